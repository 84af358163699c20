"""The LM2512A's bench: an SPI host, a video source, a PLL and a deserializer."""

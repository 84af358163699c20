"""The serial port that reports on a running board."""

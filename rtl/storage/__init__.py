"""SPI flash access and the OTP journal."""

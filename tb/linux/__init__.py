"""A simulated bus as a Linux program sees it: i2c-dev, SMBus, and smbus2's interface."""

"""A simulated I2C bus and the devices on it."""

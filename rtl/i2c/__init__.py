"""I2C line filter, bus conditions, target and controller."""

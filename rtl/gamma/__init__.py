"""The parts that the gamma chips share."""

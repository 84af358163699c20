"""The parts of the LM2512A."""

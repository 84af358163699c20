"""The LM2512A's bench."""

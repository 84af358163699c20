"""Measurements and long checks, each run by the make target of its name."""

"""The chips."""

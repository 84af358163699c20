"""Synthesizable, vendor-neutral gateware."""

"""Reference models of the gamma chips, written from the datasheets and not from the gateware.

They exist to check the gateware and never answer in its place. The models import nothing from the
rest of the package; only the lock-step driver touches both sides.
"""

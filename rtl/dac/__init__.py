"""The serial link to external DACs, and the parts that it can drive."""

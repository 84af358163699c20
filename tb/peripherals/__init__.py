"""Models of the parts around the FPGA."""

"""Boards, top levels and the FPGA toolchain."""

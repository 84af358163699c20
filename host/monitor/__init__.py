"""The client for a running board's serial port."""

"""One pin map for each board, as data."""

"""Reference models, written from the datasheets alone."""

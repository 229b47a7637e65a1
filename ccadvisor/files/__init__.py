"""Reads a file or a frame into columns, with a record of what was done. It knows nothing of studies."""

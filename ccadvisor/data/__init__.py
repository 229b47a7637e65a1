"""From a file or frame to clean arrays, with a record of everything done on the way."""

"""Measures derived from the fitted model or from the same rows."""

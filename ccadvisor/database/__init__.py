"""Draws controls inside a database, so that only the sample leaves it."""

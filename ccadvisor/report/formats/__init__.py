"""Writes a document in each file format."""

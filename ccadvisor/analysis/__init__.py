"""Joins prepared rows to the model that the advice calls for."""

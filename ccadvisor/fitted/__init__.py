"""Reads a model that the analyst fitted, and says what it estimates under the design."""

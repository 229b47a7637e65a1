"""Prepares the rows of a study for analysis, and counts those left out."""

"""Runs the analysis and gathers its facts."""

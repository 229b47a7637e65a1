"""Immutable records of what was advised and found. They are the JSON result and feed every report."""

"""Applies `mask_below` to finished facts, so that no figure gives away a count."""

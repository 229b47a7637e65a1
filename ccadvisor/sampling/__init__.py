"""Draws controls from a cohort."""

"""Jinja2 templates for the wording and the layout of reports."""

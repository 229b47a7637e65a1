"""Turns facts into sentences, tables and figures."""

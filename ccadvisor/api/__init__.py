"""The objects that users hold: facts joined to their reports."""

"""Sample studies; README.md gives their sources."""

"""Takes out of finished facts whatever would give away an id or, under `mask_below`, a count."""

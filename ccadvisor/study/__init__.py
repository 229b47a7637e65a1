"""What the user declares: the design, the columns and the options."""

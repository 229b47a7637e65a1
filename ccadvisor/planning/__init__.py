"""Before the data exist: expected ratios, simulated cohorts, design comparison and power."""

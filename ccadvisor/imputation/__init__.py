"""Multiple imputation by chained equations, in models that respect the design."""

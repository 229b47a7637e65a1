"""From a design to an estimand, an estimator and assumptions. Needs no data and imports no pandas."""

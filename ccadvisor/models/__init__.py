"""Likelihoods, their solver and their variances. Sees only arrays."""

"""Sweeps: what matters over a whole space, by Sobol's indices of a validated model."""

"""Estimates and their variances, from arrays."""

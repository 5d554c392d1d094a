"""Distributionally balanced probability samples from very large rasters and tables."""

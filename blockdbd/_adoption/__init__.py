"""From a file of plots that were drawn elsewhere, and their population, to a catalog."""

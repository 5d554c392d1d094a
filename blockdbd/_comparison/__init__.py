"""The designs that blockdbd is measured against, on a population in memory."""

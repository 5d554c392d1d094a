"""Rasters and tables behind one interface: numbered partitions of units and their values."""

from blockdbd._frames.opening import open_frame, open_sheet
from blockdbd._frames.tables.sheet import Sheet

__all__ = ["Sheet", "open_frame", "open_sheet"]

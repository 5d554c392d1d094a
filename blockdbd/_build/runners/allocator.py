"""Dask starts workers with a setting of glibc under which each block's arrays are mapped anew.

The page faults then take nearly as long as all the work.
"""

import ctypes
import os
import platform

_DASKS_DEFAULT = "65536"
#: The numbers of two of mallopt's settings, and the values up to which glibc itself raises them.
_TRIM_THRESHOLD, _MMAP_THRESHOLD = (-1, 2**26), (-3, 2**25)


def reuse_freed_memory() -> None:
    """A setting of the user's own stays."""
    is_glibc = platform.libc_ver()[0] == "glibc"
    if is_glibc and os.environ.get("MALLOC_TRIM_THRESHOLD_") == _DASKS_DEFAULT:
        for setting in _TRIM_THRESHOLD, _MMAP_THRESHOLD:
            ctypes.CDLL(None).mallopt(*setting)

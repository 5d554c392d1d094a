"""How much is read at a time. None of it depends on the workers, or changes what is read."""

#: Units in a block: few enough that the work on them stays in the processor's cache.
BLOCK_UNITS = 2**18
PARTITION_PIXELS = 2**23
PARTITION_ROWS = 2**21
MOST_PARTITIONS = 4096

_USUAL_COLUMNS = 16
_LEAST_BLOCK_UNITS = 2**12


def block_size(column_count: int) -> int:
    return max(_narrowed(BLOCK_UNITS, column_count), _LEAST_BLOCK_UNITS)


def partition_size(asked: int | None, usual: int, unit_count: int, column_count: int) -> int:
    """Choose one task's share: less with many columns, more where tasks would be too many."""
    if asked is not None:
        return max(asked, 1)
    return max(_narrowed(usual, column_count), -(-unit_count // MOST_PARTITIONS), 1)


def _narrowed(size: int, column_count: int) -> int:
    return size * _USUAL_COLUMNS // max(column_count, _USUAL_COLUMNS)

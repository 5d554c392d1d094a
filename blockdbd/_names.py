"""Lists of column names, as users give them."""

from collections.abc import Iterable

from blockdbd._errors import BlockdbdError, listing

Names = str | Iterable[str]


def name_list(names: Names, option: str) -> tuple[str, ...]:
    """Take a list of names, or one text with commas between them.

    >>> name_list("x, y,height", "--aux")
    ('x', 'y', 'height')
    """
    if isinstance(names, str):
        names = [name.strip() for name in names.split(",") if name.strip()]
    found = tuple(str(name) for name in names)
    if not found:
        raise BlockdbdError(f"{option} names no variable. Name at least one.")
    if repeated := sorted({name for name in found if found.count(name) > 1}):
        raise BlockdbdError(f"{option} names {listing(repeated)} twice. Name each variable once.")
    return found

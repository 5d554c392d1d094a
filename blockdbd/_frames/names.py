"""Matching the names that a user types to those that a source has."""

from collections import Counter
from collections.abc import Collection, Iterable

from blockdbd._errors import BlockdbdError, listing

_MOST_NAMES_LISTED = 60


def find(name: str, names: Collection[str]) -> str | None:
    """Give the name itself, or else the only one that differs just in case or outer spaces."""
    if name in names:
        return name
    alike = [other for other in names if other.strip().casefold() == name.strip().casefold()]
    return alike[0] if len(alike) == 1 else None


def require(name: str, names: Collection[str], source: str, noun: str = "column") -> str:
    found = find(name, names)
    if found is None:
        raise BlockdbdError(
            f"There is no {noun} {name!r} in {source}. "
            f"Choose from: {listing(names, _MOST_NAMES_LISTED)}."
        )
    return found


def require_aux(
    aux: Iterable[str], names: Collection[str], source: str, noun: str = "column"
) -> list[str]:
    found = [require(name, names, source, noun) for name in aux]
    if not found:
        raise BlockdbdError("The list of auxiliaries is empty. Name at least one, or omit it.")
    if twice := repeated(found):
        raise BlockdbdError(f"The auxiliaries name {listing(twice)} twice. Name each once.")
    return found


def require_distinct(names: Iterable[str], source: str) -> None:
    if twice := repeated(names):
        raise BlockdbdError(
            f"More than one variable of {source} is named {listing(twice)}. "
            "Give each a name of its own."
        )


def repeated(names: Iterable[str]) -> list[str]:
    return [name for name, count in Counter(names).items() if count > 1]

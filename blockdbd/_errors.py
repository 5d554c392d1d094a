"""What blockdbd raises and warns, and helpers that word the messages."""

from collections.abc import Iterable
from itertools import islice
from typing import SupportsInt

from blockdbd._keywords import with_keywords

_MOST_LISTED = 10


class _Message(Exception):
    """It is written with the command's flags, and shows Python's keywords in their place."""

    def __init__(self, *args: object) -> None:
        #: The message as the command prints it.
        self.with_flags = str(Exception(*args))
        super().__init__(*(with_keywords(each) if isinstance(each, str) else each for each in args))


class BlockdbdError(_Message, ValueError):
    """A problem that the user can mend. The message names the cause and the cure."""


class ResumableError(BlockdbdError):
    """The request is sound but its surroundings failed, so the work done so far is kept."""


class BlockdbdWarning(_Message, UserWarning):
    """The result stands, but rests on something that the user should know."""


#: A design's notice that begins so tells of a frame that may not be what the user meant. It is
#: also raised as a warning.
WARNING = "Warning: "


def for_command(problem: object) -> str:
    """Give the text of any error or warning, with flags in ours."""
    return problem.with_flags if isinstance(problem, _Message) else str(problem)


def flag(keyword: str) -> str:
    """Give the command's flag for a keyword of Python, as messages are written with flags."""
    return f"--{keyword.replace('_', '-')}"


def listing(items: Iterable[object], most: int = _MOST_LISTED) -> str:
    """Join items for a message, cutting a long list short.

    >>> listing(range(5), most=3)
    '0, 1, 2 and 2 more'
    """
    remaining = iter(items)
    shown = ", ".join(str(item) for item in islice(remaining, most))
    hidden = sum(1 for _ in remaining)
    return f"{shown} and {hidden:,} more" if hidden else shown


def counted(count: SupportsInt, noun: str, plural: str | None = None) -> str:
    """Put a number before its noun.

    >>> counted(1, "plot"), counted(1200, "stratum", "strata")
    ('1 plot', '1,200 strata')
    """
    return f"{int(count):,} {noun if count == 1 else plural or noun + 's'}"

"""Dates as people write them. One that has two readings gets neither."""

import re
import unicodedata
from collections.abc import Iterable
from datetime import date, timedelta

from blockdbd._errors import BlockdbdError

DAYS_A_YEAR = 365.25
#: How months begin in English, German, French, Spanish, Italian, Portuguese and the Nordic tongues.
_MONTHS = (
    "jan|ene|gen|tammi",
    "feb|fev|helmi",
    "mar|mrz|maalis",
    "apr|avr|abr|huhti",
    "may|mai|maj|mag|touko",
    "jun|juin|giu|kesa",
    "jul|juil|lug|heina",
    "aug|aou|ago|elo",
    "sep|set|syys",
    "oct|okt|ott|out|loka",
    "nov|marras",
    "dec|dez|dic|des|joulu",
)
_TIME = re.compile(r"[T ,]+\d{1,2}:\d\d.*$", re.I)
_YEAR = re.compile(r"(19|20)\d\d([.,]\d+)?")
#: The days of the years 1949 to 2099, as spreadsheets number them.
_SERIALS = range(18_000, 73_000)
#: A year of two digits from this on is of the last century.
_PIVOT = 70


def read_dates(cells: Iterable[str], column: str) -> dict[str, date]:
    """A bare year is its first day, and a month its fifteenth.

    >>> found = read_dates(["2021-06-03", "3.6.2021", "June 3rd, 2021", "44350"], "date")
    >>> {str(each) for each in found.values()}
    {'2021-06-03'}
    """
    readings = {cell: _readings(cell) for cell in cells}
    if wrong := [cell for cell, both in readings.items() if not any(both)]:
        raise BlockdbdError(
            f"{column!r} holds {wrong[0]!r}, which is no date. Write dates such as 2024-06-30."
        )
    orders = [all(both[order] for both in readings.values()) for order in (0, 1)]
    in_doubt = [cell for cell, (one, other) in readings.items() if one != other]
    if in_doubt and sum(orders) != 1:
        doubt = "may have the day or the month first" if all(orders) else "does not fit the others"
        raise BlockdbdError(
            f"In {column!r}, a date such as {in_doubt[0]!r} {doubt}. Write dates as 2024-06-30."
        )
    return {cell: both[orders.index(True)] or date.min for cell, both in readings.items()}


def _readings(cell: str) -> tuple[date | None, date | None]:
    """With the day first, and with the month first."""
    text = unicodedata.normalize("NFKD", _TIME.sub("", cell)).encode("ascii", "ignore").decode()
    parts = re.findall(r"\d+", text)
    numbers, month = list(map(int, parts)), _named_month(text.lower())
    found = None
    if _YEAR.fullmatch(text):
        days = float(text.replace(",", ".")) % 1 * DAYS_A_YEAR
        found = date(numbers[0], 1, 1) + timedelta(round(days))
    elif re.fullmatch(r"\d{5}([.,]\d+)?", text) and numbers[0] in _SERIALS:
        found = date(1899, 12, 30) + timedelta(numbers[0])
    elif re.fullmatch(r"\d{8}", text):
        found = _day(int(text[:4]), int(text[4:6]), int(text[6:]))
    elif month and len(parts) == 1 and len(parts[0]) == 4:
        found = _day(numbers[0], month, 15)
    elif month and len(parts) == 2:
        year, day = numbers if len(parts[0]) == 4 else reversed(numbers)
        found = _day(year, month, day)
    elif len(parts) in (2, 3) and len(parts[0]) == 4:
        found = _day(*[*numbers, 15][:3])
    elif len(parts) == 2 and len(parts[1]) == 4:
        found = _day(numbers[1], numbers[0], 15)
    elif len(parts) == 3:
        first, second, year = numbers
        found = _day(year, second, first)
        if "." not in text:  # Nobody who writes points puts the month first.
            return found, _day(year, first, second)
    return found, found


def _named_month(text: str) -> int | None:
    """The longest beginning wins, as `marras` is not March."""
    words = re.findall(r"[a-z]{3,}", text)
    found = [
        (match.end(), month)
        for month, forms in enumerate(_MONTHS, 1)
        for word in words[-1:]
        if (match := re.match(forms, word))
    ]
    return max(found)[1] if found else None


def _day(year: int, month: int, day: int) -> date | None:
    year += (1900 if year >= _PIVOT else 2000) * (year < 100)
    try:
        return date(year, month, day) if 1900 <= year < 2100 else None
    except (ValueError, OverflowError):
        return None

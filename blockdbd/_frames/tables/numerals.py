"""Decimal marks and thousands separators. Where a numeral has two readings, it gets neither."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass

import pyarrow as pa
import pyarrow.compute as pc

_SPACES = " \u00a0\u202f\u2009'\u2019"
_OTHER_MARK = {".": ",", ",": "."}
_EXPONENT = r"([eE][+-]?\d+)?"
_LEADING = r"[1-9]\d{0,2}"


@dataclass(frozen=True)
class Numerals:
    """How one file writes its numbers."""

    mark: str = "."
    #: Whether 1.234 with this mark is surely a fraction; and with the other, surely 1234.
    trusts_mark: bool = True
    trusts_groups: bool = False

    @property
    def is_plain(self) -> bool:
        return self.mark == "." and self.trusts_mark

    def to_plain(self, text: pa.Array) -> pa.Array:
        """Rewrite numerals as Arrow reads them. What is no sure numeral becomes a word."""
        other = _OTHER_MARK[self.mark]
        text = pc.replace_substring(text, "\u2212", "-")
        whole = rf"(\d*|{_LEADING}([{_SPACES}{other}]\d{{3}})+)"
        sure = _matches(text, rf"{whole}([{self.mark}]\d*)?{_EXPONENT}")
        for mark, trusted in ((self.mark, self.trusts_mark), (other, self.trusts_groups)):
            if not trusted:
                sure = pc.and_not(sure, _matches(text, _two_way(mark)))
        plain = pc.replace_substring_regex(text, f"[{_SPACES}{other}]", "")
        plain = pc.replace_substring(plain, self.mark, ".")
        return pc.if_else(sure, plain, pc.replace_substring(text, ".", "?"))


def find_numerals(batches: Iterable[list[pa.Array]], *, trusts_point: bool) -> Numerals:
    """Read columns of text until some numeral shows which mark is the decimal one."""
    for columns in batches:
        votes: Counter[str] = Counter()
        for cells in map(pc.utf8_trim_whitespace, columns):
            for mark, other in _OTHER_MARK.items():
                whole = rf"(\d*|{_LEADING}([{_SPACES}{other}]\d{{3}})+)"
                fractions = _matches(cells, rf"{whole}[{mark}]\d+{_EXPONENT}")
                votes[mark] += pc.and_not(fractions, _matches(cells, _two_way(mark))).true_count
        if votes := +votes:
            mark = "." if trusts_point and votes["."] else votes.most_common(1)[0][0]
            unanimous = len(votes) == 1
            return Numerals(mark, unanimous or (trusts_point and mark == "."), unanimous)
    return Numerals(trusts_mark=trusts_point)


def _two_way(mark: str) -> str:
    return rf"{_LEADING}[{mark}]\d{{3}}"


def _matches(text: pa.Array, pattern: str) -> pa.Array:
    return pc.match_substring_regex(text, f"^[+-]?{pattern}$")

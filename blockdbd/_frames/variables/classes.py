"""Classes that are text travel as codes, which need no pass over the data to agree on."""

import hashlib
import re
from collections.abc import Iterable

import numpy as np
import pandas as pd
import pyarrow as pa

from blockdbd._errors import BlockdbdError

MOST_CLASSES = 1_000
MOST_USER_STRATA = 10_000
CROSS = " / "


def encode_text(name: str, text: pa.Array) -> tuple[np.ndarray, dict[int, str]]:
    """Give each cell's int64 code, which is 0 for a null, and the text behind each code."""
    encoded = text.dictionary_encode()
    check_class_count(name, len(encoded.dictionary), MOST_USER_STRATA)
    labels = encoded.dictionary.to_pylist()
    codes = np.array([*map(_code, labels), 0], np.int64)
    cells = codes[encoded.indices.fill_null(len(labels)).to_numpy()]
    return cells, dict(zip(codes.tolist(), labels, strict=False))


def numeral(code: float) -> str:
    """A class stored as float32 is named 0.1, and not 0.1000000014901161."""
    is_single = not float(code).is_integer() and float(np.float32(code)) == code
    return str(np.float32(code)) if is_single else f"{code + 0.0:.16g}"


def named_codes(values: np.ndarray) -> dict[float, str]:
    """Name the distinct classes of a column of numbers, up to the limit on strata."""
    codes = np.sort(pd.unique(values))[:MOST_USER_STRATA].astype(np.float64)
    return {code: numeral(code) for code in codes.tolist()}


def crossed_label(labels: Iterable[str]) -> str:
    """Name a stratum that is a class of each of several variables.

    >>> crossed_label(["1", "north"]), crossed_label(["oak / ash", "wet"])
    ('1 / north', '"oak / ash" / wet')
    """
    return CROSS.join(f'"{label}"' if CROSS in f" {label} " else label for label in labels)


def uncrossed(label: str) -> list[str]:
    """Undo `crossed_label`.

    >>> uncrossed('"oak / ash" / wet')
    ['oak / ash', 'wet']
    """
    found = re.findall(rf'(?:"(.*?)"|(.+?))(?:{CROSS}|$)', label, re.S)
    return [f'"{q}"' if q and CROSS not in f" {q} " else q or plain for q, plain in found]


def check_class_count(name: str, count: int, most: int) -> None:
    if count > most:
        raise BlockdbdError(
            f"{name!r} has more than {most:,} classes, which is the limit. If it names the units, "
            "give it as --id. If it is a measurement, do not use it as classes."
        )


def _code(label: str) -> int:
    # 52 bits, which float64 holds exactly.
    return int.from_bytes(hashlib.sha256(label.encode()).digest()[:8]) >> 12

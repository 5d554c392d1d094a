"""What the cells of a column mean, as numbers or as text."""

import unicodedata

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from blockdbd._frames.tables.numerals import Numerals

_NOT_AVAILABLE = ("", "na", "n/a", "n.a.", "#n/a", "<na>", "nan", "null", "\\n")
#: These mean "missing" among numbers, but may be the name of a class.
_NO_NUMBER = (
    *_NOT_AVAILABLE,
    *("none", "missing", "nodata", "no data", "n/d", "-", "--", "\u2013", "\u2014", ".", "?"),
    *("#div/0!", "#value!", "#num!", "#null!", "#ref!"),
)
#: A number in another notation, or with a unit or a bound; but not a date.
_NEAR_NUMBER = r"^[<>$€£]?\s*[+-]?\d[\d.,]*(\s*[%€$]|\s+\S{1,5})?$"
_DATE = r"^\d+\.\d{1,2}\.\d"
_NUMBER = r"(?i)^[+-]?((\d+\.?\d*|\.\d+)(e[+-]?\d+)?|inf|infinity)$"
_WHOLE_FLOAT = r"^(0|-?[1-9]\d*)\.0$"
#: R writes 100000 so. Excel's 1.23E+11 has lost digits, and 1E5 may be a name.
_R_INTEGER = r"^-?[1-9]([.,]\d*[1-9])?e\+(0[5-9]|1[0-5])$"
_PROBED_CELLS = 32
_EXACT_FLOATS = 2**53


def is_text(stored: pa.DataType) -> bool:
    return stored in (pa.string(), pa.large_string(), pa.string_view())


def numeric_dtype(stored: pa.DataType) -> str | None:
    """Give the NumPy type in which a stored type travels, or None if it is not a number."""
    if pa.types.is_boolean(stored):
        return "uint8"
    if pa.types.is_float16(stored):
        return "float32"
    if pa.types.is_decimal(stored):
        return "float64"
    if pa.types.is_integer(stored) or pa.types.is_floating(stored):
        return np.dtype(stored.to_pandas_dtype()).name
    return None


def try_cast(cells: pa.Array, target: pa.DataType) -> pa.Array | None:
    try:
        # Arrow is slow to fail on a long array, so try a few cells first.
        cells[:_PROBED_CELLS].cast(target)
        return cells.cast(target)
    except pa.ArrowInvalid:
        return None


def to_text(cells: pa.Array) -> pa.Array:
    """Write cells as trimmed text, null where empty. A whole float is written as an integer."""
    if pa.types.is_dictionary(cells.type):
        cells = cells.dictionary_decode()
    if pa.types.is_floating(cells.type):
        return _floats_to_text(cells)
    if pa.types.is_nested(cells.type):
        cells = pa.array([None if cell is None else str(cell) for cell in cells.to_pylist()])
    text = pc.utf8_trim_whitespace(cells.cast(pa.string()))
    if pc.starts_with(text, '="').true_count:  # How programs keep Excel from dropping zeros.
        text = pc.replace_substring_regex(text, '^="(.*)"$', r"\1")
    if pc.string_is_ascii(text).false_count:
        text = _composed(text)
    # A column of integers with a gap is written so by pandas.
    if pc.ends_with(text, ".0").true_count:
        text = pc.replace_substring_regex(text, _WHOLE_FLOAT, r"\1")
    if pc.match_substring(text, "e+").true_count:
        text = _with_integers_in_full(text)
    return _blank(text, pc.equal(text, ""))


def without_not_available(text: pa.Array, spellings: tuple[str, ...] = _NOT_AVAILABLE) -> pa.Array:
    """Empty the cells that spell out a missing value."""
    return _blank(text, pc.is_in(pc.ascii_lower(text), pa.array(spellings)))


def spells_missing(cell: str) -> bool:
    return cell.lower() in _NO_NUMBER


def count_near_numbers(words: pa.Array) -> int:
    text = to_text(words)
    matches = (pc.match_substring_regex(text, pattern) for pattern in (_NEAR_NUMBER, _DATE))
    return pc.and_not(*matches).true_count


def are_short_integers(cells: pa.Array) -> bool:
    return (
        cells.type == pa.string()
        and _are_bare_digits(cells)
        and (pc.max(pc.binary_length(cells)).as_py() or 0) < len(str(_EXACT_FLOATS))
    )


def _are_bare_digits(cells: pa.Array) -> bool:
    return not any(pc.ascii_is_decimal(each).false_count for each in (cells[:_PROBED_CELLS], cells))


def parse(cells: pa.Array, numerals: Numerals) -> tuple[pa.Array, pa.Array | None]:
    """Read text as float64. Also give a mask of the cells that hold words, if any do."""
    if _are_bare_digits(cells):  # They read alike in every notation, and sooner as integers.
        return (try_cast(cells, pa.int64()) or cells).cast(pa.float64(), safe=False), None
    if numerals.is_plain and (numbers := try_cast(cells, pa.float64())) is not None:
        return numbers, None
    text = without_not_available(to_text(cells), _NO_NUMBER)
    if numerals.is_plain and (numbers := try_cast(text, pa.float64())) is not None:
        return numbers, None
    text = numerals.to_plain(text)
    if (numbers := try_cast(text, pa.float64())) is not None:
        return numbers, None
    truth = pc.index_in(pc.ascii_lower(text), pa.array(["false", "true"]))
    written = pc.if_else(pc.match_substring_regex(text, _NUMBER), text, None)
    numbers = pc.coalesce(written.cast(pa.float64()), truth.cast(pa.float64()))
    words = pc.and_(text.is_valid(), numbers.is_null())
    return numbers, words if words.true_count else None


def to_numpy(cells: pa.Array, dtype: str) -> tuple[np.ndarray, np.ndarray | None]:
    """Give numeric cells as an array, and a mask of the usable ones unless all are."""
    if pa.types.is_decimal(cells.type):
        # By way of text, because Arrow's direct cast does not give the nearest float.
        cells = cells.cast(pa.string())
    cells = cells.cast(pa.from_numpy_dtype(dtype), safe=False)
    values = (cells.fill_null(0) if cells.null_count else cells).to_numpy()
    usable = cells.is_valid().to_numpy(zero_copy_only=False) if cells.null_count else None
    if values.dtype.kind == "f":
        finite = np.isfinite(values)
        if not finite.all():
            usable = finite if usable is None else usable & finite
    return values, usable


def to_plain_integers(cells: pa.Array) -> pa.Array | None:
    """Give cells as int64 if that loses nothing, not even a leading zero."""
    if pa.types.is_integer(cells.type):
        return try_cast(cells, pa.int64())
    text = without_not_available(to_text(cells))
    integers = try_cast(text, pa.int64())
    return integers if integers is not None and integers.cast(pa.string()).equals(text) else None


def first_true(mask: pa.Array) -> int:
    return int(pc.index(mask, True).as_py())


def _floats_to_text(cells: pa.Array) -> pa.Array:
    wide = cells.cast(pa.float64())
    whole = pc.and_(
        pc.equal(pc.floor(wide), wide), pc.less_equal(pc.abs(wide), _EXACT_FLOATS * 1.0)
    )
    integers = pc.if_else(whole, wide, None).cast(pa.int64()).cast(pa.string())
    return _blank(pc.coalesce(integers, cells.cast(pa.string())), pc.is_nan(wide))


def _with_integers_in_full(text: pa.Array) -> pa.Array:
    spelled = pc.if_else(pc.match_substring_regex(text, _R_INTEGER), text, None)
    numbers = pc.replace_substring(spelled, ",", ".").cast(pa.float64())
    whole = pc.if_else(pc.equal(pc.floor(numbers), numbers), numbers, None)
    return pc.coalesce(whole.cast(pa.int64()).cast(pa.string()), text)


def _composed(text: pa.Array) -> pa.Array:
    """Write each accented letter in one way, as macOS and Windows differ in this."""
    encoded = text.dictionary_encode()
    distinct = [unicodedata.normalize("NFC", each) for each in encoded.dictionary.to_pylist()]
    return pa.array(distinct, pa.string()).take(encoded.indices)


def _blank(cells: pa.Array, where: pa.Array) -> pa.Array:
    return pc.if_else(where, None, cells) if where.true_count else cells

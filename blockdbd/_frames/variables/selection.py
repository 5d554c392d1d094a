"""What the user asked to read from a source."""

import math
import os
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import asdict, dataclass, fields
from typing import Any, Self

from blockdbd._checks import finite_number, name_list, whole_number
from blockdbd._errors import BlockdbdError, flag
from blockdbd._frames.variables.names import at_commas, find
from blockdbd._locations import redact

#: In `nodata`: stands for every variable.
EVERY = ""


@dataclass(frozen=True)
class Selection:
    aux: tuple[str, ...] | None = None
    id: str | None = None
    #: These are auxiliaries too, whether or not `aux` names them.
    categorical: tuple[str, ...] = ()
    #: Numeric variables that are read for every unit, even if they are not auxiliaries.
    carried: tuple[str, ...] = ()
    #: Pairs of a variable and a stored value that means "missing". None ignores the file's own.
    nodata: tuple[tuple[str, float | None], ...] = ()
    #: A stored value that means "missing" only where every band of a file holds it.
    fill: float | None = None
    #: This and `stratify_by` are a tuple only if there are several.
    mask: str | tuple[str, ...] | None = None
    #: The side of a unit in metres, if it is not the first raster's pixel.
    cell_size: float | None = None
    #: A column or band; or a class raster, or polygons as FILE:ATTRIBUTE.
    stratify_by: str | tuple[str, ...] | None = None
    #: Whether units in none of the polygons of strata are a class of their own.
    keeps_rest: bool = False
    #: The variable to which probabilities are proportional, and the least that it counts as.
    proportional_to: str | None = None
    size_floor: float | None = None
    #: As the user gave it; once the source is open, metres east and north for each plot.
    tract: Any = None
    coordinates: tuple[str, ...] | None = None
    crs: str | None = None
    #: For text files that do not tell these themselves.
    encoding: str | None = None
    decimal: str | None = None
    #: The worksheet of a workbook.
    sheet: str | None = None
    #: About how many pixels or rows one task reads. It never changes what is read.
    partition_size: int | None = None

    @classmethod
    def from_options(cls, options: Mapping[str, Any]) -> Self:
        """Check and convert the options that concern reading, and ignore the others."""
        given = {f.name: options[f.name] for f in fields(cls) if options.get(f.name) is not None}
        for name, value in given.items():
            if name in ("aux", "categorical", "carried", "coordinates"):
                empty = name in ("categorical", "carried") and not len(value)
                given[name] = () if empty else name_list(value, f"--{name}")
            elif name == "nodata":
                given[name] = _nodata_pairs(value)
            elif name in ("fill", "cell_size", "size_floor"):
                given[name] = finite_number(flag(name), value, name != "fill")
            elif name == "partition_size":
                given[name] = whole_number("The partition size", value, 1)
            elif name in ("mask", "stratify_by"):
                given[name] = packed(_texts(name, value))
            elif name == "crs":
                given[name] = _crs_text(value)
            elif name not in ("tract", "keeps_rest"):
                given[name] = os.fspath(value) if isinstance(value, os.PathLike) else str(value)
        if len(given.get("coordinates", "xy")) != 2:
            raise BlockdbdError("--coordinates takes two columns, x then y, such as lon,lat.")
        if given.get("decimal", ".") not in (".", ","):
            raise BlockdbdError(f"--decimal is '.' or ',', not {given['decimal']!r}.")
        if "size_floor" in given and "proportional_to" not in given:
            raise BlockdbdError(
                "--size-floor raises small sizes. Name them with --proportional-to."
            )
        return cls(**given)

    def to_json(self) -> dict[str, Any]:
        """For the store, so without credentials."""
        paths = {"mask": self.masks, "stratify_by": self.strata}
        return asdict(self) | {name: packed(map(redact, each)) for name, each in paths.items()}

    @property
    def masks(self) -> tuple[str, ...]:
        return _unpacked(self.mask)

    @property
    def strata(self) -> tuple[str, ...]:
        """One of these may still be several names with commas, or one name that has a comma."""
        return _unpacked(self.stratify_by)

    def nodata_of(self, name: str) -> tuple[bool, tuple[float, ...]]:
        """Tell whether a variable's declared nodata holds, and give the user's own values."""
        values = [value for key, value in self.nodata if key == EVERY or find(key, [name])]
        return None not in values, tuple(value for value in values if value is not None)

    @property
    def names(self) -> list[str]:
        """The variables that the user named, in any role."""
        strata = [name for text in self.strata for name in dict.fromkeys([text, *at_commas(text)])]
        return [*(self.aux or ()), *self.categorical, *self.carried, *self.nodata_names, *strata]

    @property
    def nodata_names(self) -> list[str]:
        return [name for name, _ in self.nodata if name != EVERY]


def packed(texts: Iterable[str]) -> str | tuple[str, ...] | None:
    """One text stays a plain string, as stores have always held it."""
    distinct = tuple(dict.fromkeys(texts))
    return distinct if len(distinct) > 1 else next(iter(distinct), None)


def _unpacked(texts: str | tuple[str, ...] | None) -> tuple[str, ...]:
    return (texts,) if isinstance(texts, str) and texts else tuple(texts or ())


def _texts(option: str, given: Any) -> Iterator[str]:
    for each in given if isinstance(given, list | tuple) else [given]:
        if option == "mask" and not isinstance(each, str | os.PathLike):
            raise BlockdbdError(
                f"The mask takes the path of a file, not a {type(each).__name__}. Save it "
                "as a raster or as polygons, such as a GeoTIFF or a GeoPackage."
            )
        yield os.fspath(each) if isinstance(each, os.PathLike) else str(each)


def _nodata_pairs(nodata: Any) -> tuple[tuple[str, float | None], ...]:
    if isinstance(nodata, Mapping):
        nodata = list(nodata.items())
    elif not isinstance(nodata, list | tuple):
        nodata = str(nodata).split(",")
    pairs = []
    for item in nodata:
        name, value = item if isinstance(item, list | tuple) else str(item).rpartition("=")[::2]
        try:
            number = None if str(value).strip().lower() == "none" else float(value)
        except ValueError:
            raise BlockdbdError(
                f"--nodata takes a number, 'none', or NAME=VALUE, not {item!r}."
            ) from None
        if number is None or math.isfinite(number):  # NaN and infinities are always missing.
            pairs.append((str(name).strip(), number))
    return tuple(pairs)


def _crs_text(crs: Any) -> str:
    import pyproj

    try:
        return pyproj.CRS.from_user_input(crs).to_string()
    except pyproj.exceptions.CRSError:
        raise BlockdbdError(
            f"Cannot understand the CRS {crs!r}. Give a code such as EPSG:4326, or WKT."
        ) from None

"""Write a table to a file, which appears whole or not at all."""

import os
import secrets
from collections.abc import Callable
from pathlib import Path

import pandas as pd

from blockdbd._errors import BlockdbdError, listing
from blockdbd._frames import open_sheet
from blockdbd._locations import Location

_WRITERS: dict[str, Callable[[pd.DataFrame, Path], None]] = {
    ".csv": lambda table, path: table.to_csv(path, index=False),
    ".parquet": lambda table, path: table.to_parquet(path, index=False),
}


def check_format(location: Location) -> None:
    if Path(location).suffix.lower() not in _WRITERS:
        raise BlockdbdError(f"Cannot tell the format of {location}. End it in {listing(_WRITERS)}.")


def write_table(table: pd.DataFrame, location: Location, *, overwrite: bool) -> None:
    check_format(location)
    path = Path(location)
    if not overwrite and path.is_file() and not _is_like(table, path):
        raise BlockdbdError(
            f"{path} holds something else, perhaps field results. "
            "Give another name, or replace it with --overwrite."
        )
    partial = path.with_name(f".{secrets.token_hex(8)}{path.suffix}")
    try:
        _WRITERS[path.suffix.lower()](table, partial)
        os.replace(partial, path)
    except OSError as error:
        raise BlockdbdError(f"Cannot write {path}: {error.strerror or error}.") from error
    finally:
        partial.unlink(missing_ok=True)


def _is_like(table: pd.DataFrame, path: Path) -> bool:
    """Tell whether a file is an earlier output of the same kind, with no column added."""
    if path.stat().st_size == 0:
        return True
    try:
        names = open_sheet(path).names
    except BlockdbdError:
        return False
    return table.columns[0] in names and set(names) <= set(table.columns)

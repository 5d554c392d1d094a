"""Finding a source's files, noticing when they change, and naming them when they fail."""

import hashlib
import os
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import BinaryIO

import pyarrow as pa

from blockdbd._errors import BlockdbdError, counted
from blockdbd._locations import is_url, redact


def require(location: str) -> None:
    if is_url(location):
        raise BlockdbdError(f"{redact(location)} is a URL. Download it, and give the file's path.")
    if not os.path.exists(location):
        raise BlockdbdError(f"There is no file or folder {redact(location)}. Check the path.")


def exists(location: str) -> bool:
    return os.path.exists(location)


def open_binary(location: str) -> BinaryIO:
    return open(location, "rb")


def open_text(location: str) -> pa.NativeFile:
    """Open a text file's bytes, unpacking them if its name ends in .gz."""
    packing = "gzip" if redact(location).lower().endswith(".gz") else None
    return pa.input_stream(location, compression=packing)


def head(location: str, size: int) -> bytes:
    with reading(location), open_binary(location) as file:
        return file.read(size)


def require_whole_shapefile(location: str) -> None:
    """GDAL reads the features past a cut as empty ones. The header tells the true length."""
    if location.lower().endswith(".shp") and not is_url(location):
        declared = 2 * int.from_bytes(head(location, 28)[24:])
        if os.path.getsize(location) < declared:
            raise BlockdbdError(f"{location} is cut short. Copy it again.")


def is_folder(location: str) -> bool:
    return os.path.isdir(location)


def walk(folder: str) -> list[str]:
    """List every file under a folder, in an order that is the same on every machine."""
    return sorted(
        os.path.join(parent, name)
        for parent, _, names in os.walk(folder, followlinks=True)
        for name in names
    )


def describe(locations: Sequence[str]) -> str:
    """Name a source's files in a message."""
    first, others = redact(locations[0]), len(locations) - 1
    return f"{first} and {counted(others, 'other file')}" if others else first


def fingerprint(locations: Iterable[str]) -> str:
    """Digest the size and time of each file, and of each file under a folder."""
    digest = hashlib.sha256()
    for location in locations:
        for path in walk(location) if is_folder(location) else [location]:
            with reading(path):
                status = os.stat(path)
            digest.update(repr((path, status.st_size, status.st_mtime_ns)).encode())
    return digest.hexdigest()


@contextmanager
def reading(location: str, *faults: type[Exception]) -> Iterator[None]:
    """Turn an OSError, or one of a library's own faults, into an error that names the file."""
    caught: tuple[type[Exception], ...] = (OSError, *faults)
    try:
        yield
    except (BlockdbdError, MemoryError):
        raise
    except caught as error:
        reason = str(error.__cause__ or error).replace(location, redact(location))
        raise BlockdbdError(
            f"Cannot read {redact(location)}: {reason.strip().rstrip('.')}. "
            "Check that it is there, whole and undamaged."
        ) from error

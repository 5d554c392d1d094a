"""Named objects that appear whole or not at all, wherever they are kept."""

import contextlib
import os
import secrets
import shutil
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path

from zarr.abc.store import Store
from zarr.storage import LocalStore

from blockdbd._errors import ResumableError

#: The key of an object, and the start and end of some of its bytes.
Span = tuple[str, int, int]
_PARTIAL = ".partial"


class Storage(ABC):
    """Keys are paths with slashes. Reading a key that is absent raises FileNotFoundError."""

    location: str

    @abstractmethod
    def read(self, key: str) -> bytes: ...

    @abstractmethod
    def read_spans(self, spans: Sequence[Span]) -> list[bytes]: ...

    @abstractmethod
    def write(self, key: str, data: bytes) -> None:
        """Write an object, replacing any that is there."""

    @abstractmethod
    def create(self, key: str, data: bytes) -> None:
        """Write an object unless it exists. Of several writers at once, one wins whole."""

    @abstractmethod
    def keys(self, folder: str) -> list[str]:
        """List all the objects below a folder."""

    @abstractmethod
    def remove(self, key: str) -> None:
        """Remove an object, or a folder with all in it, if it is there."""


class Place(Storage):
    """Storage that outlasts the process, and so can hold a store."""

    @abstractmethod
    def is_vacant(self) -> bool:
        """Tell whether nothing at all is here."""

    @abstractmethod
    def zarr_store(self) -> Store:
        """The same objects for Zarr to read."""

    def tidy(self) -> None:
        """Take away what killed writers left, and any folders that were made in vain."""

    def faults(self) -> contextlib.AbstractContextManager[None]:
        """Turn a failure of the storage itself into a message."""
        return contextlib.nullcontext()


class MemoryStorage(Storage):
    """For a build on this process's threads that is to leave no file."""

    location = "memory"

    def __init__(self) -> None:
        self._objects: dict[str, bytes] = {}

    def read(self, key: str) -> bytes:
        if key not in self._objects:
            raise FileNotFoundError(key)
        return self._objects[key]

    def read_spans(self, spans: Sequence[Span]) -> list[bytes]:
        return [self.read(key)[start:end] for key, start, end in spans]

    def write(self, key: str, data: bytes) -> None:
        self._objects[key] = data

    def create(self, key: str, data: bytes) -> None:
        self._objects.setdefault(key, data)

    def keys(self, folder: str) -> list[str]:
        return [key for key in list(self._objects) if key.startswith(f"{folder}/")]

    def remove(self, key: str) -> None:
        for doomed in [key, *self.keys(key)]:
            self._objects.pop(doomed, None)


class LocalStorage(Place):
    """A folder on a local or shared file system."""

    def __init__(self, location: str) -> None:
        self.location = location
        self._root = Path(location)
        self._new_folders = [f for f in (self._root, *self._root.parents) if not os.path.exists(f)]

    def read(self, key: str) -> bytes:
        try:
            return (self._root / key).read_bytes()
        except (NotADirectoryError, IsADirectoryError) as error:
            raise FileNotFoundError(key) from error

    def read_spans(self, spans: Sequence[Span]) -> list[bytes]:
        pieces = []
        for key, start, end in spans:
            with (self._root / key).open("rb") as file:
                file.seek(start)
                pieces.append(file.read(end - start))
        return pieces

    def write(self, key: str, data: bytes) -> None:
        self._put(key, data, os.replace)

    def create(self, key: str, data: bytes) -> None:
        self._put(key, data, _link_if_absent)

    def keys(self, folder: str) -> list[str]:
        return [path.relative_to(self._root).as_posix() for path in _files(self._root / folder)]

    def remove(self, key: str) -> None:
        path = self._root / key
        if path.is_dir():
            shutil.rmtree(path, ignore_errors=True)  # A straggling task may still write there.
        else:
            path.unlink(missing_ok=True)

    def is_vacant(self) -> bool:
        if self._root.is_dir():
            return all(entry.name.endswith(_PARTIAL) for entry in self._root.iterdir())
        return not os.path.lexists(self._root)

    def zarr_store(self) -> Store:
        return LocalStore(self._root, read_only=True)

    def tidy(self) -> None:
        with contextlib.suppress(OSError):
            for partial in list(self._root.rglob(f".{'[0-9a-f]' * 16}{_PARTIAL}")):
                partial.unlink()
            for folder in self._new_folders:
                folder.rmdir()

    def _put(self, key: str, data: bytes, publish: Callable[[Path, Path], None]) -> None:
        path = self._root / key
        partial = path.with_name(f".{secrets.token_hex(8)}{_PARTIAL}")
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            with partial.open("wb") as file:
                file.write(data)
                file.flush()
                os.fsync(file.fileno())
            publish(partial, path)
        except OSError as error:
            raise ResumableError(
                f"Cannot write to {self.location}: {error.strerror or error}. "
                "Mend that and run the same command again; finished work is kept."
            ) from error
        finally:
            with contextlib.suppress(OSError):
                partial.unlink()


def _files(folder: Path) -> Iterator[Path]:
    for parent, _, names in os.walk(folder):
        yield from (Path(parent, name) for name in names if not name.endswith(_PARTIAL))


def _link_if_absent(partial: Path, path: Path) -> None:
    try:
        os.link(partial, path)
    except FileExistsError:
        pass
    except OSError:  # FAT and some network shares have no hard links.
        if not path.exists():
            os.replace(partial, path)

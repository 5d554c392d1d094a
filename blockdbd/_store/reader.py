"""Open a store. Every value is checked against its checksum before it is used."""

from typing import Any

import numpy as np
import zarr

from blockdbd._errors import BlockdbdError
from blockdbd._store.catalog import Catalog
from blockdbd._store.format import (
    MARKER,
    array_checksum,
    design_checksum,
    read_marker,
)
from blockdbd._store.rows import Rows
from blockdbd._store.specification import CHECKSUMS, FORMATS
from blockdbd._store.storage import Place

_CHUNKS_A_READ = 1024


class StoredDesign:
    """The catalog in memory, and the sequences on demand."""

    def __init__(self, place: Place) -> None:
        self.place = place
        marker = _complete_marker(place)
        self.version: int = marker["blockdbd_format"]
        self.checksum: str = marker.get("checksum", "")
        design = marker.get("design", {})
        if design_checksum(design) != self.checksum:
            raise self._damaged(MARKER)
        # The staged copy is removed only once the root holds the same design.
        staged = marker["folder"] and place.keys(marker["folder"].rstrip("/"))
        self._folder: str = marker["folder"] if staged else ""
        self._chunk_length: int = design["chunk_length"]
        self._zarr_store = place.zarr_store()
        form, checksums = FORMATS[self.version], design["array_checksums"]
        small = [each for each in form.small if each.name in checksums]
        homes = {each.home: self._read_small(each.name, checksums) for each in small}
        self.catalog, self._checksums = Catalog.restore(design, homes), homes[CHECKSUMS]
        self._length = int(self.catalog.strata.sequence_length.sum())
        self._present = form.sequences(self.catalog.schema)
        self._sequences = {each.name: self._open(each.name) for each in self._present}
        for name in self._sequences:
            self._check_shards_exist(name)

    def take(self, positions: np.ndarray) -> Rows:
        """Read the units at these positions, touching only the chunks that hold them."""
        chunks, chunk_of = np.unique(positions // self._chunk_length, return_inverse=True)
        places = chunk_of * self._chunk_length + positions % self._chunk_length
        found = {each.home: self._read_chunks(each.name, chunks)[places] for each in self._present}
        return Rows.from_arrays(found, self.catalog.schema)

    def verify(self) -> None:
        """Read and check every chunk."""
        chunks = np.arange(len(self._checksums))
        for name in self._sequences:
            for start in range(0, len(chunks), _CHUNKS_A_READ):
                self._read_chunks(name, chunks[start : start + _CHUNKS_A_READ])

    def _open(self, name: str) -> zarr.Array:
        try:
            path = self._folder + name
            return self.place.attempt(
                lambda: zarr.open_array(self._zarr_store, path=path, mode="r", zarr_format=3)
            )
        except BlockdbdError:
            raise
        except (FileNotFoundError, ValueError, KeyError, TypeError) as error:
            raise self._damaged(f"{name}/{MARKER}") from error

    def _read_small(self, name: str, checksums: dict[str, int]) -> np.ndarray:
        values = self._decode(self._open(name), slice(None))
        if values is None or array_checksum(values) != checksums[name]:
            raise self._damaged(f"the chunk of the array {name}")
        return values

    def _read_chunks(self, name: str, chunks: np.ndarray) -> np.ndarray:
        length = self._chunk_length
        positions = (chunks[:, None] * length + np.arange(length)).ravel()
        values = self._decode(self._sequences[name], positions[positions < self._length])
        if values is None:
            for chunk in chunks[:-1]:  # One at a time, to name the one at fault.
                self._read_chunks(name, np.array([chunk]))
            raise self._damaged_chunk(name, chunks[-1])
        expected = self._checksums[:, list(self._sequences).index(name)]
        for index, chunk in enumerate(chunks):
            if array_checksum(values[index * length : (index + 1) * length]) != expected[chunk]:
                raise self._damaged_chunk(name, chunk)
        return values

    def _decode(self, array: zarr.Array, selection: slice | np.ndarray) -> np.ndarray | None:
        """Give None where the bytes are not what the codecs expect."""
        try:
            return np.asarray(self.place.attempt(lambda: array.oindex[selection]))
        except BlockdbdError:
            raise
        except (ValueError, RuntimeError, IndexError, TypeError):
            return None

    def _check_shards_exist(self, name: str) -> None:
        # Else the draws that miss the hole would succeed, and they are not a fair share.
        present = set(self.place.keys(self._folder + name))
        shard_length = (self._sequences[name].shards or (self._length,))[0]
        for position in range(0, self._length, shard_length):
            key = self._shard_key(name, position)
            if self._folder + key not in present:
                raise self._damaged(f"the chunk file {key}")

    def _shard_key(self, name: str, position: int) -> str:
        array = self._sequences[name]
        shard = position // (array.shards or array.chunks)[0]
        return f"{name}/c/{shard}" + "/0" * (array.ndim - 1)

    def _damaged_chunk(self, name: str, chunk: int) -> BlockdbdError:
        return self._damaged(f"a chunk in {self._shard_key(name, chunk * self._chunk_length)}")

    def _damaged(self, part: str) -> BlockdbdError:
        return BlockdbdError(
            f"The store {self.place.location} is damaged: {part} is missing or has changed. "
            "Restore the store from a copy, or build it again with --overwrite. Do not try other "
            "seeds, as that would change the inclusion probabilities."
        )


def _complete_marker(place: Place) -> dict[str, Any]:
    marker = read_marker(place)
    if marker is None:
        raise BlockdbdError(
            f"There is no store at {place.location}. Check the path, or make one with "
            "`blockdbd design` or `blockdbd adopt`."
        )
    if not marker.get("complete"):
        raise BlockdbdError(
            f"The store {place.location} is unfinished. Run the same command "
            "again to complete it, or the rest of its `blockdbd batch` stages."
        )
    return marker

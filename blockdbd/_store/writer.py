"""Publish a finished design: the data first, and one checksummed marker last."""

import json
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
import zarr
from zarr.codecs import Crc32cCodec, ZstdCodec
from zarr.storage import MemoryStore

from blockdbd._store import records
from blockdbd._store.catalog import Catalog
from blockdbd._store.format import (
    MARKER,
    array_checksum,
    design_checksum,
    marker_document,
)
from blockdbd._store.rows import Rows
from blockdbd._store.specification import CHECKSUMS, CURRENT, FORMATS, Array
from blockdbd._store.staging import COPIES, Staging, read_claim

_CHUNKS_A_SHARD = 64


def publish(build: Staging, catalog: Catalog, sequences: Iterable[Rows]) -> None:
    """Replace whatever design the store holds, so that a whole one is usable at every moment.

    S3 cannot rename a folder. So the marker first turns to a complete copy in the staging
    folder, and turns back to the root once the arrays there have been replaced.
    """
    storage, folder = build.storage, f"{COPIES}/{build.build}/"
    arrays = _ArrayWriter(build, folder)
    chunk_length, chunk_checksums = _write_sequences(arrays, catalog, sequences)
    checksums = {}
    for each in CURRENT.small:
        held = chunk_checksums if each.name == CHECKSUMS else each.held_by(catalog)
        if held is None:
            continue
        values = each.stored(held)
        arrays.create(each, values, values.shape, tuple(max(n, 1) for n in values.shape))
        arrays.write(each.name, 0, values)
        checksums[each.name] = array_checksum(values)
    design = catalog.attributes() | {
        "chunk_length": chunk_length,
        "array_checksums": checksums,
    }
    design = json.loads(json.dumps(design))

    checksum = design_checksum(design)

    def check_turn() -> None:
        # The marker must turn back even if another run of this task finishes first.
        if (
            read_claim(storage)
            or json.loads(storage.read(MARKER))["attributes"].get("checksum") != checksum
        ):
            build.check_claim()

    build.check_claim()
    storage.write(MARKER, marker_document(design, folder))
    for key in arrays.keys:
        check_turn()
        try:
            storage.write(key, storage.read(folder + key))
        except FileNotFoundError:
            if build.holds_claim():
                raise build.damaged(folder + key) from None
            break  # The other run has filled the root, and removed the copy.
    # Only the old design's leftovers go, as a second run of this task may already be done.
    written = set(arrays.keys)
    for name in {each.name for form in FORMATS.values() for each in form.arrays}:
        for key in set(storage.keys(name)) - written if name in arrays.metadata else [name]:
            storage.remove(key)
    check_turn()
    storage.write(MARKER, marker_document(design, "", arrays.metadata))
    records.forget_other_designs(storage, checksum)


def _write_sequences(
    arrays: "_ArrayWriter", catalog: Catalog, sequences: Iterable[Rows]
) -> tuple[int, np.ndarray]:
    total = int(catalog.strata.sequence_length.sum())
    # A window is about 100 units. Longer chunks cost a draw more bytes, but a build less time.
    chunk_length = 256 if total <= 2**20 else 1024
    shard_length = chunk_length * _CHUNKS_A_SHARD
    checksums = []
    for shard, rows in enumerate(_in_pieces_of(shard_length, sequences)):
        held = rows.to_arrays(catalog.schema)
        parts = {a: a.stored(held[a.home]) for a in CURRENT.sequences(catalog.schema)}
        for each, values in parts.items():
            if shard == 0:
                shape, chunks, shards = (
                    (length, *values.shape[1:]) for length in (total, chunk_length, shard_length)
                )
                arrays.create(each, values, shape, chunks, shards)
            arrays.write(each.name, shard * shard_length, values)
        checksums += [
            [array_checksum(values[start : start + chunk_length]) for values in parts.values()]
            for start in range(0, len(rows), chunk_length)
        ]
    return chunk_length, np.array(checksums)


def _in_pieces_of(length: int, sequences: Iterable[Rows]) -> Iterator[Rows]:
    held: list[Rows] = []
    for sequence in sequences:
        held.append(sequence)
        if sum(map(len, held)) >= length:
            rows = Rows.join(held)
            whole = len(rows) // length * length
            for start in range(0, whole, length):
                yield rows.take(np.arange(start, start + length))
            held = [rows.take(np.arange(whole, len(rows)))]
    if sum(map(len, held)):
        yield Rows.join(held)


class _ArrayWriter:
    """Has Zarr encode in memory, and moves each finished object to the storage."""

    def __init__(self, build: Staging, folder: str) -> None:
        self._build, self._folder = build, folder
        self._arrays: dict[str, tuple[zarr.Array, dict[str, Any]]] = {}
        self.metadata: dict[str, Any] = {}
        self.keys: list[str] = []

    def create(
        self,
        described: Array,
        like: np.ndarray,
        shape: tuple[int, ...],
        chunks: tuple[int, ...],
        shards: tuple[int, ...] | None = None,
    ) -> None:
        objects: dict[str, Any] = {}
        array = zarr.create_array(
            MemoryStore(objects),
            shape=shape,
            dtype=str if like.dtype.kind == "O" else like.dtype,
            chunks=chunks,
            shards=shards,
            compressors=[ZstdCodec(level=1), Crc32cCodec()],
            dimension_names=described.dimensions,
            config={"write_empty_chunks": True},
        )
        self._arrays[described.name] = array, objects
        self.metadata[described.name] = json.loads(objects[MARKER].to_bytes())

    def write(self, name: str, start: int, values: np.ndarray) -> None:
        array, objects = self._arrays[name]
        array[start : start + len(values)] = values
        self._build.check_claim()
        while objects:
            key, buffer = objects.popitem()
            self.keys.append(f"{name}/{key}")
            self._build.storage.write(self._folder + self.keys[-1], buffer.to_bytes())

"""The results that one build's tasks leave for each other, until the design is published."""

import io
import json
import secrets
import zipfile
from dataclasses import dataclass
from typing import Any

import numpy as np

from blockdbd._errors import BlockdbdError, ResumableError
from blockdbd._store.rows import Rows, decode_rows, encode_batch
from blockdbd._store.storage import Storage

FOLDER = "staging"
#: Finished designs on their way to the root. Not in a build's folder, which a rival may remove.
COPIES = f"{FOLDER}/designs"
_CLAIM = f"{FOLDER}/claim.json"

#: Named arrays, Rows, and anything that JSON can hold.
Result = dict[str, Any]


@dataclass(frozen=True)
class Staging:
    """One build's folder. A store is claimed by one build at a time."""

    storage: Storage
    #: Random, so that no two builds share a folder even if they ask for the same design.
    build: str

    @property
    def folder(self) -> str:
        return f"{FOLDER}/{self.build}"

    def finished(self, stage: str) -> set[int]:
        return {int(key.rpartition("/")[2]) for key in self.storage.keys(f"{self.folder}/{stage}")}

    def save(self, stage: str, index: int, result: Result) -> None:
        """Keep a task's result, unless another run of the task got there first."""
        self.create(f"{stage}/{index}", _encode(result))

    def create(self, key: str, data: bytes) -> None:
        self.check_claim()
        self.storage.create(f"{self.folder}/{key}", data)

    def load(self, stage: str, index: int = 0) -> Result:
        key = f"{self.folder}/{stage}/{index}"
        try:
            return _decode(self.storage.read(key))
        except (FileNotFoundError, zipfile.BadZipFile) as error:
            raise self.damaged(key) from error

    def damaged(self, key: str) -> BlockdbdError:
        self.check_claim()
        return BlockdbdError(
            f"The staged file {key} in {self.storage.location} is missing or damaged. "
            "Build the design again."
        )

    def holds_claim(self) -> bool:
        claim = read_claim(self.storage)
        return claim is not None and claim["build"] == self.build

    def release(self) -> None:
        """Give up the claim, which stops any straggling task, and remove the results."""
        if self.holds_claim():
            self.storage.remove(_CLAIM)
        self.storage.remove(self.folder)

    def check_claim(self) -> None:
        if not self.holds_claim():
            raise ResumableError(
                f"Another run has finished or taken over the build in {self.storage.location}. "
                "See what it holds with `blockdbd info`, or write to another store."
            )


def read_claim(storage: Storage) -> dict[str, Any] | None:
    """Give the `build` and the `request` of the build in progress."""
    try:
        return json.loads(storage.read(_CLAIM))
    except FileNotFoundError:
        return None


def stake_claim(storage: Storage, request: dict[str, Any], *, take_over: bool) -> dict[str, Any]:
    """Claim the store for a new build. Gives the claim that stands, which may be a rival's."""
    claim = {"build": secrets.token_hex(8), "request": request}
    earlier = read_claim(storage)
    (storage.write if take_over else storage.create)(_CLAIM, json.dumps(claim).encode())
    if take_over and earlier:
        storage.remove(f"{FOLDER}/{earlier['build']}")
    return read_claim(storage) or claim


def _encode(result: Result) -> bytes:
    buffer, plain = io.BytesIO(), {}
    with zipfile.ZipFile(buffer, "w") as archive:
        for name, value in result.items():
            if isinstance(value, np.ndarray):
                with archive.open(f"{name}.npy", "w", force_zip64=True) as file:
                    np.save(file, value, allow_pickle=False)
            elif isinstance(value, Rows):
                archive.writestr(f"{name}.arrow", encode_batch(value.to_arrow()))
            else:
                plain[name] = value
        archive.writestr("rest.json", json.dumps(plain))
    return buffer.getvalue()


def _decode(data: bytes) -> Result:
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        result = json.loads(archive.read("rest.json"))
        for entry in archive.namelist():
            name, _, kind = entry.rpartition(".")
            if kind == "npy":
                result[name] = np.load(io.BytesIO(archive.read(entry)), allow_pickle=False)
            elif kind == "arrow":
                result[name] = decode_rows([archive.read(entry)])
    return result

"""The record of the draws that were made from a design: a Zarr group for each."""

import json
from datetime import UTC, datetime
from typing import Any

from blockdbd._errors import BlockdbdError
from blockdbd._store.format import MARKER, design_checksum, group_document
from blockdbd._store.storage import Storage

_FOLDER = "draws"


def record_draw(storage: Storage, checksum: str, options: dict[str, Any]) -> None:
    """Note a draw's seed and options. Making the same draw again changes nothing."""
    now = datetime.now(UTC).isoformat(timespec="seconds")
    storage.create(f"{_FOLDER}/{MARKER}", group_document({}))
    record = {"design": checksum, "options": options, "drawn": now}
    storage.create(_key(checksum, options), group_document(record))


def _key(checksum: str, options: dict[str, Any]) -> str:
    return f"{_FOLDER}/{checksum[:16]}-{design_checksum(options)[:16]}/{MARKER}"


def recorded_draws(storage: Storage, checksum: str) -> list[dict[str, Any]]:
    """Give the `options` and the time `drawn` of each draw, oldest first."""
    records = []
    for key in storage.keys(_FOLDER):
        if key.startswith(f"{_FOLDER}/{checksum[:16]}-") and key.endswith(f"/{MARKER}"):
            document = storage.read(key)
            try:
                record = json.loads(document)["attributes"]
                if _key(checksum, record["options"]) != key:
                    raise ValueError("The options are not those that the name was made from.")
                records.append({"options": record["options"], "drawn": record["drawn"]})
            except (ValueError, KeyError, TypeError) as error:
                raise BlockdbdError(
                    f"The record of a draw, {key} in {storage.location}, is damaged. "
                    "Remove it, and make that draw again with its seed."
                ) from error

    def age(record: dict[str, Any]) -> tuple[str, int, int]:
        options = record["options"]
        return record["drawn"], options["seed"], sum(options.get("more", {}).values())

    return sorted(records, key=age)


def forget_other_designs(storage: Storage, checksum: str) -> None:
    for name in {key.split("/")[1] for key in storage.keys(_FOLDER) if key.count("/") == 2}:
        if not name.startswith(checksum[:16]):
            storage.remove(f"{_FOLDER}/{name}")

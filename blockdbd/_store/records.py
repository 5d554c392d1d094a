"""What is noted in a store after its design: the draws, and totals that were read later."""

import json
from contextlib import suppress
from datetime import UTC, datetime
from typing import Any

from blockdbd._errors import BlockdbdError
from blockdbd._store.format import MARKER, design_checksum, group_document
from blockdbd._store.storage import Storage

_DRAWS, TOTALS = "draws", "totals"


def record_draw(storage: Storage, checksum: str, options: dict[str, Any]) -> None:
    """Note a draw's seed and options. Making the same draw again changes nothing."""
    record = {"design": checksum, "options": options, "drawn": _now()}
    storage.create(f"{_DRAWS}/{MARKER}", group_document({}))
    storage.create(_key(_DRAWS, checksum, options), group_document(record))


def recorded_draws(storage: Storage, checksum: str) -> list[dict[str, Any]]:
    """Give the `options` and the time `drawn` of each draw, oldest first."""
    records = []
    for key in _keys(storage, _DRAWS, checksum):
        document = storage.read(key)
        try:
            record = json.loads(document)["attributes"]
            if _key(_DRAWS, checksum, record["options"]) != key:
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


def keep_totals(storage: Storage, checksum: str, totals: dict[str, Any]) -> None:
    record = {"design": checksum, "totals": totals, "read": _now()}
    storage.create(f"{TOTALS}/{MARKER}", group_document({}))
    storage.write(_key(TOTALS, checksum, totals), group_document(record))


def kept_totals(storage: Storage, checksum: str) -> list[dict[str, Any]]:
    """Newest first. One that is damaged is passed over, as it can be read again."""
    records = []
    for key in _keys(storage, TOTALS, checksum):
        with suppress(ValueError, KeyError, TypeError):
            record = json.loads(storage.read(key))["attributes"]
            if _key(TOTALS, checksum, record["totals"]) == key:
                records.append(record["totals"] | {"read": record["read"]})
    return sorted(records, key=lambda record: record["read"], reverse=True)


def forget_other_designs(storage: Storage, checksum: str) -> None:
    for folder in _DRAWS, TOTALS:
        for name in {key.split("/")[1] for key in storage.keys(folder) if key.count("/") >= 2}:
            if not name.startswith(checksum[:16]):
                storage.remove(f"{folder}/{name}")


def _now() -> str:
    return datetime.now(UTC).isoformat(timespec="seconds")


def _key(folder: str, checksum: str, contents: dict[str, Any]) -> str:
    return f"{folder}/{checksum[:16]}-{design_checksum(contents)[:16]}/{MARKER}"


def _keys(storage: Storage, folder: str, checksum: str) -> list[str]:
    start = f"{folder}/{checksum[:16]}-"
    return [k for k in storage.keys(folder) if k.startswith(start) and k.endswith(f"/{MARKER}")]

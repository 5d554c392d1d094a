"""Decide what a build may do to a store, and clear up after it."""

import json
from typing import Any

from blockdbd._errors import BlockdbdError, listing
from blockdbd._store.format import MARKER, marker_document, read_marker
from blockdbd._store.staging import COPIES, FOLDER, Staging, read_claim, stake_claim
from blockdbd._store.storage import Place

#: The settings, with the seed, and the source's fingerprint. Equal requests give one design.
Request = dict[str, Any]


def begin_build(
    place: Place, request: Request, *, any_seed: bool, overwrite: bool
) -> tuple[Staging, int] | None:
    """Start or resume a build, and give its seed. None: the store already holds this design.

    With `any_seed`, the user named no seed, so the one that the store has will do.
    """
    request = json.loads(json.dumps(request))
    ignored = {"seed"} if any_seed else set()
    marker = read_marker(place)
    if marker is None:
        place.create(MARKER, marker_document(None))
    claim = read_claim(place)
    resumable = claim is not None and not _changes(claim["request"], request, ignored)
    if marker and marker.get("complete") and not overwrite and not resumable:
        # These two shape a build's staged files, but not its design.
        ignored |= {"partition_size", "version"}
        if changes := _changes(marker["design"]["provenance"]["request"], request, ignored):
            raise BlockdbdError(
                f"{place.location} already holds another design ({changes}). "
                "Give another path, or replace it and its recorded draws with --overwrite."
            )
        clear_staging(place)
        return None
    if claim is None or (overwrite and not resumable):
        claim = stake_claim(place, request, take_over=overwrite)
        if not overwrite and (read_marker(place) or {}).get("complete"):
            # A rival finished between the look at the marker and the claim.
            if claim["request"] == request:
                Staging(place, claim["build"]).release()
            return begin_build(place, request, any_seed=any_seed, overwrite=False)
    if changes := _changes(claim["request"], request, ignored):
        raise BlockdbdError(
            f"{place.location} holds an unfinished build of another design ({changes}). Run the "
            "original command to resume that one, or give another path, or use --overwrite."
        )
    return Staging(place, claim["build"]), claim["request"]["seed"]


def holds_design(place: Place, request: Request) -> bool:
    marker = read_marker(place)
    stored = marker and marker.get("design", {}).get("provenance", {}).get("request")
    return stored == json.loads(json.dumps(request))


def end_build(place: Place, build: Staging) -> None:
    """Remove all that a build staged, and the store too if it never held a design."""
    build.release()
    if read_claim(place) is None:
        marker = read_marker(place)
        clear_staging(place)
        if marker and not marker.get("complete"):
            place.remove(MARKER)
        place.tidy()


def clear_staging(place: Place) -> None:
    """Remove staged files, unless a build is under way or the marker points at them."""
    marker = read_marker(place) or {}
    if read_claim(place) is None and not marker.get("folder", "").startswith(COPIES):
        place.remove(FOLDER)


def _changes(stored: Request, asked: Request, ignored: set[str]) -> str:
    return listing(
        "the source has changed"
        if name == "source"
        else f"{name} was {option_text(stored.get(name))}, now {option_text(asked.get(name))}"
        for name in sorted((stored.keys() | asked.keys()) - ignored)
        if stored.get(name) != asked.get(name)
    )


def option_text(value: Any) -> str:
    if value is None or value == []:
        return "not set"
    if isinstance(value, list):
        return listing("=".join(map(str, v)) if isinstance(v, list) else v for v in value)
    return str(value)

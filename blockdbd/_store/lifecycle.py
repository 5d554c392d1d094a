"""The two ends of a build: what it may do to a store, and what is left when it stops."""

import json
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

from blockdbd._errors import BlockdbdError, ResumableError, listing
from blockdbd._store.catalog import Request
from blockdbd._store.format import MARKER, marker_document, read_marker
from blockdbd._store.staging import COPIES, FOLDER, LostWorkError, Staging, read_claim, stake_claim
from blockdbd._store.storage import Place

#: These shape a build's staged files, but not its design.
_OF_STAGING_ONLY = {"partition_size", "version", "plots_from"}


@dataclass(frozen=True)
class Wanted:
    """A request, and how to tell it from another."""

    request: Request
    #: An option that a stored request lacks did not exist yet, and counts as its default.
    defaults: Request
    #: The user named no seed, so the one that the store has will do.
    any_seed: bool

    def changes_from(self, stored: Request, ignored: Collection[str] = ()) -> str:
        before, now = (_as_json(self.defaults | each) for each in (stored, self.request))
        names = (before.keys() | now.keys()) - {*ignored, *["seed"] * self.any_seed}
        return listing(
            f"the {name} {'has' if name == 'source' else 'have'} changed"
            if name in ("source", "plots")
            else f"{name} was {option_text(before.get(name))}, now {option_text(now.get(name))}"
            for name in sorted(names)
            if before.get(name) != now.get(name)
        )


def begin_build(place: Place, wanted: Wanted, *, overwrite: bool) -> tuple[Staging, int] | None:
    """Start or resume a build, and give its seed. None: the store already holds this design."""
    marker = read_marker(place)
    if marker is None:
        place.create(MARKER, marker_document(None))
    claim = read_claim(place)
    if claim is None or wanted.changes_from(claim.request):
        if not overwrite and _holds_wanted(place, marker, wanted):
            return None
        if claim is None or overwrite:
            claim = stake_claim(place, _as_json(wanted.request), take_over=overwrite)
            # A rival may have finished between the look at the marker and the claim.
            if not overwrite and _is_complete(marker := read_marker(place)):
                if claim.request == _as_json(wanted.request):
                    Staging(place, claim.build).release()
                if _holds_wanted(place, marker, wanted):
                    return None
    if changes := wanted.changes_from(claim.request):
        raise BlockdbdError(
            f"{place.location} holds an unfinished build of another design ({changes}). Run the "
            "original command to resume that one, or give another path, or use --overwrite."
        )
    return Staging(place, claim.build), claim.request["seed"]


@contextmanager
def ending_build(
    place: Place, build: Staging, request: Request, *, finishes: bool
) -> Iterator[None]:
    """Clear up after the work inside, if it `finishes` the build or finds that the input is bad.

    Any other failure leaves a build that can resume, unless there is nothing to resume.
    """
    try:
        yield
    except BlockdbdError as error:
        if build.holds_claim() or _stored_request(read_marker(place)) != _as_json(request):
            if isinstance(error, LostWorkError):
                build.discard_results_of_lost_rows()
            elif not (isinstance(error, ResumableError) and build.has_results()):
                _end(place, build)
            raise
        # Otherwise, another run of the same build got to the end first.
    if finishes:
        _end(place, build)


def option_text(value: Any) -> str:
    if value is None or value == []:
        return "not set"
    if isinstance(value, list):
        return listing("=".join(map(str, v)) if isinstance(v, list) else v for v in value)
    return str(value)


def _holds_wanted(place: Place, marker: dict[str, Any] | None, wanted: Wanted) -> bool:
    """Refuses a store that holds another design."""
    if not _is_complete(marker):
        return False
    if changes := wanted.changes_from(_stored_request(marker), _OF_STAGING_ONLY):
        raise BlockdbdError(
            f"{place.location} already holds another design ({changes}). "
            "Give another path, or replace it and its recorded draws with --overwrite."
        )
    _clear_staging(place)
    return True


def _end(place: Place, build: Staging) -> None:
    """Remove all that a build staged, and the store too if it never held a design."""
    build.release()
    if read_claim(place) is None:
        marker = read_marker(place)
        _clear_staging(place)
        if marker and not _is_complete(marker):
            place.remove(MARKER)
        place.tidy()


def _clear_staging(place: Place) -> None:
    """Remove staged files, unless a build is under way or the marker points at them."""
    marker = read_marker(place) or {}
    if read_claim(place) is None and not marker.get("folder", "").startswith(COPIES):
        place.remove(FOLDER)


def _is_complete(marker: dict[str, Any] | None) -> bool:
    return bool(marker and marker.get("complete"))


def _stored_request(marker: dict[str, Any] | None) -> Request:
    return (marker or {}).get("design", {}).get("provenance", {}).get("request", {})


def _as_json(request: Request) -> Request:
    return json.loads(json.dumps(request))

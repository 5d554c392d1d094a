"""Paths and URLs, as they are opened and as they are shown."""

import os
import re
from collections.abc import Iterable

Location = str | os.PathLike[str]

_SCHEME = re.compile(r"[A-Za-z][A-Za-z0-9+.-]+://")
_URL = re.compile(r"[a-z0-9]+://[^\s'\"]+")
# Up to the last @ before the query, as a secret key may hold a slash or another @.
_CREDENTIALS = re.compile(r"(?<=://)(?:[^/?#:]*:(?!\d+/)[^?#]*|[^/?#]*)@")


def is_url(location: Location) -> bool:
    """Tell whether a location has a scheme, and so is not a path on this machine."""
    return _SCHEME.match(os.fspath(location)) is not None


def without_folders(text: str, locations: Iterable[str]) -> str:
    """Shorten each of these paths in a text to its file's name.

    >>> without_folders("Inside /data/a.gpkg:forest.", ["/data/a.gpkg:forest"])
    'Inside a.gpkg:forest.'
    """
    folders = {re.sub(r"[^/\\]*[/\\]?$", "", each) for each in locations}
    for folder in sorted(folders, key=len, reverse=True):
        text = text.replace(folder, "") if len(folder) > 1 else text
    return text


def redact(location: Location) -> str:
    """Drop what may be secret from a URL: its user, its password and its query.

    >>> redact("https://ann:secret@example.org/forest.tif?Signature=abc")
    'https://example.org/forest.tif'
    """
    text = os.fspath(location)
    if "://" not in text and not text.startswith("/vsi"):
        return text
    return _CREDENTIALS.sub("", text).partition("?")[0]


def absolute(location: Location) -> str:
    """Give a location that means the same from any working directory."""
    text = os.fspath(location)
    if is_url(text) or text.startswith("/vsi"):
        return text
    return os.path.abspath(os.path.expanduser(text))


def without_secrets(text: str, location: Location) -> str:
    """Clear a library's message of a location's query and password, however it spells the URL."""
    whole, plain = os.fspath(location), redact(location)
    if whole == plain:
        return text
    return re.sub(r"\?[^\s'\"]*=[^\s'\"]*", "", _URL.sub(lambda url: redact(url[0]), text))

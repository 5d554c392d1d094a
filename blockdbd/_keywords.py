"""Messages name options by their flags. In Python, they are shown as keywords."""

import re

_SWITCHES = {"with": "with_="} | {
    name: f"{name.replace('-', '_')}=True"
    for name in ("overwrite", "per-hectare", "small-area", "empty-as-zero")
}
_FLAG = r"(?:--[a-z]+\d?(?:-[a-z]+)*|-n)"
_PARTS = re.compile(
    # A user's own text stands in quotes, and stays as it is. So does a whole command.
    r"""(?<!\w)'[^']*'(?!\w)|(?<!\w)"[^"]*"(?!\w)|`blockdbd [^`]*`"""
    rf"|`(?P<example>{_FLAG} [^`]*)`"
    rf"|(?<![^\s(])(?P<flag>{_FLAG})(?![\w/=-]|\.\w)"
)


def with_keywords(message: str) -> str:
    """Rewrite each flag, and each example in backticks.

    >>> with_keywords("Name '--id' with --stratify-by, or give `--nodata none --n-strata 3`.")
    "Name '--id' with stratify_by=, or give `nodata='none', n_strata=3`."
    """
    return _PARTS.sub(_rewritten, message)


def _rewritten(match: re.Match[str]) -> str:
    if match["flag"]:
        return _keyword(match["flag"])
    if not match["example"]:
        return match[0]
    options = (part.partition(" ") for part in re.split(rf" (?={_FLAG}\b)", match["example"]))
    return f"`{', '.join(_keyword(flag) + _literal(value) for flag, _, value in options)}`"


def _keyword(flag: str) -> str:
    name = flag.lstrip("-")
    return _SWITCHES.get(name, f"{name.replace('-', '_')}=")


def _literal(value: str) -> str:
    return value if re.fullmatch(r"(-?\d+(\.\d+)?)?|'.*'", value) else repr(value)

"""Distributionally balanced probability samples from very large rasters and tables."""

from importlib import import_module as _import_module
from typing import TYPE_CHECKING as _TYPE_CHECKING

if _TYPE_CHECKING:
    from blockdbd import metrics
    from blockdbd._api.adopt import adopt_sample
    from blockdbd._api.build import build_design
    from blockdbd._api.design import Design, open_design
    from blockdbd._api.records import open_sample
    from blockdbd._api.sample import Sample
    from blockdbd._api.sequence import optimize_sequence
    from blockdbd._comparison.sizing.answer import sample_size
    from blockdbd._errors import BlockdbdError, BlockdbdWarning
    from blockdbd._estimation.local_mean import local_mean_variance

__version__ = "0.2.0"
__all__ = [
    "BlockdbdError",
    "BlockdbdWarning",
    "Design",
    "Sample",
    "adopt_sample",
    "build_design",
    "local_mean_variance",
    "metrics",
    "open_design",
    "open_sample",
    "optimize_sequence",
    "sample_size",
]

# Imported on first use, so that `blockdbd --help` loads nothing heavy.
_HOMES = {
    "BlockdbdError": "_errors",
    "BlockdbdWarning": "_errors",
    "Design": "_api.design",
    "Sample": "_api.sample",
    "adopt_sample": "_api.adopt",
    "build_design": "_api.build",
    "local_mean_variance": "_estimation.local_mean",
    "open_design": "_api.design",
    "open_sample": "_api.records",
    "optimize_sequence": "_api.sequence",
    "sample_size": "_comparison.sizing.answer",
}


def __getattr__(name: str) -> object:
    if name == "metrics":
        return _import_module("blockdbd.metrics")
    if name not in _HOMES:
        raise AttributeError(f"module 'blockdbd' has no attribute {name!r}")
    return getattr(_import_module(f"blockdbd.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]

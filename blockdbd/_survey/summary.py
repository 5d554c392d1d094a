"""A design in plain words."""

import numpy as np

from blockdbd._errors import counted, listing
from blockdbd._store.catalog import Catalog


def describe(catalog: Catalog) -> str:
    return "\n".join(f"{topic:<12}{text}" for topic, text in facts(catalog))


def facts(catalog: Catalog) -> list[tuple[str, str]]:
    """Give (topic, sentence) pairs."""
    strata, provenance = catalog.strata, catalog.provenance
    noun = "pixel" if catalog.schema.grid else "row"
    size = int(strata.population_size.sum())
    found = [("Frame", f"{counted(size, noun)} from {listing(provenance['sources'], 3)}")]
    if excluded := provenance["examined"] - size:
        causes = listing((f"{name} {n:,}" for name, n in provenance["missing"].items()), 20)
        found.append(("Left out", f"{counted(excluded, noun)} with a missing value ({causes})"))
    thinned = int((strata.sequence_length < strata.population_size).sum())
    kept = (
        f"{counted(int(strata.sequence_length.sum()), noun)} after thinning "
        f"{counted(thinned, 'stratum', 'strata')}; all draws come from these"
        if thinned
        else f"with every {noun} of the frame"
    )
    weights = strata.population_size / strata.sample_size
    found += [
        ("Variables", listing(catalog.schema.aux, 60)),
        ("Sample", f"{counted(int(strata.sample_size.sum()), 'unit')}, weight {_span(weights, 1)}"),
        (
            "Strata",
            f"{len(weights):,}, with {_span(strata.sample_size)} sample units "
            f"from {_span(strata.population_size)} {noun}s",
        ),
        ("Sequences", f"{provenance['request']['method']}, {kept}"),
        ("Seed", str(provenance["request"]["seed"])),
    ]
    return found + [("Note", notice) for notice in provenance["notices"]]


def _span(values: np.ndarray, decimals: int = 0) -> str:
    low, high = (f"{value:,.{decimals}f}" for value in (values.min(), values.max()))
    return low if low == high else f"{low} to {high}"

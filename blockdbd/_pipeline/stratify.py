"""Stage 2, once: fit the scaling and the clusters to the pilot."""

from dataclasses import asdict

import numpy as np

from blockdbd._core.clustering import fit_clusters
from blockdbd._core.keys import generator
from blockdbd._errors import BlockdbdError, counted, listing
from blockdbd._pipeline import sizes
from blockdbd._pipeline.ids import check_ids
from blockdbd._pipeline.plan import Plan
from blockdbd._pipeline.tally import Tally
from blockdbd._pipeline.variables import fit_scaling
from blockdbd._store.buckets import Buckets
from blockdbd._store.rows import Rows
from blockdbd._store.staging import Result


def stratify(plan: Plan, index: int) -> Result:
    settings = plan.settings
    tally, pilot, partition_sizes = _gather_scans(plan)
    scaling, notices = fit_scaling(plan.schema, tally, pilot)
    group_sizes, group_samples = np.array([tally.valid]), np.array([settings.n])
    count = settings.n_strata or max(1, round(settings.n / sizes.SAMPLE_UNITS_A_STRATUM))
    clusters = fit_clusters(
        [scaling.by_unit(pilot.columns, np.float32)],
        np.array([count]),
        generator("clusters", settings.seed),
        even_out=settings.n_strata is None,
    )
    likely_sizes = clusters.share * group_sizes[clusters.root]
    sizes.check_sequence_length(settings, likely_sizes.max())
    depth = sizes.pool_units_a_sample_unit(settings, len(plan.schema.columns))
    base_rates = (depth * group_samples / group_sizes)[clusters.root]
    return {
        "tally": tally.to_json(),
        "notices": notices,
        "scaling": asdict(scaling),
        "partition_sizes": partition_sizes,
        "group_codes": np.zeros(1),
        "group_samples": group_samples,
        "cluster_group": clusters.root,
        "cluster_centre": clusters.centre,
        "pool_rates": sizes.pool_rates(settings, base_rates, likely_sizes),
        **vars(clusters.tree),
    }


def _gather_scans(plan: Plan) -> tuple[Tally, Rows, list[int]]:
    tally, pilot, partition_sizes, staged_ids = Tally(), plan.empty_pilot(), [], []
    for index in range(plan.partition_count):
        result = plan.staging.load("scan", index)
        part = Tally.from_json(result["tally"])
        tally.add(part)
        partition_sizes.append(part.valid)
        if candidates := result.pop("pilot"):
            pilot.offer(candidates)
        staged_ids.append(result)
    rows = pilot.rows()
    if rows is None:
        raise BlockdbdError(
            f"The frame is empty: no unit has a value for every variable{_gaps(tally)}. "
            "Check the source, or choose other variables with --aux."
        )
    if plan.settings.n > tally.valid:
        raise BlockdbdError(
            f"The sample size {plan.settings.n:,} is larger than the frame, which has "
            f"{counted(tally.valid, 'unit')}{_gaps(tally)}. Ask for at most {tally.valid:,}."
        )
    check_ids(plan, Buckets.from_results(staged_ids))
    return tally, rows.in_unit_order(), partition_sizes


def _gaps(tally: Tally) -> str:
    gaps = listing(f"{count:,} lack {name}" for name, count in tally.missing.items())
    return f" (of {tally.examined:,} read, {gaps})" if gaps else ""

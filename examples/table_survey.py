"""Survey a simulated table of forest stands, from the design to the estimate."""

import numpy as np
import pandas as pd

import blockdbd

rng = np.random.default_rng(0)
stands = pd.DataFrame({"age": rng.gamma(4, 15, 50_000), "site_index": rng.normal(22, 4, 50_000)})
stands["stand"] = [f"S{number:05d}" for number in stands.index]
volume = (
    14 * stands.site_index * (1 - np.exp(-stands.age / 45)) ** 2 * rng.gamma(60, 1 / 60, 50_000)
)

design = blockdbd.build_design(stands, n=200, id="stand", seed=1)
print(design, design.strata, sep="\n\n")

sample = design.draw(seed=7)
field = pd.DataFrame({"unit_id": stands.stand, "volume": volume})
field = field[field.unit_id.isin(sample.units.unit_id)]
print(f"\n{sample.estimate(field, y='volume')}\n\nTrue mean: {volume.mean():.2f}")

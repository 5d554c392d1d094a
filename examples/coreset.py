"""Train on a weighted subset of a feature matrix, and compare with a random subset.

    python examples/coreset.py [TABLE.parquet LABEL_COLUMN] [--repeats 30]

Without a table it uses simulated data. The subset is chosen without the labels.
"""

import argparse

import numpy as np
import pandas as pd
from sklearn.datasets import make_classification
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import train_test_split
from sklearn.preprocessing import StandardScaler

import blockdbd

parser = argparse.ArgumentParser()
parser.add_argument("table", nargs="?")
parser.add_argument("label", nargs="?")
parser.add_argument("-n", type=int, default=500)
parser.add_argument("--repeats", type=int, default=5)
options = parser.parse_args()

if options.table:
    table = pd.read_parquet(options.table)
    features, labels = table.drop(columns=options.label), table[options.label].to_numpy()
else:
    print("Simulated data.")
    features, labels = make_classification(12_000, 8, n_informative=6, n_classes=3, random_state=0)
features = StandardScaler().fit_transform(features)
x, test_x, y, test_y = train_test_split(features, labels, random_state=0)


def accuracy(rows, weights):
    # Weights of mean 1 keep the penalty as strong as it is for the random subset.
    model = LogisticRegression(max_iter=1000).fit(x[rows], y[rows], weights / weights.mean())
    return model.score(test_x, test_y)


scores = []
for seed in range(options.repeats):
    design = blockdbd.build_design(x, options.n, seed=seed)
    units = design.draw(seed).units
    rows, weights = units.unit_id.to_numpy(), units.weight.to_numpy()

    random_rows = np.random.default_rng(seed).choice(len(x), options.n, replace=False)
    scores.append([accuracy(rows, weights), accuracy(random_rows, np.ones(options.n))])

print(f"Test accuracy from {options.n} of {len(x):,} rows, over {options.repeats} repeats:")
print(pd.DataFrame(scores, columns=["blockdbd", "random"]).agg(["mean", "sem", "std"]).round(4))
print(f"From all rows: {accuracy(np.arange(len(x)), np.ones(len(x))):.4f}")

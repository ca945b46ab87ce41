"""Writes calls.csv and languages.csv: a synthetic phone network, in which towns mostly share a language."""

from pathlib import Path

import numpy as np
import pandas as pd

rng = np.random.default_rng(1)
towns = np.repeat(np.arange(9), [64, 52, 44, 36, 28, 24, 20, 16, 12])
spoken = np.array([0, 1, 0, 1, 0, 2, 1, 0, 2])[towns]
lines = np.array([f"line{number:03}" for number in rng.permutation(len(towns))])

u, v = np.triu_indices(len(towns), 1)
chance = np.where(
    towns[u] == towns[v], 7 / np.bincount(towns)[towns[u]], np.where(spoken[u] == spoken[v], 0.006, 0.001)
)
linked = rng.permutation(np.flatnonzero(rng.random(len(u)) < chance))
calls = pd.DataFrame({"caller": lines[u[linked]], "callee": lines[v[linked]], "calls": rng.geometric(0.4, len(linked))})
calls.to_csv(Path(__file__).with_name("calls.csv"), index=False)

spoken = np.where(rng.random(len(towns)) < 0.15, rng.integers(0, 3, len(towns)), spoken)
languages = pd.DataFrame({"id": lines, "language": np.array(["Dutch", "French", "German"])[spoken]})
languages.sort_values("id").to_csv(Path(__file__).with_name("languages.csv"), index=False)

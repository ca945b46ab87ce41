"""Writes the CSV files beside it: a synthetic phone network, in which towns mostly share a language."""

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

# The whole table. Towns 3 and 4 are of students and of pensioners, and the plan says nothing of any town.
given = "Ada Bram Cleo Dirk Elke Finn Greet Hugo Ines Joris Katja Luc Mila Noor Otto Pia Quinten Rosa Sven Tess".split()
family = "Aerts Brandt Claes Dubois Evers Faber Goossens Huber Jacobs Keller Lambert Maes Noel Peeters Renard".split()
ages = np.select(
    [towns == 3, towns == 4],
    rng.integers([[18], [66]], [[27], [88]], (2, len(towns))),
    rng.integers(18, 80, len(towns)),
)
people = languages.assign(
    name=rng.permutation([f"{first} {last}" for first in given for last in family])[: len(towns)],
    age=ages,
    plan=rng.choice(["prepaid", "monthly", "business"], len(towns)),
)
people.sort_values("id")[["id", "name", "language", "age", "plan"]].to_csv(
    Path(__file__).with_name("people.csv"), index=False
)

"""Age compositions, with a multinomial likelihood."""

from dataclasses import dataclass

import numpy as np

from sablefish.data import Table
from sablefish.engine import Floats, Integers, concatenate, log, sum_product, total, transform
from sablefish.model import densities
from sablefish.model.ageing import reading_matrix
from sablefish.model.fleets import Gear
from sablefish.model.history import History
from sablefish.model.observations import Columns, Observations
from sablefish.model.sampling import Sampler


@dataclass
class Compositions(Observations):
    """`arrays` holds `expected`. It and `observed` are [composition, bin]."""

    first_rows: Integers  # of each composition
    bins: range
    observed: Floats

    def check(self, values: dict[str, Floats]) -> None:
        impossible = (self.observed > 0) & ~(values["expected"] > 0)
        if self.place.value.weight and impossible.any():
            composition, position = np.argwhere(impossible)[0]
            raise self.table.error(
                self.first_rows[composition],
                f"this composition has fish of age {self.bins[position]}, but at the start values {self.fleet} "
                "catches none. Check its selectivity and retention, or gather the ages with its ages.bins.",
            )

    def fitted(self, values: dict[str, Floats]) -> Columns:
        return self._keys() | {"observed": self.observed.ravel(), "expected": values["expected"].ravel()}

    def draw(
        self, values: dict[str, Floats], truth: dict[str, Floats], random: np.random.Generator
    ) -> Columns:
        sizes = np.maximum(np.rint(self.table.columns["sample_size"][self.first_rows]), 1).astype(int)
        proportions = random.multinomial(sizes, truth["expected"]) / sizes[:, None]
        return self._keys() | {
            "fleet": np.full(proportions.size, self.fleet),
            "proportion": proportions.ravel(),
        }

    def _keys(self) -> Columns:
        rows = np.repeat(self.first_rows, len(self.bins))
        keys = {name: self.table.columns[name][rows] for name in ("year", "sex", "sample_size")}
        return keys | {"age": np.tile(self.bins, len(self.first_rows))}


def ages(history: History, gear: Gear, table: Table, rows: Integers) -> Compositions:
    dynamics, settings, layout = history.dynamics, gear.spec.ages, history.dynamics.layout
    bins = range(settings.bins[0], settings.bins[1] + 1) if settings.bins else layout.ages
    year = table.columns["year"][rows] - layout.years[0]
    # Both sexes together come after the sexes, unless the model has only the one.
    labels = list(dict.fromkeys([*layout.sexes, "combined"]))
    sex = np.argmax(np.equal.outer(labels, table.columns["sex"][rows]), axis=0)
    _, firsts, composition = np.unique(year * len(labels) + sex, return_index=True, return_inverse=True)
    observed = np.zeros((len(firsts), len(bins)))
    observed[composition, table.columns["age"][rows] - bins[0]] = table.columns["proportion"][rows]

    sampled, year_of = np.unique(year[firsts], return_inverse=True)
    years, sampler = (
        [history.years[one] for one in sampled],
        Sampler(dynamics, gear, settings.sample, "numbers", True),
    )
    timing = gear.spec.timing if settings.timing is None and gear.spec.type == "survey" else settings.timing
    seen = sampler.caught(years) if timing is None else sampler.alive(years, timing)
    if sex.max() == len(layout.sexes):
        seen = concatenate([seen, total(seen, [1])[:, None]], 1)
    seen = seen[year_of, sex[firsts]]
    if settings.ageing_error is not None or bins != layout.ages:
        seen = transform(seen, reading_matrix(settings, layout.ages, bins, dynamics.data).T)
    totals = total(seen, [1])
    expected = seen / totals[:, None]

    # In this form the objective never needs the proportions themselves.
    counts = observed * table.columns["sample_size"][rows][firsts, None]
    likelihood = total(counts.sum(axis=1) * log(totals)) - sum_product(
        counts, log(seen + densities.TINY), axes=(0, 1)
    )
    return Compositions(
        gear.place["ages"], table, rows, likelihood, {"expected": expected}, rows[firsts], bins, observed
    )

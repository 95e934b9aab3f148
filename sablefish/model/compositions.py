"""Compositions of age or of length: what the model expects, their likelihoods, and new draws."""

from dataclasses import dataclass

import numpy as np

from sablefish.data import Table
from sablefish.engine import (
    Floats,
    Integers,
    Numbers,
    broadcast,
    concatenate,
    group_totals,
    log,
    total,
    transform,
    where,
)
from sablefish.model import densities
from sablefish.model.ageing import reading_matrices
from sablefish.model.gear import Gear
from sablefish.model.history import History
from sablefish.model.observations import Columns, Observations
from sablefish.model.sampling import Sampler
from sablefish.spec.places import Place


@dataclass
class Compositions(Observations):
    """`arrays` holds `expected`, which like `observed` is [composition, bin], and each composition's
    `dispersion`: θ or the SD, if the likelihood has one."""

    axis: str
    bins: Floats
    first_rows: Integers  # of each composition
    observed: Floats
    sizes: Floats
    weights: Floats
    left_out: str

    @property
    def weight(self) -> float:
        """The largest, if it differs by sex."""
        return float(self.weights.max())

    @property
    def notes(self) -> list[str]:
        return [self.left_out] if self.left_out else []

    def check(self, values: dict[str, Floats]) -> None:
        impossible = (self.observed > 0) & ~(values["expected"] > 0) & (self.weights > 0)[:, None]
        if impossible.any():
            composition, position = np.argwhere(impossible)[0]
            raise self.table.error(
                self.first_rows[composition],
                f"this composition has fish of {self.axis} {self.bins[position]:g}, but at the start values "
                f"{self.fleet} catches none. Check its curves, or set bins or a constant in {self.place.path}.",
            )

    def fitted(self, values: dict[str, Floats]) -> Columns:
        columns = self._keys() | {"observed": self.observed.ravel(), "expected": values["expected"].ravel()}
        likelihood, dispersion = self.place.value.likelihood, values["dispersion"]
        if likelihood == "multivariate_logistic":
            return columns | {"sd_log": np.repeat(dispersion, len(self.bins))}
        sizes = (
            self.sizes if likelihood == "multinomial" else (1 + dispersion * self.sizes) / (1 + dispersion)
        )
        return columns | {"effective_sample_size": np.repeat(self.weights * sizes, len(self.bins))}

    def draw(
        self, values: dict[str, Floats], truth: dict[str, Floats], random: np.random.Generator
    ) -> Columns:
        likelihood, dispersion, drawn = self.place.value.likelihood, values["dispersion"], truth["expected"]
        sizes = np.maximum(np.rint(self.sizes), 1).astype(int)
        if likelihood == "multivariate_logistic":
            drawn = drawn * np.exp(dispersion[:, None] * random.standard_normal(drawn.shape))
        elif likelihood == "dirichlet_multinomial":
            drawn = np.array(
                [
                    random.dirichlet(alpha + densities.TINY)
                    for alpha in drawn * (dispersion * self.sizes)[:, None]
                ]
            )
        if likelihood != "multivariate_logistic":
            drawn = random.multinomial(sizes, drawn / drawn.sum(axis=1, keepdims=True)).astype(float)
        drawn = drawn / drawn.sum(axis=1, keepdims=True)
        return self._keys() | {"fleet": np.full(drawn.size, self.fleet), "proportion": drawn.ravel()}

    def _keys(self) -> Columns:
        rows = np.repeat(self.first_rows, len(self.bins))
        keys = {name: self.table.columns[name][rows] for name in ("year", "sex")}
        return keys | {
            self.axis: np.tile(self.bins, len(self.first_rows)),
            "sample_size": np.repeat(self.sizes, len(self.bins)),
        }


def ages(history: History, gear: Gear, table: Table, rows: Integers) -> Compositions:
    dynamics, place, true_ages = history.dynamics, gear.place["age_comps"], history.dynamics.layout.ages
    bins = range(place.value.bins[0], place.value.bins[1] + 1) if place.value.bins else true_ages
    matrices = []
    if place.value.ageing_error is not None or bins != true_ages:
        matrices = reading_matrices(place["ageing_error"], dynamics.values, dynamics.data, bins)
    return _compositions(
        history,
        Sampler(dynamics, gear, place.value.sample, "numbers", "age"),
        place,
        table,
        rows,
        np.array(bins),
        matrices,
    )


def lengths(history: History, gear: Gear, table: Table, rows: Integers) -> Compositions:
    place, edges = gear.place["length_comps"], np.array(history.dynamics.values.sizes.edges)
    gathered = np.clip(edges, *place.value.bins) if place.value.bins else edges
    bins = np.unique(gathered)
    matrices = [np.equal.outer(gathered, bins).astype(float)] if len(bins) < len(edges) else []
    return _compositions(
        history,
        Sampler(history.dynamics, gear, place.value.sample, "numbers", "length"),
        place,
        table,
        rows,
        bins,
        matrices,
    )


def _compositions(
    history: History,
    sampler: Sampler,
    place: Place,
    table: Table,
    rows: Integers,
    bins: Floats,
    matrices: list[Numbers],
) -> Compositions:
    """`matrices` take the model's ages or lengths to the fleet's bins: none, one, or one for each sex."""
    layout, settings, axis = history.dynamics.layout, place.value, place.keys[-1].removesuffix("_comps")
    # Both sexes together come after the sexes, unless the model has only the one.
    labels = list(dict.fromkeys([*layout.sexes, "combined"]))
    year, sex = (
        table.columns["year"][rows] - layout.years[0],
        np.argmax(np.equal.outer(labels, table.columns["sex"][rows]), axis=0),
    )
    _, firsts, composition = np.unique(year * len(labels) + sex, return_index=True, return_inverse=True)
    observed = np.zeros((len(firsts), len(bins)))
    observed[composition, np.searchsorted(bins, table.columns[axis][rows])] = table.columns["proportion"][
        rows
    ]
    sizes, inside, left_out = table.columns["sample_size"][rows][firsts], slice(None), ""
    if settings.only:
        inside, kept, left_out = _restriction(place["only"], bins, observed, sizes)
        share = observed[kept, inside].sum(axis=1)
        firsts, sizes, observed = firsts[kept], sizes[kept] * share, observed[kept, inside] / share[:, None]
    year, sex = year[firsts], sex[firsts]
    named, present = getattr(settings.weight, "model_fields_set", None), {labels[one] for one in sex}
    if named and ("combined" in named) != ("combined" in present) and not named & present:
        raise place["weight"].error(
            f"this weights {' and '.join(sorted(named))} compositions, but the fleet has only "
            f"{' and '.join(sorted(present))} ones. Weight those, or give one number."
        )

    sampled, year_of = np.unique(year, return_inverse=True)
    years, fleet = [history.years[one] for one in sampled], history.dynamics.spec.fleets[place.keys[1]]
    timing = fleet.timing if settings.timing is None and fleet.type == "survey" else settings.timing
    seen = sampler.caught(years) if timing is None else sampler.alive(years, timing)
    if len(matrices) > 1:
        seen = concatenate([transform(seen[:, k], one)[:, None] for k, one in enumerate(matrices)], 1)
    if sex.max() == len(layout.sexes):
        seen = concatenate([seen, total(seen, [1])[:, None]], 1)
    seen = seen[year_of, sex]
    seen = (transform(seen, matrices[0]) if len(matrices) == 1 else seen)[:, inside]
    expected = seen / total(seen, [1])[:, None]
    if settings.constant:
        seen = expected = (expected + settings.constant) / (1 + settings.constant * observed.shape[1])

    dispersion = np.full(len(year), np.nan)
    for key in settings.given("theta", "sd_log"):
        history.dynamics.values.restrict(place[key], (year + layout.years[0]).tolist())
        dispersion = broadcast(history.dynamics.values.series(place[key], [0], year.tolist()), year.shape)
    likelihood = np.zeros(())
    for group in np.unique(sex):
        own, counts = sex == group, (observed * sizes[:, None])[sex == group]
        if settings.likelihood == "multinomial":
            term = densities.multinomial(counts, seen[own])
        elif settings.likelihood == "dirichlet_multinomial":
            term = densities.dirichlet_multinomial(counts, expected[own], dispersion[own])
        else:
            term, sd = _logistic(
                place, observed[own], seen[own], None if settings.sd_log is None else dispersion[own]
            )
            dispersion = dispersion if sd is None else where(own, sd, dispersion)
        if weight := settings.weight_of(labels[group]):
            likelihood = likelihood + weight * term
    arrays = {"expected": expected, "dispersion": dispersion}
    weights = np.array([settings.weight_of(label) for label in labels])[sex]
    return Compositions(
        place,
        table,
        rows,
        likelihood,
        arrays,
        axis,
        bins[inside],
        rows[firsts],
        observed,
        sizes,
        weights,
        left_out,
    )


def _restriction(place: Place, bins: Floats, observed: Floats, sizes: Floats) -> tuple[slice, Integers, str]:
    """The bins and the compositions that `only` keeps, and what it leaves out, in words."""
    if not set(place.value) <= set(bins.tolist()):
        raise place.error(f"both ends must be among the fleet's bins, {bins[0]:g}-{bins[-1]:g}.")
    first, last = np.searchsorted(bins, place.value)
    share = observed[:, first : last + 1].sum(axis=1) / observed.sum(axis=1)
    if not share.any():
        raise place.error("no fish was sampled in this range. Widen it.")
    empty = f", and {np.count_nonzero(share == 0)} compositions with none in it" if not share.all() else ""
    words = f"{place.path} leaves out {1 - np.average(share, weights=sizes):.1%} of the fish sampled{empty}."
    return slice(first, last + 1), np.flatnonzero(share), words


def _logistic(place: Place, observed: Floats, amounts: Numbers, sd: Numbers) -> tuple[Numbers, Numbers]:
    """The multivariate logistic's negative log density, and its SD if that is to come from the residuals.

    A composition's small bins are pooled into one, which is dropped if it is empty. Centring its log residuals
    costs it one degree of freedom.
    """
    count, bins = observed.shape
    cell = np.where((observed < place.value.pool_below) | (observed == 0), bins, np.arange(bins))
    cells, cell_of = np.unique(np.arange(count)[:, None] * (bins + 1) + cell, return_inverse=True)
    pooled = np.bincount(cell_of.ravel(), observed.ravel())
    composition = cells[pooled > 0] // (bins + 1)
    expected = group_totals(amounts.reshape(-1), cell_of.ravel(), len(cells))[pooled > 0]
    residuals, members = np.log(pooled[pooled > 0]) - log(expected + densities.TINY), np.bincount(composition)
    squares = (
        group_totals(residuals**2, composition, count)
        - group_totals(residuals, composition, count) ** 2 / members
    )
    if sd is not None:
        return total(0.5 * squares / sd**2 + (members - 1) * log(sd * np.sqrt(2 * np.pi))), None
    if (members - 1).sum() < 2:
        raise place.error("too few bins have fish to estimate an SD. Give sd_log, or lower pool_below.")
    return densities.concentrated(total(squares), int((members - 1).sum()))

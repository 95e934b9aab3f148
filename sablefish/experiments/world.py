"""The operating model of an experiment: each replicate's truth and observations."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sablefish.analysis.estimators import observations_for
from sablefish.analysis.simulating import from_prior, observe, with_new_deviations
from sablefish.data import Data, data_from_frames
from sablefish.data.catalogue import OBSERVATIONS
from sablefish.engine import Floats
from sablefish.errors import suggest
from sablefish.experiments.design import Candidate
from sablefish.model.observations import Columns
from sablefish.results.model import Model
from sablefish.spec.experiment import ExperimentSpec
from sablefish.spec.loading import Document
from sablefish.spec.places import Place
from sablefish.spec.root import Spec
from sablefish.spec.values import Estimated


@dataclass(frozen=True)
class Truth:
    """An operating model, as it is sent to workers."""

    document: Document
    data: Data
    x: Floats
    is_fitted: bool


class World:
    def __init__(self, document: Document[ExperimentSpec], truth: Truth) -> None:
        self.model, self.x, self.seed = Model(truth.document, truth.data), truth.x, document.spec.seed
        settings = Place.root(document)["operating_model"]
        self.draws_recruitment = (
            settings.value.recruitment or ("keep" if truth.is_fitted else "draw")
        ) == "draw"
        with_priors = {
            place.path: place
            for place in Place.root(truth.document).walk()
            if isinstance(place.value, Estimated) and place.value.prior and not place.value.random_walk_sd
        }
        self.drawn: dict[str, Place] = {}
        for path in settings.value.draw:
            below = {name: place for name, place in with_priors.items() if f"{name}.".startswith(f"{path}.")}
            if not below:
                fix = suggest(path, with_priors) if with_priors else "Give it a start and a prior."
                raise settings["draw"].error(
                    f"nothing at {path} is estimated with a prior and no walk. {fix}"
                )
            self.drawn |= below


class Replicate:
    """Its random numbers depend on the seed and its number alone."""

    def __init__(self, world: World, number: int) -> None:
        self.model, compiled = world.model, world.model._compiled
        random, x = np.random.default_rng([world.seed, number]), world.x.copy()
        for place in world.drawn.values():
            for position in compiled.positions_below(place):
                x[position] = from_prior(place, compiled.parameters[position], random)
        self.x = with_new_deviations(compiled, x, random) if world.draws_recruitment else x
        # A closed-form catchability or SD belongs to the real data, and a drawn one to this replicate.
        self._values = compiled.expectations(world.x)
        if world.drawn:
            for one, values, drawn in zip(
                compiled.likelihood.observations, self._values, compiled.expectations(x), strict=True
            ):
                settings = one.place.value
                is_given = {
                    "catchability": getattr(settings, "catchability", None) is not None,
                    "sd_log": getattr(settings, "variance", None) == "given",
                    "dispersion": any(
                        getattr(settings, key, None) is not None for key in ("theta", "sd_log")
                    ),
                }
                values |= {name: drawn[name] for name in values if is_given.get(name)}
        frames = observe(self.model, self._values, self.x, random)
        self._tables: dict[str, Columns] = {
            name: {str(column): frame[column].to_numpy() for column in frame}
            for name, frame in frames.items()
        }

    def given_to(self, candidate: Candidate) -> Data:
        document, tables = candidate.document, self._tables
        if candidate.pooling == "truth":
            tables = {name: self._weighted(name, columns, document.spec) for name, columns in tables.items()}
        biology = Data({name: one for name, one in candidate.data.tables.items() if name not in OBSERVATIONS})
        return data_from_frames(document, observations_for(document, tables), biology, "simulated")

    def _weighted(self, table: str, columns: Columns, spec: Spec) -> Columns:
        """Rows that the reader's sums and pooled samples turn into equations 1.1 and 1.2 of Kapur (2023)."""
        fleets, years = columns["fleet"], columns["year"]
        if table == "index":
            members = {member for fleet in spec.fleets.values() for member in fleet.members}
            q = [
                self._catchability[row] if row[0] in members else 1.0
                for row in zip(fleets, years, strict=True)
            ]
            return columns | {"value": columns["value"] / q}
        if "sample_size" not in columns:
            return columns
        sizes = columns["sample_size"].astype(float)
        for fleet in spec.fleets.values():
            samples: dict[tuple[int, str], dict[str, list[int]]] = {}
            for row in np.flatnonzero(np.isin(fleets, fleet.members)).tolist():
                samples.setdefault((years[row], columns["sex"][row]), {}).setdefault(fleets[row], []).append(
                    row
                )
            for (year, _), rows in samples.items():
                used = [name for group in fleet.groups for name in [one for one in group if one in rows][:1]]
                shares = np.array([self._numbers[name, year] for name in used])
                shares /= shares.sum()
                # One sample of this size varies as much as the weighted mean of them all.
                effective = 1 / np.sum(shares**2 / sizes[[rows[name][0] for name in used]])
                for name, share in zip(used, shares, strict=True):
                    sizes[rows[name]] = share * effective
        return columns | {"sample_size": sizes}

    @cached_property
    def _catchability(self) -> dict[tuple[str, int], float]:
        return {
            (one.fleet, year): q
            for one, values in zip(self.model._compiled.likelihood.observations, self._values, strict=True)
            if one.table.name == "index"
            for year, q in zip(one.table.columns["year"][one.rows], values["catchability"], strict=True)
        }

    @cached_property
    def _numbers(self) -> dict[tuple[str, int], float]:
        """In each fleet's areas, at the start of each year."""
        compiled = self.model._compiled
        dynamics, years = compiled.dynamics, compiled.history.years
        by_year = compiled.evaluate(
            dict(enumerate(dynamics.abundance(one.numbers[None]) for one in years)), self.x
        )
        return {
            (name, year): by_year[position][0, gear.areas].sum()
            for name, gear in dynamics.gears.items()
            for position, year in enumerate(dynamics.layout.years)
        }

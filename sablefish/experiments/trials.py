"""One replicate of an experiment: every estimator, fitted to the same observations."""

import copy
import itertools
import time
import zlib
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from sablefish.errors import InputError
from sablefish.experiments.comparing import Estimate, Quantities
from sablefish.experiments.design import Candidate, Choice, name_of
from sablefish.experiments.world import Replicate, Truth, World
from sablefish.model.estimates import Estimates, Verdict
from sablefish.results.model import Model
from sablefish.solve.refitting import Refitter
from sablefish.spec.experiment import ExperimentSpec
from sablefish.spec.loading import Document
from sablefish.spec.places import Place


@dataclass(frozen=True)
class Design:
    """All that a worker needs."""

    document: Document[ExperimentSpec]
    truth: Truth
    candidates: dict[Choice, Candidate]


class Trials:
    def __init__(self, design: Design) -> None:
        self._spec, self._candidates = design.document.spec, design.candidates
        self.world = World(design.document, design.truth)
        self.quantities = Quantities(Place.root(design.document)["errors"], self.world.model, self.world.x)

    def __call__(self, number: int) -> dict[str, pd.DataFrame]:
        factors, replicate = self._spec.factors, Replicate(self.world, number)
        truth = self.quantities.true(replicate.model, replicate.x)
        warning = " ".join(replicate.model._compiled.warnings(replicate.x))
        firsts = tuple(next(iter(levels)) for levels in factors.values())
        refitters: dict[tuple[str, ...], Refitter] = {}
        fits, errors = [], []
        for levels in itertools.product(*factors.values()):
            # Each fit starts from that of the estimator with one factor fewer wrong, which came earlier.
            last = max((k for k, level in enumerate(levels) if level != firsts[k]), default=None)
            parent = Refitter() if last is None else refitters[levels[:last] + firsts[last:]]
            refitters[levels] = copy.copy(parent)
            choice = tuple(
                (level, self._variant(number, factor, level))
                for factor, level in zip(factors, levels, strict=True)
            )
            keys: dict[str, Any] = {
                "estimator": name_of(self._spec, levels),
                **dict(zip(factors, levels, strict=True)),
            }
            for (factor, known), (_, variant) in zip(factors.items(), choice, strict=True):
                if any(level.variants for level in known.values()):
                    keys[f"{factor}_variant"] = variant
            keys["replicate"] = number
            outcome, estimated = self._fit(replicate, self._candidates[choice], refitters[levels])
            fits.append(keys | outcome | {"warning": warning})
            errors.append(
                pd.DataFrame(keys | self._errors(estimated, truth) | {"converged": outcome["converged"]})
            )
        return {"errors": pd.concat(errors, ignore_index=True), "fits": pd.DataFrame(fits)}

    def _variant(self, number: int, factor: str, level: str) -> str:
        """From a stream of the level's own, so that other factors change nothing."""
        names = list(self._spec.factors[factor][level].variants) or [""]
        stream = [self._spec.seed, number, 1 + zlib.crc32(f"{factor}.{level}".encode())]
        return names[np.random.default_rng(stream).integers(len(names))]

    def _fit(
        self, replicate: Replicate, candidate: Candidate, refitter: Refitter
    ) -> tuple[dict[str, Any], dict[str, Estimate]]:
        began, at_bound = time.perf_counter(), ""
        try:
            model = Model(candidate.document, replicate.given_to(candidate))
            estimates = refitter.fit(model._compiled, with_covariance=True)
            verdict, estimated = estimates.verdict, self.quantities.estimated(model, estimates)
            at_bound = _held(model, estimates)
        except InputError as error:
            verdict = Verdict(False, np.nan, np.nan, 0, [str(error)])
            sizes = {name: len(self.quantities.years) for name in self.quantities.series}
            estimated = {
                name: Estimate(*np.full((4, sizes.get(name, 1)), np.nan)) for name in self.quantities.names
            }
        outcome = {name: getattr(verdict, name) for name in ("converged", "objective", "max_gradient")}
        seconds = round(time.perf_counter() - began, 4)
        return outcome | {
            "seconds": seconds,
            "at_bound": at_bound,
            "problem": " ".join(verdict.problems),
        }, estimated

    def _errors(self, estimated: dict[str, Estimate], truth: dict[str, Any]) -> dict[str, Any]:
        years, series = np.array(self.quantities.years).astype(str), self.quantities.series
        value, se, lower, upper = (
            np.concatenate([[], *(one[k] for one in estimated.values())]) for k in range(4)
        )
        true = np.concatenate([[], *(truth[name] for name in estimated)])
        with np.errstate(all="ignore"):
            error = np.where(true != 0, (value - true) / np.abs(true), np.nan)
        return {
            "quantity": [name for name, one in estimated.items() for _ in one.value],
            # As text, or the gaps would give the years decimals.
            "year": [year for name in estimated for year in (years.tolist() if name in series else [""])],
            "truth": true,
            "estimate": value,
            "se": se,
            "relative_error": error,
            "covered": np.where((se > 0) & ~np.isnan(true), (lower <= true) & (true <= upper), np.nan),
        }


def _held(model: Model, estimates: Estimates) -> str:
    if not estimates.verdict.converged:
        return ""
    return " ".join(
        one.name for one, held in zip(model._compiled.parameters, estimates.held, strict=True) if held
    )

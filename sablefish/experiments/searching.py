"""The search for a wrong value that shifts final depletion by a given amount (Kapur 2023, section 1.3.4)."""

import copy
import functools

import numpy as np
from scipy.optimize import brentq

from sablefish.errors import InputError, suggest
from sablefish.experiments.comparing import number_at, numbers_of
from sablefish.experiments.design import Candidate
from sablefish.experiments.world import Replicate, World
from sablefish.model import quantities
from sablefish.model.compiled import Compiled
from sablefish.solve.refitting import Refitter
from sablefish.spec.places import Place

_STEPS = 10  # from the true value to each end of the range
_CLOSE = 0.002  # a bracket that narrows to a shift further off than this holds a jump, and no root


def _depletion(compiled: Compiled, refitter: Refitter) -> float:
    estimates, history = refitter.fit(compiled), compiled.history
    if not estimates.verdict.converged:
        return np.nan
    both = quantities.spawning_biomass(compiled.dynamics, [history.years[-1], history.unfished.year])
    last, unfished = compiled.evaluate(both, estimates.x)["spawning_biomass", "total", "total"]
    return float(last / unfished)


def search(place: Place, world: World, base: Candidate) -> float:
    """A shift is from the base estimator's own estimate on the same data, so that its error is no part of it."""
    settings, (low, high) = place.value, place.value.between
    true = number_at(world.model, world.x, settings.key)
    if true is None:
        known = suggest(settings.key, numbers_of(world.model))
        raise place["key"].error(f"the operating model has no single number at {settings.key}. {known}")
    samples = []
    for number in range(1, settings.replicates + 1):
        data, refitter = Replicate(world, number).given_to(base), Refitter()
        samples.append((data, refitter, _depletion(Compiled(base.document, data), refitter)))
    if not (samples := [sample for sample in samples if not np.isnan(sample[2])]):
        raise place.error(
            "the base estimator does not converge, so there is nothing to shift. Mend that first."
        )
    tried: dict[float, float] = {}

    @functools.cache
    def miss(value: float) -> float:
        """NaN unless most of the fits converge."""
        document = base.document.changed({settings.key: value})
        shifts = [
            _depletion(Compiled(document, data), copy.copy(start)) / own - 1 for data, start, own in samples
        ]
        tried[value] = float(np.nanmedian(shifts)) if np.isnan(shifts).mean() < 0.5 else np.nan
        return tried[value] - settings.shift

    start = min(max(true, low), high)
    scan = [
        (end, value)
        for end in {low, high} - {start}
        for value in np.linspace(start, end, _STEPS + 1).tolist()
    ]
    inner: dict[float, float] = {}  # on each side, the last value that could be fitted
    for end, value in sorted(scan, key=lambda step: (abs(step[1] - start), step[0])):
        if np.isnan(miss(value)):
            continue
        if end in inner and miss(inner[end]) * miss(value) <= 0:
            try:
                root = float(f"{brentq(miss, inner[end], value, xtol=1e-5 * (high - low)):.5g}")
                if abs(miss(root)) < _CLOSE:
                    return root
            except InputError:
                raise
            except ValueError:  # fits inside the bracket failed
                pass
        inner[end] = value
    raise place.error(
        f"no value of {settings.key} from {low:g} to {high:g} shifts final depletion by "
        f"{100 * settings.shift:+g}%. {_reached(tried, settings.shift)}"
    )


def _reached(tried: dict[float, float], wanted: float) -> str:
    shifts = {value: shift for value, shift in tried.items() if not np.isnan(shift)}
    if not shifts:
        return "The estimator converges at none of them. Choose a range nearer the true value."
    least, most = (pick(shifts, key=shifts.__getitem__) for pick in (min, max))
    text = f"The shifts run from {shifts[least]:+.1%}, at {least:.4g}, to {shifts[most]:+.1%}, at {most:.4g}"
    if failed := len(tried) - len(shifts):
        text += f", and the fits fail at {failed} of the {len(tried)} values tried"
    if shifts[least] < wanted < shifts[most]:
        return f"{text}; they jump past that one. Ask for another shift, or use more replicates."
    return f"{text}. Widen the range, or ask for a shift within those."

"""Stock-recruit curves, and the recruitment that they sustain."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from sablefish.engine import (
    Numbers,
    broadcast,
    concatenate,
    exp,
    log,
    positive_part,
    solve,
    steps,
    sum_product,
)

# From above, Newton's method at least halves its distance to the answer at each step, and soon squares it.
_NEWTON_STEPS = 20
# Far down a Ricker curve's right limb a full step would leap the answer, and end at no recruits.
_SHORT_STEPS = 10
_NO_SPAWNING = 1e-100  # keeps a flat curve defined where there are no spawners


@dataclass(frozen=True)
class StockRecruit:
    """Beverton and Holt's R = α S / (β + S), or Ricker's R = α S exp(-β S), with an element for each stock."""

    alpha: Numbers
    beta: Numbers
    is_ricker: NDArray[np.bool_]

    @staticmethod
    def through(
        recruits: Numbers, spawning: Numbers, steepness: Numbers, is_ricker: NDArray[np.bool_]
    ) -> "StockRecruit":
        """The curves through the unfished point that give `steepness` of its recruits at a fifth of its spawning."""
        point = recruits, spawning, steepness
        alpha = _by_form(
            is_ricker,
            lambda r, s, h: 4 * h * r / (5 * h - 1),
            lambda r, s, h: r / s * (5 * h) ** 1.25,
            *point,
        )
        beta = _by_form(
            is_ricker,
            lambda r, s, h: (1 - h) * s / (5 * h - 1) + _NO_SPAWNING,
            lambda r, s, h: 1.25 * log(5 * h) / s,
            *point,
        )
        return StockRecruit(alpha, beta, is_ricker)

    def scaled(self, factors: Numbers) -> "StockRecruit":
        return replace(self, alpha=self.alpha * factors)

    def recruits(self, spawning: Numbers, factors: Numbers = 1.0) -> Numbers:
        return _by_form(
            self.is_ricker,
            steps.recruit,
            lambda s, a, b, factor: factor * a * s * exp(-b * s),
            spawning,
            self.alpha,
            self.beta,
            factors,
        )

    def slope(self, spawning: Numbers) -> Numbers:
        return self._each(
            lambda a, b, s: a * b / (b + s) ** 2, lambda a, b, s: a * exp(-b * s) * (1 - b * s), spawning
        )

    def sustained(self, per_recruit: Numbers) -> Numbers:
        """The recruitment that replaces itself, or zero.

        `per_recruit` is the spawning of one recruit: by stock, or as [spawning stock, recruit's stock].
        """
        if per_recruit.ndim == 1:
            return positive_part(
                self._each(
                    lambda a, b, phi: a - b / phi, lambda a, b, phi: log(a * phi) / (b * phi), per_recruit
                )
            )
        recruits, identity = self._each(lambda a, b: a, lambda a, b: a / b / np.e), np.eye(len(per_recruit))
        short_steps = _SHORT_STEPS * self.is_ricker.any()
        for step in range(short_steps + _NEWTON_STEPS):
            spawning = sum_product(per_recruit, recruits, axes=[1])
            jacobian = identity - self.slope(spawning)[:, None] * per_recruit
            floor = 0.6 * recruits if step < short_steps else 0.0
            recruits = floor + positive_part(
                recruits - solve(jacobian, recruits - self.recruits(spawning)) - floor
            )
        return recruits

    def _each(
        self, beverton_holt: Callable[..., Numbers], ricker: Callable[..., Numbers], *others: Numbers
    ) -> Numbers:
        return _by_form(self.is_ricker, beverton_holt, ricker, self.alpha, self.beta, *others)


def _by_form(
    is_ricker: NDArray[np.bool_],
    beverton_holt: Callable[..., Numbers],
    ricker: Callable[..., Numbers],
    *arrays: Numbers,
) -> Numbers:
    """Each stock sees only its own equation, as the other may be undefined for it."""
    if np.count_nonzero(is_ricker) in (0, len(is_ricker)):
        return (ricker if is_ricker[0] else beverton_holt)(*arrays)
    arrays = tuple(broadcast(array, is_ricker.shape) for array in arrays)
    parts = [
        equation(*(array[own] for array in arrays))
        for equation, own in ((beverton_holt, ~is_ricker), (ricker, is_ricker))
    ]
    return concatenate(parts)[np.argsort(np.argsort(is_ricker, kind="stable"))]

"""Negative log densities, constants included."""

import math

from sablefish.engine import Floats, Numbers, concatenate, log, log_gamma, packed, sqrt, sum_product, total
from sablefish.spec.priors import BetaPrior, LognormalPrior, NormalPrior

_HALF_LOG_TWO_PI = 0.5 * math.log(2 * math.pi)
# Keeps 0 log 0 and 0 / 0 at zero and their derivatives finite, and changes no other value.
TINY = 1e-100


def normal(residuals: Numbers, sd: Numbers) -> Numbers:
    """Summed over the residuals. `sd` is one number, or one for each."""
    count = residuals.size
    log_sds = total(log(sd)) * (count / getattr(sd, "size", 1))
    return 0.5 * total((residuals / sd) ** 2) + (log_sds + count * _HALF_LOG_TWO_PI)


def prior(values: Numbers, form: NormalPrior | LognormalPrior | BetaPrior) -> Numbers:
    if isinstance(form, NormalPrior):
        return normal(values - form.mean, form.sd)
    if isinstance(form, LognormalPrior):
        return normal(log(values) - math.log(form.median), form.sd_log)
    (a, b), (low, high) = form.shapes, form.between
    constant = math.lgamma(a) + math.lgamma(b) - math.lgamma(a + b) + (a + b - 1) * math.log(high - low)
    return values.size * constant - (a - 1) * total(log(values - low)) - (b - 1) * total(log(high - values))


def concentrated(squares: Numbers, count: int) -> tuple[Numbers, Numbers]:
    """The normal density of `count` residuals at their best SD, and that SD."""
    variance = squares / count
    return count * (0.5 * log(variance) + (0.5 + _HALF_LOG_TWO_PI)), sqrt(variance)


def student_t(residuals: Numbers, scale: Numbers, freedom: float) -> Numbers:
    constant = math.lgamma(freedom / 2) - math.lgamma((freedom + 1) / 2) + 0.5 * math.log(freedom * math.pi)
    return total(0.5 * (freedom + 1) * log(1 + (residuals / scale) ** 2 / freedom) + (log(scale) + constant))


def autoregressive(values: Numbers, sd: Numbers, correlation: Numbers, weight: Floats) -> Numbers:
    """A stationary series of the first order. `sd` is that of the values, and every array is by year."""
    steps, later = values / sd, correlation[1:]
    if len(values) > 1:
        spread = sqrt(1 - later**2)
        steps = concatenate([steps[:1], (steps[1:] - later * steps[:-1]) / spread])
        sd = concatenate([sd[:1], sd[1:] * spread])
    return total(weight * (0.5 * steps**2 + log(sd) + _HALF_LOG_TWO_PI))


# The densities of compositions take [composition, bin], and leave out the multinomial coefficient.


def multinomial(counts: Floats, amounts: Numbers) -> Numbers:
    """`amounts` are proportional to the expected proportions, which the objective then never needs."""
    return total(counts.sum(axis=1) * log(total(amounts, [1]))) - sum_product(
        counts, log(amounts + TINY), axes=(0, 1)
    )


def dirichlet_multinomial(counts: Floats, proportions: Numbers, theta: Numbers) -> Numbers:
    """The Dirichlet's parameters sum to θ times the sample size."""
    sizes, seen = counts.sum(axis=1), counts > 0
    precision = theta * sizes
    alpha = packed((proportions * precision[:, None] + TINY)[seen])
    return total(log_gamma(sizes + precision) - log_gamma(precision)) - total(
        log_gamma(alpha + counts[seen]) - log_gamma(alpha)
    )

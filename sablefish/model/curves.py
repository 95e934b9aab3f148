"""The equation of each form of curve.

A function's arguments are the keys of its class in `spec/values.py`, or among `x` (what the
curve's `of` names), `age`, `year`, `mean_weight` and `share_above` (a function of a length). Derivatives come
from the engine.
"""

import math
from collections.abc import Callable, Sequence

import numpy as np

from sablefish.engine import Array, Numbers, absolute, exp, log, logistic, total

VARIABLES = ("x", "age", "year", "mean_weight", "share_above")
_LOG_19 = math.log(19)  # the logit of 95%


def _above_zero(x: Numbers) -> Numbers:
    """Age 0, or a length of 0, would make a logarithm infinite."""
    return x + 1e-30 if isinstance(x, Array) else np.maximum(x, 1e-30)


def logistic_curve(
    x: Numbers,
    a50: Numbers = None,
    l50: Numbers = None,
    a95: Numbers = None,
    l95: Numbers = None,
    width: Numbers = None,
    slope: Numbers = None,
    scale: Numbers = None,
    falling: bool = False,
) -> Numbers:
    midpoint = l50 if a50 is None else a50
    if scale is not None:
        slope = 1 / scale
    elif width is not None:
        slope = _LOG_19 / width
    elif slope is None:
        slope = _LOG_19 / ((l95 if a95 is None else a95) - midpoint)
    return logistic((midpoint - x if falling else x - midpoint) * slope)


def double_logistic(rising: Numbers, falling: Numbers) -> Numbers:
    return rising * (1 - falling)


def normal(x: Numbers, peak: Numbers, sd: Numbers) -> Numbers:
    return exp((x - peak) ** 2 * (-0.5 / sd**2))


def gamma(x: Numbers, shape: Numbers, scale: Numbers) -> Numbers:
    mode = (shape - 1) * scale
    return exp((shape - 1) * log(_above_zero(x)) - x / scale + (shape - 1) * (1 - log(mode)))


def double_normal(
    x: Numbers,
    age: Numbers,
    peak: Numbers,
    top: Numbers,
    ascending: Numbers,
    descending: Numbers,
    initial: Numbers,
    terminal: Numbers,
    ends: list[float] | None = None,
) -> Numbers:
    low, high = ends or (age.min(), age.max())
    plateau_end = peak + 1 + (0.99 * high - 1 - peak) * logistic(top)

    def rise(at: Numbers) -> Numbers:
        return exp((at - peak) ** 2 * -exp(-ascending))

    def fall(at: Numbers) -> Numbers:
        return exp((at - plateau_end) ** 2 * -exp(-descending))

    def past(point: Numbers) -> Numbers:
        return logistic(20 * (x - point) / (1 + absolute(x - point)))

    first, last = logistic(initial), logistic(terminal)
    up = first + (rise(x) - rise(low)) * ((1 - first) / (1 - rise(low)))
    down = 1 + (fall(x) - 1) * ((last - 1) / (fall(high) - 1))
    return up + past(peak) * (1 + past(plateau_end) * (down - 1) - up)


def power(x: Numbers, a: Numbers, b: Numbers) -> Numbers:
    return a * _above_zero(x) ** b


def exponential(x: Numbers, a: Numbers, b: Numbers) -> Numbers:
    return a * exp(b * x)


def lorenzen(
    mean_weight: Numbers, age: Numbers, mean: Numbers, exponent: Numbers, ages: list[int] | None
) -> Numbers:
    first, last = ages or (age.min(), age.max())
    counted = (age >= first) & (age <= last)
    shape = mean_weight**exponent * np.ones(age.shape)
    return shape * (mean / total(shape * (counted / counted.sum()), [2])[..., None])


def size_limit(share_above: Callable[[Numbers], Numbers], length: Numbers, below: bool) -> Numbers:
    return 1 - share_above(length) if below else share_above(length)


def trend(year: Numbers, first: Numbers, slope: Numbers, years: list[int]) -> Numbers:
    return first * (1 + slope * (np.clip(year, years[0], years[1]) - years[0]))


def mix(parts: Sequence[Numbers], weights: Sequence[Numbers]) -> Numbers:
    return sum(part * weight for part, weight in zip(parts, weights, strict=True))


def product(factors: Sequence[Numbers]) -> Numbers:
    return math.prod(factors)


def ramp(year: Numbers, years: list[float]) -> Numbers:
    return np.interp(year, years, [0.0, 1.0, 1.0, 0.0])


EQUATIONS: dict[str, Callable[..., Numbers]] = {
    "logistic": logistic_curve,
    "double_logistic": double_logistic,
    "normal": normal,
    "gamma": gamma,
    "double_normal": double_normal,
    "power": power,
    "exponential": exponential,
    "lorenzen": lorenzen,
    "size_limit": size_limit,
    "trend": trend,
    "mix": mix,
    "product": product,
    "ramp": ramp,
}

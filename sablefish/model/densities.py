"""Negative log densities, constants included."""

import math

from sablefish.engine import Numbers, log, total
from sablefish.spec.priors import BetaPrior, LognormalPrior, NormalPrior

_HALF_LOG_TWO_PI = 0.5 * math.log(2 * math.pi)
# Keeps 0 log 0 at zero and its derivatives finite, and changes no other value.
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
    a, b = form.shapes
    log_beta = math.lgamma(a) + math.lgamma(b) - math.lgamma(a + b)
    return values.size * log_beta - (a - 1) * total(log(values)) - (b - 1) * total(log(1 - values))

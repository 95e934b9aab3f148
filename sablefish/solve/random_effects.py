"""Completes a Laplace fit with its random effects, and refuses one whose approximation has broken down."""

from dataclasses import replace

import numpy as np

from sablefish.engine import Floats
from sablefish.model.compiled import Compiled
from sablefish.model.estimates import Estimates
from sablefish.solve.laplace import Laplace, Mode

# Data only add to a normal effect's curvature, so along any direction it should be at least that of the effects'
# own density. A share of that below the first number is a breakdown, and below the second explains a failure.
_SINGULAR, _SUSPECT = 1e-3, 0.05


def with_random_effects(laplace: Laplace, outer: Estimates, compiled: Compiled) -> Estimates:
    """`outer` has the other parameters only."""
    mode, count, verdict = laplace.mode(outer.x), len(compiled.parameters), outer.verdict
    if mode is None:
        lost = "The random effects have no single best value where the search ended. Try other start values."
        verdict = replace(verdict, converged=False, problems=[lost, *verdict.problems])
    elif runaway := _runaway(mode, compiled, verdict.converged):
        # Any other complaint about such a point is a symptom, and would bury the cause.
        verdict = replace(verdict, converged=False, problems=[runaway])
    x, gradient, held = (mode.x if mode else compiled.start).copy(), np.zeros(count), np.zeros(count, bool)
    x[laplace.outer], gradient[laplace.outer], held[laplace.outer] = outer.x, outer.gradient, outer.held
    is_known = mode and verdict.converged and not np.isnan(outer.covariance).any()
    covariance = mode.covariance(outer.covariance) if mode and is_known else np.full((count, count), np.nan)
    return replace(outer, x=x, covariance=covariance, gradient=gradient, held=held, verdict=verdict)


def has_run_away(laplace: Laplace, outer: Floats, compiled: Compiled) -> bool:
    """Whether that is why a search which ended at `outer` did not converge."""
    mode = laplace.mode(outer)
    return bool(mode and _runaway(mode, compiled, False))


def _runaway(mode: Mode, compiled: Compiled, converged: bool) -> str:
    inner, variances = mode.laplace.inner, np.einsum("ij,ij->i", mode.root, mode.root)
    # A near-singular direction would make some variances far larger than the typical one.
    if converged and variances.max() < 10 * np.median(variances):
        return ""
    curvature, direction = mode.weakest
    row = np.zeros((1, len(mode.x)))
    row[0, inner] = direction
    own = compiled.link(list(compiled.likelihood.densities.values())).contract(mode.x, row)[0]
    share = curvature / max(float(own[0, inner] @ direction), 1e-300)
    if share > (_SINGULAR if converged else _SUSPECT):
        return ""
    names = [compiled.parameters[inner[position]].name for position in np.argsort(-np.abs(direction))[:3]]
    return (
        f"The Laplace approximation has broken down. Along {', '.join(names)} the random effects' Hessian is nearly "
        f"singular ({share:.1g} of their own density's curvature), so its log determinant, and the objective with it, "
        "falls without limit. This happens where the data fix only the sum of neighbouring effects and little else "
        "sets the stock's scale. Tighten the prior on R0 or B0, lower the effects' SD, or set random = false."
    )

"""The library's calls: a set of parts, or one."""

from collections.abc import Callable, Sequence
from typing import Any

from sablefish.analysis.loading import Source, as_fit
from sablefish.analysis.simulating import random_numbers
from sablefish.diagnostics import jittering, leaving_out, peeling, profiling, self_testing
from sablefish.diagnostics.correlating import strongest
from sablefish.diagnostics.profiling import Profiles
from sablefish.diagnostics.reruns import Plan, Progress, run
from sablefish.diagnostics.result import PARTS, Diagnostics, additions
from sablefish.diagnostics.runs import residual_sds, runs_table
from sablefish.diagnostics.standardising import residual_table
from sablefish.errors import InputError, suggest
from sablefish.results.fit import Fit

# What plans each part's reruns, and the settings that it takes.
_PLANS: dict[str, tuple[Callable[..., Plan], tuple[str, ...]]] = {
    "retrospective": (peeling.plan_retrospective, ("peels",)),
    "hindcast": (peeling.plan_hindcast, ("peels",)),
    "jitter": (jittering.plan_jitter, ("starts", "spread", "seed")),
    "profile": (profiling.plan_profile, ("profiles",)),
    "self_test": (self_testing.plan_self_test, ("replicates", "seed")),
    "leave_one_out": (leaving_out.plan_leave_one_out, ()),
}


def diagnose(
    source: Source,
    *,
    parts: str | Sequence[str] | None = None,
    peels: int = 5,
    starts: int = 20,
    spread: float = 0.3,
    profiles: Profiles | None = None,
    replicates: int = 20,
    seed: int = 1,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: Progress | None = None,
) -> Diagnostics:
    """Runs `parts`, by default all that the fit allows. Nothing is written until the result is saved."""
    fit = as_fit(source)
    random_numbers(seed)  # refuses a bad one before any rerun
    chosen = _standard(fit) if parts is None else _named(fit, parts)
    if profiles and "profile" not in chosen:
        chosen = _named(fit, [*chosen, "profile"])
    given = {
        "peels": peels,
        "starts": starts,
        "spread": spread,
        "profiles": profiles,
        "replicates": replicates,
        "seed": seed,
    }
    settings: dict[str, dict[str, Any]] = {part: {} for part in chosen}
    plans = {}
    for part, (plan, names) in _PLANS.items():
        if part in chosen:
            plans[part] = plan(fit, *(given[name] for name in names))
            settings[part] = {name: given[name] for name in names if name != "profiles"}
    tables = run(fit, plans, workers, scheduler, progress)
    if "residuals" in chosen:
        tables["residuals"], settings["residuals"] = residual_table(fit, seed), {"seed": seed}
        tables["residual_sds"] = residual_sds(fit, tables["residuals"])
    if "runs_tests" in chosen:
        tables["runs_tests"] = runs_table(fit)
    if "correlations" in chosen:
        tables["correlations"] = strongest(fit)
    better = jittering.fit_at(fit, tables["better"]["x"].to_numpy()) if "better" in tables else None
    names = (*(name for part in chosen for name in PARTS[part]), "reruns")
    return Diagnostics(fit, settings, {name: tables[name] for name in names}, better)


def _standard(fit: Fit) -> list[str]:
    """Of a fit that did not converge, only other starts can tell anything."""
    left_out = set()
    if additions(fit) or not fit.model._compiled.parameters:
        left_out |= set(_PLANS)
    if not fit.converged:
        left_out |= {"correlations", *_PLANS} - {"jitter"}
    return [part for part in PARTS if part not in left_out]


def _named(fit: Fit, parts: str | Sequence[str]) -> list[str]:
    named = [str(part).replace("-", "_") for part in ([parts] if isinstance(parts, str) else parts)]
    for part in named or [""]:
        if part not in PARTS:
            raise InputError(f"the diagnostics have no part '{part}'. {suggest(part, PARTS)}")
        if part in _PLANS and (added := additions(fit)):
            raise InputError(
                f"{part} reruns the fit, but its spec lacks what was added in Pyomo: {', '.join(added)}. "
                "Diagnose a fit without that."
            )
    return [part for part in PARTS if part in named]


def residuals(source: Source, *, seed: int = 1) -> Diagnostics:
    """Pearson and one-step-ahead; `seed` randomises those of counts. Tables: `residuals` and `residual_sds`."""
    return diagnose(source, parts="residuals", seed=seed)


def runs_tests(source: Source) -> Diagnostics:
    """Of each fitted index, and of each fleet's mean age or length by sex. Table: `runs_tests`."""
    return diagnose(source, parts="runs_tests")


def correlations(source: Source) -> Diagnostics:
    """The most strongly correlated parameters. Table: `correlations`."""
    return diagnose(source, parts="correlations")


def retrospective(
    source: Source,
    *,
    peels: int = 5,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: Progress | None = None,
) -> Diagnostics:
    """Refits without the last year, the last two, and so on. Tables: `retrospective` and `mohns_rho`."""
    return diagnose(
        source, parts="retrospective", peels=peels, workers=workers, scheduler=scheduler, progress=progress
    )


def hindcast(
    source: Source,
    *,
    peels: int = 5,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: Progress | None = None,
) -> Diagnostics:
    """Predicts the indices of each of the last years from the data before it. Tables: `hindcast` and `mase`."""
    return diagnose(
        source, parts="hindcast", peels=peels, workers=workers, scheduler=scheduler, progress=progress
    )


def jitter(
    source: Source,
    *,
    starts: int = 20,
    spread: float = 0.3,
    seed: int = 1,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: Progress | None = None,
) -> Diagnostics:
    """Refits from scattered starts. Table: `jitter`. If a start beats the fit, `better_fit` is what it found."""
    return diagnose(
        source,
        parts="jitter",
        starts=starts,
        spread=spread,
        seed=seed,
        workers=workers,
        scheduler=scheduler,
        progress=progress,
    )


def profile(
    source: Source,
    profiles: Profiles | None = None,
    *,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: Progress | None = None,
) -> Diagnostics:
    """Refits with a parameter or a quantity held at each of several values. Table: `profiles`.

    `profiles` is a name, a list of names, or a dictionary of values by name.
    """
    return diagnose(
        source, parts="profile", profiles=profiles, workers=workers, scheduler=scheduler, progress=progress
    )


def self_test(
    source: Source,
    *,
    replicates: int = 20,
    seed: int = 1,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: Progress | None = None,
) -> Diagnostics:
    """Fits data simulated from the fit. Tables: `self_test` and `self_test_bias`."""
    return diagnose(
        source,
        parts="self_test",
        replicates=replicates,
        seed=seed,
        workers=workers,
        scheduler=scheduler,
        progress=progress,
    )


def leave_one_out(
    source: Source,
    *,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: Progress | None = None,
) -> Diagnostics:
    """Refits without each fleet's data of each kind. Tables: `leave_one_out` and `influence`."""
    return diagnose(source, parts="leave_one_out", workers=workers, scheduler=scheduler, progress=progress)

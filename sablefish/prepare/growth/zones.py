"""The tool: from a table of fish to zones and their curves."""

import functools
from collections.abc import Iterable, Mapping
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from sablefish.data.findings import Findings, listed, spans
from sablefish.data.single import TableSource
from sablefish.errors import InputError, suggest
from sablefish.plots.growth_zones import draw_growth_zones
from sablefish.prepare.arguments import check_choice
from sablefish.prepare.growth.breakpoints import FEWEST_OF_AN_AGE, METHODS
from sablefish.prepare.growth.curves import FEWEST_AGES, FEWEST_FISH, PARAMETERS
from sablefish.prepare.growth.fish import COVARIATES, read_fish
from sablefish.prepare.growth.smoothers import NoFit
from sablefish.prepare.growth.strata import Grid, Strata
from sablefish.prepare.growth.tables import tabulate
from sablefish.prepare.result import Prepared

_BREAKPOINTS = ["covariate", "sex", "age", "position", "strength", "se", "breakpoint"]
_KEYS = '[data]\ngrowth = "growth.csv"\n\n[stocks.NAME.growth]\n' + "".join(
    f'{name} = {{ table = "growth" }}\n' for name in PARAMETERS
)


def growth_zones(
    source: TableSource,
    *,
    ages: int | Iterable[int] | None = None,
    method: str = "gam",
    breakpoints: Mapping[str, float | Iterable[float]] | None = None,
    resolution: float = 1.0,
    merge: bool = True,
    decimal: str | None = None,
) -> Prepared:
    """Finds where and when length at age changes, and fits a von Bertalanffy curve to each stratum.

    Breakpoints are sought in the lengths at each of `ages`, by sex, with `method`: "gam", "stars" or "none". They
    are rounded to `resolution` degrees, and `breakpoints` adds others, as in `{"longitude": -145}`. With `merge`,
    neighbouring strata whose intervals for L-infinity overlap become one.
    """
    check_choice("method", method, [*METHODS, "none"])
    if not _is_number(resolution) or not 1e-6 <= resolution <= 90:
        raise InputError(
            f"resolution: this is {resolution!r}. Give a number of degrees above zero, such as 0.5."
        )
    table, findings = read_fish(source, decimal)
    sexes = _sexes(table, findings)
    given = _given(breakpoints, table)
    searched = [] if method == "none" else _ages(ages, table, findings)
    found, trends = _search(table, searched, method, resolution, findings)
    known = pd.DataFrame([*found, *given], columns=_BREAKPOINTS)
    known = known.astype(dict.fromkeys(_BREAKPOINTS[2:], float))
    grid = Grid(table, {name: _cuts(name, known, table, findings) for name in COVARIATES})

    divisions, problems = [Strata(grid, sex) for sex in sexes], []
    for strata in divisions:
        strata.pool_those_without_a_curve(findings.warn)
        if merge:
            strata.merge_overlapping()
        problems += [
            f"the stratum of {strata.describe(patch, periods)} has no estimates, as {problem}."
            for patch in strata.patches
            for periods in strata.periods(patch)
            if (problem := strata.curve(patch, periods).problem)
        ]
    tables = tabulate(grid, divisions, findings) | {"breakpoints": known}
    if len(tables["mergers"]):
        left = tables["curves"]["stratum"].nunique()
        cut = len(sexes) * len(grid.cells) * len(grid.periods)
        findings.note(f"{cut} strata became {left}. The table mergers has each step.")
    if trends:
        tables["trends"] = pd.concat(trends, ignore_index=True)
    settings = {"ages": searched, "method": method, "resolution": float(resolution), "merge": bool(merge)}
    return Prepared(
        "growth-zones",
        tables,
        read=[findings],
        settings=settings,
        draw=draw_growth_zones,
        toml=_KEYS,
        problems=problems,
    )


def _is_number(value: object) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool) and bool(np.isfinite(float(value)))


def _numbers(values: Any, key: str, whole: bool) -> list[float]:
    numbers = list(values) if isinstance(values, Iterable) and not isinstance(values, str) else [values]
    for number in numbers:
        if not _is_number(number) or (whole and number % 1):
            raise InputError(
                f"{key}: {number!r} is not a {'whole ' * whole}number. Give one, or a list of them."
            )
    return sorted(set(map(float, numbers)))


def _sexes(fish: pd.DataFrame, findings: Findings) -> list[str]:
    for sex, own in fish.groupby("sex"):
        ages = np.floor(own["age"]).nunique()
        if len(own) < FEWEST_FISH or ages < FEWEST_AGES:
            findings.refuse(
                f"a curve needs {FEWEST_FISH} fish and {FEWEST_AGES} ages, but sex {sex} has {len(own)} and {ages}. "
                f"Add fish{'' if sex == 'combined' else ', or remove the column sex to pool the sexes'}."
            )
    findings.stop_if_refused()
    return sorted(fish["sex"].unique())


def _given(breakpoints: Any, fish: pd.DataFrame) -> list[dict[str, Any]]:
    if breakpoints is not None and not isinstance(breakpoints, Mapping):
        raise InputError(
            "breakpoints: give them by covariate, as in {'longitude': -145, 'year': [1995, 2010]}."
        )
    rows = []
    for name, values in (breakpoints or {}).items():
        if name not in COVARIATES:
            raise InputError(f"breakpoints: there is no covariate '{name}'. {suggest(name, COVARIATES)}")
        low, high = fish[name].min(), fish[name].max()
        for value in _numbers(values, f"breakpoints.{name}", whole=name == "year"):
            turns = (0, 360, -360) if name == "longitude" else (0,)
            inside = [value + turn for turn in turns if low < value + turn <= high]
            if not inside:
                raise InputError(
                    f"breakpoints.{name}: {value:g} has no fish on one side, as they lie from {low:g} to {high:g}. "
                    "Give a value between those."
                )
            rows.append({"covariate": name, "sex": "", "breakpoint": inside[0]})
    return rows


def _ages(ages: Any, fish: pd.DataFrame, findings: Findings) -> list[int]:
    if ages is not None:
        chosen = [int(age) for age in _numbers(ages, "ages", whole=True)]
        if not chosen:
            raise InputError("ages: the list is empty. Give an age, or the method 'none' to search at none.")
        return chosen
    # Young fish have had little time to differ, and gear takes only the largest of them.
    whole = fish["age"].astype(int)
    older = whole[whole > whole.median()]
    age = int((older if len(older) else whole).mode().min())
    findings.note(f"breakpoints are sought at age {age}, the commonest above the median age.")
    return [age]


def _search(
    fish: pd.DataFrame, ages: list[int], method: str, resolution: float, findings: Findings
) -> tuple[list[dict[str, Any]], list[pd.DataFrame]]:
    """Rows of the table of breakpoints, and the trends that they come from."""
    steps = {"year": 1.0, "latitude": resolution, "longitude": resolution}
    rows, trends, failures = [], [], []

    def warn(who: str, message: str) -> None:
        findings.warn(f"{who}: {message}")

    for sex, own in fish.groupby("sex"):
        whole = own["age"].astype(int)
        for age in ages:
            who, chosen = f"{'fish' if sex == 'combined' else f'{sex}s'} of age {age}", own[whole == age]
            try:
                if len(chosen) < FEWEST_OF_AN_AGE:
                    sizes = whole.value_counts()
                    enough = spans(sizes.index[sizes >= FEWEST_OF_AN_AGE]) or "none"
                    raise NoFit(
                        f"there are {len(chosen)}, and it takes {FEWEST_OF_AN_AGE} (ages with enough: {enough})"
                    )
                searches = METHODS[method](chosen, steps, functools.partial(warn, who))
            except NoFit as reason:
                failures.append(f"{who} cannot be searched for breakpoints, as {reason}.")
                continue
            found = [
                f"{one.covariate} {one.breakpoint:g}" for one in searches if not np.isnan(one.breakpoint)
            ]
            findings.note(f"{who} have {f'breakpoints at {listed(found)}' if found else 'no breakpoint'}.")
            for one in searches:
                keys = {"covariate": one.covariate, "sex": sex, "age": age}
                rows.append(keys | {name: getattr(one, name) for name in _BREAKPOINTS[3:]})
                trends.append(pd.DataFrame(keys | dict(one.trend.items())))
    for failure in failures:
        if rows:
            findings.warn(failure)
        else:
            findings.refuse(f"{failure} Choose other ages, or give breakpoints with the method 'none'.")
    findings.stop_if_refused()
    return rows, trends


def _cuts(name: str, known: pd.DataFrame, fish: pd.DataFrame, findings: Findings) -> list[float]:
    cuts = []
    for value in np.unique(known.loc[known["covariate"] == name, "breakpoint"].dropna()).tolist():
        if fish[name].min() < value <= fish[name].max():
            cuts.append(value)
        else:
            findings.warn(
                f"length changes fastest at the edge of the fish, so {name} {value:g} divides none of them. "
                "The change may lie beyond them, or need a finer resolution."
            )
    return cuts

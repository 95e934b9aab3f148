"""Prints the table of docs/growth-zones.md: five scenarios beside Table B.2 of Kapur (2023).

Arguments: the replicates of each scenario (100), and the workers (all cores).
"""

import sys
from pathlib import Path

import numpy as np

from sablefish.prepare.growth.shifts import shift_indices

METRICS = ("correct_latitude", "correct_longitude", "correct_year", "coverage_l1", "coverage_l2")
# Table B.2 at the full sample size, in percent. Its rows 3 and 4 are exchanged, as the thesis's text requires.
PUBLISHED = {
    1: (86, 86, 82, 96, 74),
    2: (92, 99, 89, 48, 43),
    3: (100, 100, 85, 27, 16),
    4: (84, 11, 91, 85, 58),
    5: (92, 96, 50, 97, 78),
}
NAMES = {
    1: "No break",
    2: "Break at 25°",
    3: "Overlap, 20-25°",
    4: "Break at 48° longitude",
    5: "Break in year 50",
}


def table(scores):
    rates = (100 * scores.groupby(["scenario", "method", "metric"])["value"].mean()).dropna().round()
    yield "| Scenario | Method | Latitude | Longitude | Year | Covers L1 | Covers L2 |"
    yield "|---" * 7 + "|"
    for scenario, published in PUBLISHED.items():
        yield f"| {scenario}. {NAMES[scenario]} | Table B.2 | {' | '.join(map(str, published))} |"
        for method in ("gam", "stars"):
            ours = [int(rates[scenario, method, metric]) for metric in METRICS]
            cells = [
                f"**{one}**" if method == "gam" and one < theirs - 15 else str(one)
                for one, theirs in zip(ours, published, strict=True)
            ]
            yield f"| | `{method}` | {' | '.join(cells)} |"


def evidence(scores):
    """The figures with which the page explains the table."""
    random = np.random.default_rng(1)
    for size in (50, 100):
        rises = [
            [noise[at] > noise[max(at - 5, 0) : at].mean() for at in np.flatnonzero(shift_indices(noise))]
            for noise in random.normal(size=(1000, size))
        ]
        quiet, level = (np.mean([not test(one) for one in rises]) for test in (len, any))
        yield f"STARS finds no shift in {quiet:.0%} of series of noise with {size} values, and no rise in {level:.0%}"
    smoothed = scores[scores["method"] == "gam"].set_index(["scenario", "metric"])["value"]
    values = {key: own.to_numpy() for key, own in smoothed.groupby(level=[0, 1])}
    yield f"Scenario 4, breaks at 46 or 47: {np.isin(values[4, 'breakpoint_longitude'], [46, 47]).sum()}"
    is_pure, covered = values[4, "purity"] == 1, values[4, "coverage_l2"]
    for name, which in (("one regime", is_pure), ("both", ~is_pure)):
        yield f"Scenario 4, strata with {name} that cover L2: {covered[which].sum():.0f} of {which.sum()}"
    yield f"Scenario 5, right if rounded to the nearest year: {np.mean(values[5, 'position_year'].round() == 50):.0%}"


def main(replicates=100, workers=None):
    sys.path.insert(0, str(Path(__file__).parents[1]))
    from support.growth_study import study

    scores = study(replicates, workers)
    print(*table(scores), "", *evidence(scores), sep="\n")
    failed = (scores["metric"] == "converged") & (scores["value"] == 0)
    print(f"Runs that did not converge: {failed.sum()}")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))

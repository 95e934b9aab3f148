"""Ageing error from repeated reads, after Punt et al. (2008): each fish's true age is unknown, and is summed over."""

import math
from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from sablefish.data.findings import listed, quoted, rows_at
from sablefish.data.layouts import Column
from sablefish.data.rows import Rows
from sablefish.data.single import TableSource, read_rows
from sablefish.engine import Floats, Integers, Numbers, concatenate, exp, log, packed, sum_product, total
from sablefish.errors import suggest
from sablefish.model.ageing import normal_readings
from sablefish.plots.prepared import draw_ageing_error
from sablefish.prepare.arguments import check_choice, check_whole
from sablefish.prepare.likelihood import Maximum, Unknown, rank
from sablefish.prepare.result import Prepared

_LAYOUT = (
    Column("fish", "name", aliases=("otolith", "specimen", "fish_id")),
    Column("reader", "name", aliases=("lab", "laboratory")),
    Column("age", "whole", aliases=("read_age",)),
)
FORMS = ("proportional", "linear", "curved")
_OLDEST, _MOST_READERS, _MOST_READS = 250, 30, 30
_SMALLEST_SD = 0.05  # below it no read is ever wrong, so the likelihood is flat
# The least chance of a read, about six SDs out. It keeps a typing error from making the likelihood zero.
_SLIP = 1e-9
# Of the steps in the log of the true ages' shares. It is loose, and only holds ages that no fish has.
_STEP_SD = 1.5
_NODES, _NODE_WEIGHTS = np.polynomial.legendre.leggauss(10)


def ageing_error(
    source: TableSource,
    *,
    unbiased: str,
    bias: str | None = None,
    sd: str | None = None,
    shared_sd: bool = False,
    known_ages: bool = False,
    last_age: int | None = None,
    decimal: str | None = None,
) -> Prepared:
    """Each reader's expected read and SD at each true age. Forms that are not given are chosen by AIC."""
    for name, form, choices in (("bias", bias, ("none", *FORMS)), ("sd", sd, FORMS)):
        if form is not None:
            check_choice(name, form, choices)
    if last_age is not None:
        check_whole("last_age", last_age, 1, _OLDEST)
    reads = _Reads(_read(source, str(unbiased), decimal), str(unbiased), shared_sd, known_ages)
    findings = reads.rows.findings
    biases = ["none"] if len(reads.readers) == 1 else [bias] if bias else FORMS
    fits = {
        f"bias_{one}_sd_{other}": _best_fit(reads, one, other)
        for one in biases
        for other in ([sd] if sd else FORMS)
    }
    ranking, best = rank({name: one.found for name, one in fits.items()}, findings)
    tables, problems = {"models": ranking, "pairs": reads.pairs()}, []
    if best:
        tables = fits[best].tables(last_age or int(reads.ages[-1])) | tables
        fits[best].mention_doubts(last_age or 0)
    else:
        problems.append(
            "No model converged, so there is no ageing_error.csv. Try --shared-sd, or pool readers with few reads "
            "under one name."
        )
    settings = {"unbiased": reads.readers[0], "bias": bias, "sd": sd, "shared_sd": reads.shares_sd}
    settings |= {"known_ages": known_ages, "last_age": last_age}
    return Prepared(
        "ageing-error", tables, read=[findings], settings=settings, draw=draw_ageing_error, problems=problems
    )


def _read(source: TableSource, unbiased: str, decimal: str | None) -> Rows:
    rows = read_rows(source, "reads", _LAYOUT, decimal).spelled_as("reader", [unbiased])
    ages, readers = rows["age"], np.unique(rows["reader"]).tolist()
    rows.refuse(
        ages > _OLDEST, lambda at: f"age is {ages[at]}, which looks like a code or a year. Remove the row."
    )
    if len(readers) > _MOST_READERS:
        rows.findings.refuse(
            f"there are {len(readers)} readers, and {_MOST_READERS} are the most. Pool them by laboratory."
        )
    elif unbiased not in readers:
        rows.findings.refuse(
            f"there is no reader {quoted(unbiased)} to take as unbiased. {suggest(unbiased, readers)}"
        )
    rows.findings.stop_if_refused()
    names, fish, times = np.unique(rows["fish"], return_inverse=True, return_counts=True)
    if times.max() > _MOST_READS:
        rows.findings.refuse(
            f"the fish {quoted(names[times.argmax()])} has {times.max()} reads, and {_MOST_READS} are the most. If "
            "numbers start again with each trip or year, give each fish a name of its own."
        )
    rows = rows.without_unused(times[fish] == 1, "a fish that was read once says nothing of error")
    if not len(rows):
        rows.findings.refuse(
            "no fish was read twice. Give each read a row, and a fish the same name in each."
        )
    elif lone := [name for name in readers if name not in rows["reader"]]:
        rows.findings.refuse(
            f"no fish that {listed(lone)} read was read again, so that error cannot be estimated. Remove those rows, "
            "or add reads of the same fish by another reader."
        )
    elif len(np.unique(rows["age"])) < 3:
        rows.findings.refuse(
            "the reads have under 3 different ages, too few for a curve. Add fish of other ages."
        )
    rows.findings.stop_if_refused()
    return rows


class _Reads:
    """The reads, with fish that were read alike counted together. The unbiased reader comes first."""

    def __init__(self, rows: Rows, unbiased: str, shared_sd: bool, known_ages: bool) -> None:
        self.rows, self.is_known = rows, known_ages
        self.readers = [unbiased, *sorted(set(rows["reader"].tolist()) - {unbiased})]
        self._reader = pd.Index(self.readers).get_indexer(pd.Index(rows["reader"]))
        self._fish = np.unique(rows["fish"], return_inverse=True)[1]
        self.shares_sd = not self._check_overlap() or shared_sd
        # As in a spec, the end bins take all younger and all older reads.
        self.bins = range(rows["age"].min(), rows["age"].max() + 1)
        self.ages = np.arange(self.bins[0], math.ceil(1.1 * self.bins[-1]) + 1)
        # The true ages' log shares are free at each young age, and joined by lines where reads blur neighbours.
        self.knots = [self.bins[0]]
        while self.knots[-1] < self.ages[-1]:
            self.knots.append(min(self.knots[-1] + max(1, self.knots[-1] // 8), int(self.ages[-1])))
        self.between = np.array([np.interp(self.ages, self.knots, one) for one in np.eye(len(self.knots))])
        cells = self._reader * len(self.bins) + rows["age"] - self.bins[0]
        order, times = np.lexsort([cells, self._fish]), np.bincount(self._fish)[self._fish]
        # For each number of reads: the distinct sets of cells, their numbers of fish, and each fish's set and lines.
        self.patterns: list[tuple[Integers, Floats, Integers, Integers]] = []
        for number in np.unique(times):
            own = order[times[order] == number].reshape(-1, number)
            distinct, which, fish = np.unique(cells[own], axis=0, return_inverse=True, return_counts=True)
            self.patterns.append((distinct, fish.astype(float), which.ravel(), rows.lines[own]))

    def _check_overlap(self) -> bool:
        """Whether each reader's SD can be told from the others'."""
        findings, size = self.rows.findings, len(self.readers)
        times = np.zeros((self._fish.max() + 1, size))
        np.add.at(times, (self._fish, self._reader), 1)
        links = times.T @ times - np.diag(times.sum(0)) > 0
        # The readers that an even, and an odd, number of shared fish lead to from the unbiased one.
        even, odd = np.arange(size) == 0, np.zeros(size, bool)
        for _ in range(size + 1):
            odd = odd | (links @ even)
            even = even | (links @ odd)
        if apart := [name for name, linked in zip(self.readers, even | odd, strict=True) if not linked]:
            findings.refuse(
                f"no fish links {listed(apart)} to {self.readers[0]}, even through another reader, so that bias cannot "
                "be estimated. Add fish that both read, or run this again on those rows alone."
            )
        if self.is_known:
            self._check_known(times)
        findings.stop_if_refused()
        for name, fish in zip(self.readers, (times > 0).sum(0).tolist(), strict=True):
            if fish < 30:
                findings.warn(f"{name} has only {fish} fish read twice, so do not trust the standard errors.")
        # Two reads give only the sum of two variances. A repeat, or a ring of three readers, splits it.
        if not (is_split := self.is_known or bool((even & odd).any())):
            findings.warn(
                "no reader read a fish twice and no three readers overlap, so their SDs cannot be told apart. "
                "All are given the same SD."
            )
        return is_split

    def _check_known(self, times: Floats) -> None:
        if len(self.readers) == 1:
            self.rows.findings.refuse(
                f"the ages of {self.readers[0]} are known, and there is no other reader. Add one."
            )
        self.rows.refuse(
            (self._reader == 0) & (times[self._fish, 0] > 1),
            lambda at: f"the fish {quoted(self.rows['fish'][at])} has more than one known age. Keep one row.",
        )

    def rough_ages(self, ages: Floats) -> Floats:
        """The other readers' reads at those true ages, by a line through the fish that the unbiased one read too."""
        means = pd.Series(self.rows["age"]).groupby([self._fish, self._reader]).mean().unstack()
        found = np.tile(ages, (len(self.readers) - 1, 1))
        for at in range(1, len(self.readers)):
            both = means[[0, at]].dropna()
            if (both.std() > 0).all():
                # Both have errors, which would flatten a regression.
                found[at - 1] = both[at].mean() + (ages - both[0].mean()) * both[at].std() / both[0].std()
        return found

    def pairs(self) -> pd.DataFrame:
        """Each read beside the unbiased reader's first of the same fish."""
        table = pd.DataFrame(self.rows.columns)
        first = table[self._reader == 0].drop_duplicates("fish")
        others = table.drop(first.index)
        others = others.assign(unbiased_age=others["fish"].map(first.set_index("fish")["age"])).dropna()
        counts = others.astype({"unbiased_age": int}).groupby(["reader", "unbiased_age", "age"]).size()
        return counts.rename("reads").reset_index()


def _rise(x: Floats, curvature: Numbers) -> Numbers:
    """(1 - exp(-curvature x)) / curvature, as an integral: that has no 0 / 0 where the curve is straight."""
    return sum_product(
        exp(-(curvature * (x[:, None] * (_NODES + 1) / 2))), x[:, None] * _NODE_WEIGHTS / 2, axes=[1]
    )


def _best_fit(reads: _Reads, bias: str, sd: str) -> "_Fit":
    """Reads are whole years, so a precise reader gives false optima a year apart. Two starts find the true one."""
    ends = np.array([1.0, reads.ages[-1]])
    starts = [ends] if bias == "none" else [ends, reads.rough_ages(ends).T]
    fits = [_Fit(reads, bias, sd, *start) for start in starts]
    return min(fits, key=lambda one: (not one.found.converged, one.found.objective))


class _Fit:
    """A curve is set by its values at age 1 and at the oldest age, and by its curvature."""

    def __init__(self, reads: _Reads, bias: str, sd: str, read_at_1: Floats, read_when_old: Floats) -> None:
        self.reads, self.forms, self._oldest = reads, {"expected_age": bias, "sd": sd}, float(reads.ages[-1])
        with_error = reads.readers[1:] if reads.is_known else reads.readers
        self._owners = {"expected_age": reads.readers[1:], "sd": ["all"] if reads.shares_sd else with_error}
        seen = np.bincount(reads.rows["age"] - reads.ages[0], minlength=len(reads.ages)) + 0.5
        logs = np.log(reads.between @ seen / reads.between.sum(1))
        unknowns = {"log_share": Unknown(logs[1:] - logs[0], labels=reads.knots[1:])}
        for quantity, young, old, lower in (
            ("expected_age", read_at_1, read_when_old, None),
            ("sd", 0.6, 0.15 * self._oldest + 0.6, _SMALLEST_SD),
        ):
            labels = self._owners[quantity]
            ones, form = np.ones(len(labels)), self.forms[quantity]
            if form != "none":
                unknowns[f"{quantity}_when_old"] = Unknown(old * ones, lower=lower, labels=labels)
            if form in ("linear", "curved"):
                unknowns[f"{quantity}_at_1"] = Unknown(young * ones, lower=lower, labels=labels)
            if form == "curved":
                unknowns[f"{quantity}_curvature"] = Unknown(0 * ones, lower=-10, upper=10, labels=labels)
        self.found = Maximum(self._objective, unknowns)

    def _curve(self, unknowns: Mapping[str, Numbers], quantity: str, reader: str, ages: Floats) -> Numbers:
        form, owners = self.forms[quantity], self._owners[quantity]
        if quantity == "expected_age" and (form == "none" or reader not in owners):
            return ages
        ages = np.maximum(ages, 1) if quantity == "sd" else ages
        at = 0 if quantity == "sd" and self.reads.shares_sd else owners.index(reader)
        old = unknowns[f"{quantity}_when_old"][at]
        if form == "proportional":
            return old * (ages / self._oldest)
        young, way = (
            unknowns[f"{quantity}_at_1"][at],
            (np.minimum(ages, self._oldest) - 1) / (self._oldest - 1),
        )
        if form == "curved":
            curvature = unknowns[f"{quantity}_curvature"][at]
            way = _rise(way, curvature) / _rise(np.ones(1), curvature)
        # Past the data it keeps its ratio to the age, where the curve itself might run wild.
        return (young + (old - young) * way) * np.maximum(ages / self._oldest, 1)

    def _chances(self, unknowns: Mapping[str, Numbers]) -> Numbers:
        """Of each read, as [reader and bin, true age]."""
        reads, ages, parts = self.reads, self.reads.ages.astype(float), []
        for reader in reads.readers:
            if reads.is_known and reader == reads.readers[0]:
                parts.append(np.equal.outer(reads.bins, ages).astype(float))
            else:
                mean, sd = (self._curve(unknowns, quantity, reader, ages) for quantity in self.forms)
                parts.append(normal_readings(mean, sd, reads.bins).transpose(1, 0))
        return packed(concatenate(parts))

    def _objective(self, unknowns: Mapping[str, Numbers]) -> Numbers:
        logs, chances = concatenate([np.zeros(1), unknowns["log_share"]]), self._chances(unknowns) + _SLIP
        objective = total((logs[1:] - logs[:-1]) ** 2) / (2 * _STEP_SD**2)
        shares = exp(sum_product(logs[:, None], self.reads.between, axes=[0]))
        shares = shares / total(shares)
        for cells, fish, _, _ in self.reads.patterns:
            joint = sum_product(shares, *(chances[column] for column in cells.T), axes=[1])
            objective = objective - total(log(joint) * fish)
        return objective

    def _estimate(self, quantity: str, reader: str, ages: Floats) -> Sequence[Floats]:
        return self.found.estimate(lambda unknowns: self._curve(unknowns, quantity, reader, ages))

    def tables(self, last_age: int) -> dict[str, pd.DataFrame]:
        ages, estimates, forms = np.arange(last_age + 1), [], []
        for reader in self.reads.readers[self.reads.is_known :]:
            found = {
                quantity: self._estimate(quantity, reader, ages.astype(float)) for quantity in self.forms
            }
            for quantity, (values, errors) in found.items():
                estimates.append(
                    {"reader": reader, "quantity": quantity, "age": ages, "estimate": values, "se": errors}
                )
            # A line may pass below zero at ages that no fish had.
            expected = np.maximum(found["expected_age"][0], 0)
            forms.append({"region": reader, "age": ages, "expected_age": expected, "sd": found["sd"][0]})
        return {
            name: pd.concat(map(pd.DataFrame, parts), ignore_index=True)
            for name, parts in (("ageing_error", forms), ("estimates", estimates))
        }

    def mention_doubts(self, last_age: int) -> None:
        findings, bins = self.reads.rows.findings, self.reads.bins
        findings.note(
            f"the reads are of ages {bins[0]} to {bins[-1]}; beyond them the curves are extrapolated."
        )
        if last_age > self._oldest:
            findings.warn(
                f"no read is above {bins[-1]}. From age {self._oldest:g}, errors keep their ratio to the age."
            )
        if self.found.at_bound:
            findings.note(
                f"at a bound, and held there for the standard errors: {listed(self.found.at_bound)}."
            )
        middle = np.median(self.reads.rows["age"], keepdims=True)
        for reader in self.reads.readers[self.reads.is_known :]:
            (sd,), (se,) = self._estimate("sd", reader, middle)
            if se > sd:
                findings.warn(
                    f"the reads say little of the SD of {reader}: at age {middle[0]:g} it is {sd:.2g}, with an SE of "
                    f"{se:.2g}. That happens with few fish, or when reads hardly ever differ."
                )
        chances, wild = self.found.estimate(self._chances)[0], []
        for cells, _, which, lines in self.reads.patterns:
            wild += lines[(chances[cells].min(1).max(1) < 1e-5)[which]].ravel().tolist()
        if wild:
            findings.warn(
                f"no true age explains the reads in {rows_at(wild)}. Check them for slips of the pen."
            )

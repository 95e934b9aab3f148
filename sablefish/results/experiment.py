"""The results of an experiment."""

import math
import re
from collections.abc import Iterable
from functools import cached_property

import pandas as pd

from sablefish.results.labels import label
from sablefish.results.study import Study


def text_columns(factors: Iterable[str]) -> list[str]:
    """A level may be named like a number, and stays a name."""
    own = ["estimator", "at_bound", "warning", "order", "factor", "corrected"]
    return own + [name for factor in factors for name in (factor, f"{factor}_variant")]


class Experiment(Study):
    """`run_experiment` returns one, and `Experiment(folder)` opens a saved one. `docs/experiments.md` lists the
    columns."""

    _KIND, _DESCRIPTION = "experiment", "experiment"

    def __repr__(self) -> str:
        sizes = f"{len(self.counts)} estimators, {self.summary['replicates']} replicates"
        return f"<Experiment '{self.summary['name']}': {sizes}, {self.counts['failed'].sum()} failed fits>"

    def _read(self, name: str) -> pd.DataFrame:
        return self._table(name, text_columns(self.summary["factors"]))

    @property
    def counts(self) -> pd.DataFrame:
        """By estimator: its fits, those that failed, and those with a parameter at a bound."""
        return pd.DataFrame.from_dict(self.summary["counts"], orient="index").rename_axis("estimator")

    @cached_property
    def errors(self) -> pd.DataFrame:
        """Each estimate beside the truth. A fit that failed has rows, but no estimates."""
        return self._read("errors").astype({"year": "Int64"})

    @cached_property
    def fits(self) -> pd.DataFrame:
        """Whether each converged, and if not, why."""
        return self._read("fits")

    @cached_property
    def scores(self) -> pd.DataFrame:
        """Each estimator's errors and coverage, over all replicates."""
        return self._read("scores")

    @cached_property
    def orders(self) -> pd.DataFrame:
        """The same at each step of each order of correction."""
        return self._read("orders")

    @cached_property
    def corrections(self) -> pd.DataFrame:
        """What correcting each factor does to the MARE, in each order."""
        return self._read("corrections")

    def _title(self, quantity: str) -> str:
        """With the years that the command and the report lead with, if it has any."""
        if "recent" not in self.scores.loc[self.scores["quantity"] == quantity, "period"].tolist():
            return words(quantity)
        last, count = self.summary["years"][1], self.summary["recent_years"]
        return f"{words(quantity)}, {f'{last - count + 1}-{last}' if count > 1 else last}"


def words(quantity: str) -> str:
    """A parameter keeps its path. The dot of `f_0.1` makes none."""
    return quantity if re.search(r"\.\D", quantity) else label(quantity)


def percent(share: float, signed: bool = False) -> str:
    return "-" if math.isnan(share) else format(share, "+.1%" if signed else ".1%")


def leading(table: pd.DataFrame) -> pd.DataFrame:
    """The rows of the recent years, and those of quantities that have no years."""
    series = table.loc[table["period"] == "recent", "quantity"]
    return table[(table["period"] == "recent") | ~table["quantity"].isin(series)]

"""The results of a management strategy evaluation."""

from functools import cached_property

import pandas as pd

from sablefish.results.study import Study


class Evaluation(Study):
    """`run_mse` returns one, and `Evaluation(folder)` opens a saved one. `docs/mse.md` lists the columns."""

    _KIND, _DESCRIPTION = "mse", "evaluation of strategies"

    def __repr__(self) -> str:
        summary, failed = self.summary, self.counts["failed"].sum()
        sizes = f"{len(summary['strategies'])} strategies, {summary['replicates']} replicates"
        return f"<Evaluation '{summary['name']}': {sizes}, {failed} failed assessments>"

    @property
    def counts(self) -> pd.DataFrame:
        """By strategy: assessments, those retried with changes, those that failed, and catches that fell short."""
        return pd.DataFrame.from_dict(self.summary["counts"], orient="index").rename_axis("strategy")

    @cached_property
    def metrics(self) -> pd.DataFrame:
        return self._table("metrics")

    @cached_property
    def scores(self) -> pd.DataFrame:
        """The metrics over all replicates, raw and scaled."""
        return self._table("scores")

    @cached_property
    def trajectories(self) -> pd.DataFrame:
        """The operating model's future, and the indices drawn from it."""
        return self._table("trajectories")

    @cached_property
    def limits(self) -> pd.DataFrame:
        """Each year's advice, limit, catch and shortfall."""
        return self._table("limits")

    @cached_property
    def assessments(self) -> pd.DataFrame:
        """Whether each converged, and if not, why."""
        return self._table("assessments")

    @cached_property
    def estimates(self) -> pd.DataFrame:
        """What each assessment made of the year of its limit, beside the truth."""
        return self._table("estimates")

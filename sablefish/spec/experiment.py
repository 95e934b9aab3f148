"""The spec of an experiment: an operating model, and factors whose levels change the estimator."""

from typing import Annotated, Literal, Self

from pydantic import Discriminator, Field, Tag, model_validator

from sablefish.limits import REPLICATES
from sablefish.spec import studies
from sablefish.spec.root import require_known
from sablefish.spec.section import Range, Section, fault, key

BASE = "base"
# A factor's levels are a column of the results, beside these.
_COLUMNS = {
    BASE, "estimator", "replicate", "quantity", "year", "truth", "estimate", "se", "relative_error", "covered",
    "converged", "failed", "objective", "max_gradient", "seconds", "at_bound", "problem", "warning", "period",
    "median_error", "mean_error", "mare", "coverage",
}  # fmt: skip
_Step = Annotated[
    Annotated[str, Tag("<plain>")] | Annotated[list[str], Field(min_length=1), Tag("<list>")],
    Discriminator(lambda given: "<list>" if isinstance(given, list) else "<plain>"),
]


class OperatingModel(studies.OperatingModel):
    """The model that is taken as the truth, and what is drawn anew in each replicate."""

    recruitment: Literal["draw", "keep"] | None = key(
        "As for `simulate`. By default deviations are drawn for a spec's values, and kept for a fit.", None
    )
    draw: list[str] = key("Paths at or below which each estimated value is drawn from its prior.", [])


class Search(Section):
    """Fixes a key at the value, nearest the true one, that shifts the base estimator's final depletion."""

    key: str = Field(description="The path of one number.")
    shift: float = Field(description="The change wanted, as a share: -0.2 for 20% lower.", gt=-1, lt=5)
    between: list[float] = Field(description="The lowest and highest values.", min_length=2, max_length=2)
    replicates: int = Field(1, description="The shift is the median over this many first replicates.", ge=1)

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.between[0] >= self.between[1]:
            raise fault("write [lowest, highest], the lower number first.", "between")
        if self.shift == 0:
            raise fault("a shift of zero needs no search. Give one such as 0.2 or -0.2.", "shift")
        return self


class Estimator(studies.Estimator):
    """A model that is fitted to the operating model's observations."""

    pooling: Literal["samples", "truth"] = key(
        "How a fleet that `combines` others pools them: as `fit` does, or with each index over its true "
        "catchability, and compositions weighted by the true numbers in each fleet's areas.",
        "samples",
    )


class Variant(Estimator):
    """Changes to the estimator."""

    search: Search | None = key("A change whose value is searched for.", None)


class Level(Variant):
    """Changes to the estimator. A factor's first level is the one that it is corrected to."""

    variants: dict[str, Variant] = key("Further changes, of which each replicate draws one.", {})


class Errors(Section):
    """What is compared with the truth."""

    quantities: list[str] = key(
        "Totals of time series or reference points, and paths of parameters.",
        ["spawning_biomass", "recruits", "depletion"],
        min_length=1,
    )
    years: Range | None = key("The years of those series. By default, all.", None)
    recent_years: int = key("The period `recent` is this many last years.", 10, ge=1)


class ExperimentSpec(Section):
    """Estimators, and the world that they are tried in."""

    format: Literal[1] = key("The version of this format.")
    name: str = key("A title for the output.", "")
    description: str = key("Free text.", "")
    replicates: int = key("How many, unless `--replicates` says otherwise.", 100, ge=1, le=REPLICATES.most)
    seed: int = key("The seed of the random numbers.", 1, ge=0)
    operating_model: OperatingModel = key("The truth.")
    every_estimator: Estimator = key("The estimator that the factors change.", Estimator())
    factors: dict[str, dict[str, Level]] = key(
        "Each factor's levels, by name. Every combination of levels is an estimator.", {}
    )
    orders: dict[str, Annotated[list[_Step], Field(min_length=1)]] = key(
        "Orders in which to correct the factors. An inner list stands for every order of its own. By default, "
        "every order of them all.",
        {},
    )
    errors: Errors = key("What is compared with the truth.", Errors())

    @property
    def groups(self) -> dict[str, list[list[str]]]:
        """The orders, with each entry as a list."""
        orders = self.orders or ({"any_order": [list(self.factors)]} if self.factors else {})
        return {
            name: [[entry] if isinstance(entry, str) else entry for entry in order]
            for name, order in orders.items()
        }

    @model_validator(mode="after")
    def _check(self) -> Self:
        for factor, levels in self.factors.items():
            if factor in _COLUMNS or factor.endswith("_variant"):
                raise fault("the results use this name already. Rename the factor.", "factors", factor)
            if len(levels) < 2:
                raise fault("a factor needs two levels or more. Start with right = {}.", "factors", factor)
            if next(iter(levels.values())).search or any(
                one.search for one in next(iter(levels.values())).variants.values()
            ):
                raise fault("a search starts from the first level. Put right = {} first.", "factors", factor)
            for name in (factor, *levels, *(name for one in levels.values() for name in one.variants)):
                if not name.strip() or set(name) & set(".+="):
                    raise fault(f"'{name}' cannot be a name. Leave out . + and =", "factors", factor)
        for order, groups in self.groups.items():
            named = [factor for group in groups for factor in group]
            for factor in named:
                require_known(factor, self.factors, "factor", "orders", order)
                if named.count(factor) > 1:
                    raise fault(f"{factor} is corrected twice. Remove one.", "orders", order)
        return self

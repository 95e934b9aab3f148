"""Fisheries and surveys, and how their observations enter the objective."""

from typing import Literal, Self

from pydantic import model_validator

from sablefish.spec.section import Range, Section, fault, key
from sablefish.spec.values import Value

Units = Literal["biomass", "numbers"]
Sample = Literal["retained", "released", "all"]


class Component(Section):
    """One fleet's observations of one kind."""

    weight: float = key("A factor on the negative log-likelihood; 0 turns it off.", 1.0, ge=0)
    years: Range | None = key("Use only the rows of these years.", None)


class Lognormal(Component):
    """Observations with lognormal error."""

    sd_log: Value | None = key(
        "The SD of the log of every observation. By default, the table's column.", None, "positive"
    )
    variance: Literal["given", "concentrated"] = key(
        "`concentrated` estimates one SD from the residuals, in closed form.", "given"
    )
    extra_sd: Value | None = key("Error added to that of each observation.", None, "non_negative")
    extra_sd_adds_to: Literal["variance", "sd"] = key("How it is added.", "variance")

    @model_validator(mode="after")
    def _check(self) -> Self:
        for name in self.given("sd_log", "extra_sd"):
            if self.variance == "concentrated":
                raise fault("a concentrated variance comes from the residuals. Remove one of the two.", name)
        return self


class Catch(Lognormal):
    """Retained catch. Its error matters only where fishing mortality is estimated."""

    units: Units = key("What the catch counts.", "biomass")


class Discards(Lognormal):
    """Fish released, dead or alive: their amount, or their share of all that is caught."""

    units: Units = key("What the releases and the ratio count.", "biomass")


class CatchabilityPenalty(Section):
    """Adds weight × (q - above)² for each observation whose catchability q exceeds `above`."""

    above: float = key("The catchability at which the penalty starts.", gt=0)
    weight: float = key("Its strength.", gt=0)


class Index(Lognormal):
    """An index of abundance."""

    units: Units = key("What the index is proportional to.", "biomass")
    sample: Sample = key("Which of the fish that the gear catches it counts.", "retained")
    catchability: Value | None = key("q. By default, its best value in closed form.", None, "positive")
    catchability_blocks: list[Range] | None = key(
        "Blocks of years that each have their own closed-form q.", None
    )
    catchability_penalty: CatchabilityPenalty | None = key("A penalty on high q.", None)

    @model_validator(mode="after")
    def _check_catchability(self) -> Self:
        if len(self.given("catchability", "catchability_blocks")) == 2:
            raise fault(
                "these blocks are for the closed form. Give catchability itself by block instead.",
                "catchability_blocks",
            )
        return self


class Ages(Component):
    """Age compositions."""

    likelihood: Literal["multinomial"] = key("The likelihood.", "multinomial")
    bins: Range | None = key(
        "The first and last age bin; they gather all younger and older fish. By default, the model's.",
        None,
    )
    sample: Sample = key("Which of the fish that the gear catches are aged.", "retained")
    timing: float | None = key(
        "The fraction of the year gone when they are sampled. By default a survey's `timing`, "
        "and a fishery's whole catch.",
        None,
        ge=0,
        le=1,
    )
    ageing_error: str | None = key("The `region` of the `ageing_error` table that applies.", None)


class Fleet(Section):
    """A fishery, which removes fish, or a survey, which only observes them."""

    type: Literal["fishery", "survey"] = key("Which it is.", "fishery")
    areas: list[str] | None = key("Where it operates. By default, everywhere.", None, min_length=1)
    timing: float = key("The fraction of the year gone when its index is taken.", 0.5, ge=0, le=1)
    selectivity: Value = key("The relative chance of being caught.", domain="proportion")
    retention: Value = key("The share of fish caught that are kept.", 1.0, "proportion")
    discard_mortality: Value = key("The share of fish released that die.", 1.0, "proportion")
    fishing_mortality: Value | None = key(
        "F at a selectivity of one. By default it is solved from the catch.", None, "non_negative"
    )
    random_walk_sd: Value | None = key(
        "Penalise the yearly changes of log `fishing_mortality`, with this SD.", None, "positive"
    )
    initial_fishing: Value | None = key(
        "F, or the yearly harvest rate, before the first year.", None, "non_negative"
    )
    catch: Catch = key("The fleet's rows of `catch`.", Catch())
    index: Index = key("Its rows of `index`.", Index())
    discards: Discards = key("Its rows of `discards`.", Discards())
    ages: Ages = key("Its rows of `age_comps`.", Ages())

    @model_validator(mode="after")
    def _check(self) -> Self:
        fishery_keys = {
            "retention", "discard_mortality", "fishing_mortality", "random_walk_sd",
            "initial_fishing", "catch", "discards",
        }  # fmt: skip
        for name in sorted(fishery_keys & self.model_fields_set):
            if self.type == "survey":
                raise fault('a survey removes no fish. Remove this, or set type = "fishery".', name)
        if self.random_walk_sd is not None and self.fishing_mortality is None:
            raise fault('this needs fishing_mortality = { start = 0.1, by = "year" }.', "random_walk_sd")
        return self

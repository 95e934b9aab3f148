"""Fisheries and surveys."""

from typing import Annotated, Literal, Self

from pydantic import Discriminator, Field, Tag, model_validator

from sablefish.spec.observations import Ages, Catch, Discards, Index, Lengths
from sablefish.spec.section import Range, Section, fault, key
from sablefish.spec.values import Value

_Member = Annotated[
    Annotated[str, Tag("<plain>")] | Annotated[list[str], Field(min_length=1), Tag("<list>")],
    Discriminator(lambda given: "<list>" if isinstance(given, list) else "<plain>"),
]


class BorrowedFishing(Section):
    """Years without data, which take the geometric mean F of other years."""

    years: Range = key("The years without data.")
    from_years: Range = key("The years to take the mean of.")


class Fleet(Section):
    """A fishery, which removes fish, or a survey, which only observes them."""

    type: Literal["fishery", "survey"] = key("Which it is.", "fishery")
    areas: list[str] | None = key("Where it operates. By default, everywhere.", None, min_length=1)
    combines: list[_Member] = key(
        "Fleets of the tables whose rows are added up to make this one's. An inner list stands for the first of "
        "its fleets that has the year.",
        [],
    )
    timing: float = key(
        "The fraction of the year gone when its index, and a survey's compositions, are taken.",
        0.5,
        ge=0,
        le=1,
    )
    selectivity: Value = key("The relative chance of being caught.", domain="proportion")
    retention: Value = key("The share of fish caught that are kept.", 1.0, "proportion")
    discard_mortality: Value = key("The share of fish released that die.", 1.0, "proportion")
    weight: Value | None = key(
        "The weight of a fish that it catches. By default, the stock's.", None, "non_negative"
    )
    shorter_than: Value | None = key(
        "The fish that it catches are all shorter than this: their lengths at age are cut off here.",
        None,
        "positive",
    )
    longer_than: Value | None = key("Likewise, all longer than this.", None, "non_negative")
    fishing_mortality: Value | None = key(
        "F at a selectivity of one; the catch is then fitted with error. By default F is solved from the catch.",
        None,
        "non_negative",
    )
    borrowed_fishing: list[BorrowedFishing] = key("With `fishing_mortality`: F in years without data.", [])
    initial_fishing: Value | None = key(
        "F, or the yearly harvest rate, before the first year.", None, "non_negative"
    )
    catch: Catch = key("The fleet's rows of `catch`.", Catch())
    index: Index = key("Its rows of `index`.", Index())
    discards: Discards = key("Its rows of `discards`.", Discards())
    age_comps: Ages = key("Its rows of `age_comps`.", Ages())
    length_comps: Lengths = key("Its rows of `length_comps`.", Lengths())

    @property
    def groups(self) -> list[list[str]]:
        """`combines`, with each entry as a list."""
        return [[entry] if isinstance(entry, str) else entry for entry in self.combines]

    @property
    def members(self) -> list[str]:
        return [member for group in self.groups for member in group]

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.combines and self.catch.initial_sd_log:
            raise fault("a fleet that combines others has no initial catch. Remove one.", "combines")
        fishery_keys = {
            "retention", "discard_mortality", "fishing_mortality", "borrowed_fishing",
            "initial_fishing", "catch", "discards",
        }  # fmt: skip
        for name in sorted(fishery_keys & self.model_fields_set):
            if self.type == "survey":
                raise fault('a survey removes no fish. Remove this, or set type = "fishery".', name)
        if self.borrowed_fishing and self.fishing_mortality is None:
            raise fault('this needs fishing_mortality = { start = 0.1, by = "year" }.', "borrowed_fishing")
        return self

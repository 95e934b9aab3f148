"""Length bins, over which the fish of each age are spread."""

from functools import cached_property
from typing import Literal, Self

from pydantic import model_validator

from sablefish.limits import LENGTH_BINS
from sablefish.spec.section import Section, fault, key


class LengthBins(Section):
    """Bins known by their lower edges. The first also holds all shorter fish, and the last all longer."""

    first: float | None = key("The lower edge of the first bin.", None, ge=0)
    last: float | None = key("The lower edge of the last.", None)
    width: float | None = key("The width of each.", None, gt=0)
    edges: list[float] | None = key("Every lower edge, in place of those three.", None, min_length=2)
    distribution: Literal["normal", "table"] = key(
        "Normal, with each stock's growth `cv` or `sd`, or the table `age_length_key`.", "normal"
    )
    integrate: bool = key(
        "Average curves of length over the distribution. `false` takes them at the mean length.", True
    )

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.given("first", "last", "width", "edges") not in (["first", "last", "width"], ["edges"]):
            raise fault("give first, last and width, or edges.")
        if self.first is not None and self.last is not None and self.width is not None:
            steps = (self.last - self.first) / self.width
            if steps >= LENGTH_BINS.most:
                raise fault(f"{LENGTH_BINS.excess()} Widen them.", "width")
            if steps < 1 or abs(steps - round(steps)) > 1e-6:
                raise fault("last must lie a whole number of widths above first.", "last")
        elif len(self.lower_edges) > LENGTH_BINS.most:
            raise fault(f"{LENGTH_BINS.excess(len(self.lower_edges))} Widen them.", "edges")
        elif self.lower_edges != sorted(set(self.lower_edges)) or self.lower_edges[0] < 0:
            raise fault("the edges must be 0 or more, and rise.", "edges")
        return self

    @cached_property
    def lower_edges(self) -> list[float]:
        if self.first is None or self.last is None or self.width is None:
            return self.edges or []
        count = round((self.last - self.first) / self.width) + 1
        return [round(self.first + step * self.width, 9) for step in range(count)]

"""Prior distributions of estimated numbers."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from sablefish.spec.section import Section, fault, key


class NormalPrior(Section):
    """A normal density of the number."""

    form: Literal["normal"]
    mean: float = key("The mean.")
    sd: float = key("The standard deviation.", gt=0)


class LognormalPrior(Section):
    """A normal density of the number's logarithm."""

    form: Literal["lognormal"]
    median: float = key("The median, on the natural scale.", gt=0)
    sd_log: float = key("The standard deviation of the logarithm.", gt=0)


class BetaPrior(Section):
    """A beta density on (0, 1), by its shapes or by its mean and standard deviation."""

    form: Literal["beta"]
    a: float | None = key("The first shape.", None, gt=0)
    b: float | None = key("The second shape.", None, gt=0)
    mean: float | None = key("The mean, in place of the shapes.", None, gt=0, lt=1)
    sd: float | None = key("The standard deviation, with `mean`.", None, gt=0)

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.given("a", "b", "mean", "sd") not in (["a", "b"], ["mean", "sd"]):
            raise fault("a beta prior takes either a and b, or mean and sd.")
        if min(self.shapes) <= 0:
            raise fault(f"no beta density with mean {self.mean} is this wide. Lower the sd.", "sd")
        return self

    @property
    def shapes(self) -> tuple[float, float]:
        if self.a is not None and self.b is not None:
            return self.a, self.b
        assert self.mean is not None and self.sd is not None
        size = self.mean * (1 - self.mean) / self.sd**2 - 1
        return self.mean * size, (1 - self.mean) * size


Prior = Annotated[NormalPrior | LognormalPrior | BetaPrior, Field(discriminator="form")]

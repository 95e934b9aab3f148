"""Prior distributions of estimated numbers."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from sablefish.spec.section import HOW_TO_REMOVE, Section, fault, key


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
    """A beta density, by its shapes or by its mean and standard deviation."""

    form: Literal["beta"]
    a: float | None = key("The first shape.", None, gt=0)
    b: float | None = key("The second shape.", None, gt=0)
    mean: float | None = key("The mean, in place of the shapes.", None)
    sd: float | None = key("The standard deviation, with `mean`.", None, gt=0)
    between: list[float] = key("The two ends of the density.", [0.0, 1.0], min_length=2, max_length=2)

    @model_validator(mode="after")
    def _check(self) -> Self:
        if not self.between[0] < self.between[1]:
            raise fault("write the lower end first.", "between")
        if self.mean is not None and not self.between[0] < self.mean < self.between[1]:
            raise fault(f"the mean must lie inside {self.between}. Move it, or change between.", "mean")
        if (found := self.given("a", "b", "mean", "sd")) not in (["a", "b"], ["mean", "sd"]):
            how = f" {HOW_TO_REMOVE}" if len(found) > 2 else ""
            raise fault(
                f"a beta prior takes either a and b, or mean and sd; it has {', '.join(found) or 'none'}.{how}"
            )
        if min(self.shapes) <= 0:
            raise fault(f"no beta density with mean {self.mean} is this wide. Lower the sd.", "sd")
        return self

    @property
    def shapes(self) -> tuple[float, float]:
        if self.a is not None and self.b is not None:
            return self.a, self.b
        assert self.mean is not None and self.sd is not None
        low, high = self.between
        mean, sd = (self.mean - low) / (high - low), self.sd / (high - low)
        size = mean * (1 - mean) / sd**2 - 1
        return mean * size, (1 - mean) * size


Prior = Annotated[NormalPrior | LognormalPrior | BetaPrior, Field(discriminator="form")]

"""How a fleet's observations of each kind enter the objective."""

from typing import Annotated, Any, Literal, Self

from pydantic import Discriminator, Field, Tag, model_validator

from sablefish.spec.section import Range, Section, fault, key
from sablefish.spec.values import Value

Units = Literal["biomass", "numbers"]
Sample = Literal["retained", "released", "dead", "all"]


class Component(Section):
    """One fleet's observations of one kind."""

    years: Range | None = key("Use only the rows of these years.", None)
    required: bool = key("Refuse to run without such rows. By default their absence is a warning.", False)


class Total(Component):
    """One number a year."""

    weight: float = key("A factor on the negative log-likelihood; 0 turns it off.", 1.0, ge=0)
    likelihood: Literal["lognormal", "student_t"] = key("The distribution of the errors.", "lognormal")
    degrees_of_freedom: float | None = key("Of Student's t.", None, gt=0)
    sd_log: Value | None = key(
        "The SD of the log of every observation. By default, the table's column.", None, "positive"
    )
    sd: Value | None = key(
        "Puts Student's t on the observations themselves, not their logs, with this scale.", None, "positive"
    )
    variance: Literal["given", "concentrated"] = key(
        "`concentrated` estimates one SD from the residuals, in closed form.", "given"
    )
    extra_sd: Value | None = key("Error added to that of each observation.", None, "often_zero")
    extra_sd_adds_to: Literal["variance", "sd"] = key("How it is added.", "variance")

    @model_validator(mode="after")
    def _check(self) -> Self:
        for name in self.given("sd_log", "sd", "extra_sd", "degrees_of_freedom"):
            if self.variance == "concentrated":
                raise fault(
                    "a concentrated variance is lognormal, and comes from the residuals. Remove one.", name
                )
        for name in self.given("sd", "degrees_of_freedom"):
            if self.likelihood != "student_t":
                raise fault('this goes with likelihood = "student_t". Set that, or remove this.', name)
        if self.likelihood == "student_t" and self.degrees_of_freedom is None:
            raise fault("Student's t needs this key. Add it.", "degrees_of_freedom")
        if len(self.given("sd", "sd_log")) == 2:
            raise fault("give sd or sd_log, not both.", "sd")
        return self


class Catch(Total):
    """Retained catch. Its error matters only where fishing mortality is estimated."""

    units: Units = key("What the catch counts.", "biomass")
    initial_sd_log: float | None = key(
        "Fit the row of the year before the first as the catch of the starting equilibrium, with this SD.",
        None,
        gt=0,
    )


class Discards(Total):
    """Fish that are released: their amount, or their share of all that is caught."""

    units: Units = key("What the releases and the ratio count.", "biomass")
    sample: Literal["released", "dead"] = key(
        "All the fish released, or only those that die of it.", "released"
    )


class CatchabilityPenalty(Section):
    """Adds weight × (q - above)² for each observation whose catchability q exceeds `above`."""

    above: float = key("The catchability at which the penalty starts.", gt=0)
    weight: float = key("Its strength.", gt=0)


class DensityDependence(Section):
    """Multiplies catchability by (B0 / B)^exponent, with B the biomass of the fleet's areas."""

    exponent: Value = key("Above 0, the index falls more slowly than the stock.", domain="real")
    from_age: int = key("B counts fish of this age and older.", 0, ge=0)


class Index(Total):
    """An index of abundance."""

    units: Units = key("What the index is proportional to.", "biomass")
    sample: Sample = key("Which of the fish that the gear catches it counts.", "retained")
    catchability: Value | None = key("q. By default, its best value in closed form.", None, "positive")
    catchability_blocks: list[Range] | None = key(
        "Blocks of years that each have their own closed-form q.", None
    )
    catchability_penalty: CatchabilityPenalty | None = key("A penalty on high q.", None)
    density_dependence: DensityDependence | None = key("Catchability that changes with biomass.", None)

    @model_validator(mode="after")
    def _check_catchability(self) -> Self:
        if self.likelihood != "lognormal" and self.catchability is None:
            raise fault("the closed form is for lognormal errors. Give { start = ... } here.", "catchability")
        if len(self.given("catchability", "catchability_blocks")) == 2:
            raise fault(
                "these blocks are for the closed form. Give catchability itself by block instead.",
                "catchability_blocks",
            )
        return self


class WeightBySex(Section):
    """A likelihood weight for the compositions of each sex."""

    female: float = key("For females.", 1.0, ge=0)
    male: float = key("For males.", 1.0, ge=0)
    combined: float = key("For both together.", 1.0, ge=0)


def _table_or_plain(given: Any) -> str:
    return "<table>" if isinstance(given, dict | Section) else "<plain>"


_Weight = Annotated[
    Annotated[float, Field(ge=0), Tag("<plain>")] | Annotated[WeightBySex, Tag("<table>")],
    Discriminator(_table_or_plain),
]


class Composition(Component):
    """Proportions in bins."""

    weight: _Weight = key(
        "A factor on the negative log-likelihood, or one for each sex; 0 turns it off.", 1.0
    )
    likelihood: Literal["multinomial", "dirichlet_multinomial", "multivariate_logistic"] = key(
        "The distribution.", "multinomial"
    )
    theta: Value | None = key(
        "The Dirichlet-multinomial's θ: n fish count as about (1 + θ n) / (1 + θ).", None, "positive"
    )
    sd_log: Value | None = key(
        "The multivariate logistic's SD. By default each sex's comes from its residuals.", None, "positive"
    )
    pool_below: float = key(
        "The multivariate logistic pools the bins of a composition that have less than this.", 0.0, ge=0, lt=1
    )
    constant: float = key("Added to each expected proportion, before they are rescaled to one.", 0.0, ge=0)
    bins: list[float] | None = key(
        "The first and last bin; they gather all below and above. By default, the model's.",
        None,
        min_length=2,
        max_length=2,
    )
    only: list[float] | None = key(
        "The first and last bin to fit. The fish of the others are left out.",
        None,
        min_length=2,
        max_length=2,
    )
    sample: Sample = key("Which of the fish that the gear catches are sampled.", "retained")
    timing: float | None = key(
        "The fraction of the year gone when they are sampled. By default a survey's `timing`, "
        "and a fishery's whole catch.",
        None,
        ge=0,
        le=1,
    )

    @model_validator(mode="after")
    def _check(self) -> Self:
        for name in self.given("bins", "only"):
            if getattr(self, name)[0] >= getattr(self, name)[1]:
                raise fault("write [first, last], the lower number first.", name)
        owners = {
            "theta": "dirichlet_multinomial",
            "sd_log": "multivariate_logistic",
            "pool_below": "multivariate_logistic",
        }
        for name in sorted(self.model_fields_set & set(owners)):
            if self.likelihood != owners[name]:
                raise fault(f'this goes with likelihood = "{owners[name]}". Set that, or remove this.', name)
        if self.likelihood == "dirichlet_multinomial" and self.theta is None:
            raise fault("this key is required. Add theta = { start = 1, upper = 1000 }, say.", "theta")
        return self

    def weight_of(self, sex: str) -> float:
        return self.weight if isinstance(self.weight, float) else getattr(self.weight, sex)


class NormalAgeing(Section):
    """A reading is normal about the true age plus a bias, and is rounded."""

    form: Literal["normal"]
    bias: Value = key("The mean reading less the true age.", 0.0, "real")
    sd: Value = key("The SD of the readings.", domain="positive")


class GeometricAgeing(Section):
    """An error of e ≥ 0 years has chance s p (1 - p)^e, and one of e < 0 has (1 - s) p' (1 - p')^(-1 - e)."""

    form: Literal["geometric"]
    share_right: Value = key("s: the share of readings at or above the true age.", domain="proportion")
    p_right: Value = key("p. With s and p both 1, an age is read without error.", domain="proportion")
    p_left: Value = key("p'.", domain="proportion")
    largest_error: int = key("Larger errors do not occur; the others are rescaled.", 10, ge=1, le=200)


_AgeingError = Annotated[
    Annotated[str, Tag("<plain>")]
    | Annotated[NormalAgeing | GeometricAgeing, Field(discriminator="form"), Tag("<table>")],
    Discriminator(_table_or_plain),
]


class Ages(Composition):
    """Age compositions."""

    bins: Range | None = key(  # type: ignore[assignment]
        "The first and last age bin; they gather all younger and older fish. By default, the model's.", None
    )
    ageing_error: _AgeingError | None = key(
        "The `region` of the `ageing_error` table that applies, or a form.", None
    )


class Lengths(Composition):
    """Length compositions. A bin is known by its lower edge."""

"""The base of every table in a spec, and the field types that they share."""

from collections.abc import Callable, Collection, Iterable
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, BaseModel, ConfigDict, Field, ValidationError, model_validator
from pydantic_core import InitErrorDetails, PydanticCustomError

from sablefish.errors import nearest, suggest

# Where a number may lie. It also decides the scale on which the number is estimated.
Domain = Literal[
    "real",
    "positive",
    "non_negative",
    "often_zero",
    "proportion",
    "above_one",
    "steepness",
    "ricker_steepness",
    "correlation",
]


# Tables merge by key, so a change that gives one of two alternatives leaves the other in place.
HOW_TO_REMOVE = "In a scenario or --set, drop a key with KEY.remove = true."


def stand_in(domain: Domain) -> float:
    """A harmless number to take the place of one that was refused, while other faults are looked for."""
    return {"real": 0.0, "above_one": 2.0, "steepness": 0.7, "ricker_steepness": 0.7}.get(domain, 0.01)


def fault(message: str, *keys: str, meant: str | None = None) -> PydanticCustomError:
    """An error for a validator to raise; `keys` lead from its table to the key at fault."""
    return PydanticCustomError("spec", "{message}", {"keys": keys, "meant": meant, "message": message})


def unknown_key(name: str, known: Collection[str]) -> PydanticCustomError:
    if "." in name:
        return fault(quoted_path(name), name, meant="")
    # A key's first word is a likelier slip than its look-alike: `ages` is for `age_comps`, not `areas`.
    if len(begun := [one for one in known if one.startswith(f"{name.removesuffix('s')}_")]) == 1:
        return fault(f"unknown key. {suggest(begun[0], begun)}", name, meant=begun[0])
    return fault(f"unknown key. {suggest(name, known)}", name, meant=nearest(name, known) or "")


def quoted_path(name: str) -> str:
    return f'in quotes, "{name}" is one key and not a path. Remove the quotes; in JSON, nest the objects.'


def refuse(faults: Iterable[PydanticCustomError], others: Iterable[InitErrorDetails] = ()) -> None:
    """Raises them together, if there are any."""
    if details := [*(InitErrorDetails(type=one, input=None) for one in faults), *others]:
        raise ValidationError.from_exception_data("spec", details)


def key(description: str, default: Any = ..., domain: Domain | None = None, **limits: Any) -> Any:
    """Declare a key. Its description is what the spec reference prints."""
    extra: dict[str, Any] | None = {"domain": domain} if domain else None
    return Field(default, description=description, json_schema_extra=extra, **limits)


class Section(BaseModel):
    """A table of a spec. Types are strict, and an unknown key is an error."""

    model_config = ConfigDict(strict=True, frozen=True, extra="forbid", allow_inf_nan=False, defer_build=True)

    @model_validator(mode="wrap")
    @classmethod
    def _refuse_unknown_keys(cls, given: Any, validate: Callable[[Any], Any]) -> Any:
        fields = cls.model_fields
        if not isinstance(given, dict) or given.keys() <= fields.keys():
            return validate(given)
        unknown = [unknown_key(str(name), fields) for name in given if name not in fields]
        misspelt, others = {((one.context or {})["meant"],) for one in unknown}, []
        try:
            validate({name: value for name, value in given.items() if name in fields})
        except ValidationError as error:
            for one in error.errors():
                if not (one["type"] == "missing" and one["loc"] in misspelt):
                    kind = (
                        PydanticCustomError("spec", "{message}", one["ctx"])
                        if one["type"] == "spec"
                        else one["type"]
                    )
                    others.append(
                        InitErrorDetails(
                            type=kind, loc=one["loc"], input=one["input"], ctx=one.get("ctx", {})
                        )
                    )
        return refuse(unknown, others)

    def given(self, *names: str) -> list[str]:
        """Those of `names` that have a value."""
        return [name for name in names if getattr(self, name) is not None]

    def require_one(self, *names: str) -> None:
        found = self.given(*names)
        if len(found) != 1:
            state = f"it has {' and '.join(found)}. {HOW_TO_REMOVE}" if found else "it has none."
            raise fault(f"give exactly one of {', '.join(names)}; {state}")


def _check_range(ends: list[int]) -> list[int]:
    if len(ends) != 2 or ends[0] > ends[1]:
        raise fault(f"{ends} is not a range. Write [first, last], the lower number first.")
    return ends


# [first, last], both included.
Range = Annotated[list[int], AfterValidator(_check_range)]

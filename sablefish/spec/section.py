"""The base of every table in a spec, and the field types that they share."""

from typing import Annotated, Any, Literal

from pydantic import AfterValidator, BaseModel, ConfigDict, Field, model_validator
from pydantic_core import PydanticCustomError

from sablefish.errors import suggest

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


def fault(message: str, *keys: str) -> PydanticCustomError:
    """An error for a validator to raise; `keys` lead from its table to the key at fault."""
    return PydanticCustomError("spec", "{message}", {"message": message, "keys": keys})


def key(description: str, default: Any = ..., domain: Domain | None = None, **limits: Any) -> Any:
    """Declare a key. Its description is what the spec reference prints."""
    extra: dict[str, Any] | None = {"domain": domain} if domain else None
    return Field(default, description=description, json_schema_extra=extra, **limits)


class Section(BaseModel):
    """A table of a spec. Types are strict, and an unknown key is an error."""

    model_config = ConfigDict(strict=True, frozen=True, extra="forbid", allow_inf_nan=False, defer_build=True)

    @model_validator(mode="before")
    @classmethod
    def _refuse_unknown_keys(cls, given: Any) -> Any:
        if isinstance(given, dict):
            for name in given:
                if name not in cls.model_fields:
                    raise fault(f"unknown key. {suggest(name, cls.model_fields)}", str(name))
        return given

    def given(self, *names: str) -> list[str]:
        """Those of `names` that have a value."""
        return [name for name in names if getattr(self, name) is not None]

    def require_one(self, *names: str) -> None:
        found = self.given(*names)
        if len(found) != 1:
            state = f"it has {' and '.join(found)}" if found else "it has none"
            raise fault(f"give exactly one of {', '.join(names)}; {state}.")


def _check_range(ends: list[int]) -> list[int]:
    if len(ends) != 2 or ends[0] > ends[1]:
        raise fault(f"{ends} is not a range. Write [first, last], the lower number first.")
    return ends


# [first, last], both included.
Range = Annotated[list[int], AfterValidator(_check_range)]

"""Checks of the tools' arguments. Messages spell each as the library does, which the option differs from by dashes."""

import math
from collections.abc import Collection
from numbers import Integral, Real

from sablefish.errors import InputError, suggest


def check_choice(name: str, value: object, choices: Collection[str]) -> None:
    if not isinstance(value, str) or value not in choices:
        raise InputError(f"{name}: there is no '{value}'. {suggest(value, choices)}")


def check_positive(name: str, value: object) -> None:
    if not isinstance(value, Real) or not 0 < float(value) < math.inf:
        raise InputError(f"{name} is {value!r}. Give a number above zero.")


def check_whole(name: str, value: object, least: int, most: int) -> None:
    if not isinstance(value, Integral) or not least <= int(value) <= most:
        raise InputError(f"{name} is {value!r}. Give a whole number from {least:,} to {most:,}.")


def check_seed(value: object) -> None:
    if not isinstance(value, Integral) or int(value) < 0:
        raise InputError(f"seed is {value!r}. Give a whole number, zero or more.")

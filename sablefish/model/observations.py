"""A fleet's observations of one kind: what the model expects of them, their likelihood, and new draws."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any

import numpy as np

from sablefish.data import Table
from sablefish.engine import Floats, Integers, Numbers
from sablefish.spec.places import Place

Columns = dict[str, Any]


@dataclass
class Observations(ABC):
    place: Place  # its settings in the spec
    table: Table
    rows: Integers
    likelihood: Numbers  # negative, logged and weighted; None if the data are taken as exact
    arrays: dict[str, Numbers]  # what the methods below need evaluated

    @property
    def fleet(self) -> str:
        return self.place.keys[1]

    @property
    def weight(self) -> float:
        return float(self.place.value.weight)

    @property
    def notes(self) -> list[str]:
        """What of the rows the likelihood leaves out."""
        return []

    @property
    def name(self) -> str:
        return f"{self.place.keys[2]}.{self.fleet}"

    @abstractmethod
    def check(self, values: dict[str, Floats]) -> None:
        """Refuse an observation that the model could never produce."""

    @abstractmethod
    def fitted(self, values: dict[str, Floats]) -> Columns:
        """Observed beside expected."""

    @abstractmethod
    def draw(
        self, values: dict[str, Floats], truth: dict[str, Floats], random: np.random.Generator
    ) -> Columns:
        """New rows for the table, about `truth`. Closed-form catchabilities and SDs come from `values`."""

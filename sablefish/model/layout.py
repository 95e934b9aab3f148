"""The axes of a model, and how its areas group into stocks and regions."""

from collections.abc import Iterator, Sequence

import numpy as np

from sablefish.engine import Integers, Numbers, broadcast, concatenate
from sablefish.spec.root import Spec


class Layout:
    """Arrays run over (area, sex, age), with length one along an axis that they do not vary on."""

    def __init__(self, spec: Spec) -> None:
        self.years, self.ages, self.sexes = spec.year_range, spec.age_range, list(spec.sexes)
        self.areas, self.stocks = list(spec.stock_of), list(spec.stocks)
        self.regions = list(dict.fromkeys(spec.region_of.values()))
        self.stock_of: Integers = np.array([self.stocks.index(name) for name in spec.stock_of.values()])
        self.region_of: Integers = np.array([self.regions.index(name) for name in spec.region_of.values()])
        self.shape = (len(self.areas), len(self.sexes), len(self.ages))
        self.age = np.array(self.ages, float).reshape(1, 1, -1)
        self._has_regions = any(area.region for area in spec.areas.values())

    def areas_of(self, stock: str) -> list[int]:
        return np.flatnonzero(self.stock_of == self.stocks.index(stock)).tolist()

    def positions(self, areas: Sequence[str] | None) -> list[int]:
        return sorted(self.areas.index(area) for area in areas or self.areas)

    def span(self, ends: Sequence[int] | None) -> range:
        """A range of years, counted from zero. By default, the last year."""
        first, last = ends or (self.years[-1], self.years[-1])
        return range(first - self.years[0], last - self.years[0] + 1)

    def pick(self, numbers: Numbers, areas: Sequence[int]) -> Numbers:
        """Some areas of an array over all of them; the array itself if that changes nothing."""
        if numbers.shape[-3] in (1, len(areas)):
            return numbers
        is_run = areas[-1] - areas[0] == len(areas) - 1
        return numbers[..., slice(areas[0], areas[-1] + 1) if is_run else list(areas), :, :]

    def join_stocks(self, *parts: Numbers) -> Numbers:
        """One array over all areas, from one for each stock."""
        if len(parts) == 1:
            return parts[0]
        joined = join(parts, -3, np.bincount(self.stock_of).tolist())
        return joined[..., np.argsort(np.argsort(self.stock_of, kind="stable")), :, :]

    def levels(self) -> Iterator[tuple[str, list[str], Integers]]:
        """Each level that results are reported at: its name, its members, and the member of each area."""
        yield "total", ["total"], np.zeros(len(self.areas), int)
        if self._has_regions:
            yield "region", self.regions, self.region_of
        if len(self.stocks) > 1:
            yield "stock", self.stocks, self.stock_of
        if len(self.areas) > 1:
            yield "area", self.areas, np.arange(len(self.areas))


def join(parts: Sequence[Numbers], axis: int, sizes: Sequence[int]) -> Numbers:
    """Concatenate along an axis counted from the end, broadcasting each part to its size there."""

    def sized(shape: tuple[int, ...], size: int) -> tuple[int, ...]:
        return (*shape[:axis], size, *shape[len(shape) + axis + 1 :])

    shape = np.broadcast_shapes(*(sized(part.shape, 1) for part in parts))
    return concatenate(
        [broadcast(part, sized(shape, size)) for part, size in zip(parts, sizes, strict=True)], axis
    )

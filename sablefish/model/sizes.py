"""The sizes of the fish, as curves see them: mean lengths, or their distribution over length bins."""

import functools
from collections.abc import Sequence

import numpy as np

from sablefish.data import Data
from sablefish.engine import Floats, Numbers, concatenate, normal_cdf, positive_part, spread, sum_product
from sablefish.model.layout import Layout
from sablefish.model.schedules import Constant, Length, Schedule, derive, remembered
from sablefish.spec.places import Place


class Sizes:
    """Growth and biology fill in what is known as they are compiled. Arrays over bins have that axis first."""

    def __init__(self, root: Place, layout: Layout, data: Data) -> None:
        self._place, self._layout, self._data = root["lengths"], layout, data
        settings = self._place.value
        self.edges: list[float] = settings.lower_edges if settings else []
        self.integrates = bool(settings and settings.integrate)
        self.has_length = np.zeros(len(layout.areas), bool)
        self.sd: Schedule | None = None
        self.weight: Schedule | None = None
        self._lower = np.reshape(self.edges, (-1, 1, 1, 1))
        # The last bin is as wide as the one before it.
        self._width = np.diff(self._lower, axis=0)[
            np.minimum(np.arange(len(self.edges)), len(self.edges) - 2)
        ]
        self.midpoints = self._lower + self._width / 2
        self._picked: dict[tuple[int, ...], Schedule] = {}
        self._length = Length()

    def variable(self, name: str, place: Place, areas: Sequence[int]) -> Schedule:
        """What a curve at `place` asks for by name."""
        if name in ("weight", "mean_weight"):
            if self.weight is None:
                raise place.error(
                    "this cannot be a curve of weight, as weight depends on it. Use age or length."
                )
            weight = self.pick(self.weight, areas)
            return weight if name == "weight" else self.mean(weight, areas)
        is_supplied = self.integrates and self._place.value.distribution == "table"
        if not is_supplied and not self.has_length[list(areas)].all():
            raise place.error(
                "this is a curve of length, but no length is known here. Give the stock's growth."
            )
        if name == "length":
            return Constant(self.midpoints) if self.integrates else self.pick(self._length, areas)
        assert name == "share_above"
        if self.integrates:
            result = Constant(self.share_of_bins_above)
            result.has_bins = True
            return result
        lengths = self.pick(self._length, areas), self.pick(self._spread(place), areas)
        return derive(lambda mean, sd: lambda limit: normal_cdf((mean - limit) / (sd + 1e-30)), *lengths)

    def share_of_bins_above(self, limit: Numbers) -> Numbers:
        """Within a bin, lengths are taken as uniform."""
        above = (self._lower + self._width - limit) / self._width
        return positive_part(above) - positive_part(above - 1)

    def warnings(self, lengths: Floats, sds: Floats) -> list[str]:
        """Curves take all the fish of an end bin at its midpoint, which is wrong for those far beyond it."""
        first, end = self.edges[0], self._lower[-1].item() + self._width[-1].item()
        found = []
        for side, key, scores, most in (
            (f"shorter than {first:g}", "Lower the first", first - lengths, 0.5),
            (f"longer than {end:g}", "Raise the last", lengths - end, 0.05),
        ):
            shares = normal_cdf(scores / (sds + 1e-30)).reshape(-1, len(self._layout.ages)).max(axis=0)
            if shares.max() > most:
                found.append(
                    f"{shares.max():.0%} of the fish of age {self._layout.ages[int(shares.argmax())]} are {side}, "
                    f"but get the weight and selectivity of the end bin. {key} bin of [lengths]; a fleet's "
                    "length_comps.bins can keep the range of its data."
                )
        return found

    def pick(self, schedule: Schedule, areas: Sequence[int]) -> Schedule:
        """Some areas of a schedule over all of them, made once so that what is derived from it is too."""
        key = id(schedule), *areas
        if key not in self._picked:
            self._picked[key] = derive(functools.partial(self._layout.pick, areas=areas), schedule)
        return self._picked[key]

    def mean(self, schedule: Schedule, areas: Sequence[int]) -> Schedule:
        """At age: averaged over the length bins, if it has any."""
        if not schedule.has_bins:
            return schedule
        result = derive(
            lambda value, key: sum_product(value, key, axes=[0]), schedule, self.pick(self.key, areas)
        )
        result.has_bins = False
        return result

    @remembered
    def mean_length(self, key: Numbers, areas: Sequence[int]) -> Numbers:
        """Of a key over `areas`. Schedules take the lengths of every area, so the others get a stand-in."""
        mean = sum_product(self.midpoints, key, axes=[0])
        mean = spread(mean, (len(areas), *self._layout.shape[1:]))
        return mean[np.equal.outer(areas, range(len(self._layout.areas))).argmax(axis=0)]

    @functools.cached_property
    def key(self) -> Schedule:
        """The share of the fish of each area, sex and age that is in each bin."""
        if self._place.value.distribution == "table":
            return Constant(self._from_table())
        if not self.has_length.all():
            raise self._place.error(
                'every stock needs growth for these bins. Add it, or use distribution = "table".'
            )

        def shares(mean: Numbers, sd: Numbers) -> Numbers:
            below, ends = normal_cdf((self._lower[1:] - mean) * (1 / (sd + 1e-30))), np.ones((1, *mean.shape))
            return concatenate([below, ends]) - concatenate([0 * ends, below])

        result = derive(shares, self._length, self._spread(self._place))
        result.has_bins = True
        return result

    def _spread(self, place: Place) -> Schedule:
        if self.sd is None:
            raise place.error(
                "this needs the spread of length at age. Give every stock's growth a cv or an sd."
            )
        return self.sd

    def _from_table(self) -> Floats:
        layout, columns = self._layout, self._data.tables["age_length_key"].columns
        key = np.zeros((len(self.edges), len(layout.stocks), *layout.shape[1:]))
        stock, sex = (
            [names.index(one) for one in columns[name]]
            for name, names in (("stock", layout.stocks), ("sex", layout.sexes))
        )
        key[np.searchsorted(self.edges, columns["length"]), stock, sex, columns["age"] - layout.ages[0]] = (
            columns["probability"]
        )
        return spread(key[:, layout.stock_of], (len(self.edges), *layout.shape))

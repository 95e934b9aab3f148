"""What one fleet catches, keeps and kills."""

import math

import numpy as np

from sablefish.engine import Numbers, concatenate, packed, positive_part, spread, sum_product, total
from sablefish.model.densities import TINY
from sablefish.model.schedules import Memo, Period, Schedule, constant, derive, remembered
from sablefish.model.values import Values
from sablefish.spec.fleets import Fleet
from sablefish.spec.observations import Units
from sablefish.spec.places import Place

_FEW_FISH = 1e-12  # well above the rounding error of a normal tail


class Gear:
    """Curves over the fleet's own areas, at age.

    A `sample` is a share of the fish caught: one of the spec's words for them, or `portions.NAME`. Where curves
    run over length bins, their products are averaged over the bins, never the curves one by one.
    """

    def __init__(self, place: Place, values: Values) -> None:
        self.place, self.name, self._sizes = place, place.keys[-1], values.sizes
        self.spec: Fleet = place.value
        self.areas = values.layout.positions(self.spec.areas)
        self._shape = (len(self.areas), *values.layout.shape[1:])

        def own(key: str) -> Schedule:
            return values.schedule(place[key], self.areas)

        self._selectivity, kept, dying = own("selectivity"), own("retention"), own("discard_mortality")
        self.curves = {"selectivity": self._selectivity, "retention": kept}
        released, portions = derive(lambda share: 1 - share, kept), Place.root(place.document)["portions"]
        self._shares = {"retained": kept, "released": released, "all": constant(1)}
        self._shares["dead"] = derive(lambda share, rate: share * rate, released, dying)
        self._shares |= {
            portions[name].path: values.schedule(portions[name], self.areas) for name in portions.names()
        }
        self._lethal = [self._selectivity]
        if 1.0 not in (self.spec.retention, self.spec.discard_mortality):
            self._lethal.append(derive(lambda share, rate: rate + (1 - rate) * share, kept, dying))
        self.kills_by_length = any(curve.uses_length or curve.has_bins for curve in self._lethal)
        weight = (
            self._sizes.variable("weight", place, self.areas) if self.spec.weight is None else own("weight")
        )
        self._amounts = {"biomass": weight, "numbers": constant(1)}
        self._cuts = {key: own(key) for key in self.spec.given("shorter_than", "longer_than")}
        self._key: Schedule | None = None
        self._product, self._averaged = Memo(self._multiply), Memo(self._average)
        self._per_fish_caught = Memo(lambda amount, selectivity: amount / (selectivity + TINY))
        self._by_bin = Memo(lambda *factors: math.prod(factors))

    @remembered
    def selectivity(self, period: Period, length: Numbers) -> Numbers:
        return self._mean(period, length, self._selectivity.over(period.selectivity, length))

    @remembered
    def deaths(self, period: Period, length: Numbers) -> Numbers:
        """Selectivity times the share of the fish caught that die, kept or released."""
        return self._mean(period, length, *(curve.over(period.selectivity, length) for curve in self._lethal))

    @remembered
    def per_fish(self, sample: str, units: Units, period: Period, length: Numbers) -> Numbers:
        """What one fish that is caught adds to a total of this kind."""
        factors = (
            self._shares[sample].over(period.selectivity, length),
            self._amounts[units].over(period.biology, self._length_caught(units, period, length)),
        )
        if not self._selectivity.has_bins or all(factor.ndim < 4 for factor in factors):
            return self._mean(period, length, *factors)
        amount = self._mean(period, length, self._selectivity.over(period.selectivity, length), *factors)
        return self._per_fish_caught(amount, self.selectivity(period, length))

    def by_length(self, sample: str, period: Period, length: Numbers) -> Numbers:
        """The chance that a fish is in each length bin, is caught, and is of the sample."""
        curves = (
            curve.over(period.selectivity, length) for curve in (self._selectivity, self._shares[sample])
        )
        return self._by_bin(*curves, self._key_at(period, length))

    def _length_caught(self, units: Units, period: Period, length: Numbers) -> Numbers:
        """Where a weight is taken at the mean length, a fleet that is cut off has its own mean."""
        if not self._cuts or not self._amounts[units].uses_length:
            return length
        return self._sizes.mean_length(self._key_at(period, length), self.areas)

    def _mean(self, period: Period, length: Numbers, *factors: Numbers) -> Numbers:
        if all(factor.ndim < 4 for factor in factors):
            return self._product(*factors)
        return self._averaged(self._key_at(period, length), *factors)

    def _multiply(self, *factors: Numbers) -> Numbers:
        return packed(spread(math.prod(factors[1:], start=factors[0]), self._shape))

    def _average(self, key: Numbers, *factors: Numbers) -> Numbers:
        over_bins = math.prod(factor for factor in factors if factor.ndim == 4)
        return self._multiply(
            sum_product(over_bins, key, axes=[0]), *(factor for factor in factors if factor.ndim < 4)
        )

    def _key_at(self, period: Period, length: Numbers) -> Numbers:
        if self._key is None:
            self._key = self._sizes.pick(self._sizes.key, self.areas)
            if self._cuts:
                self._key = derive(self._truncate, self._key, *self._cuts.values())
        return self._key.over(period.biology, length)

    def _truncate(self, key: Numbers, *limits: Numbers) -> Numbers:
        above = dict(zip(self._cuts, map(self._sizes.share_of_bins_above, limits), strict=True))
        inside = above.get("longer_than", 1.0) - above.get("shorter_than", 0.0)
        if isinstance(inside, np.ndarray) and not (inside.max(axis=0) > 0).all():
            raise self.place[next(iter(self._cuts))].error(
                "no length bin is left. Keep longer_than below shorter_than, and both within [lengths]."
            )
        # An age with no fish inside the limits gets those of the bins at the limits, and so a key that sums to one.
        none, at_limits = 0 * inside[:1], 0.0
        if "longer_than" in above:
            at_limits += positive_part(inside - concatenate([none, inside[:-1]]))
        if "shorter_than" in above:
            at_limits += positive_part(inside - concatenate([inside[1:], none]))
        kept = key * inside + _FEW_FISH * at_limits
        return kept / (total(kept, [0]) + TINY)

"""Mean length at age: each stock's curve or table."""

import numpy as np

from sablefish.engine import Array, Floats, Numbers, exp, positive_part, spread, where
from sablefish.errors import deferring
from sablefish.model.schedules import Length, Schedule, constant, derive
from sablefish.model.values import Values
from sablefish.spec.places import Place


def von_bertalanffy(
    age: Numbers, l_inf: Numbers, k: Numbers, anchor_age: Numbers, anchor: Numbers
) -> Numbers:
    return l_inf + (anchor - l_inf) * exp(-k * (age - anchor_age))


class Growth:
    """Schedules over all areas. A stock with neither growth nor length has lengths of zero, which none may use."""

    def __init__(self, stocks: Place, values: Values) -> None:
        self._values, layout = values, values.layout
        parts = [self._of_stock(stocks[name], layout.areas_of(name)) for name in layout.stocks]

        def joined(name: str) -> Schedule:
            return derive(layout.join_stocks, *(part[name] for part in parts))

        self.at_start, self.at_mid_year = (
            derive(lambda length: spread(length, layout.shape), joined(name)) for name in ("start", "middle")
        )
        self.sd = joined("sd") if all("sd" in part for part in parts) else None
        if all("k" in part for part in parts):
            self.l_inf, self.k, self.reference_age = (
                joined("l_inf"),
                joined("k"),
                joined("reference_age").at(0),
            )
        for name, stock in stocks.value.items():
            values.sizes.has_length[layout.areas_of(name)] = bool(stock.given("growth", "length"))
        values.sizes.sd = self.sd

    def _of_stock(self, stock: Place, areas: list[int]) -> dict[str, Schedule]:
        values = self._values
        if stock.value.growth is not None:
            return self._curve(stock["growth"], areas)
        start = constant(0) if stock.value.length is None else values.schedule(stock["length"], areas)
        has_middle = stock.value.mid_year_length is not None
        return {
            "start": start,
            "middle": values.schedule(stock["mid_year_length"], areas) if has_middle else start,
        }

    def _curve(self, place: Place, areas: list[int]) -> dict[str, Schedule]:
        layout, growth = self._values.layout, place.value
        given = {
            name: self._values.schedule(place[name], areas)
            for name in growth.given("l_inf", "k", "t0", "reference_length", "cv", "sd")
        }

        def check_t0(t0: Floats) -> None:
            if t0.max() > layout.ages[0]:
                raise place["t0"].error(
                    f"at {t0.max():g}, fish of age {layout.ages[0]} would have a negative length. Lower it to "
                    f"{layout.ages[0]} or less."
                )

        def checked(t0: Numbers) -> Numbers:
            with deferring():
                self._values.require(t0, check_t0)
            return t0 if isinstance(t0, Array) else np.minimum(t0, layout.ages[0])

        if "t0" in given:
            given["t0"] = derive(checked, given["t0"])

        def length_at(age: Numbers) -> Schedule:
            def through_t0(l_inf: Numbers, k: Numbers, t0: Numbers) -> Numbers:
                return von_bertalanffy(age, l_inf, k, t0, 0.0)

            def through_reference(l_inf: Numbers, k: Numbers, reference: Numbers) -> Numbers:
                length = von_bertalanffy(age, l_inf, k, growth.reference_age, reference)
                if growth.reference_age <= layout.ages[0]:
                    return length
                # Run backwards, a steep curve goes negative; a line from the origin is its floor.
                line = reference * (age / growth.reference_age)
                return where(age < growth.reference_age, line + positive_part(length - line), length)

            if "t0" in given:
                return derive(through_t0, given["l_inf"], given["k"], given["t0"])
            return derive(through_reference, given["l_inf"], given["k"], given["reference_length"])

        if "cv" in given:
            given["sd"] = derive(lambda cv, length: cv * layout.pick(length, areas), given["cv"], Length())
        elif "sd" in given:
            given["sd"] = derive(lambda sd: spread(sd, (len(areas), *layout.shape[1:])), given["sd"])
        reference_age = max(growth.reference_age or 0, layout.ages[0])
        return given | {
            "start": length_at(layout.age),
            "middle": length_at(layout.age + 0.5),
            "reference_age": constant(reference_age),
        }

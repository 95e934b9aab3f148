"""What a delay-difference spec may hold, and the defaults that let it share the rest of the format.

Its state has three slots where an age-structured one has ages: recruits, numbers and biomass. Only the last has
weight, so biomass is counted by the same code in both.
"""

from typing import Any

from sablefish.spec.section import fault

NEED_AGES = {
    (): ("ages", "sexes", "lengths", "portions"),
    ("dynamics",): ("harvest", "lengths", "mid_year_lengths", "spawning_time"),
    ("stocks", "*"): (
        "growth", "length", "mid_year_length", "weight", "maturity", "proportion_female", "fecundity", "initial_ages",
    ),
    ("fleets", "*"): (
        "selectivity", "retention", "discard_mortality", "weight", "shorter_than", "longer_than",
        "fishing_mortality", "borrowed_fishing", "discards", "age_comps", "length_comps",
    ),
    ("fleets", "*", "catch"): ("units",),
    ("fleets", "*", "index"): ("units", "sample"),
    ("fleets", "*", "index", "density_dependence"): ("from_age",),
}  # fmt: skip


def _tables(
    table: Any, pattern: tuple[str, ...], path: tuple[str, ...] = ()
) -> list[tuple[tuple[str, ...], dict[str, Any]]]:
    if not isinstance(table, dict):
        return []
    if not pattern:
        return [(path, table)]
    names = [name for name in table if pattern[0] in ("*", name)]
    return [found for name in names for found in _tables(table[name], pattern[1:], (*path, name))]


def with_defaults(given: Any) -> Any:
    """A raw spec as it is, or if its dynamics are delay-difference, with the keys that such a spec leaves out."""
    if not any(table.get("form") == "delay_difference" for _, table in _tables(given, ("dynamics",))):
        for path, table in _tables(given, ("stocks", "*")):
            if "ford_brody" in table:
                raise fault(
                    'this needs dynamics.form = "delay_difference". Set that, or remove this.',
                    *path,
                    "ford_brody",
                )
        return given
    for pattern, names in NEED_AGES.items():
        for path, table in _tables(given, pattern):
            for name in (name for name in names if name in table):
                raise fault(
                    "a delay-difference model has only biomass, with no ages or sizes. Remove this.",
                    *path,
                    name,
                )
    for path, table in _tables(given, ("movement",)):
        if table.get("form") in ("by_age", "by_size"):
            raise fault('a delay-difference model has no ages or sizes. Use "rates".', *path, "form")
    result = given | {"ages": {"first": 1, "plus": 3}}
    defaults: dict[str, dict[str, Any]] = {
        "stocks": {"weight": {"by_age": [0, 0, 1]}, "maturity": 1, "proportion_female": 1},
        "fleets": {"selectivity": 1, "timing": 0},
    }
    for group, values in defaults.items():
        for (_, name), table in _tables(given, (group, "*")):
            if group == "stocks" and "ford_brody" not in table:
                raise fault(
                    "this key is required. Add { alpha = ..., rho = ..., omega = ... }.",
                    group,
                    name,
                    "ford_brody",
                )
            result[group] = result[group] | {name: values | table}
    return result

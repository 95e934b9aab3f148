"""Small models made at random from nothing: a spec, and invented tables that go with it."""

import math

ODD_NAMES = [
    "=1+1",
    "-x",
    "@a",
    "+",
    "../up",
    "/root",
    "a b",
    "é",
    "NA",
    "1",
    "1e3",
    "a,b",
    'a"b',
    "#",
    "x[1]",
    "'",
]
ODD_NAMES += [
    "form",
    "start",
    "female",
    "same_as",
    "remove",
    "all",
    "True",
    "a\\b",
    "a;b",
    "A" * 300,
    "a\nb",
    "\x00",
]


def names(random, prefix, count):
    plain = [f"{prefix}{number}" for number in range(count)]
    odd = random.sample(ODD_NAMES, count)
    return [other if random.random() < 0.06 else name for name, other in zip(plain, odd, strict=True)]


def small_model(random):
    """Returns a spec, and each table as a list of rows under its header."""
    first, youngest = random.choice([0, 1, 1990, 1990]), random.choice([0, 1, 1, 3])
    years = range(first, first + random.choice([1, 2, 3, 6, 9]))
    ages = range(youngest, youngest + random.choice([2, 2, 3, 5, 9]))
    has_ages = random.random() < 0.8
    stocks = names(random, "stock", random.choice([1, 1, 1, 2]))
    areas = names(random, "area", len(stocks) + random.choice([0, 1])) if random.random() < 0.35 else []
    spec = {"format": 1, "years": {"first": years[0], "last": years[-1]}}
    if has_ages:
        spec["ages"] = {"first": ages[0], "plus": ages[-1]}
        spec["sexes"] = random.choice([["combined"], ["female", "male"]])
        spec["dynamics"] = {
            "harvest": random.choice(["baranov", "baranov", "pope"]),
            "lengths": random.choice(["curve", "curve", "tracked"]),
        }
        if random.random() < 0.35:
            spec["lengths"] = {"first": 10, "last": random.choice([30, 70]), "width": 20}
    else:
        spec["dynamics"] = {"form": "delay_difference"}
    spec["stocks"] = {name: _stock(random, has_ages) for name in stocks}
    if areas:
        spec["areas"] = {name: {"stock": stocks[k % len(stocks)]} for k, name in enumerate(areas)}
    places = areas or stocks
    if len(places) > 1 and random.random() < 0.7:
        forms = [{"form": "rates", "rates": {places[0]: {places[1]: 0.2}}}, {"form": "by_age"}]
        forms += [{"form": "by_size", "length_unit_mm": 10}]
        spec["movement"] = random.choice(forms if has_ages else forms[:1])
    fleets = names(random, "fleet", random.choice([0, 1, 2, 2, 3]))
    spec["fleets"] = {name: _fleet(random, spec, ages, is_survey=k == 1) for k, name in enumerate(fleets)}
    tables = _observations(random, spec, years, ages) | (_biology(places, ages) if has_ages else {})
    spec["data"] = {name: f"{name}.csv" for name in tables}
    return spec, tables


def _stock(random, has_ages):
    size = {"start": 1000, "prior": {"form": "lognormal", "median": 1000, "sd_log": 0.5}}
    recruitment = {"unfished_recruits": random.choice([1000, size, size]), "steepness": 0.7}
    if random.random() < 0.5:
        recruitment["deviations"] = {"sd": 0.4, "random": random.random() < 0.3}
    stock = {"natural_mortality": 0.3, "recruitment": recruitment}
    if not has_ages:
        return stock | {"ford_brody": {"alpha": 0.5, "rho": 0.8, "omega": 1}}
    return stock | {
        "growth": {"l_inf": 70, "k": 0.3, "t0": -1, "cv": 0.15},
        "weight": {"form": "power", "of": "length", "a": 2e-5, "b": 3},
        "maturity": {"form": "logistic", "a50": 1, "slope": 2},
    }


def _fleet(random, spec, ages, is_survey):
    fleet = {"type": "survey"} if is_survey else {}
    if "ages" in spec:
        middle = {"start": ages[1], "prior": {"form": "normal", "mean": ages[1], "sd": 1}}
        fleet["selectivity"] = {"form": "logistic", "a50": random.choice([ages[1], middle]), "slope": 2}
        if not is_survey and random.random() < 0.3:
            fleet["retention"] = {"form": "size_limit", "length": 30}
        if not is_survey and spec["dynamics"]["harvest"] == "baranov" and random.random() < 0.3:
            fleet |= {"fishing_mortality": {"start": 0.1, "by": "year"}, "catch": {"sd_log": 0.1}}
    return fleet


def _observations(random, spec, years, ages):
    def noisy(size):
        return round(size * math.exp(random.gauss(0, 0.2)), 4)

    tables = {
        "catch": [["year", "fleet", "catch"]],
        "index": [["year", "fleet", "value", "sd_log"]],
        "discards": [["year", "fleet", "discard_ratio", "sd_log"]],
        "age_comps": [["year", "fleet", "sex", "age", "proportion", "sample_size"]],
        "length_comps": [["year", "fleet", "sex", "length", "proportion", "sample_size"]],
    }
    bins = {"age_comps": ages if "ages" in spec else []}
    bins["length_comps"] = range(10, spec["lengths"]["last"] + 1, 20) if "lengths" in spec else []
    for name, fleet in spec["fleets"].items():
        if "type" not in fleet:
            tables["catch"] += [[year, name, noisy(random.choice([0, 30, 30, 30, 60]))] for year in years]
        if random.random() < 0.7:
            tables["index"] += [[year, name, noisy(500), 0.2] for year in years]
        if "retention" in fleet:
            tables["discards"] += [[year, name, noisy(0.1), 0.3] for year in years]
        for table, classes in bins.items():
            for sex in random.choice([[], ["combined"], spec.get("sexes", [])]):
                tables[table] += [
                    [year, name, sex, one, random.randint(1, 20), 30]
                    for year in years[::2]
                    for one in classes
                ]
    return {name: rows for name, rows in tables.items() if len(rows) > 1}


def _biology(places, ages):
    """A spec reads these only if it uses them."""
    route = [places[0], places[-1]]
    return {
        "movement": [["from_area", "to_area", "rate"], [*route, 0.1]],
        "movement_by_size": [
            ["min_length_mm", "max_length_mm", "from_area", "to_area", "rate"],
            [0, 400, *route, 0.1],
            [400, 900, *route, 0.2],
        ],
        "ageing_error": [
            ["region", "age", "expected_age", "sd"],
            *(["reader", age, age, 0.5] for age in ages),
        ],
        "age_length_key": [
            ["age", "length", "probability"],
            *([age, length, 0.5] for age in ages for length in (10, 30)),
        ],
        "maturity": [["age", "share"], *([age, 0.5] for age in ages)],
    }

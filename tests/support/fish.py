"""Tables of fish with known growth, made without the package's simulator."""

import numpy as np
import pandas as pd


def fish(count=3000, l_inf=70, k=0.25, t0=-1.5, sd=2, seed=1, **columns):
    """Ages 1 to 12, with extra of age 6. `l_inf` and each column may be a function of the table."""
    random = np.random.default_rng(seed)
    table = pd.DataFrame(
        {
            "age": random.choice([*range(1, 13), 6, 6], count),
            "year": random.integers(1990, 2020, count),
            "latitude": random.uniform(30, 50, count),
            "longitude": random.uniform(-130, -120, count),
        }
    ).assign(**columns)
    size = l_inf(table) if callable(l_inf) else l_inf
    return table.assign(length=size * (1 - np.exp(-k * (table["age"] - t0))) + random.normal(0, sd, count))


def wavy(count=150):
    """Lengths at one age with a step in latitude, from sequences that any language can repeat."""
    at = np.arange(1, count + 1)
    year, latitude, longitude = at * 7 % 40, 50 * (at * 0.618034 % 1), 50 * (at * 0.414214 % 1)
    mean = (
        60 * (1 + 0.2 * (latitude > 25)) * (1 + 0.04 * np.sin(year / 5)) * (1 + 0.05 * (longitude / 50) ** 3)
    )
    covariates = {"year": year.astype(float), "latitude": latitude, "longitude": longitude}
    return mean + 3 * np.sin(at**2), covariates

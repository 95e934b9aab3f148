"""Simulates the tutorial's stock without sablefish, so that its fit is a check. Run this to write the workbook."""

from pathlib import Path

import numpy as np
import pandas as pd
from scipy.stats import norm

WORKBOOK = Path(__file__).parents[2] / "docs/tutorial.xlsx"
YEARS, AGES, EDGES = np.arange(1995, 2025), np.arange(1, 13), np.arange(15, 90, 5)
AREAS = ("north", "south")
TRUE_PARAMETERS = {
    "stocks.stock.recruitment.unfished_recruits": 5000,
    "stocks.stock.recruitment.shares.north": 0.6,
    "movement.rates.north.south": 0.1,
    "movement.rates.south.north": 0.05,
    "fleets.north_trawl.selectivity.l50": 48,
    "fleets.north_trawl.selectivity.width": 10,
    "fleets.south_trawl.selectivity.l50": 42,
    "fleets.south_trawl.selectivity.width": 10,
    "fleets.north_survey.selectivity.a50": 2.5,
    "fleets.north_survey.selectivity.width": 2,
}


def logistic(x, midpoint, width):
    return 1 / (1 + np.exp(-np.log(19) * (x - midpoint) / width))


def simulate():
    """The sheets, and the true spawning biomass. Numbers are by area, sex and age."""
    r0, north, southward, northward, *selectivity = TRUE_PARAMETERS.values()
    random, steepness, sd = np.random.default_rng(3), 0.75, 0.5
    mortality = np.array([[0.18], [0.22]])
    length = (np.array([[80], [68]]) * (1 - np.exp(-np.array([[0.2], [0.25]]) * (AGES + 0.5))))[..., None]
    key = np.diff(norm.cdf(EDGES[1:], length, 0.1 * length), prepend=0, append=1)
    bin_weight = 1e-5 * (EDGES + 2.5) ** 3
    spawning = logistic(AGES, 4, 2) * (key @ bin_weight)[0]
    trawls = [logistic(EDGES + 2.5, *selectivity[:2]), logistic(EDGES + 2.5, *selectivity[2:4])]
    moves = np.array([[1 - southward, southward], [northward, 1 - northward]])
    settling = np.array([[north], [1 - north]]) / 2

    def advance(numbers, deaths):
        moved = np.einsum("ij,isa->jsa", moves, numbers * np.exp(-deaths))
        older = np.roll(moved, 1, axis=-1)
        older[..., -1] += moved[..., -1]
        return older

    numbers = np.zeros((2, 2, len(AGES)))
    for _ in range(300):
        numbers = advance(numbers, mortality)
        numbers[..., 0] = r0 * settling
    unfished = biomass = (numbers[:, 0] * spawning).sum()

    catches, indices, ages, lengths, truth = [], [], [], [], {}
    for year in YEARS:
        expected = 4 * steepness * r0 * biomass / ((1 - steepness) * unfished + (5 * steepness - 1) * biomass)
        numbers[..., 0] = expected * np.exp(random.normal(-(sd**2) / 2, sd)) * settling
        truth[year] = biomass = (numbers[:, 0] * spawning).sum()
        rates = [
            np.interp(year, [1995, 2008, 2024], [0.02, 0.4, 0.15]),
            np.interp(year, [1995, 2003, 2016, 2024], [0.01, 0.03, 0.3, 0.2]),
        ]
        deaths = np.array([mortality + rate * key @ trawl for rate, trawl in zip(rates, trawls, strict=True)])
        for area, alive, rate, trawl, z in zip(AREAS, numbers, rates, trawls, deaths, strict=True):
            caught = rate * trawl * np.einsum("sa,sal->l", alive * (1 - np.exp(-z)) / z, key)
            catches.append([year, f"{area}_trawl", round(caught @ bin_weight, 1)])
            if year >= 1999:
                lengths.append([year, f"{area}_trawl", 100, *random.multinomial(100, caught / caught.sum())])
            if year >= 2000 and (area == "north" or year % 2 == 0):
                seen = alive * np.exp(-z / 2) * logistic(AGES, *selectivity[4:])
                index = 0.4 * (seen * (key @ bin_weight)).sum() * np.exp(random.normal(0, 0.2))
                indices.append([year, f"{area}_survey", round(index), 0.2])
                aged = random.multinomial(150, (seen / seen.sum()).ravel()).reshape(2, -1)
                for sex, counts in zip("FM", aged, strict=True):
                    ages.append([year, f"{area}_survey", sex, counts.sum(), *counts])
        numbers = advance(numbers, deaths)

    sheets = {
        "Landings": pd.DataFrame(catches, columns=["Year", "Fleet", "Catch (t)"]),
        "Surveys": pd.DataFrame(indices, columns=["Year", "Fleet", "Value", "CV"]),
        "Ages": pd.DataFrame(ages, columns=["Year", "Fleet", "Sex", "Sample size", *AGES[:-1], "12+"]),
        "Lengths": pd.DataFrame(lengths, columns=["Year", "Fleet", "Sample size", *EDGES]),
    }
    return sheets, pd.Series(truth)


if __name__ == "__main__":
    with pd.ExcelWriter(WORKBOOK) as book:
        for name, sheet in simulate()[0].items():
            sheet.to_excel(book, sheet_name=name, index=False, startrow=2)
            book.sheets[name]["A1"] = "Simulated data"
            for column in "BCD":
                book.sheets[name].column_dimensions[column].width = 14

"""A simulated stock, and the raw data of specs/prepared. Its dynamics are written out here, apart from the package's.

To remake that model's tables, from the checkout: PYTHONPATH=tests python -m support.raw_data
"""

import re
from pathlib import Path

import numpy as np
import pandas as pd
from support import fieldwork

from sablefish import prepare

MODEL = Path(__file__).parents[2] / "specs" / "prepared"
YEARS, AGES = np.arange(2001, 2026), np.arange(1, 16)
GROWTH, TRAP = {"l_inf": 80, "k": 0.22, "t0": -1}, {"peak": 62, "sd": 10}
RECRUITS, MORTALITY, STEEPNESS = 1e6, 0.2, 0.75
EXPERT = ("expert", lambda age: age, lambda age: 0.25 + 0.04 * age)
LAB = ("lab", lambda age: 0.4 + 0.85 * age, lambda age: 0.3 + 0.08 * age)


def population(random):
    """By year: the catch, the spawning biomass, and the numbers at age and biomass that the survey can see."""
    length = GROWTH["l_inf"] * (1 - np.exp(-GROWTH["k"] * (AGES - GROWTH["t0"])))
    weight, trap = 1e-8 * length**3, fieldwork.CURVES["normal"](length, **TRAP)
    spawn = 0.5 * weight * fieldwork.CURVES["logistic"](AGES, 4, 1.5)
    numbers = RECRUITS * np.exp(-MORTALITY * (AGES - 1))
    numbers[-1] /= 1 - np.exp(-MORTALITY)
    unfished, rows = numbers @ spawn, []
    for fishing in np.interp(YEARS, [2001, 2014, 2025], [0.05, 0.45, 0.12]):
        total, seen = MORTALITY + fishing * trap, numbers * fieldwork.CURVES["logistic"](AGES, 2.5, 1.5)
        catch = (numbers * fishing * trap / total * (1 - np.exp(-total))) @ weight
        rows.append((catch, numbers @ spawn, seen, seen @ weight))
        depletion, alive = numbers @ spawn / unfished, numbers * np.exp(-total)
        expected = RECRUITS * 4 * STEEPNESS * depletion / (1 - STEEPNESS + (5 * STEEPNESS - 1) * depletion)
        numbers = np.r_[expected * random.lognormal(-(0.4**2) / 2, 0.4), alive[:-2], alive[-2:].sum()]
    return pd.DataFrame(rows, YEARS, ["catch", "spawning_biomass", "seen", "biomass"])


def simulate(seed):
    """The tables by their paths in the model's folder."""
    random = np.random.default_rng(seed)
    truth = population(random)
    where = {"south": 48, "north": 54, "west": -134, "east": -126, "area": "coast"}
    living = GROWTH | where | {"first_year": 2016, "last_year": 2025, "natural_mortality": MORTALITY, "sd": 2}
    fish = prepare.simulate_fish(pd.DataFrame([living | {"recruits": 100}]), seed=seed).query("age > 0")
    fish = fish.sample(1000, random_state=seed).sort_index()[
        ["year", "latitude", "longitude", "area", "age", "length"]
    ]
    counts = [
        np.bincount(
            fieldwork.read(random, random.choice(AGES, 200, p=seen / seen.sum()), *LAB[1:]).clip(1, 15),
            minlength=16,
        )[1:]
        for seen in truth["seen"]
    ]
    ages = pd.DataFrame({"year": YEARS, "fleet": "survey", "sample_size": 200}).join(
        pd.DataFrame(counts, columns=AGES)
    )
    in_mm = {key: 10 * value for key, value in TRAP.items()}
    modelled = 1000 * truth["biomass"] * random.lognormal(0, 0.08, len(YEARS))
    vast = {
        "Category": "Category_1",
        "Time": YEARS,
        "Stratum": "Stratum_1",
        "Units": "kg",
        "Estimate": modelled,
    }
    vast |= {"Std. Error for Estimate": 0.08 * modelled, "Std. Error for ln(Estimate)": 0.08}
    sets = fieldwork.sets(random, (truth["biomass"] / 400).to_dict(), (8, 20, 12), cv=0.5)
    return {
        "data/catch.csv": pd.DataFrame({"year": YEARS, "fleet": "trap", "catch": truth["catch"].round(1)}),
        "data/age_comps.csv": ages,
        "raw-data/fish.csv": fish.round({"latitude": 2, "longitude": 2, "length": 1}),
        "raw-data/tags.csv": fieldwork.tags(
            random, "normal", in_mm, range(2018, 2026), 400, range(350, 801, 50)
        ),
        "raw-data/sets.csv": sets.round(1),
        "raw-data/strata.csv": fieldwork.STRATA,
        "raw-data/reads.csv": fieldwork.reads(random, [EXPERT, EXPERT, LAB], fish=400, oldest=15),
        "raw-data/vast.csv": pd.DataFrame(vast).round(2),
        "raw-data/truth.csv": truth[["spawning_biomass"]].round(1).reset_index(names="year"),
    }


def write(folder, seed):
    """The raw tables, and what the tools make of them: three tables, and the priors that end the spec."""
    raw = folder / "raw-data"
    tables = simulate(seed)
    for path, table in tables.items():
        save(table, folder / path, "Simulated.")
    for name, result in {
        "growth": prepare.growth_zones(raw / "fish.csv"),
        "index": prepare.stratified_index(raw / "sets.csv", raw / "strata.csv"),
        "ageing_error": prepare.ageing_error(raw / "reads.csv", unbiased="expert"),
    }.items():
        save(result.tables[name], folder / "data" / f"{name}.csv", "Estimated from simulated data.")
    priors = prepare.selectivity(raw / "tags.csv", length_multiplier=0.1).toml
    spec = re.split("^# From tagged", (MODEL / "spec.toml").read_text(), flags=re.MULTILINE)[0]
    (folder / "spec.toml").write_text(spec + priors)


def save(table, path, label):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(f"# {label}\n{table.to_csv(index=False, float_format='%.8g')}")


if __name__ == "__main__":
    write(MODEL, seed=1)

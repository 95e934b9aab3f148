"""BAM's black sea bass assessment (SEDAR 56) as a spec, made from the shared tables, slips and all."""

import numpy as np
import pandas as pd
from scipy.stats import norm
from support.written import write_model

AGES, LABELS = np.arange(12), np.arange(100, 501, 10)
BORROWED = {
    "general_recreational": ([1978, 1980], [1981, 1983]),
    "general_recreational_discards": ([1978, 1980], [1981, 1983]),
    "commercial_discards": ([1984, 1992], [1993, 1998]),
}


class Assessment:
    """Starts from BAM's own start values, or from its estimates. Weights are in 1000 lb."""

    def __init__(self, shared, at_estimates=False):
        self.folder, self.at_estimates = shared / "data" / "black-sea-bass", at_estimates
        self.settings = self.read("settings").set_index("setting")["value"].to_dict()
        parameters = self.read("parameters").merge(self.read("published/parameter_estimates"))
        keys = parameters.fillna({"fleet": "", "block": 0})
        self.parameters = keys.set_index(["parameter", "fleet", "block"]).to_dict("index")
        self.life = self.read("life_history")

    def read(self, name):
        return pd.read_csv(self.folder / f"{name}.csv")

    def estimate(self, name, fleet=""):
        return self.parameters[name, fleet, 0]["estimate"]

    def deviations(self, name, fleet=""):
        table = self.read("published/deviation_estimates").fillna({"fleet": ""})
        rows = table[(table["parameter"] == name) & (table["fleet"] == fleet)]
        return rows.set_index(rows["year"].fillna(rows["age"]).astype(int))["estimate"]

    def value(self, name, fleet="", block=0, convert=float):
        """`convert` takes BAM's scale to ours. Where there is a prior it is linear."""
        row = self.parameters[name, fleet, block]
        start = convert(row["estimate" if self.at_estimates else "initial"])
        if not row["estimated"]:
            return start
        lower, upper = sorted(convert(row[side]) for side in ("lower", "upper"))
        value = {"start": start, "lower": lower, "upper": upper}
        if row["prior"] == "normal":
            mean, sd = convert(row["prior_mean"]), abs(convert(row["prior_variance"] ** 0.5) - convert(0))
            value["prior"] = {"form": "normal", "mean": mean, "sd": sd}
        return value

    def series(self, axis, estimates, start):
        if self.at_estimates:
            members = AGES if axis == "age" else range(1978, 2017)
            start = {f"by_{axis}": estimates.reindex(members, fill_value=start).tolist()}
        return {"start": start, "by": axis}

    def observations(self):
        index = self.read("index")
        tables = {
            "catch": self.read("landings").rename(columns={"landings_klb": "catch"}),
            "discards": self.read("discards").rename(columns={"dead_discards_thousands": "released"}),
            "index": index[["fleet", "year"]].assign(value=index["index"], cv=index["cv"] / 2.5),
        }
        tables["discards"]["released"] *= 1000
        for name in ("age_comps", "length_comps"):
            columns = {"n_trips": "sample_size", "length_mm": "length"}
            tables[name] = self.read(name).rename(columns=columns).drop(columns="n_fish")
        return tables

    def key(self):
        """The slip: bins end half a millimetre above their labels, and 490.5-499.5 mm is lost."""
        mean = self.life["length_mm"].to_numpy()[:, None]
        lengths = norm(mean, self.estimate("length_cv") * mean)
        lower, upper = np.r_[0, LABELS[:-2] + 0.5, 499.5], np.r_[LABELS[:-1] + 0.5, np.inf]
        return (lengths.cdf(upper) - lengths.cdf(lower)) / lengths.sf(0)

    def initial_fishing(self, fleet):
        """The slip: pots and trawl take the deviations of lines."""
        lender = "commercial_lines" if fleet in ("commercial_pots", "commercial_trawl") else fleet
        deviations = self.deviations("log_f_deviation", lender)
        first = 1981 if fleet.startswith("general") else 1978
        if first not in deviations:
            return 0.0
        return np.exp(self.estimate("log_mean_f", fleet) + deviations.loc[first : first + 2].mean())

    def selectivity(self, fleet):
        rows = self.read("selectivity_blocks").fillna({"parameter_block": 0})
        blocks = {}
        for row in rows[rows["fleet"] == fleet].itertuples():
            blocks[f"{row.first_year if blocks else 1978}-{row.last_year}"] = self.curve(fleet, row)
        return blocks

    def curve(self, fleet, row):
        owner, block = row.parameter_fleet, row.parameter_block
        if row.form in ("logistic", "dome"):
            if owner != fleet:
                return {"same_as": f"fleets.{owner}.selectivity.{row.first_year}-{row.last_year}"}
            rising = {"form": "logistic"} | {
                name: self.value(name, owner, block) for name in ("a50", "slope")
            }
            if row.form == "logistic":
                return rising
            sd = self.value("descending_width", owner, block, lambda width: width / 2**0.5)
            return {"by_age": {"0-2": rising, "3-11": {"form": "normal", "of": "age", "peak": 3, "sd": sd}}}
        young = {"same_as": f"fleets.{owner}.selectivity.1978-1998"}
        ages = {"0-2": young}
        if (fleet, row.first_year) == (owner, 1978):
            # A logistic of slope one has the logit age - a50, which carries BAM's normal prior.
            a50 = [self.value(f"logit_selectivity_age{a}", owner, 0, lambda x, a=a: a - x) for a in range(3)]
            ages = {str(age): {"form": "logistic", "a50": a50[age], "slope": 1} for age in range(3)}
        below = {"form": "size_limit", "length": row.size_limit_mm, "below": True}
        undersized = {"by_age": ages | {"3": 1, "4-11": below}}
        if row.form == "undersized":
            return undersized
        landed = [
            {"same_as": f"fleets.commercial_{gear}.selectivity.1978-1998"} for gear in ("lines", "pots")
        ]
        weights = [self.settings[f"closure_mix_{part}"] for part in ("undersized", "lines", "pots")]
        return {"form": "mix", "parts": [undersized, *landed], "weights": weights, "rescale": True}

    def fleet(self, name, tables, weight):
        has = {table for table, rows in tables.items() if (rows["fleet"] == name).any()}
        fleet = {"selectivity": self.selectivity(name)}
        sample = "released" if "discards" in has else "retained"
        for axis in ("age", "length"):
            if f"{axis}_comps" in has:
                theta = self.value(f"log_theta_{axis}", name, convert=np.exp)
                fleet[f"{axis}_comps"] = {
                    "likelihood": "dirichlet_multinomial",
                    "theta": theta,
                    "sample": sample,
                }
        if not has & {"catch", "discards"}:
            catchability = self.value("log_q", name, convert=np.exp)
            return fleet | {"type": "survey", "index": {"units": "numbers", "catchability": catchability}}

        rates = np.exp(self.estimate("log_mean_f", name) + self.deviations("log_f_deviation", name))
        start = np.exp(self.parameters["log_mean_f", name, 0]["initial"])
        fleet["fishing_mortality"] = self.series("year", rates, start)
        fleet["initial_fishing"] = self.initial_fishing(name)
        if name in BORROWED:
            fleet["borrowed_fishing"] = [dict(zip(("years", "from_years"), BORROWED[name], strict=True))]
        if "discards" in has:
            return fleet | {
                "retention": 0,
                "weight": weight,
                "discards": {"units": "numbers", "sample": "dead"},
            }
        fleet["weight"] = {"1978-1983": {"same_as": "stocks.bass.weight"}, "1984-2016": weight}
        if "index" in has:
            steps = self.deviations("log_q_step", name)
            walk = pd.Series(np.r_[0, steps.cumsum()], [*steps.index, steps.index[-1] + 1])
            start = np.exp(self.parameters["log_q", name, 0]["initial"])
            catchability = self.series("year", np.exp(self.estimate("log_q", name) + walk), start)
            fleet["index"] = {"catchability": catchability | {"random_walk_sd": 0.03**0.5}}
        return fleet

    def stock(self):
        settings, pounds = self.settings, self.settings["klb_per_mt"] / 1e6
        deviations = self.series("year", self.deviations("recruitment_deviation"), 0.0)
        return {
            "natural_mortality": {"by_age": self.life["natural_mortality"].tolist()},
            "maturity": {"by_age": self.life["female_maturity"].tolist()},
            "proportion_female": {"by_age": self.life["proportion_female"].tolist()},
            # BAM has every fish at its mid-year size.
            "growth": {
                "l_inf": self.estimate("linf"),
                "k": self.estimate("k"),
                "t0": self.estimate("t0") - 0.5,
                "cv": self.estimate("length_cv"),
            },
            "weight": {
                "form": "power",
                "of": "length",
                "a": settings["weight_a"] * pounds,
                "b": settings["weight_b"],
            },
            "fecundity": {
                "form": "exponential",
                "of": "weight",
                "a": np.exp(settings["fecundity_a"])
                * settings["batches_per_year"]
                / settings["fecundity_scale"],
                "b": settings["fecundity_b"] / pounds,
            },
            "initial_ages": {
                "values": self.series("age", self.deviations("initial_age_deviation"), 0.0),
                "sd": 0.5**0.5,
            },
            "recruitment": {
                "unfished_recruits": self.value("log_r0", convert=np.exp),
                "steepness": self.value("steepness"),
                "deviations": {
                    "values": deviations,
                    "sd": self.value("sigma_r"),
                    "bias_correction": False,
                    "sum_to_zero": True,
                },
            },
        }

    def model(self, folder):
        tables, key, stock = self.observations(), self.key(), self.stock()
        weight = {"by_age": (stock["weight"]["a"] * (key @ LABELS) ** stock["weight"]["b"]).tolist()}
        names = self.read("selectivity_blocks")["fleet"].unique()
        spec = {
            "years": {"first": 1978, "last": 2016},
            "ages": {"first": 0, "plus": 11},
            "lengths": {"first": 100, "last": 500, "width": 10, "distribution": "table", "integrate": False},
            "dynamics": {"spawning_time": 0.25},
            "initial": {"multiplier": self.value("f_init_ratio")},
            "stocks": {"bass": stock},
            "fleets": {name: self.fleet(name, tables, weight) for name in names},
            "reference_points": {
                "fleet_mix_years": [2015, 2016],
                "fleet_mix_mean": "geometric",
                "bias_correction": True,
                "ssb_limit_over_ssb_msy": 1 - self.estimate("m_for_msst"),
            },
        }
        columns = {"age": np.repeat(AGES, len(LABELS)), "length": np.tile(LABELS, len(AGES))}
        tables["age_length_key"] = pd.DataFrame(columns | {"probability": key.ravel()})
        return write_model(folder, spec, tables)

"""Simulated fish, tags, sets and reads go through the commands of the worked model, into a spec that fits."""

import json
import re
import shlex
import tomllib
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from support import raw_data
from support.command_line import run
from support.worked import ROOT

import sablefish


def table(path):
    return pd.read_csv(path, comment="#")


def test_raw_data_become_a_fit_that_recovers_the_truth(tmp_path, monkeypatch):
    assert run("new", tmp_path / "mine", "--from", "prepared").status == 0
    monkeypatch.chdir(tmp_path / "mine")
    blocks = re.findall(r"```sh\n(.*?)```", Path("README.md").read_text(encoding="utf-8"), re.DOTALL)
    commands = "".join(blocks).replace("\\\n", " ").splitlines()
    assert len(commands) == 7
    for command in commands:
        result = run(*shlex.split(command)[1:])
        assert (result.status, "Warning" in result.err) == (0, False), f"{command}\n{result.err}"

    # What the model ships with is what the tools give.
    for folder, name in (("growth", "growth"), ("index", "index"), ("ageing", "ageing_error")):
        pd.testing.assert_frame_equal(table(f"{folder}/{name}.csv"), table(f"data/{name}.csv"), rtol=1e-3)
    pasted, made = (tomllib.loads(Path(path).read_text()) for path in ("spec.toml", "selectivity/keys.toml"))
    assert pasted["fleets"]["trap"] == made["fleets"]["trap"]

    truth = table("raw-data/truth.csv").set_index("year")["spawning_biomass"]
    known = {f"fleets.trap.selectivity.{key}": value for key, value in raw_data.TRAP.items()}
    known |= {
        "stocks.coast.recruitment.unfished_recruits": raw_data.RECRUITS,
        "fleets.survey.selectivity.a50": 2.5,
    }
    for folder in ("fit", "vast-fit"):
        fit = sablefish.load(folder)
        found, parameters = fit.series("spawning_biomass").loc[truth.index], fit.parameters.set_index("name")
        assert np.abs((found["estimate"] - truth) / found["se"]).max() < 3
        assert (found["se"] / found["estimate"]).max() < 0.1
        for name, value in known.items():
            assert parameters["estimate"][name] == pytest.approx(value, abs=3 * parameters["se"][name])

    # Every file, column and key of the results is in the manual.
    names = set()
    for folder in map(Path, ("index", "ageing", "selectivity", "vast")):
        names |= {path.name for path in folder.iterdir()} | set(
            json.loads((folder / "summary.json").read_text())
        )
        names |= {column for path in folder.glob("*.csv") for column in table(path)}
    page = (ROOT / "docs/prepare.md").read_text(encoding="utf-8")
    assert {name for name in names if f"`{name}`" not in page} == set()

"""Prints, as JSON, the time to read and to check the transboundary model, and ten times its data."""

import json
import statistics
import tempfile
import time
import tomllib
from pathlib import Path

import pandas as pd
import tomli_w
from support.command_line import run
from support.worked import ROOT

import sablefish

SPEC = ROOT / "specs/transboundary/spec.toml"
OBSERVATIONS = ("catch", "index", "discards", "age_comps")


def repeated(folder, times):
    """Each fleet and its rows that many times, with the catch shared out. Returns the spec and its number of rows."""
    raw, tables, rows = tomllib.loads(SPEC.read_text()), sablefish.load(SPEC).data, 0
    del raw["scenarios"]
    suffixes = ["", *(f"_{copy}" for copy in range(1, times))]
    raw["fleets"] = {name + suffix: fleet for suffix in suffixes for name, fleet in raw["fleets"].items()}
    tables["catch"]["catch"] /= times
    tables["discards"]["released"] /= times
    for name, frame in tables.items():
        if name in OBSERVATIONS:
            frame = pd.concat([frame.assign(fleet=frame["fleet"] + suffix) for suffix in suffixes])
        frame.to_csv(folder / f"{name}.csv", index=False)
        rows += len(frame)
    raw["data"] = {name: f"{name}.csv" for name in tables}
    (folder / "spec.toml").write_text(tomli_w.dumps(raw))
    return folder / "spec.toml", rows


def seconds(work):
    began = time.process_time()
    work()
    return time.process_time() - began


def measure(times):
    with tempfile.TemporaryDirectory() as folder:
        spec, rows = repeated(Path(folder), times)
        result = run("check", spec)
        assert result.status == 0, result.err
        works = (lambda: sablefish.load(spec), lambda: run("check", spec))
        return rows, *(statistics.median(seconds(work) for _ in range(3)) for work in works)


if __name__ == "__main__":
    print(json.dumps([measure(1), measure(10)]))

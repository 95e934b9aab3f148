"""Takes a random spec through every verb. Each gives a result with no hidden NaN, or an InputError."""

import csv
import io
import json
import tomllib
from contextlib import redirect_stderr, redirect_stdout, suppress

import numpy as np
import pandas as pd
import tomli_w
from support.command_line import run
from support.mutation import Mutator, broken_rows
from support.small_models import small_model
from support.worked import ROOT

import sablefish
from sablefish import InputError
from sablefish.cli import display
from sablefish.spec.loading import read_spec
from sablefish.spec.mse import MseSpec
from sablefish.spec.root import Spec

WORKED = [path for path in sorted(ROOT.glob("specs/*/*.toml")) if "stocks" in tomllib.loads(path.read_text())]


def write_spec(raw, folder, name="spec"):
    """As TOML, or as JSON if it has what only JSON can hold."""
    try:
        text, path = tomli_w.dumps(raw), folder / f"{name}.toml"
    except TypeError:
        text, path = json.dumps(raw), folder / f"{name}.json"
    path.write_text(text, encoding="utf-8")
    return path


def write_rows(rows, path):
    with path.open("w", encoding="utf-8", newline="") as file:
        csv.writer(file).writerows(rows)


def is_valid(raw, folder):
    """And quick to fit: a change of years or ages can make a model that is sound, but takes minutes."""
    try:
        model = sablefish.load(write_spec(raw, folder))
        spec = model._document.spec
        if max(spec.years.last - spec.years.first, spec.ages.plus - spec.ages.first) > 100:
            return False
        model._compiled.check_start()
    except InputError:
        return False
    return True


def grown(raw, change, is_good, attempts):
    """Keeps each change that leaves the spec valid, so that rare keys meet each other."""
    for _ in range(attempts):
        changed = change(raw)
        raw = changed if is_good(changed) else raw
    return raw


def _grown_model(random, raw, tables, folder, attempts):
    for name, rows in tables.items():
        write_rows(rows, folder / f"{name}.csv")
    return grown(raw, Mutator(random, Spec, raw).plausible, lambda one: is_valid(one, folder), attempts)


def small_case(random, folder, damage):
    """The path of a small spec with its tables. `damage` is None, "extreme", "spec" or "table"."""
    raw, tables = small_model(random)
    mutator = Mutator(random, Spec, raw)
    raw = _grown_model(random, raw, tables, folder, random.choice([0, 8, 20]))
    if damage == "extreme":
        raw = grown(raw, mutator.extreme, lambda one: is_valid(one, folder), 3)
    for _ in range(12 if damage == "spec" else 0):
        if is_valid(broken := mutator.broken(raw), folder):
            return write_spec(broken, folder)
    for name in random.choices(list(tables), k=8) if damage == "table" and tables else ():
        write_rows(broken_rows(random, tables[name]), folder / f"{name}.csv")
        if not is_valid(raw, folder):
            write_rows(tables[name], folder / f"{name}.csv")
    return write_spec(raw, folder)


def worked_case(random, folder, path, attempts):
    """The path of a worked spec, in one of its scenarios and with a few changes."""
    raw = tomllib.loads(path.read_text())
    with suppress(InputError):  # some scenarios need data that are not shipped
        raw = sablefish.load(path, scenario=random.choice([None, *raw.get("scenarios", ())]))._document.raw
    raw = {name: item for name, item in raw.items() if name != "scenarios"}
    raw["data"] = {name: str(path.parent / file) for name, file in raw["data"].items()}
    mutator = Mutator(random, Spec, raw)
    for change in (mutator.plausible, mutator.extreme, mutator.broken):
        raw = grown(raw, change, lambda one: is_valid(one, folder), attempts)
    return write_spec(raw, folder)


def assert_finite(table, *columns):
    wrong = table[~np.isfinite(table[list(columns)].to_numpy(float)).all(axis=1)]
    assert wrong.empty, f"not a number:\n{wrong.head().to_string()}"


def _is_accepted(path):
    checked = run("check", path)
    assert checked.status == 0 or (checked.status == 2 and checked.err.startswith("Error: "))
    return checked.status == 0


def try_every_verb(path, folder, iterations=30):
    """Returns the verbs that gave a result."""
    done = ["check"] if _is_accepted(path) else []
    with suppress(InputError), redirect_stdout(io.StringIO()), redirect_stderr(io.StringIO()):
        source = sablefish.load(path)
        with suppress(InputError):
            fit = _fit(source, folder / "fit", iterations)
            done.append("converged" if fit.converged else "fit")
            source = fit if fit.converged else source
        for verb in (_reference_points, _simulate, _project):
            with suppress(InputError):
                verb(source, folder / verb.__name__)
                done.append(verb.__name__[1:])
    return done


def _fit(model, folder, iterations):
    fit = sablefish.fit(model, ipopt={"max_iter": iterations})
    try:
        fit.save(folder)
        opened = sablefish.load(folder)
    except InputError as error:
        raise AssertionError("a fit has to be saved and opened again") from error
    display.show_fit(fit)
    assert opened.converged == fit.converged == (not fit.problems)
    if fit.converged:
        assert np.isfinite(fit.objective)
        assert_finite(fit.parameters, "estimate")
        assert_finite(fit.parameters.query("at_bound == ''"), "se")
        assert_finite(fit.timeseries, "estimate", "se")
        assert_finite(fit.fitted, "observed", "expected")
        for name in ("parameters", "timeseries"):
            assert getattr(opened, name)["name"].tolist() == getattr(fit, name)["name"].tolist()
    return fit


def _reference_points(source, folder):
    points = sablefish.reference_points(source)
    points.save(folder)
    display.show_reference_points(points)
    assert_finite(points.table[~points.table["note"].str.startswith("absent")], "estimate")
    assert_finite(points.yield_curve, "value")


def _simulate(source, folder):
    simulation = sablefish.simulate(source, seed=1)
    simulation.save(folder)
    assert_finite(simulation.truth, "value")
    try:
        again = sablefish.load(folder / "spec.toml").data
    except InputError as error:
        raise AssertionError("simulated data have to be read again") from error
    for name, table in simulation.data.items():
        pd.testing.assert_frame_equal(again[name], table)


def _project(source, folder):
    options = {"rate": {"rate": "current"}, "catch": {"catch": 20.0}}
    projection = sablefish.project(source, years=3, options=options, replicates=2)
    projection.save(folder)
    display.show_projection(projection)
    assert_finite(projection.timeseries, "estimate")


def _managed_model(random, folder):
    """A small model, as `spec.toml`, with some catch in its last year to share limits by."""
    while True:
        raw, tables = small_model(random)
        is_fished = any(year == raw["years"]["last"] and catch for year, _, catch in tables.get("catch", ()))
        if is_fished and is_valid(raw := _grown_model(random, raw, tables, folder, 4), folder):
            return raw


def try_an_evaluation(random, folder):
    """Returns whether it gave a result."""
    model = _managed_model(random, folder)
    raw = {
        "format": 1,
        "years": {"last": model["years"]["last"] + 3},
        "operating_model": {"model": "spec.toml", "fit": False},
        "estimators": {"same": {}},
        "rules": {
            "steady": {"form": "constant_catch", "catch": 20},
            "ramp": {"form": "ramp", "target": 0.1, "lower": 0.1, "upper": 0.4},
        },
        "strategies": {
            "steady": {"rule": "steady"},
            "ramp": {"rule": "ramp", "estimator": random.choice(["perfect", "same"])},
        },
    }

    def is_read(changed):
        path = write_spec(changed, folder, "mse")
        with suppress(InputError):
            if read_spec(path, kind=MseSpec).spec.years.last == raw["years"]["last"]:
                return _is_accepted(path)
        return False

    mutator = Mutator(random, MseSpec, model)
    for change, attempts in ((mutator.plausible, 4), (mutator.extreme, 1), (mutator.broken, 2)):
        raw = grown(raw, change, is_read, attempts)
    result = run(
        "mse", write_spec(raw, folder, "mse"), "--out", folder / "out", "--replicates", 1, "--workers", 1
    )
    assert result.status in (0, 2)
    if result.status == 0:
        evaluation = sablefish.Evaluation(folder / "out")
        assert_finite(evaluation.limits, "limit", "catch")
        assert_finite(evaluation.trajectories, "value")
    return result.status == 0

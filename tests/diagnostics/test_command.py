"""The command, its folder, and its part of the report."""

import json
import shutil
from contextlib import suppress

import numpy as np
import pandas as pd
import pytest
from support import spatial
from support.command_line import run
from support.reports import ODD_NAMES, figures, words
from support.worked import SIMPLE, STOCK, simple

import sablefish
from sablefish import diagnostics, plots
from sablefish.diagnostics.result import PARTS
from sablefish.plots.style import NothingToPlot
from sablefish.report.diagnostics import describe
from sablefish.report.page import Page, Plot
from sablefish.report.rendering import render

SMALL = ("--peels", 2, "--starts", 2, "--replicates", 2, "--profile", "depletion=0.16,0.2")


@pytest.fixture(scope="module")
def diagnosed(tmp_path_factory):
    folder = tmp_path_factory.mktemp("diagnosed") / "fit"
    sablefish.fit(simple()).save(folder)
    result = run("diagnose", folder, *SMALL)
    assert (
        result.status == 0
        and "13 of 13 reruns converged" in result.out
        and "Nothing is flagged" in result.out
    )
    return folder


@pytest.fixture
def folder(diagnosed, tmp_path):
    return shutil.copytree(diagnosed, tmp_path / "fit")


def contents(folder):
    return {path.name: path.read_bytes() for path in (folder / "diagnostics").iterdir()}


def test_chosen_parts_and_profiles_keep_the_others(folder):
    before = contents(folder)
    assert set(before) == {
        "summary.json",
        "reruns.csv",
        *(f"{name}.csv" for own in PARTS.values() for name in own),
    }
    mortality = f"{STOCK}.natural_mortality"
    assert (
        run(
            "diagnose", folder, "--parts", "retrospective", "--peels", 1, "--profile", f"{mortality}=0.21"
        ).status
        == 0
    )
    changed = {name for name, content in contents(folder).items() if content != before[name]}
    assert changed == {"summary.json", "reruns.csv", "retrospective.csv", "mohns_rho.csv", "profiles.csv"}
    found = diagnostics.load(folder)
    assert found.tables["profiles"]["over"].unique().tolist() == ["depletion[30]", mortality]
    assert found.tables["reruns"]["part"].value_counts()[["retrospective", "profile", "jitter"]].tolist() == [
        1,
        3,
        2,
    ]
    assert found.fit.converged and found.parts["retrospective"] == {"peels": 1}


def test_results_do_not_depend_on_the_workers(folder):
    before = contents(folder)
    assert run("diagnose", folder, *SMALL, "--workers", 2).status == 0
    assert contents(folder) == before


def test_a_new_fit_replaces_the_diagnostics_but_never_a_users_file(folder):
    (notes := folder / "diagnostics" / "notes.txt").write_text("mine")
    for command in (("fit", SIMPLE, "--out", folder, "--overwrite"), ("diagnose", folder)):
        result = run(*command)
        assert result.status == 2 and "notes.txt is not part of the earlier result" in result.err
    notes.unlink()
    assert run("fit", SIMPLE, "--out", folder, "--overwrite").status == 0
    assert not (folder / "diagnostics").exists()


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["--parts", "retro"], "no part 'retro'"),
        (["--peels", 29], "Take 28 at most"),
        (["--starts", 0], "starts is 0"),
        (["--spread", 0], "spread is 0"),
        (["--seed", -1], "seed is -1"),
        (["--profile", "depleton"], "Did you mean 'depletion'?"),
        (["--profile", "depletion[31]"], "outside the model's years"),
        (["--profile", "depletion.north"], "not reported for"),
        (["--profile", "depletion=low"], "give numbers"),
        (["--profile", "stocks.stock.recruitment.steepness=1.2"], "cannot be 1.2"),
        (["--profile", "stocks.stock.recruitment.unfished_recruits=-1"], "cannot be -1"),
    ],
)
def test_bad_input_is_refused_before_anything_changes(diagnosed, arguments, words):
    before, result = contents(diagnosed), run("diagnose", diagnosed, *arguments)
    assert result.status == 2 and words in result.err and contents(diagnosed) == before


def test_diagnostics_go_only_with_their_own_fit(folder, tmp_path):
    assert "Fit it first" in run("diagnose", SIMPLE).err
    other = sablefish.fit(simple({f"{STOCK}.natural_mortality": 0.21}))
    with pytest.raises(sablefish.InputError, match="does not hold this fit"):
        diagnostics.diagnose(other, parts="runs_tests").save(folder)
    shutil.copytree(folder / "diagnostics", tmp_path / "other" / "diagnostics")
    (finding,), sections = describe(other, tmp_path / "other")
    assert "is not of the fit" in finding.text and not sections


def two_optima(start):
    """Most of the index is four times too high, and heavy tails let catchability follow either part."""
    t = {"likelihood": "student_t", "degrees_of_freedom": 1, "sd_log": 0.1, "catchability": {"start": start}}
    model = simple({"fleets.survey.index": t, f"{STOCK}.recruitment.unfished_recruits": 1e6})
    index = model.data["index"]
    return model.with_data(index=index.assign(value=index["value"] * np.where(index["year"] % 5 < 3, 4, 1)))


def test_a_better_optimum_is_announced_and_saved_as_a_fit(tmp_path):
    fit = sablefish.fit(two_optima(3.5e-7))
    fit.save(folder := tmp_path / "fit")
    result = run("diagnose", folder, "--parts", "jitter", "--starts", 8, "--spread", 0.8)
    assert fit.converged and result.status == 0 and "THIS FIT IS NOT THE BEST OPTIMUM" in result.out
    better = sablefish.load(folder / "diagnostics" / "better-fit")
    assert better.converged and better.parameters["se"].notna().all()
    assert better.objective == pytest.approx(sablefish.fit(two_optima(1.4e-6)).objective)
    beaten = diagnostics.profile(fit, {"fleets.survey.index.catchability": [1.4e-6]}, workers=1)
    assert "NOT THE BEST OPTIMUM" in beaten.flags[0]
    # A later jitter that misses it does not lose it.
    assert run("diagnose", folder, "--parts", "jitter", "--starts", 1, "--spread", 0.01).status == 0
    first = describe(fit, folder)[0][0]
    assert (first.topic, first.state) == ("Convergence", "bad")
    assert run("fit", folder / "diagnostics" / "better-fit", "--out", folder, "--overwrite").status == 0
    assert sablefish.load(folder).objective == pytest.approx(better.objective)


def test_a_fit_that_did_not_converge_is_marked_and_only_jittered(tmp_path):
    fit = sablefish.fit(simple(), ipopt={"max_iter": 0})
    fit.save(folder := tmp_path / "fit")
    result = run("diagnose", folder, "--starts", 1)
    assert not fit.converged and result.status == 3 and "A jittered start did converge" in result.out
    summary = json.loads((folder / "diagnostics" / "summary.json").read_text())
    assert list(summary["parts"]) == ["residuals", "runs_tests", "jitter"] and not summary["converged"]
    assert (folder / "diagnostics" / "NOT_CONVERGED.txt").exists()
    assert "NOT CONVERGED" in [text.get_text() for text in plots.jitter(folder).texts]


def test_the_report_has_the_verdict_and_every_plot(diagnosed):
    findings, (section,) = describe(sablefish.load(diagnosed), diagnosed)
    assert [(one.text, one.state) for one in findings] == [("Nothing is flagged.", "good")]
    drawn = {}
    for plot in (item for item in section.items if isinstance(item, Plot)):
        with suppress(NothingToPlot):
            drawn[plot.title] = plot.draw()
    assert len(drawn) == 8
    peels = pd.read_csv(diagnosed / "diagnostics" / "retrospective.csv").query("peel == 2 and year >= 8")
    line = drawn["Retrospective peels"].axes[0].lines[-1].get_ydata()
    assert line == pytest.approx(peels.query("quantity == 'spawning_biomass'")["estimate"])


def test_a_profile_that_misses_the_fit_is_still_drawn_as_the_rise_from_it(diagnosed):
    totals = diagnostics.load(diagnosed).tables["profiles"].query("component == 'total'")
    assert totals["change"].min() > 0.5
    assert plots.profile(diagnosed).axes[0].lines[0].get_ydata() == pytest.approx(totals["change"])


def test_names_appear_as_typed_in_the_flags_tables_and_plots(tmp_path):
    names, model = dict(zip(("survey", "fishery"), ODD_NAMES, strict=False)), simple()
    raw = {key: value for key, value in model._document.raw.items() if key != "scenarios"}
    raw["fleets"] = {names[name]: fleet for name, fleet in raw["fleets"].items()}
    tables = {name: table.replace({"fleet": names}) for name, table in model.data.items()}
    tables["index"]["value"] *= 1.05 ** tables["index"]["year"]
    sablefish.fit(spatial.build(raw, **tables)).save(folder := tmp_path / "fit")
    assert "index of <script>" in run("diagnose", folder, *SMALL).out
    findings, sections = describe(sablefish.load(folder), folder)
    page, _ = render(Page("Odd names", "", findings, sections), (), lambda *_: None)
    (path := tmp_path / "report.html").write_text(page, encoding="utf-8")
    assert page.count("<script>") == 1  # the page's own
    assert "index of <script>" in words(path) and "age compositions $x_1$" in words(path)
    drawn = {name: " ".join(texts) for name, texts in figures(path).items()}
    assert "<script>: MASE" in drawn["hindcasts"]
    for name in ("runs-tests", "profile-over-depletion-b-b0-in-30", "leaving-out-one-source-of-data"):
        assert all(fleet in drawn[name] for fleet in names.values()), name


def test_where_every_rerun_fails_nothing_looks_like_a_pass(folder, monkeypatch):
    def refuse(*arguments, **keywords):
        raise np.linalg.LinAlgError("Singular matrix")

    monkeypatch.setattr("sablefish.diagnostics.refitting.refit", refuse)
    monkeypatch.setattr("sablefish.diagnostics.jittering.scattered", refuse)
    result = run("diagnose", folder, *SMALL, "--workers", 1)
    assert result.status == 0 and "0 of 13 reruns converged" in result.out and "2 of 2 peels" in result.err
    found = diagnostics.load(folder)
    assert set(found.tables["reruns"]["problem"]) == {"Singular matrix"}
    assert found.tables["mohns_rho"]["rho"].isna().all() and (found.tables["mohns_rho"]["failed"] == 2).all()
    findings, (section,) = describe(found.fit, folder)
    assert [one.state for one in findings] == ["plain", "warning"]
    assert "checks are incomplete" in findings[0].text and findings[0].text in result.out
    for plot in (plots.retrospective, plots.jitter):
        assert "not converge" in plot(found).legends[0].get_texts()[-1].get_text()
    for plot in (plots.hindcast, plots.profile, plots.self_test, plots.leave_one_out):
        with pytest.raises(NothingToPlot):
            plot(found)

"""What the report of each kind of result says."""

import re

import numpy as np
from support import spatial
from support.command_line import run
from support.reports import failed_fit, figures, sections, simple_fit, words
from support.worked import ROOT, simple

import sablefish


def test_a_fit_opens_with_its_status_and_has_only_the_sections_that_it_can_fill(tmp_path):
    fit = simple_fit()
    fit.save(tmp_path / "fit")
    assert run("report", tmp_path / "fit").status == 0
    path = tmp_path / "fit/report.html"
    summary, points = words(path).partition("Table 1")[0], fit.reference_points
    assert "The fit converged" in summary and f"sablefish diagnose {tmp_path / 'fit'}" in summary
    assert f"{fit.series('depletion')['estimate'][30]:.0%} of the unfished level" in summary
    assert f"above that at MSY, at {points.value('f_over_f_msy'):.0%}" in summary
    assert f"MSY is {points.value('msy'):,.0f} t a year" in summary
    assert {"fits-to-ages", "reference-points", "spec"} <= set(sections(path))
    assert not {"fits-to-lengths", "fits-to-discards", "movement"} & set(sections(path))
    for name, texts in figures(path).items():
        assert any(re.search(r"Year|\(.+\)", text) for text in texts), name
    assert "NOT CONVERGED" not in path.read_text(encoding="utf-8")


def test_a_failed_fit_with_no_data_says_so_at_the_top_and_on_every_figure(tmp_path):
    raw = spatial.frame({"one": spatial.stock()}, {"here": "one"}, {})
    raw["stocks"]["one"]["natural_mortality"] = {"start": 0.2}
    del raw["areas"]
    sablefish.fit(spatial.build(raw)).save(tmp_path / "fit")
    assert run("report", tmp_path / "fit").status == 3
    path = tmp_path / "fit/report.html"
    assert words(path).startswith("NOT CONVERGED") and "of the unfished level" not in words(path)
    assert figures(path) and all("NOT CONVERGED" in texts for texts in figures(path).values())
    assert "data" not in sections(path)


def test_an_absent_reference_point_is_said_to_be_absent():
    raw = spatial.frame({"one": spatial.stock()}, {"here": "one"}, {})
    page = sablefish.fit(spatial.build(raw))._repr_html_()
    assert "MSY is absent: the model has no fishery." in page and "biomass at MSY" not in page


def test_a_healthy_total_does_not_hide_an_overfished_stock():
    raw = spatial.pair("pope") | {"movement": {"form": "none"}, "units": {"biomass": "1000 lb"}}
    raw["stocks"]["fast"]["recruitment"]["unfished_recruits"] = 8000
    raw["reference_points"] = {"multipliers": "stock"}
    fit = sablefish.fit(spatial.build(raw, catch=spatial.catches(line=850, net=300)))
    page, points = fit._repr_html_(), fit.reference_points
    assert "It was above the biomass at MSY" in page and "stock fast" not in page
    assert f"stock slow ({points.value('ssb_over_ssb_msy', 'slow'):.0%})" in page.partition("Below their")[2]
    assert f"stock slow ({points.value('u_over_u_msy', 'slow'):.0%})" in page.partition("Fished above")[2]
    assert f"MSY is {points.value('msy'):,.0f} × 1000 lb a year" in page


def test_fits_with_one_name_and_different_years_are_told_apart(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    longer = sablefish.fit(simple({"years.last": 31, "stocks.stock.natural_mortality": 0.25}))
    for name, fit in {"a/fit": simple_fit(), "b/fit": longer, "c/fit": failed_fit()}.items():
        fit.save(name)
    assert run("report", "a/fit", "b/fit", "c/fit").status == 3
    text = words(tmp_path / "report.html")
    assert text.startswith("NOT CONVERGED: c/fit.") and "The fits end in different years" in text
    assert "natural_mortality 0.2 a/fit, c/fit stocks.stock.natural_mortality 0.25 b/fit" in text
    assert {"a/fit", "b/fit", "c/fit (NOT CONVERGED)"} <= set(figures(tmp_path / "report.html")["depletion"])


def test_a_projection_gives_its_risks(tmp_path):
    options = {"_none": {"catch": 0}, "007": {"rate": 0.6}}
    projection = sablefish.project(simple_fit(), options=options, replicates=20, years=5)
    projection.save(tmp_path / "saved")
    path = sablefish.write_report(tmp_path / "saved")
    chance = projection.decision_table["probability_ever_below_limit"].iloc[-1]
    assert f"below 20% of B0 at some time in {chance:.1%}" in words(path)
    assert set(options) <= set(figures(path)["risk"])


def test_an_evaluation_is_reported_and_its_report_goes_when_it_is_extended(tmp_path):
    changes = {"years.last": 33, "strategies.follow_survey": None, "strategies.perfect_knowledge": None}
    settings = {"out": tmp_path / "run", "overrides": changes, "workers": 1}
    evaluation = sablefish.run_mse(ROOT / "specs/simple/mse.toml", replicates=2, **settings)
    # As if the last assessment had failed.
    table = evaluation.assessments.assign(
        converged=[True, False], problem=["", "The gradient is 0.52. Try again."]
    )
    table.to_csv(tmp_path / "run/assessments.csv", index=False)
    path = sablefish.write_report(evaluation)
    catches = evaluation.trajectories.query(
        "strategy == 'assessed' and quantity == 'catch' and level == 'total'"
    )
    assert f"{np.median(catches.groupby('replicate')['value'].mean()):,.0f} t (assessed)" in words(path)
    assert "assessed The gradient is …. 1" in words(path)
    wanted = {
        "spawning-biomass",
        "catch",
        "metrics",
        "trade-offs",
        "error-in-depletion",
        "failed-assessments",
    }
    assert wanted <= set(figures(path))
    extended = sablefish.run_mse(ROOT / "specs/simple/mse.toml", replicates=3, **settings)
    assert extended.summary["replicates_resumed"] == 2 and not path.exists()

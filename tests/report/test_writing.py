"""A report is written whole, replaces only a report, and goes when its result does."""

from pathlib import Path

import pytest
from support.command_line import run
from support.reports import simple_fit, words

import sablefish
from sablefish import plots
from sablefish.report import writing
from sablefish.report.page import Page, Plot, Section


@pytest.fixture
def folder(tmp_path, monkeypatch):
    """A fit whose page is cut to one figure, as the drawing is not what is tested."""
    plot = Plot("../A <figure>", "", lambda: plots.timeseries(simple_fit()))
    monkeypatch.setitem(writing.PAGES, "fit", lambda _: Page("Title", "", [], [Section("Only", [plot])]))
    monkeypatch.chdir(tmp_path)
    simple_fit().save("fit")
    return Path("fit")


def files(folder):
    return sorted(path.name for path in folder.rglob("*"))


def test_a_report_and_its_figures_replace_the_last_and_go_with_their_fit(folder):
    before = files(folder)
    assert run("report", folder, "--figures", "svg", "--figures", "pdf").status == 0
    assert files(folder / "report-figures") == ["a-figure.pdf", "a-figure.svg"]
    assert sablefish.write_report(folder, figures="png") == folder / "report.html"
    assert files(folder / "report-figures") == ["a-figure.png"]
    simple_fit().save(folder, overwrite=True)
    assert files(folder) == before


@pytest.mark.parametrize("name", ["report.html", "report-figures/a-figure.svg"])
def test_a_file_of_the_users_is_never_replaced(folder, name):
    (folder / name).parent.mkdir(exist_ok=True)
    (folder / name).write_text("<!DOCTYPE html>\nmine")
    before, result = files(folder), run("report", folder, "--figures", "svg")
    assert result.status == 2 and "is not part of a sablefish report" in result.err
    with pytest.raises(sablefish.InputError, match="not part of the earlier result"):
        simple_fit().save(folder, overwrite=True)
    assert (folder / name).read_text().endswith("mine") and files(folder) == before


def test_a_full_disk_leaves_the_last_report_as_it_was(folder, monkeypatch):
    page = sablefish.write_report(folder).read_bytes()
    before, write = files(folder), Path.write_bytes

    def fail(path, content):
        write(path, content[:10])
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(Path, "write_bytes", fail)
    with pytest.raises(sablefish.InputError, match="No space left"):
        sablefish.write_report(folder)
    assert (folder / "report.html").read_bytes() == page and files(folder) == before


def test_a_result_that_is_replaced_meanwhile_gets_no_stale_report(folder):
    with pytest.raises(sablefish.InputError, match="changed while its report was drawn"):
        sablefish.write_report(folder, progress=lambda *_: simple_fit().save(folder, overwrite=True))
    assert not (folder / "report.html").exists()


def test_an_edited_table_is_named_as_the_fault(folder):
    sablefish.project(simple_fit(), years=2).save("forecast")
    table = Path("forecast/decision_table.csv")
    table.write_text(table.read_text().replace("year", "Year"))
    with pytest.raises(sablefish.InputError, match="was edited .it lacks 'year'"):
        sablefish.write_report("forecast")


def test_out_is_a_file_or_a_folder(folder):
    assert "Title" in words(sablefish.write_report(folder, out="new/review.html"))
    assert sablefish.write_report(folder, out="other") == Path("other/report.html")
    assert not (folder / "report.html").exists()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["absent"], "does not exist"),
        (["fit/spec.toml"], "is a file"),
        (["fit/data"], "not a result folder"),
        (["simulated"], "kind 'simulation', which has no report"),
        (["fit", "simulated"], "only fits go side by side"),
        (["fit", "--figures", "jpg"], "cannot be saved as 'jpg'"),
        (["fit", "--out", "fit/spec.toml"], "spec.toml is a file"),
    ],
)
def test_bad_input_gets_one_error(folder, arguments, message):
    if "simulated" in arguments:
        sablefish.simulate(simple_fit(), seed=1).save("simulated")
    result = run("report", *arguments)
    assert result.status == 2 and message in result.err and not list(Path().rglob("*.html"))

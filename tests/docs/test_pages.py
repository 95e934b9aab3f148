"""The pages that list things list what the code has, and every link leads somewhere."""

import inspect
import json
import re
import runpy
from pathlib import Path

import pandas as pd
import pytest
import typer
from support import experiments
from support.worked import ROOT, simple

import sablefish
from sablefish.cli.app import app

PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md")), *sorted(ROOT.glob("specs/*/README.md"))]


def read(page):
    return (ROOT / page).read_text(encoding="utf-8")


def prose(page):
    return re.sub(r"^```.*?^```$", "", read(page), flags=re.MULTILINE | re.DOTALL)


def quoted(text):
    return set(re.findall(r"`([^`\n]+)`", text))


@pytest.fixture(scope="module")
def fit():
    return sablefish.fit(simple())


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.relative_to(ROOT).as_posix())
def test_links_resolve(page):
    for link in re.findall(r"\]\((?!https?:)([^)\s]+)\)", re.sub(r"`[^`\n]+`", "", prose(page))):
        path, _, anchor = link.partition("#")
        target = page.parent / path if path else page
        assert target.exists(), link
        if anchor:
            headings = re.findall(r"^#+ (.*)", prose(target), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", one.lower()).replace(" ", "-") for one in headings], link


def test_the_readme_links_to_every_page():
    assert [page.name for page in PAGES[1:] if f"({page.relative_to(ROOT)})" not in read("README.md")] == []


def test_the_spec_reference_is_current():
    script = runpy.run_path(str(Path(__file__).with_name("spec_reference.py")))
    if read(script["PAGE"]) != script["page"]():
        pytest.fail("docs/spec-reference.md is stale. Run `make docs`, and commit the result.")


def signature(name, function):
    """As the page writes it: with defaults, but without types or `self`."""
    parameters = inspect.signature(function).parameters.values()
    bare = [one.replace(annotation=one.empty) for one in parameters if one.name != "self"]
    return f"{name}{inspect.Signature(bare)}"


def api_sections():
    found = re.findall(r"^### `((\w+).*?)`\n(.*?)(?=^##|\Z)", read("docs/api.md"), re.MULTILINE | re.DOTALL)
    return {name: (heading, body) for heading, name, body in found}


def test_the_api_page_has_every_public_name_with_its_arguments():
    sections = api_sections()
    assert sorted(sections) == sorted(sablefish.__all__)
    for name, (heading, _) in sections.items():
        if inspect.isfunction(getattr(sablefish, name)) or "(" in heading:
            assert heading == signature(name, getattr(sablefish, name))


def test_the_api_page_has_every_public_member(fit, tmp_path):
    short = {"strategies.assessed": None, "years.last": 32, "operating_model.fit": False}
    made = [fit, fit.model, fit.reference_points, sablefish.simulate(fit, seed=1), sablefish.project(fit)]
    made += [sablefish.run_mse(ROOT / "specs/simple/mse.toml", overrides=short, replicates=1, workers=1)]
    made += [experiments.run(tmp_path, {"replicates": 1})]
    for one in [*made, sablefish.FitProblem(fit), sablefish.YieldProblem(fit)]:
        rows = re.findall(r"^\| (`.*?) \|", api_sections()[type(one).__name__][1], re.MULTILINE)
        members = {name: getattr(type(one), name, None) for name in dir(one) if not name.startswith("_")}
        assert quoted(" ".join(rows)) == {
            signature(name, member) if inspect.isfunction(member) else name
            for name, member in members.items()
        }


def test_the_api_page_has_every_tool_that_prepares_an_input():
    section = read("docs/api.md").partition("## `sablefish.prepare`")[2].partition("\n## ")[0]
    result = sablefish.prepare.geostatistical_index(ROOT / "specs/prepared/raw-data/vast.csv")
    public = {name: getattr(sablefish.prepare, name) for name in dir(sablefish.prepare) if name != "Prepared"}
    public |= {name: getattr(type(result), name, None) for name in dir(result) if not name.startswith("_")}
    assert quoted(" ".join(re.findall(r"^\| (`.*?) \|", section, re.MULTILINE))) == {
        signature(name, one) if inspect.isfunction(one) else name for name, one in public.items()
    }


def test_the_api_page_has_every_plot():
    section = read("docs/api.md").partition("## `sablefish.plots`")[2].partition("\n## ")[0]
    assert quoted(" ".join(re.findall(r"^\| (`.*?) \|", section, re.MULTILINE))) == {
        signature(name, getattr(sablefish.plots, name)) for name in dir(sablefish.plots)
    }


def test_the_api_page_has_every_diagnostic(fit):
    section = read("docs/api.md").partition("## `sablefish.diagnostics`")[2].partition("\n## ")[0]
    result, namespace = sablefish.diagnostics.diagnose(fit, parts="runs_tests"), sablefish.diagnostics
    public = {name: getattr(namespace, name) for name in namespace.__all__ if name != "Diagnostics"}
    public |= {name: getattr(type(result), name, None) for name in dir(result) if not name.startswith("_")}
    assert quoted(" ".join(re.findall(r"^\| (`.*?) \|", section, re.MULTILINE))) == {
        signature(name, one) if inspect.isfunction(one) else name for name, one in public.items()
    }


def test_the_results_page_has_every_command():
    listed = {words.split()[0] for words in quoted(prose("docs/results.md"))}
    assert set(typer.main.get_command(app).commands) - listed == set()


def test_the_results_page_has_every_file_key_column_and_quantity_of_a_fit(fit, tmp_path):
    fit.save(tmp_path / "fit")
    names = {path.name for path in (tmp_path / "fit").glob("*.*")} | set(fit.timeseries["quantity"])
    names |= set(json.loads((tmp_path / "fit" / "summary.json").read_text())) | set(fit.seconds)
    for table in ("parameters", "timeseries", "fitted", "schedules"):
        names |= set(pd.read_csv(tmp_path / "fit" / f"{table}.csv"))
    assert names - quoted(prose("docs/results.md")) == set()


def test_the_validation_page_names_only_keys_and_results_that_exist():
    def words(text):
        return set(re.findall(r"[a-z][a-z_0-9]+", " ".join(quoted(text))))

    rows = read("docs/validation.md").partition("equations to spec keys")[2].splitlines()
    named = words(" ".join(row.split("|")[2] for row in rows if row.startswith("|")))
    pages = ("spec-reference", "results", "reference-points", "data")
    assert len(named) > 100
    assert named - words(" ".join(prose(f"docs/{page}.md") for page in pages)) == set()

"""Runs the examples of each page, in order, in a folder of its own. The word after a fence says how:

sh        its `sablefish` commands end with status 0, or with that of a comment "# exit status N"
python    runs, with the names of the page's earlier blocks
text      each line, but for "...", is in the output of the block before, in this order
toml      is a valid change to specs/bc/spec.toml, and so is each scenario in it
any PATH  is added to the end of that file

A page that goes on from the tutorial starts with its fit, and does not repeat its commands.
"""

import io
import re
import runpy
import shlex
import shutil
import tomllib
from contextlib import redirect_stdout
from pathlib import Path

import pandas as pd
import pytest
import tomli_w
from support.command_line import run
from support.worked import BC, ROOT

import sablefish
from sablefish.report import rendering
from sablefish.spec.loading import read_spec
from sablefish.spec.overrides import merge

FENCE = re.compile(r"^```(\w+) ?(\S*)\n(.*?)^```$", re.MULTILINE | re.DOTALL)
BLOCKS = {
    page.name: FENCE.findall(page.read_text(encoding="utf-8"))
    for page in [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
}
# The first two need a cluster, and data that do not ship. The last has a test of its own.
NOT_RUN = ("batch.md", "transboundary-strategies.md", "data.md")
AFTER_TUTORIAL = ("mse.md", "projections.md", "reference-points.md", "reports.md")
# These differ from one run, or one processor, to the next.
UNSTEADY = re.compile(r"gradient \S+|[\d.]+ s\.$")


def run_commands(block):
    output = ""
    for line in block.replace("\\\n", " ").splitlines():
        words = shlex.split(line, comments=True)
        if words[0] == "make":
            assert f"\n{words[1]}:" in (ROOT / "Makefile").read_text(), line
        elif words[0] == "sablefish":
            result, expected = run(*words[1:]), re.search(r"# exit status (\d)", line)
            assert result.status == (int(expected[1]) if expected else 0), f"{line}\n{result.err}"
            output += result.out + result.err
    return output


def run_python(block, names):
    with redirect_stdout(io.StringIO()) as output:
        exec(block, names)
    return output.getvalue()


def check_output(block, output):
    def lines(text):
        return [UNSTEADY.sub("", line).split() for line in text.splitlines() if line not in ("", "...")]

    remaining = iter(lines(output))
    for line in lines(block):
        assert line in remaining, f"The page shows '{' '.join(line)}', but the output is:\n{output}"


def check_fragment(block):
    change = tomllib.loads(block)
    scenarios = change.pop("scenarios", {})
    spec = merge(tomllib.loads(BC.read_text()), change) | {"scenarios": scenarios}
    Path("fragment.toml").write_text(tomli_w.dumps(spec))
    for options in [[], *(["--scenario", name] for name in scenarios)]:
        result = run("check", "fragment.toml", *options)
        assert (result.status, "Warning" in result.err) == (0, False), f"{block}\n{result.err}"


@pytest.fixture(autouse=True)
def few_figures(monkeypatch):
    """Reports draw only their opening figures: the rest are slow, and tests/report draws them."""
    draw = rendering._Parts._plot
    monkeypatch.setattr(
        rendering._Parts, "_plot", lambda parts, plot: draw(parts, plot) if len(parts._names) < 2 else []
    )


@pytest.fixture(scope="module")
def tutorial_fit(tmp_path_factory):
    folder = tmp_path_factory.mktemp("tutorial")
    shutil.copy(ROOT / "docs/tutorial.xlsx", folder)
    (folder / "spec.toml").write_text("".join(block for _, path, block in BLOCKS["tutorial.md"] if path))
    return sablefish.fit(folder / "spec.toml")


@pytest.mark.parametrize("page", [page for page in BLOCKS if BLOCKS[page] and page not in NOT_RUN])
def test_the_examples_run_and_print_what_the_page_shows(page, tmp_path, monkeypatch, request):
    shutil.copytree(ROOT / "specs", tmp_path / "specs")
    shutil.copytree(BC.parent / "data", tmp_path / "data")
    shutil.copy(ROOT / "docs/tutorial.xlsx", tmp_path)
    monkeypatch.chdir(tmp_path)
    blocks, names, output = BLOCKS[page], {}, ""
    if page in AFTER_TUTORIAL:
        request.getfixturevalue("tutorial_fit").save("base")
        blocks = [block for block in blocks if block not in BLOCKS["tutorial.md"]]
    for language, path, block in blocks:
        if path:
            with Path(path).open("a", encoding="utf-8") as file:
                file.write(block)
        elif language == "sh":
            output = run_commands(block)
        elif language == "python":
            output = run_python(block, names)
        elif language == "text":
            check_output(block, output)
        else:
            assert language == "toml"
            check_fragment(block)


def test_the_tutorial_recovers_a_truth_that_was_simulated_without_sablefish(tutorial_fit):
    script = runpy.run_path(str(Path(__file__).with_name("tutorial_data.py")))
    sheets, biomass = script["simulate"]()
    for name, sheet in pd.read_excel(script["WORKBOOK"], sheet_name=None, header=2).items():
        pd.testing.assert_frame_equal(sheet, sheets[name], check_dtype=False)
    for truth, found in [
        (pd.Series(script["TRUE_PARAMETERS"]), tutorial_fit.parameters.set_index("name")),
        (biomass, tutorial_fit.series("spawning_biomass")),
    ]:
        found = found.loc[truth.index]
        assert (abs(found["estimate"] - truth) < 3 * found["se"]).all()


def test_the_examples_of_data_are_read(tmp_path):
    for language, _, block in BLOCKS["data.md"]:
        if (
            language == "toml"
        ):  # They name files and fleets of the reader's own, so only the keys are checked.
            (tmp_path / "keys.toml").write_text(
                tomli_w.dumps(merge(tomllib.loads(BC.read_text()), tomllib.loads(block)))
            )
            read_spec(tmp_path / "keys.toml")
    ages, errors = (block for language, _, block in BLOCKS["data.md"] if language == "csv")
    (tmp_path / "age_comps.csv").write_text(ages)
    (tmp_path / "ageing_error.csv").write_text(errors)
    changes = {"ages.plus": 3, "fleets.trawl.age_comps.ageing_error": "all"}
    tables = sablefish.load(BC, overrides=changes, data=tmp_path).data
    assert tables["age_comps"]["proportion"].tolist() == pytest.approx([14 / 120, 61 / 120, 45 / 120])
    assert tables["ageing_error"]["probability"].sum() == pytest.approx(3)

"""Input past a limit is refused before memory is spent on it: here, in a process that may have only 2 GB."""

import gzip
import json
import os
import re
import subprocess
import sys
import zipfile

import pytest
from support import strategies
from support.two_fleets import SPEC, write
from support.worked import ROOT

from sablefish import limits

SCRIPT = """
import json, resource, sys
resource.setrlimit(resource.RLIMIT_AS, (2 * 1024**3,) * 2)
from support.command_line import run
print(json.dumps([vars(run(*arguments)) for arguments in json.load(sys.stdin)]))
"""
M = "stocks.cod.natural_mortality"


def cases(folder):
    """The arguments of a command, and the limit that they pass."""
    spec = write(folder)

    def setting(*changes):
        return ["check", spec, *(part for change in changes for part in ("--set", change))]

    def written(name, content):
        (folder / name).write_text(content)
        return folder / name

    def table(name, content):
        return setting(f"data.index={written(name, content).name}")

    for name in ("huge.toml", "huge.csv"):
        with (folder / name).open("wb") as file:
            file.truncate(5 * 1024**3)  # takes no room on disk
    yield ["check", folder / "huge.toml"], limits.SPEC_BYTES
    yield setting("data.index=huge.csv"), limits.TABLE_BYTES
    (folder / "packed.csv.gz").write_bytes(gzip.compress(b"0" * 10**7) * 500)
    yield setting("data.index=packed.csv.gz"), limits.TABLE_BYTES
    with zipfile.ZipFile(folder / "packed.xlsx", "w", zipfile.ZIP_DEFLATED, compresslevel=1) as book:
        book.writestr("xl/worksheets/sheet1.xml", bytes(limits.WORKBOOK_BYTES.most + 1))
    yield setting("data.index=packed.xlsx"), limits.WORKBOOK_BYTES
    yield table("long.csv", "year,fleet,value\n" + "1\n" * 20_000_000), limits.TABLE_ROWS
    yield table("commas.csv", "year,fleet,value\n" + ("," * 1000 + "\n") * 20_000), limits.TABLE_CELLS
    yield (
        table("ragged.csv", "year,fleet,value" + "," * 15_000 + "\n" + "1,a,1\n" * 30_000),
        limits.TABLE_CELLS,
    )
    yield table("wide.csv", "year,fleet,value" + ",a" * 30_000), limits.TABLE_COLUMNS

    yield ["check", written("deep.toml", "a = " + "[" * 100_000)], limits.NESTING
    yield ["check", written("deep.json", '{"a":' * 50 + "1" + "}" * 50)], limits.NESTING
    yield ["check", written("dotted.toml", "a." * 500_000 + "a = 1")], limits.NESTING
    yield setting("a." * 5000 + "a=1"), limits.NESTING
    yield ["check", written("many.json", json.dumps({"a": [1] * 300_000}))], limits.KEYS
    chain = "".join(f"[scenarios.s{k}]\nextends = 's{k + 1}'\n" for k in range(2000))
    yield ["check", written("chain.toml", SPEC + chain + "[scenarios.s2000]")], limits.NESTING
    links = "".join(f"p{k} = {{ same_as = 'portions.p{k + 1}' }}\n" for k in range(60))
    yield ["check", written("links.toml", f"{SPEC}[portions]\n{links}p60 = 1")], limits.NESTING
    tenfold = "".join(
        f"p{k} = {{ form = 'product', factors = [{10 * f'''{{ same_as = 'portions.p{k + 1}' }}, '''}] }}\n"
        for k in range(10)
    )
    yield ["check", written("tenfold.toml", f"{SPEC}[portions]\n{tenfold}p10 = 1")], limits.KEYS

    yield setting("years.last=2000000000"), limits.YEARS
    yield setting(f"years={{first={10**30}, last={10**30}}}"), limits.LAST_YEAR
    yield setting("ages.plus=2000000000"), limits.AGES
    yield (
        setting("fleets.survey.age_comps={bins=[1, 2000000000], ageing_error={form='normal', sd=1}}"),
        limits.AGES,
    )
    yield setting("lengths={first=0, last=100, width=1e-9}"), limits.LENGTH_BINS
    yield setting(*(f"areas.a{k}.stock=cod" for k in range(101))), limits.AREAS
    yield setting(*(f"fleets.f{k}.selectivity=1" for k in range(500))), limits.FLEETS
    yield setting(*(f"portions.p{k}=1" for k in range(101))), limits.PORTIONS
    yield setting("years.last=4900", "ages.plus=1000"), limits.MODEL_CELLS
    yield setting("years.last=2300", f"{M}={{start=0.1, by=['year', 'sex', 'age']}}"), limits.PARAMETERS

    project, out = ["project", spec], ["--out", folder / "out"]
    yield [*project, "--years", 10**9, *out], limits.FUTURE_YEARS
    yield [*project, "--replicates", 10**9, *out], limits.REPLICATES
    yield [*project, "--replicates", 100_000, "--years", 200, *out], limits.PROJECTED_VALUES
    yield [*project, "--years", 2000, *(f"--catch={k}" for k in range(100)), *out], limits.MODEL_CELLS
    evaluation = ["mse", strategies.write(folder), *out]
    yield [*evaluation, "--replicates", 10**9], limits.REPLICATES
    yield [*evaluation, "--set", f"replicates={10**9}"], limits.REPLICATES
    yield [*evaluation, "--workers", 10**6], limits.WORKERS
    yield [*evaluation, "--set", f"years.last={10**9}"], limits.FUTURE_YEARS
    factors = "".join(f"factors.f{k} = {{ right = {{}}, wrong.set = ['name = n{k}'] }}\n" for k in range(40))
    experiment = [
        "experiment",
        written("e.toml", f"format = 1\noperating_model.model = 'spec.toml'\n{factors}"),
    ]
    yield [*experiment, *out], limits.ESTIMATORS
    few = [
        "experiment",
        written("f.toml", f"format = 1\noperating_model.model = 'spec.toml'\n{factors.splitlines()[0]}"),
    ]
    yield [*few, "--replicates", 10**9, *out], limits.REPLICATES
    yield [*few, "--workers", 10**6, *out], limits.WORKERS


only_on_linux = pytest.mark.skipif(sys.platform != "linux", reason="others do not hold a process to the cap")


def under_the_cap(commands):
    child = subprocess.run(
        [sys.executable, "-c", SCRIPT],
        input=json.dumps(commands, default=str),
        env=os.environ | {"PYTHONPATH": f"{ROOT}{os.pathsep}{ROOT / 'tests'}", "OMP_NUM_THREADS": "1"},
        capture_output=True,
        text=True,
        timeout=300,
    )
    assert child.returncode == 0, child.stderr[-2000:]
    return json.loads(child.stdout)


@only_on_linux
def test_input_within_the_limits_works_or_is_refused_for_want_of_memory(tmp_path):
    check = ["check", write(tmp_path), "--set", "years.last=4400", "--set", "ages.plus=1000"]
    yearly = f"{M}={{start=0.1, by=['year', 'sex', 'age'], prior={{form='normal', mean=0.1, sd=0.1}}}}"
    fit = ["fit", check[1], "--set", "years.last=2129", "--set", yearly, "--out", tmp_path / "out"]
    checked, fitted = under_the_cap([check, fit])
    assert checked["status"] == 0 and not (tmp_path / "out").exists()
    assert fitted["status"] == 2 and fitted["err"].endswith(f"Error: {limits.OUT_OF_MEMORY}\n")


@only_on_linux
def test_each_limit_is_kept_within_two_gigabytes(tmp_path):
    commands, passed = zip(*cases(tmp_path), strict=True)
    assert set(passed) == {one for one in vars(limits).values() if isinstance(one, limits.Limit)}
    for command, limit, result in zip(commands, passed, under_the_cap(commands), strict=True):
        said = re.search(rf"Error: .*\b({limit.most:,}|{limit.most})\b", result["err"])
        assert result["status"] == 2 and said, (str(command)[-200:], result["err"][:500])
    assert not (tmp_path / "out").exists()


def test_the_manual_states_each_limit():
    page = (ROOT / "docs/checks.md").read_text()
    stated = re.findall(r"^\| [^|]+ \| ([\d,]+) \|", page[page.index("## Limits") :], re.MULTILINE)
    assert stated == [f"{one.most:,}" for one in vars(limits).values() if isinstance(one, limits.Limit)]

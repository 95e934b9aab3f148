"""Runs the examples of each page, in order, in a folder of its own. The word after a fence says how:

sh        its `sablefish` commands end with status 0, or with that of a comment "# exit status N"
python    runs, with the names of the page's earlier blocks
text      each line, but for "...", is in the output of the block before, in this order
toml      is a valid change to specs/bc/spec.toml, and so is each scenario in it
any PATH  is added to the end of that file
"""

import io
import re
import shlex
import shutil
import tomllib
from contextlib import redirect_stdout
from pathlib import Path

import pytest
import tomli_w
from support.command_line import run
from support.worked import BC, ROOT

from sablefish.spec.overrides import merge

PAGES = ["README.md", *(f"docs/{name}.md" for name in ("tutorial", "spec", "results", "mse", "installation"))]
PAGES += ["docs/growth-zones.md", "docs/prepare.md"]
PAGES += ["docs/experiments.md"]
PAGES += ["docs/checks.md", "docs/reports.md"]
PAGES += ["docs/diagnostics.md"]
FENCE = re.compile(r"^```(\w+) ?(\S*)\n(.*?)^```$", re.MULTILINE | re.DOTALL)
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


@pytest.mark.parametrize("page", PAGES)
def test_the_examples_run_and_print_what_the_page_shows(page, tmp_path, monkeypatch):
    shutil.copytree(ROOT / "specs", tmp_path / "specs")
    shutil.copytree(BC.parent / "data", tmp_path / "data")
    monkeypatch.chdir(tmp_path)
    blocks, names, output = FENCE.findall((ROOT / page).read_text(encoding="utf-8")), {}, ""
    assert blocks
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

"""Installs the wheel, the sdist and the git repository as a user would, and tries each. `make installs` runs this.

Each goes into a new environment outside the checkout. All three are made from the last commit. Arguments choose
among wheel, sdist and git.
"""

import json
import os
import shutil
import subprocess
import sys
import tempfile
import zipfile
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
ENVIRONMENT = {
    name: value for name, value in os.environ.items() if not name.startswith(("PYTHON", "SABLEFISH"))
}


def run(*command, folder, **changes):
    done = subprocess.run(command, cwd=folder, env=ENVIRONMENT | changes, capture_output=True, text=True)
    if done.returncode:
        sys.exit(f"{' '.join(map(str, command))} failed:\n{done.stdout}{done.stderr}")
    return done.stdout


def new_environment(folder):
    run(sys.executable, "-m", "venv", folder, folder=folder.parent)
    return folder / "bin"


def build(work, wants_wheel):
    """The wheel is built from the sdist."""
    run("git", "clone", "--quiet", ROOT, "source", folder=work)
    tools = new_environment(work / "tools")
    run(tools / "pip", "install", "build", folder=work)
    run(
        tools / "python",
        "-m",
        "build",
        *["--sdist"] * (not wants_wheel),
        "--outdir",
        "dist",
        "source",
        folder=work,
    )
    found = {"sdist": next(work.glob("dist/*.tar.gz")), "git": f"git+{(work / 'source').as_uri()}"}
    if wants_wheel:
        found["wheel"] = next(work.glob("dist/*.whl"))
        tracked = run("git", "ls-files", "sablefish", "specs", folder=work / "source").splitlines()
        wanted = {name if name.startswith("sablefish/") else f"sablefish/{name}" for name in tracked}
        if missing := wanted - set(zipfile.ZipFile(found["wheel"]).namelist()):
            sys.exit(f"The wheel lacks {', '.join(sorted(missing))}. Add them to package_data in setup.py.")
    return found


def try_one(kind, package, folder):
    folder.mkdir()
    programs = new_environment(folder / "environment")
    bare = {"PATH": str(programs)}
    assert not any(shutil.which(name, path=bare["PATH"]) for name in ("cc", "c++", "gcc", "g++", "clang"))
    options, path = (["--only-binary", ":all:"], bare) if kind == "wheel" else ([], {})
    run(programs / "pip", "install", "--no-compile", *options, package, folder=folder, **path)
    for arguments in ("new mine --from bc", "fit mine/spec.toml", "report results/mine-fit"):
        run(programs / "sablefish", *arguments.split(), folder=folder, **bare)
    result = folder / "results" / "mine-fit"
    summary = json.loads((result / "summary.json").read_text(encoding="utf-8"))
    assert summary["converged"] and summary["name"] in (result / "report.html").read_text(encoding="utf-8")
    assert list(folder.glob("environment/lib/*/site-packages/sablefish/py.typed"))
    print(f"{kind}: installed, fitted and reported. Objective {summary['objective']:.6f}", flush=True)


def main():
    kinds = sys.argv[1:] or ["wheel", "sdist", "git"]
    with tempfile.TemporaryDirectory(prefix="sablefish-installs-") as work:
        packages = build(Path(work), "wheel" in kinds)
        for kind in kinds:
            try_one(kind, packages[kind], Path(work, kind))


if __name__ == "__main__":
    main()

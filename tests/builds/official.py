"""Makes an environment, in the folder named, that has the official cyipopt. `make official` runs the tests in it.

It takes sablefish from the checkout, with the kernels that are built there.
"""

import subprocess
import sys
import tomllib
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]


def main():
    folder = Path(sys.argv[1])
    if subprocess.run(["sh", "-c", "pkg-config --exists ipopt"]).returncode:
        sys.exit(
            "Install IPOPT first: apt-get install coinor-libipopt-dev libblas-dev liblapack-dev pkg-config"
        )
    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    extras = project["optional-dependencies"]
    listed = project["dependencies"] + extras["test"] + extras["cluster"]
    others = [one for one in listed if not one.startswith(("cyipopt", "sablefish"))]
    python = folder / "bin" / "python"
    if not python.exists():
        subprocess.run([sys.executable, "-m", "venv", folder], check=True)
    subprocess.run([python, "-m", "pip", "install", "--quiet", "cyipopt", *others], check=True)

    # Installing with pip would compile the kernels again. A path and a version are all that the tests need.
    site = next(folder.glob("lib/*/site-packages"))
    (site / "sablefish.pth").write_text(f"{ROOT}\n", encoding="utf-8")
    record = site / "sablefish.dist-info"
    record.mkdir(exist_ok=True)
    (record / "METADATA").write_text(
        f"Metadata-Version: 2.1\nName: sablefish\nVersion: {project['version']}\n"
    )
    code = "import cyipopt; print('cyipopt', cyipopt.__version__, 'with IPOPT', cyipopt.IPOPT_VERSION)"
    subprocess.run([python, "-c", code], check=True)


if __name__ == "__main__":
    main()

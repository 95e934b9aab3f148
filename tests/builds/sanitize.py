"""Runs tests on kernels that have bounds checks and AddressSanitizer. `make sanitize` runs this.

Any arguments go to pytest, in place of the engine's tests and the property tests.
"""

import os
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).parents[2]
PACKAGE = ROOT / "build" / "checked" / "lib"


def output_of(*command, **options):
    return subprocess.run(command, check=True, stdout=subprocess.PIPE, text=True, **options).stdout.strip()


def main():
    os.chdir(ROOT)
    # By default the widest vectors, whose last chunk reaches furthest past a row.
    variant = output_of(sys.executable, "-c", "from sablefish.engine import backend; print(backend.VARIANT)")
    for stale in PACKAGE.rglob("*"):
        if stale.is_file() and not stale.name.startswith(("_recorder.", f"_executor_{variant}.")):
            stale.unlink()
    build = sys.executable, "setup.py", "--quiet", "build", "--build-lib", PACKAGE
    output_of(*build, env=os.environ | {"SABLEFISH_CHECKED": variant})

    # Python itself is not sanitized, so the sanitizer has to be loaded before it, and with C++'s library.
    compiler = os.environ.get("CXX", "g++")
    libraries = [output_of(compiler, f"-print-file-name={name}") for name in ("libasan.so", "libstdc++.so")]
    environment = os.environ | {
        "LD_PRELOAD": " ".join(libraries),
        "ASAN_OPTIONS": "detect_leaks=0:allocator_may_return_null=1",
        "PYTHONPATH": str(PACKAGE),
    }
    python = sys.executable, "-P"  # which keeps the ordinary modules of the checkout off the path
    code = "from sablefish.engine import backend; print(backend.executor.__file__)"
    assert Path(output_of(*python, "-c", code, env=environment)).is_relative_to(PACKAGE)
    tests = sys.argv[1:] or ["tests/engine", "tests/properties"]
    # A report ends the process, and would be lost with pytest's usual capture.
    return subprocess.run([*python, "-m", "pytest", "--capture=sys", *tests], env=environment).returncode


if __name__ == "__main__":
    sys.exit(main())

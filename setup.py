"""Builds the Cython modules, and ships the worked models inside the package."""

import os
import platform
from pathlib import Path

from Cython.Build import cythonize
from setuptools import Extension, find_packages, setup

# None of these changes a result or drops a NaN check, as -ffast-math would.
FLAGS = ["-std=c++17", "-O3", "-g0", "-fno-math-errno", "-fno-trapping-math", "-fno-wrapv", "-Wno-psabi"]
# A helper that is called, not inlined, passes its rows through memory.
FLAGS += ["-DCYTHON_INLINE=inline __attribute__((always_inline))"]
# The builds define the same C++ names differently, and must not share them in one process.
FLAGS += ["-fvisibility=hidden"]

# A wheel has to run on any processor, so each set of vector instructions gets its own module.
VARIANTS: dict[str, list[str]] = {"baseline": []}
if platform.machine().lower() in ("x86_64", "amd64"):
    VARIANTS["avx2"] = ["-mavx2", "-mfma"]
    VARIANTS["avx512"] = ["-mavx2", "-mfma", "-mavx512f", "-mavx512dq", "-mavx512vl"]

# `make sanitize` names one variant, to build with bounds checks and AddressSanitizer, apart from the ordinary modules.
CHECKED = os.environ.get("SABLEFISH_CHECKED")
if CHECKED:
    VARIANTS = {CHECKED: VARIANTS[CHECKED]}
    FLAGS += ["-O1", "-g1", "-fsanitize=address", "-DSABLEFISH_CHECKED", "-D_GLIBCXX_ASSERTIONS"]
    FLAGS += ["--param=asan-instrumentation-with-call-threshold=0"]  # which compiles several times as fast
BUILD = Path("build", "checked") if CHECKED else Path("build")


def extension(name: str, source: str, flags: list[str]) -> Extension:
    # Cython names a module after its file, so each build includes the shared source from a stub.
    stub = BUILD / "stubs" / f"{name}.pyx"
    stub.parent.mkdir(parents=True, exist_ok=True)
    if not stub.exists():
        stub.write_text(f'include "{source}"\n')
    return Extension(
        f"sablefish.engine.{name}",
        [str(stub)],
        language="c++",
        include_dirs=["ext"],
        depends=[str(header) for header in Path("ext").glob("*.hpp")],
        extra_compile_args=FLAGS + flags,
    )


extensions = [extension("_recorder", "recorder.pyx", [])]
extensions += [extension(f"_executor_{name}", "executor.pyx", flags) for name, flags in VARIANTS.items()]

setup(
    packages=[*find_packages(include=["sablefish*"]), "sablefish.specs"],
    package_dir={"sablefish": "sablefish", "sablefish.specs": "specs"},
    package_data={
        "sablefish": ["py.typed", "report/templates/*"],
        "sablefish.specs": ["*/*.toml", "*/*.md", "*/*data/*.csv"],
    },
    include_package_data=False,
    options={"build": {"build_base": str(BUILD)}, "build_ext": {"parallel": os.cpu_count()}},
    ext_modules=cythonize(
        extensions,
        include_path=["ext"],
        compiler_directives={
            "language_level": 3,
            "boundscheck": bool(CHECKED),
            "show_performance_hints": not CHECKED,
            "wraparound": False,
            "initializedcheck": bool(CHECKED),
            "cdivision": True,
        },
    ),
)

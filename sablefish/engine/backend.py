"""Chooses the build of the executor for this processor, and how many threads it may use."""

import importlib
import importlib.util
import os
from typing import Any

from sablefish.errors import InputError

_recorder: Any = importlib.import_module("sablefish.engine._recorder")
Recorder = _recorder.Recorder
# The sanitized build has only one of them.
SUPPORTED: tuple[str, ...] = tuple(
    name for name in _recorder.SUPPORTED if importlib.util.find_spec(f"sablefish.engine._executor_{name}")
)


def load_executor(variant: str) -> Any:
    if variant not in SUPPORTED:
        raise InputError(f"SABLEFISH_VECTORS={variant} cannot run here. Choose from: {', '.join(SUPPORTED)}.")
    return importlib.import_module(f"sablefish.engine._executor_{variant}")


def threads() -> int:
    """How many threads may share the sweeps of a large Hessian or Jacobian. It changes no result."""
    if not (setting := os.environ.get("SABLEFISH_THREADS")):
        cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
        return min(cores or 1, 4)
    if not setting.isdecimal() or int(setting) < 1:
        raise InputError(f"SABLEFISH_THREADS is '{setting}'. Set it to a whole number, 1 or more.")
    return int(setting)


VARIANT = os.environ.get("SABLEFISH_VECTORS") or SUPPORTED[-1]
executor = load_executor(VARIANT)
KERNELS: dict[str, tuple[int, str]] = executor.KERNELS
FUNCTIONS: dict[str, int] = executor.FUNCTIONS

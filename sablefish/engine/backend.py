"""Chooses the build of the executor for this processor."""

import importlib
import os
from typing import Any

_recorder: Any = importlib.import_module("sablefish.engine._recorder")
Recorder = _recorder.Recorder
SUPPORTED: tuple[str, ...] = _recorder.SUPPORTED


def load_executor(variant: str) -> Any:
    if variant not in SUPPORTED:
        raise ImportError(
            f"SABLEFISH_VECTORS={variant} cannot run here. Choose from: {', '.join(SUPPORTED)}."
        )
    return importlib.import_module(f"sablefish.engine._executor_{variant}")


VARIANT = os.environ.get("SABLEFISH_VECTORS") or SUPPORTED[-1]
executor = load_executor(VARIANT)
KERNELS: dict[str, tuple[int, str]] = executor.KERNELS
FUNCTIONS: dict[str, int] = executor.FUNCTIONS

"""Tasks for the batch runner, in a module that its workers can import."""

import os
import threading
import time
from pathlib import Path

import numpy as np
import pandas as pd


def prepare(payload):
    """A task's argument is a seed. `payload["hook"]` sees it first, and `payload["log"]` notes who prepared."""
    if "log" in payload:
        (Path(payload["log"]) / f"{os.getpid()}-{time.monotonic_ns()}").touch()
    unpicklable = threading.Lock()

    def task(seed):
        with unpicklable:
            return payload.get("hook", lambda seed: None)(seed) or draws(seed)

    return task


def draws(seed):
    values = np.random.default_rng(seed).normal(size=3)
    return {"draws": pd.DataFrame({"seed": seed, "name": ["NA", "007", "a,b"], "value": values})}


def numbered(count):
    """Not in the order that their names sort in."""
    return {f"task-{seed}": seed for seed in reversed(range(count))}


def as_text(results):
    return "".join(name + tables["draws"].to_csv() for name, tables in results)


def expected(count):
    return as_text((name, draws(seed)) for name, seed in numbered(count).items())


def preparers(log):
    return sorted(int(path.name.split("-")[0]) for path in log.iterdir())

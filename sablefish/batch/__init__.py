"""Runs many tasks on local cores or a Dask cluster, with progress and resuming. Knows no fish."""

from sablefish.batch.job import TaskError
from sablefish.batch.packing import Tables
from sablefish.batch.runner import run_tasks
from sablefish.batch.store import Store

__all__ = ["Store", "Tables", "TaskError", "run_tasks"]

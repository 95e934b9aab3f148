"""What strategy evaluations and experiments share: an operating model, and replicates kept in a folder so that a
run can stop, resume and be extended."""

import hashlib
import json
import tempfile
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import closing, contextmanager, suppress
from copy import deepcopy
from importlib import metadata
from os import PathLike
from pathlib import Path
from typing import Any

import pandas as pd
import tomli_w

from sablefish.analysis.archiving import TRUTH, Models, archive, tables_with_models
from sablefish.analysis.estimators import changes
from sablefish.analysis.fitting import fit
from sablefish.analysis.loading import load, unpack
from sablefish.batch import Store, run_tasks
from sablefish.batch.job import Prepare
from sablefish.data import Data, read_table, write_table
from sablefish.data.catalogue import OBSERVATIONS
from sablefish.engine import Floats
from sablefish.errors import InputError
from sablefish.results import folders
from sablefish.results.fit import Fit
from sablefish.results.model import Model
from sablefish.spec.loading import Document, FaultySpec, read_spec
from sablefish.spec.overrides import parse_setting
from sablefish.spec.places import Place

Folder = str | PathLike[str]
Progress = Callable[[str, int, int], None]
_STORE = "replicates"
_INCIDENTAL = ("name", "description", "replicates")


def open_operating_model(place: Place, data: Path | None, saved: Path | None) -> tuple[Path, Model | Fit]:
    """The one that the spec names at `place`, or else the `saved` fit."""
    path, scenario = saved or place.document.path.parent / place.value.model, place.value.scenario
    if saved and not saved.is_dir():
        raise InputError(f"{saved} is not a folder. Name the folder of a fit.")
    try:
        overrides = (
            dict(map(parse_setting, place.value.set))
            if path.is_dir()
            else changes(place, read_spec(path, scenario))
        )
    except FaultySpec:
        overrides = {}  # loading then lists the faults of its tables too
    return path, load(path, scenario=scenario, overrides=overrides, data=data)


def needs_fit(document: Document[Any], source: Model | Fit) -> bool:
    return document.spec.operating_model.fit and not isinstance(source, Fit)


def true_parameters(source: Model | Fit, path: Path) -> Floats:
    """A fit's estimates, or a spec's start values."""
    if isinstance(source, Fit):
        if not source.converged:
            raise InputError(f"{path}: the operating model did not converge. {' '.join(source.problems)}")
        return source._estimates.x
    source._compiled.check_start()
    return source._compiled.start


def fingerprint(document: Document[Any], source: Model | Fit, estimators: Models) -> dict[str, str]:
    """All that a replicate depends on. Paths, titles and the number of replicates are no part of it."""
    raw = {key: deepcopy(value) for key, value in document.raw.items() if key not in _INCIDENTAL}
    raw[TRUTH] = {key: value for key, value in raw[TRUTH].items() if key not in ("scenario", "set")}
    raw[TRUTH]["fit"] = needs_fit(document, source)
    for table in tables_with_models(raw):
        table["model"] = ""
    model, estimates = unpack(source)
    found = {
        "the version of sablefish": metadata.version("sablefish"),
        "the spec": digest(tomli_w.dumps(raw)),
        "the operating model": digest(_settings(model._document), estimates and estimates.x.tolist()),
        "the data": digest(_contents(model._data)),
    }
    for name, (own, data) in estimators.items():
        biology = Data({name: table for name, table in data.tables.items() if name not in OBSERVATIONS})
        found[f"estimator {name}"] = digest(_settings(own), _contents(biology))
    return found


def digest(*items: Any) -> str:
    return hashlib.sha256(json.dumps(items, default=repr).encode()).hexdigest()


def _settings(document: Document) -> str:
    """As they are saved, which may put the keys in another order."""
    return tomli_w.dumps(
        {key: value for key, value in document.raw.items() if key not in (*_INCIDENTAL, "data")}
    )


def _contents(data: Data) -> dict[str, Any]:
    return {
        name: {key: values.tolist() for key, values in table.columns.items()}
        for name, table in data.tables.items()
    }


class Run:
    """A study of some `kind` in its folder; without `out`, a temporary one. It ends with `tables`."""

    def __init__(
        self,
        kind: str,
        document: Document[Any],
        out: Folder | None,
        tables: Sequence[str],
        fingerprint: dict[str, str],
        overwrite: bool,
        progress: Progress,
    ) -> None:
        self._kind, self._document, self._fingerprint, self._tell = kind, document, fingerprint, progress
        self.temporary = tempfile.TemporaryDirectory(prefix="sablefish-") if out is None else None
        self.folder = Path(self.temporary.name if self.temporary else str(out))
        self._drafts = {name: self.folder / f".{name}.partial" for name in tables}
        self.resumes, self._overwrite = self._inspect(overwrite)
        # What a run adds to its folder after the start.
        later = [f"{name}.csv" for name in tables] + [".*.partial"]
        later += [f"{_STORE}/{name}" for name in ("*.npz", "store.json", ".lock", ".partial")]
        self.summary: dict[str, Any] = {
            "name": document.spec.name or document.path.stem,
            "scenario": document.scenario,
            "complete": False,
            "seed": document.spec.seed,
            "fingerprint": fingerprint,
            "later_files": later,
        }

    def _inspect(self, overwrite: bool) -> tuple[bool, bool]:
        """Whether the folder holds this same run, and if not, whether what it holds may be replaced."""
        try:
            summary = folders.read_summary(self.folder)
        except InputError:
            summary = {}
        if summary.get("kind") == self._kind and "fingerprint" in summary:
            if not overwrite and summary["fingerprint"] == self._fingerprint:
                return True, False
            # This refuses a folder that another run is using, or one with the replicates of a different run.
            with Store(
                self.folder / _STORE, summary["fingerprint"] if overwrite else self._fingerprint
            ).in_use():
                overwrite = overwrite or not (self.folder / "scores.csv").exists()
        folders.check_target(self.folder, overwrite)
        return False, overwrite

    def operating_model(self, source: Model | Fit, path: Path) -> tuple[Model | Fit, Floats]:
        """The truth and its parameters: fitted if the spec says so, or as it was saved."""
        tables = unpack(source)[0]._data.tables
        self.summary["data"] = {
            name: {"source": one.source, "origin": one.origin} for name, one in tables.items()
        }
        self._fits = needs_fit(self._document, source)
        if self._fits:
            self._tell("Fitting the operating model", 0, 0)
            source = load(self.folder / TRUTH) if self.resumes else fit(source)
        x = true_parameters(source, path)
        own = source.warnings if isinstance(source, Fit) else source.warnings + source._compiled.warnings(x)
        self.summary["warnings"] = [f"operating_model: {warning}" for warning in own]
        return source, x

    def begin(self, raw: dict[str, Any], source: Model | Fit, estimators: Models) -> None:
        """Saves what is to be run, with every scenario, change and derived value applied."""
        if self.resumes:
            return
        self._tell("Saving the operating model", 0, 0)
        with folders.writing(self.folder, self._kind, self.summary, self._overwrite) as draft:
            spec, home = draft / f"{self._kind}.toml", self._document.path.parent
            archive(spec, raw, home, source, self._fits, estimators)

    def replicate(
        self, prepare: Prepare, payload: Any, count: int, workers: int | None, scheduler: str | None
    ) -> None:
        """Gathers the tables of that many replicates, saved or new."""
        store = Store(self.folder / _STORE, self._fingerprint)
        if count < (held := folders.read_summary(self.folder).get("replicates", 0)):
            raise InputError(
                f"{self.folder} holds the results of {held} replicates, which those of {count} would replace. Ask "
                f"for {held} or more, or name a new folder."
            )
        tasks = {f"{replicate:04d}": replicate for replicate in range(1, count + 1)}
        self.summary |= {"replicates": count, "replicates_resumed": len(tasks.keys() & store.names())}
        if unused := len(store.names()) - self.summary["replicates_resumed"]:
            self.summary["warnings"].append(
                f"{unused} more replicates are saved in {_STORE}/, but are not in the tables. Ask for more to use them."
            )
        self._prepared = time.perf_counter()
        run = run_tasks(
            prepare,
            payload,
            tasks,
            workers=workers,
            scheduler=scheduler,
            store=store,
            progress=lambda done, total: self._tell("Replicates", done, total),
        )
        with self._reporting(), closing(run):
            for position, (_, tables) in enumerate(run):
                for name, table in tables.items():
                    write_table(table, self._drafts[name], append=position > 0)

    def gathered(self, name: str, text: Sequence[str] = ()) -> pd.DataFrame:
        return read_table(self._drafts[name], text)

    def finish(self, tables: Mapping[str, pd.DataFrame], began: float) -> None:
        """Adds the tables that sum the replicates up, and marks the run complete."""
        with self._reporting():
            for name, table in tables.items():
                write_table(table, self._drafts[name])
            folders.update_summary(self.folder, {"complete": False})
            for name, draft in self._drafts.items():
                draft.replace(self.folder / f"{name}.csv")
            seconds = {"prepare": self._prepared - began, "replicates": time.perf_counter() - self._prepared}
            folders.update_summary(self.folder, self.summary | {"seconds": seconds, "complete": True})

    @contextmanager
    def _reporting(self) -> Iterator[None]:
        try:
            yield
        except BaseException as error:
            for draft in self._drafts.values():
                with suppress(OSError):
                    draft.unlink()
            if not isinstance(error, OSError):
                raise
            raise InputError(
                f"{self.folder}: the tables could not be written ({error.strerror}). Mend that, and run again to "
                "resume."
            ) from None

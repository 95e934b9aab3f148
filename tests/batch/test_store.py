import os

import numpy as np
import pandas as pd
import pytest
from support.tasks import as_text, expected, numbered, prepare

from sablefish.batch import Store, TaskError, run_tasks
from sablefish.errors import InputError


def run(store, count=2, **payload):
    return as_text(run_tasks(prepare, payload, numbered(count), workers=1, store=store))


def test_tables_come_back_exactly(tmp_path):
    floats = np.random.default_rng(1).integers(0, 2**64, 1000, np.uint64).view(float)
    floats[:5] = [-0.0, np.inf, np.nan, 5e-324, 0.1 + 0.2]
    kinds = pd.DataFrame(
        {
            "text": ["NA", "", " 007\r\n\0", "Île 🐟", None],
            "string": pd.array(["nan", None, "", "1", "b"], "string"),
            "objects": pd.Series([None, 1, 0.1, True, "1"], dtype=object),
            "text objects": pd.Series(list("abcde"), dtype=object),
            "small": np.arange(5, dtype=np.int8),
            "single": np.float32(0.1),
            "flag": [True, False] * 2 + [True],
            "whole": pd.array([2**62 + 1, None, 0, -1, 3], "Int64"),
            "maybe": pd.array([True, None, False, True, None], "boolean"),
            "class": pd.Categorical(["b", "a", None, "b", "b"], ["z", "b", "a"], ordered=True),
            "day": pd.to_datetime(["2020-02-29", None, "1965-01-01", "2001-01-01", "2002-01-01"]),
        }
    )
    tables = {
        "kinds": kinds,
        "floats": pd.DataFrame({"value": floats}),
        "no rows": kinds[:0],
        "no columns": kinds[[]],
        "nothing": pd.DataFrame(),
        "some/rows": kinds.iloc[[3, 0, 3]],
        "indexed": kinds.set_index(["class", "small"]),
        "wide": pd.DataFrame(np.eye(2), pd.Index(["a", "b"], name="fleet"), pd.Index([7, 7], name="age")),
    }
    store = Store(tmp_path, {})
    list(run_tasks(prepare, {"hook": lambda _: tables}, {"a.1": 0}, workers=1, store=store))
    assert store.names() == ["a.1"]
    found = Store(tmp_path, {}).read("a.1")
    assert list(found) == list(tables)
    for name, table in tables.items():
        pd.testing.assert_frame_equal(
            found[name], table, check_exact=True, check_index_type=True, check_column_type=True
        )
    assert found["floats"]["value"].to_numpy().tobytes() == floats.tobytes()
    assert list(map(type, found["kinds"]["objects"])) == [type(None), int, float, bool, str]


def test_a_tidy_table_takes_little_more_than_its_values(tmp_path):
    table = pd.DataFrame({"quantity": "spawning_biomass", "year": np.arange(20_000) % 50})
    table["value"] = np.random.default_rng(1).normal(size=len(table))
    list(run_tasks(prepare, {"hook": lambda _: {"t": table}}, {"a": 0}, workers=1, store=Store(tmp_path, {})))
    assert (tmp_path / "a.npz").stat().st_size < 8.5 * len(table)


@pytest.mark.parametrize(
    ("result", "message"),
    [
        ([1], "a dict of data frames, not list"),
        ({"t": 1.0}, "not 't': float"),
        ({"t": pd.DataFrame({"x": [{1}]})}, "column 'x' of table 't' holds a set"),
        ({"t": pd.DataFrame({"x": pd.interval_range(0, 1)})}, "column 'x' of table 't' is of type interval"),
    ],
)
def test_what_cannot_be_saved_exactly_is_refused(result, message):
    with pytest.raises(TaskError, match=message):
        run(None, hook=lambda _: result)


def test_a_finished_run_is_extended(tmp_path):
    run(Store(tmp_path, {"spec": "a"}), 3)
    ran, steps = [], []
    results = run_tasks(
        prepare,
        {"hook": ran.append},
        numbered(5),
        workers=1,
        store=Store(tmp_path, {"spec": "a"}),
        progress=lambda *step: steps.append(step),
    )
    assert as_text(results) == expected(5)
    assert (ran, steps) == ([4, 3], [(3, 5), (4, 5), (5, 5)])
    assert run(Store(tmp_path, {"spec": "a"}), 2, hook=ran.append) == expected(2)
    assert ran == [4, 3]


def test_another_fingerprint_is_refused(tmp_path):
    other = {"spec": "b", "seed": "1", "catch": "c"}
    opened_early = Store(tmp_path, other)
    run(Store(tmp_path, {"spec": "a", "seed": "1", "index": "i"}))
    for attempt in (lambda: Store(tmp_path, other), lambda: run(opened_early)):
        with pytest.raises(InputError, match="differs in: catch, index, spec. "):
            attempt()


def test_a_run_that_saved_nothing_leaves_the_folder_free(tmp_path):
    with pytest.raises(TaskError):
        run(Store(tmp_path, {"spec": "wrong"}), hook=lambda _: 1 / 0)
    assert run(Store(tmp_path, {"spec": "mended"})) == expected(2)


def test_a_store_in_use_is_refused_at_the_call(tmp_path):
    first = run_tasks(prepare, {}, numbered(2), workers=1, store=Store(tmp_path, {}))
    with pytest.raises(InputError, match="in use by another run"):
        run_tasks(prepare, {}, numbered(2), workers=1, store=Store(tmp_path, {}))
    first.close()
    assert run(Store(tmp_path, {})) == expected(2)


def test_other_files_are_left_alone(tmp_path):
    (tmp_path / "notes.txt").write_text("mine")
    with pytest.raises(InputError, match="holds files, but no readable store.json"):
        Store(tmp_path, {})
    with pytest.raises(InputError, match="Not a directory"):
        Store(tmp_path / "notes.txt", {})
    assert [path.name for path in tmp_path.iterdir()] == ["notes.txt"]


def test_a_damaged_result_is_named_and_replaced_once_deleted(tmp_path):
    store, path = Store(tmp_path, {}), tmp_path / "task-1.npz"
    run(store)
    path.write_bytes(path.read_bytes()[:-40])
    with pytest.raises(InputError, match="task-1.npz is damaged"):
        run(store)
    path.unlink()
    with pytest.raises(InputError, match="holds no task 'task-1'"):
        store.read("task-1")
    assert run(store) == expected(2)


def test_a_full_disk_leaves_no_half_result(tmp_path, monkeypatch):
    def full(_):
        raise OSError(28, "No space left on device")

    store = Store(tmp_path, {})
    run(store, 1)
    with monkeypatch.context() as patch, pytest.raises(InputError, match="No space left"):
        patch.setattr(os, "fsync", full)
        run(store)
    assert store.names() == ["task-0"]
    assert run(store) == expected(2)


@pytest.mark.parametrize("names", [["../a"], [".lock"], [""], ["a\n"], [1], ["a" * 201], ["bc", "BC"]])
def test_names_that_make_no_file_of_their_own_are_refused(names):
    with pytest.raises(InputError, match="cannot name a task|differ only in case"):
        run_tasks(prepare, {}, dict.fromkeys(names, 0), workers=1)

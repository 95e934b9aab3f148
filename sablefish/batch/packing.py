"""A task's tables as bytes, exactly and without pickle: a NumPy archive of numbers, with the rest in JSON.

Every result goes through here, saved or not, so a resumed run yields what an unbroken one does.
"""

import io
import json
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

Tables = dict[str, pd.DataFrame]

_NULLABLE = (pd.arrays.BooleanArray, pd.arrays.FloatingArray, pd.arrays.IntegerArray)


def pack(tables: Tables) -> bytes:
    if not isinstance(tables, Mapping):
        raise TypeError(f"a task returns a dict of data frames, not {type(tables).__name__}")
    arrays: list[Any] = []
    layout = {}
    for name, frame in tables.items():
        if not isinstance(name, str) or not isinstance(frame, pd.DataFrame):
            raise TypeError(f"a task returns data frames by name, not {name!r}: {type(frame).__name__}")
        layout[name] = {
            "index": _describe_axis(frame.index, arrays),
            "columns": _describe_axis(frame.columns, arrays),
            "values": [
                _describe(column, arrays, f"column {label!r} of table '{name}'")
                for label, column in frame.items()
            ],
        }
    archive = io.BytesIO()
    np.savez_compressed(archive, *arrays, layout=np.frombuffer(json.dumps(layout).encode(), np.uint8))
    return archive.getvalue()


def unpack(packed: bytes) -> Tables:
    tables = {}
    with np.load(io.BytesIO(packed), allow_pickle=False) as arrays:
        for name, layout in json.loads(arrays["layout"].tobytes()).items():
            index = _restore_axis(layout["index"], arrays)
            columns = {place: _restore(entry, arrays) for place, entry in enumerate(layout["values"])}
            frame = pd.DataFrame(columns, index=pd.RangeIndex(len(index)))
            frame.index, frame.columns = index, _restore_axis(layout["columns"], arrays)
            tables[name] = frame
    return tables


def _describe_axis(axis: "pd.Index[Any]", arrays: list[Any]) -> dict[str, Any]:
    names = [_plain(name, "the name of an index") for name in axis.names]
    if isinstance(axis, pd.RangeIndex):
        return {"names": names, "range": [axis.start, axis.stop, axis.step]}
    levels = [axis.get_level_values(level) for level in range(axis.nlevels)]
    return {"names": names, "levels": [_describe(level, arrays, "an index") for level in levels]}


def _restore_axis(entry: dict[str, Any], arrays: Any) -> "pd.Index[Any]":
    if "range" in entry:
        return pd.RangeIndex(*entry["range"]).set_names(entry["names"])
    levels = [_restore(level, arrays) for level in entry["levels"]]
    axis = (
        pd.MultiIndex.from_arrays(levels) if len(levels) > 1 else pd.Index(levels[0], dtype=levels[0].dtype)
    )
    return axis.set_names(entry["names"])


def _describe(column: Any, arrays: list[Any], where: str) -> dict[str, Any]:
    def keep(array: Any) -> str:
        arrays.append(array)
        return f"arr_{len(arrays) - 1}"

    dtype = column.dtype
    if isinstance(dtype, pd.CategoricalDtype):
        categories = _describe(dtype.categories, arrays, where)
        return {"categories": categories, "ordered": dtype.ordered, "codes": keep(column.array.codes)}
    if isinstance(dtype, pd.StringDtype):
        return {"dtype": str(dtype), "items": column.to_numpy(object, na_value=None).tolist()}
    if isinstance(column.array, _NULLABLE):
        numbers = keep(column.to_numpy(dtype.numpy_dtype, na_value=0))
        return {"dtype": str(dtype), "numbers": numbers, "missing": keep(np.asarray(column.isna()))}
    if not isinstance(dtype, np.dtype):
        raise TypeError(f"{where} is of type {dtype}, which cannot be saved")
    if dtype.hasobject:
        return {"dtype": "object", "items": [_plain(item, where) for item in column.tolist()]}
    return {"numbers": keep(column.to_numpy())}


def _restore(entry: dict[str, Any], arrays: Any) -> "pd.Series[Any]":
    if "categories" in entry:
        categories = _restore(entry["categories"], arrays)
        dtype = pd.CategoricalDtype(pd.Index(categories, dtype=categories.dtype), entry["ordered"])
        return pd.Series(pd.Categorical.from_codes(arrays[entry["codes"]], dtype=dtype))
    if "items" in entry:
        return pd.Series(entry["items"], dtype=entry["dtype"])
    if "missing" in entry:
        return pd.Series(arrays[entry["numbers"]], dtype=entry["dtype"]).mask(arrays[entry["missing"]])
    return pd.Series(arrays[entry["numbers"]])


def _plain(item: Any, where: str) -> Any:
    if isinstance(item, np.bool_ | np.integer | np.floating):
        return item.item()
    if item is None or isinstance(item, str | int | float):
        return item
    raise TypeError(f"{where} holds a {type(item).__name__}, which cannot be saved")

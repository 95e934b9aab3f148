"""Our own CSV files: written so that spreadsheets open them safely, and read back exactly."""

import csv
import re
from collections.abc import Collection
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from sablefish.data.tables import Array
from sablefish.errors import InputError

_ALWAYS_TEXT = ("name", "level", "quantity", "fleet", "strategy", "option", "estimator", "problem")
# A spreadsheet takes such text for a formula unless an apostrophe leads. Text that already has
# apostrophes there gets one more, so that reading can always take one away.
_FORMULA = re.compile(r"'*[=+\-@\t\r]")


def escaped(cell: Any) -> Any:
    return f"'{cell}" if isinstance(cell, str) and _FORMULA.match(cell) else cell


def unescaped(text: str) -> str:
    return text[1:] if text.startswith("'") and _FORMULA.match(text) else text


def write_table(frame: pd.DataFrame, path: Path, append: bool = False) -> None:
    """UTF-8 CSV, with every digit that a float needs, and NaN as an empty cell."""
    safe = frame.rename(columns=escaped)
    texts = list(safe.columns)
    for name in safe.columns:
        if isinstance(safe[name].dtype, pd.CategoricalDtype):
            safe[name] = safe[name].cat.rename_categories(escaped)
            texts += list(safe[name].cat.categories)
        elif not pd.api.types.is_numeric_dtype(safe[name]):
            safe[name] = pd.Series([escaped(cell) for cell in safe[name]], index=safe.index, dtype=object)
            texts += safe[name].tolist()
    # A bare carriage return ends a row, but not every Python quotes it.
    has_return = any("\r" in text for text in texts if isinstance(text, str))
    safe.to_csv(
        path,
        mode="a" if append else "w",
        header=not append,
        index=False,
        encoding="utf-8",
        lineterminator="\n",
        quoting=csv.QUOTE_NONNUMERIC if has_return else csv.QUOTE_MINIMAL,
    )


def read_table(path: Path, text: Collection[str] = ()) -> pd.DataFrame:
    """A file that `write_table` wrote. An empty cell is NaN, or "" in a column that is always `text`."""
    try:
        texts = pd.read_csv(path, dtype=object, na_filter=False, encoding="utf-8")
    except OSError as error:
        raise InputError(f"{path}: cannot read this file ({error.strerror}). Check the path.") from None
    except ValueError:
        raise InputError(f"{path}: this is not a table as sablefish writes them. Write it again.") from None
    known = {*_ALWAYS_TEXT, *map(escaped, text)}
    return pd.DataFrame(
        {unescaped(name): _typed(texts[name].to_numpy(), name in known) for name in texts.columns}
    )


def _typed(cells: Array, is_text: bool) -> Array:
    """Python's own parsing is exact, which that of pandas is not in every version."""
    if is_text:
        return np.array([unescaped(cell) for cell in cells], dtype=str)
    if len(cells) and set(cells) <= {"True", "False"}:
        return np.asarray(cells == "True")
    # Python would read a label such as 2022_1 as a number.
    if "_" not in "".join(cells):
        for kind in (np.int64, float) if len(cells) else (float,):
            with suppress(ValueError, OverflowError):
                return np.where(cells == "", "nan", cells).astype(kind)
    return np.array([unescaped(cell) if cell else np.nan for cell in cells], dtype=object)

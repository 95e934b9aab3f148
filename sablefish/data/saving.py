"""Our own CSV files: written so that spreadsheets open them safely, and read back exactly."""

import io
import re
from pathlib import Path
from typing import Any

import pandas as pd

from sablefish.errors import InputError

_ALWAYS_TEXT = ("name", "level", "quantity", "fleet")
# A spreadsheet takes such text for a formula unless an apostrophe leads. Text that already has
# apostrophes there gets one more, so that reading can always take one away.
_FORMULA = re.compile(r"'*[=+\-@\t\r]")


def escaped(cell: Any) -> Any:
    return f"'{cell}" if isinstance(cell, str) and _FORMULA.match(cell) else cell


def unescaped(text: str) -> str:
    return text[1:] if text.startswith("'") and _FORMULA.match(text) else text


def write_table(frame: pd.DataFrame, path: Path) -> None:
    """UTF-8 CSV, with every digit that a float needs, and NaN as an empty cell."""
    safe = frame.rename(columns=escaped)
    for name in safe.columns:
        if not pd.api.types.is_numeric_dtype(safe[name]):
            safe[name] = pd.Series([escaped(cell) for cell in safe[name]], index=safe.index, dtype=object)
    safe.to_csv(path, index=False, encoding="utf-8", lineterminator="\n")


def read_table(path: Path) -> pd.DataFrame:
    """A file that `write_table` wrote. An empty cell is NaN, or "" in a column that is always text."""
    try:
        content = Path(path).read_bytes()
        names = pd.read_csv(io.BytesIO(content), nrows=0).columns
        frame = pd.read_csv(
            io.BytesIO(content),
            dtype=dict.fromkeys(_ALWAYS_TEXT, str),
            keep_default_na=False,
            na_values={name: [""] for name in names if name not in _ALWAYS_TEXT},
            float_precision="round_trip",
            low_memory=False,
        )
    except OSError as error:
        raise InputError(f"{path}: cannot read this file ({error.strerror}). Check the path.") from None
    except ValueError:
        raise InputError(f"{path}: this is not a table as sablefish writes them. Write it again.") from None
    for name in frame.columns:
        if len(frame) and not pd.api.types.is_numeric_dtype(frame[name]):
            frame[name] = frame[name].map(lambda cell: unescaped(cell) if isinstance(cell, str) else cell)
    return frame.rename(columns=unescaped)

"""Signs that a column is in another unit than the spec takes it for."""

import re
from collections.abc import Iterable

import numpy as np

from sablefish.data.findings import listed, quoted
from sablefish.data.layouts import read_names
from sablefish.data.rows import Rows
from sablefish.data.sheets import Sheet, column_key
from sablefish.data.tables import positions_by
from sablefish.spec.root import Spec

_SPELLINGS = {
    "weight": (
        "g gram grams", "kg kilogram kilograms", "t mt tonne tonnes", "kt", "lb lbs pound pounds",
    ),
    "length": ("mm", "cm", "m", "in inch inches"),
}  # fmt: skip
_UNITS = {
    word: (kind, words.split()[0])
    for kind, units in _SPELLINGS.items()
    for words in units
    for word in words.split()
}
_THOUSAND_TONNES = re.compile(r"(?<=[(\[])\s*(['’]?000s?|x? ?1[ ,.]?000|thousand)\s*(t|mt|tonnes)\b")
# A slip between tonnes and kilograms is a factor of 1000, less whatever the series itself changes by.
_JUMP = 300


def check_header(sheet: Sheet, column: str, kind: str, label: str, key: str) -> None:
    """Compares a unit in brackets with the `kind` of thing that the column holds, and with the `label` at `key`."""
    for header in (header for header in sheet.headers if column_key(header) == column_key(column)):
        written = re.search(r"[(\[]\s*(\w+)\.?\s*[)\]]$", _THOUSAND_TONNES.sub("kt", header.lower()))
        if not (unit := written and _UNITS.get(written[1])):
            continue
        if unit[0] != kind:
            sheet.findings.refuse(
                f"the column {quoted(header)} is a {unit[0]}, but is read as a {kind}. "
                "Correct its header, or give the right column."
            )
        elif _UNITS.get(label.strip().lower(), unit) != unit:
            sheet.findings.warn(
                f"the column {quoted(header)} is not in the unit of {key}, '{label}', and nothing is converted. "
                "Convert it, or correct one of the two."
            )


def check_amount_header(sheet: Sheet, column: str, section: str, spec: Spec) -> None:
    """Each fleet says whether its amounts are weights or numbers of fish."""
    if any(getattr(spec.fleets[name], section).units == "biomass" for name in spec.fisheries):
        check_header(sheet, column, "weight", spec.units.biomass, "units.biomass")
    elif spec.fisheries:
        check_header(sheet, column, "number of fish", "", "")


def mention_jumps(rows: Rows, column: str) -> None:
    """For rows sorted by year: a step that changes the level of a fleet's series, or one year far above it."""
    rows = rows.take(rows[column] > 0)
    rows = rows.take(np.argsort(rows["fleet"], kind="stable"))
    starts, _ = rows.groups(["fleet"])
    for own in np.split(np.arange(len(rows)), starts[1:]):
        values = rows[column][own]
        steps = np.abs(np.diff(np.log(values)))
        if steps.max(initial=0) < np.log(_JUMP):
            continue
        at = int(steps.argmax()) + 1
        rows.findings.warn(
            f"row {rows.lines[own[at]]}: the {column} of {rows['fleet'][own[at]]} goes from {values[at - 1]:g} in "
            f"{rows['year'][own[at - 1]]} to {values[at]:g} in {rows['year'][own[at]]}. Check that both are in the "
            "same unit, with the same decimal mark."
        )


def mention_percentages(sheet: Sheet, rows: Rows, columns: Iterable[str]) -> None:
    """Under `CV (%)`, 3 is not 0.03. A cell written or formatted as 3% is."""
    for name in columns:
        for header in sheet.headers:
            if "%" in header and column_key(header) == column_key(name) and (rows[name] >= 1).any():
                rows.findings.warn(
                    f"the column {quoted(header)} is not converted from percent. Write 0.2, or 20%, for 20 percent."
                )


def mention_mixed_units(sheet: Sheet, rows: Rows) -> None:
    """A database often exports each row's unit in a column of its own."""
    for header, cells in zip(sheet.headers, sheet.cells, strict=True):
        if column_key(header) in ("unit", "units"):
            words = read_names(cells)[np.searchsorted(sheet.lines, rows.lines)]
            for fleet, own in positions_by(rows["fleet"]).items():
                units = {_UNITS.get(word, ("", word))[1] for word in map(str.lower, set(words[own])) if word}
                if len(units) > 1:
                    rows.findings.warn(
                        f"the column {quoted(header)} gives {fleet} several units ({listed(sorted(units))}), and "
                        "nothing is converted. Convert its rows to one."
                    )

"""Catches and rates as they are typed on the command line."""

from sablefish.errors import InputError


def number_or_word(text: str) -> float | str:
    try:
        return float(text)
    except ValueError:
        return text.strip()


def parse_amounts(text: str) -> dict[str, list[float | str]]:
    """`A=1/2,B=3` as {"A": [1, 2], "B": [3]}. An amount with no name is the total's."""
    parts = [part.rpartition("=") for part in text.split(",")]
    names = [name.strip() for name, _, _ in parts]
    if len(parts) > 1 and (not all(names) or len(set(names)) < len(names)):
        raise InputError(
            f"'{text}': commas separate different fleets or regions, as in A=2000,B=500. "
            "Write numbers without commas, and repeat the flag for another option."
        )
    return {
        name or "total": [number_or_word(one) for one in part[2].split("/")]
        for name, part in zip(names, parts, strict=True)
    }

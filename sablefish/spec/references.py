"""Refuses `same_as` keys that run in a circle, or that would take too long to spell out."""

from collections.abc import Sequence

from sablefish.errors import InputError, defer
from sablefish.limits import KEYS, NESTING
from sablefish.spec.places import CIRCLE, Place
from sablefish.spec.values import SameAs


def targets_of(borrowers: Sequence[Place]) -> dict[str, Place]:
    """Where each `same_as` leads, by its own path. One that leads nowhere is reported, and left out."""
    targets = {}
    for place in borrowers:
        try:
            targets[place.path] = place.followed()
        except InputError as error:
            if CIRCLE in str(error):
                raise
            defer(error)
    measures: dict[str, tuple[int, int]] = {}

    def measure(place: Place, chain: tuple[str, ...]) -> tuple[int, int]:
        """The number of keys that it stands for, and how deep they nest."""
        if place.path in chain:
            raise place.circle(chain)
        target = targets.get(place.path)
        if target is None:
            return 0, 0
        if target.path not in measures and len(chain) < NESTING.most:
            size = depth = 0
            for one in target.walk():
                more, deeper = measure(one, (*chain, place.path)) if isinstance(one.value, SameAs) else (0, 0)
                size, depth = size + 1 + more, max(depth, len(one.keys) - len(target.keys) + 1 + deeper)
            measures[target.path] = size, depth
        if target.path not in measures or measures[target.path][1] > NESTING.most:
            raise place.error(
                f"with each same_as spelt out, {NESTING.excess()} Refer to fewer values in turn."
            )
        return measures[target.path]

    total = 0
    for place in borrowers:
        if (total := total + measure(place, ())[0]) > KEYS.most:
            raise place.error(f"with each same_as spelt out, {KEYS.excess()} Share fewer values.")
    return targets

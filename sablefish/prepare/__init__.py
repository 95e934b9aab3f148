"""Estimates made outside the model, written as a spec reads them. `docs/prepare.md` describes each."""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from sablefish.prepare.growth.simulating import simulate_fish as simulate_fish
    from sablefish.prepare.growth.zones import growth_zones as growth_zones
    from sablefish.prepare.index_files import geostatistical_index as geostatistical_index
    from sablefish.prepare.reads import ageing_error as ageing_error
    from sablefish.prepare.result import Prepared as Prepared
    from sablefish.prepare.sets import stratified_index as stratified_index
    from sablefish.prepare.tags import selectivity as selectivity

# Each name is imported when first used. No module may share one, as importing it would hide the function.
_HOMES = {
    "growth_zones": "growth.zones",
    "simulate_fish": "growth.simulating",
    "Prepared": "result",
    "ageing_error": "reads",
    "geostatistical_index": "index_files",
    "selectivity": "tags",
    "stratified_index": "sets",
}
__all__ = list(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'sablefish.prepare' has no attribute '{name}'")
    return getattr(importlib.import_module(f"sablefish.prepare.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__

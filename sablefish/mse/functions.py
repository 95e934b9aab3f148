"""What a user's function depends on, so that a run does not resume after a change to it."""

import dataclasses
import functools
import inspect
import re
from collections.abc import Iterator, Mapping, Set
from types import CodeType, SimpleNamespace
from typing import Any

import numpy as np
import pandas as pd

_ADDRESS = re.compile(r" at 0x[0-9a-fA-F]+")


def description(function: Any) -> Any:
    """Its text and the values that it refers to, as plain lists and text, and the same in every process.

    Functions, classes and objects of its own script are followed. What it imports is known by name or `repr`.
    """
    inner = function
    while isinstance(inner, functools.partial):
        inner = inner.func
    return _Describer(getattr(inner, "__module__", None)).of(function)


class _Describer:
    def __init__(self, module: str | None) -> None:
        self._module, self._open = module, set[int]()

    def of(self, item: Any) -> Any:
        if id(item) in self._open:
            return "itself"
        self._open.add(id(item))
        found = self._of(item)
        self._open.remove(id(item))
        return found

    def _of(self, item: Any) -> Any:
        if isinstance(item, np.ndarray | np.generic):
            return self.of(item.tolist())
        if isinstance(item, pd.Series | pd.DataFrame):
            return item.to_csv()
        if isinstance(item, Mapping):
            return [[self.of(key), self.of(value)] for key, value in item.items()]
        if isinstance(item, Set):
            return sorted(map(self.of, item), key=repr)  # its own order differs from one process to the next
        if isinstance(item, list | tuple | pd.Index):
            return [self.of(one) for one in item]
        if isinstance(item, functools.partial):
            return self.of([item.func, item.args, item.keywords])
        if inspect.ismethod(item):
            return self.of([item.__func__, item.__self__])
        if inspect.ismodule(item):
            return item.__name__
        if isinstance(item, property | functools.cached_property):
            return self.of(item.fget if isinstance(item, property) else item.func)
        is_own = getattr(item, "__module__", None) == self._module
        if is_own and inspect.isfunction(item):
            return self._function(item)
        if is_own and inspect.isclass(item):
            members = {
                name: one
                for name, one in vars(item).items()
                if name == "__call__" or not name.startswith("__")
            }
            return self.of([item.__name__, item.__bases__, members])
        if is_own and hasattr(item, "__wrapped__"):
            return self.of(item.__wrapped__)
        if not inspect.isclass(item) and (
            is_own or dataclasses.is_dataclass(item) or isinstance(item, SimpleNamespace)
        ):
            return self.of([type(item), dict(_attributes(item))])
        return item if isinstance(item, str) else _ADDRESS.sub("", repr(item))

    def _function(self, function: Any) -> Any:
        codes = list(_codes(function.__code__))
        try:
            text: Any = inspect.getsource(function)
        except OSError:  # typed at a prompt
            text = [
                [code.co_code, code.co_names, [one for one in code.co_consts if not inspect.iscode(one)]]
                for code in codes
            ]
        names = sorted({name for code in codes for name in code.co_names} & function.__globals__.keys())
        used = {name: function.__globals__[name] for name in names} | dict(
            inspect.getclosurevars(function).nonlocals
        )
        return self.of([text, function.__defaults__, function.__kwdefaults__, used])


def _codes(code: CodeType) -> Iterator[CodeType]:
    """With those of the comprehensions and functions inside it."""
    yield code
    for inner in filter(inspect.iscode, code.co_consts):
        yield from _codes(inner)


def _attributes(item: Any) -> Iterator[tuple[str, Any]]:
    slots = [name for name, one in inspect.getmembers_static(type(item)) if inspect.ismemberdescriptor(one)]
    for name in [*getattr(item, "__dict__", ()), *slots]:
        is_cached = isinstance(getattr(type(item), name, None), functools.cached_property)
        if not name.startswith("__") and not is_cached:
            yield name, getattr(item, name, None)

"""The module paths of earlier releases, which their pickles and users' imports still name.

When a public class moves, add a row to `MOVED`. Nothing is imported until an old path is asked for.
A module that still exists needs no row: it imports the names that have left it.
"""

import importlib
import sys
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

# Each module that is gone, and the modules that now hold its names. "module:New as Old" is a class
# that was renamed too.
MOVED: dict[str, list[str]] = {
    "accessor_estimates": ["accessor.grouped"],
    "design.groups": ["design.columns.groups"],
    "design.summary": ["design.report.summary"],
    "estimators": ["accessor.grouped"],
    "replicates": ["schemes"],
    "replicates.bootstrap": ["schemes.bootstrap"],
    "replicates.brr": ["schemes.brr"],
    "replicates.jackknife": ["schemes.jackknife"],
    "replicates.random_groups": ["schemes.random_groups"],
}

_PREFIX = f"{__package__}."


class _OldModule(ModuleType):
    """Stands where a module was, and looks each name up in its new place."""

    def __getattr__(self, name: str) -> Any:
        places = [] if name.startswith("__") else MOVED.get(self.__name__.removeprefix(_PREFIX), [])
        for place in places:
            path, _, renaming = place.partition(":")
            new, _, old = (renaming or f"{name} as {name}").partition(" as ")
            module = importlib.import_module(_PREFIX + path)
            if old == name and hasattr(module, new):
                return getattr(module, new)
        raise AttributeError(f"module {self.__name__!r} has no attribute {name!r}")


class _Importer:
    """Python asks this last, for a module that has no file."""

    def find_spec(self, name: str, path: object = None, target: object = None) -> ModuleSpec | None:
        is_old = any(f"{_PREFIX}{old}.".startswith(f"{name}.") for old in MOVED)  # or its folder
        loader: Any = self
        return ModuleSpec(name, loader, is_package=True) if is_old else None

    def create_module(self, spec: ModuleSpec) -> ModuleType:
        return _OldModule(spec.name)

    def exec_module(self, module: ModuleType) -> None:
        """An old module has no code."""


sys.meta_path.append(_Importer())

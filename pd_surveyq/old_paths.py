"""The module paths that pickles of earlier releases name, for classes that have since moved."""

import importlib
import sys

_MOVED = {
    "design.groups": "design.columns.groups",  # in a `groupby`
    "design.summary": "design.report.summary",
}

for _old, _new in _MOVED.items():
    sys.modules[f"{__package__}.{_old}"] = importlib.import_module(f"{__package__}.{_new}")

"""Imports go one way, so that a layer can be read without the layers above it."""

import ast
from pathlib import Path

import pytest

PACKAGE = Path(__file__).resolve().parent.parent / "pd_surveyq"

# Each folder, and the folders that it may import. Modules at the top that import no folder, such
# as `errors`, serve all.
BELOW = {"core": set(), "variance": {"core"}}
BELOW["distribution"] = BELOW["schemes"] = {"core", "variance"}
BELOW["methods"] = {*BELOW}
BELOW["models"] = {*BELOW}
BELOW["statistics"] = {*BELOW}
ENGINE = list(BELOW)
BELOW["design"] = {"core", "variance", "schemes"}
BELOW["results"] = {"core", "design"}
BELOW["estimation"] = {*BELOW}
BELOW["simulation"] = {*BELOW}
BELOW["accessor"] = {*BELOW} - {"simulation"}
BELOW["dask"] = {*BELOW} - {"simulation"}


def layers_imported(path):
    names = set()
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.ImportFrom):
            names |= {f"{node.module}.{alias.name}" for alias in node.names}
        elif isinstance(node, ast.Import):
            names |= {alias.name for alias in node.names}
    own = {name.split(".")[1] for name in names if name.startswith("pd_surveyq.")}
    return own & {*BELOW}, {name.split(".")[0] for name in names}


def test_every_folder_has_its_place_in_the_order():
    assert {path.parent.name for path in PACKAGE.glob("*/__init__.py")} == set(BELOW)


@pytest.mark.parametrize("layer", BELOW)
def test_a_layer_imports_only_those_below_it(layer):
    wrong = {
        f"{path.name} imports {other}"
        for path in (PACKAGE / layer).rglob("*.py")
        for other in layers_imported(path)[0] - BELOW[layer] - {layer}
    }
    assert wrong == set()


@pytest.mark.parametrize("layer", ENGINE)
def test_the_engine_knows_only_arrays(layer):
    libraries = set().union(*(layers_imported(p)[1] for p in (PACKAGE / layer).rglob("*.py")))
    assert libraries & {"pandas", "xarray", "dask"} == set()

"""Imports point one way, and the heavy libraries load only when they are used."""

import ast
import importlib.util
import subprocess
import sys
from pathlib import Path

import pytest

import optim_compat

PACKAGE = Path(optim_compat.__file__).parent
MAY_IMPORT = {
    "_core": set(),
    "_algorithms": {"_core"},
    "_evaluation": {"_core"},
    "_storage": {"_core"},
    "_run": {"_core", "_algorithms", "_evaluation", "_storage"},
    "_tuning": {"_core", "_algorithms", "_storage", "_run"},
    "_fitting": {"_core", "_algorithms", "_evaluation", "_storage"},
    "_interfaces": {
        "_core",
        "_algorithms",
        "_evaluation",
        "_storage",
        "_run",
        "_tuning",
        "_fitting",
    },
    "_analysis": {"_core"},
    "plot": {"_core", "_analysis"},
}
HOMES = {
    "optuna": ("_interfaces/optuna/", "_interfaces/sklearn/"),
    "sklearn": ("_interfaces/sklearn/",),
    "matplotlib": ("plot.py", "_analysis/drawing.py"),
}
MODULES = sorted(path.relative_to(PACKAGE).as_posix() for path in PACKAGE.rglob("*.py"))


def imports(module):
    package = ".".join(["optim_compat", *module.split("/")[:-1]])
    for node in ast.walk(ast.parse((PACKAGE / module).read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name.split(".") for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            source = importlib.util.resolve_name("." * node.level + (node.module or ""), package)
            yield from ([*source.split("."), alias.name] for alias in node.names)


@pytest.mark.parametrize("layer", MAY_IMPORT)
def test_imports_point_one_way(layer):
    for module in MODULES:
        if module.startswith(layer):
            for top, *rest in imports(module):
                if top == "optim_compat":
                    assert rest[0] in {layer, *MAY_IMPORT[layer]}, module
                assert module.startswith(HOMES.get(top, "")), module


def test_every_module_is_in_a_layer():
    assert [module for module in MODULES if not module.startswith(tuple(MAY_IMPORT))] == [
        "__init__.py"
    ]


def test_minimizing_loads_no_other_host():
    slow = {*HOMES, "scipy.stats"}
    program = (
        "import sys; from optim_compat import *; minimize(sum, bounds=[(0, 1)]); "
        f"print(sys.modules.keys() & {slow})"
    )
    output = subprocess.check_output([sys.executable, "-c", program], cwd=PACKAGE.parent, text=True)
    assert output.strip() == "set()"

"""Imports run one way, and the public names are all there."""

import ast
from pathlib import Path

import echem_charge as ec

PACKAGE = Path(ec.__file__).parent
# Each may import those before it.
LAYERS = (
    *("domain", "formats", "execution", "surrogate", "planning", "reference", "tuning"),
    *("fidelity", "calibration", "analysis", "studies", "batch", "report", "cli"),
)
LOWEST_USER = {
    "pybamm": "reference",
    "casadi": "planning",
    "matplotlib": "report",
    "jinja2": "report",
    "typer": "cli",
    "rich": "cli",
}
# A record's own methods may load and save it, and a cell's may reach PyBaMM, when called.
WHEN_CALLED = {("domain", "formats"), ("domain", "reference")}


def imports():
    """(file, its layer, the layer or package imported, whether that is at the top of the file)."""
    for path in PACKAGE.glob("*/**/*.py"):
        folders = path.relative_to(PACKAGE).parts[:-1]
        tree = ast.parse(path.read_text("utf-8"))
        for node in ast.walk(tree):
            names = []
            if isinstance(node, ast.Import):
                names = [alias.name for alias in node.names]
            elif isinstance(node, ast.ImportFrom) and node.level in (0, len(folders) + 1):
                names = [node.module] if node.module else [alias.name for alias in node.names]
            for name in names:
                yield path.name, folders[0], name.split(".")[0], node in tree.body


def test_imports_run_one_way():
    found = list(imports())
    assert {layer for _, layer, _, _ in found} == set(LAYERS)
    upward = [
        (file, layer, name)
        for file, layer, name, at_top in found
        if (needed := LOWEST_USER.get(name, name)) in LAYERS
        and LAYERS.index(needed) > LAYERS.index(layer)
        and (at_top or (layer, name) not in WHEN_CALLED)
    ]
    assert upward == []
    assert {layer for _, layer, name, _ in found if name == "pybamm"} == {"reference"}


def test_every_public_name_loads_and_is_documented():
    for name in ec.__all__:
        assert callable(getattr(ec, name)) and getattr(ec, name).__doc__, name

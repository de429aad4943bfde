"""Imports run one way, and the public names are all there."""

import ast
from collections import Counter
from graphlib import TopologicalSorter
from importlib import import_module
from pathlib import Path

import echem_charge as ec

PACKAGE = Path(ec.__file__).parent
# Each may import those before it.
LAYERS = (
    *("core", "degradation", "cell", "usage"),
    *("formats", "execution", "surrogate", "planning", "ageing", "reference", "tuning"),
    *("fidelity", "calibration", "analysis", "studies", "batch", "report", "results", "cli"),
)
LOWEST_USER = {
    "pybamm": "ageing",
    "casadi": "planning",
    "matplotlib": "report",
    "jinja2": "report",
    "typer": "cli",
    "rich": "cli",
}
# Released methods that reach up when a user calls them.
DOORS = {
    "Cell": {
        *("load", "from_pybamm", "save", "energy_wh"),
        *("pybamm_model", "pybamm_parameters", "pybamm_experiment"),
    },
    "Scenario": {"from_file", "from_dict", "cell_count"},
    "Battery": {"_named"},
    "Profile": {"to_experiment"},
    "Trace": {"save"},
    "Surrogate": {"save"},
}
TREES = {
    path.relative_to(PACKAGE).with_suffix("").parts: ast.parse(path.read_text("utf-8"))
    for path in PACKAGE.rglob("*.py")
    if path.parent != PACKAGE or not path.name.startswith("__")
}


def nodes(node):
    """All that runs without going through a door."""
    yield node
    if isinstance(node, ast.If) and ast.unparse(node.test) == "TYPE_CHECKING":
        return
    doors = DOORS.get(node.name, ()) if isinstance(node, ast.ClassDef) else ()
    for child in ast.iter_child_nodes(node):
        if getattr(child, "name", None) not in doors:
            yield from nodes(child)


def imported(module):
    """Our own modules as tuples of their path, and other packages as their names."""
    for node in nodes(TREES[module]):
        if isinstance(node, ast.Import):
            yield from ((alias.name.split(".")[0],) for alias in node.names)
        elif isinstance(node, ast.ImportFrom) and not node.level:
            yield (node.module.split(".")[0],)
        elif isinstance(node, ast.ImportFrom):
            base = (*module[: -node.level], *filter(None, (node.module or "").split(".")))
            for alias in node.names:
                inner = (*base, alias.name)
                tried = (inner, (*inner, "__init__"), base, (*base, "__init__"))
                yield from [one for one in tried if one in TREES][:1]


def test_imports_run_one_way():
    assert {module[0] for module in TREES} == set(LAYERS)
    edges = [(module, other) for module in TREES for other in imported(module)]
    upward = [
        (module, other)
        for module, other in edges
        if (needed := LOWEST_USER.get(other[0], other[0])) in LAYERS
        and LAYERS.index(needed) > LAYERS.index(module[0])
    ]
    assert upward == []
    assert {module[0] for module, other in edges if other == ("pybamm",)} == {"ageing", "reference"}


def test_no_modules_import_each_other_in_a_circle():
    graph = {module: set(imported(module)) & set(TREES) for module in TREES}
    assert len(list(TopologicalSorter(graph).static_order())) == len(TREES)


def test_nothing_in_the_package_goes_through_a_door():
    methods = set().union(*DOORS.values()) - {"load", "energy_wh", "cell_count"}
    used = [
        (module, text)
        for module, tree in TREES.items()
        for node in nodes(tree)
        if isinstance(node, ast.Attribute)
        and (text := ast.unparse(node))
        and (
            node.attr in methods
            or text.endswith(("Cell.load", "cell.energy_wh", "scenario.cell_count"))
        )
    ]
    assert used == []


def test_analyses_use_only_the_interfaces_of_the_models():
    models = LAYERS[LAYERS.index("execution") : LAYERS.index("analysis")]
    unlisted = []
    for module, tree in TREES.items():
        if module[0] not in ("analysis", "studies", "batch"):
            continue
        for node in ast.walk(tree):
            if not isinstance(node, ast.ImportFrom) or node.level != len(module):
                continue
            package, _, inner = (node.module or "").partition(".")
            if package in models:
                listed = [] if inner else import_module(f"echem_charge.{package}").__all__
                unlisted += [(module, name.name) for name in node.names if name.name not in listed]
    assert unlisted == []


def test_only_a_cell_and_its_file_name_a_mechanism():
    users = {
        module[0]
        for module in TREES
        for other in imported(module)
        if other[:2] == ("degradation", "mechanisms")
    }
    assert users == {"cell", "formats"}


def test_no_two_public_classes_share_a_name():
    names = Counter(
        node.name
        for tree in TREES.values()
        for node in tree.body
        if isinstance(node, ast.ClassDef) and not node.name.startswith("_")
    )
    assert [name for name, count in names.items() if count > 1] == []


def test_tests_mirror_the_package():
    folders = {path.parent.name for path in Path(__file__).parent.glob("*/test_*.py")}
    assert folders == {path.parent.name for path in PACKAGE.glob("*/__init__.py")}


def test_every_public_name_loads_and_is_documented():
    for name in ec.__all__:
        assert callable(getattr(ec, name)) and getattr(ec, name).__doc__, name

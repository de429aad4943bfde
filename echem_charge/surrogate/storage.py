"""Surrogate files: versioned JSON that needs no other file."""

from typing import Any

from ..domain.errors import InputError, suggest
from ..formats.files import FilePath, json_text, naming, read_json, without_version, write_text
from .base import Surrogate
from .bocca import BoccaSurrogate
from .hoke import HokeSurrogate
from .rate_map import MapSurrogate

FORMAT_VERSION = 1
KINDS: dict[str, type[Surrogate]] = {
    "hoke": HokeSurrogate,
    "map": MapSurrogate,
    "bocca": BoccaSurrogate,
}


def check_kind(kind: Any) -> None:
    if not isinstance(kind, str) or kind not in KINDS:
        raise InputError(f"unknown surrogate kind {kind!r}. {suggest(str(kind), KINDS)}")


def surrogate_data(surrogate: Surrogate) -> dict[str, Any]:
    stored = surrogate.for_scenario(surrogate.scenario.trimmed())
    return stored.model_dump(mode="json")


def surrogate_text(surrogate: Surrogate) -> str:
    return json_text({"format_version": FORMAT_VERSION, **surrogate_data(surrogate)}, indent=None)


def save_surrogate(surrogate: Surrogate, path: FilePath) -> None:
    write_text(path, surrogate_text(surrogate))


def parse_surrogate(data: dict[str, Any]) -> Surrogate:
    if "kind" not in data:
        raise InputError("it has no kind, so it is damaged or not a surrogate file.")
    check_kind(data["kind"])
    return KINDS[data["kind"]].parse(data)


def load_surrogate(path: FilePath) -> Surrogate:
    """Read a surrogate that `save` or the `tune` command wrote."""
    data = read_json(path)
    with naming(path):
        return parse_surrogate(without_version(data, FORMAT_VERSION, "surrogate"))

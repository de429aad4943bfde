"""The one place where bytes are read from and written to disk."""

import json
import os
import tempfile
import tomllib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from ..domain.errors import InputError
from ..domain.limits import MAX_FILE_BYTES

FilePath = str | os.PathLike[str]


def read_bytes(path: FilePath) -> bytes:
    try:
        with Path(path).open("rb") as file:
            if os.fstat(file.fileno()).st_size <= MAX_FILE_BYTES:
                data = file.read(MAX_FILE_BYTES + 1)
                if len(data) <= MAX_FILE_BYTES:
                    return data
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", None) or error
        raise InputError(f"Cannot read {path}: {reason}. Check the path.") from None
    raise InputError(f"{path} is over {MAX_FILE_BYTES // 2**20} MiB. Cut it to what you need.")


def read_text(path: FilePath) -> str:
    return read_bytes(path).decode("utf-8-sig")


def read_toml(path: FilePath) -> dict[str, Any]:
    try:
        return tomllib.loads(read_text(path))
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise InputError(f"{path} is not valid TOML: {error}.") from None


def read_json(path: FilePath) -> Any:
    try:
        return json.loads(read_text(path))
    except (json.JSONDecodeError, RecursionError) as error:
        raise InputError(f"{path} is damaged or is not JSON: {error}.") from None


def json_text(data: Any, indent: int | None = 1) -> str:
    return json.dumps(data, indent=indent, allow_nan=False) + "\n"


def without_version(data: Any, newest: int, kind: str) -> dict[str, Any]:
    """The contents of one of our files, once its `format_version` is known to be readable."""
    version = data.get("format_version") if isinstance(data, dict) else None
    if type(version) is not int or version < 1:
        raise InputError(f"it has no valid format_version, so it is damaged or not a {kind} file.")
    if version > newest:
        raise InputError(
            f"this {kind} file has format_version {version}, which is newer than the {newest} "
            "that this release reads. Upgrade echem-charge."
        )
    return {key: value for key, value in data.items() if key != "format_version"}


@contextmanager
def naming(path: FilePath) -> Iterator[None]:
    """Put the file's name in front of any InputError raised inside."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def write_text(path: FilePath, text: str) -> None:
    write_all({Path(path): text})


def write_all(files: Mapping[Path, str]) -> None:
    """Write every file beside its place, then rename them all, so a failure changes none."""
    drafts: dict[Path, Path] = {}
    try:
        for path, text in files.items():
            if path.is_dir():
                raise IsADirectoryError(0, "it is a folder")
            path.parent.mkdir(parents=True, exist_ok=True)
            handle, name = tempfile.mkstemp(dir=path.parent, prefix=f".{path.name}.")
            drafts[path] = Path(name)
            with os.fdopen(handle, "w", encoding="utf-8", newline="") as file:
                file.write(text)
                file.flush()
                os.fsync(file.fileno())
            drafts[path].chmod(0o644)
        for path, draft in drafts.items():
            draft.replace(path)
    except OSError as error:
        raise InputError(
            f"Cannot write {path}: {error.strerror}. Free some space or choose another place."
        ) from None
    finally:
        for draft in drafts.values():
            draft.unlink(missing_ok=True)

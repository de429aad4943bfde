"""The one place where bytes are read from and written to disk."""

import json
import os
import re
import shutil
import tomllib
import uuid
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from ..core.errors import InputError
from ..core.limits import MAX_FILE_BYTES, MAX_NESTING
from .decoding import DAMAGE_MARK, decode

FilePath = str | os.PathLike[str]

_PIECE_BYTES = 2**16
_DAMAGE_HINT = " A control character, such as NUL, touches a number. Type that number again."
_TOO_DEEP = f"it is nested more than {MAX_NESTING} levels deep. Flatten it."


def read_bytes(path: FilePath) -> bytes:
    """Read a whole file or pipe. Raise `InputError` if it cannot be read or is too large."""
    try:
        with Path(path).open("rb") as file:
            if os.fstat(file.fileno()).st_size <= MAX_FILE_BYTES:
                # A pipe declares no size, and one read up to the limit would reserve all of it.
                data = bytearray()
                while len(data) <= MAX_FILE_BYTES:
                    piece = file.read(_PIECE_BYTES)
                    if not piece:
                        return bytes(data)
                    data += piece
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", None) or error
        raise InputError(f"Cannot read {path}: {reason}. Check the path.") from None
    raise InputError(f"{path} is over {MAX_FILE_BYTES // 2**20} MiB. Cut it to what you need.")


def read_text(path: FilePath) -> str:
    """Read a whole file as text, in any encoding that `decode` knows."""
    data = read_bytes(path)
    with naming(path):
        return decode(data).removesuffix(DAMAGE_MARK)


def read_toml(path: FilePath) -> dict[str, Any]:
    """Read a TOML file. An `InputError` names the file, with a hint for common slips."""
    text = read_text(path)
    with naming(path):
        try:
            return _check_nesting(tomllib.loads(text))
        except RecursionError:
            raise InputError(_TOO_DEEP) from None
        except InputError:
            raise
        except ValueError as error:
            raise InputError(f"it is not valid TOML: {error}.{_toml_hint(text, error)}") from None


def _toml_hint(text: str, error: ValueError) -> str:
    place = re.search(r"at line (\d+)", str(error))
    line = text.split("\n")[int(place[1]) - 1] if place else ""
    if DAMAGE_MARK in line:
        return _DAMAGE_HINT
    if "\\" in line:
        return " Write a Windows path with / or in single quotes."
    if re.search("[\u201c\u201d\u2018\u2019]", line):
        return ' Use straight quotes (").'
    if "\u00a0" in line:
        return " The line holds a no-break space, as text from a web page may. Type it again."
    if re.search(r"=\s*-?\d+,\d", line):
        return " Write decimals with a point."
    return ""


def read_json(path: FilePath) -> Any:
    """Read a JSON file with `parse_json`. An `InputError` names the file."""
    text = read_text(path)
    with naming(path):
        return parse_json(text)


def parse_json(text: str) -> Any:
    """Parse JSON. Bad syntax, deep nesting or a key with two values raises `InputError`."""
    try:
        return _check_nesting(json.loads(text, object_pairs_hook=_without_clashes))
    except RecursionError:
        raise InputError(_TOO_DEEP) from None
    except InputError:
        raise
    except ValueError as error:
        raise InputError(f"it is damaged or is not JSON: {error}.{_json_hint(text)}") from None


def _json_hint(text: str) -> str:
    if DAMAGE_MARK in text:
        return _DAMAGE_HINT
    if re.search(r"(?m)^[ \t]*(//|/\*|```)", text):
        return " JSON has no comments or code fences. Delete those lines."
    if re.search(r",\s*[\]}]", text):
        return " Delete the comma after the last item."
    return ""


def _without_clashes(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    """Build an object, and refuse two values for one key. ``json`` would keep the last."""
    data = dict(pairs)
    if len(data) < len(pairs):
        for key, value in pairs:
            if value is not data[key] and value != data[key]:
                raise InputError(f"the key {key[:60]!r} is given two different values. Keep one.")
    return data


def _check_nesting(data: Any) -> Any:
    level = [data] if isinstance(data, dict | list) else []
    for _ in range(MAX_NESTING):
        level = [
            child
            for parent in level
            for child in (parent.values() if isinstance(parent, dict) else parent)
            if isinstance(child, dict | list)
        ]
    if level:
        raise InputError(_TOO_DEEP)
    return data


def json_text(data: Any, indent: int | None = 1) -> str:
    """Write data as strict JSON, which has no NaN, with a final newline."""
    return json.dumps(data, indent=indent, allow_nan=False) + "\n"


def without_version(data: Any, newest: int, kind: str) -> dict[str, Any]:
    """Check the ``format_version`` of one of this package's files, and return the rest of it.

    Parameters
    ----------
    data : object
        The parsed file.
    newest : int
        The newest version that this release reads.
    kind : str
        Names the kind of file in errors, such as "scenario".

    Raises
    ------
    InputError
        If the version is missing, invalid or too new.
    """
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
    """Put a file's name, or a key, in front of any `InputError` raised inside the block."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def check_folder(folder: Path) -> None:
    """Refuse, before any long work, a folder that could not be written to."""
    nearest = next(
        place for place in (folder, *folder.absolute().parents) if os.path.lexists(place)
    )
    if not nearest.is_dir():
        raise InputError(f"Cannot write in {folder}: {nearest} is not a folder. Choose another.")
    if not os.access(nearest, os.W_OK):
        raise InputError(f"Cannot write in {folder}: permission denied. Choose another folder.")


def write_text(path: FilePath, text: str) -> None:
    """Write one file as `write_all` does, so that a failure leaves the old one whole."""
    write_all({Path(path): text})


def write_all(files: Mapping[Path, str]) -> None:
    """Write every file beside its place, and then rename them all, so a failure changes none.

    Parameters
    ----------
    files : mapping of Path to str
        The text of each file. Missing folders are made.

    Raises
    ------
    InputError
        If one cannot be written.
    """
    drafts: dict[Path, Path] = {}
    try:
        for path, text in files.items():
            data = text.encode(errors="replace")
            if path.is_dir():
                raise IsADirectoryError(0, "it is a folder")
            if path.exists() and not path.is_file():
                # Renaming would put a plain file in the place of a pipe or a device.
                path.write_bytes(data)
                continue
            place = Path(os.path.realpath(path))
            place.parent.mkdir(parents=True, exist_ok=True)
            draft = place.with_name(f".{uuid.uuid4().hex}.draft")
            with draft.open("xb") as file:
                drafts[draft] = place
                if place.exists():
                    shutil.copymode(place, draft)
                file.write(data)
                file.flush()
                os.fsync(file.fileno())
        for draft, path in drafts.items():
            draft.replace(path)
    except OSError as error:
        raise InputError(
            f"Cannot write {path}: {error.strerror}. Free some space or choose another place."
        ) from None
    finally:
        for draft in drafts:
            draft.unlink(missing_ok=True)

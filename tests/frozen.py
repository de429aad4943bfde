"""The files that releases stored. Add new samples, and never edit these."""

import json
from pathlib import Path

SAMPLES = Path(__file__).parent / "samples"


def lost(stored, loaded, where=""):
    """Where a value of the stored file is missing from what was loaded, or differs."""
    if isinstance(stored, dict) and isinstance(loaded, dict):
        pairs = [(key, value, loaded.get(key, ...)) for key, value in stored.items()]
    elif isinstance(stored, list) and isinstance(loaded, list) and len(stored) == len(loaded):
        pairs = list(zip(range(len(stored)), stored, loaded, strict=True))
    else:
        return [] if stored == loaded or where == "/format_version" else [where]
    return [place for key, *values in pairs for place in lost(*values, f"{where}/{key}")]


def check_whole(path, loaded):
    assert lost(json.loads(path.read_text()), loaded) == []

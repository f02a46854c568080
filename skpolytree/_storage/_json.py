"""The model file: one JSON object, with a format name, a version and a checksum."""

import hashlib
import json
import os
from pathlib import Path
from typing import Any

from .._utils._files import FilePath, replacing
from ._state import check_version

_FORMAT = "skpolytree model"


def _checksum(state: dict[str, Any]) -> str:
    """Of the content, so that spacing, line ends and the order of keys do not matter."""
    return hashlib.sha256(json.dumps(state, sort_keys=True).encode()).hexdigest()


def write_state(path: FilePath, state: dict[str, Any]) -> None:
    document = {"format": _FORMAT, **state, "sha256": _checksum(state)}
    text = json.dumps(document, allow_nan=False, separators=(",", ":")) + "\n"
    with replacing(path) as file:
        file.write(text.encode())


def read_state(path: FilePath) -> dict[str, Any]:
    """The state in a file, if it is whole and of a known version."""
    name, data = os.fspath(path), Path(path).expanduser().read_bytes()
    try:
        state = json.loads(data)
    except (ValueError, RecursionError) as error:
        is_pickle = data.startswith(b"\x80")
        remedy = "Open a pickle with pickle.load." if is_pickle else "Copy or save it again."
        raise ValueError(f"{name} is damaged, or no JSON file: {error}. {remedy}") from None
    if not isinstance(state, dict) or state.pop("format", None) != _FORMAT:
        raise ValueError(f"{name} is no skpolytree model. load opens the files that save writes.")
    check_version(state.get("version"), name)
    if state.pop("sha256", None) != _checksum(state):
        raise ValueError(f"{name} is damaged: its checksum does not match. Copy or save it again.")
    return state

"""Keep a solver's records in a JSON file between runs."""

import json
from collections.abc import Iterable
from pathlib import Path
from typing import Any

_FORMAT_VERSION = 1


def load_rows(store: Path | None) -> list[dict[str, Any]]:
    """Return the fields of each record kept in `store`, which need not exist."""
    if store is None or not store.exists():
        return []
    content = json.loads(store.read_text())
    if content.get("format") != _FORMAT_VERSION:
        raise ValueError(f"{store} has another format; delete it to run its cases again.")
    return content["records"]


def save_records(store: Path, records: Iterable[object]) -> None:
    """Replace `store` with the fields of `records`, in one step."""
    store.parent.mkdir(parents=True, exist_ok=True)
    draft = store.with_suffix(".tmp")
    content = {"format": _FORMAT_VERSION, "records": list(records)}
    draft.write_text(json.dumps(content, default=vars))
    draft.replace(store)

"""Writing files so that none is ever seen half-written."""

import json
import os
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yields a draft to write, which then takes the place of `path` in one step."""
    draft = _draft_of(path)
    try:
        yield draft
        draft.replace(path)
    except BaseException as error:
        draft.unlink(missing_ok=True)
        # Another process finished the same file, and cleared the drafts.
        if not (isinstance(error, FileNotFoundError) and path.exists()):
            raise


def write_json(path: Path, content: Any) -> None:
    with replacing(path) as draft:
        _dump(draft, content)


def create_json(path: Path, content: Any) -> None:
    """Write `path` unless it exists. Of several processes that race, exactly one wins."""
    draft = _draft_of(path)
    try:
        _dump(draft, content)
        os.link(draft, path)
    except OSError:
        if not path.exists():  # The file system has no hard links.
            write_json(path, content)
    finally:
        draft.unlink(missing_ok=True)


def clear_drafts(folder: Path, name: str = "*") -> None:
    """Remove what killed processes left. Call it only once the files themselves are whole."""
    for draft in folder.glob(f".{name}.*.draft"):
        with suppress(OSError):
            draft.unlink()


def _draft_of(path: Path) -> Path:
    # pandas skips names that start with a dot when it reads a folder.
    return path.with_name(f".{path.name}.{uuid.uuid4().hex[:12]}.draft")


def _dump(path: Path, content: Any) -> None:
    with path.open("w", encoding="utf-8") as file:
        file.write(json.dumps(content, indent=2, allow_nan=False) + "\n")
        file.flush()
        os.fsync(file.fileno())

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
    """Yields a temporary file to write, which then takes the place of `path` in one step."""
    temporary = _temporary_for(path)
    try:
        yield temporary
        temporary.replace(path)
    except BaseException as error:
        temporary.unlink(missing_ok=True)
        # Another process finished the same file, and cleared the temporary files.
        if not (isinstance(error, FileNotFoundError) and path.exists()):
            raise


def write_json(path: Path, content: Any) -> None:
    with replacing(path) as temporary:
        _dump(temporary, content)


def create_json(path: Path, content: Any) -> None:
    """Write `path` unless it exists. Of several processes that race, exactly one wins."""
    temporary = _temporary_for(path)
    try:
        _dump(temporary, content)
        os.link(temporary, path)
    except OSError:
        if not path.exists():  # The file system has no hard links.
            write_json(path, content)
    finally:
        temporary.unlink(missing_ok=True)


def clear_temporary_files(folder: Path, name: str = "*") -> None:
    """Remove what killed processes left. Call it only once the files themselves are whole."""
    for temporary in folder.glob(f".{name}.*.draft"):
        with suppress(OSError):
            temporary.unlink()


def _temporary_for(path: Path) -> Path:
    # pandas skips names that start with a dot when it reads a folder.
    return path.with_name(f".{path.name}.{uuid.uuid4().hex[:12]}.draft")


def _dump(path: Path, content: Any) -> None:
    with path.open("w", encoding="utf-8") as file:
        file.write(json.dumps(content, indent=2, allow_nan=False) + "\n")
        file.flush()
        os.fsync(file.fileno())

"""What the readers of several formats share."""

import contextlib
import importlib
import warnings
from collections.abc import Collection, Iterator
from types import ModuleType

import pandas as pd

from banditinf.errors import DataError
from banditinf.text import listing, suggestion


def damaged(kind: str, detail: object = "") -> DataError:
    detail = f" ({str(detail).strip()[:200]})" if str(detail) else ""
    return DataError(f"this {kind} is cut off or damaged{detail}. Copy or export it again.")


@contextlib.contextmanager
def library_errors(kind: str) -> Iterator[None]:
    """Turn a library's failure to read a `kind` of file into a `DataError`, and mute its notes."""
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    except (DataError, MemoryError):
        raise
    except ImportError as error:
        raise DataError(f"the library for this {kind} is missing or too old: {error}") from None
    except PermissionError as error:
        raise DataError(f"{error}. Check its permissions.") from None
    except NotImplementedError as error:
        raise DataError(
            f"this {kind} uses a feature that is not read ({error}). Save it as CSV."
        ) from None
    except Exception as error:  # Each library has its own errors for a damaged file.
        raise damaged(kind, error) from None


def optional_library(name: str, kind: str) -> ModuleType:
    """Import a library of the extra `formats`."""
    try:
        return importlib.import_module(name)
    except ImportError:
        raise DataError(
            f"this {kind} needs {name}. Install it with: pip install 'banditinf[formats]'"
        ) from None


def choose(noun: str, names: Collection[str], sheet: str | None) -> str:
    """The one table of a file, or the one that `--sheet` names."""
    if sheet is None and len(names) > 1:
        raise DataError(f"it has the {noun}s {listing(names)}. Choose one with --sheet NAME.")
    if sheet is not None and sheet not in names:
        raise DataError(f"it has no {noun} {sheet!r}. {suggestion(sheet, names)}")
    return next(iter(names)) if sheet is None else sheet


def numbered(frame: pd.DataFrame) -> pd.DataFrame:
    """The frame with its rows counted from 1."""
    return frame.set_axis(pd.RangeIndex(1, len(frame) + 1, name="row"))

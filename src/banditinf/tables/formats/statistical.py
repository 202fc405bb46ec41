"""The files of Stata, SPSS and SAS."""

import io
from typing import Any

import pandas as pd

from banditinf.errors import DataError
from banditinf.tables.formats.common import damaged, library_errors, numbered, optional_library
from banditinf.tables.formats.value_labels import ValueLabels, with_value_labels

_CARD = 80  # A SAS transport file is a deck of records this long.


def read_stata(data: bytes) -> pd.DataFrame:
    if data.startswith(b"<stata_dta>") and b"</stata_dta>" not in data[-1000:]:
        raise damaged("Stata file")  # Its value labels come last, and would just be missing.
    with library_errors("Stata file"):
        try:
            frame, labels = _stata(data, convert_dates=True)
        except (ValueError, OverflowError):  # A date out of range, perhaps in no used column
            frame, labels = _stata(data, convert_dates=False)
    return with_value_labels(numbered(frame), labels)


def _stata(data: bytes, convert_dates: bool) -> tuple[pd.DataFrame, dict[str, ValueLabels]]:
    options = {"convert_categoricals": False, "convert_dates": convert_dates, "iterator": True}
    with pd.read_stata(io.BytesIO(data), **options) as reader:
        frame, label_sets = reader.read(), reader.value_labels()
        # pandas has no public way to tell which set of labels a column uses.
        used = zip(frame.columns, reader._lbllist, strict=True)
        return frame, {name: label_sets[key] for name, key in used if key in label_sets}


def read_spss(data: bytes) -> pd.DataFrame:
    """A .sav, .zsav or .por file. Values that it declares missing are missing."""
    return _readstat("read_sav" if data.startswith(b"$FL") else "read_por", "SPSS file", data)


def read_sas(data: bytes) -> pd.DataFrame:
    return _readstat("read_sas7bdat", "SAS file", data)


def read_sas_transport(data: bytes) -> pd.DataFrame:
    # The format has no count of rows, so the library would misread both of these in silence.
    if len(data) % _CARD:
        raise damaged("SAS transport file")
    if data.count(b"HEADER RECORD*******MEMB") > 1:
        raise DataError("this SAS transport file holds several tables. Export the log alone.")
    return _readstat("read_xport", "SAS transport file", data)


def _readstat(function: str, kind: str, data: bytes) -> pd.DataFrame:
    pyreadstat = optional_library("pyreadstat", kind)

    def read(**options: Any) -> Any:
        return getattr(pyreadstat, function)(io.BytesIO(data), **options)

    # One odd date or letter, perhaps in no used column, must not stop the rest.
    with library_errors(kind):
        try:
            frame, about = read()
        except OverflowError:
            frame, about = read(disable_datetime_conversion=True)
        except (UnicodeDecodeError, pyreadstat.ReadstatError):
            if function == "read_por":
                raise
            frame, about = read(encoding="WINDOWS-1252")
        # The library makes a duration a time of day, which would turn 25 hours into 1.
        if durations := [n for n in frame if pd.api.types.infer_dtype(frame[n].dropna()) == "time"]:
            frame[durations] = read(usecols=durations, disable_datetime_conversion=True)[0]
    return with_value_labels(numbered(frame), about.variable_value_labels)

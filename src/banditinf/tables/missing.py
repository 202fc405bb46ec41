"""Codes for a missing value, such as -99: those that the user declares, and the usual ones."""

import re
from collections.abc import Mapping, Sequence
from decimal import Decimal

import numpy as np
import pandas as pd

from banditinf.arrays import Mask, Vector
from banditinf.errors import SettingError

_NUMBER = r"[+-]?(\d+\.?\d*|\.\d+)"
_USUAL = [9, 77, 88, 97, 98, 99, 777, 888, 997, 998, 999, 7777, 8888, 9997, 9998, 9999]
_USUAL += [10**digits - 1 for digits in range(5, 10)] + [99.9, 999.9, 9999.9, 99.99, 999.99]
_MACHINE_LIMITS = [-1024, -32768, 32767, 65535, 2**31 - 1, -(2**31)]  # As sensors write them.
_USUAL_CODES = np.array([*_USUAL, *np.negative(_USUAL), -7, -8, -66, -666, *_MACHINE_LIMITS])


class MissingCodes:
    """The values given as `--missing`. A number matches however it is written; text in any case."""

    def __init__(self, codes: Sequence[object]) -> None:
        texts = [str(code).strip().lower().replace("−", "-") for code in codes]
        for text in texts:
            if re.fullmatch(rf"{_NUMBER}(, *{_NUMBER})+", text):
                raise SettingError(
                    f"--missing takes one code, not {text!r}. Repeat it for each code, and write "
                    "decimals with a point."
                )
        numeric = [text for text in texts if re.fullmatch(_NUMBER, text)]
        self._texts, self._numbers = texts, [float(text) for text in numeric]
        self._pattern = "|".join(map(_spellings, numeric))

    def matches(self, values: pd.Series, label_codes: Mapping[str, float]) -> Mask:
        """Which values are a code, or are the label of one."""
        if values.dtype.kind in "iuf":
            return np.asarray(values.isin(self._numbers), bool)
        labels = [label for label, code in label_codes.items() if code in self._numbers]
        text = values.astype(str).fillna("").str.strip().str.lower()
        coded = text.isin([*self._texts, *(label.lower() for label in labels)])
        if self._pattern:
            coded |= text.str.fullmatch(f"(?:{self._pattern})")
        if values.dtype.kind == "M":
            coded |= values.dt.strftime("%Y-%m-%d").isin(self._texts)
        return np.asarray(coded, bool)

    @staticmethod
    def among_others(values: pd.Series, coded: Mask) -> Mask:
        """The coded values with real ones on both sides, as round 999 has in a long log."""
        if values.dtype.kind in "Mm":
            return np.zeros_like(coded)
        numbers = pd.to_numeric(values, errors="coerce").astype(float)
        others = numbers[~coded]
        return np.asarray(coded & (others.min() < numbers) & (numbers < others.max()))


def _spellings(number: str) -> str:
    """A pattern for `-99`, `-99.0` and `−99,00`."""
    whole, _, fraction = f"{abs(Decimal(number)):f}".partition(".")
    sign, fraction = "[-−]" if float(number) < 0 else r"\+?", fraction.rstrip("0")
    return f"{sign}0*{whole}" + (f"[.,]{fraction}0*" if fraction else r"(?:\.0*|,00?)?")


def suspected_codes(values: Vector) -> Mask | None:
    """Where a usual code lies far from all other values. None if there is no such code.

    Far is more than twice the others' range away, or below 0 when nothing else is.
    """
    if not (np.fmin.reduce(values) in _USUAL_CODES or np.fmax.reduce(values) in _USUAL_CODES):
        return None
    usual = np.isin(values, _USUAL_CODES)
    others = values[~usual & np.isfinite(values)]
    if not len(others) or (low := others.min()) == (high := others.max()):
        return None  # A reward of 0 or 99 is a price.
    far = np.maximum(low - values, values - high) > max(2 * (high - low), 7)
    suspected = usual & (far | ((values < 0) & (low >= 0)))
    return suspected if suspected.any() else None

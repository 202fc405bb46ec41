"""Checks on single settings. Each returns the value, or raises `SettingError`."""

import math
from collections.abc import Collection
from numbers import Integral, Real
from typing import Any

from banditinf.errors import SettingError
from banditinf.text import suggestion


def number(name: str, value: Any, least: float = -math.inf) -> float:
    if isinstance(value, bool) or not isinstance(value, Real) or not math.isfinite(value):
        raise SettingError(f"{name} must be a finite number, not {value!r}.")
    if float(value) < least:
        raise SettingError(f"{name} must be at least {least:g}, not {value}.")
    return float(value)


def positive(name: str, value: Any) -> float:
    if number(name, value) <= 0:
        raise SettingError(f"{name} must be above 0, not {value}.")
    return float(value)


def whole(name: str, value: Any, least: int = 1) -> int:
    """A whole number, which may be written as 1e4."""
    integral = isinstance(value, Integral) or (isinstance(value, float) and value.is_integer())
    if isinstance(value, bool) or not integral or value < least:
        raise SettingError(f"{name} must be a whole number of at least {least}, not {value!r}.")
    return int(value)


def fraction(name: str, value: Any) -> float:
    if not 0 < number(name, value) < 1:
        raise SettingError(f"{name} must lie between 0 and 1, such as 0.9, not {value}.")
    return float(value)


def flag(name: str, value: Any) -> bool:
    if not isinstance(value, bool):
        raise SettingError(f"{name} must be true or false, not {value!r}.")
    return value


def choice(name: str, value: Any, known: Collection[str]) -> str:
    if not isinstance(value, str) or value not in known:
        raise SettingError(f"unknown {name} {value!r}. {suggestion(value, known)}")
    return value


def bounds(name: str, value: Any) -> tuple[float, float]:
    if not isinstance(value, list | tuple) or len(value) != 2:
        raise SettingError(f"{name} must be two numbers, such as [0,1], not {value!r}.")
    low, high = (number(name, end) for end in value)
    if low >= high:
        raise SettingError(f"{name} must give its lower end first, not [{low:g},{high:g}].")
    return low, high

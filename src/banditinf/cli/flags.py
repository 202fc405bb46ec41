"""Declaring flags, and splitting the lists that they take."""

import argparse
import csv
from collections.abc import Callable, Sequence
from typing import Any

from banditinf.errors import SettingError

REPEATABLE: dict[str, Any] = {"action": "append", "default": []}


def group(parser: argparse.ArgumentParser, title: str) -> Callable[..., None]:
    """A function that adds flags under one heading. A flag with no metavar is a switch."""
    arguments = parser.add_argument_group(title)

    def add(flag: str, metavar: str | None, help: str, **options: Any) -> None:
        named: dict[str, Any] = {"metavar": metavar} if metavar else {"action": "store_true"}
        arguments.add_argument(flag, help=help, **named | options)

    return add


def split_items(text: str) -> list[str]:
    """Split at commas. An item with a comma of its own goes in double quotes."""
    return [item.strip() for item in next(csv.reader([text], skipinitialspace=True), [])]


def split_pairs(flag: str, items: Sequence[str], form: str) -> dict[str, str]:
    pairs = {key.strip(): value.strip() for key, _, value in (i.rpartition("=") for i in items)}
    if len(pairs) < len(items) or not all(pairs) or not all(pairs.values()):
        raise SettingError(f"{flag} takes {form}, with each name once, not {','.join(items)!r}.")
    return pairs

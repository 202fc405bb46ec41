"""Hydra overrides as people type them: quoting what Hydra would reject, and expanding sweeps."""

import itertools
import re
from collections.abc import Iterator, Sequence
from functools import lru_cache
from typing import Any, NamedTuple

from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.core.override_parser.types import Override as Parsed, Quote, QuotedString
from hydra.errors import HydraException

from banditinf.errors import SettingError

_SYNTAX = re.compile(r"(\+{0,2}[A-Za-z_][\w./@]*)=(.*)", re.DOTALL)
# In these, a comma or a digit is just part of the text.
_PATHS = {"out", "env.path", "env.bank"}
_LISTS = {"checkpoints", "reward_range", "env.context", "env.where", "study.figures"}


class Override(NamedTuple):
    key: str
    text: str
    """One value, in Hydra's syntax."""

    @property
    def value(self) -> Any:
        return _parse(self.text).value()  # type: ignore[union-attr]


def is_override(argument: str) -> bool:
    return bool(_SYNTAX.fullmatch(argument))


def axes(arguments: Sequence[str], multirun: bool) -> dict[str, list[Override]]:
    """The values given to each key. A later argument replaces an earlier one."""
    found = {}
    for argument in arguments:
        if not (match := _SYNTAX.fullmatch(argument)):
            raise SettingError(f"{argument!r} is not a setting. Write KEY=VALUE, like horizon=500.")
        key = match[1].lstrip("+")
        found[key] = [
            Override(key, text) for text in dict.fromkeys(_values(key, match[2], multirun))
        ]
        if not found[key]:
            raise SettingError(f"{argument} gives no values. Check its range.")
        if len(found[key]) > 1 and not multirun:
            other = _or_else(key, match[2])
            raise SettingError(
                f"{argument} gives several values. Add -m to sweep over them{other}."
            )
    return found


def combinations(swept: dict[str, list[Override]]) -> Iterator[tuple[Override, ...]]:
    return itertools.product(*swept.values())


def quoted(text: str) -> str:
    return QuotedString(text, Quote.single).with_quotes()


def _or_else(key: str, text: str) -> str:
    if re.fullmatch(r"\d{1,3}(,\d{3})+", text):
        return f", or write one number without commas: {key}={text.replace(',', '')}"
    return f", or write a list in brackets: {key}=[{text}]" if "." in key else ""


def _values(key: str, text: str, multirun: bool) -> list[str]:
    if key in _PATHS:
        as_typed = text == "null" or (text[:1] in "'\"" and _parse(text))
        return [text if as_typed else quoted(text)]
    if key in _LISTS and not text.startswith(("[", "null", "$")):
        text = f"[{text}]"
    if key == "target.policy" and not multirun and not text.startswith(("'", '"')):
        return [quoted(text)]
    parsed = _parse(text) or _parse(text := ",".join(map(_mend, _split(text))))
    if parsed is None or (parsed.is_sweep_override() and not parsed.is_discrete_sweep()):
        raise SettingError(f"cannot read {key}={text}. Check its brackets and quotes.")
    return list(parsed.sweep_string_iterator()) if parsed.is_sweep_override() else [text]


@lru_cache(1024)
def _parse(text: str) -> Parsed | None:
    try:
        return OverridesParser.create().parse_override(f"key={text}")
    except HydraException:
        return None


def _mend(piece: str) -> str:
    piece = piece.strip()
    if _parse(piece):
        return piece
    if piece.startswith("[") and piece.endswith("]"):
        return f"[{','.join(map(_mend, _split(piece[1:-1])))}]"
    return quoted(piece)


def _split(text: str) -> list[str]:
    """At the commas that are outside all brackets."""
    pieces, depth = [""], 0
    for character in text:
        depth += (character in "[({") - (character in "])}")
        if character == "," and depth == 0:
            pieces.append("")
        else:
            pieces[-1] += character
    return pieces

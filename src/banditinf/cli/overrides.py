"""Hydra overrides as people type them: quoting what Hydra would reject, and expanding sweeps."""

import itertools
import re
import shlex
from collections.abc import Iterator, Sequence
from functools import lru_cache
from typing import Any, NamedTuple

from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.core.override_parser.types import Glob, Override as Parsed, Quote, QuotedString
from hydra.errors import HydraException

from banditinf.catalog import Catalog
from banditinf.errors import SettingError
from banditinf.studies.settings import spell

# In these, a comma or a digit is just part of the text.
_PATHS = {"out", "env.path", "env.bank"}
_LISTS = {
    *("checkpoints", "reward_range", "study.figures"),
    *("env.context", "env.controls", "env.categorical", "env.where", "env.missing"),
}
# Quoted text, an escaped character or any other one. The apostrophe of "it's" opens no quote.
_TOKEN = re.compile(r"""(?<!\w)(['"])(?:\\.|(?!\1).)*\1|\\.|.""", re.DOTALL)


class Override(NamedTuple):
    """One value for one key."""

    key: str
    text: str
    """The value, in Hydra's syntax."""
    prefix: str = ""
    """Hydra's `+` or `++` to add the key, or `~` to remove it."""

    @property
    def value(self) -> Any:
        return _parse(self.text).value()  # type: ignore[union-attr]

    def as_text(self) -> "Override":
        """For a key that takes names: quote what Hydra would respell, such as 1.10 or 2024_03."""
        return self._replace(text=_keep_spelling(self.text))


def is_override(argument: str) -> bool:
    """Whether the argument has the form KEY=VALUE or ~KEY."""
    return _parse_key(argument) is not None


def axes(
    arguments: Sequence[str], multirun: bool, catalog: Catalog | None = None
) -> dict[str, list[Override]]:
    """The values given to each key. A later argument replaces an earlier one.

    `catalog` has the options that `glob(...)` chooses from; by default, the built-in ones.
    """
    found = {}
    for argument in arguments:
        if (parsed := _parse_key(argument)) is None:
            raise SettingError(f"{argument!r} is not a setting. Write KEY=VALUE, like horizon=500.")
        key, text = parsed.get_key_element().lstrip("+~"), argument.partition("=")[2]
        prefix = parsed.get_key_element().removesuffix(key)
        values = _values(key, text, multirun, catalog or Catalog())
        found[key] = [Override(key, value, prefix) for value in dict.fromkeys(values)]
        if not found[key]:
            raise SettingError(f"{argument} gives no values. Check its range or its pattern.")
        if len(found[key]) > 1 and not multirun:
            raise SettingError(
                f"{argument} gives several values. Add -m to sweep over them{_or_else(key, text)}."
            )
    return found


def line_axes(line: object, catalog: Catalog) -> dict[str, list[Override]]:
    """`axes` of one line of a preset. A space inside quotes or brackets does not end a setting."""
    words = filter(None, _split(str(line), " \t\n"))
    # Quotes around a whole setting are the shell's. Those in a value are Hydra's.
    whole = re.compile(r"""'[^']*'|"[^"]*\"""")
    return axes([shlex.split(w)[0] if whole.fullmatch(w) else w for w in words], True, catalog)


def combinations(swept: dict[str, list[Override]]) -> Iterator[tuple[Override, ...]]:
    """Every point of the sweep."""
    return itertools.product(*swept.values())


def quoted(text: str) -> str:
    """`text` as a value that Hydra reads as that very text."""
    return QuotedString(text, Quote.single).with_quotes()


def _or_else(key: str, text: str) -> str:
    if re.fullmatch(r"\d{1,3}(,\d{3})+", text):
        return f", or write one number without commas: {key}={text.replace(',', '')}"
    return f", or write a list in brackets: {key}=[{text}]" if "." in key else ""


def _values(key: str, text: str, multirun: bool, catalog: Catalog) -> list[str]:
    if not text:
        return [text]
    if key in _PATHS:
        as_typed = text == "null" or (text[:1] in "'\"" and _parse(text))
        return [text if as_typed else quoted(text)]
    if key in _LISTS and not text.startswith(("[", "null", "$", "choice(")):
        text = f"[{text}]"
    if key == "target.policy" and not multirun and not text.startswith(("'", '"')):
        return [quoted(text)]
    parsed = _parse(text) or _parse(text := ",".join(map(_mend, _split(text))))
    if parsed is None:
        raise SettingError(f"cannot read {key}={text}. Check its brackets and quotes.")
    return _sweep(key, text, parsed, catalog) if parsed.is_sweep_override() else [text]


def _sweep(key: str, text: str, parsed: Parsed, catalog: Catalog) -> list[str]:
    sweep: Any = parsed.value()
    if isinstance(sweep, Glob):
        return list(map(_mend, sweep.filter(sorted(catalog.files(key)))))
    if not parsed.is_discrete_sweep() or (parsed.is_range_sweep() and sweep.step == 0):
        raise SettingError(
            f"{key}={text} has no end of values. List them, or use range(START,STOP,STEP) with a "
            "step other than 0."
        )
    # Listed values stay as they were typed, since `as_text` may need their spelling.
    listed = [piece.strip() for piece in _split(re.sub(r"^choice\((.*)\)$", r"\1", text))]
    return listed if len(listed) > 1 else list(parsed.sweep_string_iterator())


def _keep_spelling(text: str) -> str:
    text = text.strip()
    value = parsed.value() if (parsed := _parse(text)) else text
    if value and isinstance(value, list) and text.startswith("["):
        return f"[{','.join(map(_keep_spelling, _split(text[1:-1])))}]"
    if value and isinstance(value, dict) and text.startswith("{"):
        pairs = [item.partition(":") for item in _split(text[1:-1])]
        return "{" + ",".join(f"{key}:{_keep_spelling(entry)}" for key, _, entry in pairs) + "}"
    is_plain = value is None or isinstance(value, int | float)
    return quoted(text) if is_plain and spell(value) != text and "(" not in text else text


def _parse_key(argument: str) -> Parsed | None:
    key, equals, _ = argument.partition("=")
    return _parse_override(f"{key}=0" if equals else key)


def _parse(text: str) -> Parsed | None:
    return _parse_override(f"key={text}")


@lru_cache(1024)
def _parse_override(argument: str) -> Parsed | None:
    try:
        return OverridesParser.create().parse_override(argument)
    except HydraException:
        return None


def _mend(piece: str) -> str:
    piece = piece.strip()
    if _parse(piece):
        return piece
    if piece.startswith("[") and piece.endswith("]"):
        return f"[{','.join(map(_mend, _split(piece[1:-1])))}]"
    return quoted(piece)


def _split(text: str, separators: str = ",") -> list[str]:
    """At the separators that are outside all brackets and quotes."""
    pieces, depth = [""], 0
    for token in (match[0] for match in _TOKEN.finditer(text)):
        depth += (token in ("[", "(", "{")) - (token in ("]", ")", "}"))
        if token in list(separators) and depth == 0:
            pieces.append("")
        else:
            pieces[-1] += token
    return pieces

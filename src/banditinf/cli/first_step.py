"""What `analyze FILE` shows when no column is named: the columns, and a command to start from."""

import contextlib
import re
import shlex
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from banditinf.arrays import Vector
from banditinf.errors import DataError
from banditinf.tables.labels import MISSING, meaning
from banditinf.tables.numbers import numbers
from banditinf.tables.table import Column, Table
from banditinf.tables.times import read_times
from banditinf.text import counted, printable

_MOST_ROWS = 20_000
_MOST_COLUMNS = 200
_UNKNOWN = "COLUMN"
# Words in the usual names of each role's column, the most telling first.
_ACTION = "arm action treatment trt variant condition assigned send sent message item group a"
_REWARD = (
    "reward outcome y conversions conversion converted clicks click clicked successes success "
    "response revenue score steps"
)
_PROBABILITY = "propensity pscore probability prob ps p"
_TRIALS = "trials visitors impressions"
_PERHAPS_TRIALS = "n count total users sessions views sent assigned"


@dataclass(frozen=True)
class _Profile:
    """What a column holds."""

    name: str
    kind: str
    text: pd.Series
    """Its values as written, with NaN for a missing one."""
    numbers: Vector | None

    @property
    def levels(self) -> list[str]:
        return list(self.text.dropna().unique())


def describe(frame: pd.DataFrame, file: str, sheet: str | None) -> str:
    """The table's columns, and a command whose guesses are called guesses. Nothing is analyzed."""
    sample = frame.iloc[:, :_MOST_COLUMNS]
    if len(frame) > _MOST_ROWS:  # At random, since every k-th row may be of one arm.
        rows = np.random.default_rng(0).choice(len(frame), _MOST_ROWS, replace=False)
        sample = sample.iloc[np.sort(rows)]
    profiles = [
        _profile(Table(sample.iloc[:, [position]]).column(str(name)))
        for position, name in enumerate(sample.columns)
        if str(name).strip()
    ]
    size = f"{counted(len(frame), 'row')} and {counted(frame.shape[1], 'column')}"
    if sample.shape != frame.shape:
        size += f". This describes {len(sample):,} rows of the first {sample.shape[1]} columns"
    flags, notes = _guess(profiles)
    command = ["banditinf", "analyze", file, *(["--sheet", sheet] if sheet else []), *flags]
    return "\n\n".join(
        [
            f"--action and --reward are required. The table has {size}:",
            _listing(profiles),
            "Here is a command to start from. It is a guess from names and values, so check it:",
            f"  {shlex.join(command)}",
            "\n".join([*notes, "`banditinf analyze --help` lists the other flags."]),
        ]
    )


def _profile(column: Column) -> _Profile:
    text = column.text()
    text = text.mask(text.isin(MISSING))
    try:
        values = numbers(column)
    except DataError:
        values = None
    return _Profile(column.name, _kind(column, text, values), text, values)


def _kind(column: Column, text: pd.Series, values: Vector | None) -> str:
    if text.isna().all():
        return "empty"
    if column.label_codes:
        return "labelled numbers"
    if values is None:
        with contextlib.suppress(DataError):
            read_times(Column(column.name, column.values.head(200)), "", "")
            if text.head(200).notna().any():
                return "times"
        return "text"
    known = values[~np.isnan(values)]
    if np.isin(known, [0, 1]).all():
        return "0 or 1"
    if ((known >= 0) & (known <= 1)).all():
        return "numbers from 0 to 1"
    return "whole numbers" if (known == known.round()).all() else "numbers"


def _listing(profiles: Sequence[_Profile]) -> str:
    rows = [("column", "kind", "distinct", "missing", "values")]
    for each in profiles:
        levels = each.levels
        shown = [_shortened(level, each.numbers is not None) for level in levels[:3]]
        values = ", ".join(shown + ["..."] * (len(levels) > 3))
        gaps = f"{each.text.isna().sum():,}"
        rows.append((printable(each.name), each.kind, f"{len(levels):,}", gaps, printable(values)))
    name, kind = (min(40, max(len(row[i]) for row in rows)) for i in range(2))
    return "\n".join(
        f"  {row[0]:<{name}}  {row[1]:<{kind}}  {row[2]:>8}  {row[3]:>7}  {row[4]}".rstrip()
        for row in rows
    )


def _shortened(value: str, is_number: bool) -> str:
    if is_number and re.fullmatch(r"-?\d+\.\d{5,}", value):
        return f"{float(value):.5g}"
    return value if len(value) <= 25 else value[:22] + "..."


def _guess(profiles: Sequence[_Profile]) -> tuple[list[str], list[str]]:
    """Flags for the likeliest columns, and what the reader needs to know to check them."""
    fractions = [each for each in profiles if each.kind == "numbers from 0 to 1"]
    discrete = [
        each
        for each in profiles
        if each.kind in ("text", "labelled numbers", "whole numbers", "0 or 1")
        and 2 <= len(each.levels) <= max(2, len(each.text) / 2)
    ]
    action = _pick(discrete, _ACTION)
    probability = _pick(fractions, _PROBABILITY)
    numeric = [
        each
        for each in profiles
        if each.numbers is not None and each is not action and each is not probability
    ]
    whole = [each for each in numeric if each.kind == "whole numbers"]
    trials = _named(whole, _TRIALS)
    reward = _pick([each for each in numeric if each is not trials], _REWARD)
    if trials is None and reward and reward.kind == "whole numbers":
        # Such a name says less: beside a 0/1 reward, it is more likely a context.
        above = [e for e in whole if e is not reward and _never_above(reward.numbers, e.numbers)]
        trials = _named(above, _PERHAPS_TRIALS)
    flags = ["--action", _name(action), "--reward", _name(reward)]
    flags += _probability_flags(action, probability, fractions)
    notes = [
        "--action is the arm that a row got, and --reward its outcome. --propensity is the",
        "probability of the action taken; --prob-treated is that of one arm, whichever was taken.",
    ]
    if trials and reward and _never_above(reward.numbers, trials.numbers):
        flags += ["--trials", trials.name]
        notes.append("--trials says that each row counts that many rounds.")
    if _UNKNOWN in flags:
        notes.append(f"Replace each {_UNKNOWN} with a name from the list.")
    return flags, notes


def _never_above(successes: Vector | None, trials: Vector | None) -> bool:
    return successes is not None and trials is not None and not (successes > trials).any()


def _name(profile: _Profile | None) -> str:
    return _UNKNOWN if profile is None else profile.name


def _pick(candidates: Sequence[_Profile], words: str) -> _Profile | None:
    """The candidate with the most telling name, or the only one."""
    return _named(candidates, words) or (candidates[0] if len(candidates) == 1 else None)


def _named(candidates: Sequence[_Profile], words: str) -> _Profile | None:
    for word in words.split():
        found = [each for each in candidates if word in _words(each.name)]
        if found:
            return min(found, key=lambda each: len(each.name))
    return None


def _words(name: str) -> list[str]:
    """`probSend` and `prob_send` have two. A single letter counts only as the first word."""
    words = re.findall(r"[^\W_]+", re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", name).lower())
    return words[:1] + [word for word in words[1:] if len(word) > 1]


def _probability_flags(
    action: _Profile | None, probability: _Profile | None, fractions: Sequence[_Profile]
) -> list[str]:
    if action is None:
        return ["--propensity", _name(probability)]
    arms = sorted(action.levels)
    own = [
        [each.name for each in fractions if re.fullmatch(_of_arm(arm), each.name, re.IGNORECASE)]
        for arm in arms[: len(fractions) + 1]
    ]
    if all(len(names) == 1 for names in own) and not any("," in arm for arm in arms):
        pairs = (f"{arm}={name}" for arm, (name,) in zip(arms, own, strict=True))
        return ["--probabilities", ",".join(pairs)]
    if probability is None or len(arms) != 2:
        return ["--propensity", _name(probability)]
    return _two_arm_flags(action, probability, sorted(arms, key=lambda arm: meaning(arm) != 0))


def _of_arm(arm: str) -> str:
    return rf"(?:{_PROBABILITY.replace(' ', '|')})[ ._-]?{re.escape(arm)}"


def _two_arm_flags(action: _Profile, probability: _Profile, arms: Sequence[str]) -> list[str]:
    """Whether the column is the propensity or one arm's probability, by which fits the actions."""
    assert probability.numbers is not None
    rows = (probability.numbers > 0) & (probability.numbers < 1) & action.text.notna().to_numpy()
    if not rows.any():
        return ["--propensity", probability.name]
    values, second = probability.numbers[rows], (action.text == arms[1]).to_numpy()[rows]

    def misfit(p_second: Vector) -> float:
        # Under the right reading, each arm's inverse weights add up to about the same.
        differences = np.where(second, 1 / p_second, -1 / (1 - p_second))
        return float(abs(differences.sum()) / np.sqrt(np.square(differences).sum()))

    flag = ["--prob-treated", probability.name]
    is_binary = list(map(meaning, arms)) == [0, 1]
    readings = [
        (misfit(np.where(second, values, 1 - values)), ["--propensity", probability.name]),
        (misfit(values), flag if is_binary else [*flag, "--treated", arms[1]]),
        (misfit(1 - values), [*flag, "--treated", arms[0]]),
    ]
    if (probability.numbers == 0).any():  # An action that was taken had a chance.
        readings = readings[1:]
    # Where the actions fit several readings, a name like p_sms says which comes first.
    said = set(_words(probability.name))
    readings.sort(
        key=lambda reading: reading[1][-1].lower() not in said - {probability.name.lower()}
    )
    plausible = (flags for standard_errors, flags in readings if standard_errors < 3)
    return next(plausible, min(readings)[1])

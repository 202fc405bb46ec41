"""Which arms a log has, which of them were asked for, and which one each row got."""

from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from banditinf.errors import DataError, SettingError
from banditinf.tables.labels import Labels, labels, meaning, positions, spelling
from banditinf.tables.roles import Roles
from banditinf.tables.table import Column
from banditinf.text import listing, suggestion

MAX_ARMS = 10_000


class Arms(NamedTuple):
    actions: Labels
    named: int
    """How many of the first arms were asked for."""

    @property
    def names(self) -> tuple[str, ...]:
        return self.actions.names


def read_arms(column: Column, roles: Roles) -> Arms:
    """Each row's arm. Those of `--arms` come first, then those of `--probabilities`, if any."""
    asked = [spelling(arm) for arm in roles.arms or ()]
    keyed = [spelling(arm) for arm in roles.probabilities or ()]

    def check_count(shown: int) -> None:
        if (count := max(shown, len(asked), len(keyed))) > MAX_ARMS:
            raise DataError(
                f"column {column.name!r} has {count:,} different values, and the limit is "
                f"{MAX_ARMS:,} arms. Check that --action names the arm, not an id or a measurement."
            )

    found = labels(column, asked + keyed, check_count)
    if not asked and not keyed:
        return Arms(found, len(found.names))
    known = keyed or found.names
    shown = _among(known, found, column)
    named = asked or keyed
    listed = positions(named, known)
    others = sorted(set(range(len(known))) - set(listed))
    # An arm that was never pulled may be named. Beside an arm that was left out, it is a slip.
    if -1 in listed and (others or keyed):
        arm, source = named[listed.index(-1)], "--probabilities" if keyed else repr(column.name)
        raise SettingError(
            f"--arms names {arm!r}, which is not in {source}. {suggestion(arm, known)}"
        )
    _refuse_repeats(named, listed, set(shown))
    order = {position: arm for arm, position in enumerate([*listed, *others])}
    recode = np.array([*(order[position] for position in shown), -1], np.int32)
    names = (*named, *(known[position] for position in others))
    return Arms(Labels(recode[found.codes], names), len(named))


def _among(known: Sequence[str], found: Labels, column: Column) -> list[int]:
    """Where each arm that the column shows is in `known`. Each needs a place of its own."""
    shown = positions(found.names, known)
    times = Counter(shown)
    unknown = [
        position < 0 or (times[position] > 1 and known[position] != name)
        for name, position in zip(found.names, shown, strict=True)
    ]
    column.refuse(
        np.array([*unknown, False])[found.codes],
        f"has an arm other than {listing(known)}",
        ". Give every arm a column in --probabilities.",
    )
    return shown


def _refuse_repeats(named: Sequence[str], listed: list[int], shown: set[int]) -> None:
    """Two names with one meaning are two arms only if the column has both, like 1.1 and 1.10."""
    meanings = Counter(map(meaning, named))
    for arm, position in zip(named, listed, strict=True):
        if meanings[meaning(arm)] > 1 and (position not in shown or listed.count(position) > 1):
            raise SettingError(f"the arms {listing(named)} name one arm twice. List each once.")

"""Differences between arms."""

from collections.abc import Sequence

from banditinf.inference.linalg import stack
from banditinf.inference.targets import Readout


def differences(readout: Readout, pairs: Sequence[tuple[str, str]]) -> Readout:
    """For each pair of arms, the first minus the second, term by term."""
    rows = {label: row for row, label in enumerate(readout.labels)}
    terms = dict.fromkeys(term for _, term in readout.labels)
    wanted = [(a, b, term) for a, b in pairs for term in terms if (a, term) in rows]
    first = readout.combinations[[rows[a, term] for a, _, term in wanted]]
    second = readout.combinations[[rows[b, term] for _, b, term in wanted]]
    return Readout([(f"{a} - {b}", term) for a, b, term in wanted], first - second)


def arms_of(readout: Readout) -> list[str]:
    return list(dict.fromkeys(arm for arm, _ in readout.labels))


def against(readout: Readout, baseline: str) -> Readout:
    return differences(readout, [(arm, baseline) for arm in arms_of(readout) if arm != baseline])


def with_contrasts(readout: Readout, baseline: str) -> Readout:
    """The arms, and then each one's difference from `baseline`."""
    if len(arms_of(readout)) == 1:
        return readout
    labels, combinations = against(readout, baseline)
    return Readout(readout.labels + labels, stack(readout.combinations, combinations))

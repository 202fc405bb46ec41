"""The quantities that a fit reports, and differences between arms."""

from collections.abc import Sequence
from typing import NamedTuple

from banditinf.inference.linalg import Combinations, identity, stack


class Quantities(NamedTuple):
    """Labelled linear combinations of an estimator's parameters."""

    labels: list[tuple[str, str]]
    """The arm and the term of each."""
    combinations: Combinations

    @classmethod
    def own(cls, labels: list[tuple[str, str]]) -> "Quantities":
        """Quantities that are each a parameter themselves."""
        return cls(labels, identity(len(labels)))


def contrast_name(arm: str, baseline: str) -> str:
    return f"{arm} - {baseline}"


def opposite(contrasts: Quantities, arm: str, baseline: str) -> Quantities:
    """`baseline` minus `arm`, from the `contrasts` of `arm` minus `baseline`."""
    labels = [(contrast_name(baseline, arm), term) for _, term in contrasts.labels]
    return Quantities(labels, -contrasts.combinations)


def differences(quantities: Quantities, pairs: Sequence[tuple[str, str]]) -> Quantities:
    """For each pair of arms, the first minus the second, term by term."""
    rows = {label: row for row, label in enumerate(quantities.labels)}
    terms = dict.fromkeys(term for _, term in quantities.labels)
    wanted = [(a, b, term) for a, b in pairs for term in terms if (a, term) in rows]
    first = quantities.combinations[[rows[a, term] for a, _, term in wanted]]
    second = quantities.combinations[[rows[b, term] for _, b, term in wanted]]
    return Quantities([(contrast_name(a, b), term) for a, b, term in wanted], first - second)


def arms_of(quantities: Quantities) -> list[str]:
    return list(dict.fromkeys(arm for arm, _ in quantities.labels))


def against(quantities: Quantities, baseline: str) -> Quantities:
    return differences(
        quantities, [(arm, baseline) for arm in arms_of(quantities) if arm != baseline]
    )


def with_contrasts(quantities: Quantities, baseline: str) -> Quantities:
    """The arms, and then each one's difference from `baseline`."""
    if len(arms_of(quantities)) == 1:
        return quantities
    labels, combinations = against(quantities, baseline)
    return Quantities(quantities.labels + labels, stack(quantities.combinations, combinations))

"""A user's own score: the paper's general case."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from banditinf.arrays import Indices, Vector
from banditinf.errors import SettingError
from banditinf.inference.equations.base import Equation
from banditinf.inference.equations.score import ScoreEquation, ScoreFunction
from banditinf.inference.linalg import take_rows
from banditinf.inference.targets import Equations, Target
from banditinf.log import BanditLog
from banditinf.tables.labels import find_label
from banditinf.text import listing

Value = TypeVar("Value")


@dataclass(frozen=True, eq=False)
class Score(Target):
    """The root of E g(X, Y(a); θ) = 0 for each arm, for any smooth score g.

    Args:
        function: Maps contexts (n, p), rewards (n,) and θ (d,) to g, (n, d). Each row of g may
            depend only on that row. A dict from arm labels gives each arm its own score.
        jacobian: Likewise, ∂g/∂θ as (n, d, d). Without it, central differences are used.
        terms: Names for the d parameters. By default, the log's context terms.
        start: Where Newton's method starts. By default 0, and failing that least squares.
    """

    function: ScoreFunction | Mapping[Any, ScoreFunction]
    jacobian: ScoreFunction | Mapping[Any, ScoreFunction] | None = None
    terms: Sequence[str] | None = None
    start: ArrayLike | None = None

    name = "score"
    is_linear = False

    def term_names(self, log: BanditLog) -> tuple[str, ...]:
        if self.terms is not None:
            return (self.terms,) if isinstance(self.terms, str) else tuple(self.terms)
        if self.start is not None and np.size(self.start) != len(log.terms):
            return tuple(f"theta{j}" for j in range(np.size(self.start)))
        return super().term_names(log)

    def equations(self, log: BanditLog) -> Equations:
        functions, jacobians = _by_arm(self.function, log), _by_arm(self.jacobian, log)
        size = len(self.term_names(log))
        start = None if self.start is None else np.asarray(self.start, float).ravel()
        if start is not None and len(start) != size:
            raise SettingError(f"start has {len(start)} values for {size} terms. Give one each.")

        def equation(arm: int, rows: Indices | slice, y: Vector) -> Equation:
            x = take_rows(log.contexts, rows)
            return ScoreEquation(x, y, functions[arm], jacobians[arm], size, start)

        return equation


def _by_arm(value: Value | Mapping[Any, Value], log: BanditLog) -> list[Value]:
    if not isinstance(value, Mapping):
        return [value] * len(log.arms)
    found = {find_label(label, log.arms): entry for label, entry in value.items()}
    if absent := [label for arm, label in enumerate(log.arms) if arm not in found]:
        raise SettingError(f"the score has no function for {listing(absent)}. Give each arm one.")
    return [found[arm] for arm in range(len(log.arms))]

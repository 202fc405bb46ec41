"""What every environment is."""

from abc import ABC, abstractmethod
from functools import cached_property

import numpy as np

from banditinf.arrays import Matrix
from banditinf.environments.population import Population
from banditinf.errors import SettingError
from banditinf.policies.base import Problem

POPULATION_DRAWS = 2_000_000
_SAMPLED = "The truth comes from a large sample, since the environment has no population()."
_MISMATCHED = (
    "The environment's population() does not match its draw(), so the truth, bias and coverage are "
    "probably wrong. Mend it, or remove it to take the truth from a large sample."
)


class Environment(ABC):
    """A source of independent rounds. A subclass needs only `draw`."""

    error_covariance: Matrix | None = None
    """The covariance of the contexts' measurement error, (d, d), for `noisy_context`."""
    reward_range: tuple[float, float] | None = None
    """Bounds that every reward respects, for `interval=anytime`."""
    terms: tuple[str, ...] = ()
    """Names for the context columns, if not x0, x1, ..."""
    notes: tuple[str, ...] = ()
    """What anyone who reads its results must be told."""

    @abstractmethod
    def draw(self, rng: np.random.Generator, rounds: int) -> tuple[Matrix, Matrix]:
        """Contexts (rounds, d) and every arm's reward (rounds, K), from `rng` alone."""

    def population(self) -> Population:
        """The distribution that defines the truth. Override this large sample to be exact."""
        rounds = min(POPULATION_DRAWS, 20 * POPULATION_DRAWS // sum(self.problem[:2]))
        return Population(*self.checked_draw(np.random.default_rng(0), rounds))

    @cached_property
    def problem(self) -> Problem:
        contexts, outcomes = self.checked_draw(np.random.default_rng(0), 5)
        again = self.checked_draw(np.random.default_rng(0), 5)
        if not all(map(np.array_equal, again, (contexts, outcomes))):
            raise SettingError(
                f"{type(self).__name__}.draw gave different rounds for one seed. Take all of its "
                "random numbers from `rng`, not np.random, and keep nothing between calls."
            )
        arms, dim = outcomes.shape[1], contexts.shape[1]
        if self.terms and len(self.terms) != dim:
            raise SettingError(f"the environment names {len(self.terms)} terms but draws {dim}.")
        if self.error_covariance is None:
            return Problem(arms, dim)
        return Problem(arms, dim, np.atleast_2d(np.asarray(self.error_covariance, float)))

    @cached_property
    def term_names(self) -> tuple[str, ...]:
        return tuple(self.terms) or tuple(f"x{j}" for j in range(self.problem.dim))

    @cached_property
    def caveats(self) -> tuple[str, ...]:
        if type(self).population is Environment.population:
            return (*self.notes, _SAMPLED)
        own = not type(self).__module__.startswith("banditinf.")
        rng = np.random.default_rng(0)
        if own and not self.population().could_draw(*self.checked_draw(rng, 20_000)):
            return (*self.notes, _MISMATCHED)
        return tuple(self.notes)

    def checked_draw(self, rng: np.random.Generator, rounds: int) -> tuple[Matrix, Matrix]:
        contexts, outcomes = (np.asarray(part, float) for part in self.draw(rng, rounds))
        name = f"{type(self).__name__}.draw"
        shaped = contexts.ndim == outcomes.ndim == 2 and len(contexts) == len(outcomes) == rounds
        if not shaped or contexts.shape[1] < 1 or outcomes.shape[1] < 2:
            raise SettingError(
                f"{name} must return contexts (rounds, d) and rewards (rounds, K) for at least two "
                f"arms. For {rounds} rounds it returned {contexts.shape} and {outcomes.shape}."
            )
        if not np.isfinite(contexts.sum() + outcomes.sum()):
            raise SettingError(f"{name} returned NaN or infinity. Check its settings.")
        return contexts, outcomes

"""An environment with a success rate for each arm, and no context."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from banditinf import checks
from banditinf.arrays import Matrix
from banditinf.environments.base import Environment
from banditinf.environments.bernoulli import BinaryPopulation
from banditinf.environments.population import Population
from banditinf.errors import SettingError


@dataclass(frozen=True, kw_only=True)
class Rates(Environment):
    """Arm a's reward is 1 with probability `rates[a]`, or else 0. The only term is an intercept."""

    rates: Sequence[float] = (0.3, 0.3, 0.4)

    reward_range = (0.0, 1.0)
    terms = ("intercept",)

    def __post_init__(self) -> None:
        if not isinstance(self.rates, list | tuple | np.ndarray) or len(self.rates) < 2:
            raise SettingError(
                "env.rates needs a rate for each of two or more arms, such as [0.3,0.4], not "
                f"{self.rates!r}."
            )
        rates = tuple(checks.number("env.rates", rate, least=0) for rate in self.rates)
        if max(rates) > 1:
            raise SettingError(
                f"env.rates must be at most 1, not {max(rates):g}. Write 30% as 0.3."
            )
        object.__setattr__(self, "rates", rates)

    def draw(self, rng: np.random.Generator, rounds: int) -> tuple[Matrix, Matrix]:
        successes = rng.random(rounds) < np.array(self.rates)[:, None]
        return np.ones((rounds, 1)), successes.T.astype(float)

    def population(self) -> Population:
        return BinaryPopulation(np.ones((1, 1)), np.array([self.rates]))

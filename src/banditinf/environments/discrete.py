"""The paper's environments with two values of the context."""

from dataclasses import dataclass

import numpy as np

from banditinf import checks
from banditinf.arrays import Vector
from banditinf.environments.parameters import Parameters
from banditinf.environments.population import Population
from banditinf.environments.resampled import ResampledEnvironment
from banditinf.errors import SettingError


@dataclass(frozen=True, kw_only=True)
class _Discrete(Parameters, ResampledEnvironment):
    noise_sd: float = 1.0

    def table(self, contexts: list[float], signals: list[float]) -> Population:
        """Equally likely rows, in which arm a's mean reward is θ_a × signal."""
        theta: Vector = self.matrix()
        if theta.shape[1] != 1:
            raise SettingError(
                "this environment has a single context, so env.theta takes one number for each "
                "arm. For more contexts use env=nc_gaussian, ms_polynomial or ms_neural."
            )
        noise_sd = checks.number("env.noise_sd", self.noise_sd, least=0)
        return Population(np.c_[contexts], np.outer(signals, theta), noise_sd=noise_sd)


class NoisyHard(_Discrete):
    """S is 0 or −1. X is 1 or −2, an unbiased but very noisy reading of it. Rewards are θS."""

    error_covariance = np.array([[2.0]])

    def build_rows(self) -> Population:
        return self.table(contexts=[1.0, 1, -2, 1, -2, -2], signals=[0.0, 0, 0, -1, -1, -1])


class TwoPoint(_Discrete):
    """X is −4 or 1, and the mean rewards θ ignore it, so a line through 0 fits badly."""

    def build_rows(self) -> Population:
        return self.table(contexts=[-4.0, 1], signals=[1.0, 1])

"""The paper's semi-synthetic HeartSteps V1 study, in which `dosage` is measured with error."""

from dataclasses import dataclass, replace

import numpy as np
import scipy.special

from banditinf import checks
from banditinf.arrays import Matrix
from banditinf.environments.normals import standard_normal
from banditinf.environments.population import Population, normal_nodes
from banditinf.environments.resampled import ResampledEnvironment
from banditinf.errors import DataError
from banditinf.tables.files import read_table
from banditinf.tables.numbers import numbers
from banditinf.tables.table import Table

COVARIATES = ("sum_step.log", "jbsteps30pre.log", "dec.temperature", "sd_steps60")
TERMS = ("intercept", *COVARIATES, "home.location", "dosage")
_CONTINUOUS = [1, 2, 3, 6]
_MODERATORS = [0, 4, 5, 6]

# Summary figures of the bank, for the stand-in: the fit, each covariate's quantiles or share of
# ones, and the correlations of a normal copula that reproduces the bank's.
_THETA = [
    [3.254615, 0.188348, 1.229320, 0.087936, 0.158924, -0.248402, -0.014722],
    [3.121038, 0.188348, 1.229320, 0.087936, -0.079045, 0.115711, -0.072188],
]
_LEVELS = [0, 0.01, 0.05, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 0.95, 0.99, 1]
_QUANTILES = [
    [3.33, 5.28, 7.46, 7.91, 8.32, 8.56, 8.74, 8.9, 9.06, 9.21, 9.39, 9.61, 9.77, 10.12, 10.68],
    [-0.69, -0.69, -0.69, -0.69, -0.69, -0.69, 3.02, 4.17, 4.82, 5.34, 5.81, 6.44, 6.96, 7.83, 8.6],
    [-15.6, -10.8, -3.8, -0.9, 3.5, 6.9, 10.1, 13.65, 16.5, 20.5, 23.4, 26.4, 28.5, 31.21, 36.1],
    [0, 1.67, 3.39, 4.57, 5.9, 6.65, 7.21, 7.7, 8.19, 8.73, 9.33, 10.12, 10.63, 11.63, 13.13],
]
_SHARES = [0.4, 0.245]
_COPULA = [
    [1, 0.11, 0.2, 0.09, 0.03, -0.05],
    [0.11, 1, 0.05, -0.01, -0.05, 0.01],
    [0.2, 0.05, 1, -0.04, -0.08, -0.06],
    [0.09, -0.01, -0.04, 1, -0.01, -0.07],
    [0.03, -0.05, -0.08, -0.01, 1, 0.01],
    [-0.05, 0.01, -0.06, -0.07, 0.01, 1],
]
_SYNTHETIC = (
    "The HeartSteps contexts are synthetic, drawn from summary figures of the trial. "
    "Give env.bank=FILE to use the real rows."
)


@dataclass(frozen=True, kw_only=True)
class HeartSteps(ResampledEnvironment):
    bank: str | None = None
    error_variance: float = 0.1
    noise_sd: float = 1.0

    terms = TERMS

    def __post_init__(self) -> None:
        variance = checks.number("env.error_variance", self.error_variance, least=0)
        checks.number("env.noise_sd", self.noise_sd, least=0)
        object.__setattr__(self, "error_covariance", np.diag([0.0] * 6 + [variance]))
        object.__setattr__(self, "notes", (_SYNTHETIC,) if self.bank is None else ())

    def build_rows(self) -> Population:
        contexts, theta = _stand_in() if self.bank is None else _fit_bank(str(self.bank))
        return Population(contexts, contexts @ theta.T, noise_sd=self.noise_sd)

    def draw(self, rng: np.random.Generator, rounds: int) -> tuple[Matrix, Matrix]:
        contexts, outcomes = super().draw(rng, rounds)
        contexts[:, -1] += self.error_variance**0.5 * standard_normal(rng, rounds)
        return contexts, outcomes

    def population(self) -> Population:
        errors, weights = normal_nodes(9)
        size = len(self.rows.contexts)
        contexts = np.repeat(self.rows.contexts, len(errors), axis=0)
        contexts[:, -1] += self.error_variance**0.5 * np.tile(errors, size)
        outcomes = np.repeat(self.rows.outcomes, len(errors), axis=0)
        return replace(
            self.rows, contexts=contexts, outcomes=outcomes, weights=np.tile(weights, size)
        )


def _fit_bank(path: str) -> tuple[Matrix, Matrix]:
    """The complete rows, and the least-squares fit in which `send` has four moderators."""
    table = Table(read_table(path))
    names = [*COVARIATES, "dosage", "other.location", "work.location", "send", "jbsteps30.log"]
    bank = np.column_stack([numbers(table.column(name)) for name in names])
    bank = bank[np.isfinite(bank).all(axis=1) & (bank[:, 2] >= -100)]  # Below that means missing.
    *covariates, dosage, elsewhere, at_work, send, reward = bank.T
    raw = np.column_stack([np.ones(len(bank)), *covariates, elsewhere + at_work == 0, dosage])
    if np.linalg.matrix_rank(np.c_[raw, send[:, None] * raw[:, _MODERATORS]]) < 11:
        raise DataError(f"{path} has too few complete rows to fit. Give the whole bank.")
    contexts = _standardize(raw)
    fit = np.linalg.lstsq(np.c_[contexts, send[:, None] * contexts[:, _MODERATORS]], reward)[0]
    theta = np.tile(fit[:7], (2, 1))
    theta[1, _MODERATORS] += fit[7:]
    return contexts, theta


def _stand_in(size: int = 6400) -> tuple[Matrix, Matrix]:
    normals = np.random.default_rng(0).standard_normal((size, 6)) @ np.linalg.cholesky(_COPULA).T
    contexts = np.c_[np.ones(size), scipy.special.ndtr(normals)]
    for column, quantiles in zip(_CONTINUOUS, _QUANTILES, strict=True):
        contexts[:, column] = np.interp(contexts[:, column], _LEVELS, quantiles)
    contexts[:, 4:6] = contexts[:, 4:6] > 1 - np.array(_SHARES)
    return _standardize(contexts), np.array(_THETA)


def _standardize(contexts: Matrix) -> Matrix:
    continuous = contexts[:, _CONTINUOUS]
    contexts[:, _CONTINUOUS] = (continuous - continuous.mean(axis=0)) / continuous.std(axis=0)
    return contexts

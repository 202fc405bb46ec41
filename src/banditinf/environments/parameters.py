"""Reading `env.theta`, or drawing it."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from banditinf import checks
from banditinf.arrays import Matrix, Tensor
from banditinf.errors import SettingError

MAX_ARMS = MAX_DIM = 1000


@dataclass(frozen=True, kw_only=True)
class Parameters:
    """`theta` has an entry for each arm. If it is None, it is drawn from N(0, 1)."""

    theta: Any = None
    param_seed: int = 0
    arms: int | None = None
    dim: int | None = None

    def matrix(self, default_dim: int = 1) -> Matrix:
        """(K, d), from a number or a list over the contexts for each arm."""
        theta = None if self.theta is None else [[entry] for entry in _entries(self.theta)]
        return self._resolve(theta, None, default_degree=1, default_dim=default_dim)[:, 0]

    def by_power(self, degree: int | None) -> Tensor:
        """(K, degree, d), from a list over the powers for each arm."""
        theta = None if self.theta is None else list(map(_entries, _entries(self.theta)))
        return self._resolve(theta, degree, default_degree=3, default_dim=1)

    def _resolve(
        self, theta: list[Any] | None, degree: int | None, default_degree: int, default_dim: int
    ) -> Tensor:
        asked = {"arms": self.arms, "degree": degree, "dim": self.dim}
        if theta is None:
            defaults = {"arms": 2, "degree": default_degree, "dim": default_dim}
            shape = [
                checks.whole(f"env.{key}", defaults[key] if size is None else size)
                for key, size in asked.items()
            ]
            _check_size(arms=shape[0], dim=shape[2])
            seed = checks.whole("env.param_seed", self.param_seed, least=0)
            return np.random.default_rng(seed).standard_normal(shape)
        values = _as_array(theta)
        _check_size(arms=len(values), dim=values.shape[2])
        for (key, size), actual in zip(asked.items(), values.shape, strict=True):
            if size not in (None, actual):
                raise SettingError(
                    f"env.{key}={size}, but env.theta implies {actual}. Add env.theta=null to "
                    "draw the parameters, or write them out in env.theta."
                )
        if self.param_seed != 0:
            raise SettingError("env.param_seed only draws parameters. Add env.theta=null.")
        return values


def _entries(value: Any) -> list[Any]:
    return list(value) if isinstance(value, list | tuple | np.ndarray) else [value]


def _as_array(theta: list[Any]) -> Tensor:
    cells = [[_entries(power) for power in arm] for arm in theta]
    if len({len(arm) for arm in cells}) > 1 or len({len(p) for arm in cells for p in arm}) > 1:
        raise SettingError("env.theta is ragged. Give every arm the same number of parameters.")
    values = [[[checks.number("env.theta", v) for v in power] for power in arm] for arm in cells]
    if np.size(values) == 0:
        raise SettingError("env.theta is empty. Give an entry for each arm, such as [1,-1].")
    return np.array(values)


def _check_size(arms: int, dim: int) -> None:
    if not 2 <= arms <= MAX_ARMS or dim > MAX_DIM:
        raise SettingError(
            f"an environment needs 2 to {MAX_ARMS:,} arms and at most {MAX_DIM:,} contexts, not "
            f"{arms:,} and {dim:,}. env.theta has an entry for each arm, such as [1,-1]."
        )

"""The inverse-probability-weighted Z-estimator (Guo and Xu)."""

from collections.abc import Callable
from dataclasses import dataclass

from banditinf import checks
from banditinf.errors import SettingError
from banditinf.inference.arm_rows import ArmRows
from banditinf.inference.equations.base import ALL
from banditinf.inference.equations.solved import SolvedEquation, find_root
from banditinf.inference.estimates import Estimates
from banditinf.inference.estimators.base import Estimator
from banditinf.inference.estimators.by_arm import solve_arms
from banditinf.inference.estimators.kernels import Kernel
from banditinf.inference.targets import Target
from banditinf.log import BanditLog


@dataclass(frozen=True, kw_only=True)
class Ipwz(Estimator):
    """Solves Σ g(x, y; θ) / p = 0 over each arm's rounds, for the target's score g.

    Args:
        bread: `weighted` takes the sandwich's bread from the arm's own weighted rounds, and
            `marginal` from the contexts of all rounds.
    """

    bread: str = "weighted"

    needs_time_order = False
    allows_clusters = True
    allows_simulated_meat = True
    provides = ("covariance", "equations", "ratios")

    def __post_init__(self) -> None:
        checks.choice("bread", self.bread, ["weighted", "marginal"])

    def check_interval(self, name: str) -> None:
        if self.bread == "marginal" and name != "sandwich":
            raise SettingError(
                "bread=marginal is a form of the paper's sandwich. Use it with interval=sandwich."
            )

    def fit(self, log: BanditLog, target: Target) -> Estimates:
        return solve_arms(log, target, self.arm_solver(log, target))

    def arm_solver(self, log: BanditLog, target: Target) -> Callable[[ArmRows], SolvedEquation]:
        """A function that solves the equation of any one arm."""
        equations = target.equations(log)

        def solve(own: ArmRows) -> SolvedEquation:
            solved = find_root(equations(own.arm, own.rows, own.rewards), own.rows, own.weights)
            if self.bread == "marginal":
                return solved.with_marginal_bread(equations(own.arm, ALL, log.rewards), len(log))
            return solved

        return solve

    def study_kernel(self, target: Target, terms: tuple[str, ...]) -> Kernel | None:
        from banditinf.inference.estimators.ipwz_kernel import IpwzKernel  # Loads numba.

        return IpwzKernel(self, target, terms) if IpwzKernel.serves(target) else None

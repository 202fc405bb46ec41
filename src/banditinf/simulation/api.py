"""Simulating from Python, with the names and settings of the command line."""

from typing import Any

from banditinf import checks
from banditinf.catalog import Catalog
from banditinf.environments.base import Environment
from banditinf.errors import SettingError
from banditinf.log import BanditLog
from banditinf.policies.base import Policy
from banditinf.simulation.simulator import Simulator


def make_environment(name: str, /, **settings: Any) -> Environment:
    """A built-in environment, such as `make_environment("ms_polynomial", context_sd=1)`."""
    built: Environment = _make("env", name, settings, Environment)
    return built


def make_policy(name: str, /, **settings: Any) -> Policy:
    """A built-in policy, such as `make_policy("ridge_softmax", temperature=0.5)`."""
    built: Policy = _make("policy", name, settings, Policy)
    return built


def simulate(
    environment: Environment | str,
    policy: Policy | str,
    horizon: int = 2000,
    seed: int = 0,
    replication: int = 0,
) -> BanditLog:
    """One simulated log: the same one that `banditinf run` writes for this seed and replication.

    A name stands for a built-in environment or policy with its default settings.
    """
    environment = make_environment(environment) if isinstance(environment, str) else environment
    policy = make_policy(policy) if isinstance(policy, str) else policy
    if not isinstance(environment, Environment) or not isinstance(policy, Policy):
        raise SettingError("simulate takes an environment and then a policy, or their names.")
    policy.check(environment.problem)
    simulator = Simulator(environment, policy, checks.whole("horizon", horizon))
    return simulator.play(
        checks.whole("seed", seed, 0), checks.whole("replication", replication, 0)
    )


def _make(group: str, name: str, settings: dict[str, Any], kind: type) -> Any:
    catalog = Catalog()
    return catalog.build(group, catalog.defaults(group, name) | settings, kind)

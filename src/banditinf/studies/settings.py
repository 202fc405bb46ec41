"""A resolved config as typed, frozen objects."""

import json
from collections.abc import Mapping
from dataclasses import asdict, dataclass
from typing import Any

from banditinf import checks
from banditinf.catalog import Catalog
from banditinf.environments.base import Environment
from banditinf.errors import SettingError
from banditinf.inference.method import Method
from banditinf.policies.base import Policy
from banditinf.simulation.simulator import Simulator
from banditinf.text import suggestion

Config = Mapping[str, Any]


@dataclass(frozen=True)
class Design:
    """Everything that decides a run's logs."""

    env: Config
    policy: Config
    horizon: int
    replications: int
    seed: int
    kept: int
    """How many of the logs are stored."""

    @classmethod
    def of(cls, config: Config) -> "Design":
        replications = checks.whole("replications", config["replications"])
        kept = config["keep_logs"]
        kept = replications if kept in ("all", None) else checks.whole("keep_logs", kept, least=0)
        return cls(
            env=_option(config, "env"),
            policy=_option(config, "policy"),
            horizon=checks.whole("horizon", config["horizon"]),
            replications=replications,
            seed=checks.whole("seed", config["seed"], least=0),
            kept=min(kept, replications),
        )

    def environment(self, catalog: Catalog) -> Environment:
        environment: Environment = catalog.build("env", self.env, Environment)
        return environment

    def parts(self, catalog: Catalog) -> tuple[Environment, Policy]:
        """The environment and the policy, checked against each other."""
        environment = self.environment(catalog)
        policy = catalog.build("policy", self.policy, Policy)
        policy.check(environment.problem)
        return environment, policy

    def simulator(self, catalog: Catalog) -> Simulator:
        return Simulator(*self.parts(catalog), self.horizon)


@dataclass(frozen=True)
class Analysis:
    """Everything that decides the estimates from a run's logs."""

    target: Config
    estimator: Config
    interval: str
    model: str
    bread: str
    meat: str
    reward_range: tuple[float, float] | None
    checkpoints: tuple[int, ...] | None
    """None means ten even steps."""

    @classmethod
    def of(cls, config: Config) -> "Analysis":
        estimator = _option(config, "estimator")
        for key in estimator.keys() - {"name", "weights", "contextual"}:
            raise SettingError(
                f"unknown setting estimator.{key}. {suggestion(key, ['weights', 'contextual'])}"
            )
        method = _method(estimator, config, floor_decay=0.0)
        meat = checks.choice("meat", config["meat"], ["data", "simulated"])
        if meat == "simulated" and (method.estimator, method.interval) != ("ipwz", "sandwich"):
            raise SettingError(
                "meat=simulated is a form of the paper's sandwich. Use it with estimator=ipwz and "
                "interval=sandwich."
            )
        return cls(
            target=_option(config, "target"),
            estimator=estimator,
            interval=method.interval,
            model=method.model,
            bread=method.bread,
            meat=meat,
            reward_range=method.reward_range,
            checkpoints=_checkpoints(config["checkpoints"]),
        )

    @property
    def name(self) -> str:
        """Readable, and different whenever any setting is."""
        usual = {"model": "zero", "bread": "weighted", "meat": "data"}
        extra = ["model", "bread", "meat", "reward_range", "checkpoints"]
        changed = [key for key in extra if getattr(self, key) != usual.get(key)]
        parts = [describe(self.target), describe(self.estimator), self.interval]
        return " ".join([*parts, *(f"{key}={spell(getattr(self, key))}" for key in changed)])

    def as_config(self) -> dict[str, Any]:
        return dict(json.loads(json.dumps(asdict(self))))

    def method(self, policy: Config) -> Method:
        return _method(self.estimator, vars(self), policy.get("floor_decay", 0.0))

    def rounds(self, horizon: int) -> tuple[int, ...]:
        if self.checkpoints is None:
            return tuple(sorted({-(-horizon * step // 10) for step in range(1, 11)}))
        if self.checkpoints[-1] > horizon:
            raise SettingError(
                f"the checkpoint {self.checkpoints[-1]:,} is past the horizon, {horizon:,}. Lower "
                "it, or run with a longer horizon."
            )
        return self.checkpoints


def describe(option: Config) -> str:
    """`aw(contextual=true,weights=minvar)`."""
    settings = ",".join(f"{key}={spell(option[key])}" for key in sorted(option) if key != "name")
    return f"{option['name']}({settings})" if settings else str(option["name"])


def spell(value: Any) -> str:
    """A value as one would type it."""
    return value if isinstance(value, str) else json.dumps(value, separators=(",", ":"))


def _option(config: Config, group: str) -> Config:
    if not isinstance(config[group], Mapping) or "name" not in config[group]:
        raise SettingError(f"{group} must be one of its options, which `banditinf list` shows.")
    return {key: value for key, value in config[group].items() if key != "_target_"}


def _method(estimator: Config, config: Config, floor_decay: float) -> Method:
    return Method.of(
        estimator["name"],
        config["interval"],
        config["model"],
        config["bread"],
        estimator.get("weights"),
        estimator.get("contextual", True),
        floor_decay,
        config["reward_range"],
    )


def _checkpoints(value: Any) -> tuple[int, ...] | None:
    if value is None:
        return None
    if not isinstance(value, list | tuple) or not value:
        raise SettingError(
            f"checkpoints must be a list of rounds, such as [500,1000], not {value}."
        )
    return tuple(sorted({checks.whole("each checkpoint", rounds) for rounds in value}))

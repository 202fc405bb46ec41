"""A resolved config as typed, frozen objects."""

import json
from collections.abc import Mapping
from dataclasses import asdict, dataclass
from typing import Any

from banditinf import checks
from banditinf.catalog import Catalog
from banditinf.environments.base import Environment
from banditinf.errors import SettingError
from banditinf.inference.estimators.base import Estimator
from banditinf.inference.estimators.lookup import built_in_with, default_model, make_estimator
from banditinf.inference.intervals.lookup import INTERVALS, make_interval
from banditinf.inference.request import require_compatible
from banditinf.policies.base import Policy
from banditinf.simulation.simulator import Simulator

Config = Mapping[str, Any]
ANALYSIS_KEYS = (
    *("target", "estimator", "interval", "model"),
    *("bread", "meat", "reward_range", "checkpoints"),
)
_SCHEDULE_KEYS = ("floor", "floor_decay", "update_every", "burn_in")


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
        """Read the settings. A user's own estimator is not imported here, so not checked."""
        estimator = _option(config, "estimator")
        interval = make_interval(config["interval"], config["reward_range"])
        analysis = cls(
            target=_option(config, "target"),
            estimator=estimator,
            interval=interval.name,
            model=config["model"] or default_model(estimator),
            bread=config["bread"],
            meat=checks.choice("meat", config["meat"], ["data", "simulated"]),
            reward_range=interval.reward_range,
            checkpoints=_checkpoints(config["checkpoints"]),
        )
        if Catalog().is_built_in("estimator", estimator["name"]):
            analysis.build_estimator(Catalog(), floor_decay=0.0)
        return analysis

    @property
    def revision(self) -> int:
        """0 at first, and higher after each correction to this analysis's results."""
        return INTERVALS[self.interval].revision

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

    def build_estimator(self, catalog: Catalog, floor_decay: float) -> Estimator:
        """The estimator, checked against the other settings. `floor_decay` is the policy's."""
        name = self.estimator["name"]
        # Only settings that were chosen, so that a user's own keys of these names are left alone.
        usual = {"model": default_model(self.estimator), "bread": "weighted"}
        options = {key: getattr(self, key) for key in usual if getattr(self, key) != usual[key]}
        estimator = make_estimator(self.estimator, catalog, options, floor_decay=floor_decay)
        require_compatible(estimator, make_interval(self.interval), name)
        if self.meat == "simulated" and not (
            estimator.allows_simulated_meat and self.interval == "sandwich"
        ):
            raise SettingError(
                "meat=simulated is a form of the paper's sandwich. Use it with interval=sandwich "
                f"and {built_in_with(lambda kind: kind.allows_simulated_meat)}."
            )
        if estimator.log_ratio:
            raise SettingError(
                f"estimator={name} estimates a log ratio, whose true value a simulation does not "
                "compute. Use it with `analyze`, or choose another estimator."
            )
        return estimator

    def rounds(self, horizon: int) -> tuple[int, ...]:
        if self.checkpoints is None:
            return tuple(sorted({-(-horizon * step // 10) for step in range(1, 11)}))
        if self.checkpoints[-1] > horizon:
            raise SettingError(
                f"the checkpoint {self.checkpoints[-1]:,} is past the horizon, {horizon:,}. Lower "
                "it, or run with a longer horizon."
            )
        return self.checkpoints


def with_schedule(policy: Config, catalog: Catalog) -> dict[str, Any]:
    """A policy's config, with the keys of its floor and batches even if its file has none."""
    if policy.keys() >= set(_SCHEDULE_KEYS):
        return dict(policy)
    built = catalog.build("policy", policy, Policy)
    return {**policy, **{key: getattr(built, key) for key in _SCHEDULE_KEYS}}


def describe(option: Config) -> str:
    """`aw(contextual=true,weights=minvar)`."""
    settings = ",".join(f"{key}={spell(option[key])}" for key in sorted(option) if key != "name")
    return f"{option['name']}({settings})" if settings else str(option["name"])


def flattened(config: Config) -> dict[str, Any]:
    """Each setting under the name that the command line gives it, such as `policy.floor`."""
    flat: dict[str, Any] = {}
    for key, value in config.items():
        if isinstance(value, dict):
            flat |= {key if name == "name" else f"{key}.{name}": v for name, v in value.items()}
        else:
            flat[key] = value
    return flat


def spell(value: Any) -> str:
    """A value as one would type it."""
    return value if isinstance(value, str) else json.dumps(value, separators=(",", ":"))


def _option(config: Config, group: str) -> Config:
    if not isinstance(config[group], Mapping) or "name" not in config[group]:
        raise SettingError(f"{group} must be one of its options, which `banditinf list` shows.")
    return {key: value for key, value in config[group].items() if key != "_target_"}


def _checkpoints(value: Any) -> tuple[int, ...] | None:
    if value is None:
        return None
    if not isinstance(value, list | tuple) or not value:
        raise SettingError(
            f"checkpoints must be a list of rounds, such as [500,1000], not {value}."
        )
    return tuple(sorted({checks.whole("each checkpoint", rounds) for rounds in value}))

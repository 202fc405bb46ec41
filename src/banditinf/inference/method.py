"""Which estimator and interval to use, and where each is valid."""

from dataclasses import dataclass
from typing import Any

from banditinf import checks
from banditinf.errors import SettingError
from banditinf.inference.outcome_models.predictions import MODELS
from banditinf.inference.targets import Mean, PolicyValue, Target, require_rewards_within
from banditinf.log import BanditLog

ESTIMATORS = ("ipwz", "unweighted", "augmented", "hadad", "ipw", "snipw", "dr", "aw", "cadr")
INTERVALS = ("sandwich", "adjusted", "anytime")
VALUE_ESTIMATORS = ("ipw", "snipw", "dr", "aw", "cadr")
REPLAYING = ("aw", "cadr")
MODELLED = ("augmented", "hadad", "dr", "aw", "cadr")
MAX_REPLAY = 200_000
_WEIGHTS = {"aw": ("stablevar", "minvar"), "hadad": ("constant", "two_point")}


@dataclass(frozen=True, kw_only=True)
class Method:
    """The arguments of `estimate`, with defaults filled in. Make one with `Method.of`."""

    estimator: str
    interval: str
    model: str
    bread: str
    weights: str | None
    contextual: bool
    floor_decay: float | None
    reward_range: tuple[float, float] | None

    @classmethod
    def of(
        cls,
        estimator: str = "ipwz",
        interval: str = "sandwich",
        model: str | None = None,
        bread: str = "weighted",
        weights: str | None = None,
        contextual: bool = True,
        floor_decay: float | None = None,
        reward_range: Any = None,
    ) -> "Method":
        checks.choice("estimator", estimator, ESTIMATORS)
        if estimator in _WEIGHTS:
            options = _WEIGHTS[estimator]
            weights = checks.choice(f"{estimator} weights", weights or options[0], options)
        model = model or ("spline" if estimator == "augmented" else "zero")
        return cls(
            estimator=estimator,
            interval=checks.choice("interval", interval, INTERVALS),
            model=checks.choice("model", model, ["zero", *MODELS]),
            bread=checks.choice("bread", bread, ["weighted", "marginal"]),
            weights=weights,
            contextual=checks.flag("contextual", contextual),
            floor_decay=floor_decay,
            reward_range=None
            if reward_range is None
            else checks.bounds("reward_range", reward_range),
        )

    def __post_init__(self) -> None:
        estimator, interval = self.estimator, self.interval
        _require(
            self.model == "zero" or estimator in MODELLED,
            f"estimator={estimator} uses no outcome model. For model={self.model}, choose the "
            f"estimator from {', '.join(MODELLED)}.",
        )
        _require(
            self.bread == "weighted" or (estimator, interval) == ("ipwz", "sandwich"),
            "bread=marginal is a form of the paper's sandwich. Use it with estimator=ipwz and "
            "interval=sandwich.",
        )
        _require(
            self.weights is None or estimator in _WEIGHTS,
            f"estimator={estimator} has no weights to choose. They belong to aw and hadad.",
        )
        _require(self.contextual or estimator == "aw", "only estimator=aw can be non-contextual.")
        _require(
            interval != "adjusted" or estimator not in REPLAYING,
            f"estimator={estimator} has its own variance. Use interval=sandwich with it.",
        )
        _require(
            interval != "anytime" or estimator in ("ipwz", "ipw"),
            "interval=anytime bets on the inverse-weighted rewards themselves. Use it with "
            "estimator=ipwz or ipw.",
        )
        if self.weights == "two_point":
            _require(
                self.floor_decay is not None
                and checks.number("floor_decay", self.floor_decay, least=0) < 1,
                "two_point weights need the rate at which the policy's floor decays, below 1. "
                "Give --floor-decay 0.5 for a floor like 1/√t, or use constant weights.",
            )

    @property
    def uses_earlier_rounds(self) -> bool:
        sequential = self.estimator in ("augmented", "hadad", *REPLAYING)
        return sequential or self.model != "zero" or self.interval == "anytime"

    def range_for(self, log: BanditLog) -> tuple[float, float]:
        found = self.reward_range or log.reward_range
        if found is None:
            raise SettingError(
                "interval=anytime needs bounds that every reward respects, known in advance. Give "
                "--reward-range LO,HI, or simulate with bounded rewards, as in env=bernoulli."
            )
        return found

    def check(self, target: Target, log: BanditLog) -> None:
        """Refuse a target or a log on which this method's assumptions fail."""
        target.check(log)
        if self.estimator in VALUE_ESTIMATORS:
            _require(
                isinstance(target, PolicyValue),
                f"estimator={self.estimator} estimates a policy's value. Use the target ope.",
            )
        if self.estimator == "hadad":
            _check_hadad(target, log)
        if self.estimator in REPLAYING:
            self._check_replay(target, log)
        if self.estimator == "augmented" and isinstance(target, PolicyValue):
            for policy in target.policies(log).values():
                policy.full_table("estimator=augmented")
        if self.interval == "anytime":
            _require(
                isinstance(target, Mean | PolicyValue),
                "interval=anytime is for arm means and policy values. Use the target mean or ope.",
            )
            self.range_for(log)
        if self.interval == "anytime" or self.reward_range:
            require_rewards_within(log, *self.range_for(log), "the declared reward range")
        _require(
            log.clusters is None or not (self.interval == "anytime" or self.estimator in _SINGLES),
            "this method treats every round as a new, independent unit, so it cannot allow for "
            "clusters. Use estimator=ipwz, with interval=sandwich or adjusted.",
        )
        _require(
            log.in_order or not self.uses_earlier_rounds,
            "this method uses earlier rounds, so it is wrong on a table sorted any other way. Give "
            "--order COL, or --in-order if the rows are already in time order.",
        )

    def _check_replay(self, target: Target, log: BanditLog) -> None:
        _require(
            log.history is not None or (log.context_free and log.probabilities is not None),
            f"estimator={self.estimator} needs each round's policy at every other round's context, "
            "which a table does not hold. If the policy ignored contexts, give --probabilities "
            "and --context-free. From Python, give history=. Or use ipw, snipw or dr.",
        )
        _require(
            len(target.term_names(log)) == 1,
            f"estimator={self.estimator} values one policy at a time. To compare them, use dr.",
        )
        _require(
            len(log) <= MAX_REPLAY,
            f"estimator={self.estimator} takes time T², so its limit is {MAX_REPLAY:,} rounds. "
            "Use dr.",
        )


_SINGLES = ("hadad", *REPLAYING)


def _check_hadad(target: Target, log: BanditLog) -> None:
    _require(isinstance(target, Mean), "estimator=hadad estimates arm means. Use the target mean.")
    _require(
        log.context_free,
        "estimator=hadad is badly biased unless the policy is context-free. Use estimator=ipwz; "
        "or, for a file whose policy ignored every context, say so with --context-free.",
    )
    _require(
        log.probabilities is not None,
        "estimator=hadad needs every arm's probability in every round. Give --probabilities.",
    )


def _require(condition: bool, message: str) -> None:
    if not condition:
        raise SettingError(message)

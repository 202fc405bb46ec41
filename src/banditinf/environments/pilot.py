"""An environment built from the log of a pilot study."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from banditinf import checks
from banditinf.environments.population import Population
from banditinf.environments.resampled import ResampledEnvironment, ResidualPopulation
from banditinf.errors import DataError, SettingError
from banditinf.inference.estimate import estimate
from banditinf.inference.targets import Projection
from banditinf.log import BanditLog
from banditinf.tables.files import read_table


@dataclass(frozen=True, kw_only=True)
class Pilot(ResampledEnvironment):
    """Resamples the pilot's contexts, and each arm's residuals around its weighted linear fit.

    `effect_scale` multiplies every arm's difference from the first. The other settings are the
    flags of `analyze`.
    """

    path: str | None = None
    sheet: str | None = None
    action: str | None = None
    reward: str | None = None
    propensity: str | None = None
    prob_treated: str | None = None
    probabilities: Mapping[Any, str] | None = None
    weight: str | None = None
    treated: object = None
    context: Sequence[str] = ()
    intercept: bool = True
    arms: Sequence[object] | None = None
    where: Sequence[str] = ()
    drop_missing: bool = False
    effect_scale: float = 1.0

    def __post_init__(self) -> None:
        checks.number("env.effect_scale", self.effect_scale)
        if not self.log.terms:
            raise SettingError("env=pilot needs a term. Give env.context or env.intercept=true.")
        numbering = ", ".join(f"arm {arm} is {label!r}" for arm, label in enumerate(self.log.arms))
        note = (
            f"The environment treats a linear fit to {len(self.log):,} pilot rows as the truth, "
            f"with effects scaled by {self.effect_scale:g}. Here {numbering}."
        )
        object.__setattr__(self, "terms", self.log.terms)
        object.__setattr__(self, "notes", (note,))

    @cached_property
    def log(self) -> BanditLog:
        if self.path is None or self.action is None or self.reward is None:
            raise SettingError(
                "env=pilot needs a file and its columns, such as env.path=pilot.csv "
                "env.action=arm env.reward=steps env.propensity=p env.context=[age,dosage]."
            )
        try:
            return BanditLog.from_frame(
                read_table(self.path, self.sheet),
                action=self.action,
                reward=self.reward,
                propensity=self.propensity,
                prob_treated=self.prob_treated,
                probabilities=self.probabilities,
                weight=self.weight,
                treated=self.treated,
                context=self.context or (),
                intercept=checks.flag("env.intercept", self.intercept),
                arms=self.arms,
                where=self.where or (),
                drop_missing=checks.flag("env.drop_missing", self.drop_missing),
            )
        except (DataError, SettingError) as error:
            hint = "With env=pilot, write a flag like --drop-missing as env.drop_missing=true."
            raise type(error)(f"{error}\n{hint}") from None

    def build_rows(self) -> Population:
        log, terms = self.log, len(self.log.terms)
        theta = estimate(log, Projection()).params.to_numpy().reshape(-1, terms)
        fitted = log.contexts @ theta.T
        residuals = []
        for arm, label in enumerate(log.arms):
            own = (log.rewards - fitted[:, arm])[log.actions == arm]
            if len(own) < terms + 5:
                raise DataError(
                    f"the pilot has only {len(own)} rows of arm {label!r} for {terms} terms, too "
                    "few to show its noise. Use fewer contexts, or a larger pilot."
                )
            # Residuals are smaller than the noise, by the degrees of freedom that the fit used.
            residuals.append((own - own.mean()) * np.sqrt(len(own) / (len(own) - terms)))
        means = fitted[:, :1] + self.effect_scale * (fitted - fitted[:, :1])
        return ResidualPopulation(log.contexts, means, residuals=tuple(residuals))

"""An environment built from the log of a pilot study."""

from dataclasses import dataclass, fields
from functools import cached_property

import numpy as np

from banditinf import checks
from banditinf.environments.population import Population
from banditinf.environments.resampled import ResampledEnvironment, ResidualPopulation
from banditinf.errors import DataError, SettingError
from banditinf.inference.estimate import estimate
from banditinf.inference.targets import Projection
from banditinf.log import BanditLog
from banditinf.tables.files import read_table
from banditinf.tables.roles import TableSettings


@dataclass(frozen=True, kw_only=True)
class Pilot(TableSettings, ResampledEnvironment):
    """Resamples the pilot's contexts, and each arm's residuals around its weighted linear fit.

    `effect_scale` multiplies every arm's difference from the first. The other settings are the
    flags of `analyze`.
    """

    path: str | None = None
    sheet: str | None = None
    effect_scale: float = 1.0

    def __post_init__(self) -> None:
        checks.number("env.effect_scale", self.effect_scale)
        if not self.log.terms:
            raise SettingError("env=pilot needs a term. Give env.context or env.intercept=true.")
        if len(self._named) < 2:
            raise SettingError("env=pilot needs two arms or more. Name another in env.arms.")
        numbering = ", ".join(f"arm {arm} is {label!r}" for arm, label in enumerate(self._named))
        note = (
            f"The environment treats a linear fit to {len(self.log):,} pilot rows as the truth, "
            f"with effects scaled by {self.effect_scale:g}. Here {numbering}."
        )
        if self.cluster is not None:
            note += " Rounds are drawn independently, so env.cluster changes nothing."
        object.__setattr__(self, "terms", self.log.terms)
        object.__setattr__(self, "notes", (note,))

    @property
    def _named(self) -> tuple[str, ...]:
        return self.log.arms[: len(self.log.arms) - self.log.other_arms]

    @cached_property
    def log(self) -> BanditLog:
        if not (self.path and self.action and self.reward):
            raise SettingError(
                "env=pilot needs a file and its columns, such as env.path=pilot.csv "
                "env.action=arm env.reward=steps env.propensity=p env.context=[age,dosage]."
            )
        try:
            for switch in ("intercept", "drop_missing", "in_order"):
                checks.flag(f"env.{switch}", getattr(self, switch))
            settings = {field.name: getattr(self, field.name) for field in fields(TableSettings)}
            return BanditLog.from_frame(read_table(self.path, self.sheet), **settings)
        except (DataError, SettingError) as error:
            hint = "With env=pilot, write a flag like --drop-missing as env.drop_missing=true."
            raise type(error)(f"{error}\n{hint}") from None

    def build_rows(self) -> Population:
        log, terms = self.log, len(self.log.terms)
        theta = estimate(log, Projection()).params.to_numpy().reshape(-1, terms)[: len(self._named)]
        fitted = log.contexts @ theta.T
        residuals = []
        for arm, label in enumerate(self._named):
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

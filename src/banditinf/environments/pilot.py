"""An environment built from the log of a pilot study."""

from dataclasses import dataclass, fields
from functools import cached_property

import numpy as np

from banditinf import checks
from banditinf.environments.pilot_noise import MODELS
from banditinf.environments.population import Population
from banditinf.environments.resampled import ResampledEnvironment
from banditinf.errors import DataError, SettingError
from banditinf.inference.estimate import estimate
from banditinf.inference.targets import Projection
from banditinf.log import BanditLog
from banditinf.tables.files import read_table
from banditinf.tables.roles import TableSettings


@dataclass(frozen=True, kw_only=True)
class Pilot(TableSettings, ResampledEnvironment):
    """Resamples the pilot's contexts, and each arm's residuals around its weighted linear fit.

    `effect_scale` multiplies every arm's difference from the first. `noise` is "pooled" over the
    contexts or varies "by_context". Unless it is given, `check` and `plan` take "by_context", and
    `run` takes "pooled", as its stored logs did. The other settings are the flags of `analyze`.
    """

    path: str | None = None
    sheet: str | None = None
    effect_scale: float = 1.0
    noise: str | None = None

    def __post_init__(self) -> None:
        checks.number("env.effect_scale", self.effect_scale)
        if self.noise is not None:
            checks.choice("env.noise", self.noise, MODELS)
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
            note += (
                " Rounds are drawn independently, so env.cluster changes nothing: a trial with "
                "clusters may have less power."
            )
        if self.noise != "by_context" and len(self.log.terms) > self.intercept:
            note += (
                " Its noise is the same at every context, so a power or coverage may not hold. "
                "env.noise=by_context lets it vary."
            )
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
        for arm, label in enumerate(self._named):
            if (rows := np.count_nonzero(log.actions == arm)) < terms + 5:
                raise DataError(
                    f"the pilot has only {rows} rows of arm {label!r} for {terms} terms, too "
                    "few to show its noise. Use fewer contexts, or a larger pilot."
                )
        return MODELS[self.noise or "pooled"](log, log.contexts @ theta.T, self.effect_scale)

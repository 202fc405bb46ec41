"""Which column of a table is what."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from banditinf.errors import SettingError

LISTS = ("context", "controls", "categorical", "where", "missing", "required")
_WAYS = "--propensity, --prob-treated, --probabilities or --weight"


@dataclass(frozen=True, kw_only=True)
class TableSettings:
    """What a user says about a table. `BanditLog.from_frame` describes each field."""

    action: str = ""
    reward: str = ""
    propensity: str | float | None = None
    prob_treated: str | float | None = None
    probabilities: Mapping[Any, str | float] | None = None
    weight: str | float | None = None
    treated: object = None
    context: Sequence[str] = ()
    controls: Sequence[str] = ()
    categorical: Sequence[str] = ()
    intercept: bool = True
    arms: Sequence[object] | None = None
    cluster: str | None = None
    order: str | None = None
    batch: str | None = None
    trials: str | None = None
    in_order: bool = False
    where: Sequence[str] = ()
    missing: Sequence[object] = ()
    drop_missing: bool = False


@dataclass(frozen=True, kw_only=True)
class Roles(TableSettings):
    """Checked settings, with what the calling command needs of the table."""

    required: Sequence[str] = ()
    """More columns, of numbers or of arms, that need a value in every row."""
    propensity_optional: bool = False
    """Whether a policy's replay will supply the propensities if the table has none."""

    def __post_init__(self) -> None:
        for name in LISTS:
            object.__setattr__(self, name, _as_list(getattr(self, name)))
        object.__setattr__(self, "arms", _as_list(self.arms) or None)
        if not self.probability_sources and not self.propensity_optional:
            raise SettingError(
                "no propensity was given. An adaptive policy picks arms by context and by past "
                "rewards, and only the probability that it gave each action can undo that bias. "
                f"It must come from the policy's own records. Give one of {_WAYS}. Or name the "
                "policy that ran, as policy=NAME, so that it can be replayed."
            )
        ways = [self.propensity, self.prob_treated, self.probabilities, self.weight]
        if sum(way is not None for way in ways) > 1:
            raise SettingError(f"give only one of {_WAYS}.")
        if self.treated is not None and self.prob_treated is None:
            raise SettingError(
                "--treated goes with --prob-treated. Leave it out. To set the direction of a "
                "contrast, name the other arm in --baseline."
            )

    @property
    def probability_sources(self) -> list[str]:
        """The columns, or constants, that give the probabilities."""
        single = [self.propensity, self.prob_treated, self.weight]
        given = [*single, *(self.probabilities or {}).values()]
        return [str(source) for source in given if source is not None]


def _as_list(value: Any) -> list[Any]:
    if value is None:
        return []
    return list(value) if isinstance(value, Iterable) and not isinstance(value, str) else [value]

"""Replaying a stated policy over a real log, to rebuild its probabilities or to check them."""

import math
from dataclasses import dataclass, fields, replace

import numpy as np

from banditinf.arrays import Matrix, Tensor, Vector
from banditinf.catalog import Catalog
from banditinf.errors import DataError, SettingError
from banditinf.log import BanditLog, History
from banditinf.policies.base import Policy
from banditinf.policies.context_free import Uniform
from banditinf.simulation.player import is_built_in
from banditinf.simulation.replay import replay, rounds_of
from banditinf.tables.table import Warnings, warn
from banditinf.text import counted, listing
from banditinf.trials import assigned, goodness_of_fit
from banditinf.trials.replays import Replay, replays, unreadable_rows

TOLERATED_GAP = 0.05
"""Rounding explains a gap up to this, and so do probabilities found by sampling a posterior."""
_SAME = 1e-9
_DECISIVE = math.log(100)  # A likelihood ratio this large misleads in at most 1% of logs.
_OR_LOGGED = "Or give the logged probabilities, so that the replay can be checked."


@dataclass(frozen=True)
class Audit:
    """What replaying a policy over a log showed."""

    policy: str
    rebuilt: bool
    """Whether the log had no probabilities of its own."""
    largest_gap: float | None
    """Between a logged probability and the policy's."""
    note: str
    """The same in a sentence, with what was replayed."""


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class AuditedLog(BanditLog):
    """A log that knows the policy that made it."""

    replay: Replay
    audit: Audit


def with_policy(log: BanditLog, policy: Policy) -> AuditedLog:
    """The log with the `probabilities`, `history` and `context_free` that `policy` gives it.

    Propensities that are all NaN are rebuilt. Others are audited: they are kept if they are within
    `TOLERATED_GAP` of the policy's, and refused if not.
    """
    candidates = replays(log, check_policy(policy))
    context_free = policy.context_free or not np.ptp(log.contexts, axis=0).any()
    if log.context_free and not context_free:
        raise SettingError(
            f"{policy_name(policy)} uses the contexts, so the log is not context-free. Leave out "
            "--context-free."
        )
    found: Warnings = []
    if np.isnan(log.propensities).all():
        chosen, gap = _rebuild(log, candidates, found), None
        probabilities = chosen.probabilities
        propensities = _of_actions(log, probabilities)
    else:
        chosen, gap = _audit(log, candidates)
        probabilities, propensities = _logged_probabilities(log, chosen), log.propensities
    history: History = _AsLogged(chosen, log.contexts, probabilities) if gap else chosen
    # A subgroup may lack a level of a category. Its contexts then mean nothing to the policy.
    has_history = chosen.assigned.terms == log.terms or assigned.learns_from_counts(policy)
    log = replace(
        log,
        arms=chosen.arms,
        other_arms=log.other_arms + len(chosen.arms) - len(log.arms),
        propensities=propensities,
        probabilities=probabilities,
        history=history if has_history else None,
        context_free=context_free,
        origin=log.origin and replace(log.origin, warnings=(*log.origin.warnings, *found)),
    )
    content = {field.name: getattr(log, field.name) for field in fields(BanditLog)}
    audit = Audit(policy_name(policy), gap is None, gap, _note(chosen, gap))
    return AuditedLog(**content, replay=chosen, audit=audit)


def check_policy(policy: object) -> Policy:
    if not isinstance(policy, Policy):
        raise SettingError(
            f'policy must be a Policy, such as bi.make_policy("beta_ts"), not {policy!r}.'
        )
    return policy


def policy_name(policy: Policy) -> str:
    """A built-in policy's name on the command line, or else the name of its class."""
    catalog = Catalog()
    names = catalog.files("policy") if is_built_in(policy) else ()
    matching = (name for name in names if catalog.factory("policy", name) is type(policy))
    return next(matching, type(policy).__name__)


def _rebuild(log: BanditLog, candidates: list[Replay], found: Warnings) -> Replay:
    """The replay that the actions favour. Nothing else can check it, so doubtful ones fail."""
    chosen = _likeliest(log, candidates, found)
    _refuse_doubtful_replay(chosen)
    played = chosen.history.log
    signs = (
        assigned.no_context_warning(played, chosen.policy),
        assigned.unused_columns_warning(played),
    )
    for message in filter(None, signs):
        warn(found, "wrong_design", message)
    if not goodness_of_fit.fits(played):
        message = (
            f"The actions do not fit the probabilities rebuilt from {_design(chosen)}. Another "
            f"design probably ran, and every result may be wrong. {_causes(chosen)}"
        )
        warn(found, "wrong_design", message)
    return chosen


def _likeliest(log: BanditLog, candidates: list[Replay], found: Warnings) -> Replay:
    selected, everything = candidates[0], candidates[-1]
    if selected is everything:
        return selected
    likelihoods = np.log([_of_actions(log, each.probabilities) for each in (everything, selected)])
    evidence: Vector = likelihoods[0] - likelihoods[1]
    if np.abs(evidence).max() <= _SAME:
        return selected
    if abs(evidence.sum()) > _DECISIVE:
        return everything if evidence.sum() > 0 else selected
    if not goodness_of_fit.fits(everything.history.log):  # It did not assign the other rows.
        return selected
    message = (
        "The policy was taken to have learned from the rows that --where leaves out, though the "
        "actions do not settle that. If it did not, remove those rows from the file."
    )
    warn(found, "rows_replayed", message)
    return everything


def _refuse_doubtful_replay(chosen: Replay) -> None:
    policy, rounds = chosen.policy, chosen.assigned
    if type(policy) is Uniform:
        return
    if count := unreadable_rows(rounds):
        raise DataError(
            f"the policy cannot be replayed over {counted(count, 'row')} with a missing action, "
            "context, batch or time, and every later probability may depend on them. Fill in the "
            f"values, or remove the rows from the file if the policy never saw them. {_OR_LOGGED}"
        )
    if not assigned.order_is_unsettled(rounds):
        return
    if rounds.batches is None:
        raise SettingError(
            "the column of --order has ties, so what the policy had seen in each round is "
            "unknown. If it learned only between those values, give the column as --batch. If "
            f"the file is sorted already, use --in-order instead. {_OR_LOGGED}"
        )
    if not assigned.learns_from_counts(policy):
        other = replay(policy, rounds_of(rounds, assigned.shuffled_rows(rounds)))
        if not np.allclose(np.sort(other.propensities), np.sort(chosen.history.log.propensities)):
            raise assigned.unknown_order(policy)


def _audit(log: BanditLog, candidates: list[Replay]) -> tuple[Replay, float]:
    """The replay that is nearest to the logged probabilities, and its largest gap."""
    if log.probabilities is not None:
        candidates = [each for each in candidates if each.arms == log.arms]
    gaps = [np.abs(_logged_probabilities(log, each) - each.probabilities) for each in candidates]
    largest = [float(each.max()) for each in gaps]
    nearest = 0 if largest[0] <= min(largest) + _SAME else 1
    if largest[nearest] > TOLERATED_GAP + _SAME:
        raise _mismatch(log, candidates[nearest], gaps[nearest])
    return candidates[nearest], largest[nearest]


def _logged_probabilities(log: BanditLog, chosen: Replay) -> Matrix:
    """Where only the action's was logged, the other arms share the rest as the policy would."""
    if log.probabilities is not None:
        return log.probabilities
    taken = log.actions[:, None] == np.arange(len(chosen.arms))
    others = np.where(taken, 0, chosen.probabilities)
    rest: Vector = np.maximum(1 - log.propensities, np.finfo(float).eps) / others.sum(axis=1)
    return np.where(taken, log.propensities[:, None], others * rest[:, None])


@dataclass(frozen=True, eq=False)
class _AsLogged:
    """The policy's history, but with the logged probabilities at each round's own context."""

    replayed: History
    contexts: Matrix
    logged: Matrix

    def __call__(self, contexts: Matrix) -> Tensor:
        history = self.replayed(contexts)
        own = np.ones(history.shape[:2], bool)
        for seen, asked in zip(self.contexts.T, np.transpose(contexts), strict=True):
            own &= seen[:, None] == asked
        np.copyto(history, self.logged[:, None], where=own[:, :, None])
        return history


def _of_actions(log: BanditLog, probabilities: Matrix) -> Vector:
    return probabilities[np.arange(len(log)), log.actions]


def _mismatch(log: BanditLog, chosen: Replay, gaps: Matrix) -> DataError:
    differs = gaps.max(axis=1) > TOLERATED_GAP + _SAME
    row = int(differs.argmax())
    arm = int(log.actions[row] if log.probabilities is None else gaps[row].argmax())
    return DataError(
        f"the log was not made by {_design(chosen)}. The first difference over {TOLERATED_GAP} is "
        f"in {_place(log, chosen, row)}, where arm {log.arms[arm]!r} has the logged probability "
        f"{_logged_probabilities(log, chosen)[row, arm]:.4g} and the policy gives "
        f"{chosen.probabilities[row, arm]:.4g}. In all, {int(differs.sum()):,} of "
        f"{counted(len(log), 'round')} differ. {_causes(chosen)} To analyze the logged "
        "probabilities unchecked, leave out the policy."
    )


def _causes(chosen: Replay) -> str:
    contexts = "" if chosen.policy.context_free else ", --context and --no-intercept"
    return (
        f"Check the policy and its settings, --batch or the order of the rows, --arms{contexts}. "
        "The log must hold every round that the policy learned from, and no reward that came too "
        "late for the next batch."
    )


def _place(log: BanditLog, chosen: Replay, row: int) -> str:
    """`batch 3 (line 204)`. A batch has its name in the table, or else is counted from 1."""
    played, origin = int(chosen.rows[row]), log.origin
    if origin and origin.roles.batch:
        when = f"batch {origin.table.column(origin.roles.batch).values.iloc[row]}"
    elif chosen.policy.update_every == 1:
        when = f"round {played + 1:,}"
    else:
        seen, _ = chosen.history.player.schedule
        when = f"batch {len(np.unique(seen[: played + 1])):,}"
    if origin is None:
        return when
    index = origin.table.column(origin.roles.reward).values.index
    return f"{when} ({'line' if index.name == 'line' else 'row'} {index[row]})"


def _note(chosen: Replay, gap: float | None) -> str:
    if gap is None:
        return f"The probabilities were rebuilt from {_design(chosen)}."
    if gap <= _SAME:
        return f"Audit: the logged probabilities match {_design(chosen)}."
    return (
        f"Audit: the logged probabilities are within {gap:.2g} of {_design(chosen)}. That is taken "
        "as rounding or sampling, and the logged values are used."
    )


def _design(chosen: Replay) -> str:
    """`beta_ts over 10 batches`, and whatever else of the table the policy's choices depend on."""
    policy, rounds = chosen.policy, chosen.assigned
    if rounds.batches is not None:
        count = int(rounds.batches[-1]) + 1
        parts = [f"{policy_name(policy)} over {count:,} {'batch' if count == 1 else 'batches'}"]
    else:
        every = "round" if policy.update_every == 1 else counted(int(policy.update_every), "round")
        parts = [f"{policy_name(policy)} updated every {every}"]
    if not policy.context_free:
        parts.append(f"on the terms {listing(rounds.terms)}")
    if not is_built_in(policy):
        parts.append(f"with the arms {listing(rounds.arms)} in that order")
    if extra := len(chosen.history.log) - len(chosen.rows):
        parts.append(f"learning also from {counted(extra, 'round')} left out here")
    return ", ".join(parts)

"""The policy whose value is wanted."""

import ast
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
import scipy.special

from banditinf.arrays import Matrix, Vector
from banditinf.errors import DataError, SettingError
from banditinf.inference.arm_rows import named_arms
from banditinf.log import BanditLog
from banditinf.tables.labels import find_label, labels, meaning, positions
from banditinf.tables.numbers import numbers
from banditinf.tables.table import Column
from banditinf.text import suggestion

PolicySpec: TypeAlias = str | Callable[[Matrix], Matrix]


@dataclass(frozen=True)
class TargetPolicy:
    logged: Vector
    """Its probability of the action that each round took."""
    table: Matrix | None
    """Its probability of every arm, (T, K), unless only `logged` is known."""
    column: str | None = None
    """The column that `logged` was read from, if any."""

    def full_table(self, purpose: str) -> Matrix:
        if self.table is None:
            raise SettingError(
                f"{purpose} needs the target policy's probability of every arm, and column: gives "
                "only the logged action's. Use uniform, arm:, action:, mix:, softmax: or argmax:."
            )
        return self.table

    def uses(self, log: BanditLog) -> Vector:
        """1 for each arm that it may choose, and 0 for the rest."""
        if self.table is None:
            return np.asarray(np.arange(len(log.arms)) < len(named_arms(log)), float)
        rows = self.table[:1] if self.table.strides[0] == 0 else self.table
        return np.asarray(rows.any(axis=0), float)

    def head(self, rounds: int) -> "TargetPolicy":
        table = None if self.table is None else self.table[:rounds]
        return TargetPolicy(self.logged[:rounds], table, self.column)


def resolve(spec: PolicySpec, log: BanditLog) -> TargetPolicy:
    """What `spec`, in any of the forms of `PolicyValue`, does in each round of `log`."""
    if callable(spec):
        return _from_table(_checked(spec(log.contexts), log), log)
    kind, argument = _split(spec)
    if kind not in [*_FORMS, "column"] or (kind == "uniform") == bool(argument):
        forms = ["uniform", "arm:LABEL", "action:COL", "column:COL"]
        forms += ["mix:[...]", "softmax:[...]", "argmax:[...]"]
        raise SettingError(f"unknown target policy {spec!r}. {suggestion(spec, forms)}")
    if kind == "column":
        return _from_column(argument, log)
    return _from_table(_FORMS[kind](argument, log), log)


def columns_of(specs: Iterable[PolicySpec]) -> list[str]:
    """The table's columns that these policies read."""
    forms = (_split(spec) for spec in specs if not callable(spec))
    return [argument for kind, argument in forms if kind in ("action", "column") and argument]


def may_hold_arms(policy: TargetPolicy, log: BanditLog) -> bool:
    """Whether a column that was read as probabilities holds only 0s and 1s that are also arms."""
    if policy.column is None or not np.isin(policy.logged, (0, 1)).all():
        return False
    return set(np.unique(policy.logged).astype(int).tolist()) <= set(map(meaning, log.arms))


def _split(spec: object) -> tuple[str, str]:
    kind, _, argument = str(spec).partition(":")
    return kind.strip(), argument.strip()


def _uniform(_: str, log: BanditLog) -> Vector:
    return np.full(len(named_arms(log)), 1 / len(named_arms(log)))


def _arm(label: str, log: BanditLog) -> Vector:
    arms = named_arms(log)
    try:
        return np.asarray(np.arange(len(arms)) == find_label(label, arms), float)
    except SettingError:
        if positions([label], log.arms)[0] >= 0:
            raise SettingError(
                f"the target policy uses arm {label!r}, which is not among --arms. Add it there, "
                "and keep the rounds in which it had a chance with --where."
            ) from None
        raise SettingError(
            f"the target policy uses arm {label!r}, which the log never shows, so its value cannot "
            f"be estimated. {suggestion(label, arms)}"
        ) from None


def _action(name: str, log: BanditLog) -> Matrix:
    column = _column(name, log)
    codes, names = labels(column, not_missing=log.arms)
    column.refuse(codes < 0, "is missing", ". Fill it in, or add --drop-missing.", show=False)
    present = np.flatnonzero(np.bincount(codes))
    choices = np.zeros((len(names), len(named_arms(log))))
    names = _as_arms(names, log)
    choices[present] = [_arm(names[code], log) for code in present]
    return np.asarray(choices[codes])


def _as_arms(names: tuple[str, ...], log: BanditLog) -> tuple[str, ...]:
    """The arms' value labels, if `names` are the bare codes behind them."""
    assert log.origin is not None
    codes = log.origin.table.column(log.origin.roles.action).label_codes
    if min(positions(names, log.arms)) >= 0:
        return names
    by_code = {meaning(f"{code:.15g}"): label for label, code in codes.items()}
    return tuple(by_code.get(meaning(name), name) for name in names)


def _mix(text: str, log: BanditLog) -> Vector:
    shares = _parse(text)
    if shares.shape != (len(named_arms(log)),) or shares.min() < 0 or abs(shares.sum() - 1) > 1e-6:
        raise SettingError(
            f"mix: needs {len(named_arms(log))} probabilities that sum to 1, in the arms' order."
        )
    return shares


def _scores(text: str, log: BanditLog) -> Matrix:
    coefficients, shape = _parse(text), (len(named_arms(log)), len(log.terms))
    if coefficients.shape not in (shape, shape[:1] if shape[1] == 1 else shape):
        raise SettingError(
            f"softmax: and argmax: need a list of {shape[1]} coefficients {log.terms} for each of "
            f"the {shape[0]} arms."
        )
    return log.contexts @ coefficients.reshape(shape).T


def _softmax(text: str, log: BanditLog) -> Matrix:
    return np.asarray(scipy.special.softmax(_scores(text, log), axis=1))


def _argmax(text: str, log: BanditLog) -> Matrix:
    scores = _scores(text, log)
    best = scores == scores.max(axis=1, keepdims=True)
    return np.asarray(best / best.sum(axis=1, keepdims=True))


_FORMS = {
    "uniform": _uniform,
    "arm": _arm,
    "action": _action,
    "mix": _mix,
    "softmax": _softmax,
    "argmax": _argmax,
}


def _parse(text: str) -> Matrix:
    try:
        values = np.array(ast.literal_eval(text if text.startswith("[") else f"[{text}]"), float)
    except (ValueError, TypeError, SyntaxError):
        values = np.array(np.nan)
    if not np.isfinite(values).all():
        raise SettingError(
            f"{text!r} is not a list of numbers, such as [0.3,0.7] or [[1,0],[0,1]]."
        )
    return values


def _checked(values: Any, log: BanditLog) -> Matrix:
    table, shape = np.asarray(values, float), (len(log), len(named_arms(log)))
    if table.shape != shape or not (table.min() >= 0 and np.allclose(table.sum(axis=1), 1)):
        raise SettingError(
            f"the target policy must return probabilities of shape {shape} whose rows sum to 1."
        )
    return table


def _from_table(table: Matrix, log: BanditLog) -> TargetPolicy:
    """`table` is (K,) or (T, K), over the named arms."""
    if log.other_arms:
        table = np.concatenate([table, np.zeros((*table.shape[:-1], log.other_arms))], axis=-1)
    logged = table[log.actions] if table.ndim == 1 else table[np.arange(len(log)), log.actions]
    return TargetPolicy(logged, np.broadcast_to(table, (len(log), len(log.arms))))


def _column(name: str, log: BanditLog) -> Column:
    if log.origin is None:
        raise SettingError(f"a simulated log has no column {name!r}. Use another target policy.")
    return log.origin.table.column(name)


def _from_column(name: str, log: BanditLog) -> TargetPolicy:
    column = _column(name, log)
    advice = (
        "It must hold the target policy's probability of the logged action. If it holds the arm "
        f"that the policy would choose, give it as action:{name}."
    )
    try:
        logged = numbers(column)
    except DataError as error:
        raise DataError(f"{error} {advice}") from None
    column.refuse(
        np.isnan(logged), "is missing", ". Fill it in, or add --drop-missing.", show=False
    )
    column.refuse((logged < 0) | (logged > 1), "is outside 0 to 1", f". {advice}")
    column.refuse(
        (logged > 0) & (log.actions >= len(named_arms(log))),
        "gives a chance to an arm that is not among --arms",
        ". Name every arm that the target policy uses.",
    )
    if len(log.arms) > 2:
        return TargetPolicy(logged, None, name)
    second = np.where(log.actions == 1, logged, 1 - logged)
    return TargetPolicy(logged, np.column_stack([1 - second, second]), name)

"""Estimators by name, from conf/estimator/ or from a user's own folder."""

import dataclasses
from collections.abc import Callable, Mapping
from typing import Any

from banditinf.catalog import Catalog, signature
from banditinf.errors import SettingError
from banditinf.inference.estimators.base import Estimator

_UNSET = {"model": "zero", "bread": "weighted", "contextual": True}
"""Values that ask for nothing, so that an estimator without that setting accepts them."""
_LACKS = {"model": "uses no outcome model", "weights": "has no weights to choose"}


def make_estimator(
    choice: Estimator | Mapping[str, Any],
    catalog: Catalog,
    options: Mapping[str, Any],
    **offered: Any,
) -> Estimator:
    """An estimator, with the settings that are given beside its name, such as `model`.

    Args:
        choice: An estimator itself, or its `name` and the keys of its YAML file.
        options: Settings that it must take, unless they are None or ask for nothing.
        offered: Settings that it gets only if it has a use for them.
    """
    if isinstance(choice, Estimator):
        taken = _taken(type(choice), type(choice).__name__.lower(), options)
        return dataclasses.replace(choice, **taken) if taken else choice  # type: ignore[type-var]
    taken = _taken(catalog.factory("estimator", choice["name"]), choice["name"], options)
    built: Estimator = catalog.build("estimator", {**choice, **taken}, Estimator, **offered)
    return built


def built_in_with(claim: Callable[[type[Estimator]], bool]) -> str:
    """`estimator=ipwz or ipw`: the built-in estimators that make a claim, for a message."""
    catalog = Catalog()
    *first, last = [n for n in catalog.files("estimator") if claim(catalog.factory("estimator", n))]
    return f"estimator={', '.join(first)}{' or ' * bool(first)}{last}"


def default_model(estimator: Mapping[str, Any]) -> str:
    """The outcome model in an estimator's config, or else its usual one. No user's code is run."""
    own = estimator.get("model")
    return own if isinstance(own, str) else getattr(_built_in(estimator["name"]), "model", "zero")


def default_interval(name: str) -> str:
    """The estimator's interval unless told otherwise. This imports no user's code."""
    return _built_in(name).default_interval


def _built_in(name: str) -> type[Estimator]:
    """The class of that name, or the base class for a user's own."""
    catalog = Catalog()
    is_ours = catalog.is_built_in("estimator", name)
    kind: type[Estimator] = catalog.factory("estimator", name) if is_ours else Estimator
    return kind


def _taken(factory: Any, name: str, options: Mapping[str, Any]) -> dict[str, Any]:
    given = {key: value for key, value in options.items() if value is not None}
    known = signature(factory).parameters
    for key, value in given.items():
        if key not in known and value != _UNSET.get(key):
            lack = _LACKS.get(key, f"has no setting {key}")
            raise SettingError(
                f"estimator={name} {lack}. Leave out {key}={value}, or use {_those_with(key)}."
            )
    return {key: value for key, value in given.items() if key in known}


def _those_with(key: str) -> str:
    return built_in_with(lambda kind: key in signature(kind).parameters)

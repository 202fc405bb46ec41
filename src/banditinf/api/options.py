"""Environments, policies, targets and estimators given as objects, where a config has names."""

import dataclasses
import itertools
import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from banditinf.catalog import Catalog
from banditinf.environments.base import Environment
from banditinf.errors import SettingError
from banditinf.inference.estimators.base import Estimator
from banditinf.inference.targets import Target
from banditinf.policies.base import Policy
from banditinf.studies.settings import Config

Option = str | Mapping[str, Any]
"""An option's name, or a dict with its `name` and any of its settings."""
KINDS: dict[str, type] = {
    "env": Environment,
    "policy": Policy,
    "target": Target,
    "estimator": Estimator,
}


class _Held(NamedTuple):
    group: str
    config: dict[str, Any]
    instance: Any


@dataclass(frozen=True)
class ObjectCatalog(Catalog):
    """A catalog that also holds objects, so that the commands' own code can find them by name."""

    held: list[_Held] = field(default_factory=list, compare=False)

    def option(self, group: str, given: object) -> dict[str, Any]:
        """The config of an option that is given as an `Option` or as an object."""
        if isinstance(given, str):
            return self.defaults(group, given)
        if isinstance(given, Mapping) and "name" in given:
            return self.defaults(group, given["name"]) | dict(given)
        kind = KINDS[group]
        if isinstance(given, type) and issubclass(given, kind):
            raise SettingError(f"{given.__name__} is a class. Give an object: {given.__name__}().")
        if not isinstance(given, kind):
            word = kind.__name__.lower()
            raise SettingError(
                f"the {word} must be a name, a dict with a name and its settings, or a banditinf "
                f"{word} object, not {type(given).__name__}."
            )
        return self._as_built_in(group, given) or self._hold(group, given)

    def build(self, group: str, settings: Mapping[str, Any], kind: type, **offered: Any) -> Any:
        if not (namesakes := self._named(group, settings.get("name"))):
            return super().build(group, settings, kind, **offered)
        # Settings differ from the object's own if `model` is given, or `check` tries a remedy.
        nearest = min(namesakes, key=lambda held: len(_changes(held.config, settings)))
        changes = _changes(nearest.config, settings)
        return dataclasses.replace(nearest.instance, **changes) if changes else nearest.instance

    def factory(self, group: str, name: object) -> Any:
        namesakes = self._named(group, name)
        return type(namesakes[0].instance) if namesakes else super().factory(group, name)

    def _named(self, group: str, name: object) -> list[_Held]:
        return [held for held in self.held if (held.group, held.config["name"]) == (group, name)]

    def _as_built_in(self, group: str, instance: Any) -> dict[str, Any] | None:
        """The config that builds an equal object, so that results are labelled as a command's."""
        kind, settings, built_in = type(instance), dict(_plain_fields(instance)), Catalog()
        if not kind.__module__.startswith("banditinf.") or len(settings) < len(_fields(instance)):
            return None
        names = [name for name in built_in.files(group) if built_in.factory(group, name) is kind]
        if not names:
            return None
        options = (built_in.defaults(group, name) for name in names)
        nearest = min(options, key=lambda defaults: len(_changes(defaults, settings)))
        usual = dict(_plain_pairs((f.name, f.default) for f in _fields(instance))) | nearest
        return nearest | _changes(usual, settings)

    def _hold(self, group: str, instance: Any) -> dict[str, Any]:
        """Name the object after its class, with a number if that would not tell it apart."""
        kind = type(instance)
        settings = {key: value for key, value in _plain_fields(instance) if value is not None}
        for number in itertools.count(1):
            name = kind.__name__ + (f"_{number}" if number > 1 else "")
            config, others = {"name": name} | settings, self._named(group, name)
            rivals = [other for other in others if not _are_told_apart(other, kind, config)]
            if name not in self.files(group) and all(o.instance is instance for o in rivals):
                break
        self.held.append(_Held(group, config, instance))
        return config


def _are_told_apart(other: _Held, kind: type, config: Config) -> bool:
    """Whether two objects can share a name: one class, the same keys, and different values.

    A key is absent if its value is None, or is something that a YAML file could not hold.
    """
    alike = type(other.instance) is kind and other.config.keys() == config.keys()
    return alike and other.config != config


def _changes(old: Config, new: Config) -> dict[str, Any]:
    return {key: value for key, value in new.items() if key not in old or old[key] != value}


def _fields(instance: Any) -> list["dataclasses.Field[Any]"]:
    every = dataclasses.fields(instance) if dataclasses.is_dataclass(instance) else ()
    return [each for each in every if each.init]


def _plain_fields(instance: Any) -> Iterator[tuple[str, Any]]:
    names = (each.name for each in _fields(instance) if each.name != "name")
    return _plain_pairs((name, getattr(instance, name)) for name in names)


def _plain_pairs(pairs: Iterator[tuple[str, Any]]) -> Iterator[tuple[str, Any]]:
    """Those whose values a YAML file could hold, in that form."""
    for key, value in pairs:
        try:
            yield key, _plain(value)
        except TypeError:
            continue


def _plain(value: Any) -> Any:
    """`value` as Python's own numbers, text and lists, or else a `TypeError`."""
    if isinstance(value, list | tuple | range):
        return [_plain(entry) for entry in value]
    if getattr(value, "ndim", None) == 0:  # One of NumPy's numbers.
        value = value.item()
    is_number = isinstance(value, int) or (isinstance(value, float) and math.isfinite(value))
    if value is None or is_number or isinstance(value, str):
        return value
    raise TypeError(type(value).__name__)

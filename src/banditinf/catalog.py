"""Environments, policies and targets by name, from the YAML files of their config groups.

A name is the only way to reach code here. Settings, which may come from someone else's run
folder, are plain arguments, and never say what to import.
"""

import inspect
import pkgutil
import sys
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import yaml
from omegaconf import OmegaConf
from omegaconf.errors import OmegaConfBaseException

from banditinf.errors import SettingError
from banditinf.text import suggestion

_PACKAGE = Path(__file__).resolve().parent
# A wheel holds conf/ inside the package; a checkout has it beside src/.
BUILT_IN = _PACKAGE / "conf" if (_PACKAGE / "conf").is_dir() else _PACKAGE.parents[1] / "conf"
FILE_SETTINGS = {"path", "bank"}
"""The keys by which a built-in environment names a data file."""


@dataclass(frozen=True)
class Catalog:
    config_dir: Path | None = None
    """The user's own configs. Built-in names take precedence, as they do in Hydra."""

    def make_importable(self) -> None:
        """Let a `_target_` name a Python file in the user's folder, or beside its YAML file."""
        if self.config_dir is not None:
            folders = [
                self.config_dir / part for part in ("", "env", "policy", "target", "estimator")
            ]
            sys.path += [str(folder) for folder in folders if str(folder) not in sys.path]

    def files(self, group: str) -> dict[str, Path]:
        folders = [BUILT_IN] if self.config_dir is None else [self.config_dir, BUILT_IN]
        return {p.stem: p for folder in folders for p in sorted((folder / group).glob("*.yaml"))}

    def file(self, group: str, name: object) -> Path:
        files = self.files(group)
        if not isinstance(name, str) or name not in files:
            raise SettingError(
                f"unknown {group} {name!r}. {suggestion(name, files)} For one of your own, give "
                "its folder as --config-dir."
            )
        return files[name]

    def is_built_in(self, group: str, name: str) -> bool:
        return (BUILT_IN / group / f"{name}.yaml").exists()

    def defaults(self, group: str, name: object) -> dict[str, Any]:
        """The option's name and default settings."""
        settings = self._load(group, name)
        return {"name": name} | {k: v for k, v in settings.items() if k not in _NOT_SETTINGS}

    def build(self, group: str, settings: Mapping[str, Any], kind: type, **offered: Any) -> Any:
        """Make the option that `settings` names. It gets those of `offered` that it asks for."""
        name = settings.get("name")
        factory = self.factory(group, name)
        parameters = inspect.signature(factory).parameters
        arguments = {key: value for key, value in settings.items() if key not in _NOT_SETTINGS}
        if not any(p.kind is p.VAR_KEYWORD for p in parameters.values()):
            for key in sorted(arguments.keys() - parameters.keys()):
                raise SettingError(
                    f"{group}={name} has no setting {key!r}. {suggestion(key, parameters)}"
                )
        arguments = {key: value for key, value in offered.items() if key in parameters} | arguments
        try:
            inspect.signature(factory).bind(**arguments)
        except TypeError as error:
            raise SettingError(f"{group}={name} is {error}. Add it to its YAML file.") from None
        built = factory(**arguments)
        if not isinstance(built, kind):
            raise SettingError(
                f"the _target_ of {group}={name} must make a banditinf.{kind.__name__}, not "
                f"{type(built).__name__}."
            )
        return built

    def _load(self, group: str, name: object) -> dict[str, Any]:
        path = self.file(group, name)
        try:
            content = OmegaConf.to_container(OmegaConf.load(path))
        except (yaml.YAMLError, OmegaConfBaseException, OSError, UnicodeError) as error:
            raise SettingError(f"{path} is not valid YAML: {error}") from None
        if not isinstance(content, dict):
            raise SettingError(f"{path} must hold lines of `key: value`.")
        parents = [p for p in content.get("defaults", []) if isinstance(p, str) and p != "_self_"]
        inherited = {k: v for parent in parents for k, v in self._load(group, parent).items()}
        return inherited | {str(key): value for key, value in content.items()}

    def factory(self, group: str, name: object) -> Any:
        """The class or function that the option's `_target_` names."""
        path = self._load(group, name).get("_target_")
        try:
            return pkgutil.resolve_name(str(path))
        except (ImportError, AttributeError, ValueError) as error:
            raise SettingError(
                f"{self.file(group, name)} has the _target_ {path!r}, which cannot be imported "
                f"({error}). Write it as module.Class, and put module.py in the --config-dir."
            ) from None


_NOT_SETTINGS = {"name", "_target_", "defaults"}

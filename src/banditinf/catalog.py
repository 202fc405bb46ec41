"""Environments, policies, targets and estimators by name, from the YAML files of their groups.

A name is the only way to reach code here. Settings, which may come from someone else's run
folder, are plain arguments, and never say what to import.

`analyze` looks up its estimator here, so Hydra and OmegaConf are imported only for a file that
needs them: a user's own, or one that inherits or interpolates.
"""

import copy
import inspect
import pkgutil
import re
import sys
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

import yaml

from banditinf.errors import BanditWarning, SettingError
from banditinf.text import suggestion

_PACKAGE = Path(__file__).resolve().parent
# A wheel holds conf/ inside the package; a checkout has it beside src/.
BUILT_IN = _PACKAGE / "conf" if (_PACKAGE / "conf").is_dir() else _PACKAGE.parents[1] / "conf"
FILE_SETTINGS = {"path", "bank"}
"""The keys by which a built-in environment names a data file."""
_NOT_SETTINGS = {"name", "_target_", "defaults"}


@dataclass(frozen=True)
class Catalog:
    """The options of each config group: "env", "policy", "target", "estimator" or "experiment"."""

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
        """The YAML file of each option in `group`, by the option's name."""
        own = {} if self.config_dir is None else _files_in(self.config_dir / group)
        return own | _built_in_files(group)

    def file(self, group: str, name: object) -> Path:
        """The option's YAML file. An unknown name is refused, with the nearest known one."""
        files = self.files(group)
        if not isinstance(name, str) or name not in files:
            raise SettingError(
                f"unknown {group} {name!r}. {suggestion(name, files)} For one of your own, give "
                "its folder as --config-dir."
            )
        return files[name]

    def is_built_in(self, group: str, name: str) -> bool:
        """Whether the option comes with banditinf."""
        return name in _built_in_files(group)

    def defaults(self, group: str, name: object) -> dict[str, Any]:
        """The option's name and default settings."""
        return dict(interpolate({group: self.template(group, name)}, group))

    def template(self, group: str, name: object) -> dict[str, Any]:
        """Like `defaults`, but with each `${...}` still to be replaced by `interpolate`."""
        settings = self._content(group, name)
        return {"name": name} | {k: v for k, v in settings.items() if k not in _NOT_SETTINGS}

    def build(self, group: str, settings: Mapping[str, Any], kind: type, **offered: Any) -> Any:
        """Make the option that `settings` names. It gets those of `offered` that it asks for."""
        name = settings.get("name")
        factory = self.factory(group, name)
        parameters = signature(factory).parameters
        arguments = {key: value for key, value in settings.items() if key not in _NOT_SETTINGS}
        if not any(p.kind is p.VAR_KEYWORD for p in parameters.values()):
            for key in sorted(arguments.keys() - parameters.keys()):
                raise SettingError(
                    f"{group}={name} has no setting {key!r}. {suggestion(key, parameters)}"
                )
        arguments = {key: value for key, value in offered.items() if key in parameters} | arguments
        try:
            signature(factory).bind(**arguments)
        except TypeError as error:
            raise SettingError(f"{group}={name} is {error}. Add it to its YAML file.") from None
        built = factory(**arguments)
        if not isinstance(built, kind):
            raise SettingError(
                f"the _target_ of {group}={name} must make a banditinf.{kind.__name__}, not "
                f"{type(built).__name__}."
            )
        return built

    def takes_text(self, group: str, name: object, key: str) -> bool:
        """Whether the setting holds names, not numbers, by its annotation or else its default."""
        parameter = inspect.signature(self.factory(group, name)).parameters.get(key)
        if parameter is not None and parameter.annotation not in (parameter.empty, Any):
            kinds = set(re.findall(r"\w+", str(parameter.annotation)))
            return bool(kinds & {"str", "object"}) and "float" not in kinds
        default = self._content(group, name).get(key)
        default = default[0] if isinstance(default, list) and default else default
        return isinstance(default, str) and not default.startswith(("${", "???"))

    def factory(self, group: str, name: object) -> Any:
        """The class or function that the option's `_target_` names."""
        path = self._content(group, name).get("_target_")
        try:
            return (_resolve_built_in if _is_ours(path) else pkgutil.resolve_name)(str(path))
        except (ImportError, AttributeError, ValueError) as error:
            raise SettingError(
                f"{self.file(group, name)} has the _target_ {path!r}, which cannot be imported "
                f"({error}). Write it as module.Class, and put module.py in the --config-dir."
            ) from None

    def _content(self, group: str, name: object) -> dict[str, Any]:
        path = self.file(group, name)
        if self.is_built_in(group, path.stem) and (plain := _read_built_in(path)) is not None:
            return copy.deepcopy(plain)
        from omegaconf import OmegaConf

        with _explaining(f"{path} is not valid YAML"):
            content = OmegaConf.to_container(OmegaConf.load(path))
        if not isinstance(content, dict):
            raise SettingError(f"{path} must hold lines of `key: value`.")
        if "defaults" in content or "@package" in path.read_text(encoding="utf-8"):
            content = self._compose(group, path)
        return {str(key): value for key, value in content.items()}

    def _compose(self, group: str, path: Path) -> Any:
        """What Hydra makes of a file that inherits. This leaves Hydra's global state alone."""
        from hydra._internal.config_loader_impl import ConfigLoaderImpl
        from hydra._internal.utils import create_config_search_path
        from hydra.core.config_search_path import SearchPathQuery
        from hydra.errors import HydraException
        from hydra.types import RunMode
        from omegaconf import OmegaConf

        folders = create_config_search_path(f"file://{BUILT_IN}")
        if self.config_dir is not None:
            after = SearchPathQuery(provider="main")
            folders.append("config-dir", f"file://{self.config_dir}", anchor=after)
        with _explaining(f"{path} cannot be composed", HydraException):
            choice = [f"{group}='{path.stem}'"]
            config = ConfigLoaderImpl(folders).load_configuration("config", choice, RunMode.RUN)
            return OmegaConf.to_container(config[group])


def open_catalog(config_dir: Path | None) -> Catalog:
    """The built-in options, and those in `--config-dir`, whose code becomes importable."""
    if config_dir is None:
        return Catalog()
    if not (folder := config_dir.expanduser().resolve()).is_dir():
        raise SettingError(f"there is no folder {str(config_dir)!r}. Check --config-dir.")
    for path in sorted([*folder.glob("*/*.yaml"), *folder.glob("config.yaml")]):
        if (BUILT_IN / path.relative_to(folder)).exists():
            message = f"{path} is ignored, because a built-in config has its name. Rename it."
            warnings.warn(message, BanditWarning, stacklevel=2)
    catalog = Catalog(folder)
    catalog.make_importable()
    return catalog


def interpolate(config: Mapping[str, Any], key: str) -> Any:
    """`config[key]`, with each `${...}` in it replaced as Hydra would replace it."""
    if "${" not in repr(config[key]):
        return config[key]
    from omegaconf import OmegaConf

    with _explaining(f"the settings of {key} cannot be resolved"):
        value = OmegaConf.create(dict(config))[key]
        return OmegaConf.to_container(value, resolve=True) if OmegaConf.is_config(value) else value


@contextmanager
def _explaining(problem: str, *also: type[Exception]) -> Iterator[None]:
    from omegaconf.errors import OmegaConfBaseException

    expected: tuple[type[Exception], ...] = (yaml.YAMLError, OmegaConfBaseException, OSError, *also)
    try:
        yield
    except UnicodeError:
        raise SettingError(f"{problem}: save it as UTF-8.") from None
    except expected as error:
        cause = str(error).split("Config search path")[0].strip()
        raise SettingError(f"{problem}: {cause}") from None
    except RecursionError:
        raise SettingError(f"{problem}: it refers to itself.") from None


def _files_in(folder: Path) -> dict[str, Path]:
    return {path.stem: path for path in sorted(folder.glob("*.yaml"))}


@cache
def _built_in_files(group: str) -> dict[str, Path]:
    return _files_in(BUILT_IN / group)


@cache
def _read_built_in(path: Path) -> dict[str, Any] | None:
    """The file's content, or None if it needs Hydra."""
    content = yaml.safe_load(path.read_text(encoding="utf-8"))
    return None if "defaults" in content else dict(content)


def signature(factory: Any) -> inspect.Signature:
    """`inspect.signature`, remembered for built-in options: it can take longer than a small fit."""
    ours = isinstance(factory, type) and _is_ours(factory.__module__)
    return _built_in_signature(factory) if ours else inspect.signature(factory)


def _is_ours(dotted_name: object) -> bool:
    return str(dotted_name).startswith("banditinf.")


_built_in_signature, _resolve_built_in = cache(inspect.signature), cache(pkgutil.resolve_name)

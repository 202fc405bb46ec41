"""From the command line to resolved configs, through Hydra."""

import argparse
import hashlib
import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import hydra
import yaml
from hydra.errors import HydraException
from omegaconf import DictConfig, OmegaConf
from omegaconf.errors import OmegaConfBaseException

from banditinf.catalog import (
    BUILT_IN,
    FILE_SETTINGS,
    Catalog,
    interpolate,
    open_catalog as open_catalog,
)
from banditinf.cli.overrides import Override, axes, combinations, line_axes, quoted
from banditinf.errors import SettingError
from banditinf.inference.estimators.base import Estimator
from banditinf.inference.estimators.lookup import default_interval
from banditinf.studies.settings import ANALYSIS_KEYS, Config, spell, with_schedule
from banditinf.text import suggestion

GROUPS = ("env", "policy", "target", "estimator", "experiment")
_UNNAMED = ("out", "workers", "shard", "shards", "hydra", "study")
_ELSEWHERE = {"hydra.run.dir": "out=FOLDER", "hydra.sweep.dir": "out=FOLDER", "study": "study.KEY"}
_TEXT_KEYS = ("study.title", "study.arm", "study.term")


@dataclass(frozen=True)
class Composed:
    """One point of a sweep."""

    name: str
    """The overrides that set it apart, or nothing if it stands alone."""
    overrides: tuple[Override, ...]
    config: dict[str, Any]

    def sets(self, key: str) -> bool:
        """Whether the user chose this setting, directly or through a preset."""
        return self.has_preset or any(override.key == key for override in self.overrides)

    @property
    def has_preset(self) -> bool:
        return any(o.key == "experiment" and not _is_no_preset(o) for o in self.overrides)


def add_config_dir(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--config-dir",
        type=Path,
        metavar="DIR",
        help="a folder with your own env/, policy/, target/ or estimator/ YAML and Python files",
    )


def add_override_arguments(parser: argparse.ArgumentParser, metavar: str = "KEY=VALUE") -> None:
    parser.add_argument("overrides", nargs="*", metavar=metavar, help="see `banditinf list`")
    parser.add_argument("-m", "--multirun", action="store_true", help="sweep over a,b,c values")
    add_config_dir(parser)


def compose_all(arguments: Sequence[str], multirun: bool, catalog: Catalog) -> list[Composed]:
    """A config for each point of the sweep that the command line and its preset describe."""
    given = axes(arguments, multirun, catalog)
    for key in sorted(given.keys() & _ELSEWHERE):
        raise SettingError(f"{key} cannot be set. Use {_ELSEWHERE[key]}.")
    points: dict[tuple[Override, ...], set[str]] = {}
    with hydra_session():
        for preset in given.get("experiment", [None]):
            own = given | {"experiment": [preset]} if preset else given
            lines = _preset_lines(preset, catalog) if preset else []
            for line in lines or [{}]:
                naming = {*line, *(key for key in own if len(given[key]) > 1)}
                points |= dict.fromkeys(combinations(line | own), naming)
        composed = [_compose_point(point, naming, catalog) for point, naming in points.items()]
    # One value may be listed in two spellings, such as 0.1 and 0.10.
    return list({(point.name, repr(point.config)): point for point in composed}.values())


def show(points: Sequence[Composed], catalog: Catalog, part: str, resolved: bool) -> str:
    """Hydra's `--cfg`: each point's YAML. `part` is "job", "hydra" or "all"."""
    texts = []
    with hydra_session():
        for point in points:
            config = compose(point.overrides, catalog)
            keys = [str(k) for k in config if part == "all" or (k == "hydra") == (part == "hydra")]
            text = OmegaConf.to_yaml(OmegaConf.masked_copy(config, keys), resolve=resolved)
            texts.append(f"# {point.name}\n{text}" if point.name else text)
    return "---\n".join(texts)


@contextmanager
def hydra_session() -> Iterator[None]:
    """Lets `compose` run, and turns Hydra's errors into ours."""
    with hydra.initialize_config_dir(str(BUILT_IN), "banditinf", version_base="1.3"):
        try:
            yield
        except (HydraException, OmegaConfBaseException, yaml.YAMLError) as error:
            message = str(error).split("Config search path")[0].replace("\t", "  ").strip()
            raise SettingError(message) from None


def compose(overrides: Sequence[Override], catalog: Catalog) -> DictConfig:
    return hydra.compose("config", hydra_arguments(overrides, catalog), return_hydra_config=True)


def hydra_arguments(overrides: Sequence[Override], catalog: Catalog) -> list[str]:
    arguments = []
    for override in overrides:
        key = override.key
        if _is_no_preset(override):
            continue
        if override.prefix == "~" and key not in GROUPS:
            arguments.append(f"~{key}={override.text}".removesuffix("="))
            continue
        if key in GROUPS:
            catalog.file(key, _chosen(override))
        if key.endswith(("._target_", ".name")) and key.startswith(GROUPS):
            raise SettingError(f"{key} cannot be overridden. Add a YAML file with --config-dir.")
        # An option's own code says which settings it takes, and suggests the nearest.
        prefix = override.prefix if key.startswith("hydra") or "/" in key else "++"
        arguments.append(f"{'' if key in GROUPS else prefix}{key}={override.text}")
    if catalog.config_dir:
        arguments.append(f"hydra.searchpath=[{quoted(f'file://{catalog.config_dir}')}]")
    return arguments


def resolve(composed: DictConfig, catalog: Catalog) -> dict[str, Any]:
    """Plain data, in which each option has its name and nothing says what to import."""
    choices = composed.hydra.runtime.choices
    settings = OmegaConf.masked_copy(composed, [str(key) for key in composed if key != "hydra"])
    config: Any = OmegaConf.to_container(settings, resolve=True, throw_on_missing=True)
    known: Any = OmegaConf.to_container(OmegaConf.load(BUILT_IN / "config.yaml"))
    _require_keys(config, [*GROUPS[:-1], *list(known)[1:]])
    _require_keys(config["study"], list(known["study"]), "study.")
    for group in GROUPS[:-1]:
        options = {k: v for k, v in config[group].items() if k != "_target_"}
        config[group] = {"name": choices[group]} | options
    for key in FILE_SETTINGS & config["env"].keys():
        if isinstance(path := config["env"][key], str):
            config["env"][key] = str(Path(path).expanduser().resolve())
    config["policy"] = with_schedule(config["policy"], catalog)
    return dict(config)


def amend(config: Config, overrides: Sequence[Override], catalog: Catalog) -> dict[str, Any]:
    """The analysis settings of `config`, with `overrides` applied."""
    amended = {key: config[key] for key in ANALYSIS_KEYS}
    for override in sorted(overrides, key=lambda override: "." in override.key):
        group, _, key = override.key.partition(".")
        if group not in ANALYSIS_KEYS or (key and (group not in GROUPS or key == "name")):
            raise SettingError(
                f"{override.key} is not a setting of an analysis; the logs are fixed by `run`. "
                + suggestion(override.key, [*ANALYSIS_KEYS, "workers"])
            )
        if key and override.prefix == "~":
            amended[group] = {k: v for k, v in amended[group].items() if k != key}
        elif key:
            value = _typed(override, {group: amended[group]["name"]}, catalog).value
            amended[group] = _with_setting(amended[group], key.split("."), value)
        elif group not in GROUPS:
            amended[group] = _chosen(override)
        elif _chosen(override) != config[group]["name"]:
            amended[group] = catalog.template(group, override.value)
    if config["interval"] == default_interval(config["estimator"]["name"]):
        amended = _with_default_interval(amended, overrides)
    changed = {override.key.partition(".")[0] for override in overrides}
    return amended | {key: interpolate({**config, **amended}, key) for key in changed}


def _with_setting(settings: Any, path: Sequence[str], value: Any) -> Any:
    if not path:
        return value
    settings = settings if isinstance(settings, dict) else {}
    return settings | {path[0]: _with_setting(settings.get(path[0]), path[1:], value)}


def _compose_point(point: tuple[Override, ...], naming: set[str], catalog: Catalog) -> Composed:
    composed = compose(point, catalog)
    # Which keys take text depends on the options, and a preset may be what chooses those.
    typed = tuple(_typed(override, composed.hydra.runtime.choices, catalog) for override in point)
    composed = composed if typed == point else compose(typed, catalog)
    config = resolve(composed, catalog)
    if config["interval"] == Estimator.default_interval:
        config = _with_default_interval(config, typed)
    return Composed(_name(typed, naming), typed, config)


def _with_default_interval(config: dict[str, Any], overrides: Sequence[Override]) -> dict[str, Any]:
    """The config with its estimator's own interval, unless `overrides` choose one."""
    if any(override.key == "interval" for override in overrides):
        return config
    return config | {"interval": default_interval(config["estimator"]["name"])}


def _typed(override: Override, choices: Mapping[str, str], catalog: Catalog) -> Override:
    """The override, with its spelling kept if its key takes names: a sheet 2024_03 is no number."""
    if (text := override.as_text()) == override:
        return override
    group, key, *_ = *override.key.split("."), ""
    is_option = group in GROUPS[:-1] and key
    takes_text = is_option and catalog.takes_text(group, choices[group], key)
    return text if takes_text or override.key in _TEXT_KEYS else override


def _chosen(override: Override) -> Any:
    if override.prefix == "~":
        raise _needed(override.key)
    return override.value


def _needed(key: str) -> SettingError:
    return SettingError(f"{key} cannot be removed. Leave out ~{key}, or write {key}=VALUE.")


def _is_no_preset(override: Override) -> bool:
    return override.key == "experiment" and (override.prefix == "~" or override.value is None)


def _preset_lines(preset: Override, catalog: Catalog) -> list[dict[str, list[Override]]]:
    composed = compose([preset], catalog)
    params = composed.hydra.sweeper.get("params") or {}
    native = axes([f"{key}={value}" for key, value in params.items()], True, catalog)
    return [native | line_axes(line, catalog) for line in composed.study.runs] or [native]


def _name(point: Sequence[Override], naming: set[str]) -> str:
    naming = {key for key in naming if re.split(r"[./]", key)[0] not in _UNNAMED}
    named = [o for o in point if o.key in naming or (naming and o.key in ("env", "policy"))]
    # Sorted, so that the same sweep typed in another order finds its folders.
    name = ",".join(f"{o.key}={spell(o.value)}" for o in sorted(named))
    safe = re.sub(r"[^\w.,=+-]+", "_", name)[:120]
    return name if safe == name else f"{safe}-{hashlib.sha256(name.encode()).hexdigest()[:6]}"


def _require_keys(config: Config, known: Sequence[str], prefix: str = "") -> None:
    for key in sorted(config.keys() - set(known)):
        raise SettingError(f"unknown setting {prefix + key!r}. {suggestion(key, known)}")
    for key in sorted(set(known) - config.keys()):
        raise _needed(prefix + key)

"""The public interface. Once released, a line here may be extended but never removed."""

import argparse
import dataclasses
import importlib
import inspect
import subprocess
import sys

from helpers import ROOT
from omegaconf import OmegaConf

import banditinf as bi
from banditinf.catalog import BUILT_IN, Catalog
from banditinf.cli.configs import GROUPS
from banditinf.cli.main import COMMANDS

RESULTS = (bi.Fit, bi.BanditLog)  # Made by the package, so their constructors are not public.


def signature(name, function):
    parameters = inspect.signature(function).parameters.values()
    bare = [parameter.replace(annotation=parameter.empty) for parameter in parameters]
    return f"{name}{inspect.Signature(bare)}"


def is_member(kind, name):
    return not name.startswith("_") and name not in kind.__dataclass_fields__


def python_interface():
    for name in bi.__all__:
        value = getattr(bi, name)
        is_error = inspect.isclass(value) and issubclass(value, Exception)
        yield name if is_error or value in RESULTS else signature(name, value)
    yield from (f"BanditLog.{field.name}" for field in dataclasses.fields(bi.BanditLog))
    members = [(kind, name) for kind in RESULTS for name in vars(kind) if is_member(kind, name)]
    members += [(bi.Population, "truth")]
    members += [
        (bi.Estimator, name)
        for name in ("fit", "check", "needs_time_order", "allows_clusters", "allows_controls")
    ]
    members += [(bi.Policy, name) for name in ("start", "allocate", "update", "context_free")]
    members += [
        (bi.Environment, name)
        for name in ("draw", "population", "terms", "notes", "error_covariance", "reward_range")
    ]
    for kind, name in members:
        value, label = getattr(kind, name), f"{kind.__name__}.{name}"
        yield signature(label, value) if callable(value) else label


def command_line_interface():
    for command in COMMANDS:
        parser = argparse.ArgumentParser()
        importlib.import_module(f"banditinf.cli.{command}").add_arguments(parser)
        yield from (
            f"{command} {flag}" for flag in parser._option_string_actions if "-h" not in flag[:3]
        )
    config = OmegaConf.load(BUILT_IN / "config.yaml")
    yield from (key for key in config if key != "defaults")
    yield from (f"study.{key}" for key in config.study)
    for group in GROUPS:
        for name in Catalog().files(group):
            keys = list(Catalog().defaults(group, name))[1:] if group != "experiment" else []
            yield " ".join([f"{group}={name}", *keys])


def test_the_interface_is_the_pinned_one():
    pinned = (ROOT / "tests" / "public_api.txt").read_text().splitlines()
    assert [*python_interface(), *command_line_interface()] == pinned


def test_analyzing_from_python_loads_no_heavy_library():
    code = """
import sys, pandas as pd, banditinf as bi
frame = pd.DataFrame({"a": [0, 1] * 5, "y": range(10), "p": 0.5})
log = bi.BanditLog.from_frame(frame, action="a", reward="y", propensity="p")
str(bi.estimate(log, bi.Projection()))
print({"hydra", "numba", "matplotlib", "sklearn"} & set(sys.modules))
"""
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"


def test_help_loads_not_even_numpy():
    code = "import sys, banditinf.cli.main as cli; cli.main(['-h']); print('numpy' in sys.modules)"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).split()[-1] == "False"

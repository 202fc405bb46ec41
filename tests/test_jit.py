import importlib
import os
import re
import subprocess
import sys
import types
from operator import attrgetter
from pathlib import Path

import numba
import numpy as np
import pytest

import banditinf as bi
from banditinf.catalog import Catalog
from banditinf.jit import kernel, single_kernel
from banditinf.policies.base import Problem
from banditinf.simulation.loops import loops_for

FILES = {
    "package/__init__.py": "",
    "package/constants.py": "FIRST, SECOND, THIRD, FOURTH = {0}, {0}, {0}, {0}\n",
    "other.py": """
import numba
from package.constants import THIRD, FOURTH

@numba.njit(cache=True)
def third():
    return THIRD

@numba.njit("float64()", cache=True)
def fourth():
    return FOURTH
""",
    "mine.py": """
import banditinf as bi, package.constants
from banditinf.jit import kernel
from other import third, fourth
from package.constants import SECOND

@bi.compiled
def second():
    return [SECOND for _ in range(1)][0]

def read():
    return package.constants.FIRST, second(), third(), fourth()

print(*kernel(read)())
""",
}
FLOOR = """
import numpy as np
from banditinf.jit import single_kernel
from banditinf.policies.floor import _floor_rows
single_kernel(_floor_rows)(np.full((1, 2), 0.5), 0.1)
"""


def python(folder, *arguments, **variables):
    cache = {"NUMBA_CACHE_DIR": str(folder / "cache"), "NUMBA_DEBUG_CACHE": "1"}
    command, environment = [sys.executable, "-B", *arguments], os.environ | cache | variables
    return subprocess.Popen(command, cwd=folder, env=environment, stdout=-1, text=True)


def test_an_edited_constant_is_used_however_a_users_code_reaches_it(tmp_path):
    (tmp_path / "package").mkdir()
    for value in ("0.25", "0.75"):
        for name, text in FILES.items():
            if "{0}" in text or not (tmp_path / name).exists():
                (tmp_path / name).write_text(text.format(value))
        assert python(tmp_path, "mine.py").communicate()[0].split()[-4:] == [value] * 4


SHARE, TABLE, SETTINGS = 0.25, np.array([1.0]), types.ModuleType("settings")
SETTINGS.scale = 1.0


@numba.njit
def scale():
    return SETTINGS.scale


@bi.compiled
def share():
    return SHARE * TABLE[0] * scale()


def test_a_constant_that_changes_within_a_process_is_used(monkeypatch):
    read = kernel(lambda: share())
    assert read() == 0.25
    monkeypatch.setitem(globals(), "SHARE", 0.5)
    assert read() == 0.5
    TABLE[0] = 3
    assert read() == 1.5
    monkeypatch.setattr(SETTINGS, "scale", 2.0)
    assert read() == 3


def test_our_own_cache_is_shared_from_cold_reused_and_mended(tmp_path):
    for process in [python(tmp_path, "-c", FLOOR, PYTHONHASHSEED=seed) for seed in "12"]:
        process.communicate()
        assert process.returncode == 0
    [index] = (tmp_path / "cache").rglob("*.nbi")
    index.write_bytes(b"")
    assert "data saved" in python(tmp_path, "-c", FLOOR).communicate()[0]
    assert "data loaded" in python(tmp_path, "-c", FLOOR, PYTHONHASHSEED="3").communicate()[0]


def single_kernels():
    """Each function that the source hands to `single_kernel`, and whether it may reorder sums."""
    source = Path(bi.__file__).parents[1]
    for path in sorted(source.glob("banditinf/*/**/*.py")):
        calls = re.findall(r"single_kernel\(\s*([\w.]+)(, reorder)?", path.read_text("utf-8"))
        for name, reorder in calls:
            module = ".".join(path.relative_to(source).with_suffix("").parts)
            yield attrgetter(name)(importlib.import_module(module)), bool(reorder)


def test_none_of_our_kernels_is_mistaken_for_a_users_and_compiled_in_every_process():
    kernels = {function: single_kernel(function, reorder) for function, reorder in single_kernels()}
    assert len(kernels) >= 10
    assert not [f.__name__ for f, made in kernels.items() if not numba.extending.is_jitted(made)]


@pytest.mark.parametrize("arms", [2, 3])
def test_no_built_in_policy_is_compiled_in_every_process(arms):
    for name in Catalog().files("policy"):
        loops = loops_for(bi.make_policy(name), Problem(arms, 2, np.eye(2)))
        assert all(map(numba.extending.is_jitted, loops)), name

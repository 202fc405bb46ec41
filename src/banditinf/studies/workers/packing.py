"""Pickling a task for a worker process, with any code that the worker could not import."""

import io
import pickle
import sys
import sysconfig
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from types import FunctionType, ModuleType
from typing import Any

import cloudpickle

from banditinf.jit import compiled, is_compiled


def pack(task: object) -> bytes | None:
    """`task` as workers receive it, or None if it cannot be sent.

    Classes and functions from a notebook or a script travel whole, with the values that they read.
    """
    buffer = io.BytesIO()
    try:
        _Pickler(buffer).dump(task)
    except (pickle.PicklingError, AttributeError, TypeError, ValueError):
        return None
    return buffer.getvalue()


@contextmanager
def users_code_by_value() -> Iterator[None]:
    """Send the user's own modules whole too.

    In a long session, a file may be edited or its constants set after it was imported. A worker
    that imported it afresh would then compute something else than this process does.
    """
    already = cloudpickle.list_registry_pickle_by_value()
    modules = [
        module
        for name, module in list(sys.modules.items())
        if name not in already and _is_users(name, module)
    ]
    for module in modules:
        cloudpickle.register_pickle_by_value(module)
    try:
        yield
    finally:
        for module in modules:
            cloudpickle.unregister_pickle_by_value(module)


class _Pickler(cloudpickle.Pickler):  # type: ignore[misc]
    def reducer_override(self, value: Any) -> Any:
        """A function that travels whole must be marked `@compiled` again where it arrives."""
        recipe = super().reducer_override(value)
        if recipe is NotImplemented or not isinstance(value, FunctionType):
            return recipe
        *making, set_state = recipe
        return (*making, partial(_restore_compiled, set_state)) if is_compiled(value) else recipe


def _restore_compiled(set_state: Any, function: FunctionType, state: Any) -> None:
    set_state(function, state)
    compiled(function)


def is_users_file(file: Path) -> bool:
    """Whether the file is neither Python's own nor an installed package's."""
    installed = {"site-packages", "dist-packages"} & set(file.parts)
    return not (installed or file.is_relative_to(sysconfig.get_path("stdlib")))


def _is_users(name: str, module: object) -> bool:
    if type(module) is not ModuleType or module.__name__ != name:
        return False
    file = Path(vars(module).get("__file__") or "")
    return file.suffix == ".py" and name.partition(".")[0] != "banditinf" and is_users_file(file)

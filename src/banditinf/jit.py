"""Compiling with numba, with a cache on disk that is never stale and is safe to share."""

import hashlib
import inspect
import sys
import threading
from collections.abc import Callable, Iterable
from pathlib import Path
from types import FunctionType, ModuleType
from typing import Any, TypeVar, cast

import numba
import numpy as np
from llvmlite.binding import get_host_cpu_features
from numba.extending import is_jitted, register_jitable
from numpy.typing import NDArray

Function = TypeVar("Function", bound=Callable[..., Any])

_COMPILED: set[Callable[..., Any]] = set()
_SINGLE: dict[Callable[..., Any], Any] = {}
_BUILDING = threading.Lock()


def compiled(function: Function) -> Function:
    """Let compiled code call `function`. From Python it stays an ordinary function."""
    register_jitable(error_model="numpy", forceinline=True)(function)
    _COMPILED.add(function)
    return function


def is_compiled(function: Callable[..., Any]) -> bool:
    return function in _COMPILED or bool(is_jitted(function))


def kernel(function: Function, variant: object = None, reorder: bool = False) -> Function:
    """Compile `function` to run without the GIL. `variant` must tell apart its argument types.

    `reorder` lets sums vectorize. Their last digits then depend on the processor, so nothing that
    writes a log may use it.

    numba notices edits to one file only, and two processes that add to one cache index at once
    can swap each other's machine code. So each version of the code, variant and processor gets
    its own name, and with it its own index.
    """
    parts = [repr((variant, reorder)), get_host_cpu_features().flatten()]
    parts += _ingredients(function, set())
    digest = hashlib.sha256("\n".join(parts).encode()).hexdigest()[:16]
    function.__qualname__ = f"{function.__name__}_{digest}"
    liberties = {"reassoc", "contract"} if reorder else False
    options = {"nogil": True, "error_model": "numpy", "fastmath": liberties}
    try:
        return cast(Function, numba.njit(cache=True, **options)(function))
    except RuntimeError:  # No folder can hold the cache.
        return cast(Function, numba.njit(**options)(function))


def single_kernel(function: Function, reorder: bool = False) -> Function:
    """The kernel of a module's function that always gets the same types, made on first use."""
    with _BUILDING:
        if function not in _SINGLE:
            _SINGLE[function] = kernel(function, reorder=reorder)
    return cast(Function, _SINGLE[function])


def read_only(array: NDArray[Any]) -> NDArray[Any]:
    """Contiguous and read-only, as arrays from files are, so that a kernel sees one type."""
    view = np.ascontiguousarray(array).view()
    view.flags.writeable = False
    return view


def _ingredients(function: Callable[..., Any], seen: set[object]) -> Iterable[str]:
    """The code and the constants that compiling `function` would freeze in."""
    seen.add(function)
    yield _source(function)
    names = function.__code__.co_names
    closure = inspect.getclosurevars(function)
    values = [*closure.nonlocals.values(), *closure.globals.values()]
    modules = [value for value in values if isinstance(value, ModuleType)]
    values += [vars(module)[name] for module in modules for name in names if name in vars(module)]
    for value in values:
        inner = getattr(value, "py_func", value)
        if isinstance(inner, FunctionType):
            if inner not in seen and (is_compiled(inner) or inner is not value):
                yield from _ingredients(inner, seen)
        elif hasattr(value, "tobytes") and not callable(value):
            yield value.tobytes().hex()
        elif isinstance(value, int | float | str | tuple):
            yield repr(value)


def _source(function: Callable[..., Any]) -> str:
    file = getattr(sys.modules.get(function.__module__), "__file__", None)
    text = Path(file).read_text(encoding="utf-8") if file and Path(file).is_file() else ""
    code = function.__code__
    constants = [value for value in code.co_consts if not inspect.iscode(value)]
    return f"{function.__qualname__} {code.co_code.hex()} {constants} {text}"

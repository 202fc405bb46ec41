"""Compiling with numba, so that the machine code always matches the source and its constants.

numba freezes every value that a function reads. The package's own kernels are cached on disk,
under a name that changes with those values. A user's code can reach a value in too many ways to
be sure of, so it is compiled afresh in each process, and again there if a value changes.
"""

import dis
import hashlib
import inspect
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import partial
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any, TypeVar, cast

import numba
import numpy as np
import xxhash
from llvmlite.binding import get_host_cpu_features
from numba.core.caching import FunctionCache
from numba.core.registry import cpu_target
from numba.extending import is_jitted, register_jitable
from numpy.typing import NDArray

Function = TypeVar("Function", bound=Callable[..., Any])

_COMPILED: set[Callable[..., Any]] = set()
_SINGLE: dict[Callable[..., Any], Any] = {}
_BUILDING = threading.RLock()
_LIBRARIES = {"numba", "numpy", "scipy", *sys.stdlib_module_names}


def compiled(function: Function) -> Function:
    """A decorator that lets numba compile `function` into the simulator's loop.

    Put it on a policy's `allocate` and `update`, and on any function that they call. They may
    then use only what numba supports. Called from Python, `function` stays as it was.
    """
    register_jitable(error_model="numpy", forceinline=True)(function)
    _COMPILED.add(function)
    return function


def is_compiled(function: Callable[..., Any]) -> bool:
    """Whether compiled code can call `function`."""
    return function in _COMPILED or bool(is_jitted(function))


def kernel(function: Function, variant: object = None, reorder: bool = False) -> Function:
    """Compile `function` to run without the GIL. `variant` must tell apart its argument types.

    `reorder` lets sums vectorize. Their last digits then depend on the processor, so nothing that
    writes a log may use it.

    numba notices edits to one file only, and two processes that add to one cache index at once
    can swap each other's machine code. So each version of the code, variant and processor gets
    its own name, and with it its own index.
    """
    liberties = {"reassoc", "contract"} if reorder else False
    compile_ = numba.njit(nogil=True, error_model="numpy", fastmath=liberties)
    inputs = _Inputs(function)
    if not all(map(_is_ours, inputs.functions)):
        return cast(Function, _UserKernel(function, compile_))
    parts = [repr((variant, reorder)), get_host_cpu_features().flatten(), *inputs.description()]
    digest = hashlib.sha256("\n".join(parts).encode()).hexdigest()[:16]
    function.__qualname__ = f"{function.__name__}_{digest}"
    dispatcher = compile_(function)
    # A RuntimeError means that no folder can hold the cache.
    with suppress(RuntimeError):
        dispatcher._cache = _ForgivingCache(function)
    return cast(Function, dispatcher)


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


class _ForgivingCache(FunctionCache):  # type: ignore[misc]
    """A damaged cache or a full disk costs a compilation, and nothing more."""

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        try:
            return super().load_overload(sig, target_context)
        except Exception:  # Unpickling a damaged file can raise nearly anything.
            with suppress(OSError):
                self.flush()
            return None

    def save_overload(self, sig: Any, data: Any) -> None:
        with suppress(OSError, EOFError):
            super().save_overload(sig, data)


class _UserKernel:
    """A kernel that follows changes to its constants, such as a notebook's later cells make."""

    def __init__(self, function: Callable[..., Any], compile_: Callable[[Any], Any]) -> None:
        self._function, self._compile = function, compile_
        self._built: tuple[_Inputs, Any] | None = None

    def __call__(self, *arguments: Any) -> Any:
        with _BUILDING:
            if self._built is None or self._built[0].have_changed():
                inputs = _Inputs(self._function)
                for callee in inputs.functions:
                    if not _is_ours(callee):
                        _forget_machine_code(callee)
                self._built = inputs, self._compile(self._function)
            dispatcher = self._built[1]
        return dispatcher(*arguments)


class _Inputs:
    """The functions and values that compiling a function would freeze in, in a fixed order."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self.functions: list[Any] = []  # Each comes after those that it calls.
        self._values: list[tuple[Callable[[], Any], Any]] = []  # How to read it, and what it was.
        self._seen: set[int] = set()
        self._add(function)
        self._mutable = [
            (v, _spell(v)) for _, v in self._values if isinstance(v, np.ndarray | tuple)
        ]

    def description(self) -> list[str]:
        """Text that is the same in every process, until the source or a constant is edited."""
        plain = [inspect.unwrap(function) for function in self.functions]
        files = map(Path, sorted({function.__code__.co_filename for function in plain}))
        return [
            *(f"{function.__module__}.{function.__code__.co_qualname}" for function in plain),
            *(file.read_text(encoding="utf-8") for file in files if file.is_file()),
            *(_spell(value) for _, value in self._values),
        ]

    def have_changed(self) -> bool:
        rebound = any(read() is not value for read, value in self._values)
        return rebound or any(_spell(value) != then for value, then in self._mutable)

    def _add(self, function: Any) -> None:
        self._seen.add(id(function))
        plain = getattr(function, "py_func", function)
        codes = list(_with_inner_code(plain.__code__))
        names = sorted({name for code in codes for name in code.co_names})
        for cell in plain.__closure__ or ():
            self._read(partial(getattr, cell, "cell_contents"), names, set())
        for name in sorted(_globals_read(codes) & plain.__globals__.keys()):
            self._read(partial(plain.__globals__.get, name), names, set())
        self.functions.append(function)

    def _read(self, read: Callable[[], Any], names: list[str], modules: set[Any]) -> None:
        """Note a value. In a module, any of the function's `names` may be an attribute it reads."""
        value = read()
        self._values.append((read, value))
        if isinstance(value, ModuleType):
            if value not in modules and _package(value.__name__) not in _LIBRARIES:
                for name in filter(vars(value).__contains__, names):
                    self._read(partial(vars(value).get, name), names, modules | {value})
        elif isinstance(value, FunctionType) or is_jitted(value):
            # A user's module may share a library's name, such as `statistics`.
            editable = is_compiled(value) or _package(value.__module__) not in _LIBRARIES
            if editable and id(value) not in self._seen:
                self._add(value)


def _with_inner_code(code: CodeType) -> Iterator[CodeType]:
    """`code`, and that of its comprehensions and inner functions."""
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _with_inner_code(constant)


def _globals_read(codes: list[CodeType]) -> set[str]:
    """Unlike `co_names`, this tells a global from an attribute of the same name."""
    steps = (step for code in codes for step in dis.get_instructions(code))
    return {step.argval for step in steps if step.opname == "LOAD_GLOBAL"}


def _spell(value: Any) -> str:
    if isinstance(value, np.ndarray):
        return f"{value.dtype}{value.shape}{xxhash.xxh3_64_hexdigest(value.tobytes())}"
    if isinstance(value, tuple):
        return f"({','.join(map(_spell, value))})"
    return repr(value) if isinstance(value, int | float | complex | str | np.generic) else ""


def _package(module: str | None) -> str:
    return (module or "").partition(".")[0]


def _is_ours(function: Any) -> bool:
    return _package(function.__module__) == "banditinf"


def _forget_machine_code(function: Any) -> None:
    """Make numba compile a user's function again, even one that they marked `cache=True`."""
    if is_jitted(function):
        function._cache.disable()
        if function.signatures:
            function.recompile()
        return
    cpu_target.typing_context.refresh()
    with suppress(ValueError):  # numba does not know the function, so it has no code for it.
        for template in cpu_target.typing_context.resolve_value_type(function).templates:
            getattr(template, "_impl_cache", {}).clear()

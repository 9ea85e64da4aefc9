"""How kernels are compiled, without importing the compiler until one has to be.

Importing Numba and readying it take longer than fusing a small pair. So these decorators only note
their function. When a kernel is called, its machine code is looked for in the cache (`cache.py`)
and linked into the process (`linking.py`). Only if that fails is Numba imported.
"""

import inspect
import pickle
from collections.abc import Callable
from contextlib import suppress
from functools import cached_property, partial, update_wrapper
from importlib import import_module
from threading import RLock
from typing import Any, NamedTuple, TypeVar, cast

import numpy as np
from numpy.typing import NDArray

from qhcli.runtime import linking
from qhcli.runtime.cache import KernelCache

Function = TypeVar("Function", bound=Callable[..., Any])

# No "nnan" or "ninf": kernels use infinity as a sentinel.
FAST_MATH = {"contract", "reassoc", "nsz", "arcp"}
_OPTIONS = {"nogil": True, "fastmath": FAST_MATH, "error_model": "numpy", "no_cfunc_wrapper": True}
# Without reference counts, which would put atomic operations into hot loops.
_INLINE_OPTIONS = {**_OPTIONS, "forceinline": True, "no_cpython_wrapper": True, "_nrt": False}
_C_ORDER, _F_ORDER, _ALIGNED, _WRITEABLE = 0x1, 0x2, 0x100, 0x400  # NumPy's flags

compile_listeners: list[Callable[[], None]] = []
"""Each is called whenever a kernel turns out not to be in the cache."""
_overloads: list[tuple[Any, Callable[..., Any]]] = []
_loading, _extending = RLock(), RLock()


def kernel(function: Function) -> Function:
    """Compile a serial function that Python calls. It releases the GIL, and is cached on disk."""
    return cast(Function, _Kernel(function))


def subroutine(function: Function) -> Function:
    """Compile a function that only kernels call."""
    return deferred(function, lambda: _numba().njit(function, no_cpython_wrapper=True, **_OPTIONS))


def inlined(function: Function) -> Function:
    """Compile a helper that kernels inline. It cannot allocate, or return an array."""
    return deferred(function, lambda: _numba().njit(function, **_INLINE_OPTIONS))


def intrinsic(definition: Callable[..., Any]) -> Callable[..., Any]:
    """Numba's `intrinsic`. The definition should import what it needs of Numba in its body."""
    return deferred(definition, lambda: _numba().extending.intrinsic(definition))


def implements(function: Any) -> Callable[[Function], Function]:
    """Numba's `overload`: the decorated function picks an inlined body by the arguments' types."""

    def note(choose: Function) -> Function:
        _overloads.append((function, choose))
        return choose

    return note


def deferred(function: Function, make: Callable[[], Any]) -> Function:
    """A stand-in for `function`, which kernels see as the Numba object that `make` returns."""
    return cast(Function, _Deferred(function, make))


def as_records(*settings: NamedTuple) -> NDArray[Any]:
    """Settings as a record array, which a kernel receives faster than a named tuple."""
    return np.array(list(settings), [(name, np.float32) for name in settings[0]._fields])


class _Deferred:
    def __init__(self, function: Callable[..., Any], make: Callable[[], Any]) -> None:
        update_wrapper(cast(Any, self), function)
        self.py_func, self._make = function, make

    @cached_property
    def _made(self) -> Any:
        return self._make()

    @property
    def _numba_type_(self) -> Any:
        """Numba asks for this when it meets the stand-in in a function that it is compiling."""
        made, context = self._made, _numba().core.registry.cpu_target.typing_context
        context.refresh()
        return context.resolve_value_type(made)


class _Kernel(_Deferred):
    """Calls the machine code that fits the types of its arguments."""

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function, lambda: _numba().njit(function, **_OPTIONS))
        self._cache, self._count = KernelCache(function), function.__code__.co_argcount
        self._versions: dict[object, Callable[..., Any]] = {}

    def __call__(self, *arguments: Any, **named: Any) -> Any:
        if named or len(arguments) != self._count:
            bound = inspect.signature(self.py_func).bind(*arguments, **named)
            bound.apply_defaults()
            arguments = bound.args
        kinds = tuple(map(_kind_of, arguments))
        if not (version := self._versions.get(kinds)):
            with _loading:
                version = self._versions.get(kinds) or self._load(kinds) or self._compile(arguments)
                self._versions[kinds] = version
        return version(*arguments)

    def _load(self, kinds: object) -> Callable[..., Any] | None:
        """From the cache: by our own linking, or else by Numba's, which is slower to start."""
        with suppress(Exception):
            code, for_numba = self._cache.read(kinds)
            if linked := code and linking.link(code, self.py_func):
                return linked
            context = self._made.targetctx
            context.refresh()
            rebuild = _numba().core.compiler.CompileResult._rebuild
            return cast(Callable[..., Any], rebuild(context, *pickle.loads(for_numba)).entry_point)
        return None

    def _compile(self, arguments: tuple[Any, ...]) -> Callable[..., Any]:
        numba, dispatcher = _numba(), self._made
        if _can_rebuild():
            for notify in compile_listeners:
                notify()
        else:
            with suppress(RuntimeError):  # no folder is writable
                dispatcher.enable_caching()
        types = tuple(map(numba.typeof, arguments))
        version: Callable[..., Any] = dispatcher.compile(types)
        with suppress(Exception):
            result = dispatcher.overloads[types]
            # Dynamic globals are addresses that hold in this process only.
            if _can_rebuild() and not result.library.has_dynamic_globals:
                stored = linking.exported(result), numba.core.serialize.dumps(result._reduce())
                self._cache.write(tuple(map(_kind_of, arguments)), stored)
        return version


def _kind_of(value: Any) -> object:
    """All that Numba's type for a value depends on, found without Numba for the usual ones."""
    kind = type(value)
    if kind is np.ndarray:
        flags = value.flags.num
        order = flags & _C_ORDER or flags & _F_ORDER
        return value.dtype, value.ndim, order | flags & (_ALIGNED | _WRITEABLE)
    if kind in (int, float, bool, complex) or value is None or isinstance(value, np.number):
        return kind
    if isinstance(value, tuple):
        return kind, *map(_kind_of, value)
    return kind if kind is np.bool_ else _numba().typeof(value)


def _can_rebuild() -> bool:
    """Whether Numba still has the private interface by which it saves compiled functions."""
    has = partial(hasattr, getattr(_numba().core.compiler, "CompileResult", None))
    return has("_reduce") and has("_rebuild")


def _numba() -> Any:
    """Import Numba, and give it our vectors and the overloads noted since the last call."""
    with _extending:
        numba = import_module("numba")
        import_module("qhcli.runtime.vectors")
        while _overloads:
            function, choose = _overloads.pop(0)
            numba.extending.overload(function, jit_options=_INLINE_OPTIONS, strict=False)(choose)
        return numba

"""Running a kernel's cached machine code without importing Numba.

Numba compiles a kernel, with the wrapper that unpacks its Python arguments, to one object file.
That file calls only Python, the C library and three small extension modules of Numba's. So LLVM can
link it by itself, given those modules, which are loaded without the package around them.

All that is private to Numba. If anything is not as expected, these functions return None, and Numba
loads the kernel in its own way. That is also so on systems other than Linux, where this is untried.
"""

import ctypes
import pickle
import re
import sys
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from importlib.machinery import PathFinder
from importlib.util import find_spec, module_from_spec
from pathlib import Path
from typing import Any, NamedTuple

IS_AVAILABLE = sys.platform == "linux"

_NEEDED = r'(?m)^(?:declare [^@]*@"?([^"(]+)|@"?([^" ]+)"? = external )'


class Code(NamedTuple):
    object_file: bytes
    entry: str
    """The name of the function that Python calls."""
    needs: list[str]
    """The symbols that the file uses and does not define."""
    constants: dict[str, list[Any]]
    """The Python objects that it uses, by the name of the global through which it finds them."""


def exported(result: Any) -> Code | None:
    """What `link` needs of a function that Numba has just compiled."""
    with suppress(Exception):
        (_, _, (object_file, _)), description, environment, *_, others = result._reduce()
        text = result.library.get_llvm_str()
        needs = [a or b for a, b in re.findall(_NEEDED, text) if not a.startswith("llvm.")]
        constants = {each.env_name: list(each.consts) for each in (environment, *others)}
        if not result.reload_init and ".numba.unresolved" not in text:
            return Code(object_file, description.llvm_cpython_wrapper_name, needs, constants)
    return None


def link(code: Code, function: Callable[..., Any]) -> Callable[..., Any] | None:
    """The compiled `function`. It takes only the types that it was compiled for."""
    if not IS_AVAILABLE:
        return None
    with suppress(Exception):
        import llvmlite.binding as llvm

        functions, module = _runtime()[0], sys.modules[function.__module__]
        # An engine for each file, since those of different runs may use the same names.
        machine = llvm.Target.from_default_triple().create_target_machine(opt=0)
        engine = llvm.create_mcjit_compiler(llvm.parse_assembly(""), machine)
        if not all(map(llvm.address_of_symbol, code.needs)):
            return None  # LLVM would abort the process
        engine.add_object_file(llvm.ObjectFileRef.from_data(code.object_file))
        engine.finalize_object()
        environments = []
        for name, constants in code.constants.items():
            environments.append(environment := functions.Environment(vars(module)))
            environment.consts[:] = constants
            if address := engine.get_global_value_address(name):
                ctypes.c_void_p.from_address(address).value = id(environment)
        if address := engine.get_function_address(code.entry):
            kept = engine, environments
            linked: Callable[..., Any] = functions.make_function(
                module, function.__name__, "", address, environments[0], kept
            )
            return linked
    return None


def numba_folder() -> Path:
    spec = find_spec("numba")
    if not (spec and spec.origin):
        raise FileNotFoundError("numba")
    return Path(spec.origin).parent


@cache
def _runtime() -> tuple[Any, object]:
    """Show LLVM the functions that compiled code calls. Returns `_dynfunc`, and what must live."""
    import llvmlite.binding as llvm

    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    functions, helpers = _extension("_dynfunc"), _extension("_helperlib")
    memory = _extension("core.runtime._nrt_python")
    memory.memsys_use_cpython_allocator()
    symbols = {f"numba_{name}": x for name, x in (helpers.c_helpers | functions.c_helpers).items()}
    symbols |= {
        name if name[0] == "_" else f"NRT_{name}": x for name, x in memory.c_helpers.items()
    }
    # Returning an array unpickles its class, and Numba's own function for that imports Numba.
    loads = cache(pickle.loads)
    prototype = ctypes.PYFUNCTYPE(ctypes.py_object, ctypes.c_void_p, ctypes.c_int, ctypes.c_void_p)
    unpickle = prototype(lambda data, length, _: loads(ctypes.string_at(data, length)))
    symbols["numba_unpickle"] = ctypes.cast(unpickle, ctypes.c_void_p).value
    for name, address in symbols.items():
        if not llvm.address_of_symbol(name):  # or Numba has been here already
            llvm.add_symbol(name, address)
    return functions, unpickle


def _extension(path: str) -> Any:
    """One of Numba's C modules. If Numba is imported later, Python gives it this one's state."""
    if (name := f"numba.{path}") in sys.modules:
        return sys.modules[name]
    folder = numba_folder().joinpath(*path.split(".")[:-1])
    spec = PathFinder.find_spec(name, [str(folder)])
    if not (spec and spec.loader):
        raise ImportError(name)
    spec.loader.exec_module(module := module_from_spec(spec))
    sys.modules.pop(name, None)  # so that a later import binds it in its package
    return module

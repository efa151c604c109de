"""Calls into the C library, and turns its errors into exceptions."""

import ctypes
import operator
import os
import re
from functools import lru_cache
from typing import Any, Callable, Dict, List, Optional, Tuple

import numpy as np
from numpy.typing import NDArray

from ._declarations import CALLBACKS, CONSTANTS, FUNCTIONS, MANIFOLD_OPS

Array = NDArray[np.float64]

_glue = ctypes.CDLL(os.path.join(os.path.dirname(os.path.abspath(__file__)), "libglue.so"))
_glue.RSANEPythonLastError.restype = ctypes.c_char_p
_INTEGERS: Dict[int, Any] = {1: ctypes.c_int8, 4: ctypes.c_int32, 8: ctypes.c_int64}
PetscInt = _INTEGERS[ctypes.c_int.in_dll(_glue, "RSANEPythonIndexSize").value]
INDEX_MAX = int(np.iinfo(np.dtype(PetscInt)).max)

# Any other type is a pointer, an object or a communicator.
TYPES: Dict[str, Any] = {
    "PetscInt": PetscInt,
    "PetscInt64": ctypes.c_int64,
    "PetscBool": _INTEGERS[ctypes.c_int.in_dll(_glue, "RSANEPythonBoolSize").value],
    "PetscReal": ctypes.c_double,
    "size_t": ctypes.c_size_t,
    "const char *": ctypes.c_char_p,
    **dict.fromkeys(["int", "RSANEWhich", "RSANESymmetrize", "RSANEConvergedReason"], ctypes.c_int),
}


class Error(RuntimeError):
    """An error of the C library or of PETSc, such as bad input. A failure to converge is not one."""


def parse(declarations: str) -> Dict[str, List[str]]:
    """The types of the arguments of each function."""
    return {name: [] if types == "void" else types.split(", ")
            for name, types in re.findall(r"^(\w+)\((.*)\)$", declarations, re.MULTILINE)}


def ctype(name: str) -> Any:
    return TYPES.get(name, ctypes.c_void_p)


_functions = parse(FUNCTIONS)
_callbacks = {name: ctypes.CFUNCTYPE(ctypes.c_int, *map(ctype, types))
              for name, types in parse(CALLBACKS + MANIFOLD_OPS).items()}
_raised: List[BaseException] = []  # by a callback, on its way out through the C frames


@lru_cache(maxsize=None)
def _function(name: str) -> Tuple[Any, List[Any]]:
    """The C function, and the type to which each of its arguments points if that is an output."""
    function = getattr(_glue, name)
    function.argtypes = [ctype(kind) for kind in _functions[name]]
    return function, [ctype(kind[:-1].strip()) for kind in _functions[name]]


def _convert(value: Any, kind: Any) -> Any:
    if kind is ctypes.c_char_p:
        return None if value is None else os.fsencode(value)
    if kind is ctypes.c_double:
        return float(value)
    if kind is ctypes.c_void_p:
        return value.ctypes.data if isinstance(value, np.ndarray) else value
    if kind(operator.index(value)).value != value:
        raise OverflowError(f"{value} is too large for the integers of this PETSc")
    return int(value)


def call(name: str, *inputs: Any) -> Any:
    """Calls a C function. The arguments that are left off are its outputs: it returns the one, or a list of them."""
    function, targets = _function(name)
    outputs = [target() for target in targets[len(inputs):]]
    status = function(*map(_convert, inputs, function.argtypes), *map(ctypes.byref, outputs))
    if _raised:
        raise _raised.pop()
    if status:
        message = _glue.RSANEPythonLastError().decode(errors="replace").strip() or f"{name}() failed: error {status}"
        raise MemoryError(message) if status == CONSTANTS["PETSC_ERR_MEM"] else Error(message)
    values = [os.fsdecode(output.value) if isinstance(output.value, bytes) else output.value for output in outputs]
    return values[0] if len(values) == 1 else values


def call_unchecked(name: str, argument: Any) -> None:
    """Calls a function while another error may be on its way out, which this call must not hide."""
    _function(name)[0](argument)


def callback(kind: str, body: Callable[..., None], comm: Optional[int] = None) -> Any:
    """A C function that runs `body`. Its exception comes out of call(), and all ranks of `comm` leave with it."""
    def run(*arguments: Any) -> int:
        error: Optional[BaseException] = _raised.pop() if _raised else None
        try:
            if error is None:
                body(*arguments)
        except BaseException as caught:
            error = caught
        if comm is not None and call("RSANEPythonAny", comm, int(error is not None)) and error is None:
            error = Error("A callback raised an exception on another rank")
        if error is None:
            return 0
        _raised.append(error)
        return CONSTANTS["PETSC_ERR_LIB"]

    return _callbacks[kind](run)


def can_raise(frame: Any) -> bool:
    """Whether a frame is outside this package. Inside, an exception could meet a C frame before callback() sees it."""
    return frame is not None and frame.f_globals.get("__package__") != __package__


def view(address: Optional[int], count: int, kind: Any = ctypes.c_double) -> NDArray[Any]:
    """An array on C's memory, which must not outlive it."""
    return np.frombuffer((kind * count).from_address(address), kind) if count else np.empty(0, kind)

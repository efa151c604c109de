"""The life of MPI, PETSc and the C objects. No C object outlives the call that made it."""

import atexit
import ctypes
import itertools
import os
import sys
import threading
from contextlib import ExitStack, contextmanager
from importlib import import_module
from typing import Any, Callable, Dict, Iterator, List, Optional, Set, TypeVar

from ._library import Error, call, call_unchecked, callback

T = TypeVar("T")

# A process that no launcher started has nobody to talk to, so Open MPI need not look for devices or start a daemon.
ALONE = {"OMPI_MCA_ess_singleton_isolated": "1", "OMPI_MCA_pml": "ob1", "OMPI_MCA_btl": "self",
         "OMPI_MCA_mtl": "^psm,psm2,ofi", "HWLOC_PLUGINS_PATH": os.devnull}
LAUNCHED = ("OMPI_COMM_WORLD_SIZE", "PMIX_RANK", "PMI_RANK", "SLURM_STEP_ID")

_lock = threading.RLock()  # neither PETSc nor the library is thread-safe
_open: List["Session"] = []


def _environment() -> Set[bytes]:
    """The names in C's environment, whose changes os.environ does not see."""
    entries: Any = ctypes.POINTER(ctypes.c_char_p).in_dll(ctypes.CDLL(None), "environ")
    return {entry.partition(b"=")[0] for entry in itertools.takewhile(bool, entries)}


def _start_alone() -> None:
    """Leaves the environment as it was. What Open MPI adds would break an mpirun that the program starts later."""
    before = _environment()
    for name, value in ALONE.items():
        if name not in os.environ:
            os.putenv(name, value)
    try:
        call("RSANEPythonStartMPI")
    finally:
        for added in _environment() - before:
            os.unsetenv(added)


def _start_mpi() -> None:
    """Starts MPI for a program that has none. If the program uses mpi4py, that is left to mpi4py and its settings."""
    if "mpi4py" in sys.modules:
        if not import_module("mpi4py.MPI").Is_initialized():
            raise Error("MPI is not initialized, and mpi4py was told to leave that to you: call MPI.Init() first")
        if not call("RSANEPythonGetState")[0]:
            raise Error("mpi4py and rsane were built on different MPI libraries")
        return
    if any(name in os.environ for name in LAUNCHED):
        call("RSANEPythonStartMPI")
    else:
        _start_alone()
    atexit.register(_end_mpi, os.getpid())


def _end_mpi(owner: int) -> None:
    if os.getpid() == owner and not _open:  # not in a forked child, nor under a daemon thread's solve
        call("RSANEPythonEndMPI")


def _fortran_handle(comm: Any) -> int:
    if comm is None:
        return -1
    if not hasattr(comm, "py2f") and not hasattr(comm, "fortran"):
        raise TypeError(f"comm must be a communicator of mpi4py or petsc4py, not {type(comm).__name__}")
    return int(comm.py2f() if hasattr(comm, "py2f") else comm.fortran)


class Session:
    """Owns the C objects of one call, and the Python objects to which they point."""

    def __init__(self, stack: ExitStack, comm: Any, hosted: bool) -> None:
        self.defer = stack.callback
        self.comm, self.ranks = call("RSANEPythonGetComm", _fortran_handle(comm))
        self.hosted = hosted  # whether the program started PETSc
        self.depth = len(_open)  # a callback may solve a problem of its own
        self.manifolds: Dict[object, int] = dict(_open[-1].manifolds) if _open else {}
        self._kept: List[object] = []

    def keep(self, item: T) -> T:
        self._kept.append(item)
        return item

    def own(self, destructor: str, handle: int) -> int:
        self.defer(call_unchecked, destructor, ctypes.byref(ctypes.c_void_p(handle)))
        return handle

    def create(self, destructor: str, name: str, *inputs: Any) -> int:
        """Calls a function that returns a new object."""
        return self.own(destructor, call(name, *inputs))

    @contextmanager
    def together(self) -> Iterator[None]:
        """Makes an exception on some ranks one on all, which would otherwise wait for them."""
        failed = True
        try:
            yield
            failed = False
        finally:
            if self.ranks > 1 and call("RSANEPythonAny", self.comm, int(failed)) and not failed:
                raise Error("The arguments were refused on another rank")

    def callback(self, kind: str, body: Callable[..., None]) -> Any:
        return self.keep(callback(kind, body, self.comm if self.ranks > 1 else None))


def _end_petsc() -> None:
    if "petsc4py.PETSc" not in sys.modules:  # a callback may have imported it
        call("RSANEPythonEndPetsc")


@contextmanager
def session(comm: Optional[Any] = None) -> Iterator[Session]:
    """Runs on the program's PETSc or, if it has none, on one that lasts as long as the session."""
    with _lock, ExitStack() as stack:
        started, ended, petsc = call("RSANEPythonGetState")
        if ended:
            raise Error("MPI has been finalized")
        if not started:
            _start_mpi()
        current = Session(stack, comm, _open[0].hosted if _open else bool(petsc))
        _open.append(current)
        stack.callback(_open.pop)
        if not petsc:
            call("RSANEPythonStartPetsc", current.comm)
            stack.callback(_end_petsc)
        call("RSANEPythonPushErrorHandler")
        stack.callback(call, "PetscPopErrorHandler")
        yield current

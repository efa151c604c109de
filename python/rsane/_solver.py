"""What every solve shares: its settings, signals and result."""

import itertools
import signal
import threading
import warnings
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any, Callable, Dict, Iterator, List, Mapping, Optional

import numpy as np

from ._declarations import CONSTANTS
from ._library import Array, call, call_unchecked, callback, can_raise, view
from ._manifolds import Point
from ._matrices import read
from ._session import Session


@dataclass
class Settings:
    """The keyword arguments that every solve takes. None leaves the library's default."""

    method: Optional[str] = None
    tol: Optional[float] = None
    rtol: Optional[float] = None
    maxiter: Optional[int] = None
    seed: Optional[int] = None
    monitor: Optional[Callable[[int, float, Point], object]] = None
    options: Mapping[str, object] = field(default_factory=dict)


@dataclass
class Result:
    """The outcome of a solve. Without convergence, `x` is the best iterate."""

    x: Point
    converged: bool
    certified: bool
    reason: str
    message: str
    iterations: int
    evaluations: int
    products: int
    fnorm: float
    energy: float
    history: Array = field(repr=False)
    values: Array
    details: Dict[str, str]


def _doubles(function: str, solver: int) -> Array:
    count, address = call(function, solver)
    return np.array(view(address, count))


class Solver:
    """A C solver, for one solve. `read` turns its points into arrays."""

    def __init__(self, s: Session, settings: Mapping[str, Any], read: Callable[[int], Point] = read) -> None:
        self._session, self.read = s, read
        self._settings = Settings(**settings)
        self.handle = s.create("RSANEDestroy", "RSANECreate", s.comm)

    def set(self, function: str, *arguments: Any) -> None:
        call(function, self.handle, *arguments)

    def get(self, function: str, *arguments: Any) -> Any:
        return call(function, self.handle, *arguments)

    def set_callback(self, function: str, kind: str, body: Callable[..., None]) -> None:
        """`body` gets the C callback's arguments, less the solver and the context."""
        self.set(function, self._session.callback(kind, lambda *arguments: body(*arguments[1:-1])), None)

    def _insert_options(self) -> List[str]:
        """Puts the options into PETSc's database until the session ends, and returns their names there."""
        prefix = "inner_" * self._session.depth
        if prefix:
            self.set("RSANESetOptionsPrefix", prefix)
        names = [prefix + name.lstrip("-") for name in self._settings.options]
        for name, value in zip(names, self._settings.options.values()):
            old, found = call("PetscOptionsFindPair", None, None, f"-{name}")
            if found:
                self._session.defer(call, "PetscOptionsSetValue", None, f"-{name}", old)
            self._session.defer(call, "PetscOptionsClearValue", None, f"-{name}")
            call("PetscOptionsClearValue", None, f"-{name}")
            call("PetscOptionsSetValue", None, f"-{name}", None if value is None or value is True else str(value))
        return names

    def _configure(self) -> None:
        settings = self._settings
        limits = {"tol": settings.tol, "rtol": settings.rtol, "maxiter": settings.maxiter}
        for name, value in limits.items():
            if value is not None and not value >= 0:
                raise ValueError(f"{name} must not be negative, and is {value}")
        self.set("RSANESetTolerances", *(CONSTANTS["PETSC_DEFAULT"] if v is None else v for v in limits.values()))
        if settings.method is not None:
            self.set("RSANESetType", settings.method)
        if settings.seed is not None:
            self.set("RSANESetSeed", settings.seed)
        self.set("RSANESetFromOptions")

        def monitor(_: int, iteration: int, fnorm: float, __: int) -> None:
            if settings.monitor:
                settings.monitor(iteration, fnorm, self.read(self.get("RSANEGetSolution")))

        # Python handles signals only while it runs, so there is always a monitor. An idle one needs no message.
        s, kind = self._session, "RSANEMonitorFn"
        function = s.callback(kind, monitor) if settings.monitor else s.keep(callback(kind, monitor))
        self.set("RSANEMonitorSet", function, None, None)

    @contextmanager
    def _stopping_on_signals(self) -> Iterator[None]:
        """Holds back the exception of a signal handler until all ranks have stopped at the same iteration.

        A second one is raised where it occurs, which ends a callback that is stuck.
        """
        raised: List[BaseException] = []
        handlers: Dict[int, Any] = {}

        def guarded(number: int, frame: Any) -> None:
            try:
                handlers[number](number, frame)
            except BaseException as error:
                if raised and can_raise(frame):
                    raise
                raised.append(error)
                call_unchecked("RSANERequestStop", self.handle)

        numbers = signal.valid_signals() if threading.current_thread() is threading.main_thread() else set()
        handlers.update({n: handler for n in numbers if callable(handler := signal.getsignal(n))})
        for number in handlers:
            signal.signal(number, guarded)
        try:
            yield
        finally:
            for number, handler in handlers.items():
                if signal.getsignal(number) is guarded:
                    signal.signal(number, handler)
        if raised:
            raise raised[0]

    def solve(self, start: Optional[int]) -> Result:
        options = self._insert_options()
        self._configure()
        with self._stopping_on_signals():
            self.set("RSANESolve", start)
        reason, message = self.get("RSANEGetConvergedReasonString")
        if reason == "DIVERGED_INTERRUPTED":
            raise KeyboardInterrupt("Another rank was interrupted")
        for name, given in zip(options, self._settings.options):
            if not call("PetscOptionsUsed", None, name):
                warnings.warn(f"The option {given} was not used", stacklevel=3)
        details = itertools.takewhile(lambda pair: pair[0], (self.get("RSANEGetDetail", i) for i in itertools.count()))
        evaluations, products = self.get("RSANEGetCounts")
        return Result(x=self.read(self.get("RSANEGetSolution")), converged=self.get("RSANEGetConvergedReason") > 0,
                      certified=bool(self.get("RSANEGetCertified")), reason=reason, message=message,
                      iterations=self.get("RSANEGetIterationNumber"),
                      evaluations=evaluations, products=products, fnorm=self.get("RSANEGetResidualNorm"),
                      energy=self.get("RSANEGetEnergyValue"), history=_doubles("RSANEGetResidualHistory", self.handle),
                      values=_doubles("RSANEGetValues", self.handle), details=dict(details))

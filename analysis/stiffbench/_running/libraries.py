"""The solvers of other libraries, each as a function from a problem and tolerances to y."""

import importlib
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from enum import IntEnum
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._common import Floats

Atol = float | list[float]
UsersSolver = Callable[[Floats, float, Any], ArrayLike]
# The libraries' own limits, of 500 and 20,000 steps between two times, would end many a sound run.
_MOST_STEPS = 1_000_000


@dataclass(frozen=True)
class Problem:
    f: Callable[[float, Floats], Any]
    jacobian: Callable[[float, Floats], Floats] | None
    start: float
    y0: Floats
    times: Floats


class AtolKind(IntEnum):
    """As ForeignSolver::Atol in src/advice/foreign.hpp."""

    BY_STATE = 0
    PERHAPS_BY_STATE = 1
    FOR_ALL = 2


@dataclass(frozen=True)
class Method:
    name: str
    # From a problem and the options, it gives y by state and time.
    solve: Callable[[Problem, dict[str, Any]], ArrayLike]
    # What the user would type, with {} for the options.
    call: str
    options: dict[str, Any] = field(default_factory=dict)
    atol: AtolKind = AtolKind.BY_STATE
    uses_f: bool = True


def _imported(module: str, package: str, extra: str) -> Any:
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise ImportError(f"library='{extra}' needs {package}: pip install {package}") from error


def _by_scipy(integrate: Any, problem: Problem, options: dict[str, Any]) -> ArrayLike:
    implicit = options["method"] in ("LSODA", "BDF", "Radau")
    jacobian = {"jac": problem.jacobian} if implicit and problem.jacobian else {}
    span = problem.start, problem.times[-1]
    run = integrate.solve_ivp(problem.f, span, problem.y0, t_eval=problem.times, **options, **jacobian)
    if not run.success:
        raise RuntimeError(run.message)
    return np.asarray(run.y)


def _by_cvode(cvode: Any, problem: Problem, options: dict[str, Any]) -> ArrayLike:
    def rhs(t: float, y: Floats, slope: Floats) -> None:
        slope[:] = problem.f(t, y)

    def jacobian(t: float, y: Floats, _: Floats, matrix: Floats) -> None:
        matrix[:, :] = problem.jacobian(t, y) if problem.jacobian else 0

    solver = cvode.CVODE(rhs, **options, jacfn=jacobian if problem.jacobian else None)
    solver.init_step(problem.start, problem.y0)
    rows = []
    for t in problem.times:
        if t != problem.start and not (step := solver.step(t)).success:
            raise RuntimeError(step.message)
        rows.append(problem.y0 if t == problem.start else step.y)
    return np.transpose(rows)


def _by_cantera(make: Callable[[], tuple[Any, Any]], problem: Problem, options: dict[str, Any]) -> ArrayLike:
    gas, network = make()
    network.initial_time = problem.start
    for name, value in options.items():
        setattr(network, name, value)
    rows = []
    for t in problem.times:
        if t != problem.start:
            network.advance(t)
        rows.append([gas.T, *gas.Y])
    return np.transpose(rows)


def _by_user(run: UsersSolver, problem: Problem, options: dict[str, Any]) -> ArrayLike:
    """Many solvers start at the first of the times, so that is the start."""
    atol, added = options["atol"], int(problem.times[0] != problem.start)
    times = np.concatenate([[problem.start] * added, problem.times])
    y = np.asarray(run(times, options["rtol"], np.array(atol) if isinstance(atol, list) else atol))
    if y.shape != (wanted := (len(problem.y0), len(times))):
        raise ValueError(f"it returns the shape {y.shape}, and not {wanted} for states and times")
    return y[:, added:]


def methods_of(library: object, reactor: Callable[[], tuple[Any, Any]] | None) -> list[Method]:
    """The likely winners come first."""
    if isinstance(library, Mapping):
        if not library or not all(map(callable, library.values())):
            raise ValueError("library must map each name to a function run(times, rtol, atol)")
        kind = AtolKind.PERHAPS_BY_STATE
        return [
            Method(str(name), partial(_by_user, run), f"{name}(times, {{}})", atol=kind, uses_f=False)
            for name, run in library.items()
        ]
    if library == "scipy":
        solve = partial(_by_scipy, _imported("scipy.integrate", "scipy", "scipy"))
        names = ("LSODA", "BDF", "Radau", "RK45", "DOP853", "RK23")
        return [
            Method(name, solve, "scipy.integrate.solve_ivp(f, span, y0, {})  # with f(t, y)", {"method": name})
            for name in names
        ]
    if library == "sundials":
        solve = partial(_by_cvode, _imported("sksundae.cvode", "scikit-sundae", "sundials"))
        call = "sksundae.cvode.CVODE(f, {}).solve([t0, *times], y0)  # with f(t, y, dydt)"
        return [Method(name, solve, call, {"method": name, "max_num_steps": _MOST_STEPS}) for name in ("BDF", "Adams")]
    if library == "cantera":
        if reactor is None:
            raise ValueError("library='cantera' needs the Model as Model.from_cantera returned it, with no set=")
        call = "for name, value in dict({}).items(): setattr(network, name, value)"
        options = {"max_steps": _MOST_STEPS}
        return [Method("ReactorNet", partial(_by_cantera, reactor), call, options, AtolKind.FOR_ALL, uses_f=False)]
    raise ValueError(f"library must be 'scipy', 'sundials', 'cantera' or a dict of functions, not {library!r}")

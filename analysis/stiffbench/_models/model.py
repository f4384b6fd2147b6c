"""A model, as the text of its model file."""

import importlib
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

from numpy.typing import ArrayLike

from .._common import File
from . import from_function
from .system import System, model_file


def _require(library: str) -> None:
    try:
        importlib.import_module(library)
    except ImportError as error:
        raise ImportError(f"Model.from_{library} needs {library}: pip install {library}") from error


class Model:
    """Made by one of the `from_` methods. A translation raises ValueError for whatever it does not cover."""

    # What it came from, for `tune` to run in other libraries: f(t, y), or a maker of a gas and its reactors.
    _function: Callable[..., Any] | None = None
    _reactor: Callable[[], tuple[Any, Any]] | None = None

    def __init__(self, name: str, content: bytes, path: Path | None = None) -> None:
        self._name = name
        self._content = content
        self._path = path  # of a file that the program must read in its own place, since it may name others

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name not in ("_function", "_reactor")}

    def __repr__(self) -> str:
        return f"<Model {self._name}>"

    def _text(self) -> bytes:
        """A file counts as it is now, since that is what the program reads."""
        return self._content if self._path is None else self._path.read_bytes()

    @staticmethod
    def _of(system: System) -> "Model":
        model = Model(system.name, model_file(system).encode())
        model._function = system.function
        return model

    @staticmethod
    def from_file(path: File) -> "Model":
        """A model file or an SBML file."""
        file = Path(path).absolute()
        return Model(file.stem, file.read_bytes(), file)

    @staticmethod
    def from_function(
        f: Callable[..., Any],
        span: Sequence[float],
        y0: ArrayLike,
        parameters: Mapping[str, Any] | None = None,
        *,
        name: str | None = None,
        states: Sequence[str] | None = None,
        tfirst: bool | None = None,
        scales: Mapping[str, float] | Sequence[float] | None = None,
        time_axis: str = "linear",
        events: Sequence[Mapping[str, Any]] = (),
    ) -> "Model":
        """f(t, y, *parameters.values()), as for scipy.integrate.solve_ivp, or f(y, t, ...) with tfirst=False.

        The states are named y0, y1, ... unless `states` names them. An entry of y0 may be a text in the parameters'
        names. `scales`, `time_axis` and each dict of `events` mean what they do in a model file.
        """
        parameters = {} if parameters is None else parameters
        system = from_function.translate(f, span, y0, parameters, name, states, tfirst, events)
        return Model._of(from_function.with_display(system, scales, time_axis))

    @staticmethod
    def from_sympy(
        equations: Mapping[Any, Any] | Sequence[Any],
        span: Sequence[float],
        y0: Mapping[Any, Any] | Sequence[Any],
        parameters: Mapping[Any, float] | None = None,
        *,
        name: str | None = None,
    ) -> "Model":
        """`equations` is {state: derivative}, or a list of Eq(y(t).diff(t), derivative)."""
        _require("sympy")
        from . import from_sympy

        return Model._of(from_sympy.translate(equations, span, y0, parameters or {}, name or "model"))

    @staticmethod
    def from_myokit(model: Any, span: Sequence[float], protocol: Any = None, *, name: str | None = None) -> "Model":
        """A myokit.Model, or the path of an .mmt or CellML file. An .mmt file brings its own protocol."""
        _require("myokit")
        from . import from_myokit

        return Model._of(from_myokit.translate(model, span, protocol, name))

    @staticmethod
    def from_cantera(
        gas: Any, span: Sequence[float], reactor: str = "constant-pressure", *, name: str | None = None
    ) -> "Model":
        """An adiabatic reactor, at "constant-pressure" or "constant-volume", that starts from the state of `gas`."""
        _require("cantera")
        from . import from_cantera

        model = Model._of(from_cantera.translate(gas, span, reactor, name))
        model._reactor = from_cantera.reactor_maker(gas, reactor)
        return model

    def save(self, path: File) -> None:
        """Writes the model file."""
        Path(path).write_bytes(self._text())

"""The file of `compare`, and its answer."""

import shlex
from collections.abc import Callable
from typing import Any, ClassVar, NamedTuple

import numpy as np

from .._common import Floats
from .answer import Answer, duration, notes, setting, ties
from .file import ResultFile
from .table import Table

RUNNERS_UP = 3
# Other steps give another error, so only this many times the accuracy shows that a setting relies on the output times.
# The program's text has the same limit.
MARGIN_WITHOUT_STOPS = 2
L_WORDS = {
    "step": "the Jacobian",
    "initial": "the initial Jacobian",
    "diagonal": "the Jacobian's diagonal",
    "linear": "the linear part",
}


class Candidate(NamedTuple):
    """A scheme with its setting. `rtol` is NaN for fixed steps, and `fixed_steps` is 0 for adaptive ones."""

    scheme: str
    stepping: str
    rtol: float
    fixed_steps: int
    scaled_error: float
    seconds: float
    command: str


class Winner(Candidate):
    """The cheapest candidate, which can be run. It unpacks as any other does."""

    _file: "Comparison"
    # It is a later folder that runs things, so the package's top hands this in.
    _make_solver: ClassVar[Callable[[dict[str, Any], str, list[tuple[str, str, str]]], Any]]

    def _options(self) -> dict[str, str]:
        words = shlex.split(self.command)[1:]
        words = words[: words.index("--")] if "--" in words else words
        return {flag[2:].replace("-", "_"): value for flag, value in zip(words[::2], words[1::2], strict=True)}

    @property
    def atol(self) -> float | Floats | None:
        """One number, or one for each state or field. None for fixed steps, and for the default."""
        text = self._options().get("atol")
        if text is None:
            return None
        if text.startswith("peak:"):
            return float(text.removeprefix("peak:")) * self._file.read("peak")
        # Version 1.1 named each state, in their order.
        return np.array([float(part.split(",")[0]) for part in text.split("=")[1:]]) if "=" in text else float(text)

    def solver(self, **options: Any) -> Any:
        """A Solver with this scheme and setting. It needs neither the model's file nor the scheme's."""
        file = self._file
        kept = ("rtol", "atol", "steps", "jacobian", "span", "cells", "max_steps")
        own: dict[str, Any] = {key: value for key, value in self._options().items() if key in kept}
        given = dict(pair.rsplit("=", 1) for pair in self._options().get("set", "").split(",") if pair)
        texts = [
            ("scheme", f"{self.scheme}.toml", str(file.read("definition", scheme=self.scheme))),
            ("model", f"{file.model}.toml", str(file.attrs["model_definition"])),
        ]
        if "table_file" in file:
            texts += [("table", *pair) for pair in zip(file.read("table_file"), file.read("table_text"), strict=True)]
        return Winner._make_solver(own | options | {"set": given | options.get("set", {})}, file.model, texts)


class Comparison(ResultFile):
    """Each scheme's cheapest way to an accuracy over the whole span: `<model>_compare.h5`."""

    _columns = (
        *("place", "jacobian", "rtol", "fixed_steps", "scaled_error", "limiting_state", "seconds"),
        *("steps", "rhs_evals", "jacobians", "factorizations", "reason", "solve_command"),
    )
    _required = ("scheme", "stepping", "family", "definition", "time", "trial_error", "trial_seconds", *_columns)

    def summary(self) -> Table:
        """A row per scheme and stepping: the cheapest first, and last those that were dropped, whose place is 0."""
        data = [self.read(name).tolist() for name in self._columns]
        rows = [
            (scheme, stepping, *(values[i][j] for values in data))
            for i, scheme in enumerate(self.schemes)
            for j, stepping in enumerate(self.read("stepping"))
        ]
        place, seconds, error = (self.read(name).ravel() for name in ("place", "seconds", "scaled_error"))
        order = np.lexsort((np.where(place > 0, seconds, error), place == 0))
        return Table(("scheme", "stepping", *self._columns[:-1], "command"), [rows[i] for i in order])

    @property
    def best(self) -> Winner:
        """The cheapest candidate. Raises LookupError if none reached the accuracy."""
        row: dict[str, Any] = next(iter(self.summary()))
        if not row["place"]:
            raise LookupError(str(self))
        winner = Winner(*(row[name] for name in Candidate._fields))
        winner._file = self
        return winner

    def __str__(self) -> str:
        return str(comparison_answer(self.model, self))


def comparison_answer(title: str, file: Comparison) -> Answer:
    rows = list(file.summary())
    ranked = [row for row in rows if row["place"]]

    def run(i: int) -> str:
        row = rows[i]
        with_l = f" with {L_WORDS[str(row['jacobian'])]} as L" if row["jacobian"] else ""
        return f"{row['scheme']} at {setting(float(row['rtol']), int(row['fixed_steps']))}{with_l}"

    if ranked:
        best, tied = ranked[0], sum(row["place"] == 1 for row in ranked)
        seconds = [float(row["seconds"]) for row in ranked]
        behind = range(tied, min(len(ranked), tied + RUNNERS_UP))
        findings = {
            "Use": f"{run(0)}: {duration(seconds[0])}" + ties([run(i) for i in range(1, tied)]),
            "Runners-up": "\n".join(f"{run(i)}: {seconds[i] / seconds[0]:.1f} times the cost" for i in behind)
            or "none",
            "Limited by": f"the state {best['limiting_state']}, at a scaled error of {best['scaled_error']:.1e}",
            "Command": f"stiffbench {best['command']}",
        }
        column = list(file.read("stepping")).index(best["stepping"])
        if "checked" in file.attrs:
            worst = file.read("worst_error", scheme=str(best["scheme"]))[column]
            findings["Limited by"] = f"the state {best['limiting_state']}, at a scaled error of {worst:.1e}"
            findings["Checked"] = str(file.attrs["checked"])
        if hard := str(file.attrs.get("member_notes", "")).strip():
            findings["Members"] = hard
        unstopped = file.read("error_without_stops", scheme=str(best["scheme"]))[column]
        if unstopped > MARGIN_WITHOUT_STOPS * file.attrs["accuracy"]:
            findings["Only with these times"] = (
                f"without steps that end on them, its error at the end is {unstopped:.1e}"
            )
    else:
        findings = {"Use": "none; no scheme reaches this accuracy"}
        nearest = int(np.argmin([row["scaled_error"] for row in rows]))
        if state := rows[nearest]["limiting_state"]:
            findings["Nearest"] = f"{run(nearest)}: {rows[nearest]['scaled_error']:.1e}, limited by the state {state}"
    basis = f"the cheapest way to a scaled error of {file.attrs['accuracy']:g}"
    basis += ", with a margin" if "checked" in file.attrs else f" at {len(file.read('time'))} times"
    return Answer(f"{title}, whole span", basis, findings | notes(file.attrs))

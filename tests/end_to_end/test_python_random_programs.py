"""Seeded random functions with masks, branches and broadcasting: the program's f must be what NumPy computes."""

import random
import runpy
from pathlib import Path

import numpy as np
import pytest
from python_harness import built_program, derivatives  # noqa: F401
from stiffbench import Model

# By kind: s is a scalar, v a vector of 3, m a 3 by 3 matrix, c a condition, and b and B are masks of a vector and a
# matrix. The square matrix lets a mask fall on the wrong axis unnoticed by NumPy's own checks. The first are leaves.
EXPRESSIONS = {
    "s": ("t; y[{i}]; k; s0; s1; v0[{i}]; m0[{i}, {i}]",
          "{s} + {s}; np.sin({s}) * {s}; np.cos({s}) / (2 + np.sin({s})); "
          "{s} if {c} else {n}; max({s}, {n}); {v}.sum(); {m}.mean(); {b}.sum(); "
          "np.tanh({v}) @ {v}; v0[{b}].sum(); 1.0 * ({b} @ {b}); float({c}); abs({s} + 1j * {s}); helper({s})"),
    "v": ("y; v0; v1; W[{i}]; np.array([{n}, {n}, {n}])",
          "{v} - {s}; {v} * np.cos({v}); np.where({b}, {v}, {s}); {m}.sum(axis={a}); np.tanh({m}) @ {v}; {b} * {v}; "
          "1.0 * {b}; {b} + {v}; {B}.sum(axis={a}) / 2; np.cumsum({b}) / 2; {v}[::-1]; {v} if {c} else {v}; "
          "np.clip({v}, -0.5, 0.7); np.array([{s}, {c}, {n}]); {b}.astype(float); np.exp(1j * {v}).imag"),
    "m": ("W; m0", "{m} + {v}; {m} * {v}[:, None]; np.outer({v}, {b}); np.where({b}, {m}, {v}); {m}.T; {B} * {s}"),
    "c": ("t > {n}; y[{i}] < {n}; {n} < y[{i}] <= 1",
          "{s} + y[{i}] > {n}; {c} and {c}; {c} or {c}; not {c}; {b}.any(); np.all({b}); {b}[{i}]"),
    "b": ("y > {n}; t < np.array([{n}, {n}, {n}]); b0",
          "{v} + y > {n}; {b} & {b}; {b} | FIXED; ~{b}; {b} + {b}; {b} * {b}; {b} ^ {b}; {B}.any(axis={a}); {B} @ {b}; "
          "np.diff({b}, prepend=True); np.roll({b}, 1); np.where({b}, {b}, FIXED); np.maximum({b}, {b}); FIXED + {b}"),
    "B": ("y[:, None] > y + {n}", "{m} + y > {n}; {b}[:, None] & {b}; {B}.T + {b}"),
}  # fmt: skip
STATEMENTS = (
    "s0 = {s}; s1 += {s}; v0 = {v} + 0.0; v1 += {v}; m0 = {m} + 0.0; b0 = {b}.copy(); v0[{i}] = {s}; v1[{b}] = {s}; "
    "m0[{b}] = {s}; m0[{b}] = {v} + 0.0; m0[:, {b}] = {s}; m0[{B}] = {n}; v0[b0] = np.sin(v1[b0]) + {n}; "
    "v1[{b}] -= {s}; m0[b0] *= {n}; v0[:] = {b}; b0[{i}] = {c}; m0[{i}, {b}] = {n}"
)
HEAD = """import numpy as np
FIXED = np.array([True, False, True])
def helper(x):
    if x > 0.41:
        return x / 2
    return np.cos(x)
def f(t, y, k, W):
    s0, s1, v0, v1, m0, b0 = 0.3, t / 2, y.copy(), np.ones(3), W * y, y > 0.1
"""


class Writer:
    def __init__(self, seed, depth=2):
        self.random, self.depth = random.Random(seed), depth

    def __getitem__(self, kind):
        if kind in "nia":
            return {
                "n": f"({self.random.uniform(-1, 1):.4f})",
                "i": self.random.randrange(3),
                "a": self.random.randrange(2),
            }[kind]
        forms = EXPRESSIONS[kind][self.depth > 0 and self.random.random() < 0.7]
        self.depth -= 1
        text = self.random.choice(forms.split("; ")).format_map(self)
        self.depth += 1
        return f"({text})"

    def block(self, count, level=1):
        indent = "    " * level
        for _ in range(count):
            if level < 3 and self.random.random() < 0.3:
                for head in self.random.choice([["if {c}:"], ["if {c}:", "else:"], ["if {c}:", "elif {c}:", "else:"]]):
                    yield indent + head.format_map(self)
                    yield from self.block(self.random.randint(1, 2), level + 1)
                if level == 1 and self.random.random() < 0.2:
                    yield f"{indent}    return {self['v']} + 0.0"
            else:
                yield indent + self.random.choice(STATEMENTS.split("; ")).format_map(self)


@pytest.mark.parametrize("seed", range(60))
def test_a_random_program_is_traced_to_what_numpy_computes(seed):
    end = "    return v0 + v1 / 3 + s0 - s1 + m0 @ [1, 2, 4] + b0\n"
    Path(f"random{seed}.py").write_text(HEAD + "\n".join([*Writer(seed).block(6), end]))
    f = runpy.run_path(str(Path(f"random{seed}.py").absolute()), run_name="random_program")["f"]
    numbers = np.random.default_rng(seed)
    parameters = {"k": 0.7, "W": numbers.uniform(-1, 1, (3, 3))}
    model = Model.from_function(f, (-1, 1), [0.5, -0.2, 0.8], parameters)
    for t, *y in numbers.uniform(-1, 1, (8, 4)):
        assert derivatives(model, y, t) == pytest.approx(f(t, np.array(y), *parameters.values()), rel=1e-11, abs=1e-11)

"""Whether the advice holds for fresh problems, how long it takes, and what the quick search loses."""

import random
import time
import tomllib
from itertools import pairwise

import cantera
import numpy as np
import stiffbench
from measure import OUT, ROOT, duration, markdown, times
from scipy.integrate import solve_ivp

HIRES, ANTIBODY = ROOT / "jobs/hires-rates.toml", ROOT / "jobs/antibody.toml"
FLAMES = {
    "hydrogen": (("h2o2.yaml",), (1001, 101325, "H2:2, O2:1, N2:4"), 1e-3),
    "methane": (("gri30.yaml",), (1400, 101325, "CH4:1, O2:2, N2:7.52"), 5e-3),
    "dodecane": (("nDodecane_Reitz.yaml", "nDodecane_IG"), (1000, 2026500, "c12h26:1, o2:18.5, n2:69.56"), 3e-3),
}


def flame(name):
    source, state, end = FLAMES[name]
    gas = cantera.Solution(*source)
    gas.TPX = state
    return stiffbench.Model.from_cantera(gas, span=(0, end), name=name)


def network(size):
    """Random mass action among near neighbours, with rate constants over six powers of ten."""
    draw = random.Random(0)
    rates, lines = [["0"] for _ in range(size)], []
    for j in range(2 * size):
        a, b, c = ((j // 2 + draw.randint(-6, 6)) % size for _ in range(3))
        used, made = ([a], [b]) if j % 2 else ([a, b], [c, (c + 1) % size])
        lines.append(f"r{j} = k{j}" + "".join(f"*y{i}" for i in used))
        for sign, species in (("-", used), ("+", made)):
            for i in species:
                rates[i].append(f"{sign} r{j}")
    lines += [f"y{i}' = {' '.join(terms)}" for i, terms in enumerate(rates)]
    lines = ['span = [0, 10]\nequations = """', *lines, '"""']
    lines += [f"parameters.k{j} = {10 ** draw.uniform(-2, 4):.4g}" for j in range(2 * size)]
    lines += [f"initial.y{i} = {draw.uniform(0.1, 1):.3f}" for i in range(size)]
    (path := OUT / f"network{size}.toml").write_text("\n".join(lines))
    return path


def misses(errors):
    return int((~(errors <= 1)).sum()), f"{errors.max():.2f}"


def nearby():
    """Fresh copies with each parameter moved by up to 2%, against Radau9 at 1e-12."""
    rows = []
    cases = ["robertson", HIRES, "pollution", "oregonator", "e5", "vanderpol", network(30), ANTIBODY]
    for model in [*cases, "hodgkin-huxley", flame("hydrogen")]:
        advice = stiffbench.tune(model, accuracy=1e-4, quiet=True)
        given = tomllib.loads(advice.attrs["model_definition"])["parameters"]
        draw, t = np.random.default_rng(1), advice.read("time")
        copies = {name: k * draw.uniform(0.98, 1.02, 100) for name, k in given.items() if not isinstance(k, str)}
        truth = stiffbench.Solver(model, scheme="radau9", rtol=1e-12).solve(t, members=copies).y
        error = np.abs(advice.best.solver().solve(t, members=copies).y - truth)
        scaled = (error / np.maximum(np.abs(truth), advice.read("scale")[:, None])).max(axis=(1, 2))
        rows.append((advice.model, advice.best.scheme, *misses(scaled / 1e-4)))
    return markdown(("model", "winner", "misses in 100", "worst error over the accuracy"), rows)


def by_scipy(file, values, output_times, rtol):
    """The states and their peaks. Python reads the equations, and the one event is a dose."""
    names, scope = (
        list(file["initial"]),
        dict({name: float(k) for name, k in values.items()}, choose=lambda test, a, b: a if test else b),
    )
    lines = file["equations"].replace("'", "_rate").replace("^", "**").replace("if(", "choose(").splitlines()
    body = [f"{', '.join(names)} = state.tolist()", *lines, f"return [{', '.join(name + '_rate' for name in names)}]"]
    exec("def f(t, state):\n " + "\n ".join(body), scope)
    y = np.array([eval(str(file["initial"][name]), scope) for name in names], float)
    (event,) = file.get("event", [{"at": []}])
    states, peaks = {}, np.abs(y)
    for start, end in pairwise(sorted({*file["span"], *event["at"], *[1 / 24] * bool(event["at"])})):
        piece = solve_ivp(scope["f"], (start, end), y, "LSODA", rtol=rtol, atol=1e-6 * rtol, dense_output=True)
        states |= {t: piece.sol(t) for t in output_times if start < t < end}
        state = dict(zip(names, piece.y[:, -1], strict=True))
        if end in event["at"]:
            exec(event["do"], scope, state)
        states[end] = y = np.array(list(state.values()))
        peaks = np.maximum.reduce([peaks, np.abs(y), np.abs(piece.y).max(axis=1)])
    return np.transpose([states[t] for t in output_times]), peaks[:, None]


def populations():
    """500 fresh members, against SciPy."""
    rows = []
    for model, accuracy in ((ANTIBODY, 1e-4), ("robertson", 1e-6), (HIRES, 1e-6)):
        advice = stiffbench.tune(model, accuracy=accuracy, vary=0.3, quiet=True)
        file, t = tomllib.loads(advice.attrs["model_definition"]), advice.read("time")
        draw = np.random.default_rng(1)
        members = {name: k * np.exp(0.3 * draw.standard_normal(500)) for name, k in file["parameters"].items()}
        errors = []
        for i, y in enumerate(advice.best.solver().solve(t, members=members).y):
            truth, peaks = by_scipy(file, {name: values[i] for name, values in members.items()}, t, 1e-4 * accuracy)
            errors.append((np.abs(y - truth) / peaks).max() / accuracy)
        rows.append((advice.model, f"{accuracy:.0e}", advice.best.scheme, *misses(np.array(errors))))
    return markdown(("model", "accuracy", "winner", "misses in 500", "worst error over the accuracy"), rows)


def searches():
    """The full search races five schemes at a time. So all are tried, and up to 3 times the best cost."""
    rows = []
    for model in (network(100), network(1000), flame("methane"), flame("dodecane")):
        options = {"out": OUT / "holds", "force": True, "quiet": True}
        began = time.perf_counter()
        advice = stiffbench.compare(model, **options)
        taken, best, schemes = time.perf_counter() - began, advice.best, advice.schemes
        states, ranked = len(advice.states), []
        for first in range(0, len(schemes), 5):
            race = stiffbench.compare(
                model, schemes=schemes[first : first + 5], max_seconds=3 * best.seconds, **options
            )
            ranked += [(row["seconds"], row["scheme"]) for row in race.summary() if row["place"]]
        finalists = {best.scheme, *(scheme for _, scheme in sorted(ranked)[:3])}
        final = [
            row for row in stiffbench.compare(model, schemes=sorted(finalists), **options).summary() if row["place"]
        ]
        own = next(row["seconds"] for row in final if row["scheme"] == best.scheme)
        rows.append((advice.model, states, duration(taken), best.scheme, times(own / final[0]["seconds"])))
    return markdown(("model", "states", "`compare` takes", "winner", "over that of a full search"), rows)

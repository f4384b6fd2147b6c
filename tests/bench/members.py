"""A Solver against compiled peers: members in lanes, single calls, and an ensemble on two ranks.

Each side gets the loosest rtol, and the better atol, at which every state of every member stays within the accuracy of
its own peak. The truth is a tight run of the peer.
"""

import os
import re
import shutil
import statistics
import time
import tomllib
from pathlib import Path

import numpy as np
import stiffbench as package
from measure import OUT, ROOT, duration, markdown, stiffbench, times
from spans import LeftOutError, roadrunner_peer

ACCURACY = 1e-6
DRAWS = 256
RTOLS = [digit * 10.0**-power for power in range(3, 13) for digit in (1, 0.5, 0.2)]
CATALOG = ROOT / "src/catalog/models"
KINETICS = {
    "robertson": (CATALOG / "robertson.toml", np.geomspace(1e-4, 1e5, 20)),
    "hires": (ROOT / "jobs/hires-rates.toml", np.linspace(0, 321.8122, 21)[1:]),
    "pollution": (CATALOG / "pollution.toml", np.linspace(0, 60, 21)[1:]),
}


def least_seconds(action, budget=0.3):
    taken = []
    while len(taken) < 3 or sum(taken) < budget:
        began = time.process_time()
        action()
        taken.append(time.process_time() - began)
    return min(taken)


def cheapest(run, truth, peaks, atols):
    """`run(rtol, atol)` returns a function that solves. `atols` are functions of rtol."""

    def passes(solve):
        try:
            return (np.abs(solve() - truth) <= ACCURACY * peaks).all()
        except RuntimeError:
            return False

    passing = [next(filter(passes, (run(rtol, atol(rtol)) for rtol in RTOLS)), None) for atol in atols]
    return min(map(least_seconds, filter(None, passing)))


def lsoda(model, start, draws, output_times):
    """CyRK's LSODA, with f and the loop over the members compiled by Numba."""
    import numba
    from CyRK import cyjit, nbsolve2_ivp

    states = list(model["initial"])
    lines = [f"{name} = y[{i}]" for i, name in enumerate(states)]
    lines += [f"{name} = p[{i}]" for i, name in enumerate(model["parameters"])]
    for line in model["equations"].replace("^", "**").strip().splitlines():
        lines.append(re.sub(r"(\w+)'", lambda state: f"dy[{states.index(state[1])}]", line))
    exec("def f(dy, t, y, p):\n    " + "\n    ".join(lines), scope := {})
    f, y0 = cyjit(scope["f"]), np.array(list(model["initial"].values()), float)

    @numba.njit
    def solve_all(address, rtol, atols):
        y = np.full((len(draws), len(y0), len(output_times)), np.nan)
        for member in range(len(draws)):
            span, p = (start, output_times[-1]), draws[member].copy()
            run = nbsolve2_ivp(
                address, span, y0.copy(), method="LSODA", t_eval=output_times.copy(), args=p, rtol=rtol, atols=atols
            )
            if run.success:
                y[member] = run.y[:, -len(output_times) :]
            run.free()
        return y

    return lambda rtol, atol: lambda: solve_all(f.address, rtol, atol), y0


def race_members(path, output_times):
    """The times of all members: ours with rodas5p, with radau5 and with the default atol, and the peer's."""
    model = tomllib.loads(path.read_text())
    nominal = np.array(list(model["parameters"].values()), float)
    draws = nominal * np.exp(0.5 * np.random.default_rng(1).standard_normal((DRAWS, len(nominal))))
    columns = dict(zip(model["parameters"], draws.T, strict=True))
    peer, y0 = lsoda(model, float(model["span"][0]), draws, output_times)
    rough = np.abs(peer(1e-8, np.full(len(y0), 1e-28))()).max(axis=(0, 2))
    truth = peer(1e-12, 1e-15 * rough)()
    peaks = np.maximum(np.abs(truth).max(axis=2), np.abs(y0))[..., None]
    sizes = np.median(peaks, axis=0).ravel()
    atols = [lambda rtol: rtol * sizes, lambda rtol: 0.01 * rtol * sizes]

    def ours(scheme, rules):
        def run(rtol, atol):
            solver = package.Solver(path, scheme=scheme, rtol=rtol, atol=atol)
            return lambda: solver.solve(output_times, members=columns).y

        return cheapest(run, truth, peaks, rules)

    own = ours("rodas5p", atols), ours("radau5", atols), ours("rodas5p", [lambda _: None])
    return *own, cheapest(peer, truth, peaks, atols)


def members():
    rows = []
    for name, case in KINETICS.items():
        *own, theirs = race_members(*case)
        rows.append((name, duration(own[0] / DRAWS), duration(theirs / DRAWS), *(times(theirs / each) for each in own)))
    columns = ("model", "a member, `rodas5p`", "LSODA", "ratio", "with `radau5`", "`rodas5p` with the default atol")
    return markdown(columns, rows)


def race_calls(path):
    """The times of a call with new values of all parameters: ours, our best interpolated, and the peer's."""
    columns, peer, _ = roadrunner_peer(path)
    runner, text = peer.runner, package.Solver(path, span=(0, 100))._recipe[2][1][2]
    numbers = {k: v for k, v in tomllib.loads(text).get("parameters", {}).items() if not isinstance(v, str)}
    ids = runner.model.getGlobalParameterIds()
    values = {name: numbers[name] for name in ids if name in numbers}
    places = np.array([ids.index(name) for name in values], np.int32)
    given = np.array(list(values.values()), float)

    def peer_call(rtol, atol):
        return lambda: peer(rtol, atol, lambda: runner.model.setGlobalParameterValues(places, given)).T

    truth, rougher = peer_call(1e-13, 1e-25)(), peer_call(1e-12, 1e-24)()
    if not np.isfinite([truth, rougher]).all():
        truth, rougher = peer_call(1e-12, 1e-18)(), peer_call(1e-11, 1e-17)()
    peaks = np.abs(truth).max(axis=1, keepdims=True)
    peaks[peaks == 0] = np.inf
    if not (np.abs(rougher - truth) <= 0.2 * ACCURACY * peaks).all():
        raise LeftOutError("the peer's two tightest solutions differ by over a fifth of the accuracy")
    t = np.linspace(0, 100, truth.shape[1])

    def ours(**options):
        def run(rtol, _):
            solver = package.Solver(path, span=(0, 100), rtol=rtol, **options)
            return lambda: solver.solve(t, set=values, columns=columns).y

        return cheapest(run, truth, peaks, [lambda _: None])

    atols = [lambda rtol, ratio=ratio: ratio * rtol for ratio in (1, 1e-3, 1e-6, 1e-9)]
    interpolated = min(ours(interpolate=True, scheme=scheme) for scheme in ("radau5", "rodas5p", "radau9"))
    return ours(), interpolated, cheapest(peer_call, truth, peaks, atols)


def calls():
    solver, start = package.Solver("robertson"), np.array([1e-5])
    bare = least_seconds(lambda: [solver.solve(start, set={"k1": 1, "k2": 2, "k3": 3}) for _ in range(1000)])
    text = f"A call that takes no step costs {duration(bare / 1000)}.\n\n"
    rows, ratios, left_out = [], [], ""
    folder = os.environ.get("STIFFBENCH_BIOMODELS")
    for path in sorted(Path(folder).resolve().glob("*.xml")) if folder else []:
        try:
            *own, theirs = race_calls(path)
        except LeftOutError as reason:
            left_out += f"\n{path.stem} is left out: {reason}.\n"
            continue
        ratios.append([theirs / each for each in own])
        rows.append((path.stem, duration(own[0]), duration(theirs), *map(times, ratios[-1])))
    for label, summary in (("geometric mean", statistics.geometric_mean), ("lowest", min)) if rows else ():
        rows.append((label, "", "", *(times(summary(each)) for each in zip(*ratios, strict=True))))
    return (
        text
        + markdown(("model", "a call", "libRoadRunner", "ratio", "best scheme, with `interpolate`"), rows)
        + left_out
    )


def ensemble():
    study = ["ensemble", KINETICS["hires"][0], "--vary", 0.3, "--scheme", "rodas5p", "--rtol", 1e-6, "--samples", 2]
    study += ["--out", OUT / "ensemble", "--force"]
    cases = ((100_000, 1), (1_000_000, 1), (1_000_000, 2))
    runs = [stiffbench(*study, "--count", count, ranks=ranks) for count, ranks in cases]
    shutil.rmtree(OUT / "ensemble")
    rows = [
        (*case, duration(seconds), f"{peak / 1e6:.0f} MB") for case, (seconds, peak) in zip(cases, runs, strict=True)
    ]
    gain = f"\nTwo ranks are {times(runs[1][0] / runs[2][0])} as fast as one.\n"
    return markdown(("members", "ranks", "time", "memory"), rows) + gain

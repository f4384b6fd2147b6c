"""Runs the benchmarks that are named, or all. Comparisons with peers run on one core."""

import itertools
import json
import multiprocessing
import re
import shutil
import sys
import tomllib

import h5py
import mpmath
import numpy as np
import scipy.integrate
import scipy.linalg
import scipy.sparse.linalg
from advice import advice, steadiness
from fields import fields, million
from groups import groups
from measure import CORES, FINEST, OUT, ROOT, duration, markdown, median_seconds, native, on_cores, stiffbench, times
from scaling import scaling

SCHEMES = ("if-euler", "etd1", "etd4rk", "radau5")
# How far a peer may be from our answer, against the pair's largest state. Their exponentials lose digits on Robertson.
AGREEMENT = 1e-6


def deviation(got, expected, y0):
    value = float((np.abs(np.asarray(got) - expected).max(axis=-1) / np.abs(y0).max(axis=-1)).max())
    assert value < AGREEMENT, value
    return value


def steps():
    import python_peers

    stiffbench("paper", "--out", OUT / "paper", "--force")
    rows = []
    for model, points in FINEST.items():
        runs = native(f"^steps/{model}/.*/(simd|avx2|eigen)", repeats=7)
        with h5py.File(OUT / "paper" / f"{model}_n{points}.h5") as file:
            h, y0, norm = file["h"][:], file["y0"][:], file["stiffness"][:].max()
            ours = dict(zip(file["scheme"].asstr(), file["y"], strict=True))
        for scheme in SCHEMES:
            own, eigen = (runs[f"steps/{model}/{scheme}/{who}"] for who in ("simd", "eigen"))
            assert eigen["deviation"] < AGREEMENT
            ratios, gaps = [times(eigen["seconds"] / own["seconds"])], [eigen["deviation"]]
            if scheme != "radau5":
                for peer in (
                    python_peers.jax_steps(model, scheme, h, y0, norm),
                    python_peers.scipy_steps(model, scheme, h, y0),
                ):
                    seconds, y1 = median_seconds(peer)
                    ratios.append(times(seconds / len(h) / own["seconds"]))
                    gaps.append(deviation(y1, ours[scheme], y0))
            avx2 = runs.get(f"steps/{model}/{scheme}/avx2", own)["seconds"]
            cells = duration(own["seconds"]), duration(avx2), duration(eigen["seconds"]), *[*ratios, "", ""][:3]
            rows.append((model, scheme, *cells, f"{max(gaps):.0e}"))
    return markdown(
        ("model", "scheme", "step", "with AVX2", "Eigen's step", "Eigen", "JAX", "SciPy", "peers differ by"), rows
    )


def backends():
    runs = native("^steps/.*/(simd|dense|krylov|eigen)", repeats=3, seconds=0.05)
    rows = []
    for model in dict.fromkeys(
        name.split("/")[1] for name in sorted(runs, key=lambda name: runs[name].get("states", 1e9))
    ):
        each = {
            who: [runs.get(f"steps/{model}/{scheme}/{who}") for scheme in SCHEMES]
            for who in ("simd", "dense", "krylov", "eigen")
        }
        total = {who: sum(run["seconds"] for run in each[who]) for who in ("simd", "dense", "krylov")}
        chosen = each["simd"][0]["label"]
        against = [times(e["seconds"] / o["seconds"]) for e, o in zip(each["eigen"], each[chosen], strict=True) if e]
        assert all(run["deviation"] < 1e3 * AGREEMENT for run in each["eigen"] if run), model
        against *= model not in FINEST  # `steps` measures those, and more carefully
        cells = (*map(duration, total.values()), chosen, times(total[chosen] / min(total.values())), ", ".join(against))
        rows.append((model, int(each["simd"][0]["states"]), *cells))
    return markdown(("model", "states", "simd", "dense", "krylov", "auto", "over the best", "against Eigen"), rows)


def paper():
    import python_peers

    seconds, _ = median_seconds(lambda: stiffbench("paper", "--out", OUT / "paper", "--force"), 5)
    script = reference = 0
    for path in (OUT / "paper").glob("*.h5"):
        with h5py.File(path) as file, np.errstate(all="ignore"):
            sample = np.unique(np.linspace(0, len(file["h"]) - 1, 100).astype(int))
            h, y0 = file["h"][sample], file["y0"][sample]
            reference += file.attrs["reference_seconds"]
            for i, definition in enumerate(file["definition"].asstr()[:17]):
                step = python_peers.script_step(file.attrs["model"], definition)
                spent, y1 = median_seconds(lambda step=step, h=h, y0=y0: list(map(step, h, y0)), 1)
                script += spent * len(file["h"]) / len(sample)
                calm = file["stiffness"][sample] < 10
                deviation(np.array(y1)[calm], file["y"][i, sample][calm], y0[calm])
    row = (duration(seconds), duration(script), times(script / seconds), f"{reference / seconds:.0%}")
    return markdown(("`paper` on one rank", "SciPy script", "ratio", "reference's share"), [row])


def scipy_radau(case):
    """The time at the loosest tolerance that gives 8 digits."""
    import python_peers

    model = tomllib.loads(case["model"])
    if case["name"] == "pollution":
        # Each term is a rate constant times one or two states, so the Jacobian follows by the product rule.
        lines = [line.split("=")[1] for line in model["equations"].splitlines()]
        terms = [re.findall(r"([-+]?) *([\w*]+)", line) for line in lines]

        def partial(row, name):
            return (
                "".join(
                    f"{sign or '+'}{term.replace('*' + name + '*', '*', 1)}1"
                    for sign, t in row
                    if f"*{name}*" in (term := t + "*")
                )
                or "0"
            )

        rows = ",".join(f"[{','.join(partial(row, name) for name in model['initial'])}]" for row in terms)
        f, jacobian = (
            eval(f"lambda {','.join(model['initial'])}: [{body}]", dict(model["parameters"]))
            for body in (",".join(lines), rows)
        )
    else:
        both = python_peers.MODELS[case["name"].split("-")[0]]
        f, jacobian = (lambda *y: both(*y)[0]), (lambda *y: both(*y)[1])
    for rtol in np.logspace(-4, -12, 17):
        options = {
            "method": "Radau",
            "rtol": rtol,
            "atol": rtol * case["atol"] / 1e-12,
            "jac": lambda t, y: jacobian(*y),
        }
        problem = (lambda t, y: f(*y)), model["span"], list(model["initial"].values())
        seconds, solution = median_seconds(lambda p=problem, o=options: scipy.integrate.solve_ivp(*p, **o))
        if np.abs(solution.y[:, -1] / case["end"] - 1).max() <= 1e-8:
            return seconds
    raise AssertionError("SciPy never reached 8 digits")


def solve():
    runs, rows = native("^solve/", repeats=7), []
    for case in json.loads((ROOT / "tests/data/testset.json").read_text()):
        if f"solve/{case['name']}/ours" in runs:
            ours, cvode = (runs[f"solve/{case['name']}/{who}"] for who in ("ours", "cvode"))
            timed = [f"{duration(run['seconds'])} at {run['rtol']:.0e}" for run in (ours, cvode)]
            rows.append(
                (
                    case["name"],
                    *timed,
                    times(cvode["seconds"] / ours["seconds"]),
                    times(scipy_radau(case) / ours["seconds"]),
                )
            )
    return markdown(("model", "`solve`, with its rtol", "CVODE", "CVODE over ours", "SciPy's Radau over ours"), rows)


def kernel():
    rates = {name: 1e-9 / run["seconds"] for name, run in native("^kernel/").items()}
    sizes, rows = (3, 8, 20, 60), []
    for name in ("avx512", "avx2"):
        if peak := rates.get(f"kernel/peak/{name}"):
            rows.append((name, f"{peak:.0f} Gflop/s", *(f"{rates[f'kernel/{n}/{name}'] / peak:.0%}" for n in sizes)))
    return markdown(("instructions", "FMA peak", *(f"{n} states" for n in sizes)), rows)


def accuracy():
    import python_peers

    mpmath.mp.dps = 70
    rows = []
    for run in sorted(native("^accuracy/", repeats=1, seconds=0.001).values(), key=lambda run: -run["z0"]):
        z = np.array([run[f"z{i}"] for i in range(9)]).reshape(3, 3).T
        y, ours, eigen = (np.array([run[f"{name}{i}"] for i in range(3)]) for name in ("y", "ours", "eigen"))
        exact = mpmath.expm(mpmath.matrix(z.tolist())) * mpmath.matrix(y.tolist())
        results = ours, eigen, np.asarray(python_peers.jax_expm(z, 64)) @ y, scipy.linalg.expm(z) @ y
        errors = (
            mpmath.norm(mpmath.matrix(each.tolist()) - exact, "inf") / mpmath.norm(exact, "inf") for each in results
        )
        rows.append((f"{np.abs(z).sum(axis=0).max():.0e}", *(f"{float(error):.0e}" for error in errors)))
    return markdown(("norm of Z", "stiffbench", "Eigen", "JAX", "SciPy"), rows)


def scipy_action(cells, norm, vector):
    """The Brusselator's phi1(Z) v, as krylov.cpp sets it up: the time, and the result's norm."""
    x = (np.arange(cells) + 0.5) / cells
    u, v = np.repeat(1 + 0.2 * np.cos(np.pi * x), cells), np.tile(3 - 0.5 * np.cos(np.pi * x), cells)
    line = scipy.sparse.diags([1.0, np.r_[-1, np.full(cells - 2, -2.0), -1], 1.0], [-1, 0, 1], (cells, cells))
    diffusion, diagonal = norm / 0.1 / 8 * scipy.sparse.kronsum(line, line), scipy.sparse.diags
    f0 = np.r_[1 + u * u * v - 4.4 * u + diffusion @ u, 3.4 * u - u * u * v + diffusion @ v]
    if vector == "rough":  # krylov.cpp has the field running fastest
        f0 = np.sin(np.arange(len(f0), dtype=float) ** 2).reshape(-1, 2).T.ravel()
    blocks = [
        [diffusion + diagonal(2 * u * v - 4.4), diagonal(u * u)],
        [diagonal(3.4 - 2 * u * v), diffusion - diagonal(u * u)],
    ]
    scale = np.abs(f0).sum() / norm
    whole = scipy.sparse.bmat(
        [[0.1 * scipy.sparse.bmat(blocks), f0[:, None] / scale], [None, np.zeros((1, 1))]], format="csr"
    )
    seconds, result = median_seconds(lambda: scipy.sparse.linalg.expm_multiply(whole, np.r_[0 * f0, scale]), 1)
    return seconds, np.linalg.norm(result[:-1])


def against_scipy(ours, *case):
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        pool.apply(abs, (0,))  # the start-up is not SciPy's time
        cut_off = max(2, 12 * ours["seconds"]) if case[1] > 1000 else 60
        try:
            seconds, size = pool.apply_async(scipy_action, case).get(cut_off + 1)
        except multiprocessing.TimeoutError:
            return f"over {times(cut_off / ours['seconds'])} (cut off at {duration(cut_off)})"
    assert abs(size / ours["result_norm"] - 1) < 1e-7
    return times(seconds / ours["seconds"])


def krylov():
    rows = []
    for case in itertools.product((71, 224), (10, 1000, 100000), ("f0", "rough")):
        found = native("^krylov/{}/{}/{}/(ours|mfn)".format(*case), repeats=1 if case[1] > 1000 else 3)
        runs = {name.split("/")[-1]: run for name, run in found.items()}
        ours = runs.pop("ours")
        assert ours["error"] <= 1e-8
        # MFN's tolerance bounds an estimate, so it is given some room.
        plain = {name: run["seconds"] for name, run in runs.items() if run["error"] < 1e-7}
        best = min(plain, key=plain.get, default=None)
        mfn = f"{times(plain[best] / ours['seconds'])} ({best[4:]})" if best else "none within 4 s"
        timed = duration(ours["seconds"]), f"{ours['error']:.0e}"
        rows.append((2 * case[0] ** 2, f"{case[1]:.0e}", case[2], *timed, mfn, against_scipy(ours, *case)))
    return markdown(("unknowns", "norm of Z", "v", "ours", "its error", "best MFN over ours", "SciPy over ours"), rows)


def main(names):
    every = (
        advice,
        steadiness,
        steps,
        backends,
        paper,
        solve,
        kernel,
        accuracy,
        krylov,
        scaling,
        fields,
        million,
        groups,
    )
    known = {each.__name__: each for each in every}
    if unknown := set(names) - set(known):
        sys.exit(f"unknown benchmark {unknown.pop()} (they are {', '.join(known)})")
    OUT.mkdir(exist_ok=True)
    for name in names or known:
        with on_cores(CORES if name in ("scaling", "fields", "million", "groups") else {max(CORES)}):
            table = known[name]()
        (OUT / f"{name}.md").write_text(table)
        print(f"## {name}\n\n{table}", flush=True)
    shutil.rmtree(OUT / "paper", ignore_errors=True)


if __name__ == "__main__":
    main(sys.argv[1:])

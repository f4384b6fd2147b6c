"""The phi kernel's rate and accuracy, and the cost of the elementary functions."""

import mpmath
import numpy as np
import scipy.linalg
from measure import duration, markdown, native, times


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


def elementary():
    runs, rows = native("^elementary/", repeats=7), []
    assert all(run["deviation"] < 1e-12 for run in runs.values())
    for case in sorted({name.rsplit("/", 1)[0] for name in runs}):
        real, squares = (runs[f"{case}/{kind}"]["seconds"] for kind in ("exp", "squares"))
        rows.append((*case.split("/")[1:], duration(real), duration(squares), times(real / squares)))
    return markdown(("instructions", "lanes", "step", "with squares", "ratio"), rows)

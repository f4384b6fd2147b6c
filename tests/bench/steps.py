"""Single steps against Eigen, JAX and SciPy, on each back end, and the whole study against a script."""

import h5py
import numpy as np
from measure import FINEST, OUT, duration, markdown, median_seconds, native, stiffbench, times

SCHEMES = ("if-euler", "etd1", "etd4rk", "radau5")
BACKENDS = ("simd", "dense", "krylov", "auto")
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
        runs = native(f"^steps/{model}/.*/(simd|eigen)", repeats=15, seconds=0.02)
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
            cells = duration(own["seconds"]), duration(eigen["seconds"]), *[*ratios, "", ""][:3]
            rows.append((model, scheme, *cells, f"{max(gaps):.0e}"))
    return markdown(("model", "scheme", "step", "Eigen's step", "Eigen", "JAX", "SciPy", "peers differ by"), rows)


def backends():
    runs = native("^steps/.*/(simd|dense|krylov|auto|eigen)", repeats=3, seconds=0.05)
    rows = []
    for model in dict.fromkeys(
        name.split("/")[1] for name in sorted(runs, key=lambda name: runs[name].get("states", 1e9))
    ):
        each = {who: [runs.get(f"steps/{model}/{scheme}/{who}") for scheme in SCHEMES] for who in (*BACKENDS, "eigen")}
        total = [sum(run["seconds"] for run in each[who]) for who in BACKENDS]
        against = [times(e["seconds"] / o["seconds"]) for e, o in zip(each["eigen"], each["auto"], strict=True) if e]
        assert all(run["deviation"] < 1e3 * AGREEMENT for run in each["eigen"] if run), model
        assert all(run["deviation"] < AGREEMENT for run in each["auto"]), model
        against *= model not in FINEST  # `steps` measures those, and more carefully
        cells = (*map(duration, total), times(total[-1] / min(total[:-1])), ", ".join(against))
        rows.append((model, int(each["simd"][0]["states"]), *cells))
    return markdown(("model", "states", *BACKENDS, "over the best", "against Eigen"), rows)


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

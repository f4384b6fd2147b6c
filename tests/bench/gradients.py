"""What a step with m derivatives costs, over a plain step and against JAX's forward mode."""

import re
import shutil
import tomllib

import h5py
import numpy as np
from measure import OUT, ROOT, duration, markdown, median_seconds, native, stiffbench, times

POINTS = 4097  # as in steps.cpp
AGREEMENT = 1e-5  # against each state's largest derivative
# JAX's exponential loses digits in proportion to the norm, as `accuracy` shows, and so is no check beyond this one.
LARGEST_CHECKED_NORM = 1e6


def jax_gradients(file, scheme):
    """jax.jacfwd of the step on all the file's pairs, jitted and vmapped: (pair, by, state)."""
    import jax
    import jax.numpy as jnp
    from python_peers import exponential_step, jax_expm

    text = tomllib.loads(file.attrs["model_definition"])
    states, by, parameters = list(file["state"].asstr()), list(file["by"].asstr()), text["parameters"]
    code = compile(re.sub(r"(\w+)'", r"slope_\1", text["equations"]).replace("^", "**"), "model", "exec")
    squarings = max(1, int(np.ceil(np.log2(file["stiffness"][:].max() / 5))))

    def step(changes, h, y):
        change = dict(zip(by, changes, strict=True))
        values = {name: value * (1 + change[name]) if name in by else value for name, value in parameters.items()}

        def f(u):
            names = values | dict(zip(states, u, strict=True))
            exec(code, names)
            return jnp.stack([names[f"slope_{state}"] for state in states])

        def model(*u):
            return f(u), jax.jacfwd(f)(jnp.stack(u))

        start = y + jnp.stack([change.get(state, 0.0) for state in states])
        return exponential_step(jnp, lambda z: jax_expm(z, squarings), model, scheme, h, start)

    arguments = jnp.asarray(file["h"][:]), jnp.asarray(file["y0"][:])
    derivative = jax.vmap(lambda h, y: jax.jacfwd(step)(jnp.zeros(len(by)), h, y).T)
    compiled = jax.jit(derivative).lower(*arguments).compile()
    return lambda: compiled(*arguments).block_until_ready()


def against_jax(file, scheme, seconds):
    spent, found = median_seconds(jax_gradients(file, scheme))
    ours = file["gradient"][list(file["scheme"].asstr()).index(scheme)]
    gap = (np.abs(found - ours) / file["gradient_scale"][:])[file["stiffness"][:] < LARGEST_CHECKED_NORM].max()
    assert gap < AGREEMENT, (scheme, gap)
    return times(spent / len(ours) / seconds), f"{gap:.0e}"


def gradients():
    runs, rows, folder = native("^gradients/", repeats=9, seconds=0.015), [], OUT / "gradients"
    cases = sorted({tuple(name.split("/")[1:3]) for name in runs if name.endswith("/through")})
    for model, by in cases:
        source = model if model != "hires-rates" else ROOT / "jobs" / "hires-rates.toml"
        options = "--schemes", "if-euler,etd1,etd4rk", "--points", POINTS, "--gradient", by
        stiffbench("run", "--model", source, *options, "--out", folder, "--force")
        with h5py.File(folder / f"{model}_n{POINTS}.h5") as file:
            m = len(file["by"])
            for scheme in ("if-euler", "etd1", "etd4rk", "rodas3", "radau5"):
                plain, through, held = (
                    runs[f"gradients/{model}/{by}/{scheme}/{mode}"]["seconds"] for mode in ("plain", "through", "held")
                )
                peer = against_jax(file, scheme, through) if scheme in file["scheme"].asstr() else ("", "")
                ratios = times(through / plain), times(held / plain)
                rows.append((model, m, scheme, duration(through), 1 + 2 * m, *ratios, *peer))
    shutil.rmtree(folder)
    columns = (
        "model",
        "m",
        "scheme",
        "step",
        "1 + 2m",
        "over a plain step",
        "with L held",
        "JAX over ours",
        "differs by",
    )
    return markdown(columns, rows)

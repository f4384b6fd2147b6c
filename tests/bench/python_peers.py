"""The peers in Python: batched SciPy, JAX, and a plain script."""

import tomllib
from functools import cache

import jax
import jax.numpy as jnp
import jax.scipy.linalg
import numpy as np
import scipy.linalg

jax.config.update("jax_enable_x64", True)

# Each takes the states as separate numbers or arrays, and returns f and the Jacobian's rows.


def vanderpol(x, y):
    return [y, 1000 * (1 - x * x) * y - x], [[0, 1], [-2000 * x * y - 1, 1000 * (1 - x * x)]]


def robertson(a, b, c):
    back, fast = 1e4 * b * c - 0.04 * a, 3e7 * b * b
    rows = [[-0.04, 1e4 * c, 1e4 * b], [0.04, -1e4 * c - 6e7 * b, -1e4 * b], [0, 6e7 * b, 0]]
    return [back, -back - fast, fast], rows


def hires(y1, y2, y3, y4, y5, y6, y7, y8):
    r, p, q = 280 * y6 * y8, 280 * y8, 280 * y6
    f = [
        -1.71 * y1 + 0.43 * y2 + 8.32 * y3 + 0.0007,
        1.71 * y1 - 8.75 * y2,
        -10.03 * y3 + 0.43 * y4 + 0.035 * y5,
        8.32 * y2 + 1.71 * y3 - 1.12 * y4,
        -1.745 * y5 + 0.43 * y6 + 0.43 * y7,
        -r + 0.69 * y4 + 1.71 * y5 - 0.43 * y6 + 0.69 * y7,
        r - 1.81 * y7,
        1.81 * y7 - r,
    ]
    return f, [
        [-1.71, 0.43, 8.32, 0, 0, 0, 0, 0],
        [1.71, -8.75, 0, 0, 0, 0, 0, 0],
        [0, 0, -10.03, 0.43, 0.035, 0, 0, 0],
        [0, 8.32, 1.71, -1.12, 0, 0, 0, 0],
        [0, 0, 0, 0, -1.745, 0.43, 0.43, 0],
        [0, 0, 0, 0.69, 1.71, -0.43 - p, 0.69, -q],
        [0, 0, 0, 0, 0, p, -1.81, q],
        [0, 0, 0, 0, 0, -p, 1.81, -q],
    ]


MODELS = {"vanderpol": vanderpol, "hires": hires, "robertson": robertson}


def exponential_step(xp, expm, model, scheme, h, y):
    """One step, for one pair or, along a leading axis, for many."""
    n, h = y.shape[-1], h[..., None]

    def stacked(values):
        return xp.stack([xp.broadcast_to(xp.asarray(value, dtype=float), y.shape[:-1]) for value in values], axis=-1)

    def f(u):
        return stacked(model(*xp.moveaxis(u, -1, 0))[0])

    def product(matrix, v):
        return (matrix @ v[..., None])[..., 0]

    def augmented(matrix, *vectors):
        """exp(matrix), and the sum of phi_k(matrix) times the k-th vector from the end."""
        k = len(vectors)
        tail = xp.broadcast_to(xp.eye(k, n + k, n + 1), (*y.shape[:-1], k, n + k))
        whole = expm(xp.concatenate([xp.concatenate([matrix, xp.stack(vectors, axis=-1)], axis=-1), tail], axis=-2))
        return whole[..., :n, :n], whole[..., :n, -1]

    z = h[..., None] * xp.stack([stacked(row) for row in model(*xp.moveaxis(y, -1, 0))[1]], axis=-2)
    f0 = f(y)
    if scheme == "if-euler":
        return product(expm(z), y + h * f0 - product(z, y))
    if scheme == "etd1":
        return y + augmented(z, h * f0)[1]

    def hd(u):
        return h * (f(u) - f0) - product(z, u - y)

    half, increment = augmented(z / 2, h / 2 * f0)
    a = y + increment
    e, da = a + product(half, increment), hd(a)
    db = hd(a + augmented(z / 2, da / 2)[1])
    dc = hd(e + augmented(z / 2, db)[1])
    return e + augmented(z, 4 * (dc - da - db), 2 * da + 2 * db - dc, 0 * y)[1]


def scipy_steps(model, scheme, h, y):
    return lambda: exponential_step(np, scipy.linalg.expm, MODELS[model], scheme, h, y)


def jax_expm(matrix, squarings):
    return jax.scipy.linalg.expm(matrix, max_squarings=squarings)


def jax_steps(model, scheme, h, y, largest_norm):
    # Under vmap every pair pays for the most squarings allowed, so no more are allowed than the grid needs.
    squarings = max(1, int(np.ceil(np.log2(largest_norm / 5))))

    def one(step, state):
        return exponential_step(jnp, lambda m: jax_expm(m, squarings), MODELS[model], scheme, step, state)

    arguments = jnp.asarray(h), jnp.asarray(y)
    compiled = jax.jit(jax.vmap(one)).lower(*arguments).compile()
    return lambda: compiled(*arguments).block_until_ready()


class Operator(np.ndarray):
    """A matrix for which * with a vector is the matrix product, so that a scheme's formula is Python."""

    def __mul__(self, other):
        return np.asarray(self) @ other if np.ndim(other) == 1 else super().__mul__(other)


def script_step(model, definition):
    """A scheme file as a function of one pair, with SciPy's expm and NumPy's solve."""
    scheme = tomllib.loads(definition)

    def f(u):
        return np.array(MODELS[model](*u)[0])

    def jacobian(u):
        return np.array(MODELS[model](*u)[1], dtype=float)

    if "A" in scheme:
        a = np.array([[eval(entry, {"sqrt": np.sqrt}) for entry in row] for row in scheme["A"]])

        def implicit(h, y):
            factors = scipy.linalg.lu_factor(np.eye(len(a) * len(y)) - h * np.kron(a, jacobian(y)))
            z = np.zeros((len(a), len(y)))
            for _ in range(50):
                residual = h * a @ np.array([f(y + stage) for stage in z]) - z
                change = scipy.linalg.lu_solve(factors, residual.ravel()).reshape(z.shape)
                z += change
                if np.abs(change).max() <= 1e-15 * np.abs(y).max():
                    break
            return y + z[-1]

        return implicit

    code = compile(scheme["formula"].replace("^", "**"), scheme["name"], "exec")
    highest = max(k for k in range(4) if k == 0 or f"phi{k}" in scheme["formula"])

    def explicit(h, y):
        n, linear, f0 = len(y), jacobian(y), f(y)

        @cache
        def phis(key):
            whole = np.eye((highest + 1) * n, k=n)
            whole[:n, :n] = np.frombuffer(key).reshape(n, n)
            return np.split(scipy.linalg.expm(whole)[:n], highest + 1, axis=1)

        names = {"y": y, "h": h, "f0": f0, "N0": f0 - linear @ y, "ft": 0 * y, "Z": h * linear, "I": np.eye(n)}
        names |= {"f": lambda c, u: f(u), "N": lambda c, u: f(u) - linear @ u}
        names |= dict.fromkeys("DR", lambda c, u: f(u) - f0 - linear @ (u - y))
        names["inv"] = lambda m: np.linalg.inv(m).view(Operator)
        for k, name in enumerate(("exp", "phi1", "phi2", "phi3")):
            names[name] = lambda m, k=k: phis(m.tobytes())[k].view(Operator)
        exec(code, names)
        return names["y1"]

    return explicit

"""Functions in the styles in which people write them for solve_ivp."""

import cmath
import contextlib
import functools
import math
from dataclasses import dataclass
from math import exp, sin
from numbers import Real

import numpy as np
import scipy.fft
import scipy.interpolate
import scipy.linalg
import scipy.sparse
import scipy.special
from numpy import array, zeros

N = 8
X = np.linspace(0, 1, N)
BUMP = 1 + np.sin(np.pi * X)
LAPLACIAN = scipy.sparse.diags([1.0, -2.0, 1.0], [-1, 0, 1], shape=(N, N), format="csr")
MATRIX = np.array([[-2.0, 1, 0], [0.5, -30, 2], [0, 1, -1]])
BUFFER = np.zeros(3)

TRACED = {}
REFUSED = {}


def traced(y0, span=(0, 2), **parameters):
    def register(f):
        TRACED[f.__name__] = f, span, y0, parameters
        return f

    return register


def refused(advice):
    def register(f):
        REFUSED[f.__name__] = f, advice
        return f

    return register


@traced([10, 5], a=1.5, b=1, c=3, d=1)
def unpacking(t, z, a, b, c, d):
    x, y = z
    return [a * x - b * x * y, -c * y + d * x * y]


@traced([2, 4, 8])
def whole_array(t, y):
    return -0.5 * y


@traced([1])
def bare_number(t, y):
    return np.cos(t) - y[0] ** 3


@traced([1, 0, 0], k=np.array([0.04, 3e3, 1e2]))
def array_of_rates(t, y, k):
    dy = np.empty_like(y)
    dy[0] = -k[0] * y[0] + k[2] * y[1] * y[2]
    dy[2] = k[1] * y[1] ** 2
    dy[1] = -dy[0] - dy[2]
    return dy


@traced([1, 2, 3], A=MATRIX, p={"gain": 2.0, "label": "x"})
def matrices(t, y, a, p):
    rotation = np.array([[0, np.sin(t), 0], [-np.sin(t), 0, 0], [0, 0, -p["gain"]]], dtype=float)
    column = (MATRIX @ y.reshape(-1, 1)).ravel()
    return a @ y + rotation.dot(y) + 0.1 * (y @ MATRIX + np.dot(a, y) + MATRIX.dot(y) + column)


@traced([0.5, 0])
def standard_library(t, y):
    dy = zeros(2)
    dy[0] = float(y[1]) + math.log(2 + t, 10)
    dy[1] = -sin(y[0]) - exp(-t) * math.pow(y[1], 3) + max(0, min(t, 1), 0.2) + math.hypot(y[0], 1)
    return dy


@traced(BUMP, n=N, D=0.1)
def loop(t, u, n, d):
    du = np.zeros(n)
    for i in range(1, n - 1):
        du[i] = d * (u[i - 1] - 2 * u[i] + u[i + 1]) * n**2
    du[-1] -= sum(u) / len(u)
    return du


@traced([*BUMP, *X])
def views(t, y):
    dy = np.zeros(2 * N)
    u, v = np.split(y, 2)
    du, dv = dy[:N], dy.reshape(2, N)[1]
    du[1:-1] = np.diff(u, 2)
    du += 1 - u * v
    dv[:] = np.roll(v, 1) - v + np.sum(u) / N - u.mean() * v
    return dy


@traced(BUMP)
def padding(t, u):
    wide = np.concatenate(([np.sin(t)], u, [u[-1]]))
    flux = -np.diff(np.r_[0, u, u[0]])
    smooth = np.convolve(np.pad(u, 1, mode="edge"), [1, -2, 1], "valid")
    return wide[2:] - 2 * u + wide[:-2] - np.diff(flux) + smooth - np.gradient(u, X) / 9 - np.cumsum(u) / 9


@traced(np.outer(BUMP[:3], BUMP[:4]).ravel())
def plane(t, y):
    u = y.reshape(3, 4)
    change = sum(np.roll(u, shift, axis) for shift in (1, -1) for axis in (0, 1)) - 4 * u
    return (change - u.sum(axis=0) / 9 + u.T.max(axis=0)[:, None] / 99).flatten()


@traced(BUMP, D=3.0)
def sparse(t, u, d):
    shift = scipy.sparse.diags_array([np.ones(N - 1)], offsets=[1])
    return d * LAPLACIAN @ u + LAPLACIAN.dot(u**2) + LAPLACIAN * u - shift @ u + d * (u @ shift) / 9


@traced([1, -1, 0.5])
def choices(t, y):
    push = np.where((t > 0.5) & (t < 1), 2.0, -y[0])
    dy = np.clip(-y, -0.7, None) + np.maximum(y, 0) / 9 + push + (t >= 1.5) * np.heaviside(t - 1.7, 1)
    dy[y > 5] = 0
    return dy + np.select([t < 0.2, t < 0.4], [1, 2]) - abs(y) / 9 + (t - 1) % 0.75


@traced([1, 0, 0, 1.1])
def orbit(t, y):
    r, v = np.asarray(y[:2], dtype=float), y[2:]
    spin = np.cross(np.append(v, 0), [0, 0, 0.1])[:2]
    return np.hstack([v, -r / np.linalg.norm(r) ** 3 + spin])


@traced([0.3, 0.1, 0.2])
def special(t, y):
    mass = np.eye(3)
    mass[0, 1] = 0.5
    force = array([scipy.special.erf(y[1]), scipy.special.expit(-y[0]), np.arctan2(y[0], 2) + np.polyval([1, 2], t)])
    return np.linalg.solve(mass, force) - scipy.linalg.expm(mass) @ np.tanh([y[0], 1.0, y[2]]) + 2**-y - (-y) ** 2


@traced([1.0, 0.5], k=2.0, damped=True)
def switch(t, y, k, damped):
    import math as m

    return y[1], -k * m.sin(y[0]) - (y[1] if damped else 0)


@traced([0], (0, 3), times=np.array([0.5, 1, 2]), values=[0.0, 2.0, 1.0])
def data(t, y, times, values):
    return np.interp(t, times, values) - np.interp(y, [0, 0.4, 1], [0, 0.1, 3]) + np.interp(t, [1, 2], [1, 0], left=3)


@traced([1, 2, 3])
def outside_arrays(t, y):
    changing = MATRIX.copy()
    changing[0, 0] = -(y[1] ** 2)
    BUFFER[:] = changing @ y
    return BUFFER + np.piecewise(1.0 * t, [t < 1, t < 0.5], [lambda v: -v, 0.1, 2.0]) + np.logaddexp(-y, 0)


@traced([1, 2], k=2.0)
def type_tests(t, y, k):
    ordinary = np.isscalar(t) and isinstance(k, Real) and isinstance(y, np.ndarray) and isinstance(y[0], float)
    return -k * y + (np.where(abs(t - 1) < 0.1, 5, 0) if ordinary and not np.isscalar(y) else 0)


@traced([1, 2, 3])
def output_buffer(t, y):
    np.multiply(y, np.where(abs(t - 1) < 0.1, 2, 0), out=BUFFER)
    return BUFFER - y


@traced([1, 0])
def tails_of_a_sigmoid(t, y):
    return [1e17 * scipy.special.expit(-40 - y[0]), scipy.special.expit(2000 * (t - 1 + y[1] / 9)) - y[1]]


@traced([1], (2, 0))
def backward(t, y):
    return t * y


@dataclass(frozen=True)
class Membrane:
    leak: float

    @staticmethod
    def gate(v):
        return 1 / (1 + math.exp(-v))

    def current(self, v):
        return self.leak * v + self.gate(v)

    def __call__(self, t, y):
        return [-self.current(y[0])]


def closure(rate):
    from math import cos

    def inner(scale, t, y):
        return [scale * cos(rate * t) - Membrane.gate(1) * y[0]]

    return functools.partial(inner, 2)


TRACED["callable_object"] = Membrane(0.3), (0, 2), [1], {}
TRACED["bound_method"] = Membrane(0.3).__call__, (0, 2), [1], {}
TRACED["closure"] = closure(3), (0, 2), [1], {}
TRACED["lambda"] = lambda t, y: standard_library(t, y) / 2, (0, 2), [1, 0], {}


@traced([1, -2])
def branch(t, y):
    if y[0] > 0.5:
        return -y
    return y / 9 - 0.3


def pulse(t):
    return 1 if 0.2 < t < 0.4 else 0


@traced([1, 2])
def branch_in_a_helper(t, y):
    try:
        return pulse(t) - y
    except Exception:
        return 0 * y


@traced([1, 0], k=2.0)
def stages(t, y, k):
    if t < 0.5:
        feed = 0
    if t >= 0.5 and not (t > 1.2 or y[1] > 9):
        feed = k * t
    elif t > 1.2:
        feed = math.sqrt(t - 1.2) ** 3
    if y[0] < 0:
        raise ValueError("negative")
    assert y[1] < 50
    return [feed - y[0], y[0] * int(t > 1) - y[1]]


def limited(v):
    if v > 1.6:
        return 1.6
    return v if v > 1.2 else 1.2


@traced(1 + np.sin(np.arange(30)), starts=[0.1 * i for i in range(20)])
def a_branch_in_each_cell(t, y, starts):
    dy, dose, extra = np.zeros(30), 0, []
    for start in starts:
        if start <= t < start + 0.05:
            dose += 1
    for i in range(30):
        if y[i] > 1.5:
            excess = y[i] - 1.5
            dy[i] -= excess
            extra.append(0.1)
        elif y[i] < 0.5 or i == 7:
            dy[i] = 0.5 - y[i]
            extra.append(0.1 + dose * dy[i])
        else:
            extra.append(0.1)
    for i, v in enumerate(y):
        if v < 1:
            continue
        dy[i - 1] += (v - 1) * limited(v) / 9
    return dy + extra - np.array([v if v > 0.7 else 0.7 for v in y]) / 3


@traced(1 + np.sin(np.arange(30)))
def selections(t, y):
    dy, high = np.zeros_like(y), y > 1
    dy[high] = -np.sqrt(y[high]) + 1
    dy[~high] -= 0.3 * (y[~high] - 1) * t
    return dy - 0.2 * y + (y[high] - 1).sum() / 30


@traced([1, 0.2, 0.6])
def masks_of_rows_and_columns(t, y):
    flow = abs(MATRIX) * y[:, None] / 9
    flow[t > np.array([0.3, 1.0, 5.0])] = [0.1, 0.2, 0.3]
    flow[:, t > np.array([5.0, 1.4, 0.7])] = 0
    return flow.sum(axis=0) - flow.sum(axis=1) - y[t > np.array([-np.inf, 0.5, 1.5])].mean()


@traced([1, 2, 3])
def arrays_of_conditions(t, y):
    on, early = t > np.array([0.3, 0.9, 0.6]), t < np.array([1.0, 1.2, 0.2])
    counts = np.zeros(3)
    counts[:] = on
    either = (on + early) * 1.0 + (counts + early) + (on * early + on) + np.eye(3, k=1, dtype=bool) @ on
    return either + on.sum() + np.cumsum(on) + np.diff(on, 2) + on.astype(int) + np.count_nonzero(early) - y


@traced([0.5, 0.1, 0.3, -0.4], w=1.5)
def complex_amplitudes(t, y, w):
    z = y.view(complex)
    dz = np.zeros(2, dtype=complex)
    dz[0] = (0.1 + 1j * w) * z[0] - abs(z[0]) ** 2 * z[0] + z[1].conjugate() ** 2 / (2 + z[0])
    dz[1] = cmath.exp(1j * t) - complex(y[2], y[3]) + np.sqrt(2 + z[0]) * np.sin(z[1]) / 9 + np.angle(2 + z[1])
    return np.linalg.solve([[2, z[0]], [1j, 3]], dz).view(float)


@traced([1, 0, 0, 0, 0, 0, 0, 0])
def density_matrix(t, y):
    rho, energy = (y[:4] + 1j * y[4:]).reshape(2, 2), np.array([[1, -1j * np.cos(t)], [1j * np.cos(t), -1]])
    change = -1j * (energy @ rho - rho @ energy.conj().T) * np.trace(rho).real / np.linalg.norm(rho)
    return np.concatenate([change.real.ravel(), np.imag(change).ravel()])


@traced(BUMP)
def spectral(t, u):
    k = 1j * np.arange(N // 2 + 1)
    smooth = scipy.fft.ifft(-(np.fft.fftfreq(N, 1 / N) ** 2) * scipy.fft.fft(u)).real
    return smooth / 9 - np.fft.irfft(k * np.fft.rfft(u**2)) / 9


@traced([0, 1, 0.5])
def changing_mass(t, y):
    mass = np.array([[y[0], 2, 0], [3e9, 1e9 * np.sin(y[1]), 0], [0, y[0], 2 + np.cos(t)]])  # its first pivot is 0
    small = np.array([[2, np.sin(y[2])], [0.3, 1]])
    extra = np.linalg.inv(small) @ y[:2] * np.linalg.det(small) + scipy.linalg.solve(small, y[1:])
    return np.linalg.solve(mass, -y * [1, 1e9, 1]) + np.append(extra, 0) / 9


@traced([1, 2], p={"k": 2.0})
def harmless_exceptions(t, y, p):
    try:
        gain = p["gain"]
    except KeyError:
        gain = 0.5
    try:
        count = len(t)
    except TypeError:
        count = 1
    return np.vectorize(pulse)([t, t - 1]) - gain * count * p["k"] * y


@traced([1, 2], n=2)
def checked_arguments(t, y, n):
    if not isinstance(n, int):
        raise TypeError("n must be a whole number")
    return -n * y


@refused("except clause")
def caught_error_of_python(t, y):
    try:
        dose = {0.5: 1}.get(t, 0)  # here
    except Exception:
        dose = 0
    return dose - y


@refused("integer")
def suppressed_refusal(t, y):
    dose = 0
    with contextlib.suppress(TypeError):
        dose = [0, 0, 1][int(t)]  # here
    return dose - y


@refused("paths")
def endless_loop(t, y):
    while t > 0.3:  # here
        t = t - 0.3
    return t - y


@refused("np.interp")
def lookup(t, y):
    return X[int(t)] - y  # here


@refused("only on numbers")
def spline_through_the_state(t, y):
    return -y * scipy.interpolate.CubicSpline([0, 1], y)(0.5)  # here


@refused("in place")
def array_of_a_library(t, y):
    whole = scipy.linalg.hilbert(2)
    row = whole[0]
    row += np.where(abs(t - 0.5) < 0.01, y, 0)  # here
    return -whole @ y


@refused("gamma")
def unknown_function(t, y):
    return -scipy.special.gamma(y)  # here


@refused("20 rows")
def large_changing_mass(t, y):
    return np.linalg.solve(np.eye(21) * y[0], np.ones(21))[:2]  # here


@refused("complex")
def complex_without_a_rule(t, y):
    return np.real(np.arctan(y + 0.5j))  # here

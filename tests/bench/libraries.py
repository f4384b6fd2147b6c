"""The options that `tune` finds for SciPy and CVODE, run there by other code and set against brute force."""

import contextlib
import io
import re
import time
import tomllib
import warnings

import numpy as np
import sksundae
import stiffbench
from advice import output
from measure import duration, markdown, times
from members import RTOLS, least_seconds
from scipy.integrate import solve_ivp

ACCURACY = 1e-5
MODELS = ("hires", "robertson", "pollution", "oregonator", "vanderpol", "vanderpol-testset")


def function_of(file):
    names = re.findall(r"^(\w+)'", file["equations"], re.MULTILINE)
    lines = file["equations"].replace("'", "_rate").replace("^", "**").splitlines()
    body = [f"{', '.join(names)} = state", *lines, f"return [{', '.join(name + '_rate' for name in names)}]"]
    exec("def f(t, state):\n " + "\n ".join(body), scope := dict(file.get("parameters", {})))
    return scope["f"], np.array([file["initial"][name] for name in names], float)


def by_scipy(f, t, y0, options):
    return np.reshape(solve_ivp(f, (t[0], t[-1]), y0, t_eval=t, **options).y, (len(y0), -1))


def by_cvode(f, t, y0, options):
    def rhs(t, y, slope):
        slope[:] = f(t, y)

    return sksundae.cvode.CVODE(rhs, **options).solve(t, y0).y.reshape(-1, len(y0)).T


def race(model, library, solve):
    """Brute force takes the methods that came within three times the winner, and judges only the 20 times."""
    file = tomllib.loads(output("show", model))
    f, y0 = function_of(file)
    traced = stiffbench.Model.from_function(f, file["span"], y0, time_axis=file.get("time_axis", "linear"))
    began = time.perf_counter()
    advice = stiffbench.tune(traced, library=library, accuracy=ACCURACY, quiet=True)
    taken, best = time.perf_counter() - began, advice.best
    t, truth, scale = (
        [file["span"][0], *advice.own.read("time")],
        advice.own.read("solution").T,
        advice.own.read("scale"),
    )

    def error(options):
        y = solve(f, t, y0, options)[:, 1:]
        return (np.abs(y - truth) / scale[:, None]).max() if y.shape == truth.shape else np.inf

    rivals = []
    for choice in advice.choices:
        for size in [scale * 10.0**-k for k in (0, 2, 4)] + [scale.max() * 10.0**-k for k in (0, 2, 4, 8)]:
            settings = (choice.options | {"rtol": rtol, "atol": rtol * size} for rtol in RTOLS[3:])
            if not choice.reason and choice.seconds <= 3 * best.seconds:
                rivals += [next((each for each in settings if error(each) <= ACCURACY), best.options)]
    own, *theirs = (least_seconds(lambda each=each: solve(f, t, y0, each), 0.05) for each in (best.options, *rivals))
    return (
        model,
        library,
        duration(taken),
        best.method,
        f"{error(best.options) / ACCURACY:.2f}",
        times(own / min(theirs)),
    )


def libraries():
    with warnings.catch_warnings(), contextlib.redirect_stdout(io.StringIO()):
        warnings.simplefilter("ignore")
        rows = [race(model, *each) for model in MODELS for each in (("scipy", by_scipy), ("sundials", by_cvode))]
    return markdown(("model", "library", "`tune` takes", "winner", "error over the accuracy", "over brute force"), rows)

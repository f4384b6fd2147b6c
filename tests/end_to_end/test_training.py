"""What run --gradient says about training: its bias against real fits, and the report's advice."""

import re
import shutil
from pathlib import Path

import h5py
import numpy as np
import pytest
import stiffbench
from harness import DATA, dataset, model_file, only_file, report, rows, run, scalar_model
from scipy.linalg import expm
from scipy.optimize import least_squares

RATES = np.array([0.04, 3e7, 1e4])
REACTIONS = np.array([[-1, 0, 1], [1, -1, -1], [0, 1, 0]])


def robertson(y, k):
    """f and its Jacobian, for a row of y per pair."""
    a, b, c = y.T
    zero = np.zeros_like(a)
    slopes = np.array([[zero + 1, zero, zero], [zero, 2 * b, zero], [zero, c, b]]).transpose(2, 0, 1)
    return (k * np.array([a, b * b, b * c]).T) @ REACTIONS.T, REACTIONS @ (k[:, None] * slopes)


def theta_method(theta):
    def step(y0, h, k):
        known = y0 + (1 - theta) * h * robertson(y0, k)[0]
        y = y0.copy()
        for _ in range(12):
            f, jacobian = robertson(y, k)
            residual = y - known - theta * h * f
            y -= np.linalg.solve(np.eye(3) - theta * h[..., None] * jacobian, residual[..., None])[..., 0]
        return y

    return step


def etd1(y0, h, k):
    f, jacobian = robertson(y0, k)
    augmented = np.zeros((len(y0), 4, 4))
    augmented[:, :3, :3], augmented[:, :3, 3] = h[..., None] * jacobian, h * f
    return y0 + expm(augmented)[:, :3, 3]


STEPS = {"backward-euler": theta_method(1), "trapezoid": theta_method(0.5), "etd1": etd1}


@pytest.fixture(scope="module")
def trained(tmp_path_factory):
    folder = tmp_path_factory.mktemp("gradients")
    # Longer steps would cost SciPy's exponential the digits that its finite differences need.
    options = ["--span", "1e-5,1e4", "--points", "200,800", "--schemes", ",".join([*STEPS, "rk4", "radau5"])]
    run("run", "--model", "robertson", "--gradient", "k1,k2,k3,y1", *options, "--out", folder)
    return folder


@pytest.mark.parametrize("scheme", STEPS)
def test_the_bias_is_that_of_a_real_fit(trained, scheme):
    result = stiffbench.open_file(trained / "robertson_n800.h5")
    y0, h, y_ref, scale = map(result.read, ("y0", "h", "y_ref", "scale"))

    def residuals(ratios):
        return ((STEPS[scheme](y0, h[:, None], RATES * ratios) - y_ref) / scale).ravel()

    fit = least_squares(residuals, np.ones(3), jac="3-point", diff_step=1e-4, gtol=None, xtol=1e-10, ftol=None)
    bias = result.read("bias", scheme=scheme, by=["k1", "k2", "k3"])
    assert np.abs(bias).max() > 1e-6
    # What first order leaves out is smaller than the bias by about the bias itself.
    assert np.abs(bias - (fit.x - 1)).max() < 0.03 * np.abs(bias).max()


def findings(folder, *options):
    text = report(folder, "--answers", *options).stdout.partition(", training\n")[2]
    return dict(line.strip().split(": ", 1) for line in text.splitlines() if ": " in line)


def test_the_report_names_the_cheapest_scheme_within_the_bias(trained):
    shutil.copytree(trained, "results")
    for path in Path("results").iterdir():
        with h5py.File(path, "r+") as file:
            file["gradient_seconds"][:] = [1, 4, 2, 0.1, 8]
            file["bias"][:, :3] = np.outer([-0.02, 1e-5, -1e-3, 0, 1e-9], [0.1, 1, 0.1])
    found = findings("results", "--target", "1e-4")
    # RK4 would be the cheapest, but it is unstable.
    assert found["Cheapest with a bias within 0.01"].startswith("etd1:") and found["Unfit"] == "rk4"
    assert found["Cheapest with a bias within 0.0001"].startswith("trapezoid:")
    assert "bias up to 1.0e-05 (in k2)" in found["Cheapest with a bias within 0.0001"]
    assert found["Least biased"].startswith("radau5:") and found["No bias for"].startswith("y1:")
    figures = {path.stem for path in Path("results").glob("*.png")}
    assert {"robertson_gradient", "robertson_gradient_cost", "robertson_bias"} <= figures
    table = {(row["points"], row["scheme"], row["by"]): float(row["bias"]) for row in rows("results/bias.csv")}
    assert len(table) == 2 * 5 * 4 and table["200", "backward-euler", "k2"] == -0.02


def test_a_right_step_with_a_wrong_gradient_is_unfit():
    """On the slow manifold RK4 is accurate far beyond its stability limit, but any change of `a` leaves that."""
    extra = "[parameters]\na = 1\nk = 1000\n[grid]\nkind = 'uniform'\npoints = 21"
    model = model_file("x' = -a*x; y' = k*(x - y)", "x = 1; y = '1000/999'", (0, 2), extra)
    done = run("run", "--model", model, "--schemes", "rk4,radau5", "--gradient", "parameters")
    assert [line.split()[0] for line in done.stdout.splitlines() if "unfit" in line] == ["rk4"]
    found = findings("results")
    assert found["Unfit"] == "rk4" and found["Cheapest with a bias within 0.01"].startswith("radau5:")


# Each is unfit for one reason alone.
UNFIT = {
    # RK4 multiplies y by 13.7, which b has no part in.
    "unstable": ("y' = -5*y; z' = b", "y = 1; z = 0", "[parameters]\nb = 1", "b", "rk4"),
    # The step stays at the equilibrium, but any change of b would leave it.
    "wrong gradient": ("y' = 100*(b - y)", "y = 1", "[parameters]\nb = 1", "b", "rk4"),
    # Backward Euler looks at f only at the end, where b does nothing.
    "undetermined": ("y' = b*(1 - t)", "y = 1", "[parameters]\nb = 1", "b", "backward-euler"),
}


@pytest.mark.parametrize("reason", UNFIT)
def test_the_table_the_file_and_the_report_agree_on_what_is_unfit(reason):
    equations, initial, extra, by, scheme = UNFIT[reason]
    model = model_file(equations, initial, (0, 1), extra)
    done = run("run", "--model", model, "--points", 2, "--schemes", f"{scheme},radau5", "--gradient", by)
    path = only_file("results")
    assert dataset(path, "unstable_pairs").tolist() == [reason == "unstable", 0]
    assert (dataset(path, "gradient_error")[0].max() > 10) == (reason == "wrong gradient")
    assert dataset(path, "unfit").tolist() == [1, 0]
    assert [line.split()[0] for line in done.stdout.splitlines() if "unfit" in line] == [scheme]

    def shown():
        result = stiffbench.open_file(path)
        counts = [row["unstable_pairs"] for row in result.summary()]
        return re.search("Unfit: ([^\n<]*)", result._repr_html_())[1], counts

    stored = shown()
    assert stored[0] == scheme
    with h5py.File(path, "r+") as file:
        file["unfit"][:] = 1
    assert "radau5" in shown()[0]
    with h5py.File(path, "r+") as file:
        del file["unfit"], file["unstable_pairs"]
    assert shown() == stored


def test_a_released_file_without_verdicts_is_reported():
    shutil.copytree(DATA / "format-2-gradients", "results")
    assert "unfit" not in stiffbench.open_file(only_file("results")).to_xarray().load()
    assert findings("results")["Unfit"] == "rk4"


def test_no_scheme_is_named_if_no_pair_is_judged():
    model = scalar_model(Path("root.toml"), "-y + sqrt(z)", extra="parameters.z = 0")
    run("run", "--model", model, "--schemes", "radau5", "--points", 5, "--gradient", "z")
    assert [text.split(",")[0] for text in findings("results").values()] == ["4 of 4 pairs"]


def test_python_asks_for_gradients_and_shows_them_where_no_bias_exists():
    model = scalar_model(Path("decay.toml"), "-k*y", extra="parameters.k = 2")
    result = stiffbench.run(model, schemes=["etd1", "rk4"], points=9, gradient=["y"], gradient_l="held", quiet=True)
    assert result.read("gradient_ref", by="y", state="y") == pytest.approx(
        np.exp(-2 * result.read("h")), rel=1e-14, abs=0
    )
    assert "Most accurate gradient: etd1:" in result._repr_html_()
    assert "Cheapest with a gradient error within 0.01" in result._repr_html_()
    with pytest.raises(ValueError, match="gradient needs a value"):
        stiffbench.run(model, gradient=True)
    with pytest.raises(KeyError, match="no by 'k'"):
        result.read("bias", by="k")
    with pytest.raises(KeyError, match="without --gradient"):
        stiffbench.run(model, schemes="etd1", points=9, quiet=True).read("bias")

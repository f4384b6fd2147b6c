"""run --gradient: its datasets, and that neither ranks nor resuming change them."""

import signal
from pathlib import Path

import h5py
import numpy as np
import pytest
from harness import (
    BITS,
    DATA,
    attribute,
    bits,
    dataset,
    messages,
    model_file,
    only_file,
    run,
    start,
    table,
    wait_until,
    write,
)

GRADIENT_BITS = ("gradient", "gradient_ref", "gradient_error", "gradient_status", "gradient_scale", "bias")
PLAIN = "run --model robertson --points 300 --schemes if-euler,etd1,rk4,radau5".split()
STUDY = (*PLAIN, "--gradient", "parameters,y2")


@pytest.fixture(scope="module")
def robertson(tmp_path_factory):
    folder = tmp_path_factory.mktemp("gradients")
    assert "Gradients by k1, k2, k3, y2, through L" in run(*STUDY, "--out", folder).stdout
    return only_file(folder)


def test_the_datasets_follow_from_the_derivatives(robertson):
    with h5py.File(robertson) as file:
        assert list(file["by"].asstr()) == ["k1", "k2", "k3", "y2"]
        assert [axis[0].name for axis in file["gradient"].dims] == ["/scheme", "/pair", "/by", "/state"]
        assert (file.attrs["gradient"], file.attrs["gradient_l"]) == ("k1,k2,k3,y2", "through")
        data = {name: file[name][()] for name in (*GRADIENT_BITS, "y", "y_ref", "scale", "gradient_seconds")}
    peak = np.abs(data["gradient_ref"]).max(axis=0)
    assert np.array_equal(data["gradient_scale"], peak) and (data["gradient_seconds"] > 0).all()
    ok = data["gradient_status"] == 0
    errors = (np.abs(data["gradient"] - data["gradient_ref"]) / peak).max(axis=-1)
    assert ok[[0, 1, 3]].all() and np.array_equal(data["gradient_error"][ok], errors[ok])
    # The three species keep their sum.
    assert np.abs(data["gradient_ref"].sum(axis=-1) - [0, 0, 0, 1]).max() < 1e-15
    sizes = np.maximum(np.abs(data["y_ref"]), data["scale"])
    for scheme in (0, 1, 3):
        rows = (data["gradient"][scheme, :, :3] / sizes[:, None]).transpose(0, 2, 1).reshape(-1, 3)
        residuals = ((data["y_ref"] - data["y"][scheme]) / sizes).ravel()
        assert data["bias"][scheme, :3] == pytest.approx(np.linalg.lstsq(rows, residuals)[0], rel=1e-6, abs=1e-13)
    assert np.isnan(data["bias"][:, 3]).all()


def test_the_plain_datasets_keep_their_bits(robertson):
    run(*PLAIN)
    assert bits(only_file("results")) == bits(robertson)
    with h5py.File(only_file("results")) as file:
        assert not [name for name in (*file, *file.attrs) if name.startswith("gradient")]


def test_neither_ranks_nor_storing_less_change_a_bit(robertson):
    run(*STUDY, "--store", "errors", ranks=3)
    assert bits(only_file("results"), GRADIENT_BITS) == bits(robertson, GRADIENT_BITS[2:])


def test_resuming_changes_no_bit():
    study = "run --model robertson --points 2500 --schemes modern --gradient parameters".split()
    run(*study, "--out", "whole")
    partial = Path("results/robertson_n2500.h5.partial")
    process = start(*study)
    wait_until(partial.exists)
    wait_until(lambda: len(partial.open("rb").read(20000).replace(b"\0", b"")) > 1000)
    process.send_signal(signal.SIGUSR1)
    assert process.wait(60) == 75
    assert "resuming" in run(*study, ranks=2).stderr
    assert bits(only_file("results"), BITS + GRADIENT_BITS) == bits(only_file("whole"), BITS + GRADIENT_BITS)


def test_the_bias_of_a_decay_is_known_and_open_parameters_have_none():
    """Backward Euler matches exp(-z) with the rate (exp(z) - 1)/h. Only a*b is determined, and `size` cancels."""
    parameters = "[parameters]\nk = 2\na = 3\nb = 0.5\nsize = 0.3\nidle = 1\n[grid]\nkind = 'uniform'\npoints = 11"
    model = model_file("x' = -size*k*(x/size); y' = -a*b*y; none' = 0", "x = 1; y = 1; none = 0", (0, 0.1), parameters)
    run("run", "--model", model, "--schemes", "backward-euler", "--gradient", "parameters")
    path, z = only_file("results"), 0.02
    bias = dataset(path, "bias")[0]
    assert bias[0] == pytest.approx((1 / (1 + z) - np.exp(-z)) * (1 + z) ** 2 / z, rel=1e-10, abs=0)
    assert np.isnan(bias[1:]).all()
    assert np.isinf(dataset(path, "gradient_scale")[3:]).all() and not dataset(path, "gradient_error")[..., 3:].any()


def test_a_failed_step_leaves_no_bias_and_a_break_is_not_judged():
    extra = "[parameters]\nk = 1\n[grid]\nkind = 'uniform'\npoints = 5\n[[event]]\nat = [3.5]\ndo = 'x = 2'"
    model = model_file("x' = if(x < 1.5, k, 2*k); y' = -30*y^1.5", "x = 0; y = 1", (0, 4), extra)
    overshoot = write(Path("far.toml"), 'order = 0\nformula = "y1 = y + h*f(1, y - 1e300*h*f0)"')
    done = run("run", "--model", model, "--schemes", f"radau5,{overshoot}", "--gradient", "k")
    assert "moves with a state or a parameter: 1\n" in done.stdout
    path = only_file("results")
    assert dataset(path, "gradient_status").tolist() == [[0, 7, 0, 6], [1, 7, 1, 6]]
    errors = dataset(path, "gradient_error")[..., 0]
    assert np.isnan(errors[:, 1::2]).all() and (errors[0, ::2] < 1e-14).all() and np.isinf(errors[1, ::2]).all()
    assert dataset(path, "bias")[0] == pytest.approx(0, abs=1e-14) and np.isnan(dataset(path, "bias")[1])


def test_a_pair_across_a_kink_is_judged():
    """y falls at the rate k until it is 1, and from there in proportion."""
    model = model_file("y' = -k*min(y, 1)", "y = 2", (0, 1), "[parameters]\nk = 1.5\nidle = 1")
    done = run("run", "--model", model, "--points", 2, "--schemes", "rk4,radau5", "--gradient", "k,y,idle")
    assert "not judged" not in done.stdout and "Without effect on any pair that is judged: idle" in done.stdout
    path = only_file("results")
    assert dataset(path, "gradient_ref").ravel() == pytest.approx(np.exp(-0.5) * np.r_[-1.5, 1, 0], rel=1e-14, abs=0)
    # RK4's stages are 2, 1.25, 1.25 and 2 - k, so its step is 2 - 5k/6 - k(2 - k)/6.
    assert dataset(path, "gradient")[0, 0, 0] == pytest.approx(1.5 * (-7 / 6 + 1.5 / 3), rel=1e-14, abs=0)
    assert not dataset(path, "gradient_status").any()


def test_an_implicit_scheme_has_a_derivative_wherever_it_has_a_step():
    """On steps this long, rounding keeps Newton's method on the derivatives from settling."""
    run(*"run --model e5 --points 33 --schemes trapezoid,kvaerno3 --gradient parameters".split())
    assert not dataset(only_file("results"), "status").any()
    assert not dataset(only_file("results"), "gradient_status").any()


def test_a_local_parameter_of_sbml():
    times = "<apply><times/><ci>k</ci><ci>S</ci><ci>cell</ci></apply>"
    document = f"""<?xml version="1.0" encoding="UTF-8"?>
<sbml xmlns="http://www.sbml.org/sbml/level2/version4" level="2" version="4"><model id="decay">
<listOfCompartments><compartment id="cell" size="0.3"/></listOfCompartments>
<listOfSpecies><species id="S" compartment="cell" initialAmount="2"/></listOfSpecies>
<listOfReactions><reaction id="loss"><listOfReactants><speciesReference species="S"/></listOfReactants>
<kineticLaw><math xmlns="http://www.w3.org/1998/Math/MathML">{times}</math>
<listOfParameters><parameter id="k" value="0.5"/></listOfParameters></kineticLaw></reaction></listOfReactions>
</model></sbml>"""
    options = "--span 0,3 --points 2 --schemes etd1 --set loss_k=0.25 --gradient loss_k,S".split()
    run("run", "--model", write(Path("decay.xml"), document), *options)
    for name in ("gradient_ref", "gradient"):
        assert dataset(only_file("results"), name).ravel() == pytest.approx(
            np.exp(-0.75) * np.r_[-1.5, 1], rel=1e-15, abs=0
        )


def test_a_cell_of_a_field_on_krylov_and_on_simd():
    study = ("run", "--model", "brusselator", "--cells", "3,4", "--points", "3", "--schemes", "exprb32,rodas3,radau3")
    found = []
    for backend in ("simd", "krylov"):
        run(*study, "--gradient", "alpha,u[1,2]", "--backend", backend, "--out", backend)
        found.append(dataset(only_file(backend), "gradient"))
    assert list(dataset(only_file("simd"), "by")) == ["alpha", "u[1,2]"]
    assert dataset(only_file("simd"), "state")[found[0][0, 0, 1].argmax()].endswith("[1,2]")
    assert found[1] == pytest.approx(found[0], abs=1e-10)


def test_pinv_is_differentiated_only_with_l_held():
    study = ("run", "--model", "vanderpol", "--set", "mu=2", "--span", "0,1", "--points", "5", "--gradient", "mu,x")
    assert "pinv of etd1-literal" in messages(run(*study, "--schemes", "etd1-literal", status=2))[0]
    assert "--phi stable" in messages(run(*study, "--phi", "pinv", status=2))[0]
    run(*study, "--schemes", "etd1,etd1-literal", "--gradient-l", "held")
    stable, literal = dataset(only_file("results"), "gradient")
    assert literal == pytest.approx(stable, abs=1e-12) and attribute(only_file("results"), "gradient_l") == "held"


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--model robertson --gradient k4", "robertson has no parameter or state 'k4'"),
        ("--model hires --gradient parameters", "hires has none"),
        ("--model robertson --gradient-l held", "needs --gradient"),
        ("--model robertson --gradient k1 --gradient-l frozen", "through"),
    ],
)
def test_refusals(options, message):
    assert message in messages(run("run", *options.split(), status=2))[0]


def test_a_small_smooth_network_has_a_derivative_on_every_pair():
    path = DATA / "faults/smooth-network.toml"
    run("run", "--model", path, "--schemes", "radau5", "--points", 21, "--gradient", "k_2")
    with h5py.File(only_file("results")) as file:
        assert not file["gradient_status"][()].any()
        t, h, y0, derivative = (file[name][-1] for name in ("t", "h", "y0", "gradient_ref"))
    start = [f"y{i}={float(value)!r}" for i, value in enumerate(y0)]

    def end(k):
        options = ["--span", f"{t},{t + h}", "--set", ",".join([*start, f"k_2={k}"]), "--rtol", 1e-13, "--samples", 1]
        return np.array([column[-1] for column in table(run("solve", path, *options).stdout).values()][1:])

    assert derivative[0] == pytest.approx(1000 * (end(1001) - end(999)) / 2, rel=1e-4, abs=0)

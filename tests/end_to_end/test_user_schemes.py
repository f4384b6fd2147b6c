"""Schemes that users get slightly wrong, or declare in their own way, outside `check`."""

import pytest
from harness import DATA, run, scalar_model, write

ROS2 = """order = 2
formula = '''
W = inv(I - g*Z)
k1 = W*(f0 + g*h*ft)
k2 = W*(f(1, y + h*k1) - 2*k1 - g*h*ft)
y1 = y + 1.5*h*k1 + 0.5*h*k2
err = W*h/2*(k1 + k2)
'''
constants.g = "1 + sqrt(1/2)"
"""


def test_an_estimate_that_misses_a_gross_error_is_blamed_and_fails(tmp_path):
    model = scalar_model(tmp_path / "m.toml", "-1e5*(y - sin(t)) + cos(t)", start=0, end=10)
    done = run("solve", "--model", model, "--scheme", write(tmp_path / "s.toml", ROS2), "--rtol", 1e-4, status=1)
    assert "-0.544021 in a tighter run" in done.stderr and "this one's estimate missed its error" in done.stderr


@pytest.mark.parametrize("command", ["solve --scheme", "run --schemes", "sweep --steps 20 --schemes"])
def test_every_command_warns_of_a_false_order(tmp_path, command):
    scheme = write(tmp_path / "s.toml", "order = 2\nA = [[0, 0], [0.6, 0]]\nb = [0, 1]")
    done = run(*command.split(), scheme, "--model", scalar_model(tmp_path / "m.toml", "-y"))
    assert "s has order 1, not the 2 that it declares" in done.stderr


@pytest.mark.parametrize(
    ("command", "adaptive"), [("run --points 3", False), ("sweep --steps 20", False), ("sweep --tolerances 1e-3", True)]
)
def test_a_faulty_estimate_is_mentioned_only_where_it_would_be_used(tmp_path, command, adaptive):
    model = scalar_model(tmp_path / "m.toml", "-y")
    done = run(*command.split(), "--schemes", DATA / "probes/wrong-b-hat.toml", "--model", model)
    assert ("step doubling" in done.stderr) == adaptive


@pytest.mark.parametrize(("declared", "status"), [(1, 0), (2, 0), (3, 1)])
def test_an_embedded_order_may_be_the_one_for_a_general_l(tmp_path, declared, status):
    formula = "a = y + h*phi1(Z)*f0; err = h*phi2(Z)*D(1, a); y1 = a + err"
    scheme = write(tmp_path / "s.toml", f'order = 2\norder_err = {declared}\nformula = "{formula}"')
    assert ("MISMATCH" in run("check", scheme, status=status).stdout) == bool(status)

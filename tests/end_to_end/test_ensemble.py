"""The study of `ensemble`: its members, its file, ranks and resuming."""

import gzip
import signal
from pathlib import Path

import numpy as np
import pytest
import stiffbench
from harness import attribute, bits, dataset, model_file, only_file, report, run, start, wait_until, write
from python_harness import built_program  # noqa: F401

DATASETS = ("values", "y", "status", "steps")


def decay():
    return model_file("y' = -rate*y^p", "y = 1", (0, 2), '[parameters]\nk = 1\np = 1\nrate = "2*k"')


def test_ranks_and_a_solver_give_a_member_the_same_bits():
    study = ["ensemble", "robertson", "--vary", 0.4, "--scheme", "rodas5p", "--rtol", 1e-6, "--seed", 3]
    run(*study, "--count", 3000, "--out", "three", ranks=3)
    run(*study, "--count", 100, "--out", "one")
    many, few = (stiffbench.open_file(only_file(folder)) for folder in ("three", "one"))
    assert many.members == 3000 and np.array_equal(many.read("y", members=slice(100)), few.read("y"))
    members = dict(zip(many.read("name"), many.read("values").T, strict=True))
    solver = stiffbench.Solver("robertson", scheme="rodas5p", rtol=1e-6)
    assert np.array_equal(solver.solve(many.read("time"), members=members).y, many.read("y"))
    z = np.log(many.read("values") / [0.04, 3e7, 1e4]) / 0.4
    assert np.abs(z.mean(axis=0)).max() < 0.08 and np.abs(np.cov(z.T) - np.eye(3)).max() < 0.1


def test_vary_moves_what_is_named_and_the_rest_follows():
    found = stiffbench.ensemble(decay(), vary={"k": 0.5, "y": 0.1}, count=50, times=[2, 1], columns=["y", "rate"])
    k, start = found.read("values").T
    assert found.states == ["y", "rate"] and found.read("time").tolist() == [1, 2]
    assert np.allclose(found.read("y", state="y"), start[:, None] * np.exp(-2 * np.outer(k, [1, 2])), rtol=0, atol=1e-7)
    assert np.array_equal(found.read("y", state="rate")[:, 0], 2 * k)
    assert stiffbench.ensemble(decay(), vary=0.01, count=2).read("name").tolist() == ["k", "p"]


@pytest.mark.parametrize(
    "text",
    [
        "k,y\n0.5,2\n1.25,-3\n",
        "\ufeffStudy 7\r\n\r\nk;y;\r\n0,5;2;\r\n;;\r\n1,25;\u22123;\r\n",
        ",k,y\n0,0.5,2.0\n1,1.25,-3.0\n",  # pandas
        '"k" "y"\n"1" 0.5 2\n"2" 1.25 -3\n',  # R
        "# k y\n5.0e-01 2.0e+00\n1.25e+00 -3.0e+00\n",  # NumPy
        "ID\tk\ty\nAnn\t0.5\t2\nB 2\t1.25\t-3",
    ],
)
def test_members_are_read_as_people_save_them(text):
    for name, content in (
        ("a.csv", text.encode()),
        ("b.csv", text.encode("utf-16")),
        ("c.csv.gz", gzip.compress(text.encode())),
    ):
        Path(name).write_bytes(content)
        run("ensemble", decay(), "--members", name, "--force")
        assert dataset(only_file("results"), "values").tolist() == [[0.5, 2], [1.25, -3]]


def test_a_long_file_is_read_whole_and_its_lines_are_counted():
    k = np.random.default_rng(0).random(20000)
    Path("k.csv").write_bytes(("k\r\n" + "".join(f"{each!r}\r\n".replace(".", ",") for each in k.tolist())).encode())
    run("ensemble", decay(), "--members", "k.csv", "--steps", 1, "--scheme", "etd1", "--times", 2)
    assert np.array_equal(dataset(only_file("results"), "values")[:, 0], k)
    Path("k.csv").write_bytes(Path("k.csv").read_bytes() + b"NA\r\n")
    assert "k.csv:20002:" in run("ensemble", decay(), "--members", "k.csv", status=2).stderr


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("kk,y\n1,2\n", "no parameter or state 'kk'"),
        ("k,k\n1,2\n", "two columns 'k'"),
        ("k,y\n1,2\n3\n", "m.csv:3:1: this row has 1 values"),
        ("k,y\n,2\n", "'' under k"),
        ("k,y\nNA,NA\n1,2\n", "'NA' under k"),
        ("k\n1,250\n", "decimals or thousands"),
        ("1,2\n3,4\n", "need a row of names"),
        ("k,y\n", "no row of numbers"),
    ],
)
def test_a_bad_file_is_refused(text, message):
    assert message in run("ensemble", decay(), "--members", write(Path("m.csv"), text), status=2).stderr


def test_other_members_are_another_study():
    study = ["ensemble", decay(), "--members", write(Path("m.csv"), "k\n1\n")]
    run(*study)
    assert "already complete" in run(*study).stdout
    write(Path("m.csv"), "k\n2\n")
    assert "different study" in run(*study, status=2).stderr
    assert "needs members" in run("ensemble", "hires", status=2).stderr
    assert "has no parameters" in run("ensemble", "hires-testset", "--vary", 0.1, status=2).stderr


def test_failures_are_counted_and_the_report_shows_the_rest():
    found = stiffbench.ensemble(decay(), members={"k": [1, -1, 2], "p": [2, 2, 2]}, samples=8, out="results")
    assert found.read("status").tolist() == [0, 2, 0] and "member 1: " in attribute(found.path, "first_failure")
    assert np.isnan(found.read("y")[1, 0, 3:]).all() and "<img" in found._repr_html_()
    assert next(iter(found.summary()))["50%"] == pytest.approx((1 / 5 + 1 / 9) / 2)
    assert "Failed: 1; the first is member 1" in report("results", "--answers").stdout
    run("sweep", "--model", decay(), "--schemes", "rodas4")
    report("results")
    assert "median over the members" in Path("results/report.html").read_text()


def test_a_killed_ensemble_resumes():
    study = [
        "ensemble",
        "pollution",
        "--vary",
        0.3,
        "--count",
        12000,
        "--scheme",
        "rodas4",
        "--times",
        60,
        "--rtol",
        1e-6,
    ]
    run(*study, "--out", "whole", ranks=2)
    process, partial = start(*study), Path("results/pollution_ensemble.h5.partial")

    def has_saved_two_units():
        return partial.exists() and np.int64(4000).tobytes() in partial.read_bytes()[:120_000]

    wait_until(has_saved_two_units, interval=0.02)
    process.send_signal(signal.SIGKILL)
    process.communicate()
    assert "resuming" in run(*study, ranks=2).stderr
    assert bits(only_file("results"), DATASETS) == bits(only_file("whole"), DATASETS)


@pytest.mark.parametrize("group", [1, 2])
def test_members_of_a_field(group):
    space = '[parameters]\nk = 1\n[space]\ncells = [200]\nlength = [1]\nboundary = "neumann"'
    model = model_file("u' = laplacian(u) - k*u", "u = 1", (0, 1), space)
    run("ensemble", model, "--vary", "k=0.5,u=1", "--count", 3, "--times", 1, "--ranks-per-pair", group, ranks=2)
    (k, u), y = dataset(only_file("results"), "values").T, dataset(only_file("results"), "y")
    assert y.shape == (3, 200, 1) and np.allclose(y[:, :, 0], (u * np.exp(-k))[:, None], rtol=1e-6, atol=0)


def test_the_summary_shows_how_many_members_a_terminal_event_has_left(tmp_path):
    text = "span = [0, 3]\nequations = \"h' = -1\"\ninitial.h = 1\nevent = [{when = 'h < 0', terminal = true}]"
    model = write(tmp_path / "m.toml", text)
    file = stiffbench.ensemble(model, members={"h": [0.5, 1.5, 2.5, 7]}, times=[1, 3], quiet=True)
    (row,) = file.summary()
    assert not file.read("status").any() and (row["50%"], row["share_of_members"]) == pytest.approx((4, 0.25))
    assert stiffbench.solve(model, times=[0.5, 2, 3], quiet=True).t == pytest.approx([0.5, 1])

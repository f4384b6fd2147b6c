"""compare, solve, run and sweep as Python functions, and their page of the manual."""

import base64
import io
import os
import re
import shlex
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import stiffbench
from harness import PROGRAM, ROOT, run, scalar_model, table, wait_until
from PIL import Image
from python_harness import built_program  # noqa: F401


def decay(rate=1.0):
    return stiffbench.Model.from_function(lambda t, y, k: -k * y, (0, 1), [1], {"k": rate})


def has_a_figure(thing):
    png = base64.b64decode(re.search(r"base64,([^\"]+)", thing._repr_html_())[1])
    return len(Image.open(io.BytesIO(png)).convert("RGB").getcolors(1 << 24)) > 20


def test_the_manual_runs(capsys):
    """Its examples, as one script."""
    blocks = re.findall(r"```python\n(.*?)```", (ROOT / "docs" / "python.md").read_text(), re.DOTALL)
    names = {}
    exec(compile("\n".join(blocks), "python.md", "exec"), names)
    assert names["answer"].best.scaled_error <= 1e-6
    assert f"use {names['answer'].best.scheme}" in capsys.readouterr().out
    assert names["solution"].y.shape == (2, 2)
    assert names["result"].attrs["ranks"] == 2
    assert names["flame"].y[0, -1] > 2500
    assert names["beat"].y[0].max() > 0


def test_the_winner_can_be_run_from_the_shell(capsys):
    answer = stiffbench.compare(
        decay(), accuracy=1e-4, schemes=["rodas4", "backward-euler"], times=[0.5, 1], quiet=True
    )
    assert capsys.readouterr() == ("", "")
    assert answer.best.scheme == "rodas4"
    assert table(run(*shlex.split(answer.best.command)).stdout)["y0"] == pytest.approx(np.exp([-0.5, -1]), abs=1e-4)
    assert "Use: rodas4" in str(answer)
    assert "<td>rodas4</td>" in answer._repr_html_() and has_a_figure(answer)


def test_there_is_no_best_if_nothing_is_accurate_enough():
    answer = stiffbench.compare(decay(), accuracy=1e-9, schemes="backward-euler", max_steps=50)
    with pytest.raises(LookupError, match="no scheme reaches"):
        _ = answer.best
    assert has_a_figure(answer)


def test_a_changed_study_gets_a_new_folder_and_the_same_one_is_kept():
    first, changed, again = (stiffbench.run(decay(k), schemes="backward-euler", points=2) for k in (1, 3, 1))
    assert first.path == again.path != changed.path
    for result, k in ((first, 1), (changed, 3)):
        assert result.read("y").item() == pytest.approx(1 / (1 + k))
    assert "<td>backward-euler</td>" in first._repr_html_() and has_a_figure(first)

    stiffbench.run(decay(1), schemes="etd1", points=2, out="my folder")
    with pytest.raises(ValueError, match="different study"):
        stiffbench.run(decay(2), schemes="etd1", points=2, out="my folder")
    results = stiffbench.run(decay(2), schemes="etd1", points=[9, 3], out="my folder", force=True)
    assert [(result.points, result.path.parent.name) for result in results] == [(3, "my folder"), (9, "my folder")]


def test_the_files_are_found_whatever_their_names_and_whatever_else_is_printed(monkeypatch, capsys):
    monkeypatch.setenv("PETSC_OPTIONS", "-log_view")
    for _ in ("computed", "skipped"):
        result = stiffbench.run("hires", schemes="etd1", points=3, out="two\nlines: é", ranks=2)
        assert result.path == Path("two\nlines: é/hires_n3.h5").absolute()
    assert "\0" not in capsys.readouterr().out


def test_a_sweep_takes_a_file():
    model = stiffbench.Model.from_file(scalar_model(Path("sub/decay.toml"), "-y"))
    result = stiffbench.sweep(model, schemes=["backward-euler"], steps=[20, 40], span=(-1, 0), out=".")
    assert result.path == Path("decay_sweep.h5").absolute()
    assert result.read("error")[0] == pytest.approx([(1 + 1 / n) ** -n - np.exp(-1) for n in (20, 40)])
    assert has_a_figure(result)


def test_a_model_from_a_file_is_saved_as_it_is_run():
    model = stiffbench.Model.from_file(scalar_model(Path("decay.toml"), "-y"))
    edited = Path(scalar_model(Path("decay.toml"), "-2*y")).read_text()
    model.save("decay.toml")
    assert Path("decay.toml").read_text() == edited


def test_solve_takes_many_times_and_names_the_cells_of_a_field():
    times = np.linspace(0, 1, 10_001)
    solution = stiffbench.solve(decay(), times=times, atol={"y0": 1e-12})
    assert np.array_equal(solution.t, times)
    assert solution.y[0] == pytest.approx(np.exp(-times), rel=1e-8)
    assert has_a_figure(solution)
    field = scalar_model(Path("field.toml"), "-y", extra='[space]\ncells = [9, 9]\nboundary = "neumann"')
    assert stiffbench.solve(field, cells=(3, 3), samples=1).states[:2] == ["y[0,0]", "y[1,0]"]


@pytest.mark.parametrize("ranks", [None, 1, 2])
def test_the_message_of_the_program_is_raised(ranks):
    with pytest.raises(ValueError, match=r"^--set: unknown parameter 'q'[^\n]*\Z"):
        stiffbench.sweep(decay(), set={"q": 1}, ranks=ranks)
    with pytest.raises(RuntimeError, match=r"^radau5 stopped at t = [^\n]*\Z"):
        stiffbench.solve(decay(), max_steps=2, ranks=ranks)


def test_the_program_is_looked_for_in_turn(monkeypatch, tmp_path):
    monkeypatch.setenv("STIFFBENCH", "nowhere/stiffbench")
    with pytest.raises(FileNotFoundError, match="nowhere/stiffbench"):
        stiffbench.solve("robertson")
    monkeypatch.delenv("STIFFBENCH")
    path = [folder for folder in os.get_exec_path() if not Path(folder, "stiffbench").exists()]
    monkeypatch.setenv("PATH", os.pathsep.join(path))
    monkeypatch.setattr(sys, "prefix", str(tmp_path / "environment"))
    with pytest.raises(FileNotFoundError, match=r"jobs/setup\.sh"):
        stiffbench.solve("robertson")
    Path("stiffbench").symlink_to(PROGRAM)
    assert stiffbench.solve("robertson", samples=1).y[:, -1].sum() == pytest.approx(1)


def test_a_missing_library_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "cantera", None)
    with pytest.raises(ImportError, match="pip install cantera"):
        stiffbench.Model.from_cantera(None, (0, 1))


@pytest.mark.parametrize(("ranks", "whole_group"), [(1, True), (2, False), (2, True)])
def test_ctrl_c_leaves_no_process_and_a_partial_file(ranks, whole_group):
    script = f"""
import signal, stiffbench
signal.signal(signal.SIGINT, signal.default_int_handler)
stiffbench.run("pollution", schemes="all", points=1_000_000, store="errors", out="out", ranks={ranks})
"""
    python = subprocess.Popen([sys.executable, "-c", script], start_new_session=True, stderr=subprocess.PIPE, text=True)
    try:
        wait_until(lambda: list(Path().glob("out/*.partial")), interval=0.05)
    finally:
        (os.killpg if whole_group else os.kill)(python.pid, signal.SIGINT)
    assert python.communicate(timeout=60)[1].endswith("KeyboardInterrupt\n")
    states = subprocess.run(["ps", "-o", "stat=", "--sid", str(python.pid)], capture_output=True, text=True).stdout
    assert not [state for state in states.split() if not state.startswith("Z")]
    assert list(Path().glob("out/*.partial"))

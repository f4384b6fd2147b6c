"""Scripts that once gave a wrong number or a needless refusal. Each holds its right values, and exits with 0."""

import runpy
import warnings

import pytest
from harness import DATA
from python_harness import built_program  # noqa: F401


@pytest.mark.parametrize("script", sorted((DATA / "faults").glob("*.py")), ids=lambda path: path.stem)
def test_the_script_succeeds(script):
    status = 0
    with warnings.catch_warnings():
        try:
            runpy.run_path(str(script), run_name="__main__")
        except SystemExit as end:
            status = end.code
    assert not status

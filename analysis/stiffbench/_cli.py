"""The command stiffbench-report."""

import argparse
import sys
import warnings
from collections.abc import Sequence
from importlib import metadata
from pathlib import Path

from ._results import AnyFile, ResultError, open_file, open_folder


def _collect(paths: Sequence[Path]) -> tuple[list[AnyFile], list[str]]:
    """The files, each once, and why any in a folder were left out."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", UserWarning)
        found = [file for path in paths for file in (open_folder(path) if path.is_dir() else [open_file(path)])]
    return list({file.path.resolve(): file for file in found}.values()), [str(each.message) for each in caught]


def main(arguments: Sequence[str] | None = None) -> int:
    parser = argparse.ArgumentParser(
        prog="stiffbench-report", description="Writes report.html, its figures and summary.csv into the first folder."
    )
    parser.add_argument("paths", nargs="+", type=Path, metavar="DIR", help="folders of results, or single files")
    parser.add_argument(
        "--target",
        type=float,
        default=1e-6,
        help="the scaled error, and the bias, that the cheapest of a run or sweep must meet (1e-6)",
    )
    parser.add_argument("--figures", default="", metavar="NAME", help="put the figures into this subfolder")
    parser.add_argument("--answers", action="store_true", help="print the answers too, before the report's path")
    parser.add_argument("--version", action="version", version=f"%(prog)s {metadata.version('stiffbench')}")
    options = parser.parse_args(arguments)
    if not 0 < options.target <= 1:
        parser.error("--target must be above 0 and at most 1")
    try:
        files, skipped = _collect(options.paths)
        for reason in skipped:
            print(f"stiffbench-report: left out: {reason}", file=sys.stderr)
        if not files:
            raise ResultError(f"there is no finished result file in {', '.join(map(str, options.paths))}")
        from ._report.report import write_report  # Matplotlib is slow to import

        first = options.paths[0]
        folder = first if first.is_dir() else first.parent
        path, answers = write_report(files, skipped, folder, Path(options.figures), options.target)
        print(f"{answers}\n{path}" if options.answers else path)
    except (ResultError, OSError) as error:
        print(f"stiffbench-report: {error}", file=sys.stderr)
        return 2 if isinstance(error, ResultError) else 1
    return 0

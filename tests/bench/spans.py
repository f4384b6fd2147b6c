"""`solve` against the tools that modellers use: libRoadRunner on BioModels, and Cantera on ignition.

Each side takes the cheapest of several ratios of atol to rtol, each at the loosest rtol that keeps every column within
a share of its peak at all output times. The truth is the peer's own solution at a tight tolerance.
"""

import os
import shutil
import statistics
import tomllib
from pathlib import Path

import numpy as np
from measure import OUT, duration, markdown, median_seconds, native, times

CASES = OUT / "cases"
OUTPUTS = 100
ATOL_RATIOS = (1, 1e-3, 1e-6, 1e-9)  # as in spans.cpp
COLUMNS = ("model", "states", "`solve`", "peer", "ratio", "with the default atol", "and its pilot runs and check")


class LeftOutError(Exception):
    pass


def loosest_rtol(reaches):
    """The next tighter one must reach the accuracy too, so that luck does not count."""
    reached = False
    for k in range(4, 27):
        looser_reached, reached = reached, reaches(10 ** (-k / 2))
        if looser_reached and reached:
            return 10 ** ((1 - k) / 2)
    return None


def race(name, path, end, accuracy, columns, peer, least_peak=0.0):
    """Writes the case for spans.cpp, and returns the peer's best time.

    `peer(rtol, atol)` gives the columns by time from 0 on, or NaN if it fails.
    """
    truth, rougher = peer(1e-13, 1e-25), peer(1e-12, 1e-24)
    if not np.isfinite([truth, rougher]).all():
        truth, rougher = peer(1e-12, 1e-18), peer(1e-11, 1e-17)
    peaks = np.abs(truth).max(axis=0)
    kept = ~(peaks <= least_peak)
    if not kept.any():
        raise LeftOutError("no species leaves 0")
    if not (np.abs(rougher - truth)[:, kept] <= 0.2 * accuracy * peaks[kept]).all():
        raise LeftOutError("the peer's two tightest solutions differ by over a fifth of the accuracy")
    numbers = map(repr, [*peaks[kept].tolist(), *truth[1:, kept].ravel().tolist()])
    words = [f'"{path}"', end, accuracy, OUTPUTS, kept.sum(), *np.array(columns)[kept], *numbers]
    (CASES / f"{name}.txt").write_text(" ".join(map(str, words)))

    seconds = []
    for ratio in ATOL_RATIOS:

        def run(rtol, ratio=ratio):
            return peer(rtol, ratio * rtol)

        if rtol := loosest_rtol(lambda rtol: (np.abs(run(rtol) - truth)[:, kept] <= accuracy * peaks[kept]).all()):
            seconds.append(median_seconds(lambda rtol=rtol: run(rtol), 5)[0])
    return min(seconds)


def clear_cases():
    shutil.rmtree(CASES, ignore_errors=True)
    CASES.mkdir(parents=True)


def ours(name):
    """The cheapest run, and the times of that, of the default atol, of the whole command and of loading."""
    os.environ["STIFFBENCH_BENCH_CASES"] = str(CASES)
    runs = {key.split("/")[2]: run for key, run in native(f"^span/{name}/", repeats=3, seconds=0.01).items()}
    del os.environ["STIFFBENCH_BENCH_CASES"]
    load, whole = (runs.pop(how)["seconds"] for how in ("load", "whole"))
    return min(runs.values(), key=lambda run: run["seconds"]), runs["own"]["seconds"], whole, load


def row(name, peer_seconds):
    best, own, whole, load = ours(name)
    cells = (name, int(best["states"]), duration(best["seconds"]), duration(peer_seconds))
    return cells, [peer_seconds / seconds for seconds in (best["seconds"], own, whole)], whole + load


def roadrunner_peer(path):
    import roadrunner

    roadrunner.Logger.disableLogging()
    try:
        load, runner = median_seconds(lambda: roadrunner.RoadRunner(str(path)), 1)
    except RuntimeError as error:
        raise LeftOutError("it has delays" if "delay" in str(error) else "libRoadRunner refuses it") from error
    model = runner.model
    # Some models keep their states in parameters or boundary species, under rate rules.
    runner.timeCourseSelections = columns = list(
        dict.fromkeys([*model.getFloatingSpeciesIds(), *runner.getRateRuleIds()])
    )
    runner.integrator.maximum_num_steps = 200_000
    tolerances = None

    def peer(rtol, atol, prepare=lambda: None):
        nonlocal tolerances
        runner.resetAll()
        prepare()
        if tolerances != (rtol, atol):
            runner.integrator.relative_tolerance, runner.integrator.absolute_tolerance = tolerances = rtol, atol
        try:
            return np.asarray(runner.simulate(0, 100, OUTPUTS + 1))
        except RuntimeError:
            return np.full((OUTPUTS + 1, len(columns)), np.nan)

    peer.runner = runner
    return columns, peer, load


def biomodels():
    if not os.environ.get("STIFFBENCH_BIOMODELS"):
        return "STIFFBENCH_BIOMODELS does not name a folder of SBML models.\n"
    rows, all_ratios, left_out = [], [], ""
    for path in sorted(Path(os.environ["STIFFBENCH_BIOMODELS"]).resolve().glob("*.xml")):
        clear_cases()
        try:
            columns, peer, peer_load = roadrunner_peer(path)
            peer_seconds = race(path.stem, path, 100, 1e-6, columns, peer)
        except LeftOutError as reason:
            left_out += f"\n{path.stem} is left out: {reason}.\n"
            continue
        cells, ratios, everything = row(path.stem, peer_seconds)
        all_ratios.append([*ratios, (peer_load + peer_seconds) / everything])
        rows.append((*cells, *map(times, all_ratios[-1])))
    for label, summary in (("geometric mean", statistics.geometric_mean), ("lowest", min)):
        rows.append((label, "", "", "", *(times(summary(each)) for each in zip(*all_ratios, strict=True))))
    return markdown((*COLUMNS, "and loading, on both sides"), rows) + left_out


def cantera_peer(gas, reactor, end):
    import cantera

    start = gas.state
    vessel = reactor(gas, clone=False)
    network = cantera.ReactorNet([vessel])
    network.max_steps = 200_000

    def peer(rtol, atol):
        gas.state = start
        vessel.syncState()
        network.initial_time, network.rtol, network.atol = 0, rtol, atol
        rows = np.full((OUTPUTS + 1, 1 + gas.n_species), np.nan)
        try:
            for k, values in enumerate(rows):
                if k > 0:
                    network.advance(end * k / OUTPUTS)
                values[0], values[1:] = gas.T, gas.Y
        except cantera.CanteraError:
            pass
        return rows

    return peer


def ignition():
    import cantera
    from stiffbench import Model

    reactors = {"constant-pressure": cantera.IdealGasConstPressureReactor, "constant-volume": cantera.IdealGasReactor}
    methane = ("gri30", (1400, 101325, "CH4:1, O2:2, N2:7.52"), 5e-3)
    hydrogen = ("h2o2", (1000, 101325, "H2:2, O2:1, AR:4"), 1e-3)
    rows = []
    for (mechanism, mixture, end), reactor, accuracy in (
        (methane, "constant-pressure", 1e-4),
        (methane, "constant-pressure", 1e-6),
        (methane, "constant-volume", 1e-6),
        (hydrogen, "constant-pressure", 1e-6),
    ):
        clear_cases()
        gas = cantera.Solution(f"{mechanism}.yaml")
        gas.TPX = mixture
        path = OUT / f"{mechanism}.toml"
        Model.from_cantera(gas, (0, end), reactor=reactor).save(path)
        # Names such as CH2(S) have been made into identifiers.
        columns = list(tomllib.loads(path.read_text())["initial"])
        peer = cantera_peer(gas, reactors[reactor], end)
        cells, ratios, _ = row(mechanism, race(mechanism, path, end, accuracy, columns, peer, least_peak=1e-12))
        rows.append((f"{mechanism}, {reactor}, to {accuracy:.0e}", *cells[1:], *map(times, ratios)))
    return markdown(COLUMNS, rows)

"""The twelve claims of Fronk and Petzold (arXiv:2411.19374), each as a test on the data."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from .paper import EXPONENTIAL, GRIDS, MissingError, Reading

Finding = tuple[bool, str]


def _best(errors: dict[str, float]) -> tuple[str, float]:
    return min(errors.items(), key=lambda item: item[1], default=("none", np.inf))


def _step_ratio(data: Reading) -> Finding:
    for sweep in data.sweeps:
        if sweep.model == "vanderpol" and {"radau5", "rkf45"} <= set(sweep.schemes):
            steps = sweep.read("steps", scheme=["radau5", "rkf45"])
            finished = np.flatnonzero((sweep.read("status", scheme=["radau5", "rkf45"]) == 0).all(axis=0))
            if len(finished):
                i = min(finished, key=lambda j: abs(np.log(steps[0, j] / 857)))
                ratio = float(steps[1, i] / steps[0, i])
                counts = f"{steps[1, i]:,} steps against {steps[0, i]:,}, {ratio:.0f} times as many"
                return 500 / 3 <= ratio <= 500 * 3, f"rtol {sweep.read('tolerance')[i]:.0e}: {counts}"
    raise MissingError("needs a sweep of vanderpol that rkf45 and radau5 finish")


def _coarse_instability(data: Reading) -> Finding:
    counts = {s: [data.unstable_pairs(m, GRIDS[m][0], s) for m in GRIDS] for s in ("rk4", "essprk")}
    text = "; ".join(f"{name} {', '.join(map(str, pairs))}" for name, pairs in counts.items())
    return all(map(all, counts.values())), f"unstable pairs on Van der Pol, HIRES, Robertson: {text}"


def _etd4rk_instability(data: Reading) -> Finding:
    counts = [sum(data.unstable_pairs(model, points, "etd4rk") for points in GRIDS[model]) for model in GRIDS]
    return all(counts), f"unstable pairs on Van der Pol, HIRES, Robertson: {', '.join(map(str, counts))}"


def _plus_is_steadier(data: Reading) -> Finding:
    plus, plain = (
        np.array([data.unstable_pairs(model, points, name) for model in GRIDS for points in GRIDS[model]])
        for name in ("essprk-plus", "essprk")
    )
    text = f"{plus.sum()} unstable pairs against {plain.sum()}; more on {(plus > plain).sum()} of 8 grids"
    return bool((plus <= plain).all() and plus.sum() < plain.sum()), text


def _only_trapezoid(data: Reading) -> Finding:
    holds, parts = True, []
    for points in GRIDS["vanderpol"]:
        name, best = _best(data.exponential("vanderpol", points))
        trapezoid, radau = (data.error("vanderpol", points, scheme) for scheme in ("trapezoid", "radau5"))
        holds &= best >= trapezoid / 10 and best > 10 * radau
        parts.append(f"{points} points: {name} {best:.0e}, trapezoid {trapezoid:.0e}, radau5 {radau:.0e}")
    return holds, "; ".join(parts)


def _epi2_against_etd1(data: Reading) -> Finding:
    epi2, euler = (
        [data.error("vanderpol", p, name) for p in GRIDS["vanderpol"]] for name in ("epi2", "backward-euler")
    )
    etd1 = data.error("vanderpol", GRIDS["vanderpol"][-1], "etd1")
    text = f"epi2 {epi2[0]:.0e} and {epi2[1]:.0e}, backward-euler {euler[0]:.0e} and {euler[1]:.0e}, etd1 {etd1:.0e}"
    return epi2[0] > euler[0] and epi2[1] > euler[1] > etd1, text


def _if_euler_on_hires(data: Reading) -> Finding:
    errors = data.exponential("hires", GRIDS["hires"][0])
    name, best = _best(errors)
    place = 1 + sum(error < errors["if-euler"] for error in errors.values())
    return place == 1, f"if-euler {errors['if-euler']:.0e} is number {place} of 12; the best is {name} {best:.0e}"


def _rdp_unreliable(data: Reading) -> Finding:
    holds, parts = True, []
    for points in GRIDS["hires"][1:]:
        unstable = data.unstable_pairs("hires", points, "etd-rdp")
        error, euler = (data.error("hires", points, name) for name in ("etd-rdp", "backward-euler"))
        holds &= unstable > 0 or error > 10 * euler
        parts.append(f"{points} points: {error:.0e} against {euler:.0e}, {unstable} unstable pairs")
    return holds, "; ".join(parts)


def _hires_plateau(data: Reading) -> Finding:
    name, best = _best(data.exponential("hires", GRIDS["hires"][-1], stable_only=True))
    euler = data.error("hires", GRIDS["hires"][-1], "backward-euler")
    return 1e3 * euler <= best < np.inf, f"the best is {name} {best:.0e}; backward-euler {euler:.0e}"


def _robertson_plateau(data: Reading) -> Finding:
    name, best = _best(data.exponential("robertson", GRIDS["robertson"][-1], stable_only=True))
    coarsest = GRIDS["robertson"][0]
    survivors = [name for name in EXPONENTIAL if not data.unstable_pairs("robertson", coarsest, name, longer_than=1e3)]
    text = f"the best is {name} {best:.0e}; stable for h > 1e3: {', '.join(survivors) or 'none'}"
    return 1e-5 <= best <= 1e-3 and survivors == ["etd-rdp"], text


def _implicit_levels(data: Reading) -> Finding:
    stated = {"backward-euler": 1e-8, "trapezoid": 1e-12, "radau3": 1e-14, "radau5": 1e-14}
    errors = {name: data.error("robertson", GRIDS["robertson"][-1], name) for name in stated}
    return all(errors[n] <= 10 * stated[n] for n in stated), ", ".join(f"{n} {e:.0e}" for n, e in errors.items())


def _headline(data: Reading) -> Finding:
    holds, parts = True, []
    for model in ("hires", "robertson"):
        errors = data.exponential(model, GRIDS[model][-1])
        euler, (name, best) = data.error(model, GRIDS[model][-1], "backward-euler"), _best(errors)
        beat_euler = sum(error < euler for error in errors.values())
        beat_if = sum(error < errors["if-euler"] for error in errors.values())
        holds &= beat_euler == beat_if == 0
        parts.append(
            f"{model}: {beat_euler} beat backward-euler {euler:.0e}, {beat_if} beat if-euler {errors['if-euler']:.0e}, "
            f"and the best is {name} {best:.0e}"
        )
    return holds, "; ".join(parts)


# The statement, the test in words, and the test. The words give each test's numbers.
_CLAIMS: list[tuple[str, str, Callable[[Reading], Finding]]] = [
    (
        "On Van der Pol, adaptive Radau5 takes about 500 times fewer steps than RKF45.",
        "At the tolerance where Radau5 comes nearest the paper's 857 points, the ratio is within a factor 3 of 500.",
        _step_ratio,
    ),
    (
        "RK4 and eSSPRK are unstable on the coarse grids of all three models.",
        "Both are unstable on each model's coarsest grid.",
        _coarse_instability,
    ),
    ("ETD4RK is unstable on all three models.", "It is unstable on some grid of each model.", _etd4rk_instability),
    (
        "eSSPRK+ is more stable than eSSPRK.",
        "It has fewer unstable pairs in all, and more on no grid.",
        _plus_is_steadier,
    ),
    (
        "On Van der Pol the best exponential schemes only match the trapezoid rule, and none nears Radau.",
        "On both grids the best is at most 10 times better than the trapezoid rule, and 10 times worse than Radau5.",
        _only_trapezoid,
    ),
    (
        "On Van der Pol EPI2 is worse than backward Euler, while ETD1 at 24849 points is better.",
        "EPI2's error is above backward Euler's on both grids, and ETD1's is below it on the finer.",
        _epi2_against_etd1,
    ),
    (
        "On HIRES at 56 points, IF Euler is the most accurate exponential scheme.",
        "None of the other 11 has a smaller error.",
        _if_euler_on_hires,
    ),
    (
        "ETD-RDP is unreliable on HIRES at 857 and 54785 points.",
        "On both grids it is unstable, or 10 times worse than backward Euler.",
        _rdp_unreliable,
    ),
    (
        "On HIRES at 54785 points the stable exponential schemes level off at about 1e4 times above backward Euler.",
        "The best stable one is at least 1e3 times above it.",
        _hires_plateau,
    ),
    (
        "On Robertson the stable exponential schemes level off near 1e-4, and only ETD-RDP stays stable for h > 1e3.",
        "At 21009 points the best stable one is between 1e-5 and 1e-3; at 1314, ETD-RDP alone is stable for h > 1e3.",
        _robertson_plateau,
    ),
    (
        "On Robertson at 21009 points, backward Euler, trapezoid, Radau3 and Radau5 reach about 1e-8, 1e-12, 1e-14 "
        "and 1e-14.",
        "Each is at most 10 times its stated error.",
        _implicit_levels,
    ),
    (
        "On HIRES and Robertson at small steps, backward Euler beats every exponential scheme, and none of those "
        "beats IF Euler.",
        "On the finest grid of both, none of the 12 has a smaller error than either.",
        _headline,
    ),
]


@dataclass(frozen=True)
class Verdict:
    holds: bool | None  # None if it could not be tested
    evidence: str

    @property
    def word(self) -> str:
        return {True: "holds", False: "does not hold", None: "not tested"}[self.holds]


@dataclass(frozen=True)
class Claim:
    statement: str
    test: str
    correct: Verdict
    printed: Verdict


def _judge(test: Callable[[Reading], Finding], data: Reading) -> Verdict:
    try:
        return Verdict(*test(data))
    except MissingError as missing:
        return Verdict(None, str(missing))


def judge_claims(proper: Reading, printed: Reading) -> list[Claim]:
    return [Claim(statement, text, _judge(test, proper), _judge(test, printed)) for statement, text, test in _CLAIMS]

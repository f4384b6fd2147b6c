"""An adiabatic reactor of ideal gas with a Cantera mechanism. The states are T and the mass fractions.

Units are Cantera's: kmol, m, s, K and J.
"""

import math
from collections import defaultdict
from collections.abc import Callable, Sequence
from itertools import pairwise
from pathlib import Path
from typing import Any

import cantera
import numpy as np

from .._common import Floats
from .check import Point, check
from .system import System, checked_span
from .term import Term, call, labelled, symbol

R = float(cantera.gas_constant)
TINY = 1e-300  # Cantera's floor under the argument of a logarithm


def _nasa9(species: Any) -> tuple[list[float], list[list[float]], str]:
    """The temperatures between ranges, nine coefficients for each range, and the test for being below such a bound."""
    data = species.thermo.input_data
    if data["model"] == "constant-cp":
        t0, h0, s0, cp = (float(c) for c in species.thermo.coeffs)
        return [], [[0, 0, cp / R, 0, 0, 0, 0, (h0 - cp * t0) / R, (s0 - cp * math.log(t0)) / R]], "<"
    if data["model"] not in ("NASA7", "NASA9"):
        raise ValueError(f"the thermo model '{data['model']}' of {species.name} is not covered; NASA polynomials are")
    rows = [[0.0] * (9 - len(row)) + list(row) for row in data["data"]]
    return list(data["temperature-ranges"][1:-1]), rows, "<=" if data["model"] == "NASA7" else "<"


class _Gas:
    """The terms that the reactions share."""

    def __init__(self, gas: Any, temperature: Term, fractions: list[Term], constant: Term, isobaric: bool) -> None:
        self.t = temperature
        self.log_t, self.over_t = labelled("log_T", call("log", self.t)), labelled("over_T", 1 / self.t)
        self._powers = {-2: self.over_t**2, -1: self.over_t, 0: 1.0, 1: self.t} | {n: self.t**n for n in (2, 3, 4)}
        self._below: dict[tuple[str, float], Term] = {}
        moles = [y * (1 / weight) for y, weight in zip(fractions, gas.molecular_weights.tolist(), strict=True)]
        self.moles = dict(zip(gas.species_names, moles, strict=True))  # per kg
        all_moles = labelled("moles", sum(moles))
        # At constant pressure the total does not depend on the composition, which keeps the Jacobian short.
        self.total = labelled("total", constant * self.over_t / R if isobaric else constant * all_moles)
        self.density = labelled("density", self.total / all_moles) if isobaric else constant
        self.pressure = constant if isobaric else labelled("pressure", self.total * R * self.t)
        self.c = {name: labelled(f"c_{name}", self.density * n) for name, n in self.moles.items()}
        self.cp, self.h, self.g = {}, {}, {}  # over R, RT and RT
        log_standard = labelled("log_standard", math.log(gas.reference_pressure / R) - self.log_t)
        for species in gas.species():
            cp, h, g = self._thermo(species)
            self.cp[species.name] = labelled(f"cp_{species.name}", cp)
            self.h[species.name] = labelled(f"h_{species.name}", h)
            self.g[species.name] = labelled(f"g_{species.name}", g - log_standard)  # at a concentration of 1

    def _polynomials(self, a: list[float]) -> tuple[Any, ...]:
        by_power = dict(zip(range(-2, 5), a, strict=False))
        cp = sum(c * self._powers[n] for n, c in by_power.items())
        h = sum(c / (n + 1) * self._powers[n] for n, c in by_power.items() if n != -1)
        h += (a[1] * self.log_t + a[7]) * self.over_t
        s = sum(c / n * self._powers[n] for n, c in by_power.items() if n != 0) + a[2] * self.log_t + a[8]
        return cp, h, h - s

    def _thermo(self, species: Any) -> tuple[Any, ...]:
        bounds, rows, below = _nasa9(species)
        values = self._polynomials(rows[-1])
        for bound, row in reversed(list(zip(bounds, rows, strict=False))):
            lower = self._below.setdefault((below, bound), call(below, self.t, bound))
            values = tuple(call("if", lower, *pair) for pair in zip(self._polynomials(row), values, strict=True))
        return values

    def arrhenius(self, rate: Any) -> Any:
        exponent = rate.temperature_exponent * self.log_t - rate.activation_energy / R * self.over_t
        return rate.pre_exponential_factor * call("exp", exponent)

    def third_body(self, body: Any) -> Any:
        default = body.default_efficiency
        extra = ((e - default) * self.c[name] for name, e in body.efficiencies.items() if name in self.c)
        return sum(extra, default * self.total)

    def mass_action(self, orders: dict[str, float]) -> Any:
        def power(c: Term, order: float) -> Any:
            return c**order if order > 0 and order == round(order) else call("if", c > 0, c**order, 0)

        return math.prod(power(self.c[name], order) for name, order in orders.items() if order)


def _decay(t: Any, scale: float) -> Any:
    return call("exp", t * (-1 / scale)) if abs(scale) > TINY else 0.0


def _centre(kind: str, c: list[float], t: Any) -> Any:
    if kind == "Tsang":
        return c[0] + sum(c[1:]) * t
    last = call("exp", -c[3] / t) if len(c) > 3 and c[3] else 0.0
    return (1 - c[0]) * _decay(t, c[1]) + c[0] * _decay(t, c[2]) + last


def _broadening(gas: _Gas, kind: str, c: list[float], log_reduced: Any) -> Any:
    if kind == "SRI":
        d, e = c[3:] or (1.0, 0.0)
        base = c[0] * call("exp", -c[1] * gas.over_t) + _decay(gas.t, c[2])
        return d * call("^", base, 1 / (1 + log_reduced**2)) * (gas.t**e if e else 1.0)
    centre = _centre(kind, c, gas.t)
    # Every max is a break that the integrator must watch, so the floor is written only where it can bind.
    if any(_centre(kind, c, t) <= TINY for t in np.geomspace(50, 2e4, 40).tolist()):
        centre = call("max", centre, TINY)
    log_centre = call("log10", centre)
    shifted = log_reduced - 0.4 - 0.67 * log_centre
    return call("exp", math.log(10) * log_centre / (1 + (shifted / (0.75 - 1.27 * log_centre - 0.14 * shifted)) ** 2))


def _falloff(gas: _Gas, reaction: Any) -> Any:
    rate, body = reaction.rate, reaction.third_body
    low, high = gas.arrhenius(rate.low_rate), gas.arrhenius(rate.high_rate)
    reduced = low * gas.third_body(body) / (high if rate.high_rate.pre_exponential_factor else TINY)
    k = (low if rate.chemically_activated else high * reduced) / (1 + reduced)
    if rate.sub_type == "Lindemann":
        return k
    if 0 in (body.default_efficiency, *body.efficiencies.values()):
        reduced = call("max", reduced, TINY)
    return k * _broadening(gas, rate.sub_type, rate.falloff_coeffs.tolist(), call("log10", reduced))


def _plog(gas: _Gas, rate: Any) -> Any:
    """log k is linear in log p between the given pressures, and constant beyond them."""
    sums: dict[float, Any] = defaultdict(float)
    for pressure, arrhenius in rate.rates:
        sums[pressure] += gas.arrhenius(arrhenius)
    knots = [(pressure, call("log", k)) for pressure, k in sorted(sums.items())]
    log_k = knots[-1][1]
    for (p1, k1), (p2, k2) in reversed(list(pairwise(knots))):
        between = k1 + (k2 - k1) * (call("log", gas.pressure / p1) / math.log(p2 / p1))
        log_k = call("if", gas.pressure < p2, between, log_k)
    return call("exp", call("if", gas.pressure < knots[0][0], knots[0][1], log_k))


def _chebyshev(gas: _Gas, rate: Any) -> Any:
    def basis(x: Any, ends: Sequence[float], count: int) -> list[Any]:
        values = [1.0, (2 * x - ends[0] - ends[1]) / (ends[1] - ends[0])]
        while len(values) < count:
            values.append(2 * values[1] * values[-1] - values[-2])
        return values

    in_t = basis(gas.over_t, [1 / t for t in rate.temperature_range], rate.n_temperature)
    in_p = basis(call("log10", gas.pressure), [math.log10(p) for p in rate.pressure_range], rate.n_pressure)
    rows = (sum(c * in_p[j] for j, c in enumerate(row)) for row in rate.data.tolist())
    return call("exp", math.log(10) * sum(row * in_t[i] for i, row in enumerate(rows)))


def _rate_constant(gas: _Gas, reaction: Any) -> Any:
    rate = reaction.rate
    if rate.type in ("falloff", "chemically-activated") and rate.sub_type in ("Lindemann", "Troe", "SRI", "Tsang"):
        return _falloff(gas, reaction)
    rules = {"Arrhenius": _Gas.arrhenius, "pressure-dependent-Arrhenius": _plog, "Chebyshev": _chebyshev}
    if rate.type not in rules:
        raise ValueError(f"the rate type '{rate.type}' of the reaction {reaction.equation} is not covered")
    body = reaction.third_body
    return rules[rate.type](gas, rate) * (gas.third_body(body) if body is not None and body.mass_action else 1.0)


def _production(gas: _Gas, source: Any) -> dict[str, Any]:
    production: dict[str, Any] = dict.fromkeys(gas.c, 0.0)
    for i, reaction in enumerate(source.reactions()):
        k = source.multiplier(i) * _rate_constant(gas, reaction)
        reactants, products = reaction.reactants, reaction.products
        change = {name: products.get(name, 0.0) - reactants.get(name, 0.0) for name in reactants | products}
        drive = gas.mass_action(reactants | reaction.orders)
        if reaction.reversible:
            drive -= call("exp", sum(n * gas.g[name] for name, n in change.items())) * gas.mass_action(products)
        progress = labelled(f"q{i + 1}", k * drive)
        for name, n in change.items():
            production[name] = production[name] + n * progress if n > 0 else production[name] - -n * progress
    return {name: labelled(f"w_{name}", w) for name, w in production.items()}


def _check(system: System, source: Any, isobaric: bool) -> None:
    """At the start, and in mixtures of all species, so that every reaction runs in both directions."""
    state, constant = source.state, source.P if isobaric else source.density

    def own_derivatives(t: float, y: Floats) -> Any:
        source.set_unnormalized_mass_fractions(y[1:])
        setattr(source, "TP" if isobaric else "TD", (y[0], constant))
        energies, heat = (
            (source.partial_molar_enthalpies, source.cp_mass)
            if isobaric
            else (source.partial_molar_int_energies, source.cv_mass)
        )
        rates = source.net_production_rates / source.density
        return [-energies @ rates / heat, *(rates * source.molecular_weights)]

    random = np.random.default_rng(0)
    points: list[Point] = [(system.span[0], np.array(system.initial))]
    for t in (source.T, 800, 1300, 1900, 2600):
        points.append((system.span[0], np.array([t, *random.dirichlet(np.ones(source.n_species))])))
    try:
        check(system, "Cantera", own_derivatives, points)
    finally:
        source.state = state


def translate(source: Any, span: Sequence[float], reactor: str, name: str | None) -> System:
    if reactor not in ("constant-pressure", "constant-volume"):
        raise ValueError(f"the reactor '{reactor}' is not covered; 'constant-pressure' and 'constant-volume' are")
    if not hasattr(source, "thermo_model"):
        raise TypeError(f"gas must be a cantera.Solution in its initial state, not a {type(source).__name__}")
    if source.thermo_model != "ideal-gas":
        raise ValueError(f"the thermo model '{source.thermo_model}' is not covered; 'ideal-gas' is")
    if source.kinetics_model not in ("gas", "bulk"):
        raise ValueError(f"the kinetics model '{source.kinetics_model}' is not covered; 'gas' is")
    isobaric = reactor == "constant-pressure"
    constant = (symbol("pressure"), source.P) if isobaric else (symbol("density"), source.density)
    temperature, fractions = symbol("T"), [symbol(species) for species in source.species_names]
    gas = _Gas(source, temperature, fractions, constant[0], isobaric)
    production = _production(gas, source)

    work = 0.0 if isobaric else 1.0  # u = h - RT and cv = cp - R
    release = sum((gas.h[species] - work) * w for species, w in production.items())
    capacity = sum((gas.cp[species] - work) * n for species, n in gas.moles.items())
    volume = labelled("volume", 1 / gas.density)
    derivatives = [-temperature * release * volume / capacity]
    derivatives += [m * w * volume for m, w in zip(source.molecular_weights.tolist(), production.values(), strict=True)]
    file = Path(source.source or "")
    system = System(
        name or (file.stem if file.suffix in (".yaml", ".yml") else "mechanism"),
        checked_span(span),
        symbol("t"),
        [temperature, *fractions],
        [source.T, *source.Y.tolist()],
        derivatives,
        [constant],
        description=f"An adiabatic {reactor} reactor of {source.n_species} species and {source.n_reactions} reactions",
        grid={"rtol": 1e-8, "atol": 1e-14},  # radicals matter long before they reach the default atol
    )
    _check(system, source, isobaric)
    return system


def reactor_maker(gas: Any, reactor: str) -> Callable[[], tuple[Any, Any]]:
    """Each call gives a new reactor in the present state of the gas: its own gas and its network."""
    state = gas.state
    kind = cantera.IdealGasConstPressureReactor if reactor == "constant-pressure" else cantera.IdealGasReactor
    own: list[Any] = []

    def make() -> tuple[Any, Any]:
        if not own:
            own.append(
                cantera.Solution(thermo="ideal-gas", kinetics="gas", species=gas.species(), reactions=gas.reactions())
            )
            for i in range(gas.n_reactions):
                own[0].set_multiplier(gas.multiplier(i), i)
        own[0].state = state
        # From version 3.2 on, a reactor copies its gas unless it is told not to.
        made = kind(own[0], clone=False) if hasattr(kind, "phase") else kind(own[0])
        return own[0], cantera.ReactorNet([made])

    return make

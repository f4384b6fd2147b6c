"""Model.from_cantera against Cantera's own rates and reactors."""

import cantera
import numpy as np
import pytest
from python_harness import built_program, derivatives  # noqa: F401
from scipy.optimize import brentq
from stiffbench import Model, compare, solve

REACTORS = {"constant-pressure": cantera.IdealGasConstPressureReactor, "constant-volume": cantera.IdealGasReactor}
MIXTURES = {
    "h2o2.yaml": (1000, 101325, "H2:2, O2:1, AR:4", 1e-3),
    "gri30.yaml": (1400, 101325, "CH4:1, O2:2, N2:7.52", 5e-3),
}

# Invented rates, one of each form.
REACTIONS = """
- {equation: H + O2 (+M) <=> HO2 (+M), type: falloff, efficiencies: {H2O: 9, AR: 0},
   low-P-rate-constant: [2e13, -1, 4e6], high-P-rate-constant: [3e9, 0.4, 0], SRI: {A: 0.5, B: 200, C: 900}}
- {equation: H + OH (+AR) <=> H2O (+AR), type: falloff, low-P-rate-constant: [2e15, -2, 0],
   high-P-rate-constant: [1e10, 0, 0], SRI: {A: 0.5, B: 200, C: 900, D: 1.2, E: 0.1}}
- {equation: 2 OH (+M) <=> H2O2 (+M), type: falloff, low-P-rate-constant: [2e12, -1, 0],
   high-P-rate-constant: [1e10, 0, 0], Tsang: {A: 0.9, B: -1e-4}}
- {equation: H + O (+N2) <=> OH (+N2), type: falloff, low-P-rate-constant: [2e12, -1, 0],
   high-P-rate-constant: [1e10, 0, 0], Troe: {A: 0.6, T3: 0, T1: 1e30}}
- {equation: H + HO2 (+M) <=> 2 OH (+M), type: chemically-activated, low-P-rate-constant: [4e9, 0, 1e6],
   high-P-rate-constant: [1e7, 0, 0], Troe: {A: 0.6, T3: 100, T1: 2000, T2: 5000}}
- equation: H2 + O <=> H + OH
  type: pressure-dependent-Arrhenius
  rate-constants:
  - {P: 1e4, A: 1e8, b: 0, Ea: 1e7}
  - {P: 1e5, A: 4e8, b: 0.1, Ea: 1e7}
  - {P: 1e5, A: -1e7, b: 0, Ea: 2e7}
  - {P: 1e6, A: 1e9, b: 0, Ea: 2e7}
- {equation: H2 + OH <=> H + H2O, type: Chebyshev, temperature-range: [300, 3000], pressure-range: [1e2, 1e8],
   data: [[8, 0.5, -0.1], [0.4, 0.2, 0.05], [-0.1, 0.03, 0.01], [0.02, 0, 0.01]]}
- {equation: H2 + 0.5 O2 => H2O, rate-constant: [1e8, 0, 5e7], orders: {H2: 0.7, O2: -0.25, AR: 1},
   negative-orders: true, nonreactant-orders: true}
- {equation: 2 O + M <=> O2 + M, type: three-body, rate-constant: [1e11, -1, 0], default-efficiency: 0.5,
   efficiencies: {H2: 2}}
"""


def invented(reactions=REACTIONS):
    species = cantera.Species.list_from_file("h2o2.yaml")
    nine = {each.name: each for each in cantera.Species.list_from_file("airNASA9.yaml")}
    species = [nine.get(each.name, each) for each in species]
    argon = next(each for each in species if each.name == "AR")
    argon.thermo = cantera.ConstantCp(200, 5000, 101325, [300, 1e5, 1.5e5, 2.1e4])
    gas = cantera.Solution(thermo="ideal-gas", kinetics="gas", species=species)
    for reaction in cantera.Reaction.list_from_yaml(reactions, gas):
        gas.add_reaction(reaction)
    return gas


def rates(gas, reactor):
    """The reactor's f, and the size of the terms that cancel in it."""
    isobaric = reactor == "constant-pressure"
    energy = gas.partial_molar_enthalpies / gas.cp if isobaric else gas.partial_molar_int_energies / gas.cv
    net, gross = gas.net_production_rates, gas.creation_rates + gas.destruction_rates
    return (
        np.append(-energy @ net, net * gas.molecular_weights) / gas.density,
        np.append(np.abs(energy) @ gross, gross * gas.molecular_weights) / gas.density,
    )


def ignition(gas, reactor, end):
    """Times, and states with T first, from Cantera's own integrator."""
    network = cantera.ReactorNet([REACTORS[reactor](gas, clone=False)])
    network.rtol, network.atol = 1e-11, 1e-22
    rows = []
    while network.time < end:
        rows.append([network.step(), gas.T, *gas.Y])
    return np.array(rows)[:, 0], np.array(rows)[:, 1:]


def delay(t, temperature):
    """When the gas has warmed by 400 K, from a cubic through the nearest points."""
    i = np.argmax(temperature > temperature[0] + 400)
    cubic = np.polynomial.Polynomial.fit(t[i - 2 : i + 2], temperature[i - 2 : i + 2] - temperature[0] - 400, 3)
    return brentq(cubic, t[i - 1], t[i], xtol=1e-16)


@pytest.mark.parametrize(
    ("mechanism", "reactor"),
    [("h2o2.yaml", "constant-pressure"), ("h2o2.yaml", "constant-volume"), ("gri30.yaml", "constant-pressure")],
)
def test_an_ignition_agrees_with_cantera(mechanism, reactor):
    gas = cantera.Solution(mechanism)
    *gas.TPX, end = MIXTURES[mechanism]
    before = gas.state
    model = Model.from_cantera(gas, (0, end), reactor=reactor)
    assert np.array_equal(gas.state, before)
    held = gas.P if reactor == "constant-pressure" else gas.density
    t, states = ignition(gas, reactor, end)

    solution = solve(model, rtol=1e-9)
    assert solution.states[:3] == ["T", "H2", "H"]
    assert delay(solution.t, solution.y[0]) == pytest.approx(delay(t, states[:, 0]), rel=1e-5)

    heat = states[:, 0] - states[0, 0]
    for share in (1e-6, 1e-4, 1e-2, 0.05, 0.1, 0.3, 0.5, 0.7, 0.9, 0.97):
        y = np.maximum(states[np.argmax(heat > share * heat[-1])], 0)
        gas.set_unnormalized_mass_fractions(y[1:])
        setattr(gas, "TP" if reactor == "constant-pressure" else "TD", (y[0], held))
        expected, gross = rates(gas, reactor)
        error = np.abs(derivatives(model, y) - expected)
        assert (error <= 1e-12 * gross + 1e-200).all()
        assert error[0] <= 1e-10 * abs(expected[0])
        assert error[1:].max() <= 1e-10 * np.abs(expected[1:]).max()


@pytest.mark.parametrize("reactor", REACTORS)
@pytest.mark.parametrize(("temperature", "pressure"), [(700, 2e3), (1000, 5e4), (1500, 3e5), (2500, 5e6)])
def test_each_form_of_rate_agrees_with_cantera(reactor, temperature, pressure):
    gas = invented()
    gas.set_multiplier(0.5, 0)
    gas.TPY = temperature, pressure, np.arange(1, gas.n_species + 1)
    found = derivatives(Model.from_cantera(gas, (0, 1), reactor), [gas.T, *gas.Y])
    assert found == pytest.approx(rates(gas, reactor)[0], rel=1e-10, abs=0)


def test_what_is_not_covered_is_named():
    other = "- {equation: H2 + O <=> H + OH, type: Blowers-Masel, rate-constant: {A: 1e8, b: 0, Ea0: 1e7, w: 1e9}}"
    for gas, reactor, message in [
        (invented(other), "constant-volume", "Blowers-Masel.*H2 \\+ O"),
        (cantera.Solution("h2o2.yaml", "ohmech-RK"), "constant-volume", "Redlich-Kwong"),
        (invented(), "stirred", "stirred"),
    ]:
        with pytest.raises(ValueError, match=message):
            Model.from_cantera(gas, (0, 1), reactor)


def test_a_mechanism_of_over_a_hundred_states_gets_an_answer():
    gas = cantera.Solution("nDodecane_Reitz.yaml", "nDodecane_IG")
    gas.set_equivalence_ratio(1, "c12h26", "o2:1, n2:3.76")
    gas.TP = 900, 20 * cantera.one_atm
    model = Model.from_cantera(gas, span=(0, 0.003))
    answer = compare(model, accuracy=1e-3, schemes=["radau5"], stepping="adaptive", quiet=True)
    assert answer.best.scheme == "radau5"
    network = cantera.ReactorNet([cantera.IdealGasConstPressureReactor(gas, clone=False)])
    network.rtol, network.atol = 1e-11, 1e-22
    temperatures = []
    for t in answer.read("time"):
        network.advance(t)
        temperatures.append(network.reactors[0].T)
    assert answer.read("solution")[:, 0] == pytest.approx(temperatures, rel=1e-6)

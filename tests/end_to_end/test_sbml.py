"""SBML: small documents with known solutions, and the two public collections where they are at hand."""

import os
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import h5py
import numpy as np
import pytest
from harness import run, table, write

T = np.linspace(0, 2, 5)
TIME = '<csymbol definitionURL="http://www.sbml.org/sbml/symbols/time">t</csymbol>'


def term(x):
    return f"<cn>{x}</cn>" if not isinstance(x, str) else x if x.startswith("<") else f"<ci>{x}</ci>"


def apply(operator, *operands):
    head = operator if operator.startswith("<") else f"<{operator}/>"
    return f"<apply>{head}{''.join(map(term, operands))}</apply>"


def symbol(name):
    return f'<csymbol definitionURL="http://www.sbml.org/sbml/symbols/{name}">{name}</csymbol>'


def element(tag, *children, **attributes):
    text = " ".join(
        f'{key}="{str(value).lower() if isinstance(value, bool) else value}"' for key, value in attributes.items()
    )
    return f"<{tag} {text}>{''.join(children)}</{tag}>"


def math(x):
    return element("math", term(x), xmlns="http://www.w3.org/1998/Math/MathML")


def species(name, **attributes):
    defaults = {"compartment": "cell", "hasOnlySubstanceUnits": False, "boundaryCondition": False, "constant": False}
    return element("species", id=name, **(defaults | attributes))


def parameter(name, **value):
    return element("parameter", id=name, constant=False, **value)


def reference(name, **attributes):
    return element("speciesReference", species=name, **({"stoichiometry": 1, "constant": True} | attributes))


def reaction(law, reactants="", products="", local="", **attributes):
    sides = [element(tag, side) for tag, side in (("listOfReactants", reactants), ("listOfProducts", products)) if side]
    kinetics = element("kineticLaw", math(law), local and element("listOfLocalParameters", local))
    return element("reaction", *sides, kinetics, id="r", reversible=False, **attributes)


def document(version=2, root="", **lists):
    lists = {"Compartments": element("compartment", id="cell", size=2, spatialDimensions=3, constant=False)} | lists
    body = "".join(element(f"listOf{name}", content) for name, content in lists.items())
    namespace = f"http://www.sbml.org/sbml/level3/version{version}/core"
    return f'<sbml xmlns="{namespace}" level="3" version="{version}" {root}><model id="m">{body}</model></sbml>'


def solve(text, columns):
    path = write(Path("model.xml"), text)
    return table(
        run("solve", "--model", path, "--span", "0,2", "--samples", 4, "--rtol", 1e-11, "--columns", columns).stdout
    )


DECAY = {
    "Species": species("A", initialConcentration=3) + species("B", initialAmount=0, conversionFactor="c"),
    "Parameters": parameter("k", value=100) + parameter("c", value=10),
    "Reactions": reaction(
        apply("times", "cell", "k", "A"),
        reference("A"),
        reference("B", id="n"),
        element("localParameter", id="k", value=0.5),
    ),
}


def test_amounts_concentrations_and_what_scales_them():
    text = document(**DECAY, InitialAssignments=element("initialAssignment", math(apply("plus", "A", 1)), symbol="n"))
    got = solve(text, "A,[A],B,r,n")
    decay = np.exp(-T / 2)
    assert np.allclose(
        [got["A"], got["[A]"], got["B"], got["r"]], [6 * decay, 3 * decay, 240 * (1 - decay), 3 * decay], rtol=1e-9
    )
    shown = write(Path("shown.toml"), run("show", "model.xml", "--span", "0,2").stdout)
    assert (
        table(run("solve", "--model", shown, "--samples", 4, "--rtol", 1e-11, "--columns", "A,[A],B,r,n").stdout) == got
    )


def test_a_growing_compartment_dilutes():
    rules = element("rateRule", math(1), variable="cell") + element("rateRule", math(1), variable="R")
    rules += element("assignmentRule", math(apply(symbol("rateOf"), "S")), variable="pi")
    both = species("S", initialConcentration=1, boundaryCondition=True) + species("R", initialConcentration=0)
    got = solve(document(Species=both, Parameters=parameter("pi"), Rules=rules), "S,[S],R,[R],pi")
    assert np.allclose(
        [got[name] for name in ("S", "[S]", "R", "[R]", "pi")],
        [2 + 0 * T, 2 / (2 + T), T * (2 + T), T, -2 / (2 + T) ** 2],
    )


def test_mathml():
    piece = element("piece", term(7), apply("lt", 0.2, TIME, 1.2))
    twice = element("lambda", element("bvar", term("k")), apply("times", 2, "k"))
    cases = [
        (apply("root", element("degree", term(3)), apply("minus", 8)), -2 + 0 * T),
        (apply("log", element("logbase", term(2)), apply("plus", TIME, 1)), np.log2(T + 1)),
        (apply("power", apply("minus", TIME), 2), T**2),
        (apply("minus", 1, apply("minus", TIME, 3)), 4 - T),
        (apply("divide", 1, apply("times", 2, apply("sech", TIME))), np.cosh(T) / 2),
        (element("piecewise", piece, element("otherwise", term(1))), [1, 7, 7, 1, 1]),
        (apply("xor", "<true/>", apply("geq", TIME, 1), apply("and")), [0, 0, 1, 1, 1]),
        (apply("implies", apply("gt", TIME, 1), "<false/>"), [1, 1, 1, 0, 0]),
        (
            apply("plus", apply("quotient", -7, 2), apply("rem", -7, 2), apply("max", TIME, 1), apply("times")),
            np.maximum(T, 1) - 3,
        ),
        (apply(term("twice"), apply("plus", TIME, '<cn type="rational">1<sep/>4</cn>')), 2 * T + 0.5),
        (apply("times", '<cn type="e-notation">2.5<sep/>-2</cn>', apply("factorial", 3)), 0.15 + 0 * T),
    ]
    text = document(
        FunctionDefinitions=element("functionDefinition", math(twice), id="twice"),
        Parameters="".join(parameter(f"p{i}") for i in range(len(cases))),
        Rules="".join(element("assignmentRule", math(case[0]), variable=f"p{i}") for i, case in enumerate(cases)),
    )
    got = solve(text, ",".join(f"p{i}" for i in range(len(cases))))
    for i, (formula, expected) in enumerate(cases):
        assert np.allclose(got[f"p{i}"], expected, rtol=1e-14, atol=0), formula


COMP = 'xmlns:comp="http://www.sbml.org/sbml/level3/version1/comp/version1" comp:required="true"'
TRIGGER = element("trigger", math("<true/>"), initialValue=False, persistent=True)
LOOP = element("functionDefinition", math(element("lambda", element("bvar", term("x")), apply(term("f"), "x"))), id="f")
REFUSED = {
    "events": document(**DECAY, Events=element("event", TRIGGER, useValuesFromTriggerTime=True)),
    "delays": document(**DECAY, Rules=element("rateRule", math(apply(symbol("delay"), "k", 1)), variable="k")),
    "algebraic rule": document(**DECAY, Rules=element("algebraicRule", math("k"))),
    "fast reaction": document(1, **(DECAY | {"Reactions": reaction(1, reference("A"), fast=True)})),
    "package comp": document(1, COMP),
    "web page": "<!DOCTYPE html>\n<html><body>Not found</body></html>",
    "never fetched": '<!DOCTYPE sbml [<!ENTITY x SYSTEM "secret.txt">]>' + document(**DECAY),
    "invalid SBML": document(**DECAY)[:-20],
    "not SBML": "<svg/>",
    "refer to itself": document(
        FunctionDefinitions=LOOP, **DECAY, Rules=element("rateRule", math(apply(term("f"), 1)), variable="k")
    ),
    "'q' is used but not defined": document(**DECAY, Rules=element("rateRule", math("q"), variable="k")),
}


@pytest.mark.parametrize("words", REFUSED)
def test_what_is_not_an_ode_is_refused_by_name(words):
    assert words in run("solve", "--model", write(Path("m.xml"), REFUSED[words]), "--span", "0,1", status=2).stderr


def test_layout_is_ignored_and_a_span_is_asked_for():
    layout = 'xmlns:layout="http://www.sbml.org/sbml/level3/version1/layout/version1" layout:required="false"'
    path = write(Path("m.xml"), document(root=layout, **DECAY))
    for name in ("run", "solve", "sweep"):
        assert "--span" in run(name, "--model", path, status=2).stderr
    run("run", "--model", path, "--span", "0,1", "--points", 3)
    assert os.listdir("results") == ["m_n3.h5"]


def collection(variable):
    if not os.environ.get(variable):
        pytest.skip(f"{variable} does not name a folder")
    return Path(os.environ[variable])


def passes_suite_case(settings_path):
    lines = (line.split(":", 1) for line in settings_path.read_text().splitlines() if ":" in line)
    settings = {key: [word.strip() for word in value.split(",")] for key, value in lines}
    case = settings_path.name.split("-")[0]
    model = max(settings_path.parent.glob(f"{case}-sbml-*.xml"))
    start, duration, steps, absolute, relative = (
        float(settings[k][0]) for k in ("start", "duration", "steps", "absolute", "relative")
    )
    columns = [f"[{name}]" if name in settings["concentration"] else name for name in settings["variables"]]
    options = ["--span", f"{start},{start + duration}", "--samples", int(steps), "--columns", ",".join(columns)]
    got = list(table(run("solve", "--model", model, *options).stdout).values())
    expected = list(table((settings_path.parent / f"{case}-results.csv").read_text()).values())
    return np.allclose(got[1:], expected[1:], rtol=relative, atol=absolute, equal_nan=True)


def test_the_sbml_test_suite():
    cases = sorted(collection("STIFFBENCH_SBML_SUITE").glob("*-settings.txt"))
    with ThreadPoolExecutor(2) as pool:
        failed = [
            case.name for case, passed in zip(cases, pool.map(passes_suite_case, cases), strict=True) if not passed
        ]
    assert cases and not failed


def test_biomodels_agree_with_roadrunner():
    folder = collection("STIFFBENCH_BIOMODELS")
    import roadrunner

    done = run(
        "run",
        "--model",
        folder,
        "--span",
        "0,100",
        "--schemes",
        "all",
        "--points",
        33,
        "--store",
        "all",
        ranks=2,
        status=1,
    )
    assert "2 of 32 models failed" in done.stderr and "has events" in done.stderr and "has delays" in done.stderr
    assert len(os.listdir("results")) == 30
    for path in Path("results").iterdir():
        with h5py.File(path) as file:
            assert (file["status"][:] != 5).all(), path
            names, end = file["state"].asstr()[:], file["y_ref"][-1]
            peer = roadrunner.RoadRunner(str(folder / f"{file.attrs['model']}.xml"))
        peer.integrator.relative_tolerance, peer.integrator.absolute_tolerance = 1e-12, 1e-16
        peer.integrator.maximum_num_steps = 1_000_000
        peer.simulate(0, 100, 1001)
        expected = np.array([peer[f"[{name[:-5]}]" if name.endswith("_conc") else name] for name in names])
        assert np.allclose(end, expected, rtol=1e-6, atol=1e-12 * np.abs(expected).max()), path

"""Small SBML documents with known solutions."""

import gzip
import os
from pathlib import Path

import numpy as np
import pytest
from harness import ROOT, run, table, write
from sbml_documents import (
    DECAY,
    FALLING,
    TIME,
    T,
    apply,
    compartment,
    composed,
    definition,
    document,
    element,
    end_of,
    math,
    parameter,
    rate_rule,
    reaction,
    reference,
    solve,
    species,
    submodel,
    symbol,
    term,
)

CASES = ROOT / "tests/data/sbml"


def test_amounts_concentrations_and_what_scales_them():
    text = document(**DECAY, InitialAssignments=element("initialAssignment", math(apply("plus", "A", 1)), symbol="n"))
    got = solve(text, "A,[A],B,r,n")
    decay = np.exp(-T / 2)
    assert np.allclose(
        [got["A"], got["[A]"], got["B"], got["r"]],
        [6 * decay, 3 * decay, 240 * (1 - decay), 3 * decay],
        rtol=1e-9,
        atol=0,
    )
    shown = write(Path("shown.toml"), run("show", "model.xml", "--span", "0,2").stdout)
    assert (
        table(run("solve", "--model", shown, "--samples", 4, "--rtol", 1e-11, "--columns", "A,[A],B,r,n").stdout) == got
    )


def test_a_growing_compartment_dilutes():
    rules = rate_rule("cell", 1) + rate_rule("R", 1)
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


@pytest.mark.parametrize(
    ("name", "column", "end", "expected"),
    [
        ("rational-stoichiometry", "B", 1, 1.5),
        ("assigned-volume", "[A]", 10, np.exp(-10)),
        ("empty-small-cell", "[A]", 10, 1 - np.exp(-10)),
        ("arrow-in-name", "A", 10, np.exp(-1)),
    ],
)
def test_the_sample_files(name, column, end, expected):
    assert end_of(CASES / f"{name}.xml", column, end) == pytest.approx(expected, rel=1e-6, abs=0)


LOSS = reaction(apply("times", "cell", "A"), reference("A"))
GAIN = reaction("cell", products=reference("A"), name="gain")
IN_MEDIUM = {"Compartments": compartment("cell", size=1e-15) + compartment("medium", size=1)}
SLOW = reaction(apply("times", 1e-9, "M"), reference("M"), name="slow")
MEDIUM = species("M", compartment="medium", initialConcentration=1)
SMALL_AMOUNTS = {
    "size by a rule": (
        np.exp(-5),
        document(
            Compartments=compartment("cell"),
            Species=species("A", initialConcentration=1),
            Rules=element("assignmentRule", math(1e-15), variable="cell"),
            Reactions=LOSS,
        ),
    ),
    "assigned concentration": (
        1e-12 * np.exp(-5),
        document(
            Species=species("A", initialConcentration=1),
            InitialAssignments=element("initialAssignment", math(1e-12), symbol="A"),
            Reactions=LOSS,
        ),
    ),
    "cell in a medium": (
        np.exp(-5),
        document(**IN_MEDIUM, Species=species("A", initialConcentration=1) + MEDIUM, Reactions=LOSS + SLOW),
    ),
    "empty cell in a medium": (
        1 - np.exp(-5),
        document(**IN_MEDIUM, Species=species("A", initialAmount=0) + MEDIUM, Reactions=LOSS + GAIN + SLOW),
    ),
    "trace beside a bulk species": (
        1e-14 * np.exp(-5),
        document(
            Species=species("A", initialConcentration=1e-14) + species("M", initialConcentration=0.01),
            Reactions=LOSS + SLOW,
        ),
    ),
    "weak source": (
        1e-12 * (1 - np.exp(-5)),
        document(
            Species=species("A", initialAmount=0),
            Reactions=LOSS + reaction(2e-12, products=reference("A"), name="gain"),
        ),
    ),
}


@pytest.mark.parametrize("kind", SMALL_AMOUNTS)
def test_small_amounts_are_resolved(kind):
    expected, text = SMALL_AMOUNTS[kind]
    path = write(Path("m.xml"), text)
    assert end_of(path, "[A]", 5) == pytest.approx(expected, rel=1e-6, abs=0)


def test_xml_is_read_as_xml():
    root = """xmlns:x="urn:x" x:note=' a:required="true" /> '"""
    text = "<!-- <!DOCTYPE html> <svg> -->" + document(root=root, **DECAY).replace('id="k"', 'id="k" name="a/>b"')
    assert np.allclose(solve(text, "A")["A"], 6 * np.exp(-T / 2), rtol=1e-9, atol=0)


def test_long_formulas():
    pieces = [element("piece", term(i), apply("lt", TIME, (i + 0.5) / 300)) for i in range(600)]
    nested_sum, nested_pieces = term(0), term(600)
    for i in range(2000):
        nested_sum = apply("plus", nested_sum, TIME) if i < 1000 else apply("plus", TIME, nested_sum)
    for piece in reversed(pieces):
        nested_pieces = element("piecewise", piece, element("otherwise", nested_pieces))
    cases = [
        (apply("plus", *[TIME] * 20000), 20000 * T),
        (apply("times", TIME, *[2, 0.5] * 1000), T),
        (nested_sum, 2000 * T),
        (element("piecewise", *pieces, element("otherwise", term(600))), 300 * T),
        (nested_pieces, 300 * T),
        (apply("or", *[apply("gt", TIME, 1 + i) for i in range(600)]), T > 1),
    ]
    text = document(
        Parameters="".join(parameter(f"p{i}") for i in range(len(cases))),
        Rules="".join(element("assignmentRule", math(case[0]), variable=f"p{i}") for i, case in enumerate(cases)),
    )
    got = solve(text, ",".join(f"p{i}" for i in range(len(cases))))
    for i, (_, expected) in enumerate(cases):
        assert np.array_equal(got[f"p{i}"], expected), i


def test_a_compressed_file_is_the_same_model():
    plain = write(Path("m.xml"), document(**DECAY))
    Path("models").mkdir()
    Path("models/m.xml.gz").write_bytes(gzip.compress(plain.read_bytes()))
    assert run("show", "models/m.xml.gz").stdout == run("show", plain).stdout
    run("run", "--model", "models", "--span", "0,1", "--points", 3)
    assert os.listdir("results") == ["m_n3.h5"]


def test_submodels_are_flattened():
    text = composed(
        submodel("a", "falling") + submodel("b", "outer", timeConversionFactor="two"),
        definition("falling", **FALLING),
        definition("outer", submodel("c", "falling")),
        Parameters=element("parameter", id="two", value=2, constant=True),
    )
    got = solve(text, "a__x,b__c__x")
    assert np.allclose([got["a__x"], got["b__c__x"]], [np.exp(-T), np.exp(-T / 2)], rtol=1e-9, atol=0)


def test_layout_is_ignored_and_a_span_is_asked_for():
    layout = 'xmlns:layout="http://www.sbml.org/sbml/level3/version1/layout/version1" layout:required="false"'
    path = write(Path("m.xml"), document(root=layout, **DECAY))
    for name in ("run", "solve", "sweep"):
        assert "--span" in run(name, "--model", path, status=2).stderr
    run("run", "--model", path, "--span", "0,1", "--points", 3)
    assert os.listdir("results") == ["m_n3.h5"]

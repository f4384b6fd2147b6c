"""SBML that is easily misread: captured names, converted clocks, infinities and events that fire together."""

from pathlib import Path

import numpy as np
import pytest
from harness import DATA, run, table, write
from sbml_documents import (
    TIME,
    T,
    apply,
    composed,
    definition,
    document,
    element,
    end_of,
    event,
    math,
    parameter,
    rate_rule,
    reaction,
    reference,
    solve,
    species,
    submodel,
    symbol,
)


@pytest.mark.parametrize(
    ("name", "column", "end", "expected"),
    [
        ("local-captures-replacement", "A__S", 1, 200),
        ("local-captures-time-factor", "A__S", 60, 2),
        ("zero-dimensions", "z", 1, 2),
        ("rate-of", "A__z", 60, 1),
        ("infinity", "x", 4, 3),
        ("two-firings", "n", 4, 1),
    ],
)
def test_the_known_faults(name, column, end, expected):
    assert end_of(DATA / "faults" / f"sbml-{name}.xml", column, end) == pytest.approx(expected, rel=1e-5)


def comp(tag, *children, **attributes):
    return element(f"comp:{tag}", *children, **{f"comp:{key}": value for key, value in attributes.items()})


def replacing(name, value, **target):
    replaced = comp("listOfReplacedElements", comp("replacedElement", submodelRef="A", **target))
    return element("parameter", replaced, id=name, value=value, constant=False, metaid=f"outer_{name}")


def source(law, local="", **lists):
    """A definition in which S is made at this rate. Its x is 1."""
    return definition(
        "s",
        **lists,
        Compartments=element("compartment", id="cell", size=1, constant=True),
        Species=species("S", initialAmount=0),
        Parameters=parameter("x", value=1),
        Reactions=reaction(law, products=reference("S"), local=local),
    )


def local(name, value):
    return element("localParameter", id=name, value=value, metaid=f"meta_{name}")


def function(name, arguments, body):
    variables = "".join(f"<bvar><ci>{each}</ci></bvar>" for each in arguments)
    return element("functionDefinition", math(f"<lambda>{variables}{body}</lambda>"), id=name)


def test_a_local_parameter_does_not_capture_the_factor_of_extents():
    text = composed(
        submodel("A", "s", extentConversionFactor="k"), source("k", local("k", 2)), Parameters=parameter("k", value=7)
    )
    assert solve(text, "A__S")["A__S"] == pytest.approx(14 * T)
    done = run("solve", "--model", "model.xml", "--span", "0,1", "--set", "A__r_k=3", "--columns", "A__S")
    assert table(done.stdout)["A__S"][-1] == pytest.approx(21)


def test_a_local_parameter_does_not_capture_a_prefixed_name():
    text = composed(submodel("A", "s"), source(apply("plus", "x", "A__x"), local("A__x", 5)))
    assert solve(text, "A__S")["A__S"] == pytest.approx(6 * T)


def test_the_argument_of_a_function_does_not_capture_a_replacement():
    times = function("f", ["x", "V"], apply("times", "x", "V"))
    inner = source(apply("<ci>f</ci>", "x", 2), FunctionDefinitions=times)
    text = composed(submodel("A", "s"), inner, Parameters=replacing("V", 100, idRef="x"))
    assert solve(text, "A__S")["A__S"] == pytest.approx(200 * T)


def test_a_local_parameter_may_be_deleted_from_one_submodel_and_replaced_in_another():
    deleting = comp("submodel", comp("listOfDeletions", comp("deletion", metaIdRef="meta_x")), id="B", modelRef="s")
    text = composed(
        submodel("A", "s") + deleting + submodel("C", "s"),
        source("x", local("x", 5)),
        Parameters=replacing("V", 100, metaIdRef="meta_x"),
    )
    found = solve(text, "A__S,B__S,C__S")
    assert [found[f"{name}__S"][-1] for name in "ABC"] == pytest.approx([200, 2, 10])


RATE_OF_X = apply(symbol("rateOf"), "x")
FOLLOWING = {
    "Parameters": parameter("x", value=0) + parameter("z", value=0) + parameter("v"),
    "Rules": rate_rule("x", 3) + rate_rule("z", RATE_OF_X) + element("assignmentRule", math(RATE_OF_X), variable="v"),
}


def test_rate_of_goes_by_the_clock_of_a_nested_submodel():
    middle = definition("mid", submodel("B", "s", timeConversionFactor="k"), Parameters=parameter("k", value=5))
    text = composed(
        submodel("A", "mid", timeConversionFactor="k") + submodel("C", "s"),
        middle,
        definition("s", **FOLLOWING),
        Parameters=parameter("k", value=2),
    )
    found = solve(text, "A__B__z,A__B__v,C__z")
    assert found["A__B__z"] == pytest.approx(0.3 * T) and found["A__B__v"] == pytest.approx([3] * 5)
    assert found["C__z"] == pytest.approx(3 * T)


def test_rate_of_a_quantity_that_is_replaced_with_a_factor():
    text = composed(
        submodel("A", "s", timeConversionFactor="k"),
        definition("s", **FOLLOWING),
        Parameters=parameter("k", value=2)
        + parameter("c", value=10)
        + replacing("X", 0, idRef="x", conversionFactor="c"),
    )
    found = solve(text, "X,A__z")
    assert found["X"] == pytest.approx(15 * T) and found["A__z"] == pytest.approx(1.5 * T)


def test_rate_of_in_a_function_under_a_converted_clock_is_refused():
    inner = source(apply("<ci>f</ci>", "x"), FunctionDefinitions=function("f", ["x"], RATE_OF_X))
    text = composed(submodel("A", "s", timeConversionFactor="k"), inner, Parameters=parameter("k", value=2))
    assert "'f' uses rateOf" in run("show", write(Path("m.xml"), text), "--span", "0,1", status=2).stderr


@pytest.mark.parametrize(
    ("rules", "events", "expected"),
    [
        (element("assignmentRule", math(apply("plus", 1, TIME)), variable="cell"), "", 4 * np.log(3)),
        ("", event(apply("geq", TIME, 1), {"cell": 4}), 5),
    ],
)
def test_a_compartment_without_dimensions_may_get_its_size_later(rules, events, expected):
    text = document(
        Compartments=element("compartment", id="cell", spatialDimensions=0, constant=False),
        Species=species("S", initialAmount=4),
        Parameters=parameter("z", value=0),
        Rules=rules + rate_rule("z", "S"),
        Events=events,
    )
    assert solve(text, "z")["z"][-1] == pytest.approx(expected)


def while_(condition):
    return f"<piecewise><piece><cn>1</cn>{condition}</piece><otherwise><cn>0</cn></otherwise></piecewise>"


@pytest.mark.parametrize(
    ("start", "value", "grown", "last"),
    [
        ("-INF", 1.5, 0.75, 1.5),
        ("NaN", 1.5, 0.75, 1.5),
        (1, "<infinity/>", 2, np.inf),
        (1, "never", 2, np.inf),
        ("INF", apply("minus", "<infinity/>"), 0.75, -np.inf),
    ],
)
def test_events_change_a_parameter_to_and_from_infinity(start, value, grown, last):
    text = document(
        Parameters=parameter("x", value=0) + parameter("off", value=start) + parameter("never", value="INF"),
        Rules=rate_rule("x", while_(apply("lt", TIME, "off"))),
        Events=event(apply("geq", TIME, 0.75), {"off": value}),
    )
    found = solve(text, "x,off")
    assert found["x"][-1] == pytest.approx(grown) and found["off"][-1] == last
    assert np.array_equal(found["off"][0], float(start), equal_nan=True)


def between(x, low, high):
    return apply("and", apply("gt", x, low), apply("lt", x, high))


@pytest.mark.parametrize("priority", [None, 3, "<infinity/>"])
def test_each_of_three_firings_at_one_time_assigns_its_own_value(priority):
    pulses = apply("or", *(between(TIME, at, at + 0.125) for at in (0.25, 0.5, 0.75)))
    watchers = "".join(
        event(between("S", at - 0.1, at + 0.1), {"n": apply("plus", "n", at)}) for at in (0.25, 0.5, 0.75)
    )
    text = document(
        Species=species("S", initialConcentration=0),
        Parameters=parameter("n", value=0),
        Rules=rate_rule("cell", 0.01),
        Events=event(pulses, {"S": TIME}, apply("minus", 1.75, TIME), priority, from_trigger=True) + watchers,
    )
    found = solve(text, "n,S")
    assert found["n"][-1] == pytest.approx(1.5) and found["S"][-1] == pytest.approx(0.75 * 2.0175)

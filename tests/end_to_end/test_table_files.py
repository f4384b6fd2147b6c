"""The CSV files of tables, and files of other programs that are given as models."""

import re
from pathlib import Path

import pytest
from harness import DATA, model_file, run, table, write


def area(model):
    return table(run("solve", "--model", model).stdout)["y"][-1]


def model_of(text, columns=None):
    write(Path("u.csv"), text)
    keys = f"columns = {columns}" if columns else ""
    return model_file("y' = u(t)", "y = 0", (0, 3), f'[tables.u]\nfile = "u.csv"\n{keys}')


@pytest.mark.parametrize(
    ("name", "expected"), [("unicode-minus", 4.25), ("padded", 5.5), ("digit-in-heading", 5.5), ("index-column", 5.5)]
)
def test_the_known_faults(name, expected):
    assert area(DATA / "faults" / f"csv-{name}.toml") == pytest.approx(expected, rel=1e-6)


def test_one_column_of_decimal_commas_is_no_table():
    assert "one column" in run("solve", "--model", DATA / "faults" / "csv-one-column.toml", status=2).stderr


@pytest.mark.parametrize(
    "text",
    [
        "\u22121,\u22120\n1,2\n3,2\n",
        "t;v\n\u22120,5;+0,5\n1;2\n3;2\n",
        "\u202f0\u202f;\u202f1\n1;2\u00a0;\u00a0\n\u00a0;\u00a0\n3;2\n",
        't,v\n"\u00a00","\u30001"\n1,2\n3,2\n',
        "2024 field data\ntime,14C\ns,1/s\n0,1\n1,2\n3,2\n",
        "Sample,12\nt,2nd run\n0,1\n1,2\n3,2\n",
        "2024 field data\nt v\n0 1\n1 2\n3 2\n",
        '"","t","v"\n"1",0,1\n"2",1,2\n"3",3,2\n',  # R's write.csv
        '"";"t";"v"\n"1";0;1\n"2";0,5;1,5\n"3";1;2\n',  # write.csv2
        '"t" "v"\n"1" 0 1\n"2" 1 2\n"3" 3 2\n',  # write.table
        ",0,1\n0,0,1\n4,1,2\n7,3,2\n",  # pandas, without names and with rows left out
        ",v\n0,1\n1,2\n3,2\n",  # a Series whose index is the time
        "Inflow\n0,1.0\n1,2.0\n3,2.0\n",
    ],
)
def test_two_columns_as_people_save_them(text):
    assert area(model_of(text)) == pytest.approx(5.5, rel=1e-6)


@pytest.mark.parametrize(
    ("text", "columns"),
    [
        ('Run 7\nnote,flow,x,time\n-,l/s,m,s\n"a, b",1,,0\n,2,NA,1\nc,2,5,3\n', ["time", "flow"]),
        ("t;a;v;note\n0;9;1,0;x\n1;9;2\n3;9;2\n", ["t", "v"]),
        ("# t a v\n0 9 1\n1 9 2\n3 9 2\n", ["t", "v"]),
        ('"a" "t" "v"\n"1" 9 0 1\n"2" 9 1 2\n"3" 9 3 2\n', ["t", "v"]),
        (",a,37\n0,9,1\n1,9,2\n3,9,2\n", ["", "37"]),
    ],
)
def test_two_named_columns_of_a_wider_file(text, columns):
    assert area(model_of(text, columns)) == pytest.approx(5.5, rel=1e-6)


@pytest.mark.parametrize(
    ("text", "columns", "message"),
    [
        ("flow\n-1,5\n0,25\n", None, "one column"),
        ("Run 7\n\nv\n1,5\n2,5\n", None, "one column"),
        ("t,v\n\u20131,\u20135\n1,2\n", None, "u.csv:2:1: .* is not a plain number"),
        ("t,v\n(1),(0.5)\n1,2\n", None, r"u.csv:2:1: '\(1\)' is not"),
        ("t,v\n0,1\n1,2\nSource: the lab\n", None, "u.csv:4:1: expected two columns"),
        ("t,v\nNA,NA\n1,2\n", None, "u.csv:2:1: 'NA' is not"),
        ("t,v\n0 s,1 mM\n1,2\n", None, "u.csv:2:1: '0 s' is not"),
        ("t,a,b\n0,1,2\n", None, r"has 3; .* columns = \["),
        (",a,b\n0.0,1,2\n0.5,2,3\n", None, r"has 3; .* columns = \["),
        ("v,time\n1,0\n2,1\n", None, "time seems to be the second"),
        ("t,a,b\n0,1,2\n", ["t", "c"], "no row with the names 't' and 'c'; .* t, a"),
        ("t,a,a\n0,1,2\n", ["t", "a"], "two columns 'a'"),
        ("t,a,b\n0,1,\n1,2,3\n", ["t", "b"], "u.csv:2:1: '' under b"),
        ("t,a,b\n0,1,5,2\n", ["t", "b"], "has 4 cells, but there are 3 names"),
        ("t a b\n0 1 2\n1   3\n", ["t", "a"], "has 2 cells, but there are 3 names"),
        ("t,a\n0,1\n", ["t"], "times and then its values"),
    ],
)
def test_a_doubtful_table_is_refused(text, columns, message):
    assert re.search(message, run("solve", "--model", model_of(text, columns), status=2).stderr)


CELLML = '<?xml version="1.0"?>\n<model xmlns="http://www.cellml.org/cellml/1.0#" name="m"/>'


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("cell.mmt", "# A cell\n[[model]]\nc.V = -80\n", r'a Myokit model.*from_myokit\("cell.mmt"'),
        ("cell.cellml", CELLML, r'a CellML model.*from_myokit\("cell.cellml"'),
        ("cell.xml", CELLML, "a CellML model"),
        ("gas.yaml", "phases:\n- name: gas\n", r'a Cantera mechanism.*Solution\("gas.yaml"\).*from_cantera'),
        ("other.YML", "span: [0, 1]\n", "is YAML, but not a Cantera mechanism"),
    ],
)
def test_a_file_of_another_program_is_told_its_way_in(name, text, message):
    write(Path(name), text)
    for command in (("solve", "--model", name), ("check", name)):
        assert re.search(message, run(*command, status=2).stderr, re.DOTALL)

"""CSV and text, as the programs that researchers use write them."""

import numpy as np
import pytest

from kronproof.numeric.reading.sources import read_variables
from kronproof.symbolic.errors import InputError

Q = [[-3.125, 1.25, 1.875], [2.375, -2.75, 0.375], [2, 2.375, -4.375]]


def table(separator=",", names=None, point=".", form="{}"):
    rows = [[form.format(x).replace(".", point) for x in row] for row in Q]
    rows = [[name, *row] for name, row in zip(names, rows, strict=True)] if names else rows
    return "".join(separator.join(row) + "\n" for row in rows)


@pytest.fixture
def read(tmp_path):
    def run(text, encoding="utf-8"):
        (tmp_path / "a.csv").write_bytes(text.encode(encoding))
        found = read_variables(tmp_path / "a.csv")
        return {name: variable.value.astype(float).tolist() for name, variable in found.items()}

    return run


SAVED = {
    "writematrix": table(),
    "tabs": table("\t"),
    "spaces after commas": table(", "),
    "savetxt": "# rates, per hour\n" + table(" ", form="{:.18e}"),
    "fortran": table("  ", form="{:.5E}").replace("E", "D"),
    "order first": "3\n" + table(" "),
    "writetable": "Row,Var1,Var2,Var3\n" + table(names="abc"),
    "write.csv": '"","V1","V2","V3"\n' + table(names=['"1"', '"2"', '"3"']),
    "write.csv2": '"";"V1";"V2";"V3"\n' + table(";", ['"1"', '"2"', '"3"'], ","),
    "write.table": '"V1" "V2" "V3"\n' + table(" ", ['"1"', '"2"', '"3"']),
    "write.table, numbered": '"1" "2" "3"\n' + table(" ", ['"1"', '"2"', '"3"']),
    "R print": "     [,1] [,2] [,3]\n" + table(" ", ["[1,]", "[2,]", "[3,]"]),
    "pandas": ",0,1,2\n" + table(names="012"),
    "pandas, no index": "0,1,2\n" + table(),
    "numbered corner": "state,1,2,3\n" + table(names="123"),
    "named by numbers": ",10,20,30\n" + table(names=["10", "20", "30"]),
    "names with spaces": ",all up,1 down,2 down\n" + table(names=["all up", "1 down", "2 down"]),
    "tuples": '"","(0,1)","(1,0)","(1,1)"\n' + table(names=['"(0,1)"', '"(1,0)"', '"(1,1)"']),
    "title": "Table 2\nGenerator for n = 3, 2024\n\n" + table(),
    "title over names": "Table,2\n,a,b,c\n" + table(names="abc"),
    "remarks": table(names=["**a**", "b", "c"]).replace("\n", ",checked\n"),
    "footer": table() + "\nSource: our fit\n",
    "margins": ",,,,\n" + table(names=[""] * 3).replace("\n", ",\n,,,,\n"),
    "sep line": "sep=;\n" + table(";", point=","),
    "quoted decimal commas": table(point=",", form='"{}"'),
    "spaces and decimal commas": table(" ", point=","),
    "numpy print": str(np.array(Q)),
    "python list": str(Q),
    "matlab display": "Q =\n\n   1.0e-03 *\n\n" + table(" ", form="{:.3f}e3"),
    "fractions": "-25/8,5/4,15/8\n19/8,-11/4,3/8\n2,19/8,-35/8",
    "percentages": "-312.5%,125%,187.5%\n237.5%,-275%,37.5%\n200%,237.5%,-437.5%",
}


@pytest.mark.parametrize("name", SAVED)
def test_each_way_of_saving_gives_the_matrix(read, name):
    assert read(SAVED[name]) == {"a": Q}


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "cp1252", "shift_jis"])
def test_the_encoding_of_the_title_changes_no_number(read, encoding):
    title = "生成行列" if encoding == "shift_jis" else "Générateur"
    assert read(f"{title}\r\n" + table("\t").replace("\n", "\r\n"), encoding) == {"a": Q}


@pytest.mark.parametrize(
    "text",
    ["0.25,0.75", "0.25\n0.75", '"","x"\n"1",0.25\n"2",0.75', '"x"\n"1" 0.25\n"2" 0.75',
     ",0\n0,0.25\n1,0.75", "x\n0.25\n0.75", "alpha;0,25;0,75", "x;\n0,25;\n0,75;", "x\n0,25\n0,75"],
)  # fmt: skip
def test_a_vector_is_read_as_a_row_or_a_column(read, text):
    assert np.ravel(read(text)["a"]).tolist() == [0.25, 0.75]


@pytest.mark.parametrize(
    "text",
    ["alpha\n1,0\n\nT\n-2,2\n0,-2", "alpha,1,0\nT,-2,2\n,0,-2", "alpha =\n 1 0\nT =\n -2 2\n 0 -2"],
)
def test_several_matrices_have_the_names_before_them(read, text):
    assert read(text) == {"alpha": [[1, 0]], "T": [[-2, 2], [0, -2]]}


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("-1,234\t0,5", -1.234),
        ("-1,234\t0.5", -1234),
        ("-1,234;2", -1.234),
        ("-1 234,5;2", -1234.5),
        ("-1.234;1.000,5", -1234),
        ("-1.234,5;2", -1234.5),
    ],
)
def test_the_other_numbers_show_what_a_comma_means(read, text, value):
    assert read(text)["a"][0][0] == value


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("-1,234\t1,234\n2\t-2", "may be -1.234 or -1234"),
        ("-1.234;0,5", "may be -1.234 or -1234"),
        ("0.25;0,5", "one decimal mark"),
        ("-1,1\n2", "line 2 has 1 entry"),
        ("-1,,1\n1,-1,0\n1,0,-1", "line 1: a cell is empty"),
        ("-1,1\n2,(2)", r"line 2: '\(2\)' is not a number"),
        ("-1,1\nNA,1", "line 2: 'NA' is not a number"),
        ("-2·5,2·5\n1,-1", "ambiguous"),
        (",a,b\nb,-1,1\na,2,-2", "one order"),
        ("Columns 1 through 7\n1 2", "writematrix"),
        ("#DIV/0!,2\n1,-1", "line 1: '#DIV/0!' is not a number"),
        ("only words", "no rows of numbers"),
    ],
)
def test_what_could_be_misread_is_refused(read, text, message):
    with pytest.raises(InputError, match=f"a.csv: .*{message}"):
        read(text)


def test_a_large_table_has_the_floats_that_were_saved(read):
    matrix = np.random.default_rng(1).random((120, 120)).tolist()
    text = "\n".join(";".join(map(repr, row)) for row in matrix)
    assert read(text) == read(text.replace(".", ",")) == {"a": matrix}

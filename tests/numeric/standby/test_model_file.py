import re
from fractions import Fraction

import numpy as np
import pytest
import sympy
from hypothesis import given
from hypothesis import strategies as st

from kronproof.numeric.standby.model_file.loading import (
    example_model,
    example_text,
    load_model,
    parse_model,
)
from kronproof.symbolic.errors import InputError, TooLargeError
from kronproof.symbolic.standby.states import count_states

TEXT = example_text()
EXAMPLE = example_model()


def edited(*lines):
    """The example, with each `key = value` in place of the first statement with that key."""
    text = TEXT
    for line in lines:
        key = line.split(" =")[0]
        text, count = re.subn(rf"(?m)^{key} =.*(\n    .*)*(\n\])?", line, text, count=1)
        assert count
    return text


def faults_of(text):
    with pytest.raises(InputError) as error:
        parse_model(text, source="my.toml")
    return error.value.faults


def assert_is_example(model):
    assert (model.units, model.threshold, model.preventive_maintenance) == (4, 3, True)
    assert model.values.keys() == EXAMPLE.values.keys()
    for name, value in EXAMPLE.values.items():
        assert np.array_equal(model.values[name], value), name


@pytest.mark.parametrize(
    ("initial", "matrix", "mean"),
    [
        ("alpha", "T", 45.3333),
        ("gamma", "L", 11.2),
        ("eta", "M", 16.6667),
        ("beta1", "S1", 7.7640),
        ("beta2", "S2", 1.7487),
    ],
)
def test_the_example_has_the_means_of_table_2(initial, matrix, mean):
    row, rates = (EXAMPLE.values[name].astype(float) for name in (initial, matrix))
    assert round(float((row @ np.linalg.inv(-rates)).sum()), 4) == mean


def test_exit_vectors_and_inspection_matrices_follow_exactly():
    assert EXAMPLE.values["L0"].tolist() == [[Fraction(1, 25)], [Fraction(1, 2)]]
    assert EXAMPLE.values["D0"].tolist() == [[0], [1]]
    assert np.array_equal(EXAMPLE.values["U2"], np.diag([0, 0, 1, 1]))
    assert np.array_equal(EXAMPLE.values["V1"], np.diag([1, 0]))
    assert {type(x) for value in EXAMPLE.values.values() for x in np.ravel(value)} == {Fraction}


def test_the_example_command_prints_a_file_that_loads(cli):
    run = cli("example")
    assert run.status == 0
    assert_is_example(parse_model(run.out))


@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
def test_any_encoding_and_line_ending_gives_the_same_model(tmp_path, encoding, newline):
    text = "# Año 2025 – coste en €\n" + TEXT.replace(" = ", "\xa0=\xa0")
    (tmp_path / "my.toml").write_bytes(text.replace("\n", newline).encode(encoding))
    assert_is_example(load_model(tmp_path / "my.toml"))


@pytest.mark.parametrize(
    "text",
    [
        TEXT.replace("-", "−"),
        TEXT.replace(" ", "\u202f"),
        TEXT.replace("0.", "."),
        TEXT.replace("true", "True"),
        TEXT.upper(),
        TEXT.lower(),
        re.sub(r"\bb\b", "λ", re.sub(r"\ba\b", "lambda", TEXT)),
        re.sub(r"\bb\b", "A", TEXT),
        f"```toml\n{TEXT}```\n",
        edited('L = "[-.1 .06; 0 -.5]"', 'V = "[-a a; 0 -b]"'),
        edited('L = """[-.1 0\n .06 -.5]\'"""', 'cd = "[1 2]\'"'),
        edited("gamma = [[1], [0]]", "cd = [[1, 2]]", "alpha = [1,0,0,0]", "eta = [1., 0.]"),
        edited("units = 4.0", 'threshold = "3"', 'preventive_maintenance = "true"'),
        edited('total_failure = "1/5"', 'cd = ["1", "2.0"]', "B = “70”"),
    ],
    ids=lambda text: "",
)
def test_the_ways_that_people_type_give_the_same_model(text):
    assert_is_example(parse_model(text))


def test_a_bare_number_is_a_vector_or_a_matrix_of_order_one():
    model = parse_model(edited("upsilon = 1", 'V = "-a"'))
    assert model.orders["v"] == 1
    assert model.values["V0"].tolist() == [[Fraction("0.8297104")]]


def test_fifteen_digit_thirds_give_the_model_of_exact_thirds():
    text = edited(
        'T = "[-0.04 0.02 0 0; 0 -0.03 0.02 0; 0 0 -0.1 0.04; 0 0 @ -1]"',
        "repairable = [0.016, 0.008, 0.048, '@']",
        "non_repairable = [0.004, 0.002, 0.012, '@']",
        'D = "[@ 2/3; 0 0]"',
        'beta = "[@ @ @]"',
    )
    rounded, exact = (parse_model(text.replace("@", x)) for x in ("0.333333333333333", "1/3"))
    assert all(np.array_equal(rounded.values[name], x) for name, x in exact.values.items())
    assert exact.values["D0"][0, 0] == 0


def test_the_edges_of_the_assumptions_are_allowed():
    lines = "D = [[0, 1], [0, 1]]", "total_failure = 1", "minor_phases = 0", "B = -70"
    lines += "repairable = [0.02, 0.01, 0.06, 0.4]", "non_repairable = [0, 0, 0, 0]"
    model = parse_model(edited(*lines, "units = 64", "threshold = 64"))
    assert not model.values["D0"].any()
    assert np.array_equal(model.values["U2"], np.eye(4))


def test_costs_are_optional():
    model = parse_model(TEXT[: TEXT.index("[costs]")])
    assert not model.has_costs
    assert not {"B", "fnu", "c0"} & model.values.keys()


BAD = {
    "repairable = [0.016, 0.009, 0.048, 0.32]": r"\[internal\] row 2 of T.* 0\.001, not 0",
    "beta = [0.333, 0.333, 0.333]": r'\[repair\] beta sums to 0\.999.*"1/3"',
    "L = [[-0.1, 0.06], [-0.5]]": r"\[shocks\] L: row 2 has 1 entry",
    "eta = [1, 0, 0]": r"\[inspection\] eta has order 3.* M has order 2",
    "W = [[0.4]]": r"\[shocks\] W has order 1.* T has order 4",
    "M = [[-1, 1], [-0.5, -1]]": r"\[inspection\] M: row 2, column 1 is negative",
    "S = [[-1, 0, 0], [0, -1, 1], [0, 1, -1]]": r"\[repair\] S never absorbs from phases 2, 3",
    "D = [[0.5, 0.6], [0, 0]]": r"\[damage\] row 1 of D sums to 1\.1",
    "threshold = 5": r"\[system\] threshold is 5.* 1 to 4",
    "minor_phases = 2.5": r"\[internal\] minor_phases: 2\.5 is not a whole number",
    "total_failure = 20": r"\[shocks\] total_failure is 20.* 0 to 1",
    "B = nan": r"\[costs\] B: NaN",
    "cd = [1, -inf]": r"\[costs\] cd: entry 2: NaN and infinity",
    'V = [["-a", "a"], [0, "-B"]]': r"\[vacation\] V: row 2, column 2: 'B' .*Did you mean b",
    "C = 70,5": r"\[costs\] C \(line \d+\).*decimal comma",
    'H = "exp(1)"': r"\[costs\] H: 'exp\(1\)' is not arithmetic",
    "F = 1/3": r"\[costs\] F \(line \d+\).*in quotes",
    "G = 1e999999999": r"\[costs\] G: a number is too large",
    "gamma = [1, 0": r"\[shocks\] gamma \(line \d+\).*brackets",
    "fcr = 1\nfcr = 2": r"\[costs\] fcr \(line \d+\).* on line \d+ too",
    "fmi = 1\nFMI = 2": r"\[costs\] the key fmi is given twice",
    "fnu = 1\nfnew = 2": r"\[costs\] 'fnew' is not a known key",
}


@pytest.mark.parametrize("line", BAD)
def test_a_fault_gets_one_message_with_its_file_table_and_key(line):
    (fault,) = faults_of(edited(line))
    assert re.match(rf"my\.toml: {BAD[line]}", fault)


def test_all_faults_are_reported_at_once():
    faults = faults_of(edited(*BAD))
    assert len(faults) == len(BAD)
    assert all(any(re.search(pattern, fault) for fault in faults) for pattern in BAD.values())


@pytest.mark.parametrize("key", ["cd", "c0"], ids=["order 2", "order 4"])
@pytest.mark.parametrize("value", ["[0,5, 0,5]", '"[0,5 0,5]"', '"[0,5; 0,5]"', "[0,05,0,95]"])
def test_a_decimal_comma_is_named_even_where_the_misreading_would_fit(key, value):
    (fault,) = faults_of(edited(f"{key} = {value}"))
    assert "decimal comma" in fault


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("threshold =", "treshold =", "Did you mean threshold?"),
        ("[shocks]", "[shock]", "Did you mean shocks?"),
        ("fmi = 4", "", "[costs] the key fmi is missing"),
        ("a = 0.8297104", "a = -1", "Here a = -1"),
        ("a = 0.8297104", 'a = "2*b"', "cannot be defined by another"),
        ("B = 70", "B = " + "[" * 5000, "nested"),
        ("B = 70", "B = " + "9" * 5000, "digits"),
        ("cd = [1, 2]", f"cd = {[1] * 501}", "limit of 500"),
    ],
    ids=lambda text: text[:20],
)
def test_one_slip_is_one_fault(old, new, words):
    (fault,) = faults_of(TEXT.replace(old, new))
    assert words in fault


@pytest.mark.parametrize(("units", "threshold"), [(65, 3), (400, 3), (400, 200), (400, 399)])
def test_too_many_units_are_refused_with_the_number_of_states(units, threshold):
    with pytest.raises(TooLargeError) as error:
        EXAMPLE.replace(units=units, threshold=threshold)
    states, gigabytes = map(float, re.findall(r"[\d.]+e\d+", str(error.value)))
    exact = count_states(units, threshold, EXAMPLE.orders)
    assert (states, gigabytes) == pytest.approx((exact, exact * 8e-9), rel=0.05)


def test_an_absurd_number_of_units_is_refused_without_counting():
    (fault,) = faults_of(edited(f"units = {10**18}"))
    assert f"10^({float(10**18 * sympy.log(2, 10)):.3g}) states" in fault


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (None, "cannot be read"),
        (b"", "empty"),
        (b"\xef\xbb\xbf# nothing\n", "empty"),
        (bytes(range(256)), "not a plain text file"),
        (b" " * 8_000_001, "limit of 8 MB"),
    ],
    ids=["missing", "empty", "comment", "binary", "huge"],
)
def test_a_file_that_holds_no_model_is_refused(tmp_path, content, words):
    if content is not None:
        (tmp_path / "my.toml").write_bytes(content)
    with pytest.raises(InputError, match=rf"my\.toml: .*{words}"):
        load_model(tmp_path / "my.toml")


BARE = re.sub(r" *#.*", "", TEXT)


@given(st.integers(0, len(BARE)), st.integers(0, 5), st.text("[]{}\"'=,.-\n\\ 019aeλ", max_size=4))
def test_a_damaged_file_is_refused_with_a_message_or_is_a_valid_model(start, cut, inserted):
    try:
        values = parse_model(BARE[:start] + inserted + BARE[start + cut :]).values
    except InputError as error:
        assert error.faults
    else:
        assert not (values["T"].sum(axis=1, keepdims=True) + values["T_r0"] + values["T_nr0"]).any()

import operator
from decimal import Decimal
from fractions import Fraction

import numpy as np
import pytest
import sympy
from hypothesis import assume, given
from hypothesis import strategies as st

from kronproof.numeric.reading.arrays import evaluate, read_array, read_matrix, read_vector
from kronproof.numeric.reading.derivatives import differentiated, expression, symbol, value_at
from kronproof.numeric.reading.entries import Formula, read_entry
from kronproof.symbolic.errors import InputError, TooLargeError

# All but the last two mean something else to Python or SymPy.
PARAMETERS = {
    name: Fraction(prime, 7)
    for name, prime in {"lambda": 2, "E": 3, "I": -5, "gamma": 11, "λ": 13, "e": 17}.items()
}
BINARY = {"+": operator.add, "-": operator.sub, "*": operator.mul, "/": operator.truediv}
SUM, PRODUCT, SIGNED, ATOM = range(4)


def operand(term, level):
    text, own_level, _ = term
    return text if own_level >= level else f"({text})"


def binary(sign, left, right, space):
    assume(sign != "/" or right[2] != 0)
    level = SUM if sign in "+-" else PRODUCT
    text = f"{operand(left, level)}{space}{sign}{space}{operand(right, level + 1)}"
    return text, level, BINARY[sign](left[2], right[2])


def raised(sign, base, exponent):
    assume(base[2] != 0)
    value = base[2] ** exponent
    assume(1e-20 < abs(value) < 1e20)
    return f"{operand(base, ATOM)}{sign}{exponent}", SIGNED, value


def negated(minus, term):
    return minus + operand(term, SIGNED), SIGNED, -term[2]


def number(digits, exponent, form):
    value = Fraction(digits) * Fraction(10) ** exponent
    return form.format(Decimal(digits).scaleb(exponent)), ATOM, value


# A term is (text with the fewest parentheses, its precedence, its value).
terms = st.recursive(
    st.builds(number, st.integers(0, 9999), st.integers(-6, 3), st.sampled_from(["{:f}", "{:E}"]))
    | st.sampled_from([(name, ATOM, value) for name, value in PARAMETERS.items()]),
    lambda inner: (
        st.builds(binary, st.sampled_from("+-*/"), inner, inner, st.sampled_from(["", " ", "\xa0"]))
        | st.builds(raised, st.sampled_from(["^", "**"]), inner, st.integers(-2, 3))
        | st.builds(negated, st.sampled_from("-−"), inner)
    ),
    max_leaves=8,
)


@given(terms)
def test_an_expression_has_the_value_of_the_tree_it_was_printed_from(term):
    text, _, value = term
    entry = read_entry(text, PARAMETERS)
    assert evaluate(entry, PARAMETERS) == value
    assert expression(entry).subs({symbol(name): x for name, x in PARAMETERS.items()}) == value


@given(terms, st.sampled_from(sorted(PARAMETERS)))
def test_a_derivative_is_the_limit_of_the_difference_quotient(term, name):
    entry = read_entry(f"{name} * ({term[0]})", PARAMETERS)
    step = Fraction(1, 10**80)
    moved = entry.value(PARAMETERS | {name: PARAMETERS[name] + step})
    slope = value_at(differentiated(entry, name, PARAMETERS), PARAMETERS)
    assert abs((moved - entry.value(PARAMETERS)) / step - slope) <= 1e-30 * (1 + abs(slope))


@given(st.lists(st.lists(terms, min_size=2, max_size=2), min_size=2, max_size=2), st.data())
def test_a_matlab_literal_has_the_entries_it_was_printed_from(rows, data):
    between = data.draw(st.sampled_from([" ", ", ", "\t", " ...\n "]))
    row_end = data.draw(st.sampled_from([";", " ; ", "\n", ";\r\n"]))
    text = row_end.join(between.join(term[0] for term in row) for row in rows)
    matrix = evaluate(read_matrix(f"[{text}]", PARAMETERS), PARAMETERS)
    assert matrix.tolist() == [[term[2] for term in row] for row in rows]


@given(st.text("0123456789.eE+-*/^(), ;[]'λ_\n") | st.text())
def test_any_text_is_read_or_refused_with_a_message(text):
    for candidate in text, f"[{text}]":
        try:
            vector = read_vector(candidate, PARAMETERS)
        except InputError as error:
            assert error.faults
        else:
            assert all(isinstance(entry, Fraction | Formula) for entry in vector)


@given(st.floats(1e-300, 1e299))
def test_a_float_is_read_by_its_shortest_decimal(x):
    assert read_entry(x) == read_entry(np.float64(x)) == read_entry(repr(x)) == Fraction(repr(x))


@pytest.mark.parametrize(
    ("raw", "value"),
    [
        (0.1, "1/10"),
        (np.float32(0.1), "1/10"),
        (np.int64(3), "3"),
        (sympy.Rational(1, 3), "1/3"),
        ("-2^2", "-4"),
        ("2^-1*4", "2"),
        ("2**3**2", "512"),
        ("1/2/4", "1/8"),
        ("1-2-3", "-4"),
        ("5.e-1", "1/2"),
        ("2 × 10^−3", "1/500"),
    ],
)
def test_numbers_and_precedence_are_the_usual_ones(raw, value):
    assert read_entry(raw) == Fraction(value)


@pytest.mark.parametrize(
    ("text", "entries"),
    [
        ("[1 -2]", [1, -2]),
        ("[1 - 2]", [-1]),
        ("[1- 2]", [-1]),
        ("[1-2]", [-1]),
        ("[1 +2]", [1, 2]),
        ("[1, - 2]", [1, -2]),
        ("[(1 -2) 3]", [-1, 3]),
        ("[2 *3 (4)]", [6, 4]),
        ("[1,0,2]", [1, 0, 2]),
        ("[1 2]';", [1, 2]),
    ],
)
def test_spaces_in_a_literal_follow_matlab(text, entries):
    assert read_vector(text).tolist() == entries


def test_a_transpose_quote_transposes():
    assert read_matrix("[1 2; 3 4]'").tolist() == [[1, 3], [2, 4]]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("__import__('os').getcwd()", "not arithmetic"),
        ("E.real", "not arithmetic"),
        ("2E", "operator is missing"),
        ("1 000", "operator is missing"),
        ("(1 + 2", r"a \) is missing"),
        ("1 if E else 2", "not arithmetic"),
        ("0,5", "decimal comma"),
        ("2^0.5", "not a whole number"),
        ("2^3^2", "Matlab and Python"),
        ("1/(2-2)", "divides by zero"),
        ("0^-1", "divides by zero"),
        ("Lambda", "Did you mean lambda"),
        ("-inf", "infinity"),
        (float("nan"), "NaN"),
        (True, "not a number"),
        (1j, "not a number"),
    ],
)
def test_what_is_not_exact_arithmetic_is_refused(text, words):
    with pytest.raises(InputError, match=words):
        read_entry(text, PARAMETERS)


@pytest.mark.parametrize(
    "text",
    [
        "1e999999999",
        "1e-999999999",
        "9**9**9",
        "((1.1^999)^999)^999",
        "1e300*1e300",
        "0." + "3" * 5000,
        "1e" + "9" * 5000,
        "(" * 500 + "1" + ")" * 500,
        "-" * 500 + "1",
        "1+" * 5000 + "1",
    ],
    ids=lambda text: text[:12],
)
def test_huge_entries_are_refused(text):
    with pytest.raises(TooLargeError):
        read_entry(text)


@pytest.mark.parametrize("text", ["-2·5", "2 · 5", "1/2⋅5", "·5", "[1 2∙5]", "[2 ·5]"])
def test_a_raised_point_before_a_digit_is_refused_as_ambiguous(text):
    with pytest.raises(InputError, match="ambiguous"):
        read_array(text)


@pytest.mark.parametrize(
    ("text", "row"),
    [("2·10^-1", [0.2]), ("(1 + 1)·5", [10]), ("0.5*[1 3]", [0.5, 1.5]), ("-[1 3]/2", [-0.5, -1.5]),
     ("1e-1*[1; 3]'", [0.1, 0.3]), ("(1 - 1/2) * [1 3] * 4", [2, 6])],
)  # fmt: skip
def test_a_factor_multiplies_a_number_or_a_literal(text, row):
    assert read_array(text).astype(float).tolist() == [row]


@pytest.mark.parametrize("text", ["1 + 2*[1 3]", "[1 3]*2 - 1", "2**[1 3]", "[1 3]^2", "2/[1 3]"])
def test_a_scalar_that_is_no_factor_is_refused(text):
    with pytest.raises(InputError, match="at most a factor"):
        read_array(text)

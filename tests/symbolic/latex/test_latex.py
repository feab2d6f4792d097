import random
import re

import numpy as np
import pytest
from sympy import Eq, Inverse, MatMul, MatrixSymbol, Rational, Symbol, Transpose, expand, symbols
from sympy import Matrix as Entries
from typesetting import compiled, faults, needs_tex, pasted

from kronproof.proofs.claims import Claim
from kronproof.symbolic import (
    BlockModel,
    Ingredients,
    InputError,
    TooLargeError,
    add,
    blocks,
    by_case,
    eye,
    indices,
    kron,
    kron_sum,
    latex,
    named,
    ones,
    orders,
)
from kronproof.symbolic.latex import escape, inline, lines
from kronproof.symbolic.latex.breaking import width_of
from kronproof.symbolic.notation.steps import Equation, Proof, Step
from kronproof.symbolic.standby import H_0, H_C, MODEL

m, z = orders("m z")
K, i = indices("K i")
A, B, C = (MatrixSymbol(name, m, m) for name in "ABC")
x, y = symbols("x y")
LONG_RATIO = expand((x + y + 3) ** 7) / expand((x + 2 * y + 1) ** 8)
AWKWARD = '50% & #1 $x$ \\input{a} }{ a_b^c_d ~ <|> "q" !` --- [1]\n\nÜñí ß 中 π ⊗ ≤ D⁻¹ x₁ µ'


def plain(tex):
    """Without fonts, sizes of brackets and spaces."""
    bare = re.sub(r"\\(?:mathbf|boldsymbol)\{([^{}]*)\}", r"\1", tex)
    return re.sub(r"\\big+[lr]|\\;|\s", "", bare).replace("[", "(").replace("]", ")")


def queue(name="MAP/PH/1/K", lost="lost"):
    given = Ingredients()
    D0, D1 = given.arrival_process("D_0 D_1", m)
    beta, S, S0 = given.phase_type("beta", "S", z)
    model = BlockModel(name, given, sizes={K: (1, None)})
    idle = model.macro_states("idle", size=m)
    busy = model.macro_states("busy", size=m * z, over={i: (1, K)})
    joins = named("J", kron(D1, eye(z)))
    model.block("O", idle, idle, D0)
    model.block("O", busy, busy, kron_sum(D0, S))
    model.block("arrival", idle, busy(1), kron(D1, beta))
    model.block("arrival", busy, busy(i + 1), joins, when=i < K)
    model.block(lost, busy, busy, joins, when=Eq(i, K))
    model.block("service", busy, busy(i - 1), kron(eye(m), S0 * beta), when=i > 1)
    model.block("service", busy, idle, kron(eye(m), S0), when=Eq(i, 1))
    model.reward("length", busy, i * ones(m * z))
    return model


@pytest.mark.parametrize(
    ("formula", "expected"),
    [
        (kron(A * B, C), r"AB\otimesC"),
        (MatMul(kron(A, B), kron(B, C)), r"(A\otimesB)(B\otimesC)"),
        (add(kron(A, B), -kron(B, A)), r"A\otimesB-B\otimesA"),
        (kron(kron_sum(A, B), C), r"(A\oplusB)\otimesC"),
        (kron_sum(kron(A, B), C), r"(A\otimesB)\oplusC"),
        (kron_sum(A, B, C), r"A\oplusB\oplusC"),
        (add(A, MatMul(-1, add(B, C))), "A-(B+C)"),
        (-(x + y) * ones(m), "-(x+y)e"),
        (kron(eye(2 ** (i - 1)), A, eye(m)), r"I_{2^{i-1}}\otimesA\otimesI"),
        (Inverse(MatrixSymbol("D^0", m, m)), "(D^{0})^{-1}"),
        (blocks([[A, B]]), "(A,B)"),
        (by_case((i < K, A), (Eq(i, K), B + C)), r"I_{\{i<K\}}A+I_{\{i=K\}}(B+C)"),
        ((i >= 1) & (i < K), r"1\lei<K"),
        (A[0, 1], "A_{1,2}"),
        (A[i, i], "A_{i,i}"),
        (-x / (2 * (y + 1) ** 2), r"-\frac{x}{2(y+1)^{2}}"),
        (3 * 2**i * x, r"3\cdot2^{i}x"),
    ],
)
def test_a_formula_has_only_the_brackets_it_needs(formula, expected):
    assert plain(inline(formula)) == expected


def random_formula(rng, order, depth):
    """A formula of this order, and its value, computed apart from SymPy."""
    kind = rng.choice("+-*kxstn" if depth else "a")
    if kind in "ks" and order > 2:
        (a, p), (b, q) = (random_formula(rng, size, depth - 1) for size in (2, order // 2))
        if kind == "k":
            return kron(a, b), np.kron(p, q)
        return kron_sum(a, b), np.kron(p, np.eye(len(q))) + np.kron(np.eye(2), q)
    if kind in "aks":
        name = rng.choice("ABC")
        return MatrixSymbol(f"{name}_{order}", order, order), value_of(name, order)
    (a, p), (b, q) = (random_formula(rng, order, depth - 1) for _ in "ab")
    return {
        "+": (add(a, b), p + q),
        "-": (add(a, MatMul(-1, b)), p - q),
        "*": (MatMul(a, b), p @ q),
        "x": (MatMul(1 - x, a), -4 * p),
        "n": (MatMul(-1 - x, a), -6 * p),
        "t": (Transpose(a), p.T),
    }[kind]


def value_of(name, order):
    return np.random.default_rng([ord(name), order]).integers(-3, 4, (order, order))


def read_back(tex):
    """The value of LaTeX as a reader takes it: products first, then ⊗ or ⊕, then sums."""
    tokens = [*re.findall(r"[ABC]_\{\d\}|\^\{[^}]+\}|\\otimes|\\oplus|.", plain(tex)), ""]

    def factor():
        token = tokens.pop(0)
        if token == "(":
            value = total()
            assert tokens.pop(0) == ")"
        else:
            value = {"x": 5, "1": 1}.get(token) or value_of(token[0], int(token[3]))
        if not tokens[0].startswith("^"):
            return value
        power = tokens.pop(0)[2:-1]
        return value ** int(power) if power.isdigit() else value.T

    def product():
        value = factor()
        while tokens[0] and tokens[0][0] in "(ABCx1":
            value = np.dot(value, factor())
        return value

    def term():
        value, signs = product(), set()
        while tokens[0].startswith("\\o"):
            signs.add(tokens.pop(0))
            other = product()
            as_sum = np.kron(value, np.eye(len(other))) + np.kron(np.eye(len(value)), other)
            value = np.kron(value, other) if signs == {r"\otimes"} else as_sum
        assert len(signs) < 2
        return value

    def total():
        value = 0 if tokens[0] == "-" else term()
        while tokens[0] in ("+", "-"):
            value = value + (1 if tokens.pop(0) == "+" else -1) * term()
        return value

    value = total()
    assert tokens == [""]
    return value


def test_printed_formulas_read_back_to_their_values():
    rng = random.Random(1)
    for _ in range(150):
        formula, value = random_formula(rng, 8, 4)
        assert np.allclose(read_back(inline(formula)), value), inline(formula)


def test_orders_are_shown_on_request_and_in_the_order_given():
    assert plain(inline(kron(ones(m), eye(z)), orders=True)) == r"e_{m}\otimesI_{z}"
    assert plain(inline(ones(m * z), symbol_order=[z, m])) == "e_{zm}"


def test_lines_fit_and_lose_nothing():
    formula = Equation(H_C, H_C.definition)
    broken = lines(formula, width=20)
    assert len(broken) > 2
    assert all(width_of(line) <= 20 and line.count("{") == line.count("}") for line in broken)
    assert " ".join(broken) == inline(formula)


def test_a_long_sum_breaks_between_its_terms():
    assert all(line.startswith("+") for line in lines(H_0.definition, width=24)[1:])


def test_a_long_denominator_is_named_and_defined_once():
    text = latex([Equation(x, LONG_RATIO), Equation(y, 1 / LONG_RATIO.as_numer_denom()[1])])
    assert r"x = \frac{\mathcal{P}_{1}}{\mathcal{Q}_{1}}" in text
    assert r"y = \frac{1}{\mathcal{Q}_{1}}" in text
    assert text.count(r"\mathcal{Q}_{1} &=") == 1


def test_a_wide_block_matrix_names_its_blocks_and_defines_them():
    wide = H_0.definition
    first, second, *_ = lines(blocks([[wide, 0], [0, wide]]), width=46)
    assert plain(first).count(r"\mathcal{X}_{1}") == 2
    assert second.startswith(r"\mathcal{X}_{1} = (\mathbf{T} \oplus \mathbf{L})")


def test_prose_holds_no_command_of_its_own():
    assert escape(r"\input{a} 5%") == r"\textbackslash{}input\{a\} 5\%"
    assert r"\input" not in latex(
        [Symbol(r"\input{a}"), Symbol(r"a_{\input}"), named(r"\input", A)]
    )


def test_scripts_in_prose_are_mathematics_only_on_request():
    assert escape("H'_A in my_file") == r"H'\_A in my\_file"
    assert escape("H'_A in my_file", scripts=True) == r"$H'_{A}$ in my\_file"
    assert escape("(-1)^(n-1)", scripts=True) == "($-$1$)^{n-1}$"


def test_a_model_shows_each_block_with_its_place_and_condition():
    text = plain(latex(queue()))
    assert r"\mathit{busy}(i)\to\mathit{busy}(i+1):J\quad\text{for}i<K" in text
    assert r"J=D_{1}\otimesI" in text
    assert r"Se=-S^{0}" in text


def test_a_model_at_given_sizes_has_its_blocks_under_their_labels():
    service = plain(latex(queue(), sizes={"K": 2})).split("service")[1]
    assert r"&\mathit{idle}&\mathit{busy}(1)&\mathit{busy}(2)\\" in service
    assert r"\mathit{busy}(1)&I\otimesS^{0}&0&0\\" in service
    assert r"\mathit{busy}(2)&0&I\otimesS^{0}\beta&0\end" in service


def test_what_cannot_be_printed_is_refused_with_the_mend():
    with pytest.raises(TooLargeError, match="Leave the sizes out"):
        latex(queue(), sizes={"K": 10**12})
    with pytest.raises(InputError, match="whole number for K"):
        latex(queue(), sizes={"N": 2})
    with pytest.raises(InputError, match="A dict has no LaTeX"):
        latex({})
    with pytest.raises(InputError, match="at least 20"):
        latex(A, width=3)


PROOF = Proof(AWKWARD, (Step("expand", H_C, H_C.definition), Step(AWKWARD, H_C.definition, "0")))
CLAIM = Claim(
    "a-b", "refuted", "§4", AWKWARD, "1/" + "7" * 200, "", True, (Equation(A, B),), (), (PROOF,)
)


def test_jupyter_gets_mathematics_and_no_table_in_its_place():
    from IPython.core.formatters import DisplayFormatter

    for item, kind, formula in [
        (H_C, "text/latex", r"\mathbf{T}_{nr}^{0}"),
        (kron(H_C, A), "text/latex", r"\mathbf{H}_{C}"),
        (Equation(A, B), "text/latex", r"\mathbf{A} = \mathbf{B}"),
        (PROOF, "text/markdown", r"\mathbf{T}_{nr}^{0}"),
        (CLAIM, "text/markdown", r"$$\mathbf{A} = \mathbf{B}$$"),
        (queue(), "text/markdown", r"\mathbf{D}_{0} \oplus \mathbf{S}"),
    ]:
        shown, _ = DisplayFormatter().format(item)
        assert set(shown) == {"text/plain", kind}
        assert formula in shown[kind]


def test_prose_stays_text_in_jupyter():
    shown = Proof("<script>$x$ *a*", ())._repr_markdown_()
    assert "<script" not in shown and "$" not in shown and "*a*" not in shown


@needs_tex
@pytest.mark.parametrize("points", [10, 12])
def test_everything_pastes_into_a_plain_article(tmp_path, points):
    items = [
        H_C,
        CLAIM,
        Equation(AWKWARD * 3, LONG_RATIO, AWKWARD),
        Equation(Symbol(AWKWARD[:30]), Rational(7**150, 3**200)),
        Entries(30, 12, lambda row, column: x**row + column),
        MatMul(*[A, B] * 30),
        queue(AWKWARD[:20], "lost & gone"),
    ]
    body = latex(items) + latex(queue(), sizes={"K": 9}) + latex(MODEL, orders=True)
    assert faults(pasted(body, points), tmp_path) == []


@needs_tex
def test_the_estimated_width_is_a_little_over_what_tex_measures(tmp_path):
    formulas = [inline(block.formula, orders=True) for block in MODEL.blocks]
    formulas += lines(LONG_RATIO)
    measure = "\\setbox0\\hbox{{$\\displaystyle {}$}}\\typeout{{width \\the\\wd0}}\n".format
    log = compiled(pasted("".join(map(measure, formulas))), tmp_path)
    ems = [float(points) / 10 for points in re.findall(r"^width ([\d.]+)pt", log, re.MULTILINE)]
    ratios = [width_of(tex) / true for tex, true in zip(formulas, ems, strict=True)]
    assert min(ratios) > 0.98 and max(ratios) < 1.35


@needs_tex
def test_the_check_for_overfull_lines_can_fail(tmp_path):
    assert faults(pasted(latex(H_C, width=100)), tmp_path)

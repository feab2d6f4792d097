"""A matrix with dots is read as the chain that was drawn, or refused: never as another."""

import random

import pytest
from paper_files import block_names, faults, generating, load, read

from kronproof.symbolic import InputError, text

NAMES = ", ".join(f"{letter} = \\mu" for letter in "ABCFGHUVWXYZ")
FOR_EVER = r"i \ge 0"


def matrix(rows):
    words = {"⋱": r"\ddots", "⋮": r"\vdots", "…": r"\cdots", "λ": r"\lambda ", "μ": r"\mu "}
    body = rows.replace(";", r" \\ ").translate(str.maketrans(words))
    return rf"Q = \begin{{pmatrix}} {body} \end{{pmatrix}}"


def drawn(rng):
    """A random banded chain as a function of (source, target), and a drawing of it."""
    last, head = rng.choice([None, 9]), rng.randint(2, 4)
    tail = rng.randint(1, 3) if last else 0
    bands = {0: "B", 1: "A"} | rng.choice([{-1: "C"}, {-1: "C", 2: "F"}, {}, {-1: "C", -2: "G"}])
    growing = {offset for offset in bands if rng.random() < 0.25}
    column = rng.choice([None, None, "H"])
    edges = {(0, 0): "X", (0, 1): "U", (1, 0): "V", (last, last): "Y"}
    edges = {place: x for place, x in edges.items() if rng.random() < 0.5}
    edges = {place: x for place, x in edges.items() if place != (1, 0) or -1 in bands or column}

    def block(source, target, name=str):
        if (source, target) in edges:
            return edges[source, target]
        if column and target == 0 < source:
            return column
        letter = bands.get(target - source, "")
        return f"({name(source + 2)}){letter}" if target - source in growing else letter

    zero, filler = rng.choice(["", "0"]), rng.random() < 0.4
    width = head + 1 + tail if last else head + max(bands) + 1
    rows = []
    for r in range(head + 1 + tail):
        shift = last - width + 1 if r > head else 0
        name = (lambda x: f"K + {x - last}".replace("+ -", "- ")) if r > head else str
        cells = []
        for c in range(width):
            if r == head:
                dots = "⋮" if column and c == 0 else "⋱" if c - r in bands else ""
                cells.append("⋱" if c == r else "⋮" if filler else dots)
            else:
                cells.append(block(r + shift, 0 if c == 0 else c + shift, name) or zero)
        rows.append(" & ".join(cells))
    # The drawing must have room for what it shows.
    reach = min(bands)
    fits = not last or (head + 1 + reach > 0 and head - 1 + max(bands) < width - 1)
    seen = head - 1 + reach >= bool(column)
    seen &= not (-1 in growing and head < 4 and (column or (1, 0) in edges))
    seen &= head > 2 or not (growing or (1, 0) in edges)
    seen &= not (reach in growing and head + reach - bool(column or (1, 0) in edges) < 2)
    return block, last, ";".join(rows), fits and seen


def test_a_random_drawing_is_read_as_drawn_or_refused(tmp_path):
    accepted = tried = 0
    for seed in range(50):
        block, last, rows, is_fair = drawn(random.Random(seed))
        if not is_fair:
            continue
        tried += 1
        levels = r"0 \le i \le K" if last else FOR_EVER
        try:
            paper = load(tmp_path, generating(matrix(rows), levels, definitions=NAMES))
        except InputError as error:
            assert "Show" in str(error) or "Put" in str(error), rows
            continue
        found = {place: text(x).replace(" ", "") for place, x in block_names(paper, K=9).items()}
        places = [(r, c) for r in range(10) for c in range(10 if last else 13)]
        wanted = {x: block(*x).replace("(", "").replace(")", "") for x in places if block(*x)}
        assert {x: found[x] for x in found if x[0] < 10} == wanted, (seed, rows)
        accepted += 1
    assert accepted > 0.7 * tried


@pytest.mark.parametrize(
    ("rows", "levels", "blocks"),
    [
        (
            "X&A&0&…&0; C&B&A&…&0; ⋮&⋱&⋱&⋱&⋮; 0&…&C&B&A; 0&…&0&C&Y",
            r"0 \le i \le K",
            ["X", "A for 0 ≤ i ≤ K - 1", "C for 1 ≤ i ≤ K", "B for 1 ≤ i ≤ K - 1", "Y"],
        ),
        (
            "X&A&0&…; C&B&A&…; 0&C&B&…; ⋮&⋮&⋮&⋱",
            FOR_EVER,
            ["X", "A for i ≥ 0", "C for i ≥ 1", "B for i ≥ 1"],
        ),
        (
            "-λ&λ; μ&-(λ+μ)&λ; &⋱&⋱&⋱; &&μ&-μ",
            r"0 \le i \le K",
            ["-λ", "λ for 0 ≤ i ≤ K - 1", "μ for 1 ≤ i ≤ K", "-λ - μ for 1 ≤ i ≤ K - 1", "-μ"],
        ),
        (
            "B&A&&&C; &B&A&&C; &&⋱&⋱&⋮; &&&B&A; &&&&Y",
            r"0 \le i \le K",
            ["B for 0 ≤ i ≤ K - 1", "A for 0 ≤ i ≤ K - 1", "C for 0 ≤ i ≤ K - 2", "Y"],
        ),
    ],
)
def test_usual_layouts(tmp_path, rows, levels, blocks):
    paper = load(tmp_path, generating(matrix(rows), levels, definitions=NAMES))
    assert [x.partition(" = ")[2] for x in read(paper, "block")] == blocks


@pytest.mark.parametrize(
    ("rows", "servers"),
    [
        ("-λ&λ; μ&-(λ+μ)&λ; &2μ&-(λ+2μ)&λ; &&⋱&⋱&⋱", 99),
        ("-λ&λ; μ&-(λ+μ)&λ; &⋱&⋱&⋱; &&iμ&-(λ+iμ)&λ; &&&⋱&⋱&⋱", 99),
        ("-λ&λ; μ&-(λ+μ)&λ; &2μ&-(λ+2μ)&λ; &&2μ&-(λ+2μ)&λ; &&&⋱&⋱&⋱", 2),
        ("-λ&λ; μ&-(λ+μ)&λ; &2μ&-(λ+2μ)&λ; &&⋱&⋱&⋱; &&&Kμ&-(λ+Kμ)&λ; &&&&⋱&⋱&⋱", 5),
    ],
)
def test_rates_that_grow_with_the_level(tmp_path, rows, servers):
    found = block_names(load(tmp_path, generating(matrix(rows), FOR_EVER)), K=5)
    busy = [min(level, servers) for level in range(1, 11)]
    assert [text(found[i, i - 1]) for i in range(1, 11)] == ["μ", *(f"{x}·μ" for x in busy[1:])]


@pytest.mark.parametrize(
    ("rows", "levels", "readings"),
    [
        ("X&A; C&B&A; &⋱&⋱&⋱; &&C&U&A; &&&C&Y", r"0 \le i \le K", ["repeat B", "repeat U"]),
        ("X&A; &⋱&⋱; &&Y", r"0 \le i \le K", ["repeat X", "repeat Y"]),
        ("X&A&0&…; C&B&A&…; ⋮&⋮&⋮&⋱", FOR_EVER, ["its column", "its diagonal"]),
        ("X&A; C&B&A; &2C&B&A; &&⋱&⋱&⋱", FOR_EVER, ["repeat 2C", "go on changing"]),
        ("X&λ; C&B&λ/2; &C&B&λ/3; &&⋱&⋱&⋱", FOR_EVER, ["repeat", "go on changing"]),
        ("X&A; C&B&A; &&⋱&⋱; C&&&B&A; C&&&&Y", r"0 \le i \le K", ["this column", "zeros"]),
    ],
)
def test_dots_with_two_readings_show_both(tmp_path, rows, levels, readings):
    (fault,) = faults(tmp_path, generating(matrix(rows), levels, definitions=NAMES))
    assert "two readings" in fault and all(x in fault for x in readings)


def test_a_row_of_batches_runs_to_the_end_of_its_family(tmp_path):
    rows = "D_0&D_1&D_2&D_3&…; μI&D_0-μI&D_1&D_2&…; 0&μI&D_0-μI&D_1&…; ⋮&⋮&⋮&⋮&⋱"
    file = generating(matrix(rows), FOR_EVER, '["arrival"]')
    file = file.replace("'D_0, D_1'", r"'D_k', over = '0 \le k \le K'")
    found = block_names(load(tmp_path, file), K=5)
    assert {c: text(x) for (r, c), x in found.items() if r == 4 < c} == {
        4 + k: f"D_{k}" for k in range(1, 6)
    }

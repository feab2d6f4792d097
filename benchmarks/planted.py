"""How often is the first correction the author's formula?

    python benchmarks/planted.py [--each 20] [--show] [FILE ...]

Misprints are planted in the LaTeX of right paper files, by rules on its words that share no code
with the search. A misprint is *found* if a claim is refuted, and *restored* if the first correction
gives the right file's generator, initial vector, measures and claims. The search is run as for a
file with no tables, and again with one row of a table that was computed from the right file.
"""

import argparse
import re
import tempfile
import time
from collections import Counter
from collections.abc import Iterator
from itertools import cycle, pairwise
from pathlib import Path
from random import Random

from kronproof.numeric.measuring import measure_values
from kronproof.numeric.paper import Paper, load_paper
from kronproof.proofs import prove
from kronproof.proofs.corrections import corrections
from kronproof.proofs.corrections.screening import samples
from kronproof.proofs.instances import Instance, draw
from kronproof.proofs.statements import judge_statement
from kronproof.symbolic import BlockModel, KronproofError

HELD_OUT = Path(__file__).parent / "papers"
KRONECKER, SIGNS = (r"\otimes", r"\oplus"), ("+", "-")
# One equation on a line: what comes before its right side, that side, and its range.
EQUATION = re.compile(
    r"^(?P<left>[^#]*?(?:&=|'[^']*? =)) (?P<right>.*?)(?P<rest>, \\quad .*|,? \\\\|'|\.)$"
)


def words(formula: str) -> list[str]:
    """The parts between the spaces that are in no bracket."""
    found, depth = [""], 0
    for letter in formula:
        depth += (letter in "({") - (letter in ")}")
        if letter == " " and depth == 0:
            found.append("")
        else:
            found[-1] += letter
    return found


def _runs(parts: list[str], stops: tuple[str, ...]) -> list[tuple[int, int]]:
    cuts = [-1, *(at for at, x in enumerate(parts) if x in stops), len(parts)]
    return [(a + 1, b) for a, b in pairwise(cuts) if b > a + 1]


def _off_by_one(index: str) -> Iterator[str]:
    rest, step = re.fullmatch(r"(.*?)((?:[+-]|^-?)\d+)?", index).groups()
    for new in int(step or 0) + 1, int(step or 0) - 1:
        yield f"{rest}{new:+}" if rest and new else rest or str(new)


def _in_word(word: str, alike: list[list[str]]) -> Iterator[tuple[str, str]]:
    if inner := re.fullmatch(r"\((.*)\)(\^\{[^{}]*\})?", word):
        for kind, new in in_formula(inner[1], alike):
            yield kind, f"({new}){inner[2] or ''}"
        if inner[1].startswith("1 - ") and not inner[2]:
            yield "complement", inner[1][4:]
    if parts := re.fullmatch(r"\\frac\{(.*?)\}\{(.*)\}", word):
        yield from ((k, rf"\frac{{{x}}}{{{parts[2]}}}") for k, x in in_formula(parts[1], alike))
        yield from ((k, rf"\frac{{{parts[1]}}}{{{x}}}") for k, x in in_formula(parts[2], alike))
    if word.endswith("^{-1}"):
        yield "inverse", word[:-5]
    if power := re.fullmatch(r"(.*\^\{)(-?\d|i-1)\}", word):
        yield from (("index", f"{power[1]}{x}}}") for x in _off_by_one(power[2]) if x not in "01")
    if ends := re.fullmatch(r"\\sum_\{(\w)=(\w+)\}\^\{(.*)\}", word):
        yield from (
            ("index", rf"\sum_{{{ends[1]}={x}}}^{{{ends[3]}}}") for x in _off_by_one(ends[2])
        )
        for x in _off_by_one(ends[3]) if ends[3] != r"\infty" else ():
            yield "index", rf"\sum_{{{ends[1]}={ends[2]}}}^{{{x}}}"
    if level := re.fullmatch(r"\\pi_\{?([\w+-]+)\}?", word):
        yield from (("index", rf"\pi_{{{x}}}") for x in _off_by_one(level[1]))
    if word in ("i", "j", "k"):
        yield from (("index", f"({x})") for x in _off_by_one(word))
    if word in ("p", "q", "r", r"\rho"):
        yield "complement", f"(1 - {word})"
    for old, new in KRONECKER, KRONECKER[::-1]:
        if word == old or f"^{{{old} " in word:
            yield "⊗ and ⊕", word.replace(old, new)
    yield from (("like symbol", x) for own in alike if word in own for x in own if x != word)


def in_formula(formula: str, alike: list[list[str]]) -> Iterator[tuple[str, str]]:
    """(kind, misprinted formula)."""
    parts = words(formula)

    def put(start: int, end: int, *new: str) -> str:
        return " ".join([*parts[:start], *new, *parts[end:]]).removeprefix("+ ")

    for at, word in enumerate(parts):
        yield from ((kind, put(at, at + 1, new)) for kind, new in _in_word(word, alike))
        if word in SIGNS:
            yield "sign", put(at, at + 1, SIGNS[word == "+"])
    factors, terms = _runs(parts, KRONECKER + SIGNS), _runs(parts, SIGNS)
    for (a, b), (c, d) in pairwise(factors):
        if parts[b] in KRONECKER:
            yield "swap", put(a, d, *parts[c:d], parts[b], *parts[a:b])
            yield from (("missing factor", x) for x in (put(a, c), put(b, d)))
    for a, b in factors:
        for at in (x for x in range(a, b) if not parts[x].startswith(r"\sum")):
            if b - a > 1:
                yield "missing factor", put(at, at + 1)
            if parts[at] not in ("I", "e", "1"):
                yield "extra factor", put(at, at + 1, parts[at], parts[at])
    for a, b in terms if len(terms) > 1 else ():
        yield "missing term", put(max(0, a - 1), b)


def in_line(line: str, alike: list[list[str]]) -> Iterator[tuple[str, str]]:
    if not (equation := EQUATION.match(line)):
        return
    left, right, rest = equation.groups()
    yield from ((kind, f"{left} {new}{rest}") for kind, new in in_formula(right, alike))
    if not re.match(r"[PQ]_\{", left):
        return
    yield "missing block", ""
    for end in re.finditer(
        r"(?<=\\[lg]e )[A-Z\d][\w+-]*|(?<=< )[A-Z][\w+-]*|[A-Z\d][\w+-]*(?= \\le)", rest
    ):
        for new in _off_by_one(end[0]):
            yield "range", f"{left} {right}{rest[: end.start()]}{new}{rest[end.end() :]}"
    for index in re.finditer(r"\w[+-]1", left):
        for new in index[0][0], index[0].translate(str.maketrans("+-", "-+")):
            yield "index", f"{left[: index.start()]}{new}{left[index.end() :]} {right}{rest}"


def planted(source: str, count: int, rng: Random) -> list[tuple[str, str, str]]:
    """(kind, line, file) for `count` misprints, the kinds taking turns. A comment in the file,
    '# alike: D_0 D_1; \\lambda \\mu', lists the symbols that may be typed for each other."""
    groups = re.search(r"# alike: (.*)", source)
    alike = [group.split() for group in groups[1].split(";")] if groups else []
    lines, kinds = source.split("\n"), {}
    for at, line in enumerate(lines):
        for kind, new in dict.fromkeys(in_line(line, alike)):
            if new != line:
                whole = "\n".join([*lines[:at], new, *lines[at + 1 :]])
                kinds.setdefault(kind, []).append((kind, new or f"no {line}", whole))
    turns = [
        (turn, x) for own in kinds.values() for turn, x in enumerate(rng.sample(own, len(own)))
    ]
    rng.shuffle(turns)
    return [x for _, x in sorted(turns, key=lambda pair: pair[0])[:count]]


class Original:
    """The right file, to which a model may or may not be equal."""

    def __init__(self, path: Path) -> None:
        self.paper = load_paper(path)
        model = self.paper.model
        self.samples = samples(model) if model.families else []
        self.table = measure_values(self.paper.system()) if model.families else {}
        self.claims = self._claims(model)

    def agreement(self, model: BlockModel) -> int:
        try:
            values = measure_values(self.paper.system(model=model)) if self.table else {}
        except KronproofError:
            return 0
        return sum(f"{values[name]:.6g}" == f"{x:.6g}" for name, x in self.table.items())

    def _claims(self, model: BlockModel) -> list:
        """The value of each side, at the file's values or, if it has none, at drawn ones."""
        sides = [side for claim in model.statements for side in claim.sides]
        if model.families:
            named = {str(number): side for number, side in enumerate(sides)}
            values = measure_values(self.paper.system(model=model), formulas=named) if sides else {}
            return [f"{value:.9g}" for value in values.values()]
        point = dict(zip(model.orders, cycle([2, 3]), strict=False))
        evaluate = Instance(point, draw(model.ingredients, point, Random(0))).evaluator()
        return [sorted(evaluate(side).items()) for side in sides]

    def equals(self, model: BlockModel) -> bool:
        try:
            for sample in self.samples:
                if any(sample.faults(model)) or sample.entries(model) != sample.entries(
                    self.paper.model
                ):
                    return False
            return self.agreement(model) == len(self.table) and self._claims(model) == self.claims
        except KronproofError:
            return False


def refuted(paper: Paper) -> str | None:
    if paper.findings:
        return "shapes"
    for claim in prove(paper.model) if paper.model.families else ():
        if claim.verdict == "refuted":
            return claim.id
    for statement in paper.model.statements:
        try:
            if judge_statement(paper.model, statement).verdict == "refuted":
                return statement.id
        except KronproofError:
            continue
    return None


def outcome(original: Original, path: Path) -> tuple[list[str], str, float]:
    """What became of one misprint, the corrections as text, and the seconds of the search."""
    try:
        paper = load_paper(path)
    except KronproofError:
        return ["refused"], "", 0
    if (id := refuted(paper)) is None:
        return ["harmless" if original.equals(paper.model) else "undetected"], "", 0
    start = time.process_time()
    alone = corrections(paper.model, id, paper=paper)
    seconds = time.process_time() - start
    right = [original.equals(x.model) for x in alone]
    found = ["found", *["first"] * any(right[:1]), *["listed"] * any(right)]
    if not any(right[:1]):
        # A table can only confirm a first correction that is right.
        tabled = corrections(paper.model, id, paper=paper, agreement=original.agreement)
        right = [original.equals(x.model) for x in tabled[:1]]
    found += ["with a table"] * any(right[:1])
    return found, "; ".join(x.text for x in alone), seconds


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("files", nargs="*", type=Path, default=sorted(HELD_OUT.glob("*.toml")))
    parser.add_argument("--each", type=int, default=20, help="misprints for each file")
    parser.add_argument("--show", action="store_true", help="list those that are not restored")
    options, counts, times = parser.parse_args(), {}, []
    with tempfile.TemporaryDirectory() as folder:
        for path in options.files:
            original, copy = Original(path), Path(folder) / path.name
            assert refuted(original.paper) is None, f"{path} is not right"
            for kind, line, source in planted(path.read_text(), options.each, Random(path.name)):
                copy.write_text(source)
                found, offered, seconds = outcome(original, copy)
                times += [seconds] * ("found" in found)
                for row in kind, "all":
                    counts.setdefault(row, Counter()).update(["planted", *found])
                if options.show and "first" not in found:
                    print(
                        f"{path.stem}, {kind}, {found}, {seconds:.1f} s: {line} => {offered}",
                        flush=True,
                    )
    columns = [
        "planted",
        "refused",
        "harmless",
        "undetected",
        "found",
        "first",
        "listed",
        "with a table",
    ]
    print(f"| misprint | {' | '.join(columns)} |\n| --- |{' ---: |' * len(columns)}")
    for kind in sorted(counts, key=lambda kind: (kind == "all", kind)):
        print(f"| {kind} | {' | '.join(str(counts[kind][x]) for x in columns)} |")
    times.sort()
    print(f"Seconds of a search: median {times[len(times) // 2]:.1f} s, most {times[-1]:.1f} s.")


if __name__ == "__main__":
    main()

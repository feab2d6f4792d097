"""Paper files for tests, written from their parts."""

from pathlib import Path

import pytest

from kronproof.numeric.paper import load_paper
from kronproof.symbolic import InputError

SAMPLES = Path(__file__).parent.parent / "papers"
SYMBOLS = r"""
sizes = 'K \ge 3'
rates = '\lambda, \mu, \mu_1, \mu_2, \gamma'
probabilities = 'p'
numbers = 't'
[phases]
arrival = { map = 'D_0, D_1', order = 'a', stationary = '\theta' }
service = { phase_type = '\beta, S, S^0', order = 'm' }
life = { phase_type = '\alpha, T, T^0', order = 'n' }
"""
QUEUE = r"""
[chain]
index = 'i'
levels = [
  { when = 'i = 0', phases = ["arrival"] },
  { when = '1 \le i \le K', phases = ["arrival", "service"] },
]
generator = '''
Q_{0,0} &= D_0, \quad Q_{0,1} = D_1 \otimes \beta, \quad Q_{1,0} = I \otimes S^0, \\
Q_{i,i} &= D_0 \oplus S, \quad 1 \le i < K, \\
Q_{K,K} &= (D_0 + D_1) \oplus S, \\
Q_{i,i+1} &= D_1 \otimes I, \quad i = 1, \dots, K-1, \\
Q_{i,i-1} &= I \otimes S^0 \beta, \quad 2 \le i \le K.
'''
"""


def load(folder, text, **files):
    """The paper `text`. Each keyword is a .tex file beside it, as text or as bytes."""
    for name, content in files.items():
        data = content.encode() if isinstance(content, str) else content
        (folder / f"{name}.tex").write_bytes(data)
    (folder / "paper.toml").write_text(f'kind = "paper"\n{text}', encoding="utf-8")
    return load_paper(folder / "paper.toml")


def faults(folder, text, **files):
    with pytest.raises(InputError) as error:
        load(folder, text, **files)
    return error.value.faults


def claiming(claim, definitions=""):
    return f"definitions = '''{definitions} '''{SYMBOLS}{QUEUE}[claims]\nc = '''{claim} '''"


def generating(generator, levels=r"0 \le i \le K", phases="[]", definitions=""):
    return (
        f"definitions = '''{definitions} '''{SYMBOLS}[chain]\nindex = 'i'\n"
        f"levels = [{{ when = '{levels}', phases = {phases} }}]\ngenerator = '''{generator} '''\n"
    )


def read(paper, kind):
    return [str(reading) for reading in paper.readings if reading.kind == kind]


def block_names(paper, **sizes):
    """{(source, target): the block's formula} on the first 12 levels, found by brute force."""
    found, model = {}, paper.model
    for block in model.blocks:
        family = model.families[block.source]
        (index,), jumps = family.indices, [x for x, _, _ in block.over]
        for level in range(12):
            for jump in range(12) if jumps else [None]:
                point = {x: sizes[x.name] for x in model.size_symbols} | {index: level}
                point |= dict.fromkeys(jumps, jump)
                inside = [
                    low.subs(point) <= jump and (high is None or jump <= high.subs(point))
                    for _, low, high in block.over
                ]
                if family.exists.subs(point) and block.when.subs(point) and all(inside):
                    place = level, int(block.target.at[0].subs(point))
                    assert place not in found, paper
                    found[place] = block.formula.xreplace(point)
    return found

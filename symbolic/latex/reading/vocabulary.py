"""The commands that the reader knows, by what they do. Any other is refused."""

import unicodedata


def _commands(names: str) -> frozenset[str]:
    return frozenset(f"\\{name}" for name in names.split())


def _meaning(table: dict[str, str]) -> dict[str, str]:
    return {word: meaning for meaning, words in table.items() for word in words.split()}


def counted(*names: str, prefix: str = "") -> dict[str, int]:
    """The names that take no argument, those that take one, and so on."""
    return {prefix + name: count for count, some in enumerate(names) for name in some.split()}


GREEK = _commands(
    "alpha beta gamma delta epsilon varepsilon zeta eta theta vartheta iota kappa varkappa lambda "
    "mu nu xi pi varpi rho varrho sigma varsigma tau upsilon phi varphi chi psi omega Gamma Delta "
    "Theta Lambda Xi Pi Sigma Upsilon Phi Psi Omega ell"
)
# Upright and slanted forms are the same letter in another font.
LETTERS = {x: x[1:] for x in GREEK} | {f"\\up{x[1:]}": x[1:] for x in GREEK}
LETTERS |= {f"\\var{x[1:]}": x[1:] for x in GREEK if x[1].isupper()}
LETTERS |= {"\\imath": "i", "\\jmath": "j", "ϵ": "epsilon", "ε": "varepsilon", "µ": "mu"}
for _code in (*range(0x391, 0x3AA), *range(0x3B1, 0x3CA)):
    _words = unicodedata.name(chr(_code), "").replace("LAMDA", "LAMBDA").split()
    if _words and (_name := _words[-1].title() if _code < 0x3B0 else _words[-1].lower()):
        LETTERS.setdefault(chr(_code), _name)

FONTS = _meaning(
    {
        "bf": r"\mathbf \bm \boldsymbol \pmb \textbf \mathbfit \symbf \symbfit \Bold \bold",
        "cal": r"\mathcal \EuScript",
        "scr": r"\mathscr",
        "bb": r"\mathbb \mathds \mathbbm \Bbb",
        "frak": r"\mathfrak",
        "rm": r"\mathrm \mathsf \mathtt \mathup \operatorname \text \textrm \textnormal \textup "
        r"\textsf \texttt \textsc \mbox \hbox \intertext \shortintertext",
        "it": r"\mathit \mathnormal \textit \emph",
    }
)
SWITCHES = _meaning(
    {"bf": r"\bf \boldmath \bfseries", "cal": r"\cal", "rm": r"\rm \sf \tt", "it": r"\it \mit \em"}
)
ACCENTS = _meaning(
    {
        "bar": r"\bar \overline \widebar",
        "hat": r"\hat \widehat",
        "tilde": r"\tilde \widetilde",
        "check": r"\check \widecheck",
        "vec": r"\vec \overrightarrow",
        "dot": r"\dot",
        "ddot": r"\ddot",
        "breve": r"\breve",
        "underline": r"\underline \underbar",
    }
)
SIGNS = _meaning(
    {
        "+": "+",
        "-": "- − –",
        "·": r"\cdot \times × · ⋅",
        "*": r"* \ast ∗",
        "star": r"\star",
        "circ": r"\circ °",
        "/": r"/ \div",
        "⊗": r"\otimes ⊗",
        "⊕": r"\oplus ⊕",
        "=": r"= \coloneqq \triangleq \equiv \doteq",
        "≤": r"\le \leq \leqslant \leqq ≤",
        "≥": r"\ge \geq \geqslant \geqq ≥",
        "<": r"< \lt",
        ">": r"> \gt",
        "≠": r"\ne \neq ≠",
        "∈": r"\in ∈",
        "!": "!",
        "'": r"' \prime ′ ’",
        "⊤": r"\top \intercal ⊤ ᵀ",
        "∞": r"\infty ∞",
        "…": r"\dots \ldots \cdots \dotsc \dotsb \hdots … ⋯",
        "⋮": r"\vdots ⋮",
        "⋱": r"\ddots ⋱",
        "Σ": r"\sum ∑",
        "Π": r"\prod ∏",
        "(": r"( \lparen",
        ")": r") \rparen",
        "[": r"[ \lbrack",
        "]": r"] \rbrack",
        "{": r"\{ \lbrace",
        "}": r"\} \rbrace",
        "⌊": r"\lfloor",
        "⌋": r"\rfloor",
        "⌈": r"\lceil",
        "⌉": r"\rceil",
        "|": r"| \vert \lvert \rvert",
        ",": ",",
        ";": ";",
        ".": ".",
        ":": r": \colon",
        "&": "&",
        "\\\\": r"\\ \cr \newline \tabularnewline",
        "quad": r"\quad \qquad \hfill",
        "and": r"\land \wedge",
        "or": r"\lor \vee",
        "for": r"\forall",
        "mod": r"\bmod \mod",
        "min": r"\min",
        "max": r"\max",
        "exp": r"\exp",
        "ln": r"\ln",
        "log": r"\log",
        "over": r"\over",
        "choose": r"\choose",
    }
)
# Words in a text font.
KEYWORDS = _meaning(
    {
        "and": "and",
        "or": "or",
        "not": "not",
        "for": "for if when where with whenever For If When",
        "otherwise": "otherwise else elsewhere",
        "even": "even",
        "odd": "odd",
        "": "all each every any is we have",
        ",": "then",
        **{name: name for name in ("min", "max", "exp", "ln", "log", "diag", "mod")},
    }
)
FRACTIONS = _meaning(
    {"frac": r"\frac \dfrac \tfrac \cfrac \nicefrac", "binom": r"\binom \dbinom \tbinom"}
)
# The width of each space, in eighteenths of an em.
SPACES = {"\\,": 3, "\\:": 4, "\\>": 4, "\\;": 5, "\\ ": 6, "~": 6, "\\!": 0, "\\enspace": 9}
SPACES |= {"\\thinspace": 3, "\\medspace": 4, "\\thickspace": 5, "\\negthinspace": 0}
SIZERS = _commands("left right middle") | _commands(
    " ".join(size + side for size in ("big", "Big", "bigg", "Bigg") for side in ("", "l", "r", "m"))
)
# Commands that print nothing, with the number of their arguments.
INVISIBLE = dict.fromkeys(
    _commands(
        "nonumber notag displaystyle textstyle scriptstyle scriptscriptstyle limits nolimits hline "
        "hdashline allowbreak displaybreak allowdisplaybreaks relax protect xspace mathstrut strut "
        "small footnotesize scriptsize tiny normalsize large Large unboldmath qedhere noindent "
        "nobreak centering /"
    )
    | {"$", "$$", "\\(", "\\)", "\\[", "\\]"},
    0,
)
INVISIBLE |= dict.fromkeys(
    _commands(
        "label tag vspace phantom hphantom vphantom color cline noalign IEEEeqnarraynumspace"
    ),
    1,
) | {"\\setlength": 2, "\\addtolength": 2, "\\setcounter": 2, "\\rule": 2}
# Commands that print their last argument, with the number of those before it.
WRAPPERS = dict.fromkeys(
    _commands(
        "ensuremath boxed smash lefteqn mathclap mathrlap mathllap mathop mathord mathbin mathrel "
        "shoveleft shoveright substack"
    ),
    0,
) | {"\\textcolor": 1, "\\scalebox": 1, "\\resizebox": 2, "\\raisebox": 1}
# Environments of equations, with the number of their arguments.
DISPLAYS = counted(
    "equation align gather multline eqnarray flalign displaymath math dmath subequations split "
    "aligned gathered multlined small footnotesize",
    "alignat alignedat IEEEeqnarray",
)
MATRICES = counted("matrix pmatrix bmatrix Bmatrix smallmatrix psmallmatrix bsmallmatrix", "array")
CASES = ("cases", "dcases")
LENGTHS = _commands("hspace mspace kern mkern hskip mskip arraycolsep")

_UNREAD = "it is not read. Rewrite the formula without it."
REFUSED = dict.fromkeys(_commands("sin cos int lim"), _UNREAD) | {
    "\\bigotimes": "write the factors out, or use a Kronecker power: X^{\\otimes i}.",
    "\\bigoplus": "write the terms out, or use a Kronecker sum: X^{\\oplus i}.",
    "\\approx": "an approximation is neither true nor false. State an equation or a bound.",
    "\\pm": "it stands for two formulas. Give each.",
    "\\Pr": "a probability is not read from its event. Give it a name, and a formula in π.",
    "\\det": "determinants are not read.",
    "\\input": "a formula cannot read a file. Name it under `manuscript`, and use \\ref{label}.",
}

COMMANDS = frozenset().union(
    LETTERS, FONTS, SWITCHES, ACCENTS, SIGNS, FRACTIONS, SPACES, SIZERS, INVISIBLE, WRAPPERS
) | {"\\sqrt"}


def is_known(command: str) -> bool:
    return command in COMMANDS

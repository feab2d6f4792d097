"""The outline as one HTML page that needs no script, no network and no installed font."""

import re
from base64 import b64encode
from html import escape
from io import BytesIO
from pathlib import Path
from xml.etree import ElementTree

import matplotlib
import ziamath
from fontTools import subset
from fontTools.ttLib import TTFont
from jinja2 import Environment, PackageLoader, StrictUndefined
from latex2mathml.symbols_parser import convert_symbol
from markupsafe import Markup

from ...symbolic.latex.prose import with_scripts
from .parts import Outline
from .typography import typeset

# ziamath draws at this size, and the page scales the drawing to its text.
_POINTS = 12
_FONTS = {400: "STIXGeneral.ttf", 700: "STIXGeneralBol.ttf"}


def _for_ziamath(tex: str) -> str:
    """ziamath spaces every minus as a binary one, and is right in bold only for one letter."""

    def bold(word: re.Match[str]) -> str:
        return "".join(
            rf"\text{{{chr(ord('𝟎') + int(x))}}}" if x.isdigit() else rf"\mathbf{{{x}}}"
            for x in word[1]
        )

    # It prints the space after a row as text, and sets columns and operator names too close.
    tex = re.sub(r"(?<=\\\\)\[\w+\]|\\mathstrut", "", tex).replace(" & ", r" \; & \; ")
    tex = re.sub(r"(?<=\S) (?=\\(?:min|max|exp)\b)", r" \\, ", tex)
    signed = re.sub(r"(\(|= |\\; )-(?![^{}]*\})", r"\1\\text{−}", tex)
    return re.sub(r"\\mathbf\{([A-Za-z0-9]+)\}", lambda word: f"{{{bold(word)}}}", signed)


class _Mathematics:
    """Formulas as SVG outlines. Each glyph is stored once for the whole page."""

    def __init__(self) -> None:
        self._glyphs: dict[str, ElementTree.Element] = {}

    def line(self, tex: str) -> Markup:
        try:
            drawing = ziamath.Latex(_for_ziamath(tex), _POINTS, color="currentColor").svgxml()
        except Exception:  # Its errors have no common class, and one must not cost the report.
            return Markup("<code>{}</code>").format(tex)
        for glyph in drawing.findall("symbol"):
            self._glyphs[glyph.attrib["id"]] = glyph
            drawing.remove(glyph)
        _, top, width, height = (float(x) / _POINTS for x in drawing.attrib["viewBox"].split())
        style = f"width:{width:.3f}em;vertical-align:{-top - height:.3f}em"
        drawing.attrib = {"viewBox": drawing.attrib["viewBox"], "style": style}
        return Markup(ElementTree.tostring(drawing, "unicode"))

    def glyphs(self) -> Markup:
        return Markup("".join(ElementTree.tostring(x, "unicode") for x in self._glyphs.values()))


def _scripted(name: re.Match[str]) -> str:
    r"""A name such as \Psi^{v}_{4,0} with its scripts, which stack if there are two."""
    text = re.sub(r"(\\[A-Za-z]+) ?", lambda x: chr(int(convert_symbol(x[1]) or "3F", 16)), name[1])
    text = text.replace("-", "−").replace("'", "′").replace(" ", "")
    scripts = dict(re.findall(r"([_^])\{(.*?)\}", text))
    tags = [
        f"<{tag}>{scripts[x]}</{tag}>" for x, tag in (("^", "sup"), ("_", "sub")) if x in scripts
    ]
    shown = f'<span class="stack">{"".join(tags)}</span>' if tags[1:] else tags[0]
    return f'<span class="name">{re.split("[_^]", text)[0]}{shown}</span>'


def _prose(text: str) -> Markup:
    """Escaped text, in which the same names have scripts as in the LaTeX."""
    # Once the rest is escaped, only those names stand in angle brackets.
    marked = typeset(text, lambda piece: with_scripts(piece, escape, "<{}>"), "&nbsp;")
    return Markup(re.sub(r"<(.*?)>", _scripted, marked))


def _data(content: bytes) -> str:
    return b64encode(content).decode()


def _font(file: str, text: str) -> str:
    """The part of a font that `text` needs. Few text fonts have ⊗, or Greek to match the rest."""
    font = TTFont(Path(matplotlib.get_data_path(), "fonts", "ttf", file), recalcTimestamp=False)
    # The names include the font's copyright and licence.
    options = subset.Options(name_IDs=["*"], hinting=False)
    options.drop_tables += ["FFTM"]
    cutter = subset.Subsetter(options)
    cutter.populate(text=text)
    cutter.subset(font)
    font.flavor = "woff"
    font.save(buffer := BytesIO())
    return _data(buffer.getvalue())


def as_html(outline: Outline) -> str:
    environment = Environment(
        loader=PackageLoader("kronproof.cli"),
        undefined=StrictUndefined,
        autoescape=True,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {"prose": _prose, "data": _data}
    body = environment.get_template("body.html").render(outline=outline, math=_Mathematics())
    fonts = {weight: _font(file, "".join(set(body))) for weight, file in _FONTS.items()}
    page = environment.get_template("page.html")
    return page.render(title=outline.title, fonts=fonts, body=Markup(body))

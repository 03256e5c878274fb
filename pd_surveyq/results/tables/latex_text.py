"""Text that pdfLaTeX prints as it stands, with no package for fonts or encodings."""

import re
import unicodedata

_GREEK_LETTERS = {
    **{
        letter: "\\" + unicodedata.name(letter).split()[-1].lower().replace("lamda", "lambda")
        for letter in "αβγδεζηθικλμνξπρστυφχψω"
    },
    **{
        letter: "\\" + unicodedata.name(letter).split()[-1].title().replace("Lamda", "Lambda")
        for letter in "ΓΔΘΛΞΠΣΥΦΨΩ"
    },
    **{
        greek: rf"\mathrm{{{x}}}"
        for greek, x in zip("ΑΒΕΖΗΙΚΜΝΟΡΤΧο", "ABEZHIKMNOPTXo", strict=True)
    },
    "ς": r"\varsigma",
}
_GREEK_WORD = re.compile("([\u0370-\u03ff]{3,})")  # which is no formula, and needs a Greek font
_MATH = _GREEK_LETTERS | {
    "≤": r"\leq",
    "≥": r"\geq",
    "≠": r"\neq",
    "≈": r"\approx",
    "∼": r"\sim",
    "≡": r"\equiv",
    "⩽": r"\leq",
    "⩾": r"\geq",
    "≦": r"\leq",
    "≧": r"\geq",
    "≪": r"\ll",
    "≫": r"\gg",
    "±": r"\pm",
    "−": "-",
    "∞": r"\infty",
    "√": r"\surd",
    "⋅": r"\cdot",
    "∗": r"\ast",
    "→": r"\rightarrow",
    "←": r"\leftarrow",
    "↑": r"\uparrow",
    "↓": r"\downarrow",
    "µ": r"\mu",
    "∆": r"\Delta",
    "∑": r"\Sigma",
    "ℓ": r"\ell",
    "′": "'",
    "″": "''",
    "✓": r"\surd",
    "∈": r"\in",
}
_COMMANDS = {
    "\\": "textbackslash",
    "~": "textasciitilde",
    "^": "textasciicircum",
    "|": "textbar",
    "<": "textless",
    ">": "textgreater",
    "`": "textasciigrave",
    "–": "textendash",
    "†": "dag",
    "‡": "ddag",
    "§": "S",
    "¶": "P",
}
# LaTeX's default encoding, OT1, lacks these. It knows T1 too, with no package.
_IN_T1 = {
    "Ð": "DH",
    "ð": "dh",
    "Đ": "DJ",
    "đ": "dj",
    "Þ": "TH",
    "þ": "th",
    "Ŋ": "NG",
    "ŋ": "ng",
    "«": "guillemotleft",
    "»": "guillemotright",
    "‹": "guilsinglleft",
    "›": "guilsinglright",
    "„": "quotedblbase",
    "‚": "quotesinglbase",
    '"': "textquotedbl",
}
_ESCAPES = (
    {character: "\\" + character for character in "&%$#_{}"}
    # After a line's \\, LaTeX would read [ or * as an option.
    | {character: f"{{{character}}}" for character in "[]*"}
    | {character: f"${formula}$" for character, formula in _MATH.items()}
    | {character: rf"\{name}{{}}" for character, name in _COMMANDS.items()}
    | {character: rf"\UseTextSymbol{{T1}}{{\{name}}}" for character, name in _IN_T1.items()}
    | {"‐": "-", "‑": "-", "⁄": "/", "ʻ": "`", "ʼ": "'"}
)
_BUILT_IN = "ŁłŒœıȷ—‘’“”…•‰€™№₡₤₦₩₫₱"  # beside Latin-1
_ACCENTS = {
    "\u0300": r"\`",
    "\u0301": r"\'",
    "\u0302": r"\^",
    "\u0303": r"\~",
    "\u0304": r"\=",
    "\u0306": r"\u",
    "\u0307": r"\.",
    "\u0308": r"\"",
    "\u030a": r"\r",
    "\u030b": r"\H",
    "\u030c": r"\v",
    "\u0323": r"\d",
    "\u0326": r"\textcommabelow",
    "\u0327": r"\c",
    "\u0328": r"\UseTextAccent{T1}{\k}",
    "\u0331": r"\b",
}
_SCRIPTS = {"<super>": r"\textsuperscript{{{}}}", "<sub>": r"\textsubscript{{{}}}"}


def escape(text: str) -> str:
    """Return LaTeX for some text. A letter of another script is left for LuaLaTeX or XeLaTeX."""
    pieces = _GREEK_WORD.split(unicodedata.normalize("NFC", " ".join(text.split())))
    pieces[::2] = ["".join(map(_character, piece)) for piece in pieces[::2]]
    return re.sub("-(?=-)", "-{}", "".join(pieces))


def beyond_pdflatex(source: str) -> str:
    """Return the characters that `escape` had to leave, each once."""
    return "".join(dict.fromkeys(x for x in source if ord(x) > 255 and x not in _BUILT_IN))


def _character(character: str) -> str:
    if character in _ESCAPES:
        return _ESCAPES[character]
    if unicodedata.category(character) == "Cc" or character in "\u200b\ufeff":
        return ""
    if not beyond_pdflatex(character):
        return character
    letter, *accents = list(unicodedata.normalize("NFD", character))
    if accents and letter.isascii() and letter.isalpha() and set(accents) <= _ACCENTS.keys():
        for accent in accents:
            letter = f"{_ACCENTS[accent]}{{{letter}}}"
        return letter
    plain = unicodedata.normalize("NFKC", character)  # m⁴, CO₂, ⅓, ﬁ
    if plain == character or beyond_pdflatex(spelt := escape(plain)):
        return character
    return _SCRIPTS.get(unicodedata.decomposition(character).partition(" ")[0], "{}").format(spelt)

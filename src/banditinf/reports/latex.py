"""Any text as ASCII that LaTeX can typeset with no package."""

import re
import unicodedata

_MATH = {
    **{"≥": r"\geq", "≤": r"\leq", "≠": r"\neq", "≈": r"\approx", "∼": r"\sim", "≡": r"\equiv"},
    **{"−": "-", "±": r"\pm", "×": r"\times", "÷": r"\div", "·": r"\cdot", "√": r"\surd"},
    **{"→": r"\rightarrow", "←": r"\leftarrow", "↑": r"\uparrow", "↓": r"\downarrow"},
    **{"∞": r"\infty", "∈": r"\in", "∑": r"\Sigma", "∆": r"\Delta", "∂": r"\partial"},
    **{"°": r"^\circ", "′": r"^\prime", "⁄": "/", "ς": r"\varsigma"},
    # LaTeX has no command for a Greek letter that looks like a Latin one.
    **dict(zip("ΑΒΕΖΗΙΚΜΝΟΡΤΧο", (rf"\mathrm{{{c}}}" for c in "ABEZHIKMNOPTXo"), strict=True)),
}
_COMMANDS = {
    **{"\\": "textbackslash", "~": "textasciitilde", "^": "textasciicircum", "|": "textbar"},
    **{"<": "textless", ">": "textgreater", "–": "textendash", "—": "textemdash", "…": "ldots"},
    **{"ß": "ss", "æ": "ae", "Æ": "AE", "œ": "oe", "Œ": "OE", "ø": "o", "Ø": "O", "ł": "l"},
    **{"Ł": "L", "ı": "i", "€": "texteuro", "£": "pounds", "¥": "textyen", "§": "S", "†": "dag"},
    **{"‰": "textperthousand", "•": "textbullet", "©": "copyright", "®": "textregistered"},
    **{"¿": "textquestiondown", "¡": "textexclamdown"},
}
_SYMBOLS = {
    **{character: rf"\{character}" for character in "&%$#_{}"},
    **{character: f"${command}$" for character, command in _MATH.items()},
    **{character: rf"\{command}{{}}" for character, command in _COMMANDS.items()},
    **{"‘": "`", "’": "'", "“": "``", "”": "''"},
    **{"[": "{[}", "*": "{*}"},  # At the start of a row, they would belong to the \\ before it.
}
_ACCENTS = dict(
    zip(
        "\u0300\u0301\u0302\u0303\u0304\u0306\u0307\u0308\u030a\u030b\u030c\u0323\u0327",
        "`'^~=u.\"rHvdc",
        strict=True,
    )
)
_SCRIPTS = {"<super>": "textsuperscript", "<sub>": "textsubscript"}
_GREEK = re.compile(r"GREEK (SMALL|CAPITAL) LETTER (\w+)")


def escape_latex(text: str) -> str:
    """`text` for use in a LaTeX document: `Δ ≥ 5%` becomes `$\\Delta$ $\\geq$ 5\\%`.

    A character that pdfLaTeX has no font for, such as 中, is set as its code, [U+4E2D]. XeLaTeX
    and LuaLaTeX set the character itself.
    """
    return "".join(map(_escape, unicodedata.normalize("NFC", text)))


def _escape(character: str) -> str:
    if character in _SYMBOLS or character.isascii():
        return _SYMBOLS.get(character, character)
    if "Α" <= character <= "ω" and (greek := _GREEK.fullmatch(unicodedata.name(character, ""))):
        name = greek[2].lower().replace("lamda", "lambda")
        return f"$\\{name if greek[1] == 'SMALL' else name.title()}$"
    base, *marks = list(unicodedata.normalize("NFD", character))
    if marks and base.isascii() and all(mark in _ACCENTS for mark in marks):
        for mark in marks:
            base = rf"\{_ACCENTS[mark]}{{{base}}}"
        return base
    if (plainer := unicodedata.normalize("NFKC", character)) != character:  # Such as µ, ² or ½.
        script = _SCRIPTS.get(unicodedata.decomposition(character).partition(" ")[0])
        return rf"\{script}{{{escape_latex(plainer)}}}" if script else escape_latex(plainer)
    code = ord(character)
    return rf"{{\ifdefined\Umathchar\symbol{{{code}}}\else[U+{code:04X}]\fi}}"

"""Any text as LaTeX that shows it, in ASCII and with no package."""

import unicodedata
from string import ascii_letters

_SIGNS = {
    **{sign: f"\\{sign}" for sign in "#$%&_"},
    **{sign: f"${sign}$" for sign in "<>|"},
    "{": r"$\{$", "}": r"$\}$", "\\": r"$\backslash$", "~": r"\~{}", "^": r"\^{}",
    '"': "''", "`": "{`}", "’": "'", "–": "--", "—": "---", "−": "$-$",
    "±": r"$\pm$", "°": r"$^\circ$", "²": "$^2$", "√": r"$\surd$", "µ": r"$\mu$", "ο": "o",
    "ß": r"{\ss}", "ø": r"{\o}", "Ø": r"{\O}", "ł": r"{\l}", "Ł": r"{\L}",
}  # fmt: skip
_GREEK = "αβγδεζηθικλμνξπρστυφχψωΓΔΘΛΞΠΣΦΨΩ"
_ACCENTS = dict(zip("\u0300\u0301\u0302\u0303\u0308\u030a\u030c\u0327", "`'^~\"rvc", strict=True))


def escaped(text: str) -> str:
    """Return LaTeX for some text. A sign that plain LaTeX lacks is shown by its number."""
    signs = unicodedata.normalize("NFC", " ".join(text.split()))
    return "".join(map(_sign, signs))


def _sign(sign: str) -> str:
    if sign in _SIGNS:
        return _SIGNS[sign]
    if " " <= sign <= "~":
        return sign
    if sign in _GREEK:
        name = unicodedata.name(sign).split()[-1].replace("LAMDA", "LAMBDA")
        return f"$\\{name.title() if sign.isupper() else name.lower()}$"
    parts = unicodedata.normalize("NFD", sign)
    if parts[0] in ascii_letters and parts[1:] in _ACCENTS:
        return f"\\{_ACCENTS[parts[1:]]}{{{parts[0]}}}"
    return f"[U+{ord(sign):04X}]"

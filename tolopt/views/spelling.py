"""Plain spellings for the characters that an output's encoding lacks, such as `>=` for `≥`."""

from __future__ import annotations

import re
import unicodedata

_SPELLINGS = {
    "≥": ">=",
    "≤": "<=",
    "≠": "!=",
    "≈": "~",
    "±": "+/-",
    "∓": "-/+",
    "°": "deg",
    "′": "'",
    "″": '"',
    "µ": "u",  # This is the micro sign.
    "μ": "u",  # This is the Greek letter, which is often typed for it.
    "⌀": "dia ",
    "Ⓤ": "(U)",
    "Ⓟ": "(P)",
    "∅": "dia ",
    "Ø": "dia ",
    "×": "x",
    "·": "*",
    "÷": "/",
    "√": "sqrt",
    "∑": "sum",
    "∞": "inf",
    "²": "^2",
    "³": "^3",
    "→": "->",
    "←": "<-",
    "…": "...",
    "€": "EUR",
    "£": "GBP",
    "\N{NO-BREAK SPACE}": " ",
    **dict.fromkeys("−–—‐‑─", "-"),
    **dict.fromkeys("‘’", "'"),
    **dict.fromkeys("“”", '"'),
}
_NOT_ASCII = re.compile(r"[^\x00-\x7f]")
_GREEK_LETTER = re.compile(r"GREEK (SMALL|CAPITAL) LETTER (\w+)")


def encodable(text: str, encoding: str) -> str:
    """Return the text with each character that the encoding lacks spelled out.

    A character that has no plain spelling becomes its escape, such as `\\u8ef8`, so that two
    different names never print alike.
    """
    if _can_encode(text, encoding):
        return text

    def replacement(match: re.Match[str]) -> str:
        character = match[0]
        if _can_encode(character, encoding):
            return character
        spelling = _spelling(character)
        follows_digit = text[match.start() - 1 : match.start()].isdigit()
        return (
            f" {spelling}"
            if follows_digit and len(spelling) > 1 and spelling.isalpha()
            else spelling
        )

    return _NOT_ASCII.sub(replacement, text)


def _can_encode(text: str, encoding: str) -> bool:
    try:
        text.encode(encoding)
    except UnicodeEncodeError:
        return False
    return True


def _spelling(character: str) -> str:
    if character in _SPELLINGS:
        return _SPELLINGS[character]
    if greek := _GREEK_LETTER.fullmatch(unicodedata.name(character, "")):
        return greek[2].lower() if greek[1] == "SMALL" else greek[2].capitalize()
    return character.encode("ascii", "backslashreplace").decode()

"""Units as people write them in a table, converted by OpenMDAO."""

import re
import unicodedata

from openmdao.utils.units import unit_conversion

_NONE = ("-", "--", "\u2013", "\u2014", "1", "none", "unitless", "dimensionless")
_SUPERSCRIPTS = re.compile("\u207b?[\u00b9\u00b2\u00b3\u2074-\u2079]")
_SPELLINGS = {
    r"\u2212": "-",
    r"\u03bc": "u",
    r"(?:\u00b0|\bdeg) ?([CFR])\b": r"deg\1",
    r"\u00b0 ?K\b": "K",
    r"\u00b0": "deg",
    r"\u03a9": "ohm",
    r"%": "percent",
    r"\b([kM]?N)-?(m|mm|cm)\b": r"\1*\2",
    r"\bsec\b": "s",
    r"\^": "**",
    r"(?<=[A-Za-z])(-?\d)\b": r"**\1",
    r"(?<=[\w)])(?: *[\u00b7\u22c5.] *| +)(?=[A-Za-z(])": "*",
}
# OpenMDAO evaluates a unit as an expression, so it gets only names, products and small powers.
_FACTOR = r"\(*(?:[A-Za-z][A-Za-z_]*|1)\)*(?:\*\*-?\d(?:\.5)?\)*)?"
_UNIT = re.compile(rf"{_FACTOR}(?:[*/]{_FACTOR})*")


def conversion(stated: str, own: str | None) -> tuple[float, float]:
    """The factor and offset that bring a value to ``own``: ``(value + offset) * factor``."""
    if stated == own or (stated.lower() in _NONE and own in (None, "unitless")):
        return 1.0, 0.0
    if own is None:
        raise ValueError(
            f"it is in {stated!r}, and the model gives it no units. Declare them there, or remove them here"
        )
    unit = "unitless" if stated.lower() in _NONE else _in_openmdaos_spelling(stated)
    try:
        if _UNIT.fullmatch(unit):
            return unit_conversion(unit, own)
    except (TypeError, ValueError, KeyError, NameError, SyntaxError, AttributeError):
        if unit.isupper() and unit.casefold() == own.casefold():  # a header in capitals
            return 1.0, 0.0
    raise ValueError(f"it is in {stated!r}, which can't be converted to the model's {own!r}. Correct one of the two")


def _in_openmdaos_spelling(text: str) -> str:
    text = unicodedata.normalize("NFKC", _SUPERSCRIPTS.sub(r"^\g<0>", text))
    for pattern, replacement in _SPELLINGS.items():
        text = re.sub(pattern, replacement, text)
    return text.replace(" ", "")

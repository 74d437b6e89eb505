"""Units as people write them in a table, converted by OpenMDAO."""

import contextlib
import re
import unicodedata

from openmdao.utils.units import unit_conversion

from ..evaluation.earlier_data.csv._units import NO_UNIT

_MAX_LENGTH = 60
_SUPERSCRIPTS = re.compile("\u207b?[\u00b9\u00b2\u00b3\u2074-\u2079]")
_SPELLINGS = {
    r"\u2212": "-",
    r"\u03bc": "u",
    r"(?:\u00b0|\bdeg(?:rees?)?) ?(C|F|R)(?:elsius|ahrenheit)?\b": r"deg\1",
    r"\u00b0 ?K\b": "K",
    r"\u00b0": "deg",
    r"\u03a9": "ohm",
    r"%": "percent",
    r'^"$': "inch",
    r"\b([kM]?N)-?(m|mm|cm)\b": r"\1*\2",
    r"\^": "**",
    r"(?<=[A-Za-z])(-?\d)\b": r"**\1",
    r"(?<=[\w)])(?: *[\u00b7\u22c5.] *| +|-)(?=[A-Za-z(])": "*",
}
# What a word may mean besides its reading in OpenMDAO, where C is a coulomb and MM is nothing.
_PREFIXES = {"": "", "micro": "u", "milli": "m", "centi": "c", "kilo": "k", "mega": "M", "giga": "G"}
_WORDS = {"meter": "m", "metre": "m", "gram": "g", "second": "s", "newton": "N", "pascal": "Pa", "watt": "W"}
_SYMBOLS = "m mm cm km um g kg t s ms N kN MN Pa kPa MPa GPa bar psi J kJ W kW MW Hz kHz rpm deg rad ft lbf lbm degC"
_OTHER_MEANINGS = (
    {symbol.lower(): symbol for symbol in _SYMBOLS.split()}
    | {prefix + word: short + symbol for prefix, short in _PREFIXES.items() for word, symbol in _WORDS.items()}
    | {"in": "inch", "inches": "inch", "foot": "ft", "feet": "ft", "micron": "um", "tonne": "t", "ksi": "kpsi"}
    | {"c": "degC", "celsius": "degC", "f": "degF", "fahrenheit": "degF", "kelvin": "K", "kip": "klbf"}
    | {"degree": "deg", "radian": "rad", "sec": "s", "minute": "min", "hr": "h", "hour": "h", "hertz": "Hz"}
)
# OpenMDAO evaluates a unit as an expression, so it gets only names, products and small powers.
_FACTOR = r"\(*(?:[A-Za-z][A-Za-z_]*|1)\)*(?:\*\*-?\d(?:\.5)?\)*)?"
_UNIT = re.compile(rf"{_FACTOR}(?:[*/]{_FACTOR})*")


def conversion(stated: str, own: str | None) -> tuple[float, float]:
    """The factor and offset that bring a value to ``own``: ``(value + offset) * factor``."""
    if stated == own or (stated.lower() in NO_UNIT and own in (None, "unitless")):
        return 1.0, 0.0
    if own is None:
        raise ValueError(
            f"it is in {stated!r}, and the model gives it no units. Declare them there, or remove them here"
        )
    for unit in _readings(stated) if len(stated) <= _MAX_LENGTH else ():
        if _UNIT.fullmatch(unit):
            with contextlib.suppress(TypeError, ValueError, KeyError, NameError, SyntaxError, AttributeError):
                return unit_conversion(unit, own)
    if stated.isupper() and stated.casefold() == own.casefold():
        return 1.0, 0.0
    raise ValueError(f"it is in {stated!r}, which can't be converted to the model's {own!r}. Correct one of the two")


def _readings(stated: str) -> list[str]:
    """The literal one first. A pound may be a mass or a force."""
    if stated.lower() in NO_UNIT:
        return ["unitless"]
    text = unicodedata.normalize("NFKC", _SUPERSCRIPTS.sub(r"^\g<0>", stated))
    for pattern, replacement in _SPELLINGS.items():
        text = re.sub(pattern, replacement, text)
    text = text.replace(" ", "")
    other = re.sub("[A-Za-z]+", _other_meaning, text)
    return [text, *(re.sub(r"(?i)\b(lb|pound)s?\b", pound, other) for pound in ("lbm", "lbf"))]


def _other_meaning(match: re.Match[str]) -> str:
    word = match[0].lower()
    singular = word.removesuffix("s") if len(word) > 2 else word
    return _OTHER_MEANINGS.get(word) or _OTHER_MEANINGS.get(singular) or match[0]

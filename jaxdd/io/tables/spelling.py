"""Units as headings spell them: mAcm-2, mA/cm², ma_per_cm2, Amps, cm$^{-2}$."""

import functools
import re
import unicodedata

from jaxdd.errors import InputError
from jaxdd.units import to_si

_MU = "\N{GREEK SMALL LETTER MU}"
_REWRITES = [
    (r"\\mu\s*", "u"),
    (r"[\[\]()${}^\\Â]|\*\*|\s+vs\b.*|\bdc\b", ""),
    (rf"{_MU}|Î1⁄4|micro-?", "u"),  # noqa: RUF001  UTF-8 that was read as Latin-1.
    (r"milli-?", "m"),
    (r"nano-?", "n"),
    (r"amp(?:ere)?s?", "A"),
    (r"volts?", "V"),
    (r"ohms?|\N{GREEK CAPITAL LETTER OMEGA}", "ohm"),
    (r"\N{MINUS SIGN}|\N{EN DASH}", "-"),
    (r"[\s_]*per[\s_]*(?=[cms]|bin)", "/"),
    (r"(?<=s)\s*/\s*(?:bin|ch(?:an(?:nel)?)?)$", ""),
    (r"(?<=[kmg])sa?/s$|^sa/s$", "Hz"),
    (r"sq\.?\s*([cm]?m)", r"\g<1>2"),
    (r"^pct\.?$|^percent$", "%"),
    (r"suns", "sun"),
    (r"^(?:°|deg\s*)C$", "degC"),
    (r"^°$|^degrees?$", "deg"),
    (r"^radians?$", "rad"),
    (r"sec(?:ond)?s?$", "s"),
    (r"^minutes?$", "min"),
    (r"^(?:hours?|hrs?)$", "h"),
    (r"^days$", "day"),
    (r"hertz", "Hz"),
]
# Names that would pass for units: I_PV is not in picovolts, and f/Hz not in farads.
_NO_UNIT = re.compile(r"PV|pv|UV|Na|(?i:v[\s_]+(?!vs|dc).+|v\s*/\s*m?v|f[\s_/]+[km]?hz)")
_SYMBOLS = {
    symbol.lower(): symbol
    for symbol in re.findall(r"\S+", "degC deg rad ohm sun min day Hz eV A V W F K s h %")
}
_FACTOR = re.compile(
    rf"[\s_.*·⋅]*(/?)\s*(?:([cmun]?m)([-+]?[23])|([pnumk]?|(?-i:G)(?=hz))({'|'.join(_SYMBOLS)})(-1)?|([cmun]?m))",
    re.I,
)


@functools.lru_cache(maxsize=1024)
def standard_unit(written: str) -> str | None:
    """A unit in a spelling that `to_si` reads, or None if the text is not a unit."""
    if len(written) > 40 or _NO_UNIT.fullmatch(written):
        return None
    text = unicodedata.normalize("NFKC", written)
    for pattern, replacement in _REWRITES:
        text = re.sub(pattern, replacement, text.strip(), flags=re.I)
    factors: list[str] = []
    while text:
        match = _FACTOR.match(text)
        # Only an area may follow without a gap, as in mAcm-2: else half the words would be units.
        if match is None or (factors and text[0].isalpha() and not match[2]):
            return None
        slash, length, power, prefix, symbol, inverse, bare_length = match.groups("")
        if length and power == "2" and factors and factors[-1][-1] in "AW":
            slash = "/"  # mA_cm2, where a slash was not allowed.
        if prefix not in ("M", "G") or symbol.lower() not in ("hz", "ohm"):
            prefix = prefix.lower()
        name = prefix + _SYMBOLS[symbol.lower()] if symbol else (length or bare_length).lower()
        factors.append(slash + name + power + inverse)
        text = text[match.end() :].strip()
    return " ".join(factors) if factors and not factors[0].startswith("/") else None


@functools.lru_cache(maxsize=1024)
def unit_scale(written: str, unit: str) -> float | None:
    """How many of `unit` make one `written`, or None if that is not a unit of the same kind."""
    standard = standard_unit(written)
    if standard is None:
        return None
    if standard == unit:
        return 1.0
    try:
        return to_si(f"1 {standard}", unit, "unit")
    except InputError:
        return None

"""Units. Lengths and angles are converted freely, and any other unit is a label.

Labels are read only so far as to tell when two of them measure the same quantity, such as Ω and kΩ.
"""

from __future__ import annotations

import difflib
import math
import re
import unicodedata
from collections import Counter
from collections.abc import Iterator, Sequence
from functools import lru_cache

from tolopt.errors import InputError

# Each of these is so much of a more usual unit, in which a sheet's values are given to the problem.
MULTIPLES = {
    "cm": ("mm", 10.0),
    "nm": ("um", 1e-3),
    "thou": ("in", 1e-3),
    "µin": ("in", 1e-6),
    "ft": ("in", 12.0),
    "mrad": ("rad", 1e-3),
    "arcmin": ("deg", 1 / 60),
    "arcsec": ("deg", 1 / 3600),
}
# A tolerance in one of these often follows a nominal in a larger unit, as in "50 ±20 µm".
FINE_UNITS = ("um", "nm", "thou", "µin", "mrad", "arcmin", "arcsec")


def _with_multiples(sizes: dict[str, float]) -> dict[str, float]:
    return sizes | {name: sizes[of] * size for name, (of, size) in MULTIPLES.items() if of in sizes}


MILLIMETRES = _with_multiples({"mm": 1.0, "um": 1e-3, "in": 25.4, "m": 1e3})
RADIANS = _with_multiples({"rad": 1.0, "deg": math.pi / 180})
_CHOICES = "use mm, um, nm, cm, m, in, thou, uin, ft, deg, arcmin, arcsec, rad or mrad"

_SPELLINGS = {
    **dict.fromkeys(("µm", "μm", "micron", "microns", "micrometre", "micrometer"), "um"),
    **dict.fromkeys(("millimetre", "millimeter", "millimetres", "millimeters"), "mm"),
    **dict.fromkeys(("metre", "meter", "metres", "meters"), "m"),
    **dict.fromkeys(("inch", "inches", '"'), "in"),
    **dict.fromkeys(("°", "degree", "degrees"), "deg"),
    **dict.fromkeys(("radian", "radians"), "rad"),
    **dict.fromkeys(("centimetre", "centimeter", "centimetres", "centimeters"), "cm"),
    **dict.fromkeys(("nanometre", "nanometer", "nanometres", "nanometers"), "nm"),
    **dict.fromkeys(("mil", "mils"), "thou"),
    **dict.fromkeys(("μin", "uin", "microinch", "microinches"), "µin"),
    **dict.fromkeys(("foot", "feet"), "ft"),
    **dict.fromkeys(("milliradian", "milliradians"), "mrad"),
}
# A problem does not work in these, and taking one for a mere label would leave it unconverted.
_OTHER_LENGTHS_AND_ANGLES = {"dm", "km", "yd", "yard", "mile", "furlong"}
_OTHER_LENGTHS_AND_ANGLES |= {"urad", "µrad", "μrad", "grad", "gon"}
_PREFIXES = {"p": 1e-12, "n": 1e-9, "u": 1e-6, "µ": 1e-6, "μ": 1e-6, "m": 1e-3, "c": 1e-2}
_PREFIXES |= {"da": 10.0, "h": 1e2, "k": 1e3, "K": 1e3, "M": 1e6, "G": 1e9}
_PREFIXES |= {"milli": 1e-3, "micro": 1e-6, "kilo": 1e3, "kil": 1e3, "mega": 1e6, "meg": 1e6}
# Each name stands for so much of an SI unit.
_BASES = {name: (name, 1.0) for name in (*"VAWFHNJKTSCsm", "Hz", "Pa", "dB", "rad", "lm", "lx")}
_BASES |= dict.fromkeys(("ohm", "ohms", "Ohm", "Ohms", "Ω", "\u2126"), ("ohm", 1.0))
_BASES |= {"volt": ("V", 1.0), "volts": ("V", 1.0), "amp": ("A", 1.0), "amps": ("A", 1.0)}
_BASES |= {"newton": ("N", 1.0), "lbf": ("N", 4.4482216152605), "kgf": ("N", 9.80665)}
_BASES |= {"ozf": ("N", 4.4482216152605 / 16), "g": ("kg", 1e-3), "rpm": ("Hz", 1 / 60)}
_BASES |= {"bar": ("Pa", 1e5), "psi": ("Pa", 6894.757293168), "ksi": ("Pa", 6894757.293168)}
_BASES |= {"atm": ("Pa", 101325.0), "lb": ("kg", 0.45359237), "lbs": ("kg", 0.45359237)}
_BASES |= {"oz": ("kg", 0.028349523125), "sec": ("s", 1.0), "min": ("s", 60.0), "h": ("s", 3600.0)}
_BASES |= {"L": ("m³", 1e-3), "l": ("m³", 1e-3), "deg": ("rad", RADIANS["deg"])}
_BASES |= {"Nm": ("J", 1.0), "Nmm": ("J", 1e-3), "Ncm": ("J", 1e-2)}
_BASES |= {"%": ("1", 0.01), "ppm": ("1", 1e-6), "°C": ("K", 1.0), "°F": ("K", 5 / 9)}
_BASES |= {"VA": ("W", 1.0), "Wh": ("J", 3600.0), "Ah": ("C", 3600.0), "hr": ("s", 3600.0)}
_BASES |= {"cc": ("m³", 1e-6), "rev": ("1", 1.0)}
# These are the powers of N, m, s and A in the other SI units.
_DERIVED = {"1": (0, 0, 0, 0), "m³": (0, 3, 0, 0), "Hz": (0, 0, -1, 0), "kg": (1, -1, 2, 0)}
_DERIVED |= {"Pa": (1, -2, 0, 0), "J": (1, 1, 0, 0), "W": (1, 1, -1, 0), "C": (0, 0, 1, 1)}
_DERIVED |= {"V": (1, 1, -1, -1), "ohm": (1, 1, -1, -2), "S": (-1, -1, 1, 2)}
_DERIVED |= {"F": (-1, -1, 2, 2), "H": (1, 1, 0, -2), "T": (1, -1, 0, -1)}
# These units are recognised in any capitals. Rare ones are not, since "pt" is no picotesla.
_ANY_CAPITALS = {
    (prefix + base).lower(): prefix + base
    for prefixes, bases in (
        (("p", "n", "u", "µ", "μ", "m"), ("F", "H")),
        (("u", "µ", "μ", "m", "k"), ("V", "A", "W")),
        (("", "h", "m", "k", "G"), ("Pa", "Hz", "ohm", "ohms", "bar")),
        (("",), ("kN", "kNm", "Nmm", "kJ", "kg", "kgf", "lb", "lbs", "lbf", "oz", "psi", "ksi")),
        (("",), ("rpm", "dB", "ppm", "sec", "min", "volt", "volts", "amp", "amps", "newton")),
    )
    for prefix in prefixes
    for base in bases
}
_LENGTH_WITHIN = {"Nm": "m", "kNm": "m", "mNm": "m", "Ncm": "cm", "psi": "in", "ksi": "in"}
_LENGTH_WITHIN |= {"Nmm": "mm"}
_DEGREES = re.compile(r"(?i)(?:[°º˚]|deg(?:rees?|\.)?)[ _]?([CF])(?:elsius|ahrenheit)?\b")
_POUNDS = re.compile(r"(?i)\b(lb|oz)s?\b")
_BARE_DEGREES = re.compile(r"(?<![^/(*·-])([CF])\b")
_METRE_KELVIN = re.compile(r"\bmK\b")
# These products are usually written without a sign, as in J/kgK, Ns/m and Ωm.
_JOINED = re.compile(r"\b([mc]m(?=K\b)|k?g(?=K\b)|k?N(?=s\b)|m?Pa(?=s\b)|[Ω\u2126](?=c?m\b))")
_SUPERSCRIPTS = str.maketrans("⁻¹²³⁴⁵⁶×", "-123456*")
_FACTOR = re.compile(r"(/?)\s*([^\s/*·⋅.^\d-]+)\^?(-?\d)?(?:[\s*·⋅.]|-(?!\d))*")
_DECIBEL_RATIOS = ("db", "dbi", "dbd", "dbc")
# As a whole label these are certain, though in a sheet's heading they may be something else.
_SIGNS = {"µ": "um", "μ": "um", "microm": "um", "º": "deg", "˚": "deg"}
_LONGEST_LABEL = 24


def known_unit(text: object) -> str | None:
    """Return the length or the angle that `text` spells, or None."""
    word = str(text).strip().lower()
    if word == "nm" != str(text).strip():  # Nm is a torque.
        return None
    word = _SPELLINGS.get(word, word)
    return word if word in MILLIMETRES or word in RADIANS else None


def unit_name(text: object) -> str:
    """Return the length or the angle that `text` spells, refusing anything else."""
    unit = known_unit(text)
    if unit is None:
        raise InputError(f'unit "{text}" is unknown; {_CHOICES}')
    return unit


def unit_label(text: object) -> str:
    """Return a length or an angle in its standard spelling, and any other unit as it is typed."""
    if not isinstance(text, str) or len(text) > _LONGEST_LABEL or not text.isprintable():
        raise InputError(
            f'unit {str(text)[:40]!r} is no label; give short text, such as "mm" or "N"'
        )
    label = text.strip()
    if unit := _SIGNS.get(label) or known_unit(unicodedata.normalize("NFKC", label).strip("[]()")):
        return unit
    word, token = label.lower().removesuffix("."), _token(label)
    if token[0] in ("m", "rad") if token else word in _OTHER_LENGTHS_AND_ANGLES:
        raise InputError(f'unit "{label}" is unknown; convert its values, and {_CHOICES}')
    if word == "nm" and not token:
        raise InputError(f'unit "{label}" is unknown; write "nm" for a length or "Nm" for a torque')
    if word.isalpha() and not (label.isalpha() and is_understood(label)):
        near = _nearest_length(word)
        if near:
            raise InputError(
                f'unit "{label}" is unknown; did you mean "{near}"? If it is another quantity, '
                "spell it differently"
            )
    return label


def _nearest_length(word: str) -> str | None:
    """Return the length or the angle that a word is one slip away from."""
    # Too many labels, such as "cc" and "pt", are one letter away from cm, nm or ft.
    spellings = [s for s in (*MILLIMETRES, *RADIANS, *_SPELLINGS) if s not in ("cm", "nm", "ft")]
    short = (
        s for s in spellings if len(s) == len(word) == 2 and sum(map(str.__eq__, s, word)) == 1
    )
    swapped = (s for s in spellings if sorted(s) == sorted(word))
    near = [*difflib.get_close_matches(word, spellings, 1, 0.8), *swapped, *short]
    return known_unit(near[0]) if near else None


def is_angle(unit: str) -> bool:
    """Return whether a unit is an angle."""
    return unit in RADIANS


def is_length(unit: str) -> bool:
    """Return whether a unit is a length."""
    return unit in MILLIMETRES


def is_label(unit: str) -> bool:
    """Return whether a unit is neither a length nor an angle."""
    return not (unit in MILLIMETRES or unit in RADIANS)


def _token(word: str) -> tuple[str, float] | None:
    """Return the SI unit that a word is a multiple of, and the multiple, which may be NaN."""
    if word in _BASES:
        return _BASES[word]
    for prefix, size in _PREFIXES.items():
        if word.startswith(prefix) and (base := _BASES.get(word[len(prefix) :])):
            return base[0], size * base[1]
    if unit := known_unit(word):
        return ("m", MILLIMETRES[unit] / 1e3) if is_length(unit) else ("rad", RADIANS[unit])
    if (usual := _ANY_CAPITALS.get(word.lower())) and (base := _token(usual)):
        # Only its capital tells milli from mega.
        return (base[0], math.nan) if usual[0] == "m" and usual not in _BASES else base
    return None


def _respelt(unit: str) -> str:
    """Return a label with one spelling for powers, products and temperatures, and "1/s" as "/s"."""
    unit = unit.translate(_SUPERSCRIPTS).replace("**", "^").replace("℃", "°C").replace("℉", "°F")
    unit = re.sub(r"/\s*\(([^/()]+)\)$", r"/\1", re.sub(r"^1\s*/", "/", unit))
    unit = re.sub(r"\b(?:r|revs)(?=/)", "rev", unit)
    return _DEGREES.sub(lambda match: f"°{match[1].upper()}", _JOINED.sub(r"\1·", unit))


def _factors(unit: str) -> Iterator[tuple[str, int]]:
    """Yield each word of a label with its power. All that follows a slash divides, as in W/m·K."""
    sign = 1
    for slash, word, power in _FACTOR.findall(_respelt(unit)):
        sign = -1 if slash else sign
        yield word, sign * int(power or 1)


def _words(unit: str) -> list[str]:
    return [word for word, _ in _factors(unit)]


@lru_cache(maxsize=256)
def in_base_units(unit: str) -> tuple[frozenset[tuple[str, int]], float]:
    """Return the powers of the base units in a unit, and its size in them.

    A word that is not known is a base unit of its own, whose name ends in "?".
    """
    powers, size = Counter[str](), 1.0
    if _FACTOR.sub("", _respelt(unit)):
        return frozenset({(unit, 1)}), size
    for word, power in _factors(unit):
        base, own = _token(word) or (word.lower() + "?", 1.0)
        parts = zip("NmsA", _DERIVED[base], strict=True) if base in _DERIVED else [(base, 1)]
        for name, times in parts:
            powers[name] += times * power
        size *= own**power
    return frozenset((base, power) for base, power in powers.items() if power), size


@lru_cache(maxsize=256)
def turns_in(unit: str) -> tuple[int, int]:
    """Return the powers of revolutions and of hertz in a unit, whose size counts each as 1."""
    revolutions = hertz = 0
    for word, power in _factors(unit):
        if word.lower().endswith(("rpm", "rev")):
            revolutions += power
        elif word.lower().endswith("hz"):
            hertz += power
    return revolutions, hertz


def angular_factor(source: str, target: str) -> float | None:
    """Return the factor between a label in turns and one in angles, such as rpm and rad/s."""
    (first, size), (second, other_size) = in_base_units(source), in_base_units(target)
    turns = sum(turns_in(source)) - sum(turns_in(target))
    radians = dict(second).get("rad", 0) - dict(first).get("rad", 0)
    if turns != radians or {base for base, _ in first ^ second} != {"rad"}:
        return None
    ratio = size / other_size * math.tau**turns
    return ratio if is_label(source) and is_label(target) and math.isfinite(ratio) else None


def is_decibels(unit: str) -> bool:
    """Return whether a unit is a level, such as dBm, or a ratio in decibels."""
    return unit.lower().startswith("db") and "/" not in unit


def is_level(unit: str) -> bool:
    """Return whether a unit is in decibels above a reference, as dBm is and dB is not."""
    return is_decibels(unit) and unit.lower() not in _DECIBEL_RATIOS


def add_as_decibels(first: str, second: str) -> bool:
    """Return whether a ratio in decibels meets another, or a level, so that they may be added."""
    return is_decibels(first) and is_decibels(second) and not (is_level(first) and is_level(second))


def is_understood(unit: str) -> bool:
    """Return whether every word of a unit is known, so that its quantity is certain."""
    return not _FACTOR.sub("", _respelt(unit)) and all(map(_token, _words(unit)))


def units_within(label: str) -> list[str]:
    """Return the lengths and angles that a label is built on, such as the inch of lbf/in."""
    found = (_LENGTH_WITHIN.get(word) or known_unit(word) for word in _words(label))
    return [unit for unit in found if unit]


def as_force(unit: str) -> str:
    """Return a label with its pounds and ounces read as forces, as they often are meant."""
    return _POUNDS.sub(lambda match: f"{match[1].lower()}f", unit)


def readings(labels: Sequence[str]) -> list[tuple[str, ...]]:
    """Return the ways in which some labels can be meant together, the literal one first.

    A pound may be a force, C and F may be degrees, and mK may be a metre times a kelvin.
    """
    found = [tuple(labels)]
    found += [tuple(map(as_force, own)) for own in found]
    for pattern, meaning in ((_BARE_DEGREES, r"°\1"), (_METRE_KELVIN, "m·K")):
        found += [tuple(pattern.sub(meaning, unit) for unit in own) for own in found]
    return list(dict.fromkeys(found))


def have_other_zeros(first: str, second: str) -> bool:
    """Return whether one of two different units is a temperature whose zero is not absolute."""
    scales = {_respelt(first), _respelt(second)}
    return len(scales) == 2 and not scales.isdisjoint(("°C", "°F"))


def are_same(first: str, second: str) -> bool:
    """Return whether two spellings are of one unit."""
    return first == second or _ratio(first, second) == 1


def can_convert(source: str, target: str) -> bool:
    """Return whether a known factor takes one unit to the other."""
    return source == target or math.isfinite(_ratio(source, target))


def _ratio(source: str, target: str) -> float:
    """Return the size of one unit in another, or NaN if no factor converts them."""
    if have_other_zeros(source, target) or not are_alike(source, target):
        return math.nan
    ratio = in_base_units(source)[1] / in_base_units(target)[1]
    rounded = float(f"{ratio:.13g}")  # A power of ten comes out exactly.
    return rounded if math.isclose(rounded, ratio, rel_tol=2e-15) else ratio


def are_alike(first: str, second: str) -> bool:
    """Return whether two units measure the same quantity."""
    return first == second or in_base_units(first)[0] == in_base_units(second)[0]


def factor(source: str, target: str) -> float:
    """Return what a value in `source` is multiplied by to give it in `target`."""
    if source == target:
        return 1.0
    for table in (MILLIMETRES, RADIANS):
        if source in table and target in table:
            return table[source] / table[target]
    if math.isfinite(ratio := _ratio(source, target)):
        return ratio
    raise InputError(
        f"{source or 'a plain number'} cannot be converted to {target or 'a plain number'}; use a "
        "unit of the same kind"
    )

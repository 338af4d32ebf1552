"""This module gives the tolerance grades, the hole and shaft classes and the fits of ISO 286."""

from __future__ import annotations

import re

from tolopt.errors import InputError
from tolopt.standards.iso286_tables import DEVIATIONS, GRADES, look_up

MAX_GRADE_SIZE = 3150
# Every size in mm at which some grade or deviation changes.
SIZE_STEPS = sorted(
    {1, *(size for table in (*GRADES.values(), *DEVIATIONS.values()) for size in table[0])}
)
_LARGE_SIZE = 500  # Above this size in mm there are fewer letters, and no Δ rule.

GRADE_NUMBERS = {"IT01": -1, **{f"IT{number}": number for number in range(19)}}
_GRADE_NAMES = {number: name for name, number in GRADE_NUMBERS.items()}
_CLEARANCE = ("a", "b", "c", "cd", "d", "e", "ef", "f", "fg", "g", "h")
_LETTERS = (*_CLEARANCE, "js", "j", *"kmnprstuvxyz", "za", "zb", "zc")
_CLASS = re.compile(r"([A-Za-z]{1,2}) ?([0-9]{1,2})")


def it_band(grade: str, size_mm: float) -> float:
    """Return the band in mm of a standard tolerance grade, "IT01" to "IT18"."""
    name = "".join(str(grade).upper().split())
    if name not in GRADE_NUMBERS:
        raise InputError(f'"{grade}" is not an ISO 286 grade; use IT01, IT0 or IT1 to IT18')
    return _width(GRADE_NUMBERS[name], _size(size_mm, MAX_GRADE_SIZE, "grades")) / 1000


def it_bands(size_mm: float) -> dict[str, float]:
    """Return the band in mm of every grade defined at this size, finest first."""
    size = _size(size_mm, MAX_GRADE_SIZE, "grades")
    widths = {name: _defined_width(number, size) for name, number in GRADE_NUMBERS.items()}
    return {name: width / 1000 for name, width in widths.items() if width is not None}


def deviations(iso_class: str, size_mm: float) -> tuple[float, float]:
    """Return the lower and upper deviations in mm of a hole ("H7") or a shaft ("g6")."""
    lower, upper = _limits(iso_class, size_mm)
    return _millimetres(lower), _millimetres(upper)


def fit_clearance(text: str, size_mm: float) -> tuple[float, float]:
    """Return the least and greatest clearance of a fit in mm. Interference is negative."""
    hole, shaft = (_limits(part, size_mm) for part in fit_classes(text))
    return _millimetres(hole[0] - shaft[1]), _millimetres(hole[1] - shaft[0])


def fit_classes(text: str) -> tuple[str, str]:
    """Return the hole's class and the shaft's."""
    parts = [part.strip() for part in re.split("[/-]", str(text))]
    if len(parts) != 2 or not (parts[0][:1].isupper() and parts[1][:1].islower()):
        raise InputError(
            f'"{text}" is not a fit; write the hole in capitals and then the shaft in small '
            "letters, like H7/g6"
        )
    return class_name(parts[0]), class_name(parts[1])


def class_name(text: str) -> str:
    """Return the class in its standard spelling."""
    letters, grade = _split(text)
    return letters + _GRADE_NAMES[grade][2:]


def _split(text: str) -> tuple[str, int]:
    match = _CLASS.fullmatch(str(text).strip())
    if not match or match[1].lower() not in _LETTERS or f"IT{match[2]}" not in GRADE_NUMBERS:
        raise InputError(
            f'"{text}" is not an ISO 286 class; give a letter (A to ZC for a hole, a to zc for a '
            "shaft, without I, L, O, Q and W) and a grade from 01 to 18, like H7 or g6"
        )
    # Js is an old spelling of JS.
    letters = match[1].upper() if match[1][0].isupper() else match[1].lower()
    return letters, GRADE_NUMBERS[f"IT{match[2]}"]


def _millimetres(micrometres: float) -> float:
    return round(micrometres / 1000, 9) + 0.0


def _size(size_mm: float, limit: int, what: str) -> float:
    # A size converted from another unit must not slip over the edge of its range by rounding.
    size = round(float(size_mm), 9)
    if not 0 < size <= limit:
        raise InputError(
            f"ISO 286 {what} are available for sizes over 0 up to {limit} mm, not {size:g} mm; "
            "give the tolerance in numbers"
        )
    return size


def _defined_width(grade: int, size: float) -> float | None:
    if grade >= 14 and size <= 1:
        return None
    decades = max(0, (grade - 7) // 5)
    width = look_up(GRADES[_GRADE_NAMES[grade - 5 * decades]], size)
    return None if width is None else width * 10.0**decades


def _width(grade: int, size: float) -> float:
    width = _defined_width(grade, size)
    if width is None:
        raise InputError(
            f"ISO 286 does not define {_GRADE_NAMES[grade]} at {size:g} mm; choose another grade"
        )
    return width


def _limits(iso_class: str, size_mm: float) -> tuple[float, float]:
    """Return the lower and upper deviations in µm."""
    letters, grade = _split(iso_class)
    size = _size(size_mm, MAX_GRADE_SIZE, "classes")
    width, key = _width(grade, size), letters.lower()
    if key == "js":
        return -width / 2, width / 2
    if key in _CLEARANCE:
        gap = None if key in ("a", "b") and size <= 1 else look_up(DEVIATIONS[key], size)
        lower = gap if gap is None or letters.isupper() else -gap - width
    elif letters.islower():
        lower = _shaft_lower(key, grade, size)
    else:
        upper = _hole_upper(key, grade, size)
        lower = None if upper is None else upper - width
    if lower is None:
        raise InputError(
            f"the ISO 286 tables have no {class_name(iso_class)} at {size:g} mm; "
            "choose another class or give the deviations in numbers"
        )
    return lower, lower + width


def _shaft_lower(letter: str, grade: int, size: float) -> float | None:
    """Return the lower deviation of a shaft from j to zc."""
    if letter == "j":
        row = DEVIATIONS.get("j5" if grade == 6 else f"j{grade}")
        return look_up(row, size) if row else None
    if letter == "k" and not 4 <= grade <= 7:
        return 0.0
    return look_up(DEVIATIONS[letter], size)


def _hole_upper(letter: str, grade: int, size: float) -> float | None:
    """Return the upper deviation of a hole from J to ZC, which mirrors the shaft's, plus any Δ."""
    if letter == "j":
        row = DEVIATIONS.get(f"J{grade}")
        return look_up(row, size) if row else None
    shaft = look_up(DEVIATIONS[letter], size)
    if shaft is None or (letter == "n" and grade > 8 and size <= 1):
        return None
    if size <= 3:
        return -shaft
    if size > _LARGE_SIZE:
        return None if letter == "k" and grade > 8 else -shaft
    if grade > (8 if letter in ("k", "m", "n") else 7):
        return {"k": None, "n": 0.0}.get(letter, -shaft)
    if grade < 3:
        return None  # The standard gives no Δ here.
    if letter == "m" and grade == 6 and 250 < size <= 315:
        return -9.0  # This is the standard's one exception to the rule, which would give −11.
    return -shaft + _width(grade, size) - _width(grade - 1, size)


def fixed_end(iso_class: str) -> str | None:
    """Return the limit that a class's letter sets whatever its grade: "lower", "upper" or None.

    That is the fundamental deviation. It is None for j and js, and for the holes from K on, whose
    deviations also depend on the grade.
    """
    letters = iso_class.rstrip("0123456789")
    if not letters.isalpha() or letters[0] in "jJ":
        return None
    if letters.isupper():
        return "lower" if letters[0] <= "H" else None
    return "upper" if letters[0] <= "h" else "lower"

"""How units are written. Lengths are in µm and times in s everywhere past the readers."""

_RAISED = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")


def unit_label(length: int, time: int) -> str:
    """µm^length s^time as text, such as "µm² s⁻³"."""
    factors = [(symbol, power) for symbol, power in (("µm", length), ("s", time)) if power]
    return " ".join(s if power == 1 else s + str(power).translate(_RAISED) for s, power in factors)

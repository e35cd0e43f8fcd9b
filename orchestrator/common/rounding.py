"""Printing a number with no more digits than its error supports."""

import math
from decimal import Decimal

_MOST_DIGITS = 7  # more would suggest a precision that solvers do not have
_DIGITS_WITHOUT_ERROR = 3
_PLAIN_EXPONENTS = range(-4, 7)  # other numbers are printed with a power of ten


def round_to_error(value: float, error: float | None) -> tuple[str, str]:
    """The value and its error as text, both ending at the same decimal place.

    The error keeps two digits if it begins with 1 or 2, and one digit otherwise. An error of
    None or NaN is printed as "unknown".
    """
    if error is None or not math.isfinite(error) or not math.isfinite(value):
        return f"{value:.{_DIGITS_WITHOUT_ERROR}g}", "unknown"
    if error == 0:
        return f"{value:.{_MOST_DIGITS}g}", "0"
    last_place = _last_place(error)
    exponent = max(Decimal(abs(value) or error).adjusted(), _to_place(error, last_place).adjusted())
    if exponent - last_place >= _MOST_DIGITS:
        return f"{value:.{_MOST_DIGITS}g}", f"{error:.1g}"
    power = 0 if exponent in _PLAIN_EXPONENTS else exponent
    return _rounded(value, last_place, power), _rounded(error, last_place, power)


def value_text(value: float, error: float | None) -> str:
    """A value by itself, with the digits that its error supports."""
    text = round_to_error(value, error)[0]
    return "0" if "e" in text and float(text) == 0 else text


def error_text(error: float | None) -> str:
    """An error by itself, with one or two digits."""
    return round_to_error(error or 0, error)[1]


def with_error(value: float, error: float | None, suffix: str = "") -> str:
    """For example "2.460 ± 0.013", or "2.46 (error unknown)". `suffix` follows each number."""
    shown_value, shown_error = round_to_error(value, error)
    if shown_error == "unknown":
        return f"{shown_value}{suffix} (error unknown)"
    (digits, _, power), (error_digits, _, error_power) = (
        text.partition("e") for text in (shown_value, shown_error)
    )
    if power and power == error_power:
        return f"({digits} ± {error_digits})e{power}{suffix}"
    return f"{shown_value}{suffix} ± {shown_error}{suffix}"


def percent(share: float | None) -> str:
    """A relative error or spread with two digits, such as "0.21%" or "13%"."""
    if share is None or not math.isfinite(share):
        return "unknown"
    return f"{100 * share:,.0f}%" if abs(share) >= 0.995 else f"{100 * share:.2g}%"


def _last_place(error: float) -> int:
    """The power of ten of the last digit that is worth printing."""
    exact = Decimal(repr(float(error)))
    return exact.adjusted() - (1 if exact.as_tuple().digits[0] <= 2 else 0)


def _to_place(number: float, last_place: int) -> Decimal:
    return Decimal(number).quantize(Decimal(1).scaleb(last_place))


def _rounded(number: float, last_place: int, power: int) -> str:
    digits = _to_place(number, last_place).scaleb(-power)
    text = f"{digits if digits else abs(digits):f}"  # there is no negative zero
    return f"{text}e{power:+03d}" if power else text

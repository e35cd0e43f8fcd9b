"""The values that a parameter's slider offers."""

import math

import numpy as np

from orchestrator.collocation.parameters.distributions import Discrete, Distribution, Value
from orchestrator.report.content.parameter_columns import WIDE_RATIO

_STEPS = 100  # about this many, or more
_TAIL = 0.001  # an unbounded parameter's slider leaves out this probability at each end


def slider_steps(parameter: Distribution) -> tuple[list[Value], Value]:
    """Round values in rising order, and the median, which is among them."""
    frozen = parameter.frozen()
    median = float(frozen.ppf(0.5))
    if isinstance(parameter, Discrete):
        return sorted(parameter.values, key=parameter.number_of), parameter.value_of(median)
    ends = [float(end) for end in frozen.support()]
    is_bounded = all(map(math.isfinite, ends))
    low, high = ends if is_bounded else frozen.ppf([_TAIL, 1 - _TAIL])
    if parameter.logarithmic and 0 < WIDE_RATIO * low < high:
        values = [_rounded(value, 3) for value in np.geomspace(low, high, _STEPS + 1)]
        median = _rounded(median, 4)
    else:
        widest = 1.001 * (high - low) / _STEPS  # the factor absorbs rounding errors
        decade = math.floor(math.log10(widest))
        step = max(size for k in (1, 2, 5) if (size := k * 10.0**decade) <= widest)
        multiples = range(math.floor(low / step), math.ceil(high / step) + 1)
        values = [round(multiple * step, -decade) for multiple in multiples]
        median = round(median, 1 - decade) + 0.0  # adding zero turns -0.0 into 0.0
    inside = {value for value in values if low <= value <= high}
    return sorted({*inside, median, *(ends if is_bounded else ())}), median


def _rounded(value: float, digits: int) -> float:
    return float(f"{value:.{digits}g}")

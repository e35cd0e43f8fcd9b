"""The solvers of `benchmarks.refresh`. Release 1.1.0 runs them too, so they need only NumPy."""

import numpy as np

PARAMETERS = {"scalars": "abcd", "field": "abc"}


def scalars(given: dict) -> dict[str, float]:
    """Exponentials, waves, rational functions and kinks, each of two sums of the parameters."""
    results = {}
    for index in range(given["size"]):
        s, t = np.random.default_rng(index).random((2, 4)) @ [
            given[name] for name in PARAMETERS["scalars"]
        ]
        kinds = np.exp(s) + t, np.sin(3 * s) * t, 1 / (1 + s) + s * t, abs(s - t) - 0.2 * s
        results[f"s{index}"] = float(kinds[index % len(kinds)])
    return results


def wake(a, b, c, component, x, y, z):
    """A decaying wave behind a jet, whose speed, width and phase are uncertain."""
    jet = (1 + a) * np.exp(-((y - 0.5) ** 2) / (0.1 + 0.1 * b))
    return jet * np.exp(-x * b) + (0.2 + 0.4 * z) * np.sin(6 * x + 2 * c + component)


def field(given: dict) -> dict[str, np.ndarray]:
    along = np.linspace(0, 1, given["size"])
    return {
        "u": wake(given["a"], given["b"], given["c"], *np.ix_(np.arange(3), along, along, along))
    }

"""Uncertainty quantification for expensive solvers by kernel-based stochastic collocation."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from orchestrator.version import __version__ as __version__

__all__ = [
    "Campaign",
    "CollocError",
    "InputError",
    "Profile",
    "Study",
    "estimate",
    "run",
    "sample_points",
]

if TYPE_CHECKING:
    from orchestrator.api import Campaign
    from orchestrator.collocation.estimate import estimate, sample_points
    from orchestrator.common.errors import CollocError, InputError
    from orchestrator.driver.run import run
    from orchestrator.study.profile import Profile
    from orchestrator.study.study import Study

# The names are loaded on first use, so that a job or `colloc --help` starts without Dask and SciPy.
_MODULES = {
    "Campaign": "api",
    "CollocError": "common.errors",
    "InputError": "common.errors",
    "Profile": "study.profile",
    "Study": "study.study",
    "estimate": "collocation.estimate",
    "run": "driver.run",
    "sample_points": "collocation.estimate",
}


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_MODULES[name]}"), name)


def __dir__() -> list[str]:
    return __all__

"""Which names a study may use."""

import itertools
from collections.abc import Collection

TEMPLATE_NAMES = ("sample", "launcher", "ranks", "study_dir", "math")
STORE_NAMES = ("sample", "done", "parameter")
STATISTICS = ("mean", "std", "error", "weight", "sobol_first", "sobol_total")
MAPS = (
    "sobol_first_map", "sobol_total_map", "overshoot",
    "quantile", "quantile_level", "exceedance", "exceedance_level",
)  # fmt: skip
POINTS = ("points_std", "points_weight")  # of a moving mesh
_JINJA_WORDS = ("true", "false", "none", "self", "True", "False", "None", "not")
_MAX_LENGTH = 100


def check_name(name: object, kind: str, reserved: Collection[str]) -> None:
    """A name must serve as a file name in the store and as a variable in xarray."""
    if not (isinstance(name, str) and name.isidentifier() and name[0].isalpha()):
        raise ValueError(
            f"the {kind} {name!r} needs another name: a letter, then letters, digits or _"
        )
    if len(name) > _MAX_LENGTH:
        raise ValueError(f"the {kind} {name!r} needs a name of at most {_MAX_LENGTH} characters")
    if name in reserved:
        raise ValueError(f"the {kind} {name!r} needs another name: this one is reserved")


def check_template_names(parameters: Collection[str], constants: Collection[str]) -> None:
    for kind, names in (("parameter", parameters), ("constant", constants)):
        for name in names:
            check_name(name, kind, (*TEMPLATE_NAMES, *_JINJA_WORDS))
    if both := sorted(set(parameters) & set(constants)):
        raise ValueError(f"{both[0]!r} is both a parameter and a constant: remove one of them")


def check_points_names(moving: Collection[str], names: Collection[str]) -> None:
    """The store reserves the names `NAME_points...` for each output whose mesh is `moving`."""
    for output, name in itertools.product(moving, names):
        if f"{name}_".startswith(f"{output}_points_"):
            raise ValueError(
                f"{name!r} is taken by the moving mesh of {output}: rename one of them"
            )


def check_store_names(
    parameters: Collection[str], outputs: Collection[str], axes: Collection[str]
) -> None:
    """Parameters, outputs, their statistics and their dims and coordinates share the store."""
    owners = {f"{name}_{kind}": f"statistic of {name}" for name in outputs for kind in STATISTICS}
    for name in axes:
        if name in owners:
            raise ValueError(f"the dim {name!r} is also a {owners[name]}: rename one of them")
    kinds: dict[str, str] = {}
    for kind, names in (("parameter", parameters), ("output", outputs), ("dim", axes)):
        for name in names:
            check_name(name, kind, STORE_NAMES)
            if kinds.setdefault(name, kind) != kind:
                raise ValueError(
                    f"the {kind} {name!r} has the name of one of the {kinds[name]}s: "
                    "rename one of them"
                )

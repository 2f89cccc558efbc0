"""The table of methods and of their weights. It imports no NumPy, so that --help starts fast."""

import math
from collections.abc import Callable, Mapping
from importlib import import_module
from numbers import Real
from typing import TYPE_CHECKING, NamedTuple

from ..errors import OptionError

if TYPE_CHECKING:
    from ..arrays import Floats
    from .problem import Problem


class Weight(NamedTuple):
    meaning: str
    kind: type[int] | type[float]
    least: float
    most: float = 1e6


class Method(NamedTuple):
    """`module` has a function named after the method, from a Problem to its estimate."""

    module: str
    weights: Mapping[str, float]
    # A map with more pixels than this takes minutes.
    slow_above: float = math.inf


WEIGHTS = {
    "iterations": Weight("Most iterations.", int, 1),
    "contrast": Weight("Slope, in levels a pixel, at which an edge begins.", float, 0.01, 1000),
    "damping": Weight("Detail, in levels, that a group of patches gives up.", float, 0.01, 1000),
    "lambda_rank": Weight("Weight of the nuclear norm.", float, 0),
    "lambda_grad": Weight("Weight of the gradient penalty.", float, 0),
    "alpha": Weight("Cost of a gradient of 1, where larger ones cost 1.", float, 0, 1),
    "rho": Weight("Penalty parameter of ADMM.", float, 1e-6),
    "keep_rank": Weight("Largest singular values left unshrunk; 0 is the plain norm.", int, 0),
    "tolerance": Weight("Stop when an iteration changes less than this share.", float, 0),
    "svd_every": Weight("Iterations that share one set of singular vectors.", int, 1),
    "tv_steps": Weight("Inner steps of the total variation solver.", int, 1),
    "passes": Weight("Passes of region fusion after the first (the paper's K).", int, 1, 1000),
}

_LR = {
    "lambda_rank": 10,
    "rho": 0.2,
    "keep_rank": 8,
    "iterations": 30,
    "tolerance": 1e-3,
    "svd_every": 1,
}
_ADMM = {**_LR, "rho": 1.2}
_FUSION = {**_ADMM, "passes": 3, "svd_every": 8}

METHODS = {
    "eed": Method("eed", {"contrast": 0.5, "iterations": 5}),
    "nlr": Method("nlr", {"contrast": 0.5, "iterations": 12, "damping": 2.5}, 2e7),
    "lr": Method("low_rank", _LR, 4e6),
    "lrtv": Method("low_rank", {**_ADMM, "lambda_grad": 40, "tv_steps": 20}, 4e6),
    "lrl0": Method("low_rank", {**_FUSION, "lambda_grad": 30}, 4e6),
    "lrl0psi": Method("low_rank", {**_FUSION, "lambda_grad": 100, "alpha": 0.75}, 4e6),
}
ALIASES = {"lrl0phi": "lrl0psi"}
DEFAULT_METHOD = "eed"


def method_name(name: str) -> str:
    """The name in METHODS for a name that a user gave."""
    if ALIASES.get(name, name) not in METHODS:
        raise OptionError(f"there is no method {name!r}; choose from {', '.join(METHODS)}")
    return ALIASES.get(name, name)


def complete_weights(
    method: str, given: Mapping[str, float], spell: Callable[[str], str] = str
) -> dict[str, float]:
    """Check `given` and add the defaults. `spell` writes a weight's name as the caller did."""
    defaults = METHODS[method].weights
    for name, value in given.items():
        if name not in defaults:
            choices = ", ".join(map(spell, defaults))
            raise OptionError(f"method {method} does not use {spell(name)}; it takes {choices}")
        _, kind, least, most = WEIGHTS[name]
        if not (isinstance(value, Real) and least <= value <= most and kind(value) == value):
            number = "a whole number" if kind is int else "a number"
            raise OptionError(
                f"{spell(name)} is {value}; give {number} from {least:g} to {most:.0f}"
            )
    return {name: WEIGHTS[name].kind(value) for name, value in {**defaults, **given}.items()}


def solver(method: str) -> "Callable[[Problem], Floats]":
    return getattr(import_module(f"{__name__}.{METHODS[method].module}"), method)


def option_name(name: str) -> str:
    return "--" + name.replace("_", "-")

"""The keywords of the library's functions, made from the declared options."""

import inspect
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import wraps
from typing import Any, Literal, ParamSpec, Protocol, TypeVar

from numpy.typing import ArrayLike

from ..arrays import Array
from ..errors import OptionError
from ..filling.phases import Callback
from ..holes.finding import Missing
from ..methods import METHODS, method_name
from ..options import HoleRules, Recipe
from ..options.reading import Stacking

Names = ParamSpec("Names")
Bundle = TypeVar("Bundle")
Maps = TypeVar("Maps", contravariant=True)
Holes = TypeVar("Holes", contravariant=True)
Result = TypeVar("Result", covariant=True)


@dataclass(frozen=True, kw_only=True)
class Keywords(Recipe, HoleRules, Stacking):
    """All options of a fill, and what only a program can give."""

    missing: Missing | Literal["auto"] = "auto"  # type: ignore[assignment]
    guide: ArrayLike | None = None
    confidence: ArrayLike | None = None
    start: ArrayLike | None = None
    callback: Callback = None


class MapFunction(Protocol[Maps, Holes, Names, Result]):
    def __call__(
        self, depth: Maps, holes: Holes | None = None, *_: Names.args, **keywords: Names.kwargs
    ) -> Result: ...


class FramesFunction(Protocol[Names]):
    def __call__(
        self, frames: Iterable[ArrayLike], holes: Iterable[ArrayLike] | None = None,
        *_: Names.args, **keywords: Names.kwargs,
    ) -> Iterator[Array]: ...  # fmt: skip


def with_keywords(
    bundle: Callable[Names, Bundle],
) -> Callable[
    [Callable[[Maps, Holes | None, Bundle], Result]], MapFunction[Maps, Holes, Names, Result]
]:
    """Give a function the fields of `bundle` as keywords, in place of its last parameter.

    Type checkers and `help()` both see each of them.
    """
    names = inspect.signature(bundle).parameters

    def decorate(function: Callable[..., Any]) -> Any:
        own = inspect.signature(function)
        maps, holes, _ = own.parameters.values()
        public = own.replace(parameters=[maps, holes.replace(default=None), *names.values()])

        @wraps(function)
        def call(*arguments: Any, **keywords: Any) -> Any:
            if unknown := keywords.keys() - public.parameters.keys():
                method = method_name(keywords.get("method", Recipe.method))
                parameters = ", ".join(METHODS[method].parameters)
                raise OptionError(
                    f"method {method} does not use {min(unknown)}; it takes {parameters}"
                )
            given: Any = public.bind(*arguments, **keywords).arguments
            return function(given.pop(maps.name), given.pop(holes.name, None), bundle(**given))  # type: ignore[call-arg]

        call.__signature__ = public  # type: ignore[attr-defined]
        return call

    return decorate


def with_frame_keywords(
    bundle: Callable[Names, Bundle],
) -> Callable[[Callable[..., Iterator[Array]]], FramesFunction[Names]]:
    """The same for a function whose first parameter is `frames`."""
    return with_keywords(bundle)  # type: ignore[return-value]

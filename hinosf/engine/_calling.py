"""How a user's function is called: with an array, with one dict, or with a keyword for each variable."""

import inspect
import numbers
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from types import MappingProxyType
from typing import Any

from hinosf._errors import InputError
from hinosf.spaces import Box, Space

NO_CASE: Mapping[str, Any] = MappingProxyType({})
_Kind = inspect.Parameter


@dataclass(frozen=True)
class Convention:
    """What a study adds to the library's way of calling a function."""

    arrays: bool = False
    """Whether named variables come as an array, if they are not taken by name and an array can hold them."""
    seed: Callable[[], int] | None = None
    """Gives the keyword `seed` for a function that has that parameter."""
    translate: Callable[[dict[str, Any]], dict[str, Any]] | None = None
    """Maps a point by name to the values that the user's code gets."""


LIBRARY = Convention()


class Caller:
    """Calls one function of the user's with a point, and with those keywords of a case that it takes."""

    def __init__(
        self,
        function: Callable[..., Any],
        space: Space,
        args: Sequence[Any] = (),
        key: str = "fun",
        convention: Convention = LIBRARY,
        case_names: Sequence[str] = (),
        may_name: bool = True,
    ) -> None:
        """An error quotes `key`. Without `may_name`, the function gets the point as one argument."""
        self.function, self.args, names = function, tuple(args), space.names or ()
        parameters = _parameters(function)
        takes_any = any(it.kind == _Kind.VAR_KEYWORD for it in parameters.values())
        self.case_names = [name for name in case_names if takes_any or name in parameters]
        seeded = convention.seed and "seed" in parameters and "seed" not in (*names, *case_names)
        extra = [*self.case_names, *["seed"] * bool(seeded)]
        others = (it for it in parameters.values() if it.name not in (*names, *extra))
        unfilled = sum(it.default is it.empty and it.kind != _Kind.VAR_KEYWORD for it in others) > len(args)
        is_named = set(names) <= parameters.keys() or (takes_any and not unfilled)
        self._by_keyword = bool(names and may_name and is_named)
        if convention.arrays and not self._by_keyword and isinstance(space, Box) and _fits_an_array(space):
            space = replace(space, names=None)
        self.space = space
        """The space whose `decode` turns a cell into the point that this function gets."""
        positional, keywords = (args, names) if self._by_keyword else ([None, *args], ())
        if seeded and not signature_misfit(function, positional, [*keywords, *self.case_names]):
            seeded = not signature_misfit(function, positional, [*keywords, *extra])  # `args` may fill it.
        self._seed = convention.seed if seeded else None
        self._translate = convention.translate if space.names else None
        self.is_plain = not (self._by_keyword or self.case_names or self._seed or self._translate)
        """Whether the call is just `function(point, *args)`."""
        conditional = [names[it.variable] for it in getattr(space, "conditions", ()) if names]
        required = {name for name, it in parameters.items() if it.default is it.empty}
        self._absent = dict.fromkeys(name for name in conditional if name in required)
        given = [*keywords, *(extra if seeded else self.case_names)]
        is_checked = names or case_names or convention.arrays
        if is_checked and (misfit := signature_misfit(function, positional, given)):
            lacking = ", ".join(name for name in names if name not in parameters)
            raise InputError(f"{self._how(names, lacking if may_name else '')}: {misfit}", key=key)

    def _how(self, names: Sequence[str], lacking: str) -> str:
        if self._by_keyword:
            return f"cannot be called with {', '.join(names)} by name"
        whole = f"one {'dict' if self.space.names else 'array'}"
        whole += f" and args {list(self.args)!r:.60}" if self.args else ""
        if lacking:
            return f"has no parameter for {lacking}, and cannot take {whole} either"
        return f"cannot be called with {whole}"

    def __call__(self, point: Any, case: Mapping[str, Any] = NO_CASE) -> Any:
        if self.is_plain:
            return self.function(point, *self.args)
        extra = {name: case[name] for name in self.case_names}
        if self._seed:
            extra["seed"] = self._seed()
        point = self._translate(point) if self._translate else point
        if self._by_keyword:
            return self.function(*self.args, **self._absent | point, **extra)
        return self.function(point, *self.args, **extra)

    def at(self, cell: Any, case: Mapping[str, Any] = NO_CASE) -> Any:
        """Call the function with the point of a cell."""
        return self(self.space.decode(cell), case)


def signature_misfit(function: Any, positional: Sequence[Any], keywords: Iterable[str] = ()) -> str | None:
    """Why the function cannot be called with those arguments, as far as its signature tells; else None."""
    try:
        # A decorator may supply some of the arguments of the function that it wraps.
        inspect.signature(function, follow_wrapped=False).bind(*positional, **dict.fromkeys(keywords))
    except TypeError as error:
        return str(error)
    except ValueError:  # Some built-in functions have no signature.
        pass
    return None


def _parameters(function: Callable[..., Any]) -> Mapping[str, inspect.Parameter]:
    try:
        return inspect.signature(function).parameters
    except (TypeError, ValueError):
        return {}


def _fits_an_array(box: Box) -> bool:
    listed = (value for variable in box.variables for value in getattr(variable, "values", ()))
    return not box.conditions and all(isinstance(value, numbers.Real) for value in listed)

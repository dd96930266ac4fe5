"""How a user's function is called: with an array, with one dict, or with a keyword for each variable."""

import inspect
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any

from hinosf._errors import InputError
from hinosf.spaces import Box, Space

_Kind = inspect.Parameter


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


@dataclass(frozen=True)
class _ByKeyword:
    function: Callable[..., Any]
    absent: dict[str, None]
    """None for each conditional variable whose parameter has no default to fall back on."""

    def __call__(self, point: dict[str, Any], *args: Any) -> Any:
        return self.function(*args, **self.absent | point)


def taking_a_point(
    function: Callable[..., Any], space: Space, args: Sequence[Any], key: str
) -> Callable[..., Any]:
    """The function as one of `(point, *args)`. It gets keywords if its parameters are so named."""
    if not (isinstance(space, Box) and (names := space.names)):
        return function
    try:
        parameters = inspect.signature(function).parameters
    except ValueError:
        return function
    kinds = {parameter.kind for parameter in parameters.values()}
    others = [it for it in parameters.values() if it.name not in names and it.kind != _Kind.VAR_KEYWORD]
    unfilled = sum(it.default is it.empty for it in others) > len(args)
    if set(names) <= parameters.keys() or (_Kind.VAR_KEYWORD in kinds and not unfilled):
        if misfit := signature_misfit(function, args, names):
            raise InputError(f"cannot be called with {', '.join(names)} by name: {misfit}", key=key)
        conditional = {names[variable] for variable, _, _ in space.conditions} & parameters.keys()
        required = [name for name in conditional if parameters[name].default is _Kind.empty]
        return _ByKeyword(function, dict.fromkeys(required))
    if misfit := signature_misfit(function, [None, *args]):
        lacking = ", ".join(name for name in names if name not in parameters)
        raise InputError(
            f"has no parameter for {lacking}, and cannot take one dict either: {misfit}", key=key
        )
    return function

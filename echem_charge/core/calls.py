"""What every public function does for its caller: plain errors, and warnings at its line."""

import functools
import inspect
import sys
import warnings
from collections.abc import Callable, Iterable
from numbers import Integral, Real
from pathlib import Path
from types import UnionType
from typing import Annotated, Any, Literal, TypeVar, Union, cast, get_args, get_origin

from .errors import EchemChargeError, InputError, ValidityWarning

_Function = TypeVar("_Function", bound=Callable[..., Any])
_PACKAGE = str(Path(__file__).parents[1])
_WIDER = {float: Real, int: Integral}
_WORDS = {"str": "text", "float": "a number", "int": "a whole number", "NoneType": "None"}


def _kinds(annotation: Any) -> list[Any]:
    origin, parts = get_origin(annotation), get_args(annotation)
    if origin in (Union, UnionType):
        return [kind for part in parts for kind in _kinds(part)]
    if origin in (Annotated, Literal):
        return _kinds(parts[0]) if origin is Annotated else [type(parts[0])]
    return [getattr(annotation, "__forward_arg__", origin or annotation)]


def _fits(value: Any, annotation: Any) -> bool:
    def is_a(kind: Any) -> bool:
        if isinstance(kind, str):
            return kind in (one.__name__ for one in type(value).__mro__)
        unknown = kind in (Any, inspect.Parameter.empty) or getattr(kind, "_is_protocol", False)
        return unknown or isinstance(value, _WIDER.get(kind, kind or type(None)))

    if not any(map(is_a, _kinds(annotation))):
        return False
    if not isinstance(value, list | tuple):
        return True
    lists = [
        one for one in (annotation, *get_args(annotation)) if "Sequence" in str(get_origin(one))
    ]
    return not lists or all(_fits(item, get_args(lists[0])[0]) for item in value)


def public(function: _Function) -> _Function:
    """If it fails and an argument is not of its stated type, that is the cause, and is named.

    Nothing is checked beforehand, so whatever works as the type does is still accepted.
    """

    @functools.wraps(function)
    def called(*arguments: Any, **options: Any) -> Any:
        try:
            return function(*arguments, **options)
        except EchemChargeError:
            raise
        except (TypeError, ValueError, AttributeError, LookupError):
            signature = inspect.signature(function)
            for name, value in signature.bind(*arguments, **options).arguments.items():
                if not _fits(value, annotation := signature.parameters[name].annotation):
                    names = (getattr(kind, "__name__", str(kind)) for kind in _kinds(annotation))
                    wanted = " or ".join(_WORDS.get(one, f"a {one}") for one in names)
                    raise InputError(
                        f"{function.__qualname__}: {name} cannot be the {type(value).__name__} "
                        f"{value!r:.60}. Give {wanted}."
                    ) from None
            raise

    return cast(_Function, called)


def tell(said: Iterable[str]) -> None:
    """Issue each as a ValidityWarning, from the caller's own line."""
    frame: Any = sys._getframe()
    level = 1
    while frame.f_back and frame.f_code.co_filename.startswith(_PACKAGE):
        frame, level = frame.f_back, level + 1
    for warning in said:
        warnings.warn(warning, ValidityWarning, stacklevel=level)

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
_PACKAGE_FOLDER = str(Path(__file__).parents[1])
# An int serves as a float, and NumPy's scalars serve as Python's.
_ACCEPTED_AS = {float: Real, int: Integral}
_TYPE_WORDS = {"str": "text", "float": "a number", "int": "a whole number", "NoneType": "None"}


def _allowed_types(annotation: Any) -> list[Any]:
    """List the alternatives of an annotation. A forward reference is listed by its name."""
    origin = get_origin(annotation)
    arguments = get_args(annotation)
    if origin in (Union, UnionType):
        return [allowed for argument in arguments for allowed in _allowed_types(argument)]
    if origin is Annotated:
        return _allowed_types(arguments[0])
    if origin is Literal:
        return [type(arguments[0])]
    return [getattr(annotation, "__forward_arg__", origin or annotation)]


def _is_instance(value: Any, allowed: Any) -> bool:
    """Test a value against one alternative. What cannot be tested passes."""
    if isinstance(allowed, str):
        return any(base.__name__ == allowed for base in type(value).__mro__)
    if allowed in (Any, inspect.Parameter.empty) or getattr(allowed, "_is_protocol", False):
        return True
    if allowed is None:
        return value is None
    return isinstance(value, _ACCEPTED_AS.get(allowed, allowed))


def _matches(value: Any, annotation: Any) -> bool:
    """Test a value against an annotation, and its items too if that is a ``Sequence``."""
    if not any(_is_instance(value, allowed) for allowed in _allowed_types(annotation)):
        return False
    if isinstance(value, list | tuple):
        for alternative in (annotation, *get_args(annotation)):
            if "Sequence" in str(get_origin(alternative)):
                item_annotation = get_args(alternative)[0]
                return all(_matches(item, item_annotation) for item in value)
    return True


def _in_words(annotation: Any) -> str:
    names = [getattr(allowed, "__name__", str(allowed)) for allowed in _allowed_types(annotation)]
    return " or ".join(_TYPE_WORDS.get(name, f"a {name}") for name in names)


def public(function: _Function) -> _Function:
    """Make a function name an argument of the wrong type when that is why it failed.

    Nothing is checked beforehand, so any value that behaves like the annotated type is accepted.
    Only after a ``TypeError``, ``ValueError``, ``AttributeError`` or ``LookupError`` are the
    arguments compared with their annotations. The first that does not match is reported in an
    `InputError`. If all match, the original error goes on.
    """

    @functools.wraps(function)
    def wrapper(*arguments: Any, **options: Any) -> Any:
        try:
            return function(*arguments, **options)
        except EchemChargeError:
            raise
        except (TypeError, ValueError, AttributeError, LookupError):
            signature = inspect.signature(function)
            for name, value in signature.bind(*arguments, **options).arguments.items():
                annotation = signature.parameters[name].annotation
                if not _matches(value, annotation):
                    raise InputError(
                        f"{function.__qualname__}: {name} cannot be the {type(value).__name__} "
                        f"{value!r:.60}. Give {_in_words(annotation)}."
                    ) from None
            raise

    return cast(_Function, wrapper)


def warn_caller(messages: Iterable[str]) -> None:
    """Issue each message as a `ValidityWarning`, from the first line outside this package."""
    frame = sys._getframe()
    stack_level = 1
    while frame.f_back and frame.f_code.co_filename.startswith(_PACKAGE_FOLDER):
        frame = frame.f_back
        stack_level += 1
    for message in messages:
        warnings.warn(message, ValidityWarning, stacklevel=stack_level)

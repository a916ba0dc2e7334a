"""Turns Python's complaint about a constructor's arguments into a refusal that shows the right call."""

import functools
import inspect
from collections.abc import Callable, Iterable, Mapping
from typing import Any, TypeVar

from gridloom.errors import GridloomError, listing, suggest

Class = TypeVar("Class", bound=type)


class WrongArguments(GridloomError, TypeError):
    """A call that does not fit the constructor."""


def explaining_arguments(kind: Class, further: Callable[[Any], Iterable[str]] = lambda _: ()) -> Class:
    """Wrap the class's own constructor. `further` gives the keywords that an instance takes in its `**values`."""
    construct = vars(kind)["__init__"]

    @functools.wraps(construct)
    def checked(self: Any, /, *arguments: Any, **options: Any) -> None:
        try:
            construct(self, *arguments, **options)
        except TypeError as error:
            if error.__traceback__ and error.__traceback__.tb_next:
                raise  # the call fitted, and this came from inside
            parameters = list(inspect.signature(construct).parameters.values())[1:]
            message = _explanation(type(self).__name__, parameters, further(self), arguments, options)
            raise WrongArguments(message) from None

    kind.__init__ = checked  # type: ignore[misc]
    return kind


def _explanation(
    title: str, parameters: list[inspect.Parameter], further: Iterable[str], arguments: tuple, options: Mapping
) -> str:
    named = [each for each in parameters if each.kind not in (each.VAR_POSITIONAL, each.VAR_KEYWORD)]
    places = [each.name for each in named if each.kind is not each.KEYWORD_ONLY]
    keywords = [each.name for each in named if each.kind is not each.POSITIONAL_ONLY]
    is_open = any(each.kind is each.VAR_KEYWORD for each in parameters)
    shown = dict.fromkeys(key for key in (*keywords, *(further if is_open else ())) if key not in places)
    usage = f"Call it as {title}({listing([*places, *(f'{key}=...' for key in shown)])})."
    if arguments and isinstance(arguments[0], str):
        title += f' "{arguments[0]}"'
    filled = places[: len(arguments)]
    if surplus := arguments[len(places) :]:
        return f"{title} got {listing(map(repr, surplus))} without a keyword. {usage}"
    for key in options:
        if key in filled and key in keywords:
            return f"{title} got {key} twice. {usage}"
        if key in places and key not in keywords:
            return f"{title} takes its {key} without the keyword. {usage}"
        if key not in keywords and not is_open:
            return f'{title} has no argument "{key}". {suggest(key, keywords, "It takes")}'
    lacking = [each.name for each in named if each.default is each.empty and each.name not in (*filled, *options)]
    return f"{title} lacks {listing(lacking)}. {usage}"

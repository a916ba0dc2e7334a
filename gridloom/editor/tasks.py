"""What the page's settings ask of the library. The server makes these calls, and an exported script has the same."""

import re
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import gridloom as gl
from gridloom.errors import GridloomError, check_choice
from .literals import parse_number, parse_options

Settings = Mapping[str, Any]
"""The texts of a form's fields."""


class Task(NamedTuple):
    """`gl.<function>(network, [data,] *arguments, **options)`."""

    function: str
    options: dict[str, Any]
    arguments: tuple = ()

    def __call__(self, *leading: Any, **more: Any) -> Any:
        return getattr(gl, self.function)(*leading, *self.arguments, **self.options, **more)


def simulation(*, until: str, dt: str = "", seed: str = "", start: str = "steady", noise: bool = True) -> Task:
    options: dict[str, Any] = {"until": parse_number(until, "s"), "dt": parse_number(dt, "s") if dt.strip() else None}
    options |= {"seed": _whole(seed, "The seed"), "start": start, "noise": noise}
    return Task("simulate", _given(options, start="steady", noise=True))


def estimation(settings: Settings) -> Task:
    parts = str(settings.get("parts", "")).strip()
    options = {"method": settings.get("method"), "sigma": _noise(settings.get("sigma", ""))}
    options["parts"] = parts if parts == "auto" else _whole(parts, "The number of parts")
    further = parse_options(settings.get("options", ""))
    if "client" in further:
        raise GridloomError("The page cannot reach a Dask cluster. Export the script, and give it the client.")
    return Task("estimate", _given(options, method="auto", parts=1) | further)


def diagnosis(settings: Settings) -> Task:
    return Task("diagnose", {})


def calibration(settings: Settings) -> Task:
    options = {
        "parameters": _items(settings.get("parameters", "")) or None,
        "sigma": _noise(settings.get("sigma", "")),
    }
    playback = {"": None, "yes": True, "no": False}.get(settings.get("playback", ""))
    return Task("calibrate", _given(options | {"playback": playback}))


def response(settings: Settings) -> Task:
    check_choice(kind := settings.get("kind", "response"), "kind of response", ("response", "margins", "impedance"))
    first, second = (str(settings.get(key, "")).strip() for key in ("from", "to"))
    if kind == "response":
        return Task("frequency_response", {"inputs": [first], "outputs": [second]})
    return Task(kind, _given({"side": settings.get("side")}, side="both") if kind == "impedance" else {}, (first,))


def equivalent(settings: Settings) -> Task:
    tolerance = parse_number(settings["tolerance"], "%").real / 100 if settings.get("tolerance", "").strip() else None
    order = _whole(settings.get("order", ""), "The order")
    return Task("reduce", _given({"keep": list(settings["keep"]), "order": order, "tolerance": tolerance}))


def placement(settings: Settings) -> Task:
    return Task("place_sensors", _given({"count": _whole(settings.get("count", ""), "The number of places")}))


def partition(settings: Settings) -> Task:
    return Task("partition", {"parts": settings["parts"]})


ON_DATA: dict[str, Callable[[Settings], Task]] = {
    "estimate": estimation,
    "diagnose": diagnosis,
    "calibrate": calibration,
}


def _items(text: str) -> list[str]:
    return [each.strip() for each in re.split("[,;]", text) if each.strip()]


def _noise(text: str) -> Any:
    """One number, or NAME=NUMBER for each."""
    pairs = [each.rpartition("=") for each in _items(text)]
    if len(pairs) > 1 and not all(name for name, _, _ in pairs):
        raise GridloomError(
            f'Cannot read the noise "{text}". Give one number, or a list such as bus_*=0.001, gen_*=0.01.'
        )
    levels = {name.strip(): parse_number(value) for name, _, value in pairs}
    return levels.get("", levels or None)


def _whole(text: str, what: str) -> int | None:
    if text.strip() and not text.strip().isdecimal():
        raise GridloomError(f'{what} is "{text}". Give a whole number, or none.')
    return int(text) if text.strip() else None


def _given(options: dict[str, Any], **defaults: Any) -> dict[str, Any]:
    return {key: each for key, each in options.items() if each is not None and each != defaults.get(key)}

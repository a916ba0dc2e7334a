"""Guess which variable a recording's channel is, and by what factor it differs. The user has the last word."""

import difflib
import math
import re
from collections import defaultdict
from typing import NamedTuple

import numpy as np

from gridloom.blocks.access import role_of
from gridloom.compiler import Compiled

_WORDS = {
    "va": "va ang angle ph phase theta vang vangle",
    "vm": "vm v u mag magnitude volt volts voltage vmag kv",
    "P": "p mw pe pg active power powr",
    "Q": "q mvar qe qg reactive vars",
    "omega": "omega w speed spd",
    "delta": "delta rotor",
    "i": "i current amps",
}
_ROLES = {"generator": "gen g generator unit machine dg", "bus": "bus b node pmu", "load": "load l"}
_BY_UNIT = {"rad": "va", "W": "P", "var": "Q", "A": "i", "V": "vm"}
_KILOVOLTS = (0.4, 0.48, 4.16, 11, 13.8, 18, 20, 22, 33, 69, 110, 115, 132, 138, 161, 220, 230, 275, 345, 400, 500, 765)
_MVA = 100  # the base of nearly every case
_MOST = 5
_ALIKE = 0.6  # of difflib's, its own usual cut-off


class Suggestion(NamedTuple):
    variable: str
    factor: str
    is_sure: bool


class Matcher:
    def __init__(self, model: Compiled) -> None:
        self._model, self._by_numbers = model, defaultdict[tuple[str, ...], list[str]](list)
        for name in model.variables:
            numbers = _numbers(name.rpartition(".")[0])
            for count in range(1, len(numbers) + 1):  # a unit's own number is often left out
                self._by_numbers[numbers[:count]].append(name)
        self._plain = {_plain(name): name for name in model.variables}

    def suggest(self, column: str, unit: str, values: np.ndarray) -> list[Suggestion]:
        """The likeliest first. It is sure if nothing else fits as well."""
        words = set(re.findall("[a-z]+", re.sub("([a-z])([A-Z])", r"\1 \2", column).lower()))
        said = [member for member, own in _WORDS.items() if words & set(own.split())]
        said = [
            each for each in ("delta", _BY_UNIT.get(unit, ""), "va", "Q") if each in said or each == _BY_UNIT.get(unit)
        ] or said
        numbers = _numbers(column)
        near = next((found for k in range(len(numbers), 0, -1) if (found := self._by_numbers.get(numbers[:k]))), [])
        scores = {name: score for name in near if (score := self._score(name, words, said[:1], len(numbers)))}
        if same := self._plain.get(_plain(column)):
            scores[same] = math.inf
        ranked = sorted(scores, key=lambda name: -scores[name])[:_MOST]
        is_sure = len(ranked) == 1 or (len(ranked) > 1 and scores[ranked[0]] > scores[ranked[1]])
        if not ranked:
            ranked = [
                self._plain[each] for each in difflib.get_close_matches(_plain(column), self._plain, _MOST, _ALIKE)
            ]
        return [
            Suggestion(name, self._factor(name, words, unit, values), is_sure and not k)
            for k, name in enumerate(ranked)
        ]

    def _score(self, name: str, words: set[str], said: list[str], count: int) -> float:
        path, _, member = name.rpartition(".")
        block = self._model.netlist.blocks.get(path)
        role = role_of(block) if block else ""
        kinds = {
            member,
            _BY_UNIT.get(self._model.unit(name), "") if role == "sensor" else "",
            {"v": "vm"}.get(member, ""),
        }
        if not kinds.intersection(said):
            return 0.0
        own = {*re.findall("[a-z]+", path.lower()), *_ROLES.get(role, "").split()}
        usual = role == ("bus" if said[0] in ("vm", "va") else "generator")
        return 1 + 4 * bool(words & own) + 2 * usual + (len(_numbers(path)) == count) + 0.5 * (role == "sensor")

    def _factor(self, name: str, words: set[str], unit: str, values: np.ndarray) -> str:
        wanted, known = self._model.unit(name), abs(values[np.isfinite(values)])
        if not len(known):
            return ""
        if wanted == "rad":
            is_degrees = bool(words & {"deg", "degrees"}) or (known[0] > 2 * math.pi and "rad" not in words)
            return "pi/180" if is_degrees and unit != "rad" else ""
        size = float(np.median(known))
        if wanted != "pu":
            return (
                "1e3"
                if not unit and words & {"kv", "kw", "kvar", "ka"}
                else "1e6"
                if not unit and words & {"mw", "mvar"}
                else ""
            )
        if name.endswith((".P", ".Q")):
            return f"1/{_MVA}e6" if unit in ("W", "var") else f"1/{_MVA}" if words & {"mw", "mvar"} else ""
        if name.endswith(".vm") and size > 2:
            scale = "e3" if unit == "V" or size > 2 * _KILOVOLTS[-1] else ""
            size /= 1e3 if scale else 1
            bases = [(kV, root) for kV in _KILOVOLTS for root in (1, 3)]
            kV, root = min(bases, key=lambda each: abs(math.log(size * math.sqrt(each[1]) / each[0])) * each[1])
            return f"{'1' if root == 1 else '3**0.5'}/{kV}{scale}"
        return ""


def _numbers(text: str) -> tuple[str, ...]:
    return tuple(each.lstrip("0") or "0" for each in re.findall("[0-9]+", text))


def _plain(text: str) -> str:
    return re.sub(r"[\W_]", "", text.lower())

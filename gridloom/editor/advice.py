"""The library's messages advise in Python. The page has controls for most of that, and says so."""

import os
import re
from pathlib import Path
from typing import Any

_START = 'set Start to "zero" in the network\'s form'
_WORDING = [
    (r'give start="zero"(?: or start=\{\.\.\.\})?', _START),
    (r"Give start=\"zero\"", _START[0].upper() + _START[1:]),
    (r'reference="[^"]*"', "name it as the reference in the network's form"),
    (r'Use frame=["\'](\w+)["\']', r"Choose the \1 frame in the network's form"),
    (r'use frame="(\w+)"', r"choose the \1 frame in the network's form"),
    (r"Give (?:the diagram )?frequency=50 or 60", "Give the frequency in the network's form"),
    (r"look at gl\.linearize\(model\)\.modes\(\)", "look at the Modes tab"),
    (r"Look at gl\.observability, and add a sensor", "Add a sensor: Analyse suggests places"),
    (r'Linearise the averaged model: model\.replace\(\{"(.+?)\.switched": False\}\)', r'Untick "switched" in \1'),
    (r" For that, give steady_state guess=\{(.*?)\}\.", r" That has \1."),
    (r"give it a value: (\w+)=\.\.\.", r"fill in \1 in its form"),
    (r"Give ([\w.]+)=\.\.\. \(", r"Fill in \1 ("),
    (r"Give (\w+)=\.\.\., (\w+)=\.\.\. or both", r"Fill in \1, \2 or both"),
    (r"Give (dayfirst=True or dayfirst=False)", r'Put \1 under "Read with"'),
    (r"Give sigma=\.\.\.", "Fill in the noise"),
    (r"give (check|gate|playback)=(\w+)", r"put \1=\2 among the options"),
    (r"Name what is unknown: unknown=\[\.\.\.\]", 'Name what is unknown among the options, as in unknown=["load.R"]'),
    (r'[Uu]se method="([\w-]+)"', r'choose the method "\1"'),
    (r'Give parts="auto"', 'Give "auto" for the parts'),
    (r"Give order=(\d+), or none", r"Give the order \1, or none"),
    (r"Give events=\[\.\.\.\] with", "Add events with"),
    (r"Give trip=\.\.\., set=\{\.\.\.\}, reset=\{\.\.\.\} or stop=True", "Say what it trips, sets or resets"),
    (r"Make it again with gl\.reduce", "Make it again, under Analyse"),
    (r"\b(slack|equivalent|ac|inverse)=True", r'"\1" ticked'),
    (r"\blib\.(?=[A-Z])", ""),
    (r"(?<=\. )choose", "Choose"),
]
_PATTERNS = [(re.compile(pattern), wording) for pattern, wording in _WORDING]
_PROSE = ("error", "message", "notes", "summary", "margins")
_NESTED = ("problem", "problems", "misfits")


def for_the_page(answer: Any, root: Path | None) -> Any:
    """An answer with its messages reworded, and with the workspace's files named as the user knows them."""
    if isinstance(answer, list):
        return [for_the_page(each, root) for each in answer]
    if isinstance(answer, dict):
        return {key: for_the_page(each, root) if key in (*_PROSE, *_NESTED) else each for key, each in answer.items()}
    if not isinstance(answer, str):
        return answer
    for pattern, wording in _PATTERNS:
        answer = pattern.sub(wording, answer)
    return answer if root is None else answer.replace(f"{root}{os.sep}", "")

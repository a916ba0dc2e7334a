"""The live page's map. Its layout takes seconds of Python, so another process draws it, and the estimator goes on."""

import signal
import threading

import pandas as pd
from joblib.externals import loky

from gridloom.blocks import Diagram
from gridloom.errors import GridloomError, collected_warnings
from gridloom.views.draw import draw
from gridloom.views.drawing.render import inline_svg

_MOST_MARKS = 10
_IDLE = 60  # s, after which the process ends, also if its parent has been killed


def marks_of(events: pd.DataFrame) -> str:
    """Changes when the map has to be drawn again."""
    return events.tail(_MOST_MARKS)[["start", "end", "kind", "place"]].to_csv(index=False)


class Map:
    def __init__(self, diagram: Diagram) -> None:
        self._diagram, self._lock, self._marks, self._svg = diagram, threading.Lock(), "", ""
        self._pool = loky.ProcessPoolExecutor(1, timeout=_IDLE, initializer=_leave_ctrl_c_to_the_parent)

    def svg(self, events: pd.DataFrame) -> str:
        with self._lock:
            if (marks := marks_of(events)) != self._marks:
                self._svg = self._pool.submit(_drawn, self._diagram, events.tail(_MOST_MARKS)).result()
                self._marks = marks
            return self._svg

    def close(self) -> None:
        self._pool.shutdown(kill_workers=True)


def _leave_ctrl_c_to_the_parent() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)


def _drawn(diagram: Diagram, events: pd.DataFrame) -> str:
    with collected_warnings():
        try:
            picture = draw(diagram, findings=events)
        except GridloomError:  # it has no buses to mark them at
            picture = draw(diagram)
    assert picture is not None
    return inline_svg(picture.source)

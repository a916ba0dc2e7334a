"""Long work, each piece on a thread of its own, so that the page can follow it and stop it."""

import itertools
import threading
import traceback
from collections.abc import Callable
from typing import Any

from gridloom.errors import GridloomError, collected_warnings
from gridloom.simulation import followed_by

Answer = dict[str, Any]
_PROMPT = 0.15  # s; work that ends within this needs no second call, and shows no bar
_KEPT = 32  # more than a page has on at once


class Stop(KeyboardInterrupt):
    """An interrupt, so that `simulate` hands back the rows so far."""


class Job:
    def __init__(self, work: Callable[["Job"], Answer]) -> None:
        self.reached: float | None = None
        self.is_stopping = False
        self.outcome: Answer = {}
        self._thread = threading.Thread(target=self._do, args=(work,), daemon=True)
        self._thread.start()

    def report(self, reached: float | None) -> None:
        """An estimator goes back to try other explanations, which is no news to a bar."""
        if reached is not None:
            self.reached = float(reached) if self.reached is None else max(self.reached, float(reached))
        if self.is_stopping:
            raise Stop

    def progress(self, patience: float = 0.0) -> Answer:
        self._thread.join(patience)
        return self.outcome or {"state": "running", "time": self.reached}

    def _do(self, work: Callable[["Job"], Answer]) -> None:
        with collected_warnings() as notes, followed_by(self.report):
            try:
                outcome = {"state": "finished"} | work(self)
            except Stop:
                outcome = {"state": "stopped"}
            except Exception as error:  # a user's block can raise anything, and the page must hear of it
                outcome = {"state": "failed", "problem": {"message": told(error), "blocks": []}}
        self.outcome = outcome | {"notes": [*dict.fromkeys([*notes, *outcome.get("notes", ())])]}


class Jobs:
    def __init__(self) -> None:
        self._jobs: dict[int, Job] = {}
        self._numbers = itertools.count(1)

    def begin(self, work: Callable[[], Answer]) -> Answer:
        number = next(self._numbers)
        job = self._jobs[number] = Job(lambda _: work())
        for old in [each for each in list(self._jobs) if each <= number - _KEPT]:
            self.stop(old)
        return self._told(number, job)

    def follow(self, job: int) -> Answer:
        return self._told(job, found) if (found := self._jobs.get(job)) else {"state": "stopped"}

    def stop(self, job: int | None = None) -> Answer:
        """One, or all. The work ends at its next look, and nobody waits for that."""
        for number in list(self._jobs) if job is None else [job]:
            if found := self._jobs.pop(number, None):
                found.is_stopping = True
        return {}

    def _told(self, number: int, job: Job) -> Answer:
        if (answer := job.progress(_PROMPT))["state"] != "running":
            self._jobs.pop(number, None)
        return answer | {"job": number}


def told(error: Exception) -> str:
    if isinstance(error, GridloomError):
        return str(error)
    if isinstance(error, OSError):
        return f"Cannot use {error.filename or 'that file'}: {error.strerror or error}."
    if isinstance(error, MemoryError):
        return "The memory ran out. Ask for fewer rows, variables or particles."
    traceback.print_exception(error)
    return f"{type(error).__name__}: {error}. The terminal has the traceback."

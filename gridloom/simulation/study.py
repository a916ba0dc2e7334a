"""Monte Carlo studies and parameter sweeps."""

from __future__ import annotations

import inspect
import itertools
import math
import sys
from collections.abc import Callable, Iterable, Iterator, Mapping, Sized
from typing import Any

import numpy as np

from gridloom.errors import GridloomError, check_whole, collected_warnings, warn
from gridloom.lazy_pandas import pd
from gridloom.memory import FLOAT, PROCESS, check_memory
from .progress import Progress, progress_bar

Outcome = tuple[int, dict[str, Any], list[str]]


def study(
    function: Callable[..., Any],
    *,
    runs: int = 1,
    over: Mapping[str, Iterable[Any]] | None = None,
    seed: int = 0,
    workers: int | None = None,
    client: Any = None,
    progress: Progress = None,
) -> pd.DataFrame:
    """Call `function(seed=..., **values)` for a number of `runs` at each combination of the values in `over`.

    It returns a number or a mapping of results, and the table has a row for each call. A run's seed follows from the
    study's `seed` and the run's number, so all combinations see the same noise, wherever they are computed: in
    `workers` processes (by default one for each core, and 1 means this process) or on a Dask `client`.

    A call that raises a `GridloomError` leaves it in the column "error", so that the others are not lost. `progress` is
    as in `simulate`, with the number of calls done.
    """
    for name, value, least in (("runs", runs, 1), ("seed", seed, 0), ("workers", 1 if workers is None else workers, 1)):
        check_whole(value, name, least)
    over = _checked_sweep({} if over is None else over)
    _check_size(runs, [len(each) for each in over.values()], workers if client is None else 1)
    _check_function(function, ["seed", *over])
    if client is not None and not hasattr(client, "submit"):
        raise GridloomError(f"client is {client!r}. Give a distributed.Client, or leave it out.")
    seeds = [int(np.random.SeedSequence([seed, run]).generate_state(1)[0]) for run in range(runs)]
    combinations = [dict(zip(over, values, strict=True)) for values in itertools.product(*over.values())]
    rows = [{**values, "run": run, "seed": each} for values in combinations for run, each in enumerate(seeds)]
    jobs = [(index, {key: value for key, value in row.items() if key != "run"}) for index, row in enumerate(rows)]
    notes: dict[str, None] = {}
    with progress_bar("study", len(jobs), progress) as report:
        for done, (index, results, said) in enumerate(_outcomes(function, jobs, workers, client), start=1):
            rows[index] |= results
            notes |= dict.fromkeys(said)
            report(done)
    if errors := [row["error"] for row in rows if isinstance(row.get("error"), GridloomError)]:
        if len(errors) == len(rows):
            raise errors[0]
        warn(f"{len(errors)} of {len(rows)} calls failed, the first with: {errors[0]}")
    if notes:
        warn(f"The calls gave {len(notes)} different warnings, such as: {min(notes)}")
    return pd.DataFrame(rows)


def _checked_sweep(over: Any) -> dict[str, list]:
    if isinstance(over, Mapping) and all(isinstance(name, str) and name not in ("run", "seed") for name in over):
        _check_size(1, [_length(each) for each in over.values() if isinstance(each, Sized)], 1)
        lists = {
            name: list(each) for name, each in over.items() if isinstance(each, Iterable) and not isinstance(each, str)
        }
        if all(lists.get(name) for name in over):
            return lists
    raise GridloomError('over maps names other than "run" and "seed" to lists of values, as in {"R": [4, 5]}.')


def _length(values: Sized) -> int:
    try:
        return len(values)
    except OverflowError:  # a range
        return sys.maxsize
    except TypeError:  # an array with no axis
        return 1


def _check_size(runs: int, lengths: list[int], workers: int | None) -> None:
    """Each call has a row and its arguments, and each of those is a dict."""
    calls = int(runs) * math.prod(lengths)
    request = f"runs = {runs:,}" + f" at each of the {math.prod(lengths):,} combinations in over" * bool(lengths)
    check_memory(calls * (2 * sys.getsizeof({"seed": 0}) + FLOAT), request, "Ask for fewer.")
    if calls > 1:
        check_memory(int(workers or 1) * PROCESS, f"workers = {workers}", "Give about as many as there are cores.")


def _check_function(function: Callable[..., Any], names: list[str]) -> None:
    try:
        inspect.signature(function).bind(**dict.fromkeys(names))
    except TypeError as error:
        raise GridloomError(
            f"The study cannot call its function: {error}. Give one like `def run({', '.join(names)})`."
        ) from None
    except ValueError:
        pass  # a compiled function may not tell its signature


def _outcomes(
    function: Callable[..., Any], jobs: list[tuple[int, dict]], workers: int | None, client: Any
) -> Iterator[Outcome]:
    if client is not None:
        from distributed import as_completed

        # The scheduler runs a lost worker's calls again elsewhere.
        futures = [client.submit(_call, function, *job, pure=False) for job in jobs]
        yield from (result for _, result in as_completed(futures, with_results=True, loop=client.loop))
    elif workers == 1 or len(jobs) == 1:
        yield from (_call(function, *job) for job in jobs)
    else:
        from joblib import Parallel, delayed

        calls = (delayed(_call)(function, *job) for job in jobs)
        yield from Parallel(workers or -1, return_as="generator_unordered")(calls)


def _call(function: Callable[..., Any], index: int, arguments: dict[str, Any]) -> Outcome:
    with collected_warnings() as caught:
        try:
            result = function(**arguments)
        except GridloomError as error:
            result = {"error": GridloomError(str(error))}
    results = dict(result.items()) if hasattr(result, "items") else {"value": result}
    return index, results, caught

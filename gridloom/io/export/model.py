"""Take a model elsewhere: as a Python module, as matrices, or as LaTeX."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from gridloom.blocks import Diagram
from gridloom.compiler import Compiled, Model, compiled, warn_if_read_as_continuous
from gridloom.errors import GridloomError, checked_number, listing
from gridloom.estimation.problem.idle_observers import without_idle_observers
from gridloom.files import PathLike, replacing, suffix_of
from gridloom.simulation import initialized, nearest_linear_model
from .standalone import module_text

_FILTER_OPTIONS = ("sigma", "covariance", "process_sigma", "process_covariance", "start", "start_sigma")


def export(
    network: Diagram | Model,
    path: PathLike,
    *,
    outputs: Sequence[str] | None = None,
    dt: float | None = None,
    **options: Any,
) -> None:
    """Write a `network`, or a part's model, in the form that the extension of `path` asks for.

    ".py" is a module that needs only NumPy and SciPy, with the equations, their Jacobians and the names. With `dt` it
    also has the Kalman filter for samples that far apart, which measures the outputs; its `options` are `sigma`,
    `covariance`, `process_sigma`, `process_covariance`, `start` and `start_sigma`, as in `Estimator`. ".mat" and
    ".npz" have A, B, C and D at the steady state, with their names and the `period`, which is zero unless sampled
    blocks make the model discrete. ".tex" has the equations.

    `outputs` are by default the sensors' or, if there are none, all the model's; `*` in a name matches any text.
    Observers that only watch are left out.
    """
    suffix = suffix_of(path)
    if suffix not in (".py", ".mat", ".npz", ".tex"):
        raise GridloomError(f"Cannot tell what to export to {path}. End it in .py, .mat, .npz or .tex.")
    if strangers := options.keys() - _FILTER_OPTIONS:
        raise GridloomError(
            f"export has no option {listing(sorted(strangers))}. The filter takes: {listing(_FILTER_OPTIONS)}."
        )
    if (options and dt is None) or (dt is not None and suffix != ".py"):
        raise GridloomError("A Kalman filter goes into a .py file, and needs its sample period. Give both, with dt=...")
    model = initialized(without_idle_observers(compiled(network)))
    names = model.matching(outputs or model.sensors or model.outputs)
    with replacing(path) as scratch:
        if suffix == ".py":
            period = None if dt is None else checked_number(dt, "dt", positive=True)
            warn_if_read_as_continuous(model, "The exported module", "A .mat or .npz file has the discrete model.")
            scratch.write_text(module_text(model, names, period, options), encoding="utf-8")
        elif suffix == ".tex":
            scratch.write_text(f"% Needs amsmath.\n\\[\n{model.public.equations().latex()}\n\\]\n", encoding="utf-8")
        else:
            _write_matrices(model, names, scratch, suffix)


def _write_matrices(model: Compiled, outputs: list[str], path: Path, suffix: str) -> None:
    from scipy.io import savemat

    linear = nearest_linear_model(model.public, None, outputs)
    matrices = {key: getattr(linear, key) for key in (*"ABCD", "period")}
    # MATLAB takes names as a cell array; NumPy's loader refuses arrays of objects.
    kind = object if suffix == ".mat" else str
    names = {key: np.array(getattr(linear, key), kind) for key in ("states", "inputs", "outputs")}
    with path.open("wb") as file:
        if suffix == ".mat":
            savemat(file, matrices | names, oned_as="column")
        else:
            np.savez(file, allow_pickle=False, **matrices, **names)

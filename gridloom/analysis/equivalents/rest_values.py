"""What crosses a boundary in the steady state: a constant, and sinusoids if the sources alternate."""

import numpy as np

from gridloom.blocks import Matrices
from gridloom.compiler import Point
from gridloom.library.circuit.equivalent import WAVE_RESISTANCE
from gridloom.numerics import ROUNDING
from gridloom.simulation import OperatingPoint, Run, oscillating, simulate
from .boundary import Boundary, currents_into

_SAMPLES = 64  # in a cycle of the fastest source, so that no harmonic below the 63rd passes for it
_MOST_SAMPLES = 20_000


class RestValues:
    """`inputs` and `outputs` are the rest's, with a column for the cosine and sine of each frequency, then the mean.

    The first `waves` rows of each are those of the ties.
    """

    def __init__(self, boundary: Boundary, point: Point) -> None:
        model = point.model
        dynamics, ties = model.dynamics(), boundary.ties.values()
        squared = dynamics.squared_frequencies[oscillating(dynamics)]
        self.frequencies = np.unique(np.sqrt(squared) / (2 * np.pi)).tolist()
        fit, self._resistance = _Fit(point, self.frequencies), WAVE_RESISTANCE[model.frame.kind]
        self._v = fit([f"{junction.rest[0]}.v" for junction in ties])
        drawn = (sum(fit([name]) for name in currents_into(model, junction.rest)) for junction in ties)
        self._i = np.vstack([fit([]), *drawn])
        self.waves, self._width = len(self._v), 1 + model.frame.is_complex
        signals = [[each.source for each in side.values()] for side in (boundary.inputs, boundary.outputs)]
        self.inputs = np.vstack([self._v + self._resistance * self._i, fit(signals[0])])
        self.outputs = np.vstack([self._v - self._resistance * self._i, fit(signals[1])])
        scalars = [model.scalars(names) for names in signals]
        self.angles_in, self.angles_out = (
            np.array([0.0] * self.waves + [model.unit(name) == "rad" for name in names]) for names in scalars
        )
        self._are_ac = [
            np.array([True] * self.waves + [each.is_ac for each in side.values() for _ in range(1 + each.is_ac)])
            for side in (boundary.inputs, boundary.outputs)
        ]

    def per_radian(self) -> list[np.ndarray]:
        """How the inputs and the outputs change when all phasors and angles turn."""
        changes = [self.angles_in.copy(), self.angles_out.copy()]
        for change, values, is_ac in zip(changes, (self.inputs, self.outputs), self._are_ac, strict=True):
            d, q = np.flatnonzero(is_ac).reshape(-1, 2).T
            change[d], change[q] = -values[q, -1], values[d, -1]
        return changes

    def tie_values(self, direct: np.ndarray, frame: str) -> list[dict[str, float]]:
        """The parameters of each `Tie`. A power flow sees the admittance of each with the others matched."""
        v, i = (each[:, -1].reshape(-1, self._width) for each in (self._v, self._i))
        parts = ("re", "im")[: self._width]
        values = [
            {
                f"{key}_{part}": float(x)
                for key, own in (("v0", v[k]), ("i0", i[k]))
                for part, x in zip(parts, own, strict=True)
            }
            for k in range(len(v))
        ]
        for k, own in enumerate(values if frame == "phasor" else ()):
            (dd, dq), (qd, qq) = direct[2 * k : 2 * k + 2, 2 * k : 2 * k + 2]
            reflected = complex(dd + qq, qd - dq) / 2
            admittance = (1 - reflected) / (1 + reflected + np.sqrt(ROUNDING)) / self._resistance
            own.update(G=admittance.real, B=admittance.imag)
        return values

    def centred(self, model: Matrices) -> Matrices:
        """A model of departures from these values, with columns that add them. The ties add their own means."""
        A, B, C, D = model
        inputs, outputs = self.inputs.copy(), self.outputs.copy()
        inputs[: self.waves, -1] = outputs[: self.waves, -1] = 0.0
        return Matrices(A, np.hstack([B, -B @ inputs]), C, np.hstack([D, outputs - D @ inputs]))


class _Fit:
    def __init__(self, point: Point, frequencies: list[float]) -> None:
        self._model, times = point.model, np.zeros(1)
        self._values: Point | Run = point
        if frequencies:
            span = 1 / np.diff([0.0, *frequencies]).min()
            times = np.linspace(0, span, min(round(_SAMPLES * span * frequencies[-1]), _MOST_SAMPLES), endpoint=False)
            self._values = simulate(
                point.model.public, times=times, events=[], noise=False, start=OperatingPoint(point)
            )
        angles = (2 * np.pi * frequency * times for frequency in frequencies)
        waves = [shape(angle) for angle in angles for shape in (np.cos, np.sin)]
        self._solve = np.linalg.pinv(np.array([*waves, np.ones(len(times))]))

    def __call__(self, names: list[str]) -> np.ndarray:
        values = [self._values[name] for name in self._model.scalars(names)]
        return np.reshape(values, (len(values), len(self._solve))) @ self._solve

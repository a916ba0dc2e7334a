"""Phasor arithmetic on arrays. Every phasor is relative to cos(2π f t) and keeps the amplitude of its phases."""

import numpy as np

_TURN = np.exp(2j * np.pi / 3)
_LONGEST_STEP, _SLACK = 0.26, 1e-4  # of a cycle: four samples in it, with room for rounded time stamps


def positive_sequence(a: np.ndarray, b: np.ndarray, c: np.ndarray) -> np.ndarray:
    """The positive-sequence part of three phasors."""
    return (a + _TURN * b + _TURN**2 * c) / 3


def park(a: np.ndarray, b: np.ndarray, c: np.ndarray, angle: np.ndarray) -> np.ndarray:
    """d + jq of three waveforms, with the d axis at `angle` and the q axis ahead of it."""
    return 2 * positive_sequence(a, b, c) * np.exp(-1j * angle)


def one_cycle_dft(time: np.ndarray, wave: np.ndarray, frequency: float) -> np.ndarray:
    """The peak phasor over the cycle centred on each sample.

    It is NaN where that cycle passes an end of the recording, a missing sample, or a step above a quarter cycle.
    """
    period = 1 / frequency
    steps = np.diff(time)
    known = np.isfinite(wave)
    broken = ~(known[1:] & known[:-1]) | (steps > _LONGEST_STEP * period)

    def mean_over_cycle(per_step: np.ndarray, margin: float = 0.0) -> np.ndarray:
        integral = np.concatenate([[0], np.cumsum(per_step * steps)])
        half = period / 2 - margin
        return (np.interp(time + half, time, integral) - np.interp(time - half, time, integral)) / period

    def trapezoid(samples: np.ndarray) -> np.ndarray:
        return mean_over_cycle(np.where(broken, 0, (samples[1:] + samples[:-1]) / 2))

    carrier = np.exp(-2j * np.pi * frequency * time)
    raw = 2 * trapezoid(np.where(known, wave, 0) * carrier)
    # Unless a cycle is a whole number of samples, some of the negative frequency leaks in. This takes it out.
    leak = trapezoid(carrier**2)
    slack = _SLACK * period
    whole = (time - time[0] >= period / 2 - slack) & (time[-1] - time >= period / 2 - slack)
    whole &= mean_over_cycle(broken, slack) == 0
    corrected = (raw - leak * raw.conj()) / np.where(whole, 1 - np.abs(leak) ** 2, 1)
    return np.where(whole, corrected, complex(np.nan, np.nan))

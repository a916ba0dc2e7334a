"""The rest of a network in a frame that turns with it.

A linear model holds only near the angle at which it was made, while a grid with no infinite bus may turn without end.
Its equations do not notice such a turn. So one state is the rest's own angle, and all else is linear relative to that.
"""

from typing import NamedTuple

import numpy as np
from scipy import linalg

from gridloom.blocks import Matrices
from gridloom.numerics import TINY

_UNNOTICED = 1e-6  # the share of a turn's effects that may be left over, after a solution in a stiff matrix
_FOLLOWING = 50.0  # 1/s: with no rotor to turn with, the angle follows the terminals within about a cycle


class Turn(NamedTuple):
    """How the inputs, the outputs and the states of the rest change for each radian."""

    inputs: np.ndarray
    outputs: np.ndarray
    states: np.ndarray


def free_turn(rest: Matrices, inputs: np.ndarray, outputs: np.ndarray) -> Turn | None:
    """None if the rest holds on to an angle, as an infinite bus does."""
    A, B, C, D = rest
    left, right = np.vstack([A, C]), np.concatenate([-B @ inputs, outputs - D @ inputs])
    sizes = abs(left).sum(axis=1) + np.concatenate([abs(B) @ abs(inputs), abs(outputs) + abs(D) @ abs(inputs)]) + TINY
    left, right = left / sizes[:, None], right / sizes
    scale = np.linalg.norm(left, axis=0) + TINY
    states = linalg.lstsq(left / scale, right, lapack_driver="gelsy")[0] / scale if len(A) else np.zeros(0)
    is_free = abs(left @ states - right).max() <= _UNNOTICED * max(1.0, (abs(left) @ abs(states)).max())
    return Turn(inputs, outputs, states) if is_free else None


def in_own_frame(rest: Matrices, turn: Turn, is_angle: np.ndarray, waves: int) -> Matrices:
    """With the rate of its angle as one more output. That angle is a mean of the rotors', by their pull on the ties."""
    A, B, C, D = rest
    rotors = is_angle & np.isclose(turn.states, 1.0, atol=1e-3)
    if rotors.any():
        weights = rotors * (np.linalg.norm(C[:waves], axis=0) + TINY)
        weights /= weights @ turn.states
        by_state, by_input = weights @ A, weights @ B
    else:
        by_state, by_input = np.zeros(len(A)), np.where(np.arange(len(turn.inputs)) < waves, turn.inputs, 0.0)
        by_input *= _FOLLOWING / (by_input @ by_input + TINY)
    A, B = A - np.outer(turn.states, by_state), B - np.outer(turn.states, by_input)
    return Matrices(A, B, np.vstack([C, by_state]), np.vstack([D, by_input]))


def seen_from_it(kept: Matrices, turn: Turn) -> Matrices:
    """The kept side with the angle as its first state, and that angle's rate as an input after those from the rest."""
    A, B, C, D = kept
    taken, back = len(turn.outputs), np.pad(turn.inputs, (0, len(C) - len(turn.inputs)))
    A = np.block([[np.zeros((1, 1 + len(A)))], [(B[:, :taken] @ turn.outputs)[:, None], A]])
    C = np.column_stack([D[:, :taken] @ turn.outputs - back, C])
    B = np.insert(np.pad(B, ((1, 0), (0, 0))), taken, np.eye(len(A))[0], axis=1)
    return Matrices(A, B, C, np.insert(D, taken, 0.0, axis=1))

"""A column that counts the parts of a second, as FRACSEC does beside SOC."""

import numpy as np

from gridloom.errors import GridloomError, warn
from gridloom.io.recordings.timestamps import Place, seconds_in
from .names import word_of

_FIELD = 2**24  # C37.118 has three bytes for the count, and the time's quality in the byte above
_USUAL_BASES = (10**3, 10**4, 10**5, 10**6, 10**7, 10**9, 2**16, 2**20, _FIELD, _FIELD - 1, 2**32)
_ROUNDING = 2  # counts: a base is worked out from four rounded ones
_JITTER = 0.01  # of a base; the nearest two, 10**6 and 2**20, are 5 % apart


def fractions_of_seconds(
    seconds: np.ndarray, counts: np.ndarray, unit: str, names: tuple[str, str], place: Place
) -> np.ndarray | None:
    """What to add to whole `seconds`, or None if the `counts` are a measurement after all."""
    whole, part = names
    advice = f'Give time="{whole} + {part} [1/BASE s]", where BASE is the counts in a second: a PMU\'s TIME_BASE.'
    size = seconds_in(unit) if unit else None
    if unit and size is None:
        raise GridloomError(f'{place(0)}: "{unit}" is no unit of time. {advice}')
    base = float(1 / size) if size else _shown_base(seconds, counts)
    if word_of(part) == "fracsec" and counts.max() >= _FIELD and (base is None or base <= _FIELD):
        flagged, counts = int((counts >= _FIELD).argmax()), counts % _FIELD
        if base := base or _shown_base(seconds, counts):
            warn(f'{place(flagged)}: the top byte of "{part}" flags the quality of the time, which is not applied.')
    if base is None:
        raise GridloomError(f'{place(0)}: the rows do not show how many counts of "{part}" make a second. {advice}')
    is_outside = (counts < 0) | (counts >= base)
    is_named_by_unit = len(word_of(part)) == 2 and word_of(part).endswith("s")
    if is_named_by_unit and (is_outside.any() or (np.diff(seconds) > 0).all()):
        return None
    if is_outside.any():
        at = int(is_outside.argmax())
        raise GridloomError(f'{place(at)}: {counts[at]:g} in "{part}" is no part of a second of {base:g}. {advice}')
    return counts / base


def _shown_base(seconds: np.ndarray, counts: np.ndarray) -> float | None:
    """At a steady rate, the step across the end of a second is the same as the others."""
    if counts.max() < 1:
        return 1.0
    order = np.lexsort((counts, seconds))
    whole, parts = np.diff(seconds[order]), np.diff(counts[order].astype(float))
    inside, across = parts[(whole == 0) & (parts > 0)], parts[whole == 1]
    if not inside.size or not across.size:
        return None
    step = float(inside.min() if inside.size < 3 else np.median(inside))
    # A lost row makes a base look smaller, and nothing makes it look larger.
    shown = float(step - across.min())
    nearest = min(_USUAL_BASES, key=lambda base: abs(base - shown))
    if abs(nearest - shown) <= min(max(_ROUNDING, _JITTER * nearest), step / 2) and counts.max() < nearest:
        return nearest if nearest != _FIELD - 1 or shown == nearest else _FIELD
    is_steady = across.size > 1 and np.ptp(across) == 0 and np.ptp(inside) == 0 and counts.min() == 0
    return shown if is_steady else None

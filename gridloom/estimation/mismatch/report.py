"""Say what an episode was, in a user's terms."""

import numpy as np

from gridloom.estimation.mismatch.disturbances import Closing, Shunt, WrongScale
from gridloom.estimation.mismatch.hypothesis import Hypothesis
from gridloom.estimation.mismatch.story import Episode
from gridloom.estimation.tracking.findings import Finding

_BACKUP_PROTECTION = 1.0  # s; it has cleared any fault by then, and no load is switched on for so short a time


def described(hypothesis: Hypothesis, episode: Episode, confidence: float) -> Finding:
    disturbance, size = episode.disturbance, hypothesis.size_of(episode)
    kind, value = disturbance.kind, float(size[0]) if len(size) else np.nan
    if isinstance(disturbance, Shunt) and (episode.is_dip or episode.end - episode.start < _BACKUP_PROTECTION):
        is_passive = size[0] > -abs(size[-1]) and size[-1] * disturbance.is_complex <= abs(size[0])
        kind, value = ("fault", 1 / float(np.linalg.norm(size))) if is_passive else (kind, value)
    elif isinstance(disturbance, WrongScale):
        value = 1 + value + float(episode.before[0, 0])
    elif isinstance(disturbance, Closing):
        value = 1.0
    if confidence < 0.5:  # the place is then only the best guess
        kind, value = "unexplained", np.nan
    return Finding(episode.start, episode.end, kind, disturbance.place, value, confidence)


def same_episode(one: Episode, other: Episode) -> bool:
    """Whether a user would take them for one finding. The onset of a slow change is vague."""
    return one.disturbance.site == other.disturbance.site and (one.row == other.row or np.isnan(one.end + other.end))

"""Say what a story's episodes were, in a user's terms."""

from collections import defaultdict
from collections.abc import Iterator, Sequence

import numpy as np

from gridloom.estimation.tracking.findings import Finding
from .disturbances.kinds import Closing, Offset, Shunt, Step, WrongScale
from .hypotheses.hypothesis import Hypothesis
from .hypotheses.onsets import Episode
from .thresholds import FALSE_ALARM, LONGEST_STREAK, MEMORY, largest_deviation

BACKUP_PROTECTION = 1.0  # s; it has cleared any fault by then, and no load is switched on for so short a time


def described(hypothesis: Hypothesis, confidences: Sequence[float]) -> Iterator[Finding]:
    by_place = defaultdict(list)
    for episode, confidence in zip(hypothesis.episodes, confidences, strict=True):
        if not _has_come_to_nothing(hypothesis, episode) and not _is_operating_point(episode):
            by_place[episode.disturbance.place].append(episode._replace(confidence=confidence))
    for episodes in by_place.values():
        for run in _runs(_with_hindsight(episodes)):
            found = [_finding(hypothesis, each) for each in run]
            # Step after step of one quantity is a ramp, or a part of the model that is wrong.
            is_stair = len(run) >= LONGEST_STREAK
            yield from [found[0]._replace(kind="unexplained", end=run[-1].start, value=np.nan)] if is_stair else found


def same_episode(one: Episode, other: Episode) -> bool:
    """Whether a user would take them for one finding. The onset of a slow change is vague."""
    return one.disturbance.site == other.disturbance.site and (one.row == other.row or np.isnan(one.end + other.end))


def _is_operating_point(episode: Episode) -> bool:
    """A load or a set point that was another from the start."""
    is_setting = isinstance(episode.disturbance, Step | Shunt) and not episode.is_dip
    return is_setting and episode.row == 0 and np.isnan(episode.end)


def _has_come_to_nothing(hypothesis: Hypothesis, episode: Episode) -> bool:
    """Whether a disturbance that is still there has turned out to be of no size that the data could show."""
    if episode.size is not None or not episode.before.size or episode.before[1].any():
        return False
    size, variance = episode.size_in(hypothesis), hypothesis.moments(episode.disturbance.quantities)[1]
    return bool((size**2 <= largest_deviation(len(size), FALSE_ALARM) ** 2 * variance).all())


def _with_hindsight(episodes: list[Episode]) -> list[Episode]:
    """While a channel's signal is steady, its offset and its wrong scale look alike. The later word counts."""
    kept = episodes[:1]
    for each in episodes[1:]:
        kinds = {type(each.disturbance), type(kept[-1].disturbance)}
        if kinds == {Offset, WrongScale} and kept[-1].end == each.start:
            each = each._replace(start=kept.pop().start)
        kept.append(each)
    return kept


def _runs(episodes: list[Episode]) -> list[list[Episode]]:
    """Steps that follow each other within the memory, with no end between them."""
    runs: list[list[Episode]] = []
    for each in episodes:
        last = runs[-1][-1] if runs else None
        if (
            last
            and last.disturbance == each.disturbance
            and each.row - last.row <= MEMORY
            and not last.end <= each.start
        ):
            runs[-1].append(each)
        else:
            runs.append([each])
    return runs


def _finding(hypothesis: Hypothesis, episode: Episode) -> Finding:
    disturbance, size = episode.disturbance, episode.size_in(hypothesis)
    kind, value = disturbance.kind, float(size[0]) if len(size) else np.nan
    if isinstance(disturbance, Shunt) and (episode.is_dip or episode.end - episode.start < BACKUP_PROTECTION):
        is_passive = size[0] > -abs(size[-1]) and size[-1] * disturbance.is_complex <= abs(size[0])
        kind, value = ("fault", 1 / float(np.linalg.norm(size))) if is_passive else (kind, value)
    elif isinstance(disturbance, WrongScale):
        value = 1 + value + float(episode.before[0, 0])
    elif isinstance(disturbance, Closing):
        value = 1.0
    if episode.confidence < 0.5:  # the place is then only the best guess
        kind, value = "unexplained", np.nan
    return Finding(episode.start, episode.end, kind, disturbance.place, value, episode.confidence)

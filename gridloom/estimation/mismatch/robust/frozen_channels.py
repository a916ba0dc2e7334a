"""Find channels that have frozen, from the data alone."""

import numpy as np

from gridloom.estimation.mismatch.thresholds import FALSE_FINDING

_NOISY = 1 / 3  # white noise turns back at two samples in three, and a smooth signal at next to none
_OWN_HISTORY = 8  # changes that a channel needs before its own past says more than the other channels do


class FrozenChannels:
    """A noisy channel does not repeat a value for longer than its own past repeats make likely.

    Zero is exempt: it is what a meter with a dead band shows on an open line. But zeros in all the channels are how
    some recorders write a dropout.
    """

    def __init__(self, channels: int) -> None:
        self._last, self._direction = np.full(channels, np.nan), np.zeros(channels)
        self._run, self._counts = np.zeros(channels, int), np.zeros((3, channels), int)
        self._since, self._open = np.full(channels, np.nan), dict[int, int]()
        self.spells: list[tuple[int, float, float, float]] = []
        """The channel, start, end and value of each. The end is NaN while it lasts."""

    def mask(self, times: np.ndarray, Z: np.ndarray) -> np.ndarray:
        """Which samples of these next rows are frozen."""
        values = _filled(Z, self._last)
        steps = Z - values[:-1]
        is_repeat, is_change = steps == 0, abs(steps) > 0
        directions = _filled(np.where(is_change, np.sign(steps), np.nan), self._direction)
        is_turn = is_change & (directions[1:] * directions[:-1] < 0)
        repeats, changes, turns = counts = self._counts[:, None] + np.cumsum([is_repeat, is_change, is_turn], axis=1)
        runs = repeats - _filled(np.where(is_change, repeats, np.nan), self._counts[0] - self._run)[1:]
        frozen = np.zeros(Z.shape, bool)
        if is_repeat.any():
            history = np.array([repeats - runs, changes, turns])
            before, changed, turned = np.where(changes >= _OWN_HISTORY, history, history.sum(axis=2, keepdims=True))
            chance = (before + 0.5) / (before + changed + 1)  # Krichevsky and Trofimov's estimate
            frozen = is_repeat & (Z != 0) & (turned > _NOISY * (before + changed)) & (chance**runs < FALSE_FINDING)
        is_noisy = turns.sum(axis=1) > _NOISY * changes.sum(axis=1)
        is_dropout = is_noisy & ((Z == 0).sum(axis=1) > 1) & ~np.nan_to_num(Z).any(axis=1)
        frozen |= is_dropout[:, None] & (Z == 0)
        began = np.where(is_change | (np.isnan(values[:-1]) & ~np.isnan(Z)), times[:, None], np.nan)
        since = _filled(began, self._since)[1:]
        for channel in {*np.flatnonzero(frozen.any(axis=0)).tolist(), *self._open}:
            self._note(channel, times, Z[:, channel], since[:, channel], frozen[:, channel], is_change[:, channel])
        self._last, self._direction, self._since = values[-1], directions[-1], since[-1]
        self._run, self._counts = runs[-1].astype(int), counts[:, -1]
        return frozen

    def _note(
        self, channel: int, times: np.ndarray, z: np.ndarray, since: np.ndarray, frozen: np.ndarray, moves: np.ndarray
    ) -> None:
        for row in np.flatnonzero(frozen | moves):
            if frozen[row] and channel not in self._open:
                self._open[channel] = len(self.spells)
                self.spells.append((channel, float(since[row]), np.nan, float(z[row])))
            elif moves[row] and not frozen[row] and channel in self._open:
                _, start, _, value = self.spells[spell := self._open.pop(channel)]
                self.spells[spell] = channel, start, float(times[row]), value


def _filled(table: np.ndarray, before: np.ndarray) -> np.ndarray:
    """A row `before` and then the table, with each NaN replaced by the last value above it."""
    whole = np.vstack([before, table])
    latest = np.maximum.accumulate(np.where(np.isnan(whole), 0, np.arange(len(whole))[:, None]))
    return np.take_along_axis(whole, latest, axis=0)

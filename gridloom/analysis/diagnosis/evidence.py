"""How much each suspect explains of the readings' complex amplitudes at one frequency, though the model is wrong.

The readings are the response to the source, plus the responses to many small errors: each unit and each branch swings
otherwise than its model does, each load flickers, and each channel has its noise and its filter. Those errors are
Gaussian, in proportion to how much their block swings, with the shares that make the readings likeliest. They set a
resonance ringing as well as any source does, so that what tells a source is its mark on the channels near it.
"""

from collections.abc import Sequence

import numpy as np
from scipy import linalg

from gridloom.estimation.mismatch.thresholds import FAR_WORSE
from gridloom.numerics import ROUNDING, TINY, TINY_ROOT
from gridloom.simulation import tell_progress
from .probed import Response
from .suspects import Suspects

MODEL_ERROR = 0.1
"""The share by which a block's response may be off, until the data has told."""
_LEAST_ERROR = 1e-3  # no model and no PMU is better
_ROUNDS = 6  # of fitting the shares, by when they change by a few per cent


class Evidence:
    """The `amplitudes` of the `usable` channels, to which the recording's background gives the variances `noise`."""

    def __init__(
        self, response: Response, suspects: Suspects, amplitudes: np.ndarray, noise: np.ndarray, usable: np.ndarray
    ) -> None:
        probed = response.point.probed
        self.response, self.suspects, self._probed, self._usable = response, suspects, probed, usable
        own = abs(amplitudes) ** 2
        own[probed.pairs] = own[probed.pairs].mean(axis=1, keepdims=True)
        self._scale = np.sqrt(noise + _LEAST_ERROR**2 * own + TINY)[usable]
        self._y, G = amplitudes[usable] / self._scale, response.of_channels[usable] / self._scale[:, None]
        self._Z = suspects.signatures(G, usable, self._scale)
        self._of_channels = np.array([own[usable], noise[usable] + TINY]) / self._scale**2
        self._H = G @ probed.error_inputs
        self._slack = MODEL_ERROR * suspects.equivalent_currents(self._Z)
        # To begin with, every junction is as likely to be wrong as any other.
        self._loads = probed.by_junction(np.square(probed.split(response.point.outputs)[1]).sum(axis=1), loads=True)
        size = np.linalg.norm(self._y) ** 2 / (np.linalg.norm(self._H) ** 2 + TINY)
        self._shares = MODEL_ERROR**2 * np.array([1.0, 1.0, size / (self._loads.mean() + TINY), 1.0, 1.0])
        self._set_swings(np.full(len(probed.junctions), size / MODEL_ERROR**2), np.zeros(len(probed.branches)))
        self._set_swings(*response.point.swings(response.to(self.inputs(()))))
        self.fit(())

    def fit(self, given: Sequence[int]) -> None:
        """Choose the errors' shares by restricted maximum likelihood, with the `given` suspects as sources."""
        for _ in range(_ROUNDS):
            W = self._whiten(given)
            Q = W.conj().T @ W
            z = Q @ self._y
            seen = [*((z.conj() @ K @ z).real for K in self._kernels), *(self._of_channels @ abs(z) ** 2)]
            expected = [*(np.vdot(Q, K).real for K in self._kernels), *(self._of_channels @ Q.diagonal().real)]
            self._shares *= np.maximum(seen, 0.0) / (np.maximum(expected, 0.0) + TINY)
            # The loads' flicker is the background, and cannot be far above that.
            flicker = self._kernels[2].diagonal().real + TINY_ROOT
            self._shares[2] = min(self._shares[2], FAR_WORSE * np.median(self._of_channels[1] / flicker))
            self._shares[3:] = np.maximum(self._shares[3:], [_LEAST_ERROR**2, _LEAST_ERROR])

    def gains(self, given: Sequence[int] = ()) -> np.ndarray:
        """For each suspect, the logarithm of the odds by which it makes the readings likelier."""
        tell_progress()
        W = self._whiten(given)
        left, freedom = W @ self._y, len(self._y) - self.suspects.is_free[list(given)].sum()
        total, Z = np.linalg.norm(left) ** 2, np.moveaxis(np.tensordot(W, self._Z, 1), 1, 0)
        if freedom < 2 or not total:
            return np.zeros(len(Z))
        gram, projected, free = Z.conj().mT @ Z, Z.conj().mT @ left, self.suspects.is_free
        inverse = np.linalg.pinv(gram * free[:, None] * free[..., None], rcond=ROUNDING, hermitian=True)
        # The source is as large as it seems to be, and its current is off its direction by the model's error.
        size = np.linalg.norm(np.matvec(inverse, projected), axis=1, keepdims=True)
        prior, noise = size * np.where(free, 1.0, self._slack[:, None]), np.full(len(Z), total / freedom)
        gram, projected = gram * prior[:, None] * prior[..., None], projected * prior
        values, vectors = np.linalg.eigh(gram)
        values, parts = np.maximum(values, 0.0), abs(np.matvec(vectors.conj().mT, projected)) ** 2
        for _ in range(_ROUNDS):
            explained = (parts / (values + noise[:, None])).sum(axis=1)
            noise = np.maximum(total - explained, ROUNDING * total) / freedom
        return freedom * np.log(total / freedom / noise) - np.log1p(values / noise[:, None]).sum(axis=1)

    def sizes(self, given: Sequence[int]) -> np.ndarray:
        """Of the sources' degrees of freedom."""
        W = self._whiten(())
        return linalg.lstsq(W @ self._columns(given), W @ self._y)[0] if len(given) else np.zeros(0)

    def parts(self, given: Sequence[int]) -> tuple[np.ndarray, np.ndarray]:
        """For each of several sources: the share of the oscillation that is its doing, and its current over that with
        which the units at its junction swing."""
        sizes, members = self.sizes(given), self.suspects.members
        owner = np.nonzero(self.suspects.is_free[list(given)])[0]
        along = (self._y.conj() @ self._columns(given) * sizes).real / np.linalg.norm(self._y) ** 2
        currents = np.sqrt(np.bincount(owner, abs(sizes) ** 2))
        currents *= [self._slack[k] / MODEL_ERROR or 1.0 for k in given]
        swings = dict[int | None, float](
            zip(self._probed.junctions, self._variances[0, :: self._probed.width], strict=False)
        )
        return np.bincount(owner, along), currents / np.sqrt([swings.get(members[k].junction, 0) + TINY for k in given])

    def inputs(self, given: Sequence[int]) -> np.ndarray:
        """The probed model's likeliest inputs: these sources, and the errors."""
        sizes, W = self.sizes(given), self._whiten(given)
        errors = self._shares[:3] @ self._variances * (self._H.conj().T @ (W.conj().T @ (W @ self._y)))
        return self._probed.error_inputs @ errors + self.suspects.inputs_of(given) @ sizes

    def matched_filter(self, suspect: int, others: Sequence[int] = (), at: Response | None = None) -> np.ndarray:
        """The weights of the channels that give a source's size, at this frequency or `at` another."""
        own = self.sizes([suspect, *others])[: self.suspects.is_free[suspect].sum()]
        column = (at or self.response).to(self.suspects.inputs_of([suspect]) @ own)[: len(self._usable)]
        W, weights = self._whiten(others), np.zeros(len(self._usable), complex)
        signature = W @ (column[self._usable] / self._scale)
        weights[self._usable] = signature.conj() @ W / self._scale / (np.linalg.norm(signature) ** 2 + TINY)
        return weights

    def _columns(self, given: Sequence[int]) -> np.ndarray:
        return self._Z[:, list(given)][:, self.suspects.is_free[list(given)]]

    def _set_swings(self, units: np.ndarray, branches: np.ndarray) -> None:
        rows = [[units, 0 * branches], [0 * units, branches], [self._loads, 0 * branches]]
        self._variances = np.repeat(np.block(rows), self._probed.width, axis=1)
        roots = (self._H[:, each > 0] * np.sqrt(each[each > 0]) for each in self._variances)
        self._kernels = [root @ root.conj().T for root in roots]
        self._root: tuple[bytes, np.ndarray] | None = None

    def _whiten(self, given: Sequence[int]) -> np.ndarray:
        """The matrix that makes the errors white, and blind to the `given` sources."""
        if self._root is None or self._root[0] != self._shares.tobytes():
            C = np.tensordot(self._shares[:3], self._kernels, 1) + np.diag(self._shares[3:] @ self._of_channels)
            L = linalg.cholesky(C + ROUNDING * np.diag(C.diagonal()), lower=True)
            self._root = self._shares.tobytes(), linalg.lapack.ztrtri(L, lower=True)[0]
        W = self._root[1]
        basis = linalg.orth(W @ self._columns(given)) if len(given) else np.zeros((len(W), 0))
        return W - basis @ (basis.conj().T @ W)

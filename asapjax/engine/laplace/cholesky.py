"""The Cholesky factor of a band with a dense border, and the parts of its inverse that are needed.

It runs on the host, in LAPACK, so the compiled programs hold no library calls and can be cached.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import lru_cache

import numpy as np
import scipy

from asapjax.engine.laplace.sparsity import Sparsity

SMALLEST_TILE = 16
"""The band is inverted in square tiles, of at least this many rows so that they are few."""


def load_lapack() -> None:
    """SciPy is slow to import, so it waits until the programs are loading on another thread."""
    import scipy.linalg  # noqa: F401


class Cholesky:
    """Of a compressed Hessian whose diagonal is raised by the first of `dampings` that serves.

    Raises LinAlgError if no such share makes it positive definite.
    """

    def __init__(
        self, sparsity: Sparsity, compressed: np.ndarray, dampings: Sequence[float] = (0.0,)
    ) -> None:
        self.sparsity = sparsity
        banded, (places, cells) = sparsity.banded, sparsity.lower
        flat, shape = compressed.ravel(), (banded, sparsity.width + 1)
        band = np.bincount(places, flat.take(cells), shape[0] * shape[1]).reshape(shape)
        edges = flat.take(sparsity.edge).sum(axis=0)
        edge, corner, sizes = edges[:, :banded], edges[:, banded:], None
        for damping in dampings:
            self.damping, raised, rest = damping, band.copy(), corner
            if damping:
                if sizes is None:
                    sizes = np.abs(np.concatenate([band[:, 0], np.diagonal(corner)]))
                    sizes += 0.1 * np.median(sizes) + 1e-12
                raised[:, 0] += damping * sizes[:banded]
                rest = corner + np.diag(damping * sizes[banded:])
            if self._factorise(raised, edge, rest):
                return
        raise np.linalg.LinAlgError("the Hessian is not positive definite")

    def _factorise(self, band: np.ndarray, edge: np.ndarray, corner: np.ndarray) -> bool:
        self._band, failed = scipy.linalg.lapack.dpbtrf(band.T, lower=1, overwrite_ab=1)
        if failed:
            return False
        self.log_determinant = 2 * float(np.log(self._band[0]).sum())
        # (effect, border): the inverse is the band's own inverse, plus this times its transpose.
        self._border = np.zeros((len(self.sparsity.entries), 0))
        if len(corner):
            through = scipy.linalg.lapack.dpbtrs(self._band, edge.T, lower=1)[0]
            root, failed = scipy.linalg.lapack.dpotrf(corner - edge @ through, lower=1)
            if failed:
                return False
            inverse = scipy.linalg.lapack.dtrtri(root, lower=1)[0].T
            self._border = np.concatenate([-through @ inverse, inverse])
            self.log_determinant += 2 * float(np.log(np.diagonal(root)).sum())
        return True

    def solve(self, right: np.ndarray) -> np.ndarray:
        """The inverse times the effects' part of `right` (entry, ...), with zeros elsewhere."""
        entries, solution = self.sparsity.entries, np.zeros(right.shape)
        inside = entries[: self.sparsity.banded]
        solution[inside] = scipy.linalg.lapack.dpbtrs(self._band, right[inside], 1)[0]
        if self.sparsity.border:
            solution[entries] += self._border @ (self._border.T @ right[entries])
        return solution

    def inverse_root(self) -> np.ndarray:
        """(entry, effect) a matrix whose product with its own transpose is the inverse."""
        entries, banded = self.sparsity.entries, self.sparsity.banded
        root = np.zeros((self.sparsity.size, len(entries)))
        root[entries[:banded], :banded] = scipy.linalg.lapack.dtbtrs(
            self._band, np.eye(banded), "L", "T"
        )[0]
        root[entries, banded:] = self._border
        return root

    def trace_weights(self) -> np.ndarray:
        """(colour, entry) weights on a compressed matrix M that sum it to trace(inverse @ M)."""
        sparsity, border = self.sparsity, self._border
        weights = np.zeros(sparsity.colours * sparsity.size)
        inverse = self._inverse_in_band().take(_places_in_tiles(sparsity))
        if sparsity.border:
            inverse += np.einsum("cb,cb->c", border[sparsity.rows], border[sparsity.columns])
            edge = border[sparsity.banded :] @ border.T
            edge[:, : sparsity.banded] *= 2  # for the border's rows as well as its columns
            weights[sparsity.edge] = edge
        weights[sparsity.cells] = inverse
        return weights.reshape(-1, sparsity.size)

    def _inverse_in_band(self) -> np.ndarray:
        """Tiles on and below the diagonal, by the recursion of Takahashi and others (1973).

        In tiles the factor has a diagonal D and a subdiagonal E. With G = E inv(D), the inverse has
        S[k + 1, k] = -S[k + 1, k + 1] G and S[k, k] = inv(D D') - G' S[k + 1, k].
        """
        banded, width, tile = self.sparsity.banded, self.sparsity.width, _tile(self.sparsity)
        count = -(-banded // tile)
        # Read in rows one cell shorter, each column of the band starts at its own diagonal.
        padded = np.zeros((count * tile, 2 * tile + 1))
        padded[:banded, : width + 1], padded[banded:, 0] = self._band.T, 1.0
        skewed = padded.reshape(count, -1)[:, :-tile].reshape(count, tile, 2 * tile)
        roots = np.array(
            [scipy.linalg.lapack.dtrtri(each[:, :tile].T, lower=1)[0] for each in skewed]
        )
        steps = -(skewed[:, :, tile:].mT @ roots)
        inverse = np.zeros((count, 2, tile, tile))
        on, below = inverse[:, 0], inverse[:, 1]
        np.matmul(roots.mT, roots, out=on)
        for k in reversed(range(count - 1)):
            on[k] += steps[k].T.dot(on[k + 1].dot(steps[k], below[k]))
        return inverse.ravel()


def _tile(sparsity: Sparsity) -> int:
    return max(sparsity.width, SMALLEST_TILE)


@lru_cache(maxsize=8)
def _places_in_tiles(sparsity: Sparsity) -> np.ndarray:
    """(cell,) where each cell of the band, or its mirror image, lies in the inverse's tiles."""
    tile, cells = _tile(sparsity), (sparsity.rows, sparsity.columns)
    rows, columns = np.maximum(*cells), np.minimum(*cells)
    return (columns - columns % tile + rows) * tile + columns % tile

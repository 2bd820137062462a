"""One linearised step. Satellites share only the site and the terms' means, so each is eliminated."""

from dataclasses import dataclass

import numpy as np

from intrack.caching import cached_property
from intrack.navigation.signals import Signals
from intrack.orbits.arrays import Floats, apply


@dataclass(frozen=True)
class Prior:
    """Each pass's terms lie about a mean that all share, which itself lies about 0."""

    signals: Signals
    height: tuple[float, float]  # mean and sigma, m
    mean_sigmas: Floats
    spreads: Floats

    @cached_property
    def precisions(self) -> list[Floats]:
        """By satellite, of its passes' unknowns laid end to end."""
        blocks: list[Floats] = []
        count, width = len(self.spreads), self.signals.width
        for correlations in self.signals.correlations:
            passes = correlations.shape[1]
            block = np.zeros((passes, width, passes, width))
            for term, spread in enumerate(self.spreads):
                block[:, term, :, term] = np.eye(passes) / spread**2
            for place, matrix in enumerate(correlations, start=count):
                block[:, place, :, place] = np.linalg.inv(matrix + 1e-6 * np.eye(passes))
            blocks.append(block.reshape(passes * width, -1))
        return blocks

    def gradients(self, means: Floats, unknowns: Floats) -> tuple[Floats, Floats]:
        """The unknowns less their prior means, and that times the precision."""
        deviations = unknowns - np.pad(means, (0, unknowns.shape[1] - len(means)))
        ends = np.cumsum([len(block) for block in self.precisions])
        parts = np.split(deviations.ravel(), ends[:-1])
        gradients = [block @ part for block, part in zip(self.precisions, parts, strict=True)]
        return deviations, np.concatenate(gradients).reshape(deviations.shape)

    def cost(self, height: float, means: Floats, unknowns: Floats) -> float:
        deviations, gradients = self.gradients(means, unknowns)
        height_score = (height - self.height[0]) / self.height[1]
        of_means = np.sum((means / self.mean_sigmas) ** 2)
        return float(np.sum(deviations * gradients) + of_means + height_score**2)


@dataclass(frozen=True)
class Step:
    """By pass, matrices run over the site's east, north and up, then the pass's own unknowns."""

    shared: Floats  # of the site, and of the terms' means
    own: Floats
    information: Floats  # by pass, in its measurements
    scores: Floats  # by pass: the gradient of their log likelihood
    covariances: Floats  # by pass, given everything
    spread_variances: Floats  # by pass: of each term less its mean


def solve_step(
    prior: Prior,
    height: float,
    means: Floats,
    unknowns: Floats,
    residuals: Floats,
    jacobian: Floats,
    weights: Floats,
) -> Step:
    signals, count, width = prior.signals, len(means), unknowns.shape[1]
    weighted = jacobian * weights[:, None]
    information = np.array([weighted[rows].T @ jacobian[rows] for rows in signals.pass_rows])
    scores = np.array([residuals[rows] @ weighted[rows] for rows in signals.pass_rows])
    _, gradients = prior.gradients(means, unknowns)

    shared_precision = np.r_[1e-14, 1e-14, prior.height[1] ** -2, prior.mean_sigmas**-2]
    normal = np.diag(shared_precision)
    normal[:3, :3] += information[:, :3, :3].sum(axis=0)
    normal[3:, 3:] += np.diag(len(unknowns) / prior.spreads**2)
    right = np.r_[scores[:, :3].sum(axis=0), gradients[:, :count].sum(axis=0)]
    right -= shared_precision * np.r_[0, 0, height - prior.height[0], means]
    coupling = np.zeros((len(unknowns), width, 3 + count))
    coupling[:, :, :3] = information[:, 3:, :3]
    coupling[:, :count, 3:] = -np.diag(prior.spreads**-2)

    # With the shared ones held: each pass's step, its covariance, and how it follows them.
    alone, held, follows = np.zeros_like(unknowns), information[:, 3:, 3:].copy(), coupling.copy()
    first = 0
    for precision in prior.precisions:
        places = np.arange(len(precision) // width)
        passes, first = first + places, first + len(places)
        block = precision.reshape(len(places), width, len(places), width).copy()
        block[places, :, places] += information[passes, 3:, 3:]
        inverse = _inverse(block.reshape(precision.shape))
        alone[passes] = (inverse @ (scores[:, 3:] - gradients)[passes].ravel()).reshape(-1, width)
        follows[passes] = -(inverse @ np.vstack(coupling[passes])).reshape(len(places), width, -1)
        held[passes] = inverse.reshape(block.shape)[places, :, places]

    covariance = _inverse(normal + (coupling.mT @ follows).sum(axis=0))
    shared = covariance @ (right - apply(coupling.mT, alone).sum(axis=0))
    site = np.broadcast_to(np.eye(3, 3 + count), (len(unknowns), 3, 3 + count))
    links = np.concatenate([site, follows], axis=1)
    covariances = links @ covariance @ links.mT
    covariances[:, 3:, 3:] += held
    apart = follows[:, :count] - np.eye(count, 3 + count, 3)
    spread = np.diagonal(apart @ covariance @ apart.mT + held[:, :count, :count], 0, 1, 2)
    return Step(shared, alone + follows @ shared, information, scores, covariances, spread)


def _inverse(matrix: Floats) -> Floats:
    """Metres, seconds and sigmas share one matrix, so it is scaled first."""
    sizes = np.sqrt(np.maximum(np.abs(np.diag(matrix)), 1e-300))
    scale = np.outer(sizes, sizes)
    return np.linalg.inv(matrix / scale + 1e-14 * np.eye(len(matrix))) / scale

"""The covariance between the times of a forecast, which share most of their error.

The model gives each time's own covariance. In coordinates that an orbit keeps, the errors at two
times are then correlated by a kernel. The study `joint` tests it against precise orbits.
"""

from dataclasses import dataclass

import numpy as np
import polars as pl

from intrack.exceptions import InputError
from intrack.models.calibration import TimeKernel
from intrack.models.trained import Models
from intrack.orbits import deviations
from intrack.orbits.along_track import argument_of_latitude
from intrack.orbits.arrays import (
    Floats,
    Ints,
    apply,
    diagonal,
    groups,
    norm,
    outer,
    pack,
    transform,
    unpack,
)
from intrack.orbits.time import DAY
from intrack.records import column

# m: by so much two fits to one orbit differ, in the coordinates of `SharedError.sigmas`.
_NARROWEST = np.array([0, 0, 220, 220, 220, 220])
MAX_ROWS = 1500  # Their matrix takes 650 MB.


@dataclass(frozen=True)
class SharedError:
    """Row i's error is `roots[i]` times six unit Gaussians, each correlated with its like elsewhere."""

    roots: Floats  # (n, 6, 6), in EME2000
    sigmas: Floats  # (n, 6): of each coordinate, as metres
    times: Floats
    lead_days: Floats
    kernels: list[TimeKernel]  # of each row's model

    @classmethod
    def of(
        cls, answers: pl.DataFrame, models: Models, along: Floats | None = None
    ) -> "SharedError":
        """From rows that the models answered, in EME2000.

        Their covariance is a gate for heavy tails, and far wider than a usual error. It can be
        narrowed to a sigma in metres `along` the track. The rest then narrows too, but not far.
        """
        states = column(answers, "state")
        to_slow = deviations.mean_longitude_jacobian(states)
        latitude = argument_of_latitude(states)
        cos, sin = np.cos(latitude), np.sin(latitude)
        for pair in (deviations.ECCENTRICITY_VECTOR, deviations.PLANE):  # now seen from the node
            to_slow[:, pair] = np.array([[cos, sin], [-sin, cos]]).T @ to_slow[:, pair]
        slow = transform(to_slow, unpack(column(answers, "covariance")))
        sigmas = np.sqrt(diagonal(slow))
        sizes, axes = np.linalg.eigh(slow / outer(sigmas))
        # The symmetric root keeps each Gaussian as close as can be to its own coordinate.
        root = (axes * np.sqrt(np.maximum(sizes, 0))[:, None]) @ axes.mT
        lengths = sigmas * (radii := norm(states[:, :3])[:, None])
        if along is not None:
            narrowed = lengths * along[:, None] / lengths[:, :1]
            lengths = np.minimum(lengths, np.maximum(narrowed, _NARROWEST))
            sigmas = lengths / radii
        roots = np.linalg.solve(to_slow, sigmas[:, :, None] * root)
        kernels = [models[kind].calibration.kernel for kind in answers["kind"]]
        return cls(roots, lengths, column(answers, "time"), column(answers, "age_days"), kernels)

    def correlations(self, rows: Ints) -> Floats:
        """Shape (6, n, n), among rows of one object."""

        def apart(values: Floats) -> Floats:
            return np.abs(values[:, None] - values)

        times, leads, kernel = self.times[rows], self.lead_days[rows], self.kernels[rows[0]]
        lasting = np.exp(
            -0.5 * (apart(np.log(np.abs(leads) + kernel.settled_days)) / kernel.log_lead) ** 2
            - apart(times / DAY - leads) / kernel.start_days
        )
        passing = np.exp(-0.5 * (apart(times) / kernel.passing_s) ** 2)
        share = np.minimum((kernel.passing_m / self.sigmas[rows].T) ** 2, kernel.passing_share)
        return outer(np.sqrt(1 - share)) * lasting + outer(np.sqrt(share)) * passing


def check_rows(requests: pl.DataFrame) -> None:
    if len(requests) > MAX_ROWS:
        raise InputError(
            f"{len(requests):,} rows were asked for, and a joint covariance takes {MAX_ROWS:,} at "
            "most: ask for one object at a time, or take a longer step"
        )


def joint_covariance(answers: pl.DataFrame, to_frame: Floats, models: Models) -> Floats:
    """Shape (6n, 6n) in SI, and NaN where a row has no answer.

    It is on the answers' axes, to which each row's 6x6 matrix `to_frame` leads from EME2000.
    """
    back = np.linalg.inv(to_frame)
    answers = answers.with_columns(
        state=apply(back, column(answers, "state")),
        covariance=pack(transform(back, unpack(column(answers, "covariance")))),
    )
    answered = answers["status"].str.starts_with("ok").to_numpy()
    places, rows = np.flatnonzero(answered), answers.filter(answered)
    joint = np.zeros((len(answers), 6, len(answers), 6))
    joint[~answered] = joint[:, :, ~answered] = np.nan
    if len(places):
        error = SharedError.of(rows, models)
        roots = to_frame[places] @ error.roots
        for _, own in groups(rows["key"].rank("dense").to_numpy()):
            correlations = error.correlations(own)
            for place, root, row in zip(
                places[own], roots[own], correlations.swapaxes(0, 1), strict=True
            ):
                joint[place, :, places[own]] = (root * row.T[:, None]) @ roots[own].mT
    matrix = joint.reshape(6 * len(answers), -1)
    # Close times are almost the same error, so rounding alone could make an eigenvalue negative.
    matrix[np.diag_indices_from(matrix)] *= 1 + 1e-9
    return (matrix + matrix.T) / 2

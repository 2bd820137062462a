"""The check that a model's prediction for a row rests on that row alone."""

import numpy as np
import polars as pl

from intrack.exceptions import InputError
from intrack.models.protocol import Model
from intrack.orbits.arrays import Floats

_ROWS_IN_TABLE, _ROWS_TRIED_SINGLY = 600, 4
_ROUNDING = 1e-3  # of an interval's width, or of the shift: far above that of single precision


def check_rows_apart(model: Model, features: pl.DataFrame) -> None:
    """Raise `InputError` unless rows keep their answers when all the other rows are replaced.

    Each keeps its place in a table of the same size. Another size rounds differently, which an
    ill-conditioned model, such as the paper's Gaussian process, magnifies.
    """

    def answers(rows: pl.DataFrame) -> Floats:
        aol = model.predict(rows)
        return np.column_stack([aol.mean, aol.half_width(0.5), aol.half_width(0.99)])

    together = answers(features := features.head(_ROWS_IN_TABLE))
    random = np.random.default_rng(0)
    some = random.permutation(len(features))[::3]
    for rows in (some, *some[:_ROWS_TRIED_SINGLY, None]):
        chosen = np.full(len(features), random.integers(len(features)))
        chosen[rows] = rows
        allowed = _ROUNDING * (np.abs(together[rows]) + together[rows, 1:2])
        if (np.abs(answers(features[chosen])[rows] - together[rows]) > allowed).any():
            raise InputError(
                f"the model {type(model).__name__} may see the future: its prediction for a row "
                "changes with the other rows that it is given, and those include later starts. "
                "`predict` must treat each row alone, and draw nothing at random."
            )

import numpy as np
import polars as pl
import pytest
from support import covariances_of, states_of

import intrack
from intrack.orbits.frames import rsw_from_eme2000


@pytest.mark.parametrize("frame", ["eme2000", "itrf"])
def test_it_is_positive_definite_around_each_rows_own_covariance(history, frame):
    table, joint = intrack.predict_jointly(history, days=3, step=7200, objects=[3, 4], frame=frame)
    assert table.equals(intrack.predict(history, days=3, step=7200, objects=[3, 4], frame=frame))
    blocks, rows = joint.reshape(len(table), 6, len(table), 6), np.arange(len(table))
    own = covariances_of(table) / 1e6
    sigmas = np.sqrt(np.diagonal(own, 0, 1, 2))
    assert np.abs((blocks[rows, :, rows] - own) / sigmas[:, None] / sigmas[:, :, None]).max() < 1e-6
    assert not blocks[0, :, -1].any()
    np.linalg.cholesky(joint)


def test_the_error_along_the_track_is_shared_and_slowly_forgotten(history):
    table, joint = intrack.predict_jointly(history, days=6, step=3600, objects=3)
    along = np.c_[rsw_from_eme2000(states_of(table))[:, 1], np.zeros((len(table), 3))]
    shared = np.einsum("ia,iajb,jb->ij", along, joint.reshape(len(table), 6, len(table), 6), along)
    correlations = shared[24] / np.sqrt(shared[24, 24] * np.diag(shared))
    assert correlations[25] > 0.85 and 0.3 < correlations[-1] < correlations[48] < correlations[25]


def test_a_row_with_no_answer_is_nan_and_too_many_are_refused(history):
    at = pl.DataFrame({"object_id": [3, 99], "time_utc": "2025-02-01"})
    _, joint = intrack.predict_jointly(history, at=at)
    assert np.isfinite(joint[:6, :6]).all() and np.isnan(joint[6:]).all()
    with pytest.raises(intrack.InputError, match="1,500 at most"):
        intrack.predict_jointly(history, days=7)

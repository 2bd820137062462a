"""How wide a scaled model's error is: a straight line for the logarithm of its size."""

import numpy as np

from intrack.models.scaled import Problem
from intrack.orbits.arrays import Floats


def fit_width(problem: Problem, centre: Floats, misses: Floats) -> Floats:
    from sklearn.linear_model import Ridge

    line = Ridge().fit(_width_inputs(problem, centre), np.log(np.abs(misses) + 0.01))
    return np.r_[line.intercept_, line.coef_]


def run_width(line: Floats, problem: Problem, centre: Floats) -> Floats:
    return np.exp(np.clip(line[0] + _width_inputs(problem, centre) @ line[1:], -7, 7))


def _width_inputs(problem: Problem, centre: Floats) -> Floats:
    """A large correction is uncertain, and so is one whose terms disagree. Signs would tell the date."""
    own = problem.terms[:, ~problem.shared]
    disagreement = own.std(axis=1) if own.size else np.zeros(len(centre))
    unsigned = [name not in problem.term_names for name in problem.input_names]
    inputs = np.c_[
        problem.inputs[:, unsigned], np.log(np.abs(centre) + 0.3), np.log(disagreement + 0.05)
    ]
    if "noise_share" not in problem.input_names:
        return inputs
    # The noise of tracking and the error of drag each follow a line of their own.
    return np.c_[inputs, inputs * problem.inputs[:, [problem.input_names.index("noise_share")]]]

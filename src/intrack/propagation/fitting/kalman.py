"""A Kalman filter and its adjoint smoother, compiled. The first three states are measured.

The recursions are those of Durbin and Koopman, Time Series Analysis by State Space Methods (2012),
sections 4.5 and 6.4, which take a step's measurements one at a time.
"""

import numpy as np

from intrack.orbits.arrays import Floats
from intrack.propagation.fast.simd import entry


@entry
def filter_and_smooth(
    transitions: Floats, inputs: Floats, noises: Floats, measured: Floats, variances: Floats
) -> tuple[float, Floats, Floats, Floats, Floats, Floats, Floats, Floats, Floats]:
    """The log-likelihood, the smoothed states, and the other arrays of `smoothing.Smoothed`.

    Step k applies its transition, adds its input and its noise, and is then measured, unless its
    variances are infinite. The state is zero before step 0, whose input and noise are the prior.
    """
    count, size = inputs.shape
    states, covariances = np.zeros((count, size)), np.zeros((count, size, size))
    gains, scores, weights = np.zeros((count, 3, size)), np.zeros((count, 3)), np.zeros((count, 3))
    state, last, work = np.zeros(size), np.zeros((size, size)), np.zeros((size, size))
    log_likelihood = 0.0
    for k in range(count):
        np.dot(transitions[k], state, states[k])
        np.dot(transitions[k], last, work)
        np.dot(work, transitions[k].T, last)
        for i in range(size):
            state[i] = states[k, i] = states[k, i] + inputs[k, i]
            for j in range(size):
                covariances[k, i, j] = 0.5 * (last[i, j] + last[j, i]) + noises[k, i, j]
        for i in range(size):
            for j in range(size):
                last[i, j] = covariances[k, i, j]
        for axis in range(3 if variances[k, 0] < np.inf else 0):
            variance, miss = last[axis, axis] + variances[k, axis], measured[k, axis] - state[axis]
            scores[k, axis], weights[k, axis] = miss / variance, 1 / variance
            log_likelihood -= 0.5 * (np.log(variance) + miss * miss / variance)
            gain = gains[k, axis]
            for i in range(size):
                gain[i] = last[i, axis] / variance
                state[i] += gain[i] * miss
            for i in range(size):
                for j in range(size):
                    last[i, j] -= gain[i] * gain[j] * variance

    adjoints, information = np.zeros((count, size)), np.zeros((count, size, size))
    influence, product = np.zeros((count, 6, size)), np.zeros(size)
    for i in range(6):
        influence[-1, i, i] = 1
    for k in range(count - 1, -1, -1):
        adjoint, matrix, carried = adjoints[k], information[k], influence[k]
        for axis in range(2 if variances[k, 0] < np.inf else -1, -1, -1):
            gain = gains[k, axis]
            np.dot(matrix, gain, product)
            for i in range(size):
                scores[k, axis] -= gain[i] * adjoint[i]
                weights[k, axis] += gain[i] * product[i]
                matrix[axis, i] -= product[i]
                matrix[i, axis] -= product[i]
            adjoint[axis] += scores[k, axis]
            matrix[axis, axis] += weights[k, axis]
            for i in range(6):
                total = 0.0
                for j in range(size):
                    total += carried[i, j] * gain[j]
                carried[i, axis] -= total
        np.dot(covariances[k], adjoint, product)
        for i in range(size):
            states[k, i] += product[i]
        if k:
            np.dot(transitions[k].T, adjoint, adjoints[k - 1])
            np.dot(matrix, transitions[k], work)
            np.dot(transitions[k].T, work, information[k - 1])
            np.dot(carried, transitions[k], influence[k - 1])
    return (
        log_likelihood, states, last, covariances, adjoints, information, scores, weights, influence
    )  # fmt: skip

"""A moving receiver's running test of its own fit, from the measurements so far."""

from collections import deque
from dataclasses import dataclass, field

import numpy as np

from intrack.navigation.noise import MAD
from intrack.navigation.static.consistency import BELOW_HORIZON, BELOW_HORIZON_REMARK
from intrack.orbits.arrays import Floats

# Fewer satellites than this can all agree with a false position and velocity.
_SATELLITES_TO_RECOVER, _FEWEST_OTHERS = 4, 2
_ROWS, _LARGEST_SQUARE, _WORST_MEAN_SQUARE = 50, 16.0, 6.0  # of innovations over their sigmas
_FARTHEST_BIAS, _FARTHEST_START = 6.0, 3.5  # sigmas, over three axes and over two
_FEWEST_LEADS, _LEAST_LEAD, _OVER_SCATTER = 8, 1.0, 4.0  # satellites; s; a ratio


@dataclass
class Integrity:
    proofs_owed: int = 0  # satellites that must still prove sound before a fault is over
    _mean_square: float = 0.0
    _is_unseen: bool = False
    _leads: deque[float] = field(default_factory=lambda: deque(maxlen=3 * _FEWEST_LEADS))
    _common_lead: float = 0.0  # s, or 0 where the leads scatter too much to show one

    def note_epoch(self, sigmas: Floats, elevations: Floats) -> None:
        """Takes the innovations over their sigmas, and the degrees of the satellites in use."""
        for square in np.minimum(sigmas**2, _LARGEST_SQUARE):
            self._mean_square += (square - self._mean_square) / _ROWS
        self._is_unseen = bool((elevations < BELOW_HORIZON).any())

    def note_failure(self, witnesses: int) -> None:
        """A failure passes for a burn only if enough other satellites agree with a sound filter."""
        if witnesses < _FEWEST_OTHERS or self.proofs_owed:
            self.proofs_owed = _SATELLITES_TO_RECOVER

    def note_proof(self, lead: float) -> None:
        """Takes the seconds by which a satellite that has proved sound leads its forecast."""
        self.proofs_owed = max(self.proofs_owed - 1, 0)
        self._leads.append(lead)
        median = float(np.median(self._leads))
        scatter = MAD * float(np.median(np.abs(np.subtract(self._leads, median))))
        is_common = abs(median) > max(_LEAST_LEAD, _OVER_SCATTER * scatter)
        self._common_lead = median if is_common and len(self._leads) >= _FEWEST_LEADS else 0.0

    def faults(self, is_restarting: bool, bias_sigmas: float, start_sigmas: float) -> list[str]:
        """Warnings for the present row, given how far the bias and the start are from their priors."""
        lead, is_noisy = self._common_lead, self._mean_square > _WORST_MEAN_SQUARE
        clock = f"{abs(lead):.0f} s {'behind' if lead > 0 else 'ahead of'} UTC"
        # Later the first place is forgotten, and the leads test the clock.
        is_astray = start_sigmas > _FARTHEST_START and len(self._leads) < _FEWEST_LEADS
        misfits = {
            "the measurements leave far more than their noise": is_noisy,
            "the velocities need far more than their bias": bias_sigmas > _FARTHEST_BIAS,
            "the track starts too far from the rough place": is_astray,
            f"the orbits fit as if the clock were {clock}": lead,
        }
        found = [f"{text}, so the fix may be wrong" for text, holds in misfits.items() if holds]
        if is_restarting or self.proofs_owed:
            state = "and is starting again" if is_restarting else "unless a satellite has burned"
            found.insert(0, f"the filter has diverged {state}, so this may be far off")
        return found + [BELOW_HORIZON_REMARK] * self._is_unseen

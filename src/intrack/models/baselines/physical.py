"""What a sceptic would try first. Each predicts a Gaussian, with a fitted variance."""

from dataclasses import dataclass

import numpy as np
import polars as pl

from intrack.models.drag.scaled import ScaledFeatures, ScaledModel
from intrack.models.drag.width import fit_width, run_width
from intrack.models.protocol import Curve, Weights
from intrack.orbits.arrays import Floats


@dataclass
class NoCorrection(ScaledModel):
    """The propagator's own state, with a log width that is linear in the features."""

    heavy_tails: bool = False

    def centre(self, scaled: ScaledFeatures) -> Floats:
        return np.zeros(len(scaled.scale))

    def learn(
        self, scaled: ScaledFeatures, targets: Floats, keys: pl.DataFrame
    ) -> tuple[Weights, Curve]:
        centre = self.centre(scaled)
        curve = [{"step": 1, "training_loss": float(np.abs(targets - centre).mean())}]
        return {"width": fit_width(scaled, centre, targets - centre)}, curve

    def infer(self, scaled: ScaledFeatures) -> tuple[Floats, Floats]:
        centre = self.centre(scaled)
        return centre, run_width(self.weights["width"], scaled, centre)


@dataclass
class ReverseExtrapolation(NoCorrection):
    """The object's longest reverse error, carried forward as a constant error of drag."""

    def centre(self, scaled: ScaledFeatures) -> Floats:
        return scaled.estimate("own_reverse_far")


@dataclass
class DragConsider(ScaledModel):
    """A consider parameter: drag is uncertain by a fitted share of itself, above a floor of noise."""

    heavy_tails: bool = False

    def learn(
        self, scaled: ScaledFeatures, targets: Floats, keys: pl.DataFrame
    ) -> tuple[Weights, Curve]:
        from scipy.optimize import minimize

        def loss(logs: Floats) -> float:
            width = _consider_width(scaled, np.exp(logs))
            return float(np.mean(np.log(width) + np.abs(targets) / width))  # Laplace's likelihood

        best = minimize(loss, np.zeros(2), method="Nelder-Mead", options={"xatol": 0.01})
        return {"shares": np.exp(best.x)}, [{"step": 1, "training_loss": float(best.fun)}]

    def infer(self, scaled: ScaledFeatures) -> tuple[Floats, Floats]:
        return np.zeros(len(scaled.scale)), _consider_width(scaled, self.weights["shares"])


def _consider_width(scaled: ScaledFeatures, shares: Floats) -> Floats:
    return np.hypot(shares[0] * scaled.estimate("own_assumed"), shares[1] * 1e-4 / scaled.scale)

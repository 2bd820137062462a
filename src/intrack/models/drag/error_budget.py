"""A model of few numbers for state vectors: density, the record's own error, and unmodelled forces."""

from dataclasses import dataclass
from functools import partial

import numpy as np
import polars as pl

from intrack.correction.distribution import AolDistribution
from intrack.models.protocol import ArrayModel, Curve, Samples
from intrack.models.tails import fit_tails
from intrack.orbits.arrays import Floats

_FITTING_DOF = 3.0


@dataclass
class ErrorBudget(ArrayModel):
    """Student's t from the features of `DragBudget`, whose parts add as squares.

    `fit` learns how density errs, as shares of the modelled drag, and nothing else. So it can learn
    from one kind of record and serve another. The rest is given:

    - `fit_weight` scales the record's own sigma.
    - `unmodelled_decay` is what the force model misses, in metres of semi-major axis a day.
    - `density_bias` is the share by which the density model behind the record's Cd A/m may differ
      from ours. The longest reverse error measures it. It is 0 for a record that we fitted.
    - Unless `follows_drift`, the coefficient's drift widens the interval, and does not move it.
    """

    fit_weight: float = 1.0
    unmodelled_decay: float = 0.0
    density_bias: float = 0.0
    follows_drift: bool = True
    settling_days: float = 3.0  # A history of this length counts as much as knowing none.
    perigees_km: tuple[float, float] = (200.0, 2000.0)  # Beyond these two, the budget is a guess.
    max_eccentricity: float = 0.25
    unfamiliar_widening: float = 3.0

    def fit(self, samples: Samples) -> Curve:
        from scipy.optimize import minimize

        def distribution(logs: Floats) -> AolDistribution:
            self.weights = {"shares": np.exp(logs), "dof": np.array([_FITTING_DOF])}
            return self.of_density(samples.features)

        best = minimize(
            lambda logs: -distribution(logs).log_density(samples.errors).mean(),
            np.log([0.5, 0.15, 0.1, 0.5]),
            method="Nelder-Mead",
        )
        aol = distribution(best.x)
        factor, dof = fit_tails((samples.errors - aol.mean) / aol.scale)
        self.weights["shares"][1:] *= factor
        self.weights["dof"][0] = dof
        return [{"step": 1, "training_loss": float(best.fun)}]

    def predict(self, features: pl.DataFrame) -> AolDistribution:
        part, density = partial(_floats, features), self.of_density(features)
        if not self.follows_drift:
            wider = np.hypot(density.scale, density.mean)
            density = AolDistribution(np.zeros(len(wider)), wider, density.dof)
        # One scalar Kalman update of the bias, whose measurement is the longest reverse error.
        seen, prior = part("reverse_drag_angle"), self.density_bias**2
        noise = (self.fit_weight * part("reverse_fit_angle")) ** 2
        total = prior * seen**2 + noise
        # An error far beyond any bias is a burn that went unnoticed, or a bad record.
        limit = 3 * self.density_bias
        bias = np.clip(prior * seen * part("reverse_angle") / total, -limit, limit)
        parts = [
            density.scale * (1 + bias),
            np.sqrt(prior * noise / total) * part("drag_angle"),
            part("omitted_drag_angle"),
            self.fit_weight * part("fit_angle"),
            self.unmodelled_decay * part("unit_decay_angle"),
        ]
        scale = np.linalg.norm(parts, axis=0)
        mean = density.mean * (1 + bias) + bias * part("propagated_drag_angle")
        perigee, (lowest, highest) = part("perigee_km"), self.perigees_km
        unfamiliar = (perigee < lowest) | (perigee > highest)
        unfamiliar |= part("eccentricity") > self.max_eccentricity
        scale = scale * self.unfamiliar_widening**unfamiliar
        return AolDistribution(np.where(unfamiliar, 0, mean), scale, density.dof, unfamiliar)

    def of_density(self, features: pl.DataFrame) -> AolDistribution:
        """The part of the error that density causes."""
        reversion, alone, steady, scattered = self.weights["shares"]
        drag, scatter, drift, days = (
            _floats(features, name)
            for name in ("drag_angle", "scatter_angle", "drift_angle", "history_days")
        )
        weight = days / (days + self.settling_days)
        known = (steady * drag) ** 2 + (scattered * scatter) ** 2
        scale = np.sqrt(weight * known + (1 - weight) * (alone * drag) ** 2)
        return AolDistribution(reversion * drift, scale, float(self.weights["dof"][0]))


def _floats(features: pl.DataFrame, name: str) -> Floats:
    return features[name].to_numpy().astype(np.float64)

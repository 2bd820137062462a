"""Applying a model to propagated states, and saying when it is on weak ground."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal

import numpy as np
import polars as pl

from intrack.correction.protocol import Propagated
from intrack.correction.real_position import correct_to_real
from intrack.dataset.errors import ErrorMeter, find_steps, rsw_covariances
from intrack.dataset.features import SLOW_DRIFT, Legs, build_features, with_steps
from intrack.dataset.features.fleet import FleetSensor
from intrack.environment import Environment
from intrack.forecasting.status import STALE_DAYS, Status
from intrack.formats.records import Timeline, column
from intrack.models.distribution import AolDistribution, propagated_aol
from intrack.models.scaled import known_error
from intrack.orbits.along_track import aol_error
from intrack.orbits.arrays import Bools, Floats, Ints, norm
from intrack.orbits.time import DAY, parse_utc
from intrack.propagation.protocol import Ephemeris, Propagator
from intrack.propagation.sgp4.absorption import SlowDrift
from intrack.propagation.sgp4.real_orbit import RealOrbits
from intrack.trained_model import TrainedModel

Target = Literal["true", "elements"]
_SHORTEST_LEAD = 1e-6  # s. Some features are means over the lead.
# Without its weather features the error is 1.3 times as large, and old weather can also mislead.
_STALE_WIDENING = 1.5
_OLD_AFTER, _OLD_WIDENING = 365 * DAY, 1.25
_HISTORY = 28 * DAY  # A start with no other record within this counts as alone.


@dataclass(frozen=True)
class Corrector:
    """Request `i` is for `times[i]`, from start `index[i]`, which is a row of `records`."""

    records: pl.DataFrame
    rows: Ints
    starts: pl.DataFrame
    index: Ints
    times: Floats
    engine: Propagator
    environment: Environment
    fleet: FleetSensor
    status: Status
    target: Target

    @cached_property
    def _slow_drift(self) -> SlowDrift:
        return SlowDrift.of(self.starts)

    def correct(
        self, trained: TrainedModel, flown: Ephemeris, levels: tuple[float, ...]
    ) -> dict[str, Floats]:
        """Correct `flown` in place. Returns the along-track `widths` and `shift`, in metres."""
        assert flown.covariances is not None
        lead = self.times - column(self.starts, "epoch")[self.index]
        plain, radius = flown.states.copy(), norm(flown.states[:, :3])
        widths = np.full((len(lead), len(levels)), np.nan)

        def keep(chosen: Bools, aol: AolDistribution) -> None:
            angles = np.column_stack([aol.half_width(level) for level in levels])
            widths[chosen] = np.minimum(angles, np.pi) * radius[chosen, None]

        # A state vector is its own best estimate. An element set is not, even at its epoch.
        to_real = self.target == "true" and self.records["kind"][0] == "tle"
        ahead = flown.answered & ((lead > 0) | to_real)
        at_start = flown.answered & ~ahead
        keep(at_start, propagated_aol(flown.states[at_start], flown.covariances[at_start]))
        timeline = Timeline(self.records)
        oldest = timeline.after(self.rows, timeline.epochs[self.rows] - _HISTORY)
        alone = (oldest == self.rows)[self.index]
        shares = [(trained, ahead)]
        if trained.single is not None:
            shares = [(trained, ahead & ~alone), (trained.single, ahead & alone)]
            self.status.note(alone, "there is only one record, so the single-record model is used")
        steps = find_steps(self.records, trained.sampling.detector, self.engine, self.environment)
        for model, chosen in shares:
            if not chosen.any():
                continue
            index = self.index[chosen]
            initial = rsw_covariances(self.starts)[index]
            propagated = Propagated(plain[chosen], flown.covariances[chosen], initial, lead[chosen])
            aol, known = self._distribution(model, chosen, propagated, steps)
            if to_real:
                real = RealOrbits(
                    self.records, self.rows, column(steps, "manoeuvre"), self._slow_drift
                )
                drag = replace(aol, mean=aol.mean - known)
                *corrected, aol = correct_to_real(
                    real, index, self.times[chosen], propagated, drag, model.correction
                )
            else:
                corrected = list(model.correction.apply(propagated, aol))
            flown.states[chosen], flown.covariances[chosen] = corrected
            keep(chosen, aol)
        return {"widths": widths, "shift": aol_error(plain, flown.states) * radius}

    def _distribution(
        self, trained: TrainedModel, chosen: Bools, propagated: Propagated, steps: pl.DataFrame
    ) -> tuple[AolDistribution, Floats]:
        """The AOL error, and the part of its mean that came from theory."""
        sampling, index, weather = trained.sampling, self.index[chosen], self.environment.weather

        def note(rows: Bools, text: str) -> None:
            self.status.note(np.flatnonzero(chosen)[rows], text)

        meter = ErrorMeter(
            self.records, column(steps, "manoeuvre"), sampling, self.engine, self.environment
        )
        note(
            meter.after_manoeuvre(self.rows)[index],
            "the object has just manoeuvred, which the model does not cover",
        )
        # Past the longest lead in training, the error is taken to grow as under a constant drag.
        lead = np.maximum(propagated.lead, _SHORTEST_LEAD)
        reach = np.minimum(lead, sampling.forward_days * DAY)
        note(
            lead > reach + 1, f"extrapolated beyond the {sampling.forward_days:g} days of training"
        )
        legs = Legs(
            with_steps(self.records, steps),
            self.rows,
            index,
            reach,
            propagated.states,
            meter.reverse_errors(self.rows),
            weather,
            self.fleet,
            {SLOW_DRIFT: self._slow_drift} if self.records["kind"][0] == "tle" else {},
        )
        features = build_features(trained.feature_groups, legs).select(trained.feature_names)
        known, aol = known_error(features), trained.model.predict(features)
        aol = replace(aol, mean=aol.mean - known).scaled((lead / reach) ** 2)
        if aol.unfamiliar is not None:
            note(
                aol.unfamiliar,
                "far from the model's training data, so not corrected, and less certain",
            )

        epochs = column(self.starts, "epoch")
        stale = (weather.days_stale(epochs) > STALE_DAYS)[index]
        old = (epochs > parse_utc(pl.Series([trained.provenance.last_epoch])) + _OLD_AFTER)[index]
        note(old, f"the model is old: its training ends on {trained.provenance.last_epoch[:10]}")
        note(stale | old, "the uncertainty is widened")
        aol = aol.widened(_STALE_WIDENING**stale * _OLD_WIDENING**old)
        return replace(aol, mean=aol.mean + known), known

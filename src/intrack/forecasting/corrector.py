"""Applying a model to propagated states, and saying when it is on weak ground."""

from dataclasses import dataclass

import numpy as np
import polars as pl

from intrack.correction.protocol import Propagated
from intrack.dataset.errors import ErrorMeter, find_steps, rsw_covariances
from intrack.dataset.features import Legs, build_features, with_steps
from intrack.dataset.features.fleet import FleetSensor
from intrack.environment import Environment
from intrack.forecasting.status import STALE_DAYS, Status
from intrack.formats.records import Timeline, column
from intrack.models.distribution import AolDistribution, propagated_aol
from intrack.orbits.arrays import Bools, Floats, Ints, norm
from intrack.orbits.time import DAY, parse_utc
from intrack.propagation.protocol import Ephemeris, Propagator
from intrack.trained_model import TrainedModel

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

    def correct(
        self, trained: TrainedModel, flown: Ephemeris, levels: tuple[float, ...]
    ) -> dict[str, Floats]:
        """Correct `flown` in place. Returns the along-track `widths` and `shift`, in metres."""
        assert flown.covariances is not None
        lead = self.times - column(self.starts, "epoch")[self.index]
        radius = norm(flown.states[:, :3])
        widths, shift = np.full((len(lead), len(levels)), np.nan), np.full(len(lead), np.nan)

        def keep(chosen: Bools, aol: AolDistribution) -> None:
            angles = np.column_stack([aol.half_width(level) for level in levels])
            widths[chosen] = np.minimum(angles, np.pi) * radius[chosen, None]
            shift[chosen] = np.clip(aol.mean, -np.pi, np.pi) * radius[chosen]

        at_start, ahead = flown.answered & (lead <= 0), flown.answered & (lead > 0)
        keep(at_start, propagated_aol(flown.states[at_start], flown.covariances[at_start]))
        timeline = Timeline(self.records)
        alone = (timeline.after(self.rows, timeline.epochs[self.rows] - _HISTORY) == self.rows)[
            self.index
        ]
        shares = [(trained, ahead)]
        if trained.single is not None:
            shares = [(trained, ahead & ~alone), (trained.single, ahead & alone)]
            self.status.note(alone, "there is only one record, so the single-record model is used")
        for model, chosen in shares:
            if chosen.any():
                aol = self._distribution(model, chosen, lead, flown)
                initial = rsw_covariances(self.starts)[self.index[chosen]]
                propagated = Propagated(
                    flown.states[chosen], flown.covariances[chosen], initial, lead[chosen]
                )
                flown.states[chosen], flown.covariances[chosen] = model.correction.apply(
                    propagated, aol
                )
                keep(chosen, aol)
        return {"widths": widths, "shift": shift}

    def _distribution(
        self, trained: TrainedModel, chosen: Bools, lead: Floats, flown: Ephemeris
    ) -> AolDistribution:
        sampling, index, weather = trained.sampling, self.index[chosen], self.environment.weather

        def note(rows: Bools, text: str) -> None:
            self.status.note(np.flatnonzero(chosen)[rows], text)

        steps = find_steps(self.records, sampling.detector, self.engine, self.environment)
        meter = ErrorMeter(
            self.records, column(steps, "manoeuvre"), sampling, self.engine, self.environment
        )
        note(
            meter.after_manoeuvre(self.rows)[index],
            "the object has just manoeuvred, which the model does not cover",
        )
        # Past the longest lead in training, the error is taken to grow as under a constant drag.
        reach = np.minimum(lead[chosen], sampling.forward_days * DAY)
        note(
            lead[chosen] > reach + 1,
            f"extrapolated beyond the {sampling.forward_days:g} days of training",
        )
        reverse = meter.reverse_errors(self.rows)
        legs = Legs(
            with_steps(self.records, steps),
            self.rows,
            index,
            reach,
            flown.states[chosen],
            reverse,
            weather,
            self.fleet,
        )
        features = build_features(trained.feature_groups, legs).select(trained.feature_names)
        aol = trained.model.predict(features).scaled((lead[chosen] / reach) ** 2)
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
        return aol.widened(_STALE_WIDENING**stale * _OLD_WIDENING**old)

"""What is said of each approach: its objects, their sizes, its probabilities and its remarks."""

from dataclasses import dataclass
from functools import partial

import numpy as np
import polars as pl

from intrack.caching import cached_property
from intrack.close_approaches.chances import PlaneErrors
from intrack.close_approaches.risk import DILUTED, is_diluted
from intrack.close_approaches.screening import SLOW, Screening
from intrack.compute import LocalCompute, progress, threaded
from intrack.correction.quantiles import KNOT_LEVELS
from intrack.formats.conjunctions.cdm import Encounter
from intrack.formats.conjunctions.cdm_writer import Assessment
from intrack.models.calibration import SharedWeather
from intrack.orbits.arrays import Bools, Floats, Ints, norm, unpack
from intrack.orbits.time import iso, utc_column
from intrack.records import IS_SET, column
from intrack.remarks.status import BARE_COVARIANCE, with_remark
from intrack.scheduling.scheduler import Scheduler

TRIAGE = "Element sets support triage, and not the decision to manoeuvre."
# Radii in m, assumed for the catalogue's classes of radar cross section, and for no class.
RADII, UNKNOWN_RADIUS = {"SMALL": 0.1, "MEDIUM": 0.5, "LARGE": 3.0}, 3.0
TOGETHER = "they are docked, or are one object under two ids"
_HEAVY_TAILS = (
    "The covariance is sized for its 99% gate, and the probability allows for heavy tails."
)
_DOCKED_MISS, _DOCKED_SPEED = 100.0, 0.2  # m and m/s, of the uncorrected orbits
_EVENTS_AT_ONCE = 40_000


def radii_of(ids: pl.Series, given: pl.DataFrame | None, catalogue: pl.DataFrame) -> Floats:
    """Each object's radius in m. NaN where neither the user nor the catalogue says."""
    by_size = pl.col("size").replace_strict(RADII, default=None).cast(pl.Float64)
    classes = catalogue.select("object_id", radius=by_size).drop_nulls()
    known = pl.concat([classes] if given is None else [classes, given])
    known = known.unique("object_id", keep="last")
    return ids.replace_strict(
        known["object_id"], known["radius"], default=np.nan, return_dtype=pl.Float64
    ).to_numpy()


@dataclass(frozen=True)
class Approaches:
    screening: Screening
    radii: Floats  # by object, or NaN

    def found(self) -> pl.DataFrame:
        """The likeliest collisions first, or else the closest. Then the objects whose forecast fails."""
        events, lost = self.screening.run()
        # The chosen object comes first.
        swap = pl.Series(~self.screening.is_chosen).gather(events["one"])
        events = events.with_columns(
            one=events["two"].zip_with(swap, events["one"]),
            two=events["one"].zip_with(swap, events["two"]),
        )
        scheduler = self.screening.scheduler
        # A numerical orbit is propagated for each piece, by processes of its own.
        is_quick = scheduler.are_analytic(self.screening.spans).all()
        pieces = list(events.iter_slices(_EVENTS_AT_ONCE)) or [events]
        alone = scheduler.using(compute=LocalCompute(1)) if is_quick else scheduler
        tasks = [partial(self._described, alone, piece) for piece in pieces]
        compute = threaded(scheduler.settings.compute if is_quick else LocalCompute(1))
        table = pl.concat(progress(compute.run(tasks), len(tasks), "Judging"))
        is_pair = pl.col("status").str.contains(f"{TOGETHER}|in formation")
        order = [is_pair, "probability", "miss", "time"]
        table = table.sort(order, descending=[False, True, False, False], nulls_last=True)
        times = column(lost, "time")
        status = pl.format("not screened at {}: {}", iso(times).str.head(16), "status")
        failures = self._answers(scheduler, column(lost, "one"), times)
        failures = failures.select("object_id", "name", status=status)
        return pl.concat([table, failures], how="diagonal")

    def errors(self, events: pl.DataFrame) -> PlaneErrors:
        return PlaneErrors.of(self._both(self.screening.scheduler, events), self._weather)

    def messages(self, events: pl.DataFrame) -> list[Assessment]:
        answers, found = self._both(self.screening.scheduler, events), []
        caveat = _HEAVY_TAILS if self.screening.scheduler.settings.models else BARE_COVARIANCE
        for event, both in zip(events.iter_rows(named=True), answers.iter_slices(2), strict=True):
            epochs = " and ".join(
                f"{event[name]:%Y-%m-%dT%H:%M:%S.%f}" for name in ("epoch_utc", "other_epoch_utc")
            )
            remarks = [caveat, f"The records are those of {epochs}."]
            remarks += [TRIAGE] * both.select(IS_SET.any()).item()
            remarks += [event["status"]] * (event["status"] != "ok")
            remarks += ["The orbits are simulated."] * both["simulated"].any()
            encounter = Encounter(
                source="",
                created=np.nan,
                tca=event["time"],
                ids=tuple(both["key"]),
                names=tuple(both["name"]),
                designators=tuple(both["designator"]),
                states=column(both, "state"),
                covariances=unpack(column(both, "covariance")),
                hard_body=event["hard_body_m"],
                remarks=tuple(remarks),
            )
            probability = np.nan if event["probability"] is None else event["probability"]
            found.append(Assessment(encounter, probability, "FOSTER-1992"))
        return found

    @cached_property
    def _weather(self) -> SharedWeather:
        model = next(iter(self.screening.scheduler.settings.models.values()))
        return model.calibration.shared_weather

    def _answers(self, scheduler: Scheduler, rows: Ints, times: Floats) -> pl.DataFrame:
        asking = scheduler.using(curved=True, levels=tuple(KNOT_LEVELS))
        return asking.answers(self.screening.spans[rows].with_columns(time=times))

    def _both(self, scheduler: Scheduler, events: pl.DataFrame) -> pl.DataFrame:
        rows = events["one", "two"].to_numpy().ravel()
        return self._answers(scheduler, rows, np.repeat(column(events, "time"), 2))

    def _described(self, scheduler: Scheduler, events: pl.DataFrame) -> pl.DataFrame:
        answers, radii = self._both(scheduler, events), self.radii[events["one", "two"].to_numpy()]
        one, two = answers.gather_every(2), answers.gather_every(2, 1)
        hard_body = np.nan_to_num(radii, nan=UNKNOWN_RADIUS).sum(axis=1)
        chances = np.full((3, len(events)), np.nan)
        if scheduler.settings.models and len(events):
            errors = PlaneErrors.of(answers, self._weather)
            chances[:] = errors.chances(hard_body, self.screening.distance)
        is_docked, is_slow = self._are_docked(events), column(events, "speed") < SLOW
        in_formation = is_slow & ~is_docked & (events["minima"].fill_null(1) != 1).to_numpy()
        chances[:, is_docked | in_formation] = np.nan
        status, has_probability = _joined_statuses(one, two), np.isfinite(chances[0])
        is_rough = is_slow & has_probability
        lacks_radius = np.isnan(radii).any(axis=1) & has_probability
        remarks = {
            TOGETHER: is_docked,
            "they fly in formation, and this is their closest approach": in_formation,
            "the encounter is slow, so its probability is rough: `intrack risk` judges its message": is_rough,
            DILUTED: is_diluted(chances[0], chances[2]),
            f"a radius of {UNKNOWN_RADIUS:g} m is assumed": lacks_radius,
        }
        for text, chosen in remarks.items():
            status = with_remark(status, text, pl.Series(chosen))
        epochs = scheduler.records["epoch"]
        return events.drop("minima").with_columns(
            probability=pl.Series(chances[0], nan_to_null=True),
            probability_within=pl.Series(chances[1], nan_to_null=True),
            probability_max=pl.Series(chances[2], nan_to_null=True),
            object_id=one["object_id"],
            other_id=two["object_id"],
            name=one["name"],
            other_name=two["name"],
            status=status,
            hard_body_m=hard_body,
            epoch_utc=utc_column(epochs.gather(one["start"])),
            other_epoch_utc=utc_column(epochs.gather(two["start"])),
        )

    def _are_docked(self, events: pl.DataFrame) -> Bools:
        """Each part of a station gets a correction of its own, so it takes the records to tell."""
        is_docked, slow = np.zeros(len(events), bool), np.flatnonzero(events["speed"] < SLOW)
        if len(slow):
            spans = self.screening.spans[events["one", "two"][slow].to_numpy().ravel()]
            epochs = self.screening.scheduler.records["epoch"].gather(spans["start"]).to_numpy()
            requests = spans.with_columns(time=np.repeat(epochs.reshape(-1, 2).max(axis=1), 2))
            states = column(self._plain.answers(requests), "state")
            apart = states[1::2] - states[::2]
            miss, speed = norm(apart[:, :3]), norm(apart[:, 3:])
            is_docked[slow] = (miss < _DOCKED_MISS) & (speed < _DOCKED_SPEED)
        return is_docked

    @cached_property
    def _plain(self) -> Scheduler:
        return self.screening.scheduler.uncorrected()


def _joined_statuses(one: pl.DataFrame, two: pl.DataFrame) -> pl.Series:
    """Each object's remarks follow its id."""

    def remarks(answers: pl.DataFrame) -> pl.Series:
        texts = answers["status"].str.strip_prefix("ok").str.strip_prefix(": ")
        return ("object " + answers["object_id"] + ": " + texts).set(texts == "", None)

    both = pl.DataFrame({"one": remarks(one), "two": remarks(two)})
    joined = both.select(pl.concat_str(pl.all(), separator="; ", ignore_nulls=True)).to_series()
    return ("ok: " + joined).str.strip_suffix(": ")

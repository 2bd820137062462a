"""Naming the passes that a receiver heard from unknown satellites, given its rough place."""

import logging
from dataclasses import replace

import polars as pl

from intrack.exceptions import InputError
from intrack.navigation.identification.ranking import Radio, rank
from intrack.orbits.site import Site
from intrack.orbits.time import iso_of
from intrack.scheduling.scheduler import Scheduler

log = logging.getLogger(__name__)
_SURE = 0.9


def with_names(
    measured: pl.DataFrame, scheduler: Scheduler, near: Site, radio: Radio, speed: float
) -> pl.DataFrame:
    """A pass whose source stays in doubt is left out. The place is less sure by `speed` m/s as time goes."""
    parts, first = [], measured["time"].min()
    for own in measured.partition_by("pass"):
        if not own["object_id"][0]:
            if 2 * own["time"].n_unique() <= len(own):
                raise InputError(
                    f"line {own['line'][0]}: several unnamed signals share their times. Label each "
                    "one's rows in the column pass"
                )
            errors = replace(radio, site_m=radio.site_m + speed * (own["time"][-1] - first))
            only_pass = own.with_columns(pl.col("pass") * 0)
            ranking = rank(only_pass, [near], scheduler, errors)
            what = f"the pass {own['label'][0]} of {iso_of(own['time'][0])[:19]}".replace("  ", " ")
            if ranking.misfits.any():
                log.warning("skipped %d measurements: no orbit fits %s", len(own), what)
                continue
            key, chance = ranking.candidates.row(0)[:2] if len(ranking.candidates) else ("none", 0)
            if chance < _SURE:
                text = "skipped %d measurements: %s is unidentified. Its likeliest object, %s, has %.2f"
                log.warning(text, len(own), what, key, chance)
                continue
            log.info("%s is of %s, with a probability of %.3f", what, key, chance)
            own = own.with_columns(object_id=pl.lit(key))
        parts.append(own)
    if not parts:
        raise InputError(
            "no pass could be identified: check the orbits, the times and the rough place"
        )
    return pl.concat(parts)

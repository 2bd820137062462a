"""The stations that a user's sites, table of sites and horizon masks describe."""

import logging
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from intrack.exceptions import InputError
from intrack.formats.tracking.masks import read_masks
from intrack.formats.tracking.sites import read_sites
from intrack.orbits.site import Site, check_between
from intrack.orbits.station import Station

log = logging.getLogger(__name__)
Sites = str | Sequence[float] | Sequence[str | Sequence[float]] | None


def stations_given(
    site: Sites, sites: str | Path | None, mask: str | Path | None = None, min_elevation: float = 0
) -> list[Station]:
    """Each station once, in the order given. One that has no name is named after its place."""
    check_between("least elevation", min_elevation, -10, 90)
    places = {place.label: place for place in ([] if site is None else _one_or_more(site))}
    places |= {} if sites is None else read_sites(sites)
    if not places:
        raise InputError("give a site (--site), or a table of them (--sites)")
    masks = {} if mask is None else read_masks(mask)
    if masks and "" not in masks and (bare := [name for name in places if name not in masks]):
        if len(bare) == len(places):
            raise InputError(f"{mask}: its column site names none of these: {', '.join(bare)}")
        log.warning("%s has no mask for: %s", mask, ", ".join(bare))
    if unused := sorted(masks.keys() - {"", *places}):  # A misspelt row would lose an obstacle.
        log.warning("%s names sites that were not given: %s", mask, ", ".join(unused))
    return [
        Station(name, place, min_elevation, masks.get(name, masks.get("")))
        for name, place in places.items()
    ]


def _one_or_more(site: Any) -> list[Site]:
    parts = site if isinstance(site, list | tuple) else []
    if parts and all(isinstance(each, list | tuple) for each in parts):
        return [Site.given(each) for each in parts]
    if len(parts) < 2 or not all(isinstance(each, str | list | tuple) for each in parts):
        return [Site.given(site)]
    try:
        place = Site.given(site)  # Texts may also be one site's coordinates.
    except InputError:
        return [Site.given(each) for each in parts]
    if any("," in each for each in parts):
        log.warning("%s is read as the one site %s: give several as numbers", site, place.label)
    return [place]

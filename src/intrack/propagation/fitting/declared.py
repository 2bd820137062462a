"""Burns whose times are given, and perhaps their delta-v: they are measured, not searched for."""

from dataclasses import replace
from typing import Any

import numpy as np

from intrack.orbits.arrays import Floats, Ints, apply, norm
from intrack.orbits.local_frames import eme2000_from_local
from intrack.propagation.burns import SIZE_ERROR
from intrack.propagation.fitting.linear import LinearArc
from intrack.propagation.fitting.scans import BURN_SIZES, scan_burns, unit_covariances
from intrack.propagation.fitting.settings import BURN, FitSettings
from intrack.propagation.fitting.smoothing import ArcEvent, Smoothed

_DECLARED_WITHIN = 120.0  # s


def declared_steps(system: LinearArc, burn: dict[str, Any], margin: float) -> tuple[Ints, Floats]:
    """The steps that the burn overlaps, and its share in each."""
    begin, end = burn["ignition"] - margin, burn["ignition"] + burn["duration"] + margin + 1e-3
    shares = np.diff(system.arc.times.clip(begin, end)) / (end - begin)
    return np.flatnonzero(shares) + 1, shares[shares > 0]


def _planned(system: LinearArc, burn: dict[str, Any], steps: Ints) -> Floats:
    """The burn's stated delta-v on the RSW axes of each step, or zero."""
    planned = np.tile(burn["delta_v"] or np.zeros(3), (len(steps), 1))
    if not planned.any() or burn["frame"] == "EME2000":
        return apply(system.to_rsw[steps, :3, :3], planned)
    axes = eme2000_from_local(burn["frame"], system.reference[steps], system.arc.times[steps])
    return apply((system.to_rsw[steps] @ axes)[:, :3, :3], planned)


def with_declared(system: LinearArc) -> tuple[LinearArc, tuple[ArcEvent, ...]]:
    """The system with each stated delta-v as an input, and an event for each declared burn."""
    inputs, events = system.inputs.copy(), []
    for number, burn in enumerate(system.arc.burns):
        steps, shares = declared_steps(system, burn, 0)
        if not len(steps):
            continue
        middle, planned = burn["ignition"] + burn["duration"] / 2, _planned(system, burn, steps)
        ends, lengths = system.arc.times[steps], system.durations[steps]
        begins = np.maximum(ends - lengths, burn["ignition"])
        fractions = 1 - (ends - begins - shares * burn["duration"] / 2) / lengths
        responses = system.burn_response(steps, fractions)
        inputs[steps] += apply(responses, shares[:, None] * planned)
        wide, change = BURN_SIZES[-1] ** 2 * unit_covariances(responses), shares @ planned
        events.append(ArcEvent(BURN, steps, wide, 0, middle, 0, change, change, number))
    return replace(system, inputs=inputs), tuple(events)


def measured_burn(without: Smoothed, event: ArcEvent, settings: FitSettings) -> ArcEvent:
    """A declared burn with what the positions show of it, beyond its stated delta-v."""
    assert event.declared is not None
    system, burn = without.system, without.system.arc.burns[event.declared]
    steps, shares = declared_steps(system, burn, _DECLARED_WITHIN)
    planned = shares @ _planned(system, burn, steps) / shares.sum()
    sizes = SIZE_ERROR * norm(planned) * np.array([1.0, 4.0]) if planned.any() else BURN_SIZES[1:]
    stated = scan_burns(without, steps, 1e9 * shares, sizes)
    free = scan_burns(without, steps, 1e9 * shares, BURN_SIZES[1:])
    found = stated.event(event.declared)
    if free.log_odds > stated.log_odds + settings.event_log_odds:
        found = replace(free.event(event.declared), planned=float(norm(planned)))
    if burn["duration"] > _DECLARED_WITHIN:  # It is no impulse, so each of its steps has a part.
        responses = system.burn_response(steps, np.full(len(steps), 0.5))
        variances = shares[:, None] * norm(np.r_[found.change, found.sigma]) ** 2
        covariances = variances[..., None] * unit_covariances(responses)
        found = replace(found, steps=steps, covariances=covariances)
        parts = variances * apply(responses.mT, without.with_events(found).adjoints[steps])
        found = replace(found, change=parts.sum(axis=0))
    return replace(found, time=event.time, time_sigma=0.0, change=found.change + planned)

"""The plans of `avoid` for NASA's real messages: flown by Orekit, and against a brute-force search."""

import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np
import polars as pl
from scipy import integrate, optimize

import intrack
from intrack.close_approaches.own_orbits import at_closest
from intrack.close_approaches.plane import disc_probability, plane_axes
from intrack.close_approaches.risk import judge
from intrack.environment import Environment
from intrack.formats.conjunctions.cdm import Encounter, read_encounters
from intrack.formats.reading import load_weather
from intrack.orbits import earth
from intrack.orbits.arrays import unpack
from intrack.orbits.time import iso_of
from intrack.propagation.burns import POINTING_ERROR, SIZE_ERROR
from intrack.propagation.orekit import jvm
from intrack.propagation.orekit.engine import OrekitPropagator
from release.studies.folds import Folds

PARAMETERS = {"over": 1e-4, "limit": 1e-5, "brute_force_step_s": 120}
_SHARES = np.r_[0.1:0.8:0.1, 0.8:1.205:0.01]  # of our burn's size, which the brute force tries
_NUDGES = np.diag([1.0] * 3 + [1e-3] * 3)  # m and m/s


def flown_by_orekit(plan: Path, message: Encounter) -> tuple[np.ndarray, float]:
    """The first object's state at the message's time, and the least distance in m near that time.

    Orekit parses the OPM, and applies its burn.
    """
    orekit, eme2000 = jvm.orekit(), jvm.orekit().frames.FramesFactory.getEME2000()
    parser = orekit.files.ccsds.ndm.ParserBuilder().withMu(earth.MU).buildOpmParser()
    opm = parser.parseMessage(orekit.data.DataSource(str(plan)))
    craft, [burn] = opm.getData().getSpacecraftParametersBlock(), opm.getManeuvers()
    start = {
        "epoch": opm.getDate().durationFrom(jvm.origin()),
        "state": jvm.state_vector(opm.getPVCoordinates()),
        "ballistic": craft.getDragCoeff() * craft.getDragArea() / craft.getMass(),
        "radiation": craft.getSolarRadCoeff() * craft.getSolarRadArea() / craft.getMass(),
    }
    engine = OrekitPropagator(tolerance=1e-5, max_step=180, albedo_degrees=30)  # within metres
    propagator = engine._propagator(start, message.tca, Environment(load_weather(None)))
    axes = burn.getReferenceFrame().asOrbitRelativeFrame().getLofType()
    propagator.addEventDetector(
        orekit.forces.maneuvers.ImpulseManeuver(
            orekit.propagation.events.DateDetector(burn.getEpochIgnition()),
            orekit.attitudes.LofOffset(eme2000, axes),
            burn.getDV(),
            1e9,  # s of specific impulse, since the OPM loses no mass
        )
    )
    first = propagator.propagate(jvm.date(message.tca))
    both = first, jvm.spacecraft_state(message.tca, message.states[1])

    def distance(time: float) -> float:
        one, two = (each.getOrbit().shiftedBy(float(time)).getPosition() for each in both)
        return one.distance(two)

    least = optimize.minimize_scalar(distance, bounds=(-600, 600), options={"xatol": 1e-7})
    return np.array(jvm.state_vector(first.getPVCoordinates())), least.fun


def probability_of(plan: Path, message: Encounter, state: np.ndarray) -> float:
    """For the first object at that state, with the covariance that `propagate` gives the plan."""
    at = pl.DataFrame({"object_id": [message.ids[0]], "time_utc": [iso_of(message.tca)]})
    triangle = intrack.propagate(plan, at=at).select("^cov_.*$").to_numpy() * 1e6
    states = np.array([state, message.states[1]])
    covariances = np.array([unpack(triangle)[0], message.covariances[1]])
    return judge(at_closest(replace(message, states=states, covariances=covariances))).probability


def _carried(state: np.ndarray, times: np.ndarray, oblateness: float) -> tuple[np.ndarray, ...]:
    """States and transition matrices at times that lead away from 0, by scipy, under J2 alone."""

    def rates(_: float, flat: np.ndarray) -> np.ndarray:
        position, velocity = flat.reshape(2, 3, -1)
        square = (position**2).sum(axis=0)
        flattening = np.array([[1], [1], [3]]) - 5 * position[2] ** 2 / square
        pull = 1 + 1.5 * oblateness * earth.RADIUS**2 / square * flattening
        return np.concatenate([velocity, -earth.MU * position / square**1.5 * pull]).ravel()

    starts = (state + np.r_[_NUDGES, -_NUDGES]).T.ravel()
    path = integrate.solve_ivp(rates, (0, times[-1]), starts, "DOP853", times, rtol=1e-8)
    found = path.y.T.reshape(-1, 6, 12)
    return found.mean(axis=2), (found[..., :6] - found[..., 6:]) / (2 * _NUDGES.diagonal())


def brute_force(message: Encounter, ours: float) -> float:
    """The least share of our m/s that is enough, at any time and of either sign, or infinity.

    It shares only Foster's integral with `avoid`. To follow the orbits' curves, each object's error is
    taken where it crosses the other's plane.
    """
    normals = np.cross(message.states[:, :3], message.states[:, 3:])
    crossings = []
    for state, normal in zip(message.states, normals[::-1], strict=True):
        rate = np.linalg.norm(np.cross(state[:3], state[3:])) / (state[:3] @ state[:3])
        time = np.arctan(-rate * (state[:3] @ normal) / (state[3:] @ normal)) / rate
        [there], [transition] = _carried(state, np.array([time or 1e-9]), 0)
        crossings.append((np.r_[there[:3] - time * there[3:], there[3:]], transition[:3]))
    (first, to_first), (second, to_second) = crossings
    [axes] = plane_axes(first[None], second[None])
    miss, maps = axes @ (second - first)[:3], axes @ np.array([to_first, to_second])
    spread = (maps @ message.covariances @ maps.mT).sum(axis=0)

    times = np.arange(message.created - message.tca, 0, PARAMETERS["brute_force_step_s"])[::-1]
    states, back = _carried(message.states[0], times, earth.J2)
    response = -maps[0] @ np.linalg.inv(back)[..., 3:]
    onward = states[:, 3:, None] / np.linalg.norm(states[:, 3:], axis=1)[:, None, None]
    along = onward @ onward.mT
    execution = response @ (SIZE_ERROR**2 * along + POINTING_ERROR**2 * (np.eye(3) - along))
    for share in _SHARES:
        moved = share * ours * (response @ onward)[..., 0] * np.array([1, -1])[:, None, None]
        covariances = np.tile(spread + (share * ours) ** 2 * execution @ response.mT, (2, 1, 1, 1))
        chances = disc_probability(miss + moved, covariances, np.array(message.hard_body), 14)
        if chances.min() < PARAMETERS["limit"]:
            return float(share)
    return np.inf


def risky_messages(data: Path) -> list[Path]:
    """Those that NASA puts over the threshold, by its two- or its three-dimensional probability."""
    folder = data / "conjunctions/cdm-cara"
    is_over = pl.max_horizontal("Pc2D", "Nc3D") > PARAMETERS["over"]
    names = pl.read_csv(folder / "expected.csv").filter(is_over)["Conjunction_ID"]
    return [folder / f"{name}.cdm" for name in names]


def checked(path: Path, plan: Path) -> dict[str, object]:
    [message], _ = read_encounters([path])
    ours = intrack.avoid(path, max_probability=PARAMETERS["limit"], out=plan).row(0, named=True)
    state, miss = flown_by_orekit(plan, message)
    return {
        "size": abs(ours["delta_v_m_s"]),
        "miss": abs(miss / (1000 * ours["miss_km"]) - 1),
        "probability": probability_of(plan, message, state),
        "saving": 1 - brute_force(message, abs(ours["delta_v_m_s"])),
    }


def measure(data: Path, folds: Folds) -> dict[str, pl.DataFrame]:
    with tempfile.TemporaryDirectory() as scratch:
        rows = [checked(path, Path(scratch, "plan.opm")) for path in risky_messages(data)]
    summary = pl.DataFrame(rows).select(
        label=pl.lit("NASA's, real"),
        messages=pl.len(),
        median_m_s=pl.col("size").median(),
        largest_m_s=pl.col("size").max(),
        worst_miss=pl.col("miss").max(),
        under_limit=(pl.col("probability") < PARAMETERS["limit"]).sum(),
        worst_probability=pl.col("probability").max(),
        best_saving=pl.col("saving").max(),
    )
    return {"plans": summary}

"""Other propagators, each with as many of our forces as it has.

A peer is a function of a start, a setting, days, and whether drag and the transition matrix are on.
It returns the last position. Its settings come in families, each from the fastest to the most exact.
"""

import os
import shutil
from dataclasses import replace

import numpy as np

from intrack.environment import installed
from intrack.orbits.time import DAY, to_utc
from intrack.propagation.orekit.engine import OrekitPropagator
from intrack.propagation.protocol import Forces
from intrack.records import column
from release.studies.agreement import HINDSIGHT


def ours(engine, starts, days, drag, transition):
    engine = replace(engine, forces=Forces(drag=drag))
    times = column(starts, "epoch") + days * DAY
    ephemeris = engine.propagate(
        starts, np.arange(len(starts)), times, HINDSIGHT, covariance=transition
    )
    return ephemeris.states[:, :3]


def orekit_peer():
    def run(start, tolerance, *others):
        return ours(OrekitPropagator(tolerance=tolerance, max_step=300), start, *others)[0]

    return run, [[1e-2, 1e-3, 1e-4, 1e-5, 1e-6, 1e-7]], None


def unix_seconds(start):
    return to_utc(column(start, "epoch"))[0].astype(float) / 1e6


def satkit_peer(folder):
    """It has no albedo."""
    for path in [*installed.gravity_file().parent.iterdir(), installed.earth_orientation_file()]:
        shutil.copy(path, folder)
    os.environ.update(SATKIT_DATA=str(folder), SATKIT_OFFLINE="1")
    import satkit

    def run(start, setting, days, drag, transition):
        method = {"abs_error": setting, "rel_error": setting}
        if setting >= 1:  # seconds of Gauss-Jackson
            method = {"integrator": satkit.integrator.gauss_jackson8, "gj_step_seconds": setting}
        body = {"cdaoverm": start["ballistic"][0] * drag, "craoverm": start["radiation"][0]}
        return satkit.propagate(
            column(start, "state")[0],
            satkit.time.from_unixtime(unix_seconds(start)),
            duration_days=days,
            output_phi=transition,
            propsettings=satkit.propsettings(
                gravity_degree=70,
                gravity_model=satkit.gravmodel.egm96,
                enable_interp=False,
                **method,
            ),
            satproperties=satkit.satproperties(**body),
        ).state[:3]

    return run, [[90, 75, 60, 50, 40, 30, 20], [1e-9, 1e-10, 1e-11, 1e-12, 1e-13]], 10


def brahe_peer():
    """It has no albedo, and offline its Sun and Moon are analytic."""
    import brahe as b

    b.set_global_eop_provider(b.FileEOPProvider.from_default_standard(True, "Hold"))
    b.set_global_space_weather_provider(b.FileSpaceWeatherProvider.from_default_file())
    field = b.GravityModelType.from_file(str(installed.gravity_file()))

    def run(start, setting, days, drag, transition):
        method, tolerance = setting
        one, ballistic, radiation = map(
            b.ParameterSource.value, (1.0, start["ballistic"][0], start["radiation"][0])
        )
        forces = b.ForceModelConfig(
            gravity=b.GravityConfiguration(70, 70, field),
            drag=b.DragConfiguration(b.AtmosphericModel.NRLMSISE00, ballistic, one)
            if drag
            else None,
            srp=b.SolarRadiationPressureConfiguration(radiation, one, b.EclipseModel.CONICAL),
            third_body=[
                b.ThirdBodyConfiguration(body, b.EphemerisSource.LowPrecision)
                for body in (b.ThirdBody.SUN, b.ThirdBody.MOON)
            ],
            relativity=True,
            mass=one,
        )
        config = b.NumericalPropagationConfig.with_method(getattr(b.IntegrationMethod, method))
        config = config.with_rel_tol(tolerance).with_abs_tol(1e3 * tolerance)
        epoch = b.Epoch.from_unix_timestamp(unix_seconds(start))
        propagator = b.NumericalOrbitPropagator(
            epoch,
            column(start, "state")[0],
            config.with_stm() if transition else config,
            forces,
            None,
        )
        propagator.propagate_to(epoch + days * DAY)
        return propagator.current_state()[:3]

    tolerances = [1e-8, 1e-9, 1e-10, 1e-11, 1e-12, 1e-13]
    families = [[(method, each) for each in tolerances] for method in ("RKN1210", "RKF78")]
    return run, families, ("RKN1210", 1e-14)


def described(setting):
    if isinstance(setting, tuple):
        return "{} at {:g}".format(*setting)
    return f"Gauss-Jackson at {setting} s" if setting >= 1 else f"tolerance {setting:g}"

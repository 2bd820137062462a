"""Simulated records as VCMs in the archive's layout: rounded sigmas, and no covariance block."""

from datetime import datetime

import numpy as np
import polars as pl

from intrack.environment import Environment
from intrack.environment.space_weather import FLUX_DAYS
from intrack.formats.states.vcm import SIMULATED_CENTRE
from intrack.orbits.arrays import apply, diagonal, for_states, transform, unpack
from intrack.orbits.frames import eme2000_from_teme, itrf_from_eme2000, rotate, rsw_from_eme2000
from intrack.orbits.time import to_utc
from intrack.orbits.time_spellings import MONTHS
from intrack.records import column

_MESSAGE = """\
<> SP VECTOR/COVARIANCE MESSAGE - V2.0
<>
<> MESSAGE TIME (UTC): {time}  CENTER: {centre}
<> SATELLITE NUMBER: {number:0>5}                    INT. DES.: 0000-000A
<> COMMON NAME: {name}
<> EPOCH TIME (UTC): {time}  EPOCH REV: 0
<> J2K POS (KM):   {j2k[0]:16.8f} {j2k[1]:16.8f} {j2k[2]:16.8f}
<> J2K VEL (KM/S): {j2k[3]:16.12f} {j2k[4]:16.12f} {j2k[5]:16.12f}
<> ECI POS (KM):   {teme[0]:16.8f} {teme[1]:16.8f} {teme[2]:16.8f}
<> ECI VEL (KM/S): {teme[3]:16.12f} {teme[4]:16.12f} {teme[5]:16.12f}
<> EFG POS (KM):   {fixed[0]:16.8f} {fixed[1]:16.8f} {fixed[2]:16.8f}
<> EFG VEL (KM/S): {fixed[3]:16.12f} {fixed[4]:16.12f} {fixed[5]:16.12f}
<> GEOPOTENTIAL: EGM-96 70Z,70T  DRAG: SIMULATED  LUNAR/SOLAR:  ON
<> SOLAR RAD PRESS:  ON  SOLID EARTH TIDES:  ON  IN-TRACK THRUST: OFF
<> BALLISTIC COEF (M2/KG): {ballistic:13.5E} BDOT (M2/KG-S): 0.000000E+00
<> SOLAR RAD PRESS COEFF (M2/KG): {radiation:13.5E}  EDR(W/KG):  0.00E+00
<> THRUST ACCEL (M/S2):  0.000000E+00  C.M. OFFSET (M):  0.000000E+00
<> SOLAR FLUX: F10: {flux:3.0f}  AVERAGE F10: {average:3.0f}  AVERAGE AP: {ap:5.1f}
<> VECTOR U,V,W SIGMAS (KM):       {sigma[0]:10.4f} {sigma[1]:10.4f} {sigma[2]:10.4f}
<> VECTOR UD,VD,WD SIGMAS (KM/S):  {sigma[3]:10.4f} {sigma[4]:10.4f} {sigma[5]:10.4f}
<> COVARIANCE MATRIX (EQUINOCTIAL ELS): ( 0x 0) WTD RMS:  0.10000E+01
ZZZZZZZZZZZZZZZZZZZZZZZZZZZZZZZZZZZZZZZZZZZZZZZZZZZZZZZZZZZZZZZZZZZZZ
"""


def archive_text(records: pl.DataFrame, environment: Environment) -> str:
    """The messages of records whose epochs are whole milliseconds."""
    epochs, states = column(records, "epoch"), column(records, "state")
    teme = rotate(eme2000_from_teme(epochs).mT, states)
    ut1, _ = environment.orientation.at(epochs)
    no_polar_motion = np.zeros((len(epochs), 2))
    fixed = apply(itrf_from_eme2000(epochs, ut1, no_polar_motion), states)
    to_rsw = for_states(rsw_from_eme2000(states))
    sigmas = np.sqrt(diagonal(transform(to_rsw, unpack(column(records, "covariance")))))
    flux, ap = environment.weather.before(epochs, FLUX_DAYS)
    details = records.select("object_id", "name", "ballistic", "radiation").iter_rows()
    return "".join(
        _MESSAGE.format(
            time=_stamp(time),
            centre=SIMULATED_CENTRE,
            number=number,
            name=name,
            j2k=(states[row] / 1000).tolist(),
            teme=(teme[row] / 1000).tolist(),
            fixed=(fixed[row] / 1000).tolist(),
            ballistic=ballistic,
            radiation=radiation,
            flux=flux[row, -1],
            average=flux[row].mean(),
            ap=ap[row, -1],
            sigma=(sigmas[row] / 1000).tolist(),
        )
        for row, (time, (number, name, ballistic, radiation)) in enumerate(
            zip(to_utc(epochs).tolist(), details, strict=True)
        )
    )


def _stamp(time: datetime) -> str:
    seconds = time.second + time.microsecond / 1e6
    return f"{time:%Y %j (%d} {MONTHS[time.month - 1]}) {time:%H:%M}:{seconds:6.3f}"

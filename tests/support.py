"""Simulated inputs and small conveniences that several test modules share."""

import json
import os
import shutil
import subprocess
import sys
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import polars as pl
import pytest
from click.testing import CliRunner
from sgp4.api import WGS72, Satrec
from sgp4.exporter import export_omm, export_tle

from intrack.cli.config import build_experiment, composed
from intrack.cli.main import main
from intrack.environment import Environment
from intrack.environment.earth_orientation import EarthOrientation
from intrack.environment.installed import space_weather_files
from intrack.files.documents import Document
from intrack.formats.forecast_table import COVARIANCE_COLUMNS, STATE_COLUMNS
from intrack.formats.reading import load_weather, read_document
from intrack.formats.states.oem.segments import COVARIANCE_KEYS
from intrack.formats.states.oem.writer import oem_text
from intrack.formats.states.vcm.writer import archive_text
from intrack.history.modelled_decay import decay_per_ballistic
from intrack.inputs.requests import plan_requests
from intrack.orbits.arrays import pack, unpack
from intrack.orbits.mean_elements import sgp4_decay
from intrack.orbits.time import iso, to_utc
from intrack.scheduling.scheduler import Scheduler
from intrack.scheduling.settings import Settings
from release.studies.made_up import at as at
from release.studies.made_up import orbits as orbits
from release.studies.made_up import rsw_sigmas as rsw_sigmas
from release.studies.made_up import vector_records as vector_records

ROOT = Path(__file__).resolve().parents[1]
INTRACK = str(Path(sys.executable).with_name("intrack"))
_SIGMAS = np.array([0.01, 0.05, 0.02, 4e-5, 1e-5, 2e-5])  # km and km/s
SP3 = """\
#dV2024  5  1  0  0  0.00000000       2 U+u   ITRF  FIT TEST
%c L  cc {system} ccc cccc
*  2024  5  1  0  0  0.00000000
PL01  2000.1234567  5800.1234567 -3000.1234567 999999.999999
VL01-10300.1234567-31930.1234567-68600.1234567 999999.999999
PL02      0.000000      0.000000      0.000000 999999.999999
*  2024  5  1  0  0 10.00000000
PL01   1989.700000   5767.800000  -3068.500000 999999.999999
"""
OPM = """\
CCSDS_OPM_VERS = 2.0
CREATION_DATE = 2024-05-01T06:00:00
ORIGINATOR = TEST
OBJECT_NAME = MADE UP
OBJECT_ID = 2020-001A
CENTER_NAME = EARTH
REF_FRAME = TOD
TIME_SYSTEM = GPS
COMMENT The state = made up
EPOCH = 2024-05-01T00:00:00.250
X = 2000.123456 [km]
Y = 5800.123456 [km]
Z = -3000.123456 [km]
X_DOT = -1.450000 [km/s]
Y_DOT = -3.050000 [km/s]
Z_DOT = -6.860000 [km/s]
MASS = 400 [kg]
SOLAR_RAD_AREA = 5 [m**2]
SOLAR_RAD_COEFF = 1.2
DRAG_AREA = 2 [m**2]
DRAG_COEFF = 2.5
COV_REF_FRAME = RTN
""" + "".join(
    f"{key} = {value:.3e}\n"
    for key, value in zip(
        COVARIANCE_KEYS,
        pack((np.outer(_SIGMAS, _SIGMAS) * (0.2 + 0.8 * np.eye(6)))[None])[0],
        strict=True,
    )
)
FIRST_DAY = 27395.0  # 2025-01-01, as SGP4 counts


def parse(text):
    return read_document(Document.of_text("sample", text))


def run_intrack(*arguments, cwd=None, code=0, **options):
    """The installed command, in a process of its own."""
    result = subprocess.run(
        [INTRACK, *map(str, arguments)], cwd=cwd, capture_output=True, text=True, **options
    )
    assert result.returncode == code, result.stderr
    assert "Traceback" not in result.stderr
    return result


def invoke(*arguments, code=0):
    """The command in this process, which is much quicker."""
    result = CliRunner().invoke(main, list(map(str, arguments)), catch_exceptions=False)
    assert result.exit_code == code, result.output
    return result


def missing(reason):
    """Skip the test for what this machine lacks. CI must lack nothing."""
    (pytest.fail if os.environ.get("CI") == "true" else pytest.skip)(reason)


def require_hetgpy():
    if not find_spec("hetgpy"):
        missing("hetGPy is not installed")


def rendered(page, tmp_path, *options):
    """The DOM of a file or an address, in a real browser."""
    if not (browser := shutil.which("chromium") or shutil.which("google-chrome")):
        missing("Chromium is not installed")
    flags = [
        "--headless",
        "--disable-gpu",
        "--no-first-run",
        "--disable-background-networking",
        "--disable-component-update",
        "--disable-sync",
    ]
    flags += [f"--user-data-dir={tmp_path / 'browser'}", *["--no-sandbox"] * (os.geteuid() == 0)]
    return subprocess.run(
        [browser, *flags, *options, "--dump-dom", page if isinstance(page, str) else page.as_uri()],
        capture_output=True,
        text=True,
        timeout=120,
    ).stdout


def states_of(forecast):
    return 1e3 * forecast.select(STATE_COLUMNS).to_numpy()


def covariances_of(forecast):
    return 1e6 * unpack(forecast.select(COVARIANCE_COLUMNS).to_numpy())


def random_orbits(count, seed=0):
    random = np.random.default_rng(seed)
    eccentricity, inclination = (
        np.linspace(0, 0.2, count),
        np.r_[0, random.uniform(0, 150, count - 1)],
    )
    return orbits(random.uniform(300, 1200, count), eccentricity, inclination, seed)


def element_set(
    number=7,
    day=FIRST_DAY,
    bstar=2e-4,
    e=1e-3,
    perigee=1.0,
    tilt=1.7,
    anomaly=2.0,
    motion=0.066,
    node=3.0,
):
    satellite = Satrec()
    satellite.sgp4init(
        WGS72, "i", number, day, bstar, 0.0, 0.0, e, perigee, tilt, anomaly, motion, node
    )
    return satellite


def tle_text(satellite):
    return "\n".join(export_tle(satellite)) + "\n"


def write_simulated_tles(path, objects=15, days=50):
    """Each object follows SGP4 from set to set, but publishes only 70% of its true B*."""
    random, lines = np.random.default_rng(1), []
    for number in range(1, objects + 1):
        bstar, day = random.uniform(2e-4, 8e-4), FIRST_DAY + random.random() / 2
        elements = [2e-3, 1.0, random.uniform(0.9, 1.7), 2.0, random.uniform(0.0655, 0.0665), 3.0]
        while day < FIRST_DAY + days:
            lines.append(tle_text(element_set(number, day, 0.7 * bstar, *elements)))
            true = element_set(number, day, bstar * random.lognormal(0, 0.1), *elements)
            true.sgp4_tsince(0.0)
            kozai_per_brouwer, gap = true.no_kozai / true.nm, random.uniform(0.3, 0.8)
            true.sgp4_tsince(1440 * gap)
            perigee, anomaly, node = np.mod([true.om, true.mm, true.Om], 2 * np.pi)
            elements = [true.em, perigee, true.im, anomaly, true.nm * kozai_per_brouwer, node]
            day += gap
    path.write_text("".join(lines))
    return path


def write_dst(path, seed=0, days=90):
    """A made-up hourly driver, from 30 days before the first of `write_simulated_tles`."""
    times = np.datetime64("2024-12-02T00:00:00", "ms") + np.arange(24 * days).astype("m8[h]")
    values = np.random.default_rng(seed).normal(-20, 15, len(times)).round(2)
    pl.DataFrame({"time_utc": times, "dst": values}).write_csv(path)
    return path


def simulated_sets(number=7, days=30, bstar=2e-4, burn=lambda day: 0):
    """A set each day along SGP4's own orbit, which `burn` raises by metres on the eve of each."""
    elements, lines = [1e-3, 1.0, 1.7, 2.0, 0.066, 3.0], []
    for day in range(days):
        elements[4] *= 1 - 1.5 * burn(day) / 6.9e6
        satellite = element_set(number, FIRST_DAY + day, bstar, *elements)
        lines.append(tle_text(satellite))
        satellite.sgp4_tsince(0.0)
        kozai_per_brouwer = satellite.no_kozai / satellite.nm
        satellite.sgp4_tsince(1440.0)
        perigee, anomaly, node = np.mod([satellite.om, satellite.mm, satellite.Om], 2 * np.pi)
        motion = satellite.nm * kozai_per_brouwer
        elements = [satellite.em, perigee, satellite.im, anomaly, motion, node]
    return parse("".join(lines)).records


def experiment(*overrides):
    return build_experiment(composed(*overrides), overrides)


def in_itrf(answers):
    turn = EarthOrientation().itrf_from_eme2000(answers["time"].to_numpy())
    return (turn @ answers["state"].to_numpy()[:, :, None])[:, :, 0]


def earth_explorer_text(times, states, mission="Sentinel-3A"):
    """From Earth-fixed states in SI."""
    units = {name: "m/s" if "V" in name else "m" for name in ("X", "Y", "Z", "VX", "VY", "VZ")}
    tai = np.datetime64("2000-01-01T12") + np.round(times * 1e6).astype("timedelta64[us]")
    vectors = "".join(
        f"<OSV>\n<TAI>TAI={atomic}</TAI>\n<UTC>UTC={civil}</UTC>\n"
        + "".join(
            f'<{name} unit="{units[name]}">{value:+.6f}</{name}>\n'
            for name, value in zip(units, state, strict=True)
        )
        + "<Quality>NOMINAL</Quality>\n</OSV>\n"
        for atomic, civil, state in zip(tai, iso(times), states, strict=True)
    )
    return (
        '<?xml version="1.0"?>\n<Earth_Explorer_File>\n<Earth_Explorer_Header>\n<Fixed_Header>\n'
        f"<Mission>{mission}</Mission>\n<File_Type>AUX_POEORB</File_Type>\n</Fixed_Header>\n"
        "<Variable_Header><Ref_Frame>EARTH_FIXED</Ref_Frame></Variable_Header>\n"
        '</Earth_Explorer_Header>\n<Data_Block type="xml">\n'
        f"<List_of_OSVs>\n{vectors}</List_of_OSVs>\n</Data_Block>\n</Earth_Explorer_File>\n"
    )


def starlink_text(times, states, sigmas=_SIGMAS):
    """From EME2000 states in SI, and sigmas on the axes UVW in km."""
    first, last = (f"{label:%Y-%m-%d %H:%M:%S} UTC" for label in to_utc(times[[0, -1]]).tolist())
    lines = [f"created:{first}", f"ephemeris_start:{first} ephemeris_stop:{last} step_size:60"]
    lines += ["ephemeris_source:blend", "UVW"]
    triangle = pack(np.diag(sigmas**2)[None]).reshape(3, 7)
    for label, state in zip(to_utc(times).tolist(), states / 1000, strict=True):
        stamp = f"{label:%Y%j%H%M%S.%f}"[:-3]
        lines.append(" ".join([stamp, *(f"{value:.10f}" for value in state)]))
        lines += [" ".join(f"{value:.10e}" for value in row) for row in triangle]
    return "\n".join(lines) + "\n"


def cpf_text(times, states, version=2, frame=0):
    """From states in SI, at whole seconds."""
    labels = to_utc(times)
    span = " ".join(f"{label:%Y %m %d %H %M %S}" for label in labels[[0, -1]].tolist())
    lines = [f"H1 CPF  {version}  TST 2024 12 31  6  {'366 01' if version == 2 else '8661'} madeup"]
    lines += [f"H2   500109 1234    00007 {span}   300 1 1  {frame} 0 0" + " 1" * (version == 2)]
    lines += ["00 Made up for a test", "H9"]
    seconds = (labels - np.datetime64("1858-11-17")) / np.timedelta64(1, "s")
    for day, second, state in zip(*np.divmod(seconds, 86400), states, strict=True):
        lines.append(f"10 0 {day:.0f} {second:13.6f}  0" + "".join(f"{x:18.3f}" for x in state[:3]))
    return "\n".join([*lines, "99\n"])


def sample_texts():
    """A small, made-up file in each format that we parse."""
    satellite, environment = element_set(), Environment(load_weather())
    satellite.intldesg = "20001A"
    fields, record = export_omm(satellite, "TEST"), vector_records(orbits(500, 0.01, 50))
    sets = parse(tle_text(satellite)).records
    rows = Scheduler(sets, Settings(environment)).answers(plan_requests(sets, 0.001, 60, None))
    weather = space_weather_files()[1].read_text().splitlines()
    elements = "".join(f"<{key}>{value}</{key}>" for key, value in fields.items())
    end = weather.index("END OBSERVED")
    first, second = export_tle(satellite)
    return {
        "tle": tle_text(satellite),
        "tle-json": json.dumps([{"tle0": "0 TEST", "tle1": first, "tle2": second}], indent=1),
        "tle-csv": f"tle0,tle1,tle2\nTEST,{first},{second}\n",
        "gpredict": f"[Satellite]\nVERSION=1.1\nNAME=TEST\nNICKNAME=T\nTLE1={first}\nTLE2={second}\n",
        "starlink": starlink_text(rows["time"].to_numpy(), rows["state"].to_numpy()),
        "cpf": cpf_text(rows["time"].to_numpy(), in_itrf(rows)),
        "omm-json": json.dumps(fields),
        "omm-csv": pl.DataFrame([fields]).write_csv(),
        "omm-kvn": "".join(f"{key} = {value}\n" for key, value in fields.items()),
        "omm-xml": f"<omm><segment>{elements}</segment></omm>",
        "vcm": archive_text(record, environment),
        "oem-kvn": oem_text(rows, rows["status"], "eme2000", xml=False),
        "oem-xml": oem_text(rows, rows["status"], "itrf", xml=True),
        "opm-kvn": OPM,
        "table": "object_id,time_utc,x_km,y_km,z_km,frame,sigma_m\n"
        "7,2025-01-01T00:00:00,7000.0,0.0,0.0,ITRF,5\n7,2025-01-01T00:00:10,6999.6,70.3,0.0,ITRF,5\n",
        "earth-explorer": earth_explorer_text(rows["time"].to_numpy(), in_itrf(rows)),
        "sp3": SP3.format(system="GPS"),
        "satcat": "NORAD_CAT_ID,OBJECT_NAME,OBJECT_TYPE,PERIGEE,PERIOD,RCS\n"
        "5,A,PAY,650,120.5,1.5\n8,B,R/B,450,95.5,\n",
        "discos": json.dumps({"data": [{"attributes": {"satno": 5, "objectClass": "Payload"}}]}),
        "space-weather": "\n".join(
            [*weather[:3], "BEGIN OBSERVED", *weather[end - 3 : end + 6], ""]
        ),
    }


def falling_sets(number, day, height_km, ballistic, environment, thrust_m_day=0, until_km=170):
    """The text of a simulated object's sets, twice a day, and the day on which it comes down.

    It falls at the rate of `modelled_decay`, which is not the code under test, plus its thrust.
    """
    axis, elements, texts = 6378137 + 1e3 * height_km, [3e-4, 1.0, 0.9, 2.0, 0, 3.0], []
    for step in range(10_000):
        elements[4] = 60 * np.sqrt(3.986008e14 / axis**3)
        now, hours = day + step / 8, 3
        record = parse(tle_text(element_set(number, now, 1e-3, *elements))).records
        state, epoch = record["state"].to_numpy(), record["epoch"].to_numpy()
        rate = ballistic * decay_per_ballistic(state, epoch, environment.weather)[0]
        stated = sgp4_decay(record["elements"].to_numpy())[0]
        satellite = element_set(number, now, 1e-3 * rate / stated, *elements)
        if axis < 6378137 + 1e3 * until_km:
            return "".join(texts), now + 20e3 / rate
        texts += [tle_text(satellite)] * (step % 4 == 0)
        satellite.sgp4_tsince(60.0 * hours)
        elements[1], elements[3], elements[5] = np.mod(
            [satellite.om, satellite.mm, satellite.Om], 2 * np.pi
        )
        axis -= (rate + thrust_m_day) * hours / 24
    raise AssertionError("it never came down")

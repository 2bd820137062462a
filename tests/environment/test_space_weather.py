from dataclasses import replace

import numpy as np
import pytest
from support import at

from intrack import InputError
from intrack.environment.space_weather import Days, Outlook
from intrack.formats.reading import load_weather
from intrack.orbits.time import DAY


def drivers(weather, start, times):
    return weather.drivers(int(weather.horizon(np.array([start]))[0]), times.min(), times.max()).at(
        times
    )


def test_observed_drivers_are_celestraks_printed_values(environment):
    time = np.array([at("2024-05-11T01:30")])
    values = drivers(environment.weather.seen_as("observed"), time[0], time)[0]
    # The flux of 10 May, the centred mean and Ap of 11 May, then the 3-hourly Ap going back.
    np.testing.assert_allclose(values[:7], [223.4, 177.1, 271, 400, 300, 300, 179], atol=0.3)


def test_known_weather_ignores_the_start_day_and_after(environment):
    weather, start = environment.weather, at("2024-05-09T23:00")
    days = weather.observed
    cut = np.datetime64("2024-05-09").astype(int) - days.first
    nonsense = days.between(days.first, days.first + cut).then(
        np.full(500, 999.0), np.full((500, 8), 400.0)
    )
    times = start + DAY * np.linspace(-2, 7, 50)
    changed = replace(weather, observed=nonsense)
    np.testing.assert_array_equal(drivers(weather, start, times), drivers(changed, start, times))
    assert drivers(weather, start, times)[:, 3].max() < 50
    assert drivers(weather.seen_as("observed"), start, times)[:, 3].max() > 250


def test_an_outlooks_ap_counts_half_and_only_once_it_is_issued(environment):
    day = int(np.datetime64("2024-03-10").astype(int))
    outlook = Outlook(day, Days(day, np.full(20, 160.0), np.full((20, 8), 96.0)))
    ours, blended = (replace(environment.weather, outlooks=given) for given in ((), (outlook,)))
    np.testing.assert_array_equal(*(w.days(day, day, day + 7).ap for w in (ours, blended)))
    own, found = (w.days(day + 1, day + 1, day + 7) for w in (ours, blended))
    np.testing.assert_allclose(found.ap + 4, np.sqrt((own.ap + 4) * 100))
    np.testing.assert_array_equal(found.flux, own.flux)


def test_a_table_of_issued_forecasts_joins_the_installed_record(tmp_path, environment):
    (path := tmp_path / "issued.csv").write_text(
        "issued_utc,date,f107_obs,ap_daily\n"
        "2024-03-10T06:00:00Z,2024-03-11,150,5\n"
        "2024-03-10T18:00:00Z,2024-03-11,140,20\n"
        "2024-03-10T18:00:00Z,2024-03-12,141,30\n"
        "2024-03-10T18:00:00Z,2024-03-13,1.0,40\n"
        "2024-03-10T18:00:00Z,2024-03-14,143,50\n"
    )
    weather, day = load_weather(path), int(np.datetime64("2024-03-11").astype(int))
    assert weather.observed.end == environment.weather.observed.end
    assert weather.forecasts(day, day + 7)[1].ap[:, 0].tolist() == [20, 30]


def test_beyond_the_record_the_weather_settles_at_its_recent_mean(environment):
    weather, time = replace(environment.weather, outlooks=()), np.array([at("2035-01-01")])
    flux, _, ap = drivers(weather, time[0], time)[0, :3]
    assert flux == pytest.approx(weather.observed.flux[-81:].mean())
    assert ap == pytest.approx(weather.observed.ap[-81:].mean())
    assert weather.days_stale(time) > 2000


def test_before_the_record_is_refused(environment):
    with pytest.raises(InputError, match="begins on 1957-10-01"):
        drivers(environment.weather, at("1957-10-20"), np.array([at("1957-10-20")]))


def test_the_flux_forecast_beats_persistence_on_the_real_record(environment):
    weather = replace(environment.weather, outlooks=())
    days = np.arange(*np.array(["2022-01-01", "2025-01-01"], "datetime64[D]").astype(int), 5)
    forecast = np.array([weather.days(day, day + 6, day + 7).flux[0] for day in days])
    last, true = (weather.observed.flux[days + later - weather.observed.first] for later in (-1, 6))
    assert np.abs(forecast - true).mean() < 0.85 * np.abs(last - true).mean()

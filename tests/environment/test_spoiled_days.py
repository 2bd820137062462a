from dataclasses import replace

import numpy as np
import pytest
from support import parse

from intrack.environment.installed import space_weather_files
from intrack.environment.space_weather import Days, Outlook, SpaceWeather
from intrack.formats.weather.space_weather import merge
from intrack.orbits.time import start_of_day

FIRST, TODAY = 19000, 19150
FLUX = 140 + 25 * np.sin(np.arange(200) * 2 * np.pi / 27)
CLEAN = SpaceWeather(Days(FIRST, FLUX, np.full((200, 8), 9.0)))
NOON = start_of_day(np.array([TODAY])) + 43200


def spoiled(day, values):
    flux = FLUX.copy()
    flux[day - FIRST :][: len(values)] = values
    return replace(CLEAN, observed=replace(CLEAN.observed, flux=flux))


def week(weather, horizon=TODAY):
    return weather.days(horizon, TODAY - 90, TODAY + 7)


def csv(changes, days=range(TODAY - 100, TODAY + 20), observed_until=TODAY):
    lines = ["DATE,AP1,AP2,AP3,AP4,AP5,AP6,AP7,AP8,F10.7_OBS,F10.7_DATA_TYPE"]
    for day in days:
        ap, flux = changes.get(day, (9, FLUX[day - FIRST]))
        kind = "OBS" if day < observed_until else "PRD"
        lines.append(f"{np.datetime64(day, 'D')},{f'{ap},' * 8}{flux},{kind}")
    return parse("\n".join(lines))


@pytest.mark.parametrize("ago", [0, 1, 2, 30])
@pytest.mark.parametrize(
    "values",
    [[230], [999.9], [0], [-1], [np.nan], [70], [260, 420], [420, 260], [300, 999.9, 999.9, 0]],
    ids=str,
)
def test_spoiled_days_reach_neither_the_past_nor_the_forecast(values, ago):
    weather = spoiled(TODAY - ago - len(values), values)
    np.testing.assert_allclose(week(weather).flux, week(CLEAN).flux, rtol=0.07 * len(values))
    assert weather.last_day_replaced(NOON).tolist() == [ago == 0]


def test_a_hindcast_takes_the_mean_of_the_neighbours():
    weather = spoiled(TODAY - 1, [400]).seen_as("observed")
    assert week(weather, 10**6).flux[89] == pytest.approx(FLUX[[148, 150]].mean())
    assert not weather.last_day_replaced(NOON).any()


def test_a_sound_day_between_two_flares_stays():
    assert week(spoiled(TODAY - 3, [300, FLUX[148], 300])).flux[88] == FLUX[148]


def test_the_judgement_uses_nothing_from_the_start_day_on():
    fell_back, stayed = (spoiled(TODAY - 1, [200, *[later] * 9]) for later in (130, 200))
    np.testing.assert_array_equal(week(fell_back).flux, week(stayed).flux)
    assert week(stayed).flux[89] == FLUX[148]
    assert week(stayed, TODAY + 3).flux[89] == 200


def test_the_real_record_keeps_its_fastest_rises(environment):
    record = environment.weather.observed
    changed = record.first + np.flatnonzero(record.sound().flux != record.flux)
    assert len(changed) < len(record.flux) / 500
    assert {"2001-04-05", "2001-04-06", "2011-03-07"} < set(changed.astype("M8[D]").astype(str))
    rises = np.array(["1991-08-15", "1991-08-16", "1999-07-23", "2003-10-22"], "M8[D]").astype(int)
    assert not np.isin(rises, changed).any()
    assert not environment.weather.last_day_replaced(start_of_day(rises + 1) + 60).any()


@pytest.mark.parametrize("day", [TODAY - 9, TODAY - 1, TODAY + 1, TODAY + 4])
@pytest.mark.parametrize("fill", [(9, 999.9), (9, 0), (999, 135), (-1, -1)], ids=str)
def test_a_fill_value_in_a_file_is_reported_and_replaced(day, fill):
    contents = csv({day: fill})
    assert [problem.line for problem in contents.skipped] == [day - TODAY + 102]
    used, clean = week(contents.weather, TODAY + 1), week(csv({}).weather, TODAY + 1)
    np.testing.assert_allclose(used.flux, clean.flux, rtol=0.2)
    np.testing.assert_allclose(used.ap, 9)


def test_fill_values_in_the_text_layout_keep_the_rest_of_the_day():
    lines = space_weather_files()[1].read_text().splitlines()
    last = lines.index("END OBSERVED") - 1
    assert not parse("\n".join(lines)).skipped  # Its real flares are no fault of the file.
    lines[last] = lines[last][:46] + " 999" + lines[last][50:112] + " 999.9" + lines[last][118:]
    contents = parse("\n".join(lines))
    record = contents.weather.observed
    used = contents.weather.days(record.end, record.end - 2, record.end)
    assert [problem.line for problem in contents.skipped] == [last + 1]
    assert used.flux[1] == used.flux[0]
    assert used.ap[1, 0] <= 400
    np.testing.assert_array_equal(used.ap[1, 1:], record.ap[-1, 1:])


def test_a_long_run_of_fill_values_ends_the_record():
    weather = csv(dict.fromkeys(range(TODAY - 15, TODAY + 20), (9, 999.9))).weather
    assert weather.days_stale(NOON).tolist() == [15]


def test_missing_days_do_not_prolong_a_flare():
    days = [*range(TODAY - 100, TODAY - 3), TODAY]
    weather = merge([csv({TODAY - 4: (9, 300)}, days, TODAY + 1).weather])
    assert week(weather).flux.max() < 170
    assert weather.last_day_replaced(NOON).all()


@pytest.mark.parametrize("knowledge", ["known", "observed"])
@pytest.mark.parametrize("age", [2, 35])
def test_an_old_outlook_does_not_override_newer_observations(age, knowledge):
    newer = SpaceWeather(CLEAN.observed.between(FIRST, TODAY), knowledge=knowledge)
    old = Outlook(TODAY - age, Days(TODAY - age, np.full(45, 90.0), np.full((45, 8), 5.0)))
    horizon = int(newer.horizon(NOON)[0])
    np.testing.assert_array_equal(
        week(replace(newer, outlooks=(old,)), horizon).flux, week(newer, horizon).flux
    )

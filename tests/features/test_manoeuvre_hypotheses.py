"""Each hypothesis is the right one for the simulated object that takes it."""

import numpy as np
import polars as pl
import pytest
from support import FIRST_DAY, element_set, parse, simulated_sets, tle_text

from intrack.features import Arcs, build_features
from intrack.features.constellation import Constellation
from intrack.features.manoeuvre_hypotheses import BurnHypotheses, SlotHypotheses, ThrustHypotheses
from intrack.history.constellation import catalogue_of, neighbours_of
from intrack.history.manoeuvres import ManoeuvreDetector, find_steps, with_steps
from intrack.history.starts import Context, Starts
from intrack.orbits.along_track import aol_error
from intrack.orbits.mean_elements import mean_semi_major_axis, sgp4_states
from intrack.orbits.time import DAY
from intrack.records import column

START = 29


def misses(records, environment, others=None):
    """Of each hypothesis, over SGP4's, six days after the start."""
    target, index = records[START + 6], np.zeros(1, int)
    past = records.head(START + 1)
    past = with_steps(past, find_steps(past, ManoeuvreDetector(), None, None))
    start, time = past.tail(1), column(target, "epoch")
    states = sgp4_states(column(start, "elements"), column(start, "epoch"), index, time)[0]
    catalogue = catalogue_of(records if others is None else pl.concat([records, others]))
    lead, neighbours = time - start["epoch"][0], neighbours_of(catalogue, start)
    context = Context(None, environment, neighbours=neighbours)
    arcs = Arcs(Starts.of(past, index + START, context), index, lead, states)
    hypotheses = build_features(
        [SlotHypotheses(), ThrustHypotheses(), BurnHypotheses(), Constellation()], arcs
    )
    error = aol_error(states, column(target, "state"))[0]
    return {name: abs(value / error - 1) for name, value in hypotheses.row(0, named=True).items()}


@pytest.mark.parametrize(
    ("burn", "right", "wrong"),
    [
        (lambda day: 1500 * (day > 10), "trend_4d", "pace_7d"),
        (lambda day: 300 * (-1) ** day, "line_14d", "coast"),
        (lambda day: 400 * (day % 5 == 2), "burn_by_date", "no_burn"),
        (lambda day: 900 * (day % 7 == 3) - 900 * (day % 7 == 5), "last_week", "coast"),
    ],
    ids=["climbing", "holding", "burning", "weekly"],
)
def test_the_hypothesis_that_holds_gives_the_error(environment, burn, right, wrong):
    found = misses(simulated_sets(days=36, bstar=2e-5, burn=burn), environment)
    assert found[f"hypothesis_{right}"] < 0.4
    assert found[f"hypothesis_{wrong}"] > 0.8


def test_a_climb_stops_at_the_shell_that_others_keep(environment):
    climber = simulated_sets(days=36, bstar=0, burn=lambda day: 2000 * (10 < day <= START + 2))
    motion = column(climber, "elements")[-1, 5]
    shell = "".join(
        tle_text(element_set(20 + number, FIRST_DAY + day, 0, motion=motion, node=number))
        for number in range(6)
        for day in range(36)
    )
    found = misses(climber, environment, parse(shell).records)
    assert found["hypothesis_neighbour_stop"] < 0.25 < 0.5 < found["hypothesis_trend_2d"]
    assert np.isnan(misses(climber, environment)["hypothesis_neighbour_stop"])


def test_a_plane_is_read_from_the_others_earlier_sets_alone():
    def fleet(later):
        def rise(day):
            return 200 * (day > 20) + later * (day >= START)

        return pl.concat(
            [simulated_sets(1, bstar=0), *(simulated_sets(n, 36, 0, rise) for n in (2, 3))]
        )

    records = fleet(0)
    found = neighbours_of(catalogue_of(records), records[START])
    assert found["plane_rate"][0] == pytest.approx(200, abs=5)
    axis = mean_semi_major_axis(column(records, "elements"))
    assert 0 < found["plane_axis"][0] < axis[30 + START] - axis[START]
    assert neighbours_of(catalogue_of(fleet(5000)), records[START]).equals(found)
    assert records["epoch"][30 + START] - records["epoch"][START] < DAY

"""The manual's tables from the studies, by their markers' names: STUDY.TABLE."""

from collections.abc import Callable

from release.markdown import Column, render_rows
from release.metrics import read_rows

TABLES: dict[str, Callable[[], str]] = {}


def _add(marker: str, label: str, **columns: Column) -> None:
    TABLES[marker] = lambda: render_rows(label, read_rows(*marker.split(".")), **columns)


_add("air.shared", "Quantity", value="Value")
_add(
    "air.heights",
    "Source",
    objects="Objects",
    height_km="Height, km",
    response=("Response to the shared error", ".2f"),
    sigma=("Own wander, sigma", ".3f"),
    memory_days=("Its memory, days", ".1f"),
)
_add("air.offsets", "Satellite", samples="Samples", offset=("Median offset", ".3f"))
_add("air.dates", "34 days", flux="Mean F10.7", ap="Mean Ap")
_add(
    "air.leads",
    "Lead",
    starts="Starts",
    real_km="Mean error against the real orbit, km",
    simulated_km="Against the simulated flight, km",
    apart_km="Mean difference of the two errors, km",
    correlation=("Their correlation", ".2f"),
)
_add(
    "air.weeks",
    "Start",
    real_day_1_km=("Day 1, real, km", ".2f"),
    simulated_day_1_km=("Day 1, simulated, km", ".2f"),
    real_day_7_km=("Day 7, real, km", ".1f"),
    simulated_day_7_km=("Day 7, simulated, km", ".1f"),
)
_add("passes.skyfield", "Event", events="Events", furthest_s="Furthest from Skyfield's, s")
_add(
    "passes.windows",
    "Satellite",
    passes="Passes",
    median_sgp4_s="SGP4's median error, s",
    median_ours_s="Our median error, s",
    median_window_s="Median 90% half-width, s",
    rise=("Rises inside", ".0%"),
    culmination=("Culminations inside", ".0%"),
    set=("Sets inside", ".0%"),
)
_add(
    "sets.errors",
    "Forecast",
    cases="Cases",
    mean_km="Arithmetic mean error, km",
    median_km="Median error, km",
)
_add(
    "fixes.real",
    "Real Doppler",
    fixes="Fixes",
    median_error_m="Median error, m",
    median_ellipse_m="Median semi-major axis of the 95% ellipse, m",
    inside=("Inside the ellipse", ".0%"),
)
_add(
    "fixes.simulated",
    "Doppler simulated on",
    fixes="Simulated fixes",
    median_plain_m="Median error of `--plain`, m",
    median_error_m="Our median error, m",
    ratio_of_medians="Ratio of the medians",
    median_ellipse_m="Median semi-major axis of our 95% ellipse, m",
    plain_inside=("Inside `--plain`'s ellipse", ".0%"),
    inside=("Inside ours", ".0%"),
)
_add(
    "joint.gates",
    "Minutes apart",
    gate_50=("In the 50% gate, arithmetic mean of satellites", ".0%"),
    gate_99=("In the 99% gate, arithmetic mean of satellites", ".1%"),
    worst_99=("In the 99% gate, worst satellite", ".0%"),
    independent="Times wider if independent, median of satellites",
)
_add(
    "weather.blends",
    "Index",
    weeks="Weeks",
    published_0=("Arithmetic mean error, 0% published", ".3f"),
    **{f"published_{share}": (f"Mean, {share}%", ".3f") for share in (25, 50, 75, 100)},
)
_add(
    "manoeuvres.detection",
    "Satellite",
    manoeuvres="Manoeuvres",
    precision=("Precision", ".2f"),
    recall=("Recall", ".2f"),
)
for name, label in (("simulated", "Simulated positions, and the burn"), ("real", "Real positions")):
    _add(
        f"estimation.{name}",
        label,
        fits="Fits",
        found=("A burn is found", ".0%"),
        warned=("A misfit is reported", ".0%"),
        found_or_inside=("Found, or in the state's 99% gate", ".0%"),
        median_error_m="Median error at the epoch, m",
    )
_add(
    "precise.weeks",
    "Hindcast",
    residual_m="Fit residual, m rms",
    along_day_7_km="Along the track on day 7, km",
    largest_along_km="Largest along the track, km",
    largest_radial_m=("Largest radial, m", ".0f"),
    largest_cross_m=("Largest across, m", ".0f"),
)
_add(
    "precise.daily",
    "Series",
    starts="Daily starts",
    removed_by_aol=("Share of the arithmetic mean error that the true AOL removes", ".1%"),
    gate_99_day_1=("In the 99% gate, day 1", ".1%"),
    gate_99_day_7=("In the 99% gate, day 7", ".1%"),
)
_add(
    "fit_window.best",
    "Era and decay",
    stretches="Stretches",
    median_decay="Median decay, m/day",
    centre_days=("Best window's centre, days from the epoch", "g"),
    reach_days=("Its reach each way, days", "g"),
    assumed_reach_days=("Reach that we assume, days", ".1f"),
)
_add(
    "agreement.orbits",
    "Simulated orbit",
    no_drag_m="No drag, m",
    drag_m="Drag, m",
    allowed_m="Allowed, m",
    sigma_percent="Worst sigma, %",
)
_add(
    "plans.passes",
    "Ephemeris",
    days="Days",
    events="Rises and sets",
    unmatched="Missed or extra",
    furthest_s="Furthest from the file's own, s",
)
_add(
    "backward.intervals",
    "Days back",
    cases="Cases",
    ratio=("Mean error over SGP4's", ".2f"),
    in_50=("In 50%", ".0%"),
    in_90=("In 90%", ".0%"),
    in_99=("In 99%", ".1%"),
    worst_90=("In 90%, worst satellite", ".0%"),
)
_add(
    "sigmas.errors",
    "Engine",
    orbits="Simulated orbits",
    along=("Along-track sigma, worst, %", ".2f"),
    median=("Worst of the six, median, %", ".2f"),
    worst=("Worst of all, %", ".2f"),
)
_add("random_orbits.misses", "Orbits", cases="Cases", median_m="Median, m", worst_m="Worst, m")
_add(
    "risk.references",
    "Messages",
    messages="Count",
    worst_2d=("`probability_2d`, furthest from theirs", ".3%"),
    agreeing="`probability` agrees",
    usual_agreeing="`probability_2d` would",
    others_with_remark="Of the rest, with a remark",
)
_add(
    "avoidance.plans",
    "Messages",
    messages="Count",
    median_m_s=("Burn, median, m/s", ".4f"),
    largest_m_s=("Largest", ".4f"),
    worst_miss=("Orekit's miss, furthest from ours", ".2%"),
    under_limit="Under the limit as Orekit flies it",
    worst_probability=("Highest then", ".2e"),
    best_saving=("Most that brute force saves", ".0%"),
)
_add(
    "screening.known",
    "Approaches",
    cases="Count",
    found="Found",
    worst_ms="Time, furthest off, ms",
    worst_m="Distance, furthest off, m",
)
_add(
    "screening.pairs",
    "CelesTrak's pairs",
    found="Of those, found by us",
    ours="All our pairs",
    approaches="Our approaches",
)
_add(
    "screening.brute_force",
    "Objects",
    theirs="Found by brute force",
    missed="That we miss",
    ours="Found by us",
)
_add(
    "approaches.hindsight",
    "From",
    cases="Approaches in hindsight",
    plain_missed=("SGP4 misses", ".0%"),
    missed=("We miss", ".0%"),
    plain_false=("SGP4's that never happen", ".0%"),
    false=("Ours", ".0%"),
    calibration=("Calibration", ".3f"),
    brier_skill=("Brier skill", ".2f"),
)
_FALLS: dict[str, Column] = {
    "objects": "Objects",
    "rows": "Forecasts",
    "physics_error": ("Physics alone, median error", ".3f"),
    "median_error": ("Our median error", ".3f"),
    "within_20": ("Within 20%", ".0%"),
    "window_50": ("In the 50% window", ".0%"),
    "window_90": ("In the 90% window", ".0%"),
    "median_window": "Its median length",
}
_add("reentry.sources", "Truth, and time left", **_FALLS)
_add("reentry.single", "Time left", **_FALLS)
_add("reentry.kinds", "Kind", **_FALLS, under_control=("Called under control", ".0%"))
_add(
    "reentry.survivors",
    "Called",
    objects="Objects",
    rows="Forecasts",
    physics_alarms=("Given under 30 days by physics alone", ".1%"),
    alarms=("By us", ".1%"),
)
_add(
    "reentry.official",
    "Object",
    rows="Forecasts",
    official_error=("Official median error", ".3f"),
    median_error=("Ours", ".3f"),
    official_holds=("In the official window", ".0%"),
    window_90=("In our 90% window", ".0%"),
    official_window="Official median length",
    median_window="Ours",
)
_add(
    "identities.siblings",
    "Transmitter and candidate",
    strf_rms_hz="strf's residual, Hz",
    rms_hz=("Ours with `--plain`, Hz", ".0f"),
    plain=("Probability with `--plain`", ".2f"),
    probability=("From the forecast", ".2f"),
)
_add(
    "identities.decoys",
    "Delfi-C3",
    passes="Passes",
    rivals="Objects above the horizon, arithmetic mean",
    first=("The right answer comes first", ".0%"),
    mean=("Its probability, arithmetic mean", ".2f"),
    least=("Its least", ".2f"),
)
_add(
    "drives.simulated",
    "Simulated signals",
    seconds="Seconds driven",
    median_m="Median horizontal error, m",
    worst_5_m="Worst 5%, m",
    inside=("Inside the 95% ellipse", ".0%"),
)

"""The risk of collision as a word, a colour and a sentence, for the pages on close approaches."""

from typing import Any

from intrack.close_approaches.risk import ACTIONABLE
from intrack.remarks.codes import is_trusted
from intrack.reports.columns import text_of
from intrack.reports.page import Tone
from intrack.reports.wording import chance, named, number, odds, scenario_in

_RAISED_PROBABILITY = ACTIONABLE / 10
# The gravest first.
TONES = {"high": Tone.DANGER, "raised": Tone.CAUTION, "unknown": Tone.CAUTION, "low": Tone.GOOD}
SCALE = (
    f"The risk is high from {odds(ACTIONABLE)}, where operators commonly manoeuvre, and raised from "
    f"{odds(_RAISED_PROBABILITY)}. Below that it is low, or unknown if there is no probability to trust."
)


def risk_word(probability: float | None, status: str) -> str:
    """One of the `TONES`. A doubt keeps a risk from being called low, but never from being high."""
    if probability is not None and probability >= _RAISED_PROBABILITY:
        return "high" if probability >= ACTIONABLE else "raised"
    return "low" if probability is not None and is_trusted(status) else "unknown"


def worst_risk(words: list[str]) -> tuple[Tone, str]:
    """The colour and the headline of a page with these risks."""
    word = min(words, key=list(TONES).index)
    return TONES[word], f"{word.capitalize()} risk of collision"


def pair_of(row: dict[str, Any]) -> str:
    return f"{named(row['object_id'], row['name'])} and {named(row['other_id'], row['other_name'])}"


def approach_sentence(row: dict[str, Any]) -> str:
    pair, probability = pair_of(row), row["probability"]
    likely = "is not known" if probability is None else f"is {chance(probability)}"
    if probability is not None and risk_word(probability, row["status"]) == "unknown":
        likely += ", but that cannot be trusted: see the remarks"
    return (
        f"{pair[0].upper()}{pair[1:]} pass {number(row['miss_km'])} km apart at "
        f"{text_of('tca_utc', row['tca_utc'])} UTC. The probability of collision {likely}."
        + scenario_in([row["status"]])
    )

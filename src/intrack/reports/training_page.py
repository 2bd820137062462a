"""One training run as a page."""

from pathlib import Path

from intrack.reports.page import Page, Tone
from intrack.reports.tables import Table

_KEY = (
    "AOL is the argument of latitude: the angle along the orbit. R, S and W are the radial, along-track "
    "and cross-track directions, and sd is a standard deviation. A ratio is the corrected error over "
    "the uncorrected, so under 1 is a gain. 'In 90%' is the share of errors inside the 90% interval, "
    "and a gate is the same for the Mahalanobis distance: both should match their level. CRPS and the "
    "log score judge the whole distribution, and lower is better. Realism is the share of samples of "
    "50 that pass a Cramer-von Mises test against a Gaussian, ideally 98%. It is near 0 where "
    "errors have heavy tails, since a covariance that gates them safely is wider than most errors."
)
_TABLES_BEFORE_FIGURES = 8


def write_training_report(
    path: Path,
    model: str,
    verdict: str,
    caption: str,
    tables: list[Table],
    pictures: list[tuple[str, bytes]],
) -> None:
    page = Page(f"Training report: model={model}", is_wide=not pictures)
    loses = "loses" in verdict or ": worse" in verdict
    page.verdict(verdict, Tone.CAUTION if loses else Tone.PLAIN, "The model loses" * loses)
    page.paragraph(caption)
    if caption.startswith("Simulated orbits in measured air"):
        page.paragraph(
            "The orbits and their records are simulated. The shared error of drag is real."
        )
    elif caption.startswith("Simulated"):
        page.paragraph("Simulated data proves the software. It says nothing of real orbits.")
    for place, table in enumerate(tables[:_TABLES_BEFORE_FIGURES]):
        page.table(table)
        if place == 1 and pictures:  # Only a forecast of orbits has either.
            page.paragraph(_KEY)
    if pictures:
        page.heading("Figures")
    for title, picture in pictures:
        page.picture(picture, title)
    for table in tables[_TABLES_BEFORE_FIGURES:]:
        page.table(table)
    page.write(path)

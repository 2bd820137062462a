"""All that a model, a feature group or a file format of your own needs from intrack.

[Extending it](architecture.md#extending-it) has an example of each. Units are SI, and times are
seconds of TAI since noon on 2000-01-01.
"""

from intrack.correction.distribution import AolDistribution
from intrack.exceptions import InputError
from intrack.features import Arcs, Columns, FeatureGroup
from intrack.features.roles import Role
from intrack.files.documents import Document
from intrack.files.registry import Storable
from intrack.formats import Contents
from intrack.formats.reading import read_document
from intrack.models.protocol import ArrayModel, Curve, Model, Samples
from intrack.orbits.time import DAY, parse_instant
from intrack.records import RECORDS, column, table

__all__ = [
    "DAY",
    "RECORDS",
    "AolDistribution",
    "Arcs",
    "ArrayModel",
    "Columns",
    "Contents",
    "Curve",
    "Document",
    "FeatureGroup",
    "InputError",
    "Model",
    "Role",
    "Samples",
    "Storable",
    "column",
    "parse_instant",
    "read_document",
    "table",
]

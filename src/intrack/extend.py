"""All that a model, a feature group, a sequence or a file format of your own needs from intrack.

[Extending it](architecture.md#extending-it) has an example of each. Units are SI, and times are
seconds of TAI since noon on 2000-01-01.
"""

from intrack.correction.distribution import AolDistribution
from intrack.exceptions import InputError
from intrack.features import Arcs, Columns, FeatureGroup, sequence_of
from intrack.features.roles import Role
from intrack.files.documents import Document
from intrack.files.registry import Storable
from intrack.formats import Contents
from intrack.formats.reading import read_document
from intrack.models.network import Device
from intrack.models.network import on as tensor_on
from intrack.models.protocol import ArrayModel, Curve, Model, ResidualModel, Samples, known_error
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
    "Device",
    "Document",
    "FeatureGroup",
    "InputError",
    "Model",
    "ResidualModel",
    "Role",
    "Samples",
    "Storable",
    "column",
    "known_error",
    "parse_instant",
    "read_document",
    "sequence_of",
    "table",
    "tensor_on",
]

"""Lab tables and the bundled examples. The errors that any layer raises are exported here."""

from ..common.errors import InputError, StrandcalError, StrandcalWarning, UntrustedError
from .examples import example, example_path
from .reading.table import LabTable, read_table
from .synthetic import published_design, synthetic_table

__all__ = [
    "InputError",
    "LabTable",
    "StrandcalError",
    "StrandcalWarning",
    "UntrustedError",
    "example",
    "example_path",
    "published_design",
    "read_table",
    "synthetic_table",
]

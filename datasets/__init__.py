"""Lab tables, the bundled examples, and the errors and file writing that all layers share."""

from .errors import InputError, StrandcalError, StrandcalWarning, UntrustedError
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

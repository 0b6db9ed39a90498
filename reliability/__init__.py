"""Study files, estimators and the kinds of study: from posteriors to β(t)."""

from .assessment import assess
from .demonstration import demo
from .inventory import batch
from .results.result import load_result
from .solvers.general import failure_probability
from .solvers.series import series_bounds
from .studies.distributions import distribution

__all__ = [
    "assess",
    "batch",
    "demo",
    "distribution",
    "failure_probability",
    "load_result",
    "series_bounds",
]

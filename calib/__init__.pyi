from .checking import check
from .checks.evidence import Check
from .comparing import Comparison, compare, stepwise
from .exporting import export
from .fitting import fit
from .model.definition import Model, linear_model, nonlinear_model
from .posterior.storage import load, save
from .posterior.summarising import Summary, summary
from .predicting import predict
from .updating import update

__all__ = [
    "Check",
    "Comparison",
    "Model",
    "Summary",
    "check",
    "compare",
    "export",
    "fit",
    "linear_model",
    "load",
    "nonlinear_model",
    "predict",
    "save",
    "stepwise",
    "summary",
    "update",
]

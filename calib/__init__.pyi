from .arviz_export import to_arviz
from .checking import check
from .checks.evidence import Check
from .comparing import Comparison, compare, stepwise
from .exporting import export
from .fitting import fit
from .model.definition import Model, formula_model, linear_model, nonlinear_model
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
    "formula_model",
    "linear_model",
    "load",
    "nonlinear_model",
    "predict",
    "save",
    "stepwise",
    "summary",
    "to_arviz",
    "update",
]

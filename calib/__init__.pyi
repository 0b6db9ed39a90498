from .arviz_export import to_arviz
from .arviz_import import from_arviz
from .checking import check
from .checks.evidence import Check
from .comparing import Comparison, compare, stepwise
from .designing import design
from .exporting import export
from .fitting import fit
from .model.definition import Model, formula_model, linear_model, nonlinear_model
from .posterior.storage import load, save
from .posterior.summarising import Summary, summary
from .predicting import predict
from .pymc_export import to_pymc
from .updating import update

__all__ = [
    "Check",
    "Comparison",
    "Model",
    "Summary",
    "check",
    "compare",
    "design",
    "export",
    "fit",
    "formula_model",
    "from_arviz",
    "linear_model",
    "load",
    "nonlinear_model",
    "predict",
    "save",
    "stepwise",
    "summary",
    "to_arviz",
    "to_pymc",
    "update",
]

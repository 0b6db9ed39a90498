from .beta_plots import plot_beta, plot_sweep
from .cosines import plot_cosines
from .fit_plots import plot_fit, plot_p_values, plot_pit, plot_residuals
from .kinds.crack_before_failure import (
    plot_indices,
    plot_load_ratio,
    plot_moment_curvature,
    plot_tendon_loss,
)
from .kinds.pitted_girder import plot_repair, plot_system_bounds
from .kinds.segmental_girder import plot_section, plot_section_loss, plot_strand_capacity
from .kinds.stress_corrosion import plot_intensity, plot_service_life
from .prediction_plot import plot_prediction
from .writing import write_report

__all__ = [
    "plot_beta",
    "plot_cosines",
    "plot_fit",
    "plot_indices",
    "plot_intensity",
    "plot_load_ratio",
    "plot_moment_curvature",
    "plot_p_values",
    "plot_pit",
    "plot_prediction",
    "plot_repair",
    "plot_residuals",
    "plot_section",
    "plot_section_loss",
    "plot_service_life",
    "plot_strand_capacity",
    "plot_sweep",
    "plot_system_bounds",
    "plot_tendon_loss",
    "write_report",
]

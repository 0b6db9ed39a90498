"""What a posterior says of one strand: its capacity over MUTS is location + scale × shape(ε)."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import special

from .....calib.model import variation
from .....calib.model.definition import Model
from .....common.errors import InputError
from .....models import strand
from .own_models import own_columns


@dataclass(frozen=True)
class Fitted:
    """A strand model, with one value of each parameter for each draw."""

    model: Model
    parameters: Mapping[str, np.ndarray]
    chloride_floor: float = 0.0
    """Cleaner water counts as this, in per cent."""
    muts: float = 1.0
    """In the unit of the model's response. A bundled model's is a share of it already."""
    tested_at: float | None = None
    """The wet fraction of the tests, for a user's model that runs on lab time."""

    def floored(self, x: strand.Columns) -> strand.Columns:
        """The exposure as the model takes it."""
        if "chloride_pct" in x:
            x = {**x, "chloride_pct": np.maximum(x["chloride_pct"], self.chloride_floor)}
        return x if self.model.kind.standard_columns else own_columns(x, self.tested_at)

    def law(self, draw: Any, x: strand.Columns) -> tuple[np.ndarray, np.ndarray]:
        """The location and scale under the exposure `x`. A log model's location is its median."""
        model, taken = self.model, self.floored(x)
        values = {name: drawn[draw] for name, drawn in self.parameters.items()}
        theta = [values[name] for name in model.parameters]
        location = model.mean(theta, taken)
        if not model.kind.monotone and np.isnan(location).any():
            raise InputError(
                f"Model {model.name} ({model.description}) has no value at some of this study's "
                "ages and exposures. Bound it, as with max(…, 0), and fit it again."
            )
        z = variation.scatter_variable(model, theta, taken, np.maximum(location, 0))
        scale = variation.row_sigma(values, 1.0, z)
        if model.name not in ("model1", "model2"):
            # A draw whose slope has the wrong sign must not grow steel. A log(t) has no start.
            start = model.mean(theta, self.floored({**x, "exposure_years": np.zeros(())}))
            location = np.fmin(location, np.where(np.isfinite(start), start, np.inf))
        if model.log_scale:
            median = np.exp(np.minimum(location * model.log_unit, 50)) / self.muts
            return median, scale * model.log_unit * median
        scale = model.kind.remaining_scale(location, scale)
        return np.maximum(location / self.muts, -1e6), scale / self.muts

    def coordinates(self) -> dict[str, np.ndarray]:
        """The identifiable coordinates of Models 2 to 4; other models have none."""
        fitted = self.model.kind.from_theta(self.parameters)
        return {name: fitted[name] for name in self.model.kind.coordinates}

    def shape(self, draw: Any, scores: np.ndarray) -> np.ndarray:
        """The error at standard normal scores, in units of the law's scale."""
        error = scores
        if "nu" in self.parameters:
            tail = special.stdtrit(self.parameters["nu"][draw], special.ndtr(-np.abs(scores)))
            error = np.copysign(tail, scores)
        if self.model.log_scale:
            sigma = self.parameters["sigma"][draw] * self.model.log_unit
            return np.expm1(np.minimum(sigma * error, 1.0)) / sigma
        return error

    def score(self, draw: Any, error: np.ndarray) -> np.ndarray:
        """The inverse of `shape`."""
        if self.model.log_scale:
            sigma = self.parameters["sigma"][draw] * self.model.log_unit
            error = np.log1p(np.maximum(sigma * error, -0.999)) / sigma
        if "nu" in self.parameters:
            tail = special.stdtr(self.parameters["nu"][draw], -np.abs(error))
            return np.copysign(special.ndtri(np.maximum(tail, 1e-300)), error)
        return error


@dataclass(frozen=True)
class Role:
    """The rival posteriors in one role. Most roles have just one."""

    rivals: tuple[Fitted, ...]
    chosen: np.ndarray | None = None
    """For each draw, the rival that holds in it."""

    @property
    def is_normal(self) -> bool:
        """Whether `shape` and `score` change nothing."""
        return not any(fit.model.log_scale or "nu" in fit.parameters for fit in self.rivals)

    def _of_chosen(self, draw: Any, ask: Callable[[Fitted], Any]) -> Any:
        answer = ask(self.rivals[0])
        if self.chosen is not None:
            for number, rival in enumerate(self.rivals[1:], 1):
                answer = np.where(self.chosen[draw] == number, ask(rival), answer)
        return answer

    def law(self, draw: Any, x: strand.Columns) -> tuple[np.ndarray, np.ndarray]:
        """The location and scale under the exposure `x`."""
        location, scale = self._of_chosen(draw, lambda fit: np.broadcast_arrays(*fit.law(draw, x)))
        return location, scale

    def shape(self, draw: Any, scores: np.ndarray) -> np.ndarray:
        """The error at standard normal scores, in units of the law's scale."""
        return self._of_chosen(draw, lambda fit: fit.shape(draw, scores))

    def score(self, draw: Any, error: np.ndarray) -> np.ndarray:
        """The inverse of `shape`."""
        return self._of_chosen(draw, lambda fit: fit.score(draw, error))

"""A linear stand-in for the section, which tells importance sampling where to look.

Y, the sum over strands of force × lever arm, is nearly proportional to the moment capacity. A
strand's two scores (its own part of ε, and its prestress loss) are rotated to (v, w), so that it
is lost where v < `threshold`, and otherwise adds `base` + `by_v`·v + `by_w`·w to Y. A poor guide
costs samples only: weights are exact, and capacities come from the section itself.
"""

from typing import NamedTuple

import numpy as np
from scipy import special

from .....models.strand import AS_RECEIVED_MEAN
from ....mechanics.unbonded import Girder
from ..condition.laws import Laws

TABLE_SCORES = np.linspace(-12, 12, 385)
"""Where error shapes and prestress losses are tabulated for the kernel."""
_SHARED_EDGES = np.arange(-8.5, 5.1, 0.25)
_LEVELS = np.linspace(0, 1, 12)


class Guide(NamedTuple):
    """Arrays over entry and option. An option is a state and a bin of the tendon's shared ε."""

    log_prior: np.ndarray
    strands: np.ndarray
    threshold: np.ndarray
    base: np.ndarray
    by_v: np.ndarray
    by_w: np.ndarray
    cos: np.ndarray
    sin: np.ndarray
    edges: np.ndarray
    """Also over edge: rising values of v, `threshold` among them, that part it into levels."""
    shared_cdf: np.ndarray
    """Φ at the edges of the bins of the shared ε."""


def _score_at(laws: Laws, shapes: np.ndarray, ratios: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The scores of ε at which capacity is `ratios`, and the slope of capacity at the first."""
    scale = np.maximum(laws.scale, 1e-12)
    errors = (ratios - laws.location[..., None]) / scale[..., None]
    scores, slope = np.empty_like(errors), np.empty_like(scale)
    for role, shape in enumerate(shapes):
        mine = laws.role == role
        below_table = np.minimum(errors[mine] - shape[0], 0) / max(shape[16] - shape[0], 1e-12)
        scores[mine] = np.interp(errors[mine], shape, TABLE_SCORES) + below_table
        slope[mine] = np.interp(
            scores[mine, 0], TABLE_SCORES[1:], np.diff(shape) / np.diff(TABLE_SCORES)
        )
    return scores, np.maximum(slope * scale, 1e-12)


def guide_for(
    girder: Girder, laws: Laws, shapes: np.ndarray, losses: np.ndarray, c: float, fine: bool
) -> Guide:
    """The guide for one cell, with strand forces as they are at the neutral-axis depth c.

    With `fine`, it has many levels of weakness, and not just lost and kept.
    """
    depth, slopes = girder.depths[:, None], girder.slopes[:, None]
    area, cap, ultimate, initial = girder.steel
    low, loss, high = np.interp([-1, 0, 1], TABLE_SCORES, losses)
    stress = initial - loss + slopes * (depth - c)
    by_loss = np.where(stress < cap, (high - low) / 2, 0.0)
    stress = np.clip(stress, 0, cap)
    arm = area * (depth - min(c, girder.section.depth) / 2) / 1e6

    shared, own = np.sqrt(girder.correlation), np.sqrt(1 - girder.correlation)
    inner = _SHARED_EDGES[:: 1 if girder.localised or fine else 2] if shared else []
    bins = np.concatenate([[-np.inf], inner, [np.inf]])
    centres = np.convolve(np.clip(bins, -8.75, 5.25), [0.5, 0.5], "valid") * shared
    levels = _LEVELS if fine else np.zeros(0)
    zero = np.zeros_like(laws.scale)
    if girder.localised:
        forces = np.minimum(initial - loss + slopes * depth * levels, cap)
        scores, slope = _score_at(laws, shapes, np.hstack([stress, forces])[:, None] / ultimate)
        spread = np.maximum(np.hypot(slope * own, by_loss / ultimate), 1e-12)
        sin, stretch = by_loss / ultimate / spread, slope / spread
        cos = np.sqrt(np.maximum(1 - sin**2, 0))
        base = (arm * stress + zero)[..., None] + 0 * centres
        by_v, by_w = -arm * by_loss * sin, -arm * by_loss * cos
    else:
        ratios = np.maximum(laws.location, 0)[..., None] * np.append(0, 0.9 * levels[1:])
        scores, _ = _score_at(laws, shapes, ratios)
        cos, sin, stretch = zero + 1, zero, zero + 1 / max(own, 1e-6)
        force = arm * stress / AS_RECEIVED_MEAN
        base = force[..., None] * (laws.location[..., None] + laws.scale[..., None] * centres)
        by_v, by_w = force * laws.scale * own, -arm * by_loss * np.maximum(laws.location, 0)
    edges = stretch[..., None, None] * (scores[:, :, None] - centres[:, None])
    edges = np.clip(edges, -30, 30).reshape(len(depth), -1, scores.shape[-1])

    def options(values: np.ndarray) -> np.ndarray:
        return np.repeat(values, len(centres), axis=1)

    cdf = special.ndtr(bins)
    with np.errstate(divide="ignore"):
        log_prior = np.log(laws.probability[..., None] * np.diff(cdf))
    return Guide(
        log_prior.reshape(len(depth), -1),
        options(laws.strands),
        edges[..., 0].copy(),
        base.reshape(len(depth), -1),
        options(by_v),
        options(by_w),
        options(cos),
        options(sin),
        np.sort(edges),
        cdf,
    )

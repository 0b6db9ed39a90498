"""R̂ and effective sample sizes (Vehtari et al. 2021). Each takes an array of chains × draws.

ArviZ has these too, and the tests hold ours to its values. Its import takes as long as sampling.
"""

import numpy as np
from scipy import special


def _halves(chains: np.ndarray) -> np.ndarray:
    """Each half of a chain as a chain of its own, so that a drift shows as a disagreement."""
    half = chains.shape[1] // 2
    return np.vstack([chains[:, :half], chains[:, -half:]])


def _normal_scores(chains: np.ndarray) -> np.ndarray:
    """The normal quantile of each draw's rank. Equal draws share their mean rank."""
    _, index, counts = np.unique(chains.ravel(), return_inverse=True, return_counts=True)
    ranks = (np.cumsum(counts) - (counts - 1) / 2)[index].reshape(chains.shape)
    return special.ndtri((ranks - 3 / 8) / (chains.size + 1 / 4))


def _variances(chains: np.ndarray) -> tuple[float, float]:
    """The variance within the chains, and that of the posterior."""
    length, within = chains.shape[1], chains.var(axis=1, ddof=1).mean()
    return within, within * (length - 1) / length + chains.mean(axis=1).var(ddof=1)


def _effective_size(chains: np.ndarray) -> float:
    """Geyer's rule: the autocorrelations are summed in pairs, for as long as those are positive."""
    if np.ptp(chains) == 0:
        return float(chains.size)
    length, (within, total) = chains.shape[1], _variances(chains)
    spectrum = np.fft.rfft(chains - chains.mean(axis=1, keepdims=True), 2 * length)
    covariance = np.fft.irfft(np.abs(spectrum) ** 2)[:, :length].mean(axis=0) / length
    correlation = 1 - (within - covariance) / total
    correlation[0] = 1
    most = max((length - 3) // 2, 0)
    pairs = correlation[: 2 * most].reshape(-1, 2).sum(axis=1)
    count = np.argmax(pairs <= 0) if (pairs <= 0).any() else most
    time = 2 * np.minimum.accumulate(pairs[:count]).sum() - 1 + max(correlation[2 * count], 0)
    return float(chains.size / max(time, 1 / np.log10(chains.size)))


def r_hat(chains: np.ndarray) -> float:
    """The worse of R̂ for the ranks and for the distances from the median; inf if nothing moves."""
    halves, worst = _halves(chains), 0.0
    for values in (halves, np.abs(halves - np.median(halves))):
        within, total = _variances(_normal_scores(values))
        worst = max(worst, float(np.sqrt(total / within)) if within > 0 else np.inf)
    return worst


def ess_bulk(chains: np.ndarray) -> float:
    """The effective size for the centre of the distribution."""
    return _effective_size(_normal_scores(_halves(chains)))


def ess_tail(chains: np.ndarray) -> float:
    """The lesser of those for the 5% and 95% quantiles."""
    limits = np.quantile(chains, [0.05, 0.95])
    return min(_effective_size(1.0 * _halves(chains <= limit)) for limit in limits)


def ess_mean(chains: np.ndarray) -> float:
    """That for the mean."""
    return _effective_size(_halves(chains))


def measures(chains: np.ndarray) -> dict[str, float]:
    """All four. Draws that are not all finite get the worst values."""
    if not np.isfinite(chains).all():
        return {"r_hat": np.inf, "ess_bulk": 0.0, "ess_tail": 0.0, "ess_mean": 0.0}
    with np.errstate(all="ignore"):
        sizes = {f.__name__: f(chains) for f in (ess_bulk, ess_tail, ess_mean)}
        return {"r_hat": r_hat(chains)} | {k: float(np.nan_to_num(v)) for k, v in sizes.items()}

"""Estimates of the sparsity 1/f: the reciprocal of a domain's density at its quantile.

Each takes the quantiles and a bandwidth, or None for its own rule, and returns (domains, k). The
rules' sample size is Kish's, (Σw)²/Σw², which is n when the weights are equal.
"""

import numpy as np
import scipy

from pd_surveyq.core.arrays import Floats, Ints, divide, owners, sizes_of, starts_of, sum_by
from pd_surveyq.core.cdf import GroupedCDF
from pd_surveyq.core.rules import reaches
from pd_surveyq.distribution.quantiles import Quantiles
from pd_surveyq.variance.cdf_variance import running_sums

_EDGE = 1e-9  # of a bin: a value this near an edge is on it
_REACH = 6  # bandwidths; farther off, the pilot's kernel counts as 0
_GRID_STEPS = 10  # of the pilot's grid in one bandwidth


def hall_sheather(q: Floats, n: Floats, level: float) -> Floats:
    """Return the share on each side of q that suits limits at this level, for n rows."""
    x, z = scipy.special.ndtri(q.clip(_EDGE, 1 - _EDGE)), scipy.special.ndtri((1 + level) / 2)
    return np.asarray((1.5 * z**2 * _normal(x) ** 2 / (2 * x**2 + 1) / n) ** (1 / 3))


def bloch_gastwirth(quantiles: Quantiles, bandwidth: float | None) -> Floats:
    """(y_(r+m) − y_(r−m)) / (2m/n), with m/n as Hall and Sheather choose it."""
    q = quantiles.q
    if bandwidth is None:
        n = _effective_size(quantiles)
        best = hall_sheather(q, n, quantiles.level)
        half = np.maximum(np.rint(n * best), 1) / n
    else:
        half = np.full(q.shape, bandwidth)
    below, above = np.maximum(q - half, 0), np.minimum(q + half, 1)
    low, high = quantiles.invert(below, above)
    return divide(high - low, above - below)


def histogram(quantiles: Quantiles, bandwidth: float | None) -> Floats:
    """(x_(j+1) − x_j) / (F̂(x_(j+1)) − F̂(x_j)), in even bins over the sample's range."""
    cdf = quantiles.data.domains.cdf
    least, extent = cdf.values[cdf.first], cdf.values[cdf.last] - cdf.values[cdf.first]
    if bandwidth is None:  # Freedman and Diaconis's rule
        spread = _quartile_range(cdf)
        spread = np.where(spread > 0, spread, 1.34 * _standard_deviation(cdf))
        widest = 2 * spread * _effective_size(quantiles) ** (-1 / 3)
    else:
        widest = np.full(extent.shape, bandwidth)
    bins = np.maximum(np.ceil(divide(extent, widest, 1) - _EDGE), 1)
    width = extent / bins
    number = np.clip(np.ceil(divide(quantiles.estimate - least, width, 0) - _EDGE), 1, bins)
    upper = np.where(number < bins, cdf.share_at(least + (number + _EDGE) * width), 1)
    lower = np.where(number > 1, cdf.share_at(least + (number - 1 + _EDGE) * width), 0)
    return divide(width, upper - lower)


def kernel(quantiles: Quantiles, bandwidth: float | None) -> Floats:
    """1 / Σ (w/W)·φ((y − θ̂)/b)/b."""
    return _smoothed(quantiles, _point_bandwidths(quantiles, bandwidth))


def adaptive_kernel(quantiles: Quantiles, bandwidth: float | None) -> Floats:
    """The same with b·√(g/f̃(y)) at each value, where g is the pilot f̃'s geometric mean."""
    cdf = quantiles.data.domains.cdf
    widths = _point_bandwidths(quantiles, bandwidth)
    logs = np.log(np.maximum(_pilot(cdf, widths), np.finfo(float).tiny))
    mean = _by_domain(cdf, cdf.masses * logs)
    return _smoothed(quantiles, widths * np.exp((mean[_domain(cdf), 0] - logs) / 2))


def _point_bandwidths(quantiles: Quantiles, bandwidth: float | None) -> Floats:
    """Give each point its domain's bandwidth: Silverman's 0.9·min(sd, IQR/1.34)·n^(−1/5)."""
    cdf = quantiles.data.domains.cdf
    if bandwidth is not None:
        return np.full(len(cdf.values), float(bandwidth))
    deviation, quartiles = _standard_deviation(cdf), _quartile_range(cdf) / 1.34
    spread = np.where(quartiles > 0, np.minimum(deviation, quartiles), deviation)
    spread = np.where(spread > 0, spread, 1)  # one value: it is the maximum, and gets no answer
    return np.repeat(0.9 * spread * _effective_size(quantiles) ** -0.2, sizes_of(cdf.starts))


def _smoothed(quantiles: Quantiles, widths: Floats) -> Floats:
    cdf = quantiles.data.domains.cdf
    domain, heights = _domain(cdf), cdf.masses / widths
    densities = [
        _by_domain(cdf, heights * _normal((cdf.values - at.take(domain)) / widths))
        for at in quantiles.estimate.T
    ]
    return divide(1, np.hstack(densities))


def _pilot(cdf: GroupedCDF, widths: Floats) -> Floats:
    """Return the fixed kernel's density at every point, up to a factor for each domain.

    The weights are shared out to a grid and smoothed there, which takes linear time. Gaps that the
    kernel cannot span are shortened, so outliers cost nothing. The domains lie end to end.
    """
    taps = _REACH * _GRID_STEPS
    gaps = np.minimum(np.diff(cdf.values, prepend=0.0) / widths * _GRID_STEPS, taps + 2)
    gaps[cdf.starts[:-1]] = 0
    places = running_sums(gaps, cdf.starts)
    whole = places.astype(np.intp)
    beyond = places - whole
    origins = starts_of(whole[cdf.starts[1:] - 1] + taps + 2)
    node, size = whole + origins[_domain(cdf)], int(origins[-1])
    grid = sum_by(node, cdf.masses * (1 - beyond), size) + sum_by(
        node + 1, cdf.masses * beyond, size
    )
    smooth = np.convolve(grid, _normal(np.arange(-taps, taps + 1) / _GRID_STEPS))[taps:]
    density: Floats = smooth[node] * (1 - beyond) + smooth[node + 1] * beyond
    return density


def _normal(x: Floats) -> Floats:
    density: Floats = np.exp(-np.square(x) / 2) / np.sqrt(2 * np.pi)
    return density


def _domain(cdf: GroupedCDF) -> Ints:
    return owners(sizes_of(cdf.starts))


def _by_domain(cdf: GroupedCDF, terms: Floats) -> Floats:
    """Sum one term for each point, into a column."""
    sums: Floats = np.add.reduceat(terms, cdf.starts[:-1])
    return sums[:, None]


def _effective_size(quantiles: Quantiles) -> Floats:
    domains = quantiles.data.domains
    size: Floats = 1 / np.add.reduceat(domains.masses**2, domains.starts[:-1])
    return size[:, None]


def _standard_deviation(cdf: GroupedCDF) -> Floats:
    mean = _by_domain(cdf, cdf.masses * cdf.values)
    return np.sqrt(_by_domain(cdf, cdf.masses * (cdf.values - mean[_domain(cdf), 0]) ** 2))


def _quartile_range(cdf: GroupedCDF) -> Floats:
    return np.diff(reaches(cdf, np.tile([0.25, 0.75], (len(cdf.first), 1))), axis=1)

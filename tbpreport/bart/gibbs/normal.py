"""The normal distribution in float32, without branches or library calls, so that loops vectorize.

Each polynomial interpolates the SciPy or NumPy function that it replaces.
"""

from collections.abc import Callable

import numpy as np
from numpy import float32 as f32
from numpy import uint32 as u32
from numpy.polynomial import chebyshev
from scipy import special

from tbpreport.bart.gibbs.compiled import inner

Table = tuple[f32, ...]


def _interpolate(function: Callable, low: float, high: float) -> Table:
    """The interval's midpoint and inverse half-width, then the coefficients of degree 0 to 9."""
    middle, half = (low + high) / 2, (high - low) / 2
    series = chebyshev.chebinterpolate(lambda u: function(middle + half * u), 9)
    return tuple(np.array([middle, 1 / half, *chebyshev.cheb2poly(series)], f32))


_FARTHEST = 12.5  # Φ(-12.5) is near the smallest float32
_EXP2 = _interpolate(np.exp2, -0.5, 0.5)
_LOG = _interpolate(lambda m: np.log(m) / (m - 1), 0.5**0.5, 2**0.5)
# Φ(-x) = t P(t) exp(-x² / 2), where t = 4 / (4 + x)
_TAIL = _interpolate(lambda t: special.erfcx((4 / t - 4) / 2**0.5) / (2 * t), 4 / 17, 1)
# -Φ⁻¹(p) = r - P(r ** -0.5), where r = sqrt(-2 log p)
_QUANTILE = _interpolate(lambda v: v**-2 + special.ndtri_exp(-0.5 * v**-4), 0.27, 0.93)


@inner
def _polynomial(table: Table, x: f32) -> f32:
    """Written out, since an inner loop would keep the caller's loop from vectorizing."""
    middle, scale, c0, c1, c2, c3, c4, c5, c6, c7, c8, c9 = table
    u = (x - middle) * scale
    v = u * u
    even = c0 + v * (c2 + v * (c4 + v * (c6 + v * c8)))
    odd = c1 + v * (c3 + v * (c5 + v * (c7 + v * c9)))
    return even + u * odd


@inner
def _exp2(x: f32) -> f32:
    whole = np.floor(x + f32(0.5))
    power = np.int32((np.int32(whole) + 127) << 23).view(f32)
    return power * _polynomial(_EXP2, x - whole)


@inner
def _log(x: f32) -> f32:
    bits = f32(x).view(np.int32)
    exponent = np.int32(np.int32(bits - 0x3F3504F3) >> 23)  # the mantissa starts at sqrt(1/2)
    mantissa = np.int32(bits - (exponent << 23)).view(f32)
    return f32(exponent) * f32(np.log(2)) + (mantissa - f32(1)) * _polynomial(_LOG, mantissa)


@inner
def _tail(x: f32) -> f32:
    """Φ(-|x|)."""
    x = min(abs(x), f32(_FARTHEST))
    t = f32(4) / (f32(4) + x)
    return t * _polynomial(_TAIL, t) * _exp2(x * x * f32(-0.5 / np.log(2)))


@inner
def normal_cdf(x: f32) -> f32:
    """Φ(x)."""
    tail = _tail(x)
    return tail if x < f32(0) else f32(1) - tail


@inner
def _random_bits(key: int, index: int) -> np.int32:
    """31 bits that depend on a random 53-bit key and an index alone.

    The mixer is Wellons's triple32. AVX2 and NEON multiply only 32-bit integers as vectors.
    """
    z = u32(u32(index) + u32(key))
    z = u32(u32(z ^ (z >> u32(17))) * u32(0xED5AD4BB)) ^ u32(key >> 21)
    z = u32(u32(z ^ (z >> u32(11))) * u32(0xAC4C1B51))
    z = u32(u32(z ^ (z >> u32(15))) * u32(0x31848BAB))
    return np.int32(u32(z ^ (z >> u32(14))) >> u32(1))


@inner
def normal_above(bound: f32, key: int, index: int) -> f32:
    """A standard normal draw truncated to values above `bound`, by inverting its distribution."""
    bits = _random_bits(key, index)
    u = (f32(bits) + f32(0.5)) * f32(2.0**-31)
    rest = (f32(np.int32(0x7FFFFFFF - bits)) + f32(0.5)) * f32(2.0**-31)  # 1 - u, unrounded
    tail = _tail(bound)
    above = u * (tail if bound > f32(0) else f32(1) - tail)
    below = rest + u * (f32(1) - tail if bound > f32(0) else tail)
    r = np.sqrt(f32(-2) * _log(max(min(above, below), f32(1e-37))))
    distance = r - _polynomial(_QUANTILE, f32(1) / np.sqrt(r))
    return max(distance if above < below else -distance, bound)

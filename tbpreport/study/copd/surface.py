"""A costly smooth function of two variables at many points, by Chebyshev interpolation."""

from collections.abc import Callable

import numpy as np
from numpy.polynomial.chebyshev import chebpts1, chebvander
from numpy.typing import NDArray

Floats = NDArray[np.float64]

ORDER = 22  # nodes on each axis
TOLERANCE = 1e-9  # for the two highest orders of coefficients, which estimate the error
WIDEST = 16.0  # a wider box could hide a feature between its nodes
BLOCK = 2048  # points evaluated at once, to stay in the cache

_NODES = chebpts1(ORDER)
_TO_COEFFICIENTS = np.linalg.inv(chebvander(_NODES, ORDER - 1))


def interpolated(function: Callable[[Floats, Floats], Floats], x: Floats, y: Floats) -> Floats:
    """`function(x, y)` to about `TOLERANCE`, for a function that varies on a scale near 1.

    The box around the points is halved until a polynomial fits it. A box with fewer points than
    the fit would need is computed directly, so outliers cost little and lose no accuracy.
    """
    values = np.empty(len(x))
    boxes = [np.arange(len(x))]
    while boxes:
        rows = boxes.pop()
        points = np.stack([x[rows], y[rows]])
        if len(rows) <= ORDER**2:
            values[rows] = function(*points)
            continue
        low, high = points.min(axis=1, keepdims=True), points.max(axis=1, keepdims=True)
        if (low == high).all():
            values[rows] = function(*low)
            continue
        centre, half = low / 2 + high / 2, np.maximum(high / 2 - low / 2, 1e-6)
        axis = int(half.argmax())
        if 2 * half.max() <= WIDEST:
            coefficients = _fit(function, centre + half * _NODES)
            errors = np.abs(coefficients[-2:]).max(), np.abs(coefficients[:, -2:]).max()
            if max(errors) < TOLERANCE:
                values[rows] = _evaluate(coefficients, (points - centre) / half)
                continue
            axis = int(np.argmax(errors))
        lower = points[axis] < centre[axis]
        if lower.any():
            boxes += [rows[lower], rows[~lower]]
        else:  # rounding error, not curvature, spoils the fit
            values[rows] = function(*points)
    return values


def _fit(function: Callable[[Floats, Floats], Floats], axes: Floats) -> Floats:
    values = function(np.repeat(axes[0], ORDER), np.tile(axes[1], ORDER))
    return _TO_COEFFICIENTS @ values.reshape(ORDER, ORDER) @ _TO_COEFFICIENTS.T


def _evaluate(coefficients: Floats, points: Floats) -> Floats:
    values = np.empty(points.shape[1])
    for start in range(0, len(values), BLOCK):
        in_x, in_y = chebvander(points[:, start : start + BLOCK], ORDER - 1)
        # No BLAS: its rounding varies with a point's position, and equal points must stay tied.
        values[start : start + BLOCK] = np.einsum(
            "jn,jn->n", np.einsum("ij,in->jn", coefficients, in_x.T), in_y.T
        )
    return values

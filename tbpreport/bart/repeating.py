"""Fitting a model again with other random numbers, until the seed hardly moves the average."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass

import numpy as np

from tbpreport.parallel import available_cores, gather
from tbpreport.resampling import Floats

NEGLIGIBLE = 0.05  # standard errors: the Monte Carlo error that one model may leave
LEAST = 2  # repeats, which it takes to see that error
_BATCH = 16  # repeats that are held at once


@dataclass(frozen=True, eq=False)
class Averaged:
    """The mean over some repeats, and the Monte Carlo variance of that mean."""

    mean: Floats
    variance: Floats | float = 0.0


@dataclass(frozen=True)
class Patience:
    """How far to go. `target` is in standard errors, and `draws` counts those of all chains."""

    target: float = NEGLIGIBLE
    draws: int = 4000
    threads: int | None = None
    share: float = 1.0  # of the repeats that one model may have, where several divide the work

    def most(self, draws_each: int, rows: int, budget: float) -> int:
        """One repeat for so many draws, as long as repeats × rows stay within the budget."""
        return max(int(self.share * min(self.draws / draws_each, budget / rows)), LEAST)


def repeated(
    run: Callable[[int, int], Iterable[list[Floats] | None]],
    error: Callable[[list[Averaged]], float],
    most: int,
    patience: Patience,
) -> list[Averaged]:
    """Average each array that a run ends with, until their `error` meets the target.

    A run is given its number and the threads that it may use. Threads never change the result.
    """
    done, wanted, threads = 0, LEAST, patience.threads or available_cores()
    means: list[Floats] = []
    squares: list[Floats] = []
    while True:
        numbers = range(done, min(wanted, done + _BATCH))
        runs = [run(number, max(threads // len(numbers), 1)) for number in numbers]
        for (arrays,) in gather(runs, threads):
            if not done:
                means, squares = ([np.zeros(array.shape) for array in arrays] for _ in range(2))
            done += 1
            for mean, square, array in zip(means, squares, arrays, strict=True):  # Welford's way
                step = array - mean
                mean += step / done
                square += step * (array - mean)
        found = [Averaged(m, s / (done * (done - 1))) for m, s in zip(means, squares, strict=True)]
        needed = done * (error(found) / patience.target) ** 2
        if not needed > done or done >= most:
            return found
        wanted = min(2 * int(np.ceil(min(needed, most) / 2)), most)

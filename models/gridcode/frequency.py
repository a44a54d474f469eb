"""What a grid code means by nadir and RoCoF, and the two on a sampled trace."""

import numpy as np

from ..basics.checks import Array

# Seconds for which an event is followed, and over which RoCoF is taken.
DURATION = 30.0
WINDOW = 0.5


def nadir(time: Array, deviation: Array, rising: bool = False) -> Array:
    """The deepest fall of frequency in Hz, or the highest rise after an event that adds power.

    `time` counts seconds from the event. `deviation` is in Hz, with a row for each time and
    perhaps a column for each site.
    """
    followed = deviation[(time >= 0) & (time <= DURATION)]
    return np.max(followed if rising else -followed, axis=0, initial=0.0)


def rocof(time: Array, deviation: Array) -> Array:
    """The largest change of frequency over any 500 ms, in Hz/s, from a trace as for `nadir`.

    The samples need not be evenly spaced. A window may open before the event.
    """
    if deviation.ndim > 1:
        return np.array([rocof(time, column) for column in deviation.T])
    # Between straight lines, the largest change has a sample at one end.
    ends = np.concatenate([time, time + WINDOW])
    ends = ends[(ends >= 0) & (ends <= min(DURATION, time[-1]))]
    change = np.interp(ends, time, deviation) - np.interp(ends - WINDOW, time, deviation)
    return np.max(np.abs(change), initial=0.0) / WINDOW

"""The surroundings of a list of spots (N, 2), and how the scene moves under them."""

import numpy as np

from qhcli.fusion.stack.motion import Motion
from qhcli.runtime.pixels import Array


def ring_steps(radius: int) -> Array:
    """The steps (2, M) down and across that lead so far."""
    steps = np.indices((2 * radius + 1,) * 2).reshape(2, -1) - radius
    return np.asarray(steps[:, np.rint(np.hypot(*steps)) == radius])


def around(spots: Array, steps: Array, shape: tuple[int, ...]) -> tuple[Array, Array]:
    """The rows and columns (N, M) that M steps from N spots lead to, or back at an edge."""
    y, x = (spots[:, axis, None] + steps[axis] for axis in (0, 1))
    is_inside = (y >= 0) & (y < shape[0]) & (x >= 0) & (x < shape[1])
    y, x = np.where(is_inside, y, y - 2 * steps[0]), np.where(is_inside, x, x - 2 * steps[1])
    return y.clip(0, shape[0] - 1), x.clip(0, shape[1] - 1)


def usual_travel(spots: Array, motions: list[Motion]) -> Array:
    """How far apart two frames usually have the scene at each spot."""
    z = spots @ [1j, 1]
    path = np.array([motion.factor * z + motion.shift for motion in motions])
    return np.asarray(2 * np.median(np.abs(path - path.mean(0)), axis=0))

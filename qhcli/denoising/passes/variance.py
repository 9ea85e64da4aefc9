"""The variance of the noise in a group, which depends on its mean colour."""

from typing import NamedTuple

import numpy as np

from qhcli.runtime.jit import kernel
from qhcli.runtime.pixels import Array


class NoiseVariance(NamedTuple):
    to_steps: Array  # (C, C): from grey and colour parts to channels, in steps from mid-table
    table: Array  # the variance at evenly spaced levels

    def at(self, colours: Array) -> Array:
        """From the mean colours (C, lanes) of a pack's groups to their variances (lanes,)."""
        variances = np.zeros(colours.shape[1], np.float32)
        _look_up(self.to_steps, self.table, colours, variances)
        return variances

    def after_gain(self, gain: Array) -> "NoiseVariance":
        """For colours whose parts have been multiplied by `gain`."""
        return self._replace(to_steps=self.to_steps / gain)


@kernel
def _look_up(to_steps: Array, table: Array, colours: Array, variances: Array) -> None:
    last = len(table) - 1
    for lane in range(len(variances)):
        for channel in range(len(colours)):
            place = last / 2
            for part in range(len(colours)):
                place += to_steps[channel, part] * colours[part, lane]
            place = min(place, last) if place > 0 else 0
            variances[lane] += table[int(place + 0.5)] / len(colours)

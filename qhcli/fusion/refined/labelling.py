"""One frame for each node of a grid, chosen for all the nodes together.

The labels l minimise

    Σₚ cost[l(p)](p) + Σₚ,q (|a(p) − b(p)| + |a(q) − b(q)|),

where p and q are neighbours, and a and b are the colours of their two frames. So a change of frame
costs as much as the frames disagree there. The solver is the α-expansion of Boykov, Veksler and
Zabih (2001): each frame in turn takes whichever nodes lower the sum most, which is a minimum cut.
"""

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import breadth_first_order, maximum_flow

from qhcli.runtime.pixels import Array

_WHOLE_FLOW = 2**30  # the solver takes 32-bit integers


def labelling(costs: Array, colours: Array) -> Array:
    """The labels (h, w), for `costs` (frames, h, w) and `colours` (frames, h, w, C)."""
    count, *shape = costs.shape
    costs = costs.reshape(count, -1)
    colours = colours.reshape(*costs.shape, -1)
    average = np.full(colours.shape[2], 1 / colours.shape[2], colours.dtype)
    nodes = np.arange(costs.shape[1])
    grid = nodes.reshape(shape)
    p = np.r_[grid[:, :-1].ravel(), grid[:-1].ravel()]
    q = np.r_[grid[:, 1:].ravel(), grid[1:].ravel()]

    def at_ends(frames: Array | int) -> Array:
        """The colours of these frames at p and at q."""
        places = frames * len(nodes) + np.array([p, q])
        return np.asarray(colours.reshape(-1, len(average)).take(places, axis=0))

    def seams(a: Array, b: Array) -> Array:
        return np.asarray((np.abs(a - b) @ average).sum(axis=0))

    first, *others = np.argsort(costs.sum(axis=1), kind="stable").tolist()
    labels = np.full(len(nodes), first)
    for frame in [*others, first]:
        if not (costs[frame] < costs[labels, nodes]).any():
            continue
        of_p, of_q, new = map(at_ends, (labels[p], labels[q], frame))
        now = seams(of_p, of_q)
        if_p_changes = seams(new, of_q)
        if_q_changes = seams(of_p, new)
        rise = costs[frame] - costs[labels, nodes]
        rise += np.bincount(p, if_p_changes - now, len(nodes))
        rise -= np.bincount(q, if_p_changes, len(nodes))
        labels[_least_cut(rise, p, q, if_p_changes + if_q_changes - now)] = frame
    return labels.reshape(shape)


def _least_cut(rise: Array, p: Array, q: Array, ties: Array) -> Array:
    """The smallest mask x that minimises Σ rise·x + Σ ties·(1 − x[p])·x[q]."""
    nodes = np.arange(len(rise))
    source = len(rise)
    sink = source + 1
    # The flow runs from the nodes that gain by a change, so every edge is reversed.
    tails = np.r_[q, np.where(rise < 0, source, nodes)]
    heads = np.r_[p, np.where(rise < 0, nodes, sink)]
    capacities = np.r_[ties.clip(0), np.abs(rise)]
    capacities = (capacities * (_WHOLE_FLOW / (capacities.sum() + 1e-30))).astype(np.int32)
    edges = tails.astype(np.int32), heads.astype(np.int32)
    graph = csr_array((capacities, edges), shape=(sink + 1, sink + 1))
    is_open = graph - maximum_flow(graph, source, sink).flow > 0
    return np.isin(nodes, breadth_first_order(is_open, source, return_predecessors=False))

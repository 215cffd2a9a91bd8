"""A junction model as one matrix of transitions, for solvers that are not the project's."""

from functools import reduce

import numpy as np
from scipy import sparse

from offline.junctions.solver import Process


def explicit(states, service):
    """For each pair of a state and a possible action: state, action, cost, tau, and next states."""
    width, parts = states.shape[-1], []
    for branch in Process(states).branches:
        following, chances, stay = branch.effect
        open_ = np.flatnonzero(np.isfinite(stay))
        rows = np.repeat(np.arange(width), chances.shape[1])
        onward = sparse.csr_array((chances.ravel(), (rows, following.ravel())), (width, width))
        filling = reduce(sparse.kron, map(sparse.csr_array, branch.filling)).tocsr()
        state = np.add.outer(branch.rows * width, open_).ravel()
        cost = np.add.outer(branch.cost(service), stay[open_]).ravel()
        action, tau = (
            np.full(len(state), value) for value in (branch.move.action, branch.move.tau)
        )
        parts.append((state, action, cost, tau, sparse.kron(filling[branch.posts], onward[open_])))
    *vectors, matrices = zip(*parts, strict=True)
    return *map(np.concatenate, vectors), sparse.vstack(matrices, format="csr")

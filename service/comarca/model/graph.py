"""Connected pieces and neighbour lists, in time and memory linear in units and edges."""

import numpy as np

from comarca.model.arrays import Ints


def pieces(n: int, edges: Ints) -> Ints:
    """Label each unit with the lowest unit of its connected piece."""
    root = np.arange(n)
    first, second = edges[:, 0], edges[:, 1]
    while True:
        first, second = root[first], root[second]
        unmerged = first != second
        if not unmerged.any():
            return root
        first, second = first[unmerged], second[unmerged]
        np.minimum.at(root, np.maximum(first, second), np.minimum(first, second))
        while not np.array_equal(above := root[root], root):
            root = above


def territory_pieces(edges: Ints, assignment: Ints) -> Ints:
    """As `pieces`, walking only between units of one territory."""
    return pieces(len(assignment), edges[assignment[edges[:, 0]] == assignment[edges[:, 1]]])


def neighbour_lists(n: int, edges: Ints) -> tuple[Ints, Ints]:
    """Return (start, neighbours): unit j's neighbours are neighbours[start[j]:start[j + 1]], ascending."""
    source = np.concatenate([edges[:, 0], edges[:, 1]]).astype(np.int64)
    target = np.concatenate([edges[:, 1], edges[:, 0]]).astype(np.int64)
    start = np.concatenate([[0], np.cumsum(np.bincount(source, minlength=n))])
    return start, target[np.lexsort((target, source))]


def members(labels: Ints, count: int) -> list[Ints]:
    """The indices that carry each label from 0 to count − 1; negative labels are left out."""
    order = np.argsort(labels, kind="stable")
    limits = np.searchsorted(labels[order], np.arange(count + 1))
    return [order[limits[label] : limits[label + 1]] for label in range(count)]

"""Pose graphs and G-set graphs as text, with the matrices that they stand for."""

import numpy as np
from scipy.spatial.transform import Rotation


def pose_graph(ids, d, noise, seed=0):
    """A ring with chords. Returns the g2o text, the connection Laplacian and the true rotations, by ascending id."""
    rng = np.random.default_rng(seed)
    m, place = len(ids), np.argsort(np.argsort(ids))
    axes = [0, 0, 1] if d == 2 else [1, 1, 1]
    truth = Rotation.from_rotvec(rng.normal(size=(m, 3)) * axes)
    kind, origin = ("SE2", "0 0 0") if d == 2 else ("SE3:QUAT", "0 0 0 0 0 0 1")
    lines = ["# a comment", *(f"VERTEX_{kind} {name} {origin}" for name in ids), f"FIX {ids[0]}"]
    incidence = []
    for i, j in [(i, (i + step) % m) for step in (1, 3) for i in range(m)]:
        turn = truth[place[i]].inv() * truth[place[j]] * Rotation.from_rotvec(noise * rng.normal(size=3) * axes)
        numbers = [1, 2, turn.as_rotvec()[2], *[1] * 6] if d == 2 else [1, 2, 3, *1.001 * turn.as_quat(), *[1] * 21]
        lines.append(f"EDGE_{kind} {ids[i]} {ids[j]} " + " ".join(f"{x:.17g}" for x in numbers))
        unit = np.eye(m)
        incidence.append(np.kron(unit[place[j]], np.eye(d)) - np.kron(unit[place[i]], turn.as_matrix()[:d, :d].T))
    incidence = np.vstack(incidence)
    return "\n".join(lines).encode() + b"\n", incidence.T @ incidence, truth.as_matrix()[:, :d, :d]


def gset(n, count, seed=0):
    """Random edges, with repeats among them. Returns the text, minus a quarter of the Laplacian, and them."""
    rng = np.random.default_rng(seed)
    first = rng.integers(n, size=count)
    edges = np.column_stack([first, (first + rng.integers(1, n, size=count)) % n, rng.choice([-1, 1, 2], count)])
    incidence = np.eye(n)[edges[:, 0]] - np.eye(n)[edges[:, 1]]
    text = f"{n} {count} \n" + "".join(f"{i + 1} {j + 1} {weight}\n" for i, j, weight in edges)
    return text.encode(), -incidence.T @ (edges[:, 2:] * incidence) / 4, edges

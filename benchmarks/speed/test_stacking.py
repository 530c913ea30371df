"""The exhaustive stack, against QuakeMigrate's and beampower's kernels."""

from functools import partial
from operator import attrgetter

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from volcfast_kernels.detect.stack import TILE, Tree, stack
from volcfast_kernels.simd.vectors import aligned_zeros

RATE, SECONDS, STATIONS = 25, 300, 12
# Each peer's function, the one setting that changes its speed, and the values worth trying.
PEERS = {
    "QuakeMigrate": ("with_quakemigrate", "piece", (24, 72, 264, 1500)),
    "beampower": ("with_beampower", "phases", (2, 4, 6, 12)),
}


def swarm():
    """P and S onset functions with an event every 10 s, and the delays of a 1 km grid."""
    rng = np.random.default_rng(0)
    nodes = np.mgrid[-12:13, -12:13, 0:19].reshape(3, -1).T
    stations = rng.uniform((-20, -20, -1), (20, 20, 0), (STATIONS, 3))
    distances = np.linalg.norm(nodes[:, None] - stations, axis=2)
    delays = np.rint(RATE * distances[..., None] / (5.5, 3.1)).astype(np.int32)
    delays = delays.reshape(len(nodes), -1)
    rows = np.arange(2 * STATIONS)
    functions = rng.normal(0, 12, (len(rows), RATE * SECONDS + delays.max()))
    for origin in range(0, RATE * SECONDS, RATE * 10):
        functions[rows, origin + rng.choice(delays)] += 110
    return functions.clip(-32, 127).astype(np.int16), delays


def flat_tree(functions, delays, weights):
    """The kernel's own types, with every node a leaf, so that nothing can be pruned."""
    (rows, ticks), nodes = functions.shape, len(delays)
    padded = aligned_zeros((rows, ticks + TILE), np.int8)
    padded[:, :ticks] = functions
    offsets = delays + np.arange(rows, dtype=np.int32) * np.int32(padded.shape[1])
    tree = Tree(
        offsets, weights, np.zeros(nodes, np.int16), np.arange(1, nodes + 1, dtype=np.int32)
    )
    return padded, tree, ticks - delays.max()


def stack_exhaustively(functions, tree, length):
    """Each time's best sum and its node, by the detector's kernel."""
    best, winners = aligned_zeros((2, -(-length // TILE) * TILE), np.int16)
    best[:] = np.iinfo(np.int16).min
    stack(functions, tree, best, winners)
    return best[:length], winners[:length]


def best_with_numpy(functions, delays):
    length = functions.shape[1] - delays.max()
    shifted, rows = sliding_window_view(functions, length, axis=1), np.arange(len(functions))
    best = np.full(length, np.iinfo(np.int16).min)
    for node in delays:
        np.maximum(best, shifted[rows, node].sum(axis=0, dtype=np.int16), out=best)
    return best


def test_the_exhaustive_stack(race, outside_peer):
    functions, delays = swarm()
    weights = np.ones(delays.shape, np.int8)  # QuakeMigrate has no others
    expected = best_with_numpy(functions, delays)

    def check(best, node):
        np.testing.assert_allclose(best, expected, atol=1e-6)
        # Nodes may tie, so the check is that each one reaches the best sum.
        reached = np.take_along_axis(functions, delays[node].T + np.arange(len(node)), axis=1)
        np.testing.assert_array_equal(reached.sum(axis=0), expected)

    # As for the peers, converting to the kernel's types is not timed.
    ours = partial(stack_exhaustively, *flat_tree(functions, delays, weights))
    check(*ours())
    peers, work = {}, {"functions": functions, "delays": delays}
    for name, (function, setting, values) in PEERS.items():
        calls = [outside_peer(f"stacking_peers:{function}", **work, **{setting: v}) for v in values]
        for call in calls:
            check(**call())
        peers[name] = min(calls, key=attrgetter("cpu_s"))
    race(
        f"Stack {len(functions)} onset functions of {SECONDS} s at {len(delays):,} nodes",
        ours=ours,
        peers=peers,
        target=60,
        rounds=3,
        headline="The exhaustive stack",
    )

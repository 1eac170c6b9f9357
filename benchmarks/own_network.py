"""A network from its neurons, N=20000 and α=0.2: a step against NumPy float32, and the memory."""

import tracemalloc

import numpy as np
from timing import Row, best_times, require

from mattis import simulate, theory
from mattis.models.blueprint import FromNeurons
from mattis.models.network import Network
from mattis.simulate.neurons import architectures
from mattis.simulate.runner import prepare

N, ALPHA = 20000, 0.2


def with_values(count: int) -> Network:
    values = np.linspace(-1, 1, count).round(3).tolist()
    return theory.model(
        parameters={"alpha": ALPHA, "T": 0.05},
        distributions={"xi": {"values": values}},
        network={"pattern": "xi", "post": "xi", "pre": "xi", "states": [-1, 1]},
    )


def against_numpy(name: str, net: Network) -> list[Row]:
    assert isinstance(net, FromNeurons)
    plan, trial = net.blueprint(), prepare(net, size=N)[1]
    patterns = (course := architectures.Course(plan, trial)).patterns
    post = patterns.post.astype(np.float32)[patterns.rows].reshape(N, -1)
    ratio = np.float32(plan.pre[0] / plan.post[0] / N)
    states = course.past[-1].states
    singles = states.astype(np.float32)

    def theirs() -> np.ndarray:
        return post @ (ratio * (singles @ post))

    def ours() -> np.ndarray:
        return patterns.sums.over_patterns(patterns.rows, patterns.post, patterns.overlaps(states))

    require(np.allclose(ours(), theirs(), atol=1e-4), f"the fields of {name}")
    sweeps = course.steps()
    numpy, fields, sweep = best_times(theirs, ours, lambda: next(sweeps), repeats=4)
    return [
        Row(f"{name}: all fields, against NumPy float32", numpy / fields),
        Row(f"{name}: a sequential sweep, against those parallel fields", numpy / sweep),
    ]


def memory(name: str) -> Row:
    net = theory.read_model(f"example:{name}").replace(alpha=ALPHA)
    tracemalloc.start()
    simulate.run(net, size=N, steps=2, samples=1)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return Row(f"{name}: memory that a run allocates", peak / 1e6, "MB")


def measure() -> list[Row]:
    examples = ("sparse-memory", "three-state")
    nets = {name: theory.read_model(f"example:{name}").replace(alpha=ALPHA) for name in examples}
    nets |= {f"{count} pattern values": with_values(count) for count in (5, 20, 100)}
    speeds = [row for name, net in nets.items() for row in against_numpy(name, net)]
    return [*speeds, *map(memory, ("sparse-memory", "three-state", "diluted"))]

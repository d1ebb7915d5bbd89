"""A tape's sweeps against NumPy's values and differences, on random graphs."""

import numpy as np
import pytest

from asapjax.template.language.recorder import Recorder
from asapjax.template.tape import operations as ops
from asapjax.template.tape import tangents
from asapjax.template.tape.graph import graph_of, simplified
from asapjax.template.tape.tape import Tape

INPUTS = 19
ARITHMETIC = (ops.ADD, ops.SUBTRACT, ops.MULTIPLY, ops.ADD, ops.MAX, ops.MIN)
OF_POSITIVES = (*ops.CURVED, ops.ABS, ops.FLOOR, ops.LESS, ops.KEEP, ops.DROP)


def random_outputs(seed, x, apply, total):
    """Vectors of mixed old and new numbers, some used once and some often, and long sums."""
    random, pool = np.random.default_rng(seed), np.concatenate([x, np.array([0.0, 1.0, 0.3])])

    def some(count):
        return pool[random.integers(len(pool), size=count)]

    for code in random.permutation([*ARITHMETIC, *OF_POSITIVES])[:14]:
        count = random.integers(1, 90)
        a, b = some(count), some(count)
        if code in OF_POSITIVES:
            a, b = (
                apply(ops.ADD, apply(ops.MULTIPLY, z, z), 0.6 + i) for i, z in enumerate((a, b))
            )
        found = apply(ops.SUBTRACT, apply(code, a, b), apply(ops.MULTIPLY, some(count), 0.5))
        found = np.append(found, total(apply(ops.MULTIPLY, found, some(count))))
        pool = np.concatenate([pool, apply(ops.ATAN, found, 0.0)])
    last = total(apply(ops.MULTIPLY, pool, pool[::-1]))
    return np.concatenate([np.array([last, last, 2.5]), x[:1], some(6)])


def tape_of(outputs, vector, varies=None):
    recorder = Recorder()
    with np.errstate(all="ignore"):
        ends = outputs(recorder, recorder.begin(vector))
    graph = graph_of(recorder.recording(ends), len(vector), np.empty(0))
    varies = np.ones(len(vector), bool) if varies is None else varies
    return Tape(simplified(graph, vector, varies))


@pytest.mark.parametrize("seed", range(8))
def test_values_and_derivatives_of_a_random_graph(seed, monkeypatch):
    monkeypatch.setattr(tangents, "RING", 16)
    random = np.random.default_rng(seed)
    vector, seeds = random.normal(size=INPUTS), random.normal(size=10)
    varies, directions = np.arange(INPUTS) != 5, random.normal(size=(20, INPUTS))
    tape = tape_of(lambda r, x: random_outputs(seed, x, r.vector, r.total), vector, varies)

    def apply(code, a, b):
        return ops.OPERATIONS[code].formula(np, a, b)

    def outputs(x):
        return random_outputs(seed, np.where(varies, x, vector), apply, np.sum)

    def differences(function, along):
        return np.array([function(vector + 1e-6 * x) - function(vector - 1e-6 * x) for x in along])

    jacobian = differences(outputs, np.eye(INPUTS)) / 2e-6
    products = differences(lambda x: tape.gradient(x, seeds)[1], directions) / 2e-6
    values, gradient = tape.gradient(vector, seeds)
    np.testing.assert_allclose(values, outputs(vector), rtol=1e-11)
    for found, expected in [
        (gradient, jacobian @ seeds),
        (tape.slopes(vector, directions), directions @ jacobian),
        (tape.curvature(vector, seeds, directions), products),
    ]:
        np.testing.assert_allclose(found, expected, rtol=0, atol=1e-6 * np.abs(expected).max())


def test_a_small_constant_still_keeps_a_long_sum_from_zero():
    def outputs(recorder, x):
        return np.array([recorder.scalar(ops.ADD, recorder.total(x), 1e-30)])

    vector = np.append(24.0, -np.ones(24))
    assert tape_of(outputs, vector).gradient(vector, np.ones(1))[0] == [1e-30]


def test_a_tape_may_have_no_operations():
    vector, directions = np.array([2.0, 3.0]), np.eye(2)
    tape = tape_of(lambda _, x: np.array([x[1], 4.0]), vector)
    assert np.array(tape.gradient(vector, np.ones(2))).tolist() == [[3, 4], [0, 1]]
    assert tape.slopes(vector, directions).tolist() == [[0, 0], [1, 0]]
    assert not tape.curvature(vector, np.ones(2), directions).any()

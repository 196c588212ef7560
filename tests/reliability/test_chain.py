from fractions import Fraction

import numpy as np
import pytest

from mendwatch.reliability import mean_time_to_absorption


def one_of(n):
    moves = np.zeros((n, n))
    for failed in range(n - 1):
        moves[failed, failed + 1], moves[failed + 1, failed] = (n - failed) * 1e-5, 1
    return moves, np.eye(n)[-1] * 1e-5


@pytest.mark.parametrize(("n", "mttf"), [(4, 4.1668750075e18), (5, 8.333833355834e22)])
def test_one_of_n_keeps_its_precision(n, mttf):
    assert mean_time_to_absorption(*one_of(n))[0] == pytest.approx(mttf, rel=1e-10)


@pytest.mark.parametrize(("n", "steps"), [(20, 1572862), (100, 1.901475900342344e30)])
def test_haddad_monmege_matches_the_qcomp_benchmark(n, steps):
    moves = np.zeros((2 * n + 1,) * 2)
    moves[n, n - 1], moves[n, n + 1] = 0.7, 0.3
    for state in set(range(1, 2 * n)) - {n}:
        moves[state, state + np.sign(state - n)] = moves[state, n] = 0.5
    times = mean_time_to_absorption(moves[1:-1, 1:-1], moves[1:-1, 0] + moves[1:-1, -1])
    assert times[n - 1] == pytest.approx(steps, rel=1e-12)


def exact(moves, exits):
    size = len(exits)
    rows = [[-Fraction(x) for x in row] + [Fraction(1)] for row in moves]
    for i in range(size):
        rows[i][i] = Fraction(exits[i]) + sum(map(Fraction, moves[i])) - Fraction(moves[i][i])
    for i in range(size):
        rows[i] = [x / rows[i][i] for x in rows[i]]
        for j in set(range(size)) - {i}:
            rows[j] = [x - rows[j][i] * y for x, y in zip(rows[j], rows[i])]
    return [float(row[-1]) for row in rows]


def test_stiff_chains_match_exact_fractions_alone_and_in_a_batch():
    random = np.random.default_rng(1)
    moves, exits = (
        10 ** random.uniform(-18, 0, (6, 6, 400)),
        10 ** random.uniform(-30, -9, (6, 400)),
    )
    together = mean_time_to_absorption(moves, exits)
    for model in range(10):
        expected = exact(moves[..., model], exits[:, model])
        alone = mean_time_to_absorption(moves[..., model], exits[:, model])
        np.testing.assert_allclose([alone, together[:, model]], [expected] * 2, rtol=1e-13)


def test_never_is_decided_by_structure_not_by_size():
    moves = [[0, 1e-200, 0, 0], [0, 0, 1, 0], [0, 1, 0, 0], [0, 0, 0, 0]]
    times = mean_time_to_absorption(moves, [1, 0, 0, 1e-200])
    assert times.tolist() == [np.inf, np.inf, np.inf, pytest.approx(1e200)]

"""MTTF of many aircraft, against solvers of the chain that is expanded by its clock."""

from importlib.util import find_spec
from time import process_time

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spsolve

from benchmarks.speed.traffic import AIRCRAFT
from mendwatch.config import parse
from mendwatch.reliability import markov_detector, mttf_seconds

MODELS, SAMPLE = 10_000, 200


def timed(work, repeats=5):
    """The result, and the least CPU time."""
    times = []
    for _ in range(repeats):
        began = process_time()
        result = work()
        times.append(process_time() - began)
    return result, min(times)


def aircraft(count, text=AIRCRAFT):
    """The plant, and so many detectors, with each chance of a move scaled by up to 2 either way."""
    system = parse(text).systems["aircraft"]
    h = system.prior.matrices * 2 ** np.random.default_rng(0).uniform(-1, 1, (4, 4, 4, count))
    h /= h.sum(axis=2, keepdims=True)
    return system.plant, h


def expanded(plant, h):
    """The chances of moving between states (true, engaged, clock). State 0 is the start."""
    size, states, entries = plant.size, {}, []
    last = np.where(np.eye(size), plant.steady_cycles + 1, plant.deadline_cycles + 1).astype(int)
    for true, engaged in np.ndindex(size, size):
        for clock in range(1, last[true, engaged] + 1):
            states[true, engaged, clock] = len(states)
    g = plant.faults + np.diag(1 - plant.faults.sum(axis=1))
    for (true, engaged, clock), state in states.items():
        end = last[true, engaged]
        lives = 1 - plant.hazards[true] if true == engaged else float(clock < end)
        row = h[true, engaged] if clock > plant.steady_cycles[engaged] else np.eye(size)[engaged]
        chances = lives * np.outer(g[true], row)
        for pair in zip(*np.nonzero(chances)):
            after = min(clock + 1, end) if pair == (true, engaged) else 1
            entries.append((chances[pair], state, states[*pair, after]))
    chances, rows, columns = zip(*entries)
    return sparse.csr_array((chances, (rows, columns)), shape=(len(states),) * 2)


def by_scipy(chains):
    systems = [(sparse.eye_array(each.shape[0]) - each).tocsc() for each in chains]
    return lambda: [spsolve(each, np.ones(each.shape[0]))[0] for each in systems]


def by_storm(chains, direct):
    import stormpy
    from stormpy import datastructures, environments, models

    def model(chain):
        size, builder = chain.shape[0], datastructures.SparseMatrixBuilder()
        for state in range(size):
            span = slice(*chain.indptr[state : state + 2])
            for column, chance in zip(chain.indices[span], chain.data[span]):
                builder.add_next_value(state, int(column), chance)
            if (fails := 1 - chain.data[span].sum()) > 1e-15:
                builder.add_next_value(state, size, fails)
        builder.add_next_value(size, size, 1.0)
        labels = models.StateLabeling(size + 1)
        for label, state in ("init", 0), ("failed", size):
            labels.add_label(label)
            labels.add_label_to_state(label, state)
        rewards = {"": models.SparseRewardModel(optional_state_reward_vector=[1.0] * (size + 1))}
        return models.SparseDtmc(models.SparseModelComponents(builder.build(), labels, rewards))

    built, [question] = list(map(model, chains)), stormpy.parse_properties('R=? [F "failed"]')
    settings = None  # by default it iterates to a proven 1e-6
    if direct:
        settings = stormpy.Environment()
        settings.solver().set_linear_equation_solver_type(environments.EquationSolverType.EIGEN)
    return lambda: [
        stormpy.model_checking(each, question, environment=settings)[0].value for each in built
    ]


def measure(_folder):
    plant, h = aircraft(MODELS)
    own, seconds = timed(lambda: mttf_seconds(plant, markov_detector(h))[0])
    chains = [expanded(plant, h[..., model]) for model in range(SAMPLE)]
    peers = [("scipy", by_scipy(chains), "200")]
    if find_spec("stormpy"):
        peers.append(("stormpy with Eigen", by_storm(chains, direct=True), ""))
        peers.append(("stormpy as it comes", by_storm(chains[:1], direct=False), ""))
    for name, solve, target in peers:
        cycles, spent = timed(solve, 3)
        error = np.abs(np.multiply(cycles, plant.cycle_seconds) / own[: len(cycles)] - 1).max()
        spent *= MODELS / len(cycles)
        yield (
            f"MTTF of {MODELS:,} models",
            f"{1000 * seconds:.0f} ms",
            f"{name} {spent:,.1f} s, differs by {error:.0e}",
            f"{spent / seconds:,.0f}",
            target,
        )

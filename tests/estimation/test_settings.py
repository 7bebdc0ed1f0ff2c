"""Plans for random sums of Pauli strings, judged by their letters alone."""

import numpy as np
import pytest

from qsum_ir.backends.backend import Capabilities
from qsum_ir.estimation.settings import Design, Terms, allocate, choose_settings, in_whole_shots
from qsum_ir.problems.observables import pauli_sum


def design_of(mapping):
    terms = Terms.of([pauli_sum(mapping)])
    return Design(terms, *choose_settings(terms))


@pytest.mark.parametrize("seed", range(5))
def test_every_term_is_read_and_its_coefficient_is_split_whole(seed):
    rng = np.random.default_rng(seed)
    labels = sorted({"".join(rng.choice(list("IIXYZ"), 6)) for _ in range(80)} - {"I" * 6})
    weights = rng.lognormal(0, 2, len(labels))
    texts = ("".join(f"{letter}{q}" for q, letter in enumerate(label)) for label in labels)
    design = design_of(dict(zip(texts, weights, strict=True)))
    for setting, read in zip(design.settings, design.reads, strict=True):
        fits = [all(a in ("I", b) for a, b in zip(x, setting, strict=True)) for x in labels]
        assert list(read) == list(np.flatnonzero(fits))
    assert set(np.concatenate(design.reads[: design.needed])) == set(range(len(labels)))
    shots = rng.integers(1, 1000, len(design.settings))
    inverses = [np.eye(len(read)) + rng.uniform() for read in design.reads]
    for split in (design.split(shots), design.best_split(shots, inverses)):
        totals = np.zeros(len(labels))
        for read, part in zip(design.reads, split, strict=True):
            totals[read] += part[:, 0]
        assert totals == pytest.approx(weights / weights.sum())


def test_terms_that_share_no_basis_get_shots_in_proportion_to_their_sizes():
    design = design_of({"X0": 5, "Y0": -3, "Z0": 2})
    assert allocate(design.by_weight, np.array([1e-3]), np.zeros(3)) == pytest.approx(
        [500, 300, 200]
    )


@pytest.mark.parametrize("total", [400, 401, 20_011, 1_000_003])
@pytest.mark.parametrize(
    "fees", [{}, {"circuit_fee": 4}, {"task_circuits": 100, "task_shots": 200_000, "task_fee": 207}]
)
def test_whole_shots_add_up_and_respect_the_least(total, fees):
    wanted, needed = np.random.default_rng(total).lognormal(0, 3, 60), np.arange(60) < 40
    shots = in_whole_shots(wanted, total, needed, 10, Capabilities(max_qubits=1, **fees))
    assert shots.sum() == total
    assert shots[needed | (shots > 0)].min() >= 10

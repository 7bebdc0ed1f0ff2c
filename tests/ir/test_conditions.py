import operator

import numpy as np
import pytest

import qsum_ir as qs
from qsum_ir.instructions import Condition

RELATIONS = {"==": "eq", "!=": "ne", "<": "lt", "<=": "le", ">": "gt", ">=": "ge"}


def random_condition(rng, depth):
    """A condition on five bits, and its truth for each of the 32 outcomes."""
    if not depth:
        bits = rng.permutation(5)[: rng.integers(1, 5)]
        relation, value = (
            str(rng.choice(list(RELATIONS))),
            int(rng.integers(-1, 2 ** len(bits) + 1)),
        )
        numbers = sum((np.arange(32) >> bit & 1) << place for place, bit in enumerate(bits))
        truth = getattr(operator, RELATIONS[relation])(numbers, value)
        return Condition.compare(bits, relation, value), truth
    (left, p), (right, q) = random_condition(rng, depth - 1), random_condition(rng, depth - 1)
    joins = [operator.and_, operator.or_, operator.xor, lambda x, y: ~(x & ~y)]
    join = joins[rng.integers(4)]
    return join(left, right), join(p, q)


def test_truth_and_cases_agree_with_integer_arithmetic():
    rng = np.random.default_rng(0)
    for depth in [0, 1, 2] * 40:
        condition, truth = random_condition(rng, depth)
        cases = condition.cases()
        met = [sum(all(k >> b & 1 == v for b, v in c.items()) for c in cases) for k in range(32)]
        assert met == [condition.holds(k) for k in range(32)] == truth.tolist()


def test_a_wide_register_has_few_cases_and_a_wide_parity_is_refused():
    assert len(Condition.compare(range(200), "<", 2**199 + 5).cases()) == 3
    with pytest.raises(qs.LimitError, match="4,096 cases"):
        Condition("xor", [Condition.compare([bit], "==", 1) for bit in range(16)]).cases()


@pytest.mark.parametrize("holds", [lambda n: n % 3 == 0, lambda n: n == 2, lambda n: False])
def test_any_function_of_a_few_bits_is_a_condition(holds):
    condition = Condition.from_function([1, 2, 3], holds)
    assert [condition.holds(k) for k in range(16)] == [holds(k >> 1) for k in range(16)]


def test_a_fold_meets_every_part_and_a_map_moves_every_bit():
    rng = np.random.default_rng(1)
    joins = {"and": np.all, "or": np.any, "xor": np.logical_xor.reduce}

    def joined(connective, truths):
        return ~truths[0] if connective == "not" else joins[connective](truths, axis=0)

    for depth in [0, 1, 2] * 10:
        condition, truth = random_condition(rng, depth)
        folded = condition.fold(lambda test: np.array(list(map(test.holds, range(32)))), joined)
        mirrored = condition.mapped([4, 3, 2, 1, 0])
        assert folded.tolist() == truth.tolist()
        assert [mirrored.holds(int(f"{k:05b}"[::-1], 2)) for k in range(32)] == truth.tolist()
    with pytest.raises(qs.InputError, match="no place"):
        Condition.compare([2], "==", 1).mapped({0: 1})

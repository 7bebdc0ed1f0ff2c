import pytest

import qsum_ir as qs
from qsum_ir.inputs.hamiltonians import parse_hamiltonian
from qsum_ir.problems.observables import pauli_sum

EXPECTED = pauli_sum({"Z0 Z1": 0.5, "X2": -1, "": 3})


@pytest.mark.parametrize(
    "text",
    [
        "0.5*Z0 Z1 - X2 + 3",
        "+.5 Z1*Z0\N{MINUS SIGN}1e0X2--3 I",
        "0.25 * Z0Z1 + 2.5e-1 Z0 @ Z1 + -X2 + 3.",
        "(0.5+0j) [Z0 Z1] +\n-1.0 [X2] +\n(3-0j) []",
        "# energy\r\n0.5 IZZ  # coupling\r\n\r\n-1 XII\r\n3 III\r\n",
        "0.5,IZZ\n-1,XII\n3,III",
        '"IZZ","0.5",\n,,\n"XII","-1",\n"III","3",',
        "IZZ 0.5\nXII -1\nIII\t3",
        '{"Z0 Z1": 0.25, "X2": -1, "": 3, "Z0 Z1": 0.25}',
        '[["IZZ", 0.5], ["XII", -1], ["III", "3"]]',
        '{"name": "x", "terms": [["IZZ", 0.5], ["XII", -1], ["III", 3]]}',
        '{"terms": {"IZZ": 0.5, "XII": -1, "III": 3}}',
    ],
)
def test_every_spelling_gives_the_same_sum(text):
    assert pauli_sum(parse_hamiltonian(text, 3)) == EXPECTED


def test_a_labels_qubit_0_is_last_unless_the_order_is_big():
    assert parse_hamiltonian("XIZ", 3) == {"Z0 X2": 1}
    assert parse_hamiltonian("XIZ", 3, is_big=True) == {"X0 Z2": 1}


@pytest.mark.parametrize(
    "text",
    [
        *["", "Z0 +", "2 *", "2 * - Z0", "0,5 Z0", "Z0 3", "Z 0", "2i", "(Z0 + Z1)", "Z0/2", "ZZ"],
        *["(1+) Z0", "{", '{"terms": 3}', '[["ZZZ"]]', '{"Z0": true}', '{"Z0": null}', "{}"],
        *["IZZ,1\nXII,(1.5)", "1e999 Z0", "1j Z0", "Z0 Z0", "IZZ -1\nXII 1\noops", "[[" * 10_000],
    ],
    ids=lambda text: text[:20],
)
def test_anything_else_is_refused(text):
    with pytest.raises(qs.InputError):
        pauli_sum(parse_hamiltonian(text, 3))


def test_a_table_is_refused_at_its_bad_line():
    with pytest.raises(qs.InputError, match="n/a"):
        parse_hamiltonian("IZZ,1\nXII,n/a\nIII,2", 3)

"""Acme's simulator, which knows only Acme's format."""

import numpy as np

import qsum_ir as qs


def simulate(text, state=None):
    """What the program makes of `state`, or of zeros."""
    (_, width, phase), *lines = map(str.split, text.splitlines())
    index = np.arange(2 ** int(width))
    state = np.exp(1j * float(phase)) * (index == 0 if state is None else state)
    for name, qubit, *rest in lines:
        bit = index >> int(qubit) & 1
        if name == "rz":
            state = state * np.exp(1j * float(rest[0]) * (bit - 0.5))
        elif name == "cz":
            state = state * (1 - 2 * (bit & index >> int(rest[0])))
        else:
            state = ((1 + 1j) * state + (1 - 1j) * state[index ^ 1 << int(qubit)]) / 2
    return state


class AcmeSimulator(qs.plugins.Simulator):
    name = "acme-sim"

    def final_state(self, circuit):
        return simulate(qs.export(circuit, "acme"))

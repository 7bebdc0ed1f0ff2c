"""What Braket charges for a device."""

import functools
import math

from qsum_braket.describe import Document
from qsum_braket.provider import PRICES_DATED, TASK_FEE
from qsum_ir import Circuit, lower
from qsum_ir.plugins import Tariff

MIN_SECONDS = 3.0  # From AWS's price list: no capability document has it.

RESERVED = Tariff(
    basis="The reservation is paid for: its tasks cost nothing more.", needs_approval=False
)

# AWS gives one to two hours for SV1 on a square circuit of 34 qubits.
_AMPLITUDE_UPDATES_PER_SECOND = 34 * 34 * 2.0**34 / 7200


def tariff_of(document: Document, arn: str) -> Tariff:
    match (document.get("service") or {}).get("deviceCost"):
        case {"price": int(price) | float(price), "unit": "shot"} if _sound(price):
            return Tariff(
                basis=f"${price:g} a shot, from the device's document, and ${TASK_FEE:.2f} a task, "
                f"AWS's fee in {PRICES_DATED}. S3 and tax are extra.",
                per_task=TASK_FEE,
                per_shot=price,
            )
        case {"price": int(price) | float(price), "unit": "minute"} if _sound(price):
            return Tariff(
                basis=f"${price:g} a minute, from the device's document, for a running time that "
                f"is a guess, of at least {MIN_SECONDS:g} s a task. S3 and tax are extra.",
                per_minute=price,
                min_seconds=MIN_SECONDS,
                guess_seconds=functools.partial(_seconds, growth=4 if arn.endswith("dm1") else 2),
            )
    return Tariff(basis="The device's document gives no price, but AWS will charge.", known=False)


def _sound(price: float) -> bool:
    return 0 <= price < math.inf


def _seconds(circuit: Circuit, *, growth: int) -> float:
    # Each two-qubit gate is sent with about six one-qubit rotations.
    gates = 7 * lower(circuit).two_qubit_count + 3 * circuit.num_qubits
    return float(gates * growth**circuit.num_qubits / _AMPLITUDE_UPDATES_PER_SECOND)

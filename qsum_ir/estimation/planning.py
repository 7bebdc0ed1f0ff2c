"""From a problem and options to a request, and from a request to its strategy."""

import secrets
from typing import Any

from qsum_ir.backends.backend import Capabilities
from qsum_ir.backends.device_model import require_room
from qsum_ir.errors import InputError, LimitError
from qsum_ir.estimation.amplify_or_mitigate import AmplifyOrMitigate
from qsum_ir.estimation.amplitude.strategy import Amplification
from qsum_ir.estimation.exact import ExactAmplitude
from qsum_ir.estimation.mitigation.strategy import MitigatedSampling
from qsum_ir.estimation.options import checked_options
from qsum_ir.estimation.request import Request
from qsum_ir.estimation.result import Estimate
from qsum_ir.estimation.sampling import Sampling
from qsum_ir.estimation.scaling import is_sign_known
from qsum_ir.execution.strategy import Kind, Strategy
from qsum_ir.problems.problem import Problem, overlap_for_device
from qsum_ir.support.checks import shown


def make_request(
    problem: Problem, backend_name: str, traits: Capabilities, **options: Any
) -> Request:
    """Check the options of `estimate`, fill in their defaults and synthesise the problem."""
    require_problem(problem)
    given = checked_options(options)
    if "shots" not in given and "precision" not in given and not traits.exact:
        why = "is noisy, so it gives" if traits.noisy else "gives"
        raise InputError(
            f"{backend_name} {why} counts, and no exact amplitude. Give shots or a precision."
        )
    if traits.noisy:
        require_room(problem.num_qubits, backend_name, traits)
    overlap = overlap_for_device(problem, traits.connectivity)
    given = {"noise_aware": traits.noisy, "mitigate": traits.noisy, **given}
    given.setdefault("seed", secrets.randbits(32))
    request = Request(overlap=overlap, backend=backend_name, traits=traits, **given)
    is_full = problem.num_qubits == traits.max_qubits
    if is_full and not (request.is_exact or is_sign_known(overlap)):
        raise LimitError(
            f"The problem fills all {traits.max_qubits} qubits of {backend_name}, and measuring "
            "its sign takes one more. Use fewer qubits."
        )
    return request


def strategy_for(request: Request) -> Strategy[Estimate]:
    if request.is_exact:
        return ExactAmplitude(request)
    if request.precision is None:
        return MitigatedSampling(request) if request.mitigate else Sampling(request)
    if request.noise_aware and request.mitigate:
        return AmplifyOrMitigate(request)
    return Amplification(request)


KIND = Kind(Request, strategy_for)


def require_problem(problem: object) -> None:
    if not isinstance(problem, Problem):
        raise InputError(
            f"Cannot estimate {shown(problem)}: it is not a Problem. "
            "Make one with qs.partial_sum, qs.weighted_sum, qs.integral or qs.cdf."
        )

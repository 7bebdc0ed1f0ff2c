"""The labels of pandas objects: used where they have a meaning, and otherwise warned of.

pandas is not imported. Its objects are known by their members.
"""

import warnings
from typing import Any

import numpy as np

from qsum_ir.errors import QsumWarning
from qsum_ir.ir.gate_table import Array
from qsum_ir.support.checks import shown


def has_labels(source: object) -> bool:
    return hasattr(source, "iloc") and hasattr(source, "index")


def numeric_labels(source: Any) -> Array | None:
    """The labels of a Series, or of a DataFrame's rows, if they are numbers or intervals."""
    if not has_labels(source):
        return None
    labels = np.asarray(getattr(source.index, "mid", source.index))
    return labels.astype(float) if labels.dtype.kind in "biuf" else None


def labels_of(source: Any) -> Array | None:
    """The outcomes that the labels name. Labels that are not numbers are warned of."""
    if (labels := numeric_labels(source)) is None and has_labels(source):
        _warn(
            f"The labels of the Series, such as {shown(next(iter(source.index), None))}, are not "
            "numbers, so its outcomes count as 0, 1, 2 and so on. To choose them, give a "
            "Distribution its values."
        )
    return labels


def warn_of_positions(source: Any) -> None:
    """For a sum of some values, where a number could be taken for a label or for a position."""
    labels = numeric_labels(source)
    if labels is not None and (labels != np.arange(len(labels))).any():
        _warn(
            f"The labels of the Series start {shown(labels[:3].tolist())}, but they are not used: "
            "values are taken by position, from 0. Pass series.to_numpy() to confirm that."
        )


def warn_of_spacing(source: Any) -> None:
    """For samples that are taken to be equally spaced."""
    labels = numeric_labels(source)
    if has_labels(source) and source.index.dtype.kind in "mM":
        labels = np.asarray((source.index - source.index[0]).total_seconds())
    steps = np.zeros(0) if labels is None else np.diff(labels)
    if steps.size and (steps[0] <= 0 or not np.allclose(steps, steps[0], rtol=1e-6, atol=0)):
        _warn(
            "The labels of the Series do not rise in equal steps, but they are not used: the "
            "samples are spread evenly between the limits. To use them, leave the limits out."
        )


def aligned(weights: Any, values: Any) -> Any:
    """The weights in the order of the values' labels, where both have the same labels."""
    if not has_labels(weights):
        return weights
    if not has_labels(values):
        warn_of_positions(weights)
        return weights
    for axis, (own, wanted) in enumerate(zip(weights.axes, values.axes, strict=False)):
        if own.equals(wanted) or len(own) == len(wanted) == 1:
            continue
        if own.is_unique and wanted.is_unique and set(own) == set(wanted):
            weights = weights.reindex(wanted, axis=axis)
        else:
            _warn(
                "The weights and the values have different labels, so they are paired by position. "
                "Give them the same labels, or pass weights.to_numpy() to confirm that."
            )
    return weights


def _warn(doubt: str) -> None:
    warnings.warn(doubt, QsumWarning, stacklevel=4)

"""The options of a cloud run, which `estimate`, `sample`, `quote` and `submit` share."""

from collections.abc import Mapping
from typing import Any, TypedDict


class CloudOptions(TypedDict, total=False):
    """The keywords beside `max_cost`."""


def split_options(options: Mapping[str, Any]) -> tuple[dict[str, Any], dict[str, Any]]:
    """The keywords for `Runner.open`, and the rest."""
    ours = {"max_cost", *CloudOptions.__annotations__}
    cloud = {name: value for name, value in options.items() if name in ours}
    return cloud, {name: value for name, value in options.items() if name not in ours}

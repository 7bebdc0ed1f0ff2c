"""What a cloud device offers."""

from typing import Protocol, runtime_checkable

from qsum_ir.runtime.backend import Traits


@runtime_checkable
class Service(Protocol):
    """Runs circuits elsewhere, later, and perhaps for money."""

    @property
    def name(self) -> str: ...

    @property
    def traits(self) -> Traits: ...

    def cancel(self, task_id: str) -> None: ...

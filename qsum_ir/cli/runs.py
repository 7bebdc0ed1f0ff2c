"""`qsum runs`: the cloud runs in the journal."""

from typing import Annotated, Any

from cyclopts import App, Parameter

import qsum_ir as qs
from qsum_ir.cli import output
from qsum_ir.support.text import dollars, in_columns

Id = Annotated[str, Parameter(name="ID", help="The run's id, as `qsum runs list` shows it.")]
Json = Annotated[bool, Parameter(help="Print one JSON object.")]

app = App(name="runs")


@app.command(name="list")
def list_runs(*, json: Json = False) -> None:
    """List the runs, newest first, without reaching any service."""
    found = qs.runs.list()
    if json:
        output.show_json({"runs": [run.to_dict() for run in found]})
        return
    rows = [("id", "started", "state", "cost", "backend")] + [
        (
            run.id,
            f"{run.created:%Y-%m-%d %H:%M}",
            run.state,
            "unknown" if run.cost is None else f"at most {dollars(run.cost)}",
            run.backend,
        )
        for run in found
    ]
    output.show_text(in_columns(rows) if found else "There are no cloud runs yet.")


@app.command
def show(run_id: Id, /, *, offline: bool = False, json: Json = False) -> None:
    """Show a run's tasks and cost, and its answer so far. Sends nothing.

    Parameters
    ----------
    offline
        Read the journal only, without asking the service for news.
    """
    run = qs.runs.show(run_id, refresh=not offline)
    result = run.result() if run.shots or run.state == "done" else None
    if json:
        answer = None if result is None else output.as_document(result)
        output.show_json(run.to_dict() | {"result": answer})
        return
    output.show(run)
    if result is not None:
        output.show_text("")
        output.show(result)


@app.command
def resume(
    run_id: Id,
    /,
    *,
    max_cost: float | None = None,
    max_seconds: float | None = None,
    retry: bool = False,
    no_wait: bool = False,
    json: Json = False,
) -> int:
    """Go on with a run where it stopped, and print its answer.

    Parameters
    ----------
    max_cost
        A new cap on the whole run, in US dollars.
    max_seconds
        A new limit on the whole run's processor time.
    retry
        Pay again for the shots of tasks that failed or were cancelled.
    no_wait
        Collect what has finished, send what is due, and print the run's state.
    """
    terms: dict[str, Any] = {"max_cost": max_cost, "max_seconds": max_seconds, "retry": retry}
    if no_wait:
        output.show(qs.runs.advance(run_id, **terms), as_json=json)
        return 0
    result = qs.runs.resume(run_id, **terms)
    output.show(result, as_json=json)
    return output.exit_code(result)


@app.command
def cancel(run_id: Id, /, *, json: Json = False) -> None:
    """Send no more, and ask the service to drop the run's queued tasks."""
    output.show(qs.runs.cancel(run_id), as_json=json)

"""`qsum runs`: the cloud runs in the journal."""

from typing import Annotated, Any

from cyclopts import App, Parameter

from qsum_ir.cli import output
from qsum_ir.execution import cloud_runner
from qsum_ir.support.text import dollars

Id = Annotated[str, Parameter(name="ID", help="The run's id, as `qsum runs list` shows it.")]
Json = Annotated[bool, Parameter(help="Print one JSON object.")]

app = App(name="runs")


@app.command(name="list")
def list_runs(*, json: Json = False) -> None:
    """List the runs, newest first, without reaching any service."""
    found = cloud_runner.list_runs()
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
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    lines = ("  ".join(map(str.ljust, row, widths)).rstrip() for row in rows)
    output.show_text("\n".join(lines) if found else "There are no cloud runs yet.")


@app.command
def show(run_id: Id, /, *, offline: bool = False, json: Json = False) -> None:
    """Show a run's tasks and cost, and its answer so far. Sends nothing.

    Parameters
    ----------
    offline
        Read the journal only, without asking the service for news.
    """
    run = cloud_runner.show(run_id, refresh=not offline)
    result = run.result() if run.shots or run.state == "done" else None
    if json:
        output.show_json(run.to_dict() | {"result": None if result is None else _plain(result)})
    else:
        output.show_text(str(run) if result is None else f"{run}\n\n{_text(result)}")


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
        output.show(cloud_runner.advance(run_id, **terms), as_json=json)
        return 0
    result = cloud_runner.resume(run_id, **terms)
    if json:
        output.show_json(_plain(result))
    else:
        output.show_text(_text(result))
    return int(isinstance(result, list) and not all(one.counts for one in result))


@app.command
def cancel(run_id: Id, /, *, json: Json = False) -> None:
    """Send no more, and ask the service to drop the run's queued tasks."""
    output.show(cloud_runner.cancel(run_id), as_json=json)


def _plain(result: Any) -> Any:
    """A run's answer is one result, a list of them, or bare counts."""
    if isinstance(result, list):
        return {"results": [one.to_dict() for one in result]}
    return {"counts": result} if isinstance(result, dict) else result.to_dict()


def _text(result: Any) -> str:
    if isinstance(result, dict):
        return "\n".join(f"{outcome}: {count}" for outcome, count in result.items())
    return "\n\n".join(map(str, result)) if isinstance(result, list) else str(result)

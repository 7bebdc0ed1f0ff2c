"""When a Braket device would run a task, and how much the account may still spend on it."""

from collections.abc import Iterable, Mapping, Sequence
from datetime import UTC, datetime, time, timedelta
from typing import Any

from qsum_ir.plugins import Status

_NAMES = ("Monday", "Tuesday", "Wednesday", "Thursday", "Friday", "Saturday", "Sunday")
_DAYS = {"Everyday": range(7), "Weekdays": range(5), "Weekend": (5, 6)} | {
    name: (day,) for day, name in enumerate(_NAMES)
}

Reply = Mapping[str, Any]


def status_of(
    device: Reply, windows: Iterable[Reply], limits: Sequence[Reply], now: datetime
) -> Status:
    """From GetDevice's reply, the document's execution windows and the device's spending limits."""
    why = device.get("deviceStatusReason") or {}
    opens = next_window(windows, max(now, why.get("estimatedEndAt") or now).astimezone(UTC))
    reason = why.get("reason", "").replace("_", " ").lower()
    queues = [q for q in device.get("deviceQueueInfo", ()) if q["queue"] == "QUANTUM_TASKS_QUEUE"]
    return Status(
        state=device["deviceStatus"].lower(),
        reason=reason or "outside its execution windows" * (opens > now),
        # A long queue is given as ">4000".
        queue=sum(int(q["queueSize"].lstrip(">")) for q in queues) if queues else None,
        next_window=opens if opens > now else None,
        headroom=_headroom(limits, now),
    )


def _headroom(limits: Sequence[Reply], now: datetime) -> float | None:
    """A limit outside its period is not lifted: it lets no task through."""
    if not limits:
        return None
    left = [
        float(limit["spendingLimit"]) - float(limit["totalSpend"]) - float(limit["queuedSpend"])
        for limit in limits
        if limit["timePeriod"]["startAt"] <= now <= limit["timePeriod"]["endAt"]
    ]
    return max(0.0, round(min(left, default=0.0), 9))


def next_window(windows: Iterable[Reply], now: datetime) -> datetime:
    """The first moment from `now`, in UTC, inside a window. One may run past midnight."""
    starts = []
    for window in windows:
        hours = [time.fromisoformat(window[f"window{end}Hour"]) for end in ("Start", "End")]
        for day in (now.date() + timedelta(days) for days in range(-1, 8)):
            start, end = (datetime.combine(day, hour, UTC) for hour in hours)
            # The end is the window's last whole second.
            end += timedelta(days=end < start, seconds=1)
            if day.weekday() in _DAYS[window["executionDay"]] and now < end:
                starts.append(max(start, now))
    return min(starts, default=now)

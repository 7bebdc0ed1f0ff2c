"""What the benchmarks share."""

import gc
import time


def timed(work, repeats=3):
    """The least processor time that `work()` takes, in seconds, and its result."""
    best = float("inf")
    for _ in range(repeats):
        gc.collect()
        started = time.process_time()
        result = work()
        best = min(best, time.process_time() - started)
    return best, result


def span(numbers, style):
    """The least and the greatest, as in "4.25 to 4.36"."""
    return " to ".join(dict.fromkeys(format(end(numbers), style) for end in (min, max)))


def table(header, rows):
    """A Markdown table."""
    lines = [header, ["---"] * len(header), *rows]
    return "\n".join("| " + " | ".join(map(str, line)) + " |" for line in lines)

"""Runs new seeds for a while: `python -m tests.differential --minutes 10 --seed 1`."""

import argparse
import collections
import itertools
import random
import sys
import time

from tests.isolation import isolate

isolate()

from tests.differential import cases, router  # noqa: E402

_GROUPS = {name: (cases.run_case, list(routes)) for name, routes in cases.GROUPS.items()}
_GROUPS["router"] = (router.run_case, router.DEVICES)
_SHARES = {
    "formats": 4,
    "simulators": 3,
    "objects": 1,
    "passes": 1,
    "devices": 3,
    "models": 1,
    "router": 1,
}
"""Of the time."""


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--minutes", type=float, default=10)
    parser.add_argument("--seed", type=int, default=1, help="the suite's own cases are of seed 0")
    parser.add_argument("--only", choices=_GROUPS, nargs="+", default=list(_GROUPS))
    options = parser.parse_args()
    rng, spent = random.Random(options.seed), dict.fromkeys(options.only, 0.0)
    endings = {group: collections.Counter() for group in spent}
    for seed in itertools.count(options.seed * 10**6):
        if sum(spent.values()) > 60 * options.minutes:
            break
        group = min(spent, key=lambda name: spent[name] / _SHARES[name])
        (run, routes), started = _GROUPS[group], time.monotonic()
        try:
            endings[group][run(rng.choice(routes), seed)] += 1
        except cases.Finding as finding:
            endings[group]["FOUND"] += 1
            print(finding, end="\n\n", flush=True)
        spent[group] += time.monotonic() - started
    for group, tally in endings.items():
        print(
            f"{group}: {tally.total():,} cases;",
            ", ".join(f"{n:,} {how}" for how, n in tally.most_common()),
        )
    total = sum(endings.values(), collections.Counter())
    print(f"{total.total():,} cases, {total['FOUND']} finding(s)")
    return 1 if total["FOUND"] else 0


if __name__ == "__main__":
    sys.exit(main())

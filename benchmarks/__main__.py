"""`python -m benchmarks [NAME...]` prints each named benchmark; without a name, `sweep` and `search`."""

import importlib
import sys

NAMES = (
    *("sweep", "search", "flights", "feeders", "headroom", "controls", "identify"),
    *("utility", "scale", "year", "install", "fleet", "meters"),
)

names, sys.argv = sys.argv[1:] or NAMES[:2], sys.argv[:1]
if unknown := set(names) - set(NAMES):
    sys.exit(f"There is no benchmark {', '.join(sorted(unknown))}. Choose from {', '.join(NAMES)}.")
for name in names:
    print(f"\n== {name} ==", flush=True)
    importlib.import_module(f"benchmarks.{name}").main()

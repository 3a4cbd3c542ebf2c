"""Tables 3 to 6 of Cortés-Caicedo et al. 2021 (Symmetry 13(8), 1329), measured beside the published figures.

    python examples/paper_tables.py [RUNS]

The paper takes 100 runs of each method, which is some minutes here. The default is 4.
"""

import sys

import phaseswap_pp as ps

# Tables 3 to 5: the best loss of 100 runs and the standard deviation, in kW.
PUBLISHED = {
    "node8": {
        "cbga": (10.5869, 0.0897),
        "vsa": (10.5869, 4e-4),
        "csa": (10.5869, 4.646e-3),
        "icsa": (10.5869, 1.099e-5),
    },
    "node25": {
        "cbga": (72.2919, 0.0366),
        "vsa": (72.2888, 0.0233),
        "csa": (72.3296, 0.0225),
        "icsa": (72.2888, 0.0116),
    },
    "node37": {
        "cbga": (61.5785, 0.4274),
        "vsa": (61.4801, 0.3286),
        "csa": (61.6565, 0.2975),
        "icsa": (61.4781, 0.1344),
    },
}
runs = max(2, int(sys.argv[1])) if len(sys.argv) > 1 else 4

for case, published in PUBLISHED.items():
    plans = {
        method: ps.optimize(case, method=method, runs=runs, allow_reversal=True, verify=False) for method in published
    }
    print(f"\n{case}: {plans['icsa'].before.loss_kw:.4f} kW before, {runs} runs of each method")
    print("method  paper's best  paper's std      best      mean     std")
    for method, plan in plans.items():
        (best, spread), ours = published[method], plan.search.runs
        print(f"{method:6}  {best:12.4f}  {spread:11.5f}  {ours.best:8.4f}  {ours.mean:8.4f}  {ours.std:.5f}")
    print("icsa's vector:", ",".join(map(str, plans["icsa"].connections)))

    print("Losses by phase in kW, as in Table 6")
    for name, state in {"before": plans["icsa"].before, "csa": plans["csa"].after, "icsa": plans["icsa"].after}.items():
        print(f"{name:6}", *(f"{kw:8.4f}" for kw in state.loss_by_phase_kw))

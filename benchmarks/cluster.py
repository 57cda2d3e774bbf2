"""What a Dask cluster costs: effort and median on local workers, against threads.

    python benchmarks/cluster.py [--workers 2] [--strata 370000] [--hypotheses 30000]

The calling process, which here holds the scheduler too, feeds every worker. So its share of the
processor time bounds the number of cores that a cluster can keep busy.
"""

import argparse
import time

import numpy as np
import psutil
from kernel import drawn_curves, simulated_strata
from measure import processor

from habitat_engine.execution.compute import Compute, computing
from habitat_engine.standardize.tasks import summarise


def processor_seconds():
    """This process's, and its children's."""
    own = psutil.Process()
    spent = [sum(p.cpu_times()[:2]) for p in (own, *own.children(recursive=True))]
    return np.array([spent[0], sum(spent[1:])])


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--workers", type=int, default=2)
    parser.add_argument("--strata", type=int, default=370_000)
    parser.add_argument("--hypotheses", type=int, default=30_000)
    parser.add_argument("--repeats", type=int, default=3)
    options = parser.parse_args()
    fishing, curves = simulated_strata(options.strata), drawn_curves(options.hypotheses)

    def timed(compute):
        start, before = time.perf_counter(), processor_seconds()
        answer = summarise(fishing, curves, compute)
        return answer, time.perf_counter() - start, processor_seconds() - before

    ratios = []
    with computing("cpu", options.workers) as cluster:
        for compute in (Compute(), cluster):
            summarise(fishing, curves.take(slice(2048)), compute)
        for _ in range(options.repeats):
            expected, in_threads, _ = timed(Compute())
            answer, on_cluster, (caller, workers) = timed(cluster)
            np.testing.assert_array_equal(answer, expected)
            ratios.append((on_cluster / in_threads, workers / caller))
        print(f"{processor()}; {cluster.describe()}")
    slower, cores = np.median(ratios, axis=0)
    print(f"{options.strata:,} strata × {options.hypotheses:,} hypotheses; the answers are equal")
    print(f"Time on the cluster over time in threads: {slower:.2f}")
    print(f"Workers' processor time over the caller's: {cores:.0f}")


if __name__ == "__main__":
    main()

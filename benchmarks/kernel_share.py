"""The share of a fit's time that is spent in JAX's kernels, which alone could gain from a GPU.

    python benchmarks/kernel_share.py STUDY

It waits for each kernel of the solver, and counts the time of its compiling. A model with habitat
has another kernel, which runs in several threads at once and is not counted. Nothing is written.
"""

import sys
import time
import warnings
from collections import Counter

import jax

import habitat_engine as he
from habitat_engine.kernels import frontal


def timed(kernel, seconds):
    def call(*arrays, **static):
        start = time.perf_counter()
        answer = jax.block_until_ready(kernel(*arrays, **static))
        seconds[kernel.__name__] += time.perf_counter() - start
        return answer

    call.expect = kernel.expect
    return call


def main(study):
    warnings.simplefilter("ignore", he.StudyWarning)
    fit, seconds = he.fit, Counter()
    for name in ("factor", "covariances", "forward", "backward"):
        setattr(frontal, f"compiled_{name}", timed(getattr(frontal, f"compiled_{name}"), seconds))
    start = time.perf_counter()
    fit(study)
    whole = time.perf_counter() - start
    print(*(f"{name}: {value:.1f} s" for name, value in seconds.items()), sep="\n")
    print(f"Kernels: {seconds.total() / whole:.0%} of {whole:.0f} s, reading the inputs included")


if __name__ == "__main__":
    main(*sys.argv[1:])

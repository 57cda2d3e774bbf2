"""CPU time that the report adds: `python benchmarks/report.py DIR`, for a stored result."""

import sys
import tempfile
import time

import habitat_engine as he


def main(folder: str) -> None:
    import habitat_engine.api.run  # noqa: F401  (a run has loaded all this already)

    result = he.open_result(folder)
    with tempfile.TemporaryDirectory() as out:
        start = time.process_time()
        size = he.report(result, out).stat().st_size
    print(f"{time.process_time() - start:.1f} s of CPU, {size / 1e6:.1f} MB")


if __name__ == "__main__":
    main(sys.argv[1])

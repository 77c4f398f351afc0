"""Time and memory of the whole-sky five-year forecast, and with --reproduce of the whole paper.

No other public code makes this forecast, so the times stand against their limits, not a peer.
"""

import resource
import sys
import tempfile
import time


def report(name: str, started: float, limit: float) -> None:
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
    print(
        f"{name}: {time.perf_counter() - started:.1f} s (limit {limit} s), peak {peak:.2f} GB; "
        f"{time.process_time():.1f} s of CPU so far"
    )


def main() -> None:
    started = time.perf_counter()
    import gaia_astrom as ga

    ga.forecast_yields(rng=1)
    report("forecast_yields, with imports", started, 30)
    if "--reproduce" in sys.argv:
        started = time.perf_counter()
        with tempfile.TemporaryDirectory() as folder:
            ga.reproduce.reproduce(folder)
        report("reproduce", started, 600)


if __name__ == "__main__":
    main()

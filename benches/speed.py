"""The end-to-end table: candidates per second beside tuned NumPy, with set-up and restriction included."""

from __future__ import annotations

import os

from baseline import best_250
from harness import apart, header, peak_megabytes, row, seconds, timed
from workloads import COMPARED, VARIANTS

from igr_rs import _core


def measure(name: str, backend: str, threads: int | None) -> tuple[float, float]:
    """Candidates per second, and peak memory."""
    os.environ["IGR_BACKEND"] = backend
    work = (COMPARED | VARIANTS)[name]()
    return work.size / seconds(lambda: work.design(threads=threads)), peak_megabytes()


def measure_numpy(name: str) -> tuple[float, float]:
    work = COMPARED[name]()
    size = round(2.5e8 / len(work.units) / (1 if work.edges is None else 0.5), -3)
    timed(lambda: best_250(work, 2000))
    return size / seconds(lambda: best_250(work, int(size))), peak_megabytes()


def main() -> None:
    best, *others = _core.backends()
    header(
        "Workload",
        "Pool",
        "NumPy /s",
        "igr_rs /s",
        "Ratio",
        "Peak MB",
        "Over one thread",
        *(f"Over {it}" for it in others),
    )
    for name, make in COMPARED.items():
        (ours, memory), (numpy, _) = apart(measure, name, best, None), apart(measure_numpy, name)
        slower = [apart(measure, name, best, 1), *(apart(measure, name, other, None) for other in others)]
        cells = f"{make().size:,}", f"{numpy:,.0f}", f"{ours:,.0f}", f"{ours / numpy:.0f}×", f"{memory:.0f}"
        row(name, *cells, *(f"{ours / rate:.1f}×" for rate, _ in slower))
    header("Variant of `small`", "Pool", "igr_rs /s", "Peak MB", *(f"Over {it}" for it in others[:1]))
    for name, make in VARIANTS.items():
        (ours, memory), slower = (
            apart(measure, name, best, None),
            [apart(measure, name, it, None) for it in others[:1]],
        )
        row(
            name,
            f"{make().size:,}",
            f"{ours:,.0f}",
            f"{memory:.0f}",
            *(f"{ours / rate:.1f}×" for rate, _ in slower),
        )


if __name__ == "__main__":
    main()

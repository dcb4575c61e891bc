"""Time and memory to read a raw log of 16 columns. Needs Linux or macOS."""

import resource
import sys
import tempfile
import time
from pathlib import Path

from densimeter.core.tables import read_table

HEADER = (
    "point,t_s,utc,T_K,p_MPa,tau_us,T_raw,p_raw,tau_raw,p_check_MPa,bath_K,bath_set_K,piston_mL,"
    "T_set_K,p_set_MPa,simulated\n"
)


def write_log(path: Path, rows: int) -> None:
    with path.open("w", encoding="utf-8") as stream:
        stream.write(HEADER)
        for i in range(rows):
            state = f"{293 + i % 9973 / 1e4:.4f},{i % 139_999 / 1e3:.3f},{2635 + i % 997 / 1e3:.3f}"
            stream.write(
                f"{i // 5000},{i},2026-01-05T10:00:00Z,{state},{state},,293.1,293.15,9.1234,293.15,10,true\n"
            )


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "log.csv"
        for rows in (100_000, 1_000_000):
            write_log(path, rows)
            started_s, started_cpu_s = time.perf_counter(), time.process_time()
            table = read_table(path, ["t_s", "T_K", "p_MPa", "tau_us"], ["T_set_K", "p_set_MPa", "simulated"])
            wall_s, cpu_s = time.perf_counter() - started_s, time.process_time() - started_cpu_s
            assert len(table) == rows and not table.problems
            peak_MB = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (
                1e6 if sys.platform == "darwin" else 1e3
            )
            print(f"{rows:>9,} rows: {wall_s:.2f} s, {cpu_s:.2f} s of processor time, peak {peak_MB:.0f} MB")


if __name__ == "__main__":
    main()

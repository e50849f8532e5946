"""Times against other software and at larger sizes, as a Markdown table.

    python benchmarks/speed.py --peer-python python3.12

The first run installs the peers in build/peers. Use a quiet machine with at least two cores.
"""

import argparse
import os
import platform
import sys
from pathlib import Path

for _name in ("OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "OMP_NUM_THREADS"):
    os.environ[_name] = "1"

import speed_peers  # noqa: E402 - BLAS reads its setting on import
import speed_scaling  # noqa: E402

HEADERS = ["Work", "seqdoe", "Against", "Theirs", "Result", "ln det or S, ours / theirs"]


def faster(work, against, ours, theirs, quality=None):
    scores = f"{quality[0]:.5g} / {quality[1]:.5g}" if quality else ""
    result = f"{theirs / ours:.2f}× as fast"
    return [work, duration(ours), against, duration(theirs), result, scores]


def longer(work, against, ours, theirs):
    return [work, duration(ours), against, duration(theirs), f"{ours / theirs:.2f}× as long", ""]


def duration(seconds):
    return f"{1000 * seconds:.3g} ms" if seconds < 0.9995 else f"{seconds:.3g} s"


def discopt(folder):
    times = speed_peers.run_seven(folder, limit_by_hand=False)
    yield faster("Ethylene run 7, warm", "discopt-doe 0.4.1", *times)
    times = speed_peers.run_seven(folder, limit_by_hand=True)
    yield faster("The same", "discopt-doe, the rate limit coded by hand", *times)


def pyomo(folder):
    against = "Pyomo.DoE 6.11, POUNCE 0.13"
    yield faster("Two series-reactor runs, warm", against, *speed_peers.series_runs(folder))


def copasi(folder):
    for method in ("Levenberg - Marquardt", "NL2SOL"):
        yield faster(
            "The HPA fit, warm", f"COPASI 4.49, {method}", *speed_peers.hpa_fit(folder, method)
        )


def campaign(_):
    plain, tuned = speed_peers.campaigns()
    work = "A 24-run ethylene campaign, with the spike search"
    yield faster(work, "a SciPy loop, sensitivities by hand", *plain)
    yield faster("The same", "that loop, SLSQP's gradients by hand too", *tuned)


def commands(_):
    design, ask, imports = speed_scaling.commands()
    against = "importing NumPy, SciPy, pandas, CasADi and Typer"
    yield longer("A whole `seqdoe design`", against, design, imports)
    yield longer("A whole `seqdoe ask`", "the same", ask, imports)


def cores(_):
    count, two, one = speed_scaling.cores()
    yield faster(f"A study of {count} ethylene campaigns, two cores", "one core", two, one)


def sizes(_):
    for work, unit, seconds, usual in [
        ("A fit to", "rows", speed_scaling.rows, 24),
        ("A fit to", "rows", speed_scaling.rows, 1000),
        ("A batch of", "runs", speed_scaling.batch, 4),
    ]:
        times = seconds(10 * usual), seconds(usual)
        yield longer(f"{work} {10 * usual} {unit}", f"{usual} {unit}", *times)
    (long, much), (short, little) = map(speed_scaling.replicates, (2000, 200))
    yield longer("A butene study of 2000 replicates", "200 replicates", long, short)
    memory = [
        f"{much:.0f} MB",
        "200 replicates",
        f"{little:.0f} MB",
        f"{much / little:.2f}× as much",
    ]
    yield ["Its peak memory", *memory, ""]


def processor():
    info = Path("/proc/cpuinfo")
    lines = info.read_text().splitlines() if info.exists() else []
    names = (line.partition(":")[2].strip() for line in lines if line.startswith("model name"))
    return next(names, platform.processor())


def main():
    groups = {
        each.__name__: each for each in (discopt, pyomo, copasi, campaign, commands, cores, sizes)
    }
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--only", nargs="+", choices=groups, default=list(groups))
    parser.add_argument("--peers", type=Path, default=Path(__file__).parents[1] / "build" / "peers")
    parser.add_argument("--peer-python", default=sys.executable, help="3.12 or newer")
    options = parser.parse_args()
    for name in speed_peers.PACKAGES.keys() & options.only:
        speed_peers.install(options.peers, name, options.peer_python)
    for cells in (HEADERS, ["---"] * len(HEADERS)):
        print(f"| {' | '.join(cells)} |")
    for name in options.only:
        for cells in groups[name](options.peers):
            print(f"| {' | '.join(cells)} |", flush=True)
    system = f"{platform.system()}, Python {platform.python_version()}"
    print(f"\n{processor()}, {os.cpu_count()} cores, {system}.")


if __name__ == "__main__":
    main()

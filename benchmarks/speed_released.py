"""CPU times against the first release, which solved differential equations by CVODES.

    python benchmarks/speed_released.py [--rounds 3] [--only jobs commands]

The first run installs that commit in build/peers.
"""

import argparse
import compileall
import json
import os
import resource
import subprocess
import sys
import tempfile
from contextlib import ExitStack
from pathlib import Path

import numpy as np

RELEASED = "293be7c"
HERE = Path(__file__).resolve().parent
SEMIBATCH = "design semibatch-by-hand.toml --data semibatch.csv"
JOBS = [
    "design network-5.toml -n 2",
    SEMIBATCH,
    f"{SEMIBATCH} --report REPORT",
    "simulate snar.toml",
    "fit hpa hpa",
    "design stiff-10.toml",
]
# The release knew only independent errors.
EQUAL = "--set noise.runs=identical --set noise.shares=[]"
PATIENCE = 30  # CPU seconds, after which a job gets no further round
WARM_UP = ["design series --report REPORT", "fit hpa hpa", "simulate ethylene"]
COMMANDS = [
    *(f"check {name}" for name in ("hpa", "series")),
    "fit hpa hpa",
    "fit butene butene-noise-free",
    "fit ethane ethane-noise-free",
    *(f"design {name}" for name in ("butene", "cstr-step", "cstr-transient", "esterification")),
    *(f"design {name}" for name in ("ethane", "hpa", "series", "series-profile")),
    "fit nitric-oxide nitric-oxide",
    "simulate ethylene",
]


def install(folder):
    """The release alone, so that both versions run on the same libraries."""
    if not (folder / "campaigns").exists():
        with tempfile.TemporaryDirectory() as scratch:
            source = Path(scratch, "seqdoe.tar")
            archive = ["git", "archive", "--prefix=seqdoe/", "-o", source, RELEASED]
            subprocess.run(archive, cwd=HERE.parent, check=True)
            pip = [sys.executable, "-m", "pip", "install", "--quiet", "--no-deps"]
            subprocess.run([*pip, "--target", folder, source], check=True)
    return folder


def place(version):
    threads = dict.fromkeys(("OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "OMP_NUM_THREADS"), "1")
    return {"cwd": HERE / "specs", "env": os.environ | threads | {"PYTHONPATH": str(version)}}


def in_turns(measure, sides, rounds):
    """The round with the median ratio of the first side to the last, or the worse of two."""
    found = []
    while len(found) < rounds and sum(each[-1][0] for each in found) < PATIENCE:
        found.append([measure(side, len(found)) for side in sides])
    return sorted(found, key=lambda each: each[0][0] / each[-1][0])[len(found) // 2]


def optimum(result):
    if "rss" in result:
        return f"S = {result['rss']:.7f}"
    if "log_det" in result:
        return f"ln det = {result['log_det']:.4f}"
    errors = [each["std_error"] / each["estimate"] for each in result["parameters"].values()]
    return f"{len(result['runs'])} runs, to ±{np.exp(np.log(errors).mean()):.3%}"


def jobs(versions, rounds):
    print("| Job | Released | Now | Times as fast | At the defaults | Optimum now | Released |")
    print("| --- " * 7 + "|")
    with ExitStack() as stack:
        report = str(Path(stack.enter_context(tempfile.TemporaryDirectory()), "report.html"))
        script = [sys.executable, HERE / "peers" / "seqdoe_commands.py"]
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
        workers = [
            stack.enter_context(subprocess.Popen(script, **pipes, **place(each)))
            for each in versions
        ]

        def run(worker, job, seed=0):
            words = [report if word == "REPORT" else word for word in job.split()]
            print(json.dumps([*words, "--seed", str(seed)]), file=worker.stdin, flush=True)
            return json.loads(worker.stdout.readline())

        for worker in workers:
            for job in WARM_UP:
                run(worker, job)
        for job in JOBS:
            sides = (workers[0], f"{job} {EQUAL}"), (workers[0], job), (workers[1], job)
            found = in_turns(lambda side, seed: run(*side, seed), sides, rounds)
            (now, ours), (usual, _), (before, theirs) = found
            times = f"{before:.1f} s | {now:.2f} s | {before / now:.1f} | {before / usual:.1f}"
            print(f"| `{job}` | {times} | {optimum(ours)} | {optimum(theirs)} |", flush=True)


def commands(versions, rounds):
    print("| As a whole command | Now | Released | Times as long |\n" + "| --- " * 4 + "|")

    def run(version, command):
        before = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
        words = [sys.executable, "-m", "campaigns", *command.split()]
        subprocess.run(words, check=True, capture_output=True, **place(version))
        return (sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - before,)

    for version in versions:
        run(version, "design series")
    for command in COMMANDS:
        (now,), (before,) = in_turns(lambda each, _, c=command: run(each, c), versions, rounds)
        print(f"| `{command}` | {now:.2f} s | {before:.2f} s | {now / before:.2f} |", flush=True)


def main():
    groups = {"jobs": jobs, "commands": commands}
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--only", nargs="+", choices=groups, default=list(groups))
    parser.add_argument("--rounds", type=int, default=3)
    parser.add_argument("--peers", type=Path, default=HERE.parent / "build" / "peers")
    options = parser.parse_args()
    versions = HERE.parent, install(options.peers.resolve() / RELEASED)
    for package in ("campaigns", "doe", "estimation", "simulators"):  # as pip did for the release
        compileall.compile_dir(HERE.parent / package, quiet=1)
    for name in options.only:
        groups[name](versions, options.rounds)
        print()


if __name__ == "__main__":
    main()

"""Run the benchmarks, or the named ones, and print their tables as Markdown."""

import argparse
import os
import platform
import subprocess
import sys
from contextlib import suppress
from importlib import metadata
from pathlib import Path

from tests.benchmarks.timing import ROOT
from tolopt.parallel import cores

PACKAGES = ("numpy", "scipy", "pandas", "cvxpy", "clarabel", "dimstack", "openturns", "pyscipopt")
# Idle BLAS threads spin, and that would count as CPU time.
ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")


def machine():
    processor = platform.processor() or platform.machine()
    with suppress(OSError, IndexError):
        listing = Path("/proc/cpuinfo").read_text()
        processor = listing.split("model name")[1].splitlines()[0].strip("\t :")
    versions = [f"Python {platform.python_version()}"]
    for package in PACKAGES:
        with suppress(metadata.PackageNotFoundError):
            versions.append(f"{package} {metadata.version(package)}")
    return (
        f"Measured on {cores()} cores of {processor}, {platform.system()}; {', '.join(versions)}."
    )


def main():
    known = sorted(p.stem.removeprefix("bench_") for p in Path(__file__).parent.glob("bench_*.py"))
    parser = argparse.ArgumentParser(prog="python -m tests.benchmarks", description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help=", ".join(known))
    names = [Path(name).stem.removeprefix("bench_") for name in parser.parse_args().names]
    for name in names:
        if name not in known:
            parser.error(f'there is no benchmark "{name}"; use one of {", ".join(known)}')
    print(machine())
    failed = []
    for name in names or known:
        print(f"\n### {name}\n", flush=True)
        # A process each, so that none runs on a heap or a thread pool that another has left.
        code = f"from tests.benchmarks.bench_{name} import main; main()"
        if subprocess.run(
            [sys.executable, "-c", code], cwd=ROOT, env=os.environ | ONE_THREAD
        ).returncode:
            failed.append(name)
    return f"failed: {', '.join(failed)}" if failed else 0


if __name__ == "__main__":
    sys.exit(main())

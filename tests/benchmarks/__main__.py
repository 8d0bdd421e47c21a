"""Runs the benchmarks that are named, or all. The exit status is 1 if a target is missed."""

import argparse
import importlib
import sys
from pathlib import Path


def main() -> int:
    files = sorted(Path(__file__).parent.glob("bench_*.py"))
    known = [file.stem.removeprefix("bench_") for file in files]
    parser = argparse.ArgumentParser(prog="python -m tests.benchmarks", description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help=", ".join(known))
    names = parser.parse_args().names or known
    if unknown := [name for name in names if name not in known]:
        parser.error(f'there is no benchmark "{unknown[0]}". Choose from: {", ".join(known)}.')
    missed = False
    for name in names:
        for figure in importlib.import_module(f"{__package__}.bench_{name}").run():
            print(figure, flush=True)
            missed |= not figure.met
    return int(missed)


if __name__ == "__main__":
    sys.exit(main())

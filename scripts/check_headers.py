"""Compile each header alone, with warnings as errors.

There are four configurations: GCC and Clang, with and without OpenMP. fastopt.hpp, which includes
the rest, is compiled in all four. The others take them in turn, or all four with --all.
"""

import argparse
import itertools
import os
import subprocess
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
INCLUDE = ROOT / "cpp" / "include"
CONFIGURATIONS = list(itertools.product(["g++", "clang++"], ["-fopenmp", "-fno-openmp"]))


def precompile(configuration, eigen, directory):
    """Parse Eigen/Core once, and return the command that checks a source with its help."""
    compiler = [*configuration, "-std=c++20", "-Wall", "-Wextra", "-Werror", "-isystem", eigen]
    core = Path(directory, "".join(configuration) + ".hpp")
    core.write_text("#include <Eigen/Core>\n")
    subprocess.run([*compiler, "-xc++-header", core, "-o", f"{core}.gch"], check=True)
    return [*compiler, "-include", core, "-I", INCLUDE, "-fsyntax-only", "-xc++", "-"]


def compiles(header, command):
    source = f"#include <{header.relative_to(INCLUDE)}>\n"
    failed = subprocess.run(command, input=source, text=True).returncode
    if failed:
        print(f"{header} fails with {command[0]} {command[1]}", file=sys.stderr)
    return not failed


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("eigen", help="the directory that holds Eigen/")
    parser.add_argument("--all", action="store_true", help="every header in every configuration")
    parser.add_argument("--jobs", type=int, default=os.cpu_count())
    arguments = parser.parse_args()

    with tempfile.TemporaryDirectory() as directory, ThreadPoolExecutor(arguments.jobs) as pool:
        commands = list(
            pool.map(lambda each: precompile(each, arguments.eigen, directory), CONFIGURATIONS)
        )
        jobs = [
            (header, command)
            for header, turn in zip(sorted(INCLUDE.rglob("*.hpp")), itertools.cycle(commands))
            for command in (commands if arguments.all or header.name == "fastopt.hpp" else [turn])
        ]
        passed = sum(pool.map(lambda job: compiles(*job), jobs))
    print(f"headers: {passed} of {len(jobs)} compilations are clean")
    return passed < len(jobs)


if __name__ == "__main__":
    sys.exit(main())

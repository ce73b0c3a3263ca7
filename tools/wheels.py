"""Builds, audits and tests the wheels of every platform, on one x86-64 Linux machine.

Wheels go to dist/. Compilers and each target's Python are fetched at pinned versions into
~/.cache/ckmeans-wheels, or into $CKMEANS_WHEEL_CACHE. Only micromamba has to be installed.
"""

import argparse
import shlex
import sys
import tempfile
from pathlib import Path

from cross.audit import audit
from cross.build import build_source, build_wheel
from cross.cache import CannotRunError, WheelError
from cross.targets import TARGETS
from cross.trial import Trial


def parse_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "targets", nargs="*", metavar="TARGET", help=f"{', '.join(TARGETS)}; by default all"
    )
    parser.add_argument(
        "--test",
        action="store_true",
        help="install each wheel that can run here, run the tests, and compare its results' bits",
    )
    parser.add_argument(
        "--pytest", default="", metavar="ARGUMENTS", help="with --test: passed on to pytest"
    )
    arguments = parser.parse_args()
    if unknown := [name for name in arguments.targets if name not in TARGETS]:
        parser.error(f"there is no target {unknown[0]}; choose from {', '.join(TARGETS)}")
    return arguments


def main() -> int:
    arguments = parse_arguments()
    outcomes: dict[str, str] = {}
    digests: dict[str, str] = {}
    failed = False
    with tempfile.TemporaryDirectory() as scratch:
        source = build_source(Path(scratch))
        for name in dict.fromkeys(arguments.targets or TARGETS):
            print(f"== {name}", flush=True)
            target, work = TARGETS[name], Path(scratch, name)
            try:
                wheel = build_wheel(target, source, work)
                audit(target, wheel)
                outcomes[name] = f"built {wheel.name}"
                if arguments.test:
                    trial = Trial(target, wheel, work)
                    digests[name] = trial.digest()
                    said = trial.run_tests(shlex.split(arguments.pytest))
                    outcomes[name] += f"; {said}; bits {digests[name]}"
            except CannotRunError as reason:
                outcomes[name] += f"; not run: {reason}"
            except WheelError as error:
                print(error, file=sys.stderr, flush=True)
                outcomes[name], failed = f"FAILED: {str(error).splitlines()[0]}", True
    for name, outcome in outcomes.items():
        print(f"{name}: {outcome}")
    if len(set(digests.values())) > 1:
        raise WheelError("the wheels do not all give the same bits")
    return int(failed)


if __name__ == "__main__":
    try:
        sys.exit(main())
    except WheelError as error:
        sys.exit(f"error: {error}")

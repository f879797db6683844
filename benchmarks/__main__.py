"""This command runs the benchmarks that are named, in one process and on one core.

Each benchmark, called a part, is a module with a function `run`, and its docstring is printed above
its results.
"""

import os
import platform
from importlib import import_module
from pathlib import Path

import click
from llvmlite import binding
from threadpoolctl import threadpool_limits

# These parts are quick, and run by default.
PARTS = (
    "likelihoods",
    "evidences",
    "celerite",
    "activity",
    "exact",
    "vectors",
    "tracer",
    "linear",
    "reading",
)
# These parts take minutes or more, and run only if they are named.
LONG = (
    *("scale", "memory", "recovery", "analysis", "plate"),
    *("shortfall", "ring_loss", "switching", "release", "paper", "joint", "all_laws"),
    *("equations", "equation_scale"),
)


def _module_of(part: str) -> str:
    """Return the dotted name of the module that holds a part, in whichever subfolder it lies."""
    home = Path(__file__).parent
    (path,) = home.rglob(f"{part}.py")
    return ".".join(path.relative_to(home.parent).with_suffix("").parts)


@click.command()
@click.argument("parts", nargs=-1, type=click.Choice([*PARTS, *LONG]))
@click.option(
    "--steps",
    "sizes",
    multiple=True,
    default=(250, 2000, 20000),
    help="The number of steps in a track. Repeatable.",
)
def main(parts: tuple[str, ...], sizes: tuple[int, ...]) -> None:
    """Run the benchmarks named in PARTS, or else all the quick ones."""
    print(f"{binding.get_host_cpu_name()}, {platform.system()}, Python {platform.python_version()}")
    for part in parts or PARTS:
        module = import_module(_module_of(part))
        cores = os.sched_getaffinity(0) if hasattr(os, "sched_getaffinity") else None
        if cores and part not in ("scale", "memory"):
            os.sched_setaffinity(0, {max(cores)})
        print(f"\n{module.__doc__}")
        with threadpool_limits(1):
            module.run(sizes)
        if cores:
            os.sched_setaffinity(0, cores)


main()

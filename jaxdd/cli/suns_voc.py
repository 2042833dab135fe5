"""Simulate the open-circuit voltage and the ideality factor against light intensity."""

import argparse

from jaxdd.cli.outputs import add_device_arguments, add_output_arguments, device_from, show, write_outputs
from jaxdd.cli.ranges import add_range_arguments, logarithmic_range


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_device_arguments(parser)
    add_range_arguments(parser, "intensity", "SUNS", 1e-4, 10, 11)
    parser.add_argument(
        "--frozen-at", type=float, metavar="V", help="hold ions where they settle at this bias"
    )
    add_output_arguments(parser)


def run(arguments: argparse.Namespace) -> None:
    import jaxdd

    suns = logarithmic_range(arguments, "")
    found = jaxdd.suns_voc(device_from(arguments), suns, frozen_at=arguments.frozen_at)
    show(found)
    write_outputs(arguments, found)

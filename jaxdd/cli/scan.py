"""Scan the voltage up and down, and print both branches' metrics and the hysteresis index."""

import argparse

from jaxdd.cli.outputs import add_device_arguments, add_output_arguments, device_from, show, write_outputs


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_device_arguments(parser)
    parser.add_argument("--rate", type=float, default=0.1, metavar="V/s", help="scan rate (default 0.1)")
    parser.add_argument("--low", type=float, default=0.0, metavar="V", help="lowest voltage (default 0)")
    parser.add_argument("--high", type=float, default=1.2, metavar="V", help="highest voltage (default 1.2)")
    parser.add_argument("--suns", type=float, default=1.0, help="light intensity (default 1)")
    parser.add_argument(
        "--direction",
        choices=("forward", "reverse"),
        default="forward",
        help="the first branch (default forward)",
    )
    parser.add_argument(
        "--precondition", metavar="V", help="a voltage, or `open`, to settle at before the scan"
    )
    parser.add_argument(
        "--precondition-time", type=float, metavar="S", help="hold it only this long, starting in the dark"
    )
    parser.add_argument("--points", type=int, default=121, help="voltages on each branch (default 121)")
    add_output_arguments(parser)


def run(arguments: argparse.Namespace) -> None:
    import jaxdd

    names = "rate", "low", "high", "suns", "direction", "precondition", "precondition_time", "points"
    found = jaxdd.scan(device_from(arguments), **{name: getattr(arguments, name) for name in names})
    show(found)
    write_outputs(arguments, found)

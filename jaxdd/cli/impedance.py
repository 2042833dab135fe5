"""Simulate an impedance spectrum, with Nyquist and Bode plots."""

import argparse

from jaxdd.cli.outputs import add_device_arguments, add_output_arguments, device_from, show, write_outputs
from jaxdd.cli.ranges import add_range_arguments, logarithmic_range


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_device_arguments(parser)
    parser.add_argument("--voltage", default="0", metavar="V", help="the bias, or `open` (default 0)")
    parser.add_argument("--suns", type=float, default=1.0, help="light intensity; 0 for the dark (default 1)")
    add_range_arguments(parser, "frequency", "HZ", 0.01, 1e7, 55)
    add_output_arguments(parser)


def run(arguments: argparse.Namespace) -> None:
    import jaxdd

    frequencies = logarithmic_range(arguments, "Hz")
    found = jaxdd.impedance(device_from(arguments), frequencies, arguments.voltage, arguments.suns)
    print(f"At {float(found.voltage):.4g} V and {float(found.current) / 10:.4g} mA/cm2:")
    show(found)
    write_outputs(arguments, found)

"""Convert a SIMsalabim 5 set-up to a device file."""

import argparse


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("simulation_file", help="the SimSS or ZimT file that names the layer files")
    parser.add_argument("-o", "--output", help="the device file to write; printed when absent")


def run(arguments: argparse.Namespace) -> None:
    from jaxdd.io.device_file import device_to_text
    from jaxdd.io.output import protect_inputs, write_text
    from jaxdd.io.simsalabim import read_setup

    device, reading = read_setup(arguments.simulation_file)
    protect_inputs([arguments.output], reading.files)
    # The warnings stay with the file, for whoever uses it later.
    heading = [
        "Converted from SIMsalabim" + (", with these differences:" if reading.notes else "."),
        *reading.notes,
    ]
    text = "".join(f"# {line}\n" for line in heading) + "\n" + device_to_text(device)
    if arguments.output is None:
        print(text, end="")
    else:
        write_text(arguments.output, text)
        print(f"wrote {arguments.output}")

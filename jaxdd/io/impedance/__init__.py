"""Impedance spectra from files as analysers and LCR meters write them."""

from jaxdd.io.impedance.reader import read_impedance

__all__ = ["read_impedance"]

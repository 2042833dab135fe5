"""J-V curves from files as instruments and spreadsheets write them."""

from jaxdd.io.jv.reader import read_jv

__all__ = ["read_jv"]

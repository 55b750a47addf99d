"""The example trials, and IST-3: its loader, its synthetic stand-in and its published values."""

from iteval_lab.datasets.examples import colon, nsw, thornton
from iteval_lab.datasets.ist3 import read_ist3
from iteval_lab.datasets.stand_in import ist3_stand_in

__all__ = ["colon", "ist3_stand_in", "nsw", "read_ist3", "thornton"]

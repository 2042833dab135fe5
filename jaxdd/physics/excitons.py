"""Kinetics of local (LE) and charge-transfer (CT) excitons.

Densities are counted from their values in the dark, so that under detailed balance nothing flows there.
`generation` and `formed` (the excess of free pairs that meet) are in m-3 s-1, and densities in m-3.
Source: Du and Yan, arXiv:2603.09063.
"""

from typing import NamedTuple

from jaxdd.types import Scalar, Values


class Kinetics(NamedTuple):
    """Rate constants in s-1. The two imbalances (m-3 s-1) are the flows into CT that remain in the dark."""

    transfer: Scalar
    back_transfer: Scalar
    dissociation: Scalar
    le_decay: Scalar
    ct_decay: Scalar
    le_imbalance: Scalar
    free_imbalance: Scalar

    def rates(
        self, le: Values, ct: Values, generation: Values, formed: Values
    ) -> tuple[Values, Values, Values]:
        """How fast LE, CT and free pairs grow, m-3 s-1. Apart from the imbalances:

        dLE/dt = generation - transfer LE + back_transfer CT - le_decay LE
        dCT/dt = transfer LE - back_transfer CT - dissociation CT + formed - ct_decay CT
        free pairs gain dissociation CT - formed
        """
        transferred = self.transfer * le - self.back_transfer * ct + self.le_imbalance
        freed = self.dissociation * ct - formed - self.free_imbalance
        return generation - transferred - self.le_decay * le, transferred - freed - self.ct_decay * ct, freed

    def steady(self, generation: Values, formed: Values) -> tuple[Values, Values, Values]:
        """LE, CT and the growth of free pairs, where `rates` has dLE/dt = dCT/dt = 0."""
        le_exit = self.transfer + self.le_decay
        ct_loss = self.ct_decay + self.back_transfer * self.le_decay / le_exit
        from_le = (self.transfer * generation + self.le_decay * self.le_imbalance) / le_exit
        from_free = formed + self.free_imbalance
        ct_exit = self.dissociation + ct_loss
        ct = (from_le + from_free) / ct_exit
        le = (generation - self.le_imbalance + self.back_transfer * ct) / le_exit
        return le, ct, (self.dissociation * from_le - ct_loss * from_free) / ct_exit

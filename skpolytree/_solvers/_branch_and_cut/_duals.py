"""Upper bounds by arithmetic.

Put any non-negative prices on the sets. A polytree overloads none, so its gain is at most the
price of all capacity, plus for each child the best gain net of the price of its load. This holds
however the prices were found, so a bound never rests on the LP solver's tolerances.
"""

from typing import NamedTuple

import numpy as np

from ..._scores import Families, Prices, make_prices, reduced_gains
from ..._utils._typing import Floats, Words
from ._rows import ParityCuts, rewards_earned
from ._sets import capacities

_FAMILIES_PER_STEP = 1 << 15


class Duals(NamedTuple):
    """Prices of children and sets, and rewards for meeting parity cuts."""

    prices: Prices
    discounted: Prices  # as if every child and every load earned the reward of its cuts
    sets: Words
    set_price: Floats
    cuts: ParityCuts
    reward: Floats

    @classmethod
    def of(
        cls,
        child_price: Floats,
        sets: Words,
        set_price: Floats,
        cuts: ParityCuts | None = None,
        reward: Floats | None = None,
    ) -> "Duals":
        """Round the prices into the range in which they give a bound."""
        if cuts is None or reward is None:
            cuts = ParityCuts(np.zeros((0, len(child_price)), bool), np.zeros((0, len(sets)), bool))
            reward = np.zeros(0)
        cuts, reward = ParityCuts(*(part[reward > 0] for part in cuts)), reward[reward > 0]
        # A set's slack meets cuts too, and must not earn more than the set costs.
        set_reward = (reward[:, None] * cuts.sets).sum(axis=0)
        set_price = np.maximum(set_price, set_reward)
        prices = discounted = make_prices(child_price, sets, set_price)
        if len(reward):
            child_reward = (reward[:, None] * cuts.children).sum(axis=0)
            discounted = make_prices(child_price - child_reward, sets, set_price - set_reward)
        return cls(prices, discounted, sets, set_price, cuts, reward)

    @property
    def value(self) -> float:
        """The bound, if no reduced gain is positive."""
        capacity = (self.set_price * capacities(self.sets)).sum()
        return float(self.prices.child.sum() + capacity - self.reward.sum())

    def reduced_gains(self, families: Families, floor: float) -> Floats:
        """Each family's reduced gain; below ``floor``, any upper bound on it."""
        values = self.ceilings(families, floor)
        hopeful = np.flatnonzero(values >= floor) if len(self.reward) else np.zeros(0, np.int64)
        for start in range(0, len(hopeful), _FAMILIES_PER_STEP):
            indices = hopeful[start : start + _FAMILIES_PER_STEP]
            some = families[indices]
            plain = reduced_gains(self.prices, some.members, some.gain, -np.inf)
            values[indices] = plain + rewards_earned(
                self.cuts, self.sets, some.members, self.reward
            )
        return values

    def ceilings(self, families: Families, floor: float) -> Floats:
        """Cheap overestimates of the reduced gains, which only fall as a family grows."""
        return reduced_gains(self.discounted, families.members, families.gain, floor)

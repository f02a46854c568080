"""Upper bounds by arithmetic.

Put any non-negative prices on the sets. A polytree overloads none, so its gain is at most the
price of all capacity, plus for each child the best gain net of the price of its load. This holds
however the prices were found, so a bound never rests on the LP solver's tolerances.

A polytree also meets every parity cut. So each cut may pay a non-negative reward to whatever meets
it, and the sum of the rewards comes off the bound. A family's *reduced gain* is its gain, less the
prices of its child and its loads, plus its rewards.
"""

from typing import NamedTuple

import numpy as np

from ..._scores import Families, Prices, make_prices, reduced_gains
from ..._utils._typing import Floats, Words
from ._rows import ParityCuts, capacities, rewards_earned

_FAMILIES_PER_BATCH = 1 << 15


class Duals(NamedTuple):
    """Prices of children and sets, and rewards for meeting parity cuts."""

    prices: Prices
    discounted: Prices  # as if every child and every load earned the reward of its cuts
    sets: Words  # (n_sets, n_words)
    set_price: Floats  # (n_sets,)
    cuts: ParityCuts
    reward: Floats  # (n_cuts,), all positive

    @classmethod
    def of(
        cls,
        child_price: Floats,
        sets: Words,
        set_price: Floats,
        cuts: ParityCuts | None = None,
        reward: Floats | None = None,
    ) -> "Duals":
        """Make duals from any numbers, by moving them into the range in which they give a bound.

        Cuts without a positive reward are dropped, and prices of sets that are too low are raised.
        """
        if cuts is None or reward is None:
            cuts = ParityCuts(np.zeros((0, len(child_price)), bool), np.zeros((0, len(sets)), bool))
            reward = np.zeros(0)
        is_rewarded = reward > 0
        cuts = cuts.take(is_rewarded)
        reward = reward[is_rewarded]
        # A set's slack meets cuts too, and must not earn more than the set costs.
        set_reward = (reward[:, None] * cuts.sets).sum(axis=0)
        set_price = np.maximum(set_price, set_reward)
        prices = make_prices(child_price, sets, set_price)
        discounted = prices
        if cuts.size:
            child_reward = (reward[:, None] * cuts.children).sum(axis=0)
            discounted = make_prices(child_price - child_reward, sets, set_price - set_reward)
        return cls(prices, discounted, sets, set_price, cuts, reward)

    @property
    def value(self) -> float:
        """The most that a polytree gains beyond the sum of its families' reduced gains."""
        price_of_capacity = (self.set_price * capacities(self.sets)).sum()
        return float(self.prices.child.sum() + price_of_capacity - self.reward.sum())

    def reduced_gains(self, families: Families, floor: float) -> Floats:
        """Compute each family's reduced gain; below ``floor``, any upper bound on it."""
        values = self.ceilings(families, floor)
        if self.cuts.size == 0:  # then nothing is discounted
            return values
        hopeful = np.flatnonzero(values >= floor)
        for start in range(0, len(hopeful), _FAMILIES_PER_BATCH):
            indices = hopeful[start : start + _FAMILIES_PER_BATCH]
            batch = families[indices]
            net_of_prices = reduced_gains(self.prices, batch.members, batch.gain, -np.inf)
            rewards = rewards_earned(self.cuts, self.sets, batch.members, self.reward)
            values[indices] = net_of_prices + rewards
        return values

    def ceilings(self, families: Families, floor: float) -> Floats:
        """Overestimate the reduced gains cheaply, by charges that only rise as a family grows."""
        return reduced_gains(self.discounted, families.members, families.gain, floor)

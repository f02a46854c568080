"""The rows of the relaxation, and the upper bounds that their prices give by arithmetic.

The LP gives each family a weight. It has three kinds of row, in this order.

A *child's* row says that the weights of its families add up to 1.

A *set's* row says: load + slack = capacity. A family ``e`` puts ``max(|e & S| - 1, 0)`` arcs' worth
into a set ``S`` of variables, which is its *load* on ``S``. A choice of families is a polytree
exactly when no set bears a load above its *capacity*, ``|S| - 1``. Nested sets make these rows
dense, so each is stored less the rows of some disjoint sets inside it, whose *outer* set it is.
Most families then appear in a single set's row.

A *parity cut* adds up the rows of some children and sets, whose right-hand sides have an odd
sum. In whole numbers, something with an odd coefficient in that sum must then be at least 1. Such
a family or slack is said to *meet* the cut.

Sets are rows of bits in 64-bit words. ``sets``, of shape (n_sets, n_words), has the variables of
each set. Its transpose ``sets_of`` has a row for each variable, with the sets that hold it.

Put any non-negative prices on the sets. A polytree overloads none, so its gain is at most the
price of all capacity, plus for each child the best gain net of the price of its load. This holds
however the prices were found, so a bound never rests on the LP solver's tolerances.

A polytree also meets every parity cut. So each cut may pay a non-negative reward to whatever meets
it, and the sum of the rewards comes off the bound. A family's *reduced gain* is its gain, less the
prices of its child and its loads, plus its rewards.
"""

from typing import NamedTuple

import numpy as np

from ..._scores import Families, Prices, family_size, make_prices, reduced_gains, transpose_bits
from ..._utils._compile import (
    ONE,
    ZERO,
    bit,
    compiled,
    compiled_scalar,
    empty,
    inlined,
    lowest_bit,
    wide,
    zeros,
)
from ..._utils._typing import Bools, Floats, Ints, Words


class ParityCuts(NamedTuple):
    """Which rows each parity cut adds up."""

    children: Bools  # (n_cuts, n_variables)
    sets: Bools  # (n_cuts, n_sets)

    @property
    def size(self) -> int:
        return len(self.sets)

    def take(self, is_selected: Bools) -> "ParityCuts":
        """Select some of the cuts."""
        return ParityCuts(self.children[is_selected], self.sets[is_selected])


class Matrix(NamedTuple):
    """Columns in compressed form: the families, then the slack of each set."""

    start: Ints  # (n_columns + 1,): the first entry of each column, and the end
    row: Ints  # (n_entries,)
    value: Floats  # (n_entries,)


def n_words_for(n_bits: int) -> int:
    return n_bits // 64 + 1


def pack_bits(flags: Bools) -> Words:
    """Pack each row of flags into words, as `transpose_bits` lays them out.

    ``flags`` has shape (n_rows, n_bits), and the result has shape (n_rows, n_words).
    """
    n_rows, n_bits = flags.shape
    padded = np.zeros((n_rows, 64 * n_words_for(n_bits)), dtype=bool)
    padded[:, :n_bits] = flags
    return np.packbits(padded, axis=1, bitorder="little").view("<u8").astype(np.uint64)


def unpack_bits(rows: Words, n_bits: int) -> Bools:
    """Undo `pack_bits`. The result has shape (n_rows, n_bits)."""
    as_bytes = rows.astype("<u8").view(np.uint8)
    return np.unpackbits(as_bytes, axis=1, count=n_bits, bitorder="little").view(bool)


# The rows of sets


def capacities(sets: Words) -> Floats:
    """Compute the load that each set can bear."""
    return np.bitwise_count(sets).sum(axis=1) - 1.0


def overloads(sets: Words, families: Families, weights: Floats, n_variables: int) -> Floats:
    """Compute by how much a weighted choice of families exceeds the capacity of each set."""
    sets_of = transpose_bits(sets, n_variables)
    return _loads(sets_of, len(sets), families.members, weights) - capacities(sets)


@compiled_scalar
def _loads(sets_of: Words, n_sets: int, members: Ints, weights: Floats) -> Floats:
    """Add up the weighted loads of the families on each set.

    Each member puts a load of 1 on the sets that hold both it and an earlier member.

    ``members`` is as in `Families`: a row has the child, its parents, and then -1 as padding.
    ``sets_of`` has a row of bits for each variable, which marks the sets that hold the variable.
    """
    loads = zeros(n_sets, np.float64)
    for family in range(len(members)):
        for word in range(sets_of.shape[1]):
            earlier_sets = ZERO
            for slot in range(family_size(members, family)):
                member_sets = sets_of[members[family, slot], word]
                loaded_sets = earlier_sets & member_sets
                earlier_sets |= member_sets
                while loaded_sets != ZERO:
                    loads[64 * word + lowest_bit(loaded_sets)] += weights[family]
                    loaded_sets &= loaded_sets - ONE
    return loads


@inlined
def _lies_within(sets: Words, inner: int, variables: Words) -> bool:
    """Whether all of the set ``inner`` is among ``variables``, which is one row of bits."""
    word = 0
    while word < len(variables) and sets[inner, word] & ~variables[word] == ZERO:
        word += 1
    return word == len(variables)


@compiled_scalar
def choose_outer(sets: Words, order: Ints) -> Ints:
    """Choose the outer set of each set: the set from whose row its own row is subtracted.

    ``order`` sorts the sets by ascending size. Each set in turn becomes the outer set of the sets
    inside it that have no outer set yet. It takes the largest first, and skips any that overlaps
    one already taken.

    Returns, in shape (n_sets,), the index of each set's outer set, or -1 if the set has none.
    """
    n_sets, n_words = sets.shape
    outer = empty(n_sets, np.int64)
    outermost = empty(n_sets, np.int64)  # the sets so far that have no outer set, by size
    n_outermost = 0
    lowest_variable = empty(n_sets, np.int64)  # a test of this one rules most pairs out
    uncovered = empty(n_words, np.uint64)  # the current set, less the inner sets that it has got
    for current in order:
        outer[current] = -1
        for word in range(n_words - 1, -1, -1):
            uncovered[word] = sets[current, word]
            if uncovered[word] != ZERO:
                lowest_variable[current] = 64 * word + lowest_bit(uncovered[word])
        for position in range(n_outermost - 1, -1, -1):
            inner = outermost[position]
            if uncovered[lowest_variable[inner] >> 6] & bit(lowest_variable[inner]) == ZERO:
                continue
            if _lies_within(sets, inner, uncovered):
                outer[inner] = current
                for word in range(n_words):
                    uncovered[word] &= ~sets[inner, word]
        # The current set joins the list, and its inner sets leave.
        outermost[n_outermost] = current
        n_staying = 0
        for position in range(n_outermost + 1):
            outermost[n_staying] = outermost[position]
            if outer[outermost[position]] < 0:
                n_staying += 1
        n_outermost = n_staying
    return outer


# The rows of parity cuts


@inlined
def _mark_odd_loads(sets_of: Words, members: Ints, family: int, odd_sets: Words) -> None:
    """Write the sets on which the family's load is odd into ``odd_sets``, one row of bits."""
    for word in range(len(odd_sets)):
        earlier_sets = ZERO
        parity = ZERO
        for slot in range(family_size(members, family)):
            member_sets = sets_of[members[family, slot], word]
            parity ^= earlier_sets & member_sets
            earlier_sets |= member_sets
        odd_sets[word] = parity


@compiled
def sets_with_odd_load(sets_of: Words, members: Ints) -> Words:
    """Find for each family the sets on which its load is odd, as a row of bits.

    ``members`` is as in `Families`: a row has the child, its parents, and then -1 as padding.
    ``sets_of`` has a row of bits for each variable, which marks the sets that hold the variable.
    """
    odd_sets = empty((len(members), sets_of.shape[1]), np.uint64)
    for family in range(len(members)):
        _mark_odd_loads(sets_of, members, family, odd_sets[family])
    return odd_sets


def rewards_earned(cuts: ParityCuts, sets: Words, members: Ints, reward: Floats) -> Floats:
    """Add up for each family the rewards of the cuts that it meets."""
    return _sum_over_bits(_find_cuts_met(cuts, sets, members), reward)


def _find_cuts_met(cuts: ParityCuts, sets: Words, members: Ints) -> Words:
    """Find for each family the cuts in whose sum its coefficient is odd, as a row of bits."""
    n_variables = cuts.children.shape[1]
    used_sets = np.flatnonzero(cuts.sets.any(axis=0))
    sets_of = transpose_bits(sets[used_sets], n_variables)
    cuts_of_child = pack_bits(cuts.children.T)
    cuts_of_set = pack_bits(cuts.sets[:, used_sets].T)
    return _cuts_met(sets_of, members, cuts_of_child, cuts_of_set)


@compiled
def _cuts_met(sets_of: Words, members: Ints, cuts_of_child: Words, cuts_of_set: Words) -> Words:
    """XOR for each family the cuts of its child with those of each set that it loads oddly.

    ``cuts_of_child`` and ``cuts_of_set`` have, as bits, the cuts whose sum includes that row.
    Families that come by child differ in few odd sets, so only the changes are applied.
    """
    cuts_met = empty((len(members), cuts_of_set.shape[1]), np.uint64)
    cuts_of_odd_sets = zeros(cuts_of_set.shape[1], np.uint64)
    odd_sets = empty(sets_of.shape[1], np.uint64)
    previous_odd_sets = zeros(sets_of.shape[1], np.uint64)
    for family in range(len(members)):
        _mark_odd_loads(sets_of, members, family, odd_sets)
        for set_word in range(len(odd_sets)):
            changed_sets = odd_sets[set_word] ^ previous_odd_sets[set_word]
            previous_odd_sets[set_word] = odd_sets[set_word]
            while changed_sets != ZERO:
                changed_set = 64 * set_word + lowest_bit(changed_sets)
                changed_sets &= changed_sets - ONE
                for word in range(len(cuts_of_odd_sets)):
                    cuts_of_odd_sets[word] ^= cuts_of_set[changed_set, word]
        child = members[family, 0]
        for word in range(len(cuts_of_odd_sets)):
            cuts_met[family, word] = cuts_of_odd_sets[word] ^ cuts_of_child[child, word]
    return cuts_met


@compiled
def _sum_over_bits(rows: Words, weights: Floats) -> Floats:
    """Add up for each row of bits the weights at the positions of its set bits."""
    sums = zeros(len(rows), np.float64)
    for row in range(len(rows)):
        for word in range(rows.shape[1]):
            bits = rows[row, word]
            while bits != ZERO:
                sums[row] += weights[64 * word + lowest_bit(bits)]
                bits &= bits - ONE
    return sums


# The matrix


def build_matrix(members: Ints, sets: Words, outer: Ints, cuts: ParityCuts) -> Matrix:
    """Build the LP's matrix for the families ``members``; ``outer`` is from `choose_outer`."""
    n_cuts, n_variables = cuts.children.shape
    family_meets = np.zeros((len(members), 0), dtype=bool)
    if n_cuts:
        family_meets = unpack_bits(_find_cuts_met(cuts, sets, members), n_cuts)
    slack_meets = cuts.sets.T
    meets_cut = np.ascontiguousarray(np.concatenate([family_meets, slack_meets]))
    sets_of = transpose_bits(sets, n_variables)
    start = np.zeros(len(meets_cut) + 1, np.int32)
    # This is a guess. If it is too low, the first try tells the number for the second.
    n_entries = 4 * members.size + 2 * len(sets) + int(np.count_nonzero(meets_cut))
    while True:
        row = np.empty(n_entries, np.int32)
        value = np.empty(n_entries)
        n_entries = _write_columns(members, sets_of, outer, meets_cut, start, row, value)
        if n_entries <= len(row):
            return Matrix(start, row[:n_entries], value[:n_entries])


@inlined
def _add_to_set(
    loaded_set: int, outer: Ints, n_variables: int, entry: Ints, touched: Ints, n_touched: int
) -> int:
    """Add 1 to a set's row of the dense column ``entry``, and subtract 1 from its outer set's.

    Appends both rows after the first ``n_touched`` entries of ``touched``, and returns the new
    number of entries.
    An outer set of -1 lands on the last child's row, which the caller clears.
    """
    set_row = n_variables + loaded_set
    outer_row = n_variables + outer[loaded_set]
    entry[set_row] += 1
    entry[outer_row] -= 1
    touched[n_touched] = set_row
    touched[n_touched + 1] = outer_row
    return n_touched + 2


@inlined
def _add_loads(
    members: Ints, family: int, sets_of: Words, outer: Ints, entry: Ints, touched: Ints
) -> int:
    """Add a family's loads to the dense column ``entry``, and list their rows in ``touched``.

    Each member puts a load of 1 on the sets that hold both it and an earlier member.
    `_add_to_set` also takes that load off the row of the set's ``outer`` set. Returns the length of
    the list, in which a row may repeat.
    """
    n_variables, n_words = sets_of.shape
    n_touched = wide(0)  # an int64; for a literal 0, numba would compile the callee again
    for word in range(n_words):
        earlier_sets = ZERO
        for slot in range(family_size(members, family)):
            member_sets = sets_of[members[family, slot], word]
            loaded_sets = earlier_sets & member_sets
            earlier_sets |= member_sets
            while loaded_sets != ZERO:
                loaded_set = 64 * word + lowest_bit(loaded_sets)
                loaded_sets &= loaded_sets - ONE
                n_touched = _add_to_set(loaded_set, outer, n_variables, entry, touched, n_touched)
    return n_touched


@compiled_scalar
def _write_columns(
    members: Ints,
    sets_of: Words,
    outer: Ints,
    meets_cut: Bools,
    start: Ints,
    row: Ints,
    value: Floats,
) -> int:
    """Write the columns of families and slacks into the arrays of a `Matrix`, while they fit.

    ``meets_cut`` has shape (n_columns, n_cuts). Returns the number of entries that the whole
    matrix has. Each column is first added up in the dense ``entry``, whose rows are::

        | n_variables children | n_sets sets | n_cuts parity cuts |
    """
    n_families, width = members.shape
    n_columns, n_cuts = meets_cut.shape
    n_variables = len(sets_of)
    first_cut_row = n_variables + len(outer)
    entry = zeros(first_cut_row + n_cuts, np.int64)
    touched = empty(2 * len(entry) * width, np.int64)  # the rows of `entry` that may not be 0
    n_entries = 0
    for column in range(n_columns):
        is_family = column < n_families
        if is_family:
            n_touched = _add_loads(members, column, sets_of, outer, entry, touched)
        else:
            slack_set = column - n_families
            n_touched = _add_to_set(slack_set, outer, n_variables, entry, touched, wide(0))
        entry[n_variables - 1] = 0  # the sets without an outer set have subtracted here
        for cut in range(n_cuts):
            if meets_cut[column, cut]:
                entry[first_cut_row + cut] = 1
                touched[n_touched] = first_cut_row + cut
                n_touched += 1
        if is_family:
            child = members[column, 0]
            entry[child] = 1
            touched[n_touched] = child
            n_touched += 1
        for touched_row in touched[:n_touched]:
            if entry[touched_row] != 0:
                if n_entries < len(row):
                    row[n_entries] = touched_row
                    value[n_entries] = entry[touched_row]
                n_entries += 1
                entry[touched_row] = 0
        start[column + 1] = n_entries
    return n_entries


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
        if cuts is None or reward is None or cuts.size == 0:
            no_cuts = ParityCuts(
                children=np.zeros((0, len(child_price)), bool), sets=np.zeros((0, len(sets)), bool)
            )
            set_price = np.maximum(set_price, 0.0)
            prices = make_prices(child_price, sets, set_price)
            return cls(prices, prices, sets, set_price, no_cuts, np.zeros(0))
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
        """Compute each family's reduced gain.

        Where a reduced gain is below ``floor``, an upper bound on that gain may be returned
        instead.
        """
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

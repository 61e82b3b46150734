"""A scheme's value on many paths, at a cost that does not grow with its members.

A value depends on the population, the age and the start of the pension, and for a couple on both
lives. Each life is shared between the two whole ages around its own, which are called nodes, and
each start between two instalments. The amounts are then added up by node, and by pair of nodes.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.sparse import coo_array, csr_array

from mortality_sklearn.numerics.arrays import FloatArray, IntArray, ratio
from mortality_sklearn.numerics.valuation.scheme import Lives, Payments, Scheme

_AGES = 1000  # more than any, so that a population and an age make one key
_NEGLIGIBLE, _LONG_TAIL = 1e-6, 300


@dataclass(frozen=True, eq=False)
class Pools:
    """The pooled amounts of a scheme."""

    scheme: Scheme
    payments: Payments

    @cached_property
    def nodes(self) -> Lives:
        """The whole ages beside any life, by population and then by age."""
        population, age = np.divmod(self._keys, _AGES)
        return Lives(population, age.astype(np.float64))

    def value(self, lx: FloatArray) -> FloatArray:
        """The scheme's value (path,), for the nodes' survivors `lx`, (path, node, birthday)."""
        total = self._value(lx)
        # Where a path's open group dies slowly, so many outlive the payments that more are needed.
        last_year = self.payments.values[-1].sum()
        slow = np.flatnonzero(lx[..., -1].max(axis=1) * last_year > _NEGLIGIBLE)
        payments = replace(self.payments, n_years=self.payments.n_years + _LONG_TAIL)
        longer, later = replace(self, payments=payments), np.arange(1, _LONG_TAIL + 1)
        for path in slow:
            end = lx[path, :, -1:]
            tail = end * ratio(end, lx[path, :, -2:-1], 0.0) ** later
            total[path] = longer._value(np.concatenate([lx[path], tail], axis=1)[None])[0]
        return total

    def _value(self, lx: FloatArray) -> FloatArray:
        total = np.tensordot(lx, self._single, axes=2)
        if len(self.scheme.married):
            # Between birthdays, the chance that both live is a product of two straight lines.
            weights = np.einsum("ks,rs,ts->rtk", self.payments.values, self._lines, self._lines)
            for path, own in enumerate(lx):
                other = self._couples @ own
                for r, t in np.ndindex(2, 2):
                    ends = own[:, r : own.shape[1] - 1 + r], other[:, t : own.shape[1] - 1 + t]
                    total[path] -= np.einsum("nk,nk->k", *ends) @ weights[r, t]
        return total

    def simulate(self, lx: FloatArray, n_draws: int, rng: np.random.Generator) -> FloatArray:
        """What is paid, in today's value, when each death is drawn from `lx`, (node, birthday)."""
        scheme, payments = self.scheme, self.payments
        paid_by = np.append(0, payments.values.cumsum())
        dead = 1 - lx
        dead[:, -1] = 1
        dead += 2 * np.arange(len(lx))[:, None]  # one ascending line for all nodes
        birthdays = np.tile(np.arange(lx.shape[1], dtype=np.float64), len(lx))

        def either(position: FloatArray) -> IntArray:
            return (position + rng.random((n_draws, len(position)))).astype(np.int64)

        def instalments_seen(position: FloatArray) -> IntArray:
            node = either(position)
            death = np.interp(2 * node + rng.random(node.shape), dead.ravel(), birthdays)
            seen = np.ceil(death * payments.frequency - payments.in_arrears).astype(np.int64)
            return seen.clip(0, len(paid_by) - 1)

        until_death = paid_by[instalments_seen(self._members)]
        total = np.maximum(until_death - paid_by[either(self._starts)], 0) @ self._amounts
        after = paid_by[instalments_seen(self._spouses)] - until_death[:, scheme.married]
        return total + np.maximum(after, 0) @ scheme.spouse_amount

    @cached_property
    def _keys(self) -> IntArray:
        everyone = self.scheme.members, self.scheme.spouses
        keys = np.concatenate([lives.population * _AGES + lives.age for lives in everyone])
        return np.union1d(np.floor(keys), np.ceil(keys)).astype(np.int64)

    def _among_nodes(self, lives: Lives) -> FloatArray:
        keys = lives.population * _AGES + lives.age
        return np.searchsorted(self._keys, keys.astype(np.int64)) + keys % 1

    @cached_property
    def _members(self) -> FloatArray:
        return self._among_nodes(self.scheme.members)

    @cached_property
    def _spouses(self) -> FloatArray:
        return self._among_nodes(self.scheme.spouses)

    @cached_property
    def _starts(self) -> FloatArray:
        return np.minimum(
            self.scheme.deferral * self.payments.frequency, self.payments.times.size - 1
        )

    @cached_property
    def _amounts(self) -> FloatArray:
        """Without the rise that a start would gain by being moved to the next instalment."""
        gained = self._starts % 1 / self.payments.frequency
        return self.scheme.amount / (1 + self.payments.escalation) ** gained

    @cached_property
    def _lines(self) -> FloatArray:
        """The weights of a year's first and last birthday in each of its instalments."""
        return np.stack([1 - self.payments.within_year, self.payments.within_year])

    @cached_property
    def _single(self) -> FloatArray:
        """The value of each unit of `lx`, (node, birthday), with spouses paid from today."""
        scheme, values = self.scheme, self.payments.values
        starting = _share(
            np.concatenate([self._members, self._spouses]),
            np.concatenate([self._starts, np.zeros(len(scheme.married))]),
            np.concatenate([self._amounts, scheme.spouse_amount]),
            (len(self._keys), values.size),
        )
        in_payment = starting.toarray().cumsum(axis=1).reshape(-1, *values.shape)
        first, last = np.moveaxis((in_payment * values) @ self._lines.T, -1, 0)
        return np.pad(first, [(0, 0), (0, 1)]) + np.pad(last, [(0, 0), (1, 0)])

    @cached_property
    def _couples(self) -> FloatArray | csr_array:
        """Spouses' amounts by the node of the member and of the spouse."""
        size, members = len(self._keys), self._members[self.scheme.married]
        pairs = _share(members, self._spouses, self.scheme.spouse_amount, (size, size))
        return pairs.toarray() if pairs.nnz > size**2 / 10 else pairs


def _share(
    rows: FloatArray, columns: FloatArray, amounts: FloatArray, shape: tuple[int, int]
) -> csr_array:
    """A table of `amounts`, each shared among the four cells around its position."""
    sides = [
        [(np.floor(at).astype(np.int64), 1 - at % 1), (np.ceil(at).astype(np.int64), at % 1)]
        for at in (rows, columns)
    ]
    cells = [(amounts * a * b, i, j) for i, a in sides[0] for j, b in sides[1]]
    values, row, column = map(np.concatenate, zip(*cells, strict=True))
    return coo_array((values, (row, column)), shape=shape).tocsr()

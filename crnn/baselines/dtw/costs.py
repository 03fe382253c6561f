"""The local costs of one anti-diagonal, for a chunk of pairs. References come reversed, so that it is a slice."""

import math

import torch
from torch import Tensor

from crnn.baselines.dtw.sequences import Sequences, wrapped

_ROUNDING_ULPS = 8


class PairedCosts:
    """Each query against its own reference, straight from the definition."""

    def __init__(self, queries: Tensor, references: Sequences, rows: Tensor, periodic: tuple[int, ...]) -> None:
        self._queries = queries  # [N, B, D]
        self._periodic = periodic
        rows = rows.flip(0)  # [M, B]
        self._means = references.values[rows]
        self._weights = None if references.weights is None else references.weights[rows]
        self._offsets = None if references.offsets is None else references.offsets[rows]

    def add_to(self, totals: Tensor, own: slice, theirs: slice) -> None:
        differences = wrapped(self._queries[own] - self._means[theirs], self._periodic)  # [n, B, D]
        if self._weights is None or self._offsets is None:
            totals += differences.square().sum(-1)
        else:
            weighted = (self._weights[theirs] * differences[..., None, :]).sum(-1)
            totals += (weighted * differences).sum(-1) + self._offsets[theirs]


class ExpandedReferences:
    """References as coefficients of a polynomial in the query's features, so that a matrix product gives the costs.

    Angles are no polynomial, because their differences wrap. They are kept apart, in turns.
    """

    def __init__(self, references: Sequences, periodic: tuple[int, ...]) -> None:
        values = references.values
        self.angles = list(periodic)
        self.linear = [feature for feature in range(values.shape[1]) if feature not in periodic]
        # The expansion subtracts large terms from one another; centring keeps them small.
        self._centre = values[:, self.linear].mean(0)
        means = values[:, self.linear] - self._centre  # [P, L]
        self.turns = (values[:, self.angles] / math.tau).remainder(1)  # [P, A]
        self.rounding = 0.0
        self.mixed: Tensor | None = None  # [P, A, L + 1] what multiplies each angle's difference
        self.angular: Tensor | None = None  # [P, A, A] and each product of two
        if references.weights is None or references.offsets is None:
            squares = means.square().sum(1, keepdim=True)
            self.coefficients = torch.cat([-2 * means, squares, torch.ones_like(squares)], 1)
            self.rounding = _ROUNDING_ULPS * torch.finfo(values.dtype).eps * float(squares.max())
            return
        weights = references.weights[:, self.linear][:, :, self.linear]  # [P, L, L]
        pulled = (weights * means[:, None]).sum(-1)  # [P, L]
        constants = (pulled * means).sum(1) + references.offsets
        first, second = self._products = torch.triu_indices(len(self.linear), len(self.linear), device=values.device)
        quadratic = weights[:, first, second] * torch.where(first == second, 1, 2)
        self.coefficients = torch.cat([-2 * pulled, constants[:, None], quadratic], 1)
        cross = 2 * math.tau * references.weights[:, self.angles][:, :, self.linear]  # [P, A, L]
        self.mixed = torch.cat([cross, -(cross * means[:, None]).sum(-1, keepdim=True)], -1)
        angular = math.tau**2 * references.weights[:, self.angles][:, :, self.angles]
        self.angular = angular + angular.triu(1)

    def terms(self, queries: Tensor) -> Tensor:
        """Queries [N, Q, D] to what the coefficients multiply: the features, 1 and their squares or products."""
        values = queries[..., self.linear] - self._centre
        if self.mixed is None:
            squares = values.square().sum(-1, keepdim=True)
        else:
            squares = values[..., self._products[0]] * values[..., self._products[1]]
        return torch.cat([values, torch.ones_like(queries[..., :1]), squares], -1)


class CrossedCosts:
    """Every query against every reference."""

    def __init__(self, queries: Tensor, references: ExpandedReferences, rows: Tensor, exact_zeros: bool) -> None:
        def gathered(table: Tensor) -> Tensor:
            return table[rows.flip(0)].movedim(1, -1).contiguous()  # [M, ..., R]

        self._terms = references.terms(queries)  # [N, Q, T]
        self._coefficients = gathered(references.coefficients)  # [M, T, R]
        self._rounding = references.rounding if exact_zeros else 0.0
        # With 1.5 added, the fraction of a difference is the wrapped difference plus 0.5.
        own_turns = (queries[..., references.angles] / math.tau).remainder(1) + 1.5
        self._own_turns = own_turns.movedim(-1, 0)[..., None].contiguous().unbind()  # A x [N, Q, 1]
        self._their_turns = gathered(references.turns)[:, :, None].unbind(1)  # A x [M, 1, R]
        self._mixed = None if references.mixed is None else gathered(references.mixed)  # [M, A, L + 1, R]
        self._angular = None if references.angular is None else gathered(references.angular)[..., None, :]
        shape = (min(len(queries), len(rows)), queries.shape[1], rows.shape[1])
        self._scratch, *self._differences = queries.new_empty(1 + len(references.angles), *shape)

    def add_to(self, totals: Tensor, own: slice, theirs: slice) -> None:
        terms, count = self._terms[own], len(totals)
        if self._rounding:
            # Equal points must cost exactly 0, or rounding would choose between paths of different lengths.
            costs = torch.bmm(terms, self._coefficients[theirs], out=self._scratch[:count])
            totals += torch.threshold_(costs, self._rounding, 0)
        else:
            totals.baddbmm_(terms, self._coefficients[theirs])
        differences = [
            torch.sub(own_turns[own], their_turns[theirs], out=buffer[:count]).frac_().sub_(0.5)
            for own_turns, their_turns, buffer in zip(
                self._own_turns, self._their_turns, self._differences, strict=True
            )
        ]
        for angle, difference in enumerate(differences):
            if self._mixed is None or self._angular is None:
                totals.addcmul_(difference, difference, value=math.tau**2)
                continue
            factor = torch.bmm(
                terms[..., : self._mixed.shape[2]], self._mixed[theirs, angle], out=self._scratch[:count]
            )
            for other in range(angle, len(differences)):
                factor.addcmul_(differences[other], self._angular[theirs, angle, other])
            totals.addcmul_(factor, difference)

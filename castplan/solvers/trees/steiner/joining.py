"""The cheapest way to join the few pieces that a move leaves of a tree."""

from typing import NamedTuple

import numpy as np

from castplan.solvers.arrays import Floats, Ints
from castplan.solvers.kernel import inner

MOST_PIECES = 48
"""A move that leaves more is not tried, because joining takes their number squared."""


class Offers(NamedTuple):
    """The best known connection between each two pieces."""

    lengths: Floats
    links: Ints


def new_offers() -> Offers:
    shape = (MOST_PIECES, MOST_PIECES)
    return Offers(np.empty(shape), np.empty(shape, np.int64))


@inner
def clear_offers(offers: Offers, pieces: int) -> None:
    for one in range(pieces):
        for other in range(pieces):
            offers.lengths[one, other] = np.inf


@inner
def offer(offers: Offers, one: int, other: int, length: float, link: int) -> None:
    if length < offers.lengths[one, other]:
        offers.lengths[one, other] = offers.lengths[other, one] = length
        offers.links[one, other] = offers.links[other, one] = link


@inner
def join_pieces(offers: Offers, pieces: int) -> float:
    """Prim's algorithm. Returns the total length, and leaves the links in `links[0, 1:pieces]`."""
    lengths, links = offers
    total = 0.0
    for _ in range(1, pieces):
        nearest, least = 0, np.inf
        for piece in range(1, pieces):
            if 0 <= lengths[0, piece] < least:
                nearest, least = piece, lengths[0, piece]
        total += least
        if nearest == 0:
            break
        lengths[0, nearest] = -1.0
        for piece in range(1, pieces):
            if lengths[nearest, piece] < lengths[0, piece]:
                lengths[0, piece], links[0, piece] = lengths[nearest, piece], links[nearest, piece]
    return total

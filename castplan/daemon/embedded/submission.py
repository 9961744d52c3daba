"""Requests that wait for a commit, and the batch in which several share one.

A request with a key leaves a receipt in that commit. Sent again, it is answered from the receipt.
"""

import asyncio
import hashlib
import zlib
from bisect import bisect_right
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from itertools import accumulate

import orjson

from castplan.daemon.service.batch import Batch, Rejection
from castplan.handlers.events import Entry


class KeyReusedError(ValueError):
    """The key was used before, for other events."""


@dataclass
class Submission(Batch):
    key: str | None = None
    answer: asyncio.Future[list[Rejection]] = field(default_factory=asyncio.Future)

    def settle(self, outcome: list[Rejection] | Exception) -> None:
        if self.answer.done():
            return
        if isinstance(outcome, Exception):
            self.answer.set_exception(outcome)
        else:
            self.answer.set_result(outcome)

    def receipt(self, rejections: Sequence[Rejection]) -> bytes:
        causes = [(rejection.index, rejection.cause) for rejection in rejections]
        return zlib.compress(orjson.dumps([_digest(self.entries), causes]), 1)

    def settle_from(self, receipt: bytes) -> None:
        digest, causes = orjson.loads(zlib.decompress(receipt))
        if digest == _digest(self.entries):
            self.settle([self.rejection(index, cause) for index, cause in causes])
        else:
            self.settle(KeyReusedError("this Idempotency-Key was used for other events"))


class SharedBatch(Batch):
    def __init__(self, submissions: Sequence[Submission]) -> None:
        super().__init__(
            [entry for submission in submissions for entry in submission.entries],
            min(submission.arrived for submission in submissions),
        )
        self._submissions = submissions

    def split(self, rejections: Sequence[Rejection]) -> list[tuple[Submission, list[Rejection]]]:
        """Each submission with its own rejections, indexed by its own entries."""
        starts = list(accumulate((len(each.entries) for each in self._submissions), initial=0))
        shares: list[list[Rejection]] = [[] for _ in self._submissions]
        for rejection in rejections:
            owner = bisect_right(starts, rejection.index) - 1
            shares[owner].append(replace(rejection, index=rejection.index - starts[owner]))
        return list(zip(self._submissions, shares, strict=True))

    def receipts(self, rejections: Sequence[Rejection]) -> dict[str, bytes]:
        return {each.key: each.receipt(share) for each, share in self.split(rejections) if each.key}


def _digest(entries: Sequence[Entry]) -> str:
    joined = b"\n".join([entry.raw for entry in entries])
    return hashlib.blake2b(joined, digest_size=16).hexdigest()

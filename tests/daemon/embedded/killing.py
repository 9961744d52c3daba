"""kill -9 at random moments while two producers post, each waiting for its acknowledgements."""

import random
import time
from concurrent.futures import ThreadPoolExecutor
from http.client import HTTPException

from tests.daemon.processes import as_lines, in_network, wait_until
from tests.driving import random_events


class Producer:
    """After a crash, one with keys just posts again. One without asks what was stored."""

    def __init__(self, network, seed, count, with_keys):
        self.network, self._with_keys = network, with_keys
        self.events = in_network(network, random_events(seed, count, size=25))
        self._rng = random.Random(seed)
        self.acknowledged = self._in_flight = 0
        self.stored_unacknowledged = 0
        self._revision = 0

    def post_until_cut_off(self, daemon):
        try:
            while self.acknowledged < len(self.events):
                self.post_next(daemon)
        except (OSError, HTTPException):
            return

    def post_next(self, daemon):
        self._in_flight = self._in_flight or self._rng.randint(1, 40)
        chunk = self.events[self.acknowledged :][: self._in_flight]
        key = {"Idempotency-Key": f"{self.network}-{self.acknowledged}"}
        reply = daemon.post(as_lines(chunk), key if self._with_keys else None)
        assert reply.json() == {"accepted": len(chunk), "rejected": []}
        self.acknowledged, self._in_flight = self.acknowledged + len(chunk), 0

    def resume(self, daemon):
        summary = daemon.summary(self.network) or {"events": 0, "revision": 0}
        whole_request = min(len(self.events), self.acknowledged + self._in_flight)
        assert summary["events"] in (self.acknowledged, whole_request)
        self.stored_unacknowledged += summary["events"] > self.acknowledged
        if not self._with_keys:
            self.acknowledged, self._in_flight = summary["events"], 0
        if self.acknowledged < len(self.events):
            self.post_next(daemon)
            revision = daemon.summary(self.network)["revision"]
            assert revision > self._revision
            self._revision = revision


def kill_repeatedly(daemon, kills, seed, longest_life=0.3, recomputes=False):
    """Check every plan against the acknowledged events after each restart. Returns the counts."""
    rng = random.Random(seed)
    count = int(kills * longest_life * 4000)
    producers = [Producer("keyed", seed, count, True), Producer("plain", seed + 1, count, False)]
    adoptions = 0
    for kill in range(kills + 1):
        daemon.wait_ready()
        for producer in producers:
            producer.resume(daemon)
        daemon.check_against([e for each in producers for e in each.events[: each.acknowledged]])
        if kill == kills:
            break
        if recomputes and kill % 8 == 2:
            # Other lives are over before a worker has started.
            wait_until(lambda: daemon.metric("castplan_unmeasured_seconds") == 0, seconds=1800)
        with ThreadPoolExecutor() as pool:
            posting = [pool.submit(each.post_until_cut_off, daemon) for each in producers]
            time.sleep(rng.uniform(0, longest_life))
            daemon.kill()
        adoptions += sum(line["outcome"] == "adopted" for line in daemon.logs("recomputed"))
        for future in posting:
            future.result()
        if kill % 4 == 3:
            daemon.start().wait_for_log("restoring")
            daemon.kill()
        daemon.start()
    return {
        "kills under load": kills,
        "kills while restoring": kills // 4,
        "adoptions": adoptions,
        "events": sum(each.acknowledged for each in producers),
        "requests stored but not answered": sum(each.stored_unacknowledged for each in producers),
    }

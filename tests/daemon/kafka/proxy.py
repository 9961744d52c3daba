"""A loopback relay between daemons and the broker, which can hold back or mishandle requests."""

import socket
import socketserver
import threading
from collections import Counter
from contextlib import contextmanager, suppress

from aiokafka.protocol import produce

PRODUCE, FETCH, HEARTBEAT, CREATE_TOPICS, INIT_PRODUCER = 0, 1, 12, 19, 22
ADD_PARTITIONS, ADD_OFFSETS, END_TRANSACTION, COMMIT_OFFSETS = 24, 25, 26, 28
IN_A_TRANSACTION = (ADD_PARTITIONS, PRODUCE, ADD_OFFSETS, COMMIT_OFFSETS, END_TRANSACTION)

CUT = "cut"
"""The connection ends halfway through the request."""
UNANSWERED = "unanswered"
"""The broker gets the request, and the connection ends before the answer."""
DUPLICATED = "duplicated"
"""The broker gets the request twice, on two connections."""
DELAYED = "delayed"
"""The connection ends, and the broker gets the request after a later transaction's Produce."""
FAULTS = (CUT, UNANSWERED, DUPLICATED, DELAYED)
REPLAYED = "replayed"
"""Answered as usual, and then delayed too. No network does this; it tears a transaction."""


class Hold:
    """Stops requests of one kind (all, if `api` is None), or only their answers, until released."""

    def __init__(self, api, answer_only):
        self.api = api
        self.answer_only = answer_only
        self.reached = threading.Event()
        self.released = threading.Event()

    def wait_reached(self):
        assert self.reached.wait(120), "the request never came"


class Fault:
    """Befalls the next request of one kind."""

    def __init__(self, api, kind):
        self.api, self.kind = api, kind
        self.request = None
        self.done = threading.Event()
        self._writer = None
        self._has_ended = self._next_has_begun = False

    def strike(self, request):
        self.request, self._writer = request, _transactional_id(request)
        self._has_ended = self.api in (END_TRANSACTION, INIT_PRODUCER)

    def is_due_after(self, api, request):
        """Whether this is a Produce of a later transaction of the same shard."""
        if self.kind not in (DELAYED, REPLAYED) or _transactional_id(request) != self._writer:
            return False
        self._next_has_begun |= self._has_ended and api == ADD_PARTITIONS
        self._has_ended |= api in (END_TRANSACTION, INIT_PRODUCER)
        return self._next_has_begun and api == PRODUCE

    def wait_done(self):
        assert self.done.wait(120), f"no request {self.api} was {self.kind}"


class Proxy(socketserver.ThreadingTCPServer):
    daemon_threads = True
    request_queue_size = 64

    def __init__(self, broker_port):
        super().__init__(("127.0.0.1", 0), _Connection)
        self.broker_port = broker_port
        self.address = f"127.0.0.1:{self.server_address[1]}"
        self.requests = Counter()
        self.latest = {}
        """The last request of each kind."""
        self.fetched_bytes = 0
        self.hold = None
        self._faults = []
        self._lock = threading.Lock()
        threading.Thread(target=self.serve_forever, args=(0.05,), daemon=True).start()

    @contextmanager
    def holding(self, api=None, answer_only=False):
        hold = self.hold = Hold(api, answer_only)
        try:
            yield hold
        finally:
            self.hold = None
            hold.released.set()

    def inject(self, api, kind):
        with self._lock:
            self._faults.append(fault := Fault(api, kind))
        return fault

    def sort_faults(self, api, request):
        """The fault that befalls this request, and those whose copies must follow it."""
        with self._lock:
            self._faults = [fault for fault in self._faults if not fault.done.is_set()]
            due = [f for f in self._faults if f.request and f.is_due_after(api, request)]
            fault = next((f for f in self._faults if f.api == api and not f.request), None)
            if fault:
                fault.strike(request)
        return fault, due

    def connect(self):
        return socket.create_connection(("127.0.0.1", self.broker_port))

    def deliver(self, request):
        with suppress(OSError), self.connect() as link, link.makefile("rb") as answers:
            link.sendall(request)
            _read_frame(answers)

    def server_close(self):
        self.shutdown()
        super().server_close()


class _Connection(socketserver.StreamRequestHandler):
    """A broker answers the requests of a connection one by one, so they are relayed that way."""

    disable_nagle_algorithm = True

    def handle(self):
        with suppress(OSError), self.server.connect() as link, link.makefile("rb") as answers:
            while request := _read_frame(self.rfile):
                api = int.from_bytes(request[4:6])
                self.server.requests[api] += 1
                self.server.latest[api] = request
                fault, due = self.server.sort_faults(api, request)
                answer = self._exchange(api, request, fault and fault.kind, link, answers)
                if fault and fault.kind not in (DELAYED, REPLAYED):
                    fault.done.set()
                for late in due if due and answer and _is_written(request, answer) else []:
                    self.server.deliver(late.request)
                    late.done.set()
                if not answer:
                    return
                self.server.fetched_bytes += len(answer) * (api == FETCH)
                self.wfile.write(answer)

    def _exchange(self, api, request, fault, link, answers):
        hold = self.server.hold
        held = hold is not None and hold.api in (None, api)
        if held and not hold.answer_only:
            hold.reached.set()
            hold.released.wait()
        if fault == CUT:
            link.sendall(request[: len(request) // 2])
        if fault in (CUT, DELAYED):
            return None
        link.sendall(request)
        if fault == DUPLICATED:
            self.server.deliver(request)
        answer = _read_frame(answers)
        if answer and held and hold.answer_only:
            hold.reached.set()
            hold.released.wait()
        return None if fault == UNANSWERED else answer


def _is_written(request, answer):
    """A broker may ask for a Produce again while it is still adding to the transaction."""
    reply = getattr(produce, f"ProduceResponse_v{int.from_bytes(request[6:8])}").decode(answer[8:])
    return not any(code for _, partitions in reply.topics for _, code, *_ in partitions)


def body_of(request):
    """What follows the size, the kind, the version, the correlation id and the client id."""
    return request[14 + int.from_bytes(request[12:14]) :]


def _transactional_id(request):
    """The first field of each request of a transaction."""
    body = body_of(request)
    return body[: 2 + int.from_bytes(body[:2])]


def _read_frame(stream):
    size = stream.read(4)
    return size + stream.read(int.from_bytes(size))

"""A loopback relay between a daemon and the broker, which can hold chosen requests back."""

import socket
import socketserver
import threading
from collections import Counter
from contextlib import contextmanager, suppress

PRODUCE, FETCH, INIT_PRODUCER, END_TRANSACTION = 0, 1, 22, 26


class Hold:
    """Stops requests of one kind (all, if `api` is None), or only their answers, until released."""

    def __init__(self, api, answer_only):
        self.api = api
        self.answer_only = answer_only
        self.reached = threading.Event()
        self.released = threading.Event()

    def wait_reached(self):
        assert self.reached.wait(120), "the request never came"


class Proxy(socketserver.ThreadingTCPServer):
    daemon_threads = True
    request_queue_size = 64

    def __init__(self, broker_port):
        super().__init__(("127.0.0.1", 0), _Connection)
        self.broker_port = broker_port
        self.address = f"127.0.0.1:{self.server_address[1]}"
        self.requests = Counter()
        self.fetched_bytes = 0
        self.hold = None
        threading.Thread(target=self.serve_forever, args=(0.05,), daemon=True).start()

    @contextmanager
    def holding(self, api=None, answer_only=False):
        hold = self.hold = Hold(api, answer_only)
        try:
            yield hold
        finally:
            self.hold = None
            hold.released.set()

    def server_close(self):
        self.shutdown()
        super().server_close()


class _Connection(socketserver.StreamRequestHandler):
    """A broker answers the requests of a connection one by one, so they are relayed that way."""

    disable_nagle_algorithm = True

    def handle(self):
        proxy = self.server
        with suppress(OSError), socket.create_connection(("127.0.0.1", proxy.broker_port)) as link:
            answers = link.makefile("rb")
            while request := _read_frame(self.rfile):
                api = int.from_bytes(request[4:6])
                proxy.requests[api] += 1
                hold = proxy.hold
                held = hold is not None and hold.api in (None, api)
                if held and not hold.answer_only:
                    hold.reached.set()
                    hold.released.wait()
                link.sendall(request)
                if not (answer := _read_frame(answers)):
                    return
                if held and hold.answer_only:
                    hold.reached.set()
                    hold.released.wait()
                proxy.fetched_bytes += len(answer) * (api == FETCH)
                self.wfile.write(answer)


def _read_frame(stream):
    size = stream.read(4)
    return size + stream.read(int.from_bytes(size))

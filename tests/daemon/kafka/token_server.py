"""An OAuth 2 token endpoint on loopback. The test broker accepts its unsigned tokens."""

import base64
import json
import threading
import time
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qsl, unquote_plus

CLIENT, SECRET = "planner", "a secret: with+signs"


def token(seconds, scope="kafka"):
    now = time.time()
    claims = {"sub": CLIENT, "iat": now - 1, "exp": now + seconds, "scope": scope}
    parts = [json.dumps(part).encode() for part in ({"alg": "none"}, claims)]
    return "".join(base64.urlsafe_b64encode(part).decode().rstrip("=") + "." for part in parts)


def like_the_msk_signer():
    return token(900), int(1000 * (time.time() + 900))


class TokenServer(ThreadingHTTPServer):
    def __init__(self, seconds):
        super().__init__(("127.0.0.1", 0), _Handler)
        self.url = f"http://127.0.0.1:{self.server_address[1]}/token"
        self.seconds = seconds
        self.is_down = False
        self.issued = []
        threading.Thread(target=self.serve_forever, args=(0.05,), daemon=True).start()

    def server_close(self):
        self.shutdown()
        super().server_close()


class _Handler(BaseHTTPRequestHandler):
    def do_POST(self):
        server = self.server
        form = dict(parse_qsl(self.rfile.read(int(self.headers["Content-Length"])).decode()))
        login = base64.b64decode(self.headers["Authorization"].removeprefix("Basic ")).decode()
        if server.is_down:
            return self._reply(503, {})
        if [*map(unquote_plus, login.split(":"))] != [CLIENT, SECRET]:
            return self._reply(401, {"error": "invalid_client", "got": login})
        if form["grant_type"] != "client_credentials":
            return self._reply(400, {"error": "unsupported_grant_type"})
        server.issued.append(token(server.seconds, form.get("scope", "none")))
        return self._reply(200, {"access_token": server.issued[-1], "expires_in": server.seconds})

    def _reply(self, status, fields):
        self.send_response(status)
        self.end_headers()
        self.wfile.write(json.dumps(fields).encode())

    def log_message(self, *_):
        pass

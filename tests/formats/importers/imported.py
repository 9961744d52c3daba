"""Run `castplan import` and fold its events as a consumer would."""

import json
from collections import defaultdict

from tests.commands.in_process import castplan, usage_error


class Imported:
    def __init__(self, result):
        assert result.exit_code == 0, result.stderr
        self.notes = result.stderr
        self.events = [json.loads(line) for line in result.stdout_bytes.splitlines()]
        self.nodes = self._fields("node_joined", "node")
        self.flows = self._fields("flow_added", "flow")
        self.users = self._fields("user_added", "user")
        self.links = self._fields("link_added", "a", "b")
        self.addresses = {e["group"]: e["address"] for e in self.events if "address" in e}
        self.wants = defaultdict(set)
        for user, fields in self.users.items():
            self.wants[user].update(fields.pop("flows", ()))
        for user, flow in self._fields("preference_added", "user", "flow"):
            self.wants[user].add(flow)

    def _fields(self, kind, *keys):
        return {
            (event[keys[0]] if len(keys) == 1 else tuple(event[key] for key in keys)): {
                name: value for name, value in event.items() if name not in ("type", *keys)
            }
            for event in self.events
            if event["type"] == kind
        }


def imported(content, *flags):
    """From standard input, so that only the content can tell the format."""
    return Imported(castplan("import", "-", *flags, stdin=content))


def refusal(content, *flags):
    return usage_error("import", "-", *flags, stdin=content)


def imported_files(folder, contents, *flags):
    paths = [folder / f"file{number}" for number in range(len(contents))]
    for path, content in zip(paths, contents, strict=True):
        path.write_text(content, "utf-8")
    return Imported(castplan("import", *paths, *flags))

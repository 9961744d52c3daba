import pytest

from tests.daemon.processes import DaemonProcess, as_lines, run_castplan
from tests.driving import event


@pytest.mark.slow
def test_the_reply_and_send_name_the_fields_that_were_ignored(tmp_path):
    events = [event("user_added", user=name, host="n") for name in "uv"]
    unknown_node = event("node_moved", node="n", x=0, y=0, trace_id="7")
    with DaemonProcess(tmp_path) as daemon:
        reply = daemon.wait_ready().post(as_lines([*events, unknown_node])).json()
        assert reply["ignored_fields"] == {"host": 2}
        sending = run_castplan("send", "-", "--url", daemon.url, stdin=as_lines(events))
    assert sending.returncode == 0
    assert b'note: ignored the unknown field "host" 2 times' in sending.stderr

import json

import pytest

from tests.daemon.processes import DaemonProcess


@pytest.mark.slow
def test_each_mode_reaches_the_network_that_it_names(tmp_path):
    def post(body, headers=None):
        reply = daemon.post(body, headers).json()
        return [rejected["error"] for rejected in reply["rejected"]] or reply["accepted"]

    def networks():
        return [row["network"] for row in daemon.get("/v1/networks").json()["networks"]]

    binary = {"Ce-Specversion": "1.0", "Ce-Type": "com.example.user_added", "Ce-Source": "/crm"}
    removal = {"specversion": "1.0", "type": "network_removed", "data": {"network": "east"}}
    with DaemonProcess(tmp_path) as daemon:
        daemon.wait_ready()
        assert post(b'\0\0\0\0\x0a{"type": "user_added", "user": "u"}') == 1
        assert post(b'{"user": "u"}', binary | {"Ce-Network": "e%61st"}) == 1
        assert post(b'{"user": "u", "network": "west"}', binary) == 1
        assert networks() == ["default", "east", "west"]
        assert post(json.dumps(removal)) == 1
        (error,) = post(b"", binary | {"Ce-Type": "network_removed", "Ce-Subject": "west"})
        assert "data.network" in error
        assert networks() == ["default", "west"]

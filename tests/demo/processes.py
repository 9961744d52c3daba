"""`castplan demo` as a real process."""

import subprocess

from tests.daemon.processes import CASTPLAN, DaemonProcess, environment


class DemoProcess(DaemonProcess):
    """It listens on a free port, and runs in `folder`, which is also its temporary folder."""

    def __init__(self, folder, *flags, castplan=CASTPLAN, env=None):
        env = {"TMPDIR": str(folder)} | (env or {}) | {"CASTPLAN_LISTEN": "127.0.0.1:0"}
        super().__init__(folder, *flags, program=(*castplan, "demo"), env=env)

    def start(self):
        self._log = self._folder / "story.txt"
        with self._log.open("wb") as log:
            self.process = subprocess.Popen(
                self.command,
                cwd=self._folder,
                env=environment(self.env),
                stdout=subprocess.PIPE,
                stderr=log,
                text=True,
            )
        return self

    @property
    def url(self):
        if not self._url:
            line = self.process.stdout.readline()
            assert line.startswith("Dashboard: http://"), line + self.log_text()
            self._url = line.split()[1].removesuffix("/")
        return self._url

    def wait_until_said(self, words):
        self._wait_while_alive(lambda: words in self.log_text(), repr(words))

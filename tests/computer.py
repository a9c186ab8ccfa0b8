"""An amplifier's or a marker's computer: a process with a host name, and perhaps a clock, of its own."""

import signal
import subprocess
import sys
from contextlib import AbstractContextManager

from tests.services import need

_AMPLIFIER = """
import sys, time, numpy as np, pylsl
name, size = sys.argv[1], float(sys.argv[2])
outlet = pylsl.StreamOutlet(pylsl.StreamInfo(name, "EEG", 4, 200, "float32", "fixed-id"))
print(outlet.get_info().uid(), flush=True)
random, began, sent = np.random.default_rng(0), pylsl.local_clock(), 0
while True:
    time.sleep(max(began + (sent + 20) / 200 - pylsl.local_clock(), 0))
    outlet.push_chunk(size * random.standard_normal((20, 4)).astype("f4"), list(began + (sent + np.arange(20)) / 200))
    sent += 20
"""
_MARKERS = """
import sys, pylsl
outlet = pylsl.StreamOutlet(pylsl.StreamInfo(sys.argv[1], "Markers", 1, 0, "string", "marker-id"))
print(outlet.get_info().uid(), flush=True)
for line in sys.stdin:
    outlet.wait_for_consumers(30)
    outlet.push_sample([line.strip()])
"""


def may_unshare(*flags):
    works = subprocess.run(["unshare", *flags, "true"], capture_output=True, check=False).returncode == 0
    return need(works, f"The right to run unshare {' '.join(flags)}")


class Computer(AbstractContextManager):
    def __init__(self, host, program, *arguments, ahead_s=0):
        flags = ["--uts", *(["--time", "--monotonic", str(ahead_s)] if ahead_s else [])]
        may_unshare(*flags)
        named = f"import socket; socket.sethostname({host!r})\n{program}"
        self.process = subprocess.Popen(
            ["unshare", *flags, sys.executable, "-c", named, *map(str, arguments)],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            text=True,
        )
        self.uid = self.process.stdout.readline().strip()

    @classmethod
    def amplifier(cls, host, size, name="amp"):
        return cls(host, _AMPLIFIER, name, size)

    @classmethod
    def markers(cls, host, name, ahead_s=0):
        return cls(host, _MARKERS, name, ahead_s=ahead_s)

    def mark(self, text):
        print(text, file=self.process.stdin, flush=True)

    def stall(self):
        self.process.send_signal(signal.SIGSTOP)

    def stop(self):
        with self.process:
            self.process.kill()

    def __exit__(self, *_):
        if self.process.returncode is None:
            self.stop()

"""Clears up after a demo, however its launcher ends. It runs as a script, with a folder as its argument.

It leads the process group that holds all of the demo's children. Its standard input is a pipe from
the launcher, which the kernel closes even after SIGKILL.
"""

import os
import shutil
import signal
import sys

if __name__ == "__main__":
    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        signal.signal(number, signal.SIG_IGN)
    sys.stdin.buffer.read()
    shutil.rmtree(sys.argv[1], ignore_errors=True)
    os.killpg(os.getpid(), signal.SIGKILL)

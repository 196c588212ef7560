"""Processes forked from one that has done the imports, which are most of a daemon's start."""

import multiprocessing
import os
import signal
import threading

from mendwatch.cli import main

_forks = multiprocessing.get_context("forkserver")
_forks.set_forkserver_preload([__name__, "mendwatch.cli.run", "scipy.optimize", "icalendar"])
_reaping = threading.Lock()  # multiprocessing reads a child's exit code without one


class Fork:
    """Calls a function, with its standard error added to `log`. It is handled like a Popen."""

    def __init__(self, log, function, *arguments):
        log.touch()
        self._child = _forks.Process(target=_call, args=(log, {**os.environ}, function, arguments))
        with _reaping:
            self._child.start()
        self.pid = self._child.pid

    def poll(self):
        with _reaping:
            return self._child.exitcode

    def wait(self, timeout):
        self._child.join(timeout)
        assert self.poll() is not None, "timed out"
        return self.poll()

    def send_signal(self, number):
        if self.poll() is None:
            os.kill(self.pid, number)

    def terminate(self):
        self.send_signal(signal.SIGTERM)


def run_command(*arguments):
    main(list(map(str, arguments)))


def _call(log, environment, function, arguments):
    os.dup2(os.open(log, os.O_WRONLY | os.O_APPEND), 2)
    os.environ.clear()
    os.environ.update(environment)
    function(*arguments)

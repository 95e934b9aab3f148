"""Runs something in a fork of this process, and has it meet a real kill, Ctrl-C or full disk."""

import json
import os
import resource
import signal
import sys
import warnings
from types import SimpleNamespace

_CHANGES = ("os.mkdir", "os.rename", "os.remove", "os.rmdir")


def forked(action, prepare=lambda: None):
    """What `action` returned, as a namespace; None if it was killed."""
    reader, writer = os.pipe()
    with warnings.catch_warnings(
        action="ignore", category=DeprecationWarning
    ):  # of threads, which it does not use
        child = os.fork()
    if child == 0:
        try:
            signal.signal(signal.SIGINT, signal.default_int_handler)
            prepare()
            os.write(writer, json.dumps(vars(action() or SimpleNamespace())).encode())
        except BaseException as error:
            os.write(writer, json.dumps({"uncaught": repr(error)}).encode())
        finally:
            os._exit(0)
    os.close(writer)
    with os.fdopen(reader) as pipe:
        text = pipe.read()
    if os.waitstatus_to_exitcode(os.waitpid(child, 0)[1]) == -signal.SIGKILL:
        return None
    outcome = json.loads(text)
    assert "uncaught" not in outcome, outcome
    return SimpleNamespace(**outcome)


def signalled(action, number, is_time):
    """Sends the signal just before the first change to a file at which `is_time(event, path)` holds."""
    sent = []

    def watch(event, arguments):
        is_change = event in _CHANGES or (event == "open" and arguments[2] & (os.O_WRONLY | os.O_RDWR))
        if is_change and not sent and is_time(event, str(arguments[0])):
            sent.append(number)
            signal.raise_signal(number)

    return forked(action, lambda: sys.addaudithook(watch))


def with_files_up_to(action, size):
    """A write past that many bytes fails, as it would on a full disk."""
    return forked(action, lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (size, size)))


def contents(folder):
    """Of every file below it, hidden or not."""
    return {
        path.relative_to(folder).as_posix(): path.read_bytes() for path in folder.rglob("*") if path.is_file()
    }

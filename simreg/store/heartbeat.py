"""The sign of life in a writer's claim, for machines that cannot see its process.

A claim is one line that names its writer, and then a few letters that change with every beat. As a script,
this beats for its parent, whose threads stand still while a model's compiled code holds the interpreter.
"""

import os
import sys
import threading

BEAT_SECONDS = 1.0


def keep_beating(claim: str, line: bytes, done: threading.Event, parent: int | None = None) -> None:
    while not done.wait(BEAT_SECONDS) and parent in (None, os.getppid()):
        try:
            # Closing a file is what sends it to a network disk's server.
            with open(claim, "r+b") as file:
                if file.readline() != line:
                    return
                file.seek(len(line))
                file.write(os.urandom(4).hex().encode())
        except OSError:
            continue  # The disk may come back. If it does not, the writer's next commit says so.


def _serve(claim: str) -> None:
    """The end of the pipe means that the parent is gone. So does a new parent, if a fork holds the pipe."""
    done, line = threading.Event(), sys.stdin.buffer.readline()
    threading.Thread(target=keep_beating, args=[claim, line, done, os.getppid()]).start()
    try:
        sys.stdin.buffer.read()
    finally:
        done.set()


if __name__ == "__main__":
    _serve(sys.argv[1])

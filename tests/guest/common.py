"""What every part of the guest test uses: failures, progress lines, child processes and waiting."""

import hashlib
import subprocess
import time
from pathlib import Path

HERE = Path(__file__).resolve().parent
REPO = HERE.parent.parent
# Bounds a hang. It is no measure of speed: an emulated guest on a busy machine is very slow.
PATIENCE_S = 300

_started = time.monotonic()


class Failure(Exception):
    """A check that failed, or something missing. Its text is all that the user needs."""


def say(text):
    print(f"[{time.monotonic() - _started:4.0f} s] {text}", flush=True)


def check(condition, complaint):
    if not condition:
        raise Failure(complaint)


def judge(results):
    """Prints the outcome of each check, given as an exit code and a text, and then fails if any did."""
    for name, (code, text) in results.items():
        say(f"{name}: FAILED\n{text}" if code else f"{name}: clean")
    if failed := [name for name, (code, _) in results.items() if code]:
        raise Failure(f"These checks failed: {', '.join(failed)}.")


def output(command, cwd=None):
    words = [str(word) for word in command]
    result = subprocess.run(words, cwd=cwd, stdin=subprocess.DEVNULL, capture_output=True, text=True, check=False)
    check(result.returncode == 0, f"`{' '.join(words)}` exited with {result.returncode}:\n{result.stdout}{result.stderr}")
    return result.stdout


def wait_for(what, condition, interval_s=1):
    deadline = time.monotonic() + PATIENCE_S
    while not (result := condition()):
        check(time.monotonic() < deadline, f"Waited {PATIENCE_S} s in vain for {what}.")
        time.sleep(interval_s)
    return result


def fingerprint(*texts):
    return hashlib.sha256("\0".join(texts).encode()).hexdigest()[:12]

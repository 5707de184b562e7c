"""What the commands here share: their options, the build, the guest's image, and ending whatever they start."""

import argparse
import contextlib
import fcntl
import os
import shutil
import signal
import sys
import tempfile
from pathlib import Path

import image
from common import REPO, Failure, check, output, say
from guest import Guest
from twinbay import PORT_COUNT, Array

CACHE = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "twinbay/guest"


class Bench:
    """Makes arrays and guests, each with its own folders for scratch files and for logs."""

    def __init__(self, options, logs, cleanup):
        self._program = options.twinbay.resolve() if options.twinbay else build_twinbay()
        check(self._program.is_file(), f"{self._program} does not exist.")
        self._image = image.guest_image(CACHE)
        self._next_port = options.port
        self._logs = logs
        self._cleanup = cleanup
        self._scratch = Path(cleanup.enter_context(tempfile.TemporaryDirectory(prefix="twinbay-guest-")))
        shutil.rmtree(logs, ignore_errors=True)
        say(f"booting; the logs are in {logs}")

    def array(self, name, config):
        port = self._next_port
        self._next_port += PORT_COUNT
        return self._own(Array(self._program, config, port, *self._folders(name)))

    def guest(self, name, array):
        return self._own(Guest(self._image, array.ports, *self._folders(name)))

    def _folders(self, name):
        folders = self._scratch / name, self._logs / name
        for folder in folders:
            folder.mkdir(parents=True)
        return folders

    def _own(self, machine):
        return self._cleanup.enter_context(contextlib.closing(machine))


def parse_options(description, phases, sabotages):
    parser = argparse.ArgumentParser(description=description)
    choice = parser.add_mutually_exclusive_group()
    choice.add_argument("--only", nargs="+", choices=phases, metavar="PHASE", help=f"run only these of: {', '.join(phases)}")
    choice.add_argument("--sabotage", choices=sabotages, help="do real harm, to see the test fail")
    parser.add_argument("--twinbay", type=Path, metavar="DLL", help="test this twinbay.dll, and build nothing")
    parser.add_argument("--port", type=int, default=15500,
                        help="the first of the loopback ports, six for each array (default: %(default)s)")
    return parser.parse_args()


def build_twinbay():
    say("building twinbay")
    output(["dotnet", "build", REPO / "tools/loader", "-c", "Release", "-p:RunAnalyzers=false"])
    return REPO / "tools/loader/bin/Release/net10.0/twinbay.dll"


def lock_cache(cleanup):
    CACHE.mkdir(parents=True, exist_ok=True)
    try:
        fcntl.flock(cleanup.enter_context(open(CACHE / "lock", "w")), fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        raise Failure(f"Another run is using {CACHE}. Wait for it to end.") from None


def main(description, name, phases, sabotages, play):
    """Calls play(bench, phases, sabotage) with what the command line chose. A sabotage runs none of the phases."""
    options = parse_options(description, phases, sabotages)
    chosen = [] if options.sabotage else [phase for phase in phases if phase in (options.only or phases)]
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        with contextlib.ExitStack() as cleanup:
            image.require_tools()
            lock_cache(cleanup)
            play(Bench(options, REPO / "artifacts" / name, cleanup), chosen, options.sabotage)
            say(f"PASSED: {', '.join(chosen)}")
    except Failure as failure:
        sys.exit(f"FAILED: {failure}")
    except KeyboardInterrupt:
        sys.exit("Interrupted.")

"""The real program: a scratch array whose SPs are two processes."""

import contextlib
import http.client
import json
import signal
import socket
import subprocess

from common import PATIENCE_S, Failure, check, output, wait_for

SPS = ["a", "b"]
PORT_COUNT = 6


def require_free(ports):
    for port in ports:
        with socket.socket() as probe:
            probe.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
            try:
                probe.bind(("127.0.0.1", port))
            except (OSError, OverflowError) as error:
                raise Failure(f"Port {port} cannot be used: {error}. Choose other ports with --port.") from None


class Array:
    def __init__(self, program, config, port, scratch, logs):
        self._program = ["dotnet", program]
        self.folder = scratch / "array"
        self._config = scratch / "array.toml"
        self._config.write_text(config)
        self._logs = logs
        self._processes = {}
        require_free(range(port, port + PORT_COUNT))
        self.ports = {"a": port, "b": port + 1}

    def start(self, *sps):
        """Starts these SPs together, and waits until each is ready."""
        for sp in sps:
            with open(self._logs / f"sp-{sp}.out", "w") as out, open(self._logs / f"sp-{sp}.log", "a") as log:
                self._processes[sp] = subprocess.Popen(
                    [*self._program, "boot", self.folder, "--sp", sp, "--port", str(self.ports["a"]), "--config", self._config],
                    stdin=subprocess.DEVNULL, stdout=out, stderr=log)
        for sp in sps:
            wait_for(f"SP {sp} to be ready", lambda sp=sp: self._ready(sp), 0.2)

    def kill(self, *sps):
        self.check_running()
        processes = [self._processes.pop(sp) for sp in sps]
        for process in processes:
            process.kill()
        for process in processes:
            process.wait()

    @contextlib.contextmanager
    def frozen(self, sp):
        """Stops an SP, which its peer must then power off."""
        process = self._processes.pop(sp)
        try:
            process.send_signal(signal.SIGSTOP)
            yield
            check(process.poll() == -signal.SIGKILL, f"The frozen SP {sp} was not powered off by its peer.")
        finally:
            process.kill()
            process.wait()

    def check_running(self):
        for sp, process in self._processes.items():
            check(process.poll() is None, f"SP {sp} exited by itself, with {process.returncode}.")

    def exceptions(self):
        return [line for log in self._logs.glob("sp-*.log") for line in log.read_text().splitlines() if "Exception" in line]

    def run(self, *words):
        self.check_running()
        return json.loads(output([*self._program, *words, "--array", self.folder, "--json", "--yes",
                                  "--timeout", f"{PATIENCE_S}s"]))

    def get(self, route):
        """Reads from SP A's API. A poll or a time taken this way is not burdened with the command's start-up."""
        self.check_running()
        token = (self.folder / "management/token").read_text().strip()
        api = http.client.HTTPConnection("127.0.0.1", self.ports["a"] + 2, timeout=PATIENCE_S)
        with contextlib.closing(api):
            api.request("GET", f"/api/v1/{route}", headers={"Authorization": f"Bearer {token}"})
            reply = api.getresponse()
            body = reply.read().decode()
        check(reply.status == 200, f"GET {route} gave {reply.status}: {body}")
        return json.loads(body)

    def lun(self):
        return self.run("lun", "show", "lun0")

    def await_health(self, health):
        wait_for(f"the array to be {health}", lambda: self.run("status")["health"] == health)

    def close(self):
        for process in self._processes.values():
            process.kill()
            process.wait()

    def _ready(self, sp):
        self.check_running()
        return (self._logs / f"sp-{sp}.out").read_text().startswith("ready")

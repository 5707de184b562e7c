"""The virtual machine, and the serial line over which it takes commands."""

import queue
import re
import shlex
import subprocess
import threading

from common import PATIENCE_S, Failure, check

# Where the guest finds each SP's iSCSI port.
PORTALS = {"a": "10.0.2.101", "b": "10.0.2.102"}
GATEWAY = "10.0.2.2"


class Guest:
    def __init__(self, image, ports, scratch, logs):
        kernel, initramfs, busybox = image
        # QEMU starts a relay for each connection, so a dead SP closes the guest's connection and a new one can follow.
        # QEMU has accepted the connection by then. If it closed before the login was sent, open-iscsi would wait 30 s.
        relay = scratch / "relay"
        relay.write_text(f'{shlex.quote(str(busybox))} nc 127.0.0.1 "$1" 2>/dev/null || head -c 1 >/dev/null 2>&1\n')
        forwards = "".join(f",guestfwd=tcp:{PORTALS[sp]}:3260-cmd:sh relay {port}" for sp, port in ports.items())
        self._transcript = open(logs / "commands.log", "w", buffering=1)
        self._lines = queue.Queue()
        self._process = subprocess.Popen(
            ["nice", "qemu-system-x86_64", "-accel", "tcg", "-smp", "1", "-m", "512", "-nodefaults", "-no-user-config",
             "-display", "none", "-no-reboot", "-kernel", kernel, "-initrd", initramfs,
             "-append", "console=ttyS0 quiet panic=-1 mitigations=off log_buf_len=4M cryptomgr.notests no_timer_check",
             "-serial", f"file:{logs / 'console.log'}", "-serial", "stdio",
             "-netdev", f"user,id=san,restrict=on,ipv6=off{forwards}", "-device", "virtio-net-pci,netdev=san,romfile="],
            cwd=scratch, stdin=subprocess.PIPE, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True, errors="replace")
        threading.Thread(target=self._read, daemon=True).start()

    def await_boot(self):
        self._reply("boot")

    def attempt(self, command):
        """Runs a line of shell, which may call the functions in /opt. Returns its exit code and output."""
        self._transcript.write(f"$ {command}\n")
        self._process.stdin.write(f"{command}\n")
        self._process.stdin.flush()
        return self._reply(command)

    def run(self, command):
        code, text = self.attempt(command)
        check(code == 0, f"In the guest, `{command}` exited with {code}:\n{text}")
        return text

    def log_in(self, array):
        self.run(f"log_in {array.get('status')['target']} {' '.join(PORTALS.values())}")

    def close(self):
        self._process.kill()
        self._process.wait()

    def _read(self):
        for line in self._process.stdout:
            self._transcript.write(line)
            self._lines.put(line)
        self._lines.put(None)

    def _reply(self, command):
        text = ""
        while True:
            try:
                line = self._lines.get(timeout=PATIENCE_S)
            except queue.Empty:
                raise Failure(f"The guest was silent for {PATIENCE_S} s in `{command}`:\n{text}") from None
            check(line is not None, f"QEMU ended in `{command}`:\n{text}")
            if end := re.fullmatch(r"@@ (\d+)\s*", line):
                return int(end[1]), text.strip()
            text += line

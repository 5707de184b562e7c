"""The faults that the guest's workload runs through, and the checks on what it wrote."""

import re
from collections import namedtuple

from common import PATIENCE_S, check, judge, say, wait_for
from guest import GATEWAY, PORTALS
from twinbay import SPS

# The cache is small, so that the workload's data reaches the drives and is read from them.
CONFIG = """\
cache = "4M"
drives = { count = 5, size = "256M" }
pools = { name = "pool0", raid = 5, drives = 5 }
luns = { name = "lun0", size = "256M", owner = "a" }
storage-groups = { name = "local", loopback = true, luns = ["lun0"] }
"""
MIB = 1 << 20
# The round under way at a fault may have done its I/O already, so more than one must follow.
ROUNDS_A_STEP = 3
ENABLER = "access-control"
KEY = "0x7b1"
EXCLUSIVE_ACCESS_REGISTRANTS_ONLY = 6
# Errors on a path (sdX) are what multipath is there to hide. None may reach the device above (dm-N).
KERNEL_ERRORS = re.compile(r"EXT4-fs.*(error|warning)|Buffer I/O error|error, dev dm-|JBD2:|Aborting journal|Call Trace")

Path = namedtuple("Path", "disk usable priority writes")


class Scenario:
    def __init__(self, array, guest):
        self.array = array
        self.guest = guest
        self.reported = 0

    def connect(self):
        self.guest.await_boot()
        say(f"the guest runs Linux {self.guest.run('uname -r')}")
        self.check_isolation()
        self.guest.log_in(self.array)
        self.await_paths()
        topology = self.guest.run("multipath -ll")
        check("hwhandler='1 alua'" in topology, f"The device has no ALUA handler:\n{topology}")
        self.guest.run("make_file_system; start_workload")
        self.settle("no fault")

    def check_isolation(self):
        """An unrestricted guest would reach this machine's loopback ports, and so SP A's, at its gateway."""
        code, _ = self.guest.attempt(f"nc -w 2 {GATEWAY} {self.array.ports['a']} -e true")
        check(code != 0, "The guest can reach more than the array's portals.")
        self.guest.run(f"nc -w {PATIENCE_S} {PORTALS['a']} 3260 -e true")

    def paths(self):
        rows = {row[0]: row[1:] for row in map(str.split, self.guest.run("paths").splitlines()) if len(row) == 6}
        return {sp: Path(f"/dev/{row[0]}", row[1:3] == ["active", "ready"], int(row[3]), int(row[4]))
                for sp, portal in PORTALS.items() if (row := rows.get(portal))}

    def await_paths(self):
        """Waits until the guest has both paths and prefers the LUN's owner, which it returns.

        A host that had only the other path for a moment may have moved the LUN there, and must then move it back.
        """
        def agreed_owner():
            self.rounds()
            paths = self.paths()
            if len(paths) < len(SPS) or not all(path.usable for path in paths.values()):
                return None
            lun = self.array.lun()
            owner = lun["owner"]
            is_preferred = all(paths[owner].priority > paths[sp].priority for sp in SPS if sp != owner)
            return owner if owner == lun["defaultOwner"] and is_preferred else None

        return wait_for("the guest to have two paths and prefer the LUN's owner", agreed_owner)

    def await_writes_through(self, owner):
        def direct():
            before = self.paths()
            self.await_rounds("both paths", 1)
            return [sp for sp, path in self.paths().items() if path.writes > before[sp].writes] == [owner]

        wait_for(f"the guest to write through SP {owner} alone", direct)

    def await_rounds(self, step, count):
        before = self.rounds()
        wait_for(f"progress with {step}", lambda: all(now >= then + count for now, then in zip(self.rounds(), before)))

    def rounds(self):
        self.array.check_running()
        return [int(count) for count in self.guest.run("rounds").split()]

    def stpg_count(self):
        return int(self.guest.run("stpg_count"))

    def progress(self, step):
        self.await_rounds(step, ROUNDS_A_STEP)
        files, transactions = self.rounds()
        pause_s = float(self.guest.run(f"longest_pause {self.reported}"))
        self.reported = transactions
        say(f"{step}: {files} files, {transactions} commits at most {pause_s:.1f} s apart, {self.stpg_count()} STPG")

    def settle(self, step, expected=None):
        """Waits for full redundancy, then checks that the guest works on and leaves the LUN where it is."""
        self.array.await_health("ok")
        owner = self.await_paths()
        check(expected in (None, owner), f"SP {owner} serves the LUN, and SP {expected} should.")
        self.await_writes_through(owner)
        before = self.stpg_count()
        self.progress(f"{step}, SP {owner} serving")
        check(self.stpg_count() == before, "The guest sent SET TARGET PORT GROUPS with no fault under way.")
        check(self.array.lun()["owner"] == owner, f"The LUN left SP {owner} with no fault under way.")

    def reserve(self):
        """The workload then runs under a reservation, so a registration that a fault loses may stop it."""
        paths = self.paths()
        for path in paths.values():
            self.guest.run(f"sg_persist -n --out --register --param-sark={KEY} --param-aptpl {path.disk}")
        self.guest.run(f"sg_persist -n --out --reserve --param-rk={KEY} --prout-type={EXCLUSIVE_ACCESS_REGISTRANTS_ONLY} "
                       f"{paths['a'].disk}")
        self.progress("a persistent reservation")

    def kill_sps(self):
        for sp in SPS:
            # Killing the SP that does not serve the LUN would prove little.
            if self.array.lun()["owner"] != sp:
                self.array.run("lun", "trespass", "lun0")
                self.settle("the LUN trespassed", sp)
            self.array.kill(sp)
            self.progress(f"SP {sp} killed")
            self.array.start(sp)
            self.settle(f"SP {sp} back")

    def freeze_sp(self):
        """A kill may fall between two commands. Here the guest has commands outstanding when their SP is lost."""
        sp = self.array.lun()["owner"]
        with self.array.frozen(sp):
            self.progress(f"SP {sp} frozen")
        self.array.start(sp)
        self.settle(f"SP {sp} back")

    def lose_path(self):
        """With the serving SP alive but out of reach, Linux asks the other for the LUN."""
        owner = self.array.lun()["owner"]
        peer = next(sp for sp in SPS if sp != owner)
        state = f"/sys/block/{self.paths()[owner].disk.removeprefix('/dev/')}/device/state"
        before = self.stpg_count()
        self.guest.run(f"echo offline >{state}")
        self.progress(f"the path to SP {owner} offline")
        check(self.stpg_count() > before, "The guest sent no SET TARGET PORT GROUPS.")
        check(self.array.lun()["owner"] == peer, f"The LUN did not move to SP {peer}.")
        self.guest.run(f"echo running >{state}")
        self.settle("the path back")

    def kill_both(self):
        self.array.kill(*SPS)
        wait_for("the guest to lose both paths", lambda: not any(path.usable for path in self.paths().values()))
        self.array.start(*SPS)
        self.settle("both SPs killed and back")

    def pull_drive(self):
        drive = self.array.run("drive", "list")[0]["name"]
        self.array.run("drive", "pull", drive)
        self.array.await_health("degraded")
        self.guest.run("check_archive")
        self.progress("a drive pulled")
        self.array.run("drive", "insert", drive)
        self.settle("the drive back")

    def flash(self):
        def sessions():
            return [int(self.guest.run(f"session_count {path.disk}")) for path in self.paths().values()]

        before = sessions()
        package = self.array.run("enabler", "show", ENABLER)["package"]
        self.array.run("enabler", "remove", ENABLER)
        self.array.run("enabler", "flash", package, "--wait")
        check(self.array.run("enabler", "show", ENABLER)["state"] == "installed", f"The flash did not install {ENABLER}.")
        self.settle("an enabler flashed")
        check(all(now > then for now, then in zip(sessions(), before)), "The guest did not see both SPs reboot.")

    def grow(self):
        def size():
            blocks, block_size = self.guest.run("stat -f -c '%b %S' /mnt").split()
            return int(blocks) * int(block_size)

        before = size()
        self.array.run("lun", "grow", "lun0", "--size", "512M")
        self.guest.run("grow")
        check(size() > before + 200 * MIB, "The file system did not grow with the LUN.")
        self.progress(f"ext4 grown from {before // MIB} to {size() // MIB} MiB")

    def discard(self):
        self.guest.run("dd if=/dev/urandom of=/run/mib bs=1M count=1; for i in $(seq 32); do cat /run/mib; done >/mnt/big; sync")
        full = self.array.lun()["used"]
        self.guest.run("rm /mnt/big; sync; fstrim /mnt; sync")
        wait_for("fstrim to return most of 32 MiB", lambda: self.array.lun()["used"] <= full - 24 * MIB)
        self.progress(f"fstrim took the LUN from {full // MIB} to {self.array.lun()['used'] // MIB} MiB")

    def stop(self):
        self.guest.run("stop_workload; rounds; umount /mnt")

    def check_reservation(self):
        paths = self.paths()
        for path in paths.values():
            keys = self.guest.run(f"sg_persist -n --read-keys {path.disk}")
            check(keys.count(KEY) == len(paths), f"A registration was lost:\n{keys}")
            held = self.guest.run(f"sg_persist -n --read-reservation {path.disk}")
            check(KEY in held and "Exclusive Access, registrants only" in held, f"The reservation was lost:\n{held}")

        read = f"dd if={paths['b'].disk} of=/dev/null bs=4k count=1 iflag=direct"
        self.guest.run(f"{read}; sg_persist -n --out --register --param-rk={KEY} {paths['b'].disk}")
        check(self.guest.attempt(read)[0] != 0, "A path that is not registered could read the reserved LUN.")
        self.guest.run("dmesg | grep 'reservation conflict'")
        self.guest.run(f"sg_persist -n --out --clear --param-rk={KEY} {paths['a'].disk}; {read}")
        say("the reservation outlived every fault, and shuts out a path that is not registered")

    def verify(self):
        """Runs every check, even after one has failed."""
        results = {"e2fsck -fn": self.guest.attempt('drop_caches; e2fsck -fn "$(device)"')}
        self.guest.run("drop_caches; mount_file_system")
        results["file checksums"] = self.guest.attempt("check_files")
        results["database"] = self.guest.attempt("check_database")
        log = self.guest.run("umount /mnt; dmesg | grep -E 'EXT4|error|JBD2|journal|Call Trace'")
        check("mounted filesystem" in log, "The kernel's log does not hold ext4's messages.")
        errors = [line for line in log.splitlines() if KERNEL_ERRORS.search(line)]
        results["kernel log"] = len(errors), "\n".join(errors)
        exceptions = self.array.exceptions()
        results["SP logs"] = len(exceptions), "\n".join(exceptions)
        judge(results)

    def corrupt(self):
        self.guest.run("corrupt")

    def outage(self):
        self.guest.run("multipathd disablequeueing maps")
        self.array.kill(*SPS)
        self.progress("no SP and no queueing")

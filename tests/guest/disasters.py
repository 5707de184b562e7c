"""Two sites, each an array and a guest, that take turns to be lost under a database."""

import math
import time

from common import Failure, check, judge, say, wait_for
from database import CLIENTS, LUNS, Database, Ledger
from twinbay import SPS

# The cache is small, so that the database reaches the drives and is read from them.
CONFIG = """\
name = "%s"
cache = "8M"
drives = { count = 5, size = "512M" }
pools = { name = "pool0", raid = 5, drives = 5 }
storage-groups = { name = "local", loopback = true }
"""
# Enough for a checkpoint or two.
COMMITS_A_STEP = 300
ALWAYS = math.inf


class Site:
    def __init__(self, bench, name):
        self.name = name
        self.array = bench.array(name, CONFIG % name)
        self.database = None
        self._bench = bench
        self._boots = 0
        for sp in SPS:
            self.array.start(sp)

    def boot_guest(self):
        self._boots += 1
        guest = self._bench.guest(f"{self.name}-guest-{self._boots}", self.array)
        guest.await_boot()
        guest.log_in(self.array)
        self.database = Database(guest, self.array)

    def mirror(self, verb, *options):
        return self.array.run("mirror", verb, "db", *options)

    def shown(self):
        return self.array.get("mirrors/db")

    def owners(self):
        return [lun["owner"] for lun in self.array.get("luns") if lun["name"] in LUNS]


class Disasters:
    def __init__(self, bench, mirrors):
        self.mirrors = mirrors
        self.ledger = Ledger()
        self.needs_failback = False
        self.primary, self.secondary = Site(bench, "east"), Site(bench, "west")
        east, west = self.primary.array, self.secondary.array
        east.run("peer", "add", "west", "--remote", west.folder)
        for lun, owner in zip(LUNS, SPS):
            east.run("lun", "create", lun, "--size", "128M", "--owner", owner)
            east.run("lun", "export", lun)
        for name, luns in mirrors.items():
            # A secondary that is only slow, on a busy machine, must stay in step.
            east.run("mirror", "create", name, *(f"--lun={lun}" for lun in luns), "--peer", "west",
                     "--fracture-timeout", "2m", "--wait")
        for lun in LUNS:
            west.run("lun", "export", lun)
        self.primary.boot_guest()
        self.primary.database.attach()
        self.primary.database.guest.run("create_cluster; stop_postgres; unmount_luns")
        say(f"created a cluster of {self.primary.database.guest.run('postgres --version')}")

    def prepare(self):
        """Starts pgbench and, while it runs, brings back the site that was lost, with a standby guest that is logged in."""
        database = self.primary.database
        database.start()
        self.ledger.run += 1
        database.guest.run(f"start_pgbench {self.ledger.run} {CLIENTS}")
        if self.needs_failback:
            self.fail_back()
        if not self.secondary.database:
            self.secondary.boot_guest()

    def fail_back(self):
        site = self.secondary
        site.array.start(*SPS)
        site.array.run("peer", "set", self.primary.name, "--bandwidth", "none")
        wait_for("the conflict", lambda: site.shown()["condition"] == "conflict")
        site.mirror("failback")
        self.set_mode("sync")
        wait_for("the failback's sync", lambda: self.primary.shown()["condition"] == "normal")
        site.mirror("verify")
        site.array.run("snapshot", "delete", "db-discarded")
        self.needs_failback = False
        say(f"{site.name} has failed back under load, and verifies")

    def set_mode(self, mode, *options):
        self.primary.mirror("set", "--mode", mode, *options)

    def work(self):
        self.primary.database.await_commits(COMMITS_A_STEP)

    def recovery_point(self):
        """The earliest time that the secondary's recovery point can be, going by what it shows."""
        asked = time.time()
        age = self.secondary.shown()["recoveryPointAgeSeconds"]
        return -math.inf if age is None else asked - age

    def await_update(self):
        self.work()
        now = time.time()
        wait_for("a new recovery point", lambda: self.recovery_point() > now)

    def sync(self):
        self.work()
        self.fail_over("sync", lambda: ALWAYS)

    def periodic(self):
        self.set_mode("periodic", "--interval", "5s")
        self.await_update()
        self.work()
        self.fail_over("periodic", self.recovery_point)

    def mid_update(self):
        """A slow link holds an update open, so the secondary's LUNs are a mixture and its gold snapshot must serve."""
        self.set_mode("periodic", "--interval", "manual")
        self.work()
        self.primary.mirror("sync", "--wait")
        self.work()
        self.work()
        self.primary.array.run("peer", "set", self.secondary.name, "--bandwidth", "256kbit")
        self.primary.mirror("sync")
        wait_for("a part of the update", lambda: (self.primary.shown()["peers"][0]["copied"] or 0) >= 256 << 10)

        def promised():
            check(self.secondary.shown()["gold"], "The update had ended when the site was lost.")
            return self.recovery_point()

        self.fail_over("mid-update", promised)

    def ordered(self):
        self.set_mode("ordered")
        self.await_update()
        self.work()
        self.fail_over("ordered", self.recovery_point)

    def stack(self):
        self.set_mode("stack")
        self.work()
        self.primary.array.kill(*SPS)
        self.check_no_image()
        # Multipath has held the guest's I/O meanwhile, so pgbench goes on.
        self.primary.array.start(*SPS)
        self.work()
        asked = time.time()
        self.primary.mirror("suspend", "--wait")
        self.work()
        self.fail_over("stack", lambda: max(asked, self.recovery_point()))

    def check_no_image(self):
        try:
            self.secondary.mirror("promote", "--force")
        except Failure as refusal:
            check("no usable image" in str(refusal), str(refusal))
        shown = self.secondary.shown()
        check((shown["role"], shown["promotable"]) == ("secondary", False), f"A running stack mirror offers an image: {shown}")
        say("stack: a promote without a suspend is refused")

    def planned(self):
        """The runbook's planned move. With manual updates, only the move itself can send the last commits."""
        self.set_mode("periodic", "--interval", "manual")
        self.work()
        database = self.primary.database
        database.guest.run("stop_postgres; unmount_luns")
        commits = database.commits(database.clock_offset())
        self.primary.mirror("sync", "--wait")
        self.secondary.mirror("promote")
        self.swap_sites()
        self.primary.database.start()
        self.verify("planned", commits, ALWAYS)

    def fractured(self):
        self.work()
        self.primary.mirror("fracture")
        self.sync()

    def split(self):
        """The data and the WAL are in two mirrors, which stop at different instants."""
        self.work()
        self.primary.array.run("mirror", "fracture", "log")
        fractured = time.time()
        self.work()
        self.primary.database.guest.run("sql CHECKPOINT")
        self.fail_over("split", lambda: fractured)

    def corrupted(self):
        self.work()
        self.fail_over("corrupt", lambda: ALWAYS, then="corrupt_cluster")

    def fail_over(self, phase, promised, then=":"):
        """Loses the primary's site, and starts the database at the other. `promised` gives the time up to which it is safe."""
        commits = self.lose_primary()
        safe_until = promised()
        for name in self.mirrors:
            self.secondary.array.run("mirror", "promote", name, "--force")
        self.swap_sites()
        check(self.primary.database.start(), "PostgreSQL replayed no WAL, although it was lost under load.")
        self.primary.database.guest.run(then)
        self.verify(phase, commits, safe_until)

    def lose_primary(self):
        """Kills both SPs, lets the clients find out, and ends the guest. Returns the commits that they saw."""
        site = self.primary
        wait_for("each SP to serve one LUN", lambda: sorted(site.owners()) == SPS)
        site.database.await_commits(1)
        site.array.kill(*SPS)
        offset = site.database.clock_offset()
        site.database.guest.run("multipathd disablequeueing maps")
        commits = site.database.commits(offset)
        site.database.guest.close()
        site.database = None
        self.needs_failback = True
        return commits

    def swap_sites(self):
        self.primary, self.secondary = self.secondary, self.primary
        self.primary.database.attach()

    def verify(self, phase, commits, safe_until):
        database = self.primary.database
        promised = self.ledger.expect(commits, safe_until)
        complaints = self.ledger.compare(database.history())
        lost = [commit.time for commit in self.ledger.lost(commits)]
        span = f", from the last {max(commit.time for commit in commits) - min(lost):.1f} s" if lost else ""
        say(f"{phase}: of {len(commits)} commits seen, {promised} were promised; {self.primary.name} lacks {len(lost)}{span}")
        exceptions = self.primary.array.exceptions() + self.secondary.array.exceptions()
        judge({"commits": (len(complaints), "\n".join(complaints)), **database.examine(),
               "SP logs": (len(exceptions), "\n".join(exceptions))})

"""PostgreSQL and pgbench in one guest, and the record of the commits that the clients saw."""

import time
from collections import namedtuple

from common import check, wait_for

CLIENTS = 4
LUNS = ["data", "wal"]

# The time is this machine's, and no earlier than the true one.
Commit = namedtuple("Commit", "client time")


class Database:
    def __init__(self, guest, array):
        self.guest = guest
        self._array = array

    def attach(self):
        self.guest.run("iscsiadm -m session --rescan")
        for name in LUNS:
            wwn = self._array.get(f"luns/{name}")["wwn"]
            wait_for(f"two paths to {name}", lambda: self.guest.attempt(f"claim_lun {name} 3{wwn}")[0] == 0)

    def start(self):
        """Returns whether the server had to replay its WAL."""
        code, log = self.guest.attempt("mount_luns; start_postgres")
        check(code == 0, f"PostgreSQL did not start:\n{log}")
        return "redo done" in log

    def await_commits(self, count):
        def seen():
            self._array.check_running()
            return int(self.guest.run("commit_count"))

        before = seen()
        wait_for(f"{count} commits", lambda: seen() >= before + count)

    def clock_offset(self):
        """How far this machine's clock is ahead of the guest's, at most."""
        def sample():
            seconds, micros = map(int, self.guest.run("clock").split())
            return time.time() - seconds - micros / 1e6

        return min(sample() for _ in range(3))

    def commits(self, offset):
        rows = (map(int, line.split()) for line in self.guest.run("commits").splitlines())
        return [Commit(client, seconds + micros / 1e6 + offset) for client, seconds, micros in rows]

    def history(self):
        """For each run and client, how many transactions the database holds, and the last one's number."""
        rows = (map(int, line.split()) for line in self.guest.run("history_rows").splitlines())
        return {(run, client): (count, last) for run, client, count, last in rows}

    def examine(self):
        """Runs the checks that need no record, and leaves the server stopped and the LUNs unmounted."""
        results = {"balances": self.guest.attempt("check_balances"), "pg_amcheck": self.guest.attempt("check_structure")}
        self.guest.run("stop_postgres; drop_caches")
        results["pg_checksums"] = self.guest.attempt("check_pages")
        self.guest.run("unmount_luns")
        results["e2fsck -fn"] = self.guest.attempt("check_file_systems")
        return results


class Ledger:
    """For each run and client, the least and the most transactions that the database may hold."""

    def __init__(self):
        self.run = 0
        self._bounds = {}

    def expect(self, commits, safe_until):
        """Commits seen by that time must be kept. A client may have one more under way, whose reply it never got."""
        safe = [commit for commit in commits if commit.time <= safe_until]
        check(safe, "No commit of this run is promised, so it would prove nothing.")
        for client in range(CLIENTS):
            self._bounds[self.run, client] = (sum(commit.client == client for commit in safe),
                                              sum(commit.client == client for commit in commits) + 1)
        return len(safe)

    def compare(self, history):
        """Returns the complaints. What the database holds now, it must hold in every later run."""
        complaints = []
        for key in sorted(self._bounds.keys() | history.keys()):
            (least, most), (count, last) = self._bounds.get(key, (0, 0)), history.get(key, (0, 0))
            if count != last or not least <= count <= most:
                complaints.append(f"run {key[0]}, client {key[1]}: {count} transactions, numbered up to {last}; "
                                  f"wanted the first {least} to {most}")
            self._bounds[key] = count, count
        return complaints

    def lost(self, commits):
        """Those of this run's commits that the database lacked, when it was last compared."""
        by_client = ([commit for commit in commits if commit.client == client] for client in range(CLIENTS))
        return [commit for client, own in enumerate(by_client) for commit in own[self._bounds[self.run, client][0]:]]

-- pgbench's own transaction, whose history row also says which run and client made it, and as which of that client's.
\set serial :serial + 1
\set aid random(1, 100000)
\set tid random(1, 10)
\set delta random(-5000, 5000)
BEGIN;
UPDATE pgbench_accounts SET abalance = abalance + :delta WHERE aid = :aid;
SELECT abalance FROM pgbench_accounts WHERE aid = :aid;
UPDATE pgbench_tellers SET tbalance = tbalance + :delta WHERE tid = :tid;
UPDATE pgbench_branches SET bbalance = bbalance + :delta WHERE bid = 1;
INSERT INTO pgbench_history (tid, bid, aid, delta, mtime, run, client, serial)
    VALUES (:tid, 1, :aid, :delta, CURRENT_TIMESTAMP, :run, :client_id, :serial);
END;

# What the host asks of a guest that runs PostgreSQL. Every function runs under `set -e`.
# pgbench logs each commit that it sees to /run, which is the guest's memory, so no array can lose both data and record.

export PATH=$PATH:/lib/postgresql/15/bin PGDATA=/mnt/data/pg PGHOST=/run/postgresql PGUSER=postgres TZ=GMT

as_postgres() { su -m postgres -c "PATH=$PATH; $*"; }
sql() { psql -XqAt -F ' ' -v ON_ERROR_STOP=1 -c "$1"; }

# Names the multipath device of the WWID $2 /dev/$1, once it has both paths.
claim_lun() {
    [ "$(multipathd show paths raw format '%m %t %T' | grep -c "^$2 active *ready")" = 2 ]
    udevadm settle
    ln -sf /dev/mapper/"$2" /dev/"$1"
}

mount_luns() {
    for lun in data wal; do
        mkdir -p /mnt/$lun
        mount -t ext4 -o errors=remount-ro /dev/$lun /mnt/$lun
    done
}

unmount_luns() { umount /mnt/data /mnt/wal; }

create_cluster() {
    for lun in data wal; do
        /bin/mke2fs -q -t ext4 -b 4096 -E lazy_itable_init=0,root_owner=70:70 /dev/$lun
    done
    mount_luns
    as_postgres initdb --data-checksums --waldir /mnt/wal/pg --wal-segsize 1 --no-locale --auth trust --no-sync
    cat /etc/postgresql.conf >$PGDATA/postgresql.conf
    sync
    start_postgres
    pgbench --initialize --init-steps dtGp --scale 1 --quiet
    sql 'CREATE EXTENSION amcheck;
         ALTER TABLE pgbench_history ADD run int, ADD client int, ADD serial int, ADD PRIMARY KEY (run, client, serial)'
}

# Prints the server's log, which tells of its recovery.
start_postgres() {
    mkdir -p $PGHOST
    chown 70 $PGHOST
    rm -f $PGHOST/log
    as_postgres pg_ctl start --silent --timeout 280 --log $PGHOST/log </dev/null >/run/pg_ctl.out 2>&1 && code=0 || code=$?
    cat /run/pg_ctl.out $PGHOST/log
    return $code
}

stop_postgres() { as_postgres pg_ctl stop --silent --timeout 280; }

# Starts the run $1 with $2 clients. It goes on until the server fails or stops.
start_pgbench() {
    rm -f /run/pgbench.* /run/commits.*
    (
        pgbench --no-vacuum --client "$2" --time 86400 --protocol prepared --file /opt/transfer.sql \
            --define run="$1" --define serial=0 --log --log-prefix /run/commits || true
        touch /run/pgbench.ended
    ) >/run/pgbench.out 2>&1 &
}

# At least how many commits pgbench has seen: it buffers its log.
commit_count() {
    if [ -e /run/pgbench.ended ]; then
        cat /run/pgbench.out $PGHOST/log
        return 1
    fi
    cat /run/commits.* 2>/dev/null | wc -l
}

# Waits for pgbench to end, and prints each commit that it saw: the client, and the time in seconds and microseconds.
commits() {
    until [ -e /run/pgbench.ended ]; do
        sleep 0.5
    done
    cut -d ' ' -f 1,5,6 /run/commits.*
}

# The time that pgbench's log goes by, in seconds and microseconds.
clock() { adjtimex | awk '/tv_sec|tv_usec/ { print $2 }'; }

history_rows() { sql 'SELECT run, client, count(*), max(serial) FROM pgbench_history GROUP BY run, client'; }

# Each account, teller and branch must hold the sum of its history, and so all four totals agree.
check_balances() {
    wrong() {
        echo "(SELECT count(*) FROM (SELECT $2id, $2balance FROM pgbench_$1 WHERE $2balance <> 0) AS held
               FULL JOIN (SELECT $2id, sum(delta) FROM pgbench_history GROUP BY 1) AS moved USING ($2id)
               WHERE coalesce($2balance, 0) <> coalesce(sum, 0)), (SELECT count(*) FROM pgbench_$1)"
    }
    found=$(sql "SELECT $(wrong accounts a), $(wrong tellers t), $(wrong branches b)")
    echo "wrong and all accounts, tellers and branches: $found"
    [ "$found" = '0 100000 0 10 0 1' ]
}

check_structure() { pg_amcheck --heapallindexed --parent-check postgres; }
check_pages() { pg_checksums --check; }
check_file_systems() { drop_caches && e2fsck -fn /dev/data && e2fsck -fn /dev/wal; }

# Damages a balance, a page of an index and an inode, each of which another check must find.
corrupt_cluster() {
    sql 'UPDATE pgbench_tellers SET tbalance = tbalance + 1 WHERE tid = 1'
    index=$(sql "SELECT pg_relation_filepath('pgbench_accounts_pkey')")
    stop_postgres
    printf damage | dd of=$PGDATA/"$index" bs=1 seek=$((100 * 8192 + 4000)) conv=notrunc
    unmount_luns
    debugfs -w -R 'set_inode_field /pg/PG_VERSION links_count 2' /dev/data
    mount_luns
    start_postgres
}

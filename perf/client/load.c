/* A load generator on libiscsi: one session, a fixed queue depth, and one line of JSON at the end. */
#include <getopt.h>
#include <netinet/in.h>
#include <netinet/tcp.h>
#include <poll.h>
#include <signal.h>
#include <stdbool.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>

#include <iscsi/iscsi.h>
#include <iscsi/scsi-lowlevel.h>

enum { SECTOR = 512, CHUNK = 65536, DEPTH_MAX = 256, BLOCK_MAX = 1 << 20, STALL_MS = 30000 };
enum { SUB_BITS = 6, BUCKETS = 64 << SUB_BITS };

struct slot {
    struct scsi_iovec buffer;
    uint64_t started_ns;
};

static struct {
    long block_bytes, depth, write_percent, span_mib, total_mib;
    double seconds;
    bool sequential, fua, fill, first_writes;
} job = { .block_bytes = 4096, .depth = 32, .span_mib = 1024, .seconds = 5 };

static struct iscsi_context *session;
static int lun;
static struct slot slots[DEPTH_MAX], *idle[DEPTH_MAX];
static long idle_count;
static uint64_t random_state, issued, written, completed, errors, latencies[BUCKETS];

static void die(const char *what, const char *why)
{
    fprintf(stderr, "load: %s: %s\n", what, why);
    exit(1);
}

static void usage(void)
{
    fputs("usage: load run URL [--bs BYTES] [--qd N] [--write PERCENT] [--seq] [--fua] [--seconds S] [--span MIB]\n"
          "                    [--first-writes] [--total MIB]\n"
          "       load fill URL [--span MIB]\n"
          "--bs is a multiple of 512 up to 1 MiB, and --qd at most 256.\n"
          "--first-writes writes once to each 64 KiB of the span, in scattered order, and then ends.\n"
          "--total moves that much, however long it takes, and then flushes.\n", stderr);
    exit(2);
}

static uint64_t now_ns(void)
{
    struct timespec time;
    clock_gettime(CLOCK_MONOTONIC, &time);
    return time.tv_sec * 1000000000ull + time.tv_nsec;
}

/* Xorshift, which never gives zero. */
static uint64_t next_random(void)
{
    random_state ^= random_state << 13;
    random_state ^= random_state >> 7;
    return random_state ^= random_state << 17;
}

/* Each power of two is cut into 64 buckets, so a percentile is within 1.6%. */
static int bucket_of(uint64_t ns)
{
    int shift = 63 - __builtin_clzll(ns | 1 << SUB_BITS) - SUB_BITS;
    return (shift << SUB_BITS) + (int)(ns >> shift);
}

static double percentile_us(double fraction)
{
    uint64_t seen = 0;
    int bucket = 0;
    while (bucket < BUCKETS - 1 && (seen += latencies[bucket]) < fraction * completed)
        bucket++;
    int shift = bucket < 1 << SUB_BITS ? 0 : (bucket >> SUB_BITS) - 1;
    return ((uint64_t)(bucket - (shift << SUB_BITS) + 1) << shift) / 1e3;
}

static void on_done(struct iscsi_context *context, int status, void *result, void *owner)
{
    struct scsi_task *task = result;
    struct slot *slot = owner;
    if (status == SCSI_STATUS_GOOD && task->residual_status == SCSI_RESIDUAL_NO_RESIDUAL) {
        completed++;
        latencies[bucket_of(now_ns() - slot->started_ns)]++;
    } else if (errors++ == 0) {
        fprintf(stderr, "load: a command ended with status %#x: %s\n", status, iscsi_get_error(context));
    }
    if (task)
        scsi_free_scsi_task(task);
    idle[idle_count++] = slot;
}

static uint64_t span_blocks(void)
{
    return ((uint64_t)job.span_mib << 20) / job.block_bytes;
}

static uint64_t span_chunks(void)
{
    return ((uint64_t)job.span_mib << 20) / CHUNK;
}

static bool has_work(uint64_t now, uint64_t deadline)
{
    if (job.total_mib)
        return issued * job.block_bytes < (uint64_t)job.total_mib << 20;
    return job.fill ? issued < span_blocks() : now < deadline && (!job.first_writes || written < span_chunks());
}

static void issue(struct slot *slot, uint64_t now)
{
    uint64_t block = (job.sequential ? issued : next_random()) % span_blocks();
    uint64_t lba = block * (job.block_bytes / SECTOR);
    struct scsi_task *task;
    issued++;
    slot->started_ns = now;
    if ((long)(next_random() % 100) < job.write_percent) {
        /* A prime step visits every chunk once. */
        if (job.first_writes)
            lba = written++ * 2147483647ull % span_chunks() * (CHUNK / SECTOR);
        /* The buffer is random already; a new word in each page makes every page written unlike any other. */
        for (long at = 0; at < job.block_bytes; at += 4096)
            *(uint64_t *)((char *)slot->buffer.iov_base + at) = next_random();
        task = iscsi_write16_iov_task(session, lun, lba, NULL, job.block_bytes, SECTOR, 0, 0, job.fua, 0, 0,
                                      on_done, slot, &slot->buffer, 1);
    } else {
        /* All reads land in one buffer, which stays in the processor's cache. */
        static char sink[BLOCK_MAX] __attribute__((aligned(4096)));
        static struct scsi_iovec discard = { sink, sizeof sink };
        task = iscsi_read16_iov_task(session, lun, lba, job.block_bytes, SECTOR, 0, 0, 0, 0, 0, on_done, slot, &discard, 1);
    }
    if (!task)
        die("cannot queue a command", iscsi_get_error(session));
}

static void service(int events)
{
    if (iscsi_service(session, events) < 0)
        die("the session failed", iscsi_get_error(session));
}

/* libiscsi sends each header and payload by itself. Corked, a batch crosses the network stack once. */
static void send_queued(bool several_pieces)
{
    int on = 1, off = 0;
    if (several_pieces)
        setsockopt(iscsi_get_fd(session), IPPROTO_TCP, TCP_CORK, &on, sizeof on);
    service(POLLOUT);
    if (several_pieces)
        setsockopt(iscsi_get_fd(session), IPPROTO_TCP, TCP_CORK, &off, sizeof off);
}

static void flush(void)
{
    struct scsi_task *task = iscsi_synchronizecache10_sync(session, lun, 0, 0, 0, 0);
    if (!task || task->status != SCSI_STATUS_GOOD)
        die("the flush failed", iscsi_get_error(session));
    scsi_free_scsi_task(task);
}

/* Returns the seconds from the first command to the last reply. */
static double drive(void)
{
    uint64_t start = now_ns(), deadline = start + (uint64_t)(job.seconds * 1e9);
    for (;;) {
        uint64_t now = now_ns();
        int batch = 0;
        for (; idle_count > 0 && errors == 0 && has_work(now, deadline); batch++)
            issue(idle[--idle_count], now);
        if (idle_count == job.depth) {
            if (job.total_mib && errors == 0)
                flush();
            return (now_ns() - start) / 1e9;
        }
        if (iscsi_which_events(session) & POLLOUT)
            send_queued(batch > 1 || job.write_percent > 0);
        struct pollfd socket = { .fd = iscsi_get_fd(session), .events = iscsi_which_events(session) };
        if (poll(&socket, 1, STALL_MS) == 0)
            die("the target stalled", "no reply for 30 seconds");
        service(socket.revents & ~POLLOUT);
    }
}

static void log_in(const char *address)
{
    if (!(session = iscsi_create_context("iqn.2026-01.dev.twinbay:load")))
        die("cannot start", "out of memory");
    struct iscsi_url *url = iscsi_parse_full_url(session, address);
    if (!url)
        die("bad URL", iscsi_get_error(session));
    lun = url->lun;
    iscsi_set_targetname(session, url->target);
    iscsi_set_session_type(session, ISCSI_SESSION_NORMAL);
    iscsi_set_header_digest(session, ISCSI_HEADER_DIGEST_NONE);
    iscsi_set_noautoreconnect(session, 1);
    iscsi_set_timeout(session, STALL_MS / 1000);
    if (iscsi_full_connect_sync(session, url->portal, lun) != 0)
        die("cannot log in", iscsi_get_error(session));
    iscsi_set_timeout(session, 0);
    iscsi_destroy_url(url);
}

static double number(double min, double max)
{
    char *end;
    double value = strtod(optarg, &end);
    if (end == optarg || *end || !(value >= min && value <= max))
        usage();
    return value;
}

/* Returns the URL. */
static const char *parse(int argc, char **argv)
{
    static const struct option options[] = {
        { "bs", 1, 0, 'b' }, { "qd", 1, 0, 'q' }, { "write", 1, 0, 'w' }, { "seq", 0, 0, 's' },
        { "fua", 0, 0, 'f' }, { "seconds", 1, 0, 't' }, { "span", 1, 0, 'n' }, { "first-writes", 0, 0, 'o' },
        { "total", 1, 0, 'm' }, { 0 },
    };
    for (int option; (option = getopt_long(argc, argv, "", options, NULL)) != -1;) {
        switch (option) {
        case 'b': job.block_bytes = number(SECTOR, BLOCK_MAX); break;
        case 'q': job.depth = number(1, DEPTH_MAX); break;
        case 'w': job.write_percent = number(0, 100); break;
        case 's': job.sequential = true; break;
        case 'f': job.fua = true; break;
        case 'o': job.first_writes = true; break;
        case 't': job.seconds = number(0.01, 86400); break;
        case 'n': job.span_mib = number(1, 1 << 30); break;
        case 'm': job.total_mib = number(1, 1 << 30); break;
        default: usage();
        }
    }
    if (argc - optind != 2 || job.block_bytes % SECTOR != 0)
        usage();
    if (strcmp(argv[optind], "fill") == 0) {
        job.fill = job.sequential = true;
        job.block_bytes = 256 << 10;
        job.depth = 8;
        job.write_percent = 100;
    } else if (strcmp(argv[optind], "run") != 0) {
        usage();
    }
    return argv[optind + 1];
}

int main(int argc, char **argv)
{
    signal(SIGPIPE, SIG_IGN);
    log_in(parse(argc, argv));
    random_state = now_ns() * 0x9E3779B97F4A7C15ull | 1;
    for (; idle_count < job.depth; idle_count++) {
        uint64_t *words;
        if (posix_memalign((void **)&words, 4096, job.block_bytes) != 0)
            die("cannot start", "out of memory");
        for (long i = 0; i < job.block_bytes / 8; i++)
            words[i] = next_random();
        slots[idle_count].buffer = (struct scsi_iovec){ words, job.block_bytes };
        idle[idle_count] = &slots[idle_count];
    }

    double seconds = drive();
    printf("{\"iops\": %.1f, \"p50_us\": %.1f, \"p99_us\": %.1f, \"errors\": %llu, \"seconds\": %.3f}\n",
           completed / seconds, percentile_us(0.5), percentile_us(0.99), (unsigned long long)errors, seconds);
    iscsi_set_timeout(session, STALL_MS / 1000);
    iscsi_logout_sync(session);
    iscsi_destroy_context(session);
    return errors != 0;
}

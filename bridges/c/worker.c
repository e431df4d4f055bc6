/* A worker in C, after ../PROTOCOL.md. Put your own code into objective().
 *
 *     make && ./worker tcp://127.0.0.1:5555 [KEYS_FOLDER]
 *
 * A second thread renews the lease while objective() runs, so an evaluation may take any time.
 * In a study with `steps`, objective() calls report() after each, and hears whether to go on.
 */
#define _DEFAULT_SOURCE
#include <math.h>
#include <msgpack.h>
#include <pthread.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/random.h>
#include <sys/stat.h>
#include <time.h>
#include <zmq.h>

enum { RECONNECT_SECONDS = 300, REPLY_SECONDS = 3, RENEWALS_A_LEASE = 4, QUIET_SECONDS = 15 };
enum { KEY_LENGTH = 40, TOKEN_BYTES = 16, MAX_ID_BYTES = 200, MAX_FAILURES_IN_A_ROW = 20 };

static const char *address, *keys;
static void *context, *server;
static msgpack_unpacked reply;
static zmq_msg_t frame; /* The reply's text points into it. */
static char token[2 * TOKEN_BYTES + 1]; /* That of the last request, and so of the point in hand. */

static int failures; /* Since the last success. */

/* The point in hand. */
static char id[MAX_ID_BYTES + 1];
static bool is_stopped, is_timed;
static double began, duration, renewal_seconds, quiet_until;

/* While a point is evaluated, the socket and the reply belong to whoever holds `talking`. */
static bool is_evaluating;
static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER, talking = PTHREAD_MUTEX_INITIALIZER;
static pthread_cond_t evaluated = PTHREAD_COND_INITIALIZER;

static bool report(long step, double value);

/* Rosenbrock's valley. An absent variable is NAN. Return NAN for a point that fails.
 * `steps` is 0 in a study without them. The value after the last step is returned, not reported. */
static double objective(const double *x, size_t n, long steps) {
    double sum = 0;
    for (size_t i = 0; i + 1 < n; i++)
        sum += 100 * pow(x[i + 1] - x[i] * x[i], 2) + pow(1 - x[i], 2);
    for (long step = 1; step < steps; step++)
        if (!report(step, sum + (double)(steps - step) / step)) return NAN;
    return sum;
}

static void die(const char *what, const char *why) {
    fprintf(stderr, "%s: %s\n", what, why);
    exit(1);
}

static double now(void) {
    struct timespec time;
    clock_gettime(CLOCK_MONOTONIC, &time);
    return time.tv_sec + 1e-9 * time.tv_nsec;
}

static void pause_for(double seconds) {
    nanosleep(&(struct timespec){seconds, 1e9 * fmod(seconds, 1)}, NULL);
}

static void set_key(int option, const char *name, const char *format) {
    char path[4096], line[256], key[KEY_LENGTH + 1] = "";
    snprintf(path, sizeof path, "%s/%s", keys, name);
    FILE *file = fopen(path, "r");
    if (!file) die(path, "cannot be read");
    while (fgets(line, sizeof line, file) && sscanf(line, format, key) != 1) continue;
    fclose(file);
    if (zmq_setsockopt(server, option, key, sizeof key)) die(path, "holds no key");
}

/* A REQ socket that has missed a reply is stuck, so it is replaced. */
static void reconnect(void) {
    int linger = 0, timeout = 1000 * REPLY_SECONDS, ipv6 = strchr(address, '[') != NULL;
    if (server) zmq_close(server);
    server = zmq_socket(context, ZMQ_REQ);
    zmq_setsockopt(server, ZMQ_LINGER, &linger, sizeof linger);
    zmq_setsockopt(server, ZMQ_IPV6, &ipv6, sizeof ipv6);
    zmq_setsockopt(server, ZMQ_SNDTIMEO, &timeout, sizeof timeout);
    zmq_setsockopt(server, ZMQ_RCVTIMEO, &timeout, sizeof timeout);
    if (keys) {
        set_key(ZMQ_CURVE_SERVERKEY, "server.key", " public-key = \"%40[^\"]");
        set_key(ZMQ_CURVE_PUBLICKEY, "worker.key_secret", " public-key = \"%40[^\"]");
        set_key(ZMQ_CURVE_SECRETKEY, "worker.key_secret", " secret-key = \"%40[^\"]");
    }
    if (zmq_connect(server, address)) die(address, zmq_strerror(zmq_errno()));
}

static bool is_text(msgpack_object object, const char *text) {
    return object.type == MSGPACK_OBJECT_STR && object.via.str.size == strlen(text) &&
           !memcmp(object.via.str.ptr, text, object.via.str.size);
}

/* A key of the last reply, or nil. */
static msgpack_object field(const char *key) {
    msgpack_object_map map = reply.data.via.map;
    for (uint32_t i = 0; reply.data.type == MSGPACK_OBJECT_MAP && i < map.size; i++)
        if (is_text(map.ptr[i].key, key)) return map.ptr[i].val;
    return (msgpack_object){.type = MSGPACK_OBJECT_NIL};
}

static void pack_text(msgpack_packer *packer, const char *text) {
    msgpack_pack_str(packer, strlen(text));
    msgpack_pack_str_body(packer, text, strlen(text));
}

static void pack_pair(msgpack_packer *packer, const char *key, const char *text) {
    pack_text(packer, key);
    pack_text(packer, text);
}

/* Begins a request, which has so many keys beyond those that all have. */
static void begin(msgpack_sbuffer *message, msgpack_packer *packer, const char *op, int more) {
    msgpack_sbuffer_init(message);
    msgpack_packer_init(packer, message, msgpack_sbuffer_write);
    msgpack_pack_map(packer, 3 + more);
    pack_text(packer, "v");
    msgpack_pack_int(packer, 1);
    pack_pair(packer, "op", op);
    pack_pair(packer, "worker", "c-worker");
}

/* Two keys, and a third if the budget is in seconds: a wait for the server must cost nothing. */
static void pack_result(msgpack_packer *packer, double value) {
    pack_pair(packer, "id", id);
    pack_text(packer, "value");
    msgpack_pack_double(packer, value);
    if (!is_timed) return;
    pack_text(packer, "values");
    msgpack_pack_map(packer, 1);
    pack_text(packer, "seconds");
    msgpack_pack_double(packer, duration);
}

static void show_refusal(void) {
    msgpack_object_print(stderr, field("message"));
    fputc('\n', stderr);
}

static bool send_once(const msgpack_sbuffer *message) {
    if (zmq_send(server, message->data, message->size, 0) < 0 ||
        zmq_msg_recv(&frame, server, 0) < 0) {
        reconnect();
        return false;
    }
    msgpack_unpack_next(&reply, zmq_msg_data(&frame), zmq_msg_size(&frame), NULL);
    return true;
}

/* Sends the same bytes until they are answered. False if they never are, or are refused. */
static bool send_until_answered(const msgpack_sbuffer *message) {
    for (time_t deadline = time(NULL) + RECONNECT_SECONDS; time(NULL) < deadline;) {
        if (!send_once(message)) continue;
        if (is_text(field("code"), "unavailable")) {
            pause_for(1);
        } else if (is_text(field("status"), "error")) {
            show_refusal();
            return false;
        } else {
            return true;
        }
    }
    fprintf(stderr, "Gave up on the server at %s.\n", address);
    return false;
}

/* Asks for a point. With a value, it tells that for the point in hand in the same request. */
static bool request(const double *value) {
    unsigned char random[TOKEN_BYTES];
    if (getentropy(random, sizeof random)) die("getentropy", "failed");
    for (int i = 0; i < TOKEN_BYTES; i++) snprintf(token + 2 * i, 3, "%02x", random[i]);

    bool wants_point = failures < MAX_FAILURES_IN_A_ROW;
    msgpack_sbuffer message;
    msgpack_packer packer;
    begin(&message, &packer, value ? "tell" : "ask", (value ? 2 + is_timed : 0) + wants_point);
    if (wants_point) pack_pair(&packer, value ? "next" : "token", token);
    if (value) pack_result(&packer, *value);
    bool answered = send_until_answered(&message);
    msgpack_sbuffer_destroy(&message);
    return answered;
}

/* Whether to go on. The evaluation does not wait for a server that is away: it skips reports. */
static bool report(long step, double value) {
    if (!isfinite(value)) return false; /* It is told as a failure. */
    if (now() < quiet_until) return true;
    duration = now() - began;
    msgpack_sbuffer message;
    msgpack_packer packer;
    begin(&message, &packer, "report", 4 + is_timed);
    pack_result(&packer, value);
    pack_pair(&packer, "token", token);
    pack_text(&packer, "step");
    msgpack_pack_long(&packer, step);
    pthread_mutex_lock(&talking);
    if (!send_once(&message)) {
        quiet_until = now() + QUIET_SECONDS;
    } else if (is_text(field("status"), "stop") || is_text(field("code"), "closed")) {
        is_stopped = true;
    } else if (is_text(field("status"), "error")) {
        show_refusal();
        quiet_until = now() + QUIET_SECONDS;
    }
    pthread_mutex_unlock(&talking);
    msgpack_sbuffer_destroy(&message);
    began = now() - duration;
    return !is_stopped;
}

/* Whether the evaluation goes on after so many seconds. It returns as soon as that ends. */
static bool outlasts(double seconds) {
    struct timespec wall;
    clock_gettime(CLOCK_REALTIME, &wall);
    double end = wall.tv_sec + 1e-9 * wall.tv_nsec + seconds;
    struct timespec deadline = {end, 1e9 * fmod(end, 1)};
    pthread_mutex_lock(&lock);
    while (is_evaluating && !pthread_cond_timedwait(&evaluated, &lock, &deadline)) continue;
    bool goes_on = is_evaluating;
    pthread_mutex_unlock(&lock);
    return goes_on;
}

/* The answer does not matter: even after "lost", our result may be the first. */
static void *keep_renewing(void *unused) {
    msgpack_sbuffer message;
    msgpack_packer packer;
    begin(&message, &packer, "renew", 2);
    pack_pair(&packer, "id", id);
    pack_pair(&packer, "token", token);
    while (outlasts(renewal_seconds)) {
        pthread_mutex_lock(&talking);
        send_once(&message);
        pthread_mutex_unlock(&talking);
    }
    msgpack_sbuffer_destroy(&message);
    return unused;
}

static double evaluate(const double *x, size_t n) {
    long steps = field("steps").type == MSGPACK_OBJECT_NIL ? 0 : field("steps").via.u64;
    is_timed = is_text(field("budget_in"), "seconds") && !is_text(field("objective"), "seconds");
    renewal_seconds = field("lease").via.f64 / RENEWALS_A_LEASE;
    is_evaluating = true, is_stopped = false, quiet_until = 0, began = now();
    pthread_t renewer;
    if (pthread_create(&renewer, NULL, keep_renewing, NULL)) die("pthread_create", "failed");
    double value = objective(x, n, steps);
    duration = now() - began;
    pthread_mutex_lock(&lock);
    is_evaluating = false;
    pthread_cond_signal(&evaluated);
    pthread_mutex_unlock(&lock);
    pthread_join(renewer, NULL);
    return value;
}

static void spool(double value) {
    umask(077);
    FILE *file = fopen("asktell-spool-c.jsonl", "a");
    FILE *out = file ? file : stderr;
    if (isfinite(value))
        fprintf(out, "{\"id\": \"%s\", \"value\": %.17g", id, value);
    else
        fprintf(out, "{\"id\": \"%s\", \"error\": \"The value was %g.\"", id, value);
    if (is_timed) fprintf(out, ", \"values\": {\"seconds\": %.17g}", duration);
    fputs("}\n", out);
    if (file && !fclose(file)) fputs("The result is kept in asktell-spool-c.jsonl.\n", stderr);
}

static bool evaluate_and_tell(void) {
    snprintf(id, sizeof id, "%.*s", (int)field("id").via.str.size, field("id").via.str.ptr);
    msgpack_object_array given = field("x").via.array;
    double *x = malloc(given.size * sizeof *x);
    if (!x) die("malloc", "out of memory");
    for (uint32_t i = 0; i < given.size; i++) x[i] = given.ptr[i].via.f64;
    double value = evaluate(x, given.size);
    free(x);
    failures = is_stopped || isfinite(value) ? 0 : failures + 1;
    if (is_stopped) return request(NULL); /* The point is closed, and needs no result. */
    bool told = request(&value);
    if (!told) spool(value);
    if (failures == MAX_FAILURES_IN_A_ROW) die("stopping", "too many evaluations failed in a row");
    return told;
}

int main(int argc, char **argv) {
    if (argc < 2 || argc > 3) die("usage", "worker ADDRESS [KEYS_FOLDER]");
    address = argv[1], keys = argv[2];
    context = zmq_ctx_new();
    zmq_msg_init(&frame);
    msgpack_unpacked_init(&reply);
    reconnect();

    bool is_well = request(NULL);
    while (is_well && !is_text(field("status"), "done")) {
        if (is_text(field("status"), "evaluate")) {
            is_well = evaluate_and_tell();
        } else if (is_text(field("status"), "wait")) {
            pause_for(field("retry").via.f64);
            is_well = request(NULL);
        } else {
            die(address, "is not an asktell server");
        }
    }
    zmq_close(server);
    zmq_ctx_term(context);
    return is_well ? 0 : 1;
}

/* The writers on files that others write too: the program's own output, and one path from several processes. */
#define _XOPEN_SOURCE 700 /* NOLINT(bugprone-reserved-identifier): the standard asks for this name */
#include "../support/writers.h"
#include <fcntl.h>
#include <glob.h>
#include <sys/wait.h>
#include <unistd.h>

static dynbc_mesh *mesh;
static double u[200];

static int child_succeeds(pid_t child)
{
    int status = 0;
    return waitpid(child, &status, 0) == child && WIFEXITED(status) && WEXITSTATUS(status) == 0;
}

/* As a shell would for `>log 2>&1 9>&1` or `>>log`, runs a program that prints around a writer's file. */
static int print_around(const writer *w, const char *path, int flag)
{
    fflush(stdout);
    const pid_t child = fork();
    if (child != 0) return child_succeeds(child);
    const int log = open(scratch_path("log"), O_WRONLY | flag);
    if (log < 0 || dup2(log, 1) < 0 || dup2(log, 2) < 0 || dup2(log, 9) < 0) _exit(1);
    printf("before ");
    const dynbc_status status = w->write(path, mesh, u, NULL);
    printf(" after");
    _exit(fflush(stdout) != 0 || status != DYNBC_OK);
}

static void check_log(const writer *w, const char *path, int flag)
{
    static contents alone, log;
    const char *start = flag == O_APPEND ? "earlier before " : "before ";
    CHECK(w->write(scratch_path(w->file), mesh, u, NULL) == DYNBC_OK);
    read_contents(scratch_path(w->file), &alone);
    FILE *file = fopen(scratch_path("log"), "wb");
    if (!CHECK(file)) return;
    fputs("earlier ", file);
    fclose(file);
    CHECK(print_around(w, path, flag));
    read_contents(scratch_path("log"), &log);
    if (!CHECK(log.length == strlen(start) + alone.length + strlen(" after"))) return;
    CHECK(strncmp(log.text, start, strlen(start)) == 0);
    CHECK(memcmp(log.text + strlen(start), alone.text, alone.length) == 0);
    CHECK(strcmp(log.text + strlen(start) + alone.length, " after") == 0);
}

static void a_log_keeps_everything_in_order(void)
{
    static const char *const paths[] = {"/dev/stdout", "/dev/stderr",     "/dev/fd/1",      "/dev/fd/2",
                                        "/dev/fd/9",   "/proc/self/fd/1", "/proc/self/fd/9"};
    for (const writer *w = writers; w < writers + COUNT(writers); w++)
        for (int k = 0; k < 2 * COUNT(paths) && w->write != write_series; k++) {
            CONTEXT("%s to %s under %s", w->file, paths[k / 2], k % 2 ? ">>" : ">");
            check_log(w, paths[k / 2], k % 2 ? O_APPEND : O_TRUNC);
        }
    dynbc_error err;
    write_series("/dev/stdout", mesh, u, &err);
    CHECK_ERROR(&err, DYNBC_BAD_ARGUMENT, "several files");
}

enum { PROCESSES = 4 };

/* Writes one path over and over, and each time finds there the whole file of one of the processes. */
static int write_and_look(int process, const contents wanted[PROCESSES])
{
    static contents found;
    for (int i = 0; i < COUNT(u); i++) u[i] = sin(i + process);
    for (int turn = 0; turn < 100; turn++) {
        int matches = 0;
        if (write_csv(scratch_path("one.csv"), mesh, u, NULL) != DYNBC_OK) return 0;
        read_contents(scratch_path("one.csv"), &found);
        for (int p = 0; p < PROCESSES; p++) matches += strcmp(found.text, wanted[p].text) == 0;
        if (matches != 1) return 0;
    }
    return 1;
}

static void processes_that_write_one_path_never_mix(void)
{
    static contents wanted[PROCESSES];
    pid_t children[PROCESSES];
    glob_t left = {0};
    for (int p = 0; p < PROCESSES; p++) {
        for (int i = 0; i < COUNT(u); i++) u[i] = sin(i + p);
        CHECK(write_csv(scratch_path("one.csv"), mesh, u, NULL) == DYNBC_OK);
        read_contents(scratch_path("one.csv"), &wanted[p]);
    }
    for (int p = 0; p < PROCESSES; p++) {
        children[p] = fork();
        if (children[p] == 0) _exit(!write_and_look(p, wanted));
    }
    for (int p = 0; p < PROCESSES; p++) CHECK(child_succeeds(children[p]));
    CHECK(glob(scratch_path("dynbc*"), 0, NULL, &left) == GLOB_NOMATCH);
    globfree(&left);
}

int main(void)
{
    mesh = dynbc_mesh_disk(1, 5, NULL);
    for (int i = 0; i < COUNT(u); i++) u[i] = sin(i);
    RUN(a_log_keeps_everything_in_order);
    RUN(processes_that_write_one_path_never_mix);
    dynbc_mesh_free(mesh);
    return finish();
}

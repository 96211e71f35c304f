/* The writers under a limit on the size of files, which stops a write as a full disk does, or kills the process. */
#define _XOPEN_SOURCE 700 /* NOLINT(bugprone-reserved-identifier): the standard asks for this name */
#include "../support/writers.h"
#include <glob.h>
#include <signal.h>
#include <sys/resource.h>
#include <sys/wait.h>
#include <unistd.h>

static dynbc_mesh *mesh;
static double u[200];
static contents old;

/* Sets a soft limit and returns the one before. */
static rlim_t set_limit(int resource, rlim_t value)
{
    struct rlimit limit;
    getrlimit(resource, &limit);
    const rlim_t before = limit.rlim_cur;
    limit.rlim_cur = value;
    setrlimit(resource, &limit);
    return before;
}

static size_t count_files(void)
{
    glob_t found = {0};
    glob(scratch_path("*"), 0, NULL, &found);
    const size_t count = found.gl_pathc;
    globfree(&found);
    return count;
}

static void a_full_disk_is_an_error_and_changes_nothing(void)
{
    signal(SIGXFSZ, SIG_IGN);
    for (const writer *w = writers; w < writers + COUNT(writers); w++) {
        CHECK(w->write(scratch_path(w->file), mesh, u, NULL) == DYNBC_OK);
        read_contents(scratch_path(w->file), &old);
        const size_t files = count_files(), rooms[] = {0, old.length / 2, old.length - 1};
        for (int k = 0; k < COUNT(rooms); k++) {
            dynbc_error over, fresh;
            const rlim_t before = set_limit(RLIMIT_FSIZE, rooms[k]);
            w->write(scratch_path(w->file), mesh, u, &over);
            w->write(scratch_path("fresh"), mesh, u, &fresh);
            set_limit(RLIMIT_FSIZE, before);
            CONTEXT("%s with room for %zu bytes", w->file, rooms[k]);
            CHECK_ERROR(&over, DYNBC_IO_ERROR, "too large");
            CHECK_ERROR(&fresh, DYNBC_IO_ERROR, "fresh");
            CHECK(file_holds(scratch_path(w->file), &old));
            CHECK(count_files() == files);
        }
    }
}

static dynbc_status write_frame(int frame)
{
    return dynbc_write_pvd(scratch_path("run.pvd"), frame, frame, mesh, DYNBC_SURFACE, NULL, 0, NULL);
}

static void a_killed_run_leaves_a_whole_series(void)
{
    enum { FRAMES = 200 }; /* so many that the list is longer than a frame */
    for (int frame = 0; frame < FRAMES; frame++) CHECK(write_frame(frame) == DYNBC_OK);
    read_contents(scratch_path("run.pvd"), &old);
    for (int in_list = 0; in_list < 2; in_list++) {
        static contents frame;
        int status = 0;
        const pid_t child = fork();
        if (child == 0) {
            signal(SIGXFSZ, SIG_DFL);
            set_limit(RLIMIT_CORE, 0);
            set_limit(RLIMIT_FSIZE, in_list ? old.length : 100);
            _exit((int)write_frame(FRAMES));
        }
        CONTEXT("killed while writing the %s", in_list ? "list" : "frame");
        CHECK(waitpid(child, &status, 0) == child && WIFSIGNALED(status) && WTERMSIG(status) == SIGXFSZ);
        CHECK((*read_contents(scratch_path("run_000200.vtu"), &frame) != '\0') == in_list);
        CHECK(file_holds(scratch_path("run.pvd"), &old));
    }
    CHECK(write_frame(FRAMES) == DYNBC_OK);
}

int main(void)
{
    mesh = dynbc_mesh_disk(1, 5, NULL);
    for (int i = 0; i < COUNT(u); i++) u[i] = sin(i);
    RUN(a_full_disk_is_an_error_and_changes_nothing);
    RUN(a_killed_run_leaves_a_whole_series);
    dynbc_mesh_free(mesh);
    return finish();
}

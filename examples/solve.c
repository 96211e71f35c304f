/* Solves a problem given as formulas on the command line, with no C written:
 *
 *        u_t = div(D grad u)                            + bulk-source    + bulk-reaction      in the bulk
 *     mu u_t = div_G(beta grad_G u) - kappa u - D du/dn + surface-source + surface-reaction   on the boundary G
 *
 * or a Cahn-Hilliard model.
 *
 *     cc -O2 examples/solve.c -lm -o solve && ./solve --help
 *
 * This file is the course of a run; its parts are in support/. */
#define DYNBC_IMPLEMENTATION
#include "../dynbc.h"
#include "support/solve_breakpoints.h"
#include "support/solve_doubts.h"
#include "support/solve_files.h"
#include "support/solve_mesh.h"
#include "support/solve_pulses.h"
#include "support/solve_report.h"

static void end_level(job *j)
{
    dynbc_solver_free(j->solver);
    dynbc_mesh_free(j->quadratic);
    j->solver = NULL;
    j->quadratic = NULL;
}

/* To an output time. */
static void advance(job *j, double t)
{
    if (dynbc_solver_advance(j->solver, t, &j->err) == DYNBC_OK) j->shown = range_join(j->shown, range_of_values(j));
}

static int solve_level(job *j, int level, int is_last)
{
    const flags *f = &j->flags;
    const int halve = flag_choice(f, HALVE);
    const int frames = is_last && (f->of[PVD] || f->of[SURFACE_PVD]) ? flag_count(f, FRAMES, 0, 20) : 0;
    end_level(j);
    if (level > 0 && halve != HALVE_STEP && !refine(j)) return 0;
    if (flag_choice(f, DEGREE)) j->quadratic = dynbc_mesh_quadratic(j->linear, &j->err);
    j->mesh = flag_choice(f, DEGREE) ? j->quadratic : j->linear;
    j->bar = progress_start(j->end);
    j->options = options_from(j);
    if (halve != HALVE_MESH) j->options.step = ldexp(j->options.step, -level);
    j->solver = dynbc_solver_create(j->mesh, &j->problem, &j->options, &j->err);
    if (j->solver) j->initial = j->shown = range_of_values(j);
    for (long long frame = 0; frames && frame <= frames && !j->err.status; frame++) {
        advance(j, j->end * ((double)frame / frames));
        write_file(j, PVD, (int)frame);
        write_file(j, SURFACE_PVD, (int)frame);
    }
    if (!j->err.status) advance(j, j->end);
    progress_erase(&j->bar);
    return went_well(j) && (!f->of[EXACT] || measure_errors(j, level));
}

/* All that can be refused or doubted before the first step. */
static int prepare(job *j)
{
    return check_paths(j) && read_breakpoints(j) && prepare_mesh(j) && name_groups(j) && set_problem(j) &&
           check_probes(j) && find_breakpoints(j) && check_pulses(j);
}

static void run(job *j)
{
    const int levels = flag_count(&j->flags, LEVELS, 0, 1);
    int done = 0;
    j->started = progress_clock();
    j->end = flag_number(&j->flags, END, 0, 1);
    if (!prepare(j)) return;
    while (done < levels && solve_level(j, done, done == levels - 1)) done++;
    if (done == levels) {
        print_summary(j);
        if (j->flags.of[PROBE]) evaluate_probes(j, j->mesh, dynbc_solver_values(j->solver), 1);
        write_files(j);
        doubt_results(j);
    }
    for (int first = 0; j->flags.of[EXACT] && done > 0 && first < NORM_COUNT; first += 4) print_errors(j, done, first);
}

static void end_job(job *j)
{
    end_level(j);
    dynbc_mesh_free(j->linear);
    free(j->dirichlet_labels);
    free(j->group_texts);
    free(j->names[DYNBC_BULK]);
    free(j->names[DYNBC_SURFACE]);
    free(j->breakpoints.times);
    free(j->flags.values);
}

int main(int argc, char **argv)
{
    job j = {.flags = {.program = "solve", .table = solve_flags, .table_size = FLAG_COUNT}};
    j.flags.scopes[DYNBC_BULK].pending = j.flags.scopes[DYNBC_SURFACE].pending = FORMULA_LABEL;
    int help = 0;
    for (int k = 1; k < argc; k++) help |= strcmp(argv[k], "--help") == 0 || strcmp(argv[k], "-h") == 0;
    if (help) print_help();
    else if (!flags_read(&j.flags, argc, argv) || !(j.flags.of[VERSION] || check_flags(&j.flags)))
        j.status = WRONG_COMMAND;
    else if (j.flags.of[VERSION])
        printf("dynbc.h %d.%d.%d\n", DYNBC_VERSION_MAJOR, DYNBC_VERSION_MINOR, DYNBC_VERSION_PATCH);
    else run(&j);
    end_job(&j);
    if (fflush(stdout) == 0 && !ferror(stdout)) return j.status;
    perror("solve: cannot write to the standard output");
    return FAILED;
}

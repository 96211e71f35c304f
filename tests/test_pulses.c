/* Adaptive steps never pass over data that change in time. Each test compares the dose that arrived with the exact
 * integral of a pulse. */
#include "support/pulses.h"

static const double SLACK = 2e-3; /* of a dose; a pulse that is missed costs all of it */

/* ---- A pulse in each callback ---- */

typedef struct trial {
    pulse pulse;
    double end;
} trial;

/* One cell with lumped mass: each of its two nodes has the mass 1/2 + mu, and follows an ordinary equation. */
static run run_on_a_cell(dynbc_problem problem, const scheme *s, trial *t)
{
    dynbc_mesh *mesh = dynbc_mesh_interval(0, 1, 1, NULL);
    problem.user = t;
    const run r = run_until(mesh, &problem, lumped_options(s, 0), t->end);
    CHECK_OK(&r.err);
    dynbc_mesh_free(mesh);
    return r;
}

static const double ones[] = {1, 1};

static double pulsed_decay(const dynbc_point *p) { return -pulse_fn(p) * p->u; }

static double by_bulk_source(const scheme *s, trial *t)
{
    return run_on_a_cell((dynbc_problem){.bulk_source = pulse_fn}, s, t).u[0];
}

static double by_surface_source(const scheme *s, trial *t)
{
    return run_on_a_cell((dynbc_problem){.mu = 0.5, .surface_source = pulse_fn}, s, t).u[0];
}

static double by_bulk_reaction(const scheme *s, trial *t)
{
    return -log(run_on_a_cell((dynbc_problem){.bulk_reaction = pulsed_decay, .initial_values = ones}, s, t).u[0]);
}

static double by_surface_reaction(const scheme *s, trial *t)
{
    const dynbc_problem problem = {.mu = 0.5, .surface_reaction = pulsed_decay, .initial_values = ones};
    return -log(run_on_a_cell(problem, s, t).u[0]);
}

static double by_kappa(const scheme *s, trial *t)
{
    return -log(run_on_a_cell((dynbc_problem){.mu = 0.5, .kappa_fn = pulse_fn, .initial_values = ones}, s, t).u[0]);
}

/* A steady source, and a mu that drops in the pulse, so that u' = 1 / end + pulse. */
static double steady_source(const dynbc_point *p) { return 2 / ((const trial *)p->user)->pulse.length; }

static double dropping_mu(const dynbc_point *p)
{
    const trial *t = p->user;
    return steady_source(p) / (1 / t->end + pulse_fn(p)) - 0.5;
}

static double by_mu(const scheme *s, trial *t)
{
    return run_on_a_cell((dynbc_problem){.mu_fn = dropping_mu, .surface_source = steady_source}, s, t).u[0] - 1;
}

/* The right node follows u' = (g - u) / end. These values g make up for what it loses by the end. */
static double pulsed_wall(const dynbc_point *p)
{
    const trial *t = p->user;
    return t->end * exp(1 - p->t / t->end) * pulse_fn(p);
}

static double by_dirichlet_values(const scheme *s, trial *t)
{
    static const int left = 1;
    const dynbc_problem problem = {.diffusivity = 1 / t->end,
                                   .mu = 0.5,
                                   .dirichlet = pulsed_wall,
                                   .dirichlet_labels = &left,
                                   .dirichlet_count = 1};
    return run_on_a_cell(problem, s, t).u[1];
}

static double ramp(const dynbc_point *p) { return p->x - 0.5; }

/* The four corners of a square, whose bulk hardly counts: each has the mass mu, and x - 1/2 decays at 2 beta / mu. */
static double heavy_pulse(const dynbc_point *p) { return 1e5 * pulse_fn(p); }

static double by_beta(const scheme *s, trial *t)
{
    dynbc_mesh *mesh = dynbc_mesh_rectangle(0, 1, 0, 1, 1, 1, NULL);
    const dynbc_problem problem = {
        .diffusivity = 1 / t->end, .mu = 2e5, .beta_fn = heavy_pulse, .initial = ramp, .user = t};
    const run r = run_until(mesh, &problem, lumped_options(s, 0), t->end);
    CHECK_OK(&r.err);
    dynbc_mesh_free(mesh);
    return -log(-2 * r.u[0]);
}

/* Each function lets the pulse act through one callback, and tells from the final values what dose arrived. */
static const struct {
    const char *name;
    double (*dose)(const scheme *, trial *);
} carriers[] = {{"bulk source", by_bulk_source},
                {"surface source", by_surface_source},
                {"bulk reaction", by_bulk_reaction},
                {"surface reaction", by_surface_reaction},
                {"mu", by_mu},
                {"kappa", by_kappa},
                {"beta", by_beta},
                {"Dirichlet values", by_dirichlet_values}};

static void check_every_callback(trial t)
{
    const double wanted = pulse_dose(&t.pulse, t.end);
    FOR_EACH_ADAPTIVE(s)
    {
        for (int c = 0; c < COUNT(carriers); c++) {
            CONTEXT("%s, %s in the %s from %.17g for %.17g, to %g", s->name, shape_names[t.pulse.shape],
                    carriers[c].name, t.pulse.start, t.pulse.length, t.end);
            CHECK_NEAR(carriers[c].dose(s, &t), wanted, SLACK * wanted);
        }
    }
}

static void a_thousandth_of_the_time_advanced_to_is_found(void)
{
    uint64_t seed = 1;
    for (int k = 0; k < 2 * PULSE_SHAPES; k++) {
        const double end = pow(10, k - 3), start = (0.02 + 0.97 * uniform(&seed)) * end;
        check_every_callback(
            (trial){{.shape = (pulse_shape)(k % PULSE_SHAPES), .start = start, .length = end / 1000}, end});
    }
}

static void an_eighth_of_the_time_gone_by_is_found(void)
{
    uint64_t seed = 2;
    for (int k = 0; k < PULSE_SHAPES; k++) {
        const double start = pow(10, -1 - k - uniform(&seed));
        check_every_callback((trial){{.shape = (pulse_shape)k, .start = start, .length = start / 8}, 10});
    }
}

static void a_flash_at_the_start_is_found(void)
{
    for (int k = 0; k < BELL; k++) check_every_callback((trial){{.shape = (pulse_shape)k, .length = 0.001}, 1});
}

static void every_pulse_of_a_train_is_found(void)
{
    check_every_callback((trial){{.shape = SQUARE, .start = 1, .length = 0.008, .repeats = 2, .period = 2}, 8});
    check_every_callback((trial){{.shape = BUMP, .start = 5.3, .length = 0.008, .repeats = 2, .period = 0.1}, 8});
}

/* Of these pulses, the second is too short for either rule. */
static void an_advance_that_ends_inside_a_pulse_has_seen_it(void)
{
    check_every_callback((trial){{.shape = SQUARE, .start = 1, .length = 0.01}, 1.005});
    check_every_callback((trial){{.shape = SQUARE, .start = 7, .length = 1e-4}, 7.00005});
    check_every_callback((trial){{.shape = BUMP, .start = 7, .length = 1e-4}, 7.00005});
}

/* ---- A source, on meshes where heat also spreads ---- */

/* Sweeps the pulse through the gaps between any samples. */
static void a_pulse_is_found_wherever_it_starts(void)
{
    uint64_t seed = 3;
    for (int k = 0; k < 200; k++) {
        const scheme *s = &adaptive_schemes[k % COUNT(adaptive_schemes)];
        const double start = k < 100 ? 0.999 * uniform(&seed) : pow(10, -2 - 4 * uniform(&seed));
        trial t = {{.shape = SQUARE, .start = start, .length = fmin(0.001, start / 8)}, 1};
        CONTEXT("%s, from %.17g", s->name, start);
        CHECK_NEAR(by_bulk_source(s, &t), 1, SLACK);
    }
}

/* The steps have grown long in the earlier advances, and BDF's last one reaches beyond the pulse. */
static void earlier_advances_do_not_hide_a_pulse(void)
{
    static const double outputs[] = {0.5, 3, 6.9, 7.0001, 7.0002, 7.001, 20};
    dynbc_mesh *mesh = dynbc_mesh_interval(0, 1, 4, NULL);
    FOR_EACH_ADAPTIVE(s)
    {
        for (int shape = 0; shape < BELL; shape++) {
            pulse p = {.shape = (pulse_shape)shape, .start = 7, .length = 4e-4};
            const dynbc_problem problem = {.mu = 1, .bulk_source = pulse_fn, .user = &p};
            dynbc_solver *solver = adaptive_solver(mesh, &problem, s);
            for (int k = 0; k < COUNT(outputs); k++) {
                CONTEXT("%s, %s, at %g", s->name, shape_names[shape], outputs[k]);
                CHECK_NEAR(mass_at(solver, outputs[k]), pulse_dose(&p, outputs[k]), SLACK);
            }
            dynbc_solver_free(solver);
        }
    }
    dynbc_mesh_free(mesh);
}

/* It falls between two outputs, and lasts a thousandth of the later one. */
static void a_pulse_between_outputs_is_found(void)
{
    dynbc_mesh *mesh = dynbc_mesh_interval(0, 1, 4, NULL);
    uint64_t seed = 4;
    FOR_EACH_ADAPTIVE(s)
    {
        for (int before = 3; before < 100; before *= 3) {
            pulse p = {.shape = SQUARE, .start = before + 0.9 * uniform(&seed), .length = (before + 1) / 1000.0};
            const dynbc_problem problem = {.bulk_source = pulse_fn, .user = &p};
            dynbc_solver *solver = adaptive_solver(mesh, &problem, s);
            CONTEXT("%s, from %.17g", s->name, p.start);
            for (int k = 1; k <= before + 2; k++) CHECK_NEAR(mass_at(solver, k), pulse_dose(&p, k), SLACK);
            dynbc_solver_free(solver);
        }
    }
    dynbc_mesh_free(mesh);
}

static void a_restart_looks_ahead_afresh(void)
{
    dynbc_mesh *mesh = dynbc_mesh_interval(0, 1, 1, NULL);
    FOR_EACH_ADAPTIVE(s)
    {
        pulse p = {.shape = SQUARE, .start = 100, .length = 0.01};
        const dynbc_problem problem = {.bulk_source = pulse_fn, .user = &p};
        dynbc_solver *solver = adaptive_solver(mesh, &problem, s);
        CONTEXT("%s", s->name);
        CHECK_NEAR(mass_at(solver, 10), 0, 0);
        p.start = 6.3;
        CHECK(dynbc_solver_restart(solver, 2, ones, NULL) == DYNBC_OK);
        CHECK_NEAR(mass_at(solver, 10), 2, SLACK);
        dynbc_solver_free(solver);
    }
    dynbc_mesh_free(mesh);
}

/* A pulse that acts in a cube, or on a label, beside a source that acts everywhere and always. */
typedef struct spot {
    pulse pulse;
    double corner[3], side, background;
    int label;
} spot;

static double in_spot(const dynbc_point *p)
{
    const spot *s = p->user;
    const double x[3] = {p->x, p->y, p->z};
    if (s->label) return p->label == s->label;
    for (int a = 0; a < 3; a++)
        if (x[a] < s->corner[a] || x[a] > s->corner[a] + s->side) return 0;
    return 1;
}

static double spot_source(const dynbc_point *p)
{
    return ((const spot *)p->user)->background + in_spot(p) * pulse_fn(p);
}

static double integral(const dynbc_mesh *mesh, const dynbc_term *term)
{
    double *load = calloc((size_t)mesh->node_count, sizeof *load), sum = 0;
    if (!load) abort();
    CHECK(dynbc_assemble_load(mesh, term, load, NULL) == DYNBC_OK);
    for (int i = 0; i < mesh->node_count; i++) sum += load[i];
    free(load);
    return sum;
}

/* The mass at t = 1 is the spot's measure, by the solver's own quadrature, plus the background of the unit domain. */
static void check_spot(const dynbc_mesh *mesh, const scheme *s, spot where)
{
    const dynbc_term term = {
        .region = where.label ? DYNBC_SURFACE : DYNBC_BULK, .fn = in_spot, .lumped = !is_implicit(s), .user = &where};
    const double measure = integral(mesh, &term);
    dynbc_problem problem = {.diffusivity = 1e-3, .user = &where};
    if (where.label) problem.surface_source = spot_source;
    else problem.bulk_source = spot_source;
    dynbc_solver *solver = adaptive_solver(mesh, &problem, s);
    CONTEXT("%s, %dD, label %d, corner %g %g %g, from %g", s->name, mesh->dim, where.label, where.corner[0],
            where.corner[1], where.corner[2], where.pulse.start);
    CHECK(measure > 0);
    CHECK_NEAR(mass_at(solver, 1) - where.background, measure, SLACK * measure);
    dynbc_solver_free(solver);
}

static spot random_hundredth(int dim, uint64_t *seed)
{
    spot s = {.pulse = {.shape = SQUARE, .length = 0.001}, .side = pow(0.01, 1.0 / dim)};
    s.pulse.start = 0.1 + 0.8 * uniform(seed);
    s.background = uniform(seed) < 0.5 ? 0 : 0.01;
    for (int a = 0; a < dim; a++) s.corner[a] = (1 - s.side) * uniform(seed);
    return s;
}

static void a_pulse_on_a_hundredth_of_the_domain_is_found(void)
{
    dynbc_mesh *meshes[] = {dynbc_mesh_interval(0, 1, 300, NULL), dynbc_mesh_rectangle(0, 1, 0, 1, 24, 24, NULL),
                            dynbc_mesh_box(0, 1, 0, 1, 0, 1, 6, 6, 6, NULL)};
    uint64_t seed = 5;
    FOR_EACH_ADAPTIVE(s) { check_spot(meshes[0], s, random_hundredth(1, &seed)); }
    for (int m = 0; m < COUNT(meshes); m++) {
        for (int k = 0; k < 4; k++) check_spot(meshes[m], &adaptive_schemes[0], random_hundredth(m + 1, &seed));
        dynbc_mesh_free(meshes[m]);
    }
}

/* The ends of this strip are one facet each, of 402, and 1/2000 of its boundary. */
static void a_pulse_on_one_small_label_is_found(void)
{
    dynbc_mesh *mesh = dynbc_mesh_rectangle(0, 1, 0, 0.001, 200, 1, NULL);
    FOR_EACH_ADAPTIVE(s)
    {
        const int label = 1 + (int)(s - adaptive_schemes) % 2;
        check_spot(mesh, s, (spot){.pulse = {.shape = SQUARE, .start = 0.6180, .length = 0.001}, .label = label});
    }
    dynbc_mesh_free(mesh);
}

/* It is zero at every output, and at their halves and quarters. */
static double late_wave(const dynbc_point *p) { return p->t > 64 ? 1 - cos(2 * PI * p->t) : 0; }

static void regular_samples_do_not_alias(void)
{
    dynbc_mesh *mesh = dynbc_mesh_interval(0, 1, 2, NULL);
    const dynbc_problem problem = {.bulk_source = late_wave};
    FOR_EACH_ADAPTIVE(s)
    {
        dynbc_solver *solver = adaptive_solver(mesh, &problem, s);
        CONTEXT("%s", s->name);
        for (int t = 4; t <= 100; t += 4) CHECK_NEAR(mass_at(solver, t), fmax(0, t - 64), SLACK * 36);
        dynbc_solver_free(solver);
    }
    dynbc_mesh_free(mesh);
}

/* ---- The cost of looking ahead ---- */

static double counted_source(const dynbc_point *p)
{
    ++*(double *)p->user;
    return cos(p->t) * p->x;
}

static double calls_for_outputs(const dynbc_mesh *mesh, dynbc_options options, int outputs)
{
    double calls = 0;
    const dynbc_problem problem = {.mu = 1, .bulk_source = counted_source, .user = &calls};
    dynbc_solver *solver = dynbc_solver_create(mesh, &problem, &options, NULL);
    for (int k = 1; k < outputs; k++) dynbc_solver_advance(solver, (double)k / outputs, NULL);
    CHECK_NEAR(mass_at(solver, 1), sin(1) / 2, 1e-3);
    dynbc_solver_free(solver);
    return calls;
}

/* A thousand samples for each advance would cost a thousand loads each. BDF takes no step for an output; the other
 * methods take one and two halves, of up to three stages. */
static void thousands_of_outputs_stay_cheap(void)
{
    dynbc_mesh *mesh = dynbc_mesh_interval(0, 1, 8, NULL);
    const double load = mesh->cell_count * 2; /* calls, with lumped mass */
    FOR_EACH_ADAPTIVE(s)
    {
        const double few = calls_for_outputs(mesh, lumped_options(s, 0), 1000);
        const double many = calls_for_outputs(mesh, lumped_options(s, 0), 4000);
        const double loads_per_output = (many - few) / 3000 / load;
        CONTEXT("%s", s->name);
        NOTE("%s: %.0f and %.0f calls, %.2f loads for each further output", s->name, few, many, loads_per_output);
        CHECK_BETWEEN(loads_per_output, -1, s->method == DYNBC_BDF ? 3 : 12);
    }
    dynbc_mesh_free(mesh);
}

int main(void)
{
    RUN(a_thousandth_of_the_time_advanced_to_is_found);
    RUN(an_eighth_of_the_time_gone_by_is_found);
    RUN(a_flash_at_the_start_is_found);
    RUN(every_pulse_of_a_train_is_found);
    RUN(an_advance_that_ends_inside_a_pulse_has_seen_it);
    RUN(a_pulse_is_found_wherever_it_starts);
    RUN(earlier_advances_do_not_hide_a_pulse);
    RUN(a_pulse_between_outputs_is_found);
    RUN(a_restart_looks_ahead_afresh);
    RUN(a_pulse_on_a_hundredth_of_the_domain_is_found);
    RUN(a_pulse_on_one_small_label_is_found);
    RUN(regular_samples_do_not_alias);
    RUN(thousands_of_outputs_stay_cheap);
    return finish();
}

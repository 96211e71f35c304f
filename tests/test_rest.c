/* Runs that start from rest, where the size of the solution says nothing of the steps to come. */
#include "support/pulses.h"

static double one(const dynbc_point *p) { return 1 + 0 * p->x; }
static double late_cooling(const dynbc_point *p) { return p->t > 5 ? 100 : 0; }
static double slow_start(const dynbc_point *p) { return 1 - cos(p->t); }

static void check_node_0_of_the_disk(dynbc_problem problem, double end, double wanted, double slack)
{
    dynbc_mesh *mesh = dynbc_mesh_disk(1, 4, NULL);
    problem.mu = 1;
    for (int radau = 0; radau < 2; radau++) {
        const run r = run_until(mesh, &problem, (dynbc_options){.method = radau ? DYNBC_RADAU : DYNBC_BDF}, end);
        CONTEXT("%s", radau ? "Radau" : "BDF");
        NOTE("%s: %.7g after %lld steps", harness.context, r.u[0], r.stats.steps);
        CHECK_OK(&r.err);
        CHECK_NEAR(r.u[0], wanted, slack);
    }
    dynbc_mesh_free(mesh);
}

static void cooling_may_start_while_u_is_uniform(void)
{
    check_node_0_of_the_disk((dynbc_problem){.initial = one, .kappa_fn = late_cooling}, 6, 6.9847e-5, 7e-8);
}

/* Near t = 0 this source is nothing but the rounding error of the cosine. */
static void a_source_may_grow_out_of_rounding_noise(void)
{
    check_node_0_of_the_disk((dynbc_problem){.bulk_source = slow_start}, 10, 3.448507, 1e-4);
}

/* ---- The number of steps ---- */

static double offset(const dynbc_point *p) { return *(const double *)p->user; }
static double bell(const dynbc_point *p) { return exp(-(p->t - 5) * (p->t - 5)); }
static double narrow_bell(const dynbc_point *p) { return exp(-25 * (p->t - 5) * (p->t - 5)); }
static double soft_switch(const dynbc_point *p) { return 1 + tanh(p->t - 5); }
static double sharp_switch(const dynbc_point *p) { return 1 + tanh(10 * (p->t - 5)); }

static run run_from(const dynbc_mesh *mesh, const scheme *s, dynbc_fn *source, double start)
{
    const dynbc_problem problem = {.mu = 1, .initial = offset, .bulk_source = source, .user = &start};
    return run_until(mesh, &problem, (dynbc_options){.method = s->method}, 10);
}

/* Both runs solve the same problem, but for a constant. */
static void check_steps_from_zero(const dynbc_mesh *mesh, const scheme *s)
{
    static const struct {
        const char *name;
        dynbc_fn *fn;
    } sources[] = {{"a bell", bell},
                   {"a narrow bell", narrow_bell},
                   {"a soft switch", soft_switch},
                   {"a sharp switch", sharp_switch},
                   {"1 - cos t", slow_start}};
    for (int k = 0; k < COUNT(sources); k++) {
        const run cold = run_from(mesh, s, sources[k].fn, 0), warm = run_from(mesh, s, sources[k].fn, 300);
        CONTEXT("%s, %dD, %s", s->name, mesh->dim, sources[k].name);
        NOTE("%s: %lld steps from 0, %lld from 300", harness.context, cold.stats.steps, warm.stats.steps);
        CHECK_OK(&cold.err);
        CHECK_OK(&warm.err);
        CHECK_BETWEEN((double)cold.stats.steps, 1, 2 * (double)warm.stats.steps);
        CHECK_NEAR(cold.u[0], warm.u[0] - 300, 1e-3 * cold.u[0]);
    }
}

static void a_start_from_zero_takes_at_most_twice_the_steps(void)
{
    dynbc_mesh *disk = dynbc_mesh_disk(1, 4, NULL), *interval = dynbc_mesh_interval(0, 1, 2, NULL);
    check_steps_from_zero(disk, &adaptive_schemes[0]);
    FOR_EACH_ADAPTIVE(s) { check_steps_from_zero(interval, s); }
    dynbc_mesh_free(disk);
    dynbc_mesh_free(interval);
}

/* ---- The balance of mass, for random data ---- */

typedef struct heater {
    pulse pulse;
    double offset, scale, end;
    int on_surface;
} heater;

static double log_uniform(double low, double high, uint64_t *seed) { return low * pow(high / low, uniform(seed)); }

/* A pulse that outlasts the run is a switch. The offset leaves the heating at least ten of its digits. */
static heater random_heater(uint64_t *seed)
{
    static const double offsets[] = {0, 0, 1, -1, 300, 1e6};
    heater h = {.scale = log_uniform(1e-12, 1e12, seed)};
    h.end = log_uniform(1e-6, 1e6, seed);
    h.offset = h.scale * offsets[(int)(uniform(seed) * COUNT(offsets))];
    h.on_surface = uniform(seed) < 0.5;
    h.pulse.shape = (pulse_shape)(uniform(seed) * PULSE_SHAPES);
    h.pulse.start = h.end * log_uniform(1e-3, 0.9, seed);
    h.pulse.length = h.end * log_uniform(1e-3, 2, seed);
    if (uniform(seed) < 0.3) h.scale = -h.scale;
    return h;
}

static double heater_start(const dynbc_point *p) { return ((const heater *)p->user)->offset; }

/* On (0, 1) its integral is the pulse, over the bulk and over the two ends alike. */
static double heater_source(const dynbc_point *p)
{
    const heater *h = p->user;
    return h->scale * pulse_fn(p) * (h->on_surface ? p->x : 2 * p->x);
}

static void check_balance(const dynbc_mesh *mesh, const scheme *s, heater h, double mu, double diffusion)
{
    dynbc_problem problem = {.diffusivity = diffusion / h.end, .mu = mu, .initial = heater_start, .user = &h};
    if (h.on_surface) problem.surface_source = heater_source;
    else problem.bulk_source = heater_source;
    const run r = run_until(mesh, &problem, (dynbc_options){.method = s->method}, h.end);
    const double gain = (r.measures.mass.total - h.offset * (1 + 2 * mu)) / h.scale;
    const double wanted = pulse_dose(&h.pulse, h.end);
    if (CHECK_OK(&r.err)) CHECK_NEAR(gain, wanted, 1e-3 * wanted);
}

static void the_mass_gained_is_the_dose_given(void)
{
    dynbc_mesh *mesh = dynbc_mesh_interval(0, 1, 4, NULL);
    uint64_t seed = 14;
    for (int k = 0; k < 400; k++) {
        const scheme *s = &adaptive_schemes[k < 250 ? 0 : k % COUNT(adaptive_schemes)];
        const heater h = random_heater(&seed);
        const double diffusion = log_uniform(0.01, is_implicit(s) ? 1e4 : 1, &seed);
        CONTEXT("case %d: %s, %s from %g for %g, to %g, scale %g, offset %g", k, s->name, shape_names[h.pulse.shape],
                h.pulse.start, h.pulse.length, h.end, h.scale, h.offset);
        check_balance(mesh, s, h, k % 2, diffusion);
    }
    dynbc_mesh_free(mesh);
}

/* ---- A switch in each kind of data ---- */

typedef struct late_switch {
    double time, size, offset;
} late_switch;

static double switch_start(const dynbc_point *p) { return ((const late_switch *)p->user)->offset; }

static double switched_on(const dynbc_point *p)
{
    const late_switch *s = p->user;
    return p->t > s->time ? s->size : 0;
}

static double switched_wall(const dynbc_point *p) { return switch_start(p) + switched_on(p); }
static double switched_decay(const dynbc_point *p) { return -switched_on(p) * p->u; }

/* Nothing happens before the switch, so the run must end as one does that has it before its start. */
static void check_late_switch(const dynbc_mesh *mesh, dynbc_problem problem, late_switch late)
{
    const double duration = 0.1;
    late_switch early = {-1, late.size, late.offset};
    problem.mu = 1;
    problem.initial = switch_start;
    problem.user = &early;
    const dynbc_options options = {.mass = DYNBC_MASS_LUMPED};
    const run wanted = run_until(mesh, &problem, options, duration);
    problem.user = &late;
    const run r = run_until(mesh, &problem, options, late.time + duration);
    CHECK_NEAR(run_distance(&r, wanted.u), 0, 1e-3 * run_distance_from_constant(&wanted, late.offset));
}

static void check_late_switches(const char *name, dynbc_problem problem, uint64_t seed)
{
    dynbc_mesh *mesh = dynbc_mesh_rectangle(0, 1, 0, 1, 3, 3, NULL);
    for (int k = 0; k < 20; k++) {
        late_switch late = {.offset = k % 2 ? 1 : 300};
        late.time = log_uniform(0.01, 1e4, &seed);
        late.size = log_uniform(0.01, 1e4, &seed);
        CONTEXT("%s, size %g at %.17g, from %g", name, late.size, late.time, late.offset);
        check_late_switch(mesh, problem, late);
    }
    dynbc_mesh_free(mesh);
}

static void a_late_switch_acts_as_an_early_one(void)
{
    static const int left = 1;
    const dynbc_problem wall = {.dirichlet = switched_wall, .dirichlet_labels = &left, .dirichlet_count = 1};
    check_late_switches("bulk source", (dynbc_problem){.bulk_source = switched_on}, 1);
    check_late_switches("surface source", (dynbc_problem){.surface_source = switched_on}, 2);
    check_late_switches("kappa", (dynbc_problem){.kappa_fn = switched_on}, 3);
    check_late_switches("reaction", (dynbc_problem){.bulk_reaction = switched_decay}, 4);
    check_late_switches("Dirichlet values", wall, 5);
}

int main(void)
{
    RUN(cooling_may_start_while_u_is_uniform);
    RUN(a_source_may_grow_out_of_rounding_noise);
    RUN(a_start_from_zero_takes_at_most_twice_the_steps);
    RUN(the_mass_gained_is_the_dose_given);
    RUN(a_late_switch_acts_as_an_early_one);
    return finish();
}

/* Six problems with several species, against values from formulas and from spectral methods that are good to 1e-7. The
 * options are the defaults, and the elements quadratic. */
#include "support/species.h"

static const dynbc_options defaults = {.method = DYNBC_BDF};
static const int left = 1;

static void check_value(const char *name, double value, double wanted, double relative_slack)
{
    NOTE("%s: %s is off by %.1e", harness.context, name, value / wanted - 1);
    check_near_at(__FILE__, __LINE__, name, value, wanted, relative_slack * fabs(wanted));
}

static double at_x(const dynbc_mesh *mesh, const double *u, double x)
{
    for (int i = 0; i < mesh->node_count; i++)
        if (distance3(node_at(mesh, i), (double[]){x, 0, 0}) <= 1e-12 * fabs(x)) return u[i];
    return NAN;
}

static void grade(double x[3], const double *length) { x[0] = *length * x[0] * x[0] * x[0]; }

/* An interval whose cells shrink towards x = 0. */
static dynbc_mesh *graded_slab(double length, int cells)
{
    return with_degree(moved(dynbc_mesh_interval(0, 1, cells, NULL), grade, &length), 2);
}

/* The real part of (x + i y)^m: a mode of degree m on the circle and on the sphere. */
static double harmonic(const dynbc_point *p, int m) { return pow(hypot(p->x, p->y), m) * cos(m * atan2(p->y, p->x)); }

/* ---- Linear exchange: u_t = Laplace(u), -du/dn = u - v, v_t = Laplace_G(v) + u - v ---- */

typedef struct eigenmode {
    int dim, m;
    double rate;
} eigenmode;

/* The Bessel function of a mode at the radius r, over its leading term. */
static double radial_part(const eigenmode *e, double r)
{
    double sum = 0, term = 1;
    for (int j = 1; j < 30; j++) {
        sum += term;
        term *= -e->rate * r * r / (4 * j * (j + e->m + 0.5 * e->dim - 1));
    }
    return sum;
}

static double bulk_mode(const dynbc_point *p)
{
    const eigenmode *e = p->user;
    return radial_part(e, sphere_level(p) + 1) * harmonic(p, e->m);
}

static double surface_mode(const dynbc_point *p)
{
    const eigenmode *e = p->user;
    return bulk_mode(p) / (e->m * (e->m + e->dim - 2) - e->rate + 1);
}

static double uptake(const dynbc_point *p) { return p->species[0] - p->species[1]; }
static double release(const dynbc_point *p) { return -uptake(p); }

static double joint_norm(const dynbc_solver *solver)
{
    return hypot(measures_of(solver, 0).norm.total, measures_of(solver, 1).norm.total);
}

static void check_decay(const dynbc_mesh *mesh, eigenmode e, double slack)
{
    const dynbc_problem species[] = {
        {.initial = bulk_mode, .surface_reaction = release, .user = &e},
        {.region = DYNBC_SURFACE, .beta = 1, .initial = surface_mode, .surface_reaction = uptake, .user = &e}};
    dynbc_solver *solver = start(mesh, species, 2, defaults);
    CONTEXT("exchange in %dD on a mesh in %dD, mode %d, rate %g", e.dim, mesh->dim, e.m, e.rate);
    reaches(solver, 0.5 / e.rate);
    const double before = joint_norm(solver);
    reaches(solver, 1.5 / e.rate);
    check_value("the rate", e.rate * log(before / joint_norm(solver)), e.rate, slack);
    dynbc_solver_free(solver);
}

static void linear_exchange_on_the_disk(void)
{
    static const double rates[] = {2.3461527, 16.761427, 1.3869915, 6.2365688,
                                   4.5369116, 12.71462,  9.6177187, 21.55033};
    dynbc_mesh *mesh = with_degree(make_disk(8), 2);
    for (int k = 0; k < COUNT(rates); k++) check_decay(mesh, (eigenmode){2, k / 2, rates[k]}, 3e-4);
    dynbc_mesh_free(mesh);
}

static void linear_exchange_in_the_ball(void)
{
    static const double rates[] = {3.2734906, 2.3327636, 6.4891915, 12.578816};
    dynbc_mesh *mesh = with_degree(make_ball(3), 2), *radius = with_degree(dynbc_mesh_interval(0, 1, 24, NULL), 2);
    for (int m = 0; m < COUNT(rates); m++) check_decay(mesh, (eigenmode){3, m, rates[m]}, 1e-3);
    CHECK(dynbc_mesh_set_symmetry(radius, DYNBC_SPHERICAL, NULL) == DYNBC_OK);
    check_decay(radius, (eigenmode){3, 0, rates[0]}, 3e-5);
    check_decay(radius, (eigenmode){3, 0, 22.300403}, 3e-5);
    dynbc_mesh_free(radius);
    dynbc_mesh_free(mesh);
}

/* ---- Langmuir adsorption from a slab, at its left end ---- */

typedef struct slab {
    const char *name;
    double length, diffusivity, start, sites, on, off;
    double times[5], coverages[5], steady; /* a time of 0 ends the list */
} slab;

static double solute(const dynbc_point *p) { return ((const slab *)p->user)->start; }

static double adsorption(const dynbc_point *p)
{
    const slab *s = p->user;
    return s->on * p->species[0] * (s->sites - p->species[1]) - s->off * p->species[1];
}

static double depletion(const dynbc_point *p) { return p->label == left ? -adsorption(p) : 0; }

static void check_slab(slab s)
{
    const dynbc_problem species[] = {
        {.diffusivity = s.diffusivity, .initial = solute, .surface_reaction = depletion, .user = &s},
        {.region = DYNBC_SURFACE, .labels = &left, .label_count = 1, .surface_reaction = adsorption, .user = &s}};
    dynbc_mesh *mesh = graded_slab(s.length, 80);
    dynbc_solver *solver = start(mesh, species, 2, defaults);
    for (int k = 0; k < COUNT(s.times) && s.times[k] > 0; k++) {
        CONTEXT("Langmuir %s, t = %g", s.name, s.times[k]);
        reaches(solver, s.times[k]);
        check_value("the coverage", values_of(solver, 1)[0] / s.sites, s.coverages[k], 3e-5);
        check_value("the total", mass_of(solver, 0) + mass_of(solver, 1), s.start * s.length, 1e-9);
    }
    dynbc_solver_free(solver);
    solver = start(mesh, species, 2, defaults);
    CONTEXT("Langmuir %s, steady", s.name);
    settles(solver);
    check_value("the coverage", values_of(solver, 1)[0] / s.sites, s.steady, 1e-7);
    dynbc_solver_free(solver);
    dynbc_mesh_free(mesh);
}

static void langmuir_adsorption(void)
{
    check_slab((slab){.name = "A",
                      .length = 1,
                      .diffusivity = 1,
                      .start = 1,
                      .sites = 0.8,
                      .on = 5,
                      .off = 0.5,
                      .times = {0.01, 0.1, 0.5, 2},
                      .coverages = {0.03751229, 0.22697561, 0.57903406, 0.78153358},
                      .steady = 0.78730474});
    check_slab((slab){.name = "B",
                      .length = 1e-3,
                      .diffusivity = 5e-10,
                      .start = 0.05,
                      .sites = 4e-6,
                      .on = 2000,
                      .off = 10,
                      .times = {0.01, 0.1, 1, 10, 100},
                      .coverages = {0.030680112, 0.098077378, 0.30418625, 0.77118608, 0.8904346},
                      .steady = 0.90270327});
}

/* ---- Wave pinning: an inactive form in a disk of radius 5, and an active one on its circle ---- */

static double activation(const dynbc_point *p)
{
    const double b = p->species[0], a = p->species[1];
    return 2.5 * (0.067 + a * a / (1 + a * a)) * b - a;
}

static double deactivation(const dynbc_point *p) { return -activation(p); }
static double inactive_start(const dynbc_point *p) { return 0.8 * one(p); }
static double active_start(const dynbc_point *p) { return 0.2 + 1.2 * pow((1 + p->x / 5) / 2, 4); }

static void check_polarity(const dynbc_mesh *mesh, const dynbc_solver *solver, double front, double back, double mean)
{
    check_value("the front", at_x(mesh, values_of(solver, 1), 5), front, 3e-5);
    check_value("the back", at_x(mesh, values_of(solver, 1), -5), back, 3e-5);
    check_value("the mean", mass_of(solver, 1) / (10 * PI), mean, 3e-5);
    check_value("the total", mass_of(solver, 0) + mass_of(solver, 1), 25.28125 * PI, 1e-6);
}

static void wave_pinning(void)
{
    const dynbc_problem species[] = {
        {.diffusivity = 10, .initial = inactive_start, .surface_reaction = deactivation},
        {.region = DYNBC_SURFACE, .beta = 0.1, .initial = active_start, .surface_reaction = activation}};
    dynbc_mesh *mesh = with_degree(dynbc_mesh_disk(5, 10, NULL), 2);
    dynbc_solver *solver = start(mesh, species, 2, defaults);
    CONTEXT("wave pinning, t = 5");
    if (reaches(solver, 5)) check_polarity(mesh, solver, 1.3922377, 0.21714828, 0.6140378);
    CONTEXT("wave pinning, t = 20");
    if (reaches(solver, 20)) check_polarity(mesh, solver, 1.2950199, 0.19186746, 0.66883702);
    CONTEXT("wave pinning, t = 1000");
    if (reaches(solver, 1000)) check_polarity(mesh, solver, 1.1362227, 0.17403477, 0.72478032);
    dynbc_solver_free(solver);
    solver = start(mesh, species, 2, defaults);
    CONTEXT("wave pinning, steady");
    if (settles(solver)) check_polarity(mesh, solver, 1.1362227, 0.17403477, 0.72478032);
    dynbc_solver_free(solver);
    dynbc_mesh_free(mesh);
}

/* ---- A Turing system: Schnakenberg's kinetics for u, v in the bulk and for r, s on the surface ---- */

enum { U, V, R, S };

static double activator(double a, double b) { return 30 * (0.1 - a + a * a * b); }
static double substrate(double a, double b) { return 30 * (0.9 - a * a * b); }
static double u_in_bulk(const dynbc_point *p) { return activator(p->species[U], p->species[V]); }
static double v_in_bulk(const dynbc_point *p) { return substrate(p->species[U], p->species[V]); }
static double u_on_surface(const dynbc_point *p) { return 12.5 * (p->species[R] - p->species[U]); }
static double v_on_surface(const dynbc_point *p) { return 150 * (p->species[S] - p->species[V]); }
static double r_gain(const dynbc_point *p) { return activator(p->species[R], p->species[S]) - u_on_surface(p); }
static double s_gain(const dynbc_point *p) { return substrate(p->species[R], p->species[S]) - v_on_surface(p); }
static double substrate_start(const dynbc_point *p) { return 0.9 * one(p); }
static double disturbed(const dynbc_point *p) { return 1 + 1e-6 * harmonic(p, *(const int *)p->user); }
static double disturbance(const dynbc_point *p) { return (p->u - 1) * harmonic(p, *(const int *)p->user); }

/* The integral over the surface of r - 1 times the mode. */
static double amplitude(const dynbc_mesh *mesh, const dynbc_solver *solver, int m)
{
    const dynbc_term term = {.region = DYNBC_SURFACE, .fn = disturbance, .u = values_of(solver, R), .user = &m};
    double *load = calloc((size_t)mesh->node_count, sizeof *load), sum = 0;
    if (!load) abort();
    dynbc_assemble_load(mesh, &term, load, NULL);
    for (int i = 0; i < mesh->node_count; i++) sum += load[i];
    free(load);
    return sum;
}

static void check_growth(dynbc_mesh *mesh, int m, double rate, double slack)
{
    const dynbc_problem species[] = {
        {.initial = one, .bulk_reaction = u_in_bulk, .surface_reaction = u_on_surface},
        {.diffusivity = 20, .initial = substrate_start, .bulk_reaction = v_in_bulk, .surface_reaction = v_on_surface},
        {.region = DYNBC_SURFACE, .beta = 1, .initial = disturbed, .surface_reaction = r_gain, .user = &m},
        {.region = DYNBC_SURFACE, .beta = 20, .initial = substrate_start, .surface_reaction = s_gain}};
    dynbc_solver *solver = start(mesh, species, 4, defaults);
    CONTEXT("Turing in %dD, mode %d", mesh->dim, m);
    reaches(solver, 0.6);
    const double before = amplitude(mesh, solver, m);
    reaches(solver, 0.8);
    check_value("the rate", log(amplitude(mesh, solver, m) / before) / 0.2, rate, slack);
    dynbc_solver_free(solver);
    dynbc_mesh_free(mesh);
}

static void turing_instability(void)
{
    check_growth(with_degree(make_disk(5), 2), 2, 7.1027223, 3e-4);
    check_growth(with_degree(make_disk(5), 2), 3, 6.976433, 3e-4);
    check_growth(with_degree(make_ball(1), 2), 2, 7.8531323, 1e-3);
}

/* ---- Hydrogen in a metal: mobile, trapped, and adsorbed at the left end. A beam for 100 s, then heating ---- */

enum { MOBILE, HELD, ADSORBED };

static double arrhenius(const dynbc_point *p, double factor, double energy)
{
    const double temperature = 500 + 2 * fmax(p->t - 100, 0);
    return factor * exp(-energy / (8.617333e-5 * temperature));
}

static double capture(const dynbc_point *p)
{
    const double c = p->species[MOBILE], w = p->species[HELD];
    return arrhenius(p, 4e-17, 0.2) * c * (1e25 - w) - arrhenius(p, 1e13, 1) * w;
}

static double emergence(const dynbc_point *p)
{
    const double c = p->species[MOBILE], s = p->species[ADSORBED];
    return arrhenius(p, 1e3, 0.2) * c * (1 - s / 2e19) - arrhenius(p, 1e13, 1) * s * (1 - c / 3.8e29);
}

static double adsorbed_gain(const dynbc_point *p)
{
    const double beam = p->t <= 100 ? 1e19 : 0;
    return emergence(p) + beam * (1 - p->u / 2e19) - 2 * arrhenius(p, 5e-7, 1.4) * p->u * p->u;
}

static double hopping(const dynbc_point *p) { return arrhenius(p, 1.9e-7, 0.2); }
static double subsurface(const dynbc_point *p) { return p->label == left ? 1.1e-10 : 0; }
static double escape(const dynbc_point *p) { return -capture(p); }
static double absorption(const dynbc_point *p) { return p->label == left ? -emergence(p) : 0; }

static void hydrogen_with_a_trap(void)
{
    static const double beam_off = 100;
    static const double rows[][4] = {
        {1, 4.1950116e+14, 1.6158851e+18, 6.430313e+18},    {10, 8.5386063e+15, 2.0891065e+19, 1.3523909e+19},
        {100, 5.2180653e+16, 1.0053442e+20, 1.5205279e+19}, {120, 1.0487913e+17, 7.4971283e+19, 4.6024215e+18},
        {150, 9.9001923e+16, 1.8683198e+19, 9.7315156e+17}, {180, 1.0836402e+16, 5.5533419e+17, 5.9065073e+16}};
    const dynbc_problem species[] = {
        {.varying_diffusivity = hopping, .mu_fn = subsurface, .bulk_reaction = escape, .surface_reaction = absorption},
        {.immobile = 1, .bulk_reaction = capture},
        {.region = DYNBC_SURFACE, .labels = &left, .label_count = 1, .surface_reaction = adsorbed_gain}};
    dynbc_mesh *mesh = graded_slab(2e-5, 100);
    dynbc_solver *solver = start(mesh, species, 3, (dynbc_options){.breakpoints = &beam_off, .breakpoint_count = 1});
    for (int k = 0; k < COUNT(rows); k++) {
        CONTEXT("hydrogen, t = %g", rows[k][0]);
        if (!reaches(solver, rows[k][0])) break;
        check_value("the mobile inventory", measures_of(solver, MOBILE).mass.bulk, rows[k][1], 3e-5);
        check_value("the trapped inventory", mass_of(solver, HELD), rows[k][2], 3e-5);
        check_value("the adsorbed inventory", mass_of(solver, ADSORBED), rows[k][3], 3e-5);
    }
    NOTE("hydrogen: %lld steps", dynbc_solver_stats(solver).steps);
    CHECK(dynbc_solver_stats(solver).steps < 2000);
    dynbc_solver_free(solver);
    dynbc_mesh_free(mesh);
}

/* ---- Phosphorylation in a spherical cell: a kinase on the membrane, and a phosphatase within ---- */

typedef struct cell {
    double radius, mean, outer, central, unphosphorylated;
} cell;

static double kinase(const dynbc_point *p) { return 50 * ((const cell *)p->user)->radius / 3 * p->species[1]; }
static double kinase_loss(const dynbc_point *p) { return -kinase(p); }
static double phosphatase(const dynbc_point *p) { return 10 * p->species[0]; }
static double phosphatase_loss(const dynbc_point *p) { return -phosphatase(p); }
static double tenth(const dynbc_point *p) { return 0.1 * one(p); }

static void check_cell(const dynbc_mesh *mesh, cell c, double slack)
{
    const dynbc_problem species[] = {{.diffusivity = 10,
                                      .initial = tenth,
                                      .bulk_reaction = phosphatase_loss,
                                      .surface_reaction = kinase,
                                      .user = &c},
                                     {.diffusivity = 10,
                                      .initial = substrate_start,
                                      .bulk_reaction = phosphatase,
                                      .surface_reaction = kinase_loss,
                                      .user = &c}};
    for (int steady = 0; steady <= 1; steady++) {
        dynbc_solver *solver = start(mesh, species, 2, defaults);
        const double volume = mass_of(solver, 0) + mass_of(solver, 1);
        CONTEXT("phosphorylation in %dD, radius %g, %s", mesh->dim, c.radius, steady ? "steady" : "t = 10");
        if (steady) settles(solver);
        else reaches(solver, 10);
        check_value("the total", mass_of(solver, 0) + mass_of(solver, 1), volume, 1e-9);
        check_value("the mean of p", mass_of(solver, 0) / volume, c.mean, slack);
        check_value("p(R)", at_x(mesh, values_of(solver, 0), c.radius), c.outer, slack);
        check_value("u(R)", at_x(mesh, values_of(solver, 1), c.radius), c.unphosphorylated, slack);
        CHECK_NEAR(at_x(mesh, values_of(solver, 0), 0), c.central, slack);
        dynbc_solver_free(solver);
    }
}

static void phosphorylation(void)
{
    static const cell cells[] = {{1, 0.79061216, 0.84187757, 0.71636889, 0.15812243},
                                 {10, 0.25616698, 0.9487666, 0.00086147874, 0.051233397}};
    for (int k = 0; k < COUNT(cells); k++) {
        dynbc_mesh *radius = with_degree(dynbc_mesh_interval(0, cells[k].radius, 100, NULL), 2);
        CHECK(dynbc_mesh_set_symmetry(radius, DYNBC_SPHERICAL, NULL) == DYNBC_OK);
        check_cell(radius, cells[k], 1e-6);
        dynbc_mesh_free(radius);
    }
    dynbc_mesh *section = with_degree(make_half_disk(5), 2);
    CHECK(dynbc_mesh_set_symmetry(section, DYNBC_CYLINDRICAL, NULL) == DYNBC_OK);
    check_cell(section, cells[0], 1e-3);
    dynbc_mesh_free(section);
}

int main(void)
{
    RUN(linear_exchange_on_the_disk);
    RUN(linear_exchange_in_the_ball);
    RUN(langmuir_adsorption);
    RUN(wave_pinning);
    RUN(turing_instability);
    RUN(hydrogen_with_a_trap);
    RUN(phosphorylation);
    return finish();
}

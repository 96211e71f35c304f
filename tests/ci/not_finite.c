/* Data that are not finite are refused, also where the compiler was told that there are none. */
#define DYNBC_IMPLEMENTATION
#include "../support/runs.h"

allocator_state allocator;

/* Made from their bits as the program runs, so that the compiler cannot reason about them. */
static double from_bits(uint64_t bits)
{
    const volatile uint64_t hidden = bits;
    const uint64_t read = hidden;
    double value;
    memcpy(&value, &read, sizeof value);
    return value;
}

static const uint64_t bad_bits[] = {0x7FF8000000000000u, 0xFFF8000000000000u, 0x7FF0000000000000u, 0xFFF0000000000000u};

static double bad_value(const dynbc_point *p) { return from_bits(*(const uint64_t *)p->user); }
static double bad_later(const dynbc_point *p) { return p->t > 0.5 ? bad_value(p) : 1; }

static void check_refused(const char *field, dynbc_problem problem)
{
    dynbc_mesh *mesh = dynbc_mesh_interval(0, 1, 4, NULL);
    for (int b = 0; b < COUNT(bad_bits); b++) {
        uint64_t bits = bad_bits[b];
        char name[60];
        dynbc_options options;
        snprintf(name, sizeof name, "%s, value %d", field, b);
        problem.user = &bits;
        for (int k = 0; fixed_then_adaptive(name, k, 0.1, &options); k++) {
            const run r = run_until(mesh, &problem, options, 1);
            CHECK_ERROR(&r.err, DYNBC_NOT_FINITE, field);
        }
    }
    dynbc_mesh_free(mesh);
}

static void callbacks_that_are_not_finite_are_refused(void)
{
    static const int left = 1;
    check_refused("bulk_source", (dynbc_problem){.bulk_source = bad_value});
    check_refused("bulk_source", (dynbc_problem){.bulk_source = bad_later});
    check_refused("surface_source", (dynbc_problem){.surface_source = bad_later});
    check_refused("bulk_reaction", (dynbc_problem){.bulk_reaction = bad_later});
    check_refused("mu_fn", (dynbc_problem){.mu_fn = bad_later});
    check_refused("kappa_fn", (dynbc_problem){.kappa_fn = bad_later});
    check_refused("diffusivity_fn", (dynbc_problem){.diffusivity_fn = bad_value});
    check_refused("initial", (dynbc_problem){.initial = bad_value});
    check_refused("dirichlet",
                  (dynbc_problem){.dirichlet = bad_later, .dirichlet_labels = &left, .dirichlet_count = 1});
}

static void arguments_that_are_not_finite_are_refused(void)
{
    dynbc_mesh *mesh = dynbc_mesh_interval(0, 1, 1, NULL);
    for (int b = 0; b < COUNT(bad_bits); b++) {
        const double bad = from_bits(bad_bits[b]), values[] = {0, bad};
        const dynbc_problem sound = {0};
        const dynbc_options usual = {0};
        const dynbc_field field = {"u", values};
        dynbc_error err;
        CONTEXT("value %d", b);
        CHECK(run_until(mesh, &(dynbc_problem){.initial_values = values}, usual, 1).err.status == DYNBC_NOT_FINITE);
        CHECK(run_until(mesh, &(dynbc_problem){.kappa = bad}, usual, 1).err.status == DYNBC_BAD_ARGUMENT);
        CHECK(run_until(mesh, &(dynbc_problem){.mu = bad}, usual, 1).err.status == DYNBC_BAD_ARGUMENT);
        CHECK(run_until(mesh, &sound, (dynbc_options){.step = bad}, 1).err.status == DYNBC_BAD_ARGUMENT);
        CHECK(run_until(mesh, &sound, usual, bad).err.status == DYNBC_BAD_ARGUMENT);
        CHECK(dynbc_write_csv(scratch_path("u.csv"), mesh, &field, 1, &err) == DYNBC_NOT_FINITE);
    }
    dynbc_mesh_free(mesh);
}

static double one(const dynbc_point *p) { return 1 + 0 * p->x; }

static void sound_data_are_not_refused(void)
{
    const dynbc_problem problem = {.bulk_source = one};
    dynbc_mesh *mesh = dynbc_mesh_interval(0, 1, 4, NULL);
    dynbc_options options;
    for (int k = 0; fixed_then_adaptive("a steady source", k, 0.001, &options); k++) {
        const run r = run_until(mesh, &problem, options, 1);
        CHECK_OK(&r.err);
        CHECK_NEAR(r.u[0], 1, 0.05);
    }
    dynbc_mesh_free(mesh);
}

int main(void)
{
    RUN(callbacks_that_are_not_finite_are_refused);
    RUN(arguments_that_are_not_finite_are_refused);
    RUN(sound_data_are_not_refused);
    return finish();
}

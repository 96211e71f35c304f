/* The half of the drop-in program that calls the library; see drop_in_main.c. */
#include "dynbc.h"

#include "dynbc.h"

double settled_value(void);

static double parabola(const dynbc_point *p) { return p->x * p->x; }

double settled_value(void)
{
    static dynbc_problem problem;
    problem.mu = 1;
    problem.initial = parabola;
    dynbc_mesh *mesh = dynbc_mesh_interval(0, 1, 100, NULL);
    dynbc_solver *solver = dynbc_solver_create(mesh, &problem, NULL, NULL);
    const int failed = dynbc_solver_advance(solver, 20, NULL) ||
                       dynbc_write_png("u.png", mesh, dynbc_solver_values(solver), NULL, NULL);
    const double value = failed ? 0 : dynbc_solver_values(solver)[0];
    dynbc_solver_free(solver);
    dynbc_mesh_free(mesh);
    return value;
}

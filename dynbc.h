/* dynbc.h: parabolic problems with dynamic boundary conditions, by bulk-surface finite elements.
 * After B. Kovacs and Ch. Lubich, "Numerical analysis of parabolic problems with dynamic boundary conditions".
 * MIT licence or public domain, at your choice; see the end of the file.
 *
 * QUICK START
 *
 *     #define DYNBC_IMPLEMENTATION
 *     #include "dynbc.h"
 *
 *     static double ramp(const dynbc_point *p) { return p->x; }
 *
 *     int main(void)
 *     {
 *         dynbc_problem problem = {.mu = 1, .beta = 1, .initial = ramp};
 *         dynbc_mesh *mesh = dynbc_mesh_disk(1, 16, NULL);
 *         dynbc_solver *solver = dynbc_solver_create(mesh, &problem, NULL, NULL);
 *         int failed = dynbc_solver_advance(solver, 0.5, NULL) ||
 *                      dynbc_write_png("u.png", mesh, dynbc_solver_values(solver), NULL, NULL);
 *         dynbc_solver_free(solver);
 *         dynbc_mesh_free(mesh);
 *         return failed;
 *     }
 *
 * Build with `cc -O2 main.c -lm`, and add -fopenmp for threads. The header is C99 and also compiles as C++11.
 * Never build it with -ffast-math, which removes the tests for NaN.
 *
 * MACROS, to define before the #include
 *
 *     DYNBC_IMPLEMENTATION                  in exactly one file of the program: compile the library here
 *     DYNBC_STATIC                          give every function internal linkage
 *     DYNBC_MALLOC(size), DYNBC_FREE(ptr)   the allocator; define both or neither
 *     DYNBC_NO_SIMD                         plain C kernels, in place of vector instructions chosen at run time
 *
 * THE EQUATIONS, with n the outward normal and G the boundary
 *
 *        u_t = div(D grad u)                            + bulk_source    + bulk_reaction(u)      in the bulk
 *     mu u_t = div_G(beta grad_G u) - kappa u - D du/dn + surface_source + surface_reaction(u)   on G
 *
 * mu = beta = 0 gives a Robin or Neumann condition, beta = 0 a Wentzell condition. The surface terms are never scaled
 * by mu. Allen-Cahn is reaction = -W'(u); for Cahn-Hilliard see dynbc_model. In space this becomes
 * M(t) u' + A(t) u = b(t, u), with the paper's forms
 *
 *     m(u, v) = (u, v) + (mu u, v)_G        a(u, v) = (D grad u, grad v) + (kappa u, v)_G + (beta grad_G u, grad_G v)_G
 *
 * WHICH METHOD WHEN
 *
 *     method                order   pick it for                              reactions
 *     BDF, step 0           1 to 5  a right answer with no thought; default  Newton, or linearly implicit
 *     BDF, fixed step       1 to 5  the least work per step                  the same, or energy-stable (order 1)
 *     RADAU                 3, 5    high accuracy from few, large steps      implicit
 *     EXPONENTIAL_EULER     1       constant data: exact at any step         explicit, so not for stiff ones
 *     EXPONENTIAL_RK2       2       slowly varying data, large steps         explicit, so not for stiff ones
 *     FORCE_SPLITTING       1, 2    a fast surface on a slow bulk            stiff ones too, each in its own part
 *     COMPONENT_SPLITTING   1, 2    studying the paper                       the same
 *
 * Each method keeps its order with reactions and with coefficients that vary in time. But beware:
 *   - The splittings have their order on a fixed mesh only, not uniformly in h. On fine meshes the observed order
 *     falls, and at a fixed step the error of the component splitting even grows as the mesh is refined.
 *   - Boundary data that vary in time can lower the order of the one-step methods on fine meshes: Radau's to between
 *     its number of stages plus one (3 or 4) and the full order. BDF does not suffer from this.
 *
 * RULES THAT HOLD EVERYWHERE
 *
 * Errors     A call that can fail takes a dynbc_error last, and returns a status, or NULL in place of an object. It
 *            fills the dynbc_error, on success too; given NULL, it prints the message to stderr. A call given a NULL
 *            mesh, matrix, solver or other object fails and keeps an earlier message, so one check can end a chain.
 *            The library never exits or aborts.
 * Defaults   Zero means the default in every field of an options struct, and so does NULL for the whole. Later
 *            versions may append fields, so initialise structs by field name, or with {0}.
 * Ownership  Free what a call returns by pointer with the matching _free function, which accepts NULL; pointers to
 *            const are borrowed. Arguments are not kept after the call, unless its comment says "borrows". A `user`
 *            pointer must stay valid as long as its callbacks can be called.
 * Functions  A finite element function is a plain array of node_count doubles, in the mesh's numbering.
 * Units      Any consistent ones: no tolerance is absolute. With lengths in L and times in T, D is in L^2/T, mu in L,
 *            kappa in L/T and beta in L^3/T.
 * Threads    Callbacks always run on the calling thread, one at a time, so they need not be thread-safe. With OpenMP
 *            the library's own loops use OMP_NUM_THREADS threads, 64 at most, once a mesh is large enough to gain.
 *            Results are the same from run to run at a given thread count. There is no global state: threads may
 *            share a mesh or a matrix, but each needs its own solver.
 * Limits     Intervals, triangles and tetrahedra of degree 1 or 2. DYNBC_MAX_NODES nodes, DYNBC_MAX_CELLS cells,
 *            2^31 - 1 entries in a matrix, 10^9 steps in one advance. Cell sizes from 1e-50 to 1e50. Cahn-Hilliard
 *            always factorises its matrix, so in 3D it suits up to about 50,000 nodes.
 *
 * MAP OF THE FILE
 *
 * The declarations below are the reference. The implementation follows in sections, each of which uses only those
 * above it; search for "SECTION name".
 *
 *     base              errors, checked allocation, threads, vector instructions
 *     sparse            vector kernels, CSR matrices, orderings
 *     linear solvers    Cholesky, multigrid, CG, Anderson acceleration
 *     matrix functions  Lanczos for exp and phi
 *     mesh              arrays, boundary, labels, generators, subdivision
 *     mesh files        one scanner, a reader per format
 *     geometry          closest points, the lift, refinement, point location
 *     assembly          quadrature, matrices and loads, error norms, projections
 *     system            M(t) u' + A(t) u = b(t, u) for each model
 *     integrators       one step of each method
 *     solver            options, the time loop, step control, measures
 *     output            VTK, CSV, Matrix Market, PNG
 */
#ifndef DYNBC_H
#define DYNBC_H

#include <stddef.h>

#define DYNBC_VERSION_MAJOR 1
#define DYNBC_VERSION_MINOR 0
#define DYNBC_VERSION_PATCH 0

#define DYNBC_MAX_NODES 50000000
#define DYNBC_MAX_CELLS 200000000

#if defined(DYNBC_STATIC) && defined(__GNUC__)
#define DYNBC_API static __attribute__((unused))
#elif defined(DYNBC_STATIC)
#define DYNBC_API static
#else
#define DYNBC_API extern
#endif

#ifdef __cplusplus
extern "C" {
#endif

/* ---- Errors and callbacks ---------------------------------------------------------------------------------------- */

typedef enum dynbc_status {
    DYNBC_OK = 0,
    DYNBC_BAD_ARGUMENT,  /* the message names the argument or field */
    DYNBC_BAD_MESH,      /* a malformed or unsupported mesh, or one beyond the limits */
    DYNBC_IO_ERROR,      /* a file cannot be opened, read or written */
    DYNBC_OUT_OF_MEMORY, /* the allocator failed */
    DYNBC_NOT_CONVERGED, /* an iteration failed, or a matrix was not positive definite */
    DYNBC_NOT_FINITE,    /* a callback returned NaN or infinity, or the solution overflowed */
    DYNBC_STOPPED        /* the observer asked for it; never printed */
} dynbc_status;

typedef struct dynbc_error {
    dynbc_status status;
    char message[512];
} dynbc_error;

/* What a callback is told. Where the boundary has a shape, surface callbacks get the point and the normal of the true
 * boundary. Bulk callbacks get points of the mesh, which near a concave boundary lie just outside the true domain. */
typedef struct dynbc_point {
    double x, y, z, t;
    double u;          /* the solution at this point, for reactions and potentials */
    double nx, ny, nz; /* the outward unit normal, on the boundary */
    int label;         /* of the cell, or on the boundary of the facet */
    void *user;        /* from the struct that holds the callback */
} dynbc_point;

typedef double dynbc_fn(const dynbc_point *p);
typedef void dynbc_vector_fn(const dynbc_point *p, double result[3]); /* result starts as zeros */

typedef enum dynbc_region { DYNBC_BULK = 0, DYNBC_SURFACE } dynbc_region;

/* ---- Meshes ------------------------------------------------------------------------------------------------------ */

/* Read-only, and made only by the functions below. Nodes and cells keep the order of the file or arrays, less unused
 * nodes and repeated cells. Cells are turned to positive orientation. The facets are those on the boundary, found from
 * the cells and oriented outwards. A simplex lists its vertices and then, for degree 2, the nodes on its edges in the
 * order 01, 12, 02, 03, 13, 23. A label is 0 where none was given, and the largest where several were. */
typedef struct dynbc_mesh {
    int dim, degree;
    int node_count, cell_count, facet_count;
    const double *coords;      /* x, y, z per node, in every dimension */
    const int *cells, *facets; /* nodes_per_cell and nodes_per_facet nodes each, counted from 0 */
    const int *cell_labels, *facet_labels;
    int nodes_per_cell, nodes_per_facet; /* dim + 1 and dim for degree 1 */
    const int *facet_cells;              /* the cell behind each facet */
    int boundary_node_count;
    const int *boundary_nodes; /* ascending */
} dynbc_mesh;

/* Reads a mesh, telling the format from the content:
 *   - Gmsh 2.2, 4.0 and 4.1, ASCII or binary of either byte order. Labels are the physical groups.
 *   - Triangle and TetGen, named by the .node file, the .ele file or their stem. Cell labels are the first attribute,
 *     if it is a whole number in every cell; facet labels are the markers in the .face, .edge or .poly file.
 *   - Medit ASCII (.mesh) and FreeFEM (.msh). Labels are the references.
 * Text may be UTF-8 or UTF-16, with any line ends. Elements of higher order are read by their vertices; periodicity
 * and nodal data are ignored. Triangles must lie in one plane, and intervals on one line. */
DYNBC_API dynbc_mesh *dynbc_mesh_read(const char *path, dynbc_error *err);

typedef struct dynbc_mesh_arrays {
    int dim, node_count, cell_count;
    const double *coords;   /* x, y, z per node, in every dimension */
    const int *cells;       /* dim + 1 nodes each, counted from 0 */
    const int *cell_labels; /* optional */
    int facet_count;        /* optional: facets serve only to label the boundary; inner ones are ignored */
    const int *facets;      /* dim nodes each */
    const int *facet_labels;
} dynbc_mesh_arrays;

DYNBC_API dynbc_mesh *dynbc_mesh_create(const dynbc_mesh_arrays *arrays, dynbc_error *err);

/* Grids with nx, ny, nz divisions. The sides x0, x1, y0, y1, z0, z1 have the labels 1 to 6 and the names "left",
 * "right", "bottom", "top", "back", "front". */
DYNBC_API dynbc_mesh *dynbc_mesh_interval(double x0, double x1, int nx, dynbc_error *err);
DYNBC_API dynbc_mesh *dynbc_mesh_rectangle(double x0, double x1, double y0, double y1, int nx, int ny,
                                           dynbc_error *err);
DYNBC_API dynbc_mesh *dynbc_mesh_box(double x0, double x1, double y0, double y1, double z0, double z1, int nx, int ny,
                                     int nz, dynbc_error *err);

/* Centred at the origin, with `layers` layers of cells along a radius and (2 layers + 1)^dim nodes. The boundary has
 * the label 1 and the name "boundary", and knows its shape. */
DYNBC_API dynbc_mesh *dynbc_mesh_disk(double radius, int layers, dynbc_error *err);
DYNBC_API dynbc_mesh *dynbc_mesh_ball(double radius, int layers, dynbc_error *err);

/* The label with this name, or -1 and an error that lists the names. */
DYNBC_API int dynbc_mesh_label(const dynbc_mesh *mesh, const char *name, dynbc_error *err);

DYNBC_API void dynbc_mesh_free(dynbc_mesh *mesh);

/* ---- Curved boundaries ------------------------------------------------------------------------------------------- */

/* A smooth boundary. Set one of radius, semi_axes, level_set and closest_point; with none it is flat. */
typedef struct dynbc_shape {
    double center[3];
    double radius;                  /* a circle or sphere about the center */
    double semi_axes[3];            /* an ellipse or ellipsoid; an axis of 0 is left free, as in a cylinder */
    dynbc_fn *level_set;            /* smooth, zero on the boundary, with a gradient that does not vanish there */
    dynbc_vector_fn *closest_point; /* gives the point of the boundary that is closest to p */
    void *user;
} dynbc_shape;

#define DYNBC_ALL_LABELS (-2147483647 - 1)

/* Gives the facets with this label, or all facets, a shape; NULL makes them flat again. Their vertices must lie on it.
 * The mesh must have degree 1, and no solver or locator yet. Meshes made from it inherit its shapes. */
DYNBC_API dynbc_status dynbc_mesh_set_shape(dynbc_mesh *mesh, int label, const dynbc_shape *shape, dynbc_error *err);

/* New meshes from one of degree 1: with every cell split into 2^dim, and with isoparametric quadratic elements. Both
 * keep the labels and the old nodes' numbers, and put new boundary nodes on the shape. An inverted cell is an error. */
DYNBC_API dynbc_mesh *dynbc_mesh_refine(const dynbc_mesh *mesh, dynbc_error *err);
DYNBC_API dynbc_mesh *dynbc_mesh_quadratic(const dynbc_mesh *mesh, dynbc_error *err);

/* The lift takes the mesh onto the true domain. On a boundary facet it is the closest point p. In a cell it is
 * x + L^s (p(y) - y), where L sums the barycentric coordinates of the vertices of a boundary face or edge, y is the
 * matching point of that face or edge, and s = degree + 2. (The paper's figure shows s = 1, which is not smooth at the
 * inner vertices.) A cell with several boundary faces or edges adds up their terms, each edge once. */
typedef struct dynbc_lifted {
    double mesh_point[3], point[3]; /* before and after the lift */
    double jacobian[3][3];          /* d point[i] / d mesh_point[j], along the cell or facet; zero across it */
    double determinant;             /* the factor by which the lift stretches the cell's or the facet's measure */
    double normal[3];               /* of the true boundary, for a facet */
} dynbc_lifted;

/* Lifts the point of cell or facet `index` that has these barycentric coordinates, one per vertex. */
DYNBC_API dynbc_status dynbc_lift(const dynbc_mesh *mesh, dynbc_region region, int index, const double *barycentric,
                                  dynbc_lifted *result, dynbc_error *err);

/* A search tree over the cells; it borrows the mesh. dynbc_evaluate gives the lifted function u at any point of the
 * true domain in logarithmic time, or NaN and an error for a point outside. */
typedef struct dynbc_locator dynbc_locator;
DYNBC_API dynbc_locator *dynbc_locator_create(const dynbc_mesh *mesh, dynbc_error *err);
DYNBC_API double dynbc_evaluate(const dynbc_locator *locator, const double *u, double x, double y, double z,
                                dynbc_error *err);
DYNBC_API void dynbc_locator_free(dynbc_locator *locator);

/* ---- Problems ---------------------------------------------------------------------------------------------------- */

/* The Cahn-Hilliard models replace the bulk equation by
 *
 *     u_t = mobility Laplace(w) + bulk_source,     w = -div(D grad u) - bulk_reaction(u),
 *
 * so that w = -Laplace(u) + W'(u) for the reaction -W'. (The paper prints the opposite sign, which is ill-posed.)
 * With F = -div_G(beta grad_G u) + kappa u + D du/dn - surface_reaction(u), the boundary follows
 *
 *     ALLEN_CAHN   mu u_t = -F + surface_source,  dw/dn = 0.  The paper's model; it conserves the bulk mass.
 *     GMS          mu u_t = surface_mobility Laplace_G(w) - mobility dw/dn + surface_source,  mu w = F.
 *                  Goldstein, Miranville and Schimperna's; it conserves the sum of bulk and surface mass.
 *     LIU_WU       mu u_t = surface_mobility Laplace_G(w_G) + surface_source,  mu w_G = F,  dw/dn = 0.
 *                  Liu and Wu's; it conserves each.
 *
 * All need DYNBC_BDF. The last two need mu > 0, usually 1, and take no Dirichlet labels. */
typedef enum dynbc_model {
    DYNBC_HEAT = 0, /* the equations at the top, Allen-Cahn included */
    DYNBC_CAHN_HILLIARD_ALLEN_CAHN,
    DYNBC_CAHN_HILLIARD_GMS,
    DYNBC_CAHN_HILLIARD_LIU_WU
} dynbc_model;

/* What is left out is zero, except the diffusivity D and the mobilities, which are then 1. */
typedef struct dynbc_problem {
    double diffusivity, mu, kappa, beta;  /* D > 0, mu >= 0, beta >= 0; kappa of either sign */
    dynbc_fn *mu_fn, *kappa_fn, *beta_fn; /* of place, time and label; each replaces its constant */
    dynbc_fn *initial;
    dynbc_fn *bulk_source, *surface_source;
    dynbc_fn *bulk_reaction, *surface_reaction; /* of p->u, and of place, time and label */
    void *user;
    dynbc_fn *diffusivity_fn;     /* of place and label, not of time; replaces the constant */
    const double *initial_values; /* one per node; replaces `initial` */
    dynbc_fn *dirichlet;          /* u on the facets with the labels below, in place of the dynamic condition */
    const int *dirichlet_labels;
    int dirichlet_count;
    dynbc_fn *bulk_reaction_du, *surface_reaction_du; /* optional derivatives; difference quotients otherwise */
    dynbc_fn *bulk_potential, *surface_potential;     /* optional W with reaction = -W', for the free energy */
    dynbc_model model;
    double mobility, surface_mobility;
} dynbc_problem;

/* ---- Errors against an exact solution, and projections ----------------------------------------------------------- */

/* A function on the true domain at the time t. Its callbacks get the problem's `user`. */
typedef struct dynbc_exact {
    dynbc_fn *value;
    dynbc_vector_fn *gradient; /* optional; central differences otherwise, which reach just beyond the boundary */
    double t;
} dynbc_exact;

typedef struct dynbc_norms {
    double bulk_l2, bulk_h1, surface_l2, surface_h1; /* the H1 norms include the L2 part */
    double surface_h_minus_half; /* |(I - Laplace_G)^(-1/4) e|; what the mesh cannot resolve counts as waves of its
                                    node spacing */
    double h_norm;               /* sqrt(m(e, e)) */
    double energy_norm;          /* sqrt(a(e, e)), with |kappa| for kappa */
    double maximum;              /* over the nodes */
} dynbc_norms;

/* The norms, on the true domain, of the lifted u less the exact function; either may be NULL for zero. */
DYNBC_API dynbc_status dynbc_error_norms(const dynbc_mesh *mesh, const dynbc_problem *problem, const dynbc_exact *exact,
                                         const double *u, dynbc_norms *norms, dynbc_error *err);

/* With m_h, a_h the forms on the mesh and v^l the lift of a test function v, the projection u of f has
 *     INTERPOLATION   the values of f at the nodes
 *     H_PROJECTION    m_h(u, v) = m(f, v^l)
 *     RITZ_MAP        a_h(u, v) = a(f, v^l); unless kappa > 0 everywhere, a + c m with a large enough c replaces a
 * On Dirichlet labels all three interpolate. */
typedef enum dynbc_projection { DYNBC_INTERPOLATION = 0, DYNBC_H_PROJECTION, DYNBC_RITZ_MAP } dynbc_projection;

DYNBC_API dynbc_status dynbc_project(const dynbc_mesh *mesh, const dynbc_problem *problem, const dynbc_exact *f,
                                     dynbc_projection projection, double *u, dynbc_error *err);

/* ---- Matrices and Krylov methods, for writing your own time stepping --------------------------------------------- */

/* Compressed sparse rows: row i holds the entries row_start[i] to row_start[i + 1] - 1, by ascending column, all
 * counted from 0. You may change the values, or fill the struct with arrays of your own. */
typedef struct dynbc_matrix {
    int row_count, column_count;
    const int *row_start, *columns;
    double *values;
} dynbc_matrix;

/* An integral over the bulk or the surface, with the weight fn. NULL is the bulk with the weight 1. */
typedef struct dynbc_term {
    dynbc_region region;
    dynbc_fn *fn;    /* default 1 */
    double t;        /* becomes p->t */
    const double *u; /* optional finite element function that becomes p->u */
    int lumped;      /* use the trapezoidal rule, which makes a mass matrix diagonal; degree 1 only */
    void *user;
} dynbc_term;

/* For the basis functions v_i: the matrices (fn v_j, v_i) and (fn grad v_j, grad v_i), of node_count rows in either
 * region, and the vector (fn, v_i), which is ADDED to b. The quadrature is exact for polynomials of twice the degree.
 */
DYNBC_API dynbc_matrix *dynbc_assemble_mass(const dynbc_mesh *mesh, const dynbc_term *term, dynbc_error *err);
DYNBC_API dynbc_matrix *dynbc_assemble_stiffness(const dynbc_mesh *mesh, const dynbc_term *term, dynbc_error *err);
DYNBC_API dynbc_status dynbc_assemble_load(const dynbc_mesh *mesh, const dynbc_term *term, double *b, dynbc_error *err);

/* y = A x, for distinct arrays x and y; the new matrix alpha A + beta B; and the end of a matrix that a call made. */
DYNBC_API dynbc_status dynbc_matrix_multiply(const dynbc_matrix *a, const double *x, double *y, dynbc_error *err);
DYNBC_API dynbc_matrix *dynbc_matrix_sum(double alpha, const dynbc_matrix *a, double beta, const dynbc_matrix *b,
                                         dynbc_error *err);
DYNBC_API void dynbc_matrix_free(dynbc_matrix *matrix);

typedef enum dynbc_preconditioner {
    DYNBC_PRECONDITIONER_DEFAULT = 0, /* Cholesky where its factor stays small (1D, 2D, small 3D), else multigrid */
    DYNBC_PRECONDITIONER_JACOBI,      /* the diagonal: for teaching */
    DYNBC_PRECONDITIONER_CHOLESKY,    /* with nested dissection */
    DYNBC_PRECONDITIONER_MULTIGRID    /* smoothed aggregation */
} dynbc_preconditioner;

typedef enum dynbc_lanczos {
    DYNBC_LANCZOS_DEFAULT = 0, /* the cheaper of the two, by an estimate */
    DYNBC_LANCZOS_PLAIN,       /* as in the paper: products with A only, about sqrt(step) / h of them */
    DYNBC_LANCZOS_SHIFT_INVERT /* 10 to 30 linear solves, whatever the step and the mesh */
} dynbc_lanczos;

typedef struct dynbc_krylov_options {
    double tolerance; /* default 1e-8. CG: |b - A x| / |b|. Lanczos: the error over the size of v or of the result */
    dynbc_preconditioner preconditioner;
    dynbc_lanczos lanczos;
} dynbc_krylov_options;

/* Preconditioned conjugate gradients for a symmetric positive definite matrix. Creation builds the preconditioner and
 * borrows the matrix. A solve starts from the guess in x, and leaves x alone if it fails. `iterations` may be NULL. */
typedef struct dynbc_cg dynbc_cg;
DYNBC_API dynbc_cg *dynbc_cg_create(const dynbc_matrix *a, const dynbc_krylov_options *options, dynbc_error *err);
DYNBC_API dynbc_status dynbc_cg_solve(dynbc_cg *cg, const double *b, double *x, int *iterations, dynbc_error *err);
DYNBC_API void dynbc_cg_free(dynbc_cg *cg);

/* result = phi_k(-tau M^-1 A) v, for k from 0 to 3: phi_0 = exp, phi_1(z) = (e^z - 1) / z is the paper's phi, and
 * phi_(k+1)(z) = (phi_k(z) - 1/k!) / z. A is symmetric, and may be singular or indefinite. M is diagonal and positive,
 * or NULL for the identity. tau >= 0; the memory used does not depend on it. `iterations` may be NULL. */
DYNBC_API dynbc_status dynbc_phi(int k, double tau, const dynbc_matrix *m, const dynbc_matrix *a, const double *v,
                                 double *result, const dynbc_krylov_options *options, int *iterations,
                                 dynbc_error *err);

/* ---- The solver -------------------------------------------------------------------------------------------------- */

typedef struct dynbc_solver dynbc_solver;

typedef enum dynbc_method {
    DYNBC_BDF = 0,
    DYNBC_EXPONENTIAL_EULER,
    DYNBC_FORCE_SPLITTING,
    DYNBC_COMPONENT_SPLITTING,
    DYNBC_RADAU,
    DYNBC_EXPONENTIAL_RK2
} dynbc_method;

/* Loads and reactions are lumped where the mass is; the kappa term never is. BDF and Radau take any mass, consistent
 * by default. The other methods need DYNBC_MASS_LUMPED, their default. Lumping needs degree 1. */
typedef enum dynbc_mass {
    DYNBC_MASS_DEFAULT = 0,
    DYNBC_MASS_CONSISTENT,
    DYNBC_MASS_LUMPED_BULK,
    DYNBC_MASS_LUMPED
} dynbc_mass;

/* How BDF treats reactions. */
typedef enum dynbc_reactions {
    DYNBC_REACTIONS_IMPLICIT = 0,      /* by Newton's method */
    DYNBC_REACTIONS_LINEARLY_IMPLICIT, /* extrapolated from earlier steps: cheaper, but not for stiff reactions */
    DYNBC_REACTIONS_ENERGY_STABLE      /* convex splitting: the free energy falls at any fixed step; order 1 */
} dynbc_reactions;

/* Called whenever the solver's time has moved on. It may read the solver; a nonzero result stops the run. */
typedef int dynbc_observer_fn(const dynbc_solver *solver, void *user);

/* Your own linear solver: set x to A^-1 b and return 0. The library iterates on the result, so an approximation will
 * do. The pattern of A never changes; `changed` is nonzero on the first call and whenever the values have. A is
 * symmetric positive definite, a row per node. For Cahn-Hilliard it is symmetric indefinite: the rows of u, then those
 * of w, then for Liu and Wu's model those of w_G at the boundary nodes. */
typedef int dynbc_linear_solver_fn(const dynbc_matrix *a, int changed, const double *b, double *x, void *user);

/* Both tolerances bound root mean squares over the nodes, relative to the size of the solution or, where that is less,
 * to its distance from the mean initial value: small changes to a temperature near 300 keep their digits.
 *
 * With step 0, BDF varies its step and its order, and the other methods compare one step with two half steps. Adaptive
 * BDF steps past output times and interpolates, so callbacks see later times too. A pulse in the data that lasts less
 * than an eighth of the time gone by can be overlooked: set max_step below its length. */
typedef struct dynbc_options {
    dynbc_method method;
    int order; /* BDF 1 to 5: default 2; with step 0 the highest to use, default 5. Splittings 1 (Lie) or 2 (Strang):
                  default 2. Radau 3 or 5: default 5 */
    dynbc_mass mass;
    double step;                 /* 0: chosen as the run goes, to meet the tolerance */
    double tolerance;            /* error in time for step 0, and of reactions within a splitting; default 1e-5 */
    double solver_tolerance;     /* error of CG, Lanczos and Newton in each step; default 1e-8 */
    double max_step;             /* for step 0; default no limit */
    dynbc_projection projection; /* how problem->initial gives the initial values */
    dynbc_reactions reactions;
    int surface_substeps; /* splittings: parts of each surface step, with data taken at their midpoints; default 1 */
    int mean_bulk_load;   /* Strang splittings: the mean of the bulk loads at both ends, not the load at the midpoint */
    dynbc_preconditioner preconditioner;
    dynbc_lanczos lanczos;
    dynbc_linear_solver_fn *linear_solver; /* replaces the preconditioner; BDF and Radau only */
    dynbc_observer_fn *observer;
    void *user; /* for these two callbacks */
} dynbc_options;

/* Starts at t = 0. Copies both structs and their arrays, and borrows the mesh. All memory is allocated here. */
DYNBC_API dynbc_solver *dynbc_solver_create(const dynbc_mesh *mesh, const dynbc_problem *problem,
                                            const dynbc_options *options, dynbc_error *err);

/* Advances to exactly t. Fixed steps end at the multiples of the step; a time in between costs one more step, and does
 * not lower the order. After a failure or a stop the solver holds its last good step, and may be advanced again. */
DYNBC_API dynbc_status dynbc_solver_advance(dynbc_solver *solver, double t, dynbc_error *err);

/* Advances to the end of the next step. */
DYNBC_API dynbc_status dynbc_solver_step(dynbc_solver *solver, dynbc_error *err);

/* Takes u as the result of the next fixed step. BDF of order k needs k - 1 such starting values; those that you do
 * not supply it computes, by the implicit Euler method for k = 2 and by Radau IIA above. */
DYNBC_API dynbc_status dynbc_solver_supply_step(dynbc_solver *solver, const double *u, dynbc_error *err);

/* Starts afresh from the values u at the time t, from which steps are then counted. Call it, with the solver's own
 * time and values, after changing between two advances what the callbacks return. */
DYNBC_API dynbc_status dynbc_solver_restart(dynbc_solver *solver, double t, const double *u, dynbc_error *err);

/* The current state. Each array stays at its address until the solver is freed, and changes as it advances. The
 * chemical potential is w, or for DYNBC_SURFACE in Liu and Wu's model w_G, with zeros at the inner nodes; it is NULL
 * for DYNBC_HEAT. A NULL solver gives NULL and NaN. */
DYNBC_API const double *dynbc_solver_values(const dynbc_solver *solver);
DYNBC_API const double *dynbc_solver_chemical_potential(const dynbc_solver *solver, dynbc_region region);
DYNBC_API double dynbc_solver_time(const dynbc_solver *solver);

typedef struct dynbc_parts {
    double bulk, surface, total;
} dynbc_parts;

/* Integrals over the mesh, lumped as the solver's mass is, so that the discrete conservation laws hold for them. */
typedef struct dynbc_measures {
    dynbc_parts norm;        /* sqrt(m(u, u)); the squares of the parts add up */
    dynbc_parts mass;        /* m(u, 1): the surface part has the weight mu */
    dynbc_parts energy;      /* a(u, u) / 2 */
    dynbc_parts free_energy; /* the energy plus the integrals of the potentials */
} dynbc_measures;

DYNBC_API dynbc_status dynbc_solver_measure(const dynbc_solver *solver, dynbc_measures *measures, dynbc_error *err);

/* The work since creation. */
typedef struct dynbc_stats {
    long long steps, rejected_steps;
    long long linear_solves, linear_iterations; /* an iteration applies the preconditioner once */
    long long newton_iterations;                /* also Radau's iterations, and Cahn-Hilliard's */
    long long lanczos_iterations;
    long long surface_iterations; /* Lanczos iterations on the boundary nodes alone; not in the counts above */
    long long preconditioner_builds;
    long long surface_assemblies; /* one, plus one whenever mu, kappa or beta has changed */
    double step;                  /* of the last step, as is the order */
    int order;
} dynbc_stats;

DYNBC_API dynbc_stats dynbc_solver_stats(const dynbc_solver *solver);
DYNBC_API void dynbc_solver_free(dynbc_solver *solver);

/* ---- Output ------------------------------------------------------------------------------------------------------ */

/* Each writer fills a temporary file beside `path` and then renames it, so a failure leaves an existing file whole.
 * Numbers keep all their digits and have a decimal point in every locale. Values must be finite. */

typedef struct dynbc_picture {
    int width, height; /* in pixels, from 160 to 4096; default 720, and three quarters of the width */
    double min, max;   /* the range of the colours; default, when both are 0, that of the values */
    int show_mesh;
} dynbc_picture;

/* A PNG picture in the colour map viridis, with a colour bar: a curve in 1D; in 2D the field, with the boundary values
 * as a band around it; in 3D a shaded view with the nearest corner cut away. */
DYNBC_API dynbc_status dynbc_write_png(const char *path, const dynbc_mesh *mesh, const double *u,
                                       const dynbc_picture *picture, dynbc_error *err);

typedef struct dynbc_field {
    const char *name;     /* UTF-8, without control characters */
    const double *values; /* one per node of the mesh, for either region */
} dynbc_field;

/* For ParaView: the cells or the boundary facets, with their labels and any number of fields. */
DYNBC_API dynbc_status dynbc_write_vtu(const char *path, const dynbc_mesh *mesh, dynbc_region region,
                                       const dynbc_field *fields, int field_count, dynbc_error *err);

/* A frame of a time series. For the path "run.pvd" and frame 7, writes "run_000007.vtu", and makes "run.pvd" list it
 * after its frames 0 to 6; frame 0 starts a new series. The .pvd file is complete at every moment. */
DYNBC_API dynbc_status dynbc_write_pvd(const char *path, int frame, double t, const dynbc_mesh *mesh,
                                       dynbc_region region, const dynbc_field *fields, int field_count,
                                       dynbc_error *err);

/* A header line and a line per node: x, y, z and the fields. A name that a spreadsheet would take for a formula (it
 * starts with =, +, - or @) gets an apostrophe in front. */
DYNBC_API dynbc_status dynbc_write_csv(const char *path, const dynbc_mesh *mesh, const dynbc_field *fields,
                                       int field_count, dynbc_error *err);

/* Matrix Market, as "coordinate real general". */
DYNBC_API dynbc_status dynbc_write_matrix(const char *path, const dynbc_matrix *matrix, dynbc_error *err);

#ifdef __cplusplus
}
#endif
#endif /* DYNBC_H */

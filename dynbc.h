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
 * It refuses -ffast-math, which would remove its tests for NaN. To keep the wait short, GCC 12 and later optimise only
 * its kernels fully; your own code is not affected.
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
 *   - The component splitting does not conserve mass.
 *   - Rounding limits the exponential methods and the splittings on extremely stiff problems: the error is about 1e-7
 *     where coefficients differ by a factor of 1e8, and 1e-3 at 1e12. BDF and Radau keep their digits there.
 *   - Multigrid, the default in 3D, slows down where D jumps inside cells of degree 2: it takes hundreds of iterations
 *     at a factor of 1e4, and can fail at 1e12. Let the cells follow the jump, or choose DYNBC_PRECONDITIONER_CHOLESKY.
 *
 * RULES THAT HOLD EVERYWHERE
 *
 * Errors     A call that can fail takes a dynbc_error last, and returns a status, or NULL in place of an object. It
 *            fills the dynbc_error, on success too; given NULL, it prints the message to stderr. A call given a NULL
 *            mesh, matrix, solver or other object fails and keeps an earlier message, so one check can end a chain
 *            in which each call needs the result of the last. A call that succeeds clears the message, so always check
 *            dynbc_solver_advance. The library never exits or aborts.
 * Defaults   Zero means the default in every field of an options struct, and so does NULL for the whole. Later
 *            versions may append fields, so initialise structs by field name, or with {0}.
 * Ownership  Free what a call returns by pointer with the matching _free function, which accepts NULL; pointers to
 *            const are borrowed. Arguments are not kept after the call, unless its comment says "borrows". A `user`
 *            pointer must stay valid as long as its callbacks can be called.
 * Functions  A finite element function is a plain array of node_count doubles, in the mesh's numbering.
 * Units      Any consistent ones: no tolerance is absolute. With lengths in L and times in T, D is in L^2/T, mu in L,
 *            kappa in L/T and beta in L^3/T. Sources and reactions are in u/T in the bulk, and u L/T on the surface.
 * Threads    Callbacks always run on the calling thread, one at a time, so they need not be thread-safe. With OpenMP
 *            the library's own loops use OMP_NUM_THREADS threads, 64 at most, once a mesh is large enough to gain.
 *            Results are the same from run to run at a given thread count. Where other programs keep the cores busy,
 *            set OMP_NUM_THREADS=1: threads that wait for each other are then far slower than one. There is no global
 *            state: threads may share a mesh or a matrix, but each needs its own solver.
 * Limits     Intervals, triangles and tetrahedra of degree 1 or 2. DYNBC_MAX_NODES nodes, DYNBC_MAX_CELLS cells,
 *            2^31 - 1 entries in a matrix, 10^9 steps in one advance. Cell sizes from 1e-50 to 1e50, steps from 1e-100
 *            to 1e100, options.tolerance from 1e-12. Cahn-Hilliard always factorises its matrix, so in 3D it suits up
 *            to about 50,000 nodes.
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
#define DYNBC_VERSION_MINOR 1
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
    DYNBC_NOT_FINITE,    /* an array holds, or a callback returned, NaN or infinity; or the solution overflowed */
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
    double u;          /* the solution at this point, for reactions and potentials; NaN for other callbacks */
    double nx, ny, nz; /* the outward unit normal, on the boundary */
    int label;         /* of the cell, or on the boundary of the facet; the largest, if it is in several groups */
    void *user;        /* from the struct that holds the callback */
    const int *groups; /* for dynbc_has_label; NULL in a point that you make */
} dynbc_point;

/* Whether the cell or facet of a callback's point is in the group with this label. */
DYNBC_API int dynbc_has_label(const dynbc_point *p, int label);

typedef double dynbc_fn(const dynbc_point *p);
typedef void dynbc_vector_fn(const dynbc_point *p, double result[3]); /* result starts as zeros */

typedef enum dynbc_region { DYNBC_BULK = 0, DYNBC_SURFACE } dynbc_region;

/* ---- Meshes ------------------------------------------------------------------------------------------------------ */

/* The cells or the facets with one label. Groups may overlap, and one of cells and one of facets may share a label. */
typedef struct dynbc_group {
    int label;
    const char *name; /* or NULL */
    dynbc_region region;
    int outside_g; /* facets of which none is on G: an inner curve or face, or a periodic side */
} dynbc_group;

/* Read-only, and made only by the functions below. Nodes and cells keep the order of the file or arrays, less unused
 * nodes and repeated cells. Cells are turned to positive orientation. The facets are those on the boundary, found from
 * the cells and oriented outwards. A simplex lists its vertices and then, for degree 2, the nodes on its edges in the
 * order 01, 12, 02, 03, 13, 23. The label arrays hold 0 where no label was given, and the largest where several
 * were; everything else that takes a label means its whole group. */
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
    int piece_count; /* parts that share no node. No heat flows between them, even where they touch: in Gmsh, fuse them
                        with Coherence or BooleanFragments */
    int group_count;
    const dynbc_group *groups; /* those of the cells, then of G, then the others, each by ascending label */
} dynbc_mesh;

/* Reads a mesh, telling the format from the content:
 *   - Gmsh 2.2, 4.0 and 4.1, ASCII or binary of either byte order. Labels are the physical groups;
 *     the inside needs one too, or Gmsh does not save it.
 *   - Triangle and TetGen, named by the .node file, the .ele file or their stem. Cell labels are the first attribute,
 *     if it is a whole number in every cell; facet labels are the markers in the .face, .edge or .poly file.
 *   - Medit ASCII (.mesh) and FreeFEM (.msh). Labels are the references.
 * A file that was cut short is refused, unless what is left is a whole mesh too, as when only the last number has lost
 * digits. Text may be UTF-8 or UTF-16, with any line ends. Elements of higher order are read by their vertices;
 * periodicity and nodal data are ignored. Triangles must lie in one plane, and intervals on one line. Pipes and UTF-16
 * are held in memory whole while they are read; other files, a piece at a time. */
DYNBC_API dynbc_mesh *dynbc_mesh_read(const char *path, dynbc_error *err);

typedef struct dynbc_mesh_arrays {
    int dim, node_count, cell_count;
    const double *coords;   /* x, y, z per node, in every dimension */
    const int *cells;       /* dim + 1 nodes each, counted from 0 */
    const int *cell_labels; /* optional. A cell or facet that is listed with several labels is in all their groups */
    int facet_count;        /* optional: facets serve only to give labels, on the boundary or inside */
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

/* A search tree over the cells; it borrows the mesh. dynbc_locator_evaluate gives the lifted function u at any point of
 * the true domain in logarithmic time, or NaN and an error for a point outside. */
typedef struct dynbc_locator dynbc_locator;
DYNBC_API dynbc_locator *dynbc_locator_create(const dynbc_mesh *mesh, dynbc_error *err);
DYNBC_API double dynbc_locator_evaluate(const dynbc_locator *locator, const double *u, double x, double y, double z,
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
 * All need DYNBC_BDF. The last two need mu > 0 everywhere, usually 1, and take no Dirichlet labels. */
typedef enum dynbc_model {
    DYNBC_HEAT = 0, /* the equations at the top, Allen-Cahn included */
    DYNBC_CAHN_HILLIARD_ALLEN_CAHN,
    DYNBC_CAHN_HILLIARD_GMS,
    DYNBC_CAHN_HILLIARD_LIU_WU
} dynbc_model;

/* What is left out is zero, except the diffusivity D and the mobilities, which are then 1. A node on any Dirichlet
 * facet has Dirichlet values: those of the largest such label. */
typedef struct dynbc_problem {
    double diffusivity, mu, kappa, beta;  /* D > 0, mu >= 0, beta >= 0; kappa of either sign */
    dynbc_fn *mu_fn, *kappa_fn, *beta_fn; /* of place, time and label; each replaces its constant */
    dynbc_fn *initial;
    dynbc_fn *bulk_source, *surface_source;
    dynbc_fn *bulk_reaction, *surface_reaction; /* of p->u, and of place, time and label */
    void *user;
    dynbc_fn *diffusivity_fn;     /* of place and label (p->t is NaN); replaces the constant */
    const double *initial_values; /* one per node; replaces `initial` */
    dynbc_fn *dirichlet;          /* u on the facets with the labels below, in place of the dynamic condition */
    const int *dirichlet_labels;  /* DYNBC_ALL_LABELS among them stands for the whole boundary */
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
    double surface_h_minus_half; /* |(I - Laplace_G)^(-1/4) e|; finer waves count as one facet long */
    double h_norm;               /* sqrt(m(e, e)) */
    double energy_norm;          /* sqrt(a(e, e)), with |kappa| for kappa */
    double maximum;              /* over the nodes */
} dynbc_norms;

/* The norms, on the true domain, of e: the lifted u less the exact function, which may be NULL for zero. Here and in
 * dynbc_project, the problem gives the coefficients of the forms m and a; NULL is D = 1 and the rest 0. */
DYNBC_API dynbc_status dynbc_error_norms(const dynbc_mesh *mesh, const dynbc_problem *problem, const dynbc_exact *exact,
                                         const double *u, dynbc_norms *norms, dynbc_error *err);

/* With m_h, a_h the forms on the mesh and v^l the lift of a test function v, the projection u of f has
 *     INTERPOLATION   the values of f at the nodes
 *     H_PROJECTION    m_h(u, v) = m(f, v^l)
 *     RITZ_MAP        a_h(u, v) = a(f, v^l); unless kappa > 0 everywhere, a + c m with a large enough c replaces a
 * On Dirichlet labels all three interpolate. The Ritz map needs an f without jumps. */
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
 * region, and the vector (fn, v_i), which is ADDED to b. The quadrature is exact up to twice the degree. */
DYNBC_API dynbc_matrix *dynbc_assemble_mass(const dynbc_mesh *mesh, const dynbc_term *term, dynbc_error *err);
DYNBC_API dynbc_matrix *dynbc_assemble_stiffness(const dynbc_mesh *mesh, const dynbc_term *term, dynbc_error *err);
DYNBC_API dynbc_status dynbc_assemble_load(const dynbc_mesh *mesh, const dynbc_term *term, double *b, dynbc_error *err);

/* y = A x, for distinct arrays x and y. */
DYNBC_API dynbc_status dynbc_matrix_multiply(const dynbc_matrix *a, const double *x, double *y, dynbc_error *err);

/* The new matrix alpha A + beta B; the patterns of A and B may differ. */
DYNBC_API dynbc_matrix *dynbc_matrix_sum(double alpha, const dynbc_matrix *a, double beta, const dynbc_matrix *b,
                                         dynbc_error *err);

/* Only for a matrix that a call returned. */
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

/* Preconditioned conjugate gradients for a symmetric positive definite matrix. Creation copies the matrix and builds
 * the preconditioner. A solve starts from the guess in x, and leaves x alone if it fails. `iterations` may be NULL. */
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

/* How BDF treats reactions. With large steps the energy-stable variant slows the flow down, and can hide a blow-up. */
typedef enum dynbc_reactions {
    DYNBC_REACTIONS_IMPLICIT = 0,      /* by Newton's method */
    DYNBC_REACTIONS_LINEARLY_IMPLICIT, /* extrapolated from earlier steps: cheaper, but not for stiff reactions */
    DYNBC_REACTIONS_ENERGY_STABLE      /* convex splitting, of order 1: the free energy falls at any fixed step */
} dynbc_reactions;

/* Called whenever the solver's time has moved on. It may read the solver; a nonzero result stops the run. */
typedef int dynbc_observer_fn(const dynbc_solver *solver, void *user);

/* Your own linear solver: set x to A^-1 b and return 0. The library iterates on the result, so an approximation will
 * do. The pattern of A never changes; `changed` is nonzero on the first call and whenever the values have. A is
 * symmetric positive definite, a row per node. For Cahn-Hilliard it is symmetric indefinite: the rows of u, then those
 * of w, then for Liu and Wu's model those of w_G at the boundary nodes. */
typedef int dynbc_linear_solver_fn(const dynbc_matrix *a, int changed, const double *b, double *x, void *user);

/* Both tolerances are aims for root mean squares over the nodes, relative to the size of the solution or, where that is
 * less, to its distance from the mean initial value: small changes to a temperature near 300 keep their digits. A field
 * that the method has no use for is ignored, except `reactions` and `linear_solver`, which are refused.
 *
 * With step 0, BDF varies its step and its order, and the other methods compare one step with two half steps; the
 * component splitting needs a fixed step. Adaptive BDF steps past output times and interpolates, so callbacks see later
 * times too. A pulse in the data that lasts less than an eighth of the time gone by can be overlooked: set max_step
 * below its length. */
typedef struct dynbc_options {
    dynbc_method method;
    int order; /* BDF 1 to 5: default 2; with step 0 the highest to use, default 5. Radau 3 or 5: default 5.
                  Splittings 2 (Strang, default) or 1 (Lie: the surface with its data at the start, then the bulk) */
    dynbc_mass mass;
    double step;                 /* 0: chosen as the run goes, to meet the tolerance */
    double tolerance;            /* error in time for step 0, and of reactions within a splitting; default 1e-5 */
    double solver_tolerance;     /* error of CG, Lanczos and Newton in each step; default 1e-8 */
    double max_step;             /* for step 0; default no limit */
    dynbc_projection projection; /* how problem->initial gives the initial values */
    dynbc_reactions reactions;
    int surface_substeps; /* splittings: parts of each surface step, with data taken at their midpoints; default 1 */
    int mean_bulk_load;   /* splittings: the mean of the bulk loads at both ends, not the load at the midpoint */
    dynbc_preconditioner preconditioner;
    dynbc_lanczos lanczos;
    dynbc_linear_solver_fn *linear_solver; /* replaces the preconditioner; BDF and Radau only */
    dynbc_observer_fn *observer;
    void *user;                /* for these two callbacks */
    const double *breakpoints; /* times at which the data jump or bend, in any order: no step crosses one */
    int breakpoint_count;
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
 * time and values, after changing between two advances what the callbacks return; only problem.diffusivity_fn is never
 * asked again, and needs a new solver. */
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
 * That replaces a symbolic link, and resets permissions; devices and pipes are written directly.
 * Numbers keep all their digits and have a decimal point in every locale. Values must be finite. */

typedef struct dynbc_picture {
    int width, height; /* in pixels, from 160 x 120 to 4096 x 4096; default 720, and 3/4 of the width */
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

#if defined(DYNBC_IMPLEMENTATION) && !defined(DYNBC__IMPLEMENTED)
#define DYNBC__IMPLEMENTED

/* =====================================================================================================================
 * SECTION base: errors, checked allocation, threads, vector instructions
 * ================================================================================================================== */

#include <errno.h>
#include <float.h>
#include <limits.h>
#include <math.h>
#include <stdarg.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#ifdef _OPENMP
#include <omp.h>
#endif

#if defined(__FINITE_MATH_ONLY__) && __FINITE_MATH_ONLY__
#error "dynbc.h must be able to detect NaN: compile it without -ffast-math, -Ofast and -ffinite-math-only"
#endif
#if defined(DYNBC_MALLOC) != defined(DYNBC_FREE)
#error "define both DYNBC_MALLOC and DYNBC_FREE, or neither"
#elif !defined(DYNBC_MALLOC)
#define DYNBC_MALLOC(size) malloc(size)
#define DYNBC_FREE(pointer) free(pointer)
#endif

/* Most of this file runs too briefly to repay GCC's -O2, which trebles the time that every user waits for the compiler.
 * So it gets only the cheapest optimisations. A function that loops over a mesh or a matrix is marked WARM and gets
 * more; the few in which a run spends its time are HOT and get all. Their small helpers must be DYNBC__INLINE. */
#if defined(__GNUC__) && __GNUC__ >= 12 && !defined(__clang__) && defined(__OPTIMIZE__) && !defined(__OPTIMIZE_SIZE__)
#define DYNBC__OPTIONS_PUSHED
#pragma GCC push_options
#pragma GCC optimize("Og")
#define DYNBC__WARM __attribute__((optimize("O1", "strict-aliasing", "expensive-optimizations", "align-loops")))
#define DYNBC__HOT __attribute__((optimize("O2")))
#else
#define DYNBC__WARM
#define DYNBC__HOT
#endif

/* clang-format off */
#ifdef __cplusplus
#define DYNBC__ZERO {}
#else
#define DYNBC__ZERO {0}
#endif
/* clang-format on */

#if defined(__GNUC__) && !defined(__MINGW32__)
#define DYNBC__PRINTF(string, first) __attribute__((format(printf, string, first)))
#else
#define DYNBC__PRINTF(string, first)
#endif

#ifdef __GNUC__
#define DYNBC__INLINE static inline __attribute__((always_inline))
#else
#define DYNBC__INLINE static inline
#endif

#if defined(__clang__) || (defined(__GNUC__) && __GNUC__ >= 8)
#define DYNBC__UNROLLED _Pragma("GCC unroll 4")
#else
#define DYNBC__UNROLLED
#endif

/* A loop that is written out in full where the count is a constant of at most 4. */
/* NOLINTNEXTLINE(bugprone-macro-parentheses): i is the name of a new variable */
#define DYNBC__FOR_FEW(i, count) DYNBC__UNROLLED for (int i = 0; i < (count); i++)

#define DYNBC__PI 3.14159265358979323846
#define DYNBC__COUNT(array) ((int)(sizeof(array) / sizeof((array)[0])))

DYNBC__INLINE int dynbc__imin(int a, int b) { return a < b ? a : b; }
DYNBC__INLINE int dynbc__imax(int a, int b) { return a > b ? a : b; }
DYNBC__INLINE double dynbc__min(double a, double b) { return a < b ? a : b; }
DYNBC__INLINE double dynbc__max(double a, double b) { return a > b ? a : b; }

/* NaN and infinity are told by the bits in memory, since some flags let a compiler assume that no number is either. */
DYNBC__INLINE uint64_t dynbc__unsigned_bits(double x)
{
    uint64_t bits;
    memcpy(&bits, &x, sizeof bits);
    const volatile uint64_t opaque = bits;
    return opaque << 1;
}

#define DYNBC__INFINITE_BITS ((uint64_t)0x7FF << 53)
DYNBC__INLINE int dynbc__finite(double x) { return dynbc__unsigned_bits(x) < DYNBC__INFINITE_BITS; }
static int dynbc__is_nan(double x) { return dynbc__unsigned_bits(x) > DYNBC__INFINITE_BITS; }

/* Inside the library, a function that can fail returns 1 for success, or records the cause and returns 0. The first
 * cause stands, so several calls can share one check. */
DYNBC__PRINTF(3, 4) static void dynbc__record(dynbc_error *err, dynbc_status status, const char *format, ...)
{
    if (err->status != DYNBC_OK) return;
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(err->message, sizeof err->message, format, arguments);
    va_end(arguments);
    err->status = status;
}

#define DYNBC__FAIL(...) (dynbc__record(__VA_ARGS__), 0)
#define DYNBC__REQUIRE(err, condition, ...) ((condition) || DYNBC__FAIL(err, DYNBC_BAD_ARGUMENT, __VA_ARGS__))

/* Fails for the cause that an attempt has recorded apart. */
static int dynbc__pass_on(const dynbc_error *outcome, dynbc_error *err)
{
    return DYNBC__FAIL(err, outcome->status, "%s", outcome->message);
}

/* Puts the place, such as the name of a file, before the cause. A long place gives way, never the cause. */
static void dynbc__add_place(dynbc_error *err, const char *place)
{
    const dynbc_error cause = *err;
    const size_t length = strlen(place), cut = length > 160 ? length - 160 : 0;
    if (cause.status == DYNBC_OK) return;
    err->status = DYNBC_OK;
    dynbc__record(err, cause.status, "%s%s: %s", cut ? "..." : "", place + cut, cause.message);
}

/* Ends every public call: hands its outcome to the caller. */
static dynbc_status dynbc__report(const dynbc_error *outcome, dynbc_error *err)
{
    if (err) {
        *err = *outcome;
        if (err->status == DYNBC_OK) err->message[0] = '\0';
    } else if (outcome->status != DYNBC_OK && outcome->status != DYNBC_STOPPED) {
        fprintf(stderr, "dynbc: %s\n", outcome->message);
    }
    return outcome->status;
}

static void dynbc__record_missing(const char *name, const dynbc_error *earlier, dynbc_error *err)
{
    if (earlier && earlier->status > DYNBC_OK && earlier->status < DYNBC_STOPPED) *err = *earlier;
    dynbc__record(err, DYNBC_BAD_ARGUMENT, "the %s is NULL", name);
}

/* Requires an object that an earlier call should have made; if that call left a message in `earlier`, it stands. */
#define DYNBC__GIVEN(object, name, earlier, err) ((object) || (dynbc__record_missing(name, earlier, err), 0))

static int dynbc__require_finite(const double *x, int count, const char *name, dynbc_error *err)
{
    if (!DYNBC__REQUIRE(err, x, "%s is NULL", name)) return 0;
    for (int i = 0; i < count; i++)
        if (!dynbc__finite(x[i])) return DYNBC__FAIL(err, DYNBC_NOT_FINITE, "%s[%d] is %g", name, i, x[i]);
    return 1;
}

static int dynbc__require_nonnegative(double x, const char *name, dynbc_error *err)
{
    return DYNBC__REQUIRE(err, x >= 0 && dynbc__finite(x), "%s is %g, but must be finite and not negative", name, x);
}

static int dynbc__require_range(int x, int low, int high, const char *name, dynbc_error *err)
{
    return DYNBC__REQUIRE(err, x >= low && x <= high, "%s is %d, but must be from %d to %d", name, x, low, high);
}

/* A pool owns allocations and frees them together. After a failure it allocates nothing more, so that one test of
 * dynbc__ok follows any number of allocations. */
typedef union dynbc__block {
    union dynbc__block *next;
    double alignment[2];
} dynbc__block;

typedef struct dynbc__pool {
    dynbc__block *blocks;
    dynbc_error *err;
} dynbc__pool;

DYNBC__INLINE int dynbc__ok(const dynbc__pool *pool) { return pool->err->status == DYNBC_OK; }

static void *dynbc__allocate(dynbc__pool *pool, int64_t count, size_t size, int zeroed)
{
    if (!dynbc__ok(pool)) return NULL;
    const int fits = count >= 0 && (uint64_t)count < (PTRDIFF_MAX - sizeof(dynbc__block)) / size;
    dynbc__block *block = fits ? (dynbc__block *)DYNBC_MALLOC(sizeof(dynbc__block) + (size_t)count * size) : NULL;
    if (!block) {
        dynbc__record(pool->err, DYNBC_OUT_OF_MEMORY, "out of memory: cannot allocate %.0f bytes",
                      (double)count * (double)size);
        return NULL;
    }
    block->next = pool->blocks;
    pool->blocks = block;
    return zeroed ? memset(block + 1, 0, (size_t)count * size) : block + 1;
}

/* NEW gives zeros. RAW leaves the memory untouched, so that what is never used takes no room. */
#define DYNBC__NEW(pool, type, count) ((type *)dynbc__allocate(pool, (int64_t)(count), sizeof(type), 1))
#define DYNBC__RAW(pool, type, count) ((type *)dynbc__allocate(pool, (int64_t)(count), sizeof(type), 0))
#define DYNBC__COPY(to, from, count) memmove(to, from, (size_t)(count) * sizeof *(to))
#define DYNBC__CLEAR(array, count) memset(array, 0, (size_t)(count) * sizeof *(array))

/* Takes an allocation out of a pool. Returns NULL if it is not there. */
static dynbc__block *dynbc__unlink(dynbc__pool *pool, const void *memory)
{
    dynbc__block **link = &pool->blocks;
    while (*link && (const void *)(*link + 1) != memory) link = &(*link)->next;
    dynbc__block *block = *link;
    if (block) *link = block->next;
    return block;
}

/* Frees one allocation early. */
static void dynbc__release(dynbc__pool *pool, const void *memory)
{
    dynbc__block *block = dynbc__unlink(pool, memory);
    if (block) DYNBC_FREE(block);
}

/* Gives the pool an array: the same one, if it belongs to a donor, or else a copy. NULL gives zeros. */
static void *dynbc__adopt(dynbc__pool *pool, dynbc__pool *donor, const void *array, int64_t count, size_t size)
{
    dynbc__block *block = donor ? dynbc__unlink(donor, array) : NULL;
    if (!block) {
        void *copy = dynbc__allocate(pool, count, size, !array);
        return copy && array ? memcpy(copy, array, (size_t)count * size) : copy;
    }
    block->next = pool->blocks;
    pool->blocks = block;
    return block + 1;
}

/* Returns the array with room for `needed` items, moved to twice that room if it had too little. */
static void *dynbc__grow(dynbc__pool *pool, void *array, int64_t *capacity, int64_t needed, size_t size)
{
    if (needed <= *capacity) return array;
    void *larger = dynbc__allocate(pool, 2 * needed, size, 0);
    if (!larger) return array;
    if (array) memcpy(larger, array, (size_t)*capacity * size);
    dynbc__release(pool, array);
    *capacity = 2 * needed;
    return larger;
}

static int *dynbc__copy_ints(dynbc__pool *pool, const int *from, int count)
{
    return (int *)dynbc__adopt(pool, NULL, from, count, sizeof *from);
}

/* Takes the pool by value, since it may live in one of its own blocks. */
static void dynbc__free_pool(dynbc__pool pool)
{
    for (dynbc__block *block = pool.blocks, *next; block; block = next) {
        next = block->next;
        DYNBC_FREE(block);
    }
}

/* Ends a public call that used a pool for its scratch memory. */
static dynbc_status dynbc__end_call(dynbc__pool *scratch, dynbc_error *err)
{
    dynbc__free_pool(*scratch);
    return dynbc__report(scratch->err, err);
}

/* Ends a public call that makes an object. The object takes over the pool as `owner`, or both go on failure. */
static void *dynbc__end_creation(dynbc__pool *pool, void *object, dynbc__pool *owner, dynbc_error *err)
{
    if (dynbc__report(pool->err, err) == DYNBC_OK && object) {
        owner->blocks = pool->blocks;
        return object;
    }
    dynbc__free_pool(*pool);
    return NULL;
}

/* A loop over n items is cut into parts, one per thread. Sums are added up part by part, so that no result depends on
 * timing. Small loops never enter OpenMP. */
enum { DYNBC__MAX_PARTS = 64, DYNBC__ITEMS_PER_PART = 2048 };

#ifdef _OPENMP
static int dynbc__threads(void) { return omp_in_parallel() ? 1 : omp_get_max_threads(); }
#define DYNBC__OMP(directive) _Pragma(#directive)
#else
static int dynbc__threads(void) { return 1; }
#define DYNBC__OMP(directive)
#endif

static int dynbc__parts(int n)
{
    if (n < 2 * DYNBC__ITEMS_PER_PART) return 1;
    return dynbc__imin(dynbc__imin(dynbc__threads(), DYNBC__MAX_PARTS), n / DYNBC__ITEMS_PER_PART);
}

#define DYNBC__SHARE(threads, parts_each, how, n, ...)                                                                 \
    do {                                                                                                               \
        const int dynbc__team = (threads), dynbc__count = dynbc__team * (parts_each);                                  \
        if (dynbc__team == 1) {                                                                                        \
            const int part = 0, begin = 0, end = (n);                                                                  \
            (void)part;                                                                                                \
            __VA_ARGS__;                                                                                               \
        } else {                                                                                                       \
            DYNBC__OMP(omp parallel for schedule(how, 1) num_threads(dynbc__team))                                     \
            for (int part = 0; part < dynbc__count; part++) {                                                          \
                const int begin = (int)((int64_t)(n)*part / dynbc__count);                                             \
                const int end = (int)((int64_t)(n) * (part + 1) / dynbc__count);                                       \
                __VA_ARGS__;                                                                                           \
            }                                                                                                          \
        }                                                                                                              \
    } while (0)

/* Runs the statement for each part, with `part` its number and `begin` to `end` its share of the n items. Matrix
 * products, whose rows differ in cost, go in smaller chunks to whichever thread is free. */
#define DYNBC__IN_PARTS(parts, n, ...) DYNBC__SHARE(parts, 1, static, n, __VA_ARGS__)
#define DYNBC__IN_CHUNKS(parts, n, ...) DYNBC__SHARE(parts, 8, dynamic, n, __VA_ARGS__)
#define DYNBC__FOR_EACH(i, n, ...) DYNBC__IN_PARTS(dynbc__parts(n), n, for (int i = begin; i < end; i++) __VA_ARGS__)

/* Runs a statement whose OpenMP tasks are shared among `parts` threads, and waits for them. */
#define DYNBC__WITH_TASKS(parts, ...)                                                                                  \
    do {                                                                                                               \
        if ((parts) > 1) {                                                                                             \
            DYNBC__OMP(omp parallel num_threads(parts))                                                                \
            DYNBC__OMP(omp master)                                                                                     \
            __VA_ARGS__;                                                                                               \
            break;                                                                                                     \
        }                                                                                                              \
        __VA_ARGS__;                                                                                                   \
    } while (0)

/* A dynbc__lanes holds DYNBC__LANES doubles, and a dynbc__floats twice as many floats, or each just one. Arithmetic
 * works on all of them at once. */
#if (defined(__clang__) || (defined(__GNUC__) && __GNUC__ >= 7)) && !defined(DYNBC_NO_SIMD) && !defined(__i386__)
typedef double dynbc__lanes __attribute__((vector_size(32), aligned(8), may_alias));
typedef float dynbc__floats __attribute__((vector_size(32), aligned(4), may_alias));
#define DYNBC__LANES 4
#define DYNBC__FLOAT_LANES 8
/* clang-format off */
#define DYNBC__WIDEN(floats) {(floats)[0], (floats)[1], (floats)[2], (floats)[3]}
#define DYNBC__GATHER(x, at) {(x)[(at)[0]], (x)[(at)[1]], (x)[(at)[2]], (x)[(at)[3]]}
#define DYNBC__GATHER_FLOATS(x, at) {(x)[(at)[0]], (x)[(at)[1]], (x)[(at)[2]], (x)[(at)[3]], \
                                     (x)[(at)[4]], (x)[(at)[5]], (x)[(at)[6]], (x)[(at)[7]]}
/* clang-format on */
#define DYNBC__LANE_SUM(v) (((v)[0] + (v)[2]) + ((v)[1] + (v)[3]))
#define DYNBC__PREFETCH(address, locality) __builtin_prefetch(address, 0, locality)
#else
typedef double dynbc__lanes;
typedef float dynbc__floats;
#define DYNBC__LANES 1
#define DYNBC__FLOAT_LANES 1
#define DYNBC__WIDEN(floats) (floats)[0]
#define DYNBC__GATHER(x, at) (x)[(at)[0]]
#define DYNBC__GATHER_FLOATS(x, at) (x)[(at)[0]]
#define DYNBC__LANE_SUM(v) (v)
#define DYNBC__PREFETCH(address, locality) (void)(address)
#endif
/* Asks for memory that is about to be used; and for that further along a stream, which may be beyond its end. The
 * latter goes to the second cache only, since the first can await few lines at a time. */
#define DYNBC__ASK_FOR(address) DYNBC__PREFETCH(address, 3)
/* NOLINTNEXTLINE(performance-no-int-to-ptr): pointer arithmetic beyond an array would be undefined */
#define DYNBC__READ_AHEAD(pointer, bytes) DYNBC__PREFETCH((const void *)((uintptr_t)(pointer) + (uintptr_t)(bytes)), 2)
#define DYNBC__FLOATS(floats) (*(const dynbc__floats *)(floats))
#define DYNBC__LOAD(doubles) (*(const dynbc__lanes *)(doubles))
#define DYNBC__STORE(doubles) (*(dynbc__lanes *)(doubles))

/* Adds to each of four numbers the sum of the lanes in its s. */
DYNBC__INLINE void dynbc__add_lane_sums(const dynbc__lanes s[4], double out[4])
{
#if DYNBC__LANES == 4
    const dynbc__lanes a = {s[0][0], s[1][0], s[0][2], s[1][2]}, b = {s[0][1], s[1][1], s[0][3], s[1][3]}, ab = a + b;
    const dynbc__lanes c = {s[2][0], s[3][0], s[2][2], s[3][2]}, d = {s[2][1], s[3][1], s[2][3], s[3][3]}, cd = c + d;
    const dynbc__lanes low = {ab[0], ab[1], cd[0], cd[1]}, high = {ab[2], ab[3], cd[2], cd[3]};
    DYNBC__STORE(out) += low + high;
#else
    for (int k = 0; k < 4; k++) out[k] += s[k];
#endif
}

/* Begins the definition of a kernel. On x86-64 its body is compiled twice, and the AVX2 version is chosen at run time
 * where the processor has it. (MinGW cannot align the stack for AVX.) */
#if DYNBC__LANES > 1 && defined(__x86_64__) && !defined(_WIN32)
#ifdef __clang__
#define DYNBC__AVX2 __attribute__((target("avx2,fma")))
#else
#define DYNBC__AVX2 __attribute__((target("avx2,fma"), optimize("fp-contract=fast")))
#endif
#define DYNBC__KERNEL(name, parameters, arguments)                                                                     \
    DYNBC__INLINE void name##_body parameters;                                                                         \
    DYNBC__HOT DYNBC__AVX2 static void name##_avx2 parameters { name##_body arguments; }                               \
    DYNBC__WARM static void name parameters                                                                            \
    {                                                                                                                  \
        if (__builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma")) name##_avx2 arguments;                    \
        else name##_body arguments;                                                                                    \
    }                                                                                                                  \
    DYNBC__INLINE void name##_body parameters
#else
#define DYNBC__KERNEL(name, parameters, arguments) DYNBC__HOT static void name parameters
#endif

/* =====================================================================================================================
 * SECTION sparse: vector kernels, CSR matrices, orderings
 * ================================================================================================================== */

/* Two kernels do nearly all work on vectors: a linear combination, and dot products with one vector. */
enum { DYNBC__MAX_TERMS = 48 };

typedef struct dynbc__terms {
    int count;
    double weights[DYNBC__MAX_TERMS];
    const double *vectors[DYNBC__MAX_TERMS];
} dynbc__terms;

static void dynbc__add_term(dynbc__terms *terms, double weight, const double *vector)
{
    terms->weights[terms->count] = weight;
    terms->vectors[terms->count++] = vector;
}

DYNBC__KERNEL(dynbc__combine_range, (int begin, int end, const dynbc__terms *terms, double *out),
              (begin, end, terms, out))
{
    const int count = terms->count;
    int i = begin;
    for (; i + 2 * DYNBC__LANES <= end; i += 2 * DYNBC__LANES) {
        dynbc__lanes low = DYNBC__ZERO, high = DYNBC__ZERO;
        for (int k = 0; k < count; k++) {
            low += terms->weights[k] * DYNBC__LOAD(terms->vectors[k] + i);
            high += terms->weights[k] * DYNBC__LOAD(terms->vectors[k] + i + DYNBC__LANES);
        }
        DYNBC__STORE(out + i) = low;
        DYNBC__STORE(out + i + DYNBC__LANES) = high;
    }
    for (; i < end; i++) {
        double sum = 0;
        for (int k = 0; k < count; k++) sum += terms->weights[k] * terms->vectors[k][i];
        out[i] = sum;
    }
}

/* out = the sum of the terms, and may be one of them. */
static void dynbc__combine(int n, const dynbc__terms *terms, double *out)
{
    DYNBC__IN_PARTS(dynbc__parts(n), n, dynbc__combine_range(begin, end, terms, out));
}

/* out = a x + b y */
static void dynbc__add(int n, double a, const double *x, double b, const double *y, double *out)
{
    dynbc__terms terms;
    terms.count = 0;
    dynbc__add_term(&terms, a, x);
    if (b != 0) dynbc__add_term(&terms, b, y);
    dynbc__combine(n, &terms, out);
}

static void dynbc__scale(int n, double a, const double *x, double *out) { dynbc__add(n, a, x, 0, x, out); }

/* Adds to `sum` the products (x - shift) (y - shift). */
DYNBC__KERNEL(dynbc__dot_range, (int begin, int end, const double *x, const double *y, double shift, double *sum),
              (begin, end, x, y, shift, sum))
{
    dynbc__lanes low = DYNBC__ZERO, high = DYNBC__ZERO;
    int i = begin;
    for (; i + 2 * DYNBC__LANES <= end; i += 2 * DYNBC__LANES) {
        low += (DYNBC__LOAD(x + i) - shift) * (DYNBC__LOAD(y + i) - shift);
        high += (DYNBC__LOAD(x + i + DYNBC__LANES) - shift) * (DYNBC__LOAD(y + i + DYNBC__LANES) - shift);
    }
    low += high;
    *sum += DYNBC__LANE_SUM(low);
    for (; i < end; i++) *sum += (x[i] - shift) * (y[i] - shift);
}

static double dynbc__shifted_dot(int n, const double *x, const double *y, double shift)
{
    const int parts = dynbc__parts(n);
    double sums[DYNBC__MAX_PARTS], total = 0;
    DYNBC__IN_PARTS(parts, n, sums[part] = 0; dynbc__dot_range(begin, end, x, y, shift, &sums[part]));
    for (int part = 0; part < parts; part++) total += sums[part];
    return total;
}

static double dynbc__dot(int n, const double *x, const double *y) { return dynbc__shifted_dot(n, x, y, 0); }

static double dynbc__largest(int n, const double *x)
{
    double largest = 0;
    for (int i = 0; i < n; i++) largest = dynbc__max(fabs(x[i]), largest);
    return largest;
}

/* The root mean square of x - center, also where the squares overflow or underflow. NaN if an entry is not finite. */
static double dynbc__distance(int n, const double *x, double center)
{
    double squares = dynbc__shifted_dot(n, x, x, center), largest = 0;
    if (squares > 1e-280 && squares < 1e280) return sqrt(squares / n);
    for (int i = 0; i < n; i++) {
        if (!dynbc__finite(x[i])) return (double)NAN;
        largest = dynbc__max(fabs(x[i] - center), largest);
    }
    squares = 0;
    for (int i = 0; i < n && largest > 0; i++) squares += ((x[i] - center) / largest) * ((x[i] - center) / largest);
    return largest > 0 ? largest * sqrt(squares / n) : 0;
}

static double dynbc__rms(int n, const double *x) { return dynbc__distance(n, x, 0); }

/* A counting sort of the items 0 to count - 1 by key: those with the key k become order[start[k]] to
 * order[start[k + 1] - 1], ascending. */
typedef struct dynbc__buckets {
    int *start, *order;
} dynbc__buckets;

DYNBC__WARM static dynbc__buckets dynbc__sort_by_key(dynbc__pool *pool, const int *keys, ptrdiff_t stride, int count,
                                                     int key_count)
{
    dynbc__buckets b;
    b.start = DYNBC__NEW(pool, int, key_count + 2);
    b.order = DYNBC__RAW(pool, int, count);
    if (!dynbc__ok(pool)) return b;
    for (int i = 0; i < count; i++) b.start[keys[i * stride] + 2]++;
    for (int k = 0; k < key_count; k++) b.start[k + 2] += b.start[k + 1];
    for (int i = 0; i < count; i++) b.order[b.start[keys[i * stride] + 1]++] = i;
    return b;
}

/* Shell sort: quick for short lists, and good enough for the rare long one. */
DYNBC__WARM static void dynbc__sort(int *list, int count)
{
    int gap = 1;
    while (gap < count / 24) gap = 3 * gap + 1;
    for (; gap > 0; gap /= 3)
        for (int i = gap; i < count; i++) {
            const int item = list[i];
            int j = i;
            for (; j >= gap && list[j - gap] > item; j -= gap) list[j] = list[j - gap];
            list[j] = item;
        }
}

/* In an ascending list that is not empty, the position of the last entry that does not exceed the item, or 0. */
DYNBC__INLINE int dynbc__search(const int *list, int count, int item)
{
    int low = 0;
    for (; count > 1; count -= count / 2) low += count / 2 & -(list[low + count / 2] <= item);
    return low;
}

/* Disjoint sets of nodes, in which each node points to a lower one of its set, or to itself. */
static int *dynbc__new_sets(dynbc__pool *pool, int count)
{
    int *lower = DYNBC__RAW(pool, int, count);
    for (int i = 0; lower && i < count; i++) lower[i] = i;
    return lower;
}

DYNBC__INLINE int dynbc__lowest(int *lower, int node)
{
    while (lower[node] != node) {
        lower[node] = lower[lower[node]];
        node = lower[node];
    }
    return node;
}

DYNBC__INLINE void dynbc__unite(int *lower, int a, int b)
{
    if (lower[a] == lower[b]) return;
    const int first = dynbc__lowest(lower, a), second = dynbc__lowest(lower, b);
    lower[dynbc__imax(first, second)] = dynbc__imin(first, second);
}

/* Replaces each pointer by the number of its set, and returns how many there are. */
static int dynbc__number_sets(int *lower, int count)
{
    int sets = 0;
    for (int i = 0; i < count; i++) lower[i] = lower[i] == i ? sets++ : lower[lower[i]];
    return sets;
}

/* ---- CSR matrices ---- */

DYNBC__INLINE int dynbc__entry_count(const dynbc_matrix *a) { return a->row_start[a->row_count]; }

/* The index of the entry (i, j), which must exist. */
DYNBC__INLINE int dynbc__entry(const dynbc_matrix *a, int i, int j)
{
    const int first = a->row_start[i];
    return first + dynbc__search(a->columns + first, a->row_start[i + 1] - first, j);
}

DYNBC__INLINE double dynbc__value_at(const dynbc_matrix *a, int i, int j)
{
    if (a->row_start[i] == a->row_start[i + 1]) return 0;
    const int k = dynbc__entry(a, i, j);
    return a->columns[k] == j ? a->values[k] : 0;
}

/* A zero matrix that shares the pattern of another. */
static dynbc_matrix dynbc__matrix_like(dynbc__pool *pool, const dynbc_matrix *pattern)
{
    dynbc_matrix a = *pattern;
    a.values = dynbc__ok(pool) ? DYNBC__NEW(pool, double, dynbc__entry_count(pattern)) : NULL;
    return a;
}

/* Builds a pattern from rows whose columns come in any order and with repeats:
 *     while (dynbc__next_row(&builder)) dynbc__add_columns(&builder, those of row builder.row ...); */
typedef struct dynbc__builder {
    dynbc__pool *pool;
    dynbc_matrix pattern;
    int *row_start, *columns, *last_row; /* last_row[j] - 1 is the latest row with the column j */
    int row, count, unsorted;            /* the last may be set, if the order within a row will not matter */
    int64_t capacity;
} dynbc__builder;

static dynbc__builder dynbc__begin_pattern(dynbc__pool *pool, int row_count, int column_count)
{
    dynbc__builder b = DYNBC__ZERO;
    b.pool = pool, b.row = -1;
    b.pattern.row_count = row_count;
    b.pattern.column_count = column_count;
    b.pattern.row_start = b.row_start = DYNBC__NEW(pool, int, row_count + 1);
    b.last_row = DYNBC__NEW(pool, int, column_count);
    return b;
}

static int dynbc__next_row(dynbc__builder *b)
{
    const int64_t needed = (int64_t)b->count + b->pattern.column_count + 1;
    if (needed >= INT_MAX) dynbc__record(b->pool->err, DYNBC_BAD_MESH, "a matrix would exceed 2^31 - 1 entries");
    b->pattern.columns = b->columns = (int *)dynbc__grow(b->pool, b->columns, &b->capacity, needed, sizeof(int));
    if (!dynbc__ok(b->pool)) return 0;
    if (b->row >= 0 && !b->unsorted) dynbc__sort(b->columns + b->row_start[b->row], b->count - b->row_start[b->row]);
    b->row_start[++b->row] = b->count;
    if (b->row < b->pattern.row_count) return 1;
    b->pattern.columns = dynbc__copy_ints(b->pool, b->columns, b->count); /* without the room to grow */
    dynbc__release(b->pool, b->columns);
    dynbc__release(b->pool, b->last_row);
    return 0;
}

DYNBC__INLINE void dynbc__add_columns(dynbc__builder *b, const int *columns, int count, int offset)
{
    int *out = b->columns + b->count, *last_row = b->last_row;
    const int row = b->row + 1;
    for (int k = 0; k < count; k++) {
        const int j = columns[k] + offset, is_new = last_row[j] != row;
        last_row[j] = row;
        *out = j; /* a repeat is overwritten by the next column */
        out += is_new;
    }
    b->count = (int)(out - b->columns);
}

/* Adds the columns of row i of A, moved by an offset. */
DYNBC__WARM static void dynbc__add_row(dynbc__builder *b, const dynbc_matrix *a, int i, int offset)
{
    dynbc__add_columns(b, a->columns + a->row_start[i], a->row_start[i + 1] - a->row_start[i], offset);
}

/* The zero matrix with the pattern of the rows and columns `first` to `last` - 1 of A. */
static dynbc_matrix dynbc__diagonal_block(dynbc__pool *pool, const dynbc_matrix *a, int first, int last)
{
    if (first == 0 && last == a->row_count) return dynbc__matrix_like(pool, a);
    dynbc__builder b = dynbc__begin_pattern(pool, last - first, last - first);
    while (dynbc__next_row(&b))
        for (int k = a->row_start[first + b.row]; k < a->row_start[first + b.row + 1]; k++)
            if (a->columns[k] >= first && a->columns[k] < last) dynbc__add_columns(&b, a->columns + k, 1, -first);
    return dynbc__matrix_like(pool, &b.pattern);
}

/* Adds weight * A to the block of C whose corner is (row, column). Entries outside C's pattern are left out. */
DYNBC__WARM static void dynbc__add_block(dynbc_matrix *c, int row, int column, double weight, const dynbc_matrix *a)
{
    const int last = dynbc__imin(a->row_count, c->row_count - row);
    if (c->columns == a->columns && row == 0 && column == 0) {
        dynbc__add(c->row_start[last], 1, c->values, weight, a->values, c->values);
        return;
    }
    for (int i = dynbc__imax(0, -row); i < last; i++) {
        int to = c->row_start[row + i];
        const int end = c->row_start[row + i + 1];
        for (int k = a->row_start[i]; k < a->row_start[i + 1]; k++) {
            const int j = a->columns[k] + column;
            while (to < end && c->columns[to] < j) to++;
            if (to < end && c->columns[to] == j) c->values[to] += weight * a->values[k];
        }
    }
}

/* Gives the marked rows and columns zeros off the diagonal, which takes their unknowns out of a linear system. Only
 * the first `count` rows can be marked. */
static void dynbc__decouple(dynbc_matrix *a, const unsigned char *marked, int count)
{
    for (int i = 0; i < count; i++)
        for (int k = a->row_start[i]; marked[i] && k < a->row_start[i + 1]; k++)
            if (a->columns[k] != i) a->values[k] = a->values[dynbc__entry(a, a->columns[k], i)] = 0;
}

/* Raises the last digits of the diagonal in the first rows. That keeps a sum of mass and stiffness definite where the
 * mass is lost in the rounding, as with huge steps. */
DYNBC__WARM static void dynbc__guard_diagonal(dynbc_matrix *a, int rows)
{
    DYNBC__FOR_EACH(i, rows, a->values[dynbc__entry(a, i, i)] *= 1 + 8 * DBL_EPSILON);
}

/* A matrix times a vector, as a term of a sum. With `differences`, row i acts on x - x[i]: for a stiffness matrix that
 * is the same, but its large entries then do not multiply the rounding of a nearly constant x. */
typedef struct dynbc__product_term {
    double weight;
    const double *values, *x;
    int differences;
} dynbc__product_term;

/* Row i of the products of one or two matrices with this pattern. Either way two sums halve the chain of dependent
 * additions. */
DYNBC__INLINE double dynbc__row_products(dynbc_matrix pattern, ptrdiff_t i, dynbc__product_term p,
                                         dynbc__product_term q, int count)
{
    const int *columns = pattern.columns;
    const ptrdiff_t last = pattern.row_start[i + 1];
    ptrdiff_t k = pattern.row_start[i];
    const double own = p.differences ? p.x[i] : 0;
    double first = 0, second = 0;
    DYNBC__READ_AHEAD(columns + k, 2048), DYNBC__READ_AHEAD(p.values + k, 4096);
    DYNBC__READ_AHEAD(p.values + k, 4160), DYNBC__READ_AHEAD(p.x, 8 * i + 16384);
    if (count == 2) {
        DYNBC__READ_AHEAD(q.values + k, 4096), DYNBC__READ_AHEAD(q.values + k, 4160);
        DYNBC__READ_AHEAD(q.x, 8 * i + 16384);
        for (; k < last; k++) first += p.values[k] * (p.x[columns[k]] - own), second += q.values[k] * q.x[columns[k]];
        return p.weight * first + q.weight * second;
    }
    for (; k + 1 < last; k += 2) {
        first += p.values[k] * (p.x[columns[k]] - own);
        second += p.values[k + 1] * (p.x[columns[k + 1]] - own);
    }
    if (k < last) first += p.values[k] * (p.x[columns[k]] - own);
    return p.weight * (first + second);
}

/* y = b + the products; the second term has no values if there is none. */
DYNBC__KERNEL(dynbc__multiply_range,
              (int begin, int end, const double *b, const dynbc_matrix *pattern, const dynbc__product_term *terms,
               double *y),
              (begin, end, b, pattern, terms, y))
{
    const dynbc_matrix a = *pattern;
    const dynbc__product_term p = terms[0], q = terms[1];
    for (ptrdiff_t i = begin; q.values && i < end; i++) y[i] = (b ? b[i] : 0) + dynbc__row_products(a, i, p, q, 2);
    for (ptrdiff_t i = begin; !q.values && i < end; i++) y[i] = (b ? b[i] : 0) + dynbc__row_products(a, i, p, q, 1);
}

static void dynbc__add_products(const double *b, const dynbc_matrix *pattern, const dynbc__product_term terms[2],
                                double *y)
{
    const int n = pattern->row_count;
    DYNBC__IN_CHUNKS(dynbc__parts(n), n, dynbc__multiply_range(begin, end, b, pattern, terms, y));
}

/* y = b + weight * A x, where b may be y, or NULL for zero. */
static void dynbc__multiply_add(const double *b, double weight, const dynbc_matrix *a, const double *x, double *y)
{
    const dynbc__product_term terms[2] = {{weight, a->values, x, 0}, {0, NULL, NULL, 0}};
    dynbc__add_products(b, a, terms, y);
}

static void dynbc__multiply(const dynbc_matrix *a, const double *x, double *y)
{
    dynbc__multiply_add(NULL, 1, a, x, y);
}

DYNBC__INLINE double dynbc__row_sum(const dynbc_matrix *a, int i, int absolute)
{
    double sum = 0;
    for (int k = a->row_start[i]; k < a->row_start[i + 1]; k++) sum += absolute ? fabs(a->values[k]) : a->values[k];
    return sum;
}

/* The zero matrix with the pattern of A B. */
DYNBC__WARM static dynbc_matrix dynbc__product_pattern(dynbc__pool *pool, const dynbc_matrix *a, const dynbc_matrix *b,
                                                       int sorted)
{
    dynbc__builder c = dynbc__begin_pattern(pool, a->row_count, b->column_count);
    c.unsorted = !sorted;
    while (dynbc__next_row(&c))
        for (int k = a->row_start[c.row]; k < a->row_start[c.row + 1]; k++) dynbc__add_row(&c, b, a->columns[k], 0);
    return dynbc__matrix_like(pool, &c.pattern);
}

/* Row i of C = A B, for C with that pattern. `row` is scratch of the length of a row of C. */
DYNBC__WARM static void dynbc__product_row(const dynbc_matrix *a, const dynbc_matrix *b, const dynbc_matrix *c, int i,
                                           double *row)
{
    for (int k = c->row_start[i]; k < c->row_start[i + 1]; k++) row[c->columns[k]] = 0;
    for (int k = a->row_start[i]; k < a->row_start[i + 1]; k++) {
        const double weight = a->values[k];
        const int end = b->row_start[a->columns[k] + 1];
        for (int l = b->row_start[a->columns[k]]; l < end; l++) row[b->columns[l]] += weight * b->values[l];
    }
    for (int k = c->row_start[i]; k < c->row_start[i + 1]; k++) c->values[k] = row[c->columns[k]];
}

/* The zero matrix with the pattern of the transpose of A. Its k-th entry is entry (*source)[k] of A. */
static dynbc_matrix dynbc__transpose_pattern(dynbc__pool *pool, const dynbc_matrix *a, const int **source)
{
    const int count = dynbc__entry_count(a);
    const dynbc__buckets by_column = dynbc__sort_by_key(pool, a->columns, 1, count, a->column_count);
    int *columns = DYNBC__RAW(pool, int, count), *row_of = DYNBC__RAW(pool, int, count);
    dynbc_matrix t = {a->column_count, a->row_count, by_column.start, columns, NULL};
    if (!dynbc__ok(pool)) return t;
    for (int i = 0; i < a->row_count; i++)
        for (int k = a->row_start[i]; k < a->row_start[i + 1]; k++) row_of[k] = i;
    for (int k = 0; k < count; k++) columns[k] = row_of[by_column.order[k]];
    dynbc__release(pool, row_of);
    *source = by_column.order;
    return dynbc__matrix_like(pool, &t);
}

/* ---- Quicker copies of matrices and vectors, for a preconditioner ----
 *
 * They have single precision, and come in whole slices of eight rows. The rows of a slice are padded to one length, and
 * stored column by column. The unknowns are sorted into colours, within which none is coupled to another, so that a
 * Gauss-Seidel sweep can take all rows of a colour at once. The first slice is all zeros; the padding points to it. */
enum { DYNBC__SLICE = 8 };

/* A colour reaches for neighbours all over its block of unknowns, so each block has its own colours, and fits the
 * cache. The processor cannot foresee such reads; the kernels ask for the next block as they go. */
enum { DYNBC__BLOCK = 16384 };
#define DYNBC__READ_NEXT_BLOCK(floats, i) DYNBC__READ_AHEAD(floats, 4 * (size_t)(i) + 6 * (size_t)DYNBC__BLOCK)

typedef struct dynbc__colours {
    int n, count, slices; /* the numbers of unknowns, of colours and of slices */
    int *start;           /* by colour: its first slice */
    int *place;           /* by unknown */
} dynbc__colours;

/* The number of entries in row i whose column has a lower rank. */
DYNBC__INLINE int dynbc__count_lower(const dynbc_matrix *a, int i, const int *rank)
{
    int count = 0;
    for (int k = a->row_start[i]; k < a->row_start[i + 1]; k++) count += rank[a->columns[k]] < rank[i];
    return count;
}

/* Each unknown takes the lowest colour of its block that its neighbours leave free. Threads need larger blocks, to have
 * enough to share. `barred` is scratch, all zeros. */
DYNBC__WARM static int dynbc__pick_colours(const dynbc_matrix *a, int *colour, int *barred)
{
    const int parts = dynbc__parts(a->row_count), block = DYNBC__BLOCK * (parts == 1 ? 1 : 4 * parts);
    int count = 0;
    for (int i = 0, first = 0; i < a->row_count; i++) {
        if (i % block == 0) first = count;
        int lowest = first;
        for (int k = a->row_start[i]; a->columns[k] < i; k++) barred[colour[a->columns[k]]] = i + 1;
        while (barred[lowest] == i + 1) lowest++;
        colour[i] = lowest, count = dynbc__imax(count, lowest + 1);
    }
    return count;
}

/* Within a colour the unknowns keep their order, except that in each run rows of the same lengths come together. */
DYNBC__WARM static dynbc__colours dynbc__find_colours(dynbc__pool *pool, const dynbc_matrix *a)
{
    enum { RUN = 4096, KINDS = 48 };
    const int n = a->row_count;
    dynbc__pool scratch = {NULL, pool->err};
    int *colour = DYNBC__RAW(&scratch, int, n), *keys = DYNBC__NEW(&scratch, int, n);
    dynbc__colours c = {n, 0, 1, NULL, DYNBC__RAW(pool, int, n)};
    if (dynbc__ok(pool)) {
        c.count = dynbc__pick_colours(a, colour, keys);
        DYNBC__FOR_EACH(i, n, {
            const int lower = dynbc__count_lower(a, i, colour), rest = a->row_start[i + 1] - a->row_start[i] - lower;
            keys[i] = (i / RUN * KINDS + dynbc__imin(lower, KINDS - 1)) * KINDS + dynbc__imin(rest, KINDS - 1);
        });
    }
    const dynbc__buckets sorted = dynbc__sort_by_key(&scratch, keys, 1, n, (n / RUN + 1) * KINDS * KINDS);
    int *sizes = DYNBC__NEW(&scratch, int, c.count);
    c.start = DYNBC__RAW(pool, int, c.count + 1);
    if (dynbc__ok(pool)) {
        for (int k = 0; k < n; k++) c.place[sorted.order[k]] = sizes[colour[sorted.order[k]]]++;
        for (int k = 0; k < c.count; k++) c.start[k] = c.slices, c.slices += (sizes[k] - 1) / DYNBC__SLICE + 1;
        c.start[c.count] = c.slices;
        for (int i = 0; i < n; i++) c.place[i] += DYNBC__SLICE * c.start[colour[i]];
    }
    dynbc__free_pool(scratch);
    return c;
}

static float *dynbc__sliced_vector(dynbc__pool *pool, const dynbc__colours *c)
{
    return DYNBC__NEW(pool, float, (DYNBC__SLICE * (int64_t)c->slices));
}

DYNBC__KERNEL(dynbc__narrow_range, (int begin, int end, const int *place, double weight, const double *x, float *out),
              (begin, end, place, weight, x, out))
{
    ptrdiff_t i = begin;
    for (; i + 4 <= end; i += 4) {
        DYNBC__READ_NEXT_BLOCK(out, i);
        DYNBC__FOR_FEW (k, 4) out[place[i + k]] = (float)(weight * x[i + k]);
    }
    for (; i < end; i++) out[place[i]] = (float)(weight * x[i]);
}

/* out = weight x, in single precision and by colours. */
static void dynbc__narrow(const dynbc__colours *c, double weight, const double *x, float *out)
{
    DYNBC__IN_PARTS(dynbc__parts(c->n), c->n, dynbc__narrow_range(begin, end, c->place, weight, x, out));
}

DYNBC__KERNEL(dynbc__widen_range,
              (int begin, int end, const int *place, double weight, const float *x, double keep, double *out),
              (begin, end, place, weight, x, keep, out))
{
    ptrdiff_t i = begin;
    for (; i + DYNBC__LANES <= end; i += DYNBC__LANES) {
        const dynbc__lanes wide = DYNBC__GATHER(x, place + i);
        DYNBC__READ_NEXT_BLOCK(x, i);
        DYNBC__STORE(out + i) = keep == 0 ? weight * wide : weight * wide + keep * DYNBC__LOAD(out + i);
    }
    for (; i < end; i++) out[i] = weight * x[place[i]] + (keep == 0 ? 0 : keep * out[i]);
}

/* And back: out = weight x + keep out. */
static void dynbc__widen(const dynbc__colours *c, double weight, const float *x, double keep, double *out)
{
    DYNBC__IN_PARTS(dynbc__parts(c->n), c->n, dynbc__widen_range(begin, end, c->place, weight, x, keep, out));
}

/* Of a square matrix, whose rows and columns share their colours, this holds the strictly lower triangle. The upper one
 * follows, in as many slices again. */
typedef struct dynbc__sliced {
    const dynbc__colours *rows, *of_columns;
    int64_t *start; /* by slice */
    int *columns;
    float *values;
} dynbc__sliced;

/* Copies the first rows of A, times a weight. */
DYNBC__WARM static void dynbc__slice_values(const dynbc__sliced *s, double weight, const dynbc_matrix *a, int rows)
{
    const int square = s->rows == s->of_columns, *place = s->of_columns->place;
    DYNBC__FOR_EACH(i, rows, {
        const int row = s->rows->place[i], slice = row / DYNBC__SLICE, lane = row % DYNBC__SLICE;
        int64_t to[2] = {s->start[slice] + lane, s->start[slice + square * s->rows->slices] + lane};
        for (int k = a->row_start[i], last = a->row_start[i + 1]; k < last; k++) {
            const int column = place[a->columns[k]], side = square & (column > row);
            if (square && column == row) continue;
            s->columns[to[side]] = column, s->values[to[side]] = (float)(weight * a->values[k]);
            to[side] += DYNBC__SLICE;
        }
    });
}

DYNBC__WARM static dynbc__sliced dynbc__slice_pattern(dynbc__pool *pool, const dynbc_matrix *a,
                                                      const dynbc__colours *rows, const dynbc__colours *columns)
{
    const int square = rows == columns, slices = (1 + square) * rows->slices;
    dynbc__sliced s = {rows, columns, DYNBC__NEW(pool, int64_t, slices + 1), NULL, NULL};
    if (!s.start) return s;
    for (int i = 0; i < a->row_count; i++) { /* first the widths */
        const int length = a->row_start[i + 1] - a->row_start[i];
        const int lower = square ? dynbc__count_lower(a, i, rows->place) : length;
        int64_t *width = s.start + 1 + rows->place[i] / DYNBC__SLICE;
        width[0] = dynbc__imax((int)width[0], lower);
        if (square) width[rows->slices] = dynbc__imax((int)width[rows->slices], length - 1 - lower);
    }
    for (int k = 0; k < slices; k++) s.start[k + 1] = s.start[k] + DYNBC__SLICE * s.start[k + 1];
    s.columns = DYNBC__NEW(pool, int, s.start[slices]);
    s.values = DYNBC__NEW(pool, float, s.start[slices]);
    return s;
}

/* y = b + weight * A x, where b may be y, or NULL for zero. With a scaling, each row is then multiplied by that. */
typedef struct dynbc__sliced_product {
    const float *b;
    float weight;
    const dynbc__sliced *a;
    const float *x, *scaling;
} dynbc__sliced_product;

DYNBC__KERNEL(dynbc__sliced_range, (int begin, int end, const dynbc__sliced_product *product, float *y),
              (begin, end, product, y))
{
    const dynbc__sliced_product p = *product;
    const dynbc__sliced a = *p.a;
    for (size_t i = DYNBC__SLICE * (size_t)begin; i < DYNBC__SLICE * (size_t)end; i += DYNBC__FLOAT_LANES) {
        const int64_t *start = a.start + i / DYNBC__SLICE;
        dynbc__floats sum = DYNBC__ZERO;
        DYNBC__READ_NEXT_BLOCK(p.x, i);
        for (int64_t k = start[0] + (int64_t)(i % DYNBC__SLICE); k < start[1]; k += DYNBC__SLICE) {
            const dynbc__floats gathered = DYNBC__GATHER_FLOATS(p.x, a.columns + k);
            DYNBC__READ_AHEAD(a.values + k, 4096), DYNBC__READ_AHEAD(a.columns + k, 4096);
            sum += DYNBC__FLOATS(a.values + k) * gathered;
        }
        sum *= p.weight;
        if (p.b) sum += DYNBC__FLOATS(p.b + i);
        if (p.scaling) sum *= DYNBC__FLOATS(p.scaling + i);
        *(dynbc__floats *)(y + i) = sum; /* NOLINT(clang-analyzer-core.NullDereference): where b is y, it is not NULL */
    }
}

static void dynbc__multiply_slices(int first, int last, const dynbc__sliced_product *product, float *y)
{
    const int64_t work = (product->a->start[last] - product->a->start[first]) / 8;
    DYNBC__IN_CHUNKS(dynbc__parts((int)work), last - first,
                     dynbc__sliced_range(first + begin, first + end, product, y));
}

static void dynbc__sliced_multiply(const float *b, float weight, const dynbc__sliced *a, const float *x, float *y)
{
    const dynbc__sliced_product product = {b, weight, a, x, NULL};
    dynbc__multiply_slices(1, a->rows->slices, &product, y);
}

/* Solves (D + T) x = b for the lower triangle T, or backwards for the upper one. */
static void dynbc__sweep(const dynbc__sliced *t, int backwards, const float *inverse_diagonal, const float *b, float *x)
{
    const dynbc__sliced_product product = {b, -1, t, x, inverse_diagonal};
    for (int k = 0; k < t->rows->count; k++) {
        const int *start = t->rows->start + (backwards ? t->rows->count - 1 - k : k);
        dynbc__multiply_slices(start[0], start[1], &product, x);
    }
}

/* ---- Matrices in the user's hands ---- */

/* Checks a user's matrix, of which the test for a NULL pointer is done. */
static int dynbc__check_matrix(const dynbc_matrix *a, int symmetric, dynbc_error *err)
{
    const int n = a->row_count;
    if (!DYNBC__REQUIRE(err, n > 0 && a->column_count > 0, "the matrix has %d rows, %d columns", n, a->column_count) ||
        !DYNBC__REQUIRE(err, a->row_start && a->columns && a->values, "an array of the matrix is NULL") ||
        !DYNBC__REQUIRE(err, a->row_start[0] == 0, "row_start[0] of the matrix is not 0") ||
        !DYNBC__REQUIRE(err, !symmetric || n == a->column_count, "the matrix is not square"))
        return 0;
    for (int i = 0; i < n; i++)
        if (!DYNBC__REQUIRE(err, a->row_start[i] <= a->row_start[i + 1], "row_start falls after row %d", i)) return 0;
    for (int i = 0; i < n; i++)
        for (int k = a->row_start[i], last = -1; k < a->row_start[i + 1]; last = a->columns[k++])
            if (a->columns[k] <= last || a->columns[k] >= a->column_count)
                return DYNBC__FAIL(err, DYNBC_BAD_ARGUMENT, "the columns in row %d do not ascend within 0 to %d", i,
                                   a->column_count - 1);
    if (!dynbc__require_finite(a->values, dynbc__entry_count(a), "the matrix's values", err)) return 0;
    for (int i = 0; symmetric && i < n; i++) {
        const double slack = 1e-10 * dynbc__row_sum(a, i, 1);
        for (int k = a->row_start[i]; k < a->row_start[i + 1]; k++)
            if (fabs(a->values[k] - dynbc__value_at(a, a->columns[k], i)) > slack)
                return DYNBC__FAIL(err, DYNBC_BAD_ARGUMENT, "the matrix is not symmetric at (%d, %d)", i,
                                   a->columns[k]);
    }
    return 1;
}

typedef struct dynbc__owned_matrix {
    dynbc_matrix matrix;
    dynbc__pool pool;
} dynbc__owned_matrix;

static dynbc_matrix *dynbc__hand_over_matrix(dynbc__pool *pool, const dynbc_matrix *a, dynbc_error *err)
{
    dynbc__owned_matrix *owned = DYNBC__NEW(pool, dynbc__owned_matrix, 1);
    if (owned) owned->matrix = *a;
    return (dynbc_matrix *)dynbc__end_creation(pool, owned, owned ? &owned->pool : NULL, err);
}

DYNBC_API void dynbc_matrix_free(dynbc_matrix *matrix)
{
    if (matrix) dynbc__free_pool(((dynbc__owned_matrix *)matrix)->pool);
}

DYNBC_API dynbc_status dynbc_matrix_multiply(const dynbc_matrix *a, const double *x, double *y, dynbc_error *err)
{
    dynbc_error e = DYNBC__ZERO;
    if (DYNBC__GIVEN(a, "matrix", err, &e) && DYNBC__REQUIRE(&e, x && y && x != y, "x and y must be two arrays"))
        dynbc__multiply(a, x, y);
    return dynbc__report(&e, err);
}

/* The zero matrix with the entries of both A and B. */
static dynbc_matrix dynbc__union_pattern(dynbc__pool *pool, const dynbc_matrix *a, const dynbc_matrix *b)
{
    dynbc__builder c = dynbc__begin_pattern(pool, a->row_count, a->column_count);
    while (dynbc__next_row(&c)) {
        dynbc__add_row(&c, a, c.row, 0);
        dynbc__add_row(&c, b, c.row, 0);
    }
    return dynbc__matrix_like(pool, &c.pattern);
}

/* A copy of the square matrix A whose pattern is symmetric and holds the diagonal, as the solvers need it. */
static dynbc_matrix dynbc__symmetric_copy(dynbc__pool *pool, const dynbc_matrix *a)
{
    dynbc__pool scratch = {NULL, pool->err};
    const int *source;
    const dynbc_matrix t = dynbc__transpose_pattern(&scratch, a, &source);
    dynbc__builder c = dynbc__begin_pattern(pool, a->row_count, a->row_count);
    while (dynbc__next_row(&c)) {
        dynbc__add_row(&c, a, c.row, 0);
        dynbc__add_row(&c, &t, c.row, 0);
        dynbc__add_columns(&c, &c.row, 1, 0);
    }
    dynbc__free_pool(scratch);
    dynbc_matrix copy = dynbc__matrix_like(pool, &c.pattern);
    if (dynbc__ok(pool)) dynbc__add_block(&copy, 0, 0, 1, a);
    return copy;
}

DYNBC_API dynbc_matrix *dynbc_matrix_sum(double alpha, const dynbc_matrix *a, double beta, const dynbc_matrix *b,
                                         dynbc_error *err)
{
    dynbc_error e = DYNBC__ZERO;
    dynbc__pool pool = {NULL, &e};
    dynbc_matrix sum = DYNBC__ZERO;
    if (DYNBC__GIVEN(a, "matrix a", err, &e) && DYNBC__GIVEN(b, "matrix b", err, &e) && dynbc__check_matrix(a, 0, &e) &&
        dynbc__check_matrix(b, 0, &e) &&
        DYNBC__REQUIRE(&e, a->row_count == b->row_count && a->column_count == b->column_count,
                       "the matrices differ in size") &&
        DYNBC__REQUIRE(&e, dynbc__finite(alpha) && dynbc__finite(beta), "alpha is %g and beta is %g", alpha, beta))
        sum = dynbc__union_pattern(&pool, a, b);
    if (sum.values) {
        dynbc__add_block(&sum, 0, 0, alpha, a);
        dynbc__add_block(&sum, 0, 0, beta, b);
    }
    return dynbc__hand_over_matrix(&pool, &sum, err);
}

/* ---- Orderings. A symmetric pattern is a graph: its rows are the nodes, and its entries the edges. ---- */

/* A breadth-first search through the `count` listed nodes, which are those with level[node] == -1. It starts from
 * nodes[start], and goes on to each piece not yet reached after leaving one level empty. The nodes go to `order` as
 * they are reached. Returns the number of levels. */
DYNBC__WARM static int dynbc__search_levels(const dynbc_matrix *graph, const int *nodes, int count, int start,
                                            int *level, int *order)
{
    int reached = 0, next = 0;
    for (int head = 0; head < count; head++) {
        if (head == reached) {
            while (head > 0 && level[nodes[next]] != -1) next++;
            order[reached++] = nodes[head > 0 ? next : start];
            level[order[head]] = head > 0 ? level[order[head - 1]] + 2 : 0;
        }
        const int node = order[head], end = graph->row_start[node + 1], onward = level[node] + 1;
        if (head + 32 < reached) DYNBC__ASK_FOR(graph->row_start + order[head + 32]);
        if (head + 16 < reached) DYNBC__ASK_FOR(graph->columns + graph->row_start[order[head + 16]]);
        for (int k = graph->row_start[node]; k < end; k++) {
            const int j = graph->columns[k];
            if (level[j] != -1) continue;
            level[j] = onward;
            order[reached++] = j;
        }
    }
    return level[order[count - 1]] + 1;
}

/* Whether the rows are as short as those of a mesh in 2D, of either degree. */
static int dynbc__looks_planar(const dynbc_matrix *a) { return dynbc__entry_count(a) <= 12.0 * a->row_count; }

/* The number of nodes in the middle level of a search: the size of a typical cut. */
static int dynbc__graph_width(dynbc__pool *pool, const dynbc_matrix *graph)
{
    const int n = graph->row_count;
    dynbc__pool scratch = {NULL, pool->err};
    int *order = DYNBC__RAW(&scratch, int, n), *nodes = DYNBC__RAW(&scratch, int, n),
        *level = DYNBC__RAW(&scratch, int, n);
    int width = 0;
    if (dynbc__ok(pool)) {
        for (int i = 0; i < n; i++) nodes[i] = i, level[i] = -1;
        dynbc__search_levels(graph, nodes, n, 0, level, order);
        for (int i = 0; i < n; i++) width += level[i] == level[order[n / 2]];
    }
    dynbc__free_pool(scratch);
    return width;
}

/* The connected pieces of a graph. On each, a stiffness matrix has the constants as its kernel, so that rounding
 * errors pile up in a function's mean; the routines below let a caller set the mean from a conservation law. */
typedef struct dynbc__pieces {
    int n, count;
    int *of;                   /* the piece of each node */
    unsigned char *exempt;     /* pieces that dynbc__remove_sums leaves alone */
    double *wanted;            /* by piece: the sum that it leaves */
    double *excess, *capacity; /* by piece: the sum that it removed, and that of the direction it used */
    double *ones;              /* by node */
} dynbc__pieces;

DYNBC__WARM static dynbc__pieces dynbc__find_pieces(dynbc__pool *pool, const dynbc_matrix *graph)
{
    dynbc__pieces p = DYNBC__ZERO;
    p.n = graph->row_count;
    p.of = dynbc__new_sets(pool, p.n);
    if (!p.of) return p;
    for (int i = 0; i < p.n; i++)
        for (int k = graph->row_start[i]; k < graph->row_start[i + 1] && graph->columns[k] < i; k++)
            dynbc__unite(p.of, i, graph->columns[k]);
    p.count = dynbc__number_sets(p.of, p.n);
    p.exempt = DYNBC__NEW(pool, unsigned char, p.count);
    p.wanted = DYNBC__NEW(pool, double, p.count);
    p.excess = DYNBC__NEW(pool, double, p.count);
    p.capacity = DYNBC__NEW(pool, double, p.count);
    p.ones = DYNBC__RAW(pool, double, p.n);
    for (int i = 0; p.ones && i < p.n; i++) p.ones[i] = 1;
    return p;
}

/* Adds to sums[piece] the factor times the sum of x y over the piece, for vectors of the first n nodes. */
static void dynbc__sum_pieces(const dynbc__pieces *p, int n, double factor, const double *x, const double *y,
                              double *sums)
{
    if (p->count == 1) sums[0] += factor * dynbc__dot(n, x, y);
    for (int i = 0; i < n && p->count > 1; i++) sums[p->of[i]] += factor * x[i] * y[i];
}

/* Subtracts from x, on each piece, the multiple of `direction` that makes the sum of weights * x the wanted one, which
 * is then reset to 0. */
static void dynbc__remove_sums(const dynbc__pieces *p, double *x, const double *weights, const double *direction)
{
    for (int k = 0; k < p->count; k++) p->excess[k] = -p->wanted[k], p->capacity[k] = 0;
    dynbc__sum_pieces(p, p->n, 1, x, weights, p->excess);
    dynbc__sum_pieces(p, p->n, 1, direction, weights, p->capacity);
    for (int k = 0; k < p->count; k++)
        p->wanted[k] = p->exempt[k] || p->capacity[k] == 0 ? 0 : p->excess[k] / p->capacity[k];
    if (p->count == 1) dynbc__add(p->n, 1, x, -p->wanted[0], direction, x);
    for (int i = 0; i < p->n && p->count > 1; i++) x[i] -= p->wanted[p->of[i]] * direction[i];
    DYNBC__CLEAR(p->wanted, p->count);
}

/* The pattern of a symmetric matrix in a new numbering: row i was row old[i]. Returns the inverse map in *renumber. */
static dynbc_matrix dynbc__permute_pattern(dynbc__pool *pool, const dynbc_matrix *a, const int *old, int **renumber)
{
    const int n = a->row_count;
    int *start = DYNBC__NEW(pool, int, n + 2), *columns = DYNBC__RAW(pool, int, dynbc__entry_count(a));
    int *number = *renumber = DYNBC__RAW(pool, int, n);
    const dynbc_matrix permuted = {n, n, start, columns, NULL};
    if (!dynbc__ok(pool)) return permuted;
    for (int i = 0; i < n; i++) {
        number[old[i]] = i;
        start[i + 2] = start[i + 1] + a->row_start[old[i] + 1] - a->row_start[old[i]];
    }
    for (int j = 0; j < n; j++) /* column by column, which leaves each row sorted */
        for (int k = a->row_start[old[j]]; k < a->row_start[old[j] + 1]; k++)
            columns[start[number[a->columns[k]] + 1]++] = j;
    return permuted;
}

/* Nested dissection cuts a graph in two by a small set of nodes, and then the halves in turn. Any level of a
 * breadth-first search is such a cut, so it searches from a few far-apart nodes and takes the best level of all. The
 * same levels serve for the next cuts too, which saves most of the searches. */
enum { DYNBC__LANDMARKS = 4, DYNBC__LEAF_SIZE = 20, DYNBC__MAX_DEPTH = 200 };
enum { DYNBC__LONGEST_ROW = 128 }; /* of cuts, roughly; it bounds the depth of the tree */
enum { DYNBC__IN_CUT = 2, DYNBC__IN_EARLIER_CUT };

typedef struct dynbc__dissection {
    const dynbc_matrix *graph;
    int leaf_size;                 /* smaller subgraphs are not cut */
    int cuts_per_search;           /* more in 2D, where old levels cut as well as new ones */
    int *nodes;                    /* each subgraph is a range of this list, and ends as: half, half, cut */
    int *halves;                   /* at the position where a subgraph's second half begins: its size */
    int *cuts;                     /* and there: the size of the cut */
    int *levels[DYNBC__LANDMARKS]; /* by node; never -1, except in the subgraph being searched */
    int *side;                     /* by node: its half, 0 or 1, or one of the above */
    int *brings, *joined;          /* by node of a moving cut: its neighbours ahead, and the move that brought it */
    int *order, *tally;            /* scratch, by position; two tallies for each */
} dynbc__dissection;

DYNBC__WARM static void dynbc__search_from_landmarks(const dynbc__dissection *d, int first, int count)
{
    const int *nodes = d->nodes + first;
    int start = 0;
    for (int l = 0; l < DYNBC__LANDMARKS; l++) {
        for (int i = 0; i < count; i++) d->levels[l][nodes[i]] = -1;
        dynbc__search_levels(d->graph, nodes, count, start, d->levels[l], d->order + first);
        for (int i = 0, farthest = -1; i < count; i++) { /* the next landmark is the farthest from those so far */
            int distance = INT_MAX;
            for (int k = 0; k <= l; k++) distance = dynbc__imin(distance, d->levels[k][nodes[i]]);
            if (distance > farthest) farthest = distance, start = i;
        }
    }
}

/* A good cut has few nodes for the sizes of the halves that it leaves. */
DYNBC__INLINE double dynbc__cut_cost(int below, int above, int cut)
{
    const double balance = (double)below * above;
    return balance > 0 ? (cut + 0.5) / (balance * sqrt(balance)) : DBL_MAX;
}

/* Finds the level that is the best cut. Returns NULL if none leaves two halves. */
DYNBC__WARM static const int *dynbc__best_cut(const dynbc__dissection *d, int first, int count, int *cut_level)
{
    const int *nodes = d->nodes + first, *best = NULL;
    int *tally = d->tally + 2 * (ptrdiff_t)first;
    double best_cost = DBL_MAX;
    for (int l = 0; l < DYNBC__LANDMARKS; l++) {
        const int *level = d->levels[l];
        int low = INT_MAX, high = 0;
        for (int i = 0; i < count; i++) {
            low = dynbc__imin(low, level[nodes[i]]);
            high = dynbc__imax(high, level[nodes[i]]);
        }
        if (high <= low || high - low >= 2 * count) continue;
        DYNBC__CLEAR(tally, high - low + 1);
        for (int i = 0; i < count; i++) tally[level[nodes[i]] - low]++;
        for (int v = 1, below = tally[0]; v < high - low; below += tally[v++]) {
            const double cost = dynbc__cut_cost(below, count - below - tally[v], tally[v]);
            if (cost < best_cost) best_cost = cost, best = level, *cut_level = low + v;
        }
    }
    return best;
}

/* Puts a node into the cut, which moves into this half. Returns how many more of its nodes now bring none. */
DYNBC__INLINE int dynbc__join_cut(const dynbc__dissection *d, int node, int into)
{
    int freed = 0;
    d->side[node] = DYNBC__IN_CUT, d->brings[node] = 0;
    for (int k = d->graph->row_start[node]; k < d->graph->row_start[node + 1]; k++) {
        const int j = d->graph->columns[k];
        if (d->side[j] == into) d->brings[node]++;
        else if (d->side[j] == DYNBC__IN_CUT && j != node) freed += --d->brings[j] == 0;
    }
    return freed + (d->brings[node] == 0);
}

/* Moves a cut into one half, always by giving up the node that brings the fewest new ones, and goes back to where it
 * was best: the method of Fiduccia and Mattheyses, to one side. Once `patience` moves have gained nothing, it makes
 * only those that bring no node. */
DYNBC__WARM static void dynbc__push_cut(const dynbc__dissection *d, int into, int patience, int sizes[3], int *cut)
{
    const int *start = d->graph->row_start, *columns = d->graph->columns, ahead = sizes[into] + sizes[DYNBC__IN_CUT];
    int count = sizes[DYNBC__IN_CUT], best_count = count, best_moves = 0; /* the cut is cut[moves] to cut[count - 1] */
    double best = dynbc__cut_cost(sizes[0], sizes[1], count);
    int free_count = 0; /* of the cut's nodes that bring none */
    for (int i = 0; i < count; i++) {
        d->brings[cut[i]] = d->joined[cut[i]] = 0;
        for (int k = start[cut[i]]; k < start[cut[i] + 1]; k++) d->brings[cut[i]] += d->side[columns[k]] == into;
        free_count += d->brings[cut[i]] == 0;
    }
    for (int moves = 0; moves < count;) {
        int at = moves, fewest = d->brings[cut[at]];
        for (int i = moves; i < count && fewest > (free_count == 0); i++)
            if (d->brings[cut[i]] < fewest) fewest = d->brings[cut[at = i]];
        if (fewest > 0 && moves >= best_moves + patience) break;
        const int node = cut[at];
        cut[at] = cut[moves], cut[moves++] = node, d->side[node] = 1 - into, free_count -= fewest == 0;
        for (int k = start[node]; k < start[node + 1]; k++)
            if (d->side[columns[k]] == into)
                free_count += dynbc__join_cut(d, cut[count++] = columns[k], into), d->joined[columns[k]] = moves;
        const double cost = dynbc__cut_cost(sizes[1 - into] + moves, ahead - count, count - moves);
        if (cost < best) best = cost, best_moves = moves, best_count = count;
    }
    sizes[into] = ahead - best_count, sizes[1 - into] += best_moves, sizes[DYNBC__IN_CUT] = 0;
    for (int i = best_moves; i < count; i++) {
        d->side[cut[i]] = d->joined[cut[i]] > best_moves ? into : (int)DYNBC__IN_CUT;
        if (d->side[cut[i]] == DYNBC__IN_CUT) cut[sizes[DYNBC__IN_CUT]++] = cut[i];
    }
}

/* Sorts a subgraph into: below a level, above it, and the cut, which begins as that level. In 2D a level is nearly as
 * good as a cut gets, but a wider one is rough, and worth moving about. */
DYNBC__WARM static void dynbc__split(const dynbc__dissection *d, int first, int count, const int *level, int cut_level,
                                     int sizes[3])
{
    int *nodes = d->nodes + first, *above = d->order + first, *cut = d->tally + 2 * (ptrdiff_t)first;
    sizes[0] = sizes[1] = sizes[2] = 0;
    for (int i = 0; i < count; i++) {
        const int node = cut[sizes[2]] = nodes[i];
        d->side[node] = level[node] == cut_level ? (int)DYNBC__IN_CUT : level[node] > cut_level;
        sizes[d->side[node]]++;
    }
    const int wide = count > 100 && (double)sizes[2] * sizes[2] > 2.0 * count;
    dynbc__push_cut(d, 1, wide ? sizes[2] : 0, sizes, cut);
    if (wide) dynbc__push_cut(d, 0, sizes[2], sizes, cut);
    for (int i = 0, lower = 0, upper = 0; i < count; i++) {
        const int node = nodes[i], side = d->side[node];
        nodes[lower] = above[upper] = node;
        lower += side == 0, upper += side == 1;
    }
    DYNBC__COPY(nodes + sizes[0], above, sizes[1]);
    DYNBC__COPY(nodes + sizes[0] + sizes[1], cut, sizes[2]);
    for (int i = 0; i < sizes[2]; i++) d->side[cut[i]] = DYNBC__IN_EARLIER_CUT;
}

static void dynbc__dissect_range(const dynbc__dissection *d, int first, int count, int depth)
{
    int cut_level = 0, sizes[3];
    if (count <= d->leaf_size || depth == DYNBC__MAX_DEPTH) return;
    const int *level = depth % d->cuts_per_search ? dynbc__best_cut(d, first, count, &cut_level) : NULL;
    if (!level) {
        dynbc__search_from_landmarks(d, first, count);
        level = dynbc__best_cut(d, first, count, &cut_level);
    }
    if (!level) return;
    dynbc__split(d, first, count, level, cut_level, sizes);
    d->halves[first + sizes[0]] = sizes[1];
    d->cuts[first + sizes[0]] = sizes[2];
    DYNBC__OMP(omp task if (count > 2 * DYNBC__ITEMS_PER_PART))
    dynbc__dissect_range(d, first, sizes[0], depth + 1);
    dynbc__dissect_range(d, first + sizes[0], sizes[1], depth + 1);
    DYNBC__OMP(omp taskwait)
}

/* The outcome of a dissection: a binary tree of groups of nodes, in which children come before their parent. */
typedef struct dynbc__tree {
    int group_count;
    int *group;    /* by node */
    int *children; /* two per group; -1 for a leaf */
    int *unknowns; /* if the nodes stand for other unknowns, in an order that matters: those */
} dynbc__tree;

/* A subgraph or a cut, as a range of the dissection's nodes. */
typedef struct dynbc__range {
    int first, end;
} dynbc__range;

/* Whether a subgraph was cut. If so, it gives its two halves and the cut. */
static int dynbc__is_cut(const dynbc__dissection *d, dynbc__range all, dynbc__range parts[3])
{
    int at = all.first + 1; /* the first split that reaches the end of the range is the outermost one */
    while (at < all.end && !(d->halves[at] && at + d->halves[at] + d->cuts[at] == all.end)) at++;
    parts[0] = parts[1] = parts[2] = all;
    if (at >= all.end) return 0;
    parts[0].end = parts[1].first = at, parts[1].end = parts[2].first = at + d->halves[at];
    return 1;
}

static int dynbc__add_group(const dynbc__dissection *d, dynbc__range own, int first_child, int second_child,
                            dynbc__tree *tree)
{
    int *children = tree->children + 2 * (ptrdiff_t)tree->group_count;
    for (int i = own.first; i < own.end; i++) tree->group[d->nodes[i]] = tree->group_count;
    children[0] = first_child, children[1] = second_child;
    return tree->group_count++;
}

static int dynbc__collect_groups(const dynbc__dissection *d, dynbc__range all, dynbc__tree *tree)
{
    dynbc__range parts[3];
    if (!dynbc__is_cut(d, all, parts)) return dynbc__add_group(d, all, -1, -1, tree);
    const int first_child = dynbc__collect_groups(d, parts[0], tree);
    return dynbc__add_group(d, parts[2], first_child, dynbc__collect_groups(d, parts[1], tree), tree);
}

/* Here d->order has the position of each node. */
static int dynbc__touches(const dynbc__dissection *d, dynbc__range cut, dynbc__range part)
{
    for (const int *node = d->nodes + cut.first; node < d->nodes + cut.end; node++)
        for (int k = d->graph->row_start[*node]; k < d->graph->row_start[*node + 1]; k++) {
            const int position = d->order[d->graph->columns[k]];
            if (position >= part.first && position < part.end) return 1;
        }
    return 0;
}

/* The cuts across a long graph are best eliminated in a row from its end: each then fills in towards one other cut, not
 * two. This collects the stretch between two cuts and then the cut behind, whose other child is `tail`. */
static int dynbc__collect_row(const dynbc__dissection *d, int tail, dynbc__range behind, dynbc__range stretch,
                              dynbc__range ahead, dynbc__tree *tree)
{
    dynbc__range parts[3];
    const int is_long = stretch.end - stretch.first > d->graph->row_count / DYNBC__LONGEST_ROW;
    const int divides = is_long && dynbc__is_cut(d, stretch, parts);
    for (int side = 0; side < 2 && divides; side++) {
        if (dynbc__touches(d, behind, parts[1 - side]) || dynbc__touches(d, ahead, parts[side])) continue;
        tail = dynbc__collect_row(d, tail, behind, parts[side], parts[2], tree);
        return dynbc__collect_row(d, tail, parts[2], parts[1 - side], ahead, tree);
    }
    const int group = dynbc__collect_groups(d, stretch, tree);
    return tail < 0 ? group : dynbc__add_group(d, behind, tail, group, tree);
}

/* Rows from both ends keep two threads busy, but no more. */
static void dynbc__collect_tree(const dynbc__dissection *d, dynbc__tree *tree)
{
    const dynbc__range all = {0, d->graph->row_count}, none = {0, 0};
    dynbc__range parts[3];
    if (dynbc__parts(all.end) > 2 || !dynbc__is_cut(d, all, parts)) {
        dynbc__collect_groups(d, all, tree);
        return;
    }
    for (int i = 0; i < all.end; i++) d->order[d->nodes[i]] = i;
    const int first_child = dynbc__collect_row(d, -1, none, parts[0], parts[2], tree);
    dynbc__add_group(d, parts[2], first_child, dynbc__collect_row(d, -1, none, parts[1], parts[2], tree), tree);
}

static dynbc__tree dynbc__dissect(dynbc__pool *pool, const dynbc_matrix *graph, int unknowns_per_node)
{
    const int n = graph->row_count;
    dynbc__pool scratch = {NULL, pool->err};
    dynbc__tree tree = {0, DYNBC__RAW(pool, int, n), DYNBC__RAW(pool, int, 4 * (int64_t)n), NULL};
    dynbc__dissection d;
    d.graph = graph;
    d.leaf_size = DYNBC__LEAF_SIZE / unknowns_per_node;
    d.cuts_per_search = dynbc__looks_planar(graph) ? 8 : 4;
    d.halves = DYNBC__NEW(&scratch, int, n);
    int **const lists[] = {&d.nodes, &d.cuts, &d.side, &d.brings, &d.joined, &d.order};
    for (int k = 0; k < DYNBC__COUNT(lists); k++) *lists[k] = DYNBC__RAW(&scratch, int, n);
    d.tally = DYNBC__RAW(&scratch, int, 2 * (int64_t)n);
    for (int l = 0; l < DYNBC__LANDMARKS; l++) d.levels[l] = DYNBC__RAW(&scratch, int, n);
    if (dynbc__ok(pool)) {
        for (int i = 0; i < n; i++) d.nodes[i] = i;
        DYNBC__WITH_TASKS(dynbc__parts(n), dynbc__dissect_range(&d, 0, n, 0));
        dynbc__collect_tree(&d, &tree);
    }
    dynbc__free_pool(scratch);
    return tree;
}

/* =====================================================================================================================
 * SECTION linear solvers: Cholesky, multigrid, CG, Anderson acceleration
 * ================================================================================================================== */

/* ---- The multifrontal Cholesky factorisation A = L D L^T ----
 *
 * Each group of a nested dissection has a dense matrix, its front. The front's rows are the group's own unknowns, the
 * pivots, and then its border: the later unknowns to which they are coupled. Eliminating the pivots gives columns of
 * L, and leaves on the border a matrix that is added to the parent's front.
 *
 * Dense matrices are made of 4 x 4 tiles, with pivots and border each padded to whole tiles. L is computed in double
 * precision but kept in single, since reading it is what a solve costs; the iteration around it makes up the digits. */

typedef struct dynbc__front {
    int children[2];
    int first, pivot_count, border_count; /* the pivots are order[first] onwards */
    int pivot_tiles, tiles;               /* in each direction: for the pivots, and in all */
    int forks;                            /* whether the children are worked on by two threads */
    int64_t border, factor, padded;       /* where it begins in `borders`, in `factor`, and in padded vectors */
    int64_t dense, vector;                /* where its matrix and its vector are while it is worked on */
} dynbc__front;

typedef struct dynbc__cholesky {
    int n, front_count, parts;
    dynbc__front *fronts;
    int *order, *position; /* the unknown that is eliminated k-th, and the inverse map */
    int *borders;          /* positions, ascending in each front */
    int *parent_rows;      /* for each entry of `borders`, its row in the parent's front */
    float *factor;
    int *place;                      /* of each unknown in padded vectors, which list the pivots front by front */
    int *unknown, padded_count;      /* the inverse map; it gives 0 for the padding, which is coupled to nothing */
    double *inverse_pivots, *middle; /* padded vectors: 1 / D, and the one that a solve works on */
    double *dense, *vectors;
    int64_t entry_count, dense_size;
    double flops;
} dynbc__cholesky;

/* A front keeps the tiles of its lower triangle row by row, and each tile column by column. */
DYNBC__INLINE int64_t dynbc__tile_at(int row, int column)
{
    return 8 * (int64_t)row * (row + 1) + 16 * (int64_t)column;
}

/* Where row i begins; its entry (i, j) is 4 j further. */
DYNBC__INLINE int64_t dynbc__row_at(int i) { return dynbc__tile_at(i >> 2, 0) + (i & 3); }

DYNBC__INLINE int64_t dynbc__factor_size(const dynbc__front *f)
{
    return dynbc__tile_at(f->tiles, 0) - dynbc__tile_at(f->tiles - f->pivot_tiles, 0);
}

/* The row of a front that belongs to the unknown at this position. */
DYNBC__INLINE int dynbc__front_row(const dynbc__cholesky *c, const dynbc__front *f, int position)
{
    if (position < f->first + f->pivot_count) return position - f->first;
    return 4 * f->pivot_tiles + dynbc__search(c->borders + f->border, f->border_count, position);
}

/* Appends a position to the border of front g, which ends at *end, if it comes after the pivots and is new. */
DYNBC__INLINE void dynbc__extend_border(const dynbc__cholesky *c, int g, int position, int *seen, int64_t *end)
{
    if (position < c->fronts[g].first + c->fronts[g].pivot_count || seen[position] == g + 1) return;
    seen[position] = g + 1;
    c->borders[(*end)++] = position;
}

/* A border consists of the later neighbours of the pivots, and of what is left of the children's borders. */
DYNBC__WARM static int dynbc__find_borders(dynbc__pool *pool, dynbc__cholesky *c, const dynbc_matrix *a)
{
    int *seen = DYNBC__NEW(pool, int, a->row_count);
    int64_t end = 0, capacity = 0;
    for (int g = 0; g < c->front_count; g++) {
        dynbc__front *f = &c->fronts[g];
        c->borders = (int *)dynbc__grow(pool, c->borders, &capacity, end + a->row_count, sizeof(int));
        if (!dynbc__ok(pool)) return 0;
        f->border = end;
        for (const int *pivot = c->order + f->first; pivot < c->order + f->first + f->pivot_count; pivot++)
            for (int k = a->row_start[*pivot]; k < a->row_start[*pivot + 1]; k++)
                dynbc__extend_border(c, g, c->position[a->columns[k]], seen, &end);
        for (int side = 0; side < 2 && f->children[0] >= 0; side++) {
            const dynbc__front *child = &c->fronts[f->children[side]];
            for (int k = 0; k < child->border_count; k++)
                dynbc__extend_border(c, g, c->borders[child->border + k], seen, &end);
        }
        f->border_count = (int)(end - f->border);
        dynbc__sort(c->borders + f->border, f->border_count);
        end = (end + 3) / 4 * 4; /* the solves read whole tiles */
    }
    dynbc__release(pool, seen);
    c->parent_rows = DYNBC__NEW(pool, int, end);
    return dynbc__ok(pool);
}

DYNBC__INLINE void dynbc__link_to_parent(const dynbc__cholesky *c, const dynbc__front *child,
                                         const dynbc__front *parent)
{
    for (int64_t k = child->border; k < child->border + child->border_count; k++)
        c->parent_rows[k] = dynbc__front_row(c, parent, c->borders[k]);
}

/* Gives each front of a subtree its place in the two workspaces, which begin at at[0] and at[1]; at[] is moved to
 * their ends. Children share their space unless they run side by side. */
static void dynbc__place_fronts(const dynbc__cholesky *c, int g, int threads, int64_t at[2])
{
    dynbc__front *f = &c->fronts[g];
    f->dense = at[0];
    f->vector = at[1];
    f->forks = threads > 1;
    at[0] += dynbc__tile_at(f->tiles, 0);
    at[1] += 4 * (int64_t)f->tiles + 8; /* with a cache line between threads */
    if (f->children[0] < 0) return;
    int64_t other[2] = {at[0], at[1]};
    dynbc__place_fronts(c, f->children[0], (threads + 1) / 2, at);
    dynbc__place_fronts(c, f->children[1], (threads + 1) / 2, f->forks ? at : other);
    for (int k = 0; k < 2; k++) at[k] = other[k] > at[k] ? other[k] : at[k];
}

/* Makes a front for each group, and numbers the unknowns front by front. */
static int dynbc__make_fronts(dynbc__pool *pool, dynbc__cholesky *c, const dynbc__tree *tree)
{
    const dynbc__buckets groups = dynbc__sort_by_key(pool, tree->group, 1, c->n, tree->group_count);
    c->front_count = tree->group_count;
    c->order = groups.order;
    c->position = DYNBC__RAW(pool, int, c->n);
    c->fronts = DYNBC__NEW(pool, dynbc__front, c->front_count);
    if (!dynbc__ok(pool)) return 0;
    for (int p = 0; p < c->n && tree->unknowns; p++) c->order[p] = tree->unknowns[c->order[p]];
    for (int p = 0; p < c->n; p++) c->position[c->order[p]] = p;
    for (int g = 0; g < c->front_count; g++) {
        DYNBC__COPY(c->fronts[g].children, tree->children + 2 * (ptrdiff_t)g, 2);
        c->fronts[g].first = groups.start[g];
        c->fronts[g].pivot_count = groups.start[g + 1] - groups.start[g];
    }
    return 1;
}

/* The symbolic factorisation: all that depends on the pattern only. */
static int dynbc__cholesky_analyse(dynbc__pool *pool, dynbc__cholesky *c, const dynbc_matrix *a,
                                   const dynbc__tree *tree)
{
    c->n = a->row_count;
    c->parts = dynbc__parts(c->n);
    c->place = DYNBC__RAW(pool, int, c->n);
    if (!dynbc__make_fronts(pool, c, tree) || !dynbc__find_borders(pool, c, a)) return 0;
    int64_t padded = 0, workspace[2] = {0, 0};
    for (int g = 0; g < c->front_count; g++) {
        dynbc__front *f = &c->fronts[g];
        f->pivot_tiles = (f->pivot_count + 3) / 4;
        f->tiles = f->pivot_tiles + (f->border_count + 3) / 4;
        f->factor = c->entry_count;
        f->padded = padded;
        for (int i = 0; i < f->pivot_count; i++) c->place[c->order[f->first + i]] = (int)padded + i;
        padded += 4 * (int64_t)f->pivot_tiles;
        c->entry_count += dynbc__factor_size(f);
        c->flops += 64.0 / 3 * (pow(f->tiles, 3) - pow(f->tiles - f->pivot_tiles, 3));
        for (int side = 0; side < 2 && f->children[0] >= 0; side++)
            dynbc__link_to_parent(c, &c->fronts[f->children[side]], f);
    }
    dynbc__place_fronts(c, c->front_count - 1, c->parts, workspace);
    c->factor = DYNBC__RAW(pool, float, c->entry_count);
    c->inverse_pivots = DYNBC__RAW(pool, double, padded);
    c->middle = DYNBC__RAW(pool, double, padded);
    c->dense = DYNBC__RAW(pool, double, c->dense_size = workspace[0]);
    c->vectors = DYNBC__RAW(pool, double, workspace[1]);
    c->unknown = DYNBC__NEW(pool, int, c->padded_count = (int)padded);
    for (int i = 0; c->unknown && i < c->n; i++) c->unknown[c->place[i]] = i;
    return dynbc__ok(pool);
}

/* The heart of the factorisation: two tiles lose the products of `depth` columns of tiles with the same columns of b.
 * That keeps eight sums in registers. */
DYNBC__INLINE void dynbc__update_tiles(const double *upper, const double *lower, const double *b, int depth, double *u,
                                       double *l)
{
    for (int r = 0; r < 4; r += DYNBC__LANES) {
        dynbc__lanes u0 = DYNBC__LOAD(u + r), u1 = DYNBC__LOAD(u + r + 4), u2 = DYNBC__LOAD(u + r + 8),
                     u3 = DYNBC__LOAD(u + r + 12);
        dynbc__lanes l0 = DYNBC__LOAD(l + r), l1 = DYNBC__LOAD(l + r + 4), l2 = DYNBC__LOAD(l + r + 8),
                     l3 = DYNBC__LOAD(l + r + 12);
        for (ptrdiff_t tile = 0; tile < 16 * (ptrdiff_t)depth; tile += 16)
            DYNBC__FOR_FEW (k, 4) {
                const ptrdiff_t p = tile + 4 * k;
                const dynbc__lanes x = DYNBC__LOAD(upper + p + r), y = DYNBC__LOAD(lower + p + r);
                u0 += x * b[p], u1 += x * b[p + 1], u2 += x * b[p + 2], u3 += x * b[p + 3];
                l0 += y * b[p], l1 += y * b[p + 1], l2 += y * b[p + 2], l3 += y * b[p + 3];
            }
        DYNBC__STORE(u + r) = u0, DYNBC__STORE(u + r + 4) = u1;
        DYNBC__STORE(u + r + 8) = u2, DYNBC__STORE(u + r + 12) = u3;
        DYNBC__STORE(l + r) = l0, DYNBC__STORE(l + r + 4) = l1;
        DYNBC__STORE(l + r + 8) = l2, DYNBC__STORE(l + r + 12) = l3;
    }
}

/* With L(i, p) the tile in row i and column p, this does, for the tiles in the columns j from `begin` to `end` - 1,
 *     front(i, j) -= sum of L(i, p) D(p) L(j, p)^T over p from `first` to `last` - 1.
 * Neither range is longer than a panel, so that the -D L(j, p)^T stay in the cache while the rows pass by. */
enum { DYNBC__PANEL_TILES = 16, DYNBC__BLOCK_TILES = 8 };

DYNBC__KERNEL(dynbc__update_columns,
              (double *front, int tiles, int begin, int end, int first, int last, const double *pivots),
              (front, tiles, begin, end, first, last, pivots))
{
    const int depth = last - first;
    double b[DYNBC__BLOCK_TILES][16 * DYNBC__PANEL_TILES], spare[16] = DYNBC__ZERO;
    for (int j = begin; j < end; j++) {
        const double *row = front + dynbc__tile_at(j, first);
        for (int p = 0; p < 4 * depth; p++)
            for (int r = 4 * p; r < 4 * p + 4; r += DYNBC__LANES)
                DYNBC__STORE(b[j - begin] + r) = -pivots[4 * first + p] * DYNBC__LOAD(row + r);
    }
    for (int i = tiles - 1; i >= begin; i -= 2) { /* above the diagonal, the spare tile stands in */
        double *lower = front + dynbc__tile_at(i, 0), *upper = front + dynbc__tile_at(i - (i > begin), 0);
        for (ptrdiff_t j = begin; j < end && j <= i; j++)
            dynbc__update_tiles(upper + 16 * (ptrdiff_t)first, lower + 16 * (ptrdiff_t)first, b[j - begin], depth,
                                j < i ? upper + 16 * j : spare, lower + 16 * j);
    }
}

/* Factorises one tile as L D L^T, and gives D and the inverse of L, column by column. */
DYNBC__WARM static void dynbc__factor_tile(double *tile, double pivots[4], double inverse[16])
{
    for (int k = 0; k < 16; k++) inverse[k] = k % 5 == 0;
    for (int j = 0; j < 4; j++) {
        pivots[j] = tile[4 * j + j];
        for (int i = j + 1; i < 4; i++) {
            const double l = tile[4 * j + i] / pivots[j];
            for (int k = j + 1; k <= i; k++) tile[4 * k + i] -= l * tile[4 * j + k];
            for (int k = 0; k <= j; k++) inverse[4 * k + i] -= l * inverse[4 * k + j];
        }
    }
}

/* Turns column j of the front into tiles of L. With E the inverse of its diagonal tile, the factor gets E - I and then
 * -L(i, j) E, so that the solves need only add products. */
DYNBC__INLINE void dynbc__finish_column(double *front, int tiles, int j, double pivots[4], float *factor)
{
    double e[16], kept[16];
    dynbc__factor_tile(front + dynbc__tile_at(j, j), pivots, e);
    for (int k = 0; k < 16; k++) *factor++ = (float)(e[k] - (k % 5 == 0));
    const double d[4] = {1 / pivots[0], 1 / pivots[1], 1 / pivots[2], 1 / pivots[3]};
    for (int i = j + 1; i < tiles; i++, factor += 16) {
        double *tile = front + dynbc__tile_at(i, j);
        for (int r = 0; r < 4; r += DYNBC__LANES) {
            const dynbc__lanes a0 = DYNBC__LOAD(tile + r), a1 = DYNBC__LOAD(tile + r + 4);
            const dynbc__lanes a2 = DYNBC__LOAD(tile + r + 8), a3 = DYNBC__LOAD(tile + r + 12);
            const dynbc__lanes l0 = a0 * d[0], l1 = (a1 + a0 * e[1]) * d[1], l2 = (a2 + a0 * e[2] + a1 * e[6]) * d[2];
            const dynbc__lanes l3 = (a3 + a0 * e[3] + a1 * e[7] + a2 * e[11]) * d[3]; /* L = A E^T / D */
            DYNBC__STORE(tile + r) = l0, DYNBC__STORE(tile + r + 4) = l1;
            DYNBC__STORE(tile + r + 8) = l2, DYNBC__STORE(tile + r + 12) = l3;
            DYNBC__STORE(kept + r) = l0 + l1 * e[1] + l2 * e[2] + l3 * e[3];
            DYNBC__STORE(kept + r + 4) = l1 + l2 * e[6] + l3 * e[7];
            DYNBC__STORE(kept + r + 8) = l2 + l3 * e[11];
            DYNBC__STORE(kept + r + 12) = l3;
        }
        for (int k = 0; k < 16; k++) factor[k] = (float)-kept[k];
    }
}

/* Eliminates the pivots of a front, a panel of columns at a time so that the panel stays in the cache. */
DYNBC__KERNEL(dynbc__eliminate, (const dynbc__cholesky *c, const dynbc__front *f), (c, f))
{
    double *front = c->dense + f->dense, *pivots = c->inverse_pivots + f->padded;
    float *factor = c->factor + f->factor;
    for (int first = 0; first < f->pivot_tiles; first += DYNBC__PANEL_TILES) {
        const int last = dynbc__imin(first + DYNBC__PANEL_TILES, f->pivot_tiles);
        for (int j = first; j < last; factor += 16 * (ptrdiff_t)(f->tiles - j++)) {
            if (j > first) dynbc__update_columns(front, f->tiles, j, j + 1, first, j, pivots);
            dynbc__finish_column(front, f->tiles, j, pivots + 4 * (ptrdiff_t)j, factor);
        }
        for (int j = last; j < f->tiles; j += DYNBC__BLOCK_TILES)
            dynbc__update_columns(front, f->tiles, j, dynbc__imin(j + DYNBC__BLOCK_TILES, f->tiles), first, last,
                                  pivots);
    }
    for (int p = 0; p < 4 * f->pivot_tiles; p++) pivots[p] = 1 / pivots[p];
}

/* Starts a front with the entries of A in the columns of its pivots. */
DYNBC__WARM static void dynbc__start_front(const dynbc__cholesky *c, const dynbc__front *f, const dynbc_matrix *a)
{
    double *front = c->dense + f->dense;
    DYNBC__CLEAR(front, dynbc__tile_at(f->tiles, 0));
    for (int j = 0; j < f->pivot_count; j++) {
        const int unknown = c->order[f->first + j];
        for (int k = a->row_start[unknown]; k < a->row_start[unknown + 1]; k++) {
            const int position = c->position[a->columns[k]];
            if (position >= f->first + j)
                front[dynbc__row_at(dynbc__front_row(c, f, position)) + 4 * (int64_t)j] = a->values[k];
        }
    }
    for (int j = f->pivot_count; j < 4 * f->pivot_tiles; j++) front[dynbc__row_at(j) + 4 * (int64_t)j] = 1;
}

/* Adds what is left of a child's front, a row of tiles at a time. The rows that pad the last hold zeros. */
DYNBC__HOT static void dynbc__add_child_front(const dynbc__cholesky *c, const dynbc__front *f,
                                              const dynbc__front *child)
{
    const int *rows = c->parent_rows + child->border, skip = child->pivot_tiles;
    for (int i = 0; i < child->border_count; i += 4) {
        const double *from = c->dense + child->dense + dynbc__tile_at(skip + i / 4, skip);
        double *to[4];
        DYNBC__FOR_FEW (r, 4) to[r] = c->dense + f->dense + dynbc__row_at(rows[i + r]);
        for (int j = 0; j < i; j++, from += 4)
            DYNBC__FOR_FEW (r, 4) to[r][4 * (ptrdiff_t)rows[j]] += from[r];
        DYNBC__FOR_FEW (r, 4)
            DYNBC__FOR_FEW (j, r + 1) to[r][4 * (ptrdiff_t)rows[i + j]] += from[4 * j + r];
    }
}

/* Runs `work` on each child of the front f and then `collect`, with `child` pointing to it. */
#define DYNBC__FOR_CHILDREN(c, f, work, collect)                                                                       \
    if ((f)->children[0] >= 0) {                                                                                       \
        for (int side = 0; side < 2 && (f)->forks; side++) {                                                           \
            const dynbc__front *child = &(c)->fronts[(f)->children[side]];                                             \
            DYNBC__OMP(omp task if (side == 0))                                                                        \
            (work);                                                                                                    \
        }                                                                                                              \
        if ((f)->forks) {                                                                                              \
            DYNBC__OMP(omp taskwait)                                                                                   \
        }                                                                                                              \
        for (int side = 0; side < 2; side++) {                                                                         \
            const dynbc__front *child = &(c)->fronts[(f)->children[side]];                                             \
            if (!(f)->forks) (work);                                                                                   \
            (collect);                                                                                                 \
        }                                                                                                              \
    }

static void dynbc__factor_subtree(const dynbc__cholesky *c, const dynbc__front *f, const dynbc_matrix *a)
{
    dynbc__start_front(c, f, a);
    DYNBC__FOR_CHILDREN(c, f, dynbc__factor_subtree(c, child, a), dynbc__add_child_front(c, f, child))
    dynbc__eliminate(c, f);
}

/* The numeric factorisation, without pivoting. Returns the number of negative eigenvalues of A, which by Sylvester's
 * law is that of negative pivots, or -1 if a pivot is zero. */
static int dynbc__cholesky_factor(const dynbc__cholesky *c, const dynbc_matrix *a)
{
    const dynbc__front *root = &c->fronts[c->front_count - 1];
    int negative = 0;
    DYNBC__WITH_TASKS(c->parts, dynbc__factor_subtree(c, root, a));
    for (int p = 0; p < c->padded_count; p++) {
        if (!dynbc__finite(c->inverse_pivots[p])) return -1;
        negative += c->inverse_pivots[p] < 0;
    }
    return negative;
}

/* The solves read the factor as one stream, forwards and then backwards. */
DYNBC__KERNEL(dynbc__forward_tiles, (const dynbc__cholesky *c, const dynbc__front *f, double *w), (c, f, w))
{
    const ptrdiff_t pivots = 4 * f->pivot_tiles, rows = 4 * f->tiles;
    const float *tile = c->factor + f->factor;
    const double *inverse_pivots = c->inverse_pivots + f->padded;
    double *middle = c->middle + f->padded;
    const dynbc__lanes zero = DYNBC__ZERO;
    for (ptrdiff_t i = f->children[0] < 0 ? 0 : rows; i < rows; i += DYNBC__LANES) DYNBC__STORE(w + i) = zero;
    for (ptrdiff_t j = 0; j < pivots; j += 4) {
        DYNBC__READ_AHEAD(middle + j, 2048), DYNBC__READ_AHEAD(inverse_pivots + j, 2048);
        for (int r = 0; r < 4; r += DYNBC__LANES) DYNBC__STORE(w + j + r) += DYNBC__LOAD(middle + j + r);
        const double x0 = w[j], x1 = w[j + 1], x2 = w[j + 2], x3 = w[j + 3];
        for (ptrdiff_t i = j; i < rows; i += 4, tile += 16) {
            DYNBC__READ_AHEAD(tile, 16384);
            for (int r = 0; r < 4; r += DYNBC__LANES) {
                const dynbc__lanes l0 = DYNBC__WIDEN(tile + r), l1 = DYNBC__WIDEN(tile + r + 4);
                const dynbc__lanes l2 = DYNBC__WIDEN(tile + r + 8), l3 = DYNBC__WIDEN(tile + r + 12);
                DYNBC__STORE(w + i + r) = (DYNBC__LOAD(w + i + r) + l0 * x0 + l1 * x1) + (l2 * x2 + l3 * x3);
            }
        }
        for (ptrdiff_t i = j; i < j + 4; i += DYNBC__LANES)
            DYNBC__STORE(middle + i) = DYNBC__LOAD(w + i) * DYNBC__LOAD(inverse_pivots + i);
    }
}

/* The transpose of the above. */
DYNBC__KERNEL(dynbc__backward_tiles, (const dynbc__cholesky *c, const dynbc__front *f, const double *parent, double *w),
              (c, f, parent, w))
{
    const ptrdiff_t pivots = 4 * f->pivot_tiles, rows = 4 * f->tiles;
    const float *tile = c->factor + f->factor + dynbc__factor_size(f);
    const int *from = c->parent_rows + f->border;
    double *middle = c->middle + f->padded;
    for (ptrdiff_t i = rows - pivots - DYNBC__LANES; i >= 0; i -= DYNBC__LANES) {
        const dynbc__lanes border = DYNBC__GATHER(parent, from + i);
        DYNBC__READ_AHEAD(from + i, -2048);
        DYNBC__STORE(w + pivots + i) = border;
    }
    for (ptrdiff_t j = pivots - 4; j >= 0; j -= 4) {
        dynbc__lanes s0 = DYNBC__ZERO, s1 = s0, s2 = s0, s3 = s0;
        DYNBC__READ_AHEAD(middle + j, -2048);
        for (int r = 0; r < 4; r += DYNBC__LANES) DYNBC__STORE(w + j + r) = DYNBC__LOAD(middle + j + r);
        for (ptrdiff_t i = rows - 4; i >= j; i -= 4) {
            tile -= 16;
            DYNBC__READ_AHEAD(tile, -16384);
            for (int r = 0; r < 4; r += DYNBC__LANES) {
                const dynbc__lanes l0 = DYNBC__WIDEN(tile + r), l1 = DYNBC__WIDEN(tile + r + 4);
                const dynbc__lanes l2 = DYNBC__WIDEN(tile + r + 8), l3 = DYNBC__WIDEN(tile + r + 12);
                const dynbc__lanes x = DYNBC__LOAD(w + i + r);
                s0 += l0 * x, s1 += l1 * x, s2 += l2 * x, s3 += l3 * x;
            }
        }
        const dynbc__lanes sums[4] = {s0, s1, s2, s3};
        dynbc__add_lane_sums(sums, w + j);
        for (int r = 0; r < 4; r += DYNBC__LANES) DYNBC__STORE(middle + j + r) = DYNBC__LOAD(w + j + r);
    }
}

DYNBC__INLINE void dynbc__add_child_vector(const dynbc__cholesky *c, double *w, const dynbc__front *child)
{
    const double *from = c->vectors + child->vector + 4 * (int64_t)child->pivot_tiles;
    const int *rows = c->parent_rows + child->border, count = child->border_count;
    DYNBC__READ_AHEAD(rows, 4096), DYNBC__READ_AHEAD(rows, 4160);
    for (int i = 0; i < count; i += 4)
        DYNBC__FOR_FEW (r, 4) w[rows[i + r]] += from[i + r]; /* the padding adds zeros */
}

/* middle = D^-1 L^-1 middle, from the leaves up. */
DYNBC__WARM static void dynbc__solve_forward(const dynbc__cholesky *c, const dynbc__front *f)
{
    double *w = c->vectors + f->vector;
    if (f->children[0] >= 0) DYNBC__CLEAR(w, 4 * f->tiles);
    DYNBC__READ_AHEAD(f, 8192), DYNBC__READ_AHEAD(f, 8256); /* a parent lies far ahead of its first leaf */
    DYNBC__FOR_CHILDREN(c, f, dynbc__solve_forward(c, child), dynbc__add_child_vector(c, w, child))
    dynbc__forward_tiles(c, f, w);
}

/* middle = L^-T middle, from the root down. The parent's vector has the values on the border. */
DYNBC__WARM static void dynbc__solve_backward(const dynbc__cholesky *c, const dynbc__front *f, const double *parent)
{
    double *w = c->vectors + f->vector;
    DYNBC__READ_AHEAD(f, -2048), DYNBC__READ_AHEAD(f, -2112);
    dynbc__backward_tiles(c, f, parent, w);
    if (f->children[0] < 0) return;
    if (f->forks) {
        DYNBC__OMP(omp task)
        dynbc__solve_backward(c, &c->fronts[f->children[0]], w);
    }
    dynbc__solve_backward(c, &c->fronts[f->children[1]], w);
    if (!f->forks) dynbc__solve_backward(c, &c->fronts[f->children[0]], w);
}

DYNBC__KERNEL(dynbc__gather_range, (int begin, int end, const double *x, const int *at, double *out),
              (begin, end, x, at, out))
{
    ptrdiff_t i = begin;
    for (; i + DYNBC__LANES <= end; i += DYNBC__LANES) {
        const dynbc__lanes gathered = DYNBC__GATHER(x, at + i);
        DYNBC__STORE(out + i) = gathered;
    }
    for (; i < end; i++) out[i] = x[at[i]];
}

static void dynbc__cholesky_solve(const dynbc__cholesky *c, const double *b, double *x)
{
    const dynbc__front *root = &c->fronts[c->front_count - 1];
    DYNBC__IN_PARTS(c->parts, c->padded_count, dynbc__gather_range(begin, end, b, c->unknown, c->middle));
    DYNBC__WITH_TASKS(c->parts, (dynbc__solve_forward(c, root), dynbc__solve_backward(c, root, c->vectors)));
    DYNBC__IN_PARTS(c->parts, c->n, dynbc__gather_range(begin, end, c->middle, c->place, x));
}

/* ---- Multigrid by smoothed aggregation ----
 *
 * Strongly coupled unknowns are gathered into aggregates, the unknowns of the next level. The interpolation P is
 * constant on each aggregate and then smoothed once; the next matrix is P^T A P. With A = L + D + U, the smoother is a
 * Gauss-Seidel sweep: forwards before the next level, and backwards after it. */

typedef struct dynbc__level {
    dynbc_matrix a, p, restriction, restricted; /* A, P, P^T and P^T A */
    dynbc__colours colours;
    dynbc__sliced lower, upper, quick_p, quick_restriction;
    double unit;      /* of A. A cycle works with A / unit, whose entries are within the range of a float */
    double condition; /* an estimate for A, from its row sums */
    float *inverse_diagonal, *b, *x, *y;
    int parts;    /* that share the making of the next level, */
    double *work; /* with a vector each */
} dynbc__level;

/* Marks the couplings that exceed this share of the strongest in their row. */
DYNBC__WARM static void dynbc__find_strong(const dynbc_matrix *a, double share, unsigned char *strong)
{
    DYNBC__FOR_EACH(i, a->row_count, {
        const int *columns = a->columns, first = a->row_start[i], last = a->row_start[i + 1];
        const double *values = a->values;
        double largest = 0;
        for (int k = first; k < last; k++) largest = dynbc__max(columns[k] != i ? fabs(values[k]) : 0, largest);
        for (int k = first; k < last; k++) strong[k] = (columns[k] != i) & (fabs(values[k]) > share * largest);
    });
}

/* An unknown whose strong neighbours are all free founds an aggregate with them; the others join a neighbour's. An
 * unknown without couplings is left at -1. Returns the number of aggregates. */
DYNBC__WARM static int dynbc__aggregate(const dynbc_matrix *a, const unsigned char *strong, int *aggregate)
{
    const int n = a->row_count;
    int count = 0;
    for (int i = 0; i < n; i++) aggregate[i] = -1;
    for (int i = 0; i < n; i++) {
        int neighbours = 0, taken = aggregate[i] >= 0;
        for (int k = a->row_start[i]; !taken && k < a->row_start[i + 1]; k++)
            if (strong[k]) neighbours++, taken = aggregate[a->columns[k]] >= 0;
        if (taken || neighbours == 0) continue;
        for (int k = a->row_start[i]; k < a->row_start[i + 1]; k++)
            if (strong[k]) aggregate[a->columns[k]] = count;
        aggregate[i] = count++;
    }
    for (int i = 0; i < n; i++) { /* those who join are marked as -2 - aggregate, so that none joins through them */
        double best = 0;
        for (int k = a->row_start[i]; aggregate[i] < 0 && k < a->row_start[i + 1]; k++)
            if (aggregate[a->columns[k]] >= 0 && fabs(a->values[k]) > best)
                best = fabs(a->values[k]), aggregate[i] = -2 - aggregate[a->columns[k]];
    }
    for (int i = 0; i < n; i++) aggregate[i] = aggregate[i] < -1 ? -2 - aggregate[i] : aggregate[i];
    return count;
}

/* An unknown takes a quarter of its own aggregate's value, and the rest from the mean over its strong neighbours. */
DYNBC__WARM static dynbc_matrix dynbc__interpolation(dynbc__pool *pool, const dynbc_matrix *a,
                                                     const unsigned char *strong, const int *aggregate, int count)
{
    dynbc__builder b = dynbc__begin_pattern(pool, a->row_count, count);
    while (dynbc__next_row(&b))
        for (int k = a->row_start[b.row]; k < a->row_start[b.row + 1]; k++)
            if ((strong[k] || a->columns[k] == b.row) && aggregate[a->columns[k]] >= 0)
                dynbc__add_columns(&b, &aggregate[a->columns[k]], 1, 0);
    dynbc_matrix p = dynbc__matrix_like(pool, &b.pattern);
    if (!p.values) return p;
    DYNBC__FOR_EACH(i, a->row_count, {
        double sum = 0;
        for (int k = a->row_start[i]; k < a->row_start[i + 1]; k++) sum += strong[k] * fabs(a->values[k]);
        for (int k = a->row_start[i]; k < a->row_start[i + 1]; k++)
            if (strong[k] && aggregate[a->columns[k]] >= 0)
                p.values[dynbc__entry(&p, i, aggregate[a->columns[k]])] += 0.75 * fabs(a->values[k]) / sum;
        if (aggregate[i] >= 0) p.values[dynbc__entry(&p, i, aggregate[i])] += 0.25;
    });
    return p;
}

/* The geometric mean of the least and the largest diagonal entry. */
static double dynbc__middle_diagonal(const dynbc_matrix *a)
{
    double least = DBL_MAX, largest = DBL_MIN;
    for (int i = 0; i < a->row_count; i++) {
        const double entry = dynbc__max(dynbc__value_at(a, i, i), DBL_MIN);
        least = dynbc__min(least, entry), largest = dynbc__max(largest, entry);
    }
    return sqrt(dynbc__max(least, 1e-60 * largest)) * sqrt(largest);
}

/* Brings the unit and the smoother, if there is one, up to date in the first rows. */
DYNBC__WARM static void dynbc__refresh_smoother(dynbc__level *level, int rows)
{
    const dynbc_matrix *a = &level->a;
    if (rows == a->row_count) level->condition = 1, level->unit = dynbc__middle_diagonal(a);
    if (!level->inverse_diagonal) return;
    for (int i = 0; i < rows; i++) {
        const double inverse = level->unit / fabs(dynbc__value_at(a, i, i));
        const double sum = inverse < 1e30 ? dynbc__row_sum(a, i, 0) : 0; /* a row beyond the range spoils products */
        level->inverse_diagonal[level->colours.place[i]] = (float)dynbc__min(inverse, 1e30);
        level->condition = dynbc__max(level->condition, 1 / dynbc__max(sum / dynbc__row_sum(a, i, 1), 1e-30));
    }
    dynbc__slice_values(&level->lower, 1 / level->unit, a, rows);
}

/* Brings the matrix of the next level up to date. */
static void dynbc__refresh_coarser(dynbc__level *level)
{
    DYNBC__IN_PARTS(level->parts, level[1].a.row_count, {
        double *row = level->work + (ptrdiff_t)part * level->a.row_count;
        for (int i = begin; i < end; i++) {
            dynbc__product_row(&level->restriction, &level->a, &level->restricted, i, row);
            dynbc__product_row(&level->restricted, &level->p, &level[1].a, i, row);
        }
    });
}

/* What both levels of a pair need, unless it is there. */
static void dynbc__level_vectors(dynbc__pool *pool, dynbc__level *level)
{
    if (level->b || !dynbc__ok(pool)) return;
    level->colours = dynbc__find_colours(pool, &level->a);
    level->b = dynbc__sliced_vector(pool, &level->colours);
    level->x = dynbc__sliced_vector(pool, &level->colours);
    level->parts = dynbc__imin(dynbc__parts(level->a.row_count), 4);
    level->work = DYNBC__RAW(pool, double, ((int64_t)level->parts * level->a.row_count));
}

/* Makes the level below this one. Returns 0 if there is none: nothing is coupled, or memory ran out. */
static int dynbc__coarsen(dynbc__pool *pool, dynbc__level *level)
{
    const dynbc_matrix *a = &level->a;
    unsigned char *strong = DYNBC__RAW(pool, unsigned char, dynbc__entry_count(a));
    int *aggregate = DYNBC__RAW(pool, int, a->row_count);
    const int *source = NULL;
    if (!dynbc__ok(pool)) return 0;
    dynbc__find_strong(a, 0.3, strong);
    const int count = dynbc__aggregate(a, strong, aggregate);
    if (count == 0) return 0;
    dynbc__find_strong(a, 0.5, strong); /* weaker ones would widen P and the next matrix, and hardly help */
    level->p = dynbc__interpolation(pool, a, strong, aggregate, count);
    if (!dynbc__ok(pool)) return 0;
    level->restriction = dynbc__transpose_pattern(pool, &level->p, &source);
    if (!level->restriction.values) return 0;
    level->restricted = dynbc__product_pattern(pool, &level->restriction, a, 0);
    if (!dynbc__ok(pool)) return 0;
    level[1].a = dynbc__product_pattern(pool, &level->restricted, &level->p, 1);
    dynbc__level_vectors(pool, level), dynbc__level_vectors(pool, level + 1);
    level->lower = dynbc__slice_pattern(pool, a, &level->colours, &level->colours);
    level->quick_p = dynbc__slice_pattern(pool, &level->p, &level->colours, &level[1].colours);
    level->quick_restriction = dynbc__slice_pattern(pool, &level->restriction, &level[1].colours, &level->colours);
    level->inverse_diagonal = dynbc__sliced_vector(pool, &level->colours);
    level->y = dynbc__sliced_vector(pool, &level->colours);
    if (!dynbc__ok(pool)) return 0;
    for (int i = 0; i < DYNBC__SLICE * level->colours.slices; i++) level->inverse_diagonal[i] = 1; /* for the padding */
    level->upper = level->lower, level->upper.start += level->colours.slices;
    for (int k = 0; k < dynbc__entry_count(&level->p); k++) level->restriction.values[k] = level->p.values[source[k]];
    dynbc__slice_values(&level->quick_p, 1, &level->p, a->row_count);
    dynbc__slice_values(&level->quick_restriction, 1, &level->restriction, count);
    dynbc__release(pool, source);
    dynbc__release(pool, strong);
    dynbc__release(pool, aggregate);
    dynbc__refresh_coarser(level);
    return 1;
}

/* One V-cycle on (A / unit) x = b, through `below` more levels down to a Cholesky factor. It leaves (D + U) x in b. */
static void dynbc__v_cycle(const dynbc__level *level, int below, const dynbc__cholesky *coarsest)
{
    float *b = level->b, *x = level->x, *y = level->y;
    if (below == 0) {
        dynbc__widen(&level->colours, level->unit, b, 0, level->work);
        dynbc__cholesky_solve(coarsest, level->work, level->work);
        dynbc__narrow(&level->colours, 1, level->work, x);
        return;
    }
    const float ratio = (float)dynbc__min(level->unit / level[1].unit, 1e6); /* the next level may be far out of date */
    dynbc__sweep(&level->lower, 0, level->inverse_diagonal, b, y);
    dynbc__sliced_multiply(NULL, -1, &level->upper, y, x); /* the residual of y, since (L + D) y = b */
    dynbc__sliced_multiply(NULL, 1, &level->quick_restriction, x, level[1].b);
    dynbc__v_cycle(level + 1, below - 1, coarsest);
    dynbc__sliced_multiply(y, ratio, &level->quick_p, level[1].x, y);
    dynbc__sliced_multiply(b, -1, &level->lower, y, b);
    dynbc__sweep(&level->upper, 1, level->inverse_diagonal, b, x);
}

/* z = A^-1 r by one cycle, for r of this size. */
static void dynbc__multigrid(const dynbc__level *level, int below, const dynbc__cholesky *coarsest, const double *r,
                             double size, double *z)
{
    dynbc__narrow(&level->colours, 1 / size, r, level->b);
    dynbc__v_cycle(level, below, coarsest);
    dynbc__widen(&level->colours, size / level->unit, level->x, 0, z);
}

/* q = A z + keep q after that, in single precision and for half a product. */
static void dynbc__multiply_after_cycle(const dynbc__level *level, double size, double keep, double *q)
{
    dynbc__sliced_multiply(level->b, 1, &level->lower, level->x, level->b);
    dynbc__widen(&level->colours, size, level->b, keep, q);
}

/* q = A p in single precision, for p of this size. */
DYNBC__HOT static void dynbc__multiply_quickly(const dynbc__level *level, const double *p, double size, double *q)
{
    const float *inverse_diagonal = level->inverse_diagonal;
    float *b = level->b, *x = level->x;
    dynbc__narrow(&level->colours, 1 / size, p, x);
    for (ptrdiff_t i = 0; i < DYNBC__SLICE * (ptrdiff_t)level->colours.slices; i += DYNBC__FLOAT_LANES)
        *(dynbc__floats *)(b + i) = DYNBC__FLOATS(x + i) / DYNBC__FLOATS(inverse_diagonal + i);
    dynbc__sliced_multiply(b, 1, &level->upper, x, b);
    dynbc__multiply_after_cycle(level, size * level->unit, 0, q);
}

/* ---- A linear system whose values may change, with its preconditioner ---- */

enum { DYNBC__MAX_LEVELS = 32, DYNBC__COARSEST = 1000, DYNBC__BASIS_SIZE = 12 };

/* The Gram matrix of some vectors, by its lower triangle. */
typedef double dynbc__gram[DYNBC__BASIS_SIZE][DYNBC__BASIS_SIZE];

/* Solves G x = x by L D L^T, with zeros for the vectors that depend on earlier ones. */
static void dynbc__solve_gram(dynbc__gram g, int count, double *x)
{
    dynbc__gram l;
    for (int i = 0; i < count; i++) {
        for (int j = 0; j <= i; j++) {
            double sum = g[i][j];
            for (int k = 0; k < j; k++) sum -= l[i][k] * l[j][k] * l[k][k];
            if (j < i) l[i][j] = l[j][j] > 0 ? sum / l[j][j] : 0;
            else l[i][i] = sum > 1e-12 * g[i][i] ? sum : 0;
        }
        for (int k = 0; k < i; k++) x[i] -= l[i][k] * x[k];
    }
    for (int i = count; i-- > 0;) {
        x[i] = l[i][i] > 0 ? x[i] / l[i][i] : 0;
        for (int k = i + 1; k < count; k++) x[i] -= l[k][i] * x[k];
    }
}

typedef struct dynbc__linear {
    /* Set before dynbc__linear_prepare: */
    dynbc_matrix a; /* symmetric, with all diagonal entries */
    dynbc_preconditioner preconditioner;
    dynbc_linear_solver_fn *callback;
    void *user;
    int negative_count;      /* of eigenvalues: 0, or for a saddle point problem its number of constraints */
    const dynbc__tree *tree; /* a dissection to use, if not that of A */
    int recycles;            /* whether the right-hand sides are a smooth sequence */
    dynbc_stats *stats;

    dynbc__level levels[DYNBC__MAX_LEVELS];
    int coarse_count, just_coarsened; /* the latter: whether the levels belong to the present A */
    dynbc__cholesky cholesky;
    int built, stale;                 /* whether there is a preconditioner, and whether A has changed since */
    int indefinite;                   /* whether the last call failed because A is not definite */
    int stale_rows;                   /* the first rows of A, which have changed since the last build */
    int unscaled_rows;                /* the same since `scaling` was set */
    double stamp, weight;             /* see dynbc__linear_changed */
    double built_stamp, built_weight; /* those at the last build */
    double build_cost, wasted;        /* in iterations: of a new preconditioner, and of keeping the stale one so far */
    double contraction;               /* ten times the most that one use of a fresh factor has left of an error, or 0 */
    double *scaling, *z, *p, *q;      /* the inverse of A's diagonal, and the vectors of CG */
    double *basis; /* for multigrid: earlier solutions, with their Gram matrix in A's inner product */
    int basis_count;
    dynbc__gram gram;
} dynbc__linear;

/* A factor stays small if the graph has cuts of about sqrt(n) nodes, as in 2D. A long bar in 3D has those too, but its
 * rows are longer, and it must be thin as well. */
static int dynbc__factor_is_cheap(dynbc__pool *pool, const dynbc_matrix *a)
{
    const double width = dynbc__graph_width(pool, a);
    return width * width <= 24.0 * a->row_count && (width <= 600 || dynbc__looks_planar(a));
}

/* Allocates all that solves will need. Multigrid chooses its aggregates from the present values of A. */
static int dynbc__linear_prepare(dynbc__pool *pool, dynbc__linear *s)
{
    const int n = s->a.row_count;
    s->levels[0].a = s->a;
    s->stale = s->just_coarsened = 1;
    s->unscaled_rows = n;
    s->scaling = DYNBC__RAW(pool, double, n);
    s->z = DYNBC__RAW(pool, double, n);
    s->p = DYNBC__RAW(pool, double, n);
    s->q = DYNBC__RAW(pool, double, n);
    if (!dynbc__ok(pool) || s->callback || s->preconditioner == DYNBC_PRECONDITIONER_JACOBI) return dynbc__ok(pool);
    if (s->preconditioner == DYNBC_PRECONDITIONER_DEFAULT && !s->tree && !dynbc__factor_is_cheap(pool, &s->a))
        s->preconditioner = DYNBC_PRECONDITIONER_MULTIGRID;
    dynbc__level *last = s->levels;
    while (s->preconditioner == DYNBC_PRECONDITIONER_MULTIGRID && last->a.row_count > DYNBC__COARSEST &&
           dynbc__coarsen(pool, last))
        last++, s->coarse_count++;
    if (s->recycles && s->coarse_count) s->basis = DYNBC__RAW(pool, double, ((int64_t)n * (DYNBC__BASIS_SIZE + 1)));
    if (!dynbc__ok(pool)) return 0;
    const dynbc__tree tree = s->tree ? *s->tree : dynbc__dissect(pool, &last->a, 1);
    if (!dynbc__ok(pool) || !dynbc__cholesky_analyse(pool, &s->cholesky, &last->a, &tree)) return 0;
    dynbc__release(pool, tree.group);
    dynbc__release(pool, tree.children);
    s->build_cost = s->coarse_count ? 10 : 10 + s->cholesky.flops / (16 * (double)s->cholesky.entry_count);
    return 1;
}

/* To be called when A, which is some multiple of weight * M + K, has changed in its first rows. Equal stamps, other
 * than 0, promise equal values. A preconditioner that was built for much more mass would hide the smooth part of an
 * error, and is given up. */
static void dynbc__linear_changed(dynbc__linear *s, int rows, double weight, double stamp)
{
    s->stamp = stamp, s->weight = weight, s->just_coarsened = 0;
    s->stale = stamp == 0 || stamp != s->built_stamp || s->callback;
    s->unscaled_rows = dynbc__imax(s->unscaled_rows, rows);
    s->stale_rows = dynbc__imax(s->stale_rows, rows);
    if (16 * weight < s->built_weight) s->built = 0;
}

static int dynbc__not_definite(dynbc__linear *s, dynbc_error *err)
{
    s->built = 0;
    s->indefinite = 1;
    return DYNBC__FAIL(err, DYNBC_NOT_CONVERGED, "the matrix is not positive definite");
}

/* The diagonal and multigrid's first smoother are cheap, and so are always kept up to date. */
DYNBC__WARM static int dynbc__refresh_scaling(dynbc__linear *s, dynbc_error *err)
{
    for (int i = 0; i < s->unscaled_rows && !s->negative_count; i++) {
        s->scaling[i] = 1 / dynbc__value_at(&s->a, i, i);
        if (!(s->scaling[i] > 0 && dynbc__finite(s->scaling[i]))) return dynbc__not_definite(s, err);
    }
    if (s->coarse_count) dynbc__refresh_smoother(s->levels, s->unscaled_rows);
    s->unscaled_rows = 0;
    return 1;
}

/* Builds the preconditioner for the present values of A. */
static int dynbc__linear_build(dynbc__linear *s, dynbc_error *err)
{
    s->indefinite = 0;
    if (!dynbc__refresh_scaling(s, err)) return 0;
    for (int l = 0; l < s->coarse_count; l++) {
        if (!s->just_coarsened) dynbc__refresh_coarser(&s->levels[l]);
        dynbc__refresh_smoother(&s->levels[l + 1], s->levels[l + 1].a.row_count);
    }
    s->just_coarsened = 0;
    if (s->cholesky.fronts && dynbc__cholesky_factor(&s->cholesky, &s->levels[s->coarse_count].a) != s->negative_count)
        return dynbc__not_definite(s, err);
    if (s->stale_rows == s->a.row_count) s->contraction = 0;
    s->stale_rows = 0;
    s->built = 1, s->built_stamp = s->stamp, s->built_weight = s->weight;
    s->stale = s->callback != NULL; /* the callback has yet to hear of the change */
    s->wasted = 0;
    s->stats->preconditioner_builds++;
    return 1;
}

/* Multigrid needs the size of r. */
static int dynbc__precondition(dynbc__linear *s, const double *r, double size, double *z, dynbc_error *err)
{
    s->stats->linear_iterations++;
    if (s->callback) {
        DYNBC__CLEAR(z, s->a.row_count);
        const int result = s->callback(&s->a, s->stale, r, z, s->user);
        if (result != 0) return DYNBC__FAIL(err, DYNBC_NOT_CONVERGED, "options.linear_solver returned %d", result);
        s->stale = 0;
        return dynbc__require_finite(z, s->a.row_count, "options.linear_solver's x", err);
    }
    if (s->coarse_count) dynbc__multigrid(s->levels, s->coarse_count, &s->cholesky, r, size, z);
    else if (s->cholesky.fronts) dynbc__cholesky_solve(&s->cholesky, r, z);
    else DYNBC__FOR_EACH(i, s->a.row_count, z[i] = s->scaling[i] * r[i]);
    return 1;
}

/* ---- Conjugate gradients ---- */

/* An iteration ends when any of these is met. */
typedef struct dynbc__goal {
    double error;    /* a bound on the root mean square of the error */
    double relative; /* the same, over that of the solution */
    double residual; /* a bound on the root mean square of the residual */
} dynbc__goal;

/* x += step p and r -= step q, adding up the squares of p, q / diagonal, r / diagonal, r and x. */
DYNBC__KERNEL(dynbc__cg_update_range,
              (int begin, int end, const dynbc__linear *s, double step, double *x, double *r, double squares[5]),
              (begin, end, s, step, x, r, squares))
{
    const double *p = s->p, *q = s->q, *scaling = s->scaling;
    dynbc__lanes pp = DYNBC__ZERO, qq = pp, ss = pp, rr = pp, xx = pp;
    int i = begin;
    for (; i + DYNBC__LANES <= end; i += DYNBC__LANES) {
        const dynbc__lanes pi = DYNBC__LOAD(p + i), qi = DYNBC__LOAD(q + i), si = DYNBC__LOAD(scaling + i);
        const dynbc__lanes xi = DYNBC__STORE(x + i) += step * pi, ri = DYNBC__STORE(r + i) -= step * qi;
        pp += pi * pi, qq += (qi * si) * (qi * si), ss += (ri * si) * (ri * si), rr += ri * ri, xx += xi * xi;
    }
    squares[0] = DYNBC__LANE_SUM(pp), squares[1] = DYNBC__LANE_SUM(qq), squares[2] = DYNBC__LANE_SUM(ss);
    squares[3] = DYNBC__LANE_SUM(rr), squares[4] = DYNBC__LANE_SUM(xx);
    for (; i < end; i++) {
        x[i] += step * p[i], r[i] -= step * q[i];
        const double terms[5] = {p[i], q[i] * scaling[i], r[i] * scaling[i], r[i], x[i]};
        for (int k = 0; k < 5; k++) squares[k] += terms[k] * terms[k];
    }
}

/* What is known after a step of CG. */
typedef struct dynbc__progress {
    double curvature;       /* p^T A p */
    double gain;            /* the error per scaled residual, as the search directions have shown it */
    double error, residual; /* root mean squares; the first is an estimate */
    double size;            /* of x */
} dynbc__progress;

/* Whether this relative error in a vector of this size meets the goal. */
static int dynbc__is_negligible(double error, double size, dynbc__goal goal)
{
    return error > 0 && error < 1e-3 && (error <= goal.relative || error * size <= goal.error);
}

/* Whether a vector is so small that multigrid's copy of A, in single precision, will do for its product. */
static int dynbc__is_small(const dynbc__linear *s, double size, dynbc__goal goal)
{
    return s->coarse_count && dynbc__is_negligible(FLT_EPSILON * s->levels[0].condition, size, goal);
}

/* q = A p for p = z + beta p, where a factor has made z from r: A z is r in all rows that are still as they were. */
static void dynbc__multiply_stale_rows(dynbc__linear *s, const double *r, double beta)
{
    dynbc_matrix top = s->a;
    top.row_count = s->stale_rows;
    dynbc__add(s->a.row_count, 1, r, beta, s->q, s->q);
    dynbc__multiply(&top, s->p, s->q);
}

/* Moves x along s->p, whose product with A is s->q, to the least error in the energy norm. */
static int dynbc__cg_step(dynbc__linear *s, double *x, double *r, dynbc__progress *now, dynbc_error *err)
{
    const int n = s->a.row_count, parts = dynbc__parts(n);
    double squares[DYNBC__MAX_PARTS][5] = {{0}};
    now->curvature = dynbc__dot(n, s->p, s->q);
    if (!dynbc__finite(now->curvature)) return DYNBC__FAIL(err, DYNBC_NOT_FINITE, "a linear solve overflowed");
    if (now->curvature <= 0) return dynbc__not_definite(s, err);
    const double step = dynbc__dot(n, s->p, r) / now->curvature;
    DYNBC__IN_PARTS(parts, n, dynbc__cg_update_range(begin, end, s, step, x, r, squares[part]));
    for (int part = 1; part < parts; part++)
        for (int k = 0; k < 5; k++) squares[0][k] += squares[part][k];
    const double gain = sqrt(squares[0][0] / squares[0][1]), residual = sqrt(squares[0][3] / n);
    if (s->coarse_count && residual < 0.5 * now->residual) /* multigrid removes smooth errors as fast as others */
        now->gain = dynbc__min(now->gain, dynbc__max(0.6 * now->gain, 1.5 * gain));
    now->gain = dynbc__max(now->gain, gain);
    now->error = now->gain * sqrt(squares[0][2] / n);
    now->residual = residual;
    now->size = sqrt(squares[0][4] / n);
    return 1;
}

static double *dynbc__basis_vector(const dynbc__linear *s, int k) { return s->basis + (int64_t)k * s->a.row_count; }

/* The combination of the earlier solutions that is nearest to A^-1 r in the energy norm. While each is in the cache,
 * the Gram matrix gets its entry for the newest, whose product with A is given. */
static void dynbc__project_on_basis(dynbc__linear *s, const double *product, const double *r, double *guess)
{
    const int n = s->a.row_count, newest = (s->basis_count - 1) % DYNBC__BASIS_SIZE;
    dynbc__terms terms;
    terms.count = 0;
    for (int k = 0; k < dynbc__imin(s->basis_count, DYNBC__BASIS_SIZE); k++) {
        const double *solution = dynbc__basis_vector(s, k);
        s->gram[newest][k] = s->gram[k][newest] = dynbc__dot(n, solution, product);
        dynbc__add_term(&terms, dynbc__dot(n, solution, r), solution);
    }
    dynbc__solve_gram(s->gram, terms.count, terms.weights);
    dynbc__combine(n, &terms, guess);
}

/* Keeping a stale preconditioner costs iterations. Once they add up to the cost of a new one, it is built: that is
 * never more than twice as dear as the best choice in hindsight. */
static int dynbc__needs_build(const dynbc__linear *s)
{
    return !s->built || (s->stale && (s->callback || s->wasted >= s->build_cost));
}

static int dynbc__is_fresh_factor(const dynbc__linear *s)
{
    return s->cholesky.fronts && !s->coarse_count && !s->stale;
}

/* Improves x, whose residual is r, until the goal is met. Directions are made conjugate by the formula of Polak and
 * Ribiere, which tolerates a preconditioner that varies. */
static int dynbc__cg_iterate(dynbc__linear *s, double *x, double *r, dynbc__goal goal, dynbc__progress now,
                             dynbc_error *err)
{
    const int n = s->a.row_count, limit = 1000 + (s->coarse_count || !s->cholesky.fronts ? 10 * n : 0);
    for (int iteration = 0, measures = 0; iteration < limit; iteration++) {
        const double before = now.residual;
        double *z = iteration ? s->z : s->p;
        if (iteration > 3 && dynbc__needs_build(s) && !dynbc__linear_build(s, err)) return 0;
        if (!dynbc__precondition(s, r, before, z, err)) return 0;
        const double beta = iteration ? -dynbc__dot(n, z, s->q) / now.curvature : 0;
        const double size = s->cholesky.fronts ? dynbc__rms(n, z) : 0;
        const int trusted = dynbc__is_negligible(s->contraction, size, goal); /* the factor is as good as exact */
        if (iteration == 0 && trusted && !s->stale) {
            dynbc__add(n, 1, x, 1, z, x);
            return 1;
        }
        if (iteration == 1 && measures) /* with a fresh factor, z is the error that the first iteration has left */
            s->contraction = dynbc__max(s->contraction, 10 * size / now.size + DBL_EPSILON);
        if (iteration == 0) measures = dynbc__is_fresh_factor(s);
        else dynbc__add(n, 1, z, beta, s->p, s->p);
        if (trusted && s->stale && s->stale_rows < n) dynbc__multiply_stale_rows(s, r, beta);
        else if (dynbc__is_small(s, size, goal)) dynbc__multiply_after_cycle(s->levels, before, beta, s->q);
        else dynbc__multiply(&s->a, s->p, s->q);
        if (!dynbc__cg_step(s, x, r, &now, err)) return 0;
        /* A second iteration, once, shows how far the factor can be trusted. */
        if (measures && s->contraction == 0 && now.residual > 1e-12 * before && goal.residual == 0) continue;
        const double doubt = s->cholesky.fronts ? 1 : 1e3; /* Jacobi, or a user's like it, hides smooth errors */
        if (doubt * now.error <= dynbc__max(goal.error, goal.relative * now.size) || now.residual <= goal.residual)
            return 1;
        if (s->stale && s->cholesky.fronts) s->wasted += !s->coarse_count || now.residual > 0.7 * before;
    }
    return DYNBC__FAIL(
        err, DYNBC_NOT_CONVERGED,
        "CG did not converge in %d iterations: the matrix is not positive definite, or too nearly singular", limit);
}

/* The same, after a first step along the best combination of earlier solutions, which this one then joins. */
static int dynbc__cg_recycling(dynbc__linear *s, double *x, double *r, dynbc__goal goal, dynbc__progress now,
                               dynbc_error *err)
{
    const int n = s->a.row_count, count = s->basis_count;
    double *product = dynbc__basis_vector(s, DYNBC__BASIS_SIZE); /* of A and x: what r loses on the way */
    if (count > 0) dynbc__project_on_basis(s, product, r, s->p);
    dynbc__scale(n, 1, r, product);
    s->basis_count = 0; /* in case of failure */
    const double size = count > 0 ? dynbc__rms(n, s->p) : 0;
    if (size > DBL_MIN) {
        if (dynbc__is_small(s, size, goal)) dynbc__multiply_quickly(s->levels, s->p, size, s->q);
        else dynbc__multiply(&s->a, s->p, s->q);
        if (!dynbc__cg_step(s, x, r, &now, err)) return 0;
        now.gain = 0;
    }
    if (now.residual > 0 && !dynbc__cg_iterate(s, x, r, goal, now, err)) return 0;
    dynbc__add(n, 1, product, -1, r, product);
    dynbc__scale(n, 1, x, dynbc__basis_vector(s, count % DYNBC__BASIS_SIZE)); /* in place of the oldest */
    s->basis_count = count + 1 < 2 * DYNBC__BASIS_SIZE ? count + 1 : (int)DYNBC__BASIS_SIZE;
    DYNBC__FOR_EACH(i, n, x[i] += 0.5 * s->scaling[i] * r[i]); /* a smoothing step that costs no product */
    return 1;
}

/* x = A^-1 r, to the goal; r is destroyed. */
static int dynbc__linear_solve(dynbc__linear *s, double *r, double *x, dynbc__goal goal, dynbc_error *err)
{
    const int n = s->a.row_count;
    dynbc__progress start = {0, 0, 0, dynbc__rms(n, r), 0};
    DYNBC__CLEAR(x, n);
    s->indefinite = 0;
    s->stats->linear_solves++;
    if (!dynbc__finite(start.residual)) return DYNBC__FAIL(err, DYNBC_NOT_FINITE, "the solution overflowed");
    if (start.residual <= dynbc__max(goal.residual, DBL_MIN)) return 1;
    if (!(dynbc__needs_build(s) ? dynbc__linear_build : dynbc__refresh_scaling)(s, err)) return 0;
    const double unit = start.residual < 1e-50 || start.residual > 1e50 ? start.residual : 1; /* keeps squares finite */
    if (unit != 1) dynbc__scale(n, 1 / unit, r, r);
    goal.error /= unit, goal.residual /= unit, start.residual /= unit;
    if (!(s->basis ? dynbc__cg_recycling : dynbc__cg_iterate)(s, x, r, goal, start, err)) return 0;
    if (unit != 1) dynbc__scale(n, unit, x, x);
    return 1;
}

static int dynbc__check_krylov_options(const dynbc_krylov_options *given, dynbc_krylov_options *options,
                                       const char *tolerance, dynbc_error *err)
{
    if (given) *options = *given;
    if (options->tolerance == 0) options->tolerance = 1e-8;
    return DYNBC__REQUIRE(err, options->tolerance > 0 && options->tolerance < 1,
                          "%s is %g, but must lie between 0 and 1", tolerance, options->tolerance) &&
           dynbc__require_range((int)options->preconditioner, 0, DYNBC_PRECONDITIONER_MULTIGRID,
                                "options.preconditioner", err) &&
           dynbc__require_range((int)options->lanczos, 0, DYNBC_LANCZOS_SHIFT_INVERT, "options.lanczos", err);
}

struct dynbc_cg {
    dynbc__pool pool;
    dynbc__linear linear;
    dynbc_krylov_options options;
    dynbc_stats stats;
    double *residual, *result;
};

DYNBC_API dynbc_cg *dynbc_cg_create(const dynbc_matrix *a, const dynbc_krylov_options *options, dynbc_error *err)
{
    dynbc_error e = DYNBC__ZERO;
    dynbc__pool pool = {NULL, &e};
    dynbc_cg *cg = DYNBC__GIVEN(a, "matrix", err, &e) ? DYNBC__NEW(&pool, dynbc_cg, 1) : NULL;
    if (cg && dynbc__check_matrix(a, 1, &e) &&
        dynbc__check_krylov_options(options, &cg->options, "options.tolerance", &e)) {
        cg->linear.a = dynbc__symmetric_copy(&pool, a);
        cg->linear.preconditioner = cg->options.preconditioner;
        cg->linear.stats = &cg->stats;
        cg->residual = DYNBC__RAW(&pool, double, a->row_count);
        cg->result = DYNBC__RAW(&pool, double, a->row_count);
        if (dynbc__linear_prepare(&pool, &cg->linear)) dynbc__linear_build(&cg->linear, &e);
    }
    return (dynbc_cg *)dynbc__end_creation(&pool, cg, cg ? &cg->pool : NULL, err);
}

DYNBC_API dynbc_status dynbc_cg_solve(dynbc_cg *cg, const double *b, double *x, int *iterations, dynbc_error *err)
{
    dynbc_error e = DYNBC__ZERO;
    if (iterations) *iterations = 0;
    if (!DYNBC__GIVEN(cg, "CG solver", err, &e)) return dynbc__report(&e, err);
    const int n = cg->linear.a.row_count;
    if (!dynbc__require_finite(b, n, "b", &e) || !dynbc__require_finite(x, n, "x", &e)) return dynbc__report(&e, err);
    const double size = dynbc__rms(n, b);
    const dynbc__goal goal = {0, 0, cg->options.tolerance * size};
    dynbc__multiply_add(b, -1, &cg->linear.a, x, cg->residual);
    const int guess_helps = dynbc__rms(n, cg->residual) < 1e3 * size; /* a wild one would cost digits */
    if (!guess_helps) DYNBC__COPY(cg->residual, b, n);
    cg->stats.linear_iterations = 0;
    if (dynbc__linear_solve(&cg->linear, cg->residual, cg->result, goal, &e)) {
        dynbc__add(n, 1, cg->result, guess_helps, x, cg->result);
        dynbc__multiply_add(b, -1, &cg->linear.a, cg->result, cg->residual); /* CG's own only follows a recurrence */
        if (dynbc__rms(n, cg->residual) <= dynbc__max(10 * cg->options.tolerance, 1e-3) * size + DBL_MIN)
            DYNBC__COPY(x, cg->result, n);
        else
            dynbc__record(&e, DYNBC_NOT_CONVERGED, "the matrix is not positive definite, but singular within rounding");
    }
    if (iterations) *iterations = (int)cg->stats.linear_iterations;
    return dynbc__report(&e, err);
}

DYNBC_API void dynbc_cg_free(dynbc_cg *cg)
{
    if (cg) dynbc__free_pool(cg->pool);
}

/* ---- Anderson acceleration ----
 *
 * An iteration x += d(x) converges faster if each step is the combination of the last few that makes d smallest. On a
 * linear problem this is GMRES. A vector here is several blocks, of which only the first entries are measured. */

enum { DYNBC__ANDERSON_DEPTH = 8 };

typedef struct dynbc__anderson {
    int capacity; /* of one vector */
    int blocks, stride, measured;
    int count;                  /* of corrections seen since it was last set to 0 */
    double *changes, *outcomes; /* the differences between successive d, and between successive x + d */
    dynbc__gram gram;
} dynbc__anderson;

static void dynbc__anderson_prepare(dynbc__pool *pool, dynbc__anderson *a, int blocks, int stride, int measured)
{
    a->capacity = blocks * stride;
    a->stride = stride;
    a->measured = measured;
    a->changes = DYNBC__RAW(pool, double, ((int64_t)a->capacity * (DYNBC__ANDERSON_DEPTH + 1)));
    a->outcomes = DYNBC__RAW(pool, double, ((int64_t)a->capacity * (DYNBC__ANDERSON_DEPTH + 1)));
}

static double dynbc__blocks_dot(const dynbc__anderson *a, const double *x, const double *y)
{
    double sum = 0;
    for (int at = 0; at < a->blocks * a->stride; at += a->stride) sum += dynbc__dot(a->measured, x + at, y + at);
    return sum;
}

static double dynbc__blocks_rms(const dynbc__anderson *a, const double *x)
{
    double sum = 0;
    for (int at = 0; at < a->blocks * a->stride; at += a->stride) sum += dynbc__rms(a->measured, x + at);
    return sum / a->blocks;
}

/* Turns the correction d, whose size is given, into the step to take. */
static void dynbc__accelerate(dynbc__anderson *a, double *d, double size)
{
    if (a->count > DYNBC__ANDERSON_DEPTH) a->count = 0;
    const int n = a->blocks * a->stride, known = a->count++;
    double *change = a->changes + (int64_t)known * a->capacity, *outcome = a->outcomes + (int64_t)known * a->capacity;
    dynbc__terms step;
    step.count = 0;
    if (known > 0) { /* the slot before holds the last d, and the last step less that d */
        dynbc__add(n, 1 / size, d, -1 / size, change - a->capacity, change - a->capacity);
        dynbc__add(n, 1 / size, d, 1 / size, outcome - a->capacity, outcome - a->capacity);
    }
    for (int k = 0; k < known; k++) {
        const double *earlier = a->changes + (int64_t)k * a->capacity;
        a->gram[known - 1][k] = dynbc__blocks_dot(a, earlier, change - a->capacity);
        dynbc__add_term(&step, -dynbc__blocks_dot(a, earlier, d), a->outcomes + (int64_t)k * a->capacity);
    }
    dynbc__solve_gram(a->gram, known, step.weights);
    dynbc__combine(n, &step, outcome);
    DYNBC__COPY(change, d, n);
    dynbc__add(n, 1, d, 1, outcome, d);
}

/* =====================================================================================================================
 * SECTION matrix functions: Lanczos for exp and phi
 * ================================================================================================================== */

/* With the symmetric matrix H = M^-1/2 A M^-1/2, Lanczos builds an orthonormal basis V of a Krylov space of either H
 * or (I + shift H)^-1, in which that operator is a tridiagonal matrix T. Then f(H) v is nearly |v| V f(H(T)) e_1.
 *
 * The plain method may need thousands of vectors. It keeps the first few, and makes the rest a second time. */
enum { DYNBC__PLAIN_VECTORS = 24, DYNBC__INVERTED_VECTORS = 64, DYNBC__CONTOUR_POINTS = 36 };

typedef struct dynbc__complex {
    double re, im;
} dynbc__complex;

typedef struct dynbc__lanczos {
    dynbc_matrix a; /* the caller fills in A and M, and then calls dynbc__lanczos_changed */
    double *mass;
    long long *iterations; /* a counter */
    dynbc_lanczos choice;
    dynbc__linear linear;  /* its matrix is H if the shift is 0, and else M + shift A */
    double shift, largest; /* the shift is negative while that matrix is not set; a bound on H's eigenvalues */
    double lightest;       /* sqrt(least mass), which turns errors in M^1/2 u into bounds for u */
    double *root, *basis, *work;
    int capacity;                                /* of T */
    double *diagonal, *coupling, *y, *earlier_y; /* T, with coupling[j] between j and j + 1; and f(H(T)) e_1 */
    dynbc__complex *pivots, *x;
} dynbc__lanczos;

static dynbc__complex dynbc__times(dynbc__complex a, dynbc__complex b)
{
    const dynbc__complex product = {a.re * b.re - a.im * b.im, a.re * b.im + a.im * b.re};
    return product;
}

static dynbc__complex dynbc__reciprocal(dynbc__complex a)
{
    const double inverse = 1 / (a.re * a.re + a.im * a.im);
    const dynbc__complex result = {a.re * inverse, -a.im * inverse};
    return result;
}

/* x = (s + tau H(T))^-1 e_1, for T of order m. With H(T) = (T^-1 - I) / shift too, that is a tridiagonal system
 * (p + q T) x = b. Returns whether all pivots have a positive real part. */
static int dynbc__resolvent(const dynbc__lanczos *l, int m, double tau, dynbc__complex s)
{
    const double c = l->shift > 0 ? tau / l->shift : 0;
    dynbc__complex p = s, q = {tau, 0};
    int positive = 1;
    if (l->shift > 0) p.re = c, p.im = 0, q.re = s.re - c, q.im = s.im;
    for (int j = 0; j < m; j++) {
        dynbc__complex pivot = {p.re + q.re * l->diagonal[j], p.im + q.im * l->diagonal[j]}, b = {0, 0};
        if (j == 0) b.re = l->shift > 0 ? l->diagonal[0] : 1;
        if (j == 1 && l->shift > 0) b.re = l->coupling[0];
        if (j > 0) {
            const dynbc__complex off = {q.re * l->coupling[j - 1], q.im * l->coupling[j - 1]};
            const dynbc__complex carried = dynbc__times(off, l->x[j - 1]);
            l->pivots[j - 1] = dynbc__times(off, l->pivots[j - 1]); /* from now on the multiplier */
            const dynbc__complex fill = dynbc__times(off, l->pivots[j - 1]);
            pivot.re -= fill.re, pivot.im -= fill.im, b.re -= carried.re, b.im -= carried.im;
        }
        positive &= pivot.re > 0;
        l->pivots[j] = dynbc__reciprocal(pivot);
        l->x[j] = dynbc__times(b, l->pivots[j]);
    }
    for (int j = m - 2; j >= 0; j--) {
        const dynbc__complex carried = dynbc__times(l->pivots[j], l->x[j + 1]);
        l->x[j].re -= carried.re, l->x[j].im -= carried.im;
    }
    return positive;
}

/* How far the eigenvalues of -tau H(T) reach to the right of 0, to within a quarter, by bisection. */
static double dynbc__growth(const dynbc__lanczos *l, int m, double tau)
{
    dynbc__complex s = {0.25, 0};
    double low = 0, high = 1024; /* beyond which exp overflows anyway */
    if (dynbc__resolvent(l, m, tau, s)) return 0;
    while (high - low > 0.25) {
        s.re = (low + high) / 2;
        *(dynbc__resolvent(l, m, tau, s) ? &high : &low) = s.re;
    }
    return high;
}

/* y = phi_k(Z) e_1 for Z = -tau H(T), as Cauchy's integral of e^s s^-k (s - Z)^-1 e_1 / (2 pi i). The path is the
 * parabola of Trefethen, Weideman and Schmelzer, on which the midpoint rule gains a digit every two points. Returns
 * the last entry of phi_(k+1)(Z) e_1. */
static double dynbc__small_phi(const dynbc__lanczos *l, int m, int k, double tau)
{
    const double n = DYNBC__CONTOUR_POINTS, growth = dynbc__growth(l, m, tau);
    double next = 0;
    DYNBC__CLEAR(l->y, m);
    for (int point = 0; 2 * point < DYNBC__CONTOUR_POINTS; point++) { /* the lower half is the mirror image */
        const double angle = (2 * point + 1) * DYNBC__PI / n;
        const dynbc__complex s = {growth + n * (0.1309 - 0.1194 * angle * angle), 0.25 * n * angle};
        const dynbc__complex ds = {-0.4776 * angle, 0.5}, power = {exp(s.re) * cos(s.im), exp(s.re) * sin(s.im)};
        dynbc__complex weight = dynbc__times(power, ds);
        for (int i = 0; i < k; i++) weight = dynbc__times(weight, dynbc__reciprocal(s));
        dynbc__resolvent(l, m, tau, s);
        for (int j = 0; j < m; j++) l->y[j] += dynbc__times(weight, l->x[j]).im;
        next += dynbc__times(dynbc__times(weight, dynbc__reciprocal(s)), l->x[m - 1]).im;
    }
    return next;
}

/* Allocates for matrices with this pattern. */
static void dynbc__lanczos_create(dynbc__pool *pool, dynbc__lanczos *l, const dynbc_matrix *a)
{
    const int n = a->row_count;
    l->a = *a;
    l->shift = -1;
    l->linear.a = dynbc__matrix_like(pool, a);
    l->capacity = 20000 + n;
    l->mass = DYNBC__RAW(pool, double, n);
    l->root = DYNBC__RAW(pool, double, n);
    l->work = DYNBC__RAW(pool, double, n);
    l->diagonal = DYNBC__RAW(pool, double, l->capacity);
    l->coupling = DYNBC__RAW(pool, double, l->capacity);
    l->y = DYNBC__RAW(pool, double, l->capacity);
    l->earlier_y = DYNBC__RAW(pool, double, DYNBC__INVERTED_VECTORS);
    l->pivots = DYNBC__RAW(pool, dynbc__complex, l->capacity);
    l->x = DYNBC__RAW(pool, dynbc__complex, l->capacity);
}

/* Sets the operator for a shift. Only the first rows, and the entries that mirror theirs, need it. */
static void dynbc__lanczos_shift(dynbc__lanczos *l, double shift, int rows)
{
    const dynbc_matrix *a = &l->a;
    double *values = l->linear.a.values;
    for (int i = 0; i < rows; i++)
        for (int k = a->row_start[i]; k < a->row_start[i + 1]; k++) {
            const int j = a->columns[k];
            values[k] =
                shift > 0 ? shift * a->values[k] + (i == j) * l->mass[i] : a->values[k] / (l->root[i] * l->root[j]);
            if (j >= rows) values[dynbc__entry(a, j, i)] = values[k];
        }
    if (shift > 0) dynbc__guard_diagonal(&l->linear.a, rows);
    l->shift = shift;
    dynbc__linear_changed(&l->linear, rows, shift > 0 ? dynbc__min(1 / shift, l->largest) : 0, 0);
}

/* To be called when A or M have changed in the first rows. */
static void dynbc__lanczos_changed(dynbc__lanczos *l, int rows)
{
    if (rows == l->a.row_count) l->largest = 0, l->lightest = DBL_MAX;
    for (int i = 0; i < rows; i++) {
        l->root[i] = sqrt(l->mass[i]);
        l->lightest = dynbc__min(l->lightest, l->root[i]);
        l->largest = dynbc__max(l->largest, dynbc__row_sum(&l->a, i, 1) / l->mass[i]);
    }
    if (l->shift >= 0) dynbc__lanczos_shift(l, l->shift, rows);
}

/* The plain method needs some 5 sqrt(tau |H|) products with H; a dozen solves cost about 100, or 400 by multigrid. */
static int dynbc__inverts(const dynbc__lanczos *l, double tau)
{
    if (l->choice != DYNBC_LANCZOS_DEFAULT) return l->choice == DYNBC_LANCZOS_SHIFT_INVERT;
    return tau * l->largest > (l->linear.coarse_count ? 6400 : 400);
}

#define DYNBC__SHIFT_PER_STEP 0.08

/* Completes the allocation, once A and M have typical values and tau is the usual step, or 0 if it will vary. */
static int dynbc__lanczos_prepare(dynbc__pool *pool, dynbc__lanczos *l, double tau)
{
    dynbc__lanczos_changed(l, l->a.row_count);
    if (tau > 0 && !dynbc__inverts(l, tau)) l->choice = DYNBC_LANCZOS_PLAIN;
    const int vectors = l->choice == DYNBC_LANCZOS_PLAIN ? DYNBC__PLAIN_VECTORS + 3 : DYNBC__INVERTED_VECTORS + 1;
    l->basis = DYNBC__RAW(pool, double, (int64_t)vectors * l->a.row_count);
    if (l->choice == DYNBC_LANCZOS_PLAIN) return dynbc__ok(pool);
    dynbc__lanczos_shift(l, tau > 0 ? DYNBC__SHIFT_PER_STEP * tau : 1e3 / dynbc__max(l->largest, DBL_MIN * 1e10),
                         l->a.row_count);
    return dynbc__linear_prepare(pool, &l->linear);
}

/* Basis vector j; those of the plain method that are not kept take turns in three slots. */
static double *dynbc__lanczos_vector(const dynbc__lanczos *l, int j)
{
    const int slot = l->shift > 0 || j < DYNBC__PLAIN_VECTORS ? j : DYNBC__PLAIN_VECTORS + j % 3;
    return l->basis + (int64_t)slot * l->a.row_count;
}

/* Makes column j of T and basis vector j + 1, which stays zero at a breakdown. A solve may have this error. */
static int dynbc__lanczos_extend(dynbc__lanczos *l, int j, double error, dynbc_error *err)
{
    const int n = l->a.row_count;
    const double *v = dynbc__lanczos_vector(l, j), before = j > 0 ? l->coupling[j - 1] : 0;
    double *w = dynbc__lanczos_vector(l, j + 1);
    if (l->shift > 0) {
        const dynbc__goal goal = {error / sqrt(dynbc__dot(n, l->root, l->root)), 1e-15, 0};
        DYNBC__FOR_EACH(i, n, l->work[i] = l->root[i] * v[i]);
        if (!dynbc__linear_solve(&l->linear, l->work, w, goal, err)) return 0;
        DYNBC__FOR_EACH(i, n, w[i] *= l->root[i]);
    } else {
        dynbc__multiply(&l->linear.a, v, w);
    }
    if (j > 0) dynbc__add(n, 1, w, -before, dynbc__lanczos_vector(l, j - 1), w);
    l->diagonal[j] = dynbc__dot(n, v, w);
    dynbc__add(n, 1, w, -l->diagonal[j], v, w);
    l->coupling[j] = sqrt(dynbc__dot(n, w, w));
    if (l->coupling[j] <= 1e-15 * (fabs(l->diagonal[j]) + before)) l->coupling[j] = 0;
    dynbc__scale(n, l->coupling[j] > 0 ? 1 / l->coupling[j] : 0, w, w);
    return 1;
}

/* Extends the basis until y, which is for a first vector of length 1, has an error below `error` plus `relative` times
 * its length. Returns the size of the basis, or 0.
 * The plain method bounds its error by the residual; the other converges so fast that the last changes tell. */
static int dynbc__lanczos_converge(dynbc__lanczos *l, int k, double tau, double error, double relative,
                                   dynbc_error *err)
{
    const int inverted = l->shift > 0, limit = inverted ? DYNBC__INVERTED_VECTORS : l->capacity;
    double change = 1, earlier_change = 1;
    for (int m = 1, next_check = 1; m <= limit; m++) {
        const double slack = 0.05 * (inverted ? l->shift / tau : 0) * error / dynbc__min(1, change + earlier_change);
        if (!dynbc__lanczos_extend(l, m - 1, dynbc__min(slack, 1e-4), err)) return 0;
        ++*l->iterations;
        if (m < next_check && l->coupling[m - 1] > 0) continue;
        next_check = m + 1 + (inverted ? 0 : m / 6);
        double estimate = (inverted ? tau / l->shift : tau) * l->coupling[m - 1] * fabs(dynbc__small_phi(l, m, k, tau));
        const double length = dynbc__rms(m, l->y) * sqrt(m);
        if (!dynbc__finite(length)) return DYNBC__FAIL(err, DYNBC_NOT_FINITE, "the matrix exponential overflowed");
        if (inverted) {
            l->earlier_y[m - 1] = 0;
            dynbc__add(m, 1, l->y, -1, l->earlier_y, l->earlier_y);
            earlier_change = change;
            change = dynbc__max(dynbc__rms(m, l->earlier_y) * sqrt(m), 0.1 * estimate); /* y may be slow to start */
            estimate = m < 4 ? DBL_MAX : change + earlier_change / 3;
            DYNBC__COPY(l->earlier_y, l->y, m);
        }
        if (l->coupling[m - 1] == 0 || estimate <= dynbc__max(error, dynbc__max(relative, 1e-13) * length)) return m;
    }
    return DYNBC__FAIL(err, DYNBC_NOT_CONVERGED, "Lanczos did not converge in %d iterations; try %s", limit,
                       inverted ? "a smaller step" : "DYNBC_LANCZOS_SHIFT_INVERT");
}

/* result = weight V y. */
static void dynbc__lanczos_sum(dynbc__lanczos *l, int m, double weight, double *result, dynbc_error *err)
{
    dynbc__terms terms;
    terms.count = 0;
    for (int j = 0; j < m; j++) {
        const int remade = l->shift == 0 && j >= DYNBC__PLAIN_VECTORS;
        if (remade) dynbc__lanczos_extend(l, j - 1, 0, err);
        dynbc__add_term(&terms, weight * l->y[j], dynbc__lanczos_vector(l, j));
        if (j + 1 < m && terms.count < DYNBC__MAX_TERMS && !(remade && j % 3 == 2)) continue;
        dynbc__combine(l->a.row_count, &terms, result);
        terms.count = 0;
        dynbc__add_term(&terms, 1, result);
    }
}

/* result = phi_k(-tau M^-1 A) v, to the goal; result may be v. */
static int dynbc__phi(dynbc__lanczos *l, int k, double tau, const double *v, double *result, dynbc__goal goal,
                      dynbc_error *err)
{
    const int n = l->a.row_count;
    DYNBC__FOR_EACH(i, n, l->basis[i] = l->root[i] * v[i]);
    const double size = dynbc__rms(n, l->basis), length = size * sqrt(n);
    if (!dynbc__finite(length)) return DYNBC__FAIL(err, DYNBC_NOT_FINITE, "the solution overflowed");
    if (size < DBL_MIN || tau == 0) {
        dynbc__scale(n, 1 / tgamma(k + 1), v, result);
        return 1;
    }
    dynbc__scale(n, 1 / length, l->basis, l->basis);
    const double error = goal.error * l->lightest / size,
                 relative = goal.relative * l->lightest / dynbc__rms(n, l->root);
    double shift = dynbc__inverts(l, tau) ? DYNBC__SHIFT_PER_STEP * tau : 0;
    if (l->shift < shift / 2.1 || l->shift > shift * 2.1) dynbc__lanczos_shift(l, shift, n);
    dynbc_error attempt = DYNBC__ZERO;
    int m = dynbc__lanczos_converge(l, k, tau, error, relative, &attempt);
    while (m == 0 && l->shift > 0) { /* A is too indefinite for this shift: a smaller one, or the plain method */
        const int retries = l->linear.indefinite && l->shift > 1e-3 * tau;
        if (!retries && l->choice == DYNBC_LANCZOS_SHIFT_INVERT) break;
        dynbc__lanczos_shift(l, retries ? l->shift / 4 : 0, n);
        attempt.status = DYNBC_OK;
        m = dynbc__lanczos_converge(l, k, tau, error, relative, &attempt);
    }
    if (m == 0) return dynbc__pass_on(&attempt, err);
    dynbc__lanczos_sum(l, m, length, result, err);
    DYNBC__FOR_EACH(i, n, result[i] /= l->root[i]);
    return 1;
}

static int dynbc__read_diagonal(const dynbc_matrix *m, int n, double *mass, dynbc_error *err)
{
    if (m && !(dynbc__check_matrix(m, 1, err) && DYNBC__REQUIRE(err, m->row_count == n, "m and a differ in size")))
        return 0;
    for (int i = 0; i < n; i++) {
        mass[i] = m ? dynbc__value_at(m, i, i) : 1;
        if (m && !(mass[i] > 0 && dynbc__row_sum(m, i, 1) == mass[i]))
            return DYNBC__FAIL(err, DYNBC_BAD_ARGUMENT, "row %d of m is not diagonal and positive; lump the mass", i);
    }
    return 1;
}

DYNBC_API dynbc_status dynbc_phi(int k, double tau, const dynbc_matrix *m, const dynbc_matrix *a, const double *v,
                                 double *result, const dynbc_krylov_options *options, int *iterations, dynbc_error *err)
{
    dynbc_error e = DYNBC__ZERO;
    dynbc__pool pool = {NULL, &e};
    dynbc_krylov_options o = DYNBC__ZERO;
    dynbc_stats stats = DYNBC__ZERO;
    dynbc__lanczos *l = NULL;
    if (DYNBC__GIVEN(a, "matrix a", err, &e) && dynbc__check_matrix(a, 1, &e) &&
        dynbc__require_range(k, 0, 3, "k", &e) && dynbc__require_nonnegative(tau, "tau", &e) &&
        dynbc__require_finite(v, a->row_count, "v", &e) && DYNBC__REQUIRE(&e, result, "result is NULL") &&
        dynbc__check_krylov_options(options, &o, "options.tolerance", &e))
        l = DYNBC__NEW(&pool, dynbc__lanczos, 1);
    if (l) {
        const int n = a->row_count;
        const dynbc_matrix copy = dynbc__symmetric_copy(&pool, a);
        const dynbc__goal goal = {o.tolerance * dynbc__rms(n, v), o.tolerance, 0};
        dynbc__lanczos_create(&pool, l, &copy);
        l->choice = o.lanczos;
        l->iterations = &stats.lanczos_iterations;
        l->linear.preconditioner = o.preconditioner;
        l->linear.stats = &stats;
        if (dynbc__ok(&pool) && dynbc__read_diagonal(m, n, l->mass, &e) && dynbc__lanczos_prepare(&pool, l, tau) &&
            dynbc__phi(l, k, tau, v, l->work, goal, &e) && dynbc__require_finite(l->work, n, "result", &e))
            DYNBC__COPY(result, l->work, n);
    }
    if (iterations) *iterations = (int)stats.lanczos_iterations;
    return dynbc__end_call(&pool, err);
}

/* =====================================================================================================================
 * SECTION mesh: arrays, boundary, labels, generators, subdivision
 * ================================================================================================================== */

DYNBC__INLINE double dynbc__dot3(const double a[3], const double b[3])
{
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2];
}
DYNBC__INLINE double dynbc__length(const double a[3]) { return sqrt(dynbc__dot3(a, a)); }
DYNBC__INLINE double dynbc__largest3(const double a[3])
{
    return dynbc__max(fabs(a[0]), dynbc__max(fabs(a[1]), fabs(a[2])));
}

/* out = a + weight b */
DYNBC__INLINE void dynbc__add3(const double a[3], double weight, const double b[3], double out[3])
{
    out[0] = a[0] + weight * b[0], out[1] = a[1] + weight * b[1], out[2] = a[2] + weight * b[2];
}

DYNBC__INLINE void dynbc__scale3(double weight, const double a[3], double out[3])
{
    out[0] = weight * a[0], out[1] = weight * a[1], out[2] = weight * a[2];
}

DYNBC__INLINE void dynbc__cross(const double a[3], const double b[3], double out[3])
{
    out[0] = a[1] * b[2] - a[2] * b[1], out[1] = a[2] * b[0] - a[0] * b[2], out[2] = a[0] * b[1] - a[1] * b[0];
}

DYNBC__INLINE double dynbc__determinant(const double a[3], const double b[3], const double c[3])
{
    double normal[3];
    dynbc__cross(a, b, normal);
    return dynbc__dot3(normal, c);
}

DYNBC__INLINE const double *dynbc__node(const double *coords, int node) { return coords + 3 * (ptrdiff_t)node; }

/* By the dimension of a simplex: its name, its edges, and its faces, of which face f is opposite vertex f and is
 * oriented outwards. */
static const char dynbc__simplex_names[4][12] = {"point", "interval", "triangle", "tetrahedron"};
static const int dynbc__edge_counts[4] = {0, 1, 3, 6};
static const int dynbc__edges[6][4] = {{0, 1}, {1, 2}, {0, 2}, {0, 3}, {1, 3}, {2, 3}};
static const int dynbc__faces[4][4][4] = {
    {{0}}, {{1}, {0}}, {{1, 2}, {2, 0}, {0, 1}}, {{1, 2, 3}, {0, 3, 2}, {0, 1, 3}, {0, 2, 1}}};

typedef struct dynbc__name {
    int label;
    dynbc_region region;
    char text[256];
} dynbc__name;

typedef struct dynbc__labelled_shape {
    int label;
    dynbc_shape shape;
} dynbc__labelled_shape;

/* The labels of some simplices. A list of groups is its length and then its labels, ascending. */
typedef struct dynbc__labelling {
    int *largest;
    const int **groups; /* NULL unless a simplex is in several */
} dynbc__labelling;

/* A side is a face on the outside of the mesh, or a labelled one within. The first two kinds make up G. */
typedef enum dynbc__side { DYNBC__WALL, DYNBC__LAYER, DYNBC__INNER, DYNBC__PERIODIC } dynbc__side;

/* The whole of a mesh, of which users see the first part. */
typedef struct dynbc__mesh {
    dynbc_mesh m;
    dynbc__pool pool;
    int side_count;          /* the facets of m are the first of the sides */
    int *sides, *side_cells; /* their nodes, and the cell behind each */
    int *side_kinds;
    dynbc__labelling labels[2]; /* of the cells, and of the sides */
    int stray_count;            /* of the source's labelled facets that are no face of the mesh */
    int name_count, shape_count;
    dynbc__name *names;
    dynbc__labelled_shape *shapes; /* the last one that matches a label counts */
    dynbc__buckets facets_at;      /* for each node, its places in m.facets */
} dynbc__mesh;

static const dynbc__mesh *dynbc__whole(const dynbc_mesh *mesh) { return (const dynbc__mesh *)mesh; }

/* Cells or facets: a triangle in the plane and a facet of a ball are the same to most of this file. */
typedef struct dynbc__simplices {
    int dim, degree, size, count; /* size: the nodes of each */
    const int *nodes;
    dynbc__labelling labels;
    const double *coords;
} dynbc__simplices;

static dynbc__simplices dynbc__region(const dynbc_mesh *m, dynbc_region region)
{
    const dynbc__labelling *labels = dynbc__whole(m)->labels;
    const dynbc__simplices cells = {m->dim,   m->degree, m->nodes_per_cell, m->cell_count,
                                    m->cells, labels[0], m->coords};
    const dynbc__simplices facets = {m->dim - 1, m->degree, m->nodes_per_facet, m->facet_count,
                                     m->facets,  labels[1], m->coords};
    return region == DYNBC_BULK ? cells : facets;
}

static dynbc__simplices dynbc__sides(const dynbc_mesh *m)
{
    dynbc__simplices sides = dynbc__region(m, DYNBC_SURFACE);
    sides.count = dynbc__whole(m)->side_count;
    return sides;
}

DYNBC__INLINE const int *dynbc__simplex(const dynbc__simplices *s, int index)
{
    return s->nodes + (ptrdiff_t)index * s->size;
}

static dynbc_mesh *dynbc__hand_over_mesh(dynbc__pool *pool, dynbc__mesh *mesh, dynbc_error *err)
{
    return (dynbc_mesh *)dynbc__end_creation(pool, mesh, mesh ? &mesh->pool : NULL, err);
}

DYNBC_API void dynbc_mesh_free(dynbc_mesh *mesh)
{
    if (mesh) dynbc__free_pool(dynbc__whole(mesh)->pool);
}

static int dynbc__check_size(double nodes, double cells, dynbc_error *err)
{
    return (nodes <= DYNBC_MAX_NODES && cells <= DYNBC_MAX_CELLS) ||
           DYNBC__FAIL(err, DYNBC_BAD_MESH, "%.0f nodes and %.0f cells exceed the limits of %d nodes and %d cells",
                       nodes, cells, DYNBC_MAX_NODES, DYNBC_MAX_CELLS);
}

/* ---- Labels ---- */

DYNBC__INLINE int dynbc__contains(const int *list, int count, int item)
{
    for (int i = 0; i < count; i++)
        if (list[i] == item) return 1;
    return 0;
}

DYNBC_API int dynbc_has_label(const dynbc_point *p, int label)
{
    if (!p) return 0;
    if (label == p->label || label == DYNBC_ALL_LABELS) return 1;
    return p->groups && dynbc__contains(p->groups + 1, p->groups[0], label);
}

DYNBC__INLINE int dynbc__label_count(const dynbc__labelling *l, int e) { return l->groups ? l->groups[e][0] : 1; }

DYNBC__INLINE const int *dynbc__labels_of(const dynbc__labelling *l, int e)
{
    return l->groups ? l->groups[e] + 1 : l->largest + e;
}

static int dynbc__in_group(const dynbc__labelling *l, int e, int label)
{
    return dynbc__contains(dynbc__labels_of(l, e), dynbc__label_count(l, e), label);
}

/* Sorts a list, drops its repeats, and returns its new length. */
static int dynbc__sort_uniquely(int *list, int count)
{
    int kept = 0;
    dynbc__sort(list, count);
    for (int k = 0; k < count; k++)
        if (k == 0 || list[k] != list[kept - 1]) list[kept++] = list[k];
    return kept;
}

/* The labelling of `count` simplices, of which number owners[k] has labels[k]. The owner `count` is nobody. */
static dynbc__labelling dynbc__collect_labels(dynbc__pool *pool, int count, const int *owners, const int *labels,
                                              int given)
{
    const dynbc__buckets own = dynbc__sort_by_key(pool, owners, 1, given, count + 1);
    dynbc__labelling l = {DYNBC__RAW(pool, int, count), DYNBC__RAW(pool, const int *, count)};
    int *lists = DYNBC__RAW(pool, int, 2 * (int64_t)count + given), *list = lists, overlap = 0;
    if (!dynbc__ok(pool)) return l;
    for (int e = 0; e < count; e++) {
        int length = 0;
        list[1] = 0;
        for (int k = own.start[e]; k < own.start[e + 1]; k++)
            if (labels[own.order[k]]) list[++length] = labels[own.order[k]];
        list[0] = dynbc__imax(dynbc__sort_uniquely(list + 1, length), 1);
        l.largest[e] = list[list[0]];
        l.groups[e] = list;
        overlap |= list[0] > 1;
        list += list[0] + 1;
    }
    dynbc__release(pool, own.start);
    dynbc__release(pool, own.order);
    if (overlap) return l;
    dynbc__release(pool, lists);
    dynbc__release(pool, l.groups);
    l.groups = NULL;
    return l;
}

/* A labelling in which simplex e has the labels of simplex parents[e] of another. */
static dynbc__labelling dynbc__copy_labels(dynbc__pool *pool, const dynbc__labelling *from, const int *parents,
                                           int count)
{
    dynbc__labelling l = {DYNBC__RAW(pool, int, count), NULL};
    int64_t room = 0;
    for (int e = 0; l.largest && e < count; e++) l.largest[e] = from->largest[parents[e]];
    if (!from->groups || !l.largest) return l;
    for (int e = 0; e < count; e++) room += 1 + dynbc__label_count(from, parents[e]);
    l.groups = DYNBC__RAW(pool, const int *, count);
    int *list = DYNBC__RAW(pool, int, room);
    for (int e = 0; list && e < count; e++) {
        DYNBC__COPY(list, from->groups[parents[e]], 1 + dynbc__label_count(from, parents[e]));
        l.groups[e] = list;
        list += list[0] + 1;
    }
    return l;
}

/* ---- Finding equal simplices: repeated cells, shared faces, shared edges ---- */

/* A list of simplices with `width` vertices each, in ascending order. */
typedef struct dynbc__tuples {
    int width, count;
    int *nodes;
    unsigned char *odd; /* whether the sorting turned the orientation */
} dynbc__tuples;

static dynbc__tuples dynbc__new_tuples(dynbc__pool *pool, int width, int64_t capacity)
{
    const dynbc__tuples t = {width, 0, DYNBC__RAW(pool, int, (capacity * width)),
                             DYNBC__RAW(pool, unsigned char, capacity)};
    return t;
}

/* Appends, for each of `count` simplices, the `per` sub-simplices in the table; for a NULL table, the simplex itself.
 */
DYNBC__WARM static void dynbc__add_tuples(dynbc__tuples *t, const int *simplices, int count, int stride,
                                          const int (*table)[4], int per)
{
    static const int whole[1][4] = {{0, 1, 2, 3}};
    const int width = t->width;
    int *out = t->nodes + (ptrdiff_t)t->count * width;
    unsigned char *odd = t->odd + t->count;
    t->count += count * per;
    for (const int *simplex = simplices; count > 0; count--, simplex += stride)
        for (int s = 0; s < per; s++, out += width) { /* each vertex goes to its rank, without a branch to mispredict */
            const int *local = (table ? table : whole)[s];
            const int a = simplex[local[0]], b = width > 1 ? simplex[local[1]] : INT_MAX;
            const int c = width > 2 ? simplex[local[2]] : INT_MAX, d = width > 3 ? simplex[local[3]] : INT_MAX;
            const int ab = a > b, ac = a > c, ad = a > d, bc = b > c, bd = b > d, cd = c > d;
            out[ab + ac + ad] = a;
            if (width > 1) out[1 - ab + bc + bd] = b;
            if (width > 2) out[2 - ac - bc + cd] = c;
            if (width > 3) out[3 - ad - bd - cd] = d;
            *odd++ = (unsigned char)((ab + ac + ad + bc + bd + cd + (width == 1 ? local[0] : 0)) & 1);
        }
}

/* For each tuple, the first one that equals it. Tuples with the same lowest node meet in a small hash table. */
DYNBC__WARM static int *dynbc__match(dynbc__pool *pool, const dynbc__tuples *t, int node_count)
{
    const ptrdiff_t width = t->width;
    const dynbc__buckets b = dynbc__sort_by_key(pool, t->nodes, width, t->count, node_count);
    int *first = DYNBC__RAW(pool, int, t->count), *table = NULL;
    int64_t capacity = 0;
    for (int node = 0; node < node_count && dynbc__ok(pool); node++) {
        uint32_t mask = 3;
        while (mask / 4 < (uint32_t)(b.start[node + 1] - b.start[node])) mask = 2 * mask + 1;
        table = (int *)dynbc__grow(pool, table, &capacity, (int64_t)mask + 1, sizeof(int));
        if (!dynbc__ok(pool)) break;
        memset(table, -1, ((size_t)mask + 1) * sizeof(int));
        for (int k = b.start[node]; k < b.start[node + 1]; k++) {
            const int i = b.order[k], *tuple = t->nodes + i * width;
            if (k + 32 < t->count)
                DYNBC__ASK_FOR(t->nodes + b.order[k + 32] * width), DYNBC__ASK_FOR(first + b.order[k + 32]);
            const ptrdiff_t second = width > 1, third = width / 2, last = width - 1;
            const uint64_t key =
                ((uint64_t)tuple[second] << 32) + ((uint64_t)tuple[third] << 16) + (uint64_t)tuple[last];
            uint32_t slot = (uint32_t)((key ^ key >> 29) * 0x9E3779B97F4A7C15u >> 32) & mask;
            for (; table[slot] >= 0; slot = (slot + 1) & mask) {
                const int *other = t->nodes + table[slot] * width;
                if (other[second] == tuple[second] && other[third] == tuple[third] && other[last] == tuple[last]) break;
            }
            first[i] = table[slot] = table[slot] < 0 ? i : table[slot];
        }
    }
    dynbc__release(pool, table);
    dynbc__release(pool, b.start);
    dynbc__release(pool, b.order);
    return dynbc__ok(pool) ? first : NULL;
}

/* ---- From arrays to a mesh: the finish that all sources share ---- */

typedef struct dynbc__finish {
    const dynbc_mesh_arrays *in;
    int base;                           /* the source counts from this number */
    dynbc__pool *pool, *donor, scratch; /* the donor, if any, gives up the source's coordinates and cells */
    dynbc__mesh *mesh;
    dynbc_mesh *m;
    int *cells;               /* those of m */
    int *new_node, *old_cell; /* the latter is NULL while no cell has been dropped */
    int *windings;            /* by node: how many of its cells lie in one fixed direction from it */
    double axes[3][3];        /* orthonormal; the first dim of them span the mesh */
} dynbc__finish;

static int dynbc__bad_cell(const dynbc__finish *f, int cell, const char *cause)
{
    const int old_cell = f->old_cell ? f->old_cell[cell] : cell;
    const double *x = dynbc__node(f->m->coords, f->cells[(ptrdiff_t)cell * (f->in->dim + 1)]);
    return DYNBC__FAIL(f->pool->err, DYNBC_BAD_MESH, "%s %d (counting from %d), with a vertex at (%g, %g, %g), %s",
                       dynbc__simplex_names[f->in->dim], old_cell + f->base, f->base, x[0], x[1], x[2], cause);
}

static int dynbc__check_nodes_exist(const dynbc__finish *f, const int *nodes, int count, int dim)
{
    for (ptrdiff_t k = 0; k < (ptrdiff_t)count * (dim + 1); k++)
        if (nodes[k] < 0 || nodes[k] >= f->in->node_count)
            return DYNBC__FAIL(f->pool->err, DYNBC_BAD_MESH, "%s %d uses node %.0f, but the nodes are %d to %d",
                               dynbc__simplex_names[dim], (int)(k / (dim + 1)) + f->base, (double)nodes[k] + f->base,
                               f->base, f->in->node_count - 1 + f->base);
    return 1;
}

/* Keeps the nodes that a cell uses. */
static int dynbc__take_nodes(dynbc__finish *f)
{
    const dynbc_mesh_arrays *in = f->in;
    double *coords = (double *)dynbc__adopt(f->pool, f->donor, in->coords, in->node_count, 3 * sizeof(double));
    f->new_node = DYNBC__NEW(&f->scratch, int, in->node_count);
    if (!dynbc__ok(f->pool)) return 0;
    for (ptrdiff_t k = 0; k < (ptrdiff_t)in->cell_count * (in->dim + 1); k++) f->new_node[in->cells[k]] = 1;
    f->m->coords = coords;
    for (int i = 0; i < in->node_count; i++) {
        const double *x = dynbc__node(in->coords, i);
        f->new_node[i] = f->new_node[i] ? f->m->node_count++ : -1;
        if (f->new_node[i] < 0) continue;
        if (!(fabs(x[0]) + fabs(x[1]) + fabs(x[2]) < 1e70))
            return DYNBC__FAIL(f->pool->err, DYNBC_BAD_MESH, "node %d is at (%g, %g, %g): not finite, or beyond 1e70",
                               i + f->base, x[0], x[1], x[2]);
        if (f->new_node[i] < i) DYNBC__COPY(coords + 3 * (ptrdiff_t)f->new_node[i], x, 3);
    }
    return 1;
}

/* Finds the line or plane of the mesh, each axis by the node that is farthest from the span of those before. */
static int dynbc__find_axes(dynbc__finish *f)
{
    const dynbc_mesh *m = f->m;
    double extent = 0;
    for (int a = 0; a <= m->dim && m->dim < 3; a++) {
        double farthest = 0;
        int node = 0;
        for (int i = 0; i < m->node_count; i++) {
            double away[3];
            dynbc__add3(dynbc__node(m->coords, i), -1, m->coords, away);
            for (int b = 0; b < a; b++) dynbc__add3(away, -dynbc__dot3(away, f->axes[b]), f->axes[b], away);
            if (dynbc__dot3(away, away) <= farthest) continue;
            farthest = dynbc__dot3(away, away), node = i;
            dynbc__scale3(1 / sqrt(farthest), away, f->axes[a]);
        }
        if (a == 0) extent = farthest;
        const double *x = dynbc__node(m->coords, node);
        if (a == m->dim && farthest > 1e-11 * extent)
            return DYNBC__FAIL(f->pool->err, DYNBC_BAD_MESH,
                               "the cells are %ss, but the node at (%g, %g, %g) is off their %s: this is a boundary "
                               "without its inside. In Gmsh, mesh with -%d and add a Physical %s",
                               dynbc__simplex_names[a], x[0], x[1], x[2], a == 1 ? "line" : "plane", a + 1,
                               a == 1 ? "Surface" : "Volume");
    }
    if (m->dim == 2) dynbc__cross(f->axes[0], f->axes[1], f->axes[2]);
    double *direction = f->axes[m->dim == 1 ? 0 : 2]; /* that orients the cells; its largest entry is made positive */
    const double top = dynbc__largest3(direction);
    if (direction[0] != top && direction[1] != top && direction[2] != top) dynbc__scale3(-1, direction, direction);
    return 1;
}

/* Counts a cell at the vertex from which the fixed direction leads into it, if there is one. That is the only vertex
 * whose barycentric coordinate falls in this direction. Flat meshes take their other axes for the missing edges. */
DYNBC__INLINE void dynbc__count_winding(const dynbc__finish *f, const int *cell, double edges[3][3], double height)
{
    const double direction[3] = {0.5377, 0.3188, 0.7805};
    const int dim = f->m->dim;
    double turned[3][3], sum = 0;
    int falling = 0, vertex = 0;
    for (int a = dim; a < 3; a++) dynbc__scale3(1, f->axes[a], edges[a]);
    dynbc__cross(edges[1], edges[2], turned[0]);
    dynbc__cross(edges[2], edges[0], turned[1]);
    dynbc__cross(edges[0], edges[1], turned[2]);
    if (dim == 1) dynbc__scale3(1, f->axes[0], turned[0]);
    for (int a = 0; a < dim; a++) {
        const double slope = dynbc__dot3(turned[a], direction) * (height < 0 ? -1 : 1);
        sum += slope;
        falling += slope < 0;
        vertex += (slope < 0) * (a + 1);
    }
    if (falling + (sum > 0) == 1) f->windings[cell[vertex]]++;
}

/* Turns a cell to positive orientation. It is flat if its height is lost beside its size, or in its coordinates. */
DYNBC__WARM static int dynbc__orient_cell(const dynbc__finish *f, int *cell, int index)
{
    const int dim = f->m->dim;
    const double *origin = dynbc__node(f->m->coords, cell[0]);
    double edges[3][3] = {{0}}, size = 0;
    for (int a = 0; a < dim; a++) {
        dynbc__add3(dynbc__node(f->m->coords, cell[a + 1]), -1, origin, edges[a]);
        size = dynbc__max(size, dynbc__largest3(edges[a]));
    }
    const double height = dim == 1   ? dynbc__dot3(edges[0], f->axes[0])
                          : dim == 2 ? dynbc__determinant(edges[0], edges[1], f->axes[2]) / size
                                     : dynbc__determinant(edges[0], edges[1], edges[2]) / (size * size);
    if (size > 0 && (size < 1e-50 || size > 1e50)) return dynbc__bad_cell(f, index, "has a size beyond 1e-50 to 1e50");
    if (!(fabs(height) > 1e-12 * size + 4 * DBL_EPSILON * dynbc__largest3(origin)))
        return dynbc__bad_cell(f, index, "is flat");
    dynbc__count_winding(f, cell, edges, height);
    const int last = cell[dim], swaps = height < 0;
    cell[dim] = cell[dim - swaps];
    cell[dim - swaps] = last;
    return 1;
}

DYNBC__WARM static int dynbc__take_cells(dynbc__finish *f)
{
    const dynbc_mesh_arrays *in = f->in;
    const ptrdiff_t size = in->dim + 1, places = in->cell_count * size;
    f->m->cell_count = in->cell_count;
    f->m->cells = f->cells = (int *)dynbc__adopt(f->pool, f->donor, in->cells, places, sizeof(int));
    f->mesh->labels[0].largest = (int *)dynbc__adopt(f->pool, f->donor, in->cell_labels, in->cell_count, sizeof(int));
    f->windings = DYNBC__NEW(&f->scratch, int, f->m->node_count);
    if (!dynbc__ok(f->pool)) return 0;
    for (ptrdiff_t k = 0; k < places && f->m->node_count < in->node_count; k++) f->cells[k] = f->new_node[f->cells[k]];
    for (int c = 0; c < in->cell_count; c++) {
        for (ptrdiff_t k = (c + 8) * size; k < (c + 9) * size && k < places; k++)
            DYNBC__ASK_FOR(dynbc__node(f->m->coords, f->cells[k]));
        if (!dynbc__orient_cell(f, f->cells + c * size, c)) return 0;
    }
    return 1;
}

/* Keeps the first copy of each cell, with the labels of all copies. */
static int dynbc__drop_repeated_cells(dynbc__finish *f)
{
    const int count = f->m->cell_count, size = f->m->dim + 1;
    dynbc__tuples tuples = dynbc__new_tuples(&f->scratch, size, count);
    f->old_cell = DYNBC__RAW(&f->scratch, int, count);
    if (!dynbc__ok(f->pool)) return 0;
    dynbc__add_tuples(&tuples, f->cells, count, size, NULL, 1);
    int *first = dynbc__match(&f->scratch, &tuples, f->m->node_count); /* turns into the new numbers */
    f->m->cell_count = 0;
    for (int c = 0; first && c < count; c++) {
        const int is_new = first[c] == c;
        first[c] = is_new ? f->m->cell_count++ : first[first[c]];
        if (!is_new) continue;
        f->old_cell[first[c]] = c;
        DYNBC__COPY(f->cells + (ptrdiff_t)first[c] * size, f->cells + (ptrdiff_t)c * size, size);
    }
    const int *given = f->mesh->labels[0].largest;
    f->mesh->labels[0] = dynbc__collect_labels(f->pool, f->m->cell_count, first, given, count);
    dynbc__release(f->pool, given);
    return dynbc__ok(f->pool);
}

/* Tells inner nodes from the others without a search. The faces opposite an inner node close around it, so their signed
 * sizes cancel when the mesh is pressed flat: onto a line from 2D, or into a plane from 3D. That holds wherever the
 * nodes land, and is exact for integers modulo 2^64. Each node goes to a random x, or (x, x^2), which leaves the sum of
 * any other node a chance of about 1e-16 to be zero. */
typedef struct dynbc__opening {
    uint64_t x, sum;
} dynbc__opening;

static const dynbc__opening *dynbc__find_openings(dynbc__pool *pool, const dynbc_mesh *m)
{
    dynbc__opening *nodes = DYNBC__NEW(pool, dynbc__opening, m->node_count);
    uint64_t state = 0;
    for (int i = 0; nodes && i < m->node_count; i++) {
        state = state * 0xD1342543DE82EF95u + 1;
        nodes[i].x = state ^ state >> 29;
    }
    for (int k = 0, dim = m->dim; nodes && k < m->cell_count; k++) {
        const int *cell = m->cells + (ptrdiff_t)k * (dim + 1);
        dynbc__opening *a = nodes + cell[0], *b = nodes + cell[1], *c = nodes + cell[1 + (dim > 1)],
                       *d = nodes + cell[dim];
        const uint64_t ab = b->x - a->x, ac = c->x - a->x, ad = d->x - a->x, bc = ac - ab, bd = ad - ab, cd = ad - ac;
        a->sum += dim == 3 ? bc * bd * cd : dim == 2 ? bc : 1;
        b->sum -= dim == 3 ? ac * ad * cd : dim == 2 ? ac : 1;
        if (dim > 1) c->sum += dim == 3 ? ab * ad * bd : ab;
        if (dim > 2) d->sum -= ab * ac * bc;
    }
    return nodes;
}

/* Marks the nodes whose faces need no look: their cells close around them just once, and no labelled facet has them. */
static const unsigned char *dynbc__find_plain_nodes(dynbc__finish *f)
{
    const dynbc_mesh_arrays *in = f->in;
    const dynbc__opening *nodes = dynbc__find_openings(&f->scratch, f->m);
    unsigned char *plain = DYNBC__RAW(&f->scratch, unsigned char, f->m->node_count);
    if (!dynbc__ok(f->pool)) return NULL;
    for (int i = 0; i < f->m->node_count; i++) plain[i] = nodes[i].sum == 0 && f->windings[i] == 1;
    for (ptrdiff_t k = 0; k < (ptrdiff_t)in->facet_count * in->dim; k++)
        if (in->facet_labels[k / in->dim] && f->new_node[in->facets[k]] >= 0) plain[f->new_node[in->facets[k]]] = 0;
    return plain;
}

/* Appends the faces without a plain node: only they can be sides, or be faulty. Returns their places in the list of
 * all faces. */
static const int *dynbc__add_notable_faces(dynbc__finish *f, dynbc__tuples *faces)
{
    const dynbc_mesh *m = f->m;
    const int dim = m->dim, size = dim + 1;
    const unsigned char *plain = dynbc__find_plain_nodes(f);
    int *places = DYNBC__RAW(&f->scratch, int, ((int64_t)m->cell_count * size));
    for (int c = 0; plain && places && c < m->cell_count; c++) {
        const int *cell = m->cells + (ptrdiff_t)c * size;
        int count = 0;
        for (int i = 0; i < size; i++) count += plain[cell[i]];
        for (int i = 0; count < 2 && i < size; i++) {
            if (count != plain[cell[i]]) continue;
            places[faces->count] = c * size + i;
            dynbc__add_tuples(faces, cell, 1, size, dynbc__faces[dim] + i, 1);
        }
    }
    return places;
}

/* Appends the source's facets. A dropped node becomes one beyond the last, which matches no face. */
static void dynbc__add_given_facets(const dynbc__finish *f, dynbc__tuples *faces)
{
    const int dim = f->m->dim;
    for (int k = 0; k < f->in->facet_count; k++) {
        int facet[4] = {0, 0, 0, 0};
        for (int i = 0; i < dim; i++) facet[i] = f->new_node[f->in->facets[(ptrdiff_t)k * dim + i]];
        for (int i = 0; i < dim; i++) facet[i] = facet[i] < 0 ? f->m->node_count : facet[i];
        dynbc__add_tuples(faces, facet, 1, dim, NULL, 1);
    }
}

/* Counts in `uses` the cells at each face, under the face's first tuple. Returns the number of boundary faces, or 0. */
static int dynbc__count_face_uses(const dynbc__finish *f, const dynbc__tuples *faces, int count, const int *places,
                                  const int *first, unsigned char *uses)
{
    const int size = f->m->dim + 1;
    int boundary = 0, overlap = -1;
    for (int k = 0; k < count; k++) {
        if (++uses[first[k]] > 2) return dynbc__bad_cell(f, places[k] / size, "is the third cell at one facet");
        if (first[k] != k && faces->odd[k] == faces->odd[first[k]]) overlap = places[k];
        boundary += first[k] == k ? 1 : -1;
    }
    if (overlap >= 0) return dynbc__bad_cell(f, overlap / size, "overlaps a neighbour: the mesh is folded");
    return boundary ? boundary : dynbc__bad_cell(f, 0, "belongs to a mesh without a boundary");
}

/* Appends the face at this place in the list of all faces, and returns its number. */
static int dynbc__add_side(dynbc__mesh *mesh, int place, dynbc__side kind)
{
    const int dim = mesh->m.dim, cell = place / (dim + 1), side = mesh->side_count++;
    for (int i = 0; i < dim; i++)
        mesh->sides[(ptrdiff_t)side * dim + i] =
            mesh->m.cells[cell * (dim + 1) + dynbc__faces[dim][place % (dim + 1)][i]];
    mesh->side_cells[side] = cell;
    mesh->side_kinds[side] = (int)kind;
    return side;
}

/* The walls are the faces that belong to one cell only. The source's facets are matched along with the faces, to give
 * their labels. An inner one keeps the orientation that it was given. */
static int dynbc__find_sides(dynbc__finish *f)
{
    dynbc__mesh *mesh = f->mesh;
    const int dim = f->m->dim, given = f->in->facet_count;
    dynbc__tuples faces = dynbc__new_tuples(&f->scratch, dim, (int64_t)f->m->cell_count * (dim + 1) + given);
    const int *places = dynbc__add_notable_faces(f, &faces), count = faces.count;
    unsigned char *uses = DYNBC__NEW(&f->scratch, unsigned char, count);
    int *side = DYNBC__RAW(&f->scratch, int, count), *twin = DYNBC__RAW(&f->scratch, int, count);
    if (!dynbc__ok(f->pool)) return 0;
    dynbc__add_given_facets(f, &faces);
    int *first = dynbc__match(&f->scratch, &faces, f->m->node_count + 1);
    const int room = first ? dynbc__count_face_uses(f, &faces, count, places, first, uses) + given : 0;
    mesh->sides = DYNBC__RAW(f->pool, int, ((int64_t)room * dim));
    mesh->side_cells = DYNBC__RAW(f->pool, int, room);
    mesh->side_kinds = DYNBC__RAW(f->pool, int, room);
    if (!first || !dynbc__ok(f->pool)) return 0;
    for (int k = 0; k < count; k++) {
        side[k] = uses[k] == 1 ? dynbc__add_side(mesh, places[k], DYNBC__WALL) : -1;
        twin[first[k]] = k;
    }
    int *owners = first + count;
    for (int k = 0; k < given; k++) {
        const int face = owners[k], labelled = f->in->facet_labels[k] != 0;
        mesh->stray_count += labelled && face >= count;
        if (labelled && face < count && side[face] < 0)
            side[face] = dynbc__add_side(mesh, places[faces.odd[face] == faces.odd[count + k] ? face : twin[face]],
                                         DYNBC__INNER);
        owners[k] = labelled && face < count ? side[face] : -1;
    }
    for (int k = 0; k < given; k++) owners[k] = owners[k] < 0 ? mesh->side_count : owners[k];
    mesh->labels[1] = dynbc__collect_labels(f->pool, mesh->side_count, owners, f->in->facet_labels, given);
    return dynbc__ok(f->pool);
}

/* A cell or facet in several groups comes once for each. The mesh has yet to be completed. */
static dynbc__mesh *dynbc__build_mesh(dynbc__pool *pool, dynbc__pool *donor, const dynbc_mesh_arrays *in, int base)
{
    dynbc__mesh *mesh = DYNBC__NEW(pool, dynbc__mesh, 1);
    if (!mesh) return NULL;
    dynbc__finish f = {in, base, pool, donor, {NULL, pool->err}, mesh, &mesh->m, NULL, NULL, NULL, NULL, {{0}}};
    mesh->m.dim = mesh->m.nodes_per_facet = in->dim;
    mesh->m.nodes_per_cell = in->dim + 1;
    mesh->m.degree = 1;
    int ok = dynbc__check_size(in->node_count, dynbc__imax(in->cell_count, in->facet_count), pool->err) &&
             dynbc__check_nodes_exist(&f, in->cells, in->cell_count, in->dim) &&
             dynbc__check_nodes_exist(&f, in->facets, in->facet_count, in->dim - 1) && dynbc__take_nodes(&f) &&
             dynbc__find_axes(&f) && dynbc__take_cells(&f);
    /* A repeated cell overlaps its twin. That is rare, so repeats are looked for only after a first failure. */
    if (ok && !dynbc__find_sides(&f)) {
        if (pool->err->status == DYNBC_BAD_MESH) pool->err->status = DYNBC_OK;
        ok = dynbc__drop_repeated_cells(&f) && dynbc__find_sides(&f);
    }
    dynbc__free_pool(f.scratch);
    return ok ? mesh : NULL;
}

/* ---- What follows from the arrays: the facets of G, the groups and the pieces ---- */

/* Puts the items of an array into this order, by way of `room`. */
static void dynbc__reorder(void *items, size_t size, const int *order, int count, char *room)
{
    for (int k = 0; k < count; k++) memcpy(room + (size_t)k * size, (char *)items + (size_t)order[k] * size, size);
    memcpy(items, room, (size_t)count * size);
}

/* Sorts the sides by their kinds, and shows users those of G. */
static void dynbc__sort_sides(dynbc__pool *pool, dynbc__mesh *mesh)
{
    dynbc_mesh *m = &mesh->m;
    const dynbc__labelling *labels = &mesh->labels[DYNBC_SURFACE];
    const int count = mesh->side_count;
    const size_t side_bytes = (size_t)m->nodes_per_facet * sizeof(int);
    dynbc__pool scratch = {NULL, pool->err};
    const dynbc__buckets sorted = dynbc__sort_by_key(&scratch, mesh->side_kinds, 1, count, DYNBC__PERIODIC + 1);
    char *room = (char *)dynbc__allocate(&scratch, count, side_bytes + sizeof(int *), 0);
    if (room) {
        dynbc__reorder(mesh->sides, side_bytes, sorted.order, count, room);
        dynbc__reorder(mesh->side_cells, sizeof(int), sorted.order, count, room);
        dynbc__reorder(mesh->side_kinds, sizeof(int), sorted.order, count, room);
        dynbc__reorder(labels->largest, sizeof(int), sorted.order, count, room);
        if (labels->groups) dynbc__reorder(labels->groups, sizeof(int *), sorted.order, count, room);
        m->facet_count = sorted.start[DYNBC__INNER];
        m->facets = mesh->sides;
        m->facet_cells = mesh->side_cells;
        m->facet_labels = labels->largest;
        m->cell_labels = mesh->labels[DYNBC_BULK].largest;
    }
    dynbc__free_pool(scratch);
}

static void dynbc__index_boundary(dynbc__pool *pool, dynbc__mesh *mesh)
{
    dynbc_mesh *m = &mesh->m;
    const int places = m->facet_count * m->nodes_per_facet;
    mesh->facets_at = dynbc__sort_by_key(pool, m->facets, 1, places, m->node_count);
    int *nodes = DYNBC__RAW(pool, int, dynbc__imin(places, m->node_count));
    if (!dynbc__ok(pool)) return;
    m->boundary_nodes = nodes;
    m->boundary_node_count = 0;
    for (int i = 0; i < m->node_count; i++)
        if (mesh->facets_at.start[i + 1] > mesh->facets_at.start[i]) nodes[m->boundary_node_count++] = i;
}

/* The labels of the simplices from `first` to `last` - 1, ascending and each once. */
static int *dynbc__distinct_labels(dynbc__pool *pool, const dynbc__labelling *l, int first, int last, int *count)
{
    int64_t room = 0;
    int found = 0;
    for (int e = first; e < last; e++) room += dynbc__label_count(l, e);
    int *labels = DYNBC__RAW(pool, int, room);
    for (int e = first; labels && e < last; e++)
        for (int k = 0; k < dynbc__label_count(l, e); k++) {
            const int label = dynbc__labels_of(l, e)[k], recent = dynbc__imin(found, 4);
            if (!dynbc__contains(labels + found - recent, recent, label)) labels[found++] = label;
        }
    *count = dynbc__sort_uniquely(labels, found);
    return labels;
}

static int dynbc__sorted_has(const int *list, int count, int item)
{
    return count > 0 && list[dynbc__search(list, count, item)] == item;
}

/* Lists the groups of the cells, of G and of the other sides. Names without a group are dropped. */
static void dynbc__list_groups(dynbc__pool *pool, dynbc__mesh *mesh)
{
    dynbc_mesh *m = &mesh->m;
    dynbc__pool scratch = {NULL, pool->err};
    int counts[3], starts[3], *labels[3], names = 0, outside = 0;
    labels[0] = dynbc__distinct_labels(&scratch, &mesh->labels[0], 0, m->cell_count, &counts[0]);
    labels[1] = dynbc__distinct_labels(&scratch, &mesh->labels[1], 0, m->facet_count, &counts[1]);
    labels[2] = dynbc__distinct_labels(&scratch, &mesh->labels[1], m->facet_count, mesh->side_count, &counts[2]);
    for (int k = 0; k < counts[2]; k++)
        if (!dynbc__sorted_has(labels[1], counts[1], labels[2][k])) labels[2][outside++] = labels[2][k];
    counts[2] = outside;
    dynbc_group *groups = DYNBC__RAW(pool, dynbc_group, counts[0] + counts[1] + counts[2]);
    m->groups = groups;
    m->group_count = 0;
    for (int kind = 0; groups && kind < 3; kind++) {
        starts[kind] = m->group_count;
        for (int k = 0; k < counts[kind]; k++) {
            const dynbc_group group = {labels[kind][k], NULL, kind ? DYNBC_SURFACE : DYNBC_BULK, kind == 2};
            groups[m->group_count++] = group;
        }
    }
    for (int i = 0; groups && i < mesh->name_count; i++) {
        const dynbc__name name = mesh->names[i];
        const int kind = name.region == DYNBC_BULK ? 0 : dynbc__sorted_has(labels[1], counts[1], name.label) ? 1 : 2;
        if (!dynbc__sorted_has(labels[kind], counts[kind], name.label)) continue;
        mesh->names[names] = name;
        groups[starts[kind] + dynbc__search(labels[kind], counts[kind], name.label)].name = mesh->names[names++].text;
    }
    if (groups) mesh->name_count = names;
    dynbc__free_pool(scratch);
}

static void dynbc__count_pieces(dynbc__pool *pool, dynbc_mesh *m)
{
    const dynbc__simplices cells = dynbc__region(m, DYNBC_BULK);
    int *sets = dynbc__new_sets(pool, m->node_count);
    if (!sets) return;
    for (int c = 0; c < cells.count; c++)
        for (int i = 1; i < cells.size; i++)
            dynbc__unite(sets, dynbc__simplex(&cells, c)[0], dynbc__simplex(&cells, c)[i]);
    m->piece_count = dynbc__number_sets(sets, m->node_count);
    dynbc__release(pool, sets);
}

static int dynbc__index_mesh(dynbc__pool *pool, dynbc__mesh *mesh)
{
    dynbc__sort_sides(pool, mesh);
    dynbc__index_boundary(pool, mesh);
    dynbc__list_groups(pool, mesh);
    dynbc__count_pieces(pool, &mesh->m);
    return dynbc__ok(pool);
}

/* Completes a mesh that has been built, with copies of these names. */
static dynbc__mesh *dynbc__complete_mesh(dynbc__pool *pool, dynbc__mesh *mesh, const dynbc__name *names, int count)
{
    if (!mesh) return NULL;
    mesh->names = (dynbc__name *)dynbc__adopt(pool, NULL, names, count, sizeof *names);
    mesh->name_count = count;
    return dynbc__index_mesh(pool, mesh) ? mesh : NULL;
}

DYNBC_API dynbc_mesh *dynbc_mesh_create(const dynbc_mesh_arrays *arrays, dynbc_error *err)
{
    dynbc_error e = DYNBC__ZERO;
    dynbc__pool pool = {NULL, &e};
    const int ok = DYNBC__REQUIRE(&e, arrays, "arrays is NULL") &&
                   dynbc__require_range(arrays->dim, 1, 3, "arrays.dim", &e) &&
                   dynbc__require_range(arrays->node_count, 2, INT_MAX, "arrays.node_count", &e) &&
                   dynbc__require_range(arrays->cell_count, 1, INT_MAX, "arrays.cell_count", &e) &&
                   dynbc__require_range(arrays->facet_count, 0, INT_MAX, "arrays.facet_count", &e) &&
                   DYNBC__REQUIRE(&e, arrays->coords && arrays->cells, "arrays.coords or arrays.cells is NULL") &&
                   DYNBC__REQUIRE(&e, !arrays->facet_count || (arrays->facets && arrays->facet_labels),
                                  "arrays.facet_count needs arrays.facets and arrays.facet_labels");
    dynbc__mesh *mesh = ok ? dynbc__build_mesh(&pool, NULL, arrays, 0) : NULL;
    return dynbc__hand_over_mesh(&pool, dynbc__complete_mesh(&pool, mesh, NULL, 0), err);
}

/* ---- Looking labels up ---- */

/* DYNBC_ALL_LABELS means the walls. */
static int dynbc__facet_matches(const dynbc_mesh *m, int side, int label)
{
    const dynbc__mesh *mesh = dynbc__whole(m);
    if (label == DYNBC_ALL_LABELS) return mesh->side_kinds[side] == DYNBC__WALL;
    return dynbc__in_group(&mesh->labels[DYNBC_SURFACE], side, label);
}

/* The kind of the first side with this label, or -1. */
static int dynbc__kind_of_label(const dynbc_mesh *m, int label)
{
    for (int side = 0; side < dynbc__whole(m)->side_count; side++)
        if (dynbc__facet_matches(m, side, label)) return dynbc__whole(m)->side_kinds[side];
    return -1;
}

/* Lists for a message the labels of the facets on G, or of those outside it, and then their names. */
static const char *dynbc__list_labels(const dynbc_mesh *m, int outside_g, char list[320])
{
    char names[180] = "";
    list[0] = '\0';
    for (const dynbc_group *g = m->groups; g < m->groups + m->group_count; g++) {
        const size_t length = strlen(list), named = strlen(names);
        if (g->region == DYNBC_BULK || g->outside_g != outside_g || length >= 100) continue;
        snprintf(list + length, 24, length < 88 ? "%s%d" : "%s%d, and more", length ? ", " : "", g->label);
        if (g->name && named < 110) snprintf(names + named, 64, " \"%.50s\"", g->name);
    }
    if (*names) snprintf(list + strlen(list), 200, ", with the names%s", names);
    return *list ? list : "none";
}

static int dynbc__require_facet_label(const dynbc_mesh *m, int label, const char *name, dynbc_error *err)
{
    char list[320];
    const int kind = dynbc__kind_of_label(m, label);
    if (kind == DYNBC__WALL || kind == DYNBC__LAYER || label == DYNBC_ALL_LABELS) return 1;
    return DYNBC__FAIL(
        err, DYNBC_BAD_ARGUMENT, "%s: no boundary facet has the label %d%s; the labels are %s", name, label,
        kind == DYNBC__INNER      ? ", only inner ones, which dynbc_mesh_add_layer can make a part of the surface"
        : kind == DYNBC__PERIODIC ? ", which is that of a periodic side"
                                  : "",
        dynbc__list_labels(m, 0, list));
}

DYNBC_API int dynbc_mesh_label(const dynbc_mesh *mesh, const char *name, dynbc_error *err)
{
    dynbc_error e = DYNBC__ZERO;
    char list[400] = "";
    int label = -1;
    if (DYNBC__GIVEN(mesh, "mesh", err, &e) && DYNBC__REQUIRE(&e, name, "name is NULL")) {
        for (int i = 0; i < dynbc__whole(mesh)->name_count; i++) {
            const dynbc__name *known = &dynbc__whole(mesh)->names[i];
            if (label < 0 && strcmp(known->text, name) == 0) label = known->label;
            if (strlen(list) < 180) snprintf(list + strlen(list), 100, " \"%.90s\"", known->text);
        }
        (void)DYNBC__REQUIRE(
            &e, label >= 0, "\"%.60s\" is not the name of a label; %s%s%s", name,
            *list ? "the names are" : "the mesh has no names (Gmsh's -save_all drops them in format 2.2)", list,
            dynbc__whole(mesh)->stray_count ? "; the file also has curves or faces that are not embedded in the mesh"
                                            : "");
    }
    dynbc__report(&e, err);
    return label;
}

/* ---- Generators ---- */

typedef struct dynbc__grid {
    int dim, counts[3];
    double low[3], high[3];
    int round; /* the grid is then bent into the ball that its box encloses */
} dynbc__grid;

/* A round grid maps each cube around the centre to a sphere, with equal angles between the grid lines. */
static void dynbc__grid_point(const dynbc__grid *g, const int index[3], double x[3])
{
    for (int a = 0; a < 3; a++) {
        const double s = a < g->dim ? (double)index[a] / g->counts[a] : 0;
        x[a] = index[a] == g->counts[a] ? g->high[a] : g->low[a] + s * (g->high[a] - g->low[a]);
    }
    const double radius = dynbc__largest3(x);
    if (!g->round || radius == 0) return;
    for (int a = 0; a < 3; a++) x[a] = tan(DYNBC__PI / 4 * x[a] / radius);
    dynbc__scale3(radius / dynbc__length(x), x, x);
}

/* Cuts a cube into dim! simplices, one for each path along its edges to the opposite corner. In a round grid all
 * paths lead outwards. Returns the end of what it wrote. */
static int *dynbc__cut_cube(const dynbc__grid *g, const int index[3], int node, int *cells)
{
    static const int paths[6][3] = {{0, 1, 2}, {1, 0, 2}, {0, 2, 1}, {1, 2, 0}, {2, 0, 1}, {2, 1, 0}};
    int strides[3] = {1, g->counts[0] + 1, (g->counts[0] + 1) * (g->counts[1] + 1)};
    for (int a = 0; a < g->dim; a++)
        if (g->round && 2 * index[a] < g->counts[a]) node += strides[a], strides[a] = -strides[a];
    for (int p = 0; p < (g->dim == 3 ? 6 : g->dim); p++) {
        *cells++ = node;
        for (int a = 0; a < g->dim; a++, cells++) cells[0] = cells[-1] + strides[paths[p][a]];
    }
    return cells;
}

/* A facet lies on the side that all its nodes share. */
static void dynbc__label_sides(const dynbc__grid *g, const dynbc__mesh *mesh)
{
    int *labels = mesh->labels[DYNBC_SURFACE].largest;
    for (int f = 0; f < mesh->side_count; f++) {
        labels[f] = 1;
        for (int side = 0; side < 2 * g->dim && !g->round; side++) {
            int on_side = 1;
            for (int i = 0; i < g->dim; i++)
                on_side &= dynbc__node(mesh->m.coords, mesh->sides[f * g->dim + i])[side / 2] ==
                           (side % 2 ? g->high : g->low)[side / 2];
            if (on_side) labels[f] = side + 1;
        }
    }
}

static int dynbc__check_grid(const dynbc__grid *g, dynbc_error *err)
{
    double nodes = 1, cells = 1;
    for (int a = 0; a < g->dim; a++) {
        const char axis = "xyz"[a];
        if (!DYNBC__REQUIRE(err, g->counts[a] > 0, "n%c is %d, but must be at least 1", axis, g->counts[a]) ||
            !DYNBC__REQUIRE(err, g->low[a] < g->high[a] && dynbc__finite(g->high[a] - g->low[a]),
                            "%c0 is %g and %c1 is %g, but they must be finite and ascend", axis, g->low[a], axis,
                            g->high[a]))
            return 0;
        nodes *= g->counts[a] + 1.0;
        cells *= g->counts[a] * (a + 1.0);
    }
    return dynbc__check_size(nodes, cells, err);
}

static dynbc__mesh *dynbc__build_grid(dynbc__pool *pool, const dynbc__grid *g)
{
    static const dynbc__name names[] = {{1, DYNBC_SURFACE, "left"},    {2, DYNBC_SURFACE, "right"},
                                        {3, DYNBC_SURFACE, "bottom"},  {4, DYNBC_SURFACE, "top"},
                                        {5, DYNBC_SURFACE, "back"},    {6, DYNBC_SURFACE, "front"},
                                        {1, DYNBC_SURFACE, "boundary"}};
    if (!dynbc__check_grid(g, pool->err)) return NULL;
    const int nx = g->counts[0] + 1, ny = g->counts[1] + 1;
    dynbc_mesh_arrays in = {g->dim, nx * ny * (g->counts[2] + 1), 1, NULL, NULL, NULL, 0, NULL, NULL};
    for (int a = 0; a < g->dim; a++) in.cell_count *= g->counts[a] * (a + 1);
    double *coords = DYNBC__RAW(pool, double, 3 * (int64_t)in.node_count);
    int *cells = DYNBC__RAW(pool, int, ((int64_t)in.cell_count * (g->dim + 1)));
    if (!dynbc__ok(pool)) return NULL;
    in.coords = coords, in.cells = cells;
    for (int node = 0; node < in.node_count; node++) {
        const int index[3] = {node % nx, node / nx % ny, node / nx / ny};
        int has_cube = 1;
        dynbc__grid_point(g, index, coords + 3 * (ptrdiff_t)node);
        for (int a = 0; a < g->dim; a++) has_cube &= index[a] < g->counts[a];
        if (has_cube) cells = dynbc__cut_cube(g, index, node, cells);
    }
    dynbc__mesh *mesh = dynbc__build_mesh(pool, pool, &in, 0);
    dynbc__labelled_shape *sphere = DYNBC__NEW(pool, dynbc__labelled_shape, 1);
    if (!mesh || !sphere) return NULL;
    dynbc__label_sides(g, mesh);
    sphere->label = DYNBC_ALL_LABELS;
    sphere->shape.radius = g->high[0];
    mesh->shapes = sphere;
    mesh->shape_count = g->round;
    return dynbc__complete_mesh(pool, mesh, g->round ? names + 6 : names, g->round ? 1 : 2 * g->dim);
}

static dynbc_mesh *dynbc__generate(const dynbc__grid *g, dynbc_error *err)
{
    dynbc_error e = DYNBC__ZERO;
    dynbc__pool pool = {NULL, &e};
    return dynbc__hand_over_mesh(&pool, dynbc__build_grid(&pool, g), err);
}

DYNBC_API dynbc_mesh *dynbc_mesh_interval(double x0, double x1, int nx, dynbc_error *err)
{
    const dynbc__grid g = {1, {nx, 0, 0}, {x0, 0, 0}, {x1, 0, 0}, 0};
    return dynbc__generate(&g, err);
}

DYNBC_API dynbc_mesh *dynbc_mesh_rectangle(double x0, double x1, double y0, double y1, int nx, int ny, dynbc_error *err)
{
    const dynbc__grid g = {2, {nx, ny, 0}, {x0, y0, 0}, {x1, y1, 0}, 0};
    return dynbc__generate(&g, err);
}

DYNBC_API dynbc_mesh *dynbc_mesh_box(double x0, double x1, double y0, double y1, double z0, double z1, int nx, int ny,
                                     int nz, dynbc_error *err)
{
    const dynbc__grid g = {3, {nx, ny, nz}, {x0, y0, z0}, {x1, y1, z1}, 0};
    return dynbc__generate(&g, err);
}

static dynbc_mesh *dynbc__generate_round(int dim, double radius, int layers, dynbc_error *err)
{
    dynbc_error e = DYNBC__ZERO;
    dynbc__pool pool = {NULL, &e};
    dynbc__grid g = {dim, {0, 0, 0}, {0, 0, 0}, {0, 0, 0}, 1};
    const int ok =
        DYNBC__REQUIRE(&e, radius > 0 && radius < 1e300, "radius is %g, but must be positive and finite", radius) &&
        dynbc__require_range(layers, 1, DYNBC_MAX_NODES, "layers", &e);
    for (int a = 0; ok && a < dim; a++) g.counts[a] = 2 * layers, g.low[a] = -radius, g.high[a] = radius;
    return dynbc__hand_over_mesh(&pool, ok ? dynbc__build_grid(&pool, &g) : NULL, err);
}

DYNBC_API dynbc_mesh *dynbc_mesh_disk(double radius, int layers, dynbc_error *err)
{
    return dynbc__generate_round(2, radius, layers, err);
}

DYNBC_API dynbc_mesh *dynbc_mesh_ball(double radius, int layers, dynbc_error *err)
{
    return dynbc__generate_round(3, radius, layers, err);
}

/* ---- Subdivision ---- */

/* Completes a mesh whose cells are those of an old one, or their children, with all that the old one knows. Side k
 * lies on the old side origins[k] - 1, or for NULL on the old side k. */
static dynbc__mesh *dynbc__inherit(dynbc__pool *pool, dynbc__mesh *mesh, const dynbc__mesh *old, const int *origins)
{
    const int cells = mesh->m.cell_count, children = cells / old->m.cell_count;
    const dynbc__labelling own[2] = {mesh->labels[0], mesh->labels[1]};
    int *parents = DYNBC__RAW(pool, int, dynbc__imax(cells, mesh->side_count));
    if (!parents) return NULL;
    for (int c = 0; c < cells; c++) parents[c] = c / children;
    mesh->labels[0] = dynbc__copy_labels(pool, &old->labels[0], parents, cells);
    for (int k = 0; k < mesh->side_count; k++) parents[k] = origins ? origins[k] - 1 : k;
    for (int k = 0; k < mesh->side_count; k++) mesh->side_kinds[k] = old->side_kinds[parents[k]];
    mesh->labels[1] = dynbc__copy_labels(pool, &old->labels[1], parents, mesh->side_count);
    dynbc__release(pool, parents);
    dynbc__release(pool, own[0].largest);
    dynbc__release(pool, own[1].largest);
    mesh->shapes =
        (dynbc__labelled_shape *)dynbc__adopt(pool, NULL, old->shapes, old->shape_count, sizeof *old->shapes);
    mesh->shape_count = old->shape_count;
    return dynbc__complete_mesh(pool, mesh, old->names, old->name_count);
}

/* Lists simplices with their vertices and then the nodes on their edges. */
static int *dynbc__with_edge_nodes(dynbc__pool *pool, const int *simplices, int count, int dim, const int *edge_nodes)
{
    const ptrdiff_t vertices = dim + 1, edges = dynbc__edge_counts[dim];
    int *nodes = DYNBC__RAW(pool, int, ((int64_t)count * (vertices + edges)));
    for (int i = 0; nodes && i < count; i++) {
        DYNBC__COPY(nodes + i * (vertices + edges), simplices + i * vertices, vertices);
        DYNBC__COPY(nodes + i * (vertices + edges) + vertices, edge_nodes + i * edges, edges);
    }
    return nodes;
}

/* The mesh of degree 2 with a new node in the middle of each edge. The caller may move them through *coords. */
static dynbc__mesh *dynbc__add_midpoints(dynbc__pool *pool, const dynbc_mesh *old, double **coords)
{
    const dynbc__mesh *source = dynbc__whole(old);
    const int dim = old->dim, sides = source->side_count;
    const int cell_edges = dynbc__edge_counts[dim], side_edges = dynbc__edge_counts[dim - 1];
    dynbc__mesh *mesh = DYNBC__NEW(pool, dynbc__mesh, 1);
    dynbc__tuples edges =
        dynbc__new_tuples(pool, 2, (int64_t)old->cell_count * cell_edges + (int64_t)sides * side_edges);
    if (!dynbc__ok(pool)) return NULL;
    dynbc__add_tuples(&edges, old->cells, old->cell_count, dim + 1, dynbc__edges, cell_edges);
    dynbc__add_tuples(&edges, source->sides, sides, dim, dynbc__edges, side_edges);
    int *node = dynbc__match(pool, &edges, old->node_count);
    if (!node) return NULL;
    dynbc_mesh *m = &mesh->m;
    *m = *old;
    for (int k = 0; k < edges.count; k++) node[k] = node[k] == k ? m->node_count++ : node[node[k]];
    if (!dynbc__check_size(m->node_count, m->cell_count, pool->err)) return NULL;
    m->degree = 2;
    m->nodes_per_cell += cell_edges;
    m->nodes_per_facet += side_edges;
    m->coords = *coords = DYNBC__RAW(pool, double, 3 * (int64_t)m->node_count);
    m->cells = dynbc__with_edge_nodes(pool, old->cells, m->cell_count, dim, node);
    mesh->side_count = sides;
    mesh->sides =
        dynbc__with_edge_nodes(pool, source->sides, sides, dim - 1, node + (ptrdiff_t)m->cell_count * cell_edges);
    mesh->side_cells = dynbc__copy_ints(pool, source->side_cells, sides);
    mesh->side_kinds = DYNBC__RAW(pool, int, sides);
    if (!dynbc__ok(pool)) return NULL;
    DYNBC__COPY(*coords, old->coords, 3 * old->node_count);
    for (ptrdiff_t k = 0; k < edges.count; k++) {
        double *x = *coords + 3 * (ptrdiff_t)node[k];
        dynbc__add3(dynbc__node(old->coords, edges.nodes[2 * k]), 1, dynbc__node(old->coords, edges.nodes[2 * k + 1]),
                    x);
        dynbc__scale3(0.5, x, x);
    }
    dynbc__release(pool, edges.nodes);
    dynbc__release(pool, edges.odd);
    dynbc__release(pool, node);
    return dynbc__inherit(pool, mesh, source, NULL);
}

/* Writes the 2^dim children of a simplex of degree 2. A tetrahedron loses its corners, and the octahedron that is left
 * is cut along its shortest diagonal, which keeps the shapes from degenerating. */
static void dynbc__split_simplex(const double *coords, const int *nodes, int dim, int *children)
{
    static const int corners[4][4][4] = {{{0}},
                                         {{0, 2}, {2, 1}},
                                         {{0, 3, 5}, {3, 1, 4}, {5, 4, 2}, {3, 4, 5}},
                                         {{0, 4, 6, 7}, {4, 1, 5, 8}, {6, 5, 2, 9}, {7, 8, 9, 3}}};
    static const int octahedra[3][6] = {
        {4, 9, 5, 6, 7, 8}, {5, 7, 4, 8, 9, 6}, {6, 8, 4, 5, 9, 7}}; /* diagonal, ring */
    for (int c = 0; c < dynbc__imin(1 << dim, 4); c++)
        for (int i = 0; i <= dim; i++) *children++ = nodes[corners[dim][c][i]];
    if (dim < 3) return;
    const int *best = octahedra[0];
    double shortest = DBL_MAX, diagonal[3];
    for (int d = 0; d < 3; d++) {
        dynbc__add3(dynbc__node(coords, nodes[octahedra[d][0]]), -1, dynbc__node(coords, nodes[octahedra[d][1]]),
                    diagonal);
        if (dynbc__length(diagonal) < shortest) shortest = dynbc__length(diagonal), best = octahedra[d];
    }
    for (int c = 0; c < 4; c++) {
        const int child[4] = {best[0], best[1], best[2 + c], best[2 + (c + 1) % 4]};
        for (int i = 0; i < 4; i++) *children++ = nodes[child[i]];
    }
}

/* =====================================================================================================================
 * SECTION mesh files: one scanner, a reader per format
 * ================================================================================================================== */

/* ---- The scanner ----
 *
 * It sees a file through a window of whole lines, followed by a zero. After a failure it stands at the window's
 * end for good, so that every read gives 0. */

#ifndef DYNBC__FILE_WINDOW
#define DYNBC__FILE_WINDOW 65536
#endif

typedef struct dynbc__scanner {
    const char *path, *begin, *at, *end;
    dynbc__pool *pool;
    FILE *file;
    char *buffer;
    int64_t capacity, offset, length; /* of the buffer, of the window in the file, and of the file */
    int comments;                     /* whether # starts one */
    int binary;                       /* whether numbers are now read as bytes */
    int is_binary, big_endian, size_bytes;
    int longest; /* of the lists that the file has announced */
} dynbc__scanner;

DYNBC__INLINE int dynbc__scanning(const dynbc__scanner *s) { return dynbc__ok(s->pool); }
DYNBC__INLINE int dynbc__is_digit(char c) { return c >= '0' && c <= '9'; }
DYNBC__INLINE int dynbc__is_line_end(char c) { return c == '\n' || c == '\r'; }
DYNBC__INLINE int dynbc__is_blank(char c)
{
    return c == ' ' || (c >= '\t' && c <= '\r') || c == 26;
} /* 26 ends DOS files */
DYNBC__INLINE int dynbc__lower(char c) { return c >= 'A' && c <= 'Z' ? c + ('a' - 'A') : c; }

/* Whether the text begins with the word, in any letter case. */
static int dynbc__begins_with(const char *text, const char *word)
{
    while (*word && dynbc__lower(*text) == dynbc__lower(*word)) text++, word++;
    return !*word;
}

static int64_t dynbc__tell(const dynbc__scanner *s) { return s->offset + (s->at - s->begin); }
static int64_t dynbc__bytes_left(const dynbc__scanner *s) { return s->length - dynbc__tell(s); }

/* Moves the window to this place in the file, and makes it hold at least so many bytes if the file does. */
static void dynbc__move_window(dynbc__scanner *s, int64_t place, int64_t least)
{
    int64_t size = 0;
    if (!dynbc__scanning(s)) return;
    int failed = fseek(s->file, (long)place, SEEK_SET) != 0 && place > 0;
    while (!failed && (size < least || !dynbc__is_line_end(s->buffer[size - 1]))) {
        const int count = size < least ? DYNBC__FILE_WINDOW : 1;
        s->buffer = (char *)dynbc__grow(s->pool, s->buffer, &s->capacity, size + count + 1, 1);
        if (dynbc__scanning(s)) size += (int64_t)fread(s->buffer + size, 1, (size_t)count, s->file);
        failed = !dynbc__scanning(s) || ferror(s->file);
        if (feof(s->file)) break;
    }
    if (failed) dynbc__record(s->pool->err, DYNBC_IO_ERROR, "cannot read the file: %s", strerror(errno));
    else s->buffer[size] = '\0';
    if (feof(s->file)) s->length = place + size;
    s->begin = s->at = failed ? "" : s->buffer, s->end = s->begin + (failed ? 0 : size), s->offset = place;
    dynbc__add_place(s->pool->err, s->path);
}

/* Goes back to an earlier place. */
static void dynbc__go_back(dynbc__scanner *s, int64_t place)
{
    if (place < s->offset) dynbc__move_window(s, place, DYNBC__FILE_WINDOW);
    else if (dynbc__scanning(s)) s->at = s->begin + (place - s->offset);
}

/* Whether so many bytes follow, up to eight. */
DYNBC__INLINE int dynbc__has_bytes(dynbc__scanner *s, int count)
{
    if (s->end - s->at < count && s->end - s->at < dynbc__bytes_left(s))
        dynbc__move_window(s, dynbc__tell(s), DYNBC__FILE_WINDOW);
    return s->end - s->at >= count;
}

/* Lines are counted only for a message, by reading the file again. */
static double dynbc__count_lines(dynbc__scanner *s)
{
    int64_t left = dynbc__tell(s), line = 1;
    dynbc__go_back(s, 0);
    for (char before = 0; left > 0 && dynbc__has_bytes(s, 1); left--, before = *s->at++)
        line += *s->at == '\r' || (*s->at == '\n' && before != '\r');
    return (double)line;
}

DYNBC__PRINTF(2, 3) static void dynbc__refuse(dynbc__scanner *s, const char *format, ...)
{
    char cause[300];
    const double place = s->is_binary ? (double)dynbc__tell(s) : dynbc__count_lines(s);
    s->at = s->end;
    if (!dynbc__scanning(s)) return;
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(cause, sizeof cause, format, arguments);
    va_end(arguments);
    dynbc__record(s->pool->err, DYNBC_BAD_MESH, "%s %.0f: %s", s->is_binary ? "byte" : "line", place, cause);
    dynbc__add_place(s->pool->err, s->path);
}

static void dynbc__skip_line(dynbc__scanner *s)
{
    while (s->at < s->end && !dynbc__is_line_end(*s->at)) s->at++;
}

/* Moves to the next token, and returns whether there is one. */
DYNBC__WARM static int dynbc__skip_blanks(dynbc__scanner *s)
{
    while (dynbc__has_bytes(s, 1))
        if (dynbc__is_blank(*s->at)) s->at++;
        else if (*s->at == '#' && s->comments) dynbc__skip_line(s);
        else return 1;
    return 0;
}

DYNBC__INLINE int dynbc__ends_token(const dynbc__scanner *s, const char *at)
{
    return dynbc__is_blank(*at) || at == s->end || (*at == '#' && s->comments);
}

static void dynbc__skip_token(dynbc__scanner *s)
{
    while (!dynbc__ends_token(s, s->at)) s->at++;
}

static int dynbc__more_on_line(dynbc__scanner *s)
{
    while (dynbc__is_blank(*s->at) && !dynbc__is_line_end(*s->at)) s->at++;
    return !dynbc__ends_token(s, s->at);
}

/* The number of tokens on the next line that has any. */
static int dynbc__tokens_ahead(dynbc__scanner *s)
{
    const int64_t place = dynbc__tell(s);
    int count = 0;
    for (dynbc__skip_blanks(s); count < 100 && dynbc__more_on_line(s); count++) dynbc__skip_token(s);
    dynbc__go_back(s, place);
    return count;
}

/* Takes the next token if it is this word. */
static int dynbc__accept(dynbc__scanner *s, const char *word)
{
    dynbc__skip_blanks(s);
    if (!dynbc__begins_with(s->at, word) || !dynbc__ends_token(s, s->at + strlen(word))) return 0;
    s->at += strlen(word);
    return 1;
}

static void dynbc__expected(dynbc__scanner *s, const char *what)
{
    char token[32] = "";
    for (int i = 0; i < 31 && !dynbc__ends_token(s, s->at + i); i++)
        token[i] = (char)(s->at[i] > ' ' && s->at[i] < 127 ? s->at[i] : '?');
    if (s->at == s->end) dynbc__refuse(s, "the file is cut short: it ends where %s should follow", what);
    else
        dynbc__refuse(s, "expected %s, but found \"%s\"%s", what, token,
                      strchr(token, ',') ? "; numbers need a decimal point, and blanks between them" : "");
}

static uint64_t dynbc__scan_bytes(dynbc__scanner *s, int count)
{
    uint64_t bits = 0;
    if (!dynbc__has_bytes(s, count)) {
        s->at = s->end;
        dynbc__expected(s, "a number");
        return 0;
    }
    for (int i = 0; i < count; i++) bits = bits << 8 | (unsigned char)s->at[s->big_endian ? i : count - 1 - i];
    s->at += count;
    return bits;
}

/* digits * 10^exponent, rounded well. strtod is slow, and safe from the locale only without a decimal point. */
DYNBC__INLINE double dynbc__decimal(uint64_t digits, int exponent)
{
    static const long double powers[28] = {1e0L,  1e1L,  1e2L,  1e3L,  1e4L,  1e5L,  1e6L,  1e7L,  1e8L,  1e9L,
                                           1e10L, 1e11L, 1e12L, 1e13L, 1e14L, 1e15L, 1e16L, 1e17L, 1e18L, 1e19L,
                                           1e20L, 1e21L, 1e22L, 1e23L, 1e24L, 1e25L, 1e26L, 1e27L};
    char text[48];
    if (exponent <= 0 && exponent >= -22 && digits >> 53 == 0) return (double)digits / (double)powers[-exponent];
    if (exponent <= 0 && exponent >= -27 && LDBL_MANT_DIG >= 64)
        return (double)((long double)digits / powers[-exponent]);
    snprintf(text, sizeof text, "%lu%09lue%d", (unsigned long)(digits / 1000000000 % 1000000000),
             (unsigned long)(digits % 1000000000), exponent);
    return strtod(text, NULL);
}

/* Parses a number such as -1.5, 2e-3 or Fortran's 2D-3 and 0.2-100, and returns its end, or NULL. */
DYNBC__WARM static const char *dynbc__parse_real(const char *at, double *value)
{
    const int negative = *at == '-';
    uint64_t digits = 0;
    int exponent = 0, power = 0, point = 0;
    at += *at == '-' || *at == '+';
    if (!dynbc__is_digit(at[*at == '.'])) return NULL;
    for (; dynbc__is_digit(*at) || (*at == '.' && !point); at++) {
        if (*at == '.') point = 1;
        else if (digits < 100000000000000000u) digits = 10 * digits + (uint64_t)(*at - '0'), exponent -= point;
        else exponent += !point;
    }
    const int letter = dynbc__lower(*at) == 'e' || dynbc__lower(*at) == 'd';
    const int sign = at[letter] == '-' ? -1 : at[letter] == '+';
    if (letter || (sign && point)) {
        const char *first = at += letter + (sign != 0);
        for (; dynbc__is_digit(*at); at++) power = dynbc__imin(10 * power + (*at - '0'), 99999);
        if (letter ? at == first : at != first + 3) return NULL;
    }
    *value = dynbc__decimal(digits, exponent + (sign < 0 ? -power : power)) * (negative ? -1 : 1);
    return at;
}

static double dynbc__scan_real(dynbc__scanner *s)
{
    double value = 0;
    if (s->binary) {
        const uint64_t bits = dynbc__scan_bytes(s, 8);
        memcpy(&value, &bits, sizeof value);
        return value;
    }
    dynbc__skip_blanks(s);
    const char *end = dynbc__parse_real(s->at, &value);
    if (end && dynbc__ends_token(s, end) && dynbc__finite(value)) s->at = end;
    else dynbc__expected(s, "a finite number");
    return value;
}

/* A whole number, which in a binary file has this many bytes. */
DYNBC__WARM static int64_t dynbc__scan_whole(dynbc__scanner *s, int bytes)
{
    if (s->binary) {
        const uint64_t bits = dynbc__scan_bytes(s, bytes);
        if (bytes == 4) return (int64_t)(bits ^ 0x80000000u) - 0x80000000;
        return bits <= INT64_MAX ? (int64_t)bits : -1;
    }
    const char *at = s->at + (*s->at == ' '); /* the usual case is quick: one blank, some digits, and another */
    if (!dynbc__is_digit(*at)) dynbc__skip_blanks(s), at = s->at + (*s->at == '-' || *s->at == '+');
    const char *digits = at;
    uint64_t value = 0;
    for (; dynbc__is_digit(*at); at++) value = 10 * value + (uint64_t)(*at - '0');
    if (at == digits || at - digits > 19 || value > INT64_MAX || (*at != ' ' && !dynbc__ends_token(s, at))) {
        dynbc__skip_blanks(s);
        dynbc__expected(s, "a whole number");
        return 0;
    }
    const int negative = *s->at == '-';
    s->at = at;
    return negative ? -(int64_t)value : (int64_t)value;
}

DYNBC__WARM static int dynbc__scan_between(dynbc__scanner *s, int low, int high, const char *what)
{
    const int64_t value = dynbc__scan_whole(s, 4);
    if (value >= low && value <= high) return (int)value;
    dynbc__refuse(s, "%s is %.0f, but must be from %d to %d", what, (double)value, low, high);
    return low;
}

static int dynbc__scan_int(dynbc__scanner *s) { return dynbc__scan_between(s, -INT_MAX, INT_MAX, "a label or tag"); }

/* The length of a list, which must be within the limit and fit into the rest of the file. */
static int dynbc__scan_count(dynbc__scanner *s, int limit, const char *what)
{
    const int64_t count = dynbc__scan_whole(s, s->size_bytes);
    if (count < 0 || count > limit)
        dynbc__refuse(s, "%.0f %s are announced, but the limits are 0 and %d", (double)count, what, limit);
    else if (count > dynbc__bytes_left(s) / 2)
        dynbc__refuse(s, "the file is cut short: it cannot hold the %.0f %s that it announces", (double)count, what);
    else s->longest = dynbc__imax(s->longest, (int)count);
    return dynbc__scanning(s) ? (int)count : 0;
}

/* UTF-16 becomes UTF-8, all at once. */
static void dynbc__decode_utf16(dynbc__scanner *s)
{
    if (s->end - s->begin < s->length) dynbc__move_window(s, 0, INT64_MAX);
    char *text = DYNBC__RAW(s->pool, char, (s->end - s->at) / 2 * (int64_t)3 + 1), *out = text;
    if (!text) return;
    while (s->end - s->at >= 2) {
        uint32_t c = (uint32_t)dynbc__scan_bytes(s, 2);
        if (c >> 10 == 0x36 && s->end - s->at >= 2)
            c = 0x10000 + ((c & 0x3FF) << 10) + ((uint32_t)dynbc__scan_bytes(s, 2) & 0x3FF);
        int more = (c >= 0x80) + (c >= 0x800) + (c >= 0x10000);
        *out++ = (char)(more ? (0xFF80u >> more & 0xFF) | c >> 6 * more : c);
        while (more-- > 0) *out++ = (char)(0x80 | (c >> 6 * more & 0x3F));
    }
    *out = '\0';
    dynbc__release(s->pool, s->buffer);
    s->begin = s->at = s->buffer = text, s->end = out, s->length = out - text;
}

static void dynbc__unload(const dynbc__scanner *s)
{
    if (s->file) fclose(s->file), dynbc__release(s->pool, s->buffer);
}

/* Turns a scanner to an open file, which it will close. One that cannot tell its size, as a pipe, is read at once. */
static int dynbc__load(dynbc__scanner *s, dynbc__pool *pool, FILE *file, const char *path)
{
    const long length = fseek(file, 0, SEEK_END) == 0 ? ftell(file) : 0;
    const dynbc__scanner fresh = {path, NULL, NULL, NULL, pool, file, NULL, 0, 0, length, 1, 0, 0, 0, 4, 0};
    dynbc__unload(s);
    *s = fresh;
    dynbc__move_window(s, 0, length > 0 ? DYNBC__FILE_WINDOW : INT64_MAX);
    const unsigned char *b = (const unsigned char *)s->begin;
    if (s->end - s->begin >= 2 && ((b[0] + b[1] == 0xFF + 0xFE) || (b[0] == 0) != (b[1] == 0))) {
        s->big_endian = b[0] == 0xFE || b[0] == 0;
        dynbc__decode_utf16(s);
    }
    while (dynbc__begins_with(s->at, "\xEF\xBB\xBF")) s->at += 3; /* a byte-order mark */
    if (dynbc__scanning(s) && !dynbc__skip_blanks(s)) dynbc__refuse(s, "the file is empty");
    return dynbc__scanning(s);
}

/* ---- What a reader collects ---- */

typedef struct dynbc__list {
    void *items;
    int count;
    int64_t capacity;
} dynbc__list;

/* Appends an item and returns it, or NULL. To spare it moves, a list gets room for what the file announces, but for no
 * more bytes than the file has left. */
DYNBC__WARM static void *dynbc__append(dynbc__scanner *s, dynbc__list *list, size_t size)
{
    if (list->count == list->capacity) {
        const int more =
            64 + (int)dynbc__max(dynbc__min(s->longest, (double)dynbc__bytes_left(s) / (double)size), 0) / 2;
        if (list->count >= DYNBC_MAX_CELLS) dynbc__refuse(s, "there are more than %d items", DYNBC_MAX_CELLS);
        list->items = dynbc__grow(s->pool, list->items, &list->capacity, (int64_t)list->count + more, size);
    }
    if (!dynbc__scanning(s)) s->at = s->end;
    return dynbc__scanning(s) ? (char *)list->items + (size_t)list->count++ * size : NULL;
}

/* The numbers by which a file calls its nodes or entities. Unless they are consecutive, a hash table finds them. */
typedef struct dynbc__tags {
    dynbc__list list;
    int scattered, indexed;
    int *table;
    uint32_t mask;
} dynbc__tags;

static void dynbc__add_tag(dynbc__scanner *s, dynbc__tags *tags, int64_t tag)
{
    int64_t *slot = (int64_t *)dynbc__append(s, &tags->list, sizeof tag);
    if (slot) *slot = tag;
    if (slot && tags->list.count > 1) tags->scattered |= (uint64_t)tag - (uint64_t)slot[-1] != 1;
}

static int *dynbc__tag_slot(const dynbc__tags *tags, int64_t tag)
{
    uint32_t slot = (uint32_t)((uint64_t)tag * 0x9E3779B97F4A7C15u >> 32) & tags->mask;
    while (tags->table[slot] && ((const int64_t *)tags->list.items)[tags->table[slot] - 1] != tag)
        slot = (slot + 1) & tags->mask;
    return &tags->table[slot];
}

/* Brings the table up to date, and returns the position of a tag that is there twice, or -1. */
static int dynbc__index_tags(dynbc__scanner *s, dynbc__tags *tags)
{
    int repeated = -1;
    if (!tags->scattered) return -1;
    if (tags->mask / 2 < (uint32_t)tags->list.count) {
        while (tags->mask / 2 < (uint32_t)tags->list.count) tags->mask = 2 * tags->mask + 1;
        tags->table = DYNBC__NEW(s->pool, int, (int64_t)tags->mask + 1);
        tags->indexed = 0;
    }
    for (; dynbc__scanning(s) && tags->indexed < tags->list.count; tags->indexed++) {
        int *slot = dynbc__tag_slot(tags, ((const int64_t *)tags->list.items)[tags->indexed]);
        if (*slot) repeated = tags->indexed;
        *slot = tags->indexed + 1;
    }
    return repeated;
}

/* The position of a tag, or -1. */
DYNBC__INLINE int dynbc__find_tag(const dynbc__tags *tags, int64_t tag)
{
    if (tags->scattered) return tags->table ? *dynbc__tag_slot(tags, tag) - 1 : -1;
    const uint64_t offset = tags->list.count ? (uint64_t)tag - (uint64_t) * (const int64_t *)tags->list.items : 0;
    return offset < (uint64_t)tags->list.count ? (int)offset : -1;
}

typedef struct dynbc__draft {
    dynbc__scanner s;
    dynbc__list coords, simplices[4], labels[4], names[4]; /* by dimension */
    dynbc__tags nodes, entities;
    dynbc__list entity_labels, entity_starts; /* the physical groups of all entities, and where those of each begin */
    const char *foreign;                      /* the elements of the highest dimension that are no simplices, */
    int64_t foreign_at;                       /* and where they are */
    int foreign_dim, model_dim;               /* the latter of Gmsh's geometry, if the file describes it */
} dynbc__draft;

static void dynbc__scan_coords(dynbc__draft *d, int dim)
{
    double *x = (double *)dynbc__append(&d->s, &d->coords, 3 * sizeof(double));
    for (int a = 0; x && a < 3; a++) x[a] = a < dim ? dynbc__scan_real(&d->s) : 0;
    if (x && !dynbc__finite(x[0] + x[1] + x[2])) dynbc__refuse(&d->s, "a coordinate is not finite");
}

static void dynbc__end_nodes(dynbc__draft *d)
{
    const int repeated = dynbc__index_tags(&d->s, &d->nodes);
    if (repeated >= 0)
        dynbc__refuse(&d->s, "the list of nodes that ends here has node %.0f twice",
                      (double)((const int64_t *)d->nodes.list.items)[repeated]);
}

/* Reads the `count` nodes of a simplex, of which it keeps the vertices. Returns the place for its label. */
DYNBC__WARM static int *dynbc__scan_simplex(dynbc__draft *d, int dim, int count, int bytes)
{
    int *nodes = (int *)dynbc__append(&d->s, &d->simplices[dim], (size_t)(dim + 1) * sizeof(int));
    for (int i = 0; nodes && i < count; i++) {
        const int64_t tag = dynbc__scan_whole(&d->s, bytes);
        const int node = dynbc__find_tag(&d->nodes, tag);
        if (node < 0) dynbc__refuse(&d->s, "an element uses node %.0f, which has not been defined", (double)tag);
        if (i <= dim) nodes[i] = node;
    }
    int *label = (int *)dynbc__append(&d->s, &d->labels[dim], sizeof(int));
    if (label) *label = 0;
    return label;
}

/* On a line, the labels of the nodes are those of the boundary. */
static void dynbc__label_last_node(dynbc__draft *d, int label)
{
    int *node = (int *)dynbc__append(&d->s, &d->simplices[0], sizeof(int));
    int *slot = (int *)dynbc__append(&d->s, &d->labels[0], sizeof(int));
    if (slot) *node = d->coords.count - 1, *slot = label;
}

static void dynbc__note_foreign(dynbc__draft *d, int dim, const char *name)
{
    if (dim > d->foreign_dim) d->foreign = name, d->foreign_dim = dim, d->foreign_at = dynbc__tell(&d->s);
}

/* ---- Gmsh: sections from $Name to $EndName ---- */

typedef struct dynbc__element_type {
    short type, dim, nodes;
    char foreign[16]; /* its name, if it is no simplex */
} dynbc__element_type;

static const dynbc__element_type *dynbc__gmsh_type(dynbc__scanner *s)
{
    /* clang-format off */
    static const dynbc__element_type types[] = {
        {4, 3, 4, ""}, {2, 2, 3, ""}, {1, 1, 2, ""}, {15, 0, 1, ""}, {11, 3, 10, ""}, {9, 2, 6, ""}, {8, 1, 3, ""},
        {26, 1, 4, ""}, {27, 1, 5, ""}, {28, 1, 6, ""}, {20, 2, 9, ""}, {21, 2, 10, ""}, {22, 2, 12, ""},
        {23, 2, 15, ""}, {24, 2, 15, ""}, {25, 2, 21, ""}, {29, 3, 20, ""}, {30, 3, 35, ""}, {31, 3, 56, ""},
        {137, 3, 16, ""}, {32, 3, 22, ""}, {33, 3, 28, ""},
        {3, 2, 4, "quadrilaterals"}, {10, 2, 9, "quadrilaterals"}, {16, 2, 8, "quadrilaterals"},
        {5, 3, 8, "hexahedra"}, {12, 3, 27, "hexahedra"}, {17, 3, 20, "hexahedra"},
        {6, 3, 6, "prisms"}, {13, 3, 18, "prisms"}, {18, 3, 15, "prisms"},
        {7, 3, 5, "pyramids"}, {14, 3, 14, "pyramids"}, {19, 3, 13, "pyramids"}};
    /* clang-format on */
    const int type = dynbc__scan_int(s);
    for (int i = 0; i < DYNBC__COUNT(types); i++)
        if (types[i].type == type) return &types[i];
    dynbc__refuse(s, "element type %d is not supported; use lines, triangles or tetrahedra up to order 5", type);
    return types;
}

static void dynbc__gmsh_element(dynbc__draft *d, const dynbc__element_type *type, int label, int bytes)
{
    if (type->foreign[0]) dynbc__note_foreign(d, type->dim, type->foreign);
    int *slot = dynbc__scan_simplex(d, type->dim, type->nodes, bytes);
    if (slot) *slot = abs(label); /* the sign gives an orientation */
}

/* In a binary file, the bytes begin after the end of the line. */
static void dynbc__gmsh_data(dynbc__scanner *s)
{
    s->binary = s->is_binary;
    while (s->binary && dynbc__has_bytes(s, 1) && *s->at++ != '\n') continue;
}

/* Returns the version, times ten. */
static int dynbc__gmsh_format(dynbc__scanner *s)
{
    const double version = dynbc__scan_real(s);
    if (!(version >= 2 && version < 3) && version != 4 && version != (double)4.1)
        dynbc__refuse(s, "this version of Gmsh's format is not supported; save with -format msh41 or msh22");
    const int is_binary = dynbc__scan_between(s, 0, 1, "the file type"), size = dynbc__scan_int(s);
    if (is_binary && size != 8 && (size != 4 || version < 4)) dynbc__refuse(s, "the data size is %d", size);
    s->is_binary = is_binary;
    s->size_bytes = version < 4 || size == 4 ? 4 : 8;
    dynbc__gmsh_data(s);
    s->big_endian = dynbc__has_bytes(s, 1) && *s->at == 0;
    if (is_binary && dynbc__scan_whole(s, 4) != 1)
        dynbc__refuse(s, "the binary data are damaged, as happens when such a file is copied as text");
    return dynbc__scanning(s) ? (int)(10 * version + 0.5) : 0;
}

static void dynbc__gmsh_names(dynbc__draft *d)
{
    dynbc__scanner *s = &d->s;
    for (int count = dynbc__scan_count(s, 1000000, "names"); count > 0 && dynbc__scanning(s); count--) {
        const int dim = dynbc__scan_between(s, 0, 3, "a dimension"), label = abs(dynbc__scan_int(s));
        dynbc__more_on_line(s);
        const char *first = s->at;
        dynbc__skip_line(s);
        const char *last = s->at;
        while (last > first && dynbc__is_blank(last[-1])) last--;
        if (last - first >= 2 && *first == '"' && last[-1] == '"') first++, last--;
        dynbc__name *name = (dynbc__name *)dynbc__append(s, &d->names[dim], sizeof *name);
        if (!name) return;
        name->label = label;
        snprintf(name->text, sizeof name->text, "%.*s", (int)dynbc__min((double)(last - first), 255), first);
    }
}

/* Reads a list of tags, and appends them to `kept` unless that is NULL. */
static void dynbc__gmsh_tag_list(dynbc__scanner *s, dynbc__list *kept)
{
    for (int count = dynbc__scan_count(s, kept ? 256 : INT_MAX, "tags"); count > 0 && dynbc__scanning(s); count--) {
        const int tag = abs(dynbc__scan_int(s));
        int *slot = kept ? (int *)dynbc__append(s, kept, sizeof(int)) : NULL;
        if (slot) *slot = tag;
    }
}

/* Reads an element of an entity, or of none for -1, and repeats it for each further group of that. */
static void dynbc__gmsh4_element(dynbc__draft *d, const dynbc__element_type *type, int entity, int bytes)
{
    const int *starts = (const int *)d->entity_starts.items, *labels = (const int *)d->entity_labels.items;
    const int first = entity < 0 ? 0 : starts[entity], size = type->dim + 1;
    const int last = entity < 0 ? 0 : entity + 1 < d->entity_starts.count ? starts[entity + 1] : d->entity_labels.count;
    dynbc__gmsh_element(d, type, first < last ? labels[first] : 0, bytes);
    for (int k = first + 1; k < last; k++) {
        int *nodes = (int *)dynbc__append(&d->s, &d->simplices[type->dim], (size_t)size * sizeof(int));
        int *label = (int *)dynbc__append(&d->s, &d->labels[type->dim], sizeof(int));
        if (!nodes || !label) return;
        DYNBC__COPY(nodes, nodes - size, size);
        *label = labels[k];
    }
}

/* In version 4, elements belong to entities, and entities to physical groups. */
static void dynbc__gmsh_entities(dynbc__draft *d, int version, int partitioned)
{
    dynbc__scanner *s = &d->s;
    int counts[4];
    dynbc__gmsh_data(s);
    if (partitioned) dynbc__scan_whole(s, s->size_bytes);
    for (int ghosts = partitioned ? dynbc__scan_count(s, INT_MAX, "ghosts") : 0; ghosts > 0; ghosts--)
        dynbc__scan_int(s), dynbc__scan_int(s);
    for (int dim = 0; dim < 4; dim++) counts[dim] = dynbc__scan_count(s, INT_MAX, "entities");
    for (int dim = 0; dim < 4; dim++)
        for (int i = 0; i < counts[dim] && dynbc__scanning(s); i++) {
            d->model_dim = dynbc__imax(d->model_dim, dim);
            dynbc__add_tag(s, &d->entities, 4 * (int64_t)dynbc__scan_int(s) + dim);
            if (partitioned)
                dynbc__scan_int(s), dynbc__scan_int(s), dynbc__gmsh_tag_list(s, NULL); /* parent, partitions */
            for (int k = dim == 0 && version == 41 ? 3 : 6; k > 0; k--) /* a box, whose numbers may overflow */
                if (s->binary) dynbc__scan_bytes(s, 8);
                else dynbc__skip_blanks(s), dynbc__skip_token(s);
            int *start = (int *)dynbc__append(s, &d->entity_starts, sizeof(int));
            if (start) *start = d->entity_labels.count;
            dynbc__gmsh_tag_list(s, &d->entity_labels);
            if (dim > 0) dynbc__gmsh_tag_list(s, NULL); /* what bounds it */
        }
    dynbc__index_tags(s, &d->entities);
}

static void dynbc__gmsh2_nodes(dynbc__draft *d, int parametric)
{
    dynbc__scanner *s = &d->s;
    int count = dynbc__scan_count(s, DYNBC_MAX_NODES, "nodes");
    for (dynbc__gmsh_data(s); count > 0 && dynbc__scanning(s); count--) {
        dynbc__add_tag(s, &d->nodes, dynbc__scan_whole(s, 4));
        dynbc__scan_coords(d, 3);
        if (!parametric) continue;
        const int dim = dynbc__scan_between(s, 0, 3, "a dimension");
        dynbc__scan_int(s);
        for (int k = 0; k < dim % 3; k++) dynbc__scan_real(s);
    }
    dynbc__end_nodes(d);
}

/* As text, each element gives its type and number of tags; in binary, a run of elements shares them. */
static void dynbc__gmsh2_elements(dynbc__draft *d)
{
    dynbc__scanner *s = &d->s;
    int count = dynbc__scan_count(s, DYNBC_MAX_CELLS, "elements");
    for (dynbc__gmsh_data(s); count > 0 && dynbc__scanning(s);) {
        if (!s->binary) dynbc__scan_whole(s, 4);
        const dynbc__element_type *type = dynbc__gmsh_type(s);
        int run = s->binary ? dynbc__scan_between(s, 0, count, "the length of a run of elements") : 1;
        const int tags = dynbc__scan_between(s, 0, 9999, "the number of tags");
        for (count -= run; run > 0 && dynbc__scanning(s); run--) {
            if (s->binary) dynbc__scan_whole(s, 4);
            const int label = tags > 0 ? dynbc__scan_int(s) : 0;
            for (int k = 1; k < tags; k++) dynbc__scan_whole(s, 4);
            dynbc__gmsh_element(d, type, label, 4);
        }
    }
}

/* Version 4.1 lists all tags of a block and then all coordinates; 4.0 goes node by node. */
static void dynbc__gmsh4_node_block(dynbc__draft *d, int version, int count, int parameters)
{
    dynbc__scanner *s = &d->s;
    for (int i = 0; i < count && version == 41 && dynbc__scanning(s); i++)
        dynbc__add_tag(s, &d->nodes, dynbc__scan_whole(s, s->size_bytes));
    for (int i = 0; i < count && dynbc__scanning(s); i++) {
        if (version == 40) dynbc__add_tag(s, &d->nodes, dynbc__scan_whole(s, 4));
        dynbc__scan_coords(d, 3);
        for (int k = 0; k < parameters; k++) dynbc__scan_real(s);
    }
}

/* Nodes and elements both come in blocks, one for each entity. */
static void dynbc__gmsh4_blocks(dynbc__draft *d, int version, int of_nodes)
{
    dynbc__scanner *s = &d->s;
    const char *what = of_nodes ? "nodes" : "elements";
    const int bytes = version == 41 ? s->size_bytes : 4;
    dynbc__gmsh_data(s);
    int blocks = dynbc__scan_count(s, INT_MAX, "blocks");
    int left = dynbc__scan_count(s, of_nodes ? DYNBC_MAX_NODES : DYNBC_MAX_CELLS, what);
    if (version == 41) dynbc__scan_whole(s, bytes), dynbc__scan_whole(s, bytes); /* the range of the tags */
    for (; blocks > 0 && dynbc__scanning(s); blocks--) {
        const int first = dynbc__scan_int(s), second = dynbc__scan_int(s);
        const int dim = (version == 41 ? first : second) & 3, tag = version == 41 ? second : first;
        const int parametric = of_nodes && dynbc__scan_int(s),
                  entity = dynbc__find_tag(&d->entities, 4 * (int64_t)tag + dim);
        const dynbc__element_type *type = of_nodes ? NULL : dynbc__gmsh_type(s);
        const int count = dynbc__scan_count(s, left, what);
        left -= count;
        if (of_nodes) dynbc__gmsh4_node_block(d, version, count, parametric ? dim : 0);
        for (int i = 0; type && i < count && dynbc__scanning(s); i++) {
            dynbc__scan_whole(s, bytes);
            dynbc__gmsh4_element(d, type, entity, bytes);
        }
    }
    if (left > 0) dynbc__refuse(s, "%d of the announced %s are missing", left, what);
    if (of_nodes) dynbc__end_nodes(d);
}

static void dynbc__read_gmsh(dynbc__draft *d)
{
    dynbc__scanner *s = &d->s;
    int version = 0;
    for (s->comments = 0; dynbc__scanning(s) && dynbc__skip_blanks(s);) {
        char end[64] = "$End";
        if (*s->at != '$') { /* Gmsh ignores what stands between sections */
            dynbc__skip_line(s);
            continue;
        }
        for (int i = 1; i < 60 && !dynbc__ends_token(s, s->at + i); i++) end[i + 3] = s->at[i];
        if (dynbc__accept(s, "$MeshFormat")) version = dynbc__gmsh_format(s);
        else if (dynbc__accept(s, "$NOD"))
            dynbc__refuse(s, "Gmsh's format 1 is not supported; save with -format msh41");
        else if (dynbc__accept(s, "$PhysicalNames")) dynbc__gmsh_names(d);
        else if (version >= 40 && dynbc__accept(s, "$Entities")) dynbc__gmsh_entities(d, version, 0);
        else if (version >= 40 && dynbc__accept(s, "$PartitionedEntities")) dynbc__gmsh_entities(d, version, 1);
        else if (version >= 40 && dynbc__accept(s, "$Nodes")) dynbc__gmsh4_blocks(d, version, 1);
        else if (version >= 40 && dynbc__accept(s, "$Elements")) dynbc__gmsh4_blocks(d, version, 0);
        else if (version && dynbc__accept(s, "$Nodes")) dynbc__gmsh2_nodes(d, 0);
        else if (version && dynbc__accept(s, "$ParametricNodes")) dynbc__gmsh2_nodes(d, 1);
        else if (version && dynbc__accept(s, "$Elements")) dynbc__gmsh2_elements(d);
        else if (dynbc__accept(s, "$Nodes")) dynbc__refuse(s, "$MeshFormat is missing before $Nodes");
        else
            while (dynbc__has_bytes(s, 1) && !(*s->at == '$' && dynbc__begins_with(s->at, end))) s->at++;
        s->binary = 0;
        if (!dynbc__accept(s, end)) dynbc__expected(s, end);
    }
}

/* ---- Medit and FreeFEM: lists of nodes, counted from 1, and of elements, each with a label last ---- */

static void dynbc__scan_labelled_nodes(dynbc__draft *d, int count, int dim)
{
    for (int i = 0; i < count && dynbc__scanning(&d->s); i++) {
        dynbc__add_tag(&d->s, &d->nodes, d->coords.count + 1);
        dynbc__scan_coords(d, dim);
        const int label = dynbc__scan_int(&d->s);
        if (label) dynbc__label_last_node(d, label);
    }
}

static void dynbc__scan_labelled_simplices(dynbc__draft *d, int count, int dim, int nodes)
{
    for (int i = 0; i < count && dynbc__scanning(&d->s); i++) {
        int *label = dynbc__scan_simplex(d, dim, nodes, 4);
        if (label) *label = dynbc__scan_int(&d->s);
    }
}

static void dynbc__require_end(dynbc__scanner *s)
{
    if (dynbc__skip_blanks(s)) dynbc__refuse(s, "there are more lines than the first line announces");
}

static void dynbc__read_freefem(dynbc__draft *d)
{
    dynbc__scanner *s = &d->s;
    const int nodes = dynbc__scan_count(s, DYNBC_MAX_NODES, "nodes");
    const int cells = dynbc__scan_count(s, DYNBC_MAX_CELLS, "cells");
    const int facets = dynbc__scan_count(s, DYNBC_MAX_CELLS, "facets"), dim = dynbc__tokens_ahead(s) == 4 ? 3 : 2;
    dynbc__scan_labelled_nodes(d, nodes, dim);
    dynbc__scan_labelled_simplices(d, cells, dim, dim + 1);
    dynbc__scan_labelled_simplices(d, facets, dim - 1, dim);
    dynbc__require_end(s);
}

static int dynbc__at_keyword(dynbc__scanner *s)
{
    return dynbc__skip_blanks(s) && dynbc__lower(*s->at) >= 'a' && dynbc__lower(*s->at) <= 'z';
}

/* Reads a section of elements, if one begins here. */
static int dynbc__medit_elements(dynbc__draft *d)
{
    static const char keywords[][16] = {"Edges",      "EdgesP2",      "EdgesP3",      "EdgesP4",
                                        "Triangles",  "TrianglesP2",  "TrianglesP3",  "TrianglesP4",
                                        "Tetrahedra", "TetrahedraP2", "TetrahedraP3", "TetrahedraP4"};
    static const int nodes[] = {2, 3, 4, 5, 3, 6, 10, 15, 4, 10, 20, 35};
    static const char foreign[][16] = {"quadrilaterals", "hexahedra", "prisms", "pyramids", "pentahedra"};
    for (int k = 0; k < DYNBC__COUNT(keywords); k++)
        if (dynbc__accept(&d->s, keywords[k])) {
            const int count = dynbc__scan_count(&d->s, DYNBC_MAX_CELLS, "elements");
            dynbc__scan_labelled_simplices(d, count, k / 4 + 1, nodes[k]);
            return 1;
        }
    for (int k = 0; k < DYNBC__COUNT(foreign); k++) {
        if (!dynbc__begins_with(d->s.at, foreign[k])) continue;
        const int64_t place = dynbc__tell(&d->s);
        dynbc__skip_token(&d->s);
        const int none = dynbc__accept(&d->s, "0");
        dynbc__go_back(&d->s, place);
        if (!none) dynbc__note_foreign(d, k ? 3 : 2, foreign[k]);
    }
    return 0;
}

/* Skips a keyword that is of no use here, and its numbers and strings. */
static void dynbc__medit_skip(dynbc__scanner *s)
{
    dynbc__skip_token(s);
    if (!dynbc__skip_blanks(s)) dynbc__expected(s, "data or End");
    while (dynbc__skip_blanks(s) && !dynbc__at_keyword(s))
        if (*s->at == '"') dynbc__skip_line(s);
        else dynbc__skip_token(s);
}

static void dynbc__read_medit(dynbc__draft *d)
{
    dynbc__scanner *s = &d->s;
    int dim = 0;
    while (dynbc__scanning(s) && dynbc__skip_blanks(s) && !dynbc__accept(s, "End")) {
        if (!dynbc__at_keyword(s)) dynbc__expected(s, "a keyword after as many lines as were announced");
        else if (dynbc__accept(s, "Dimension")) dim = dynbc__scan_between(s, 1, 3, "Dimension");
        else if (!dim && dynbc__accept(s, "Vertices")) dynbc__refuse(s, "Dimension is missing before Vertices");
        else if (dynbc__accept(s, "Vertices"))
            dynbc__scan_labelled_nodes(d, dynbc__scan_count(s, DYNBC_MAX_NODES, "nodes"), dim);
        else if (!dynbc__medit_elements(d)) dynbc__medit_skip(s);
    }
}

/* ---- Triangle and TetGen: a file each for nodes, cells and facets, with a numbered line per item ---- */

typedef struct dynbc__stem {
    char *path; /* with room for an extension */
    size_t length;
} dynbc__stem;

/* Opens the file with this extension, written in small letters, with one capital or in capitals. */
static FILE *dynbc__open_companion(dynbc__stem stem, const char *extension)
{
    for (int attempt = 3; attempt >= 0; attempt--) { /* the last leaves the usual name for a message */
        const int capitals = attempt == 2 ? 4 : attempt == 1;
        snprintf(stem.path + stem.length, 8, ".%s", extension);
        for (int i = 0; i < capitals && extension[i]; i++) stem.path[stem.length + 1 + (size_t)i] -= 'a' - 'A';
        FILE *file = fopen(stem.path, "rb");
        if (file) return file;
    }
    return NULL;
}

static int dynbc__load_companion(dynbc__draft *d, dynbc__stem stem, const char *extension, int required)
{
    FILE *file = dynbc__scanning(&d->s) ? dynbc__open_companion(stem, extension) : NULL;
    if (file) return dynbc__load(&d->s, d->s.pool, file, stem.path);
    if (!required || !dynbc__scanning(&d->s)) return 0;
    dynbc__record(d->s.pool->err, DYNBC_IO_ERROR,
                  "cannot open it (%s); a Triangle or TetGen mesh needs both its .node "
                  "and its .ele file",
                  strerror(errno));
    dynbc__add_place(d->s.pool->err, stem.path);
    return 0;
}

/* Begins a line that must have this many numbers, and returns how many more it has. */
static int dynbc__begin_row(dynbc__scanner *s, int needed)
{
    const int count = dynbc__tokens_ahead(s);
    if (!dynbc__skip_blanks(s)) dynbc__expected(s, "another line");
    if (count < needed)
        dynbc__refuse(s, "this line is cut short: it needs %d numbers with blanks between them, but has %d", needed,
                      count);
    return count - needed;
}

/* A number of a header line that may be left out. */
static int dynbc__scan_optional(dynbc__scanner *s, int low, int high, int otherwise, const char *what)
{
    return dynbc__more_on_line(s) ? dynbc__scan_between(s, low, high, what) : otherwise;
}

/* Returns the dimension. */
static int dynbc__triangle_nodes(dynbc__draft *d)
{
    dynbc__scanner *s = &d->s;
    const int count = dynbc__scan_count(s, DYNBC_MAX_NODES, "nodes");
    const int dim =
        dynbc__scan_optional(s, 1, 3, dynbc__imin(dynbc__imax(dynbc__tokens_ahead(s) - 1, 1), 3), "the dimension");
    const int attributes = dynbc__scan_optional(s, 0, 9999, 0, "the number of attributes");
    const int marked = dynbc__scan_optional(s, 0, 1, 0, "the number of markers") && dim == 1;
    for (int i = 0; dynbc__skip_line(s), i < count && dynbc__scanning(s); i++) {
        dynbc__begin_row(s, 1 + dim + (marked ? attributes + 1 : 0));
        dynbc__add_tag(s, &d->nodes, dynbc__scan_whole(s, 4));
        dynbc__scan_coords(d, dim);
        if (!marked) continue;
        for (int k = 0; k < attributes; k++) dynbc__scan_real(s);
        dynbc__label_last_node(d, dynbc__scan_int(s));
    }
    dynbc__require_end(s);
    dynbc__end_nodes(d);
    return dim;
}

/* Returns the number of nodes of a cell. */
static int dynbc__triangle_cells(dynbc__draft *d, int *dim)
{
    dynbc__scanner *s = &d->s;
    const int count = dynbc__scan_count(s, DYNBC_MAX_CELLS, "cells");
    const int nodes = dynbc__scan_optional(s, 2, 99, *dim + 1, "the number of nodes of a cell");
    const int attributes = dynbc__scan_optional(s, 0, 9999, 0, "the number of attributes");
    int whole = 1;
    if (*dim == 3 && nodes == 3) *dim = 2;
    if (nodes != *dim + 1 && nodes != *dim + 1 + dynbc__edge_counts[*dim])
        dynbc__refuse(s, "cells with %d nodes in %dD are no simplices%s; mesh with triangles or tetrahedra", nodes,
                      *dim,
                      nodes == 4   ? " but quadrilaterals"
                      : nodes == 8 ? " but hexahedra"
                                   : "");
    for (int i = 0; dynbc__skip_line(s), i < count && dynbc__scanning(s); i++) {
        dynbc__begin_row(s, 1 + nodes + (attributes > 0));
        dynbc__scan_whole(s, 4);
        int *label = dynbc__scan_simplex(d, *dim, nodes, 4);
        const double attribute = attributes ? dynbc__scan_real(s) : 0;
        whole &= attribute == floor(attribute) && fabs(attribute) <= INT_MAX;
        if (label && whole) *label = (int)attribute;
    }
    if (!whole && dynbc__scanning(s)) DYNBC__CLEAR((int *)d->labels[*dim].items, count);
    dynbc__require_end(s);
    return nodes;
}

/* Reads a list of facets, and returns whether it has markers. Nodes on the edges may stand before a marker, and
 * neighbouring cells after it. */
static int dynbc__triangle_facets(dynbc__draft *d, int dim, int edge_nodes)
{
    dynbc__scanner *s = &d->s;
    const int count = dynbc__scan_count(s, DYNBC_MAX_CELLS, "facets");
    const int marked = dynbc__scan_optional(s, 0, 1, 0, "the number of markers");
    for (int i = 0; dynbc__skip_line(s), marked && i < count && dynbc__scanning(s); i++) {
        const int skipped = dynbc__begin_row(s, dim + 3) >= edge_nodes ? edge_nodes : 0;
        dynbc__scan_whole(s, 4);
        dynbc__scan_labelled_simplices(d, 1, dim, dim + 1 + skipped);
    }
    return marked;
}

static void dynbc__read_triangle(dynbc__draft *d, dynbc__stem stem, int nodes_loaded)
{
    if (!nodes_loaded && !dynbc__load_companion(d, stem, "node", 1)) return;
    int dim = dynbc__triangle_nodes(d);
    if (!dynbc__load_companion(d, stem, "ele", 1)) return;
    const int edge_nodes = dynbc__triangle_cells(d, &dim) > dim + 1 ? dynbc__edge_counts[dim - 1] : 0;
    if (dim > 1 && dynbc__load_companion(d, stem, dim == 3 ? "face" : "edge", 0) &&
        dynbc__triangle_facets(d, dim - 1, edge_nodes))
        return;
    if (dim != 2 || !dynbc__load_companion(d, stem, "poly", 0)) return;
    for (int lines = 1 + dynbc__scan_count(&d->s, DYNBC_MAX_NODES, "nodes"); dynbc__skip_line(&d->s), --lines > 0;)
        dynbc__skip_blanks(&d->s);
    dynbc__triangle_facets(d, 1, 0);
}

/* ---- Telling the formats apart, and the finish ---- */

/* The length of a path without the extension of its last part. */
static size_t dynbc__stem_length(const char *path)
{
    const char *dot = strrchr(path, '.');
    return dot && !strpbrk(dot, "/\\") ? (size_t)(dot - path) : strlen(path);
}

static int dynbc__has_extension(const char *path, const char *extension)
{
    const char *rest = path + dynbc__stem_length(path);
    return dynbc__begins_with(rest, extension) && strlen(rest) == strlen(extension);
}

static void dynbc__read_by_content(dynbc__draft *d, dynbc__stem stem)
{
    static const char known[][2][56] = {{"(", "ANSYS Fluent"},
                                        {"MFEM", "MFEM"},
                                        {"<", "XML"},
                                        {"solid", "STL"},
                                        {"Point(", "Gmsh geometry, which gmsh -2 or gmsh -3 must mesh first"},
                                        {"//", "Gmsh geometry, which gmsh -2 or gmsh -3 must mesh first"},
                                        {"\x1F\x8B", "compressed"},
                                        {"\x01", "binary Medit"}};
    dynbc__scanner *s = &d->s;
    const char *path = s->path, *kind = "unknown";
    const int numbers = dynbc__is_digit(*s->at) ? dynbc__tokens_ahead(s) : 0;
    const int companion = dynbc__has_extension(path, ".ele") || dynbc__has_extension(path, ".edge") ||
                          dynbc__has_extension(path, ".face") || dynbc__has_extension(path, ".poly");
    stem.length = dynbc__stem_length(path);
    for (int k = 0; k < DYNBC__COUNT(known); k++) kind = dynbc__begins_with(s->at, known[k][0]) ? known[k][1] : kind;
    if (*s->at == '$') dynbc__read_gmsh(d);
    else if (dynbc__begins_with(s->at, "MeshVersionFormatted") || dynbc__begins_with(s->at, "Dimension"))
        dynbc__read_medit(d);
    else if (numbers && (companion || numbers == 4 || dynbc__has_extension(path, ".node")))
        dynbc__read_triangle(d, stem, !companion);
    else if (numbers == 3) dynbc__read_freefem(d);
    else
        dynbc__refuse(s,
                      "the format is %s; the formats that can be read are Gmsh's .msh, Triangle's and TetGen's .node "
                      "with .ele, Medit's ASCII .mesh and FreeFEM's .msh",
                      kind);
}

/* The cells are the simplices of the highest dimension. */
static dynbc__mesh *dynbc__finish_draft(dynbc__pool *pool, dynbc__draft *d)
{
    int dim = 3;
    while (dim > 0 && d->simplices[dim].count == 0) dim--;
    if (dim == 0) {
        dynbc__record(pool->err, DYNBC_BAD_MESH,
                      "the file ends without any cells: it is cut short, or in Gmsh the model "
                      "was not meshed or lacks a physical group for its inside");
        return NULL;
    }
    if (dim < d->model_dim) {
        dynbc__record(pool->err, DYNBC_BAD_MESH,
                      "the model is %dD, but only %ss were saved: this is a boundary without its inside. In Gmsh, "
                      "mesh with -%d and add a Physical %s",
                      d->model_dim, dim == 1 ? "line" : "triangle", d->model_dim,
                      d->model_dim == 2 ? "Surface" : "Volume");
        return NULL;
    }
    const dynbc_mesh_arrays in = {dim,
                                  d->coords.count,
                                  d->simplices[dim].count,
                                  (const double *)d->coords.items,
                                  (const int *)d->simplices[dim].items,
                                  (const int *)d->labels[dim].items,
                                  d->simplices[dim - 1].count,
                                  (const int *)d->simplices[dim - 1].items,
                                  (const int *)d->labels[dim - 1].items};
    dynbc__mesh *mesh = dynbc__build_mesh(pool, d->s.pool, &in, 1);
    dynbc__name *names = DYNBC__RAW(d->s.pool, dynbc__name, d->names[dim - 1].count + d->names[dim].count);
    int count = 0;
    for (int k = dim - 1; names && k <= dim; k++)
        for (int i = 0; i < d->names[k].count; i++) {
            names[count] = ((const dynbc__name *)d->names[k].items)[i];
            names[count++].region = k < dim ? DYNBC_SURFACE : DYNBC_BULK;
        }
    return dynbc__complete_mesh(pool, mesh, names, count);
}

static int dynbc__read_draft(dynbc__draft *d, dynbc__pool *scratch, const char *path)
{
    const dynbc__stem stem = {DYNBC__RAW(scratch, char, strlen(path) + 8), strlen(path)};
    if (!stem.path) return 0;
    memcpy(stem.path, path, stem.length + 1);
    FILE *file = fopen(path, "rb");
    const int cause = errno;
    if (file) {
        if (dynbc__load(&d->s, scratch, file, path)) dynbc__read_by_content(d, stem);
    } else if ((file = dynbc__open_companion(stem, "node")) != NULL ||
               (file = dynbc__open_companion(stem, "ele")) != NULL) {
        fclose(file);
        d->s.pool = scratch;
        dynbc__read_triangle(d, stem, 0);
    } else {
        dynbc__record(scratch->err, DYNBC_IO_ERROR, "cannot open the file: %s", strerror(cause));
        dynbc__add_place(scratch->err, path);
    }
    if (d->foreign && dynbc__ok(scratch)) {
        dynbc__go_back(&d->s, d->foreign_at);
        dynbc__refuse(&d->s,
                      "the mesh has %s, but only intervals, triangles and tetrahedra are supported; in Gmsh, "
                      "mesh without Recombine",
                      d->foreign);
    }
    dynbc__unload(&d->s);
    return dynbc__ok(scratch);
}

DYNBC_API dynbc_mesh *dynbc_mesh_read(const char *path, dynbc_error *err)
{
    dynbc_error e = DYNBC__ZERO;
    dynbc__pool pool = {NULL, &e}, scratch = {NULL, &e};
    dynbc__draft draft = DYNBC__ZERO;
    dynbc__mesh *mesh = NULL;
    if (DYNBC__REQUIRE(&e, path, "path is NULL") && dynbc__read_draft(&draft, &scratch, path)) {
        mesh = dynbc__finish_draft(&pool, &draft);
        dynbc__add_place(&e, path);
    }
    dynbc__free_pool(scratch);
    return dynbc__hand_over_mesh(&pool, mesh, err);
}

/* =====================================================================================================================
 * SECTION geometry: closest points, the lift, refinement, point location
 * ================================================================================================================== */

/* ---- Simplices in space: a triangle in the plane and a facet of a ball are the same to this code ---- */

enum { DYNBC__MAX_SIZE = 10 }; /* the nodes of a quadratic tetrahedron */

/* The Lagrange basis at one point, with its derivatives along the edges from vertex 0. */
typedef struct dynbc__basis {
    double lambda[4]; /* barycentric coordinates */
    double values[DYNBC__MAX_SIZE], derivatives[DYNBC__MAX_SIZE][3];
} dynbc__basis;

DYNBC__WARM static void dynbc__evaluate_basis(int dim, int degree, const double *lambda, dynbc__basis *b)
{
    for (int i = 0; i < 4; i++) b->lambda[i] = i <= dim ? lambda[i] : 0;
    for (int i = 0; i <= dim; i++) {
        b->values[i] = degree == 1 ? lambda[i] : lambda[i] * (2 * lambda[i] - 1);
        for (int a = 0; a < 3; a++)
            b->derivatives[i][a] = ((i == a + 1) - (i == 0)) * (degree == 1 ? 1 : 4 * lambda[i] - 1);
    }
    for (int e = 0; degree == 2 && e < dynbc__edge_counts[dim]; e++) {
        const int i = dynbc__edges[e][0], j = dynbc__edges[e][1];
        b->values[dim + 1 + e] = 4 * lambda[i] * lambda[j];
        for (int a = 0; a < 3; a++)
            b->derivatives[dim + 1 + e][a] = 4 * (((i == a + 1) - (i == 0)) * lambda[j] + (j == a + 1) * lambda[i]);
    }
}

/* A point of a simplex with its tangents, and their duals: duals[a] . tangents[b] is 1 for a = b and else 0. The
 * gradient of a function is the sum of its derivatives along the tangents, times the duals. */
typedef struct dynbc__frame {
    double x[3], tangents[3][3], duals[3][3];
    double measure; /* of the flat simplex with these tangents as edges */
} dynbc__frame;

DYNBC__INLINE void dynbc__complete_frame(int dim, dynbc__frame *f)
{
    f->measure = dim == 1 ? dynbc__length(f->tangents[0]) : 1;
    if (dim == 1) dynbc__scale3(1 / (f->measure * f->measure), f->tangents[0], f->duals[0]);
    if (dim < 2) return;
    dynbc__cross(f->tangents[0], f->tangents[1], f->duals[2]);
    if (dim == 2) dynbc__scale3(1 / dynbc__length(f->duals[2]), f->duals[2], f->tangents[2]); /* the unit normal */
    dynbc__cross(f->tangents[1], f->tangents[2], f->duals[0]);
    dynbc__cross(f->tangents[2], f->tangents[0], f->duals[1]);
    const double determinant = dynbc__dot3(f->duals[2], f->tangents[2]);
    DYNBC__FOR_FEW (a, 3) dynbc__scale3(1 / determinant, f->duals[a], f->duals[a]);
    f->measure = fabs(determinant) * (dim == 2 ? 1.0 / 2 : 1.0 / 6);
}

/* The frame of the flat simplex through these vertices, at the first. */
DYNBC__INLINE void dynbc__flat_frame_inline(int dim, const double *coords, const int *vertices, dynbc__frame *f)
{
    dynbc__scale3(1, dynbc__node(coords, vertices[0]), f->x);
    DYNBC__FOR_FEW (a, dim) dynbc__add3(dynbc__node(coords, vertices[a + 1]), -1, f->x, f->tangents[a]);
    dynbc__complete_frame(dim, f);
}

/* One copy of that for all callers whose dimension is not a constant. */
DYNBC__WARM static void dynbc__flat_frame(int dim, const double *coords, const int *vertices, dynbc__frame *f)
{
    dynbc__flat_frame_inline(dim, coords, vertices, f);
}

/* The frame of a simplex of either degree. Working from its first vertex keeps the digits far from the origin. */
DYNBC__WARM static void dynbc__frame_at(const dynbc__simplices *s, const int *nodes, const dynbc__basis *b,
                                        dynbc__frame *f)
{
    const double *origin = dynbc__node(s->coords, nodes[0]);
    DYNBC__CLEAR(f, 1);
    for (int i = 1; i < s->size; i++) {
        double edge[3];
        dynbc__add3(dynbc__node(s->coords, nodes[i]), -1, origin, edge);
        dynbc__add3(f->x, b->values[i], edge, f->x);
        for (int a = 0; a < s->dim; a++) dynbc__add3(f->tangents[a], b->derivatives[i][a], edge, f->tangents[a]);
    }
    dynbc__add3(f->x, 1, origin, f->x);
    dynbc__complete_frame(s->dim, f);
}

DYNBC__INLINE void dynbc__gradient(int dim, const dynbc__frame *f, const double derivatives[3], double gradient[3])
{
    gradient[0] = gradient[1] = gradient[2] = 0;
    for (int a = 0; a < dim; a++) dynbc__add3(gradient, derivatives[a], f->duals[a], gradient);
}

/* The measure of a frame over that of another; negative if it has the other orientation. */
static double dynbc__stretch(int dim, const dynbc__frame *reference, const dynbc__frame *f)
{
    double g[3][3] = {{1, 0, 0}, {0, 1, 0}, {0, 0, 1}};
    for (int a = 0; a < dim; a++)
        for (int b = 0; b < dim; b++) g[a][b] = dynbc__dot3(reference->duals[a], f->tangents[b]);
    return dynbc__determinant(g[0], g[1], g[2]);
}

static int dynbc__is_inverted(int dim, const dynbc__frame *reference, const dynbc__frame *f)
{
    return !(dynbc__stretch(dim, reference, f) > 1e-9);
}

static double dynbc__diameter(int dim, const dynbc__frame *f)
{
    double longest = 0;
    for (int a = 0; a < dim; a++) longest = dynbc__max(longest, dynbc__length(f->tangents[a]));
    return longest;
}

DYNBC__INLINE dynbc_point dynbc__point_at(const double x[3], double t, void *user)
{
    const dynbc_point p = {x[0], x[1], x[2], t, (double)NAN, 0, 0, 0, 0, user, NULL};
    return p;
}

DYNBC__INLINE void dynbc__label_point(dynbc_point *p, const dynbc__labelling *l, int index)
{
    p->label = l->largest[index];
    p->groups = l->groups ? l->groups[index] : NULL;
}

/* The central difference quotient of fn at p along a vector, of which it goes 1e-4 each way. */
static double dynbc__difference(dynbc_fn *fn, dynbc_point p, const double along[3])
{
    dynbc_point back = p;
    p.x += 1e-4 * along[0], p.y += 1e-4 * along[1], p.z += 1e-4 * along[2];
    back.x -= 1e-4 * along[0], back.y -= 1e-4 * along[1], back.z -= 1e-4 * along[2];
    return (fn(&p) - fn(&back)) / 2e-4;
}

/* ---- Closest points ---- */

/* With y = x - center, the closest point of an ellipsoid is a_i^2 y_i / (a_i^2 + t), for the t that puts it on the
 * surface. Newton's method on 1 / |that over a| - 1 rises to the root, and for a sphere is there at once. */
DYNBC__WARM static int dynbc__closest_on_ellipsoid(const double center[3], const double axes[3], const double x[3],
                                                   double p[3])
{
    const double unit = dynbc__largest3(axes);
    double a[3], y[3], t = -DBL_MAX;
    for (int i = 0; i < 3; i++) {
        a[i] = axes[i] / unit, y[i] = a[i] > 0 ? (x[i] - center[i]) / unit : 0;
        if (y[i] != 0) t = dynbc__max(t, a[i] * (fabs(y[i]) - a[i]));
    }
    for (int iteration = 0; iteration < 100 && t > -DBL_MAX; iteration++) {
        double squares = 0, slope = 0;
        for (int i = 0; i < 3; i++) {
            const double shifted = a[i] * a[i] + t, ratio = y[i] != 0 ? a[i] * y[i] / shifted : 0;
            p[i] = a[i] > 0 ? center[i] + axes[i] * ratio : x[i];
            squares += ratio * ratio;
            slope += y[i] != 0 ? ratio * ratio / shifted : 0;
        }
        if (fabs(squares - 1) < 2e-15 || (iteration > 20 && fabs(squares - 1) < 1e-12)) return 1;
        t += squares * (sqrt(squares) - 1) / slope;
    }
    return 0;
}

/* Goes in turn along the gradient onto the level set, and along that to the foot of the perpendicular from x. */
static int dynbc__closest_on_level_set(dynbc_fn *fn, dynbc_point at, double size, double p[3])
{
    const double x[3] = {at.x, at.y, at.z}, axes[3][3] = {{size, 0, 0}, {0, size, 0}, {0, 0, size}};
    double last = DBL_MAX, damping = 1;
    DYNBC__COPY(p, x, 3);
    for (int iteration = 0; iteration < 200; iteration++) {
        double normal[3], move[3];
        at.x = p[0], at.y = p[1], at.z = p[2];
        for (int a = 0; a < 3; a++) normal[a] = dynbc__difference(fn, at, axes[a]);
        const double slope = dynbc__length(normal), distance = fn(&at) / slope * size;
        dynbc__scale3(1 / slope, normal, normal);
        dynbc__add3(x, -1, p, move);
        dynbc__add3(move, -dynbc__dot3(move, normal), normal, move);
        const double change = dynbc__length(move) + fabs(distance);
        if (change > last) damping /= 2;
        dynbc__add3(p, damping, move, p);
        dynbc__add3(p, -distance, normal, p);
        if (!(change > 1e-11 * (size + dynbc__largest3(x)))) return dynbc__finite(change);
        last = change;
    }
    return 0;
}

static int dynbc__shape_kinds(const dynbc_shape *s)
{
    return (s->radius != 0) + (dynbc__largest3(s->semi_axes) != 0) + !!s->level_set + !!s->closest_point;
}

/* The shape of a facet, or NULL if it is flat. A layer has only the shapes that name its label. */
static const dynbc_shape *dynbc__shape_of(const dynbc_mesh *m, int facet)
{
    const dynbc__labelled_shape *shapes = dynbc__whole(m)->shapes;
    for (int k = dynbc__whole(m)->shape_count - 1; k >= 0; k--)
        if (dynbc__facet_matches(m, facet, shapes[k].label))
            return dynbc__shape_kinds(&shapes[k].shape) ? &shapes[k].shape : NULL;
    return NULL;
}

/* The point closest to x on the shape of a facet, or on its plane if it has none. It must be near the facet. */
DYNBC__WARM static int dynbc__closest(const dynbc_mesh *m, int facet, const double x[3], double p[3], dynbc_error *err)
{
    const dynbc_shape *shape = dynbc__shape_of(m, facet);
    dynbc__frame flat;
    double away[3], q[3] = {0, 0, 0};
    int found = 1;
    dynbc__flat_frame(m->dim - 1, m->coords, m->facets + (ptrdiff_t)facet * m->nodes_per_facet, &flat);
    const double size = dynbc__diameter(m->dim - 1, &flat);
    dynbc_point at = dynbc__point_at(x, 0, shape ? shape->user : NULL);
    dynbc__label_point(&at, &dynbc__whole(m)->labels[DYNBC_SURFACE], facet);
    if (!shape) {
        dynbc__add3(x, -1, flat.x, away);
        DYNBC__COPY(q, flat.x, 3);
        for (int a = 0; a < m->dim - 1; a++) dynbc__add3(q, dynbc__dot3(away, flat.duals[a]), flat.tangents[a], q);
    } else if (shape->closest_point) {
        shape->closest_point(&at, q);
    } else if (shape->level_set) {
        found = dynbc__closest_on_level_set(shape->level_set, at, size, q);
    } else {
        const double radii[3] = {shape->radius, shape->radius, shape->radius};
        found = dynbc__closest_on_ellipsoid(shape->center, shape->radius > 0 ? radii : shape->semi_axes, x, q);
    }
    dynbc__add3(q, -1, x, away);
    if (!found || !(dynbc__length(away) <= size))
        return DYNBC__FAIL(err, DYNBC_BAD_MESH,
                           "the shape of label %d has no closest point near (%g, %g, %g): it does "
                           "not fit the mesh, or the mesh is too coarse for it",
                           at.label, x[0], x[1], x[2]);
    DYNBC__COPY(p, q, 3);
    return 1;
}

/* Finds up to two boundary facets that have all these vertices, a curved one first. Both are -1 if there is none, and
 * equal unless two shapes meet there. */
static void dynbc__facets_with(const dynbc_mesh *m, const int *vertices, int count, int facets[2])
{
    const dynbc__buckets *at = &dynbc__whole(m)->facets_at;
    facets[0] = facets[1] = -1;
    for (int k = at->start[vertices[0]]; k < at->start[vertices[0] + 1]; k++) {
        const int facet = at->order[k] / m->nodes_per_facet;
        int has_all = 1;
        for (int i = 1; i < count; i++)
            has_all &= dynbc__contains(m->facets + (ptrdiff_t)facet * m->nodes_per_facet, m->dim, vertices[i]);
        if (!has_all) continue;
        if (facets[0] < 0) facets[0] = facets[1] = facet;
        else if (!dynbc__shape_of(m, facets[0])) facets[1] = facets[0], facets[0] = facet;
        else if (dynbc__shape_of(m, facet) != dynbc__shape_of(m, facets[0])) facets[1] = facet;
    }
}

/* Where two shapes meet, a point belongs on both: alternating projections take it there. */
static int dynbc__closest_on_both(const dynbc_mesh *m, const int facets[2], const double x[3], double p[3],
                                  dynbc_error *err)
{
    double q[3], gap[3], moved[3];
    if (!dynbc__closest(m, facets[0], x, p, err)) return 0;
    for (int iteration = 0; facets[1] != facets[0]; iteration++) {
        if (!dynbc__closest(m, facets[1], p, q, err) || !dynbc__closest(m, facets[0], q, p, err)) return 0;
        dynbc__add3(p, -1, q, gap);
        dynbc__add3(p, -1, x, moved);
        const double slack =
            iteration < 100 ? 1e-14 * dynbc__largest3(x) : 1e-3 * dynbc__length(moved) + 1e-7 * dynbc__largest3(x);
        if (dynbc__length(gap) <= slack) break;
        if (iteration == 300)
            return DYNBC__FAIL(err, DYNBC_BAD_MESH, "the shapes of labels %d and %d do not meet near (%g, %g, %g)",
                               m->facet_labels[facets[0]], m->facet_labels[facets[1]], x[0], x[1], x[2]);
    }
    return 1;
}

static int dynbc__check_shape(const dynbc_shape *s, dynbc_error *err)
{
    for (int a = 0; a < 3; a++)
        if (!dynbc__require_nonnegative(s->semi_axes[a], "shape.semi_axes", err)) return 0;
    return dynbc__require_nonnegative(s->radius, "shape.radius", err) &&
           dynbc__require_finite(s->center, 3, "shape.center", err) &&
           DYNBC__REQUIRE(err, dynbc__shape_kinds(s) <= 1,
                          "set only one of shape.radius, .semi_axes, .level_set and .closest_point");
}

/* The vertices of the facets with this shape must lie on it, to a thousandth of a facet. */
static int dynbc__check_fit(const dynbc_mesh *m, const dynbc_shape *shape, dynbc_error *err)
{
    for (int facet = 0; facet < m->facet_count; facet++) {
        const int *vertices = m->facets + (ptrdiff_t)facet * m->dim;
        dynbc__frame flat;
        dynbc__flat_frame(m->dim - 1, m->coords, vertices, &flat);
        for (int i = 0; i < m->dim && dynbc__shape_of(m, facet) == shape; i++) {
            const double *x = dynbc__node(m->coords, vertices[i]);
            double away[3];
            if (!dynbc__closest(m, facet, x, away, err)) return 0;
            dynbc__add3(away, -1, x, away);
            if (dynbc__length(away) > 1e-3 * dynbc__diameter(m->dim - 1, &flat))
                return DYNBC__FAIL(err, DYNBC_BAD_MESH,
                                   "the node at (%g, %g, %g), with label %d, is %g away from the shape", x[0], x[1],
                                   x[2], m->facet_labels[facet], dynbc__length(away));
        }
    }
    return 1;
}

static int dynbc__require_linear(const dynbc_mesh *mesh, const dynbc_error *earlier, dynbc_error *err)
{
    return DYNBC__GIVEN(mesh, "mesh", earlier, err) &&
           DYNBC__REQUIRE(err, mesh->degree == 1, "the mesh has degree 2; do this first, on the mesh of degree 1");
}

DYNBC_API dynbc_status dynbc_mesh_set_shape(dynbc_mesh *mesh, int label, const dynbc_shape *shape, dynbc_error *err)
{
    dynbc_error e = DYNBC__ZERO;
    dynbc__mesh *whole = (dynbc__mesh *)mesh;
    if (!dynbc__require_linear(mesh, err, &e) || (shape && !dynbc__check_shape(shape, &e)) ||
        !dynbc__require_facet_label(mesh, label, "label", &e) || mesh->dim == 1)
        return dynbc__report(&e, err); /* the ends of an interval are exact as they are */
    whole->pool.err = &e;
    dynbc__labelled_shape *shapes = DYNBC__NEW(&whole->pool, dynbc__labelled_shape, whole->shape_count + 1);
    if (shapes) {
        if (whole->shapes) DYNBC__COPY(shapes, whole->shapes, whole->shape_count);
        dynbc__release(&whole->pool, whole->shapes);
        whole->shapes = shapes;
        dynbc__labelled_shape *added = &shapes[whole->shape_count++];
        added->label = label;
        if (shape) added->shape = *shape;
        if (!dynbc__check_fit(mesh, &added->shape, &e)) whole->shape_count--;
    }
    whole->pool.err = NULL;
    return dynbc__report(&e, err);
}

/* ---- The lift ---- */

/* A face or edge of a simplex that the lift moves. */
typedef struct dynbc__curve {
    int vertices;  /* as bits */
    int facets[2]; /* that give its shape */
    int weight;    /* a face's term contains those of its edges; the weights make each edge count once */
} dynbc__curve;

/* A cell or facet, made ready for lifting many of its points. */
typedef struct dynbc__chart {
    const dynbc_mesh *mesh;
    dynbc__simplices simplices;
    const int *nodes;
    int curve_count;
    dynbc__curve curves[10]; /* edges first */
} dynbc__chart;

static void dynbc__add_curve(dynbc__chart *c, const int *corners, int count)
{
    dynbc__curve *curve = &c->curves[c->curve_count];
    int vertices[3], curved = 0;
    curve->vertices = 0;
    curve->weight = 1;
    for (int i = 0; i < count; i++) vertices[i] = c->nodes[corners[i]], curve->vertices |= 1 << corners[i];
    dynbc__facets_with(c->mesh, vertices, count, curve->facets);
    if (curve->facets[0] < 0) return;
    for (int k = 0; k < c->curve_count; k++)
        if ((c->curves[k].vertices & curve->vertices) == c->curves[k].vertices) c->curves[k].weight--, curved = 1;
    c->curve_count += curved || dynbc__shape_of(c->mesh, curve->facets[0]);
}

static void dynbc__make_chart(const dynbc_mesh *m, dynbc_region region, int index, dynbc__chart *c)
{
    c->mesh = m;
    c->simplices = dynbc__region(m, region);
    c->nodes = dynbc__simplex(&c->simplices, index);
    c->curve_count = 0;
    if (dynbc__whole(m)->shape_count == 0) return;
    for (int e = 0; e < dynbc__edge_counts[c->simplices.dim]; e++) dynbc__add_curve(c, dynbc__edges[e], 2);
    for (int f = region == DYNBC_BULK ? 0 : 3; m->dim == 3 && f < 4; f++) dynbc__add_curve(c, dynbc__faces[3][f], 3);
}

/* Gives the point of a face or edge that matches lambda, and returns L^(degree + 2); see dynbc_lifted. */
static double dynbc__restrict(const dynbc__chart *c, int vertices, const double lambda[4], double on_curve[4],
                              double *sum)
{
    double size = *sum = 0;
    for (int i = 0; i < 4; i++) *sum += on_curve[i] = vertices >> i & 1 ? lambda[i] : 0, size += fabs(on_curve[i]);
    if (*sum < 1e-12 + size / 2) return 0; /* differences reach just outside, where the sum may cancel */
    for (int i = 0; i < 4; i++) on_curve[i] /= *sum;
    return *sum * *sum * *sum * (c->simplices.degree == 2 ? *sum : 1);
}

static void dynbc__chart_point(const dynbc__chart *c, const double lambda[4], double x[3])
{
    dynbc__basis b;
    dynbc__evaluate_basis(c->simplices.dim, c->simplices.degree, lambda, &b);
    x[0] = x[1] = x[2] = 0;
    for (int i = 0; i < c->simplices.size; i++)
        dynbc__add3(x, b.values[i], dynbc__node(c->mesh->coords, c->nodes[i]), x);
}

/* The move p(y) - y of a point y of a curve. A face follows those of its edges at which another shape meets it. */
static int dynbc__move_on_curve(const dynbc__chart *c, const dynbc__curve *curve, const double lambda[4],
                                double move[3], dynbc_error *err)
{
    double y[3], p[3], on_edge[4], sum;
    int follows = 0;
    dynbc__chart_point(c, lambda, y);
    if (!dynbc__closest_on_both(c->mesh, curve->facets, y, p, err)) return 0;
    for (const dynbc__curve *edge = c->curves; edge < curve; edge++) {
        if ((edge->vertices & curve->vertices) != edge->vertices || edge->facets[0] == edge->facets[1]) continue;
        const double weight = dynbc__restrict(c, edge->vertices, lambda, on_edge, &sum);
        double z[3], on_both[3], on_face[3];
        if (weight == 0) continue;
        dynbc__chart_point(c, on_edge, z);
        if (!dynbc__closest_on_both(c->mesh, edge->facets, z, on_both, err) ||
            !dynbc__closest(c->mesh, curve->facets[0], z, on_face, err))
            return 0;
        dynbc__add3(p, weight, on_both, p);
        dynbc__add3(p, -weight, on_face, p);
        follows = 1;
    }
    if (follows && !dynbc__closest(c->mesh, curve->facets[0], p, p, err)) return 0;
    dynbc__add3(p, -1, y, move);
    return 1;
}

/* Adds a curve's term L^s g(y) to a frame. Its derivative by lambda_j is L^(s-1) (s g + the derivative of g towards
 * vertex j), of which the last is a central difference. */
static int dynbc__add_curve_term(const dynbc__chart *c, const dynbc__curve *curve, const double lambda[4],
                                 dynbc__frame *f, dynbc_error *err)
{
    double y[4], g[3], sum;
    const double weight = curve->weight * dynbc__restrict(c, curve->vertices, lambda, y, &sum);
    if (weight == 0) return 1;
    if (!dynbc__move_on_curve(c, curve, y, g, err)) return 0;
    dynbc__add3(f->x, weight, g, f->x);
    for (int j = 0; j < 4; j++) {
        double derivative[3], near_y[4], near_g[3];
        if (!(curve->vertices >> j & 1)) continue;
        dynbc__scale3(c->simplices.degree + 2, g, derivative);
        for (int side = -1; side <= 1; side += 2) {
            for (int i = 0; i < 4; i++) near_y[i] = y[i] + side * 1e-4 * ((i == j) - y[i]);
            if (!dynbc__move_on_curve(c, curve, near_y, near_g, err)) return 0;
            dynbc__add3(derivative, side / 2e-4, near_g, derivative);
        }
        for (int a = 0; a < c->simplices.dim; a++)
            dynbc__add3(f->tangents[a], ((j == a + 1) - (j == 0)) * weight / sum, derivative, f->tangents[a]);
    }
    return 1;
}

static int dynbc__refuse_inverted(const double x[3], dynbc_error *err)
{
    return DYNBC__FAIL(
        err, DYNBC_BAD_MESH,
        "curving the boundary inverts the cell at (%g, %g, %g), which is too thin for the curvature; remesh with "
        "shorter facets or a finer mesh there, since refinement keeps the cell's shape",
        x[0], x[1], x[2]);
}

/* The frames of a point before and after the lift. */
static int dynbc__lift(const dynbc__chart *c, const dynbc__basis *b, dynbc__frame *before, dynbc__frame *after,
                       dynbc_error *err)
{
    dynbc__frame_at(&c->simplices, c->nodes, b, before);
    *after = *before;
    if (c->curve_count == 0) return 1;
    for (int k = 0; k < c->curve_count; k++)
        if (!dynbc__add_curve_term(c, &c->curves[k], b->lambda, after, err)) return 0;
    dynbc__complete_frame(c->simplices.dim, after);
    return 1;
}

/* The same, for those who integrate: the lift must keep the orientation. */
static int dynbc__lift_checked(const dynbc__chart *c, const dynbc__basis *b, dynbc__frame *before, dynbc__frame *after,
                               dynbc_error *err)
{
    if (!dynbc__lift(c, b, before, after, err)) return 0;
    return !c->curve_count || dynbc__stretch(c->simplices.dim, before, after) > -1e-6 || /* 0 where curved faces meet */
           dynbc__refuse_inverted(before->x, err);
}

/* The outward unit normal at a frame of a facet: the way out of the cell behind, less its part along the facet. */
DYNBC__WARM static void dynbc__normal(const dynbc_mesh *m, int facet, const dynbc__frame *f, double normal[3])
{
    const int *cell = m->cells + (ptrdiff_t)m->facet_cells[facet] * m->nodes_per_cell;
    const int *vertices = m->facets + (ptrdiff_t)facet * m->nodes_per_facet;
    dynbc__frame flat;
    while (dynbc__contains(vertices, m->dim, *cell)) cell++;
    dynbc__flat_frame(m->dim - 1, m->coords, vertices, &flat);
    dynbc__add3(flat.x, -1, dynbc__node(m->coords, *cell), normal);
    for (int pass = 0; pass < 2; pass++) {
        const dynbc__frame *along = pass ? f : &flat;
        for (int a = 0; a < m->dim - 1; a++)
            dynbc__add3(normal, -dynbc__dot3(normal, along->duals[a]), along->tangents[a], normal);
    }
    dynbc__scale3(1 / dynbc__length(normal), normal, normal);
}

/* What a callback is told about a frame of a cell or facet. */
static dynbc_point dynbc__describe_point(const dynbc_mesh *m, dynbc_region region, int index, const dynbc__frame *f)
{
    double normal[3] = {0, 0, 0};
    dynbc_point p = dynbc__point_at(f->x, 0, NULL);
    dynbc__label_point(&p, &dynbc__whole(m)->labels[region], index);
    if (region == DYNBC_SURFACE) dynbc__normal(m, index, f, normal);
    p.nx = normal[0], p.ny = normal[1], p.nz = normal[2];
    return p;
}

static int dynbc__check_region(dynbc_region region, dynbc_error *err)
{
    return dynbc__require_range((int)region, DYNBC_BULK, DYNBC_SURFACE, "the region", err);
}

static int dynbc__check_barycentric(const double *lambda, int dim, dynbc_error *err)
{
    double sum = 0, least = 0;
    if (!dynbc__require_finite(lambda, dim + 1, "barycentric", err)) return 0;
    for (int i = 0; i <= dim; i++) sum += lambda[i], least = dynbc__min(least, lambda[i]);
    return DYNBC__REQUIRE(err, fabs(sum - 1) < 1e-9 && least > -1e-9,
                          "the %d barycentric coordinates must not be negative, and must add up to 1", dim + 1);
}

DYNBC_API dynbc_status dynbc_lift(const dynbc_mesh *mesh, dynbc_region region, int index, const double *barycentric,
                                  dynbc_lifted *result, dynbc_error *err)
{
    dynbc_error e = DYNBC__ZERO;
    dynbc__chart chart;
    dynbc__basis basis;
    dynbc__frame before, after;
    if (!DYNBC__GIVEN(mesh, "mesh", err, &e) || !dynbc__check_region(region, &e)) return dynbc__report(&e, err);
    const dynbc__simplices s = dynbc__region(mesh, region);
    if (!dynbc__require_range(index, 0, s.count - 1, "index", &e) ||
        !dynbc__check_barycentric(barycentric, s.dim, &e) || !DYNBC__REQUIRE(&e, result, "result is NULL"))
        return dynbc__report(&e, err);
    dynbc__make_chart(mesh, region, index, &chart);
    dynbc__evaluate_basis(s.dim, s.degree, barycentric, &basis);
    if (!dynbc__lift_checked(&chart, &basis, &before, &after, &e)) return dynbc__report(&e, err);
    DYNBC__CLEAR(result, 1);
    DYNBC__COPY(result->mesh_point, before.x, 3);
    DYNBC__COPY(result->point, after.x, 3);
    for (int i = 0; i < 3; i++)
        for (int a = 0; a < s.dim; a++)
            dynbc__add3(result->jacobian[i], after.tangents[a][i], before.duals[a], result->jacobian[i]);
    result->determinant = after.measure / before.measure;
    if (region == DYNBC_SURFACE) dynbc__normal(mesh, index, &after, result->normal);
    return dynbc__report(&e, err);
}

/* ---- Quadratic meshes and refinement ---- */

/* The mesh of degree 2 whose new boundary nodes lie on the shapes. */
static dynbc__mesh *dynbc__add_curved_midpoints(dynbc__pool *pool, const dynbc_mesh *old)
{
    double *coords = NULL;
    dynbc__mesh *mesh = dynbc__add_midpoints(pool, old, &coords);
    for (int facet = 0; mesh && facet < old->facet_count; facet++)
        for (int e = 0; e < dynbc__edge_counts[old->dim - 1] && dynbc__shape_of(old, facet); e++) {
            const int *nodes = mesh->m.facets + (ptrdiff_t)facet * mesh->m.nodes_per_facet;
            const int ends[2] = {nodes[dynbc__edges[e][0]], nodes[dynbc__edges[e][1]]};
            double *x = coords + 3 * (ptrdiff_t)nodes[old->dim + e];
            const double middle[3] = {x[0], x[1], x[2]};
            int facets[2];
            dynbc__facets_with(old, ends, 2, facets);
            if (facets[0] == facet && !dynbc__closest_on_both(old, facets, middle, x, pool->err)) return NULL;
        }
    return mesh;
}

/* The barycentric coordinates of the nodes of a simplex of degree 2, padded to three. */
static void dynbc__node_coordinates(int dim, int node, double lambda[4])
{
    const int *ends = node > dim ? dynbc__edges[node - dim - 1] : NULL;
    for (int i = 0; i < 4; i++) lambda[i] = ends ? 0.5 * (i == ends[0] || i == ends[1]) : i == node;
}

static int dynbc__has_boundary_edge(const dynbc_mesh *m, const int *cell)
{
    const int *start = dynbc__whole(m)->facets_at.start;
    for (int i = m->dim + 1; i < m->nodes_per_cell; i++)
        if (start[cell[i] + 1] > start[cell[i]]) return 1;
    return 0;
}

/* A curved cell must keep its orientation at each of its nodes. */
static int dynbc__check_curved_cells(const dynbc_mesh *m, dynbc_error *err)
{
    const dynbc__simplices s = dynbc__region(m, DYNBC_BULK);
    for (int c = 0; c < s.count; c++) {
        const int *cell = dynbc__simplex(&s, c);
        dynbc__frame flat, curved;
        if (!dynbc__has_boundary_edge(m, cell)) continue;
        dynbc__flat_frame(s.dim, s.coords, cell, &flat);
        for (int i = 0; i < s.size; i++) {
            dynbc__basis basis;
            double lambda[4];
            dynbc__node_coordinates(s.dim, i, lambda);
            dynbc__evaluate_basis(s.dim, 2, lambda, &basis);
            dynbc__frame_at(&s, cell, &basis, &curved);
            if (dynbc__is_inverted(s.dim, &flat, &curved)) return dynbc__refuse_inverted(curved.x, err);
        }
    }
    return 1;
}

DYNBC_API dynbc_mesh *dynbc_mesh_quadratic(const dynbc_mesh *mesh, dynbc_error *err)
{
    dynbc_error e = DYNBC__ZERO;
    dynbc__pool pool = {NULL, &e};
    dynbc__mesh *result = dynbc__require_linear(mesh, err, &e) ? dynbc__add_curved_midpoints(&pool, mesh) : NULL;
    if (result) dynbc__check_curved_cells(&result->m, &e);
    return dynbc__hand_over_mesh(&pool, result, err);
}

/* Splits simplices of degree 2 into their children. */
static int *dynbc__split_all(dynbc__pool *pool, const dynbc__simplices *s)
{
    const ptrdiff_t places = (ptrdiff_t)(s->dim + 1) << s->dim;
    int *nodes = DYNBC__RAW(pool, int, s->count *(int64_t)places);
    for (int i = 0; nodes && i < s->count; i++)
        dynbc__split_simplex(s->coords, dynbc__simplex(s, i), s->dim, nodes + i * places);
    return nodes;
}

/* The children of a curved cell must be oriented as they would be in the flat one. */
static int dynbc__check_children(const dynbc_mesh *m, const int *children, dynbc_error *err)
{
    const int dim = m->dim, local[4] = {0, 1, 2, 3};
    for (int child = 0; child < m->cell_count << dim; child++, children += dim + 1) {
        const int *cell = m->cells + (ptrdiff_t)(child >> dim) * m->nodes_per_cell;
        double corners[4][3] = DYNBC__ZERO, lambda[4];
        dynbc__frame flat, curved;
        if (!dynbc__has_boundary_edge(m, cell)) continue;
        for (int i = 0; i <= dim; i++) {
            int node = 0;
            while (cell[node] != children[i]) node++;
            dynbc__node_coordinates(dim, node, lambda);
            for (int v = 0; v <= dim; v++)
                dynbc__add3(corners[i], lambda[v], dynbc__node(m->coords, cell[v]), corners[i]);
        }
        dynbc__flat_frame(dim, (const double *)corners, local, &flat);
        dynbc__flat_frame(dim, m->coords, children, &curved);
        if (dynbc__is_inverted(dim, &flat, &curved)) return dynbc__refuse_inverted(curved.x, err);
    }
    return 1;
}

static dynbc__mesh *dynbc__refine(dynbc__pool *pool, dynbc__pool *scratch, const dynbc_mesh *old)
{
    if (!dynbc__check_size(old->node_count, ldexp(old->cell_count, old->dim), pool->err)) return NULL;
    const dynbc__mesh *fine = dynbc__add_curved_midpoints(scratch, old);
    if (!fine) return NULL;
    const dynbc__simplices cells = dynbc__region(&fine->m, DYNBC_BULK), sides = dynbc__sides(&fine->m);
    dynbc_mesh_arrays in = DYNBC__ZERO;
    in.dim = cells.dim;
    in.node_count = fine->m.node_count;
    in.coords = cells.coords;
    in.cell_count = cells.count << cells.dim;
    in.cells = dynbc__split_all(scratch, &cells);
    in.facet_count = sides.count << sides.dim;
    in.facets = dynbc__split_all(scratch, &sides);
    int *parents = DYNBC__RAW(scratch, int, in.facet_count); /* counted from 1, they pass through as labels */
    if (!dynbc__ok(pool) || !dynbc__check_children(&fine->m, in.cells, pool->err)) return NULL;
    for (int k = 0; k < in.facet_count; k++) parents[k] = 1 + (k >> sides.dim);
    in.facet_labels = parents;
    dynbc__mesh *mesh = dynbc__build_mesh(pool, scratch, &in, 0);
    return mesh ? dynbc__inherit(pool, mesh, dynbc__whole(old), mesh->labels[DYNBC_SURFACE].largest) : NULL;
}

DYNBC_API dynbc_mesh *dynbc_mesh_refine(const dynbc_mesh *mesh, dynbc_error *err)
{
    dynbc_error e = DYNBC__ZERO;
    dynbc__pool pool = {NULL, &e}, scratch = {NULL, &e};
    dynbc__mesh *result = dynbc__require_linear(mesh, err, &e) ? dynbc__refine(&pool, &scratch, mesh) : NULL;
    dynbc__free_pool(scratch);
    return dynbc__hand_over_mesh(&pool, result, err);
}

/* ---- Point location: a binary tree of boxes around the cells ---- */

enum { DYNBC__CELLS_PER_BOX = 8 };

typedef struct dynbc__box {
    double low[3], high[3];
} dynbc__box;

typedef struct dynbc__branch {
    dynbc__box box;
    const int *cells;
    int count, children; /* the first of two, or 0 */
} dynbc__branch;

struct dynbc_locator {
    dynbc__pool pool;
    const dynbc_mesh *mesh;
    dynbc__branch *branches;
    int branch_count;
};

static dynbc__box dynbc__empty_box(void)
{
    const dynbc__box box = {{DBL_MAX, DBL_MAX, DBL_MAX}, {-DBL_MAX, -DBL_MAX, -DBL_MAX}};
    return box;
}

static void dynbc__include(dynbc__box *box, const double x[3], double margin)
{
    for (int a = 0; a < 3; a++) {
        box->low[a] = dynbc__min(box->low[a], x[a] - margin);
        box->high[a] = dynbc__max(box->high[a], x[a] + margin);
    }
}

/* Splits a list of points into about halves, across the longest side of their box, judging both by a sample. Returns
 * the length of the first half. */
DYNBC__WARM static int dynbc__halve(int *items, int count, const double *points)
{
    enum { SAMPLE = 15 };
    dynbc__box spread = dynbc__empty_box();
    const double *sample[SAMPLE];
    double middle = 0;
    int axis = 0, first = 0;
    for (int k = 0; k < SAMPLE; k++) {
        sample[k] = dynbc__node(points, items[(int64_t)count * (2 * k + 1) / (2 * SAMPLE)]);
        dynbc__include(&spread, sample[k], 0);
    }
    for (int a = 1; a < 3; a++) axis = spread.high[a] - spread.low[a] > spread.high[axis] - spread.low[axis] ? a : axis;
    for (int k = 0; k < SAMPLE; k++) { /* the sample's median */
        int below = 0, above = 0;
        for (int j = 0; j < SAMPLE; j++)
            below += sample[j][axis]<sample[k][axis], above += sample[j][axis]> sample[k][axis];
        if (2 * below < SAMPLE && 2 * above < SAMPLE) middle = sample[k][axis];
    }
    const double side = middle > spread.low[axis] ? 1 : -1; /* points at the median go to the side that needs them */
    for (int i = 0; i < count; i++) {
        const int item = items[i];
        items[i] = items[first], items[first] = item;
        first += side * (dynbc__node(points, item)[axis] - middle) < 0;
    }
    return first > count / 64 && count - first > count / 64 ? first : count / 2;
}

/* Orders a list of points so that those that are near in space are near in the list. */
static void dynbc__order_in_space(int *items, int count, const double *points)
{
    if (count <= 64) return;
    const int first = dynbc__halve(items, count, points);
    dynbc__order_in_space(items, first, points);
    dynbc__order_in_space(items + first, count - first, points);
}

static void dynbc__include_cell(const dynbc_mesh *m, int cell, dynbc__box *box)
{
    dynbc__chart chart;
    dynbc__frame flat;
    dynbc__make_chart(m, DYNBC_BULK, cell, &chart);
    dynbc__flat_frame(m->dim, m->coords, chart.nodes, &flat);
    const double margin = (chart.curve_count ? 0.5 : 1e-5) * dynbc__diameter(m->dim, &flat);
    for (int i = 0; i <= m->dim; i++) dynbc__include(box, dynbc__node(m->coords, chart.nodes[i]), margin);
}

static void dynbc__build_branch(dynbc_locator *l, dynbc__branch *b, int *cells, int count, const double *centers)
{
    b->box = dynbc__empty_box();
    b->cells = cells, b->count = count, b->children = count > DYNBC__CELLS_PER_BOX ? l->branch_count : 0;
    for (int i = 0; i < count && !b->children; i++) dynbc__include_cell(l->mesh, cells[i], &b->box);
    if (!b->children) return;
    const int first = dynbc__halve(cells, count, centers);
    l->branch_count += 2;
    for (int side = 0; side < 2; side++) {
        dynbc__branch *child = &l->branches[b->children + side];
        dynbc__build_branch(l, child, side ? cells + first : cells, side ? count - first : first, centers);
        dynbc__include(&b->box, child->box.low, 0);
        dynbc__include(&b->box, child->box.high, 0);
    }
}

static void dynbc__center(const dynbc__simplices *s, int index, double center[3])
{
    center[0] = center[1] = center[2] = 0;
    for (int i = 0; i <= s->dim; i++)
        dynbc__add3(center, 1.0 / (s->dim + 1), dynbc__node(s->coords, dynbc__simplex(s, index)[i]), center);
}

DYNBC_API dynbc_locator *dynbc_locator_create(const dynbc_mesh *mesh, dynbc_error *err)
{
    dynbc_error e = DYNBC__ZERO;
    dynbc__pool pool = {NULL, &e};
    dynbc_locator *l = DYNBC__GIVEN(mesh, "mesh", err, &e) ? DYNBC__NEW(&pool, dynbc_locator, 1) : NULL;
    if (l) {
        const dynbc__simplices s = dynbc__region(mesh, DYNBC_BULK);
        double *centers = DYNBC__RAW(&pool, double, 3 * (int64_t)s.count);
        int *cells = DYNBC__RAW(&pool, int, s.count);
        l->mesh = mesh, l->branch_count = 1;
        l->branches = DYNBC__RAW(&pool, dynbc__branch, 2 * (int64_t)s.count);
        for (int c = 0; dynbc__ok(&pool) && c < s.count; c++)
            cells[c] = c, dynbc__center(&s, c, centers + 3 * (ptrdiff_t)c);
        if (dynbc__ok(&pool)) dynbc__build_branch(l, l->branches, cells, s.count, centers);
        dynbc__release(&pool, centers);
    }
    return (dynbc_locator *)dynbc__end_creation(&pool, l, l ? &l->pool : NULL, err);
}

DYNBC_API void dynbc_locator_free(dynbc_locator *locator)
{
    if (locator) dynbc__free_pool(locator->pool);
}

/* Whether a lifted cell comes within `slack` diameters of x, and if so the basis there: by Newton's method, kept inside
 * the cell. Where two curved faces of a cell meet, the lift is singular and the method converges only linearly. */
DYNBC__WARM static int dynbc__cell_holds(const dynbc_mesh *m, int cell, const double x[3], double slack,
                                         dynbc__basis *basis, dynbc_error *err)
{
    dynbc__chart chart;
    dynbc__basis trial;
    dynbc__frame before, f;
    double lambda[4], miss[3], least = DBL_MAX, size = 0;
    const double rounding = 4 * DBL_EPSILON * dynbc__largest3(x);
    dynbc__make_chart(m, DYNBC_BULK, cell, &chart);
    for (int i = 0; i < 4; i++) lambda[i] = 1.0 / (m->dim + 1);
    for (int setbacks = 0; setbacks < (chart.curve_count ? 3 : 1) && least > rounding;) {
        double sum = 0, step = 0;
        dynbc__evaluate_basis(m->dim, m->degree, lambda, &trial);
        if (!dynbc__lift(&chart, &trial, &before, &f, err)) return 0;
        dynbc__add3(x, -1, f.x, miss);
        setbacks += !(dynbc__length(miss) < 0.75 * least);
        if (dynbc__length(miss) < least) least = dynbc__length(miss), *basis = trial;
        size = dynbc__diameter(m->dim, &before);
        for (int a = 0; a < m->dim; a++) {
            const double along = dynbc__dot3(f.duals[a], miss);
            lambda[a + 1] += along, lambda[0] -= along, step += fabs(along);
        }
        if (!(step < 4) || step < 1e-14) break;
        for (int i = 0; i <= m->dim; i++) sum += lambda[i] = dynbc__max(lambda[i], 0);
        for (int i = 0; i <= m->dim; i++) lambda[i] /= sum;
    }
    return least <= slack * size + 4 * rounding;
}

/* The cell within a branch that holds x, or -1. */
static int dynbc__locate(const dynbc_locator *l, const dynbc__branch *b, const double x[3], double slack,
                         dynbc__basis *basis, dynbc_error *err)
{
    for (int a = 0; a < 3; a++)
        if (!(x[a] >= b->box.low[a] && x[a] <= b->box.high[a])) return -1;
    if (b->children) {
        const int cell = dynbc__locate(l, &l->branches[b->children], x, slack, basis, err);
        return cell >= 0 ? cell : dynbc__locate(l, &l->branches[b->children + 1], x, slack, basis, err);
    }
    for (int i = 0; i < b->count; i++)
        if (dynbc__cell_holds(l->mesh, b->cells[i], x, slack, basis, err)) return b->cells[i];
    return -1;
}

DYNBC_API double dynbc_locator_evaluate(const dynbc_locator *locator, const double *u, double x, double y, double z,
                                        dynbc_error *err)
{
    dynbc_error e = DYNBC__ZERO;
    const double point[3] = {x, y, z};
    double value = 0;
    if (DYNBC__GIVEN(locator, "locator", err, &e) && DYNBC__GIVEN(u, "array u", err, &e)) {
        const dynbc__simplices s = dynbc__region(locator->mesh, DYNBC_BULK);
        dynbc__basis basis;
        int cell = dynbc__locate(locator, locator->branches, point, 1e-10, &basis, &e);
        if (cell < 0) /* the point, or the nodes in a file, may have few digits */
            cell = dynbc__locate(locator, locator->branches, point, 1e-5, &basis, &e);
        if (DYNBC__REQUIRE(
                &e, cell >= 0, "the point (%g, %g, %g) is outside the domain%s", x, y, z,
                dynbc__whole(locator->mesh)->shape_count ? "" : "; if its boundary is curved, give the mesh its shape"))
            for (int i = 0; i < s.size; i++) value += basis.values[i] * u[dynbc__simplex(&s, cell)[i]];
        if (!dynbc__finite(value)) dynbc__record(&e, DYNBC_NOT_FINITE, "u is not finite at (%g, %g, %g)", x, y, z);
    }
    return dynbc__report(&e, err) == DYNBC_OK ? value : (double)NAN;
}

/* =====================================================================================================================
 * SECTION assembly: quadrature, matrices and loads, error norms, projections
 * ================================================================================================================== */

/* ---- Quadrature ---- */

enum { DYNBC__MAX_POINTS = 14 };

/* Simplices with a quadrature rule, whose weights add up to 1. */
typedef struct dynbc__domain {
    dynbc__simplices s;
    int first, last; /* the simplices to integrate over */
    int points;
    double weights[DYNBC__MAX_POINTS];
    dynbc__basis basis[DYNBC__MAX_POINTS];
    const double *measures; /* of each simplex, or for degree 2 at each of its points; or NULL, to compute them */
    const double *sites, *normals; /* on the surface: the points on the true boundary, and the normals there */
    int flat;                      /* whether there is just one normal for each facet */
} dynbc__domain;

/* Adds all points that have `count` barycentric coordinates equal to a, and the others equal to each other. */
static void dynbc__add_orbit(dynbc__domain *d, int count, double a, double weight)
{
    const int vertices = d->s.dim + 1;
    for (int chosen = (1 << vertices) - 1; chosen >= 0; chosen--) {
        double lambda[4] = {0, 0, 0, 0};
        if ((chosen & 1) + (chosen >> 1 & 1) + (chosen >> 2 & 1) + (chosen >> 3) != count) continue;
        for (int i = 0; i < vertices; i++) lambda[i] = chosen >> i & 1 ? a : (1 - count * a) / (vertices - count);
        dynbc__evaluate_basis(d->s.dim, d->s.degree, lambda, &d->basis[d->points]);
        d->weights[d->points++] = weight;
    }
}

/* The trapezoidal rule, or a rule of degree 2 for linear elements and of degree 5 for quadratic ones: Gauss's, Radon's
 * and Walkington's. All are symmetric, so that no result depends on the numbering. */
static void dynbc__choose_rule(dynbc__domain *d, const dynbc__simplices *s, int lumped)
{
    const int dim = s->dim;
    const double root = sqrt(15.0);
    DYNBC__CLEAR(d, 1);
    d->s = *s;
    d->last = s->count;
    if (lumped || dim == 0) {
        dynbc__add_orbit(d, dim, 0, 1.0 / (dim + 1));
    } else if (s->degree == 1) {
        dynbc__add_orbit(d, dim, (dim + 2 - sqrt(dim + 2.0)) / ((dim + 1) * (dim + 2)), 1.0 / (dim + 1));
    } else if (dim == 1) {
        dynbc__add_orbit(d, 2, 0.5, 8.0 / 18);
        dynbc__add_orbit(d, 1, 0.5 - root / 10, 5.0 / 18);
    } else if (dim == 2) {
        dynbc__add_orbit(d, 3, 1.0 / 3, 9.0 / 40);
        dynbc__add_orbit(d, 2, (6 - root) / 21, (155 - root) / 1200);
        dynbc__add_orbit(d, 2, (6 + root) / 21, (155 + root) / 1200);
    } else {
        dynbc__add_orbit(d, 3, 0.31088591926330061, 6 * 0.018781320953002642);
        dynbc__add_orbit(d, 3, 0.092735250310891226, 6 * 0.012248840519393658);
        dynbc__add_orbit(d, 2, 0.045503704125649649, 6 * 0.0070910034628469111);
    }
}

/* A domain that is integrated over again and again keeps its measures. */
static void dynbc__keep_measures(dynbc__pool *pool, dynbc__domain *d)
{
    const int per = d->s.degree == 1 ? 1 : d->points;
    double *measures = DYNBC__RAW(pool, double, ((int64_t)d->s.count * per));
    for (int e = 0; measures && e < d->s.count; e++)
        for (int q = 0; q < per; q++) {
            dynbc__frame f;
            if (d->s.degree == 1) dynbc__flat_frame(d->s.dim, d->s.coords, dynbc__simplex(&d->s, e), &f);
            else dynbc__frame_at(&d->s, dynbc__simplex(&d->s, e), &d->basis[q], &f);
            measures[(ptrdiff_t)e * per + q] = f.measure;
        }
    d->measures = measures;
}

/* Completes a domain on the surface, whose simplices are the mesh's facets in this order, or for NULL in their own. */
static int dynbc__find_sites(dynbc__pool *pool, const dynbc_mesh *m, const int *order, dynbc__domain *d)
{
    d->flat = m->degree == 1 && dynbc__whole(m)->shape_count == 0;
    double *sites = DYNBC__RAW(pool, double, 3 * (int64_t)d->s.count * d->points);
    double *normals = DYNBC__RAW(pool, double, 3 * (int64_t)d->s.count * (d->flat ? 1 : d->points));
    d->sites = sites, d->normals = normals;
    for (int e = 0; normals && e < d->s.count; e++) {
        const int facet = order ? order[e] : e;
        dynbc__chart chart;
        dynbc__frame before, after;
        dynbc__make_chart(m, DYNBC_SURFACE, facet, &chart);
        for (int q = 0; q < d->points; q++, sites += 3) {
            if (!dynbc__lift(&chart, &d->basis[q], &before, &after, pool->err)) return 0;
            DYNBC__COPY(sites, after.x, 3);
            if (q == 0 || !d->flat) dynbc__normal(m, facet, &after, normals), normals += 3;
        }
    }
    dynbc__keep_measures(pool, d);
    return dynbc__ok(pool);
}

static int dynbc__make_domain(dynbc__pool *pool, const dynbc_mesh *m, dynbc_region region, int lumped, dynbc__domain *d)
{
    const dynbc__simplices s = dynbc__region(m, region);
    dynbc__choose_rule(d, &s, lumped);
    return region == DYNBC_BULK ? dynbc__ok(pool) : dynbc__find_sites(pool, m, NULL, d);
}

/* ---- Integrands ---- */

typedef enum dynbc__sign { DYNBC__ANY_SIGN, DYNBC__NOT_NEGATIVE, DYNBC__POSITIVE } dynbc__sign;

/* A callback, or values at all quadrature points, or else a constant. */
typedef struct dynbc__integrand {
    dynbc_fn *fn;
    const double *samples;
    double constant;
    const char *name; /* for messages */
    dynbc__sign sign;
    double t;
    const double *u;
    void *user;
    double differentiate; /* if positive: take the derivative of fn by u, whose typical size this is */
} dynbc__integrand;

static dynbc__integrand dynbc__integrand_of(dynbc_fn *fn, const char *name, double t, const double *u, void *user)
{
    const dynbc__integrand f = {fn, NULL, 1, name, DYNBC__ANY_SIGN, t, u, user, 0};
    return f;
}

static int dynbc__bad_value(const dynbc__integrand *f, const dynbc_point *p, double value, dynbc_error *err)
{
    char state[40] = "";
    dynbc_point filled = *p; /* if the value is finite once u and t are set, it depends on one that was not */
    if (dynbc__is_nan(p->u)) filled.u = 1;
    if (dynbc__is_nan(p->t)) filled.t = 1;
    if (dynbc__is_nan(value) && (dynbc__is_nan(p->u) || dynbc__is_nan(p->t)) && f->fn && dynbc__finite(f->fn(&filled)))
        return DYNBC__FAIL(err, DYNBC_BAD_ARGUMENT, "%s must not depend on %s", f->name,
                           dynbc__is_nan(p->t) ? "p->t or p->u" : "p->u; only reactions and potentials may");
    if (f->u) snprintf(state, sizeof state, ", u = %g", p->u);
    return DYNBC__FAIL(err, dynbc__finite(value) ? DYNBC_BAD_ARGUMENT : DYNBC_NOT_FINITE,
                       "%s is %g at (%g, %g, %g), label %d, t = %g%s; it must %s", f->name,
                       dynbc__is_nan(value) ? fabs(value) : value, p->x, p->y, p->z, p->label,
                       dynbc__is_nan(p->t) ? 0 : p->t, state,
                       !dynbc__finite(value)        ? "be finite"
                       : f->sign == DYNBC__POSITIVE ? "be positive"
                                                    : "not be negative");
}

/* A difference quotient, backwards if fn is not defined ahead. A difference that is only rounding counts as none. */
DYNBC__WARM static double dynbc__derivative_by_u(dynbc_fn *fn, dynbc_point p, double value, double typical)
{
    const double u = p.u, step = 1e-7 * (1e-3 * fabs(u) + typical);
    p.u = u + step;
    double near_value = fn(&p);
    if (!dynbc__finite(near_value)) p.u = u - step, near_value = fn(&p);
    if (fabs(near_value - value) <= 1e-13 * fabs(value)) return 0;
    return (near_value - value) / (p.u - u);
}

/* Takes what f's callback has returned at p: turns it into the derivative if that is wanted, and checks it. */
DYNBC__WARM static int dynbc__take_value(const dynbc__integrand *f, const dynbc_point *p, double *value,
                                         dynbc_error *err)
{
    if (f->differentiate > 0 && dynbc__finite(*value))
        *value = dynbc__derivative_by_u(f->fn, *p, *value, f->differentiate);
    if (dynbc__finite(*value) &&
        (f->sign == DYNBC__ANY_SIGN || *value > 0 || (*value == 0 && f->sign != DYNBC__POSITIVE)))
        return 1;
    return dynbc__bad_value(f, p, *value, err);
}

static int dynbc__call(const dynbc__integrand *f, const dynbc_point *p, double *value, dynbc_error *err)
{
    *value = f->fn ? f->fn(p) : f->constant;
    return dynbc__take_value(f, p, value, err);
}

/* Interpolates to the points of a simplex a field whose nodal values lie `stride` apart. Here and below, `size` is 3 or
 * 4 for linear triangles and tetrahedra, which so get loops of known lengths, and 0 for all other simplices. With
 * linear elements, point q lies on the way from the centre to vertex q, so that all points come from one sum. */
DYNBC__INLINE void dynbc__to_points(const dynbc__domain *d, int size, const int *nodes, const double *field,
                                    ptrdiff_t stride, double *values)
{
    const double a = d->basis[0].lambda[1], b = d->basis[0].lambda[0] - a;
    double sum = -0.0; /* the compiler drops an addition to this zero, but not to the other */
    DYNBC__FOR_FEW (i, size) sum += field[stride * nodes[i]];
    DYNBC__FOR_FEW (q, size) values[q] = a * sum + b * field[stride * nodes[q]];
    for (int q = 0; size == 0 && q < d->points; q++) {
        values[q] = 0;
        for (int i = 0; i < d->s.size; i++) values[q] += d->basis[q].values[i] * field[stride * nodes[i]];
    }
}

/* Moves the points p to simplex e. */
DYNBC__INLINE void dynbc__move_points(const dynbc__domain *d, int size, int e, const dynbc__integrand *f,
                                      dynbc_point *p)
{
    const int *nodes = d->s.nodes + (ptrdiff_t)e * (size ? size : d->s.size), points = size ? size : d->points;
    double x[DYNBC__MAX_POINTS], y[DYNBC__MAX_POINTS], z[DYNBC__MAX_POINTS], u[DYNBC__MAX_POINTS];
    DYNBC__FOR_FEW (q, points) dynbc__label_point(&p[q], &d->s.labels, e);
    if (d->sites) {
        const ptrdiff_t first = (ptrdiff_t)e * points;
        const double *site = d->sites + 3 * first, *n = d->normals + 3 * (d->flat ? e : first);
        DYNBC__READ_AHEAD(site, 2048), DYNBC__READ_AHEAD(n, 2048);
        DYNBC__FOR_FEW (q, points) {
            p[q].x = site[0], p[q].y = site[1], p[q].z = site[2];
            p[q].nx = n[0], p[q].ny = n[1], p[q].nz = n[2];
            site += 3, n += d->flat ? 0 : 3;
        }
    } else {
        dynbc__to_points(d, size, nodes, d->s.coords, 3, x);
        dynbc__to_points(d, size, nodes, d->s.coords + 1, 3, y);
        dynbc__to_points(d, size, nodes, d->s.coords + 2, 3, z);
        DYNBC__FOR_FEW (q, points) p[q].x = x[q], p[q].y = y[q], p[q].z = z[q];
    }
    if (!f->u) return;
    dynbc__to_points(d, size, nodes, f->u, 1, u);
    DYNBC__FOR_FEW (q, points) p[q].u = u[q];
}

/* The callback's values at the points of the simplices from `first` to `last` - 1. They go unchecked if err is NULL. */
DYNBC__INLINE void dynbc__sample_sized(const dynbc__domain *d, int size, int first, int last, const dynbc__integrand *f,
                                       double *values, dynbc_error *err)
{
    const int points = size ? size : d->points;
    dynbc_point p[DYNBC__MAX_POINTS];
    for (int q = 0; q < points; q++) p[q] = dynbc__point_at(d->basis[0].lambda, f->t, f->user);
    for (int e = first; e < last; e++, values += points) {
        dynbc__move_points(d, size, e, f, p);
        DYNBC__FOR_FEW (q, points) values[q] = f->fn(&p[q]);
        for (int q = 0; err && q < points; q++)
            if (!dynbc__take_value(f, &p[q], &values[q], err)) return;
    }
}

DYNBC__KERNEL(dynbc__sample_linear,
              (const dynbc__domain *d, int first, int last, const dynbc__integrand *f, double *values,
               dynbc_error *err),
              (d, first, last, f, values, err))
{
    if (d->s.size == 3) dynbc__sample_sized(d, 3, first, last, f, values, err);
    else dynbc__sample_sized(d, 4, first, last, f, values, err);
}

static int dynbc__has_known_size(const dynbc__domain *d) { return d->s.degree == 1 && d->s.dim > 1; }

/* Where any finite value will do, the sum of squares checks them all, and only a failure needs a closer look. */
DYNBC__WARM static int dynbc__sample(const dynbc__domain *d, int first, int last, const dynbc__integrand *f,
                                     double *values, dynbc_error *err)
{
    for (int closely = f->sign != DYNBC__ANY_SIGN || f->differentiate > 0;; closely = 1) {
        if (dynbc__has_known_size(d)) dynbc__sample_linear(d, first, last, f, values, closely ? err : NULL);
        else dynbc__sample_sized(d, 0, first, last, f, values, closely ? err : NULL);
        if (closely || dynbc__finite(dynbc__dot((last - first) * d->points, values, values))) break;
    }
    return err->status == DYNBC_OK;
}

/* ---- One routine for all integrals over the mesh ---- */

/* Where the integrals of c v_j v_i, of c grad v_j . grad v_i and of c v_i are added, times their weights; any may be
 * NULL. If both matrices are given they share a pattern. */
typedef struct dynbc__targets {
    dynbc_matrix *mass, *stiffness;
    double *load;
    double mass_weight, stiffness_weight, load_weight;
} dynbc__targets;

static dynbc__targets dynbc__to_load(double weight, double *load)
{
    dynbc__targets to = DYNBC__ZERO;
    to.load = load, to.load_weight = weight;
    return to;
}

/* The integrals over one simplex. */
typedef struct dynbc__element {
    double load[DYNBC__MAX_SIZE], mass[DYNBC__MAX_SIZE][DYNBC__MAX_SIZE], stiffness[DYNBC__MAX_SIZE][DYNBC__MAX_SIZE];
} dynbc__element;

/* Linear elements, from the integrand c at the points. At point q, basis function q has the value a + b and the others
 * have a; the gradients are constant. Without `matrices`, the domain must have its measures. */
DYNBC__INLINE void dynbc__linear_element(const dynbc__domain *d, int size, int e, const double *c, int matrices,
                                         int stiffness, dynbc__element *out)
{
    const double a = d->basis[0].lambda[1], b = d->basis[0].lambda[0] - a;
    double sum = -0.0, gradients[4][3] = {{0}};
    dynbc__frame f = DYNBC__ZERO;
    if (matrices && (stiffness || !d->measures))
        dynbc__flat_frame_inline(size - 1, d->s.coords, d->s.nodes + (ptrdiff_t)e * size, &f);
    const double weight = (matrices && !d->measures ? f.measure : d->measures[e]) * (1.0 / size);
    DYNBC__FOR_FEW (q, size) sum += c[q];
    DYNBC__FOR_FEW (i, size) out->load[i] = weight * (a * sum + b * c[i]);
    if (!matrices) return;
    DYNBC__FOR_FEW (i, size)
        DYNBC__FOR_FEW (j, i + 1)
            out->mass[i][j] = out->mass[j][i] = a * out->load[i] + weight * b * (i == j ? a + b : a) * c[j];
    if (!stiffness) return;
    DYNBC__FOR_FEW (i, size - 1) {
        dynbc__scale3(1, f.duals[i], gradients[i + 1]);
        dynbc__add3(gradients[0], -1, f.duals[i], gradients[0]);
    }
    DYNBC__FOR_FEW (i, size)
        DYNBC__FOR_FEW (j, i + 1)
            out->stiffness[i][j] = out->stiffness[j][i] = weight * sum * dynbc__dot3(gradients[i], gradients[j]);
}

/* Any element, point by point. */
DYNBC__WARM static void dynbc__any_element(const dynbc__domain *d, int e, const double *c, int matrices, int stiffness,
                                           dynbc__element *out)
{
    for (int i = 0; i < d->s.size; i++) {
        out->load[i] = 0;
        for (int j = 0; matrices && j <= i; j++) out->mass[i][j] = out->stiffness[i][j] = 0;
    }
    for (int q = 0; q < d->points; q++) {
        const dynbc__basis *b = &d->basis[q];
        double gradients[DYNBC__MAX_SIZE][3];
        dynbc__frame f;
        f.measure = d->measures ? d->measures[d->s.degree == 1 ? e : (ptrdiff_t)e * d->points + q] : 0;
        if ((stiffness && d->s.dim > 0) || !d->measures) dynbc__frame_at(&d->s, dynbc__simplex(&d->s, e), b, &f);
        const double weight = c[q] * d->weights[q] * f.measure;
        for (int i = 0; i < d->s.size; i++) {
            out->load[i] += weight * b->values[i];
            for (int j = 0; matrices && j <= i; j++)
                out->mass[j][i] = out->mass[i][j] += weight * b->values[i] * b->values[j];
            if (!stiffness) continue;
            dynbc__gradient(d->s.dim, &f, b->derivatives[i], gradients[i]);
            for (int j = 0; j <= i; j++)
                out->stiffness[j][i] = out->stiffness[i][j] += weight * dynbc__dot3(gradients[i], gradients[j]);
        }
    }
}

/* Adds row i of an element's matrices to theirs, in up to four columns from `first` on. These are searched for side by
 * side. */
DYNBC__INLINE void dynbc__add_entries(const dynbc__element *element, const int *nodes, int i, int first, int count,
                                      const dynbc__targets *to)
{
    const dynbc_matrix *pattern = to->mass ? to->mass : to->stiffness;
    const int *columns = pattern->columns, *start = pattern->row_start + nodes[i];
    ptrdiff_t at[4] = {start[0], start[0], start[0], start[0]};
    for (ptrdiff_t length = start[1] - start[0], half; (half = length >> 1) > 0; length -= half)
        DYNBC__FOR_FEW (j, count) at[j] = columns[at[j] + half] <= nodes[first + j] ? at[j] + half : at[j];
    if (to->mass) {
        DYNBC__FOR_FEW (j, count) to->mass->values[at[j]] += to->mass_weight * element->mass[i][first + j];
    }
    if (to->stiffness) {
        DYNBC__FOR_FEW (j, count)
            to->stiffness->values[at[j]] += to->stiffness_weight * element->stiffness[i][first + j];
    }
}

/* The simplices from `first` to `last` - 1 with the integrand at their points, and the rows that they may add to. */
typedef struct dynbc__batch {
    int first, last, begin, end;
    const double *values;
} dynbc__batch;

enum { DYNBC__BATCH_SIZE = 64 };

DYNBC__INLINE void dynbc__add_sized(const dynbc__domain *d, int size, int matrices, dynbc__batch batch,
                                    dynbc__targets to)
{
    const int count = size ? size : d->s.size, points = size ? size : d->points;
    const unsigned rows = (unsigned)(batch.end - batch.begin);
    for (int e = batch.first; e < batch.last; e++, batch.values += points) {
        const int *nodes = d->s.nodes + (ptrdiff_t)e * count;
        dynbc__element element;
        int touches = !matrices;
        for (int i = 0; !touches && i < count; i++) touches = (unsigned)(nodes[i] - batch.begin) < rows;
        if (!touches) continue;
        if (size) dynbc__linear_element(d, size, e, batch.values, matrices, to.stiffness != NULL, &element);
        else dynbc__any_element(d, e, batch.values, matrices, to.stiffness != NULL, &element);
        if (!matrices) {
            DYNBC__FOR_FEW (i, count) to.load[nodes[i]] += to.load_weight * element.load[i];
            continue;
        }
        for (int i = 0; i < count; i++) {
            if ((unsigned)(nodes[i] - batch.begin) >= rows) continue;
            if (to.load) to.load[nodes[i]] += to.load_weight * element.load[i];
            for (int j = 0; j < count && (to.mass || to.stiffness); j += size ? size : 1)
                dynbc__add_entries(&element, nodes, i, j, size ? size : 1, &to);
        }
    }
}

DYNBC__KERNEL(dynbc__add_linear, (const dynbc__domain *d, const dynbc__batch *batch, const dynbc__targets *to),
              (d, batch, to))
{
    const int matrices = to->mass || to->stiffness || !d->measures;
    if (d->s.size == 3 && matrices) dynbc__add_sized(d, 3, 1, *batch, *to);
    else if (d->s.size == 3) dynbc__add_sized(d, 3, 0, *batch, *to);
    else if (matrices) dynbc__add_sized(d, 4, 1, *batch, *to);
    else dynbc__add_sized(d, 4, 0, *batch, *to);
}

/* Adds the integrals to the rows from `begin` to `end` - 1. */
DYNBC__WARM static void dynbc__integrate_rows(const dynbc__domain *d, const dynbc__integrand *f,
                                              const dynbc__targets *to, int begin, int end, dynbc_error *err)
{
    double values[DYNBC__BATCH_SIZE * DYNBC__MAX_POINTS];
    for (int k = 0; !f->fn && k < DYNBC__BATCH_SIZE * d->points; k++) values[k] = f->constant;
    for (int first = d->first; first < d->last; first += DYNBC__BATCH_SIZE) {
        dynbc__batch batch = {first, dynbc__imin(first + DYNBC__BATCH_SIZE, d->last), begin, end, values};
        if (f->samples) batch.values = f->samples + (ptrdiff_t)first * d->points;
        else if (f->fn && !dynbc__sample(d, first, batch.last, f, values, err)) return;
        if (dynbc__has_known_size(d)) dynbc__add_linear(d, &batch, to);
        else dynbc__add_sized(d, 0, to->mass || to->stiffness, batch, *to);
    }
}

/* Without a callback to call, threads share a matrix by its rows. */
static int dynbc__integrate(const dynbc__domain *d, const dynbc__integrand *f, dynbc__targets to, dynbc_error *err)
{
    const dynbc_matrix *pattern = to.mass ? to.mass : to.stiffness;
    const int calls = f->fn && !f->samples, rows = pattern ? pattern->row_count : INT_MAX;
    if (!f->fn && !f->samples && f->constant == 0) return 1;
    DYNBC__IN_PARTS(calls || !pattern ? 1 : dynbc__parts(rows), rows,
                    dynbc__integrate_rows(d, f, &to, begin, end, err));
    return err->status == DYNBC_OK;
}

/* The pattern that couples the nodes of each simplex; in the bulk it holds that of the surface too. */
DYNBC__WARM static dynbc_matrix dynbc__mesh_pattern(dynbc__pool *pool, const dynbc__simplices *s, int n)
{
    const dynbc__buckets at = dynbc__sort_by_key(pool, s->nodes, 1, s->count * s->size, n);
    dynbc__builder b = dynbc__begin_pattern(pool, n, n);
    while (dynbc__next_row(&b))
        for (int k = at.start[b.row]; k < at.start[b.row + 1]; k++) {
            if (k + 16 < at.start[n]) DYNBC__ASK_FOR(s->nodes + at.order[k + 16]);
            dynbc__add_columns(&b, s->nodes + (at.order[k] - at.order[k] % s->size), s->size, 0);
        }
    dynbc__release(pool, at.start);
    dynbc__release(pool, at.order);
    return b.pattern;
}

static int dynbc__require_lumpable(const dynbc_mesh *m, const char *field, const char *way_out, dynbc_error *err)
{
    return DYNBC__REQUIRE(err, m->degree == 1,
                          "%s: a mesh of degree 2 cannot be lumped, since its vertices would get "
                          "zero or negative mass; %s",
                          field, way_out);
}

/* Checks a user's term, and makes its domain and integrand. */
static int dynbc__read_term(dynbc__pool *pool, const dynbc_mesh *mesh, const dynbc_term *given, dynbc__domain *d,
                            dynbc__integrand *f, const dynbc_error *earlier)
{
    const dynbc_term none = DYNBC__ZERO, *term = given ? given : &none;
    *f = dynbc__integrand_of(term->fn, "term.fn", term->t, term->u, term->user);
    return DYNBC__GIVEN(mesh, "mesh", earlier, pool->err) && dynbc__check_region(term->region, pool->err) &&
           (!term->lumped || dynbc__require_lumpable(mesh, "term.lumped", "leave it 0", pool->err)) &&
           dynbc__make_domain(pool, mesh, term->region, term->lumped, d);
}

/* The diagonal matrix with n rows, all zeros. */
static dynbc_matrix dynbc__diagonal_matrix(dynbc__pool *pool, int n)
{
    int *numbers = DYNBC__RAW(pool, int, n + 1);
    for (int i = 0; numbers && i <= n; i++) numbers[i] = i;
    const dynbc_matrix a = {n, n, numbers, numbers, DYNBC__NEW(pool, double, n)};
    return a;
}

static dynbc_matrix *dynbc__assemble_matrix(const dynbc_mesh *mesh, const dynbc_term *term, int is_mass,
                                            dynbc_error *err)
{
    dynbc_error e = DYNBC__ZERO;
    dynbc__pool pool = {NULL, &e}, scratch = {NULL, &e};
    dynbc__domain d;
    dynbc__integrand f;
    dynbc_matrix a = DYNBC__ZERO;
    if (dynbc__read_term(&scratch, mesh, term, &d, &f, err)) {
        const int diagonal = is_mass && term && term->lumped;
        a = diagonal ? dynbc__diagonal_matrix(&pool, mesh->node_count)
                     : dynbc__mesh_pattern(&pool, &d.s, mesh->node_count);
        if (!diagonal) a = dynbc__matrix_like(&pool, &a);
        const dynbc__targets to = {is_mass ? &a : NULL, is_mass ? NULL : &a, NULL, 1, 1, 0};
        if (dynbc__ok(&pool)) dynbc__integrate(&d, &f, diagonal ? dynbc__to_load(1, a.values) : to, &e);
    }
    dynbc__free_pool(scratch);
    return dynbc__hand_over_matrix(&pool, &a, err);
}

DYNBC_API dynbc_matrix *dynbc_assemble_mass(const dynbc_mesh *mesh, const dynbc_term *term, dynbc_error *err)
{
    return dynbc__assemble_matrix(mesh, term, 1, err);
}

DYNBC_API dynbc_matrix *dynbc_assemble_stiffness(const dynbc_mesh *mesh, const dynbc_term *term, dynbc_error *err)
{
    return dynbc__assemble_matrix(mesh, term, 0, err);
}

DYNBC_API dynbc_status dynbc_assemble_load(const dynbc_mesh *mesh, const dynbc_term *term, double *b, dynbc_error *err)
{
    dynbc_error e = DYNBC__ZERO;
    dynbc__pool scratch = {NULL, &e};
    dynbc__domain d;
    dynbc__integrand f;
    if (dynbc__read_term(&scratch, mesh, term, &d, &f, err) && DYNBC__REQUIRE(&e, b, "b is NULL")) {
        double *load = DYNBC__NEW(&scratch, double, mesh->node_count); /* so that a failure leaves b alone */
        if (load && dynbc__integrate(&d, &f, dynbc__to_load(1, load), &e))
            dynbc__add(mesh->node_count, 1, b, 1, load, b);
    }
    return dynbc__end_call(&scratch, err);
}

/* ---- The data of a problem ---- */

typedef enum dynbc__coefficient { DYNBC__MU, DYNBC__KAPPA, DYNBC__BETA, DYNBC__DIFFUSIVITY } dynbc__coefficient;

static dynbc__integrand dynbc__coefficient_of(const dynbc_problem *p, dynbc__coefficient which, double t)
{
    const dynbc__integrand all[4] = {
        {p->mu_fn, NULL, p->mu, "problem.mu_fn",
         p->model > DYNBC_CAHN_HILLIARD_ALLEN_CAHN ? DYNBC__POSITIVE : DYNBC__NOT_NEGATIVE, t, NULL, p->user, 0},
        {p->kappa_fn, NULL, p->kappa, "problem.kappa_fn", DYNBC__ANY_SIGN, t, NULL, p->user, 0},
        {p->beta_fn, NULL, p->beta, "problem.beta_fn", DYNBC__NOT_NEGATIVE, t, NULL, p->user, 0},
        {p->diffusivity_fn, NULL, p->diffusivity, "problem.diffusivity_fn", DYNBC__POSITIVE, (double)NAN, NULL, p->user,
         0}};
    return all[which];
}

/* Copies a user's problem, fills in its defaults, and checks all that does not depend on the method. */
static int dynbc__read_problem(const dynbc_mesh *m, const dynbc_problem *given, dynbc_problem *p, dynbc_error *err)
{
    DYNBC__CLEAR(p, 1);
    if (given) *p = *given;
    if (p->model == DYNBC_HEAT && (p->mobility != 0 || p->surface_mobility != 0))
        return DYNBC__FAIL(err, DYNBC_BAD_ARGUMENT, "problem.%s is for Cahn-Hilliard only; set problem.model",
                           p->mobility != 0 ? "mobility" : "surface_mobility");
    if (p->diffusivity == 0) p->diffusivity = 1;
    if (p->mobility == 0 && p->model != DYNBC_HEAT) p->mobility = 1;
    if (p->surface_mobility == 0 && p->model != DYNBC_HEAT) p->surface_mobility = 1;
    const int ok =
        dynbc__require_nonnegative(p->diffusivity, "problem.diffusivity", err) &&
        dynbc__require_nonnegative(p->mu, "problem.mu", err) &&
        dynbc__require_nonnegative(p->beta, "problem.beta", err) &&
        DYNBC__REQUIRE(err, dynbc__finite(p->kappa), "problem.kappa is %g, but must be finite", p->kappa) &&
        dynbc__require_nonnegative(p->mobility, "problem.mobility", err) &&
        dynbc__require_nonnegative(p->surface_mobility, "problem.surface_mobility", err) &&
        dynbc__require_range((int)p->model, 0, DYNBC_CAHN_HILLIARD_LIU_WU, "problem.model", err) &&
        dynbc__require_range(p->dirichlet_count, 0, INT_MAX, "problem.dirichlet_count", err) &&
        DYNBC__REQUIRE(err, p->dirichlet_count ? p->dirichlet_labels != NULL : !p->dirichlet && !p->dirichlet_labels,
                       "Dirichlet values need both problem.dirichlet_labels and problem.dirichlet_count");
    for (int k = 0; ok && k < p->dirichlet_count; k++)
        if (!dynbc__require_facet_label(m, p->dirichlet_labels[k], "problem.dirichlet_labels", err)) return 0;
    return ok;
}

/* The Dirichlet facet with the largest Dirichlet label at a node, as a place in m->facets, or -1. */
static int dynbc__dirichlet_place(const dynbc_mesh *m, const dynbc_problem *p, int node)
{
    const dynbc__buckets *at = &dynbc__whole(m)->facets_at;
    int best = -1, largest = 0;
    for (int k = at->start[node]; k < at->start[node + 1]; k++)
        for (int l = 0; l < p->dirichlet_count; l++) {
            const int facet = at->order[k] / m->nodes_per_facet, given = p->dirichlet_labels[l];
            const int label = given == DYNBC_ALL_LABELS ? m->facet_labels[facet] : given;
            if (!dynbc__facet_matches(m, facet, given) || (best >= 0 && label <= largest)) continue;
            best = at->order[k];
            largest = label;
        }
    return best;
}

/* Whether a simplex has a larger label than another, or the same and more groups. */
static int dynbc__outranks(const dynbc__labelling *l, int e, int other)
{
    if (l->largest[e] != l->largest[other]) return l->largest[e] > l->largest[other];
    return dynbc__label_count(l, e) > dynbc__label_count(l, other);
}

/* The values of f at the nodes, each of which counts as a point of its cell with the largest label. */
static int dynbc__interpolate(dynbc__pool *pool, const dynbc_mesh *m, const dynbc__integrand *f, double *u)
{
    const dynbc__simplices s = dynbc__region(m, DYNBC_BULK);
    int *cells = DYNBC__NEW(pool, int, m->node_count); /* counted from 1 */
    if (!cells) return 0;
    const int varies = m->group_count > 1 && m->groups[1].region == DYNBC_BULK;
    for (int c = 0; c < s.count && varies; c++)
        for (const int *node = dynbc__simplex(&s, c); node < dynbc__simplex(&s, c + 1); node++)
            if (!cells[*node] || dynbc__outranks(&s.labels, c, cells[*node] - 1)) cells[*node] = c + 1;
    for (int i = 0; i < m->node_count; i++) {
        dynbc_point p = dynbc__point_at(dynbc__node(m->coords, i), f->t, f->user);
        dynbc__label_point(&p, &s.labels, varies ? cells[i] - 1 : 0);
        if (!dynbc__call(f, &p, &u[i], pool->err)) return 0;
    }
    dynbc__release(pool, cells);
    return 1;
}

/* ---- Integrals over the true domain ---- */

/* Point i of Gauss's rule with n points on (0, 1), by Newton's method on Legendre's polynomial. Returns its weight. */
static double dynbc__gauss_point(int n, int i, double *point)
{
    double x = cos(DYNBC__PI * (i + 0.75) / (n + 0.5)), slope = 1;
    for (int iteration = 0; iteration < 6; iteration++) {
        double value = 1, before = 0;
        for (int k = 1; k <= n; k++) {
            const double next = ((2 * k - 1) * x * value - (k - 1) * before) / k;
            before = value, value = next;
        }
        slope = n * (x * value - before) / (x * x - 1);
        x -= value / slope;
    }
    *point = (1 - x) / 2;
    return 1 / ((1 - x * x) * slope * slope);
}

/* A walk through the quadrature points of the lifted cells or facets, with a rule of high degree: Gauss's on the cube,
 * collapsed onto the simplex. Use it as: while (dynbc__next_point(&walk)) ... */
typedef struct dynbc__walk {
    const dynbc_mesh *mesh;
    const dynbc_problem *problem;
    const dynbc_exact *exact;
    dynbc_region region;
    dynbc_error *err;
    int points, index, q;
    double *weights;
    dynbc__basis *rule;
    dynbc__chart chart;
    /* At the present point: */
    double weight;                               /* with the measure */
    double value, gradient[3];                   /* of the exact function; on the surface, the tangential gradient */
    double mass, stiffness, kappa;               /* the coefficients: 1, D and 0 in the bulk; mu, beta and kappa */
    const double *values;                        /* of the basis */
    double gradients[DYNBC__MAX_SIZE][3], width; /* of the lifted basis; for a facet, its length */
} dynbc__walk;

static dynbc__walk dynbc__begin_walk(dynbc__pool *pool, const dynbc_mesh *m, const dynbc_problem *problem,
                                     const dynbc_exact *exact, dynbc_region region)
{
    const int dim = dynbc__region(m, region).dim, n = m->degree + 3;
    dynbc__walk w = DYNBC__ZERO;
    w.mesh = m, w.problem = problem, w.exact = exact, w.region = region, w.err = pool->err;
    w.points = dim == 3 ? n * n * n : dim == 2 ? n * n : dim == 1 ? n : 1;
    w.index = -1, w.q = w.points - 1;
    w.weights = DYNBC__RAW(pool, double, w.points);
    w.rule = DYNBC__RAW(pool, dynbc__basis, w.points);
    for (int q = 0; dynbc__ok(pool) && q < w.points; q++) {
        double lambda[4] = {1, 0, 0, 0}, s;
        w.weights[q] = 1;
        for (int a = 1, digits = q; a <= dim; a++, digits /= n) {
            w.weights[q] *= a * lambda[0] * dynbc__gauss_point(n, digits % n, &s);
            lambda[a] = s * lambda[0];
            lambda[0] -= lambda[a];
        }
        dynbc__evaluate_basis(dim, m->degree, lambda, &w.rule[q]);
    }
    return w;
}

static int dynbc__evaluate_exact(dynbc__walk *w, const dynbc_point *p, const dynbc__frame *f)
{
    const dynbc__integrand exact = dynbc__integrand_of(w->exact->value, "exact.value", p->t, NULL, p->user);
    double full[3] = {0, 0, 0}, derivatives[3];
    if (!exact.fn) return 1;
    if (!dynbc__call(&exact, p, &w->value, w->err)) return 0;
    if (w->exact->gradient) w->exact->gradient(p, full);
    for (int a = 0; a < w->chart.simplices.dim; a++)
        derivatives[a] =
            w->exact->gradient ? dynbc__dot3(full, f->tangents[a]) : dynbc__difference(exact.fn, *p, f->tangents[a]);
    dynbc__gradient(w->chart.simplices.dim, f, derivatives, w->gradient);
    return dynbc__finite(w->gradient[0] + w->gradient[1] + w->gradient[2]) ||
           DYNBC__FAIL(w->err, DYNBC_NOT_FINITE, "exact.gradient is not finite at (%g, %g, %g), t = %g", p->x, p->y,
                       p->z, p->t);
}

static int dynbc__evaluate_coefficient(const dynbc__walk *w, dynbc__coefficient which, dynbc_point p, double *value)
{
    const dynbc__integrand f = dynbc__coefficient_of(w->problem, which, p.t);
    p.t = f.t;
    return dynbc__call(&f, &p, value, w->err);
}

DYNBC__WARM static int dynbc__next_point(dynbc__walk *w)
{
    dynbc__frame before, f;
    if (w->err->status != DYNBC_OK) return 0;
    if (++w->q == w->points) {
        if (++w->index == dynbc__region(w->mesh, w->region).count) return 0;
        dynbc__make_chart(w->mesh, w->region, w->index, &w->chart);
        w->q = 0;
    }
    const dynbc__simplices *s = &w->chart.simplices;
    const dynbc__basis *b = &w->rule[w->q];
    if (!dynbc__lift_checked(&w->chart, b, &before, &f, w->err)) return 0;
    dynbc_point p = dynbc__describe_point(w->mesh, w->region, w->index, &f);
    p.t = w->exact->t, p.user = w->problem->user;
    w->weight = w->weights[w->q] * f.measure, w->values = b->values,
    w->width = s->dim == 2 ? sqrt(2 * f.measure) : f.measure, w->mass = 1;
    for (int i = 0; i < s->size; i++) dynbc__gradient(s->dim, &f, b->derivatives[i], w->gradients[i]);
    if (!dynbc__evaluate_exact(w, &p, &f)) return 0;
    if (w->region == DYNBC_BULK) return dynbc__evaluate_coefficient(w, DYNBC__DIFFUSIVITY, p, &w->stiffness);
    return dynbc__evaluate_coefficient(w, DYNBC__MU, p, &w->mass) &&
           dynbc__evaluate_coefficient(w, DYNBC__KAPPA, p, &w->kappa) &&
           dynbc__evaluate_coefficient(w, DYNBC__BETA, p, &w->stiffness);
}

/* ---- Error norms ---- */

/* The lifted boundary as a mesh of its own, with an error e tested against its basis. */
typedef struct dynbc__trace {
    dynbc_matrix mass, stiffness;
    double *tested;
    int *number;  /* on the boundary, of each node */
    double waves; /* the integral of e^2 / sqrt(1 + k^2), for waves as long as a facet */
} dynbc__trace;

static int dynbc__begin_trace(dynbc__pool *pool, const dynbc_mesh *m, dynbc__trace *trace)
{
    dynbc__simplices s = dynbc__region(m, DYNBC_SURFACE);
    int *nodes = DYNBC__RAW(pool, int, ((int64_t)s.count * s.size));
    trace->number = DYNBC__RAW(pool, int, m->node_count);
    trace->tested = DYNBC__NEW(pool, double, m->boundary_node_count);
    trace->waves = 0;
    if (!dynbc__ok(pool)) return 0;
    for (int i = 0; i < m->boundary_node_count; i++) trace->number[m->boundary_nodes[i]] = i;
    for (int k = 0; k < s.count * s.size; k++) nodes[k] = trace->number[s.nodes[k]];
    s.nodes = nodes;
    const dynbc_matrix pattern = dynbc__mesh_pattern(pool, &s, m->boundary_node_count);
    trace->mass = dynbc__matrix_like(pool, &pattern);
    trace->stiffness = dynbc__matrix_like(pool, &pattern);
    return dynbc__ok(pool);
}

static void dynbc__add_to_trace(dynbc__trace *trace, const dynbc__walk *w, double e)
{
    const double length = w->width;
    trace->waves += w->weight * e * e * length / hypot(length, 2 * DYNBC__PI);
    for (int i = 0; i < w->chart.simplices.size; i++) {
        const int row = trace->number[w->chart.nodes[i]];
        trace->tested[row] += w->weight * e * w->values[i];
        for (int j = 0; j < w->chart.simplices.size; j++) {
            const int k = dynbc__entry(&trace->mass, row, trace->number[w->chart.nodes[j]]);
            trace->mass.values[k] += w->weight * w->values[i] * w->values[j];
            trace->stiffness.values[k] += w->weight * dynbc__dot3(w->gradients[i], w->gradients[j]);
        }
    }
}

/* l^T (mass_weight M + stiffness_weight K)^-1 l, for l the tested error. */
static double dynbc__trace_resolvent(const dynbc__trace *trace, dynbc__linear *s, double mass_weight,
                                     double stiffness_weight, double *work, dynbc_error *err)
{
    const int n = s->a.row_count;
    const dynbc__goal goal = {0, 1e-9, 0};
    dynbc__add(dynbc__entry_count(&s->a), mass_weight, trace->mass.values, stiffness_weight, trace->stiffness.values,
               s->a.values);
    dynbc__guard_diagonal(&s->a, n);
    dynbc__linear_changed(s, n, 0, 0);
    s->built = 0;
    DYNBC__COPY(work, trace->tested, n);
    return dynbc__linear_solve(s, work, work + n, goal, err) ? dynbc__dot(n, trace->tested, work + n) : 0;
}

/* The square of the H^-1/2 norm, given that of the L2 norm. Constants have their L2 norm, and are taken out first. The
 * rest uses (1 + k^2)^-1/2 = 2/pi times the integral of c / (c^2 + k^2) over y > 0, where c = cosh y. The trapezoidal
 * rule makes that a rational function, and so a sum of linear solves. */
static double dynbc__negative_norm(dynbc__pool *pool, dynbc__trace *trace, double squares)
{
    const int n = trace->mass.row_count;
    dynbc_stats stats = DYNBC__ZERO;
    dynbc__linear *s = DYNBC__NEW(pool, dynbc__linear, 1);
    double *work = DYNBC__RAW(pool, double, 2 * (int64_t)n), constants = 0, sum = 0, largest = 0;
    dynbc__pieces pieces = dynbc__find_pieces(pool, &trace->mass);
    if (!dynbc__ok(pool) || squares == 0) return 0;
    for (int i = 0; i < n; i++) {
        work[i] = dynbc__row_sum(&trace->mass, i, 0);
        largest = dynbc__max(largest, dynbc__value_at(&trace->stiffness, i, i) / dynbc__value_at(&trace->mass, i, i));
    }
    dynbc__remove_sums(&pieces, trace->tested, pieces.ones, work);
    for (int k = 0; k < pieces.count; k++) constants += pieces.excess[k] * pieces.excess[k] / pieces.capacity[k];
    s->a = dynbc__matrix_like(pool, &trace->mass);
    s->preconditioner = DYNBC_PRECONDITIONER_CHOLESKY;
    s->stats = &stats;
    if (!dynbc__linear_prepare(pool, s)) return 0;
    const double step = 0.75, resolved = dynbc__trace_resolvent(trace, s, 1, 0, work, pool->err);
    for (int k = 0; cosh(k * step) < 1e12 * sqrt(1 + largest); k++) {
        const double c = cosh(k * step); /* beyond the spectrum, no solve is needed */
        const double term =
            c * c > 1e5 * largest ? resolved / c : dynbc__trace_resolvent(trace, s, c, 1 / c, work, pool->err);
        sum += (k ? 2 : 1) * step / DYNBC__PI * term;
    }
    return constants + sum + dynbc__max(squares - constants - resolved, 0) * trace->waves / squares;
}

/* Adds up the squares of the norms of the error over `unit`, for one region. */
DYNBC__WARM static void dynbc__add_error_squares(dynbc__walk w, const double *u, double unit, dynbc__trace *trace,
                                                 dynbc_norms *sums)
{
    const int bulk = w.region == DYNBC_BULK;
    while (dynbc__next_point(&w)) {
        double e = -w.value / unit, gradient[3];
        dynbc__scale3(-1 / unit, w.gradient, gradient);
        for (int i = 0; i < w.chart.simplices.size; i++) {
            e += u[w.chart.nodes[i]] / unit * w.values[i];
            dynbc__add3(gradient, (u[w.chart.nodes[i]] - u[w.chart.nodes[0]]) / unit, w.gradients[i], gradient);
        }
        const double square = w.weight * e * e, slope = w.weight * dynbc__dot3(gradient, gradient);
        *(bulk ? &sums->bulk_l2 : &sums->surface_l2) += square;
        *(bulk ? &sums->bulk_h1 : &sums->surface_h1) += square + slope;
        sums->h_norm += w.mass * square;
        sums->energy_norm += w.stiffness * slope + fabs(w.kappa) * square;
        if (!bulk) dynbc__add_to_trace(trace, &w, e);
    }
}

static void dynbc__error_norms(dynbc__pool *pool, const dynbc_mesh *m, const dynbc_problem *problem,
                               const dynbc_exact *exact, const double *u, dynbc_norms *norms)
{
    const dynbc__integrand f = dynbc__integrand_of(exact->value, "exact.value", exact->t, NULL, problem->user);
    double *nodal = DYNBC__NEW(pool, double, m->node_count);
    dynbc_norms r = DYNBC__ZERO;
    dynbc__trace trace;
    if (!dynbc__begin_trace(pool, m, &trace) || (f.fn && !dynbc__interpolate(pool, m, &f, nodal))) return;
    double unit = dynbc__max(dynbc__largest(m->node_count, nodal), dynbc__largest(m->node_count, u));
    if (unit < DBL_MIN || (unit > 1e-50 && unit < 1e50)) unit = 1; /* only there to keep the squares in range */
    dynbc__add(m->node_count, 1, nodal, -1, u, nodal);
    r.maximum = dynbc__largest(m->node_count, nodal);
    dynbc__add_error_squares(dynbc__begin_walk(pool, m, problem, exact, DYNBC_BULK), u, unit, &trace, &r);
    dynbc__add_error_squares(dynbc__begin_walk(pool, m, problem, exact, DYNBC_SURFACE), u, unit, &trace, &r);
    r.surface_h_minus_half = dynbc__negative_norm(pool, &trace, r.surface_l2);
    double *const squares[] = {&r.bulk_l2, &r.bulk_h1,    &r.surface_l2, &r.surface_h1, &r.surface_h_minus_half,
                               &r.h_norm,  &r.energy_norm};
    for (int k = 0; k < DYNBC__COUNT(squares); k++) *squares[k] = unit * sqrt(*squares[k]);
    if (dynbc__ok(pool)) *norms = r;
}

DYNBC_API dynbc_status dynbc_error_norms(const dynbc_mesh *mesh, const dynbc_problem *problem, const dynbc_exact *exact,
                                         const double *u, dynbc_norms *norms, dynbc_error *err)
{
    dynbc_error e = DYNBC__ZERO;
    dynbc__pool scratch = {NULL, &e};
    const dynbc_exact zero = DYNBC__ZERO;
    dynbc_problem p;
    if (DYNBC__GIVEN(mesh, "mesh", err, &e) && dynbc__read_problem(mesh, problem, &p, &e) &&
        DYNBC__GIVEN(u, "array u", err, &e) && dynbc__require_finite(u, mesh->node_count, "u", &e) &&
        DYNBC__REQUIRE(&e, !exact || exact->value, "exact.value is NULL") && DYNBC__REQUIRE(&e, norms, "norms is NULL"))
        dynbc__error_norms(&scratch, mesh, &p, exact ? exact : &zero, u, norms);
    return dynbc__end_call(&scratch, err);
}

/* ---- Projections ---- */

/* Adds m(f, v_i) to tested[0] and a(f, v_i) to tested[1], for the lifted basis functions. Notes in `extremes` the
 * region's measure, its least coefficient of stiffness, and its least kappa. */
static void dynbc__test_function(dynbc__walk w, double *const tested[2], double extremes[3])
{
    extremes[0] = 0, extremes[1] = extremes[2] = DBL_MAX;
    while (dynbc__next_point(&w)) {
        for (int i = 0; i < w.chart.simplices.size; i++) {
            const double product = w.weight * w.value * w.values[i];
            tested[0][w.chart.nodes[i]] += w.mass * product;
            tested[1][w.chart.nodes[i]] +=
                w.kappa * product + w.weight * w.stiffness * dynbc__dot3(w.gradient, w.gradients[i]);
        }
        extremes[0] += w.weight;
        extremes[1] = dynbc__min(extremes[1], w.stiffness);
        extremes[2] = dynbc__min(extremes[2], w.kappa);
    }
}

/* A = the matrix of mass_weight m_h + stiffness_weight a_h at the time t. */
static int dynbc__assemble_forms(const dynbc__domain domains[2], const dynbc_problem *p, double t, double mass_weight,
                                 double stiffness_weight, dynbc_matrix *a, dynbc_error *err)
{
    const dynbc__integrand one = dynbc__integrand_of(NULL, "", t, NULL, NULL);
    const dynbc__integrand mu = dynbc__coefficient_of(p, DYNBC__MU, t),
                           kappa = dynbc__coefficient_of(p, DYNBC__KAPPA, t);
    const dynbc__integrand beta = dynbc__coefficient_of(p, DYNBC__BETA, t),
                           d = dynbc__coefficient_of(p, DYNBC__DIFFUSIVITY, t);
    const dynbc__targets mass = {a, NULL, NULL, mass_weight, 0, 0}, robin = {a, NULL, NULL, stiffness_weight, 0, 0};
    const dynbc__targets stiffness = {NULL, a, NULL, 0, stiffness_weight, 0};
    DYNBC__CLEAR(a->values, dynbc__entry_count(a));
    return dynbc__integrate(&domains[0], &one, mass, err) && dynbc__integrate(&domains[0], &d, stiffness, err) &&
           dynbc__integrate(&domains[1], &mu, mass, err) && dynbc__integrate(&domains[1], &kappa, robin, err) &&
           dynbc__integrate(&domains[1], &beta, stiffness, err);
}

/* The shift c of the Ritz map. A trace inequality bounds -kappa |u|^2 on the boundary by D |grad u|^2 plus a multiple
 * of (kappa^2 / D - kappa / length) |u|^2 in the bulk; the caller tries larger multiples if it must. */
static double dynbc__ritz_shift(const dynbc_mesh *m, const double bulk[3], const double surface[3])
{
    const double length = m->dim * bulk[0] / surface[0], d = bulk[1], kappa = surface[2];
    return kappa > 0 ? 0 : d / (length * length) + 4 * (kappa * kappa / d - m->dim * kappa / length);
}

/* Corrects the interpolant u to the H-projection or to the Ritz map. */
static int dynbc__correct_interpolant(dynbc__pool *pool, const dynbc_mesh *m, const dynbc_problem *p,
                                      const dynbc_exact *f, int ritz, double *u)
{
    const int n = m->node_count;
    double *const tested[2] = {DYNBC__NEW(pool, double, n), DYNBC__NEW(pool, double, n)};
    double *r = DYNBC__RAW(pool, double, n), *correction = DYNBC__RAW(pool, double, n), extremes[2][3];
    unsigned char *fixed = DYNBC__RAW(pool, unsigned char, n);
    dynbc__linear *s = DYNBC__NEW(pool, dynbc__linear, 1);
    dynbc__domain domains[2];
    dynbc_stats stats = DYNBC__ZERO;
    for (int k = 0; k < 2; k++) {
        dynbc__make_domain(pool, m, (dynbc_region)k, 0, &domains[k]);
        dynbc__test_function(dynbc__begin_walk(pool, m, p, f, (dynbc_region)k), tested, extremes[k]);
    }
    const dynbc_matrix pattern = dynbc__mesh_pattern(pool, &domains[0].s, n);
    if (!dynbc__ok(pool)) return 0;
    s->a = dynbc__matrix_like(pool, &pattern);
    s->preconditioner = ritz ? DYNBC_PRECONDITIONER_DEFAULT : DYNBC_PRECONDITIONER_JACOBI;
    s->stats = &stats;
    const dynbc__goal goal = {1e-13 * dynbc__rms(n, u), 1e-10, 0};
    double shift = ritz ? dynbc__ritz_shift(m, extremes[0], extremes[1]) : 1;
    for (int attempt = 0; dynbc__ok(pool); attempt++, shift *= 4) {
        dynbc_error outcome = DYNBC__ZERO;
        if (!dynbc__assemble_forms(domains, p, f->t, shift, ritz, &s->a, pool->err)) return 0;
        dynbc__add(n, shift, tested[0], ritz, tested[1], r);
        dynbc__multiply_add(r, -1, &s->a, u, r);
        for (int i = 0; i < n; i++) fixed[i] = dynbc__dirichlet_place(m, p, i) >= 0, r[i] *= !fixed[i];
        dynbc__decouple(&s->a, fixed, n);
        dynbc__linear_changed(s, n, 0, 0);
        if (attempt == 0 && !dynbc__linear_prepare(pool, s)) return 0;
        if (dynbc__linear_solve(s, r, correction, goal, &outcome)) break;
        if (!s->indefinite || attempt == 10) *pool->err = outcome;
    }
    if (dynbc__ok(pool)) dynbc__add(n, 1, u, 1, correction, u);
    return dynbc__ok(pool);
}

/* Returns the projection as a new array in the pool, or NULL. */
static double *dynbc__project(dynbc__pool *pool, const dynbc_mesh *m, const dynbc_problem *p, const dynbc_exact *f,
                              const char *name, dynbc_projection projection)
{
    const dynbc__integrand values = dynbc__integrand_of(f->value, name, f->t, NULL, p->user);
    double *u = DYNBC__NEW(pool, double, m->node_count);
    if (!u || !f->value) return u;
    if (!dynbc__interpolate(pool, m, &values, u)) return NULL;
    if (projection == DYNBC_INTERPOLATION) return u;
    return dynbc__correct_interpolant(pool, m, p, f, projection == DYNBC_RITZ_MAP, u) ? u : NULL;
}

DYNBC_API dynbc_status dynbc_project(const dynbc_mesh *mesh, const dynbc_problem *problem, const dynbc_exact *f,
                                     dynbc_projection projection, double *u, dynbc_error *err)
{
    dynbc_error e = DYNBC__ZERO;
    dynbc__pool scratch = {NULL, &e};
    dynbc_problem p;
    if (DYNBC__GIVEN(mesh, "mesh", err, &e) && dynbc__read_problem(mesh, problem, &p, &e) &&
        DYNBC__REQUIRE(&e, f && f->value, "f or f.value is NULL") && DYNBC__REQUIRE(&e, u, "u is NULL") &&
        dynbc__require_range((int)projection, 0, DYNBC_RITZ_MAP, "projection", &e)) {
        const double *result = dynbc__project(&scratch, mesh, &p, f, "f.value", projection);
        if (result) DYNBC__COPY(u, result, mesh->node_count);
    }
    return dynbc__end_call(&scratch, err);
}

/* =====================================================================================================================
 * SECTION system: M(t) u' + A(t) u = b(t, u) for each model
 * ================================================================================================================== */

/* The system has its own numbering, in which the boundary nodes come first: a vector on the surface is the beginning of
 * a vector in the bulk, and a matrix on the surface is the corner of one in the bulk.
 *
 * Its unknown y is u, followed for Cahn-Hilliard by the chemical potentials. A model is a list of blocks, each a
 * matrix that acts on a part of y or of y'. */
typedef struct dynbc__block_term {
    const dynbc_matrix *matrix;
    int row, column, of_rate;
    double weight;
} dynbc__block_term;

/* The nodes from `first` to `last` - 1, with the integrals of the bulk, of the surface, or of both. */
typedef struct dynbc__part {
    int first, last, has[2];
} dynbc__part;

/* A problem's linear solver, with the matrix and the vectors that it is shown in the user's numbering. */
typedef struct dynbc__external {
    dynbc_linear_solver_fn *solve;
    void *user;
    dynbc_matrix a;
    int *inner, *outer; /* the system's number of each of the user's unknowns, and the reverse */
    double *b, *x;
} dynbc__external;

typedef struct dynbc__system {
    dynbc_problem problem;
    dynbc_stats *stats;
    int n, boundary, size; /* the numbers of nodes, of boundary nodes and of unknowns */
    int *user_node;
    dynbc__part whole;
    int lumped[2];                               /* this and all pairs below: in the bulk, on the surface */
    dynbc__domain exact[2], loads[2];            /* for stiffness; for mass and loads, lumped or not */
    dynbc_matrix mass[2], stiffness[2];          /* with their coefficients */
    dynbc_matrix unit_mass, unit_stiffness[2];   /* without; made only where a model needs them */
    double *weights[2], *kappa_sums;             /* row sums of the mass matrices, and of the surface's stiffness */
    int term_count, source_rows[2], stabilisers; /* the last: the first of two terms that are stabilisers, or 0 */
    dynbc__block_term terms[14];

    double time, *samples[4];  /* mu, kappa and beta at that time, and room for one more */
    int unassembled;           /* whether the surface matrices lag behind the samples */
    int version, mass_version; /* raised when any coefficient has changed, and when mu has */
    unsigned char *fixed;      /* by boundary node: whether it has Dirichlet values */
    dynbc_point *fixed_points;

    dynbc__linear linear; /* of alpha M + A - db/du */
    dynbc__external external;
    double fastest;             /* the largest rate at which diffusion changes a node */
    double alpha, matrix_alpha; /* as last asked for, and as in the matrix */
    int matrix_version, matrix_mass_version, matrix_reaction_rows;
    dynbc__pieces pieces; /* those that float, with no kappa to speak of and no Dirichlet values, */
    int floats, swamped;  /* conserve their mass; swamped: it is lost in the rounding of A */
    int blurred;          /* whether the mass is lost on any piece, floating or not: one solve is then not enough */
    double *piece_stiffness, *row_sums; /* the former: the trace of the bulk's stiffness matrix on each piece */
} dynbc__system;

static int dynbc__is_heat(const dynbc__system *s) { return s->problem.model == DYNBC_HEAT; }

/* ---- Loads ---- */

typedef enum dynbc__datum { DYNBC__SOURCE, DYNBC__REACTION, DYNBC__DERIVATIVE, DYNBC__POTENTIAL } dynbc__datum;

static dynbc__integrand dynbc__datum_of(const dynbc__system *s, dynbc__datum datum, int region, double t,
                                        const double *u)
{
    static const char names[4][2][32] = {{"problem.bulk_source", "problem.surface_source"},
                                         {"problem.bulk_reaction", "problem.surface_reaction"},
                                         {"problem.bulk_reaction_du", "problem.surface_reaction_du"},
                                         {"problem.bulk_potential", "problem.surface_potential"}};
    const dynbc_problem *p = &s->problem;
    dynbc_fn *const fns[4][2] = {{p->bulk_source, p->surface_source},
                                 {p->bulk_reaction, p->surface_reaction},
                                 {p->bulk_reaction_du, p->surface_reaction_du},
                                 {p->bulk_potential, p->surface_potential}};
    const int differences = datum == DYNBC__DERIVATIVE && !fns[datum][region] && fns[DYNBC__REACTION][region];
    if (differences) datum = DYNBC__REACTION;
    dynbc__integrand f = dynbc__integrand_of(fns[datum][region], names[datum][region], t, u, p->user);
    f.constant = 0;
    const int n = region == DYNBC_BULK ? s->n : s->boundary;
    if (differences) f.differentiate = dynbc__min(dynbc__rms(n, u), dynbc__distance(n, u, u[0]) + 1e-3 * fabs(u[0]));
    if (differences && f.differentiate < 1e-290) f.differentiate = 1; /* zero has no size to go by */
    return f;
}

static int dynbc__reacts(const dynbc__system *s, const dynbc__part *part)
{
    return (part->has[0] && s->problem.bulk_reaction) || (part->has[1] && s->problem.surface_reaction);
}

/* The first of the lumped bulk's points, which are sorted by node, that belongs to this node or a later one. */
static int dynbc__first_point(const dynbc__simplices *points, int node)
{
    return node == 0 ? 0 : dynbc__search(points->nodes, points->count, node - 1) + 1;
}

/* Adds weight (datum, v_i) to b, for the nodes of a part. Only lumped loads can be taken for less than all nodes. */
static int dynbc__add_load(dynbc__system *s, const dynbc__part *part, dynbc__datum datum, double t, const double *u,
                           double weight, double *b, dynbc_error *err)
{
    for (int region = 0; region < 2; region++) {
        dynbc__domain *d = &s->loads[region];
        if (!part->has[region]) continue;
        const dynbc__integrand f = dynbc__datum_of(s, datum, region, t, u);
        if (f.fn && region == DYNBC_BULK && s->lumped[0])
            d->first = dynbc__first_point(&d->s, part->first), d->last = dynbc__first_point(&d->s, part->last);
        const int row = datum == DYNBC__SOURCE ? s->source_rows[region] : 0; /* a potential's equation is negated */
        const int ok = dynbc__integrate(d, &f, dynbc__to_load(row ? -weight : weight, b + row), err);
        d->first = 0, d->last = d->s.count;
        if (!ok) return 0;
    }
    return 1;
}

/* Sets the Dirichlet values of the time t. */
static int dynbc__impose(const dynbc__system *s, double t, double *u, dynbc_error *err)
{
    dynbc__integrand f = dynbc__integrand_of(s->problem.dirichlet, "problem.dirichlet", t, NULL, NULL);
    f.constant = 0;
    for (int i = 0; s->fixed && i < s->boundary; i++) {
        if (!s->fixed[i]) continue;
        dynbc_point p = s->fixed_points[i];
        p.t = t, p.user = s->problem.user;
        if (!dynbc__call(&f, &p, &u[i], err)) return 0;
    }
    return 1;
}

static void dynbc__clear_fixed(const dynbc__system *s, double *v)
{
    for (int i = 0; s->fixed && i < s->boundary; i++)
        if (s->fixed[i]) v[i] = 0;
}

/* ---- Coefficients that vary in time ---- */

static void dynbc__assemble_surface(dynbc__system *s, dynbc_error *err)
{
    dynbc__integrand c[3];
    for (int k = 0; k < 3; k++) {
        c[k] = dynbc__coefficient_of(&s->problem, (dynbc__coefficient)k, s->time);
        c[k].samples = c[k].fn ? s->samples[k] : NULL;
    }
    const dynbc__targets mu = {s->lumped[1] ? NULL : &s->mass[1], NULL, s->weights[1], 1, 0, 1};
    const dynbc__targets kappa = {&s->stiffness[1], NULL, s->kappa_sums, 1, 0, 1},
                         beta = {NULL, &s->stiffness[1], NULL, 0, 1, 0};
    DYNBC__CLEAR(s->mass[1].values, dynbc__entry_count(&s->mass[1]));
    DYNBC__CLEAR(s->stiffness[1].values, dynbc__entry_count(&s->stiffness[1]));
    DYNBC__CLEAR(s->weights[1], s->boundary);
    DYNBC__CLEAR(s->kappa_sums, s->boundary);
    dynbc__integrate(&s->loads[1], &c[DYNBC__MU], mu, err);
    dynbc__integrate(&s->exact[1], &c[DYNBC__KAPPA], kappa, err);
    dynbc__integrate(&s->exact[1], &c[DYNBC__BETA], beta, err);
    s->unassembled = 0;
    s->version++;
    s->stats->surface_assemblies++;
}

/* Brings the surface matrices to the time t. They are assembled only if a coefficient's values have changed. */
static int dynbc__set_time(dynbc__system *s, double t, dynbc_error *err)
{
    if (t == s->time) return 1;
    s->time = (double)NAN;
    for (int k = 0; k < 3; k++) {
        const dynbc__integrand f = dynbc__coefficient_of(&s->problem, (dynbc__coefficient)k, t);
        const dynbc__domain *d = k == DYNBC__MU ? &s->loads[1] : &s->exact[1];
        const size_t bytes = (size_t)d->s.count * (size_t)d->points * sizeof(double);
        if (!f.fn) continue;
        if (!dynbc__sample(d, 0, d->s.count, &f, s->samples[3], err)) return 0;
        if (memcmp(s->samples[k], s->samples[3], bytes) == 0) continue;
        memcpy(s->samples[k], s->samples[3], bytes);
        s->unassembled = 1;
        s->mass_version += k == DYNBC__MU;
    }
    s->time = t;
    if (s->unassembled) dynbc__assemble_surface(s, err);
    return 1;
}

/* ---- What implicit methods need: the residual, its derivative, and solves with that ---- */

/* r = b - M rate - A y, where b may be r. A rate of zero may be NULL. */
static void dynbc__residual(const dynbc__system *s, const double *b, const double *rate, const double *y, double *r)
{
    const dynbc__pieces *p = &s->pieces;
    if (s->swamped) { /* the sum of r over a piece, without the terms that cancel */
        dynbc__sum_pieces(p, s->n, 1, b, p->ones, p->wanted);
        for (int region = 0; rate && region < 2; region++)
            dynbc__sum_pieces(p, s->mass[region].row_count, -1, s->weights[region], rate, p->wanted);
        dynbc__sum_pieces(p, s->boundary, -1, s->kappa_sums, y, p->wanted);
    }
    DYNBC__COPY(r + s->n, b + s->n, s->size - s->n);
    for (const dynbc__block_term *t = s->terms, *end = t + s->term_count; t < end; t++) {
        const double *from = t == s->terms ? b : r + t->row; /* the first term covers all rows of u */
        const int stiffness = t->matrix == &s->stiffness[0] || t->matrix == &s->stiffness[1];
        if (t->of_rate && !rate) continue;
        dynbc__product_term pair[2] = {{-t->weight, t->matrix->values, (t->of_rate ? rate : y) + t->column, stiffness},
                                       {0, NULL, NULL, 0}};
        if (rate && t + 1 < end && t[1].row == t->row && t[1].matrix->columns == t->matrix->columns) {
            t++; /* two in one pass */
            pair[1].weight = -t->weight, pair[1].values = t->matrix->values,
            pair[1].x = (t->of_rate ? rate : y) + t->column;
        }
        dynbc__add_products(from, t->matrix, pair, r + t->row);
    }
    for (int i = 0; i < s->boundary; i++) r[i] -= s->kappa_sums[i] * y[i]; /* what the differences leave out */
    dynbc__clear_fixed(s, r);
    if (s->swamped) dynbc__remove_sums(p, r, p->ones, s->weights[0]);
}

/* Finds the floating pieces, given the matrix's row sums. */
static void dynbc__find_floating(dynbc__system *s)
{
    const dynbc__pieces *p = &s->pieces;
    double *anchoring = p->excess, *mass = p->capacity, *stiffness = p->wanted;
    for (int k = 0; k < p->count; k++) anchoring[k] = mass[k] = 0, stiffness[k] = s->piece_stiffness[k];
    for (int i = 0; i < s->boundary; i++) {
        anchoring[p->of[i]] += s->fixed && s->fixed[i] ? HUGE_VAL : fabs(s->kappa_sums[i]);
        stiffness[p->of[i]] += fabs(dynbc__value_at(&s->stiffness[1], i, i));
    }
    dynbc__sum_pieces(p, s->n, 1, s->row_sums, p->ones, mass);
    s->floats = s->swamped = s->blurred = 0;
    for (int k = 0; k < p->count; k++) {
        const double negligible = 1e-7 * stiffness[k];
        p->exempt[k] = anchoring[k] > negligible || !(mass[k] > 0) || s->stabilisers;
        s->floats |= !p->exempt[k];
        s->swamped |= !p->exempt[k] && mass[k] < negligible;
        s->blurred |= mass[k] < negligible;
    }
    DYNBC__CLEAR(p->wanted, p->count);
}

/* Fills the first rows of the matrix alpha M + A - db/du. Dividing the rows of the chemical potentials by alpha makes
 * it symmetric. */
static int dynbc__fill_matrix(dynbc__system *s, int rows, double t, const double *u, dynbc_error *err)
{
    dynbc_matrix top = s->linear.a;
    top.row_count = rows;
    DYNBC__CLEAR(top.values, dynbc__entry_count(&top));
    for (int k = 0; k < s->term_count; k++) {
        const dynbc__block_term *term = &s->terms[k];
        const double weight = term->weight * (term->of_rate ? s->alpha : 1) / (term->row > 0 ? s->alpha : 1);
        dynbc__add_block(&top, term->row, term->column, weight, term->matrix);
    }
    dynbc__scale(dynbc__imin(rows, s->n), s->alpha, s->weights[0], s->row_sums);
    for (int i = 0; i < s->boundary; i++) s->row_sums[i] += s->alpha * s->weights[1][i] + s->kappa_sums[i];
    for (int region = 0; u && region < 2; region++) {
        const dynbc__integrand f = dynbc__datum_of(s, DYNBC__DERIVATIVE, region, t, u);
        const dynbc__targets to = {&s->linear.a, NULL, s->row_sums, -1, 0, -1};
        if (!dynbc__integrate(&s->loads[region], &f, to, err)) return 0;
    }
    if (s->fixed) dynbc__decouple(&s->linear.a, s->fixed, s->boundary);
    if (dynbc__is_heat(s)) dynbc__guard_diagonal(&top, rows), dynbc__find_floating(s);
    return 1;
}

/* Prepares solves for alpha and the time t, with the reactions' derivatives at u unless that is NULL. Only the rows
 * that change are touched. Cahn-Hilliard keeps its factorised matrix while that serves, unless told to renew it. */
static int dynbc__linearise(dynbc__system *s, double alpha, double t, const double *u, int renew, dynbc_error *err)
{
    dynbc__linear *linear = &s->linear;
    const int reaction_rows = !u ? 0 : s->problem.bulk_reaction ? s->n : s->problem.surface_reaction ? s->boundary : 0;
    if (!dynbc__set_time(s, t, err)) return 0;
    int rows = alpha != s->matrix_alpha ? s->n : s->version != s->matrix_version ? s->boundary : 0;
    rows = dynbc__imax(rows, dynbc__imax(reaction_rows, s->matrix_reaction_rows));
    const int repeated = alpha == s->alpha;
    s->alpha = alpha;
    if (rows == 0) return 1;
    if (!dynbc__is_heat(s)) {
        const int near_enough = alpha < 3 * s->matrix_alpha && s->matrix_alpha < 3 * alpha;
        if (s->problem.model == DYNBC_CAHN_HILLIARD_LIU_WU && s->mass_version != s->matrix_mass_version)
            renew = 1; /* with an old mu, the mean of w_G would lag, and u would not show it */
        const int settled = repeated && !u && s->version == 1; /* a new factor would be exact from now on */
        if (!renew && !settled && linear->built && near_enough && linear->wasted < linear->build_cost) return 1;
        rows = s->size, linear->built = 0, s->matrix_mass_version = s->mass_version;
    }
    if (alpha != s->matrix_alpha) linear->basis_count = 0;
    dynbc__linear_changed(linear, rows, dynbc__min(alpha, s->fastest), reaction_rows || s->version > 1 ? 0 : alpha);
    s->matrix_alpha = 0; /* until it is whole again */
    if (!dynbc__fill_matrix(s, rows, t, u, err)) return 0;
    s->matrix_alpha = alpha, s->matrix_version = s->version, s->matrix_reaction_rows = reaction_rows;
    return 1;
}

/* Whether the matrix is that of the last dynbc__linearise, free of reactions, and factorised here. */
static int dynbc__matrix_is_current(const dynbc__system *s)
{
    return s->alpha == s->matrix_alpha && s->version == s->matrix_version && !s->matrix_reaction_rows &&
           s->linear.built && !s->linear.callback;
}

/* d = (alpha M + A - db/du)^-1 r; r is destroyed. For Cahn-Hilliard this is only approximate, whatever the goal. */
static int dynbc__solve_linearised(dynbc__system *s, double *r, double *d, dynbc__goal goal, dynbc_error *err)
{
    const dynbc__pieces *p = &s->pieces;
    if (!dynbc__is_heat(s)) {
        dynbc__scale(s->size - s->n, 1 / s->alpha, r + s->n, r + s->n);
        s->stats->linear_solves++;
        return (s->linear.built || dynbc__linear_build(&s->linear, err)) &&
               dynbc__precondition(&s->linear, r, 1, d, err);
    }
    if (s->floats) dynbc__sum_pieces(p, s->n, 1, r, p->ones, p->wanted);
    const int ok = dynbc__linear_solve(&s->linear, r, d, goal, err);
    if (s->floats) dynbc__remove_sums(p, d, s->row_sums, p->ones); /* the sum of the equations holds exactly */
    return ok;
}

/* The equations of a chemical potential add up to a balance of mass, which rounding spoils at very long and very short
 * steps. This shifts u, on each piece of the mesh, until the balance holds for the loads b and the rate that belongs to
 * u. It needs room for three vectors. */
static void dynbc__balance_mass(const dynbc__system *s, const double *b, const double *rate, double *u, double *d,
                                double *weights, double *direction)
{
    const dynbc__pieces *p = &s->pieces;
    const int apart = s->problem.model == DYNBC_CAHN_HILLIARD_LIU_WU;
    DYNBC__CLEAR(d, s->n);
    for (int region = apart; region >= 0; region--) {
        const int row = s->source_rows[region];
        for (int i = 0; i < s->n; i++) {
            const int on_boundary = i < s->boundary;
            weights[i] = (region == DYNBC_BULK ? s->weights[0][i] : 0) +
                         (on_boundary && row == s->source_rows[1] ? s->weights[1][i] : 0);
            direction[i] = !apart || on_boundary == region;
        }
        dynbc__clear_fixed(s, direction);
        dynbc__sum_pieces(p, s->mass[region].row_count, -1 / s->alpha, b + row, p->ones, p->wanted);
        dynbc__sum_pieces(p, s->n, -1 / s->alpha, weights, rate, p->wanted);
        dynbc__remove_sums(p, d, weights, direction);
    }
    dynbc__add(s->n, 1, u, 1, d, u);
}

/* Convex splitting adds S (u - u_old), which is S h M u', to the left-hand side. This raises each S to the largest
 * derivative of its reaction at u, for a step h; *raised notes whether one has more than doubled. */
static int dynbc__stabilise(dynbc__system *s, double t, const double *u, double h, int *raised, dynbc_error *err)
{
    for (int region = 0; region < 2; region++) {
        const dynbc__integrand f = dynbc__datum_of(s, DYNBC__DERIVATIVE, region, t, u);
        const dynbc__domain *d = &s->loads[region];
        double *weight = &s->terms[s->stabilisers + region].weight, largest = 0;
        for (int first = 0; f.fn && first < d->s.count; first += DYNBC__BATCH_SIZE) {
            const int count = dynbc__imin(DYNBC__BATCH_SIZE, d->s.count - first);
            double values[DYNBC__BATCH_SIZE * DYNBC__MAX_POINTS];
            if (!dynbc__sample(d, first, first + count, &f, values, err)) return 0;
            for (int k = 0; k < count * d->points; k++) largest = dynbc__max(largest, values[k]);
        }
        *raised |= largest * h > 2 * *weight;
        *weight = dynbc__max(*weight, largest * h);
    }
    return 1;
}

/* ---- What exponential methods need: the lumped system on a part of the nodes ---- */

static double dynbc__lumped_mass(const dynbc__system *s, int i)
{
    return s->weights[0][i] + (i < s->boundary ? s->weights[1][i] : 0);
}

/* rate = M^-1 (b - A u) on a part. */
static void dynbc__lumped_rate(const dynbc__system *s, const dynbc__part *part, const double *b, const double *u,
                               double *rate)
{
    const int first = part->first, count = part->last - first;
    dynbc_matrix rows = s->stiffness[0];
    rows.row_start += first, rows.row_count = count;
    if (part->has[0]) dynbc__multiply_add(b + first, -1, &rows, u, rate + first);
    if (part->has[1]) dynbc__multiply_add(part->has[0] ? rate : b, -1, &s->stiffness[1], u, rate);
    DYNBC__FOR_EACH(i, count, rate[first + i] /= dynbc__lumped_mass(s, first + i));
    dynbc__clear_fixed(s, rate);
}

/* Fills the first rows of a part's M and A, less the diagonal matrix `derivative` unless that is NULL. */
static void dynbc__lumped_matrices(const dynbc__system *s, const dynbc__part *part, int rows, const double *derivative,
                                   double *mass, dynbc_matrix *a)
{
    dynbc_matrix top = *a;
    top.row_count = rows;
    DYNBC__CLEAR(top.values, dynbc__entry_count(&top));
    for (int region = 0; region < 2; region++)
        if (part->has[region]) dynbc__add_block(&top, -part->first, -part->first, 1, &s->stiffness[region]);
    for (int i = 0; i < rows; i++) {
        mass[i] = dynbc__lumped_mass(s, part->first + i);
        if (derivative) a->values[dynbc__entry(a, i, i)] -= derivative[part->first + i];
    }
    if (s->fixed && part->first == 0) dynbc__decouple(a, s->fixed, s->boundary);
}

/* ---- Setting up ---- */

/* The system's order of the nodes: boundary first, then so that neighbours are near in memory. Within short runs,
 * nodes go by their number of cells and facets, which makes rows of equal length follow each other. */
static int *dynbc__order_nodes(dynbc__pool *pool, const dynbc_mesh *m)
{
    enum { RUN = 256, KINDS = 64 };
    const int n = m->node_count, runs = n / RUN + 1, *start = dynbc__whole(m)->facets_at.start;
    int *order = DYNBC__RAW(pool, int, n), *keys = DYNBC__RAW(pool, int, n), *cells = DYNBC__NEW(pool, int, n);
    if (!dynbc__ok(pool)) return NULL;
    for (int i = 0; i < n; i++) order[i] = i;
    for (ptrdiff_t k = 0; k < (ptrdiff_t)m->cell_count * m->nodes_per_cell; k++) cells[m->cells[k]]++;
    dynbc__order_in_space(order, n, m->coords);
    for (int k = 0; k < n; k++) {
        const int i = order[k], facets = start[i + 1] - start[i];
        keys[k] = ((facets ? 0 : runs) + k / RUN) * KINDS + dynbc__imin(cells[i] + facets, KINDS - 1);
    }
    const dynbc__buckets sorted = dynbc__sort_by_key(pool, keys, 1, n, 2 * runs * KINDS);
    if (!dynbc__ok(pool)) return NULL;
    for (int k = 0; k < n; k++) sorted.order[k] = order[sorted.order[k]];
    dynbc__release(pool, cells);
    dynbc__release(pool, keys);
    dynbc__release(pool, order);
    return sorted.order;
}

DYNBC__INLINE int dynbc__highest_number(const int *nodes, int count, const int *number)
{
    int highest = 0;
    for (int i = 0; i < count; i++) highest = dynbc__imax(highest, number[nodes[i]]);
    return highest;
}

/* Gives simplices the system's numbering, and sorts them by their highest vertex. Returns where each was before. */
DYNBC__WARM static int *dynbc__renumber(dynbc__pool *pool, dynbc__simplices *s, const int *number, int n)
{
    const dynbc__simplices old = *s;
    int *nodes = DYNBC__RAW(pool, int, ((int64_t)old.count * old.size)), *labels = DYNBC__RAW(pool, int, old.count);
    if (!dynbc__ok(pool)) return NULL;
    DYNBC__FOR_EACH(e, old.count, labels[e] = dynbc__highest_number(dynbc__simplex(&old, e), old.dim + 1, number));
    const dynbc__buckets sorted = dynbc__sort_by_key(pool, labels, 1, old.count, n);
    if (!dynbc__ok(pool)) return NULL;
    DYNBC__FOR_EACH(e, old.count, {
        const int *from = dynbc__simplex(&old, sorted.order[e]);
        if (e + 16 < old.count) DYNBC__ASK_FOR(dynbc__simplex(&old, sorted.order[e + 16]));
        for (int i = 0; i < old.size; i++) nodes[(ptrdiff_t)e * old.size + i] = number[from[i]];
    });
    s->nodes = nodes;
    s->labels = dynbc__copy_labels(pool, &old.labels, sorted.order, old.count);
    dynbc__release(pool, labels);
    dynbc__release(pool, sorted.start);
    return sorted.order;
}

static int dynbc__same_labels(const dynbc__labelling *l, int e, int other)
{
    const int count = dynbc__label_count(l, e);
    return count == dynbc__label_count(l, other) &&
           memcmp(dynbc__labels_of(l, e), dynbc__labels_of(l, other), (size_t)count * sizeof(int)) == 0;
}

/* The trapezoidal rule in the bulk, as one point for each node and each label that it touches, in the nodes' order. */
static void dynbc__lump_domain(dynbc__pool *pool, const dynbc__domain *d, int n, dynbc__domain *lumped)
{
    const int size = d->s.size, places = d->s.count * size;
    const dynbc__buckets at = dynbc__sort_by_key(pool, d->s.nodes, 1, places, n);
    int *nodes = DYNBC__RAW(pool, int, places), *cells = DYNBC__RAW(pool, int, places);
    double *measures = DYNBC__RAW(pool, double, places);
    dynbc__simplices points = {0, 1, 1, 0, nodes, {NULL, NULL}, d->s.coords};
    for (int i = 0; dynbc__ok(pool) && i < n; i++)
        for (int k = at.start[i], first = points.count; k < at.start[i + 1]; k++) {
            const int cell = at.order[k] / size;
            int p = first;
            while (p < points.count && !dynbc__same_labels(&d->s.labels, cells[p], cell)) p++;
            if (p == points.count) {
                nodes[p] = i;
                cells[p] = cell;
                measures[p] = 0;
                points.count++;
            }
            measures[p] += d->measures[cell] / size;
        }
    points.labels = dynbc__copy_labels(pool, &d->s.labels, cells, points.count);
    dynbc__release(pool, cells);
    dynbc__release(pool, at.start);
    dynbc__release(pool, at.order);
    dynbc__choose_rule(lumped, &points, 1);
    lumped->measures = measures;
}

/* The coordinates of the first nodes, in the system's numbering. */
static const double *dynbc__ordered_coords(dynbc__pool *pool, const dynbc__system *s, const dynbc_mesh *m, int count)
{
    double *coords = DYNBC__RAW(pool, double, 3 * (int64_t)count);
    for (int i = 0; coords && i < count; i++)
        DYNBC__COPY(coords + 3 * (ptrdiff_t)i, dynbc__node(m->coords, s->user_node[i]), 3);
    return coords;
}

/* Numbers the nodes, and makes the domains in that numbering. */
static int dynbc__make_domains(dynbc__pool *pool, dynbc__system *s, const dynbc_mesh *m)
{
    int *number = DYNBC__RAW(pool, int, s->n);
    s->user_node = dynbc__order_nodes(pool, m);
    for (int i = 0; s->user_node && i < s->n; i++) number[s->user_node[i]] = i;
    for (int region = 0; region < 2; region++) {
        const int count = region == DYNBC_BULK ? s->n : s->boundary;
        dynbc__simplices simplices = dynbc__region(m, (dynbc_region)region);
        const int *order = dynbc__renumber(pool, &simplices, number, count);
        simplices.coords = dynbc__ordered_coords(pool, s, m, count);
        dynbc__choose_rule(&s->exact[region], &simplices, 0);
        if (region == DYNBC_SURFACE) dynbc__find_sites(pool, m, order, &s->exact[1]);
        s->loads[region] = s->exact[region];
        if (region == DYNBC_SURFACE && s->lumped[1])
            dynbc__choose_rule(&s->loads[1], &simplices, 1), dynbc__find_sites(pool, m, order, &s->loads[1]);
        dynbc__release(pool, order);
    }
    dynbc__release(pool, number);
    return dynbc__ok(pool);
}

/* A mass matrix with this pattern or, lumped, with the row sums on its diagonal. */
static dynbc_matrix dynbc__new_mass(dynbc__pool *pool, const dynbc_matrix *pattern, int lumped, double **row_sums)
{
    const dynbc_matrix mass =
        lumped ? dynbc__diagonal_matrix(pool, pattern->row_count) : dynbc__matrix_like(pool, pattern);
    *row_sums = lumped ? mass.values : DYNBC__NEW(pool, double, pattern->row_count);
    return mass;
}

/* The bulk is assembled once. Its cells are kept only if callbacks will be integrated over them. */
static int dynbc__assemble_bulk(dynbc__pool *pool, dynbc__system *s)
{
    const dynbc_problem *p = &s->problem;
    const dynbc__integrand one = dynbc__integrand_of(NULL, "", 0, NULL, NULL),
                           d = dynbc__coefficient_of(p, DYNBC__DIFFUSIVITY, 0);
    dynbc__domain *cells = &s->exact[0];
    const dynbc_matrix pattern = dynbc__mesh_pattern(pool, &cells->s, s->n);
    s->mass[0] = dynbc__new_mass(pool, &pattern, s->lumped[0], &s->weights[0]);
    s->stiffness[0] = dynbc__matrix_like(pool, &pattern);
    if (!dynbc__is_heat(s)) s->unit_stiffness[0] = dynbc__matrix_like(pool, &pattern);
    if (!dynbc__ok(pool)) return 0;
    const dynbc__targets both = {
        s->lumped[0] ? NULL : &s->mass[0], &s->stiffness[0], s->weights[0], 1, d.fn ? 0 : d.constant, 1};
    const dynbc__targets varying = {NULL, &s->stiffness[0], NULL, 0, 1, 0},
                         unit = {NULL, &s->unit_stiffness[0], NULL, 0, 1, 0};
    dynbc__integrate(cells, &one, both, pool->err);
    if (d.fn && !dynbc__integrate(cells, &d, varying, pool->err)) return 0;
    if (!dynbc__is_heat(s)) dynbc__integrate(cells, &one, unit, pool->err);
    const int needed = p->bulk_source || p->bulk_reaction;
    if (needed) dynbc__keep_measures(pool, cells);
    s->loads[0] = *cells;
    if (needed && s->lumped[0]) dynbc__lump_domain(pool, cells, s->n, &s->loads[0]);
    if (needed && !s->lumped[0]) return dynbc__ok(pool);
    dynbc__release(pool, cells->s.nodes);
    dynbc__release(pool, cells->s.labels.largest);
    dynbc__release(pool, cells->measures);
    if (!needed) dynbc__release(pool, cells->s.coords);
    return dynbc__ok(pool);
}

static int dynbc__prepare_surface(dynbc__pool *pool, dynbc__system *s, int stabilised)
{
    const dynbc_matrix pattern = dynbc__mesh_pattern(pool, &s->exact[1].s, s->boundary);
    s->mass[1] = dynbc__new_mass(pool, &pattern, s->lumped[1], &s->weights[1]);
    s->stiffness[1] = dynbc__matrix_like(pool, &pattern);
    s->kappa_sums = DYNBC__NEW(pool, double, s->boundary);
    for (int k = 0; k < 4; k++)
        s->samples[k] = DYNBC__NEW(pool, double, (int64_t)s->exact[1].s.count * s->exact[1].points);
    if (stabilised || !dynbc__is_heat(s)) {
        const dynbc__integrand one = dynbc__integrand_of(NULL, "", 0, NULL, NULL);
        double *unit_weights;
        s->unit_mass = dynbc__new_mass(pool, &pattern, s->lumped[1], &unit_weights);
        s->unit_stiffness[1] = dynbc__matrix_like(pool, &pattern);
        const dynbc__targets unit = {s->lumped[1] ? NULL : &s->unit_mass, &s->unit_stiffness[1], unit_weights, 1, 1, 1};
        if (dynbc__ok(pool)) dynbc__integrate(&s->exact[1], &one, unit, pool->err);
    }
    s->time = (double)NAN;
    s->unassembled = 1;
    return dynbc__ok(pool) && dynbc__set_time(s, 0, pool->err);
}

static int dynbc__find_fixed_nodes(dynbc__pool *pool, dynbc__system *s, const dynbc_mesh *m)
{
    if (s->problem.dirichlet_count == 0) return 1;
    s->fixed = DYNBC__NEW(pool, unsigned char, s->boundary);
    s->fixed_points = DYNBC__RAW(pool, dynbc_point, s->boundary);
    for (int i = 0; dynbc__ok(pool) && i < s->boundary; i++) {
        const int place = dynbc__dirichlet_place(m, &s->problem, s->user_node[i]);
        if (place < 0) continue;
        dynbc__chart chart;
        dynbc__basis basis;
        dynbc__frame before, after;
        double lambda[4];
        dynbc__make_chart(m, DYNBC_SURFACE, place / m->nodes_per_facet, &chart);
        dynbc__node_coordinates(m->dim - 1, place % m->nodes_per_facet, lambda);
        dynbc__evaluate_basis(m->dim - 1, m->degree, lambda, &basis);
        if (!dynbc__lift(&chart, &basis, &before, &after, pool->err)) return 0;
        DYNBC__COPY(after.x, dynbc__node(m->coords, s->user_node[i]), 3);
        s->fixed_points[i] = dynbc__describe_point(m, DYNBC_SURFACE, place / m->nodes_per_facet, &after);
        s->fixed[i] = 1;
    }
    return dynbc__ok(pool);
}

static void dynbc__add_block_term(dynbc__system *s, int row, int column, double weight, const dynbc_matrix *a,
                                  int of_rate)
{
    const dynbc__block_term term = {a, row, column, of_rate, weight};
    s->terms[s->term_count++] = term;
}

/* A chemical potential w at this offset, with the equation -M u' - mobility K w = -source and the term -M w in the
 * equation of u. */
static void dynbc__add_potential(dynbc__system *s, int region, int offset, double mobility)
{
    dynbc__add_block_term(s, 0, offset, -1, &s->mass[region], 0);
    dynbc__add_block_term(s, offset, 0, -1, &s->mass[region], 1);
    dynbc__add_block_term(s, offset, offset, -mobility, &s->unit_stiffness[region], 0);
    s->source_rows[region] = offset;
    s->size = dynbc__imax(s->size, offset + s->mass[region].row_count);
}

/* The models. In each region u is driven either by its own rate, or by a chemical potential. */
static void dynbc__describe_model(dynbc__system *s, int stabilised)
{
    const dynbc_model model = s->problem.model;
    s->size = s->n;
    dynbc__add_block_term(s, 0, 0, 1, &s->stiffness[0], 0);
    if (model == DYNBC_HEAT) dynbc__add_block_term(s, 0, 0, 1, &s->mass[0], 1);
    else dynbc__add_potential(s, DYNBC_BULK, s->n, s->problem.mobility);
    dynbc__add_block_term(s, 0, 0, 1, &s->stiffness[1], 0);
    if (model == DYNBC_HEAT || model == DYNBC_CAHN_HILLIARD_ALLEN_CAHN)
        dynbc__add_block_term(s, 0, 0, 1, &s->mass[1], 1);
    else
        dynbc__add_potential(s, DYNBC_SURFACE, model == DYNBC_CAHN_HILLIARD_GMS ? s->n : 2 * s->n,
                             s->problem.surface_mobility);
    if (!stabilised) return;
    s->stabilisers = s->term_count;
    dynbc__add_block_term(s, 0, 0, 0, &s->mass[0], 1);
    dynbc__add_block_term(s, 0, 0, 0, &s->unit_mass, 1);
}

/* The problem must be in place. */
static int dynbc__create_system(dynbc__pool *pool, dynbc__system *s, const dynbc_mesh *m, const dynbc_options *o)
{
    const int stabilised = o->reactions == DYNBC_REACTIONS_ENERGY_STABLE;
    s->n = s->whole.last = m->node_count;
    s->whole.has[0] = s->whole.has[1] = 1;
    s->boundary = m->boundary_node_count;
    s->lumped[0] = o->mass != DYNBC_MASS_CONSISTENT;
    s->lumped[1] = o->mass == DYNBC_MASS_LUMPED;
    if (!dynbc__make_domains(pool, s, m) || !dynbc__assemble_bulk(pool, s) ||
        !dynbc__prepare_surface(pool, s, stabilised) || !dynbc__find_fixed_nodes(pool, s, m))
        return 0;
    s->problem.dirichlet_labels = NULL, s->problem.initial_values = NULL; /* the user's, and not needed again */
    dynbc__describe_model(s, stabilised);
    return 1;
}

/* The rate at which the bulk's diffusion changes a node. */
static double dynbc__node_rate(const dynbc__system *s, int i)
{
    const double mass = dynbc__value_at(&s->mass[0], i, i), rate = dynbc__value_at(&s->stiffness[0], i, i) / mass;
    return dynbc__is_heat(s) ? rate : rate * s->problem.mobility * dynbc__value_at(&s->unit_stiffness[0], i, i) / mass;
}

static double dynbc__fastest_rate(const dynbc__system *s)
{
    double fastest = 0;
    for (int i = 0; i < s->n; i++) fastest = dynbc__max(fastest, dynbc__node_rate(s, i));
    return fastest;
}

/* Below this step, rounding spoils the factor of Cahn-Hilliard's matrix in the largest cells. */
static double dynbc__shortest_step(const dynbc__system *s)
{
    double shortest = 0;
    for (int i = 0; i < s->n && !dynbc__is_heat(s); i++) shortest = dynbc__max(shortest, 1e-9 / dynbc__node_rate(s, i));
    return shortest;
}

static dynbc_matrix dynbc__block_pattern(dynbc__pool *pool, const dynbc__system *s)
{
    dynbc__builder b = dynbc__begin_pattern(pool, s->size, s->size);
    while (dynbc__next_row(&b))
        for (const dynbc__block_term *term = s->terms; term < s->terms + s->term_count; term++)
            if (b.row >= term->row && b.row < term->row + term->matrix->row_count)
                dynbc__add_row(&b, term->matrix, b.row - term->row, term->column);
    return b.pattern;
}

/* Cahn-Hilliard's matrix is a saddle point problem. It can be factorised without pivoting if the unknowns of each node
 * are eliminated together, u first. */
static dynbc__tree dynbc__dissect_by_nodes(dynbc__pool *pool, const dynbc__system *s)
{
    dynbc__tree tree = dynbc__dissect(pool, &s->stiffness[0], 2);
    int *group = DYNBC__RAW(pool, int, s->size), count = 0;
    tree.unknowns = DYNBC__RAW(pool, int, s->size);
    for (int i = 0; dynbc__ok(pool) && i < s->n; i++)
        for (int unknown = i; unknown < s->size; unknown += s->n)
            group[count] = tree.group[i], tree.unknowns[count++] = unknown;
    tree.group = group;
    return tree;
}

static int dynbc__call_external(const dynbc_matrix *a, int changed, const double *b, double *x, void *user)
{
    const dynbc__external *e = (const dynbc__external *)user;
    for (int i = 0; i < a->row_count; i++) {
        e->b[e->outer[i]] = b[i], e->x[i] = 0;
        for (int k = a->row_start[i]; changed && k < a->row_start[i + 1]; k++)
            e->a.values[dynbc__entry(&e->a, e->outer[i], e->outer[a->columns[k]])] = a->values[k];
    }
    const int result = e->solve(&e->a, changed, e->b, e->x, e->user);
    for (int i = 0; i < a->row_count; i++) x[i] = e->x[e->outer[i]];
    return result;
}

static void dynbc__prepare_external(dynbc__pool *pool, dynbc__system *s, const dynbc_mesh *m, const dynbc_options *o)
{
    dynbc__external *e = &s->external;
    e->solve = o->linear_solver, e->user = o->user;
    e->inner = DYNBC__RAW(pool, int, s->size);
    e->b = DYNBC__RAW(pool, double, s->size);
    e->x = DYNBC__RAW(pool, double, s->size);
    if (!dynbc__ok(pool)) return;
    for (int i = 0; i < s->size; i++) {
        const int node = s->user_node[i % s->n], field = i / s->n;
        e->inner[field * s->n + (field == 2 ? dynbc__search(m->boundary_nodes, s->boundary, node) : node)] = i;
    }
    const dynbc_matrix pattern = dynbc__permute_pattern(pool, &s->linear.a, e->inner, &e->outer);
    e->a = dynbc__matrix_like(pool, &pattern);
    s->linear.callback = dynbc__call_external, s->linear.user = e;
}

/* Allocates what implicit methods need, for their usual alpha, or 0 if it will vary. */
static int dynbc__prepare_implicit(dynbc__pool *pool, dynbc__system *s, const dynbc_mesh *m, const dynbc_options *o,
                                   double alpha)
{
    const dynbc_matrix pattern = dynbc__is_heat(s) ? s->stiffness[0] : dynbc__block_pattern(pool, s);
    dynbc__tree tree = DYNBC__ZERO;
    s->linear.a = dynbc__matrix_like(pool, &pattern);
    s->linear.preconditioner = o->preconditioner;
    s->linear.negative_count = s->size - s->n;
    s->linear.stats = s->stats;
    s->fastest = dynbc__fastest_rate(s);
    s->row_sums = DYNBC__RAW(pool, double, s->n);
    s->pieces = dynbc__find_pieces(pool, &s->stiffness[0]);
    s->piece_stiffness = DYNBC__NEW(pool, double, s->pieces.count);
    if (o->linear_solver) dynbc__prepare_external(pool, s, m, o);
    else if (!dynbc__is_heat(s)) tree = dynbc__dissect_by_nodes(pool, s), s->linear.tree = &tree;
    if (!dynbc__ok(pool)) return 0;
    for (int i = 0; i < s->n; i++) s->piece_stiffness[s->pieces.of[i]] += dynbc__value_at(&s->stiffness[0], i, i);
    const int ok = dynbc__linearise(s, alpha > 0 ? alpha : 1e-3 * s->fastest, 0, NULL, 1, pool->err) &&
                   dynbc__linear_prepare(pool, &s->linear);
    s->linear.tree = NULL;
    dynbc_error later = DYNBC__ZERO; /* a failure will recur in the first step, and be explained there */
    if (ok && alpha > 0 && dynbc__is_heat(s))
        dynbc__linear_build(&s->linear, &later); /* for the steps after the start */
    return ok;
}

/* =====================================================================================================================
 * SECTION integrators: one step of each method
 * ================================================================================================================== */

/* ---- Earlier solutions, the newest first, and the polynomials through them ---- */

enum { DYNBC__HISTORY = 8 };

typedef struct dynbc__history {
    int count, capacity;
    double t[DYNBC__HISTORY + 1], *y[DYNBC__HISTORY + 1]; /* y[capacity] is free for the next solution */
} dynbc__history;

static double *dynbc__next_slot(const dynbc__history *h) { return h->y[h->capacity]; }

static void dynbc__push(dynbc__history *h, double t)
{
    double *newest = dynbc__next_slot(h);
    for (int j = h->capacity; j > 0; j--) h->y[j] = h->y[j - 1], h->t[j] = h->t[j - 1];
    h->y[0] = newest, h->t[0] = t;
    h->count = dynbc__imin(h->count + 1, h->capacity);
}

/* The terms of value * P(t) + slope * P'(t), for the polynomial P through `count` solutions from number `first` on. */
static dynbc__terms dynbc__polynomial(const dynbc__history *h, int first, int count, double t, double value,
                                      double slope)
{
    dynbc__terms terms;
    terms.count = 0;
    for (int j = first; j < first + count; j++) {
        double lagrange = 1, derivative = 0;
        for (int k = first; k < first + count; k++) {
            if (k == j) continue;
            derivative = (derivative * (t - h->t[k]) + lagrange) / (h->t[j] - h->t[k]);
            lagrange *= (t - h->t[k]) / (h->t[j] - h->t[k]);
        }
        dynbc__add_term(&terms, value * lagrange + slope * derivative, h->y[j]);
    }
    return terms;
}

static void dynbc__interpolate_history(const dynbc__history *h, int size, int count, double t, double *y)
{
    const dynbc__terms terms = dynbc__polynomial(h, 0, dynbc__imin(count, h->count), t, 1, 0);
    dynbc__combine(size, &terms, y);
}

/* How many solutions to extrapolate from: as many as did best for the newest, judged by a sample of the nodes, or as
 * few as came near enough. */
DYNBC__WARM static int dynbc__best_extrapolation(const dynbc__history *h, int n, double enough)
{
    double least = DBL_MAX;
    int best = 1;
    for (int count = 1; count < h->count; count++) {
        const dynbc__terms terms = dynbc__polynomial(h, 1, count, h->t[0], 1, 0);
        double sum = 0, samples = 0;
        for (int i = 0; i < n; i += 1 + dynbc__imax(n / 256, 3), samples++) {
            double miss = -h->y[0][i];
            for (int j = 0; j < count; j++) miss += terms.weights[j] * terms.vectors[j][i];
            sum += fabs(miss);
        }
        if (sum < enough * samples) return count;
        if (sum < least) least = sum, best = count;
    }
    return best + (best == h->count - 1);
}

/* ---- The state that all methods share ---- */

/* The lumped system on a part of the nodes, ready for matrix functions. */
typedef struct dynbc__flow {
    dynbc__part part;
    dynbc__lanczos lanczos;
    dynbc__pieces pieces;
    int version, has_derivative, floats;
    double substep; /* the last that met the tolerance, with reactions */
} dynbc__flow;

typedef struct dynbc__stepper {
    dynbc__system *system;
    const dynbc_options *options;
    dynbc__history history;
    int order;
    double tolerance;      /* of the solvers */
    double center, spread; /* the mean of the initial values, and their distance from it */
    double size, scale;    /* of the last solution: its root mean square, and what tolerances are relative to */
    double *stages, *rates, *loads, *residuals, *corrections, *last_step, *work;
    dynbc__anderson anderson;
    dynbc__flow flows[2];
    dynbc_stats surface_stats; /* solves on the boundary alone are kept out of the user's counts */
} dynbc__stepper;

/* A step of length h that ends at the time t. */
typedef struct dynbc__interval {
    double start, t, h;
} dynbc__interval;

static int dynbc__take_scale(dynbc__stepper *s, const double *y, dynbc_error *err)
{
    const double size = dynbc__rms(s->system->n, y);
    if (!(size < 1e300)) return DYNBC__FAIL(err, DYNBC_NOT_FINITE, "the solution overflowed");
    s->size = s->scale = size;
    if (s->spread < size) s->scale = dynbc__min(size, dynbc__distance(s->system->n, y, s->center) + s->spread);
    return 1;
}

/* The error that a solver may leave: never less than the rounding of the solution. */
static double dynbc__accuracy(const dynbc__stepper *s)
{
    return dynbc__max(s->tolerance * s->scale, 4 * DBL_EPSILON * s->size + 1e3 * DBL_MIN);
}

/* ---- Implicit methods ----
 *
 * BDF and Radau IIA both solve M(t_i) y_i' + A(t_i) y_i = b(t_i, y_i) for one to three stages y_i, whose rates y_i'
 * change by W dy / h when the stages change by dy. The iteration replaces W by a lower triangular B with a constant
 * diagonal, so that one matrix serves all stages. */
typedef struct dynbc__tableau {
    int count;
    double c[3], w[3][3], b[3][3];
} dynbc__tableau;

static dynbc__tableau dynbc__one_stage(double delta)
{
    const dynbc__tableau tableau = {1, {1, 0, 0}, {{delta, 0, 0}}, {{delta, 0, 0}}};
    return tableau;
}

/* W is the inverse of the Runge-Kutta matrix. B affects only the speed: it was found by minimising the contraction of
 * the iteration over the real axis, to 0.09 and 0.2. */
static dynbc__tableau dynbc__radau_tableau(int order)
{
    const double r = sqrt(6.0);
    const dynbc__tableau two = {
        2, {1.0 / 3, 1, 0}, {{1.5, 0.5, 0}, {-4.5, 2.5, 0}}, {{2.368, 0, 0}, {-4.251, 2.368, 0}}};
    const dynbc__tableau three = {3,
                                  {(4 - r) / 10, (4 + r) / 10, 1},
                                  {{2 + r / 2, (29 * r - 36) / 30, (6 - 4 * r) / 15},
                                   {-(29 * r + 36) / 30, 2 - r / 2, (6 + 4 * r) / 15},
                                   {(8 * r - 3) / 3, -(8 * r + 3) / 3, 5}},
                                  {{3.886, 0, 0}, {-3.389, 3.886, 0}, {8.005, -5.587, 3.886}}};
    return order == 3 ? two : three;
}

/* The equations of a step. The caller puts a guess in y. */
typedef struct dynbc__equations {
    dynbc__tableau tableau;
    dynbc__interval step;
    double *y;
    const double *explicit_u; /* where to take the reactions, or NULL to take them at y */
    const double *rates;      /* of y: the stepper's array, or NULL while they are zero */
} dynbc__equations;

static double dynbc__stage_time(const dynbc__equations *e, int i)
{
    return e->step.t - (1 - e->tableau.c[i]) * e->step.h;
}

static int dynbc__is_nonlinear(const dynbc__stepper *s, const dynbc__equations *e)
{
    return !e->explicit_u && dynbc__reacts(s->system, &s->system->whole);
}

/* The loads that do not depend on the stages. */
static int dynbc__stage_loads(dynbc__stepper *s, const dynbc__equations *e, dynbc_error *err)
{
    dynbc__system *sys = s->system;
    for (int i = 0; i < e->tableau.count; i++) {
        double *b = s->loads + (ptrdiff_t)i * sys->size;
        DYNBC__CLEAR(b, sys->size);
        if (!dynbc__add_load(sys, &sys->whole, DYNBC__SOURCE, dynbc__stage_time(e, i), NULL, 1, b, err) ||
            (e->explicit_u && !dynbc__add_load(sys, &sys->whole, DYNBC__REACTION, e->step.t, e->explicit_u, 1, b, err)))
            return 0;
    }
    return 1;
}

/* The corrections of all stages: solves (B M / h + A - db/du) d = residuals, stage by stage. */
static int dynbc__stage_corrections(dynbc__stepper *s, const dynbc__equations *e, dynbc__goal goal, dynbc_error *err)
{
    dynbc__system *sys = s->system;
    const ptrdiff_t size = sys->size;
    for (int i = 0; i < e->tableau.count; i++) {
        const double t = dynbc__stage_time(e, i);
        const double *y = e->y + i * size, *b = s->loads + i * size, *rate = e->rates ? e->rates + i * size : NULL;
        if (dynbc__is_nonlinear(s, e)) {
            b = (const double *)DYNBC__COPY(s->residuals, b, size);
            if (!dynbc__add_load(sys, &sys->whole, DYNBC__REACTION, t, y, 1, s->residuals, err)) return 0;
        }
        dynbc__terms corrected; /* the rate, with the corrections of the earlier stages */
        corrected.count = 0;
        if (rate) dynbc__add_term(&corrected, 1, rate);
        for (int j = 0; j < i; j++)
            dynbc__add_term(&corrected, e->tableau.b[i][j] / e->step.h, s->corrections + j * size);
        if (i > 0) dynbc__combine(sys->size, &corrected, s->work);
        if (!dynbc__set_time(sys, t, err)) return 0;
        dynbc__residual(sys, b, i > 0 ? s->work : rate, y, s->residuals);
        if (!dynbc__solve_linearised(sys, s->residuals, s->corrections + i * size, goal, err)) return 0;
    }
    return 1;
}

/* Adds weight * W d / h to the rates. */
static void dynbc__move_rates(const dynbc__stepper *s, dynbc__equations *e, double weight, const double *d)
{
    const ptrdiff_t size = s->system->size;
    for (int i = 0; i < e->tableau.count; i++) {
        dynbc__terms rate;
        rate.count = 0;
        if (e->rates) dynbc__add_term(&rate, 1, e->rates + i * size);
        for (int j = 0; j < e->tableau.count; j++)
            dynbc__add_term(&rate, weight * e->tableau.w[i][j] / e->step.h, d + j * size);
        dynbc__combine(s->system->size, &rate, s->rates + i * size);
    }
    e->rates = s->rates;
}

static void dynbc__move_stages(const dynbc__stepper *s, dynbc__equations *e, double weight, const double *d)
{
    dynbc__add(e->tableau.count * s->system->size, 1, e->y, weight, d, e->y);
    dynbc__move_rates(s, e, weight, d);
}

static int dynbc__linearise_stages(dynbc__stepper *s, const dynbc__equations *e, int renew, dynbc_error *err)
{
    const int middle = e->tableau.count / 2;
    s->anderson.count = 0;
    s->anderson.blocks = e->tableau.count;
    return dynbc__linearise(s->system, e->tableau.b[0][0] / e->step.h, dynbc__stage_time(e, middle),
                            dynbc__is_nonlinear(s, e) ? e->y + (ptrdiff_t)middle * s->system->size : NULL, renew, err);
}

/* A linear step of the heat equation is one solve. It needs another only if the solution has shrunk so much that the
 * first was too coarse for it. */
static int dynbc__solve_directly(dynbc__stepper *s, dynbc__equations *e, dynbc_error *err)
{
    const double rounding = DBL_EPSILON * s->size;
    for (;;) {
        const dynbc__goal goal = {dynbc__accuracy(s), s->scale > 0 ? 1e-14 : s->tolerance, 0};
        if (!dynbc__stage_corrections(s, e, goal, err)) return 0;
        dynbc__add(s->system->size, 1, e->y, 1, s->corrections, e->y);
        if (!dynbc__take_scale(s, e->y, err)) return 0;
        if (goal.error <= 4 * dynbc__max(dynbc__accuracy(s), rounding * DBL_EPSILON)) return 1;
        dynbc__move_rates(s, e, 1, s->corrections);
    }
}

static const char *dynbc__way_out(const dynbc__stepper *s)
{
    return s->options->step > 0 ? "use a smaller step, or step 0" : "the problem may have no solution beyond this time";
}

/* How Newton's method is getting on. */
typedef struct dynbc__newton {
    int iteration, renewals;
    int strayed;                  /* whether a step has left the domain of a reaction since the last renewal */
    double first, previous, size; /* of the corrections; `previous` is 0 after a renewal of the derivative */
    double rounding;              /* of the solution before the step */
    double
        *contraction; /* where the matrix is exact and only its factor is not: what a correction leaves of an error */
} dynbc__newton;

/* The error that the present correction will leave, judged by how fast the corrections fall. */
static double dynbc__remaining_error(const dynbc__stepper *s, const dynbc__equations *e, const dynbc__newton *n)
{
    if (n->previous == 0) return n->contraction && *n->contraction > 0 ? *n->contraction * n->size : DBL_MAX;
    /* Radau's guess is the old solution, so its errors would add up over many tiny steps unless it gains some digits.
     */
    if (e->tableau.count > 1 && n->iteration < 8 && n->size > dynbc__max(1e-3 * n->first, 16 * n->rounding))
        return DBL_MAX;
    const double rate = dynbc__min(n->size / n->previous, 0.9);
    if (n->size < 1e3 * DBL_MIN || (rate > 0.5 && n->size < 1e-11 * s->size)) return 0; /* only rounding is left */
    return n->size * dynbc__max(rate, 0.1) / (1 - rate);
}

/* The derivative is renewed when the corrections fall slowly. No one derivative suits several stages, so after two
 * renewals the acceleration gets its turn. */
static int dynbc__needs_derivative(const dynbc__stepper *s, const dynbc__equations *e, const dynbc__newton *n)
{
    const int patient = e->tableau.count > 1 && n->renewals > 1 && s->anderson.count < 4;
    return dynbc__is_nonlinear(s, e) && n->previous > 0 && (n->strayed || (n->size > 0.5 * n->previous && !patient));
}

static void dynbc__halve_last_step(dynbc__stepper *s, dynbc__equations *e)
{
    dynbc__scale(e->tableau.count * s->system->size, 0.5, s->last_step, s->last_step);
    dynbc__move_stages(s, e, -1, s->last_step);
    s->anderson.count = 0;
}

/* Newton's method, with Anderson acceleration. */
static int dynbc__iterate(dynbc__stepper *s, dynbc__equations *e, dynbc_error *err)
{
    enum { LIMIT = 100 };
    dynbc__system *sys = s->system;
    const int length = e->tableau.count * sys->size, keeps_factor = !dynbc__is_heat(sys) && e->tableau.count == 1;
    dynbc__newton n = DYNBC__ZERO;
    n.rounding = DBL_EPSILON * s->size;
    if (keeps_factor && !dynbc__is_nonlinear(s, e) && dynbc__matrix_is_current(sys))
        n.contraction = &sys->linear.contraction;
    for (; n.iteration < LIMIT; n.iteration++) {
        const dynbc__goal goal = {0.1 * dynbc__accuracy(s), e->tableau.count > 1 ? 0.02 : 1e-3, 0};
        dynbc_error outcome = DYNBC__ZERO;
        sys->stats->newton_iterations++;
        if (!dynbc__stage_corrections(s, e, goal, &outcome)) {
            if (outcome.status != DYNBC_NOT_FINITE || n.iteration == 0 || n.iteration == LIMIT - 1)
                return dynbc__pass_on(&outcome, err);
            dynbc__halve_last_step(s, e);
            n.strayed = 1;
            continue;
        }
        n.size = dynbc__blocks_rms(&s->anderson, s->corrections);
        if (n.iteration == 0) n.first = n.size;
        if (n.iteration == 1 && n.contraction) *n.contraction = dynbc__max(*n.contraction, 10 * n.size / n.previous);
        const double error = dynbc__remaining_error(s, e, &n);
        const int converged = error <= dynbc__max(dynbc__accuracy(s), n.rounding);
        if (!converged && dynbc__needs_derivative(s, e, &n)) {
            if (!dynbc__linearise_stages(s, e, 1, err)) return 0;
            n.renewals++, n.strayed = 0, n.previous = 0;
            continue;
        }
        if (!converged && n.size > 1e3 * DBL_MIN) dynbc__accelerate(&s->anderson, s->corrections, n.size);
        DYNBC__COPY(s->last_step, s->corrections, length);
        dynbc__move_stages(s, e, 1, s->last_step);
        if (!dynbc__take_scale(s, e->y + length - sys->size, err)) return 0;
        if (converged && error <= 4 * dynbc__max(dynbc__accuracy(s), n.rounding)) return 1;
        if (keeps_factor && n.iteration > dynbc__is_nonlinear(s, e)) sys->linear.wasted++;
        n.previous = dynbc__max(n.size, DBL_MIN);
    }
    return DYNBC__FAIL(err, DYNBC_NOT_CONVERGED, "Newton's method did not converge; %s", dynbc__way_out(s));
}

static int dynbc__solve_stages(dynbc__stepper *s, dynbc__equations *e, dynbc_error *err)
{
    const dynbc__system *sys = s->system;
    const double size = s->size, scale = s->scale;
    dynbc_error outcome = DYNBC__ZERO;
    if (dynbc__stage_loads(s, e, &outcome) && dynbc__linearise_stages(s, e, 0, &outcome)) {
        const int direct = e->tableau.count == 1 && dynbc__is_heat(sys) && !dynbc__is_nonlinear(s, e) && !sys->blurred;
        const int solved = (direct ? dynbc__solve_directly : dynbc__iterate)(s, e, &outcome);
        if (solved && !dynbc__is_heat(sys) && e->tableau.count == 1)
            dynbc__balance_mass(sys, s->loads, e->rates, e->y, s->last_step, s->corrections, s->residuals);
        if (solved) return 1;
    }
    s->size = size, s->scale = scale;
    if (outcome.status == DYNBC_NOT_CONVERGED && sys->linear.indefinite)
        return DYNBC__FAIL(err, outcome.status,
                           "the matrix is indefinite, since a reaction or kappa < 0 lets the "
                           "solution grow too fast for this step, or blow up; %s",
                           dynbc__way_out(s));
    return dynbc__pass_on(&outcome, err);
}

/* Radau IIA: collocation at two or three points, of which the last is the end of the step. */
static int dynbc__radau(dynbc__stepper *s, int order, dynbc__interval step, const double *from, double *to,
                        dynbc_error *err)
{
    dynbc__equations e = {dynbc__radau_tableau(order), step, s->stages, NULL, NULL};
    const ptrdiff_t size = s->system->size, count = e.tableau.count;
    for (int i = 0; i < count; i++) { /* the guess: nothing but the Dirichlet values has changed */
        double *y = (double *)DYNBC__COPY(e.y + i * size, from, size);
        if (!dynbc__impose(s->system, dynbc__stage_time(&e, i), y, err)) return 0;
        dynbc__add(s->system->size, 1, y, -1, from, s->corrections + i * size);
    }
    dynbc__move_rates(s, &e, 1, s->corrections);
    if (!dynbc__solve_stages(s, &e, err)) return 0;
    DYNBC__COPY(to, e.y + (count - 1) * size, size);
    return 1;
}

static int dynbc__radau_step(dynbc__stepper *s, dynbc__interval step, const double *from, double *to, dynbc_error *err)
{
    return dynbc__radau(s, s->order, step, from, to, err);
}

static double dynbc__bdf_delta(int order) { return order == 0 ? 0 : 1.0 / order + dynbc__bdf_delta(order - 1); }

/* BDF of order k. With P the polynomial through the last k + 1 solutions, the rate is
 *     y' = P'(t) + (delta_0 / h) (y - P(t)).
 * For equal steps that is the paper's (1/h) sum of delta_j y^(n-j). For any others it is the same formula on values of
 * P, so the matrix depends on h and k alone. The guess is extrapolated from `guess_count` solutions. For 0 it is the y
 * with y' = 0, whose residual needs no product with M; there must then be no Dirichlet values. */
static int dynbc__bdf(dynbc__stepper *s, int order, dynbc__interval step, int guess_count, double *to, dynbc_error *err)
{
    const dynbc__history *h = &s->history;
    const int size = s->system->size, reacts = dynbc__reacts(s->system, &s->system->whole);
    const int extrapolates = reacts && s->options->reactions == DYNBC_REACTIONS_LINEARLY_IMPLICIT;
    const int known = dynbc__imin(order + 1, h->count);
    dynbc__equations e = {dynbc__one_stage(dynbc__bdf_delta(order)), step, to, extrapolates ? s->work : NULL, NULL};
    const double alpha = e.tableau.w[0][0] / step.h;
    if (extrapolates) dynbc__interpolate_history(h, s->system->n, order, step.t, s->work);
    if (guess_count == 0) {
        const dynbc__terms guess = dynbc__polynomial(h, 0, known, step.t, 1, -1 / alpha);
        dynbc__combine(size, &guess, to);
    } else {
        dynbc__terms rate = dynbc__polynomial(h, 0, known, step.t, -alpha, 1);
        dynbc__interpolate_history(h, size, guess_count, step.t, to);
        if (!dynbc__impose(s->system, step.t, to, err)) return 0;
        dynbc__add_term(&rate, alpha, to);
        dynbc__combine(size, &rate, s->rates);
        e.rates = s->rates;
    }
    return dynbc__solve_stages(s, &e, err);
}

/* Convex splitting. The energy falls if each stabiliser is at least half of its reaction's derivative all along the
 * way from the old values to the new; the step is repeated if a look along that way finds more. */
static int dynbc__energy_stable_step(dynbc__stepper *s, dynbc__interval step, const double *from, double *to,
                                     dynbc_error *err)
{
    dynbc__system *sys = s->system;
    dynbc_error outcome = DYNBC__ZERO;
    int raised = 0;
    sys->terms[sys->stabilisers].weight = sys->terms[sys->stabilisers + 1].weight = 0;
    if (!dynbc__stabilise(sys, step.t, from, step.h, &raised, err)) return 0;
    for (int attempt = 0; attempt < 20; attempt++) {
        dynbc_error ignored = DYNBC__ZERO;
        outcome.status = DYNBC_OK, raised = 0;
        const int solved = dynbc__bdf(s, 1, step, 1, to, &outcome);
        for (int quarter = 1; quarter <= 4; quarter++) {
            dynbc__add(sys->n, 1 - quarter / 4.0, from, quarter / 4.0, to, s->work);
            if (!dynbc__stabilise(sys, step.t, s->work, step.h, &raised, solved ? &outcome : &ignored)) break;
        }
        if (!raised && !(sys->linear.indefinite && attempt < 3)) break;
        sys->linear.built = 0;
    }
    if (raised) dynbc__record(&outcome, DYNBC_NOT_CONVERGED, "the reaction's derivative grows without bound");
    return outcome.status == DYNBC_OK || dynbc__pass_on(&outcome, err);
}

/* One use of a fresh factor gains several digits, so its guess can be coarse. With linear steps and a constant matrix,
 * that gain is known: about seven digits, for which the cheapest guess will mostly do. */
static int dynbc__guess_count(const dynbc__stepper *s)
{
    const dynbc__system *sys = s->system;
    const int factorised = dynbc__is_heat(sys) && dynbc__is_fresh_factor(&sys->linear);
    const int known =
        factorised && sys->linear.recycles && sys->version == 1 && sys->linear.contraction > 0 && !sys->blurred;
    const double gain = known ? 0.5 / sys->linear.contraction : factorised ? 100 : 0.1;
    const int count = dynbc__best_extrapolation(&s->history, sys->n, gain * dynbc__accuracy(s));
    return count == 1 && known && !sys->fixed ? 0 : count;
}

/* BDF with a fixed step. Until there are enough solutions a one-step method stands in. A time between the steps is
 * reached by a whole step that begins before the newest solution, so that it needs no new matrix. */
static int dynbc__bdf_step(dynbc__stepper *s, dynbc__interval step, const double *from, double *to, dynbc_error *err)
{
    const int whole = step.h == s->options->step, starting = s->history.count < s->order + !whole;
    if (s->system->stabilisers) return dynbc__energy_stable_step(s, step, from, to, err);
    if (starting && s->order > 2) return dynbc__radau(s, 5, step, from, to, err);
    const int guess_count = dynbc__guess_count(s);
    const int order = starting ? 1 : s->order;
    dynbc_error outcome = DYNBC__ZERO;
    if (!starting) step.h = s->options->step;
    if (guess_count != 1 && dynbc__bdf(s, order, step, guess_count, to, &outcome)) return 1;
    return dynbc__bdf(s, order, step, 1, to, err); /* Newton's method may do better from the last values */
}

/* Completes y with the chemical potentials that belong to its u, by an implicit Euler step too short to change u. On a
 * graded mesh a step that is so short for the smallest cells is lost in rounding in the largest, and must be longer. */
static int dynbc__find_potentials(dynbc__stepper *s, double t, double *y, dynbc_error *err)
{
    const dynbc__system *sys = s->system;
    if (dynbc__is_heat(sys)) return 1;
    const dynbc__interval step = {t, t, dynbc__max(1e-6 / sys->fastest, dynbc__shortest_step(sys))};
    dynbc__equations e = {dynbc__one_stage(1), step, y, s->work, NULL};
    DYNBC__COPY(s->work, y, sys->n);
    DYNBC__CLEAR(y + sys->n, sys->size - sys->n);
    const int ok = dynbc__solve_stages(s, &e, err);
    DYNBC__COPY(y, s->work, sys->n);
    return ok;
}

/* ---- Exponential methods and splittings, on lumped mass ---- */

/* Brings a flow's matrices to the time t, less the reactions' derivatives if those are given. */
static int dynbc__set_flow(dynbc__stepper *s, dynbc__flow *f, double t, const double *derivative, dynbc_error *err)
{
    dynbc__system *sys = s->system;
    dynbc__lanczos *l = &f->lanczos;
    if (!dynbc__set_time(sys, t, err)) return 0;
    const int version = 1 + (f->part.has[1] ? sys->version : f->part.first == 0 ? sys->mass_version : 0);
    const int rows = derivative || f->has_derivative || !f->version ? l->a.row_count
                     : version != f->version                        ? sys->boundary
                                                                    : 0;
    if (rows == 0) return 1;
    f->version = version, f->has_derivative = derivative != NULL, f->floats = 0;
    dynbc__lumped_matrices(sys, &f->part, rows, derivative, l->mass, &l->a);
    dynbc__lanczos_changed(l, rows);
    DYNBC__CLEAR(f->pieces.exempt, f->pieces.count); /* a piece floats if A takes its constants to zero */
    for (int i = 0; i < rows; i++)
        if (fabs(dynbc__row_sum(&l->a, i, 0)) > 64 * DBL_EPSILON * dynbc__row_sum(&l->a, i, 1))
            f->pieces.exempt[f->pieces.of[i]] = 1;
    for (int k = 0; k < f->pieces.count; k++) f->floats |= !f->pieces.exempt[k];
    return 1;
}

/* v = h phi_k(-h M^-1 A) v, on the flow's part. On a floating piece the mass of the result is known: it follows from
 * the sum of M v, or more exactly from that of the load, if one is given. */
static int dynbc__flow_phi(dynbc__stepper *s, dynbc__flow *f, int k, double h, double *v, const double *load,
                           dynbc_error *err)
{
    const dynbc__pieces *p = &f->pieces;
    const dynbc__goal goal = {dynbc__accuracy(s) / h, s->scale > 0 ? 0 : s->tolerance, 0};
    v += f->part.first;
    DYNBC__CLEAR(p->wanted, p->count);
    if (f->floats)
        dynbc__sum_pieces(p, p->n, h / tgamma(k + 1), load ? load + f->part.first : v, load ? p->ones : f->lanczos.mass,
                          p->wanted);
    if (!dynbc__phi(&f->lanczos, k, h, v, v, goal, err)) return 0;
    dynbc__scale(p->n, h, v, v);
    if (f->floats) dynbc__remove_sums(p, v, f->lanczos.mass, p->ones);
    return 1;
}

/* out = a x + b y, on a part. */
static void dynbc__add_on(const dynbc__part *part, double a, const double *x, double b, const double *y, double *out)
{
    dynbc__add(part->last - part->first, a, x + part->first, b, y + part->first, out + part->first);
}

/* b = `start` plus a datum's load, on a part; start may be NULL for zero. */
static int dynbc__part_load(dynbc__stepper *s, const dynbc__part *part, const double *start, dynbc__datum datum,
                            double t, const double *u, double *b, dynbc_error *err)
{
    if (start) DYNBC__COPY(b + part->first, start + part->first, part->last - part->first);
    else DYNBC__CLEAR(b + part->first, part->last - part->first);
    return dynbc__add_load(s->system, part, datum, t, u, 1, b, err);
}

/* b = b(t, u), on all nodes. */
static int dynbc__whole_load(dynbc__stepper *s, double t, const double *u, double *b, dynbc_error *err)
{
    const dynbc__part *whole = &s->system->whole;
    return dynbc__part_load(s, whole, NULL, DYNBC__SOURCE, t, NULL, b, err) &&
           dynbc__add_load(s->system, whole, DYNBC__REACTION, t, u, 1, b, err);
}

/* b = b(t, u) and rate = M^-1 (b - A u), on all nodes. */
static int dynbc__whole_rate(dynbc__stepper *s, double t, const double *u, double *b, double *rate, dynbc_error *err)
{
    dynbc__system *sys = s->system;
    if (!dynbc__set_time(sys, t, err) || !dynbc__whole_load(s, t, u, b, err)) return 0;
    dynbc__lumped_rate(sys, &sys->whole, b, u, rate);
    return 1;
}

/* u1 = u0 + h phi_1(-h M^-1 A) M^-1 (b(t0, u0) - A u0), which is the paper's formula in the unscaled variables. */
static int dynbc__exponential_euler_step(dynbc__stepper *s, dynbc__interval step, const double *from, double *to,
                                         dynbc_error *err)
{
    dynbc__flow *f = &s->flows[0];
    if (!dynbc__whole_rate(s, step.start, from, s->loads, s->rates, err) ||
        !dynbc__set_flow(s, f, step.start, NULL, err) || !dynbc__flow_phi(s, f, 1, step.h, s->rates, s->loads, err))
        return 0;
    dynbc__add_on(&f->part, 1, from, 1, s->rates, to);
    return dynbc__impose(s->system, step.t, to, err);
}

/* With F = M^-1 (b - A u), and H = M^-1 A at the midpoint:
 *     U = u0 + h phi_1(-h H) F(t0, u0),    u1 = U + h phi_2(-h H) (F(t1, U) - F(t0, u0) + H (U - u0)). */
static int dynbc__exponential_rk2_step(dynbc__stepper *s, dynbc__interval step, const double *from, double *to,
                                       dynbc_error *err)
{
    const dynbc__system *sys = s->system;
    dynbc__flow *f = &s->flows[0];
    double *change = s->corrections, *defect = s->residuals;
    if (!dynbc__whole_rate(s, step.start, from, s->loads, s->rates, err)) return 0;
    const int version = sys->version;
    if (!dynbc__set_flow(s, f, step.t - step.h / 2, NULL, err) ||
        !dynbc__flow_phi(s, f, 1, step.h, (double *)DYNBC__COPY(change, s->rates, sys->n),
                         version == sys->version ? s->loads : NULL, err))
        return 0;
    dynbc__add_on(&f->part, 1, from, 1, change, to);
    if (!dynbc__impose(sys, step.t, to, err) || !dynbc__whole_rate(s, step.t, to, s->work, defect, err)) return 0;
    if (version == sys->version && !sys->fixed) { /* the terms with A cancel */
        for (int i = 0; i < sys->n; i++) defect[i] = (s->work[i] - s->loads[i]) / f->lanczos.mass[i];
    } else {
        dynbc__multiply(&f->lanczos.a, change, s->work);
        for (int i = 0; i < sys->n; i++) defect[i] += s->work[i] / f->lanczos.mass[i] - s->rates[i];
    }
    if (!dynbc__flow_phi(s, f, 2, step.h, defect, NULL, err)) return 0;
    dynbc__add_on(&f->part, 1, to, 1, defect, to);
    return 1;
}

/* One step of the exponential Rosenbrock method exprb32 of Hochbruck, Ostermann and Schweitzer, for a subproblem with
 * reactions f and the sources in s->loads. With J = M^-1 (f'(u) - A):
 *     U = u + h phi_1(h J) F(u),    u1 = U + 2 h phi_3(h J) M^-1 (f(U) - f(u) - f'(u) (U - u)).
 * Leaves u1 in s->stages, and in *error the size of the last term over what the tolerance allows. */
static int dynbc__rosenbrock(dynbc__stepper *s, dynbc__flow *f, double t, double h, const double *u, double *error,
                             dynbc_error *err)
{
    const dynbc__part *part = &f->part;
    const int first = part->first, count = part->last - first;
    double *derivative = s->rates, *b = s->work, *change = s->corrections, *defect = s->residuals;
    if (!dynbc__part_load(s, part, NULL, DYNBC__DERIVATIVE, t, u, derivative, err) ||
        !dynbc__part_load(s, part, s->loads, DYNBC__REACTION, t, u, b, err) ||
        !dynbc__set_flow(s, f, t, derivative, err))
        return 0;
    dynbc__lumped_rate(s->system, part, b, u, change);
    if (!dynbc__flow_phi(s, f, 1, h, change, b, err)) return 0;
    dynbc__add_on(part, 1, u, 1, change, s->stages);
    if (!dynbc__part_load(s, part, s->loads, DYNBC__REACTION, t, s->stages, defect, err)) return 0;
    for (int i = first; i < part->last; i++)
        defect[i] = 2 * (defect[i] - b[i] - derivative[i] * change[i]) / f->lanczos.mass[i - first];
    dynbc__clear_fixed(s->system, defect);
    if (!dynbc__flow_phi(s, f, 3, h, defect, NULL, err)) return 0;
    dynbc__add_on(part, 1, s->stages, 1, defect, s->stages);
    const double allowed = s->options->tolerance * dynbc__max(s->scale, dynbc__rms(count, change + first));
    *error = dynbc__rms(count, defect + first) / (allowed + 10 * dynbc__accuracy(s));
    return 1;
}

/* Follows a subproblem with reactions for the time h, in as many steps as the tolerance needs. */
static int dynbc__follow_reactions(dynbc__stepper *s, dynbc__flow *f, double t, double h, double *u, dynbc_error *err)
{
    dynbc_error outcome = DYNBC__ZERO;
    double left = h, next = f->substep > 0 ? dynbc__min(f->substep, h) : h;
    for (int attempts = 0, is_first = 1; left > 0; attempts++) {
        const double substep = next > 0.9 * left ? left : next;
        double error = DBL_MAX;
        if (attempts > (s->options->step > 0 ? 100000 : 300) || next < 1e-15 * h) {
            dynbc__record(&outcome, DYNBC_NOT_CONVERGED, "a reaction is too fast to follow: the solution may blow up");
            return dynbc__pass_on(&outcome, err);
        }
        outcome.status = DYNBC_OK;
        if (!dynbc__rosenbrock(s, f, t, substep, u, &error, &outcome) && outcome.status == DYNBC_BAD_ARGUMENT) next = 0;
        else next = substep * dynbc__max(0.1, dynbc__min(0.8 / cbrt(error), 5));
        if (!(error <= 1)) continue;
        if (is_first) f->substep = next, is_first = 0; /* the next subproblem will start much as this one did */
        dynbc__add_on(&f->part, 1, s->stages, 0, u, u);
        left -= substep;
    }
    return 1;
}

/* Solves a subproblem over the time h, with its data frozen at the time t. Its source is the mean of those at
 * t - spread and t + spread. Without reactions one exponential Euler step is exact. */
static int dynbc__solve_subproblem(dynbc__stepper *s, dynbc__flow *f, double t, double spread, double h, double *u,
                                   dynbc_error *err)
{
    dynbc__system *sys = s->system;
    const dynbc__part *part = &f->part;
    if (!dynbc__impose(sys, t, u, err) ||
        !dynbc__part_load(s, part, NULL, DYNBC__SOURCE, t - spread, NULL, s->loads, err))
        return 0;
    if (spread > 0 && !dynbc__add_load(sys, part, DYNBC__SOURCE, t + spread, NULL, 1, s->loads, err)) return 0;
    if (spread > 0) dynbc__add_on(part, 0.5, s->loads, 0, u, s->loads);
    if (dynbc__reacts(sys, part)) return dynbc__follow_reactions(s, f, t, h, u, err);
    if (!dynbc__set_flow(s, f, t, NULL, err)) return 0;
    dynbc__lumped_rate(sys, part, s->loads, u, s->rates);
    if (!dynbc__flow_phi(s, f, 1, h, s->rates, s->loads, err)) return 0;
    dynbc__add_on(part, 1, u, 1, s->rates, u);
    return 1;
}

/* The surface's subproblem from `start` over the time h: with its data at the time t, or in several substeps. */
static int dynbc__surface_step(dynbc__stepper *s, double start, double h, double t, double *u, dynbc_error *err)
{
    const int count = s->options->surface_substeps;
    for (int k = 0; k < count; k++)
        if (!dynbc__solve_subproblem(s, &s->flows[1], count == 1 ? t : start + (k + 0.5) * h / count, 0, h / count, u,
                                     err))
            return 0;
    return 1;
}

/* Strang's splitting is half a step on the surface, a whole one in the bulk, and another half on the surface. Lie's is
 * a whole step of each. The force splitting and the component splitting differ only in the parts of their flows. */
static int dynbc__splitting_step(dynbc__stepper *s, dynbc__interval step, const double *from, double *to,
                                 dynbc_error *err)
{
    const double half = (step.t - step.start) / 2, middle = step.start + half;
    const int has_bulk = s->flows[0].part.first < s->system->n, strang = s->order == 2;
    DYNBC__COPY(to, from, s->system->n);
    return dynbc__surface_step(s, step.start, strang ? step.h / 2 : step.h, step.start, to, err) &&
           (!has_bulk ||
            dynbc__solve_subproblem(s, &s->flows[0], middle, s->options->mean_bulk_load ? half : 0, step.h, to, err)) &&
           (!strang || dynbc__surface_step(s, middle, step.h / 2, step.t, to, err)) &&
           dynbc__impose(s->system, step.t, to, err);
}

/* ---- The table of methods ---- */

typedef int dynbc__step_fn(dynbc__stepper *s, dynbc__interval step, const double *from, double *to, dynbc_error *err);

typedef struct dynbc__method {
    const char *name, *orders;
    int default_order;
    int implicit; /* or else exponential, which needs lumped mass */
    dynbc__step_fn *step;
} dynbc__method;

static dynbc__method dynbc__method_of(dynbc_method method)
{
    const dynbc__method table[] = {{"DYNBC_BDF", "1, 2, 3, 4 or 5", 2, 1, dynbc__bdf_step},
                                   {"DYNBC_EXPONENTIAL_EULER", "1", 1, 0, dynbc__exponential_euler_step},
                                   {"DYNBC_FORCE_SPLITTING", "1 or 2", 2, 0, dynbc__splitting_step},
                                   {"DYNBC_COMPONENT_SPLITTING", "1 or 2", 2, 0, dynbc__splitting_step},
                                   {"DYNBC_RADAU", "3 or 5", 5, 1, dynbc__radau_step},
                                   {"DYNBC_EXPONENTIAL_RK2", "2", 2, 0, dynbc__exponential_rk2_step}};
    return table[method];
}

static int dynbc__create_flow(dynbc__pool *pool, dynbc__stepper *s, dynbc__flow *f, dynbc__part part, int on_surface,
                              double step)
{
    const dynbc__system *sys = s->system;
    f->part = part;
    if (part.first == part.last) return 1;
    const dynbc_matrix a = part.has[0] ? dynbc__diagonal_block(pool, &sys->stiffness[0], part.first, part.last)
                                       : dynbc__matrix_like(pool, &sys->stiffness[1]);
    if (!dynbc__ok(pool)) return 0;
    dynbc__lanczos_create(pool, &f->lanczos, &a);
    f->pieces = dynbc__find_pieces(pool, &a);
    f->lanczos.choice = s->options->lanczos;
    f->lanczos.iterations = on_surface ? &sys->stats->surface_iterations : &sys->stats->lanczos_iterations;
    f->lanczos.linear.preconditioner = s->options->preconditioner;
    f->lanczos.linear.stats = on_surface ? &s->surface_stats : sys->stats;
    const int varies = part.has[1] && (dynbc__reacts(sys, &part) || sys->problem.kappa_fn || sys->problem.beta_fn);
    return dynbc__ok(pool) && dynbc__set_flow(s, f, 0, NULL, pool->err) &&
           dynbc__lanczos_prepare(pool, &f->lanczos, varies && on_surface ? 0 : step);
}

/* The force splitting parts the integrals: A = A_bulk + A_surface. The component splitting parts the nodes, and each
 * subproblem takes the other's values as given. */
static int dynbc__create_flows(dynbc__pool *pool, dynbc__stepper *s)
{
    const dynbc_options *o = s->options;
    const int n = s->system->n, boundary = s->system->boundary, by_nodes = o->method == DYNBC_COMPONENT_SPLITTING;
    const dynbc__part bulk = {by_nodes ? boundary : 0, n, {1, 0}}, surface = {0, boundary, {by_nodes, 1}};
    if (!by_nodes && o->method != DYNBC_FORCE_SPLITTING)
        return dynbc__create_flow(pool, s, &s->flows[0], s->system->whole, 0, o->step);
    return dynbc__create_flow(pool, s, &s->flows[0], bulk, 0, o->step) &&
           dynbc__create_flow(pool, s, &s->flows[1], surface, 1, o->step / s->order / o->surface_substeps);
}

static int dynbc__create_stepper(dynbc__pool *pool, dynbc__stepper *s, const dynbc_mesh *m)
{
    dynbc__system *sys = s->system;
    dynbc__cholesky *factor = &sys->linear.cholesky;
    const dynbc_options *o = s->options;
    const int bdf = o->method == DYNBC_BDF, implicit = dynbc__method_of(o->method).implicit;
    const int stages = o->method == DYNBC_RADAU || (bdf && o->order > 2 && o->step > 0) ? 3 : 1;
    const int nonlinear = dynbc__reacts(sys, &sys->whole) && o->reactions != DYNBC_REACTIONS_LINEARLY_IMPLICIT;
    const double delta = bdf ? dynbc__bdf_delta(o->order) : dynbc__radau_tableau(o->order).b[0][0];
    s->order = o->order;
    sys->linear.recycles = bdf && !nonlinear && o->step > 0;
    if (!(implicit ? dynbc__prepare_implicit(pool, sys, m, o, o->step > 0 ? delta / o->step : 0)
                   : dynbc__create_flows(pool, s)))
        return 0;
    dynbc__release(pool, factor->dense); /* the vectors take over its pages; a new one costs none until it is used */
    /* Fixed steps need up to 6 earlier solutions. More give a better guess, which pays if the matrix keeps changing. */
    const int changes =
        o->step == 0 || nonlinear || sys->problem.mu_fn || sys->problem.kappa_fn || sys->problem.beta_fn;
    s->history.capacity = !bdf || sys->stabilisers ? 1 : changes ? DYNBC__HISTORY : 6;
    for (int j = 0; j <= s->history.capacity; j++) s->history.y[j] = DYNBC__RAW(pool, double, sys->size);
    double **const vectors[] = {&s->rates, &s->loads,  &s->residuals, &s->corrections,
                                &s->work,  &s->stages, &s->last_step};
    for (int k = 0; k < DYNBC__COUNT(vectors); k++) *vectors[k] = DYNBC__RAW(pool, double, (int64_t)stages * sys->size);
    if (implicit) dynbc__anderson_prepare(pool, &s->anderson, stages, sys->size, sys->n);
    factor->dense = DYNBC__RAW(pool, double, factor->dense_size);
    return dynbc__ok(pool);
}

/* =====================================================================================================================
 * SECTION solver: options, the time loop, step control, measures
 * ================================================================================================================== */

typedef struct dynbc__control {
    double tolerance;                /* of the error in one step */
    double step, first_step;         /* the next to try; the time scale on which the run began */
    int order, steady, forced;       /* steady: steps since the last change; forced: steps at the least length */
    double least_scale, least_until; /* for a solution that starts from rest, the size that it is about to have */
    double peak;                     /* the largest size so far */
    double lap_start, lap_step;      /* progress is judged in laps of many steps; the mean step of the last */
    int lap_steps;
} dynbc__control;

struct dynbc_solver {
    dynbc__pool pool;
    dynbc_options options;
    dynbc_stats stats;
    dynbc__stepper *stepper;
    dynbc__control control;
    double origin;   /* fixed steps end at origin + a multiple of the step */
    int64_t reached; /* the last such multiple */
    double time;
    const double *current; /* the solution at that time: the newest of the history, or `between` */
    double *between, *spare[2];
    double *values; /* u, w and w_G in the user's numbering */
};

/* ---- Options ---- */

static int dynbc__check_numbers(dynbc_options *o, dynbc_error *err)
{
    dynbc_krylov_options krylov = {o->solver_tolerance, o->preconditioner, o->lanczos};
    if (o->tolerance == 0) o->tolerance = 1e-5;
    if (o->surface_substeps == 0) o->surface_substeps = 1;
    if (!dynbc__check_krylov_options(NULL, &krylov, "options.solver_tolerance", err)) return 0;
    o->solver_tolerance = krylov.tolerance;
    return dynbc__require_range((int)o->method, 0, DYNBC_EXPONENTIAL_RK2, "options.method", err) &&
           dynbc__require_range((int)o->mass, 0, DYNBC_MASS_LUMPED, "options.mass", err) &&
           dynbc__require_range((int)o->projection, 0, DYNBC_RITZ_MAP, "options.projection", err) &&
           dynbc__require_range((int)o->reactions, 0, DYNBC_REACTIONS_ENERGY_STABLE, "options.reactions", err) &&
           dynbc__require_range(o->surface_substeps, 1, 1000000, "options.surface_substeps", err) &&
           dynbc__require_nonnegative(o->step, "options.step", err) &&
           dynbc__require_nonnegative(o->max_step, "options.max_step", err) &&
           DYNBC__REQUIRE(err, o->step == 0 || (o->step > 1e-100 && o->step < 1e100),
                          "options.step is %g, but must lie between 1e-100 and 1e100, or be 0", o->step) &&
           DYNBC__REQUIRE(err, o->tolerance >= 1e-12 && o->tolerance < 1,
                          "options.tolerance is %g, but must lie between 1e-12 and 1", o->tolerance);
}

/* Fills in the order and the mass, and checks that they suit the method. */
static int dynbc__check_method(const dynbc_mesh *m, dynbc_options *o, dynbc_error *err)
{
    const dynbc__method method = dynbc__method_of(o->method);
    const int bdf = o->method == DYNBC_BDF, stable = o->reactions == DYNBC_REACTIONS_ENERGY_STABLE;
    if (o->order == 0) o->order = stable ? 1 : bdf && o->step == 0 ? 5 : method.default_order;
    if (o->mass == DYNBC_MASS_DEFAULT) o->mass = method.implicit ? DYNBC_MASS_CONSISTENT : DYNBC_MASS_LUMPED;
    return DYNBC__REQUIRE(err, bdf || o->reactions == DYNBC_REACTIONS_IMPLICIT,
                          "options.reactions is for DYNBC_BDF only; leave it 0 for %s", method.name) &&
           DYNBC__REQUIRE(err, o->order > 0 && o->order < 10 && strchr(method.orders, '0' + o->order),
                          "options.order is %d, but %s has the order %s; 0 gives the default", o->order, method.name,
                          method.orders) &&
           DYNBC__REQUIRE(
               err, !stable || (o->order == 1 && o->step > 0),
               "options.reactions: DYNBC_REACTIONS_ENERGY_STABLE needs options.order 1 and a fixed options.step") &&
           DYNBC__REQUIRE(err, method.implicit || o->mass == DYNBC_MASS_LUMPED,
                          "options.mass: %s needs DYNBC_MASS_LUMPED; leave it 0, or use DYNBC_BDF or DYNBC_RADAU",
                          method.name) &&
           DYNBC__REQUIRE(err, o->step > 0 || o->method != DYNBC_COMPONENT_SPLITTING,
                          "options.step: %s needs a fixed step, since its error cannot be estimated on a fine mesh; "
                          "set one, or use DYNBC_BDF",
                          method.name) &&
           DYNBC__REQUIRE(err, method.implicit || !o->linear_solver,
                          "options.linear_solver is for DYNBC_BDF and DYNBC_RADAU only; leave it NULL for %s",
                          method.name) &&
           (o->mass == DYNBC_MASS_CONSISTENT ||
            dynbc__require_lumpable(m, method.implicit ? "options.mass" : "options.method",
                                    "use DYNBC_BDF or DYNBC_RADAU with consistent mass, or a mesh of degree 1", err));
}

static int dynbc__check_model(const dynbc_problem *p, const dynbc_options *o, dynbc_error *err)
{
    const int conserving = p->model == DYNBC_CAHN_HILLIARD_GMS || p->model == DYNBC_CAHN_HILLIARD_LIU_WU;
    const int factorises =
        o->preconditioner == DYNBC_PRECONDITIONER_DEFAULT || o->preconditioner == DYNBC_PRECONDITIONER_CHOLESKY;
    return DYNBC__REQUIRE(
               err, p->bulk_reaction || !(p->bulk_reaction_du || p->bulk_potential),
               "problem.bulk_reaction is missing; problem.bulk_potential and bulk_reaction_du do not replace it") &&
           DYNBC__REQUIRE(err, p->surface_reaction || !(p->surface_reaction_du || p->surface_potential),
                          "problem.surface_reaction is missing; problem.surface_potential and surface_reaction_du do "
                          "not replace it") &&
           DYNBC__REQUIRE(err, p->model == DYNBC_HEAT || o->method == DYNBC_BDF,
                          "options.method: %s does not apply to Cahn-Hilliard; use DYNBC_BDF",
                          dynbc__method_of(o->method).name) &&
           DYNBC__REQUIRE(err, p->model == DYNBC_HEAT || factorises,
                          "options.preconditioner: Cahn-Hilliard needs a factorisation; leave it 0") &&
           DYNBC__REQUIRE(err, !conserving || p->mu > 0 || p->mu_fn,
                          "problem.mu is 0, but Cahn-Hilliard on the boundary needs mu > 0; the usual choice is 1") &&
           DYNBC__REQUIRE(
               err, !conserving || !p->dirichlet_count,
               "problem.dirichlet_labels: not with Cahn-Hilliard on the boundary; use DYNBC_CAHN_HILLIARD_ALLEN_CAHN");
}

/* ---- The state that users see ---- */

static void dynbc__export_values(dynbc_solver *solver)
{
    const dynbc__system *sys = solver->stepper->system;
    for (int at = 0; at < sys->size; at += sys->n)
        for (int i = 0; i < sys->n && at + i < sys->size; i++)
            solver->values[at + sys->user_node[i]] = solver->current[at + i];
}

/* Puts a user's values, for the time t, into the history's next slot. */
static int dynbc__import_values(dynbc_solver *solver, double t, const double *u, const char *name, dynbc_error *err)
{
    dynbc__stepper *s = solver->stepper;
    const dynbc__system *sys = s->system;
    double *y = dynbc__next_slot(&s->history);
    if (!dynbc__require_finite(u, sys->n, name, err)) return 0;
    for (int i = 0; i < sys->n; i++) y[i] = u[sys->user_node[i]];
    return dynbc__impose(sys, t, y, err) && dynbc__take_scale(s, y, err) && dynbc__find_potentials(s, t, y, err);
}

static int dynbc__restart(dynbc_solver *solver, double t, const double *u, const char *name, dynbc_error *err)
{
    dynbc__stepper *s = solver->stepper;
    const int n = s->system->n;
    s->system->time = (double)NAN; /* the callbacks may have changed */
    if (!dynbc__import_values(solver, t, u, name, err)) return 0;
    s->history.count = 0;
    dynbc__push(&s->history, t);
    solver->time = solver->origin = t;
    solver->reached = 0;
    solver->current = s->history.y[0];
    solver->control.step = solver->control.least_scale = solver->control.forced = 0;
    s->center = 0;
    for (int i = 0; i < n; i++) s->center += solver->current[i] / n;
    s->spread = dynbc__distance(n, solver->current, s->center);
    dynbc__export_values(solver);
    return dynbc__take_scale(s, solver->current, err);
}

/* Moves the solver's time on, and tells the observer. */
static int dynbc__arrive(dynbc_solver *solver, double t, const double *y, dynbc_error *err)
{
    solver->time = t;
    solver->current = y;
    if (!solver->options.observer) return 1;
    dynbc__export_values(solver);
    return solver->options.observer(solver, solver->options.user) == 0 ||
           DYNBC__FAIL(err, DYNBC_STOPPED, "the observer stopped the run at t = %g", t);
}

static void dynbc__count_step(dynbc_solver *solver, double h, int order)
{
    solver->stats.steps++;
    solver->stats.step = h;
    solver->stats.order = order;
}

static int dynbc__failed_step(dynbc__interval step, dynbc_error *err)
{
    char place[80];
    snprintf(place, sizeof place, "in the step of %g from t = %.10g", step.t - step.start, step.start);
    dynbc__add_place(err, place);
    return 0;
}

static int dynbc__take_step(dynbc_solver *solver, dynbc__interval step, const double *from, double *to,
                            dynbc_error *err)
{
    const dynbc__method method = dynbc__method_of(solver->options.method);
    return method.step(solver->stepper, step, from, to, err) &&
           (method.implicit || dynbc__take_scale(solver->stepper, to, err));
}

/* ---- Fixed steps ---- */

static double dynbc__next_multiple(const dynbc_solver *solver)
{
    return solver->origin + (double)(solver->reached + 1) * solver->options.step;
}

/* Takes the next step, or goes to t if that comes first. BDF keeps such a time out of its history. */
static int dynbc__fixed_step(dynbc_solver *solver, double t, dynbc_error *err)
{
    dynbc__history *h = &solver->stepper->history;
    const double length = solver->options.step, next = dynbc__next_multiple(solver);
    const double slack = 1e-10 * length + 4 * DBL_EPSILON * fabs(next);
    const int reaches = next <= t + slack, bdf = solver->options.method == DYNBC_BDF;
    dynbc__interval step = {h->t[0], next < t - slack ? next : t, 0};
    step.h = reaches && (bdf || fabs(step.t - step.start - length) <= 2 * slack) ? length : step.t - step.start;
    double *y = dynbc__next_slot(h);
    if (!dynbc__take_step(solver, step, h->y[0], y, err)) return dynbc__failed_step(step, err);
    dynbc__count_step(solver, step.t - step.start, solver->options.order);
    solver->reached += reaches;
    if (reaches || !bdf) dynbc__push(h, step.t);
    else y = (double *)DYNBC__COPY(solver->between, y, solver->stepper->system->size);
    return dynbc__arrive(solver, step.t, y, err);
}

/* ---- Adaptive steps ---- */

/* The error of the step just taken, had it been BDF of order q: a multiple of its distance from the polynomial through
 * q + 1 earlier solutions. The first step can only be compared with the initial values. */
static double dynbc__bdf_error(const dynbc__stepper *s, int q, dynbc__interval step)
{
    const dynbc__history *h = &s->history;
    const int count = dynbc__imin(q + 1, h->count);
    dynbc__terms miss = dynbc__polynomial(h, 0, count, step.t, -1, 0);
    double unevenness = dynbc__bdf_delta(q);
    dynbc__add_term(&miss, 1, dynbc__next_slot(h));
    dynbc__combine(s->system->n, &miss, s->residuals);
    for (int j = 0; j < count; j++) unevenness -= step.h / (step.t - h->t[j]);
    return dynbc__rms(s->system->n, s->residuals) * dynbc__max(1.0 / count, fabs(unevenness));
}

static int dynbc__may_vary(const dynbc_problem *p)
{
    return p->mu_fn || p->kappa_fn || p->beta_fn || p->bulk_source || p->surface_source || p->bulk_reaction ||
           p->surface_reaction || p->dirichlet;
}

/* The error that a jump in the data would cause: a whole step and two halves can miss one alike. The fourth difference
 * of the data across the step sees a jump wherever it is, and is of high order if they are smooth. */
static double dynbc__roughness(dynbc__stepper *s, dynbc__interval step, const double *from, const double *to)
{
    const double weights[5] = {0.25, -1, 1.5, -1, 0.25};
    dynbc__system *sys = s->system;
    double *u = s->stages, *b = s->loads, *difference = s->corrections;
    dynbc_error ignored = DYNBC__ZERO; /* data may be undefined where the method does not need them */
    dynbc__add(sys->n, 1 / step.h, to, -1 / step.h, from, s->rates);
    DYNBC__CLEAR(difference, sys->n);
    DYNBC__COPY(u, from, sys->n);
    for (int k = 0; k < 5; k++) {
        const double t = k == 4 ? step.t : step.start + k * step.h / 4;
        if (!dynbc__set_time(sys, t, &ignored) || !dynbc__impose(sys, t, u, &ignored) ||
            !dynbc__whole_load(s, t, from, b, &ignored))
            return 0;
        dynbc__residual(sys, b, s->rates, from, s->residuals);
        for (int i = 0; i < sys->n; i++) {
            const double mass =
                dynbc__value_at(&sys->mass[0], i, i) + (i < sys->boundary ? dynbc__value_at(&sys->mass[1], i, i) : 0);
            difference[i] += weights[k] * (step.h * s->residuals[i] / mass + (u[i] - from[i]));
        }
    }
    return dynbc__rms(sys->n, difference);
}

/* A one-step method takes the step whole and in two halves. The difference estimates the error, which the methods of
 * low order then subtract. */
static int dynbc__doubled_step(dynbc_solver *solver, dynbc__interval step, double *error, dynbc_error *err)
{
    const dynbc__history *h = &solver->stepper->history;
    const int n = solver->stepper->system->n, order = solver->options.order;
    const double middle = step.start + step.h / 2, gain = dynbc__imin((1 << order) - 1, 7);
    const dynbc__interval first = {step.start, middle, step.h / 2}, second = {middle, step.t, step.h / 2};
    double *y = dynbc__next_slot(h), *coarse = solver->spare[0];
    if (!dynbc__take_step(solver, step, h->y[0], coarse, err) ||
        !dynbc__take_step(solver, first, h->y[0], solver->spare[1], err) ||
        !dynbc__take_step(solver, second, solver->spare[1], y, err))
        return 0;
    dynbc__add(n, 1 / gain, y, -1 / gain, coarse, coarse);
    *error = dynbc__rms(n, coarse) + DBL_EPSILON * dynbc__rms(n, solver->spare[1]);
    if (dynbc__may_vary(&solver->stepper->system->problem))
        *error = dynbc__max(*error, dynbc__roughness(solver->stepper, step, h->y[0], y));
    if (order <= 2) dynbc__add(n, 1, y, 1, coarse, y);
    return 1;
}

/* The factor by which a step of order q with this error, over the allowed one, may grow. */
static double dynbc__step_factor(double error, int q) { return 0.75 * pow(dynbc__max(error, 1e-30), -1.0 / (q + 1)); }

/* No step is longer than this. Data that vary in time must be looked at now and then, whatever the solution does. */
static double dynbc__longest_step(const dynbc_solver *solver, double t)
{
    const int varies = dynbc__may_vary(&solver->stepper->system->problem);
    const double longest = solver->options.max_step > 0 ? solver->options.max_step : 1e100;
    return varies ? dynbc__min(longest, dynbc__max(solver->control.first_step, (t - solver->origin) / 8)) : longest;
}

/* After a good step, chooses the next one and for BDF its order. Both change seldom, since a change costs a new matrix,
 * and BDF is stable only if it then keeps them for a while. */
static void dynbc__plan_next_step(dynbc_solver *solver, dynbc__interval step, double error, double allowed)
{
    const dynbc__stepper *s = solver->stepper;
    dynbc__control *c = &solver->control;
    const int bdf = solver->options.method == DYNBC_BDF;
    if (step.h < c->step || (bdf && ++c->steady <= c->order)) return; /* an output time cut it short; or too soon */
    double factor = dynbc__step_factor(error / allowed, c->order);
    int order = c->order;
    for (int q = c->order - 1; bdf && q <= c->order + 1 && !(c->order == 1 && factor > 10); q += 2) {
        if (q < 1 || q > solver->options.order || q >= s->history.count) continue;
        const double other = 0.95 * dynbc__step_factor(dynbc__bdf_error(s, q, step) / allowed, q);
        if (other > factor) factor = other, order = q;
    }
    const double next =
        dynbc__min(step.h * dynbc__min(factor, order == 1 ? 10 : 4), dynbc__longest_step(solver, step.t));
    if (next > 1.3 * step.h || factor < 0.85 || order < c->order) c->step = next, c->order = order, c->steady = 0;
}

/* The error that the step just taken may have, given the scale and size of the solution before it. */
static double dynbc__allowed_error(dynbc_solver *solver, dynbc__interval step, double scale, double size)
{
    const dynbc__stepper *s = solver->stepper;
    dynbc__control *c = &solver->control;
    if (step.start >= c->least_until) c->least_scale = 0;
    if (scale <= 1e-12 * size && s->scale > 0) { /* an unstable attempt exaggerates, so each shorter one has a say */
        if (c->least_scale == 0) c->least_scale = size > 0 ? size : DBL_MAX, c->least_until = step.t;
        c->least_scale = dynbc__min(c->least_scale, 1e-3 * s->scale * (c->least_until - step.start) / step.h);
    }
    if (s->size < 1e-3 * size) scale = size = 0; /* what is left of a decaying solution must keep its digits */
    const double allowed = c->tolerance * dynbc__max(dynbc__max(scale, s->scale), c->least_scale);
    return dynbc__max(allowed, 1e3 * DBL_EPSILON * dynbc__max(size, s->size) + 1e6 * DBL_MIN);
}

static void dynbc__start_control(dynbc_solver *solver, double t)
{
    dynbc__control *c = &solver->control;
    c->first_step = dynbc__min(1 / dynbc__fastest_rate(solver->stepper->system), 1e-3 * (t - solver->time));
    c->step = c->first_step = dynbc__max(c->first_step, dynbc__shortest_step(solver->stepper->system) + 1e-100);
    if (solver->options.max_step > 0) c->step = dynbc__min(c->step, solver->options.max_step);
    c->order = solver->options.method == DYNBC_BDF ? 1 : solver->options.order;
    c->steady = c->lap_steps = 0;
    c->lap_start = solver->time, c->lap_step = c->peak = 0;
}

/* A step of the least length is taken whatever its error, which gets across a jump in the data. BDF then starts afresh.
 * If that happens again and again, the solution is blowing up. */
static int dynbc__force_step(dynbc_solver *solver, dynbc_error *err)
{
    solver->stepper->history.count = 0;
    if (solver->options.method == DYNBC_BDF) solver->control.order = 1, solver->control.steady = 0;
    return ++solver->control.forced <= 3 ||
           DYNBC__FAIL(err, DYNBC_NOT_CONVERGED,
                       "no step is short enough to meet the tolerance: the solution, of size "
                       "%g, seems to blow up",
                       solver->stepper->size);
}

/* Takes a step into the history's next slot, and estimates its error. */
static int dynbc__attempt_step(dynbc_solver *solver, dynbc__interval step, double *error, dynbc_error *err)
{
    dynbc__stepper *s = solver->stepper;
    const int order = solver->control.order;
    if (solver->options.method != DYNBC_BDF) return dynbc__doubled_step(solver, step, error, err);
    if (!dynbc__bdf(s, order, step, order + 1, dynbc__next_slot(&s->history), err)) return 0;
    *error = dynbc__bdf_error(s, order, step);
    return 1;
}

/* After a step of length h has missed the allowed error by this ratio, or has failed, for which the ratio is 0. */
static void dynbc__shorten_step(dynbc_solver *solver, double h, double ratio, int repeatedly)
{
    dynbc__control *c = &solver->control;
    const int bdf = solver->options.method == DYNBC_BDF, starting = bdf && solver->stepper->history.count == 1;
    const double factor = ratio > 0 ? dynbc__step_factor(ratio, starting ? 0 : c->order) : 0.25;
    c->step = h * dynbc__max(dynbc__min(factor, 0.7), starting ? 1e-4 : 0.1);
    if (bdf && repeatedly) c->order = dynbc__imax(c->order - 1, 1);
}

/* A solution that reaches zero in a finite time cannot keep a relative tolerance. It goes on from rest. */
static void dynbc__die_out(dynbc_solver *solver, double t)
{
    dynbc__stepper *s = solver->stepper;
    DYNBC__CLEAR(s->history.y[0], s->system->size);
    s->history.count = 1;
    s->scale = s->size = solver->control.forced = 0;
    dynbc__start_control(solver, t);
}

/* Tries steps until one meets the tolerance, and adds it to the history. BDF may pass t, unless it fails there. */
static int dynbc__adaptive_step(dynbc_solver *solver, double t, dynbc_error *err)
{
    dynbc__stepper *s = solver->stepper;
    dynbc__history *h = &s->history;
    dynbc__control *c = &solver->control;
    const double shortest = 16 * DBL_EPSILON * dynbc__max(fabs(h->t[0]), 1e-3 * c->first_step);
    int may_pass = solver->options.method == DYNBC_BDF;
    c->peak = dynbc__max(c->peak, s->size);
    for (int rejections = 0;; rejections++, solver->stats.rejected_steps++) {
        const double scale = s->scale, size = s->size;
        c->step = dynbc__max(c->step, shortest);
        dynbc__interval step = {h->t[0], h->t[0] + c->step, c->step};
        if (!may_pass && step.t > t - shortest) step.t = t, step.h = t - step.start;
        dynbc_error outcome = DYNBC__ZERO;
        double error = 0;
        const int order = c->order, at_limit = dynbc__min(c->step, step.h) <= shortest;
        const int solved = dynbc__attempt_step(solver, step, &error, &outcome);
        const double allowed = solved ? dynbc__allowed_error(solver, step, scale, size) : 0;
        if (solved && (error <= allowed || (at_limit && dynbc__force_step(solver, &outcome)))) {
            if (step.h > 1e3 * shortest) c->forced = 0;
            if (error <= allowed) dynbc__plan_next_step(solver, step, error, allowed);
            dynbc__push(h, step.t);
            dynbc__count_step(solver, step.h, order);
            return 1;
        }
        s->scale = scale, s->size = size, c->steady = 0, h->count = dynbc__imax(h->count, 1);
        if (!solved && step.t > t) may_pass = 0;
        else if (!at_limit) dynbc__shorten_step(solver, step.h, solved ? error / allowed : 0, rejections > 0);
        else if (outcome.status == DYNBC_NOT_CONVERGED && size < 1e-12 * c->peak) dynbc__die_out(solver, t);
        else return dynbc__pass_on(&outcome, err) || dynbc__failed_step(step, err);
    }
}

/* Fails if the steps have stopped growing, and are so short that the way to t would never end. */
static int dynbc__gets_on(dynbc_solver *solver, double t, dynbc_error *err)
{
    const int lap = 2000;
    dynbc__control *c = &solver->control;
    if (++c->lap_steps < lap) return 1;
    const double step = (solver->time - c->lap_start) / lap, before = c->lap_step;
    c->lap_start = solver->time, c->lap_step = step, c->lap_steps = 0;
    return t == DBL_MAX || step > 1.01 * before || t - solver->time < 1e9 * step ||
           DYNBC__FAIL(err, DYNBC_NOT_CONVERGED,
                       "the steps stay near %g, too small ever to get from t = %g to %g; try another method or a "
                       "larger tolerance",
                       step, solver->time, t);
}

/* Goes to the end of the next step, or to t if that comes first. */
static int dynbc__adaptive_move(dynbc_solver *solver, double t, dynbc_error *err)
{
    dynbc__stepper *s = solver->stepper;
    const dynbc__history *h = &s->history;
    if (solver->control.step == 0) dynbc__start_control(solver, t);
    if (h->t[0] <= solver->time && !(dynbc__gets_on(solver, t, err) && dynbc__adaptive_step(solver, t, err))) return 0;
    if (h->t[0] <= t) return dynbc__arrive(solver, h->t[0], h->y[0], err);
    dynbc__interpolate_history(h, s->system->size, solver->stats.order + 1, t, solver->between);
    /* Dirichlet values are exact at t too; where they are undefined at t alone, the interpolated ones stand. */
    dynbc_error ignored = DYNBC__ZERO;
    DYNBC__COPY(s->work, solver->between, s->system->boundary);
    if (dynbc__impose(s->system, t, s->work, &ignored)) DYNBC__COPY(solver->between, s->work, s->system->boundary);
    return dynbc__arrive(solver, t, solver->between, err);
}

/* ---- The public calls ---- */

static int dynbc__create_solver(dynbc__pool *pool, dynbc_solver *solver, const dynbc_mesh *m,
                                const dynbc_problem *given)
{
    dynbc__stepper *s = solver->stepper = DYNBC__NEW(pool, dynbc__stepper, 1);
    dynbc__system *sys = DYNBC__NEW(pool, dynbc__system, 1);
    dynbc_options *o = &solver->options;
    if (!dynbc__ok(pool) || !dynbc__read_problem(m, given, &sys->problem, pool->err) ||
        !dynbc__check_numbers(o, pool->err) || !dynbc__check_method(m, o, pool->err) ||
        !dynbc__check_model(&sys->problem, o, pool->err))
        return 0;
    const dynbc_problem problem = sys->problem;
    s->system = sys, s->options = o, sys->stats = &solver->stats;
    /* The errors of many steps add up, and the solvers' errors must not be mistaken for those of the method. */
    solver->control.tolerance = o->method == DYNBC_BDF ? pow(o->tolerance, 1 + 1.0 / o->order) : 0.2 * o->tolerance;
    s->tolerance = o->step > 0 ? o->solver_tolerance : dynbc__min(o->solver_tolerance, solver->control.tolerance / 300);
    if (!dynbc__create_system(pool, sys, m, o) || !dynbc__create_stepper(pool, s, m)) return 0;
    solver->between = DYNBC__RAW(pool, double, sys->size);
    for (int k = 0; k < 2; k++) solver->spare[k] = DYNBC__RAW(pool, double, sys->size);
    solver->values = DYNBC__NEW(pool, double, (sys->size + sys->n - 1) / sys->n * (int64_t)sys->n);
    dynbc__pool scratch = {NULL, pool->err};
    const dynbc_exact initial = {problem.initial, NULL, 0};
    const double *u = problem.initial_values;
    if (!u) u = dynbc__project(&scratch, m, &problem, &initial, "problem.initial", o->projection);
    const int ok = dynbc__ok(pool) && dynbc__restart(solver, 0, u, "problem.initial_values", pool->err);
    dynbc__free_pool(scratch);
    return ok;
}

DYNBC_API dynbc_solver *dynbc_solver_create(const dynbc_mesh *mesh, const dynbc_problem *problem,
                                            const dynbc_options *options, dynbc_error *err)
{
    dynbc_error e = DYNBC__ZERO;
    dynbc__pool pool = {NULL, &e};
    dynbc_solver *solver = DYNBC__GIVEN(mesh, "mesh", err, &e) ? DYNBC__NEW(&pool, dynbc_solver, 1) : NULL;
    if (solver && options) solver->options = *options;
    if (solver) dynbc__create_solver(&pool, solver, mesh, problem);
    return (dynbc_solver *)dynbc__end_creation(&pool, solver, solver ? &solver->pool : NULL, err);
}

DYNBC_API void dynbc_solver_free(dynbc_solver *solver)
{
    if (solver) dynbc__free_pool(solver->pool);
}

/* Refuses a way to t that would never end. */
static int dynbc__check_way(const dynbc_solver *solver, double t, dynbc_error *err)
{
    const dynbc_options *o = &solver->options;
    const double step = o->step > 0 ? o->step : o->max_step, far = dynbc__max(fabs(t), fabs(solver->time));
    return DYNBC__REQUIRE(err, dynbc__finite(t), "t is %g, but must be finite", t) &&
           DYNBC__REQUIRE(err, t >= solver->time - 4 * DBL_EPSILON * far,
                          "t is %.17g, but the solver is already at %.17g: time cannot run backwards", t,
                          solver->time) &&
           DYNBC__REQUIRE(err, step == 0 || (t - solver->time <= 1e9 * step && step > 1e3 * DBL_EPSILON * far),
                          "options.%s is %g, too small ever to get from t = %g to %g",
                          o->step > 0 ? "step" : "max_step", step, solver->time, t);
}

DYNBC_API dynbc_status dynbc_solver_advance(dynbc_solver *solver, double t, dynbc_error *err)
{
    dynbc_error e = DYNBC__ZERO;
    if (!DYNBC__GIVEN(solver, "solver", err, &e) || !dynbc__check_way(solver, t, &e)) return dynbc__report(&e, err);
    while (t - solver->time > 4 * DBL_EPSILON * fabs(t) + 1e-100 && e.status == DYNBC_OK)
        (solver->options.step > 0 ? dynbc__fixed_step : dynbc__adaptive_move)(solver, t, &e);
    if (e.status == DYNBC_OK) solver->time = t;
    dynbc__export_values(solver);
    return dynbc__report(&e, err);
}

DYNBC_API dynbc_status dynbc_solver_step(dynbc_solver *solver, dynbc_error *err)
{
    dynbc_error e = DYNBC__ZERO;
    if (!DYNBC__GIVEN(solver, "solver", err, &e)) return dynbc__report(&e, err);
    if (solver->options.step > 0) return dynbc_solver_advance(solver, dynbc__next_multiple(solver), err);
    dynbc__adaptive_move(solver, DBL_MAX, &e);
    dynbc__export_values(solver);
    return dynbc__report(&e, err);
}

DYNBC_API dynbc_status dynbc_solver_supply_step(dynbc_solver *solver, const double *u, dynbc_error *err)
{
    dynbc_error e = DYNBC__ZERO;
    if (DYNBC__GIVEN(solver, "solver", err, &e) &&
        DYNBC__REQUIRE(&e, solver->options.step > 0, "options.step is 0; only a fixed step can be supplied")) {
        const double t = dynbc__next_multiple(solver);
        if (!dynbc__check_way(solver, t, &e) || !dynbc__import_values(solver, t, u, "u", &e))
            return dynbc__report(&e, err);
        dynbc__push(&solver->stepper->history, t);
        solver->reached++;
        dynbc__arrive(solver, t, solver->stepper->history.y[0], &e);
        dynbc__export_values(solver);
    }
    return dynbc__report(&e, err);
}

DYNBC_API dynbc_status dynbc_solver_restart(dynbc_solver *solver, double t, const double *u, dynbc_error *err)
{
    dynbc_error e = DYNBC__ZERO;
    if (DYNBC__GIVEN(solver, "solver", err, &e) &&
        DYNBC__REQUIRE(&e, dynbc__finite(t), "t is %g, but must be finite", t))
        dynbc__restart(solver, t, u, "u", &e);
    return dynbc__report(&e, err);
}

DYNBC_API const double *dynbc_solver_values(const dynbc_solver *solver) { return solver ? solver->values : NULL; }
DYNBC_API double dynbc_solver_time(const dynbc_solver *solver) { return solver ? solver->time : (double)NAN; }

DYNBC_API const double *dynbc_solver_chemical_potential(const dynbc_solver *solver, dynbc_region region)
{
    const dynbc__system *sys = solver ? solver->stepper->system : NULL;
    if (!sys || dynbc__is_heat(sys)) return NULL;
    return solver->values + dynbc__imax(sys->source_rows[region == DYNBC_SURFACE], sys->n);
}

DYNBC_API dynbc_stats dynbc_solver_stats(const dynbc_solver *solver)
{
    const dynbc_stats none = DYNBC__ZERO;
    return solver ? solver->stats : none;
}

/* The norm, mass, energy and free energy of one region. The energy is taken of u less its mean, and the rest added,
 * which keeps its digits when u is nearly constant. */
static int dynbc__measure_region(const dynbc_solver *solver, int region, double results[4], dynbc_error *err)
{
    const dynbc__stepper *s = solver->stepper;
    const dynbc__system *sys = s->system;
    const int n = region == DYNBC_BULK ? sys->n : sys->boundary;
    const double *u = solver->current, unit = dynbc__max(dynbc__largest(n, u), DBL_MIN);
    double *v = s->corrections, *product = s->residuals, mean = 0, potential = 0, robin = 0;
    dynbc__scale(n, 1 / unit, u, v);
    dynbc__multiply(&sys->mass[region], v, product);
    results[0] = unit * sqrt(dynbc__max(dynbc__dot(n, v, product), 0));
    results[1] = dynbc__dot(n, sys->weights[region], u);
    for (int i = 0; i < n; i++) mean += u[i] / n;
    for (int i = 0; i < n; i++)
        v[i] = u[i] - mean, robin += region == DYNBC_BULK ? 0 : sys->kappa_sums[i] * (u[i] + v[i]);
    dynbc__multiply(&sys->stiffness[region], v, product);
    results[2] = (dynbc__dot(n, v, product) + mean * robin) / 2;
    const dynbc__integrand f = dynbc__datum_of(sys, DYNBC__POTENTIAL, region, solver->time, u);
    DYNBC__CLEAR(product, n);
    if (!dynbc__integrate(&sys->loads[region], &f, dynbc__to_load(1, product), err)) return 0;
    for (int i = 0; i < n; i++) potential += product[i];
    results[3] = results[2] + potential;
    return 1;
}

DYNBC_API dynbc_status dynbc_solver_measure(const dynbc_solver *solver, dynbc_measures *measures, dynbc_error *err)
{
    dynbc_error e = DYNBC__ZERO;
    double bulk[4], surface[4];
    if (DYNBC__GIVEN(solver, "solver", err, &e) && DYNBC__REQUIRE(&e, measures, "measures is NULL") &&
        dynbc__set_time(solver->stepper->system, solver->time, &e) &&
        dynbc__measure_region(solver, DYNBC_BULK, bulk, &e) &&
        dynbc__measure_region(solver, DYNBC_SURFACE, surface, &e)) {
        dynbc_parts *const parts[4] = {&measures->norm, &measures->mass, &measures->energy, &measures->free_energy};
        for (int k = 0; k < 4; k++) {
            parts[k]->bulk = bulk[k], parts[k]->surface = surface[k];
            parts[k]->total = k == 0 ? hypot(bulk[k], surface[k]) : bulk[k] + surface[k];
        }
    }
    return dynbc__report(&e, err);
}

/* =====================================================================================================================
 * SECTION output: VTK, CSV, Matrix Market, PNG
 * ================================================================================================================== */

/* ---- Files that appear whole or not at all ---- */

#ifdef _WIN32
#define DYNBC__OTHER_SEPARATOR '\\'
#else
#define DYNBC__OTHER_SEPARATOR '/'
#endif

typedef struct dynbc__file {
    dynbc__pool *pool;
    FILE *stream;
    const char *path;
    char *temporary; /* NULL for a device or a pipe, which is written directly */
} dynbc__file;

static char *dynbc__join(dynbc__pool *pool, const char *start, size_t length, const char *end)
{
    char *text = DYNBC__RAW(pool, char, length + strlen(end) + 1);
    if (text) memcpy(text, start, length), memcpy(text + length, end, strlen(end) + 1);
    return text;
}

static int dynbc__cannot_write(const dynbc__file *f)
{
    dynbc__record(f->pool->err, DYNBC_IO_ERROR, "cannot write the file: %s", strerror(errno));
    dynbc__add_place(f->pool->err, f->path);
    return 0;
}

static int dynbc__begin_file(dynbc__file *f, dynbc__pool *pool, const char *path)
{
    f->pool = pool, f->path = path, f->stream = NULL, f->temporary = NULL;
    if (!dynbc__ok(pool) || !DYNBC__REQUIRE(pool->err, path && *path, "path is NULL or empty")) return 0;
    const int is_device =
        (strncmp(path, "/dev/", 5) == 0 && strncmp(path, "/dev/shm/", 9) != 0) || strncmp(path, "/proc/", 6) == 0;
    FILE *existing = is_device ? NULL : fopen(path, "r+b"); /* renaming would get round a file's protection */
    if (!is_device && !existing && errno != ENOENT) return dynbc__cannot_write(f);
    const int is_pipe = existing && fseek(existing, 0, SEEK_END) != 0;
    if (!is_device && !is_pipe) f->temporary = dynbc__join(pool, path, strlen(path), ".dynbc-new");
    if (dynbc__ok(pool)) f->stream = fopen(f->temporary ? f->temporary : path, "wb");
    if (dynbc__ok(pool) && !f->stream) dynbc__cannot_write(f);
    if (existing) fclose(existing);
    return f->stream != NULL;
}

/* Windows does not rename onto an existing file, so there the old one steps aside first. */
static int dynbc__replace_file(const dynbc__file *f)
{
    if (rename(f->temporary, f->path) == 0) return 1;
#ifdef _WIN32
    const char *aside = dynbc__join(f->pool, f->path, strlen(f->path), ".dynbc-old");
    if (aside) remove(aside);
    if (aside && rename(f->path, aside) == 0) {
        if (rename(f->temporary, f->path) == 0) return remove(aside), 1;
        rename(aside, f->path);
    }
#endif
    return 0;
}

static int dynbc__end_file(const dynbc__file *f)
{
    const int damaged = ferror(f->stream);
    if ((fclose(f->stream) != 0 || damaged) && dynbc__ok(f->pool)) dynbc__cannot_write(f);
    if (f->temporary && dynbc__ok(f->pool) && !dynbc__replace_file(f)) dynbc__cannot_write(f);
    if (f->temporary && !dynbc__ok(f->pool)) remove(f->temporary);
    return dynbc__ok(f->pool);
}

/* A number with a decimal point, whatever the locale has in its place. */
static const char *dynbc__format(char text[40], int digits, double value)
{
    char *out = text;
    snprintf(text, 40, "%.*g", digits, value);
    for (const char *c = text; *c; c++)
        if (dynbc__is_digit(*c) || strchr("+-e", *c)) *out++ = *c;
        else if (out == text || out[-1] != '.') *out++ = '.';
    *out = '\0';
    return text;
}

/* Writes the shorter of 15 and 17 digits that gives the same number back, and then a separator. */
static void dynbc__put_real(FILE *stream, double value, const char *after)
{
    char text[40];
    double back = 0;
    dynbc__parse_real(dynbc__format(text, 15, value), &back);
    fprintf(stream, "%s%s",
            back == value && fabs(value) > 1e-7 && fabs(value) < 1e15 ? text : dynbc__format(text, 17, value), after);
}

/* Whether a name is UTF-8 that XML allows, without control characters. */
static int dynbc__is_plain_text(const char *name)
{
    for (const unsigned char *c = (const unsigned char *)name; *c;) {
        static const uint32_t least[4] = {0x20, 0x80, 0x800, 0x10000};
        const int more = (*c >= 0xC0) + (*c >= 0xE0) + (*c >= 0xF0);
        if (*c >= 0xF8 || (*c & 0xC0) == 0x80) return 0;
        uint32_t code = *c++ & (more ? 0x3Fu >> more : 0x7Fu);
        for (int k = 0; k < more; k++, c++) {
            if ((*c & 0xC0) != 0x80) return 0;
            code = code << 6 | (*c & 0x3Fu);
        }
        if (code < least[more] || code > 0x10FFFF || code >> 11 == 0x1B || (code | 1) == 0xFFFF) return 0;
    }
    return 1;
}

static int dynbc__check_fields(const dynbc_mesh *mesh, const dynbc_field *fields, int count, const dynbc_error *earlier,
                               dynbc_error *err)
{
    if (!DYNBC__GIVEN(mesh, "mesh", earlier, err) || !dynbc__require_range(count, 0, 100000, "field_count", err) ||
        !DYNBC__REQUIRE(err, fields || !count, "fields is NULL"))
        return 0;
    for (int k = 0; k < count; k++) {
        const char *name = fields[k].name;
        if (!DYNBC__REQUIRE(err, name && *name && dynbc__is_plain_text(name),
                            "fields[%d].name must be UTF-8 text, not empty and without control characters", k) ||
            !DYNBC__GIVEN(fields[k].values, "array of a field's values", earlier, err) ||
            !dynbc__require_finite(fields[k].values, mesh->node_count, name, err))
            return 0;
        for (int j = 0; j < k; j++)
            if (!DYNBC__REQUIRE(err, strcmp(name, fields[j].name) != 0, "two fields have the name \"%.60s\"", name))
                return 0;
    }
    return 1;
}

/* ---- CSV and Matrix Market ---- */

DYNBC_API dynbc_status dynbc_write_csv(const char *path, const dynbc_mesh *mesh, const dynbc_field *fields,
                                       int field_count, dynbc_error *err)
{
    dynbc_error e = DYNBC__ZERO;
    dynbc__pool scratch = {NULL, &e};
    dynbc__file f;
    if (!dynbc__check_fields(mesh, fields, field_count, err, &e) || !dynbc__begin_file(&f, &scratch, path))
        return dynbc__end_call(&scratch, err);
    for (int k = 0; k < field_count; k++)
        (void)DYNBC__REQUIRE(&e, fields[k].name[1] || !strchr("xyz", *fields[k].name),
                             "fields[%d].name is that of a coordinate", k);
    fputs("x,y,z", f.stream);
    for (int k = 0; k < field_count; k++) {
        const char *name = fields[k].name, *first = name + strspn(name, " "),
                   *quote = strpbrk(name, ",;\" ") ? "\"" : "";
        fprintf(f.stream, ",%s%s", quote, *first && strchr("=+-@", *first) ? "'" : "");
        for (const char *c = name; *c; c++) fprintf(f.stream, *c == '"' ? "\"%c" : "%c", *c);
        fputs(quote, f.stream);
    }
    fputs("\n", f.stream);
    for (int i = 0; i < mesh->node_count && !ferror(f.stream); i++)
        for (int k = -3; k < field_count; k++)
            dynbc__put_real(f.stream, k < 0 ? dynbc__node(mesh->coords, i)[k + 3] : fields[k].values[i],
                            k + 1 < field_count ? "," : "\n");
    dynbc__end_file(&f);
    return dynbc__end_call(&scratch, err);
}

DYNBC_API dynbc_status dynbc_write_matrix(const char *path, const dynbc_matrix *matrix, dynbc_error *err)
{
    dynbc_error e = DYNBC__ZERO;
    dynbc__pool scratch = {NULL, &e};
    dynbc__file f;
    if (!DYNBC__GIVEN(matrix, "matrix", err, &e) || !dynbc__check_matrix(matrix, 0, &e) ||
        !dynbc__begin_file(&f, &scratch, path))
        return dynbc__end_call(&scratch, err);
    fprintf(f.stream, "%%%%MatrixMarket matrix coordinate real general\n%d %d %d\n", matrix->row_count,
            matrix->column_count, dynbc__entry_count(matrix));
    for (int i = 0; i < matrix->row_count && !ferror(f.stream); i++)
        for (int k = matrix->row_start[i]; k < matrix->row_start[i + 1]; k++) {
            fprintf(f.stream, "%d %d ", i + 1, matrix->columns[k] + 1);
            dynbc__put_real(f.stream, matrix->values[k], "\n");
        }
    dynbc__end_file(&f);
    return dynbc__end_call(&scratch, err);
}

/* ---- VTK ---- */

static void dynbc__put_xml(FILE *stream, const char *text)
{
    for (; *text; text++)
        if (strchr("&<>\"'", *text)) fprintf(stream, "&#%d;", *text);
        else putc(*text, stream);
}

static void dynbc__put_base64(FILE *stream, const unsigned char *bytes, size_t count)
{
    static const char digits[] = "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789+/";
    char line[1024];
    for (size_t i = 0, length = 0; i < count; i += 3) {
        uint32_t bits = 0;
        for (size_t k = 0; k < 3; k++) bits = bits << 8 | (i + k < count ? bytes[i + k] : 0u);
        for (size_t k = 0; k < 4; k++)
            line[length++] = (char)(i + k <= count ? digits[bits >> (18 - 6 * k) & 63] : '=');
        if (length == sizeof line || i + 3 >= count) fwrite(line, 1, length, stream), length = 0;
    }
}

/* An array is its length in bytes and then its bytes, as one run of base 64. */
static void dynbc__put_array(FILE *stream, const char *type, const char *name, int components, const void *items,
                             size_t bytes)
{
    const uint64_t length = bytes;
    unsigned char head[9]; /* with the first byte of the items, to make a multiple of three */
    memcpy(head, &length, 8);
    head[8] = *(const unsigned char *)items;
    fprintf(stream, "<DataArray type=\"%s\" Name=\"", type);
    dynbc__put_xml(stream, name);
    fprintf(stream, "\"%s format=\"binary\">\n", components == 3 ? " NumberOfComponents=\"3\"" : "");
    dynbc__put_base64(stream, head, 9);
    dynbc__put_base64(stream, (const unsigned char *)items + 1, bytes - 1);
    fputs("\n</DataArray>\n", stream);
}

/* Writes the values of the listed nodes, or of all if the list is NULL. */
static void dynbc__put_nodal(FILE *stream, const char *name, int components, const double *values, const int *nodes,
                             int count, double *room)
{
    for (ptrdiff_t i = 0; nodes && i < count; i++)
        DYNBC__COPY(room + i * components, values + (ptrdiff_t)nodes[i] * components, components);
    dynbc__put_array(stream, "Float64", name, components, nodes ? room : values,
                     (size_t)count * (size_t)components * sizeof(double));
}

static int dynbc__write_vtu(dynbc__pool *pool, const char *path, const dynbc_mesh *m, dynbc_region region,
                            const dynbc_field *fields, int field_count)
{
    static const unsigned char vtk_types[2][4] = {{1, 3, 5, 10}, {1, 21, 22, 24}}; /* by degree and dimension */
    const dynbc__simplices s = dynbc__region(m, region);
    const int *nodes = region == DYNBC_BULK ? NULL : m->boundary_nodes,
              n = nodes ? m->boundary_node_count : m->node_count;
    const size_t count = (size_t)s.count, places = count * (size_t)s.size;
    const uint16_t one = 1;
    int *cells = DYNBC__RAW(pool, int, places), *offsets = DYNBC__RAW(pool, int, count);
    unsigned char *types = DYNBC__RAW(pool, unsigned char, count);
    double *room = DYNBC__RAW(pool, double, 3 * (int64_t)m->boundary_node_count);
    dynbc__file f;
    if (!dynbc__begin_file(&f, pool, path)) return 0;
    for (size_t k = 0; k < places; k++) cells[k] = nodes ? dynbc__search(nodes, n, s.nodes[k]) : s.nodes[k];
    for (int c = 0; c < s.count; c++) offsets[c] = (c + 1) * s.size, types[c] = vtk_types[s.degree - 1][s.dim];
    fprintf(
        f.stream,
        "<?xml version=\"1.0\"?>\n<VTKFile type=\"UnstructuredGrid\" version=\"1.0\" byte_order=\"%sEndian\" "
        "header_type=\"UInt64\">\n<UnstructuredGrid>\n<Piece NumberOfPoints=\"%d\" NumberOfCells=\"%d\">\n<PointData",
        *(const unsigned char *)&one ? "Little" : "Big", n, s.count);
    if (field_count) fputs(" Scalars=\"", f.stream), dynbc__put_xml(f.stream, fields[0].name), fputs("\"", f.stream);
    fputs(">\n", f.stream);
    for (int k = 0; k < field_count; k++)
        dynbc__put_nodal(f.stream, fields[k].name, 1, fields[k].values, nodes, n, room);
    fputs("</PointData>\n<CellData>\n", f.stream);
    dynbc__put_array(f.stream, "Int32", "label", 1, s.labels.largest, count * sizeof(int));
    fputs("</CellData>\n<Points>\n", f.stream);
    dynbc__put_nodal(f.stream, "Points", 3, m->coords, nodes, n, room);
    fputs("</Points>\n<Cells>\n", f.stream);
    dynbc__put_array(f.stream, "Int32", "connectivity", 1, cells, places * sizeof(int));
    dynbc__put_array(f.stream, "Int32", "offsets", 1, offsets, count * sizeof(int));
    dynbc__put_array(f.stream, "UInt8", "types", 1, types, count);
    fputs("</Cells>\n</Piece>\n</UnstructuredGrid>\n</VTKFile>\n", f.stream);
    return dynbc__end_file(&f);
}

DYNBC_API dynbc_status dynbc_write_vtu(const char *path, const dynbc_mesh *mesh, dynbc_region region,
                                       const dynbc_field *fields, int field_count, dynbc_error *err)
{
    dynbc_error e = DYNBC__ZERO;
    dynbc__pool scratch = {NULL, &e};
    if (dynbc__check_fields(mesh, fields, field_count, err, &e) && dynbc__check_region(region, &e))
        dynbc__write_vtu(&scratch, path, mesh, region, fields, field_count);
    return dynbc__end_call(&scratch, err);
}

/* The lines of a series' first frames, from its .pvd file; or NULL. */
static const char *dynbc__earlier_frames(dynbc__pool *pool, const char *path, int count)
{
    if (count == 0) return "";
    dynbc__scanner s = DYNBC__ZERO;
    s.pool = pool, s.path = path, s.file = fopen(path, "rb");
    if (s.file) dynbc__move_window(&s, 0, INT64_MAX), fclose(s.file);
    if (!dynbc__ok(pool)) return NULL;
    char *first = s.buffer ? strstr(s.buffer, "<DataSet ") : NULL, *end = first;
    for (int frame = 0; frame < count && end; frame++) {
        end = strncmp(end, "<DataSet ", 9) == 0 ? strchr(end, '\n') : NULL;
        if (end) end++;
    }
    if (end) *end = '\0';
    else
        dynbc__record(pool->err, DYNBC_BAD_ARGUMENT,
                      "frame is %d, but the series lacks earlier frames; start with frame 0", count);
    dynbc__add_place(pool->err, path);
    return end ? first : NULL;
}

DYNBC_API dynbc_status dynbc_write_pvd(const char *path, int frame, double t, const dynbc_mesh *mesh,
                                       dynbc_region region, const dynbc_field *fields, int field_count,
                                       dynbc_error *err)
{
    dynbc_error e = DYNBC__ZERO;
    dynbc__pool scratch = {NULL, &e};
    dynbc__file f;
    char suffix[24];
    if (!dynbc__check_fields(mesh, fields, field_count, err, &e) || !dynbc__check_region(region, &e) ||
        !dynbc__require_range(frame, 0, INT_MAX, "frame", &e) ||
        !DYNBC__REQUIRE(&e, dynbc__finite(t), "t is %g, but must be finite", t) ||
        !DYNBC__REQUIRE(&e, path && *path, "path is NULL or empty"))
        return dynbc__report(&e, err);
    snprintf(suffix, sizeof suffix, "_%06d.vtu", frame);
    const char *earlier = dynbc__earlier_frames(&scratch, path, frame);
    const char *vtu = dynbc__join(&scratch, path, dynbc__stem_length(path), suffix), *name = vtu;
    for (const char *c = vtu; c && *c; c++) name = *c == '/' || *c == DYNBC__OTHER_SEPARATOR ? c + 1 : name;
    if (vtu &&
        DYNBC__REQUIRE(&e, dynbc__is_plain_text(name),
                       "the name of a series must be UTF-8 without control characters") &&
        dynbc__write_vtu(&scratch, vtu, mesh, region, fields, field_count) && dynbc__begin_file(&f, &scratch, path)) {
        fprintf(f.stream,
                "<?xml version=\"1.0\"?>\n<VTKFile type=\"Collection\" version=\"0.1\">\n<Collection>\n%s<DataSet "
                "timestep=\"",
                earlier);
        dynbc__put_real(f.stream, t, "\" part=\"0\" file=\"");
        dynbc__put_xml(f.stream, name);
        fputs("\"/>\n</Collection>\n</VTKFile>\n", f.stream);
        dynbc__end_file(&f);
    }
    return dynbc__end_call(&scratch, err);
}

/* ---- PNG: deflate with its fixed code, on rows that hold their differences from the row above ---- */

typedef struct dynbc__bits {
    unsigned char *end;
    uint32_t pending;
    int count;
} dynbc__bits;

static void dynbc__put_bits(dynbc__bits *b, int value, int count)
{
    b->pending |= (uint32_t)value << b->count;
    for (b->count += count; b->count >= 8; b->count -= 8, b->pending >>= 8) *b->end++ = (unsigned char)b->pending;
}

/* Huffman codes go with their highest bit first. */
static void dynbc__put_code(dynbc__bits *b, int code, int count)
{
    while (count-- > 0) dynbc__put_bits(b, code >> count & 1, 1);
}

static void dynbc__put_symbol(dynbc__bits *b, int symbol)
{
    if (symbol < 144) dynbc__put_code(b, 0x30 + symbol, 8);
    else if (symbol < 256) dynbc__put_code(b, 0x190 + symbol - 144, 9);
    else if (symbol < 280) dynbc__put_code(b, symbol - 256, 7);
    else dynbc__put_code(b, 0xC0 + symbol - 280, 8);
}

/* Lengths and distances are a code for their leading bits, followed by the other bits. */
static void dynbc__put_match(dynbc__bits *b, int length, int distance)
{
    int extra = 0;
    while ((length - 3) >> extra >= 8) extra++;
    dynbc__put_symbol(b, length == 258 ? 285 : 257 + 4 * extra + ((length - 3) >> extra));
    if (length < 258) dynbc__put_bits(b, (length - 3) & ((1 << extra) - 1), extra);
    for (extra = 0; (distance - 1) >> extra >= 4;) extra++;
    dynbc__put_code(b, 2 * extra + ((distance - 1) >> extra), 5);
    dynbc__put_bits(b, (distance - 1) & ((1 << extra) - 1), extra);
}

static unsigned char *dynbc__put_u32(unsigned char *out, uint32_t value)
{
    for (int shift = 24; shift >= 0; shift -= 8) *out++ = (unsigned char)(value >> shift);
    return out;
}

enum { DYNBC__WINDOW = 32768 };

/* Writes a zlib stream and returns its end. `chains` is 2 windows of zeros: for each hash of four bytes the last place
 * where it was seen, and for each place the one before, both plus 1. */
DYNBC__WARM static unsigned char *dynbc__deflate(const unsigned char *data, int count, int *chains, unsigned char *out)
{
    dynbc__bits b = DYNBC__ZERO;
    b.end = out;
    uint32_t sum = 1, sum_of_sums = 0;
    dynbc__put_bits(&b, 0x0178, 16);
    dynbc__put_bits(&b, 3, 3); /* the last block, with the fixed code */
    for (int i = 0, covered = 0; i < count; i++) {
        uint32_t four = 0;
        int best = 0, distance = 0;
        for (int k = 0; k < 4 && i + k < count; k++) four = four << 8 | data[i + k];
        int *head = &chains[four * 2654435761u >> 17], *links = chains + DYNBC__WINDOW;
        for (int j = *head - 1, tries = 0; i == covered && j >= 0 && i - j < DYNBC__WINDOW && tries < 48 && best < 258;
             tries++) {
            int length = 0;
            while (length < 258 && i + length < count && data[j + length] == data[i + length]) length++;
            if (length > best) best = length, distance = i - j;
            j = links[j % DYNBC__WINDOW] - 1;
        }
        if (best >= 4) dynbc__put_match(&b, best, distance), covered += best;
        else if (i == covered) dynbc__put_symbol(&b, data[i]), covered++;
        links[i % DYNBC__WINDOW] = *head, *head = i + 1;
        sum = (sum + data[i]) % 65521, sum_of_sums = (sum_of_sums + sum) % 65521;
    }
    dynbc__put_symbol(&b, 256);
    dynbc__put_bits(&b, 0, (8 - b.count) % 8);
    return dynbc__put_u32(b.end, sum_of_sums << 16 | sum);
}

/* Completes the chunk that starts here and whose data end at `end`, and returns its end. */
static unsigned char *dynbc__end_chunk(unsigned char *start, const char type[4], unsigned char *end)
{
    uint32_t crc = 0xFFFFFFFFu;
    memcpy(dynbc__put_u32(start, (uint32_t)(end - start - 8)), type, 4);
    for (const unsigned char *c = start + 4; c < end; c++) {
        crc ^= *c;
        for (int bit = 0; bit < 8; bit++) crc = crc >> 1 ^ (crc & 1 ? 0xEDB88320u : 0);
    }
    return dynbc__put_u32(end, ~crc);
}

/* `rows` holds, for each row, a spare byte and then red, green and blue for each pixel. It is overwritten. */
static void dynbc__write_pixels(dynbc__pool *pool, const char *path, unsigned char *rows, int width, int height)
{
    static const unsigned char signature[8] = {0x89, 'P', 'N', 'G', '\r', '\n', 26, '\n'},
                               true_colour[5] = {8, 2, 0, 0, 0};
    const int stride = 1 + 3 * width, count = stride * height;
    unsigned char *png = DYNBC__RAW(pool, unsigned char, count + count / 8 + 100);
    int *chains = DYNBC__NEW(pool, int, 2 * DYNBC__WINDOW);
    dynbc__file f;
    if (!dynbc__begin_file(&f, pool, path)) return;
    for (int i = count - 1; i >= 0; i--)
        rows[i] = (unsigned char)(i % stride == 0 ? 2 : rows[i] - (i < stride ? 0 : rows[i - stride]));
    memcpy(png, signature, 8);
    memcpy(dynbc__put_u32(dynbc__put_u32(png + 16, (uint32_t)width), (uint32_t)height), true_colour, 5);
    unsigned char *end = dynbc__end_chunk(png + 8, "IHDR", png + 29);
    end = dynbc__end_chunk(end, "IDAT", dynbc__deflate(rows, count, chains, end + 8));
    end = dynbc__end_chunk(end, "IEND", end + 8);
    fwrite(png, 1, (size_t)(end - png), f.stream);
    dynbc__end_file(&f);
}

/* ---- Drawing, at twice the size of the picture for smooth edges. A spot is x, y, nearness and the value. ---- */

typedef struct dynbc__canvas {
    int width, height;
    unsigned char *pixels;
    float *nearness;
    double low, high; /* the range of the colours */
    int dot;          /* the size of a dot of the lettering */
    int show_mesh;
} dynbc__canvas;

typedef struct dynbc__spot {
    double x, y, nearness, value;
} dynbc__spot;

/* Viridis, by Nathaniel Smith and Stefan van der Walt (public domain), between 17 of its colours. */
static void dynbc__colour(const dynbc__canvas *c, double value, double light, unsigned char rgb[3])
{
    static const unsigned char map[17][3] = {
        {68, 1, 84},    {72, 24, 106},  {71, 45, 123},  {66, 64, 134},  {59, 82, 139},  {51, 99, 141},
        {44, 114, 142}, {38, 130, 142}, {33, 145, 140}, {31, 160, 136}, {40, 174, 128}, {63, 188, 115},
        {94, 201, 98},  {132, 212, 75}, {173, 220, 48}, {216, 226, 25}, {253, 231, 37}};
    const double place = 16 * dynbc__max(dynbc__min((value / 2 - c->low / 2) / (c->high / 2 - c->low / 2), 1), 0);
    const int k = dynbc__imin((int)place, 15);
    for (int a = 0; a < 3; a++)
        rgb[a] = (unsigned char)(light * (map[k][a] + (place - k) * (map[k + 1][a] - map[k][a])) + 0.5);
}

/* Fills a rectangle with a colour, or with dark grey for NULL. */
static void dynbc__fill(const dynbc__canvas *c, double x, double y, double width, double height,
                        const unsigned char *rgb)
{
    static const unsigned char ink[3] = {40, 40, 40};
    for (int j = (int)dynbc__max(y, 0); j < (int)dynbc__min(y + height, c->height); j++)
        for (int i = (int)dynbc__max(x, 0); i < (int)dynbc__min(x + width, c->width); i++)
            memcpy(c->pixels + 3 * ((ptrdiff_t)j * c->width + i), rgb ? rgb : ink, 3);
}

/* Draws a number in letters of 5 x 7 dots. (x, y) is half-way up, at the fraction `anchor` of its length. */
static void dynbc__draw_number(const dynbc__canvas *c, const char *text, double x, double y, double anchor)
{
    static const char letters[] = "0123456789.-+e";
    static const unsigned char columns[][5] = {
        {62, 65, 65, 65, 62}, {0, 66, 127, 64, 0},  {98, 81, 73, 73, 70}, {34, 65, 73, 73, 54}, {24, 20, 18, 127, 16},
        {39, 69, 69, 69, 57}, {62, 73, 73, 73, 50}, {1, 113, 9, 5, 3},    {54, 73, 73, 73, 54}, {38, 73, 73, 73, 62},
        {0, 96, 96, 0, 0},    {8, 8, 8, 8, 0},      {8, 8, 62, 8, 8},     {56, 84, 84, 84, 24}};
    x = 2 * floor((x - anchor * 6 * c->dot * (double)strlen(text)) / 2), y = 2 * floor((y - 3.5 * c->dot) / 2);
    for (; *text; text++, x += 6 * c->dot)
        for (int column = 0; column < 5; column++)
            for (int row = 0; row < 7; row++)
                if (columns[strchr(letters, *text) - letters][column] >> row & 1)
                    dynbc__fill(c, x + column * c->dot, y + row * c->dot, c->dot, c->dot, NULL);
}

/* Round numbers within a range, with just enough digits to tell them apart. */
typedef struct dynbc__ticks {
    int count, letters; /* the most that any has */
    double places[8];   /* from 0 to 1 */
    char texts[8][40];
} dynbc__ticks;

static dynbc__ticks dynbc__make_ticks(double low, double high)
{
    const double fifth = high / 5 - low / 5, decade = pow(10, floor(log10(fifth)));
    const double step = decade * (fifth > 7 * decade ? 10 : fifth > 3 * decade ? 5 : fifth > 1.4 * decade ? 2 : 1);
    const double largest = dynbc__max(fabs(low), fabs(high)), first = ceil(low / step - 1e-9);
    const int digits = dynbc__imax((int)(floor(log10(largest)) - floor(log10(decade))) + 1, largest < 1e5 ? 5 : 1);
    dynbc__ticks t = DYNBC__ZERO;
    for (; t.count < 8 && first + t.count <= high / step + 1e-9; t.count++) {
        const double value = (first + t.count) * step;
        t.places[t.count] = (value / 5 - low / 5) / fifth;
        t.letters =
            dynbc__imax(t.letters, (int)strlen(dynbc__format(t.texts[t.count], digits, value == 0 ? 0 : value)));
    }
    return t;
}

/* Draws the colour bar from `top` to `bottom` at the right, and returns where it begins. */
static double dynbc__draw_colour_bar(const dynbc__canvas *c, double top, double bottom)
{
    const dynbc__ticks t = dynbc__make_ticks(c->low, c->high);
    const double width = 9 * c->dot, left = c->width - width - c->dot * (6 * dynbc__imax(t.letters, 4) + 8.0);
    for (int y = (int)top; y < bottom; y++) {
        const double place = (bottom - y - 0.5) / (bottom - top);
        unsigned char rgb[3];
        dynbc__colour(c, (1 - place) * c->low + place * c->high, 1, rgb);
        dynbc__fill(c, left, y, width, 1, rgb);
    }
    for (int k = 0; k < t.count; k++) {
        const double y = bottom - t.places[k] * (bottom - top);
        dynbc__fill(c, left - 2 * c->dot, y - 1, 2 * c->dot, 2, NULL); /* on the right it would look like a minus */
        dynbc__draw_number(c, t.texts[k], left + width + 3 * c->dot, y, 0);
    }
    return dynbc__max(left, c->width / 3.0);
}

/* Paints a pixel, unless something nearer is there. A NaN for the value gives white. */
static void dynbc__paint(const dynbc__canvas *c, int x, int y, double nearness, double value, double light)
{
    const ptrdiff_t pixel = (ptrdiff_t)y * c->width + x;
    if ((float)nearness < c->nearness[pixel]) return;
    c->nearness[pixel] = (float)nearness;
    if (dynbc__finite(value)) dynbc__colour(c, value, light, c->pixels + 3 * pixel);
    else memset(c->pixels + 3 * pixel, 255, 3);
}

/* The pixels within a margin of some spots: from box[0] to box[1] in x, and from box[2] to box[3] in y. */
static void dynbc__pixels_around(const dynbc__canvas *c, const dynbc__spot *spots, int count, double margin, int box[4])
{
    box[0] = c->width, box[2] = c->height, box[1] = box[3] = -1;
    for (int i = 0; i < count; i++) {
        box[0] = dynbc__imin(box[0], (int)dynbc__max(spots[i].x - margin, 0));
        box[1] = dynbc__imax(box[1], (int)dynbc__min(spots[i].x + margin, c->width - 1));
        box[2] = dynbc__imin(box[2], (int)dynbc__max(spots[i].y - margin, 0));
        box[3] = dynbc__imax(box[3], (int)dynbc__min(spots[i].y + margin, c->height - 1));
    }
}

/* A line with round ends. Its axis is the nearest part, so that lines join smoothly. */
static void dynbc__draw_line(const dynbc__canvas *c, dynbc__spot a, dynbc__spot b, double radius, double light)
{
    const dynbc__spot ends[2] = {a, b};
    const double dx = b.x - a.x, dy = b.y - a.y, squared = dx * dx + dy * dy + DBL_MIN;
    int box[4];
    dynbc__pixels_around(c, ends, 2, radius, box);
    for (int y = box[2]; y <= box[3]; y++)
        for (int x = box[0]; x <= box[1]; x++) {
            const double s = dynbc__max(dynbc__min(((x + 0.5 - a.x) * dx + (y + 0.5 - a.y) * dy) / squared, 1), 0);
            const double ox = x + 0.5 - a.x - s * dx, oy = y + 0.5 - a.y - s * dy,
                         off = (ox * ox + oy * oy) / (radius * radius);
            if (off <= 1)
                dynbc__paint(c, x, y, (1 - s) * a.nearness + s * b.nearness - off / 2, (1 - s) * a.value + s * b.value,
                             light);
        }
}

DYNBC__WARM static void dynbc__draw_triangle(const dynbc__canvas *c, const dynbc__spot p[3], double light)
{
    const double area = (p[1].x - p[0].x) * (p[2].y - p[0].y) - (p[2].x - p[0].x) * (p[1].y - p[0].y);
    int box[4];
    dynbc__pixels_around(c, p, 3, 0, box);
    for (int y = box[2]; y <= box[3] && area != 0; y++)
        for (int x = box[0]; x <= box[1]; x++) {
            const double dx = x + 0.5 - p[0].x, dy = y + 0.5 - p[0].y;
            const double s = (dx * (p[2].y - p[0].y) - dy * (p[2].x - p[0].x)) / area;
            const double t = (dy * (p[1].x - p[0].x) - dx * (p[1].y - p[0].y)) / area, r = 1 - s - t;
            if (s > -1e-9 && t > -1e-9 && r > -1e-9)
                dynbc__paint(c, x, y, r * p[0].nearness + s * p[1].nearness + t * p[2].nearness,
                             r * p[0].value + s * p[1].value + t * p[2].value, light);
        }
}

/* ---- Pictures of a function ---- */

typedef struct dynbc__scene {
    dynbc__canvas canvas;
    const dynbc_mesh *mesh;
    const double *u;
    dynbc__box box;          /* around the mesh */
    double axes[3][3];       /* to the right, upwards, and towards the viewer */
    double center[3], scale; /* the point in the middle of the frame; pixels per length */
    double left, right, top, bottom;
} dynbc__scene;

static dynbc__spot dynbc__view(const dynbc__scene *s, const double x[3], double value)
{
    double away[3];
    dynbc__add3(x, -1, s->center, away);
    dynbc__spot spot = {(s->left + s->right) / 2 + s->scale * dynbc__dot3(away, s->axes[0]),
                        (s->top + s->bottom) / 2 - s->scale * dynbc__dot3(away, s->axes[1]),
                        s->mesh->dim == 3 ? s->scale * dynbc__dot3(away, s->axes[2]) : 0, value};
    const double place = (value / 2 - s->canvas.low / 2) / (s->canvas.high / 2 - s->canvas.low / 2);
    if (s->mesh->dim == 1) spot.y = s->bottom - dynbc__max(dynbc__min(place, 1e3), -1e3) * (s->bottom - s->top);
    return spot;
}

/* Looks at a flat mesh along the axis in which it is thinnest, and at a solid one from above a corner, with z upwards.
 * Then fits it into the frame. */
static void dynbc__set_view(dynbc__scene *s)
{
    static const double oblique[3][3] = {{-0.5736, 0.8192, 0}, {-0.3462, -0.2424, 0.9063}, {0.7424, 0.5198, 0.4226}};
    const dynbc_mesh *m = s->mesh;
    dynbc__box seen = s->box = dynbc__empty_box();
    double extent[3];
    int thinnest = 2, longest = 0;
    for (int i = 0; i < m->node_count; i++) dynbc__include(&s->box, dynbc__node(m->coords, i), 0);
    dynbc__add3(s->box.high, -1, s->box.low, extent);
    for (int a = 0; a < 3; a++)
        thinnest = extent[a] < extent[thinnest] ? a : thinnest, longest = extent[a] > extent[longest] ? a : longest;
    if (m->dim == 3) memcpy(s->axes, oblique, sizeof oblique);
    if (m->dim == 2) s->axes[0][thinnest == 0] = s->axes[1][thinnest == 2 ? 1 : 2] = 1;
    if (m->dim == 1) s->axes[0][longest] = 1;
    for (int i = 0; i < m->node_count; i++) {
        const double *x = dynbc__node(m->coords, i);
        const double turned[3] = {dynbc__dot3(x, s->axes[0]), dynbc__dot3(x, s->axes[1]), dynbc__dot3(x, s->axes[2])};
        dynbc__include(&seen, turned, 0);
    }
    for (int a = 0; a < 3; a++) dynbc__add3(s->center, (seen.low[a] + seen.high[a]) / 2, s->axes[a], s->center);
    s->scale = (s->right - s->left) / (seen.high[0] - seen.low[0]);
    if (m->dim > 1) s->scale = dynbc__min(s->scale, (s->bottom - s->top) / (seen.high[1] - seen.low[1]));
}

/* The point and value at barycentric coordinates of a simplex. */
static double dynbc__point_in(const dynbc__scene *s, const dynbc__simplices *simplices, int index,
                              const double lambda[4], double x[3])
{
    const int *nodes = dynbc__simplex(simplices, index);
    dynbc__basis basis;
    double value = 0;
    dynbc__evaluate_basis(simplices->dim, simplices->degree, lambda, &basis);
    x[0] = x[1] = x[2] = 0;
    for (int i = 0; i < simplices->size; i++) {
        dynbc__add3(x, basis.values[i], dynbc__node(simplices->coords, nodes[i]), x);
        value += basis.values[i] * s->u[nodes[i]];
    }
    return value;
}

/* Draws an edge of a simplex, in several pieces if it is of degree 2, at this nearness above its own. */
static void dynbc__draw_edge(const dynbc__scene *s, const dynbc__simplices *simplices, int index, int edge, double lift,
                             double radius, double light)
{
    const int pieces = simplices->degree == 1 ? 1 : 8;
    dynbc__spot last = DYNBC__ZERO;
    for (int k = 0; k <= pieces; k++) {
        double lambda[4] = {0, 0, 0, 0}, x[3];
        lambda[dynbc__edges[edge][1]] = (double)k / pieces;
        lambda[dynbc__edges[edge][0]] = 1 - (double)k / pieces;
        const double value = dynbc__point_in(s, simplices, index, lambda, x);
        dynbc__spot spot = dynbc__view(s, x, light > 0 ? value : (double)NAN);
        spot.nearness += lift;
        if (k > 0) dynbc__draw_line(&s->canvas, last, spot, radius, light);
        last = spot;
    }
}

static void dynbc__draw_curve(const dynbc__scene *s)
{
    const dynbc__canvas *c = &s->canvas;
    const dynbc__simplices cells = dynbc__region(s->mesh, DYNBC_BULK);
    const double low = dynbc__dot3(s->box.low, s->axes[0]), high = dynbc__dot3(s->box.high, s->axes[0]),
                 base = s->bottom + 4 * c->dot;
    const dynbc__ticks across = dynbc__make_ticks(low, high), up = dynbc__make_ticks(c->low, c->high);
    const unsigned char pale[3] = {225, 225, 225};
    const int every = 1 + (int)(6.0 * c->dot * (across.letters + 1) * across.count / (s->right - s->left));
    for (int k = 0; k < up.count; k++)
        dynbc__fill(c, s->left, s->bottom - up.places[k] * (s->bottom - s->top) - 1, s->right - s->left, 2, pale);
    dynbc__fill(c, s->left, base, s->right - s->left, 2, NULL);
    for (int k = 0; k < across.count; k++) {
        const double x = s->left + across.places[k] * (s->right - s->left);
        dynbc__fill(c, x - 1, base, 2, 2 * c->dot, NULL);
        if (k % every == 0)
            dynbc__draw_number(c, across.texts[k], x, base + 7 * c->dot,
                               dynbc__min(0.5, x / (6.0 * c->dot * across.letters)));
    }
    for (ptrdiff_t k = 0; k < (ptrdiff_t)c->width * c->height; k++) { /* nothing is drawn beyond the range */
        const ptrdiff_t y = k / c->width;
        if ((double)y < s->top - 3 * c->dot || (double)y > s->bottom + 3 * c->dot) c->nearness[k] = FLT_MAX;
    }
    for (int e = 0; e < cells.count; e++) {
        dynbc__draw_edge(s, &cells, e, 0, -1, 1.2 * c->dot, 0.5); /* a darker rim, or yellow would be lost on white */
        dynbc__draw_edge(s, &cells, e, 0, 0, 0.7 * c->dot, 1);
    }
    for (int i = 0; i < s->mesh->node_count; i++) {
        const int on_boundary = dynbc__contains(s->mesh->boundary_nodes, s->mesh->boundary_node_count, i);
        dynbc__spot spot = dynbc__view(s, dynbc__node(s->mesh->coords, i), s->u[i]);
        spot.nearness = 1;
        if (on_boundary || c->show_mesh)
            dynbc__draw_line(c, spot, spot, (on_boundary ? 2.8 : 1.8) * c->dot, on_boundary ? 0.9 : 0.6);
    }
}

/* A flat convex polygon in space, with x, y, z and the value at each corner. */
typedef struct dynbc__polygon {
    int count;
    double corners[12][4];
} dynbc__polygon;

/* The part of a polygon on one side of the plane x[axis] = level. */
static dynbc__polygon dynbc__clip(const dynbc__polygon *p, int axis, double level, double side)
{
    dynbc__polygon kept;
    kept.count = 0;
    for (int i = 0; i < p->count && kept.count < 11; i++) {
        const double *a = p->corners[i], *b = p->corners[(i + 1) % p->count];
        const double from = side * (a[axis] - level), to = side * (b[axis] - level);
        if (from > 0) DYNBC__COPY(kept.corners[kept.count], a, 4), kept.count++;
        if ((from > 0) == (to > 0)) continue;
        for (int k = 0; k < 4; k++) kept.corners[kept.count][k] = a[k] + from / (from - to) * (b[k] - a[k]);
        kept.count++;
    }
    return kept;
}

/* Draws a polygon, in 3D lit from the upper left, and if asked its outline. */
static void dynbc__draw_polygon(const dynbc__scene *s, const dynbc__polygon *p, int outlined)
{
    dynbc__spot spots[12];
    double normal[3] = {0, 0, 0}, light = 1;
    for (int i = 0; i < p->count; i++) spots[i] = dynbc__view(s, p->corners[i], p->corners[i][3]);
    for (int i = 2; i < p->count; i++) {
        const double a[3] = {spots[i - 1].x - spots[0].x, spots[i - 1].y - spots[0].y,
                             spots[i - 1].nearness - spots[0].nearness};
        const double b[3] = {spots[i].x - spots[0].x, spots[i].y - spots[0].y, spots[i].nearness - spots[0].nearness};
        double piece[3];
        dynbc__cross(a, b, piece);
        dynbc__add3(normal, piece[2] < 0 ? -1 : 1, piece, normal);
    }
    if (!(normal[2] > 0)) return;
    const double lamp[3] = {-0.36, -0.48, 0.8};
    if (s->mesh->dim == 3) light = 0.62 + 0.38 * dynbc__max(dynbc__dot3(normal, lamp) / dynbc__length(normal), 0);
    for (int i = 2; i < p->count; i++) {
        const dynbc__spot triangle[3] = {spots[0], spots[i - 1], spots[i]};
        dynbc__draw_triangle(&s->canvas, triangle, light);
    }
    for (int i = 0; outlined && i < p->count; i++) spots[i].nearness += 4;
    for (int i = 0; outlined && i < p->count; i++)
        dynbc__draw_line(&s->canvas, spots[i], spots[(i + 1) % p->count], 0.8, 0.5 * light);
}

/* The cut-away corner lies beyond these three planes. They are a little off the middle, where nodes tend to be. */
static double dynbc__cut_level(const dynbc__scene *s, int axis)
{
    return s->box.low[axis] + 0.49999 * (s->box.high[axis] - s->box.low[axis]);
}

/* Draws what the cut leaves of a piece of the boundary. */
static void dynbc__draw_outside_cut(const dynbc__scene *s, dynbc__polygon p, int outlined)
{
    for (int axis = 0; axis < 3; axis++) {
        const dynbc__polygon kept = dynbc__clip(&p, axis, dynbc__cut_level(s, axis), -1);
        dynbc__draw_polygon(s, &kept, outlined);
        p = dynbc__clip(&p, axis, dynbc__cut_level(s, axis), 1);
    }
}

/* Draws triangles, those of degree 2 as 16 flat ones each. */
static void dynbc__draw_triangles(const dynbc__scene *s, const dynbc__simplices *triangles)
{
    const int pieces = triangles->degree == 1 ? 1 : 4, outlined = s->canvas.show_mesh && pieces == 1;
    for (int e = 0; e < triangles->count; e++)
        for (int k = 0; k < pieces * pieces; k++) {
            const int i = k % pieces, j = k / pieces, flipped = i + j >= pieces;
            dynbc__polygon p;
            for (p.count = 0; p.count < 3; p.count++) {
                const double a = (double)(i + (p.count == 1)) / pieces, b = (double)(j + (p.count == 2)) / pieces;
                const double lambda[4] = {flipped ? a + b - 1 : 1 - a - b, flipped ? 1 - a : a, flipped ? 1 - b : b, 0};
                p.corners[p.count][3] = dynbc__point_in(s, triangles, e, lambda, p.corners[p.count]);
            }
            if (s->mesh->dim == 3) dynbc__draw_outside_cut(s, p, outlined);
            else dynbc__draw_polygon(s, &p, outlined);
        }
    for (int e = 0; s->canvas.show_mesh && !outlined && e < triangles->count; e++) {
        double center[3];
        int removed = s->mesh->dim == 3;
        dynbc__center(triangles, e, center);
        for (int axis = 0; axis < 3; axis++) removed &= center[axis] > dynbc__cut_level(s, axis);
        for (int edge = 0; edge < 3 && !removed; edge++) dynbc__draw_edge(s, triangles, e, edge, 4, 0.8, 0.5);
    }
}

/* Draws where a wall of the cut passes through a tetrahedron. */
static void dynbc__draw_section(const dynbc__scene *s, const double *coords, const int nodes[4], int axis)
{
    const double level = dynbc__cut_level(s, axis);
    int sides[2][4], counts[2] = {0, 0};
    dynbc__polygon p;
    for (int i = 0; i < 4; i++) {
        const int side = dynbc__node(coords, nodes[i])[axis] > level;
        sides[side][counts[side]++] = nodes[i];
    }
    p.count = counts[0] * counts[1];
    for (int k = 0; k < p.count; k++) { /* of four crossed edges, the last two change places to go round */
        const int edge = p.count == 4 ? k ^ k >> 1 : k, a = sides[0][edge / counts[1]], b = sides[1][edge % counts[1]];
        const double *from = dynbc__node(coords, a), *to = dynbc__node(coords, b),
                     part = (level - from[axis]) / (to[axis] - from[axis]);
        for (int c = 0; c < 3; c++) p.corners[k][c] = from[c] + part * (to[c] - from[c]);
        p.corners[k][3] = (1 - part) * s->u[a] + part * s->u[b];
    }
    for (int other = 1; other < 3 && p.count; other++)
        p = dynbc__clip(&p, (axis + other) % 3, dynbc__cut_level(s, (axis + other) % 3), 1);
    dynbc__draw_polygon(s, &p, s->canvas.show_mesh);
}

static void dynbc__draw_solid(const dynbc__scene *s)
{
    const dynbc__simplices cells = dynbc__region(s->mesh, DYNBC_BULK), facets = dynbc__region(s->mesh, DYNBC_SURFACE);
    dynbc__draw_triangles(s, &facets);
    for (int e = 0; e < cells.count; e++) {
        int pieces[8 * 4];
        if (cells.degree == 1) DYNBC__COPY(pieces, dynbc__simplex(&cells, e), 4);
        else dynbc__split_simplex(cells.coords, dynbc__simplex(&cells, e), 3, pieces);
        for (ptrdiff_t k = 0; k < (cells.degree == 1 ? 1 : 8); k++)
            for (int axis = 0; axis < 3; axis++) dynbc__draw_section(s, cells.coords, pieces + 4 * k, axis);
    }
}

/* The band of boundary values lies behind the field, with a white line between them. */
static void dynbc__draw_field(const dynbc__scene *s)
{
    const dynbc__simplices cells = dynbc__region(s->mesh, DYNBC_BULK), facets = dynbc__region(s->mesh, DYNBC_SURFACE);
    dynbc__draw_triangles(s, &cells);
    for (int f = 0; f < facets.count; f++) {
        dynbc__draw_edge(s, &facets, f, 0, -4, 6 * s->canvas.dot, 1);
        dynbc__draw_edge(s, &facets, f, 0, -2, 1.25 * s->canvas.dot, 0);
    }
}

static int dynbc__read_picture(const dynbc_picture *given, const double *u, int n, dynbc__canvas *c, dynbc_error *err)
{
    const dynbc_picture none = DYNBC__ZERO, *p = given ? given : &none;
    const int width = p->width ? p->width : 720, automatic = p->min == 0 && p->max == 0;
    if (!dynbc__require_range(width, 160, 4096, "picture.width", err) ||
        !dynbc__require_range(p->height ? p->height : 120, 120, 4096, "picture.height", err) ||
        !DYNBC__REQUIRE(err, automatic || (p->min < p->max && dynbc__finite(p->min) && dynbc__finite(p->max)),
                        "picture.min is %g and picture.max is %g, but they must be finite and ascend", p->min, p->max))
        return 0;
    c->width = 2 * width, c->height = 2 * (p->height ? p->height : 3 * width / 4);
    c->dot = 2 * dynbc__imax(dynbc__imin(c->width / 640, c->height / 480), 1);
    c->show_mesh = p->show_mesh;
    c->low = automatic ? u[0] : p->min, c->high = automatic ? u[0] : p->max;
    for (int i = 0; automatic && i < n; i++) c->low = dynbc__min(c->low, u[i]), c->high = dynbc__max(c->high, u[i]);
    const double size = dynbc__max(fabs(c->low), fabs(c->high)), pad = size > 1e-290 ? size / 16 : 1;
    if (c->high - c->low <= 1e-12 * size || size <= 1e-290) /* a constant, but for rounding */
        c->low = dynbc__max(c->low - pad, -DBL_MAX), c->high = dynbc__min(c->high + pad, DBL_MAX);
    return 1;
}

static void dynbc__write_picture(dynbc__pool *pool, const char *path, dynbc__scene *s)
{
    dynbc__canvas *c = &s->canvas;
    const ptrdiff_t width = c->width / 2, height = c->height / 2, count = 4 * width * height;
    unsigned char *rows = DYNBC__NEW(pool, unsigned char, (1 + 3 * width) * height);
    c->pixels = DYNBC__RAW(pool, unsigned char, 3 * count);
    c->nearness = DYNBC__RAW(pool, float, count);
    if (!dynbc__ok(pool)) return;
    memset(c->pixels, 255, 3 * (size_t)count);
    for (ptrdiff_t k = 0; k < count; k++) c->nearness[k] = -FLT_MAX;
    s->left = s->top = 13 * c->dot;
    s->bottom = c->height - (s->mesh->dim == 1 ? 21 : 13) * c->dot;
    s->right = dynbc__draw_colour_bar(c, s->top, s->bottom) - 16 * c->dot;
    dynbc__set_view(s);
    (s->mesh->dim == 1 ? dynbc__draw_curve : s->mesh->dim == 2 ? dynbc__draw_field : dynbc__draw_solid)(s);
    for (ptrdiff_t y = 0; y < height; y++)
        for (ptrdiff_t k = 0; k < 3 * width; k++) { /* the mean of four pixels */
            const unsigned char *upper = c->pixels + 12 * width * y + 2 * k - k % 3, *lower = upper + 6 * width;
            rows[y * (1 + 3 * width) + 1 + k] = (unsigned char)((upper[0] + upper[3] + lower[0] + lower[3] + 2) / 4);
        }
    dynbc__write_pixels(pool, path, rows, (int)width, (int)height);
}

DYNBC_API dynbc_status dynbc_write_png(const char *path, const dynbc_mesh *mesh, const double *u,
                                       const dynbc_picture *picture, dynbc_error *err)
{
    dynbc_error e = DYNBC__ZERO;
    dynbc__pool scratch = {NULL, &e};
    dynbc__scene scene = DYNBC__ZERO;
    scene.mesh = mesh, scene.u = u;
    if (DYNBC__GIVEN(mesh, "mesh", err, &e) && DYNBC__GIVEN(u, "array u", err, &e) &&
        dynbc__require_finite(u, mesh->node_count, "u", &e) &&
        dynbc__read_picture(picture, u, mesh->node_count, &scene.canvas, &e))
        dynbc__write_picture(&scratch, path, &scene);
    return dynbc__end_call(&scratch, err);
}

#ifdef DYNBC__OPTIONS_PUSHED
#pragma GCC pop_options
#endif
#endif /* DYNBC_IMPLEMENTATION */

/* This software is available under two licences. Choose whichever you prefer.
 *
 * ALTERNATIVE A: MIT License
 *
 * Copyright (c) 2026 The dynbc.h authors
 *
 * Permission is hereby granted, free of charge, to any person obtaining a copy of this software and associated
 * documentation files (the "Software"), to deal in the Software without restriction, including without limitation the
 * rights to use, copy, modify, merge, publish, distribute, sublicense, and/or sell copies of the Software, and to
 * permit persons to whom the Software is furnished to do so, subject to the following conditions:
 *
 * The above copyright notice and this permission notice shall be included in all copies or substantial portions of the
 * Software.
 *
 * THE SOFTWARE IS PROVIDED "AS IS", WITHOUT WARRANTY OF ANY KIND, EXPRESS OR IMPLIED, INCLUDING BUT NOT LIMITED TO THE
 * WARRANTIES OF MERCHANTABILITY, FITNESS FOR A PARTICULAR PURPOSE AND NONINFRINGEMENT. IN NO EVENT SHALL THE AUTHORS OR
 * COPYRIGHT HOLDERS BE LIABLE FOR ANY CLAIM, DAMAGES OR OTHER LIABILITY, WHETHER IN AN ACTION OF CONTRACT, TORT OR
 * OTHERWISE, ARISING FROM, OUT OF OR IN CONNECTION WITH THE SOFTWARE OR THE USE OR OTHER DEALINGS IN THE SOFTWARE.
 *
 * ALTERNATIVE B: Public domain (the Unlicense)
 *
 * This is free and unencumbered software released into the public domain.
 *
 * Anyone is free to copy, modify, publish, use, compile, sell, or distribute this software, either in source code form
 * or as a compiled binary, for any purpose, commercial or non-commercial, and by any means.
 *
 * In jurisdictions that recognize copyright laws, the author or authors of this software dedicate any and all copyright
 * interest in the software to the public domain. We make this dedication for the benefit of the public at large and to
 * the detriment of our heirs and successors. We intend this dedication to be an overt act of relinquishment in
 * perpetuity of all present and future rights to this software under copyright law.
 *
 * THE SOFTWARE IS PROVIDED "AS IS", WITHOUT WARRANTY OF ANY KIND, EXPRESS OR IMPLIED, INCLUDING BUT NOT LIMITED TO THE
 * WARRANTIES OF MERCHANTABILITY, FITNESS FOR A PARTICULAR PURPOSE AND NONINFRINGEMENT. IN NO EVENT SHALL THE AUTHORS BE
 * LIABLE FOR ANY CLAIM, DAMAGES OR OTHER LIABILITY, WHETHER IN AN ACTION OF CONTRACT, TORT OR OTHERWISE, ARISING FROM,
 * OUT OF OR IN CONNECTION WITH THE SOFTWARE OR THE USE OR OTHER DEALINGS IN THE SOFTWARE.
 */

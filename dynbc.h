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
 * It refuses -ffast-math, which would remove its tests for NaN. To compile the library only once, run
 * `cc -O2 -DDYNBC_IMPLEMENTATION -x c -c dynbc.h -o dynbc.o`, and build with `cc -DDYNBC_PREBUILT main.c dynbc.o -lm`.
 *
 * MACROS, to define before the #include
 *
 *     DYNBC_IMPLEMENTATION                  in exactly one file of the program: compile the library here
 *     DYNBC_STATIC                          give every function internal linkage, which drops those not used
 *     DYNBC_PREBUILT                        overrules both: the library comes from an object file
 *     DYNBC_MALLOC(size), DYNBC_FREE(ptr)   the allocator; define both or neither
 *     DYNBC_NO_SIMD                         plain C kernels, in place of vector instructions chosen at run time
 *
 * THE EQUATIONS, with n the outward normal, G the boundary, c the capacity and D the diffusivity
 *
 *      c u_t = div(D grad u)                            + bulk_source    + bulk_reaction(u)      in the bulk
 *     mu u_t = div_G(beta grad_G u) - kappa u - D du/dn + surface_source + surface_reaction(u)   on G
 *
 * By default c = D = 1 and the rest is 0: an insulated body. mu = beta = 0 gives a Robin or Neumann condition, beta = 0
 * a Wentzell condition. Sources and reactions are never scaled by c or mu. Allen-Cahn is reaction = -W'(u); for
 * Cahn-Hilliard see dynbc_model. In space this becomes M(t) u' + A(t) u = b(t, u), with the paper's forms
 *
 *     m(u, v) = (c u, v) + (mu u, v)_G
 *     a(u, v) = (D grad u, grad v) + (kappa u, v)_G + (beta grad_G u, grad_G v)_G
 *
 * With several species, each has these equations, and its reactions see all the others. A species that lives on G alone
 * has only the second, without D du/dn. See dynbc_solver_create_coupled.
 *
 * WHICH METHOD WHEN
 *
 *     method                order   pick it for                              reactions
 *     BDF, step 0           1 to 5  most problems; the default               Newton, or linearly implicit
 *     BDF, fixed step       1 to 5  the least work per step                  the same, or energy-stable (order 1)
 *     RADAU                 3, 5    high accuracy from few, large steps      implicit
 *     EXPONENTIAL_EULER     1       constant data: exact at any step         explicit, so not for stiff ones
 *     EXPONENTIAL_RK2       2       slowly varying data, large steps         explicit, so not for stiff ones
 *     FORCE_SPLITTING       1, 2    a fast surface on a slow bulk            stiff ones too, each in its own part
 *     COMPONENT_SPLITTING   1, 2    studying the paper                       the same
 *
 * Several species, a surface or immobile species, and a varying diffusivity need BDF or Radau; Cahn-Hilliard needs BDF.
 * Each method keeps its order with reactions and with coefficients that vary in time. But beware:
 *   - The splittings have their order on a fixed mesh only, not uniformly in h. On fine meshes the observed order
 *     falls, and at a fixed step the error of the component splitting even grows as the mesh is refined.
 *   - Boundary data that vary in time can lower the order of the one-step methods on fine meshes: Radau's to between
 *     its number of stages plus one (3 or 4) and the full order. BDF does not suffer from this.
 *   - The component splitting does not conserve mass.
 *   - Rounding limits the exponential methods and the splittings on extremely stiff problems: the error is about 1e-7
 *     where coefficients differ by a factor of 1e8, and 1e-3 at 1e12. BDF and Radau keep their digits there.
 *   - Multigrid cannot follow a D that jumps by more than 1000 inside cells of degree 2. The default then factorises,
 *     which in 3D takes much memory: let the cells follow the jump.
 *   - Cahn-Hilliard in 3D is solved by GMRES and multigrid, which slow down as the mobilities of the bulk and of G
 *     grow apart, and can fail beyond a factor of 1e5. Up to 100,000 nodes the default then factorises.
 *
 * ACCURACY
 *
 * An error e of a species is measured as rms(e) / max(scale, floor), and the worst species counts. Adaptive steps aim
 * at options.tolerance in this norm; Newton's method, the linear solves and the search for a steady state use it too.
 *   - The scale is the root mean square of the species over its free nodes or, if that is less, of its distance from
 *     the initial values: small changes to a temperature near 300 keep their digits.
 *   - The floor is problem.absolute_tolerance / options.tolerance. By default it is found, as the largest of
 *       1e-30 of the largest scale that the species has had, its peak;
 *       1e-6 of its peak, times the largest share of its own peak that any species still has;
 *       1e-3 of the scale that it is about to have, until it outgrows that; less, if a reaction amplifies it meanwhile.
 * That last scale comes from pilot steps: long implicit Euler steps, with the data as they are now and as they will be
 * up to the end of the advance. They are taken when a species grows a thousandfold, as one does that starts from rest.
 * So an advance that ends in the faint tail of a later pulse keeps the digits of that tail, unless you give a floor.
 * Values below the floor lose their digits: see dynbc_solver_warning. So do values that are tiny beside the rest of
 * their species; if a reaction lets them grow, compare with a far lower tolerance.
 *
 * The tolerance is for the end of an advance. On the way there BDF allows errors that diffusion will have damped,
 * unless there is an observer. By default adaptive steps solve their equations to a few hundredths of the error that
 * they allow. The error in space is up to the mesh.
 *
 * WHAT ADAPTIVE STEPS SEE
 *
 * With options.step = 0 the solver samples sources, reactions, coefficients and Dirichlet values along each step. It
 * finds a pulse in them that matters at the tolerance, if the pulse
 *   - lasts 1/1000 of the time being advanced to, or 1/8 of the time gone by (both counted from the start or restart),
 *     or is under way at the end of the advance, or is a reaction that acts while u moves by 1/100 of its scale; and
 *   - covers a hundredth of the bulk or of G, or all cells or facets with some label.
 * For anything shorter or smaller, put its start and end in options.breakpoints. Fixed steps are not sampled so.
 *
 * So callbacks are asked about times out of order, and somewhat beyond the end of the advance, and reactions about
 * values that u does not take. A callback must give the same value whenever it is asked the same. It may return NaN
 * where the run does not get. No step, fixed or not, takes the least or the greatest u across a pole of its reaction.
 *
 * Steps that stay too short ever to arrive end in DYNBC_NOT_CONVERGED, with advice. An exponential method or a
 * splitting may need very many on a stiff problem: use BDF. A reaction that switches with u, like the thermostat
 * 5 (u < 20), makes the steps chatter: smooth it, as in 2.5 (1 - tanh((u - 20) / 0.01)). D may jump with u.
 *
 * RULES THAT HOLD EVERYWHERE
 *
 * Errors     Pass NULL as the last argument, and a call that fails prints why to stderr. It returns a nonzero status,
 *            or NULL in place of an object. The library never exits or aborts.
 *              Pass a dynbc_error to get the message instead. A call that succeeds clears it, so stop at the first
 *            failure: a write after a failed advance would succeed, and lose the message. A call that is given NULL for
 *            its mesh, solver or other object fails and keeps the earlier message. So this is safe:
 *
 *                dynbc_error err = {0};
 *                dynbc_mesh *mesh = dynbc_mesh_read("part.msh", &err);
 *                dynbc_solver *solver = dynbc_solver_create(mesh, &problem, NULL, &err);
 *                if (dynbc_solver_advance(solver, 1, &err) ||
 *                    dynbc_write_png("u.png", mesh, dynbc_solver_values(solver), NULL, &err))
 *                    fprintf(stderr, "%s\n", err.message);
 *
 * Defaults   Zero means the default in every field of an options struct, and so does NULL for the whole. Later
 *            versions may append fields, so initialise structs by field name, or with {0}.
 * Ownership  Free what a call returns by pointer with the matching _free function, which accepts NULL; pointers to
 *            const are borrowed. Arguments are not kept after the call, unless its comment says "borrows". A `user`
 *            pointer must stay valid as long as its callbacks can be called.
 * Functions  A finite element function is a plain array of node_count doubles, in the mesh's numbering.
 * Units      Any consistent ones: no default is absolute. With c = 1, lengths in L and times in T, D is in L^2/T, mu
 *            in L, kappa in L/T and beta in L^3/T; sources and reactions are in u/T in the bulk, and u L/T on G. For
 *            heat in SI units, c is in J/(m^3 K), D in W/(m K), kappa in W/(m^2 K), and sources in W/m^3 and W/m^2; a
 *            thin coating has mu = its c times its thickness, and beta = its D times its thickness.
 * Threads    Callbacks always run on the calling thread, one at a time, so they need not be thread-safe. With OpenMP
 *            the library's own loops use OMP_NUM_THREADS threads, 64 at most, once a mesh is large enough to gain.
 *            Results are the same from run to run at a given thread count; other counts agree to about the tolerance of
 *            the linear solver. Where other programs keep the cores busy, set OMP_NUM_THREADS=1: threads that wait for
 *            each other are then far slower than one. There is no global state: threads may share a mesh or a matrix,
 *            but each needs its own solver.
 * Limits     Intervals, triangles and tetrahedra of degree 1 or 2. DYNBC_MAX_NODES nodes, DYNBC_MAX_CELLS cells,
 *            2^31 - 1 entries in a matrix, 10^9 steps in one advance. Cell sizes from 1e-50 to 1e50, steps from 1e-100
 *            to 1e100, options.tolerance from 1e-12.
 *
 * MAP OF THE FILE
 *
 * Search for "PART II", or for "SECTION" and a name. Each section uses only those above it, except that the method
 * calls the machinery through one block of prototypes.
 *
 *     Part I, manual          this comment, and the declarations below, which are the reference
 *     Part II, method         the mathematics, to be read beside the paper
 *         base                errors, checked allocation, the prototypes of the machinery
 *         sparse              vectors, CSR matrices
 *         Krylov              CG, GMRES, Lanczos for exp and phi
 *         mesh                arrays, labels, G, periodic partners, generators, subdivision
 *         geometry            closest points, the lift, refinement, point location
 *         assembly            quadrature, matrices and loads, error norms, projections
 *         system              M(t) y' + A(t) y = b(t, y), over a list of fields
 *         models              heat, Cahn-Hilliard and species, each as fields and terms
 *         integrators         one step of each method
 *         scan                what the data do within a step
 *         run                 the state of a solver: options, breakpoints, floors
 *         step control        fixed steps, and the error and length of adaptive ones
 *         solver              the public calls
 *         results             measures, fluxes, steady states, eigenmodes
 *         warnings            doubts about results
 *     Part III, machinery     speed and files
 *         kernels             threads, vector instructions
 *         quick assembly      node order, loops for linear elements
 *         preconditioners     orderings, Cholesky, multigrid
 *         reuse               when to refill a matrix, rebuild a preconditioner or trust a guess
 *         mesh files          one scanner, a reader per format
 *         data files          VTK, CSV, Matrix Market
 *         pictures            rasteriser, font, PNG
 *
 * FROM THE PAPER TO THE CODE
 *
 *     2.1 to 2.3.2  heat, reactions, Allen-Cahn   dynbc__describe_heat
 *     2.3.3         Cahn-Hilliard                 dynbc__describe_cahn_hilliard
 *     3             finite elements               dynbc__element_matrices, dynbc__assemble
 *     3.1.5         mass lumping                  dynbc__choose_rule
 *     4.1           the lift                      dynbc__lift
 *     4.2, 4.3      the Ritz map                  dynbc__project
 *     5.1           BDF and Radau IIA             dynbc__bdf, dynbc__radau
 *                   solving their equations       dynbc__newton, dynbc__cg, dynbc__gmres
 *     5.2           exponential integrators       dynbc__exponential_euler_step, dynbc__phi, dynbc__lanczos
 *     5.3           bulk-surface splittings       dynbc__splitting_step, on the parts that dynbc__force_splitting or
 *                                                 dynbc__component_splitting gives it
 */
#ifndef DYNBC_H
#define DYNBC_H

#include <stddef.h>
#include <stdio.h>

#define DYNBC_VERSION_MAJOR 1
#define DYNBC_VERSION_MINOR 2
#define DYNBC_VERSION_PATCH 0

#define DYNBC_MAX_NODES 50000000
#define DYNBC_MAX_CELLS 200000000
#define DYNBC_MAX_SPECIES 16

#if defined(DYNBC_PREBUILT) && !defined(DYNBC__IMPLEMENTED)
#define DYNBC__IMPLEMENTED
#endif

#ifdef DYNBC__IMPLEMENTED
#define DYNBC_API extern
#elif defined(DYNBC_STATIC) && defined(__GNUC__)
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
    double u;          /* the solution at this point, for reactions, potentials and a varying diffusivity; else NaN */
    double nx, ny, nz; /* the outward unit normal, on the boundary */
    int label;         /* of the cell, or on the boundary of the facet; the largest, if it is in several groups */
    void *user;        /* from the struct that holds the callback */
    const double *species; /* all species at this point, and 0 where one does not live; NULL if u is NaN */
    const int *groups;     /* for dynbc_has_label; NULL in a point that you make */
} dynbc_point;

/* Whether the cell or facet of a callback's point is in the group with this label. */
DYNBC_API int dynbc_has_label(const dynbc_point *p, int label);

typedef double dynbc_fn(const dynbc_point *p);
typedef void dynbc_vector_fn(const dynbc_point *p, double result[3]); /* result starts as zeros */

typedef enum dynbc_region { DYNBC_BULK = 0, DYNBC_SURFACE } dynbc_region;

/* ---- Meshes ------------------------------------------------------------------------------------------------------ */

/* In a body of revolution x >= 0 is the radius, and every integral has a weight: 2 pi x for a cylinder (in 1D and 2D),
 * and 4 pi x^2 for a sphere (in 1D). */
typedef enum dynbc_symmetry { DYNBC_PLANAR = 0, DYNBC_CYLINDRICAL, DYNBC_SPHERICAL } dynbc_symmetry;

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
    const int *partners;       /* NULL without periodic sides; else for each node, the lowest that is one with it */
    dynbc_symmetry symmetry;
} dynbc_mesh;

/* Reads a mesh, telling the format from the content:
 *   - Gmsh 2.2, 4.0 and 4.1, ASCII or binary of either byte order. Labels are the physical groups; the inside needs one
 *     too, or Gmsh does not save it. A plane face or a straight line that is saved alone is a mesh in 2D or 1D. A mesh
 *     that is repeated before appended views is read once.
 *   - Triangle and TetGen, named by the .node file, the .ele file or their stem. Blanks or commas separate the numbers.
 *     Cell labels are the first attribute, if it is a whole number in every cell. Facet labels are the markers in the
 *     .face or .edge file, or in the .poly file if the .edge file has none or does not fit. A file does not fit if a
 *     marked facet is no face of a cell, or if it lacks one whose nodes share a marker other than 0 and 1. If none of
 *     the files with markers fits, the mesh is refused.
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

/* The label with this name, or -1 and an error that lists the names. It may be that of cells, or of inner facets that
 * are not on G; mesh->groups tells which. */
DYNBC_API int dynbc_mesh_label(const dynbc_mesh *mesh, const char *name, dynbc_error *err);

DYNBC_API void dynbc_mesh_free(dynbc_mesh *mesh);

/* ---- Layers, periodic sides and symmetry ------------------------------------------------------------------------- */

/* These change the mesh, so they come before any solver or locator, and meshes made from it inherit them. Matrices,
 * norms, methods and files all follow. A call that fails changes nothing. */

/* The inner facets with this label join G and mesh->facets: a thin layer, across which u is continuous. Its equation is
 * that of the surface, with D du/dn summed over both sides. Its normal follows the order of the nodes in the file. */
DYNBC_API dynbc_status dynbc_mesh_add_layer(dynbc_mesh *mesh, int label, dynbc_error *err);

/* Two sides whose nodes and facets match under a translation become one, and leave G. Call it once for each pair.
 * Arrays keep node_count entries, equal at partners; where given values differ, those of the lowest node count. */
DYNBC_API dynbc_status dynbc_mesh_set_periodic(dynbc_mesh *mesh, int label, int opposite_label, dynbc_error *err);

/* Facets on the axis stay in mesh->facets, but have no area, and take no condition. */
DYNBC_API dynbc_status dynbc_mesh_set_symmetry(dynbc_mesh *mesh, dynbc_symmetry symmetry, dynbc_error *err);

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

/* For shapes and Dirichlet values: all outer walls, without layers and periodic sides. For a flux: all of G. */
#define DYNBC_ALL_LABELS (-2147483647 - 1)

/* Gives the facets with this label a shape; NULL makes them flat again. Their vertices must lie on it. The mesh must
 * have degree 1, and no solver or locator yet. Meshes made from it inherit its shapes. */
DYNBC_API dynbc_status dynbc_mesh_set_shape(dynbc_mesh *mesh, int label, const dynbc_shape *shape, dynbc_error *err);

/* New meshes from one of degree 1: with every cell split into 2^dim, and with isoparametric quadratic elements. Both
 * keep the labels and the old nodes' numbers, and put new boundary nodes on the shape. An inverted cell is an error. */
DYNBC_API dynbc_mesh *dynbc_mesh_refine(const dynbc_mesh *mesh, dynbc_error *err);
DYNBC_API dynbc_mesh *dynbc_mesh_quadratic(const dynbc_mesh *mesh, dynbc_error *err);

/* A mesh only approximates a curved domain. The lift bends the cells at the boundary so that they fill it exactly;
 * without shapes it moves nothing. Error norms, projections and the locator apply it for you.
 *
 * On a boundary facet the lift is the closest point p. In a cell it is x + L^s (p(y) - y), where L sums the barycentric
 * coordinates of the vertices of a boundary face or edge, y is the matching point of that face or edge, and s = degree
 * + 2. (The paper's figure shows s = 1, which is not smooth at the inner vertices.) A cell with several boundary faces
 * or edges adds up their terms, each edge once. */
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
 * All need DYNBC_BDF and c = 1. The last two need mu > 0 everywhere, usually 1, and take no Dirichlet labels. */
typedef enum dynbc_model {
    DYNBC_HEAT = 0, /* the equations at the top, Allen-Cahn included */
    DYNBC_CAHN_HILLIARD_ALLEN_CAHN,
    DYNBC_CAHN_HILLIARD_GMS,
    DYNBC_CAHN_HILLIARD_LIU_WU
} dynbc_model;

/* What is left out is zero, except the diffusivity D, the capacity c and the mobilities, which are then 1. A node on
 * any Dirichlet facet has Dirichlet values: those of the largest such label.
 *
 * Sources do not see u; reactions do. A reaction must be defined a little beyond the values that u should take, since
 * rounding alone can cross the edge: write pow(fmax(p->u - 300, 0), 1.25). */
typedef struct dynbc_problem {            /* NOLINT(clang-analyzer-optin.performance.Padding): later fields go last */
    double diffusivity, mu, kappa, beta;  /* D > 0, mu >= 0, beta >= 0; kappa of either sign */
    dynbc_fn *mu_fn, *kappa_fn, *beta_fn; /* of place, time and label; each replaces its constant */
    dynbc_fn *initial;
    dynbc_fn *bulk_source, *surface_source;
    dynbc_fn *bulk_reaction, *surface_reaction; /* of p->u, and of place, time and label */
    void *user;
    dynbc_fn *diffusivity_fn;     /* of place and label (p->t is NaN); replaces the constant */
    const double *initial_values; /* one per node; replaces `initial` */
    dynbc_fn *dirichlet;          /* u on the facets with the labels below, in place of the dynamic condition */
    const int *dirichlet_labels;  /* DYNBC_ALL_LABELS among them stands for all outer walls */
    int dirichlet_count;
    dynbc_fn *bulk_reaction_du, *surface_reaction_du; /* optional derivatives; difference quotients otherwise */
    dynbc_fn *bulk_potential, *surface_potential;     /* optional W with reaction = -W', for the free energy */
    dynbc_model model;
    double mobility, surface_mobility;
    /* Materials: */
    double capacity;               /* c > 0, such as density times specific heat; D is then the conductivity */
    dynbc_fn *capacity_fn;         /* of place and label (p->t is NaN); replaces the constant */
    dynbc_fn *varying_diffusivity; /* D >= 0 of place, label, time and p->u; replaces diffusivity and diffusivity_fn */
    /* Species; see dynbc_solver_create_coupled: */
    const char *name;    /* optional, for messages */
    dynbc_region region; /* DYNBC_SURFACE: it lives on G alone, and mu defaults to 1 */
    const int *labels;   /* a surface species lives on these facets, with no flux over their rim; default all */
    int label_count;
    int immobile; /* a bulk species with D = 0, such as a trap */
    /* Accuracy: */
    double absolute_tolerance; /* errors of this species below this do not count; 0: found by the solver */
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
 * dynbc_project, the problem gives the coefficients of the forms m and a; NULL is c = D = 1 and the rest 0. */
DYNBC_API dynbc_status dynbc_error_norms(const dynbc_mesh *mesh, const dynbc_problem *problem, const dynbc_exact *exact,
                                         const double *u, dynbc_norms *norms, dynbc_error *err);

/* With m_h, a_h the forms on the mesh and v^l the lift of a test function v, the projection u of f has
 *     INTERPOLATION   the values of f at the nodes
 *     H_PROJECTION    m_h(u, v) = m(f, v^l)
 *     RITZ_MAP        a_h(u, v) = a(f, v^l); unless kappa > 0 everywhere, a + s m with a large enough s replaces a
 * On Dirichlet labels all three interpolate. The Ritz map needs an f without jumps. On a curved domain the
 * H projection loses up to half an order of accuracy, so start a study of convergence from one of the other two. */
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
 * region, and the vector (fn, v_i), which is ADDED to b. The quadrature is exact for polynomials of up to twice the
 * degree; the weight x or x^2 of a body of revolution counts towards that.
 *
 * On a periodic mesh, the nodes that are one (see mesh->partners) share their row and their load equally. So products,
 * integrals and solves work as they are on arrays that are equal at partners, and give such arrays. */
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

/* BDF and Radau take any mass, consistent by default. The other methods need DYNBC_MASS_LUMPED, their default. Lumping
 * needs degree 1.
 *
 * With consistent mass, values overshoot where the cells are larger than the distance that heat has travelled. That can
 * turn a concentration negative, or make a reaction fail or seem to blow up. Lump the mass, or refine.
 *
 * Sources and reactions are lumped where the mass is. So is kappa on facets within which it varies, and only there: a
 * loss given as kappa = h and the source h u0 is at rest at u0 for any h. */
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
 * do. The pattern of A never changes; `changed` is nonzero on the first call and whenever the values have.
 *
 * For one species A is symmetric positive definite, with a row per node in the order of the mesh; of periodic partners
 * only the lowest has one. For several it is not symmetric, and has the rows of one species after the other; a surface
 * species has those of the nodes of G. For Cahn-Hilliard it is symmetric indefinite: the rows of u, then those of w,
 * then for Liu and Wu's model those of w_G at the nodes of G. */
typedef int dynbc_linear_solver_fn(const dynbc_matrix *a, int changed, const double *b, double *x, void *user);

/* With NULL for the options, BDF chooses its steps and its order for a relative error in time of about 1e-5. Lower
 * `tolerance` for more digits, or set `step` for fixed steps. The error in space is up to the mesh: refine it and
 * compare.
 *
 * Both tolerances are aims, not bounds; see ACCURACY at the top.
 *
 * With step 0, BDF steps past output times and interpolates, Radau has an embedded estimate of its error, and the other
 * methods compare one step with two half steps; the component splitting needs a fixed step. A field that the method has
 * no use for is ignored, except `reactions` and `linear_solver`, which are refused. */
typedef struct dynbc_options {
    dynbc_method method;
    int order; /* BDF 1 to 5: default 2; with step 0 the highest to use, default 5. Radau 3 or 5: default 5.
                  Splittings 2 (Strang, default) or 1 (Lie: the surface with its data at the start, then the bulk) */
    dynbc_mass mass;
    double step;                 /* 0: chosen as the run goes, to meet the tolerance */
    double tolerance;            /* error in time for step 0, and of reactions within a splitting; default 1e-5 */
    double solver_tolerance;     /* error of CG, Lanczos and Newton in each step; default 1e-8 for a fixed step */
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
    int observes_progress; /* the observer needs no accurate values; without this it costs steps, see ACCURACY */
} dynbc_options;

/* Starts at t = 0. Copies both structs and their arrays, and borrows the mesh. All memory for stepping is allocated
 * here; dynbc_solver_flux and dynbc_solver_steady take more while they run. */
DYNBC_API dynbc_solver *dynbc_solver_create(const dynbc_mesh *mesh, const dynbc_problem *problem,
                                            const dynbc_options *options, dynbc_error *err);

/* The same for up to DYNBC_MAX_SPECIES species, each a problem. They meet in the callbacks that see p->u: that is the
 * species' own value, and p->species holds all, in the order of the list. An exchange J from a bulk species to a
 * surface species is the surface_reaction -J for the one and +J for the other.
 *
 * Each species has its own scale, so their units may differ freely. Between several species all derivatives are
 * difference quotients, and bulk_reaction_du and surface_reaction_du are not used.
 *
 * Refused are Cahn-Hilliard, methods other than BDF and Radau, DYNBC_REACTIONS_ENERGY_STABLE, and fields that do not
 * apply: those of the bulk for a surface species, `labels` for a bulk species, a diffusivity for an immobile one. */
DYNBC_API dynbc_solver *dynbc_solver_create_coupled(const dynbc_mesh *mesh, const dynbc_problem *species, int count,
                                                    const dynbc_options *options, dynbc_error *err);

/* A borrowed view of one species for dynbc_solver_values, _measure and _flux, or NULL if there is none; the solver
 * itself stands for species 0. Values have node_count entries, 0 where the species does not live. dynbc_solver_restart
 * and _supply_step take the values of all species, one after the other. */
DYNBC_API const dynbc_solver *dynbc_solver_species(const dynbc_solver *solver, int index);

/* Advances to exactly t. Fixed steps end at the multiples of the step; a time in between costs one more step, and does
 * not lower the order. After a failure or a stop the solver holds its last good step, and may be advanced again. */
DYNBC_API dynbc_status dynbc_solver_advance(dynbc_solver *solver, double t, dynbc_error *err);

/* Advances to the end of the next step. */
DYNBC_API dynbc_status dynbc_solver_step(dynbc_solver *solver, dynbc_error *err);

/* Takes u as the result of the next fixed step. BDF of order k needs k - 1 such starting values; those that you do
 * not supply it computes, by Radau IIA; for k = 2 and no breakpoints, by the implicit Euler method. */
DYNBC_API dynbc_status dynbc_solver_supply_step(dynbc_solver *solver, const double *u, dynbc_error *err);

/* Starts afresh from the values u at the time t, from which steps are then counted. Call it, with the solver's own
 * time and values, after changing between two advances what the callbacks return; only problem.diffusivity_fn and
 * capacity_fn are never asked again, and need a new solver. */
DYNBC_API dynbc_status dynbc_solver_restart(dynbc_solver *solver, double t, const double *u, dynbc_error *err);

/* The current state. Each array stays at its address until the solver is freed, and changes as it advances. The
 * chemical potential is w, or for DYNBC_SURFACE in Liu and Wu's model w_G, with zeros at the inner nodes; it is NULL
 * for DYNBC_HEAT. A NULL solver gives NULL and NaN. */
DYNBC_API const double *dynbc_solver_values(const dynbc_solver *solver);
DYNBC_API const double *dynbc_solver_chemical_potential(const dynbc_solver *solver, dynbc_region region);
DYNBC_API double dynbc_solver_time(const dynbc_solver *solver);

/* What the solver doubts about its results since the start or restart: one message for each index from 0, then NULL.
 * Ask once a run has ended. The first call after a step asks the callbacks again, and can cost as much as the run; the
 * messages last until the next such call. It finds
 *   - a species that has sunk below its floor, or in a region below its allowed error, and could then grow back;
 *   - a front that has run further into an empty region than an iterative solve keeps that clean: to a growth by e^80
 *     there with multigrid, and e^30 with Jacobi or your own solver. A factorisation has no such limit;
 *   - with consistent mass: values at the end of an advance that the maximum principle forbids, amounts that are
 *     negative, and nodal values at which a reaction is not defined;
 *   - a component splitting that is more than 10% off the result of BDF. */
DYNBC_API const char *dynbc_solver_warning(const dynbc_solver *solver, int index);

typedef struct dynbc_parts {
    double bulk, surface, total;
} dynbc_parts;

/* Integrals over the mesh, lumped as the solver's mass is, so that the discrete conservation laws hold for them. */
typedef struct dynbc_measures {
    dynbc_parts norm;        /* sqrt(m(u, u)); the squares of the parts add up */
    dynbc_parts mass;        /* m(u, 1): with the weights c in the bulk and mu on G */
    dynbc_parts energy;      /* a(u, u) / 2 */
    dynbc_parts free_energy; /* the energy plus the integrals of the potentials */
} dynbc_measures;

DYNBC_API dynbc_status dynbc_solver_measure(const dynbc_solver *solver, dynbc_measures *measures, dynbc_error *err);

/* The integral of -D du/dn over the facets with this label, or over all of G for DYNBC_ALL_LABELS: what leaves the bulk
 * there per unit of time. It comes from the discrete equations, so the balance of mass closes, on Dirichlet labels too.
 * What beta > 0 conducts along G or a layer into a Dirichlet side does not leave the bulk there, and is not counted.
 * For Cahn-Hilliard it is -mobility dw/dn. NaN on failure. */
DYNBC_API double dynbc_solver_flux(const dynbc_solver *solver, int label, dynbc_error *err);

/* Replaces the values by the steady state that they tend to, with all data frozen at the solver's time, which stays. A
 * linear problem takes one solve; any other is followed in time first, so that it keeps its masses and finds the right
 * one of several states. Where there is none, as with a net source or an oscillation, the values stay. */
DYNBC_API dynbc_status dynbc_solver_steady(dynbc_solver *solver, dynbc_error *err);

/* The `count` smallest eigenvalues of a(u, v) = rate m(u, v) at t = 0, ascending and repeated by multiplicity, with
 * u = 0 on Dirichlet labels: each mode decays like exp(-rate t). Sources and reactions play no part, and a varying
 * diffusivity sees the initial values. `modes` may be NULL, or gets count * node_count values, orthonormal in m. */
DYNBC_API dynbc_status dynbc_eigenmodes(const dynbc_mesh *mesh, const dynbc_problem *problem, int count, double *rates,
                                        double *modes, dynbc_error *err);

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

/* Each writer fills a temporary file of its own beside `path` and then renames it, so a failure leaves an existing file
 * whole, and of several writers the last one wins. That replaces a symbolic link, and resets permissions; a program
 * that is killed may leave a file dynbc-*.tmp. Devices and pipes are written directly. /dev/stdout, /dev/stderr and
 * /dev/fd/N are appended to, after what the program has printed. A series cannot go to a device.
 * Numbers keep all their digits and have a decimal point in every locale. Values must be finite. On Windows a path, of
 * a reader too, is taken for UTF-8 if it can be that, and else is in the system's code page. */

/* The plain case is NULL, or a title and a name. Text is UTF-8 or Latin-1 and is drawn as it stands: ASCII, the
 * accented letters of Latin-1, common Greek letters and signs such as that for degrees, and a box for any other
 * character. Text that is too long is made smaller, and then cut short with dots. */
typedef struct dynbc_picture {
    int width, height; /* in pixels, from 160 x 120 to 4096 x 4096; default 720, and 3/4 of the width */
    double min, max;   /* the range of the colours; default, when both are 0, that of the values */
    int show_mesh;

    const char *title, *name;  /* above the picture, and on the colour bar */
    const char *axis_names[3]; /* default "x", "y", "z" */
    int hide_axes;
    int show_time;
    double time;
    int diverging;     /* blue, grey and red in place of viridis; the default range then has 0 in the middle */
    int contours;      /* lines at round values of u, also on the colour bar: about this many or fewer, up to 100 */
    double stretch[3]; /* factors for x, y and z, where 0 is 1; the default height then shrinks to fit. With none given,
                          a 2D mesh over 3 times as long as it is wide is stretched to fill the picture */

    /* The band marks where the surface is dynamic: all of G, unless these narrow it. */
    const int *labels; /* the facets with these labels; none, if this is not NULL and the count is 0 */
    int label_count;
    dynbc_fn *dynamic; /* the facets in whose middle this is not 0 at `time`, such as problem.mu_fn */
    void *user;

    /* A surface species is drawn on the band, and its values elsewhere do not count for its range. */
    dynbc_region region;          /* DYNBC_SURFACE: u is one, and the bulk stays blank */
    const double *surface_values; /* or here is one beside the bulk's u, with colours and a bar of its own */
    const char *surface_name;
    double surface_min, surface_max;
    int surface_diverging;

    /* In 3D the corner nearest to the viewer is cut away, unless u is a surface species. */
    double view[3];          /* from the body towards the viewer; z is upwards, or y in a view along z */
    int whole;               /* cuts nothing away */
    double cut_normal[3];    /* cuts along a plane with this normal instead, and takes the viewer's side away */
    const double *cut_point; /* x, y, z of a point of that plane; default the middle of the mesh */

    int frames_per_second; /* of a movie, up to 60; default 10 */
} dynbc_picture;

/* A PNG picture with axes and a colour bar. In 1D it is a curve, with dots for the band. In 2D it is the field, with
 * the boundary values as a band around it and layers as bands within. In 3D it is a view in which lines mark the edges
 * of the body and of the band; nothing is shaded, so each colour is that of the bar. Periodic sides and the axis of a
 * body of revolution have no band. */
DYNBC_API dynbc_status dynbc_write_png(const char *path, const dynbc_mesh *mesh, const double *u,
                                       const dynbc_picture *picture, dynbc_error *err);

/* An animated PNG, which browsers play in a loop. It borrows the mesh. Each dynbc_movie_add draws a frame with its time
 * and leaves a whole file, so a run that fails or is killed keeps the frames so far; at worst a part of the next lies
 * behind their end, where players do not look. Memory does not grow with the frames. The surface_values take the place
 * of the picture's, and are NULL in every frame or in none. A device such as /dev/stdout gets it all when it is closed.
 *
 * All frames have one range of colours, and it is quickest to give it. Otherwise the values wait in a temporary file,
 * and dynbc_movie_close draws the frames again if they have outgrown the range. It also frees the movie, whatever its
 * outcome; given NULL it does nothing. */
typedef struct dynbc_movie dynbc_movie;
DYNBC_API dynbc_movie *dynbc_movie_create(const char *path, const dynbc_mesh *mesh, const dynbc_picture *picture,
                                          dynbc_error *err);
DYNBC_API dynbc_status dynbc_movie_add(dynbc_movie *movie, double t, const double *u, const double *surface_values,
                                       dynbc_error *err);
DYNBC_API dynbc_status dynbc_movie_close(dynbc_movie *movie, dynbc_error *err);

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

/* Gives `values` the column with this name, from a file that dynbc_write_csv wrote for this mesh. On failure they stay
 * as they were; a file that is wrong is a DYNBC_BAD_ARGUMENT, with its line.
 *   A spreadsheet may have saved the file: in UTF-8 or UTF-16; with commas, semicolons, tabs or bars between the cells;
 * with decimal commas, and thousands separators where they leave no doubt; with more columns, a title, and rows without
 * coordinates; with rows and columns in any order. A missing column y or z counts as 0.
 *   Rows find their nodes by their coordinates, which may be rounded to four significant digits, or to two decimals
 * with the zeros kept, as long as that tells the nodes apart. Nodes at one place need the rows in their first order, or
 * equal values. A file with a row too many, too few, or off the nodes is of another mesh, and is refused.
 *   A line, or the whole of a pipe or of a file in UTF-16, may have 16 MB and 1 kB more for each node. */
DYNBC_API dynbc_status dynbc_read_csv(const char *path, const dynbc_mesh *mesh, const char *name, double *values,
                                      dynbc_error *err);

/* Matrix Market, as "coordinate real general". */
DYNBC_API dynbc_status dynbc_write_matrix(const char *path, const dynbc_matrix *matrix, dynbc_error *err);

/* For formats of your own. Writes what `print` puts into the stream, whole or not at all, as the writers above do. */
DYNBC_API dynbc_status dynbc_write_file(const char *path, void (*print)(FILE *stream, void *user), void *user,
                                        dynbc_error *err);

/* Turns `size` bytes of UTF-8, UTF-16 or Latin-1 (with the signs of Windows-1252) into UTF-8, and returns its length.
 * `text` is NULL, or has room for that and a final zero; 3 size + 1 is always enough. Byte-order marks are dropped. */
DYNBC_API size_t dynbc_decode_text(const char *bytes, size_t size, char *text);

/* The finite number in a cell of a spreadsheet, or NaN, in every locale. The decimal mark is '.' or ','. Blanks,
 * apostrophes or the other mark may separate thousands. */
DYNBC_API double dynbc_parse_number(const char *cell, char decimal_mark);

#ifdef __cplusplus
}
#endif
#endif /* DYNBC_H */

#if defined(DYNBC_IMPLEMENTATION) && !defined(DYNBC__IMPLEMENTED)
#define DYNBC__IMPLEMENTED

/* #####################################################################################################################
 * PART II: THE METHOD
 *
 * Each section uses only those above it, and reaches part III only through the block that ends the first.
 * ################################################################################################################## */

/* =====================================================================================================================
 * SECTION base: errors, checked allocation, and what the method asks of the machinery
 * ================================================================================================================== */

#include <errno.h>
#include <float.h>
#include <limits.h>
#include <math.h>
#include <stdarg.h>
#include <stdint.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>

#if defined(__FINITE_MATH_ONLY__) && __FINITE_MATH_ONLY__
#error "dynbc.h must be able to detect NaN: compile it without -ffast-math, -Ofast and -ffinite-math-only"
#endif
#if defined(DYNBC_MALLOC) != defined(DYNBC_FREE)
#error "define both DYNBC_MALLOC and DYNBC_FREE, or neither"
#elif !defined(DYNBC_MALLOC)
#define DYNBC_MALLOC(size) malloc(size)
#define DYNBC_FREE(pointer) free(pointer)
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

#define DYNBC__PI 3.14159265358979323846
#define DYNBC__COUNT(array) ((int)(sizeof(array) / sizeof((array)[0])))

static inline int dynbc__imin(int a, int b) { return a < b ? a : b; }
static inline int dynbc__imax(int a, int b) { return a > b ? a : b; }
static inline double dynbc__min(double a, double b) { return a < b ? a : b; }
static inline double dynbc__max(double a, double b) { return a > b ? a : b; }

/* NaN and infinity are told by the bits in memory, since some flags let a compiler assume that no number is either. */
static inline uint64_t dynbc__unsigned_bits(double x)
{
    uint64_t bits;
    memcpy(&bits, &x, sizeof bits);
    const volatile uint64_t opaque = bits;
    return opaque << 1;
}

#define DYNBC__INFINITE_BITS ((uint64_t)0x7FF << 53)
static inline int dynbc__finite(double x) { return dynbc__unsigned_bits(x) < DYNBC__INFINITE_BITS; }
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

#define DYNBC__FAIL(...) ((void)dynbc__record(__VA_ARGS__), 0)
#define DYNBC__REQUIRE(err, condition, ...) ((condition) || DYNBC__FAIL(err, DYNBC_BAD_ARGUMENT, __VA_ARGS__))

/* Fails for the cause that an attempt has recorded apart. */
static int dynbc__pass_on(const dynbc_error *outcome, dynbc_error *err)
{
    return DYNBC__FAIL(err, outcome->status, "%s", outcome->message);
}

/* How many bytes of a text to show, if there is room for so many, without cutting a character of UTF-8. */
static int dynbc__fit(const char *text, int room)
{
    int length = 0;
    while (length < room && text[length]) length++;
    while (length > 0 && (text[length] & 0xC0) == 0x80) length--;
    return length;
}

/* Puts the place, such as the name of a file, before the cause. A long place gives way, never the cause. */
static void dynbc__add_place(dynbc_error *err, const char *place)
{
    const dynbc_error cause = *err;
    const int cut = dynbc__fit(place, (int)strlen(place) - 160);
    if (cause.status == DYNBC_OK) return;
    err->status = DYNBC_OK;
    dynbc__record(err, cause.status, "%s%s: %s", cut ? "..." : "", place + cut, cause.message);
}

/* Puts advice after the cause. */
static void dynbc__add_advice(dynbc_error *err, const char *advice)
{
    const size_t length = strlen(err->message);
    snprintf(err->message + length, sizeof err->message - length, "; %s", advice);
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
#define DYNBC__GIVEN(object, name, earlier, err) ((object) || ((void)dynbc__record_missing(name, earlier, err), 0))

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

static inline int dynbc__ok(const dynbc__pool *pool) { return pool->err->status == DYNBC_OK; }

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

/* Moves all allocations of a pool into the one that holds `neighbour`. */
static void dynbc__hand_over(dynbc__pool pool, void *neighbour)
{
    dynbc__block *link = (dynbc__block *)neighbour - 1;
    while (link->next) link = link->next;
    link->next = pool.blocks;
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

/* ---- What the method asks of the machinery ---- */

enum { DYNBC__MAX_TERMS = 64, DYNBC__MAX_FIELDS = DYNBC_MAX_SPECIES };

/* Kernels. out = the sum of the terms, and may be one of them; the sum of (x - shift) (y - shift); y = b + one or two
 * products of matrices with this pattern, where b may be y, or NULL for zero. */
struct dynbc__terms;
struct dynbc__product;
static void dynbc__combine(int n, const struct dynbc__terms *terms, double *out);
static double dynbc__shifted_dot(int n, const double *x, const double *y, double shift);
static void dynbc__add_products(const double *b, const dynbc_matrix *pattern, const struct dynbc__product *two,
                                double *y);
static inline void dynbc__ask_for(const void *memory); /* a hint that it will soon be read */

/* An order of the nodes in which neighbours are near in memory; and dynbc__assemble again, for linear triangles and
 * tetrahedra. */
struct dynbc__domain;
struct dynbc__integrand;
struct dynbc__targets;
static void dynbc__order_for_speed(dynbc__pool *pool, const dynbc_mesh *m, int *nodes, int count);
static int dynbc__assemble_quickly(const struct dynbc__domain *d, const struct dynbc__integrand *f,
                                   const struct dynbc__targets *to, dynbc_error *err);

/* Solves with a matrix whose values may change, by CG or GMRES with a preconditioner that is kept while it serves. It
 * also says which rows are worth filling anew, and how many earlier solutions a first guess needs. */
typedef struct dynbc__linear dynbc__linear;
struct dynbc__linear_setup;
struct dynbc__jacobian;
struct dynbc__goal;
struct dynbc__demand;
struct dynbc__history;
static dynbc__linear *dynbc__new_linear(dynbc__pool *pool, const struct dynbc__linear_setup *setup);
static void dynbc__linear_changed(dynbc__linear *s);
static int dynbc__linear_build(dynbc__linear *s, dynbc_error *err);
static int dynbc__linear_solve(dynbc__linear *s, double *r, double *x, const struct dynbc__goal *goal,
                               dynbc_error *err);
static int dynbc__found_indefinite(const dynbc__linear *s);
static double dynbc__clean_growth(const dynbc__linear *s);
static int dynbc__wants_derivative(dynbc__linear *s, const struct dynbc__demand *demand);
static int dynbc__rows_to_refill(const dynbc__linear *s, const struct dynbc__demand *demand);
static void dynbc__note_refill(dynbc__linear *s, const struct dynbc__demand *demand, int rows);

static int dynbc__guess_count(const dynbc__linear *s, const struct dynbc__history *h, int n, double accuracy);

/* Watches the corrections of Newton's method, speeds them up, and says when to stop or to renew the derivative. */
typedef struct dynbc__watch dynbc__watch;
struct dynbc__magnitude;
static dynbc__watch *dynbc__new_watch(dynbc__pool *pool, dynbc__linear *linear, int species, int stages);
static void dynbc__begin_watch(dynbc__watch *w, int stages, int nonlinear, const struct dynbc__magnitude *of);
static void dynbc__measure_correction(dynbc__watch *w, const double *correction);
static int dynbc__needs_renewal(const dynbc__watch *w);
static void dynbc__note_renewal(dynbc__watch *w);
static void dynbc__turn_into_step(dynbc__watch *w, double *correction);
static void dynbc__damp(dynbc__watch *w, double share, double *correction);
static int dynbc__has_converged(const dynbc__watch *w);
static const double *dynbc__retreat(dynbc__watch *w);

/* Runs Lanczos's method for phi_k on the cheaper of two operators, until it is accurate; and sums up its basis. */
typedef struct dynbc__propagator dynbc__propagator;
struct dynbc__exponential;
static dynbc__propagator *dynbc__new_propagator(dynbc__pool *pool, struct dynbc__exponential *e, double tau);
static void dynbc__propagator_changed(dynbc__propagator *p, int rows);
static int dynbc__build_basis(dynbc__propagator *p, int k, double tau, double error, double relative, dynbc_error *err);
static void dynbc__sum_basis(dynbc__propagator *p, int m, double weight, double *result);

/* =====================================================================================================================
 * SECTION sparse: vectors, lists and CSR matrices
 * ================================================================================================================== */

/* ---- Vectors ---- */

/* A linear combination. */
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

static double dynbc__dot(int n, const double *x, const double *y) { return dynbc__shifted_dot(n, x, y, 0); }

static double dynbc__largest(int n, const double *x)
{
    double largest = 0;
    for (int i = 0; i < n; i++) largest = dynbc__max(fabs(x[i]), largest);
    return largest;
}

/* Widens the range, its least and its greatest value, to hold x. */
static void dynbc__extend_range(int n, const double *x, double range[2])
{
    for (int i = 0; i < n; i++) {
        range[0] = dynbc__min(range[0], x[i]);
        range[1] = dynbc__max(range[1], x[i]);
    }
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

/* ---- Lists of integers ---- */

/* A counting sort of the items 0 to count - 1 by key: those with the key k become order[start[k]] to
 * order[start[k + 1] - 1], ascending. */
typedef struct dynbc__buckets {
    int *start, *order;
} dynbc__buckets;

static dynbc__buckets dynbc__sort_by_key(dynbc__pool *pool, const int *keys, ptrdiff_t stride, int count, int key_count)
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
static void dynbc__sort(int *list, int count)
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
static inline int dynbc__search(const int *list, int count, int item)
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

static inline int dynbc__lowest(int *lower, int node)
{
    while (lower[node] != node) {
        lower[node] = lower[lower[node]];
        node = lower[node];
    }
    return node;
}

static inline void dynbc__unite(int *lower, int a, int b)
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

/* NOLINTNEXTLINE(clang-analyzer-core.NullDereference): a matrix without rows has left an error in its pool */
static inline int dynbc__entry_count(const dynbc_matrix *a) { return a->row_start[a->row_count]; }

/* The index of the entry (i, j), which must exist. */
static inline int dynbc__entry(const dynbc_matrix *a, int i, int j)
{
    const int first = a->row_start[i];
    return first + dynbc__search(a->columns + first, a->row_start[i + 1] - first, j);
}

static inline double dynbc__value_at(const dynbc_matrix *a, int i, int j)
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

/* The diagonal matrix with n rows, all zeros. */
static dynbc_matrix dynbc__diagonal_matrix(dynbc__pool *pool, int n)
{
    int *numbers = DYNBC__RAW(pool, int, n + 1);
    for (int i = 0; numbers && i <= n; i++) numbers[i] = i;
    const dynbc_matrix a = {n, n, numbers, numbers, DYNBC__NEW(pool, double, n)};
    return a;
}

/* A view of the rows from `first` to `last` - 1. */
static dynbc_matrix dynbc__rows_of(const dynbc_matrix *a, int first, int last)
{
    const dynbc_matrix rows = {last - first, a->column_count, a->row_start + first, a->columns, a->values};
    return rows;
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
    b.pool = pool;
    b.row = -1;
    b.pattern.row_count = row_count;
    b.pattern.column_count = column_count;
    b.row_start = DYNBC__NEW(pool, int, row_count + 1);
    b.pattern.row_start = b.row_start;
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

static inline void dynbc__add_columns(dynbc__builder *b, const int *columns, int count, int offset)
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
static void dynbc__add_row(dynbc__builder *b, const dynbc_matrix *a, int i, int offset)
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
static void dynbc__add_block(dynbc_matrix *c, int row, int column, double weight, const dynbc_matrix *a)
{
    const int last = dynbc__imin(a->row_count, c->row_count - row);
    if (c->columns == a->columns && row == 0 && column == 0) {
        dynbc__add(c->row_start[last], 1, c->values, weight, a->values, c->values);
        return;
    }
    for (int i = dynbc__imax(0, -row); i < last; i++) {
        const int end = c->row_start[row + i + 1], stop = a->row_start[i + 1];
        for (int to = c->row_start[row + i], k = a->row_start[i]; to < end && k < stop;) {
            const int j = a->columns[k] + column;
            if (c->columns[to] < j) to++;
            else if (c->columns[to] > j) k++;
            else c->values[to++] += weight * a->values[k++];
        }
    }
}

/* Gives the marked rows and columns zeros off the diagonal, which takes their unknowns out of a linear system. The
 * marks are those of `count` rows from `first` on. */
static void dynbc__decouple(dynbc_matrix *a, const unsigned char *marked, int first, int count)
{
    for (int i = first; i < first + count; i++)
        for (int k = a->row_start[i]; marked[i - first] && k < a->row_start[i + 1]; k++) {
            if (a->columns[k] != i) a->values[k] = a->values[dynbc__entry(a, a->columns[k], i)] = 0;
            else if (a->values[k] == 0) a->values[k] = 1;
        }
}

/* Raises the last digits of the diagonal in some rows. That keeps a sum of mass and stiffness definite where the
 * mass is lost in the rounding, as with huge steps. */
static void dynbc__guard_diagonal(dynbc_matrix *a, int first, int last)
{
    for (int i = first; i < last; i++) a->values[dynbc__entry(a, i, i)] *= 1 + 8 * DBL_EPSILON;
}

/* A matrix times a vector, as a term of a sum. With `differences`, row i acts on x - x[i]: for a stiffness matrix that
 * is the same, but its large entries then do not multiply the rounding of a nearly constant x. */
typedef struct dynbc__product {
    double weight;
    const double *values, *x;
    int differences;
} dynbc__product;

/* y = b + weight * A x, where b may be y, or NULL for zero. */
static void dynbc__multiply_add(const double *b, double weight, const dynbc_matrix *a, const double *x, double *y)
{
    const dynbc__product terms[2] = {{weight, a->values, x, 0}, {0, NULL, NULL, 0}};
    dynbc__add_products(b, a, terms, y);
}

static void dynbc__multiply(const dynbc_matrix *a, const double *x, double *y)
{
    dynbc__multiply_add(NULL, 1, a, x, y);
}

static inline double dynbc__row_sum(const dynbc_matrix *a, int i, int absolute)
{
    double sum = 0;
    for (int k = a->row_start[i]; k < a->row_start[i + 1]; k++) sum += absolute ? fabs(a->values[k]) : a->values[k];
    return sum;
}

static dynbc_matrix dynbc__transpose(dynbc__pool *pool, const dynbc_matrix *a)
{
    const int count = dynbc__entry_count(a);
    const dynbc__buckets by_column = dynbc__sort_by_key(pool, a->columns, 1, count, a->column_count);
    int *row_of = DYNBC__RAW(pool, int, count);
    const dynbc_matrix t = {a->column_count, a->row_count, by_column.start, by_column.order,
                            DYNBC__RAW(pool, double, count)};
    if (!dynbc__ok(pool)) return t;
    for (int i = 0; i < a->row_count; i++)
        for (int k = a->row_start[i]; k < a->row_start[i + 1]; k++) row_of[k] = i;
    for (int k = 0; k < count; k++) {
        t.values[k] = a->values[by_column.order[k]];
        by_column.order[k] = row_of[by_column.order[k]];
    }
    dynbc__release(pool, row_of);
    return t;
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
    const dynbc_matrix t = dynbc__transpose(&scratch, a);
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

/* ---- Pieces, and a new numbering ---- */

/* The connected pieces of a graph. On each, a stiffness matrix has the constants as its kernel, so that rounding
 * errors pile up in a function's mean; the routines below let a caller set the mean from a conservation law. */
typedef struct dynbc__pieces {
    int n, count;
    int *of;        /* the piece of each node */
    double *ones;   /* by node */
    double *shifts; /* room for two numbers a piece */
} dynbc__pieces;

static dynbc__pieces dynbc__find_pieces(dynbc__pool *pool, const dynbc_matrix *graph, int is_connected)
{
    dynbc__pieces p = {graph->row_count, 0, dynbc__new_sets(pool, graph->row_count), NULL, NULL};
    if (!p.of) return p;
    for (int i = 0; i < p.n && is_connected; i++) p.of[i] = 0;
    for (int i = 0; i < p.n && !is_connected; i++)
        for (int k = graph->row_start[i]; k < graph->row_start[i + 1] && graph->columns[k] < i; k++)
            dynbc__unite(p.of, i, graph->columns[k]);
    p.count = dynbc__number_sets(p.of, p.n);
    p.shifts = DYNBC__RAW(pool, double, 2 * (int64_t)p.count);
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

/* x += amounts[piece] direction, for vectors of the first n nodes. */
static void dynbc__shift_pieces(const dynbc__pieces *p, int n, const double *amounts, const double *direction,
                                double *x)
{
    if (p->count == 1 && amounts[0] != 0) dynbc__add(n, 1, x, amounts[0], direction, x);
    for (int i = 0; i < n && p->count > 1; i++) x[i] += amounts[p->of[i]] * direction[i];
}

/* Adds to x, on each piece but the exempt ones, the multiple of a direction that makes the sum of weights * x the
 * wanted one. */
static void dynbc__set_sums(const dynbc__pieces *p, double *x, const double *direction, const double *weights,
                            const double *wanted, const unsigned char *exempt)
{
    double *shifts = p->shifts, *totals = p->shifts + p->count;
    DYNBC__COPY(shifts, wanted, p->count);
    DYNBC__CLEAR(totals, p->count);
    dynbc__sum_pieces(p, p->n, -1, x, weights, shifts);
    dynbc__sum_pieces(p, p->n, 1, direction, weights, totals);
    for (int k = 0; k < p->count; k++) shifts[k] = exempt[k] || totals[k] < DBL_MIN ? 0 : shifts[k] / totals[k];
    dynbc__shift_pieces(p, p->n, shifts, direction, x);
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

/* =====================================================================================================================
 * SECTION Krylov: CG, GMRES, Lanczos, and the matrix exponential
 * ================================================================================================================== */

/* y = an operator applied to x. */
typedef int dynbc__map(void *context, const double *x, double *y, dynbc_error *err);

/* All that a Krylov method knows of its problem. */
typedef struct dynbc__krylov {
    int n, limit; /* the length of a vector, and the most steps to take */
    void *context;
    dynbc__map *multiply, *precondition;                              /* A and P^-1 */
    double (*inner)(void *context, const double *x, const double *y); /* for Lanczos: A is symmetric in this product */
    int (*done)(void *context, int steps);                            /* asked after each step */
    int indefinite;                                                   /* set by CG, if it fails for that */
} dynbc__krylov;

/* Preconditioned conjugate gradients, from the guess x with the residual r = b - A x. The formula for beta is Polak and
 * Ribiere's, which tolerates a preconditioner that varies. z, d and q are room. */
static int dynbc__cg(dynbc__krylov *k, double *x, double *r, double *z, double *d, double *q, dynbc_error *err)
{
    const int n = k->n;
    double curvature = 0;
    for (int step = 0; step < k->limit; step++) {
        if (!k->precondition(k->context, r, z, err)) return 0; /* z = P^-1 r */
        const double beta =
            step ? -dynbc__dot(n, z, q) / curvature : 0;   /* which makes the new d conjugate to the old */
        dynbc__add(n, 1, z, beta, d, d);                   /* d = z + beta d */
        if (!k->multiply(k->context, d, q, err)) return 0; /* q = A d */
        curvature = dynbc__dot(n, d, q);
        if (!dynbc__finite(curvature)) return DYNBC__FAIL(err, DYNBC_NOT_FINITE, "a linear solve overflowed");
        k->indefinite = curvature <= 0;
        if (k->indefinite) return DYNBC__FAIL(err, DYNBC_NOT_CONVERGED, "the matrix is not positive definite");
        const double alpha = dynbc__dot(n, d, r) / curvature;
        dynbc__add(n, 1, x, alpha, d, x);  /* x += alpha d */
        dynbc__add(n, 1, r, -alpha, q, r); /* r -= alpha q */
        if (k->done(k->context, step + 1)) return 1;
    }
    return DYNBC__FAIL(
        err, DYNBC_NOT_CONVERGED,
        "CG did not converge in %d iterations: the matrix is not positive definite, or too nearly singular", k->limit);
}

enum { DYNBC__GMRES_STEPS = 40 };

/* (a, b) = the plane rotation (cosine, sine) of (a, b). */
static void dynbc__rotate(double cosine, double sine, double *a, double *b)
{
    const double first = cosine * *a + sine * *b;
    *b = cosine * *b - sine * *a;
    *a = first;
}

/* One cycle of GMRES: adds to x the vector of the Krylov space that makes |P^-1 (b - A x)| least, until that is at most
 * 1. The first of the vectors in `basis` is P^-1 (b - A x) for the guess. *left becomes the length that remains. */
static int dynbc__gmres(const dynbc__krylov *k, double *x, double *basis, double *work, double *left, dynbc_error *err)
{
    const ptrdiff_t n = k->n;
    double h[DYNBC__GMRES_STEPS][DYNBC__GMRES_STEPS + 1]; /* Hessenberg's matrix H, by columns */
    double cosines[DYNBC__GMRES_STEPS], sines[DYNBC__GMRES_STEPS], g[DYNBC__GMRES_STEPS + 1] = {0};
    double length = sqrt(dynbc__dot(k->n, basis, basis));
    int m = 0;
    for (g[0] = length; m < DYNBC__GMRES_STEPS && (fabs(g[m]) > 1 || (m == 0 && length > 0)); m++) {
        double *v = basis + m * n, *w = v + n;
        dynbc__scale(k->n, 1 / length, v, v);
        if (!k->multiply(k->context, v, work, err) || !k->precondition(k->context, work, w, err))
            return 0;                  /* w = P^-1 A v */
        for (int i = 0; i <= m; i++) { /* Gram and Schmidt: w -= (w, v_i) v_i */
            h[m][i] = dynbc__dot(k->n, w, basis + i * n);
            dynbc__add(k->n, 1, w, -h[m][i], basis + i * n, w);
        }
        length = sqrt(dynbc__dot(k->n, w, w));
        for (int i = 0; i < m; i++) dynbc__rotate(cosines[i], sines[i], &h[m][i], &h[m][i + 1]); /* H = Q R */
        const double diagonal = hypot(h[m][m], length);
        cosines[m] = h[m][m] / diagonal;
        sines[m] = length / diagonal;
        h[m][m] = diagonal;
        dynbc__rotate(cosines[m], sines[m], &g[m], &g[m + 1]); /* g = Q^T |r| e_1 */
    }
    *left = fabs(g[m]);
    for (int j = m - 1; j >= 0; j--) { /* x += V R^-1 g */
        const double weight = g[j] / h[j][j];
        for (int i = 0; i < j; i++) g[i] -= weight * h[j][i];
        dynbc__add(k->n, 1, x, weight, basis + j * n, x);
    }
    return dynbc__finite(*left) || DYNBC__FAIL(err, DYNBC_NOT_FINITE, "a linear solve overflowed");
}

/* An orthonormal basis V of a Krylov space, in which the operator is the tridiagonal matrix T. */
typedef struct dynbc__tridiagonal {
    double *diagonal, *coupling; /* coupling[j] is between j and j + 1 */
    double *basis;
    int n, kept; /* the vectors after the kept ones take turns in three places */
} dynbc__tridiagonal;

static double *dynbc__basis_vector(const dynbc__tridiagonal *t, int j)
{
    return t->basis + (int64_t)(j < t->kept ? j : t->kept + j % 3) * t->n;
}

/* Lanczos's method, from the basis vectors up to number `first`. Returns the order of T, or 0. */
static int dynbc__lanczos(const dynbc__krylov *k, const dynbc__tridiagonal *t, int first, dynbc_error *err)
{
    const int n = k->n;
    double *alpha = t->diagonal, *beta = t->coupling;
    for (int j = first; j < k->limit; j++) {
        const double *v = dynbc__basis_vector(t, j), before = j > 0 ? beta[j - 1] : 0;
        double *w = dynbc__basis_vector(t, j + 1);
        if (!k->multiply(k->context, v, w, err)) return 0;                         /* w = A v_j */
        if (j > 0) dynbc__add(n, 1, w, -before, dynbc__basis_vector(t, j - 1), w); /* w -= beta_(j-1) v_(j-1) */
        alpha[j] = k->inner(k->context, v, w);
        dynbc__add(n, 1, w, -alpha[j], v, w); /* w -= alpha_j v_j */
        beta[j] = sqrt(k->inner(k->context, w, w));
        if (beta[j] <= 1e-15 * (fabs(alpha[j]) + before)) beta[j] = 0; /* the space is invariant */
        dynbc__scale(n, beta[j] > 0 ? 1 / beta[j] : 0, w, w);          /* v_(j+1) = w / beta_j */
        if (k->done(k->context, j + 1)) return j + 1;
    }
    return DYNBC__FAIL(err, DYNBC_NOT_CONVERGED, "Lanczos did not converge in %d iterations", k->limit);
}

/* ---- Linear solves ---- */

/* What the owner of a matrix says about it. Its unknowns come in fields, each on the first nodes of one list. */
typedef struct dynbc__linear_setup {
    dynbc_matrix a; /* with a symmetric pattern that holds the diagonal, and typical values */
    dynbc_preconditioner preconditioner;
    dynbc_linear_solver_fn *callback;
    void *user;
    dynbc_stats *stats;
    int field_count;                     /* 0 or 1: A is positive definite, and the next five do not matter */
    int offsets[DYNBC__MAX_FIELDS + 1];  /* of the fields, and their end */
    int diffuses[DYNBC__MAX_FIELDS];     /* whether a field has a stiffness matrix */
    int negative_count;                  /* of eigenvalues, if A is symmetric; or else 0 */
    const dynbc_matrix *graph;           /* of the nodes */
    const struct dynbc__jacobian *terms; /* of which A is the sum */
    int has_fixed_step;                  /* so that a failure cannot be met by a shorter one */
    int in_sequence;                     /* whether the right-hand sides follow each other smoothly */
} dynbc__linear_setup;

/* A solve ends when one of these bounds on root mean squares is met. */
typedef struct dynbc__goal {
    double relative;                  /* on the error, over the solution */
    double residual;                  /* on the residual */
    double errors[DYNBC__MAX_FIELDS]; /* on the error of each field */
} dynbc__goal;

static dynbc__goal dynbc__goal_of(double error, double relative)
{
    const dynbc__goal goal = {relative, 0, {error}};
    return goal;
}

/* Solves with a positive definite matrix. */
static dynbc__linear *dynbc__new_definite(dynbc__pool *pool, const dynbc_matrix *a, dynbc_preconditioner preconditioner,
                                          dynbc_stats *stats)
{
    dynbc__linear_setup setup = DYNBC__ZERO;
    setup.a = *a;
    setup.preconditioner = preconditioner;
    setup.stats = stats;
    return dynbc__new_linear(pool, &setup);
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
    dynbc_matrix a;
    dynbc__linear *linear;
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
        cg->a = dynbc__symmetric_copy(&pool, a);
        cg->residual = DYNBC__RAW(&pool, double, a->row_count);
        cg->result = DYNBC__RAW(&pool, double, a->row_count);
        cg->linear = dynbc__new_definite(&pool, &cg->a, cg->options.preconditioner, &cg->stats);
        if (cg->linear) dynbc__linear_build(cg->linear, &e);
    }
    return (dynbc_cg *)dynbc__end_creation(&pool, cg, cg ? &cg->pool : NULL, err);
}

DYNBC_API dynbc_status dynbc_cg_solve(dynbc_cg *cg, const double *b, double *x, int *iterations, dynbc_error *err)
{
    dynbc_error e = DYNBC__ZERO;
    if (iterations) *iterations = 0;
    if (!DYNBC__GIVEN(cg, "CG solver", err, &e)) return dynbc__report(&e, err);
    const int n = cg->a.row_count;
    if (!dynbc__require_finite(b, n, "b", &e) || !dynbc__require_finite(x, n, "x", &e)) return dynbc__report(&e, err);
    const double size = dynbc__rms(n, b);
    const dynbc__goal goal = {0, cg->options.tolerance * size, {0}};
    dynbc__multiply_add(b, -1, &cg->a, x, cg->residual);
    const int guess_helps = dynbc__rms(n, cg->residual) < 1e3 * size; /* a wild one would cost digits */
    if (!guess_helps) DYNBC__COPY(cg->residual, b, n);
    cg->stats.linear_iterations = 0;
    if (dynbc__linear_solve(cg->linear, cg->residual, cg->result, &goal, &e)) {
        dynbc__add(n, 1, cg->result, guess_helps, x, cg->result);
        dynbc__multiply_add(b, -1, &cg->a, cg->result, cg->residual); /* CG's own only follows a recurrence */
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

/* ---- The functions phi_k of a matrix ----
 *
 * With the symmetric matrix H = M^-1/2 A M^-1/2, Lanczos's method runs on either H or (I + shift H)^-1. If H(T) is
 * T, or (T^-1 - I) / shift, then f(H) v is nearly |v| V f(H(T)) e_1. */

enum { DYNBC__CONTOUR_POINTS = 36 };

typedef struct dynbc__complex {
    double re, im;
} dynbc__complex;

typedef struct dynbc__exponential {
    dynbc_matrix a;                /* the owner fills in A and M, and then calls dynbc__exponential_changed */
    double *mass, *root, lightest; /* M, its square root, and the least entry of that */
    dynbc_krylov_options options;
    dynbc_stats *stats;    /* of the linear solves */
    long long *iterations; /* counts those of Lanczos */
    int damps_all;         /* whether modes too faint to count in the error must be damped too, since they can grow */
    dynbc__propagator *propagator;
    dynbc__tridiagonal t;
    int capacity;     /* of T */
    double shift, *y; /* the latter: f(H(T)) e_1 */
    dynbc__complex *pivots, *x;
} dynbc__exponential;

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
static int dynbc__resolvent(const dynbc__exponential *l, int m, double tau, dynbc__complex s)
{
    const double c = l->shift > 0 ? tau / l->shift : 0;
    dynbc__complex p = s, q = {tau, 0};
    int positive = 1;
    if (l->shift > 0) {
        p.re = c;
        p.im = 0;
        q.re = s.re - c;
        q.im = s.im;
    }
    for (int j = 0; j < m; j++) {
        dynbc__complex pivot = {p.re + q.re * l->t.diagonal[j], p.im + q.im * l->t.diagonal[j]}, b = {0, 0};
        if (j == 0) b.re = l->shift > 0 ? l->t.diagonal[0] : 1;
        if (j == 1 && l->shift > 0) b.re = l->t.coupling[0];
        if (j > 0) {
            const dynbc__complex off = {q.re * l->t.coupling[j - 1], q.im * l->t.coupling[j - 1]};
            const dynbc__complex carried = dynbc__times(off, l->x[j - 1]);
            l->pivots[j - 1] = dynbc__times(off, l->pivots[j - 1]); /* from now on the multiplier */
            const dynbc__complex fill = dynbc__times(off, l->pivots[j - 1]);
            pivot.re -= fill.re;
            pivot.im -= fill.im;
            b.re -= carried.re;
            b.im -= carried.im;
        }
        positive &= pivot.re > 0;
        l->pivots[j] = dynbc__reciprocal(pivot);
        l->x[j] = dynbc__times(b, l->pivots[j]);
    }
    for (int j = m - 2; j >= 0; j--) {
        const dynbc__complex carried = dynbc__times(l->pivots[j], l->x[j + 1]);
        l->x[j].re -= carried.re;
        l->x[j].im -= carried.im;
    }
    return positive;
}

/* How far the eigenvalues of -tau H(T) reach to the right of 0, to within a quarter, by bisection. */
static double dynbc__growth(const dynbc__exponential *l, int m, double tau)
{
    dynbc__complex s = {0.25, 0};
    double low = 0, high = 1024; /* beyond which exp overflows anyway */
    if (dynbc__resolvent(l, m, tau, s)) return 0;
    while (high - low > 0.25) {
        s.re = (low + high) / 2;
        if (dynbc__resolvent(l, m, tau, s)) high = s.re;
        else low = s.re;
    }
    return high;
}

/* y = phi_k(Z) e_1 for Z = -tau H(T), as Cauchy's integral of e^s s^-k (s - Z)^-1 e_1 / (2 pi i). The path is the
 * parabola of Trefethen, Weideman and Schmelzer, on which the midpoint rule gains a digit every two points. Returns
 * the last entry of phi_(k+1)(Z) e_1. */
static double dynbc__small_phi(const dynbc__exponential *l, int m, int k, double tau)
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

/* Allocates for this matrix. The owner then fills in the values and the options, and makes the propagator. */
static void dynbc__begin_exponential(dynbc__pool *pool, dynbc__exponential *e, const dynbc_matrix *a)
{
    e->a = *a;
    e->t.n = a->row_count;
    e->capacity = 20000 + a->row_count;
    e->mass = DYNBC__RAW(pool, double, a->row_count);
    e->root = DYNBC__RAW(pool, double, a->row_count);
    e->t.diagonal = DYNBC__RAW(pool, double, e->capacity);
    e->t.coupling = DYNBC__RAW(pool, double, e->capacity);
    e->y = DYNBC__RAW(pool, double, e->capacity);
    e->pivots = DYNBC__RAW(pool, dynbc__complex, e->capacity);
    e->x = DYNBC__RAW(pool, dynbc__complex, e->capacity);
}

/* To be called when A or M have changed in the first rows. */
static void dynbc__exponential_changed(dynbc__exponential *e, int rows)
{
    if (rows == e->a.row_count) e->lightest = DBL_MAX;
    for (int i = 0; i < rows; i++) {
        e->root[i] = sqrt(e->mass[i]);
        e->lightest = dynbc__min(e->lightest, e->root[i]);
    }
    if (e->propagator) dynbc__propagator_changed(e->propagator, rows);
}

/* result = phi_k(-tau M^-1 A) v = M^-1/2 phi_k(-tau H) M^1/2 v, to the goal; result may be v. */
static int dynbc__phi(dynbc__exponential *e, int k, double tau, const double *v, double *result,
                      const dynbc__goal *goal, dynbc_error *err)
{
    const int n = e->a.row_count;
    double *first = e->t.basis;
    for (int i = 0; i < n; i++) first[i] = e->root[i] * v[i];
    const double size = dynbc__rms(n, first), length = size * sqrt(n);
    if (!dynbc__finite(length)) return DYNBC__FAIL(err, DYNBC_NOT_FINITE, "the solution overflowed");
    if (size < DBL_MIN || tau == 0) {
        dynbc__scale(n, 1 / tgamma(k + 1), v, result); /* phi_k(0) = 1 / k! */
        return 1;
    }
    dynbc__scale(n, 1 / length, first, first); /* v_1 = M^1/2 v / length */
    const double error = goal->errors[0] * e->lightest / size;
    const double relative = goal->relative * e->lightest / dynbc__rms(n, e->root);
    const int m = dynbc__build_basis(e->propagator, k, tau, error, relative, err); /* V, T, y = phi_k(-tau H(T)) e_1 */
    if (m == 0) return 0;
    dynbc__sum_basis(e->propagator, m, length, result); /* length V y */
    for (int i = 0; i < n; i++) result[i] /= e->root[i];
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
    dynbc_stats stats = DYNBC__ZERO;
    dynbc__exponential x = DYNBC__ZERO;
    if (DYNBC__GIVEN(a, "matrix a", err, &e) && dynbc__check_matrix(a, 1, &e) &&
        dynbc__require_range(k, 0, 3, "k", &e) && dynbc__require_nonnegative(tau, "tau", &e) &&
        dynbc__require_finite(v, a->row_count, "v", &e) && DYNBC__REQUIRE(&e, result, "result is NULL") &&
        dynbc__check_krylov_options(options, &x.options, "options.tolerance", &e)) {
        const int n = a->row_count;
        const dynbc_matrix copy = dynbc__symmetric_copy(&pool, a);
        const dynbc__goal goal = dynbc__goal_of(x.options.tolerance * dynbc__rms(n, v), x.options.tolerance);
        double *found = DYNBC__RAW(&pool, double, n);
        dynbc__begin_exponential(&pool, &x, &copy);
        x.stats = &stats;
        x.iterations = &stats.lanczos_iterations;
        if (dynbc__ok(&pool) && dynbc__read_diagonal(m, n, x.mass, &e)) {
            dynbc__exponential_changed(&x, n);
            x.propagator = dynbc__new_propagator(&pool, &x, tau);
        }
        if (x.propagator && dynbc__phi(&x, k, tau, v, found, &goal, &e) &&
            dynbc__require_finite(found, n, "result", &e))
            DYNBC__COPY(result, found, n);
    }
    if (iterations) *iterations = (int)stats.lanczos_iterations;
    return dynbc__end_call(&pool, err);
}

/* =====================================================================================================================
 * SECTION mesh: arrays, labels, the surface G, periodic partners, generators, subdivision
 * ================================================================================================================== */

static inline double dynbc__dot3(const double a[3], const double b[3])
{
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2];
}
static inline double dynbc__length(const double a[3]) { return sqrt(dynbc__dot3(a, a)); }
static inline double dynbc__largest3(const double a[3])
{
    return dynbc__max(fabs(a[0]), dynbc__max(fabs(a[1]), fabs(a[2])));
}

/* out = a + weight b */
static inline void dynbc__add3(const double a[3], double weight, const double b[3], double out[3])
{
    out[0] = a[0] + weight * b[0];
    out[1] = a[1] + weight * b[1];
    out[2] = a[2] + weight * b[2];
}

static inline void dynbc__scale3(double weight, const double a[3], double out[3])
{
    out[0] = weight * a[0];
    out[1] = weight * a[1];
    out[2] = weight * a[2];
}

static inline void dynbc__cross(const double a[3], const double b[3], double out[3])
{
    out[0] = a[1] * b[2] - a[2] * b[1];
    out[1] = a[2] * b[0] - a[0] * b[2];
    out[2] = a[0] * b[1] - a[1] * b[0];
}

static inline double dynbc__determinant(const double a[3], const double b[3], const double c[3])
{
    double normal[3];
    dynbc__cross(a, b, normal);
    return dynbc__dot3(normal, c);
}

/* The component along a fixed unit vector, to which no mesh is aligned. */
static inline double dynbc__slanted(const double x[3]) { return 0.5377 * x[0] + 0.3188 * x[1] + 0.7805 * x[2]; }

static inline const double *dynbc__node(const double *coords, int node) { return coords + 3 * (ptrdiff_t)node; }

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
    int name_count, shape_count, pair_count;
    int *pairs; /* the labels of periodic sides, two by two */
    dynbc__name *names;
    dynbc__labelled_shape *shapes; /* the last one that matches a label counts */
    dynbc__buckets facets_at;      /* for each node, its places in m.facets */
} dynbc__mesh;

static const dynbc__mesh *dynbc__whole(const dynbc_mesh *mesh) { return (const dynbc__mesh *)mesh; }

/* Cells or facets: a triangle in the plane and a facet of a ball are the same to most of this file. */
typedef struct dynbc__simplices {
    int dim, degree, size, count; /* size: the nodes of each */
    const int *nodes;
    const int *unknowns; /* the same, unless periodic partners have been given one number */
    dynbc__labelling labels;
    const double *coords;
} dynbc__simplices;

static dynbc__simplices dynbc__region(const dynbc_mesh *m, dynbc_region region)
{
    const dynbc__labelling *labels = dynbc__whole(m)->labels;
    const dynbc__simplices cells = {m->dim,   m->degree, m->nodes_per_cell, m->cell_count,
                                    m->cells, m->cells,  labels[0],         m->coords};
    const dynbc__simplices facets = {m->dim - 1, m->degree, m->nodes_per_facet, m->facet_count,
                                     m->facets,  m->facets, labels[1],          m->coords};
    return region == DYNBC_BULK ? cells : facets;
}

static dynbc__simplices dynbc__sides(const dynbc_mesh *m)
{
    dynbc__simplices sides = dynbc__region(m, DYNBC_SURFACE);
    sides.count = dynbc__whole(m)->side_count;
    sides.nodes = sides.unknowns = dynbc__whole(m)->sides;
    return sides;
}

static inline const int *dynbc__simplex(const dynbc__simplices *s, int index)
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

static inline int dynbc__contains(const int *list, int count, int item)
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

static inline int dynbc__label_count(const dynbc__labelling *l, int e) { return l->groups ? l->groups[e][0] : 1; }

static inline const int *dynbc__labels_of(const dynbc__labelling *l, int e)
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
static void dynbc__add_tuples(dynbc__tuples *t, const int *simplices, int count, int stride, const int (*table)[4],
                              int per)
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
static int *dynbc__match(dynbc__pool *pool, const dynbc__tuples *t, int node_count)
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
            if (k + 32 < t->count) {
                dynbc__ask_for(t->nodes + b.order[k + 32] * width);
                dynbc__ask_for(first + b.order[k + 32]);
            }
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
            farthest = dynbc__dot3(away, away);
            node = i;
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
static inline void dynbc__count_winding(const dynbc__finish *f, const int *cell, double edges[3][3], double height)
{

    const int dim = f->m->dim;
    double turned[3][3], sum = 0;
    int falling = 0, vertex = 0;
    for (int a = dim; a < 3; a++) dynbc__scale3(1, f->axes[a], edges[a]);
    dynbc__cross(edges[1], edges[2], turned[0]);
    dynbc__cross(edges[2], edges[0], turned[1]);
    dynbc__cross(edges[0], edges[1], turned[2]);
    if (dim == 1) dynbc__scale3(1, f->axes[0], turned[0]);
    for (int a = 0; a < dim && a < 3; a++) {
        const double slope = dynbc__slanted(turned[a]) * (height < 0 ? -1 : 1);
        sum += slope;
        falling += slope < 0;
        vertex += (slope < 0) * (a + 1);
    }
    if (falling + (sum > 0) == 1) f->windings[cell[vertex]]++;
}

/* Turns a cell to positive orientation. It is flat if its height is lost beside its size, or in its coordinates. */
static int dynbc__orient_cell(const dynbc__finish *f, int *cell, int index)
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

static int dynbc__take_cells(dynbc__finish *f)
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
            dynbc__ask_for(dynbc__node(f->m->coords, f->cells[k]));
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
    for (int i = 0; m->partners && i < m->node_count; i++) dynbc__unite(sets, i, m->partners[i]);
    m->piece_count = dynbc__number_sets(sets, m->node_count);
    dynbc__release(pool, sets);
}

static int dynbc__index_mesh(dynbc__pool *pool, dynbc__mesh *mesh)
{
    dynbc__sort_sides(pool, mesh);
    dynbc__index_boundary(pool, mesh);
    if (!dynbc__ok(pool)) return 0;
    dynbc__list_groups(pool, mesh);
    dynbc__count_pieces(pool, &mesh->m);
    return dynbc__ok(pool);
}

/* Completes a mesh that has been built, with copies of these names. */
static dynbc__mesh *dynbc__complete_mesh(dynbc__pool *pool, dynbc__mesh *mesh, const dynbc__name *names, int count)
{
    if (!mesh || !dynbc__ok(pool)) return NULL;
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
        if (g->name && named < 110) snprintf(names + named, 64, " \"%.*s\"", dynbc__fit(g->name, 50), g->name);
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
            if (strlen(list) < 180)
                snprintf(list + strlen(list), 100, " \"%.*s\"", dynbc__fit(known->text, 90), known->text);
        }
        (void)DYNBC__REQUIRE(
            &e, label >= 0, "\"%.*s\" is not the name of a label; %s%s%s", dynbc__fit(name, 60), name,
            *list ? "the names are" : "the mesh has no names (Gmsh's -save_all drops them in format 2.2)", list,
            dynbc__whole(mesh)->stray_count ? "; the file also has curves or faces that are not embedded in the mesh"
                                            : "");
    }
    dynbc__report(&e, err);
    return label;
}

/* ---- Layers, periodic sides and symmetry ---- */

/* Whether a side lies on the axis of a body of revolution. It is then no surface: its area is zero. */
static int dynbc__on_axis(const dynbc_mesh *m, int side)
{
    const int *nodes = dynbc__whole(m)->sides + (ptrdiff_t)side * m->nodes_per_facet;
    const int *cell = m->cells + (ptrdiff_t)dynbc__whole(m)->side_cells[side] * m->nodes_per_cell;
    double radius = 0, behind = 0;
    if (m->symmetry == DYNBC_PLANAR) return 0;
    for (int i = 0; i < m->dim; i++) radius = dynbc__max(radius, dynbc__node(m->coords, nodes[i])[0]);
    for (int i = 0; i <= m->dim; i++) behind = dynbc__max(behind, dynbc__node(m->coords, cell[i])[0]);
    return radius <= 1e-9 * behind;
}

static int dynbc__has_surface(const dynbc_mesh *m)
{
    for (int facet = 0; facet < m->facet_count; facet++)
        if (!dynbc__on_axis(m, facet)) return 1;
    return 0;
}

/* The weight of integrals at the radius x. */
static inline double dynbc__revolution(dynbc_symmetry symmetry, double x)
{
    if (symmetry == DYNBC_PLANAR) return 1;
    return symmetry == DYNBC_CYLINDRICAL ? 2 * DYNBC__PI * dynbc__max(x, 0) : 4 * DYNBC__PI * x * x;
}

/* The nodes of the periodic sides with one label, sorted by their place along a slanted line. */
typedef struct dynbc__seam_node {
    double place;
    int node;
} dynbc__seam_node;

typedef struct dynbc__seam {
    int label, count;
    dynbc__seam_node *nodes;
    double corner[3]; /* the least x, y and z */
    double spacing;   /* the least distance from a vertex to the next in its cell */
    dynbc__tuples sides;
} dynbc__seam;

static int dynbc__compare_reals(const void *a, const void *b)
{
    const double x = *(const double *)a, y = *(const double *)b;
    return (x > y) - (x < y);
}

static int dynbc__on_seam(const dynbc_mesh *m, int side, int label)
{
    return dynbc__whole(m)->side_kinds[side] == DYNBC__PERIODIC && dynbc__facet_matches(m, side, label);
}

static dynbc__seam dynbc__find_seam(dynbc__pool *pool, const dynbc_mesh *m, int label)
{
    const dynbc__simplices sides = dynbc__sides(m);
    unsigned char *seen = DYNBC__NEW(pool, unsigned char, m->node_count);
    dynbc__seam s = {label,
                     0,
                     DYNBC__RAW(pool, dynbc__seam_node, (int64_t)sides.count * sides.size),
                     {DBL_MAX, DBL_MAX, DBL_MAX},
                     DBL_MAX,
                     dynbc__new_tuples(pool, m->dim, 2 * (int64_t)sides.count)};
    for (int side = 0; dynbc__ok(pool) && side < sides.count; side++) {
        const int *nodes = dynbc__simplex(&sides, side);
        const int *cell = m->cells + (ptrdiff_t)dynbc__whole(m)->side_cells[side] * m->nodes_per_cell;
        if (!dynbc__on_seam(m, side, label)) continue;
        dynbc__add_tuples(&s.sides, nodes, 1, sides.size, NULL, 1);
        for (int e = 0; e < dynbc__edge_counts[m->dim]; e++) {
            double edge[3];
            dynbc__add3(dynbc__node(m->coords, cell[dynbc__edges[e][0]]), -1,
                        dynbc__node(m->coords, cell[dynbc__edges[e][1]]), edge);
            s.spacing = dynbc__min(s.spacing, dynbc__length(edge));
        }
        for (int i = 0; i < sides.size; i++) {
            const double *x = dynbc__node(m->coords, nodes[i]);
            const dynbc__seam_node entry = {dynbc__slanted(x), nodes[i]};
            if (!seen[nodes[i]]) s.nodes[s.count++] = entry;
            seen[nodes[i]] = 1;
            for (int a = 0; a < 3; a++) s.corner[a] = dynbc__min(s.corner[a], x[a]);
        }
    }
    if (s.count) qsort(s.nodes, (size_t)s.count, sizeof *s.nodes, dynbc__compare_reals);
    return s;
}

/* Finds for each node of a seam its image on the other. */
static int dynbc__map_seam(const dynbc_mesh *m, const dynbc__seam *from, const dynbc__seam *to, int *image,
                           dynbc_error *err)
{
    const double slack = 1e-3 * dynbc__min(from->spacing, to->spacing);
    double shift[3];
    dynbc__add3(to->corner, -1, from->corner, shift);
    for (int k = 0, first = 0; k < from->count; k++) {
        const int node = from->nodes[k].node;
        const double *x = dynbc__node(m->coords, node);
        double wanted[3], miss[3];
        dynbc__add3(x, 1, shift, wanted);
        image[node] = -1;
        while (first < to->count && to->nodes[first].place < dynbc__slanted(wanted) - 2 * slack) first++;
        for (int j = first; j < to->count && to->nodes[j].place < dynbc__slanted(wanted) + 2 * slack; j++) {
            dynbc__add3(dynbc__node(m->coords, to->nodes[j].node), -1, wanted, miss);
            if (dynbc__length(miss) <= slack && to->nodes[j].node != node) image[node] = to->nodes[j].node;
        }
        if (image[node] < 0)
            return DYNBC__FAIL(err, DYNBC_BAD_MESH,
                               "the sides %d and %d do not match under a translation: the node at (%g, %g, %g) has no "
                               "partner at (%g, %g, %g). In Gmsh, use Periodic Curve or Periodic Surface",
                               from->label, to->label, x[0], x[1], x[2], wanted[0], wanted[1], wanted[2]);
    }
    return 1;
}

/* The image of each side of a seam must be a side of the other. */
static int dynbc__check_seam_sides(dynbc__pool *pool, const dynbc_mesh *m, const dynbc__seam *from, dynbc__seam *to,
                                   const int *image)
{
    const int count = to->sides.count;
    for (int k = 0; k < from->sides.count; k++) {
        int side[4] = {0, 0, 0, 0};
        for (int i = 0; i < m->dim; i++) side[i] = image[from->sides.nodes[k * m->dim + i]];
        dynbc__add_tuples(&to->sides, side, 1, m->dim, NULL, 1);
    }
    const int *first = dynbc__match(pool, &to->sides, m->node_count);
    for (int k = 0; first && k < from->sides.count; k++) {
        const double *x = dynbc__node(m->coords, from->sides.nodes[k * m->dim]);
        if (first[count + k] >= count)
            return DYNBC__FAIL(pool->err, DYNBC_BAD_MESH,
                               "the sides %d and %d do not match: a facet with the node at (%g, %g, %g) has no partner",
                               from->label, to->label, x[0], x[1], x[2]);
    }
    return first != NULL;
}

/* Makes m.partners from the pairs of periodic sides. */
static int dynbc__find_partners(dynbc__pool *pool, dynbc__mesh *mesh)
{
    dynbc_mesh *m = &mesh->m;
    dynbc__pool scratch = {NULL, pool->err};
    if (mesh->pair_count == 0) return 1;
    int *sets = dynbc__new_sets(pool, m->node_count), *image = DYNBC__RAW(&scratch, int, m->node_count);
    for (const int *pair = mesh->pairs; pair < mesh->pairs + 2 * (ptrdiff_t)mesh->pair_count; pair += 2) {
        const dynbc__seam one = dynbc__find_seam(&scratch, m, pair[0]);
        dynbc__seam other = dynbc__find_seam(&scratch, m, pair[1]);
        if (!dynbc__ok(pool) || !dynbc__map_seam(m, &other, &one, image, pool->err) ||
            !dynbc__map_seam(m, &one, &other, image, pool->err) ||
            !dynbc__check_seam_sides(&scratch, m, &one, &other, image))
            break;
        for (int k = 0; k < one.count; k++) dynbc__unite(sets, one.nodes[k].node, image[one.nodes[k].node]);
    }
    for (int i = 0; dynbc__ok(pool) && i < m->node_count; i++) sets[i] = sets[sets[i]];
    m->partners = sets;
    dynbc__free_pool(scratch);
    return dynbc__ok(pool);
}

/* In a body of revolution x is not negative, and partners have the same radius. */
static int dynbc__check_symmetry(const dynbc_mesh *m, dynbc_symmetry symmetry, dynbc_error *err)
{
    const char *name = symmetry == DYNBC_SPHERICAL ? "DYNBC_SPHERICAL" : "DYNBC_CYLINDRICAL";
    double largest = 0;
    if (symmetry == DYNBC_PLANAR) return 1;
    if (!DYNBC__REQUIRE(err, m->dim <= (symmetry == DYNBC_SPHERICAL ? 1 : 2),
                        "the symmetry %s does not apply to a mesh in %dD", name, m->dim))
        return 0;
    for (int i = 0; i < m->node_count; i++) largest = dynbc__max(largest, fabs(dynbc__node(m->coords, i)[0]));
    for (int i = 0; i < m->node_count; i++) {
        const double *x = dynbc__node(m->coords, i),
                     *partner = dynbc__node(m->coords, m->partners ? m->partners[i] : i);
        const double askew = fabs(x[2] - m->coords[2]) + (m->dim == 1 ? fabs(x[1] - m->coords[1]) : 0);
        if (!DYNBC__REQUIRE(err, x[0] >= -1e-12 * largest,
                            "with the symmetry %s, x is the radius, but a node has x = %g", name, x[0]) ||
            !DYNBC__REQUIRE(err, askew <= 1e-9 * largest,
                            "the symmetry %s needs a mesh along the x axis, or in the plane of x and y", name) ||
            !DYNBC__REQUIRE(err, fabs(x[0] - partner[0]) <= 1e-6 * largest,
                            "with the symmetry %s, x is the radius, and cannot be periodic", name))
            return 0;
    }
    return 1;
}

/* Gives a new kind to the sides of one kind that have one of two labels, which become a pair if that is periodic. The
 * work is done on copies, so that a failure leaves the mesh as it was. */
static dynbc_status dynbc__change_sides(dynbc_mesh *m, const int labels[2], dynbc__side from, dynbc__side to,
                                        dynbc_error *err)
{
    dynbc_error e = DYNBC__ZERO;
    dynbc__pool pool = {NULL, &e};
    dynbc__mesh *mesh = (dynbc__mesh *)m, copy = *mesh;
    const dynbc__labelling old = mesh->labels[DYNBC_SURFACE];
    const int count = mesh->side_count;
    copy.sides = dynbc__copy_ints(&pool, mesh->sides, count * m->nodes_per_facet);
    copy.side_cells = dynbc__copy_ints(&pool, mesh->side_cells, count);
    copy.side_kinds = dynbc__copy_ints(&pool, mesh->side_kinds, count);
    copy.labels[DYNBC_SURFACE].largest = dynbc__copy_ints(&pool, old.largest, count);
    if (old.groups)
        copy.labels[DYNBC_SURFACE].groups =
            (const int **)dynbc__adopt(&pool, NULL, old.groups, count, sizeof *old.groups);
    copy.pair_count += to == DYNBC__PERIODIC;
    copy.pairs = DYNBC__RAW(&pool, int, 2 * copy.pair_count);
    for (int k = 0; copy.pairs && k < 2 * copy.pair_count; k++)
        copy.pairs[k] = k < 2 * mesh->pair_count ? mesh->pairs[k] : labels[k % 2];
    for (int side = 0; dynbc__ok(&pool) && side < count; side++)
        if (mesh->side_kinds[side] == (int)from &&
            (dynbc__in_group(&old, side, labels[0]) || dynbc__in_group(&old, side, labels[1])))
            copy.side_kinds[side] = (int)to;
    if (!dynbc__ok(&pool) || !dynbc__find_partners(&pool, &copy) || !dynbc__check_symmetry(&copy.m, m->symmetry, &e) ||
        !dynbc__index_mesh(&pool, &copy))
        return dynbc__end_call(&pool, err);
    *mesh = copy;
    while (pool.blocks) dynbc__adopt(&mesh->pool, &pool, pool.blocks + 1, 0, 1);
    return dynbc__report(&e, err);
}

static int dynbc__has_side(const dynbc_mesh *m, int label, dynbc__side kind)
{
    for (int side = 0; side < dynbc__whole(m)->side_count; side++)
        if (dynbc__whole(m)->side_kinds[side] == (int)kind && dynbc__in_group(&dynbc__whole(m)->labels[1], side, label))
            return 1;
    return 0;
}

DYNBC_API dynbc_status dynbc_mesh_add_layer(dynbc_mesh *mesh, int label, dynbc_error *err)
{
    dynbc_error e = DYNBC__ZERO;
    const int labels[2] = {label, label};
    char list[320];
    if (!DYNBC__GIVEN(mesh, "mesh", err, &e) ||
        !DYNBC__REQUIRE(&e, dynbc__has_side(mesh, label, DYNBC__INNER) || dynbc__has_side(mesh, label, DYNBC__LAYER),
                        "no inner facet has the label %d%s; the labels outside the surface are %s", label,
                        dynbc__whole(mesh)->stray_count ? " (a curve or face must be embedded in the mesh)" : "",
                        dynbc__list_labels(mesh, 1, list)))
        return dynbc__report(&e, err);
    return dynbc__change_sides(mesh, labels, DYNBC__INNER, DYNBC__LAYER, err);
}

DYNBC_API dynbc_status dynbc_mesh_set_periodic(dynbc_mesh *mesh, int label, int opposite_label, dynbc_error *err)
{
    dynbc_error e = DYNBC__ZERO;
    const int labels[2] = {label, opposite_label};
    int ok = DYNBC__GIVEN(mesh, "mesh", err, &e) &&
             DYNBC__REQUIRE(&e, label != opposite_label, "periodic sides need two labels, but both are %d", label);
    for (int k = 0; ok && k < 2; k++)
        ok = dynbc__require_facet_label(mesh, labels[k], k ? "opposite_label" : "label", &e) &&
             DYNBC__REQUIRE(&e, dynbc__has_side(mesh, labels[k], DYNBC__WALL),
                            "a periodic side must be one label on the outside of the mesh");
    return ok ? dynbc__change_sides(mesh, labels, DYNBC__WALL, DYNBC__PERIODIC, err) : dynbc__report(&e, err);
}

DYNBC_API dynbc_status dynbc_mesh_set_symmetry(dynbc_mesh *mesh, dynbc_symmetry symmetry, dynbc_error *err)
{
    dynbc_error e = DYNBC__ZERO;
    if (DYNBC__GIVEN(mesh, "mesh", err, &e) &&
        dynbc__require_range((int)symmetry, 0, DYNBC_SPHERICAL, "symmetry", &e) &&
        dynbc__check_symmetry(mesh, symmetry, &e))
        mesh->symmetry = symmetry;
    return dynbc__report(&e, err);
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
        if (g->round && 2 * index[a] < g->counts[a]) {
            node += strides[a];
            strides[a] = -strides[a];
        }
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
    in.coords = coords;
    in.cells = cells;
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
    for (int a = 0; ok && a < dim; a++) {
        g.counts[a] = 2 * layers;
        g.low[a] = -radius;
        g.high[a] = radius;
    }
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
    mesh->pairs = dynbc__copy_ints(pool, old->pairs, 2 * old->pair_count);
    mesh->pair_count = old->pair_count;
    mesh->m.symmetry = old->m.symmetry;
    if (!dynbc__ok(pool) || !dynbc__find_partners(pool, mesh)) return NULL;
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
        if (dynbc__length(diagonal) >= shortest) continue;
        shortest = dynbc__length(diagonal);
        best = octahedra[d];
    }
    for (int c = 0; c < 4; c++) {
        const int child[4] = {best[0], best[1], best[2 + c], best[2 + (c + 1) % 4]};
        for (int i = 0; i < 4; i++) *children++ = nodes[child[i]];
    }
}

/* =====================================================================================================================
 * SECTION geometry: closest points, the lift, refinement, point location
 * ================================================================================================================== */

/* ---- Simplices in space ---- */

enum { DYNBC__MAX_SIZE = 10 }; /* the nodes of a quadratic tetrahedron */

/* The Lagrange basis at one point, with its derivatives along the edges from vertex 0. */
typedef struct dynbc__basis {
    double lambda[4]; /* barycentric coordinates */
    double values[DYNBC__MAX_SIZE], derivatives[DYNBC__MAX_SIZE][3];
} dynbc__basis;

static void dynbc__evaluate_basis(int dim, int degree, const double *lambda, dynbc__basis *b)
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

static void dynbc__complete_frame(int dim, dynbc__frame *f)
{
    f->measure = dim == 1 ? dynbc__length(f->tangents[0]) : 1;
    if (dim == 1) dynbc__scale3(1 / (f->measure * f->measure), f->tangents[0], f->duals[0]);
    if (dim < 2) return;
    dynbc__cross(f->tangents[0], f->tangents[1], f->duals[2]);
    if (dim == 2) dynbc__scale3(1 / dynbc__length(f->duals[2]), f->duals[2], f->tangents[2]); /* the unit normal */
    dynbc__cross(f->tangents[1], f->tangents[2], f->duals[0]);
    dynbc__cross(f->tangents[2], f->tangents[0], f->duals[1]);
    const double determinant = dynbc__dot3(f->duals[2], f->tangents[2]);
    for (int a = 0; a < 3; a++) dynbc__scale3(1 / determinant, f->duals[a], f->duals[a]);
    f->measure = fabs(determinant) * (dim == 2 ? 1.0 / 2 : 1.0 / 6);
}

/* The frame of the flat simplex through these vertices, at the first. */
static void dynbc__flat_frame(int dim, const double *coords, const int *vertices, dynbc__frame *f)
{
    dynbc__scale3(1, dynbc__node(coords, vertices[0]), f->x);
    for (int a = 0; a < dim; a++) dynbc__add3(dynbc__node(coords, vertices[a + 1]), -1, f->x, f->tangents[a]);
    dynbc__complete_frame(dim, f);
}

/* The frame of a simplex of either degree. Working from its first vertex keeps the digits far from the origin. */
static void dynbc__frame_at(const dynbc__simplices *s, const int *nodes, const dynbc__basis *b, dynbc__frame *f)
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

static inline void dynbc__gradient(int dim, const dynbc__frame *f, const double derivatives[3], double gradient[3])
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

static inline dynbc_point dynbc__point_at(const double x[3], double t, void *user)
{
    const dynbc_point p = {x[0], x[1], x[2], t, (double)NAN, 0, 0, 0, 0, user, NULL, NULL};
    return p;
}

static inline void dynbc__label_point(dynbc_point *p, const dynbc__labelling *l, int index)
{
    p->label = l->largest[index];
    p->groups = l->groups ? l->groups[index] : NULL;
}

/* The central difference quotient of fn at p along a vector, of which it goes 1e-4 each way. */
static double dynbc__difference(dynbc_fn *fn, dynbc_point p, const double along[3])
{
    dynbc_point back = p;
    p.x += 1e-4 * along[0];
    p.y += 1e-4 * along[1];
    p.z += 1e-4 * along[2];
    back.x -= 1e-4 * along[0];
    back.y -= 1e-4 * along[1];
    back.z -= 1e-4 * along[2];
    return (fn(&p) - fn(&back)) / 2e-4;
}

/* ---- Closest points ---- */

/* With y = x - center, the closest point of an ellipsoid is a_i^2 y_i / (a_i^2 + t), for the t that puts it on the
 * surface. Newton's method on 1 / |that over a| - 1 rises to the root, and for a sphere is there at once. */
static int dynbc__closest_on_ellipsoid(const double center[3], const double axes[3], const double x[3], double p[3])
{
    const double unit = dynbc__largest3(axes);
    double a[3], y[3], t = -DBL_MAX;
    for (int i = 0; i < 3; i++) {
        a[i] = axes[i] / unit;
        y[i] = a[i] > 0 ? (x[i] - center[i]) / unit : 0;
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
        at.x = p[0];
        at.y = p[1];
        at.z = p[2];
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
static int dynbc__closest(const dynbc_mesh *m, int facet, const double x[3], double p[3], dynbc_error *err)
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
        else if (!dynbc__shape_of(m, facets[0])) {
            facets[1] = facets[0];
            facets[0] = facet;
        } else if (dynbc__shape_of(m, facet) != dynbc__shape_of(m, facets[0])) facets[1] = facet;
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
    for (int i = 0; i < count; i++) {
        vertices[i] = c->nodes[corners[i]];
        curve->vertices |= 1 << corners[i];
    }
    dynbc__facets_with(c->mesh, vertices, count, curve->facets);
    if (curve->facets[0] < 0) return;
    for (int k = 0; k < c->curve_count; k++)
        if ((c->curves[k].vertices & curve->vertices) == c->curves[k].vertices) {
            c->curves[k].weight--;
            curved = 1;
        }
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
    double size = 0;
    *sum = 0;
    for (int i = 0; i < 4; i++) {
        on_curve[i] = vertices >> i & 1 ? lambda[i] : 0;
        *sum += on_curve[i];
        size += fabs(on_curve[i]);
    }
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

/* The lift x + L^s (p(y) - y) of a point, with its tangents: one term for each curved face or edge of the simplex. */
static int dynbc__lift(const dynbc__chart *c, const dynbc__basis *b, dynbc__frame *before, dynbc__frame *after,
                       dynbc_error *err)
{
    dynbc__frame_at(&c->simplices, c->nodes, b, before); /* x */
    *after = *before;
    if (c->curve_count == 0) return 1;
    for (int k = 0; k < c->curve_count; k++)
        if (!dynbc__add_curve_term(c, &c->curves[k], b->lambda, after, err)) return 0; /* += L^s (p(y) - y) */
    dynbc__complete_frame(c->simplices.dim, after); /* the lifted measure and gradients */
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
static void dynbc__normal(const dynbc_mesh *m, int facet, const dynbc__frame *f, double normal[3])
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
    p.nx = normal[0];
    p.ny = normal[1];
    p.nz = normal[2];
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
    for (int i = 0; i <= dim; i++) {
        sum += lambda[i];
        least = dynbc__min(least, lambda[i]);
    }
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
    if (!in.cells || !parents || !dynbc__check_children(&fine->m, in.cells, pool->err)) return NULL;
    /* NOLINTNEXTLINE(clang-analyzer-core.UndefinedBinaryOperatorResult): a mesh has at least one dimension */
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
static int dynbc__halve(int *items, int count, const double *points)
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
        for (int j = 0; j < SAMPLE; j++) {
            below += sample[j][axis] < sample[k][axis];
            above += sample[k][axis] < sample[j][axis];
        }
        if (2 * below < SAMPLE && 2 * above < SAMPLE) middle = sample[k][axis];
    }
    const double side = middle > spread.low[axis] ? 1 : -1; /* points at the median go to the side that needs them */
    for (int i = 0; i < count; i++) {
        const int item = items[i];
        items[i] = items[first];
        items[first] = item;
        first += side * (dynbc__node(points, item)[axis] - middle) < 0;
    }
    return first > count / 64 && count - first > count / 64 ? first : count / 2;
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
    b->cells = cells;
    b->count = count;
    b->children = count > DYNBC__CELLS_PER_BOX ? l->branch_count : 0;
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
        l->mesh = mesh;
        l->branch_count = 1;
        l->branches = DYNBC__RAW(&pool, dynbc__branch, 2 * (int64_t)s.count);
        for (int c = 0; dynbc__ok(&pool) && c < s.count; c++) {
            cells[c] = c;
            dynbc__center(&s, c, centers + 3 * (ptrdiff_t)c);
        }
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
static int dynbc__cell_holds(const dynbc_mesh *m, int cell, const double x[3], double slack, dynbc__basis *basis,
                             dynbc_error *err)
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
        if (dynbc__length(miss) < least) {
            least = dynbc__length(miss);
            *basis = trial;
        }
        size = dynbc__diameter(m->dim, &before);
        for (int a = 0; a < m->dim; a++) {
            const double along = dynbc__dot3(f.duals[a], miss);
            lambda[a + 1] += along;
            lambda[0] -= along;
            step += fabs(along);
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
    const double *factors;  /* at each point, the weight of a body of revolution; or NULL */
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

/* The weight of point q of simplex e in a sum for an integral; and the gradients of the basis there, unless NULL. */
static double dynbc__measure_at(const dynbc__domain *d, int e, int q, double (*gradients)[3])
{
    const ptrdiff_t at = (ptrdiff_t)e * d->points + q;
    dynbc__frame f;
    if (gradients || !d->measures) dynbc__frame_at(&d->s, dynbc__simplex(&d->s, e), &d->basis[q], &f);
    for (int i = 0; gradients && i < d->s.size; i++)
        dynbc__gradient(d->s.dim, &f, d->basis[q].derivatives[i], gradients[i]);
    const double measure = d->measures ? d->measures[d->s.degree == 1 ? e : at] : f.measure;
    return d->weights[q] * measure * (d->factors ? d->factors[at] : 1);
}

/* Completes a domain on the surface, whose simplices are the mesh's facets in this order, or for NULL in their own. */
static int dynbc__find_sites(dynbc__pool *pool, const dynbc_mesh *m, const int *order, dynbc__domain *d)
{
    d->flat = m->degree == 1 && dynbc__whole(m)->shape_count == 0;
    double *sites = DYNBC__RAW(pool, double, 3 * (int64_t)d->s.count * d->points);
    double *normals = DYNBC__RAW(pool, double, 3 * (int64_t)d->s.count * (d->flat ? 1 : d->points));
    d->sites = sites;
    d->normals = normals;
    for (int e = 0; normals && e < d->s.count; e++) {
        const int facet = order ? order[e] : e;
        dynbc__chart chart;
        dynbc__frame before, after;
        dynbc__make_chart(m, DYNBC_SURFACE, facet, &chart);
        for (int q = 0; q < d->points; q++, sites += 3) {
            if (!dynbc__lift(&chart, &d->basis[q], &before, &after, pool->err)) return 0;
            DYNBC__COPY(sites, after.x, 3);
            if (q == 0 || !d->flat) {
                dynbc__normal(m, facet, &after, normals);
                normals += 3;
            }
        }
    }
    dynbc__keep_measures(pool, d);
    return dynbc__ok(pool);
}

/* Gives a domain the weights of a body of revolution. Those of the trapezoidal rule are means over the basis functions,
 * so that a lumped mass is a row sum, and positive on the axis. */
static void dynbc__revolve(dynbc__pool *pool, dynbc_symmetry symmetry, int lumped, dynbc__domain *d)
{
    dynbc__domain exact;
    double *factors = symmetry ? DYNBC__NEW(pool, double, (int64_t)d->s.count * d->points) : NULL;
    d->factors = factors;
    dynbc__choose_rule(&exact, &d->s, 0);
    for (int e = 0; factors && e < d->s.count; e++, factors += d->points)
        for (int q = 0; q < exact.points; q++) {
            const double *basis = exact.basis[q].values;
            double x = 0;
            for (int i = 0; i < d->s.size; i++)
                x += basis[i] * dynbc__node(d->s.coords, dynbc__simplex(&d->s, e)[i])[0];
            const double factor = dynbc__revolution(symmetry, x);
            if (!lumped) factors[q] = factor;
            for (int i = 0; lumped && i < d->points; i++)
                factors[i] += d->points * exact.weights[q] * basis[i] * factor;
        }
}

/* A domain on these simplices, which are the mesh's cells or facets in this order, or for NULL in their own. */
static int dynbc__make_domain(dynbc__pool *pool, const dynbc_mesh *m, const dynbc__simplices *s, const int *order,
                              int lumped, dynbc__domain *d)
{
    dynbc__choose_rule(d, s, lumped);
    dynbc__revolve(pool, m->symmetry, lumped, d);
    return s->dim == m->dim ? dynbc__ok(pool) : dynbc__find_sites(pool, m, order, d);
}

/* ---- Integrands ---- */

typedef enum dynbc__sign { DYNBC__ANY_SIGN, DYNBC__NOT_NEGATIVE, DYNBC__POSITIVE } dynbc__sign;

/* Some groups of facets; none stands for all. */
typedef struct dynbc__support {
    const int *labels;
    int count;
} dynbc__support;

static int dynbc__supports(dynbc__support s, const dynbc_point *p)
{
    for (int k = 0; k < s.count; k++)
        if (dynbc_has_label(p, s.labels[k])) return 1;
    return s.count == 0;
}

/* The finite element functions that a callback sees as p->species. */
typedef struct dynbc__arguments {
    int count;
    const double *values[DYNBC_MAX_SPECIES];
    dynbc_region regions[DYNBC_MAX_SPECIES];
    dynbc__support supports[DYNBC_MAX_SPECIES];
} dynbc__arguments;

/* A callback, or values at all quadrature points, or else a constant. */
typedef struct dynbc__integrand {
    dynbc_fn *fn;
    const double *samples;
    double constant;
    const char *name, *owner; /* for messages; the second may be NULL */
    dynbc__sign sign;
    double t;
    void *user;
    dynbc__support support;            /* it is zero elsewhere */
    const dynbc__arguments *arguments; /* or NULL */
    int own;                           /* the argument that is p->u */
    int differentiate, by;             /* whether to take the derivative of fn, and by which argument */
    double typical;                    /* the size of that argument, or 0 if it has none */
} dynbc__integrand;

static dynbc__integrand dynbc__integrand_of(dynbc_fn *fn, double constant, const char *name, double t, void *user)
{
    const dynbc__integrand f = {fn, NULL, constant, name, NULL, DYNBC__ANY_SIGN, t, user, {NULL, 0}, NULL, 0, 0, 0, 0};
    return f;
}

static int dynbc__is_zero(const dynbc__integrand *f) { return !f->fn && !f->samples && f->constant == 0; }

static int dynbc__bad_value(const dynbc__integrand *f, const dynbc_point *p, double value, dynbc_error *err)
{
    char state[40] = "";
    dynbc_point filled = *p; /* if the value is finite once u and t are set, it depends on one that was not */
    if (dynbc__is_nan(p->u)) filled.u = 1;
    if (dynbc__is_nan(p->t)) filled.t = 1;
    if (f->arguments) snprintf(state, sizeof state, ", u = %g", p->u);
    if (!f->arguments && dynbc__is_nan(value) && f->fn && dynbc__finite(f->fn(&filled)))
        dynbc__record(err, DYNBC_BAD_ARGUMENT, "%s must not depend on %s", f->name,
                      dynbc__is_nan(p->t) ? "p->t or p->u"
                                          : "p->u; only reactions, potentials and problem.varying_diffusivity may");
    dynbc__record(err, dynbc__finite(value) ? DYNBC_BAD_ARGUMENT : DYNBC_NOT_FINITE,
                  "%s is %g at (%g, %g, %g), label %d, t = %g%s; it must %s", f->name,
                  dynbc__is_nan(value) ? fabs(value) : value, p->x, p->y, p->z, p->label,
                  dynbc__is_nan(p->t) ? 0 : p->t, state,
                  !dynbc__finite(value)        ? "be finite"
                  : f->sign == DYNBC__POSITIVE ? "be positive"
                                               : "not be negative");
    if (f->arguments && dynbc__is_nan(value))
        dynbc__add_advice(err, "u can pass the edge of a formula's domain by rounding, so clip it there");
    if (f->owner) dynbc__add_place(err, f->owner);
    return 0;
}

/* The callback at p, with the argument f->by moved to x for the time of the call. `species` is p's own array. */
static inline double dynbc__call_moved(const dynbc__integrand *f, dynbc_point *p, double *species, double x)
{
    const double before = species[f->by];
    species[f->by] = x;
    p->u = species[f->own];
    const double value = f->fn(p); /* NOLINT(clang-analyzer-core.CallAndMessage): only a callback has a derivative */
    species[f->by] = before;
    p->u = species[f->own];
    return value;
}

/* For an argument that is zero everywhere, and so has no size to go by: the step that changes the value in its seventh
 * digit, or 0 if none does. */
static double dynbc__telling_step(const dynbc__integrand *f, dynbc_point *p, double *species, double value)
{
    double step = 1e-100;
    for (int attempt = 0; attempt < 21; attempt++, step *= 1e10) {
        const double change = fabs(dynbc__call_moved(f, p, species, step) - value);
        if (!dynbc__finite(change)) break;
        if (change > 1e-13 * fabs(value)) return value == 0 ? step : step * 1e-7 * fabs(value) / change;
    }
    return 0;
}

/* A difference quotient, backwards if fn is not defined ahead. A difference that is only rounding counts as none. */
static inline double dynbc__derivative(const dynbc__integrand *f, dynbc_point *p, double *species, double value)
{
    if (!dynbc__supports(f->arguments->supports[f->by], p)) return 0;
    const double x = p->species[f->by];
    const double step =
        f->typical > 0 ? 1e-7 * (1e-3 * fabs(x) + f->typical) : dynbc__telling_step(f, p, species, value);
    double near_x = x + step, near_value = dynbc__call_moved(f, p, species, near_x);
    if (!dynbc__finite(near_value)) {
        near_x = x - step;
        near_value = dynbc__call_moved(f, p, species, near_x);
    }
    if (dynbc__finite(near_value) && fabs(near_value - value) <= 1e-13 * fabs(value)) return 0;
    return (near_value - value) / (near_x - x);
}

/* A diffusivity such as D(u) = u ends at u = 0, and at a front the elements undershoot that by a little. */
static int dynbc__has_undershot(const dynbc__integrand *f, const dynbc_point *p)
{
    dynbc_point edge = *p;
    double species[DYNBC_MAX_SPECIES];
    if (!f->arguments || f->differentiate || f->sign == DYNBC__ANY_SIGN || !(p->u < 0 && -p->u < 0.3 * f->typical))
        return 0;
    DYNBC__COPY(species, p->species, f->arguments->count);
    species[f->own] = 0;
    edge.species = species;
    edge.u = 0;
    return f->fn(&edge) == 0;
}

/* The integrand at a point, checked. */
static int dynbc__call(const dynbc__integrand *f, const dynbc_point *p, double *value, dynbc_error *err)
{
    *value = 0;
    if (!dynbc__supports(f->support, p)) return 1;
    *value = f->fn ? f->fn(p) : f->constant;
    if (f->differentiate && f->arguments && dynbc__finite(*value)) {
        dynbc_point moving = *p;
        double species[DYNBC_MAX_SPECIES];
        moving.species = (const double *)DYNBC__COPY(species, p->species, f->arguments->count);
        *value = dynbc__derivative(f, &moving, species, *value);
    }
    if (!(*value >= 0) && dynbc__has_undershot(f, p)) *value = 0;
    const int has_sign = f->sign == DYNBC__ANY_SIGN || *value > 0 || (*value == 0 && f->sign != DYNBC__POSITIVE);
    return (dynbc__finite(*value) && has_sign) || dynbc__bad_value(f, p, *value, err);
}

/* Point q of simplex e, as a callback sees it before it is told the arguments. */
static inline void dynbc__place_point(const dynbc__domain *d, int e, int q, dynbc_point *p)
{
    const ptrdiff_t at = (ptrdiff_t)e * d->points + q;
    double x[3] = {0, 0, 0};
    if (d->sites) {
        const double *normal = d->normals + 3 * (d->flat ? e : at);
        dynbc__scale3(1, d->sites + 3 * at, x);
        p->nx = normal[0];
        p->ny = normal[1];
        p->nz = normal[2];
    }
    for (int i = 0; !d->sites && i < d->s.size; i++)
        dynbc__add3(x, d->basis[q].values[i], dynbc__node(d->s.coords, dynbc__simplex(&d->s, e)[i]), x);
    p->x = x[0];
    p->y = x[1];
    p->z = x[2];
    dynbc__label_point(p, &d->s.labels, e);
}

/* The arguments at that point: 0 where one does not live. */
static void dynbc__interpolate_arguments(const dynbc__domain *d, int e, int q, const dynbc__arguments *a,
                                         const dynbc_point *p, double *species)
{
    const int *unknowns = d->s.unknowns + (ptrdiff_t)e * d->s.size;
    for (int k = 0; k < a->count; k++) {
        species[k] = 0;
        if (a->regions[k] == DYNBC_SURFACE && !(d->sites && dynbc__supports(a->supports[k], p))) continue;
        for (int i = 0; i < d->s.size; i++) species[k] += d->basis[q].values[i] * a->values[k][unknowns[i]];
    }
}

/* The integrand at the points of simplex e. */
static int dynbc__sample(const dynbc__domain *d, int e, const dynbc__integrand *f, double *values, dynbc_error *err)
{
    double species[DYNBC_MAX_SPECIES];
    dynbc_point p = dynbc__point_at(d->basis[0].lambda, f->t, f->user);
    for (int q = 0; q < d->points; q++) {
        values[q] = f->samples ? f->samples[(ptrdiff_t)e * d->points + q] : f->constant;
        if (f->samples || !(f->fn || f->support.count)) continue;
        dynbc__place_point(d, e, q, &p);
        if (f->arguments) {
            dynbc__interpolate_arguments(d, e, q, f->arguments, &p, species);
            p.species = species;
            p.u = species[f->own];
        }
        if (!dynbc__call(f, &p, &values[q], err)) return 0;
    }
    return 1;
}

/* ---- One routine for all integrals over the mesh ---- */

/* Where the integrals of c v_j v_i, of c grad v_j . grad v_i and of c v_i are added, times the weight; any may be
 * NULL. If both matrices are given they share a pattern. */
typedef struct dynbc__targets {
    dynbc_matrix *mass, *stiffness;
    double *load;
    double weight;
    double *samples; /* if given, this gets c at all points, and nothing is integrated */
} dynbc__targets;

/* NOLINTNEXTLINE(readability-non-const-parameter): the load is written through the result */
static dynbc__targets dynbc__to_load(double weight, double *load)
{
    const dynbc__targets to = {NULL, NULL, load, weight, NULL};
    return to;
}

typedef struct dynbc__element {
    double load[DYNBC__MAX_SIZE], mass[DYNBC__MAX_SIZE][DYNBC__MAX_SIZE], stiffness[DYNBC__MAX_SIZE][DYNBC__MAX_SIZE];
} dynbc__element;

/* The element matrices and the element load of simplex e, in the bulk or on the surface, with the coefficient c at its
 * quadrature points. On the surface the gradients are the tangential ones. */
static void dynbc__element_matrices(const dynbc__domain *d, int e, const double *c, const dynbc__targets *wanted,
                                    dynbc__element *out)
{
    const int size = d->s.size;
    for (int i = 0; i < size; i++) {
        out->load[i] = 0;
        for (int j = 0; (wanted->mass || wanted->stiffness) && j < size; j++)
            out->mass[i][j] = out->stiffness[i][j] = 0;
    }
    for (int q = 0; q < d->points; q++) {
        const double *v = d->basis[q].values; /* the basis functions at x_q */
        double gradients[DYNBC__MAX_SIZE][3];
        const double dx = dynbc__measure_at(d, e, q, wanted->stiffness ? gradients : NULL);
        for (int i = 0; i < size; i++) {
            out->load[i] += c[q] * v[i] * dx; /* (c, v_i) */
            for (int j = 0; wanted->mass && j < size; j++)
                out->mass[i][j] += c[q] * dx * (v[j] * v[i]);   /* (c v_j, v_i) */
            for (int j = 0; wanted->stiffness && j < size; j++) /* (c grad v_j, grad v_i) */
                out->stiffness[i][j] += c[q] * dx * dynbc__dot3(gradients[j], gradients[i]);
        }
    }
}

/* Assembly: each simplex adds its element matrices to the rows and columns of its nodes. */
static int dynbc__assemble(const dynbc__domain *d, const dynbc__integrand *f, const dynbc__targets *to,
                           dynbc_error *err)
{
    const dynbc_matrix *pattern = to->mass ? to->mass : to->stiffness;
    for (int e = d->first; e < d->last; e++) {
        const int *node = d->s.unknowns + (ptrdiff_t)e * d->s.size;
        double c[DYNBC__MAX_POINTS];
        dynbc__element element;
        if (!dynbc__sample(d, e, f, c, err)) return 0;
        dynbc__element_matrices(d, e, c, to, &element);
        for (int i = 0; i < d->s.size; i++) {
            if (to->load) to->load[node[i]] += to->weight * element.load[i]; /* b_I += b_i */
            for (int j = 0; pattern && j < d->s.size; j++) {
                const int k = dynbc__entry(pattern, node[i], node[j]);
                if (to->mass) to->mass->values[k] += to->weight * element.mass[i][j];                /* M_IJ += M_ij */
                if (to->stiffness) to->stiffness->values[k] += to->weight * element.stiffness[i][j]; /* A_IJ += A_ij */
            }
        }
    }
    return 1;
}

static int dynbc__integrate(const dynbc__domain *d, const dynbc__integrand *f, dynbc__targets to, dynbc_error *err)
{
    if (dynbc__is_zero(f)) return 1;
    const int is_load_at_nodes = d->s.size == 1 && d->measures && !to.mass && !to.stiffness;
    if ((d->s.degree == 1 && d->s.dim > 1) || is_load_at_nodes) return dynbc__assemble_quickly(d, f, &to, err);
    for (int e = d->first; to.samples && e < d->last; e++)
        if (!dynbc__sample(d, e, f, to.samples + (ptrdiff_t)e * d->points, err)) return 0;
    return to.samples || dynbc__assemble(d, f, &to, err);
}

/* The pattern that couples the nodes of each simplex; in the bulk it holds that of the surface too. */
static dynbc_matrix dynbc__mesh_pattern(dynbc__pool *pool, const dynbc__simplices *s, int n)
{
    const dynbc__buckets at = dynbc__sort_by_key(pool, s->unknowns, 1, s->count * s->size, n);
    dynbc__builder b = dynbc__begin_pattern(pool, n, n);
    while (dynbc__next_row(&b))
        for (int k = at.start[b.row]; k < at.start[b.row + 1]; k++) {
            if (k + 16 < at.start[n]) dynbc__ask_for(s->unknowns + at.order[k + 16]);
            dynbc__add_columns(&b, s->unknowns + (at.order[k] - at.order[k] % s->size), s->size, 0);
        }
    dynbc__release(pool, at.start);
    dynbc__release(pool, at.order);
    return b.pattern;
}

/* ---- Matrices and loads in the mesh's own numbering. Periodic partners share their row equally; see dynbc_term. ----
 */

static void dynbc__copy_to_partners(const dynbc_mesh *m, double *u)
{
    for (int i = 0; m->partners && i < m->node_count; i++) u[i] = u[m->partners[i]];
}

static void dynbc__share_load(dynbc__pool *pool, const dynbc_mesh *m, double *b)
{
    int *counts = m->partners ? DYNBC__NEW(pool, int, m->node_count) : NULL;
    if (!counts) return;
    for (int i = 0; i < m->node_count; i++) {
        counts[m->partners[i]]++;
        if (m->partners[i] != i) b[m->partners[i]] += b[i];
    }
    for (int i = 0; i < m->node_count; i++) b[i] /= dynbc__imax(counts[i], 1);
    dynbc__copy_to_partners(m, b);
}

/* Visits what the entries of row i of A, and of its partners' rows, give to row i of the shared matrix: to find its
 * pattern if there is a builder, and else to fill it. `sets` lists the partners. */
static void dynbc__share_row(const dynbc_mesh *m, dynbc__buckets sets, const dynbc_matrix *a, int i, dynbc__builder *b,
                             const dynbc_matrix *shared)
{
    const int *rows = sets.start + m->partners[i];
    for (const int *row = sets.order + rows[0]; row < sets.order + rows[1]; row++)
        for (int k = a->row_start[*row]; k < a->row_start[*row + 1]; k++) {
            const int *set = sets.start + m->partners[a->columns[k]];
            const int *columns = set == rows ? &i : sets.order + set[0], count = set == rows ? 1 : set[1] - set[0];
            if (b) dynbc__add_columns(b, columns, count, 0);
            for (int j = 0; !b && j < count; j++)
                shared->values[dynbc__entry(shared, i, columns[j])] += a->values[k] / (count * (rows[1] - rows[0]));
        }
}

static dynbc_matrix dynbc__share_matrix(dynbc__pool *pool, const dynbc_mesh *m, const dynbc_matrix *a)
{
    if (!m->partners || !dynbc__ok(pool)) return *a;
    const dynbc__buckets sets = dynbc__sort_by_key(pool, m->partners, 1, m->node_count, m->node_count);
    dynbc__builder b = dynbc__begin_pattern(pool, m->node_count, m->node_count);
    while (dynbc__next_row(&b)) dynbc__share_row(m, sets, a, b.row, &b, NULL);
    const dynbc_matrix shared = dynbc__matrix_like(pool, &b.pattern);
    for (int i = 0; shared.values && i < m->node_count; i++) dynbc__share_row(m, sets, a, i, NULL, &shared);
    return shared;
}

static int dynbc__require_lumpable(const dynbc_mesh *m, const char *field, const char *way_out, dynbc_error *err)
{
    return DYNBC__REQUIRE(err, m->degree == 1,
                          "%s: a mesh of degree 2 cannot be lumped, since its vertices would get "
                          "zero or negative mass; %s",
                          field, way_out);
}

static int dynbc__region_domain(dynbc__pool *pool, const dynbc_mesh *m, dynbc_region region, int lumped,
                                dynbc__domain *d)
{
    const dynbc__simplices s = dynbc__region(m, region);
    return dynbc__make_domain(pool, m, &s, NULL, lumped, d);
}

/* Checks a user's term, and makes its domain and integrand. */
static int dynbc__read_term(dynbc__pool *pool, const dynbc_mesh *mesh, const dynbc_term *given, dynbc__domain *d,
                            dynbc__integrand *f, const dynbc_error *earlier)
{
    const dynbc_term none = DYNBC__ZERO, *term = given ? given : &none;
    if (!DYNBC__GIVEN(mesh, "mesh", earlier, pool->err)) return 0;
    dynbc__arguments *u = term->u ? DYNBC__NEW(pool, dynbc__arguments, 1) : NULL;
    *f = dynbc__integrand_of(term->fn, 1, "term.fn", term->t, term->user);
    f->arguments = u;
    if (u) u->values[u->count++] = term->u;
    return dynbc__check_region(term->region, pool->err) &&
           (!term->lumped || dynbc__require_lumpable(mesh, "term.lumped", "leave it 0", pool->err)) &&
           dynbc__region_domain(pool, mesh, term->region, term->lumped, d);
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
        const dynbc__targets to = {is_mass ? &a : NULL, is_mass ? NULL : &a, NULL, 1, NULL};
        if (dynbc__ok(&pool)) dynbc__integrate(&d, &f, diagonal ? dynbc__to_load(1, a.values) : to, &e);
        a = dynbc__share_matrix(&pool, mesh, &a);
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
        if (load && dynbc__integrate(&d, &f, dynbc__to_load(1, load), &e)) dynbc__share_load(&scratch, mesh, load);
        if (load && dynbc__ok(&scratch)) dynbc__add(mesh->node_count, 1, b, 1, load, b);
    }
    return dynbc__end_call(&scratch, err);
}

/* ---- The data of a problem ---- */

/* The paper's forms are m = (c u, v) + (mu u, v)_G and a = (D grad u, grad v) + (kappa u, v)_G + (beta grad u, grad
 * v)_G. */
typedef enum dynbc__coefficient {
    DYNBC__DIFFUSIVITY,
    DYNBC__CAPACITY,
    DYNBC__BETA,
    DYNBC__MU,
    DYNBC__KAPPA
} dynbc__coefficient;

static dynbc_region dynbc__region_of(dynbc__coefficient c) { return c < DYNBC__BETA ? DYNBC_BULK : DYNBC_SURFACE; }
static int dynbc__is_of_gradients(dynbc__coefficient c) { return c == DYNBC__DIFFUSIVITY || c == DYNBC__BETA; }
static int dynbc__is_of_mass(dynbc__coefficient c) { return c == DYNBC__CAPACITY || c == DYNBC__MU; }

/* A callback of a problem, or for NULL a constant, where the problem lives. */
static dynbc__integrand dynbc__datum(const dynbc_problem *p, dynbc_fn *fn, double constant, const char *name, double t)
{
    dynbc__integrand f = dynbc__integrand_of(fn, constant, name, t, p->user);
    f.owner = p->name;
    f.support.labels = p->labels;
    f.support.count = p->label_count;
    return f;
}

/* A varying diffusivity has yet to be given its arguments. */
static dynbc__integrand dynbc__coefficient_of(const dynbc_problem *p, dynbc__coefficient which, double t)
{
    static const char names[5][24] = {"problem.diffusivity_fn", "problem.capacity_fn", "problem.beta_fn",
                                      "problem.mu_fn", "problem.kappa_fn"};
    dynbc_fn *const fns[5] = {p->diffusivity_fn, p->capacity_fn, p->beta_fn, p->mu_fn, p->kappa_fn};
    const double constants[5] = {p->diffusivity, p->capacity, p->beta, p->mu, p->kappa};
    const int in_bulk = dynbc__region_of(which) == DYNBC_BULK;
    const int needs_mu =
        p->region == DYNBC_SURFACE || p->model == DYNBC_CAHN_HILLIARD_GMS || p->model == DYNBC_CAHN_HILLIARD_LIU_WU;
    const int varies = which == DYNBC__DIFFUSIVITY && p->varying_diffusivity;
    dynbc__integrand f = varies
                             ? dynbc__datum(p, p->varying_diffusivity, 0, "problem.varying_diffusivity", t)
                             : dynbc__datum(p, fns[which], constants[which], names[which], in_bulk ? (double)NAN : t);
    if (which != DYNBC__KAPPA)
        f.sign = (in_bulk && !varies) || (which == DYNBC__MU && needs_mu) ? DYNBC__POSITIVE : DYNBC__NOT_NEGATIVE;
    if (dynbc__is_zero(&f)) f.sign = DYNBC__ANY_SIGN;
    return f;
}

/* Refuses a field that is set, but has no meaning for this kind of problem. */
static int dynbc__refuse_if(int is_set, const char *field, const char *kind, dynbc_error *err)
{
    return DYNBC__REQUIRE(err, !is_set, "problem.%s does not apply to %s; leave it 0", field, kind);
}

static int dynbc__check_kind(const dynbc_problem *p, dynbc_error *err)
{
    const char *diffusivity = p->diffusivity != 0 ? "diffusivity"
                              : p->diffusivity_fn ? "diffusivity_fn"
                                                  : "varying_diffusivity";
    const int diffuses = p->diffusivity != 0 || p->diffusivity_fn || p->varying_diffusivity;
    const int has_capacity = (p->capacity != 0 && p->capacity != 1) || p->capacity_fn;
    const int on_surface = p->region == DYNBC_SURFACE;
    if (p->model == DYNBC_HEAT && (p->mobility != 0 || p->surface_mobility != 0))
        return DYNBC__FAIL(err, DYNBC_BAD_ARGUMENT, "problem.%s is for Cahn-Hilliard only; set problem.model",
                           p->mobility != 0 ? "mobility" : "surface_mobility");
    if (p->model != DYNBC_HEAT && !(dynbc__refuse_if(has_capacity, "capacity", "Cahn-Hilliard", err) &&
                                    dynbc__refuse_if(on_surface, "region", "Cahn-Hilliard", err) &&
                                    dynbc__refuse_if(p->immobile, "immobile", "Cahn-Hilliard", err)))
        return 0;
    if (!on_surface)
        return dynbc__refuse_if(p->labels || p->label_count, "labels", "a bulk species", err) &&
               dynbc__refuse_if(p->immobile && diffuses, diffusivity, "an immobile species", err);
    return dynbc__refuse_if(diffuses, diffusivity, "a surface species, which diffuses by problem.beta", err) &&
           dynbc__refuse_if(has_capacity, "capacity", "a surface species, which has problem.mu", err) &&
           dynbc__refuse_if(p->immobile, "immobile", "a surface species, which stays put unless it has problem.beta",
                            err) &&
           dynbc__refuse_if(p->bulk_source != NULL, "bulk_source", "a surface species", err) &&
           dynbc__refuse_if(p->bulk_reaction != NULL, "bulk_reaction", "a surface species", err);
}

static int dynbc__check_labels(const dynbc_mesh *m, const int *labels, int count, const char *name, dynbc_error *err)
{
    for (int k = 0; k < count; k++) {
        int off_axis = 0;
        for (int f = 0; !off_axis && f < m->facet_count; f++)
            off_axis = dynbc__facet_matches(m, f, labels[k]) && !dynbc__on_axis(m, f);
        if (!dynbc__require_facet_label(m, labels[k], name, err) ||
            !DYNBC__REQUIRE(err, off_axis,
                            labels[k] == DYNBC_ALL_LABELS
                                ? "%s: the mesh has no boundary"
                                : "%s: a label lies on the axis of symmetry, which has no area",
                            name))
            return 0;
    }
    return 1;
}

/* Copies a user's problem, fills in its defaults, and checks all that does not depend on the method. */
static int dynbc__read_problem(const dynbc_mesh *m, const dynbc_problem *given, dynbc_problem *p, dynbc_error *err)
{
    DYNBC__CLEAR(p, 1);
    if (given) *p = *given;
    if (!dynbc__require_range((int)p->model, 0, DYNBC_CAHN_HILLIARD_LIU_WU, "problem.model", err) ||
        !dynbc__require_range((int)p->region, 0, DYNBC_SURFACE, "problem.region", err) || !dynbc__check_kind(p, err))
        return 0;
    if (p->region == DYNBC_BULK && p->diffusivity == 0 && !p->immobile) p->diffusivity = 1;
    if (p->region == DYNBC_BULK && p->capacity == 0) p->capacity = 1;
    if (p->region == DYNBC_SURFACE) p->capacity = 0;
    if (p->region == DYNBC_SURFACE && p->mu == 0) p->mu = 1;
    if (p->mobility == 0 && p->model != DYNBC_HEAT) p->mobility = 1;
    if (p->surface_mobility == 0 && p->model != DYNBC_HEAT) p->surface_mobility = 1;
    return dynbc__require_nonnegative(p->diffusivity, "problem.diffusivity", err) &&
           dynbc__require_nonnegative(p->capacity, "problem.capacity", err) &&
           dynbc__require_nonnegative(p->mu, "problem.mu", err) &&
           dynbc__require_nonnegative(p->beta, "problem.beta", err) &&
           DYNBC__REQUIRE(err, dynbc__finite(p->kappa), "problem.kappa is %g, but must be finite", p->kappa) &&
           dynbc__require_nonnegative(p->absolute_tolerance, "problem.absolute_tolerance", err) &&
           dynbc__require_nonnegative(p->mobility, "problem.mobility", err) &&
           dynbc__require_nonnegative(p->surface_mobility, "problem.surface_mobility", err) &&
           dynbc__require_range(p->dirichlet_count, 0, INT_MAX, "problem.dirichlet_count", err) &&
           dynbc__require_range(p->label_count, 0, INT_MAX, "problem.label_count", err) &&
           DYNBC__REQUIRE(err, p->dirichlet_count ? p->dirichlet_labels != NULL : !p->dirichlet && !p->dirichlet_labels,
                          "Dirichlet values need both problem.dirichlet_labels and problem.dirichlet_count") &&
           DYNBC__REQUIRE(err, !p->labels == !p->label_count,
                          "problem.labels and problem.label_count need each other") &&
           dynbc__check_labels(m, p->dirichlet_labels, p->dirichlet_count, "problem.dirichlet_labels", err) &&
           dynbc__check_labels(m, p->labels, p->label_count, "problem.labels", err);
}

/* The largest of these labels that a facet has, or INT64_MIN; with none given, its own. The axis has none. */
static int64_t dynbc__rank_of(const dynbc_mesh *m, int facet, const int *labels, int count)
{
    int64_t rank = count ? INT64_MIN : m->facet_labels[facet];
    for (int k = 0; k < count; k++) {
        const int label = labels[k] == DYNBC_ALL_LABELS ? m->facet_labels[facet] : labels[k];
        if (label > rank && dynbc__facet_matches(m, facet, labels[k])) rank = label;
    }
    return dynbc__on_axis(m, facet) ? INT64_MIN : rank;
}

/* For each node, its place or a partner's in m->facets, on the facet of the highest rank; or -1. */
static int *dynbc__find_places(dynbc__pool *pool, const dynbc_mesh *m, const int *labels, int count)
{
    const int size = m->nodes_per_facet;
    int *places = DYNBC__RAW(pool, int, m->node_count);
    if (!places) return NULL;
    for (int i = 0; i < m->node_count; i++) places[i] = -1;
    for (int place = 0; place < m->facet_count * size; place++) {
        int *best = &places[m->partners ? m->partners[m->facets[place]] : m->facets[place]];
        if (dynbc__rank_of(m, place / size, labels, count) >
            (*best < 0 ? INT64_MIN : dynbc__rank_of(m, *best / size, labels, count)))
            *best = place;
    }
    for (int i = 0; m->partners && i < m->node_count; i++) places[i] = places[m->partners[i]];
    return places;
}

/* What a callback is told about the node at a place in m->facets. */
static int dynbc__surface_point(const dynbc_mesh *m, int place, dynbc_point *p, dynbc_error *err)
{
    dynbc__chart chart;
    dynbc__basis basis;
    dynbc__frame before, after;
    double lambda[4];
    dynbc__make_chart(m, DYNBC_SURFACE, place / m->nodes_per_facet, &chart);
    dynbc__node_coordinates(m->dim - 1, place % m->nodes_per_facet, lambda);
    dynbc__evaluate_basis(m->dim - 1, m->degree, lambda, &basis);
    if (!dynbc__lift(&chart, &basis, &before, &after, err)) return 0;
    DYNBC__COPY(after.x, dynbc__node(m->coords, m->facets[place]), 3);
    *p = dynbc__describe_point(m, DYNBC_SURFACE, place / m->nodes_per_facet, &after);
    return 1;
}

/* Whether a simplex has a larger label than another, or the same and more groups. */
static int dynbc__outranks(const dynbc__labelling *l, int e, int other)
{
    if (l->largest[e] != l->largest[other]) return l->largest[e] > l->largest[other];
    return dynbc__label_count(l, e) > dynbc__label_count(l, other);
}

/* For each node, the first of its cells that no other outranks. */
static int *dynbc__find_cells(dynbc__pool *pool, const dynbc_mesh *m)
{
    const dynbc__simplices s = dynbc__region(m, DYNBC_BULK);
    const int all_alike = m->group_count == 1 || m->groups[1].region != DYNBC_BULK;
    int *cells = DYNBC__RAW(pool, int, m->node_count);
    for (int i = 0; cells && i < m->node_count; i++) cells[i] = all_alike ? 0 : -1;
    for (int c = 0; cells && !all_alike && c < s.count; c++)
        for (const int *node = dynbc__simplex(&s, c); node < dynbc__simplex(&s, c + 1); node++)
            if (cells[*node] < 0 || dynbc__outranks(&s.labels, c, cells[*node])) cells[*node] = c;
    return cells;
}

/* The values of f at the nodes of a region; u must be zero. A node counts as a point of its simplex with the largest
 * label. */
static int dynbc__interpolate(dynbc__pool *pool, const dynbc_mesh *m, dynbc_region region, const dynbc__integrand *f,
                              double *u)
{
    const int *at = region == DYNBC_BULK ? dynbc__find_cells(pool, m)
                                         : dynbc__find_places(pool, m, f->support.labels, f->support.count);
    for (int i = 0; at && i < m->node_count; i++) {
        dynbc_point p = dynbc__point_at(dynbc__node(m->coords, i), 0, NULL);
        if (at[i] < 0) continue;
        if (region == DYNBC_BULK) dynbc__label_point(&p, &dynbc__whole(m)->labels[DYNBC_BULK], at[i]);
        else if (!dynbc__surface_point(m, at[i], &p, pool->err)) return 0;
        p.t = f->t;
        p.user = f->user;
        if (!dynbc__call(f, &p, &u[i], pool->err)) return 0;
    }
    dynbc__copy_to_partners(m, u);
    dynbc__release(pool, at);
    return dynbc__ok(pool);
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
            before = value;
            value = next;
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
    int of_cells; /* whether the exact function sees the labels of the cells, on the surface too */
    dynbc_error *err;
    int points, index, q;
    double *weights;
    dynbc__basis *rule;
    dynbc__chart chart;
    /* At the present point: */
    double weight;                               /* with the measure */
    double value, gradient[3];                   /* of the exact function; on the surface, the tangential gradient */
    double mass, stiffness, kappa;               /* the coefficients: c, D and 0 in the bulk; mu, beta and kappa */
    const double *values;                        /* of the basis */
    double gradients[DYNBC__MAX_SIZE][3], width; /* of the lifted basis; for a facet, its length */
} dynbc__walk;

static dynbc__walk dynbc__begin_walk(dynbc__pool *pool, const dynbc_mesh *m, const dynbc_problem *problem,
                                     const dynbc_exact *exact, dynbc_region region)
{
    const int dim = dynbc__region(m, region).dim, n = m->degree + 3;
    dynbc__walk w = DYNBC__ZERO;
    w.mesh = m;
    w.problem = problem;
    w.exact = exact;
    w.region = region;
    w.err = pool->err;
    w.points = dim == 3 ? n * n * n : dim == 2 ? n * n : dim == 1 ? n : 1;
    w.index = -1;
    w.q = w.points - 1;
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

static int dynbc__evaluate_exact(dynbc__walk *w, dynbc_point p, const dynbc__frame *f)
{
    const dynbc__integrand exact = dynbc__integrand_of(w->exact->value, 0, "exact.value", p.t, p.user);
    double full[3] = {0, 0, 0}, derivatives[3];
    if (!exact.fn) return 1;
    if (w->of_cells && w->region == DYNBC_SURFACE)
        dynbc__label_point(&p, &dynbc__whole(w->mesh)->labels[DYNBC_BULK], w->mesh->facet_cells[w->index]);
    if (!dynbc__call(&exact, &p, &w->value, w->err)) return 0;
    if (w->exact->gradient) w->exact->gradient(&p, full);
    for (int a = 0; a < w->chart.simplices.dim; a++)
        derivatives[a] =
            w->exact->gradient ? dynbc__dot3(full, f->tangents[a]) : dynbc__difference(exact.fn, p, f->tangents[a]);
    dynbc__gradient(w->chart.simplices.dim, f, derivatives, w->gradient);
    return dynbc__finite(w->gradient[0] + w->gradient[1] + w->gradient[2]) ||
           DYNBC__FAIL(w->err, DYNBC_NOT_FINITE, "exact.gradient is not finite at (%g, %g, %g), t = %g", p.x, p.y, p.z,
                       p.t);
}

/* A varying diffusivity sees the exact function, and zeros for other species. */
static int dynbc__evaluate_coefficient(const dynbc__walk *w, dynbc__coefficient which, dynbc_point p, double *value)
{
    const dynbc__integrand f = dynbc__coefficient_of(w->problem, which, p.t);
    const double species[DYNBC_MAX_SPECIES] = {w->value};
    p.t = f.t;
    if (which == DYNBC__DIFFUSIVITY && w->problem->varying_diffusivity) {
        p.u = w->value;
        p.species = species;
    }
    return dynbc__call(&f, &p, value, w->err);
}

/* Whether a problem lives on a cell or facet. */
static int dynbc__lives_on(const dynbc_mesh *m, const dynbc_problem *p, dynbc_region region, int index)
{
    return region == DYNBC_BULK ? p->region == DYNBC_BULK
                                : dynbc__rank_of(m, index, p->labels, p->label_count) > INT64_MIN;
}

static int dynbc__next_point(dynbc__walk *w)
{
    dynbc__frame before, f;
    if (w->err->status != DYNBC_OK) return 0;
    if (++w->q == w->points) {
        const int count = dynbc__region(w->mesh, w->region).count;
        do w->index++;
        while (w->index < count && !dynbc__lives_on(w->mesh, w->problem, w->region, w->index));
        if (w->index == count) return 0;
        dynbc__make_chart(w->mesh, w->region, w->index, &w->chart);
        w->q = 0;
    }
    const dynbc__simplices *s = &w->chart.simplices;
    const dynbc__basis *b = &w->rule[w->q];
    if (!dynbc__lift_checked(&w->chart, b, &before, &f, w->err)) return 0;
    dynbc_point p = dynbc__describe_point(w->mesh, w->region, w->index, &f);
    p.t = w->exact->t;
    p.user = w->problem->user;
    w->weight = w->weights[w->q] * f.measure * dynbc__revolution(w->mesh->symmetry, p.x);
    w->values = b->values;
    w->width = s->dim == 2 ? sqrt(2 * f.measure) : f.measure;
    for (int i = 0; i < s->size; i++) dynbc__gradient(s->dim, &f, b->derivatives[i], w->gradients[i]);
    if (!dynbc__evaluate_exact(w, p, &f)) return 0;
    if (w->region == DYNBC_BULK)
        return dynbc__evaluate_coefficient(w, DYNBC__CAPACITY, p, &w->mass) &&
               dynbc__evaluate_coefficient(w, DYNBC__DIFFUSIVITY, p, &w->stiffness);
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

static int dynbc__begin_trace(dynbc__pool *pool, const dynbc_mesh *m, const dynbc_problem *p, dynbc__trace *trace)
{
    dynbc__simplices s = dynbc__region(m, DYNBC_SURFACE);
    int *nodes = DYNBC__RAW(pool, int, ((int64_t)s.count * s.size)), count = 0;
    int *number = trace->number = dynbc__find_places(pool, m, p->labels, p->label_count);
    trace->tested = DYNBC__NEW(pool, double, m->boundary_node_count);
    trace->waves = 0;
    if (!dynbc__ok(pool)) return 0;
    for (int i = 0; i < m->node_count; i++)
        if (number[i] >= 0) number[i] = m->partners && m->partners[i] < i ? number[m->partners[i]] : count++;
    s.count = 0;
    s.unknowns = nodes;
    for (int f = 0; f < m->facet_count; f++) {
        if (!dynbc__lives_on(m, p, DYNBC_SURFACE, f)) continue;
        for (int i = 0; i < s.size; i++) *nodes++ = number[dynbc__simplex(&s, f)[i]];
        s.count++;
    }
    const dynbc_matrix pattern = dynbc__mesh_pattern(pool, &s, count);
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

/* l^T (mass_weight M + stiffness_weight K)^-1 l, for l the tested error; s solves with the matrix A. */
static double dynbc__trace_resolvent(const dynbc__trace *trace, dynbc__linear *s, dynbc_matrix *a, double mass_weight,
                                     double stiffness_weight, double *work, dynbc_error *err)
{
    const int n = a->row_count;
    const dynbc__goal goal = dynbc__goal_of(0, 1e-9);
    dynbc__add(dynbc__entry_count(a), mass_weight, trace->mass.values, stiffness_weight, trace->stiffness.values,
               a->values);
    dynbc__guard_diagonal(a, 0, n);
    dynbc__linear_changed(s);
    DYNBC__COPY(work, trace->tested, n);
    return dynbc__linear_solve(s, work, work + n, &goal, err) ? dynbc__dot(n, trace->tested, work + n) : 0;
}

/* The square of the H^-1/2 norm, given that of the L2 norm. Constants have their L2 norm, and are taken out first. The
 * rest uses (1 + k^2)^-1/2 = 2/pi times the integral of c / (c^2 + k^2) over y > 0, where c = cosh y. The trapezoidal
 * rule makes that a rational function, and so a sum of linear solves. */
static double dynbc__negative_norm(dynbc__pool *pool, dynbc__trace *trace, double squares)
{
    const int n = trace->mass.row_count;
    dynbc_stats stats = DYNBC__ZERO;
    double *work = DYNBC__RAW(pool, double, 2 * (int64_t)n), constants = 0, sum = 0, largest = 0;
    const dynbc__pieces pieces = dynbc__find_pieces(pool, &trace->mass, 0);
    double *means = DYNBC__NEW(pool, double, 2 * (int64_t)pieces.count);
    dynbc_matrix a = dynbc__matrix_like(pool, &trace->mass);
    if (!dynbc__ok(pool) || squares == 0) return 0;
    double *areas = means + pieces.count;
    for (int i = 0; i < n; i++) {
        work[i] = dynbc__row_sum(&trace->mass, i, 0);
        largest = dynbc__max(largest, dynbc__value_at(&trace->stiffness, i, i) / dynbc__value_at(&trace->mass, i, i));
    }
    dynbc__sum_pieces(&pieces, n, 1, work, pieces.ones, areas);
    dynbc__sum_pieces(&pieces, n, -1, trace->tested, pieces.ones, means);
    for (int k = 0; k < pieces.count; k++) {
        constants += means[k] * means[k] / areas[k];
        means[k] /= areas[k];
    }
    dynbc__shift_pieces(&pieces, n, means, work, trace->tested);
    dynbc__linear *s = dynbc__new_definite(pool, &a, DYNBC_PRECONDITIONER_CHOLESKY, &stats);
    if (!s) return 0;
    const double step = 0.75, resolved = dynbc__trace_resolvent(trace, s, &a, 1, 0, work, pool->err);
    for (int k = 0; cosh(k * step) < 1e12 * sqrt(1 + largest); k++) {
        const double c = cosh(k * step); /* beyond the spectrum, no solve is needed */
        const double term =
            c * c > 1e5 * largest ? resolved / c : dynbc__trace_resolvent(trace, s, &a, c, 1 / c, work, pool->err);
        sum += (k ? 2 : 1) * step / DYNBC__PI * term;
    }
    return constants + sum + dynbc__max(squares - constants - resolved, 0) * trace->waves / squares;
}

/* Adds up the squares of the norms of the error over `unit`, for one region. */
static void dynbc__add_error_squares(dynbc__walk w, const double *u, double unit, dynbc__trace *trace,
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
    const dynbc__integrand f = dynbc__datum(problem, exact->value, 0, "exact.value", exact->t);
    double *nodal = DYNBC__NEW(pool, double, m->node_count);
    dynbc_norms r = DYNBC__ZERO;
    dynbc__trace trace;
    if (!dynbc__begin_trace(pool, m, problem, &trace) ||
        (f.fn && !dynbc__interpolate(pool, m, problem->region, &f, nodal)))
        return;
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

/* The measure of a region, and its least coefficients. */
typedef struct dynbc__extremes {
    double measure, mass, stiffness, kappa;
} dynbc__extremes;

/* Adds m(f, v_i) to tested[0] and a(f, v_i) to tested[1], for the lifted basis functions. */
static dynbc__extremes dynbc__test_function(dynbc__walk w, double *const tested[2])
{
    dynbc__extremes seen = {0, DBL_MAX, DBL_MAX, DBL_MAX};
    while (dynbc__next_point(&w)) {
        for (int i = 0; i < w.chart.simplices.size; i++) {
            const double product = w.weight * w.value * w.values[i];
            tested[0][w.chart.nodes[i]] += w.mass * product;
            tested[1][w.chart.nodes[i]] +=
                w.kappa * product + w.weight * w.stiffness * dynbc__dot3(w.gradient, w.gradients[i]);
        }
        seen.measure += w.weight;
        seen.mass = dynbc__min(seen.mass, w.mass);
        seen.stiffness = dynbc__min(seen.stiffness, w.stiffness);
        seen.kappa = dynbc__min(seen.kappa, w.kappa);
    }
    return seen;
}

/* The matrix of mass_weight m_h + stiffness_weight a_h at the time t; a varying diffusivity sees u. */
static dynbc_matrix dynbc__assemble_forms(dynbc__pool *pool, const dynbc_mesh *m, const dynbc_problem *p, double t,
                                          const double *u, double mass_weight, double stiffness_weight)
{
    dynbc__domain domains[2];
    dynbc__arguments arguments = DYNBC__ZERO;
    arguments.count = DYNBC_MAX_SPECIES;
    arguments.values[0] = u;
    for (int k = 1; k < DYNBC_MAX_SPECIES; k++) arguments.regions[k] = DYNBC_SURFACE; /* and so zero in the bulk */
    for (int k = 0; k < 2; k++) dynbc__region_domain(pool, m, (dynbc_region)k, 0, &domains[k]);
    const dynbc_matrix pattern = dynbc__mesh_pattern(pool, &domains[0].s, m->node_count);
    dynbc_matrix a = dynbc__matrix_like(pool, &pattern);
    for (int k = 0; dynbc__ok(pool) && k <= DYNBC__KAPPA; k++) {
        const dynbc__coefficient c = (dynbc__coefficient)k;
        dynbc__integrand f = dynbc__coefficient_of(p, c, t);
        const dynbc__targets to = {dynbc__is_of_gradients(c) ? NULL : &a, dynbc__is_of_gradients(c) ? &a : NULL, NULL,
                                   dynbc__is_of_mass(c) ? mass_weight : stiffness_weight, NULL};
        if (c == DYNBC__DIFFUSIVITY && p->varying_diffusivity) f.arguments = &arguments;
        dynbc__integrate(&domains[dynbc__region_of(c)], &f, to, pool->err);
    }
    return dynbc__share_matrix(pool, m, &a);
}

/* The shift c of the Ritz map. A trace inequality bounds -kappa |u|^2 on the boundary by D |grad u|^2 plus a multiple
 * of (kappa^2 / D - kappa / length) |u|^2 in the bulk; the caller tries larger multiples if it must. */
static double dynbc__ritz_shift(const dynbc_mesh *m, const dynbc__extremes *bulk, const dynbc__extremes *surface)
{
    const double d = bulk->stiffness, kappa = dynbc__min(surface->kappa, 0);
    const double along = surface->stiffness / pow(surface->measure, 2.0 / dynbc__imax(m->dim - 1, 1));
    if (bulk->measure == 0) return ((along > 0 ? along : 1) - 2 * kappa) / surface->mass; /* a surface species */
    const double length =
        surface->measure > 0 ? m->dim * bulk->measure / surface->measure : pow(bulk->measure, 1.0 / m->dim);
    if (d == 0) return 1;
    if (surface->measure > 0 && surface->kappa > 0) return 0;
    return (d / (length * length) + 4 * (kappa * kappa / d - m->dim * kappa / length)) / bulk->mass;
}

/* Solves (shift m_h + ritz a_h)(u, v) = r(v) where u is not given, by a correction of u. Returns -1 if the matrix is
 * indefinite. */
static int dynbc__solve_projection(const dynbc_mesh *m, const dynbc_problem *p, double t, double shift, int ritz,
                                   double *r, double *u, dynbc_error *err)
{
    const int n = m->node_count;
    dynbc__pool pool = {NULL, err};
    dynbc_stats stats = DYNBC__ZERO;
    dynbc_matrix a = dynbc__assemble_forms(&pool, m, p, t, u, shift, ritz);
    const int *dirichlet = dynbc__find_places(&pool, m, p->dirichlet_labels, p->dirichlet_count);
    const int *alive = dynbc__find_places(&pool, m, p->labels, p->label_count);
    unsigned char *fixed = DYNBC__RAW(&pool, unsigned char, n);
    double *correction = DYNBC__RAW(&pool, double, n);
    int outcome = 0;
    if (dynbc__ok(&pool)) {
        const dynbc__goal goal = dynbc__goal_of(1e-13 * dynbc__rms(n, u), 1e-10);
        dynbc__multiply_add(r, -1, &a, u, r);
        for (int i = 0; i < n; i++) {
            fixed[i] = (p->dirichlet_count && dirichlet[i] >= 0) || (p->region == DYNBC_SURFACE && alive[i] < 0);
            if (fixed[i]) r[i] = 0;
        }
        dynbc__decouple(&a, fixed, 0, n);
        dynbc__linear *s =
            dynbc__new_definite(&pool, &a, ritz ? DYNBC_PRECONDITIONER_DEFAULT : DYNBC_PRECONDITIONER_JACOBI, &stats);
        if (s) outcome = dynbc__linear_solve(s, r, correction, &goal, err) ? 1 : -dynbc__found_indefinite(s);
    }
    if (outcome == 1) dynbc__add(n, 1, u, 1, correction, u);
    dynbc__copy_to_partners(m, u);
    dynbc__free_pool(pool);
    return outcome;
}

/* Corrects the interpolant u to the H-projection or to the Ritz map. */
static int dynbc__correct_interpolant(dynbc__pool *pool, const dynbc_mesh *m, const dynbc_problem *p,
                                      const dynbc_exact *f, int ritz, double *u)
{
    const int n = m->node_count;
    double *const tested[2] = {DYNBC__NEW(pool, double, n), DYNBC__NEW(pool, double, n)};
    double *r = DYNBC__RAW(pool, double, n);
    dynbc__extremes seen[2];
    for (int k = 0; k < 2; k++) {
        dynbc__walk w = dynbc__begin_walk(pool, m, p, f, (dynbc_region)k);
        w.of_cells = p->region == DYNBC_BULK && f->value == p->initial;
        seen[k] = dynbc__test_function(w, tested);
    }
    for (int k = 0; k < 2; k++) dynbc__share_load(pool, m, tested[k]);
    double shift = ritz && dynbc__ok(pool) ? dynbc__ritz_shift(m, &seen[0], &seen[1]) : 1;
    for (int attempt = 0; dynbc__ok(pool); attempt++, shift *= 4) {
        dynbc_error outcome = DYNBC__ZERO;
        dynbc__add(n, shift, tested[0], ritz, tested[1], r);
        const int solved = dynbc__solve_projection(m, p, f->t, shift, ritz, r, u, &outcome);
        if (solved == 1) return 1;
        if (solved == 0 || attempt == 10) *pool->err = outcome;
    }
    return 0;
}

/* Returns the projection as a new array in the pool, or NULL. */
static double *dynbc__project(dynbc__pool *pool, const dynbc_mesh *m, const dynbc_problem *p, const dynbc_exact *f,
                              const char *name, dynbc_projection projection)
{
    const dynbc__integrand values = dynbc__datum(p, f->value, 0, name, f->t);
    double *u = DYNBC__NEW(pool, double, m->node_count);
    if (!u || !f->value) return u;
    if (!dynbc__interpolate(pool, m, p->region, &values, u)) return NULL;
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
 * SECTION system: M(t) y' + A(t) y = b(t, y), over a list of fields
 * ================================================================================================================== */

/* ---- The nodes and simplices in the system's own numbering ----
 *
 * The nodes of G come first: a vector on the surface is the beginning of a vector in the bulk, and a matrix on the
 * surface is the corner of one in the bulk. Periodic partners are one node. All pairs are: in the bulk, on the surface.
 */
typedef struct dynbc__space {
    const dynbc_mesh *mesh;
    int counts[2];
    const int *facets;       /* the mesh's number of each */
    int *user_node, *number; /* from the system's numbering to the mesh's, and back */
    int lumped[2];
    dynbc__domain exact[2], loads[2]; /* for stiffness; for mass and loads, lumped or not */
    dynbc_matrix patterns[2], diagonal;
    dynbc__pieces pieces;
} dynbc__space;

/* The partners that are not the lowest of their set come last in user_node: they only give the simplices their shape.
 */
static int dynbc__number_nodes(dynbc__pool *pool, dynbc__space *s)
{
    const dynbc_mesh *m = s->mesh;
    const int n = m->node_count;
    int *kinds = DYNBC__RAW(pool, int, n);
    if (!kinds) return 0;
    for (int i = 0; i < n; i++) kinds[i] = m->partners && m->partners[i] != i ? 2 : 1;
    for (int k = 0; k < m->boundary_node_count; k++)
        kinds[m->partners ? m->partners[m->boundary_nodes[k]] : m->boundary_nodes[k]] = 0;
    const dynbc__buckets sorted = dynbc__sort_by_key(pool, kinds, 1, n, 3);
    if (!dynbc__ok(pool)) return 0;
    s->counts[DYNBC_SURFACE] = sorted.start[1];
    s->counts[DYNBC_BULK] = sorted.start[2];
    s->user_node = sorted.order;
    for (int k = 0; k < 2; k++)
        dynbc__order_for_speed(pool, m, sorted.order + sorted.start[k], sorted.start[k + 1] - sorted.start[k]);
    s->number = kinds;
    for (int i = 0; i < n; i++) s->number[s->user_node[i]] = i;
    return dynbc__ok(pool);
}

/* Gives simplices the new numbers, and sorts them by their highest vertex. Returns where each was before. */
static int *dynbc__renumber(dynbc__pool *pool, const dynbc__space *space, dynbc__simplices *s)
{
    const dynbc__simplices old = *s;
    const int *partners = space->mesh->partners, *number = space->number;
    const int64_t places = (int64_t)old.count * old.size;
    int *nodes = DYNBC__RAW(pool, int, places), *highest = DYNBC__NEW(pool, int, old.count);
    int *unknowns = partners ? DYNBC__RAW(pool, int, places) : nodes;
    for (int e = 0; dynbc__ok(pool) && e < old.count; e++)
        for (int i = 0; i <= old.dim; i++) highest[e] = dynbc__imax(highest[e], number[dynbc__simplex(&old, e)[i]]);
    const dynbc__buckets sorted = dynbc__sort_by_key(pool, highest, 1, old.count, space->mesh->node_count);
    if (!dynbc__ok(pool)) return NULL;
    dynbc__release(pool, highest);
    dynbc__release(pool, sorted.start);
    for (int e = 0; e < old.count; e++) {
        const int *from = dynbc__simplex(&old, sorted.order[e]);
        if (e + 16 < old.count) dynbc__ask_for(dynbc__simplex(&old, sorted.order[e + 16]));
        for (int i = 0; i < old.size; i++) nodes[(ptrdiff_t)e * old.size + i] = number[from[i]];
        for (int i = 0; partners && i < old.size; i++)
            unknowns[(ptrdiff_t)e * old.size + i] = number[partners[from[i]]];
    }
    s->nodes = nodes;
    s->unknowns = unknowns;
    s->labels = dynbc__copy_labels(pool, &old.labels, sorted.order, old.count);
    return sorted.order;
}

static int dynbc__make_region(dynbc__pool *pool, dynbc__space *s, dynbc_region region)
{
    const dynbc_mesh *m = s->mesh;
    const int count = m->partners ? m->node_count : s->counts[region];
    dynbc__simplices simplices = dynbc__region(m, region);
    const int *order = dynbc__renumber(pool, s, &simplices);
    double *coords = DYNBC__RAW(pool, double, 3 * (int64_t)count);
    if (!dynbc__ok(pool)) return 0;
    for (int i = 0; i < count; i++) DYNBC__COPY(coords + 3 * (ptrdiff_t)i, dynbc__node(m->coords, s->user_node[i]), 3);
    simplices.coords = coords;
    dynbc__make_domain(pool, m, &simplices, order, 0, &s->exact[region]);
    s->loads[region] = s->exact[region];
    if (s->lumped[region]) dynbc__make_domain(pool, m, &simplices, order, 1, &s->loads[region]);
    if (region == DYNBC_SURFACE) s->facets = order;
    else dynbc__release(pool, order);
    s->patterns[region] = dynbc__mesh_pattern(pool, &simplices, s->counts[region]);
    return dynbc__ok(pool);
}

static int dynbc__make_space(dynbc__pool *pool, dynbc__space *s, const dynbc_mesh *m, dynbc_mass mass)
{
    s->mesh = m;
    s->lumped[DYNBC_BULK] = mass != DYNBC_MASS_CONSISTENT;
    s->lumped[DYNBC_SURFACE] = mass == DYNBC_MASS_LUMPED;
    if (!dynbc__number_nodes(pool, s) || !dynbc__make_region(pool, s, DYNBC_BULK) ||
        !dynbc__make_region(pool, s, DYNBC_SURFACE))
        return 0;
    if (s->lumped[DYNBC_BULK]) s->diagonal = dynbc__diagonal_matrix(pool, s->counts[DYNBC_BULK]);
    s->pieces = dynbc__find_pieces(pool, &s->patterns[DYNBC_BULK], m->piece_count == 1);
    for (int i = 0; m->partners && i < m->node_count; i++) s->number[i] = s->number[m->partners[i]];
    return dynbc__ok(pool);
}

static int dynbc__same_labels(const dynbc__labelling *l, int e, int other)
{
    const int count = dynbc__label_count(l, e);
    return count == dynbc__label_count(l, other) &&
           memcmp(dynbc__labels_of(l, e), dynbc__labels_of(l, other), (size_t)count * sizeof(int)) == 0;
}

/* Turns the trapezoidal rule on the cells into one point for each node and each label that it touches, in the order of
 * the nodes. */
static void dynbc__merge_points(dynbc__pool *pool, dynbc__domain *d, int n)
{
    const int size = d->s.size, places = d->s.count * size;
    const dynbc__buckets at = dynbc__sort_by_key(pool, d->s.unknowns, 1, places, n);
    int *nodes = DYNBC__RAW(pool, int, places), *unknowns = DYNBC__RAW(pool, int, places),
        *cells = DYNBC__RAW(pool, int, places);
    double *measures = DYNBC__RAW(pool, double, places);
    dynbc__simplices points = {0, 1, 1, 0, nodes, unknowns, {NULL, NULL}, d->s.coords};
    for (int i = 0; dynbc__ok(pool) && i < n; i++)
        for (int k = at.start[i], first = points.count; k < at.start[i + 1]; k++) {
            const int place = at.order[k], cell = place / size;
            int p = first;
            while (p < points.count &&
                   !(nodes[p] == d->s.nodes[place] && dynbc__same_labels(&d->s.labels, cells[p], cell)))
                p++;
            if (p == points.count) {
                nodes[p] = d->s.nodes[place];
                unknowns[p] = i;
                cells[p] = cell;
                measures[p] = 0;
                points.count++;
            }
            measures[p] += dynbc__measure_at(d, cell, place % size, NULL);
        }
    points.labels = dynbc__copy_labels(pool, &d->s.labels, cells, points.count);
    dynbc__release(pool, cells);
    dynbc__release(pool, at.start);
    dynbc__release(pool, at.order);
    dynbc__choose_rule(d, &points, 1);
    d->measures = measures;
}

/* ---- Fields, and the terms between them ---- */

enum { DYNBC__FREE, DYNBC__DIRICHLET, DYNBC__ABSENT };

/* An unknown on the first nodes, and its equation. */
typedef struct dynbc__field {
    int offset, count;    /* its place in y */
    unsigned char *fixed; /* by node of G, one of the above; or NULL if all are free */
    dynbc_point *points;  /* of the Dirichlet nodes */
    dynbc__integrand dirichlet;
    double *weights, *diagonal; /* of the mass in its equation: the row sums; the diagonal, or 1 where there is none */
    int per_step;               /* whether its equation is divided by alpha, which makes the derivative symmetric */
    int balances;               /* the field whose mass the sum of its equations balances, or -1 */
} dynbc__field;

/* The matrix of (c v_j, v_i) or of (c grad v_j, grad v_i) over a region. */
typedef struct dynbc__form {
    dynbc_region region;
    int of_gradients, lumped;
    int is_split; /* whether it has only a part of its coefficient; see dynbc__sample_part */
    int version;  /* raised when it changes with time */
    dynbc__integrand coefficient;
    double *samples; /* of a coefficient that may change with time, as it is in the matrix */
    dynbc_matrix matrix;
    double *sums;   /* of its rows; NULL for gradients, where they are zero */
    double *traces; /* by piece: the sum of the sizes of its diagonal entries */
} dynbc__form;

/* The equation of the field `row` has, on its left, the weight times a form of the field `column` or of its rate. */
typedef enum dynbc__role { DYNBC__OF_VALUE, DYNBC__OF_RATE, DYNBC__STABILISER, DYNBC__DERIVATIVE } dynbc__role;

typedef struct dynbc__term {
    int row, column;
    dynbc__role role; /* a stabiliser acts on the rate too; the derivative of a reaction is only in Newton's matrix */
    double weight;
    dynbc__form *form;
} dynbc__term;

/* And it has, on its right, the weight times (f, v_i). A reaction is a load whose f has arguments. */
typedef struct dynbc__load {
    int row;
    dynbc_region region;
    double weight;
    dynbc__integrand f;
} dynbc__load;

/* Some nodes, from `first` to `last` - 1, with the integrals over the bulk, over the surface, or both. */
typedef struct dynbc__part {
    int first, last, has[2];
} dynbc__part;

/* What a failed step is put down to. */
typedef enum dynbc__cause { DYNBC__SOLUTION, DYNBC__DATA, DYNBC__LONG_STEP } dynbc__cause;

typedef struct dynbc__system {
    dynbc__space space;
    dynbc_stats *stats;
    int size; /* of y */
    int field_count, term_count, load_count;
    dynbc__field fields[DYNBC__MAX_FIELDS];
    dynbc__term *terms;
    dynbc__load loads[4 * DYNBC_MAX_SPECIES];
    dynbc__arguments species;                          /* the first fields, which users and their callbacks see */
    dynbc__integrand potentials[DYNBC_MAX_SPECIES][2]; /* for the free energy */
    int jumps_within_cells;                            /* whether a diffusivity does */
    int negative_count;  /* of the eigenvalues of Newton's matrix, if that is symmetric and there are several fields */
    dynbc__form unit[2]; /* mass and stiffness in the bulk with c = 1, which constant coefficients share */

    double window[2]; /* data are taken at the nearest time in here, which keeps a step on its side of a jump */
    double time;      /* of the forms; DBL_MAX if none */
    int versions[2];  /* raised when a form in the bulk, or on the surface, has changed */
    double *samples;  /* room for those of any form */
    double *on_g;     /* room for a value at each node of G */
    dynbc__cause cause;
} dynbc__system;

/* NOLINTNEXTLINE(bugprone-macro-parentheses): term is the name of a new variable */
#define DYNBC__FOR_TERMS(term, s) for (dynbc__term *term = (s)->terms; (term) < (s)->terms + (s)->term_count; (term)++)

static int dynbc__acts_on_rate(const dynbc__term *t)
{
    return t->role == DYNBC__OF_RATE || t->role == DYNBC__STABILISER;
}

static dynbc__part dynbc__all_nodes(const dynbc__system *s)
{
    const dynbc__part whole = {0, s->space.counts[DYNBC_BULK], {1, 1}};
    return whole;
}

static double dynbc__data_time(const dynbc__system *s, double t)
{
    return dynbc__min(dynbc__max(t, s->window[0]), s->window[1]);
}

/* Shows the callbacks this y. */
static void dynbc__bind(dynbc__system *s, const double *y)
{
    for (int k = 0; k < s->species.count; k++) s->species.values[k] = y + s->fields[k].offset;
}

/* ---- Loads and Dirichlet values ---- */

/* Notes whether a callback that has failed sees the solution, and returns 0. */
static int dynbc__blame_callback(dynbc__system *s, const dynbc__integrand *f)
{
    s->cause = f->arguments ? DYNBC__SOLUTION : DYNBC__DATA;
    return 0;
}

static int dynbc__reacts(const dynbc__system *s, const dynbc__part *part)
{
    for (const dynbc__load *l = s->loads; l < s->loads + s->load_count; l++)
        if (l->f.arguments && part->has[l->region]) return 1;
    return 0;
}

/* Adds weight (f, v_i) to b, for the nodes of a part. Only lumped loads can be taken for less than all nodes. */
static int dynbc__integrate_part(dynbc__system *s, const dynbc__part *part, dynbc_region region, dynbc__integrand f,
                                 double t, double weight, double *b, dynbc_error *err)
{
    dynbc__domain *d = &s->space.loads[region];
    if (!part->has[region]) return 1;
    if (region == DYNBC_BULK && s->space.lumped[region]) { /* its points are sorted by node */
        d->first = part->first ? dynbc__search(d->s.unknowns, d->s.count, part->first - 1) + 1 : 0;
        d->last = dynbc__search(d->s.unknowns, d->s.count, part->last - 1) + 1;
    }
    f.t = dynbc__data_time(s, t);
    const int ok = dynbc__integrate(d, &f, dynbc__to_load(weight, b), err);
    d->first = 0;
    d->last = d->s.count;
    return ok || dynbc__blame_callback(s, &f);
}

/* Adds to b the reactions at y, or for NULL the sources. */
static int dynbc__add_loads_at(dynbc__system *s, const dynbc__part *part, double t, const double *y, double *b,
                               dynbc_error *err)
{
    if (y) dynbc__bind(s, y);
    for (const dynbc__load *l = s->loads; l < s->loads + s->load_count; l++)
        if (!l->f.arguments == !y &&
            !dynbc__integrate_part(s, part, l->region, l->f, t, l->weight, b + s->fields[l->row].offset, err))
            return 0;
    return 1;
}

/* b = b(t, y); the reactions are left out for y = NULL. */
static int dynbc__right_side(dynbc__system *s, double t, const double *y, double *b, dynbc_error *err)
{
    const dynbc__part whole = dynbc__all_nodes(s);
    DYNBC__CLEAR(b, s->size);
    return dynbc__add_loads_at(s, &whole, t, NULL, b, err) && (!y || dynbc__add_loads_at(s, &whole, t, y, b, err));
}

/* Sets the Dirichlet values of the time t, and zero where a field does not live. */
static int dynbc__impose(dynbc__system *s, double t, double *y, dynbc_error *err)
{
    for (const dynbc__field *f = s->fields; f < s->fields + s->field_count; f++)
        for (int i = 0; f->fixed && i < s->space.counts[DYNBC_SURFACE]; i++) {
            if (f->fixed[i] == DYNBC__ABSENT) y[f->offset + i] = 0;
            if (f->fixed[i] != DYNBC__DIRICHLET) continue;
            dynbc_point p = f->points[i];
            p.t = dynbc__data_time(s, t);
            if (!dynbc__call(&f->dirichlet, &p, &y[f->offset + i], err)) return dynbc__blame_callback(s, &f->dirichlet);
        }
    return 1;
}

static void dynbc__clear_fixed(const dynbc__system *s, double *v)
{
    for (const dynbc__field *f = s->fields; f < s->fields + s->field_count; f++)
        for (int i = 0; f->fixed && i < s->space.counts[DYNBC_SURFACE]; i++)
            if (f->fixed[i]) v[f->offset + i] = 0;
}

/* The root mean square of a field of y less `center`, in which its fixed nodes count as zero. */
static double dynbc__free_distance(const dynbc__system *s, const dynbc__field *f, const double *y, double center)
{
    const int outer = s->space.counts[DYNBC_SURFACE], inner = f->count - outer;
    const double *u = y + f->offset;
    if (!f->fixed) return dynbc__distance(f->count, u, center);
    for (int i = 0; i < outer; i++) s->on_g[i] = f->fixed[i] ? 0 : u[i] - center;
    return hypot(sqrt((double)outer / f->count) * dynbc__rms(outer, s->on_g),
                 sqrt((double)inner / f->count) * dynbc__distance(inner, u + outer, center));
}

/* ---- The forms, some of which vary ---- */

/* A lumped capacity takes the row sums, so that a jump between two cells falls on the right side in each. */
static const dynbc__domain *dynbc__domain_of(const dynbc__system *s, const dynbc__form *f)
{
    const int at_nodes = f->lumped && (f->region == DYNBC_SURFACE || f->coefficient.arguments);
    return at_nodes ? &s->space.loads[f->region] : &s->space.exact[f->region];
}

static void dynbc__find_traces(const dynbc__system *s, const dynbc__form *f)
{
    DYNBC__CLEAR(f->traces, s->space.pieces.count);
    for (int i = 0; i < f->matrix.row_count; i++)
        f->traces[s->space.pieces.of[i]] += fabs(dynbc__value_at(&f->matrix, i, i));
}

static int dynbc__assemble_form(const dynbc__system *s, dynbc__form *f, const dynbc__integrand *c, dynbc_error *err)
{
    const dynbc__targets to = {f->of_gradients || f->lumped ? NULL : &f->matrix, f->of_gradients ? &f->matrix : NULL,
                               f->sums, 1, NULL};
    DYNBC__CLEAR(f->matrix.values, dynbc__entry_count(&f->matrix));
    if (f->sums) DYNBC__CLEAR(f->sums, f->matrix.row_count);
    if (!dynbc__integrate(dynbc__domain_of(s, f), c, to, err)) return 0;
    dynbc__find_traces(s, f);
    return 1;
}

/* Brings the weights and diagonals up to date at the first nodes. */
static void dynbc__find_weights(const dynbc__system *s, int nodes)
{
    for (const dynbc__field *f = s->fields; f < s->fields + s->field_count; f++) {
        const int count = dynbc__imin(nodes, f->count);
        DYNBC__CLEAR(f->weights, count);
        DYNBC__CLEAR(f->diagonal, count);
        DYNBC__FOR_TERMS (t, s)
            for (int i = 0; t->role == DYNBC__OF_RATE && f == &s->fields[t->row] &&
                            i < dynbc__imin(count, t->form->matrix.row_count);
                 i++) {
                f->weights[i] += fabs(t->weight) * t->form->sums[i];
                f->diagonal[i] += fabs(t->weight) * dynbc__value_at(&t->form->matrix, i, i);
            }
        for (int i = 0; i < count; i++) f->diagonal[i] += f->diagonal[i] == 0;
    }
}

/* Whether a form depends on y, which makes the system nonlinear. */
static int dynbc__is_quasilinear(const dynbc__system *s)
{
    DYNBC__FOR_TERMS (t, s)
        if (t->form->samples && t->form->coefficient.arguments) return 1;
    return 0;
}

static int dynbc__has_negative_kappa(const dynbc__system *s)
{
    DYNBC__FOR_TERMS (t, s)
        for (int i = 0;
             t->role == DYNBC__OF_VALUE && t->row == t->column && t->form->sums && i < t->form->matrix.row_count; i++)
            if (dynbc__value_at(&t->form->matrix, i, i) < 0) return 1;
    return 0;
}

/* With lumped mass a kappa_fn has two forms: a consistent one for the facets on which it is constant, and a lumped one
 * for the others. Together they take a constant u0 to the lumped load of kappa u0. */
static int dynbc__sample_part(const dynbc__system *s, const dynbc__form *f, const dynbc__integrand *c, dynbc_error *err)
{
    const dynbc__domain *d = dynbc__domain_of(s, f), *nodes = &s->space.loads[f->region];
    for (int e = 0; e < d->s.count; e++) {
        double values[DYNBC__MAX_POINTS] = {0}, range[2] = {DBL_MAX, -DBL_MAX};
        if (!dynbc__sample(nodes, e, c, values, err)) return 0;
        dynbc__extend_range(nodes->points, values, range);
        const int varies = range[1] - range[0] > 1e-12 * fabs(range[1]);
        for (int q = 0; q < d->points; q++)
            s->samples[(ptrdiff_t)e * d->points + q] = varies == f->lumped ? values[varies ? q : 0] : 0;
    }
    return 1;
}

/* Finds by bisection where a coefficient jumps between two values of its own species, which become those next to the
 * jump. `species` is p's own array. Returns the height of the jump, or 0. */
static double dynbc__find_jump(dynbc__integrand c, dynbc_point *p, double *species, double ends[2])
{
    c.by = c.own;
    double values[2] = {dynbc__call_moved(&c, p, species, ends[0]), dynbc__call_moved(&c, p, species, ends[1])};
    for (int halvings = 0; halvings < 30; halvings++) {
        const double height = fabs(values[1] - values[0]), middle = (ends[0] + ends[1]) / 2;
        if (!dynbc__finite(height) || height <= 1e-3 * fabs(values[0])) return 0;
        const double value = dynbc__call_moved(&c, p, species, middle);
        const int flatter = fabs(values[1] - value) < fabs(value - values[0]);
        ends[flatter] = middle;
        values[flatter] = value;
        if (fabs(values[1] - values[0]) < 0.7 * height) return 0;
    }
    return values[1] - values[0];
}

/* A diffusivity that jumps with u would make the matrix jump whenever a quadrature point passes that value, and the
 * equations might have no solution. So a cell gets of the jump the share that lies beyond it of the cell's range of u.
 */
static void dynbc__spread_jumps(const dynbc__domain *d, const dynbc__integrand *c, double *samples)
{
    double species[DYNBC_MAX_SPECIES];
    dynbc_point p = dynbc__point_at(d->basis[0].lambda, c->t, c->user);
    p.species = species;
    for (int e = 0; e < d->s.count; e++, samples += d->points) {
        const int *unknowns = d->s.unknowns + (ptrdiff_t)e * d->s.size;
        double range[2] = {DBL_MAX, -DBL_MAX};
        for (int i = 0; i < d->s.size; i++) dynbc__extend_range(1, c->arguments->values[c->own] + unknowns[i], range);
        double ends[2] = {range[0], range[1]};
        dynbc__place_point(d, e, 0, &p);
        dynbc__interpolate_arguments(d, e, 0, c->arguments, &p, species);
        const double jump = dynbc__find_jump(*c, &p, species, ends);
        for (int q = 0; jump != 0 && q < d->points; q++) {
            dynbc__interpolate_arguments(d, e, q, c->arguments, &p, species);
            const double share = (range[1] - ends[0]) / (range[1] - range[0]);
            samples[q] = dynbc__max(samples[q] + jump * (share - (species[c->own] > ends[0])), 0);
        }
    }
}

/* Samples a form's coefficient, and assembles it if that has changed. */
static int dynbc__update_form(dynbc__system *s, dynbc__form *f, double t, int *changed, dynbc_error *err)
{
    const dynbc__domain *d = dynbc__domain_of(s, f);
    const size_t bytes = (size_t)d->s.count * (size_t)d->points * sizeof(double);
    const dynbc__targets to = {NULL, NULL, NULL, 0, s->samples};
    dynbc__integrand c = f->coefficient;
    c.t = t;
    if (c.arguments) c.typical = dynbc__largest(s->fields[c.own].count, c.arguments->values[c.own]);
    if (!(f->is_split ? dynbc__sample_part(s, f, &c, err) : dynbc__integrate(d, &c, to, err)))
        return dynbc__blame_callback(s, &c);
    if (c.arguments) dynbc__spread_jumps(d, &c, s->samples);
    if (memcmp(f->samples, s->samples, bytes) == 0) return 1;
    memcpy(f->samples, s->samples, bytes);
    c.samples = f->samples;
    *changed = 1;
    f->version++;
    return dynbc__assemble_form(s, f, &c, err);
}

/* Brings the forms to the time t, and those that depend on y to this one; they stay as they are for NULL. */
static int dynbc__set_state(dynbc__system *s, double t, const double *y, dynbc_error *err)
{
    const double time = dynbc__data_time(s, t);
    int changed[2] = {0, 0}, ok = 1, new_mass = 0;
    if (y) dynbc__bind(s, y);
    DYNBC__FOR_TERMS (term, s) {
        dynbc__form *f = term->form;
        if (!ok || !f->samples || (f->coefficient.arguments ? !y : time == s->time)) continue;
        ok = dynbc__update_form(s, f, time, &changed[f->region], err);
        new_mass |= changed[f->region] && term->role == DYNBC__OF_RATE;
    }
    s->time = ok ? time : DBL_MAX;
    for (int region = 0; region < 2; region++) s->versions[region] += changed[region];
    s->stats->surface_assemblies += changed[DYNBC_SURFACE];
    if (new_mass) dynbc__find_weights(s, s->space.counts[DYNBC_SURFACE]);
    return ok;
}

/* ---- The residual ---- */

static dynbc__product dynbc__product_of(const dynbc__system *s, const dynbc__term *t, const double *rate,
                                        const double *y)
{
    const double *x = t->role == DYNBC__DERIVATIVE ? NULL : dynbc__acts_on_rate(t) ? rate : y;
    const dynbc__product product = {-t->weight, x ? t->form->matrix.values : NULL,
                                    x ? x + s->fields[t->column].offset : NULL, t->form->of_gradients};
    return product;
}

/* r = b - the terms of M rate + A y over one region, or over both for -1. A vector of zeros may be NULL. Two terms that
 * follow each other in the same rows share a pass over their pattern. */
static void dynbc__subtract_terms(const dynbc__system *s, int region, const double *b, const double *rate,
                                  const double *y, double *r)
{
    DYNBC__FOR_TERMS (t, s) {
        const dynbc__form *form = t->form;
        const int has_next = t + 1 < s->terms + s->term_count && t[1].row == t->row;
        const int row = s->fields[t->row].offset;
        dynbc__product pair[2] = {dynbc__product_of(s, t, rate, y), {0, NULL, NULL, 0}};
        if (!pair[0].values || (region >= 0 && (int)form->region != region)) continue;
        if (has_next && !t[1].form->of_gradients && t[1].form->matrix.columns == form->matrix.columns &&
            t[1].form->region == form->region)
            pair[1] = dynbc__product_of(s, t + 1, rate, y);
        if (b != r && form->matrix.row_count < s->size) b = (const double *)DYNBC__COPY(r, b, s->size);
        dynbc__add_products(b + row, &form->matrix, pair, r + row);
        b = r;
        t += pair[1].values != NULL;
    }
    if (b != r) DYNBC__COPY(r, b, s->size);
}

/* r = b - M rate - A y, and zero where y is given. */
static void dynbc__residual(const dynbc__system *s, const double *b, const double *rate, const double *y, double *r)
{
    dynbc__subtract_terms(s, -1, b, rate, y, r);
    dynbc__clear_fixed(s, r);
}

/* For a change v of y: (v, M v), (v, A v) and (v, b(y + v) - b(y)) in the equation of each species, over |v|^2. */
typedef struct dynbc__quotients {
    double mass[DYNBC_MAX_SPECIES], stiffness[DYNBC_MAX_SPECIES], reaction[DYNBC_MAX_SPECIES];
} dynbc__quotients;

/* quotients = the factor times (v, r) / (v, v), for each species; r is then zero. */
static void dynbc__project_on(const dynbc__system *s, const double *v, double factor, double *r, double *quotients)
{
    for (int k = 0; k < s->species.count; k++) {
        const dynbc__field *f = &s->fields[k];
        const double unit = 1 / (dynbc__rms(f->count, v + f->offset) + DBL_MIN);
        dynbc__scale(f->count, unit, r + f->offset, r + f->offset);
        quotients[k] = factor * unit * dynbc__dot(f->count, v + f->offset, r + f->offset) / f->count;
    }
    DYNBC__CLEAR(r, s->size);
}

/* Rayleigh's quotients. Returns 0 if a reaction is not defined. `room` holds two vectors. */
static int dynbc__find_quotients(dynbc__system *s, double t, const double *y, const double *v, double *room,
                                 dynbc__quotients *q)
{
    const dynbc__part whole = dynbc__all_nodes(s);
    double *r = room, *moved = room + s->size;
    dynbc_error ignored = DYNBC__ZERO;
    DYNBC__CLEAR(r, s->size);
    dynbc__residual(s, r, v, NULL, r);
    dynbc__project_on(s, v, -1, r, q->mass);
    dynbc__residual(s, r, NULL, v, r);
    dynbc__project_on(s, v, -1, r, q->stiffness);
    dynbc__add(s->size, 1, y, 1, v, moved);
    if (!dynbc__add_loads_at(s, &whole, t, y, r, &ignored)) return 0;
    dynbc__scale(s->size, -1, r, r);
    if (!dynbc__add_loads_at(s, &whole, t, moved, r, &ignored)) return 0;
    dynbc__project_on(s, v, 1, r, q->reaction);
    return 1;
}

/* The integrand of a reaction's derivative at the y that is bound. A difference quotient needs the size of its
 * argument. For one species that is its variation, if that is less, and 1 for want of better. */
static dynbc__integrand dynbc__derivative_of(const dynbc__system *s, const dynbc__term *term, double t)
{
    dynbc__integrand f = term->form->coefficient;
    const double *u = s->species.values[term->column];
    const int n = dynbc__imin(s->fields[term->column].count, s->space.counts[term->form->region]);
    f.t = dynbc__data_time(s, t);
    if (!f.differentiate || n == 0) return f;
    f.typical = dynbc__rms(n, u);
    if (s->species.count == 1) f.typical = dynbc__min(f.typical, dynbc__distance(n, u, u[0]) + 1e-3 * fabs(u[0]));
    if (f.typical < 1e-290) f.typical = s->species.count == 1;
    return f;
}

/* ---- Balances ----
 *
 * Summed over a piece of the mesh, a field's equations lose their stiffness, and say how a mass changes. Rounding and
 * the errors of iterations spoil these sums, most of all at long steps. So the sums are formed without the terms that
 * cancel, and after each solve the fields are shifted until they hold. A shift goes along the correction, so that it
 * puts nothing where nothing happens. Only where the mass is lost in the rounding of the stiffness is the error a
 * constant, and the shift too. */

#define DYNBC__LOST_MASS 1e-7 /* of the stiffness */

/* One such equation for the shifts. What comes from the reactions is kept apart, with the size of its summands, since
 * it cancels between species that exchange mass. The last entry of each is the right-hand side. */
typedef struct dynbc__balance {
    double linear[DYNBC__MAX_FIELDS + 1], reactive[DYNBC__MAX_FIELDS + 1], size[DYNBC__MAX_FIELDS + 1];
    double found; /* the sum of the residual, as rounding has left it */
    int is_pivot;
} dynbc__balance;

/* Eliminates the fast reactions from the other balances, and drops what is then only rounding. The balances that were
 * no pivots are left as the sums that those reactions conserve. */
static void dynbc__find_conserved(dynbc__balance *rows, int count)
{
    for (int b = 0; b < count; b++) {
        for (int a = 0; a < count; a++)
            for (int j = 0; j <= count; j++)
                if (fabs(rows[a].reactive[j]) <= 1e-13 * rows[a].size[j]) rows[a].reactive[j] = 0;
        for (int a = 0; a < count && fabs(rows[b].reactive[b]) > fabs(rows[b].linear[b]); a++) {
            if (a == b || rows[a].is_pivot) continue;
            const double factor = rows[a].reactive[b] / rows[b].reactive[b];
            for (int j = 0; j <= count; j++) {
                rows[a].linear[j] -= factor * rows[b].linear[j];
                rows[a].reactive[j] -= factor * rows[b].reactive[j];
                rows[a].size[j] += fabs(factor) * rows[b].size[j];
                if (fabs(rows[a].reactive[j]) <= 1e-13 * rows[a].size[j]) rows[a].reactive[j] = 0;
            }
            rows[a].found -= factor * rows[b].found;
            rows[b].is_pivot = 1;
        }
    }
}

/* Gauss's elimination; a shift that the balances do not determine is zero. */
static void dynbc__solve_balances(dynbc__balance *rows, int count, double *shifts)
{
    for (int a = 0; a < count; a++)
        for (int j = 0; j <= count; j++) {
            rows[a].size[j] = fabs(rows[a].linear[j]) + fabs(rows[a].reactive[j]);
            rows[a].linear[j] += rows[a].reactive[j];
        }
    for (int b = 0; b < count; b++) {
        rows[b].is_pivot = fabs(rows[b].linear[b]) > 1e-6 * rows[b].size[b];
        for (int a = b + 1; a < count && rows[b].is_pivot; a++)
            for (int j = count; j >= b; j--)
                rows[a].linear[j] -= rows[a].linear[b] / rows[b].linear[b] * rows[b].linear[j];
    }
    for (int b = count - 1; b >= 0; b--) {
        for (int j = b + 1; j < count; j++) rows[b].linear[count] -= rows[b].linear[j] * shifts[j];
        shifts[b] = rows[b].is_pivot ? rows[b].linear[count] / rows[b].linear[b] : 0;
    }
}

/* ---- Newton's matrix J = alpha M + A - db/dy, and solves with it ---- */

/* What the owner of J now needs, for those who decide how much of the old one will do. */
typedef struct dynbc__demand {
    double alpha, fastest; /* the latter: the largest rate at which diffusion changes a node */
    int versions[2], surface_rows;
    int reaction_rows; /* the first rows of each field, which hold the derivatives of reactions; 0 if those are left out
                        */
    double t;
    const double *y;          /* where the derivative is wanted; only valid during the call */
    int renew;                /* whether an iteration has found the old derivative wanting */
    double reaction_rates[2]; /* the largest -db/dy over M of any species, and of the others, in the last derivative */
} dynbc__demand;

/* A user's linear solver, with the matrix and the vectors that it is shown in the mesh's numbering. */
typedef struct dynbc__external {
    dynbc_linear_solver_fn *solve;
    void *user;
    dynbc_matrix a;
    int *outer; /* the user's number of each unknown */
    double *b, *x;
} dynbc__external;

typedef struct dynbc__jacobian {
    dynbc__system *system;
    dynbc_matrix matrix;
    dynbc__linear *linear;
    dynbc__external external;
    dynbc__demand demand;
    double alpha;                     /* of the matrix */
    double growth[DYNBC_MAX_SPECIES]; /* the largest rate at which a reaction lets its own species grow, or 0 */

    int count, rows[DYNBC__MAX_FIELDS];    /* the fields whose equations are balances */
    double *directions[DYNBC__MAX_FIELDS]; /* their shifts, on the fields that they balance */
    unsigned char *anchored;               /* by balance and piece: whether Dirichlet values take its place */
    double *sums;                          /* by balance, kind and piece; see dynbc__sums_of */
    int is_constant[DYNBC__MAX_FIELDS];    /* by balance: whether its shift is */
    int needs_balances;
    int needs_exact_sums; /* whether the sum of the residual is too spoilt by rounding to serve */
    int is_inexact;       /* whether one solve is not enough, for rounding or because the solves are approximate */
    int is_still;         /* whether J is for the limit of long steps, in which nothing is left of M but its balances */
} dynbc__jacobian;

/* After the derivatives of a balance by each shift come these. */
enum { DYNBC__RIGHT_SIDE = DYNBC__MAX_FIELDS, DYNBC__FOUND };
enum { DYNBC__LINEAR_PART, DYNBC__REACTIVE_PART, DYNBC__SIZE_PART };

static double *dynbc__sums_of(const dynbc__jacobian *j, int balance, int kind, int part)
{
    const int column = kind < DYNBC__RIGHT_SIDE ? kind : kind - DYNBC__RIGHT_SIDE + j->count;
    return j->sums + (((int64_t)balance * (j->count + 2) + column) * 3 + part) * j->system->space.pieces.count;
}

static void dynbc__clear_sums(const dynbc__jacobian *j, int balance, int kind)
{
    DYNBC__CLEAR(dynbc__sums_of(j, balance, kind, 0), 3 * (int64_t)j->system->space.pieces.count);
}

/* The weight of a term in J. */
static double dynbc__weight_in(const dynbc__jacobian *j, const dynbc__term *t, double alpha)
{
    if (t->role == DYNBC__DERIVATIVE && !j->demand.reaction_rows) return 0;
    return t->weight * (dynbc__acts_on_rate(t) ? alpha : 1);
}

/* Adds to a balance the factor times the sum of a term that acts on x, a vector of the first n nodes. */
static void dynbc__add_to_balance(const dynbc__jacobian *j, int balance, int kind, const dynbc__term *t, double factor,
                                  int n, const double *x)
{
    const dynbc__pieces *p = &j->system->space.pieces;
    const int reactive = t->role == DYNBC__DERIVATIVE;
    double *sums = dynbc__sums_of(j, balance, kind, reactive),
           *sizes = dynbc__sums_of(j, balance, kind, DYNBC__SIZE_PART);
    if (t->row != j->rows[balance] || !t->form->sums || factor == 0) return;
    DYNBC__CLEAR(p->shifts, p->count);
    dynbc__sum_pieces(p, dynbc__imin(n, t->form->matrix.row_count), factor, t->form->sums, x, p->shifts);
    for (int k = 0; k < p->count; k++) {
        sums[k] += p->shifts[k];
        sizes[k] += reactive ? fabs(p->shifts[k]) : 0;
    }
}

/* Points the shifts along the size of the correction d and of the rounding of y, where d may be NULL for zero, and
 * finds how the balances change with them. */
static void dynbc__choose_shifts(const dynbc__jacobian *j, const double *y, const double *d)
{
    const dynbc__system *s = j->system;
    for (int b = 0; b < j->count; b++) {
        const dynbc__field *row = &s->fields[j->rows[b]], *moved = &s->fields[row->balances];
        const int at = moved->offset;
        double *direction = j->directions[b];
        if (j->is_constant[b] || !y) DYNBC__COPY(direction, s->space.pieces.ones, row->count);
        else if (d)
            for (int i = 0; i < row->count; i++) direction[i] = fabs(d[at + i]) + DBL_EPSILON * fabs(y[at + i]);
        else
            for (int i = 0; i < row->count; i++) direction[i] = fabs(y[at + i]);
        for (int i = 0; moved->fixed && i < s->space.counts[DYNBC_SURFACE]; i++)
            if (moved->fixed[i]) direction[i] = 0;
        for (int a = 0; a < j->count; a++) {
            dynbc__clear_sums(j, a, b);
            DYNBC__FOR_TERMS (t, s)
                if (t->column == row->balances)
                    dynbc__add_to_balance(j, a, b, t, dynbc__weight_in(j, t, j->demand.alpha), row->count, direction);
        }
    }
}

/* The balances of the equations M rate + A y = b, whose residual is r. */
static void dynbc__sum_equations(const dynbc__jacobian *j, const double *b, const double *rate, const double *y,
                                 const double *r, double *room)
{
    const dynbc__system *s = j->system;
    const dynbc__pieces *p = &s->space.pieces;
    for (int a = 0; a < j->count; a++) {
        const dynbc__field *f = &s->fields[j->rows[a]];
        double *sizes = dynbc__sums_of(j, a, DYNBC__RIGHT_SIDE, DYNBC__SIZE_PART);
        dynbc__clear_sums(j, a, DYNBC__RIGHT_SIDE);
        dynbc__clear_sums(j, a, DYNBC__FOUND);
        dynbc__sum_pieces(p, f->count, 1, r + f->offset, p->ones, dynbc__sums_of(j, a, DYNBC__FOUND, 0));
        if (!j->needs_exact_sums) {
            DYNBC__COPY(dynbc__sums_of(j, a, DYNBC__RIGHT_SIDE, 0), dynbc__sums_of(j, a, DYNBC__FOUND, 0), p->count);
            continue;
        }
        dynbc__sum_pieces(p, f->count, 1, b + f->offset, p->ones,
                          dynbc__sums_of(j, a, DYNBC__RIGHT_SIDE, DYNBC__REACTIVE_PART));
        for (int i = 0; i < f->count; i++) room[i] = fabs(b[f->offset + i]);
        dynbc__sum_pieces(p, f->count, 1, room, p->ones, sizes);
        DYNBC__FOR_TERMS (t, s) {
            const dynbc__product product = dynbc__product_of(s, t, rate, y);
            if (product.x) dynbc__add_to_balance(j, a, DYNBC__RIGHT_SIDE, t, product.weight, f->count, product.x);
        }
    }
}

/* The balances of one piece, with the fast reactions eliminated. An anchored one says that its shift is zero. */
static void dynbc__balances_of(const dynbc__jacobian *j, int piece, dynbc__balance *rows)
{
    DYNBC__CLEAR(rows, j->count);
    for (int a = 0; a < j->count; a++) {
        if (j->anchored[(int64_t)a * j->system->space.pieces.count + piece]) continue;
        rows[a].found = dynbc__sums_of(j, a, DYNBC__FOUND, 0)[piece];
        for (int b = 0; b <= j->count; b++) {
            const int kind = b < j->count ? b : (int)DYNBC__RIGHT_SIDE;
            rows[a].linear[b] = dynbc__sums_of(j, a, kind, DYNBC__LINEAR_PART)[piece];
            rows[a].reactive[b] = dynbc__sums_of(j, a, kind, DYNBC__REACTIVE_PART)[piece];
            rows[a].size[b] = dynbc__sums_of(j, a, kind, DYNBC__SIZE_PART)[piece];
        }
    }
    dynbc__find_conserved(rows, j->count);
}

/* Takes the rounding out of the conserved sums of the residual r, since a solve would magnify it. */
static void dynbc__clean_residual(const dynbc__jacobian *j, double *r, double *room)
{
    const dynbc__pieces *p = &j->system->space.pieces;
    dynbc__balance rows[DYNBC__MAX_FIELDS];
    for (int k = 0; k < p->count; k++) {
        dynbc__balances_of(j, k, rows);
        for (int a = 0; a < j->count; a++)
            dynbc__sums_of(j, a, DYNBC__FOUND, 1)[k] =
                rows[a].is_pivot ? 0 : rows[a].linear[j->count] + rows[a].reactive[j->count] - rows[a].found;
    }
    for (int a = 0; a < j->count; a++) {
        const dynbc__field *f = &j->system->fields[j->rows[a]];
        double *missing = dynbc__sums_of(j, a, DYNBC__FOUND, 1), *mass = dynbc__sums_of(j, a, DYNBC__FOUND, 2);
        dynbc__sum_pieces(p, f->count, 1, f->diagonal, j->directions[a], mass);
        for (int k = 0; k < p->count; k++) missing[k] = mass[k] > DBL_MIN ? missing[k] / mass[k] : 0;
        for (int i = 0; i < f->count; i++) room[i] = f->diagonal[i] * j->directions[a][i];
        dynbc__shift_pieces(p, f->count, missing, room, r + f->offset);
    }
    dynbc__clear_fixed(j->system, r);
}

/* Shifts the correction d until the linearised balances hold. */
static void dynbc__restore_balances(const dynbc__jacobian *j, double *d)
{
    const dynbc__system *s = j->system;
    const dynbc__pieces *p = &s->space.pieces;
    dynbc__balance rows[DYNBC__MAX_FIELDS];
    double shifts[DYNBC__MAX_FIELDS];
    for (int a = 0; a < j->count; a++)
        DYNBC__FOR_TERMS (t, s) {
            const dynbc__field *f = &s->fields[t->column];
            dynbc__add_to_balance(j, a, DYNBC__RIGHT_SIDE, t, -dynbc__weight_in(j, t, j->demand.alpha), f->count,
                                  d + f->offset);
        }
    for (int k = 0; k < p->count; k++) {
        dynbc__balances_of(j, k, rows);
        dynbc__solve_balances(rows, j->count, shifts);
        for (int a = 0; a < j->count; a++) dynbc__sums_of(j, a, DYNBC__FOUND, 1)[k] = shifts[a];
    }
    for (int a = 0; a < j->count; a++) {
        const dynbc__field *f = &s->fields[j->rows[a]];
        dynbc__shift_pieces(p, f->count, dynbc__sums_of(j, a, DYNBC__FOUND, 1), j->directions[a],
                            d + s->fields[f->balances].offset);
    }
}

/* The sum of a field's diagonal entries on a piece, from its own terms with this role. */
static double dynbc__trace_of(const dynbc__jacobian *j, int field, int piece, dynbc__role role)
{
    double trace = 0;
    DYNBC__FOR_TERMS (t, j->system)
        if (t->row == field && t->column == field && t->role == role)
            trace += fabs(dynbc__weight_in(j, t, 1)) * t->form->traces[piece];
    return trace;
}

/* The alpha of the matrix. With several species it is raised until the mass shows beside the rounding of the rest. */
static double dynbc__visible_alpha(const dynbc__jacobian *j)
{
    const dynbc__system *s = j->system;
    double alpha = j->demand.alpha;
    for (int f = 0; f < s->species.count && s->species.count > 1; f++)
        for (int k = 0; k < s->space.pieces.count; k++) {
            const double mass = dynbc__trace_of(j, f, k, DYNBC__OF_RATE);
            const double rest = dynbc__trace_of(j, f, k, DYNBC__OF_VALUE) + dynbc__trace_of(j, f, k, DYNBC__DERIVATIVE);
            if (mass > 0) alpha = dynbc__max(alpha, 1e-12 * rest / mass);
        }
    return alpha;
}

static int dynbc__far_apart(double a, double b) { return a > 0 && b > 0 && (a > 1e12 * b || b > 1e12 * a); }

/* Whether a saddle point matrix [K M; M C] has parts that are lost in the rounding of others: K C beside M^2, or the
 * bulk beside the surface. */
static int dynbc__is_lopsided(const dynbc__jacobian *j)
{
    enum { K, M, C };
    const dynbc__system *s = j->system;
    double sizes[2][3] = {{0}}, *bulk = sizes[DYNBC_BULK], *surface = sizes[DYNBC_SURFACE];
    DYNBC__FOR_TERMS (t, s) {
        if (t->role == DYNBC__DERIVATIVE || t->row > t->column) continue;
        const double weight = dynbc__weight_in(j, t, j->alpha) / (t->row > 0 ? j->alpha : 1);
        const double trace = dynbc__largest(s->space.pieces.count, t->form->traces);
        sizes[t->form->region][(t->row > 0) + (t->column > 0)] += fabs(weight) * trace / t->form->matrix.row_count;
    }
    return dynbc__far_apart(bulk[K] * bulk[C], bulk[M] * bulk[M]) ||
           dynbc__far_apart(surface[K] * surface[C], surface[M] * surface[M]) ||
           dynbc__far_apart(bulk[K], surface[K]) || dynbc__far_apart(bulk[M], surface[M]) ||
           dynbc__far_apart(bulk[C], surface[C]);
}

/* The size of the terms of one field that do not take its constants to zero. */
static double dynbc__kappa_on(const dynbc__system *s, int piece)
{
    double kappa = 0;
    DYNBC__FOR_TERMS (t, s)
        if (t->role == DYNBC__OF_VALUE && t->form->sums) kappa += t->form->traces[piece];
    return kappa;
}

/* Whether, on a piece, this much of a field's diagonal is lost in the rounding of its stiffness. */
static int dynbc__is_lost(const dynbc__jacobian *j, int field, int piece, double trace)
{
    return trace < DYNBC__LOST_MASS * dynbc__trace_of(j, field, piece, DYNBC__OF_VALUE);
}

/* Finds what rounding does to the present matrix. One field alone needs its balance only on pieces with no Dirichlet
 * values, and no kappa to speak of. */
static void dynbc__assess_rounding(dynbc__jacobian *j)
{
    const dynbc__system *s = j->system;
    j->needs_balances = j->needs_exact_sums = s->field_count > 1;
    j->is_inexact = s->field_count > 1 && (s->negative_count || j->external.solve || j->alpha != j->demand.alpha);
    for (int a = 0; a < j->count; a++) j->is_constant[a] = j->is_still || s->negative_count;
    for (int k = 0; k < s->space.pieces.count; k++) {
        for (int a = 0; a < j->count; a++)
            j->is_constant[a] |=
                dynbc__is_lost(j, j->rows[a], k, j->demand.alpha * dynbc__trace_of(j, j->rows[a], k, DYNBC__OF_RATE));
        if (s->field_count > 1) continue;
        const double mass = j->demand.alpha * dynbc__trace_of(j, 0, k, DYNBC__OF_RATE), kappa = dynbc__kappa_on(s, k);
        const int is_lost = dynbc__is_lost(j, 0, k, mass + kappa + dynbc__trace_of(j, 0, k, DYNBC__DERIVATIVE));
        const int conserves = !j->anchored[k] && (kappa == 0 || dynbc__is_lost(j, 0, k, kappa) || j->is_still);
        j->needs_balances |= conserves;
        j->needs_exact_sums |= conserves && is_lost;
        j->is_inexact |= is_lost && !(j->is_still && (j->anchored[k] || kappa == 0));
    }
}

/* Without mass, the matrix of a piece with no kappa and no Dirichlet values is singular. Doubling one diagonal entry
 * picks one of the solutions, which the balance then shifts. */
static void dynbc__pin_pieces(dynbc__jacobian *j)
{
    const dynbc__pieces *p = &j->system->space.pieces;
    for (int i = 0, k = 0; i < j->matrix.row_count; i++) {
        if (p->of[i] < k) continue;
        k = p->of[i];
        if (!j->anchored[k] && dynbc__kappa_on(j->system, k) == 0)
            j->matrix.values[dynbc__entry(&j->matrix, i, i)] *= 2;
        k++;
    }
}

/* Fills the rows of the first nodes from the terms, in each field. */
static void dynbc__fill_matrix(dynbc__jacobian *j, int nodes)
{
    const dynbc__system *s = j->system;
    const double alpha = dynbc__visible_alpha(j);
    if (alpha != j->alpha) nodes = s->size;
    j->alpha = alpha;
    for (int k = 0; k < s->field_count; k++) {
        const dynbc__field *f = &s->fields[k];
        dynbc_matrix top = dynbc__rows_of(&j->matrix, 0, f->offset + dynbc__imin(nodes, f->count));
        for (int entry = top.row_start[f->offset]; entry < dynbc__entry_count(&top); entry++) top.values[entry] = 0;
        DYNBC__FOR_TERMS (t, s) {
            const double weight = dynbc__weight_in(j, t, alpha) / (f->per_step ? alpha : 1);
            if (t->row == k && weight != 0)
                dynbc__add_block(&top, f->offset, s->fields[t->column].offset, weight, &t->form->matrix);
        }
        if (!s->negative_count) dynbc__guard_diagonal(&top, f->offset, top.row_count);
    }
    for (const dynbc__field *f = s->fields; f < s->fields + s->field_count; f++)
        if (f->fixed) dynbc__decouple(&j->matrix, f->fixed, f->offset, s->space.counts[DYNBC_SURFACE]);
    if (j->is_still) dynbc__pin_pieces(j);
}

/* Assembles the derivatives of the reactions at y, and notes how fast they are. */
static int dynbc__differentiate(dynbc__jacobian *j, double t, const double *y, dynbc_error *err)
{
    dynbc__system *s = j->system;
    double rates[DYNBC__MAX_FIELDS] = {0}, *largest = j->demand.reaction_rates;
    DYNBC__CLEAR(j->growth, s->species.count);
    dynbc__bind(s, y);
    DYNBC__FOR_TERMS (term, s) {
        if (term->role != DYNBC__DERIVATIVE) continue;
        const dynbc__integrand f = dynbc__derivative_of(s, term, t);
        const double *mass = s->fields[term->row].diagonal;
        if (!dynbc__assemble_form(s, term->form, &f, err)) return 0;
        for (int i = 0; term->row == term->column && i < term->form->matrix.row_count; i++) {
            const double rate = dynbc__value_at(&term->form->matrix, i, i) / mass[i];
            rates[term->row] = dynbc__max(rates[term->row], fabs(rate));
            j->growth[term->row] = dynbc__max(j->growth[term->row], rate);
        }
    }
    largest[0] = largest[1] = 0;
    for (int k = 0; k < s->species.count; k++) {
        largest[1] = dynbc__max(largest[1], dynbc__min(largest[0], rates[k]));
        largest[0] = dynbc__max(largest[0], rates[k]);
    }
    return 1;
}

static int dynbc__reaction_rows(const dynbc__system *s)
{
    int rows = 0;
    DYNBC__FOR_TERMS (t, s)
        if (t->role == DYNBC__DERIVATIVE) rows = dynbc__imax(rows, t->form->matrix.row_count);
    return rows;
}

/* Prepares solves with J at (t, y), with the derivatives of the reactions or without. */
static int dynbc__linearise(dynbc__jacobian *j, double alpha, double t, const double *y, int with_reactions, int renew,
                            dynbc_error *err)
{
    dynbc__system *s = j->system;
    dynbc__demand *demand = &j->demand;
    if (!dynbc__set_state(s, t, y, err)) return 0;
    demand->alpha = alpha;
    demand->t = t;
    demand->y = y;
    demand->renew = renew;
    demand->reaction_rows = with_reactions ? dynbc__reaction_rows(s) : 0;
    DYNBC__COPY(demand->versions, s->versions, 2);
    if (dynbc__wants_derivative(j->linear, demand) && !dynbc__differentiate(j, t, y, err)) return 0;
    const int rows = dynbc__rows_to_refill(j->linear, demand);
    if (rows > 0) dynbc__fill_matrix(j, rows);
    dynbc__note_refill(j->linear, demand, rows);
    if (rows == 0 && s->field_count == 1) return 1;
    dynbc__assess_rounding(j);
    if (j->needs_exact_sums) dynbc__choose_shifts(j, y, NULL);
    return 1;
}

/* d = J^-1 (b - M rate - A y), to the goal. r is room, and not b. */
static int dynbc__solve_linearised(dynbc__jacobian *j, const double *b, const double *rate, const double *y, double *r,
                                   double *d, const dynbc__goal *goal, dynbc_error *err)
{
    const dynbc__system *s = j->system;
    dynbc__residual(s, b, rate, y, r);
    if (j->needs_balances) dynbc__sum_equations(j, b, rate, y, r, d);
    if (j->needs_exact_sums) dynbc__clean_residual(j, r, d);
    for (const dynbc__field *f = s->fields; f < s->fields + s->field_count; f++)
        if (f->per_step) dynbc__scale(f->count, 1 / j->demand.alpha, r + f->offset, r + f->offset);
    if (!dynbc__linear_solve(j->linear, r, d, goal, err)) return 0;
    if (!j->needs_balances) return 1;
    dynbc__choose_shifts(j, y, d);
    dynbc__restore_balances(j, d);
    return 1;
}

/* The rate at which a field's own terms of gradients, and those of a potential in between, change a node. */
static void dynbc__node_rates(const dynbc__system *s, double *slowest, double *fastest)
{
    *slowest = DBL_MAX;
    *fastest = 0;
    for (int f = 0; f < s->species.count; f++) {
        const dynbc_region region = s->species.regions[f];
        const dynbc__term *mass = NULL, *stiffness[2] = {NULL, NULL};
        DYNBC__FOR_TERMS (t, s) {
            if (t->form->region != region) continue;
            if (t->role == DYNBC__OF_RATE && t->column == f) mass = t;
            if (t->form->of_gradients && (t->row == f || s->fields[t->row].balances == f)) stiffness[t->row != f] = t;
        }
        for (int i = 0; mass && stiffness[0] && i < s->fields[f].count; i++) {
            const double m = mass->weight * dynbc__value_at(&mass->form->matrix, i, i);
            double rate = 1;
            for (int k = 0; k < 2 && stiffness[k]; k++)
                rate *= fabs(stiffness[k]->weight * dynbc__value_at(&stiffness[k]->form->matrix, i, i) / m);
            if (m == 0 || rate == 0) continue;
            *slowest = dynbc__min(*slowest, rate);
            *fastest = dynbc__max(*fastest, rate);
        }
    }
}

static dynbc_matrix dynbc__pattern_of_terms(dynbc__pool *pool, const dynbc__system *s)
{
    if (s->field_count == 1) return s->space.patterns[s->species.regions[0]];
    dynbc__builder b = dynbc__begin_pattern(pool, s->size, s->size);
    for (int f = 0; dynbc__next_row(&b);) {
        while (b.row >= s->fields[f].offset + s->fields[f].count) f++;
        const int i = b.row - s->fields[f].offset;
        dynbc__add_columns(&b, &b.row, 1, 0);
        DYNBC__FOR_TERMS (t, s) {
            if (i >= t->form->matrix.row_count) continue;
            if (t->row == f) dynbc__add_row(&b, &t->form->matrix, i, s->fields[t->column].offset);
            else if (t->column == f)
                dynbc__add_row(&b, &t->form->matrix, i, s->fields[t->row].offset); /* for symmetry */
        }
    }
    return b.pattern;
}

static int dynbc__call_external(const dynbc_matrix *a, int changed, const double *b, double *x, void *user)
{
    const dynbc__external *e = (const dynbc__external *)user;
    for (int i = 0; i < a->row_count; i++) {
        e->b[e->outer[i]] = b[i];
        e->x[i] = 0;
        for (int k = a->row_start[i]; changed && k < a->row_start[i + 1]; k++)
            e->a.values[dynbc__entry(&e->a, e->outer[i], e->outer[a->columns[k]])] = a->values[k];
    }
    const int result = e->solve(&e->a, changed, e->b, e->x, e->user);
    for (int i = 0; i < a->row_count; i++) x[i] = e->x[e->outer[i]];
    return result;
}

static void dynbc__prepare_external(dynbc__pool *pool, dynbc__jacobian *j, const dynbc_options *o)
{
    const dynbc__system *s = j->system;
    const dynbc_mesh *m = s->space.mesh;
    dynbc__external *e = &j->external;
    int *inner = DYNBC__RAW(pool, int, s->size), count = 0;
    e->solve = o->linear_solver;
    e->user = o->user;
    e->b = DYNBC__RAW(pool, double, s->size);
    e->x = DYNBC__RAW(pool, double, s->size);
    if (!dynbc__ok(pool)) return;
    for (const dynbc__field *f = s->fields; f < s->fields + s->field_count; f++)
        for (int node = 0; node < m->node_count; node++) {
            const int i = s->space.number[node];
            if (i < f->count && s->space.user_node[i] == node) inner[count++] = f->offset + i;
        }
    const dynbc_matrix pattern = dynbc__permute_pattern(pool, &j->matrix, inner, &e->outer);
    e->a = dynbc__matrix_like(pool, &pattern);
}

static void dynbc__prepare_balances(dynbc__pool *pool, dynbc__jacobian *j)
{
    const dynbc__system *s = j->system;
    const dynbc__pieces *p = &s->space.pieces;
    for (int f = 0; f < s->field_count; f++)
        if (s->fields[f].balances >= 0) j->rows[j->count++] = f;
    j->anchored = DYNBC__NEW(pool, unsigned char, (int64_t)j->count * p->count);
    j->sums = DYNBC__NEW(pool, double, 3 * (int64_t)j->count * (j->count + 2) * p->count);
    for (int a = 0; a < j->count; a++) {
        const dynbc__field *row = &s->fields[j->rows[a]];
        j->directions[a] = DYNBC__RAW(pool, double, row->count);
        for (int i = 0; dynbc__ok(pool) && row->fixed && i < s->space.counts[DYNBC_SURFACE]; i++)
            if (row->fixed[i] == DYNBC__DIRICHLET) j->anchored[(int64_t)a * p->count + p->of[i]] = 1;
    }
}

/* Allocates all that implicit methods need, for their usual alpha, or 0 if it will vary. */
static int dynbc__prepare_jacobian(dynbc__pool *pool, dynbc__jacobian *j, dynbc__system *s, const dynbc_options *o,
                                   double alpha, int in_sequence)
{
    const dynbc_matrix pattern = dynbc__pattern_of_terms(pool, s);
    dynbc__linear_setup setup = DYNBC__ZERO;
    double slowest;
    j->system = s;
    j->matrix = dynbc__matrix_like(pool, &pattern);
    if (o->linear_solver) dynbc__prepare_external(pool, j, o);
    dynbc__prepare_balances(pool, j);
    if (!dynbc__ok(pool)) return 0;
    dynbc__node_rates(s, &slowest, &j->demand.fastest);
    j->demand.alpha = alpha > 0 ? alpha : j->demand.fastest > 0 ? 1e-3 * j->demand.fastest : 1;
    j->demand.surface_rows = s->space.counts[DYNBC_SURFACE];
    DYNBC__COPY(j->demand.versions, s->versions, 2);
    dynbc__fill_matrix(j, s->size);
    dynbc__assess_rounding(j);
    if (j->needs_exact_sums) dynbc__choose_shifts(j, NULL, NULL);
    setup.a = j->matrix;
    setup.preconditioner = o->preconditioner;
    if (!o->preconditioner && s->jumps_within_cells) setup.preconditioner = DYNBC_PRECONDITIONER_CHOLESKY;
    setup.callback = o->linear_solver ? dynbc__call_external : NULL;
    setup.user = &j->external;
    setup.stats = s->stats;
    setup.field_count = s->field_count;
    for (int f = 0; f < s->field_count; f++) setup.offsets[f + 1] = s->fields[f].offset + s->fields[f].count;
    DYNBC__FOR_TERMS (t, s) setup.diffuses[t->row] |= t->form->of_gradients;
    setup.negative_count = s->negative_count;
    setup.graph = &s->space.patterns[DYNBC_BULK];
    setup.terms = j;
    setup.has_fixed_step = alpha > 0;
    setup.in_sequence = in_sequence;
    j->linear = dynbc__new_linear(pool, &setup);
    if (!j->linear) return 0;
    dynbc__note_refill(j->linear, &j->demand, s->size);
    dynbc_error later = DYNBC__ZERO; /* a failure will recur in the first step, and be explained there */
    if (alpha > 0 && s->field_count == 1) dynbc__linear_build(j->linear, &later); /* for the steps after the start */
    return 1;
}

/* ---- What exponential methods need: the lumped system of one field, on a part of the nodes ---- */

/* rate = M^-1 (b - A u) on a part. */
static void dynbc__lumped_rate(const dynbc__system *s, const dynbc__part *part, const double *b, const double *u,
                               double *rate)
{
    const int first = part->first;
    DYNBC__COPY(rate + first, b + first, part->last - first);
    DYNBC__FOR_TERMS (t, s) {
        const dynbc_matrix rows =
            dynbc__rows_of(&t->form->matrix, first, dynbc__imin(part->last, t->form->matrix.row_count));
        if (t->role == DYNBC__OF_VALUE && part->has[t->form->region])
            dynbc__multiply_add(rate + first, -t->weight, &rows, u, rate + first);
    }
    for (int i = first; i < part->last; i++) rate[i] /= s->fields[0].weights[i];
    dynbc__clear_fixed(s, rate);
}

/* Fills the first rows of a part's M and A, less the diagonal matrix `derivative` unless that is NULL. */
static void dynbc__lumped_matrices(const dynbc__system *s, const dynbc__part *part, int rows, const double *derivative,
                                   double *mass, dynbc_matrix *a)
{
    dynbc_matrix top = dynbc__rows_of(a, 0, rows);
    DYNBC__CLEAR(top.values, dynbc__entry_count(&top));
    DYNBC__FOR_TERMS (t, s)
        if (t->role == DYNBC__OF_VALUE && part->has[t->form->region])
            dynbc__add_block(&top, -part->first, -part->first, t->weight, &t->form->matrix);
    for (int i = 0; i < rows; i++) {
        mass[i] = s->fields[0].weights[part->first + i];
        if (derivative) a->values[dynbc__entry(a, i, i)] -= derivative[part->first + i];
    }
    if (s->fields[0].fixed && part->first == 0)
        dynbc__decouple(a, s->fields[0].fixed, 0, s->space.counts[DYNBC_SURFACE]);
}

/* Adds to `derivative` the lumped db/du on a part. */
static int dynbc__lumped_derivative(dynbc__system *s, const dynbc__part *part, double t, const double *u,
                                    double *derivative, dynbc_error *err)
{
    dynbc__bind(s, u);
    DYNBC__FOR_TERMS (term, s)
        if (term->role == DYNBC__DERIVATIVE &&
            !dynbc__integrate_part(s, part, term->form->region, dynbc__derivative_of(s, term, t), t, 1, derivative,
                                   err))
            return 0;
    return 1;
}

/* =====================================================================================================================
 * SECTION models: heat, Cahn-Hilliard and species, each as a list of fields and terms
 * ================================================================================================================== */

/* ---- The words in which a model is written ---- */

/* A system that is being described. */
typedef struct dynbc__model {
    dynbc__pool *pool;
    dynbc__system *system;
    const dynbc_problem *problems; /* one for each species */
} dynbc__model;

/* Marks the nodes of G at which a field has Dirichlet values, or does not live. */
static void dynbc__fix_nodes(const dynbc__model *model, dynbc__field *f, dynbc_region region, const dynbc_problem *p)
{
    const dynbc__space *space = &model->system->space;
    const dynbc_mesh *m = space->mesh;
    const int has_gaps = region == DYNBC_SURFACE && (p->label_count || m->symmetry);
    if (!p->dirichlet_count && !has_gaps) return;
    dynbc__pool scratch = {NULL, model->pool->err};
    const int *dirichlet = dynbc__find_places(&scratch, m, p->dirichlet_labels, p->dirichlet_count);
    const int *alive = dynbc__find_places(&scratch, m, p->labels, p->label_count);
    f->fixed = DYNBC__NEW(model->pool, unsigned char, space->counts[DYNBC_SURFACE]);
    f->points = DYNBC__RAW(model->pool, dynbc_point, space->counts[DYNBC_SURFACE]);
    f->dirichlet = dynbc__integrand_of(p->dirichlet, 0, "problem.dirichlet", 0, p->user);
    f->dirichlet.owner = p->name;
    for (int i = 0; dynbc__ok(&scratch) && i < space->counts[DYNBC_SURFACE]; i++) {
        const int node = space->user_node[i], is_gap = has_gaps && alive[node] < 0;
        if (is_gap) f->fixed[i] = DYNBC__ABSENT;
        if (is_gap || !p->dirichlet_count || dirichlet[node] < 0) continue;
        f->fixed[i] = DYNBC__DIRICHLET;
        dynbc__surface_point(m, dirichlet[node], &f->points[i], scratch.err);
        f->points[i].user = p->user;
    }
    dynbc__free_pool(scratch);
}

/* Adds a field with the labels and Dirichlet values of a problem, and returns its number. */
static int dynbc__add_field(const dynbc__model *model, dynbc_region region, const dynbc_problem *p)
{
    dynbc__system *s = model->system;
    dynbc__field *f = &s->fields[s->field_count];
    f->offset = s->size;
    f->count = s->space.counts[region];
    f->weights = DYNBC__RAW(model->pool, double, f->count);
    f->diagonal = DYNBC__RAW(model->pool, double, f->count);
    f->balances = s->field_count;
    s->size += f->count;
    dynbc__fix_nodes(model, f, region, p);
    return s->field_count++;
}

static void dynbc__begin_form(const dynbc__model *model, dynbc__form *f, dynbc_region region, int of_gradients,
                              int lumped)
{
    const dynbc__space *space = &model->system->space;
    f->region = region;
    f->of_gradients = of_gradients;
    f->lumped = lumped;
    f->matrix = lumped ? space->diagonal : space->patterns[region];
    f->matrix.row_count = space->counts[region];
    f->matrix.values = DYNBC__RAW(model->pool, double, dynbc__entry_count(&f->matrix));
    f->sums = of_gradients ? NULL : lumped ? f->matrix.values : DYNBC__RAW(model->pool, double, f->matrix.row_count);
    f->traces = DYNBC__NEW(model->pool, double, space->pieces.count);
}

/* A form with this coefficient, which is assembled later; or NULL without memory. */
static dynbc__form *dynbc__new_form(const dynbc__model *model, dynbc_region region, int of_gradients, int lumped,
                                    dynbc__integrand c)
{
    dynbc__form *f = DYNBC__NEW(model->pool, dynbc__form, 1);
    if (!f) return NULL;
    dynbc__begin_form(model, f, region, of_gradients, lumped);
    f->coefficient = c;
    return f;
}

static void dynbc__add_form(const dynbc__model *model, int row, int column, dynbc__role role, double weight,
                            dynbc__form *form)
{
    const dynbc__term term = {row, column, role, weight, form};
    if (form) model->system->terms[model->system->term_count++] = term;
}

/* Adds the weight times the form that a coefficient belongs to, with the integrand c in its place. Returns the term, or
 * NULL if it is zero. */
static const dynbc__term *dynbc__add_integral(const dynbc__model *model, int row, int column, dynbc__role role,
                                              double weight, dynbc__coefficient which, dynbc__integrand c)
{
    dynbc__system *s = model->system;
    const dynbc_region region = dynbc__region_of(which);
    const int of_gradients = dynbc__is_of_gradients(which), count = s->term_count;
    if (dynbc__is_zero(&c)) return NULL;
    if (region == DYNBC_BULK && !c.fn)
        dynbc__add_form(model, row, column, role, weight * c.constant, &s->unit[of_gradients]);
    else
        dynbc__add_form(
            model, row, column, role, weight,
            dynbc__new_form(model, region, of_gradients, dynbc__is_of_mass(which) && s->space.lumped[region], c));
    return s->term_count > count ? &s->terms[count] : NULL;
}

/* The same with a species' own coefficient, acting on that species: on its rate if it is of the form m. */
static const dynbc__term *dynbc__add_coefficient(const dynbc__model *model, int row, int species, double weight,
                                                 dynbc__coefficient which)
{
    const dynbc_problem *p = &model->problems[species];
    dynbc__integrand c = dynbc__coefficient_of(p, which, 0);
    c.own = species;
    if (which == DYNBC__DIFFUSIVITY && p->varying_diffusivity) c.arguments = &model->system->species;
    return dynbc__add_integral(model, row, species, dynbc__is_of_mass(which) ? DYNBC__OF_RATE : DYNBC__OF_VALUE, weight,
                               which, c);
}

static void dynbc__add_kappa(const dynbc__model *model, int species)
{
    const dynbc__term *term = dynbc__add_coefficient(model, species, species, 1, DYNBC__KAPPA);
    if (!term || !term->form->coefficient.fn || !model->system->space.lumped[DYNBC_SURFACE]) return;
    dynbc__form *rest = dynbc__new_form(model, DYNBC_SURFACE, 0, 1, term->form->coefficient);
    if (rest) rest->is_split = term->form->is_split = 1;
    dynbc__add_form(model, species, species, DYNBC__OF_VALUE, 1, rest);
}

static void dynbc__add_source(const dynbc__model *model, int row, int species, double weight, dynbc_region region)
{
    const dynbc_problem *p = &model->problems[species];
    const dynbc__load load = {row, region, weight,
                              region == DYNBC_BULK
                                  ? dynbc__datum(p, p->bulk_source, 0, "problem.bulk_source", 0)
                                  : dynbc__datum(p, p->surface_source, 0, "problem.surface_source", 0)};
    if (load.f.fn) model->system->loads[model->system->load_count++] = load;
}

/* Adds a species' reaction to its equation, and the derivatives by all species that it can see. Between several, all
 * are difference quotients, whose errors then cancel as the reactions do. */
static void dynbc__add_reaction(const dynbc__model *model, int species, dynbc_region region)
{
    static const char names[2][3][32] = {
        {"problem.bulk_reaction", "problem.bulk_reaction_du", "problem.bulk_potential"},
        {"problem.surface_reaction", "problem.surface_reaction_du", "problem.surface_potential"}};
    dynbc__system *s = model->system;
    const dynbc_problem *p = &model->problems[species];
    dynbc_fn *const fns[2][3] = {{p->bulk_reaction, p->bulk_reaction_du, p->bulk_potential},
                                 {p->surface_reaction, p->surface_reaction_du, p->surface_potential}};
    dynbc__integrand f[3];
    for (int k = 0; k < 3; k++) {
        f[k] = dynbc__datum(p, fns[region][k], 0, names[region][k], 0);
        f[k].arguments = &s->species;
        f[k].own = species;
    }
    const dynbc__load load = {species, region, 1, f[0]};
    if (!load.f.fn) return;
    s->loads[s->load_count++] = load;
    s->potentials[species][region] = f[2];
    f[0].differentiate = 1;
    for (f[0].by = 0; f[0].by < s->species.count; f[0].by++)
        if (region == DYNBC_SURFACE || s->species.regions[f[0].by] == DYNBC_BULK)
            dynbc__add_form(
                model, species, f[0].by, DYNBC__DERIVATIVE, -1,
                dynbc__new_form(model, region, 0, s->space.lumped[region], f[f[1].fn && s->species.count == 1]));
}

/* ---- The models ---- */

/* m(u', v) + a(u, v) = (f, v) + (g, v)_G, for each species. Coefficients that a species lacks are zero. */
static void dynbc__describe_heat(const dynbc__model *model)
{
    for (int u = 0; u < model->system->species.count; u++) {
        dynbc__add_coefficient(model, u, u, 1, DYNBC__DIFFUSIVITY); /*   (D grad u, grad v) */
        dynbc__add_coefficient(model, u, u, 1, DYNBC__CAPACITY);    /* + (c u', v) */
        dynbc__add_coefficient(model, u, u, 1, DYNBC__BETA);        /* + (beta grad u, grad v)_G */
        dynbc__add_coefficient(model, u, u, 1, DYNBC__MU);          /* + (mu u', v)_G */
        dynbc__add_kappa(model, u);                                 /* + (kappa u, v)_G */
        dynbc__add_source(model, u, u, 1, DYNBC_BULK);              /* = (f, v) */
        dynbc__add_source(model, u, u, 1, DYNBC_SURFACE);           /* + (g, v)_G */
        dynbc__add_reaction(model, u, DYNBC_BULK);
        dynbc__add_reaction(model, u, DYNBC_SURFACE);
    }
}

/* A chemical potential, which has no Dirichlet values. The sum of its equations balances the mass of u. */
static int dynbc__add_potential(const dynbc__model *model, dynbc_region region)
{
    const dynbc_problem none = DYNBC__ZERO;
    dynbc__system *s = model->system;
    const int w = dynbc__add_field(model, region, &none);
    s->fields[w].per_step = 1;
    s->fields[w].balances = 0;
    s->fields[0].balances = -1;
    for (int i = 0; i < s->fields[w].count; i++) s->negative_count += !s->fields[w].fixed || !s->fields[w].fixed[i];
    return w;
}

/* In a region, w drives u: m(u', q) + mobility (grad w, grad q) = (source, q), which is negated for symmetry. And the
 * equation of u gets -m(w, v). */
static void dynbc__drive(const dynbc__model *model, int w, dynbc_region region, double mobility)
{
    const int in_bulk = region == DYNBC_BULK;
    dynbc__add_integral(model, w, w, DYNBC__OF_VALUE, -1, in_bulk ? DYNBC__DIFFUSIVITY : DYNBC__BETA,
                        dynbc__integrand_of(NULL, mobility, "", 0, NULL));
    const dynbc__term *mass = dynbc__add_coefficient(model, w, 0, -1, in_bulk ? DYNBC__CAPACITY : DYNBC__MU);
    if (mass) dynbc__add_form(model, 0, w, DYNBC__OF_VALUE, mass->weight, mass->form);
    dynbc__add_source(model, w, 0, -1, region);
}

/* a(u, v) - m(w, v) = (reactions, v). The three models differ in what drives u on the surface. */
static void dynbc__describe_cahn_hilliard(const dynbc__model *model)
{
    const dynbc_problem *p = model->problems;
    const int u = 0, w = dynbc__add_potential(model, DYNBC_BULK);
    dynbc__drive(model, w, DYNBC_BULK, p->mobility);
    dynbc__add_coefficient(model, u, u, 1, DYNBC__DIFFUSIVITY);
    dynbc__add_coefficient(model, u, u, 1, DYNBC__BETA);
    dynbc__add_kappa(model, u);
    dynbc__add_reaction(model, u, DYNBC_BULK);
    dynbc__add_reaction(model, u, DYNBC_SURFACE);
    if (p->model == DYNBC_CAHN_HILLIARD_ALLEN_CAHN) { /* its own rate */
        dynbc__add_coefficient(model, u, u, 1, DYNBC__MU);
        dynbc__add_source(model, u, u, 1, DYNBC_SURFACE);
    } else if (p->model == DYNBC_CAHN_HILLIARD_GMS) { /* the potential of the bulk */
        dynbc__drive(model, w, DYNBC_SURFACE, p->surface_mobility);
    } else { /* one of its own */
        dynbc__drive(model, dynbc__add_potential(model, DYNBC_SURFACE), DYNBC_SURFACE, p->surface_mobility);
    }
}

/* Convex splitting adds S (u - u_old, v), in each region; each step sets the weights. */
static void dynbc__add_stabilisers(const dynbc__model *model)
{
    const dynbc__integrand one = dynbc__integrand_of(NULL, 1, "", 0, NULL);
    dynbc__add_integral(model, 0, 0, DYNBC__STABILISER, 0, DYNBC__CAPACITY, one);
    dynbc__add_integral(model, 0, 0, DYNBC__STABILISER, 0, DYNBC__MU, one);
}

/* ---- From a description to a system ---- */

static const char dynbc__method_names[][28] = {
    "DYNBC_BDF",   "DYNBC_EXPONENTIAL_EULER", "DYNBC_FORCE_SPLITTING", "DYNBC_COMPONENT_SPLITTING",
    "DYNBC_RADAU", "DYNBC_EXPONENTIAL_RK2"};

/* Exponential methods, splittings and convex splitting are for one unknown with a constant diffusivity in the bulk. */
static int dynbc__require_implicit(const char *what, const dynbc_options *o, dynbc_error *err)
{
    return DYNBC__REQUIRE(err, o->method == DYNBC_BDF || o->method == DYNBC_RADAU,
                          "options.method: %s does not apply to %s; use DYNBC_BDF or DYNBC_RADAU",
                          dynbc__method_names[o->method], what) &&
           DYNBC__REQUIRE(err, o->reactions != DYNBC_REACTIONS_ENERGY_STABLE,
                          "options.reactions: DYNBC_REACTIONS_ENERGY_STABLE does not apply to %s", what);
}

static int dynbc__check_model(const dynbc_problem *p, int count, const dynbc_options *o, dynbc_error *err)
{
    const int conserving = p->model == DYNBC_CAHN_HILLIARD_GMS || p->model == DYNBC_CAHN_HILLIARD_LIU_WU;

    const char *demanding = p->region == DYNBC_SURFACE ? "a surface species"
                            : p->immobile              ? "an immobile species"
                            : p->varying_diffusivity   ? "problem.varying_diffusivity"
                                                       : NULL;
    return DYNBC__REQUIRE(
               err, p->bulk_reaction || !(p->bulk_reaction_du || p->bulk_potential),
               "problem.bulk_reaction is missing; problem.bulk_potential and bulk_reaction_du do not replace it") &&
           DYNBC__REQUIRE(err, p->surface_reaction || !(p->surface_reaction_du || p->surface_potential),
                          "problem.surface_reaction is missing; problem.surface_potential and surface_reaction_du do "
                          "not replace it") &&
           DYNBC__REQUIRE(err, p->model == DYNBC_HEAT || count == 1,
                          "problem.model: Cahn-Hilliard cannot be one of several species") &&
           DYNBC__REQUIRE(err, p->model == DYNBC_HEAT || o->method == DYNBC_BDF,
                          "options.method: %s does not apply to Cahn-Hilliard; use DYNBC_BDF",
                          dynbc__method_names[o->method]) &&
           (!demanding || dynbc__require_implicit(demanding, o, err)) &&
           DYNBC__REQUIRE(err, p->model == DYNBC_HEAT || o->preconditioner != DYNBC_PRECONDITIONER_JACOBI,
                          "options.preconditioner: Cahn-Hilliard needs a factorisation or multigrid; leave it 0") &&
           DYNBC__REQUIRE(err, !conserving || p->mu > 0 || p->mu_fn,
                          "problem.mu is 0, but Cahn-Hilliard on the boundary needs mu > 0; the usual choice is 1") &&
           DYNBC__REQUIRE(
               err, !conserving || !p->dirichlet_count,
               "problem.dirichlet_labels: not with Cahn-Hilliard on the boundary; use DYNBC_CAHN_HILLIARD_ALLEN_CAHN");
}

/* The cells are kept only if callbacks will be integrated over them again. */
static void dynbc__keep_cells(dynbc__pool *pool, dynbc__system *s)
{
    dynbc__space *space = &s->space;
    dynbc__domain *cells = &space->exact[DYNBC_BULK], *loads = &space->loads[DYNBC_BULK];
    const int varies = dynbc__is_quasilinear(s), lumped = space->lumped[DYNBC_BULK];
    int loaded = 0;
    for (int k = 0; k < s->load_count; k++) loaded |= s->loads[k].region == DYNBC_BULK;
    if (loaded || varies) dynbc__keep_measures(pool, cells);
    loads->measures = cells->measures;
    if (loaded && lumped) dynbc__merge_points(pool, loads, space->counts[DYNBC_BULK]);
    if (varies || (loaded && !lumped)) return;
    dynbc__release(pool, cells->s.nodes);
    dynbc__release(pool, cells->s.unknowns);
    dynbc__release(pool, cells->s.labels.largest);
    dynbc__release(pool, cells->measures);
    if (!loaded) dynbc__release(pool, cells->s.coords);
}

/* Whether a diffusivity jumps by a large factor inside a cell of degree 2, which multigrid cannot follow. One that
 * falls smoothly to zero does so only where it is small anyway. */
static int dynbc__jumps_within_cells(const dynbc__system *s)
{
    const dynbc__domain *d = &s->space.exact[DYNBC_BULK];
    DYNBC__FOR_TERMS (t, s) {
        const dynbc__form *f = t->form;
        dynbc_error ignored = DYNBC__ZERO;
        double values[DYNBC__MAX_POINTS] = {0}, largest = 0, largest_at_jump = 0;
        if (d->s.degree == 1 || !f->of_gradients || f->region != DYNBC_BULK || !f->coefficient.fn ||
            f->coefficient.arguments)
            continue;
        for (int e = 0; e < d->s.count && dynbc__sample(d, e, &f->coefficient, values, &ignored); e++) {
            const double high = dynbc__largest(d->points, values);
            largest = dynbc__max(largest, high);
            for (int q = 0; q < d->points; q++)
                if (1e3 * values[q] < high) largest_at_jump = dynbc__max(largest_at_jump, high);
        }
        if (largest_at_jump > 0.5 * largest) return 1;
    }
    return 0;
}

/* Assembles the forms that stay, and gives the others room for their samples. */
static int dynbc__assemble_system(dynbc__pool *pool, dynbc__system *s)
{
    const dynbc__integrand one = dynbc__integrand_of(NULL, 1, "", 0, NULL);
    dynbc__form *mass = &s->unit[0], *stiffness = &s->unit[1];
    const dynbc__targets both = {mass->lumped ? NULL : &mass->matrix, &stiffness->matrix, mass->sums, 1, NULL};
    int64_t most = 0;
    for (int k = 0; k < 2; k++) DYNBC__CLEAR(s->unit[k].matrix.values, dynbc__entry_count(&s->unit[k].matrix));
    DYNBC__CLEAR(mass->sums, mass->matrix.row_count);
    dynbc__integrate(&s->space.exact[DYNBC_BULK], &one, both, pool->err);
    for (int k = 0; k < 2; k++) dynbc__find_traces(s, &s->unit[k]);
    DYNBC__FOR_TERMS (t, s) {
        dynbc__form *f = t->form;
        const dynbc__domain *d = dynbc__domain_of(s, f);
        const int64_t points = (int64_t)d->s.count * d->points;
        const int varies = f->coefficient.fn && (f->region == DYNBC_SURFACE || f->coefficient.arguments);
        dynbc__integrand c = f->coefficient;
        if (f == mass || f == stiffness || f->samples || t->role == DYNBC__DERIVATIVE) continue;
        if (varies) {
            f->samples = DYNBC__NEW(pool, double, points);
            most = points > most ? points : most;
            c = dynbc__integrand_of(NULL, 0, "", 0, NULL); /* as those samples say */
        }
        if (!dynbc__assemble_form(s, f, &c, pool->err)) return 0;
    }
    s->samples = DYNBC__RAW(pool, double, most);
    s->on_g = DYNBC__RAW(pool, double, s->space.counts[DYNBC_SURFACE]);
    dynbc__find_weights(s, s->space.counts[DYNBC_BULK]);
    s->jumps_within_cells = dynbc__jumps_within_cells(s);
    dynbc__keep_cells(pool, s);
    return dynbc__ok(pool);
}

/* The problems must have been read, and outlive the system. It has yet to be given a state. */
static int dynbc__create_system(dynbc__pool *pool, dynbc__system *s, const dynbc_mesh *m, const dynbc_problem *problems,
                                int count, const dynbc_options *o)
{
    const dynbc__model model = {pool, s, problems};
    s->terms = DYNBC__RAW(pool, dynbc__term, 16 + count * (6 + 2 * count));
    s->window[0] = -DBL_MAX;
    s->window[1] = s->time = DBL_MAX;
    s->species.count = count;
    if (!dynbc__make_space(pool, &s->space, m, o->mass)) return 0;
    dynbc__begin_form(&model, &s->unit[0], DYNBC_BULK, 0, s->space.lumped[DYNBC_BULK]);
    dynbc__begin_form(&model, &s->unit[1], DYNBC_BULK, 1, 0);
    for (int k = 0; k < count; k++) {
        const dynbc__support support = {problems[k].labels, problems[k].label_count};
        s->species.regions[k] = problems[k].region;
        s->species.supports[k] = support;
        dynbc__add_field(&model, problems[k].region, &problems[k]);
    }
    if (problems->model == DYNBC_HEAT) dynbc__describe_heat(&model);
    else dynbc__describe_cahn_hilliard(&model);
    if (o->reactions == DYNBC_REACTIONS_ENERGY_STABLE) dynbc__add_stabilisers(&model);
    return dynbc__ok(pool) && dynbc__assemble_system(pool, s);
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
    for (int j = h->capacity; j > 0; j--) {
        h->y[j] = h->y[j - 1];
        h->t[j] = h->t[j - 1];
    }
    h->y[0] = newest;
    h->t[0] = t;
    h->count = dynbc__imin(h->count + 1, h->capacity);
}

/* The terms of value * P(t) + slope * P'(t), for the polynomial P through the last `count` solutions. */
static dynbc__terms dynbc__polynomial(const dynbc__history *h, int count, double t, double value, double slope)
{
    dynbc__terms terms;
    terms.count = 0;
    for (int j = 0; j < count; j++) {
        double lagrange = 1, derivative = 0;
        for (int k = 0; k < count; k++) {
            if (k == j) continue;
            derivative = (derivative * (t - h->t[k]) + lagrange) / (h->t[j] - h->t[k]);
            lagrange *= (t - h->t[k]) / (h->t[j] - h->t[k]);
        }
        dynbc__add_term(&terms, value * lagrange + slope * derivative, h->y[j]);
    }
    return terms;
}

/* Takes the newest solution out again. */
static void dynbc__pop(dynbc__history *h)
{
    double *newest = h->y[0];
    for (int j = 0; j < h->capacity; j++) {
        h->y[j] = h->y[j + 1];
        h->t[j] = h->t[j + 1];
    }
    h->y[h->capacity] = newest;
    h->count--;
}

static void dynbc__interpolate_history(const dynbc__history *h, int size, int count, double t, double *y)
{
    const dynbc__terms terms = dynbc__polynomial(h, dynbc__imin(count, h->count), t, 1, 0);
    dynbc__combine(size, &terms, y);
}

/* ---- The state that all methods share ---- */

/* What the errors in a species are measured against; see ACCURACY in the manual. All are root mean squares. */
typedef struct dynbc__magnitude {
    double center, spread; /* the mean of the initial values, and their distance from it */
    double size;           /* of the last solution, at its free nodes */
    double scale;          /* the size, or the distance from the initial values if that is less */
    double floor;          /* what stands in for a smaller scale */
    double slack;          /* a factor on the accuracy, for errors that will be damped; or 0 for 1 */
    double accuracy;       /* the error that a solver may leave */
    double change;         /* that the guess of a Radau step predicts */
} dynbc__magnitude;

typedef struct dynbc__magnitudes {
    dynbc__magnitude of[DYNBC_MAX_SPECIES];
} dynbc__magnitudes;

/* The lumped system on a part of the nodes, ready for matrix functions. */
typedef struct dynbc__flow {
    dynbc__part part;
    dynbc__exponential exponential;
    dynbc__pieces pieces;
    unsigned char *anchored;                /* by piece: whether A takes its constants to anything but zero */
    double *masses;                         /* room, by piece */
    double *direction;                      /* room for that in which the masses are restored */
    double fastest;                         /* the largest rate at which A changes a node */
    int version, has_derivative, conserves; /* the last: whether a piece is not anchored */
    double substep;                         /* the last that met the tolerance, with reactions */
} dynbc__flow;

typedef struct dynbc__stepper {
    dynbc__system *system;
    const dynbc_options *options;
    dynbc__history history;
    double tolerance; /* of the solvers */
    dynbc__magnitudes sizes;
    double *stages, *rates, *loads, *residuals, *corrections, *work;
    /* For implicit methods: */
    dynbc__jacobian jacobian;
    dynbc__watch *watch;
    dynbc__history collocation; /* the stages of the last adaptive Radau step, and its start */
    int start_order;            /* of the Radau steps that begin BDF; 0 for an implicit Euler step */
    /* For the others: */
    dynbc__flow flows[2];
    dynbc_stats surface_stats; /* solves on the boundary alone are kept out of the user's counts */
} dynbc__stepper;

/* A step of length h that ends at the time t. */
typedef struct dynbc__interval {
    double start, t, h;
} dynbc__interval;

/* The error model: what a species may be off by at this tolerance. No error is below so many roundings. */
static double dynbc__allowed_error(const dynbc__magnitude *m, double tolerance, double roundings)
{
    return dynbc__max(tolerance * dynbc__max(m->scale, m->floor), roundings * (DBL_EPSILON * m->size + 250 * DBL_MIN));
}

static void dynbc__set_accuracies(dynbc__stepper *s)
{
    for (dynbc__magnitude *m = s->sizes.of; m < s->sizes.of + s->system->species.count; m++)
        m->accuracy = dynbc__allowed_error(m, s->tolerance * dynbc__max(m->slack, 1), 4);
}

static int dynbc__take_scale(dynbc__stepper *s, const double *y, dynbc_error *err)
{
    for (int k = 0; k < s->system->species.count; k++) {
        const dynbc__field *f = &s->system->fields[k];
        dynbc__magnitude *m = &s->sizes.of[k];
        const double size = dynbc__free_distance(s->system, f, y, 0);
        if (!dynbc__finite(size) || size > 1e300) return DYNBC__FAIL(err, DYNBC_NOT_FINITE, "the solution overflowed");
        m->size = m->scale = size;
        if (m->spread < size) m->scale = dynbc__min(size, dynbc__free_distance(s->system, f, y, m->center) + m->spread);
    }
    dynbc__set_accuracies(s);
    return 1;
}

/* ---- Implicit methods ----
 *
 * BDF and Radau IIA both solve M(t_i) y_i' + A(t_i) y_i = b(t_i, y_i) for one to three stages y_i, whose rates y_i'
 * change by W dy / h when the stages change by dy. Newton's method replaces W by a lower triangular B with a constant
 * diagonal, so that one matrix J = alpha M + A - db/dy, with alpha = B_11 / h, serves all stages. */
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
    const double *explicit_y; /* where to take the reactions and a varying diffusivity, or NULL to take them at y */
    const double *rates;      /* of y: the stepper's array, or NULL while they are zero */
    int iterations;
} dynbc__equations;

/* NOLINTNEXTLINE(readability-non-const-parameter): y is written through the result */
static dynbc__equations dynbc__equations_of(dynbc__tableau tableau, dynbc__interval step, double *y)
{
    const dynbc__equations e = {tableau, step, y, NULL, NULL, 0};
    return e;
}

enum { DYNBC__NEWTON_LIMIT = 100 };

static double dynbc__stage_time(const dynbc__equations *e, int i)
{
    return e->step.t - (1 - e->tableau.c[i]) * e->step.h;
}

static int dynbc__depends_on_y(const dynbc__system *s)
{
    const dynbc__part whole = dynbc__all_nodes(s);
    return dynbc__reacts(s, &whole) || dynbc__is_quasilinear(s);
}

static int dynbc__is_nonlinear(const dynbc__stepper *s, const dynbc__equations *e)
{
    return !e->explicit_y && dynbc__depends_on_y(s->system);
}

static int dynbc__linearise_stages(dynbc__stepper *s, const dynbc__equations *e, int renew, dynbc_error *err)
{
    const int middle = e->tableau.count / 2;
    const double *y = e->explicit_y ? e->explicit_y : e->y + (ptrdiff_t)middle * s->system->size;
    return dynbc__linearise(&s->jacobian, e->tableau.b[0][0] / e->step.h, dynbc__stage_time(e, middle), y,
                            !e->explicit_y, renew, err);
}

/* d_i = J^-1 (b - M y_i' - A y_i), stage by stage; each rate has been moved by the corrections of the earlier stages.
 * The errors may be this share of what a solver may leave, or this share of d. */
static int dynbc__stage_corrections(dynbc__stepper *s, const dynbc__equations *e, double share, double relative,
                                    dynbc_error *err)
{
    dynbc__system *sys = s->system;
    const dynbc__part whole = dynbc__all_nodes(sys);
    const ptrdiff_t size = sys->size;
    const int nonlinear = dynbc__is_nonlinear(s, e);
    dynbc__goal goal = dynbc__goal_of(0, relative);
    for (int k = 0; k < sys->species.count; k++) goal.errors[k] = share * s->sizes.of[k].accuracy;
    for (int i = 0; i < e->tableau.count; i++) {
        const double t = dynbc__stage_time(e, i);
        const double *y = e->y + i * size, *rate = e->rates ? e->rates + i * size : NULL;
        double *b = s->loads + i * size, *d = s->corrections + i * size;
        dynbc__terms moved = DYNBC__ZERO;
        if (nonlinear) {
            b = (double *)DYNBC__COPY(s->residuals + size, b, size);
            if (!dynbc__add_loads_at(sys, &whole, t, y, b, err)) return 0;
        }
        if (rate) dynbc__add_term(&moved, 1, rate);
        for (int j = 0; j < i; j++) dynbc__add_term(&moved, e->tableau.b[i][j] / e->step.h, s->corrections + j * size);
        if (i > 0) dynbc__combine(sys->size, &moved, s->work);
        if (!dynbc__set_state(sys, t, nonlinear && (e->iterations > 1 || e->tableau.count > 1) ? y : NULL, err) ||
            !dynbc__solve_linearised(&s->jacobian, b, i > 0 ? s->work : rate, y, s->residuals, d, &goal, err))
            return 0;
    }
    return 1;
}

/* y' += weight W d / h */
static void dynbc__move_rates(const dynbc__stepper *s, dynbc__equations *e, double weight, const double *d)
{
    const ptrdiff_t size = s->system->size;
    for (int i = 0; i < e->tableau.count; i++) {
        dynbc__terms rate = DYNBC__ZERO;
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

static const char *dynbc__way_out(const dynbc__stepper *s)
{
    return s->options->step > 0 ? "use a smaller step, or step 0" : "the problem may have no solution beyond this time";
}

/* Whether nothing but rounding can keep these equations from being solved. */
static int dynbc__is_solvable(const dynbc__stepper *s, const dynbc__equations *e)
{
    return !dynbc__is_nonlinear(s, e) && !dynbc__has_negative_kappa(s->system);
}

static int dynbc__blame_rounding(dynbc_error *err)
{
    return DYNBC__FAIL(err, DYNBC_NOT_CONVERGED,
                       "rounding has swamped the matrix: the step and the coefficients differ by too many orders "
                       "of magnitude; use a more moderate step, or mu");
}

/* Reactions between species have roots with negative amounts too, which a long step can reach. So Newton's first
 * corrections are cut short where they would take a species that is not negative far below zero. Returns the share. */
static double dynbc__safe_share(const dynbc__stepper *s, const dynbc__equations *e)
{
    const dynbc__system *sys = s->system;
    double share = 1;
    for (int k = 0; sys->species.count > 1 && e->iterations < 20 && k < e->tableau.count * sys->species.count; k++) {
        const dynbc__field *f = &sys->fields[k % sys->species.count];
        const ptrdiff_t at = (ptrdiff_t)(k / sys->species.count) * sys->size + f->offset;
        const double *y = e->y + at, *d = s->corrections + at, slack = 0.1 * s->sizes.of[k % sys->species.count].size;
        double least = 0, own = 1;
        for (int i = 0; i < f->count; i++) {
            least = dynbc__min(least, y[i]);
            if (y[i] + d[i] < -slack) own = dynbc__min(own, (0.9 * y[i] + 0.01 * slack) / -d[i]);
        }
        if (slack > 0 && least > -0.1 * slack && own > 0) share = dynbc__min(share, own);
    }
    return share;
}

/* Newton's next correction. If y has left the domain of a reaction, it goes half of the way back first. If the
 * correction falls too slowly, it is made again with a new derivative. */
static int dynbc__find_correction(dynbc__stepper *s, dynbc__equations *e, dynbc_error *err)
{
    while (e->iterations++ < DYNBC__NEWTON_LIMIT) {
        dynbc_error outcome = DYNBC__ZERO;
        s->system->stats->newton_iterations++;
        if (dynbc__stage_corrections(s, e, 0.25, e->tableau.count > 1 ? 0.02 : 1e-3, &outcome)) {
            dynbc__measure_correction(s->watch, s->corrections);
            if (!dynbc__needs_renewal(s->watch)) {
                dynbc__turn_into_step(s->watch, s->corrections);
                const double share = dynbc__is_nonlinear(s, e) ? dynbc__safe_share(s, e) : 1;
                if (share < 1) dynbc__damp(s->watch, share, s->corrections);
                return 1;
            }
            dynbc__note_renewal(s->watch);
            if (!dynbc__linearise_stages(s, e, 1, err)) return 0;
            continue;
        }
        const int strayed =
            outcome.status != DYNBC_NOT_CONVERGED && e->iterations < DYNBC__NEWTON_LIMIT && dynbc__is_nonlinear(s, e);
        const double *half = strayed ? dynbc__retreat(s->watch) : NULL;
        if (!half) return dynbc__pass_on(&outcome, err);
        dynbc__move_stages(s, e, -1, half);
    }
    if (dynbc__is_solvable(s, e) && !s->options->linear_solver) return dynbc__blame_rounding(err);
    return DYNBC__FAIL(err, DYNBC_NOT_CONVERGED, "Newton's method did not converge; %s", dynbc__way_out(s));
}

/* Newton's method for M y' + A y = b(y), from the guess in y. */
static int dynbc__newton(dynbc__stepper *s, dynbc__equations *e, dynbc_error *err)
{
    const double *d = s->corrections, *last_stage = e->y + (ptrdiff_t)(e->tableau.count - 1) * s->system->size;
    if (!dynbc__linearise_stages(s, e, 0, err)) return 0; /* J = alpha M + A - db/dy */
    dynbc__begin_watch(s->watch, e->tableau.count, dynbc__is_nonlinear(s, e), s->sizes.of);
    do {
        if (!dynbc__find_correction(s, e, err)) return 0; /* d = J^-1 (b(y) - M y' - A y) */
        dynbc__move_stages(s, e, 1, d);                   /* y += d, and y' with it */
        if (!dynbc__take_scale(s, last_stage, err)) return 0;
    } while (!dynbc__has_converged(s->watch));
    return 1;
}

/* A linear step is one solve. It needs another only if a species has shrunk so much that the first was too coarse. */
static int dynbc__solve_once(dynbc__stepper *s, dynbc__equations *e, dynbc_error *err)
{
    const dynbc__magnitudes start = s->sizes;
    const dynbc__magnitude *m = s->sizes.of;
    if (!dynbc__linearise_stages(s, e, 0, err)) return 0;
    if (s->jacobian.is_inexact) return dynbc__newton(s, e, err);
    for (;;) {
        const dynbc__magnitudes before = s->sizes;
        int has_scale = 1, was_coarse = 0;
        for (int k = 0; k < s->system->species.count; k++) has_scale &= m[k].scale > 0;
        if (!dynbc__stage_corrections(s, e, 1, has_scale ? 1e-14 : s->tolerance, err)) return 0;
        dynbc__add(s->system->size, 1, e->y, 1, s->corrections, e->y);
        if (!dynbc__take_scale(s, e->y, err)) return 0;
        for (int k = 0; k < s->system->species.count; k++)
            was_coarse |=
                before.of[k].accuracy > 4 * dynbc__max(m[k].accuracy, start.of[k].size * DBL_EPSILON * DBL_EPSILON);
        if (!was_coarse) return 1;
        dynbc__move_rates(s, e, 1, s->corrections);
    }
}

static int dynbc__solve_stages(dynbc__stepper *s, dynbc__equations *e, dynbc_error *err)
{
    dynbc__system *sys = s->system;
    const dynbc__magnitudes before = s->sizes;
    const int once = e->tableau.count == 1 && !dynbc__is_nonlinear(s, e);
    dynbc_error outcome = DYNBC__ZERO;
    int ok = 1;
    for (int i = 0; ok && i < e->tableau.count; i++) /* the loads that do not depend on the stages */
        ok = dynbc__right_side(sys, dynbc__stage_time(e, i), e->explicit_y, s->loads + (ptrdiff_t)i * sys->size,
                               &outcome);
    if (ok && (once ? dynbc__solve_once : dynbc__newton)(s, e, &outcome)) return 1;
    s->sizes = before;
    if (outcome.status != DYNBC_NOT_CONVERGED || !dynbc__found_indefinite(s->jacobian.linear))
        return dynbc__pass_on(&outcome, err);
    if (dynbc__is_solvable(s, e)) return dynbc__blame_rounding(err);
    return DYNBC__FAIL(err, outcome.status,
                       "the matrix is indefinite, since a reaction or kappa < 0 lets the "
                       "solution grow too fast for this step, or blow up; %s",
                       dynbc__way_out(s));
}

/* The implicit Euler step M (y - from) / (h / delta) + A y = b(t, y), from the guess in y. */
static int dynbc__implicit_euler(dynbc__stepper *s, dynbc__interval step, double delta, const double *from, double *y,
                                 dynbc_error *err)
{
    dynbc__equations e = dynbc__equations_of(dynbc__one_stage(delta), step, y);
    if (!dynbc__impose(s->system, step.t, y, err) || !dynbc__take_scale(s, y, err)) return 0;
    dynbc__add(s->system->size, 1, y, -1, from, s->rates);
    dynbc__scale(s->system->size, delta / step.h, s->rates, s->rates);
    e.rates = s->rates;
    return dynbc__solve_stages(s, &e, err);
}

/* The same to another tolerance. The scales are left as those of y. */
static int dynbc__rough_euler(dynbc__stepper *s, dynbc__interval step, double delta, const double *from, double *y,
                              double tolerance)
{
    const double usual = s->tolerance;
    dynbc_error ignored = DYNBC__ZERO;
    s->tolerance = tolerance;
    const int solved = dynbc__implicit_euler(s, step, delta, from, y, &ignored);
    s->tolerance = usual;
    return solved;
}

/* Whether one of several species has just begun, or changed so much of late that to go on likewise is no guess. */
static int dynbc__changes_abruptly(const dynbc__stepper *s)
{
    const dynbc__system *sys = s->system;
    const dynbc__history *h = &s->history;
    if (sys->species.count == 1 || s->options->step == 0) return 0;
    if (h->count == 1) return 1;
    for (int k = 0; k < sys->species.count; k++) {
        const dynbc__field *f = &sys->fields[k];
        for (int j = 1; j < dynbc__imin(h->count, 3); j++) {
            dynbc__add(f->count, 1, h->y[j - 1] + f->offset, -1, h->y[j] + f->offset, s->residuals);
            if (dynbc__rms(f->count, s->residuals) > 0.2 * s->sizes.of[k].size) return 1;
        }
    }
    return 0;
}

/* Fast reactions between species may be far from their equilibrium, and a fixed step long for them. Newton's method
 * then needs a better guess than the last values: this follows the implicit Euler step from `from` as its length grows
 * tenfold again and again, up to that which has the matrix of the step. Returns whether y holds the guess. */
static int dynbc__relax(dynbc__stepper *s, dynbc__interval step, double delta, int gradually, double *y)
{
    const int size = s->system->size;
    const double *from = s->history.y[0], *rate = s->jacobian.demand.reaction_rates;
    dynbc__equations e = dynbc__equations_of(dynbc__one_stage(delta), step, y);
    dynbc_error ignored = DYNBC__ZERO;
    if (s->system->species.count == 1 || s->options->step == 0 || s->options->reactions != DYNBC_REACTIONS_IMPLICIT)
        return 0;
    DYNBC__COPY(y, from, size);
    if (!dynbc__impose(s->system, step.t, y, &ignored) || (gradually && !dynbc__linearise_stages(s, &e, 1, &ignored)) ||
        *rate * step.h < 10)
        return 0;
    int ok = 1;
    for (int k = gradually ? (int)dynbc__min(log10(*rate * step.h), 40) : 0; ok && k >= 0; k--) {
        e.step.h = step.h / pow(10, k);
        ok = dynbc__rough_euler(s, e.step, delta, from, y, 1e-2); /* enough for a guess */
    }
    return dynbc__take_scale(s, ok ? y : from, &ignored) && ok;
}

/* Estimates the error of a step from the defect of its polynomial P at the start, as Hairer and Wanner do:
 * error = J^-1 (b - M P' - A y) there. P' is in s->work. */
static int dynbc__error_from_defect(dynbc__stepper *s, dynbc__interval step, const double *from, double *error,
                                    dynbc_error *err)
{
    dynbc__system *sys = s->system;
    const dynbc__goal goal = dynbc__goal_of(0, 0.05);
    dynbc_error undefined = DYNBC__ZERO; /* data need not be defined at the very start */
    for (int attempt = 0; attempt < 2; attempt++) {
        const double t = step.start + attempt * 6e-6 * step.h;
        undefined.status = DYNBC_OK;
        if (dynbc__right_side(sys, t, from, s->loads, &undefined) && dynbc__set_state(sys, t, from, &undefined))
            return dynbc__solve_linearised(&s->jacobian, s->loads, s->work, from, s->residuals, error, &goal, err);
    }
    return dynbc__pass_on(&undefined, err);
}

/* ---- BDF ---- */

static double dynbc__bdf_delta(int order) { return order == 0 ? 0 : 1.0 / order + dynbc__bdf_delta(order - 1); }

/* Gives a step whose rate is y' = alpha y + past a guess that is extrapolated from `count` solutions. For 0 it is the y
 * with y' = 0, whose residual needs no product with M. */
static int dynbc__guess_with_rate(dynbc__stepper *s, dynbc__equations *e, int count, double alpha, dynbc__terms past,
                                  dynbc_error *err)
{
    const int size = s->system->size;
    if (count == 0 && !s->system->fields[0].fixed) {
        for (int k = 0; k < past.count; k++) past.weights[k] /= -alpha;
        dynbc__combine(size, &past, e->y);
        return 1;
    }
    if (s->history.count > 1 || !dynbc__relax(s, e->step, e->tableau.b[0][0], 1, e->y))
        dynbc__interpolate_history(&s->history, size, dynbc__imax(count, 1), e->step.t, e->y);
    if (!dynbc__impose(s->system, e->step.t, e->y, err)) return 0;
    dynbc__add_term(&past, alpha, e->y);
    dynbc__combine(size, &past, s->rates);
    e->rates = s->rates;
    return 1;
}

/* One step of BDF of order k: M y' + A y = b(t, y), where y' = (1/h) sum of delta_j y^(n-j).
 *
 * Let P be the polynomial through the last k + 1 solutions. That rate is P'(t) + (delta_0 / h) (y - P(t)): the oldest
 * solution drops out if the steps are equal. Written so, the rate holds for unequal steps too, and the matrix still
 * depends on h and k alone. The first guess of y, which decides only the speed, comes from `guess_count` solutions. */
static int dynbc__bdf(dynbc__stepper *s, int k, dynbc__interval step, int guess_count, double *y, dynbc_error *err)
{
    const dynbc__history *earlier = &s->history;
    const int count = dynbc__imin(k + 1, earlier->count);
    const double delta = dynbc__bdf_delta(k), alpha = delta / step.h;
    const dynbc__terms past = dynbc__polynomial(earlier, count, step.t, -alpha, 1); /* -alpha P + 1 P' */
    dynbc__equations e = dynbc__equations_of(dynbc__one_stage(delta), step, y);
    if (s->options->reactions == DYNBC_REACTIONS_LINEARLY_IMPLICIT && dynbc__depends_on_y(s->system)) {
        dynbc__interpolate_history(earlier, s->system->size, k, step.t, s->work); /* sum of gamma_j y^(n-1-j) */
        e.explicit_y = s->work;
    }
    return dynbc__guess_with_rate(s, &e, guess_count, alpha, past, err) && /* y' = alpha y + past */
           dynbc__solve_stages(s, &e, err);                                /* M y' + A y = b */
}

/* ---- Radau IIA ---- */

/* Collocation at two or three points, of which the last is the end of the step. The stages are guessed from the
 * polynomial through `known`, or for NULL as unchanged. */
static int dynbc__radau(dynbc__stepper *s, int order, dynbc__interval step, const dynbc__history *known,
                        const double *from, double *to, dynbc_error *err)
{
    dynbc__equations e = dynbc__equations_of(dynbc__radau_tableau(order), step, s->stages);
    const ptrdiff_t size = s->system->size, count = e.tableau.count;
    const int relaxes = !known && dynbc__relax(s, step, e.tableau.b[0][0], dynbc__changes_abruptly(s), to);
    for (int i = 0; i < count; i++) {
        double *y = e.y + i * size;
        if (known) dynbc__interpolate_history(known, s->system->size, known->count, dynbc__stage_time(&e, i), y);
        else DYNBC__COPY(y, relaxes ? to : from, size);
        if (!dynbc__impose(s->system, dynbc__stage_time(&e, i), y, err)) return 0;
        dynbc__add(s->system->size, 1, y, -1, from, s->corrections + i * size);
    }
    for (int k = 0; k < s->system->species.count; k++)
        s->sizes.of[k].change =
            dynbc__rms(s->system->fields[k].count, s->corrections + (count - 1) * size + s->system->fields[k].offset) *
            (known != NULL);
    dynbc__move_rates(s, &e, 1, s->corrections); /* y_i' = sum of W_ij (y_j - y^n) / h */
    if (!dynbc__solve_stages(s, &e, err)) return 0;
    DYNBC__COPY(to, e.y + (count - 1) * size, size);
    return 1;
}

static int dynbc__radau_step(dynbc__stepper *s, dynbc__interval step, const double *from, double *to, dynbc_error *err)
{
    return dynbc__radau(s, s->options->order, step, NULL, from, to, err);
}

/* A step with an estimate of its error, which has the order of the number of stages. The collocation polynomial P is
 * kept, to guess the next stages. */
static int dynbc__radau_with_error(dynbc__stepper *s, dynbc__interval step, const double *from, double *to,
                                   double *error, dynbc_error *err)
{
    dynbc__system *sys = s->system;
    dynbc__history *p = &s->collocation;
    const dynbc__tableau tableau = dynbc__radau_tableau(s->options->order);
    const int continues =
        p->count > 0 && step.start == p->t[0] && step.t - p->t[0] <= 5 * (p->t[0] - p->t[p->count - 1]);
    const int solved = dynbc__radau(s, s->options->order, step, continues ? p : NULL, from, to, err);
    p->count = 0;
    if (!solved) return 0;
    for (int i = -1; i < tableau.count; i++) {
        DYNBC__COPY(dynbc__next_slot(p), i < 0 ? from : s->stages + (ptrdiff_t)i * sys->size, sys->size);
        dynbc__push(p, i < 0 ? 0 : tableau.c[i] * step.h); /* counted from the start, to keep the digits */
    }
    const dynbc__terms slope = dynbc__polynomial(p, p->count, 0, 0, 1);
    dynbc__combine(sys->size, &slope, s->work); /* P'(t_0) */
    for (int j = 0; j < p->count; j++) p->t[j] = j ? step.start + p->t[j] : step.t;
    return dynbc__error_from_defect(s, step, from, error, err);
}

/* ---- BDF with a fixed step ---- */

/* Convex splitting adds S (u - u_old), which is S h M u', to the left-hand side. This raises each S to the largest
 * derivative of its reaction at u; *raised notes whether one has more than doubled. */
static int dynbc__stabilise(dynbc__system *s, dynbc__interval step, const double *u, int *raised, dynbc_error *err)
{
    dynbc__bind(s, u);
    DYNBC__FOR_TERMS (term, s) {
        if (term->role != DYNBC__DERIVATIVE) continue;
        const dynbc__integrand f = dynbc__derivative_of(s, term, step.t);
        const dynbc__domain *d = &s->space.loads[term->form->region];
        double largest = 0, values[DYNBC__MAX_POINTS];
        for (int e = 0; e < d->s.count; e++) {
            if (!dynbc__sample(d, e, &f, values, err)) return 0;
            for (int q = 0; q < d->points; q++) largest = dynbc__max(largest, values[q] * step.h);
        }
        DYNBC__FOR_TERMS (stabiliser, s) {
            if (stabiliser->role != DYNBC__STABILISER || stabiliser->form->region != term->form->region) continue;
            *raised |= largest > 2 * stabiliser->weight;
            stabiliser->weight = dynbc__max(stabiliser->weight, largest);
        }
    }
    return 1;
}

/* The energy falls if each stabiliser is at least half of its reaction's derivative all along the way from the old
 * values to the new; the step is repeated if a look along that way finds more. */
static int dynbc__energy_stable_step(dynbc__stepper *s, dynbc__interval step, const double *from, double *to,
                                     dynbc_error *err)
{
    dynbc__system *sys = s->system;
    dynbc_error outcome = DYNBC__ZERO;
    int raised = 0;
    DYNBC__FOR_TERMS (term, sys)
        if (term->role == DYNBC__STABILISER) term->weight = 0;
    if (!dynbc__stabilise(sys, step, from, &raised, err)) return 0;
    for (int attempt = 0; attempt < 20; attempt++) {
        dynbc_error ignored = DYNBC__ZERO;
        outcome.status = DYNBC_OK;
        raised = 0;
        sys->versions[DYNBC_BULK]++;
        const int solved = dynbc__bdf(s, 1, step, 1, to, &outcome);
        for (int quarter = 1; quarter <= 4; quarter++) {
            dynbc__add(sys->size, 1 - quarter / 4.0, from, quarter / 4.0, to, s->work);
            if (!dynbc__stabilise(sys, step, s->work, &raised, solved ? &outcome : &ignored)) break;
        }
        if (!raised && !(dynbc__found_indefinite(s->jacobian.linear) && attempt < 3)) break;
        dynbc__linear_changed(s->jacobian.linear);
    }
    if (raised) dynbc__record(&outcome, DYNBC_NOT_CONVERGED, "the reaction's derivative grows without bound");
    return outcome.status == DYNBC_OK || dynbc__pass_on(&outcome, err);
}

/* Until there are enough solutions a one-step method stands in. A time between the steps is reached by a whole step
 * that begins before the newest solution, so that it needs no new matrix. */
static int dynbc__bdf_step(dynbc__stepper *s, dynbc__interval step, const double *from, double *to, dynbc_error *err)
{
    const int whole = step.h == s->options->step, starting = s->history.count < s->options->order + !whole;
    if (s->options->reactions == DYNBC_REACTIONS_ENERGY_STABLE)
        return dynbc__energy_stable_step(s, step, from, to, err);
    if (starting && s->start_order) return dynbc__radau(s, s->start_order, step, NULL, from, to, err);
    const int count =
        dynbc__changes_abruptly(s)
            ? 1
            : dynbc__guess_count(s->jacobian.linear, &s->history, s->system->fields[0].count, s->sizes.of[0].accuracy);
    const int order = starting ? 1 : s->options->order;
    dynbc_error outcome = DYNBC__ZERO;
    if (!starting) step.h = s->options->step;
    if (count != 1 && dynbc__bdf(s, order, step, count, to, &outcome)) return 1;
    return dynbc__bdf(s, order, step, 1, to, err); /* Newton's method may do better from the last values */
}

/* Completes y with the fields that follow from its species, by an implicit Euler step of this length, too short to
 * change those. */
static int dynbc__complete_fields(dynbc__stepper *s, double t, double h, double *y, dynbc_error *err)
{
    const dynbc__system *sys = s->system;
    if (sys->field_count == sys->species.count) return 1;
    const int known = sys->fields[sys->species.count].offset;
    const dynbc__interval step = {t, t, h};
    dynbc__equations e = dynbc__equations_of(dynbc__one_stage(1), step, y);
    e.explicit_y = s->work;
    DYNBC__COPY(s->work, y, known);
    DYNBC__CLEAR(y + known, sys->size - known);
    const int ok = dynbc__solve_stages(s, &e, err);
    DYNBC__COPY(y, s->work, known);
    return ok;
}

/* ---- Exponential methods, for one field with lumped mass ---- */

/* Brings a flow's matrices to the time t, less the reactions' derivatives if those are given. */
static int dynbc__set_flow(dynbc__stepper *s, dynbc__flow *f, double t, const double *derivative, dynbc_error *err)
{
    dynbc__system *sys = s->system;
    dynbc__exponential *x = &f->exponential;
    if (!dynbc__set_state(sys, t, NULL, err)) return 0;
    int version = 1, rows = 0;
    DYNBC__FOR_TERMS (term, sys)
        if (f->part.first == 0 && (term->role == DYNBC__OF_RATE || f->part.has[term->form->region]))
            version += term->form->version;
    if (version != f->version) rows = sys->space.counts[DYNBC_SURFACE];
    if (derivative || f->has_derivative || !f->version) rows = x->a.row_count;
    if (rows == 0) return 1;
    f->version = version;
    f->has_derivative = derivative != NULL;
    dynbc__lumped_matrices(sys, &f->part, rows, derivative, x->mass, &x->a);
    dynbc__exponential_changed(x, rows);
    DYNBC__CLEAR(f->anchored, f->pieces.count);
    for (int i = 0; i < rows; i++) {
        const double size = dynbc__row_sum(&x->a, i, 1);
        if (fabs(dynbc__row_sum(&x->a, i, 0)) > 64 * DBL_EPSILON * size) f->anchored[f->pieces.of[i]] = 1;
        f->fastest = dynbc__max(f->fastest, size / x->mass[i]);
    }
    f->conserves = memchr(f->anchored, 0, (size_t)f->pieces.count) != NULL;
    return 1;
}

/* v = h phi_k(-h M^-1 A) v, on the flow's part. On a piece that is not anchored the mass of the result is known: it
 * follows from the sum of M v, or more exactly from that of the load, if one is given. See "Balances". */
static int dynbc__flow_phi(dynbc__stepper *s, dynbc__flow *f, int k, double h, double *v, const double *load,
                           dynbc_error *err)
{
    const dynbc__pieces *p = &f->pieces;
    const dynbc__goal goal = dynbc__goal_of(s->sizes.of[0].accuracy / h, s->sizes.of[0].scale > 0 ? 0 : s->tolerance);
    const double *mass = f->exponential.mass;
    v += f->part.first;
    DYNBC__CLEAR(f->masses, p->count);
    if (f->conserves)
        dynbc__sum_pieces(p, p->n, h / tgamma(k + 1), load ? load + f->part.first : v, load ? p->ones : mass,
                          f->masses);
    if (!dynbc__phi(&f->exponential, k, h, v, v, &goal, err)) return 0;
    dynbc__scale(p->n, h, v, v);
    if (!f->conserves) return 1;
    const int is_lost = 1 / h < DYNBC__LOST_MASS * f->fastest;
    for (int i = 0; i < p->n; i++) f->direction[i] = is_lost ? 1 : fabs(v[i]);
    dynbc__set_sums(p, v, f->direction, mass, f->masses, f->anchored);
    return 1;
}

/* out = a x + b y, on a part. */
static void dynbc__add_on(const dynbc__part *part, double a, const double *x, double b, const double *y, double *out)
{
    dynbc__add(part->last - part->first, a, x + part->first, b, y + part->first, out + part->first);
}

/* b = b(t, u) and rate = M^-1 (b - A u), on all nodes. */
static int dynbc__whole_rate(dynbc__system *s, double t, const double *u, double *b, double *rate, dynbc_error *err)
{
    const dynbc__part whole = dynbc__all_nodes(s);
    if (!dynbc__set_state(s, t, NULL, err) || !dynbc__right_side(s, t, u, b, err)) return 0;
    dynbc__lumped_rate(s, &whole, b, u, rate);
    return 1;
}

/* The exponential Euler method, in the unscaled variables: u1 = u0 + h phi(-h M^-1 A) M^-1 (b(t0, u0) - A u0). */
static int dynbc__exponential_euler_step(dynbc__stepper *s, dynbc__interval step, const double *from, double *to,
                                         dynbc_error *err)
{
    dynbc__flow *flow = &s->flows[0];
    double *b = s->loads, *v = s->rates;
    if (!dynbc__whole_rate(s->system, step.start, from, b, v, err)) return 0; /* v = M^-1 (b - A u0) */
    if (!dynbc__set_flow(s, flow, step.start, NULL, err)) return 0;           /* M and A at t0 */
    if (!dynbc__flow_phi(s, flow, 1, step.h, v, b, err)) return 0;            /* v = h phi(-h M^-1 A) v */
    dynbc__add_on(&flow->part, 1, from, 1, v, to);                            /* u1 = u0 + v */
    return dynbc__impose(s->system, step.t, to, err);
}

/* With F = M^-1 (b - A u), and H = M^-1 A at the midpoint:
 *     U = u0 + h phi_1(-h H) F(t0, u0),    u1 = U + h phi_2(-h H) (F(t1, U) - F(t0, u0) + H (U - u0)). */
static int dynbc__exponential_rk2_step(dynbc__stepper *s, dynbc__interval step, const double *from, double *to,
                                       dynbc_error *err)
{
    dynbc__system *sys = s->system;
    dynbc__flow *f = &s->flows[0];
    const double *mass = f->exponential.mass;
    double *change = s->corrections, *defect = s->residuals;
    if (!dynbc__whole_rate(sys, step.start, from, s->loads, s->rates, err)) return 0;
    const int version = sys->versions[DYNBC_SURFACE];
    DYNBC__COPY(change, s->rates, sys->size);
    if (!dynbc__set_flow(s, f, step.t - step.h / 2, NULL, err) ||
        !dynbc__flow_phi(s, f, 1, step.h, change, version == sys->versions[DYNBC_SURFACE] ? s->loads : NULL, err))
        return 0;
    dynbc__add_on(&f->part, 1, from, 1, change, to);
    if (!dynbc__impose(sys, step.t, to, err) || !dynbc__whole_rate(sys, step.t, to, s->work, defect, err)) return 0;
    if (version == sys->versions[DYNBC_SURFACE] && !sys->fields[0].fixed) { /* the terms with A cancel */
        for (int i = 0; i < sys->size; i++) defect[i] = (s->work[i] - s->loads[i]) / mass[i];
    } else {
        dynbc__multiply(&f->exponential.a, change, s->work);
        for (int i = 0; i < sys->size; i++) defect[i] += s->work[i] / mass[i] - s->rates[i];
    }
    if (!dynbc__flow_phi(s, f, 2, step.h, defect, NULL, err)) return 0;
    dynbc__add_on(&f->part, 1, to, 1, defect, to);
    return 1;
}

/* ---- Splittings ---- */

/* b = the sources in s->loads and the reactions at u, on a part. */
static int dynbc__load_with_reactions(dynbc__stepper *s, const dynbc__part *part, double t, const double *u, double *b,
                                      dynbc_error *err)
{
    dynbc__add_on(part, 1, s->loads, 0, b, b);
    return dynbc__add_loads_at(s->system, part, t, u, b, err);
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
    DYNBC__CLEAR(derivative + first, count);
    if (!dynbc__lumped_derivative(s->system, part, t, u, derivative, err) ||
        !dynbc__load_with_reactions(s, part, t, u, b, err) || !dynbc__set_flow(s, f, t, derivative, err))
        return 0;
    dynbc__lumped_rate(s->system, part, b, u, change);
    if (!dynbc__flow_phi(s, f, 1, h, change, b, err)) return 0;
    dynbc__add_on(part, 1, u, 1, change, s->stages);
    if (!dynbc__load_with_reactions(s, part, t, s->stages, defect, err)) return 0;
    for (int i = first; i < part->last; i++)
        defect[i] = 2 * (defect[i] - b[i] - derivative[i] * change[i]) / f->exponential.mass[i - first];
    dynbc__clear_fixed(s->system, defect);
    if (!dynbc__flow_phi(s, f, 3, h, defect, NULL, err)) return 0;
    dynbc__add_on(part, 1, s->stages, 1, defect, s->stages);
    dynbc__magnitude m = s->sizes.of[0];
    m.scale = dynbc__max(m.scale, dynbc__rms(count, change + first));
    *error = dynbc__rms(count, defect + first) / (dynbc__allowed_error(&m, s->options->tolerance, 4) + 10 * m.accuracy);
    return 1;
}

/* Follows a subproblem with reactions for the time h, in as many steps as the tolerance needs. */
static int dynbc__follow_reactions(dynbc__stepper *s, dynbc__flow *f, double t, double h, double *u, dynbc_error *err)
{
    dynbc_error outcome = DYNBC__ZERO;
    double left = h, next = f->substep > 0 ? dynbc__min(f->substep, h) : h;
    for (int attempts = 0; left > 0; attempts++) {
        const double substep = next > 0.9 * left ? left : next;
        double error = DBL_MAX;
        if (attempts > (s->options->step > 0 ? 100000 : 300) || next < 1e-15 * h) {
            dynbc__record(&outcome, DYNBC_NOT_CONVERGED, "a reaction is too fast to follow: the solution may blow up");
            return dynbc__pass_on(&outcome, err);
        }
        outcome.status = DYNBC_OK;
        if (!dynbc__rosenbrock(s, f, t, substep, u, &error, &outcome) && outcome.status == DYNBC_BAD_ARGUMENT)
            return dynbc__pass_on(&outcome, err);
        if (!dynbc__finite(error)) error = DBL_MAX;
        next = substep * dynbc__max(0.1, dynbc__min(0.8 / cbrt(error), 5));
        if (error > 1) continue;
        if (left == h) f->substep = next; /* the next subproblem will start much as this one did */
        dynbc__add_on(&f->part, 1, s->stages, 0, u, u);
        left -= substep;
    }
    return 1;
}

/* Solves M u' + A u = b on a flow's part over the time h, with its data frozen at the time t. Its source is the mean of
 * those at t - spread and t + spread. Without reactions one exponential Euler step is exact. */
static int dynbc__solve_subproblem(dynbc__stepper *s, dynbc__flow *f, double t, double spread, double h, double *u,
                                   dynbc_error *err)
{
    dynbc__system *sys = s->system;
    const dynbc__part *part = &f->part;
    double *b = s->loads, *v = s->rates;
    if (part->first == part->last) return 1;
    DYNBC__CLEAR(b + part->first, part->last - part->first);
    if (!dynbc__impose(sys, t, u, err) || !dynbc__add_loads_at(sys, part, t - spread, NULL, b, err)) return 0;
    if (spread > 0 && !dynbc__add_loads_at(sys, part, t + spread, NULL, b, err)) return 0;
    if (spread > 0) dynbc__add_on(part, 0.5, b, 0, b, b);
    if (dynbc__reacts(sys, part)) return dynbc__follow_reactions(s, f, t, h, u, err);
    if (!dynbc__set_flow(s, f, t, NULL, err)) return 0;
    dynbc__lumped_rate(sys, part, b, u, v);                /* v = M^-1 (b - A u) */
    if (!dynbc__flow_phi(s, f, 1, h, v, b, err)) return 0; /* v = h phi(-h M^-1 A) v */
    dynbc__add_on(part, 1, u, 1, v, u);
    return 1;
}

/* The subproblem of the surface: with its data at the time t, or in several substeps with those at their midpoints. */
static int dynbc__surface_step(dynbc__stepper *s, dynbc__interval step, double t, double *u, dynbc_error *err)
{
    const int count = s->options->surface_substeps;
    for (int k = 0; k < count; k++) {
        const double data_time = count == 1 ? t : step.start + (k + 0.5) * step.h / count;
        if (!dynbc__solve_subproblem(s, &s->flows[DYNBC_SURFACE], data_time, 0, step.h / count, u, err)) return 0;
    }
    return 1;
}

/* The subproblem of the bulk over a whole step, with its data at the midpoint. */
static int dynbc__bulk_step(dynbc__stepper *s, dynbc__interval step, double *u, dynbc_error *err)
{
    const double half = (step.t - step.start) / 2;
    return dynbc__solve_subproblem(s, &s->flows[DYNBC_BULK], step.start + half, s->options->mean_bulk_load ? half : 0,
                                   step.h, u, err);
}

/* Strang's splitting, or Lie's for order 1. The two functions after it say what the subproblems are. */
static int dynbc__splitting_step(dynbc__stepper *s, dynbc__interval step, const double *from, double *to,
                                 dynbc_error *err)
{
    const int strang = s->options->order == 2;
    const double surface_time = strang ? step.h / 2 : step.h;
    const dynbc__interval before = {step.start, step.start + surface_time, surface_time};
    const dynbc__interval after = {before.t, step.t, surface_time};
    DYNBC__COPY(to, from, s->system->size);
    /* 1. On the surface, with b(t0): half a step for Strang, a whole one for Lie. */
    if (!dynbc__surface_step(s, before, step.start, to, err)) return 0;
    /* 2. A whole step in the bulk, with b(t0 + h/2). */
    if (!dynbc__bulk_step(s, step, to, err)) return 0;
    /* 3. For Strang, the other half on the surface, with b(t1). */
    if (strang && !dynbc__surface_step(s, after, step.t, to, err)) return 0;
    return dynbc__impose(s->system, step.t, to, err);
}

/* The force splitting parts the integrals: A = A_Omega + A_Gamma and b = b_Omega + b_Gamma. */
static void dynbc__force_splitting(const dynbc__system *s, dynbc__part parts[2])
{
    const int all = s->space.counts[DYNBC_BULK], boundary = s->space.counts[DYNBC_SURFACE];
    const dynbc__part bulk = {0, all, {1, 0}};         /* M u' = -A_Omega u + b_Omega, on all nodes */
    const dynbc__part surface = {0, boundary, {0, 1}}; /* M u' = -A_Gamma u + b_Gamma, which moves only those of G */
    parts[0] = bulk;
    parts[1] = surface;
}

/* The component splitting parts the nodes: u_0 inside, u_1 on G. Each subproblem takes the other's values as given. */
static void dynbc__component_splitting(const dynbc__system *s, dynbc__part parts[2])
{
    const int all = s->space.counts[DYNBC_BULK], boundary = s->space.counts[DYNBC_SURFACE];
    const dynbc__part inside = {boundary, all, {1, 0}}; /* M_0 u_0' = -A_00 u_0 - A_01 u_1 + b_0 */
    const dynbc__part surface = {0, boundary, {1, 1}};  /* M_1 u_1' = -A_11 u_1 - A_10 u_0 + b_1 */
    parts[0] = inside;
    parts[1] = surface;
}

/* ---- The table of methods ---- */

typedef int dynbc__step_fn(dynbc__stepper *s, dynbc__interval step, const double *from, double *to, dynbc_error *err);

/* What the error of an adaptive step is estimated from. */
typedef enum dynbc__estimator {
    DYNBC__BY_PREDICTOR,
    DYNBC__BY_DEFECT,
    DYNBC__BY_DOUBLING,
    DYNBC__NO_ESTIMATE
} dynbc__estimator;

typedef struct dynbc__method {
    const char *orders;
    int default_order;
    int implicit;  /* or else exponential, which needs lumped mass */
    int multistep; /* then it varies its order, and interpolates at output times */
    dynbc__estimator estimator;
    dynbc__step_fn *step;
    void (*split)(const dynbc__system *s, dynbc__part parts[2]);
} dynbc__method;

static dynbc__method dynbc__method_of(dynbc_method method)
{
    const dynbc__method table[] = {
        {"1, 2, 3, 4 or 5", 2, 1, 1, DYNBC__BY_PREDICTOR, dynbc__bdf_step, NULL},
        {"1", 1, 0, 0, DYNBC__BY_DOUBLING, dynbc__exponential_euler_step, NULL},
        {"1 or 2", 2, 0, 0, DYNBC__BY_DOUBLING, dynbc__splitting_step, dynbc__force_splitting},
        {"1 or 2", 2, 0, 0, DYNBC__NO_ESTIMATE, dynbc__splitting_step, dynbc__component_splitting},
        {"3 or 5", 5, 1, 0, DYNBC__BY_DEFECT, dynbc__radau_step, NULL},
        {"2", 2, 0, 0, DYNBC__BY_DOUBLING, dynbc__exponential_rk2_step, NULL}};
    return table[method];
}

/* Whether a coefficient on the surface may change with time. */
static int dynbc__surface_varies(const dynbc__system *s)
{
    DYNBC__FOR_TERMS (t, s)
        if (t->form->samples && t->form->region == DYNBC_SURFACE) return 1;
    return 0;
}

static int dynbc__create_flow(dynbc__pool *pool, dynbc__stepper *s, int on_surface, dynbc__part part, double step)
{
    const dynbc__system *sys = s->system;
    dynbc__flow *f = &s->flows[on_surface];
    dynbc__exponential *x = &f->exponential;
    f->part = part;
    if (part.first == part.last) return 1;
    const dynbc_matrix a =
        dynbc__diagonal_block(pool, &sys->space.patterns[!part.has[DYNBC_BULK]], part.first, part.last);
    if (!dynbc__ok(pool)) return 0;
    dynbc__begin_exponential(pool, x, &a);
    f->pieces = dynbc__find_pieces(pool, &a, 0);
    f->anchored = DYNBC__RAW(pool, unsigned char, f->pieces.count);
    f->masses = DYNBC__RAW(pool, double, f->pieces.count);
    f->direction = DYNBC__RAW(pool, double, f->pieces.n);
    x->damps_all = dynbc__reaction_rows(sys) > 0;
    x->options.lanczos = s->options->lanczos;
    x->options.preconditioner = s->options->preconditioner;
    x->iterations = on_surface ? &sys->stats->surface_iterations : &sys->stats->lanczos_iterations;
    x->stats = on_surface ? &s->surface_stats : sys->stats;
    const int varies = on_surface && (dynbc__reacts(sys, &part) || dynbc__surface_varies(sys));
    if (dynbc__ok(pool) && dynbc__set_flow(s, f, 0, NULL, pool->err))
        x->propagator = dynbc__new_propagator(pool, x, varies ? 0 : step);
    return x->propagator != NULL;
}

static int dynbc__create_flows(dynbc__pool *pool, dynbc__stepper *s)
{
    const dynbc_options *o = s->options;
    const dynbc__method method = dynbc__method_of(o->method);
    dynbc__part parts[2] = {dynbc__all_nodes(s->system), {0, 0, {0, 0}}};
    if (method.split) method.split(s->system, parts);
    return dynbc__create_flow(pool, s, 0, parts[0], o->step) &&
           dynbc__create_flow(pool, s, 1, parts[1], o->step / o->order / o->surface_substeps);
}

static void dynbc__create_history(dynbc__pool *pool, dynbc__history *h, int capacity, int size)
{
    h->capacity = capacity;
    double *all = DYNBC__RAW(pool, double, (capacity + 1) * (int64_t)size);
    for (int j = 0; all && j <= capacity; j++) h->y[j] = all + (ptrdiff_t)j * size;
}

/* The system must have its state at the start. */
static int dynbc__create_stepper(dynbc__pool *pool, dynbc__stepper *s)
{
    dynbc__system *sys = s->system;
    const dynbc_options *o = s->options;
    const int bdf = o->method == DYNBC_BDF, fixed = o->step > 0;
    const int nonlinear = dynbc__depends_on_y(sys) && o->reactions != DYNBC_REACTIONS_LINEARLY_IMPLICIT;
    const double delta = bdf ? dynbc__bdf_delta(o->order) : dynbc__radau_tableau(o->order).b[0][0];
    if (bdf && fixed && o->order > (o->breakpoint_count ? 1 : 2)) /* breakpoints mean many starts */
        s->start_order = o->order < 5 ? 3 : 5;
    const int stages = o->method == DYNBC_RADAU || s->start_order ? 3 : 1;
    const int implicit = dynbc__method_of(o->method).implicit;
    if (!implicit) dynbc__create_flows(pool, s);
    if ((implicit || !fixed) && /* adaptive steps need implicit ones for their floors */
        dynbc__prepare_jacobian(pool, &s->jacobian, sys, o, fixed ? delta / o->step : 0, bdf && !nonlinear))
        s->watch = dynbc__new_watch(pool, s->jacobian.linear, sys->species.count, stages);
    /* BDF needs up to 6 earlier solutions. More give a better guess, which pays if the matrix keeps changing. */
    const int changes = !fixed || nonlinear || dynbc__surface_varies(sys);
    dynbc__create_history(pool, &s->history, !bdf ? 2 : changes ? (int)DYNBC__HISTORY : 6, sys->size);
    if (o->method == DYNBC_RADAU && !fixed) dynbc__create_history(pool, &s->collocation, 4, sys->size);
    double **const vectors[] = {&s->rates, &s->loads, &s->corrections, &s->stages};
    for (int k = 0; k < DYNBC__COUNT(vectors); k++) *vectors[k] = DYNBC__RAW(pool, double, (int64_t)stages * sys->size);
    s->residuals = DYNBC__RAW(pool, double, 2 * (int64_t)sys->size);
    s->work = DYNBC__RAW(pool, double, sys->size);
    return dynbc__ok(pool);
}

/* =====================================================================================================================
 * SECTION scan: what the data do within a step, where no method asks for them
 * ================================================================================================================== */

/* Each callback of time is summed over a sample of its points, which gives a signal. Signals are cheap, so they can be
 * read at many more times than there are steps. Reactions are read along the straight path from the old solution to the
 * new. A step is too long if a signal does not follow a polynomial within it. */

enum {
    DYNBC__LOOKS = 1050,         /* times in the way to the end of an advance; the manual promises 1000 */
    DYNBC__SAMPLE_POINTS = 1024, /* in an area or volume, which leaves ten in any hundredth; a curve has a quarter */
    DYNBC__FITTED = 5            /* times, through which the polynomial goes */
};

typedef struct dynbc__sample_point {
    int simplex, q;
    double weight; /* the measure that it stands for, times a random factor, so that no symmetry cancels the sum */
    dynbc_point point;
} dynbc__sample_point;

typedef struct dynbc__sample_set {
    const dynbc__domain *domain;
    int count;
    dynbc__sample_point *points;
    double *species[2]; /* at the points, at the two ends of the path */
} dynbc__sample_set;

/* How a change of a callback changes u: by itself, or by its integral in time over the mass. Or else how it changes u
 * relative to u: by that integral, or by its share of the callback. */
typedef enum dynbc__effect { DYNBC__AS_VALUE, DYNBC__AS_LOAD, DYNBC__AS_LOSS, DYNBC__AS_FACTOR } dynbc__effect;

typedef struct dynbc__signal {
    const dynbc__integrand *f;
    const dynbc__sample_set *set;
    dynbc__effect effect;
    int species;
    double fitted[DYNBC__FITTED], variation; /* the sums at those times, and their range */
} dynbc__signal;

typedef struct dynbc__sampler {
    dynbc__system *system;
    dynbc__sample_set sets[4]; /* of the domains: in the bulk and on the surface, each exact and lumped */
    dynbc__sample_set walls[DYNBC_MAX_SPECIES]; /* of the Dirichlet nodes */
    int count;
    dynbc__signal *signals;
    double masses[DYNBC_MAX_SPECIES];
    dynbc__interval path, step; /* the latter: of the polynomials, within the former */
} dynbc__sampler;

/* A number from 0 to 1 that looks random. */
static double dynbc__scatter(int64_t k)
{
    uint64_t bits = (uint64_t)k * 0x9E3779B97F4A7C15u + 1;
    bits = (bits ^ bits >> 31) * 0xD1342543DE82EF95u;
    return (double)((bits ^ bits >> 29) >> 11) / 9007199254740992.0;
}

/* Whether a simplex is the first of one of its groups. `known` lists the labels so far, ascending. */
static int dynbc__begins_group(const dynbc__labelling *l, int e, int *known, int *count)
{
    const int before = *count;
    for (int k = 0; k < dynbc__label_count(l, e) && *count < DYNBC__SAMPLE_POINTS; k++) {
        if (dynbc__sorted_has(known, *count, dynbc__labels_of(l, e)[k])) continue;
        known[(*count)++] = dynbc__labels_of(l, e)[k];
        dynbc__sort(known, *count);
    }
    return *count > before;
}

/* Cuts the quadrature points into stretches of equal measure and takes one from each, and one from each group. */
static const dynbc__sample_set *dynbc__choose_points(dynbc__pool *pool, dynbc__sampler *l, dynbc_region region,
                                                     int lumped)
{
    const dynbc__system *s = l->system;
    const dynbc__domain *d = lumped ? &s->space.loads[region] : &s->space.exact[region];
    dynbc__sample_set *set = &l->sets[2 * region + (lumped != 0)];
    const int wanted = region == DYNBC_SURFACE && d->s.dim < 2 ? DYNBC__SAMPLE_POINTS / 4 : DYNBC__SAMPLE_POINTS;
    int known[DYNBC__SAMPLE_POINTS], groups = 0, stretch = 0;
    double total = 0, passed = 0;
    if (set->points) return set;
    set->domain = d;
    set->points = DYNBC__RAW(pool, dynbc__sample_point, 2 * DYNBC__SAMPLE_POINTS + 1);
    for (int e = 0; e < d->s.count; e++) total += d->measures[d->s.degree == 1 ? e : (ptrdiff_t)e * d->points];
    for (int e = 0; set->points && e < d->s.count; e++) {
        const double share = d->measures[d->s.degree == 1 ? e : (ptrdiff_t)e * d->points] / total * wanted / d->points;
        const int is_first = (e == 0 || !dynbc__same_labels(&d->s.labels, e, e - 1)) &&
                             dynbc__begins_group(&d->s.labels, e, known, &groups);
        for (int q = 0; q < d->points; q++) {
            const int before = stretch;
            passed += share;
            while (stretch < wanted && stretch + dynbc__scatter(stretch) < passed) stretch++;
            if (stretch == before && !(is_first && q == 0)) continue;
            dynbc__sample_point *sample = &set->points[set->count++];
            sample->simplex = e;
            sample->q = q;
            sample->weight = fabs(dynbc__measure_at(d, e, q, NULL)) * dynbc__max((stretch - before) / share, 1) *
                             (0.2 + 1.6 * dynbc__scatter(-set->count));
            sample->point = dynbc__point_at(d->s.coords, 0, NULL);
            dynbc__place_point(d, e, q, &sample->point);
        }
    }
    for (int end = 0; end < 2; end++)
        set->species[end] = DYNBC__NEW(pool, double, (int64_t)set->count * s->species.count);
    return set;
}

/* Takes Dirichlet nodes evenly, and the first of each label. */
static void dynbc__choose_dirichlet_points(dynbc__pool *pool, const dynbc__system *s, const dynbc__field *f,
                                           dynbc__sample_set *set)
{
    const int nodes = s->space.counts[DYNBC_SURFACE];
    int known[DYNBC__SAMPLE_POINTS], groups = 0, total = 0;
    for (int i = 0; i < nodes; i++) total += f->fixed[i] == DYNBC__DIRICHLET;
    const int stride = 1 + total / DYNBC__SAMPLE_POINTS;
    set->points = DYNBC__RAW(pool, dynbc__sample_point, dynbc__imin(total, 2 * DYNBC__SAMPLE_POINTS + 1));
    for (int i = 0, seen = 0; set->points && i < nodes; i++) {
        if (f->fixed[i] != DYNBC__DIRICHLET) continue;
        dynbc_point p = f->points[i];
        const dynbc__labelling labels = {&p.label, p.groups ? &p.groups : NULL};
        const int is_first = dynbc__begins_group(&labels, 0, known, &groups), block = seen / stride;
        if (seen++ % stride != (int)(stride * dynbc__scatter(block)) && !is_first) continue;
        const dynbc__sample_point sample = {0, 0, (0.2 + 1.6 * dynbc__scatter(-i)) * stride / total, p};
        set->points[set->count++] = sample;
    }
}

static void dynbc__add_signal(dynbc__sampler *l, const dynbc__integrand *f, const dynbc__sample_set *set,
                              dynbc__effect effect, int field)
{
    const dynbc__system *s = l->system;
    for (int k = 0; k < l->count; k++)
        if (l->signals[k].f == f) return;
    dynbc__signal *signal = &l->signals[l->count++];
    signal->f = f;
    signal->set = set;
    signal->effect = effect;
    signal->species = field < s->species.count ? field : s->fields[field].balances;
}

/* One that is not needed has no signals. */
static int dynbc__create_sampler(dynbc__pool *pool, dynbc__sampler *l, dynbc__system *s, int is_needed)
{
    l->system = s;
    l->signals = DYNBC__NEW(pool, dynbc__signal, s->load_count + s->term_count + s->field_count);
    if (!l->signals || !is_needed) return dynbc__ok(pool);
    for (const dynbc__load *load = s->loads; load < s->loads + s->load_count; load++)
        dynbc__add_signal(l, &load->f, dynbc__choose_points(pool, l, load->region, s->space.lumped[load->region]),
                          DYNBC__AS_LOAD, load->row);
    DYNBC__FOR_TERMS (t, s) {
        const int is_loss = t->role == DYNBC__OF_VALUE && t->form->sums;
        for (int i = 0; t->role == DYNBC__OF_RATE && i < t->form->matrix.row_count; i++)
            l->masses[t->column] += fabs(t->weight) * t->form->sums[i];
        if (!t->form->samples) continue;

        dynbc__add_signal(l, &t->form->coefficient, dynbc__choose_points(pool, l, t->form->region, t->form->lumped),
                          is_loss ? DYNBC__AS_LOSS : DYNBC__AS_FACTOR, t->row);
    }
    for (int k = 0; k < s->species.count; k++) {
        if (!s->fields[k].dirichlet.fn) continue;
        dynbc__choose_dirichlet_points(pool, s, &s->fields[k], &l->walls[k]);
        dynbc__add_signal(l, &s->fields[k].dirichlet, &l->walls[k], DYNBC__AS_VALUE, k);
    }
    return dynbc__ok(pool);
}

/* Shows the reactions the path from one y to another over a step. The polynomials then no longer hold. */
static void dynbc__set_path(dynbc__sampler *l, dynbc__interval step, const double *from, const double *to)
{
    dynbc__system *s = l->system;
    l->path = step;
    l->step.h = 0;
    for (int end = 0; end < 2 && dynbc__depends_on_y(s); end++) {
        dynbc__bind(s, end ? to : from);
        for (const dynbc__sample_set *set = l->sets; set < l->sets + 4; set++)
            for (int k = 0; k < set->count; k++) {
                const dynbc__sample_point *at = &set->points[k];
                double *species = set->species[end] + (ptrdiff_t)k * s->species.count;
                dynbc__interpolate_arguments(set->domain, at->simplex, at->q, &s->species, &at->point, species);
            }
    }
}

/* Shows them this y at all times. */
static void dynbc__hold_state(dynbc__sampler *l, const double *y)
{
    const dynbc__interval any = {0, 1, 1};
    dynbc__set_path(l, any, y, y);
}

/* A signal's callback at point k and the time t, at this share of the path. `shifts` are added to the species, or are
 * NULL. */
static inline double dynbc__value_on_path(const dynbc__signal *signal, int k, double t, double share,
                                          const double *shifts)
{
    const dynbc__integrand *f = signal->f;
    const int count = f->arguments ? f->arguments->count : 0;
    dynbc_point *p = &signal->set->points[k].point;
    double species[DYNBC_MAX_SPECIES];
    for (int j = 0; j < count; j++) {
        const double from = signal->set->species[0][k * count + j], to = signal->set->species[1][k * count + j];
        species[j] = from + share * (to - from) + (shifts ? shifts[j] : 0);
    }
    p->t = t;
    p->user = f->user;
    p->species = count ? species : NULL;
    p->u = count ? species[f->own] : (double)NAN;
    const double value = dynbc__supports(f->support, p) ? f->fn(p) : 0;
    p->species = NULL;
    return value;
}

typedef struct dynbc__reading {
    double sum, level; /* of the values, and of their sizes */
} dynbc__reading;

/* Data may be undefined where no method needs them; they then count as zero. A coefficient stays at the path's start.
 */
static dynbc__reading dynbc__read_signal(const dynbc__sampler *l, const dynbc__signal *signal, double t,
                                         const double *shifts)
{
    const double share = signal->effect == DYNBC__AS_LOAD ? (t - l->path.start) / l->path.h : 0;
    const double time = dynbc__data_time(l->system, t);
    dynbc__reading reading = {0, 0};
    for (int k = 0; k < signal->set->count; k++) {
        const double value = signal->set->points[k].weight * dynbc__value_on_path(signal, k, time, share, shifts);
        if (!dynbc__finite(value)) continue;
        reading.sum += value;
        reading.level += fabs(value);
    }
    return reading;
}

/* The mean size of a species' change along the path, in the region where that is largest. */
static double dynbc__path_length(const dynbc__sampler *l, int species)
{
    const int count = l->system->species.count;
    double length = 0;
    for (const dynbc__sample_set *set = l->sets; set < l->sets + 4; set++) {
        double sum = 0;
        for (int k = species; k < set->count * count; k += count) sum += fabs(set->species[1][k] - set->species[0][k]);
        length = dynbc__max(length, sum / dynbc__imax(set->count, 1));
    }
    return length;
}

/* ---- Pulses ---- */

/* As shares of the step; uneven, so that no period can hide between them. */
static const double dynbc__fitted_times[DYNBC__FITTED] = {0, 0.183, 0.529, 0.837, 1};

/* Fits the polynomials of a step on the path. */
static void dynbc__fit_signals(dynbc__sampler *l, dynbc__interval step)
{
    l->step = step;
    for (dynbc__signal *signal = l->signals; signal < l->signals + l->count; signal++) {
        signal->variation = 0;
        for (int k = 0; k < DYNBC__FITTED; k++) {
            const double t = k + 1 < DYNBC__FITTED ? step.start + dynbc__fitted_times[k] * step.h : step.t;
            signal->fitted[k] = dynbc__read_signal(l, signal, t, NULL).sum;
            signal->variation = dynbc__max(signal->variation, fabs(signal->fitted[k] - signal->fitted[0]));
        }
    }
}

/* Whether a miss in a signal of this level changes the solution by more than is allowed, if it lasts for the step. */
static int dynbc__matters(const dynbc__sampler *l, const dynbc__signal *signal, double miss, double level,
                          double tolerance, const double *allowed)
{
    if (signal->effect == DYNBC__AS_VALUE) return miss > allowed[signal->species];
    if (signal->effect == DYNBC__AS_FACTOR) return miss > tolerance * (level + miss);
    const double integral = miss * l->step.h / l->masses[signal->species];
    return integral > (signal->effect == DYNBC__AS_LOAD ? allowed[signal->species] : tolerance);
}

/* Whether a signal leaves its polynomial at the time t: by more than smooth data do, by enough to matter, and by more
 * than the allowed errors of the species would move it. */
static int dynbc__leaves_polynomial(const dynbc__sampler *l, double t, double tolerance, const double *allowed)
{
    const double place = (t - l->step.start) / l->step.h, *times = dynbc__fitted_times;
    double lagrange[DYNBC__FITTED];
    for (int j = 0; j < DYNBC__FITTED; j++) {
        lagrange[j] = 1;
        for (int k = 0; k < DYNBC__FITTED; k++) lagrange[j] *= k == j ? 1 : (place - times[k]) / (times[j] - times[k]);
    }
    for (const dynbc__signal *signal = l->signals; signal < l->signals + l->count; signal++) {
        const dynbc__reading reading = dynbc__read_signal(l, signal, t, NULL);
        const double miss = fabs(reading.sum - dynbc__dot(DYNBC__FITTED, lagrange, signal->fitted));
        if (miss > 1e-3 * signal->variation + 1e-12 * reading.level &&
            dynbc__matters(l, signal, miss, reading.level, tolerance, allowed) &&
            miss > fabs(dynbc__read_signal(l, signal, t, allowed).sum - reading.sum))
            return 1;
    }
    return 0;
}

/* Whether any signal differs between the two sides of a breakpoint, for this y. */
static int dynbc__data_jump(dynbc__sampler *l, double before, double after, const double *y)
{
    double *window = l->system->window;
    const double earliest = window[0];
    int jumps = 0;
    dynbc__hold_state(l, y);
    window[0] = before;
    for (const dynbc__signal *signal = l->signals; signal < l->signals + l->count; signal++) {
        const dynbc__reading reading = dynbc__read_signal(l, signal, after, NULL);
        jumps |= fabs(reading.sum - dynbc__read_signal(l, signal, before, NULL).sum) > 1e-9 * reading.level + DBL_MIN;
    }
    window[0] = earliest;
    return jumps;
}

/* For how long a signal keeps a quarter of the distance from `base` that it has at the time t, to within a factor of
 * 8. The longest time to try is negative for the past. */
static double dynbc__duration(const dynbc__sampler *l, const dynbc__signal *signal, double t, double base,
                              double longest)
{
    const double distance = fabs(dynbc__read_signal(l, signal, t, NULL).sum - base);
    for (int k = 16; k >= 0; k--) {
        const double span = longest / pow(8, k);
        if (fabs(dynbc__read_signal(l, signal, t + span, NULL).sum - base) < distance / 4) return fabs(span) / 8;
    }
    return fabs(longest);
}

/* A species at the end of the path, at the point of its reaction's signal where it is least but not zero. */
typedef struct dynbc__low_point {
    double least;  /* the size of its values at all points */
    double growth; /* the rate at which the reaction lets it grow there, if it is tiny; or else 0 */
} dynbc__low_point;

static dynbc__low_point dynbc__find_low_point(const dynbc__sampler *l, const dynbc__signal *signal, double tiny)
{
    const dynbc__sample_set *set = signal->set;
    const int own = signal->f->own, count = l->system->species.count;
    const double t = dynbc__data_time(l->system, l->path.t);
    double shifts[DYNBC_MAX_SPECIES] = {0}, lowest = tiny, volume = 0;
    dynbc__low_point low = {DBL_MAX, 0};
    int at = -1;
    for (int k = 0; k < set->count; k++) {
        const double u = fabs(set->species[1][k * count + own]);
        volume += set->points[k].weight;
        low.least = dynbc__min(low.least, u);
        if (u == 0 || u >= lowest) continue;
        lowest = u;
        at = k;
    }
    if (at < 0) return low;
    shifts[own] = tiny;
    const double rise = dynbc__value_on_path(signal, at, t, 1, shifts) - dynbc__value_on_path(signal, at, t, 1, NULL);
    if (dynbc__finite(rise)) low.growth = rise / tiny * volume / l->masses[own];
    return low;
}

/* ---- Poles ---- */

/* Whether a reaction has a pole on the path of point k. The path is halved again and again around the largest fourth
 * difference. That falls where the reaction is smooth, and stays at a jump; only at a pole does it keep growing. */
static int dynbc__has_pole(const dynbc__signal *signal, int k, double t)
{
    enum { HALVINGS = 48, LAG = 16 };
    double start = 0, length = 1, largest[HALVINGS] = {0};
    for (int n = 0; n < HALVINGS; n++, length /= 2) {
        double g[9];
        int worst = 0;
        for (int j = 0; j < 9; j++) g[j] = dynbc__value_on_path(signal, k, t, start + length * j / 8, NULL);
        for (int j = 0; j < 5; j++) {
            const double difference = fabs(g[j] - 4 * g[j + 1] + 6 * g[j + 2] - 4 * g[j + 3] + g[j + 4]);
            if (!dynbc__finite(difference)) return 0;
            if (difference > largest[n]) worst = j;
            largest[n] = dynbc__max(largest[n], difference);
        }
        const double size = dynbc__largest(9, g);
        if (largest[n] <= 1e-12 * size) return 0;
        if (n >= LAG && largest[n] > 1e3 * largest[n - LAG] && largest[n] > 0.1 * size) return 1;
        start += length * worst / 8;
    }
    return 0;
}

/* The reaction that has a pole on the path, or NULL. It is sought where the species ends lowest and highest. */
static const dynbc__integrand *dynbc__find_pole(const dynbc__sampler *l)
{
    const ptrdiff_t count = l->system->species.count;
    const double t = dynbc__data_time(l->system, l->path.t);
    for (const dynbc__signal *signal = l->signals; signal < l->signals + l->count; signal++) {
        if (signal->effect != DYNBC__AS_LOAD || !signal->f->arguments) continue;
        const double *u = signal->set->species[1] + signal->f->own;
        int lowest = -1, highest = -1;
        for (int k = 0; k < signal->set->count; k++) {
            if (!dynbc__supports(signal->f->support, &signal->set->points[k].point)) continue;
            if (lowest < 0 || u[k * count] < u[lowest * count]) lowest = k;
            if (highest < 0 || u[k * count] > u[highest * count]) highest = k;
        }
        if (lowest >= 0 && (dynbc__has_pole(signal, lowest, t) || dynbc__has_pole(signal, highest, t)))
            return signal->f;
    }
    return NULL;
}

/* =====================================================================================================================
 * SECTION run: the state of a solver, its options, breakpoints and floors
 * ================================================================================================================== */

typedef struct dynbc__control {
    double step, first_step;               /* the next to try; the time scale on which the run began */
    double first_end;                      /* of the first advance */
    int order, steady, forced;             /* steady: steps since the last change; forced: steps at the least length */
    double rejected_end;                   /* of the last rejected step, where the data may hold a pulse */
    double allowed[DYNBC_MAX_SPECIES];     /* the error of the last step */
    double decay_rates[DYNBC_MAX_SPECIES]; /* of that error */
    double damping[DYNBC_MAX_SPECIES];     /* the factor by which its rough part falls before the next output */
    double block_start, block_step;        /* progress is judged in blocks of many steps; the mean step of the last */
    long long block_rejections;            /* the count at its start */
    int block_steps, slow_blocks, wasted_steps;
} dynbc__control;

/* What the floor of a species is found from: its scales. */
typedef struct dynbc__scales {
    double last, peak; /* after the last step, and the largest so far */
    double predicted;  /* by the last pilot steps */
    double due;        /* the time of that prediction */
    double at_pilot;   /* that it had at their time */
    double known;      /* the most that they or the attempt before them have shown, or that at the start */
    int is_rising;     /* whether it has yet to outgrow the floor that they gave it */
} dynbc__scales;

enum { DYNBC__KEPT_TIMES = 512 };

/* Whether a species is everywhere, or was before it left a region. */
typedef enum dynbc__filling { DYNBC__NEVER_FILLED, DYNBC__FILLED, DYNBC__EMPTIED } dynbc__filling;

/* What a run keeps for dynbc_solver_warning. */
typedef struct dynbc__doubts {
    double initial[DYNBC_MAX_SPECIES][2], shown[DYNBC_MAX_SPECIES][2]; /* the ranges of values, the latter at outputs */
    double times[DYNBC__KEPT_TIMES]; /* the start, and the ends of every stride-th step */
    double last_time;
    int64_t steps, stride;
    double regrowth;      /* the logarithm of the factor by which species below their floors could grow */
    double regrown_floor; /* of the first species for which that was large; or 0 */
    int regrown;          /* that species */
    double empty_growth[DYNBC_MAX_SPECIES]; /* the like for the region in which a species is all but 0 */
    dynbc__filling fillings[DYNBC_MAX_SPECIES];
    int refilled;    /* a species that has grown back into a region that it had left; or -1 */
    int noisy_front; /* a species whose growth there has passed the limit of the linear solver; or -1 */
    double *start;   /* the initial values, for the component splitting */
    char names[DYNBC_MAX_SPECIES][64];
    int count, is_current; /* of the messages */
    dynbc_error messages[DYNBC_MAX_SPECIES + 4];
} dynbc__doubts;

/* Users hold one of these, which stands for one species of a run. */
struct dynbc_solver {
    struct dynbc__run *run;
    int species;
};

typedef struct dynbc__run {
    dynbc__pool pool;
    dynbc_solver views[DYNBC_MAX_SPECIES];
    dynbc_problem *problems;
    dynbc_options options;
    dynbc__method method;
    dynbc_stats stats;
    dynbc__stepper stepper;
    dynbc__sampler sampler;
    dynbc__control control;
    dynbc__scales scales[DYNBC_MAX_SPECIES];
    dynbc__doubts doubts;
    double tolerance;         /* of the error in one step */
    double depth;             /* the share of its peak below which no species is followed */
    double fastest, shortest; /* the largest rate of diffusion; the least step that rounding allows */
    double origin;            /* fixed steps end at origin + a multiple of the step */
    int64_t reached;          /* the last such multiple */
    int passed;               /* the number of breakpoints */
    int is_steady;            /* whether the values are those of dynbc_solver_steady */
    int at_breakpoint;        /* whether the newest solution is that at a breakpoint */
    double time;
    const double *current; /* the solution at that time: the newest of the history, or `between` */
    double *between, *spare[2], *smooth;
    double *values; /* of all fields, in the mesh's numbering */
} dynbc__run;

/* ---- Options ---- */

static double dynbc__solver_tolerance(const dynbc_options *o)
{
    return o->solver_tolerance > 0 ? o->solver_tolerance : 1e-8;
}

static int dynbc__check_numbers(dynbc_options *o, dynbc_error *err)
{
    dynbc_krylov_options krylov = {o->solver_tolerance, o->preconditioner, o->lanczos};
    if (o->tolerance == 0) o->tolerance = 1e-5;
    if (o->surface_substeps == 0) o->surface_substeps = 1;
    if (!dynbc__check_krylov_options(NULL, &krylov, "options.solver_tolerance", err)) return 0;
    return dynbc__require_range((int)o->method, 0, DYNBC_EXPONENTIAL_RK2, "options.method", err) &&
           dynbc__require_range((int)o->mass, 0, DYNBC_MASS_LUMPED, "options.mass", err) &&
           dynbc__require_range((int)o->projection, 0, DYNBC_RITZ_MAP, "options.projection", err) &&
           dynbc__require_range((int)o->reactions, 0, DYNBC_REACTIONS_ENERGY_STABLE, "options.reactions", err) &&
           dynbc__require_range(o->surface_substeps, 1, 1000000, "options.surface_substeps", err) &&
           dynbc__require_range(o->breakpoint_count, 0, INT_MAX, "options.breakpoint_count", err) &&
           (!o->breakpoint_count ||
            dynbc__require_finite(o->breakpoints, o->breakpoint_count, "options.breakpoints", err)) &&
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
    const char *name = dynbc__method_names[o->method];
    const int bdf = method.multistep, stable = o->reactions == DYNBC_REACTIONS_ENERGY_STABLE;
    if (o->order == 0) o->order = stable ? 1 : bdf && o->step == 0 ? 5 : method.default_order;
    if (o->mass == DYNBC_MASS_DEFAULT) o->mass = method.implicit ? DYNBC_MASS_CONSISTENT : DYNBC_MASS_LUMPED;
    return DYNBC__REQUIRE(err, bdf || o->reactions == DYNBC_REACTIONS_IMPLICIT,
                          "options.reactions is for DYNBC_BDF only; leave it 0 for %s", name) &&
           DYNBC__REQUIRE(err, o->order > 0 && o->order < 10 && strchr(method.orders, '0' + o->order),
                          "options.order is %d, but %s has the order %s; 0 gives the default", o->order, name,
                          method.orders) &&
           DYNBC__REQUIRE(
               err, !stable || (o->order == 1 && o->step > 0),
               "options.reactions: DYNBC_REACTIONS_ENERGY_STABLE needs options.order 1 and a fixed options.step") &&
           DYNBC__REQUIRE(err, method.implicit || o->mass == DYNBC_MASS_LUMPED,
                          "options.mass: %s needs DYNBC_MASS_LUMPED; leave it 0, or use DYNBC_BDF or DYNBC_RADAU",
                          name) &&
           DYNBC__REQUIRE(err, o->step > 0 || method.estimator != DYNBC__NO_ESTIMATE,
                          "options.step: %s needs a fixed step, since its error cannot be estimated on a fine mesh; "
                          "set one, or use DYNBC_BDF",
                          name) &&
           DYNBC__REQUIRE(err, method.implicit || !o->linear_solver,
                          "options.linear_solver is for DYNBC_BDF and DYNBC_RADAU only; leave it NULL for %s", name) &&
           (o->mass == DYNBC_MASS_CONSISTENT ||
            dynbc__require_lumpable(m, method.implicit ? "options.mass" : "options.method",
                                    "use DYNBC_BDF or DYNBC_RADAU with consistent mass, or a mesh of degree 1", err));
}

/* ---- Breakpoints ---- */

static double dynbc__next_breakpoint(const dynbc__run *run)
{
    return run->passed < run->options.breakpoint_count ? run->options.breakpoints[run->passed] : DBL_MAX;
}

/* How far rounding may have put a breakpoint from the time at which the data change. */
static double dynbc__rounding_of(double t) { return 8 * DBL_EPSILON * fabs(t) + DBL_MIN; }

/* Passes the breakpoints up to t, and keeps the callbacks between the last of them and the next. */
static void dynbc__pass_breakpoints(dynbc__run *run, double t)
{
    double *window = run->stepper.system->window;
    while (dynbc__next_breakpoint(run) <= t + 2 * dynbc__rounding_of(t)) run->passed++;
    const double last = run->passed ? run->options.breakpoints[run->passed - 1] : 0, next = dynbc__next_breakpoint(run);
    window[0] = run->passed ? last + dynbc__rounding_of(last) : -DBL_MAX;
    window[1] = next - dynbc__rounding_of(next);
}

/* Keeps so many solutions, 0 or 1, since the earlier ones no longer tell what follows. */
static void dynbc__forget_history(dynbc__run *run, int count)
{
    run->stepper.history.count = count;
    run->stepper.collocation.count = run->control.steady = 0;
    if (run->method.multistep) run->control.order = 1;
}

/* To be called before a step. At a breakpoint the earlier solutions no longer tell what follows, unless the steps are
 * adaptive and the data only bend. Methods with lumped mass take a jump of Dirichlet values at once. */
static int dynbc__cross_breakpoint(dynbc__run *run, double slack, dynbc_error *err)
{
    dynbc__stepper *s = &run->stepper;
    dynbc__history *h = &s->history;
    const double before = s->system->window[1], breakpoint = dynbc__next_breakpoint(run);
    if (breakpoint > h->t[0] + slack + 2 * dynbc__rounding_of(h->t[0])) return 1;
    dynbc__pass_breakpoints(run, dynbc__max(breakpoint, h->t[0]));
    run->at_breakpoint = 1;
    if (run->options.step == 0 && !dynbc__data_jump(&run->sampler, before, s->system->window[0], h->y[0])) return 1;
    dynbc__forget_history(run, 1);
    return run->method.implicit || dynbc__impose(s->system, h->t[0], h->y[0], err);
}

/* ---- Floors ----
 *
 * A floor is given, or else it is the larger of two: a share of the peak that the species has had, and a share of the
 * scale that pilot steps say it is about to have. */

#define DYNBC__PILOT_SHARE 1e-3

/* What a scale at the time t is worth now, if until then a reaction lets the species grow, and its errors with it. */
static double dynbc__discounted(const dynbc__run *run, int species, double scale, double t)
{
    const double growth = run->stepper.jacobian.growth[species] * (t - run->stepper.history.t[0]);
    return scale * exp(-dynbc__min(dynbc__max(growth, 0), 200));
}

static void dynbc__set_floors(dynbc__run *run)
{
    const int count = run->stepper.system->species.count;
    double depth = run->depth;
    for (const dynbc__scales *r = run->scales; r < run->scales + count; r++)
        if (r->peak > 0) depth = dynbc__max(depth, 1e-6 * r->last / r->peak); /* rounding in the others is near */
    for (int k = 0; k < count; k++) {
        const dynbc__scales *r = &run->scales[k];
        const double given = run->problems[k].absolute_tolerance / run->options.tolerance;
        const double coming = r->is_rising ? dynbc__discounted(run, k, r->predicted, r->due) : 0;
        const double found = dynbc__max(depth * r->peak, DYNBC__PILOT_SHARE * coming);
        run->stepper.sizes.of[k].floor = given > 0 ? given : found;
    }
    dynbc__set_accuracies(&run->stepper);
}

/* Takes note of the scales of a new solution. What is known of a species' future falls as the species does. */
static void dynbc__note_scales(dynbc__run *run)
{
    for (int k = 0; k < run->stepper.system->species.count; k++) {
        dynbc__scales *r = &run->scales[k];
        const dynbc__magnitude *m = &run->stepper.sizes.of[k];
        if (m->scale > DYNBC__PILOT_SHARE * r->predicted) r->is_rising = 0;
        const double fall = !r->is_rising && m->scale < r->last && m->scale > m->floor ? m->scale / r->last : 1;
        r->known *= fall;
        r->predicted *= fall;
        r->last = m->scale;
        r->peak = dynbc__max(r->peak, m->scale);
    }
    dynbc__set_floors(run);
}

/* Whether pilot steps are due after an attempt: it has far outgrown what is known of a species, or has failed with one
 * of which nothing is known; or the last ones still count, but began from a species that has since dwindled. */
static int dynbc__needs_pilot(const dynbc__run *run, int solved)
{
    int is_unknown = 0, still_count = 0, has_dwindled = 0;
    for (int k = 0; k < run->stepper.system->species.count; k++) {
        const dynbc__scales *r = &run->scales[k];
        const dynbc__magnitude *m = &run->stepper.sizes.of[k];
        is_unknown |= solved ? DYNBC__PILOT_SHARE * m->scale > r->known + DBL_EPSILON * m->size : r->known == 0;
        still_count |= r->predicted > 10 * r->last;
        has_dwindled |= dynbc__max(r->last, m->floor) < 1e-2 * r->at_pilot;
    }
    return is_unknown || (still_count && has_dwindled);
}

/* A pilot step is an implicit Euler step into run->spare[0], from the guess there. Its result becomes the prediction
 * for the time `due`, for each species that it is worth more for. With fewer digits, Newton's method could stop
 * at values far too large. */
static int dynbc__pilot_step(dynbc__run *run, const double *from, double t, double h, double due)
{
    dynbc__stepper *s = &run->stepper;
    const dynbc__interval step = {t - h, t, h};
    double growth[DYNBC_MAX_SPECIES];
    DYNBC__COPY(growth, s->jacobian.growth, DYNBC_MAX_SPECIES);
    const int solved = dynbc__rough_euler(s, step, 1, from, run->spare[0], 1e-5);
    DYNBC__COPY(s->jacobian.growth, growth, DYNBC_MAX_SPECIES);
    for (int k = 0; solved && k < s->system->species.count; k++) {
        dynbc__scales *r = &run->scales[k];
        const double scale = s->sizes.of[k].scale;
        if (dynbc__discounted(run, k, scale, due) <= dynbc__discounted(run, k, r->predicted, r->due)) continue;
        r->predicted = scale;
        r->due = due;
    }
    return solved;
}

/* Takes one from the newest solution, with the data of the time t, and shortens it until it can be solved. Returns its
 * length, or 0. */
static double dynbc__predict(dynbc__run *run, double t, double h)
{
    const double *from = run->stepper.history.y[0];
    for (int attempt = 0; attempt < 8 && h > run->shortest + 1e-100; attempt++, h /= 30) {
        DYNBC__COPY(run->spare[0], from, run->stepper.system->size);
        if (dynbc__pilot_step(run, from, t, h, t)) return h;
    }
    return 0;
}

/* The longest time between two looks at the data, at the time `now` on the way to t. */
static double dynbc__look_spacing(const dynbc__run *run, double now, double t)
{
    const double way = t == DBL_MAX ? 1e3 * dynbc__max(now - run->origin, run->control.first_step) : t - run->origin;
    return dynbc__max(dynbc__min(way / (double)DYNBC__LOOKS, (now - run->origin) / 8.4),
                      1e-14 * (fabs(now) + (t == DBL_MAX ? run->control.first_step : way)));
}

/* The time at which a signal is farthest from `base`: of the looks on the way to t, the middles between breakpoints,
 * and the end of the step that was attempted. NaN if it stays there. */
static double dynbc__farthest_time(const dynbc__run *run, const dynbc__signal *signal, double base,
                                   dynbc__interval attempt, double t)
{
    const double *breakpoints = run->options.breakpoints;
    double farthest = 0, time = (double)NAN, regular = attempt.start;
    int next = dynbc__imax(run->passed, 1);
    for (double look = dynbc__min(attempt.t, t);;) {
        const double distance = fabs(dynbc__read_signal(&run->sampler, signal, look, NULL).sum - base);
        if (distance > farthest) time = look;
        farthest = dynbc__max(farthest, distance);
        if (regular < t) {
            look = regular = dynbc__min(regular + 0.93 * dynbc__look_spacing(run, regular, t), t);
        } else if (next < run->options.breakpoint_count && breakpoints[next - 1] < t) {
            look = (breakpoints[next - 1] + dynbc__min(breakpoints[next], t)) / 2;
            next++;
        } else {
            return time;
        }
    }
}

/* A species is known no better than the errors of those that feed it allow. So y = the newest solution, with each
 * species raised by a millionth of its scale. */
static void dynbc__raise_by_errors(const dynbc__run *run, double *y)
{
    const dynbc__system *s = run->stepper.system;
    for (int k = 0; k < s->species.count; k++) {
        const dynbc__field *f = &s->fields[k];
        const double error = 1e-6 * dynbc__max(run->scales[k].last, run->scales[k].predicted);
        dynbc__add(f->count, 1, run->stepper.history.y[0] + f->offset, error, s->space.pieces.ones, y + f->offset);
    }
}

/* Finds what to expect of the species on the way to t. One pilot step takes the data as they are now, and one more each
 * signal where it has moved the most. Each is as long as those data last, and a twentieth of the way at most. */
static void dynbc__take_pilot_steps(dynbc__run *run, dynbc__interval attempt, double t)
{
    dynbc__stepper *s = &run->stepper;
    dynbc__sampler *l = &run->sampler;
    const dynbc__magnitudes attempted = s->sizes;
    const dynbc__cause cause = s->system->cause;
    const double now = attempt.start, window_end = s->system->window[1];
    const double longest = 0.0471 * (t < DBL_MAX ? t - now : 1e3 * dynbc__max(now - run->origin, attempt.h));
    double lasting = longest;
    dynbc_error ignored = DYNBC__ZERO;
    for (int k = 0; k < s->system->species.count; k++) run->scales[k].predicted = 0;
    if (!run->method.implicit || run->options.reactions != DYNBC_REACTIONS_IMPLICIT) /* else the attempt has done so */
        dynbc__differentiate(&s->jacobian, now, s->history.y[0], &ignored);
    if (s->system->window[0] < window_end) s->system->window[1] = DBL_MAX;
    if (l->count) dynbc__hold_state(l, s->history.y[0]);
    for (const dynbc__signal *signal = l->signals; signal < l->signals + l->count; signal++) {
        const double base = dynbc__read_signal(l, signal, now, NULL).sum;
        const double time = t < DBL_MAX ? dynbc__farthest_time(run, signal, base, attempt, t) : (double)NAN;
        lasting = dynbc__duration(l, signal, now, 0, lasting);
        if (dynbc__is_nan(time)) continue;
        const double before = dynbc__duration(l, signal, time, base, -longest);
        const double after = dynbc__duration(l, signal, time, base, dynbc__min(longest, t - time));
        dynbc__predict(run, time, dynbc__max(before, after));
    }
    const double length = dynbc__predict(run, now + lasting, lasting);
    if (length > 0 && s->system->species.count > 1) {
        dynbc__raise_by_errors(run, run->spare[1]);
        dynbc__pilot_step(run, run->spare[1], now + lasting, length, 1e100); /* of no worth to one that grows */
    }
    s->system->window[1] = window_end;
    s->system->cause = cause;
    s->sizes = attempted;
    dynbc__linear_changed(s->jacobian.linear);
    for (int k = 0; k < s->system->species.count; k++) {
        dynbc__scales *r = &run->scales[k];
        r->is_rising = DYNBC__PILOT_SHARE * r->predicted > r->last;
        r->known = dynbc__max(r->predicted, attempted.of[k].scale);
        r->at_pilot = r->last;
    }
    dynbc__set_floors(run);
}

/* ---- Growth from values that have lost their digits ---- */

/* The least rate at which these species would grow if they were raised together, a bit for each; or 0. By the theorem
 * of Collatz and Wielandt the true rate is no less. */
static double dynbc__growth_rate(dynbc__run *run, unsigned species)
{
    dynbc__stepper *s = &run->stepper;
    const double *y = s->history.y[0];
    double *v = s->work, rate = DBL_MAX;
    dynbc__quotients q;
    DYNBC__CLEAR(v, s->system->size);
    for (int k = 0; k < s->system->species.count; k++) {
        const dynbc__field *f = &s->system->fields[k];
        for (int i = f->offset; (species >> k & 1) && i < f->offset + f->count; i++) v[i] = 1e-3 * fabs(y[i]);
    }
    dynbc__clear_fixed(s->system, v);
    if (!dynbc__find_quotients(s->system, s->history.t[0], y, v, s->residuals, &q)) return 0;
    for (int k = 0; k < s->system->species.count; k++)
        if (species >> k & 1) rate = dynbc__min(rate, q.mass[k] > 0 ? (q.reaction[k] - q.stiffness[k]) / q.mass[k] : 0);
    return rate;
}

/* After a step of length h. A species that has sunk below its floor has lost its digits, which matters if it can grow
 * back. */
static void dynbc__watch_regrowth(dynbc__run *run, double h)
{
    const dynbc__stepper *s = &run->stepper;
    dynbc__doubts *d = &run->doubts;
    unsigned sunk = 0;
    double fastest = -DBL_MAX;
    for (int k = 0; d->regrown_floor == 0 && k < s->system->species.count; k++) {
        const dynbc__magnitude *m = &s->sizes.of[k];
        if (m->scale >= m->floor || run->scales[k].peak <= m->floor) continue;
        const double rate = dynbc__growth_rate(run, 1u << k);
        if (rate > fastest) d->regrown = k;
        fastest = dynbc__max(fastest, rate);
        sunk |= 1u << k;
    }
    if (sunk & (sunk - 1)) fastest = dynbc__max(fastest, dynbc__growth_rate(run, sunk));
    d->regrowth = sunk ? dynbc__max(d->regrowth + h * fastest, 0) : 0;
    if (d->regrowth > log(100.0)) d->regrown_floor = s->sizes.of[d->regrown].floor;
}

/* Adds up the growth in empty regions, over the step on the sampler's path. Ahead of a front the values keep their
 * digits for as long as the linear solves do. A region that had been filled has lost them to adaptive steps. */
static void dynbc__watch_empty_regions(dynbc__run *run)
{
    const dynbc__sampler *l = &run->sampler;
    dynbc__doubts *d = &run->doubts;
    const double clean = run->method.implicit ? dynbc__clean_growth(run->stepper.jacobian.linear) : DBL_MAX;
    for (const dynbc__signal *signal = l->signals; signal < l->signals + l->count; signal++) {
        if (signal->effect != DYNBC__AS_LOAD || !signal->f->arguments || signal->set->domain->sites) continue;
        const int k = signal->f->own;
        const double size = run->stepper.sizes.of[k].size;
        const dynbc__low_point low = dynbc__find_low_point(l, signal, 1e-3 * size);
        dynbc__filling *filling = &d->fillings[k];
        if (low.least > 1e-3 * size && run->options.step == 0) *filling = DYNBC__FILLED;
        if (low.least < run->tolerance * size && *filling == DYNBC__FILLED) *filling = DYNBC__EMPTIED;
        const double growth = *filling == DYNBC__FILLED ? 0 : d->empty_growth[k] + l->path.h * low.growth;
        d->empty_growth[k] = dynbc__max(growth, 0);
        if (*filling == DYNBC__EMPTIED && growth > log(100.0)) d->refilled = k;
        if (*filling == DYNBC__NEVER_FILLED && growth > clean) d->noisy_front = k;
    }
}

/* ---- The state that users see ---- */

static void dynbc__export_values(const dynbc__run *run)
{
    const dynbc__system *sys = run->stepper.system;
    const int nodes = sys->space.mesh->node_count, *number = sys->space.number;
    for (int k = 0; k < sys->field_count; k++) {
        const dynbc__field *f = &sys->fields[k];
        double *values = run->values + (ptrdiff_t)k * nodes;
        for (int i = 0; i < f->count; i++) values[sys->space.user_node[i]] = run->current[f->offset + i];
        for (int i = 0; sys->space.mesh->partners && i < nodes; i++)
            values[i] = values[sys->space.user_node[number[i]]];
    }
}

/* Ends a public call that has moved the values. */
static void dynbc__show_values(dynbc__run *run)
{
    const dynbc__system *sys = run->stepper.system;
    for (int k = 0; k < sys->species.count; k++)
        dynbc__extend_range(sys->fields[k].count, run->current + sys->fields[k].offset, run->doubts.shown[k]);
    dynbc__export_values(run);
}

/* Keeps the time at which a step has taken its data. When there is no more room, every other time goes. */
static void dynbc__keep_time(dynbc__doubts *d, double t)
{
    if (++d->steps == d->stride * DYNBC__KEPT_TIMES) {
        for (ptrdiff_t k = 0; k < DYNBC__KEPT_TIMES / 2; k++) d->times[k] = d->times[2 * k];
        d->stride *= 2;
    }
    d->last_time = t;
    if (d->steps % d->stride == 0) d->times[d->steps / d->stride] = t;
}

/* The tolerance of one step, after so many. Their errors add up: BDF takes about tolerance^(-1/order) of them, and in a
 * run of a hundred times more they add up like random ones. */
static double dynbc__local_tolerance(const dynbc_options *o, int64_t steps)
{
    const double usual = pow(o->tolerance, -1.0 / o->order);
    const double share = dynbc__method_of(o->method).multistep ? 1 / usual : 0.2;
    return o->tolerance * share / sqrt(dynbc__max((double)steps / (100 * usual), 1));
}

static void dynbc__start_doubts(dynbc__run *run)
{
    const dynbc__system *sys = run->stepper.system;
    dynbc__doubts *d = &run->doubts;
    for (int k = 0; k < sys->species.count; k++) {
        d->initial[k][0] = DBL_MAX;
        d->initial[k][1] = -DBL_MAX;
        dynbc__extend_range(sys->fields[k].count, run->current + sys->fields[k].offset, d->initial[k]);
        DYNBC__COPY(d->shown[k], d->initial[k], 2);
    }
    if (d->start) DYNBC__COPY(d->start, run->current, sys->size);
    d->times[0] = run->time;
    d->steps = d->is_current = 0;
    d->stride = 1;
    d->regrowth = d->regrown_floor = 0;
    d->noisy_front = d->refilled = -1;
    DYNBC__CLEAR(d->fillings, DYNBC_MAX_SPECIES);
    DYNBC__CLEAR(d->empty_growth, DYNBC_MAX_SPECIES);
}

/* y = a user's values of all species, with the Dirichlet values of the time t. */
static int dynbc__import_values(const dynbc__run *run, double t, const double *u, const char *name, double *y,
                                dynbc_error *err)
{
    dynbc__system *sys = run->stepper.system;
    const int nodes = sys->space.mesh->node_count;
    for (int k = 0; k < sys->species.count; k++, u += nodes) {
        if (!dynbc__require_finite(u, nodes, name, err)) {
            if (u && run->problems[k].name) dynbc__add_place(err, run->problems[k].name);
            return 0;
        }
        for (int i = 0; i < sys->fields[k].count; i++) y[sys->fields[k].offset + i] = u[sys->space.user_node[i]];
    }
    return dynbc__impose(sys, t, y, err);
}

/* Makes the values in the history's next slot fit to be the solution at the time t. On a graded mesh, a step that is
 * too short to change the smallest cells is lost in rounding in the largest. */
static int dynbc__adopt_values(dynbc__run *run, double t, dynbc_error *err)
{
    dynbc__stepper *s = &run->stepper;
    double *y = dynbc__next_slot(&s->history);
    return dynbc__take_scale(s, y, err) &&
           dynbc__complete_fields(s, t, dynbc__max(1e-6 / run->fastest, run->shortest), y, err);
}

/* Starts afresh from the values in the history's next slot, which are whole. */
static int dynbc__start(dynbc__run *run, double t, dynbc_error *err)
{
    dynbc__stepper *s = &run->stepper;
    s->history.count = s->collocation.count = 0;
    dynbc__push(&s->history, t);
    run->time = run->origin = t;
    run->reached = run->at_breakpoint = run->is_steady = 0;
    run->current = s->history.y[0];
    run->sampler.step.h = 0;
    DYNBC__CLEAR(&run->control, 1);
    DYNBC__CLEAR(&s->sizes, 1);
    DYNBC__CLEAR(run->scales, s->system->species.count);
    for (int k = 0; k < s->system->species.count; k++) {
        const dynbc__field *f = &s->system->fields[k];
        dynbc__magnitude *m = &s->sizes.of[k];
        const double *u = run->current + f->offset;
        for (int i = 0; i < f->count; i++) m->center += u[i] / f->count - u[0] / f->count;
        m->center += u[0]; /* so it is exact for a constant */
        m->spread = dynbc__distance(f->count, u, m->center);
    }
    dynbc__start_doubts(run);
    if (run->values) dynbc__export_values(run);
    if (!dynbc__take_scale(s, run->current, err)) return 0;
    dynbc__note_scales(run);
    for (int k = 0; k < s->system->species.count; k++) run->scales[k].known = run->scales[k].last;
    return 1;
}

static int dynbc__restart(dynbc__run *run, double t, const double *u, const char *name, dynbc_error *err)
{
    dynbc__stepper *s = &run->stepper;
    const int passed = run->passed;
    const double window[2] = {s->system->window[0], s->system->window[1]};
    const dynbc__magnitudes sizes = s->sizes;
    s->system->time = DBL_MAX; /* the callbacks may have changed */
    run->passed = 0;
    dynbc__pass_breakpoints(run, t);
    if (dynbc__import_values(run, t, u, name, dynbc__next_slot(&s->history), err) && dynbc__adopt_values(run, t, err))
        return dynbc__start(run, t, err);
    run->passed = passed;
    DYNBC__COPY(s->system->window, window, 2);
    s->sizes = sizes;
    return 0;
}

/* Moves the time on, and tells the observer. */
static int dynbc__arrive(dynbc__run *run, double t, const double *y, dynbc_error *err)
{
    run->time = t;
    run->current = y;
    run->is_steady = run->doubts.is_current = 0;
    if (!run->options.observer) return 1;
    dynbc__export_values(run);
    return run->options.observer(run->views, run->options.user) == 0 ||
           DYNBC__FAIL(err, DYNBC_STOPPED, "the observer stopped the run at t = %g", t);
}

static void dynbc__count_step(dynbc__run *run, dynbc__interval step, int order)
{
    run->stats.steps++;
    run->stats.step = step.h;
    run->stats.order = order;
    dynbc__note_scales(run);
    dynbc__watch_empty_regions(run);
    dynbc__keep_time(&run->doubts, dynbc__data_time(run->stepper.system, step.t));
}

/* =====================================================================================================================
 * SECTION step control: fixed steps, and the error and length of adaptive ones
 * ================================================================================================================== */

/* ---- Why a step has failed ---- */

/* errors[k] = at least the factor times the size of species k in v. */
static void dynbc__raise_errors(const dynbc__system *s, double factor, const double *v, double *errors)
{
    for (int k = 0; k < s->species.count; k++)
        errors[k] = dynbc__max(errors[k], factor * dynbc__rms(s->fields[k].count, v + s->fields[k].offset));
}

static double dynbc__largest_size(const dynbc__stepper *s)
{
    double size = 0;
    for (int k = 0; k < s->system->species.count; k++) size = dynbc__max(size, s->sizes.of[k].size);
    return size;
}

static int dynbc__reactions_are_explicit(const dynbc__run *run)
{
    const dynbc__method method = run->method;
    return run->options.step > 0 && dynbc__reaction_rows(run->stepper.system) > 0 &&
           (method.implicit ? run->options.reactions == DYNBC_REACTIONS_LINEARLY_IMPLICIT : !method.split);
}

/* The most that an explicit reaction may pull back a mode that changes its sign in each step, on a mode with this mass
 * and stiffness. */
static double dynbc__stability_limit(const dynbc_options *o, int order, double mass, double stiffness)
{
    const double z = dynbc__max(o->step * stiffness / mass, 1e-6);
    double delta = 0;
    if (!dynbc__method_of(o->method).implicit) return mass / o->step * z / tanh(z / 2);
    for (int j = 1; j <= order; j++) delta += (double)(1 << j) / j;
    return (delta * mass / o->step + stiffness) / ((1 << order) - 1);
}

/* Whether the reactions pull a species back by more than that limit, on the half of the way from y + v to y that begins
 * where they were taken. The other species count for no more than its own pull, as in Gershgorin's theorem. */
static int dynbc__exceeds_limit(dynbc__run *run, int order, int species, double t, const double *y, const double *v)
{
    dynbc__stepper *s = &run->stepper;
    dynbc__system *sys = s->system;
    const dynbc__field *f = &sys->fields[species];
    double *half = s->corrections, *middle = s->rates;
    dynbc__quotients all, own;
    dynbc__scale(sys->size, 0.5, v, half);
    dynbc__add(sys->size, 1, y, 1, half, middle);
    if (!dynbc__find_quotients(sys, t, middle, half, s->residuals, &all)) return 0;
    DYNBC__CLEAR(half, sys->size);
    dynbc__scale(f->count, 0.5, v + f->offset, half + f->offset);
    if (!dynbc__find_quotients(sys, t, middle, half, s->residuals, &own)) return 0;
    const double pull = dynbc__min(-all.reaction[species], -2 * own.reaction[species]);
    return pull > dynbc__stability_limit(&run->options, order, all.mass[species], all.stiffness[species]);
}

/* Fails if the fixed step to y shows that explicit reactions are unstable: y is far from where they were taken, and
 * they pull that difference back by more than the method's limit. */
static int dynbc__stays_stable(dynbc__run *run, dynbc__interval step, const double *y, dynbc_error *err)
{
    dynbc__stepper *s = &run->stepper;
    dynbc__system *sys = s->system;
    const int starting = s->history.count < run->options.order;
    const int count = run->method.implicit && !starting ? run->options.order : 1;
    double *v = s->work, misses[DYNBC_MAX_SPECIES] = {0};
    if (!dynbc__reactions_are_explicit(run) || (starting && s->start_order)) return 1;
    dynbc__interpolate_history(&s->history, sys->size, count, step.t, v);
    dynbc__add(sys->size, 1, v, -1, y, v);
    dynbc__clear_fixed(sys, v);
    dynbc__raise_errors(sys, 1, v, misses);
    for (int k = 0; k < sys->species.count; k++) {
        if (misses[k] <= dynbc__allowed_error(&s->sizes.of[k], 1e-2, 1e3)) continue;
        dynbc__add(sys->size, 1, y, -1, s->history.y[0], s->residuals);
        const double change = dynbc__free_distance(sys, &sys->fields[k], s->residuals, 0);
        if (misses[k] < 0.99 * change || !dynbc__exceeds_limit(run, count, k, step.t, y, v)) continue;
        sys->cause = DYNBC__LONG_STEP;
        return DYNBC__FAIL(err, DYNBC_NOT_FINITE,
                           "the explicit reaction is unstable at this step, and u has swung to a size of %g; use a "
                           "smaller step, step 0, or DYNBC_BDF with DYNBC_REACTIONS_IMPLICIT",
                           dynbc__largest_size(s));
    }
    return 1;
}

/* Fails if a reaction has a pole between the last solution and y. The equations of a step have roots beyond it, which
 * the true solution cannot reach. Leaves the sampler on that path. */
static int dynbc__avoids_poles(dynbc__run *run, dynbc__interval step, const double *y, dynbc_error *err)
{
    if (!run->sampler.count) return 1;
    dynbc__set_path(&run->sampler, step, run->stepper.history.y[0], y);
    const dynbc__integrand *reaction = dynbc__find_pole(&run->sampler);
    if (!reaction) return 1;
    dynbc__record(err, DYNBC_NOT_CONVERGED, "u has passed a pole of %s; %s", reaction->name,
                  dynbc__way_out(&run->stepper));
    if (reaction->owner) dynbc__add_place(err, reaction->owner);
    return 0;
}

/* Says where a step has failed, and what may help. A consistent mass lets values overshoot where the mesh is too coarse
 * for them, which takes a reaction out of its domain or makes it seem to blow up. */
static int dynbc__failed_step(dynbc__run *run, dynbc__interval step, dynbc_error *err)
{
    const dynbc__system *sys = run->stepper.system;
    const int numerical = err->status == DYNBC_NOT_FINITE || err->status == DYNBC_NOT_CONVERGED;
    const int reacts = dynbc__reaction_rows(sys) > 0, is_fixed = run->options.step > 0;
    char place[80];
    if (err->status == DYNBC_NOT_CONVERGED && sys->negative_count && !run->options.linear_solver &&
        (is_fixed || run->stats.steps == 0) && dynbc__is_lopsided(&run->stepper.jacobian)) {
        err->status = DYNBC_OK;
        dynbc__blame_rounding(err);
        if (is_fixed && reacts && run->options.reactions == DYNBC_REACTIONS_IMPLICIT)
            dynbc__add_advice(
                err,
                "a step that is too long for the reactions fails alike, but not with DYNBC_REACTIONS_ENERGY_STABLE");
    } else if (numerical && run->doubts.regrown_floor > 0) {
        dynbc__add_advice(err,
                          "values have grown back from below their floor, so set problem.absolute_tolerance lower");
    } else if (numerical && reacts && sys->cause == DYNBC__SOLUTION && !sys->space.lumped[DYNBC_SURFACE]) {
        dynbc__add_advice(
            err, sys->space.mesh->degree == 1
                     ? "if values overshoot on a coarse mesh, set options.mass to DYNBC_MASS_LUMPED"
                     : "if values overshoot on a coarse mesh, use degree 1 with options.mass DYNBC_MASS_LUMPED");
    }
    snprintf(place, sizeof place, "in the step of %g from t = %.10g", step.t - step.start, step.start);
    dynbc__add_place(err, place);
    return 0;
}

/* ---- Fixed steps ---- */

static int dynbc__take_step(dynbc__run *run, dynbc__interval step, const double *from, double *to, dynbc_error *err)
{
    const dynbc__method method = run->method;
    return method.step(&run->stepper, step, from, to, err) &&
           (method.implicit || dynbc__take_scale(&run->stepper, to, err));
}

/* A fixed step on the way to t, into the history's next slot. Several species may need floors to be solved. */
static int dynbc__solve_fixed_step(dynbc__run *run, dynbc__interval step, double t, dynbc_error *err)
{
    dynbc__stepper *s = &run->stepper;
    const double *from = s->history.y[0];
    double *y = dynbc__next_slot(&s->history);
    dynbc_error outcome = DYNBC__ZERO;
    s->system->cause = DYNBC__SOLUTION;
    if (!dynbc__take_step(run, step, from, y, &outcome)) {
        if (outcome.status != DYNBC_NOT_CONVERGED || s->system->species.count == 1)
            return dynbc__pass_on(&outcome, err);
        dynbc__take_pilot_steps(run, step, t);
        s->system->cause = DYNBC__SOLUTION;
        if (!dynbc__take_step(run, step, from, y, err)) return 0;
    }
    return dynbc__stays_stable(run, step, y, err) && dynbc__avoids_poles(run, step, y, err);
}

static double dynbc__next_multiple(const dynbc__run *run)
{
    return run->origin + (double)(run->reached + 1) * run->options.step;
}

/* Takes the next step, or goes to t or a breakpoint if that comes first. BDF keeps an output time out of its history,
 * and begins a new history with the step after a breakpoint. */
static int dynbc__fixed_step(dynbc__run *run, double t, dynbc_error *err)
{
    dynbc__history *h = &run->stepper.history;
    const double length = run->options.step, next = dynbc__next_multiple(run);
    const double slack = 1e-10 * length + 4 * DBL_EPSILON * fabs(next);
    if (!dynbc__cross_breakpoint(run, slack, err)) return 0;
    const double breakpoint = dynbc__next_breakpoint(run), end = breakpoint < t - slack ? breakpoint : t;
    const int reaches = next <= end + slack, bdf = run->method.multistep;
    dynbc__interval step = {h->t[0], next < end - slack ? next : end, 0};
    const int whole = reaches && ((bdf && !run->at_breakpoint) || fabs(step.t - step.start - length) <= 2 * slack);
    double *y = dynbc__next_slot(h);
    step.h = whole ? length : step.t - step.start;
    if (!dynbc__solve_fixed_step(run, step, t, err)) return dynbc__failed_step(run, step, err);
    step.h = step.t - step.start;
    dynbc__count_step(run, step, run->options.order);
    run->reached += reaches;
    if (bdf && !reaches && breakpoint > step.t + slack)
        return dynbc__arrive(run, step.t, (const double *)DYNBC__COPY(run->between, y, run->stepper.system->size), err);
    if (run->at_breakpoint) h->count = 0;
    run->at_breakpoint = 0;
    dynbc__push(h, step.t);
    dynbc__watch_regrowth(run, step.h);
    return dynbc__arrive(run, step.t, y, err);
}

/* ---- The error of an adaptive step ---- */

/* Leaves in s->residuals the error of the step just taken, had it been BDF of order q: a multiple of its distance from
 * the polynomial through q + 1 earlier solutions. For the first step that is the whole change. */
static void dynbc__bdf_error(const dynbc__stepper *s, int q, dynbc__interval step)
{
    const dynbc__history *h = &s->history;
    const dynbc__field *last = &s->system->fields[s->system->species.count - 1];
    const int count = dynbc__imin(q + 1, h->count);
    double unevenness = dynbc__bdf_delta(q);
    for (int j = 0; j < count; j++) unevenness -= step.h / (step.t - h->t[j]);
    const double factor = dynbc__max(1.0 / count, fabs(unevenness));
    dynbc__terms miss = dynbc__polynomial(h, count, step.t, -factor, 0);
    dynbc__add_term(&miss, factor, dynbc__next_slot(h));
    dynbc__combine(last->offset + last->count, &miss, s->residuals);
    dynbc__clear_fixed(s->system, s->residuals);
}

/* Makes run->smooth: for each species the weights of a mean, times a function that varies over the whole mesh and has
 * none of its symmetries. */
static void dynbc__make_smooth(dynbc__pool *pool, dynbc__run *run)
{
    const dynbc__system *s = run->stepper.system;
    const dynbc_mesh *m = s->space.mesh;
    const double slopes[3] = {1.3, 0.9, 0.7};
    double ranges[3][2] = {{DBL_MAX, -DBL_MAX}, {DBL_MAX, -DBL_MAX}, {DBL_MAX, -DBL_MAX}};
    run->smooth = DYNBC__RAW(pool, double, s->size);
    for (int i = 0; i < m->node_count; i++)
        for (int axis = 0; axis < 3; axis++) dynbc__extend_range(1, dynbc__node(m->coords, i) + axis, ranges[axis]);
    for (const dynbc__field *f = s->fields; run->smooth && f < s->fields + s->species.count; f++) {
        const double mass = dynbc__dot(f->count, f->weights, s->space.pieces.ones) + DBL_MIN;
        for (int i = 0; i < f->count; i++) {
            const double *x = dynbc__node(m->coords, s->space.user_node[i]);
            double exponent = 0;
            for (int axis = 0; axis < 3; axis++)
                if (ranges[axis][1] > ranges[axis][0])
                    exponent +=
                        slopes[axis] * ((x[axis] - ranges[axis][0]) / (ranges[axis][1] - ranges[axis][0]) - 0.5);
            run->smooth[f->offset + i] = f->weights[i] / mass * exp(exponent);
        }
    }
}

/* Rayleigh's quotient of each species in the error e: the rate at which diffusion damps that. A coefficient that
 * varies does not count, since it may yet fall. */
static void dynbc__find_decay_rates(dynbc__run *run, const double *e)
{
    const dynbc__system *s = run->stepper.system;
    double *r = run->stepper.work;
    DYNBC__CLEAR(r, s->size);
    DYNBC__FOR_TERMS (t, s) { /* r = -A e */
        double *row = r + s->fields[t->row].offset;
        if (t->role == DYNBC__OF_VALUE && !t->form->samples)
            dynbc__multiply_add(row, -t->weight, &t->form->matrix, e + s->fields[t->column].offset, row);
    }
    for (int k = 0; k < s->species.count; k++) {
        const dynbc__field *f = &s->fields[k];
        const double *u = e + f->offset;
        const double energy = -dynbc__dot(f->count, u, r + f->offset);
        for (int i = 0; i < f->count; i++) r[f->offset + i] = f->weights[i] * u[i];
        const double rate = energy / dynbc__dot(f->count, u, r + f->offset);
        run->control.decay_rates[k] = dynbc__finite(rate) ? dynbc__max(rate, 0) : 0;
    }
}

/* Finds how much the error e of a step is damped before the output at the time t: at least as by an implicit Euler
 * step at half its rate, which changes slowly. But the slow modes in e survive. Their share grows with the time gone
 * by, and a reaction may amplify them. */
static void dynbc__find_damping(dynbc__run *run, dynbc__interval step, double t, const double *e)
{
    const dynbc__system *s = run->stepper.system;
    dynbc__control *c = &run->control;
    const int is_watched = t == DBL_MAX || (run->options.observer && !run->options.observes_progress);
    const int is_known = s->field_count == s->species.count &&
                         (run->options.reactions == DYNBC_REACTIONS_IMPLICIT || !dynbc__reaction_rows(s));
    const double left = t - step.t, slow = dynbc__min(pow((t - run->origin) / (step.t - run->origin), 2), 1e4);
    double most[DYNBC_MAX_SPECIES] = {0};
    for (int k = 0; k < s->species.count && !is_watched && is_known; k++)
        most[k] = slow * exp(-left * run->stepper.jacobian.growth[k]);
    if (dynbc__largest(s->species.count, most) > 1 && c->steady % 4 == 0) dynbc__find_decay_rates(run, e);
    for (int k = 0; k < s->species.count; k++)
        c->damping[k] = most[k] > 1 ? dynbc__min(1 + c->decay_rates[k] * left / 2, most[k]) : 1;
}

/* The size of the smooth part of a species in v. */
static double dynbc__smooth_part(const dynbc__run *run, const dynbc__field *f, const double *v)
{
    return fabs(dynbc__dot(f->count, run->smooth + f->offset, v + f->offset));
}

/* errors = what counts at the next output of the error e of each species. Its smooth part is not damped, while the
 * solution may shrink to its own. Both stand by then beside the scale that is predicted. */
static void dynbc__surviving_errors(const dynbc__run *run, const double *e, double *errors)
{
    const dynbc__stepper *s = &run->stepper;
    for (int k = 0; k < s->system->species.count; k++) {
        const dynbc__field *f = &s->system->fields[k];
        const dynbc__magnitude *m = &s->sizes.of[k];
        const double whole = errors[k] = dynbc__rms(f->count, e + f->offset);
        if (run->control.damping[k] <= 1) continue;
        const double shrinking = m->size / (dynbc__smooth_part(run, f, dynbc__next_slot(&s->history)) + DBL_MIN);
        const double smooth = dynbc__min(dynbc__smooth_part(run, f, e) * dynbc__max(shrinking, 1), whole);
        const double growth = dynbc__max(run->scales[k].predicted / dynbc__allowed_error(m, 1, 1), 1);
        errors[k] = dynbc__max(whole / run->control.damping[k], smooth) / growth;
    }
}

/* The errors of a BDF step on the way to t. By default the solvers of the next may leave as much more as those count
 * less. */
static void dynbc__estimate_bdf(dynbc__run *run, dynbc__interval step, double t, double *errors)
{
    dynbc__stepper *s = &run->stepper;
    dynbc__bdf_error(s, run->control.order, step);
    dynbc__find_damping(run, step, t, s->residuals);
    dynbc__surviving_errors(run, s->residuals, errors);
    for (int k = 0; k < s->system->species.count && run->options.solver_tolerance == 0; k++) {
        const dynbc__field *f = &s->system->fields[k];
        const int is_damped = run->control.damping[k] > 1 && errors[k] > 0;
        s->sizes.of[k].slack = is_damped ? dynbc__rms(f->count, s->residuals + f->offset) / errors[k] : 1;
    }
}

/* The first step is one of the implicit Euler method, whose error is half of what its defect says, if that is less. */
static void dynbc__sharpen_first_errors(dynbc__run *run, dynbc__interval step, double t, double *errors)
{
    dynbc__stepper *s = &run->stepper;
    const double *from = s->history.y[0], *to = dynbc__next_slot(&s->history);
    double estimates[DYNBC_MAX_SPECIES] = {0};
    dynbc_error ignored = DYNBC__ZERO;
    dynbc__add(s->system->size, 1 / step.h, to, -1 / step.h, from, s->work);
    if (!dynbc__error_from_defect(s, step, from, run->spare[0], &ignored)) return;
    dynbc__find_damping(run, step, t, run->spare[0]);
    dynbc__surviving_errors(run, run->spare[0], estimates);
    for (int k = 0; k < s->system->species.count; k++) errors[k] = dynbc__min(errors[k], estimates[k]);
}

/* The error that a jump in the data would cause, which a one-step method can miss. The fourth difference of the data
 * across the step sees a jump wherever it is, and is of high order if they are smooth. Radau, whose own order is
 * higher still, heeds it only where it is a good share of the first difference. */
static void dynbc__add_roughness(dynbc__stepper *s, dynbc__interval step, const double *from, const double *to,
                                 double *errors)
{
    const double weights[5] = {0.25, -1, 1.5, -1, 0.25};
    dynbc__system *sys = s->system;
    double *u = s->stages, *r = s->residuals, *fourth = s->corrections, *first = s->work, *rate = s->rates;
    const double reach = dynbc__min(step.h * s->jacobian.demand.fastest, 1); /* of Dirichlet values into free nodes */
    double rough[DYNBC_MAX_SPECIES] = {0}, smooth[DYNBC_MAX_SPECIES] = {0};
    dynbc_error ignored = DYNBC__ZERO; /* data may be undefined where the method does not need them */
    dynbc__add(sys->size, 1 / step.h, to, -1 / step.h, from, rate);
    DYNBC__COPY(u, from, sys->size);
    DYNBC__CLEAR(fourth, sys->size);
    for (int k = 0; k < 5; k++) {
        const double t = k == 4 ? step.t : step.start + k * step.h / 4;
        if (!dynbc__set_state(sys, t, from, &ignored) || !dynbc__impose(sys, t, u, &ignored) ||
            !dynbc__right_side(sys, t, from, r, &ignored))
            return;
        dynbc__subtract_terms(sys, dynbc__is_quasilinear(sys) ? -1 : DYNBC_SURFACE, r, rate, from,
                              r); /* the rest stays */
        dynbc__clear_fixed(sys, r);
        for (const dynbc__field *f = sys->fields; f < sys->fields + sys->field_count; f++)
            for (int i = 0; i < f->count; i++) r[f->offset + i] *= step.h / f->diagonal[i];
        dynbc__add(sys->size, 1, u, -1, from, s->loads);
        dynbc__add(sys->size, 1, r, reach, s->loads, r);
        dynbc__add(sys->size, weights[k], r, 1, fourth, fourth);
        if (k % 4 == 0) dynbc__add(sys->size, 1, r, k ? -1 : 0, first, first);
    }
    dynbc__raise_errors(sys, 1, fourth, rough);
    dynbc__raise_errors(sys, dynbc__method_of(s->options->method).estimator == DYNBC__BY_DEFECT ? 0.02 : 0, first,
                        smooth);
    for (int k = 0; k < sys->species.count; k++) errors[k] = dynbc__max(errors[k], rough[k] > smooth[k] ? rough[k] : 0);
}

/* An exponential method or a splitting takes the step whole and in two halves. The difference estimates the error,
 * which is then subtracted if it is small enough to have its asymptotic form. */
static int dynbc__doubled_step(dynbc__run *run, dynbc__interval step, double *error, dynbc_error *err)
{
    const dynbc__history *h = &run->stepper.history;
    const int n = run->stepper.system->size;
    const double middle = step.start + step.h / 2, gain = (1 << run->options.order) - 1;
    const dynbc__interval first = {step.start, middle, step.h / 2}, second = {middle, step.t, step.h / 2};
    double *y = dynbc__next_slot(h), *coarse = run->spare[0];
    if (!dynbc__take_step(run, step, h->y[0], coarse, err) ||
        !dynbc__take_step(run, first, h->y[0], run->spare[1], err) ||
        !dynbc__take_step(run, second, run->spare[1], y, err))
        return 0;
    dynbc__add(n, 1 / gain, y, -1 / gain, coarse, coarse);
    *error = dynbc__rms(n, coarse) + DBL_EPSILON * dynbc__rms(n, run->spare[1]);
    if (*error < 0.1 * run->stepper.sizes.of[0].size) dynbc__add(n, 1, y, 1, coarse, y);
    return 1;
}

/* The power of the step, less one, by which the estimate of the error falls. */
static int dynbc__estimate_order(const dynbc__run *run)
{
    return run->method.estimator == DYNBC__BY_DEFECT ? (run->options.order + 1) / 2 : run->control.order;
}

/* Takes a step into the history's next slot, and estimates the error of each species. Radau's estimate is of a lower
 * order than the method, and is scaled down as in Hairer and Wanner's code. */
static int dynbc__step_with_errors(dynbc__run *run, dynbc__interval step, double t, double *errors, dynbc_error *err)
{
    dynbc__stepper *s = &run->stepper;
    const int order = run->control.order;
    double *y = dynbc__next_slot(&s->history);
    if (run->method.estimator == DYNBC__BY_PREDICTOR) {
        if (!dynbc__bdf(s, order, step, order + 1, y, err)) return 0;
        dynbc__estimate_bdf(run, step, t, errors);
        if (s->history.count == 1 && run->options.reactions == DYNBC_REACTIONS_IMPLICIT)
            dynbc__sharpen_first_errors(run, step, t, errors);
        return 1;
    }
    if (run->method.estimator == DYNBC__BY_DEFECT) {
        const double excess = 1 - (dynbc__estimate_order(run) + 1.0) / (order + 1);
        if (!dynbc__radau_with_error(s, step, s->history.y[0], y, run->spare[0], err)) return 0;
        dynbc__raise_errors(s->system, dynbc__min(5 * pow(run->tolerance, excess), 1), run->spare[0], errors);
    } else if (!dynbc__doubled_step(run, step, errors, err)) {
        return 0;
    }
    if (run->sampler.count) dynbc__add_roughness(s, step, s->history.y[0], y, errors);
    return 1;
}

/* The largest ratio of an error to the allowed one. */
static double dynbc__error_ratio(const dynbc__run *run, const double *errors)
{
    double ratio = 0;
    for (int k = 0; k < run->stepper.system->species.count; k++)
        ratio = dynbc__max(ratio, dynbc__min(errors[k] / run->control.allowed[k], 1e30));
    return ratio;
}

/* ---- The length of an adaptive step ---- */

/* The factor by which a step of order q with this error, over the allowed one, may grow. */
static double dynbc__step_factor(double error, int q) { return 0.75 * pow(dynbc__max(error, 1e-30), -1.0 / (q + 1)); }

/* No step is longer than this, so that callbacks are not asked far beyond the end of an advance. Methods that take
 * reactions explicitly also need it early on, where their estimates are least reliable. */
static double dynbc__longest_step(const dynbc__run *run, double t)
{
    const double longest = run->options.max_step > 0 ? run->options.max_step : 1e100;
    const int implicit = run->method.implicit;
    const double way = dynbc__max(t, implicit ? run->control.first_end : t) - run->origin;
    const double *window = run->stepper.system->window;
    if (!run->sampler.count || window[0] == window[1]) return longest;
    return dynbc__min(longest, dynbc__max(run->control.first_step, way / 8));
}

/* After a good step, chooses the next one and for BDF its order. Both change seldom, since a change costs a new matrix,
 * and BDF is stable only if it then keeps them for a while. */
static void dynbc__plan_next_step(dynbc__run *run, dynbc__interval step, double ratio)
{
    const dynbc__stepper *s = &run->stepper;
    dynbc__control *c = &run->control;
    const int bdf = run->method.multistep;
    const int is_far_too_short = c->order == 1 && s->history.count > 1 && ratio < 1e-2;
    if (step.h < 0.999 * c->step) return; /* it was cut short */
    if (bdf && ++c->steady <= c->order && !is_far_too_short) return;
    double factor = dynbc__step_factor(ratio, dynbc__estimate_order(run)), errors[DYNBC_MAX_SPECIES];
    int order = c->order;
    for (int q = c->order - 1; bdf && q <= c->order + 1 && !(c->order == 1 && factor > 10); q += 2) {
        if (q < 1 || q > run->options.order || q >= s->history.count) continue;
        dynbc__bdf_error(s, q, step);
        dynbc__surviving_errors(run, s->residuals, errors);
        const double other = 0.95 * dynbc__step_factor(dynbc__error_ratio(run, errors), q);
        if (other <= factor) continue;
        factor = other;
        order = q;
    }
    const double next = dynbc__min(step.h * dynbc__min(factor, order == 1 ? 10 : 4), dynbc__longest_step(run, step.t));
    if (next <= 1.3 * step.h && factor >= 0.85 && order >= c->order) return;
    c->step = next;
    c->order = order;
    c->steady = 0;
}

/* After a step of length h has missed the allowed error by this ratio, or has failed, for which the ratio is 0. */
static void dynbc__shorten_step(dynbc__run *run, double h, double ratio, int repeatedly)
{
    dynbc__control *c = &run->control;
    const int bdf = run->method.multistep, starting = bdf && run->stepper.history.count == 1;
    const double factor = ratio > 0 ? dynbc__step_factor(ratio, starting ? 0 : dynbc__estimate_order(run)) : 0.25;
    c->step = h * dynbc__max(dynbc__min(factor, 0.7), starting ? 1e-4 : 0.1);
    if (bdf && repeatedly) c->order = dynbc__imax(c->order - 1, 1);
}

static void dynbc__start_control(dynbc__run *run, double t)
{
    dynbc__control *c = &run->control;
    c->first_end = t == DBL_MAX ? run->origin : t;
    c->first_step = dynbc__min(run->fastest > 0 ? 1 / run->fastest
                               : t == DBL_MAX   ? 1
                                                : DBL_MAX,
                               1e-3 * (t - run->time));
    c->step = c->first_step = dynbc__max(c->first_step, dynbc__min(run->shortest, t - run->time) + 1e-100);
    if (t < DBL_MAX && run->method.multistep) /* so little of the way can hardly matter */
        c->step = dynbc__max(c->step, dynbc__min(run->tolerance, 1e-3) * (t - run->time));
    if (run->options.max_step > 0) c->step = dynbc__min(c->step, run->options.max_step);
    c->order = run->method.multistep ? 1 : run->options.order;
    c->rejected_end = c->block_start = run->time;
}

/* Whether the data hold nothing, within a step on the sampler's path, that its method could overlook. They are read at
 * closely spaced times, whenever a species has moved by a hundredth of its scale, at the end t of the advance, and
 * where the last rejected step ended. */
static int dynbc__way_is_clear(dynbc__run *run, dynbc__interval step, double t)
{
    dynbc__sampler *l = &run->sampler;
    const double *allowed = run->control.allowed;
    const double marked[3] = {t, run->control.rejected_end, step.start + 0.35 * step.h}; /* the last is not fitted */
    const int has_mark = (t > step.start && t < step.t) || (marked[1] > step.start && marked[1] < step.t);
    double spacing = DBL_MAX, now = step.start;
    if (!l->count) return 1;
    for (int k = 0; k < l->system->species.count; k++) {
        const double length = dynbc__path_length(l, k),
                     apart = dynbc__allowed_error(&run->stepper.sizes.of[k], 1e-2, 1e6);
        if (length > apart) spacing = dynbc__min(spacing, l->path.h * dynbc__max(apart / length, 1e-2));
    }
    if (!has_mark && step.h <= dynbc__min(spacing, dynbc__look_spacing(run, now, t))) return 1;
    dynbc__fit_signals(l, step);
    for (int k = 0; k < 3; k++)
        if (marked[k] > step.start && marked[k] < step.t &&
            dynbc__leaves_polynomial(l, marked[k], run->tolerance, allowed))
            return 0;
    for (int k = 0;; k++) {
        now += dynbc__min(spacing, dynbc__look_spacing(run, now, t)) * (1 - 0.1 * dynbc__scatter(k));
        if (now >= step.t) return 1;
        if (dynbc__leaves_polynomial(l, now, run->tolerance, allowed)) return 0;
    }
}

/* The length to which a step must be halved for its way to be clear. */
static double dynbc__clear_length(dynbc__run *run, dynbc__interval step, double t, double shortest)
{
    while (step.h > 64 * shortest && !dynbc__way_is_clear(run, step, t)) {
        step.h /= 2;
        step.t = step.start + step.h;
    }
    return step.h;
}

/* The next step to try. It ends at a breakpoint, and at t unless it may pass that, without leaving a sliver before
 * either; and it does not go from one breakpoint to the next at once. */
static dynbc__interval dynbc__propose_step(dynbc__run *run, double t, int may_pass, double shortest)
{
    dynbc__control *c = &run->control;
    const double start = run->stepper.history.t[0], breakpoint = dynbc__next_breakpoint(run);
    const double stop = may_pass ? breakpoint : dynbc__min(breakpoint, t);
    if (run->at_breakpoint) c->step = dynbc__min(c->step, 0.6 * (breakpoint - start));
    c->step = dynbc__max(c->step, shortest);
    const double taken = (start + c->step) - start;
    if (fabs(taken - c->step) > 1e-10 * c->step) c->step = taken; /* a tiny step must be a difference of times */
    dynbc__interval step = {start, start + c->step, c->step};
    if (step.t > stop - shortest) step.t = stop;
    else if (step.t + c->step / 2 > breakpoint) step.t = start + (breakpoint - start) / 2;
    if (step.t != start + c->step) step.h = step.t - start;
    return step;
}

/* ---- Adaptive steps ---- */

/* A reaction with an infinite slope at 0 takes u there in a finite time, and Newton's method cannot find that root.
 * Returns whether u is tiny, and would get there within the time h, at its speed in a last step shorter than that. */
static int dynbc__reaches_zero(const dynbc__run *run, double h)
{
    const dynbc__stepper *s = &run->stepper;
    const dynbc__history *past = &s->history;
    const int n = s->system->size;
    const double size = dynbc__rms(n, past->y[0]), last = past->t[0] - past->t[1];
    if (s->system->field_count > 1 || size == 0 || size > 1e-12 * run->scales[0].peak) return 0;
    dynbc__add(n, 1, past->y[0], -1, past->y[1], s->residuals);
    return last < h && dynbc__rms(n, s->residuals) * h > size * last;
}

static void dynbc__put_at_zero(dynbc__run *run)
{
    DYNBC__CLEAR(run->stepper.history.y[0], run->stepper.system->size);
    dynbc__forget_history(run, 1);
    run->control.forced = 0;
}

/* Sets the allowed errors of the step just taken, and returns the largest ratio of an error to those. Times are only
 * known to their last digits, and a solution no better than it changes within that. */
static double dynbc__judge_step(dynbc__run *run, dynbc__interval step, const double *errors, double shortest)
{
    const dynbc__stepper *s = &run->stepper;
    double *allowed = run->control.allowed;
    for (int k = 0; k < s->system->species.count; k++)
        allowed[k] = dynbc__allowed_error(&s->sizes.of[k], run->tolerance, 1e3);
    if (step.h * run->tolerance < 1e3 * shortest) {
        dynbc__add(s->system->size, 1, dynbc__next_slot(&s->history), -1, s->history.y[0], s->residuals);
        dynbc__clear_fixed(s->system, s->residuals);
        dynbc__raise_errors(s->system, 4 * shortest / step.h, s->residuals, allowed);
    }
    return dynbc__error_ratio(run, errors);
}

/* Adds a step to the history, whose error is this ratio of the allowed one. */
static void dynbc__accept_step(dynbc__run *run, dynbc__interval step, int order, double ratio)
{
    dynbc__stepper *s = &run->stepper;
    dynbc__control *c = &run->control;
    double errors[DYNBC_MAX_SPECIES] = {0};
    if (ratio <= 1) dynbc__plan_next_step(run, step, ratio);
    if (!run->method.implicit && step.h >= 0.999 * c->step && 2 * step.h < dynbc__longest_step(run, step.t)) {
        dynbc__bdf_error(s, 1, step);
        dynbc__raise_errors(s->system, 1, s->residuals, errors);
        c->wasted_steps += dynbc__error_ratio(run, errors) < 0.1;
    }
    run->at_breakpoint = 0;
    dynbc__push(&s->history, step.t);
    dynbc__count_step(run, step, order);
    dynbc__watch_regrowth(run, step.h);
}

/* What has come of a step. */
typedef struct dynbc__attempt {
    int solved;
    double ratio; /* of its error to the allowed one; 0 if it was not solved */
    double clear; /* the length of it in which the data hold nothing that it has overlooked */
    dynbc_error outcome;
} dynbc__attempt;

/* Takes a step on the way to t into the history's next slot, and judges it. If it calls for pilot steps it is taken
 * again, with the floors that they give. */
static dynbc__attempt dynbc__try_step(dynbc__run *run, dynbc__interval step, double t, double shortest)
{
    dynbc__attempt a = DYNBC__ZERO;
    double errors[DYNBC_MAX_SPECIES] = {0};
    run->stepper.system->cause = DYNBC__SOLUTION;
    a.clear = step.h;
    a.solved = dynbc__step_with_errors(run, step, t, errors, &a.outcome) &&
               dynbc__avoids_poles(run, step, dynbc__next_slot(&run->stepper.history), &a.outcome);
    if (dynbc__needs_pilot(run, a.solved)) {
        dynbc__take_pilot_steps(run, step, t);
        return a.solved ? dynbc__try_step(run, step, t, shortest) : a;
    }
    if (a.solved) a.ratio = dynbc__judge_step(run, step, errors, shortest);
    if (a.solved && a.ratio <= 1) a.clear = dynbc__clear_length(run, step, t, shortest);
    return a;
}

/* Fails after an attempt of the least length. */
static int dynbc__give_up(dynbc__run *run, dynbc__interval step, const dynbc__attempt *a, dynbc_error *err)
{
    if (a->solved)
        dynbc__record(err, DYNBC_NOT_CONVERGED,
                      "no step is short enough to meet the tolerance: the solution, of size %g, seems to blow up",
                      dynbc__largest_size(&run->stepper));
    else dynbc__pass_on(&a->outcome, err);
    return dynbc__failed_step(run, step, err);
}

/* Tries steps until one meets the tolerance, and adds it to the history. BDF may pass t, unless it fails there. A few
 * steps of the least length are taken whatever their error, which gets across a jump in the data. */
static int dynbc__adaptive_step(dynbc__run *run, double t, dynbc_error *err)
{
    dynbc__stepper *s = &run->stepper;
    dynbc__control *c = &run->control;
    const double shortest = 16 * DBL_EPSILON * dynbc__max(fabs(s->history.t[0]), 1e-15 * c->first_step);
    int may_pass = run->method.multistep;
    if (!dynbc__cross_breakpoint(run, 0, err)) return 0;
    run->tolerance = dynbc__local_tolerance(&run->options, run->doubts.steps);
    for (int rejections = 0;; rejections++) {
        const dynbc__magnitudes before = s->sizes;
        const dynbc__interval step = dynbc__propose_step(run, t, may_pass, shortest);
        const int order = c->order, at_limit = dynbc__min(c->step, step.h) <= 1.5 * shortest;
        const dynbc__attempt a = dynbc__try_step(run, step, t, shortest);
        const int is_forced = a.ratio > 1 && at_limit && c->forced < 8;
        if (is_forced) dynbc__forget_history(run, 0);
        if (is_forced || (a.solved && a.ratio <= 1 && a.clear == step.h)) {
            c->forced = step.h > 1e3 * shortest ? 0 : c->forced + is_forced;
            dynbc__accept_step(run, step, order, a.ratio);
            return 1;
        }
        run->stats.rejected_steps++;
        s->sizes = before;
        dynbc__set_floors(run);
        c->steady = 0;
        if (a.ratio > 1) c->rejected_end = step.t;
        if (a.clear < step.h) c->step = a.clear;
        else if (!a.solved && step.t > t) may_pass = 0;
        else if (dynbc__reaches_zero(run, 1e5 * shortest)) dynbc__put_at_zero(run);
        else if (!at_limit) dynbc__shorten_step(run, step.h, a.ratio, rejections > 0);
        else return dynbc__give_up(run, step, &a, err);
    }
}

/* Fails if the steps have stopped growing, and are so short that the way to t would never end. An exponential method or
 * a splitting crawls already if very many have been far shorter than even BDF of order 1 would need. */
static int dynbc__gets_on(dynbc__run *run, double t, dynbc_error *err)
{
    const int block = 2000;
    dynbc__control *c = &run->control;
    if (++c->block_steps < block) return 1;
    const double step = (run->time - c->block_start) / block, before = c->block_step;
    const int crawls = t != DBL_MAX && c->wasted_steps > 10 * block && t - run->time > block * step;
    c->block_start = run->time;
    c->block_step = step;
    c->block_steps = 0;
    if (crawls) c->wasted_steps = 0;
    if (crawls)
        return DYNBC__FAIL(
            err, DYNBC_NOT_CONVERGED,
            "options.method: %s crawls on this stiff problem, with steps near %g on the way from t = %g to %g; "
            "DYNBC_BDF would need far fewer",
            dynbc__method_names[run->options.method], step, run->time, t);
    const int chatters =
        dynbc__depends_on_y(run->stepper.system) && run->stats.rejected_steps - c->block_rejections > block / 5;
    c->block_rejections = run->stats.rejected_steps;
    c->slow_blocks = t == DBL_MAX || t - run->time < (chatters ? 2e6 : 1e9) * step ? 0 : c->slow_blocks + 1;
    return c->slow_blocks < (chatters ? 2 : 25) || step > (chatters ? 4 : 1.01) * before ||
           DYNBC__FAIL(err, DYNBC_NOT_CONVERGED,
                       "the steps stay near %g, too small ever to get from t = %g to %g; %s or a larger tolerance",
                       step, run->time, t,
                       chatters
                           ? "if a reaction or D switches with u, smooth the switch, as by tanh; else try a fixed step"
                       : run->method.multistep ? "try DYNBC_RADAU"
                                               : "try DYNBC_BDF");
}

/* BDF may have passed t already, in an earlier advance. If the data at t leave their polynomial, it takes that step
 * back. */
static void dynbc__reconsider(dynbc__run *run, double t)
{
    dynbc__stepper *s = &run->stepper;
    dynbc__history *h = &s->history;
    dynbc_error none = DYNBC__ZERO;
    if (h->t[0] <= t || h->count < 2 || run->sampler.step.h == 0 || run->sampler.step.t != h->t[0] ||
        run->current == h->y[0] || !dynbc__leaves_polynomial(&run->sampler, t, run->tolerance, run->control.allowed))
        return;
    run->control.step = (h->t[0] - h->t[1]) / 2;
    run->control.steady = 0;
    run->control.order = dynbc__imax(dynbc__imin(run->stats.order, h->count - 2), 1);
    run->stats.rejected_steps++;
    dynbc__pop(h);
    dynbc__take_scale(s, h->y[0], &none);
}

/* Goes to the end of the next step, or to t if that comes first. */
static int dynbc__adaptive_move(dynbc__run *run, double t, dynbc_error *err)
{
    dynbc__stepper *s = &run->stepper;
    const dynbc__history *h = &s->history;
    dynbc_error ignored = DYNBC__ZERO;
    if (run->control.step == 0) dynbc__start_control(run, t);
    dynbc__reconsider(run, t);
    while (h->t[0] <= run->time)
        if (!dynbc__gets_on(run, t, err) || !dynbc__adaptive_step(run, t, err)) return 0;
    if (h->t[0] <= t) return dynbc__arrive(run, h->t[0], h->y[0], err);
    /* Dirichlet values are exact at t too; where they are undefined at t alone, the interpolated ones stand. */
    dynbc__interpolate_history(h, s->system->size, run->stats.order + 1, t, run->between);
    if (!dynbc__impose(s->system, t, run->between, &ignored))
        dynbc__interpolate_history(h, s->system->size, run->stats.order + 1, t, run->between);
    return dynbc__arrive(run, t, run->between, err);
}

static int dynbc__advance(dynbc__run *run, double t, dynbc_error *err)
{
    while (t - run->time > 4 * DBL_EPSILON * fabs(t) + 1e-100)
        if (!(run->options.step > 0 ? dynbc__fixed_step : dynbc__adaptive_move)(run, t, err)) return 0;
    run->time = t;
    return 1;
}

/* =====================================================================================================================
 * SECTION solver: the public calls
 * ================================================================================================================== */

/* The share of a step's error that its solver may leave, without being mistaken for the method. Newton's linear solves
 * get a quarter of that. A saddle point's are only approximate, and their errors show more. */
static double dynbc__solver_share(const dynbc_options *o, const dynbc__system *s)
{
    if (s->negative_count) return 0.01;
    const int by_newton = dynbc__method_of(o->method).multistep && o->reactions == DYNBC_REACTIONS_IMPLICIT;
    return by_newton && dynbc__depends_on_y(s) ? 0.08 : 0.02;
}

/* Gives a run, whose options have been checked, all that it needs to step through this system. */
static int dynbc__equip(dynbc__pool *pool, dynbc__run *run, dynbc__system *sys)
{
    const dynbc_options *o = &run->options;
    dynbc__stepper *s = &run->stepper;
    double slowest;
    run->method = dynbc__method_of(o->method);
    s->system = sys;
    s->options = o;
    run->depth = 1e-30;
    run->tolerance = dynbc__local_tolerance(o, 0);
    s->tolerance = o->step > 0 ? dynbc__solver_tolerance(o) : dynbc__solver_share(o, sys) * run->tolerance;
    if (o->solver_tolerance > 0) s->tolerance = dynbc__min(s->tolerance, o->solver_tolerance);
    dynbc__node_rates(sys, &slowest, &run->fastest);
    run->shortest = sys->negative_count ? 1e-9 / slowest : 0; /* below it, rounding spoils a saddle point's factor */
    if (!dynbc__create_stepper(pool, s)) return 0;
    run->between = DYNBC__RAW(pool, double, sys->size);
    for (int k = 0; k < 2; k++) run->spare[k] = DYNBC__RAW(pool, double, sys->size);
    if (run->method.multistep && o->step == 0) dynbc__make_smooth(pool, run);
    if (run->method.estimator == DYNBC__NO_ESTIMATE) run->doubts.start = DYNBC__RAW(pool, double, sys->size);
    const int scans = (o->step == 0 && sys->window[0] < sys->window[1]) || dynbc__reaction_rows(sys) > 0;
    return dynbc__create_sampler(pool, &run->sampler, sys, scans);
}

/* Copies and checks the problems. The name of each becomes what messages call it. */
static dynbc_problem *dynbc__read_species(dynbc__pool *pool, const dynbc_mesh *m, const dynbc_problem *given, int count,
                                          const dynbc_options *o)
{
    dynbc_problem *problems = DYNBC__RAW(pool, dynbc_problem, count);
    for (int k = 0; dynbc__ok(pool) && k < count; k++) {
        dynbc_problem *p = &problems[k];
        const char *own = given ? given[k].name : NULL;
        char *name = own || count > 1 ? DYNBC__RAW(pool, char, 80) : NULL;
        if (!dynbc__ok(pool)) break;
        if (own) snprintf(name, 80, "species \"%.*s\"", dynbc__fit(own, 60), own);
        else if (name) snprintf(name, 80, "species %d", k);
        if (!dynbc__read_problem(m, given ? &given[k] : NULL, p, pool->err) ||
            !dynbc__check_model(p, count, o, pool->err) ||
            !DYNBC__REQUIRE(pool->err, p->region == DYNBC_BULK || dynbc__has_surface(m),
                            "problem.region: the mesh has no surface") ||
            (p->initial_values &&
             !dynbc__require_finite(p->initial_values, m->node_count, "problem.initial_values", pool->err))) {
            if (name) dynbc__add_place(pool->err, name);
            break;
        }
        p->name = name;
        if (p->label_count) p->labels = dynbc__copy_ints(pool, p->labels, p->label_count);
        if (p->dirichlet_count) p->dirichlet_labels = dynbc__copy_ints(pool, p->dirichlet_labels, p->dirichlet_count);
    }
    return dynbc__ok(pool) ? problems : NULL;
}

/* u = the initial values of all species, in the mesh's numbering. */
static int dynbc__initial_values(const dynbc_mesh *m, const dynbc_problem *problems, int count,
                                 dynbc_projection projection, double *u, dynbc_error *err)
{
    for (const dynbc_problem *p = problems; p < problems + count && err->status == DYNBC_OK; p++, u += m->node_count) {
        dynbc__pool scratch = {NULL, err};
        const dynbc_exact initial = {p->initial, NULL, 0};
        const double *values = p->initial_values
                                   ? p->initial_values
                                   : dynbc__project(&scratch, m, p, &initial, "problem.initial", projection);
        if (values) DYNBC__COPY(u, values, m->node_count);
        dynbc__free_pool(scratch);
    }
    return err->status == DYNBC_OK;
}

/* Makes the system of a run, and its initial values, at which it is left. */
static dynbc__system *dynbc__set_up(dynbc__pool *pool, dynbc__run *run, const dynbc_mesh *m, const dynbc_problem *given,
                                    int count)
{
    dynbc_options *o = &run->options;
    dynbc__system *sys = run->stepper.system = DYNBC__NEW(pool, dynbc__system, 1);
    if (!sys || !dynbc__check_numbers(o, pool->err) ||
        (count > 1 && !dynbc__require_implicit("several species", o, pool->err)))
        return NULL;
    run->problems = dynbc__read_species(pool, m, given, count, o);
    if (!run->problems || !dynbc__check_method(m, o, pool->err) ||
        !DYNBC__REQUIRE(pool->err, (count + 2.0) * m->node_count < INT_MAX / 4,
                        "%d species on %d nodes are too many unknowns", count, m->node_count))
        return NULL;
    double *breakpoints = (double *)dynbc__adopt(pool, NULL, o->breakpoint_count ? o->breakpoints : NULL,
                                                 o->breakpoint_count, sizeof(double));
    sys->stats = &run->stats;
    if (!breakpoints || !dynbc__create_system(pool, sys, m, run->problems, count, o)) return NULL;
    qsort(breakpoints, (size_t)o->breakpoint_count, sizeof(double), dynbc__compare_reals);
    o->breakpoints = breakpoints;
    dynbc__pass_breakpoints(run, 0);
    run->values = DYNBC__NEW(pool, double, (int64_t)sys->field_count * m->node_count);
    double *y = DYNBC__NEW(pool, double, sys->size);
    const int ok = y && dynbc__initial_values(m, run->problems, count, o->projection, run->values, pool->err) &&
                   dynbc__import_values(run, 0, run->values, "problem.initial_values", y, pool->err) &&
                   dynbc__set_state(sys, 0, y, pool->err);
    dynbc__release(pool, y);
    run->stats.surface_assemblies = 1;
    return ok ? sys : NULL;
}

DYNBC_API dynbc_solver *dynbc_solver_create_coupled(const dynbc_mesh *mesh, const dynbc_problem *species, int count,
                                                    const dynbc_options *options, dynbc_error *err)
{
    dynbc_error e = DYNBC__ZERO;
    dynbc__pool pool = {NULL, &e};
    const int given = DYNBC__GIVEN(mesh, "mesh", err, &e) &&
                      dynbc__require_range(count, 1, DYNBC_MAX_SPECIES, "the count of species", &e) &&
                      DYNBC__REQUIRE(&e, species, "the list of species is NULL");
    dynbc__run *run = given ? DYNBC__NEW(&pool, dynbc__run, 1) : NULL;
    if (run && options) run->options = *options;
    for (int k = 0; run && k < count; k++) {
        run->views[k].run = run;
        run->views[k].species = k;
        if (species[k].name)
            snprintf(run->doubts.names[k], sizeof run->doubts.names[k], "%.*s", dynbc__fit(species[k].name, 60),
                     species[k].name);
        else snprintf(run->doubts.names[k], sizeof run->doubts.names[k], count > 1 ? "species %d" : "u", k);
    }
    dynbc__system *sys = run ? dynbc__set_up(&pool, run, mesh, species, count) : NULL;
    if (sys && dynbc__equip(&pool, run, sys)) dynbc__restart(run, 0, run->values, "problem.initial_values", &e);
    return dynbc__end_creation(&pool, run, run ? &run->pool : NULL, err) && run ? run->views : NULL;
}

DYNBC_API dynbc_solver *dynbc_solver_create(const dynbc_mesh *mesh, const dynbc_problem *problem,
                                            const dynbc_options *options, dynbc_error *err)
{
    const dynbc_problem none = DYNBC__ZERO;
    return dynbc_solver_create_coupled(mesh, problem ? problem : &none, 1, options, err);
}

DYNBC_API void dynbc_solver_free(dynbc_solver *solver)
{
    if (solver) dynbc__free_pool(solver->run->pool);
}

/* Refuses a way to t that would never end. */
static int dynbc__check_way(const dynbc__run *run, double t, dynbc_error *err)
{
    const dynbc_options *o = &run->options;
    const double step = o->step > 0 ? o->step : o->max_step, far = dynbc__max(fabs(t), fabs(run->time));
    return DYNBC__REQUIRE(err, dynbc__finite(t), "t is %g, but must be finite", t) &&
           DYNBC__REQUIRE(err, t >= run->time - 4 * DBL_EPSILON * far,
                          "t is %.17g, but the solver is already at %.17g: time cannot run backwards", t, run->time) &&
           DYNBC__REQUIRE(err, step == 0 || (t - run->time <= 1e9 * step && step > 1e3 * DBL_EPSILON * far),
                          "options.%s is %g, too small ever to get from t = %g to %g",
                          o->step > 0 ? "step" : "max_step", step, run->time, t);
}

DYNBC_API dynbc_status dynbc_solver_advance(dynbc_solver *solver, double t, dynbc_error *err)
{
    dynbc_error e = DYNBC__ZERO;
    if (!DYNBC__GIVEN(solver, "solver", err, &e) || !dynbc__check_way(solver->run, t, &e))
        return dynbc__report(&e, err);
    dynbc__advance(solver->run, t, &e);
    dynbc__show_values(solver->run);
    return dynbc__report(&e, err);
}

DYNBC_API dynbc_status dynbc_solver_step(dynbc_solver *solver, dynbc_error *err)
{
    dynbc_error e = DYNBC__ZERO;
    if (!DYNBC__GIVEN(solver, "solver", err, &e)) return dynbc__report(&e, err);
    dynbc__run *run = solver->run;
    if (run->options.step == 0) dynbc__adaptive_move(run, DBL_MAX, &e);
    else if (dynbc__check_way(run, dynbc__next_multiple(run), &e))
        dynbc__fixed_step(run, dynbc__next_multiple(run), &e);
    dynbc__show_values(run);
    return dynbc__report(&e, err);
}

DYNBC_API dynbc_status dynbc_solver_supply_step(dynbc_solver *solver, const double *u, dynbc_error *err)
{
    dynbc_error e = DYNBC__ZERO;
    if (!DYNBC__GIVEN(solver, "solver", err, &e) ||
        !DYNBC__REQUIRE(&e, solver->run->options.step > 0, "options.step is 0; only a fixed step can be supplied"))
        return dynbc__report(&e, err);
    dynbc__run *run = solver->run;
    dynbc__history *h = &run->stepper.history;
    const double t = dynbc__next_multiple(run), slack = 1e-10 * run->options.step;
    if (!dynbc__check_way(run, t, &e) || !dynbc__cross_breakpoint(run, dynbc__max(t - h->t[0] - 2 * slack, 0), &e))
        return dynbc__report(&e, err);
    dynbc__pass_breakpoints(run, t - 2 * slack - 4 * dynbc__rounding_of(t));
    if (dynbc__import_values(run, t, u, "u", dynbc__next_slot(h), &e) && dynbc__adopt_values(run, t, &e)) {
        if (run->at_breakpoint) h->count = 0;
        run->at_breakpoint = 0;
        dynbc__push(h, t);
        run->reached++;
        dynbc__arrive(run, t, h->y[0], &e);
        dynbc__export_values(run);
    }
    return dynbc__report(&e, err);
}

DYNBC_API dynbc_status dynbc_solver_restart(dynbc_solver *solver, double t, const double *u, dynbc_error *err)
{
    dynbc_error e = DYNBC__ZERO;
    if (DYNBC__GIVEN(solver, "solver", err, &e) &&
        DYNBC__REQUIRE(&e, dynbc__finite(t), "t is %g, but must be finite", t))
        dynbc__restart(solver->run, t, u, "u", &e);
    return dynbc__report(&e, err);
}

DYNBC_API const dynbc_solver *dynbc_solver_species(const dynbc_solver *solver, int index)
{
    return solver && index >= 0 && index < solver->run->stepper.system->species.count ? &solver->run->views[index]
                                                                                      : NULL;
}

static const double *dynbc__field_values(const dynbc__run *run, int field)
{
    return run->values + (ptrdiff_t)field * run->stepper.system->space.mesh->node_count;
}

DYNBC_API const double *dynbc_solver_values(const dynbc_solver *solver)
{
    return solver ? dynbc__field_values(solver->run, solver->species) : NULL;
}
DYNBC_API double dynbc_solver_time(const dynbc_solver *solver) { return solver ? solver->run->time : (double)NAN; }

DYNBC_API const double *dynbc_solver_chemical_potential(const dynbc_solver *solver, dynbc_region region)
{
    const dynbc__system *sys = solver ? solver->run->stepper.system : NULL;
    if (!sys || sys->field_count == sys->species.count) return NULL;
    return dynbc__field_values(solver->run, region == DYNBC_SURFACE ? sys->field_count - 1 : sys->species.count);
}

DYNBC_API dynbc_stats dynbc_solver_stats(const dynbc_solver *solver)
{
    const dynbc_stats none = DYNBC__ZERO;
    return solver ? solver->run->stats : none;
}

/* =====================================================================================================================
 * SECTION results: measures, fluxes, steady states, eigenmodes
 * ================================================================================================================== */

/* ---- Measures ---- */

/* Brings the forms to the run's present state. */
static int dynbc__set_present(const dynbc__run *run, dynbc_error *err)
{
    return dynbc__set_state(run->stepper.system, run->time, run->current, err);
}

/* The norm, mass, energy and free energy of one species in one region. The energy is taken of u less its mean, and the
 * rest added, which keeps its digits when u is nearly constant. */
static int dynbc__measure_region(const dynbc__run *run, int species, dynbc_region region, double results[4],
                                 dynbc_error *err)
{
    dynbc__system *sys = run->stepper.system;
    const dynbc__part whole = dynbc__all_nodes(sys);
    const int n = dynbc__imin(sys->space.counts[region], sys->fields[species].count);
    const double *u = run->current + sys->fields[species].offset, *ones = sys->space.pieces.ones;
    const double unit = dynbc__max(dynbc__largest(n, u), DBL_MIN);
    double *v = run->stepper.corrections, *product = run->stepper.residuals, mean = 0;
    DYNBC__CLEAR(results, 4);
    for (int i = 0; i < n; i++) mean += u[i] / n;
    DYNBC__FOR_TERMS (t, sys) {
        const int is_mass = t->role == DYNBC__OF_RATE, is_energy = t->role == DYNBC__OF_VALUE && t->row == species;
        if (t->column != species || t->form->region != region || !(is_mass || is_energy)) continue;
        if (is_mass) dynbc__scale(n, 1 / unit, u, v);
        else dynbc__add(n, 1, u, -mean, ones, v);
        dynbc__multiply(&t->form->matrix, v, product);
        const double square = dynbc__dot(n, v, product);
        if (is_mass) results[0] = unit * sqrt(dynbc__max(fabs(t->weight) * square, 0));
        if (is_mass) results[1] = fabs(t->weight) * dynbc__dot(n, t->form->sums, u);
        if (is_energy) results[2] += t->weight * square / 2;
        if (is_energy && t->form->sums)
            results[2] += t->weight * mean * (dynbc__dot(n, t->form->sums, u) + dynbc__dot(n, t->form->sums, v)) / 2;
    }
    results[3] = results[2];
    if (!sys->potentials[species][region].fn) return 1;
    DYNBC__CLEAR(product, n);
    if (!dynbc__integrate_part(sys, &whole, region, sys->potentials[species][region], run->time, 1, product, err))
        return 0;
    results[3] += dynbc__dot(n, product, ones);
    return 1;
}

DYNBC_API dynbc_status dynbc_solver_measure(const dynbc_solver *solver, dynbc_measures *measures, dynbc_error *err)
{
    dynbc_error e = DYNBC__ZERO;
    double bulk[4], surface[4];
    if (DYNBC__GIVEN(solver, "solver", err, &e) && DYNBC__REQUIRE(&e, measures, "measures is NULL") &&
        dynbc__set_present(solver->run, &e) &&
        dynbc__measure_region(solver->run, solver->species, DYNBC_BULK, bulk, &e) &&
        dynbc__measure_region(solver->run, solver->species, DYNBC_SURFACE, surface, &e)) {
        dynbc_parts *const parts[4] = {&measures->norm, &measures->mass, &measures->energy, &measures->free_energy};
        for (int k = 0; k < 4; k++) {
            parts[k]->bulk = bulk[k];
            parts[k]->surface = surface[k];
            parts[k]->total = k == 0 ? hypot(bulk[k], surface[k]) : bulk[k] + surface[k];
        }
    }
    return dynbc__report(&e, err);
}

/* ---- Fluxes ----
 *
 * What the bulk's part of the equations leaves over at a node of G is the flux out of the bulk there. Each facet
 * takes what its own terms and loads need, or with Dirichlet values what the gradient in its cell says. The rest of a
 * node goes, by area, to its Dirichlet facets, or else to those along which it is conducted. */

typedef struct dynbc__outflow {
    const dynbc__run *run;
    dynbc__system *system;
    const dynbc_problem *problem;
    int species, row; /* the latter: the equation that balances its mass in the bulk */
    double sign;      /* of that equation */
    double *rate, *rest;
    double
        *shares[2][2]; /* by node: of the conducting and of the Dirichlet facets; of all, and of those with the label */
} dynbc__outflow;

/* The rate of the Dirichlet values: none in a steady state, the method's own for fixed steps of BDF, and else a
 * difference quotient. */
static int dynbc__dirichlet_rate(const dynbc__run *run, double *rate, double *work, dynbc_error *err)
{
    dynbc__system *sys = run->stepper.system;
    const dynbc__history *h = &run->stepper.history;
    const double t = run->time, step = run->stats.steps ? run->stats.step : run->fastest > 0 ? 1 / run->fastest : 1;
    DYNBC__CLEAR(rate, sys->size);
    if (run->is_steady) return 1;
    if (run->method.multistep && run->options.step > 0 && h->count > run->options.order) {
        const dynbc__terms slope = dynbc__polynomial(h, run->options.order + 1, t, 0, 1);
        dynbc__combine(sys->size, &slope, rate);
        return 1;
    }
    const double near_t = t + (t > run->origin ? -1 : 1) * dynbc__max(1e-6 * step, 1e-10 * fabs(t));
    DYNBC__CLEAR(work, sys->size);
    if (!dynbc__impose(sys, t, rate, err) || !dynbc__impose(sys, near_t, work, err)) return 0;
    dynbc__add(sys->size, 1, rate, -1, work, rate);
    dynbc__scale(sys->size, 1 / (t - near_t), rate, rate);
    return 1;
}

/* The rate of the species, from M y' = b - A y. */
static int dynbc__find_rate(dynbc__pool *pool, const dynbc__outflow *o)
{
    dynbc__system *sys = o->system;
    const dynbc__field *f = &sys->fields[o->species];
    const dynbc__goal goal = dynbc__goal_of(0, 1e-10);
    dynbc_stats stats = DYNBC__ZERO;
    dynbc_matrix mass = dynbc__matrix_like(pool, &sys->space.patterns[DYNBC_BULK]);
    double *change = DYNBC__RAW(pool, double, f->count), *r = o->rest + sys->fields[o->row].offset;
    if (!mass.values || !change || !dynbc__dirichlet_rate(o->run, o->rate, o->rest, pool->err) ||
        !dynbc__right_side(sys, o->run->time, o->run->current, o->rest, pool->err))
        return 0;
    dynbc__residual(sys, o->rest, o->rate, o->run->current, o->rest);
    DYNBC__FOR_TERMS (t, sys)
        if (t->row == o->row && t->role == DYNBC__OF_RATE)
            dynbc__add_block(&mass, 0, 0, fabs(t->weight), &t->form->matrix);
    if (f->fixed) dynbc__decouple(&mass, f->fixed, 0, sys->space.counts[DYNBC_SURFACE]);
    dynbc__linear *linear = dynbc__new_definite(pool, &mass, DYNBC_PRECONDITIONER_JACOBI, &stats);
    if (!linear || !dynbc__linear_solve(linear, r, change, &goal, pool->err)) return 0;
    dynbc__add(f->count, 1, o->rate + f->offset, o->sign, change, o->rate + f->offset);
    return 1;
}

/* Adds weight (c x, v_i) over one facet to `taken`, or weight (c, v_i) for x = NULL. */
static int dynbc__add_facet_integral(const dynbc__domain *d, int e, dynbc__integrand c, double t, double weight,
                                     const double *x, double *taken, dynbc_error *err)
{
    const int *nodes = d->s.unknowns + (ptrdiff_t)e * d->s.size;
    double values[DYNBC__MAX_POINTS];
    c.t = t;
    if (!dynbc__sample(d, e, &c, values, err)) return 0;
    for (int q = 0; q < d->points; q++) {
        double factor = x ? 0 : 1;
        for (int j = 0; x && j < d->s.size; j++) factor += d->basis[q].values[j] * x[nodes[j]];
        for (int i = 0; i < d->s.size; i++)
            taken[i] += weight * values[q] * factor * d->basis[q].values[i] * dynbc__measure_at(d, e, q, NULL);
    }
    return 1;
}

/* What a facet's own terms and loads take from the bulk at each of its nodes; and the integrals of its beta. */
static int dynbc__facet_intake(const dynbc__outflow *o, int e, double *taken, double *conduction, dynbc_error *err)
{
    const dynbc__system *sys = o->system;
    const double t = dynbc__data_time(sys, o->run->time);
    DYNBC__FOR_TERMS (term, sys) {
        const dynbc__form *f = term->form;
        const dynbc__product product = dynbc__product_of(sys, term, o->rate, o->run->current);
        if (term->row != o->row || f->region != DYNBC_SURFACE || term->role > DYNBC__OF_RATE) continue;
        dynbc__integrand c = f->coefficient;
        c.samples = f->samples;
        if (!dynbc__add_facet_integral(dynbc__domain_of(sys, f), e, c, t, o->sign * term->weight,
                                       f->of_gradients ? NULL : product.x, f->of_gradients ? conduction : taken, err))
            return 0;
    }
    for (const dynbc__load *l = sys->loads; l < sys->loads + sys->load_count; l++)
        if (l->row == o->row && l->region == DYNBC_SURFACE &&
            !dynbc__add_facet_integral(&sys->space.loads[DYNBC_SURFACE], e, l->f, t, -o->sign * l->weight, NULL, taken,
                                       err))
            return 0;
    return 1;
}

/* -D du/dn in the middle of a wall's facet, as the load that it would be. */
static int dynbc__wall_intake(const dynbc__outflow *o, int e, double *taken, dynbc_error *err)
{
    const dynbc__system *sys = o->system;
    const dynbc_mesh *m = sys->space.mesh;
    const dynbc__simplices cells = dynbc__region(m, DYNBC_BULK);
    const dynbc__domain *d = &sys->space.exact[DYNBC_SURFACE];
    const int facet = sys->space.facets[e], cell = m->facet_cells[facet], *nodes = dynbc__simplex(&cells, cell);
    double lambda[4] = {0, 0, 0, 0}, species[DYNBC_MAX_SPECIES] = {0}, slope = 0, diffusivity;
    dynbc__integrand f = dynbc__coefficient_of(o->problem, DYNBC__DIFFUSIVITY, dynbc__data_time(sys, o->run->time));
    dynbc__basis basis;
    dynbc__frame frame;
    if (dynbc__whole(m)->side_kinds[facet] != DYNBC__WALL) return 1;
    for (int i = 0; i <= m->dim; i++)
        lambda[i] = dynbc__contains(m->facets + (ptrdiff_t)facet * m->nodes_per_facet, m->dim, nodes[i])
                        ? (1 - 1e-6) / m->dim
                        : 1e-6;
    dynbc__evaluate_basis(m->dim, m->degree, lambda, &basis);
    dynbc__frame_at(&cells, nodes, &basis, &frame);
    for (int i = 0; i < cells.size; i++) {
        double gradient[3];
        dynbc__gradient(m->dim, &frame, basis.derivatives[i], gradient);
        slope += dynbc__field_values(o->run, o->species)[nodes[i]] *
                 dynbc__dot3(gradient, d->normals + 3 * (d->flat ? e : (ptrdiff_t)e * d->points));
        for (int k = 0; k < sys->species.count; k++)
            species[k] +=
                (sys->species.regions[k] == DYNBC_BULK) * basis.values[i] * dynbc__field_values(o->run, k)[nodes[i]];
    }
    dynbc_point p = dynbc__point_at(frame.x, f.t, f.user);
    dynbc__label_point(&p, &cells.labels, cell);
    if (o->problem->varying_diffusivity) {
        p.species = species;
        p.u = species[o->species];
    }
    return dynbc__call(&f, &p, &diffusivity, err) &&
           dynbc__add_facet_integral(d, e, dynbc__integrand_of(NULL, -diffusivity * slope, "", 0, NULL), 0, 1, NULL,
                                     taken, err);
}

static double dynbc__sum_flux(const dynbc__outflow *o, int label, dynbc_error *err)
{
    dynbc__system *sys = o->system;
    const dynbc_mesh *m = sys->space.mesh;
    const dynbc__domain *d = &sys->space.exact[DYNBC_SURFACE];
    const dynbc__part bulk = {0, sys->space.counts[DYNBC_BULK], {1, 0}};
    const dynbc_problem *p = o->problem;
    double *rest = o->rest + sys->fields[o->row].offset, flux = 0;
    DYNBC__CLEAR(o->rest, sys->size);
    if (!dynbc__add_loads_at(sys, &bulk, o->run->time, NULL, o->rest, err) ||
        !dynbc__add_loads_at(sys, &bulk, o->run->time, o->run->current, o->rest, err))
        return 0;
    dynbc__subtract_terms(sys, DYNBC_BULK, o->rest, o->rate, o->run->current, o->rest);
    dynbc__scale(sys->size, o->sign, o->rest, o->rest);
    for (int e = 0; e < d->s.count; e++) {
        const int facet = sys->space.facets[e], *nodes = d->s.unknowns + (ptrdiff_t)e * d->s.size;
        const int fixed = o->row == o->species && p->dirichlet_count &&
                          dynbc__rank_of(m, facet, p->dirichlet_labels, p->dirichlet_count) > INT64_MIN;
        const int wanted = label == DYNBC_ALL_LABELS || dynbc__facet_matches(m, facet, label);
        double taken[DYNBC__MAX_SIZE] = {0}, conduction[DYNBC__MAX_SIZE] = {0}, share = 0;
        if (!(fixed ? dynbc__wall_intake(o, e, taken, err) : dynbc__facet_intake(o, e, taken, conduction, err)))
            return 0;
        for (int q = 0; fixed && q < d->points; q++) share += dynbc__measure_at(d, e, q, NULL);
        for (int i = 0; i < d->s.size; i++) share += conduction[i];
        for (int i = 0; i < d->s.size; i++) {
            flux += wanted * taken[i];
            rest[nodes[i]] -= taken[i];
            o->shares[fixed][0][nodes[i]] += share;
            o->shares[fixed][1][nodes[i]] += wanted * share;
        }
    }
    for (int i = 0; i < sys->space.counts[DYNBC_SURFACE]; i++) {
        double *const *shares = o->shares[o->shares[1][0][i] > 0];
        if (shares[0][i] > 0) flux += rest[i] * shares[1][i] / shares[0][i];
    }
    return flux;
}

DYNBC_API double dynbc_solver_flux(const dynbc_solver *solver, int label, dynbc_error *err)
{
    dynbc_error e = DYNBC__ZERO;
    dynbc__pool scratch = {NULL, &e};
    dynbc__outflow o = DYNBC__ZERO;
    double flux = 0;
    if (DYNBC__GIVEN(solver, "solver", err, &e)) {
        o.run = solver->run;
        o.system = o.run->stepper.system;
        o.species = solver->species;
        o.problem = &o.run->problems[o.species];
        while (o.system->fields[o.row].balances != o.species) o.row++;
        o.sign = o.system->fields[o.row].per_step ? -1 : 1;
        o.rate = DYNBC__RAW(&scratch, double, o.system->size);
        o.rest = DYNBC__RAW(&scratch, double, o.system->size);
        for (int k = 0; k < 4; k++)
            o.shares[k / 2][k % 2] = DYNBC__NEW(&scratch, double, o.system->space.counts[DYNBC_SURFACE]);
        if (dynbc__ok(&scratch) && dynbc__require_facet_label(o.system->space.mesh, label, "label", &e) &&
            DYNBC__REQUIRE(&e, o.problem->region == DYNBC_BULK,
                           "%s is a surface species, which has no flux out of the bulk",
                           o.problem->name ? o.problem->name : "this") &&
            dynbc__set_present(o.run, &e) && dynbc__find_rate(&scratch, &o))
            flux = dynbc__sum_flux(&o, label, &e);
    }
    return dynbc__end_call(&scratch, err) == DYNBC_OK ? flux : (double)NAN;
}

/* ---- Steady states ----
 *
 * A steady state is the end of an implicit Euler step that is far longer than all time scales, which keeps the masses
 * that the equations conserve. A nonlinear problem may have several, so it is first followed in time until it has
 * nearly come to rest. */

/* Such a step from the present values, into the history's next slot. A linear problem starts from zero. */
static int dynbc__long_step(dynbc__run *run, double h, dynbc_error *err)
{
    dynbc__stepper *s = &run->stepper;
    const dynbc__interval step = {0, h, h};
    double *y = dynbc__next_slot(&s->history);
    dynbc__scale(s->system->size, !s->jacobian.is_still, run->current, y);
    return dynbc__implicit_euler(s, step, 1, run->current, y, err) && dynbc__avoids_poles(run, step, y, err);
}

/* The largest distance of a species in y from its present values, over its scale. */
static double dynbc__distance_from(const dynbc__run *run, const dynbc__magnitudes *sizes, const double *y)
{
    const dynbc__system *sys = run->stepper.system;
    double distances[DYNBC_MAX_SPECIES] = {0}, largest = 0;
    dynbc__add(sys->size, 1, y, -1, run->current, run->spare[1]);
    dynbc__raise_errors(sys, 1, run->spare[1], distances);
    for (int k = 0; k < sys->species.count; k++)
        largest = dynbc__max(largest, distances[k] / dynbc__allowed_error(&sizes->of[k], 1, 4e6));
    return largest;
}

static int dynbc__no_steady_state(const char *cause, dynbc_error *err)
{
    return DYNBC__FAIL(err, DYNBC_NOT_CONVERGED, "the values tend to no steady state: %s", cause);
}

/* Leaves the steady state in the history's next slot. With a net source on a piece that loses nothing, the step only
 * tells its own length. */
static int dynbc__settle_linear(dynbc__run *run, double h, dynbc_error *err)
{
    dynbc__stepper *s = &run->stepper;
    const dynbc__field *f = s->system->fields;
    const double size = s->sizes.of[0].size;
    dynbc_error outcome = DYNBC__ZERO;
    if (!dynbc__long_step(run, h, &outcome))
        return dynbc__found_indefinite(s->jacobian.linear) && dynbc__has_negative_kappa(s->system)
                   ? dynbc__no_steady_state("kappa < 0 lets them grow", err)
                   : dynbc__pass_on(&outcome, err);
    const double drift = dynbc__largest(f->count, s->loads) / dynbc__largest(f->count, f->diagonal) * h;
    return s->sizes.of[0].size <= 1e-18 * drift + 1e18 * size || drift == 0 ||
           dynbc__no_steady_state(
               "the sources do not add up to zero, and neither kappa nor Dirichlet values let anything leave", err);
}

/* Likewise. A long step that ends far away has met a slower process, or another state, and is not taken. */
static int dynbc__settle(dynbc__run *run, double t, dynbc_error *err)
{
    dynbc__stepper *s = &run->stepper;
    dynbc_error outcome = DYNBC__ZERO;
    double before = 0, *last = run->spare[0];
    for (const double end = 1e40 * t; t < end && run->stats.steps < 20000; t *= 4) {
        DYNBC__COPY(last, run->current, s->system->size);
        while (run->time < t && run->stats.steps < 20000)
            if (!dynbc__adaptive_move(run, DBL_MAX, &outcome)) {
                const int grows = outcome.status == DYNBC_NOT_CONVERGED || s->sizes.of[0].size > 1e100;
                return grows ? dynbc__no_steady_state("they seem to blow up", err) : dynbc__pass_on(&outcome, err);
            }
        const dynbc__magnitudes sizes = s->sizes;
        const double change = dynbc__distance_from(run, &sizes, last);
        const int slows = change < 1e-2 && (change < before || change < 1e-9);
        before = change;
        t = run->time;
        for (int k = 0; slows && k < 2; k++) { /* rounding may forbid the longer step */
            dynbc_error ignored = DYNBC__ZERO;
            if (!dynbc__long_step(run, (k ? 1e6 : 1e14) * t, &ignored)) continue;
            if (dynbc__distance_from(run, &sizes, dynbc__next_slot(&s->history)) < (k ? 1e-4 : 3e-2)) return 1;
            break;
        }
        s->sizes = sizes;
    }
    return dynbc__no_steady_state("they keep changing, as with a net source or an oscillation", err);
}

/* Another run on the system of this one, by BDF with these options, from the values y at the time t; or NULL. */
static dynbc__run *dynbc__begin_inner_run(dynbc__pool *pool, const dynbc__run *run, dynbc_options o, double t,
                                          const double *y)
{
    dynbc__system *sys = run->stepper.system;
    dynbc__run *inner = DYNBC__NEW(pool, dynbc__run, 1);
    if (!inner) return NULL;
    o.order = o.step > 0 ? 1 : 5;
    o.tolerance = 1e-4;
    o.solver_tolerance = dynbc__solver_tolerance(&run->options);
    o.preconditioner = run->options.preconditioner;
    o.linear_solver = run->options.linear_solver;
    o.user = run->options.user;
    inner->options = o;
    inner->problems = run->problems;
    inner->stepper.jacobian.is_still = o.step > 0;
    if (!dynbc__equip(pool, inner, sys)) return NULL;
    DYNBC__COPY(dynbc__next_slot(&inner->stepper.history), y, sys->size);
    return dynbc__start(inner, t, pool->err) ? inner : NULL;
}

/* Gives the system terms whose masses are lumped, if their row sums allow. That keeps the steady states and what is
 * conserved, and lets no value overshoot on the way. */
static void dynbc__lump_masses(dynbc__pool *pool, dynbc__system *s)
{
    const dynbc_matrix diagonal = dynbc__diagonal_matrix(pool, s->space.counts[DYNBC_BULK]);
    dynbc__term *terms = (dynbc__term *)dynbc__adopt(pool, NULL, s->terms, s->term_count, sizeof(dynbc__term));
    dynbc__form *forms = DYNBC__RAW(pool, dynbc__form, s->term_count);
    if (!dynbc__ok(pool) || s->negative_count || s->space.mesh->degree > 1) return;
    s->terms = terms;
    DYNBC__FOR_TERMS (t, s) {
        if (t->role != DYNBC__OF_RATE) continue;
        *forms = *t->form;
        forms->matrix = diagonal;
        forms->matrix.row_count = t->form->matrix.row_count;
        forms->matrix.values = forms->sums;
        forms->samples = NULL;
        t->form = forms++;
    }
}

/* Runs adaptive BDF on the same system with its data frozen, and puts the result in the next slot of this run. */
static int dynbc__find_steady_state(dynbc__pool *pool, dynbc__run *run)
{
    dynbc__system *sys = run->stepper.system;
    const int is_linear = sys->field_count == 1 && !dynbc__depends_on_y(sys);
    const double unit = run->fastest > 0 ? 1 / run->fastest : 1e-6;
    dynbc_options o = DYNBC__ZERO;
    if (!dynbc__set_present(run, pool->err)) return 0;
    DYNBC__FOR_TERMS (t, sys)
        if (t->role == DYNBC__STABILISER) t->weight = 0;
    sys->window[0] = sys->window[1] = dynbc__data_time(sys, run->time);
    if (is_linear) o.step = 1e40 * unit;
    else dynbc__lump_masses(pool, sys);
    dynbc__run *inner = dynbc__begin_inner_run(pool, run, o, 0, run->current);
    if (!inner) return 0;
    inner->depth = 1e-6;
    if (!(is_linear ? dynbc__settle_linear(inner, o.step, pool->err) : dynbc__settle(inner, unit, pool->err))) return 0;
    DYNBC__COPY(dynbc__next_slot(&run->stepper.history), dynbc__next_slot(&inner->stepper.history), sys->size);
    return 1;
}

DYNBC_API dynbc_status dynbc_solver_steady(dynbc_solver *solver, dynbc_error *err)
{
    dynbc_error e = DYNBC__ZERO;
    dynbc__pool scratch = {NULL, &e};
    if (!DYNBC__GIVEN(solver, "solver", err, &e)) return dynbc__report(&e, err);
    dynbc__run *run = solver->run;
    double *window = run->stepper.system->window;
    const double kept[2] = {window[0], window[1]};
    dynbc__term *terms = run->stepper.system->terms;
    const int found = dynbc__find_steady_state(&scratch, run);
    run->stepper.system->terms = terms;
    DYNBC__COPY(window, kept, 2);
    if (run->stepper.jacobian.linear) dynbc__linear_changed(run->stepper.jacobian.linear);
    if (found) {
        dynbc__pass_breakpoints(run, run->time);
        run->is_steady = dynbc__start(run, run->time, &e);
    }
    return dynbc__end_call(&scratch, err);
}

/* ---- Eigenmodes ----
 *
 * The operator (A + shift M)^-1 M is symmetric in m, and its largest eigenvalues 1 / (rate + shift) belong to the
 * smallest rates. Lanczos's method finds just one mode of each, so it is run again, away from the modes so far, until
 * it finds no better one. */

enum { DYNBC__MODE_STEPS = 240 };

typedef struct dynbc__spectrum {
    dynbc__jacobian jacobian;
    dynbc__tridiagonal t;
    int limit, next_look, crowded;
    int wanted, found, converged; /* the last: of the present Ritz values, the largest first */
    double *values, *modes;       /* of the operator, descending; one more than wanted fits */
    double *ritz, *vectors;       /* T turned diagonal, and its eigenvectors by rows */
    double *product, *work;
} dynbc__spectrum;

/* s->product = M x */
static const double *dynbc__times_mass(const dynbc__spectrum *s, const double *x)
{
    DYNBC__CLEAR(s->product, s->t.n);
    dynbc__residual(s->jacobian.system, s->product, x, NULL, s->product);
    dynbc__scale(s->t.n, -1, s->product, s->product);
    return s->product;
}

static double dynbc__mass_product(void *context, const double *x, const double *y)
{
    const dynbc__spectrum *s = (const dynbc__spectrum *)context;
    return dynbc__dot(s->t.n, x, dynbc__times_mass(s, y));
}

static int dynbc__apply_resolvent(void *context, const double *x, double *y, dynbc_error *err)
{
    dynbc__spectrum *s = (dynbc__spectrum *)context;
    const dynbc__goal goal = dynbc__goal_of(0, 1e-10);
    return dynbc__solve_linearised(&s->jacobian, dynbc__times_mass(s, x), NULL, NULL, s->work, y, &goal, err);
}

/* Makes basis vector j orthonormal to the earlier ones and to the modes. Returns the length that it had kept. */
static double dynbc__orthonormalise(dynbc__spectrum *s, int j)
{
    const int n = s->t.n;
    double *v = dynbc__basis_vector(&s->t, j);
    const double *mv = dynbc__times_mass(s, v);
    for (int k = -s->found; k < j; k++) {
        const double *other = k < 0 ? s->modes + (int64_t)(k + s->found) * n : dynbc__basis_vector(&s->t, k);
        dynbc__add(n, 1, v, -dynbc__dot(n, other, mv), other, v);
    }
    const double length = sqrt(dynbc__mass_product(s, v, v));
    if (length > 0) dynbc__scale(n, 1 / length, v, v);
    return length;
}

/* Jacobi's method turns the symmetric matrix A of order m diagonal, with descending entries. The rows of V, which must
 * be the identity, become the eigenvectors. */
static void dynbc__diagonalise(ptrdiff_t m, double *a, double *v)
{
    for (int sweep = 0, turned = 1; turned && sweep < 40; sweep++) {
        turned = 0;
        for (ptrdiff_t p = 0; p < m; p++)
            for (ptrdiff_t q = p + 1; q < m; q++) {
                const double gap = a[p * m + p] - a[q * m + q], off = a[p * m + q];
                const double small = 1e-15 * (fabs(a[p * m + p]) + fabs(a[q * m + q]));
                if (fabs(off) <= small && gap >= -small) continue;
                const double angle = atan2(2 * off, gap) / 2, cosine = cos(angle), sine = sin(angle);
                for (ptrdiff_t k = 0; k < m; k++) dynbc__rotate(cosine, sine, &a[p * m + k], &a[q * m + k]);
                for (ptrdiff_t k = 0; k < m; k++) dynbc__rotate(cosine, sine, &a[k * m + p], &a[k * m + q]);
                for (ptrdiff_t k = 0; k < m; k++) dynbc__rotate(cosine, sine, &v[p * m + k], &v[q * m + k]);
                a[p * m + q] = a[q * m + p] = 0;
                turned = 1;
            }
    }
}

/* Whether the converged Ritz values, with the modes so far, are as many as wanted. */
static int dynbc__has_modes(void *context, int m)
{
    dynbc__spectrum *s = (dynbc__spectrum *)context;
    const int ends = dynbc__orthonormalise(s, m) < 0.1 || m == s->limit;
    if (m < s->next_look && !ends) return 0;
    s->next_look = m + 4 + m / 6;
    DYNBC__CLEAR(s->ritz, m * m);
    DYNBC__CLEAR(s->vectors, m * m);
    for (ptrdiff_t j = 0; j < m; j++) {
        s->ritz[j * m + j] = s->t.diagonal[j];
        s->vectors[j * m + j] = 1;
        if (j > 0) s->ritz[j * m + j - 1] = s->ritz[(j - 1) * m + j] = s->t.coupling[j - 1];
    }
    dynbc__diagonalise(m, s->ritz, s->vectors);
    for (s->converged = 0; s->converged < m; s->converged++) {
        const ptrdiff_t j = s->converged;
        const double value = s->ritz[j * m + j], error = fabs(s->t.coupling[m - 1] * s->vectors[j * m + m - 1]);
        int better = s->converged;
        for (int k = 0; k < s->found; k++) better += s->values[k] * (1 + 1e-9) >= value + error;
        if (better >= s->wanted && error <= 1e-4 * value) return 1;
        if (error > 1e-8 * value + 1e-14 * s->ritz[0]) break;
        if (better + 1 >= s->wanted) return ++s->converged;
    }
    return ends;
}

/* Sorts the converged Ritz vectors into the modes. Returns how many were good enough. */
static int dynbc__keep_modes(dynbc__spectrum *s, ptrdiff_t m)
{
    const ptrdiff_t n = s->t.n;
    for (int j = 0; j < s->converged; j++) {
        const double value = s->ritz[j * m + j];
        int place = s->found;
        while (place > 0 && s->values[place - 1] * (1 + 1e-9) < value) place--;
        if (place == s->wanted) return j;
        double *mode = s->modes + place * n;
        DYNBC__COPY(mode + n, mode, (s->found - place) * n);
        DYNBC__COPY(s->values + place + 1, s->values + place, s->found - place);
        s->values[place] = value;
        s->found = dynbc__imin(s->found + 1, s->wanted);
        DYNBC__CLEAR(mode, n);
        for (int k = 0; k < m; k++)
            dynbc__add(s->t.n, 1, mode, s->vectors[j * m + k], dynbc__basis_vector(&s->t, k), mode);
    }
    return s->converged;
}

static int dynbc__search_modes(dynbc__spectrum *s, int free_count, dynbc_error *err)
{
    dynbc__krylov k = {s->t.n, 0, s, dynbc__apply_resolvent, NULL, dynbc__mass_product, dynbc__has_modes, 0};
    s->found = 0;
    for (int64_t seed = 0; s->found < free_count;) {
        for (int i = 0; i < k.n; i++) s->t.basis[i] = dynbc__scatter(seed++) - 0.5;
        dynbc__clear_fixed(s->jacobian.system, s->t.basis);
        for (int pass = 0; pass < 2; pass++) dynbc__orthonormalise(s, 0);
        k.limit = s->limit = dynbc__imin(free_count - s->found, DYNBC__MODE_STEPS);
        s->next_look = 8;
        const int m = dynbc__lanczos(&k, &s->t, 0, err), kept = m ? dynbc__keep_modes(s, m) : 0;
        if (kept) continue;
        if (!m || (s->found == s->wanted && (s->converged || m < DYNBC__MODE_STEPS))) return m > 0;
        s->crowded = s->found == 0;
        return DYNBC__FAIL(err, DYNBC_NOT_CONVERGED, "the rates after the first %d lie too close together to be found",
                           s->found);
    }
    return 1;
}

/* The shift is a guess at the lowest rates, and is raised until the matrix is definite. Where the rates crowd far
 * above it, it is counted from the lowest that has been seen. */
static int dynbc__find_modes(dynbc__pool *pool, dynbc__spectrum *s, dynbc__system *sys, const dynbc_options *o)
{
    const int n = s->t.n = sys->size;
    int free_count = n, moves = 0;
    double slowest, fastest, lowest = 0;
    for (int i = 0; sys->fields[0].fixed && i < sys->space.counts[DYNBC_SURFACE]; i++)
        free_count -= sys->fields[0].fixed[i] != 0;
    if (!DYNBC__REQUIRE(pool->err, s->wanted <= free_count, "count is %d, but the problem has only %d unknowns",
                        s->wanted, free_count))
        return 0;
    dynbc__node_rates(sys, &slowest, &fastest);
    double shift =
        fastest > 0 ? slowest / pow(n, 2.0 / dynbc__imax(sys->space.exact[sys->species.regions[0]].s.dim, 1)) : 1;
    s->t.kept = dynbc__imin(free_count, DYNBC__MODE_STEPS) + 1;
    s->t.basis = DYNBC__RAW(pool, double, (int64_t)s->t.kept *n);
    s->modes = DYNBC__RAW(pool, double, (s->wanted + (int64_t)1) * n);
    s->values = DYNBC__RAW(pool, double, s->wanted + 1);
    double **const small[] = {&s->t.diagonal, &s->t.coupling, &s->ritz, &s->vectors};
    for (int k = 0; k < DYNBC__COUNT(small); k++) *small[k] = DYNBC__RAW(pool, double, s->t.kept * s->t.kept);
    s->product = DYNBC__RAW(pool, double, n);
    s->work = DYNBC__RAW(pool, double, n);
    if (!dynbc__prepare_jacobian(pool, &s->jacobian, sys, o, shift, 0)) return 0;
    for (int attempt = 0;; attempt++) {
        dynbc_error outcome = DYNBC__ZERO;
        s->crowded = 0;
        if (dynbc__linearise(&s->jacobian, shift - lowest, 0, NULL, 0, 0, &outcome) &&
            dynbc__search_modes(s, free_count, &outcome))
            return 1;
        if (!(dynbc__found_indefinite(s->jacobian.linear) || (s->crowded && moves++ < 4)) || attempt == 100)
            return dynbc__pass_on(&outcome, pool->err);
        if (s->crowded) lowest += 1 / s->ritz[0] - shift;
        shift = s->crowded ? 1e-3 / s->ritz[0] : 4 * shift;
        dynbc__linear_changed(s->jacobian.linear);
    }
}

/* The rates are the Rayleigh quotients a(u, u), and each mode has its largest value positive. */
static void dynbc__export_modes(dynbc__spectrum *s, dynbc__run *run, double *rates, double *modes)
{
    const int n = s->t.n, nodes = s->jacobian.system->space.mesh->node_count;
    for (int k = 0; k < s->wanted; k++) {
        double *mode = s->modes + (int64_t)k * n, top = 0;
        for (int i = 0; i < n; i++) top = fabs(mode[i]) > fabs(top) ? mode[i] : top;
        dynbc__scale(n, (top < 0 ? -1 : 1) / sqrt(dynbc__mass_product(s, mode, mode)), mode, mode);
        DYNBC__CLEAR(s->work, n);
        dynbc__residual(s->jacobian.system, s->work, NULL, mode, s->work);
        rates[k] = 0 - dynbc__dot(n, mode, s->work);
        if (k > 0) rates[k] = dynbc__max(rates[k], rates[k - 1]); /* where equal ones differ by rounding */
        run->current = mode;
        dynbc__export_values(run);
        if (modes) DYNBC__COPY(modes + (int64_t)k * nodes, run->values, nodes);
    }
}

DYNBC_API dynbc_status dynbc_eigenmodes(const dynbc_mesh *mesh, const dynbc_problem *problem, int count, double *rates,
                                        double *modes, dynbc_error *err)
{
    dynbc_error e = DYNBC__ZERO;
    dynbc__pool pool = {NULL, &e};
    dynbc__spectrum s = DYNBC__ZERO;
    dynbc_problem p = DYNBC__ZERO;
    if (problem) p = *problem;
    p.bulk_source = p.surface_source = p.bulk_reaction = p.surface_reaction = NULL;
    p.bulk_reaction_du = p.surface_reaction_du = p.bulk_potential = p.surface_potential = NULL;
    s.wanted = count;
    const int given = DYNBC__GIVEN(mesh, "mesh", err, &e) && dynbc__require_range(count, 1, INT_MAX, "count", &e) &&
                      DYNBC__REQUIRE(&e, rates, "rates is NULL") &&
                      DYNBC__REQUIRE(&e, p.model == DYNBC_HEAT,
                                     "problem.model: eigenmodes are those of DYNBC_HEAT, not of Cahn-Hilliard");
    dynbc__run *run = given ? DYNBC__NEW(&pool, dynbc__run, 1) : NULL;
    dynbc__system *sys = run ? dynbc__set_up(&pool, run, mesh, &p, 1) : NULL;
    if (sys && dynbc__find_modes(&pool, &s, sys, &run->options)) dynbc__export_modes(&s, run, rates, modes);
    return dynbc__end_call(&pool, err);
}

/* =====================================================================================================================
 * SECTION warnings: doubts about results
 * ================================================================================================================== */

static dynbc_error *dynbc__next_warning(dynbc__run *run) { return &run->doubts.messages[run->doubts.count++]; }

static const char *dynbc__lumping_advice(const dynbc__system *s)
{
    return s->space.mesh->degree == 1 ? "use options.mass DYNBC_MASS_LUMPED, or a finer mesh"
                                      : "use degree 1 with options.mass DYNBC_MASS_LUMPED, or a finer mesh";
}

/* Whether the sources, the reactions at the y that is bound, and the loss at this level of a species drive it beyond
 * that level somewhere in a region: upwards for the side 1, or downwards for -1. Also if they are not defined. */
static int dynbc__pushes_in(const dynbc__system *s, int species, dynbc_region region, double t, double level, int side)
{
    const dynbc__domain *d = &s->space.exact[region];
    dynbc__integrand parts[3];
    double weights[3];
    int count = 0;
    dynbc_error ignored = DYNBC__ZERO;
    for (const dynbc__load *l = s->loads; l < s->loads + s->load_count; l++) {
        if (l->row != species || l->region != region) continue;
        parts[count] = l->f;
        weights[count++] = side;
    }
    DYNBC__FOR_TERMS (term, s) {
        if (term->row != species || term->role != DYNBC__OF_VALUE || term->form->region != region || !term->form->sums)
            continue;
        parts[count] = term->form->coefficient;
        weights[count++] = -side * level;
    }
    for (int e = 0; count > 0 && e < d->s.count; e++) {
        double push[DYNBC__MAX_POINTS] = {0}, values[DYNBC__MAX_POINTS];
        for (int k = 0; k < count; k++) {
            parts[k].t = t;
            if (!dynbc__sample(d, e, &parts[k], values, &ignored)) return 1;
            for (int q = 0; q < d->points; q++) push[q] += weights[k] * values[q];
        }
        for (int q = 0; q < d->points; q++)
            if (push[q] > 0) return 1;
    }
    return 0;
}

/* Likewise anywhere, and for the Dirichlet values. */
static int dynbc__pushes(const dynbc__system *s, int species, double t, double level, int side)
{
    const dynbc__field *f = &s->fields[species];
    dynbc_error ignored = DYNBC__ZERO;
    for (int i = 0; f->fixed && i < s->space.counts[DYNBC_SURFACE]; i++) {
        if (f->fixed[i] != DYNBC__DIRICHLET) continue;
        dynbc_point p = f->points[i];
        double value;
        p.t = t;
        if (!dynbc__call(&f->dirichlet, &p, &value, &ignored) || side * (value - level) > 0) return 1;
    }
    return dynbc__pushes_in(s, species, DYNBC_SURFACE, t, level, side) ||
           dynbc__pushes_in(s, species, DYNBC_BULK, t, level, side);
}

/* Shows the callbacks a constant for each species: the level for this one, and for the others their greatest values. */
static void dynbc__bind_level(const dynbc__run *run, int species, double level)
{
    dynbc__system *s = run->stepper.system;
    for (int k = 0; k < s->species.count; k++)
        dynbc__scale(s->fields[k].count, k == species ? level : run->doubts.shown[k][1], s->space.pieces.ones,
                     run->stepper.work + s->fields[k].offset);
    dynbc__bind(s, run->stepper.work);
}

/* By the maximum principle a species does not pass a level that its initial values do not pass, if nothing has pushed
 * it beyond that level in any step, or between breakpoints. */
static int dynbc__is_barrier(const dynbc__run *run, int species, double level, int side)
{
    const dynbc__doubts *d = &run->doubts;
    const int64_t last = d->steps / d->stride;
    if (side * (d->initial[species][side > 0] - level) > 0) return 0;
    dynbc__bind_level(run, species, level);
    for (int64_t step = d->steps; step > 0; step--) {
        const int64_t k = step / d->stride, span = k < last ? d->stride : d->steps % d->stride;
        const double next = k < last ? d->times[k + 1] : d->last_time;
        const double t = d->times[k] + (next - d->times[k]) * (double)(step % d->stride) / (double)(span ? span : 1);
        if (dynbc__pushes(run->stepper.system, species, t, level, side)) return 0;
    }
    for (int k = 1; k <= dynbc__imin(run->passed, run->options.breakpoint_count - 1); k++) {
        const double t = (run->options.breakpoints[k - 1] + dynbc__min(run->options.breakpoints[k], d->last_time)) / 2;
        if (t > run->origin && dynbc__pushes(run->stepper.system, species, t, level, side)) return 0;
    }
    return d->steps > 0;
}

static int dynbc__has_reaction(const dynbc__system *s, int species)
{
    for (const dynbc__load *l = s->loads; l < s->loads + s->load_count; l++)
        if (l->row == species && l->f.arguments) return 1;
    return 0;
}

/* Well above the errors that the steps may have left in a species. */
static double dynbc__noise_of(const dynbc__run *run, int species)
{
    return 10 * run->options.tolerance * dynbc__max(run->scales[species].peak, run->stepper.sizes.of[species].floor);
}

/* An overshoot counts from a hundredth of the range, and well beyond what the tolerances allow. */
static int dynbc__warn_of_overshoot(dynbc__run *run, int species)
{
    const dynbc__system *s = run->stepper.system;
    const dynbc_options *o = &run->options;
    const double *range = run->doubts.shown[species];
    const double slack = dynbc__max(0.01, 10 * o->tolerance) * (range[1] - range[0]) +
                         dynbc__max(1e-6, 10 * run->stepper.tolerance) * dynbc__largest(2, range) +
                         dynbc__noise_of(run, species);
    double slowest, fastest;
    if (s->negative_count || (s->species.count > 1 && dynbc__has_reaction(s, species))) return 0;
    dynbc__node_rates(s, &slowest, &fastest);
    for (int side = -1; side <= 1 && slack > 0; side += 2) {
        if (!dynbc__is_barrier(run, species, range[side > 0] - side * slack, side)) continue;
        dynbc_error *warning = dynbc__next_warning(run);
        const int is_long = fastest > 0 && o->step * slowest > 3;
        dynbc__record(warning, DYNBC_NOT_CONVERGED, "%s overshoots to %g, which the data cannot bring about: %s",
                      run->doubts.names[species], range[side > 0],
                      is_long ? "the step is too long for so sudden a change"
                              : "the mesh is coarser than the distance that heat has travelled");
        dynbc__add_advice(warning, is_long ? "shorten options.step, or leave it 0" : dynbc__lumping_advice(s));
        return 1;
    }
    return 0;
}

/* Species that react stay positive if 0 is a barrier for all of them. That is tried for one value of the others. */
static int dynbc__warn_of_sign(dynbc__run *run, int species)
{
    const dynbc__system *s = run->stepper.system;
    const double *range = run->doubts.shown[species];
    if (s->species.count == 1 || range[0] >= -0.01 * range[1] - dynbc__noise_of(run, species)) return 0;
    for (int k = 0; k < s->species.count; k++)
        if (!dynbc__is_barrier(run, k, 0, -1)) return 0;
    dynbc__record(dynbc__next_warning(run), DYNBC_NOT_CONVERGED,
                  "%s falls to %g. If it is an amount, the mesh is too coarse for its front; %s",
                  run->doubts.names[species], range[0], dynbc__lumping_advice(s));
    return 1;
}

/* Whether a reaction is defined on the simplex e for this value of its species. */
static int dynbc__is_defined(const dynbc__run *run, const dynbc__load *l, int e, double value)
{
    const dynbc__system *s = run->stepper.system;
    dynbc__integrand f = l->f;
    dynbc_error ignored = DYNBC__ZERO;
    double values[DYNBC__MAX_POINTS];
    f.t = dynbc__data_time(s, run->time);
    dynbc__bind_level(run, l->row, value);
    return dynbc__sample(&s->space.exact[l->region], e, &f, values, &ignored);
}

/* With consistent mass a reaction is asked only between the nodes. It is tried with the least and the greatest nodal
 * value, which may lie on the edge of its domain, as 0 does for u log u. */
static int dynbc__warn_of_domain(dynbc__run *run, const dynbc__load *l)
{
    const dynbc__system *s = run->stepper.system;
    const dynbc__simplices *simplices = &s->space.exact[l->region].s;
    const double *u = run->current + s->fields[l->row].offset;
    double range[2] = {DBL_MAX, -DBL_MAX};
    dynbc__extend_range(s->space.counts[l->region], u, range);
    const double middle = (range[0] + range[1]) / 2;
    for (int side = 0; side < 2 && range[0] < range[1]; side++) {
        int place = 0;
        while (place + 1 < simplices->count * simplices->size && u[simplices->unknowns[place]] != range[side]) place++;
        const int e = place / simplices->size;
        const double *x = dynbc__node(simplices->coords, simplices->nodes[place]);
        if (dynbc__is_defined(run, l, e, range[side] + 1e-6 * (middle - range[side])) ||
            !dynbc__is_defined(run, l, e, middle))
            continue;
        dynbc__record(dynbc__next_warning(run), DYNBC_NOT_CONVERGED,
                      "%s is %g at (%g, %g, %g), where %s is not defined: it is asked only between the nodes; %s",
                      run->doubts.names[l->row], range[side], x[0], x[1], x[2], l->f.name, dynbc__lumping_advice(s));
        return 1;
    }
    return 0;
}

/* What a consistent mass can do to a species on a coarse mesh. */
static void dynbc__check_range(dynbc__run *run, int species)
{
    const dynbc__system *s = run->stepper.system;
    for (const dynbc__load *l = s->loads; l < s->loads + s->load_count; l++)
        if (l->row == species && l->f.arguments && dynbc__warn_of_domain(run, l)) return;
    if (!dynbc__warn_of_overshoot(run, species)) dynbc__warn_of_sign(run, species);
}

/* The largest distance of u from the reference, over the reference's size or, if that is less, its change. */
static double dynbc__relative_distance(int n, const double *u, const double *reference, const double initial[2])
{
    double distance = 0, change = 0;
    for (int i = 0; i < n; i++) {
        distance = dynbc__max(distance, fabs(u[i] - reference[i]));
        change = dynbc__max(change, fabs(reference[i] - (initial[0] + initial[1]) / 2));
    }
    const double size = dynbc__largest(n, reference);
    const double negligible = 0.02 * dynbc__max(change, initial[1] - initial[0]) + 1e-5 * size + DBL_MIN;
    return distance / dynbc__max(dynbc__min(size, change), negligible);
}

/* The error of the component splitting grows with step / h, by a factor that depends on the solution. So it is measured
 * against BDF. */
static void dynbc__check_splitting(dynbc__run *run)
{
    dynbc__system *s = run->stepper.system;
    const dynbc_stats stats = run->stats;
    const double window[2] = {s->window[0], s->window[1]};
    dynbc_error e = DYNBC__ZERO;
    dynbc__pool scratch = {NULL, &e};
    dynbc_options o = DYNBC__ZERO;
    o.breakpoints = run->options.breakpoints;
    o.breakpoint_count = run->options.breakpoint_count;
    dynbc__run *inner = dynbc__begin_inner_run(&scratch, run, o, run->origin, run->doubts.start);
    if (inner) dynbc__pass_breakpoints(inner, run->origin);
    if (inner && dynbc__advance(inner, run->time, &e)) {
        const double error = dynbc__relative_distance(s->size, run->current, inner->current, run->doubts.initial[0]);
        if (error > 0.1)
            dynbc__record(dynbc__next_warning(run), DYNBC_NOT_CONVERGED,
                          "the step %g is far too long for the component splitting on this mesh: the result is %.0f%% "
                          "off that of BDF; shorten options.step in proportion to the mesh size, or use options.method "
                          "DYNBC_BDF",
                          run->options.step, 100 * error);
    }
    dynbc__free_pool(scratch);
    DYNBC__COPY(s->window, window, 2);
    run->stats = stats;
}

static void dynbc__find_warnings(dynbc__run *run)
{
    const dynbc__system *s = run->stepper.system;
    dynbc__doubts *d = &run->doubts;
    DYNBC__CLEAR(d->messages, DYNBC__COUNT(d->messages));
    d->count = 0;
    d->is_current = 1;
    if (d->regrown_floor > 0)
        dynbc__record(dynbc__next_warning(run), DYNBC_NOT_CONVERGED,
                      "%s sank below %.2g, where its digits are not kept, and could then grow back; set its "
                      "problem.absolute_tolerance below the least value that it passes",
                      run->doubts.names[d->regrown], d->regrown_floor);
    if (d->refilled >= 0)
        dynbc__record(dynbc__next_warning(run), DYNBC_NOT_CONVERGED,
                      "in a part of the mesh %s sank below its allowed error, and could then grow back; compare with a "
                      "far lower options.tolerance",
                      d->names[d->refilled]);
    if (d->noisy_front >= 0)
        dynbc__record(dynbc__next_warning(run), DYNBC_NOT_CONVERGED,
                      "the front of %s has run so far that errors of the iterative solves may have grown ahead of it; "
                      "compare with options.preconditioner DYNBC_PRECONDITIONER_CHOLESKY",
                      d->names[d->noisy_front]);
    if (d->start && d->steps > 0) dynbc__check_splitting(run);
    for (int k = 0; k < s->species.count && !s->space.lumped[DYNBC_SURFACE] && (d->steps > 0 || run->is_steady); k++)
        dynbc__check_range(run, k);
}

DYNBC_API const char *dynbc_solver_warning(const dynbc_solver *solver, int index)
{
    if (!solver || index < 0) return NULL;
    if (!solver->run->doubts.is_current) dynbc__find_warnings(solver->run);
    return index < solver->run->doubts.count ? solver->run->doubts.messages[index].message : NULL;
}

/* #####################################################################################################################
 * PART III: THE MACHINERY
 *
 * What makes the method fast, and its files. Each section uses part II, and those above it.
 * ################################################################################################################## */

/* =====================================================================================================================
 * SECTION kernels: threads and vector instructions
 * ================================================================================================================== */

#ifdef _OPENMP
#include <omp.h>
#endif

/* A kernel's helpers must become a part of it, to be compiled for the same instructions. */
#ifdef __GNUC__
#define DYNBC__INLINE static inline __attribute__((always_inline))
#else
#define DYNBC__INLINE static inline
#endif

/* A loop of at most four turns, written out in full. */
/* NOLINTBEGIN(bugprone-macro-parentheses): i is the name of a new variable */
#define DYNBC__TURN(i, value, count, ...)                                                                              \
    if ((value) < (count)) {                                                                                           \
        const int i = (value);                                                                                         \
        __VA_ARGS__;                                                                                                   \
    }
/* NOLINTEND(bugprone-macro-parentheses) */
#define DYNBC__FOR_FEW(i, count, ...)                                                                                  \
    do {                                                                                                               \
        DYNBC__TURN(i, 0, count, __VA_ARGS__)                                                                          \
        DYNBC__TURN(i, 1, count, __VA_ARGS__)                                                                          \
        DYNBC__TURN(i, 2, count, __VA_ARGS__)                                                                          \
        DYNBC__TURN(i, 3, count, __VA_ARGS__)                                                                          \
    } while (0)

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

static inline int dynbc__part_start(int n, int part, int parts) { return (int)((int64_t)n * part / parts); }

/* Runs the statement for each part, with `part` its number and `begin` to `end` its share of the n items. A thread
 * always gets the same share, and so finds it in its own cache. */
#define DYNBC__IN_PARTS(parts, n, ...)                                                                                 \
    do {                                                                                                               \
        const int dynbc__count = (parts);                                                                              \
        if (dynbc__count == 1) {                                                                                       \
            const int part = 0, begin = 0, end = (n);                                                                  \
            (void)part;                                                                                                \
            __VA_ARGS__;                                                                                               \
        } else {                                                                                                       \
            DYNBC__OMP(omp parallel for schedule(static, 1) num_threads(dynbc__count))                                 \
            for (int part = 0; part < dynbc__count; part++) {                                                          \
                const int begin = dynbc__part_start(n, part, dynbc__count);                                            \
                const int end = dynbc__part_start(n, part + 1, dynbc__count);                                          \
                __VA_ARGS__;                                                                                           \
            }                                                                                                          \
        }                                                                                                              \
    } while (0)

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
static inline void dynbc__ask_for(const void *memory) { DYNBC__PREFETCH(memory, 3); }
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
#define DYNBC__KERNEL(name, parameters, arguments)                                                                     \
    DYNBC__INLINE void name##_body parameters;                                                                         \
    __attribute__((target("avx2,fma"))) static void name##_avx2 parameters { name##_body arguments; }                  \
    static void name parameters                                                                                        \
    {                                                                                                                  \
        if (__builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma")) name##_avx2 arguments;                    \
        else name##_body arguments;                                                                                    \
    }                                                                                                                  \
    DYNBC__INLINE void name##_body parameters
#else
#define DYNBC__KERNEL(name, parameters, arguments) static void name parameters
#endif

/* ---- Vectors and matrix products ---- */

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

static void dynbc__combine(int n, const dynbc__terms *terms, double *out)
{
    DYNBC__IN_PARTS(dynbc__parts(n), n, dynbc__combine_range(begin, end, terms, out));
}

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

/* Row i of the products of one or two matrices with this pattern. Either way two sums halve the chain of dependent
 * additions. */
DYNBC__INLINE double dynbc__row_products(dynbc_matrix pattern, ptrdiff_t i, dynbc__product p, dynbc__product q,
                                         int count)
{
    const int *columns = pattern.columns;
    const ptrdiff_t last = pattern.row_start[i + 1];
    ptrdiff_t k = pattern.row_start[i];
    const double own = p.differences ? p.x[i] : 0;
    double first = 0, second = 0;
    DYNBC__READ_AHEAD(columns + k, 2048);
    DYNBC__READ_AHEAD(p.values + k, 4096);
    DYNBC__READ_AHEAD(p.values + k, 4160);
    DYNBC__READ_AHEAD(p.x, 8 * i + 16384);
    if (count == 2) {
        DYNBC__READ_AHEAD(q.values + k, 4096);
        DYNBC__READ_AHEAD(q.values + k, 4160);
        DYNBC__READ_AHEAD(q.x, 8 * i + 16384);
        for (; k < last; k++) {
            first += p.values[k] * (p.x[columns[k]] - own);
            second += q.values[k] * q.x[columns[k]];
        }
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
              (int begin, int end, const double *b, const dynbc_matrix *pattern, const dynbc__product *terms,
               double *y),
              (begin, end, b, pattern, terms, y))
{
    const dynbc_matrix a = *pattern;
    const dynbc__product p = terms[0], q = terms[1];
    for (ptrdiff_t i = begin; q.values && i < end; i++) y[i] = (b ? b[i] : 0) + dynbc__row_products(a, i, p, q, 2);
    for (ptrdiff_t i = begin; !q.values && i < end; i++) y[i] = (b ? b[i] : 0) + dynbc__row_products(a, i, p, q, 1);
}

static void dynbc__add_products(const double *b, const dynbc_matrix *pattern, const dynbc__product *terms, double *y)
{
    const int n = pattern->row_count;
    DYNBC__IN_PARTS(dynbc__parts(n), n, dynbc__multiply_range(begin, end, b, pattern, terms, y));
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

/* Each thread has a part of the unknowns, with colours of its own. Those that touch an earlier part are the seam, whose
 * colours come last. */
typedef struct dynbc__colours {
    int n, count, slices;                   /* the numbers of unknowns, of colours and of slices */
    int parts, first[DYNBC__MAX_PARTS + 2]; /* the first colour of each part, and of the seam */
    int *start;                             /* by colour: its first slice */
    int *place;                             /* by unknown */
} dynbc__colours;

/* The number of entries in row i whose column has a lower rank. */
DYNBC__INLINE int dynbc__count_lower(const dynbc_matrix *a, int i, const int *rank)
{
    int count = 0;
    for (int k = a->row_start[i]; k < a->row_start[i + 1]; k++) count += rank[a->columns[k]] < rank[i];
    return count;
}

/* Each of these unknowns takes the lowest colour of its block that its neighbours leave free; those that touch one
 * before `begin` are left at -1. `barred` is scratch. */
static void dynbc__colour_range(dynbc__colours *c, const dynbc_matrix *a, int begin, int end, int block, int *colour,
                                int *barred)
{
    for (int i = begin, coloured = 0, first = 0; i < end; i++) {
        if (colour[i] >= 0 || a->columns[a->row_start[i]] < begin) continue;
        if (coloured++ % block == 0) first = c->count;
        for (int k = a->row_start[i]; a->columns[k] < i; k++)
            if (colour[a->columns[k]] >= first) barred[colour[a->columns[k]]] = i + 1;
        colour[i] = first;
        while (barred[colour[i]] == i + 1) colour[i]++;
        c->count = dynbc__imax(c->count, colour[i] + 1);
    }
}

/* The threads share each colour of the seam, and so its blocks are larger. */
static void dynbc__pick_colours(dynbc__colours *c, const dynbc_matrix *a, int *colour, int *barred)
{
    for (int i = 0; i < c->n; i++) colour[i] = -1;
    for (int part = 0; part < c->parts; part++) {
        const int begin = dynbc__part_start(c->n, part, c->parts), end = dynbc__part_start(c->n, part + 1, c->parts);
        dynbc__colour_range(c, a, begin, end, DYNBC__BLOCK, colour, barred);
        c->first[part + 1] = c->count;
    }
    dynbc__colour_range(c, a, 0, c->n, 4 * c->parts * DYNBC__BLOCK, colour, barred);
    c->first[c->parts + 1] = c->count;
}

/* Within a colour the unknowns keep their order, except that in each run rows of the same lengths come together. */
static dynbc__colours dynbc__find_colours(dynbc__pool *pool, const dynbc_matrix *a)
{
    enum { RUN = 4096, KINDS = 48 };
    const int n = a->row_count;
    dynbc__pool scratch = {NULL, pool->err};
    int *colour = DYNBC__RAW(&scratch, int, n), *keys = DYNBC__NEW(&scratch, int, n);
    dynbc__colours c = {n, 0, 1, dynbc__parts(n), {0}, NULL, DYNBC__RAW(pool, int, n)};
    if (dynbc__ok(pool)) {
        dynbc__pick_colours(&c, a, colour, keys);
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
        for (int k = 0; k < c.count; k++) {
            c.start[k] = c.slices;
            c.slices += (sizes[k] - 1) / DYNBC__SLICE + 1;
        }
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
        DYNBC__FOR_FEW(k, 4, out[place[i + k]] = (float)(weight * x[i + k]));
    }
    for (; i < end; i++) out[place[i]] = (float)(weight * x[i]);
}

/* out = weight x, in single precision and by colours. */
static void dynbc__narrow(const dynbc__colours *c, double weight, const double *x, float *out)
{
    DYNBC__IN_PARTS(dynbc__parts(c->n), c->n, dynbc__narrow_range(begin, end, c->place, weight, x, out));
}

DYNBC__KERNEL(dynbc__widen_range, (int begin, int end, const int *place, double weight, const float *x, double *out),
              (begin, end, place, weight, x, out))
{
    ptrdiff_t i = begin;
    for (; i + DYNBC__LANES <= end; i += DYNBC__LANES) {
        const dynbc__lanes wide = DYNBC__GATHER(x, place + i);
        DYNBC__READ_NEXT_BLOCK(x, i);
        DYNBC__STORE(out + i) = weight * wide;
    }
    for (; i < end; i++) out[i] = weight * x[place[i]];
}

/* And back: out = weight x. */
static void dynbc__widen(const dynbc__colours *c, double weight, const float *x, double *out)
{
    DYNBC__IN_PARTS(dynbc__parts(c->n), c->n, dynbc__widen_range(begin, end, c->place, weight, x, out));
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
static void dynbc__slice_values(const dynbc__sliced *s, double weight, const dynbc_matrix *a, int rows)
{
    const int square = s->rows == s->of_columns, *place = s->of_columns->place;
    DYNBC__FOR_EACH(i, rows, {
        const int row = s->rows->place[i], slice = row / DYNBC__SLICE, lane = row % DYNBC__SLICE;
        int64_t to[2] = {s->start[slice] + lane, s->start[slice + square * s->rows->slices] + lane};
        for (int k = a->row_start[i], last = a->row_start[i + 1]; k < last; k++) {
            const int column = place[a->columns[k]], side = square & (column > row);
            if (square && column == row) continue;
            s->columns[to[side]] = column;
            s->values[to[side]] = (float)(weight * a->values[k]);
            to[side] += DYNBC__SLICE;
        }
    });
}

static dynbc__sliced dynbc__slice_pattern(dynbc__pool *pool, const dynbc_matrix *a, const dynbc__colours *rows,
                                          const dynbc__colours *columns)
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
            DYNBC__READ_AHEAD(a.values + k, 4096);
            DYNBC__READ_AHEAD(a.columns + k, 4096);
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
    DYNBC__IN_PARTS(dynbc__parts((int)work), last - first, dynbc__sliced_range(first + begin, first + end, product, y));
}

static void dynbc__sliced_multiply(const float *b, float weight, const dynbc__sliced *a, const float *x, float *y)
{
    const dynbc__sliced_product product = {b, weight, a, x, NULL};
    dynbc__multiply_slices(1, a->rows->slices, &product, y);
}

/* A sweep through the colours of one part, or of the seam. */
static void dynbc__sweep_part(const dynbc__sliced_product *product, int part, int backwards, float *x)
{
    const dynbc__colours *c = product->a->rows;
    const int first = c->first[part], count = c->first[part + 1] - first;
    for (int k = 0; k < count; k++) {
        const int *start = c->start + first + (backwards ? count - 1 - k : k);
        (part < c->parts ? dynbc__sliced_range : dynbc__multiply_slices)(start[0], start[1], product, x);
    }
}

/* Solves (D + T) x = b for the lower triangle T, or backwards for the upper one. */
static void dynbc__sweep(const dynbc__sliced *t, int backwards, const float *inverse_diagonal, const float *b, float *x)
{
    const dynbc__sliced_product product = {b, -1, t, x, inverse_diagonal};
    const int parts = t->rows->parts;
    if (backwards) dynbc__sweep_part(&product, parts, 1, x);
    DYNBC__IN_PARTS(parts, parts, for (int p = begin; p < end; p++) dynbc__sweep_part(&product, p, backwards, x));
    if (!backwards) dynbc__sweep_part(&product, parts, 0, x);
}

/* =====================================================================================================================
 * SECTION quick assembly: a node order for the cache, and dynbc__assemble for linear triangles and tetrahedra
 * ================================================================================================================== */

/* Orders a list of points so that those that are near in space are near in the list. */
static void dynbc__order_in_space(int *items, int count, const double *points)
{
    if (count <= 64) return;
    const int first = dynbc__halve(items, count, points);
    dynbc__order_in_space(items, first, points);
    dynbc__order_in_space(items + first, count - first, points);
}

/* Within short runs, nodes go by their number of cells, which makes rows of equal length follow each other. */
static void dynbc__order_for_speed(dynbc__pool *pool, const dynbc_mesh *m, int *nodes, int count)
{
    enum { RUN = 256, KINDS = 64 };
    dynbc__pool scratch = {NULL, pool->err};
    int *keys = DYNBC__RAW(&scratch, int, count), *cells = DYNBC__NEW(&scratch, int, m->node_count);
    if (dynbc__ok(pool)) {
        for (ptrdiff_t k = 0; k < (ptrdiff_t)m->cell_count * m->nodes_per_cell; k++) cells[m->cells[k]]++;
        dynbc__order_in_space(nodes, count, m->coords);
        for (int k = 0; k < count; k++) keys[k] = k / RUN * KINDS + dynbc__imin(cells[nodes[k]], KINDS - 1);
    }
    const dynbc__buckets sorted = dynbc__sort_by_key(&scratch, keys, 1, count, (count / RUN + 1) * KINDS);
    if (dynbc__ok(pool)) dynbc__reorder(nodes, sizeof *nodes, sorted.order, count, (char *)keys);
    dynbc__free_pool(scratch);
}

/* Here `size` is 3 or 4, or 1 for a load at the nodes, and a constant, so that all loops can be written out. Quadrature
 * point q lies on the way from the centre to vertex q: there, basis function q has the value a + b, and the others have
 * a. */

enum { DYNBC__BATCH_SIZE = 64 };

/* Interpolates to the points a field whose nodal values lie `stride` apart. */
DYNBC__INLINE void dynbc__to_points(double a, double b, int size, const int *nodes, const double *field,
                                    ptrdiff_t stride, double *values)
{
    double sum = -0.0; /* the compiler drops an addition to this zero, but not to the other */
    DYNBC__FOR_FEW(i, size, sum += field[stride * nodes[i]]);
    DYNBC__FOR_FEW(q, size, values[q] = a * sum + b * field[stride * nodes[q]]);
}

/* Moves the points p to simplex e. */
DYNBC__INLINE void dynbc__move_points(const dynbc__domain *d, double a, double b, int size, int e, dynbc_point *p)
{
    const int *nodes = d->s.nodes + (ptrdiff_t)e * size;
    double x[4][4];
    if (d->sites) {
        DYNBC__FOR_FEW(q, size, dynbc__place_point(d, e, q, &p[q]));
        return;
    }
    DYNBC__FOR_FEW(axis, 3, dynbc__to_points(a, b, size, nodes, d->s.coords + axis, 3, x[axis]));
    DYNBC__FOR_FEW(q, size, {
        p[q].x = x[0][q];
        p[q].y = x[1][q];
        p[q].z = x[2][q];
        dynbc__label_point(&p[q], &d->s.labels, e);
    });
}

/* The callback at the points of the simplices from `first` to `last` - 1, unchecked. */
DYNBC__INLINE void dynbc__sample_sized(const dynbc__domain *d, int size, int first, int last, const dynbc__integrand *f,
                                       double *values)
{
    const double a = d->basis[0].lambda[1], b = d->basis[0].lambda[0] - a;
    const int count = f->arguments ? f->arguments->count : 0;
    double species[4][DYNBC_MAX_SPECIES] = {{0}}, u[4];
    dynbc_point p[4];
    for (int q = 0; q < size; q++) {
        p[q] = dynbc__point_at(d->basis[0].lambda, f->t, f->user);
        p[q].species = count ? species[q] : NULL;
    }
    for (int e = first; e < last; e++, values += size) {
        dynbc__move_points(d, a, b, size, e, p);
        for (int k = 0; k < count; k++) {
            if (f->arguments->regions[k] == DYNBC_SURFACE && !d->sites) continue;
            dynbc__to_points(a, b, size, d->s.unknowns + (ptrdiff_t)e * size, f->arguments->values[k], 1, u);
            DYNBC__FOR_FEW(q, size, species[q][k] = u[q]);
            if (k == f->own) DYNBC__FOR_FEW(q, size, p[q].u = u[q]);
        }
        DYNBC__FOR_FEW(q, size, values[q] = f->fn(&p[q]));
        for (int q = 0; f->differentiate && count && q < size; q++)
            values[q] = dynbc__derivative(f, &p[q], species[q], values[q]);
    }
}

/* The sum of squares checks all values at once. Only a failure, or labels that matter, need the plain way. */
static int dynbc__sample_batch(const dynbc__domain *d, int first, int last, const dynbc__integrand *f, double *values,
                               dynbc_error *err)
{
    const int count = (last - first) * d->points;
    int quick = f->fn && !f->samples && !f->support.count;
    for (int k = 0; f->arguments && d->sites && k < f->arguments->count; k++) quick &= !f->arguments->supports[k].count;
    if (quick && d->s.size == 1) dynbc__sample_sized(d, 1, first, last, f, values);
    if (quick && d->s.size == 3) dynbc__sample_sized(d, 3, first, last, f, values);
    if (quick && d->s.size == 4) dynbc__sample_sized(d, 4, first, last, f, values);
    quick = quick && dynbc__finite(dynbc__dot(count, values, values));
    for (int k = 0; quick && f->sign != DYNBC__ANY_SIGN && k < count; k++)
        quick = values[k] > 0 || (values[k] == 0 && f->sign != DYNBC__POSITIVE);
    for (int e = first; !quick && e < last; e++)
        if (!dynbc__sample(d, e, f, values + (ptrdiff_t)(e - first) * d->points, err)) return 0;
    return 1;
}

/* The gradients of the basis. Returns the measure of the simplex. */
DYNBC__INLINE double dynbc__linear_gradients(const double *coords, int size, const int *nodes, double gradients[4][3])
{
    double edges[4][3]; /* from vertex 0 */
    DYNBC__FOR_FEW(i, size,
                   if (i > 0) dynbc__add3(dynbc__node(coords, nodes[i]), -1, dynbc__node(coords, nodes[0]), edges[i]));
    dynbc__cross(edges[1], edges[2], gradients[3]);
    if (size == 3) dynbc__scale3(1 / dynbc__length(gradients[3]), gradients[3], edges[3]);
    dynbc__cross(edges[2], edges[3], gradients[1]);
    dynbc__cross(edges[3], edges[1], gradients[2]);
    const double determinant = dynbc__dot3(gradients[3], edges[3]), inverse = 1 / determinant;
    gradients[0][0] = gradients[0][1] = gradients[0][2] = 0;
    DYNBC__FOR_FEW(i, size, if (i > 0) dynbc__scale3(inverse, gradients[i], gradients[i]));
    DYNBC__FOR_FEW(i, size, if (i > 0) dynbc__add3(gradients[0], -1, gradients[i], gradients[0]));
    return fabs(determinant) * (size == 3 ? 1.0 / 2 : 1.0 / 6);
}

/* The simplices from `first` to `last` - 1 with the integrand at their points, and the rows that they may add to. */
typedef struct dynbc__batch {
    int first, last, begin, end;
    const double *values;
} dynbc__batch;

/* Adds a batch to the load alone; the domain must have its measures. */
DYNBC__INLINE void dynbc__add_loads(const dynbc__domain *d, int size, dynbc__batch batch, dynbc__targets to)
{
    const double a = d->basis[0].lambda[1], b = d->basis[0].lambda[0] - a, *c = batch.values;
    for (int e = batch.first; e < batch.last; e++, c += size) {
        const int *nodes = d->s.unknowns + (ptrdiff_t)e * size;
        const double weight = to.weight * (1.0 / size) * d->measures[e];
        double sum = -0.0;
        DYNBC__FOR_FEW(q, size, sum += c[q]);
        DYNBC__FOR_FEW(i, size, to.load[nodes[i]] += weight * (a * sum + b * c[i]));
    }
}

/* The places of the entries of a row in these columns, which are searched for side by side. */
DYNBC__INLINE void dynbc__find_entries(const dynbc_matrix *a, int row, int size, const int *columns, ptrdiff_t at[4])
{
    DYNBC__FOR_FEW(j, size, at[j] = a->row_start[row]);
    for (ptrdiff_t length = a->row_start[row + 1] - a->row_start[row]; length > 1; length -= length >> 1)
        DYNBC__FOR_FEW(j, size,
                       at[j] = a->columns[at[j] + (length >> 1)] <= columns[j] ? at[j] + (length >> 1) : at[j]);
}

DYNBC__INLINE void dynbc__add_elements(const dynbc__domain *d, int size, dynbc__batch batch, dynbc__targets to)
{
    const double a = d->basis[0].lambda[1], b = d->basis[0].lambda[0] - a, *c = batch.values;
    const dynbc_matrix *pattern = to.mass ? to.mass : to.stiffness;
    const unsigned rows = (unsigned)(batch.end - batch.begin);
    for (int e = batch.first; e < batch.last; e++, c += size) {
        const int *nodes = d->s.unknowns + (ptrdiff_t)e * size;
        double gradients[4][3] = {{0}}, sum = -0.0;
        int touches = 0;
        DYNBC__FOR_FEW(i, size, touches |= (unsigned)(nodes[i] - batch.begin) < rows);
        if (!touches) continue;
        const double measure = d->measures && !to.stiffness
                                   ? d->measures[e]
                                   : dynbc__linear_gradients(d->s.coords, size, dynbc__simplex(&d->s, e), gradients);
        const double weight = to.weight * (1.0 / size) * measure;
        DYNBC__FOR_FEW(q, size, sum += c[q]);
        for (int i = 0; i < size; i++) {
            ptrdiff_t at[4];
            if ((unsigned)(nodes[i] - batch.begin) >= rows) continue;
            if (to.load) to.load[nodes[i]] += weight * (a * sum + b * c[i]);
            if (!pattern) continue;
            dynbc__find_entries(pattern, nodes[i], size, nodes, at);
            if (to.mass)
                DYNBC__FOR_FEW(j, size,
                               to.mass->values[at[j]] +=
                               weight * (a * (a * sum + b * (c[i] + c[j])) + (i == j) * b * b * c[i]));
            if (to.stiffness)
                DYNBC__FOR_FEW(j, size,
                               to.stiffness->values[at[j]] += weight * sum * dynbc__dot3(gradients[i], gradients[j]));
        }
    }
}

static void dynbc__add_batch(const dynbc__domain *d, dynbc__batch batch, const dynbc__targets *to)
{
    const int only_loads = !to->mass && !to->stiffness && d->measures;
    if (d->s.size == 1) dynbc__add_loads(d, 1, batch, *to);
    else if (only_loads && d->s.size == 3) dynbc__add_loads(d, 3, batch, *to);
    else if (only_loads) dynbc__add_loads(d, 4, batch, *to);
    else if (d->s.size == 3) dynbc__add_elements(d, 3, batch, *to);
    else dynbc__add_elements(d, 4, batch, *to);
}

/* Adds the integrals to the rows from `begin` to `end` - 1. */
static void dynbc__assemble_rows(const dynbc__domain *d, const dynbc__integrand *f, const dynbc__targets *to, int begin,
                                 int end, dynbc_error *err)
{
    const int is_constant = !f->fn && !f->samples && !f->support.count;
    double values[4 * DYNBC__BATCH_SIZE];
    for (int first = d->first; first < d->last; first += DYNBC__BATCH_SIZE) {
        const dynbc__batch batch = {first, dynbc__imin(first + DYNBC__BATCH_SIZE, d->last), begin, end, values};
        const ptrdiff_t at = (ptrdiff_t)first * d->points, count = (batch.last - first) * (ptrdiff_t)d->points;
        for (int k = 0; is_constant && k < count; k++) values[k] = f->constant;
        if (f->samples) DYNBC__COPY(values, f->samples + at, count);
        else if (!is_constant && !dynbc__sample_batch(d, first, batch.last, f, values, err)) return;
        if (to->samples) DYNBC__COPY(to->samples + at, values, count);
        /* NOLINTNEXTLINE(clang-analyzer-core.uninitialized.Assign): each case above sets `count` values */
        for (int k = 0; d->factors && k < count; k++) values[k] *= d->factors[at + k];
        if (!to->samples) dynbc__add_batch(d, batch, to);
    }
}

/* Without a callback to call, threads share a matrix by its rows. */
static int dynbc__assemble_quickly(const dynbc__domain *d, const dynbc__integrand *f, const dynbc__targets *to,
                                   dynbc_error *err)
{
    const dynbc_matrix *pattern = to->mass ? to->mass : to->stiffness;
    const int calls = f->fn && !f->samples, rows = pattern ? pattern->row_count : INT_MAX;
    DYNBC__IN_PARTS(calls || !pattern ? 1 : dynbc__parts(rows), rows, dynbc__assemble_rows(d, f, to, begin, end, err));
    return err->status == DYNBC_OK;
}

/* =====================================================================================================================
 * SECTION preconditioners: orderings, Cholesky, multigrid
 * ================================================================================================================== */

/* ---- Orderings. A symmetric pattern is a graph: its rows are the nodes, and its entries the edges. ---- */

/* A breadth-first search through the `count` listed nodes, which are those with level[node] == -1. It starts from
 * nodes[start], and goes on to each piece not yet reached after leaving one level empty. The nodes go to `order` as
 * they are reached. Returns the number of levels. */
static int dynbc__search_levels(const dynbc_matrix *graph, const int *nodes, int count, int start, int *level,
                                int *order)
{
    int reached = 0, next = 0;
    for (int head = 0; head < count; head++) {
        if (head == reached) {
            while (head > 0 && level[nodes[next]] != -1) next++;
            order[reached++] = nodes[head > 0 ? next : start];
            level[order[head]] = head > 0 ? level[order[head - 1]] + 2 : 0;
        }
        const int node = order[head], end = graph->row_start[node + 1], onward = level[node] + 1;
        if (head + 32 < reached) dynbc__ask_for(graph->row_start + order[head + 32]);
        if (head + 16 < reached) dynbc__ask_for(graph->columns + graph->row_start[order[head + 16]]);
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
        for (int i = 0; i < n; i++) {
            nodes[i] = i;
            level[i] = -1;
        }
        dynbc__search_levels(graph, nodes, n, 0, level, order);
        for (int i = 0; i < n; i++) width += level[i] == level[order[n / 2]];
    }
    dynbc__free_pool(scratch);
    return width;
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

static void dynbc__search_from_landmarks(const dynbc__dissection *d, int first, int count)
{
    const int *nodes = d->nodes + first;
    int start = 0;
    for (int l = 0; l < DYNBC__LANDMARKS; l++) {
        for (int i = 0; i < count; i++) d->levels[l][nodes[i]] = -1;
        dynbc__search_levels(d->graph, nodes, count, start, d->levels[l], d->order + first);
        for (int i = 0, farthest = -1; i < count; i++) { /* the next landmark is the farthest from those so far */
            int distance = INT_MAX;
            for (int k = 0; k <= l; k++) distance = dynbc__imin(distance, d->levels[k][nodes[i]]);
            if (distance > farthest) {
                farthest = distance;
                start = i;
            }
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
static const int *dynbc__best_cut(const dynbc__dissection *d, int first, int count, int *cut_level)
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
            if (cost < best_cost) {
                best_cost = cost;
                best = level;
                *cut_level = low + v;
            }
        }
    }
    return best;
}

/* Puts a node into the cut, which moves into this half. Returns how many more of its nodes now bring none. */
DYNBC__INLINE int dynbc__join_cut(const dynbc__dissection *d, int node, int into)
{
    int freed = 0;
    d->side[node] = DYNBC__IN_CUT;
    d->brings[node] = 0;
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
static void dynbc__push_cut(const dynbc__dissection *d, int into, int patience, int sizes[3], int *cut)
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
        cut[at] = cut[moves];
        cut[moves++] = node;
        d->side[node] = 1 - into;
        free_count -= fewest == 0;
        for (int k = start[node]; k < start[node + 1]; k++)
            if (d->side[columns[k]] == into) {
                free_count += dynbc__join_cut(d, cut[count++] = columns[k], into);
                d->joined[columns[k]] = moves;
            }
        const double cost = dynbc__cut_cost(sizes[1 - into] + moves, ahead - count, count - moves);
        if (cost < best) {
            best = cost;
            best_moves = moves;
            best_count = count;
        }
    }
    sizes[into] = ahead - best_count;
    sizes[1 - into] += best_moves;
    sizes[DYNBC__IN_CUT] = 0;
    for (int i = best_moves; i < count; i++) {
        d->side[cut[i]] = d->joined[cut[i]] > best_moves ? into : (int)DYNBC__IN_CUT;
        if (d->side[cut[i]] == DYNBC__IN_CUT) cut[sizes[DYNBC__IN_CUT]++] = cut[i];
    }
}

/* Sorts a subgraph into: below a level, above it, and the cut, which begins as that level. In 2D a level is nearly as
 * good as a cut gets, but a wider one is rough, and worth moving about. */
static void dynbc__split(const dynbc__dissection *d, int first, int count, const int *level, int cut_level,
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
        lower += side == 0;
        upper += side == 1;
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
    parts[0].end = parts[1].first = at;
    parts[1].end = parts[2].first = at + d->halves[at];
    return 1;
}

static int dynbc__add_group(const dynbc__dissection *d, dynbc__range own, int first_child, int second_child,
                            dynbc__tree *tree)
{
    int *children = tree->children + 2 * (ptrdiff_t)tree->group_count;
    for (int i = own.first; i < own.end; i++) tree->group[d->nodes[i]] = tree->group_count;
    children[0] = first_child;
    children[1] = second_child;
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
    int64_t entry_count;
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
static int dynbc__find_borders(dynbc__pool *pool, dynbc__cholesky *c, const dynbc_matrix *a)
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
    c->dense = DYNBC__RAW(pool, double, workspace[0]);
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
            DYNBC__FOR_FEW(k, 4, {
                const ptrdiff_t p = tile + 4 * k;
                const dynbc__lanes x = DYNBC__LOAD(upper + p + r), y = DYNBC__LOAD(lower + p + r);
                u0 += x * b[p];
                u1 += x * b[p + 1];
                u2 += x * b[p + 2];
                u3 += x * b[p + 3];
                l0 += y * b[p];
                l1 += y * b[p + 1];
                l2 += y * b[p + 2];
                l3 += y * b[p + 3];
            });
        DYNBC__STORE(u + r) = u0;
        DYNBC__STORE(u + r + 4) = u1;
        DYNBC__STORE(u + r + 8) = u2;
        DYNBC__STORE(u + r + 12) = u3;
        DYNBC__STORE(l + r) = l0;
        DYNBC__STORE(l + r + 4) = l1;
        DYNBC__STORE(l + r + 8) = l2;
        DYNBC__STORE(l + r + 12) = l3;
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
static void dynbc__factor_tile(double *tile, double pivots[4], double inverse[16])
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
            DYNBC__STORE(tile + r) = l0;
            DYNBC__STORE(tile + r + 4) = l1;
            DYNBC__STORE(tile + r + 8) = l2;
            DYNBC__STORE(tile + r + 12) = l3;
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
static void dynbc__start_front(const dynbc__cholesky *c, const dynbc__front *f, const dynbc_matrix *a)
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
static void dynbc__add_child_front(const dynbc__cholesky *c, const dynbc__front *f, const dynbc__front *child)
{
    const int *rows = c->parent_rows + child->border, skip = child->pivot_tiles;
    for (int i = 0; i < child->border_count; i += 4) {
        const double *from = c->dense + child->dense + dynbc__tile_at(skip + i / 4, skip);
        double *to[4];
        DYNBC__FOR_FEW(r, 4, to[r] = c->dense + f->dense + dynbc__row_at(rows[i + r]));
        for (int j = 0; j < i; j++, from += 4) DYNBC__FOR_FEW(r, 4, to[r][4 * (ptrdiff_t)rows[j]] += from[r]);
        DYNBC__FOR_FEW(r, 4, DYNBC__FOR_FEW(j, r + 1, to[r][4 * (ptrdiff_t)rows[i + j]] += from[4 * j + r]));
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
        DYNBC__READ_AHEAD(middle + j, 2048);
        DYNBC__READ_AHEAD(inverse_pivots + j, 2048);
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
                s0 += l0 * x;
                s1 += l1 * x;
                s2 += l2 * x;
                s3 += l3 * x;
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
    DYNBC__READ_AHEAD(rows, 4096);
    DYNBC__READ_AHEAD(rows, 4160);
    for (int i = 0; i < count; i += 4) DYNBC__FOR_FEW(r, 4, w[rows[i + r]] += from[i + r]); /* the padding adds zeros */
}

/* middle = D^-1 L^-1 middle, from the leaves up. */
static void dynbc__solve_forward(const dynbc__cholesky *c, const dynbc__front *f)
{
    double *w = c->vectors + f->vector;
    if (f->children[0] >= 0) DYNBC__CLEAR(w, 4 * f->tiles);
    DYNBC__READ_AHEAD(f, 8192);
    DYNBC__READ_AHEAD(f, 8256); /* a parent lies far ahead of its first leaf */
    DYNBC__FOR_CHILDREN(c, f, dynbc__solve_forward(c, child), dynbc__add_child_vector(c, w, child))
    dynbc__forward_tiles(c, f, w);
}

/* middle = L^-T middle, from the root down. The parent's vector has the values on the border. */
static void dynbc__solve_backward(const dynbc__cholesky *c, const dynbc__front *f, const double *parent)
{
    double *w = c->vectors + f->vector;
    DYNBC__READ_AHEAD(f, -2048);
    DYNBC__READ_AHEAD(f, -2112);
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
    DYNBC__WITH_TASKS(c->parts, {
        dynbc__solve_forward(c, root);
        dynbc__solve_backward(c, root, c->vectors);
    });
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

/* The zero matrix with the pattern of A B. */
static dynbc_matrix dynbc__product_pattern(dynbc__pool *pool, const dynbc_matrix *a, const dynbc_matrix *b, int sorted)
{
    dynbc__builder c = dynbc__begin_pattern(pool, a->row_count, b->column_count);
    c.unsorted = !sorted;
    while (dynbc__next_row(&c))
        for (int k = a->row_start[c.row]; k < a->row_start[c.row + 1]; k++) dynbc__add_row(&c, b, a->columns[k], 0);
    return dynbc__matrix_like(pool, &c.pattern);
}

/* Row i of C = A B, for C with that pattern. `row` is scratch of the length of a row of C. */
static void dynbc__product_row(const dynbc_matrix *a, const dynbc_matrix *b, const dynbc_matrix *c, int i, double *row)
{
    for (int k = c->row_start[i]; k < c->row_start[i + 1]; k++) row[c->columns[k]] = 0;
    for (int k = a->row_start[i]; k < a->row_start[i + 1]; k++) {
        const double weight = a->values[k];
        const int end = b->row_start[a->columns[k] + 1];
        for (int l = b->row_start[a->columns[k]]; l < end; l++) row[b->columns[l]] += weight * b->values[l];
    }
    for (int k = c->row_start[i]; k < c->row_start[i + 1]; k++) c->values[k] = row[c->columns[k]];
}

/* Marks the couplings that exceed this share of the strongest in their row. */
static void dynbc__find_strong(const dynbc_matrix *a, double share, unsigned char *strong)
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
static int dynbc__aggregate(const dynbc_matrix *a, const unsigned char *strong, int *aggregate)
{
    const int n = a->row_count;
    int count = 0;
    for (int i = 0; i < n; i++) aggregate[i] = -1;
    for (int i = 0; i < n; i++) {
        int neighbours = 0, taken = aggregate[i] >= 0;
        for (int k = a->row_start[i]; !taken && k < a->row_start[i + 1]; k++)
            if (strong[k]) {
                neighbours++;
                taken = aggregate[a->columns[k]] >= 0;
            }
        if (taken || neighbours == 0) continue;
        for (int k = a->row_start[i]; k < a->row_start[i + 1]; k++)
            if (strong[k]) aggregate[a->columns[k]] = count;
        aggregate[i] = count++;
    }
    for (int i = 0; i < n; i++) { /* those who join are marked as -2 - aggregate, so that none joins through them */
        double best = 0;
        for (int k = a->row_start[i]; aggregate[i] < 0 && k < a->row_start[i + 1]; k++)
            if (aggregate[a->columns[k]] >= 0 && fabs(a->values[k]) > best) {
                best = fabs(a->values[k]);
                aggregate[i] = -2 - aggregate[a->columns[k]];
            }
    }
    for (int i = 0; i < n; i++) aggregate[i] = aggregate[i] < -1 ? -2 - aggregate[i] : aggregate[i];
    return count;
}

/* An unknown takes a quarter of its own aggregate's value, and the rest from the mean over its strong neighbours. */
static dynbc_matrix dynbc__interpolation(dynbc__pool *pool, const dynbc_matrix *a, const unsigned char *strong,
                                         const int *aggregate, int count)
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
        least = dynbc__min(least, entry);
        largest = dynbc__max(largest, entry);
    }
    return sqrt(dynbc__max(least, 1e-60 * largest)) * sqrt(largest);
}

/* Brings the unit and the smoother, if there is one, up to date in the first rows. */
static void dynbc__refresh_smoother(dynbc__level *level, int rows)
{
    const dynbc_matrix *a = &level->a;
    if (rows == a->row_count) {
        level->condition = 1;
        level->unit = dynbc__middle_diagonal(a);
    }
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

    if (!dynbc__ok(pool)) return 0;
    dynbc__find_strong(a, 0.3, strong);
    const int count = dynbc__aggregate(a, strong, aggregate);
    if (count == 0) return 0;
    dynbc__find_strong(a, 0.5, strong); /* weaker ones would widen P and the next matrix, and hardly help */
    level->p = dynbc__interpolation(pool, a, strong, aggregate, count);
    if (!dynbc__ok(pool)) return 0;
    level->restriction = dynbc__transpose(pool, &level->p);
    if (!level->restriction.values) return 0;
    level->restricted = dynbc__product_pattern(pool, &level->restriction, a, 0);
    if (!dynbc__ok(pool)) return 0;
    level[1].a = dynbc__product_pattern(pool, &level->restricted, &level->p, 1);
    dynbc__level_vectors(pool, level);
    dynbc__level_vectors(pool, level + 1);
    level->lower = dynbc__slice_pattern(pool, a, &level->colours, &level->colours);
    level->quick_p = dynbc__slice_pattern(pool, &level->p, &level->colours, &level[1].colours);
    level->quick_restriction = dynbc__slice_pattern(pool, &level->restriction, &level[1].colours, &level->colours);
    level->inverse_diagonal = dynbc__sliced_vector(pool, &level->colours);
    level->y = dynbc__sliced_vector(pool, &level->colours);
    if (!dynbc__ok(pool)) return 0;
    for (int i = 0; i < DYNBC__SLICE * level->colours.slices; i++) level->inverse_diagonal[i] = 1; /* for the padding */
    level->upper = level->lower;
    level->upper.start += level->colours.slices;

    dynbc__slice_values(&level->quick_p, 1, &level->p, a->row_count);
    dynbc__slice_values(&level->quick_restriction, 1, &level->restriction, count);

    dynbc__release(pool, strong);
    dynbc__release(pool, aggregate);
    dynbc__refresh_coarser(level);
    return 1;
}

static void dynbc__times_diagonal(const dynbc__level *level, const float *x, float *y)
{
    const float *inverse_diagonal = level->inverse_diagonal;
    DYNBC__IN_PARTS(level->colours.parts, level->colours.slices, {
        for (ptrdiff_t i = DYNBC__SLICE * (ptrdiff_t)begin; i < DYNBC__SLICE * (ptrdiff_t)end; i += DYNBC__FLOAT_LANES)
            *(dynbc__floats *)(y + i) = DYNBC__FLOATS(x + i) / DYNBC__FLOATS(inverse_diagonal + i);
    });
}

/* One V-cycle on (A / unit) x = b, through `below` more levels down to a Cholesky factor. With short steps it ends
 * sooner, at a level where the mass is so large that the smoother does it all. */
#define DYNBC__WELL_CONDITIONED 10

static void dynbc__v_cycle(const dynbc__level *level, int below, const dynbc__cholesky *coarsest)
{
    float *b = level->b, *x = level->x, *y = level->y;
    if (below == 0) {
        dynbc__widen(&level->colours, level->unit, b, level->work);
        dynbc__cholesky_solve(coarsest, level->work, level->work);
        dynbc__narrow(&level->colours, 1, level->work, x);
        return;
    }
    const float ratio = (float)dynbc__min(level->unit / level[1].unit, 1e6); /* the next level may be far out of date */
    dynbc__sweep(&level->lower, 0, level->inverse_diagonal, b, y);
    if (level->condition < DYNBC__WELL_CONDITIONED) {
        dynbc__times_diagonal(level, y, b); /* b - L y */
        dynbc__sweep(&level->upper, 1, level->inverse_diagonal, b, x);
        return;
    }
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
    dynbc__widen(&level->colours, size / level->unit, level->x, z);
}

/* q = A p in single precision, for p of this size. */
static void dynbc__multiply_quickly(const dynbc__level *level, const double *p, double size, double *q)
{
    float *b = level->b, *x = level->x;
    dynbc__narrow(&level->colours, 1 / size, p, x);
    dynbc__times_diagonal(level, x, b);
    dynbc__sliced_multiply(b, 1, &level->upper, x, b);
    dynbc__sliced_multiply(b, 1, &level->lower, x, b);
    dynbc__widen(&level->colours, size * level->unit, b, q);
}

/* ---- The preconditioner of one symmetric matrix: its diagonal, its factor, or multigrid down to a factor ---- */

enum { DYNBC__MAX_LEVELS = 32, DYNBC__COARSEST = 1000 };

typedef struct dynbc__preconditioner {
    dynbc__level levels[DYNBC__MAX_LEVELS]; /* the first has the matrix */
    int coarse_count, just_coarsened;       /* the latter: whether the levels belong to the present matrix */
    dynbc__cholesky cholesky;
    int negative_count; /* of eigenvalues: 0, or for a saddle point problem its number of constraints */
    double *scaling;    /* the inverse of the diagonal */
    double cost;        /* of a build, in iterations */
} dynbc__preconditioner;

/* A factor stays small if the graph has cuts of about sqrt(n) nodes, as in 2D. A long bar in 3D has those too, but its
 * rows are longer, and it must be thin as well. */
static int dynbc__factor_is_cheap(dynbc__pool *pool, const dynbc_matrix *a)
{
    const double width = dynbc__graph_width(pool, a);
    return width * width <= 24.0 * a->row_count && (width <= 600 || dynbc__looks_planar(a));
}

/* Allocates all that it will need. Multigrid chooses its aggregates from the present values of A. A factor follows the
 * given tree, or else the dissection of its matrix.  */
static int dynbc__prepare_preconditioner(dynbc__pool *pool, dynbc__preconditioner *p, const dynbc_matrix *a,
                                         dynbc_preconditioner kind, const dynbc__tree *given)
{
    dynbc__level *last = p->levels;
    last->a = *a;
    p->just_coarsened = 1;
    p->scaling = DYNBC__RAW(pool, double, a->row_count);
    if (!dynbc__ok(pool) || kind == DYNBC_PRECONDITIONER_JACOBI) return dynbc__ok(pool);
    if (kind == DYNBC_PRECONDITIONER_DEFAULT && !dynbc__factor_is_cheap(pool, a)) kind = DYNBC_PRECONDITIONER_MULTIGRID;
    while (kind == DYNBC_PRECONDITIONER_MULTIGRID && last->a.row_count > DYNBC__COARSEST && dynbc__coarsen(pool, last))
        last++;
    p->coarse_count = (int)(last - p->levels);
    if (!dynbc__ok(pool)) return 0;
    const dynbc__tree tree = given ? *given : dynbc__dissect(pool, &last->a, 1);
    if (!dynbc__ok(pool) || !dynbc__cholesky_analyse(pool, &p->cholesky, &last->a, &tree)) return 0;
    dynbc__release(pool, tree.group);
    dynbc__release(pool, tree.children);
    p->cost = p->coarse_count ? 10 : 10 + p->cholesky.flops / (16 * (double)p->cholesky.entry_count);
    return 1;
}

static int dynbc__is_factor(const dynbc__preconditioner *p) { return p->cholesky.fronts && !p->coarse_count; }

/* Brings the diagonal and multigrid's first smoother, which are cheap, up to date in the first rows. This and the next
 * return whether the matrix can be definite. */
static int dynbc__refresh_diagonal(dynbc__preconditioner *p, int rows)
{
    for (int i = 0; i < rows && !p->negative_count; i++) {
        p->scaling[i] = 1 / dynbc__value_at(&p->levels[0].a, i, i);
        if (!dynbc__finite(p->scaling[i]) || p->scaling[i] <= 0) return 0;
    }
    if (p->coarse_count) dynbc__refresh_smoother(p->levels, rows);
    return 1;
}

static int dynbc__build_preconditioner(dynbc__preconditioner *p)
{
    for (int l = 0; l < p->coarse_count; l++) {
        if (!p->just_coarsened) dynbc__refresh_coarser(&p->levels[l]);
        dynbc__refresh_smoother(&p->levels[l + 1], p->levels[l + 1].a.row_count);
    }
    p->just_coarsened = 0;
    return !p->cholesky.fronts ||
           dynbc__cholesky_factor(&p->cholesky, &p->levels[p->coarse_count].a) == p->negative_count;
}

/* z = P^-1 r. Multigrid needs the size of r. */
static void dynbc__apply_preconditioner(const dynbc__preconditioner *p, const double *r, double size, double *z)
{
    if (p->coarse_count) dynbc__multigrid(p->levels, p->coarse_count, &p->cholesky, r, size, z);
    else if (p->cholesky.fronts) dynbc__cholesky_solve(&p->cholesky, r, z);
    else DYNBC__FOR_EACH(i, p->levels[0].a.row_count, z[i] = p->scaling[i] * r[i]);
}

/* The same for r of any size. */
static void dynbc__apply_to_any(const dynbc__preconditioner *p, const double *r, double *z)
{
    const int n = p->levels[0].a.row_count;
    const double size = dynbc__rms(n, r);
    if (size > 1e3 * DBL_MIN) dynbc__apply_preconditioner(p, r, size, z);
    else DYNBC__CLEAR(z, n);
}

/* z = P^-1 r by the symmetric method of Gauss and Seidel, which is all that a mass matrix needs. */
static void dynbc__sweep_both_ways(const dynbc__preconditioner *p, const double *r, double *z)
{
    const dynbc_matrix *a = &p->levels[0].a;
    for (int i = 0; i < a->row_count; i++) {
        double sum = r[i];
        for (int k = a->row_start[i]; a->columns[k] < i; k++) sum -= a->values[k] * z[a->columns[k]];
        z[i] = sum * p->scaling[i];
    }
    for (int i = a->row_count - 1; i >= 0; i--)
        for (int k = a->row_start[i + 1] - 1; a->columns[k] > i; k--)
            z[i] -= a->values[k] * z[a->columns[k]] * p->scaling[i];
}

/* ---- Multigrid for several fields at once ----
 *
 * All fields share the aggregates and the interpolation, and the smoother solves for all unknowns of a node together.
 * So reactions and potentials couple them on every level as they do in the matrix, however strongly. Nodes that carry
 * every field come first, and are aggregated among themselves, so that this holds on the next level too. */

enum { DYNBC__DENSE_SIZE = 64 };

typedef struct dynbc__block_level {
    dynbc_matrix a, p, restriction, restricted;
    int fields, offsets[DYNBC__MAX_FIELDS + 1];
    int nodes, full;  /* all, and the first, which carry every field */
    int inner_fields; /* at the others */
    int is_dense;     /* whether all unknowns are one block */
    double *inverses; /* of the nodes' blocks */
    double *b, *x, *r;
    struct dynbc__block_level *next;
} dynbc__block_level;

static int dynbc__field_size(const dynbc__block_level *l, int f) { return l->offsets[f + 1] - l->offsets[f]; }

/* Lists the unknowns of the nodes from `first` to `last` - 1, node by node, and returns their number. */
DYNBC__INLINE int dynbc__unknowns_of(const dynbc__block_level *l, int first, int last, int *unknowns)
{
    int count = 0;
    for (int i = first; i < last; i++)
        for (int f = 0; f < l->fields; f++)
            if (l->offsets[f] + i < l->offsets[f + 1]) unknowns[count++] = l->offsets[f] + i;
    return count;
}

DYNBC__INLINE int64_t dynbc__block_place(const dynbc__block_level *l, int node)
{
    const int64_t full = dynbc__imin(node, l->full);
    return full * l->fields * l->fields + (node - full) * l->inner_fields * l->inner_fields;
}

/* Inverts each block by the elimination of Gauss and Jordan. It does not pivot, since the fields' units are arbitrary.
 */
static void dynbc__invert_blocks(const dynbc__block_level *l)
{
    int unknowns[DYNBC__DENSE_SIZE];
    for (int node = 0; node < (l->is_dense ? 1 : l->nodes); node++) {
        const ptrdiff_t m = dynbc__unknowns_of(l, node, l->is_dense ? l->nodes : node + 1, unknowns);
        double *a = l->inverses + dynbc__block_place(l, node);
        for (ptrdiff_t k = 0; k < m * m; k++) a[k] = dynbc__value_at(&l->a, unknowns[k / m], unknowns[k % m]);
        for (ptrdiff_t p = 0; p < m; p++) {
            const double inverse = a[p * m + p] != 0 ? 1 / a[p * m + p] : 0;
            a[p * m + p] = 1;
            for (ptrdiff_t j = 0; j < m; j++) a[p * m + j] *= inverse;
            for (ptrdiff_t i = 0; i < m; i++) {
                const double factor = a[i * m + p];
                if (i == p || factor == 0) continue;
                a[i * m + p] = 0;
                for (ptrdiff_t j = 0; j < m; j++) a[i * m + j] -= factor * a[p * m + j];
            }
        }
    }
}

/* A sweep of Gauss and Seidel over the blocks, forwards or backwards. */
static void dynbc__sweep_blocks(const dynbc__block_level *l, int backwards, const double *b, double *x)
{
    const dynbc_matrix a = l->a;
    const int count = l->is_dense ? 1 : l->nodes;
    int unknowns[DYNBC__DENSE_SIZE];
    double r[DYNBC__DENSE_SIZE];
    for (int turn = 0; turn < count; turn++) {
        const int node = backwards ? count - 1 - turn : turn;
        const int m = dynbc__unknowns_of(l, node, l->is_dense ? l->nodes : node + 1, unknowns);
        const double *inverse = l->inverses + dynbc__block_place(l, node);
        for (int i = 0; i < m; i++) {
            double sums[2] = {0, 0};
            int k = a.row_start[unknowns[i]];
            for (const int last = a.row_start[unknowns[i] + 1]; k < last; k += 2) {
                sums[0] += a.values[k] * x[a.columns[k]];
                if (k + 1 < last) sums[1] += a.values[k + 1] * x[a.columns[k + 1]];
            }
            r[i] = b[unknowns[i]] - (sums[0] + sums[1]);
        }
        for (int i = 0; i < m; i++) {
            double change = 0;
            for (int j = 0; j < m; j++) change += *inverse++ * r[j];
            x[unknowns[i]] += change;
        }
    }
}

/* How strongly each node depends on its neighbours, summed over the fields. The full nodes depend only on each other.
 */
static dynbc_matrix dynbc__node_graph(dynbc__pool *pool, const dynbc__block_level *l)
{
    const dynbc_matrix *a = &l->a;
    dynbc__builder b = dynbc__begin_pattern(pool, l->nodes, l->nodes);
    dynbc_matrix graph = DYNBC__ZERO;
    for (int pass = 0; pass < 2; pass++) {
        for (int i = 0; pass ? graph.values && i < l->nodes : dynbc__next_row(&b); i++)
            for (int f = 0; f < l->fields; f++) {
                const int row = l->offsets[f] + i,
                          reach = dynbc__imin(dynbc__field_size(l, f), i < l->full ? l->full : l->nodes);
                if (row >= l->offsets[f + 1]) continue;
                const double diagonal = pass ? fabs(dynbc__value_at(a, row, row)) + DBL_MIN : 1;
                for (int k = a->row_start[row]; k < a->row_start[row + 1]; k++) {
                    const int j = a->columns[k] - l->offsets[f];
                    if (j < 0 || j >= reach) continue;
                    if (pass) graph.values[dynbc__entry(&graph, i, j)] += fabs(a->values[k]) / diagonal;
                    else dynbc__add_columns(&b, &j, 1, 0);
                }
            }
        if (!pass) graph = dynbc__matrix_like(pool, &b.pattern);
    }
    return graph;
}

/* The interpolation from aggregates of the nodes, which are numbered as they first appear. Gives the next level its
 * numbers of nodes. */
static dynbc_matrix dynbc__node_interpolation(dynbc__pool *pool, const dynbc__block_level *l, dynbc__block_level *next)
{
    dynbc_matrix graph = dynbc__node_graph(pool, l);
    if (!graph.values) return graph;
    dynbc_matrix apart = dynbc__matrix_like(pool, &graph);
    unsigned char *strong = DYNBC__RAW(pool, unsigned char, dynbc__entry_count(&graph));
    int *aggregate = DYNBC__RAW(pool, int, l->nodes), *number = DYNBC__NEW(pool, int, l->nodes);
    if (!apart.values || !dynbc__ok(pool)) return graph;
    for (int i = 0; i < l->nodes; i++)
        for (int k = graph.row_start[i]; k < graph.row_start[i + 1]; k++)
            apart.values[k] = (i < l->full) == (graph.columns[k] < l->full) ? graph.values[k] : 0;
    dynbc__find_strong(&apart, 0.3, strong);
    dynbc__aggregate(&apart, strong, aggregate);
    for (int i = 0; i < l->nodes; i++) {
        if (aggregate[i] >= 0 && !number[aggregate[i]]) number[aggregate[i]] = ++next->nodes;
        aggregate[i] = aggregate[i] >= 0 ? number[aggregate[i]] - 1 : next->nodes++;
        if (i < l->full) next->full = next->nodes;
    }
    dynbc__find_strong(&graph, 0.5, strong);
    const dynbc_matrix p = dynbc__interpolation(pool, &graph, strong, aggregate, next->nodes);
    for (int i = 0; p.values && i < l->nodes; i++)
        if (p.row_start[i + 1] == p.row_start[i] + 1) p.values[p.row_start[i]] = 1;
    return p;
}

/* The same for each field. An unknown that is coupled to nothing has a given value, and all but drops out. */
static dynbc_matrix dynbc__field_interpolation(dynbc__pool *pool, const dynbc__block_level *l,
                                               const dynbc__block_level *next, const dynbc_matrix *of_nodes)
{
    dynbc__builder b = dynbc__begin_pattern(pool, l->a.row_count, next->offsets[l->fields]);
    for (int f = 0; dynbc__next_row(&b);) {
        while (b.row >= l->offsets[f + 1]) f++;
        dynbc__add_row(&b, of_nodes, b.row - l->offsets[f], next->offsets[f]);
    }
    dynbc_matrix p = dynbc__matrix_like(pool, &b.pattern);
    for (int f = 0; p.values && f < l->fields; f++)
        for (int i = 0, row = l->offsets[f]; row < l->offsets[f + 1]; i++, row++) {
            const double weight = dynbc__row_sum(&l->a, row, 1) == fabs(dynbc__value_at(&l->a, row, row)) ? 1e-4 : 1;
            for (int k = 0; k < p.row_start[row + 1] - p.row_start[row]; k++)
                p.values[p.row_start[row] + k] = weight * of_nodes->values[of_nodes->row_start[i] + k];
        }
    return p;
}

static void dynbc__refresh_block_level(const dynbc__block_level *l)
{
    for (int i = 0; i < l->next->a.row_count; i++) {
        dynbc__product_row(&l->restriction, &l->a, &l->restricted, i, l->r);
        dynbc__product_row(&l->restricted, &l->p, &l->next->a, i, l->r);
    }
}

/* Completes a level that has its matrix and its offsets, and makes those below it. */
static void dynbc__prepare_block_levels(dynbc__pool *pool, dynbc__block_level *l)
{
    const int size = l->a.row_count;
    dynbc__pool scratch = {NULL, pool->err};
    l->nodes = l->inner_fields = 0;
    l->full = size;
    for (int f = 0; f < l->fields; f++) l->nodes = dynbc__imax(l->nodes, dynbc__field_size(l, f));
    for (int f = 0; f < l->fields; f++) l->full = dynbc__imin(l->full, dynbc__field_size(l, f));
    for (int f = 0; f < l->fields; f++) l->inner_fields += dynbc__field_size(l, f) == l->nodes;
    l->is_dense = size <= DYNBC__DENSE_SIZE;
    l->inverses = DYNBC__RAW(pool, double, l->is_dense ? size *size : dynbc__block_place(l, l->nodes));
    l->b = DYNBC__RAW(pool, double, size);
    l->x = DYNBC__RAW(pool, double, size);
    l->r = DYNBC__RAW(pool, double, size);
    dynbc__block_level *next = l->is_dense ? NULL : DYNBC__NEW(pool, dynbc__block_level, 1);
    if (!next) return;
    const dynbc_matrix of_nodes = dynbc__node_interpolation(&scratch, l, next);
    next->fields = l->fields;
    for (int f = 0; f < l->fields; f++)
        next->offsets[f + 1] = next->offsets[f] + (dynbc__field_size(l, f) == l->nodes ? next->nodes : next->full);
    if (dynbc__ok(pool) && next->nodes < 0.9 * l->nodes) l->p = dynbc__field_interpolation(pool, l, next, &of_nodes);
    dynbc__free_pool(scratch);
    if (!l->p.values) return;
    l->restriction = dynbc__transpose(pool, &l->p);
    if (dynbc__ok(pool)) l->restricted = dynbc__product_pattern(pool, &l->restriction, &l->a, 0);
    if (dynbc__ok(pool)) next->a = dynbc__product_pattern(pool, &l->restricted, &l->p, 1);
    if (!dynbc__ok(pool)) return;
    l->next = next;
    dynbc__refresh_block_level(l);
    dynbc__prepare_block_levels(pool, next);
}

/* Brings the levels below this one up to date. */
static void dynbc__build_block_levels(const dynbc__block_level *l)
{
    for (; l->next; l = l->next) {
        dynbc__refresh_block_level(l);
        dynbc__invert_blocks(l->next);
    }
}

/* x = A^-1 b by one V-cycle. */
static void dynbc__block_cycle(const dynbc__block_level *l, const double *b, double *x)
{
    DYNBC__CLEAR(x, l->a.row_count);
    dynbc__sweep_blocks(l, 0, b, x);
    if (l->is_dense) return;
    if (l->next) {
        dynbc__multiply_add(b, -1, &l->a, x, l->r);
        dynbc__multiply(&l->restriction, l->r, l->next->b);
        dynbc__block_cycle(l->next, l->next->b, l->next->x);
        dynbc__multiply_add(x, 1, &l->p, l->next->x, x);
    }
    dynbc__sweep_blocks(l, 1, b, x);
}

/* ---- A saddle point problem by definite matrices ----
 *
 * The first field u is coupled to one or two potentials w by mass matrices:  K u - M w = f,  -M u - C w = g.  With
 * z = w + s u, for a number s > 0, these equations are
 *     (C + M / s) z = -g + (s C u + M w / s),    (K + s M) u = f + M z.
 * The preconditioner drops the bracket on the right, and so solves twice with a definite matrix. If K = s^2 C, the
 * eigenvalues that GMRES sees lie between 1/2 and 1, whatever the mesh and the step (Axelsson and Neytcheva). */

/* The size of the diagonal entry at a node, of the terms between two fields with gradients or without. */
static double dynbc__diagonal_of_terms(const dynbc__jacobian *j, int row, int column, int of_gradients, int node)
{
    double sum = 0;
    DYNBC__FOR_TERMS (t, j->system) {
        const double weight = dynbc__weight_in(j, t, j->alpha);
        if (t->row != row || t->column != column || t->form->of_gradients != of_gradients || weight == 0) continue;
        if (node < t->form->matrix.row_count) sum += weight * dynbc__value_at(&t->form->matrix, node, node);
    }
    return fabs(sum);
}

/* Diagonal entries over those of a potential's M: the geometric means for K and C, and the largest for a reaction. */
typedef struct dynbc__ratios {
    double k, c, reaction;
} dynbc__ratios;

static dynbc__ratios dynbc__sample_ratios(const dynbc__jacobian *j, int w, int first, int last)
{
    dynbc__ratios ratios = DYNBC__ZERO;
    double log_k = 0, log_c = 0, samples = DBL_MIN;
    for (int i = first; i < last; i += 1 + (last - first) / 512) {
        const double reaction = dynbc__diagonal_of_terms(j, 0, 0, 0, i);
        const double stiffness = dynbc__max(dynbc__diagonal_of_terms(j, 0, 0, 1, i), 0.25 * reaction) + DBL_MIN;
        const double mobility = dynbc__diagonal_of_terms(j, w, w, 1, i) / j->alpha;
        const double mass = dynbc__diagonal_of_terms(j, 0, w, 0, i);
        if (mass == 0 || mobility == 0) continue;
        log_k += log(stiffness / mass);
        log_c += log(mobility / mass);
        ratios.reaction = dynbc__max(ratios.reaction, reaction / mass);
        samples++;
    }
    ratios.k = exp(log_k / samples);
    ratios.c = exp(log_c / samples);
    return ratios;
}

/* The number s of a potential. It is twice that for which K = s^2 C inside, which costs little there and suits the
 * stiffer rows of G; with short steps those need M / C. The rate of a reaction is added, to keep K + s M definite.
 * Where s is far more than K / M, an error in w counts for too little beside s u. Then `caution`, a factor on the error
 * that a solve may leave, is lowered. */
static double dynbc__potential_shift(const dynbc__jacobian *j, int w, double *caution)
{
    const int count = j->system->fields[w].count, boundary = j->system->space.counts[DYNBC_SURFACE];
    const dynbc__ratios surface = dynbc__sample_ratios(j, w, 0, boundary);
    const dynbc__ratios inside = count > boundary ? dynbc__sample_ratios(j, w, boundary, count) : surface;
    const double shift =
        dynbc__max(2 * sqrt(inside.k / inside.c), 1 / dynbc__max(inside.c, surface.c)) + inside.reaction;
    *caution = dynbc__min(*caution, 30 * inside.k / shift);
    return shift;
}

/* block = K + the sum of s M, for the field 0; or C + M / s. */
static void dynbc__fill_definite_block(const dynbc__jacobian *j, int field, const double *shifts, dynbc_matrix *block)
{
    const dynbc__system *s = j->system;
    const dynbc__field *f = &s->fields[field];
    DYNBC__CLEAR(block->values, dynbc__entry_count(block));
    DYNBC__FOR_TERMS (t, s) {
        double weight = dynbc__weight_in(j, t, j->alpha);
        if (t->row != field || weight == 0) continue;
        if (field == 0 && t->column != 0) weight *= -shifts[t->column];
        if (field != 0) weight /= -j->alpha * (t->column == 0 ? shifts[field] : 1);
        dynbc__add_block(block, 0, 0, weight, &t->form->matrix);
    }
    if (f->fixed) dynbc__decouple(block, f->fixed, 0, s->space.counts[DYNBC_SURFACE]);
    dynbc__guard_diagonal(block, 0, block->row_count);
}

/* z = P^-1 r, where `own` has the preconditioners of those blocks. b is room for one field. */
static void dynbc__precondition_saddle(const dynbc__jacobian *j, const dynbc__preconditioner *own, const double *shifts,
                                       const double *r, double *b, double *z)
{
    const dynbc__system *s = j->system;
    const int n = s->fields[0].count;
    DYNBC__COPY(b, r, n);
    for (int w = 1; w < s->field_count; w++) { /* -z */
        const dynbc__field *f = &s->fields[w];
        dynbc__apply_to_any(&own[w], r + f->offset, z + f->offset);
    }
    DYNBC__FOR_TERMS (t, s) /* f + M z */
        if (t->row == 0 && t->column != 0)
            dynbc__multiply_add(b, t->weight, &t->form->matrix, z + s->fields[t->column].offset, b);
    for (int i = 0; s->fields[0].fixed && i < s->space.counts[DYNBC_SURFACE]; i++)
        if (s->fields[0].fixed[i]) b[i] = r[i];
    dynbc__apply_to_any(&own[0], b, z);        /* u */
    for (int w = 1; w < s->field_count; w++) { /* w = z - s u */
        const dynbc__field *f = &s->fields[w];
        dynbc__add(f->count, -1, z + f->offset, -shifts[w], z, z + f->offset);
    }
}

/* =====================================================================================================================
 * SECTION reuse: when to refill a matrix, rebuild a preconditioner or trust a guess
 * ================================================================================================================== */

/* The rules, and their reasons:
 *   - Keeping something stale costs iterations. Once they add up to the cost of making it anew, it is made: that is
 *     never more than twice as dear as the best choice in hindsight.
 *   - A preconditioner or derivative that is much larger than the true one would hide an error, and is never kept.
 *   - A solve or an iteration is left out only where an earlier one has measured what it would gain. */
#define DYNBC__MASS_DRIFT 16     /* how far alpha may fall before a preconditioner hides the smooth part of an error */
#define DYNBC__COUPLED_DRIFT 3   /* the same either way, where no CG makes up for it */
#define DYNBC__MILD_REACTION 0.5 /* times alpha: a derivative below this cannot hide an error, and may be kept */
#define DYNBC__WEAK_COUPLING 10  /* times alpha: if all species but one react more slowly, each can be solved alone */
#define DYNBC__DERIVATIVE_COST 3 /* in Newton iterations */
#define DYNBC__SAFETY 10         /* on a measured contraction */
#define DYNBC__SLOW 0.5          /* a correction that falls by less calls for a new derivative */

enum { DYNBC__BASIS_SIZE = 12 }; /* earlier solutions that give multigrid its first guess */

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

/* ---- What is kept of a matrix ---- */

typedef enum dynbc__strategy {
    DYNBC__BY_CG,     /* one definite matrix */
    DYNBC__BY_FACTOR, /* a saddle point's factor, or a user's solver for several fields; Newton's method iterates */
    DYNBC__BY_GMRES   /* with multigrid for all fields, or with each field's own preconditioner */
} dynbc__strategy;

struct dynbc__linear {
    dynbc__linear_setup is;
    dynbc__strategy strategy;
    dynbc__preconditioner *own; /* of the matrix; or for GMRES of each field */
    dynbc__block_level blocks;
    int by_fields;                             /* whether GMRES now uses each field's own */
    dynbc_matrix couplings;                    /* of each species to those before it */
    double shifts[DYNBC__MAX_FIELDS], caution; /* see dynbc__potential_shift */

    dynbc__demand held, built_for; /* what the matrix, and the preconditioner, were made for */
    int built, stale;              /* whether there is a preconditioner, and whether the matrix has changed since */
    int changed_rows;              /* the first rows, whose diagonal has yet to be taken */
    int has_varied;                /* whether a coefficient has ever changed */
    int has_derivative, new_derivative;
    int is_harmless, has_held, steps_to_look; /* of the derivative; see dynbc__is_harmless */
    double last_alpha;                        /* that was asked for */
    int indefinite;                           /* whether the last call failed for that */
    double wasted, extra_iterations;          /* by a stale preconditioner, and by a stale derivative */
    double pace;        /* GMRES's iterations for each digit, in its first solve after a build; or 0 */
    double contraction; /* the most that one use of a fresh factor, or of GMRES's P, leaves of an error; or 0 */
    double *z, *d, *q;  /* the vectors of CG */
    double *basis;      /* of GMRES; or earlier solutions, with their Gram matrix in A's inner product */
    int basis_count;
    dynbc__gram gram;
};

static int dynbc__found_indefinite(const dynbc__linear *s) { return s->indefinite; }

/* Only a factorisation keeps the digits of values that are tiny beside the rest. Ahead of a front the errors of other
 * solves grow with the solution. This is the logarithm of the growth up to which they have not been seen to count. */
static double dynbc__clean_growth(const dynbc__linear *s)
{
    if (s->is.callback || s->is.preconditioner == DYNBC_PRECONDITIONER_JACOBI) return 30;
    return dynbc__is_factor(s->own) && (s->strategy != DYNBC__BY_GMRES || s->by_fields) ? DBL_MAX : 80;
}

/* A saddle point problem can be factorised without pivoting if the unknowns of each node are eliminated together, in
 * the order of the fields. */
static dynbc__tree dynbc__dissect_by_nodes(dynbc__pool *pool, const dynbc__linear_setup *is)
{
    dynbc__tree tree = dynbc__dissect(pool, is->graph, 2);
    int *group = DYNBC__RAW(pool, int, is->a.row_count), count = 0;
    tree.unknowns = DYNBC__RAW(pool, int, is->a.row_count);
    for (int i = 0; dynbc__ok(pool) && i < is->graph->row_count; i++)
        for (int f = 0; f < is->field_count; f++) {
            if (is->offsets[f] + i >= is->offsets[f + 1]) continue;
            group[count] = tree.group[i];
            tree.unknowns[count++] = is->offsets[f] + i;
        }
    tree.group = group;
    return tree;
}

/* Fills the matrix of a field's own preconditioner. The first field must come first. */
static void dynbc__fill_own_block(dynbc__linear *s, int field, dynbc_matrix *block)
{
    const dynbc__linear_setup *is = &s->is;
    if (is->negative_count) {
        if (field == 0) s->shifts[0] = s->caution = 1;
        for (int w = 1; field == 0 && w < is->field_count; w++)
            s->shifts[w] = dynbc__potential_shift(is->terms, w, &s->caution);
        dynbc__fill_definite_block(is->terms, field, s->shifts, block);
        return;
    }
    DYNBC__CLEAR(block->values, dynbc__entry_count(block));
    dynbc__add_block(block, -is->offsets[field], -is->offsets[field], 1, &is->a);
}

/* The zero matrix with the pattern of the blocks below the diagonal ones. */
static dynbc_matrix dynbc__lower_blocks(dynbc__pool *pool, const dynbc__linear_setup *is)
{
    const dynbc_matrix *a = &is->a;
    dynbc__builder b = dynbc__begin_pattern(pool, a->row_count, a->row_count);
    for (int f = 0; dynbc__next_row(&b);) {
        while (b.row >= is->offsets[f + 1]) f++;
        for (int k = a->row_start[b.row]; a->columns[k] < is->offsets[f]; k++)
            dynbc__add_columns(&b, a->columns + k, 1, 0);
    }
    return dynbc__matrix_like(pool, &b.pattern);
}

static void dynbc__prepare_gmres(dynbc__pool *pool, dynbc__linear *s)
{
    const dynbc__linear_setup *is = &s->is;
    s->strategy = DYNBC__BY_GMRES;
    s->basis = DYNBC__RAW(pool, double, (int64_t)is->a.row_count *(DYNBC__GMRES_STEPS + 1));
    s->blocks.a = is->a;
    s->blocks.fields = is->field_count;
    DYNBC__COPY(s->blocks.offsets, is->offsets, is->field_count + 1);
    if (!is->negative_count) {
        dynbc__prepare_block_levels(pool, &s->blocks);
        s->couplings = dynbc__lower_blocks(pool, is);
    }
    s->own = DYNBC__NEW(pool, dynbc__preconditioner, is->field_count);
    for (int f = 0; s->own && dynbc__ok(pool) && f < is->field_count; f++) {
        const int in_bulk = is->offsets[f + 1] - is->offsets[f] == is->graph->row_count;
        dynbc_matrix block = in_bulk && is->diffuses[f]
                                 ? dynbc__matrix_like(pool, is->graph)
                                 : dynbc__diagonal_block(pool, &is->a, is->offsets[f], is->offsets[f + 1]);
        if (!block.values) return;
        dynbc__fill_own_block(s, f, &block);
        dynbc__prepare_preconditioner(pool, &s->own[f], &block,
                                      !is->diffuses[f]                                    ? DYNBC_PRECONDITIONER_JACOBI
                                      : is->preconditioner == DYNBC_PRECONDITIONER_JACOBI ? DYNBC_PRECONDITIONER_DEFAULT
                                                                                          : is->preconditioner,
                                      NULL);
    }
}

/* Several species never share a factor, and a saddle point problem has one where that is cheap or asked for. */
static int dynbc__needs_gmres(dynbc__pool *pool, const dynbc__linear_setup *is)
{
    if (is->field_count < 2 || is->callback) return 0;
    if (!is->negative_count || is->preconditioner == DYNBC_PRECONDITIONER_MULTIGRID) return 1;
    if (is->preconditioner == DYNBC_PRECONDITIONER_CHOLESKY || is->graph->row_count <= DYNBC__COARSEST) return 0;
    return !dynbc__factor_is_cheap(pool, is->graph);
}

/* One preconditioner for the whole matrix. On failure nothing has changed. */
static int dynbc__prepare_whole(dynbc__pool *pool, dynbc__linear *s)
{
    const dynbc__linear_setup *is = &s->is;
    const int several = is->field_count > 1;
    dynbc__preconditioner *own = DYNBC__NEW(pool, dynbc__preconditioner, 1);
    dynbc__tree tree = DYNBC__ZERO;
    if (several && !is->callback) tree = dynbc__dissect_by_nodes(pool, is);
    const dynbc_preconditioner kind = is->callback ? DYNBC_PRECONDITIONER_JACOBI
                                      : several    ? DYNBC_PRECONDITIONER_CHOLESKY
                                                   : is->preconditioner;
    if (!dynbc__ok(pool) || !dynbc__prepare_preconditioner(pool, own, &is->a, kind, several ? &tree : NULL)) return 0;
    own->negative_count = is->negative_count;
    s->own = own;
    s->strategy = several ? DYNBC__BY_FACTOR : DYNBC__BY_CG;
    return 1;
}

static dynbc__linear *dynbc__new_linear(dynbc__pool *pool, const dynbc__linear_setup *setup)
{
    const int n = setup->a.row_count;
    dynbc__linear *s = DYNBC__NEW(pool, dynbc__linear, 1);
    if (!s) return NULL;
    s->is = *setup;
    s->stale = 1;
    s->changed_rows = n;
    s->z = DYNBC__RAW(pool, double, n);
    s->d = DYNBC__RAW(pool, double, n);
    s->q = DYNBC__RAW(pool, double, n);
    if (dynbc__needs_gmres(pool, setup)) dynbc__prepare_gmres(pool, s);
    else if (dynbc__prepare_whole(pool, s) && setup->in_sequence && s->own->coarse_count)
        s->basis = DYNBC__RAW(pool, double, ((int64_t)n * (DYNBC__BASIS_SIZE + 1)));
    return dynbc__ok(pool) ? s : NULL;
}

static void dynbc__mark_stale(dynbc__linear *s, int rows)
{
    s->stale = 1;
    s->changed_rows = dynbc__imax(s->changed_rows, rows);
    if (s->strategy == DYNBC__BY_GMRES) s->contraction = 0;
    if (rows == s->is.a.row_count) s->basis_count = 0;
    if (s->strategy != DYNBC__BY_GMRES && s->held.alpha != 0) s->own->just_coarsened = 0;
    for (int f = 0; s->strategy == DYNBC__BY_GMRES && f < s->is.field_count; f++) s->own[f].just_coarsened = 0;
}

/* The matrix has changed, or is about to, beyond all reuse. */
static void dynbc__linear_changed(dynbc__linear *s)
{
    s->held.alpha = s->built_for.alpha = -1;
    s->built = s->has_derivative = 0;
    dynbc__mark_stale(s, s->is.a.row_count);
}

static int dynbc__same_versions(const dynbc__demand *a, const dynbc__demand *b)
{
    return a->versions[0] == b->versions[0] && a->versions[1] == b->versions[1];
}

static int dynbc__within(double a, double b, double factor) { return a < factor * b && b < factor * a; }

/* Whether Newton's method can go on with the factor of an old matrix. A field on the surface alone would lag behind a
 * change there, and the others would not show it. If nothing varies, a new factor is exact from now on. */
static int dynbc__factor_serves(const dynbc__linear *s, const dynbc__demand *demand)
{
    const dynbc__linear_setup *is = &s->is;
    const int has_surface_field =
        is->offsets[is->field_count] - is->offsets[is->field_count - 1] < is->offsets[1] || is->field_count > 2;
    const int settled = demand->alpha == s->last_alpha && !demand->reaction_rows && !s->has_varied;
    if (demand->alpha == s->held.alpha && !demand->reaction_rows && !s->held.reaction_rows &&
        dynbc__same_versions(demand, &s->held))
        return 1;
    if (has_surface_field && !dynbc__same_versions(demand, &s->held)) return 0;
    return is->negative_count && s->built && !demand->renew && !settled &&
           dynbc__within(demand->alpha, s->held.alpha, DYNBC__COUPLED_DRIFT) && s->extra_iterations < s->own->cost;
}

/* Whether the reactions still answer a small change of all species as their old derivative says, at every node and to
 * within a mild rate. That takes two evaluations, where a new derivative takes two for each species. */
static int dynbc__derivative_holds(const dynbc__linear *s, const dynbc__demand *demand)
{
    dynbc__system *sys = s->is.terms->system;
    const dynbc__part whole = dynbc__all_nodes(sys);
    double *moved = s->d, *miss = s->q, changes[DYNBC__MAX_FIELDS] = {0};
    dynbc_error ignored = DYNBC__ZERO;
    for (int k = 0; k < sys->field_count; k++) {
        const dynbc__field *f = &sys->fields[k];
        changes[k] = 1e-7 * (0.5 + dynbc__scatter(k)) * dynbc__rms(f->count, demand->y + f->offset);
        if (changes[k] < 1e-290) return 0;
        for (int i = f->offset; i < f->offset + f->count; i++) moved[i] = demand->y[i] + changes[k];
    }
    DYNBC__CLEAR(miss, sys->size);
    int holds = dynbc__add_loads_at(sys, &whole, demand->t, demand->y, miss, &ignored);
    dynbc__scale(sys->size, -1, miss, miss);
    holds = holds && dynbc__add_loads_at(sys, &whole, demand->t, moved, miss, &ignored);
    dynbc__bind(sys, demand->y);
    DYNBC__FOR_TERMS (t, sys) {
        double *row = miss + sys->fields[t->row].offset;
        if (t->role == DYNBC__DERIVATIVE)
            dynbc__add(t->form->matrix.row_count, 1, row, -changes[t->column], t->form->sums, row);
    }
    for (int k = 0; k < sys->field_count; k++) {
        const dynbc__field *f = &sys->fields[k];
        const double allowed = DYNBC__MILD_REACTION * demand->alpha * changes[k];
        for (int i = 0; holds && i < f->count; i++) holds = fabs(miss[f->offset + i]) <= allowed * f->weights[i];
    }
    return holds;
}

/* The derivative in a saddle point problem has no rate to be judged by. */
static int dynbc__is_mild(const dynbc__linear *s, const dynbc__demand *demand)
{
    return s->is.negative_count || demand->reaction_rates[0] < DYNBC__MILD_REACTION * demand->alpha;
}

/* Whether the old derivative can hide no error: it is mild, or still right. Once it has been found wrong, some steps go
 * by without a look. */
static int dynbc__is_harmless(dynbc__linear *s, const dynbc__demand *demand)
{
    if (dynbc__is_mild(s, demand)) return 1;
    if (s->strategy != DYNBC__BY_GMRES || !s->has_derivative || demand->renew || s->steps_to_look-- > 0) return 0;
    const int holds = dynbc__derivative_holds(s, demand);
    s->steps_to_look = holds ? 0 : s->has_held ? 1 : 6;
    s->has_held = holds;
    return holds;
}

static int dynbc__wants_derivative(dynbc__linear *s, const dynbc__demand *demand)
{
    s->is_harmless = demand->reaction_rows && dynbc__is_harmless(s, demand);
    int keeps = s->has_derivative && !demand->renew && s->is_harmless && s->extra_iterations < DYNBC__DERIVATIVE_COST;
    if (s->strategy == DYNBC__BY_FACTOR) keeps = dynbc__factor_serves(s, demand);
    s->new_derivative = demand->reaction_rows && !keeps;
    if (s->new_derivative) s->has_derivative = 0; /* until dynbc__note_refill shows that it has been made */
    return s->new_derivative;
}

/* Whether the preconditioner would hide an error in solves with the present matrix. */
static int dynbc__would_mislead(const dynbc__linear *s)
{
    const dynbc__demand *now = &s->held, *then = &s->built_for;
    if (s->strategy == DYNBC__BY_CG)
        return DYNBC__MASS_DRIFT * dynbc__min(now->alpha, now->fastest) < dynbc__min(then->alpha, then->fastest);
    if (s->strategy == DYNBC__BY_FACTOR || !dynbc__within(now->alpha, then->alpha, DYNBC__COUPLED_DRIFT)) return 1;
    return !dynbc__within(now->alpha + now->reaction_rates[!!s->by_fields],
                          then->alpha + then->reaction_rates[!!s->by_fields], DYNBC__COUPLED_DRIFT);
}

/* The number of first rows of each field that the owner must now fill anew. */
static int dynbc__rows_to_refill(const dynbc__linear *s, const dynbc__demand *demand)
{
    const dynbc__demand *old = &s->held;
    const int n = s->is.a.row_count;
    if (s->strategy == DYNBC__BY_FACTOR) return dynbc__factor_serves(s, demand) ? 0 : n;
    if (demand->alpha != old->alpha || demand->versions[0] != old->versions[0]) return n;
    const int rows = demand->versions[1] != old->versions[1] ? demand->surface_rows : 0;
    if (!s->new_derivative && demand->reaction_rows == old->reaction_rows) return rows;
    return dynbc__imax(rows, dynbc__imax(demand->reaction_rows, old->reaction_rows));
}

/* The owner has filled so many rows for this demand. */
static void dynbc__note_refill(dynbc__linear *s, const dynbc__demand *demand, int rows)
{
    const dynbc__demand old = s->held;
    s->has_varied |= old.alpha > 0 && !dynbc__same_versions(demand, &old);
    s->last_alpha = demand->alpha;
    if (rows == 0) return;
    if (s->new_derivative || s->strategy == DYNBC__BY_FACTOR) s->extra_iterations = 0;
    if (s->new_derivative) s->is_harmless = dynbc__is_mild(s, demand);
    s->has_derivative |= s->new_derivative;
    s->new_derivative = 0;
    const int basis_count = demand->alpha == old.alpha ? s->basis_count : 0;
    dynbc__mark_stale(s, rows);
    s->basis_count = basis_count;
    s->held = *demand;
    const dynbc__demand *built = &s->built_for;
    if (s->built && s->strategy == DYNBC__BY_CG && !s->is.callback && demand->alpha == built->alpha &&
        dynbc__same_versions(demand, built) && !demand->reaction_rows && !built->reaction_rows)
        s->stale = 0; /* the matrix is again the one that it was built for */
    if (dynbc__would_mislead(s)) s->built = 0;
}

static int dynbc__not_definite(dynbc__linear *s, dynbc_error *err)
{
    s->built = 0;
    s->indefinite = 1;
    return DYNBC__FAIL(err, DYNBC_NOT_CONVERGED, "the matrix is not positive definite");
}

/* Brings the cheap parts of the preconditioner up to date. */
static int dynbc__refresh(dynbc__linear *s, dynbc_error *err)
{
    if (s->changed_rows && s->strategy == DYNBC__BY_GMRES && !s->by_fields) dynbc__invert_blocks(&s->blocks);
    if (s->changed_rows && s->strategy == DYNBC__BY_CG && !dynbc__refresh_diagonal(s->own, s->changed_rows))
        return dynbc__not_definite(s, err);
    s->changed_rows = 0;
    return 1;
}

/* Builds each field's own preconditioner, if all their matrices are definite, and species are weakly coupled. */
static int dynbc__build_by_fields(dynbc__linear *s)
{
    if (s->held.reaction_rows && !s->is.negative_count &&
        s->held.reaction_rates[1] > DYNBC__WEAK_COUPLING * s->held.alpha)
        return 0;
    for (int f = 0; f < s->is.field_count; f++) {
        dynbc_matrix *block = &s->own[f].levels[0].a;
        dynbc__fill_own_block(s, f, block);
        if (!dynbc__refresh_diagonal(&s->own[f], block->row_count) || !dynbc__build_preconditioner(&s->own[f]))
            return 0;
    }
    if (s->is.negative_count) return 1;
    DYNBC__CLEAR(s->couplings.values, dynbc__entry_count(&s->couplings));
    dynbc__add_block(&s->couplings, 0, 0, 1, &s->is.a);
    return 1;
}

static int dynbc__linear_build(dynbc__linear *s, dynbc_error *err)
{
    s->indefinite = 0;
    if (s->strategy == DYNBC__BY_GMRES) {
        s->contraction = s->pace = 0;
        s->by_fields = dynbc__build_by_fields(s);
        if (!s->by_fields && s->is.negative_count) return dynbc__not_definite(s, err);
        s->changed_rows = s->is.a.row_count;
        if (!s->by_fields) dynbc__build_block_levels(&s->blocks);
    }
    if (!dynbc__refresh(s, err)) return 0;
    if (s->strategy != DYNBC__BY_GMRES && !dynbc__build_preconditioner(s->own)) return dynbc__not_definite(s, err);
    if (s->held.alpha != s->built_for.alpha || s->held.versions[0] != s->built_for.versions[0] || s->held.alpha <= 0)
        s->contraction = 0;
    s->built = 1;
    s->built_for = s->held;
    s->stale = s->is.callback != NULL; /* the callback has yet to hear of the change */
    s->wasted = 0;
    s->is.stats->preconditioner_builds++;
    return 1;
}

static int dynbc__needs_build(const dynbc__linear *s)
{
    const double cost = s->strategy == DYNBC__BY_GMRES ? 20 : s->own->cost;
    return !s->built || (s->stale && (s->is.callback || s->wasted >= cost));
}

static int dynbc__is_fresh_factor(const dynbc__linear *s)
{
    return s->strategy == DYNBC__BY_CG && dynbc__is_factor(s->own) && !s->stale;
}

/* z = P^-1 r, for r of this size, where there is one preconditioner or a user's. */
static int dynbc__precondition(dynbc__linear *s, const double *r, double size, double *z, dynbc_error *err)
{
    const dynbc__linear_setup *is = &s->is;
    is->stats->linear_iterations++;
    if (!is->callback) {
        dynbc__apply_preconditioner(s->own, r, size, z);
        return 1;
    }
    DYNBC__CLEAR(z, is->a.row_count);
    const int result = is->callback(&is->a, s->stale, r, z, is->user);
    if (result != 0) return DYNBC__FAIL(err, DYNBC_NOT_CONVERGED, "options.linear_solver returned %d", result);
    s->stale = 0;
    return dynbc__require_finite(z, is->a.row_count, "options.linear_solver's x", err);
}

/* ---- A solve by CG ---- */

/* What CG's calls know of the solve. The sizes are root mean squares. */
typedef struct dynbc__solve {
    dynbc__linear *s;
    dynbc__goal goal;
    double *x, *r;
    double residual, size; /* of r and of x */
    double gain;           /* the error per scaled residual, as the search directions have shown it */
    int steps, has_z;      /* the latter: whether z is there already, for the first step */
    int measures;          /* whether the factor was fresh, so that a second step shows how good it is */
    double z_size;
    double units[DYNBC__MAX_FIELDS]; /* for GMRES */
} dynbc__solve;

/* Whether this relative error in a vector of this size meets the goal. */
static int dynbc__is_negligible(double error, double size, const dynbc__goal *goal)
{
    return error > 0 && error < 1e-3 && (error <= goal->relative || error * size <= goal->errors[0]);
}

static int dynbc__cg_precondition(void *context, const double *r, double *z, dynbc_error *err)
{
    dynbc__solve *c = (dynbc__solve *)context;
    dynbc__linear *s = c->s;
    if (c->steps > 3 && dynbc__needs_build(s) && !dynbc__linear_build(s, err)) return 0;
    if (!c->has_z && !dynbc__precondition(s, r, c->residual, z, err)) return 0;
    c->has_z = 0;
    if (s->own->coarse_count || (c->steps == 1 && c->measures)) c->z_size = dynbc__rms(s->is.a.row_count, z);
    if (c->steps == 1 && c->measures) /* z is the error that the first step has left */
        s->contraction = dynbc__max(s->contraction, DYNBC__SAFETY * c->z_size / c->size + DBL_EPSILON);
    return 1;
}

/* For a direction that is small enough, multigrid's copy of A in single precision will do. */
/* NOLINTNEXTLINE(readability-non-const-parameter) */
static int dynbc__cg_multiply(void *context, const double *d, double *q, dynbc_error *err)
{
    const dynbc__solve *c = (const dynbc__solve *)context;
    const dynbc__preconditioner *p = c->s->own;
    (void)err;
    if (p->coarse_count && c->z_size > 0 &&
        dynbc__is_negligible(FLT_EPSILON * p->levels[0].condition, c->z_size, &c->goal))
        dynbc__multiply_quickly(p->levels, d, c->z_size, q);
    else dynbc__multiply(&c->s->is.a, d, q);
    return 1;
}

/* The sums of the squares of d, q / diagonal, r / diagonal, r and x. */
DYNBC__KERNEL(dynbc__cg_squares, (int begin, int end, const dynbc__solve *c, double squares[5]),
              (begin, end, c, squares))
{
    const double *d = c->s->d, *q = c->s->q, *scaling = c->s->own->scaling, *r = c->r, *x = c->x;
    const dynbc__lanes zero = DYNBC__ZERO;
    dynbc__lanes sums[5] = {zero, zero, zero, zero, zero};
    int i = begin;
    for (; i + DYNBC__LANES <= end; i += DYNBC__LANES) {
        const dynbc__lanes qi = DYNBC__LOAD(q + i) * DYNBC__LOAD(scaling + i),
                           ri = DYNBC__LOAD(r + i) * DYNBC__LOAD(scaling + i);
        sums[0] += DYNBC__LOAD(d + i) * DYNBC__LOAD(d + i);
        sums[1] += qi * qi;
        sums[2] += ri * ri;
        sums[3] += DYNBC__LOAD(r + i) * DYNBC__LOAD(r + i);
        sums[4] += DYNBC__LOAD(x + i) * DYNBC__LOAD(x + i);
    }
    for (int k = 0; k < 5; k++) squares[k] = DYNBC__LANE_SUM(sums[k]);
    for (; i < end; i++) {
        const double terms[5] = {d[i], q[i] * scaling[i], r[i] * scaling[i], r[i], x[i]};
        for (int k = 0; k < 5; k++) squares[k] += terms[k] * terms[k];
    }
}

/* Estimates the error from the residual, and says whether the goal is met. */
static int dynbc__cg_done(void *context, int steps)
{
    dynbc__solve *c = (dynbc__solve *)context;
    dynbc__linear *s = c->s;
    const int n = s->is.a.row_count, parts = dynbc__parts(n), is_multigrid = s->own->coarse_count > 0;
    const double before = c->residual;
    double squares[DYNBC__MAX_PARTS][5] = {{0}};
    DYNBC__IN_PARTS(parts, n, dynbc__cg_squares(begin, end, c, squares[part]));
    for (int part = 1; part < parts; part++)
        for (int k = 0; k < 5; k++) squares[0][k] += squares[part][k];
    const double gain = sqrt(squares[0][0] / squares[0][1]);
    c->steps = steps;
    c->residual = sqrt(squares[0][3] / n);
    c->size = sqrt(squares[0][4] / n);
    if (is_multigrid && c->residual < 0.5 * before) /* multigrid removes smooth errors as fast as others */
        c->gain = dynbc__min(c->gain, dynbc__max(0.6 * c->gain, 1.5 * gain));
    c->gain = dynbc__max(c->gain, gain);
    if (steps == 1 && c->measures && s->contraction == 0 && c->residual > 1e-12 * before && c->goal.residual == 0)
        return 0;
    const double doubt = s->own->cholesky.fronts ? 1 : 1e3; /* Jacobi, or a user's like it, hides smooth errors */
    const double error = doubt * c->gain * sqrt(squares[0][2] / n);
    if (error <= dynbc__max(c->goal.errors[0], c->goal.relative * c->size) || c->residual <= c->goal.residual) return 1;
    if (s->stale && s->own->cholesky.fronts) s->wasted += !is_multigrid || c->residual > 0.7 * before;
    return 0;
}

static int dynbc__run_cg(dynbc__solve *c, dynbc_error *err)
{
    dynbc__linear *s = c->s;
    const int n = s->is.a.row_count;
    dynbc__krylov k = {n,
                       1000 + (dynbc__is_factor(s->own) ? 0 : 10 * n),
                       c,
                       dynbc__cg_multiply,
                       dynbc__cg_precondition,
                       NULL,
                       dynbc__cg_done,
                       0};
    c->measures = dynbc__is_fresh_factor(s);
    return dynbc__cg(&k, c->x, c->r, s->z, s->d, s->q, err) || (k.indefinite && dynbc__not_definite(s, err));
}

static double *dynbc__earlier_solution(const dynbc__linear *s, int k)
{
    return s->basis + (int64_t)k * s->is.a.row_count;
}

/* Moves x along the combination of the earlier solutions that is nearest to A^-1 r in the energy norm. While each is in
 * the cache, the Gram matrix gets its entry for the newest, whose product with A is given. */
static void dynbc__project_on_basis(dynbc__solve *c, const double *product)
{
    dynbc__linear *s = c->s;
    const int n = s->is.a.row_count, newest = (s->basis_count - 1) % DYNBC__BASIS_SIZE;
    dynbc__terms terms = DYNBC__ZERO;
    for (int k = 0; k < dynbc__imin(s->basis_count, DYNBC__BASIS_SIZE); k++) {
        const double *solution = dynbc__earlier_solution(s, k);
        s->gram[newest][k] = s->gram[k][newest] = dynbc__dot(n, solution, product);
        dynbc__add_term(&terms, dynbc__dot(n, solution, c->r), solution);
    }
    dynbc__solve_gram(s->gram, terms.count, terms.weights);
    dynbc__combine(n, &terms, s->d);
    c->z_size = dynbc__rms(n, s->d);
}

/* CG from that guess; the solution then joins the earlier ones, in place of the oldest. */
static int dynbc__run_cg_recycling(dynbc__solve *c, dynbc_error *err)
{
    dynbc__linear *s = c->s;
    const int n = s->is.a.row_count, count = s->basis_count;
    double *product = dynbc__earlier_solution(s, DYNBC__BASIS_SIZE); /* of A and x: what r loses on the way */
    if (count > 0) dynbc__project_on_basis(c, product);
    dynbc__scale(n, 1, c->r, product);
    s->basis_count = 0; /* in case of failure */
    if (c->z_size > DBL_MIN && dynbc__cg_multiply(c, s->d, s->q, err)) {
        const double curvature = dynbc__dot(n, s->d, s->q),
                     step = curvature > 0 ? dynbc__dot(n, s->d, c->r) / curvature : 0;
        dynbc__scale(n, step, s->d, c->x);
        dynbc__add(n, 1, c->r, -step, s->q, c->r);
        c->residual = dynbc__rms(n, c->r);
    }
    if (c->residual > 0 && !dynbc__run_cg(c, err)) return 0;
    dynbc__add(n, 1, product, -1, c->r, product);
    dynbc__scale(n, 1, c->x, dynbc__earlier_solution(s, count % DYNBC__BASIS_SIZE));
    s->basis_count = count + 1 < 2 * DYNBC__BASIS_SIZE ? count + 1 : (int)DYNBC__BASIS_SIZE;
    DYNBC__FOR_EACH(i, n, c->x[i] += 0.5 * s->own->scaling[i] * c->r[i]); /* a smoothing step that costs no product */
    return 1;
}

/* One or two uses of a fresh factor are enough where its measured contraction says so. */
static int dynbc__solve_definite(dynbc__solve *c, dynbc_error *err)
{
    dynbc__linear *s = c->s;
    const int n = s->is.a.row_count;
    if (dynbc__is_fresh_factor(s) && s->contraction > 0) {
        dynbc__precondition(s, c->r, c->residual, c->x, err);
        const double size = dynbc__rms(n, c->x), twice = DYNBC__SAFETY * s->contraction;
        if (dynbc__is_negligible(s->contraction, size, &c->goal)) return 1;
        if (dynbc__is_negligible(twice * twice, size, &c->goal)) {
            dynbc__multiply_add(c->r, -1, &s->is.a, c->x, c->r);
            dynbc__precondition(s, c->r, c->residual, s->z, err);
            dynbc__add(n, 1, c->x, 1, s->z, c->x);
            return 1;
        }
        DYNBC__COPY(s->z, c->x, n);
        c->has_z = 1;
    }
    DYNBC__CLEAR(c->x, n);
    return (s->basis ? dynbc__run_cg_recycling : dynbc__run_cg)(c, err);
}

/* ---- A solve by GMRES, in which each field is measured in units of the error that it may keep ---- */

static void dynbc__change_units(const dynbc__solve *c, int inverse, const double *x, double *out)
{
    const int *offsets = c->s->is.offsets;
    for (int f = 0; f < c->s->is.field_count; f++)
        dynbc__scale(offsets[f + 1] - offsets[f], inverse ? 1 / c->units[f] : c->units[f], x + offsets[f],
                     out + offsets[f]);
}

/* NOLINTNEXTLINE(readability-non-const-parameter) */
static int dynbc__gmres_multiply(void *context, const double *x, double *y, dynbc_error *err)
{
    const dynbc__solve *c = (const dynbc__solve *)context;
    (void)err;
    dynbc__change_units(c, 0, x, c->s->d);
    dynbc__multiply(&c->s->is.a, c->s->d, y);
    return 1;
}

/* Field by field, each sees those before it: the method of Gauss and Seidel. */
static void dynbc__precondition_by_fields(const dynbc__linear *s, const double *r, double *z)
{
    for (int f = 0; f < s->is.field_count; f++) {
        const int first = s->is.offsets[f];
        const dynbc_matrix rows = dynbc__rows_of(&s->couplings, first, s->is.offsets[f + 1]);
        if (f > 0) dynbc__multiply_add(r + first, -1, &rows, z, s->d);
        (s->is.diffuses[f] ? dynbc__apply_to_any : dynbc__sweep_both_ways)(&s->own[f], f > 0 ? s->d : r, z + first);
    }
}

static void dynbc__precondition_coupled(const dynbc__linear *s, const double *r, double *z)
{
    s->is.stats->linear_iterations++;
    if (s->is.negative_count) dynbc__precondition_saddle(s->is.terms, s->own, s->shifts, r, s->d, z);
    else if (s->by_fields) dynbc__precondition_by_fields(s, r, z);
    else dynbc__block_cycle(&s->blocks, r, z);
}

/* In the first step z is P^-1 A v for a v of length 1, and so z - v shows the contraction. */
/* NOLINTNEXTLINE(readability-non-const-parameter) */
static int dynbc__gmres_precondition(void *context, const double *r, double *z, dynbc_error *err)
{
    dynbc__solve *c = (dynbc__solve *)context;
    dynbc__linear *s = c->s;
    const int n = s->is.a.row_count;
    (void)err;
    dynbc__precondition_coupled(s, r, z);
    dynbc__change_units(c, 1, z, z);
    if (c->steps++ > 0) return 1;
    dynbc__add(n, 1, z, -1, s->basis, s->d);
    s->contraction = dynbc__max(s->contraction, DYNBC__SAFETY * sqrt(dynbc__dot(n, s->d, s->d)) + DBL_EPSILON);
    return 1;
}

/* The units for a solve whose solution is about z. A potential's is tied to that of u, and a field with no
 * size yet is not measured. */
static void dynbc__choose_units(dynbc__solve *c, const double *z)
{
    const dynbc__linear *s = c->s;
    double common = 0;
    for (int f = 0; f < s->is.field_count; f++) {
        const int first = s->is.offsets[f], count = s->is.offsets[f + 1] - first;
        const double error = c->goal.errors[f] * (s->is.negative_count ? s->caution : 1);
        c->units[f] = sqrt(count) * dynbc__max(error, c->goal.relative * dynbc__rms(count, z + first));
        if (s->is.negative_count) common = dynbc__max(common, c->units[f] / s->shifts[f]);
    }
    for (int f = 0; f < s->is.field_count; f++) {
        if (s->is.negative_count) c->units[f] = common * s->shifts[f];
        if (c->units[f] < 1e-290) c->units[f] = 1e150;
    }
}

/* x = P^-1 r is enough if it is within the goal itself, or if the measured contraction leaves that little of it. */
static int dynbc__solve_coupled(dynbc__solve *c, dynbc_error *err)
{
    enum { CYCLES = 8 };
    dynbc__linear *s = c->s;
    const int n = s->is.a.row_count;
    const dynbc__krylov k = {n, 0, c, dynbc__gmres_multiply, dynbc__gmres_precondition, NULL, NULL, 0};
    dynbc__precondition_coupled(s, c->r, c->x);
    dynbc__choose_units(c, c->x);
    dynbc__change_units(c, 1, c->x, s->basis);
    const double size = sqrt(dynbc__dot(n, s->basis, s->basis));
    double left = size;
    if (left <= 1 || (s->contraction > 0 && s->contraction * left <= 1)) return 1;
    DYNBC__CLEAR(c->x, n);
    for (int cycle = 0; cycle < CYCLES && !(left <= 1); cycle++) {
        if (cycle > 0) {
            if (s->stale && !dynbc__linear_build(s, err)) return 0;
            dynbc__gmres_multiply(c, c->x, s->q, err);
            dynbc__add(n, 1, c->r, -1, s->q, s->q);
            dynbc__gmres_precondition(c, s->q, s->basis, err);
        }
        if (!dynbc__gmres(&k, c->x, s->basis, s->q, &left, err)) return 0;
    }
    dynbc__change_units(c, 0, c->x, c->x);
    const double digits = log10(size / dynbc__max(left, 1e-16 * size));
    if (s->pace == 0) s->pace = c->steps / dynbc__max(digits, 0.1);
    if (s->stale) s->wasted += dynbc__max(c->steps - s->pace * digits, 0);
    const char *cause = s->held.reaction_rows ? "a reaction may let the solution grow too fast for this step"
                                              : "the step and the coefficients differ by too many orders of magnitude";
    return left <= 1 ||
           DYNBC__FAIL(err, DYNBC_NOT_CONVERGED, "GMRES did not converge in %d iterations: %s", c->steps, cause);
}

/* Coefficients of very different sizes can defeat a saddle point's multigrid. Unless a shorter step may help, the
 * default then goes on with a factor, if that is of a bearable size. Returns whether it does. */
static int dynbc__turn_to_factor(dynbc__linear *s)
{
    enum { MOST_NODES = 100000 };
    const dynbc__linear_setup *is = &s->is;
    dynbc_error ignored = DYNBC__ZERO;
    dynbc__pool pool = {NULL, &ignored};
    if (s->strategy != DYNBC__BY_GMRES || !is->negative_count || is->preconditioner != DYNBC_PRECONDITIONER_DEFAULT ||
        is->graph->row_count > MOST_NODES || (s->held.reaction_rows && !is->has_fixed_step))
        return 0;
    const int prepared = dynbc__prepare_whole(&pool, s);
    if (prepared) dynbc__hand_over(pool, s);
    else dynbc__free_pool(pool);
    s->built = 0;
    return prepared;
}

static int dynbc__solve_by_strategy(dynbc__linear *s, double *r, double *x, const dynbc__goal *goal, dynbc_error *err)
{
    const int n = s->is.a.row_count;
    dynbc__solve c = {s, *goal, x, r, dynbc__rms(n, r), 0, 0, 0, 0, 0, 0, {0}};
    s->indefinite = 0;
    if (!dynbc__finite(c.residual)) return DYNBC__FAIL(err, DYNBC_NOT_FINITE, "the solution overflowed");
    if (c.residual <= dynbc__max(goal->residual, DBL_MIN)) return DYNBC__CLEAR(x, n) != NULL;
    if (!(dynbc__needs_build(s) ? dynbc__linear_build : dynbc__refresh)(s, err)) return 0;
    if (s->strategy == DYNBC__BY_FACTOR) return dynbc__precondition(s, r, c.residual, x, err);
    if (s->strategy == DYNBC__BY_GMRES) return dynbc__solve_coupled(&c, err);
    const double unit = c.residual < 1e-50 || c.residual > 1e50 ? c.residual : 1; /* keeps squares finite */
    if (unit != 1) dynbc__scale(n, 1 / unit, r, r);
    c.goal.errors[0] /= unit;
    c.goal.residual /= unit;
    c.residual /= unit;
    if (!dynbc__solve_definite(&c, err)) return 0;
    if (unit != 1) dynbc__scale(n, unit, x, x);
    return 1;
}

/* x = A^-1 r; r is destroyed. With DYNBC__BY_FACTOR this is only approximate, whatever the goal. */
static int dynbc__linear_solve(dynbc__linear *s, double *r, double *x, const dynbc__goal *goal, dynbc_error *err)
{
    dynbc_error outcome = DYNBC__ZERO;
    s->is.stats->linear_solves++;
    if (dynbc__solve_by_strategy(s, r, x, goal, &outcome)) return 1;
    if (outcome.status != DYNBC_NOT_CONVERGED || !dynbc__turn_to_factor(s)) return dynbc__pass_on(&outcome, err);
    return dynbc__solve_by_strategy(s, r, x, goal, err);
}

/* ---- First guesses ---- */

/* How many solutions to extrapolate from: as many as did best for the newest, judged by a sample of the nodes, or as
 * few as came near enough. */
static int dynbc__best_extrapolation(const dynbc__history *h, int n, double enough)
{
    double least = DBL_MAX;
    int best = 1;
    for (int count = 1; count < h->count; count++) {
        dynbc__history older = *h;
        dynbc__pop(&older);
        const dynbc__terms terms = dynbc__polynomial(&older, count, h->t[0], 1, 0);
        double sum = 0, samples = 0;
        for (int i = 0; i < n; i += 1 + dynbc__imax(n / 256, 3), samples++) {
            double miss = -h->y[0][i];
            for (int j = 0; j < count; j++) miss += terms.weights[j] * terms.vectors[j][i];
            sum += fabs(miss);
        }
        if (sum < enough * samples) return count;
        if (sum < least) {
            least = sum;
            best = count;
        }
    }
    return best + (best == h->count - 1);
}

/* One use of a fresh factor gains several digits, so its guess can be coarse. With linear steps and a constant matrix,
 * that gain is known: about seven digits, for which the cheapest guess, 0, will mostly do. */
static int dynbc__guess_count(const dynbc__linear *s, const dynbc__history *h, int n, double accuracy)
{
    const int factorised = dynbc__is_fresh_factor(s) && !s->held.reaction_rows;
    const int known = factorised && s->is.in_sequence && !s->has_varied && s->contraction > 0;
    const int count = dynbc__best_extrapolation(h, n,
                                                accuracy * (known        ? 0.5 / s->contraction
                                                            : factorised ? 100
                                                                         : 0.1));
    return count == 1 && known ? 0 : count;
}

/* ---- Watching Newton's method ----
 *
 * An iteration y += d(y) converges faster if each step is the combination of the last few that makes d smallest. That
 * is Anderson's acceleration, and on a linear problem it is GMRES. Only the species are measured. */

enum { DYNBC__ANDERSON_DEPTH = 8 };

struct dynbc__watch {
    dynbc__linear *linear;
    const dynbc__magnitude *of;
    int species, stages, nonlinear;
    int iteration, renewals, strayed;   /* the last: whether y has left a reaction's domain since the last renewal */
    double sizes[3][DYNBC_MAX_SPECIES]; /* of the first correction, the one before, and the present one */
    int has_previous;                   /* not after a renewal */
    int stalls;                         /* tiny corrections that have not fallen */
    double rounding[DYNBC_MAX_SPECIES]; /* of the solution before the step */
    double share;                       /* of the present correction that it leaves as an error; or DBL_MAX */
    double rate, rate_alpha,
        rate_size;      /* what a first correction left when last measured, and at which alpha and size */
    double contraction; /* the present correction over the one before */
    double *last_step;
    int known; /* corrections that the acceleration has seen */
    double weights[DYNBC_MAX_SPECIES];
    double *changes, *outcomes; /* the differences between successive d, and between successive y + d */
    dynbc__gram gram;
};

static dynbc__watch *dynbc__new_watch(dynbc__pool *pool, dynbc__linear *linear, int species, int stages)
{
    const int64_t length = (int64_t)stages * linear->is.a.row_count;
    dynbc__watch *w = DYNBC__NEW(pool, dynbc__watch, 1);
    if (!w) return NULL;
    w->linear = linear;
    w->species = species;
    w->last_step = DYNBC__RAW(pool, double, length);
    w->changes = DYNBC__RAW(pool, double, length *(DYNBC__ANDERSON_DEPTH + 1));
    w->outcomes = DYNBC__RAW(pool, double, length *(DYNBC__ANDERSON_DEPTH + 1));
    return w;
}

static void dynbc__begin_watch(dynbc__watch *w, int stages, int nonlinear, const dynbc__magnitude *of)
{
    w->of = of;
    w->stages = stages;
    w->nonlinear = nonlinear;
    w->iteration = w->renewals = w->strayed = w->has_previous = w->known = w->stalls = 0;
    for (int k = 0; k < w->species; k++) w->rounding[k] = DBL_EPSILON * of[k].size;
}

static double dynbc__weighted_dot(const dynbc__watch *w, const double *x, const double *y)
{
    const int *offsets = w->linear->is.offsets, size = w->linear->is.a.row_count;
    double sum = 0;
    for (int at = 0; at < w->stages * size; at += size)
        for (int k = 0; k < w->species; k++)
            sum += dynbc__dot(offsets[k + 1] - offsets[k], x + at + offsets[k], y + at + offsets[k]) * w->weights[k] *
                   w->weights[k];
    return sum;
}

/* Turns the correction d, whose largest species has this size, into the step to take. */
static void dynbc__accelerate(dynbc__watch *w, double *d, double size)
{
    if (w->known > DYNBC__ANDERSON_DEPTH) w->known = 0;
    const int n = w->stages * w->linear->is.a.row_count, known = w->known++;
    double *change = w->changes + (int64_t)known * n, *outcome = w->outcomes + (int64_t)known * n;
    dynbc__terms step = DYNBC__ZERO;
    for (int k = 0; known < 2 && k < w->species; k++)
        w->weights[k] = w->species > 1 ? dynbc__min(size / (w->sizes[2][k] + w->of[k].accuracy), 1e100) : 1;
    if (known > 0) { /* the slot before holds the last d, and the last step less that d */
        dynbc__add(n, 1 / size, d, -1 / size, change - n, change - n);
        dynbc__add(n, 1 / size, d, 1 / size, outcome - n, outcome - n);
    }
    for (int k = 0; k < known; k++) {
        const double *earlier = w->changes + (int64_t)k * n;
        w->gram[known - 1][k] = dynbc__weighted_dot(w, earlier, change - n);
        dynbc__add_term(&step, -dynbc__weighted_dot(w, earlier, d), w->outcomes + (int64_t)k * n);
    }
    dynbc__solve_gram(w->gram, known, step.weights);
    dynbc__combine(n, &step, outcome);
    DYNBC__COPY(change, d, n);
    if (known > 0) dynbc__add(n, 1, d, 1, outcome, d);
}

/* The largest of the species' sizes in one of the corrections, each over the error that it may keep. */
static double dynbc__excess(const dynbc__watch *w, int which)
{
    double excess = 0;
    for (int k = 0; k < w->species; k++) {
        const double accuracy = dynbc__max(w->of[k].accuracy, w->rounding[k]);
        excess = dynbc__max(excess, w->sizes[which][k] / dynbc__max(accuracy, 1e-100 * w->sizes[which][k]));
    }
    return excess;
}

/* Whether each species' correction is below this share of its size, or of the change in the step. */
static int dynbc__is_below(const dynbc__watch *w, double of_size, double of_first)
{
    for (int k = 0; k < w->species; k++)
        if (w->sizes[2][k] >
            dynbc__max(of_size * w->of[k].size, of_first * dynbc__max(w->sizes[0][k], 0.01 * w->of[k].change)) +
                1e3 * DBL_MIN)
            return 0;
    return 1;
}

/* What the first correction of a step will leave. That is known from earlier steps if the matrix is exact and only its
 * factor is not. With reactions it grows with the correction and with age, so that it is soon measured again. */
static double dynbc__known_rate(dynbc__watch *w)
{
    const dynbc__linear *s = w->linear;
    if (w->stages > 1 || w->iteration > 0 || w->rate == 0 || s->is.callback) return DBL_MAX;
    const int is_of_reactions = w->nonlinear && !s->is.negative_count; /* such a rate grows with the step */
    if (s->last_alpha != w->rate_alpha && !is_of_reactions) return DBL_MAX;
    w->rate *= dynbc__max(w->rate_alpha / s->last_alpha, 1);
    w->rate_alpha = s->last_alpha;
    if (!w->nonlinear)
        return s->strategy == DYNBC__BY_FACTOR && s->held.alpha == s->last_alpha && !s->has_varied
                   ? DYNBC__SAFETY * w->rate
                   : DBL_MAX;
    if (s->has_varied || !s->is_harmless) return DBL_MAX;
    w->rate = 1.5 * dynbc__max(w->rate, 1e-4);
    return w->rate < 0.1 ? w->rate * dynbc__max(dynbc__excess(w, 2) / w->rate_size, 1) : DBL_MAX;
}

/* The share of the present correction that will be left as an error, judged by how fast the corrections fall. Radau's
 * errors would add up over many tiny steps, unless it gains some digits on its guess. */
static double dynbc__remaining_share(dynbc__watch *w, double rate)
{
    if (!w->has_previous) return dynbc__known_rate(w);
    if (w->stages > 1 && w->iteration < 8 && !dynbc__is_below(w, 16 * DBL_EPSILON, 1e-3)) return DBL_MAX;
    w->stalls += rate > DYNBC__SLOW && dynbc__is_below(w, 1e-11, 0);
    if (w->stalls > 1 || dynbc__is_below(w, 0, 0)) return 0; /* only rounding is left */
    return dynbc__max(dynbc__min(rate, 0.9), 0.1) / (1 - dynbc__min(rate, 0.9));
}

/* Takes the size of a correction, its rate of convergence, and the share of it that will be left. */
static void dynbc__measure_correction(dynbc__watch *w, const double *correction)
{
    const dynbc__linear *s = w->linear;
    const int *offsets = s->is.offsets, size = s->is.a.row_count;
    DYNBC__COPY(w->sizes[1], w->sizes[2], w->species);
    DYNBC__CLEAR(w->sizes[2], w->species);
    for (int at = 0; at < w->stages * size; at += size)
        for (int k = 0; k < w->species; k++)
            w->sizes[2][k] += dynbc__rms(offsets[k + 1] - offsets[k], correction + at + offsets[k]) / w->stages;
    if (w->iteration == 0) DYNBC__COPY(w->sizes[0], w->sizes[2], w->species);
    const double excess = dynbc__excess(w, 2);
    w->contraction = w->has_previous ? excess / dynbc__max(dynbc__excess(w, 1), DBL_MIN) : 0;
    if (w->iteration == 1 && w->has_previous && w->stages == 1) {
        w->rate =
            !w->nonlinear && w->rate_alpha == s->last_alpha ? dynbc__max(w->rate, w->contraction) : w->contraction;
        w->rate_alpha = s->last_alpha;
        w->rate_size = dynbc__max(dynbc__excess(w, 1), DBL_MIN);
    }
    w->share = dynbc__remaining_share(w, w->contraction);
    if (w->share < DBL_MAX && w->share * excess > 1) w->share = DBL_MAX;
    w->iteration++;
}

/* Whether that correction should be made again, with a new derivative. No one derivative suits several stages, so after
 * two renewals the acceleration gets its turn. */
static int dynbc__needs_renewal(const dynbc__watch *w)
{
    const int patient = (w->stages > 1 || w->linear->has_varied) && w->renewals > 1 && w->known < 4;
    return w->share == DBL_MAX && w->nonlinear && w->has_previous &&
           (w->strayed || (w->contraction > DYNBC__SLOW && !patient));
}

static void dynbc__note_renewal(dynbc__watch *w)
{
    w->renewals++;
    w->strayed = w->has_previous = w->known = 0;
}

/* Turns the correction into the step to take. */
static void dynbc__turn_into_step(dynbc__watch *w, double *correction)
{
    dynbc__linear *s = w->linear;
    w->has_previous = 1;
    if (w->share < DBL_MAX) return;
    if (w->stages == 1 && w->iteration > 1 + w->nonlinear) s->extra_iterations++;
    if (w->stages == 1 && w->iteration == 1 && !s->is.negative_count) s->extra_iterations += 0.25;
    if (w->stages > 1 && w->iteration == 1) s->extra_iterations++;
    const double largest = dynbc__largest(w->species, w->sizes[2]);
    if (largest > 1e3 * DBL_MIN) dynbc__accelerate(w, correction, largest);
    DYNBC__COPY(w->last_step, correction, w->stages * s->is.a.row_count);
}

/* Only a share of the step is to be taken, after which the derivative will be another. */
static void dynbc__damp(dynbc__watch *w, double share, double *correction)
{
    const int n = w->stages * w->linear->is.a.row_count;
    dynbc__scale(n, share, correction, correction);
    DYNBC__COPY(w->last_step, correction, n);
    w->share = DBL_MAX;
    w->strayed = 1;
    w->known = 0;
}

/* To be asked once y has moved, since the accuracy follows the solution. */
static int dynbc__has_converged(const dynbc__watch *w)
{
    return w->share < DBL_MAX && w->share * dynbc__excess(w, 2) <= 4;
}

/* Half of the last step, to be taken back; or NULL if there was none. */
static const double *dynbc__retreat(dynbc__watch *w)
{
    if (w->iteration == 0 || w->share < DBL_MAX) return NULL;
    dynbc__scale(w->stages * w->linear->is.a.row_count, 0.5, w->last_step, w->last_step);
    w->strayed = 1;
    w->known = 0;
    return w->last_step;
}

/* ---- Lanczos's method for the functions phi_k ----
 *
 * On H it needs some 5 sqrt(tau |H|) products. It keeps the first few vectors, and makes the rest a second time. On
 * (I + shift H)^-1 it needs a dozen solves, which cost about 100 products, or 400 by multigrid. */

enum { DYNBC__PLAIN_VECTORS = 24, DYNBC__INVERTED_VECTORS = 64 };
#define DYNBC__SHIFT_PER_STEP 0.11

struct dynbc__propagator {
    dynbc__exponential *e;
    dynbc_lanczos choice;
    dynbc_matrix a; /* H if the shift is 0, and else M + shift A */
    dynbc__linear *linear;
    dynbc__demand demand;
    double largest; /* a bound on the eigenvalues of H */
    double *work, earlier_y[DYNBC__INVERTED_VECTORS];
    /* Of the present call: */
    int k, next_look, overflowed;
    double tau, error, relative, change, earlier_change;
    int order;
    double weight, *result;
};

/* Sets the operator for a shift. Only the first rows, and the entries that mirror theirs, need it. */
static void dynbc__set_shift(dynbc__propagator *p, double shift, int rows)
{
    dynbc__exponential *e = p->e;
    const dynbc_matrix *a = &e->a;
    for (int i = 0; i < rows; i++)
        for (int k = a->row_start[i]; k < a->row_start[i + 1]; k++) {
            const int j = a->columns[k];
            p->a.values[k] =
                shift > 0 ? shift * a->values[k] + (i == j) * e->mass[i] : a->values[k] / (e->root[i] * e->root[j]);
            if (j >= rows) p->a.values[dynbc__entry(a, j, i)] = p->a.values[k];
        }
    if (shift > 0) dynbc__guard_diagonal(&p->a, 0, rows);
    e->shift = shift;
    e->t.kept = shift > 0 ? DYNBC__INVERTED_VECTORS + 1 : DYNBC__PLAIN_VECTORS;
    p->demand.alpha = shift > 0 ? 1 / shift : DBL_MAX;
    p->demand.fastest = p->largest;
    p->demand.surface_rows = rows;
    p->demand.versions[rows < a->row_count]++;
    if (p->linear) dynbc__note_refill(p->linear, &p->demand, dynbc__rows_to_refill(p->linear, &p->demand));
}

static void dynbc__bound_spectrum(dynbc__propagator *p, int rows)
{
    if (rows == p->a.row_count) p->largest = 0;
    for (int i = 0; i < rows; i++) p->largest = dynbc__max(p->largest, dynbc__row_sum(&p->e->a, i, 1) / p->e->mass[i]);
}

static void dynbc__propagator_changed(dynbc__propagator *p, int rows)
{
    dynbc__bound_spectrum(p, rows);
    dynbc__set_shift(p, p->e->shift, rows);
}

static int dynbc__inverts(const dynbc__propagator *p, double tau)
{
    if (p->choice != DYNBC_LANCZOS_DEFAULT) return p->choice == DYNBC_LANCZOS_SHIFT_INVERT;
    return tau * p->largest > (p->linear && p->linear->own->coarse_count ? 6400 : 400);
}

/* A and M must have typical values, and tau is the usual step, or 0 if it will vary. */
static dynbc__propagator *dynbc__new_propagator(dynbc__pool *pool, dynbc__exponential *e, double tau)
{
    const int n = e->a.row_count;
    dynbc__propagator *p = DYNBC__NEW(pool, dynbc__propagator, 1);
    if (!p) return NULL;
    p->e = e;
    p->choice = e->options.lanczos;
    p->a = dynbc__matrix_like(pool, &e->a);
    p->work = DYNBC__RAW(pool, double, n);
    if (!p->a.values || !p->work) return NULL;
    dynbc__bound_spectrum(p, n);
    if (tau > 0 && !dynbc__inverts(p, tau)) p->choice = DYNBC_LANCZOS_PLAIN;
    const int plain = p->choice == DYNBC_LANCZOS_PLAIN;
    e->t.basis =
        DYNBC__RAW(pool, double, (int64_t)(plain ? DYNBC__PLAIN_VECTORS + 3 : DYNBC__INVERTED_VECTORS + 1) * n);
    dynbc__set_shift(p,
                     plain     ? 0
                     : tau > 0 ? DYNBC__SHIFT_PER_STEP * tau
                               : 1e3 / dynbc__max(p->largest, DBL_MIN * 1e10),
                     n);
    if (!plain) p->linear = dynbc__new_definite(pool, &p->a, e->options.preconditioner, e->stats);
    if (p->linear) dynbc__note_refill(p->linear, &p->demand, dynbc__rows_to_refill(p->linear, &p->demand));
    return dynbc__ok(pool) ? p : NULL;
}

/* w = H v, or (I + shift H)^-1 v. The solves may get coarser as y settles. */
static int dynbc__apply_operator(void *context, const double *v, double *w, dynbc_error *err)
{
    const dynbc__propagator *p = (const dynbc__propagator *)context;
    const double *root = p->e->root;
    const int n = p->a.row_count;
    if (p->e->shift == 0) {
        dynbc__multiply(&p->a, v, w);
        return 1;
    }
    const double slack = 0.5 * p->e->shift / p->tau * p->error / dynbc__min(1, p->change + p->earlier_change / 10);
    const dynbc__goal goal = dynbc__goal_of(dynbc__min(slack, 1e-4) / sqrt(dynbc__dot(n, root, root)), 1e-15);
    DYNBC__FOR_EACH(i, n, p->work[i] = root[i] * v[i]);
    if (!dynbc__linear_solve(p->linear, p->work, w, &goal, err)) return 0;
    DYNBC__FOR_EACH(i, n, w[i] *= root[i]);
    return 1;
}

static double dynbc__plain_product(void *context, const double *x, const double *y)
{
    return dynbc__dot(((const dynbc__propagator *)context)->a.row_count, x, y);
}

/* Whether y, which is for a first vector of length 1, is accurate. The plain method bounds its error by the residual;
 * the other converges so fast that the last changes tell. */
static int dynbc__phi_is_accurate(void *context, int m)
{
    dynbc__propagator *p = (dynbc__propagator *)context;
    const dynbc__exponential *e = p->e;
    const int inverted = e->shift > 0;
    const double coupling = e->t.coupling[m - 1];
    ++*e->iterations;
    if (m < p->next_look && coupling > 0) return 0;
    p->next_look = m + 1 + (inverted ? 0 : m / 6);
    double estimate = (inverted ? p->tau / e->shift : p->tau) * coupling * fabs(dynbc__small_phi(e, m, p->k, p->tau));
    const double length = dynbc__rms(m, e->y) * sqrt(m);
    p->overflowed = !dynbc__finite(length);
    if (inverted) {
        p->earlier_y[m - 1] = 0;
        dynbc__add(m, 1, e->y, -1, p->earlier_y, p->earlier_y);
        p->earlier_change = p->change;
        p->change = dynbc__max(dynbc__rms(m, p->earlier_y) * sqrt(m), 0.1 * estimate); /* y may be slow to start */
        estimate = m < 4 ? DBL_MAX : p->change + p->earlier_change / 20;

        DYNBC__COPY(p->earlier_y, e->y, m);
    }
    return p->overflowed || coupling == 0 || estimate <= dynbc__max(p->error, dynbc__max(p->relative, 1e-13) * length);
}

static int dynbc__run_lanczos(dynbc__propagator *p, dynbc_error *err)
{
    const int inverted = p->e->shift > 0;
    const dynbc__krylov k = {p->a.row_count,
                             inverted ? (int)DYNBC__INVERTED_VECTORS : p->e->capacity,
                             p,
                             dynbc__apply_operator,
                             NULL,
                             dynbc__plain_product,
                             dynbc__phi_is_accurate,
                             0};
    p->next_look = 1;
    if (p->e->damps_all && !inverted) /* a polynomial of lower degree is large on the upper part of the spectrum */
        p->next_look = (int)dynbc__min(3.5 * sqrt(p->tau * p->largest), k.limit);
    p->change = p->earlier_change = 1;
    const int m = dynbc__lanczos(&k, &p->e->t, 0, err);
    if (m && p->overflowed) return DYNBC__FAIL(err, DYNBC_NOT_FINITE, "the matrix exponential overflowed");
    if (!m && err->status == DYNBC_NOT_CONVERGED && !(inverted && p->linear->indefinite))
        dynbc__add_advice(err, inverted ? "try a smaller step" : "try DYNBC_LANCZOS_SHIFT_INVERT");
    return m;
}

/* Returns the size of the basis, or 0. The shift is kept while it is within a factor of two of the best. Where A is too
 * indefinite for it, a smaller one is tried, and then the plain method. */
static int dynbc__build_basis(dynbc__propagator *p, int k, double tau, double error, double relative, dynbc_error *err)
{
    const dynbc__exponential *e = p->e;
    const double shift = dynbc__inverts(p, tau) ? DYNBC__SHIFT_PER_STEP * tau : 0;
    if (e->shift < shift / 2.1 || e->shift > shift * 2.1) dynbc__set_shift(p, shift, p->a.row_count);
    p->k = k;
    p->tau = tau;
    p->error = error;
    p->relative = relative;
    for (;;) {
        dynbc_error attempt = DYNBC__ZERO;
        const int m = dynbc__run_lanczos(p, &attempt);
        if (m > 0) return m;
        const int retries = e->shift > 0 && p->linear->indefinite && e->shift > 1e-3 * tau;
        if (e->shift == 0 || (!retries && p->choice == DYNBC_LANCZOS_SHIFT_INVERT))
            return dynbc__pass_on(&attempt, err);
        dynbc__set_shift(p, retries ? e->shift / 4 : 0, p->a.row_count);
    }
}

/* Adds basis vector j, which has just been made again, to the result. */
static int dynbc__add_remade(void *context, int j)
{
    const dynbc__propagator *p = (const dynbc__propagator *)context;
    dynbc__add(p->a.row_count, 1, p->result, p->weight * p->e->y[j], dynbc__basis_vector(&p->e->t, j), p->result);
    return j + 1 == p->order;
}

/* result = weight V y. */
static void dynbc__sum_basis(dynbc__propagator *p, int m, double weight, double *result)
{
    const dynbc__tridiagonal *t = &p->e->t;
    const dynbc__krylov k = {t->n, m, p, dynbc__apply_operator, NULL, dynbc__plain_product, dynbc__add_remade, 0};
    dynbc__terms terms = DYNBC__ZERO;
    dynbc_error none = DYNBC__ZERO;
    for (int j = 0; j < dynbc__imin(m, t->kept); j++)
        dynbc__add_term(&terms, weight * p->e->y[j], dynbc__basis_vector(t, j));
    dynbc__combine(t->n, &terms, result);
    p->order = m;
    p->weight = weight;
    p->result = result;
    if (m > t->kept) dynbc__lanczos(&k, t, t->kept - 1, &none);
}

/* =====================================================================================================================
 * SECTION mesh files: one scanner, a reader per format
 * ================================================================================================================== */

/* ---- Paths and places in files. On Windows, C's functions know neither Unicode nor more than 2 GB. ---- */

#ifdef _WIN32
#ifdef __cplusplus
extern "C" {
#endif
__declspec(dllimport) int __stdcall MultiByteToWideChar(unsigned, unsigned long, const char *, int, wchar_t *, int);
__declspec(dllimport) int __stdcall MoveFileExW(const wchar_t *, const wchar_t *, unsigned long);
#ifdef __cplusplus
}
#endif

typedef struct dynbc__wide {
    wchar_t text[2048]; /* empty, if it has no room */
} dynbc__wide;

static const wchar_t *dynbc__wide_text(const char *path, dynbc__wide *wide)
{
    enum { SYSTEM_PAGE = 0, UTF8_PAGE = 65001, REFUSE_INVALID = 8 };
    const int room = DYNBC__COUNT(wide->text);
    if (MultiByteToWideChar(UTF8_PAGE, REFUSE_INVALID, path, -1, wide->text, room)) return wide->text;
    return MultiByteToWideChar(SYSTEM_PAGE, 0, path, -1, wide->text, room) ? wide->text : L"";
}

static FILE *dynbc__open(const char *path, const char *mode)
{
    dynbc__wide wide[2];
    return _wfopen(dynbc__wide_text(path, &wide[0]), dynbc__wide_text(mode, &wide[1]));
}

static int dynbc__rename(const char *from, const char *to)
{
    enum { REPLACE_EXISTING = 1 };
    dynbc__wide wide[2];
    if (MoveFileExW(dynbc__wide_text(from, &wide[0]), dynbc__wide_text(to, &wide[1]), REPLACE_EXISTING)) return 1;
    errno = EACCES;
    return 0;
}

static void dynbc__remove(const char *path)
{
    dynbc__wide wide;
    _wremove(dynbc__wide_text(path, &wide));
}

static int dynbc__seek(FILE *file, int64_t place) { return _fseeki64(file, place, SEEK_SET) == 0; }
static int64_t dynbc__seek_end(FILE *file) { return _fseeki64(file, 0, SEEK_END) == 0 ? _ftelli64(file) : -1; }
#else
static FILE *dynbc__open(const char *path, const char *mode) { return fopen(path, mode); }
static int dynbc__rename(const char *from, const char *to) { return rename(from, to) == 0; }
static void dynbc__remove(const char *path) { remove(path); }

static int dynbc__seek(FILE *file, int64_t place)
{
    if (place == (long)place) return fseek(file, (long)place, SEEK_SET) == 0;
    errno = ERANGE;
    return 0;
}

/* Returns the length of the file, or -1 for a pipe. */
static int64_t dynbc__seek_end(FILE *file) { return fseek(file, 0, SEEK_END) == 0 ? ftell(file) : -1; }
#endif

/* ---- Encodings of text ---- */

typedef enum dynbc__encoding { DYNBC__BYTES, DYNBC__UTF16_LITTLE, DYNBC__UTF16_BIG } dynbc__encoding;

typedef struct dynbc__character {
    uint32_t code;
    size_t bytes; /* that it takes up */
} dynbc__character;

/* UTF-16 begins with a byte-order mark, or with a letter of which one byte is zero. */
static dynbc__encoding dynbc__encoding_of(const char *bytes, size_t size)
{
    const unsigned char *b = (const unsigned char *)bytes;
    if (size < 2 || (b[0] + b[1] != 0xFF + 0xFE && (b[0] == 0) == (b[1] == 0))) return DYNBC__BYTES;
    return b[0] == 0xFE || b[0] == 0 ? DYNBC__UTF16_BIG : DYNBC__UTF16_LITTLE;
}

/* Whether Unicode has this character, and XML may hold it if it is no control. */
static int dynbc__is_character(uint32_t code)
{
    return code < 0xD800 || (code >= 0xE000 && code < 0xFFFE) || (code >= 0x10000 && code <= 0x10FFFF);
}

/* The first character of UTF-8. A byte that begins none is one of Windows-1252, which extends Latin-1. */
static dynbc__character dynbc__first_of_utf8(const char *bytes, size_t size)
{
    static const uint32_t least[4] = {0x80, 0x80, 0x800, 0x10000};
    static const uint16_t signs[32] = {0x20AC, 0x81,   0x201A, 0x192,  0x201E, 0x2026, 0x2020, 0x2021,
                                       0x2C6,  0x2030, 0x160,  0x2039, 0x152,  0x8D,   0x17D,  0x8F,
                                       0x90,   0x2018, 0x2019, 0x201C, 0x201D, 0x2022, 0x2013, 0x2014,
                                       0x2DC,  0x2122, 0x161,  0x203A, 0x153,  0x9D,   0x17E,  0x178};
    const unsigned char *b = (const unsigned char *)bytes;
    const dynbc__character single = {b[0] >= 0x80 && b[0] < 0xA0 ? signs[b[0] - 0x80] : (uint32_t)b[0], 1};
    if (b[0] < 0xC0 || b[0] >= 0xF8) return single;
    const size_t more = b[0] < 0xE0 ? 1 : b[0] < 0xF0 ? 2 : 3;
    dynbc__character c = {b[0] & (0x3Fu >> more), 1 + more};
    for (size_t k = 1; k <= more; k++) {
        if (k >= size || (b[k] & 0xC0) != 0x80) return single;
        c.code = c.code << 6 | (b[k] & 0x3Fu);
    }
    return c.code >= least[more] && dynbc__is_character(c.code) ? c : single;
}

/* The first character of UTF-16. What is none becomes the replacement character. */
static dynbc__character dynbc__first_of_utf16(const char *bytes, size_t size, dynbc__encoding encoding)
{
    const unsigned char *b = (const unsigned char *)bytes;
    const size_t high = encoding == DYNBC__UTF16_LITTLE;
    dynbc__character c = {size >= 2 ? 256u * b[high] + b[1 - high] : 0xFFFD, 2};
    const uint32_t second = size >= 4 ? 256u * b[2 + high] + b[3 - high] : 0;
    if (c.code >> 10 == 0x36 && second >> 10 == 0x37) { /* a surrogate pair */
        c.code = 0x10000 + ((c.code & 0x3FF) << 10) + (second & 0x3FF);
        c.bytes = 4;
    }
    if (!dynbc__is_character(c.code)) c.code = 0xFFFD;
    return c;
}

/* Writes a character in UTF-8, and returns its length. */
static size_t dynbc__put_utf8(uint32_t code, char *text)
{
    static const uint32_t leads[4] = {0, 0xC0, 0xE0, 0xF0};
    const size_t more = code < 0x80 ? 0 : code < 0x800 ? 1 : code < 0x10000 ? 2 : 3;
    text[0] = (char)(leads[more] | code >> 6 * more);
    for (size_t k = 1; k <= more; k++) text[k] = (char)(0x80 | (code >> 6 * (more - k) & 0x3F));
    return 1 + more;
}

DYNBC_API size_t dynbc_decode_text(const char *bytes, size_t size, char *text)
{
    const dynbc__encoding encoding = bytes ? dynbc__encoding_of(bytes, size) : DYNBC__BYTES;
    size_t length = 0;
    char unwanted[4];
    for (size_t at = 0; bytes && at < size;) {
        const dynbc__character c = encoding == DYNBC__BYTES ? dynbc__first_of_utf8(bytes + at, size - at)
                                                            : dynbc__first_of_utf16(bytes + at, size - at, encoding);
        if (c.code != 0xFEFF) length += dynbc__put_utf8(c.code, text ? text + length : unwanted);
        at += c.bytes;
    }
    if (text) text[length] = '\0';
    return length;
}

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
    int64_t limit;                    /* of the window */
    dynbc_status refusal;
    int comments, commas; /* whether # starts one; whether they separate numbers as blanks do */
    int binary;           /* whether numbers are now read as bytes */
    int is_binary, big_endian, size_bytes;
    int longest; /* of the lists that the file has announced */
} dynbc__scanner;

static inline int dynbc__scanning(const dynbc__scanner *s) { return dynbc__ok(s->pool); }
static inline int dynbc__is_digit(char c) { return c >= '0' && c <= '9'; }
static inline int dynbc__is_line_end(char c) { return c == '\n' || c == '\r'; }
static inline int dynbc__is_blank(char c)
{
    return c == ' ' || (c >= '\t' && c <= '\r') || c == 26; /* ends DOS files */
}
static inline int dynbc__lower(char c) { return c >= 'A' && c <= 'Z' ? c + ('a' - 'A') : c; }

/* Whether the text begins with the word, in any letter case. */
static int dynbc__begins_with(const char *text, const char *word)
{
    size_t i = 0;
    while (word[i] && dynbc__lower(text[i]) == dynbc__lower(word[i])) i++;
    return !word[i];
}

static int64_t dynbc__tell(const dynbc__scanner *s) { return s->offset + (s->at - s->begin); }
static int64_t dynbc__bytes_left(const dynbc__scanner *s) { return s->length - dynbc__tell(s); }

/* Reads at least so many bytes, if the file has them, and on to the end of a line. Returns their number. */
static int64_t dynbc__fill_buffer(dynbc__scanner *s, int64_t least)
{
    int64_t size = 0;
    do {
        const int count = size < least ? DYNBC__FILE_WINDOW : 128;
        s->buffer = (char *)dynbc__grow(s->pool, s->buffer, &s->capacity, size + count + 1, 1);
        if (!dynbc__scanning(s)) return 0;
        size += (int64_t)fread(s->buffer + size, 1, (size_t)count, s->file);
        if (feof(s->file) || ferror(s->file)) return size;
        for (int back = 0; size - back >= least && back < count; back++)
            if (dynbc__is_line_end(s->buffer[size - back - 1])) return size - back;
    } while (size <= s->limit);
    dynbc__record(s->pool->err, s->refusal, "a line, a pipe or a file in UTF-16 exceeds the limit of %.0f bytes",
                  (double)s->limit);
    return 0;
}

/* Moves the window to this place in the file, and makes it hold at least so many bytes if the file does. */
static void dynbc__move_window(dynbc__scanner *s, int64_t place, int64_t least)
{
    if (!dynbc__scanning(s)) return;
    const int is_there = dynbc__seek(s->file, place) || place == 0;
    const int64_t size = is_there ? dynbc__fill_buffer(s, least) : 0;
    if (!is_there || ferror(s->file))
        dynbc__record(s->pool->err, DYNBC_IO_ERROR, "cannot read the file: %s", strerror(errno));
    dynbc__add_place(s->pool->err, s->path);
    s->offset = place;
    s->begin = s->at = s->end = "";
    if (!dynbc__scanning(s)) return;
    if (feof(s->file)) s->length = place + size;
    s->buffer[size] = '\0';
    s->begin = s->at = s->buffer;
    s->end = s->begin + size;
}

/* Goes back to an earlier place. */
static void dynbc__go_back(dynbc__scanner *s, int64_t place)
{
    if (place < s->offset) dynbc__move_window(s, place, DYNBC__FILE_WINDOW);
    else if (dynbc__scanning(s)) s->at = s->begin + (place - s->offset);
}

/* Whether so many bytes follow, up to eight. */
static inline int dynbc__has_bytes(dynbc__scanner *s, int count)
{
    if (s->end - s->at < count && s->end - s->at < dynbc__bytes_left(s))
        dynbc__move_window(s, dynbc__tell(s), DYNBC__FILE_WINDOW);
    return s->end - s->at >= count;
}

/* Lines are counted only for a message, by reading the file again. */
static double dynbc__count_lines(dynbc__scanner *s)
{
    const int64_t place = dynbc__tell(s);
    int64_t line = 1;
    char before = 0;
    for (dynbc__go_back(s, 0); dynbc__tell(s) < place && dynbc__has_bytes(s, 1); s->at++) {
        line += *s->at == '\r' || (*s->at == '\n' && before != '\r');
        before = *s->at;
    }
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
    dynbc__record(s->pool->err, s->refusal, "%s %.0f: %s", s->is_binary ? "byte" : "line", place, cause);
    dynbc__add_place(s->pool->err, s->path);
}

static inline int dynbc__separates(const dynbc__scanner *s, char c)
{
    return dynbc__is_blank(c) || (c == ',' && s->commas);
}

static void dynbc__skip_line(dynbc__scanner *s)
{
    while (s->at < s->end && !dynbc__is_line_end(*s->at)) s->at++;
}

/* Moves to the next token, and returns whether there is one. */
static int dynbc__skip_blanks(dynbc__scanner *s)
{
    while (dynbc__has_bytes(s, 1))
        if (dynbc__separates(s, *s->at)) s->at++;
        else if (*s->at == '#' && s->comments) dynbc__skip_line(s);
        else return 1;
    return 0;
}

static inline int dynbc__ends_token(const dynbc__scanner *s, const char *at)
{
    return dynbc__separates(s, *at) || at == s->end || (*at == '#' && s->comments);
}

static void dynbc__skip_token(dynbc__scanner *s)
{
    while (!dynbc__ends_token(s, s->at)) s->at++;
}

static int dynbc__more_on_line(dynbc__scanner *s)
{
    while (dynbc__separates(s, *s->at) && !dynbc__is_line_end(*s->at)) s->at++;
    return !dynbc__ends_token(s, s->at);
}

/* The number of tokens on the next line that has any, up to 1000. */
static int dynbc__tokens_ahead(dynbc__scanner *s)
{
    const int64_t place = dynbc__tell(s);
    int count = 0;
    for (dynbc__skip_blanks(s); count < 1000 && dynbc__more_on_line(s); count++) dynbc__skip_token(s);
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
static inline double dynbc__decimal(uint64_t digits, int exponent)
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

/* Parses what follows the digits of a number, and returns its end, or NULL. Fortran drops the letter before a sign and
 * three digits. */
static const char *dynbc__parse_exponent(const char *at, int has_point, int *exponent)
{
    const int has_letter = dynbc__lower(*at) == 'e' || dynbc__lower(*at) == 'd';
    const int is_negative = at[has_letter] == '-', has_sign = is_negative || at[has_letter] == '+';
    if (!has_letter && !(has_sign && has_point)) return at;
    const char *first = at + has_letter + has_sign;
    int power = 0;
    for (at = first; dynbc__is_digit(*at); at++) power = dynbc__imin(10 * power + (*at - '0'), 99999);
    *exponent += is_negative ? -power : power;
    return (has_letter ? at > first : at == first + 3) ? at : NULL;
}

/* Parses a number such as -1.5, 2e-3 or Fortran's 2D-3 and 0.2-100, and returns its end, or NULL. */
static const char *dynbc__parse_real(const char *at, double *value)
{
    const int negative = *at == '-';
    uint64_t digits = 0;
    int exponent = 0, point = 0;
    if (*at == '-' || *at == '+') at++;
    if (!dynbc__is_digit(at[*at == '.'])) return NULL;
    for (; dynbc__is_digit(*at) || (*at == '.' && !point); at++) {
        if (*at == '.') {
            point = 1;
        } else if (digits < 100000000000000000u) {
            digits = 10 * digits + (uint64_t)(*at - '0');
            exponent -= point;
        } else {
            exponent += !point;
        }
    }
    const char *end = dynbc__parse_exponent(at, point, &exponent);
    if (end) *value = dynbc__decimal(digits, exponent) * (negative ? -1 : 1);
    return end;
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
static int64_t dynbc__scan_whole(dynbc__scanner *s, int bytes)
{
    if (s->binary) {
        const uint64_t bits = dynbc__scan_bytes(s, bytes);
        if (bytes == 4) return (int64_t)(bits ^ 0x80000000u) - 0x80000000;
        return bits <= INT64_MAX ? (int64_t)bits : -1;
    }
    const char *at = s->at + (*s->at == ' '); /* the usual case is quick: one blank, some digits, and another */
    if (!dynbc__is_digit(*at)) {
        dynbc__skip_blanks(s);
        at = s->at + (*s->at == '-' || *s->at == '+');
    }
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

static int dynbc__scan_between(dynbc__scanner *s, int low, int high, const char *what)
{
    const int64_t value = dynbc__scan_whole(s, 4);
    if (value >= low && value <= high) return (int)value;
    dynbc__refuse(s, "%s is %.0f, but must be from %d to %d", what, (double)value, low, high);
    return low;
}

static int dynbc__scan_int(dynbc__scanner *s) { return dynbc__scan_between(s, -INT_MAX, INT_MAX, "a label or tag"); }

static void dynbc__skip_wholes(dynbc__scanner *s, int count, int bytes)
{
    for (int k = 0; k < count && dynbc__scanning(s); k++) dynbc__scan_whole(s, bytes);
}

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
    const size_t size = (size_t)(s->end - s->begin) / 2 * 2;
    char *text = DYNBC__RAW(s->pool, char, size / 2 * 3 + 1);
    if (!text) return;
    s->length = (int64_t)dynbc_decode_text(s->begin, size, text);
    dynbc__release(s->pool, s->buffer);
    s->begin = s->at = s->buffer = text;
    s->end = text + s->length;
}

static dynbc__scanner dynbc__new_scanner(dynbc__pool *pool, dynbc_status refusal, int64_t limit)
{
    dynbc__scanner s = DYNBC__ZERO;
    s.begin = s.at = s.end = "";
    s.pool = pool;
    s.refusal = refusal;
    s.limit = limit;
    s.size_bytes = 4;
    return s;
}

static void dynbc__close_scanner(const dynbc__scanner *s)
{
    if (s->file) fclose(s->file);
    dynbc__release(s->pool, s->buffer);
}

/* Turns a scanner to what fopen has just returned. A file that cannot tell its size, as a pipe, is read at once. */
static int dynbc__open_scanner(dynbc__scanner *s, FILE *file, const char *path)
{
    if (!file) {
        dynbc__record(s->pool->err, DYNBC_IO_ERROR, "cannot open the file: %s", strerror(errno));
        dynbc__add_place(s->pool->err, path);
        return 0;
    }
    dynbc__close_scanner(s);
    *s = dynbc__new_scanner(s->pool, s->refusal, s->limit);
    s->path = path;
    s->file = file;
    s->length = dynbc__seek_end(file);
    dynbc__move_window(s, 0, s->length > 0 ? DYNBC__FILE_WINDOW : INT64_MAX);
    if (dynbc__encoding_of(s->begin, (size_t)(s->end - s->begin)) != DYNBC__BYTES) dynbc__decode_utf16(s);
    while (dynbc__begins_with(s->at, "\xEF\xBB\xBF")) s->at += 3; /* a byte-order mark */
    return dynbc__scanning(s);
}

/* Loads a mesh file, and moves to its first token. */
static int dynbc__load_tokens(dynbc__scanner *s, FILE *file, const char *path)
{
    if (!dynbc__open_scanner(s, file, path)) return 0;
    s->comments = 1;
    if (!dynbc__skip_blanks(s)) dynbc__refuse(s, "the file is empty");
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
static void *dynbc__append(dynbc__scanner *s, dynbc__list *list, size_t size)
{
    if (list->count == list->capacity) {
        const int more =
            64 + (int)dynbc__max(dynbc__min(s->longest, (double)dynbc__bytes_left(s) / (double)size), 0) / 2;
        if (list->count >= DYNBC_MAX_CELLS) dynbc__refuse(s, "there are more than %d items", DYNBC_MAX_CELLS);
        list->items = dynbc__grow(s->pool, list->items, &list->capacity, (int64_t)list->count + more, size);
    }
    if (dynbc__scanning(s)) return (char *)list->items + (size_t)list->count++ * size;
    s->at = s->end;
    return NULL;
}

static inline void dynbc__append_int(dynbc__scanner *s, dynbc__list *list, int value)
{
    int *slot = (int *)dynbc__append(s, list, sizeof value);
    if (slot) *slot = value;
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
static inline int dynbc__find_tag(const dynbc__tags *tags, int64_t tag)
{
    if (tags->scattered) return tags->table ? *dynbc__tag_slot(tags, tag) - 1 : -1;
    const uint64_t offset = tags->list.count ? (uint64_t)tag - (uint64_t) * (const int64_t *)tags->list.items : 0;
    return offset < (uint64_t)tags->list.count ? (int)offset : -1;
}

typedef struct dynbc__draft {
    dynbc__scanner s;
    dynbc__list coords, simplices[4], labels[4], names[4]; /* by dimension */
    dynbc__tags nodes;
    const char *foreign; /* the elements of the highest dimension that are no simplices, */
    int64_t foreign_at;  /* and where they are */
    int foreign_dim;
    int misfit; /* whether the file was refused for nodes or facets that the mesh lacks */

    /* Gmsh */
    int version; /* times ten */
    dynbc__tags entities;
    dynbc__list entity_labels, entity_starts; /* the physical groups of all entities, and where those of each begin */
    int group_dim;                            /* the highest of an entity in a physical group */
    int has_elements, is_repeating;           /* the latter: whether the last list of nodes repeated all */

    /* Triangle and TetGen */
    dynbc__list markers; /* by node, or empty */
} dynbc__draft;

static double dynbc__largest_coordinate(const double *coords, int count)
{
    double largest = 0;
    for (int i = 0; i < count; i++) largest = dynbc__max(largest, dynbc__largest3(dynbc__node(coords, i)));
    return largest;
}

static int dynbc__same_place(const double a[3], const double b[3], double slack)
{
    return fabs(a[0] - b[0]) <= slack && fabs(a[1] - b[1]) <= slack && fabs(a[2] - b[2]) <= slack;
}

static void dynbc__scan_coords(dynbc__draft *d, int dim)
{
    double *x = (double *)dynbc__append(&d->s, &d->coords, 3 * sizeof(double));
    for (int a = 0; x && a < 3; a++) x[a] = a < dim ? dynbc__scan_real(&d->s) : 0;
    if (x && !dynbc__finite(x[0] + x[1] + x[2])) dynbc__refuse(&d->s, "a coordinate is not finite");
}

static double dynbc__node_tag(const dynbc__draft *d, int node)
{
    return (double)((const int64_t *)d->nodes.list.items)[node];
}

static void dynbc__end_nodes(dynbc__draft *d)
{
    const int repeated = dynbc__index_tags(&d->s, &d->nodes);
    if (repeated >= 0)
        dynbc__refuse(&d->s, "the list of nodes that ends here has node %.0f twice", dynbc__node_tag(d, repeated));
}

/* Reads the tag of a node, and returns its position, or -1. */
static inline int dynbc__scan_node(dynbc__draft *d, int bytes)
{
    const int64_t tag = dynbc__scan_whole(&d->s, bytes);
    const int node = dynbc__find_tag(&d->nodes, tag);
    if (node >= 0 || !dynbc__scanning(&d->s)) return node;
    d->misfit = 1;
    dynbc__refuse(&d->s, "node %.0f is used, but has not been defined", (double)tag);
    return -1;
}

/* Reads the `count` nodes of a simplex, of which it keeps the vertices. Its label is left to the caller. */
static void dynbc__scan_simplex(dynbc__draft *d, int dim, int count, int bytes)
{
    int *nodes = (int *)dynbc__append(&d->s, &d->simplices[dim], (size_t)(dim + 1) * sizeof(int));
    for (int i = 0; nodes && i < count; i++) {
        const int node = dynbc__scan_node(d, bytes);
        if (i <= dim) nodes[i] = node;
    }
}

/* On a line, the labels of the nodes are those of the boundary. */
static void dynbc__label_last_node(dynbc__draft *d, int label)
{
    dynbc__append_int(&d->s, &d->simplices[0], d->coords.count - 1);
    dynbc__append_int(&d->s, &d->labels[0], label);
}

static void dynbc__note_foreign(dynbc__draft *d, int dim, const char *name)
{
    if (dim <= d->foreign_dim) return;
    d->foreign = name;
    d->foreign_dim = dim;
    d->foreign_at = dynbc__tell(&d->s);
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

/* Reads the nodes of an element, and keeps it once for each of its labels. */
static void dynbc__gmsh_element(dynbc__draft *d, const dynbc__element_type *type, const int *labels, int count,
                                int bytes)
{
    const int dim = type->dim, size = dim + 1;
    if (d->is_repeating) {
        dynbc__skip_wholes(&d->s, type->nodes, bytes);
        return;
    }
    if (type->foreign[0]) dynbc__note_foreign(d, dim, type->foreign);
    dynbc__scan_simplex(d, dim, type->nodes, bytes);
    dynbc__append_int(&d->s, &d->labels[dim], count > 0 ? labels[0] : 0);
    for (int k = 1; k < count; k++) {
        int *nodes = (int *)dynbc__append(&d->s, &d->simplices[dim], (size_t)size * sizeof(int));
        if (nodes) DYNBC__COPY(nodes, nodes - size, size);
        dynbc__append_int(&d->s, &d->labels[dim], labels[k]);
    }
}

/* The sign of a physical tag gives an orientation. */
static int dynbc__gmsh_label(dynbc__scanner *s) { return abs(dynbc__scan_int(s)); }

/* In a binary file, the bytes begin after the end of the line. */
static void dynbc__gmsh_data(dynbc__scanner *s)
{
    s->binary = s->is_binary;
    if (!s->binary) return;
    while (dynbc__has_bytes(s, 1) && *s->at != '\n') s->at++;
    if (s->at < s->end) s->at++;
}

/* Returns the version, times ten. */
static int dynbc__gmsh_format(dynbc__scanner *s)
{
    const double version = dynbc__scan_real(s);
    if (!(version >= 2 && version < 3) && version != 4 && version != (double)4.1)
        dynbc__refuse(s, "this version of Gmsh's format is not supported; save with -format msh41 or msh22");
    const int is_binary = dynbc__scan_between(s, 0, 1, "the file type");
    const int size = dynbc__scan_int(s);
    if (is_binary && size != 8 && (size != 4 || version < 4)) dynbc__refuse(s, "the data size is %d", size);
    s->is_binary = is_binary;
    s->size_bytes = version < 4 || size == 4 ? 4 : 8;
    dynbc__gmsh_data(s);
    s->big_endian = dynbc__has_bytes(s, 1) && *s->at == 0;
    if (is_binary && dynbc__scan_whole(s, 4) != 1)
        dynbc__refuse(s, "the binary data are damaged, as happens when such a file is copied as text");
    return dynbc__scanning(s) ? (int)(10 * version + 0.5) : 0;
}

/* A name is the rest of its line, usually in quotes. */
static void dynbc__gmsh_name(dynbc__scanner *s, dynbc__name *name)
{
    name->label = dynbc__gmsh_label(s);
    dynbc__more_on_line(s);
    const char *first = s->at;
    dynbc__skip_line(s);
    const char *last = s->at;
    while (last > first && dynbc__is_blank(last[-1])) last--;
    const int quotes = last - first >= 2 && *first == '"' && last[-1] == '"';
    const int length = (int)dynbc__min((double)(last - first) - 2 * quotes, 255);
    snprintf(name->text, sizeof name->text, "%.*s", dynbc__fit(first + quotes, length), first + quotes);
}

static void dynbc__gmsh_names(dynbc__draft *d)
{
    dynbc__scanner *s = &d->s;
    const int is_repeat =
        d->names[0].count + d->names[1].count + d->names[2].count + d->names[3].count > 0 && d->has_elements;
    for (int count = dynbc__scan_count(s, 1000000, "names"); count > 0 && dynbc__scanning(s); count--) {
        dynbc__name unused;
        const int dim = dynbc__scan_between(s, 0, 3, "a dimension");
        dynbc__name *name = is_repeat ? &unused : (dynbc__name *)dynbc__append(s, &d->names[dim], sizeof *name);
        if (name) dynbc__gmsh_name(s, name);
    }
}

/* In version 4, elements belong to entities, and entities to physical groups. */
static void dynbc__gmsh_entity(dynbc__draft *d, int dim, int partitioned)
{
    dynbc__scanner *s = &d->s;
    dynbc__add_tag(s, &d->entities, 4 * (int64_t)dynbc__scan_int(s) + dim);
    if (partitioned) {
        dynbc__skip_wholes(s, 2, 4); /* its parent */
        dynbc__skip_wholes(s, dynbc__scan_count(s, INT_MAX, "partitions"), 4);
    }
    for (int k = dim == 0 && d->version == 41 ? 3 : 6; k > 0; k--) /* a box, whose numbers may overflow */
        if (s->binary) dynbc__scan_bytes(s, 8);
        else if (dynbc__skip_blanks(s)) dynbc__skip_token(s);
    const int groups = dynbc__scan_count(s, 256, "tags");
    if (groups > 0) d->group_dim = dynbc__imax(d->group_dim, dim);
    dynbc__append_int(s, &d->entity_starts, d->entity_labels.count);
    for (int k = 0; k < groups; k++) dynbc__append_int(s, &d->entity_labels, dynbc__gmsh_label(s));
    if (dim > 0) dynbc__skip_wholes(s, dynbc__scan_count(s, INT_MAX, "tags"), 4); /* what bounds it */
}

static void dynbc__gmsh_entities(dynbc__draft *d, int partitioned)
{
    dynbc__scanner *s = &d->s;
    int counts[4];
    dynbc__gmsh_data(s);
    if (partitioned) {
        dynbc__scan_whole(s, s->size_bytes);
        dynbc__skip_wholes(s, 2 * dynbc__scan_count(s, INT_MAX / 2, "ghosts"), 4);
    }
    for (int dim = 0; dim < 4; dim++) counts[dim] = dynbc__scan_count(s, INT_MAX, "entities");
    for (int dim = 0; dim < 4; dim++)
        for (int i = 0; i < counts[dim] && dynbc__scanning(s); i++) dynbc__gmsh_entity(d, dim, partitioned);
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
}

/* As text, each element gives its type and number of tags; in binary, a run of elements shares them. */
static void dynbc__gmsh2_elements(dynbc__draft *d)
{
    dynbc__scanner *s = &d->s;
    int count = dynbc__scan_count(s, DYNBC_MAX_CELLS, "elements");
    for (dynbc__gmsh_data(s); count > 0 && dynbc__scanning(s);) {
        if (!s->binary) dynbc__scan_whole(s, 4);
        const dynbc__element_type *type = dynbc__gmsh_type(s);
        const int run = s->binary ? dynbc__scan_between(s, 0, count, "the length of a run of elements") : 1;
        const int tags = dynbc__scan_between(s, 0, 9999, "the number of tags");
        for (int i = 0; i < run && dynbc__scanning(s); i++) {
            if (s->binary) dynbc__scan_whole(s, 4);
            const int label = tags > 0 ? dynbc__gmsh_label(s) : 0;
            dynbc__skip_wholes(s, tags - 1, 4);
            dynbc__gmsh_element(d, type, &label, 1, 4);
        }
        count -= run;
    }
}

/* Version 4.1 lists all tags of a block and then all coordinates; 4.0 goes node by node. Returns their number. */
static int dynbc__gmsh4_node_block(dynbc__draft *d, int dim, int most)
{
    dynbc__scanner *s = &d->s;
    const int parameters = dynbc__scan_int(s) ? dim : 0;
    const int count = dynbc__scan_count(s, most, "nodes");
    for (int i = 0; i < count && d->version == 41 && dynbc__scanning(s); i++)
        dynbc__add_tag(s, &d->nodes, dynbc__scan_whole(s, s->size_bytes));
    for (int i = 0; i < count && dynbc__scanning(s); i++) {
        if (d->version == 40) dynbc__add_tag(s, &d->nodes, dynbc__scan_whole(s, 4));
        dynbc__scan_coords(d, 3);
        for (int k = 0; k < parameters; k++) dynbc__scan_real(s);
    }
    return count;
}

/* Returns the number of elements. The entity is -1 if the file does not describe it. */
static int dynbc__gmsh4_element_block(dynbc__draft *d, int entity, int most)
{
    dynbc__scanner *s = &d->s;
    const dynbc__element_type *type = dynbc__gmsh_type(s);
    const int count = dynbc__scan_count(s, most, "elements"), bytes = d->version == 41 ? s->size_bytes : 4;
    const int *starts = (const int *)d->entity_starts.items;
    const int first = entity < 0 ? 0 : starts[entity];
    const int last = entity < 0 ? 0 : entity + 1 < d->entity_starts.count ? starts[entity + 1] : d->entity_labels.count;
    const int *labels = first < last ? (const int *)d->entity_labels.items + first : NULL;
    for (int i = 0; i < count && dynbc__scanning(s); i++) {
        dynbc__scan_whole(s, bytes);
        dynbc__gmsh_element(d, type, labels, labels ? last - first : 0, bytes);
    }
    return count;
}

/* Nodes and elements both come in blocks, one for each entity. */
static void dynbc__gmsh4_blocks(dynbc__draft *d, int of_nodes)
{
    dynbc__scanner *s = &d->s;
    const char *what = of_nodes ? "nodes" : "elements";
    dynbc__gmsh_data(s);
    int blocks = dynbc__scan_count(s, INT_MAX, "blocks");
    int left = dynbc__scan_count(s, of_nodes ? DYNBC_MAX_NODES : DYNBC_MAX_CELLS, what);
    if (d->version == 41) dynbc__skip_wholes(s, 2, s->size_bytes); /* the range of the tags */
    for (; blocks > 0 && dynbc__scanning(s); blocks--) {
        const int first = dynbc__scan_int(s);
        const int second = dynbc__scan_int(s);
        const int dim = (d->version == 41 ? first : second) & 3, tag = d->version == 41 ? second : first;
        if (of_nodes) left -= dynbc__gmsh4_node_block(d, dim, left);
        else left -= dynbc__gmsh4_element_block(d, dynbc__find_tag(&d->entities, 4 * (int64_t)tag + dim), left);
    }
    if (left > 0) dynbc__refuse(s, "%d of the announced %s are missing", left, what);
}

/* Gmsh repeats the mesh before each view that it appends. Drops the nodes that were `known` before the last list. */
static void dynbc__gmsh_drop_repeats(dynbc__draft *d, dynbc__tags known)
{
    int64_t *tags = (int64_t *)d->nodes.list.items;
    double *coords = (double *)d->coords.items;
    int count = known.list.count;
    known.list.items = tags; /* which may have moved */
    for (int i = count; i < d->coords.count && dynbc__scanning(&d->s); i++) {
        const double *x = dynbc__node(coords, i);
        const int twin = dynbc__find_tag(&known, tags[i]);
        if (twin < 0) {
            tags[count] = tags[i];
            DYNBC__COPY(coords + 3 * (ptrdiff_t)count, x, 3);
            count++;
        } else if (!dynbc__same_place(x, dynbc__node(coords, twin), 1e-14 * dynbc__largest3(x))) {
            dynbc__refuse(&d->s, "a second, different mesh has node %.0f at another place; save one mesh to a file",
                          (double)tags[i]);
        }
    }
    d->is_repeating = d->has_elements && count == known.list.count && d->coords.count == 2 * count;
    d->coords.count = d->nodes.list.count = count;
}

static void dynbc__gmsh_nodes(dynbc__draft *d, int parametric)
{
    const dynbc__tags known = d->nodes;
    if (!d->version) dynbc__refuse(&d->s, "$MeshFormat is missing before $Nodes");
    else if (d->version < 40) dynbc__gmsh2_nodes(d, parametric);
    else dynbc__gmsh4_blocks(d, 1);
    if (known.list.count > 0) dynbc__gmsh_drop_repeats(d, known);
    dynbc__end_nodes(d);
}

static void dynbc__gmsh_elements(dynbc__draft *d)
{
    if (d->version < 40) dynbc__gmsh2_elements(d);
    else dynbc__gmsh4_blocks(d, 0);
    d->has_elements = 1;
}

static void dynbc__gmsh_section(dynbc__draft *d)
{
    dynbc__scanner *s = &d->s;
    char end[64] = "$End";
    for (int i = 1; i < 60 && !dynbc__ends_token(s, s->at + i); i++) end[i + 3] = s->at[i];
    if (dynbc__accept(s, "$MeshFormat")) d->version = dynbc__gmsh_format(s);
    else if (dynbc__accept(s, "$NOD")) dynbc__refuse(s, "Gmsh's format 1 is not supported; save with -format msh41");
    else if (dynbc__accept(s, "$PhysicalNames")) dynbc__gmsh_names(d);
    else if (d->version >= 40 && dynbc__accept(s, "$Entities")) dynbc__gmsh_entities(d, 0);
    else if (d->version >= 40 && dynbc__accept(s, "$PartitionedEntities")) dynbc__gmsh_entities(d, 1);
    else if (dynbc__accept(s, "$Nodes")) dynbc__gmsh_nodes(d, 0);
    else if (d->version < 40 && dynbc__accept(s, "$ParametricNodes")) dynbc__gmsh_nodes(d, 1);
    else if (d->version && dynbc__accept(s, "$Elements")) dynbc__gmsh_elements(d);
    else
        while (dynbc__has_bytes(s, 1) && !(*s->at == '$' && dynbc__begins_with(s->at, end))) s->at++;
    s->binary = 0;
    if (!dynbc__accept(s, end)) dynbc__expected(s, end);
}

static void dynbc__read_gmsh(dynbc__draft *d)
{
    dynbc__scanner *s = &d->s;
    s->comments = 0;
    while (dynbc__scanning(s) && dynbc__skip_blanks(s))
        if (*s->at == '$') dynbc__gmsh_section(d);
        else dynbc__skip_line(s); /* Gmsh ignores what stands between sections */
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
        dynbc__scan_simplex(d, dim, nodes, 4);
        dynbc__append_int(&d->s, &d->labels[dim], dynbc__scan_int(&d->s));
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
    const int facets = dynbc__scan_count(s, DYNBC_MAX_CELLS, "facets");
    const int dim = dynbc__tokens_ahead(s) == 4 ? 3 : 2;
    dynbc__scan_labelled_nodes(d, nodes, dim);
    dynbc__scan_labelled_simplices(d, cells, dim, dim + 1);
    dynbc__scan_labelled_simplices(d, facets, dim - 1, dim);
    dynbc__require_end(s);
}

static int dynbc__at_keyword(dynbc__scanner *s)
{
    return dynbc__skip_blanks(s) && dynbc__lower(*s->at) >= 'a' && dynbc__lower(*s->at) <= 'z';
}

/* From order 3 on, Gmsh writes all nodes of an element under the keyword of order 1. Returns their number if each of
 * the `count` elements has as many as the first line, and those are enough for order 2; otherwise `usual`. */
static int dynbc__medit_node_count(dynbc__scanner *s, int count, int dim, int usual)
{
    const int64_t place = dynbc__tell(s);
    const int on_line = dynbc__tokens_ahead(s);
    int64_t tokens = 0;
    if (on_line - 1 < dim + 1 + dynbc__edge_counts[dim] || on_line - 1 == usual) return usual;
    for (; dynbc__skip_blanks(s) && !dynbc__at_keyword(s); tokens++) dynbc__skip_token(s);
    dynbc__go_back(s, place);
    return tokens == (int64_t)count * on_line ? on_line - 1 : usual;
}

/* A table may give the barycentric indices of the nodes of an element. Of a vertex, all but one are 0. */
static void dynbc__medit_ordering(dynbc__scanner *s, int dim, int order)
{
    const int count = dynbc__scan_count(s, 1000, "nodes");
    const int width = dim > 1 || dynbc__tokens_ahead(s) == 2 ? dim + 1 : 1; /* an edge needs only one */
    for (int k = 0; k < count * width; k++) {
        const int index = dynbc__scan_int(s);
        if (k < (dim + 1) * width && index != 0 && index != order)
            dynbc__refuse(s, "the nodes of an element must begin with its vertices; save the mesh with order 1");
    }
}

/* Reads a section of elements, if one begins here. */
static int dynbc__medit_elements(dynbc__draft *d)
{
    static const char keywords[][16] = {"Edges",      "EdgesP2",      "EdgesP3",      "EdgesP4",
                                        "Triangles",  "TrianglesP2",  "TrianglesP3",  "TrianglesP4",
                                        "Tetrahedra", "TetrahedraP2", "TetrahedraP3", "TetrahedraP4"};
    static const int nodes[] = {2, 3, 4, 5, 3, 6, 10, 15, 4, 10, 20, 35};
    static const char foreign[][16] = {"quadrilaterals", "hexahedra", "prisms", "pyramids", "pentahedra"};
    for (int k = 0; k < DYNBC__COUNT(keywords); k++) {
        const int dim = k / 4 + 1;
        char ordering[32];
        snprintf(ordering, sizeof ordering, "%.15sOrdering", keywords[k]);
        if (dynbc__accept(&d->s, ordering)) {
            dynbc__medit_ordering(&d->s, dim, k % 4 + 1);
            return 1;
        }
        if (!dynbc__accept(&d->s, keywords[k])) continue;
        const int count = dynbc__scan_count(&d->s, DYNBC_MAX_CELLS, "elements");
        dynbc__scan_labelled_simplices(d, count, dim, dynbc__medit_node_count(&d->s, count, dim, nodes[k]));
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
        FILE *file = dynbc__open(stem.path, "rb");
        if (file) return file;
    }
    return NULL;
}

static int dynbc__load_companion(dynbc__draft *d, dynbc__stem stem, const char *extension, int required)
{
    if (!dynbc__scanning(&d->s)) return 0;
    FILE *file = dynbc__open_companion(stem, extension);
    if (!file && required) {
        dynbc__record(d->s.pool->err, DYNBC_IO_ERROR,
                      "cannot open it (%s); a Triangle or TetGen mesh needs both its .node and its .ele file",
                      strerror(errno));
        dynbc__add_place(d->s.pool->err, stem.path);
    }
    if (!file || !dynbc__load_tokens(&d->s, file, stem.path)) return 0;
    d->s.commas = 1;
    return 1;
}

/* Moves to the next line, which must have this many numbers, and returns how many more it has. */
static int dynbc__begin_row(dynbc__scanner *s, int needed)
{
    dynbc__skip_line(s);
    const int count = dynbc__tokens_ahead(s);
    if (!dynbc__skip_blanks(s)) dynbc__expected(s, "another line");
    if (count < needed) dynbc__refuse(s, "this line is cut short: it needs %d numbers, but has %d", needed, count);
    return count - needed;
}

/* A line with more numbers than were announced may have had decimal commas, which would be taken for separators. */
static void dynbc__refuse_decimal_commas(dynbc__scanner *s)
{
    for (const char *c = s->at; c < s->end && !dynbc__is_line_end(*c) && *c != '#'; c++)
        if (dynbc__is_digit(c[0]) && c[1] == ',' && dynbc__is_digit(c[2])) {
            dynbc__refuse(s, "this line has too many numbers; commas separate them, so they need a decimal point");
            return;
        }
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
    const int shown = dynbc__imin(dynbc__imax(dynbc__tokens_ahead(s) - 1, 1), 3); /* by the first node */
    const int dim = dynbc__scan_optional(s, 1, 3, shown, "the dimension");
    const int attributes = dynbc__scan_optional(s, 0, 9999, 0, "the number of attributes");
    const int marked = dynbc__scan_optional(s, 0, 1, 0, "the number of markers");
    const int needed = 1 + dim + (marked && dim == 1 ? attributes + 1 : 0), announced = 1 + dim + attributes + marked;
    for (int i = 0; i < count && dynbc__scanning(s); i++) {
        const int numbers = needed + dynbc__begin_row(s, needed);
        if (numbers > announced) dynbc__refuse_decimal_commas(s);
        dynbc__add_tag(s, &d->nodes, dynbc__scan_whole(s, 4));
        dynbc__scan_coords(d, dim);
        if (!marked || numbers < announced) continue;
        for (int k = 0; k < attributes && dynbc__more_on_line(s); k++) dynbc__skip_token(s);
        if (dim == 1) dynbc__label_last_node(d, dynbc__scan_int(s));
        else dynbc__append_int(s, &d->markers, (int)fmod(dynbc__scan_real(s), INT_MAX));
    }
    dynbc__skip_line(s);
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
    const char *kind = nodes == 4 ? " but quadrilaterals" : nodes == 8 ? " but hexahedra" : "";
    int whole = 1;
    if (*dim == 3 && nodes == 3) *dim = 2;
    if (nodes != *dim + 1 && nodes != *dim + 1 + dynbc__edge_counts[*dim])
        dynbc__refuse(s, "cells with %d nodes in %dD are no simplices%s; mesh with triangles or tetrahedra", nodes,
                      *dim, kind);
    for (int i = 0; i < count && dynbc__scanning(s); i++) {
        const int more = dynbc__begin_row(s, 1 + nodes + (attributes > 0));
        if (attributes > 0 && more >= attributes) dynbc__refuse_decimal_commas(s);
        dynbc__scan_whole(s, 4);
        dynbc__scan_simplex(d, *dim, nodes, 4);
        const double attribute = attributes ? dynbc__scan_real(s) : 0;
        whole &= attribute == floor(attribute) && fabs(attribute) <= INT_MAX;
        dynbc__append_int(s, &d->labels[*dim], whole ? (int)attribute : 0);
    }
    if (!whole && dynbc__scanning(s)) DYNBC__CLEAR((int *)d->labels[*dim].items, count);
    dynbc__skip_line(s);
    dynbc__require_end(s);
    return nodes;
}

/* The marker that the .node file gives to all these nodes, or 0. A 1 does not count: any boundary node may get it. */
static int dynbc__common_marker(const dynbc__draft *d, const int *nodes, int count)
{
    const int *markers = (const int *)d->markers.items;
    if (d->markers.count != d->coords.count || markers[nodes[0]] == 1) return 0;
    for (int i = 1; i < count; i++)
        if (markers[nodes[i]] != markers[nodes[0]]) return 0;
    return markers[nodes[0]];
}

/* Lists the faces of cells whose nodes all have a marker, or are on a facet with one; and after them the facets. */
static dynbc__tuples dynbc__marked_faces(dynbc__pool *pool, const dynbc__draft *d, int dim)
{
    const int *cells = (const int *)d->simplices[dim].items, *facets = (const int *)d->simplices[dim - 1].items;
    const int *labels = (const int *)d->labels[dim - 1].items, facet_count = d->labels[dim - 1].count, size = dim + 1;
    dynbc__tuples faces = dynbc__new_tuples(pool, dim, (int64_t)d->simplices[dim].count * size + facet_count);
    char *marked = DYNBC__NEW(pool, char, d->coords.count);
    if (!marked) return faces;
    for (int i = 0; i < d->coords.count; i++) marked[i] = (char)(dynbc__common_marker(d, &i, 1) != 0);
    for (int k = 0; k < facet_count * dim; k++)
        if (labels[k / dim]) marked[facets[k]] = 1;
    for (int c = 0; c < d->simplices[dim].count; c++) {
        const int *cell = cells + (ptrdiff_t)c * size;
        int count = 0;
        for (int i = 0; i < size; i++) count += marked[cell[i]];
        for (int i = 0; count >= dim && i < size; i++)
            if (count - marked[cell[i]] == dim) dynbc__add_tuples(&faces, cell, 1, size, dynbc__faces[dim] + i, 1);
    }
    dynbc__add_tuples(&faces, facets, facet_count, dim, NULL, 1);
    return faces;
}

static void dynbc__refuse_misfit(dynbc__draft *d, const int *nodes, int count, const char *cause)
{
    char tags[80] = "";
    if (!dynbc__scanning(&d->s)) return;
    for (int i = 0; i < count; i++) snprintf(tags + strlen(tags), 24, " %.0f", dynbc__node_tag(d, nodes[i]));
    d->misfit = 1;
    dynbc__record(d->s.pool->err, DYNBC_BAD_MESH,
                  "the %s%s %s: this file is the mesher's input, or is left from another mesh. Let the mesher write it "
                  "again (Triangle: -e, or no -I), or remove it to go without its labels",
                  count > 1 ? "facet with the nodes" : "node", tags, cause);
    dynbc__add_place(d->s.pool->err, d->s.path);
}

/* Each marked facet must be a face of a cell, and no face of the boundary that the .node file marks may be missing. */
static void dynbc__check_facets_fit(dynbc__draft *d, int dim)
{
    dynbc__pool scratch = {NULL, d->s.pool->err};
    const dynbc__tuples t = dynbc__marked_faces(&scratch, d, dim);
    const int *labels = (const int *)d->labels[dim - 1].items, face_count = t.count - d->labels[dim - 1].count;
    const int *first = dynbc__ok(&scratch) ? dynbc__match(&scratch, &t, d->coords.count) : NULL;
    int *uses = DYNBC__NEW(&scratch, int, t.count);
    for (int k = 0; first && uses && k < t.count; k++) {
        uses[first[k]]++;
        if (first[k] >= face_count && labels[k - face_count] != 0)
            dynbc__refuse_misfit(d, t.nodes + (ptrdiff_t)k * dim, dim, "is no face of a cell");
    }
    for (int k = 0; uses && k < face_count; k++)
        if (uses[k] == 1 && dynbc__common_marker(d, t.nodes + (ptrdiff_t)k * dim, dim))
            dynbc__refuse_misfit(d, t.nodes + (ptrdiff_t)k * dim, dim, "is missing, though the .node file marks them");
    dynbc__free_pool(scratch);
}

/* Reads a list of facets, and returns whether it has markers. Nodes on the edges may stand before a marker, and
 * neighbouring cells after it. */
static int dynbc__triangle_facets(dynbc__draft *d, int dim, int edge_nodes)
{
    dynbc__scanner *s = &d->s;
    const int count = dynbc__scan_count(s, DYNBC_MAX_CELLS, "facets");
    if (!dynbc__scan_optional(s, 0, 1, 0, "the number of markers") || count == 0) return 0;
    d->simplices[dim - 1].count = d->labels[dim - 1].count = 0;
    for (int i = 0; i < count && dynbc__scanning(s); i++) {
        const int skipped = dynbc__begin_row(s, dim + 2) >= edge_nodes ? edge_nodes : 0;
        dynbc__scan_whole(s, 4);
        dynbc__scan_labelled_simplices(d, 1, dim - 1, dim + skipped);
    }
    if (dynbc__scanning(s)) dynbc__check_facets_fit(d, dim);
    return 1;
}

/* Reads the segments of a .poly file, and returns whether they have markers. If it has nodes of its own, those that the
 * mesh has too must be at their places. */
static int dynbc__triangle_segments(dynbc__draft *d)
{
    dynbc__scanner *s = &d->s;
    const double *coords = (const double *)d->coords.items;
    const double slack = 1e-5 * dynbc__largest_coordinate(coords, d->coords.count);
    int moved = -1;
    for (int count = dynbc__scan_count(s, DYNBC_MAX_NODES, "nodes"); count > 0 && dynbc__scanning(s); count--) {
        dynbc__begin_row(s, 3);
        const int node = dynbc__find_tag(&d->nodes, dynbc__scan_whole(s, 4));
        for (int a = 0; a < 2 && node >= 0; a++)
            if (fabs(dynbc__scan_real(s) - dynbc__node(coords, node)[a]) > slack) moved = node;
    }
    dynbc__skip_line(s);
    if (!dynbc__triangle_facets(d, 2, 0)) return 0;
    if (moved >= 0) dynbc__refuse_misfit(d, &moved, 1, "is at another place in the .node file");
    return 1;
}

/* The labels of the facets come from the .face or .edge file. If that has none or does not fit, the .poly file may. */
static void dynbc__triangle_labels(dynbc__draft *d, dynbc__stem stem, int dim, int edge_nodes)
{
    dynbc_error *err = d->s.pool->err;
    const int is_marked =
        dynbc__load_companion(d, stem, dim == 3 ? "face" : "edge", 0) && dynbc__triangle_facets(d, dim, edge_nodes);
    if (dim == 3 || ((is_marked || err->status != DYNBC_OK) && !d->misfit)) return;
    const dynbc_error misfit = *err;
    err->status = DYNBC_OK;
    const int is_mended = dynbc__load_companion(d, stem, "poly", 0) && dynbc__triangle_segments(d);
    if (misfit.status == DYNBC_OK || err->status == DYNBC_OUT_OF_MEMORY) return;
    if (!is_mended || err->status != DYNBC_OK) *err = misfit;
}

static void dynbc__read_triangle(dynbc__draft *d, dynbc__stem stem, int nodes_loaded)
{
    d->s.commas = 1;
    if (!nodes_loaded && !dynbc__load_companion(d, stem, "node", 1)) return;
    int dim = dynbc__triangle_nodes(d);
    if (!dynbc__load_companion(d, stem, "ele", 1)) return;
    const int nodes = dynbc__triangle_cells(d, &dim);
    if (dim > 1 && dynbc__scanning(&d->s))
        dynbc__triangle_labels(d, stem, dim, nodes > dim + 1 ? dynbc__edge_counts[dim - 1] : 0);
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
    for (int k = 0; k < DYNBC__COUNT(known); k++)
        if (dynbc__begins_with(s->at, known[k][0])) kind = known[k][1];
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

/* The cells are the simplices of the highest dimension. Returns that, or 0. */
static int dynbc__draft_dim(const dynbc__draft *d, dynbc_error *err)
{
    int dim = 3;
    while (dim > 0 && d->simplices[dim].count == 0) dim--;
    if (dim == 0)
        return DYNBC__FAIL(err, DYNBC_BAD_MESH,
                           "the file ends without any cells: it is cut short, or in Gmsh the model was not meshed or "
                           "lacks a physical group for its inside");
    if (dim >= d->group_dim) return dim;
    return DYNBC__FAIL(err, DYNBC_BAD_MESH,
                       "the model has a Physical %s, but only %ss were saved: this is a boundary without its inside. "
                       "In Gmsh, mesh with -%d",
                       d->group_dim == 2 ? "Surface" : "Volume", dim == 1 ? "line" : "triangle", d->group_dim);
}

static dynbc__mesh *dynbc__finish_draft(dynbc__pool *pool, dynbc__draft *d)
{
    const int dim = dynbc__draft_dim(d, pool->err);
    if (dim == 0) return NULL;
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

/* Whether this is the stem of a Triangle or TetGen mesh. Keeps errno. */
static int dynbc__is_stem(dynbc__stem stem)
{
    const int cause = errno;
    FILE *file = dynbc__open_companion(stem, "node");
    if (!file) file = dynbc__open_companion(stem, "ele");
    const int exists = file != NULL;
    if (exists) fclose(file);
    errno = cause;
    return exists;
}

static int dynbc__read_draft(dynbc__draft *d, dynbc__pool *scratch, const char *path)
{
    const dynbc__stem stem = {DYNBC__RAW(scratch, char, strlen(path) + 8), strlen(path)};
    if (!stem.path) return 0;
    memcpy(stem.path, path, stem.length + 1);
    d->s = dynbc__new_scanner(scratch, DYNBC_BAD_MESH, INT64_MAX);
    FILE *file = dynbc__open(path, "rb");
    if (!file && dynbc__is_stem(stem)) dynbc__read_triangle(d, stem, 0);
    else if (dynbc__load_tokens(&d->s, file, path)) dynbc__read_by_content(d, stem);
    if (d->foreign && dynbc__ok(scratch)) {
        dynbc__go_back(&d->s, d->foreign_at);
        dynbc__refuse(&d->s,
                      "the mesh has %s, but only intervals, triangles and tetrahedra are supported; in Gmsh, "
                      "mesh without Recombine",
                      d->foreign);
    }
    dynbc__close_scanner(&d->s);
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
 * SECTION data files: VTK, CSV, Matrix Market
 * ================================================================================================================== */

/* ---- Files that appear whole or not at all ---- */

typedef struct dynbc__file {
    dynbc__pool *pool;
    FILE *stream;
    const char *path;
    char *temporary; /* NULL for a device or a pipe, which is written directly */
} dynbc__file;

static char *dynbc__join(dynbc__pool *pool, const char *start, size_t length, const char *end)
{
    char *text = DYNBC__RAW(pool, char, length + strlen(end) + 1);
    if (!text) return NULL;
    memcpy(text, start, length);
    memcpy(text + length, end, strlen(end) + 1);
    return text;
}

/* The part of a path after its folders. */
static const char *dynbc__file_name(const char *path)
{
#ifdef _WIN32
    const char *separators = "/\\:";
#else
    const char *separators = "/";
#endif
    while (strpbrk(path, separators)) path = strpbrk(path, separators) + 1;
    return path;
}

static int dynbc__is_device(const char *path)
{
#ifdef _WIN32
    const char *name = dynbc__file_name(path);
    if (strlen(name) == 3 && (dynbc__begins_with(name, "NUL") || dynbc__begins_with(name, "CON"))) return 1;
    if (dynbc__begins_with(path, "\\\\.\\pipe\\")) return 1;
#endif
    return (strncmp(path, "/dev/", 5) == 0 && strncmp(path, "/dev/shm/", 9) != 0) || strncmp(path, "/proc/", 6) == 0;
}

/* Whether a path stands for a file that is open already, as /dev/stdout and /dev/fd/3 do. */
static int dynbc__is_descriptor(const char *path)
{
    const char *name = dynbc__file_name(path);
    if (*path != '/' || !dynbc__is_device(path)) return 0;
    return strcmp(name, "stdout") == 0 || strcmp(name, "stderr") == 0 || strncmp(name - 4, "/fd/", 4) == 0;
}

/* Opening such a file anew must not erase it, and what the program has printed comes first. */
static FILE *dynbc__open_descriptor(const char *path)
{
    fflush(stdout);
    fflush(stderr);
#ifndef _WIN32
    const char *name = dynbc__file_name(path);
    const int is_own = strncmp(path, "/dev/", 5) == 0 || strstr(path, "self/");
    if (is_own && (strcmp(name, "stdout") == 0 || strcmp(name, "1") == 0)) return stdout;
    if (is_own && (strcmp(name, "stderr") == 0 || strcmp(name, "2") == 0)) return stderr;
#endif
    return dynbc__open(path, "ab");
}

/* A name in the folder of the file that no other thread or process picks. C99 can neither create a file exclusively nor
 * tell processes apart, so the name is random; without a source of random bytes, addresses and clocks must do. */
static char *dynbc__temporary_name(const dynbc__file *f)
{
    uint64_t bits = 0;
    FILE *source = fopen("/dev/urandom", "rb");
    if (source) {
        setvbuf(source, NULL, _IONBF, 0);
        if (fread(&bits, sizeof bits, 1, source) != 1) bits = 0;
        fclose(source);
    }
    const uint64_t traits[] = {(uintptr_t)&bits, (uintptr_t)f->path, (uint64_t)time(NULL), (uint64_t)clock()};
    for (int k = 0; k < DYNBC__COUNT(traits); k++) bits = (bits ^ traits[k]) * 0x9E3779B97F4A7C15u;
    char name[32];
    snprintf(name, sizeof name, "dynbc-%08lx%08lx.tmp", (unsigned long)(bits >> 32), (unsigned long)(uint32_t)bits);
    return dynbc__join(f->pool, f->path, (size_t)(dynbc__file_name(f->path) - f->path), name);
}

static int dynbc__cannot_write(const dynbc__file *f)
{
    dynbc__record(f->pool->err, DYNBC_IO_ERROR, "cannot write the file: %s", strerror(errno));
    dynbc__add_place(f->pool->err, f->path);
    return 0;
}

static int dynbc__begin_file(dynbc__file *f, dynbc__pool *pool, const char *path)
{
    const dynbc__file fresh = {pool, NULL, path, NULL};
    *f = fresh;
    if (!dynbc__ok(pool) || !DYNBC__REQUIRE(pool->err, path && *path, "path is NULL or empty")) return 0;
    if (dynbc__is_device(path)) {
        f->stream = dynbc__is_descriptor(path) ? dynbc__open_descriptor(path) : dynbc__open(path, "wb");
        return f->stream || dynbc__cannot_write(f);
    }
    FILE *existing = dynbc__open(path, "r+b"); /* renaming would get round a file's protection */
    if (!existing && errno != ENOENT) return dynbc__cannot_write(f);
    const int is_pipe = existing && dynbc__seek_end(existing) < 0;
    if (!is_pipe) f->temporary = dynbc__temporary_name(f);
    if (dynbc__ok(pool)) f->stream = dynbc__open(is_pipe ? path : f->temporary, "wb");
    if (dynbc__ok(pool) && !f->stream) dynbc__cannot_write(f);
    if (existing) fclose(existing);
    return f->stream != NULL;
}

static int dynbc__end_file(const dynbc__file *f)
{
    const int damaged = ferror(f->stream), is_standard = f->stream == stdout || f->stream == stderr;
    const int is_borrowed = dynbc__is_descriptor(f->path) && is_standard;
    const int outcome = is_borrowed ? fflush(f->stream) : fclose(f->stream);
    if ((outcome != 0 || damaged) && dynbc__ok(f->pool)) dynbc__cannot_write(f);
    if (dynbc__is_descriptor(f->path) && !is_borrowed) { /* these may go to the same file, which has grown */
        fseek(stdout, 0, SEEK_END);
        fseek(stderr, 0, SEEK_END);
    }
    if (f->temporary && dynbc__ok(f->pool) && !dynbc__rename(f->temporary, f->path)) dynbc__cannot_write(f);
    if (f->temporary && !dynbc__ok(f->pool)) dynbc__remove(f->temporary);
    return dynbc__ok(f->pool);
}

DYNBC_API dynbc_status dynbc_write_file(const char *path, void (*print)(FILE *stream, void *user), void *user,
                                        dynbc_error *err)
{
    dynbc_error e = DYNBC__ZERO;
    dynbc__pool scratch = {NULL, &e};
    dynbc__file f;
    if (DYNBC__REQUIRE(&e, print, "print is NULL") && dynbc__begin_file(&f, &scratch, path)) {
        print(f.stream, user);
        dynbc__end_file(&f);
    }
    return dynbc__end_call(&scratch, err);
}

/* ---- Numbers and names ---- */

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
    const int is_exact = back == value && fabs(value) > 1e-7 && fabs(value) < 1e15;
    fprintf(stream, "%s%s", is_exact ? text : dynbc__format(text, 17, value), after);
}

/* Whether a name is UTF-8 that XML allows, without control characters. */
static int dynbc__is_plain_text(const char *name)
{
    while (*name) {
        const dynbc__character c = dynbc__first_of_utf8(name, 4);
        if (c.code < ' ' || (c.code >= 0x80 && c.bytes == 1)) return 0;
        name += c.bytes;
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
            if (!DYNBC__REQUIRE(err, strcmp(name, fields[j].name) != 0, "two fields have the name \"%.*s\"",
                                dynbc__fit(name, 60), name))
                return 0;
    }
    return 1;
}

/* ---- Writing CSV and Matrix Market ---- */

/* Whether a spreadsheet would take this text for a formula. */
static int dynbc__looks_like_formula(const char *text)
{
    const char first = text[strspn(text, " ")];
    return first && strchr("=+-@", first);
}

static void dynbc__put_csv_name(FILE *stream, const char *name)
{
    const char *quote = strpbrk(name, ",;\" ") ? "\"" : "";
    fprintf(stream, ",%s%s", quote, dynbc__looks_like_formula(name) ? "'" : "");
    for (const char *c = name; *c; c++) fprintf(stream, *c == '"' ? "\"%c" : "%c", *c);
    fputs(quote, stream);
}

DYNBC_API dynbc_status dynbc_write_csv(const char *path, const dynbc_mesh *mesh, const dynbc_field *fields,
                                       int field_count, dynbc_error *err)
{
    dynbc_error e = DYNBC__ZERO;
    dynbc__pool scratch = {NULL, &e};
    dynbc__file f;
    if (!dynbc__check_fields(mesh, fields, field_count, err, &e)) return dynbc__report(&e, err);
    for (int k = 0; k < field_count; k++)
        if (!fields[k].name[1] && strchr("xyz", fields[k].name[0]))
            dynbc__record(&e, DYNBC_BAD_ARGUMENT, "fields[%d].name is that of a coordinate", k);
    if (!dynbc__begin_file(&f, &scratch, path)) return dynbc__end_call(&scratch, err);
    fputs("x,y,z", f.stream);
    for (int k = 0; k < field_count; k++) dynbc__put_csv_name(f.stream, fields[k].name);
    fputs("\n", f.stream);
    for (int i = 0; i < mesh->node_count && !ferror(f.stream); i++)
        for (int k = 0; k < 3 + field_count; k++) {
            const double value = k < 3 ? dynbc__node(mesh->coords, i)[k] : fields[k - 3].values[i];
            dynbc__put_real(f.stream, value, k < 2 + field_count ? "," : "\n");
        }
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

/* ---- Reading CSV: cells, the header, and rows ---- */

typedef struct dynbc__row {
    double numbers[4]; /* x, y, z and the value */
    double errors[4];  /* how far rounding may have moved them */
    int64_t place;     /* in the file */
} dynbc__row;

typedef struct dynbc__column {
    const char *name;
    int index, likeness, is_repeated; /* of the cell in the header that is most like the name; 0 is unlike */
    int digits, is_padded;            /* the most significant digits of a number; whether one ends in a needless 0 */
    int marks, decimal_marks; /* 1 for a point and 2 for a comma: in any number; where they cannot mark thousands */
    double largest;
} dynbc__column;

typedef struct dynbc__csv {
    dynbc__scanner s;
    char separator;
    char *cell; /* the last one read, without its quotes */
    size_t cell_room;
    int column_count;
    dynbc__column columns[4];
    char names[190]; /* those in the header, for a message */
    dynbc__row *rows;
} dynbc__csv;

/* Reads a cell, and returns whether its row has another. Within quotes, a line end belongs to a `multiline` cell. */
static int dynbc__csv_cell(dynbc__csv *c, int multiline)
{
    dynbc__scanner *s = &c->s;
    const int64_t place = dynbc__tell(s);
    size_t length = 0;
    const int has_quotes = s->at[strspn(s->at, " ")] == '"';
    int quoted = has_quotes;
    if (has_quotes) s->at += strspn(s->at, " ") + 1;
    for (; dynbc__has_bytes(s, 1); s->at++) {
        if (dynbc__is_line_end(*s->at) ? !(quoted && multiline) : *s->at == c->separator && !quoted) break;
        if (quoted && *s->at == '"') {
            quoted = s->at[1] == '"'; /* two stand for one */
            if (!quoted) continue;
            s->at++;
        }
        if (*s->at && length < c->cell_room) c->cell[length++] = *s->at;
        else if (length > 0) c->cell[length - 1] = '?'; /* what is left must not pass for a number or a name */
    }
    c->cell[length] = '\0';
    if (quoted && multiline) {
        dynbc__go_back(s, place);
        dynbc__refuse(s, "a quotation mark is never closed");
    }
    if (!dynbc__scanning(s) || *s->at != c->separator) return 0;
    s->at++;
    return 1;
}

/* Moves to the next line that is not empty, and returns whether there is one. */
static int dynbc__csv_next_row(dynbc__scanner *s)
{
    while (dynbc__has_bytes(s, 1) && dynbc__is_line_end(*s->at)) s->at++;
    return dynbc__scanning(s) && s->at < s->end;
}

/* Returns the length of a text without the blanks around it, and moves its start. UTF-8's no-break space is one. */
static size_t dynbc__trim(const char **text)
{
    while (dynbc__is_blank(**text) || strncmp(*text, "\xC2\xA0", 2) == 0) *text += dynbc__is_blank(**text) ? 1 : 2;
    size_t length = strlen(*text);
    for (;;)
        if (length > 0 && dynbc__is_blank((*text)[length - 1])) length--;
        else if (length > 1 && strncmp(*text + length - 2, "\xC2\xA0", 2) == 0) length -= 2;
        else return length;
}

/* 3 if a cell of the header is the name as it is written, 2 but for blanks or the apostrophe, 1 but for letter case. */
static int dynbc__likeness(const char *cell, const char *name)
{
    const int is_guarded = *cell == '\'' && dynbc__looks_like_formula(name);
    if (strcmp(cell + is_guarded, name) == 0) return 3;
    dynbc__trim(&cell);
    if (*cell == '\'' && dynbc__looks_like_formula(name)) cell++;
    const size_t length = dynbc__trim(&cell);
    if (length == 0 || length != dynbc__trim(&name)) return 0;
    return strncmp(cell, name, length) == 0 ? 2 : length == 1 && dynbc__lower(*cell) == dynbc__lower(*name);
}

/* Takes the row at this place for the header, and returns how many coordinates it names. */
static int dynbc__csv_try_header(dynbc__csv *c, int64_t place, char separator, int multiline)
{
    dynbc__go_back(&c->s, place);
    c->separator = separator;
    c->names[0] = '\0';
    c->column_count = 0;
    for (int k = 0; k < 4; k++) c->columns[k].likeness = 0;
    for (int more = 1; more; c->column_count++) {
        more = dynbc__csv_cell(c, multiline);
        const size_t used = strlen(c->names);
        if (used + 44 < sizeof c->names) snprintf(c->names + used, 44, " \"%.*s\"", dynbc__fit(c->cell, 40), c->cell);
        for (int k = 0; k < 4; k++) {
            dynbc__column *column = &c->columns[k];
            const int likeness = dynbc__likeness(c->cell, column->name);
            if (likeness < column->likeness || likeness < (k < 3 ? 1 : 2)) continue; /* t is not T */
            column->is_repeated = likeness == column->likeness;
            column->likeness = likeness;
            column->index = c->column_count;
        }
    }
    if (!c->columns[0].likeness || c->column_count < 2) return 0;
    return 1 + (c->columns[1].likeness > 0) + (c->columns[2].likeness > 0);
}

/* The header is the first line that names x; the separator is the one with which it names most coordinates. */
static void dynbc__csv_header(dynbc__csv *c)
{
    dynbc__scanner *s = &c->s;
    int64_t place = 0;
    int most = 0;
    char best = 0;
    for (int line = 0; !best && line < 100 && dynbc__csv_next_row(s); line++) {
        place = dynbc__tell(s);
        for (const char *separator = ",;\t|"; *separator; separator++) {
            const int count = dynbc__csv_try_header(c, place, *separator, 0);
            if (count > most) best = *separator;
            most = dynbc__imax(most, count);
        }
    }
    if (best) dynbc__csv_try_header(c, place, best, 1);
    const int64_t end = dynbc__tell(s);
    const char *name = c->columns[3].name, *repeated = NULL;
    for (int k = 0; k < 4; k++)
        if (c->columns[k].likeness && c->columns[k].is_repeated) repeated = c->columns[k].name;
    if (!best) {
        dynbc__go_back(s, 0);
        dynbc__refuse(s, "%s; a CSV file of values begins with x,y,z and their names",
                      end ? "there is no header" : "the file is empty");
    } else if (!c->columns[3].likeness) {
        dynbc__refuse(s, "no column has the name \"%.*s\"%s; there are%s", dynbc__fit(name, 50), name,
                      dynbc__is_plain_text(c->names) ? "" : " (save the file as UTF-8)", c->names);
    } else if (repeated) {
        dynbc__refuse(s, "two columns have the name \"%.*s\"", dynbc__fit(repeated, 60), repeated);
    }
}

/* Notes how a number is written, and returns half a unit of its last digit. */
static double dynbc__csv_precision(dynbc__column *column, const char *text)
{
    int digits = 0, decimals = 0, point = 0;
    const char *at = text + (*text == '-' || *text == '+');
    for (; dynbc__is_digit(*at) || *at == '.'; at++) {
        decimals += point;
        if (*at == '.') point = 1;
        else if (digits > 0 || *at != '0') digits++;
    }
    column->digits = dynbc__imax(column->digits, digits);
    if (decimals > 1 && at[-1] == '0') column->is_padded = 1;
    const double power = *at ? (double)strtol(at + (*at != '-' && *at != '+'), NULL, 10) : 0;
    return 0.5 * pow(10, dynbc__min(power - decimals, 300));
}

/* The length of a mark that may separate thousands, if one stands here before three digits: a blank, an apostrophe, or
 * the one given. Otherwise 0. */
static size_t dynbc__thousands_mark(const char *at, char mark)
{
    const dynbc__character c = dynbc__first_of_utf8(at, 4);
    const int is_blank = c.code == ' ' || c.code == 0xA0 || c.code == 0x2009 || c.code == 0x202F;
    const int is_mark = is_blank || c.code == '\'' || c.code == 0x2019 || *at == mark;
    return is_mark && strspn(at + c.bytes, "0123456789") == 3 ? c.bytes : 0;
}

/* Copies a cell with a decimal point, and without what a spreadsheet may add to a number. Returns 0 if it has no room,
 * or a point that can mark neither decimals nor thousands. */
static int dynbc__bare_number(const char *cell, char decimal_mark, char text[400])
{
    const size_t length = dynbc__trim(&cell);
    const char *at = cell + (*cell == '\'');
    if (length >= 400) return 0;
    const dynbc__character sign = dynbc__first_of_utf8(at, 4);
    if (sign.code == '+' || sign.code == '-' || sign.code == 0x2212) { /* the last is the typographic minus */
        *text++ = (char)(sign.code == '+' ? '+' : '-');
        at += sign.bytes + strspn(at + sign.bytes, " ");
    }
    const int may_group = *at != '0' && strspn(at, "0123456789") <= 3;
    char thousands = (char)(!may_group ? ' ' : decimal_mark == '.' ? ',' : '.');
    for (; at < cell + length; at++) {
        if (*at == '.' && decimal_mark != '.') return 0;
        if (*at == decimal_mark) thousands = ' ';
        *text++ = (char)(*at == decimal_mark ? '.' : *at);
        if (dynbc__is_digit(*at) && !dynbc__is_digit(at[1])) at += dynbc__thousands_mark(at + 1, thousands);
    }
    *text = '\0';
    return 1;
}

/* Returns whether a cell is a finite number. `text` gets its bare form. */
static int dynbc__read_number(const char *cell, char decimal_mark, char text[400], double *value)
{
    const char *end = dynbc__bare_number(cell, decimal_mark, text) ? dynbc__parse_real(text, value) : NULL;
    return end && !*end && dynbc__finite(*value);
}

DYNBC_API double dynbc_parse_number(const char *cell, char decimal_mark)
{
    char text[400];
    double value = 0;
    const int is_asked_well = cell && (decimal_mark == '.' || decimal_mark == ',');
    return is_asked_well && dynbc__read_number(cell, decimal_mark, text, &value) ? value : (double)NAN;
}

/* Reads the last cell as number k of the row, with a decimal point or comma. Returns whether it is a number. */
static int dynbc__csv_number(dynbc__csv *c, dynbc__row *row, int k)
{
    char text[400];
    const char *comma = strrchr(c->cell, ',');
    const int has_decimal_comma = comma && !strchr(comma, '.');
    if (!dynbc__read_number(c->cell, has_decimal_comma ? ',' : '.', text, &row->numbers[k])) return 0;
    const char *mark = strchr(text, '.');
    const int kind = !mark ? 0 : has_decimal_comma ? 2 : 1;
    const double size = fabs(row->numbers[k]);
    c->columns[k].marks |= kind;
    if (mark && (size < 1 || size >= 1000 || strlen(mark) != 4)) c->columns[k].decimal_marks |= kind;
    c->columns[k].largest = dynbc__max(c->columns[k].largest, size);
    row->errors[k] = k < 3 ? dynbc__csv_precision(&c->columns[k], text) : 0;
    return 1;
}

/* Reads a row, and returns whether it is that of a node. One without any coordinate is empty, a remark or a sum. */
static int dynbc__csv_row(dynbc__csv *c, dynbc__row *row)
{
    char found[4][32] = {"", "", "", ""};
    int is_number[4] = {0, 0, 0, 0}, is_too_long = 0;
    DYNBC__CLEAR(row, 1);
    row->place = dynbc__tell(&c->s);
    for (int index = 0, more = 1; more; index++) {
        more = dynbc__csv_cell(c, 1);
        if (index >= c->column_count && dynbc__is_digit(*c->cell) && c->separator == ',') is_too_long = 1;
        for (int k = 0; k < 4; k++) {
            if (!c->columns[k].likeness || c->columns[k].index != index) continue;
            is_number[k] = dynbc__csv_number(c, row, k);
            if (!is_number[k]) snprintf(found[k], sizeof found[k], "%.*s", dynbc__fit(c->cell, 31), c->cell);
        }
    }
    if (!is_number[0] && !is_number[1] && !is_number[2]) return 0;
    if (is_too_long) dynbc__refuse(&c->s, "there are more numbers than names; a decimal comma needs another separator");
    for (int k = 0; k < 4; k++)
        if (c->columns[k].likeness && !is_number[k])
            dynbc__refuse(&c->s, "column \"%.*s\" has \"%s\", but needs a plain, finite number",
                          dynbc__fit(c->columns[k].name, 60), c->columns[k].name, found[k]);
    return 1;
}

/* Whether a mark that is never surely decimal meets the other one in its column or in the file. A comma alone is taken
 * for decimal between semicolons. */
static int dynbc__csv_may_mark_thousands(const dynbc__csv *c)
{
    int marks = 0, decimal_marks = 0;
    for (int k = 0; k < 4; k++) {
        if (c->columns[k].marks == 3 && c->columns[k].decimal_marks != 3) return 1;
        marks |= c->columns[k].marks;
        decimal_marks |= c->columns[k].decimal_marks;
    }
    return marks != decimal_marks && (marks == 3 || (marks == 2 && c->separator != ';'));
}

static void dynbc__csv_rows(dynbc__csv *c, int node_count)
{
    dynbc__scanner *s = &c->s;
    int count = 0, others = 0;
    c->rows = DYNBC__RAW(s->pool, dynbc__row, node_count + 1);
    while (count <= node_count && dynbc__csv_next_row(s)) {
        if (dynbc__csv_row(c, &c->rows[count])) count++;
        else others++;
        if (others > 2000000) dynbc__refuse(s, "more than 2000000 rows have no coordinates");
    }
    if (count > node_count)
        dynbc__refuse(s, "there are more rows than the %d nodes: this is a file of another mesh", node_count);
    else if (count < node_count)
        dynbc__refuse(s, "there are %d rows for %d nodes: the file is of another mesh, or cut short", count,
                      node_count);
    else if (dynbc__csv_may_mark_thousands(c))
        dynbc__refuse(s,
                      "the marks in numbers such as 1,234 may be for decimals or thousands; save them without groups");
}

/* ---- Reading CSV: which row belongs to which node ---- */

/* A k-d tree. The middle node of a range splits the others along its axis, and so on in both halves. */
typedef struct dynbc__node_tree {
    const double *coords;
    int *nodes;
    unsigned char *axes;
} dynbc__node_tree;

static double dynbc__tree_coordinate(const dynbc__node_tree *t, int position, int axis)
{
    return dynbc__node(t->coords, t->nodes[position])[axis];
}

/* Hoare's selection: brings to the middle the node that would be there if the range were sorted along the axis. */
static void dynbc__select_middle(const dynbc__node_tree *t, int low, int high, int middle, int axis)
{
    for (uint64_t random = 1; low < high; random = random * 0xD1342543DE82EF95u + 1) {
        const double pivot = dynbc__tree_coordinate(t, low + (int)((random >> 32) % (uint64_t)(high - low)), axis);
        int i = low, j = high;
        while (i <= j) {
            while (dynbc__tree_coordinate(t, i, axis) < pivot) i++;
            while (dynbc__tree_coordinate(t, j, axis) > pivot) j--;
            if (i > j) break;
            const int node = t->nodes[i];
            t->nodes[i++] = t->nodes[j];
            t->nodes[j--] = node;
        }
        if (j < middle) low = i;
        if (middle < i) high = j;
    }
}

static void dynbc__split_nodes(const dynbc__node_tree *t, int low, int high)
{
    const int middle = (low + high) / 2;
    double widest = -1;
    if (low > high) return;
    for (int a = 0; a < 3; a++) {
        double least = DBL_MAX, most = -DBL_MAX;
        for (int i = low; i <= high; i++) {
            least = dynbc__min(least, dynbc__tree_coordinate(t, i, a));
            most = dynbc__max(most, dynbc__tree_coordinate(t, i, a));
        }
        if (most - least > widest) t->axes[middle] = (unsigned char)a;
        widest = dynbc__max(widest, most - least);
    }
    dynbc__select_middle(t, low, high, middle, t->axes[middle]);
    dynbc__split_nodes(t, low, middle - 1);
    dynbc__split_nodes(t, middle + 1, high);
}

/* Whether rounding can have turned the point into the row's coordinates. */
static int dynbc__row_fits(const dynbc__row *row, const double x[3])
{
    for (int a = 0; a < 3; a++)
        if (fabs(x[a] - row->numbers[a]) > row->errors[a]) return 0;
    return 1;
}

typedef struct dynbc__row_search {
    const dynbc__row *row;
    const int *taken; /* NULL, or by node whether it is to be passed over */
    int node;         /* the nearest that fits the row, or -1 */
    double square;    /* of its distance */
} dynbc__row_search;

static void dynbc__search_nodes(const dynbc__node_tree *t, int low, int high, dynbc__row_search *search)
{
    if (low > high) return;
    const int middle = (low + high) / 2, node = t->nodes[middle], axis = t->axes[middle];
    const double *x = dynbc__node(t->coords, node);
    double away[3];
    dynbc__add3(x, -1, search->row->numbers, away);
    if (dynbc__row_fits(search->row, x) && dynbc__dot3(away, away) < search->square &&
        !(search->taken && search->taken[node])) {
        search->node = node;
        search->square = dynbc__dot3(away, away);
    }
    const int is_below = away[axis] > 0;
    dynbc__search_nodes(t, is_below ? low : middle + 1, is_below ? middle - 1 : high, search);
    if (fabs(away[axis]) <= search->row->errors[axis] && away[axis] * away[axis] < search->square)
        dynbc__search_nodes(t, is_below ? middle + 1 : low, is_below ? high : middle - 1, search);
}

static int dynbc__nearest_to_row(const dynbc__node_tree *t, int count, const dynbc__row *row, const int *taken)
{
    dynbc__row_search search = {row, taken, -1, DBL_MAX};
    dynbc__search_nodes(t, 0, count - 1, &search);
    return search.node;
}

/* A short number such as 0.5 is as exact as the longest of its column, and has four digits at least, unless the column
 * shows its precision by zeros at the end. Returns whether each row fits the node of its own number. */
static int dynbc__bound_rounding(const dynbc__csv *c, const dynbc_mesh *m, double noise)
{
    int in_order = 1;
    for (int a = 0; a < 3; a++) {
        const dynbc__column *column = &c->columns[a];
        const double size = column->largest > 0 ? pow(10, floor(log10(column->largest))) : 0;
        const double bound = column->is_padded ? DBL_MAX : 5 * size * pow(10, -dynbc__imax(column->digits, 4));
        for (int i = 0; i < m->node_count; i++) c->rows[i].errors[a] = dynbc__min(c->rows[i].errors[a], bound) + noise;
    }
    for (int i = 0; i < m->node_count; i++) in_order &= dynbc__row_fits(&c->rows[i], dynbc__node(m->coords, i));
    return in_order;
}

static void dynbc__refuse_row(dynbc__csv *c, const dynbc__row *row, const char *cause)
{
    dynbc__go_back(&c->s, row->place);
    dynbc__refuse(&c->s, "at (%.9g, %.9g, %.9g), %s", row->numbers[0], row->numbers[1], row->numbers[2], cause);
}

/* Gives each row to the nearest node that fits it, and returns the values by node. Nodes at one place are told apart by
 * the order of the file if that is the mesh's; otherwise their rows must agree. */
static const double *dynbc__match_rows(dynbc__csv *c, const dynbc_mesh *m)
{
    dynbc__pool *pool = c->s.pool;
    const int n = m->node_count;
    const dynbc__node_tree tree = {m->coords, DYNBC__RAW(pool, int, n), DYNBC__NEW(pool, unsigned char, n)};
    int *claims = DYNBC__NEW(pool, int, n);
    double *values = DYNBC__NEW(pool, double, n);
    if (!dynbc__ok(pool)) return NULL;
    const double noise = 1e-12 * dynbc__largest_coordinate(m->coords, n); /* as between two compilers */
    const int in_order = dynbc__bound_rounding(c, m, noise);
    for (int i = 0; i < n; i++) tree.nodes[i] = i;
    dynbc__split_nodes(&tree, 0, n - 1);
    for (int i = 0; i < n && dynbc__ok(pool); i++) {
        const dynbc__row *row = &c->rows[i];
        int nearest = dynbc__nearest_to_row(&tree, n, row, NULL);
        if (in_order && dynbc__same_place(dynbc__node(m->coords, nearest), dynbc__node(m->coords, i), noise))
            nearest = i;
        const int node = nearest >= 0 && claims[nearest] ? dynbc__nearest_to_row(&tree, n, row, claims) : nearest;
        if (nearest < 0) {
            dynbc__refuse_row(c, row, "the mesh has no node: the file is of another mesh, or has too few digits");
        } else if (node < 0) {
            dynbc__refuse_row(c, row, "there are more rows than nodes: a row is repeated, or the mesh is another");
        } else if (node != nearest && (values[nearest] != row->numbers[3] || claims[nearest] > 100)) {
            dynbc__refuse_row(c, row, "several nodes fit the row; keep more digits, and the rows in their order");
        } else {
            values[node] = row->numbers[3];
            claims[node] = 1;
            claims[nearest] += node != nearest;
        }
    }
    return dynbc__ok(pool) ? values : NULL;
}

DYNBC_API dynbc_status dynbc_read_csv(const char *path, const dynbc_mesh *mesh, const char *name, double *values,
                                      dynbc_error *err)
{
    dynbc_error e = DYNBC__ZERO;
    dynbc__pool scratch = {NULL, &e};
    dynbc__csv c = DYNBC__ZERO;
    if (!DYNBC__GIVEN(mesh, "mesh", err, &e) || !DYNBC__REQUIRE(&e, path, "path is NULL") ||
        !DYNBC__REQUIRE(&e, name && *name, "name is NULL or empty") || !DYNBC__REQUIRE(&e, values, "values is NULL"))
        return dynbc__report(&e, err);
    const char *const names[4] = {"x", "y", "z", name};
    for (int k = 0; k < 4; k++) c.columns[k].name = names[k];
    c.cell_room = strlen(name) + 400;
    c.cell = DYNBC__RAW(&scratch, char, c.cell_room + 1);
    c.s = dynbc__new_scanner(&scratch, DYNBC_BAD_ARGUMENT, 16000000 + 1000 * (int64_t)mesh->node_count);
    if (c.cell && dynbc__open_scanner(&c.s, dynbc__open(path, "rb"), path)) {
        dynbc__csv_header(&c);
        dynbc__csv_rows(&c, mesh->node_count);
        const double *found = dynbc__match_rows(&c, mesh);
        if (found) DYNBC__COPY(values, found, mesh->node_count);
    }
    dynbc__close_scanner(&c.s);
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
    size_t length = 0;
    for (size_t i = 0; i < count; i += 3) {
        uint32_t bits = 0;
        for (size_t k = 0; k < 3; k++) bits = bits << 8 | (i + k < count ? bytes[i + k] : 0u);
        for (size_t k = 0; k < 4; k++)
            line[length++] = (char)(i + k <= count ? digits[bits >> (18 - 6 * k) & 63] : '=');
        if (length < sizeof line && i + 3 < count) continue;
        fwrite(line, 1, length, stream);
        length = 0;
    }
}

/* An array is its length in bytes and then its bytes, as one run of base 64. */
static void dynbc__put_array(FILE *stream, const char *type, const char *name, int components, const void *items,
                             size_t bytes)
{
    const uint64_t length = bytes;
    unsigned char head[9]; /* with the first byte of the items, to make a multiple of three */
    memcpy(head, &length, 8);
    head[8] = bytes ? *(const unsigned char *)items : 0;
    fprintf(stream, "<DataArray type=\"%s\" Name=\"", type);
    dynbc__put_xml(stream, name);
    fprintf(stream, "\"%s format=\"binary\">\n", components == 3 ? " NumberOfComponents=\"3\"" : "");
    dynbc__put_base64(stream, head, bytes ? 9 : 8);
    if (bytes) dynbc__put_base64(stream, (const unsigned char *)items + 1, bytes - 1);
    fputs("\n</DataArray>\n", stream);
}

/* What a .vtu file shows of a mesh. */
typedef struct dynbc__piece {
    dynbc__simplices simplices;
    const int *nodes; /* NULL for all */
    int node_count;
    void *room; /* for any one array of the file */
} dynbc__piece;

static void dynbc__put_nodal(FILE *stream, const dynbc__piece *p, const char *name, int components,
                             const double *values)
{
    double *chosen = (double *)p->room;
    for (ptrdiff_t i = 0; p->nodes && i < p->node_count; i++)
        DYNBC__COPY(chosen + i * components, values + (ptrdiff_t)p->nodes[i] * components, components);
    dynbc__put_array(stream, "Float64", name, components, p->nodes ? chosen : values,
                     (size_t)p->node_count * (size_t)components * sizeof(double));
}

static void dynbc__put_point_data(FILE *stream, const dynbc__piece *p, const dynbc_field *fields, int field_count)
{
    fputs(field_count ? "<PointData Scalars=\"" : "<PointData", stream);
    if (field_count) dynbc__put_xml(stream, fields[0].name);
    fputs(field_count ? "\">\n" : ">\n", stream);
    for (int k = 0; k < field_count; k++) dynbc__put_nodal(stream, p, fields[k].name, 1, fields[k].values);
    fputs("</PointData>\n", stream);
}

static void dynbc__put_cells(FILE *stream, const dynbc__piece *p)
{
    static const unsigned char vtk_types[2][4] = {{1, 3, 5, 10}, {1, 21, 22, 24}}; /* by degree and dimension */
    const dynbc__simplices *s = &p->simplices;
    const size_t count = (size_t)s->count, places = count * (size_t)s->size;
    int *numbers = (int *)p->room;
    fputs("<Cells>\n", stream);
    for (size_t k = 0; k < places; k++)
        numbers[k] = p->nodes ? dynbc__search(p->nodes, p->node_count, s->nodes[k]) : s->nodes[k];
    dynbc__put_array(stream, "Int32", "connectivity", 1, numbers, places * sizeof(int));
    for (int c = 0; c < s->count; c++) numbers[c] = (c + 1) * s->size;
    dynbc__put_array(stream, "Int32", "offsets", 1, numbers, count * sizeof(int));
    memset(p->room, vtk_types[s->degree - 1][s->dim], count);
    dynbc__put_array(stream, "UInt8", "types", 1, p->room, count);
    fputs("</Cells>\n", stream);
}

static int dynbc__write_vtu(dynbc__pool *pool, const char *path, const dynbc_mesh *m, dynbc_region region,
                            const dynbc_field *fields, int field_count)
{
    const dynbc__simplices s = dynbc__region(m, region);
    const int is_bulk = region == DYNBC_BULK;
    const dynbc__piece p = {s, is_bulk ? NULL : m->boundary_nodes, is_bulk ? m->node_count : m->boundary_node_count,
                            DYNBC__RAW(pool, double, (int64_t)s.count *s.size / 2 + 3 * m->boundary_node_count + 1)};
    const uint16_t one = 1;
    dynbc__file f;
    if (!dynbc__begin_file(&f, pool, path)) return 0;
    fprintf(f.stream,
            "<?xml version=\"1.0\"?>\n<VTKFile type=\"UnstructuredGrid\" version=\"1.0\" byte_order=\"%sEndian\" "
            "header_type=\"UInt64\">\n<UnstructuredGrid>\n<Piece NumberOfPoints=\"%d\" NumberOfCells=\"%d\">\n",
            *(const unsigned char *)&one ? "Little" : "Big", p.node_count, s.count);
    dynbc__put_point_data(f.stream, &p, fields, field_count);
    fputs("<CellData>\n", f.stream);
    dynbc__put_array(f.stream, "Int32", "label", 1, s.labels.largest, (size_t)s.count * sizeof(int));
    fputs("</CellData>\n<Points>\n", f.stream);
    dynbc__put_nodal(f.stream, &p, "Points", 3, m->coords);
    fputs("</Points>\n", f.stream);
    dynbc__put_cells(f.stream, &p);
    fputs("</Piece>\n</UnstructuredGrid>\n</VTKFile>\n", f.stream);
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
    dynbc__scanner s = dynbc__new_scanner(pool, DYNBC_BAD_ARGUMENT, INT64_MAX);
    s.path = path;
    s.file = dynbc__open(path, "rb");
    if (s.file) {
        dynbc__move_window(&s, 0, INT64_MAX);
        fclose(s.file);
    }
    if (!dynbc__ok(pool)) return NULL;
    char *first = s.buffer ? strstr(s.buffer, "<DataSet ") : NULL, *end = first;
    for (int frame = 0; frame < count && end; frame++) {
        end = strncmp(end, "<DataSet ", 9) == 0 ? strchr(end, '\n') : NULL;
        if (end) end++;
    }
    if (end) {
        *end = '\0';
        return first;
    }
    dynbc__record(pool->err, DYNBC_BAD_ARGUMENT, "frame is %d, but the series lacks earlier frames; start with frame 0",
                  count);
    dynbc__add_place(pool->err, path);
    return NULL;
}

static void dynbc__write_series(dynbc__pool *pool, const char *path, const char *earlier, double t, const char *name)
{
    dynbc__file f;
    if (!dynbc__begin_file(&f, pool, path)) return;
    fputs("<?xml version=\"1.0\"?>\n<VTKFile type=\"Collection\" version=\"0.1\">\n<Collection>\n", f.stream);
    fprintf(f.stream, "%s<DataSet timestep=\"", earlier);
    dynbc__put_real(f.stream, t, "\" part=\"0\" file=\"");
    dynbc__put_xml(f.stream, name);
    fputs("\"/>\n</Collection>\n</VTKFile>\n", f.stream);
    dynbc__end_file(&f);
}

DYNBC_API dynbc_status dynbc_write_pvd(const char *path, int frame, double t, const dynbc_mesh *mesh,
                                       dynbc_region region, const dynbc_field *fields, int field_count,
                                       dynbc_error *err)
{
    dynbc_error e = DYNBC__ZERO;
    dynbc__pool scratch = {NULL, &e};
    char suffix[24];
    if (!dynbc__check_fields(mesh, fields, field_count, err, &e) || !dynbc__check_region(region, &e) ||
        !dynbc__require_range(frame, 0, INT_MAX, "frame", &e) ||
        !DYNBC__REQUIRE(&e, dynbc__finite(t), "t is %g, but must be finite", t) ||
        !DYNBC__REQUIRE(&e, path && *path, "path is NULL or empty") ||
        !DYNBC__REQUIRE(&e, !dynbc__is_device(path), "a series is several files, and cannot go to a device"))
        return dynbc__report(&e, err);
    snprintf(suffix, sizeof suffix, "_%06d.vtu", frame);
    const char *earlier = dynbc__earlier_frames(&scratch, path, frame);
    const char *vtu = dynbc__join(&scratch, path, dynbc__stem_length(path), suffix);
    if (earlier && vtu &&
        DYNBC__REQUIRE(&e, dynbc__is_plain_text(dynbc__file_name(vtu)),
                       "the name of a series must be UTF-8 without control characters") &&
        dynbc__write_vtu(&scratch, vtu, mesh, region, fields, field_count))
        dynbc__write_series(&scratch, path, earlier, t, dynbc__file_name(vtu));
    return dynbc__end_call(&scratch, err);
}

/* =====================================================================================================================
 * SECTION pictures: rasteriser, font, PNG
 * ================================================================================================================== */

/* ---- The rasteriser. It draws at twice the size of the picture, for smooth edges. ---- */

enum { DYNBC__INK = 30, DYNBC__PALE = 222, DYNBC__PAPER = 255 }; /* shades of grey */

typedef struct dynbc__canvas {
    int width, height;
    unsigned char *pixels; /* red, green and blue, row by row from the top */
    float *nearness;       /* of what each pixel shows */
    signed char *faces;    /* in 3D, four for each pixel: 127 times the normal there, and the pen's kind of face */
    double unit;           /* a tenth of the height of a capital letter; all lines and margins are measured in it */
} dynbc__canvas;

/* A point in space, or on the canvas: there x[0] is to the right, x[1] downwards, and x[2] is the nearness. */
typedef struct dynbc__position {
    double x[3];
    double place;     /* of its value on the colour bar, from 0 to 1 */
    double lambda[4]; /* its barycentric coordinates in the cell or facet */
} dynbc__position;

typedef unsigned char dynbc__colour_map[17][3];

typedef struct dynbc__pen {
    const dynbc__colour_map *map;       /* NULL for plain grey */
    int grey, face, show_mesh;          /* a line parts faces of different kinds */
    double first_contour, contour_step; /* as places; a step of 0 gives none */
} dynbc__pen;

/* Viridis and plasma, by Nathaniel Smith and Stefan van der Walt (public domain), and one for signed values. */
/* clang-format off */
static const dynbc__colour_map dynbc__viridis = {
    {68, 1, 84}, {72, 24, 106}, {71, 45, 123}, {66, 64, 134}, {59, 82, 139}, {51, 99, 141}, {44, 114, 142},
    {38, 130, 142}, {33, 145, 140}, {31, 160, 136}, {40, 174, 128}, {63, 188, 115}, {94, 201, 98}, {132, 212, 75},
    {173, 220, 48}, {216, 226, 25}, {253, 231, 37}};
static const dynbc__colour_map dynbc__plasma = {
    {13, 8, 135}, {49, 5, 151}, {76, 2, 161}, {102, 0, 167}, {126, 3, 168}, {149, 17, 161}, {170, 35, 149},
    {188, 53, 135}, {204, 71, 120}, {218, 90, 106}, {230, 108, 92}, {240, 128, 78}, {248, 149, 64}, {253, 172, 51},
    {253, 197, 39}, {248, 223, 37}, {240, 249, 33}};
static const dynbc__colour_map dynbc__blue_to_red = {
    {20, 54, 140}, {32, 80, 166}, {50, 106, 188}, {76, 131, 204}, {106, 155, 216}, {138, 178, 225}, {171, 199, 231},
    {204, 218, 234}, {234, 234, 234}, {239, 211, 200}, {239, 185, 166}, {234, 157, 133}, {224, 128, 103},
    {209, 98, 77}, {190, 68, 55}, {166, 38, 40}, {136, 8, 30}};
/* clang-format on */

static double dynbc__clamp(double x, double low, double high) { return dynbc__max(dynbc__min(x, high), low); }

static dynbc__pen dynbc__grey_pen(int grey)
{
    const dynbc__pen pen = {NULL, grey, 0, 0, 0, 0};
    return pen;
}

static dynbc__position dynbc__position_at(double x, double y)
{
    const dynbc__position position = {{x, y, 0}, 0, {0, 0, 0, 0}};
    return position;
}

/* (1 - part) a + part b */
static dynbc__position dynbc__between(const dynbc__position *a, const dynbc__position *b, double part)
{
    dynbc__position position;
    for (int k = 0; k < 3; k++) position.x[k] = a->x[k] + part * (b->x[k] - a->x[k]);
    for (int k = 0; k < 4; k++) position.lambda[k] = a->lambda[k] + part * (b->lambda[k] - a->lambda[k]);
    position.place = a->place + part * (b->place - a->place);
    return position;
}

/* Gives a pixel the colour of a place, unless something nearer is there. Returns whether it did. */
static int dynbc__paint(const dynbc__canvas *c, ptrdiff_t pixel, const dynbc__pen *pen, double nearness, double place)
{
    if ((float)nearness < c->nearness[pixel]) return 0;
    c->nearness[pixel] = (float)nearness;
    const double along = 16 * dynbc__clamp(place, 0, 1);
    const int k = dynbc__imin((int)along, 15);
    for (int a = 0; a < 3; a++) {
        const int below = pen->map ? (*pen->map)[k][a] : pen->grey;
        const int above = pen->map ? (*pen->map)[k + 1][a] : pen->grey;
        c->pixels[3 * pixel + a] = (unsigned char)(below + (along - k) * (above - below) + 0.5);
    }
    return 1;
}

/* Covers a part of a pixel, from 0 to 1, with grey. */
static void dynbc__tint(const dynbc__canvas *c, ptrdiff_t pixel, int grey, double part)
{
    unsigned char *rgb = c->pixels + 3 * pixel;
    for (int a = 0; a < 3; a++) rgb[a] = (unsigned char)(rgb[a] + part * (grey - rgb[a]) + 0.5);
}

/* The part of a pixel that a line of this radius covers, if its axis is so far from the pixel's middle. */
static double dynbc__coverage(double distance, double radius) { return dynbc__clamp(radius + 0.5 - distance, 0, 1); }

/* The pixels within a margin of some positions: from first[0] to last[0] in x, and from first[1] to last[1] in y. */
static void dynbc__pixels_around(const dynbc__canvas *c, const dynbc__position *positions, int count, double margin,
                                 int first[2], int last[2])
{
    for (int a = 0; a < 2; a++) {
        const int size = a ? c->height : c->width;
        double low = DBL_MAX, high = -DBL_MAX;
        for (int i = 0; i < count; i++) {
            low = dynbc__min(low, positions[i].x[a]);
            high = dynbc__max(high, positions[i].x[a]);
        }
        first[a] = (int)dynbc__clamp(low - margin, 0, size);
        last[a] = (int)dynbc__clamp(high + margin, -1, size - 1);
    }
}

/* A line with round ends, `lift` nearer than they are. Its axis is its nearest part, so that lines join smoothly.
 * With no pen it is drawn in ink with soft edges, over all else. */
static void dynbc__draw_line(const dynbc__canvas *c, const dynbc__pen *pen, dynbc__position a, dynbc__position b,
                             double radius, double lift)
{
    const dynbc__position ends[2] = {a, b};
    const double dx = b.x[0] - a.x[0], dy = b.x[1] - a.x[1];
    int first[2], last[2];
    dynbc__pixels_around(c, ends, 2, radius + 1, first, last);
    for (int y = first[1]; y <= last[1]; y++)
        for (int x = first[0]; x <= last[0]; x++) {
            const ptrdiff_t pixel = (ptrdiff_t)y * c->width + x;
            const double px = x + 0.5 - a.x[0], py = y + 0.5 - a.x[1];
            const double s = dynbc__clamp((px * dx + py * dy) / (dx * dx + dy * dy + DBL_MIN), 0, 1);
            const double distance = sqrt((px - s * dx) * (px - s * dx) + (py - s * dy) * (py - s * dy));
            if (distance > radius + (pen ? 0 : 0.5)) continue;
            const double nearness = a.x[2] + s * (b.x[2] - a.x[2]) + lift - distance / (2 * radius);
            const int shade = (int)(dynbc__coverage(distance, radius) * (DYNBC__INK - DYNBC__PAPER)) + DYNBC__PAPER;
            unsigned char *rgb = c->pixels + 3 * pixel;
            if (pen) dynbc__paint(c, pixel, pen, nearness, a.place + s * (b.place - a.place));
            for (int k = 0; !pen && k < 3; k++) rgb[k] = (unsigned char)dynbc__imin(rgb[k], shade);
        }
}

static void dynbc__draw_ink(const dynbc__canvas *c, dynbc__position a, dynbc__position b)
{
    dynbc__draw_line(c, NULL, a, b, c->unit / 2, 0);
}

/* The normal of a triangle on the canvas, as long as twice its area, if its corners had these heights. */
static void dynbc__slope(const dynbc__position p[3], double first, double second, double third, double normal[3])
{
    const double a[3] = {p[1].x[0] - p[0].x[0], p[1].x[1] - p[0].x[1], second - first};
    const double b[3] = {p[2].x[0] - p[0].x[0], p[2].x[1] - p[0].x[1], third - first};
    dynbc__cross(a, b, normal);
}

/* By how much a linear function with these values at the corners changes in the width of a pixel; never 0. */
static double dynbc__steepness(const dynbc__position p[3], double first, double second, double third)
{
    double normal[3];
    dynbc__slope(p, first, second, third, normal);
    return sqrt(normal[0] * normal[0] + normal[1] * normal[1]) / fabs(normal[2]) + DBL_MIN;
}

/* Draws what a contour covers of a pixel: light on dark colours, and dark on light ones. */
static void dynbc__tint_contour(const dynbc__canvas *c, ptrdiff_t pixel, const dynbc__pen *pen, double place,
                                double steepness)
{
    const double number = floor((place - pen->first_contour) / pen->contour_step + 0.5);
    const double level = pen->first_contour + number * pen->contour_step;
    if (level < 1e-6 || level > 1 - 1e-6 || steepness < 1e-12) return; /* on a plateau it would trace rounding */
    const double part = dynbc__coverage(fabs(place - level) / steepness, 0.55 * c->unit);
    const int is_dark = (*pen->map)[(int)(16 * level + 0.5)][1] < 70;
    dynbc__tint(c, pixel, is_dark ? DYNBC__PAPER : 0, 0.85 * part);
}

/* Contours and the edges of the mesh are level lines of the place and of the barycentric coordinates, so each pixel
 * knows how far it is from them. */
static void dynbc__draw_triangle(const dynbc__canvas *c, const dynbc__pen *pen, const dynbc__position p[3])
{
    double normal[3], edge_steepness[4] = {0, 0, 0, 0};
    int first[2], last[2];
    dynbc__slope(p, p[0].x[2], p[1].x[2], p[2].x[2], normal);
    const double area = normal[2];
    if (!(fabs(area) > 1e-9)) return;
    dynbc__scale3((area < 0 ? -127 : 127) / dynbc__length(normal), normal, normal);
    const double steepness = dynbc__steepness(p, p[0].place, p[1].place, p[2].place);
    for (int k = 0; pen->show_mesh && k < 4; k++)
        edge_steepness[k] = dynbc__steepness(p, p[0].lambda[k], p[1].lambda[k], p[2].lambda[k]);
    dynbc__pixels_around(c, p, 3, 0, first, last);
    for (int y = first[1]; y <= last[1]; y++)
        for (int x = first[0]; x <= last[0]; x++) {
            const ptrdiff_t pixel = (ptrdiff_t)y * c->width + x;
            const double dx = x + 0.5 - p[0].x[0], dy = y + 0.5 - p[0].x[1];
            const double s = (dx * (p[2].x[1] - p[0].x[1]) - dy * (p[2].x[0] - p[0].x[0])) / area;
            const double t = (dy * (p[1].x[0] - p[0].x[0]) - dx * (p[1].x[1] - p[0].x[1])) / area;
            const double r = 1 - s - t;
            if (r < -1e-9 || s < -1e-9 || t < -1e-9) continue;
            const double place = r * p[0].place + s * p[1].place + t * p[2].place;
            if (!dynbc__paint(c, pixel, pen, r * p[0].x[2] + s * p[1].x[2] + t * p[2].x[2], place)) continue;
            for (int k = 0; c->faces && k < 4; k++)
                c->faces[4 * pixel + k] = (signed char)(k < 3 ? normal[k] : pen->face);
            double to_edge = DBL_MAX;
            for (int k = 0; pen->show_mesh && k < 4; k++) {
                const double lambda = r * p[0].lambda[k] + s * p[1].lambda[k] + t * p[2].lambda[k];
                if (edge_steepness[k] > DBL_MIN) to_edge = dynbc__min(to_edge, lambda / edge_steepness[k]);
            }
            if (pen->show_mesh) dynbc__tint(c, pixel, 0, 0.55 * dynbc__coverage(to_edge, 0.4 * c->unit));
            if (pen->contour_step > 0) dynbc__tint_contour(c, pixel, pen, place, steepness);
        }
}

/* Whether an edge of a solid passes between a pixel and one nearby: another kind of face, a fold or a step. */
static int dynbc__edge_between(const dynbc__canvas *c, ptrdiff_t pixel, int dx, int dy)
{
    const ptrdiff_t other = pixel + (ptrdiff_t)dy * c->width + dx;
    const signed char *a = c->faces + 4 * pixel, *b = c->faces + 4 * other;
    if (a[3] != b[3] || !a[3]) return a[3] != b[3];
    const double dz = (double)c->nearness[other] - (double)c->nearness[pixel];
    const double off_a = (a[0] * dx + a[1] * dy + a[2] * dz) / 127; /* how far each is off the other's plane */
    const double off_b = (b[0] * dx + b[1] * dy + b[2] * dz) / 127;
    const double cosine = (a[0] * b[0] + a[1] * b[1] + a[2] * b[2]) / (127.0 * 127);
    return cosine < 0.75 || (off_a * off_b > 0 && dynbc__min(fabs(off_a), fabs(off_b)) > 2 + 0.02 * fabs(dz));
}

/* Lines show the shape of a solid, since shading would change its colours. */
static void dynbc__draw_outlines(const dynbc__canvas *c)
{
    const int reach = dynbc__imax((int)(c->unit / 2 + 0.75), 1);
    for (int y = reach; y < c->height - reach; y++)
        for (int x = reach; x < c->width - reach; x++) {
            const ptrdiff_t pixel = (ptrdiff_t)y * c->width + x;
            int edges = 0;
            for (int k = -reach; k <= reach; k += 2 * reach)
                edges += dynbc__edge_between(c, pixel, k, 0) + dynbc__edge_between(c, pixel, 0, k);
            if (edges) dynbc__tint(c, pixel, 0, edges > 1 ? 0.9 : 0.75);
        }
}

/* ---- The font ----
 * A glyph is its character in UTF-8, and then the strokes of a pen, each after a space. A point is a digit for x and a
 * letter for y: descenders end at a, letters stand on d, small ones reach k, and capitals n. The pen passes through a
 * point with a small letter, and only bends towards one with a capital. */

/* clang-format off */
static const char dynbc__glyphs[][48] = {
    "\x7F 0d0n6n6d0d", /* for what has no glyph */
    "  1d",                    "! 0n0g 0d0e",              "\" 0n0k 3n3k",                "# 1d3n 5d7n 0g7g 1k8k",
    "$ 3b3o 6l5M3m0M0I3i6I6E3e1E0f", "% 2n0N0J2j4J4N2n 7h5H5D7d9D9H7h 1d8n", "& 8d2k0N3n5N5l5K3j0H0f0D3d7D7i",
    "' 0n0k",                  "( 2o0L0h0E2b",             ") 0o2L2h2E0b",                "* 3n3h 0m6i 0i6m",
    "+ 0h6h 3e3k",             ", 1e1d0b",                 "- 0h4h",                      ". 0d0e",
    "/ 0c4n",                  "0 3n6N6D3d0D0N3n",         "1 0m3n3d 0d6d",               "2 0m1N3n6N6k6I0d6d",
    "3 0m1N3n6N6I2i6I6D3d1D0e", "4 5d5n4n0g6g",            "5 5n0n0i1J3j6J6D3d1D0e",      "6 5n0N0h0D3d6D6J3j1J0h",
    "7 0n6n2d",                "8 3i0I0N3n6N6I3i0I0D3d6D6I3i", "9 1d6D6j6N3n0N0H3h5H6j",  ": 0d0e 0j0k",
    "; 1e1d0b 1j1k",           "< 6k0h6e",                 "= 0f6f 0j6j",                 "> 0k6h0e",
    "? 0m1N3n5N5l5J2I2g 2d2e", "@ 6j6f9F9N0N0B5b7b 6i6J3J3F6F6g", "A 0d4n8d 1g7g",        "B 0i3i6I6N3n0n0d3d7D7I3i",
    "C 7m6N4n0N0D4d6D7e",      "D 0d0n2n7N7D2d0d",         "E 6n0n0d6d 0i5i",             "F 5n0n0d 0i5i",
    "G 7m6N4n0N0D4d6D7e7i4i",  "H 0d0n 7d7n 0i7i",         "I 0d0n",                      "J 4n4g4D2d1D0e",
    "K 0d0n 6n0h 2j6d",        "L 0n0d5d",                 "M 0d0n4f8n8d",                "N 0d0n7d7n",
    "O 4n8N8D4d0D0N4n",        "P 0d0n3n6N6H3h0h",         "Q 4n8N8D4d0D0N4n 5f8b",       "R 0d0n3n6N6I3i0i 3i6d",
    "S 6m5N3n0N0J3i6H6D3d1D0e", "T 0n8n 4n4d",             "U 0n0h0D7D7h7n",              "V 0n4d8n",
    "W 0n2d5m7d9n",            "X 0n7d 0d7n",              "Y 0n4i8n 4i4d",               "Z 0n7n0d7d",
    "[ 2o0o0b2b",              "\\ 0n4c",                  "] 0o2o2b0b",                  "^ 0j3n6j",
    "_ 0b6b",                  "` 0o2m",                   "a 1k2k5K5h5d 5h3h0H0D2d4D5f", "b 0n0d 0i1K3k5K5D3d1D0f",
    "c 5j4K3k0K0D3d4D5e",      "d 5n5d 5i4K2k0K0D2d4D5f",  "e 0h5h5K3k0K0D3d4D5e",        "f 4n1N1l1d 0k3k",
    "g 5k5d5A2a1a 5i4K2k0K0D2d4D5f", "h 0n0d 0i1K3k5K5h5d", "i 0d0k 0m0n",                "j 2k2c2A0a 2m2n",
    "k 0n0d 5k0g 2h5d",        "l 0n0f0D1d",               "m 0k0d 0i1K2k4K4i4d 4i5K6k8K8i8d", "n 0k0d 0i1K3k5K5h5d",
    "o 3k6K6D3d0D0K3k",        "p 0k0a 0i1K3k5K5D3d1D0f",  "q 5k5a 5i4K2k0K0D2d4D5f",     "r 0k0d 0i1K3k",
    "s 5j4K2k0K0H2h5G5D2d1D0e", "t 1m1f1D4d 0k4k",         "u 5k5d 5f4D2d0D0g0k",         "v 0k3d6k",
    "w 0k2d4k6d8k",            "x 0k5d 0d5k",              "y 0k3d 6k3d2A0a",             "z 0k5k0d5d",
    "{ 4o2O2m2I0i2H2d2B4b",    "| 0o0a",                   "} 0o2O2m2I4i2H2d2B0b",        "~ 0h1J3h5F6h",
    "\xC2\xB0 2n4N4J2j0J0N2n",                     /* degree */
    "\xC2\xB1 0i6i 3f3l 0d6d",                     /* plus or minus */
    "\xC2\xB2 0n2O4N3l0i4i",                       /* squared */
    "\xC2\xB3 0n4O4L1l4L4H0i",                     /* cubed */
    "\xC2\xB5 0k0a 5k5d 5f4D2d0D0g",               /* micro */
    "\xC2\xB7 0h0i",                               /* middle dot */
    "\xC3\x97 0e6k 0k6e",                          /* times */
    "\xC3\x9F 0d0k0N2n5N5K2j6I6D3d2d",             /* sharp s */
    "\xCE\x93 6n0n0d",                             /* Gamma */
    "\xCE\x94 0d4n8d0d",                           /* Delta */
    "\xCE\xA9 0d3d0F0N4n8N8F5d8d",                 /* Omega */
    "\xCE\xB1 6k5D2d0D0K2k4K5D7d",                 /* alpha */
    "\xCE\xB2 0a0k0N2n5N5J2j5J5D2d1D0e",           /* beta */
    "\xCE\xB3 0k2K3d3a 6k3d",                      /* gamma */
    "\xCE\xB4 5n2n0M3k6J6D3d0D0J3k",               /* delta */
    "\xCE\xB5 5k0K0H3h0H0D5d",                     /* epsilon */
    "\xCE\xB8 3n6N6D3d0D0N3n 0i6i",                /* theta */
    "\xCE\xBA 0k0d 5k0g 2h5d",                     /* kappa */
    "\xCE\xBB 1n2N3k6d 3k0d",                      /* lambda */
    "\xCE\xBC 0k0a 5k5d 5f4D2d0D0g",               /* mu */
    "\xCF\x80 0k7k 2k1d 5k5D7d",                   /* pi */
    "\xCF\x81 0a0g0K3k6K6D3d1D0f",                 /* rho */
    "\xCF\x83 7k3k0K0D3d6D6J3k",                   /* sigma */
    "\xCF\x84 0k6k 3k3D5d",                        /* tau */
    "\xCF\x86 1k0I0D3d7D7K5k3K3i3a",               /* phi */
    "\xCF\x89 1k0I0D2d4D4h4D6d8D8I7k",             /* omega */
    "\xE2\x80\x93 0h6h", "\xE2\x88\x92 0h6h"};     /* dash and minus */

/* The letters of Latin-1 from U+00C0 on, as a plain letter and the number of an accent. */
static const char dynbc__plain_letters[] = "AAAAAA CEEEEIIII NOOOOO OUUUUY  aaaaaa ceeeeiiii nooooo ouuuuy y";
static const char dynbc__accent_of[] =     "012345 601240124 301234 701241  012345 601240124 301234 701241 4";
static const char dynbc__accents[8][24] = {"2o4m", "2m4o", "1m3o5m", "0m1O3n5M6o", "1m1n 5m5n", "3m1M1P5P5M3m",
                                           "3d3c5B2a", "0d6k"};
/* clang-format on */

typedef struct dynbc__glyph {
    const char *strokes, *accent;
    int width, bytes; /* in units, without the gap to the next; and its length in the text */
    int is_capital;   /* of an accented letter */
} dynbc__glyph;

static dynbc__glyph dynbc__first_glyph(const char *text)
{
    const dynbc__character c = dynbc__first_of_utf8(text, 4);
    dynbc__glyph g = {dynbc__glyphs[0] + 2, "", 0, (int)c.bytes, c.code >= 0xC0 && c.code < 0xE0};
    const int latin = c.code >= 0xC0 && c.code <= 0xFF ? (int)c.code - 0xC0 : -1;
    const int accented = latin >= 0 && dynbc__plain_letters[latin] != ' ';
    char wanted[4];
    const size_t length = dynbc__put_utf8(accented ? (uint32_t)dynbc__plain_letters[latin] : c.code, wanted);
    for (int k = 0; k < DYNBC__COUNT(dynbc__glyphs); k++)
        if (strncmp(dynbc__glyphs[k], wanted, length) == 0 && dynbc__glyphs[k][length] == ' ')
            g.strokes = dynbc__glyphs[k] + length + 1;
    if (accented) g.accent = dynbc__accents[dynbc__accent_of[latin] - '0'];
    if (accented && *wanted == 'i') g.strokes = "1d1k"; /* the accent takes the place of the dot */
    for (const char *c = g.strokes; *c; c++)
        if (dynbc__is_digit(*c)) g.width = dynbc__imax(g.width, *c - '0');
    return g;
}

#define DYNBC__LETTER_GAP 3

/* In units; 0 for NULL. */
static double dynbc__text_width(const char *text)
{
    double width = 0;
    while (text && *text) {
        const dynbc__glyph g = dynbc__first_glyph(text);
        width += g.width + DYNBC__LETTER_GAP;
        text += g.bytes;
    }
    return dynbc__max(width - DYNBC__LETTER_GAP, 0);
}

/* Where text is being written: the start of the baseline, and the step on the canvas for a unit along it. */
typedef struct dynbc__cursor {
    double x, y, dx, dy;
} dynbc__cursor;

static void dynbc__move_cursor(dynbc__cursor *at, double along, double up)
{
    at->x += along * at->dx + up * at->dy;
    at->y += along * at->dy - up * at->dx;
}

static dynbc__position dynbc__glyph_point(dynbc__cursor at, const char *point)
{
    dynbc__move_cursor(&at, point[0] - '0', point[1] - (point[1] < 'a' ? 'D' : 'd'));
    return dynbc__position_at(at.x, at.y);
}

/* Each piece of a stroke is a parabola. Between two bends the pen passes half-way. */
static void dynbc__draw_strokes(const dynbc__canvas *c, dynbc__cursor at, const char *strokes)
{
    const double radius = 0.56 * fabs(at.dx + at.dy);
    dynbc__position pen = DYNBC__ZERO;
    for (const char *point = strokes; *point; point += 2) {
        const int starts = point == strokes || *point == ' ';
        if (*point == ' ') point++;
        const dynbc__position from = pen, bend = dynbc__glyph_point(at, point);
        dynbc__position to = point[1] < 'a' ? dynbc__glyph_point(at, point + 2) : bend;
        if (point[1] < 'a' && point[3] < 'a') to = dynbc__between(&bend, &to, 0.5);
        for (int k = 1; k <= 6 && !starts; k++) {
            const dynbc__position early = dynbc__between(&from, &bend, k / 6.0),
                                  late = dynbc__between(&bend, &to, k / 6.0);
            const dynbc__position next = dynbc__between(&early, &late, k / 6.0);
            dynbc__draw_line(c, NULL, pen, next, radius, 0);
            pen = next;
        }
        pen = to;
    }
}

/* The middle of a pixel of the picture, where thin lines are sharp. */
static double dynbc__snap(double x) { return 2 * floor(x / 2) + 1; }

/* Draws text around a position, or as near as the canvas allows; if `turned`, from the bottom up. It is `size` units
 * high for each of the font's, and no longer than `room`. */
static void dynbc__draw_text(const dynbc__canvas *c, const char *text, dynbc__position middle, double size, double room,
                             int turned)
{
    const double width = dynbc__text_width(text), limits[2] = {(double)c->width, (double)c->height};
    room = dynbc__min(room, limits[turned] - 6 * c->unit);
    if (!text) return;
    const double unit = dynbc__clamp(room / dynbc__max(width, 1), 0.75 * size * c->unit, size * c->unit);
    const double length = dynbc__min(width * unit, room);
    for (int a = 0; a < 2; a++) {
        const double half = 2 * c->unit + (a == turned ? length / 2 : 7 * unit);
        middle.x[a] = dynbc__clamp(middle.x[a], half, limits[a] - half);
    }
    dynbc__cursor at = {middle.x[0], middle.x[1], turned ? 0 : unit, turned ? -unit : 0};
    dynbc__move_cursor(&at, -length / unit / 2, -5);
    at.x = dynbc__snap(at.x);
    at.y = dynbc__snap(at.y);
    for (double left = width * unit > room + 1 ? room / unit - 7 : DBL_MAX; *text;) {
        const dynbc__glyph g = dynbc__first_glyph(text);
        dynbc__cursor above = at;
        left -= g.width + DYNBC__LETTER_GAP;
        dynbc__draw_strokes(c, at, left < 0 ? "0d0e 3d3e 6d6e" : g.strokes);
        if (left < 0) return;
        const int over_capital = *g.accent && g.is_capital && !strchr(g.accent, 'd');
        dynbc__move_cursor(&above, g.width / 2.0 - 3, over_capital ? 3 : 0);
        dynbc__draw_strokes(c, above, g.accent);
        dynbc__move_cursor(&at, g.width + DYNBC__LETTER_GAP, 0);
        text += g.bytes;
    }
}

/* ---- Axes and colour bars ---- */

typedef struct dynbc__span {
    double low, high;
} dynbc__span;

/* From 0 at the low end to 1 at the high end. Halves cannot overflow. */
static double dynbc__place_in(dynbc__span r, double value)
{
    return dynbc__clamp((value / 2 - r.low / 2) / (r.high / 2 - r.low / 2), -1e6, 1e6);
}

/* Round numbers within a range: (first + k) * digit * 10^power. */
typedef struct dynbc__ticks {
    double first, step;
    int count, digit, power;
    int exponent; /* that their labels share */
} dynbc__ticks;

/* Those with the smallest step that is at least this part of the range, which must be at most a half. */
static dynbc__ticks dynbc__make_ticks(dynbc__span r, double part)
{
    const double least = (r.high * part - r.low * part) * (1 - 1e-9);
    const int largest = (int)floor(log10(dynbc__max(fabs(r.low), fabs(r.high))));
    dynbc__ticks t = {0, 0, 0, 1, (int)floor(log10(least)), largest >= 5 || largest < -3 ? largest : 0};
    const double leading = least / pow(10, t.power);
    if (leading > 5) t.power++;
    else if (leading > 1) t.digit = leading > 2 ? 5 : 2;
    t.step = dynbc__min(t.digit * pow(10, t.power), DBL_MAX);
    t.first = ceil(r.low / t.step - 0.005); /* one that misses an end by less than a pixel counts */
    t.count = (int)(floor(r.high / t.step + 0.005) - t.first) + 1;
    return t;
}

/* All labels have as many decimals as the step needs, and a point in every locale. */
static const char *dynbc__tick_label(const dynbc__ticks *t, int k, char text[64])
{
    char digits[24], exponent[16] = "";
    const int decimals = dynbc__imax(t->exponent - t->power, 0);
    const double number = (t->first + k) * t->digit * pow(10, t->power - t->exponent + decimals);
    const int whole = snprintf(digits, sizeof digits, "%0*.0f", decimals + 1, fabs(number)) - decimals;
    if (t->exponent) snprintf(exponent, sizeof exponent, "e%d", t->exponent);
    if (t->exponent && number == 0) return "0";
    snprintf(text, 64, "%s%.*s%s%.20s%s", number < 0 ? "-" : "", whole, digits, decimals ? "." : "", digits + whole,
             exponent);
    return text;
}

static double dynbc__widest_label(const dynbc__ticks *t)
{
    char text[64];
    double widest = 0;
    for (int k = 0; k < t->count; k++) widest = dynbc__max(widest, dynbc__text_width(dynbc__tick_label(t, k, text)));
    return widest;
}

/* As many ticks as have room for their labels on an axis that goes so many units across and down. */
static dynbc__ticks dynbc__fit_ticks(dynbc__span r, double across, double down)
{
    for (int parts = 9;; parts--) {
        const dynbc__ticks t = dynbc__make_ticks(r, 1.0 / parts);
        const double part = t.step / 2 / (r.high / 2 - r.low / 2);
        if (parts == 2 || part * fabs(down) > 22 || part * fabs(across) > dynbc__widest_label(&t) + 16) return t;
    }
}

/* The units that ticks, labels and a name take beside an upright axis of this many units. */
static double dynbc__axis_width(dynbc__span r, double length, const char *name)
{
    const dynbc__ticks t = dynbc__fit_ticks(r, 0, length);
    return 9 + dynbc__widest_label(&t) + (name && *name ? 22 : 0);
}

static dynbc__position dynbc__moved(dynbc__position position, double distance, const double direction[3])
{
    dynbc__add3(position.x, distance, direction, position.x);
    return position;
}

/* Whether a label of this many units would keep clear of all that is dark. */
static int dynbc__has_room(const dynbc__canvas *c, dynbc__position middle, double width)
{
    const dynbc__position ends[2] = {dynbc__position_at(middle.x[0] - (width / 2 - 3) * c->unit, middle.x[1]),
                                     dynbc__position_at(middle.x[0] + (width / 2 - 3) * c->unit, middle.x[1])};
    int first[2], last[2];
    dynbc__pixels_around(c, ends, 2, 5 * c->unit, first, last);
    for (int y = first[1]; y <= last[1]; y++)
        for (int x = first[0]; x <= last[0]; x++)
            if (c->pixels[3 * ((ptrdiff_t)y * c->width + x)] < 128) return 0;
    return 1;
}

/* An axis in any direction, with its ticks, labels and name on the side away from `inside`. */
static void dynbc__draw_axis(const dynbc__canvas *c, dynbc__position from, dynbc__position to, dynbc__position inside,
                             dynbc__span range, const char *name)
{
    const double dx = to.x[0] - from.x[0], dy = to.x[1] - from.x[1], length = sqrt(dx * dx + dy * dy), unit = c->unit;
    if (length < unit) return;
    double out[3] = {dy / length, -dx / length, 0};
    if (out[0] * (inside.x[0] - from.x[0]) + out[1] * (inside.x[1] - from.x[1]) > 0) dynbc__scale3(-1, out, out);
    const dynbc__ticks t = dynbc__fit_ticks(range, dx / unit, dy / unit);
    const double aside = dynbc__clamp(3 * out[0], -1, 1); /* parts the labels at a corner of a box */
    dynbc__draw_ink(c, from, to);
    for (int k = 0; k < t.count; k++) {
        char room[64];
        const char *label = dynbc__tick_label(&t, k, room);
        dynbc__position tick = dynbc__between(&from, &to, dynbc__place_in(range, (t.first + k) * t.step));
        for (int a = 0; a < 2; a++) tick.x[a] = dynbc__snap(tick.x[a]);
        dynbc__draw_ink(c, tick, dynbc__moved(tick, 4 * unit, out));
        dynbc__position middle = dynbc__moved(tick, 9 * unit, out);
        middle.x[0] += aside * (dynbc__text_width(label) / 2 + 3 * fabs(out[1])) * unit;
        middle.x[1] += out[1] * 5 * unit;
        if (dynbc__has_room(c, middle, dynbc__text_width(label))) dynbc__draw_text(c, label, middle, 1, DBL_MAX, 0);
    }
    const int turned = fabs(dx) < 0.1 * length && dynbc__text_width(name) > 10;
    const double room = dynbc__max(length, 100 * unit), width = dynbc__min(dynbc__text_width(name), room / unit);
    const double labels = fabs(out[0]) * dynbc__widest_label(&t) + fabs(out[1]) * 10;
    const double depth = turned ? 10 : fabs(out[0]) * width + fabs(out[1]) * 10;
    const dynbc__position middle = dynbc__between(&from, &to, 0.5);
    dynbc__draw_text(c, name, dynbc__moved(middle, (18 + labels + depth / 2) * unit, out), 1, room, turned);
}

/* A function with its colours. */
typedef struct dynbc__shown {
    const double *values; /* NULL if there is none */
    const char *name;
    dynbc__span range;
    dynbc__pen pen;
} dynbc__shown;

#define DYNBC__BAR_WIDTH 16
#define DYNBC__BAR_GAP 18

static void dynbc__draw_colour_bar(const dynbc__canvas *c, const dynbc__shown *f, double left, double top,
                                   double bottom)
{
    const double right = dynbc__snap(left + DYNBC__BAR_WIDTH * c->unit);
    dynbc__position corners[5] = {dynbc__position_at(left, top), dynbc__position_at(right, top),
                                  dynbc__position_at(right, bottom), dynbc__position_at(left, bottom),
                                  dynbc__position_at(left, top)};
    dynbc__pen pen = f->pen;
    pen.show_mesh = 0;
    corners[0].place = corners[1].place = corners[4].place = 1;
    for (int k = 0; k < 5; k++) corners[k].x[2] = FLT_MAX / 2;
    dynbc__draw_triangle(c, &pen, corners);
    dynbc__draw_triangle(c, &pen, corners + 2);
    for (int k = 0; k < 4; k++) dynbc__draw_ink(c, corners[k], corners[k + 1]);
    dynbc__draw_axis(c, corners[2], corners[1], corners[0], f->range, f->name);
}

/* ---- The scene: what is shown, from where, and in which part of the canvas ---- */

/* The points x with normal . (x - the low corner of the mesh's box) > level are beyond it. */
typedef struct dynbc__plane {
    double normal[3], level;
} dynbc__plane;

typedef struct dynbc__scene {
    const dynbc_mesh *mesh;
    dynbc_picture picture;
    dynbc__shown shown[2]; /* in the bulk, and a surface species */
    char *in_band;         /* by side */
    char *outside;         /* by node: whether it is on the outside of the body */
    dynbc__box box;        /* around the mesh */
    int across, up;        /* the coordinates that a 1D or 2D picture shows */
    double axes[3][3];     /* to the right, upwards and towards the viewer, times the stretch */
    dynbc__box seen;       /* around what is drawn, along these axes */
    int fills;             /* whether it is stretched to fill the frame */
    int cut_count;         /* what is beyond all these planes is cut away */
    dynbc__plane cuts[3];
    dynbc__canvas canvas;
    double left, right, top, bottom; /* the frame: where `seen` is on the canvas */
} dynbc__scene;

#define DYNBC__BAND_WIDTH 10

static dynbc__span dynbc__extent(const dynbc__scene *s, int axis)
{
    const dynbc__span r = {s->box.low[axis], s->box.high[axis]};
    return r;
}

/* Corner k of the box is at the high end of the axes whose bits are set in k. */
static dynbc__position dynbc__box_corner(const dynbc__scene *s, int k)
{
    dynbc__position position = DYNBC__ZERO;
    for (int a = 0; a < 3; a++) position.x[a] = k >> a & 1 ? s->box.high[a] : s->box.low[a];
    return position;
}

/* Working from a corner of the box keeps the digits far from the origin. */
static double dynbc__along(const dynbc__scene *s, const double direction[3], const double x[3])
{
    double away[3];
    dynbc__add3(x, -1, s->box.low, away);
    return dynbc__dot3(direction, away);
}

/* From space to the canvas. In 1D the height is the value. */
static dynbc__position dynbc__view(const dynbc__scene *s, dynbc__position position)
{
    double turned[3];
    for (int a = 0; a < 3; a++) turned[a] = dynbc__along(s, s->axes[a], position.x) - s->seen.low[a];
    const double scale = (s->right - s->left) / (s->seen.high[0] - s->seen.low[0]);
    const double height = s->mesh->dim == 1 ? position.place : turned[1] / (s->seen.high[1] - s->seen.low[1]);
    position.x[0] = s->left + scale * turned[0];
    position.x[1] = s->bottom - height * (s->bottom - s->top);
    position.x[2] = scale * turned[2];
    return position;
}

/* Makes a unit vector of one of any size. Returns 0 for the zero vector. */
static int dynbc__direction(const double given[3], double unit[3])
{
    const double largest = dynbc__largest3(given);
    if (largest == 0) return 0;
    for (int a = 0; a < 3; a++) unit[a] = given[a] / largest;
    dynbc__scale3(1 / dynbc__length(unit), unit, unit);
    return 1;
}

/* Looks at a flat mesh along the axis in which it is thinnest, and at a solid one from above a corner. */
static void dynbc__choose_axes(dynbc__scene *s)
{
    static const double oblique[3] = {0.7424, 0.5198, 0.4226}, y[3] = {0, 1, 0}, z[3] = {0, 0, 1};
    double size[3];
    int thinnest = 2, longest = 0;
    dynbc__add3(s->box.high, -1, s->box.low, size);
    for (int a = 0; a < 3; a++) {
        if (size[a] < size[thinnest]) thinnest = a;
        if (size[a] > size[longest]) longest = a;
    }
    s->across = s->mesh->dim == 1 ? longest : thinnest == 0;
    s->up = thinnest == 2 ? 1 : 2;
    if (s->mesh->dim < 3) {
        const int is_thin = dynbc__max(size[s->across], size[s->up]) > 3.001 * dynbc__min(size[s->across], size[s->up]);
        s->fills = s->mesh->dim == 1 || (is_thin && dynbc__largest3(s->picture.stretch) == 0);
        s->axes[0][s->across] = s->axes[1][s->up] = 1;
        return;
    }
    if (!dynbc__direction(s->picture.view, s->axes[2])) dynbc__direction(oblique, s->axes[2]);
    dynbc__cross(fabs(s->axes[2][2]) > 1 - 1e-12 ? y : z, s->axes[2], s->axes[0]);
    dynbc__direction(s->axes[0], s->axes[0]);
    dynbc__cross(s->axes[2], s->axes[0], s->axes[1]);
}

/* Adds a cut through a point. It is moved a little into the body, since nodes and faces tend to lie right there. */
static int dynbc__add_cut(dynbc__scene *s, const double normal[3], const double point[3], dynbc_error *err)
{
    dynbc__plane *cut = &s->cuts[s->cut_count++];
    double facing = 0, low = DBL_MAX, high = -DBL_MAX;
    for (int a = 0; a < 3; a++)
        facing += normal[a] * s->axes[2][a] / (s->picture.stretch[a] > 0 ? s->picture.stretch[a] : 1);
    dynbc__scale3(facing < 0 ? -1 : 1, normal, cut->normal);
    for (int i = 0; i < s->mesh->node_count; i++) {
        const double level = dynbc__along(s, cut->normal, dynbc__node(s->mesh->coords, i));
        low = dynbc__min(low, level);
        high = dynbc__max(high, level);
    }
    const double level = dynbc__along(s, cut->normal, point), little = 1e-5 * (high - low);
    cut->level = dynbc__clamp(level - little, low + little, high - little);
    return DYNBC__REQUIRE(err, level >= low - little && level <= high + little,
                          "picture.cut_point: the plane through (%g, %g, %g) misses the mesh", point[0], point[1],
                          point[2]);
}

static int dynbc__choose_cuts(dynbc__scene *s, dynbc_error *err)
{
    static const double coordinates[3][3] = {{1, 0, 0}, {0, 1, 0}, {0, 0, 1}};
    const dynbc_picture *p = &s->picture;
    const dynbc__position low = dynbc__box_corner(s, 0), high = dynbc__box_corner(s, 7);
    const dynbc__position middle = dynbc__between(&low, &high, 0.5);
    double normal[3];
    if (s->mesh->dim < 3 || p->whole) return 1;
    if (dynbc__direction(p->cut_normal, normal))
        return dynbc__add_cut(s, normal, p->cut_point ? p->cut_point : middle.x, err);
    for (int a = 0; a < 3 && p->region == DYNBC_BULK; a++) dynbc__add_cut(s, coordinates[a], middle.x, err);
    return 1;
}

static int dynbc__set_view(dynbc__scene *s, dynbc_error *err)
{
    const dynbc_mesh *m = s->mesh;
    s->box = s->seen = dynbc__empty_box();
    for (int i = 0; i < m->node_count; i++) dynbc__include(&s->box, dynbc__node(m->coords, i), 0);
    dynbc__choose_axes(s);
    if (!dynbc__choose_cuts(s, err)) return 0;
    for (int k = 0; k < 9; k++)
        if (s->picture.stretch[k % 3] > 0) s->axes[k / 3][k % 3] *= s->picture.stretch[k % 3];
    for (int i = 0; i < (s->picture.hide_axes ? m->node_count : 8); i++) {
        const dynbc__position corner = dynbc__box_corner(s, i % 8);
        const double *x = s->picture.hide_axes ? dynbc__node(m->coords, i) : corner.x;
        double turned[3];
        for (int a = 0; a < 3; a++) turned[a] = dynbc__along(s, s->axes[a], x);
        dynbc__include(&s->seen, turned, 0);
    }
    return 1;
}

static int dynbc__has_band(const dynbc__scene *s, int facet, dynbc_error *err)
{
    const dynbc_picture *p = &s->picture;
    const double part = 1.0 / s->mesh->dim, middle[3] = {part, part, part};
    int chosen = !p->labels;
    for (int k = 0; p->labels && k < p->label_count; k++) chosen |= dynbc__facet_matches(s->mesh, facet, p->labels[k]);
    if (!chosen || dynbc__on_axis(s->mesh, facet)) return 0;
    if (!p->dynamic) return 1;
    dynbc_lifted lifted;
    if (dynbc_lift(s->mesh, DYNBC_SURFACE, facet, middle, &lifted, err) != DYNBC_OK) return 0;
    dynbc_point point = dynbc__point_at(lifted.point, p->time, p->user);
    dynbc__label_point(&point, &dynbc__whole(s->mesh)->labels[DYNBC_SURFACE], facet);
    point.nx = lifted.normal[0];
    point.ny = lifted.normal[1];
    point.nz = lifted.normal[2];
    const double answer = p->dynamic(&point);
    if (dynbc__finite(answer)) return answer != 0;
    return DYNBC__FAIL(err, DYNBC_NOT_FINITE, "picture.dynamic is %g at (%g, %g, %g)", answer, point.x, point.y,
                       point.z);
}

static void dynbc__extend(dynbc__span *r, double low, double high)
{
    r->low = dynbc__min(r->low, low);
    r->high = dynbc__max(r->high, high);
}

/* Finds the band, and the ranges that are given or else those of the values. That of no values descends. */
static int dynbc__survey(dynbc__pool *pool, dynbc__scene *s)
{
    const dynbc_picture *p = &s->picture;
    const dynbc__simplices sides = dynbc__sides(s->mesh);
    const dynbc__span none = {DBL_MAX, -DBL_MAX}, own = {p->min, p->max}, other = {p->surface_min, p->surface_max};
    const double *bulk = s->shown[0].values, *surface = s->shown[1].values;
    s->in_band = DYNBC__NEW(pool, char, sides.count);
    s->outside = DYNBC__NEW(pool, char, s->mesh->node_count);
    s->shown[0].range = s->shown[1].range = none;
    for (int i = 0; bulk && i < s->mesh->node_count; i++) dynbc__extend(&s->shown[0].range, bulk[i], bulk[i]);
    for (int f = 0; f < sides.count && dynbc__ok(pool); f++) {
        const int kind = dynbc__whole(s->mesh)->side_kinds[f], *nodes = dynbc__simplex(&sides, f);
        s->in_band[f] = (char)(f < s->mesh->facet_count && dynbc__has_band(s, f, pool->err));
        for (int i = 0; i < sides.size; i++) {
            if (kind == DYNBC__WALL || kind == DYNBC__PERIODIC) s->outside[nodes[i]] = 1;
            if (surface && s->in_band[f]) dynbc__extend(&s->shown[1].range, surface[nodes[i]], surface[nodes[i]]);
        }
    }
    if (own.low < own.high) s->shown[p->region].range = own;
    if (other.low < other.high && bulk) s->shown[1].range = other;
    return dynbc__ok(pool);
}

static int dynbc__check_colour_range(double min, double max, const char *prefix, dynbc_error *err)
{
    return DYNBC__REQUIRE(err, (min == 0 && max == 0) || (min < max && dynbc__finite(min) && dynbc__finite(max)),
                          "picture.%smin is %g and picture.%smax is %g, but they must be finite and ascend", prefix,
                          min, prefix, max);
}

static int dynbc__check_picture(const dynbc_mesh *m, const dynbc_picture *p, dynbc_error *err)
{
    for (int a = 0; a < 3; a++)
        if (!DYNBC__REQUIRE(err, p->stretch[a] == 0 || (p->stretch[a] >= 1e-12 && p->stretch[a] <= 1e12),
                            "picture.stretch[%d] is %g, but must be from 1e-12 to 1e12, or 0", a, p->stretch[a]))
            return 0;
    for (int k = 0; p->labels && k < p->label_count; k++)
        if (!dynbc__require_facet_label(m, p->labels[k], "picture.labels", err)) return 0;
    const int has_plane = dynbc__largest3(p->cut_normal) > 0;
    return dynbc__require_range(p->width ? p->width : 160, 160, 4096, "picture.width", err) &&
           dynbc__require_range(p->height ? p->height : 120, 120, 4096, "picture.height", err) &&
           dynbc__check_colour_range(p->min, p->max, "", err) &&
           dynbc__check_colour_range(p->surface_min, p->surface_max, "surface_", err) &&
           DYNBC__REQUIRE(err, dynbc__finite(p->time), "picture.time is %g, but must be finite", p->time) &&
           dynbc__require_range(p->contours, 0, 100, "picture.contours", err) &&
           dynbc__require_range(p->label_count, 0, INT_MAX, "picture.label_count", err) &&
           DYNBC__REQUIRE(err, p->labels || !p->label_count, "picture.labels is NULL") &&
           dynbc__require_range((int)p->region, DYNBC_BULK, DYNBC_SURFACE, "picture.region", err) &&
           dynbc__require_finite(p->view, 3, "picture.view", err) &&
           dynbc__require_finite(p->cut_normal, 3, "picture.cut_normal", err) &&
           (!p->cut_point || dynbc__require_finite(p->cut_point, 3, "picture.cut_point", err)) &&
           DYNBC__REQUIRE(err, has_plane || !p->cut_point, "picture.cut_point needs picture.cut_normal") &&
           DYNBC__REQUIRE(err, !has_plane || !p->whole, "picture.whole and picture.cut_normal exclude each other") &&
           dynbc__require_range(p->frames_per_second, 0, 60, "picture.frames_per_second", err);
}

/* The part of a scene that is the same in all frames of a movie. */
static int dynbc__begin_scene(dynbc__scene *s, const dynbc_mesh *mesh, const dynbc_picture *picture, dynbc_error *err)
{
    DYNBC__CLEAR(s, 1);
    s->mesh = mesh;
    if (picture) s->picture = *picture;
    return dynbc__check_picture(mesh, &s->picture, err) && dynbc__set_view(s, err);
}

static int dynbc__set_values(dynbc__pool *pool, dynbc__scene *s, const double *u, const double *surface_values)
{
    const int n = s->mesh->node_count;
    s->shown[1].values = surface_values;
    s->shown[1].name = s->picture.surface_name;
    s->shown[s->picture.region].values = u;
    s->shown[s->picture.region].name = s->picture.name;
    return DYNBC__REQUIRE(pool->err, s->picture.region == DYNBC_BULK || !surface_values,
                          "surface_values go beside a u in the bulk, but picture.region is DYNBC_SURFACE") &&
           dynbc__require_finite(u, n, "u", pool->err) &&
           (!surface_values || dynbc__require_finite(surface_values, n, "surface_values", pool->err)) &&
           dynbc__survey(pool, s);
}

/* Whether the range of the function in this region is left to its values. */
static int dynbc__range_is_open(const dynbc_picture *p, int region)
{
    return region == (int)p->region ? p->min == p->max : p->surface_min == p->surface_max;
}

/* Settles the range, the colours and the contours of the function in a region. */
static void dynbc__choose_colours(dynbc__scene *s, int region)
{
    const dynbc_picture *p = &s->picture;
    const int is_u = region == (int)p->region, diverging = is_u ? p->diverging : p->surface_diverging;
    dynbc__span *r = &s->shown[region].range;
    dynbc__pen *pen = &s->shown[region].pen;
    if (r->low > r->high) r->low = r->high = 0;
    const double size = dynbc__max(fabs(r->low), fabs(r->high)), pad = size > 1e-290 ? size / 16 : 1;
    if (diverging && dynbc__range_is_open(p, region)) dynbc__extend(r, -size, size);
    if (r->high - r->low <= 1e-9 * size || size <= 1e-290) /* a constant, but for what a solver leaves */
        dynbc__extend(r, dynbc__max(r->low - pad, -DBL_MAX), dynbc__min(r->high + pad, DBL_MAX));
    pen->map = diverging ? &dynbc__blue_to_red : is_u ? &dynbc__viridis : &dynbc__plasma;
    pen->show_mesh = p->show_mesh;
    if (!is_u || !p->contours) return;
    const dynbc__ticks t = dynbc__make_ticks(*r, 1.0 / (p->contours + 1));
    pen->first_contour = dynbc__place_in(*r, t.first * t.step);
    pen->contour_step = t.step / 2 / (r->high / 2 - r->low / 2);
}

/* ---- The layout ---- */

static const char *dynbc__axis_name(const dynbc__scene *s, int axis)
{
    static const char names[3][2] = {"x", "y", "z"};
    return s->picture.axis_names[axis] ? s->picture.axis_names[axis] : names[axis];
}

/* The units between the frame and its axes. */
static double dynbc__padding(const dynbc__scene *s) { return s->mesh->dim == 3 ? 0 : DYNBC__BAND_WIDTH + 4; }

/* The function whose values are the upright axis in 1D. */
static const dynbc__shown *dynbc__shown_u(const dynbc__scene *s) { return &s->shown[s->picture.region]; }

/* The units that the axes take to the left of a frame so many units high. In 3D they may take as many to the right. */
static double dynbc__axes_width(const dynbc__scene *s, double height)
{
    double width = 0;
    if (s->picture.hide_axes) return 0;
    if (s->mesh->dim == 1) return dynbc__axis_width(dynbc__shown_u(s)->range, height, dynbc__shown_u(s)->name);
    for (int a = 0; a < 3; a++)
        if (s->mesh->dim == 3 || a == s->up)
            width = dynbc__max(width, dynbc__axis_width(dynbc__extent(s, a), height, dynbc__axis_name(s, a)));
    return width;
}

static double dynbc__bar_width(const dynbc__shown *f, double height)
{
    return f->values ? DYNBC__BAR_GAP + DYNBC__BAR_WIDTH + dynbc__axis_width(f->range, height, f->name) : 0;
}

/* Makes the frame all that the text, the axes and the bars leave. Returns whether that is enough. */
static int dynbc__leave_margins(dynbc__scene *s)
{
    const dynbc_picture *p = &s->picture;
    const dynbc__canvas *c = &s->canvas;
    const double edge = 8 + dynbc__padding(s);
    s->top = c->unit * (dynbc__max(edge, 12) + (p->title && *p->title ? 22 : 0) + (p->show_time ? 18 : 0));
    s->bottom = c->height - c->unit * (p->hide_axes ? dynbc__max(edge, 12) : edge + 40);
    const double height = (s->bottom - s->top) / c->unit, axes = dynbc__axes_width(s, height);
    const double bars = dynbc__bar_width(&s->shown[0], height) + dynbc__bar_width(&s->shown[1], height);
    s->left = c->unit * (edge + axes);
    s->right = c->width - c->unit * (edge + bars + (s->mesh->dim == 3 ? axes / 2 : 0));
    return s->right - s->left > c->width / 4.0 && s->bottom - s->top > c->height / 4.0;
}

/* Chooses the sizes of the canvas and its lettering, and narrows the frame to the shape of what is seen. */
static void dynbc__lay_out(dynbc__scene *s)
{
    const dynbc_picture *p = &s->picture;
    dynbc__canvas *c = &s->canvas;
    const int width = p->width ? p->width : 720;
    c->width = 2 * width;
    c->height = 2 * (p->height ? p->height : 3 * width / 4);
    const double size = dynbc__min(c->width / 1440.0, c->height / 720.0);
    c->unit = 2 * (size < 1 ? cbrt(size) : size); /* small pictures need larger letters than their share */
    while (!dynbc__leave_margins(s)) c->unit *= 0.9;
    if (s->fills) return;
    const double shape = (s->seen.high[1] - s->seen.low[1]) / (s->seen.high[0] - s->seen.low[0]);
    const double wide = s->right - s->left, high = s->bottom - s->top;
    const double spare_width = dynbc__max(wide - high / shape, 0);
    double spare_height = dynbc__max(high - wide * shape, 0);
    if (!p->height && dynbc__largest3(p->stretch) > 0) { /* the picture shrinks, but keeps room for a colour bar */
        const double room = dynbc__clamp(dynbc__min(spare_height, high - 60 * c->unit), 0, c->height - 240);
        const int rows = 2 * (int)(room / 2);
        c->height -= rows;
        s->bottom -= rows;
        spare_height -= rows;
    }
    s->left += spare_width / 2;
    s->right -= spare_width / 2;
    s->top += spare_height / 2;
    s->bottom -= spare_height / 2;
}

/* The title, the time and the colour bars keep close to the frame. */
static void dynbc__draw_legends(const dynbc__scene *s)
{
    const dynbc_picture *p = &s->picture;
    const dynbc__canvas *c = &s->canvas;
    const double unit = c->unit, lacking = dynbc__clamp(60 * unit - (s->bottom - s->top), 0, c->height / 4.0) / 2;
    const double top = dynbc__snap(s->top - lacking), bottom = dynbc__snap(s->bottom + lacking);
    const double height = (bottom - top) / unit;
    double x = s->right + unit * (s->mesh->dim == 3 ? dynbc__axes_width(s, height) / 2 : dynbc__padding(s));
    double y = dynbc__min(s->top - unit * dynbc__padding(s), top - 4 * unit) - 11 * unit;
    for (const dynbc__shown *f = s->shown; f < s->shown + 2; f++) {
        if (f->values) dynbc__draw_colour_bar(c, f, dynbc__snap(x + DYNBC__BAR_GAP * unit), top, bottom);
        x += unit * dynbc__bar_width(f, height);
    }
    if (p->show_time) { /* it starts at one place, or it would jump about in a movie */
        char number[40], text[48];
        snprintf(text, sizeof text, "t = %s", dynbc__format(number, 6, p->time));
        const double start = (s->left + s->right) / 2 - 24 * unit;
        dynbc__draw_text(c, text, dynbc__position_at(start + unit * dynbc__text_width(text) / 2, y), 1, DBL_MAX, 0);
        y -= 18 * unit;
    }
    dynbc__draw_text(c, p->title, dynbc__position_at((s->left + s->right) / 2, y - 2 * unit), 1.2, DBL_MAX, 0);
}

static void dynbc__draw_flat_axes(const dynbc__scene *s)
{
    const dynbc__canvas *c = &s->canvas;
    const int is_curve = s->mesh->dim == 1;
    const double x = dynbc__snap(s->left - dynbc__padding(s) * c->unit);
    const double y = dynbc__snap(s->bottom + dynbc__padding(s) * c->unit);
    const dynbc__position inside = dynbc__position_at(s->right, s->top);
    dynbc__draw_axis(c, dynbc__position_at(s->left, y), dynbc__position_at(s->right, y), inside,
                     dynbc__extent(s, s->across), dynbc__axis_name(s, s->across));
    dynbc__draw_axis(c, dynbc__position_at(x, s->bottom), dynbc__position_at(x, s->top), inside,
                     is_curve ? dynbc__shown_u(s)->range : dynbc__extent(s, s->up),
                     is_curve ? dynbc__shown_u(s)->name : dynbc__axis_name(s, s->up));
}

/* Draws the far edges of the box behind the body. Of the four edges in each direction, the one that lies farthest out
 * to the left, or else below, is the axis. */
static void dynbc__draw_box(const dynbc__scene *s)
{
    const dynbc__canvas *c = &s->canvas;
    const dynbc__pen pale = dynbc__grey_pen(DYNBC__PALE - 20);
    dynbc__position corners[8];
    int nearest = 0;
    for (int k = 0; k < 8; k++) {
        corners[k] = dynbc__view(s, dynbc__box_corner(s, k));
        if (corners[k].x[2] > corners[nearest].x[2]) nearest = k;
    }
    for (int a = 0; a < 3; a++) {
        const int bit = 1 << a;
        const double dx = corners[bit].x[0] - corners[0].x[0], dy = corners[bit].x[1] - corners[0].x[1];
        const double side = fabs(dx) < 1e-6 * fabs(dy) ? dy : dx, out[3] = {-dy * side, dx * side, 0};
        int best = 0;
        for (int k = 0; k < 8; k++) {
            if (k & bit) continue;
            if (k != (nearest & ~bit)) dynbc__draw_line(c, &pale, corners[k], corners[k | bit], c->unit / 2, -1e6);
            if (dynbc__dot3(out, corners[k].x) > dynbc__dot3(out, corners[best].x)) best = k;
        }
        dynbc__draw_axis(c, corners[best], corners[best | bit], dynbc__between(corners, corners + 7, 0.5),
                         dynbc__extent(s, a), dynbc__axis_name(s, a));
    }
}

/* ---- Drawing the functions ---- */

/* The function that a side shows if it is in the band. */
static const dynbc__shown *dynbc__on_band(const dynbc__scene *s) { return &s->shown[s->shown[1].values != NULL]; }

/* Node i of a simplex, in space. */
static dynbc__position dynbc__node_spot(const dynbc__shown *f, const dynbc__simplices *simplices, int index, int i)
{
    const int node = dynbc__simplex(simplices, index)[i];
    dynbc__position position = DYNBC__ZERO;
    DYNBC__COPY(position.x, dynbc__node(simplices->coords, node), 3);
    if (f->values) position.place = dynbc__place_in(f->range, f->values[node]);
    if (i <= simplices->dim) position.lambda[i] = 1;
    for (int end = 0; end < 2 && i > simplices->dim; end++)
        position.lambda[dynbc__edges[i - simplices->dim - 1][end]] = 0.5;
    return position;
}

/* The point of an interval or a triangle that is these parts of the way to its vertices 1 and 2. */
static dynbc__position dynbc__inner_spot(const dynbc__shown *f, const dynbc__simplices *simplices, int index, double a,
                                         double b)
{
    dynbc__position position = {{0, 0, 0}, 0, {1 - a - b, a, b, 0}};
    dynbc__basis basis;
    dynbc__evaluate_basis(simplices->dim, simplices->degree, position.lambda, &basis);
    for (int i = 0; i < simplices->size; i++) {
        if (basis.values[i] == 0) continue;
        const dynbc__position node = dynbc__node_spot(f, simplices, index, i);
        dynbc__add3(position.x, basis.values[i], node.x, position.x);
        position.place += basis.values[i] * node.place;
    }
    return position;
}

/* An interval, in several pieces if it is of degree 2, or a point. The radius is in units. */
static void dynbc__draw_interval(const dynbc__scene *s, const dynbc__shown *f, const dynbc__pen *pen,
                                 const dynbc__simplices *intervals, int index, double radius, double lift)
{
    const int pieces = intervals->degree == 1 ? 1 : 8;
    dynbc__position last = dynbc__view(s, dynbc__node_spot(f, intervals, index, 0));
    for (int k = 1; k <= pieces; k++) {
        const double part = intervals->dim ? (double)k / pieces : 0;
        const dynbc__position next = dynbc__view(s, dynbc__inner_spot(f, intervals, index, part, 0));
        dynbc__draw_line(&s->canvas, pen, last, next, radius * s->canvas.unit, lift);
        last = next;
    }
}

/* Pale lines through the ticks of both axes. */
static void dynbc__draw_grid(const dynbc__scene *s)
{
    const dynbc__canvas *c = &s->canvas;
    const dynbc__pen pale = dynbc__grey_pen(DYNBC__PALE);
    const double sizes[2] = {s->right - s->left, s->top - s->bottom};
    for (int a = 0; a < 2; a++) {
        const dynbc__span range = a ? dynbc__shown_u(s)->range : dynbc__extent(s, s->across);
        const dynbc__ticks t = dynbc__fit_ticks(range, a ? 0 : sizes[0] / c->unit, a ? sizes[1] / c->unit : 0);
        for (int k = 0; k < t.count; k++) {
            dynbc__position from = dynbc__position_at(s->left, s->bottom);
            from.x[a] = dynbc__snap(from.x[a] + dynbc__place_in(range, (t.first + k) * t.step) * sizes[a]);
            dynbc__position to = from;
            to.x[1 - a] += sizes[1 - a];
            dynbc__draw_line(c, &pale, from, to, c->unit / 2, -1);
        }
    }
}

/* The curve and the dots have a dark rim, or light colours would be lost on white. */
static void dynbc__draw_curve(const dynbc__scene *s)
{
    const dynbc__canvas *c = &s->canvas;
    const dynbc__simplices cells = dynbc__region(s->mesh, DYNBC_BULK), facets = dynbc__region(s->mesh, DYNBC_SURFACE);
    const dynbc__shown *bulk = &s->shown[0], *band = dynbc__on_band(s);
    const dynbc__pen rim = dynbc__grey_pen(70);
    if (!s->picture.hide_axes) dynbc__draw_grid(s);
    for (int y = 0; y < c->height; y++) /* nothing is drawn beyond the range */
        for (int x = 0; x < c->width && (y < s->top - 7 * c->unit || y > s->bottom + 7 * c->unit); x++)
            c->nearness[(ptrdiff_t)y * c->width + x] = FLT_MAX;
    for (int e = 0; bulk->values && e < cells.count; e++) {
        dynbc__draw_interval(s, bulk, &rim, &cells, e, 2, 0);
        dynbc__draw_interval(s, bulk, &bulk->pen, &cells, e, 1.4, 1);
        for (int i = 0; s->picture.show_mesh && i < cells.size; i++) {
            const dynbc__position node = dynbc__view(s, dynbc__node_spot(bulk, &cells, e, i));
            dynbc__draw_line(c, &rim, node, node, 3 * c->unit, 2);
        }
    }
    for (int f = 0; f < facets.count; f++) {
        if (!s->in_band[f]) continue;
        dynbc__draw_interval(s, band, &rim, &facets, f, 6, 3);
        dynbc__draw_interval(s, band, &band->pen, &facets, f, 5.2, 4);
    }
}

/* A flat convex polygon in space; with two corners, a line. */
typedef struct dynbc__polygon {
    int count;
    dynbc__position corners[8];
} dynbc__polygon;

static double dynbc__beyond(const dynbc__scene *s, int cut, const double x[3])
{
    return dynbc__along(s, s->cuts[cut].normal, x) - s->cuts[cut].level;
}

/* The part of a polygon that is beyond a cut, for the side 1, or before it, for -1. */
static void dynbc__clip(const dynbc__scene *s, const dynbc__polygon *p, int cut, double side, dynbc__polygon *part)
{
    dynbc__polygon kept;
    kept.count = 0;
    for (int i = 0; i < p->count && kept.count < DYNBC__COUNT(kept.corners) - 1; i++) {
        const dynbc__position *a = &p->corners[i], *b = &p->corners[(i + 1) % p->count];
        const double from = side * dynbc__beyond(s, cut, a->x), to = side * dynbc__beyond(s, cut, b->x);
        if (from > 0) kept.corners[kept.count++] = *a;
        if ((from > 0) != (to > 0)) kept.corners[kept.count++] = dynbc__between(a, b, from / (from - to));
    }
    part->count = kept.count;
    DYNBC__COPY(part->corners, kept.corners, kept.count);
}

/* Fills a polygon; or, `as_band`, draws its sides as a band with a white rim. */
static void dynbc__draw_polygon(const dynbc__scene *s, const dynbc__pen *pen, const dynbc__polygon *p, int as_band)
{
    const dynbc__canvas *c = &s->canvas;
    const dynbc__pen white = dynbc__grey_pen(DYNBC__PAPER);
    dynbc__position positions[DYNBC__COUNT(p->corners)];
    for (int i = 0; i < p->count; i++) positions[i] = dynbc__view(s, p->corners[i]);
    for (int i = 2; i < p->count && !as_band; i++) {
        const dynbc__position triangle[3] = {positions[0], positions[i - 1], positions[i]};
        dynbc__draw_triangle(c, pen, triangle);
    }
    for (int i = 1; i < p->count && as_band; i++) {
        dynbc__draw_line(c, &white, positions[i - 1], positions[i], 3.7 * c->unit, 5 * c->unit);
        dynbc__draw_line(c, pen, positions[i - 1], positions[i], 2.5 * c->unit, 10 * c->unit);
    }
}

/* Draws what the cuts leave of a polygon, and uses it up. */
static void dynbc__draw_uncut(const dynbc__scene *s, const dynbc__pen *pen, dynbc__polygon *p, int as_band)
{
    if (s->cut_count == 0) dynbc__draw_polygon(s, pen, p, as_band);
    for (int cut = 0; cut < s->cut_count; cut++) {
        dynbc__polygon before;
        dynbc__clip(s, p, cut, -1, &before);
        dynbc__draw_polygon(s, pen, &before, as_band);
        dynbc__clip(s, p, cut, 1, p);
    }
}

/* A triangle of the mesh; one of degree 2 as 16 flat ones. */
static void dynbc__draw_face(const dynbc__scene *s, const dynbc__shown *f, const dynbc__pen *pen,
                             const dynbc__simplices *triangles, int index)
{
    const int pieces = triangles->degree == 1 ? 1 : 4;
    for (int k = 0; k < pieces * pieces; k++) {
        const int i = k % pieces, j = k / pieces, flipped = i + j >= pieces;
        dynbc__polygon p;
        for (p.count = 0; p.count < 3; p.count++) {
            const double a = (double)(i + (p.count == 1)) / pieces, b = (double)(j + (p.count == 2)) / pieces;
            p.corners[p.count] = dynbc__inner_spot(f, triangles, index, flipped ? 1 - a : a, flipped ? 1 - b : b);
        }
        dynbc__draw_uncut(s, pen, &p, 0);
    }
}

/* The band lies behind the field, with a white line between them. The other sides have a blank band, and the nearer
 * of two bands wins: so one ends square where the next begins. Layers lie on the field. */
static void dynbc__draw_field(const dynbc__scene *s)
{
    const dynbc__simplices cells = dynbc__region(s->mesh, DYNBC_BULK), sides = dynbc__sides(s->mesh);
    const dynbc__shown *bulk = &s->shown[0], *band = dynbc__on_band(s);
    const dynbc__pen white = dynbc__grey_pen(DYNBC__PAPER);
    const int *kinds = dynbc__whole(s->mesh)->side_kinds;
    for (int e = 0; e < cells.count; e++) dynbc__draw_face(s, bulk, &bulk->pen, &cells, e);
    for (int f = 0; f < sides.count; f++) {
        if (kinds[f] == DYNBC__LAYER && s->in_band[f]) {
            dynbc__draw_interval(s, band, &white, &sides, f, 4.5, 1);
            dynbc__draw_interval(s, band, &band->pen, &sides, f, 3, 2);
        } else if (s->in_band[f]) {
            dynbc__draw_interval(s, band, &band->pen, &sides, f, DYNBC__BAND_WIDTH, -3);
            dynbc__draw_interval(s, band, &white, &sides, f, 2, -1);
        } else if (kinds[f] == DYNBC__WALL || kinds[f] == DYNBC__PERIODIC) {
            dynbc__draw_interval(s, band, &white, &sides, f, DYNBC__BAND_WIDTH, -3 + 1e-5);
        }
    }
    for (int f = 0; f < s->mesh->facet_count; f++)
        if (!s->in_band[f] && !dynbc__on_axis(s->mesh, f)) dynbc__draw_interval(s, band, NULL, &sides, f, 0.5, 0);
}

/* Draws where a cut passes through a flat tetrahedron, or as a band through a flat triangle. */
static void dynbc__draw_section(const dynbc__scene *s, const dynbc__pen *pen, const dynbc__position *vertices,
                                int count, int cut)
{
    double heights[4];
    int sides[2][4], counts[2] = {0, 0};
    dynbc__polygon p;
    for (int i = 0; i < count; i++) {
        heights[i] = dynbc__beyond(s, cut, vertices[i].x);
        const int side = heights[i] > 0;
        sides[side][counts[side]++] = i;
    }
    p.count = counts[0] * counts[1];
    for (int k = 0; k < p.count; k++) { /* of four crossed edges, the last two change places to go round */
        const int edge = p.count == 4 ? k ^ k >> 1 : k, a = sides[0][edge / counts[1]], b = sides[1][edge % counts[1]];
        p.corners[k] = dynbc__between(&vertices[a], &vertices[b], heights[a] / (heights[a] - heights[b]));
    }
    for (int other = 0; other < s->cut_count && p.count; other++)
        if (other != cut) dynbc__clip(s, &p, other, 1, &p);
    dynbc__draw_polygon(s, pen, &p, count == 3);
}

/* Draws where the cuts pass through a cell or a facet; one of degree 2 counts as its flat children. */
static void dynbc__draw_sections(const dynbc__scene *s, const dynbc__shown *f, const dynbc__simplices *simplices,
                                 int index)
{
    const int *nodes = dynbc__simplex(simplices, index), count = simplices->dim + 1;
    int children[8 * 4];
    if (simplices->degree == 1) DYNBC__COPY(children, nodes, count);
    else dynbc__split_simplex(simplices->coords, nodes, simplices->dim, children);
    for (int cut = 0; cut < s->cut_count; cut++) {
        int beyond = 0;
        for (int i = 0; i < simplices->size; i++)
            beyond += dynbc__beyond(s, cut, dynbc__node(simplices->coords, nodes[i])) > 0;
        if (beyond == 0 || beyond == simplices->size) continue;
        for (int child = 0; child < (simplices->degree == 1 ? 1 : 1 << simplices->dim); child++) {
            dynbc__position vertices[4];
            for (int i = 0; i < count; i++) {
                int own = 0;
                while (nodes[own] != children[child * count + i]) own++;
                vertices[i] = dynbc__node_spot(f, simplices, index, own);
            }
            dynbc__draw_section(s, &f->pen, vertices, count, cut);
        }
    }
}

/* A layer shows as a band where it meets a cut or the outside, and so does a surface species at the rim of a cut. */
static void dynbc__draw_traces(const dynbc__scene *s)
{
    const dynbc__simplices facets = dynbc__region(s->mesh, DYNBC_SURFACE);
    const dynbc__shown *band = dynbc__on_band(s);
    for (int f = 0; f < facets.count; f++) {
        const int is_layer = dynbc__whole(s->mesh)->side_kinds[f] == DYNBC__LAYER, *nodes = dynbc__simplex(&facets, f);
        if (!s->in_band[f]) continue;
        if (is_layer || s->shown[1].values) dynbc__draw_sections(s, band, &facets, f);
        for (int i = 0; i < 3 && is_layer && s->shown[0].values; i++) {
            dynbc__polygon edge;
            if (!s->outside[nodes[i]] || !s->outside[nodes[(i + 1) % 3]]) continue;
            for (edge.count = 0; edge.count < 2; edge.count++)
                edge.corners[edge.count] = dynbc__node_spot(band, &facets, f, (i + edge.count) % 3);
            dynbc__draw_uncut(s, &band->pen, &edge, 1);
        }
    }
}

/* With a surface species alone, the rest of the outside is a grey backdrop that hides nothing. */
static void dynbc__draw_solid(const dynbc__scene *s)
{
    const dynbc__canvas *c = &s->canvas;
    const dynbc__simplices cells = dynbc__region(s->mesh, DYNBC_BULK), sides = dynbc__sides(s->mesh);
    const dynbc__shown *bulk = &s->shown[0], *band = dynbc__on_band(s);
    const int *kinds = dynbc__whole(s->mesh)->side_kinds;
    dynbc__pen band_pen = band->pen;
    band_pen.face = 2;
    for (int f = 0; f < sides.count; f++)
        if (!s->in_band[f] && (kinds[f] == DYNBC__WALL || kinds[f] == DYNBC__PERIODIC))
            dynbc__draw_face(s, bulk, &bulk->pen, &sides, f);
    for (ptrdiff_t k = 0; !bulk->values && k < (ptrdiff_t)c->width * c->height; k++) c->nearness[k] -= 1e5f;
    for (int f = 0; f < sides.count; f++)
        if (s->in_band[f]) dynbc__draw_face(s, band, &band_pen, &sides, f);
    for (int e = 0; bulk->values && s->cut_count && e < cells.count; e++) dynbc__draw_sections(s, bulk, &cells, e);
    dynbc__draw_outlines(c);
    dynbc__draw_traces(s);
}

static int dynbc__draw_scene(dynbc__pool *pool, dynbc__scene *s)
{
    dynbc__canvas *c = &s->canvas;
    const dynbc__pen blank = {NULL, DYNBC__PALE + 14, 1, s->picture.show_mesh, 0, 0};
    for (int region = 0; region < 2; region++) {
        s->shown[region].pen = blank;
        if (s->shown[region].values) dynbc__choose_colours(s, region);
    }
    dynbc__lay_out(s);
    const ptrdiff_t count = (ptrdiff_t)c->width * c->height;
    c->pixels = DYNBC__RAW(pool, unsigned char, 3 * count);
    c->nearness = DYNBC__RAW(pool, float, count);
    c->faces = s->mesh->dim == 3 ? DYNBC__NEW(pool, signed char, 4 * count) : NULL;
    if (!dynbc__ok(pool)) return 0;
    memset(c->pixels, DYNBC__PAPER, 3 * (size_t)count);
    for (ptrdiff_t k = 0; k < count; k++) c->nearness[k] = -FLT_MAX;
    if (s->mesh->dim == 1) dynbc__draw_curve(s);
    else if (s->mesh->dim == 2) dynbc__draw_field(s);
    else dynbc__draw_solid(s);
    if (!s->picture.hide_axes && s->mesh->dim == 3) dynbc__draw_box(s);
    if (!s->picture.hide_axes && s->mesh->dim < 3) dynbc__draw_flat_axes(s);
    dynbc__draw_legends(s);
    return 1;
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
    for (b->count += count; b->count >= 8; b->count -= 8) {
        *b->end++ = (unsigned char)b->pending;
        b->pending >>= 8;
    }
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

/* The length of the longest earlier copy of the bytes from place i on, looking along the chain that starts at j. */
static int dynbc__longest_match(const unsigned char *data, int count, int i, int j, const int *links, int *distance)
{
    const int most = dynbc__imin(count - i, 258);
    int best = 0;
    for (int tries = 0; j >= 0 && i - j < DYNBC__WINDOW && tries < 48 && best < most; tries++) {
        int length = 0;
        while (data[j + best] == data[i + best] && length < most && data[j + length] == data[i + length]) length++;
        if (length > best) *distance = i - j;
        best = dynbc__imax(best, length);
        j = links[j % DYNBC__WINDOW] - 1;
    }
    return best;
}

/* Writes a zlib stream and returns its end. `chains` is 2 windows of zeros: for each hash of four bytes the last place
 * where it was seen, and for each place the one before, both plus 1. */
static unsigned char *dynbc__deflate(const unsigned char *data, int count, int *chains, unsigned char *out)
{
    dynbc__bits b = DYNBC__ZERO;
    uint64_t sum = 1, sum_of_sums = 0; /* Adler's check; they cannot overflow in the largest picture */
    int *links = chains + DYNBC__WINDOW;
    b.end = out;
    dynbc__put_bits(&b, 0x0178, 16);
    dynbc__put_bits(&b, 3, 3); /* the last block, with the fixed code */
    for (int i = 0, covered = 0; i < count; i++) {
        uint32_t four = 0;
        if (i + 4 <= count)
            four = (uint32_t)data[i] << 24 | (uint32_t)(data[i + 1] << 16 | data[i + 2] << 8 | data[i + 3]);
        int *head = &chains[four * 2654435761u >> 17];
        if (i == covered) {
            int distance = 0;
            const int length = dynbc__longest_match(data, count, i, *head - 1, links, &distance);
            if (length >= 4) dynbc__put_match(&b, length, distance);
            else dynbc__put_symbol(&b, data[i]);
            covered += length >= 4 ? length : 1;
        }
        links[i % DYNBC__WINDOW] = *head;
        *head = i + 1;
        sum += data[i];
        sum_of_sums += sum;
    }
    dynbc__put_symbol(&b, 256);
    dynbc__put_bits(&b, 0, (8 - b.count) % 8);
    return dynbc__put_u32(b.end, (uint32_t)(sum_of_sums % 65521 << 16 | sum % 65521));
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

/* A chunk of numbers, cut off after `length` bytes. */
static unsigned char *dynbc__put_chunk(unsigned char *start, const char type[4], const uint32_t *numbers, int length)
{
    for (int k = 0; 4 * k < length; k++) dynbc__put_u32(start + 8 + 4 * k, numbers[k]);
    return dynbc__end_chunk(start, type, start + 8 + length);
}

/* The number of a movie's frames, and that it loops for ever. */
static unsigned char *dynbc__put_frame_count(unsigned char *start, int count)
{
    const uint32_t numbers[2] = {(uint32_t)count, 0};
    return dynbc__put_chunk(start, "acTL", numbers, 8);
}

/* The picture's rows: each is the number of PNG's filter "up", and then the differences from the row above. */
static unsigned char *dynbc__filter_rows(dynbc__pool *pool, const dynbc__canvas *c)
{
    const ptrdiff_t width = c->width / 2, height = c->height / 2, stride = 1 + 3 * width;
    unsigned char *rows = DYNBC__RAW(pool, unsigned char, (stride * height));
    for (ptrdiff_t y = height - 1; rows && y >= 0; y--) {
        unsigned char *row = rows + y * stride;
        row[0] = 2;
        for (ptrdiff_t k = 0; k < 3 * width; k++) { /* the mean of four pixels */
            const unsigned char *upper = c->pixels + 12 * width * y + 2 * k - k % 3, *lower = upper + 6 * width;
            row[1 + k] = (unsigned char)((upper[0] + upper[3] + lower[0] + lower[3] + 2) / 4);
            if (y < height - 1) row[stride + 1 + k] = (unsigned char)(row[stride + 1 + k] - row[1 + k]);
        }
    }
    return rows;
}

enum { DYNBC__PNG_HEAD = 33, DYNBC__PNG_TAIL = 12 }; /* the bytes of the signature with IHDR, and of IEND */

/* Draws a scene as frame `frame` of a movie with `count` frames, or for count = 0 as a still. Returns the chunks, or
 * NULL. They always end the file, and those of frame 0 begin it. */
static unsigned char *dynbc__encode_scene(dynbc__pool *pool, dynbc__scene *s, int frame, int count, size_t *length)
{
    if (!dynbc__draw_scene(pool, s)) return NULL;
    const uint32_t width = (uint32_t)s->canvas.width / 2, height = (uint32_t)s->canvas.height / 2;
    const uint32_t rate = s->picture.frames_per_second ? (uint32_t)s->picture.frames_per_second : 10;
    const uint32_t header[4] = {width, height, 0x08020000, 0}; /* 8 bits each of red, green and blue */
    const uint32_t control[7] = {frame ? 2 * (uint32_t)frame - 1 : 0, width, height, 0, 0, 1 << 16 | rate, 0};
    const int size = (int)((1 + 3 * width) * height);
    const unsigned char *rows = dynbc__filter_rows(pool, &s->canvas);
    int *chains = DYNBC__NEW(pool, int, 2 * DYNBC__WINDOW);
    unsigned char *png = DYNBC__RAW(pool, unsigned char, size + size / 8 + 200), *end = png;
    if (!rows || !chains || !png) return NULL;
    if (frame == 0) {
        end = dynbc__put_u32(dynbc__put_u32(end, 0x89504E47), 0x0D0A1A0A); /* the signature */
        end = dynbc__put_chunk(end, "IHDR", header, 13);
        if (count) end = dynbc__put_frame_count(end, count);
    }
    if (count) end = dynbc__put_chunk(end, "fcTL", control, 26);
    unsigned char *data = frame ? dynbc__put_u32(end + 8, 2 * (uint32_t)frame) : end + 8;
    end = dynbc__end_chunk(end, frame ? "fdAT" : "IDAT", dynbc__deflate(rows, size, chains, data));
    end = dynbc__put_chunk(end, "IEND", NULL, 0);
    *length = (size_t)(end - png);
    return png;
}

/* Writes a file of one picture: a still, or for count = 1 the start of a movie. Returns its length, or 0. */
static size_t dynbc__write_scene(dynbc__pool *pool, const char *path, dynbc__scene *s, int count)
{
    dynbc__file f;
    size_t length = 0;
    const unsigned char *png = dynbc__encode_scene(pool, s, 0, count, &length);
    if (!png || !dynbc__begin_file(&f, pool, path)) return 0;
    fwrite(png, 1, length, f.stream);
    return dynbc__end_file(&f) ? length : 0;
}

DYNBC_API dynbc_status dynbc_write_png(const char *path, const dynbc_mesh *mesh, const double *u,
                                       const dynbc_picture *picture, dynbc_error *err)
{
    dynbc_error e = DYNBC__ZERO;
    dynbc__pool scratch = {NULL, &e};
    dynbc__scene scene;
    if (DYNBC__GIVEN(mesh, "mesh", err, &e) && DYNBC__GIVEN(u, "array u", err, &e) &&
        dynbc__begin_scene(&scene, mesh, picture, &e) &&
        dynbc__set_values(&scratch, &scene, u, scene.picture.surface_values))
        dynbc__write_scene(&scratch, path, &scene, 0);
    return dynbc__end_call(&scratch, err);
}

/* ---- Movies ---- */

struct dynbc_movie {
    dynbc__pool pool;
    const char *path;
    dynbc__scene scene;              /* without values */
    int count, arrays;               /* the frames so far, and the arrays of values in each */
    int64_t length;                  /* of the file */
    dynbc__span drawn[2], needed[2]; /* the ranges that the file has, and those of all values so far */
    int drawn_count;                 /* the frames that it had when they were chosen */
    FILE *kept;                      /* the time and the values of each frame, unless the ranges are given */
    fpos_t kept_end;
};

static int dynbc__movie_fault(const dynbc_movie *movie, const char *what, dynbc_error *err)
{
    dynbc__record(err, DYNBC_IO_ERROR, "cannot %s: %s", what, strerror(errno));
    dynbc__add_place(err, movie->path);
    return 0;
}

/* Opens the temporary file before the first frame, if a range is left to the values, or a device gets the movie. */
static int dynbc__begin_keeping(dynbc_movie *movie, dynbc_error *err)
{
    const dynbc_picture *p = &movie->scene.picture;
    const int is_open = p->min == p->max || (movie->arrays == 2 && p->surface_min == p->surface_max);
    if (movie->kept || !(is_open || dynbc__is_device(movie->path))) return 1;
    movie->kept = tmpfile();
    return (movie->kept && fgetpos(movie->kept, &movie->kept_end) == 0) ||
           dynbc__movie_fault(movie, "open a temporary file, which a given range of colours would spare", err);
}

static int dynbc__keep_frame(dynbc_movie *movie, const dynbc__scene *s, dynbc_error *err)
{
    const size_t n = (size_t)s->mesh->node_count;
    if (!movie->kept) return 1;
    int ok = fsetpos(movie->kept, &movie->kept_end) == 0 && fwrite(&s->picture.time, sizeof(double), 1, movie->kept);
    for (int region = 0; region < 2 && ok; region++)
        if (s->shown[region].values) ok = fwrite(s->shown[region].values, sizeof(double), n, movie->kept) == n;
    return (ok && fflush(movie->kept) == 0 && fgetpos(movie->kept, &movie->kept_end) == 0) ||
           dynbc__movie_fault(movie, "keep the values in a temporary file", err);
}

/* Draws all frames again from the values that were kept, into a new file with the ranges that they need. */
static int dynbc__redraw_movie(dynbc__pool *pool, dynbc_movie *movie)
{
    const size_t n = (size_t)movie->scene.mesh->node_count, numbers = 1 + (size_t)movie->arrays * n;
    double *record = DYNBC__RAW(pool, double, numbers);
    dynbc__file f;
    if (!record || !dynbc__begin_file(&f, pool, movie->path)) return 0;
    DYNBC__COPY(movie->drawn, movie->needed, 2);
    movie->drawn_count = movie->count;
    movie->length = 0;
    if (fseek(movie->kept, 0, SEEK_SET) != 0) dynbc__movie_fault(movie, "read the temporary file", pool->err);
    for (int frame = 0; frame < movie->count && dynbc__ok(pool); frame++) {
        dynbc__pool scratch = {NULL, pool->err};
        dynbc__scene s = movie->scene;
        size_t length = 0;
        if (fread(record, sizeof *record, numbers, movie->kept) != numbers) {
            dynbc__movie_fault(movie, "read the temporary file", pool->err);
            break;
        }
        s.picture.time = record[0];
        const int ok = dynbc__set_values(&scratch, &s, record + 1, movie->arrays == 2 ? record + 1 + n : NULL);
        for (int region = 0; region < 2; region++) s.shown[region].range = movie->drawn[region];
        const unsigned char *png = ok ? dynbc__encode_scene(&scratch, &s, frame, movie->count, &length) : NULL;
        const size_t left_out = frame + 1 < movie->count ? DYNBC__PNG_TAIL : 0;
        if (png) movie->length += (int64_t)fwrite(png, 1, length - left_out, f.stream);
        dynbc__free_pool(scratch);
    }
    return dynbc__end_file(&f);
}

static int dynbc__write_at(FILE *stream, int64_t place, const unsigned char *bytes, size_t length)
{
    return dynbc__seek(stream, place) && fwrite(bytes, 1, length, stream) == length && fflush(stream) == 0;
}

/* The frame goes behind the chunk that ends the file, where no reader looks. Only when it is all there do its first
 * bytes replace that chunk, and then the count at the top is raised. */
static int dynbc__append_frame(dynbc__pool *pool, dynbc_movie *movie, dynbc__scene *s)
{
    unsigned char count[20];
    size_t length = 0;
    const unsigned char *png = dynbc__encode_scene(pool, s, movie->count - 1, movie->count, &length);
    if (!png) return 0;
    dynbc__put_frame_count(count, movie->count);
    FILE *stream = dynbc__open(movie->path, "r+b");
    if (!stream || !dynbc__write_at(stream, movie->length, png + DYNBC__PNG_TAIL, length - DYNBC__PNG_TAIL) ||
        !dynbc__write_at(stream, movie->length - DYNBC__PNG_TAIL, png, DYNBC__PNG_TAIL) ||
        !dynbc__write_at(stream, DYNBC__PNG_HEAD, count, sizeof count))
        dynbc__movie_fault(movie, "write the file", pool->err);
    if (stream && fclose(stream) != 0 && dynbc__ok(pool)) dynbc__movie_fault(movie, "write the file", pool->err);
    movie->length += (int64_t)length - DYNBC__PNG_TAIL;
    return dynbc__ok(pool);
}

/* Whether the values have left a range of the file, and now span at least `factor` times as much. */
static int dynbc__outgrown(const dynbc_movie *movie, double factor)
{
    for (int region = 0; region < 2; region++) {
        const dynbc__span has = movie->drawn[region], needs = movie->needed[region];
        if ((needs.low < has.low || needs.high > has.high) && needs.high - needs.low >= factor * (has.high - has.low))
            return 1;
    }
    return 0;
}

/* So that a killed run leaves colours of some use, the frames are also drawn again on the way: when the range has
 * doubled, and their number too, which keeps the work in proportion. */
static int dynbc__add_frame(dynbc__pool *pool, dynbc_movie *movie, dynbc__scene *s)
{
    if (!dynbc__keep_frame(movie, s, pool->err)) return 0;
    movie->count++;
    for (int region = 0; region < 2; region++) {
        dynbc__span *range = &s->shown[region].range;
        if (movie->count == 1) movie->drawn[region] = movie->needed[region] = *range;
        dynbc__extend(&movie->needed[region], range->low, range->high);
        *range = movie->drawn[region];
    }
    if (dynbc__is_device(movie->path)) return 1; /* which cannot go back to what it has got */
    if (movie->count == 1) movie->length = (int64_t)dynbc__write_scene(pool, movie->path, s, 1);
    else if (movie->count / 2 >= movie->drawn_count && dynbc__outgrown(movie, 2)) dynbc__redraw_movie(pool, movie);
    else dynbc__append_frame(pool, movie, s);
    return dynbc__ok(pool);
}

static const char *dynbc__copy_text(dynbc__pool *pool, const char *text)
{
    return text ? (const char *)dynbc__adopt(pool, NULL, text, (int64_t)strlen(text) + 1, 1) : NULL;
}

DYNBC_API dynbc_movie *dynbc_movie_create(const char *path, const dynbc_mesh *mesh, const dynbc_picture *picture,
                                          dynbc_error *err)
{
    dynbc_error e = DYNBC__ZERO;
    dynbc__pool pool = {NULL, &e};
    const int ok = DYNBC__GIVEN(mesh, "mesh", err, &e) && DYNBC__REQUIRE(&e, path && *path, "path is NULL or empty");
    dynbc_movie *movie = ok ? DYNBC__NEW(&pool, dynbc_movie, 1) : NULL;
    if (movie && dynbc__begin_scene(&movie->scene, mesh, picture, &e)) {
        dynbc_picture *p = &movie->scene.picture;
        movie->path = dynbc__copy_text(&pool, path);
        p->title = dynbc__copy_text(&pool, p->title);
        p->name = dynbc__copy_text(&pool, p->name);
        p->surface_name = dynbc__copy_text(&pool, p->surface_name);
        for (int a = 0; a < 3; a++) p->axis_names[a] = dynbc__copy_text(&pool, p->axis_names[a]);
        if (p->labels) p->labels = dynbc__copy_ints(&pool, p->labels, p->label_count);
        p->show_time = 1;
    }
    return (dynbc_movie *)dynbc__end_creation(&pool, movie, movie ? &movie->pool : NULL, err);
}

DYNBC_API dynbc_status dynbc_movie_add(dynbc_movie *movie, double t, const double *u, const double *surface_values,
                                       dynbc_error *err)
{
    dynbc_error e = DYNBC__ZERO;
    dynbc__pool scratch = {NULL, &e};
    const int arrays = surface_values ? 2 : 1;
    if (!DYNBC__GIVEN(movie, "movie", err, &e) || !DYNBC__GIVEN(u, "array u", err, &e) ||
        !DYNBC__REQUIRE(&e, dynbc__finite(t), "t is %g, but must be finite", t) ||
        !DYNBC__REQUIRE(&e, !movie->count || arrays == movie->arrays, "give surface_values in every frame or in none"))
        return dynbc__report(&e, err);
    dynbc__scene s = movie->scene;
    s.picture.time = t;
    movie->arrays = arrays;
    if (dynbc__set_values(&scratch, &s, u, surface_values) && dynbc__begin_keeping(movie, &e)) {
        dynbc_movie next = *movie; /* a frame that fails changes nothing */
        if (dynbc__add_frame(&scratch, &next, &s)) *movie = next;
    }
    return dynbc__end_call(&scratch, err);
}

DYNBC_API dynbc_status dynbc_movie_close(dynbc_movie *movie, dynbc_error *err)
{
    dynbc_error e = DYNBC__ZERO;
    dynbc__pool scratch = {NULL, &e};
    if (!movie) return DYNBC_OK;
    const int is_unwritten = movie->count > 0 && dynbc__is_device(movie->path);
    if (is_unwritten || dynbc__outgrown(movie, 1)) dynbc__redraw_movie(&scratch, movie);
    if (movie->kept) fclose(movie->kept);
    dynbc__free_pool(movie->pool);
    return dynbc__end_call(&scratch, err);
}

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

/* The flags of solve.c: their table, their help, and which go together. A flag that sets a field of dynbc_problem or
 * dynbc_options has the name of that field, and its choices are those of the enum, in the same order. */
#ifndef SOLVE_FLAGS_H
#define SOLVE_FLAGS_H

#include "flags.h"

/* clang-format off */
enum {
    INTERVAL, RECTANGLE, BOX, DISK, BALL, SHAPE_RADIUS, SHAPE_SEMI_AXES, SHAPE_LEVEL_SET, SHAPE_CLOSEST_POINT, REFINE,
    DEGREE, END, INITIAL, DIFFUSIVITY, MU, KAPPA, BETA, BULK_SOURCE, SURFACE_SOURCE, BULK_REACTION, SURFACE_REACTION,
    BULK_REACTION_DU, SURFACE_REACTION_DU, BULK_POTENTIAL, SURFACE_POTENTIAL, DIRICHLET_LABELS, DIRICHLET, MODEL,
    MOBILITY, SURFACE_MOBILITY, METHOD, ORDER, STEP, TOLERANCE, MAX_STEP, BREAKPOINTS, MASS, REACTIONS, PROJECTION,
    SURFACE_SUBSTEPS, MEAN_BULK_LOAD, SOLVER_TOLERANCE, PRECONDITIONER, LANCZOS, EXACT, EXACT_GRADIENT, LEVELS, HALVE,
    PNG, PNG_SIZE, PNG_RANGE, PNG_MESH, VTU, SURFACE_VTU, PVD, SURFACE_PVD, FRAMES, CSV, MASS_MATRIX, STIFFNESS_MATRIX,
    PROBE, HELP, VERSION, FLAG_COUNT
};

enum {
    OF_PLACE = FORMULA_PLACE | FORMULA_LABEL, IN_BULK = OF_PLACE | FORMULA_TIME, ON_SURFACE = IN_BULK | FORMULA_NORMAL,
    OF_U_IN_BULK = IN_BULK | FORMULA_SOLUTION, OF_U_ON_SURFACE = ON_SURFACE | FORMULA_SOLUTION
};

#define SWITCH .kind = FLAG_SWITCH
#define TEXT .kind = FLAG_TEXT
#define CHOICE .kind = FLAG_CHOICE
#define NUMBERS(letters) .kind = FLAG_LIST, .pattern = (letters)
#define FORMULAS(letters, groups) NUMBERS(letters), .variables = (groups)
#define ON_FACETS(groups) FORMULAS("A", groups), .scope = DYNBC_SURFACE
#define SHAPE(letters) .kind = FLAG_LABELLED_LIST, .pattern = (letters), .repeatable = 1

/* The scope of a formula is its dynbc_region. */
static const flag solve_flags[FLAG_COUNT] = {
    [INTERVAL] = {"--interval", "X0,X1,NX", "an interval in NX parts, with the labels left and right", NUMBERS("AAC"),
        .heading = "The mesh: a file from Gmsh, Triangle, TetGen, Medit or FreeFEM, or a generated one"},
    [RECTANGLE] = {"--rectangle", "X0,X1,Y0,Y1,NX,NY", "a grid, which also has the labels bottom and top",
        NUMBERS("AAAACC")},
    [BOX] = {"--box", "X0,X1,Y0,Y1,Z0,Z1,NX,NY,NZ", "a grid, which also has the labels back and front",
        NUMBERS("AAAAAACCC")},
    [DISK] = {"--disk", "RADIUS,LAYERS", "a disk that knows its shape, with the label boundary", NUMBERS("PC")},
    [BALL] = {"--ball", "RADIUS,LAYERS", "likewise a ball", NUMBERS("PC")},
    [SHAPE_RADIUS] = {"--shape-radius", "[LABEL:]R[,X,Y,Z]", "the boundary, or one label of it, is a circle or sphere",
        SHAPE("Paaa")},
    [SHAPE_SEMI_AXES] = {"--shape-semi-axes", "[LABEL:]A,B[,C[,X,Y,Z]]",
        "... an ellipse or ellipsoid about X,Y,Z; an axis of 0 is free", SHAPE("NNnaaa")},
    [SHAPE_LEVEL_SET] = {"--shape-level-set", "[LABEL:]F", "... the set where F is 0", SHAPE("A"),
        .variables = FORMULA_PLACE},
    [SHAPE_CLOSEST_POINT] = {"--shape-closest-point", "[LABEL:]F,F[,F]",
        "... given by its point closest to x, y, z. All four may be repeated", SHAPE("AAa"),
        .variables = FORMULA_PLACE},
    [REFINE] = {"--refine", "N", "halve the mesh size N times; new nodes go on the shape", NUMBERS("W")},
    [DEGREE] = {"--degree", "1|2", "linear (default) or isoparametric quadratic elements", CHOICE},

    [END] = {"--end", "T", "solve from t = 0 to T; default 1", NUMBERS("N"),
        .heading = "The problem: what is left out is 0"},
    [INITIAL] = {"--initial", "F", "u at t = 0", FORMULAS("A", OF_PLACE)},
    [DIFFUSIVITY] = {"--diffusivity", "F", "D > 0, constant in time; default 1", FORMULAS("P", OF_PLACE)},
    [MU] = {"--mu", "F", "the capacity of the surface, 0 or more", FORMULAS("N", ON_SURFACE), .scope = DYNBC_SURFACE},
    [KAPPA] = {"--kappa", "F", "the loss through the surface, of either sign", ON_FACETS(ON_SURFACE),
        .for_u = "write a loss that depends on u as --surface-reaction"},
    [BETA] = {"--beta", "F", "the diffusivity along the surface, 0 or more", FORMULAS("N", ON_SURFACE), .scope = DYNBC_SURFACE},
    [BULK_SOURCE] = {"--bulk-source", "F", "of place and time", FORMULAS("A", IN_BULK),
        .for_u = "a term in u belongs in --bulk-reaction"},
    [SURFACE_SOURCE] = {"--surface-source", "F", "likewise; never scaled by mu", ON_FACETS(ON_SURFACE),
        .for_u = "a term in u belongs in --surface-reaction"},
    [BULK_REACTION] = {"--bulk-reaction", "F", "of u too; Allen-Cahn is 'u-u^3'", FORMULAS("A", OF_U_IN_BULK)},
    [SURFACE_REACTION] = {"--surface-reaction", "F", "likewise", ON_FACETS(OF_U_ON_SURFACE)},
    [BULK_REACTION_DU] = {"--bulk-reaction-du", "F", "its derivative by u; default a difference quotient",
        FORMULAS("A", OF_U_IN_BULK)},
    [SURFACE_REACTION_DU] = {"--surface-reaction-du", "F", "likewise", ON_FACETS(OF_U_ON_SURFACE)},
    [BULK_POTENTIAL] = {"--bulk-potential", "F", "W with reaction = -W', to report the free energy",
        FORMULAS("A", OF_U_IN_BULK)},
    [SURFACE_POTENTIAL] = {"--surface-potential", "F", "likewise", ON_FACETS(OF_U_ON_SURFACE)},
    [DIRICHLET_LABELS] = {"--dirichlet-labels", "LABEL,...", "where u is prescribed: numbers, names, or all", TEXT},
    [DIRICHLET] = {"--dirichlet", "F", "u on those labels", ON_FACETS(IN_BULK)},
    [MODEL] = {"--model", "heat|cahn-hilliard-allen-cahn|cahn-hilliard-gms|cahn-hilliard-liu-wu",
        "default heat, the equations above; dynbc.h states the others", CHOICE},
    [MOBILITY] = {"--mobility", "M", "for Cahn-Hilliard; default 1", NUMBERS("P")},
    [SURFACE_MOBILITY] = {"--surface-mobility", "M", "for Cahn-Hilliard on the boundary; default 1", NUMBERS("P")},

    [METHOD] = {"--method", "bdf|exponential-euler|force-splitting|component-splitting|radau|exponential-rk2",
        "default bdf", CHOICE, .heading = "The method"},
    [ORDER] = {"--order", "K", "bdf 1 to 5 (default 2, adaptive 5); splittings 1, 2; radau 3, 5", NUMBERS("C")},
    [STEP] = {"--step", "TAU", "a fixed step; default 0, for adaptive steps", NUMBERS("N")},
    [TOLERANCE] = {"--tolerance", "TOL", "of the error in time, for adaptive steps; default 1e-5", NUMBERS("P")},
    [MAX_STEP] = {"--max-step", "TAU", "the longest adaptive step; default no limit", NUMBERS("P")},
    [BREAKPOINTS] = {"--breakpoints", "T,...", "times that no step crosses; jumps and kinks in formulas need none", TEXT,
        .repeatable = 1},
    [MASS] = {"--mass", "default|consistent|lumped-bulk|lumped", "default consistent for bdf and radau, else lumped",
        CHOICE},
    [REACTIONS] = {"--reactions", "implicit|linearly-implicit|energy-stable", "how bdf treats them; default implicit",
        CHOICE},
    [PROJECTION] = {"--projection", "interpolation|h-projection|ritz-map",
        "of the initial values; default interpolation", CHOICE},
    [SURFACE_SUBSTEPS] = {"--surface-substeps", "N", "splittings: the parts of each surface step; default 1",
        NUMBERS("C")},
    [MEAN_BULK_LOAD] = {"--mean-bulk-load", "", "splittings: the mean of both ends, not the load at the midpoint",
        SWITCH},
    [SOLVER_TOLERANCE] = {"--solver-tolerance", "TOL", "of CG, Lanczos and Newton; default 1e-8", NUMBERS("P")},
    [PRECONDITIONER] = {"--preconditioner", "default|jacobi|cholesky|multigrid",
        "default cholesky where its factor is small, else multigrid", CHOICE},
    [LANCZOS] = {"--lanczos", "default|plain|shift-invert", "default the cheaper", CHOICE},

    [EXACT] = {"--exact", "F", "the exact solution; also the default of --initial and --dirichlet",
        FORMULAS("A", FORMULA_PLACE | FORMULA_TIME), .heading = "Error tables, at the time T"},
    [EXACT_GRADIENT] = {"--exact-gradient", "F[,F[,F]]", "its gradient; default central differences",
        FORMULAS("Aaa", FORMULA_PLACE | FORMULA_TIME)},
    [LEVELS] = {"--levels", "N", "solve N times and show the observed orders; default 1", NUMBERS("C")},
    [HALVE] = {"--halve", "mesh|step|both", "what is halved from level to level; default mesh", CHOICE},

    [PNG] = {"--png", "FILE", "a picture of u", TEXT, .heading = "Output, at the time T and on the last level"},
    [PNG_SIZE] = {"--png-size", "WIDTH[,HEIGHT]", "in pixels; default 720, and 3/4 of the width", NUMBERS("Cc")},
    [PNG_RANGE] = {"--png-range", "MIN,MAX", "of the colours; default that of u", NUMBERS("AA")},
    [PNG_MESH] = {"--png-mesh", "", "draw the mesh too", SWITCH},
    [VTU] = {"--vtu", "FILE", "for ParaView: u, and for Cahn-Hilliard w and w_surface", TEXT},
    [SURFACE_VTU] = {"--surface-vtu", "FILE", "likewise, on the boundary alone", TEXT},
    [PVD] = {"--pvd", "FILE", "for ParaView: a series of such files from t = 0 to T", TEXT},
    [SURFACE_PVD] = {"--surface-pvd", "FILE", "likewise, on the boundary alone", TEXT},
    [FRAMES] = {"--frames", "N", "of a series, evenly spaced after the one at t = 0; default 20", NUMBERS("C")},
    [CSV] = {"--csv", "FILE", "the same fields, a line per node", TEXT},
    [MASS_MATRIX] = {"--mass-matrix", "FILE", "M of M u' + A u = b as Matrix Market, with no Dirichlet rows removed",
        TEXT},
    [STIFFNESS_MATRIX] = {"--stiffness-matrix", "FILE", "likewise A", TEXT},
    [PROBE] = {"--probe", "X[,Y[,Z]]", "print u at this point; may be repeated", NUMBERS("Aaa"), .repeatable = 1},
    [HELP] = {"--help", "", "print this text; also -h", SWITCH},
    [VERSION] = {"--version", "", "print the version of dynbc.h", SWITCH},
};
/* clang-format on */

enum { HALVE_MESH, HALVE_STEP, HALVE_BOTH };
enum { MAX_LEVELS = 30 };

static inline void print_help(void)
{
    puts("Usage: solve [MESH_FILE] [FLAGS]\n\n"
         "Solves, with n the outward normal and G the boundary,\n\n"
         "     u_t = div(D grad u)                            + bulk-source    + bulk-reaction      in the bulk\n"
         "  mu u_t = div_G(beta grad_G u) - kappa u - D du/dn + surface-source + surface-reaction   on G\n\n"
         "For example:\n\n"
         "  solve meshes/disk.msh --mu 1 --beta '1+t' --initial 'exp(-20*(x^2+y^2))' --end 0.1 --png u.png\n"
         "  solve --disk 1,4 --mu 1 --exact 'exp(-t)*x' --bulk-source '-exp(-t)*x' --levels 4");
    flags_print_help(solve_flags, FLAG_COUNT);
    printf("\nFormulas F, best put in single quotes. Any number may be a constant formula, such as 1/64 or 2*pi\n"
           "  operators   + - * / ^ as in mathematics: -x^2 is -(x^2), and a^b^c is a^(b^c)\n"
           "              < <= > >= == != give 1 or 0; if(condition, then, else) picks\n"
           "  place       x y z; r, the distance from the origin; theta, the angle about the z axis;\n"
           "              noise, from -1 to 1 and fixed by the place; label, the largest of the cell or facet\n"
           "  groups      a label's name is 1 on its group and 0 elsewhere: left*(t<1). Put it in double quotes if\n"
           "              it is no plain word or is built in, and a number likewise: \"hot wall\", \"x\", \"7\"\n"
           "  others      t; u in reactions and potentials; the normal nx ny nz on the surface; pi and e\n"
           "  functions  ");
    for (const formula_name *name = formula_names; name->text; name++)
        if (name->arity) printf(" %s", name->text);
    puts("\n\nA line that starts with \"warning:\" tells of what is surely not meant; the run goes on.\n"
         "Exit status: 0 for success, 1 if a file or the computation failed, 2 if the command is wrong.");
}

static inline int refuse(const char *cause)
{
    fprintf(stderr, "solve: %s\n", cause);
    return 0;
}

/* Refuses a flag that would have no effect without another. */
static inline int check_needs(const flags *f)
{
    static const int needs[][2] = {{DIRICHLET, DIRICHLET_LABELS},
                                   {BULK_REACTION_DU, BULK_REACTION},
                                   {SURFACE_REACTION_DU, SURFACE_REACTION},
                                   {BULK_POTENTIAL, BULK_REACTION},
                                   {SURFACE_POTENTIAL, SURFACE_REACTION},
                                   {EXACT_GRADIENT, EXACT},
                                   {LEVELS, EXACT},
                                   {HALVE, LEVELS},
                                   {PNG_SIZE, PNG},
                                   {PNG_RANGE, PNG},
                                   {PNG_MESH, PNG}};
    for (size_t k = 0; k < sizeof needs / sizeof *needs; k++) {
        if (!f->of[needs[k][0]] || f->of[needs[k][1]]) continue;
        fprintf(stderr, "solve: %s needs %s\n", solve_flags[needs[k][0]].name, solve_flags[needs[k][1]].name);
        return 0;
    }
    return 1;
}

static inline int check_flags(const flags *f)
{
    const int model = flag_choice(f, MODEL), method = flag_choice(f, METHOD), fixed = flag_number(f, STEP, 0, 0) > 0;
    const int splits = method == DYNBC_FORCE_SPLITTING || method == DYNBC_COMPONENT_SPLITTING;
    const int width = flag_count(f, PNG_SIZE, 0, 720), height = flag_count(f, PNG_SIZE, 1, 0);
    int meshes = f->operand != NULL;
    for (int k = INTERVAL; k <= BALL; k++) meshes += f->of[k] != NULL;
    if (meshes != 1)
        return refuse("give one mesh: a file, or --interval, --rectangle, --box, --disk or --ball; see --help");
    if (f->of[FRAMES] && !f->of[PVD] && !f->of[SURFACE_PVD]) return refuse("--frames needs --pvd or --surface-pvd");
    if (flag_choice(f, HALVE) != HALVE_MESH && !fixed) return refuse("--halve: only a fixed --step can be halved");
    if (f->of[MAX_STEP] && fixed) return refuse("--max-step is for adaptive steps; leave out --step");
    if (f->of[TOLERANCE] && fixed && !splits) return refuse("--tolerance is for adaptive steps; leave out --step");
    if ((f->of[SURFACE_SUBSTEPS] || f->of[MEAN_BULK_LOAD]) && !splits)
        return refuse("--surface-substeps and --mean-bulk-load need a splitting as the --method");
    if (f->of[MOBILITY] && model == DYNBC_HEAT) return refuse("--mobility needs Cahn-Hilliard as the --model");
    if (f->of[SURFACE_MOBILITY] && model != DYNBC_CAHN_HILLIARD_GMS && model != DYNBC_CAHN_HILLIARD_LIU_WU)
        return refuse("--surface-mobility needs --model cahn-hilliard-gms or cahn-hilliard-liu-wu");
    if (flag_number(f, PNG_RANGE, 0, 0) >= flag_number(f, PNG_RANGE, 1, 1))
        return flags_refuse_value(f, f->of[PNG_RANGE], 0, "MIN must be less than MAX");
    if (width < 160 || width > 4096 || (height && (height < 120 || height > 4096)))
        return flags_refuse_value(f, f->of[PNG_SIZE], 0, "must be from 160,120 to 4096,4096");
    if (flag_count(f, LEVELS, 0, 1) > MAX_LEVELS) return flags_refuse_value(f, f->of[LEVELS], 0, "must be 30 at most");
    return check_needs(f);
}

/* Prints a message of the library with flags in place of the names in C: --max-step for options.max_step, and
 * energy-stable for DYNBC_REACTIONS_ENERGY_STABLE. */
static inline void print_as_flags(const char *message)
{
    static const char *const words[][2] = {
        {"options.", "--"},           {"problem.", "--"},     {"exact.value", "--exact"},
        {"exact.", "--exact-"},       {"shape.", "--shape-"}, {"DYNBC_MASS_", ""},
        {"DYNBC_REACTIONS_", ""},     {"DYNBC_", ""},         {"leave it 0", "leave it out"},
        {"; 0 gives the default", ""}};
    const size_t count = sizeof words / sizeof *words;
    for (const char *at = message; *at;) {
        size_t k = at == message || at[-1] == ' ' || *at == ';' ? 0 : count;
        while (k < count && strncmp(at, words[k][0], strlen(words[k][0])) != 0) k++;
        if (k == count) {
            fputc(*at++, stderr);
            continue;
        }
        fputs(words[k][1], stderr);
        for (at += strlen(words[k][0]); formula_is_letter(*at); at++) {
            if (strncmp(at, "_fn", 3) == 0) at += 2;
            else fputc(*at == '_' ? '-' : *at | ('a' ^ 'A'), stderr);
        }
    }
}

#endif

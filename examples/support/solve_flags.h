/* The flags of solve.c: their table and their help. A flag that sets a field of dynbc_problem or
 * dynbc_options has the name of that field, and its choices are those of the enum, in the same order. */
#ifndef SOLVE_FLAGS_H
#define SOLVE_FLAGS_H

#include "flags.h"

/* clang-format off */
enum {
    INTERVAL, RECTANGLE, BOX, DISK, BALL, SHAPE_RADIUS, SHAPE_SEMI_AXES, SHAPE_LEVEL_SET, SHAPE_CLOSEST_POINT, REFINE,
    DEGREE, LAYER, PERIODIC, SYMMETRY, LET, TABLE, DATE_ORDER, INITIAL, CAPACITY, DIFFUSIVITY, MU, KAPPA, BETA,
    BULK_SOURCE, SURFACE_SOURCE, BULK_REACTION, SURFACE_REACTION, BULK_REACTION_DU, SURFACE_REACTION_DU, BULK_POTENTIAL,
    SURFACE_POTENTIAL, DIRICHLET_LABELS, DIRICHLET, MODEL, MOBILITY, SURFACE_MOBILITY, SPECIES, SURFACE_SPECIES, LABELS,
    IMMOBILE, EXCHANGE, SURFACE_EXCHANGE, END, START, RESTART, STEADY, EIGENMODES, METHOD, ORDER, STEP, TOLERANCE,
    ABSOLUTE_TOLERANCE, MAX_STEP, BREAKPOINTS, MASS, REACTIONS, PROJECTION, SURFACE_SUBSTEPS, MEAN_BULK_LOAD,
    SOLVER_TOLERANCE, PRECONDITIONER, LANCZOS, EXACT, EXACT_GRADIENT, LEVELS, HALVE, PROBE, FLUX, LINE, LINE_CSV,
    LINE_SVG, PNG, VTU, SURFACE_VTU, CSV, MASS_MATRIX, STIFFNESS_MATRIX, PVD, SURFACE_PVD, MOVIE, HISTORY, HISTORY_SVG,
    CHECKPOINT, CONTINUE, FRAMES, FRAMES_PER_SECOND, TITLE, SHOW, BAR_NAME, AXIS_NAMES, HIDE_AXES, PNG_SIZE, PNG_RANGE,
    SURFACE_RANGE, PNG_MESH, DIVERGING, CONTOURS, STRETCH, VIEW, WHOLE, CUT_NORMAL, CUT_POINT, HELP, VERSION,
    FLAG_COUNT,
    FIRST_FILE = LINE_CSV, LAST_FILE = CHECKPOINT
};

enum {
    OF_PLACE = FORMULA_PLACE | FORMULA_LABEL, IN_BULK = OF_PLACE | FORMULA_TIME, ON_SURFACE = IN_BULK | FORMULA_NORMAL,
    OF_U_IN_BULK = IN_BULK | FORMULA_SOLUTION, OF_U_ON_SURFACE = ON_SURFACE | FORMULA_SOLUTION
};

#define SWITCH .kind = FLAG_SWITCH
#define TEXT .kind = FLAG_TEXT
#define VERBATIM TEXT, .verbatim = 1
#define CHOICE .kind = FLAG_CHOICE
#define NUMBERS(letters) .kind = FLAG_LIST, .pattern = (letters)
#define FORMULAS(letters, groups) NUMBERS(letters), .variables = (groups)
#define ON_FACETS(groups) FORMULAS("A", groups), .scope = DYNBC_SURFACE
#define SHAPE(letters) .kind = FLAG_LABELLED_LIST, .pattern = (letters), .repeatable = 1
#define DEFINITION .kind = FLAG_DEFINITION, .repeatable = 1
#define REACTION SHAPE("A"), .variables = OF_U_ON_SURFACE, .scope = DYNBC_SURFACE
#define NEW_SPECIES TEXT, .role = FLAG_OPENS_SECTION
#define OWN .role = FLAG_MEMBER /* each species has its own */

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
    [LAYER] = {"--layer", "LABEL,...", "these inner curves or faces join G, as thin layers", TEXT, .repeatable = 1},
    [PERIODIC] = {"--periodic", "LABEL,LABEL", "two sides become one; may be repeated", TEXT, .repeatable = 1},
    [SYMMETRY] = {"--symmetry", "planar|cylindrical|spherical", "x >= 0 is the radius of a body of revolution", CHOICE},

    [LET] = {"--let", "NAME=F", "a parameter or an abbreviation", DEFINITION, .pattern = "A",
        .variables = OF_U_ON_SURFACE, .heading = "Names for formulas: any number of them, in any order"},
    [TABLE] = {"--table", "NAME=FILE[X,Y]", "a measured curve, for NAME(t) or NAME(u); [Y] or [X,Y] picks its columns",
        DEFINITION, .verbatim = 1},
    [DATE_ORDER] = {"--date-order", "day-first|month-first|year-first", "for tables whose dates leave that open",
        CHOICE},

    [INITIAL] = {"--initial", "F", "u at the start", FORMULAS("A", OF_PLACE), OWN,
        .heading = "The problem: what is left out is 0"},
    [CAPACITY] = {"--capacity", "F", "c > 0, such as density times specific heat; default 1", FORMULAS("P", OF_PLACE),
        OWN},
    [DIFFUSIVITY] = {"--diffusivity", "F", "D > 0, or with c the conductivity; default 1. For t and u: bdf, radau",
        FORMULAS("P", OF_U_IN_BULK), OWN},
    [MU] = {"--mu", "F", "the capacity of the surface, 0 or more", FORMULAS("N", ON_SURFACE), .scope = DYNBC_SURFACE,
        OWN},
    [KAPPA] = {"--kappa", "F", "the loss through the surface, of either sign", ON_FACETS(ON_SURFACE), OWN,
        .for_u = "write a loss that depends on u as --surface-reaction"},
    [BETA] = {"--beta", "F", "the diffusivity along the surface, 0 or more", FORMULAS("N", ON_SURFACE),
        .scope = DYNBC_SURFACE, OWN},
    [BULK_SOURCE] = {"--bulk-source", "F", "of place and time", FORMULAS("A", IN_BULK), OWN,
        .for_u = "a term in u belongs in --bulk-reaction"},
    [SURFACE_SOURCE] = {"--surface-source", "F", "likewise; never scaled by mu", ON_FACETS(ON_SURFACE), OWN,
        .for_u = "a term in u belongs in --surface-reaction"},
    [BULK_REACTION] = {"--bulk-reaction", "F", "of u too; Allen-Cahn is 'u-u^3'", FORMULAS("A", OF_U_IN_BULK), OWN},
    [SURFACE_REACTION] = {"--surface-reaction", "F", "likewise", ON_FACETS(OF_U_ON_SURFACE), OWN},
    [BULK_REACTION_DU] = {"--bulk-reaction-du", "F", "its derivative by u; default a difference quotient",
        FORMULAS("A", OF_U_IN_BULK), OWN},
    [SURFACE_REACTION_DU] = {"--surface-reaction-du", "F", "likewise", ON_FACETS(OF_U_ON_SURFACE), OWN},
    [BULK_POTENTIAL] = {"--bulk-potential", "F", "W with reaction = -W', to report the free energy",
        FORMULAS("A", OF_U_IN_BULK), OWN},
    [SURFACE_POTENTIAL] = {"--surface-potential", "F", "likewise", ON_FACETS(OF_U_ON_SURFACE), OWN},
    [DIRICHLET_LABELS] = {"--dirichlet-labels", "LABEL,...", "where u is prescribed: numbers, names, or all", TEXT,
        OWN},
    [DIRICHLET] = {"--dirichlet", "F", "u on those labels", ON_FACETS(IN_BULK), OWN},
    [MODEL] = {"--model", "heat|cahn-hilliard-allen-cahn|cahn-hilliard-gms|cahn-hilliard-liu-wu",
        "default heat, the equations above; dynbc.h states the others", CHOICE},
    [MOBILITY] = {"--mobility", "M", "for Cahn-Hilliard; default 1", NUMBERS("P")},
    [SURFACE_MOBILITY] = {"--surface-mobility", "M", "for Cahn-Hilliard on the boundary; default 1", NUMBERS("P")},

    [SPECIES] = {"--species", "NAME", "starts a species in the bulk", NEW_SPECIES,
        .heading = "Up to 16 species: each is followed by its own flags, --initial to --dirichlet and --exact"},
    [SURFACE_SPECIES] = {"--surface-species", "NAME", "starts one on G alone; it diffuses by --beta, and --mu is 1",
        NEW_SPECIES},
    [LABELS] = {"--labels", "LABEL,...", "where this surface species lives; default all of G", TEXT, OWN},
    [IMMOBILE] = {"--immobile", "", "this species of the bulk has D = 0", SWITCH, OWN},
    [EXCHANGE] = {"--exchange", "'2 A + B -> C: F'",
        "a reaction at the rate F: where its surface species live, else in the bulk",
        REACTION},
    [SURFACE_EXCHANGE] = {"--surface-exchange", "'A -> B: F'", "likewise, always on G. Both may be repeated", REACTION},

    [END] = {"--end", "T", "solve up to t = T; default 1 after the start", NUMBERS("N"), .heading = "The run"},
    [START] = {"--start", "T", "solve from t = T; default 0", NUMBERS("N")},
    [RESTART] = {"--restart", "FILE", "start from what --csv wrote for this mesh; with --start, add to the series",
        VERBATIM},
    [STEADY] = {"--steady", "", "go on to the steady state of the data at the end, by default the start", SWITCH},
    [EIGENMODES] = {"--eigenmodes", "N", "the N slowest decay rates and their modes; by default no time passes",
        NUMBERS("C")},

    [METHOD] = {"--method", "bdf|exponential-euler|force-splitting|component-splitting|radau|exponential-rk2",
        "default bdf", CHOICE, .heading = "The method"},
    [ORDER] = {"--order", "K", "bdf 1 to 5 (default 2, adaptive 5); splittings 1, 2; radau 3, 5", NUMBERS("C")},
    [STEP] = {"--step", "TAU", "a fixed step; default 0, for adaptive steps", NUMBERS("N")},
    [TOLERANCE] = {"--tolerance", "TOL", "of the error in time, for adaptive steps; default 1e-5", NUMBERS("P")},
    [ABSOLUTE_TOLERANCE] = {"--absolute-tolerance", "X",
        "errors below X do not count; after its species. Default: found by the solver", NUMBERS("P"), OWN},
    [MAX_STEP] = {"--max-step", "TAU", "the longest adaptive step; default no limit", NUMBERS("P")},
    [BREAKPOINTS] = {"--breakpoints", "T,...", "times that no step crosses; jumps and kinks in formulas need none",
        TEXT,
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
        FORMULAS("A", FORMULA_PLACE | FORMULA_TIME), OWN, .heading = "Error tables, at the end"},
    [EXACT_GRADIENT] = {"--exact-gradient", "F[,F[,F]]", "its gradient; default central differences",
        FORMULAS("Aaa", FORMULA_PLACE | FORMULA_TIME), OWN},
    [LEVELS] = {"--levels", "N", "solve N times and show the observed orders; default 1", NUMBERS("C")},
    [HALVE] = {"--halve", "mesh|step|both", "what is halved from level to level; default mesh", CHOICE},

    [PROBE] = {"--probe", "X[,Y[,Z]]", "print u at this point; may be repeated", NUMBERS("Aaa"), .repeatable = 1,
        .heading = "Output, at the end and on the last level"},
    [FLUX] = {"--flux", "LABEL,...", "print what leaves the bulk there per unit of time; also all", TEXT,
        .repeatable = 1},
    [LINE] = {"--line", "X0[,Y0[,Z0]],X1[,Y1[,Z1]][,N]",
        "print the profile between two points, in N parts; default 100",
        NUMBERS("AAaaaaa")},
    [LINE_CSV] = {"--line-csv", "FILE", "write it there instead", VERBATIM},
    [LINE_SVG] = {"--line-svg", "FILE", "or plot it", VERBATIM},
    [PNG] = {"--png", "FILE", "a picture; species for which it has no room get FILE_NAME.png", VERBATIM},
    [VTU] = {"--vtu", "FILE", "for ParaView: u or the species, w and w_surface of Cahn-Hilliard, modes", VERBATIM},
    [SURFACE_VTU] = {"--surface-vtu", "FILE", "likewise, on the boundary alone", VERBATIM},
    [CSV] = {"--csv", "FILE", "the same fields, a line per node", VERBATIM},
    [MASS_MATRIX] = {"--mass-matrix", "FILE", "M of M u' + A u = b as Matrix Market, with no Dirichlet rows removed",
        VERBATIM},
    [STIFFNESS_MATRIX] = {"--stiffness-matrix", "FILE", "likewise A", VERBATIM},

    [PVD] = {"--pvd", "FILE", "for ParaView: a series of .vtu files", VERBATIM,
        .heading = "Output, from the start to the end"},
    [SURFACE_PVD] = {"--surface-pvd", "FILE", "likewise, on the boundary alone", VERBATIM},
    [MOVIE] = {"--movie", "FILE", "an animated PNG, which browsers play", VERBATIM},
    [HISTORY] = {"--history", "FILE", "CSV: probes, range, masses, energy and the flux of each label", VERBATIM},
    [HISTORY_SVG] = {"--history-svg", "FILE", "plots of these", VERBATIM},
    [CHECKPOINT] = {"--checkpoint", "FILE", "keep the state there, at each output time", VERBATIM},
    [CONTINUE] = {"--continue", "", "go on from the checkpoint, and add to the series; else the same command", SWITCH},
    [FRAMES] = {"--frames", "N", "output times, evenly spaced after the one at the start; default 20", NUMBERS("C")},
    [FRAMES_PER_SECOND] = {"--frames-per-second", "N", "of the movie, up to 60; default 10", NUMBERS("C")},

    [TITLE] = {"--title", "TEXT", "of plots too", VERBATIM, .heading = "Pictures and movies"},
    [SHOW] = {"--show", "NAME[,NAME]", "a field such as w or mode_2, or a species of each region", TEXT},
    [BAR_NAME] = {"--bar-name", "TEXT", "on the colour bar; default the field's name", VERBATIM},
    [AXIS_NAMES] = {"--axis-names", "TEXT[,TEXT[,TEXT]]", "default x,y,z", VERBATIM},
    [HIDE_AXES] = {"--hide-axes", "", "draw none", SWITCH},
    [PNG_SIZE] = {"--png-size", "WIDTH[,HEIGHT]", "in pixels; default 720, and 3/4 of the width", NUMBERS("Cc")},
    [PNG_RANGE] = {"--png-range", "MIN,MAX", "of the colours; default that of u. It makes a movie quicker",
        NUMBERS("AA")},
    [SURFACE_RANGE] = {"--surface-range", "MIN,MAX", "likewise for a surface species", NUMBERS("AA")},
    [PNG_MESH] = {"--png-mesh", "", "draw the mesh too", SWITCH},
    [DIVERGING] = {"--diverging", "", "blue to red about 0, for a field of either sign", SWITCH},
    [CONTOURS] = {"--contours", "N", "about so many contour lines, up to 100", NUMBERS("W")},
    [STRETCH] = {"--stretch", "X[,Y[,Z]]", "factors for the axes; 1,1 keeps a thin plate thin", NUMBERS("Ppp")},
    [VIEW] = {"--view", "X,Y,Z", "3D: the direction from the body to the viewer", NUMBERS("AAA")},
    [WHOLE] = {"--whole", "", "3D: cut no corner away", SWITCH},
    [CUT_NORMAL] = {"--cut-normal", "X,Y,Z", "3D: cut along a plane with this normal", NUMBERS("AAA")},
    [CUT_POINT] = {"--cut-point", "X,Y,Z", "and through this point; default the middle", NUMBERS("AAA")},

    [HELP] = {"--help", "", "print this text; also -h", SWITCH, .heading = "Other"},
    [VERSION] = {"--version", "", "print the version of dynbc.h", SWITCH},
};
/* clang-format on */

enum { HALVE_MESH, HALVE_STEP, HALVE_BOTH };
enum { MAX_LEVELS = 30 };

static inline void print_help(void)
{
    puts("Usage: solve [MESH_FILE] [FLAGS] [@FILE_OF_FLAGS]\n\n"
         "Solves, with n the outward normal and G the boundary,\n\n"
         "   c u_t = div(D grad u)                            + bulk-source    + bulk-reaction      in the bulk\n"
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
           "  others      t; u and the species in reactions, potentials and D;\n"
           "              the normal nx ny nz on the surface; pi and e\n"
           "  functions  ");
    for (const formula_name *name = formula_names; name->text; name++)
        if (name->arity) printf(" %s", name->text);
    puts("\n\n@FILE reads flags from a file, quoted as in a shell, on any number of lines and with # before comments.\n"
         "A flag or a --let after it replaces the one in the file; an --exchange adds.\n"
         "A line that starts with \"warning:\" tells of what is surely not meant; the run goes on.\n"
         "Exit status: 0 for success, 1 if a file or the computation failed, 2 if the command is wrong.");
}

/* Prints a message of the library with flags in place of the names in C: --max-step for options.max_step, and
 * energy-stable for DYNBC_REACTIONS_ENERGY_STABLE. */
static inline void print_as_flags(const char *message)
{
    static const char *const words[][2] = {{"problem.varying_", "--"},
                                           {"problem.region", "--surface-species"},
                                           {"picture.", "--"},
                                           {"options.", "--"},
                                           {"problem.", "--"},
                                           {"exact.value", "--exact"},
                                           {"exact.", "--exact-"},
                                           {"shape.", "--shape-"},
                                           {"DYNBC_MASS_", ""},
                                           {"DYNBC_REACTIONS_", ""},
                                           {"DYNBC_PRECONDITIONER_", ""},
                                           {"DYNBC_", ""},
                                           {"degree 1 with", "--degree 1 with"},
                                           {"leave it 0", "leave it out"},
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

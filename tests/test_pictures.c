/* What pictures and movies show, read back from their pixels. Their files and limits are tested in test_output.c. */
#include "support/png.h"

enum { MOST_NODES = 800 };
enum { LEFT = 1, RIGHT = 2, BOTTOM = 4, TOP = 8 };

/* Colours from the published maps, at 0, 1/4, 1/2, 3/4 and 1. */
static const unsigned char viridis[5][3] = {{68, 1, 84}, {59, 82, 139}, {33, 145, 140}, {94, 201, 98}, {253, 231, 37}};
static const unsigned char plasma_middle[3] = {204, 71, 120};

static double u[MOST_NODES], v[MOST_NODES];
static image shown, other;
static dynbc_error err;

/* values = constant + slope x */
static void set_linear(const dynbc_mesh *mesh, double *values, double constant, double slope)
{
    for (int i = 0; i < mesh->node_count; i++) values[i] = constant + slope * mesh->coords[3 * i];
}

static void draw(const dynbc_mesh *mesh, dynbc_picture picture, image *im)
{
    if (!picture.width) picture.width = 320;
    dynbc_write_png(scratch_path("u.png"), mesh, u, &picture, &err);
    CHECK_OK(&err);
    CHECK(read_image(scratch_path("u.png"), 0, im));
}

static dynbc_mesh *unit_cube(int dim)
{
    if (dim == 1) return dynbc_mesh_interval(0, 1, 4, NULL);
    return dim == 2 ? dynbc_mesh_rectangle(0, 1, 0, 1, 4, 4, NULL) : dynbc_mesh_box(0, 1, 0, 1, 0, 1, 4, 4, 4, NULL);
}

/* Where a colour fills an area. That leaves out the colour bars, in which it changes from row to row. */
typedef struct patch {
    int area, left, right, top, bottom;
} patch;

static patch find_patch(const unsigned char colour[3])
{
    patch p = {0, shown.width, -1, shown.height, -1};
    for (int y = 1; y < shown.height - 1; y++)
        for (int x = 0; x < shown.width; x++) {
            int rows = 0;
            for (int k = -1; k <= 1; k++) rows += memcmp(pixel_at(&shown, x, y + k), colour, 3) == 0;
            if (rows < 3) continue;
            p.area++;
            if (x < p.left) p.left = x;
            if (x > p.right) p.right = x;
            if (y < p.top) p.top = y;
            p.bottom = y;
        }
    return p;
}

static int is_grey(const unsigned char *rgb) { return rgb[0] == rgb[1] && rgb[1] == rgb[2]; }

/* ---- The band ---- */

/* Draws 1/2 in the bulk and as a surface species, and returns the sides beyond which the latter is seen. */
static int sides_with_band(const dynbc_mesh *mesh, dynbc_picture picture)
{
    set_linear(mesh, u, 0.5, 0);
    picture.max = picture.surface_max = 1;
    picture.surface_values = u;
    draw(mesh, picture, &shown);
    const patch field = find_patch(viridis[2]), band = find_patch(plasma_middle);
    CHECK(field.area > 5000);
    return LEFT * (band.left < field.left - 4) + RIGHT * (band.right > field.right + 4) +
           TOP * (band.top < field.top - 4) + BOTTOM * (band.bottom > field.bottom + 4);
}

static double on_label(const dynbc_point *p) { return dynbc_has_label(p, *(const int *)p->user); }
static double facing_up_late(const dynbc_point *p) { return p->ny > 0.5 && p->y == 1 && p->t > 1; }
static double not_a_number(const dynbc_point *p) { return p->u; }

static void the_band_is_where_the_caller_says(void)
{
    static const int labels[] = {2, 3};
    int label = 3;
    dynbc_mesh *mesh = unit_cube(2);
    CHECK(sides_with_band(mesh, (dynbc_picture){0}) == LEFT + RIGHT + BOTTOM + TOP);
    CHECK(sides_with_band(mesh, (dynbc_picture){.labels = labels, .label_count = 2}) == RIGHT + BOTTOM);
    CHECK(sides_with_band(mesh, (dynbc_picture){.labels = labels}) == 0);
    CHECK(sides_with_band(mesh, (dynbc_picture){.dynamic = on_label, .user = &label}) == BOTTOM);
    CHECK(sides_with_band(mesh, (dynbc_picture){.dynamic = facing_up_late, .time = 2}) == TOP);
    CHECK(sides_with_band(mesh, (dynbc_picture){.dynamic = facing_up_late}) == 0);
    CHECK(sides_with_band(
              mesh, (dynbc_picture){.labels = labels, .label_count = 1, .dynamic = on_label, .user = &label}) == 0);
    dynbc_mesh_free(mesh);
}

static void periodic_sides_and_the_axis_have_no_band(void)
{
    dynbc_mesh *periodic = unit_cube(2), *cylinder = unit_cube(2);
    CHECK(dynbc_mesh_set_periodic(periodic, 1, 2, NULL) == DYNBC_OK);
    CHECK(sides_with_band(periodic, (dynbc_picture){0}) == BOTTOM + TOP);
    CHECK(dynbc_mesh_set_periodic(periodic, 3, 4, NULL) == DYNBC_OK);
    CHECK(sides_with_band(periodic, (dynbc_picture){0}) == 0);
    CHECK(dynbc_mesh_set_symmetry(cylinder, DYNBC_CYLINDRICAL, NULL) == DYNBC_OK);
    CHECK(sides_with_band(cylinder, (dynbc_picture){0}) == RIGHT + BOTTOM + TOP);
    dynbc_mesh_free(periodic);
    dynbc_mesh_free(cylinder);
}

/* A unit cube whose faces at x = 1/4 have the label 9. */
static dynbc_mesh *cube_with_inner_faces(int dim)
{
    int faces[3 * 64 + 3], labels[64], count = 0;
    dynbc_mesh *grid = unit_cube(dim);
    for (int cell = 0; cell < grid->cell_count; cell++) {
        int found = 0;
        for (int i = 0; i <= dim; i++) {
            const int node = grid->cells[cell * (dim + 1) + i];
            if (grid->coords[3 * node] == 0.25) faces[count * dim + found++] = node;
        }
        if (found == dim) labels[count++] = 9;
    }
    const dynbc_mesh_arrays arrays = {
        dim, grid->node_count, grid->cell_count, grid->coords, grid->cells, NULL, count, faces, labels};
    dynbc_mesh *mesh = dynbc_mesh_create(&arrays, NULL);
    dynbc_mesh_free(grid);
    return mesh;
}

static void layers_are_drawn_in_their_place(void)
{
    static const int layer = 9;
    for (int k = 0; k < 4; k++) {
        dynbc_mesh *mesh = cube_with_inner_faces(k < 3 ? k + 1 : 3);
        dynbc_picture picture = {.width = 720, .max = 1, .labels = &layer, .label_count = 1, .view = {0, 0, 1}};
        CONTEXT("%dD, case %d", mesh->dim, k);
        picture.surface_values = u;
        picture.surface_max = 1;
        picture.cut_normal[2] = k == 2; /* in 3D it meets a cut, or the outside */
        picture.whole = k == 3;
        set_linear(mesh, u, 0.5, 0);
        CHECK(dynbc_mesh_add_layer(mesh, layer, NULL) == DYNBC_OK);
        draw(mesh, picture, &shown);
        const patch band = find_patch(plasma_middle);
        const int y = (band.top + band.bottom) / 2;
        int left = 0, right = 0;
        for (int x = 0; x < shown.width && right - left < 300; x++) { /* the body is the first wide stretch of colour */
            if (!left && !is_grey(pixel_at(&shown, x, y))) left = x;
            if (left && x > band.right + 9 && is_grey(pixel_at(&shown, x, y))) right = x;
        }
        CHECK(band.area > 20 && band.right - band.left < 12);
        CHECK_NEAR(((band.left + band.right) / 2.0 - left) / (right - left), 0.25, 0.01);
        dynbc_mesh_free(mesh);
    }
}

static void a_surface_species_counts_on_its_labels_alone(void)
{
    static const int left_side = 1;
    for (int dim = 1; dim <= 3; dim++) {
        dynbc_mesh *mesh = unit_cube(dim);
        dynbc_picture picture = {.width = 480, .region = DYNBC_SURFACE, .labels = &left_side, .label_count = 1};
        CONTEXT("%dD", dim);
        set_linear(mesh, u, 0.5, 100);
        draw(mesh, picture, &other);
        set_linear(mesh, u, 0.5, 0);
        draw(mesh, picture, &shown);
        CHECK(same_pixels(&shown, &other));
        const patch species = find_patch(viridis[2]); /* in 3D it is on a far side, and yet in sight */
        CHECK(species.area > (dim == 1 ? 20 : dim == 2 ? 1000 : 10000));
        CHECK(dim == 3 || species.right - species.left < 12);
        dynbc_mesh_free(mesh);
    }
}

/* ---- The shape ---- */

static void a_thin_plate_fills_the_picture_unless_told_otherwise(void)
{
    static const struct {
        double length, stretch[2], shape; /* 0: it fills the picture */
    } cases[] = {{10, {0, 0}, 0}, {0.01, {0, 0}, 0}, {2, {0, 0}, 2}, {10, {1, 1}, 10}, {10, {0, 5}, 2}, {1, {3, 0}, 3}};
    for (int k = 0; k < COUNT(cases); k++) {
        dynbc_mesh *mesh = dynbc_mesh_rectangle(0, cases[k].length, 0, 1, 4, 4, NULL);
        const dynbc_picture picture = {
            .width = 720, .max = 1, .stretch = {cases[k].stretch[0], cases[k].stretch[1]}, .labels = &k};
        CONTEXT("case %d", k);
        set_linear(mesh, u, 0.5, 0);
        draw(mesh, picture, &shown);
        const patch field = find_patch(viridis[2]);
        if (cases[k].shape == 0) CHECK(field.area > 720 * 540 / 2);
        else CHECK_NEAR(field.bottom - field.top + 4, (field.right - field.left + 2) / cases[k].shape, 2);
        CHECK(k < 3 ? shown.height == 540 : shown.height < field.bottom - field.top + 100);
        dynbc_mesh_free(mesh);
    }
}

static void a_solid_has_the_colours_of_the_bar(void)
{
    dynbc_mesh *meshes[] = {dynbc_mesh_ball(1, 4, NULL), unit_cube(3), unit_cube(3)};
    for (int label = 1; label < 6; label += 2) dynbc_mesh_set_periodic(meshes[2], label, label + 1, NULL);
    for (int k = 0; k < COUNT(meshes); k++) {
        int coloured = 0;
        CONTEXT("mesh %d", k);
        set_linear(meshes[k], u, 0.75, 0);
        draw(meshes[k], (dynbc_picture){.width = 720, .max = 1}, &shown);
        const patch body = find_patch(viridis[3]);
        for (int y = body.top; y <= body.bottom; y++)
            for (int x = body.left; x <= body.right; x++) coloured += !is_grey(pixel_at(&shown, x, y));
        CHECK(body.area > 60000);
        CHECK_BETWEEN((double)body.area / coloured, 0.9, 0.99); /* the rest is at the lines that show its edges */
        dynbc_mesh_free(meshes[k]);
    }
}

static void views_and_cuts_show_their_planes(void)
{
    static const double quarter[3] = {0.25, 7, 7}, face[3] = {1, 0, 0};
    static const struct {
        dynbc_picture picture;
        int quarters[2]; /* of u = x: over most of the body, and over a part of it or -1 */
    } cases[] = {{{.view = {1, 0, 0}, .whole = 1}, {4, -1}},
                 {{.view = {-1e-300, 0, 0}, .whole = 1}, {0, -1}},
                 {{.view = {1, 0, 0}}, {4, 2}},
                 {{.view = {-1, 0, 0}}, {0, 2}},
                 {{.view = {1, 0, 0}, .cut_normal = {1, 0, 0}}, {2, -1}},
                 {{.view = {1, 0, 0}, .cut_normal = {-3, 0, 0}, .cut_point = quarter}, {1, -1}},
                 {{.view = {-1, 0, 0}, .cut_normal = {1, 0, 0}, .cut_point = quarter}, {1, -1}},
                 {{.view = {-1, 0, 0}, .cut_normal = {1, 0, 0}, .cut_point = face}, {4, -1}}};
    dynbc_mesh *linear = unit_cube(3), *quadratic = dynbc_mesh_quadratic(linear, NULL);
    for (int k = 0; k < 2 * COUNT(cases); k++) {
        const dynbc_mesh *mesh = k % 2 ? quadratic : linear;
        const int *quarters = cases[k / 2].quarters;
        CONTEXT("case %d, degree %d", k / 2, mesh->degree);
        set_linear(mesh, u, 0, 1);
        draw(mesh, cases[k / 2].picture, &shown);
        const patch most = find_patch(viridis[quarters[0]]);
        const double square = (most.right - most.left + 1) * (most.bottom - most.top + 1);
        CHECK(square > 20000);
        CHECK_NEAR(most.area / square, quarters[1] < 0 ? 1 : 0.75, 0.02);
        if (quarters[1] >= 0) CHECK_NEAR(find_patch(viridis[quarters[1]]).area / square, 0.25, 0.02);
    }
    dynbc_mesh_free(quadratic);
    dynbc_mesh_free(linear);
}

/* ---- Colours, contours and ticks ---- */

/* Draws u = x on a plate from x = -0.3 to 0.9, and returns the place of the plate. */
static patch draw_ramp(dynbc_picture picture)
{
    static const int none = 0;
    dynbc_mesh *mesh = dynbc_mesh_rectangle(-0.3, 0.9, 0, 1, 5, 3, NULL);
    picture.width = 720;
    picture.labels = &none;
    set_linear(mesh, u, 0, 1);
    draw(mesh, picture, &shown);
    dynbc_mesh_free(mesh);
    patch plate = {0, 0, 0, 0, 0};
    while (is_grey(pixel_at(&shown, plate.left, 270))) plate.left++;
    while (is_grey(pixel_at(&shown, plate.left + 5, plate.top))) plate.top++;
    for (plate.right = plate.left; pixel_at(&shown, plate.right + 1, 270)[2] < 255;) plate.right++;
    for (plate.bottom = 270; !is_grey(pixel_at(&shown, plate.left + 5, plate.bottom + 1));) plate.bottom++;
    return plate;
}

static int column_of(patch plate, double x)
{
    return (int)(plate.left + (x + 0.3) / 1.2 * (plate.right + 1 - plate.left));
}

static void a_diverging_map_is_grey_at_zero(void)
{
    const patch plate = draw_ramp((dynbc_picture){.diverging = 1});
    const unsigned char *zero = pixel_at(&shown, column_of(plate, 0), 270);
    const unsigned char *below = pixel_at(&shown, column_of(plate, -0.25), 270);
    const unsigned char *above = pixel_at(&shown, column_of(plate, 0.25), 270);
    CHECK(abs(zero[0] - zero[2]) <= 4 && zero[1] > 220);
    CHECK(below[2] > below[0] + 40 && above[0] > above[2] + 40);
}

static void contours_are_at_round_values(void)
{
    draw_ramp((dynbc_picture){0});
    other = shown;
    const patch plate = draw_ramp((dynbc_picture){.contours = 7});
    int lines = 0, was_on_line = 0;
    for (int x = plate.left; x <= plate.right; x++) {
        const int on_line = memcmp(pixel_at(&shown, x, 270), pixel_at(&other, x, 270), 3) != 0;
        lines += on_line && !was_on_line;
        if (on_line) CHECK_NEAR(x, column_of(plate, 0.2 * (lines - 2)), 2);
        was_on_line = on_line;
    }
    CHECK(lines == 6); /* -0.2 to 0.8 */
}

static void ticks_are_at_round_values(void)
{
    const patch plate = draw_ramp((dynbc_picture){0});
    int axis = plate.bottom + 3, ticks = 0;
    while (axis < shown.height - 3 && pixel_at(&shown, plate.left + 5, axis)[0] > 128) axis++;
    for (int x = 0; x <= plate.right; x++)
        if (pixel_at(&shown, x, axis + 2)[0] < 128) CHECK_NEAR(x, column_of(plate, 0.2 * (ticks++ - 1)), 1);
    CHECK(ticks == 6);
}

/* ---- Text ---- */

/* A number that stands for the picture with this title. */
static uint64_t title_print(const dynbc_mesh *mesh, const char *title)
{
    uint64_t print = 0;
    draw(mesh, (dynbc_picture){.width = 160, .title = title, .hide_axes = 1}, &shown);
    for (int k = 0; k < 3 * shown.width * shown.height; k++) print = print * 1099511628211u + shown.rgb[k];
    return print;
}

static void each_character_has_a_glyph_of_its_own(void)
{
    static const char *const others[] = {"\xE4\xB8\xAD", "\xC2\xB0", "\xCE\xBC", "\xC3\xA9",
                                         "\xC3\xA8",     "\xC3\x89", "%s",       "%%"};
    static const char *const boxes[] = {"\n", "\xFE", "\xC6", "\x80", "\xF0\x9F\x98\x80", "\xC3\x86"};
    uint64_t prints[95 + COUNT(others)];
    dynbc_mesh *mesh = unit_cube(1);
    set_linear(mesh, u, 0, 1);
    for (int k = 0; k < COUNT(prints); k++) {
        const char letter[2] = {(char)(' ' + k % 95), '\0'};
        prints[k] = title_print(mesh, k < 95 ? letter : others[k - 95]);
        int equal = 0;
        for (int j = 0; j < k; j++) equal += prints[j] == prints[k];
        CONTEXT("character %d", k);
        CHECK(equal == 0);
    }
    for (int k = 0; k < COUNT(boxes); k++) CHECK(title_print(mesh, boxes[k]) == prints[95]);
    dynbc_mesh_free(mesh);
}

static void each_text_is_drawn_and_none_overruns(void)
{
    static char text[3000];
    memset(text, 'W', sizeof text - 1);
    for (int dim = 1; dim <= 3; dim++) {
        dynbc_mesh *mesh = unit_cube(dim);
        dynbc_picture p = {.surface_values = u, .show_time = 1};
        const char **texts[] = {&p.title, &p.name, &p.surface_name, p.axis_names, p.axis_names + 1, p.axis_names + 2};
        CONTEXT("%dD", dim);
        set_linear(mesh, u, 0, 1);
        draw(mesh, p, &shown);
        for (int k = -1; k < 3 + dim; k++) {
            other = shown;
            if (k < 0) p.time = 0.5;
            else *texts[k] = text;
            draw(mesh, p, &shown);
            CHECK(!same_pixels(&shown, &other));
        }
        int ink = 0;
        for (int y = 0; y < shown.height; y++)
            for (int x = 0; x < shown.width; x++)
                if (x % (shown.width - 1) == 0 || y % (shown.height - 1) == 0) ink += pixel_at(&shown, x, y)[0] < 255;
        CHECK(ink == 0);
        dynbc_mesh_free(mesh);
    }
}

static void long_numbers_leave_room_in_the_smallest_picture(void)
{
    for (int dim = 1; dim <= 3; dim++) {
        dynbc_mesh *mesh = unit_cube(dim);
        CONTEXT("%dD", dim);
        set_linear(mesh, u, -1e300, 1e289);
        draw(mesh, (dynbc_picture){.width = 160, .name = "u", .surface_values = u, .surface_name = "v"}, &shown);
        int coloured = 0;
        for (int k = 0; k < 60 * 120; k++) coloured += !is_grey(pixel_at(&shown, k % 60, k / 60));
        CHECK(coloured > 20);
        dynbc_mesh_free(mesh);
    }
}

static void bad_options_are_named(void)
{
    static const int labels[] = {1, 77};
    static const double far[3] = {2, 0, 0};
    static const struct {
        dynbc_picture picture;
        const char *words;
    } cases[] = {{{.time = HUGE_VAL}, "picture.time"},
                 {{.contours = -1}, "picture.contours"},
                 {{.stretch = {1, -1}}, "picture.stretch[1]"},
                 {{.labels = labels, .label_count = 2}, "label 77"},
                 {{.label_count = 1}, "picture.labels is NULL"},
                 {{.labels = labels, .label_count = -1}, "picture.label_count"},
                 {{.dynamic = not_a_number}, "picture.dynamic"},
                 {{.region = (dynbc_region)2}, "picture.region"},
                 {{.region = DYNBC_SURFACE, .surface_values = u}, "surface_values"},
                 {{.surface_values = v}, "surface_values[3]"},
                 {{.surface_min = 1}, "picture.surface_min"},
                 {{.view = {0, HUGE_VAL}}, "picture.view[1]"},
                 {{.cut_normal = {HUGE_VAL}}, "picture.cut_normal[0]"},
                 {{.cut_normal = {1}, .whole = 1}, "exclude"},
                 {{.cut_point = far}, "needs picture.cut_normal"},
                 {{.cut_normal = {1}, .cut_point = far}, "misses the mesh"},
                 {{.frames_per_second = 61}, "picture.frames_per_second"}};
    dynbc_mesh *mesh = unit_cube(3);
    v[3] = (double)NAN;
    for (int k = 0; k < COUNT(cases); k++) {
        CONTEXT("%s", cases[k].words);
        CHECK(dynbc_write_png(scratch_path("never.png"), mesh, u, &cases[k].picture, &err) != DYNBC_OK);
        CHECK(strstr(err.message, cases[k].words));
    }
    CHECK(!read_image(scratch_path("never.png"), 0, &shown));
    dynbc_mesh_free(mesh);
}

/* ---- Movies ---- */

static void set_frame(const dynbc_mesh *mesh, int frame)
{
    set_linear(mesh, u, 0, frame);
    set_linear(mesh, v, -frame, 1);
}

static dynbc_status add_frame(dynbc_movie *movie, const dynbc_mesh *mesh, int frame)
{
    set_frame(mesh, frame);
    return dynbc_movie_add(movie, frame / 4.0, u, v, &err);
}

/* Checks that the movie has `count` frames, and that these are the stills with the ranges of frames 0 to `last`. */
static void check_frames(const dynbc_mesh *mesh, int count, int last)
{
    for (int frame = 0; frame < count; frame++) {
        const dynbc_picture still = {.width = 160,
                                     .max = last,
                                     .title = "Title",
                                     .show_time = 1,
                                     .time = frame / 4.0,
                                     .surface_values = v,
                                     .surface_min = -last,
                                     .surface_max = 1};
        set_frame(mesh, frame);
        draw(mesh, still, &other);
        CHECK(read_image(scratch_path("movie.png"), frame, &shown) && shown.frames == count);
        CHECK(same_pixels(&shown, &other));
    }
}

static void a_movie_is_whole_after_every_frame(void)
{
    for (int dim = 1; dim <= 3; dim++) {
        char title[] = "Title";
        dynbc_mesh *mesh = unit_cube(dim);
        const dynbc_picture picture = {
            .width = 160, .max = 3, .title = title, .surface_min = -3, .surface_max = 1, .frames_per_second = 25};
        dynbc_movie *movie = dynbc_movie_create(scratch_path("movie.png"), mesh, &picture, NULL);
        CONTEXT("%dD", dim);
        title[0] = '?'; /* the movie has its own copy */
        for (int frame = 0; frame < 3; frame++) {
            CHECK(add_frame(movie, mesh, frame) == DYNBC_OK);
            check_frames(mesh, frame + 1, 3);
        }
        CHECK(dynbc_movie_close(movie, NULL) == DYNBC_OK);
        check_frames(mesh, 3, 3);
        CHECK(shown.frames_per_second == 25);
        dynbc_mesh_free(mesh);
    }
}

static dynbc_movie *movie_without_range(const dynbc_mesh *mesh)
{
    return dynbc_movie_create(scratch_path("movie.png"), mesh, &(dynbc_picture){.width = 160, .title = "Title"}, &err);
}

static void a_movie_finds_one_range_in_constant_memory(void)
{
    enum { FRAMES = 14 };
    dynbc_mesh *mesh = unit_cube(2);
    dynbc_movie *movie = movie_without_range(mesh);
    const long blocks = allocator.live;
    for (int frame = 0; frame < FRAMES; frame++) {
        CHECK(add_frame(movie, mesh, frame) == DYNBC_OK && allocator.live == blocks);
        CHECK(read_image(scratch_path("movie.png"), frame, &shown) && shown.frames == frame + 1);
        if (frame == 1) check_frames(mesh, 2, 1); /* the first frame alone gave no range worth keeping */
    }
    CHECK(dynbc_movie_close(movie, NULL) == DYNBC_OK);
    check_frames(mesh, FRAMES, FRAMES - 1);
    dynbc_mesh_free(mesh);
}

static void a_frame_that_fails_changes_nothing(void)
{
    dynbc_mesh *mesh = unit_cube(2);
    dynbc_movie *movie = NULL;
    for (long attempt = 1; !movie; attempt++) {
        allocator.countdown = attempt;
        movie = movie_without_range(mesh);
        if (!movie) CHECK_ERROR(&err, DYNBC_OUT_OF_MEMORY, "out of memory");
    }
    for (int frame = 0; frame < 3; frame++) { /* the first begins the file, the second redraws it, the third appends */
        allocator.countdown = 1;
        for (long attempt = 2; add_frame(movie, mesh, frame) == DYNBC_OUT_OF_MEMORY; attempt++) {
            CHECK(frame == 0 || (read_image(scratch_path("movie.png"), 0, &shown) && shown.frames == frame));
            allocator.countdown = attempt;
        }
        allocator.countdown = 0;
        CHECK_OK(&err);
    }
    dynbc_movie_add(movie, 1, u, NULL, &err);
    CHECK_ERROR(&err, DYNBC_BAD_ARGUMENT, "in every frame or in none");
    dynbc_movie_add(movie, HUGE_VAL, u, v, &err);
    CHECK_ERROR(&err, DYNBC_BAD_ARGUMENT, "t is inf");
    u[2] = (double)NAN;
    dynbc_movie_add(movie, 1, u, v, &err);
    CHECK_ERROR(&err, DYNBC_NOT_FINITE, "u[2]");
    CHECK(dynbc_movie_close(movie, NULL) == DYNBC_OK);
    check_frames(mesh, 3, 2);
    dynbc_mesh_free(mesh);
}

static void a_movie_reports_its_first_fault(void)
{
    dynbc_mesh *mesh = unit_cube(1);
    dynbc_movie *movie = dynbc_movie_create(scratch_path("movie.png"), mesh, &(dynbc_picture){.width = 1}, &err);
    add_frame(movie, mesh, 0);
    dynbc_movie_close(movie, &err);
    CHECK_ERROR(&err, DYNBC_BAD_ARGUMENT, "picture.width");
    CHECK(!dynbc_movie_create(NULL, mesh, NULL, &err));
    CHECK_ERROR(&err, DYNBC_BAD_ARGUMENT, "path");
    movie = movie_without_range(mesh);
    CHECK(add_frame(movie, mesh, 0) == DYNBC_OK && remove(scratch_path("movie.png")) == 0);
    add_frame(movie, mesh, 0);
    CHECK_ERROR(&err, DYNBC_IO_ERROR, "movie.png");
    dynbc_movie_close(movie, NULL);
    dynbc_mesh_free(mesh);
}

int main(void)
{
    RUN(the_band_is_where_the_caller_says);
    RUN(periodic_sides_and_the_axis_have_no_band);
    RUN(layers_are_drawn_in_their_place);
    RUN(a_surface_species_counts_on_its_labels_alone);
    RUN(a_thin_plate_fills_the_picture_unless_told_otherwise);
    RUN(a_solid_has_the_colours_of_the_bar);
    RUN(views_and_cuts_show_their_planes);
    RUN(a_diverging_map_is_grey_at_zero);
    RUN(contours_are_at_round_values);
    RUN(ticks_are_at_round_values);
    RUN(each_character_has_a_glyph_of_its_own);
    RUN(each_text_is_drawn_and_none_overruns);
    RUN(long_numbers_leave_room_in_the_smallest_picture);
    RUN(bad_options_are_named);
    RUN(a_movie_is_whole_after_every_frame);
    RUN(a_movie_finds_one_range_in_constant_memory);
    RUN(a_frame_that_fails_changes_nothing);
    RUN(a_movie_reports_its_first_fault);
    return finish();
}

/* The pictures and movies of solve.c. A view shows a field of the bulk, one of the surface, or one of each. */
#ifndef SOLVE_PICTURES_H
#define SOLVE_PICTURES_H

#include "solve_fields.h"
#include "solve_series.h"

/* ---- Which fields are shown ---- */

static dynbc_region region_of_field(const job *j, int field)
{
    if (field < j->species_count) return j->species[field].region;
    return j->problems->model == DYNBC_CAHN_HILLIARD_LIU_WU && field == 2 ? DYNBC_SURFACE : DYNBC_BULK;
}

static view *add_view(job *j)
{
    view *v = &j->views[j->view_count++];
    v->fields[DYNBC_BULK] = v->fields[DYNBC_SURFACE] = -1;
    return v;
}

/* Returns 0 if the view has a field of that region already. */
static int show_field(const job *j, view *v, int field)
{
    int *place = &v->fields[region_of_field(j, field)];
    if (*place >= 0) return 0;
    *place = field;
    return 1;
}

static int refuse_field(job *j, const flag_value *value, size_t position)
{
    char cause[300] = "no field has this name; there are";
    for (int k = 0; k < j->field_count && strlen(cause) < 200; k++)
        snprintf(cause + strlen(cause), 50, " %s", j->fields[k].name);
    return refuse_value(j, value, position, cause);
}

static int read_view(job *j, const flag_value *value, view *v)
{
    for (size_t start = 0, end; start <= strlen(value->text); start = end + 1) {
        start += strspn(value->text + start, " ");
        end = end_of_label(value->text, start);
        int field = 0;
        while (field < j->field_count && !formula_spells(value->text + start, end - start, j->fields[field].name, 0))
            field++;
        if (field == j->field_count) return refuse_field(j, value, start);
        if (!show_field(j, v, field))
            return refuse_value(j, value, start, "a picture has one field of the bulk and one of the surface at most");
    }
    return 1;
}

/* By default the first view has the first species of each region, and each other species has one of its own. */
static int choose_views(job *j)
{
    view *first = add_view(j);
    if (j->flags.of[SHOW]) return read_view(j, j->flags.of[SHOW], first);
    if (j->modes.count) return show_field(j, first, j->field_count - 1);
    for (int k = 0; k < j->species_count; k++)
        if (!show_field(j, first, k)) show_field(j, add_view(j), k);
    return 1;
}

static int main_field(const view *v) { return v->fields[v->fields[DYNBC_BULK] >= 0 ? DYNBC_BULK : DYNBC_SURFACE]; }

static const double *values_beside(const job *j, const view *v)
{
    const int has_both = v->fields[DYNBC_BULK] >= 0 && v->fields[DYNBC_SURFACE] >= 0;
    return has_both ? j->fields[v->fields[DYNBC_SURFACE]].values : NULL;
}

/* A device takes the first view only. */
static int count_views(const job *j, int index)
{
    const char *path = flag_text(&j->flags, index);
    return !path ? 0 : output_kind_of(path) == OUTPUT_STREAM ? 1 : j->view_count;
}

/* The flag's path for the first view; for the others, run.png becomes run_NAME.png. */
static flag_path path_of_view(const job *j, int index, int k)
{
    flag_path path = j->movie_path;
    if (index == PNG) snprintf(path.text, sizeof path.text, "%s", flag_text(&j->flags, PNG));
    return k == 0 ? path : marked_path(path.text, j->fields[main_field(&j->views[k])].name);
}

/* ---- How they are drawn ---- */

/* The band is on layers, and where the boundary stores or conducts and has no Dirichlet values. */
static double is_dynamic(const dynbc_point *p)
{
    const species *s = p->user;
    if (has_any_label(&s->job->layers, p)) return 1;
    return !has_any_label(&s->dirichlet_labels, p) && (mu(p) != 0 || beta(p) != 0);
}

static void set_band(job *j, const view *v, dynbc_picture *picture)
{
    const int surface = v->fields[DYNBC_SURFACE], field = surface >= 0 ? surface : main_field(v);
    const int owner = field < j->species_count ? field : 0;
    picture->user = &j->species[owner];
    picture->dynamic = surface < 0 ? is_dynamic : NULL;
    picture->labels = j->problems[owner].labels;
    picture->label_count = j->problems[owner].label_count;
}

static void set_axes(job *j, dynbc_picture *picture)
{
    const flags *f = &j->flags;
    const char *names = f->of[AXIS_NAMES] ? f->of[AXIS_NAMES]->text : "";
    for (int k = 0; k < 3; k++) {
        const size_t length = strcspn(names, ",");
        const int shown = text_fit(names, length < sizeof j->axis_names[k] ? length : sizeof j->axis_names[k] - 1);
        snprintf(j->axis_names[k], sizeof j->axis_names[k], "%.*s", shown, names);
        if (length) picture->axis_names[k] = j->axis_names[k];
        names += length + (names[length] == ',');
        picture->stretch[k] = flag_number(f, STRETCH, k, 0);
        picture->view[k] = flag_number(f, VIEW, k, 0);
        picture->cut_normal[k] = flag_number(f, CUT_NORMAL, k, 0);
        j->cut_point[k] = flag_number(f, CUT_POINT, k, 0);
    }
    if (f->of[CUT_POINT]) picture->cut_point = j->cut_point;
}

/* The ranges and the name of the bar are meant for the first view. */
static dynbc_picture picture_of(job *j, const view *v)
{
    const flags *f = &j->flags;
    const int field = main_field(v), is_mode = field >= j->field_count - j->modes.count;
    dynbc_picture picture = {.width = flag_count(f, PNG_SIZE, 0, 0),
                             .height = flag_count(f, PNG_SIZE, 1, 0),
                             .show_mesh = f->of[PNG_MESH] != NULL,
                             .title = flag_text(f, TITLE),
                             .name = j->fields[field].name,
                             .hide_axes = f->of[HIDE_AXES] != NULL,
                             .show_time = !is_mode && !f->of[STEADY],
                             .time = dynbc_solver_time(j->solver),
                             .diverging = is_mode || f->of[DIVERGING],
                             .contours = flag_count(f, CONTOURS, 0, 0),
                             .region = region_of_field(j, field),
                             .surface_values = values_beside(j, v),
                             .surface_diverging = f->of[DIVERGING] != NULL,
                             .whole = f->of[WHOLE] != NULL,
                             .frames_per_second = flag_count(f, FRAMES_PER_SECOND, 0, 0)};
    if (picture.surface_values) picture.surface_name = j->fields[v->fields[DYNBC_SURFACE]].name;
    if (v == j->views) {
        const int range = picture.region == DYNBC_SURFACE && f->of[SURFACE_RANGE] ? SURFACE_RANGE : PNG_RANGE;
        picture.min = flag_number(f, range, 0, 0);
        picture.max = flag_number(f, range, 1, 0);
        picture.surface_min = flag_number(f, SURFACE_RANGE, 0, 0);
        picture.surface_max = flag_number(f, SURFACE_RANGE, 1, 0);
        if (f->of[BAR_NAME]) picture.name = flag_text(f, BAR_NAME);
    }
    set_band(j, v, &picture);
    set_axes(j, &picture);
    return picture;
}

static void write_picture(job *j, int k)
{
    const dynbc_picture picture = picture_of(j, &j->views[k]);
    const double *values = j->fields[main_field(&j->views[k])].values;
    dynbc_write_png(path_of_view(j, PNG, k).text, j->mesh, values, &picture, &j->err);
}

static int add_to_movies(job *j)
{
    for (int k = 0; k < count_views(j, MOVIE); k++) {
        view *v = &j->views[k];
        if (j->frame == 0) {
            const dynbc_picture picture = picture_of(j, v);
            v->movie = dynbc_movie_create(path_of_view(j, MOVIE, k).text, j->mesh, &picture, &j->err);
        }
        const double t = dynbc_solver_time(j->solver);
        if (dynbc_movie_add(v->movie, t, j->fields[main_field(v)].values, values_beside(j, v), &j->err))
            return went_well(j);
    }
    return 1;
}

static void close_movie(job *j, int k)
{
    dynbc_movie_close(j->views[k].movie, &j->err);
    j->views[k].movie = NULL;
}

#endif

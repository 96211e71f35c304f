/* The profile of solve.c along a line. */
#ifndef SOLVE_PROFILE_H
#define SOLVE_PROFILE_H

#include "solve_fields.h"

enum { MAX_LINE_PARTS = 1000000 };

/* A row holds the distance from the first point, the place, and the fields. Returns whether any has a value. */
static int add_to_profile(const job *j, sheet *profile, int k, int parts)
{
    double first[3], x[3];
    place_on_line(j->flags.of[LINE], 0, parts, first);
    place_on_line(j->flags.of[LINE], k, parts, x);
    sheet_add(profile, hypot(hypot(x[0] - first[0], x[1] - first[1]), x[2] - first[2]));
    for (int axis = 0; axis < 3; axis++) sheet_add(profile, x[axis]);
    int inside = 0;
    for (int field = 0; field < j->field_count; field++) {
        const double value = field_at(j, field, x);
        sheet_add(profile, value);
        inside |= !isnan(value);
    }
    return inside;
}

/* Before the run, this finds a line that is wrong. */
static int take_profile(job *j)
{
    static const char *const places[] = {"distance", "x", "y", "z"};
    const flag_value *line = j->flags.of[LINE];
    if (!line) return 1;
    const int count = line->list.part_count;
    const double parts = count % 2 ? formula_value(&line->list, count - 1, NULL) : 100;
    if (count / 2 < j->mesh->dim) return refuse_value(j, line, 0, "each point needs a coordinate for each dimension");
    if (flags_violation('C', parts) || parts > MAX_LINE_PARTS)
        return refuse_value(j, line, 0, "the last of an odd count of values is N, a whole number from 1 to 1000000");
    sheet_free(&j->profile);
    j->profile = (sheet){0};
    for (int k = 0; k < 4; k++) sheet_add_column(&j->profile, places[k], 0);
    for (int k = 0; k < j->field_count; k++) sheet_add_column(&j->profile, j->fields[k].name, 1);
    int inside = 0;
    for (int k = 0; k <= parts; k++) inside |= add_to_profile(j, &j->profile, k, (int)parts);
    if (j->profile.failed) return out_of_memory(j);
    return inside || refuse_value(j, line, 0, "every point of this line lies outside the domain");
}

static int write_profile(job *j, int index)
{
    const char *const label = j->field_count == 1 ? j->fields->name : "value";
    const char *path = flag_text(&j->flags, index);
    sheet_figure figure = {&j->profile, flag_text(&j->flags, TITLE), &label, 1};
    if (index == LINE_CSV) dynbc_write_file(path, sheet_print, &j->profile, &j->err);
    else dynbc_write_file(path, sheet_plot, &figure, &j->err);
    return went_well(j);
}

#endif

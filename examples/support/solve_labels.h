/* The groups of the mesh in solve.c: as the values of flags, and as names in formulas. */
#ifndef SOLVE_LABELS_H
#define SOLVE_LABELS_H

#include "solve_job.h"

/* ---- Labels as the values of flags ---- */

static int is_on_boundary(const dynbc_group *group) { return group->region == DYNBC_SURFACE && !group->outside_g; }

/* The group of this region with this name or, if that is NULL, with this label. NULL if there is none. */
static const dynbc_group *find_group(const dynbc_mesh *mesh, dynbc_region region, const char *name, int label)
{
    for (int k = 0; k < mesh->group_count; k++) {
        const dynbc_group *group = &mesh->groups[k];
        const int matches = name ? group->name && strcmp(group->name, name) == 0 : group->label == label;
        if (group->region == region && matches) return group;
    }
    return NULL;
}

/* Whether a text is a whole number that could be a label. */
static int read_label_number(const char *text, int *label)
{
    char *rest;
    const long long number = strtoll(text, &rest, 10);
    const int is_number = *text && !*rest && number > INT_MIN && number <= INT_MAX;
    if (is_number) *label = (int)number;
    return is_number;
}

/* The group that a text could mean besides the first one with that name: one of the same name, or of that number. */
static const dynbc_group *find_rival(const dynbc_mesh *mesh, dynbc_region region, const char *text)
{
    const dynbc_group *named = find_group(mesh, region, text, 0);
    int number = DYNBC_ALL_LABELS;
    if (*text != '+') read_label_number(text, &number);
    for (const dynbc_group *group = mesh->groups; named && group < mesh->groups + mesh->group_count; group++) {
        if (group->region != region || group->label == named->label) continue;
        if (group->label == number || (group->name && strcmp(group->name, text) == 0)) return group;
    }
    return NULL;
}

/* Refuses a text that could mean two groups. */
static int check_unambiguous(job *j, const flag_value *value, size_t position, dynbc_region region, const char *text)
{
    const dynbc_group *rival = find_rival(j->linear, region, text);
    if (!rival) return 1;
    const int label = find_group(j->linear, region, text, 0)->label;
    char cause[300];
    snprintf(cause, sizeof cause,
             "\"%.*s\" is ambiguous: it is the name of the label %d, and could mean the label %d too. Write \"%+d\" or "
             "\"%+d\"",
             text_fit(text, 60), text, label, rival->label, label, rival->label);
    return refuse_value(j, value, position, cause);
}

typedef struct label_list {
    char text[300];
} label_list;

/* The labels that would do in a region, such as "1 (left), 2 (right)". */
static label_list list_labels(const dynbc_mesh *mesh, dynbc_region region)
{
    label_list list = {"none"};
    int used = 0;
    for (int k = 0; k < mesh->group_count; k++) {
        const dynbc_group *group = &mesh->groups[k];
        if (group->region != region || group->outside_g) continue;
        if (used > 200) {
            snprintf(list.text + used, 6, ", ...");
            break;
        }
        used += snprintf(list.text + used, 20, "%s%d", used ? ", " : "", group->label);
        if (group->name) used += snprintf(list.text + used, 70, " (%.*s)", text_fit(group->name, 60), group->name);
    }
    return list;
}

/* The name of a label of the boundary, or else its number; with a sign, where that could mean another too. */
static label_list text_of_label(const dynbc_mesh *mesh, int label)
{
    const dynbc_group *group = find_group(mesh, DYNBC_SURFACE, NULL, label);
    label_list list = {"all"};
    if (group && group->name) snprintf(list.text, sizeof list.text, "%s", group->name);
    else if (label != DYNBC_ALL_LABELS) snprintf(list.text, sizeof list.text, "%d", label);
    if (group && find_rival(mesh, DYNBC_SURFACE, list.text)) snprintf(list.text, sizeof list.text, "%+d", label);
    return list;
}

static int holds_label(const label_set *set, int label)
{
    for (int k = 0; k < set->count; k++)
        if (set->labels[k] == label) return 1;
    return 0;
}

static int has_any_label(const label_set *set, const dynbc_point *p)
{
    for (int k = 0; k < set->count; k++)
        if (set->labels[k] == DYNBC_ALL_LABELS || dynbc_has_label(p, set->labels[k])) return 1;
    return 0;
}

/* What a group of facets is that is not on the boundary. */
static const char *kind_of_outsider(const job *j, const dynbc_group *group)
{
    if (holds_label(&j->periodic_sides, group->label)) return "a periodic side, which is no part of the boundary";
    return "an inner curve or face, which is no part of the boundary unless --layer names it";
}

/* Where the label that starts here ends, in a list with commas. */
static size_t end_of_label(const char *text, size_t start)
{
    for (int quoted = 0; text[start] && (quoted || text[start] != ','); start++) quoted ^= text[start] == '"';
    return start;
}

static int refuse_label(job *j, const flag_value *value, size_t position, const char *name, const dynbc_group *group)
{
    const char *fault = "no label of this mesh";
    if (find_group(j->linear, DYNBC_BULK, name, 0)) fault = "a group of cells, not a label of the boundary";
    if (group) fault = kind_of_outsider(j, group);
    char cause[600];
    snprintf(cause, sizeof cause, "\"%.*s\" is %s; the boundary has %s", text_fit(name, 60), name, fault,
             list_labels(j->linear, DYNBC_SURFACE).text);
    return refuse_value(j, value, position, cause);
}

/* Reads the label that takes up these characters of a value: a number, a name, or else "all". It is one of the
 * boundary, except for --layer. */
static int read_label(job *j, const flag_value *value, size_t start, size_t end, int *label)
{
    char name[256];
    while (start < end && value->text[start] == ' ') start++;
    while (start < end && value->text[end - 1] == ' ') end--;
    const size_t quoted = end - start >= 2 && value->text[start] == '"' && value->text[end - 1] == '"';
    snprintf(name, sizeof name, "%.*s", (int)(end - start - 2 * quoted), value->text + start + quoted);
    if (!check_unambiguous(j, value, start, DYNBC_SURFACE, name)) return 0;
    int number = 0;
    const int is_number = read_label_number(name, &number);
    const dynbc_group *group = find_group(j->linear, DYNBC_SURFACE, name, 0);
    if (!group && is_number) group = find_group(j->linear, DYNBC_SURFACE, NULL, number);
    if (group && (is_on_boundary(group) || value->flag == &solve_flags[LAYER])) *label = group->label;
    else if (!group && is_number) *label = number;
    else if (!group && strcmp(name, "all") == 0) *label = DYNBC_ALL_LABELS;
    else return refuse_label(j, value, start, name, group);
    return 1;
}

/* Adds those of a list with commas to a set. The value may be NULL. */
static int read_labels(job *j, const flag_value *value, label_set *set)
{
    if (!value) return 1;
    const size_t length = strlen(value->text);
    int *labels = realloc(set->labels, ((size_t)set->count + length + 1) * sizeof *labels);
    if (!labels) return out_of_memory(j);
    set->labels = labels;
    for (size_t start = 0, end; start <= length; start = end + 1) {
        end = end_of_label(value->text, start);
        if (!read_label(j, value, start, end, &labels[set->count])) return 0;
        set->count++;
    }
    return 1;
}

/* ---- Tests of labels that never hold ---- */

static dynbc_region other_region(dynbc_region region) { return region == DYNBC_BULK ? DYNBC_SURFACE : DYNBC_BULK; }

/* `what` is the test as it was written. It asks for the group with this name or, if that is NULL, with this label. */
static void warn_of_label(const job *j, const flag_value *value, const char *what, const char *name, int label)
{
    const dynbc_region region = (dynbc_region)value->scope;
    const dynbc_group *group = find_group(j->linear, region, name, label);
    const char *flag_name = value->flag->name, *simplex = region == DYNBC_BULK ? "cell" : "boundary facet";
    if (group && !group->outside_g) {
        char number[16];
        snprintf(number, sizeof number, "%d", label);
        const char *text = group->name ? group->name : number;
        warn("%s tests %s, but each %s of that group is in one with a larger number too, and label is the largest. "
             "For the whole group write %s%s%s",
             flag_name, what, simplex, formula_quotes(text), text, formula_quotes(text));
        return;
    }
    const dynbc_group *elsewhere = find_group(j->linear, other_region(region), name, label);
    char reason[200] = "";
    if (group) snprintf(reason, sizeof reason, ": it is %s", kind_of_outsider(j, group));
    else if (elsewhere) snprintf(reason, sizeof reason, ": only %s do", region == DYNBC_BULK ? "facets" : "cells");
    warn("%s tests %s, but no %s has such a label%s. Use one of %s", flag_name, what, simplex, reason,
         list_labels(j->linear, region).text);
}

/* For a node that may compare `label` with a constant. */
static void check_label_test(const job *j, const flag_value *value, const formula_node *node)
{
    static const char *const signs[] = {"<", "<=", ">", ">=", "==", "!="};
    const formula *f = &value->list;
    const int label_first = f->nodes[node->operands[0]].op == OP_LABEL;
    const int constant = node->operands[label_first];
    if (f->nodes[node->operands[!label_first]].op != OP_LABEL || f->nodes[constant].variables) return;
    const double number = formula_node_value(f, constant, &(dynbc_point){0});
    const formula_op op = node->op == OP_UNEQUAL ? OP_EQUAL : node->op;
    const int in_bulk = value->scope == DYNBC_BULK;
    const int *labels = in_bulk ? j->linear->cell_labels : j->linear->facet_labels;
    const int count = in_bulk ? j->linear->cell_count : j->linear->facet_count;
    for (int k = 0; k < count; k++)
        if (formula_binary(op, label_first ? labels[k] : number, label_first ? number : labels[k]) != 0) return;
    char what[60];
    if (label_first) snprintf(what, sizeof what, "label%s%.10g", signs[node->op - OP_LESS], number);
    else snprintf(what, sizeof what, "%.10g%slabel", number, signs[node->op - OP_LESS]);
    const int names_one = op == OP_EQUAL && number == floor(number) && fabs(number) <= INT_MAX;
    warn_of_label(j, value, what, NULL, names_one ? (int)number : DYNBC_ALL_LABELS);
}

/* For a name that name_groups has made a plain 0. */
static void check_group_name(const job *j, const flag_value *value, const char *name)
{
    const int named = find_group(j->linear, DYNBC_BULK, name, 0) || find_group(j->linear, DYNBC_SURFACE, name, 0);
    char what[80];
    snprintf(what, sizeof what, "\"%.*s\"", text_fit(name, 60), name);
    warn_of_label(j, value, what, named ? name : NULL, named ? 0 : (int)strtol(name, NULL, 10));
}

/* Where a formula has a name, or else its start: the name may stand in a definition. */
static size_t position_of_name(const flag_value *value, const char *name)
{
    const char *found = strstr(value->text + value->start, name);
    return found ? (size_t)(found - value->text) : value->start;
}

static int check_labels_in(job *j, const flag_value *value)
{
    for (int k = 0; k < value->list.node_count; k++) {
        const formula_node *node = &value->list.nodes[k];
        if (formula_is_comparison(node->op)) check_label_test(j, value, node);
        if (node->op == OP_NUMBER && (node->variables & FORMULA_LABEL)) check_group_name(j, value, node->name);
        if (node->op == OP_GROUP &&
            !check_unambiguous(j, value, position_of_name(value, node->name), (dynbc_region)value->scope, node->name))
            return 0;
    }
    return 1;
}

/* ---- Names in formulas ---- */

/* Copies of what a group is called, for the mesh is replaced as it is refined. */
typedef struct group_text {
    char digits[12], signed_digits[13], name[256];
} group_text;

/* Adds the names and numbers of the groups that a formula of this region can meet, or of those that it cannot. The
 * latter are plain zeros, since a group of cells and one of facets may have the same label. */
static formula_name *add_groups(const job *j, dynbc_region region, int met, formula_name *next)
{
    for (int k = 0; k < j->linear->group_count; k++) {
        const dynbc_group *group = &j->linear->groups[k];
        if ((group->region == region && !group->outside_g) != met) continue;
        formula_name name = {.text = j->group_texts[k].name, .group = FORMULA_LABEL, .unlisted = !met};
        if (met) name.node = (formula_node){.op = OP_GROUP, .number = group->label};
        if (group->name) *next++ = name;
        name.text = j->group_texts[k].digits;
        name.unlisted = 1;
        *next++ = name;
        name.text = j->group_texts[k].signed_digits;
        *next++ = name;
    }
    return next;
}

/* Gives the formulas the names of the mesh's groups, and warns of tests that never hold. */
static int name_groups(job *j)
{
    const size_t count = (size_t)j->linear->group_count;
    j->group_texts = calloc(count + 1, sizeof *j->group_texts);
    if (!j->group_texts) return out_of_memory(j);
    for (size_t k = 0; k < count; k++) {
        const dynbc_group *group = &j->linear->groups[k];
        group_text *copy = &j->group_texts[k];
        snprintf(copy->digits, sizeof copy->digits, "%d", group->label);
        snprintf(copy->signed_digits, sizeof copy->signed_digits, "%+d", group->label);
        snprintf(copy->name, sizeof copy->name, "%s", group->name ? group->name : "");
    }
    for (dynbc_region region = DYNBC_BULK; region <= DYNBC_SURFACE; region++) {
        j->names[region] = calloc(3 * count + 1, sizeof(formula_name));
        if (!j->names[region]) return out_of_memory(j);
        add_groups(j, region, 0, add_groups(j, region, 1, j->names[region]));
        j->flags.scopes[region] = (formula_scope){.names = j->names[region], .declared = j->declared};
    }
    if (!flags_read_formulas(&j->flags)) return wrong_command(j);
    for (const flag_value *value = j->flags.values; value < j->flags.values + j->flags.count; value++)
        if (value->flag != &solve_flags[LET] && !check_labels_in(j, value)) return 0; /* definitions count where used */
    return 1;
}

#endif

/* The tables of solve.c: their files and columns, and the warning when a run leaves their range. */
#ifndef SOLVE_TABLES_H
#define SOLVE_TABLES_H

#include "solve_job.h"
#include "table_file.h"

/* The bracket that opens the columns in FILE[X,Y], or NULL. A heading may have brackets of its own. */
static char *find_columns(char *text)
{
    size_t at = strlen(text);
    if (at == 0 || text[at - 1] != ']') return NULL;
    for (int depth = 0; at-- > 0;) {
        depth += (text[at] == ']') - (text[at] == '[');
        if (depth == 0) return text + at;
    }
    return NULL;
}

/* A logger that is quicker than the digits of its clock gives many rows one time. */
static void check_repeats(const table *t, const char *path)
{
    for (int k = 0; k + 2 < t->count; k++) {
        if (t->rows[k].x != t->rows[k + 2].x) continue;
        warn("the table %s has three rows or more at %g, of which only the first and the last count. Save the file "
             "with more digits in that column",
             path, t->rows[k].x);
        return;
    }
}

static int read_table(job *j, const flag_value *value, table *t)
{
    const char *given = value->text + value->start;
    flag_path name;
    snprintf(name.text, sizeof name.text, "%s", given + strspn(given, " "));
    char *columns = find_columns(name.text);
    if (columns && system_can_read(flag_file_locate(&value->word, name.text).text)) columns = NULL;
    if (columns) {
        columns[strlen(columns) - 1] = '\0';
        *columns++ = '\0';
        text_make_plain(columns);
    }
    const flag_path path = flag_file_locate(&value->word, name.text);
    const date_order order = j->flags.of[DATE_ORDER] ? (date_order)flag_choice(&j->flags, DATE_ORDER) : DATE_ANY_ORDER;
    text_error error;
    if (table_read(t, path.text, columns, order, &error)) {
        check_repeats(t, path.text);
        return 1;
    }
    text_print_error("solve: --table", path.text, &error);
    j->status = FAILED;
    return 0;
}

/* ---- The range of a table of time ---- */

/* Widens a range by the values that a node of t alone takes at evenly spaced times of the run. */
static formula_range sample_in_time(const job *j, const formula *f, int node, formula_range range)
{
    enum { SAMPLES = 1000 };
    for (int k = 0; k <= SAMPLES; k++) {
        const dynbc_point p = {.t = j->start + (j->end - j->start) * k / SAMPLES};
        const double value = formula_node_value(f, node, &p);
        range.low = fmin(range.low, value);
        range.high = fmax(range.high, value);
    }
    return range;
}

/* The arguments that the formulas give a table, as far as they depend on t alone. */
static formula_range range_asked_of(const job *j, const table *t)
{
    formula_range range = {HUGE_VAL, -HUGE_VAL};
    for (const flag_value *value = j->flags.values; value < j->flags.values + j->flags.count; value++) {
        if (value->flag == &solve_flags[LET]) continue; /* a definition counts where it is used */
        for (int k = 0; k < value->list.node_count; k++) {
            const formula_node *node = &value->list.nodes[k];
            if (node->op == OP_TABLE && node->table == t && node->variables == FORMULA_TIME)
                range = sample_in_time(j, &value->list, node->operands[0], range);
        }
    }
    return range;
}

static void check_table_ranges(const job *j)
{
    for (const declaration *d = j->declarations; d < j->declarations + j->declared_count; d++) {
        if (!d->table.rows) continue;
        const double first = d->table.rows[0].x;
        const double last = d->table.rows[d->table.count - 1].x;
        const double slack = 1e-9 * (last - first);
        const formula_range asked = range_asked_of(j, &d->table);
        if (asked.low >= first - slack && asked.high <= last + slack) continue;
        warn(
            "the table %s goes from %.10g to %.10g, but the run asks it from %.10g to %.10g, and beyond its ends it is "
            "constant. Mind --start, --end and the unit of time; if that is meant, write %s(max(%.10g,min(t,%.10g)))",
            d->name, first, last, asked.low, asked.high, d->name, first, last);
    }
}

#endif

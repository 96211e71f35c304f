/* libFuzzer target for the formula parser. The input is the text, parsed once with everything allowed and once under
 * restrictions picked by its length. A refusal must point into the text. An accepted formula must be a tree that keeps
 * to its limits, and must keep its value when it is put in parentheses or fixed at its place. Its bounds
 * over a span of time must be in order. */
#include "../../examples/support/formula_slope.h"

static const formula_name groups[] = {{"wall", FORMULA_LABEL, .node = {.op = OP_GROUP, .number = 2}},
                                      {"a b", FORMULA_LABEL, .node = {.op = OP_GROUP, .number = 3}},
                                      {0}};
static table_row rows[] = {{0, 1}, {2, 5}, {2, 0}, {4, -2}};
static const table curve = {rows, 4, -2, 5};
static const formula_name declared[] = {{"a", .definition = "2*pi"},
                                        {"b", .definition = "a*x+f(t)"},
                                        {"c", .definition = "b+c"},
                                        {"f", .arity = 1, .node = {.op = OP_TABLE, .table = &curve}},
                                        {"v", FORMULA_SOLUTION, .node = {.op = OP_SPECIES}},
                                        {0}};
static const formula_scope scope = {.names = groups, .declared = declared};

/* All that formulas need of the library, for a point that is in one group. */
int dynbc_has_label(const dynbc_point *p, int label) { return p->label == label; }

static void require(int claim)
{
    if (!claim) abort();
}

static void check_accepted(const formula *f, const char *text, int allowed, int max_parts)
{
    static const dynbc_point point = {.x = 0.5, .y = -2, .z = 0, .t = 3, .u = 1e-3, .nx = 0.6, .ny = 0.8, .label = 2};
    static formula wrapped;
    formula_error error;
    require(f->part_count >= 1 && f->part_count <= max_parts && !(f->variables & ~allowed));
    for (int k = 1; k < f->node_count; k++)
        for (int j = 0; j < 3; j++) require(f->nodes[k].operands[j] >= 0 && f->nodes[k].operands[j] < k);
    double value = 0;
    for (int part = 0; part < f->part_count; part++) value = formula_value(f, part, &point);
    if (f->part_count > 1) return;

    signal_make(&wrapped, f, f->parts[0], &point);
    const double in_time = signal_value(&wrapped, point.t);
    require(in_time == value || (isnan(in_time) && isnan(value)));

    static formula_bounds of[FORMULA_MAX_NODES];
    const formula_range times = {point.t - 1, point.t + 1};
    const formula_bounds bounds = signal_bounds(&wrapped, wrapped.parts[0], times, of);
    require(!(bounds.slopes.low > bounds.slopes.high));

    char *longer = malloc(strlen(text) + 3);
    require(longer != NULL);
    sprintf(longer, "(%s)", text);
    if (formula_parse(&wrapped, longer, allowed, 1, &scope, &error)) {
        const double again = formula_value(&wrapped, 0, f->variables ? &point : NULL);
        require(again == value || (isnan(again) && isnan(value)));
    } else {
        require(strstr(error.cause, "nested") != NULL);
    }
    free(longer);
}

static void check(const char *text, int allowed, int max_parts)
{
    static formula f;
    formula_error error;
    if (formula_parse(&f, text, allowed, max_parts, &scope, &error)) check_accepted(&f, text, allowed, max_parts);
    else require(*error.cause && error.position <= strlen(text));
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size);

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    char *text = malloc(size + 1); /* of the exact size, so that the sanitizer sees any step beyond the end */
    require(text != NULL);
    memcpy(text, data, size);
    text[size] = '\0';
    check(text, ~0, 2 * FORMULA_MAX_PARTS);
    check(text, (int)(size % 32), 1 + (int)(size % 3));
    free(text);
    return 0;
}

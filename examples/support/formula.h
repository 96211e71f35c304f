/* Formulas such as exp(-20*(x^2+y^2)), parsed by recursive descent into a tree and evaluated at a dynbc_point.
 *
 *     list       = comparison {"," comparison}
 *     comparison = sum [("<" | "<=" | ">" | ">=" | "==" | "!=") sum]            1 if true, 0 if false
 *     sum        = product {("+" | "-") product}
 *     product    = factor {("*" | "/") factor}
 *     factor     = ("+" | "-") factor | atom ["^" factor]                       -x^2 = -(x^2), a^b^c = a^(b^c)
 *     atom       = number | name | '"' name '"' | name "(" list ")" | "(" comparison ")"
 *
 * A name is one that the user has declared, or is built in, or else is that of a group of the mesh; in double quotes
 * it is always the last.
 * Nothing is allocated, and nothing depends on the locale. */
#ifndef FORMULA_H
#define FORMULA_H

#include "../dynbc.h"
#include "formula_hints.h"
#include "table.h"
#include "text.h"
#include <math.h>
#include <stdarg.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

enum { FORMULA_MAX_NODES = 1000, FORMULA_MAX_DEPTH = 64, FORMULA_MAX_DIGITS = 100, FORMULA_MAX_PARTS = 9 };
enum { FORMULA_MAX_EXPANSIONS = 10000 }; /* uses of defined names in one formula, those within definitions too */

/* The groups of variables, to be combined with |. */
enum { FORMULA_PLACE = 1, FORMULA_TIME = 2, FORMULA_SOLUTION = 4, FORMULA_NORMAL = 8, FORMULA_LABEL = 16 };

/* clang-format off */
typedef enum formula_op {
    OP_NUMBER, OP_X, OP_Y, OP_Z, OP_R, OP_THETA, OP_NOISE, OP_T, OP_U, OP_NX, OP_NY, OP_NZ, OP_LABEL, OP_GROUP,
    OP_SPECIES, OP_NEGATE, OP_TABLE, OP_PIECE, OP_CALL, OP_IF, OP_ADD, OP_SUBTRACT, OP_MULTIPLY, OP_DIVIDE, OP_POWER,
    OP_ATAN2, OP_MIN, OP_MAX, OP_LESS, OP_AT_MOST, OP_GREATER, OP_AT_LEAST, OP_EQUAL, OP_UNEQUAL
} formula_op;
/* clang-format on */

typedef struct formula_node {
    formula_op op;
    int operands[3];            /* earlier nodes */
    int variables;              /* the groups that occur in it and below it */
    double number;              /* for OP_NUMBER; the label of an OP_GROUP, and the index of an OP_SPECIES */
    double (*function)(double); /* for OP_CALL */
    const table *table;         /* for OP_TABLE, and for OP_PIECE, which counts its rows up to the operand */
    const char *name;           /* in its table, or NULL */
} formula_node;

static inline int formula_arity(formula_op op)
{
    if (op == OP_IF) return 3;
    return op < OP_NEGATE ? 0 : op <= OP_CALL ? 1 : 2;
}

/* A list of one or more parts. */
typedef struct formula {
    int part_count, parts[FORMULA_MAX_PARTS]; /* the root of each */
    int variables;                            /* the groups that occur; 0 for constants */
    int node_count;
    formula_node nodes[FORMULA_MAX_NODES];
} formula;

typedef struct formula_error {
    size_t position; /* in the text, from 0 */
    char cause[400]; /* empty on success */
    int refused;     /* the group of a variable that has no meaning here, if that is the cause */
} formula_error;

/* ---- Names ---- */

typedef struct formula_name {
    const char *text;
    int group, arity;
    int unlisted; /* messages do not offer it */
    formula_node node;
    const char *definition; /* or a formula that stands in its place */
} formula_name;

/* The names that a program adds to the built-in ones. Of two that are spelt alike, the first counts. */
typedef struct formula_scope {
    const formula_name *names;    /* up to one whose text is NULL; may be NULL */
    const formula_name *declared; /* likewise; these hide the built-in ones */
    int pending; /* the groups whose names are still to come: where one is allowed, any unknown name passes, as 0 */
} formula_scope;

static inline double formula_sign(double x) { return x > 0 ? 1 : x < 0 ? -1 : x; }

static const formula_name formula_names[] = {
    {"x", FORMULA_PLACE, 0, .node = {.op = OP_X}},
    {"y", FORMULA_PLACE, 0, .node = {.op = OP_Y}},
    {"z", FORMULA_PLACE, 0, .node = {.op = OP_Z}},
    {"r", FORMULA_PLACE, 0, .node = {.op = OP_R}},
    {"theta", FORMULA_PLACE, 0, .node = {.op = OP_THETA}},
    {"noise", FORMULA_PLACE, 0, .node = {.op = OP_NOISE}},
    {"t", FORMULA_TIME, 0, .node = {.op = OP_T}},
    {"u", FORMULA_SOLUTION, 0, .node = {.op = OP_U}},
    {"nx", FORMULA_NORMAL, 0, .node = {.op = OP_NX}},
    {"ny", FORMULA_NORMAL, 0, .node = {.op = OP_NY}},
    {"nz", FORMULA_NORMAL, 0, .node = {.op = OP_NZ}},
    {"label", FORMULA_LABEL, 0, .node = {.op = OP_LABEL}},
    {"pi", 0, 0, .node = {.op = OP_NUMBER, .number = 3.14159265358979323846}},
    {"e", 0, 0, .node = {.op = OP_NUMBER, .number = 2.71828182845904523536}},
    {"sin", 0, 1, .node = {.op = OP_CALL, .function = sin}},
    {"cos", 0, 1, .node = {.op = OP_CALL, .function = cos}},
    {"tan", 0, 1, .node = {.op = OP_CALL, .function = tan}},
    {"asin", 0, 1, .node = {.op = OP_CALL, .function = asin}},
    {"acos", 0, 1, .node = {.op = OP_CALL, .function = acos}},
    {"atan", 0, 1, .node = {.op = OP_CALL, .function = atan}},
    {"sinh", 0, 1, .node = {.op = OP_CALL, .function = sinh}},
    {"cosh", 0, 1, .node = {.op = OP_CALL, .function = cosh}},
    {"tanh", 0, 1, .node = {.op = OP_CALL, .function = tanh}},
    {"exp", 0, 1, .node = {.op = OP_CALL, .function = exp}},
    {"log", 0, 1, .node = {.op = OP_CALL, .function = log}},
    {"sqrt", 0, 1, .node = {.op = OP_CALL, .function = sqrt}},
    {"erf", 0, 1, .node = {.op = OP_CALL, .function = erf}},
    {"abs", 0, 1, .node = {.op = OP_CALL, .function = fabs}},
    {"floor", 0, 1, .node = {.op = OP_CALL, .function = floor}},
    {"sign", 0, 1, .node = {.op = OP_CALL, .function = formula_sign}},
    {"atan2", 0, 2, .node = {.op = OP_ATAN2}},
    {"min", 0, 2, .node = {.op = OP_MIN}},
    {"max", 0, 2, .node = {.op = OP_MAX}},
    {"if", 0, 3, .node = {.op = OP_IF}},
    {NULL, 0, 0, .node = {.op = OP_NUMBER}},
};

/* The entry of a table that these characters spell, or NULL. */
static inline const formula_name *formula_find(const formula_name *names, const char *word, size_t length, int any_case)
{
    for (const formula_name *name = names; name && name->text; name++)
        if (formula_spells(word, length, name->text, any_case)) return name;
    return NULL;
}

static inline int formula_is_digit(char c) { return c >= '0' && c <= '9'; }
static inline int formula_is_letter(char c) { return (c >= 'a' && c <= 'z') || (c >= 'A' && c <= 'Z') || c == '_'; }

/* The quotes, if any, in which a name of the scope must be written. */
static inline const char *formula_quotes(const char *text)
{
    const char *end = text;
    while (formula_is_letter(*end) || formula_is_digit(*end)) end++;
    const int plain = formula_is_letter(*text) && !*end;
    return plain && !formula_find(formula_names, text, strlen(text), 0) ? "" : "\"";
}

/* Appends a table's variables of these groups to the list, with a space before each, as far as there is room. */
static inline void formula_list_variables(const formula_name *names, int groups, char *list, size_t size)
{
    for (const formula_name *name = names; name && name->text; name++) {
        if (!(name->group & groups) || name->unlisted) continue;
        const char *quotes = !(name->group & FORMULA_LABEL) || names == formula_names ? "" : formula_quotes(name->text);
        const size_t used = strlen(list);
        const int fits = used + strlen(name->text) + sizeof " '' ..." <= size;
        if (fits) snprintf(list + used, size - used, " %s%s%s", quotes, name->text, quotes);
        else snprintf(list + used, size - used, " ...");
        if (!fits) return;
    }
}

/* ---- Parsing. Each rule returns its node. The first error stands, and the text then seems to end. ---- */

typedef struct formula_parser {
    const char *text, *at;
    int allowed, depth;
    formula_scope scope;
    formula *result;
    formula_error *error;
    int expansions;
    const formula_name *defined;        /* the name whose definition this text is, or NULL */
    const struct formula_parser *outer; /* the parser that met that name */
} formula_parser;

static inline int formula_fail(formula_parser *p, const char *where, const char *format, ...)
{
    if (*p->error->cause) return 0;
    va_list arguments;
    va_start(arguments, format);
    text_format(p->error->cause, sizeof p->error->cause, format, arguments);
    va_end(arguments);
    p->error->position = (size_t)(where - p->text);
    return 0;
}

/* The next character that is not blank. */
static inline char formula_peek(formula_parser *p)
{
    if (*p->error->cause) return '\0';
    p->at += strspn(p->at, " \t\r\n");
    return *p->at;
}

static inline int formula_accept(formula_parser *p, const char *token)
{
    if (formula_peek(p) != *token || strncmp(p->at, token, strlen(token)) != 0) return 0;
    p->at += strlen(token);
    return 1;
}

static inline int formula_add(formula_parser *p, formula_node node)
{
    formula *f = p->result;
    if (f->node_count == FORMULA_MAX_NODES)
        return formula_fail(p, p->at, "the formula has more than %d numbers, names and operators", FORMULA_MAX_NODES);
    for (int k = 0; k < formula_arity(node.op); k++) node.variables |= f->nodes[node.operands[k]].variables;
    f->variables |= node.variables;
    f->nodes[f->node_count] = node;
    return f->node_count++;
}

static inline int formula_join(formula_parser *p, formula_op op, int left, int right)
{
    return formula_add(p, (formula_node){.op = op, .operands = {left, right}});
}

/* Says why the next character cannot stand here. */
static inline int formula_unexpected(formula_parser *p, int wants_operand)
{
    const char c = formula_peek(p);
    const char *cause = "this character has no meaning in a formula";
    const char *hint = c ? formula_hint_for_operator(p->at) : NULL;
    if (hint) cause = hint;
    else if (wants_operand && c == '*' && p->at > p->text && p->at[-1] == '*') cause = "write ^ for a power";
    else if (wants_operand && strchr("*/^<>=,)", c)) cause = "a number, a name or \"(\" is missing";
    else if (formula_is_letter(c) || formula_is_digit(c) || c == '(' || c == '"')
        cause = "an operator is missing, such as *";
    else if (c == ')') cause = "this \")\" closes nothing";
    else if (c == ',') cause = "one value too many; decimals take a point, not a comma";
    else if (c == '=') cause = "write == to compare";
    else if (c == '.') cause = "a stray point";
    else if (c & 0x80) cause = "this character is not ASCII; was it pasted from a document?";
    return formula_fail(p, p->at, "%s", cause);
}

static inline void formula_close(formula_parser *p, const char *opening)
{
    if (formula_accept(p, ")")) return;
    if (formula_peek(p)) formula_unexpected(p, 0);
    else formula_fail(p, opening, "this \"(\" is never closed");
}

/* The exponent of a number, or 0 if none follows. */
static inline long formula_exponent(formula_parser *p)
{
    if (*p->at != 'e' && *p->at != 'E') return 0;
    const char *digit = p->at + 1 + (p->at[1] == '+' || p->at[1] == '-');
    const long sign = p->at[1] == '-' ? -1 : 1;
    long size = 0;
    for (; formula_is_digit(*digit); p->at = ++digit)
        if (size < 100000) size = 10 * size + (*digit - '0');
    return sign * size;
}

/* strtod expects the locale's decimal point, so it is given none: 1.25 becomes 125e-2. */
static inline int formula_number(formula_parser *p)
{
    const char *start = p->at;
    char digits[FORMULA_MAX_DIGITS + 24];
    int count = 0, decimals = 0;
    for (int point = 0; formula_is_digit(*p->at) || (*p->at == '.' && !point); p->at++) {
        if (*p->at == '.') {
            point = 1;
            continue;
        }
        if (count == FORMULA_MAX_DIGITS) return formula_fail(p, start, "this number has over %d digits", count);
        digits[count++] = *p->at;
        decimals += point;
    }
    if (count == 0) return formula_fail(p, start, "a stray point");
    snprintf(digits + count, 24, "e%ld", formula_exponent(p) - decimals);
    const double number = strtod(digits, NULL);
    if (isinf(number)) return formula_fail(p, start, "this number is too large");
    return formula_add(p, (formula_node){.op = OP_NUMBER, .number = number});
}

static inline int formula_comparison(formula_parser *p);

static inline int formula_call(formula_parser *p, const formula_name *name, formula_node node)
{
    if (!formula_accept(p, "(")) return formula_fail(p, p->at, "%s is a function: \"(\" must follow", name->text);
    const char *opening = p->at - 1;
    int count = 0;
    do node.operands[count++] = formula_comparison(p);
    while (count < name->arity && formula_accept(p, ","));
    if (formula_peek(p) == (count < name->arity ? ')' : ','))
        formula_fail(p, p->at, "%s takes %d argument%s", name->text, name->arity, name->arity > 1 ? "s" : "");
    formula_close(p, opening);
    return formula_add(p, node);
}

static inline int formula_shown(const char *word, size_t length) { return text_fit(word, length < 40 ? length : 40); }

/* Refuses a name, and says which would do. */
static inline int formula_refuse_name(formula_parser *p, const char *word, size_t length, const char *cause)
{
    char list[240] = "";
    formula_list_variables(formula_names, p->allowed, list, sizeof list);
    formula_list_variables(p->scope.declared, p->allowed, list, sizeof list);
    formula_list_variables(p->scope.names, p->allowed, list, sizeof list);
    return formula_fail(p, word, "\"%.*s\" %s; %s%s", formula_shown(word, length), word, cause,
                        p->allowed ? "the variables here are" : "the value must be a constant", list);
}

static inline int formula_unknown(formula_parser *p, const char *word, size_t length, int quoted)
{
    const int shown = formula_shown(word, length);
    const int called = !quoted && formula_peek(p) == '(';
    const int qualified = !quoted && word[length] == '.' && formula_is_letter(word[length + 1]);
    if (qualified) return formula_fail(p, word, "leave out \"%.*s.\": names have no prefix", shown, word);
    if (!called && (p->scope.pending & p->allowed))
        return formula_add(p, (formula_node){.op = OP_NUMBER, .variables = p->scope.pending & p->allowed});

    const formula_name *alike = formula_find(p->scope.names, word, length, 1);
    if (!alike && !quoted) alike = formula_find(p->scope.declared, word, length, 1);
    if (!alike && !quoted) alike = formula_find(formula_names, word, length, 1);
    const char *hint = quoted ? NULL : formula_hint_for_word(word, length);
    char advice[100] = "";
    if (alike) snprintf(advice, sizeof advice, ": mind the case, and write %.*s", shown, alike->text);
    else if (hint) snprintf(advice, sizeof advice, ": %s", hint);
    if (called) return formula_fail(p, word, "unknown function \"%.*s\"%s", shown, word, advice);
    char cause[120];
    snprintf(cause, sizeof cause, "is unknown%s", advice);
    return formula_refuse_name(p, word, length, cause);
}

static inline double formula_node_value(const formula *f, int index, const dynbc_point *p);

/* Parses the definition of a name in its place. One that is constant becomes a single number. */
static inline int formula_expand(formula_parser *p, const char *word, const formula_name *name)
{
    for (const formula_parser *user = p; user; user = user->outer)
        if (user->defined == name) return formula_fail(p, word, "%s is defined by itself", name->text);
    if (++p->expansions > FORMULA_MAX_EXPANSIONS)
        return formula_fail(p, word, "defined names are used more than %d times", FORMULA_MAX_EXPANSIONS);
    formula_error error = {0};
    formula_parser inner = *p;
    inner.text = inner.at = name->definition;
    inner.error = &error;
    inner.defined = name;
    inner.outer = p;
    const int first = p->result->node_count, root = formula_comparison(&inner);
    if (formula_peek(&inner)) formula_unexpected(&inner, 0);
    p->expansions = inner.expansions;
    p->error->refused = error.refused;
    if (*error.cause && p->outer) return formula_fail(p, word, "%s", error.cause);
    if (*error.cause) return formula_fail(p, word, "in %s: %s", name->text, error.cause);
    if (p->result->nodes[root].variables) return root;
    const double number = formula_node_value(p->result, root, &(dynbc_point){0});
    p->result->node_count = first;
    return formula_add(p, (formula_node){.op = OP_NUMBER, .number = number});
}

static inline int formula_named(formula_parser *p, const char *word, size_t length, int quoted)
{
    const formula_name *name = quoted ? NULL : formula_find(p->scope.declared, word, length, 0);
    if (!name && !quoted) name = formula_find(formula_names, word, length, 0);
    if (!name) name = formula_find(p->scope.names, word, length, 0);
    if (!name) return formula_unknown(p, word, length, quoted);
    if (name->definition) return formula_expand(p, word, name);
    if (name->group & ~p->allowed) {
        p->error->refused = name->group;
        return formula_refuse_name(p, word, length, "has no meaning here");
    }
    formula_node node = name->node;
    node.variables = name->group;
    node.name = name->text;
    return name->arity ? formula_call(p, name, node) : formula_add(p, node);
}

static inline int formula_word(formula_parser *p)
{
    const char *start = p->at;
    while (formula_is_letter(*p->at) || formula_is_digit(*p->at)) p->at++;
    return formula_named(p, start, (size_t)(p->at - start), 0);
}

static inline int formula_quoted(formula_parser *p)
{
    const char *start = p->at + 1;
    const size_t length = strcspn(start, "\"");
    if (!start[length]) return formula_fail(p, p->at, "this quote is never closed");
    p->at = start + length + 1;
    return formula_named(p, start, length, 1);
}

static inline int formula_atom(formula_parser *p)
{
    const char c = formula_peek(p);
    if (formula_is_digit(c) || c == '.') return formula_number(p);
    if (formula_is_letter(c)) return formula_word(p);
    if (c == '"') return formula_quoted(p);
    if (c != '(') return formula_unexpected(p, 1);
    const char *opening = p->at++;
    const int inner = formula_comparison(p);
    formula_close(p, opening);
    return inner;
}

/* Every recursion passes through here, so this is where its depth is bounded. */
static inline int formula_factor(formula_parser *p)
{
    if (p->depth > FORMULA_MAX_DEPTH) return formula_fail(p, p->at, "nested more than %d deep", FORMULA_MAX_DEPTH);
    int node;
    p->depth++;
    if (formula_accept(p, "+")) {
        node = formula_factor(p);
    } else if (formula_accept(p, "-")) {
        node = formula_join(p, OP_NEGATE, formula_factor(p), 0);
    } else {
        node = formula_atom(p);
        if (formula_accept(p, "^")) node = formula_join(p, OP_POWER, node, formula_factor(p));
    }
    p->depth--;
    return node;
}

static inline int formula_product(formula_parser *p)
{
    for (int node = formula_factor(p);;) {
        if (formula_accept(p, "*")) node = formula_join(p, OP_MULTIPLY, node, formula_factor(p));
        else if (formula_accept(p, "/")) node = formula_join(p, OP_DIVIDE, node, formula_factor(p));
        else return node;
    }
}

static inline int formula_sum(formula_parser *p)
{
    for (int node = formula_product(p);;) {
        if (formula_accept(p, "+")) node = formula_join(p, OP_ADD, node, formula_product(p));
        else if (formula_accept(p, "-")) node = formula_join(p, OP_SUBTRACT, node, formula_product(p));
        else return node;
    }
}

static inline int formula_comparison(formula_parser *p)
{
    static const char *const tokens[] = {"<=", "<", ">=", ">", "==", "!="};
    static const formula_op ops[] = {OP_AT_MOST, OP_LESS, OP_AT_LEAST, OP_GREATER, OP_EQUAL, OP_UNEQUAL};
    const int left = formula_sum(p);
    for (int k = 0; k < 6; k++) {
        if (!formula_accept(p, tokens[k])) continue;
        const int node = formula_join(p, ops[k], left, formula_sum(p));
        if (formula_peek(p) && strchr("<>=!", *p->at))
            formula_fail(p, p->at, "comparisons do not chain: write (a<b)*(b<c) for a<b<c");
        return node;
    }
    return left;
}

/* Parses a list of 1 to max_parts formulas in the allowed groups of variables. The scope may be NULL.
 * Returns 1, or 0 and the error. */
static inline int formula_parse(formula *f, const char *text, int allowed, int max_parts, const formula_scope *scope,
                                formula_error *error)
{
    formula_parser p = {.text = text, .at = text, .allowed = allowed, .result = f, .error = error};
    if (scope) p.scope = *scope;
    f->part_count = f->variables = f->node_count = 0;
    error->position = 0;
    error->refused = 0;
    *error->cause = '\0';
    do f->parts[f->part_count++] = formula_comparison(&p);
    while (f->part_count < max_parts && f->part_count < FORMULA_MAX_PARTS && formula_accept(&p, ","));
    if (formula_peek(&p)) formula_unexpected(&p, 0);
    return !*error->cause;
}

/* ---- Evaluation ---- */

/* A number from -1 to 1 that looks random, but depends on the place alone. */
static inline double formula_noise(const dynbc_point *p)
{
    const double place[3] = {p->x + 0.0, p->y + 0.0, p->z + 0.0}; /* the sum turns -0 into 0 */
    uint64_t bits[3], hash = 1;
    memcpy(bits, place, sizeof bits);
    for (int k = 0; k < 6; k++) {
        hash = (hash ^ bits[k / 2]) * 6364136223846793005u + 1442695040888963407u;
        hash ^= hash >> 32;
    }
    return ldexp((double)(hash >> 11), -52) - 1;
}

/* An undefined operand makes the result undefined, even for min, max and comparisons, so that it gets reported. */
static inline double formula_binary(formula_op op, double a, double b)
{
    if (isnan(a) || isnan(b)) return a + b;
    switch (op) {
    case OP_ADD: return a + b;
    case OP_SUBTRACT: return a - b;
    case OP_MULTIPLY: return a * b;
    case OP_DIVIDE: return a / b;
    case OP_POWER: return b == 2 ? a * a : b == 3 ? a * a * a : pow(a, b);
    case OP_ATAN2: return atan2(a, b);
    case OP_MIN: return a < b ? a : b;
    case OP_MAX: return a > b ? a : b;
    case OP_LESS: return a < b;
    case OP_AT_MOST: return a <= b;
    case OP_GREATER: return a > b;
    case OP_AT_LEAST: return a >= b;
    case OP_EQUAL: return a == b;
    default: return a != b;
    }
}

static inline double formula_node_value(const formula *f, int index, const dynbc_point *p)
{
    const formula_node *node = &f->nodes[index];
    switch (node->op) {
    case OP_NUMBER: return node->number;
    case OP_X: return p->x;
    case OP_Y: return p->y;
    case OP_Z: return p->z;
    case OP_R: return sqrt(p->x * p->x + p->y * p->y + p->z * p->z);
    case OP_THETA: return atan2(p->y, p->x);
    case OP_NOISE: return formula_noise(p);
    case OP_T: return p->t;
    case OP_U: return p->u;
    case OP_NX: return p->nx;
    case OP_NY: return p->ny;
    case OP_NZ: return p->nz;
    case OP_LABEL: return p->label;
    case OP_GROUP: return dynbc_has_label(p, (int)node->number) != 0;
    case OP_SPECIES: return p->species ? p->species[(int)node->number] : p->u;
    default: break;
    }
    const double first = formula_node_value(f, node->operands[0], p);
    switch (node->op) {
    case OP_NEGATE: return -first;
    case OP_TABLE: return table_value(node->table, first);
    case OP_PIECE: return table_piece(node->table, first);
    case OP_CALL: return node->function(first);
    case OP_IF: return isnan(first) ? first : formula_node_value(f, node->operands[first != 0 ? 1 : 2], p);
    default: return formula_binary(node->op, first, formula_node_value(f, node->operands[1], p));
    }
}

/* The value of one part of a parsed formula; 0 for a part that it lacks. For a constant, p may be NULL. */
static inline double formula_value(const formula *f, int part, const dynbc_point *p)
{
    static const dynbc_point origin = {0};
    return part < f->part_count ? formula_node_value(f, f->parts[part], p ? p : &origin) : 0;
}

#endif

/* A command line of the form: program [OPERAND] --flag VALUE --flag=VALUE --switch, read against a table of flags. A
 * mistake is printed with its position and cause. Every number may be a constant formula, such as 2*pi or 1/64. */
#ifndef FLAGS_H
#define FLAGS_H

#include "formula.h"
#include <limits.h>

enum { FLAGS_MAX = 100, FLAGS_MAX_SCOPES = 4, FLAGS_HELP_COLUMN = 36 };

typedef enum flag_kind {
    FLAG_SWITCH, /* takes no value */
    FLAG_TEXT,
    FLAG_CHOICE,       /* one of the words in `argument`, which are separated by | */
    FLAG_LIST,         /* numbers or formulas, as in `pattern` */
    FLAG_LABELLED_LIST /* the same, after an optional LABEL: */
} flag_kind;

typedef struct flag {
    const char *name, *argument, *help;
    const char *pattern; /* a letter for each part, in lower case if it may be left out: A any, P positive, N not
                            negative, C a count from 1, W a whole number from 0 */
    flag_kind kind;
    int variables; /* the groups that its formulas may use */
    int scope;     /* which of the program's scopes adds names to them */
    int repeatable;
    const char *for_u;   /* advice for one who writes u where it has no meaning */
    const char *heading; /* printed before it in the help */
} flag;

/* A flag as the user gave it. */
typedef struct flag_value {
    const flag *flag;
    const char *text;
    size_t start; /* of the list, after the label and its colon */
    int choice;   /* counted from 0 */
    formula list;
} flag_value;

typedef struct flags {
    const char *program;
    const flag *table;
    int table_size;
    formula_scope scopes[FLAGS_MAX_SCOPES];
    const char *operand;
    int count;
    flag_value *values;              /* in the order given; the caller frees them */
    const flag_value *of[FLAGS_MAX]; /* by place in the table; NULL if not given */
} flags;

static inline double flag_number(const flags *f, int index, int part, double otherwise)
{
    return f->of[index] ? formula_value(&f->of[index]->list, part, NULL) : otherwise;
}

static inline int flag_count(const flags *f, int index, int part, int otherwise)
{
    return (int)flag_number(f, index, part, otherwise);
}

static inline int flag_choice(const flags *f, int index) { return f->of[index] ? f->of[index]->choice : 0; }
static inline const char *flag_text(const flags *f, int index) { return f->of[index] ? f->of[index]->text : NULL; }

/* ---- Complaints; each returns 0 ---- */

/* Shows the value, or of a long one the part that matters, with a mark under the character at this position. */
static inline int flags_refuse_value(const flags *f, const flag_value *value, size_t position, const char *cause)
{
    const size_t first = position > 60 ? position - 60 : 0;
    int column = 0, mark = 0;
    for (size_t k = 0; k < position; k++) column += (value->text[k] & 0xc0) != 0x80; /* UTF-8 */
    fprintf(stderr, "%s: %s, character %d: %s\n    ", f->program, value->flag->name, column + 1, cause);
    for (size_t k = first; value->text[k] && k < first + 100; k++) {
        fputc((unsigned char)value->text[k] < ' ' ? ' ' : value->text[k], stderr);
        mark += k < position && (value->text[k] & 0xc0) != 0x80;
    }
    fprintf(stderr, "\n    %*s^\n", mark, "");
    return 0;
}

static inline int flags_refuse_argument(const flags *f, char *const *argv, int position, const char *cause)
{
    fprintf(stderr, "%s: argument %d, \"%s\": %s\n", f->program, position, argv[position], cause);
    return 0;
}

/* The edit distance from the first `length` characters of a word to a name of under 64 characters. */
static inline size_t flags_distance(const char *word, size_t length, const char *name)
{
    const size_t n = strlen(name);
    size_t row[64] = {0};
    for (size_t j = 0; j <= n; j++) row[j] = j;
    for (size_t i = 0; i < length; i++) {
        size_t diagonal = row[0]++;
        for (size_t j = 1; j <= n; j++) {
            const size_t replaced = diagonal + (word[i] != name[j - 1]);
            const size_t skipped = 1 + (row[j] < row[j - 1] ? row[j] : row[j - 1]);
            diagonal = row[j];
            row[j] = replaced < skipped ? replaced : skipped;
        }
    }
    return row[n];
}

/* Suggests the nearest flag, or one that contains the word, as --bulk-source does for --source. */
static inline int flags_refuse_unknown(const flags *f, char *const *argv, int position)
{
    const char *word = argv[position];
    char cause[120] = "unknown flag; --help lists them";
    size_t least = strcspn(word, "=") > 4 ? 3 : 2; /* two changes turn any word of two letters into any other */
    for (int k = 0; k < f->table_size; k++) {
        const char *name = f->table[k].name;
        const int contained = strlen(word) > 4 && strstr(name, word + 2);
        const size_t distance = contained ? 2 : flags_distance(word, strcspn(word, "="), name);
        if (distance >= least) continue;
        least = distance;
        snprintf(cause, sizeof cause, "unknown flag; did you mean %s?", name);
    }
    return flags_refuse_argument(f, argv, position, cause);
}

/* ---- Reading ---- */

static inline int flags_read_choice(const flags *f, flag_value *value)
{
    for (const char *word = value->flag->argument; *word; value->choice++) {
        const size_t length = strcspn(word, "|");
        if (length == strlen(value->text) && strncmp(word, value->text, length) == 0) return 1;
        word += length + (word[length] == '|');
    }
    char cause[200];
    snprintf(cause, sizeof cause, "must be one of %s", value->flag->argument);
    return flags_refuse_value(f, value, 0, cause);
}

/* What a constant must be, if it is not. */
static inline const char *flags_violation(char letter, double x)
{
    const int whole = x == floor(x) && x <= INT_MAX;
    if (!isfinite(x)) return "must be finite";
    if (strchr("Pp", letter) && x <= 0) return "must be positive";
    if (strchr("Nn", letter) && x < 0) return "must not be negative";
    if (strchr("Cc", letter) && !(whole && x >= 1)) return "must be a whole number from 1 to 2^31-1";
    if (strchr("Ww", letter) && !(whole && x >= 0)) return "must be a whole number from 0 to 2^31-1";
    return NULL;
}

/* Where the part at this position ends: at a comma, or with the text. */
static inline size_t flags_end_of_part(const char *text, size_t position)
{
    for (int depth = 0, quoted = 0; text[position]; position++) {
        quoted ^= text[position] == '"';
        if (quoted) continue;
        depth += (text[position] == '(') - (text[position] == ')');
        if (text[position] == ',' && depth == 0) return position;
    }
    return position;
}

static inline int flags_refuse_formula(const flags *f, const flag_value *value, size_t start,
                                       const formula_error *error)
{
    const char *advice = error->refused == FORMULA_SOLUTION ? value->flag->for_u : NULL;
    char cause[sizeof error->cause + 200];
    snprintf(cause, sizeof cause, "%s%s%s", error->cause, advice ? "; " : "", advice ? advice : "");
    return flags_refuse_value(f, value, start + error->position, cause);
}

static inline int flags_read_list(const flags *f, flag_value *value)
{
    const flag *rule = value->flag;
    const char *colon = rule->kind == FLAG_LABELLED_LIST ? strrchr(value->text, ':') : NULL;
    size_t position = value->start = colon ? (size_t)(colon + 1 - value->text) : 0;
    formula_error error;
    if (!formula_parse(&value->list, value->text + position, rule->variables, (int)strlen(rule->pattern),
                       &f->scopes[rule->scope], &error))
        return flags_refuse_formula(f, value, position, &error);
    for (int k = 0; k < value->list.part_count && !value->list.variables; k++) {
        const char *cause = flags_violation(rule->pattern[k], formula_value(&value->list, k, NULL));
        if (cause) return flags_refuse_value(f, value, position, cause);
        position = flags_end_of_part(value->text, position) + 1;
    }
    if (value->list.part_count >= (int)strspn(rule->pattern, "APNCW")) return 1;
    snprintf(error.cause, sizeof error.cause, "too few values for %s", rule->argument);
    return flags_refuse_value(f, value, strlen(value->text), error.cause);
}

/* Reads the flag at argv[*position] and its value, and leaves the position at the last argument used. */
static inline int flags_read_one(flags *f, char *const *argv, int *position)
{
    const char *word = argv[*position], *next = argv[*position + 1];
    const size_t length = strcspn(word, "=");
    const flag *rule = f->table, *end = f->table + f->table_size;
    while (rule < end && (strlen(rule->name) != length || strncmp(rule->name, word, length) != 0)) rule++;
    if (rule == end) return flags_refuse_unknown(f, argv, *position);
    if (f->of[rule - f->table] && !rule->repeatable) return flags_refuse_argument(f, argv, *position, "given twice");
    flag_value *value = &f->values[f->count++];
    f->of[rule - f->table] = value;
    value->flag = rule;
    if (rule->kind == FLAG_SWITCH) return !word[length] || flags_refuse_argument(f, argv, *position, "takes no value");
    if (word[length]) value->text = word + length + 1;
    else if (next && strncmp(next, "--", 2) != 0) value->text = argv[++*position];
    if (!value->text || !*value->text) {
        char cause[200];
        snprintf(cause, sizeof cause, "%s needs a value: %s", rule->name, rule->argument);
        return flags_refuse_argument(f, argv, *position, cause);
    }
    return rule->kind == FLAG_TEXT || (rule->kind == FLAG_CHOICE ? flags_read_choice : flags_read_list)(f, value);
}

/* Fills in the rest of f, given its program and table. Returns 1, or complains and returns 0. */
static inline int flags_read(flags *f, int argc, char *const *argv)
{
    f->values = calloc((size_t)argc + 1, sizeof *f->values);
    if (!f->values) return flags_refuse_argument(f, argv, 0, "out of memory");
    for (int k = 1; k < argc; k++) {
        if (argv[k][0] == '-' && argv[k][1]) {
            if (!flags_read_one(f, argv, &k)) return 0;
        } else if (f->operand) {
            return flags_refuse_argument(f, argv, k, "belongs to no flag; put a formula in quotes, as in '1 + t'");
        } else {
            f->operand = argv[k];
        }
    }
    return 1;
}

/* Reads the formulas once more, after the scopes have changed. */
static inline int flags_read_again(const flags *f)
{
    for (int k = 0; k < f->count; k++)
        if (f->values[k].flag->pattern && !flags_read_list(f, &f->values[k])) return 0;
    return 1;
}

static inline void flags_print_help(const flag *table, int table_size)
{
    for (const flag *rule = table; rule < table + table_size; rule++) {
        if (rule->heading) printf("\n%s\n", rule->heading);
        const int width = printf("  %s %s", rule->name, rule->argument);
        if (width >= FLAGS_HELP_COLUMN) printf("\n");
        printf("%*s%s\n", FLAGS_HELP_COLUMN - (width < FLAGS_HELP_COLUMN ? width : 0), "", rule->help);
    }
}

#endif

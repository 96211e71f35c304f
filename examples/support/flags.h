/* A command line of the form: program [OPERAND] --flag VALUE --flag=VALUE --switch, read against a table of flags. A
 * mistake is printed with its position and cause. Every number may be a constant formula, such as 2*pi or 1/64.
 * @FILE stands for the words in that file, and a flag that follows it replaces one that the file gave. */
#ifndef FLAGS_H
#define FLAGS_H

#include "flag_file.h"
#include "formula.h"
#include <limits.h>

enum { FLAGS_MAX = 128, FLAGS_MAX_FILES = 16, FLAGS_MAX_SCOPES = 4, FLAGS_HELP_COLUMN = 36 };

typedef enum flag_kind {
    FLAG_SWITCH, /* takes no value */
    FLAG_TEXT,
    FLAG_CHOICE,        /* one of the words in `argument`, which are separated by | */
    FLAG_LIST,          /* numbers or formulas, as in `pattern` */
    FLAG_LABELLED_LIST, /* the same, after an optional LABEL: */
    FLAG_DEFINITION     /* NAME= and then a list or, if there is no pattern, a text */
} flag_kind;

/* A flag may open a section, to which the members that follow it belong. Each section may have each member once. */
typedef enum flag_role { FLAG_GLOBAL, FLAG_OPENS_SECTION, FLAG_MEMBER } flag_role;

typedef struct flag {
    const char *name, *argument, *help;
    const char *pattern; /* a letter for each part, in lower case if it may be left out: A any, P positive, N not
                            negative, C a count from 1, W a whole number from 0 */
    flag_kind kind;
    int variables; /* the groups that its formulas may use */
    int scope;     /* which of the program's scopes adds names to them */
    int repeatable;
    int verbatim; /* its value is a path or a caption, in which a file of flags may not change a character */
    flag_role role;
    const char *for_u;   /* advice for one who writes u where it has no meaning */
    const char *heading; /* printed before it in the help */
} flag;

/* A flag as the user gave it. */
typedef struct flag_value {
    const flag *flag;
    const char *text;
    flag_word word;       /* the one that holds the text */
    int section;          /* of a member, or the one that it opens; 0 before the first */
    int variables, scope; /* the flag's, unless the program changes them */
    size_t start;         /* of the list, after the label and its colon, or the name and its = */
    int choice;           /* counted from 0 */
    formula list;
} flag_value;

typedef struct flags {
    const char *program;
    const flag *table;
    int table_size;
    formula_scope scopes[FLAGS_MAX_SCOPES];
    flag_word operand;
    int count, capacity, section_count, file_count;
    flag_value *values;              /* in the order given */
    const flag_value *of[FLAGS_MAX]; /* by place in the table: the last one given, or NULL */
    flag_word *files[FLAGS_MAX_FILES];
} flags;

static inline int flag_index(const flags *f, const flag_value *value) { return (int)(value->flag - f->table); }

/* The value of a flag in a section, or NULL. */
static inline const flag_value *flag_in_section(const flags *f, int index, int section)
{
    if (f->table[index].role == FLAG_GLOBAL) return f->of[index];
    for (int k = 0; k < f->count; k++)
        if (f->values[k].flag == &f->table[index] && f->values[k].section == section) return &f->values[k];
    return NULL;
}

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
    const size_t first = (size_t)text_fit(value->text, position > 60 ? position - 60 : 0);
    const size_t end = first + (size_t)text_fit(value->text + first, 100);
    int column = 0, mark = 0;
    for (size_t k = 0; k < position; k++) column += (value->text[k] & 0xc0) != 0x80; /* UTF-8 */
    fprintf(stderr, "%s: ", f->program);
    if (value->word.file) fprintf(stderr, "%s, line %d: ", value->word.file, value->word.line);
    fprintf(stderr, "%s, character %d: %s\n    ", value->flag->name, column + 1, cause);
    for (size_t k = first; k < end; k++) {
        fputc((unsigned char)value->text[k] < ' ' ? ' ' : value->text[k], stderr);
        mark += k < position && (value->text[k] & 0xc0) != 0x80;
    }
    fprintf(stderr, "\n    %*s^\n", mark, "");
    return 0;
}

static inline int flags_refuse_word(const flags *f, const flag_word *word, const char *cause)
{
    if (word->file) fprintf(stderr, "%s: %s, line %d", f->program, word->file, word->line);
    else fprintf(stderr, "%s: argument %d", f->program, word->line);
    fprintf(stderr, ", \"%.*s\": %s\n", text_fit(word->text, 200), word->text, cause);
    return 0;
}

/* For a fault of a flag as a whole: the cause follows its name. */
static inline int flags_refuse_flag(const flags *f, const flag_value *value, const char *cause)
{
    fprintf(stderr, "%s: ", f->program);
    if (value->word.file) fprintf(stderr, "%s, line %d: ", value->word.file, value->word.line);
    fprintf(stderr, "%s %s\n", value->flag->name, cause);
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
static inline int flags_refuse_unknown(const flags *f, const flag_word *unknown)
{
    const char *word = unknown->text;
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
    return flags_refuse_word(f, unknown, cause);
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
    size_t position = value->start;
    formula_error error;
    if (!formula_parse(&value->list, value->text + position, value->variables, (int)strlen(rule->pattern),
                       &f->scopes[value->scope], &error))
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

/* Whether two values are for one thing, so that only one of them can stand. */
static inline int flags_compete(const flag_value *a, const flag_value *b)
{
    if (a->flag != b->flag || a->section != b->section) return 0;
    if (a->flag->kind == FLAG_DEFINITION) return a->start == b->start && strncmp(a->text, b->text, a->start) == 0;
    return !a->flag->repeatable;
}

static inline int flags_may_replace(const flag_word *earlier, const flag_word *later)
{
    return earlier->file && earlier->file != later->file;
}

/* Keeps a value, whose flag stands in this word. */
static inline int flags_store(flags *f, const flag_value *value, const flag_word *word)
{
    int k = 0;
    while (k < f->count && !flags_compete(&f->values[k], value)) k++;
    if (k < f->count && !flags_may_replace(&f->values[k].word, word)) return flags_refuse_word(f, word, "given twice");
    if (word->file && k >= FLAG_FILE_MAX_WORDS) return flags_refuse_word(f, word, "more than the limit of 4000 flags");
    if (k == f->capacity) {
        flag_value *values = realloc(f->values, (size_t)(2 * k + 16) * sizeof *values);
        if (!values) return flags_refuse_word(f, word, "out of memory");
        f->values = values;
        f->capacity = 2 * k + 16;
    }
    f->values[k] = *value;
    f->count += k == f->count;
    return 1;
}

/* Finds the choice, or the start of the list. */
static inline int flags_read_text(const flags *f, flag_value *value)
{
    const flag_kind kind = value->flag->kind;
    if (kind == FLAG_CHOICE) return flags_read_choice(f, value);
    const char *mark = NULL;
    if (kind == FLAG_LABELLED_LIST) mark = strrchr(value->text, ':');
    if (kind == FLAG_DEFINITION) mark = strchr(value->text, '=');
    if (mark) value->start = (size_t)(mark + 1 - value->text);
    if (kind != FLAG_DEFINITION || (mark && mark[1])) return 1;
    char cause[200];
    snprintf(cause, sizeof cause, "must have the form %s", value->flag->argument);
    return flags_refuse_value(f, value, strlen(value->text), cause);
}

/* Reads the flag in this word and its value. Returns the number of words used, or 0. */
static inline int flags_read_one(flags *f, const flag_word *word)
{
    const char *text = word->text;
    const size_t length = strcspn(text, "=");
    const flag *rule = f->table, *end = f->table + f->table_size;
    while (rule < end && (strlen(rule->name) != length || strncmp(rule->name, text, length) != 0)) rule++;
    if (rule == end) return flags_refuse_unknown(f, word);
    flag_value value = {.flag = rule, .text = "", .word = *word, .variables = rule->variables, .scope = rule->scope};
    f->section_count += rule->role == FLAG_OPENS_SECTION;
    if (rule->role != FLAG_GLOBAL) value.section = f->section_count;
    if (rule->kind == FLAG_SWITCH)
        return text[length] ? flags_refuse_word(f, word, "takes no value") : flags_store(f, &value, word);
    const int takes_next = !text[length] && word[1].text && strncmp(word[1].text, "--", 2) != 0;
    value.word = word[takes_next];
    value.text = takes_next ? word[1].text : text + length + (text[length] == '=');
    if (rule->verbatim && takes_next) value.text = word[1].verbatim;
    else if (rule->verbatim && strchr(word->verbatim, '=')) value.text = strchr(word->verbatim, '=') + 1;
    if (!*value.text) {
        char cause[200];
        snprintf(cause, sizeof cause, "%s needs a value: %s", rule->name, rule->argument);
        return flags_refuse_word(f, &value.word, cause);
    }
    return flags_read_text(f, &value) && flags_store(f, &value, word) ? 1 + takes_next : 0;
}

static inline int flags_read_operand(flags *f, const flag_word *word)
{
    if (f->operand.text && !flags_may_replace(&f->operand, word))
        return flags_refuse_word(f, word, "belongs to no flag; put a formula in quotes, as in '1 + t'");
    f->operand = *word;
    return 1;
}

static inline int flags_read_words(flags *f, const flag_word *words);

static inline int flags_read_file(flags *f, const flag_word *word)
{
    if (f->file_count == FLAGS_MAX_FILES)
        return flags_refuse_word(f, word, "more than 16 files of flags; does one name itself?");
    const flag_path path = flag_file_locate(word, word->verbatim + text_first_sign(word->verbatim).length);
    text_error error;
    flag_word *words = flag_file_read(path.text, &error);
    if (!words) {
        text_print_error(f->program, path.text, &error);
        return 0;
    }
    f->files[f->file_count++] = words;
    return flags_read_words(f, words);
}

static inline int flags_read_words(flags *f, const flag_word *words)
{
    for (int used = 0; words->text; words += used) {
        if (words->text[0] == '-' && words->text[1]) used = flags_read_one(f, words);
        else if (words->text[0] == '@' && words->text[1]) used = flags_read_file(f, words);
        else used = flags_read_operand(f, words);
        if (!used) return 0;
    }
    return 1;
}

/* Fills in the rest of f, given its program and table, but for the formulas. Returns 1, or complains and returns 0. */
static inline int flags_read(flags *f, int argc, char *const *argv)
{
    f->values = malloc(sizeof *f->values); /* never NULL, so that loops may add the count to it */
    flag_word *words = f->values ? calloc((size_t)argc + 1, sizeof *words) : NULL;
    if (!words) return flags_refuse_word(f, &(flag_word){.text = f->program}, "out of memory");
    for (int k = 1; k < argc; k++) words[k - 1] = (flag_word){.text = argv[k], .verbatim = argv[k], .line = k};
    const int good = flags_read_words(f, words);
    free(words);
    for (int k = 0; k < f->count; k++) f->of[flag_index(f, &f->values[k])] = &f->values[k];
    return good;
}

/* Reads the formulas; call it again when the scopes have changed. Definitions come first, so that a mistake is shown
 * where it was made. */
static inline int flags_read_formulas(const flags *f)
{
    for (int definitions = 1; definitions >= 0; definitions--)
        for (int k = 0; k < f->count; k++) {
            const flag *rule = f->values[k].flag;
            if (!rule->pattern || (rule->kind == FLAG_DEFINITION) != definitions) continue;
            if (!flags_read_list(f, &f->values[k])) return 0;
        }
    return 1;
}

static inline void flags_free(flags *f)
{
    for (int k = 0; k < f->file_count; k++) free(f->files[k]);
    free(f->values);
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

/* libFuzzer target for solve's files of flags. The input is the file. A refusal must have a cause and a line of the
 * file. Words must come with ascending lines, and then go through the reader of flags with solve's own table. */
#define DYNBC_IMPLEMENTATION
#include "../../examples/support/solve_flags.h"

static void require(int claim)
{
    if (!claim) abort();
}

/* Words that name other files are left out, and so are all after the first hundred, for each takes 56 kB. */
static void read_as_flags(flag_word *words)
{
    flags f = {.program = "fuzz", .table = solve_flags, .table_size = FLAG_COUNT};
    for (int k = 0; words[k].text; k++) {
        if (*words[k].text == '@') words[k].text++;
        if (*words[k].text == '@' || k == 100) words[k].text = NULL;
        if (!words[k].text) break;
    }
    if (flags_read_words(&f, words)) flags_read_formulas(&f);
    for (int k = 0; k < f.count; k++) require(f.values[k].start <= strlen(f.values[k].text));
    flags_free(&f);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size);

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    text_error error = {0};
    char *text = text_decode((const char *)data, size, &error);
    flag_word *words = text ? flag_file_split(text, "input", &error) : NULL;
    require(words || (*error.cause && error.line >= 0 && (size_t)error.line <= size));
    for (int k = 0; words && words[k].text; k++)
        require(words[k].line >= (k ? words[k - 1].line : 1) && strlen(words[k].text) <= strlen(text));
    if (words) read_as_flags(words);
    free(words);
    free(text);
    return 0;
}

/* How solve splits a file of flags into words. */
#include "../examples/support/flag_file.h"
#include "support/check.h"

static text_error error;

static void words_are_split_as_by_a_shell(void)
{
    const char *const texts[] = {"--a", "1 + x", "--b=\"c d\"", "C:\\e#f", "it's", "g\nh", "--i"};
    const int lines[] = {2, 2, 2, 4, 4, 4, 5};
    flag_word *words =
        flag_file_split("# it's\n--a '1 + x' --b='\"c d\"' \\\n\nC:\\e#f \"it's\" 'g\nh' --i #", "f", &error);
    for (int k = 0; words && k < COUNT(texts); k++)
        CHECK(words[k].text && strcmp(words[k].text, texts[k]) == 0 && words[k].line == lines[k]);
    CHECK(words && !words[COUNT(texts)].text);
    free(words);
    words = flag_file_split("a\n'b\nc\n", "f", &error);
    CHECK(!words && error.line == 2 && strstr(error.cause, "never closed"));
    free(words);
}

static void a_typeset_quote_within_a_word_stays(void)
{
    static const char *const cases[][3] = {/* as typed, verbatim, plain */
                                           {"'l’eau'", "l’eau", "l’eau"},
                                           {"l’eau", "l’eau", "l’eau"},
                                           {"‘l’eau froide’", "l’eau froide", "l’eau froide"},
                                           {"\"the “hot” wall\"", "the “hot” wall", "the \"hot\" wall"},
                                           {"“a b”,“c d”", "a b,c d", "a b,c d"},
                                           {"„kalte Wand“", "kalte Wand", "kalte Wand"},
                                           {"--mu=‘1 − x’", "--mu=1 − x", "--mu=1 - x"},
                                           {"‘“a−b”−１’", "“a−b”−１", "\"a−b\"-1"}};
    for (int k = 0; k < COUNT(cases); k++) {
        flag_word *words = flag_file_split(cases[k][0], "f", &error);
        CONTEXT("%s", cases[k][0]);
        CHECK(words && words[0].text && !words[1].text && strcmp(words[0].verbatim, cases[k][1]) == 0 &&
              strcmp(words[0].text, cases[k][2]) == 0);
        free(words);
    }
}

static void words_are_bounded(void)
{
    static char text[2 * FLAG_FILE_MAX_WORDS + 3];
    for (int k = 0; k < 2 * FLAG_FILE_MAX_WORDS + 2; k++) text[k] = "a\n"[k % 2];
    for (int more = 1; more >= 0; more--) {
        text[2 * (FLAG_FILE_MAX_WORDS + more)] = '\0';
        flag_word *words = flag_file_split(text, "f", &error);
        CHECK((words == NULL) == more && strstr(error.cause, "limit of 4000 words"));
        free(words);
    }
}

int main(void)
{
    RUN(words_are_split_as_by_a_shell);
    RUN(a_typeset_quote_within_a_word_stays);
    RUN(words_are_bounded);
    return finish();
}

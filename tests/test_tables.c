/* The readers of solve's tables and files of flags: what they accept, the line of what they refuse, and their limits.
 */
#include "../examples/support/flag_file.h"
#include "../examples/support/table_file.h"
#include "support/check.h"

static text_error error;

static int parse(table *t, const char *bytes, size_t size)
{
    char *text = text_decode((const unsigned char *)bytes, size, &error);
    *t = (table){0};
    const int good = text && table_parse(t, text, &error);
    free(text);
    return good;
}

static void check_table(const char *bytes, size_t size)
{
    table t;
    const int good = parse(&t, bytes, size);
    CONTEXT("%.60s: %.100s", bytes, good ? "" : error.cause);
    CHECK(good && t.count == 2 && t.rows[0].x == -0.5 && t.rows[0].y == 2 && t.rows[1].x == 3 && t.rows[1].y == 1234.5);
    free(t.rows);
}

static void every_dialect_gives_the_same_table(void)
{
    const char *const texts[] = {"-0.5,2\n3,1234.5",
                                 "\xef\xbb\xbft,P\r\n-0.5, 2\r\n\r\n3, 1234.5\r\n\x1a",
                                 "sep=;\rt;T in \xb0\r-0,5;2;\r3;1.234,5;\r",
                                 "Rate,1000\n,t,P\n,\"-0,5\",\"2\"\n,\"3\",\"1 234,5\"\n,,\nEnd of data\n",
                                 "# comment\n  -5.0D-01   +2.\n  3E0 \t 1.2345e+03  # last\n",
                                 "3\t1,234.5\n\xe2\x88\x92.5\t2\n",
                                 "-0,5 2\n3 1234,5\n",
                                 "| t | P |\n| --- | --- |\n| -0.5 | 2 |\n| 3 | 1'234.5 |\n"};
    for (int k = 0; k < COUNT(texts); k++) check_table(texts[k], strlen(texts[k]));
    for (size_t big_endian = 0; big_endian < 2; big_endian++) {
        char wide[64] = {0};
        for (size_t k = 0; texts[0][k]; k++) wide[2 * k + big_endian] = texts[0][k];
        check_table(wide, 2 * strlen(texts[0]));
    }
}

static void refusals_give_the_line_and_the_cause(void)
{
    static const struct {
        const char *text;
        int line;
        const char *words;
    } cases[] = {{"", 0, "two columns"},
                 {"0,1,2\n1,2,3\n", 0, "two columns"},
                 {"t,P\n0,1\n", 0, "two rows"},
                 {"0,1\n1,2,3\n", 2, "has 3"},
                 {"0,\n1,2\n2,3\n", 1, "has 1"},
                 {"0s,1\n1,2\n2,3\n", 1, "\"0s\" is no number"},
                 {"t,P\nnan,1\n1,2\n2,3\n", 2, "\"nan\" is no number"},
                 {"0,1\n#DIV/0!,2\n2,3\n", 2, "#DIV/0!"},
                 {"0,1\n1,nan\n", 2, "no number"},
                 {"0,1\n1,1e999\n", 2, "no number"},
                 {"0,1\n1,2\nSum,3\n", 3, "\"Sum\""},
                 {"0,1\nsecond run\n1,2\n", 2, "no number"},
                 {"0,1\n2,1\n1,1\n", 3, "sort"},
                 {"0;1,5\n1;2.5\n", 2, "decimal mark"},
                 {"0;1\n1;2.500\n", 2, "thousands"}};
    for (int k = 0; k < COUNT(cases); k++) {
        table t;
        const int good = parse(&t, cases[k].text, strlen(cases[k].text));
        CONTEXT("%.60s: %.100s", cases[k].text, error.cause);
        CHECK(!good && error.line == cases[k].line && strstr(error.cause, cases[k].words));
        free(t.rows);
    }
}

static void values_are_straight_between_rows(void)
{
    const char text[] = "0 1\n2 5\n2 0\n4 -2\n";
    const table_row expected[] = {{-9, 1}, {0, 1}, {0.5, 2}, {2, 0}, {3, -1}, {4, -2}, {HUGE_VAL, -2}};
    table t;
    if (CHECK(parse(&t, text, strlen(text)))) {
        for (int k = 0; k < COUNT(expected); k++) CHECK_NEAR(table_value(&t, expected[k].x), expected[k].y, 0);
        CHECK(isnan(table_value(&t, NAN)));
    }
    free(t.rows);
}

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

static void rows_and_words_are_bounded(void)
{
    static char text[4 * TABLE_MAX_ROWS + 5];
    for (int k = 0; k < 4 * TABLE_MAX_ROWS + 4; k++) text[k] = "0\t1\n"[k % 4];
    for (int more = 0; more < 2; more++) {
        table t;
        CHECK(parse(&t, text, 4 * (size_t)(TABLE_MAX_ROWS + more)) == !more);
        free(t.rows);
    }
    CHECK(strstr(error.cause, "limit of 200000 rows"));
    for (int more = 1; more >= 0; more--) {
        text[2 * (FLAG_FILE_MAX_WORDS + more)] = '\0';
        flag_word *words = flag_file_split(text, "f", &error);
        CHECK((words == NULL) == more && strstr(error.cause, "limit of 4000 words"));
        free(words);
    }
}

int main(void)
{
    RUN(every_dialect_gives_the_same_table);
    RUN(refusals_give_the_line_and_the_cause);
    RUN(values_are_straight_between_rows);
    RUN(words_are_split_as_by_a_shell);
    RUN(rows_and_words_are_bounded);
    return finish();
}

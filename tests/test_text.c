/* What the library offers for other formats: decoding, numbers, and files that are whole. And text that is too long. */
#include "support/writers.h"

static void check_decoded(const char *bytes, size_t size, const char *wanted)
{
    char text[64];
    CONTEXT("%s", wanted);
    CHECK(dynbc_decode_text(bytes, size, NULL) == strlen(wanted));
    CHECK(dynbc_decode_text(bytes, size, text) == strlen(wanted) && strcmp(text, wanted) == 0);
}

static void every_encoding_becomes_utf8(void)
{
    check_decoded("\xef\xbb\xbfz\xc3\xa4\xe2\x82\xac", 9, "zä€");
    check_decoded("z\xe4\x80", 3, "zä€");
    check_decoded("\xff\xfez\0\xe4\0\xac\x20", 8, "zä€");
    check_decoded("\0z\0\xe4\x20\xac", 6, "zä€");
    check_decoded("\xfe\xff\xd8\x35\xde\x7a", 6, "\xf0\x9d\x99\xba");
    check_decoded("\xfe\xff\xd8\x35\0z\0", 7, "\xef\xbf\xbdz\xef\xbf\xbd");
    check_decoded("\xc3\xa4", 1, "Ã");
    check_decoded("\xc0\xaf", 2, "À¯");
    check_decoded(NULL, 5, "");
}

static void numbers_have_one_decimal_mark(void)
{
    static const struct {
        const char *cell;
        char mark;
        double value;
    } numbers[] = {{"1,234", '.', 1234},     {"1,234", ',', 1.234},    {" −1.234.567,5 ", ',', -1234567.5},
                   {"1'234.5", '.', 1234.5}, {"1 234,5", ',', 1234.5}, {"+2.5D-1", '.', 0.25},
                   {"-  7.5", '.', -7.5}};
    static const char *const others[] = {"",     "-",   "NaN",   "+-1",      "inf",   "1e999",
                                         "0x10", "1,5", "0,125", "1234,567", "1.5 V", NULL};
    for (int k = 0; k < COUNT(numbers); k++)
        CHECK_NEAR(dynbc_parse_number(numbers[k].cell, numbers[k].mark), numbers[k].value, 0);
    for (int k = 0; k < COUNT(others); k++) CHECK(isnan(dynbc_parse_number(others[k], '.')));
    CHECK(isnan(dynbc_parse_number("1.5", ',')));
    CHECK(isnan(dynbc_parse_number("1", ';')));
}

/* Also looks at the file that is being replaced. */
static void print_text(FILE *stream, void *text)
{
    static contents old;
    fputs(text, stream);
    fflush(stream);
    CHECK(strcmp(read_contents(scratch_path("own.txt"), &old), text) != 0);
}

static void a_file_of_ones_own_is_replaced_when_it_is_whole(void)
{
    static contents found;
    char texts[2][8] = {"first", "second"};
    dynbc_error err;
    for (int k = 0; k < 2; k++) {
        CHECK(dynbc_write_file(scratch_path("own.txt"), print_text, texts[k], &err) == DYNBC_OK);
        CHECK(strcmp(read_contents(scratch_path("own.txt"), &found), texts[k]) == 0);
    }
    dynbc_write_file(scratch_path("absent/own.txt"), print_text, texts[0], &err);
    CHECK_ERROR(&err, DYNBC_IO_ERROR, "absent/own.txt");
    dynbc_write_file(scratch_path("own.txt"), NULL, NULL, &err);
    CHECK_ERROR(&err, DYNBC_BAD_ARGUMENT, "print is NULL");
}

static int is_utf8(const char *text) { return dynbc_decode_text(text, strlen(text), NULL) == strlen(text); }

static void messages_cut_no_character(void)
{
    dynbc_mesh *mesh = dynbc_mesh_interval(0, 1, 1, NULL);
    double u[2] = {0, 1};
    for (size_t shift = 0; shift < 3; shift++) {
        char name[300] = "";
        dynbc_error err[4];
        memset(name, 'a', 210 + 2 * shift);
        for (size_t k = 0; k < 210; k++) name[shift + k] = "€"[k % 3];
        const dynbc_field twice[2] = {{name, u}, {name, u}};
        const dynbc_problem species = {.name = name, .mu = -1};
        dynbc_mesh_label(mesh, name, &err[0]);
        dynbc_read_csv(name, mesh, "u", u, &err[1]);
        dynbc_write_csv(scratch_path("u.csv"), mesh, twice, 2, &err[2]);
        dynbc_solver_free(dynbc_solver_create_coupled(mesh, &species, 1, NULL, &err[3]));
        for (int k = 0; k < COUNT(err); k++) CHECK(strstr(err[k].message, "€") && is_utf8(err[k].message));
    }
    dynbc_mesh_free(mesh);
}

static void a_title_in_latin_1_is_drawn_as_in_utf8(void)
{
    static contents wanted;
    dynbc_mesh *mesh = dynbc_mesh_interval(0, 1, 1, NULL);
    const double u[2] = {0, 1};
    const dynbc_picture utf8 = {.width = 240, .title = "Öl, 20 °C"};
    const dynbc_picture latin = {.width = 240, .title = "\326l, 20 \260C"};
    CHECK(dynbc_write_png(scratch_path("u.png"), mesh, u, &utf8, NULL) == DYNBC_OK);
    read_contents(scratch_path("u.png"), &wanted);
    CHECK(dynbc_write_png(scratch_path("u.png"), mesh, u, &latin, NULL) == DYNBC_OK);
    CHECK(file_holds(scratch_path("u.png"), &wanted));
    dynbc_mesh_free(mesh);
}

int main(void)
{
    RUN(every_encoding_becomes_utf8);
    RUN(numbers_have_one_decimal_mark);
    RUN(a_file_of_ones_own_is_replaced_when_it_is_whole);
    RUN(messages_cut_no_character);
    RUN(a_title_in_latin_1_is_drawn_as_in_utf8);
    return finish();
}

/* The reader of solve's tables: what it accepts, the line of what it refuses, and its limits. */
#include "../examples/support/table_file.h"
#include "support/check.h"

static text_error error;

static int parse_in_order(table *t, const char *bytes, size_t size, const char *columns, date_order order)
{
    char *text = text_decode(bytes, size, &error);
    *t = (table){0};
    const int good = text && table_parse(t, text, columns, order, &error);
    free(text);
    CONTEXT("%.70s: %.120s", bytes, good ? "" : error.cause);
    return good;
}

static int parse(table *t, const char *text, const char *columns)
{
    return parse_in_order(t, text, strlen(text), columns, DATE_ANY_ORDER);
}

static void check_table(const char *bytes, size_t size)
{
    table t;
    const int good = parse_in_order(&t, bytes, size, NULL, DATE_ANY_ORDER);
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
                                 "Sample 3 of 12\nStart\t10:00\tRate\t5\n-0,5\t2\n3\t1 234,5\n",
                                 "\"-0.5\",\"2\" # a, 7\n3,1'234.5#b\n",
                                 "-0.5, 2\n3, 1234.5 #last, 7\n",
                                 "-0.5 s;2 mV\n3 s;1234.5 mV\n",
                                 "state,t,P\non,-0.5,2\n\"step 1,\n2\",3,1234.5\n,,1236.5\nMean,,618\n",
                                 "Measured 2024-05-01 10:00:00 by rig 7\n|t|P|\n|-0.5|2|\n|3|1234.5|\n",
                                 "Range | 0 | 100\n | t | P\n | -0.5 | 2 | # a 7\n | 3 | 1234.5\n",
                                 "Sample 3 at 20.5 C and 1013.25 hPa\n-0.5;2\n3;1234.5\n",
                                 "5 V;2 A\n-0.5;2\n3;1234.5\n",
                                 "| t | P |\n| --- | --- |\n| -0.5 | 2 |\n| 3 | 1'234.5 |\n"};
    for (int k = 0; k < COUNT(texts); k++) check_table(texts[k], strlen(texts[k]));
    for (size_t big_endian = 0; big_endian < 2; big_endian++) {
        char wide[64] = {0};
        for (size_t k = 0; texts[0][k]; k++) wide[2 * k + big_endian] = texts[0][k];
        check_table(wide, 2 * strlen(texts[0]));
        check_table(wide, sizeof wide);
    }
}

/* Each of these has 20 at the start, and 25 after 90 seconds. */
static void loggers_files_are_read_as_saved(void)
{
    static const char *const cases[][2] = {
        {"Start,2024-05-01\nRate,1,Hz,2\n\nt,A,B\ns,K,K\n0,1,20\n30,2,\n60,3,NaN\n90,4,25\n", "B"},
        {"t;A;B\n0;;20\n10;;####\n20;;#DIV/0!\n30;;---\n40;;-1.#IND\n50\nDoor open\n90;####;25\n", "3"},
        {"\"Plot Title: 7\"\n\"#\",\"Date Time, GMT+02:00\",\"Temp, C (S/N: 1)\"\n1,05/13/24 11:59:00 PM,20\n"
         "2,05/14/24 12:00:30 AM,25\n",
         "Temp, C"},
        {"\"TOA5\",\"CR1000\",\"1234\"\n\"TIMESTAMP\",\"RECORD\",\"T_Avg\"\n\"TS\",\"RN\",\"Deg "
         "C\"\n\"\",\"\",\"Avg\"\n"
         "\"2024-05-01 10:00:00\",0,20\n\"2024-05-01 10:01:00\",1,\"NAN\"\n\"2024-05-01 10:01:30\",2,25\n",
         "t_avg"},
        {"Channel,Name,Gain,Offset\n101,,1,0\nScan Control:,Start\nScan,Time,101 (C),Alarm 101\n"
         "1,05/13/2024 10:00:00:125,20,0\n2,05/13/2024 10:01:30:125,25,0\n",
         "101"},
        {"23:59:00.125 -> 40,20\n00:00:30.125 -> 41,25\n", "3"},
        {"Date,Time,,T\n5/13/2024,12:59:00,PM,20\n5/13/2024,01:00:30,PM,25\n", "T"},
        {"11:59:00\tAM\t20\n12:00:30\tPM\t25\n", NULL},
        {"Datum;Zeit;T1;T10\n31.12.2023;23:59:00;20,0;1\n01.01.2024;00:00:30;25,0;1\n", "T1"},
        {"Date,Time,T\n20240501,23:59:00,20\n20240502,00:00:30,25\n", NULL},
        {"Time,Date,T\n23:59:00,2024-05-01,20\n00:00:30,,25\n", "Time,T"},
        {"# Time A [K] B [K]\n2024-05-01 11:59:00 AM 1 20\n2024-05-01 12:00:30 PM 2 25\n", "B"},
        {"Start,2024-05-01 10:00:00,Interval,90\nt,T\n0,20\n90,25\n", NULL},
        {",t,T\n0,0,20\n1,90,25\n", "T"},
        {"Time      Set point  Board\n10:00:00  20         1\n10:01:30  25         1\n", "Set"},
        {"Scan,Time (s),T\n1,0,20\n2,90,25\n", "T"},
        {"T\tdepth\tt\n20\t\t0\n25\t1\t90\n", "t, T"},
        {"t,101,102\n0,1,20\n90,2,25\n", "102"},
        {"t,1,2\n0,1,20\n90,2,25\n", "\"2\""},
        {"t,1,2\n0,20,1\n90,25,2\n", "+2"},
        {"t,\"Board\n(K)\",B\n0,20,1\n90,25,1\n", "Board (K)"},
        {"t;A;B\n0;0.5;20.000\n90;0.5;25.000\n", "B"},
        {"2024-05-01 10:01:30,25\n2024-05-01 10:00:00,20\n", NULL}};
    for (int k = 0; k < COUNT(cases); k++) {
        table t;
        const int good = parse(&t, cases[k][0], cases[k][1]);
        CHECK(good && t.count == 2 && t.rows[0].x == 0 && t.rows[0].y == 20 && t.rows[1].x == 90 && t.rows[1].y == 25);
        free(t.rows);
    }
}

static void times_become_seconds_from_the_first_row(void)
{
    enum { DAY = 86400 };
    static const struct {
        const char *first, *second;
        double seconds;
    } cases[] = {{"2024-02-28T12:00:00Z", "2024-03-01T12:00:00.25Z", 2 * DAY + 0.25},
                 {"1900-02-28", "1900-03-01", DAY},
                 {"1970/01/01", "2024/05/01 00:00", 1714521600},
                 {"2024-10-27T02:30:00+02:00", "2024-10-27T02:15:00+01:00", 2700},
                 {"Sun Nov 3 01:30:00 EDT 2024", "Sun Nov 3 01:15:00 EST 2024", 2700},
                 {"27.10.2024 02:30 MESZ", "27.10.2024 02:15 MEZ", 2700},
                 {"20240501T235900", "20240502T000100", 120},
                 {"1.5.2024 9:00", "2.5.2024, 9:00:00,5", DAY + 0.5},
                 {"01/05/2024 10.00.00", "01/05/2024 10.00.30", 30},
                 {"30/04/2024", "01/05/2024", DAY},
                 {"4/30/24 12:00 AM", "5/1/24 12:00 p.m.", 1.5 * DAY},
                 {"13/05/24", "14/05/24", DAY},
                 {"31-Dec-99", "01-Jan-00", DAY},
                 {"May 1, 2024", "June 1, 2024", 31 * DAY},
                 {"2024\345\271\2645\346\234\2101\346\227\245", "2024-5-2", DAY},
                 {"23:59", "00:01", 120},
                 {"10:00:00:125", "10:00:01:625", 1.5},
                 {"00:01.5", "59:00.0", 3538.5},
                 {"30:00:00", "100:00:00", 70 * 3600}};
    for (int k = 0; k < COUNT(cases); k++) {
        char text[200];
        table t;
        snprintf(text, sizeof text, "%s;1\n%s;2\n", cases[k].first, cases[k].second);
        const int good = parse(&t, text, NULL);
        CHECK(good && t.rows[0].x == 0 && t.rows[0].y == 1 && t.rows[1].x == cases[k].seconds);
        free(t.rows);
    }
}

static void a_gap_in_the_first_row_keeps_the_start(void)
{
    table t;
    const int good = parse(&t, "Time,A\n10:00,\n10:01,1\n10:02,2\n", "A");
    CHECK(good && t.count == 2 && t.rows[0].x == 60 && t.rows[1].x == 120);
    free(t.rows);
}

static void the_user_settles_the_order_of_dates(void)
{
    const char text[] = "03/02/01,0\n03/03/01,1\n";
    const double days[] = {28, 1, 28};
    for (date_order order = DATE_DAY_FIRST; order < DATE_ANY_ORDER; order++) {
        table t;
        const int good = parse_in_order(&t, text, strlen(text), NULL, order);
        CHECK(good && t.rows[1].x == 86400 * days[order]);
        free(t.rows);
    }
}

static void refusals_give_the_line_and_the_cause(void)
{
    static const struct {
        const char *text, *columns;
        int line;
        const char *words;
    } cases[] = {{"", NULL, 0, "two columns"},
                 {"0,1,2\n1,2,3\n", NULL, 0, "choose a column"},
                 {"0;1\n1;;6\n2;3\n", NULL, 0, "choose a column"},
                 {"t,P\n0,1\n", NULL, 0, "two rows"},
                 {"0,1\n1,2,5\n", "2", 2, "decimal comma"},
                 {"t,P\n0,1,5\n1,2,5\n", "2", 2, "decimal comma"},
                 {"0 1 2\n1 6\n2 3 4\n", "2", 2, "which column is empty"},
                 {"0s,1\n1,2\n2,3\n", NULL, 2, "unit"},
                 {"0,1 V\n1,900 mV\n", NULL, 2, "unit"},
                 {"O,1\n1,2\n2,3\n", NULL, 1, "\"O\" is no number"},
                 {"0,1\n1,1e999\n2,3\n", NULL, 2, "no number"},
                 {"0,1\n1,2\n2;3\n3,4\n", NULL, 3, "\"2;3\" is no number"},
                 {"0,1\nt,P\n1,2\n2,3\n", NULL, 2, "no number"},
                 {"0,1\n2,1\n1,1\n", NULL, 3, "sort"},
                 {"0;1,5\n1;2.5\n", NULL, 2, "decimal mark"},
                 {"0;1\n1;2.500\n", NULL, 2, "thousands"},
                 {"t,Board 1,Board 2\n0,1,2\n1,2,3\n", "Board", 0, "several headings"},
                 {"t,A,B\n0,1,2\n1,2,3\n", "C", 0, "no column \"C\"; the columns are 1 \"t\", 2 \"A\", 3 \"B\""},
                 {"t,A,B\n0,1,2\n1,2,3\n", "4", 0, "no column \"4\""},
                 {"t,A,B\n0,1,2\n1,2,3\n", "1", 0, "same column"},
                 {"t,A,B\n0,1,on\n1,2,off\n", "B", 0, "column 3 has 0 numbers"},
                 {"t,1,2\n0,1,2\n1,2,3\n", "2", 0, "write \"2\" or +2"},
                 {"01/02/2024,1\n01/03/2024,2\n", NULL, 0, "the day or the month first"},
                 {"24/05/01,1\n24/05/02,2\n24/05/13,2\n", NULL, 0, "the day or the year first"},
                 {"2023-02-28,1\n2023-03-01,1\n2023-02-29,2\n", NULL, 3, "no date"},
                 {"2024-05-01,1\n2024-05-02,2\n2024-05-03,3?\n", NULL, 3, "\"3?\" is no number"},
                 {"12:58,1\n12:59,1\n01:00,2\n", NULL, 3, "sort"},
                 {"2024-05-01,0,1\n2024-05-01,1,2\n", "3", 0, "one time"}};
    for (int k = 0; k < COUNT(cases); k++) {
        table t;
        const int good = parse(&t, cases[k].text, cases[k].columns);
        CHECK(!good && error.line == cases[k].line && strstr(error.cause, cases[k].words));
        free(t.rows);
    }
}

static void values_are_straight_between_rows(void)
{
    const char text[] = "0 1\n2 5\n2 0\n4 -2\n";
    const table_row expected[] = {{-9, 1}, {0, 1}, {0.5, 2}, {2, 0}, {3, -1}, {4, -2}, {HUGE_VAL, -2}};
    table t;
    if (CHECK(parse(&t, text, NULL))) {
        for (int k = 0; k < COUNT(expected); k++) CHECK_NEAR(table_value(&t, expected[k].x), expected[k].y, 0);
        CHECK(isnan(table_value(&t, NAN)));
    }
    free(t.rows);
}

static void lines_are_bounded(void)
{
    static char text[4 * TABLE_MAX_LINES + 5];
    for (int k = 0; k < 4 * TABLE_MAX_LINES + 4; k++) text[k] = "0\t1\n"[k % 4];
    for (int more = 0; more < 2; more++) {
        table t;
        CHECK(parse_in_order(&t, text, 4 * (size_t)(TABLE_MAX_LINES + more), NULL, DATE_ANY_ORDER) == !more);
        free(t.rows);
    }
    CHECK(strstr(error.cause, "limit of 2000000 lines"));
}

int main(void)
{
    RUN(every_dialect_gives_the_same_table);
    RUN(loggers_files_are_read_as_saved);
    RUN(times_become_seconds_from_the_first_row);
    RUN(a_gap_in_the_first_row_keeps_the_start);
    RUN(the_user_settles_the_order_of_dates);
    RUN(refusals_give_the_line_and_the_cause);
    RUN(values_are_straight_between_rows);
    RUN(lines_are_bounded);
    return finish();
}

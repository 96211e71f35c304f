/* The formula parser of examples/solve.c: values against C's own arithmetic, the place and cause of refusals,
 * bounds against sampled values, and switches and peaks against their exact times. */
#include "../examples/support/formula_peaks.h"
#include "../examples/support/formula_switches.h"
#include "support/check.h"
#include <locale.h>

enum { ANY = FORMULA_PLACE | FORMULA_TIME | FORMULA_SOLUTION | FORMULA_NORMAL | FORMULA_LABEL };

static const dynbc_point point = {
    .x = 3, .y = -4, .z = 12, .t = 0.5, .u = 7, .nx = 0.6, .ny = 0.8, .nz = -1, .label = 5};
static const formula_name groups[] = {{"wall", FORMULA_LABEL, .node = {.op = OP_GROUP, .number = 5}},
                                      {"hot, wet", FORMULA_LABEL, .node = {.op = OP_GROUP, .number = 5}},
                                      {"x", FORMULA_LABEL, .node = {.op = OP_GROUP, .number = 4}},
                                      {0}};
static table_row rows[] = {{0.25, 1}, {2, 8}, {2, 0}, {4, -2}};
static const table curve = {rows, 4, -2, 8};
static const formula_name declared[] = {{"two", .definition = "1+1"},
                                        {"shift", .definition = "x-two"},
                                        {"loop", .definition = "1+loop"},
                                        {"f", .arity = 1, .node = {.op = OP_TABLE, .table = &curve}},
                                        {"second", FORMULA_SOLUTION, .node = {.op = OP_SPECIES, .number = 1}},
                                        {0}};
static const formula_scope scope = {.names = groups, .declared = declared};
static formula parsed;
static formula_error error;

typedef struct example {
    const char *text;
    double value;
} example;

static double value_at(const char *text, const dynbc_point *p)
{
    CONTEXT("%.100s", text);
    return CHECK(formula_parse(&parsed, text, ANY, 1, &scope, &error)) ? formula_value(&parsed, 0, p) : HUGE_VAL;
}

static void check_values(const example *examples, int count, double relative)
{
    for (int k = 0; k < count; k++)
        CHECK_NEAR(value_at(examples[k].text, &point), examples[k].value, relative * fabs(examples[k].value));
}

static void check_refused(const char *text, int allowed, int max_parts, int position, const char *words)
{
    const int accepted = formula_parse(&parsed, text, allowed, max_parts, &scope, &error);
    CONTEXT("%.60s: %.120s", text, error.cause);
    CHECK(!accepted && strstr(error.cause, words));
    CHECK_NEAR((double)error.position, position, 0);
}

static void precedence_is_that_of_mathematics(void)
{
    const example examples[] = {{"-x^2", -9},    {"(-x)^2", 9},    {"2^-x", 0.125},  {"2^3^2", 512},
                                {"2^-1^2", 0.5}, {"-2^-2", -0.25}, {"2^-x*8", 1},    {"2*x^2", 18},
                                {"1-2-3", -4},   {"8/4/2", 1},     {"1/2*x", 1.5},   {"1+2*3", 7},
                                {"2*-x", -6},    {"1--x", 4},      {"+-+x", -3},     {"y^3", -64},
                                {"y^4", 256},    {"4^0.5", 2},     {"abs(y)^2", 16}, {"1+1<3", 1},
                                {"x<3", 0},      {"x<=3", 1},      {"x>3", 0},       {"x>=3", 1},
                                {"x>y", 1},      {"x==3", 1},      {"x!=3", 0},      {" ( 1\t+\r\n2 ) * x ", 9}};
    check_values(examples, COUNT(examples), 0);
}

static void every_name_has_its_value(void)
{
    const example examples[] = {{"x", 3},
                                {"y", -4},
                                {"z", 12},
                                {"r", 13},
                                {"theta", -asin(0.8)},
                                {"t", 0.5},
                                {"u", 7},
                                {"nx", 0.6},
                                {"ny", 0.8},
                                {"nz", -1},
                                {"label", 5},
                                {"pi", PI},
                                {"e", exp(1)},
                                {"sin(t)", sin(0.5)},
                                {"cos(t)", cos(0.5)},
                                {"tan(t)", tan(0.5)},
                                {"asin(t)", PI / 6},
                                {"acos(t)", PI / 3},
                                {"atan(1)", PI / 4},
                                {"sinh(t)", sinh(0.5)},
                                {"cosh(t)", cosh(0.5)},
                                {"tanh(t)", tanh(0.5)},
                                {"exp(t)", exp(0.5)},
                                {"log(e^2)", 2},
                                {"sqrt(9)", 3},
                                {"erf(t)", erf(0.5)},
                                {"abs(y)", 4},
                                {"floor(-t)", -1},
                                {"sign(y)", -1},
                                {"sign(t)", 1},
                                {"sign(0)", 0},
                                {"atan2(1,-1)", 0.75 * PI},
                                {"min(x,y)", -4},
                                {"max(x,y)", 3},
                                {"if(y,1,2)", 1},
                                {"if(x<0,1,2)", 2}};
    check_values(examples, COUNT(examples), 1e-15);
}

/* In a locale with a decimal comma too, where the system has one. */
static void numbers_are_rounded_as_in_c(void)
{
    const char *const locales[] = {"de_DE.UTF-8", "fr_FR.UTF-8", "German", "C"};
    const example examples[] = {{"0.1", 0.1},
                                {".5", .5},
                                {"5.", 5},
                                {"007", 7},
                                {"1.25e2", 125},
                                {"1E-3", 1e-3},
                                {"1.e+2", 100},
                                {"3.141592653589793238", PI},
                                {"1.7976931348623157e308", 1.7976931348623157e308},
                                {"0e99999999999999999999", 0},
                                {"1e-99999999999999999999", 0}};
    for (int k = 0; k < COUNT(locales); k++) {
        if (!setlocale(LC_ALL, locales[k])) continue;
        NOTE("numbers in the locale %s", locales[k]);
        for (int e = 0; e < COUNT(examples); e++) CHECK(value_at(examples[e].text, NULL) == examples[e].value);
    }
}

static void an_undefined_value_is_never_hidden(void)
{
    const char *const texts[] = {"min(sqrt(y),1)", "max(1,sqrt(y))", "sqrt(y)<1",      "sqrt(y)^0",
                                 "1^log(y)",       "sign(log(y))",   "if(sqrt(y),1,2)"};
    for (int k = 0; k < COUNT(texts); k++) CHECK(isnan(value_at(texts[k], &point)));
    CHECK(value_at("if(y>0,sqrt(y),2)", &point) == 2);
}

static void refusals_give_the_place_and_the_cause(void)
{
    static const struct {
        const char *text;
        int position;
        const char *words;
    } cases[] = {{"", 0, "is missing"},
                 {"1+", 2, "is missing"},
                 {"x*/y", 2, "is missing"},
                 {"()", 1, "is missing"},
                 {"2x", 1, "operator is missing"},
                 {"x (1)", 2, "operator is missing"},
                 {"1 2", 2, "operator is missing"},
                 {"2e+", 1, "operator is missing"},
                 {"0x10", 1, "operator is missing"},
                 {"x**2", 2, "write ^"},
                 {"2*(1+(x)", 2, "never closed"},
                 {"sin(x", 3, "never closed"},
                 {"x)", 1, "closes nothing"},
                 {"1,5", 1, "decimals take a point"},
                 {"1.2.3", 3, "stray point"},
                 {"1+.", 2, "stray point"},
                 {"x=1", 1, "write =="},
                 {"0<x<1", 3, "do not chain"},
                 {"1+1e999", 2, "too large"},
                 {"x$", 1, "no meaning"},
                 {"2*\xe2\x88\x92x", 2, "not ASCII"},
                 {"1+xy", 2, "\"xy\" is unknown"},
                 {"nan", 0, "unknown"},
                 {"ln(x)", 0, "unknown function \"ln\""},
                 {"ln(x)", 0, "write log"},
                 {"pow(x,2)", 0, "write a^b"},
                 {"Sin(x)", 0, "write sin"},
                 {"2*PI", 2, "write pi"},
                 {"x.^2", 1, "write ^ without"},
                 {"x.*y", 1, "write * without"},
                 {"t>1 && t<2", 4, "multiply"},
                 {"(t>1 || t<0)", 5, "write max"},
                 {"t>1 and t<2", 4, "multiply"},
                 {"t>1?1:0", 3, "write if"},
                 {"np.sin(x)", 0, "leave out \"np.\""},
                 {"1+\"wall", 2, "never closed"},
                 {"\"y\"", 1, "is unknown"},
                 {"Wall", 0, "write wall"},
                 {"wal", 0, "label second wall \"hot, wet\" \"x\""},
                 {"sin x", 4, "\"(\" must follow"},
                 {"sin(x,y)", 5, "sin takes 1 argument"},
                 {"max(x)", 5, "max takes 2 arguments"},
                 {"if(1,2,3,4)", 8, "if takes 3 arguments"}};
    for (int k = 0; k < COUNT(cases); k++) check_refused(cases[k].text, ANY, 1, cases[k].position, cases[k].words);
}

static void variables_are_refused_where_they_mean_nothing(void)
{
    check_refused("x+u", FORMULA_PLACE | FORMULA_TIME, 1, 2, "the variables here are x y z r theta noise t");
    check_refused("sin(nx)", ANY & ~FORMULA_NORMAL, 1, 4, "\"nx\" has no meaning here");
    check_refused("pi*t", 0, 1, 3, "must be a constant");
    CHECK(formula_parse(&parsed, "2*pi+e", 0, 1, &scope, &error) && parsed.variables == 0 && !*error.cause);
    CHECK(formula_parse(&parsed, "t*r", ANY, 1, &scope, &error) && parsed.variables == (FORMULA_TIME | FORMULA_PLACE));
}

static void lists_have_parts(void)
{
    const double values[] = {-1, 3, 0.25, 0};
    CHECK(formula_parse(&parsed, "-1, max(2,x), 1/4", ANY, 4, &scope, &error) && parsed.part_count == 3);
    for (int k = 0; k < 4; k++) CHECK(formula_value(&parsed, k, &point) == values[k]);
    check_refused("1,2,3", ANY, 2, 3, "too many");
    check_refused("1,2,", ANY, 3, 4, "is missing");
    check_refused("0,1,2,3,4,5,6,7,8,9", ANY, 100, 17, "too many");
}

/* `count` times the head, a 1, and `count` times the tail. */
static const char *repeated(const char *head, const char *tail, int count)
{
    static char text[1 << 19];
    char *end = text;
    for (int k = 0; k <= 2 * count; k++) end += sprintf(end, "%s", k < count ? head : k == count ? "1" : tail);
    return text;
}

static void depth_and_length_are_bounded(void)
{
    const char *const nests[][2] = {{"(", ")"}, {"-", ""}, {"1^", ""}, {"abs(", ")"}};
    for (int k = 0; k < COUNT(nests); k++) {
        const int too_deep = (FORMULA_MAX_DEPTH + 1) * (int)strlen(nests[k][0]);
        CHECK(value_at(repeated(nests[k][0], nests[k][1], FORMULA_MAX_DEPTH), NULL) == 1);
        check_refused(repeated(nests[k][0], nests[k][1], 100000), ANY, 1, too_deep, "nested more than 64");
    }
    CHECK(value_at(repeated("1+", "", 499), NULL) == 500);
    check_refused(repeated("1+", "", 100000), ANY, 1, 1001, "more than 1000");
    CHECK(value_at(repeated("0", "", FORMULA_MAX_DIGITS - 1), NULL) == 1);
    check_refused(repeated("0", "", FORMULA_MAX_DIGITS), ANY, 1, 0, "over 100 digits");
    check_refused(repeated("a", "", 100000), ANY, 1, 0, "is unknown; the variables here are");
}

/* On a grid, as for uniform numbers from -1 to 1: mean 0, variance 1/3, and no correlation with a neighbour or with a
 * mirror image. The slack is four standard deviations of a mean of 10,000. */
static void noise_is_white(void)
{
    double mean = 0, variance = 0, neighbour = 0, mirror = 0, largest = 0;
    for (int i = 1; i <= 100; i++) {
        for (int j = 1; j <= 100; j++) {
            const double here = formula_noise(&(dynbc_point){.x = i, .y = j});
            mean += here / 1e4;
            variance += here * here / 1e4;
            largest = fmax(largest, fabs(here));
            neighbour += here * formula_noise(&(dynbc_point){.x = i + 1, .y = j}) / 1e4;
            mirror += here * formula_noise(&(dynbc_point){.x = -i, .y = -j}) / 1e4;
        }
    }
    CHECK_NEAR(mean, 0, 0.023);
    CHECK_NEAR(variance, 1.0 / 3, 0.012);
    CHECK_NEAR(neighbour, 0, 0.014);
    CHECK_NEAR(mirror, 0, 0.014);
    CHECK_BETWEEN(largest, 0.99, 1);
    CHECK(value_at("noise", &(dynbc_point){.x = -0.0, .t = 1}) == value_at("noise", NULL));
}

static void a_scope_adds_names(void)
{
    const example examples[] = {{"2*wall", 2}, {"\"wall\"", 1}, {"\"hot, wet\"+1", 2}, {"x", 3}, {"\"x\"", 0}};
    check_values(examples, COUNT(examples), 0);
    check_refused("wall", FORMULA_PLACE, 1, 0, "no meaning here");
    const formula_scope later = {.pending = FORMULA_LABEL};
    CHECK(formula_parse(&parsed, "roof+\"a b\"", ANY, 1, &later, &error) && parsed.variables == FORMULA_LABEL);
    CHECK(!formula_parse(&parsed, "roof", FORMULA_PLACE, 1, &later, &error));
    CHECK(!formula_parse(&parsed, "roof(1)", ANY, 1, &later, &error));
}

static void declared_names_stand_for_their_values(void)
{
    const example examples[] = {{"3*two", 6}, {"-shift^2", -1}, {"f(t)", 2}, {"f(x)", -1}};
    const double species[] = {4, 9};
    check_values(examples, COUNT(examples), 0);
    CHECK(value_at("second", &(dynbc_point){.u = 4, .species = species}) == 9);
    CHECK(value_at("two", NULL) == 2 && parsed.node_count == 1);
    check_refused("1+shift", FORMULA_TIME, 1, 2, "in shift: \"x\" has no meaning here");
    check_refused("2*loop", ANY, 1, 2, "loop is defined by itself");
}

/* Each name is twice the next, so the first would take 2^25 steps. */
static void definitions_are_bounded(void)
{
    formula_name chain[27] = {{0}};
    char texts[26][2][4] = {{{0}}};
    for (int k = 0; k < 26; k++) {
        snprintf(texts[k][0], 4, "%c", 'A' + k);
        snprintf(texts[k][1], 4, "%c+%c", 'B' + k, 'B' + k);
        chain[k] = (formula_name){.text = texts[k][0], .definition = k < 25 ? texts[k][1] : "1"};
    }
    const formula_scope doubling = {.declared = chain};
    CHECK(formula_parse(&parsed, "P", 0, 1, &doubling, &error) && formula_value(&parsed, 0, NULL) == 1024);
    CHECK(!formula_parse(&parsed, "A", 0, 1, &doubling, &error) && strstr(error.cause, "more than 10000 times"));
}

static formula *signal_of(const char *text)
{
    static formula made;
    value_at(text, &point);
    signal_make(&made, &parsed, parsed.parts[0], &point);
    return &made;
}

static const char *const operations[] = {"sin(x*t)",
                                         "cos(t)",
                                         "tan(t)",
                                         "asin(t)",
                                         "acos(t/2)",
                                         "atan(t)",
                                         "sinh(t)",
                                         "cosh(t)",
                                         "tanh(t)",
                                         "exp(-t)",
                                         "log(t)",
                                         "sqrt(t)",
                                         "erf(t)",
                                         "abs(t)",
                                         "floor(t)",
                                         "sign(t)",
                                         "t^2",
                                         "t^3",
                                         "t^-1",
                                         "t^-2",
                                         "t^1.5",
                                         "t^t",
                                         "0.5^t",
                                         "1/t",
                                         "t*(1-t)",
                                         "0*(1/t)",
                                         "atan2(t,-1)",
                                         "atan2(sin(t),cos(t))",
                                         "min(t,t^2)",
                                         "max(t,1)",
                                         "f(t)",
                                         "f(3*sin(t))",
                                         "floor(t)==1",
                                         "floor(t)!=1",
                                         "t<=t^2",
                                         "if(t>1,sqrt(t-1),y)",
                                         "if(floor(t),t,9)"};

static void bounds_hold_every_value(void)
{
    for (int k = 0; k < COUNT(operations); k++) {
        const formula *course = signal_of(operations[k]);
        int outside = 0;
        for (int span = 0; span < 300; span++) {
            const double from = 4 * formula_noise(&(dynbc_point){.x = span}), length = ldexp(8, -(span % 10));
            const formula_range range = signal_range(course, from, from + length);
            for (int i = 0; i <= 16; i++) {
                const double value = signal_value(course, from + length * i / 16);
                outside += !isnan(value) && !range_holds(range, value);
            }
        }
        CHECK(outside == 0);
    }
}

/* By the mean value theorem, each difference quotient is a slope. The margin is for its rounding. */
static void slope_bounds_hold_every_difference_quotient(void)
{
    static formula_bounds of[FORMULA_MAX_NODES];
    for (int k = 0; k < COUNT(operations); k++) {
        const formula *course = signal_of(operations[k]);
        int outside = 0;
        for (int span = 0; span < 300; span++) {
            const double from = 4 * formula_noise(&(dynbc_point){.x = span}), h = ldexp(0.5, -(span % 10));
            const formula_range times = {from, from + 16 * h};
            const formula_range slopes = signal_bounds(course, course->parts[0], times, of).slopes;
            for (int i = 0; i < 16; i++) {
                const double before = signal_value(course, from + h * i);
                const double after = signal_value(course, from + h * (i + 1));
                const double quotient = (after - before) / h, margin = 1e-12 * (1 + fabs(before) + fabs(after)) / h;
                outside += quotient < slopes.low - margin || quotient > slopes.high + margin;
            }
        }
        CHECK(outside == 0);
    }
}

static void switching_times_are_found_however_close(void)
{
    const double crest = acos(0.9999) / (2 * PI);
    const struct {
        const char *text;
        int count;
        double first, last;
    } cases[] = {{"t>1", 1, 1, 1},
                 {"t>=0.3", 1, 0.3, 0.3},
                 {"t<1e-30", 1, 1e-30, 1e-30},
                 {"t>x", 1, 3, 3},
                 {"abs(t-1)<1e-13", 2, 1 - 1e-13, 1 + 1e-13},
                 {"sin(2*pi*t)>0.9999", 20, 0.25 - crest, 9.25 + crest},
                 {"floor(500*t+0.5)", 5000, 0.001, 9.999},
                 {"exp(-((t-7)/1e-9)^2)>1/e", 2, 7 - 1e-9, 7 + 1e-9},
                 {"sign(t-2)", 1, 2, 2},
                 {"abs(t-2)", 1, 2, 2},
                 {"max(t,4)", 1, 4, 4},
                 {"tan(t)", 3, PI / 2, 2.5 * PI},
                 {"sqrt(t-1)>2", 2, 1, 5},
                 {"f(t/2)", 3, 0.5, 8},
                 {"t>11", 0, 0, 0},
                 {"t-t>0", 0, 0, 0}};
    for (int k = 0; k < COUNT(cases); k++) {
        time_list list = {0};
        CHECK(switches_find(signal_of(cases[k].text), 0, 10, &list) == SEARCH_COMPLETE);
        times_sort(&list);
        CHECK_NEAR(list.count, cases[k].count, 0);
        if (list.count > 0) {
            CHECK_NEAR(list.times[0], cases[k].first, 1e-14 * cases[k].first);
            CHECK_NEAR(list.times[list.count - 1], cases[k].last, 1e-14 * cases[k].last);
        }
        free(list.times);
    }
}

static const formula_range run = {0, 1000};
static const time_list no_stops = {0};

/* Whether a sorted list has a time within `reach` of t. */
static int has_time_near(const time_list *list, double t, double reach)
{
    return times_rank(list, t + reach) > times_rank(list, t - reach);
}

static void each_pulse_gets_a_time_whatever_its_form(void)
{
    static const struct {
        const char *text;
        int count;
        double first, period, reach; /* of the pulses */
    } cases[] = {{"exp(-(t-5)*(t-5)*1e12)", 1, 5, 0, 1e-6},
                 {"1e-200*exp(-((t-371)/3)^2)", 1, 371, 0, 3},
                 {"1/(1+1e12*(t-371)^2)", 1, 371, 0, 1e-6},
                 {"1/cosh(1e6*(t-500))", 1, 500, 0, 2e-6},
                 {"tanh(1e6*(t-370.999))-tanh(1e6*(t-371.001))", 1, 371, 0, 1e-3},
                 {"t-1/cosh(1e6*(t-371))", 1, 371, 0, 2e-6},
                 {"sin(t)+1/cosh(1e6*(t-371))", 1, 371, 0, 2e-6},
                 {"sin(1e8*t)/cosh(1e6*(t-371))", 1, 371, 0, 4e-6},
                 {"sin(pi*t)^2000", 1000, 0.5, 1, 0.01},
                 {"exp(20*(cos(2*pi*t)-1))", 999, 1, 1, 0.05}};
    for (int k = 0; k < COUNT(cases); k++) {
        time_list list = {0};
        CHECK(peaks_find(signal_of(cases[k].text), run, &no_stops, &list) == SEARCH_COMPLETE);
        int found = 0;
        for (int i = 0; i < cases[k].count; i++)
            found += has_time_near(&list, cases[k].first + i * cases[k].period, cases[k].reach);
        CHECK_NEAR(found, cases[k].count, 0);
        free(list.times);
    }
}

static void waves_and_monotone_signals_get_no_time(void)
{
    const char *const texts[] = {"sin(1e9*t)", "sin(t)^2*cos(7*t)", "1/(2+sin(t))", "exp(sin(t))",
                                 "exp(-t)",    "sqrt(t)",           "tanh(t-500)",  "sqrt(sin(t)^2+cos(t)^2)"};
    for (int k = 0; k < COUNT(texts); k++) {
        time_list list = {0};
        CHECK(peaks_find(signal_of(texts[k]), run, &no_stops, &list) == SEARCH_COMPLETE);
        CHECK_NEAR(list.count, 0, 0);
        free(list.times);
    }
}

static void a_decay_from_a_stop_gets_a_time(void)
{
    double stop = 371;
    const time_list stops = {&stop, 1, 1};
    time_list list = {0};
    CHECK(peaks_find(signal_of("if(t>371,exp(1e6*(371-t)),0)"), run, &stops, &list) == SEARCH_COMPLETE);
    CHECK(list.count == 1 && has_time_near(&list, stop + 0.5e-6, 0.4e-6));
    free(list.times);
}

static void pulses_that_overlap_share_a_time(void)
{
    time_list list = {0};
    CHECK(peaks_find(signal_of("exp(-(t-371)^2)"), run, &no_stops, &list) == SEARCH_COMPLETE);
    CHECK(peaks_find(signal_of("exp(-(t-371.1)^2)"), run, &no_stops, &list) == SEARCH_COMPLETE);
    CHECK_NEAR(list.count, 1, 0);
    CHECK(peaks_find(signal_of("exp(-(t-375)^2)"), run, &no_stops, &list) == SEARCH_COMPLETE);
    CHECK_NEAR(list.count, 2, 0);
    free(list.times);
}

static void a_search_that_cannot_finish_says_so(void)
{
    time_list list = {0};
    CHECK(peaks_find(signal_of("sin(t)>sin(t)"), run, &no_stops, &list) == SEARCH_TOO_LONG);
    CHECK_NEAR(list.count, 0, 0);
    free(list.times);
}

int main(void)
{
    RUN(precedence_is_that_of_mathematics);
    RUN(every_name_has_its_value);
    RUN(numbers_are_rounded_as_in_c);
    RUN(an_undefined_value_is_never_hidden);
    RUN(refusals_give_the_place_and_the_cause);
    RUN(variables_are_refused_where_they_mean_nothing);
    RUN(lists_have_parts);
    RUN(depth_and_length_are_bounded);
    RUN(noise_is_white);
    RUN(a_scope_adds_names);
    RUN(declared_names_stand_for_their_values);
    RUN(definitions_are_bounded);
    RUN(bounds_hold_every_value);
    RUN(slope_bounds_hold_every_difference_quotient);
    RUN(switching_times_are_found_however_close);
    RUN(each_pulse_gets_a_time_whatever_its_form);
    RUN(waves_and_monotone_signals_get_no_time);
    RUN(a_decay_from_a_stop_gets_a_time);
    RUN(pulses_that_overlap_share_a_time);
    RUN(a_search_that_cannot_finish_says_so);
    return finish();
}

// Engines and their options, programs over JSON, and errors.
#include "check.h"

static void a_program_outlives_its_engine(void) {
    jibline_engine *engine = jibline_engine_new("kcl", &error);
    jibline_program *program = jibline_compile(engine, "value * 2 and more", 9, &error);
    jibline_engine_free(engine);
    double number = 0;
    CHECK(jibline_test_json(program, "{\"value\": 3}...", 12, &error) == 1);
    CHECK(jibline_test_json(program, "{\"value\": 0}", JIBLINE_ZERO_ENDED, &error) == 0);
    CHECK(jibline_number_json(program, T("{\"value\": 3}"), &number, &error) == 0 && number == 6);
    FAILS(jibline_number_json(program, T("{\"value\": \"a\"}"), &number, &error) == -1, "type", "the result is str");
    FAILS(jibline_test_json(program, T("{\"value\": "), &error) == -1, "syntax", "line 1");
    DRAWN(jibline_why_json(program, T("{\"value\": 21}"), &error), "42");
    jibline_program_free(program);
}

static void every_dialect_has_a_name(void) {
    const char *rules[][2] = {{"kcl", "a + 1"}, {"flux", "r.a + 1"}, {"genji", "a + 1"}, {"ax", "#a + 1"}, {"cel", "a + 1"}};
    for (size_t i = 0; i < sizeof rules / sizeof *rules; i++) {
        jibline_engine *engine = engine_with(rules[i][0], JIBLINE_OPTION_BACKEND, JIBLINE_BACKEND_JIT);
        IS_JSON(eval(engine, rules[i][1], "{\"a\": 2}"), "3");
        jibline_engine_free(engine);
    }
    FAILS(!jibline_engine_new("cobol", &error), "", "cobol");
}

static void each_limit_holds(void) {
    const struct { int option; uint64_t limit; const char *source, *name; } cases[] = {
        {JIBLINE_OPTION_MAX_SOURCE_BYTES, 3, "n + 1", "source"},
        {JIBLINE_OPTION_MAX_NESTING, 3, "[[[[[[n]]]]]]", "nesting"},
        {JIBLINE_OPTION_MAX_CALL_DEPTH, 1, "f = lambda x { x + 1 }\ng = lambda x { f(x) }\ng(n)", "call"},
        {JIBLINE_OPTION_MAX_STEPS, 100, "[x * x for x in range(n)]", "100"},
        {JIBLINE_OPTION_MAX_MEMORY_BYTES, 20000, "'abcdefgh' * n", "memory"},
        {JIBLINE_OPTION_MAX_RECORD_BYTES, 4, "n", "record"},
    };
    for (size_t i = 0; i < sizeof cases / sizeof *cases; i++) {
        jibline_engine *engine = engine_with("kcl", cases[i].option, cases[i].limit);
        FAILS(!eval(engine, cases[i].source, "{\"n\": 10000}"), "limit", cases[i].name);
        jibline_engine_free(engine);
    }
}

static void options_reach_programs(void) {
    jibline_options *options = jibline_options_new();
    jibline_value *rates = jibline_value_from_json(T("{\"z\": 2, \"a\": 3}"), &error);
    CHECK(jibline_options_add_constant(options, "rates", rates, &error) == 0);
    jibline_value_free(rates);
    CHECK(jibline_options_set(options, JIBLINE_OPTION_MISSING_AS_NULL, 1, &error) == 0);
    jibline_engine *engine = jibline_engine_with_options("kcl", options, &error);
    jibline_options_free(options);
    IS_JSON(eval(engine, "[rates, absent]", "{}"), "[{\"z\":2,\"a\":3},null]");
    jibline_engine_free(engine);

    double drawn[3];
    for (int i = 0; i < 3; i++) {
        engine = engine_with("ax", JIBLINE_OPTION_SEED, i / 2);
        jibline_value *value = eval(engine, "rnd_int(0, 1000000000)", "{}");
        CHECK(jibline_value_as_float(value, &drawn[i]));
        jibline_value_free(value);
        jibline_engine_free(engine);
    }
    CHECK(drawn[0] == drawn[1] && drawn[1] != drawn[2]);
}

static void an_error_has_its_place_and_outlives_its_program(const jibline_engine *engine) {
    size_t start = 0, end = 0;
    CHECK(!eval(engine, "1 + amuont", "{\"amount\": 1}"));
    CHECK(jibline_error_span(error, &start, &end) && start == 4 && end == 10);
    HAS(jibline_error_hint(error), "did you mean `amount`?");
    HAS(jibline_error_source(error), "1 + amuont");
    HAS(jibline_error_report(error), "1 | 1 + amuont\n  |     ^^^^^^\n");
    CHECK(!jibline_error_rule(error) && !jibline_error_rule_error(error, 0));
    FAILS(true, "name", "amuont");

    FAILS(!jibline_compile(engine, T("1 +"), &error), "syntax", "expected");
    CHECK(!eval(engine, "a", "[") && !jibline_error_span(error, NULL, NULL));
    forget_error();
}

static void a_program_describes_itself(const jibline_engine *engine) {
    jibline_program *program = jibline_compile(engine, T("user.age > 1 and (s == 'open' or 'new')"), &error);
    jibline_value *about = jibline_program_describe(program, &error);
    jibline_program_free(program);
    IS_JSON(jibline_value_copy(jibline_value_get(about, "fields")), "[\"s\",\"user.age\"]");
    IS_JSON(jibline_value_copy(jibline_value_get(about, "reads_whole_input")), "false");
    const jibline_value *warning = jibline_value_item(jibline_value_get(about, "warnings"), 0);
    IS_JSON(jibline_value_copy(jibline_value_get(warning, "kind")), "\"constant\"");
    DRAWN(jibline_value_to_json(jibline_value_get(warning, "report")), "^^^");
    jibline_value_free(about);
}

int main(void) {
    jibline_engine *engine = jibline_engine_new("kcl", &error);
    a_program_outlives_its_engine();
    every_dialect_has_a_name();
    each_limit_holds();
    options_reach_programs();
    an_error_has_its_place_and_outlives_its_program(engine);
    a_program_describes_itself(engine);
    HAS(jibline_version(), ".");
    jibline_engine_free(engine);
    return finish();
}

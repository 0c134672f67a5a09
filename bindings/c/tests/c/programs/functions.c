// Host functions: their arguments, their failures, and the life of their user pointers.
#include "check.h"

struct counts { int calls, freed; };

static void destroy(void *user) { ((struct counts *)user)->freed++; }

static jibline_value *scale(void *user, const jibline_value *const *args, size_t count, jibline_error **failure) {
    double x = 0, by = 2;
    ((struct counts *)user)->calls++;
    CHECK(count == 2 && jibline_value_kind(args[0]) == JIBLINE_KIND_FLOAT);
    jibline_value_as_float(args[0], &x);
    jibline_value_as_float(args[1], &by);
    if (by > 0) return jibline_value_new_float(x * by);
    if (by < 0) *failure = jibline_error_new("a negative scale");
    return NULL;
}

static jibline_value *last(void *user, const jibline_value *const *args, size_t count, jibline_error **failure) {
    (void)user, (void)failure;
    return jibline_value_copy(args[count - 1]);
}

static jibline_value *nested(void *user, const jibline_value *const *args, size_t count, jibline_error **failure) {
    size_t length = 0;
    const char *json = jibline_value_as_string(args[count - 1], &length);
    return jibline_eval_json((const jibline_program *)user, json, length, failure);
}

static void free_program(void *user) { jibline_program_free((jibline_program *)user); }

static void on(int backend) {
    struct counts impure = {0, 0}, pure = {0, 0};
    jibline_engine *plain = jibline_engine_new("kcl", &error);
    jibline_program *inner = jibline_compile(plain, T("10 // n"), &error);
    jibline_engine_free(plain);

    jibline_options *options = jibline_options_new();
    jibline_options_set(options, JIBLINE_OPTION_BACKEND, backend, &error);
    jibline_options_add_function(options, "scale(x: float, by?: float) -> float", 0, scale, &impure, destroy, &error);
    jibline_options_add_function(options, "fixed(x: float, by?: float) -> float", JIBLINE_FUNCTION_PURE, scale, &pure, destroy, &error);
    jibline_options_add_function(options, "last(a, b, c, d, e, f, g, h, i) -> int", 0, last, NULL, NULL, &error);
    jibline_options_add_function(options, "nested(json: string)", 0, nested, inner, free_program, &error);
    jibline_engine *engine = jibline_engine_with_options("kcl", options, &error);
    jibline_options_free(options);

    IS_JSON(eval(engine, "[scale(n), scale(n, 3), last(1, 2, 3, 4, 5, 6, 7, 8, n)]", "{\"n\": 4}"), "[8.0,12.0,4]");
    IS_JSON(eval(engine, "nested('{\"n\": 5}')", "{}"), "2");
    FAILS(!eval(engine, "scale(1, -1)", "{}"), "host", "a negative scale");
    FAILS(!eval(engine, "scale(1, 0)", "{}"), "host", "neither a value nor an error");
    FAILS(!eval(engine, "nested('{\"n\": 0}')", "{}"), "host", "zero");
    FAILS(!eval(engine, "last(1, 2, 3, 4, 5, 6, 7, 8, 'x')", "{}"), "host", "expected int");
    FAILS(!eval(engine, "scale(s)", "{\"s\": \"x\"}"), "type", "scale");

    // The rules of a set share a call only if it is pure.
    jibline_rules *rules = jibline_rules_new();
    const char *sources[] = {"fixed(n) > 1", "fixed(n) > 2", "fixed(n) > 3", "fixed(n) > 4", "scale(n) > 1", "scale(n) > 2"};
    for (int i = 0; i < 6; i++) jibline_rules_add(rules, sources[i], sources[i], NULL, NULL, &error);
    jibline_rule_set *set = jibline_compile_rules(engine, rules, &error);
    jibline_matches *matches = jibline_matches_new(false);
    jibline_rules_free(rules);
    jibline_engine_free(engine);
    impure.calls = 0;
    CHECK(jibline_match_json(set, T("{\"n\": 4}"), matches, &error) == 6);
    CHECK(impure.calls == 2 && (backend != JIBLINE_BACKEND_JIT || pure.calls < 4));
    jibline_matches_free(matches);
    CHECK(impure.freed == 0 && pure.freed == 0);
    jibline_rule_set_free(set);
    CHECK(impure.freed == 1 && pure.freed == 1);
}

int main(void) {
    on(JIBLINE_BACKEND_JIT);
    on(JIBLINE_BACKEND_INTERPRETER);

    struct counts counts = {0, 0};
    jibline_options *options = jibline_options_new();
    FAILS(jibline_options_add_function(options, "f(", 0, scale, &counts, destroy, &error) == -1, "syntax", "signature");
    FAILS(jibline_options_add_function(options, "f()", 6, scale, &counts, destroy, &error) == -1, "value", "flags");
    FAILS(jibline_options_add_function(options, "f()", 0, NULL, &counts, destroy, &error) == -1, "value", "`function`");
    FAILS(jibline_options_add_function(options, NULL, 0, scale, &counts, destroy, &error) == -1, "value", "`signature`");
    FAILS(jibline_options_add_function(NULL, "f()", 0, scale, &counts, destroy, &error) == -1, "value", "`options`");
    CHECK(counts.freed == 5);
    jibline_options_free(options);
    return finish();
}

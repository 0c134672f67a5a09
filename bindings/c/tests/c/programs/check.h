// What the test programs share. A check that fails says where, and ends the program.
#include <jibline.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

// A text, and its length.
#define T(text) text, strlen(text)

#define CHECK(condition) check((condition), #condition, __LINE__)
// `call` passes `&error`, and must fail with this kind and a message that has `part` in it.
#define FAILS(call, kind, part) (check(call, #call, __LINE__), check_error(error, kind, part, __LINE__), forget_error())
#define HAS(text, part) check_has(text, part, __LINE__)
// These two free their first argument.
#define DRAWN(text, part) check_drawn(text, part, __LINE__)
#define IS_JSON(value, json) check_json(value, json, __LINE__)

static jibline_error *error;

static inline void check(bool holds, const char *what, int line) {
    if (holds) return;
    fprintf(stderr, "line %d: %s\n%s\n", line, what, error ? jibline_error_report(error) : "");
    exit(1);
}

static inline void check_has(const char *text, const char *part, int line) {
    check(text && strstr(text, part), text ? text : "no text", line);
}

static inline void check_error(const jibline_error *found, const char *kind, const char *part, int line) {
    check_has(jibline_error_kind(found), kind, line);
    check_has(jibline_error_message(found), part, line);
}

static inline void forget_error(void) {
    jibline_error_free(error);
    error = NULL;
}

static inline void check_drawn(char *text, const char *part, int line) {
    check_has(text, part, line);
    jibline_text_free(text);
}

static inline void check_json(jibline_value *value, const char *json, int line) {
    char *text = jibline_value_to_json(value);
    check(text && strcmp(text, json) == 0, text ? text : "no value", line);
    jibline_text_free(text);
    jibline_value_free(value);
}

static inline jibline_engine *engine_with(const char *dialect, int option, uint64_t value) {
    jibline_options *options = jibline_options_new();
    CHECK(jibline_options_set(options, option, value, &error) == 0);
    jibline_engine *engine = jibline_engine_with_options(dialect, options, &error);
    CHECK(engine);
    jibline_options_free(options);
    return engine;
}

// Compiles `source`, and runs it once.
static inline jibline_value *eval(const jibline_engine *engine, const char *source, const char *json) {
    jibline_program *program = jibline_compile(engine, T(source), &error);
    jibline_value *value = program ? jibline_eval_json(program, T(json), &error) : NULL;
    jibline_program_free(program);
    return value;
}

static inline int finish(void) {
    CHECK(!error);
    puts("ok");
    return 0;
}

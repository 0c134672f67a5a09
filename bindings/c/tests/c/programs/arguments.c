// Null pointers, texts that are not UTF-8, and numbers that name nothing.
#include "check.h"

#define NO_OBJECT(call, name) FAILS(!call, "value", "`" name "` is null")
#define NO_STATUS(call, name) FAILS(call == -1, "value", "`" name "` is null")
#define BAD "\xFF"

static void nulls_are_harmless_where_there_is_no_error(void) {
    int64_t number;
    size_t length;
    jibline_error_free(NULL), jibline_value_free(NULL), jibline_text_free(NULL), jibline_options_free(NULL);
    jibline_engine_free(NULL), jibline_program_free(NULL), jibline_schema_free(NULL), jibline_record_free(NULL);
    jibline_layout_free(NULL), jibline_rules_free(NULL), jibline_rule_set_free(NULL), jibline_matches_free(NULL);
    jibline_record_clear(NULL);
    CHECK(!jibline_error_kind(NULL) && !jibline_error_message(NULL) && !jibline_error_hint(NULL));
    CHECK(!jibline_error_report(NULL) && !jibline_error_source(NULL) && !jibline_error_span(NULL, NULL, NULL));
    CHECK(!jibline_error_rule(NULL) && !jibline_error_rule_error(NULL, 0) && !jibline_error_rule_line(NULL));
    CHECK(jibline_value_kind(NULL) == -1 && !jibline_value_copy(NULL) && !jibline_value_to_json(NULL));
    CHECK(!jibline_value_as_bool(NULL, NULL) && !jibline_value_as_int(NULL, &number) && !jibline_value_as_uint(NULL, NULL));
    CHECK(!jibline_value_as_float(NULL, NULL) && !jibline_value_as_time(NULL, &number));
    CHECK(!jibline_value_as_duration(NULL, &number, NULL) && !jibline_value_as_string(NULL, &length));
    CHECK(!jibline_value_as_bytes(NULL, &length) && !jibline_value_count(NULL) && !jibline_value_item(NULL, 0));
    CHECK(!jibline_value_key(NULL, 0, &length) && !jibline_value_get(NULL, NULL) && !jibline_rules_schema(NULL));
    CHECK(!jibline_matches_name(NULL, 0) && !jibline_matches_value(NULL, 0) && !jibline_matches_error(NULL, 0));
    CHECK(!jibline_engine_new(NULL, NULL) && jibline_test_json(NULL, NULL, 0, NULL) == -1);
    FAILS((error = jibline_error_new(NULL)) != NULL, "host", "`message` is null");
}

static void making_things(jibline_engine *engine, jibline_options *options, jibline_layout *layout, jibline_rules *rules) {
    const jibline_value *nothing[] = {NULL};
    const char *no_key[] = {NULL};
    NO_OBJECT(jibline_engine_new(NULL, &error), "dialect");
    NO_OBJECT(jibline_engine_with_options("kcl", NULL, &error), "options");
    NO_STATUS(jibline_options_set(NULL, JIBLINE_OPTION_SEED, 1, &error), "options");
    NO_STATUS(jibline_options_add_constant(options, "a", NULL, &error), "value");
    NO_OBJECT(jibline_compile(NULL, T("1"), &error), "engine");
    NO_OBJECT(jibline_compile(engine, NULL, 1, &error), "source");
    NO_OBJECT(jibline_compile(engine, NULL, JIBLINE_ZERO_ENDED, &error), "source");
    NO_OBJECT(jibline_compile_for_schema(engine, T("1"), NULL, &error), "schema");
    NO_OBJECT(jibline_compile_for_layout(engine, T("1"), NULL, &error), "layout");
    NO_OBJECT(jibline_value_new_bytes(NULL, 1, &error), "bytes");
    NO_OBJECT(jibline_value_new_list(nothing, 1, &error), "items[0]");
    NO_OBJECT(jibline_value_new_map(no_key, nothing, 1, &error), "keys[0]");
    NO_OBJECT(jibline_record_new(NULL, &error), "schema");
    NO_STATUS(jibline_layout_add(NULL, "a", 0, 1, "bool", &error), "layout");
    NO_STATUS(jibline_layout_add(layout, "a", 0, 1, NULL, &error), "declared");
    NO_STATUS(jibline_layout_add_struct(layout, "a", 0, 1, "struct", NULL, &error), "inner");
    NO_STATUS(jibline_rules_add(NULL, "a", "1", NULL, NULL, &error), "rules");
    NO_STATUS(jibline_rules_add(rules, "a", NULL, NULL, NULL, &error), "when");
    NO_OBJECT(jibline_compile_rules(engine, NULL, &error), "rules");
    NO_OBJECT(jibline_compile_rules_for_schema(engine, rules, NULL, &error), "schema");
    NO_OBJECT(jibline_compile_rules_for_layout(NULL, rules, layout, &error), "engine");

    FAILS(!jibline_engine_new(BAD, &error), "value", "`dialect` is not UTF-8");
    FAILS(!jibline_compile(engine, T("'" BAD "'"), &error), "value", "`source` is not UTF-8 at byte 1");
    FAILS(!jibline_schema_new(T(BAD), &error), "value", "not UTF-8");
    FAILS(!jibline_value_new_string(T(BAD), &error), "value", "not UTF-8");
    FAILS(!jibline_value_from_json(T(BAD), &error), "value", "not UTF-8");
    FAILS(!jibline_rules_from_toml(T(BAD), &error), "value", "not UTF-8");
    FAILS(jibline_rules_add(rules, "a", "1", BAD, NULL, &error) == -1, "value", "`then` is not UTF-8");
    FAILS(jibline_layout_add(layout, BAD, 0, 1, "bool", &error) == -1, "value", "`name` is not UTF-8");

    FAILS(!jibline_compile(engine, "1", SIZE_MAX - 1, &error), "value", "cannot have a length");
    FAILS(jibline_options_set(options, -5, 1, &error) == -1, "value", "-5 is none of JIBLINE_OPTION_");
    FAILS(jibline_options_set(options, JIBLINE_OPTION_BACKEND, 1ull << 32, &error) == -1, "value", "JIBLINE_BACKEND_");
    FAILS(jibline_options_set(options, JIBLINE_OPTION_MISSING_AS_NULL, 2, &error) == -1, "value", "0 or 1");
}

static void running_things(const jibline_program *program, const jibline_rule_set *set, jibline_matches *matches) {
    double number;
    NO_OBJECT(jibline_program_describe(NULL, &error), "program");
    NO_STATUS(jibline_test_json(NULL, T("{}"), &error), "program");
    NO_OBJECT(jibline_eval_json(program, NULL, 2, &error), "json");
    NO_STATUS(jibline_number_json(program, T("{}"), NULL, &error), "result");
    NO_OBJECT(jibline_why_json(NULL, T("{}"), &error), "program");
    NO_STATUS(jibline_test_record(program, NULL, &error), "record");
    NO_OBJECT(jibline_eval_record(program, NULL, &error), "record");
    NO_STATUS(jibline_number_record(program, NULL, &number, &error), "record");
    NO_OBJECT(jibline_why_record(program, NULL, &error), "record");
    NO_STATUS(jibline_test_struct(program, NULL, &error), "data");
    NO_OBJECT(jibline_eval_struct(NULL, &number, &error), "program");
    NO_STATUS(jibline_number_struct(program, NULL, &number, &error), "data");
    NO_OBJECT(jibline_why_struct(program, NULL, &error), "data");
    NO_STATUS(jibline_record_slot(NULL, "a", &error), "record");
    NO_STATUS(jibline_record_set_int(NULL, 0, 1, &error), "record");
    NO_STATUS(jibline_record_set_string(NULL, 0, NULL, 1, &error), "text");
    NO_STATUS(jibline_record_set_value(NULL, 0, NULL, &error), "value");
    NO_STATUS(jibline_match_json(NULL, T("{}"), matches, &error), "set");
    NO_STATUS(jibline_match_json(set, T("{}"), NULL, &error), "matches");
    NO_STATUS(jibline_match_record(set, NULL, matches, &error), "record");
    NO_STATUS(jibline_match_struct(set, NULL, matches, &error), "data");
    NO_OBJECT(jibline_why_rule_json(set, NULL, T("{}"), &error), "rule");
    NO_OBJECT(jibline_why_rule_record(set, "a", NULL, &error), "record");
    NO_OBJECT(jibline_why_rule_struct(NULL, "a", &number, &error), "set");
    NO_STATUS(jibline_rule_set_change(set, NULL, NULL, 1, &error), "removed");
    NO_STATUS(jibline_rule_set_replace(set, NULL, &error), "rules");
    NO_OBJECT(jibline_rule_set_describe(NULL, &error), "set");
    FAILS(jibline_test_json(program, T("{\"a\": \"" BAD "\"}"), &error) == -1, "syntax", "UTF-8");

    jibline_error *untouched = (jibline_error *)&number;
    CHECK(jibline_test_json(program, T("{}"), &untouched) == 1 && untouched == (jibline_error *)&number);
}

int main(void) {
    jibline_engine *engine = jibline_engine_new("kcl", &error);
    jibline_options *options = jibline_options_new();
    jibline_layout *layout = jibline_layout_new(8);
    jibline_rules *rules = jibline_rules_new();
    jibline_program *program = jibline_compile_for_layout(engine, T("1"), layout, &error);
    jibline_rule_set *set = jibline_compile_rules_for_layout(engine, rules, layout, &error);
    jibline_matches *matches = jibline_matches_new(false);

    nulls_are_harmless_where_there_is_no_error();
    making_things(engine, options, layout, rules);
    running_things(program, set, matches);

    jibline_matches_free(matches);
    jibline_rule_set_free(set);
    jibline_program_free(program);
    jibline_rules_free(rules);
    jibline_layout_free(layout);
    jibline_options_free(options);
    jibline_engine_free(engine);
    return finish();
}

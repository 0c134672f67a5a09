// Rule sets over each kind of input, their errors, and changes to them. This is both C and C++.
#include "check.h"

struct booking { const char *origin; int value; };

static const char *const FILE_TEXT = "dialect = 'genji'\n[schema]\nvalue = 'int'\n[constants]\nlimit_ = 10\n"
                                     "[[rule]]\nname = 'over'\nwhen = 'value > limit_'\nthen = 'value - limit_'\n";

static const char *names(const jibline_matches *matches) {
    static char all[100];
    all[0] = 0;
    for (size_t i = 0; jibline_matches_name(matches, i); i++) strcat(strcat(all, jibline_matches_name(matches, i)), ";");
    return all;
}

static jibline_rules *three_rules(void) {
    jibline_rules *rules = jibline_rules_new();
    jibline_rules_add(rules, "big", "value > 500", "value // 10", NULL, &error);
    jibline_rules_add(rules, "home", "origin = 'AMS'", NULL, "genji", &error);
    jibline_rules_add(rules, "ratio", "100 // value > 1", NULL, NULL, &error);
    CHECK(!error);
    return rules;
}

static void over_json(const jibline_engine *engine, jibline_matches *matches) {
    const char *event = "{\"origin\": \"AMS\", \"value\": 900}", *zero = "{\"origin\": \"AMS\", \"value\": 0}";
    jibline_rules *rules = three_rules();
    jibline_rule_set *set = jibline_compile_rules(engine, rules, &error);
    jibline_rules_free(rules);

    CHECK(jibline_match_json(set, T(zero), matches, &error) == 1 && !jibline_matches_error(matches, 1));
    check_error(jibline_matches_error(matches, 0), "arithmetic", "zero", __LINE__);
    HAS(jibline_error_rule(jibline_matches_error(matches, 0)), "ratio");
    HAS(jibline_error_report(jibline_matches_error(matches, 0)), "100 // value > 1");
    FAILS(jibline_match_json(set, T("{"), matches, &error) == -1, "syntax", "line 1");
    CHECK(!jibline_matches_name(matches, 0) && !jibline_matches_error(matches, 0));
    FAILS(jibline_match_struct(set, event, matches, &error) == -1, "type", "not compiled for");
    DRAWN(jibline_why_rule_json(set, "big", T(event), &error), "900");
    FAILS(!jibline_why_rule_json(set, "huge", T(event), &error), "name", "huge");

    jibline_matches *first = jibline_matches_new(true);
    CHECK(jibline_match_json(set, T(event), first, &error) == 1 && strcmp(names(first), "big;") == 0);
    jibline_matches_free(first);

    CHECK(jibline_match_json(set, T(event), matches, &error) == 2);
    jibline_rule_set_free(set);
    CHECK(strcmp(names(matches), "big;home;") == 0 && !jibline_matches_value(matches, 1));
    IS_JSON(jibline_value_copy(jibline_matches_value(matches, 0)), "90");
}

static void over_structs_as_they_change(const jibline_engine *engine, jibline_matches *matches) {
    struct booking booking = {"AMS", 20};
    jibline_layout *layout = jibline_layout_new(sizeof booking);
    jibline_layout_add(layout, JIBLINE_MEMBER(struct booking, origin), "const char *", &error);
    jibline_layout_add(layout, JIBLINE_MEMBER(struct booking, value), "int", &error);
    jibline_rules *rules = three_rules(), *added = jibline_rules_new();
    jibline_rules *file = jibline_rules_from_toml(T(FILE_TEXT), &error);
    jibline_rule_set *set = jibline_compile_rules_for_layout(engine, rules, layout, &error);
    jibline_layout_free(layout);
#define MATCHES(expected) CHECK(jibline_match_struct(set, &booking, matches, &error) > 0 && strcmp(names(matches), expected) == 0)
    MATCHES("home;ratio;");
    DRAWN(jibline_why_rule_struct(set, "home", &booking, &error), "AMS");

    const char *removed[] = {"home", "ratio"};
    jibline_rules_add(added, "big", "value > 5", NULL, NULL, &error);
    CHECK(jibline_rule_set_change(set, added, removed, 1, &error) == 0);
    MATCHES("big;ratio;");
    FAILS(jibline_rule_set_change(set, NULL, removed, 2, &error) == -1, "name", "home");
    jibline_rules_add(added, "bad", "valeu > 5", NULL, NULL, &error);
    FAILS(jibline_rule_set_change(set, added, removed + 1, 1, &error) == -1, "name", "valeu");
    FAILS(jibline_rule_set_replace(set, added, &error) == -1, "name", "valeu");
    FAILS(jibline_rule_set_change(set, file, NULL, 0, &error) == -1, "value", "jibline_rule_set_replace");
    MATCHES("big;ratio;");
    CHECK(jibline_rule_set_replace(set, file, &error) == 0);
    MATCHES("over;");

    jibline_value *about = jibline_rule_set_describe(set, &error);
    IS_JSON(jibline_value_copy(jibline_value_get(about, "names")), "[\"over\"]");
    IS_JSON(jibline_value_copy(jibline_value_get(about, "fields")), "[\"value\"]");
    jibline_value_free(about);
    jibline_rule_set_free(set);
    jibline_rules_free(rules);
    jibline_rules_free(added);
    jibline_rules_free(file);
}

static void from_a_file_over_records(const jibline_engine *engine, jibline_matches *matches) {
    jibline_rules *file = jibline_rules_from_toml(T(FILE_TEXT), &error);
    jibline_rule_set *set = jibline_compile_rules(engine, file, &error);
    jibline_record *record = jibline_record_new(jibline_rules_schema(file), &error);
    jibline_record_set_int(record, jibline_record_slot(record, "value", &error), 25, &error);
    CHECK(jibline_match_record(set, record, matches, &error) == 1);
    IS_JSON(jibline_value_copy(jibline_matches_value(matches, 0)), "15");
    DRAWN(jibline_why_rule_record(set, "over", record, &error), "25");

    jibline_schema *other = jibline_schema_new(T("{\"amount\": \"int\"}"), &error);
    jibline_rules_add(file, "late", "1 +", NULL, NULL, &error);
    CHECK(!jibline_compile_rules_for_schema(engine, file, other, &error));
    const jibline_error *fault = jibline_error_rule_error(error, 0);
    CHECK(jibline_error_rule_line(fault) == 8 && jibline_error_span(fault, NULL, NULL));
    HAS(jibline_error_source(fault), "value > limit_");
    HAS(jibline_error_report(error), "line 8: rule `over`");
    HAS(jibline_error_report(error), "rule `late`");
    FAILS(true, "name", "the rules do not compile");

    CHECK(!jibline_rules_from_toml(T("\nversoin = 1"), &error));
    HAS(jibline_error_report(error), "2 | versoin = 1");
    FAILS(true, "syntax", "line 2");
    jibline_schema_free(other);
    jibline_record_free(record);
    jibline_rule_set_free(set);
    jibline_rules_free(file);
}

int main(void) {
    jibline_engine *engine = jibline_engine_new("kcl", &error);
    jibline_matches *matches = jibline_matches_new(false);
    over_json(engine, matches);
    over_structs_as_they_change(engine, matches);
    from_a_file_over_records(engine, matches);
    jibline_matches_free(matches);
    jibline_engine_free(engine);
    return finish();
}

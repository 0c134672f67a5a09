// Threads share a program that is compiled in the background, and a rule set that two other threads change.
#include "check.h"
#include <pthread.h>
#include <sched.h>
#include <stdatomic.h>

enum { READERS = 3, WRITERS = 2, VERSIONS = 6 };

static jibline_program *program;
static jibline_rule_set *set;
static atomic_int writing = WRITERS;

// Two rules that give the same number.
static jibline_rules *version(int number) {
    char then[16];
    snprintf(then, sizeof then, "%d", number);
    jibline_rules *rules = jibline_rules_new();
    CHECK(jibline_rules_add(rules, "one", "n > 0", then, NULL, NULL) == 0);
    CHECK(jibline_rules_add(rules, "two", "n < 9", then, NULL, NULL) == 0);
    return rules;
}

static void *read_events(void *unused) {
    jibline_matches *matches = jibline_matches_new(false);
    for (int turn = 0; turn < 100 || writing; turn++) {
        int64_t one = -1, two = -2;
        CHECK(jibline_test_json(program, T("{\"n\": 4}"), NULL) == 1);
        CHECK(jibline_match_json(set, T("{\"n\": 4}"), matches, NULL) == 2);
        jibline_value_as_int(jibline_matches_value(matches, 0), &one);
        jibline_value_as_int(jibline_matches_value(matches, 1), &two);
        CHECK(one == two);
        sched_yield();
    }
    jibline_matches_free(matches);
    return unused;
}

// Each writer also adds rules of its own, which never hold.
static void *write_rules(void *prefix) {
    for (int number = 1; number <= VERSIONS; number++) {
        char name[16];
        snprintf(name, sizeof name, "%s%d", (const char *)prefix, number);
        jibline_rules *rules = version(number);
        jibline_rules_add(rules, name, "n > 100", NULL, NULL, NULL);
        CHECK(jibline_rule_set_change(set, rules, NULL, 0, NULL) == 0);
        jibline_rules_free(rules);
    }
    writing--;
    return NULL;
}

int main(void) {
    jibline_engine *engine = jibline_engine_new("kcl", &error);
    jibline_rules *rules = version(0);
    program = jibline_compile(engine, T("n * n == 16"), &error);
    set = jibline_compile_rules(engine, rules, &error);

    pthread_t threads[READERS + WRITERS];
    for (int i = 0; i < READERS; i++) CHECK(pthread_create(&threads[i], NULL, read_events, NULL) == 0);
    for (int i = 0; i < VERSIONS; i++) CHECK(jibline_rule_set_replace(set, rules, &error) == 0);
    for (int i = 0; i < WRITERS; i++) CHECK(pthread_create(&threads[READERS + i], NULL, write_rules, i ? "a" : "b") == 0);
    for (int i = 0; i < READERS + WRITERS; i++) pthread_join(threads[i], NULL);

    jibline_value *about = jibline_rule_set_describe(set, &error);
    CHECK(jibline_value_count(jibline_value_get(about, "names")) == 2 + WRITERS * VERSIONS);
    jibline_value_free(about);
    jibline_rules_free(rules);
    jibline_rule_set_free(set);
    jibline_program_free(program);
    jibline_engine_free(engine);
    return finish();
}

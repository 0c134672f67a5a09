// Records that are declared at run time, and set by slot.
#include "check.h"

int main(void) {
    const char *fields = "{\"city\": \"string\", \"user\": {\"age\": \"int\", \"vip\": \"bool\"}, \"rate\": \"float?\","
                         " \"id\": \"uint\", \"at\": \"time\", \"tags\": [\"string\"]}";
    jibline_engine *engine = engine_with("kcl", JIBLINE_OPTION_BACKEND, JIBLINE_BACKEND_JIT);
    jibline_schema *schema = jibline_schema_new(T(fields), &error);
    jibline_program *all = jibline_compile_for_schema(engine, T("[city, user, rate, id, at, tags]"), schema, &error);
    jibline_program *age = jibline_compile_for_schema(engine, T("user.age"), schema, &error);
    jibline_program *loose = jibline_compile(engine, T("city"), &error);
    FAILS(!jibline_compile_for_schema(engine, T("user.agee"), schema, &error), "name", "agee");
    FAILS(!jibline_schema_new(T("{\"a\": \"integer\"}"), &error), "value", "integer");
    jibline_record *record = jibline_record_new(schema, &error);
    jibline_schema_free(schema);
    jibline_engine_free(engine);

#define SLOT(path) record, jibline_record_slot(record, path, &error)
    jibline_value *tags = jibline_value_from_json(T("[\"a\"]"), &error);
    CHECK(jibline_record_set_string(SLOT("city"), T("Malm\xC3\xB6"), &error) == 0);
    CHECK(jibline_record_set_int(SLOT("user.age"), 30, &error) == 0);
    CHECK(jibline_record_set_bool(SLOT("user.vip"), true, &error) == 0);
    CHECK(jibline_record_set_float(SLOT("rate"), 0.5, &error) == 0);
    CHECK(jibline_record_set_uint(SLOT("id"), 7, &error) == 0);
    CHECK(jibline_record_set_time(SLOT("at"), 9, &error) == 0);
    CHECK(jibline_record_set_value(SLOT("tags"), tags, &error) == 0);

    FAILS(jibline_record_set_string(SLOT("user.age"), T("old"), &error) == -1, "type", "user.age");
    FAILS(jibline_record_set_string(SLOT("city"), T("a\xFF"), &error) == -1, "value", "not UTF-8 at byte 1");
    for (size_t length = 1; length <= 10; length++) {
        for (size_t at = 0; at < length; at++) {
            char text[] = "0123456789";
            text[at] = '\x80';
            FAILS(jibline_record_set_string(SLOT("city"), text, length, &error) == -1, "value", "not UTF-8");
        }
    }
    FAILS(jibline_record_set_null(SLOT("city"), &error) == -1, "type", "city");
    FAILS(jibline_record_set_int(record, 99, 1, &error) == -1, "index", "no slot 99");
    FAILS(jibline_record_set_int(record, -1, 1, &error) == -1, "index", "no slot -1");
    FAILS(jibline_record_slot(record, "town", &error) == -1, "name", "town");
    IS_JSON(jibline_eval_record(all, record, &error), "[\"Malm\xC3\xB6\",{\"age\":30,\"vip\":true},0.5,7,9,[\"a\"]]");
    CHECK(jibline_record_set_null(SLOT("rate"), &error) == 0);
    DRAWN(jibline_why_record(all, record, &error), "null");

    double number = 0;
    CHECK(jibline_number_record(age, record, &number, &error) == 0 && number == 30);
    CHECK(jibline_test_record(age, record, &error) == 1);
    CHECK(jibline_test_json(age, T("{\"user\": {\"age\": 0}}"), &error) == 0);
    FAILS(jibline_test_record(loose, record, &error) == -1, "type", "not compiled for");
    FAILS(jibline_test_struct(age, &number, &error) == -1, "type", "not compiled for");
    jibline_record_clear(record);
    jibline_value_free(tags);
    FAILS(jibline_test_record(age, record, &error) == -1, "", "user.age");

    jibline_record_free(record);
    jibline_program_free(all);
    jibline_program_free(age);
    jibline_program_free(loose);
    return finish();
}

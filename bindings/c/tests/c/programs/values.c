// Every kind of value, made and read.
#include "check.h"

int main(void) {
    jibline_value *all[] = {
        jibline_value_new_null(),
        jibline_value_new_bool(true),
        jibline_value_new_int(-3),
        jibline_value_new_uint(UINT64_MAX),
        jibline_value_new_float(2.5),
        jibline_value_new_string("a\0b", 3, &error),
        jibline_value_new_bytes("\xFF\x01", 2, &error),
        jibline_value_new_time(1000000000),
        jibline_value_new_duration(5),
        jibline_value_new_list(NULL, 0, &error),
        jibline_value_new_map(NULL, NULL, 0, &error),
    };
    enum { COUNT = sizeof all / sizeof *all };
    jibline_value *list = jibline_value_new_list((const jibline_value *const *)all, COUNT, &error);
    const char *keys[] = {"z", "a"};
    jibline_value *map = jibline_value_new_map(keys, (const jibline_value *const *)all + 1, 2, &error);
    for (int kind = 0; kind < COUNT; kind++) {
        jibline_value_free(all[kind]);
        CHECK(jibline_value_kind(jibline_value_item(list, kind)) == kind);
    }
    CHECK(jibline_value_count(list) == COUNT && !jibline_value_item(list, COUNT));

#define ITEM(kind) jibline_value_item(list, JIBLINE_KIND_##kind)
    bool flag = false;
    int64_t number = 0;
    uint64_t wide = 0;
    int32_t months = 1;
    double real = 0;
    size_t length = 0;
    CHECK(jibline_value_as_bool(ITEM(BOOL), &flag) && flag && !jibline_value_as_bool(ITEM(INT), &flag));
    CHECK(jibline_value_as_int(ITEM(INT), &number) && !jibline_value_as_int(ITEM(UINT), &number) && number == -3);
    CHECK(jibline_value_as_uint(ITEM(UINT), &wide) && !jibline_value_as_uint(ITEM(INT), &wide) && wide == UINT64_MAX);
    CHECK(jibline_value_as_float(ITEM(FLOAT), &real) && real == 2.5);
    CHECK(jibline_value_as_float(ITEM(INT), &real) && real == -3);
    CHECK(jibline_value_as_time(ITEM(TIME), &number) && number == 1000000000);
    CHECK(jibline_value_as_duration(ITEM(DURATION), &number, &months) && number == 5 && months == 0);
    CHECK(memcmp(jibline_value_as_string(ITEM(STRING), &length), "a\0b", 3) == 0 && length == 3);
    CHECK(jibline_value_as_bytes(ITEM(BYTES), &length)[0] == 0xFF && length == 2);
    CHECK(!jibline_value_as_string(ITEM(BYTES), &length) && !jibline_value_as_string(ITEM(STRING), NULL));
    DRAWN(jibline_value_to_json(list), "[null,true,-3,18446744073709551615,2.5,\"a\\u0000b\",\"/wE=\",\"1970-01-01T00:00:01Z\",");
    jibline_value_free(list);

    CHECK(*jibline_value_key(map, 1, &length) == 'a' && length == 1 && !jibline_value_key(map, 2, &length));
    CHECK(jibline_value_get(map, "a") == jibline_value_item(map, 1) && !jibline_value_get(map, "b"));
    IS_JSON(map, "{\"z\":true,\"a\":-3}");

    jibline_value *empty = jibline_value_new_string(NULL, 0, &error);
    CHECK(jibline_value_as_string(empty, &length) && length == 0);
    jibline_value_free(empty);
    FAILS(!jibline_value_from_json(T("[1,"), &error), "syntax", "line 1");

    jibline_engine *flux = jibline_engine_new("flux", &error);
    jibline_value *month = eval(flux, "1mo", "{}");
    CHECK(!jibline_value_as_duration(month, &number, NULL));
    CHECK(jibline_value_as_duration(month, &number, &months) && number == 0 && months == 1);
    jibline_value_free(month);
    jibline_engine_free(flux);
    return finish();
}

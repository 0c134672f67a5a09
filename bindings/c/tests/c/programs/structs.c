// C structs, read in place.
#include "check.h"

struct item { char sku[4]; unsigned short quantity; };

struct order {
    bool paid;
    int8_t delta;
    unsigned long long id;
    float rate;
    int64_t at, wait;
    const char *city, *note;
    short grid[2][3];
    const char *names[2];
    size_t count;
    const double *prices;
    struct item first, *gift, *items;
    const int *limit;
};

#define ADD(member, declared) jibline_layout_add(layout, JIBLINE_MEMBER(struct order, member), declared, &error)
#define NEST(member, declared) jibline_layout_add_struct(layout, JIBLINE_MEMBER(struct order, member), declared, item, &error)

static jibline_layout *order_layout(void) {
    jibline_layout *item = jibline_layout_new(sizeof(struct item)), *layout = jibline_layout_new(sizeof(struct order));
    jibline_layout_add(item, JIBLINE_MEMBER(struct item, sku), "char[4]", &error);
    jibline_layout_add(item, JIBLINE_MEMBER(struct item, quantity), "unsigned short", &error);

    FAILS(ADD(id, "int32_t") == -1, "value", "the field `id` has 8 bytes, but `int32_t` has 4");
    FAILS(ADD(id, "quad") == -1, "value", "unknown type `quad`");
    FAILS(ADD(id, "") == -1, "value", "unknown type");
    FAILS(ADD(id, "int?") == -1, "value", "found `?`");
    FAILS(ADD(id, "char[N]") == -1, "value", "`N` is not the length");
    FAILS(ADD(prices, "double * counted_by count") == -1, "value", "counted_by(field)");
    FAILS(ADD(prices, "double * counted_by(count)") == -1, "name", "added before");
    FAILS(ADD(gift, "struct item *") == -1, "value", "jibline_layout_add_struct");
    FAILS(NEST(limit, "int *") == -1, "value", "must start with `struct`");
    FAILS(jibline_layout_add(item, "far", 4, 4, "int", &error) == -1, "value", "do not fit");
    FAILS(jibline_layout_add_struct(item, "next", 0, 8, "struct *", item, &error) == -1, "value", "itself");

    ADD(paid, "bool");
    ADD(delta, "int8_t");
    ADD(id, "unsigned long long");
    ADD(rate, "float");
    ADD(at, "time");
    ADD(wait, "duration");
    ADD(city, "const char *");
    ADD(note, "char const *? const");
    ADD(grid, "short[2][3]");
    ADD(names, "const char *[2]");
    ADD(count, "size_t");
    ADD(prices, "const double * counted_by(count)");
    NEST(first, "struct");
    NEST(gift, "struct item *?");
    NEST(items, "struct item * counted_by(count)");
    ADD(limit, "const int *");
    CHECK(!error);
    FAILS(ADD(paid, "bool") == -1, "name", "same name");
    jibline_layout_free(item);
    return layout;
}

static jibline_value *on_order(const jibline_engine *engine, const jibline_layout *layout, const char *source, const struct order *order) {
    jibline_program *program = jibline_compile_for_layout(engine, T(source), layout, &error);
    jibline_value *value = program ? jibline_eval_struct(program, order, &error) : NULL;
    jibline_program_free(program);
    return value;
}

static void on(int backend, const jibline_layout *layout) {
    const double prices[] = {2.5, 4};
    const int limit = 12;
    struct item items[] = {{"ab", 1}, {{'w', 'x', 'y', 'z'}, 2}};
    struct order order = {true, -3, 7, 0.5f, 1000000000, 2000000000, "Oslo", NULL, {{1, 2, 3}, {4, 5, 6}},
                          {"a", "b"}, 2, prices, {"k1", 9}, NULL, items, &limit};
    jibline_engine *engine = engine_with("cel", JIBLINE_OPTION_BACKEND, backend);
#define EVAL(source) on_order(engine, layout, source, &order)
    IS_JSON(EVAL("[paid, delta, id, rate, at + wait, city, note, limit]"), "[true,-3,7,0.5,\"1970-01-01T00:00:03Z\",\"Oslo\",null,12]");
    IS_JSON(EVAL("[grid, names, prices]"), "[[[1,2,3],[4,5,6]],[\"a\",\"b\"],[2.5,4.0]]");
    IS_JSON(EVAL("[first, gift, items.map(i, i.sku)]"), "[{\"sku\":\"k1\",\"quantity\":9},null,[\"ab\",\"wxyz\"]]");
    FAILS(!EVAL("town"), "name", "town");

    double number = 0;
    jibline_program *program = jibline_compile_for_layout(engine, T("limit + 1"), layout, &error);
    CHECK(jibline_number_struct(program, &order, &number, &error) == 0 && number == 13);
    CHECK(jibline_number_json(program, T("{\"limit\": 1}"), &number, &error) == 0 && number == 2);
    DRAWN(jibline_why_struct(program, &order, &error), "13");
    order.limit = NULL;
    FAILS(jibline_number_struct(program, &order, &number, &error) == -1, "value", "the field `limit`: the pointer is null");
    IS_JSON(EVAL("paid ? 1 : limit"), "1");
    jibline_program_free(program);
    jibline_engine_free(engine);
}

int main(void) {
    jibline_layout *layout = order_layout();
    on(JIBLINE_BACKEND_JIT, layout);
    on(JIBLINE_BACKEND_INTERPRETER, layout);
    jibline_layout_free(layout);
    return finish();
}

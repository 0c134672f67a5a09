// Texts of each length, in each layout, with a bad byte or a wide character at each place. A text ends where its
// allocation does, so valgrind sees any read beyond it.
#include "check.h"

enum { LONGEST = 20 };
enum form { ENDED, COUNTED, ARRAY, COUNTED_ARRAY, FORMS };

// An array lies where the pointer does, and ends the struct.
struct holder { size_t length; const char *text; };

static jibline_program *compile(const jibline_engine *engine, enum form form, size_t room, const char *source) {
    const char *forms[] = {"char *", "char * counted_by(length)", "char[%zu]", "char[%zu] counted_by(length)"};
    char declared[64];
    snprintf(declared, sizeof declared, forms[form], room);
    size_t offset = offsetof(struct holder, text), size = form < ARRAY ? sizeof(char *) : room;
    jibline_layout *layout = jibline_layout_new(offset + size);
    jibline_layout_add(layout, JIBLINE_MEMBER(struct holder, length), "size_t", &error);
    jibline_layout_add(layout, "text", offset, size, declared, &error);
    jibline_program *program = jibline_compile_for_layout(engine, T(source), layout, &error);
    CHECK(program);
    jibline_layout_free(layout);
    return program;
}

// `program` gives the text itself. Bytes after the text are never written.
static void read_one(const jibline_program *program, enum form form, size_t room, const char *text, bool is_valid) {
    size_t length = strlen(text), offset = offsetof(struct holder, text), found = 0;
    size_t used = length + (form == ENDED || (form == ARRAY && length < room));
    char *apart = malloc(used), *holder = malloc(offset + (form < ARRAY ? sizeof apart : room));
    memcpy(holder, &length, sizeof length);
    memcpy(form < ARRAY ? apart : holder + offset, text, used);
    if (form < ARRAY) memcpy(holder + offset, &apart, sizeof apart);

    jibline_value *value = jibline_eval_struct(program, holder, &error);
    const char *bytes = jibline_value_as_string(value, &found);
    if (is_valid) CHECK(bytes && found == length && memcmp(bytes, text, length) == 0);
    else FAILS(!value, "value", "the field `text`: the text is not UTF-8");
    jibline_value_free(value);
    free(apart);
    free(holder);
}

static void read_all(const jibline_engine *engine, enum form form, size_t room) {
    jibline_program *program = compile(engine, form, room, "text");
    for (size_t length = 0; length <= room; length++) {
        char text[LONGEST + 1] = {0};
        read_one(program, form, room, memset(text, 'a', length), true);
        for (size_t at = 0; at < length; at++) {
            memset(text, 'a', length);
            text[at] = '\xC3';
            read_one(program, form, room, text, false);
            if (at + 1 == length) break;
            text[at + 1] = '\xA9';
            read_one(program, form, room, text, true);
        }
    }
    jibline_program_free(program);
}

static void on(int backend) {
    const size_t rooms[] = {1, 3, 4, 8, 9, LONGEST};
    jibline_engine *engine = engine_with("kcl", JIBLINE_OPTION_BACKEND, backend);
    for (enum form form = ENDED; form < FORMS; form++)
        for (size_t i = 0; i < sizeof rooms / sizeof *rooms; i++)
            if (form >= ARRAY || rooms[i] == LONGEST) read_all(engine, form, rooms[i]);

    jibline_program *counted = compile(engine, COUNTED, 0, "text == ''"), *array = compile(engine, COUNTED_ARRAY, 2, "text == ''");
    CHECK(jibline_test_struct(counted, &(struct holder){0, NULL}, &error) == 1);
    FAILS(jibline_test_struct(counted, &(struct holder){2, NULL}, &error) == -1, "value", "null");
    FAILS(jibline_test_struct(counted, &(struct holder){SIZE_MAX, "a"}, &error) == -1, "value", "its count");
    FAILS(jibline_test_struct(array, &(struct holder){3, NULL}, &error) == -1, "value", "its count is 3");
    jibline_program_free(counted);
    jibline_program_free(array);
    jibline_engine_free(engine);
}

int main(void) {
    on(JIBLINE_BACKEND_JIT);
    on(JIBLINE_BACKEND_INTERPRETER);
    return finish();
}

// Times rules on a struct in place beside the same tests in C, called through a function pointer.
// It fails if their answers differ. `scripts/bench-c` builds and runs it.
#define _POSIX_C_SOURCE 200809L
#include <jibline.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>

#define RULE "(origin == \"AMS\" or country == \"NL\") and (value >= 100 or adults == 1)"
#define FORMULA "(x * y + z) / (1.0 + x * x) - 3.5 * (y - z) * (y + z)"
#define AIM 2.0

// Entrants take many short turns and keep their best pass, so that noise falls on all alike.
enum { COUNT = 1024, ROUNDS = 200, PASSES = 100 };

struct pointed { const char *origin, *country; int64_t value, adults; };
struct arrays { char origin[4], country[4]; int64_t value, adults; };
struct counted { size_t origin_length, country_length; const char *origin, *country; int64_t value, adults; };
struct point { double x, y, z; };

static struct pointed pointed[COUNT];
static struct arrays arrays[COUNT];
static struct counted counted[COUNT];
static struct point points[COUNT];

static int pointed_rule(const struct pointed *b) {
    return (strcmp(b->origin, "AMS") == 0 || strcmp(b->country, "NL") == 0) && (b->value >= 100 || b->adults == 1);
}

static int arrays_rule(const struct arrays *b) {
    return (strcmp(b->origin, "AMS") == 0 || strcmp(b->country, "NL") == 0) && (b->value >= 100 || b->adults == 1);
}

// A programmer who knows the arrays' sizes can compare them as words.
static int words_rule(const struct arrays *b) {
    return (memcmp(b->origin, "AMS", 4) == 0 || memcmp(b->country, "NL", 3) == 0) && (b->value >= 100 || b->adults == 1);
}

static int counted_rule(const struct counted *b) {
    return ((b->origin_length == 3 && memcmp(b->origin, "AMS", 3) == 0) ||
            (b->country_length == 2 && memcmp(b->country, "NL", 2) == 0)) &&
           (b->value >= 100 || b->adults == 1);
}

static double formula(const struct point *p) {
    return (p->x * p->y + p->z) / (1.0 + p->x * p->x) - 3.5 * (p->y - p->z) * (p->y + p->z);
}

// Each entrant has a loop of its own, and writes its answers.
#define TWIN(name, function, inputs) \
    static void name(const jibline_program *unused, double *answers) { \
        __typeof__(function) *volatile chosen = function, *call = chosen; \
        (void)unused; \
        for (int i = 0; i < COUNT; i++) answers[i] = call(&inputs[i]); \
    }
#define OURS(name, inputs) \
    static void name(const jibline_program *program, double *answers) { \
        for (int i = 0; i < COUNT; i++) answers[i] = jibline_test_struct(program, &inputs[i], NULL); \
    }

TWIN(pointed_twin, pointed_rule, pointed)
TWIN(arrays_twin, arrays_rule, arrays)
TWIN(words_twin, words_rule, arrays)
TWIN(counted_twin, counted_rule, counted)
TWIN(formula_twin, formula, points)
OURS(pointed_ours, pointed)
OURS(arrays_ours, arrays)
OURS(counted_ours, counted)

static void formula_ours(const jibline_program *program, double *answers) {
    for (int i = 0; i < COUNT; i++)
        if (jibline_number_struct(program, &points[i], &answers[i], NULL) < 0) abort();
}

static unsigned below(unsigned bound) {
    static uint64_t state = 1;
    state = state * 6364136223846793005u + 1442695040888963407u;
    return (unsigned)(state >> 33) % bound;
}

static void generate(void) {
    static const char *origins[] = {"AMS", "LIS", "OSL", "VIE"}, *countries[] = {"NL", "PT", "NO", "AT"};
    for (int i = 0; i < COUNT; i++) {
        const char *origin = strdup(origins[below(4)]), *country = strdup(countries[below(4)]);
        int64_t value = below(200), adults = 1 + below(3);
        pointed[i] = (struct pointed){origin, country, value, adults};
        counted[i] = (struct counted){strlen(origin), strlen(country), origin, country, value, adults};
        arrays[i] = (struct arrays){.value = value, .adults = adults};
        strcpy(arrays[i].origin, origin);
        strcpy(arrays[i].country, country);
        points[i].x = below(1000) / 8.0 + 0.0625;
        points[i].y = below(1000) / 8.0 + 0.0625;
        points[i].z = below(1000) / 8.0 + 0.0625;
    }
}

struct field { const char *name; size_t offset, size; const char *declared; };

static jibline_program *compile(const char *source, size_t size, const struct field *fields) {
    jibline_error *error = NULL;
    jibline_layout *layout = jibline_layout_new(size);
    for (; fields->name && !error; fields++)
        jibline_layout_add(layout, fields->name, fields->offset, fields->size, fields->declared, &error);
    jibline_engine *engine = jibline_engine_new("kcl", NULL);
    jibline_program *program = jibline_compile_for_layout(engine, source, JIBLINE_ZERO_ENDED, layout, &error);
    if (error) {
        fprintf(stderr, "%s\n", jibline_error_report(error));
        exit(1);
    }
    jibline_engine_free(engine);
    jibline_layout_free(layout);
    return program;
}

#define FIELD(type, member, declared) {JIBLINE_MEMBER(struct type, member), declared}
#define NUMBERS(type) FIELD(type, value, "int64_t"), FIELD(type, adults, "int64_t")
#define COMPILE(source, type, ...) compile(source, sizeof(struct type), (struct field[]){__VA_ARGS__, {0}})

static double now(void) {
    struct timespec time;
    clock_gettime(CLOCK_MONOTONIC, &time);
    return time.tv_sec * 1e9 + time.tv_nsec;
}

int main(void) {
    jibline_program *over_arrays =
        COMPILE(RULE, arrays, FIELD(arrays, origin, "char[4]"), FIELD(arrays, country, "char[4]"), NUMBERS(arrays));
    struct {
        const char *name;
        void (*entrants[2])(const jibline_program *, double *);
        jibline_program *program;
    } works[] = {
        {"rule, const char *", {pointed_twin, pointed_ours},
         COMPILE(RULE, pointed, FIELD(pointed, origin, "const char *"), FIELD(pointed, country, "const char *"),
                 NUMBERS(pointed))},
        {"rule, char[4]", {arrays_twin, arrays_ours}, over_arrays},
        {"the same, by memcmp", {words_twin, arrays_ours}, over_arrays},
        {"rule, counted text", {counted_twin, counted_ours},
         COMPILE(RULE, counted, FIELD(counted, origin_length, "size_t"), FIELD(counted, country_length, "size_t"),
                 FIELD(counted, origin, "const char * counted_by(origin_length)"),
                 FIELD(counted, country, "const char * counted_by(country_length)"), NUMBERS(counted))},
        {"formula", {formula_twin, formula_ours},
         COMPILE(FORMULA, point, FIELD(point, x, "double"), FIELD(point, y, "double"), FIELD(point, z, "double"))},
    };
    enum { WORKS = sizeof works / sizeof *works };
    static double answers[2][COUNT], best[WORKS][2];

    generate();
    for (int round = 0; round < ROUNDS; round++) {
        for (int work = 0; work < WORKS; work++) {
            for (int turn = 0; turn < 2 * PASSES; turn++) {
                int side = turn / PASSES;
                double start = now();
                works[work].entrants[side](works[work].program, answers[side]);
                double nanos = (now() - start) / COUNT;
                if (best[work][side] == 0 || nanos < best[work][side]) best[work][side] = nanos;
            }
            if (memcmp(answers[0], answers[1], sizeof answers[0]) != 0) {
                fprintf(stderr, "%s: the answers differ\n", works[work].name);
                return 1;
            }
        }
    }
    for (int work = 0; work < WORKS; work++) {
        double ratio = best[work][1] / best[work][0];
        printf("  %-20s C %5.2f ns  jibline %5.2f ns  %.2fx (at most %g: %s)\n", works[work].name, best[work][0],
               best[work][1], ratio, AIM, ratio <= AIM ? "met" : "MISSED");
    }
    return 0;
}

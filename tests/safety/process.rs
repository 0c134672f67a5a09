//! Code memory, and life without it. These measure or restrict a whole process, so each runs in its own.

use jibline::{Backend, Dialect, Engine, ErrorKind, Record, Rule, TypedProgram};
use serde_json::json;

use crate::support::{BACKENDS, in_child, on_small_stack, scaled};

#[derive(Record)]
struct Point {
    x: i64,
}

fn resident_bytes() -> usize {
    let status = std::fs::read_to_string("/proc/self/status").unwrap();
    let line = status.lines().find_map(|line| line.strip_prefix("VmRSS:")).unwrap();
    line.trim_end_matches("kB").trim().parse::<usize>().unwrap() << 10
}

fn mappings() -> Vec<String> {
    std::fs::read_to_string("/proc/self/maps").unwrap().lines().map(str::to_owned).collect()
}

fn jit() -> Engine {
    Engine::builder(Dialect::Kcl).backend(Backend::Jit).build()
}

fn adder(engine: &Engine, n: usize) -> TypedProgram<Point, i64> {
    engine.compile_for(&format!("x + {n}")).unwrap()
}

#[test]
fn compiling_and_dropping_leaves_memory_flat() {
    in_child(|| {
        let engine = jit();
        let survivor = adder(&engine, 7).clone();
        let cycle = |n| assert_eq!(adder(&engine, n).eval(&Point { x: 1 }), Ok(n as i64 + 1));
        (0..200).for_each(cycle);
        let before = resident_bytes();
        (0..scaled(200_000)).for_each(cycle);
        let growth = resident_bytes().saturating_sub(before);
        println!("memory grew by {growth} bytes");
        assert!(growth < 1 << 20);
        assert_eq!(survivor.eval(&Point { x: 1 }), Ok(8));
    });
}

#[test]
fn many_live_programs_are_small_and_never_writable() {
    in_child(|| {
        let (engine, count) = (jit(), scaled(100_000));
        drop(adder(&engine, 0));
        let before = resident_bytes();
        let mut programs: Vec<_> = (0..count).map(|n| (n, adder(&engine, n))).collect();
        let each = (resident_bytes() - before) / count;
        println!("{each} bytes a program");
        assert!(each <= 16 << 10);

        // Dropping every other one is the worst order for the kernel's count of mappings.
        programs.retain(|(n, _)| n % 2 == 0);
        let mappings = mappings();
        assert!(mappings.len() < 1000, "{} mappings", mappings.len());
        assert_eq!(mappings.iter().find(|line| line.split(' ').nth(1).unwrap().contains("wx")), None);
        programs.extend((count..count + 100).map(|n| (n, adder(&engine, n))));
        for (n, program) in programs {
            assert_eq!(program.eval(&Point { x: 1 }), Ok(n as i64 + 1));
        }
    });
}

#[test]
fn a_large_constant_is_not_made_a_table_at_each_of_many_mentions() {
    in_child(|| {
        let keys = (0..100).map(|n| format!("'{n}{}'", "k".repeat(5000)));
        let [list, dict] = [("[", "", "]"), ("{", ": 1", "}")].map(|(open, value, close)| {
            format!("{open}{}{close}", keys.clone().map(|key| key + value).collect::<Vec<_>>().join(", "))
        });
        for (constant, mention) in [(list, "str(x) in _c"), (dict, "_c[str(x)]")] {
            let (source, before) =
                (format!("_c = {constant}\nx or {}", [mention; 600].join(" or ")), resident_bytes());
            let program = jit().compile_for::<Point, bool>(&source).unwrap();
            assert_eq!(program.eval(&Point { x: 1 }), Ok(true));
            assert!(resident_bytes().saturating_sub(before) < 150 << 20);
        }
    });
}

fn own_code() -> usize {
    (own_code as *const u8).addr()
}

fn start_of(mapping: &str) -> usize {
    usize::from_str_radix(mapping.split('-').next().unwrap(), 16).unwrap()
}

/// How far from this executable's code each run of generated code lies.
fn distances_of_generated_code() -> Vec<usize> {
    let is_generated = |line: &&String| line.contains(" r-xp ") && line.split_whitespace().count() == 5;
    let distances: Vec<_> =
        mappings().iter().filter(is_generated).map(|line| start_of(line).abs_diff(own_code())).collect();
    assert!(!distances.is_empty());
    distances
}

/// Takes the `len` addresses that end at `end`, or any if `end` is `len`.
fn reserve(end: usize, len: usize) {
    let flags = libc::MAP_PRIVATE | libc::MAP_ANON | libc::MAP_NORESERVE;
    // SAFETY: a new anonymous mapping disturbs nothing.
    let reserved = unsafe { libc::mmap((end - len) as *mut _, len, libc::PROT_NONE, flags, -1, 0) };
    assert_ne!(reserved, libc::MAP_FAILED);
}

#[test]
fn code_lies_near_the_host_even_past_an_obstacle() {
    in_child(|| {
        reserve(start_of(&mappings()[0]), 100 << 20);
        let programs: Vec<_> = (0..600).map(|n| adder(&jit(), n)).collect();
        assert_eq!(programs[599].eval(&Point { x: 1 }), Ok(600));
        assert!(distances_of_generated_code().iter().all(|&distance| distance < 1 << 30));
    });
}

#[test]
fn near_mapping_can_be_turned_off_for_one_engine() {
    in_child(|| {
        let is_near = |distance: &usize| *distance < 1 << 30;
        let far = Engine::builder(Dialect::Kcl).backend(Backend::Jit).near_mapping(false).build();
        let _kept = (adder(&far, 1), far.compile("x").unwrap(), far.compile_rules([("a", "x")]).unwrap());
        assert!(!distances_of_generated_code().iter().any(is_near));

        // Neither engine is given the pages that the other has freed.
        drop(adder(&far, 2));
        drop(adder(&jit(), 3));
        assert!(distances_of_generated_code().iter().any(is_near));
        let near_pages =
            || mappings().into_iter().filter(|line| is_near(&start_of(line).abs_diff(own_code())));
        let before: Vec<_> = near_pages().filter(|line| line.contains(" r-xp ")).collect();
        let programs = [4, 5].map(|n| adder(&far, n));
        assert_eq!(programs[1].eval(&Point { x: 1 }), Ok(6));
        assert!(near_pages().filter(|line| line.contains(" r-xp ")).eq(before));
    });
}

#[test]
fn perf_is_told_each_name_on_a_line_of_its_own() {
    in_child(|| {
        // SAFETY: no other thread of this process reads the environment yet.
        unsafe { std::env::set_var("PERF_BUILDID_DIR", "unused") };
        let rules = [Rule::new("big", "x > 9").then("x"), Rule::new("a\nb", "x"), Rule::new("a\0b", "x")];
        drop(jit().compile_rules(rules).unwrap());
        drop(jit().compile_for::<Point, i64>(&format!("_y = x\r\n_y{}", " + 1".repeat(99))).unwrap());
        std::thread::scope(|scope| {
            for thread in 0..4 {
                scope.spawn(move || (0..25).for_each(|n| drop(adder(&jit(), thread * 25 + n))));
            }
        });

        let path = format!("/tmp/perf-{}.map", std::process::id());
        let map = std::fs::read_to_string(&path).unwrap();
        std::fs::remove_file(path).unwrap();
        let mut starts = std::collections::HashSet::new();
        let mut names = Vec::new();
        for line in map.lines() {
            let [start, size, name] = line.splitn(3, ' ').collect::<Vec<_>>()[..] else { panic!("{line}") };
            assert!(starts.insert(usize::from_str_radix(start, 16).unwrap()), "two names for {start}");
            assert!(usize::from_str_radix(size, 16).unwrap() > 0);
            names.push(name);
        }
        assert_eq!(names[..4], ["rule big", "rule big [then]", "rule a b", "rule a b'"]);
        assert_eq!(names[4], format!("program _y = x _y{} + ...", " + 1".repeat(12)));
        assert!((0..100).all(|n| names.contains(&&*format!("program x + {n}"))));
    });
}

#[test]
fn a_small_thread_maps_no_stack_for_each_evaluation() {
    fn page_faults() -> i64 {
        // SAFETY: the struct is plain numbers, and the call only fills it.
        unsafe {
            let mut usage: libc::rusage = std::mem::zeroed();
            assert_eq!(libc::getrusage(libc::RUSAGE_THREAD, &mut usage), 0);
            usage.ru_minflt
        }
    }
    in_child(|| {
        for backend in BACKENDS {
            let engine = Engine::builder(Dialect::Kcl).backend(backend).background_compilation(false).build();
            let program = engine.compile("str(xs)").unwrap();
            let run = || assert_eq!(program.eval_json_bytes(br#"{"xs": [1, [2]]}"#), Ok("[1, [2]]".into()));
            on_small_stack(|| {
                run();
                let before = page_faults();
                (0..1000).for_each(|_| run());
                assert!(page_faults() - before < 100);
            });
        }
    });
}

#[test]
fn code_works_far_from_the_helpers_it_calls() {
    in_child(|| {
        reserve(start_of(&mappings()[0]), 5 << 30);
        let engine = jit();
        let mut programs = Vec::new();
        for _ in 0..3 {
            reserve(5 << 30, 5 << 30);
            // More than one mapping of code holds.
            programs.extend((0..300).map(|_| engine.compile_for::<Point, String>("str(x) + 's'").unwrap()));
        }
        assert!(distances_of_generated_code().iter().all(|&distance| distance > 4 << 30));
        for program in programs {
            assert_eq!(program.eval(&Point { x: 4 }).as_deref(), Ok("4s"));
        }
    });
}

#[test]
fn without_executable_memory_auto_interprets_and_jit_says_why() {
    in_child(|| {
        let (refuse_exec_gain, unused): (libc::c_ulong, libc::c_ulong) = (1, 0);
        // SAFETY: this only takes a right away from this process.
        if unsafe { libc::prctl(libc::PR_SET_MDWE, refuse_exec_gain, unused, unused, unused) } != 0 {
            return println!("skipped: this kernel has no PR_SET_MDWE");
        }
        let auto = Engine::builder(Dialect::Kcl).stats(true).build();
        let typed = adder(&auto, 2);
        assert_eq!(typed.eval(&Point { x: 1 }), Ok(3));
        assert_eq!(typed.stats().interpreted, 1);
        assert!(typed.fallback_reason().unwrap().contains("executable memory"));

        let (dynamic, input) = (auto.compile("x + 2").unwrap(), json!({"x": 1}));
        dynamic.specialize([&input]);
        assert_eq!(dynamic.eval_json(&input).unwrap().as_i64(), Some(3));
        assert!(dynamic.fallback_reason().unwrap().contains("executable memory"));

        for error in [jit().compile("x").unwrap_err(), jit().compile_for::<Point, i64>("x").unwrap_err()] {
            assert_eq!(error.kind(), ErrorKind::Backend);
            assert!(error.message().contains("executable memory"));
        }
    });
}

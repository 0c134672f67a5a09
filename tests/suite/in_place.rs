//! Loops that skip a map's order, lists that lie in the frame, and dates that are worked out inline: each at the
//! sizes and edges where it could differ from the interpreter.

use std::collections::{HashMap, HashSet};
use std::net::IpAddr;

use jibline::Dialect::{self, Ax, Cel, Flux, Kcl};
use jibline::{Backend, Engine, Record, Stats, Value};

#[derive(Record)]
struct Line {
    qty: i64,
}

#[derive(Record)]
struct Input {
    counts: HashMap<String, i64>,
    ids: HashSet<i64>,
    lines: Vec<Line>,
    ip: IpAddr,
    at: i64,
}

/// The keys are in the order of `values`.
fn input(values: &[i64]) -> Input {
    Input {
        counts: values.iter().enumerate().map(|(at, &value)| (format!("k{at:03}"), value)).collect(),
        ids: values.iter().copied().collect(),
        lines: values.iter().map(|&qty| Line { qty }).collect(),
        ip: [10, 0, 0, 1].into(),
        at: values.first().copied().unwrap_or(0),
    }
}

/// Gives how native code ran.
fn assert_agrees(dialect: Dialect, source: &str, inputs: &[Input]) -> Stats {
    let [interpreted, native] = [Backend::Interpreter, Backend::Jit].map(|backend| {
        Engine::builder(dialect)
            .backend(backend)
            .stats(true)
            .build()
            .compile_for::<Input, Value>(source)
            .unwrap()
    });
    for input in inputs {
        assert_eq!(native.eval(input), interpreted.eval(input), "{source} on {:?}", input.counts);
    }
    native.stats()
}

#[test]
fn maps_and_lists_of_any_size_stay_in_native_code() {
    let inputs =
        [0, 1, 15, 16, 17, 32, 33, 200].map(|len| input(&Vec::from_iter((0..len).map(|n| n * 37 % 101))));
    for (dialect, source) in [
        (Kcl, "sum([v for _, v in counts])"),
        (Kcl, "sum([v / 7 for _, v in counts])"),
        (Kcl, "[k for k, v in counts if v > 50]"),
        (Kcl, "any n, id in ids { n == 3 and id < 40 }"),
        (Kcl, "len([a for a in ids if a < 2 for b in ids if b < 2 for c in ids if c < 2 for d in counts])"),
        (Kcl, "([l.qty for l in lines if l.qty != 37] or [0])[-1]"),
        (Kcl, "kept = [l for l in lines if l.qty != 37]\nkept[-1].qty if kept else 0"),
        (Kcl, "str([l for l in lines if l.qty != 37])"),
        (Kcl, "{all_of = [l.qty for l in lines]}"),
        (Cel, "counts.exists(k, counts[k] == 74) && ids.all(id, id < 100)"),
    ] {
        assert_eq!(assert_agrees(dialect, source, &inputs).native, inputs.len() as u64, "{source}");
    }
}

/// Each map has a hasher of its own, and so its own order.
#[test]
fn a_failure_shows_only_where_it_comes_first_in_the_order_of_the_keys() {
    let values = [[i64::MAX, 1, -1], [i64::MAX, -1, 1], [0, 5, 9], [5, 0, 9], [9, -1, 0], [i64::MIN, -1, 1]];
    let inputs: Vec<Input> = values.iter().cycle().take(100).map(|values| input(values)).collect();
    for (dialect, source) in [
        (Kcl, "sum([v for _, v in counts])"),
        (Kcl, "sum([id for some in [[at], ids] for id in some if id != at or len(some) == 1])"),
        (Kcl, "any _, v in counts { 10 // v == 2 }"),
        (Kcl, "all _, v in counts { lines[v].qty > 10 // v }"),
        (Cel, "counts.all(k, lines[counts[k]].qty < 10 / counts[k])"),
    ] {
        assert_agrees(dialect, source, &inputs);
    }
}

#[test]
fn the_ends_of_a_sorted_list_keep_its_ties_and_its_errors() {
    let inputs = [&[][..], &[3], &[2, 4, 1, 3], &[0, 5, 0, -7, 8], &[-1, 1], &[1, -1]].map(input);
    let by_parity = r#"sort(map(#lines, [l -> {"odd": #l.qty % 2, "qty": #l.qty}]), "odd")"#;
    for (dialect, source) in [
        (Kcl, "sorted([l.qty for l in lines])[-1]"),
        (Kcl, "sorted([k for k in counts], reverse=True)[0]"),
        (Kcl, "str(sorted([l.qty * 0.0 for l in lines])[-1])"),
        (Kcl, "str(sorted([l.qty * 0.0 for l in lines], reverse=True)[0])"),
        (Kcl, "str(sorted([l.qty * 0.0 for l in lines], reverse=True)[-1])"),
        (Kcl, "str(sorted([l.qty * 1e308 * 10 * 0 + l.qty for l in lines])[0])"),
        (Kcl, "len(sorted([l.qty or None for l in lines]))"),
        (Ax, &format!(r#"collect(first({by_parity}, 1), "qty")"#)),
        (Ax, &format!(r#"collect(first({by_parity}, -1), "qty")"#)),
        (Ax, &format!(r#"collect(first(reverse({by_parity}), 1), "qty")"#)),
        (Ax, r#"count(sort(#lines, "none"))"#),
    ] {
        assert_agrees(dialect, source, &inputs);
    }
}

#[test]
fn an_ipv4_field_lies_in_the_ipv6_block_that_maps_it() {
    assert_agrees(Kcl, "import net\nnet.is_IP_in_CIDR(ip, '::ffff:0:0/96')", &[input(&[])]);
}

#[test]
fn dates_are_right_in_every_year() {
    const DAY: i64 = 86_400_000_000_000;
    // The last moment of one day in three, over all the years that an int can hold.
    let inputs: Vec<Input> =
        (i64::MIN / DAY..=i64::MAX / DAY).step_by(3).map(|day| input(&[day * DAY - 1])).collect();
    let source = "import \"date\"\nt = time(v: at)\ndate.year(t: t) * 10000 + date.month(t: t) * 100 + date.monthDay(t: t)";
    assert_eq!(assert_agrees(Flux, source, &inputs).bailed, 0);
}

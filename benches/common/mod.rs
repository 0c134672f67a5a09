//! The workloads that the benchmarks and the allocation test share, each with its plain Rust twin.
//! A workload leaves out the dialects that cannot express it.

#![allow(dead_code, reason = "each includer uses a part")]

pub mod admission;
pub mod records;

use std::sync::LazyLock;

use jibline::Dialect::{self, Ax, Cel, Flux, Genji, Kcl};
use jibline::{Backend, Engine, Function};
use records::Row;
use regex::Regex;
use serde_json::Value as Json;

/// One computation from an input `I` to a result `R`.
pub struct Workload<R, I = Row> {
    pub name: &'static str,
    pub sources: Vec<(Dialect, String)>,
    pub plain: fn(&I) -> R,
}

impl<R, I> Workload<R, I> {
    fn new(name: &'static str, plain: fn(&I) -> R, sources: &[(Dialect, &str)]) -> Self {
        let sources = sources.iter().map(|&(dialect, source)| (dialect, source.to_owned())).collect();
        Workload { name, sources, plain }
    }
}

/// An engine with default settings that has the workloads' host function.
pub fn engine(dialect: Dialect, backend: Backend) -> Engine {
    Engine::builder(dialect)
        .backend(backend)
        .function(Function::new("risk", risk).params(["x", "n"]).pure())
        .build()
}

#[inline(never)]
fn risk(x: f64, n: i64) -> f64 {
    (x + 1.0).ln() * n as f64
}

pub const RULE: &str = r#"(origin == "AMS" or country == "NL") and (value >= 100 or adults == 1)"#;
pub const CEL_RULE: &str = r#"(origin == "AMS" || country == "NL") && (value >= 100 || adults == 1)"#;
pub const NUMERIC: &str = "(x * y + z) / (1.0 + x * x) - 3.5 * (y - z) * (y + z)";

pub fn rule() -> Workload<bool> {
    Workload::new(
        "rule",
        |r| (r.origin == "AMS" || r.country == "NL") && (r.value >= 100 || r.adults == 1),
        &[
            (Kcl, RULE),
            (Flux, RULE),
            (Genji, "(origin = 'AMS' OR country = 'NL') AND (value >= 100 OR adults = 1)"),
            (Ax, r#"(#origin == "AMS" or #country == "NL") and (#value >= 100 or #adults == 1)"#),
            (Cel, CEL_RULE),
        ],
    )
}

pub fn numeric() -> Workload<f64> {
    Workload::new(
        "numeric",
        |&Row { x, y, z, .. }| (x * y + z) / (1.0 + x * x) - 3.5 * (y - z) * (y + z),
        &[
            (Kcl, NUMERIC),
            (Flux, NUMERIC),
            (Genji, NUMERIC),
            (Ax, "(#x * #y + #z) / (1.0 + #x * #x) - 3.5 * (#y - #z) * (#y + #z)"),
            (Cel, NUMERIC),
        ],
    )
}

pub fn list() -> Workload<i64> {
    Workload::new(
        "list",
        |r| r.prices.iter().filter(|&&p| p > 50).map(|p| p * 2).sum(),
        &[
            (Kcl, "sum([p * 2 for p in prices if p > 50])"),
            (Ax, "sum(map(filter(#prices, [p -> #p > 50]), [p -> #p * 2]))"),
        ],
    )
}

/// Conditions of the kinds that real rules have.
pub fn conditions() -> Vec<Workload<bool>> {
    vec![nested(), in_list(), prefix(), pattern(), host_call(), weighted_sum()]
}

/// Computations of an integer, of the kinds that real rules have.
pub fn scores() -> Vec<Workload<i64>> {
    vec![ladder(), pipe(), greatest(), rate_table()]
}

fn nested() -> Workload<bool> {
    Workload::new(
        "nested",
        |r| r.user.age.is_some_and(|age| age >= 18) && r.user.address.city == "Oslo",
        &[
            (Kcl, r#"user.age != None and user.age >= 18 and user.address.city == "Oslo""#),
            (Flux, r#"exists user.age and user.age >= 18 and user.address.city == "Oslo""#),
            (Genji, "user.age >= 18 AND user.address.city = 'Oslo'"),
            (Ax, r#"#user.age and #user.age >= 18 and #user.address.city == "Oslo""#),
            (Cel, r#"has(user.age) && user.age >= 18 && user.address.city == "Oslo""#),
        ],
    )
}

fn in_list() -> Workload<bool> {
    static BLOCKED: LazyLock<Vec<i64>> = LazyLock::new(|| (0..200).map(|n| n * n / 8 + n).collect());
    let items = format!("{:?}", *BLOCKED);
    Workload::new(
        "in list",
        |r| BLOCKED.binary_search(&r.merchant).is_ok(),
        &[
            (Kcl, &format!("merchant in {items}")),
            (Flux, &format!("contains(value: merchant, set: {items})")),
            (Genji, &format!("merchant IN {items}")),
            (Ax, &format!("#merchant in {items}")),
            (Cel, &format!("merchant in {items}")),
        ],
    )
}

fn prefix() -> Workload<bool> {
    Workload::new(
        "prefix",
        |r| r.path.starts_with("/api/v2/"),
        &[
            (Kcl, r#"path.startswith("/api/v2/")"#),
            (Flux, "import \"strings\"\nstrings.hasPrefix(v: path, prefix: \"/api/v2/\")"),
            (Genji, "path LIKE '/api/v2/%'"),
            (Ax, r#"re_match("/api/v2/", #path)"#),
            (Cel, r#"path.startsWith("/api/v2/")"#),
        ],
    )
}

fn pattern() -> Workload<bool> {
    const PATTERN: &str = "(orders|users).[0-9]+5$";
    static COMPILED: LazyLock<Regex> = LazyLock::new(|| Regex::new(PATTERN).expect("the pattern is valid"));
    Workload::new(
        "regex",
        |r| COMPILED.is_match(&r.path),
        &[
            (Kcl, &format!("import regex\nregex.search(path, r\"{PATTERN}\")")),
            (Flux, &format!("path =~ /{PATTERN}/")),
            (Ax, &format!("re_search(\"{PATTERN}\", #path)")),
            (Cel, &format!("path.matches(r\"{PATTERN}\")")),
        ],
    )
}

fn host_call() -> Workload<bool> {
    Workload::new(
        "host call",
        |r| risk(r.x, r.adults) > 7.5,
        &[
            (Kcl, "risk(x, adults) > 7.5"),
            (Flux, "risk(x: x, n: adults) > 7.5"),
            (Genji, "risk(x, adults) > 7.5"),
            (Ax, "risk(#x, #adults) > 7.5"),
            (Cel, "risk(x, adults) > 7.5"),
        ],
    )
}

fn ladder() -> Workload<i64> {
    /// Each of 30 branches: its upper bound and its fee.
    fn steps() -> impl Iterator<Item = (i64, i64)> {
        (1..=30).map(|step| (step * 6, step * step % 47))
    }
    let source = |branch: fn(i64, i64) -> String| {
        steps().map(|(bound, fee)| branch(bound, fee)).collect::<String>() + "0"
    };
    Workload::new(
        "ladder",
        |r| steps().find(|&(bound, _)| r.value < bound).map_or(0, |(_, fee)| fee),
        &[
            (Kcl, &source(|bound, fee| format!("{fee} if value < {bound} else "))),
            (Flux, &source(|bound, fee| format!("if value < {bound} then {fee} else "))),
            (Ax, &source(|bound, fee| format!("if #value < {bound} then {fee} else "))),
            (Cel, &source(|bound, fee| format!("value < {bound} ? {fee} : "))),
        ],
    )
}

pub fn pipe() -> Workload<i64> {
    const FLUX: &str = "import \"array\"\n\
        prices |> array.map(fn: (x) => x * adults) |> array.filter(fn: (x) => x > 90) |> length()";
    Workload::new(
        "pipe",
        |r| r.prices.iter().map(|p| p * r.adults).filter(|&p| p > 90).count() as i64,
        &[
            (Kcl, "len([p for p in [q * adults for q in prices] if p > 90])"),
            (Flux, FLUX),
            (Ax, "count(filter(map(#prices, [p -> #p * #adults]), [p -> #p > 90]))"),
            (Cel, "prices.map(p, p * adults).filter(p, p > 90).size()"),
        ],
    )
}

pub fn weighted_sum() -> Workload<bool> {
    Workload::new(
        "weighted sum",
        |r| r.prices.iter().map(|&p| p as f64 * r.x).sum::<f64>() > 300000.0,
        &[
            (Kcl, "sum([p * x for p in prices]) > 300000.0"),
            (Ax, "sum(map(#prices, [p -> #p * #x])) > 300000.0"),
        ],
    )
}

fn greatest() -> Workload<i64> {
    Workload::new(
        "greatest",
        |r| r.prices.iter().copied().max().unwrap_or(0),
        &[(Kcl, "max(prices)"), (Ax, "max(#prices)"), (Cel, "math.greatest(prices)")],
    )
}

fn rate_table() -> Workload<i64> {
    const FLUX: &str = r#"import "dict"
        value * dict.get(dict: ["NL": 21, "PT": 23, "NO": 25], key: country, default: 20)"#;
    Workload::new(
        "rate table",
        |r| {
            r.value
                * match &*r.country {
                    "NL" => 21,
                    "PT" => 23,
                    "NO" => 25,
                    _ => 20,
                }
        },
        &[
            (Kcl, "value * ({NL = 21, PT = 23, NO = 25}[country] or 20)"),
            (Flux, FLUX),
            (Cel, "value * {'NL': 21, 'PT': 23, 'NO': 25}[?country].orValue(20)"),
        ],
    )
}

/// The rule, over [`records::bookings`].
pub fn json_rule() -> Workload<bool, Json> {
    Workload {
        name: "json rule",
        sources: rule().sources,
        plain: |d| {
            (d["origin"] == "AMS" || d["country"] == "NL")
                && (d["value"].as_i64().is_some_and(|value| value >= 100) || d["adults"] == 1)
        },
    }
}

/// Over [`admission::requests`].
pub fn json_policy() -> Workload<bool, Json> {
    Workload::new("json policy", admission::plain, &[(Cel, admission::POLICY)])
}

/// Over [`records::payments`].
pub fn json_mixed() -> Workload<bool, Json> {
    Workload::new(
        "json mixed",
        |d| d["amount"].as_f64().is_some_and(|amount| amount > 100.0),
        &[
            (Kcl, "amount != None and amount > 100"),
            (Flux, "exists amount and float(v: amount) > 100.0"),
            (Genji, "amount > 100"),
            (Ax, "#amount and #amount > 100"),
            (Cel, "amount != null && amount > 100"),
        ],
    )
}

/// Reads 2 of the 20 fields of [`records::log_lines`].
pub fn json_bytes() -> Workload<bool, Json> {
    Workload::new(
        "json bytes",
        |d| d["status"].as_i64().is_some_and(|status| status >= 500) && d["method"] == "GET",
        &[
            (Kcl, r#"status >= 500 and method == "GET""#),
            (Flux, r#"status >= 500 and method == "GET""#),
            (Genji, "status >= 500 AND method = 'GET'"),
            (Ax, r#"#status >= 500 and #method == "GET""#),
            (Cel, r#"status >= 500 && method == "GET""#),
        ],
    )
}

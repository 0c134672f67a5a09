//! Compares a case's result with what it expects. The library's own case tests include this too.

use serde_json::Value as Json;

/// `3` and `3.0` differ, and floats may differ by rounding.
pub fn same(found: &Json, expected: &Json) -> bool {
    const TOLERANCE: f64 = 1e-12;
    match (found, expected) {
        (Json::Number(a), Json::Number(b)) if a.is_f64() && b.is_f64() => {
            a.as_f64().zip(b.as_f64()).is_some_and(|(a, b)| (a - b).abs() <= TOLERANCE * a.abs().max(b.abs()))
        }
        (Json::Array(a), Json::Array(b)) => a.len() == b.len() && a.iter().zip(b).all(|(a, b)| same(a, b)),
        (Json::Object(a), Json::Object(b)) => {
            a.len() == b.len() && a.iter().all(|(key, a)| b.get(key).is_some_and(|b| same(a, b)))
        }
        _ => found == expected,
    }
}

/// `any` is every error that is the program's own.
pub fn is_of_kind(found: &str, expected: &str) -> bool {
    if expected == "any" { !matches!(found, "limit" | "backend") } else { found == expected }
}

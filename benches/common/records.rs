//! The workloads' inputs: varied, and the same on every run.

use std::sync::LazyLock;

use fastrand::Rng;
use jibline::Record;
use serde_json::{Value as Json, json};

/// How many inputs each workload has.
pub const COUNT: usize = 1024;

#[derive(Record)]
pub struct Row {
    pub origin: String,
    pub country: String,
    pub value: i64,
    pub adults: i64,
    pub x: f64,
    pub y: f64,
    pub z: f64,
    pub prices: Vec<i64>,
    pub merchant: i64,
    pub path: String,
    pub user: User,
}

#[derive(Record)]
pub struct User {
    pub age: Option<i64>,
    pub address: Address,
}

#[derive(Record)]
pub struct Address {
    pub city: String,
}

fn generate<T>(mut make: impl FnMut(&mut Rng) -> T) -> Vec<T> {
    let mut rng = Rng::with_seed(1);
    (0..COUNT).map(|_| make(&mut rng)).collect()
}

fn pick(rng: &mut Rng, choices: &[&str]) -> String {
    choices[rng.usize(..choices.len())].to_owned()
}

fn float(rng: &mut Rng) -> f64 {
    f64::from(rng.u16(..1000)) / 8.0 + 0.0625
}

fn path(rng: &mut Rng) -> String {
    pick(rng, &["/api/v1/orders/", "/api/v2/orders/", "/api/v2/users/", "/static/"])
        + rng.u16(..).to_string().as_str()
}

pub fn rows() -> &'static [Row] {
    static ROWS: LazyLock<Vec<Row>> = LazyLock::new(|| {
        generate(|rng| Row {
            origin: pick(rng, &["AMS", "LIS", "OSL", "VIE"]),
            country: pick(rng, &["NL", "PT", "NO", "AT"]),
            value: rng.i64(0..200),
            adults: rng.i64(1..4),
            x: float(rng),
            y: float(rng),
            z: float(rng),
            prices: (0..100).map(|_| rng.i64(0..100)).collect(),
            merchant: rng.i64(0..5000),
            path: path(rng),
            user: User {
                age: (rng.u8(..4) > 0).then(|| rng.i64(10..70)),
                address: Address { city: pick(rng, &["Oslo", "Graz", "Lisbon"]) },
            },
        })
    });
    &ROWS
}

/// The fields of [`rows`] that the rule reads.
pub fn bookings() -> Vec<Json> {
    let booking =
        |r: &Row| json!({"origin": r.origin, "country": r.country, "value": r.value, "adults": r.adults});
    rows().iter().map(booking).collect()
}

/// Records whose `amount` switches between int, float and null.
pub fn payments() -> Vec<Json> {
    generate(|rng| {
        let amounts = [json!(rng.u8(..)), json!(float(rng)), Json::Null];
        json!({"id": rng.u32(..), "amount": amounts[rng.usize(..3)], "currency": "EUR"})
    })
}

/// A web server's log, as JSON text with 20 fields a line.
pub fn log_lines() -> Vec<Vec<u8>> {
    generate(|rng| {
        let line = json!({
            "time": "2026-03-01T12:00:00Z", "level": "info", "host": format!("web-{}", rng.u8(..40)),
            "service": "checkout", "method": pick(rng, &["GET", "POST"]), "path": path(rng),
            "status": rng.u16(2..6) * 100, "bytes": rng.u16(..), "latency": float(rng), "ip": "192.0.2.17",
            "agent": "Mozilla/5.0 (X11; Linux x86_64)", "user": rng.u16(..), "region": "eu-west",
            "cached": rng.bool(), "retries": rng.u8(..3), "trace": format!("{:032x}", rng.u128(..)),
            "referrer": null, "tags": ["web", "paid"], "tls": true, "message": "request finished",
        });
        line.to_string().into_bytes()
    })
}

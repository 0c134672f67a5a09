//! Rules over the richer types of a struct: maps, sets, enums, addresses and times.

use std::borrow::Cow;
use std::collections::{BTreeMap, HashMap, HashSet};
use std::net::{IpAddr, Ipv4Addr};
use std::sync::{Arc, LazyLock};
use std::time::{Duration, SystemTime};

use jibline::Dialect::{self, Ax, Cel, Flux, Genji, Kcl};
use jibline::Record;
use serde_json::{Value as Json, json};

#[derive(Clone, Copy, PartialEq, Record)]
#[record(rename_all = "UPPERCASE")]
pub enum Method {
    Get,
    Post,
    Put,
    Delete,
}

#[derive(Record)]
pub struct Tenant(Arc<str>);

#[derive(Record)]
pub struct Request {
    method: Method,
    tenant: Tenant,
    path: Cow<'static, str>,
    headers: HashMap<String, String>,
    quotas: BTreeMap<String, i64>,
    scopes: HashSet<String>,
    needs: String,
    retries: Option<Vec<i64>>,
    user: Option<i64>,
    peer: IpAddr,
    at: SystemTime,
    took: Duration,
    body: Json,
}

fn request(random: &mut fastrand::Rng) -> Request {
    const SCOPES: &[&str] = &["read", "write", "admin", "billing", "audit"];
    let pick = |random: &mut fastrand::Rng, options: &[&'static str]| options[random.usize(..options.len())];
    let header = |random: &mut fastrand::Rng| {
        let name = pick(random, &["host", "accept", "x-mode", "x-trace", "cookie", "origin"]);
        (name.to_owned(), pick(random, &["dry", "live", "any"]).to_owned())
    };
    Request {
        method: [Method::Get, Method::Post, Method::Put, Method::Delete][random.usize(..4)],
        tenant: Tenant(pick(random, &["acme", "globex", "initech"]).into()),
        path: pick(random, &["/api/orders", "/admin/users", "/health"]).into(),
        headers: (0..5).map(|_| header(random)).collect(),
        quotas: (0..4).map(|_| (pick(random, SCOPES).to_owned(), random.i64(0..100))).collect(),
        scopes: (0..3).map(|_| pick(random, SCOPES).to_owned()).collect(),
        needs: pick(random, SCOPES).to_owned(),
        retries: random.bool().then(|| (0..random.usize(..5)).map(|_| random.i64(0..900)).collect()),
        user: random.bool().then(|| random.i64(0..1000)),
        peer: Ipv4Addr::new([10, 192, 203][random.usize(..3)], random.u8(..), 0, 1).into(),
        at: SystemTime::UNIX_EPOCH + Duration::from_secs(random.u64(1_700_000_000..1_760_000_000)),
        took: Duration::from_micros(random.u64(..900_000)),
        body: json!({"amount": random.u32(..1000), "currency": "EUR"}),
    }
}

pub static REQUESTS: LazyLock<Vec<Request>> = LazyLock::new(|| {
    let mut random = fastrand::Rng::with_seed(6);
    (0..8192).map(|_| request(&mut random)).collect()
});

/// A name, a dialect, a source and its twin.
pub type Rule = (&'static str, Dialect, &'static str, fn(&Request) -> bool);

pub const RULES: &[Rule] = &[
    ("enum", Kcl, "method == 'POST'", |r| r.method == Method::Post),
    ("enum, in", Genji, "method IN ('PUT', 'DELETE')", |r| matches!(r.method, Method::Put | Method::Delete)),
    ("shared texts", Kcl, "tenant == 'acme' and path.startswith('/admin')", |r| {
        &*r.tenant.0 == "acme" && r.path.starts_with("/admin")
    }),
    ("header", Kcl, "headers['x-mode'] == 'dry'", |r| {
        r.headers.get("x-mode").is_some_and(|mode| mode == "dry")
    }),
    ("has header", Kcl, "'cookie' in headers and len(headers) > 3", |r| {
        r.headers.contains_key("cookie") && r.headers.len() > 3
    }),
    ("by a key", Kcl, "(quotas[needs] or 0) > 50", |r| {
        r.quotas.get(&r.needs).is_some_and(|&quota| quota > 50)
    }),
    ("in a set", Ax, "#needs in #scopes", |r| r.scopes.contains(&r.needs)),
    ("any header", Kcl, "any name, value in headers { name.startswith('x-') and value == 'dry' }", |r| {
        r.headers.iter().any(|(name, value)| name.starts_with("x-") && value == "dry")
    }),
    ("sum of a map", Kcl, "sum([quota for _, quota in quotas]) > 150", |r| {
        r.quotas.values().sum::<i64>() > 150
    }),
    ("any of a set", Cel, "scopes.exists(s, s.startsWith('a'))", |r| {
        r.scopes.iter().any(|scope| scope.starts_with('a'))
    }),
    ("all of a map", Cel, "quotas.all(k, quotas[k] > 20)", |r| r.quotas.values().all(|&quota| quota > 20)),
    ("count of keys", Kcl, "len([k for k in headers if k.startswith('x-')]) > 1", |r| {
        r.headers.keys().filter(|name| name.starts_with("x-")).count() > 1
    }),
    ("CEL took", Cel, "took > duration('500ms')", |r| r.took > Duration::from_millis(500)),
    ("CEL end", Cel, "at + took > timestamp('2024-10-27T03:33:20Z')", |r| {
        r.at + r.took > SystemTime::UNIX_EPOCH + Duration::from_secs(1_730_000_000)
    }),
    ("optional list", Kcl, "any wait in (retries or []) { wait > 700 }", |r| {
        r.retries.iter().flatten().any(|&wait| wait > 700)
    }),
    ("optional int", Genji, "user > 500", |r| r.user.is_some_and(|user| user > 500)),
    (
        "address",
        Kcl,
        "import net\nnet.is_IP_in_CIDR(peer, '10.0.0.0/8')",
        |r| matches!(r.peer, IpAddr::V4(peer) if peer.octets()[0] == 10),
    ),
    ("time", Flux, "at > 2024-10-27T03:33:20Z", |r| {
        r.at > SystemTime::UNIX_EPOCH + Duration::from_secs(1_730_000_000)
    }),
    ("duration", Kcl, "took > 500000000", |r| r.took > Duration::from_millis(500)),
    ("JSON field", Kcl, "body.amount > 500", |r| {
        r.body["amount"].as_i64().is_some_and(|amount| amount > 500)
    }),
];

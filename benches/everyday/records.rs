//! Orders as a struct and as JSON, and one way for a twin to read either.

use std::sync::LazyLock;

use jibline::Record;
use serde::Serialize;
use serde_json::Value as Json;

/// Few enough that waiting for memory does not hide the work.
const COUNT: usize = 512;

#[derive(Record, Serialize)]
pub struct Item {
    pub sku: String,
    pub qty: i64,
    pub price: f64,
}

#[derive(Record, Serialize)]
pub struct Order {
    pub amount: f64,
    pub qty: i64,
    /// Zero in one order of five.
    pub visits: i64,
    /// Nanoseconds since 1970.
    pub at: i64,
    pub country: String,
    pub coupon: Option<String>,
    pub email: String,
    pub card: String,
    pub zip: String,
    /// Digits, but for one order of five.
    pub code: String,
    pub status: String,
    pub path: String,
    pub agent: String,
    pub ip: String,
    pub roles: String,
    pub tags: Vec<String>,
    pub watched: Vec<String>,
    pub scores: Vec<i64>,
    pub items: Vec<Item>,
}

fn order(random: &mut fastrand::Rng) -> Order {
    const TAGS: &[&str] =
        &["new", "vip", "gift", "bulk", "retry", "mobile", "night", "abroad", "prepaid", "rush"];
    let pick =
        |random: &mut fastrand::Rng, options: &[&str]| options[random.usize(..options.len())].to_owned();
    let tags = |random: &mut fastrand::Rng| (0..random.usize(1..5)).map(|_| pick(random, TAGS)).collect();
    let item = |random: &mut fastrand::Rng| Item {
        sku: format!("{}-{}", pick(random, &["TV", "PC", "GIFT", "TOY"]), random.u32(100..999)),
        qty: random.i64(1..5),
        price: random.i64(100..20_000) as f64 / 100.0,
    };
    let domains = &["example.com", "example.org", "mail.example", "post.example.net"];
    let agents = &[
        "Mozilla/5.0 (X11; Linux x86_64) Firefox/128.0",
        "curl/8.5.0",
        "Examplebot/2.1 (crawler)",
        "ShopApp/4.2 iOS/17",
    ];
    Order {
        amount: random.f64() * 1000.0,
        qty: random.i64(1..20),
        visits: if random.u8(..5) == 0 { 0 } else { random.i64(1..30) },
        at: random.i64(1_700_000_000_000_000_000..1_760_000_000_000_000_000),
        country: pick(random, &["NL", "DE", "us", "US", "BR", "nl", "NG"]),
        coupon: random.bool().then(|| pick(random, &["WELCOME", "SPRING10", "STAFF"])),
        email: format!(
            "{}{}@{}",
            pick(random, &["shop", "Buyer.", "x", "test+"]),
            random.u32(..9999),
            pick(random, domains)
        ),
        card: format!(
            "{}{}",
            pick(random, &["411111", "550000", "370000", "601100"]),
            random.u64(1_000_000_000..9_999_999_999)
        ),
        zip: random.u32(1000..99_999).to_string(),
        code: if random.u8(..5) == 0 { "n/a".to_owned() } else { random.u32(..5000).to_string() },
        status: pick(random, &["paid", " paid", "open ", "refunded", "open", "  paid  "]),
        path: format!(
            "/{}/v{}/{}/{}",
            pick(random, &["api", "admin", "static"]),
            random.u8(1..3),
            pick(random, &["orders", "users"]),
            random.u32(..9999)
        ),
        agent: pick(random, agents),
        ip: format!(
            "{}.{}.{}",
            pick(random, &["10.1", "192.168", "172.20", "203.0", "198.51"]),
            random.u8(..),
            random.u8(..)
        ),
        roles: pick(random, &["buyer", "buyer,admin", "guest,trial,buyer", "admin,audit"]),
        tags: tags(random),
        watched: tags(random),
        scores: (0..random.usize(3..12)).map(|_| random.i64(0..100)).collect(),
        items: (0..random.usize(1..6)).map(|_| item(random)).collect(),
    }
}

pub static ORDERS: LazyLock<Vec<Order>> = LazyLock::new(|| {
    let mut random = fastrand::Rng::with_seed(5);
    (0..COUNT).map(|_| order(&mut random)).collect()
});

pub static DOCUMENTS: LazyLock<Vec<Json>> = LazyLock::new(|| {
    ORDERS.iter().map(|order| serde_json::to_value(order).expect("an order is JSON")).collect()
});

/// Declares a trait with a method for each field: a load from the struct, and a lookup by hand in JSON.
macro_rules! fields {
    ($name:ident of $record:ty { $($field:ident: $type:ty = $load:expr, $read:expr;)* }) => {
        pub trait $name {
            $(fn $field(&self) -> $type;)*
        }
        impl $name for $record {
            $(#[inline(always)] fn $field(&self) -> $type { $load(&self.$field) })*
        }
        impl $name for Json {
            $(#[inline(always)] fn $field(&self) -> $type { $read(&self[stringify!($field)]) })*
        }
    };
}

fn text(json: &Json) -> &str {
    json.as_str().unwrap_or_default()
}

fn int(json: &Json) -> i64 {
    json.as_i64().unwrap_or_default()
}

fn float(json: &Json) -> f64 {
    json.as_f64().unwrap_or_default()
}

fn array(json: &Json) -> std::slice::Iter<'_, Json> {
    json.as_array().map_or(&[][..], Vec::as_slice).iter()
}

pub trait List<T>: ExactSizeIterator<Item = T> + Clone {}

impl<T, I: ExactSizeIterator<Item = T> + Clone> List<T> for I {}

fn strings(list: &[String]) -> impl List<&str> {
    list.iter().map(String::as_str)
}

fn texts(json: &Json) -> impl List<&str> {
    array(json).map(text)
}

fn copies(list: &[i64]) -> impl List<i64> {
    list.iter().copied()
}

fn ints(json: &Json) -> impl List<i64> {
    array(json).map(int)
}

fields!(ItemFields of Item {
    sku: &str = String::as_str, text;
    qty: i64 = i64::clone, int;
    price: f64 = f64::clone, float;
});

fields!(OrderFields of Order {
    amount: f64 = f64::clone, float;
    qty: i64 = i64::clone, int;
    visits: i64 = i64::clone, int;
    at: i64 = i64::clone, int;
    country: &str = String::as_str, text;
    coupon: Option<&str> = Option::as_deref, Json::as_str;
    email: &str = String::as_str, text;
    card: &str = String::as_str, text;
    zip: &str = String::as_str, text;
    code: &str = String::as_str, text;
    status: &str = String::as_str, text;
    path: &str = String::as_str, text;
    agent: &str = String::as_str, text;
    ip: &str = String::as_str, text;
    roles: &str = String::as_str, text;
    tags: impl List<&str> = strings, texts;
    watched: impl List<&str> = strings, texts;
    scores: impl List<i64> = copies, ints;
    items: impl ExactSizeIterator<Item = &impl ItemFields> = <[Item]>::iter, array;
});

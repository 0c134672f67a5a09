//! Rules as authors write them, each beside the Rust that a good programmer would write.

use std::net::Ipv4Addr;
use std::sync::LazyLock;

use jibline::Dialect::{self, Ax, Cel, Flux, Genji, Kcl};
use jiff::Timestamp;
use jiff::tz::Offset;
use regex::Regex;
use serde_json::Value as Json;

use super::records::{ItemFields, Order, OrderFields};

pub struct Rule<R = bool> {
    pub name: &'static str,
    pub dialect: Dialect,
    pub source: &'static str,
    pub over_struct: fn(&Order) -> R,
    pub over_json: fn(&Json) -> R,
}

/// Compiles one twin for both kinds of input.
macro_rules! rules {
    ($result:ty, $order:ident; $($name:literal, $dialect:ident, $source:literal, $twin:expr;)*) => {
        vec![$({
            fn twin($order: &impl OrderFields) -> $result {
                $twin
            }
            Rule { name: $name, dialect: $dialect, source: $source, over_struct: twin, over_json: twin }
        }),*]
    };
}

const HOUR: i64 = 3_600_000_000_000;

fn day_of_month(nanos: i64) -> i8 {
    Timestamp::from_second(nanos.div_euclid(1_000_000_000))
        .map_or(0, |time| Offset::UTC.to_datetime(time).day())
}

fn has_ignoring_case(text: &str, part: &str) -> bool {
    text.as_bytes().windows(part.len()).any(|window| window.eq_ignore_ascii_case(part.as_bytes()))
}

static ORDER_PATH: LazyLock<Regex> =
    LazyLock::new(|| Regex::new(r"^/api/v\d/orders/\d+$").expect("the pattern is valid"));

pub fn conditions() -> Vec<Rule> {
    rules! { bool, o;
        "thresholds", Kcl, "amount > 500 and qty >= 3 or visits > 25",
            o.amount() > 500.0 && o.qty() >= 3 || o.visits() > 25;
        "in constants", Genji, "country IN ('NL', 'DE', 'BE') AND amount BETWEEN 100 AND 700",
            matches!(o.country(), "NL" | "DE" | "BE") && (100.0..=700.0).contains(&o.amount());
        "optional text", Kcl, "coupon == 'STAFF' or (coupon == None and amount > 900)",
            o.coupon().map_or_else(|| o.amount() > 900.0, |coupon| coupon == "STAFF");
        "optional method", Kcl, "coupon?.startswith('SPRING') or False",
            o.coupon().is_some_and(|coupon| coupon.starts_with("SPRING"));
        "coalesce", Genji, "coalesce(coupon, 'NONE') != 'WELCOME'", o.coupon().unwrap_or("NONE") != "WELCOME";
        "suffix", Kcl, "email.endswith('.org') or email.endswith('.net')",
            { let email = o.email(); email.ends_with(".org") || email.ends_with(".net") };
        "contains", Kcl, "'bot/' in agent", o.agent().contains("bot/");
        "lower, equal", Kcl, "country.lower() == 'nl'", o.country().eq_ignore_ascii_case("nl");
        "upper, in", Genji, "upper(country) IN ('US', 'BR')",
            { let country = o.country(); country.eq_ignore_ascii_case("US") || country.eq_ignore_ascii_case("BR") };
        "lower, contains", Kcl, "'firefox' in agent.lower()", has_ignoring_case(o.agent(), "firefox");
        "lower, prefix", Flux, "import \"strings\"\n(r) => strings.hasPrefix(v: strings.toLower(v: r.email), prefix: \"buyer\")",
            o.email().get(..5).is_some_and(|start| start.eq_ignore_ascii_case("buyer"));
        "like", Genji, "path LIKE '/admin/%' AND qty > 2",
            o.path().get(..7).is_some_and(|start| start.eq_ignore_ascii_case("/admin/")) && o.qty() > 2;
        "slice, in", Kcl, "card[0:6] in ['411111', '370000']", matches!(o.card().get(..6), Some("411111" | "370000"));
        "last digit", Kcl, "card[-1] == '7' or zip[0] == '9'", o.card().ends_with('7') || o.zip().starts_with('9');
        "substring", Flux, "import \"strings\"\n(r) => strings.substring(v: r.card, start: 0, end: 2) == \"55\"",
            o.card().get(..2) == Some("55");
        "substring, count", Ax, "substring(#path, 1, 3) == \"api\"", o.path().get(1..4) == Some("api");
        "strip", Kcl, "status.strip() == 'paid'", o.status().trim() == "paid";
        "trim", Genji, "trim(status) = 'open'", o.status().trim_matches(' ') == "open";
        "remove prefix", Flux, "import \"strings\"\n(r) => strings.hasPrefix(v: strings.trimPrefix(v: r.path, prefix: \"/api\"), prefix: \"/v2\")",
            { let path = o.path(); path.strip_prefix("/api").unwrap_or(path).starts_with("/v2") };
        "split, item", Kcl, "email.split('@')[1] == 'example.org'", o.email().split('@').nth(1) == Some("example.org");
        "split, last", Kcl, "email.split('.')[-1] in ['org', 'net']", matches!(o.email().rsplit('.').next(), Some("org" | "net"));
        "split, in", Ax, "\"admin\" in split(#roles, \",\")", o.roles().split(',').any(|role| role == "admin");
        "find", Kcl, "email.find('+') > 0", o.email().find('+').is_some_and(|at| at > 0);
        "count", Kcl, "email.count('.') > 1", o.email().bytes().filter(|&byte| byte == b'.').count() > 1;
        "length", Kcl, "len(zip) == 5 and len(email) > 20", o.zip().chars().count() == 5 && o.email().chars().count() > 20;
        "isdigit", Kcl, "code.isdigit()", { let code = o.code(); !code.is_empty() && code.bytes().all(|byte| byte.is_ascii_digit()) };
        "int of text", Kcl, "int(zip) >= 50000", o.zip().parse::<i64>().is_ok_and(|zip| zip >= 50_000);
        "cast", Genji, "CAST(zip AS INTEGER) % 7 = 0", o.zip().parse::<i64>().is_ok_and(|zip| zip % 7 == 0);
        "float of text", Flux, "(r) => float(v: r.zip) > 2500.5", o.zip().parse::<f64>().is_ok_and(|zip| zip > 2500.5);
        "round", Kcl, "round(amount * 1.21, 2) > 600.5", (o.amount() * 1.21 * 100.0).round_ties_even() / 100.0 > 600.5;
        "round, AX", Ax, "round(#amount / #qty, 1) > 40.5", (o.amount() / o.qty() as f64 * 10.0).round() / 10.0 > 40.5;
        "hour", Flux, "import \"date\"\n(r) => date.hour(t: time(v: r.at)) < 6", o.at().div_euclid(HOUR).rem_euclid(24) < 6;
        "weekday", Flux, "import \"date\"\nday = date.weekDay(t: time(v: at))\nday == 0 or day == 6",
            matches!((o.at().div_euclid(24 * HOUR) + 4).rem_euclid(7), 0 | 6);
        "day of month", Flux, "import \"date\"\n(r) => date.monthDay(t: time(v: r.at)) >= 28", day_of_month(o.at()) >= 28;
        "address ranges", Kcl, "import net\nnet.is_IP_in_CIDR(ip, '10.0.0.0/8') or net.is_IP_in_CIDR(ip, '192.168.0.0/16')",
            o.ip().parse::<Ipv4Addr>().is_ok_and(|ip| matches!(ip.octets(), [10, ..] | [192, 168, ..]));
        "pattern", Flux, r"(r) => r.path =~ /^\/api\/v\d\/orders\/\d+$/", ORDER_PATH.is_match(o.path());
        "tag", Kcl, "'vip' in tags", o.tags().any(|tag| tag == "vip");
        "tag, Flux", Flux, "(r) => contains(value: \"gift\", set: r.tags) and r.qty > 5", o.tags().any(|tag| tag == "gift") && o.qty() > 5;
        "overlap", Kcl, "any t in tags { t in watched }",
            { let watched = o.watched(); o.tags().any(|tag| watched.clone().any(|other| other == tag)) };
        "intersection", Ax, "count(intersection(#tags, #watched)) > 0",
            { let watched = o.watched(); o.tags().any(|tag| watched.clone().any(|other| other == tag)) };
        "isunique", Kcl, "isunique(tags)",
            { let tags = o.tags(); tags.clone().enumerate().all(|(at, tag)| tags.clone().take(at).all(|other| other != tag)) };
        "any record", Kcl, "any i in items { i.qty > 2 and i.sku.startswith('GIFT') }",
            o.items().any(|item| item.qty() > 2 && item.sku().starts_with("GIFT"));
        "all records", Ax, "all(#items, [i -> #i.price < 180])", o.items().all(|item| item.price() < 180.0);
        "collect", Ax, "sum(collect(#items, \"qty\")) > 8", o.items().map(|item| item.qty()).sum::<i64>() > 8;
        "same list", Kcl, "tags == ['vip'] or watched == tags", { let tags = o.tags(); tags.clone().eq(["vip"]) || (o.watched().len() == tags.len() && o.watched().eq(tags)) };
        "basket", Kcl, "sum([i.qty * i.price for i in items]) > 700",
            o.items().map(|item| item.qty() as f64 * item.price()).sum::<f64>() > 700.0;
        "named list", Kcl, "high = [s for s in scores if s > 60]\nlen(high) >= 2 and sum(high) > 200", {
            let (count, sum) = o.scores().filter(|&score| score > 60).fold((0, 0), |(count, sum), score| (count + 1, sum + score));
            count >= 2 && sum > 200
        };
        "named records", Kcl, "dear = [i for i in items if i.price > 100]\nlen(dear) > 1 and sum([i.qty for i in dear]) > 5", {
            let dear = o.items().filter(|item| item.price() > 100.0);
            let (count, sum) = dear.fold((0, 0), |(count, sum), item| (count + 1, sum + item.qty()));
            count > 1 && sum > 5
        };
        "mean", Ax, "sum(#scores) / count(#scores) > 55",
            { let scores = o.scores(); scores.clone().sum::<i64>() as f64 / scores.len() as f64 > 55.0 };
        "spread", Kcl, "max(scores) - min(scores) > 80",
            { let scores = o.scores(); scores.clone().max().unwrap_or(0) - scores.min().unwrap_or(0) > 80 };
        "first three", Kcl, "sum(scores[:3]) > 150", o.scores().take(3).sum::<i64>() > 150;
        "filter, length", Flux, "import \"array\"\n(r) => length(arr: array.filter(arr: r.scores, fn: (x) => x < 20)) >= 2",
            o.scores().filter(|&score| score < 20).count() >= 2;
        "CEL thresholds", Cel, "amount > 500.0 && qty >= 3 || visits > 25",
            o.amount() > 500.0 && o.qty() >= 3 || o.visits() > 25;
        "CEL in constants", Cel, "country in ['NL', 'DE', 'BE'] && amount >= 100 && amount <= 700",
            matches!(o.country(), "NL" | "DE" | "BE") && (100.0..=700.0).contains(&o.amount());
        "CEL absorbed null", Cel, "coupon.startsWith('SPRING') && coupon != null",
            o.coupon().is_some_and(|coupon| coupon.starts_with("SPRING"));
        "CEL lower", Cel, "country.lowerAscii() == 'nl'", o.country().eq_ignore_ascii_case("nl");
        "CEL substring", Cel, "card.substring(0, 6) in ['411111', '370000']", matches!(o.card().get(..6), Some("411111" | "370000"));
        "CEL split", Cel, "email.split('@')[1] == 'example.org'", o.email().split('@').nth(1) == Some("example.org");
        "CEL int of text", Cel, "int(zip) >= 50000", o.zip().parse::<i64>().is_ok_and(|zip| zip >= 50_000);
        "CEL hour", Cel, "timestamp(at / 1000000000).getHours() < 6", o.at().div_euclid(HOUR).rem_euclid(24) < 6;
        "CEL ranges", Cel, "cidr('10.0.0.0/8').containsIP(ip) || cidr('192.168.0.0/16').containsIP(ip)",
            o.ip().parse::<Ipv4Addr>().is_ok_and(|ip| matches!(ip.octets(), [10, ..] | [192, 168, ..]));
        "CEL pattern", Cel, r"path.matches(r'^/api/v\d/orders/\d+$')", ORDER_PATH.is_match(o.path());
        "CEL overlap", Cel, "tags.exists(t, t in watched)",
            { let watched = o.watched(); o.tags().any(|tag| watched.clone().any(|other| other == tag)) };
        "CEL exists", Cel, "items.exists(i, i.qty > 2 && i.sku.startsWith('GIFT'))",
            o.items().any(|item| item.qty() > 2 && item.sku().starts_with("GIFT"));
        "CEL all, has", Cel, "items.all(i, has(i.price) && i.price < 180.0)", o.items().all(|item| item.price() < 180.0);
        "CEL optional", Cel, "items[?1].price.orValue(0.0) > 100.0", o.items().nth(1).is_some_and(|item| item.price() > 100.0);
        "CEL absorbed item", Cel, "items[1].price > 100.0 && size(items) > 1", o.items().nth(1).is_some_and(|item| item.price() > 100.0);
        "CEL filter, size", Cel, "scores.filter(s, s < 20).size() >= 2", o.scores().filter(|&score| score < 20).count() >= 2;
    }
}

/// Each fails on about one order in five.
pub fn failing() -> Vec<Rule<Result<bool, String>>> {
    rules! { Result<bool, String>, o;
        "zero divisor", Kcl, "qty > 0 and amount / visits > 30", match o.visits() {
            0 => Err("division by zero".to_owned()),
            visits => Ok(o.qty() > 0 && o.amount() / visits as f64 > 30.0),
        };
        "bad number", Kcl, "int(code) > 2500",
            o.code().parse::<i64>().map(|code| code > 2500).map_err(|_| format!("{:?} is not an int", o.code()));
        "no such item", Kcl, "items[1].price > 100", {
            let mut items = o.items();
            let count = items.len();
            items.nth(1).map(|item| item.price() > 100.0).ok_or_else(|| format!("no item 1 among {count}"))
        };
        "after a loop", Ax, "sum(map(#items, [i -> #i.price])) / #visits > 20", {
            let total: f64 = o.items().map(|item| item.price()).sum();
            match o.visits() {
                0 => Err("division by zero".to_owned()),
                visits => Ok(total / visits as f64 > 20.0),
            }
        };
    }
}

//! Shapes of rule set, with events that few of their rules match, whether there are a hundred or ten thousand.

#![allow(dead_code, reason = "each includer uses a part")]

use fastrand::Rng;
use jibline::Dialect::{self, Ax, Flux, Genji, Kcl};
use serde_json::{Value as Json, json};

pub struct Shape {
    pub name: &'static str,
    pub dialect: Dialect,
    /// The condition of the rule with this number.
    pub rule: fn(usize, &mut Rng) -> String,
    /// An event for a set of this many rules.
    pub event: fn(usize, &mut Rng) -> Json,
}

impl Shape {
    pub fn rules(&self, count: usize) -> Vec<(String, String)> {
        let mut random = Rng::with_seed(1);
        (0..count).map(|n| (format!("r{n}"), (self.rule)(n, &mut random))).collect()
    }

    pub fn events(&self, rules: usize) -> Vec<Json> {
        let mut random = Rng::with_seed(2);
        (0..256).map(|_| (self.event)(rules, &mut random)).collect()
    }
}

/// Each of its tests is shared by many rules. The a-tree crate reads it too, with `=` for `==`.
pub const TARGETING: Shape = Shape {
    name: "four shared tests",
    dialect: Kcl,
    rule: |_, r| {
        let countries = [(); 3].map(|()| format!("'c{}'", r.usize(..40))).join(", ");
        let [device, site, age] = [4, 50, 60].map(|count| r.usize(..count));
        format!("country in [{countries}] and device == 'd{device}' and site == 's{site}' and age >= {age}")
    },
    event: |_, r| {
        let [country, device, site, age] = [40, 4, 50, 70].map(|count| r.usize(..count));
        json!({"country": format!("c{country}"), "device": format!("d{device}"), "site": format!("s{site}"), "age": age})
    },
};

fn shape(
    name: &'static str,
    dialect: Dialect,
    rule: fn(usize, &mut Rng) -> String,
    event: fn(usize, &mut Rng) -> Json,
) -> Shape {
    Shape { name, dialect, rule, event }
}

fn one_of(prefix: &str, count: usize, random: &mut Rng) -> String {
    format!("{prefix}{}", random.usize(..count))
}

fn customer(rules: usize, r: &mut Rng) -> Json {
    json!({"user": one_of("u", rules, r), "total": r.usize(200..900), "age": r.usize(18..60), "state": "ok"})
}

fn basket(rules: usize, r: &mut Rng) -> Json {
    json!({"items": ([(); 3].map(|()| json!({"sku": one_of("k", rules, r), "qty": r.usize(1..4)})))})
}

fn sparse(rules: usize, r: &mut Rng) -> Json {
    (0..3).map(|_| (one_of("f", rules, r), one_of("v", 2, r))).collect()
}

pub fn all() -> Vec<Shape> {
    vec![
        TARGETING,
        shape(
            "a tag in a list",
            Kcl,
            |n, _| format!("'t{n}' in tags and age >= {}", n % 60),
            |rules, r| json!({"tags": ([(); 3].map(|()| one_of("t", rules, r))), "age": r.usize(..70)}),
        ),
        shape("any item", Kcl, |n, _| format!("any i in items {{ i.sku == 'k{n}' and i.qty > 1 }}"), basket),
        shape(
            "absent fields",
            Kcl,
            |n, _| format!("extra?.f{n} == 'v1'"),
            |rules, r| json!({"extra": sparse(rules, r)}),
        ),
        shape("a division first", Kcl, |n, _| format!("total / age > 3 and user == 'u{n}'"), customer),
        shape(
            "a lowered key",
            Kcl,
            |n, _| format!("user.lower() == 'u{n}' and age >= {}", n % 60),
            |rules, r| json!({"user": one_of("U", rules, r), "age": r.usize(..70)}),
        ),
        shape("a key first", Kcl, |n, _| format!("user == 'u{n}' and age >= {}", n % 60), customer),
        shape(
            "own arithmetic first",
            Kcl,
            |n, _| format!("total * {} > age and user == 'u{n}'", n + 1),
            customer,
        ),
        shape(
            "negations",
            Kcl,
            |n, _| format!("state not in ['gone', 'x{n}'] and not (age < 18 or user != 'u{n}')"),
            customer,
        ),
        shape("a shared sum", Kcl, |n, _| format!("sum([i.qty for i in items]) == {n}"), basket),
        shape(
            "boxes",
            Kcl,
            |_, r| {
                let [x, y] = [(); 2].map(|()| r.f64() * 100.0);
                format!("{x:.3} <= x and x < {:.3} and {y:.3} <= y and y < {:.3}", x + 1.0, y + 1.0)
            },
            |_, r| json!({"x": r.f64() * 100.0, "y": r.f64() * 100.0}),
        ),
        shape(
            "a prefix and a part",
            Kcl,
            |n, _| format!("path.startswith('/api/') and '/u{n}/' in path"),
            |rules, r| json!({"path": format!("/api/v2/{}/orders", one_of("u", rules, r))}),
        ),
        shape(
            "address ranges",
            Kcl,
            |n, _| {
                format!("import net\nnet.is_IP_in_CIDR(ip, '10.{}.{}.0/24') and port > 80", n / 256, n % 256)
            },
            |rules, r| {
                let block = r.usize(..rules);
                json!({"ip": format!("10.{}.{}.{}", block / 256, block % 256, r.u8(..)), "port": 443})
            },
        ),
        shape("absent columns", Genji, |n, _| format!("f{n} = 'v1'"), sparse),
        shape(
            "a row function",
            Flux,
            |n, _| format!(r#"(r) => r.age >= {} and r.state == "ok" and r.user == "u{n}""#, n % 60),
            customer,
        ),
        shape(
            "a filter's count",
            Ax,
            |n, _| format!(r#"count(filter(#items, [i -> #i.sku == "k{n}"])) > 0"#),
            basket,
        ),
    ]
}

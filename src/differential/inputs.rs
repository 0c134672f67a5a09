//! Generated inputs, full of edge values: as a struct, and as JSON.

use serde_json::{Value as Json, json};

use super::more::{self, More};
use super::source::Choices;
use crate::Record;

pub const INTS: &[i64] = &[0, 1, 2, -1, 3, 7, -7, 63, 64, 100, (1 << 53) + 1, i64::MAX, i64::MIN];
const FLOATS: &[f64] = &[
    0.0,
    1.0,
    1.5,
    -2.5,
    -0.0,
    0.49999999999999994,
    -1.75,
    2.5,
    9007199254740992.0,
    1e308,
    5e-324,
    f64::NAN,
    f64::INFINITY,
];
pub const TEXTS: &[&str] = &[
    "",
    "a",
    "ab",
    "abc",
    "né",
    "café",
    "12",
    "a b,c",
    "abcdefghij",
    "abcdefghik",
    "abcdefghijklmnop",
    "1.5",
    "true",
    "1h",
    "ASK",
    "aſk",
    "as\u{212A}s",
];

const FIELDS: &str = r#""i": "int", "j": "int", "f": "float", "g": "float", "s": "string", "t": "string", "b": "bool",
    "oi": "int?", "of": "float?", "os": "string?", "ob": "bool?", "small": "int", "wide": "int", "xs": ["int"], "ss": ["string"],
    "user": {"age": "int", "name": "string?"}, "boss?": {"age": "int", "name": "string?"}, "staff": [{"age": "int", "name": "string?"}]"#;

pub fn schema() -> String {
    format!(r#"{{{FIELDS}, "more": {}}}"#, more::SCHEMA)
}

#[derive(Debug, Record, serde::Serialize)]
pub struct Person {
    pub age: i16,
    pub name: Option<Box<str>>,
}

#[derive(Debug, Record, serde::Serialize)]
pub struct Row {
    pub i: i64,
    pub j: i64,
    pub f: f64,
    pub g: f32,
    pub s: String,
    pub t: &'static str,
    pub b: bool,
    pub oi: Option<i64>,
    pub of: Option<f64>,
    pub os: Option<String>,
    pub ob: Option<bool>,
    pub small: u8,
    pub wide: u64,
    pub xs: Vec<i64>,
    pub ss: Vec<String>,
    pub user: Person,
    pub boss: Option<Box<Person>>,
    pub staff: Vec<Person>,
    more: More,
    #[record(skip)]
    #[serde(skip)]
    disorder: usize,
}

impl Row {
    pub fn new(c: &mut Choices<'_>) -> Row {
        let person = |c: &mut Choices<'_>| Person {
            age: c.pick(INTS) as i16,
            name: c.pick(&[None, Some("a"), Some("né")]).map(Box::from),
        };
        Row {
            i: c.pick(INTS),
            f: c.pick(FLOATS),
            s: c.pick(TEXTS).into(),
            xs: (0..c.below(5)).map(|_| c.pick(INTS)).collect(),
            more: More::new(c.below(1 << 16) as u64),
            j: c.pick(INTS),
            b: c.pick(&[false, true]),
            disorder: c.below(24),
            oi: c.pick(&[None, Some(0), Some(5), Some(i64::MAX)]),
            of: c.pick(&[None, Some(2.5), Some(0.0), Some(-1e308)]),
            os: c.pick(&[None, Some(""), Some("abc")]).map(String::from),
            ob: c.pick(&[None, Some(false), Some(true)]),
            t: c.pick(TEXTS),
            g: c.pick(FLOATS) as f32,
            small: c.pick(INTS) as u8,
            wide: c.pick(&[0, 1, 2, 3, 4, 5, 1 << 62, u64::MAX]),
            ss: (0..c.below(4)).map(|_| c.pick(TEXTS).into()).collect(),
            user: person(c),
            boss: (c.below(3) > 0).then(|| Box::new(person(c))),
            staff: (0..c.below(3)).map(|_| person(c)).collect(),
        }
    }

    /// Where some rows are spoilt as a foreign struct.
    pub fn fault(&self) -> Option<usize> {
        (self.disorder % 3 == 1)
            .then(|| self.disorder + usize::from(self.small) % 3 + 20 * usize::from(self.b))
    }

    /// If `may_stray`, some rows have a field of another type, or lack one.
    pub fn to_json(&self, may_stray: bool) -> Json {
        let mut json = serde_json::to_value(self).unwrap();
        match self.disorder {
            _ if !may_stray => {}
            1 => json["i"] = json!(2.5),
            2 => json["f"] = json!(3),
            3 => json["s"] = json!(null),
            4 => json["xs"] = json!([1, 2.5, null]),
            5 => json["user"] = json!({}),
            6 => json["j"] = json!("abc"),
            7 => drop(json.as_object_mut().unwrap().remove("oi")),
            _ => {}
        }
        json
    }
}

//! The field `more` of a generated input: the types that only a struct has, and lists that are long enough for a
//! vector loop. Columns lack it.

use std::borrow::Cow;
use std::collections::{BTreeMap, BTreeSet, HashMap, HashSet};
use std::net::IpAddr;
use std::rc::Rc;
use std::sync::Arc;
use std::time::{Duration, SystemTime};

use fastrand::Rng;
use serde::Serialize;
use serde_json::{Value as Json, json};

use super::inputs::{INTS, Person, TEXTS};
use crate::Record;

pub const SCHEMA: &str = r#"{"labels": {"*": "string"}, "counts": {"*": "int"}, "teams": {"*": [{"age": "int"}]},
    "quotas?": {"*": "int?"}, "tags": ["string"], "ids": ["int"], "modes": ["string"], "codes": ["string"], "mode": "string",
    "level": "string?", "code": "string", "note": "string?", "words?": ["string"], "shared": {"age": "int"}, "ip": "string",
    "peer": "string?", "at": "int?", "wait": "int?", "extra": "any", "many": ["int"], "bytes": ["int"], "reals": ["float"]}"#;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord, Record, Serialize)]
#[record(rename_all = "lowercase")]
#[serde(rename_all = "lowercase")]
enum Mode {
    A,
    Abc,
    True,
}

/// Its tags are neither in order nor told apart by one byte.
#[derive(Clone, Copy, Debug, Record, Serialize)]
#[record(rename_all = "lowercase")]
#[serde(rename_all = "lowercase")]
enum Level {
    Ab = 257,
    Abc = 1,
    Other = -5,
}

#[derive(Debug, PartialEq, Eq, Hash, PartialOrd, Ord, Record, Serialize)]
struct Code(String);

#[derive(Debug, Record)]
pub struct More {
    labels: HashMap<String, Cow<'static, str>>,
    counts: BTreeMap<Code, i64>,
    teams: HashMap<Mode, Vec<Person>>,
    quotas: Option<BTreeMap<&'static str, Option<u8>>>,
    tags: HashSet<&'static str>,
    ids: HashSet<i64>,
    modes: BTreeSet<Mode>,
    codes: HashSet<Code>,
    mode: Mode,
    level: Option<Level>,
    code: Code,
    note: Option<Arc<str>>,
    words: Option<Vec<Rc<str>>>,
    shared: Arc<Person>,
    ip: IpAddr,
    peer: Option<IpAddr>,
    at: Option<SystemTime>,
    wait: Duration,
    extra: Json,
    many: Vec<i64>,
    bytes: Vec<i8>,
    reals: Rc<[f32]>,
}

fn pick<T: Clone>(rng: &mut Rng, options: &[T]) -> T {
    options[rng.usize(..options.len())].clone()
}

fn several<T, C: FromIterator<T>>(rng: &mut Rng, most: usize, mut make: impl FnMut(&mut Rng) -> T) -> C {
    (0..rng.usize(..=most)).map(|_| make(rng)).collect()
}

impl More {
    pub fn new(seed: u64) -> More {
        let rng = &mut Rng::with_seed(seed);
        let text = |rng: &mut Rng| pick(rng, &TEXTS[..6]);
        let mode = |rng: &mut Rng| pick(rng, &[Mode::A, Mode::Abc, Mode::True]);
        let person =
            |rng: &mut Rng| Person { age: rng.i16(-3..70), name: rng.bool().then(|| text(rng).into()) };
        let ip =
            |rng: &mut Rng| pick(rng, &["10.0.0.1", "0.0.0.1", "::1", "::ffff:10.0.0.1"]).parse().unwrap();
        let span = |rng: &mut Rng| {
            Duration::new(pick(rng, &[0, 1, 3600, 1_700_000_000, 1, 0, 1 << 40]), rng.u32(..3))
        };
        let edge =
            |rng: &mut Rng| pick(rng, &[i64::MAX, i64::MIN, 1 << 62, 1 << 39, -1 << 40, 1 << 20, 1 << 31]);
        let extras = [
            json!({"a": 1, "ab": [1, 2], "abc": {"a": "né"}}),
            json!([1, "a", null]),
            json!("a"),
            json!(2.5),
        ];
        More {
            labels: several(rng, 5, |rng| {
                (
                    text(rng).into(),
                    if rng.bool() { Cow::Borrowed(text(rng)) } else { Cow::Owned(text(rng).into()) },
                )
            }),
            counts: several(rng, 4, |rng| (Code(text(rng).into()), pick(rng, INTS))),
            teams: several(rng, 3, |rng| (mode(rng), several(rng, 2, person))),
            quotas: rng.bool().then(|| several(rng, 3, |rng| (text(rng), rng.bool().then(|| rng.u8(..))))),
            tags: several(rng, 5, text),
            ids: several(rng, 6, |rng| pick(rng, INTS)),
            modes: several(rng, 3, mode),
            codes: several(rng, 3, |rng| Code(text(rng).into())),
            mode: mode(rng),
            level: pick(rng, &[None, Some(Level::Ab), Some(Level::Abc), Some(Level::Other)]),
            code: Code(text(rng).into()),
            note: rng.bool().then(|| text(rng).into()),
            words: rng.bool().then(|| several(rng, 3, |rng| text(rng).into())),
            shared: Arc::new(person(rng)),
            ip: ip(rng),
            peer: rng.bool().then(|| ip(rng)),
            at: [
                None,
                SystemTime::UNIX_EPOCH.checked_add(span(rng)),
                SystemTime::UNIX_EPOCH.checked_sub(span(rng)),
            ][rng.usize(..3)],
            wait: span(rng),
            extra: pick(rng, &extras),
            many: several(rng, 20, |rng| if rng.u8(..40) == 0 { edge(rng) } else { rng.i64(-9..100) }),
            bytes: several(rng, 20, |rng| rng.i8(..)),
            reals: several(rng, 20, |rng| f32::from(rng.i8(..)) / 4.0),
        }
    }
}

impl Serialize for More {
    fn serialize<S: serde::Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let nanos = |span: Duration| i64::try_from(span.as_nanos()).ok();
        let words = self.words.as_ref().map(|words| Vec::from_iter(words.iter().map(|word| &**word)));
        json!({
            "labels": self.labels, "counts": self.counts, "teams": self.teams, "quotas": self.quotas, "tags": self.tags,
            "ids": self.ids, "modes": self.modes, "codes": self.codes, "mode": self.mode, "level": self.level,
            "code": self.code, "note": self.note.as_deref(), "words": words, "shared": *self.shared, "ip": self.ip,
            "peer": self.peer, "at": self.at.and_then(|at| nanos(at.duration_since(SystemTime::UNIX_EPOCH).ok()?)),
            "wait": nanos(self.wait), "extra": self.extra, "many": self.many, "bytes": self.bytes, "reals": *self.reals,
        })
        .serialize(serializer)
    }
}

//! What rules see of each type that the derive takes.

use std::borrow::Cow;
use std::collections::{BTreeMap, BTreeSet, HashMap, HashSet};
use std::hash::{BuildHasher, BuildHasherDefault, DefaultHasher};
use std::net::{IpAddr, Ipv4Addr, Ipv6Addr};
use std::rc::Rc;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::time::{Duration, SystemTime};

use jibline::Dialect::{self, Ax, Flux, Genji, Kcl};
use jibline::{Backend, Engine, Matches, Record, Stage, Target, Value};
use serde::Serialize;
use serde_json::{Value as Json, json};

#[derive(Clone, Copy, PartialEq, Eq, Hash, PartialOrd, Ord, Record)]
#[record(rename_all = "snake_case")]
enum Role {
    SuperUser = 1,
    #[record(rename = "ops")]
    Operator,
    Guest,
}

#[derive(Record)]
#[repr(align(16))]
enum Status {
    Ok = 200,
    Odd = 456,
}

#[derive(Record)]
enum Only {
    One,
}

#[derive(PartialEq, Eq, Hash, Record)]
struct Id<T>(T);

#[derive(Record)]
#[repr(align(64))]
struct Owner {
    name: Option<String>,
    role: Option<Role>,
}

#[derive(Record)]
#[record(rename_all = "camelCase")]
struct Request<'a> {
    headers: HashMap<String, Cow<'a, str>, BuildHasherDefault<DefaultHasher>>,
    limits: BTreeMap<Role, Vec<u32>>,
    by_id: HashMap<Id<String>, Option<Arc<Owner>>>,
    tags: HashSet<Arc<str>>,
    ports: BTreeSet<u16>,
    ids: HashSet<Id<u64>>,
    pairs: HashSet<Vec<Option<i8>>>,
    roles: HashSet<Role>,
    blocked: HashSet<IpAddr>,
    role: Role,
    status: Status,
    only: Only,
    owner: Rc<Owner>,
    nobody: Option<Owner>,
    scores: Arc<[f64]>,
    ip: IpAddr,
    v4: Ipv4Addr,
    v6: Option<Ipv6Addr>,
    sent_at: SystemTime,
    born_at: SystemTime,
    timeout: Duration,
    forever: Duration,
    body: Json,
    key: &'a str,
}

fn request() -> Request<'static> {
    let owner = |name: &str| Owner { name: Some(name.into()), role: Some(Role::Guest) };
    let headers =
        [("x-b", Cow::Borrowed("2")), ("host", Cow::Owned("a.example".into())), ("x-a", "1".into())];
    Request {
        headers: headers.into_iter().map(|(name, value)| (name.into(), value)).collect(),
        limits: [(Role::SuperUser, vec![1, 2]), (Role::Guest, vec![])].into(),
        by_id: [(Id("b".into()), None), (Id("a".into()), Some(Arc::new(owner("Ada"))))].into(),
        tags: ["red", "blue", "green"].map(Arc::from).into(),
        ports: [443, 80].into(),
        ids: [7, 3].map(Id).into(),
        pairs: [vec![Some(1)], vec![Some(-1), None], vec![None]].into(),
        roles: [Role::Operator, Role::Guest].into(),
        blocked: ["::1", "192.0.2.7"].map(|text| text.parse().unwrap()).into(),
        role: Role::Operator,
        status: [Status::Ok, Status::Odd].into_iter().last().unwrap(),
        only: Only::One,
        owner: Rc::new(owner("Bo")),
        nobody: None,
        scores: [0.5, 2.0].into(),
        ip: "2001:db8::1".parse().unwrap(),
        v4: Ipv4Addr::new(192, 0, 2, 7),
        v6: Some(Ipv6Addr::LOCALHOST),
        sent_at: SystemTime::UNIX_EPOCH + Duration::new(1_700_000_000, 5),
        born_at: SystemTime::UNIX_EPOCH - Duration::from_millis(1500),
        timeout: Duration::from_millis(2500),
        forever: Duration::MAX,
        body: json!({"items": [{"n": 2}, {"n": 3}], "host": true}),
        key: "host",
    }
}

fn engine(dialect: Dialect, backend: Backend) -> Engine {
    Engine::builder(dialect).backend(backend).stats(true).build()
}

/// Each of these holds, and needs neither the interpreter nor a copy of a list or map.
const IN_PLACE: &[(Dialect, &str)] = &[
    (Kcl, "headers.host == 'a.example' and headers['x-b'] == '2' and headers.other == Undefined"),
    (Kcl, "headers[key] == 'a.example' and key in headers and 'x-a' in headers and role not in headers"),
    (Kcl, "len(headers) == 3 and len(tags) == 3 and len(body.items) == 2 and len(owner) == 2"),
    (Kcl, "all name, value in headers { value != '' and name != '' }"),
    (
        Kcl,
        "limits.super_user[1] == 2 and 'guest' in limits and 'Guest' not in limits and 'ops' not in limits",
    ),
    (Kcl, "byId.a.name == 'Ada' and byId.b == None and 'c' not in byId"),
    (Kcl, "'red' in tags and key not in tags and 443 in ports and 65979 not in ports and -1 not in ports"),
    (Kcl, "7 in ids and 8 not in ids and role in roles and 'super_user' not in roles"),
    (Kcl, "v4 in blocked and '::1' in blocked and '0::1' not in blocked and 'x' not in blocked"),
    (Kcl, "role == 'ops' and role != 'Operator' and role in ['guest', 'ops'] and role.startswith('op')"),
    (
        Kcl,
        "status == 'Odd' and status > 'A' and only == 'One' and owner.role == 'guest' and owner.name == 'Bo'",
    ),
    (Kcl, "nobody == None and sum(scores) == 2.5"),
    (
        Kcl,
        "ip == '2001:db8::1' and ip != '2001:DB8::1' and v4 == '192.0.2.7' and v6 == '::1' and v4 != '::c000:207'",
    ),
    (Kcl, "sentAt == 1700000000000000005 and bornAt == -1500000000 and timeout == 2500000000"),
    (
        Flux,
        "sentAt > 2023-11-14T22:13:20Z and bornAt == 1969-12-31T23:59:58.5Z and int(v: timeout) == 2500000000",
    ),
    (Flux, r#"exists headers.host and not exists headers.other and contains(value: "red", set: tags)"#),
    (Genji, "'blue' IN tags AND len(headers) = 3 AND headers.other IS NULL"),
    (Ax, r#"#headers[#key] == "a.example" and 80 in #ports"#),
];

fn assert_gives(dialect: Dialect, source: &str, expected: &str) {
    for backend in [Backend::Interpreter, Backend::Jit] {
        let program = engine(dialect, backend).compile_for::<Request<'_>, Value>(source).expect(source);
        assert_eq!(program.eval(&request()).expect(source).to_string(), expected, "{source} on {backend:?}");
    }
}

#[test]
fn every_type_is_read_in_place() {
    for &(dialect, source) in IN_PLACE {
        assert_gives(dialect, source, "true");
        let program = engine(dialect, Backend::Jit).compile_for::<Request<'_>, bool>(source).unwrap();
        assert_eq!((program.eval(&request()), program.stats().native), (Ok(true), 1), "{source}");
        let code = program.explain(Stage::Ir, Target::Host).unwrap();
        assert!(!code.contains("import_record"), "{source}\n{code}");
    }
}

#[test]
fn common_fields_are_compared_without_a_call() {
    let source = "import net\nnet.is_IP_in_CIDR(ip, '2001:db8::/32') and role == 'ops' and status != 'Ok' and owner.name == 'Bo' and owner.role != None \
        and ip != '10.0.0.1' and sentAt > timeout";
    let program = engine(Kcl, Backend::Jit).compile_for::<Request<'_>, bool>(source).unwrap();
    let code = program.explain(Stage::Ir, Target::Host).unwrap();
    assert!(!code.contains("Call"), "{code}");
    assert_eq!(program.eval(&request()), Ok(true));
}

#[test]
fn maps_and_sets_come_in_ascending_order() {
    assert_gives(Kcl, "[k + v for k, v in headers]", r#"["hosta.example","x-a1","x-b2"]"#);
    assert_gives(Kcl, "limits", r#"{"guest":[],"super_user":[1,2]}"#);
    assert_gives(Kcl, "[tags, ports, ids, tags[0]]", r#"[["blue","green","red"],[80,443],[3,7],"blue"]"#);
    assert_gives(Kcl, "[[r for r in roles], pairs]", r#"[["guest","ops"],[[null],[-1,null],[1]]]"#);
}

#[test]
fn a_json_field_is_read_as_json_is() {
    assert_gives(Kcl, "[sum([item.n for item in body.items]), body[key], key in body]", "[5,true,true]");
    assert_gives(Ax, "any(#body.missing, [x -> #x])", "false");
}

#[test]
fn nanoseconds_beyond_an_int_are_a_float() {
    assert_gives(Kcl, "forever > timeout and forever > 1e28", "true");
}

#[test]
fn a_rule_set_indexes_through_maps() {
    let rules = [
        ("host", "headers.host == 'a.example'"),
        ("lacks", "headers.other == 'x'"),
        ("ada", "byId.a.name == 'Ada'"),
    ];
    let set = Engine::new(Kcl).compile_rules_for::<Request<'_>>(rules).unwrap();
    let mut matches = Matches::default();
    set.eval(&request(), &mut matches);
    assert_eq!(Vec::from_iter(matches.iter().map(|found| found.name)), ["host", "ada"]);
}

#[test]
fn a_hasher_that_panics_does_not_unwind_through_native_code() {
    struct Brittle(AtomicBool);
    impl BuildHasher for Brittle {
        type Hasher = DefaultHasher;

        fn build_hasher(&self) -> DefaultHasher {
            assert!(!self.0.load(Relaxed), "the hasher is broken");
            DefaultHasher::new()
        }
    }
    #[derive(Record)]
    struct Counts {
        counts: HashMap<String, i64, Brittle>,
    }
    let mut counts = HashMap::with_hasher(Brittle(AtomicBool::new(false)));
    counts.extend([("a".to_owned(), 4), ("b".to_owned(), 5)]);
    counts.hasher().0.store(true, Relaxed);
    let program = engine(Kcl, Backend::Jit).compile_for::<Counts, i64>("counts.a").unwrap();
    assert_eq!(program.eval(&Counts { counts }), Ok(4));
}

#[test]
fn rename_all_spells_names_as_serde_does() {
    macro_rules! check {
        ($($case:literal),*) => {$({
            #[derive(Record, Serialize)]
            #[record(rename_all = $case)]
            #[serde(rename_all = $case)]
            enum Choice {
                HTTPError2Go,
            }
            #[derive(Record, Serialize)]
            #[record(rename_all = $case)]
            #[serde(rename_all = $case)]
            struct Inner {
                r#user_id_2x: Choice,
            }
            #[derive(Record)]
            struct Outer {
                inner: Inner,
            }
            let outer = Outer { inner: Inner { user_id_2x: Choice::HTTPError2Go } };
            let seen = Engine::new(Kcl).compile_for::<Outer, Value>("inner").unwrap().eval(&outer).unwrap();
            assert_eq!(seen.to_string(), serde_json::to_string(&outer.inner).unwrap());
        })*};
    }
    check!("lowercase", "UPPERCASE", "PascalCase", "camelCase", "snake_case", "SCREAMING_SNAKE_CASE");
    check!("kebab-case", "SCREAMING-KEBAB-CASE");
}

#[test]
fn minus_zero_is_a_float_in_a_value_as_in_bytes() {
    let program = Engine::new(Kcl).compile("x").unwrap();
    let text = r#"{"x": -0}"#;
    let from_value = program.eval_json(&serde_json::from_str(text).unwrap()).unwrap();
    assert_eq!(from_value.to_string(), "-0.0");
    assert_eq!(program.eval_json_bytes(text.as_bytes()).unwrap().to_string(), "-0.0");
}

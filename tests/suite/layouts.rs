//! Foreign structs, read in place by offsets.

use std::mem::offset_of;
use std::ptr::null;

use jibline::FieldType::{self, *};
use jibline::{Dialect, Engine, ErrorKind, Matches, StructLayout, Value};

use crate::cases::BACKENDS;

#[derive(Clone, Copy)]
#[repr(C, packed)]
struct Packet {
    flag: u8,
    port: u16,
    delta: i8,
    id: u64,
    ratio: f32,
    at: i64,
    code: [u8; 2],
    host: *const u8,
    note: *const u8,
    count: i32,
    sizes: *const i16,
}

const PACKET: Packet = Packet {
    flag: 2,
    port: 443,
    delta: -3,
    id: 7,
    ratio: 0.5,
    at: 1_000_000_000,
    code: *b"NL",
    host: c"caf\u{e9}.example.org".as_ptr().cast(),
    note: null(),
    count: 2,
    sizes: [10_i16, -4, 99].as_ptr(),
};

fn layout() -> StructLayout {
    let fields: [(&str, usize, FieldType); 10] = [
        ("flag", offset_of!(Packet, flag), Bool),
        ("port", offset_of!(Packet, port), Uint(2)),
        ("delta", offset_of!(Packet, delta), Int(1)),
        ("id", offset_of!(Packet, id), Uint(8)),
        ("ratio", offset_of!(Packet, ratio), F32),
        ("at", offset_of!(Packet, at), Time),
        ("code", offset_of!(Packet, code), Array(Char.into(), 2)),
        ("host", offset_of!(Packet, host), Pointer(Char.into())),
        ("note", offset_of!(Packet, note), NullablePointer(Char.into())),
        ("count", offset_of!(Packet, count), Int(4)),
    ];
    let add = |layout: StructLayout, (name, offset, ty)| layout.field(name, offset, ty);
    let layout = fields.into_iter().try_fold(StructLayout::new(size_of::<Packet>()), add).unwrap();
    layout.counted_field("sizes", offset_of!(Packet, sizes), Pointer(Int(2).into()), "count").unwrap()
}

/// The same on both back ends, with whether it finished in native code.
fn eval(dialect: Dialect, source: &str, packet: Packet) -> (Result<Value, String>, bool) {
    let results = BACKENDS.map(|backend| {
        let engine = Engine::builder(dialect).backend(backend).stats(true).build();
        let program = engine.compile_for_layout(source, &layout()).unwrap();
        // SAFETY: the layout describes a `Packet`, whose pointers are null or good.
        let result = unsafe { program.eval_at((&raw const packet).cast()) };
        (result.map_err(|error| error.message().to_owned()), program.stats().native == 1)
    });
    assert!(results.iter().all(|(result, _)| *result == results[0].0), "{source}: {results:?}");
    (results[0].0.clone(), results.iter().any(|(_, is_native)| *is_native))
}

#[test]
fn every_type_is_read_natively() {
    let (result, is_native) = eval(
        Dialect::Kcl,
        "[flag, port + delta, id, ratio, at, code, host, note, sum(sizes), sizes]",
        PACKET,
    );
    let expected = r#"[true,440,7,0.5,1000000000,"NL","café.example.org",null,6,[10,-4]]"#;
    assert_eq!((result.unwrap().to_string().as_str(), is_native), (expected, true));
    assert_eq!(eval(Dialect::Cel, "id + 1u == 8u && at == timestamp(1)", PACKET), (Ok(true.into()), true));
    assert_eq!(eval(Dialect::Kcl, "id > 0", Packet { id: u64::MAX, ..PACKET }).0, Ok(true.into()));
    assert_eq!(
        eval(Dialect::Kcl, "len(sizes)", Packet { sizes: null(), count: 0, ..PACKET }),
        (Ok(0.into()), true)
    );
}

#[test]
fn what_is_no_value_is_an_error_where_it_is_reached() {
    let message = |source, packet| eval(Dialect::Kcl, source, packet).0.unwrap_err();
    let nowhere = Packet { host: null(), sizes: null(), ..PACKET };
    assert_eq!(
        message("host == 'a'", nowhere),
        "the field `host`: the pointer is null, but the layout does not allow that"
    );
    assert!(message("sizes[0]", nowhere).contains("the pointer is null"));
    assert_eq!(
        message("code == 'a'", Packet { code: [b'a', 0xC3], ..PACKET }),
        "the field `code`: the text is not UTF-8"
    );
    assert!(
        message("len(sizes)", Packet { count: -1, ..PACKET })
            .starts_with("the field `sizes`: its count is -1")
    );
    assert_eq!(eval(Dialect::Kcl, "flag or host == 'a' or sizes[0] > 1", nowhere), (Ok(true.into()), true));
}

#[test]
fn a_bad_layout_is_refused() {
    let refusal = |offset, ty| StructLayout::new(8).field("a", offset, ty).unwrap_err().message().to_owned();
    assert_eq!(refusal(1, F64), "the field `a`: its 8 bytes at offset 1 do not fit in a struct of 8");
    assert!(refusal(usize::MAX, Bool).contains("do not fit"));
    assert!(refusal(0, Int(3)).contains("not 3"));
    assert!(refusal(0, Array(F64.into(), usize::MAX)).contains("limit"));
    assert!(refusal(0, (0..40).fold(Bool, |inner, _| Pointer(inner.into()))).contains("nesting"));
    assert_eq!(layout().field("port", 0, Bool).unwrap_err().kind(), ErrorKind::Name);
    assert_eq!(
        layout().counted_field("x", 0, Pointer(Bool.into()), "ratio").unwrap_err().kind(),
        ErrorKind::Name
    );
    assert_eq!(layout().counted_field("x", 0, Bool, "count").unwrap_err().kind(), ErrorKind::Type);
}

#[test]
fn a_rule_set_reads_a_struct() {
    let rules = [("secure", "port == 443 and code == 'NL'"), ("named", "host != ''"), ("small", "port < 80")];
    let (layout, packet, mut matches) = (layout(), Packet { host: null(), ..PACKET }, Matches::new());
    let set = Engine::new(Dialect::Kcl).compile_rules_for_schema(rules, &layout.schema()).unwrap();
    // SAFETY: the layout describes a `Packet`.
    set.eval_lookup(&unsafe { layout.at((&raw const packet).cast()) }, &mut matches).unwrap();
    assert!(matches.names().eq(["secure"]));
    assert_eq!(matches.errors()[0].error().field(), Some("host"));
}

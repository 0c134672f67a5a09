//! How native code reads the fields that rules see as something else: enums and addresses as texts, and times
//! and durations as nanoseconds.

use std::rc::Rc;

use jibline_abi::probe::{clock_parts, ip_parts};
use jibline_abi::{Field, IpVersions, Layout, Names};

use super::native::{Spot, imported, imported_text, read, seen_as};
use crate::ir::Expr;
use crate::runtime::Cond;
use crate::specialize::{Address, Code, Flow, Known, Specializer, Value, Variant};
use crate::typed::{Checked, Pure, Reg, Width};
use crate::types::Kind;

const fn unsigned(bytes: u8) -> Width {
    Width::Int { bytes, signed: false }
}

pub(super) fn name<'a>(
    s: &mut Specializer<'a>,
    spot: Spot,
    layout: &'static Layout,
    names: &'static Names,
    at: Expr,
) -> Flow<Value<'a>> {
    let Some((bytes, tags)) = names.tags() else {
        return Ok(imported_text(s, spot, layout));
    };
    let tag = spot.load(&mut s.code, unsigned(bytes), 0);
    let is_in_order = tags.iter().zip(0..).all(|(tag, position)| tag.wrapping_sub(tags[0]) == position);
    let text = if is_in_order {
        // In a `None` the tag is no variant's, and the name may be read all the same.
        let position = s.code.op_imm(Pure::Sub, tag, tags[0] as i64);
        let is_variant = s.code.op_imm(Pure::Unsigned(Cond::Lt), position, tags.len() as i64);
        let first = s.code.word(0);
        let position = s.code.select(is_variant, position, first);
        let table = s.code.address(names.names);
        let entry = s.code.item_address(table, position, size_of::<&str>());
        read(s, Spot::anchored(entry), <&str>::LAYOUT, at)?
    } else {
        imported_text(s, spot, layout)
    };
    Ok(Value { known: Known::Variant(Rc::new(Variant { tag, tags, names: names.names })), ..text })
}

pub(super) fn address<'a>(
    s: &mut Specializer<'a>,
    spot: Spot,
    layout: &'static Layout,
    versions: IpVersions,
) -> Value<'a> {
    let text = imported_text(s, spot, layout);
    let Some(parts) = ip_parts() else { return text };
    let code = &mut s.code;
    let zero = code.word(0);
    let address = match versions {
        IpVersions::V4 => Address { is_v6: code.bit(false), high: zero, low: octets(code, spot, 4, 0) },
        IpVersions::V6 => {
            Address { is_v6: code.bit(true), high: octets(code, spot, 8, 0), low: octets(code, spot, 8, 8) }
        }
        IpVersions::Either => {
            let tag = spot.load(code, unsigned(1), parts.tag);
            let is_v6 = code.equals(tag, parts.v6_tag.into());
            let short = octets(code, spot, 4, parts.v4);
            let [high, low] = [0, 8].map(|half| octets(code, spot, 8, parts.v6 + half));
            Address { is_v6, high: code.select(is_v6, high, zero), low: code.select(is_v6, low, short) }
        }
    };
    Value { known: Known::Address(address), ..text }
}

/// The number that `count` octets spell, the most significant first.
fn octets(code: &mut Code, spot: Spot, count: u8, offset: usize) -> Reg {
    let word = spot.load(code, unsigned(count), offset);
    let swapped = code.op(Pure::SwapBytes, &[word]);
    if count == 8 { swapped } else { code.op_imm(Pure::ShrUnsigned, swapped, 64 - 8 * i64::from(count)) }
}

/// Exits unless the nanoseconds fit an int.
pub(super) fn nanos<'a>(s: &mut Specializer<'a>, spot: Spot, layout: &'static Layout) -> Flow<Value<'a>> {
    let Some(parts) = clock_parts(layout) else { return imported(s, spot, layout) };
    let kind = seen_as(s, layout).kinds.single().unwrap_or(Kind::Int);
    let code = &mut s.code;
    let seconds = spot.load(code, Width::WORD, parts.seconds);
    code.exit_unless_int(seconds, None, matches!(layout, Layout::Duration))?;
    let a_second = code.word(1_000_000_000);
    let whole = code.checked(Checked::Mul, seconds, a_second)?;
    let fraction = spot.load(code, unsigned(4), parts.nanos);
    let nanos = code.checked(Checked::Add, whole, fraction)?;
    Ok(code.scalar(kind, nanos))
}

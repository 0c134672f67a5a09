//! How native code uses a host's maps and sets: by their own methods, through helpers.

use jibline_abi::{Layout, MapLayout, RawValue, SetLayout, Wanted};

use super::Place;
use super::native::{Spot, read};
use crate::helpers::{attempt, keys_and_addresses, word};
use crate::ir::Expr;
use crate::runtime::{Cx, Helper, Val, helper};
use crate::specialize::{Code, Flow, Keyed, Specializer, Stop, Value};
use crate::typed::Reg;
use crate::types::Type;
use crate::types::kinds::*;

impl Keyed for Layout {
    fn find<'a>(&self, s: &mut Specializer<'a>, map: &Value<'a>, key: &Value<'a>) -> Reg {
        find(s, self, map, key, None)
    }

    fn value_at<'a>(&'a self, s: &mut Specializer<'a>, address: Reg, _: Type, at: Expr) -> Flow<Value<'a>> {
        let Layout::Map(map) = self else { return Err(Stop::Exited) };
        read(s, Spot::at(s, address), map.value, at)
    }

    fn lister(&self, code: &mut Code) -> (&'static Helper, Vec<Reg>) {
        (&MAP_KEYS, vec![code.address(self)])
    }
}

pub(super) fn len(code: &mut Code, layout: &Layout, container: Reg) -> Reg {
    let layout = code.address(layout);
    code.leaf(&CONTAINER_LEN, &[container, layout])
}

/// The address of what a map or a set has under a text or an int, or zero.
pub(super) fn find<'a>(
    s: &mut Specializer<'a>,
    layout: &Layout,
    container: &Value<'a>,
    key: &Value<'a>,
    memo: Option<u32>,
) -> Reg {
    if matches!(layout, Layout::Map(MapLayout { find: None, .. }) | Layout::Set(SetLayout { find: None, .. }))
    {
        let entries = len(&mut s.code, layout, container.bits);
        s.code.charge(entries);
    }
    let mut args = vec![container.bits, s.code.address(layout), key.bits];
    let helper = if key.kinds() == TEXT {
        args.push(s.code.length(key));
        &FIND_TEXT
    } else {
        &FIND_INT
    };
    // A hasher is the host's own code, and may panic.
    s.code.call(helper, Vec::new(), &args, |call| (call.fallible, call.memo) = (true, memo))[1]
}

static CONTAINER_LEN: Helper = helper!(container_len(container, layout));

extern "C" fn container_len(container: *const u8, layout: &Layout) -> RawValue {
    let (Layout::Map(MapLayout { len, .. }) | Layout::Set(SetLayout { len, .. })) = layout else {
        return word(0);
    };
    // SAFETY: the condition of all helpers.
    word(unsafe { len(container) } as i64)
}

static FIND_TEXT: Helper = helper!(find_text(container, layout, key, len));

extern "C" fn find_text(
    container: *const u8,
    layout: &'static Layout,
    key: *const u8,
    len: usize,
) -> RawValue {
    found(container, layout, Wanted::Text(crate::helpers::text!(key, len)))
}

static FIND_INT: Helper = helper!(find_int(container, layout, key));

extern "C" fn find_int(container: *const u8, layout: &'static Layout, key: i64) -> RawValue {
    found(container, layout, Wanted::Int(key))
}

#[inline(always)]
fn found(container: *const u8, layout: &'static Layout, wanted: Wanted<'_>) -> RawValue {
    // SAFETY: the condition of all helpers.
    let place = unsafe { Place::from_raw(container, layout) };
    attempt(|| Ok(Val::int(place.find(wanted).expose_provenance() as i64)))
}

static MAP_KEYS: Helper = helper!(map_keys(context, map, layout));

extern "C" fn map_keys(cx: &Cx<'_>, map: *const u8, layout: &'static Layout) -> RawValue {
    // SAFETY: the condition of all helpers.
    attempt(|| keys_and_addresses(cx, unsafe { Place::from_raw(map, layout) }.entries(cx)?.iter().copied()))
}

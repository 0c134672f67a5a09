//! What KCL keeps through one evaluation: its schemas, their instances, and the dicts under construction.

use std::cell::{Cell, RefMut};

use crate::error::{Error, Res, error};
use crate::runtime::{Arena, Cx, ListBuf, MapBuf, Scratch, Val};

struct Kcl;

impl Scratch for Kcl {
    type State<'a> = State<'a>;

    fn start(arena: &Arena) -> State<'_> {
        State { schemas: Val::NULL, instances: ListBuf::new(arena), drafts: ListBuf::new(arena), open: 0 }
    }
}

pub(super) struct State<'a> {
    /// A map of the declarations, by name.
    pub schemas: Val<'a>,
    /// In the order in which they were made.
    pub instances: ListBuf<'a>,
    /// A place is empty while its draft is lent. Those from `open` on wait to be used again.
    drafts: ListBuf<'a, &'a Cell<Option<MapBuf<'a>>>>,
    open: usize,
}

pub(super) fn of<'a>(cx: &Cx<'a>) -> Res<RefMut<'a, State<'a>>> {
    cx.scratch::<Kcl>()
}

/// Starts a map that several calls fill in turn, and gives an int that stands for it.
pub(super) fn new_draft<'a>(cx: &Cx<'a>) -> Res<Val<'a>> {
    let mut state = of(cx)?;
    let at = state.open;
    if at == state.drafts.len() {
        state.drafts.push(cx.arena.place(Cell::new(None))?)?;
    }
    state.drafts[at].set(Some(MapBuf::new(cx.arena)));
    state.open += 1;
    Ok(Val::int(at as i64))
}

/// Lends a draft to `fill`, which may itself use drafts and call functions.
pub(super) fn with_draft<'a, T>(
    cx: &Cx<'a>,
    draft: Val<'a>,
    fill: impl FnOnce(&mut MapBuf<'a>) -> Res<T>,
) -> Res<T> {
    let place = place_of(cx, draft)?;
    let mut map = place.take().ok_or_else(no_such_draft)?;
    let result = fill(&mut map);
    place.set(Some(map));
    result
}

/// Ends a draft, and any that were started after it.
pub(super) fn take_draft<'a>(cx: &Cx<'a>, draft: Val<'a>) -> Res<MapBuf<'a>> {
    let map = place_of(cx, draft)?.take().ok_or_else(no_such_draft)?;
    of(cx)?.open = cx.int(draft)? as usize;
    Ok(map)
}

fn place_of<'a>(cx: &Cx<'a>, draft: Val<'a>) -> Res<&'a Cell<Option<MapBuf<'a>>>> {
    let state = of(cx)?;
    state.drafts[..state.open].get(cx.int(draft)? as usize).copied().ok_or_else(no_such_draft)
}

fn no_such_draft() -> Error {
    error!(Value, "no such map is under construction")
}

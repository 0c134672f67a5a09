//! What an evaluation runs on: values, the arena they live in, the context that meters the work,
//! and the text, list, number and time routines that dialects share. Nothing here names a dialect.

mod arena;
mod call;
mod context;
mod exit;
mod function;
mod helper;
mod map;
mod op;
mod pattern;
mod pool;
mod prim;
mod recall;
mod search;
mod shared_pool;
mod table;
mod typed_call;
mod value;

pub(crate) mod list;
pub(crate) mod net;
pub(crate) mod number;
pub(crate) mod positions;
pub(crate) mod set;
pub(crate) mod text;
pub(crate) mod time;

pub(crate) use arena::{Arena, ListBuf, TextBuf};
pub(crate) use call::{Binding, PIPE, Param, bind};
pub(crate) use context::{
    Cx, Meter, Runner, Scratch, Seeds, Services, Vocabulary, guarded, without_unwinding,
};
pub(crate) use exit::{Exit, FailedCall};
pub(crate) use function::{Func, HostFunction, HostShortcut, Prototype, Target};
pub(crate) use helper::{Callee, Helper, InRegister, Word, helper};
pub(crate) use map::{Entry, Map, MapBuf};
pub(crate) use op::{FIELD_NAME, Form, Op, Returns, form};
pub(crate) use pattern::{Anchor, Groups, Pattern, Required, Translate};
pub(crate) use pool::{ConstId, Pool};
pub(crate) use prim::{
    Among, Bounds, Cond, DatePart, FloatOp, Fold, IntOp, Matcher, Missing, Prim, Rounding, Splitting,
};
pub(crate) use shared_pool::SharedPool;
#[cfg(test)]
pub(crate) use table::Listed;
pub(crate) use table::{kind_test, operation};
pub(crate) use text::Case;
pub(crate) use typed_call::{Declared, Passed, with_typed_calls};
pub(crate) use value::{Duration, Val, View};

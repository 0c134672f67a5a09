//! Tables in text, and what their cells mean.
//!
//! `layout` finds a file's delimiter, quoting and header, and `split` cuts a row into cells. `evidence` tallies
//! what a column's cells look like, by `number` and `date`. `reading` weighs that against how the rules use the
//! column, and `draft` does so for a whole file. Then `table` reads each row, and `column` each cell.

mod annotated;
mod column;
mod copy;
mod date;
mod draft;
mod evidence;
mod layout;
mod names;
mod number;
mod reading;
mod split;
mod table;

pub(super) use annotated::Annotations;
pub(super) use column::Notes;
pub(super) use copy::Arrangement;
pub(super) use draft::{Draft, Tally};
pub(super) use layout::{Head, Layout};
pub(super) use names::Names;
pub(super) use reading::Sort;
pub(super) use split::{Cells, Style};
pub(super) use table::Table;

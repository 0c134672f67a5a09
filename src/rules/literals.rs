//! What a rule has of its own where its code is a template's: its literals, and the places for its errors.

use jibline_abi::RawValue;

use crate::error::{Error, Span};
use crate::ir::Outline;
use crate::runtime::Val;
use crate::types::Kind;

pub(super) struct Literals {
    /// The literals, then the items of those that are lists. They point into these and into `_texts`.
    values: Vec<RawValue>,
    count: usize,
    _texts: String,
    /// Those of the outline, then that of the whole source.
    places: Box<[Span]>,
}

impl Literals {
    pub fn new(outline: Outline<'_>, whole: Span) -> Literals {
        let literals = || outline.literals.iter().map(|&(_, value)| value);
        let all = || literals().chain(literals().filter_map(Val::as_list).flatten().copied());
        let mut texts = String::with_capacity(all().filter_map(Val::as_text).map(str::len).sum());
        texts.extend(all().filter_map(Val::as_text));
        let mut values: Vec<RawValue> = Vec::with_capacity(all().count());
        let mut next_text = texts.as_ptr().expose_provenance();
        let mut next_item = values.as_ptr().wrapping_add(outline.literals.len()).expose_provenance();
        for value in all() {
            let (next, bytes) = match (value.as_text(), value.as_list()) {
                (Some(text), _) => (&mut next_text, text.len()),
                (_, Some(items)) => (&mut next_item, size_of_val(items)),
                _ => {
                    values.push(value.raw());
                    continue;
                }
            };
            values.push(RawValue { bits: *next as u64, ..value.raw() });
            *next += bytes;
        }
        let places = outline.places.iter().copied().chain([whole]).collect();
        Literals { values, count: outline.literals.len(), _texts: texts, places }
    }

    /// Where code finds them. It stays valid when `self` moves.
    pub fn address(&self) -> usize {
        self.values.as_ptr().expose_provenance()
    }

    pub fn len(&self) -> usize {
        self.count
    }

    fn get(&self, position: usize) -> Val<'_> {
        // SAFETY: `new` pointed each value into memory that `self` owns and never changes.
        unsafe { Val::from_raw(self.values[position]) }
    }

    /// Whether two rules of one shape have the same literal at `position`.
    pub fn agrees_with(&self, other: &Literals, position: usize) -> bool {
        fn are_same(a: Val<'_>, b: Val<'_>) -> bool {
            match (a.as_list().zip(b.as_list()), a.kind()) {
                (Some((a, b)), _) => a.len() == b.len() && a.iter().zip(b).all(|(&a, &b)| are_same(a, b)),
                (_, Kind::Text) => a.as_text() == b.as_text(),
                _ => a.raw() == b.raw(),
            }
        }
        are_same(self.get(position), other.get(position))
    }

    /// An error of the template's, as the rule gives it alone.
    pub fn place(&self, error: Error) -> Error {
        error.moved(|span| self.places[Outline::place_of(span).min(self.places.len() - 1)])
    }
}

//! Finds code points by position. Near either end of a text that is a short scan. Further in, the evaluation
//! keeps an index of the text, so that a loop over its positions takes linear time.

use super::{Cx, ListBuf};
use crate::error::Res;

/// Up to this many code points are stepped over one by one. An index has a mark after each such run.
const RUN: usize = 64;

/// What an evaluation keeps about a long text.
#[derive(Clone, Copy)]
pub(super) struct TextIndex<'a> {
    count: usize,
    /// The offset of every [`RUN`]th code point. Empty if the text is ASCII.
    marks: &'a [usize],
}

impl<'a> TextIndex<'a> {
    fn of(cx: &Cx<'a>, text: &str) -> Res<TextIndex<'a>> {
        cx.charge(text.len() as u64 / 8)?;
        if text.is_ascii() {
            return Ok(TextIndex { count: text.len(), marks: &[] });
        }
        let mut marks = ListBuf::new(cx.arena);
        text.char_indices().step_by(RUN).try_for_each(|(offset, _)| marks.push(offset))?;
        Ok(TextIndex { count: text.chars().count(), marks: marks.into_slice() })
    }

    fn offset(self, text: &str, position: i64) -> Option<usize> {
        let position =
            usize::try_from(if position < 0 { position + self.count as i64 } else { position }).ok()?;
        if position >= self.count {
            return (position == self.count).then_some(text.len());
        }
        let Some(&mark) = self.marks.get(position / RUN) else { return Some(position) };
        scan(&text[mark..], (position % RUN) as i64).map(|offset| mark + offset)
    }
}

/// The byte at which the code point at `position` starts, counting from the end if that is negative.
/// The position after the last is the text's length, and there is none beyond.
#[inline]
pub(crate) fn offset(cx: &Cx<'_>, text: &str, position: i64) -> Res<Option<usize>> {
    if position.unsigned_abs() > text.len() as u64 {
        Ok(None)
    } else if position.unsigned_abs() <= RUN as u64 {
        Ok(scan(text, position))
    } else {
        far_offset(cx, text, position)
    }
}

fn far_offset(cx: &Cx<'_>, text: &str, position: i64) -> Res<Option<usize>> {
    match cx.recall(text, |indexes| &mut indexes.texts, || TextIndex::of(cx, text))? {
        Some(index) => Ok(index.offset(text, position)),
        None => cx.charge(position.unsigned_abs() / 8).map(|()| scan(text, position)),
    }
}

#[inline]
fn scan(text: &str, position: i64) -> Option<usize> {
    let count = position.unsigned_abs() as usize;
    let passed = if position < 0 { text.len().checked_sub(count)?..text.len() } else { 0..count };
    if text.as_bytes().get(passed.clone())?.is_ascii() {
        return Some(if position < 0 { passed.start } else { passed.end });
    }
    let mut starts = text.char_indices().map(|(offset, _)| offset);
    if position < 0 { starts.nth_back(count - 1) } else { starts.chain([text.len()]).nth(count) }
}

/// The code points from `start` up to `stop`. Each counts from the end if it is negative, and is held within the text.
#[inline]
pub(crate) fn between<'t>(cx: &Cx<'_>, text: &'t str, start: i64, stop: i64) -> Res<&'t str> {
    let within =
        |position| Ok(offset(cx, text, position)?.unwrap_or(if position < 0 { 0 } else { text.len() }));
    Ok(text.get(within(start)?..within(stop)?).unwrap_or(""))
}

/// The code point at `position`, counting from the end if that is negative.
#[inline]
pub(crate) fn at<'t>(cx: &Cx<'_>, text: &'t str, position: i64) -> Res<Option<&'t str>> {
    Ok(offset(cx, text, position)?.and_then(|start| super::text::characters(&text[start..]).next()))
}

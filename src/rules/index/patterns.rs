//! Finds a text that every match of a regular expression or a `LIKE` pattern must hold.

use regex_syntax::hir::{HirKind, Look};

use super::texts::Anchor;
use crate::runtime::Pattern;
use crate::specialize::literal_bytes;

/// The pattern's longest literal stretch, and where it must lie. Its ASCII letters may be in either case.
pub(super) fn required_text(pattern: &Pattern) -> Option<(Anchor, String)> {
    let hir = pattern.syntax()?;
    let parts = if let HirKind::Concat(parts) = hir.kind() { &parts[..] } else { std::slice::from_ref(&hir) };
    let is = |at: usize, look: Look| parts.get(at).is_some_and(|part| *part.kind() == HirKind::Look(look));
    let mut start = 0;
    let stretches = parts.split(|part| literal_bytes(part).is_none()).map(|stretch| {
        let anchor = match (start == 1 && is(0, Look::Start), is(start + stretch.len(), Look::End)) {
            (true, _) => Anchor::Start,
            (_, true) => Anchor::End,
            _ => Anchor::Anywhere,
        };
        start += stretch.len() + 1;
        let bytes = stretch.iter().filter_map(literal_bytes).flatten().map(|byte| byte.value);
        (anchor, String::from_utf8(bytes.collect()).unwrap_or_default())
    });
    stretches.max_by_key(|(_, text)| text.len()).filter(|(_, text)| !text.is_empty())
}

//! Finds one text in another. Rules mostly search short texts, where setting up a vector search would cost more
//! than the search, so those are read eight bytes at a time.

const WORD: usize = 8;
/// Beyond this many bytes of text, or of the part, a search that is always linear is worth setting up.
const LONGEST_TEXT: usize = 256;
const LONGEST_PART: usize = 32;

/// The high bit of each of the eight bytes from `at` that is `wanted`.
#[inline(always)]
fn marks(bytes: &[u8], at: usize, wanted: u8) -> u64 {
    const LOW_BITS: u64 = u64::from_le_bytes([0x7F; WORD]);
    let found = bytes[at..].first_chunk().map_or(0, |&chunk| u64::from_le_bytes(chunk));
    let differs = found ^ u64::from_le_bytes([wanted; WORD]);
    !((differs & LOW_BITS).wrapping_add(LOW_BITS) | differs | LOW_BITS)
}

/// The byte at which `part` first occurs.
#[inline]
pub(crate) fn find(text: &str, part: &str) -> Option<usize> {
    let (text, part) = (text.as_bytes(), part.as_bytes());
    let (Some(&first), Some(&last)) = (part.first(), part.last()) else { return Some(0) };
    let starts = text.len().checked_sub(part.len())? + 1;
    if text.len() > LONGEST_TEXT || part.len() > LONGEST_PART {
        return memchr::memmem::find(text, part);
    }
    let is_at = |at: usize| part.len() <= 2 || text[at..].iter().zip(part).all(|(own, wanted)| own == wanted);
    if starts < WORD {
        return (0..starts).find(|&at| text[at] == first && text[at + part.len() - 1] == last && is_at(at));
    }
    let mut next = 0;
    while next < starts {
        // The last word overlaps the one before it.
        let start = next.min(starts - WORD);
        let mut likely = marks(text, start, first) & marks(text, start + part.len() - 1, last);
        while likely != 0 {
            let at = start + likely.trailing_zeros() as usize / WORD;
            if is_at(at) {
                return Some(at);
            }
            likely &= likely - 1;
        }
        next += WORD;
    }
    None
}

#[inline]
pub(crate) fn contains(text: &str, part: &str) -> bool {
    // The standard search uses vectors with no setting up, once a text has room for a few.
    if text.len() > 64 + part.len() { text.contains(part) } else { find(text, part).is_some() }
}

/// The byte at which `part` last occurs.
#[inline]
pub(crate) fn rfind(text: &str, part: &str) -> Option<usize> {
    let &[only] = part.as_bytes() else { return text.rfind(part) };
    let mut end = text.len();
    while let Some(start) = end.checked_sub(WORD) {
        match marks(text.as_bytes(), start, only) {
            0 => end = start,
            found => return Some(end - 1 - found.leading_zeros() as usize / WORD),
        }
    }
    text.as_bytes()[..end].iter().rposition(|&byte| byte == only)
}

/// How often `part` occurs, without overlaps.
#[inline]
pub(crate) fn count(text: &str, part: &str) -> usize {
    let &[only] = part.as_bytes() else { return text.matches(part).count() };
    let bytes = text.as_bytes();
    let Some(last) = bytes.len().checked_sub(WORD) else {
        return bytes.iter().filter(|&&byte| byte == only).count();
    };
    // One multiplication adds up the eight marks.
    let total = |marks: u64| ((marks >> 7).wrapping_mul(u64::from_le_bytes([1; WORD])) >> 56) as usize;
    let whole: usize = (0..bytes.len() / WORD).map(|word| total(marks(bytes, word * WORD, only))).sum();
    whole + total(marks(bytes, last, only).unbounded_shr(8 * (WORD - bytes.len() % WORD) as u32))
}

#[test]
fn searches_agree_with_the_standard_ones() {
    let mut random = fastrand::Rng::with_seed(1);
    let mut some = |longest: usize| -> String {
        (0..random.usize(..=longest))
            .map(|_| ['a', 'a', 'b', 'c', '\0', 'é', '\u{80}'][random.usize(..7)])
            .collect()
    };
    for longest in (0..20_000).map(|round| round % 300) {
        let (text, part) = (some(longest), some(4));
        let expected = (text.find(&part), text.rfind(&part), text.matches(&part).count());
        assert_eq!(
            (find(&text, &part), rfind(&text, &part), count(&text, &part)),
            expected,
            "{part:?} in {text:?}"
        );
    }
}

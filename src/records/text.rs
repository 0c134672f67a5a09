//! Turns bytes into text, whatever editor saved them.

use std::borrow::Cow;

use encoding_rs::{Encoding, UTF_16BE, UTF_16LE, WINDOWS_1252};

use super::Note;
use crate::error::{Error, Res, Setting, error};

/// The encoding that the first bytes show: by a byte-order mark, or by the zeros of UTF-16.
pub(super) fn marked_encoding(head: &[u8]) -> Option<&'static Encoding> {
    Encoding::for_bom(head).map(|(encoding, _)| encoding).or(match head {
        [1..=255, 0, ..] => Some(UTF_16LE),
        [0, 1..=255, ..] => Some(UTF_16BE),
        _ => None,
    })
}

/// Reads unmarked bytes as UTF-8, or else as Windows-1252; only the latter gives an owned text.
pub(super) fn decode_unmarked(bytes: &[u8]) -> Res<Cow<'_, str>> {
    match str::from_utf8(bytes) {
        Ok(text) => Ok(text.into()),
        Err(_) if bytes.utf8_chunks().all(|chunk| chunk.valid().is_ascii()) => {
            Ok(WINDOWS_1252.decode_without_bom_handling(bytes).0)
        }
        Err(cause) => {
            Err(error!(Value, "the text is partly UTF-8, but byte {} is not", cause.valid_up_to() + 1)
                .settled_by(Setting::Encoding))
        }
    }
}

/// As [`decode_unmarked`], for a first look at text whose faults are reported later.
pub(super) fn decode_loosely(bytes: &[u8]) -> Cow<'_, str> {
    decode_unmarked(bytes).unwrap_or_else(|_| String::from_utf8_lossy(bytes))
}

pub(super) fn guessed_encoding() -> Note {
    Note::new("not UTF-8, so read as Windows-1252", Setting::Encoding)
}

/// The text of a whole file that is UTF-8, UTF-16 or Windows-1252. The last is a guess, and comes with a note.
///
/// # Errors
///
/// The bytes break the encoding that they begin in.
pub fn decode_text(bytes: &[u8]) -> Result<(Cow<'_, str>, Option<Note>), Error> {
    let Some(encoding) = marked_encoding(bytes) else {
        let text = decode_unmarked(bytes)?;
        let note = matches!(text, Cow::Owned(_)).then(guessed_encoding);
        return Ok((text, note));
    };
    match encoding.decode_with_bom_removal(bytes) {
        (text, false) => Ok((text, None)),
        _ => Err(error!(Value, "the text is not valid {}", encoding.name())),
    }
}

//! Turns the bytes of a file into text, whatever editor saved it.

use std::borrow::Cow;
use std::io::Read;
use std::path::Path;

use encoding_rs::{Encoding, UTF_16BE, UTF_16LE, WINDOWS_1252};
use jibline::ErrorKind;

use crate::console;
use crate::failure::{Failure, Outcome};

pub fn is_stdin(path: &Path) -> bool {
    path == Path::new("-")
}

/// What messages call the file.
pub fn name_of(path: &Path) -> String {
    if is_stdin(path) { "<stdin>".to_owned() } else { path.display().to_string() }
}

pub fn has_extension(path: &Path, extension: &str) -> bool {
    path.extension().is_some_and(|found| found.eq_ignore_ascii_case(extension))
}

/// The encoding that the first bytes show: by a byte-order mark, or by the zeros of UTF-16.
pub fn marked_encoding(head: &[u8]) -> Option<&'static Encoding> {
    Encoding::for_bom(head).map(|(encoding, _)| encoding).or(match head {
        [1..=255, 0, ..] => Some(UTF_16LE),
        [0, 1..=255, ..] => Some(UTF_16BE),
        _ => None,
    })
}

/// Reads unmarked bytes as UTF-8, or else as Windows-1252; only the latter gives an owned text.
pub fn decode_unmarked(bytes: &[u8]) -> Outcome<Cow<'_, str>> {
    match str::from_utf8(bytes) {
        Ok(text) => Ok(text.into()),
        Err(_) if bytes.utf8_chunks().all(|chunk| chunk.valid().is_ascii()) => {
            Ok(WINDOWS_1252.decode_without_bom_handling(bytes).0)
        }
        Err(cause) => {
            let message = format!("the text is partly UTF-8, but byte {} is not", cause.valid_up_to() + 1);
            Err(Failure::new(ErrorKind::Value, message)
                .with_hint("save it as UTF-8; for records, `--encoding` names another encoding"))
        }
    }
}

/// The whole of a file, or of standard input for `-`, with `\n` for each line end. Of a file longer
/// than `limit`, enough is read to show that it is.
pub fn read(path: &Path, limit: usize) -> Outcome<String> {
    let (name, mut bytes) = (name_of(path), Vec::new());
    // UTF-16 with CRLF takes up to four bytes for one.
    let most = (limit as u64).saturating_add(4).saturating_mul(4);
    let read = if is_stdin(path) {
        std::io::stdin().take(most).read_to_end(&mut bytes)
    } else {
        std::fs::File::open(path).and_then(|file| file.take(most).read_to_end(&mut bytes))
    };
    let is_cut = read.map_err(|cause| Failure::io(&name, &cause))? as u64 == most;
    let text = match marked_encoding(&bytes) {
        _ if is_cut => String::from_utf8_lossy(&bytes),
        Some(encoding) => match encoding.decode_with_bom_removal(&bytes) {
            (text, false) => text,
            _ => {
                return Err(Failure::new(
                    ErrorKind::Value,
                    format!("{name} is not valid {}", encoding.name()),
                ));
            }
        },
        None => {
            let text = decode_unmarked(&bytes).map_err(|failure| failure.within(&name))?;
            if matches!(text, Cow::Owned(_)) {
                console::note(&name, "not UTF-8, so read as Windows-1252");
            }
            text
        }
    };
    Ok(if text.contains('\n') { text.replace("\r\n", "\n") } else { text.replace('\r', "\n") })
}

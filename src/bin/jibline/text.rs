//! Turns the bytes of a file into text, whatever editor saved it.

use std::io::Read;
use std::path::Path;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use jibline::records::decode_text;

use crate::console;
use crate::failure::{Failure, Outcome};

pub fn is_stdin(path: &Path) -> bool {
    path == Path::new("-")
}

/// Fails the second time, when standard input would pass for an empty file.
pub fn claim_stdin() -> Outcome {
    static IS_CLAIMED: AtomicBool = AtomicBool::new(false);
    if IS_CLAIMED.swap(true, Relaxed) {
        return Err(Failure::usage("standard input can be read only once").with_hint(
            "name a file for the other input; records are read from standard input if none is named",
        ));
    }
    Ok(())
}

/// What messages call the file.
pub fn name_of(path: &Path) -> String {
    if is_stdin(path) { "<stdin>".to_owned() } else { path.display().to_string() }
}

pub fn has_extension(path: &Path, extension: &str) -> bool {
    path.extension().is_some_and(|found| found.eq_ignore_ascii_case(extension))
}

/// The whole of a file, or of standard input for `-`, with `\n` for each line end. Of a file longer
/// than `limit`, enough is read to show that it is.
pub fn read(path: &Path, limit: usize) -> Outcome<String> {
    let (name, mut bytes) = (name_of(path), Vec::new());
    // UTF-16 with CRLF takes up to four bytes for one.
    let most = (limit as u64).saturating_add(4).saturating_mul(4);
    let read = if is_stdin(path) {
        claim_stdin()?;
        std::io::stdin().take(most).read_to_end(&mut bytes)
    } else {
        std::fs::File::open(path).and_then(|file| file.take(most).read_to_end(&mut bytes))
    };
    let is_cut = read.map_err(|cause| Failure::io(&name, &cause))? as u64 == most;
    let (text, note) = match is_cut {
        true => (String::from_utf8_lossy(&bytes), None),
        false => decode_text(&bytes).map_err(|error| Failure::from(error).within(&name))?,
    };
    note.iter().for_each(|note| console::note(&name, &note.to_string()));
    Ok(if text.contains('\n') { text.replace("\r\n", "\n") } else { text.replace('\r', "\n") })
}

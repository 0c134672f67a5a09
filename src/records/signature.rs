//! Tells what a file is by its first bytes.

use memchr::memmem;

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Signature {
    Gzip,
    Zstd,
    Parquet,
    ArrowFile,
    ArrowStream,
    /// A format that is not read, by name.
    Foreign(&'static str),
    Text,
}

/// How many bytes tell the formats apart.
pub(super) const TELLING_BYTES: usize = 8;

impl Signature {
    /// Marks that are letters count only with the byte after them, since a header may begin with any word.
    pub fn of(head: &[u8]) -> Signature {
        let is_binary = |byte: &u8| !byte.is_ascii_graphic() && !byte.is_ascii_whitespace();
        let holds = |part: &str| memmem::find(head, part.as_bytes()).is_some();
        Signature::Foreign(match head {
            [0x1f, 0x8b, ..] => return Signature::Gzip,
            [0x28, 0xb5, 0x2f, 0xfd, ..] | [0x50..=0x5f, 0x2a, 0x4d, 0x18, ..] => return Signature::Zstd,
            [b'P', b'A', b'R', b'1' | b'E', next, ..] if next.is_ascii() && is_binary(next) => {
                return Signature::Parquet;
            }
            [b'A', b'R', b'R', b'O', b'W', b'1', 0, ..] => return Signature::ArrowFile,
            [0xff, 0xff, 0xff, 0xff, ..] => return Signature::ArrowStream,
            [b'P', b'K', 3, 4, ..] if holds("opendocument") => "an OpenDocument file (ods, a zip archive)",
            [b'P', b'K', 3, 4, ..] if holds("xl/") => "an Excel workbook (xlsx, a zip archive)",
            [b'P', b'K', 3 | 5 | 7, 4 | 6 | 8, ..] => "a zip archive (as xlsx files also are)",
            [0xd0, 0xcf, 0x11, 0xe0, ..] => "an old Excel or Office file (xls)",
            [b'B', b'Z', b'h', b'1'..=b'9', b'1', b'A', b'Y', b'&', ..] => "compressed with bzip2",
            [0xfd, b'7', b'z', b'X', b'Z', ..] => "compressed with xz",
            [0x04, 0x22, 0x4d, 0x18, ..] => "compressed with lz4",
            [b'7', b'z', 0xbc, 0xaf, ..] => "a 7z archive",
            [b'R', b'a', b'r', b'!', 0x1a, ..] => "a RAR archive",
            [b'O', b'b', b'j', 1, ..] => "an Avro file",
            [b'F', b'E', b'A', b'1', 0, ..] => "a Feather file of version 1",
            [0x89, b'H', b'D', b'F', ..] => "an HDF5 file",
            [0x89, b'P', b'N', b'G', ..] => "a PNG image",
            [0xff, 0xd8, 0xff, ..] => "a JPEG image",
            [0x7f, b'E', b'L', b'F', ..] => "an ELF executable",
            [0xff, 0xfe, 0, 0, ..] | [0, 0, 0xfe, 0xff, ..] => "UTF-32 text",
            [b'O', b'R', b'C', ..] if looks_binary(head) => "an ORC file",
            _ if head.starts_with(b"%PDF-") => "a PDF document",
            _ if head.starts_with(b"SQLite format 3\0") => "an SQLite database",
            _ if head.get(8..12) == Some(b"DUCK") && looks_binary(head) => "a DuckDB database",
            _ if head.get(257..262) == Some(b"ustar") && head.contains(&0) => "a tar archive",
            _ => return Signature::Text,
        })
    }
}

/// Whether the start of what should be UTF-8 text has too many control characters to be any.
pub(super) fn looks_binary(head: &[u8]) -> bool {
    let head = &head[..head.len().min(1024)];
    // Tables are also delimited by 0x01 and by the four separators of ASCII.
    let controls = head.iter().filter(|byte| matches!(byte, 0 | 2..=8 | 0x0e..=0x19)).count();
    controls > 1 && controls * 25 > head.len()
}

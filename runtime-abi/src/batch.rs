//! The array of words that describes a batch of columns to native code: a header, then
//! [`COLUMN_WORDS`] for each column.
//!
//! Packed bits take three words: their address, the number of the first bit, and a mask for the
//! number of a byte. A mask of zero makes one byte stand for any number of rows.

/// The row at which a loop stops.
pub const END: u32 = 0;
/// The address of the results: a word a row, or packed bits.
pub const RESULTS: u32 = 1;
/// The address of the packed bits that mark null results.
pub const NULLS: u32 = 2;
/// The address of the batch as Rust has it, for helpers.
pub const BATCH: u32 = 3;
/// The words before the first column's.
pub const HEADER_WORDS: u32 = 4;

/// In a column: the packed bits that mark the rows that are not null.
pub const VALIDITY: u32 = 0;
/// In a column: the address of its values, offsets, keys or views; or its packed bools.
pub const VALUES: u32 = 3;
/// In a column of text: the address of its bytes, or of the addresses of its views' buffers.
pub const TEXT: u32 = 4;
/// In a column with offsets: the address of the second, so that a row's end has the row's own number.
pub const ENDS: u32 = 5;
/// The words of one column.
pub const COLUMN_WORDS: u32 = 6;

/// The rows in one turn of the vector loop: a byte of packed bits.
pub const BLOCK_ROWS: usize = 8;

/// The position of one of a column's words.
pub const fn word_of(column: usize, word: u32) -> u32 {
    HEADER_WORDS + column as u32 * COLUMN_WORDS + word
}

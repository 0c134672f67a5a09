//! Records from files and pipes: CSV, TSV, InfluxDB's annotated CSV, JSON Lines, JSON arrays, Parquet and
//! Arrow IPC, plain or under gzip or zstd. It needs the feature `records`.
//!
//! A [`Reader`] is given the [`Needs`] of the programs, because how a rule uses a column is the best evidence of
//! what its cells mean. It hands out [`Chunk`]s in order and in flat memory. The work of reading a chunk is
//! done by whichever thread visits it.
//!
//! ```
//! use std::ops::ControlFlow;
//! use jibline::records::{Event, Fault, Input, Needs, Options, Reader};
//! use jibline::{Dialect, Engine};
//!
//! let rule = Engine::new(Dialect::Genji).compile("price > 100")?;
//! let input = Input::bytes("parts.csv", "item,price\nbolt,$12\nbelt,NA\ngear,$250\n");
//! let mut lines = Vec::new();
//! for chunk in Reader::new([input], Needs::new().condition(&rule), Options::default()) {
//!     chunk.visit(|event| {
//!         match event {
//!             Event::Record(record) if rule.test_record(record) == Ok(true) => lines.push(record.line()),
//!             Event::Fault(Fault { error, .. }) => eprintln!("{error}"),
//!             _ => {}
//!         }
//!         ControlFlow::Continue(())
//!     });
//! }
//! assert_eq!(lines, [4]);
//! # Ok::<(), jibline::Error>(())
//! ```

// `input` opens a file and `signature` tells what it is. For text, `window` tells the format, `framing` finds
// where records end, `stream` gathers them, and `survey` and `csv` say what cells mean. `columnar` reads the
// rest. `reader` goes from file to file.
#![forbid(unsafe_code)]

mod chunk;
mod columnar;
mod csv;
mod framing;
mod input;
mod needs;
mod options;
mod reader;
mod record;
mod schema;
mod signature;
mod stream;
mod survey;
mod text;
mod window;

pub use chunk::{Chunk, Event, Fault, Note};
pub use input::Input;
pub use needs::Needs;
pub use options::{DateOrder, Decimal, Duplicates, Encoding, Format, Header, Options, Quotes};
pub use reader::Reader;
pub use record::Record;
pub use schema::InferredSchema;
pub use text::decode_text;

//! The library's tests through its public API, in one binary so that it links once.

mod ax;
#[cfg(feature = "arrow")]
mod backtests;
#[cfg(feature = "arrow")]
mod batch_sets;
mod bytes;
mod cases;
mod cel;
#[cfg(feature = "arrow")]
mod columns;
mod embedding;
mod failures;
mod field_types;
mod flux;
mod fronts;
mod genji;
mod in_place;
mod kcl;
mod layouts;
mod long_inputs;
mod lookups;
mod properties;
#[cfg(feature = "records")]
mod records;
mod reductions;
mod row_functions;
mod rules;
mod rules_alone;
mod rules_index;
#[path = "../../src/bin/jibline/same.rs"]
mod same;
mod schemas;
mod signatures;
mod slots;
mod surface;
mod typed_ir;
mod warnings;

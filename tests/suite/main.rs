//! The library's tests through its public API, in one binary so that it links once.

mod cases;

mod ax;

mod bytes;

mod embedding;

mod flux;

mod genji;

mod kcl;

mod rules;

mod rules_alone;

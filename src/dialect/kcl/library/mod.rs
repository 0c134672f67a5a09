//! KCL's library: the builtin functions, and one file for each module that a program can import.

mod base64;
pub(super) mod builtins;
mod conversions;
mod crypto;
pub(super) mod json;
mod math;
mod net;
pub(super) mod option;
mod regex;

use crate::runtime::Op;

pub(super) type Members = &'static [&'static Op];

pub(super) static MODULES: &[(&str, Members)] = &[
    ("base64", base64::MEMBERS),
    ("crypto", crypto::MEMBERS),
    ("json", json::MEMBERS),
    ("math", math::MEMBERS),
    ("net", net::MEMBERS),
    ("regex", regex::MEMBERS),
];

pub(super) fn module(name: &str) -> Option<Members> {
    MODULES.iter().find(|(own, _)| *own == name).map(|(_, members)| *members)
}

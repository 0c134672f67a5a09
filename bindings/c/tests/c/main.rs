//! Tests the C interface from C. They need a C and a C++ compiler, and pkg-config.
#![cfg(unix)]

mod header;
mod install;
mod programs;
mod support;

//! How the library reads each sort of argument. CEL converts none.

use std::net::IpAddr;

use super::network::{parse_address, parse_network};
use crate::error::Res;
use crate::runtime::net::Network;
use crate::runtime::{Cx, Val};
use crate::types::Kinds;
use crate::types::kinds::*;

readers! {
    int(cx, value): INT => i64 { cx.int(value) }
    double(cx, value): FLOAT => f64 { cx.float(value) }
    text(cx, value): TEXT => &'a str { cx.text(value) }
    bytes(cx, value): BYTES => &'a [u8] { value.as_bytes().ok_or_else(|| cx.expected(BYTES, value)) }
    list(cx, value): LIST => &'a [Val<'a>] { cx.list(value) }
    address(cx, value): ADDRESS => IpAddr { value.as_address().copied().ok_or_else(|| cx.expected(ADDRESS, value)) }
    network(cx, value): NETWORK => Network { value.as_network().copied().ok_or_else(|| cx.expected(NETWORK, value)) }
    address_or_text(cx, value): ADDRESS.or(TEXT) => IpAddr {
        value.as_text().map_or_else(|| address(cx, value), parse_address)
    }
    network_or_text(cx, value): NETWORK.or(TEXT) => Network {
        value.as_text().map_or_else(|| network(cx, value), parse_network)
    }
}

//! The network extension: IP addresses and CIDR ranges.

use std::net::IpAddr;

use super::convert::unconvertible;
use crate::error::Res;
use crate::runtime::net::{Network, width};
use crate::runtime::{Form, Op, Prim, Val, form, operation};
use crate::types::kinds::{BOOL, NETWORK, TEXT};

const TEXT_IN_NETWORK: Form = form(&[NETWORK, TEXT], BOOL).native(Prim::InNetwork).on(&[1, 0]);

/// An IPv4 address inside an IPv6 one is refused if it has dots, and is otherwise that IPv4 address.
#[inline]
fn read_address(text: &str) -> Option<IpAddr> {
    let written: IpAddr = text.parse().ok()?;
    Some(written.to_canonical()).filter(|&address| address == written || !text.contains('.'))
}

fn read_network(text: &str) -> Option<Network> {
    let (address, digits) = text.split_once('/')?;
    let address = address.parse().ok().filter(|address: &IpAddr| address.to_canonical() == *address)?;
    let is_plain = digits == "0" || !digits.starts_with(['0', '+']);
    let prefix = digits.parse().ok().filter(|&prefix| is_plain && prefix <= width(address))?;
    Some(Network { address, prefix })
}

#[inline]
pub(super) fn parse_address(text: &str) -> Res<IpAddr> {
    read_address(text).ok_or_else(|| unconvertible(Val::text(text), "an IP address"))
}

pub(super) fn parse_network(text: &str) -> Res<Network> {
    read_network(text).ok_or_else(|| unconvertible(Val::text(text), "a CIDR range"))
}

fn is_link_local_unicast(address: IpAddr) -> bool {
    match address {
        IpAddr::V4(address) => address.is_link_local(),
        IpAddr::V6(address) => address.is_unicast_link_local(),
    }
}

fn is_link_local_multicast(address: IpAddr) -> bool {
    match address {
        IpAddr::V4(address) => matches!(address.octets(), [224, 0, 0, _]),
        IpAddr::V6(address) => address.segments()[0] & 0xFF0F == 0xFF02,
    }
}

/// Private addresses count too.
fn is_global_unicast(address: IpAddr) -> bool {
    let is_broadcast = matches!(address, IpAddr::V4(address) if address.is_broadcast());
    !(is_broadcast
        || address.is_unspecified()
        || address.is_loopback()
        || address.is_multicast()
        || is_link_local_unicast(address))
}

pub(super) static LIBRARY: &[&Op] = &[
    operation!("ip"(x: text) ADDRESS, |cx| Val::address(cx.arena.alloc(parse_address(x)?)?), often_fails()),
    operation!("cidr"(x: text) NETWORK, |cx| Val::network(cx.arena.alloc(parse_network(x)?)?), often_fails()),
    operation!("isIP"(x: text) BOOL, |_| Val::bool(read_address(x).is_some())),
    operation!("isCIDR"(x: text) BOOL, |_| Val::bool(read_network(x).is_some())),
    operation!("ip.isCanonical"(x: text) BOOL, |_| Val::bool(parse_address(x)?.to_string() == x)),
    operation!("family"(receiver: address) INT, |_| Val::int(if receiver.is_ipv4() { 4 } else { 6 })),
    operation!("isUnspecified"(receiver: address) BOOL, |_| Val::bool(receiver.is_unspecified())),
    operation!("isLoopback"(receiver: address) BOOL, |_| Val::bool(receiver.is_loopback())),
    operation!("isGlobalUnicast"(receiver: address) BOOL, |_| Val::bool(is_global_unicast(receiver))),
    operation!("isLinkLocalUnicast"(receiver: address) BOOL, |_| Val::bool(is_link_local_unicast(receiver))),
    operation!("isLinkLocalMulticast"(receiver: address) BOOL, |_| Val::bool(is_link_local_multicast(receiver))),
    operation!("containsIP"(receiver: network, other: address_or_text) BOOL after [TEXT_IN_NETWORK], |_| Val::bool(receiver.block().holds(other))),
    operation!("containsCIDR"(receiver: network, other: network_or_text) BOOL, |_| {
        Val::bool(receiver.prefix <= other.prefix && receiver.block().holds(other.address))
    }),
    operation!("ip"(receiver: network) ADDRESS, |cx| Val::address(cx.arena.alloc(receiver.address)?)),
    operation!("masked"(receiver: network) NETWORK, |cx| {
        Val::network(cx.arena.alloc(Network { address: receiver.block().first, ..receiver })?)
    }),
    operation!("prefixLength"(receiver: network) INT, |_| Val::int(receiver.prefix.into())),
];

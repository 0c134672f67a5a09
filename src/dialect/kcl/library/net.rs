//! KCL's `net` module: addresses and CIDR blocks, as text. Nothing here touches the network.

use std::fmt;
use std::net::{IpAddr, Ipv4Addr, Ipv6Addr};

use crate::dialect::kcl::config::UNIFY;
use crate::dialect::kcl::format;
use crate::error::{Res, error, quoted};
use crate::runtime::net::{Block, bits};
use crate::runtime::{Cx, Entry, Form, ListBuf, MapBuf, Op, Prim, Returns, Val, form, operation, text};
use crate::types::kinds::*;

/// A test of an address, which is false for a string that is not one.
macro_rules! test {
    ($name:literal, $test:expr) => {
        operation!(
            $name,
            &["ip"],
            |cx, args| Ok(Val::bool(cx.text(args[0])?.parse::<IpAddr>().is_ok_and($test))),
            &[form(&[TEXT], BOOL)]
        )
    };
}

macro_rules! conversion {
    ($name:literal, $run:expr) => {
        operation!($name, &["ip"], |cx, args| $run(cx, cx.text(args[0])?), &[form(&[TEXT], TEXT)])
    };
}

pub(super) static MEMBERS: &[&Op] = &[
    test!("is_IP", |_| true),
    test!("is_IPv4", |ip| ip.is_ipv4()),
    test!("is_IPv6", |ip| ip.is_ipv6()),
    test!("is_loopback_IP", |ip| ip.is_loopback()),
    test!("is_multicast_IP", |ip| ip.is_multicast()),
    test!("is_unspecified_IP", |ip| ip.is_unspecified()),
    test!("is_interface_local_multicast_IP", |ip| lies_in(ip, &[v6(0xff01, 0, 16)])),
    test!("is_link_local_multicast_IP", |ip| lies_in(ip, &[v4([224, 0, 0, 0], 24), v6(0xff02, 0, 16)])),
    test!("is_link_local_unicast_IP", |ip| lies_in(ip, &[LINK_LOCAL, v6(0xfe80, 0, 10)])),
    test!("is_global_unicast_IP", is_global_unicast),
    conversion!("parse_IP", canonical),
    conversion!("IP_string", canonical),
    conversion!("to_IP4", to_v4),
    conversion!("to_IP6", |cx, ip| show(cx, as_v6(address(ip)?))),
    operation!(
        "split_host_port",
        &["ip_end_point"],
        split_host_port,
        &[Form::new(&[TEXT], Returns::ListOf(TEXT))]
    ),
    operation!("join_host_port", &["host", "port"], join_host_port, &[form(&[TEXT, TEXT.or(INT)], TEXT)]),
    operation!("parse_CIDR", &["cidr"], parse_block, &[form(&[TEXT], MAP)]),
    operation!(
        "is_IP_in_CIDR",
        &["ip", "cidr"],
        is_in_block,
        &[form(&[TEXT, TEXT], BOOL).native(Prim::InNetwork)]
    ),
    operation!("CIDR_netmask", &["cidr"], netmask, &[form(&[TEXT], TEXT)]),
    operation!("CIDR_host", &["cidr", "host_num"], host, &[form(&[TEXT, INT], TEXT)]),
    operation!(
        "CIDR_subnet",
        &["cidr", "additional_bits", "net_num"],
        subnet,
        &[form(&[TEXT, INT, INT], TEXT)]
    ),
    operation!(
        "CIDR_subnets",
        &["cidr", "additional_bits"],
        subnets,
        &[Form::new(&[TEXT, LIST], Returns::ListOf(TEXT))]
    ),
];

const fn v4(octets: [u8; 4], prefix: u32) -> Block {
    Block { first: IpAddr::V4(Ipv4Addr::from_octets(octets)), prefix }
}

const fn v6(first: u16, second: u16, prefix: u32) -> Block {
    Block { first: IpAddr::V6(Ipv6Addr::new(first, second, 0, 0, 0, 0, 0, 0)), prefix }
}

const LINK_LOCAL: Block = v4([169, 254, 0, 0], 16);
/// IPv6 addresses that stand for the IPv4 address in their last four bytes.
const TRANSLATED: Block = v6(0x64, 0xff9b, 96);
const ROUTED: &[Block] = &[v4([0; 4], 0), v6(0x2000, 0, 3)];
/// Private, shared, local, multicast and reserved addresses, and those for examples and benchmarks.
const SET_ASIDE: &[Block] = &[
    v4([0; 4], 8),
    v4([10, 0, 0, 0], 8),
    v4([100, 64, 0, 0], 10),
    v4([127, 0, 0, 0], 8),
    LINK_LOCAL,
    v4([172, 16, 0, 0], 12),
    v4([192, 0, 0, 0], 24),
    v4([192, 0, 2, 0], 24),
    v4([192, 168, 0, 0], 16),
    v4([198, 18, 0, 0], 15),
    v4([198, 51, 100, 0], 24),
    v4([203, 0, 113, 0], 24),
    v4([224, 0, 0, 0], 3),
    v6(0x2001, 0x2, 48),
    v6(0x2001, 0xdb8, 32),
];
/// Routed, though they lie in a block that is set aside.
const ANYCAST: &[Block] = &[v4([192, 0, 0, 9], 32), v4([192, 0, 0, 10], 32)];

fn lies_in(ip: IpAddr, blocks: &[Block]) -> bool {
    blocks.iter().any(|block| block.holds(ip))
}

fn is_global_unicast(ip: IpAddr) -> bool {
    let ip = if TRANSLATED.holds(ip) { Ipv4Addr::from_bits(bits(ip) as u32).into() } else { ip };
    lies_in(ip, ANYCAST) || (lies_in(ip, ROUTED) && !lies_in(ip, SET_ASIDE))
}

fn address(text: &str) -> Res<IpAddr> {
    text.parse().map_err(|_| error!(Value, "{} is not an IP address", quoted(text)))
}

fn show<'a>(cx: &Cx<'a>, shown: impl fmt::Display) -> Res<Val<'a>> {
    cx.arena.format(format_args!("{shown}"))
}

fn canonical<'a>(cx: &Cx<'a>, text: &str) -> Res<Val<'a>> {
    text.parse::<IpAddr>().map_or(Ok(Val::text("")), |ip| show(cx, ip))
}

fn as_v6(ip: IpAddr) -> Ipv6Addr {
    match ip {
        IpAddr::V4(ip) => ip.to_ipv6_mapped(),
        IpAddr::V6(ip) => ip,
    }
}

fn to_v4<'a>(cx: &Cx<'a>, text: &str) -> Res<Val<'a>> {
    let ip = as_v6(address(text)?).to_ipv4();
    show(cx, ip.ok_or_else(|| error!(Value, "{} has no IPv4 form", quoted(text)))?)
}

fn split_host_port<'a>(cx: &Cx<'a>, args: &[Val<'a>]) -> Res<Val<'a>> {
    let whole = cx.text(args[0])?;
    let parts = whole.rsplit_once(':').and_then(|(host, port)| {
        let bracketed = host.strip_prefix('[').and_then(|host| host.strip_suffix(']'));
        let host = bracketed.or((!host.contains(':')).then_some(host))?;
        Some([host, port]).filter(|parts| !parts.iter().any(|part| part.contains(['[', ']'])))
    });
    let malformed = || error!(Value, "{} is neither `host:port` nor `[host]:port`", quoted(whole));
    text::list_of(cx, parts.ok_or_else(malformed)?)
}

fn join_host_port<'a>(cx: &Cx<'a>, args: &[Val<'a>]) -> Res<Val<'a>> {
    let host = cx.text(args[0])?;
    let port = if args[1].is(INT) { format::to_text(cx, args[1])? } else { cx.text(args[1])? };
    let [open, close] = if host.contains(':') { ["[", "]:"] } else { ["", ":"] };
    text::concat(cx, &[open, host, close, port])
}

/// An empty dict for a string that is not a block.
fn parse_block<'a>(cx: &Cx<'a>, args: &[Val<'a>]) -> Res<Val<'a>> {
    let mut dict = MapBuf::new(cx.arena);
    if let Ok(block) = Block::parse(cx.text(args[0])?) {
        dict.put(Entry { key: "ip", value: show(cx, block.first)?, mark: UNIFY })?;
        dict.put(Entry { key: "mask", value: Val::int(block.prefix.into()), mark: UNIFY })?;
    }
    dict.finish()
}

fn is_in_block<'a>(cx: &Cx<'a>, args: &[Val<'a>]) -> Res<Val<'a>> {
    let ip = address(cx.text(args[0])?)?;
    let block = Block::parse(cx.text(args[1])?)?;
    Ok(Val::bool(block.holds(if block.first.is_ipv6() { as_v6(ip).into() } else { ip })))
}

fn netmask<'a>(cx: &Cx<'a>, args: &[Val<'a>]) -> Res<Val<'a>> {
    match Block::parse(cx.text(args[0])?)? {
        block if block.first.is_ipv4() => show(cx, Ipv4Addr::from_bits(!block.last_offset() as u32)),
        block => Err(error!(Value, "{block} is an IPv6 block, and has no netmask")),
    }
}

/// A negative number counts from the end.
fn host<'a>(cx: &Cx<'a>, args: &[Val<'a>]) -> Res<Val<'a>> {
    let block = Block::parse(cx.text(args[0])?)?;
    let number = cx.int(args[1])?;
    let offset = u128::try_from(number).ok().or_else(|| block.last_offset().checked_sub(!number as u128));
    let host = offset.and_then(|offset| block.address(offset));
    show(cx, host.ok_or_else(|| error!(Value, "{block} has no host number {number}"))?)
}

fn subnet<'a>(cx: &Cx<'a>, args: &[Val<'a>]) -> Res<Val<'a>> {
    let block = Block::parse(cx.text(args[0])?)?;
    let part = block.narrowed(cx.int(args[1])?)?;
    let number = cx.int(args[2])?;
    let offset =
        u128::try_from(number).ok().and_then(|at| at.checked_mul(part.last_offset())?.checked_add(at));
    let first = offset.and_then(|offset| block.address(offset));
    let lacking = || error!(Value, "{block} has no subnet number {number} with the prefix /{}", part.prefix);
    show(cx, Block { first: first.ok_or_else(lacking)?, ..part })
}

/// Gives each subnet the lowest place that those before it leave free.
fn subnets<'a>(cx: &Cx<'a>, args: &[Val<'a>]) -> Res<Val<'a>> {
    let block = Block::parse(cx.text(args[0])?)?;
    // The first and last offsets of each subnet so far, in order of address.
    let mut taken = ListBuf::<(u128, u128)>::new(cx.arena);
    cx.arena.collect(cx.list(args[1])?.iter().map(|&more| {
        let part = block.narrowed(cx.int(more)?)?;
        let full = || error!(Value, "{block} has no room left for a subnet with the prefix /{}", part.prefix);
        cx.charge(taken.len() as u64)?;
        let mut start = 0;
        for &(first, last) in taken.iter() {
            if first <= start | part.last_offset() && start <= last {
                start = (last | part.last_offset()).checked_add(1).ok_or_else(full)?;
            }
        }
        let place = taken.partition_point(|&(first, _)| first < start);
        taken.push((start, start | part.last_offset()))?;
        taken[place..].rotate_right(1);
        show(cx, Block { first: block.address(start).ok_or_else(full)?, ..part })
    }))
}

//! IP addresses and CIDR blocks. Nothing here touches the network.

use std::fmt;
use std::net::{IpAddr, Ipv4Addr, Ipv6Addr};

use crate::error::{Res, error, quoted};

/// The addresses that share the first `prefix` bits of `first`, whose other bits are zero.
#[derive(Clone, Copy)]
pub(crate) struct Block {
    pub first: IpAddr,
    pub prefix: u32,
}

/// An address, and how many of its leading bits name its network.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Network {
    pub address: IpAddr,
    pub prefix: u32,
}

impl Network {
    pub fn block(self) -> Block {
        let mask = u128::MAX.unbounded_shl(width(self.address) - self.prefix);
        let first = match self.address {
            IpAddr::V4(ip) => Ipv4Addr::from_bits(ip.to_bits() & mask as u32).into(),
            IpAddr::V6(ip) => Ipv6Addr::from_bits(ip.to_bits() & mask).into(),
        };
        Block { first, prefix: self.prefix }
    }
}

impl fmt::Display for Network {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}/{}", self.address, self.prefix)
    }
}

pub(crate) fn bits(ip: IpAddr) -> u128 {
    match ip {
        IpAddr::V4(ip) => ip.to_bits().into(),
        IpAddr::V6(ip) => ip.to_bits(),
    }
}

pub(crate) fn width(ip: IpAddr) -> u32 {
    if ip.is_ipv4() { 32 } else { 128 }
}

impl Block {
    /// A bare address is a block of one.
    pub fn parse(text: &str) -> Res<Block> {
        let (first, prefix) =
            text.split_once('/').map_or((text, None), |(first, prefix)| (first, Some(prefix)));
        let block = first.parse().ok().and_then(|first| {
            let prefix = prefix.map_or(Ok(width(first)), str::parse).ok()?;
            (prefix <= width(first)).then_some(Block { first, prefix })
        });
        match block {
            Some(block) if bits(block.first) & block.last_offset() == 0 => Ok(block),
            Some(_) => Err(error!(Value, "the CIDR block {} has bits set beyond its prefix", quoted(text))),
            None => Err(error!(Value, "{} is not a CIDR block", quoted(text))),
        }
    }

    /// One less than the number of addresses.
    pub fn last_offset(self) -> u128 {
        u128::MAX.unbounded_shr(128 - (width(self.first) - self.prefix))
    }

    pub fn holds(self, ip: IpAddr) -> bool {
        ip.is_ipv4() == self.first.is_ipv4() && bits(ip) & !self.last_offset() == bits(self.first)
    }

    pub fn address(self, offset: u128) -> Option<IpAddr> {
        let bits = bits(self.first) | offset;
        (offset <= self.last_offset()).then(|| match self.first {
            IpAddr::V4(_) => Ipv4Addr::from_bits(bits as u32).into(),
            IpAddr::V6(_) => Ipv6Addr::from_bits(bits).into(),
        })
    }

    /// The first of the blocks whose prefix is `more` bits longer.
    pub fn narrowed(self, more: i64) -> Res<Block> {
        let room = width(self.first) - self.prefix;
        match u32::try_from(more) {
            Ok(more) if more <= room => Ok(Block { prefix: self.prefix + more, ..self }),
            _ => Err(error!(Value, "{self} takes 0 to {room} additional bits, not {more}")),
        }
    }
}

impl fmt::Display for Block {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}/{}", self.first, self.prefix)
    }
}

//! Tests an address, given as text, against a constant CIDR block.

use std::net::IpAddr;

use super::Plain;
use crate::helpers;
use crate::ir::Expr;
use crate::runtime::net::{self, Block};
use crate::runtime::{Cond, Val};
use crate::specialize::value::{Known, Value};
use crate::specialize::{Flow, Specializer};
use crate::typed::Pure;
use crate::types::Kind;

impl<'a> Specializer<'a> {
    pub(super) fn in_network(
        &mut self,
        address: &Value<'a>,
        block: &Value<'a>,
        plain: Plain<'_, 'a>,
        at: Expr,
    ) -> Flow<Option<Value<'a>>> {
        if let Some(network) = block.constant().and_then(Val::as_network) {
            let block = network.block();
            return block.first.is_ipv4().then(|| self.in_ipv4_block(address, block, plain, at)).transpose();
        }
        let Some(block) = block.constant().and_then(Val::as_text).and_then(|text| Block::parse(text).ok())
        else {
            return Ok(None);
        };
        if let Known::Address(address) = address.known {
            let is_within = self.code.is_in_block(address, block);
            let is_within = self.code.scalar(Kind::Bool, is_within);
            // The operation may look for an IPv4 address in an IPv6 block within `::/80`.
            let may_hold_ipv4 = block.first.is_ipv6() && net::bits(block.first) >> 48 == 0;
            let is_settled = if may_hold_ipv4 { address.is_v6 } else { self.code.bit(true) };
            return self.either(at, is_settled, |_| Ok(is_within), |this| this.rarely(plain)).map(Some);
        }
        let text = [address.bits, self.code.length(address)];
        let as_ipv6 = |this: &mut Self, range: Option<(u128, u128)>| {
            let range = this.tables.keep_table(range);
            let range = this.code.address(range);
            let found = this.code.leaf(&helpers::HAS_IPV6, &[text[0], text[1], range]);
            let is_ipv6 = this.code.op_imm(Pure::Signed(Cond::Ge), found, 0);
            let verdict = |this: &mut Self| {
                let found = this.code.equals(found, 1);
                Ok(this.code.scalar(Kind::Bool, found))
            };
            this.either(at, is_ipv6, verdict, plain)
        };
        if let IpAddr::V6(first) = block.first {
            return as_ipv6(self, Some((first.to_bits(), first.to_bits() | block.last_offset()))).map(Some);
        }
        self.in_ipv4_block(address, block, |this| as_ipv6(this, None), at).map(Some)
    }

    /// `other` answers for a text that is no IPv4 address.
    fn in_ipv4_block(
        &mut self,
        address: &Value<'a>,
        block: Block,
        other: impl FnOnce(&mut Self) -> Flow<Value<'a>>,
        at: Expr,
    ) -> Flow<Value<'a>> {
        if let Known::Address(known) = address.known {
            let is_within = self.code.is_in_block(known, block);
            return self.either(at, known.is_v6, other, |this| Ok(this.code.scalar(Kind::Bool, is_within)));
        }
        let text = [address.bits, self.code.length(address)];
        // A field is read once for all the blocks that it is tested against.
        let memo = address.path();
        let [_, bits] = self.code.call(&helpers::PARSE_IPV4, Vec::new(), &text, |call| call.memo = memo);
        let is_ipv4 = self.code.op_imm(Pure::Signed(Cond::Ge), bits, 0);
        let as_ipv4 = |this: &mut Self| {
            let offset = this.code.op_imm(Pure::Sub, bits, net::bits(block.first) as i64);
            let is_within = this.code.op_imm(Pure::Unsigned(Cond::Le), offset, block.last_offset() as i64);
            Ok(this.code.scalar(Kind::Bool, is_within))
        };
        self.either(at, is_ipv4, as_ipv4, other)
    }
}

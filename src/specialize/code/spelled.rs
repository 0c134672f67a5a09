//! Tests on a text that only spells something else: the variant of an enum, an IP address, or an Arrow view. They
//! look at that, so that the text is never made.

use std::net::IpAddr;

use super::Code;
use crate::runtime::Cond;
use crate::runtime::net::{self, Block};
use crate::specialize::value::{Address, Known, Value};
use crate::typed::{Pure, Reg};

/// More tags than this are not compared in turn.
const MOST_COMPARED: usize = 8;

/// A longer text lies outside its view.
pub(crate) const LONGEST_IN_VIEW: usize = 12;

impl Code {
    /// Whether `text` is `wanted`. `None` if it takes the text to find out.
    pub fn spells(&mut self, text: &Value<'_>, wanted: &[u8]) -> Option<Reg> {
        match text.known {
            Known::Address(address) => {
                let is_as_written = |parsed: &IpAddr| parsed.to_string().as_bytes() == wanted;
                let parsed = str::from_utf8(wanted).ok()?.parse().ok().filter(is_as_written)?;
                Some(self.is_in_block(
                    address,
                    Block { first: parsed, prefix: if parsed.is_ipv4() { 32 } else { 128 } },
                ))
            }
            Known::Viewed(words) if wanted.len() <= LONGEST_IN_VIEW => Some(self.is_in_view(words, wanted)),
            _ => self.is_variant(text, |name| name.as_bytes() == wanted),
        }
    }

    /// The padding after the text is not looked at.
    fn is_in_view(&mut self, words: [Reg; 2], wanted: &[u8]) -> Reg {
        let view = [&(wanted.len() as u32).to_le_bytes(), wanted].concat();
        let always = self.bit(true);
        words.into_iter().zip(view.chunks(8)).fold(always, |holds, (word, bytes)| {
            let kept = self.op_imm(Pure::And, word, (u64::MAX >> (64 - 8 * bytes.len())) as i64);
            let is_same = self.equals(kept, bytes.iter().rfold(0, |word, &byte| word << 8 | i64::from(byte)));
            self.and(holds, is_same)
        })
    }

    /// Whether `text` is among the names that `is_wanted`, if it names a variant.
    pub fn is_variant(&mut self, text: &Value<'_>, is_wanted: impl Fn(&str) -> bool) -> Option<Reg> {
        let Known::Variant(variant) = &text.known else { return None };
        let named = variant.names.iter().zip(&variant.tags);
        let tags: Vec<u64> = named.filter(|(name, _)| is_wanted(name)).map(|(_, &tag)| tag).collect();
        if tags.len() > 1 && variant.tags.iter().all(|&tag| tag < 64) {
            let mask = self.word(tags.iter().fold(0, |mask, tag| mask | 1 << tag));
            let shifted = self.op(Pure::ShrUnsigned, &[mask, variant.tag]);
            let bit = self.op_imm(Pure::And, shifted, 1);
            return Some(self.op_imm(Pure::Signed(Cond::Ne), bit, 0));
        }
        (tags.len() <= MOST_COMPARED).then(|| {
            let never = self.bit(false);
            tags.iter().fold(never, |any, &tag| {
                let is_tag = self.equals(variant.tag, tag as i64);
                self.or(any, is_tag)
            })
        })
    }

    pub fn is_in_block(&mut self, address: Address, block: Block) -> Reg {
        let is_version = if block.first.is_ipv4() { self.not(address.is_v6) } else { address.is_v6 };
        let halves = [(address.low, 0), (address.high, 64)];
        halves[..if block.first.is_ipv4() { 1 } else { 2 }].iter().fold(
            is_version,
            |holds, &(half, shift)| {
                let prefix = self.op_imm(Pure::And, half, (!block.last_offset() >> shift) as i64);
                let is_same = self.equals(prefix, (net::bits(block.first) >> shift) as i64);
                self.and(holds, is_same)
            },
        )
    }
}

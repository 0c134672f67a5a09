//! KCL's `crypto` module: the digest of a string, in lower-case hexadecimal.

use sha2::Digest;

use crate::error::{Res, error, quoted};
use crate::runtime::{Cx, ListBuf, Op, Val, form, operation, text};
use crate::types::kinds::*;

macro_rules! digest {
    ($name:literal, $hash:expr) => {
        operation!(
            $name,
            &["value", "encoding?"],
            |cx, args| hexadecimal(cx, &$hash(encoded(cx, args[0], args[1])?)),
            &[form(&[TEXT, TEXT.optional()], TEXT)]
        )
    };
}

pub(super) static MEMBERS: &[&Op] = &[
    digest!("md5", md5::Md5::digest),
    digest!("sha1", sha1::Sha1::digest),
    digest!("sha224", sha2::Sha224::digest),
    digest!("sha256", sha2::Sha256::digest),
    digest!("sha384", sha2::Sha384::digest),
    digest!("sha512", sha2::Sha512::digest),
    digest!("blake3", |bytes| *blake3::hash(bytes).as_bytes()),
];

fn encoded<'a>(cx: &Cx<'a>, value: Val<'a>, encoding: Val<'a>) -> Res<&'a [u8]> {
    let text = cx.text(value)?;
    let encoding = encoding.present().map_or(Ok("utf-8"), |encoding| cx.text(encoding))?;
    let is_among = |names: &[&str]| names.iter().any(|name| name.eq_ignore_ascii_case(encoding));
    if is_among(&["utf-8", "utf8"]) {
        return Ok(text.as_bytes());
    }
    // KCL reads `ascii` as Latin-1 too.
    if !is_among(&["latin1", "iso-8859-1", "ascii", "us-ascii"]) {
        return Err(error!(Value, "the encoding {} is not supported: use utf-8 or latin1", quoted(encoding)));
    }
    let mut bytes = ListBuf::<u8>::new(cx.arena);
    for character in text.chars() {
        bytes.push(character.try_into().map_err(|_| error!(Value, "{encoding} has no {character:?}"))?)?;
    }
    Ok(bytes.into_slice())
}

fn hexadecimal<'a>(cx: &Cx<'a>, digest: &[u8]) -> Res<Val<'a>> {
    // Even an empty string is hashed as one whole block.
    cx.charge(digest.len() as u64)?;
    let halves = digest.iter().flat_map(|byte| [byte >> 4, byte & 15]);
    text::from_chars(cx, halves.filter_map(|half| char::from_digit(half.into(), 16)))
}

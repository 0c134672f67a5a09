//! KCL's `base64` module.

use base64::Engine;
use base64::alphabet::STANDARD;
use base64::engine::{DecodePaddingMode, GeneralPurpose, GeneralPurposeConfig};

use crate::error::{Res, error, quoted};
use crate::runtime::{Cx, Op, Val, form, operation};
use crate::types::kinds::*;

/// Writes padding, and reads text with or without it.
const CODEC: GeneralPurpose = GeneralPurpose::new(
    &STANDARD,
    GeneralPurposeConfig::new().with_decode_padding_mode(DecodePaddingMode::Indifferent),
);

pub(super) static MEMBERS: &[&Op] = &[
    operation!("encode", &["value", "encoding?"], encode, &[form(&[TEXT, TEXT.optional()], TEXT)]),
    operation!("decode", &["value"], decode, &[form(&[TEXT], TEXT)]),
];

fn encode<'a>(cx: &Cx<'a>, args: &[Val<'a>]) -> Res<Val<'a>> {
    let text = cx.text(args[0])?;
    // KCL takes an encoding here, and encodes UTF-8 whatever it is.
    args[1].present().map(|encoding| cx.text(encoding)).transpose()?;
    cx.arena.format(format_args!("{}", base64::display::Base64Display::new(text.as_bytes(), &CODEC)))
}

fn decode<'a>(cx: &Cx<'a>, args: &[Val<'a>]) -> Res<Val<'a>> {
    let text = cx.text(args[0])?;
    let bytes = cx.arena.filled(base64::decoded_len_estimate(text.len()), 0)?;
    let len = CODEC.decode_slice(text, bytes).map_err(|_| error!(Value, "{} is not base64", quoted(text)))?;
    str::from_utf8(&bytes[..len])
        .map(Val::text)
        .map_err(|_| error!(Value, "{} does not decode to UTF-8 text", quoted(text)))
}

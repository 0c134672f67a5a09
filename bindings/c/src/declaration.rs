//! Reads the type of a struct's member, written as in C: `const char *`, `uint16_t[4]`, `double * counted_by(n)`.

use std::ffi::{c_int, c_long, c_longlong, c_short};

use jibline::FieldType;

use crate::layout::jibline_layout;

/// The library refuses far fewer. This only keeps a type shallow enough to drop.
const MOST_LEVELS: usize = 100;

pub(crate) struct Declaration<'t> {
    pub ty: FieldType,
    pub bytes: usize,
    /// The field that counts its items.
    pub count: Option<&'t str>,
}

impl<'t> Declaration<'t> {
    /// `inner` is what the word `struct` stands for.
    pub fn parse(text: &'t str, inner: Option<&jibline_layout>) -> Result<Self, String> {
        let (text, count) = match text.split_once("counted_by") {
            Some((text, rest)) => {
                let name = rest.trim().strip_prefix('(').and_then(|rest| rest.strip_suffix(')'));
                (text, Some(name.ok_or("expected `counted_by(field)` at the end")?.trim()))
            }
            None => (text, None),
        };
        if text.matches(['*', '[']).count() > MOST_LEVELS {
            return Err("the type is nested too deeply".to_owned());
        }
        let (name, mut rest) = text.split_at(text.find(['*', '[', '?']).unwrap_or(text.len()));
        let (mut ty, mut bytes) = named(name, inner)?;
        while let Some(after) = rest.strip_prefix('*') {
            let after = unqualified(after);
            (ty, rest) = match after.strip_prefix('?') {
                Some(after) => (FieldType::NullablePointer(ty.into()), unqualified(after)),
                None => (FieldType::Pointer(ty.into()), after),
            };
            bytes = size_of::<usize>();
        }
        // As in C, the last length is the innermost array's.
        while !rest.trim().is_empty() {
            let last = rest.trim_end().strip_suffix(']').and_then(|rest| rest.rsplit_once('['));
            let (before, len) =
                last.ok_or_else(|| format!("expected `*`, `*?` or `[N]`, found `{}`", rest.trim()))?;
            let len: usize =
                len.trim().parse().map_err(|_| format!("`{len}` is not the length of an array"))?;
            (ty, bytes, rest) = (FieldType::Array(ty.into(), len), bytes.saturating_mul(len), before);
        }
        Ok(Declaration { ty, bytes, count })
    }
}

fn unqualified(text: &str) -> &str {
    text.trim_start().trim_start_matches("const").trim_start()
}

/// With its size.
fn named(text: &str, inner: Option<&jibline_layout>) -> Result<(FieldType, usize), String> {
    let words: Vec<&str> = text.split_whitespace().filter(|&word| word != "const").collect();
    let (signed, unsigned) =
        (|bytes| (FieldType::Int(bytes), bytes), |bytes| (FieldType::Uint(bytes), bytes));
    let unknown = || {
        let known = "bool, char, an integer type, float, double, time, duration or struct";
        format!("unknown type `{}`: expected {known}", text.trim())
    };
    Ok(match (&words[..], inner) {
        (["struct"] | ["struct", _], Some(inner)) => (FieldType::Struct(inner.layout.clone()), inner.size),
        (["struct", ..], None) => return Err("add a struct with jibline_layout_add_struct".to_owned()),
        (_, Some(_)) => return Err("its type must start with `struct`".to_owned()),
        (["bool"], _) => (FieldType::Bool, 1),
        (["char"], _) => (FieldType::Char, 1),
        (["float"], _) => (FieldType::F32, 4),
        (["double"], _) => (FieldType::F64, 8),
        (["time"], _) => (FieldType::Time, 8),
        (["duration"], _) => (FieldType::Duration, 8),
        (["size_t"], _) => unsigned(size_of::<usize>()),
        (["ptrdiff_t" | "ssize_t"], _) => signed(size_of::<isize>()),
        ([name], _) if let Some(bytes) = name.strip_prefix('u').and_then(exact_width) => unsigned(bytes),
        ([name], _) if let Some(bytes) = exact_width(name) => signed(bytes),
        (["unsigned", rest @ ..], _) => unsigned(width(rest).ok_or_else(unknown)?),
        (["signed", rest @ ..] | rest @ [_, ..], _) => signed(width(rest).ok_or_else(unknown)?),
        ([], _) => return Err(unknown()),
    })
}

fn exact_width(name: &str) -> Option<usize> {
    ["int8_t", "int16_t", "int32_t", "int64_t"].iter().position(|&own| own == name).map(|power| 1 << power)
}

fn width(words: &[&str]) -> Option<usize> {
    Some(match words.strip_suffix(&["int"]).unwrap_or(words) {
        ["char"] => 1,
        ["short"] => size_of::<c_short>(),
        [] => size_of::<c_int>(),
        ["long"] => size_of::<c_long>(),
        ["long", "long"] => size_of::<c_longlong>(),
        _ => return None,
    })
}

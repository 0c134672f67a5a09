//! The notation of the library's tables.

/// The kinds that the accessor of this name takes.
macro_rules! kinds_of {
    (int) => {
        INT
    };
    (uint) => {
        UINT
    };
    (float) => {
        FLOAT
    };
    (text) => {
        TEXT
    };
    (time) => {
        TIME
    };
    (duration) => {
        DURATION
    };
    (list) => {
        LIST
    };
    (pattern) => {
        PATTERN
    };
}

/// Rows whose parameters each have one type: `"name"(parameter: accessor) RESULT [primitive] => value;`.
macro_rules! functions {
    ($cx:ident; $($name:literal($($param:ident: $type:ident),*) $gives:ident $([$prim:expr])? => $value:expr;)*) => {{
        use crate::types::kinds::*;
        &[$(Op::new($name, &[$(stringify!($param)),*], |$cx, args| {
            let &[$($param),*] = args else { return Err($cx.mismatch(args)) };
            $(let $param = $cx.$type($param)?;)*
            Ok($value)
        }, &[crate::runtime::form(&[$(kinds_of!($type)),*], $gives)$(.native($prim))?])),*]
    }};
}

//! The notation of the dialects' tables.

/// Declares rows by name, and a table of them all.
macro_rules! rows {
    ($table:ident; $($name:ident = $row:expr;)*) => {
        $(pub(super) static $name: Op = $row;)*
        pub(super) static $table: &[&Op] = &[$(&$name),*];
    };
}

/// An inline comparison for two operands of each of the listed kinds, then the other forms.
macro_rules! comparison_forms {
    ($cond:ident; $($kinds:expr),*; $($other:expr),*) => {
        &[$(form(&[$kinds, $kinds], BOOL).native(Prim::Compare(Cond::$cond)),)* $($other),*]
    };
}

/// Declares the ways to read an argument, for [`function`]: `name(cx, value): KINDS => Type { body }`.
/// Each is a function, and a module of the same name that says which kinds it takes.
macro_rules! readers {
    ($($(#[$doc:meta])* $name:ident($cx:pat_param, $value:ident): $kinds:expr => $type:ty $body:block)*) => {$(
        $(#[$doc])*
        pub(super) fn $name<'a>($cx: &Cx<'a>, $value: Val<'a>) -> Res<$type> $body

        pub(super) mod $name {
            use super::*;
            pub const TAKES: Kinds = $kinds;
        }
    )*};
}

/// A row with one form: `"name"(parameter: reader, ...; optional: reader, ...) RESULT [primitive], |cx| value`.
/// The readers are those of the dialect's `readers` module.
macro_rules! function {
    (
        $name:literal($($param:ident: $read:ident),* $(; $($optional:ident: $may_read:ident),*)?)
        $gives:tt $([$prim:expr])?, |$cx:pat_param| $value:expr
    ) => {
        Op::new(
            $name,
            &[$(stringify!($param),)* $($(concat!(stringify!($optional), "?")),*)?],
            |cx, args| {
                let &[$($param,)* $($($optional),*)?] = args else { return Err(cx.mismatch(args)) };
                $(let $param = super::readers::$read(cx, $param)?;)*
                $($(
                    let $optional = $optional.present().map(|arg| super::readers::$may_read(cx, arg));
                    let $optional = $optional.transpose()?;
                )*)?
                let $cx = cx;
                Ok($value)
            },
            &[crate::runtime::form(
                &[$(super::readers::$read::TAKES,)* $($(super::readers::$may_read::TAKES.optional()),*)?],
                $gives,
            )$(.native($prim))?],
        )
    };
}

/// A table of [`function`] rows that call their context by one name: `"name"(...) RESULT [primitive] => value;`.
macro_rules! functions {
    ($cx:ident; $($name:literal $params:tt $gives:ident $([$prim:expr])? => $value:expr;)*) => {{
        use crate::types::kinds::*;
        &[$(function!($name $params $gives $([$prim])?, |$cx| {
            let _ = $cx;
            $value
        })),*]
    }};
}

//! Macros that shorten the dialects' tables, which are written with `runtime::operation!`.

/// An inline comparison for two operands of each of the listed kinds, then the other forms.
macro_rules! comparison_forms {
    ($cond:ident; $($kinds:expr),*; $($other:expr),*) => {
        &[$(form(&[$kinds, $kinds], BOOL).native(Prim::Compare(Cond::$cond)),)* $($other),*]
    };
}

/// Declares the ways to read an argument: `name(cx, value): KINDS, PLAIN => Type { body }`. Each is a
/// function, and a module of the same name that says which kinds it takes. If it needs the evaluation's
/// arena or clock for some of them, `PLAIN` lists the others.
macro_rules! readers {
    (
        $($(#[$doc:meta])* $name:ident($cx:pat_param, $value:ident): $kinds:expr $(, $plain:expr)? => $type:ty $body:block)*
    ) => {$(
        $(#[$doc])*
        #[inline(always)]
        pub(super) fn $name<'a>($cx: &Cx<'a>, $value: Val<'a>) -> Res<$type> $body

        pub(super) mod $name {
            use super::*;
            pub const TAKES: Kinds = $kinds;
            pub const PLAIN: Kinds = TAKES$(.and($plain))?;
        }
    )*};
}

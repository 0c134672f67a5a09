//! The notation in which every operator and library function is declared.
//!
//! From one declaration come its [`Op`](super::Op), the typed call of each of its forms, and its place in
//! the list that the tests sweep.

/// Declares an operation, and gives a `&'static Op`. A table is a slice of these.
///
/// In full: `operation!(name, parameters, run, forms, setting(..), ...)`. The settings are methods of `Op`.
///
/// A function may instead say how each argument is read, by the dialect's `readers`, and get its
/// parameters and forms from that:
///
/// ```text
/// operation!("name"(parameter: reader; optional: reader) RESULT [setting(..)] after [form], |cx| value)
/// ```
///
/// The settings in brackets are methods of `Form`. The forms after `after` are tried first. Both may be left out.
macro_rules! operation {
    (
        $name:literal($($param:ident: $read:ident),* $(; $($optional:ident: $may_read:ident),*)?)
        $gives:ident $([$($adjust:ident($($detail:expr),*)),*])? $(after [$($first:expr),*])?,
        |$cx:pat_param| $value:expr $(, $setting:ident($($argument:expr),*))* $(,)?
    ) => {
        $crate::runtime::operation!(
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
            &[
                $($($first,)*)?
                $crate::runtime::form(
                    &[$(super::readers::$read::PLAIN,)* $($(super::readers::$may_read::PLAIN.optional()),*)?],
                    $crate::types::kinds::$gives,
                )$($(.$adjust($($detail),*))*)?,
                $crate::runtime::form(
                    &[$(super::readers::$read::TAKES,)* $($(super::readers::$may_read::TAKES.optional()),*)?],
                    $crate::types::kinds::$gives,
                ).in_context(),
            ]
            $(, $setting($($argument),*))*
        )
    };
    (
        $name:expr, $params:expr, |$cx:pat_param, $args:pat_param| $body:expr, $forms:expr
        $(, $setting:ident($($argument:expr),*))* $(,)?
    ) => {{
        const THESE_FORMS: &[$crate::runtime::Form] = $forms;
        struct ThisOperation;
        impl $crate::runtime::Declared for ThisOperation {
            const OP: $crate::runtime::Op =
                $crate::runtime::Op::new($name, $params, Self::run, THESE_FORMS)$(.$setting($($argument),*))*;

            #[inline(always)]
            fn run<'a>(
                $cx: &$crate::runtime::Cx<'a>,
                $args: &[$crate::runtime::Val<'a>],
            ) -> $crate::error::Res<$crate::runtime::Val<'a>> {
                $body
            }

            fn op() -> &'static $crate::runtime::Op {
                &DECLARED
            }
        }
        static DECLARED: $crate::runtime::Op = $crate::runtime::with_typed_calls::<ThisOperation>();
        #[cfg(test)]
        inventory::submit!($crate::runtime::Listed { module: module_path!(), line: line!(), op: &DECLARED });
        &DECLARED
    }};
    ($name:expr, $params:expr, $run:path, $($rest:tt)*) => {
        $crate::runtime::operation!($name, $params, |cx, args| $run(cx, args), $($rest)*)
    };
}
pub(crate) use operation;

/// One declaration, and where it stands.
#[cfg(test)]
pub(crate) struct Listed {
    pub module: &'static str,
    pub line: u32,
    pub op: &'static super::Op,
}

#[cfg(test)]
inventory::collect!(Listed);

#[cfg(test)]
impl Listed {
    /// Every operation in the crate, in an order that does not depend on the linker.
    pub fn all() -> Vec<&'static Listed> {
        let mut all: Vec<&Listed> = inventory::iter::<Listed>().collect();
        all.sort_by_key(|listed| (listed.module, listed.line, listed.op.name, listed.op.params));
        all
    }
}

/// An operation that tests whether its one argument has one of these kinds.
macro_rules! kind_test {
    ($name:literal, $params:expr, $kinds:expr) => {
        $crate::runtime::operation!(
            $name,
            $params,
            |_, args| Ok($crate::runtime::Val::bool(args[0].is($kinds))),
            &[$crate::runtime::form(&[$crate::types::kinds::ANY], $crate::types::kinds::BOOL)
                .native($crate::runtime::Prim::Is($kinds))],
            constant_time()
        )
    };
}
pub(crate) use kind_test;

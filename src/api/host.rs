//! Host functions: Rust closures with typed parameters, lent to programs.

use std::fmt::Display;

use super::Value;
use crate::error::{Res, error};
use crate::runtime::{Cx, HostFunction, HostShortcut, Val, without_unwinding};
use crate::types::Type;
use crate::types::kinds::*;

/// A Rust closure that programs can call, in any dialect.
///
/// It runs exactly once for each call that is reached, unless it is marked [`pure`](Function::pure).
/// An `Err` or a panic becomes an [`ErrorKind::Host`](crate::ErrorKind::Host) error.
///
/// ```
/// use jibline::{Dialect, Engine, Function};
///
/// let engine = Engine::builder(Dialect::Flux)
///     .function(Function::new("vat", |net: f64| net * 0.25).params(["net"]).pure())
///     .function(Function::new("port", |text: &str| text.parse::<i64>()).params(["text"]))
///     .build();
/// let program = engine.compile("vat(net: price)")?;
/// assert_eq!(program.eval_json(&serde_json::json!({"price": 80.0}))?.as_f64(), Some(20.0));
/// # Ok::<(), jibline::Error>(())
/// ```
#[must_use]
pub struct Function(pub(super) HostFunction);

impl Function {
    /// Wraps a closure of up to six [`Argument`]s that gives a [`Return`].
    pub fn new<Signature>(name: &str, closure: impl Callable<Signature>) -> Function {
        Function(closure.into_host(name))
    }

    /// Names the parameters, from the first. Flux passes every argument by name, and KCL may.
    /// They are `a`, `b`, `c` and so on until named. In Flux, `"<-x"` makes `x` the pipe parameter.
    pub fn params<'n>(mut self, names: impl IntoIterator<Item = &'n str>) -> Function {
        const MARKS: [char; 2] = ['?', '*'];
        for (param, name) in self.0.params.iter_mut().zip(names) {
            // Only a signature can make a parameter optional or collecting, and a new name leaves it so.
            let marks = &param[param.trim_end_matches(MARKS).len()..];
            *param = format!("{}{marks}", name.trim_end_matches(MARKS)).into();
        }
        self
    }

    /// Promises that the result depends on the arguments alone. Calls are then cheaper, and one
    /// may be repeated when an evaluation fails, or be shared by the rules of a set.
    pub fn pure(mut self) -> Function {
        self.0.pure = true;
        self
    }
}

impl std::fmt::Debug for Function {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "{}({})", self.0.name, self.0.params.join(", "))
    }
}

/// A parameter type of a host function: `bool`, `i64`, `f64` (which takes an int too), `&str`,
/// `String`, [`Value`], or a `Vec` or an `Option` of one.
#[expect(private_bounds, reason = "the trait is sealed")]
pub trait Argument: FromArgument {}

/// A result type of a host function: `()`, `bool`, `i32`, `u32`, `i64`, `f64`, `&'static str`,
/// `String`, [`Value`], or a `Vec`, an `Option` or a `Result` of one.
#[expect(private_bounds, reason = "the trait is sealed")]
pub trait Return: IntoResult {}

/// A closure that can be a [`Function`].
#[expect(private_bounds, reason = "the trait is sealed")]
pub trait Callable<Signature>: IntoHost<Signature> {}

pub(crate) trait FromArgument {
    /// The same type, borrowing for `'a`.
    type Borrowed<'a>;
    fn static_type() -> Type;
    fn read<'a>(cx: &Cx<'a>, value: Val<'a>) -> Res<Self::Borrowed<'a>>;

    /// Whether `read_plain` takes every value of the static type.
    const IS_PLAIN: bool = false;
    fn read_plain(_: Val<'_>) -> Option<Self::Borrowed<'_>> {
        None
    }
}

pub(crate) trait IntoResult: Sized {
    fn static_type() -> Type;
    fn write<'a>(self, cx: &Cx<'a>) -> Res<Val<'a>>;

    /// Whether `write_plain` takes every value but an `Err`.
    const IS_PLAIN: bool = false;
    fn write_plain(self) -> Option<Val<'static>> {
        None
    }
}

pub(crate) trait IntoHost<Signature> {
    fn into_host(self, name: &str) -> HostFunction;
}

macro_rules! arguments {
    ($($type:ty as $borrowed:ty: $kinds:expr, |$cx:ident, $value:ident| $read:expr $(, $plain:ident)?;)*) => {$(
        impl Argument for $type {}
        impl FromArgument for $type {
            type Borrowed<'a> = $borrowed;

            fn static_type() -> Type {
                $kinds.into()
            }

            #[inline]
            fn read<'a>($cx: &Cx<'a>, $value: Val<'a>) -> Res<$borrowed> {
                $read
            }
            $(
                const IS_PLAIN: bool = true;

                #[inline]
                fn read_plain<'a>(value: Val<'a>) -> Option<Self::Borrowed<'a>> {
                    value.$plain()
                }
            )?
        }
    )*};
}

arguments! {
    bool as bool: BOOL, |cx, value| cx.bool(value), as_bool;
    i64 as i64: INT, |cx, value| cx.int(value), as_int;
    f64 as f64: NUMBER, |cx, value| cx.number(value), as_number;
    &str as &'a str: TEXT, |cx, value| cx.text(value), as_text;
    String as String: TEXT, |cx, value| cx.charge(value.weight()).and(cx.text(value)).map(str::to_owned);
    Value as Value: ANY, |cx, value| Value::export(cx, value);
}

impl<T: Argument> Argument for Option<T> {}
impl<T: Argument> FromArgument for Option<T> {
    type Borrowed<'a> = Option<T::Borrowed<'a>>;

    fn static_type() -> Type {
        T::static_type().join(&NULLISH.into())
    }

    fn read<'a>(cx: &Cx<'a>, value: Val<'a>) -> Res<Self::Borrowed<'a>> {
        if value.is(NULLISH) { Ok(None) } else { T::read(cx, value).map(Some) }
    }
}

impl<T: Argument> Argument for Vec<T> {}
impl<T: Argument> FromArgument for Vec<T> {
    type Borrowed<'a> = Vec<T::Borrowed<'a>>;

    fn static_type() -> Type {
        Type::list(T::static_type())
    }

    fn read<'a>(cx: &Cx<'a>, value: Val<'a>) -> Res<Self::Borrowed<'a>> {
        cx.descend(value, || cx.list(value)?.iter().map(|&item| T::read(cx, item)).collect())
    }
}

macro_rules! scalar_returns {
    ($($type:ty: $kinds:expr, $convert:expr;)*) => {$(
        impl Return for $type {}
        impl IntoResult for $type {
            const IS_PLAIN: bool = true;

            fn static_type() -> Type {
                $kinds.into()
            }

            #[inline]
            fn write<'a>(self, _: &Cx<'a>) -> Res<Val<'a>> {
                Ok($convert(self))
            }

            #[inline]
            fn write_plain(self) -> Option<Val<'static>> {
                Some($convert(self))
            }
        }
    )*};
}

scalar_returns! {
    (): NULL, |()| Val::NULL;
    bool: BOOL, Val::bool;
    i32: INT, |value: i32| Val::int(value.into());
    u32: INT, |value: u32| Val::int(value.into());
    i64: INT, Val::int;
    f64: FLOAT, Val::float;
    &'static str: TEXT, Val::text;
}

impl Return for String {}
impl IntoResult for String {
    fn static_type() -> Type {
        TEXT.into()
    }

    fn write<'a>(self, cx: &Cx<'a>) -> Res<Val<'a>> {
        cx.arena.text(&self)
    }
}

impl Return for Value {}
impl IntoResult for Value {
    fn static_type() -> Type {
        ANY.into()
    }

    fn write<'a>(self, cx: &Cx<'a>) -> Res<Val<'a>> {
        self.import(cx)
    }
}

impl<T: Return> Return for Option<T> {}
impl<T: Return> IntoResult for Option<T> {
    fn static_type() -> Type {
        T::static_type().join(&NULL.into())
    }

    fn write<'a>(self, cx: &Cx<'a>) -> Res<Val<'a>> {
        self.map_or(Ok(Val::NULL), |value| value.write(cx))
    }
}

impl<T: Return> Return for Vec<T> {}
impl<T: Return> IntoResult for Vec<T> {
    fn static_type() -> Type {
        Type::list(T::static_type())
    }

    fn write<'a>(self, cx: &Cx<'a>) -> Res<Val<'a>> {
        cx.arena.collect(self.into_iter().map(|item| item.write(cx)))
    }
}

impl<T: Return, E: Display> Return for Result<T, E> {}
impl<T: Return, E: Display> IntoResult for Result<T, E> {
    const IS_PLAIN: bool = T::IS_PLAIN;

    #[inline]
    fn write_plain(self) -> Option<Val<'static>> {
        self.ok()?.write_plain()
    }

    fn static_type() -> Type {
        T::static_type()
    }

    #[inline]
    fn write<'a>(self, cx: &Cx<'a>) -> Res<Val<'a>> {
        self.map_err(|failure| error!(Host, "{failure}"))?.write(cx)
    }
}

macro_rules! callables {
    ($(($($type:ident $name:ident),*))*) => {$(
        impl<Closure: IntoHost<fn($($type),*) -> R>, $($type: Argument,)* R: Return> Callable<fn($($type),*) -> R> for Closure {}

        // The first bound lets Rust infer the types; the second lets `&str` borrow for one call.
        impl<Closure, $($type: Argument,)* R: Return> IntoHost<fn($($type),*) -> R> for Closure
        where
            Closure: Fn($($type),*) -> R + for<'a> Fn($($type::Borrowed<'a>),*) -> R + Send + Sync + 'static,
        {
            fn into_host(self, name: &str) -> HostFunction {
                fn call<$($type,)* R>(closure: &impl Fn($($type),*) -> R, $($name: $type),*) -> R {
                    closure($($name),*)
                }
                let (label, closure): (Box<str>, _) = (name.into(), std::sync::Arc::new(self));
                let shared = closure.clone();
                let shortcut: Box<HostShortcut> = Box::new(move |args| {
                    let &[$($name),*] = args else { return None };
                    call(&*shared, $($type::read_plain($name)?),*).write_plain()
                });
                HostFunction {
                    name: name.into(),
                    params: vec![$(stringify!($name).into()),*],
                    param_types: vec![$($type::static_type()),*],
                    result: R::static_type(),
                    pure: false,
                    shortcut: (R::IS_PLAIN $(&& $type::IS_PLAIN)*).then_some(shortcut),
                    body: Box::new(move |cx, args| {
                        let &[$($name),*] = args else { return Err(cx.mismatch(args)) };
                        let result = without_unwinding(&label, || call(&*closure, $($type::read(cx, $name)?),*).write(cx))?;
                        result.map_err(|error| error.within(format_args!("`{label}`")))
                    }),
                }
            }
        }
    )*};
}

callables! {
    ()
    (A a)
    (A a, B b)
    (A a, B b, C c)
    (A a, B b, C c, D d)
    (A a, B b, C c, D d, E e)
    (A a, B b, C c, D d, E e, F f)
}

//! How a Rust function that native code calls is declared. Its signature is checked against the function
//! when the crate is built, and against each call by the typed IR's verifier.

use jibline_abi::RawValue;

/// A Rust function that takes words and gives two. One that can fail gives `RawValue::EXIT`.
pub(crate) struct Helper {
    pub name: &'static str,
    pub params: &'static [Word],
    pub address: fn() -> usize,
    /// Whether it costs much more than finding its result in a table.
    pub is_costly: bool,
    /// Whether its exit may own an error: see [`Exit`](super::Exit).
    pub gives_errors: bool,
}

/// What one parameter receives.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Word {
    /// The evaluation's [`Cx`](super::Cx).
    Context,
    /// Its [`Meter`](super::Meter), which needs no context around it.
    Meter,
    /// The state that a program shares with its lambdas.
    Shared,
    /// The address of the values that the call passes in memory.
    Values,
    /// How many those are.
    Count,
    /// The call's next argument.
    Argument,
}

impl Helper {
    pub const fn costly(mut self) -> Helper {
        self.is_costly = true;
        self
    }

    pub const fn giving_errors(mut self) -> Helper {
        self.gives_errors = true;
        self
    }

    pub fn takes(&self, word: Word) -> bool {
        self.params.contains(&word)
    }

    pub fn is(&self, other: &Helper) -> bool {
        std::ptr::eq(self, other)
    }
}

impl std::fmt::Debug for Helper {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str(self.name)
    }
}

/// Declares a [`Helper`] as `function(parameter, ...)`. The names `context`, `meter`, `shared`, `values` and `count`
/// stand for those [`Word`]s; any other is an argument.
macro_rules! helper {
    ($function:ident($($param:ident),*)) => {
        $crate::runtime::Helper {
            name: stringify!($function),
            params: &[$($crate::runtime::helper!(@word $param)),*],
            address: || {
                let function: extern "C" fn($($crate::runtime::helper!(@type $param)),*) -> _ = $function;
                $crate::runtime::Callee::address(function)
            },
            is_costly: false,
            gives_errors: false,
        }
    };
    (@word context) => { $crate::runtime::Word::Context };
    (@word meter) => { $crate::runtime::Word::Meter };
    (@word shared) => { $crate::runtime::Word::Shared };
    (@word values) => { $crate::runtime::Word::Values };
    (@word count) => { $crate::runtime::Word::Count };
    (@word $other:ident) => { $crate::runtime::Word::Argument };
    (@type context) => { &'static $crate::runtime::Cx<'static> };
    (@type meter) => { &'static $crate::runtime::Meter<'static> };
    (@type values) => { *const $crate::runtime::Val<'static> };
    (@type count) => { usize };
    (@type $other:ident) => { _ };
}
pub(crate) use helper;

/// A type that is passed in one integer register.
pub(crate) trait InRegister {}

impl<T> InRegister for &T {}
impl<T> InRegister for &mut T {}
impl<T> InRegister for Option<&T> {}
impl<T> InRegister for *const T {}
impl InRegister for u32 {}
impl InRegister for u64 {}
impl InRegister for i64 {}
impl InRegister for usize {}
impl InRegister for super::Case {}
impl<A, R> InRegister for fn(A) -> R {}
impl<A, B, R> InRegister for fn(A, B) -> R {}
impl<A, R> InRegister for unsafe extern "C" fn(A) -> R {}

/// A function that native code can call.
pub(crate) trait Callee {
    fn address(self) -> usize;
}

macro_rules! callees {
    () => {};
    ($first:ident $($rest:ident)*) => {
        impl<$first: InRegister, $($rest: InRegister),*> Callee for extern "C" fn($first, $($rest),*) -> RawValue {
            fn address(self) -> usize {
                (self as *const u8).expose_provenance()
            }
        }
        callees!($($rest)*);
    };
}

callees!(A B C D E F);

//! Host functions that are written in C.

use std::ffi::{c_char, c_int, c_uint, c_void};
use std::ptr::{from_ref, null, null_mut};

use jibline::{Error, ErrorKind, Function, Value};

use crate::boundary::{given, refused, status, word};
use crate::engine::jibline_options;
use crate::error::jibline_error;
use crate::value::jibline_value;

/// The function has no effects, and equal arguments give equal results. It may then be called fewer times, or while
/// compiling.
pub const JIBLINE_FUNCTION_PURE: c_uint = 1;

/// A host function. `args` has an entry for each parameter of the signature: a value of its type that is borrowed for
/// the call, or NULL if it was omitted. Give a new value, which jibline frees. To fail, give NULL and store an error in
/// `*error`, which jibline frees too; `error` is never NULL here.
///
/// It may be called on several threads at once, and a pure one on threads of jibline's own. It may call jibline. It must
/// return: neither longjmp nor a C++ exception may leave it.
pub type jibline_function = Option<
    unsafe extern "C" fn(
        user: *mut c_void,
        args: *const *const jibline_value,
        count: usize,
        error: *mut *mut jibline_error,
    ) -> *mut jibline_value,
>;

/// Frees the `user` pointer of a host function, on any thread.
pub type jibline_destructor = Option<unsafe extern "C" fn(user: *mut c_void)>;

struct Callback {
    function: jibline_function,
    user: *mut c_void,
    destructor: jibline_destructor,
}

// SAFETY: the header demands that the function and the destructor work on any thread.
unsafe impl Send for Callback {}
// SAFETY: and the function on several at once.
unsafe impl Sync for Callback {}

impl Callback {
    fn call(&self, args: &[Option<Value>]) -> Result<Value, Error> {
        const FEW: usize = 8;
        let (mut few, mut many) = ([null(); FEW], Vec::new());
        let pointers = few.get_mut(..args.len()).unwrap_or_else(|| {
            many.resize(args.len(), null());
            &mut many
        });
        for (pointer, arg) in pointers.iter_mut().zip(args) {
            *pointer = arg.as_ref().map_or(null(), |arg| from_ref(jibline_value::lend(arg)));
        }
        let mut error = null_mut();
        // SAFETY: the header's contract: the function takes these, and gives up the value and the error.
        let outcome = unsafe {
            let value = self
                .function
                .map_or(null_mut(), |call| call(self.user, pointers.as_ptr(), args.len(), &mut error));
            (owned(value), owned(error))
        };
        match outcome {
            (Some(value), _) => Ok(value.0),
            // Its kind and its place may be those of another program, which the function ran.
            (None, Some(failure)) => Err(Error::new(ErrorKind::Host, failure.error.message().to_owned())),
            (None, None) => Err(Error::new(ErrorKind::Host, "it gave neither a value nor an error")),
        }
    }
}

/// # Safety
///
/// `object` must be null, or a box that nothing else owns.
unsafe fn owned<T>(object: *mut T) -> Option<Box<T>> {
    // SAFETY: the caller's promise.
    (!object.is_null()).then(|| unsafe { Box::from_raw(object) })
}

impl Drop for Callback {
    fn drop(&mut self) {
        if let Some(destructor) = self.destructor {
            // SAFETY: the header's contract; nothing can call the function any more.
            unsafe { destructor(self.user) };
        }
    }
}

/// Lends a function to programs, with a signature such as "rate(currency: string, day?: time) -> float". `flags` is 0 or
/// JIBLINE_FUNCTION_PURE. Gives 0, or -1.
///
/// `user` and `destructor` may be NULL. The destructor is called once: when these options and all that was made from
/// them are freed, or at once if this call fails.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn jibline_options_add_function(
    options: Option<&mut jibline_options>,
    signature: *const c_char,
    flags: c_uint,
    function: jibline_function,
    user: *mut c_void,
    destructor: jibline_destructor,
    error: Option<&mut *mut jibline_error>,
) -> c_int {
    status(error, || {
        let callback = Callback { function, user, destructor };
        given(function, "function")?;
        // SAFETY: the header's contract.
        let signature = unsafe { word(signature, "signature") }?;
        let function = Function::with_signature(signature, move |args| callback.call(args))?;
        let function = match flags {
            0 => function,
            JIBLINE_FUNCTION_PURE => function.pure(),
            _ => {
                return Err(refused(format_args!(
                    "the flags {flags} are neither 0 nor JIBLINE_FUNCTION_PURE"
                )));
            }
        };
        given(options, "options")?.change(|builder| builder.function(function));
        Ok(())
    })
}

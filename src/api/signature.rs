//! Host functions whose parameters and types are given at run time, as text.

use std::sync::Arc;

use super::schema::{NAMED_TYPES, split_optional};
use super::{Function, Value};
use crate::error::{Error, Res, did_you_mean, error};
use crate::input::lookup::in_dialect;
use crate::runtime::{Cx, Duration, HostFunction, Param, Val, View, guarded};
use crate::types::kinds::*;
use crate::types::{Kinds, Type, type_name};

const DEEPEST: usize = 32;

impl Function {
    /// Wraps a closure over [`Value`]s, for a host that learns its functions at run time.
    ///
    /// The signature is `name(param: type, ...) -> type`. A type is a [`Schema`](crate::Schema)'s name of one,
    /// `bytes`, `duration` or `[type]`, and a `?` after it allows null. Where none is given it is `any`. A parameter
    /// `x?` may be omitted, and `xs*` takes the remaining arguments as one list, whose type it gives.
    ///
    /// The closure gets an entry for each parameter, of its type, or `None` where it was omitted. Its result is held
    /// to the result's type, and is read as a field of the input would be. An error that it gives keeps its kind.
    ///
    /// ```
    /// use jibline::{Dialect, Engine, Function, Value};
    ///
    /// let vat = Function::with_signature("vat(net: float, rate?: float) -> float", |args| {
    ///     let number = |at: usize| args[at].as_ref().and_then(Value::as_f64);
    ///     Ok(number(0).map(|net| net * number(1).unwrap_or(0.25)).into())
    /// })?;
    /// let program = Engine::builder(Dialect::Kcl).function(vat.pure()).build().compile("vat(80)")?;
    /// assert_eq!(program.eval_lookup(&Value::Null)?, Value::Float(20.0));
    /// # Ok::<(), jibline::Error>(())
    /// ```
    ///
    /// # Errors
    ///
    /// The signature is malformed.
    pub fn with_signature(
        signature: &str,
        closure: impl Fn(&[Option<Value>]) -> Result<Value, Error> + Send + Sync + 'static,
    ) -> Result<Function, Error> {
        let parsed = Signature::parse(signature);
        let signature =
            Arc::new(parsed.map_err(|error| error.within(format_args!("the signature `{signature}`")))?);
        let argument = |(notation, ty): &(Box<str>, Type)| {
            let ty = ty.map_kinds(&|kinds| {
                let converted = if kinds.meets(FLOAT.or(UINT).or(TIME).or(DURATION)) { INT } else { NEVER };
                kinds.or(converted).or(if kinds.meets(NULL) { NULLISH } else { NEVER })
            });
            if Param::parse(notation).optional { ty.with_kinds(ty.kinds.optional()) } else { ty }
        };
        // The same function serves every dialect, and some read these as ints.
        let result = |kinds: Kinds| {
            if kinds.meets(UINT.or(TIME).or(DURATION)) { kinds.or(INT) } else { kinds }
        };
        Ok(Function(HostFunction {
            name: signature.name.clone(),
            params: signature.params.iter().map(|(notation, _)| notation.clone()).collect(),
            param_types: signature.params.iter().map(argument).collect(),
            result: signature.result.map_kinds(&result),
            pure: false,
            shortcut: None,
            body: Box::new(move |cx, args| {
                let name = &signature.name;
                let result = guarded(name, || signature.call(cx, args, &closure))?;
                result.map_err(|error| error.within(format_args!("`{name}`")))
            }),
        }))
    }
}

struct Signature {
    name: Box<str>,
    /// Each in the notation of `Param`.
    params: Vec<(Box<str>, Type)>,
    result: Type,
}

impl Signature {
    fn parse(text: &str) -> Res<Signature> {
        let malformed = || error!(Syntax, "expected a signature such as `f(x: int, y?: string) -> bool`");
        let (name, rest) = text.split_once('(').ok_or_else(malformed)?;
        let (list, rest) = rest.split_once(')').ok_or_else(malformed)?;
        let result = match rest.trim() {
            "" => ANY.into(),
            arrow => parse_type(arrow.strip_prefix("->").ok_or_else(malformed)?, 0)?,
        };
        let mut params: Vec<(Box<str>, Type)> = Vec::new();
        for written in list.split(',').filter(|_| !list.trim().is_empty()) {
            let (notation, ty) = written.split_once(':').unwrap_or((written, "any"));
            let (notation, ty) = (notation.trim(), parse_type(ty, 0)?);
            let name = Param::parse(notation).name;
            let stars = notation.len() - notation.trim_end_matches('*').len();
            if name.is_empty() || !name.chars().all(|c| c == '_' || c.is_alphanumeric()) || stars > 2 {
                return Err(error!(Syntax, "`{notation}` is not a parameter"));
            }
            if stars > 0 && !ty.kinds.meets(if stars == 1 { LIST } else { MAP }) {
                let example = if stars == 1 { "a list, such as `[int]`" } else { "`any`" };
                return Err(error!(
                    Type,
                    "`{notation}` collects several arguments, so its type must be {example}"
                ));
            }
            if params.iter().any(|(earlier, _)| Param::parse(earlier).name == name) {
                return Err(error!(Name, "two parameters are named `{name}`"));
            }
            params.push((notation.into(), ty));
        }
        let name = Some(name.trim()).filter(|name| !name.is_empty()).ok_or_else(malformed)?;
        Ok(Signature { name: name.into(), params, result })
    }

    fn call<'a>(
        &self,
        cx: &Cx<'a>,
        args: &[Val<'a>],
        closure: impl FnOnce(&[Option<Value>]) -> Res<Value>,
    ) -> Res<Val<'a>> {
        let argument = |(arg, (_, ty)): (&Val<'a>, &(_, Type))| {
            arg.present().map(|arg| Value::export(cx, held(cx, arg, ty)?)).transpose()
        };
        let args: smallvec::SmallVec<[_; 4]> =
            args.iter().zip(&self.params).map(argument).collect::<Res<_>>()?;
        let result = closure(&args).map_err(Error::unplaced)?.import(cx)?;
        let result = held(cx, result, &self.result)
            .map_err(|error| error!(Host, "its result: {}", error.message()))?;
        in_dialect(cx, result)
    }
}

fn parse_type(text: &str, depth: usize) -> Res<Type> {
    let (text, null) = split_optional(text.trim());
    if let Some(item) =
        text.strip_prefix('[').and_then(|rest| rest.strip_suffix(']')).filter(|_| depth < DEEPEST)
    {
        return Ok(Type::list(parse_type(item, depth + 1)?).join(&null.into()));
    }
    let named = || NAMED_TYPES.into_iter().chain([("bytes", BYTES), ("duration", DURATION)]);
    let found = named().find(|(name, _)| *name == text).map(|(_, kinds)| kinds.or(null).into());
    found.ok_or_else(|| {
        error!(Value, "unknown type `{text}`").with_hint(did_you_mean(text, named().map(|(name, _)| name)))
    })
}

/// The value as one of the type. An int stands for any number, and for a time or a duration where there are none.
fn held<'a>(cx: &Cx<'a>, value: Val<'a>, ty: &Type) -> Res<Val<'a>> {
    let lacking = ty.kinds.without(cx.vocabulary().further_kinds);
    Ok(match (value.view(), ty.item.as_deref()) {
        (View::List(items), Some(item)) => cx.list_of(items.iter().map(|&own| held(cx, own, item)))?,
        _ if value.is(ty.kinds) => value,
        (View::Undefined, _) if ty.kinds.meets(NULL) => Val::NULL,
        (View::Int(int), _) if ty.kinds.meets(FLOAT) => Val::float(int as f64),
        (View::Int(int @ 0..), _) if ty.kinds.meets(UINT) => Val::uint(int as u64),
        (View::Int(nanos), _) if lacking.meets(TIME) => Val::time(nanos),
        (View::Int(nanos), _) if lacking.meets(DURATION) => Val::duration(Duration { months: 0, nanos }),
        _ => {
            return Err(error!(
                Type,
                "expected {}, found {}",
                ty.describe(type_name),
                type_name(value.kind())
            ));
        }
    })
}

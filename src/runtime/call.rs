//! Matches a call's arguments to a function's parameters, and calls function values.

use std::ops::Range;

use smallvec::SmallVec;

use super::{Cx, MapBuf, Target, Val};
use crate::error::{Res, did_you_mean, error};

/// The name under which a piped argument is passed.
pub(crate) const PIPE: &str = "<-";

/// A parameter, read from its notation in an operation:
///
/// | Notation | Meaning |
/// | --- | --- |
/// | `x` | Required |
/// | `x?` | `Absent` when omitted |
/// | `<-x` | Also receives the argument named [`PIPE`] |
/// | `xs*` | The remaining positional arguments, as one list |
/// | `xs**` | The remaining named arguments, as one map |
#[derive(Clone, Copy)]
pub(crate) struct Param<'p> {
    pub name: &'p str,
    pub optional: bool,
    pub pipe: bool,
    stars: usize,
}

impl<'p> Param<'p> {
    pub fn parse(notation: &'p str) -> Param<'p> {
        let unpiped = notation.strip_prefix(PIPE);
        let marked = unpiped.unwrap_or(notation);
        let name = marked.trim_end_matches(['?', '*']);
        let optional = marked.ends_with('?');
        let stars = if optional { 0 } else { marked.len() - name.len() };
        Param { name, optional, pipe: unpiped.is_some(), stars }
    }
}

/// Where a parameter gets its value. Arguments are numbered positional first, then named.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) enum Binding {
    Omitted,
    Argument(usize),
    Positional(Range<usize>),
    Named(Vec<usize>),
}

/// One binding for each of `params`, given `positional` arguments followed by named ones.
pub(crate) fn bind(
    function: &str,
    params: &[impl AsRef<str>],
    positional: usize,
    names: &[impl AsRef<str>],
) -> Res<SmallVec<[Binding; 4]>> {
    let params: SmallVec<[Param<'_>; 4]> = params.iter().map(|param| Param::parse(param.as_ref())).collect();
    let mut next = 0;
    let mut bindings: SmallVec<[Binding; 4]> = params
        .iter()
        .map(|param| match param.stars {
            0 if next < positional => {
                next += 1;
                Binding::Argument(next - 1)
            }
            0 => Binding::Omitted,
            1 => Binding::Positional(std::mem::replace(&mut next, positional)..positional),
            _ => Binding::Named(Vec::new()),
        })
        .collect();
    if next < positional {
        let plural = if next == 1 { "" } else { "s" };
        let bound = if params.iter().any(|param| param.optional) { "at most " } else { "" };
        return Err(error!(Type, "`{function}` takes {bound}{next} argument{plural}, but got {positional}"));
    }

    for (offset, name) in names.iter().map(AsRef::as_ref).enumerate() {
        let receives = |param: &Param<'_>| {
            if name == PIPE { param.pipe } else { param.stars == 0 && param.name == name }
        };
        let Some(at) =
            params.iter().position(receives).or_else(|| params.iter().position(|param| param.stars == 2))
        else {
            return Err(if name == PIPE {
                error!(Type, "`{function}` has no pipe parameter")
            } else {
                error!(Name, "`{function}` has no parameter `{name}`")
                    .with_hint(did_you_mean(name, params.iter().map(|param| param.name)))
            });
        };
        let name = params[at].name;
        match &mut bindings[at] {
            Binding::Named(rest) => rest.push(positional + offset),
            Binding::Argument(earlier) if *earlier < positional => {
                return Err(error!(Type, "`{function}` got `{name}` both by position and by name"));
            }
            Binding::Argument(_) => {
                return Err(error!(Value, "`{function}` got the argument `{name}` twice"));
            }
            binding => *binding = Binding::Argument(positional + offset),
        }
    }

    match params
        .iter()
        .zip(&bindings)
        .find(|(param, binding)| !param.optional && **binding == Binding::Omitted)
    {
        Some((param, _)) => Err(error!(Type, "`{function}` is missing the argument `{}`", param.name)),
        None => Ok(bindings),
    }
}

type Arguments<'a> = SmallVec<[Val<'a>; 6]>;

impl<'a> Cx<'a> {
    /// Calls a function value. The last `names.len()` of `args` are named, the others positional.
    pub fn call(&self, callee: Val<'a>, args: &[Val<'a>], names: &[&'a str]) -> Res<Val<'a>> {
        let Some(function) = callee.as_function() else {
            return Err(error!(Type, "{} is not a function", self.type_name(callee)));
        };
        match function.target {
            Target::Op(op) => {
                let mut all = Arguments::from_slice(function.bound);
                all.extend(self.arrange(op.name, &op.params[function.bound.len()..], args, names)?);
                // An operation that calls a function may be given itself, so it can recurse with no lambda between.
                self.in_call(|| op.apply(self, &all))
            }
            Target::Lambda(prototype) => {
                let args = self.arrange(&prototype.name, &prototype.params, args, names)?;
                self.call_lambda(prototype, function.bound, &args)
            }
            Target::Host(host) => self.call_host(host, &self.arrange(&host.name, &host.params, args, names)?),
        }
    }

    /// One value for each parameter.
    fn arrange(
        &self,
        function: &str,
        params: &[impl AsRef<str>],
        args: &[Val<'a>],
        names: &[&'a str],
    ) -> Res<Arguments<'a>> {
        let positional = args.len() - names.len();
        self.charge((params.len() * (1 + names.len())) as u64)?;
        let value = |binding: Binding| match binding {
            Binding::Omitted => Ok(Val::ABSENT),
            Binding::Argument(at) => Ok(args[at]),
            Binding::Positional(range) => self.arena.list(&args[range]),
            Binding::Named(rest) => {
                let mut map = MapBuf::new(self.arena);
                rest.into_iter().try_for_each(|at| map.insert(names[at - positional], args[at]))?;
                map.finish()
            }
        };
        bind(function, params, positional, names)?.into_iter().map(value).collect()
    }
}

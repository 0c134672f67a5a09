//! Enters the other engines. Each gets its input already in its own format, which is its best case.

use std::convert::Infallible;
use std::fmt::Debug;
use std::sync::Arc;

use serde_json::json;

use crate::common::records::{Row, bookings, rows};
use crate::common::{self, NUMERIC, RULE};
use crate::contest::Goal::{AheadBy, AtMost};
use crate::contest::{Contest, Fallible};
use crate::slots;

/// Adds the engines that can do the work called `name`, and the targets against them.
pub fn join(name: &str, contest: &mut Contest) -> Fallible {
    match name {
        "rule" => rule(contest),
        "numeric" => numeric(contest),
        "list" => list(contest),
        "json rule" => datalogic(contest),
        "keyed set" => keyed_filters(contest),
        "compile" => {
            contest.enter_pass("bare Cranelift", 1, crate::cranelift::compile_numeric);
            contest.target("size 1,", AtMost(4.0), "bare Cranelift");
            Ok(())
        }
        _ => Ok(()),
    }
}

fn converted<T>(convert: impl FnMut(&'static Row) -> Fallible<T>) -> Fallible<&'static [T]> {
    Ok(rows().iter().map(convert).collect::<Fallible<Vec<T>>>()?.leak())
}

fn lua() -> &'static mlua::Lua {
    Box::leak(Box::new(mlua::Lua::new()))
}

fn rule(contest: &mut Contest) -> Fallible {
    let expected = common::rule().answers(rows());
    let with_symbols = RULE.replace(" or ", " || ").replace(" and ", " && ");

    let (scheme, filter) = slots::wirefilter_rule()?;
    let contexts = converted(|row| {
        let mut context = wirefilter::ExecutionContext::new(scheme);
        slots::bind(&mut context, row).map(|()| context)
    })?;
    contest.enter("wirefilter", contexts, &expected, move |context| filter.execute(context));
    contest.target("native", AheadBy(5.0), "wirefilter");

    let lua = lua();
    let function: mlua::Function =
        lua.load(format!("function(origin, country, value, adults) return {RULE} end")).eval()?;
    let arguments = converted(|r| {
        Ok((lua.create_string(&r.origin)?, lua.create_string(&r.country)?, r.value, r.adults))
    })?;
    contest.enter("LuaJIT", arguments, &expected, move |a| function.call((&a.0, &a.1, a.2, a.3)));

    rhai(contest, &with_symbols, &expected, |scope, r| {
        scope.push("origin", r.origin.clone()).push("country", r.country.clone());
        scope.push("value", r.value).push("adults", r.adults);
    })?;
    cel(contest, &with_symbols, &expected, |r| {
        vec![
            ("origin", r.origin.as_str().into()),
            ("country", r.country.as_str().into()),
            ("value", r.value.into()),
            ("adults", r.adults.into()),
        ]
    })
}

fn numeric(contest: &mut Contest) -> Fallible {
    let expected = common::numeric().answers(rows());
    symjit(contest, &expected)?;
    let function: mlua::Function = lua().load(format!("function(x, y, z) return {NUMERIC} end")).eval()?;
    contest.enter("LuaJIT", rows(), &expected, move |r| function.call((r.x, r.y, r.z)));
    rhai(contest, NUMERIC, &expected, |scope, r| {
        scope.push("x", r.x).push("y", r.y).push("z", r.z);
    })?;
    cel(contest, NUMERIC, &expected, |r| vec![("x", r.x.into()), ("y", r.y.into()), ("z", r.z.into())])
}

fn list(contest: &mut Contest) -> Fallible {
    const LUA: &str =
        "function(t) local s = 0 for i = 1, #t do if t[i] > 50 then s = s + t[i] * 2 end end return s end";
    let (expected, lua) = (common::list().answers(rows()), lua());
    let function: mlua::Function = lua.load(LUA).eval()?;
    let tables = converted(|r| Ok(lua.create_sequence_from(r.prices.iter().copied())?))?;
    contest.enter("LuaJIT", tables, &expected, move |table| function.call(table));
    contest.target("native", AheadBy(8.0), "LuaJIT");
    rhai(contest, "let s = 0; for p in prices { if p > 50 { s += p * 2 } } s", &expected, |scope, r| {
        scope.push("prices", r.prices.iter().map(|&price| price.into()).collect::<rhai::Array>());
    })
}

/// symjit may fuse a multiply with an add, so its last bits can differ.
#[derive(Debug)]
struct Roughly(f64);

impl PartialEq for Roughly {
    fn eq(&self, other: &Roughly) -> bool {
        (self.0 - other.0).abs() <= 1e-9 * other.0.abs()
    }
}

fn symjit(contest: &mut Contest, expected: &[f64]) -> Fallible {
    use symjit::{Compiler, Expr, FastFunc};
    let [x, y, z] = ["x", "y", "z"].map(Expr::var);
    let quotient = &(&(&x * &y) + &z) / &(&Expr::from(1.0) + &(&x * &x));
    let formula = &quotient - &(&(&Expr::from(3.5) * &(&y - &z)) * &(&y + &z));
    let application = Box::leak(Box::new(Compiler::new().compile(&[x, y, z], &[formula])?));
    let FastFunc::F3(function, _) = application.fast_func()? else {
        return Err("symjit gave no function of three floats".into());
    };
    let expected: Vec<Roughly> = expected.iter().copied().map(Roughly).collect();
    contest
        .enter("symjit", rows(), &expected, move |r| Ok::<_, Infallible>(Roughly(function(r.x, r.y, r.z))));
    contest.target("native", AheadBy(1.0), "symjit");
    Ok(())
}

fn rhai<R: Clone + PartialEq + Debug + 'static>(
    contest: &mut Contest,
    source: &str,
    expected: &[R],
    bind: fn(&mut rhai::Scope, &Row),
) -> Fallible {
    let engine = rhai::Engine::new();
    let script = engine.compile(source)?;
    let scopes = converted(|row| {
        let mut scope = rhai::Scope::new();
        bind(&mut scope, row);
        Ok(std::cell::RefCell::new(scope))
    })?;
    contest.enter("rhai", scopes, expected, move |scope| {
        let mut scope = scope.borrow_mut();
        let bound = scope.len();
        let result = engine.eval_ast_with_scope::<R>(&mut scope, &script);
        scope.rewind(bound);
        result
    });
    contest.target("interpreter", AheadBy(1.0), "rhai");
    Ok(())
}

fn cel<R: Copy + Into<cel::Value>>(
    contest: &mut Contest,
    source: &str,
    expected: &[R],
    variables: fn(&Row) -> Vec<(&'static str, cel::Value)>,
) -> Fallible {
    let environment = Arc::new(cel::Env::stdlib());
    let program = environment.compile(source).map_err(|error| error.to_string())?;
    let contexts = converted(|row| {
        let mut context = cel::Context::with_env(environment.clone());
        variables(row).into_iter().for_each(|(name, value)| context.add_variable_from_value(name, value));
        Ok(context)
    })?;
    let expected: Vec<cel::Value> = expected.iter().map(|&answer| answer.into()).collect();
    contest.enter("cel", contexts, &expected, move |context| program.execute(context));
    contest.target("interpreter", AheadBy(1.0), "cel");
    Ok(())
}

fn datalogic(contest: &mut Contest) -> Fallible {
    let rule = json!({"and": [
        {"or": [{"===": [{"var": "origin"}, "AMS"]}, {"===": [{"var": "country"}, "NL"]}]},
        {"or": [{">=": [{"var": "value"}, 100]}, {"===": [{"var": "adults"}, 1]}]},
    ]});
    let engine = datalogic_rs::Engine::new();
    let logic = engine.compile(rule.to_string().as_str())?;
    let parsed =
        bookings().into_iter().map(|booking| datalogic_rs::ParsedData::from_json(&booking.to_string()));
    let inputs = parsed.collect::<Result<Vec<_>, _>>()?.leak();
    let mut arena = datalogic_rs::bumpalo::Bump::new();
    contest.enter("datalogic", inputs, &common::rule().answers(rows()), move |input| {
        arena.reset();
        engine.evaluate(&logic, input, &arena).map(|result| result.as_bool() == Some(true))
    });
    contest.target("native", AheadBy(1.7), "datalogic");
    Ok(())
}

/// The rules of `evaluation::keyed_set`, as one wirefilter filter each.
fn keyed_filters(contest: &mut Contest) -> Fallible {
    use crate::evaluation::{KEYED_RULES, keyed_answers, keyed_rows};
    let scheme = &*Box::leak(Box::new(wirefilter::Scheme! { merchant: Int, value: Int, adults: Int }));
    let filter = |n: i64| {
        let source = format!("merchant == {n} && value > {} && adults < 3", n % 100);
        Ok(scheme.parse(&source).map_err(|error| error.to_string())?.compile())
    };
    let filters = (0..KEYED_RULES).map(filter).collect::<Fallible<Vec<_>>>()?;
    let bind = |row: &Row| {
        let mut context = wirefilter::ExecutionContext::new(scheme);
        for (name, value) in [("merchant", row.merchant), ("value", row.value), ("adults", row.adults)] {
            context.set_field_value(name, value as i32).map_err(|error| error.to_string())?;
        }
        Ok(context)
    };
    let contexts = &*keyed_rows().iter().map(bind).collect::<Fallible<Vec<_>>>()?.leak();
    contest.enter("wirefilter loop", contexts, &keyed_answers(), move |context| {
        filters.iter().try_fold(0, |hits, filter| filter.execute(context).map(|hit| hits + usize::from(hit)))
    });
    contest.target("jibline", AheadBy(100.0), "wirefilter loop");
    Ok(())
}

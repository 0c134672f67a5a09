//! Finds type errors before the run. A function's body is checked at each call. Whatever may be
//! null or is not known passes, and is left to the operations.

use std::collections::BTreeMap;
use std::rc::Rc;

use hashbrown::HashMap;

use super::convert::INTERPOLATE;
use super::{library, operators, strings};
use crate::error::{Res, error};
use crate::ir::{Builder, Expr, Ir, Node, Slot, ops};
use crate::limits::{exceeded, with_stack};
use crate::runtime::{Binding, Op, Returns, Target, Val, bind};
use crate::types::{Kinds, Type, kinds::*};

const BUDGET: usize = 4_000_000;
/// Calls, and the contents of values, are not followed deeper than this.
const DEEPEST: usize = 32;

/// What is known of a value. The last number of each variant is how deeply it nests.
#[derive(Clone, Default)]
enum Shape {
    #[default]
    Unknown,
    Plain(Kinds),
    Array(Rc<Shape>, usize),
    Record(Rc<BTreeMap<Box<str>, Shape>>, usize),
    /// The key and the value.
    Dict(Rc<[Shape; 2]>, usize),
    /// Its position in `Ir::functions`, and what it captures.
    Lambda(usize, Rc<[Shape]>, usize),
}
use Shape::*;

impl Shape {
    fn depth(&self) -> usize {
        match self {
            Array(_, depth) | Record(_, depth) | Dict(_, depth) | Lambda(_, _, depth) => *depth,
            _ => 0,
        }
    }

    fn array(item: Shape) -> Shape {
        let depth = item.depth() + 1;
        Array(item.into(), depth)
    }

    fn dict(key: Shape, value: Shape) -> Res<Shape> {
        if !key.kinds().meets(NUMBER.or(UINT).or(TEXT).or(TIME)) {
            return Err(error!(Type, "a dict's key must be an int, a uint, a float, a string or a time"));
        }
        let depth = value.depth() + 1;
        Ok(Dict(Rc::new([key, value]), depth))
    }

    fn record(fields: BTreeMap<Box<str>, Shape>) -> Shape {
        let depth = fields.values().map(Shape::depth).max().unwrap_or(0) + 1;
        Record(fields.into(), depth)
    }

    fn of(ty: &Type) -> Shape {
        with_stack(|| match (ty.kinds.without(NULL.optional()), ty.closed_fields()) {
            (LIST, _) => Shape::array(Shape::of(&ty.item())),
            (MAP, Some(fields)) => {
                Shape::record(fields.iter().map(|(key, ty)| (key.clone(), Shape::of(ty))).collect())
            }
            (kinds, _) if kinds.single().is_some() => Plain(kinds),
            _ => Unknown,
        })
    }

    fn kinds(&self) -> Kinds {
        match self {
            Unknown => ANY.optional(),
            Plain(kinds) => *kinds,
            Array(..) => LIST,
            Record(..) => MAP,
            Dict(..) => TABLE,
            Lambda(..) => FUNCTION,
        }
    }
}

type Frame = HashMap<Slot, Shape>;

struct Checker<'i> {
    ir: &'i Ir,
    /// By position in `Ir::inputs`. The kinds tell whether the field is there.
    inputs: Vec<(Shape, Kinds)>,
    spent: usize,
    calls: usize,
}

/// What a program gives.
pub(super) enum Outcome {
    Value,
    /// With its position in `Ir::functions`, if that is known.
    Function(Option<usize>),
}

pub(super) fn check(b: &Builder<'_>, body: Expr) -> Res<Outcome> {
    let types: Vec<Type> = match b.input_type.known() {
        Some(input) => b.ir().inputs.iter().map(|field| field.type_in(input)).collect(),
        None => vec![ANY.optional().into(); b.ir().inputs.len()],
    };
    if let Some((field, _)) = b.ir().inputs.iter().zip(&types).find(|(_, ty)| is_mixed(ty, false)) {
        let name = field.name().unwrap_or_default();
        return Err(error!(Type, "the input `{name}` has an array whose elements differ in type")
            .with_hint("a schema that says `[\"float\"]` reads ints and floats alike".to_owned())
            .at(field.span));
    }
    let inputs = types.iter().map(|ty| (Shape::of(ty), ty.kinds)).collect();
    Ok(match (Checker { ir: b.ir(), inputs, spent: 0, calls: 0 }).shape(body, &mut Frame::new())? {
        Lambda(function, ..) => Outcome::Function(Some(function)),
        Plain(FUNCTION) => Outcome::Function(None),
        _ => Outcome::Value,
    })
}

/// Whether an array in a value of this type is known to hold several types.
fn is_mixed(ty: &Type, is_in_array: bool) -> bool {
    let kinds = ty.kinds.without(NULL.optional());
    with_stack(|| {
        (is_in_array && !ANY.within(ty.kinds) && kinds.iter().count() > 1)
            || ty.item.iter().any(|item| is_mixed(item, true))
            || ty.fields.iter().flat_map(|fields| fields.values()).any(|field| is_mixed(field, is_in_array))
    })
}

impl Checker<'_> {
    fn spend(&mut self, steps: usize) -> Res<()> {
        self.spent += steps;
        if self.spent > BUDGET { Err(exceeded("type checking", BUDGET, "steps")) } else { Ok(()) }
    }

    fn unify(&mut self, a: &Shape, b: &Shape) -> Res<Shape> {
        self.spend(1)?;
        with_stack(|| {
            Ok(match (a, b) {
                (Unknown, known) | (known, Unknown) => known.clone(),
                (Array(a, _), Array(b, _)) => Shape::array(self.unify(a, b)?),
                (Dict(a, _), Dict(b, _)) => {
                    Shape::dict(self.unify(&a[0], &b[0])?, self.unify(&a[1], &b[1])?)?
                }
                (Record(a, _), Record(b, _)) if a.keys().eq(b.keys()) => Shape::record(
                    a.iter()
                        .zip(b.values())
                        .map(|((key, a), b)| Ok((key.clone(), self.unify(a, b)?)))
                        .collect::<Res<_>>()?,
                ),
                (Record(..), Record(..)) => {
                    return Err(error!(Type, "these records must have the same keys"));
                }
                (Plain(TABLE), dict @ Dict(..)) | (dict @ Dict(..), Plain(TABLE)) => dict.clone(),
                _ if a.kinds() == b.kinds() => Plain(a.kinds()),
                _ => {
                    let [a, b] = [a, b].map(|shape| shape.kinds().describe(super::type_name));
                    return Err(error!(Type, "expected one type, found {a} and {b}"));
                }
            })
        })
    }

    fn common(&mut self, shapes: &[Shape]) -> Res<Shape> {
        shapes.iter().try_fold(Unknown, |all, next| self.unify(&all, next))
    }

    fn constant(&mut self, value: Val<'_>) -> Res<Shape> {
        let Some(items) = value.as_list() else { return Ok(Shape::of(&Type::of(value))) };
        let items = items.iter().map(|&item| with_stack(|| self.constant(item))).collect::<Res<Vec<_>>>()?;
        self.common(&items).map(Shape::array)
    }

    fn all(&mut self, exprs: &[Expr], frame: &mut Frame) -> Res<Vec<Shape>> {
        exprs.iter().map(|&expr| self.shape(expr, frame)).collect()
    }

    fn shape(&mut self, expr: Expr, frame: &mut Frame) -> Res<Shape> {
        let shape = self
            .spend(1)
            .and_then(|()| with_stack(|| self.node(expr, frame)))
            .map_err(|error| error.at(self.ir.span(expr)))?;
        Ok(if shape.depth() > DEEPEST { Plain(shape.kinds()) } else { shape })
    }

    fn node(&mut self, expr: Expr, frame: &mut Frame) -> Res<Shape> {
        let ir = self.ir;
        Ok(match ir.node(expr) {
            Node::Const(id) => self.constant(ir.pool.get(*id))?,
            Node::Input { field, .. } => self.inputs[*field].0.clone(),
            _ if let Some(choice) = ir.if_field(expr) => match self.inputs[choice.field].1 {
                ABSENT => self.shape(choice.absent, frame)?,
                _ => self.shape(choice.present, frame)?,
            },
            Node::Get(slot) => frame.get(slot).cloned().unwrap_or_default(),
            Node::Set(slot, value) => {
                let shape = self.shape(*value, frame)?;
                frame.insert(*slot, shape);
                Unknown
            }
            Node::Seq(steps) => self.all(steps, frame)?.pop().unwrap_or_default(),
            Node::List(items) => {
                let items = self.all(items, frame)?;
                Shape::array(self.common(&items)?)
            }
            Node::Junction(junction, operands) => {
                for operand in self.all(operands, frame)? {
                    result(junction.test, &[operand])?;
                }
                Plain(BOOL)
            }
            Node::If { arms, otherwise } => {
                let mut shapes = vec![self.shape(*otherwise, frame)?];
                for &(condition, then) in arms {
                    self.shape(condition, frame)?;
                    shapes.push(self.shape(then, frame)?);
                }
                // A default need not have the type of the argument that it stands in for.
                if matches!(ir.node(arms[0].0), Node::Call(op, _) if op.is(ops::IS_ABSENT)) {
                    Unknown
                } else {
                    self.common(&shapes)?
                }
            }
            Node::Collect(body) => Shape::array(self.shape(*body, frame)?),
            Node::Yield(item) => self.shape(*item, frame)?,
            Node::For(each) => {
                let item = if let Array(item, _) = self.shape(each.source, frame)? {
                    (*item).clone()
                } else {
                    Unknown
                };
                frame.insert(each.item, item);
                self.shape(each.body, frame)?
            }
            Node::Lambda { function, captures } => {
                let captured: Rc<[Shape]> =
                    captures.iter().map(|slot| frame.get(slot).cloned().unwrap_or_default()).collect();
                let depth = captured.iter().map(Shape::depth).max().unwrap_or(0) + 1;
                Lambda(*function, captured, depth)
            }
            Node::Apply { callee, args, names } => {
                match (self.shape(*callee, frame)?, self.all(args, frame)?) {
                    (Lambda(index, captured, _), args) if self.calls < DEEPEST => {
                        let function = &ir.functions[index];
                        self.spend(captured.len() + function.prototype.params.len() * (1 + names.len()))?;
                        let mut inner: Frame =
                            function.captures.iter().copied().zip(captured.iter().cloned()).collect();
                        for (at, binding) in
                            bind(&function.prototype.name, &function.prototype.params, 0, names)?
                                .into_iter()
                                .enumerate()
                        {
                            if let Binding::Argument(given) = binding {
                                inner.insert(Slot::parameter(at), args[given].clone());
                            }
                        }
                        self.calls += 1;
                        let shape = self.shape(function.body, &mut inner)?;
                        self.calls -= 1;
                        shape
                    }
                    (_, args)
                        if let Some(Target::Host(host)) = ir
                            .constant(*callee)
                            .and_then(Val::as_function)
                            .map(|function| function.target) =>
                    {
                        for (wanted, binding) in
                            host.param_types.iter().zip(bind(&host.name, &host.params, 0, names)?)
                        {
                            if matches!(binding, Binding::Argument(given) if !args[given].kinds().meets(wanted.kinds))
                            {
                                return Err(error!(
                                    Type,
                                    "`{}`: expected {}",
                                    host.name,
                                    wanted.describe(super::type_name)
                                ));
                            }
                        }
                        Shape::of(&host.result)
                    }
                    (callee, _) if callee.kinds().meets(FUNCTION) => Unknown,
                    _ => return Err(error!(Type, "only a function can be called")),
                }
            }
            Node::Call(op, args) => self.call(op, args, frame)?,
            Node::Global(_) | Node::Absorb { .. } | Node::Fail(_) => Unknown,
        })
    }

    fn call(&mut self, op: &Op, args: &[Expr], frame: &mut Frame) -> Res<Shape> {
        let ir = self.ir;
        // These operations get operands of different types packed in one list.
        if [ops::MAKE_MAP, library::DICT, INTERPOLATE].iter().any(|packs| op.is(packs))
            && let Some(&packed) = args.last()
        {
            let values = match ir.node(packed) {
                Node::List(items) => self.all(items, frame)?,
                _ => ir
                    .constant(packed)
                    .and_then(Val::as_list)
                    .unwrap_or_default()
                    .iter()
                    .map(|&item| self.constant(item))
                    .collect::<Res<_>>()?,
            };
            if op.is(library::DICT) {
                let [keys, values] =
                    [0, 1].map(|first| values.iter().skip(first).step_by(2).cloned().collect::<Vec<Shape>>());
                return Shape::dict(self.common(&keys)?, self.common(&values)?);
            }
            if op.is(INTERPOLATE) {
                return match values.iter().find(|part| !part.kinds().meets(super::convert::SCALAR)) {
                    Some(part) => Err(op.refusal(&super::LANGUAGE.vocabulary, &[part.kinds()])),
                    None => Ok(Plain(TEXT)),
                };
            }
            let keys = ir.constant(args[0]).and_then(Val::as_list).unwrap_or_default();
            return Ok(Shape::record(
                keys.iter().filter_map(|key| key.as_text()).map(Box::from).zip(values).collect(),
            ));
        }
        let shapes = self.all(args, frame)?;
        let plain = result(op, &shapes)?;
        Ok(match &shapes[..] {
            [Record(fields, _), _] if op.is(operators::MEMBER) => {
                ir.constant(args[1]).and_then(|key| fields.get(key.as_text()?).cloned()).unwrap_or_default()
            }
            [Array(item, _), _] if op.is(operators::INDEX) => (**item).clone(),
            [array] if op.is(library::ITEMS) => array.clone(),
            [Record(old, _), Record(new, _)] if op.is(operators::WITH) => {
                self.spend(old.len())?;
                Shape::record(
                    old.iter().chain(new.iter()).map(|(key, shape)| (key.clone(), shape.clone())).collect(),
                )
            }
            [value, Array(item, _)] if op.is(library::CONTAINS) => self.unify(value, item).map(|_| plain)?,
            [Array(item, _), text] if op.is(strings::JOIN) => self.unify(text, item)?,
            [Dict(entry, _), key, default] if op.is(library::GET) => {
                self.unify(&entry[0], key).and(self.unify(&entry[1], default))?
            }
            [dict, key, value] if op.is(library::INSERT) => {
                self.unify(dict, &Shape::dict(key.clone(), value.clone())?)?
            }
            [dict, key] if op.is(library::REMOVE) => self.unify(dict, &Shape::dict(key.clone(), Unknown)?)?,
            [Array(pair, _)]
                if op.is(library::FROM_LIST)
                    && let Record(pair, _) = &**pair =>
            {
                let [key, value] = ["key", "value"].map(|name| pair.get(name).cloned().unwrap_or_default());
                Shape::dict(key, value)?
            }
            both if op.is(library::CONCAT) => self.common(both)?,
            _ => plain,
        })
    }
}

/// What `op` gives for these operands, leaving null aside.
fn result(op: &Op, operands: &[Shape]) -> Res<Shape> {
    let kinds: Vec<Kinds> = operands.iter().map(Shape::kinds).collect();
    let mut forms = op.forms.iter().filter(|form| form.may_take(&kinds)).peekable();
    let first = forms.peek().ok_or_else(|| op.refusal(&super::LANGUAGE.vocabulary, &kinds))?;
    if let Returns::ListOf(items) = first.returns {
        return Ok(Shape::array(Plain(items)));
    }
    let gives = forms.fold(NEVER, |all, form| all.or(form.returns.kinds()));
    Ok(Shape::of(&gives.into()))
}

//! Reads the program's fields, and keeps what is known of the places in the input that have been reached.

use hashbrown::{HashMap, HashSet};
use jibline_abi::RawValue;

use crate::helpers;
use crate::ir::Expr;
use crate::runtime::Val;
use crate::specialize::value::{Storage, Value};
use crate::specialize::{Flow, Key, SMALL_SIZE, Specializer, Stop};
use crate::typed::Reg;
use crate::types::kinds::*;

/// The path of the input as a whole.
const TOP: u32 = 0;

/// An operand that is the same throughout an evaluation.
#[derive(PartialEq, Eq, Hash)]
enum Fixed {
    Constant(RawValue),
    Text { path: u32 },
}

/// For one function.
pub(crate) struct Reads<'a> {
    /// The input's fields, if they were read ahead.
    fields: Vec<Value<'a>>,
    /// Numbers the paths into the input, by parent and key.
    paths: HashMap<(u32, &'a str), u32>,
    /// Numbers lists of operands. They count down, so that none has the number of a path.
    operands: HashMap<Vec<Fixed>, u32>,
    /// Addresses of records that are readable wherever their register is defined.
    pub anchors: HashSet<Reg>,
}

impl<'a> Reads<'a> {
    pub fn new() -> Self {
        Reads {
            fields: Vec::new(),
            paths: HashMap::new(),
            operands: HashMap::new(),
            anchors: [Reg::INPUT].into(),
        }
    }

    pub fn path(&mut self, parent: u32, key: &'a str) -> u32 {
        let next = self.paths.len() as u32 + 1;
        *self.paths.entry((parent, key)).or_insert(next)
    }

    /// A number that only these very operands have, if each is a constant or a text of the input.
    pub fn number_of(&mut self, operands: &[Value<'a>]) -> Option<u32> {
        let fixed = |operand: &Value<'a>| match operand.constant() {
            Some(constant) => Some(Fixed::Constant(constant.raw())),
            None => operand.path().filter(|_| operand.kinds() == TEXT).map(|path| Fixed::Text { path }),
        };
        let next = u32::MAX - self.operands.len() as u32;
        Some(*self.operands.entry(operands.iter().map(fixed).collect::<Option<_>>()?).or_insert(next))
    }

    /// Forgets the registers from the `count`th on, which are about to be numbered again.
    pub fn roll_back(&mut self, count: usize) {
        self.anchors.retain(|anchor| anchor.index() < count);
    }
}

impl<'a> Specializer<'a> {
    /// In a large program, reads every field once at the start, which makes far less code than a read
    /// at each mention. Where reading has no effects, doing it early changes no result.
    pub(in crate::specialize) fn read_ahead(&mut self, at: Expr) -> Flow<()> {
        const NODES_A_FIELD: usize = 500;
        let is_large = self.ir.nodes().len() > NODES_A_FIELD * self.ir.inputs.len();
        if is_large && self.variables.is_main() && !self.request.access.is_observable() {
            self.reads.fields =
                (0..self.ir.inputs.len()).map(|field| self.read_for_all(field, at)).collect::<Flow<_>>()?;
        }
        Ok(())
    }

    /// In a huge program, what every mention of a field would have to ask is settled here too.
    fn read_for_all(&mut self, field: usize, at: Expr) -> Flow<Value<'a>> {
        let found = self.read_field(field, at)?;
        let is_untyped = NUMBER.or(TEXT).or(LIST).or(MAP).optional().within(found.kinds());
        if self.ir.nodes().len() < SMALL_SIZE / 2 || !is_untyped || self.ir.inputs[field].has_fallback {
            return Ok(found);
        }
        let present = self.unless_absent(&found, at, Self::absent_input)?;
        Ok(self.code.import(&present))
    }

    fn absent_input(&mut self) -> Flow<Value<'a>> {
        if self.ir.missing_is_null { Ok(self.code.embed(Val::NULL)) } else { Err(Stop::Exited) }
    }

    /// Absent if the input lacks it.
    fn read_field(&mut self, field: usize, at: Expr) -> Flow<Value<'a>> {
        let mentioned = &self.ir.inputs[field];
        let ty = match &mentioned.parameter {
            Some(parameter) if self.variables.is_main() => return Ok(self.parameter(parameter)),
            Some(parameter) => parameter.ty.clone(),
            None => mentioned.type_in(self.request.input),
        };
        if !self.variables.is_main() {
            let field = self.code.word(field as i64);
            let words = self.code.call(&helpers::INPUT, Vec::new(), &[field], |_| {});
            return self.code.guarded(words, ANY.optional(), ty, Storage::ARENA);
        }
        let key = mentioned.name().map(|name| Key {
            name,
            address: self.code.address(name),
            ty,
            path: Some(self.reads.path(TOP, name)),
        });
        self.request.access.input(self, field, key, at)
    }

    pub(in crate::specialize) fn input(
        &mut self,
        field: usize,
        fallback: Option<Expr>,
        at: Expr,
    ) -> Flow<Value<'a>> {
        let path = self.ir.inputs[field].name().map_or(TOP, |name| self.reads.path(TOP, name));
        let found = self.reads.fields.get(field).cloned().map_or_else(|| self.read_field(field, at), Ok)?;
        let value = self.unless_absent(&found, at, |this| match fallback {
            Some(fallback) => this.expr(fallback),
            None => this.absent_input().or_else(|_| this.fail_at(at)),
        })?;
        // Any other fallback is not the same at every mention of the field.
        Ok(value.at_path((fallback.is_none() || self.ir.falls_back_to_null(fallback)).then_some(path)))
    }
}

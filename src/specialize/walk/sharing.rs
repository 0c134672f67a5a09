//! Work that the rules of a set have in common. A costly test of the input keeps its result in a
//! table that lasts for one event, where every rule with the same test finds it.

use std::fmt::Write;

use crate::ir::{Expr, Ir, Node, Slot};
use crate::runtime::{Cond, Target, Val, View};
use crate::specialize::value::{Storage, Value};
use crate::specialize::{Flow, Specializer};
use crate::typed::{End, Pure, Reg, Width};
use crate::types::kinds::*;

/// An entry of the table: the number of the event that it is for, then a value's head and bits.
/// Entry zero has the number of the current event.
pub(crate) type Memo = [u64; 3];

/// Gives the entry for the work that a text describes, if it has one.
pub(crate) type Entries<'e> = &'e dyn Fn(String) -> Option<u32>;

/// Larger work is unlikely to be written twice.
const LONGEST_DESCRIPTION: usize = 2000;

impl<'a> Specializer<'a> {
    /// The value of `expr` as `emit` works it out; in a set, unless another rule has done so.
    pub(in crate::specialize) fn shared(
        &mut self,
        expr: Expr,
        emit: impl FnOnce(&mut Self) -> Flow<Value<'a>>,
    ) -> Flow<Value<'a>> {
        let Some(entry_for) = self.request.sharing.filter(|_| self.variables.is_main()) else {
            return emit(self);
        };
        let (start, costly) = (self.code.checkpoint(), self.code.costly);
        let value = emit(self)?;
        // Other values may point into the arena of the rule that made them.
        let keepable = if matches!(self.ir.node(expr), Node::Apply { .. }) { NUMBER.or(BOOL) } else { BOOL };
        // What is known of a result must stay known, or a branch that is dead alone would be checked in a set.
        let is_known = self.code.constant(value.bits).is_some()
            || (value.kinds().single().is_none() && self.code.constant(value.head).is_some());
        let is_worth_keeping =
            self.code.costly > costly && !is_known && value.kinds().within(keepable.or(NULL));
        let Some(entry) = is_worth_keeping.then(|| entry_for(self.description(expr)?)).flatten() else {
            return Ok(value);
        };
        // What encloses this is costly no longer.
        self.code.costly = costly;
        let offset = entry as usize * size_of::<Memo>();
        let (shape, [before, work]) = (value.shape(), self.code.split(start));
        let (done, known) = (self.code.new_block(), self.code.new_block());

        let [head, bits] = self.code.boxed(&value);
        let event = self.code.load(Width::WORD, Reg::MEMOS, 0, false);
        for (word, further) in [(event, 0), (head, 8), (bits, 16)] {
            self.code.store(word, Reg::MEMOS, offset + further);
        }
        self.code.jump_with(&value, &shape, done);

        self.code.current = before;
        let events = [0, offset].map(|offset| self.code.load(Width::WORD, Reg::MEMOS, offset, false));
        let is_known = self.code.op(Pure::Signed(Cond::Eq), &events);
        self.code.end(End::Branch(is_known, [known.into(), work.into()]));

        self.code.current = known;
        let words = [8, 16].map(|further| self.code.load(Width::WORD, Reg::MEMOS, offset + further, false));
        let kept = self.code.trusted(words, value.ty.clone(), Storage::ARENA);
        self.code.jump_with(&kept, &shape, done);

        self.code.current = done;
        Ok(self.code.receive(done, &shape))
    }

    /// A text that two expressions have in common only if they give the same on any input.
    /// `None` if `expr` depends on more than the input, has effects, or is large.
    fn description(&self, expr: Expr) -> Option<String> {
        let text = format!("{:p}", self.request.services.vocabulary);
        let mut description = Description { ir: self.ir, text, variables: Vec::new() };
        description.add(expr)?;
        let is_local =
            |slot: &Slot| self.scopes.is_local(self.variables.activation().function, slot.index(), expr);
        (self.scopes.yields(expr) == 0 && description.variables.iter().all(is_local))
            .then_some(description.text)
    }
}

struct Description<'i> {
    ir: &'i Ir,
    text: String,
    /// The variables assigned so far. They go by their positions here.
    variables: Vec<Slot>,
}

impl Description<'_> {
    fn position(&self, slot: Slot) -> Option<usize> {
        self.variables.iter().position(|&known| known == slot)
    }

    fn add(&mut self, expr: Expr) -> Option<()> {
        let (ir, node) = (self.ir, self.ir.node(expr));
        let head = match node {
            _ if self.text.len() > LONGEST_DESCRIPTION => return None,
            Node::Const(id) => return describe_constant(ir.pool.get(*id), &mut self.text),
            Node::Input { field, .. } => format!("input {:?}", ir.inputs[*field].name),
            Node::Get(slot) => format!("get {}", self.position(*slot)?),
            Node::Set(..) => "set".to_owned(),
            Node::Seq(_) => "seq".to_owned(),
            Node::Call(op, _) if !op.observable => format!("call {:p}", *op),
            Node::Apply { names, .. } => format!("apply {names:?}"),
            Node::If { .. } => "if".to_owned(),
            Node::Junction(junction, _) => format!("junction {:p}", *junction),
            Node::List(_) => "list".to_owned(),
            Node::Collect(_) => "collect".to_owned(),
            Node::Yield(_) => "yield".to_owned(),
            Node::For(each) => {
                self.variables.extend(each.index.into_iter().chain([each.item]));
                format!("for {}", each.index.is_some())
            }
            Node::Fail(_) => "fail".to_owned(),
            Node::Call(..) | Node::Global(_) | Node::Lambda { .. } => return None,
        };
        write!(self.text, "({head}").ok()?;
        let mut added = Some(());
        node.each_child(|child| added = added.and_then(|()| ir.descend(child, || self.add(child))));
        if let Node::Set(slot, _) = node {
            self.variables.push(*slot);
            write!(self.text, " {}", self.position(*slot)?).ok()?;
        }
        added.map(|()| self.text.push(')'))
    }
}

fn describe_constant(value: Val<'_>, out: &mut String) -> Option<()> {
    match value.view() {
        _ if out.len() + value.weight() as usize > LONGEST_DESCRIPTION => return None,
        View::List(items) => {
            out.push('[');
            items.iter().try_for_each(|&item| crate::limits::with_stack(|| describe_constant(item, out)))?;
            write!(out, "]")
        }
        View::Function(function) => match function.target {
            Target::Op(op) if !op.observable && function.bound.is_empty() => write!(out, " {op:p}"),
            Target::Host(host) if host.pure => write!(out, " {host:p}"),
            _ => return None,
        },
        View::Pattern(pattern) => write!(out, " /{:?}", pattern.source),
        View::Map(_) | View::Table(_) => return None,
        plain => write!(out, " {plain:?}"),
    }
    .ok()
}

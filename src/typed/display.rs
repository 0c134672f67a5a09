//! The typed IR as text. Registers and blocks are numbered as they appear and addresses are hidden, so the
//! same code always reads the same.

use std::fmt;

use hashbrown::HashMap;

use super::{BlockId, Buffer, Edge, End, Function, Inst, Reg, Repr, Role, Width};

struct Names<'f> {
    function: &'f Function,
    regs: HashMap<Reg, usize>,
    blocks: HashMap<BlockId, usize>,
}

impl Names<'_> {
    fn reg(&mut self, reg: Reg) -> String {
        let info = self.function.regs[reg.index()];
        match (info.constant, info.repr) {
            (Some(_), _) if info.is_address => "@".to_owned(),
            (Some(bits), Repr::Float) => format!("{:?}", f64::from_bits(bits)),
            (Some(bits), _) => (bits as i64).to_string(),
            _ if reg == Reg::INPUT => "input".to_owned(),
            _ if reg == Reg::ROW && matches!(self.function.role, Role::Rows | Role::Lanes) => {
                "row".to_owned()
            }
            _ if reg == Reg::ROW => "extra".to_owned(),
            _ => {
                let next = self.regs.len();
                format!("r{}", self.regs.entry(reg).or_insert(next))
            }
        }
    }

    fn list(&mut self, regs: &[Reg]) -> String {
        regs.iter().map(|&reg| self.reg(reg)).collect::<Vec<_>>().join(", ")
    }

    fn target(&mut self, block: BlockId, regs: &[Reg]) -> String {
        let number = self.blocks[&block];
        if regs.is_empty() { format!("b{number}") } else { format!("b{number}({})", self.list(regs)) }
    }

    fn edges(&mut self, edges: &[Edge]) -> String {
        edges.iter().map(|edge| self.target(edge.to, &edge.args)).collect::<Vec<_>>().join(", ")
    }
}

impl fmt::Display for Function {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let order = self.order();
        let mut names =
            Names { function: self, regs: HashMap::new(), blocks: order.iter().copied().zip(0..).collect() };
        for id in order {
            let block = &self.blocks[id.index()];
            writeln!(f, "{}:", names.target(id, &block.params))?;
            for inst in &block.insts {
                let mut uses = Vec::new();
                inst.each_use(|reg| uses.push(reg));
                let outs = names.list(&inst.outs());
                let line = format!(
                    "{outs}{}{} {}",
                    if outs.is_empty() { "" } else { " = " },
                    label(inst),
                    names.list(&uses)
                );
                writeln!(f, "  {}", line.trim_end())?;
            }
            let (uses, edges) = (names.list(block.end.uses()), names.edges(block.end.edges()));
            match &block.end {
                End::Exit => writeln!(f, "  Exit"),
                End::Jump(_) => writeln!(f, "  Jump {edges}"),
                End::Branch(..) => writeln!(f, "  Branch {uses}, {edges}"),
                End::Switch(..) => writeln!(f, "  Switch {uses}, {edges}"),
                End::Return(_) => writeln!(f, "  Return {uses}"),
            }?;
        }
        Ok(())
    }
}

fn label(inst: &Inst) -> String {
    match inst {
        Inst::Pure { op, .. } => format!("{op:?}"),
        Inst::Checked { op, .. } => format!("Checked{op:?}"),
        Inst::Load { width, offset, .. } => format!("Load {width} at {offset} +"),
        Inst::Item { width, buffer: Buffer::Table(_), .. } => format!("Item {width} of a table at"),
        Inst::Item { width, buffer, .. } => format!("Item {width} of {buffer:?} at"),
        Inst::Room { number, .. } => format!("Room {number}"),
        Inst::Store { offset, .. } => format!("Store at {offset}:"),
        Inst::ExitIf(_) => "ExitIf".to_owned(),
        Inst::FailIf(..) => "FailIf".to_owned(),
        Inst::Charge(_) => "Charge".to_owned(),
        Inst::Call(call) => format!("Call {:?}", call.helper),
    }
}

impl fmt::Display for Width {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Width::Bit => f.write_str("bit"),
            Width::Int { signed, .. } => write!(f, "{}{}", if *signed { 'i' } else { 'u' }, 8 * self.bytes()),
            Width::F32 | Width::F64 => write!(f, "f{}", 8 * self.bytes()),
        }
    }
}

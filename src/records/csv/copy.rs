//! Writes the rows of a later file under the header of the first.

use hashbrown::HashMap;

use super::layout::Layout;
use super::names::folded;
use super::split::{Cells, Style};
use crate::error::{Res, error};

pub(in crate::records) struct Arrangement {
    /// For each column of the first file, the position of its cell. `None` leaves it empty.
    positions: Vec<Option<usize>>,
    /// The columns without a name, for which the first file has no place.
    left_out: Vec<usize>,
    style: Style,
}

impl Arrangement {
    /// `None` if the rows of `own` can be copied as they are.
    pub fn new(first: &Layout, own: &Layout) -> Res<Option<Arrangement>> {
        let quoting = |layout: &Layout| (layout.style.delimiter, layout.style.has_quotes);
        if first.names == own.names && quoting(first) == quoting(own) {
            return Ok(None);
        }
        let mut vacant: HashMap<String, Vec<usize>> = HashMap::new();
        for (position, name) in first.names.iter().enumerate() {
            vacant.entry(folded(name)).or_default().push(position);
        }
        let mut arrangement = Arrangement {
            positions: vec![None; first.names.len()],
            left_out: Vec::new(),
            style: first.style,
        };
        for (position, name) in own.names.iter().enumerate() {
            match vacant.get_mut(&folded(name)).filter(|places| !places.is_empty()) {
                Some(places) => {
                    let best = places.iter().position(|&place| first.names[place] == *name).unwrap_or(0);
                    arrangement.positions[places.remove(best)] = Some(position);
                }
                None if name.is_empty() => arrangement.left_out.push(position),
                None => {
                    return Err(error!(
                        Value,
                        "its column `{name}` is not in the header that was written first"
                    )
                    .with_hint(
                        "put the file with the most columns first, or take each by itself".to_owned(),
                    ));
                }
            }
        }
        Ok(Some(arrangement))
    }

    pub fn write(&self, row: &str, cells: &Cells, output: &mut Vec<u8>) -> Res<()> {
        let Style { delimiter, has_quotes, .. } = self.style;
        let is_special = |byte: u8| byte == delimiter || matches!(byte, b'\r' | b'\n');
        let texts: Vec<_> =
            self.positions.iter().map(|at| at.map(|at| cells.text(row, at)).unwrap_or_default()).collect();
        if self.left_out.iter().any(|&position| !cells.text(row, position).is_empty())
            || (!has_quotes && texts.iter().any(|text| text.bytes().any(is_special)))
        {
            return Err(error!(
                Value,
                "the row has a cell for which the table that was written first has no room"
            ));
        }
        for (position, text) in texts.iter().enumerate() {
            output.extend((position > 0).then_some(delimiter));
            let is_alone = text.is_empty() && texts.len() == 1;
            if has_quotes
                && (is_alone
                    || text.trim() != text
                    || text.bytes().any(|byte| is_special(byte) || byte == b'"'))
            {
                output.extend(format!("\"{}\"", text.replace('"', "\"\"")).bytes());
            } else {
                output.extend(text.bytes());
            }
        }
        Ok(())
    }
}

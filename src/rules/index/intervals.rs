//! Finds the intervals that hold a number, in a search tree laid out in a sorted array.

use super::Child;
use crate::rules::guard::Interval;

struct Node {
    interval: Interval,
    /// The greatest `high` in the run of nodes of which this is the middle.
    reach: f64,
    child: Child,
}

pub(super) struct Intervals(Box<[Node]>);

impl Intervals {
    pub fn new(entries: &[(Interval, Child)]) -> Intervals {
        let mut nodes: Box<[Node]> =
            entries.iter().map(|&(interval, child)| Node { interval, reach: interval.high, child }).collect();
        nodes.sort_unstable_by(|a, b| a.interval.low.total_cmp(&b.interval.low));
        set_reach(&mut nodes);
        Intervals(nodes)
    }

    /// A NaN is in all of them.
    #[inline]
    pub fn find(&self, number: f64, found: &mut Vec<Child>) {
        if number.is_nan() {
            found.extend(self.0.iter().map(|node| node.child))
        } else {
            search(&self.0, number, found)
        }
    }
}

fn set_reach(nodes: &mut [Node]) -> f64 {
    let (before, rest) = nodes.split_at_mut(nodes.len() / 2);
    let Some((middle, after)) = rest.split_first_mut() else { return f64::NEG_INFINITY };
    middle.reach = middle.reach.max(set_reach(before)).max(set_reach(after));
    middle.reach
}

fn search(mut nodes: &[Node], number: f64, found: &mut Vec<Child>) {
    while let (before, [middle, after @ ..]) = nodes.split_at(nodes.len() / 2)
        && number <= middle.reach
    {
        if number < middle.interval.low {
            nodes = before;
            continue;
        }
        search(before, number, found);
        if number <= middle.interval.high {
            found.push(middle.child);
        }
        nodes = after;
    }
}

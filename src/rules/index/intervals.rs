//! Finds the intervals that hold a number, in a search tree laid out in a sorted array.

/// Both ends are included, so rounding an int to a float never loses a rule.
#[derive(Clone, Copy, PartialEq)]
pub(super) struct Interval {
    pub low: f64,
    pub high: f64,
}

struct Node {
    interval: Interval,
    /// The greatest `high` in the run of nodes of which this is the middle.
    reach: f64,
    rule: u32,
}

#[derive(Default)]
pub(super) struct Intervals(Vec<Node>);

impl Intervals {
    pub fn add(&mut self, interval: Interval, rule: u32) {
        self.0.push(Node { interval, reach: interval.high, rule });
    }

    pub fn finish(&mut self) {
        self.0.sort_unstable_by(|a, b| a.interval.low.total_cmp(&b.interval.low));
        set_reach(&mut self.0);
    }

    #[inline]
    pub fn find(&self, number: f64, found: &mut Vec<u32>) {
        search(&self.0, number, found);
    }
}

fn set_reach(nodes: &mut [Node]) -> f64 {
    let (before, rest) = nodes.split_at_mut(nodes.len() / 2);
    let Some((middle, after)) = rest.split_first_mut() else { return f64::NEG_INFINITY };
    middle.reach = middle.reach.max(set_reach(before)).max(set_reach(after));
    middle.reach
}

fn search(mut nodes: &[Node], number: f64, found: &mut Vec<u32>) {
    while let (before, [middle, after @ ..]) = nodes.split_at(nodes.len() / 2)
        && number <= middle.reach
    {
        if number < middle.interval.low {
            nodes = before;
            continue;
        }
        search(before, number, found);
        if number <= middle.interval.high {
            found.push(middle.rule);
        }
        nodes = after;
    }
}

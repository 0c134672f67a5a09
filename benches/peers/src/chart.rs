//! Draws the headline contests as an SVG chart: each entrant's time over plain Rust's, on one logarithmic axis.

use std::fmt::Write;

use crate::contest::{Contest, PLAIN};

/// The contests that are drawn, with their titles.
const HEADLINES: [(&str, &str); 7] = [
    ("rule", "Four tests on a struct"),
    ("numeric", "A float formula"),
    ("list", "Filter and sum of 100 ints"),
    ("json rule", "The four tests on parsed JSON"),
    ("cel policy", "A CEL policy on parsed JSON"),
    ("keyed set", "10,000 rules with a key each, on a struct"),
    ("set of conjunctions", "10,000 rules that share their tests, on parsed JSON"),
];
const WIDTH: f64 = 790.0;
const LINE: f64 = 18.0;
/// Where the axis has a ratio of 1, and how far it is to ten times that.
const LEVEL: f64 = 215.0;
const DECADE: f64 = 105.0;
const DECADES: i32 = 4;
const AXIS_TOP: f64 = 62.0;
const OWN: &str = "jibline";

fn position(ratio: f64) -> f64 {
    LEVEL + ratio.log10() * DECADE
}

pub fn svg(results: &[(&str, Contest)]) -> String {
    let mut body = String::new();
    let mut y = AXIS_TOP;
    for (name, title) in HEADLINES {
        if let Some((_, contest)) = results.iter().find(|(found, _)| *found == name) {
            y = draw_contest(&mut body, y, title, contest);
        }
    }
    let grid: String = (0..=DECADES).map(|decade| grid_line(10_f64.powi(decade), y + LINE / 2.0)).collect();
    format!(
        "<svg xmlns='http://www.w3.org/2000/svg' width='{WIDTH}' height='{}' font-family='sans-serif' font-size='12'>\n\
         <rect width='100%' height='100%' fill='white'/>\n\
         <text x='12' y='24' font-size='15' font-weight='bold'>Time for one event, as a multiple of plain Rust's</text>\n\
         <text x='{}' y='24' text-anchor='end' fill='#57606a'>Log scale; left is faster</text>\n\
         {grid}{body}</svg>\n",
        y + LINE * 1.5,
        WIDTH - 12.0
    )
}

fn grid_line(ratio: f64, bottom: f64) -> String {
    let x = position(ratio);
    let (text, colour) = if ratio == 1.0 {
        ("Rust".to_owned(), "#57606a")
    } else {
        (format!("{}×", figure(ratio)), "#e1e5ea")
    };
    format!(
        "<line x1='{x}' x2='{x}' y1='{AXIS_TOP}' y2='{bottom}' stroke='{colour}'/>\
         <text x='{x}' y='{}' text-anchor='middle' fill='#57606a'>{text}</text>\n",
        AXIS_TOP - 6.0
    )
}

/// Draws below `top`, and gives the height of its last line.
fn draw_contest(body: &mut String, top: f64, title: &str, contest: &Contest) -> f64 {
    let Some(plain) = contest.entrants.iter().find(|entrant| entrant.name == PLAIN) else { return top };
    let mut rows: Vec<(&str, f64)> = Vec::new();
    for entrant in contest.entrants.iter().filter(|entrant| entrant.name != PLAIN) {
        // jibline is shown in the first of its dialects that takes part.
        let label = label(&entrant.name);
        if rows.iter().all(|(shown, _)| *shown != label) {
            rows.push((label, entrant.nanos));
        }
    }
    rows.sort_by(|a, b| a.1.total_cmp(&b.1));

    let mut y = top + LINE * 1.4;
    let _ = writeln!(
        body,
        "<rect x='0' y='{:.0}' width='{WIDTH}' height='{LINE}' fill='#f3f5f7'/>\
         <text x='12' y='{y:.0}'><tspan font-weight='bold'>{title}</tspan><tspan fill='#57606a' dx='8'>Rust takes {}</tspan></text>",
        y - 13.0,
        time(plain.nanos)
    );
    for (label, nanos) in rows {
        y += LINE;
        let ratio = nanos / plain.nanos;
        let x = position(ratio);
        let (colour, ink, weight) =
            if label == OWN { ("#0969da", "#0969da", "bold") } else { ("#9aa4ae", "#24292f", "normal") };
        let _ = writeln!(
            body,
            "<g fill='{ink}' font-weight='{weight}'><text x='24' y='{y:.0}'>{label}</text>\
             <line x1='{LEVEL}' x2='{x:.1}' y1='{middle:.0}' y2='{middle:.0}' stroke='{colour}' stroke-width='2'/>\
             <circle cx='{x:.1}' cy='{middle:.0}' r='5' fill='{colour}'/>\
             <text x='{:.1}' y='{y:.0}'>{}× ({})</text></g>",
            x.max(LEVEL) + 10.0,
            figure(ratio),
            time(nanos),
            middle = y - 4.0
        );
    }
    y
}

fn label(entrant: &str) -> &str {
    match entrant.split_once(' ') {
        Some(("native", _)) => OWN,
        Some(("interpreter", _)) => "jibline's interpreter",
        _ => entrant,
    }
}

fn figure(number: f64) -> String {
    let whole = number.round() as u64;
    match whole {
        ..10 => format!("{number:.1}"),
        10..1_000 => whole.to_string(),
        _ => format!("{},{:03}", whole / 1_000, whole % 1_000),
    }
}

fn time(nanos: f64) -> String {
    if nanos < 1_000.0 { format!("{} ns", figure(nanos)) } else { format!("{} µs", figure(nanos / 1_000.0)) }
}

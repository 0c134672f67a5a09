//! Draws the headline figures as an SVG bar chart.

use crate::contest::Contest;

/// The contests that are drawn, with their titles.
const HEADLINES: [(&str, &str); 4] = [
    ("rule", "A four-test rule over a struct"),
    ("numeric", "A float formula"),
    ("list", "Filter and sum over 100 numbers"),
    ("json rule", "The rule over JSON, with no schema"),
];
const LINE: usize = 20;
const LONGEST_BAR: f64 = 440.0;

/// jibline is shown by its KCL entrants. Each contest has its own linear scale.
pub fn svg(results: &[(&str, Contest)]) -> String {
    let (mut body, mut y) = (String::new(), 0);
    for (name, title) in HEADLINES {
        let Some((_, contest)) = results.iter().find(|(found, _)| *found == name) else { continue };
        let mut bars: Vec<_> =
            contest.entrants.iter().filter_map(|e| Some((label(&e.name)?, e.nanos))).collect();
        bars.sort_by(|a, b| a.1.total_cmp(&b.1));
        let slowest = bars.last().map_or(1.0, |bar| bar.1);
        y += LINE * 3 / 2;
        body += &format!(
            "<text x='12' y='{y}' font-weight='bold'>{title} (ns an evaluation; less is better)</text>\n"
        );
        for (label, nanos) in bars {
            y += LINE;
            let (top, width) = (y - 11, (nanos / slowest * LONGEST_BAR).max(1.0));
            let colour = if label.starts_with("jibline") { "#0969da" } else { "#afb8c1" };
            body += &format!(
                "<text x='142' y='{y}' text-anchor='end'>{label}</text>\
                 <rect x='150' y='{top}' width='{width:.1}' height='14' fill='{colour}'/>\
                 <text x='{:.1}' y='{y}'>{nanos:.1}</text>\n",
                156.0 + width
            );
        }
    }
    format!(
        "<svg xmlns='http://www.w3.org/2000/svg' width='680' height='{}' font-family='sans-serif' font-size='13'>\n\
         <rect width='100%' height='100%' fill='white'/>\n{body}</svg>\n",
        y + LINE
    )
}

fn label(entrant: &str) -> Option<&str> {
    match entrant.split_once(' ') {
        Some(("native", dialect)) => (dialect == "Kcl").then_some("jibline"),
        Some(("interpreter", dialect)) => (dialect == "Kcl").then_some("jibline, interpreted"),
        _ => Some(entrant),
    }
}

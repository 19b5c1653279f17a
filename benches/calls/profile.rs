//! Dolan and Moré's performance profile.

use std::collections::BTreeMap;
use std::error::Error;

use plotters::prelude::*;

pub const OURS: &str = "cutplane auto";
const WIDEST: f64 = 8.0;
/// Okabe and Ito's colours, which stay apart for colour-blind readers.
const COLOURS: [(u8, u8, u8); 6] =
    [(230, 159, 0), (213, 94, 0), (0, 158, 115), (0, 114, 178), (204, 121, 167), (86, 180, 233)];

/// `counts` has each solver's calls on the same problems in the same order, and infinity for a failure.
pub fn draw(path: &str, counts: &BTreeMap<&str, Vec<f64>>) -> Result<(), Box<dyn Error>> {
    let problems = counts[OURS].len();
    let fewest = |at: usize| counts.values().map(|calls| calls[at]).fold(f64::INFINITY, f64::min);
    let page = SVGBackend::new(path, (720, 420)).into_drawing_area();
    page.fill(&WHITE)?;
    let mut chart = ChartBuilder::on(&page)
        .margin(16)
        .x_label_area_size(44)
        .y_label_area_size(48)
        .build_cartesian_2d(0.0..WIDEST.log2(), 0.0..problems as f64 + 0.5)?;
    chart
        .configure_mesh()
        .light_line_style(TRANSPARENT)
        .label_style(("sans-serif", 15))
        .x_labels(7)
        .x_label_formatter(&|power| format!("{:.1}", power.exp2()))
        .y_label_formatter(&|count| format!("{count:.0}"))
        .x_desc("oracle calls, over the fewest of any solver")
        .y_desc("problems solved")
        .draw()?;
    for ((&solver, calls), &(red, green, blue)) in counts.iter().zip(COLOURS.iter().cycle()) {
        let mut powers: Vec<f64> = (0..problems).map(|at| (calls[at] / fewest(at)).log2()).collect();
        powers.retain(|&power| power <= WIDEST.log2());
        powers.sort_by(f64::total_cmp);
        let stairs =
            powers.iter().zip(0..).flat_map(|(&power, below)| [below, below + 1].map(|y| (power, f64::from(y))));
        let line = [(0.0, 0.0)].into_iter().chain(stairs).chain([(WIDEST.log2(), powers.len() as f64)]);
        let style = if solver == OURS { BLACK.stroke_width(3) } else { RGBColor(red, green, blue).stroke_width(2) };
        let key = move |(x, y)| PathElement::new([(x, y), (x + 20, y)], style);
        chart.draw_series(LineSeries::new(line, style))?.label(solver).legend(key);
    }
    let mut legend = chart.configure_series_labels();
    legend
        .position(SeriesLabelPosition::LowerRight)
        .label_font(("sans-serif", 15))
        .background_style(WHITE.mix(0.7))
        .draw()?;
    Ok(page.present()?)
}

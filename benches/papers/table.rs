//! Markdown tables, and their usual cells.

use cutplane::Status;

use crate::problems::{Case, Run};

/// Prints a table with aligned columns. The header and each row have their cells separated by `|`.
pub fn print(header: &str, rows: impl IntoIterator<Item = String>) {
    let cells = |line: &str| line.split('|').map(|cell| cell.trim().to_owned()).collect::<Vec<_>>();
    let mut lines: Vec<Vec<String>> = [header.to_owned()].into_iter().chain(rows).map(|line| cells(&line)).collect();
    let width = |column: usize| lines.iter().filter_map(|line| Some(line.get(column)?.chars().count())).max();
    let widths: Vec<usize> = (0..lines[0].len()).filter_map(width).collect();
    lines.insert(1, widths.iter().map(|&width| "-".repeat(width)).collect());
    for line in lines {
        let cell = |(at, &width): (usize, &usize)| format!("{:width$}", line.get(at).map_or("", String::as_str));
        println!("| {} |", widths.iter().enumerate().map(cell).collect::<Vec<_>>().join(" | "));
    }
    println!();
}

/// The calls until f was first within `accuracy` of the optimum.
pub fn calls_to(run: &Run, accuracy: f64) -> String {
    run.calls_to(accuracy).map_or("never".to_owned(), |calls| calls.to_string())
}

/// The calls of a whole run and its final error, with the status unless that is `converged`.
pub fn end(case: &Case, run: &Run) -> String {
    let status = run.solver.status();
    let remark = if status == Status::Converged { String::new() } else { format!(", {status:?}") };
    format!("{} ({:.0e}{remark})", run.calls(), run.error_and_violation(case).0.abs())
}

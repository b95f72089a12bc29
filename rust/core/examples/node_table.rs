//! Rewrites the table of costly greedy nodes that ships with the crate:
//! `cargo run --release -p quasigrid --example node_table`.

use std::error::Error;
use std::fmt::Write;

use quasigrid::nodes::Greedy;

const ROWS: usize = 513;
const TABLE: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/src/nodes/table.txt");

fn main() -> Result<(), Box<dyn Error>> {
    let mut text = String::from(
        "# Written by `cargo run --release -p quasigrid --example node_table`.\n\
         # max-lebesgue min-lebesgue min-delta\n",
    );
    let first = Greedy::MaxLebesgue.optimize(ROWS)?;
    let second = Greedy::MinLebesgue.optimize(ROWS)?;
    let third = Greedy::MinDelta.optimize(ROWS)?;
    for row in 0..ROWS {
        // Rust prints the shortest decimal that reads back as the same bits.
        writeln!(text, "{} {} {}", first[row], second[row], third[row])?;
    }
    Ok(std::fs::write(TABLE, text)?)
}

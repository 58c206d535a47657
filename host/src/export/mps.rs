//! Free-format MPS, with the sections QUADOBJ and INDICATORS.

use std::io::{Result, Write};

use super::mixed_integer::{MixedInteger, Sense};
use crate::numbers::exact;

pub fn write(out: &mut dyn Write, model: &MixedInteger<'_>) -> Result<()> {
    writeln!(out, "NAME          cardqp\nROWS\n N  cost")?;
    let mut by_column = vec![Vec::new(); model.columns.len()];
    for row in &model.rows {
        let kind = match row.sense {
            Sense::AtMost => 'L',
            Sense::AtLeast => 'G',
            Sense::Equal => 'E',
        };
        writeln!(out, " {kind}  {}", row.name)?;
        row.terms
            .iter()
            .for_each(|&(j, value)| by_column[j].push((row.name.as_str(), value)));
    }
    writeln!(out, "COLUMNS")?;
    for (j, column) in model.columns.iter().enumerate() {
        if j == model.variables().len() {
            writeln!(out, "    MARKER    'MARKER'                 'INTORG'")?;
        }
        for &(row, value) in [("cost", column.cost)].iter().chain(&by_column[j]) {
            entry(out, "", &column.name, row, value)?;
        }
    }
    if !model.switches().is_empty() {
        writeln!(out, "    MARKER    'MARKER'                 'INTEND'")?;
    }
    writeln!(out, "RHS")?;
    let sides = model.rows.iter().map(|row| (row.name.as_str(), row.side));
    for (row, side) in sides
        .chain([("cost", -model.constant)])
        .filter(|&(_, side)| side != 0.0)
    {
        entry(out, "", "rhs", row, side)?;
    }
    writeln!(out, "BOUNDS")?;
    for switch in model.switches() {
        writeln!(out, " BV bound     {}", switch.name)?;
    }
    for column in model.variables() {
        if column.lower.is_finite() {
            entry(out, "LO", "bound", &column.name, column.lower)?;
        } else {
            writeln!(
                out,
                " {} bound     {}",
                if column.upper.is_finite() { "MI" } else { "FR" },
                column.name
            )?;
        }
        if column.upper.is_finite() {
            entry(out, "UP", "bound", &column.name, column.upper)?;
        }
    }
    if model.hessian().next().is_some() {
        writeln!(out, "QUADOBJ")?;
    }
    for (i, j, value) in model.hessian() {
        entry(
            out,
            "",
            &model.columns[i].name,
            &model.columns[j].name,
            value,
        )?;
    }
    if !model.switches().is_empty() {
        writeln!(out, "INDICATORS")?;
    }
    for row in &model.rows {
        if let Some((switch, value)) = row.only_when {
            entry(
                out,
                "IF",
                &row.name,
                &model.columns[switch].name,
                value.into(),
            )?;
        }
    }
    writeln!(out, "ENDATA")
}

/// Short names fall in the columns of the fixed format, for readers that guess the format.
fn entry(out: &mut dyn Write, kind: &str, first: &str, second: &str, value: f64) -> Result<()> {
    writeln!(out, " {kind:2} {first:8}  {second:8}  {}", exact(value))
}

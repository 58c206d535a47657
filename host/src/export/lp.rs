//! The LP format of CPLEX, Gurobi and SCIP.

use std::io::{Result, Write};

use super::mixed_integer::{MixedInteger, Sense};
use crate::numbers::exact;

/// Some readers refuse lines of more than 255 characters.
const TERMS_PER_LINE: usize = 4;

pub fn write(out: &mut dyn Write, model: &MixedInteger<'_>) -> Result<()> {
    let name = |j: usize| model.columns[j].name.clone();
    write!(out, "Minimize\n cost:")?;
    sum(
        out,
        model
            .columns
            .iter()
            .map(|column| (column.cost, column.name.clone())),
    )?;
    // Readers disagree on a bare constant, so it multiplies a variable fixed at 1.
    let constant = Some(model.constant).filter(|&constant| constant != 0.0);
    sum(out, constant.map(|constant| (constant, "one".to_owned())))?;
    if model.hessian().next().is_some() {
        write!(out, "\n   + [")?;
        let product = |(i, j, value)| {
            if i == j {
                (value, format!("{} ^2", name(i)))
            } else {
                (2.0 * value, format!("{} * {}", name(i), name(j)))
            }
        };
        sum(out, model.hessian().map(product))?;
        write!(out, " ] / 2")?;
    }
    writeln!(out, "\nSubject To")?;
    for row in &model.rows {
        write!(out, " {}:", row.name)?;
        if let Some((switch, value)) = row.only_when {
            write!(out, " {} = {value} ->", name(switch))?;
        }
        let terms = if row.terms.is_empty() {
            &[(0, 0.0)]
        } else {
            row.terms.as_slice()
        };
        sum(out, terms.iter().map(|&(j, value)| (value, name(j))))?;
        let relation = match row.sense {
            Sense::AtMost => "<=",
            Sense::AtLeast => ">=",
            Sense::Equal => "=",
        };
        writeln!(out, " {relation} {}", exact(row.side))?;
    }
    writeln!(out, "Bounds")?;
    if constant.is_some() {
        writeln!(out, " one = 1")?;
    }
    for column in model.variables() {
        let plus = if column.upper.is_finite() { "" } else { "+" };
        writeln!(
            out,
            " {} <= {} <= {plus}{}",
            exact(column.lower),
            column.name,
            exact(column.upper)
        )?;
    }
    if !model.switches().is_empty() {
        writeln!(out, "Binaries")?;
    }
    for switch in model.switches() {
        writeln!(out, " {}", switch.name)?;
    }
    writeln!(out, "End")
}

fn sum(out: &mut dyn Write, terms: impl IntoIterator<Item = (f64, String)>) -> Result<()> {
    for (at, (factor, name)) in terms.into_iter().enumerate() {
        let gap = if at > 0 && at % TERMS_PER_LINE == 0 {
            "\n   "
        } else {
            " "
        };
        write!(
            out,
            "{gap}{} {} {name}",
            if factor < 0.0 { '-' } else { '+' },
            exact(factor.abs())
        )?;
    }
    Ok(())
}

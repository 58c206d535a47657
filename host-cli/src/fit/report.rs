//! What `cardqp fit` prints.

use std::io::{Result, Write};

use cardqp::Status;
use cardqp_host::numbers::{optional, significant};
use cardqp_host::regression::{Fit, Table, Validation};
use serde_json::{Map, Value, json};

/// The result for one size.
pub struct Line<'a> {
    pub s: usize,
    pub fit: Fit,
    pub table: &'a Table,
    /// The table's column for each variable of the answer.
    pub columns: &'a [usize],
    pub target_unit: f64,
    pub validation: Option<&'a Validation>,
    /// Under cross-validation, whether this size won.
    pub chosen: Option<bool>,
}

impl Line<'_> {
    fn coefficients(&self) -> impl Iterator<Item = (&str, f64)> {
        let coefficients = self.fit.model.iter().flat_map(|model| &model.coefficients);
        coefficients.map(|&(column, weight)| (self.table.names[column].as_str(), weight))
    }

    pub fn json(&self) -> Value {
        let (table, answer, model) = (self.table, &self.fit.answer, self.fit.model.as_ref());
        let coefficients: Map<_, _> = self
            .coefficients()
            .map(|(name, weight)| (name.to_owned(), weight.into()))
            .collect();
        let mut line = json!({
            "status": answer.status.as_str(),
            "s": self.s,
            "eta": self.fit.eta,
            "objective": answer.objective,
            "lower_bound": answer.lower_bound,
            "coefficients": model.map(|_| coefficients),
            "intercept": model.map(|model| model.intercept),
            "mse": model.map(|model| model.mse),
            "test_mse": model.and_then(|model| model.test_mse),
            "target_unit": self.target_unit,
            "rows": table.train.count,
            "test_rows": table.test.count,
            "nodes": answer.nodes,
            "solve_us": answer.solve_us,
        });
        if let Some(candidates) = &answer.candidates {
            line["candidates"] = candidates
                .iter()
                .map(|&j| table.names[self.columns[j]].clone())
                .collect();
            line["rank"] = answer.rank.into();
        }
        if let Some(doubt) = answer.doubt {
            line["doubt"] = doubt.as_str().into();
        }
        if let Some(chosen) = self.chosen {
            line["cv_mse"] = self.validation.map(|size| size.mse).into();
            line["cv_se"] = self.validation.map(|size| size.standard_error).into();
            line["chosen"] = chosen.into();
        }
        line
    }

    pub fn describe(&self, out: &mut impl Write) -> Result<()> {
        let answer = &self.fit.answer;
        writeln!(
            out,
            "s = {}: {}, objective {}, gap {}, {}, {} rows, {} ms",
            self.s,
            answer.status,
            optional(answer.objective, 6),
            optional(answer.gap(), 2),
            self.fit
                .eta
                .map_or("no ridge (eta inf)".to_owned(), |eta| format!(
                    "ridge eta {}",
                    significant(eta, 6)
                )),
            self.table.train.count,
            significant(answer.solve_us / 1e3, 3)
        )?;
        if let Some(doubt) = answer.doubt {
            writeln!(out, "  not proved: {doubt}")?;
        }
        let mut rows: Vec<_> = self.coefficients().collect();
        if let Some(model) = &self.fit.model {
            rows.extend([
                ("(intercept)", model.intercept),
                ("(mean squared error)", model.mse),
            ]);
            rows.extend(model.test_mse.map(|mse| ("(on the test rows)", mse)));
        }
        let width = rows
            .iter()
            .map(|(name, _)| name.chars().count())
            .max()
            .unwrap_or(0);
        rows.into_iter().try_for_each(|(name, value)| {
            writeln!(
                out,
                "  {:width$}  {}",
                printable(name),
                significant(value, 6)
            )
        })
    }
}

fn printable(name: &str) -> String {
    name.replace(char::is_control, " ")
}

/// A row for each size, and then the chosen model in full.
pub fn write_choice(out: &mut impl Write, lines: &[Line<'_>]) -> Result<()> {
    writeln!(
        out,
        "    s          mse       cv mse  standard error  columns"
    )?;
    for line in lines {
        let names: Vec<_> = line
            .coefficients()
            .map(|(name, _)| printable(name))
            .collect();
        let proved = line.fit.answer.status == Status::Optimal
            && line.validation.is_some_and(|size| size.proved);
        writeln!(
            out,
            "{} {:3} {:>12} {:>12} {:>15}  {}{}",
            if line.chosen == Some(true) { '*' } else { ' ' },
            line.s,
            optional(line.fit.model.as_ref().map(|model| model.mse), 6),
            optional(line.validation.map(|size| size.mse), 6),
            optional(line.validation.map(|size| size.standard_error), 2),
            names.join(", "),
            if proved { "" } else { " (not all proved)" }
        )?;
    }
    for line in lines.iter().filter(|line| line.chosen == Some(true)) {
        writeln!(out, "\nCross-validation chooses")?;
        line.describe(out)?;
    }
    Ok(())
}

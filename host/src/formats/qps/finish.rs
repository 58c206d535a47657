//! From the sections of an MPS file to the problem that they state.

use super::{Reader, Row, RowId, Section, or_absent};
use crate::error::{Result, ensure};
use crate::memory::zeros;
use crate::numbers::listing;
use crate::problem::{ProblemFile, Spelling, Vectors, check_sizes};

impl Reader<'_> {
    /// Gurobi writes a range as an equality with a slack, named `Rg` and the row's name.
    fn range_slacks(&self) -> Vec<usize> {
        let mut uses = vec![0; self.columns.len()];
        self.entries.iter().for_each(|&(_, j, _)| uses[j] += 1);
        self.hessian.keys().for_each(|&(_, j)| uses[j] += 1);
        let is_slack = |&&(i, j, entry): &&(usize, usize, f64)| {
            let (row, column) = (&self.rows[i], &self.columns[j]);
            column.name.strip_prefix("Rg") == Some(row.name)
                && (row.has_lower && row.has_upper)
                && (uses[j], column.cost, entry.abs()) == (1, 0.0, 1.0)
        };
        self.entries
            .iter()
            .filter(is_slack)
            .map(|&(_, j, _)| j)
            .collect()
    }

    pub fn finish(self) -> Result<ProblemFile> {
        ensure!(
            self.section == Section::End,
            "the file ends without ENDATA; it may have been cut short"
        );
        let (n, m) = (self.columns.len(), self.rows.len());
        ensure!(
            n > 0,
            "COLUMNS is empty; a problem needs at least one variable"
        );
        if let Some(name) = self.objective {
            ensure!(
                self.row_ids.get(name) == Some(&RowId::Objective),
                "OBJNAME names {name}, which is no row of type N"
            );
        }
        check_sizes(n, m)?;
        let sign = if self.maximise { -1.0 } else { 1.0 };
        let mut notes = Vec::new();
        if self.maximise {
            notes.push(
                "the file maximises; cardqp minimises the negative, and prints that objective"
                    .to_owned(),
            );
        }
        let exempt = self.range_slacks();
        if !exempt.is_empty() {
            let names: Vec<_> = exempt.iter().map(|&j| self.columns[j].name).collect();
            notes.push(format!(
                "the slack of a range is neither counted nor priced: {}",
                listing(&names)
            ));
        }
        let (mut q, mut a) = (zeros(n * n)?, zeros(m * n)?);
        for ((i, j), value) in self.hessian {
            q[i * n + j] = sign * value / 2.0;
        }
        for (i, j, value) in self.entries {
            a[i * n + j] = value;
        }
        let (b_lower, b) = self.rows.iter().map(Row::sides).unzip();
        let domains: Vec<_> = self
            .columns
            .iter()
            .map(|column| column.domain(&mut notes))
            .collect::<Result<_>>()?;
        let (x_lower, x_upper) = domains
            .iter()
            .map(|domain| (domain.lower, domain.upper))
            .unzip();
        let mut x_least: Vec<_> = domains.iter().map(|domain| domain.least).collect();
        if x_least.iter().all(|&least| least == 0.0) {
            x_least.clear();
        }
        let c = self
            .columns
            .iter()
            .map(|column| sign * column.cost)
            .collect();
        let names = self
            .columns
            .iter()
            .map(|column| column.name.to_owned())
            .collect();
        let steps = vec![Vectors {
            run_history: Vec::new(),
            c,
            b,
            b_lower,
            x_lower,
            x_upper,
            constant: sign * self.constant,
        }];
        Ok(ProblemFile {
            n,
            m,
            q,
            a,
            exempt,
            x_least,
            row_names: self.rows.iter().map(|row| row.name.to_owned()).collect(),
            spelling: Spelling {
                quadratic: self.hessian_name.unwrap_or("QUADOBJ"),
                linear: "the objective row",
            },
            names,
            notes,
            steps,
            ..ProblemFile::default()
        })
    }
}

impl Row<'_> {
    fn sides(&self) -> (f64, f64) {
        let width = self.range.map_or(f64::INFINITY, f64::abs);
        let (below, above) = match (self.has_lower, self.has_upper, self.range) {
            (true, true, Some(range)) => (range.min(0.0), range.max(0.0)),
            (true, true, None) => (0.0, 0.0),
            (true, false, _) => (0.0, width),
            (false, ..) => (-width, 0.0),
        };
        (
            or_absent(self.side + below, f64::NEG_INFINITY),
            or_absent(self.side + above, f64::INFINITY),
        )
    }
}

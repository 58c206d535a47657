//! A variable of an MPS file, and the values that its bounds leave it.

use super::or_absent;
use crate::error::{Result, bail, ensure};
use crate::numbers::exact;

pub struct Column<'a> {
    pub name: &'a str,
    pub cost: f64,
    lower: Option<f64>,
    upper: f64,
    is_integer: bool,
    /// Semi-continuous: 0 is allowed beside the values between the bounds.
    may_be_off: bool,
}

/// The values between the bounds that are 0 or at least `least` in magnitude.
pub struct Domain {
    pub lower: f64,
    pub upper: f64,
    pub least: f64,
}

impl<'a> Column<'a> {
    pub fn new(name: &'a str, is_integer: bool) -> Self {
        Self {
            name,
            cost: 0.0,
            lower: None,
            upper: f64::INFINITY,
            is_integer,
            may_be_off: false,
        }
    }

    /// Takes a line of BOUNDS.
    pub fn bound(&mut self, kind: &str, value: Option<f64>) -> Result<()> {
        let upper = value.unwrap_or(f64::INFINITY);
        match kind {
            "LO" | "LI" => self.lower = value,
            "UP" | "UI" | "SC" | "SI" => self.upper = upper,
            "FX" => (self.lower, self.upper) = (value, upper),
            "FR" => (self.lower, self.upper) = (Some(f64::NEG_INFINITY), f64::INFINITY),
            "MI" => self.lower = Some(f64::NEG_INFINITY),
            "PL" => self.upper = f64::INFINITY,
            "BV" => (self.lower, self.upper) = (Some(0.0), 1.0),
            _ => bail!(
                "unknown bound type {kind:?}; the types are LO, UP, FX, FR, MI, PL, BV, SC, LI, UI and SI"
            ),
        }
        self.is_integer |= matches!(kind, "BV" | "LI" | "UI" | "SI");
        self.may_be_off |= matches!(kind, "SC" | "SI");
        Ok(())
    }

    pub fn domain(&self, notes: &mut Vec<String>) -> Result<Domain> {
        let name = self.name;
        let lower = self.lower.unwrap_or_else(|| {
            if self.upper >= 0.0 {
                return 0.0;
            }
            notes.push(format!(
                "{name} has a negative upper bound and no lower one, so it is unbounded below"
            ));
            f64::NEG_INFINITY
        });
        let mut domain = Domain {
            lower: or_absent(lower, f64::NEG_INFINITY),
            upper: or_absent(self.upper, f64::INFINITY),
            least: 0.0,
        };
        if self.is_integer {
            // Adding 0 turns -0 into 0.
            (domain.lower, domain.upper) = (domain.lower.ceil() + 0.0, domain.upper.floor());
            ensure!(
                domain.lower >= domain.upper || domain.lower >= -1.0 && domain.upper <= 1.0,
                "variable {name} is an integer from {} to {}; cardqp takes integers only with bounds within -1 and 1",
                exact(domain.lower),
                exact(domain.upper)
            );
            domain.least = 1.0;
        }
        if self.may_be_off {
            let Domain {
                lower,
                upper,
                least,
            } = domain;
            domain = if lower > upper {
                Domain {
                    lower: 0.0,
                    upper: 0.0,
                    least,
                }
            } else {
                Domain {
                    lower: lower.min(0.0),
                    upper: upper.max(0.0),
                    least: least.max(lower).max(-upper),
                }
            };
        }
        Ok(domain)
    }
}

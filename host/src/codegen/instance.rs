//! The library compiled for one shape of problem, so that firmware links only what that uses.
//!
//! An instance is the crate `cardqp-ffi` itself, with constants in place of its `Shape` and the
//! shape at the end of each exported name: `cardqp_controller_step_f32_6x0_1a`. So generated C
//! tells by its calls alone which instance it needs.

use std::collections::BTreeSet;
use std::fmt::Write;

use super::names;

/// The one file of `cardqp-ffi` that says which shape it is for.
const SHAPE_FILE: &str = "ffi/src/shape.rs";
const EXPORTED: &str = "#[unsafe(no_mangle)]";
/// What generated code calls for a problem. The solver's other calls need the general library.
const SOLVER_CALLS: [&str; 3] = ["load", "update", "solve"];

/// Which of the library's handles a generated file wraps.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Handle {
    Solver,
    Controller,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Instance {
    pub handle: Handle,
    /// The width of a real.
    pub bits: usize,
    /// With no variables and no rows, the sizes are open.
    pub variables: usize,
    pub rows: usize,
    pub features: u32,
}

/// The handle and the width of a function of the general library, if instances have it too.
fn family(function: &str) -> Option<(Handle, usize)> {
    let (stem, bits) = function.rsplit_once("_f")?;
    let handle = match stem.strip_prefix("cardqp_")?.split_once('_')? {
        ("controller", _) => Handle::Controller,
        ("solver", call) if SOLVER_CALLS.contains(&call) => Handle::Solver,
        _ => return None,
    };
    Some((handle, bits.parse().ok()?))
}

impl Instance {
    /// The instance that defines `symbol`.
    fn of_symbol(symbol: &str) -> Option<Self> {
        let (rest, features) = symbol.rsplit_once('_')?;
        let (function, sizes) = rest.rsplit_once('_')?;
        let ((handle, bits), (variables, rows)) = (family(function)?, sizes.split_once('x')?);
        Some(Self {
            handle,
            bits,
            variables: variables.parse().ok()?,
            rows: rows.parse().ok()?,
            features: u32::from_str_radix(features, 16).ok()?,
        })
    }

    /// The instance that generated C calls on a chip.
    pub fn called_by(source: &str) -> Option<Self> {
        (names::identifiers_in(source).into_iter()).find_map(Self::of_symbol)
    }

    /// Its name for a function of the general library, if it has that function.
    pub fn symbol(&self, function: &str) -> Option<String> {
        let (n, m, features) = (self.variables, self.rows, self.features);
        (family(function) == Some((self.handle, self.bits)))
            .then(|| format!("{function}_{n}x{m}_{features:x}"))
    }

    /// The name of its member of an archive.
    pub fn object_name(&self) -> String {
        let (n, m, features) = (self.variables, self.rows, self.features);
        format!(
            "cardqp-{:?}-f{}-{n}x{m}-{features:x}.o",
            self.handle, self.bits
        )
        .to_lowercase()
    }

    /// Its shape, as a type in Rust.
    pub fn shape(&self) -> String {
        let (n, m, features) = (self.variables, self.rows, self.features);
        format!("cardqp::Fixed<{n}, {m}, {features:#x}>")
    }

    /// Its version of one of the library's sources.
    pub fn source(&self, path: &str, general: &str) -> String {
        if path == SHAPE_FILE {
            let shape = self.shape();
            return format!("pub type Shape = {shape};\npub const IS_GENERAL: bool = false;\n");
        }
        let mut items = general.split(EXPORTED);
        let mut source = items.next().unwrap_or_default().to_owned();
        for item in items {
            let function = (item.split_once("fn ")).and_then(|(_, rest)| rest.split('(').next());
            // What is not exported is never compiled.
            if let Some(symbol) = function.and_then(|function| self.symbol(function)) {
                source += &format!("#[unsafe(export_name = \"{symbol}\")]");
            }
            source += item;
        }
        source
    }

    /// The lines of C that send the calls in `body` to this instance.
    pub fn redirections(&self, body: &str) -> String {
        let called: BTreeSet<_> = (names::identifiers_in(body).into_iter())
            .filter(|function| body.contains(&format!("{function}(")))
            .collect();
        called.iter().fold(String::new(), |mut lines, function| {
            if let Some(symbol) = self.symbol(function) {
                let _ = writeln!(lines, "#define {function} {symbol}");
            }
            lines
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const INSTANCE: Instance = Instance {
        handle: Handle::Solver,
        bits: 32,
        variables: 16,
        rows: 3,
        features: 0xf32,
    };

    #[test]
    fn generated_c_names_its_instance() {
        let body = "cardqp_solver_f32 s; cardqp_solver_load_f32(&s); cardqp_solver_solve_f64(&s);";
        let lines = INSTANCE.redirections(body);
        let wanted = "#define cardqp_solver_load_f32 cardqp_solver_load_f32_16x3_f32\n";
        assert_eq!(lines, wanted);
        assert_eq!(Instance::called_by(body), None);
        assert_eq!(Instance::called_by(&(lines + body)), Some(INSTANCE));
    }

    #[test]
    fn only_its_own_functions_are_exported() {
        let item = |name| format!("{EXPORTED}\npub extern \"C\" fn cardqp_{name}() {{}}\n");
        let general = ["version", "solver_solve_f32", "solver_set_up_f32"].map(item);
        let source = INSTANCE.source("ffi/src/single.rs", &general.concat());
        assert_eq!(source.matches("#[").count(), 1);
        assert!(source.contains("_16x3_f32\")]\npub extern \"C\" fn cardqp_solver_solve_f32("));
    }
}

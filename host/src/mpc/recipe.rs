//! A plant as the tables from which the core condenses it.

use std::ops::Range;

use cardqp::Real;
use cardqp::control::condense::{Condenser, Grid, Stage, write_root};
use cardqp::control::layout::{Bounded, Dimensions, Row, Table, TerminalCost, Variable};

use super::linear::{Matrix, balance, beside, identity, root, row_major, selector, stacked};
use super::plant::{Guard, Plant, Signal, System, Terminal};
use super::posing::Posing;
use super::steady::{rest_equations, terminal_target};
use super::tables::{Tables, Zeros};
use crate::error::Result;
use crate::memory::zeros;

/// A parameter that the cost takes less a multiple of another: a state less its reference.
#[derive(Clone, Copy)]
pub struct Centre {
    pub parameter: usize,
    pub origin: usize,
    pub factor: f64,
}

#[derive(Clone)]
pub struct Recipe<'a> {
    pub plant: &'a Plant,
    pub posing: Posing,
    /// Its rows are those of `rows`.
    shape: Dimensions,
    pub rows: Vec<Row>,
    /// The plant's guards, the soft ones first. Its final guards and its constraints follow them.
    pub guards: Vec<&'a Guard>,
    /// Those that the steady problem has rows for.
    pub steady_guards: Vec<usize>,
    /// One for all steps, or one for each.
    pub models: Vec<&'a System>,
}

impl<'a> Recipe<'a> {
    /// With the model of time 0, every row, and no steady problem.
    pub fn new(plant: &'a Plant, posing: Posing) -> Self {
        let mut guards: Vec<_> = plant.guards.iter().collect();
        guards.sort_by_key(|guard| guard.soft.is_none());
        let mut recipe = Self {
            shape: Dimensions {
                states: plant.states(),
                inputs: plant.inputs(),
                outputs: plant.outputs(),
                disturbances: plant.disturbances(),
                loads: plant.loads(),
                prices: plant.prices(),
                anchors: 0,
                preview: plant.preview_rows(),
                horizon: plant.horizon,
                blocks: plant.blocks.len(),
                slacks: plant.guards.iter().filter_map(|guard| guard.soft).count(),
                rows: 0,
            },
            plant,
            posing,
            rows: Vec::new(),
            guards,
            steady_guards: Vec::new(),
            models: vec![&plant.model],
        };
        recipe.rows = (0..plant.horizon)
            .flat_map(|step| recipe.rows_at(step))
            .collect();
        recipe
    }

    pub fn shape(&self) -> Dimensions {
        Dimensions {
            rows: self.rows.len(),
            ..self.shape
        }
    }

    /// Makes room for a steady input that a second problem chooses, under every guard.
    pub fn add_choice(&mut self) {
        self.shape.anchors = self.shape.inputs;
        self.steady_guards = (0..self.constraints().end).collect();
    }

    fn finals(&self) -> Range<usize> {
        self.guards.len()..self.guards.len() + self.plant.final_guards.len()
    }

    fn constraints(&self) -> Range<usize> {
        self.finals().end..self.finals().end + self.plant.constraints.len()
    }

    fn rows_at(&self, step: usize) -> Vec<Row> {
        let (plant, kinds) = (self.plant, &self.posing.variables);
        let place = |guard: &Guard| {
            self.guards
                .iter()
                .position(|&other| std::ptr::eq(other, guard))
        };
        let finals = self.finals().filter(|_| step + 1 == plant.horizon);
        let guards = (plant.guards.iter().filter_map(place))
            .chain(finals)
            .chain(self.constraints());
        let mut rows: Vec<_> = guards.map(Bounded::Guard).collect();
        if plant.blocks.binary_search(&step).is_ok() {
            let rated = plant.du.bounded().filter(|&j| kinds[j] != Variable::Change);
            rows.extend(rated.map(Bounded::Rate));
            // Also without bounds, since a running controller may be given some.
            rows.extend((0..plant.inputs()).filter_map(|j| match kinds[j] {
                Variable::Correction if step == 0 => Some(Bounded::FirstInput(j)),
                Variable::Correction | Variable::Change => Some(Bounded::Input(j)),
                Variable::Input | Variable::HeldInput => None,
            }));
        }
        (rows.into_iter().map(|bounded| Row { bounded, step })).collect()
    }

    /// Each state that is an output by itself, and each later reference, less the first reference.
    pub fn centres(&self) -> Vec<Centre> {
        let (plant, places) = (self.plant, self.shape.parameters());
        let mut centres: Vec<Centre> = Vec::new();
        let (first, outputs) = (places.references.start, plant.outputs());
        for (i, row) in plant.model.c.row_iter().enumerate() {
            let used: Vec<_> = (0..row.len()).filter(|&j| row[j] != 0.0).collect();
            if let &[j] = &used[..]
                && plant.q[(i, i)] > 0.0
                && row[j].is_normal()
                && (centres.iter()).all(|centre| centre.parameter != places.state.start + j)
            {
                centres.push(Centre {
                    parameter: places.state.start + j,
                    origin: first + i,
                    factor: row[j].recip(),
                });
            }
        }
        centres.extend(places.references.skip(outputs).map(|parameter| Centre {
            parameter,
            origin: first + (parameter - first) % outputs,
            factor: 1.0,
        }));
        centres
    }

    /// From the state and the disturbances to the outputs.
    pub fn sensors(&self) -> &Matrix {
        (self.plant.observer.as_ref()).map_or(&self.plant.model.c, |observer| &observer.output)
    }

    /// From the input, the state, the disturbances and the load to the next state.
    pub fn dynamics(&self, model: &System) -> Matrix {
        let none = Matrix::zeros(self.shape.states, 0);
        let entry = (self.plant.observer.as_ref()).map_or(&none, |observer| &observer.on_state);
        beside(&[&model.b, &model.a, entry, &model.bd])
    }

    /// Hands the core's condenser for this recipe to `work`.
    pub fn with_condenser<R>(&self, work: impl FnOnce(&mut Condenser<'_, f64>) -> R) -> Result<R> {
        let mut tables = Tables::<f64>::new();
        self.write_layout(&mut tables, Zeros::Trimmed)?;
        self.write_ingredients(&mut tables)?;
        let words = tables.image(self.shape());
        let mut memory = zeros(Condenser::memory_len(&words))?;
        Ok(work(&mut Condenser::open(&words, &mut memory)))
    }

    /// The tables that every design has. `zeros` is for the models.
    pub fn write_layout<T: Real>(&self, tables: &mut Tables<T>, zeros: Zeros) -> Result<()> {
        let (plant, kinds) = (self.plant, &self.posing.variables);
        tables.whole(Table::Variables, kinds.iter().map(|&kind| kind as usize));
        tables.whole(Table::Blocks, plant.blocks.iter().copied());
        (tables.of(Table::Rows)).extend(self.rows.iter().map(|row| row.word::<T>(kinds.len())));
        tables.whole(Table::SteadyGuards, self.steady_guards.iter().copied());
        let centres = self.centres();
        let centred = centres.iter().map(|centre| centre.parameter + 1).max();
        let mut centring =
            Matrix::zeros(centred.unwrap_or(0), self.shape.parameters().references.end);
        for centre in centres {
            centring[(centre.parameter, centre.origin)] = centre.factor;
        }
        tables.gain(Table::Centre, &centring, Zeros::Trimmed)?;
        (self.models.iter())
            .try_for_each(|model| tables.gain(Table::Dynamics, &self.dynamics(model), zeros))
    }

    /// The tables that serve only to condense, and the sensors.
    pub fn write_ingredients<T: Real>(&self, tables: &mut Tables<T>) -> Result<()> {
        let plant = self.plant;
        tables.gain(Table::OutputGain, self.sensors(), Zeros::Trimmed)?;
        for weight in [&plant.q, &plant.r, &plant.r_du] {
            let (size, mut entries) = (weight.nrows(), row_major(weight));
            let mut root = vec![0.0; entries.len()];
            // The plant's reader has checked that it is semidefinite.
            write_root(
                &mut Grid::new(&mut entries, size, size),
                &mut vec![0.0; size],
                &mut root,
            );
            tables.reals(Table::Weights, &root)?;
        }
        let soft: Vec<_> = self.guards.iter().filter_map(|guard| guard.soft).collect();
        tables.reals(Table::SoftWeights, &soft)?;
        self.write_signals(tables)?;

        let (left, units) = balance(&rest_equations(plant));
        let (left, units) = (left.diagonal(), units.diagonal());
        let (of_states, of_inputs) = units.as_slice().split_at(plant.states());
        let factors = &left.as_slice()[..plant.states()];
        tables.reals(Table::Units, &[factors, of_inputs, of_states].concat())?;
        tables.whole(Table::DeadTimes, plant.dead_times.samples().iter().copied());
        Ok(())
    }

    /// What the guards bound and the terminal cost weighs, as rows on a stage.
    fn write_signals<T: Real>(&self, tables: &mut Tables<T>) -> Result<()> {
        let (plant, stage) = (self.plant, Stage::new(&self.shape));
        let pick = |signal: &Range<usize>| selector(signal.len(), signal.start, stage.width());
        let state = pick(&stage.next_state);
        let output = self.sensors() * stacked(&[&state, &pick(&stage.disturbance)]);
        for guard in self.guards.iter().copied().chain(&plant.final_guards) {
            let signal = match guard.signal {
                Signal::State => &state,
                Signal::Output => &output,
            };
            tables.gain(
                Table::GuardSignals,
                &signal.rows(guard.index, 1).into(),
                Zeros::Trimmed,
            )?;
        }
        for constraint in &plant.constraints {
            let mut row = Matrix::zeros(1, stage.width());
            row.as_mut_slice()[stage.state.clone()].copy_from_slice(&constraint.x);
            row.as_mut_slice()[stage.input.clone()].copy_from_slice(&constraint.u);
            row.as_mut_slice()[stage.load.clone()].copy_from_slice(&constraint.d);
            tables.gain(Table::GuardSignals, &row, Zeros::Trimmed)?;
        }

        let reference = pick(&stage.reference);
        let (kind, rows) = match &plant.terminal {
            Terminal::Outputs(_) if plant.terminal_follows_q => {
                (TerminalCost::Tracking, identity(0))
            }
            Terminal::Outputs(weight) => (TerminalCost::Given, root(weight) * (output - reference)),
            Terminal::Riccati(weight) if plant.observer.is_some() => {
                (TerminalCost::AboutSteadyState, root(weight) * state)
            }
            Terminal::Riccati(weight) => {
                let target = terminal_target(plant, &reference, &pick(&stage.load))?;
                (TerminalCost::Given, root(weight) * (state - target))
            }
        };
        tables.whole(Table::Terminal, [kind as usize]);
        tables.gain(Table::Terminal, &rows, Zeros::Trimmed)
    }
}

/// A copy of what the core has computed.
pub fn matrix_of(grid: &Grid<'_, f64>) -> Matrix {
    Matrix::from_row_slice(grid.rows, grid.columns, grid.entries)
}

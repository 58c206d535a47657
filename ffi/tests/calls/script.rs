//! Reads any bytes as a sequence of C calls. None may crash, hang or break a promise of the header.

use std::marker::PhantomData;
use std::mem::offset_of;
use std::ptr::{null, null_mut};

use cardqp_ffi::*;

const MOST: usize = 6;
const UNTOUCHED: f32 = 77.5;

struct Script<'a>(std::slice::Iter<'a, u8>);

impl Script<'_> {
    fn below(&mut self, end: usize) -> usize {
        self.0.next().map_or(0, |&byte| usize::from(byte) % end)
    }

    fn rarely(&mut self) -> bool {
        self.below(32) == 31
    }

    /// Mostly small integers, which give ties.
    fn number(&mut self) -> f32 {
        const AWKWARD: [f32; 8] = [
            f32::NAN,
            f32::INFINITY,
            -1e20,
            f32::MAX,
            1e-42,
            1e-12,
            -1e12,
            1e19,
        ];
        let pick = self.below(256);
        pick.checked_sub(248)
            .map_or((pick % 9) as f32 - 3.0, |at| AWKWARD[at])
    }

    fn numbers(&mut self, len: usize) -> Vec<f32> {
        (0..len).map(|_| self.number()).collect()
    }

    /// Of rank two at most, and now and then not even symmetric.
    fn cost_matrix(&mut self, n: usize) -> Vec<f32> {
        let factor = self.numbers(2 * n);
        let mut q: Vec<f32> = (0..n * n)
            .map(|at| factor[at / n] * factor[at % n] + factor[n + at / n] * factor[n + at % n])
            .collect();
        if self.rarely() {
            q[self.below(n * n)] = self.number();
        }
        q
    }

    /// The start and the length of an array that is left out half of the time.
    fn optional(&mut self, values: &[f32]) -> (*const f32, usize) {
        match self.below(2) {
            0 => (null(), 0),
            _ => (self.pointer(values), self.length(values.len())),
        }
    }

    fn length(&mut self, right: usize) -> usize {
        if self.rarely() {
            self.below(right + 1)
        } else {
            right
        }
    }

    /// The size of the struct `V`: now and then that of the first release, or one that none had.
    fn struct_size<V>(&mut self, released: usize) -> usize {
        match self.below(8) {
            7 => released,
            _ => self.length(size_of::<V>()),
        }
    }

    fn indices(&mut self, n: usize) -> Vec<usize> {
        (0..self.below(3))
            .map(|_| self.below(n) + usize::from(self.rarely()))
            .collect()
    }

    fn pointer<V>(&mut self, values: &[V]) -> *const V {
        match self.below(128) {
            127 => null(),
            126 => values.as_ptr().wrapping_byte_add(1),
            _ => values.as_ptr(),
        }
    }
}

struct Caller {
    solver: *mut cardqp_solver<f32>,
    eigen: *mut cardqp_eigen<f32>,
    memory: *mut f32,
    eigen_memory: *mut f32,
    n: usize,
    m: usize,
    /// Each variable's least magnitude; empty for none.
    least: Vec<f32>,
}

impl Caller {
    unsafe fn set_up(&mut self, script: &mut Script) {
        let (n, m) = (1 + script.below(MOST), script.below(4));
        let q = script.cost_matrix(n);
        let (a, theta, set, exempt) = (
            script.numbers(m * n),
            [script.number().abs()],
            script.indices(n),
            script.indices(n),
        );
        // Two sets may be apart, nested or crossing.
        let (other_set, least) = (script.indices(n), script.numbers(n));
        let limit = [&set, &other_set].map(|set| cardqp_limit {
            indices: script.pointer(set),
            indices_len: set.len(),
            s: script.below(3),
        });
        let least: Vec<f32> = least
            .iter()
            .map(|value| {
                if script.rarely() {
                    *value
                } else {
                    value.abs() / 2.0
                }
            })
            .collect();
        let least_len = [0, 1, n][script.below(3)];
        let vectors = [n, n, n].map(|len| script.numbers(len));
        let mut typical: cardqp_update<f32> = unsafe { std::mem::zeroed() };
        typical.struct_size = size_of_val(&typical);
        [
            (typical.c, typical.c_len),
            (typical.x_lower, typical.x_lower_len),
            (typical.x_upper, typical.x_upper_len),
        ] = vectors
            .each_ref()
            .map(|values| (script.pointer(values), script.length(n)));
        let in_time = script.indices(n);
        let runs = [cardqp_run {
            indices: script.pointer(&in_time),
            indices_len: in_time.len(),
            durations: null(),
            min_on: script.below(4),
            min_off: script.below(4),
        }];
        let problem = cardqp_problem {
            struct_size: script
                .struct_size::<cardqp_problem<f32>>(offset_of!(cardqp_problem<f32>, x_least)),
            n,
            q: script.pointer(&q),
            m,
            a: script.pointer(&a),
            s: script.below(n + 1),
            limits: script.pointer(&limit),
            limits_len: script.below(3),
            theta: script.pointer(&theta),
            theta_len: 1,
            exempt: script.pointer(&exempt),
            exempt_len: exempt.len(),
            eta: script.number().abs(),
            x_least: if least_len == 0 {
                null()
            } else {
                script.pointer(&least)
            },
            x_least_len: script.length(least_len),
            runs: script.pointer(&runs),
            runs_len: usize::from(script.below(4) == 3),
            typical: if script.below(2) == 0 {
                null()
            } else {
                &typical
            },
        };
        if unsafe {
            cardqp_solver_set_up_f32(
                self.solver,
                &problem,
                self.memory,
                script.length(cardqp_solver_len_f32(n, m)),
            )
        } == CARDQP_OK
        {
            (self.n, self.m) = (n, m);
            let given = if problem.struct_size == size_of_val(&problem) {
                problem.x_least_len
            } else {
                0
            };
            self.least = least[..given].iter().copied().cycle().take(n).collect();
        }
    }

    unsafe fn set_matrices(&self, script: &mut Script) {
        let given = [script.cost_matrix(self.n), script.numbers(self.m * self.n)];
        let [(q, q_len), (a, a_len)] = given.each_ref().map(|values| script.optional(values));
        let mut scratch = vec![f32::NAN; cardqp_model_len_f32(self.n, self.m)];
        let matrices = cardqp_matrices {
            struct_size: script.length(size_of::<cardqp_matrices<f32>>()),
            q,
            q_len,
            a,
            a_len,
            scratch: scratch.as_mut_ptr(),
            scratch_len: script.length(scratch.len()),
        };
        unsafe { cardqp_solver_set_matrices_f32(self.solver, &matrices) };
    }

    unsafe fn update(&self, script: &mut Script) {
        let vectors = [self.n, self.m, self.m, self.n, self.n].map(|len| script.numbers(len));
        let [c, b, b_lower, x_lower, x_upper] =
            vectors.each_ref().map(|values| script.optional(values));
        let (constant, history) = ([script.number()], [script.number()]);
        let (run_history, run_history_len) = if script.below(4) == 3 {
            script.optional(&history)
        } else {
            (null(), 0)
        };
        let update = cardqp_update {
            struct_size: script
                .struct_size::<cardqp_update<f32>>(offset_of!(cardqp_update<f32>, constant)),
            constant: if script.below(2) == 0 {
                null()
            } else {
                script.pointer(&constant)
            },
            c: c.0,
            c_len: c.1,
            b: b.0,
            b_len: b.1,
            b_lower: b_lower.0,
            b_lower_len: b_lower.1,
            x_lower: x_lower.0,
            x_lower_len: x_lower.1,
            x_upper: x_upper.0,
            x_upper_len: x_upper.1,
            run_history,
            run_history_len,
        };
        unsafe { cardqp_solver_update_f32(self.solver, &update) };
    }

    /// Whether it gave a point.
    unsafe fn solve(&self, script: &mut Script) -> bool {
        let (mut x, mut indices) = (vec![UNTOUCHED; self.n], vec![0; self.n]);
        let mut scratch = vec![f32::NAN; cardqp_screening_len_f32(self.n, self.m)];
        let mut options: cardqp_options<f32> = unsafe { std::mem::zeroed() };
        options.struct_size = script
            .struct_size::<cardqp_options<f32>>(offset_of!(cardqp_options<f32>, absolute_gap));
        if script.below(4) == 3 {
            options.absolute_gap = script.number();
        }
        options.gap = if script.rarely() {
            script.number()
        } else {
            1e-4
        };
        [options.node_limit, options.work_limit] = [1, 16].map(|unit| {
            if script.below(4) == 3 {
                unit * script.below(256) as u64
            } else {
                u64::MAX
            }
        });
        let mut solution: cardqp_solution<f32> = unsafe { std::mem::zeroed() };
        solution.struct_size =
            script.struct_size::<cardqp_solution<f32>>(offset_of!(cardqp_solution<f32>, doubt));
        (solution.status, solution.doubt) = (-1, -1);
        (solution.x, solution.candidates, solution.capacity) =
            (x.as_mut_ptr(), indices.as_mut_ptr(), script.length(self.n));
        let method = cardqp_method {
            struct_size: size_of::<cardqp_method<f32>>(),
            kind: script.below(5) as i32,
            eigen: self.eigen,
            scratch: if script.rarely() {
                null_mut()
            } else {
                scratch.as_mut_ptr()
            },
            scratch_len: script.length(scratch.len()),
            rank: script.below(MOST + 2),
            iterations: 1 + script.below(20) as u32,
            window: script.below(30) as u32,
            step: script.number().abs(),
        };
        let result = unsafe {
            if method.kind == 4 {
                cardqp_solver_solve_f32(self.solver, &options, &mut solution)
            } else {
                cardqp_solver_solve_with_f32(self.solver, &method, &options, &mut solution)
            }
        };
        assert_eq!(result == CARDQP_OK, solution.status != -1);
        assert!(solution.work <= options.work_limit && solution.nodes <= options.node_limit);
        if result == CARDQP_OK && solution.struct_size == size_of_val(&solution) {
            let proved = matches!(
                solution.status,
                CARDQP_STATUS_OPTIMAL | CARDQP_STATUS_INFEASIBLE
            );
            assert_eq!(
                solution.doubt == CARDQP_DOUBT_NONE,
                proved || solution.interrupted == 1
            );
            assert!((CARDQP_DOUBT_NONE..CARDQP_DOUBT_OTHER).contains(&solution.doubt));
        } else {
            assert_eq!(solution.doubt, -1);
        }
        let has_point = matches!(
            solution.status,
            CARDQP_STATUS_OPTIMAL | CARDQP_STATUS_FEASIBLE
        );
        if has_point {
            assert!(
                x.iter()
                    .zip(&self.least)
                    .all(|(x, least)| *x == 0.0 || x.abs() >= *least)
            );
            assert!(
                x.iter().all(|value| value.is_finite())
                    && solution.objective.is_finite()
                    && solution.lower_bound <= solution.objective
            );
            assert_eq!(
                x.iter().filter(|&&value| value != 0.0).count(),
                solution.support_len
            );
        } else {
            assert!(x.iter().all(|&value| value == UNTOUCHED) && !solution.lower_bound.is_nan());
        }
        has_point
    }
}

/// Returns how many solves gave a point.
pub fn run(bytes: &[u8]) -> usize {
    let mut solver = cardqp_solver {
        opaque: Default::default(),
        precision: PhantomData,
    };
    let mut eigen = cardqp_eigen {
        opaque: Default::default(),
        precision: PhantomData,
    };
    let mut memory = vec![f32::NAN; cardqp_solver_len_f32(MOST, MOST)];
    let mut eigen_memory = vec![f32::NAN; cardqp_eigen_len_f32(MOST)];
    let mut caller = Caller {
        solver: &mut solver,
        eigen: &mut eigen,
        memory: memory.as_mut_ptr(),
        eigen_memory: eigen_memory.as_mut_ptr(),
        n: 1,
        m: 0,
        least: vec![],
    };
    let (mut script, mut points) = (Script(bytes.iter()), 0);
    while script.0.len() > 0 {
        // SAFETY: every pointer is null, misaligned or valid for its length.
        unsafe {
            match script.below(10) {
                0 => caller.set_up(&mut script),
                1 | 2 => caller.update(&mut script),
                3 => {
                    let guess = script.numbers(caller.n);
                    cardqp_solver_warm_start_f32(
                        caller.solver,
                        script.pointer(&guess),
                        script.length(guess.len()),
                    );
                }
                4 => _ = cardqp_solver_forget_f32(caller.solver),
                5 => {
                    _ = cardqp_eigen_compute_f32(
                        caller.eigen,
                        caller.solver,
                        caller.eigen_memory,
                        script.length(cardqp_eigen_len_f32(caller.n)),
                    )
                }
                6 => caller.set_matrices(&mut script),
                _ => points += usize::from(caller.solve(&mut script)),
            }
        }
    }
    points
}

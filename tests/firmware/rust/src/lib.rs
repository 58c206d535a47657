//! The const-generic solver in a `static`. Prints the same lines as `main.c`.

#![no_std]
#![expect(
    clippy::excessive_precision,
    reason = "the case has the digits of its file"
)]

#[cfg(feature = "defmt")]
mod logger;

use core::ffi::{CStr, c_char};

use cardqp::{Error, Limit, Options, Problem, Sizes, StaticSolver, Status};
use nalgebra::SVector;

struct Step {
    c: [f32; N],
    b: [f32; M],
    b_lower: [f32; M],
    x_lower: [f32; N],
    x_upper: [f32; N],
}

include!(env!("CASE"));

type Controller = StaticSolver<f32, N, M, { Sizes::new(N, M).solver_len::<f32>() }>;
static mut CONTROLLER: Controller = Controller::new();

unsafe extern "C" {
    fn board_print(text: *const c_char);
    safe fn board_print_hex(value: u64);
    safe fn board_ticks() -> u32;
    safe fn board_stack_paint();
    safe fn board_stack_used() -> u32;
    safe fn board_exit(code: i32) -> !;
}

fn print(text: &CStr) {
    // SAFETY: the text ends in a zero.
    unsafe { board_print(text.as_ptr()) }
}

fn print_line(word: &CStr, numbers: impl IntoIterator<Item = u64>) {
    print(word);
    numbers
        .into_iter()
        .for_each(|number| board_print_hex(number));
    print(c"\n");
}

/// Never inlined, so that all its stack lies below the painter's frame.
#[inline(never)]
fn set_up(controller: &mut Controller) -> Result<(), Error> {
    controller.set_up(&PROBLEM())
}

#[inline(never)]
fn solve<'a>(
    controller: &'a mut Controller,
    step: &Step,
) -> Result<cardqp::Solution<'a, f32>, Error> {
    controller.set_cost(&SVector::from(step.c))?;
    controller.set_bounds(&SVector::from(step.x_lower), &SVector::from(step.x_upper))?;
    controller.set_row_bounds(&SVector::from(step.b_lower), &SVector::from(step.b))?;
    controller.solve(&Options::new())
}

fn run(controller: &mut Controller) -> Result<(), Error> {
    board_stack_paint();
    set_up(controller)?;
    print_line(
        c"memory",
        [size_of::<Controller>() as u64, board_stack_used().into()],
    );
    for (index, step) in (0..).zip(&STEPS) {
        controller.solver()?.forget();
        board_stack_paint();
        let start = board_ticks();
        let solution = solve(controller, step)?;
        let (ticks, stack) = (board_ticks() - start, board_stack_used());
        #[cfg(feature = "defmt")]
        defmt::info!("{}", solution);
        let counts = [
            index,
            u64::MAX,
            (solution.status() == Status::Optimal).into(),
            ticks.into(),
            stack.into(),
            solution.work(),
        ];
        let values =
            [solution.objective(), solution.lower_bound()].map(|value| value.unwrap_or(f32::NAN));
        let numbers = values.iter().chain(solution.x().unwrap_or_default());
        print_line(
            c"answer",
            counts
                .into_iter()
                .chain(numbers.map(|number| number.to_bits().into())),
        );
    }
    Ok(())
}

#[unsafe(no_mangle)]
extern "C" fn main() -> i32 {
    let controller = &raw mut CONTROLLER;
    // SAFETY: this is its only use, and `main` runs once.
    run(unsafe { &mut *controller }).is_err().into()
}

#[panic_handler]
fn panic(_: &core::panic::PanicInfo<'_>) -> ! {
    board_exit(101)
}

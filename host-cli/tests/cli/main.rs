//! Tests of the `cardqp` binary. They share one test binary, which keeps the build short.

mod cases;
mod common;
mod export;
mod formats;
mod inspect;
mod limits;
mod readme;
mod solve;
mod codegen;
mod mpc;

//! Tests of the `cardqp` binary. They share one test binary, which keeps the build short.

mod cases;
mod claims;
mod codegen;
mod common;
mod emulate;
mod export;
mod fit;
mod fmu;
mod folder;
mod formats;
mod generated;
mod inspect;
mod limits;
mod linear;
mod mpc;
mod outputs;
mod plants;
mod saved;
mod simulate;
mod solve;
mod tables;
mod tune;

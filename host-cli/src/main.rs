//! The `cardqp` command.

fn main() -> std::process::ExitCode {
    cardqp_cli::run(std::env::args_os()).into()
}

//! The `cardqp` command.

fn main() -> std::process::ExitCode {
    cardqp_cli::main()
}

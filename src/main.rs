//! The `epiplan` command.

fn main() -> std::process::ExitCode {
    epiplan::cli::run(std::env::args_os()).into()
}

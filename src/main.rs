//! The `windbreak` command.

fn main() -> std::process::ExitCode {
    windbreak::cli::main(std::env::args_os()).into()
}

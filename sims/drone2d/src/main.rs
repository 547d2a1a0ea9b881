//! The `drone2d` command.

fn main() -> std::process::ExitCode {
    drone2d::cli::main(std::env::args_os()).into()
}
